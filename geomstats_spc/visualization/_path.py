"""Draw a path by time, with labelled ticks and the error circle at each.

A *path by time* is a fitted `SplineRegression`. A *tick* is a time that is marked on
the path, and its *error circle* bounds the confidence region of the path at that time.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.path import Path

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_level
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning.spline_regression import SplineRegression
from geomstats_spc.visualization import _legends, _style
from geomstats_spc.visualization._items import (
    check_estimator,
    is_stereonet_frame,
    is_two_sphere,
)
from geomstats_spc.visualization._labels import add_labels
from geomstats_spc.visualization._path_spaces import TickPoints, draw_flat_path
from geomstats_spc.visualization._ticks import TimeRange, default_ticks, tick_labels
from geomstats_spc.visualization._time_chart import draw_time_chart

#: The width and height of a new figure, in inches.
PATH_FIGURE_SIZE = (7.5, 6)
#: Number of points along the path that the labels try not to cover.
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


def plot_path(
    model: SplineRegression,
    X: Array = None,
    times: Array = None,
    *,
    ticks: Array = None,
    level: float = 0.95,
    frame: str | None = None,
    center: Array = None,
    corridor: Any = None,
    time_label: str = "time",
    ax: Axes | None = None,
) -> Axes:
    """Draw a path by time, with labelled ticks and the error circle at each.

    The 2-sphere is drawn as by `plot_map`, the projective plane as a stereonet, and a
    torus as a square. Any other space is drawn as by `plot_tangent`, which hides all
    directions but two. In that plot each circle has the correct radius, but distances
    far from the mean are distorted, and ticks whose circles overlap may be far apart in
    a hidden direction. A path in a one-dimensional space is drawn against time, with a
    confidence band.

    A map omits points that lie far from a short path, and states their number. Labels
    never overlap: a label that does not fit is omitted. They keep off the path and the
    points wherever there is room nearby.

    Parameters
    ----------
    model : SplineRegression
        Fitted estimator.
    X : array-like, shape=[n_samples, space.shape], optional
        Points to draw under the path.
    times : array-like, shape=[n_samples], optional
        The times of the points, by which they are coloured. A point whose time is
        missing is grey.
    ticks : array-like, shape=[n_ticks], optional
        The times to mark, of the same type as the training times. By default they are
        round numbers or dates within ``model.time_range_``. Dates are written in UTC.
    level : float
        Confidence level of the circles, between 0 and 1.
    frame : {"equatorial", "galactic", "ecliptic", "enu", "ned"}, optional
        The first three draw the 2-sphere as the sky, as in `plot_globe`. The last two
        draw it as a stereonet, and give the directions of x, y and z, as in
        `plot_stereonet`.
    center : array-like, shape=[3], optional
        The point that a map of the 2-sphere faces, by default the middle of the path.
        A path that reaches over 115 degrees from it gets a polar or a world map.
    corridor : DataFrame, optional
        A result of `curve_profile` for the model, whose corridor is shaded. It is not
        drawn in a space of one dimension, which has no direction across the path.
    time_label : str
        The label of the colour bar, such as ``"age (Myr)"``.
    ax : Axes, optional
        Axes to draw on, which may be cartopy's. By default a new figure is made, which
        gets a colour bar if there are ``times``.

    Returns
    -------
    ax : Axes
        The axes that contain the plot.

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
    point_times = _read_point_times(model, X, times, time_range)
    tick_times = _read_ticks(ticks, time_range)
    is_map = not is_stereonet_frame(frame) and is_two_sphere(model.space)
    if center is not None and not is_map:
        raise ValueError("center is only for a map of the 2-sphere, not a stereonet.")
    is_time_chart = model.space.dim == 1 and not frame
    if is_time_chart and X is not None and point_times is None:
        raise ValueError(
            "A space of one dimension is drawn against time, so X needs its times."
        )

    is_new_figure = ax is None
    if ax is None:
        _, ax = plt.subplots(figsize=PATH_FIGURE_SIZE, layout="constrained")

    notes = []
    confidence = f"{100 * level:g}% confidence"
    if is_time_chart:
        chart = draw_time_chart(ax, model, X, point_times, tick_times, level)
        tick_xy = chart.tick_xy
        line = chart.line
        notes.append(f"band: {confidence}")
    else:
        tick_points = _tick_points_at(model, time_range.write(tick_times), level)
        # ``color`` accepts missing values only in an array of dtype object.
        color = None if point_times is None else point_times.astype(object)
        drawn = draw_flat_path(
            ax,
            model,
            X,
            color,
            tick_points,
            frame=frame,
            center=center,
            corridor=corridor,
        )
        tick_xy = drawn.to_axes(tick_points.points)
        _draw_circles(ax, drawn.circles, tick_xy)
        positions = np.linspace(0, 1, N_AVOIDED_POINTS)
        line = drawn.to_axes(Chain.of(model.curve_)(positions))
        if drawn.circles:
            notes.append(f"circles: {confidence}")
        if drawn.n_whole_sphere > 0:
            notes.append(f"circles that hold the whole sphere: {drawn.n_whole_sphere}")
        if drawn.n_outside > 0:
            notes.append(f"points beyond the map: {drawn.n_outside}")

    data_xy = np.zeros((0, 2))
    if X is not None and len(X) > 0:
        drawn_points = ax.collections[-1]
        data_xy = np.asarray(drawn_points.get_offsets())
        drawn_points.set_alpha(DATA_OPACITY)
        if is_new_figure and point_times is not None and not is_time_chart:
            _add_color_bar(ax, drawn_points, time_range, time_label)

    ax.plot(*tick_xy.T, **TICK_STYLE)
    add_labels(ax, tick_xy, tick_labels(tick_times, time_range), line, data_xy)
    _legends.add_notes(ax, notes)
    return ax


