"""Read the non-coordinate columns: groups, labels, weights and other numbers.

Each function takes a table from ``read_table``, and returns a value for each of its
points. A *key* is a column's name, or its number counted from 1.
"""

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.geometry._checks import tidy_label
from geomstats_spc.io._columns import find_one_column
from geomstats_spc.io._messages import describe_lines
from geomstats_spc.io._numbers import parse_numbers
from geomstats_spc.io._reader import PointTable

#: The cells that mean that a point has no label.
MISSING_LABELS = ["", "NA", "NaN", "nan"]
#: Number of rows whose coordinates are used to detect the table's decimal mark.
N_ROWS_FOR_DECIMAL_MARK = 100

#: A whole number that is written with decimals, such as "1.0".
_WHOLE_NUMBER_WITH_DECIMALS = r"^(-?\d+)[.,]0+$"
#: A number such as "1,250", whose comma or point may be a decimal mark or a thousands
#: separator.
_MAY_GROUP_THOUSANDS = r"-?[1-9]\d{0,2}[.,]\d{3}"


def read_groups(table: PointTable, key: str) -> NDArray:
    """Return a column of labels, none of which may be missing."""
    groups = column_text(table, key).map(tidy_label)
    refuse_rows(groups, groups == "", "has no group")
    return groups.to_numpy(object)


def read_labels(table: PointTable, key: str) -> NDArray:
    """Return a column of labels, with NaN for a cell in `MISSING_LABELS`.

    pandas writes whole numbers as "1.0" in a column with missing values. "1.0" is read
    as "1".
    """
    labels = column_text(table, key).map(tidy_label)
    labels = labels.str.replace(_WHOLE_NUMBER_WITH_DECIMALS, r"\1", regex=True)
    is_missing = labels.isin(MISSING_LABELS)
    return labels.mask(is_missing).to_numpy(object)


def read_weights(table: PointTable, key: str) -> NDArray:
    """Return a column of non-negative numbers, none of which may be missing."""
    column = column_text(table, key)
    weights = column_numbers(table, column)
    is_invalid = ~np.isfinite(weights) | (weights < 0)
    refuse_rows(column, is_invalid, "has a missing, negative or infinite weight")
    return weights


def column_cells(table: PointTable, key: str) -> pd.Series:
    """Return the cells of a column as they are stored, in the rows with a point."""
    index = find_one_column(list(table.cells.columns), key)
    return table.cells.iloc[table.has_point, index]


def column_text(table: PointTable, key: str) -> pd.Series:
    """Return the stripped text of a column, in the rows that have a point."""
    cells = column_cells(table, key).astype(object).fillna("")
    return cells.astype(str).str.strip()


def column_numbers(table: PointTable, column: pd.Series) -> NDArray:
    """Return the numbers in a column of text, with NaN for a cell without digits.

    The decimal mark, a point or a comma, is detected from the table's coordinates. The
    column is rejected if it uses the other mark, and every use could be a thousands
    separator.
    """
    coordinates = table.cells[list(table.columns)].head(N_ROWS_FOR_DECIMAL_MARK)
    has_decimal_comma = "," in "".join(coordinates.to_numpy().ravel())
    other_mark = "." if has_decimal_comma else ","

    has_other_mark = column.str.contains(other_mark, regex=False)
    if column[has_other_mark].str.fullmatch(_MAY_GROUP_THOUSANDS).all():
        problem = f"has a {other_mark!r} that may mark thousands"
        refuse_rows(column, has_other_mark, problem)
    return parse_numbers(column).values


def refuse_rows(column: pd.Series, is_wrong: Array, problem: str) -> None:
    """Raise an error that names the problem and its lines, if any row is wrong."""
    if is_wrong.any():
        lines = describe_lines(column.index[is_wrong])
        raise ValueError(f"Column {column.name!r} {problem} on {lines}.")
