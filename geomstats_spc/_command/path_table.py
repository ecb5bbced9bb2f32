"""Tabulate a fitted path by time, and print its summary, in human-readable units."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import geomstats_spc as spc
from geomstats_spc._command.inputs import Coordinates
from geomstats_spc._command.path_inputs import PathInputs
from geomstats_spc._command.time_steps import TimeScale
from geomstats_spc.geometry._arrays import TINY, Array, NDArray, norm, to_numpy
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry.coordinates import EARTH_RADIUS_KM
from geomstats_spc.io._durations import SECONDS_PER_UNIT, plural
from geomstats_spc.io._error_columns import RADIANS_PER_UNIT
from geomstats_spc.io._export import escape_formula, times_as_text
from geomstats_spc.learning._time.reading import read_times
from geomstats_spc.learning._time.writing import write_times

#: The confidence level of the radius.
RADIUS_LEVEL = 0.95
#: The candidate units of time for a speed, and for the smoothing half-width.
SPEED_TIME_UNITS = ("second", "hour", "day", "year")
SMOOTHING_TIME_UNITS = ("second", "minute", "hour", "day", "year")
#: A length of time is written in the longest unit that fits into it at least this many
#: times.
MIN_UNITS_IN_LENGTH = 2
#: Dates are written in the first of these NumPy units that represents them exactly.
DATE_PRECISIONS = ("D", "s", "ms", "us", "ns")
#: The distance travelled along a path is measured in this many steps for each vertex of
#: its curve.
TRAVEL_STEPS_PER_VERTEX = 10
#: Points of this many coordinates may be quaternions.
QUATERNION_SIZE = 4


class PathUnits(NamedTuple):
    """The units of a path's table."""

    #: The name of the unit of distance, or "" in a Euclidean space.
    distance: str
    #: The factor that converts a geodesic distance to that unit.
    distance_factor: float
    #: The name of the speed's unit of time.
    time: str
    #: The length of the speed's unit of time, in the estimator's units of time.
    time_factor: float

    @property
    def radius_column(self) -> str:
        """The name of the column of radii, such as "radius_km"."""
        return f"radius_{self.distance}" if self.distance else "radius"

    @property
    def speed_column(self) -> str:
        """The name of the column of speeds, such as "speed_km_per_day"."""
        words = ["speed", *self.distance.split(), "per", *self.time.split()]
        return "_".join(words)

    def distance_text(self, distance: float) -> str:
        """Format a distance that is already converted, such as "12.5 km"."""
        return f"{_number_text(distance)} {self.distance}".strip()


def path_units(path: PathInputs) -> PathUnits:
    """Return the units that suit a path's input."""
    distance_factor = 1.0
    if path.distance_unit:
        distance_factor = 1 / RADIANS_PER_UNIT[path.distance_unit]

    time_factor = 1.0
    if path.scale.has_unit_below("hour"):
        # Dates are counted in seconds, and so are the clocks of many instruments.
        unit_seconds = SECONDS_PER_UNIT[path.scale.unit]
        time_unit = _longest_unit_in(path.span * unit_seconds, SPEED_TIME_UNITS)
        time_factor = SECONDS_PER_UNIT[time_unit] / unit_seconds
    elif path.scale.kind == "stages":
        time_unit = "stage"
    else:
        time_unit = path.scale.unit or "time unit"
    return PathUnits(path.distance_unit, distance_factor, time_unit, time_factor)


def _longest_unit_in(seconds: float, units: tuple[str, ...]) -> str:
    """Return the longest unit that fits MIN_UNITS_IN_LENGTH times, or the shortest."""
    for unit in reversed(units):
        if seconds >= MIN_UNITS_IN_LENGTH * SECONDS_PER_UNIT[unit]:
            return unit
    return units[0]


def table_by_time(
    model: spc.SplineRegression,
    path: PathInputs,
    coordinates: Coordinates,
    *,
    axial: bool,
) -> pd.DataFrame:
    """Return a row for each time of the table, with the place, radius and speed."""
    times = path.table_times
    units = path_units(path)
    radius = to_numpy(model.confidence(times, RADIUS_LEVEL))
    # Each of the command's spaces measures a tangent vector by its Euclidean length.
    speed = norm(to_numpy(model.velocity(times))) * units.time_factor

    time_table = pd.DataFrame({"time": _times_as_cells(times, path.scale)})
    places = place_table(model.predict(times), coordinates, axial=axial)
    results = pd.DataFrame(
        {
            units.radius_column: units.distance_factor * radius,
            units.speed_column: units.distance_factor * speed,
        }
    )
    taken_names = {*time_table.columns, *results.columns}
    places = places.rename(columns={name: f"path_{name}" for name in taken_names})
    return pd.concat([time_table, places, results], axis=1)


