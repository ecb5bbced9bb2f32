"""Draw a path in a one-dimensional space, such as a line or a circle, against time.

A *row* is a point flattened to a vector. See ``_ticks`` for *stages* and *folding*.
"""

from typing import NamedTuple

import numpy as np
from geomstats.geometry.euclidean import Euclidean
from matplotlib.axes import Axes

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning.spline_regression import SplineRegression
from geomstats_spc.visualization import _style
from geomstats_spc.visualization._flat import tangent_pca_chart
from geomstats_spc.visualization._flat_scene import RowFunction, make_flat_scene
from geomstats_spc.visualization._items import is_circle
from geomstats_spc.visualization._ticks import TimeRange, default_ticks, tick_labels
from geomstats_spc.visualization._views import wrap_longitude

#: The path is drawn through its points at this many evenly spaced times.
N_CHART_TIMES = 1500
#: The labels of the time axis are rotated by this many degrees, so that dates fit.
TIME_LABEL_ROTATION = 45


class ValueAxis(NamedTuple):
    """The vertical axis of a chart."""

    name: str
    #: The map from rows to their values on that axis.
    value_of: RowFunction
    #: The change in the value per unit of geodesic distance.
    value_per_length: float
    #: Whether the values are angles in degrees, with a period of 360.
    is_angle: bool = False


class TimeChart(NamedTuple):
    """The plot coordinates of a drawn path."""

    #: The path's points at the ticks, shape [n_ticks, 2].
    tick_xy: NDArray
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
    """Draw a path with its confidence band, and the data points, against time.

    Parameters
    ----------
    ax, model, X, level
        As for `plot_path`.
    times : ndarray, shape=[n_samples], or None
        Folded times of the points, as floats. If None, no points are drawn.
    ticks : ndarray, shape=[n_ticks]
        Times to mark, as floats.
    """
    geometry = geometry_of(model.space)
    time_range = TimeRange.of(model)
    value_axis = _value_axis(model, X)
    folded_ticks = time_range.fold(ticks)
    grid = np.union1d(_grid_times(time_range), folded_ticks)

    path = value_axis.value_of(geometry.check(model.predict(time_range.write(grid))))
    if value_axis.is_angle:
        path = np.unwrap(path, period=360)
    radii = to_numpy(model.confidence(time_range.write(grid), level))
    errors = value_axis.value_per_length * radii
    ax.plot(grid, path, color=_style.curve_color(0), zorder=_style.CURVE_ZORDER)
    ax.fill_between(grid, path - errors, path + errors, color=_style.SHADE_COLOR)

    if times is not None:
        rows = _style.rows_to_draw(len(times))
        values = value_axis.value_of(
            geometry.check(X, "X").reshape(-1, geometry.size)[rows]
        )
        if value_axis.is_angle:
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

    _label_axes(ax, time_range, value_axis.name)
    tick_xy = np.column_stack([folded_ticks, np.interp(folded_ticks, grid, path)])
    return TimeChart(tick_xy, line=np.column_stack([grid, path]))


def _grid_times(time_range: TimeRange) -> NDArray:
    """Return the times at which to draw a path. For stages, these are the stages."""
    if time_range.ends.kind == "stages":
        return np.arange(time_range.first, time_range.last + 1)
    return np.linspace(time_range.first, time_range.last, N_CHART_TIMES)


def _value_axis(model: SplineRegression, X: Array) -> ValueAxis:
    """Return the vertical axis: an angle, a real value or a tangent coordinate."""
    geometry = geometry_of(model.space)
    if is_circle(model.space):
        quarter_turn = geometry.dist(np.array([1.0, 0]), np.array([0, 1.0]))
        value_per_length = 90 / float(quarter_turn)
        return ValueAxis("angle (degrees)", _angles, value_per_length, is_angle=True)
    if isinstance(model.space, Euclidean):
        unit_step = geometry.dist(np.zeros(1), np.ones(1))
        return ValueAxis("value", lambda rows: rows[:, 0], 1 / float(unit_step))

    chart = tangent_pca_chart(make_flat_scene(X, model.curve_, space=None, color=None))
    return ValueAxis(
        "tangent coordinate", lambda rows: chart.coordinates(rows)[:, 0], 1
    )


def _angles(rows: NDArray) -> NDArray:
    """Return the angles, in degrees, of rows that hold a cosine and a sine."""
    return np.degrees(np.arctan2(rows[:, 1], rows[:, 0]))


def _label_axes(ax: Axes, time_range: TimeRange, value_name: str) -> None:
    """Label both axes, and put ticks at round times on the time axis."""
    ticks = default_ticks(time_range)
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
