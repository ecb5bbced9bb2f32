"""Read times, periods and group labels as users write them, and return numbers.

The input is the ``times``, ``period`` and ``groups`` of a fit, or of a later call. They
may be NumPy, pandas or astropy objects, or text.

Times are of one of four *kinds*: plain "numbers", "dates", "durations", or "stages",
which are ordered categories such as the stages of an embryo.
"""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._checks import check_number, tidy_label

#: The kind of times for each type that pandas may infer. All other types are numbers.
TIME_KINDS_BY_TYPE = {
    "datetime64": "dates",
    "datetime": "dates",
    "date": "dates",
    "string": "dates",
    "timedelta64": "durations",
    "timedelta": "durations",
}
#: The length in seconds of each of NumPy's units that has a fixed length. Each is given
#: as a numerator and a denominator, since a float such as 0.001 is not exact.
NUMPY_UNIT_SECONDS = {
    "W": (7 * 24 * 3600, 1),
    "D": (24 * 3600, 1),
    "h": (3600, 1),
    "m": (60, 1),
    "s": (1, 1),
    "ms": (1, 10**3),
    "us": (1, 10**6),
    "ns": (1, 10**9),
    "ps": (1, 10**12),
    "fs": (1, 10**15),
    "as": (1, 10**18),
}
#: The phrase that error messages use for a valid period of dates or durations.
FIXED_DURATION_WORDING = (
    "a duration of fixed length, such as pandas.Timedelta(days=365.2425)"
)
#: This matches an ISO 8601 duration with months or years, such as "P1M". It has no
#: fixed length, and pandas would take the months for minutes.
CALENDAR_DURATION_PATTERN = r"(?i)\s*[-+]?P[^T]*[YM]"
#: Phases are rounded to this many digits, so that times which are a whole number of
#: periods apart get exactly the same phase.
PHASE_DIGITS = 9


class Times(NamedTuple):
    """Times as numbers, with what is needed to read more times of the same kind."""

    #: Floats, with NaN for a missing time. Dates and durations are in seconds.
    values: NDArray
    #: "numbers", "dates", "durations" or "stages".
    kind: str
    #: The stages in their order, if there are any. The values count them from 0.
    stages: tuple[Any, ...] = ()
    #: The unit of an astropy quantity, whose values are then numbers in that unit.
    unit: str = ""


class GroupCodes(NamedTuple):
    """The group of each row, as an index into the sorted labels."""

    codes: NDArray
    labels: NDArray


def read_times(times: Array, stages: tuple[Any, ...] = (), unit: str = "") -> Times:
    """Return numbers, dates, durations or ordered categories as a new array of floats.

    If ``stages`` are given, the times must be among them. An astropy quantity is
    converted to ``unit``, if that is given.
    """
    if isinstance(times, list | tuple) and times and _is_astropy(times[0]):
        return _read_astropy_sequence(times, unit)
    if _is_astropy(times):
        astropy_times = _read_astropy(times, unit)
        if astropy_times is not None:
            return astropy_times

    if not stages:
        stages = _ordered_categories(times)
    if stages:
        return _read_stages(np.asarray(times, object), stages)

    array = to_numpy(times)
    is_masked = np.broadcast_to(np.ma.getmask(times), array.shape).ravel()
    if array.dtype.kind in "mM":
        # NumPy's dates have the type code "M", and its durations have "m".
        kind = "dates" if array.dtype.kind == "M" else "durations"
        seconds = np.where(is_masked, np.nan, _numpy_seconds(array.ravel()))
        return Times(seconds.reshape(array.shape), kind)
    return _read_with_pandas(array, is_masked)


def _ordered_categories(times: Array) -> tuple[Any, ...]:
    """Return the categories of an ordered pandas Categorical, or else ()."""
    column = times
    if isinstance(times, pd.DataFrame) and times.shape[1] == 1:
        column = times.iloc[:, 0]
    dtype = getattr(column, "dtype", None)
    if getattr(dtype, "ordered", False):
        return tuple(column.dtype.categories)
    return ()


def _read_stages(labels: NDArray, stages: tuple[Any, ...]) -> Times:
    """Return the index of each label among the stages, or NaN if it is missing."""
    flat_labels = labels.ravel()
    codes = pd.Index(stages, dtype=object).get_indexer(flat_labels)
    is_unknown = (codes < 0) & ~pd.isna(flat_labels)
    if is_unknown.any():
        first_unknown = flat_labels[is_unknown][0]
        raise ValueError(
            f"times must be stages of the fit, {list(stages)}; got {first_unknown!r}."
        )
    values = np.where(codes < 0, np.nan, codes)
    return Times(values.reshape(labels.shape), "stages", stages)