def place_table(
    points: Array, coordinates: Coordinates, *, axial: bool
) -> pd.DataFrame:
    """Return a table of the points, in the same coordinates as the input."""
    if coordinates.vector_columns:
        names = [escape_formula(name) for name in coordinates.vector_columns]
        return pd.DataFrame(to_numpy(points), columns=names)

    angle_names = coordinates.orientation_names
    if angle_names is None:
        latitude, longitude = spc.to_latlon(points)
        columns = {"latitude": to_numpy(latitude), "longitude": to_numpy(longitude)}
        if coordinates.sky is not None:
            columns.update(coordinates.sky.table(points))
    else:
        trend, plunge = spc.to_trend_plunge(points, axial=axial)
        columns = {
            angle_names.trend: to_numpy(trend),
            angle_names.plunge: to_numpy(plunge),
        }
    return pd.DataFrame(columns)


def positions_at(model: spc.SplineRegression, times: Array) -> NDArray:
    """Return the fraction of the path's length that is travelled by each given time.

    Arc length is accumulated over time. Projection is avoided, because it could select
    the wrong pass where the path retraces itself.
    """
    curve = model.curve_
    given = read_times(times)
    if given.kind == "stages":
        # The path cannot be evaluated between stages, so fall back on projection.
        return to_numpy(curve.project(model.predict(times)).position)

    first, last = read_times(model.time_range_).values
    steps = np.linspace(first, last, TRAVEL_STEPS_PER_VERTEX * len(curve.vertices))
    points = to_numpy(model.predict(write_times(given._replace(values=steps))))
    step_lengths = geometry_of(model.space).dist(points[:-1], points[1:])
    travelled = np.append(0, np.cumsum(step_lengths))

    values = given.values
    if curve.closed:
        values = first + (values - first) % (last - first)
    return np.interp(values, steps, travelled) / max(travelled[-1], TINY)


def _times_as_cells(times: NDArray, scale: TimeScale) -> Any:
    """Return the times of a table in a form that the command could read again."""
    if scale.kind == "numbers":
        return times
    if scale.kind == "stages":
        return [escape_formula(str(stage)) for stage in times]
    if scale.kind == "durations":
        return times_as_text(times)
    for precision in DATE_PRECISIONS:
        rounded = times.astype(f"datetime64[{precision}]")
        if np.array_equal(rounded, times):
            break
    return np.datetime_as_string(rounded, timezone="UTC")


def print_path(
    model: spc.SplineRegression, path: PathInputs, table: pd.DataFrame
) -> None:
    """Print the length and the smoothing of a path, and a summary of its table."""
    units = path_units(path)
    closure = "closed" if model.curve_.closed else "open"
    length = units.distance_factor * model.curve_.length
    print(f"path: {closure}, length {units.distance_text(length)}")
    print(f"smoothing: {_smoothing_text(model.smoothing_, path.scale, units)}")

    times = table["time"]
    print(f"table: {len(table)} rows, from {times.iloc[0]} to {times.iloc[-1]}")
    print(
        f"{RADIUS_LEVEL:.0%} radius: {_range_text(table[units.radius_column], units)}"
    )
    print(f"speed: {_range_text(table[units.speed_column], units, per=units.time)}")

    if units.distance == "km":
        print(
            f"kilometres: on a sphere of the Earth's radius, {EARTH_RADIUS_KM:.0f} km"
        )
    if units.distance and model.space.shape == (QUATERNION_SIZE,):
        print("angles: between the vectors; as quaternions, they turn by twice as much")


def _smoothing_text(smoothing: Any, scale: TimeScale, units: PathUnits) -> str:
    """Return the half-width of the smoothing with its unit, such as "3.5 hours"."""
    if not scale.in_seconds:
        return f"{_number_text(smoothing)} {plural(scale.unit or units.time)}"
    seconds = smoothing / np.timedelta64(1, "s")
    unit = _longest_unit_in(seconds, SMOOTHING_TIME_UNITS)
    return f"{_number_text(seconds / SECONDS_PER_UNIT[unit])} {plural(unit)}"


def _range_text(column: pd.Series, units: PathUnits, per: str = "") -> str:
    """Return the median and the range of a column of radii or of speeds."""
    median = units.distance_text(column.median())
    if per:
        median += f" per {per}"
    lowest = _number_text(column.min())
    highest = _number_text(column.max())
    return f"median {median}, from {lowest} to {highest}"


def _number_text(number: float) -> str:
    """Return a number to three significant digits, such as "0.0125" or "1250"."""
    rounded = float(f"{number:.3g}")
    return f"{rounded:g}"
