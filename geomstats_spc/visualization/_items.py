"""The arguments that pictures share: what was fitted, its labels, and colours.

A user's ``fitted`` may be an estimator, a curve or a list of them. This module turns it
into lists of curves, and ``color`` into a value for each point.
"""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._checks import check_finite
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.geometry.subsphere import Subsphere
from geomstats_spc.geometry.tree import GeodesicTree
from geomstats_spc.learning._time.reading import read_times
from geomstats_spc.learning.bootstrap import Band
from geomstats_spc.learning.confidence import ConfidenceRegion

#: Above this number, an even selection of the points is drawn.
MAX_POINTS = 100_000


def items_of(fitted: Any) -> list[Any]:
    """Return the things that each get a colour."""
    if fitted is None:
        return []
    return list(fitted) if _is_list(fitted) else [fitted]


def _is_list(item: Any) -> bool:
    return isinstance(item, list | tuple) and not isinstance(item, Band)


def curves_of(item: Any) -> list[GeodesicPolyline | Circle]:
    """Return the curves of an estimator, a curve, a tree, or a list of these."""
    if _is_list(item):
        return [curve for part in item for curve in curves_of(part)]
    if isinstance(item, GeodesicPolyline | Circle):
        return [item]
    if isinstance(item, Subsphere) and len(item.axis) == 3:
        return [Circle(item.space, item.axis, item.radius)]
    if hasattr(item, "fit"):
        check_is_fitted(item)
    if isinstance(item, Subsphere) or getattr(item, "basis_", None) is not None:
        raise ValueError(
            "Only the 2-sphere has subspheres that are curves. In higher dimension, "
            "use plot_scores."
        )
    parts = "curve_", "curves_", "tree_", "branches", "circle_", "nested_spheres_"
    for name in *parts, "outline":
        if hasattr(item, name):
            return curves_of(getattr(item, name))
    remedy = " Give a band as band=." * isinstance(item, Band)
    raise TypeError(
        f"Cannot draw a {type(item).__name__}: give a fitted estimator or a curve."
        + remedy
    )


def region_centers(items: list[Any]) -> NDArray:
    """Return the fitted centre of each confidence region among the items."""
    regions = [item for item in items if isinstance(item, ConfidenceRegion)]
    return np.reshape([to_numpy(region.circle.center) for region in regions], (-1, 3))


def shown_rows(n_points: int) -> NDArray:
    """Return the rows to draw."""
    return np.linspace(0, n_points - 1, min(n_points, MAX_POINTS)).astype(int)


def check_labels(labels: list[str] | None, n_items: int) -> None:
    """Refuse a legend of the wrong length."""
    if labels is not None and len(labels) != n_items:
        raise ValueError(f"labels must hold {n_items} names, one for each item.")


def add_legend(ax: Any, handles: list[Any], labels: Any, loc: str = "best") -> None:
    """Show labels as plain text, even with dollar signs or a leading underscore."""
    if not handles:
        return
    style = {"loc": loc, "fontsize": 8, "ncols": 1 + len(handles) // 16}
    legend = ax.legend(handles, [" "] * len(handles), **style)
    for text, label in zip(legend.get_texts(), labels):
        text.set(text=str(label), parse_math=False, usetex=False)


def project_on_first(items: list[Any], points: Array) -> tuple[NDArray, NDArray]:
    """Return the nearest points on the first item, and how far along it they are."""
    curves = curves_of(items[:1])
    if not (len(points) and curves):
        raise ValueError("Positions and projections need both points and a curve.")
    item = items[0]
    if hasattr(item, "fit") and not hasattr(item, "nested_spheres_"):
        return to_numpy(item.project(points)), to_numpy(item.transform(points))[:, 0]
    if isinstance(item, GeodesicTree):
        found = item.project(points)
        return to_numpy(found.point), to_numpy(item.dist(item.tips[0], points))
    feet, position, distance = (
        np.array([to_numpy(part) for part in parts])
        for parts in zip(*(curve.project(points) for curve in curves))
    )
    best = np.argmin(distance, axis=0), np.arange(len(points))
    return feet[best], position[best]


def point_values(
    color: Any, items: list[Any], points: Array, shown: NDArray
) -> NDArray | None:
    """Return the numbers by which to colour the rows that are shown."""
    if color is None:
        return None
    if isinstance(color, str) and color not in ("position", "time"):
        raise ValueError(
            f'color must be "position", "time" or a value a point; got {color!r}.'
        )
    if isinstance(color, str):
        own = _own_values(color, items, points)
        if own is None:
            return project_on_first(items, points[shown])[1]
        return own[shown]
    names = category_names(color)
    values = _codes(color, names) if names else _color_numbers(color)
    if len(values) != len(points):
        raise ValueError(f"color must hold {len(points)} values, one for each point.")
    return values[shown]


def category_names(color: Any) -> list[Any]:
    """Return the categories that ``color`` holds; none if it has numbers or dates."""
    if color is None or isinstance(color, str):
        return []
    if not hasattr(getattr(color, "dtype", None), "categories"):
        if to_numpy(color).dtype.kind not in "OU":
            return []
        color = np.asarray(color, object)
        # Text is a date only if it is written in full, as clusters may be numbered.
        kind = pd.api.types.infer_dtype(color[pd.notna(color)])
        if kind != "string" or pd.Series(color).dropna().str.match(r"\d{4}-\d").all():
            return []
    return list(pd.Categorical(color).remove_unused_categories().categories)


def _codes(color: Any, names: list[Any]) -> NDArray:
    codes = pd.Index(names).get_indexer(np.asarray(color, object))
    return np.where(codes < 0, np.nan, codes)


def _color_numbers(color: Array) -> NDArray:
    if to_numpy(color).dtype.kind in "OmM":
        return read_times(color).values.ravel()
    return check_finite(color, "color").ravel()


def _own_values(color: str, items: list[Any], points: Array) -> NDArray | None:
    """Return the times or the positions of a timed fit's own points, if these are."""
    times = getattr(items[0], "times_", None) if items else None
    if times is not None and len(times) == len(points):
        if color == "time":
            return np.asarray(times)
        # Other points, or these in another order, would lie further from their feet.
        geometry, position = geometry_of(items[0].space), items[0].positions_
        feet = geometry.check(items[0].curve_(position))
        distance = geometry.dist(geometry.check(points), feet)
        nearest = to_numpy(items[0].curve_.project(points).dist)
        if np.median(distance) <= 3 * np.median(nearest) + 1e-9:
            return to_numpy(position)
    if color == "time":
        raise ValueError(
            'color="time" needs a PrincipalCurve that was fitted to these points with '
            "times: otherwise give the times themselves as color."
        )
    return None
