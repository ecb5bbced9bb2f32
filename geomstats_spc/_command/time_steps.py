"""Read lengths of time from flags, and choose the times of a path's table.

Times and their lengths are held as floats. The *kind* of the times is "numbers",
"dates", "durations" or "stages", which are ordered categories. Dates and durations are
in seconds, and dates count from the start of 1970 in UTC.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.io._durations import (
    DURATION_EXAMPLES,
    SECONDS_PER_UNIT,
    parse_duration,
)
from geomstats_spc.learning._time.reading import Times
from geomstats_spc.learning._time.writing import write_times

#: The default step is the shortest round step that gives at most this many steps.
MAX_DEFAULT_STEPS = 100
#: A table may have at most this many rows, which is about what a spreadsheet holds.
MAX_TABLE_ROWS = 1_000_000
#: A round number is one of these times a power of ten.
ROUND_FACTORS = (1, 2, 5, 10)
#: The round steps of dates, from a second to half a year, as counts of each unit.
ROUND_COUNTS = {
    "second": (1, 2, 5, 10, 15, 30),
    "minute": (1, 2, 5, 10, 15, 30),
    "hour": (1, 2, 3, 6, 12),
    "day": (1, 2, 5, 10),
    "month": (1, 2, 3, 6),
}
#: Tolerance for a time to count as a multiple of the step, as a fraction of the step.
STEP_TOLERANCE = 1e-6
#: Multiples of a step are rounded to this many digits after the step's leading digit,
#: so that three steps of 0.1 are written as 0.3.
STEP_DIGITS = 10
#: Bounds on a length of time, for dates and durations. NumPy's datetime64[us] has a
#: resolution of a microsecond, and a range of about 290,000 years.
MIN_DURATION_SECONDS = 1e-6
MAX_DURATION_YEARS = 100_000


class TimeScale(NamedTuple):
    """The kind and the unit of a file's times."""

    #: "numbers", "dates", "durations" or "stages".
    kind: str
    #: The unit of the floats, which is a key of `SECONDS_PER_UNIT`, or "" if unknown.
    unit: str
    #: The stages in their order, if there are any. The floats count them from 0.
    stages: tuple[Any, ...] = ()

    @property
    def in_seconds(self) -> bool:
        """Whether the times are dates or durations."""
        return self.kind in ("dates", "durations")

    def has_unit_below(self, unit: str) -> bool:
        """Return whether the unit of the times is known and shorter than ``unit``."""
        return bool(self.unit) and SECONDS_PER_UNIT[self.unit] < SECONDS_PER_UNIT[unit]

    def as_lengths(self, lengths: Array) -> Array:
        """Convert lengths of time from floats to the type that the estimator takes."""
        if self.in_seconds:
            return write_times(Times(lengths, "durations"))
        return lengths


def read_length(text: str | None, flag: str, scale: TimeScale) -> float | None:
    """Return the positive length of time that a flag gives, or None if it is absent."""
    if text is None:
        return None
    length = math.nan
    if scale.unit:
        length = parse_duration(text) / SECONDS_PER_UNIT[scale.unit]
    if math.isnan(length) and not scale.in_seconds:
        length = _parse_number(text)

    if not 0 < length < math.inf:
        wanted = "number in their unit"
        if scale.in_seconds:
            wanted = f"duration, such as {DURATION_EXAMPLES}"
        raise ValueError(
            f"The times are {scale.kind}, so {flag} must be a positive {wanted}; got "
            f"{text!r}."
        )

    longest = MAX_DURATION_YEARS * SECONDS_PER_UNIT["year"]
    if scale.in_seconds and not MIN_DURATION_SECONDS <= length <= longest:
        raise ValueError(
            f"The times are {scale.kind}, so {flag} must be from a microsecond to "
            f"{MAX_DURATION_YEARS:,} years; got {text!r}."
        )
    return length


