"""Draw a path of a line or of a circle against time, since a map would show nothing."""

from typing import NamedTuple

import numpy as np
from geomstats.geometry.euclidean import Euclidean
from matplotlib.axes import Axes

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning.spline_regression import SplineRegression
from geomstats_spc.visualization import _style
from geomstats_spc.visualization._flat import leading_chart
from geomstats_spc.visualization._flat_scene import RowFunction, make_flat_scene
from geomstats_spc.visualization._items import is_circle
from geomstats_spc.visualization._ticks import TimeRange, round_ticks, tick_labels
from geomstats_spc.visualization._views import wrap_longitude

#: The path is drawn through its points at this many evenly spaced times.
N_CHART_TIMES = 1500
#: The labels of the time axis are turned by this many degrees, so that dates fit.
TIME_LABEL_ROTATION = 45


class Scale(NamedTuple):
    """The vertical axis of a chart."""

    name: str
    #: The map from rows to their values on that axis.
    value_of: RowFunction
    #: The change of the value over a distance of 1 by the metric.
    per_length: float
    #: Whether the values are angles in degrees, which wrap round.
    is_angle: bool = False


class TimeChart(NamedTuple):
    """Where a chart has put a path, in the coordinates of its axes."""

    #: The places of the ticks, shape [n_ticks, 2].
    places: NDArray
    #: Points along the path, shape [n, 2].
    line: NDArray


def draw_time_chart(
    ax: Axes,
    model: SplineRegression,
    X: Array,
    times: NDArray | None,
    ticks: NDArray,
    level: float,
) -> TimeChart:
    """Draw a path with a band for its error, and points at their folded times."""
    geometry = geometry_of(model.space)
    time_range = TimeRange.of(model)
    scale = _scale_of(model, X)
    folded_ticks = time_range.fold(ticks)
    grid = np.union1d(_grid_times(time_range), folded_ticks)

    path = scale.value_of(geometry.check(model.predict(time_range.write(grid))))
    if scale.is_angle:
        path = np.unwrap(path, period=360)
    radii = to_numpy(model.confidence(time_range.write(grid), level))
    errors = scale.per_length * radii
    ax.plot(grid, path, color=_style.curve_color(0), zorder=_style.CURVE_ZORDER)
    ax.fill_between(grid, path - errors, path + errors, color=_style.SHADE_COLOR)

    if times is not None:
        rows = _style.rows_to_draw(len(times))
        values = scale.value_of(geometry.check(X, "X").reshape(-1, geometry.size)[rows])
        if scale.is_angle:
            # Each angle is drawn within half a turn of the path at its time.
            expected = np.interp(times[rows], grid, path)
            values = expected + wrap_longitude(values - expected)
        ax.scatter(
            times[rows],
            values,
            s=_style.small_marker_area(len(rows)),
            color=_style.DATA_COLOR,
            linewidths=0,
            zorder=_style.POINT_ZORDER,
        )

    _label_axes(ax, time_range, scale.name)
    places = np.column_stack([folded_ticks, np.interp(folded_ticks, grid, path)])
    return TimeChart(places, line=np.column_stack([grid, path]))


def _grid_times(time_range: TimeRange) -> NDArray:
    """Return the times at which to draw a path. None lies between two stages."""
    if time_range.ends.kind == "stages":
        return np.arange(time_range.first, time_range.last + 1)
    return np.linspace(time_range.first, time_range.last, N_CHART_TIMES)


def _scale_of(model: SplineRegression, X: Array) -> Scale:
    """Return the angle of a circle, the value of a line, or a tangent coordinate."""
    geometry = geometry_of(model.space)
    if is_circle(model.space):
        quarter_turn = geometry.dist(np.array([1.0, 0]), np.array([0, 1.0]))
        per_length = 90 / float(quarter_turn)
        return Scale("angle (degrees)", _angles, per_length, is_angle=True)
    if isinstance(model.space, Euclidean):
        unit_step = geometry.dist(np.zeros(1), np.ones(1))
        return Scale("value", lambda rows: rows[:, 0], 1 / float(unit_step))

    chart = leading_chart(make_flat_scene(X, model.curve_, space=None, color=None))
    return Scale("tangent coordinate", lambda rows: chart.coordinates(rows)[:, 0], 1)


def _angles(rows: NDArray) -> NDArray:
    """Return the angles, in degrees, of rows that hold a cosine and a sine."""
    return np.degrees(np.arctan2(rows[:, 1], rows[:, 0]))


def _label_axes(ax: Axes, time_range: TimeRange, value_name: str) -> None:
    """Name both axes, and write round times along the lower one."""
    ticks = round_ticks(time_range)
    ax.set(xlabel="time", ylabel=value_name)
    ax.set_xticks(
        ticks,
        tick_labels(ticks, time_range),
        rotation=TIME_LABEL_ROTATION,
        rotation_mode="anchor",
        horizontalalignment="right",
        parse_math=False,
        usetex=False,
    )
