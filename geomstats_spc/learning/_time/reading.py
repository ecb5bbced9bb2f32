"""Times, periods and group labels as users write them, turned into numbers.

The input is the ``times``, ``period`` and ``groups`` of a fit, or of a later call:
NumPy, pandas or astropy objects, or text.
"""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._checks import check_number, tidy_label

#: What pandas may find in an array of objects, and the kind of times that it is.
KINDS = {
    "datetime64": "dates",
    "datetime": "dates",
    "date": "dates",
    "string": "dates",
    "timedelta64": "durations",
    "timedelta": "durations",
}
#: NumPy's units of fixed length, as fractions of seconds.
SECONDS = {"W": (604800, 1), "D": (86400, 1), "h": (3600, 1), "m": (60, 1)} | {
    f"{prefix}s": (1, 1000**power) for power, prefix in enumerate(["", *"munpfa"])
}
FIXED_LENGTH = " of fixed length, such as pandas.Timedelta(days=365.2425)"
#: An ISO 8601 duration with months or years, which pandas would take for minutes.
CALENDAR_DURATION = r"(?i)\s*[-+]?P[^T]*[YM]"


class Times(NamedTuple):
    """Floats, with NaN where one is missing. Dates and durations are in seconds."""

    values: NDArray
    #: "numbers", "dates", "durations" or "stages".
    kind: str
    #: The stages in their order, which the values count from 0.
    stages: tuple[Any, ...] = ()
    #: The unit of an astropy quantity, whose values are numbers in that unit.
    unit: str = ""


def read_times(times: Array, stages: tuple[Any, ...] = (), unit: str = "") -> Times:
    """Return a copy of numbers, dates, durations, ordered categories or ``stages``.

    An astropy quantity is converted to ``unit``, if that is given.
    """
    if found := _read_astropy(times, unit):
        return found
    one_column = isinstance(times, pd.DataFrame) and times.shape[1] == 1
    column = times.iloc[:, 0] if one_column else times
    if not stages and getattr(getattr(column, "dtype", None), "ordered", False):
        stages = tuple(column.dtype.categories)
    if stages:
        return _read_stages(np.asarray(times, object), stages)
    array = to_numpy(times)
    masked = np.broadcast_to(np.ma.getmask(times), array.shape).ravel()
    if array.dtype.kind in "mM":
        values = np.where(masked, np.nan, _numpy_seconds(array.ravel()))
        kind = "dates" if array.dtype.kind == "M" else "durations"
        return Times(values.reshape(array.shape), kind)
    flat = pd.Series(array.ravel()).mask(masked)
    if isinstance(flat.dtype, pd.PeriodDtype):
        flat = flat.dt.to_timestamp()
    kind = KINDS.get(pd.api.types.infer_dtype(flat.dropna()), "numbers")
    try:
        if kind == "numbers":
            if array.dtype.kind in "bc":
                raise TypeError(f"their type is {array.dtype}")
        else:
            if kind == "dates":
                dates = pd.to_datetime(flat, utc=True, format="ISO8601")
                flat = dates.dt.tz_localize(None) - np.datetime64(0, "s")
            flat = pd.to_timedelta(flat).dt.total_seconds()
        values = pd.to_numeric(flat).to_numpy(float, na_value=np.nan, copy=True)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "times must be numbers, dates, durations, ISO 8601 text or an ordered "
            f"Categorical ({str(error).splitlines()[0]})."
        ) from None
    if np.isinf(values).any():
        raise ValueError("times contains infinity: write a missing time as NaN.")
    return Times(values.reshape(array.shape), kind)


def _read_astropy(times: Array, unit: str) -> Times | None:
    """Read astropy's ``Time``, ``TimeDelta`` and quantities, without importing it."""
    if isinstance(times, list | tuple) and times and _is_astropy(times[0]):
        unit = unit or read_times(times[0]).unit
        parts = [read_times(time, unit=unit) for time in times]
        return parts[0]._replace(values=np.array([part.values for part in parts]))
    if not _is_astropy(times):
        return None
    kind, mask = "numbers", getattr(times, "mask", False)
    if hasattr(times, "unix"):
        kind, values, unit = "dates", times.unix, ""
    elif hasattr(times, "jd1"):
        kind, values = kind if unit else "durations", times.to_value(unit or "sec")
    elif getattr(times, "unit", None) is None:
        return None
    else:
        unit = unit or str(times.unit)
        try:
            values = times.unit.to(unit, np.asarray(times, float))
        except (TypeError, ValueError) as error:
            message = f"times and period must have units of one kind: {error}"
            raise ValueError(message) from None
    numbers = read_times(np.where(mask, np.nan, np.asarray(values, float)))
    return Times(numbers.values, kind, (), unit)


