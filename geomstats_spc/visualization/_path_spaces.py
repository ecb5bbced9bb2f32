"""Draw a path and its data in 2-D, and compute the outlines of its error circles.

The terms *tick* and *error circle* are defined in ``_path``. A *row* is a point
flattened to a vector of ``geometry.size`` coordinates.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy.linalg import null_space

from geomstats_spc.geometry._arrays import Array, NDArray, dist, travel, unit
from geomstats_spc.geometry._sky import sky_frame
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning.spline_regression import SplineRegression
from geomstats_spc.visualization._flat import (
    plot_tangent,
    plot_torus,
    tangent_pca_chart,
    torus_angles,
)
from geomstats_spc.visualization._flat_scene import break_at_wraps, make_flat_scene
from geomstats_spc.visualization._items import (
    is_projective_plane,
    is_torus,
    is_two_sphere,
)
from geomstats_spc.visualization._scene import make_scene
from geomstats_spc.visualization._sphere import draw_map
from geomstats_spc.visualization._stereonet import plot_stereonet, to_net
from geomstats_spc.visualization._views import wrap_longitude

#: An error circle is drawn through this many points, one for each degree.
N_ERROR_CIRCLE_POINTS = 361
#: A map's limits cover only the data points within this many times the radius of the
#: path and its circles, measured from the middle of the path. Otherwise, widely
#: scattered points would leave a short path too small to read.
MAX_POINT_DISTANCE_RATIO = 3
#: A path within this many radians of its middle gets a map that faces it. Even so far
#: out, that map distorts the error circles less than a polar map or a world map would.
PATH_ZOOM_RADIUS = 2.0


class TickPoints(NamedTuple):
    """The path's points at the ticks, as rows, with their errors."""

    #: The points, shape [n_ticks, geometry.size].
    points: NDArray
    #: The radius of each point's error circle, in the units of the metric.
    radii: NDArray


class DrawnPath(NamedTuple):
    """The plot coordinates of a drawn path, and counts of what could not be drawn."""

    #: The map from rows to the axes.
    to_axes: Callable[[NDArray], NDArray]
    #: The outline of each error circle, with a row of NaN wherever it is cut.
    circles: list[NDArray]
    #: The number of points that lie beyond the edges of the picture.
    n_outside: int = 0
    #: The number of circles that cover the whole sphere, and so have no outline.
    n_whole_sphere: int = 0


def draw_flat_path(
    ax: Axes,
    model: SplineRegression,
    X: Array,
    color: Any,
    tick_points: TickPoints,
    *,
    frame: str | None,
    center: Array,
    corridor: Any,
) -> DrawnPath:
    """Draw the points and the path in the 2-D plot that suits their space.

    Parameters
    ----------
    ax, model, X, frame, center, corridor
        As for `plot_path`.
    color : ndarray, shape=[n_samples], or None
        Values by which the points are coloured.
    tick_points : TickPoints
        Centres and radii of the error circles. The caller draws the circles.
    """
    if sky_frame(frame) is not None:
        return _draw_on_map(ax, model, X, color, tick_points, center, corridor, frame)
    if frame or is_projective_plane(model.space):
        return _draw_on_stereonet(
            ax, model, X, color, tick_points, frame or "enu", corridor
        )
    if is_two_sphere(model.space):
        return _draw_on_map(ax, model, X, color, tick_points, center, corridor, None)
    if is_torus(model.space):
        return _draw_on_torus(ax, model, X, color, tick_points, corridor)
    return _draw_on_tangent_plane(ax, model, X, color, tick_points, corridor)


def _draw_on_map(
    ax: Axes,
    model: SplineRegression,
    X: Array,
    color: Any,
    tick_points: TickPoints,
    center: Array,
    corridor: Any,
    frame: str | None,
) -> DrawnPath:
    """Draw the points and the path on a map that also has room for the circles."""
    scene = make_scene(
        X, model.curve_, corridor=corridor, color=color, center=center, frame=frame
    )
    circles = _circles_on_sphere(model.space, tick_points)
    path_scene = make_scene(None, model.curve_, corridor=corridor)
    lines = np.vstack([path_scene.content, tick_points.points, *circles])
    max_distance = MAX_POINT_DISTANCE_RATIO * dist(lines, path_scene.center).max()
    is_near = dist(scene.points, path_scene.center) <= max_distance
    scene = scene._replace(content=np.vstack([lines, scene.points[is_near]]))
    if center is None:
        scene = scene._replace(center=path_scene.center)
    view = draw_map(
        ax,
        scene,
        labels=None,
        center_is_given=center is not None,
        zoom_radius=PATH_ZOOM_RADIUS,
    )

    x, y = view.to_axes(scene.points).T
    left, right = ax.get_xbound()
    bottom, top = ax.get_ybound()
    is_outside = (x < left) | (x > right) | (y < bottom) | (y > top)
    outlines = [view.near_part(circle) for circle in circles]
    covers_sphere = _angular_radii(model.space, tick_points) >= np.pi
    return DrawnPath(
        view.to_axes,
        outlines,
        n_outside=int(is_outside.sum()),
        n_whole_sphere=int(covers_sphere.sum()),
    )