def _read_with_pandas(array: NDArray, is_masked: NDArray) -> Times:
    """Return the times in an array of numbers, of text or of Python objects.

    ``is_masked`` marks the entries of the flattened array that are missing.
    """
    series = pd.Series(array.ravel()).mask(is_masked)
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    inferred_type = pd.api.types.infer_dtype(series.dropna())
    kind = TIME_KINDS_BY_TYPE.get(inferred_type, "numbers")

    # The type code "b" stands for booleans, and "c" for complex numbers.
    if kind == "numbers" and array.dtype.kind in "bc":
        raise _unreadable_times(f"their type is {array.dtype}")
    try:
        values = _series_to_floats(series, kind)
    except (TypeError, ValueError) as error:
        first_line = str(error).splitlines()[0]
        raise _unreadable_times(first_line) from None

    if np.isinf(values).any():
        raise ValueError("times contains infinity: write a missing time as NaN.")
    return Times(values.reshape(array.shape), kind)


def _series_to_floats(series: pd.Series, kind: str) -> NDArray:
    """Return times as floats. Durations are in seconds, and so are dates, from 1970."""
    if kind == "dates":
        dates = pd.to_datetime(series, utc=True, format="ISO8601")
        since_1970 = dates.dt.tz_localize(None) - np.datetime64(0, "s")
        numbers = pd.to_timedelta(since_1970).dt.total_seconds()
    elif kind == "durations":
        numbers = pd.to_timedelta(series).dt.total_seconds()
    else:
        numbers = pd.to_numeric(series)
    return numbers.to_numpy(float, na_value=np.nan, copy=True)


def _unreadable_times(reason: str) -> ValueError:
    """Return the error for times that are of none of the known kinds."""
    return ValueError(
        "times must be numbers, dates, durations, ISO 8601 text or an ordered "
        f"Categorical ({reason})."
    )


def _numpy_seconds(array: NDArray) -> NDArray:
    """Return NumPy's dates or durations in seconds, with NaN for a missing value.

    pandas is not used for this, because it accepts only a few of NumPy's units.
    """
    unit, units_per_tick = np.datetime_data(array.dtype)
    if array.dtype.kind == "M" and unit in ("Y", "M"):
        # A year or a month has no fixed length, but as a date it has a first day.
        return _numpy_seconds(array.astype("datetime64[D]"))

    is_missing = np.isnat(array)
    if is_missing.all():
        return np.full(array.shape, np.nan)
    if unit not in NUMPY_UNIT_SECONDS:
        raise ValueError(
            f"times of the type {array.dtype} have no fixed length: give them in days, "
            "or as numbers."
        )

    numerator, denominator = NUMPY_UNIT_SECONDS[unit]
    ticks = array.astype(np.int64).astype(float)
    seconds = ticks * (units_per_tick * numerator) / denominator
    return np.where(is_missing, np.nan, seconds)


def _is_astropy(value: Any) -> bool:
    """Return whether a value is an astropy object, without importing astropy."""
    return any(base.__module__.startswith("astropy") for base in type(value).__mro__)


def _read_astropy_sequence(times: list[Any] | tuple[Any, ...], unit: str) -> Times:
    """Return a list of astropy objects in ``unit``, or in the first object's unit."""
    if not unit:
        unit = read_times(times[0]).unit
    entries = [read_times(time, unit=unit) for time in times]
    values = np.array([entry.values for entry in entries])
    return entries[0]._replace(values=values)


def _read_astropy(times: Any, unit: str) -> Times | None:
    """Return an astropy ``Time``, ``TimeDelta`` or quantity as numbers.

    Any other astropy object, such as a column without a unit, gives None.
    """
    # Both classes of astropy.time have ``jd1``, but only ``Time`` has ``unix``.
    is_date = hasattr(times, "unix")
    is_time_delta = not is_date and hasattr(times, "jd1")

    if is_date:
        kind = "dates"
        unit = ""
        raw_values = times.unix
    elif is_time_delta and unit:
        kind = "numbers"
        raw_values = times.to_value(unit)
    elif is_time_delta:
        kind = "durations"
        raw_values = times.to_value("sec")
    elif getattr(times, "unit", None) is not None:
        kind = "numbers"
        if not unit:
            unit = str(times.unit)
        raw_values = _quantity_in_unit(times, unit)
    else:
        return None

    is_masked = getattr(times, "mask", False)
    values = np.where(is_masked, np.nan, np.asarray(raw_values, float))
    checked_values = read_times(values).values
    return Times(checked_values, kind, unit=unit)


def _quantity_in_unit(quantity: Any, unit: str) -> Array:
    """Return the values of an astropy quantity, converted to a given unit."""
    try:
        return quantity.unit.to(unit, np.asarray(quantity, float))
    except (TypeError, ValueError) as error:
        message = f"times and period must have units of one kind: {error}"
        raise ValueError(message) from None


