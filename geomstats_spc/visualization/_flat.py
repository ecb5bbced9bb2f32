"""Flat pictures of other spaces than the 2-sphere.

They take the points and curves of any space, and draw them in a tangent plane, on a
torus' square or on a stereonet.
"""

from collections.abc import Callable
from itertools import cycle
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from matplotlib.axes import Axes

from geomstats_spc.geometry._arrays import TINY, Array, NDArray, norm
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_choice
from geomstats_spc.geometry._spaces import Geometry, geometry_of
from geomstats_spc.geometry.projective_space import ProjectiveSpace
from geomstats_spc.visualization._items import (
    category_names,
    check_labels,
    curves_of,
    items_of,
    point_values,
    region_centers,
    shown_rows,
)
from geomstats_spc.visualization._scene import (
    MARK,
    PALETTE,
    band_edges,
    bands_of,
    is_globe,
    legend_of,
    marker_and_line,
    point_style,
)
from geomstats_spc.visualization._views import GRID_COLOR

#: A curve is drawn in at least this many steps.
N_STEPS = 1500
#: The axes of a tangent picture are found from at most this many points.
CHART_SIZE = 2000


class _Content(NamedTuple):
    """Rows of a geometry: the points, their colours, and each item's paths."""

    geometry: Geometry
    points: NDArray
    values: NDArray | None
    paths: list[list[NDArray]]
    names: list[Any]


