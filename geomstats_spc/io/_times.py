"""Read a column of times: numbers, dates, times of day or ordered stages.

`read_times` takes a table from ``read_table``, and returns the argument ``times`` of
``fit``. *Stages* are ordered categories, such as "egg" < "larva" < "adult". A *clock*
is a column of times of day.
"""

from collections.abc import Sequence

import pandas as pd

from geomstats_spc.geometry._arrays import Array
from geomstats_spc.io._dates import parse_dates
from geomstats_spc.io._extras import column_cells, column_numbers, column_text
from geomstats_spc.io._messages import describe_lines, warn
from geomstats_spc.io._reader import PointTable
from geomstats_spc.io._sheet import has_ordered_categories
from geomstats_spc.io._times_of_day import (
    SECONDS_PER_DAY,
    are_hhmmss,
    are_times_with_colons,
    are_up_to_six_digits,
    count_midnights,
    hhmmss_to_seconds,
    parse_times_with_colons,
)

#: The day on which pandas puts all times, if their format has no date.
DEFAULT_DAY = pd.Timestamp("1900-01-01", tz="UTC")
#: A warning lists at most this many of the words in a column of times.
MAX_LISTED_WORDS = 5

#: A decimal number, with a point or a comma. The escape is the typographic minus sign.
_NUMBER = r"[-+\u2212]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
#: The cells that mean a missing time, such as "NA", "NaT", "null" or only punctuation.
_MISSING = r"(?i)n/?a[nt]?|null|none|nil|missing|unknown|#n/a|<na>|\W*"


def read_times(
    table: PointTable,
    columns: str | int | Sequence[str | int],
    time_format: str | None = None,
) -> Array:
    """Read the times of a table's points, for ``fit(X, times=...)``.

    If times of day pass midnight, the order of the rows gives their days, with a
    warning. The same holds for numbers that look like times of day, such as 235930.

    Parameters
    ----------
    table : PointTable
        Result of `read_table`.
    columns : str, int or a pair of them
        A column of numbers, dates or times of day, by name or by number counted from
        1. A pair names a column of dates and a column of times of day.
    time_format : str, optional
        A format such as ``"%d/%m/%Y"``, which is needed if the dates are ambiguous. For
        two columns, it describes the dates alone, or both with a space between them.

    Returns
    -------
    times : array-like, shape=[n_points]
        Numbers, dates in UTC, or durations since the first midnight. An empty cell
        gives NaN or NaT. A cell without digits gives the same, with a warning that
        names it. A column of ordered categories, which Parquet can store, is returned
        as it is.

    Examples
    --------
    >>> table = read_table("track.csv")  # doctest: +SKIP
    >>> times = read_times(table, ["date", "time"])  # doctest: +SKIP
    """
    keys = [columns] if isinstance(columns, str | int) else list(columns)
    if len(keys) == 1:
        return _read_one_column(table, str(keys[0]), time_format)
    if len(keys) == 2:
        first, second = keys
        return _read_two_columns(table, str(first), str(second), time_format)
    raise ValueError(f"Give one column of times, or a date and a time; got {keys}.")


def _read_one_column(table: PointTable, key: str, time_format: str | None) -> Array:
    """Return the stages, numbers, durations or dates that one column holds."""
    stored_cells = column_cells(table, key)
    if time_format is None and _contains_stages(stored_cells):
        return stored_cells

    column = _text_without_words(table, key)
    filled = column[column != ""]
    if time_format is None and filled.str.fullmatch(_NUMBER).all():
        return _read_numbers(table, column)
    if time_format is None and are_times_with_colons(filled):
        durations = parse_times_with_colons(filled).reindex(column.index)
        return _add_days(durations, column)

    dates = parse_dates(filled, time_format).reindex(column.index)
    days = dates.dropna().dt.floor("D")
    are_times_of_day = (days == DEFAULT_DAY).all()
    return _add_days(dates, column) if are_times_of_day else dates