def _draw_on_stereonet(
    ax: Axes,
    model: SplineRegression,
    X: Array,
    color: Any,
    tick_points: TickPoints,
    frame: str,
    corridor: Any,
) -> DrawnPath:
    """Draw the points and the path on a stereonet."""
    plot_stereonet(X, model.curve_, color=color, frame=frame, corridor=corridor, ax=ax)
    to_axes = partial(to_net, frame=frame, axial=is_projective_plane(model.space))
    circles = _circles_on_sphere(model.space, tick_points)
    return DrawnPath(to_axes, [_break_outline(to_axes(circle)) for circle in circles])


def _draw_on_torus(
    ax: Axes,
    model: SplineRegression,
    X: Array,
    color: Any,
    tick_points: TickPoints,
    corridor: Any,
) -> DrawnPath:
    """Draw the points and the path on a square with periodic sides."""
    plot_torus(X, model.curve_, color=color, corridor=corridor, ax=ax)

    # The metric may give the two circles of the torus different lengths, so measure a
    # rotation by 90 degrees along each circle.
    origin = np.array([1.0, 0, 1, 0])
    quarter_turns = np.array([[0.0, 1, 1, 0], [1, 0, 0, 1]])
    degrees_per_length = 90 / geometry_of(model.space).dist(quarter_turns, origin)

    circles = []
    for center, radius in zip(torus_angles(tick_points.points), tick_points.radii):
        angles = center + radius * degrees_per_length * _unit_circle()
        circles.append(_break_outline(wrap_longitude(angles)))
    return DrawnPath(torus_angles, circles)


def _draw_on_tangent_plane(
    ax: Axes,
    model: SplineRegression,
    X: Array,
    color: Any,
    tick_points: TickPoints,
    corridor: Any,
) -> DrawnPath:
    """Draw the points and the path in their two leading tangent coordinates."""
    plot_tangent(X, model.curve_, color=color, corridor=corridor, ax=ax)
    chart = tangent_pca_chart(make_flat_scene(X, model.curve_, space=None, color=None))
    circles = []
    for center, radius in zip(chart.coordinates(tick_points.points), tick_points.radii):
        circles.append(center + radius * _unit_circle())
    return DrawnPath(chart.coordinates, circles)


def _unit_circle() -> NDArray:
    """Return points on the unit circle, with the first point repeated at the end."""
    angles = np.linspace(0, 2 * np.pi, N_ERROR_CIRCLE_POINTS)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _angular_radii(space: Any, tick_points: TickPoints) -> NDArray:
    """Return the error radii in radians, on the 2-sphere or the projective plane."""
    # The metric may be scaled, so measure the length of an arc of pi / 4.
    eighth_turn = unit(np.array([1.0, 1, 0]))
    length = geometry_of(space).dist(eighth_turn, np.array([1.0, 0, 0]))
    return tick_points.radii * (np.pi / 4) / length


def _circles_on_sphere(space: Any, tick_points: TickPoints) -> list[NDArray]:
    """Return the outline of each error circle as unit vectors in 3-D."""
    angles = np.minimum(_angular_radii(space, tick_points), np.pi)
    circles = []
    for center, angle in zip(tick_points.points, angles):
        tangent_axes = null_space(center[None]).T
        circles.append(travel(center, _unit_circle() @ tangent_axes, angle))
    return circles


def _break_outline(outline: NDArray) -> NDArray:
    """Return an outline with a row of NaN wherever it wraps around the plot."""
    # Drop the final NaN, so that an unbroken outline is finite and can be filled.
    return break_at_wraps(outline)[:-1]
