"""Read the errors, the lengths of time and the units that a path by time needs.

A *path by time* is a `SplineRegression`. See ``time_steps`` for the *kinds* of times.
"""

import argparse
from typing import Any, NamedTuple

import numpy as np

from geomstats_spc._command.arguments import is_euclidean
from geomstats_spc._command.time_steps import (
    TimeScale,
    read_length,
    table_times,
)
from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.io import PointTable, _error_columns
from geomstats_spc.io._columns import find_one_column
from geomstats_spc.io._durations import plural, time_unit_of_column
from geomstats_spc.io._error_columns import LENGTH_UNITS, StatedErrors
from geomstats_spc.io._extras import column_text
from geomstats_spc.io._messages import describe_lines, warn
from geomstats_spc.io._names import LATITUDE_NAMES, MAP_Y_NAMES, has_word
from geomstats_spc.learning._time.reading import Times, fold, read_times
from geomstats_spc.learning.spline_regression import MIN_DISTINCT_TIMES


class PathInputs(NamedTuple):
    """The inputs of a path, other than the points, times, groups and weights."""

    #: The kind and the unit of the times.
    scale: TimeScale
    #: The period if one is given, or else the range of the times, in ``scale.unit``.
    span: float
    #: Whether each point has a time.
    has_time: NDArray
    #: The arguments of `SplineRegression` that were given: ``smoothing``, ``period``.
    parameters: dict[str, Any]
    #: The arguments of its ``fit`` that were given: ``errors``, ``time_errors``.
    error_arguments: dict[str, Array]
    #: The times at which the path is tabulated, of the same kind as the input times.
    table_times: Array
    #: "degrees" or "km" for the radius and the speed, or "" in a Euclidean space.
    distance_unit: str


def read_path_inputs(
    args: argparse.Namespace,
    table: PointTable,
    stated_units: list[str],
    fit_arguments: dict[str, Any],
    *,
    may_be_places: bool,
) -> PathInputs:
    """Read the inputs of --method path, and print how they were interpreted.

    Parameters
    ----------
    args : Namespace
        The parsed flags.
    table : PointTable
        The rows of the input file.
    stated_units : list of str
        The unit that the file states for each column, or "".
    fit_arguments : dict
        The ``times`` of the points, and optionally their ``weights``.
    may_be_places : bool
        Whether the points may be places on the Earth. It is False for the sky, for
        orientations and for other vectors.
    """
    times = read_times(fit_arguments["times"])
    has_time = ~np.isnan(times.values)
    is_used = has_time & (fit_arguments.get("weights", 1) > 0)
    scale = _read_time_scale(args, table, stated_units, times)
    _print_times(args, table, scale, has_time)
    if has_time.any() and not is_used.any():
        raise ValueError("--weight is 0 in every row that has a time.")

    period = read_length(args.period, "--period", scale)
    smoothing = read_length(args.smoothing, "--smoothing", scale)
    step = read_length(args.every, "--every", scale)
    _check_distinct_times(times, is_used, period)
    parameters = {}
    if period is not None:
        parameters["period"] = scale.as_lengths(period)
    if smoothing is not None:
        parameters["smoothing"] = scale.as_lengths(smoothing)

    error_arguments = {}
    error_unit = ""
    if args.error:
        errors = _read_place_errors(args, table, stated_units, is_used)
        if errors.unit in LENGTH_UNITS and not may_be_places:
            raise ValueError(
                f"The errors are in {errors.unit}, but the points are not places on "
                "the Earth: give the errors as angles, or --frame earth for places."
            )
        print(f"errors: {errors.description}")
        error_arguments["errors"] = errors.values
        error_unit = errors.unit
    if args.time_error:
        time_errors = _error_columns.read_time_errors(
            table,
            args.time_error,
            is_used,
            stated_unit=_stated_unit(table, stated_units, args.time_error),
            unit_of_times=scale.unit,
            are_dates=scale.in_seconds,
        )
        print(f"time errors: {time_errors.description}")
        error_arguments["time_errors"] = scale.as_lengths(time_errors.values)

    return PathInputs(
        scale=scale,
        span=float(np.ptp(times.values[is_used])) if period is None else period,
        has_time=has_time,
        parameters=parameters,
        error_arguments=error_arguments,
        table_times=table_times(times.values[is_used], scale, step, period),
        distance_unit=_distance_unit(args, table, scale, error_unit, may_be_places),
    )