def _parse_number(text: str) -> float:
    """Parse the text as a float, or return NaN if it is not a number."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def table_times(
    values: NDArray, scale: TimeScale, step: float | None, period: float | None
) -> Array:
    """Return the multiples of a step from the first time to the last.

    With a period, the multiples cover the cycle that contains the first time. For
    stages, every stage is returned. The result has the same kind as the input times.

    Parameters
    ----------
    values : ndarray, shape=[n_points]
        Times of the points, as floats in ``scale.unit``.
    scale : TimeScale
        Kind and unit of the times.
    step : float or None
        Spacing in ``scale.unit``. If None, a round step is chosen.
    period : float or None
        Period in ``scale.unit``, if the path is periodic.
    """
    first = float(values.min())
    last = float(values.max())
    if scale.kind == "stages":
        if step is not None:
            raise ValueError(
                "The times are stages, which get a row each: drop --every."
            )
        return write_times(Times(np.arange(first, last + 1), scale.kind, scale.stages))

    if period is not None:
        first = period * math.floor(first / period)
        last = first + period
    if step is None:
        step = _round_step((last - first) / MAX_DEFAULT_STEPS, scale)
    if (last - first) / step > MAX_TABLE_ROWS:
        raise ValueError(
            f"--every gives more than {MAX_TABLE_ROWS:,} rows: give a longer step."
        )

    times = _multiples(step, first, last, scale)
    if period is not None:
        # The end of a cycle is the same phase as its start.
        times = times[times < last - STEP_TOLERANCE * step]
    if len(times) == 0:
        raise ValueError(
            "No multiple of --every lies between the first time and the last: give a "
            "shorter step."
        )
    return write_times(Times(times, scale.kind))


def _round_step(min_step: float, scale: TimeScale) -> float:
    """Return the shortest round step that is at least ``min_step``."""
    if not scale.in_seconds:
        return _round_number(min_step)
    if min_step < 1:
        return max(_round_number(min_step), MIN_DURATION_SECONDS)
    for unit, counts in ROUND_COUNTS.items():
        for count in counts:
            if count * SECONDS_PER_UNIT[unit] >= min_step:
                return count * SECONDS_PER_UNIT[unit]
    year = SECONDS_PER_UNIT["year"]
    return year * _round_number(max(min_step / year, 1))


def _round_number(minimum: float) -> float:
    """Return the smallest round number that is at least ``minimum``."""
    power = 10.0 ** math.floor(math.log10(minimum))
    numbers = [factor * power for factor in ROUND_FACTORS]
    return min(number for number in numbers if number >= minimum * (1 - STEP_TOLERANCE))


def _multiples(step: float, first: float, last: float, scale: TimeScale) -> NDArray:
    """Return the multiples of a step in a range. Months are calendar months."""
    n_months = step / SECONDS_PER_UNIT["month"]
    if scale.kind == "dates" and math.isclose(n_months, round(n_months)):
        return _starts_of_months(round(n_months), first, last)

    first_count = math.ceil(first / step - STEP_TOLERANCE)
    last_count = math.floor(last / step + STEP_TOLERANCE)
    times = step * np.arange(first_count, last_count + 1)
    decimals = STEP_DIGITS - math.floor(math.log10(step))
    # Python rounds to the nearest decimal exactly, which NumPy does not.
    return np.array([round(time, decimals) for time in times.tolist()])


def _starts_of_months(n_months: int, first: float, last: float) -> NDArray:
    """Return the start of every ``n_months``-th month in a range, from the year 0."""
    dates = np.array([first, last]).astype("datetime64[s]")
    first_month, last_month = dates.astype("datetime64[M]")
    months = np.arange(first_month, last_month + 1)
    month_numbers = (months - np.datetime64("0000-01")).astype(np.int64)
    starts = months[month_numbers % n_months == 0].astype("datetime64[s]")
    seconds = starts.astype(np.int64).astype(float)
    return seconds[seconds >= first]