def plot_tangent(
    X: Array = None,
    fitted: Any = None,
    *,
    space: Any = None,
    color: Any = None,
    labels: list[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw points and curves of any space in the data's leading tangent coordinates.

    These are the first two of tangent PCA. The other directions are hidden, so a
    curve can seem to cross itself, and distances far from the mean are distorted.

    Parameters
    ----------
    X : array-like, shape=[n_samples, space.shape], optional
        Points. Of more than 100,000, an even selection is drawn.
    fitted : estimator, GeodesicPolyline, Circle or list, optional
        What to draw as lines. Each item of a list gets its own colour.
    space : Manifold, optional
        The space of X, if there is no curve to take it from.
    color : "position", "time" or array-like, shape=[n_samples], optional
        Colour the points by their position on the first item of ``fitted``, by the
        times that it was fitted with, or by any numbers or dates. A point whose time
        is missing is grey.
    labels : list of str, optional
        A legend entry for each item of ``fitted``.
    ax : Axes, optional
        Axes to draw on.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc.datasets import make_hyperwave
    >>> X, truth = make_hyperwave(dim=4)
    >>> ax = plot_tangent(X, space=Hypersphere(dim=4))
    """
    content = _gather(X, fitted, space, color)
    points = content.points if len(content.points) else content.paths[0][0]
    points = points[:: 1 + len(points) // CHART_SIZE]
    shares = np.full(len(points), 1 / len(points))
    chart = content.geometry.tangent_pca(points, shares)[0]
    ax = _draw(ax, content, chart.coordinates, labels)
    ax.set(xlabel="first tangent coordinate", ylabel="second tangent coordinate")
    ax.set_aspect("equal", adjustable="datalim")
    return ax


def plot_torus(
    X: Array = None,
    fitted: Any = None,
    *,
    space: Any = None,
    color: Any = None,
    labels: list[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a product of two circles as a square, in degrees, whose sides wrap round.

    Parameters
    ----------
    X, fitted, space, color, labels : optional
        As for `plot_tangent`.
    ax : Axes, optional
        Axes to draw on.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats.geometry.product_manifold import ProductManifold
    >>> torus = ProductManifold([Hypersphere(dim=1), Hypersphere(dim=1)])
    >>> ax = plot_torus(torus.random_point(50), space=torus)
    """
    content = _gather(X, fitted, space, color)
    if not is_torus(content.geometry.space):
        raise ValueError(
            "plot_torus needs ProductManifold([Hypersphere(1), Hypersphere(1)]): use "
            "plot_tangent for other spaces."
        )

    def to_axes(rows: NDArray) -> NDArray:
        return np.degrees(np.arctan2(rows[:, 1::2], rows[:, ::2]))

    ax, ticks = _draw(ax, content, to_axes, labels), np.arange(-180, 181, 90)
    ax.set(xlim=(-180, 180), xticks=ticks, xlabel="first angle (degrees)")
    ax.set(ylim=(-180, 180), yticks=ticks, ylabel="second angle (degrees)")
    ax.set_aspect("equal")
    return ax


def plot_stereonet(
    X: Array = None,
    fitted: Any = None,
    *,
    color: Any = None,
    labels: list[str] | None = None,
    frame: str = "enu",
    band: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw axes or directions on an equal-area, lower-hemisphere net.

    The view is from above, with north at the top. An axis of ``ProjectiveSpace(2)`` is
    drawn at its lower end, so a curve that reaches the rim comes back opposite. With a
    curve of ``Hypersphere(2)``, the points are directions, as in palaeomagnetism: one
    that points up is drawn at its own trend, with an open marker or a dashed line.

    Parameters
    ----------
    X, fitted, color, labels, ax
        As for `plot_tangent`. ``fitted`` may hold a `ConfidenceRegion`.
    frame : {"enu", "ned"}
        Where x, y and z point: east, north and up; or north, east and down. Use
        ``"ned"`` for the points of `from_trend_plunge`, `from_strike_dip` and
        ``datasets.read_points``.
    band : Band or list, optional
        Results of `bootstrap_band`, whose edges are drawn as thin lines.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from geomstats_spc import from_trend_plunge
    >>> lines = from_trend_plunge([20, 40, 60], [30, 35, 30])
    >>> plot_stereonet(lines, frame="ned", ax=Figure().add_subplot())
    <Axes: >
    """
    check_choice(frame, "frame", ("enu", "ned"))
    content = _gather(X, fitted, None if fitted else ProjectiveSpace(2), color)
    axial = is_axial(content.geometry.space)
    if not (axial or is_globe(content.geometry.space)):
        raise ValueError(
            "plot_stereonet needs curves on ProjectiveSpace(2) or Hypersphere(2): use "
            "plot_tangent for other spaces."
        )

    def points_up(rows: NDArray) -> NDArray:
        return rows[:, 2] > 0 if frame == "enu" else rows[:, 2] < 0

    def to_axes(rows: NDArray) -> NDArray:
        east_north = rows[:, :2] if frame == "enu" else rows[:, 1::-1]
        sign = np.where(points_up(rows) & axial, -1, 1)[:, None]
        return sign * east_north / np.sqrt(1 + np.abs(rows[:, 2:]))

    ax = _draw(ax, content, to_axes, labels, None if axial else points_up)
    for one, shade in zip(bands_of(band), cycle(PALETTE)):
        for edge in band_edges(one):
            ax.plot(*_broken(to_axes(edge)).T, c=shade, lw=0.5, zorder=2)
    ax.plot(*to_axes(region_centers(items_of(fitted))).T, **MARK)
    turn = np.linspace(0, 2 * np.pi, 361)
    ring = np.stack([np.cos(turn), np.sin(turn)])
    for plunge in 30, 60:
        radius = np.sqrt(1 - np.sin(np.radians(plunge)))
        ax.plot(*radius * ring, color=GRID_COLOR, lw=0.5, zorder=0)
    for spoke in ring.T[:180:30]:
        ax.plot(*np.outer(spoke, [-1, 1]), color=GRID_COLOR, lw=0.5, zorder=0)
    ax.plot(*ring, color="0.4", lw=0.8)
    for letter, (x, y) in zip("ENWS", 1.07 * ring.T[::90]):
        ax.text(x, y, letter, ha="center", va="center", color="0.4")
    ax.set(xlim=(-1.13, 1.13), ylim=(-1.13, 1.13), aspect="equal")
    ax.set_axis_off()
    return ax


def is_torus(space: Any) -> bool:
    """Tell whether a space is a product of two circles."""
    factors = getattr(space, "factors", [])
    circles = [f for f in factors if isinstance(f, Hypersphere) and f.shape == (2,)]
    return len(factors) == len(circles) == 2


def is_axial(space: Any) -> bool:
    """Tell whether a space is that of the axes in three dimensions."""
    return isinstance(space, ProjectiveSpace) and space.dim == 2


def _gather(X: Array, fitted: Any, space: Any, color: Any) -> _Content:
    items = items_of(fitted)
    groups = [curves_of(item) for item in items]
    if X is None and not any(groups):
        raise ValueError("There is nothing to draw: give points or a fitted curve.")
    spaces = [curve.space for group in groups for curve in group]
    spaces += [] if space is None else [space]
    if not spaces:
        raise ValueError("Without a curve, give the space that the points lie in.")
    if len({(type(other), other.shape) for other in spaces}) > 1:
        raise ValueError("The curves and the points must all lie in one space.")
    geometry = geometry_of(spaces[0])
    points = np.empty((0, geometry.size))
    if X is not None:
        points = geometry.check(X, "X").reshape(-1, geometry.size)
    shown = shown_rows(len(points))
    values = point_values(color, items, geometry.export(points), shown)
    chains = [[Chain.of(curve) for curve in group] for group in groups]
    paths = [[c.dense(c.length / N_STEPS + TINY) for c in group] for group in chains]
    return _Content(geometry, points[shown], values, paths, category_names(color))


def _broken(path: NDArray) -> NDArray:
    """Put a row of NaN where a path wraps round the picture's edge, and at its end."""
    steps = norm(np.diff(path[:, :2], axis=0))
    jumps = 1 + np.flatnonzero(steps > 0.25 * np.ptp(path[:, :2], axis=0).max())
    return np.insert(path, [*jumps, len(path)], np.nan, axis=0)


def _draw(
    ax: Axes | None,
    content: _Content,
    to_axes: Callable[[NDArray], NDArray],
    labels: list[str] | None,
    is_behind: Callable[[NDArray], NDArray] | None = None,
) -> Axes:
    """Draw the content. Rows that are behind the picture are dashed, or open."""
    check_labels(labels, len(content.paths))
    ax = ax or plt.subplots(figsize=(5.5, 5.5), layout="constrained")[1]
    size, width = marker_and_line(len(content.points))
    lines = []
    for i, paths in enumerate(content.paths):
        pieces = [np.empty((0, 3))]
        for path in paths:
            hidden = is_behind(path) if is_behind else np.zeros(len(path))
            pieces.append(_broken(np.c_[to_axes(path), hidden]))
        x, y, behind = np.vstack(pieces).T
        style: Any = {"c": PALETTE[i % len(PALETTE)], "lw": width, "zorder": 4}
        label = labels[i] if labels else None
        lines += ax.plot(x, np.where(behind, np.nan, y), label=label, **style)
        if (behind == 1).any():
            ax.plot(x, np.where(behind, y, np.nan), "--", **style)
    if len(content.points):
        style = point_style(content.values, content.names) | {"c": content.values}
        x, y = to_axes(content.points).T
        if is_behind:
            hole = is_behind(content.points)
            ax.scatter(x[hole], y[hole], 0.4 * size, "w", linewidths=0, zorder=3.5)
        ax.scatter(x, y, s=size, linewidths=0, zorder=3, **style)
    legend_of(ax, content.names, lines, labels)
    return ax