def _is_astropy(value: Any) -> bool:
    return any(kind.__module__.startswith("astropy") for kind in type(value).__mro__)


def _numpy_seconds(array: NDArray) -> NDArray:
    """Convert NumPy's dates and durations, in any of their units. pandas takes few."""
    name, multiple = np.datetime_data(array.dtype)
    if array.dtype.kind == "M" and name in ("Y", "M"):
        array, name, multiple = array.astype("M8[D]"), "D", 1
    if name not in SECONDS and not np.isnat(array).all():
        raise ValueError(
            f"times of the type {array.dtype} have no fixed length: give them in days, "
            "or as numbers."
        )
    whole, part = SECONDS.get(name, (1, 1))
    seconds = array.astype(np.int64).astype(float) * (multiple * whole) / part
    return np.where(np.isnat(array), np.nan, seconds)


def _read_stages(labels: NDArray, stages: tuple[Any, ...]) -> Times:
    codes = pd.Index(stages, dtype=object).get_indexer(labels.ravel())
    unknown = (codes < 0) & ~pd.isna(labels.ravel())
    if unknown.any():
        raise ValueError(
            f"times must be stages of the fit, {list(stages)}; "
            f"got {labels.ravel()[unknown][0]!r}."
        )
    values = np.where(codes < 0, np.nan, codes).reshape(labels.shape)
    return Times(values, "stages", stages)


def read_period(period: Any, times: Times) -> float | None:
    """Return the period in the unit that `read_times` gave the times."""
    if period is None:
        return None
    counted = times.kind in ("numbers", "stages")
    if _is_astropy(period) and (times.unit or not counted):
        period = float(read_times(period, unit=times.unit or "s").values)
    elif isinstance(period, datetime.timedelta | np.timedelta64 | str) == counted:
        wanted = "a number" if counted else f"a duration{FIXED_LENGTH}"
        raise ValueError(
            f"The times are {times.kind}, so period must be {wanted}; got {period!r}."
        )
    elif not counted:
        period = _duration(period)
    check_number(period, "period", 0, strict=True)
    return float(period)


def _duration(period: Any) -> float:
    try:
        if isinstance(period, np.timedelta64):
            return float(_numpy_seconds(np.array([period]))[0])
        if not (isinstance(period, str) and re.match(CALENDAR_DURATION, period)):
            return float(pd.Timedelta(period).total_seconds())
    except ValueError:
        pass
    raise ValueError(f"period must be a duration{FIXED_LENGTH}; got {period!r}.")


def fold(values: NDArray, period: float | None) -> NDArray:
    """Return phases in [0, 1), or the times themselves if there is no period.

    Phases are rounded, so that times a whole number of periods apart are tied.
    """
    return values if period is None else (values / period % 1).round(9) % 1


def check_times(times: Array, weights: NDArray, period: Any = None) -> Times:
    """Return one time for each row, of which at least two differ."""
    read = read_times(times)
    values = one_a_row(read.values, weights.shape, "times")
    known = fold(values, read_period(period, read))[~np.isnan(values) & (weights > 0)]
    if not known.size or np.ptp(known) == 0:
        state = "missing" if not known.size else "equal"
        state += " once folded by period" if period and known.size else ""
        raise ValueError(f"times are all {state}, so they give no order: drop them.")
    return read._replace(values=values)


def check_groups(groups: Array, weights: NDArray) -> tuple[NDArray, NDArray]:
    """Return each row's index into the labels, and those. Two must have weight."""
    codes, labels = pd.factorize(one_a_row(groups, weights.shape, "groups"), sort=True)
    tidy = list(map(tidy_label, labels))
    if len(set(tidy)) < len(tidy):
        # Labels that differ by stray white space are one.
        merged, labels = pd.factorize(np.array(tidy, object), sort=True)
        codes = np.where(codes < 0, -1, merged[codes])
    if (codes < 0).any():
        raise ValueError(
            f"groups has no label in row {np.argmin(codes)}: give such rows a group of "
            "their own."
        )
    if np.ptp(codes[weights > 0]) == 0:
        raise ValueError(
            "groups has a single group, so none can be held out: give at least two, "
            "or drop groups."
        )
    return codes, np.asarray(labels)


def one_a_row(values: Array, shape: tuple[int, ...], name: str) -> NDArray:
    """Return an array with one value for each point. A single column will do."""
    array = to_numpy(values)
    if array.shape not in (shape, (*shape, 1)):
        raise ValueError(
            f"{name} must have shape {shape}, one for each row of X; got {array.shape}."
        )
    return array.reshape(shape)
