"""Collect and draw the points and curves of any space, given a map to the plane.

The tangent plot, the torus plot and the stereonet differ only in that map and in their
axes. A *row* is a point flattened to a vector of ``geometry.size`` coordinates. A
*path* is an array of closely spaced rows along a curve. An *item* is one element of the
argument ``fitted``; see ``_items``. A path *wraps* where it leaves one edge of the plot
and re-enters at another.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from geomstats_spc.geometry._arrays import TINY, Array, NDArray, norm
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry, geometry_of
from geomstats_spc.visualization import _legends, _style
from geomstats_spc.visualization._colors import PointColors, read_colors, scatter_colors
from geomstats_spc.visualization._items import (
    NOTHING_TO_DRAW_MESSAGE,
    bands_of,
    check_labels,
    curves_of,
)
from geomstats_spc.visualization._shading import (
    Shade,
    draw_shade,
    items_to_draw,
    read_shades,
    shade_keys,
    shadow_in_plane,
)

#: A curve is drawn in at least this many straight steps.
MIN_CURVE_STEPS = 1500
#: A step that is longer than this fraction of a curve's extent on the axes is assumed
#: to be a wrap, and is not drawn.
WRAP_STEP_FRACTION = 0.25
#: An open marker is drawn as a white dot on a filled marker. This is the ratio of their
#: areas.
HOLE_AREA_FRACTION = 0.4
#: The white dots lie above the points and below the curves.
HOLE_ZORDER = _style.POINT_ZORDER + 0.5

#: A function of rows, shape [n_rows, size], that returns one result per row.
RowFunction = Callable[[NDArray], NDArray]


class FlatScene(NamedTuple):
    """The points and curves of a picture of any space."""

    #: The geometry of the space.
    geometry: Geometry
    #: The data points that are drawn, shape [n_points, geometry.size].
    points: NDArray
    #: The values by which the points are coloured.
    colors: PointColors
    #: curve_paths[i][j] is the path of curve j of item i.
    curve_paths: list[list[NDArray]]
    #: The corridors and the bands.
    shades: list[Shade]


def make_flat_scene(
    X: Array,
    fitted: Any,
    *,
    space: Any,
    color: Any,
    band: Any = None,
    corridor: Any = None,
) -> FlatScene:
    """Check the arguments of `plot_tangent`, and return the scene they describe."""
    items = items_to_draw(fitted, band)
    all_curves = curves_of(items)
    if X is None and not all_curves:
        raise ValueError(NOTHING_TO_DRAW_MESSAGE)
    shades = read_shades(items, band, corridor)
    shaded_curves = [one_band.curve for one_band in bands_of(band)]
    geometry = geometry_of(_common_space(all_curves + shaded_curves, space))

    if X is None:
        all_points = np.empty((0, geometry.size))
    else:
        all_points = geometry.check(X, "X").reshape(-1, geometry.size)
    drawn_rows = _style.rows_to_draw(len(all_points))
    colors = read_colors(color, items, geometry.export(all_points), drawn_rows)

    curve_paths = []
    for item in items:
        curve_paths.append([_dense_path(curve) for curve in curves_of(item)])
    return FlatScene(geometry, all_points[drawn_rows], colors, curve_paths, shades)


def _common_space(curves: list[Any], given_space: Any) -> Any:
    """Return the common space of the curves and of the argument ``space``, if given."""
    spaces = [curve.space for curve in curves]
    if given_space is not None:
        spaces.append(given_space)
    if not spaces:
        raise ValueError("Without a curve, give the space that the points lie in.")
    kinds = {(type(space), space.shape) for space in spaces}
    if len(kinds) > 1:
        raise ValueError("The curves and the points must all lie in one space.")
    return spaces[0]


def _dense_path(curve: Any) -> NDArray:
    """Return closely spaced rows along a curve, including all its vertices."""
    chain = Chain.of(curve)
    step = chain.length / MIN_CURVE_STEPS + TINY
    return chain.subdivide(step)


def break_at_wraps(xy: NDArray) -> NDArray:
    """Return a line with a row of NaN inserted at each wrap, and at its end."""
    return np.insert(xy, _break_rows(xy), np.nan, axis=0)


def _break_rows(xy: NDArray) -> NDArray:
    """Return the index of each row that follows a wrap, and then the number of rows."""
    step_lengths = norm(np.diff(xy, axis=0))
    extent = np.ptp(xy, axis=0).max()
    rows_after_wrap = 1 + np.flatnonzero(step_lengths > WRAP_STEP_FRACTION * extent)
    return np.append(rows_after_wrap, len(xy))


def draw_flat_scene(
    ax: Axes | None,
    scene: FlatScene,
    to_axes: RowFunction,
    labels: list[str] | None,
    *,
    is_far: RowFunction | None = None,
) -> Axes:
    """Draw a scene, on new axes if ``ax`` is None, and return the axes.

    Parameters
    ----------
    ax : Axes or None
        Axes to draw on.
    scene : FlatScene
        Points and curves to draw.
    to_axes : callable
        Maps rows, shape [n_rows, size], to plot coordinates, shape [n_rows, 2].
    labels : list of str or None
        A legend entry for each item.
    is_far : callable, optional
        Maps rows to a mask of the rows in the hidden hemisphere. These rows are drawn
        with open markers and dashed lines.
    """
    check_labels(labels, len(scene.curve_paths))
    if ax is None:
        _, ax = plt.subplots(figsize=(5.5, 5.5), layout="constrained")

    for shade in scene.shades:
        if scene.geometry.dim == 2:
            draw_shade(ax, shade, to_axes)
        else:
            draw_shade(ax, shadow_in_plane(shade, to_axes), lambda rows: rows)

    lines = []
    for index, paths in enumerate(scene.curve_paths):
        line = _draw_paths(
            ax,
            paths,
            to_axes,
            is_far,
            label=labels[index] if labels else None,
            color=_style.curve_color(index),
            linewidth=_style.curve_width(len(scene.points)),
            zorder=_style.CURVE_ZORDER,
        )
        lines.append(line)

    if len(scene.points) > 0:
        _draw_points(ax, scene, to_axes, is_far)
    keys = shade_keys(scene.shades, has_legend=bool(labels))
    categories = scene.colors.categories
    _legends.add_curve_and_category_legend(ax, categories, lines, labels, keys)
    return ax


def _draw_paths(
    ax: Axes,
    paths: list[NDArray],
    to_axes: RowFunction,
    is_far: RowFunction | None,
    *,
    label: str | None,
    **style: Any,
) -> Line2D:
    """Draw the paths of one item, dashed where ``is_far``. Return the solid line."""
    xy_pieces = [np.empty((0, 2))]
    dashed_pieces = [np.empty(0, dtype=bool)]
    for path in paths:
        xy = to_axes(path)
        if is_far is None:
            is_dashed_in_path = np.zeros(len(path), dtype=bool)
        else:
            is_dashed_in_path = is_far(path)
        break_rows = _break_rows(xy)
        xy_pieces.append(np.insert(xy, break_rows, np.nan, axis=0))
        dashed_pieces.append(np.insert(is_dashed_in_path, break_rows, values=False))
    x, y = np.vstack(xy_pieces).T
    is_dashed = np.concatenate(dashed_pieces)

    solid_y = np.where(is_dashed, np.nan, y)
    (solid_line,) = ax.plot(x, solid_y, label=label, **style)
    if is_dashed.any():
        dashed_y = np.where(is_dashed, y, np.nan)
        ax.plot(x, dashed_y, linestyle="--", **style)
    return solid_line


def _draw_points(
    ax: Axes, scene: FlatScene, to_axes: RowFunction, is_far: RowFunction | None
) -> None:
    """Draw the points of a scene, with open markers where ``is_far``."""
    x, y = to_axes(scene.points).T
    area = _style.marker_area(len(scene.points))
    is_background = scene.colors.background_mask(len(scene.points))
    if is_background.any():
        grey = _style.background_style(len(scene.points))
        ax.scatter(x[is_background], y[is_background], **grey)
    is_member = ~is_background
    if is_far is not None:
        is_open = is_far(scene.points) & is_member
        ax.scatter(
            x[is_open],
            y[is_open],
            s=HOLE_AREA_FRACTION * area,
            c="white",
            linewidths=0,
            zorder=HOLE_ZORDER,
        )

    # The points are drawn last, since a colour bar is made from the last collection.
    colors = scatter_colors(scene.colors, is_member)
    ax.scatter(
        x[is_member],
        y[is_member],
        s=area,
        linewidths=0,
        zorder=_style.POINT_ZORDER,
        **colors,
    )
