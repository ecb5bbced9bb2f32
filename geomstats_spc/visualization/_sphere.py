"""Globes and maps of the 2-sphere, in matplotlib.

Both pictures turn their arguments into a scene (see ``_scene``), choose a view that
faces it (see ``_views``), draw the grid, and then draw the scene. The *content* of a
scene is the set of points that must fit into the plot. A *seam* is a line along which a
map is cut.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.learning.bootstrap import Band
from geomstats_spc.visualization import _legends, _sky, _style, _views
from geomstats_spc.visualization._colors import scatter_colors
from geomstats_spc.visualization._graticule import (
    GridLine,
    grid_spacing,
    label_grid_lines,
    lines_to_label,
    local_graticule,
    tick_edges,
    world_graticule,
)
from geomstats_spc.visualization._items import check_labels
from geomstats_spc.visualization._scene import Scene, make_scene
from geomstats_spc.visualization._shading import draw_shade, shade_keys
from geomstats_spc.visualization._views import View

#: A globe zooms in on content that lies within this many radians of its centre.
GLOBE_ZOOM_RADIUS = 0.6
#: A map zooms in on content within this many radians, which is nearly a hemisphere.
MAP_ZOOM_RADIUS = 1.5
#: The axes are this many times as large as the outline of the whole sphere.
OUTLINE_MARGIN = 1.03
#: The outline is drawn through this many points, one for each degree.
N_OUTLINE_POINTS = 361
#: Half the size of zoomed axes, as a fraction of the content's extent. A value of 0.5
#: would leave no margin.
ZOOM_HALF_EXTENT = 0.58
#: Added to that half-size, so that it is positive for a single point.
ZOOM_MIN_HALF_EXTENT = 1e-9
#: The longer side of zoomed axes is at most this many times the shorter.
ZOOM_MAX_ASPECT_RATIO = 2
#: The opacity of the points on the near side of a globe, and on a map.
NEAR_SIDE_OPACITY = 0.9
#: The opacity of everything on the far side of a globe.
FAR_SIDE_OPACITY = 0.18


def plot_globe(
    X: Array = None,
    fitted: Any = None,
    *,
    band: Band | list[Band] | None = None,
    corridor: Any = None,
    color: Any = None,
    projections: bool = False,
    labels: list[str] | None = None,
    center: Array = None,
    frame: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw points and curves on a globe that faces them, with its far side faded.

    Parameters
    ----------
    X : array-like, shape=[n_samples, 3], optional
        Points. If there are more than 100,000, an evenly spaced subset is drawn.
    fitted : estimator, GeodesicPolyline, Circle, Subsphere or list, optional
        What to draw as lines. Each item of a list gets its own colour, and an item
        may itself be a list of curves. A `ConfidenceRegion` is drawn as its ellipse,
        with a cross at the fitted centre.
    band : Band or list, optional
        Results of `bootstrap_band`. Band i has the colour of item i of ``fitted``.
    corridor : DataFrame or list, optional
        Results of `curve_profile`. Corridor i is shaded round item i of ``fitted``,
        which must be the model that it was measured on.
    color : "position", "time" or array-like, shape=[n_samples], optional
        Colour the points by their position on the first item of ``fitted``, by the
        times that it was fitted with, by any numbers or dates, or by categories, which
        get a legend. A point whose value is missing is grey. If the first item was
        fitted in a background, then the points of the background are small and grey,
        unless ``color`` is an array. If it is a mean route, and X holds the fixes that
        it was fitted to, then without ``color`` each trip is drawn as a grey line.
    projections : bool
        Whether to join each point to its projection on the first item of ``fitted``.
    labels : list of str, optional
        A legend entry for each item of ``fitted``.
    center : array-like, shape=[3], optional
        The point to face, by default the middle of the data.
    frame : {"equatorial", "galactic", "ecliptic"}, optional
        If given, the points are on the sky, in these coordinates. The sphere is then
        seen from inside, so that right ascension, or longitude, grows to the left. It
        runs from 0 to 360 degrees. The points are not converted between frames.
    ax : Axes, optional
        Axes to draw on. Three-dimensional axes, as in geomstats' sphere plot, are
        rotated to face ``center``.

    Returns
    -------
    ax : Axes
        The axes that contain the plot.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from geomstats_spc.datasets import make_wave
    >>> X, truth = make_wave()
    >>> plot_globe(X, color=truth[:, 2], ax=Figure().add_subplot())
    <Axes: >
    """
    scene = make_scene(
        X,
        fitted,
        band=band,
        corridor=corridor,
        color=color,
        projections=projections,
        center=center,
        frame=frame,
    )
    if ax is None:
        _, ax = plt.subplots(figsize=(5.5, 5.5))

    if ax.name == "3d":
        view = _views.three_dimensional_view(scene.center)
        _prepare_3d_axes(ax, view, scene)
    elif is_local(scene):
        view = _facing(scene, _views.orthographic_view(scene.center))
        _draw_local_grid(ax, view, scene)
    else:
        view = _facing(scene, _views.orthographic_view(scene.center))
        _draw_globe_grid(ax, view, scene)

    _draw_scene(ax, view, scene, labels)
    return ax


