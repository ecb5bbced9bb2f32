"""Globes and maps of the 2-sphere, in matplotlib.

Both turn their arguments into a scene, choose a view that faces it, and draw it.
"""

from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from geomstats_spc.geometry._arrays import Array, NDArray, dist, norm
from geomstats_spc.learning.bootstrap import Band
from geomstats_spc.visualization import _views as views
from geomstats_spc.visualization._items import check_labels
from geomstats_spc.visualization._scene import (
    MARK,
    PALETTE,
    Scene,
    legend_of,
    make_scene,
    marker_and_line,
    point_style,
)

#: Opacity of the far side of a globe.
FADED = 0.18
#: Data within this many radians of its centre gets a local picture.
GLOBE_ZOOM, MAP_ZOOM = 0.6, 1.5


def plot_globe(
    X: Array = None,
    fitted: Any = None,
    *,
    band: Band | list[Band] | None = None,
    color: Any = None,
    projections: bool = False,
    labels: list[str] | None = None,
    center: Array = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw points and curves on a globe that faces them, with its far side faded.

    Parameters
    ----------
    X : array-like, shape=[n_samples, 3], optional
        Points. Of more than 100,000, an even selection is drawn.
    fitted : estimator, GeodesicPolyline, Circle, Subsphere or list, optional
        What to draw as lines. Each item of a list gets its own colour, and an item
        may itself be a list of curves. A `ConfidenceRegion` is drawn as its ellipse,
        with a cross at the fitted centre.
    band : Band or list, optional
        Results of `bootstrap_band`. Several take the colours of ``fitted`` in turn.
    color : "position", "time" or array-like, shape=[n_samples], optional
        Colour the points by their position on the first item of ``fitted``, by the
        times that it was fitted with, by any numbers or dates, or by categories, which
        get a legend. A point whose value is missing is grey.
    projections : bool
        Whether to join each point to its projection on that first item.
    labels : list of str, optional
        A legend entry for each item of ``fitted``.
    center : array-like, shape=[3], optional
        The point to face, by default the middle of the data.
    ax : Axes, optional
        Axes to draw on. Three-dimensional ones, such as those of geomstats' sphere
        plot, are turned to face ``center``.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from geomstats_spc.datasets import make_wave
    >>> X, truth = make_wave()
    >>> plot_globe(X, color=truth[:, 2], ax=Figure().add_subplot())
    <Axes: >
    """
    scene = make_scene(X, fitted, band, color, projections, center)
    ax = ax or plt.subplots(figsize=(5.5, 5.5))[1]
    if ax.name == "3d":
        view = views.View(lambda points: points, eye=scene.center)
        _face(ax, scene)
    else:
        view = views.orthographic(scene.center)
        _backdrop(ax, view, scene, None if is_local(scene) else (1, 1))
    return _draw(ax, view, scene, labels)


def plot_map(
    X: Array = None,
    fitted: Any = None,
    *,
    band: Band | list[Band] | None = None,
    color: Any = None,
    projections: bool = False,
    labels: list[str] | None = None,
    center: Array = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw points and curves on a flat, equal-area map that is centred on them.

    Data within a hemisphere gets a zoomed azimuthal map, and other data a world map
    that is cut where there are the fewest points.

    Parameters
    ----------
    X, fitted, band, color, projections, labels, center : optional
        As for `plot_globe`.
    ax : Axes, optional
        Axes to draw on. Those of cartopy keep their own projection.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from geomstats_spc.datasets import make_wave
    >>> X, truth = make_wave()
    >>> ax = plot_map(X, color=truth[:, 2])
    """
    scene = make_scene(X, fitted, band, color, projections, center)
    ax = ax or plt.subplots(figsize=(9, 5))[1]
    if hasattr(ax, "projection"):
        return _draw(ax, views.cartopy_view(ax), scene, labels)
    if dist(scene.content, scene.center).max() < MAP_ZOOM:
        view, whole = views.azimuthal(scene.center), None
    else:
        middle = float(views.degrees(scene.center)[1])
        view = views.hammer(
            views.least_cut_meridian(scene.content) if center is None else middle
        )
        whole = (8**0.5, 2**0.5)
    _backdrop(ax, view, scene, whole)
    return _draw(ax, view, scene, labels)


def is_local(scene: Scene) -> bool:
    """Tell whether a globe would be zoomed so far that it looks like a map."""
    return bool(dist(scene.content, scene.center).max() < GLOBE_ZOOM)


def _face(ax: Any, scene: Scene) -> None:
    """Turn three-dimensional axes to the data; outline the sphere in empty ones."""
    if not ax.has_data():
        for _, line in views.graticule(-scene.center[None], scene.center):
            ax.plot(*line.T, color=views.GRID_COLOR, lw=0.5)
        ax.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1), box_aspect=(1, 1, 1))
    ax.view_init(*map(float, views.degrees(scene.center)))
    ax.computed_zorder = False