def read_period(period: Any, times: Times) -> float | None:
    """Return the period in the unit that `read_times` gave the times, or None."""
    if period is None:
        return None
    return read_duration(period, times, "period")


def read_duration(duration: Any, times: Times, name: str) -> float:
    """Return a positive length of time, in the same unit as ``times.values``."""
    in_seconds = times.kind in ("dates", "durations")
    is_duration = isinstance(duration, datetime.timedelta | np.timedelta64 | str)

    if _is_astropy(duration) and (times.unit or in_seconds):
        unit = times.unit if times.unit else "s"
        value = float(read_times(duration, unit=unit).values)
    elif in_seconds and is_duration:
        value = _duration_in_seconds(duration, name)
    elif not in_seconds and not is_duration:
        value = duration
    else:
        wanted = FIXED_DURATION_WORDING if in_seconds else "a number"
        raise ValueError(
            f"The times are {times.kind}, so {name} must be {wanted}; got {duration!r}."
        )

    check_number(value, name, 0, strict=True)
    return float(value)


def _duration_in_seconds(duration: Any, name: str) -> float:
    """Return the number of seconds in a duration, which may be given as text."""
    message = f"{name} must be {FIXED_DURATION_WORDING}; got {duration!r}."
    if isinstance(duration, str) and re.match(CALENDAR_DURATION_PATTERN, duration):
        raise ValueError(message)
    try:
        if isinstance(duration, np.timedelta64):
            return float(_numpy_seconds(np.array([duration]))[0])
        return float(pd.Timedelta(duration).total_seconds())
    except ValueError:
        raise ValueError(message) from None


def read_like(times: Array, kind: str, stages: tuple[Any, ...], unit: str) -> NDArray:
    """Return new times as floats, if they are of the kind that a fit was given."""
    wanted_unit = "s" if kind == "durations" else unit
    given = read_times(times, stages, wanted_unit)

    # An astropy quantity suits the fit if it could be converted to the fit's unit.
    was_converted = wanted_unit != "" and given.unit != ""
    has_right_kind = was_converted or given.kind == kind
    if not has_right_kind and not np.isnan(given.values).all():
        raise ValueError(f"times must be {kind}, as in fit; got {given.kind}.")
    return given.values


def fold(values: NDArray, period: float | None) -> NDArray:
    """Return the times as phases in [0, 1), or unchanged if there is no period."""
    if period is None:
        return values
    phases = values / period % 1
    # Rounding may give exactly 1, which is the phase 0.
    return phases.round(PHASE_DIGITS) % 1


def check_times(times: Array, weights: NDArray, period: Any = None) -> Times:
    """Return one time for each row, after checking that they define an order.

    Among the rows of positive weight, at least two must have different times.
    """
    all_times = read_times(times)
    values = one_per_row(all_times.values, weights.shape, "times")
    folded = fold(values, read_period(period, all_times))
    known = folded[~np.isnan(values) & (weights > 0)]

    if known.size and np.ptp(known) > 0:
        return all_times._replace(values=values)
    if not known.size:
        problem = "missing"
    elif period is None:
        problem = "equal"
    else:
        problem = "equal once folded by period"
    raise ValueError(f"times are all {problem}, so they give no order: drop them.")


def check_groups(groups: Array, weights: NDArray) -> GroupCodes:
    """Return the group of each row. At least two groups must have positive weight."""
    given_labels = one_per_row(groups, weights.shape, "groups")
    codes, labels = pd.factorize(given_labels, sort=True)
    has_no_label = codes < 0
    if has_no_label.any():
        raise ValueError(
            f"groups has no label in row {np.argmax(has_no_label)}: give such rows a "
            "group of their own."
        )

    # Labels that differ only by stray white space name the same group.
    tidy_labels = [tidy_label(label) for label in labels]
    if len(set(tidy_labels)) < len(tidy_labels):
        merged_codes, labels = pd.factorize(np.array(tidy_labels, object), sort=True)
        codes = merged_codes[codes]

    if np.ptp(codes[weights > 0]) == 0:
        raise ValueError(
            "groups has a single group, so none can be held out: give at least two, "
            "or drop groups."
        )
    return GroupCodes(codes, np.asarray(labels))


def one_per_row(values: Array, shape: tuple[int, ...], name: str) -> NDArray:
    """Return the argument ``name`` as an array with one value for each row of X.

    It must have the given shape, or be a single column of that shape.
    """
    array = to_numpy(values)
    column_shape = (*shape, 1)
    if array.shape not in (shape, column_shape):
        raise ValueError(
            f"{name} must have shape {shape}, one for each row of X; got {array.shape}."
        )
    return array.reshape(shape)
