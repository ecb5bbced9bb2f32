"""The other columns that the command can use: groups, weights and other numbers.

It takes a table from ``read_table`` and a column's name, and returns a value for each
point.
"""

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.geometry._checks import tidy_label
from geomstats_spc.io._angles import parse_numbers
from geomstats_spc.io._columns import one_column
from geomstats_spc.io._coordinates import lines
from geomstats_spc.io._reader import PointTable


def read_groups(table: PointTable, key: str) -> NDArray:
    """Return a column of labels, none of them missing."""
    column = column_of(table, key).map(tidy_label)
    _refuse(column, column == "", "has no group")
    return column.to_numpy(object)


def read_labels(table: PointTable, key: str) -> NDArray:
    """Return a column of labels, with NaN for an empty cell or one that says NA.

    pandas writes whole numbers as "1.0" in a column that has gaps. They become "1".
    """
    column = column_of(table, key).map(tidy_label)
    column = column.str.replace(r"^(-?\d+)[.,]0+$", r"\1", regex=True)
    return column.mask(column.isin(["", "NA", "NaN", "nan"])).to_numpy(object)


def read_weights(table: PointTable, key: str) -> NDArray:
    """Return a column of non-negative numbers, none of them missing."""
    column = column_of(table, key)
    weights = numbers_of(table, column)
    _refuse(column, ~np.isfinite(weights) | (weights < 0), "has no weight of 0 or more")
    return weights


def column_of(table: PointTable, key: str) -> pd.Series:
    """Return the text of a column, in the rows that have a point."""
    index = one_column(list(table.cells.columns), key)
    column = table.cells.iloc[table.has_point, index]
    return column.astype(object).fillna("").astype(str).str.strip()


def numbers_of(table: PointTable, column: pd.Series) -> NDArray:
    """Return the numbers in a column, with NaN for any other cell."""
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
