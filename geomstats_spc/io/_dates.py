"""Parse a column of dates, and reject dates whose day and month are ambiguous."""

import re

import numpy as np
import pandas as pd

#: A number above this cannot be a month.
LAST_MONTH = 12
#: A number above this cannot be a day of the month.
LAST_DAY = 31

#: A date whose first two numbers are the day and the month, in either order.
_DAY_AND_MONTH_FIRST = (
    r"^(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)[-/.] ?(?P<year>\d\d(?:\d\d)?)(?!\d)"
)
_MONTH_NAMES = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
#: A date in which the order of the parts is unambiguous.
_UNAMBIGUOUS_DATE = (
    r"(?i)^\d{4}(?:\D|\d{4})"  # It begins with the year: "2024-01-31", "20240131".
    r"|^(?=.*\d\D+\d|.*\d{4})"  # Or it has two numbers or a year,
    rf".*(?:{_MONTH_NAMES})"  # and it spells out the month.
)
#: An offset after the name of a zone, such as "GMT+0200".
_OFFSET_AFTER_ZONE = (
    r"(?i)\s*(?<![a-z])(?:GMT|UTC?) ?"
    r"(?P<sign>[-+\u2212]) ?(?P<hours>\d\d?):?(?P<minutes>\d\d)?"
    r"(?: ?\(.*\))?"  # JavaScript adds the zone's full name in brackets.
    r"(?![\d:])"
)


def parse_dates(cells: pd.Series, time_format: str | None) -> pd.Series:
    """Return the dates in UTC. Reject any cell that is not a date.

    Without a ``time_format``, the cells may be written in different ways.
    """
    if time_format is None:
        # dateutil would take "GMT+0200" for two hours west of Greenwich.
        texts = cells.str.replace(_OFFSET_AFTER_ZONE, _numeric_offset, regex=True)
        dates = _parse_without_format(texts)
    else:
        dates = pd.to_datetime(cells, format=time_format, utc=True, errors="coerce")

    unparsed = cells[dates.isna()]
    if len(unparsed) > 0:
        raise ValueError(
            f"Line {unparsed.index[0]}: cannot read {unparsed.iloc[0]!r} in column "
            f"{cells.name!r} as a time. Write it as 2024-01-31T12:00, or give "
            "--time-format."
        )
    return dates


def _numeric_offset(offset: re.Match[str]) -> str:
    """Return an offset such as "GMT+2" in the form " +0200"."""
    sign = "+" if offset["sign"] == "+" else "-"
    hours = int(offset["hours"])
    minutes = offset["minutes"] if offset["minutes"] else "00"
    return f" {sign}{hours:02}{minutes}"


def _parse_without_format(cells: pd.Series) -> pd.Series:
    """Return the dates in UTC, with NaT for a cell that is not clearly a date."""
    parts = cells.str.extract(_DAY_AND_MONTH_FIRST).astype(float)
    is_day_month = parts["first"].notna()
    is_unambiguous = ~is_day_month & cells.str.contains(_UNAMBIGUOUS_DATE)
    day_first = _is_day_first(cells[is_day_month], parts[is_day_month])

    day_month_dates = _parse_mixed(cells[is_day_month], day_first=day_first)
    unambiguous_dates = _parse_mixed(cells[is_unambiguous], day_first=False)
    # An empty series may have another data type, so do not concatenate it.
    if day_month_dates.empty:
        dates = unambiguous_dates
    elif unambiguous_dates.empty:
        dates = day_month_dates
    else:
        dates = pd.concat([day_month_dates, unambiguous_dates])
    return dates.reindex(cells.index)


def _parse_mixed(cells: pd.Series, *, day_first: bool) -> pd.Series:
    """Return the dates in UTC, each parsed in its own format, or NaT on failure."""
    return pd.to_datetime(
        cells, format="mixed", dayfirst=day_first, utc=True, errors="coerce"
    )


def _is_day_first(cells: pd.Series, parts: pd.DataFrame) -> bool:
    """Return whether dates such as "03/04/2024" begin with the day.

    A number above 12 somewhere in the column must decide this, unless the day equals
    the month in every cell. ``parts`` holds the three numbers of each cell.
    """
    first = parts["first"].to_numpy()
    second = parts["second"].to_numpy()
    year = parts["year"].to_numpy()
    day_first_lines = cells.index[first > LAST_MONTH]
    month_first_lines = cells.index[second > LAST_MONTH]
    shows_day_first = len(day_first_lines) > 0
    shows_month_first = len(month_first_lines) > 0
    if shows_day_first and shows_month_first:
        raise ValueError(
            f"The dates in column {cells.name!r} are ambiguous: line "
            f"{day_first_lines[0]} has the day first, and line {month_first_lines[0]} "
            "the month first. Write all the dates in one format."
        )

    # The dates may be YY/MM/DD if the "year" could be a day, and takes more distinct
    # values than the first number.
    year_changes_more = len(set(year)) > len(set(first))
    year_may_be_day = year_changes_more and np.all(year <= LAST_DAY)
    order_is_known = (shows_day_first or shows_month_first) and not year_may_be_day
    order_dependent = cells[first != second]
    if not order_is_known and len(order_dependent) > 0:
        raise ValueError(
            f"Line {order_dependent.index[0]}: the day and the month of "
            f"{order_dependent.iloc[0]!r} in column {cells.name!r} are ambiguous. "
            "Give --time-format, such as %d/%m/%Y or %m/%d/%Y."
        )
    return shows_day_first
