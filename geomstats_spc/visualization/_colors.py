"""Turn the argument ``color`` into a number for each point, and then into colours."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap, Normalize

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._checks import check_finite
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning._time.reading import read_times
from geomstats_spc.visualization._items import project_on_first_item
from geomstats_spc.visualization._style import COLORMAP, DATA_COLOR, category_colors

#: The grey of a point whose value is missing.
MISSING_COLOR = "0.7"
#: Text is read as a date only if it starts with a year and a month, as in "2021-03".
#: Shorter text with digits may be the number of a cluster.
DATE_PATTERN = r"\d{4}-\d"
#: Points are taken for the training points of a curve if they typically lie at most
#: this many times as far from its stored positions as from the curve itself.
TRAINING_DISTANCE_RATIO = 3
#: That comparison allows for this much rounding, as points may lie exactly on a curve.
TRAINING_DISTANCE_TOLERANCE = 1e-9


class PointColors(NamedTuple):
    """What decides the colours of the points that are drawn."""

    #: A number for each point, with NaN where it is missing, shape [n_points]. It is
    #: None if all the points get the same colour.
    values: NDArray | None
    #: The categories, if the values are indices into them. Otherwise it is empty.
    categories: list[Any]


def read_colors(
    color: Any, items: list[Any], points: Array, drawn_rows: NDArray
) -> PointColors:
    """Check the argument ``color``, and return its meaning for the drawn rows."""
    if color is None:
        return PointColors(values=None, categories=[])
    if isinstance(color, str):
        values = _values_from_fit(color, items, points, drawn_rows)
        return PointColors(values, categories=[])

    categories = _categories_in(color)
    values = _category_indices(color, categories) if categories else _numbers_in(color)
    if len(values) != len(points):
        raise ValueError(f"color must hold {len(points)} values, one for each point.")
    return PointColors(values[drawn_rows], categories)


def scatter_colors(colors: PointColors, rows: Any = slice(None)) -> dict[str, Any]:
    """Return the keyword arguments of ``scatter`` that colour some of the points.

    The scale of the colours is that of all the points, whichever rows are chosen.
    """
    if colors.values is None:
        return {"color": DATA_COLOR}

    colormap: Colormap
    n_categories = len(colors.categories)
    if n_categories > 0:
        colormap = ListedColormap(category_colors(n_categories))
        # Each index lies in the middle of the interval of its colour.
        scale = Normalize(vmin=-0.5, vmax=n_categories - 0.5)
    else:
        colormap = colormaps[COLORMAP]
        scale = Normalize(vmin=np.nanmin(colors.values), vmax=np.nanmax(colors.values))
    return {
        "c": colors.values[rows],
        "cmap": colormap.with_extremes(bad=MISSING_COLOR),
        "norm": scale,
        "plotnonfinite": True,
    }


def _values_from_fit(
    color: str, items: list[Any], points: Array, drawn_rows: NDArray
) -> NDArray:
    """Return the times or the positions that the first item gives the drawn rows."""
    if color not in ("position", "time"):
        raise ValueError(
            'color must be "position", "time", or an array with a value for each '
            f"point; got {color!r}."
        )
    times = getattr(items[0], "times_", None) if items else None
    has_time_for_each_point = times is not None and len(times) == len(points)

    if color == "time":
        if not has_time_for_each_point:
            raise ValueError(
                'color="time" needs a PrincipalCurve that was fitted to these points '
                "with times. Otherwise, give the times themselves as color."
            )
        return np.asarray(times)[drawn_rows]

    # Where a curve crosses itself, only the times tell which pass a point belongs to.
    # So the positions that the fit stored are better than those of a new projection.
    if has_time_for_each_point and _are_training_points(items[0], points):
        return to_numpy(items[0].positions_)[drawn_rows]
    return project_on_first_item(items, points[drawn_rows]).position


def _are_training_points(estimator: Any, points: Array) -> bool:
    """Return whether points seem to be those that a curve was fitted to, in that order.

    Other points, or the same in another order, lie much further from the curve's
    points at the stored positions than from the curve.
    """
    geometry = geometry_of(estimator.space)
    curve = estimator.curve_
    stored_projections = geometry.check(curve(estimator.positions_))
    distances_to_stored = geometry.dist(geometry.check(points), stored_projections)
    distances_to_curve = to_numpy(curve.project(points).dist)

    limit = TRAINING_DISTANCE_RATIO * np.median(distances_to_curve)
    return bool(np.median(distances_to_stored) <= limit + TRAINING_DISTANCE_TOLERANCE)


def _categories_in(color: Any) -> list[Any]:
    """Return the categories in ``color``, or an empty list for numbers and dates."""
    dtype = getattr(color, "dtype", None)
    if hasattr(dtype, "categories"):
        categorical = pd.Categorical(color)
    elif _holds_names(color):
        categorical = pd.Categorical(np.asarray(color, object))
    else:
        return []
    return list(categorical.remove_unused_categories().categories)


def _holds_names(color: Any) -> bool:
    """Return whether the values that are present are text, and not all are dates."""
    # The kinds are those of Python objects and of strings.
    if to_numpy(color).dtype.kind not in "OU":
        return False
    values = np.asarray(color, object)
    present = values[pd.notna(values)]
    if pd.api.types.infer_dtype(present) != "string":
        return False
    is_date = pd.Series(values).dropna().str.match(DATE_PATTERN)
    return not is_date.all()


def _category_indices(color: Any, categories: list[Any]) -> NDArray:
    """Return the index of each point's category, or NaN if it has none."""
    indices = pd.Index(categories).get_indexer(np.asarray(color, object))
    return np.where(indices < 0, np.nan, indices)


def _numbers_in(color: Array) -> NDArray:
    """Return numbers, dates or durations as a flat array of floats."""
    # The kinds are those of Python objects, of durations and of dates.
    if to_numpy(color).dtype.kind in "OmM":
        return read_times(color).values.ravel()
    return check_finite(color, "color").ravel()
