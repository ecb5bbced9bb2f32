"""Choose round times at which to mark a path, and write times as short labels.

Times are held as the floats of `read_times`, in seconds for dates and durations. Their
*kind* is "numbers", "dates", "durations" or "stages". *Stages* are ordered categories,
numbered from 0. To *fold* a time is to reduce it modulo the period.
"""

from datetime import MAXYEAR, MINYEAR, timezone
from typing import Any, NamedTuple

import numpy as np
from matplotlib.dates import AutoDateLocator, num2date
from matplotlib.ticker import MaxNLocator

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.learning._time.reading import Times, read_like, read_times
from geomstats_spc.learning._time.writing import write_times

#: Round numbers divide the range of the times into at most this many intervals.
MAX_TICK_INTERVALS = 12
#: The spacing of the ticks is one of these numbers times a power of ten.
TICK_SPACINGS = [1, 2, 5, 10]
#: A calendar unit is used if the range of the dates spans at least this many such
#: units.
MIN_DATE_TICKS = 4
#: Tolerance for a tick outside the range of the times, as a fraction of the range.
RANGE_TOLERANCE = 1e-9
#: The year from which NumPy counts its dates.
EPOCH_YEAR = 1970
#: The number of seconds in a day.
DAY = 24 * 3600
#: The number of seconds in an average year.
YEAR = 365.2425 * DAY
#: A period counts as a year if it differs from YEAR by at most this many seconds.
YEAR_TOLERANCE = DAY
#: The units in which durations are written, longest first, in seconds.
DURATION_UNITS = {
    "d": DAY,
    "h": 3600,
    "min": 60,
    "s": 1,
    "ms": 1e-3,
    "µs": 1e-6,
    "ns": 1e-9,
}
#: Durations are written in the longest unit that fits at least this many times into
#: their range.
MIN_DURATION_UNITS = 3
#: NumPy's units in which dates are written, coarsest first.
DATE_UNITS = ("Y", "M", "D", "m", "s", "ms", "us")
#: A number is written with at most this many digits, which hides its rounding error.
LABEL_DIGITS = 12


class TimeRange(NamedTuple):
    """The range of times that a path covers."""

    #: The first and the last time, with their kind.
    ends: Times
    #: Whether they are the ends of a period.
    periodic: bool

    @classmethod
    def of(cls, model: Any) -> "TimeRange":
        """Return the range of a fitted `SplineRegression`."""
        ends = read_times(model.time_range_)
        return cls(ends, periodic=model.curve_.closed and ends.kind != "stages")

    @property
    def first(self) -> float:
        """The first time."""
        return float(self.ends.values[0])

    @property
    def last(self) -> float:
        """The last time."""
        return float(self.ends.values[1])

    @property
    def span(self) -> float:
        """The time from the first to the last."""
        return self.last - self.first

    def read(self, times: Array) -> NDArray:
        """Convert times, which must be of the path's kind, to a flat float array."""
        return read_like(times, self.ends.kind, self.ends.stages, unit="").ravel()

    def write(self, values: NDArray) -> Any:
        """Convert floats to times of the path's kind."""
        return write_times(self.ends._replace(values=values))

    def fold(self, values: NDArray) -> NDArray:
        """Wrap times into the range if it is periodic, or else return them as is."""
        if not self.periodic:
            return values
        return self.first + (values - self.first) % self.span


def default_ticks(time_range: TimeRange) -> NDArray:
    """Return round times within a range, or evenly spaced stages."""
    kind = time_range.ends.kind
    if kind == "stages":
        step = np.ceil(time_range.span / MAX_TICK_INTERVALS)
        return np.arange(time_range.first, time_range.last + 1, step)
    if _is_yearly(time_range):
        return _starts_of_months(time_range)

    if kind == "dates":
        ticks = _round_dates(time_range)
    else:
        unit = 1.0
        if kind == "durations":
            unit = DURATION_UNITS[_duration_unit(time_range)]
        locator = MaxNLocator(MAX_TICK_INTERVALS, steps=TICK_SPACINGS)
        counts = locator.tick_values(time_range.first / unit, time_range.last / unit)
        ticks = unit * np.asarray(counts)

    # The end of a period is the same place as its start, so it gets no tick.
    margin = RANGE_TOLERANCE * time_range.span
    end = time_range.last - margin if time_range.periodic else time_range.last + margin
    return ticks[(ticks >= time_range.first - margin) & (ticks <= end)]