def plot_map(
    X: Array = None,
    fitted: Any = None,
    *,
    band: Band | list[Band] | None = None,
    corridor: Any = None,
    color: Any = None,
    projections: bool = False,
    labels: list[str] | None = None,
    center: Array = None,
    frame: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw points and curves on a flat, equal-area map that is centred on them.

    Data within a hemisphere gets a zoomed azimuthal map. More widely spread data gets a
    polar map if it is concentrated around a pole. Otherwise it gets a world map that is
    cut where there are the fewest points.

    Parameters
    ----------
    X, fitted, band, corridor, color, projections, labels, center, frame : optional
        As for `plot_globe`.
    ax : Axes, optional
        Axes to draw on. For cartopy axes, their own projection is used, and the grid is
        left to you. A map of the sky reverses their x axis, so set their extent first.

    Returns
    -------
    ax : Axes
        The axes that contain the plot.

    Examples
    --------
    >>> from geomstats_spc.datasets import make_wave
    >>> X, truth = make_wave()
    >>> ax = plot_map(X, color=truth[:, 2])
    """
    scene = make_scene(
        X,
        fitted,
        band=band,
        corridor=corridor,
        color=color,
        projections=projections,
        center=center,
        frame=frame,
    )
    if ax is None:
        _, ax = plt.subplots(figsize=(9, 5))
    draw_map(ax, scene, labels, center_is_given=center is not None)
    return ax


def draw_map(
    ax: Axes,
    scene: Scene,
    labels: list[str] | None,
    *,
    center_is_given: bool = False,
    zoom_radius: float = MAP_ZOOM_RADIUS,
) -> View:
    """Draw a scene on the map that suits it, and return the view of that map.

    A scene within ``zoom_radius`` of its centre gets an azimuthal map that faces it.
    """
    is_cartopy = hasattr(ax, "projection")
    target_points = scene.points if len(scene.points) > 0 else scene.content
    if center_is_given:
        target_points = scene.center[None]
    pole = _views.pole_for_polar_map(target_points)

    if is_cartopy:
        view = _views.cartopy_view(ax)
        if scene.sky is not None:
            # The axes are reversed, and not the view, so that cartopy's grid is right.
            ax.xaxis.set_inverted(True)
    elif scene.radius < zoom_radius:
        view = _facing(scene, _views.azimuthal_view(scene.center))
        _draw_local_grid(ax, view, scene)
    elif pole is not None:
        view = _facing(scene, _views.azimuthal_view(pole))
        _draw_local_grid(ax, view, scene._replace(center=pole))
    else:
        central_longitude = _central_longitude(scene, center_is_given=center_is_given)
        view = _facing(scene, _views.hammer_view(central_longitude))
        _draw_world_grid(ax, view, scene)

    _draw_scene(ax, view, scene, labels)
    return view


def is_local(scene: Scene) -> bool:
    """Return whether a globe would be zoomed so far that it looks like a map."""
    return scene.radius < GLOBE_ZOOM_RADIUS


def _facing(scene: Scene, view: View) -> View:
    """Return a flat view of a globe as it is, or its mirror image for the sky."""
    return view if scene.sky is None else view.mirrored()


def _central_longitude(scene: Scene, *, center_is_given: bool) -> float:
    """Return the meridian in the middle of a world map, in degrees."""
    if center_is_given:
        return float(_views.to_degrees(scene.center).longitude)
    if scene.sky is None:
        return _views.best_central_longitude(scene.content)
    return _views.usual_central_longitude(scene.content, scene.sky.central_longitude)


def _prepare_3d_axes(ax: Any, view: View, scene: Scene) -> None:
    """Rotate 3-D axes to face a scene. If they are empty, draw the sphere's grid."""
    lines = world_graticule(scene.center)
    if not ax.has_data():
        for line in lines:
            ax.plot(*line.path.T, color=_style.GRID_COLOR, linewidth=0.5)
        ax.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1), box_aspect=(1, 1, 1))

    degrees = _views.to_degrees(scene.center)
    azimuth = float(degrees.longitude)
    if scene.sky is not None:
        # Reversing an axis mirrors the picture, and leaves the coordinates as they are.
        ax.set_ylim(sorted(ax.get_ylim(), reverse=True))
        azimuth = -azimuth
        _sky.label_globe(ax, view, lines)
        ax.set_axis_off()
        caption = _sky.caption(scene.sky)
        ax.text2D(0.5, 0, caption, transform=ax.transAxes, horizontalalignment="center")
    ax.view_init(elev=float(degrees.latitude), azim=azimuth)
    # Use the explicit zorder values, instead of matplotlib's estimate of the depth.
    ax.computed_zorder = False


