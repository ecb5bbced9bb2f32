"""Draw a path by time, with labelled ticks and the error circle at each."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from scipy.linalg import null_space

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy, travel, unit
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_level
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning.spline_regression import SplineRegression
from geomstats_spc.visualization import _style
from geomstats_spc.visualization._flat import (
    leading_chart,
    plot_tangent,
    plot_torus,
    torus_angles,
)
from geomstats_spc.visualization._flat_scene import break_at_wraps, make_flat_scene
from geomstats_spc.visualization._items import (
    check_estimator,
    is_projective_plane,
    is_torus,
    is_two_sphere,
)
from geomstats_spc.visualization._labels import add_labels
from geomstats_spc.visualization._scene import make_scene
from geomstats_spc.visualization._sphere import draw_map
from geomstats_spc.visualization._stereonet import plot_stereonet, to_net
from geomstats_spc.visualization._ticks import TimeRange, round_ticks, tick_labels
from geomstats_spc.visualization._views import wrap_longitude

#: The width and height of a new figure, in inches.
PATH_FIGURE_SIZE = (7.5, 6)
#: An error circle is drawn through this many points, one for each degree.
N_ERROR_CIRCLE_POINTS = 361
#: The labels keep clear of about this many points along the path.
N_AVOIDED_POINTS = 1000
#: The opacity of the data, which is faint so that the path and its circles stand out.
DATA_OPACITY = 0.55
#: The opacity of the inside of an error circle.
CIRCLE_OPACITY = 0.15
#: The arguments of ``plot`` that draw the outline of an error circle.
CIRCLE_STYLE: dict[str, Any] = {
    "color": _style.curve_color(0),
    "linewidth": 0.7,
    "zorder": _style.CURVE_ZORDER - 0.5,
    "gid": "error circle",
}
#: The arguments of ``plot`` that draw the ticks, as dots.
TICK_STYLE: dict[str, Any] = {
    "marker": "o",
    "markersize": 4,
    "markerfacecolor": "white",
    "markeredgecolor": "black",
    "linestyle": "",
    "zorder": _style.CENTER_ZORDER,
    "gid": "ticks",
}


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


def plot_path(
    model: SplineRegression,
    X: Array = None,
    times: Array = None,
    *,
    ticks: Array = None,
    level: float = 0.95,
    frame: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a path by time, with labelled ticks and the error circle at each.

    The 2-sphere is drawn as by `plot_map`, axes on a stereonet, and a torus as a
    square. Any other space is drawn as by `plot_tangent`, which hides all directions
    but two. There a circle has the error's radius, but distances far from the mean are
    distorted, and ticks whose circles overlap may be far apart in a hidden direction.

    No label covers another. One that finds no room is left out.

    Parameters
    ----------
    model : SplineRegression
        Fitted estimator.
    X : array-like, shape=[n_samples, space.shape], optional
        Points to draw under the path.
    times : array-like, shape=[n_samples], optional
        The times of those points, by which they are coloured. A point whose time is
        missing is grey.
    ticks : array-like, shape=[n_ticks], optional
        The times to mark, of the kind that was fitted. By default they are round
        numbers or dates within ``model.time_range_``. Dates are written in UTC.
    level : float
        Confidence level of the circles, between 0 and 1.
    frame : {"enu", "ned"}, optional
        If this is given, then the 2-sphere is drawn as a stereonet. It says where x, y
        and z point, as for `plot_stereonet`.
    ax : Axes, optional
        Axes to draw on, which may be cartopy's. By default a new figure is made, which
        gets a colour bar if there are ``times``.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import SplineRegression, from_latlon
    >>> ages = np.linspace(0, 100, 200)
    >>> noise = np.random.default_rng(0).normal(size=(2, 200))
    >>> poles = from_latlon(80 - ages / 2 + noise[0], ages + noise[1])
    >>> model = SplineRegression(Hypersphere(dim=2)).fit(ages, poles)
    >>> ax = plot_path(model, poles, ages, ticks=[0, 50, 100])
    """
    check_estimator(model, SplineRegression)
    check_level(level)
    time_range = TimeRange.of(model)
    color = _read_colors(model, X, times, time_range)
    tick_values = _read_ticks(ticks, time_range)
    marks = _marks_at(model, time_range.write(tick_values), level)

    is_new_figure = ax is None
    if ax is None:
        _, ax = plt.subplots(figsize=PATH_FIGURE_SIZE, layout="constrained")
    n_earlier_collections = len(ax.collections)
    if frame or is_projective_plane(model.space):
        drawn = _draw_on_stereonet(ax, model, X, color, marks, frame or "enu")
    elif is_two_sphere(model.space):
        drawn = _draw_on_map(ax, model, X, color, marks)
    elif is_torus(model.space):
        drawn = _draw_on_torus(ax, model, X, color, marks)
    else:
        drawn = _draw_on_tangent_plane(ax, model, X, color, marks)

    if len(ax.collections) > n_earlier_collections:
        drawn_points = ax.collections[-1]
        drawn_points.set_alpha(DATA_OPACITY)
        if is_new_figure and color is not None:
            _add_color_bar(ax, drawn_points, time_range)

    _draw_circles(ax, drawn.circles)
    places = drawn.to_axes(marks.points)
    ax.plot(*places.T, **TICK_STYLE)
    path = Chain.of(model.curve_)(np.linspace(0, 1, N_AVOIDED_POINTS))
    add_labels(ax, places, tick_labels(tick_values, time_range), drawn.to_axes(path))
    if drawn.circles:
        note = f"circles: {100 * level:g}% confidence"
        ax.set_title(note, loc="right", fontsize=_style.LEGEND_FONT_SIZE, usetex=False)
    return ax


