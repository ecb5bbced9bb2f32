"""Columns of times: numbers, dates and times of day.

`read_times` takes a table from ``read_table``, and returns what ``fit`` takes as
``times``.
"""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.io._columns import one_column
from geomstats_spc.io._coordinates import lines
from geomstats_spc.io._extras import column_of, numbers_of
from geomstats_spc.io._reader import PointTable

_NUMBER = r"[-+\u2212]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_CLOCK = r"-?\d+:\d\d(?::\d\d(?:\.\d+)?)?"
#: A date whose first two numbers are the day and the month, in either order.
_DAY_AND_MONTH = r"^(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d\d(?:\d\d)?)(?!\d)"
#: What else counts as a date: it begins with the year, or spells out the month.
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_CLEAR = rf"(?i)^\d{{4}}(?:\D|\d{{4}})|^(?=.*\d\D+\d|.*\d{{4}}).*(?:{_MONTHS})"
#: An offset after the name of a zone, and JavaScript's remark after it. dateutil would
#: take "GMT+0200" for two hours west of Greenwich.
_NAMED_OFFSET = (
    r"(?i)\s*(?<![a-z])(?:GMT|UTC?) ?([-+\u2212]) ?(\d\d?):?(\d\d)?"
    r"(?: ?\(.*\))?(?![\d:])"
)
#: A time of day without colons, as NMEA and IGC write it. Zeros in front may be lost.
_HHMMSS = r"\d{1,6}(?:\.\d+)?"
#: Cells that mean a missing time.
_MISSING = r"(?i)n/?a[nt]?|null|none|nil|missing|unknown|#n/a|<na>|\W*"
DAY = 86400.0


def read_times(
    table: PointTable,
    columns: str | int | Sequence[str | int],
    time_format: str | None = None,
) -> Array:
    """Read the times of a table's points, for ``fit(X, times=...)``.

    Times of day that pass midnight are unwrapped by the order of the rows, with a
    warning. So are numbers that look like HHMMSS.

    Parameters
    ----------
    table : PointTable
        Result of `read_table`.
    columns : str, int or a pair of them
        A column of numbers, dates or times of day, by name or by number counted from
        1. Or a column of dates, and one of times of day.
    time_format : str, optional
        Such as ``"%d/%m/%Y"``, if the dates are ambiguous. For two columns, it
        describes the dates alone, or both with a space between them.

    Returns
    -------
    times : array-like, shape=[n_points]
        Numbers, dates in UTC, or durations since the first midnight. An empty cell
        gives NaN or NaT. So does a word, with a warning that names it. Ordered
        categories, as Parquet stores them, stay so.

    Examples
    --------
    >>> table = read_table("track.csv")  # doctest: +SKIP
    >>> times = read_times(table, ["date", "time"])  # doctest: +SKIP
    """
    keys = [columns] if isinstance(columns, str | int) else list(columns)
    if not 1 <= len(keys) <= 2:
        raise ValueError(
            f"Give one column of times, or a date and a clock; got {keys}."
        )
    stored = table.cells.iloc[
        table.has_point, one_column(list(table.cells.columns), str(keys[0]))
    ]
    if len(keys) == 1 and time_format is None and _is_stages(stored):
        return stored
    cells = [_without_words(column_of(table, str(key))) for key in keys]
    if len(cells) == 2:
        return _date_and_clock(cells[0], cells[1], time_format)
    column = cells[0]
    known = column[column != ""]
    if time_format is None and known.str.fullmatch(_NUMBER).all():
        numbers = numbers_of(table, column)
        if (
            _is_hhmmss(numbers)
            and (days := _midnights(column, _seconds(numbers))).any()
        ):
            return pd.to_timedelta(
                pd.Series(_seconds(numbers) + DAY * days, column.index), "s"
            )
        return numbers
    if time_format is None and known.str.fullmatch(_CLOCK).all():
        times = _clock(known).reindex(column.index)
    else:
        times = _read_dates(known, time_format).reindex(column.index)
        # With a format that has no date, all times fall on 1 January 1900.
        if not (times.dropna().dt.floor("D") == pd.Timestamp("1900", tz="UTC")).all():
            return times
    days = _midnights(column, (times - times.min()).dt.total_seconds().to_numpy())
    return times + pd.to_timedelta(days, "D")


def _is_stages(column: pd.Series) -> bool:
    """Tell whether a column has ordered categories, other than numbers or dates."""
    if not getattr(column.dtype, "ordered", False):
        return False
    names = column.cat.categories
    numbers = pd.to_numeric(names, errors="coerce")
    dates = pd.to_datetime(names, format="ISO8601", utc=True, errors="coerce")
    return not any(
        v.notna().all() and v.is_monotonic_increasing for v in (numbers, dates)
    )


def _without_words(column: pd.Series) -> pd.Series:
    """Empty the cells without a digit, and warn of any that may mean something."""
    no_digit = ~column.str.contains(r"\d")
    words = column[no_digit][~column[no_digit].str.fullmatch(_MISSING)]
    if len(words):
        warnings.warn(
            f"Column {column.name!r} holds words, {sorted(set(words))[:5]}, on "
            f"{lines(words.index)}. Those points have no time: replace each word "
            "with a number that puts it in order.",
            stacklevel=4,
        )
    return column.mask(no_digit, "")