def _draw_local_grid(ax: Axes, view: View, scene: Scene) -> None:
    """Zoom the axes to the content of a scene, and draw a labelled grid on them."""
    xy = view.to_axes(scene.content)
    middle = (xy.max(axis=0) + xy.min(axis=0)) / 2
    half_size = ZOOM_HALF_EXTENT * np.ptp(xy, axis=0) + ZOOM_MIN_HALF_EXTENT
    half_size = np.maximum(half_size, half_size.max() / ZOOM_MAX_ASPECT_RATIO)
    _set_limits(ax, middle - half_size, middle + half_size)

    spacing = grid_spacing(scene.center, np.degrees(2 * half_size))
    lines = local_graticule(scene.center, scene.radius, spacing)
    _draw_grid_lines(ax, view, lines)
    if scene.sky is None:
        inner_lines = tick_edges(ax, view, lines, lambda line: line.label)
        label_grid_lines(ax, view, inner_lines)
    else:
        _sky.label_zoomed_map(ax, view, lines)
        _sky.name_axes(ax, scene.sky)


def _draw_globe_grid(ax: Axes, view: View, scene: Scene) -> None:
    """Draw the outline and the grid of a whole globe. Only the sky's is labelled."""
    _draw_outline(ax, _views.GLOBE_HALF_AXES, scene)
    lines = world_graticule(scene.center)
    _draw_grid_lines(ax, view, lines)
    if scene.sky is not None:
        _sky.label_globe(ax, view, lines)


def _draw_world_grid(ax: Axes, view: View, scene: Scene) -> None:
    """Draw the outline and the labelled grid of Hammer's map."""
    _draw_outline(ax, _views.HAMMER_HALF_AXES, scene)
    lines = world_graticule(scene.center)
    _draw_grid_lines(ax, view, lines)
    is_member = ~scene.colors.background_mask(len(scene.points))
    drawn = np.vstack([scene.points[is_member], *scene.curve_paths])
    is_point = np.isfinite(drawn).all(axis=1)
    lines, latitude = lines_to_label(drawn[is_point], lines)
    if scene.sky is None:
        label_grid_lines(ax, view, lines, latitude=latitude)
    else:
        _sky.label_world_map(ax, view, lines, latitude)


def _draw_outline(ax: Axes, half_axes: tuple[float, float], scene: Scene) -> None:
    """Draw the ellipse that bounds the whole sphere, and set the axis limits."""
    half_width, half_height = half_axes
    angle = np.linspace(0, 2 * np.pi, N_OUTLINE_POINTS)
    x = half_width * np.cos(angle)
    y = half_height * np.sin(angle)
    ax.plot(x, y, color="0.5", linewidth=0.8)

    upper_right = OUTLINE_MARGIN * np.array(half_axes)
    _set_limits(ax, -upper_right, upper_right)
    if scene.sky is None:
        ax.set_axis_off()
    else:
        ax.set_frame_on(False)
        _sky.name_axes(ax, scene.sky)