def _read_colors(
    model: SplineRegression, X: Array, times: Array, time_range: TimeRange
) -> NDArray | None:
    """Check the points and their times, and return the numbers that colour them."""
    if X is None:
        if times is not None:
            raise ValueError(
                "times are those of the points X, so give X too. To choose the times "
                "that are marked, use ticks."
            )
        return None

    point_shape = tuple(model.space.shape)
    if np.shape(times)[1:] == point_shape and np.shape(X)[1:] != point_shape:
        raise ValueError("plot_path takes the points first, and then their times.")
    geometry = geometry_of(model.space)
    n_points = len(geometry.check(X, "X").reshape(-1, geometry.size))
    if times is None:
        return None

    values = time_range.read(times)
    if len(values) != n_points:
        raise ValueError(
            f"times must hold {n_points} values, one for each point of X; got "
            f"{len(values)}."
        )
    if np.isnan(values).all():
        return None
    # Only an array of objects may have missing values as the argument ``color``.
    return time_range.fold(values).astype(object)


def _read_ticks(ticks: Array, time_range: TimeRange) -> NDArray:
    """Check the argument ``ticks``, and return the times to mark as floats."""
    if ticks is None:
        return round_ticks(time_range)
    if np.size(ticks) == 0:
        return np.zeros(0)
    try:
        values = time_range.read(ticks)
    except ValueError as error:
        raise ValueError(f"Cannot read ticks: {error}") from None
    if np.isnan(values).any():
        raise ValueError("ticks has a missing time, at which the path has no point.")
    return values


def _marks_at(model: SplineRegression, times: Any, level: float) -> Marks:
    """Return the points of a path and their errors at some times."""
    geometry = geometry_of(model.space)
    if len(times) == 0:
        return Marks(np.zeros((0, geometry.size)), np.zeros(0))
    points = geometry.check(model.predict(times))
    return Marks(points, to_numpy(model.confidence(times, level)))


def _draw_on_map(
    ax: Axes, model: SplineRegression, X: Array, color: Any, marks: Marks
) -> Drawn:
    """Draw the points and the path on a map that also has room for the circles."""
    circles = _circles_on_sphere(model.space, marks)
    scene = make_scene(X, model.curve_, color=color)
    path = make_scene(None, model.curve_).content
    content = np.vstack([scene.points, path, *circles])
    view = draw_map(ax, scene._replace(content=content), labels=None)
    return Drawn(view.to_axes, [view.near_part(circle) for circle in circles])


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


def _circles_on_sphere(space: Any, marks: Marks) -> list[NDArray]:
    """Return the unit vectors round each error circle of directions or of axes."""
    # The radii are in the units of the metric, and angles are needed.
    eighth_turn = unit(np.array([1.0, 1, 0]))
    length = geometry_of(space).dist(eighth_turn, np.array([1.0, 0, 0]))
    angles = np.minimum(marks.radii * (np.pi / 4) / length, np.pi)

    circles = []
    for center, angle in zip(marks.points, angles):
        tangent_axes = null_space(center[None]).T
        circles.append(travel(center, _unit_circle() @ tangent_axes, angle))
    return circles


def _cut(outline: NDArray) -> NDArray:
    """Return an outline with a row of NaN wherever it wraps round the picture."""
    return break_at_wraps(outline)[:-1]


def _draw_circles(ax: Axes, circles: list[NDArray]) -> None:
    """Draw the outline of each error circle, and shade those that are not cut."""
    for outline in circles:
        x, y = outline.T
        ax.plot(x, y, **CIRCLE_STYLE)
        if np.isfinite(outline).all():
            ax.fill(
                x,
                y,
                color=CIRCLE_STYLE["color"],
                alpha=CIRCLE_OPACITY,
                linewidth=0,
                zorder=CIRCLE_STYLE["zorder"],
            )


def _add_color_bar(ax: Axes, points: ScalarMappable, time_range: TimeRange) -> None:
    """Add a bar that tells the time of each colour."""
    bar = ax.figure.colorbar(points, ax=ax, label="time", shrink=0.7)
    ticks = round_ticks(time_range)
    ticks = ticks[(ticks >= bar.vmin) & (ticks <= bar.vmax)]
    bar.set_ticks(list(ticks))
    bar.set_ticklabels(tick_labels(ticks, time_range), parse_math=False, usetex=False)
