"""The other columns that the command can use: times, groups and weights."""

import numpy as np
import pandas as pd

from geomstats_spc.datasets._angles import parse_numbers
from geomstats_spc.datasets._columns import one_column
from geomstats_spc.datasets._coordinates import lines
from geomstats_spc.datasets._reader import PointTable
from geomstats_spc.geometry._arrays import Array, NDArray

_NUMBER = r"[-+\u2212]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_CLOCK = r"\d+:\d\d(?::\d\d(?:\.\d+)?)?"
#: A date whose first two numbers are the day and the month, in either order.
_DAY_AND_MONTH = r"^(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d\d(?:\d\d)?)(?!\d)"
#: What else counts as a date: it begins with the year, or spells out the month.
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_CLEAR = rf"(?i)^\d{{4}}(?:\D|\d{{4}})|^(?=.*\d\D+\d|.*\d{{4}}).*(?:{_MONTHS})"


def read_times(table: PointTable, key: str, form: str | None = None) -> Array:
    """Return a column of numbers, dates or times of day. A cell may be missing."""
    column = _column(table, key)
    known = column[column.str.contains(r"\d")]
    if form is None and known.str.fullmatch(_NUMBER).all():
        return _numbers(table, column)
    if form is None and known.str.fullmatch(_CLOCK).all():
        seconds = known.where(known.str.count(":") == 2, known + ":00")
        clock = pd.to_timedelta(seconds)
        if clock.max() < pd.Timedelta(
            "24h"
        ) and clock.sort_values().diff().max() > pd.Timedelta("12h"):
            raise ValueError(
                f"The times of day in column {column.name!r} may run past midnight: "
                "give them with their dates."
            )
        return clock.reindex(column.index)
    dates = (
        _dates(known)
        if form is None
        else pd.to_datetime(known, format=form, utc=True, errors="coerce")
    )
    if dates.isna().any():
        bad = known[dates.isna()]
        raise ValueError(
            f"Line {bad.index[0]}: cannot read {bad.iloc[0]!r} in column "
            f"{column.name!r} as a time. Write it as 2024-01-31T12:00, or give "
            "--time-format."
        )
    return dates.reindex(column.index)


def _dates(cells: pd.Series) -> pd.Series:
    """Read dates. The column as a whole must show whether the day comes first."""
    first, second, year = cells.str.extract(_DAY_AND_MONTH).astype(float).to_numpy().T
    day_first, month_first = (first > 12).any(), (second > 12).any()
    either = ~np.isnan(first)
    # Two-digit years that change faster than the days may be the days.
    backwards = (year[either] <= 31).all() and len(set(year[either])) > len(
        set(first[either])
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


def read_groups(table: PointTable, key: str) -> NDArray:
    """Return a column of labels, none of them missing."""
    column = _column(table, key)
    _refuse(column, column == "", "has no group")
    return column.to_numpy(object)


def read_weights(table: PointTable, key: str) -> NDArray:
    """Return a column of non-negative numbers, none of them missing."""
    column = _column(table, key)
    weights = _numbers(table, column)
    _refuse(column, ~np.isfinite(weights) | (weights < 0), "has no weight of 0 or more")
    return weights


def _column(table: PointTable, key: str) -> pd.Series:
    index = one_column(list(table.cells.columns), key)
    return table.cells.iloc[table.has_point, index].astype(str).str.strip()


def _numbers(table: PointTable, column: pd.Series) -> NDArray:
    coordinates = "".join(table.cells[list(table.columns)].head(100).to_numpy().ravel())
    # The coordinates show the decimal mark. The other mark may group thousands.
    other = "." if "," in coordinates else ","
    marked = column[column.str.contains(other, regex=False)]
    if marked.str.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}").all():
        _refuse(marked, marked != "", f"has a {other!r} that may mark thousands")
    return parse_numbers(column)[0]


def _refuse(column: pd.Series, wrong: Array, fault: str) -> None:
    if wrong.any():
        raise ValueError(
            f"Column {column.name!r} {fault} on {lines(column.index[wrong])}."
        )