def _round_dates(time_range: TimeRange) -> NDArray:
    """Return the starts of years, months, days or hours in and near a range."""
    ends = time_range.write(time_range.ends.values).astype("datetime64[us]")
    years = ends.astype("datetime64[Y]").astype(int) + EPOCH_YEAR
    # matplotlib supports only the years MINYEAR to MAXYEAR, and its ticks may fall
    # outside the range. Near these limits, treat the years as plain numbers.
    is_near_year_limits = years[0] <= MINYEAR or years[1] >= MAXYEAR
    if is_near_year_limits or years[1] - years[0] > MAX_TICK_INTERVALS:
        year_locator = MaxNLocator(MAX_TICK_INTERVALS, steps=TICK_SPACINGS)
        round_years = np.asarray(year_locator.tick_values(*years)).round().astype(int)
        since_epoch = np.unique(round_years) - EPOCH_YEAR
        return read_times(since_epoch.astype("datetime64[Y]")).values

    first, last = [end.replace(tzinfo=timezone.utc) for end in ends.tolist()]
    locator = AutoDateLocator(
        tz="UTC", minticks=MIN_DATE_TICKS, maxticks=MAX_TICK_INTERVALS + 1
    )
    days = locator.tick_values(first, last)
    dates = [date.replace(tzinfo=None) for date in num2date(days, tz="UTC")]
    return read_times(np.array(dates, dtype="datetime64[us]")).values


def _starts_of_months(time_range: TimeRange) -> NDArray:
    """Return the start of each month, in the year that contains the range's middle."""
    middle = time_range.write(np.array([time_range.first + time_range.span / 2]))
    january = middle.astype("datetime64[Y]").astype("datetime64[M]")
    return read_times(january + np.arange(12)).values


def _is_yearly(time_range: TimeRange) -> bool:
    """Return whether a range of dates is a period of a year."""
    is_year = abs(time_range.span - YEAR) <= YEAR_TOLERANCE
    return time_range.ends.kind == "dates" and time_range.periodic and is_year


def _duration_unit(time_range: TimeRange) -> str:
    """Return the name of the unit that suits a range of durations."""
    for name, seconds in DURATION_UNITS.items():
        if time_range.span >= MIN_DURATION_UNITS * seconds:
            return name
    return "ns"


def tick_labels(ticks: NDArray, time_range: TimeRange) -> list[str]:
    """Return a short text for each tick."""
    kind = time_range.ends.kind
    if kind == "stages":
        return [str(stage) for stage in time_range.write(ticks)]
    if kind == "dates":
        return _date_labels(ticks, time_range)
    if kind == "durations":
        unit = _duration_unit(time_range)
        counts = ticks / DURATION_UNITS[unit]
        return [f"{count:.{LABEL_DIGITS}g} {unit}" for count in counts]
    return [f"{tick:.{LABEL_DIGITS}g}" for tick in ticks]


def _date_labels(ticks: NDArray, time_range: TimeRange) -> list[str]:
    """Format dates in the coarsest unit that represents them exactly.

    The year is omitted for a yearly period. The day is omitted for a daily period, or
    if all the ticks are on one day.
    """
    dates = time_range.write(ticks).astype("datetime64[us]")
    for unit in DATE_UNITS:
        rounded = dates.astype(f"datetime64[{unit}]")
        if np.all(rounded == dates):
            break

    if _is_yearly(time_range) and unit in ("Y", "M", "D"):
        pattern = "%d %b" if unit == "D" else "%b"
        return [date.strftime(pattern) for date in dates.tolist()]

    texts = [str(text) for text in np.datetime_as_string(rounded)]
    is_daily = time_range.periodic and time_range.span == DAY
    is_one_day = len(np.unique(dates.astype("datetime64[D]"))) == 1
    if (is_daily or is_one_day) and unit not in ("Y", "M", "D"):
        return [text.partition("T")[2] for text in texts]
    return [text.replace("T", " ") for text in texts]