def _read_point_times(
    model: SplineRegression, X: Array, times: Array, time_range: TimeRange
) -> NDArray | None:
    """Check the points and their times, and return the times as folded floats."""
    if X is None:
        if times is not None:
            raise ValueError(
                "times gives the time of each point of X, so give X too. To choose the "
                "times that are marked, use ticks."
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
    return time_range.fold(values)


def _read_ticks(ticks: Array, time_range: TimeRange) -> NDArray:
    """Check the argument ``ticks``, and return the times to mark as floats."""
    if ticks is None:
        return default_ticks(time_range)
    if np.size(ticks) == 0:
        return np.zeros(0)
    try:
        values = time_range.read(ticks)
    except ValueError as error:
        raise ValueError(f"Cannot read ticks: {error}") from None
    if np.isnan(values).any():
        raise ValueError("ticks has a missing time, at which the path has no point.")
    return values


def _tick_points_at(model: SplineRegression, times: Any, level: float) -> TickPoints:
    """Return the path's points and confidence radii at the given times."""
    geometry = geometry_of(model.space)
    if len(times) == 0:
        return TickPoints(np.zeros((0, geometry.size)), np.zeros(0))
    points = geometry.check(model.predict(times))
    return TickPoints(points, to_numpy(model.confidence(times, level)))


def _draw_circles(ax: Axes, circles: list[NDArray], tick_xy: NDArray) -> None:
    """Draw the outline of each error circle, and fill the unbroken circles."""
    for outline, center in zip(circles, tick_xy):
        x, y = outline.T
        ax.plot(x, y, **CIRCLE_STYLE)
        # If a circle contains the antipode of the map's centre, its interior is mapped
        # to the outside of its outline. Do not fill such a circle.
        if np.isfinite(outline).all() and Path(outline).contains_point(tuple(center)):
            ax.fill(
                x,
                y,
                color=CIRCLE_STYLE["color"],
                alpha=CIRCLE_OPACITY,
                linewidth=0,
                zorder=CIRCLE_STYLE["zorder"],
            )


def _add_color_bar(
    ax: Axes, points: ScalarMappable, time_range: TimeRange, label: str
) -> None:
    """Add a colour bar for the times."""
    bar = ax.figure.colorbar(points, ax=ax, shrink=0.7)
    bar.set_label(label, parse_math=False, usetex=False)
    ticks = default_ticks(time_range)
    earliest, latest = points.get_clim()
    ticks = ticks[(ticks >= earliest) & (ticks <= latest)]
    bar.set_ticks(list(ticks))
    bar.set_ticklabels(tick_labels(ticks, time_range), parse_math=False, usetex=False)