def _stated_unit(table: PointTable, stated_units: list[str], key: str) -> str:
    """Return the text that the file gives as a column's unit, which may be empty."""
    return stated_units[find_one_column(list(table.cells.columns), key)]


def _read_time_scale(
    args: argparse.Namespace, table: PointTable, stated_units: list[str], times: Times
) -> TimeScale:
    """Return the kind of the times, with the unit that the user or the file states."""
    if times.kind != "numbers" and args.time_units:
        raise ValueError(f"The times are {times.kind}, not numbers: drop --time-units.")
    if times.kind == "stages":
        return TimeScale(times.kind, "", times.stages)
    if times.kind != "numbers":
        return TimeScale(times.kind, "second")
    if args.time_units:
        return TimeScale(times.kind, args.time_units)

    (key,) = args.time
    name = str(column_text(table, key).name)
    unit = time_unit_of_column(name, _stated_unit(table, stated_units, key))
    return TimeScale(times.kind, unit)


def _print_times(
    args: argparse.Namespace, table: PointTable, scale: TimeScale, has_time: NDArray
) -> None:
    """Print how the times were read, and warn about rows without a time."""
    names = [repr(column_text(table, key).name) for key in args.time]
    kind_text = scale.kind
    if scale.kind == "dates":
        kind_text = "dates in UTC"
    elif scale.kind == "numbers" and scale.unit:
        kind_text = plural(scale.unit)
    elif scale.kind == "numbers":
        kind_text = "numbers in an unknown unit, which --time-units can name"
    print(f"time: column {' with '.join(names)}, {kind_text}")

    if not has_time.all():
        lines = table.cells.index[table.has_point][~has_time]
        warn(f"Rows without a time were left out: {describe_lines(lines)}.")


def _check_distinct_times(times: Times, is_used: NDArray, period: float | None) -> None:
    """Raise ValueError if there are too few distinct times for a path."""
    n_times = len(np.unique(fold(times.values[is_used], period)))
    if n_times < MIN_DISTINCT_TIMES:
        folded = "" if period is None else " once they are folded by --period"
        raise ValueError(
            f"A path needs at least {MIN_DISTINCT_TIMES} distinct times, and --time "
            f"gives {n_times}{folded}."
        )


def _read_place_errors(
    args: argparse.Namespace,
    table: PointTable,
    stated_units: list[str],
    is_used: NDArray,
) -> StatedErrors:
    """Return the errors in the column that --error names."""
    if is_euclidean(args):
        errors = _error_columns.read_euclidean_errors(table, args.error, is_used)
    else:
        errors = _error_columns.read_angular_errors(
            table,
            args.error,
            is_used,
            given_unit=args.error_units or "",
            stated_unit=_stated_unit(table, stated_units, args.error),
        )
    _error_columns.warn_of_zeros(table, args.error, errors, is_used)
    return errors


def distance_unit_of_profile(
    args: argparse.Namespace,
    table: PointTable | None,
    stated_units: list[str],
    times: Array,
    *,
    may_be_places: bool,
) -> str:
    """Return the unit of a profile, by the same rule as for a path without errors."""
    scale = TimeScale("numbers", "")
    if table is not None and times is not None:
        scale = _read_time_scale(args, table, stated_units, read_times(times))
    return _distance_unit(args, table, scale, "", may_be_places)


def _distance_unit(
    args: argparse.Namespace,
    table: PointTable | None,
    scale: TimeScale,
    error_unit: str,
    may_be_places: bool,
) -> str:
    """Return the unit in which distances and speeds are written.

    By default, kilometres are for tracks on the Earth. The data is taken to be a track
    if its errors are lengths. Without errors, it is a track if it has latitudes, and
    its times are dates, durations or numbers in a unit shorter than a month.
    """
    if is_euclidean(args):
        return ""
    if args.distance_units == "km" and not may_be_places:
        raise ValueError(
            "--distance-units km needs places on the Earth, and these points are "
            "directions. If they are places, give --frame earth."
        )
    if args.distance_units is not None:
        return str(args.distance_units)
    if error_unit:
        return "km" if error_unit in LENGTH_UNITS else "degrees"
    if table is None:
        return "degrees"

    has_latitudes = has_word(table.columns[0], LATITUDE_NAMES | MAP_Y_NAMES)
    is_track = may_be_places and has_latitudes and scale.has_unit_below("month")
    return "km" if is_track else "degrees"