def _backdrop(
    ax: Axes, view: views.View, scene: Scene, whole: tuple[float, float] | None
) -> None:
    """Set the limits, and draw the graticule with its labels."""
    views.frame(ax, view, scene.content, whole)
    reach = -scene.center[None] if whole else scene.content
    low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
    placed: list[NDArray] = []
    for label, line in views.graticule(reach, scene.center):
        ax.plot(*_sides(view, line)[0].T, color=views.GRID_COLOR, lw=0.5, zorder=0)
        if whole and view.eye is not None:
            continue
        # Label a world map's meridians on the equator, other lines at the margin.
        xy = (view.to_axes(line) - low) / (high - low)
        inside = xy[(np.abs(xy - 0.5) < [0.46, 0.48]).all(axis=1)]
        if len(inside):
            row = len(inside) // 2 if whole else 0
            spot = inside[np.argmin(inside[:, 0]) if np.ptp(line[:, 2]) == 0 else row]
            if all(norm(spot - other) > 0.11 for other in placed):
                placed.append(spot)
                style: Any = {"size": 7, "c": "0.4", "ha": "center", "va": "center"}
                ax.annotate(
                    label, tuple(spot), xycoords="axes fraction", zorder=1, **style
                )


def _sides(view: views.View, path: NDArray) -> tuple[NDArray, NDArray]:
    """Return the near and the far part of a path, broken wherever it jumps."""
    xy = view.to_axes(path)
    far = np.zeros(len(path), bool) if view.eye is None else path @ view.eye < 0
    jumps = 1 + np.flatnonzero(norm(np.diff(xy, axis=0)) > view.jump)
    near_part, far_part = (
        np.insert(np.where(hidden[:, None], np.nan, xy), jumps, np.nan, axis=0)
        for hidden in (far, ~far)
    )
    return near_part, far_part


def _draw(ax: Any, view: views.View, scene: Scene, labels: list[str] | None) -> Axes:
    check_labels(labels, len(scene.paths))

    def line(path: NDArray, label: str | None = None, **style: Any) -> Any:
        near, far = _sides(view, path)
        (drawn,) = ax.plot(*near.T, label=label, **style)
        if not np.isnan(far).all():
            ax.plot(*far.T, **(style | {"alpha": FADED, "zorder": 1}))
        return drawn

    for i, edges in enumerate(scene.edges):
        _draw_band(ax, view, edges, PALETTE[i % len(PALETTE)])
    if scene.projections.size:
        line(scene.projections, color="0.45", lw=0.6, zorder=2)
    if scene.marks.size:
        line(scene.marks, **MARK)
    size, width = marker_and_line(len(scene.points))
    lines = [
        line(path, labels[i] if labels else None, color=color, lw=width, zorder=4)
        for i, (path, color) in enumerate(zip(scene.paths, cycle(PALETTE)))
    ]

    if len(scene.points):
        far = np.zeros(len(scene.points), bool)
        if view.eye is not None:
            far = scene.points @ view.eye < 0
        style: dict[str, Any] = {"s": size, "linewidths": 0}
        if ax.name == "3d":
            style["depthshade"] = False
        style |= point_style(scene.values, scene.names)
        for side, alpha, order in (far, FADED, 1), (~far, 0.9, 3):
            values = None if scene.values is None else scene.values[side]
            xy = view.to_axes(scene.points[side])
            ax.scatter(*xy.T, c=values, alpha=alpha, zorder=order, **style)
    legend_of(ax, scene.names, lines, labels)
    return ax


def _draw_band(ax: Any, view: views.View, edges: NDArray, color: str) -> None:
    """Fill the near side of a band, one quadrilateral a step."""
    left, right = edges
    corners = np.stack([left[:-1], left[1:], right[1:], right[:-1]], axis=1)
    if view.eye is not None:
        corners = corners[(corners @ view.eye >= 0).all(axis=1)]
    quads = view.to_axes(corners)
    # The limit grows with the band, whose own width is no jump.
    limit = view.jump * max(1, 20 * dist(left, right).max())
    quads = quads[norm(np.ptp(quads, axis=1)) <= limit]
    pale = 0.7 + 0.3 * np.array(to_rgb(color))
    style: dict[str, Any] = {"color": pale, "lw": 0.5, "zorder": 2}
    if ax.name == "3d":
        ax.add_collection3d(Poly3DCollection(quads, **style))
    else:
        ax.add_collection(PolyCollection(list(quads), **style))
