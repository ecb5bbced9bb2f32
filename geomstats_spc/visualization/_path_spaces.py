"""Draw a path and its points flat, and find the outlines of its error circles there."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy.linalg import null_space

from geomstats_spc.geometry._arrays import Array, NDArray, dist, travel, unit
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning.spline_regression import SplineRegression
from geomstats_spc.visualization._flat import (
    leading_chart,
    plot_tangent,
    plot_torus,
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
#: A map makes room only for the points that are at most this many times as far from the
#: middle of the path as the path and its circles reach. Otherwise, widely scattered
#: points would leave a short path too small to read.
POINT_REACH = 3


class Marks(NamedTuple):
    """The path's points at the ticks, as rows, with their errors."""

    points: NDArray
    #: The radius of each point's error circle, by the metric.
    radii: NDArray


class Drawn(NamedTuple):
    """Where a picture has put a path's marks, in the coordinates of its axes."""

    #: The map from rows to the axes.
    to_axes: Callable[[NDArray], NDArray]
    #: The outline of each error circle, with a row of NaN wherever it is cut.
    circles: list[NDArray]
    #: The number of points that lie beyond the edges of the picture.
    n_outside: int = 0
    #: The number of circles that hold the whole sphere, and so have no outline.
    n_boundless: int = 0


def draw_flat_path(
    ax: Axes,
    model: SplineRegression,
    X: Array,
    color: Any,
    marks: Marks,
    *,
    frame: str | None,
    center: Array,
) -> Drawn:
    """Draw the points and the path in the flat picture that suits their space."""
    if frame or is_projective_plane(model.space):
        return _draw_on_stereonet(ax, model, X, color, marks, frame or "enu")
    if is_two_sphere(model.space):
        return _draw_on_map(ax, model, X, color, marks, center)
    if is_torus(model.space):
        return _draw_on_torus(ax, model, X, color, marks)
    return _draw_on_tangent_plane(ax, model, X, color, marks)


def _draw_on_map(
    ax: Axes, model: SplineRegression, X: Array, color: Any, marks: Marks, center: Array
) -> Drawn:
    """Draw the points and the path on a map that also has room for the circles."""
    circles = _circles_on_sphere(model.space, marks)
    scene = make_scene(X, model.curve_, color=color, center=center)
    path_scene = make_scene(None, model.curve_)
    lines = np.vstack([path_scene.content, marks.points, *circles])
    reach = POINT_REACH * dist(lines, path_scene.center).max()
    is_near = dist(scene.points, path_scene.center) <= reach
    scene = scene._replace(content=np.vstack([lines, scene.points[is_near]]))
    if center is None:
        scene = scene._replace(center=path_scene.center)
    view = draw_map(ax, scene, labels=None, center_is_given=center is not None)

    x, y = view.to_axes(scene.points).T
    left, right = ax.get_xbound()
    bottom, top = ax.get_ybound()
    is_outside = (x < left) | (x > right) | (y < bottom) | (y > top)
    outlines = [view.near_part(circle) for circle in circles]
    is_boundless = _angular_radii(model.space, marks) >= np.pi
    return Drawn(
        view.to_axes,
        outlines,
        n_outside=int(is_outside.sum()),
        n_boundless=int(is_boundless.sum()),
    )


def _draw_on_stereonet(
    ax: Axes, model: SplineRegression, X: Array, color: Any, marks: Marks, frame: str
) -> Drawn:
    """Draw the points and the path on a stereonet."""
    plot_stereonet(X, model.curve_, color=color, frame=frame, ax=ax)
    to_axes = partial(to_net, frame=frame, axial=is_projective_plane(model.space))
    circles = _circles_on_sphere(model.space, marks)
    return Drawn(to_axes, [_cut(to_axes(circle)) for circle in circles])


def _draw_on_torus(
    ax: Axes, model: SplineRegression, X: Array, color: Any, marks: Marks
) -> Drawn:
    """Draw the points and the path on a square whose sides wrap round."""
    plot_torus(X, model.curve_, color=color, ax=ax)

    # The metric may give the two circles of the torus different lengths.
    origin = np.array([1.0, 0, 1, 0])
    quarter_turns = np.array([[0.0, 1, 1, 0], [1, 0, 0, 1]])
    degrees_per_length = 90 / geometry_of(model.space).dist(quarter_turns, origin)

    circles = []
    for center, radius in zip(torus_angles(marks.points), marks.radii):
        angles = center + radius * degrees_per_length * _unit_circle()
        circles.append(_cut(wrap_longitude(angles)))
    return Drawn(torus_angles, circles)


def _draw_on_tangent_plane(
    ax: Axes, model: SplineRegression, X: Array, color: Any, marks: Marks
) -> Drawn:
    """Draw the points and the path in their two leading tangent coordinates."""
    plot_tangent(X, model.curve_, color=color, ax=ax)
    chart = leading_chart(make_flat_scene(X, model.curve_, space=None, color=None))
    circles = []
    for center, radius in zip(chart.coordinates(marks.points), marks.radii):
        circles.append(center + radius * _unit_circle())
    return Drawn(chart.coordinates, circles)


def _unit_circle() -> NDArray:
    """Return points round the unit circle of the plane, with the first one repeated."""
    angles = np.linspace(0, 2 * np.pi, N_ERROR_CIRCLE_POINTS)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _angular_radii(space: Any, marks: Marks) -> NDArray:
    """Return the radii of directions or of axes in radians, whatever the metric."""
    eighth_turn = unit(np.array([1.0, 1, 0]))
    length = geometry_of(space).dist(eighth_turn, np.array([1.0, 0, 0]))
    return marks.radii * (np.pi / 4) / length


def _circles_on_sphere(space: Any, marks: Marks) -> list[NDArray]:
    """Return the unit vectors round each error circle of directions or of axes."""
    angles = np.minimum(_angular_radii(space, marks), np.pi)
    circles = []
    for center, angle in zip(marks.points, angles):
        tangent_axes = null_space(center[None]).T
        circles.append(travel(center, _unit_circle() @ tangent_axes, angle))
    return circles


def _cut(outline: NDArray) -> NDArray:
    """Return an outline with a row of NaN wherever it wraps round the picture."""
    return break_at_wraps(outline)[:-1]