def _date_and_clock(date: pd.Series, clock: pd.Series, form: str | None) -> pd.Series:
    if date[date != ""].str.fullmatch(_CLOCK).all():
        date, clock = clock, date
    known = (date != "") & (clock != "")
    both = (date + " " + clock)[known].rename(f"{date.name} {clock.name}")
    if form is not None and ("%H" in form or "%I" in form):
        return _read_dates(both, form).reindex(date.index)
    if clock[known].str.fullmatch(_HHMMSS).all():
        numbers = clock[known].astype(float)
        if not _is_hhmmss(numbers.to_numpy()):
            raise ValueError(
                f"The numbers in column {clock.name!r} are not clearly HHMMSS: give "
                '--time-format for both columns, such as "%Y-%m-%d %H".'
            )
        hours = pd.to_timedelta(_seconds(numbers), "s")
    elif clock[known].str.fullmatch(_CLOCK).all():
        hours = _clock(clock[known])
    else:
        # The clock has a zone, or AM and PM, which a whole date can carry.
        days = _read_dates(date[known], form).dt.strftime("%Y-%m-%d ")
        return _read_dates((days + clock[known]).rename(clock.name), None).reindex(
            date.index
        )
    return (_read_dates(date[known], form).dt.floor("D") + hours).reindex(date.index)


def _clock(cells: pd.Series) -> pd.Series:
    return pd.to_timedelta(cells.where(cells.str.count(":") == 2, cells + ":00"))


def _is_hhmmss(numbers: NDArray) -> bool:
    """Tell whether all numbers are times of day. Counts would pass 59 somewhere."""
    known = numbers[~np.isnan(numbers)]
    valid = (
        (known >= 0) & (known < 240000) & (known % 100 < 60) & (known % 10000 < 6000)
    )
    return bool(known.size and valid.all() and known.max() >= 10000)


def _seconds(hhmmss: Array) -> Array:
    return hhmmss // 10000 * 3600 + hhmmss // 100 % 100 * 60 + hhmmss % 100


def _midnights(column: pd.Series, seconds: NDArray) -> NDArray:
    """Count, for each row, how often the times have passed midnight."""
    days, rows = np.zeros(len(seconds)), np.flatnonzero(~np.isnan(seconds))
    if len(rows) < 2 or seconds[rows].max() >= DAY:
        return days
    steps = np.diff(seconds[rows])
    passed = -np.rint(steps / DAY)
    forward = np.sign(steps + DAY * passed)
    # The rows run with time, or against it, if few steps go the other way.
    way = 1 if forward.sum() >= 0 else -1
    passed *= passed == way
    if not passed.any():
        return days
    if np.mean(forward == -way) > 0.1:
        if np.diff(np.sort(seconds[rows])).max() > DAY / 2:
            raise ValueError(
                f"The times of day in column {column.name!r} may run past midnight, "
                "and the rows are not in their order: give them with their dates."
            )
        return days
    warnings.warn(
        f"The times of day in column {column.name!r} pass midnight on "
        f"{lines(column.index[rows[1:][passed != 0]])}. The order of the rows gave "
        "their days.",
        stacklevel=3,
    )
    days[rows[1:]] = np.cumsum(passed)
    return days - days.min()


def _read_dates(cells: pd.Series, form: str | None) -> pd.Series:
    if form is None:
        dates = _dates(cells.str.replace(_NAMED_OFFSET, _plain_offset, regex=True))
    else:
        dates = pd.to_datetime(cells, format=form, utc=True, errors="coerce")
    if dates.isna().any():
        bad = cells[dates.isna()]
        raise ValueError(
            f"Line {bad.index[0]}: cannot read {bad.iloc[0]!r} in column "
            f"{cells.name!r} as a time. Write it as 2024-01-31T12:00, or give "
            "--time-format."
        )
    return dates


def _plain_offset(found: re.Match[str]) -> str:
    sign, hours, minutes = found.groups()
    return f" {'+' if sign == '+' else '-'}{int(hours):02}{minutes or '00'}"


def _dates(cells: pd.Series) -> pd.Series:
    """Read dates. The column as a whole must show whether the day comes first."""
    first, second, year = cells.str.extract(_DAY_AND_MONTH).astype(float).to_numpy().T
    day_first, month_first = (first > 12).any(), (second > 12).any()
    either = ~np.isnan(first)
    # Two-digit years that change faster than the days may be the days.
    backwards = (year[either] <= 31).all() and len(set(year[either])) > len(
        set(first[either])
    )
    if day_first and month_first:
        rows = [cells.index[np.argmax(x > 12)] for x in (first, second)]
        raise ValueError(
            f"The dates in column {cells.name!r} are ambiguous: line {rows[0]} has the "
            f"day first, and line {rows[1]} the month. Write them all one way."
        )
    if (day_first == month_first or backwards) and (first != second)[either].any():
        row = np.argmax(either & (first != second))
        raise ValueError(
            f"Line {cells.index[row]}: the day and the month of {cells.iloc[row]!r} in "
            f"column {cells.name!r} are ambiguous. Give --time-format, such as "
            "%d/%m/%Y or %m/%d/%Y."
        )
    parts = [
        pd.to_datetime(
            cells[rows], format="mixed", dayfirst=order, utc=True, errors="coerce"
        )
        for rows, order in [
            (either, bool(day_first)),
            (~either & cells.str.contains(_CLEAR), False),
        ]
    ]
    return pd.concat([part for part in parts if len(part)] or parts).reindex(
        cells.index
    )