def _set_limits(ax: Axes, lower_left: NDArray, upper_right: NDArray) -> None:
    """Show the rectangle between two corners, with equal scales and without ticks."""
    left, bottom = lower_left
    right, top = upper_right
    ax.set(aspect="equal", xticks=[], yticks=[])
    ax.set(xlim=(left, right), ylim=(bottom, top))


def _draw_grid_lines(ax: Axes, view: View, lines: list[GridLine]) -> None:
    """Draw the near side of the given parallels and meridians."""
    for line in lines:
        x, y = view.near_part(line.path).T
        ax.plot(x, y, **_style.GRID_STYLE)


def _draw_scene(ax: Axes, view: View, scene: Scene, labels: list[str] | None) -> None:
    """Draw the shades, projections, curves and points of a scene, and its legend."""
    check_labels(labels, len(scene.curve_paths))

    for shade in scene.shades:
        draw_shade(ax, shade, view.near_points)
    if len(scene.projection_path) > 0:
        _draw_path(
            ax,
            view,
            scene.projection_path,
            color="0.45",
            linewidth=0.6,
            zorder=_style.BAND_ZORDER,
        )
    if len(scene.circle_centers) > 0:
        _draw_path(ax, view, scene.circle_centers, **_style.CENTER_STYLE)

    has_trips = len(scene.trip_path) > 0
    width = _style.curve_width(len(scene.points))
    if has_trips:
        width = _style.THICK_CURVE_WIDTH

    lines = []
    for index, path in enumerate(scene.curve_paths):
        line = _draw_path(
            ax,
            view,
            path,
            label=labels[index] if labels else None,
            color=_style.curve_color(index),
            linewidth=width,
            zorder=_style.CURVE_ZORDER,
        )
        lines.append(line)

    if has_trips:
        _draw_path(ax, view, scene.trip_path, **_style.TRIP_STYLE)
    elif len(scene.points) > 0:
        _draw_points(ax, view, scene)
    keys = shade_keys(scene.shades, has_legend=bool(labels))
    categories = scene.colors.categories
    _legends.add_curve_and_category_legend(ax, categories, lines, labels, keys)


def _draw_path(
    ax: Axes, view: View, path: NDArray, *, label: str | None = None, **style: Any
) -> Line2D:
    """Draw a path, faded on the far side, and return the line of its near side."""
    near_part = view.near_part(path)
    (near_line,) = ax.plot(*near_part.T, label=label, **style)

    far_part = view.far_part(path)
    if not np.isnan(far_part).all():
        far_style = dict(style)
        far_style["alpha"] = FAR_SIDE_OPACITY
        far_style["zorder"] = _style.BACKGROUND_ZORDER
        ax.plot(*far_part.T, **far_style)
    return near_line


def _draw_points(ax: Any, view: View, scene: Scene) -> None:
    """Draw the points of the far side, faded, and then those of the near side."""
    style: dict[str, Any] = {
        "s": _style.marker_area(len(scene.points)),
        "linewidths": 0,
    }
    if ax.name == "3d":
        style["depthshade"] = False

    def draw(rows: NDArray, opacity: float, zorder: int) -> None:
        coordinates = view.to_axes(scene.points[rows])
        colors = scatter_colors(scene.colors, rows)
        ax.scatter(*coordinates.T, alpha=opacity, zorder=zorder, **colors, **style)

    is_far = view.is_far(scene.points)
    is_background = scene.colors.background_mask(len(scene.points))
    if is_background.any():
        # The background of the far side is left out, as it would veil the near side.
        coordinates = view.to_axes(scene.points[is_background & ~is_far])
        grey = _style.background_style(len(scene.points))
        ax.scatter(*coordinates.T, **{**style, **grey})
    draw(is_far & ~is_background, FAR_SIDE_OPACITY, _style.BACKGROUND_ZORDER)
    draw(~is_far & ~is_background, NEAR_SIDE_OPACITY, _style.POINT_ZORDER)
