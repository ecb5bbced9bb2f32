"""Convert the argument ``color`` to a number for each point, and then to colours.

An *item* is one element of the argument ``fitted``; see ``_items``.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap, Normalize

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._checks import check_finite
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning._time.reading import read_times
from geomstats_spc.visualization._items import (
    MAX_BACKGROUND_MEMBERSHIP,
    membership_of,
    project_on_first_item,
)
from geomstats_spc.visualization._style import COLORMAP, DATA_COLOR, category_colors

#: The grey of a point whose value is missing.
MISSING_COLOR = "0.7"
#: Text is read as a date only if it starts with a year and a month, as in "2021-03".
#: Other text with digits, such as "3", may be a cluster label.
DATE_PATTERN = r"\d{4}-\d"
#: Points are assumed to be the training points if their median distance to
#: ``curve(positions_)`` is at most this many times their median distance to the curve.
TRAINING_DISTANCE_RATIO = 3
#: Absolute tolerance of that comparison, for points that lie exactly on the curve.
TRAINING_DISTANCE_TOLERANCE = 1e-9


class PointColors(NamedTuple):
    """The values by which the drawn points are coloured."""

    #: A number for each point, with NaN where it is missing, shape [n_points]. It is
    #: None if all the points get the same colour.
    values: NDArray | None
    #: The categories, if the values are indices into them. Otherwise it is empty.
    categories: list[Any]
    #: Whether each point is drawn small and grey, as background, or None if none is.
    is_background: NDArray | None = None

    def background_mask(self, n_points: int) -> NDArray:
        """Return whether each of the points is drawn as background."""
        if self.is_background is None:
            return np.zeros(n_points, dtype=bool)
        return self.is_background


def read_colors(
    color: Any, items: list[Any], points: Array, drawn_rows: NDArray
) -> PointColors:
    """Check the argument ``color``, and return the values of the drawn points.

    Parameters
    ----------
    color : None, "position", "time" or array-like, shape=[n_points]
        As for `plot_globe`.
    items : list
        Items of ``fitted``. The first item supplies the positions or the times.
    points : array-like, shape=[n_points, *space.shape]
        All the points.
    drawn_rows : ndarray, shape=[n_drawn]
        Indices of the points that are drawn.
    """
    if color is None or isinstance(color, str):
        values = None
        if color is not None:
            values = _values_from_fit(color, items, points, drawn_rows)
        membership = membership_of(items[0], points[drawn_rows]) if items else None
        if membership is None:
            return PointColors(values, categories=[])
        return PointColors(values, [], membership <= MAX_BACKGROUND_MEMBERSHIP)

    categories = _categories_in(color)
    values = _category_indices(color, categories) if categories else _numbers_in(color)
    if len(values) != len(points):
        raise ValueError(f"color must hold {len(points)} values, one for each point.")
    return PointColors(values[drawn_rows], categories)


def scatter_colors(colors: PointColors, rows: Any = slice(None)) -> dict[str, Any]:
    """Return the keyword arguments of ``scatter`` that colour the given rows.

    The colour scale is computed from all the drawn points, not only from ``rows``.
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
    """Return the drawn points' times or positions, according to the first item."""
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

    # Where a curve crosses itself, only the times show which pass a point belongs to.
    # The stored positions use the times, and a new projection would not.
    if has_time_for_each_point and are_training_points(items[0], points):
        return to_numpy(items[0].positions_)[drawn_rows]
    return project_on_first_item(items, points[drawn_rows]).position


def are_training_points(estimator: Any, points: Array) -> bool:
    """Return whether the points seem to be the training points, in the same order.

    Other points, or shuffled training points, are much farther from
    ``curve(positions_)`` than from the nearest point of the curve.
    """
    if len(estimator.positions_) != len(points):
        return False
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
    """Return whether the non-missing values are strings, and are not all dates."""
    # NumPy dtype kinds: O is object, and U is string.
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
    # NumPy dtype kinds: O is object, m is timedelta, and M is datetime.
    if to_numpy(color).dtype.kind in "OmM":
        return read_times(color).values.ravel()
    return check_finite(color, "color").ravel()