def _contains_stages(column: pd.Series) -> bool:
    """Return whether a column has ordered categories, other than numbers or dates."""
    if not has_ordered_categories(column):
        return False
    categories = column.cat.categories
    numbers = pd.to_numeric(categories, errors="coerce")
    dates = pd.to_datetime(categories, format="ISO8601", utc=True, errors="coerce")
    are_increasing_numbers = numbers.notna().all() and numbers.is_monotonic_increasing
    are_increasing_dates = dates.notna().all() and dates.is_monotonic_increasing
    return not are_increasing_numbers and not are_increasing_dates


def _text_without_words(table: PointTable, key: str) -> pd.Series:
    """Return a column's text, in which the cells without a digit are made empty.

    A warning lists these cells, except for markers of a missing time such as "NA".
    """
    column = column_text(table, key)
    lacks_digit = ~column.str.contains(r"\d")
    without_digit = column[lacks_digit]
    words = without_digit[~without_digit.str.fullmatch(_MISSING)]
    if len(words) > 0:
        examples = sorted(set(words))[:MAX_LISTED_WORDS]
        warn(
            f"Column {column.name!r} holds words, {examples}, on "
            f"{describe_lines(words.index)}. Those points have no time: replace each "
            "word with a number that puts it in order."
        )
    return column.mask(lacks_digit, "")


def _read_numbers(table: PointTable, column: pd.Series) -> Array:
    """Return a column's numbers, or durations if they are HHMMSS and pass midnight."""
    numbers = column_numbers(table, column)
    if not are_hhmmss(numbers):
        return numbers
    seconds = hhmmss_to_seconds(numbers)
    days = count_midnights(column, seconds)
    if not days.any():
        return numbers
    total_seconds = pd.Series(seconds + SECONDS_PER_DAY * days, index=column.index)
    return pd.to_timedelta(total_seconds, unit="s")


def _add_days(times: pd.Series, column: pd.Series) -> pd.Series:
    """Return times of day with a day added for each midnight that they have passed."""
    since_earliest = times - times.min()
    seconds = since_earliest.dt.total_seconds().to_numpy()
    days = count_midnights(column, seconds)
    return times + pd.to_timedelta(days, unit="D")


def _read_two_columns(
    table: PointTable, first_key: str, second_key: str, time_format: str | None
) -> pd.Series:
    """Return the times in two columns: dates and times of day, in either order."""
    first = _text_without_words(table, first_key)
    second = _text_without_words(table, second_key)
    has_both = (first != "") & (second != "")
    if are_times_with_colons(first[first != ""]):
        times = _join_date_and_clock(second[has_both], first[has_both], time_format)
    else:
        times = _join_date_and_clock(first[has_both], second[has_both], time_format)
    return times.reindex(first.index)


def _join_date_and_clock(
    date: pd.Series, clock: pd.Series, time_format: str | None
) -> pd.Series:
    """Combine dates and times of day into timestamps. No cell may be empty."""
    if time_format is not None and ("%H" in time_format or "%I" in time_format):
        # The format has hours, so it describes both columns.
        joined = date + " " + clock
        return parse_dates(joined.rename(f"{date.name} {clock.name}"), time_format)

    if are_up_to_six_digits(clock):
        since_midnight = _parse_hhmmss(clock)
    elif are_times_with_colons(clock):
        since_midnight = parse_times_with_colons(clock)
    else:
        # The clock has a zone, or AM and PM, which can be read only with a date.
        iso_dates = parse_dates(date, time_format).dt.strftime("%Y-%m-%d")
        joined = iso_dates + " " + clock
        return parse_dates(joined.rename(clock.name), time_format=None)
    midnights = parse_dates(date, time_format).dt.floor("D")
    return midnights + since_midnight


def _parse_hhmmss(clock: pd.Series) -> pd.Series:
    """Return durations since midnight. Reject numbers that are not clearly HHMMSS."""
    numbers = clock.astype(float)
    if not are_hhmmss(numbers.to_numpy()):
        raise ValueError(
            f"The numbers in column {clock.name!r} are not clearly HHMMSS: give "
            '--time-format for both columns, such as "%Y-%m-%d %H".'
        )
    return pd.to_timedelta(hhmmss_to_seconds(numbers), unit="s")
