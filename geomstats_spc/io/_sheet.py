"""The table of cells that every format is turned into, which is called a *sheet*."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd


class NoHeader(ValueError):
    """No line of a table names the coordinates."""


class Sheet(NamedTuple):
    """A table's cells, and what the file says about them."""

    #: The cells as text, indexed by their line numbers. A column of nothing but numbers
    #: and blanks may be numeric instead.
    cells: pd.DataFrame
    #: The unit that the file states for each column, or "".
    units: list[str]
    #: The columns of the coordinates, if the format provides them, as a map file does.
    default_columns: tuple[int, ...] = ()
    #: The text above the rows, with any comments.
    preamble: str = ""

    @property
    def header(self) -> list[str]:
        """The names of the columns."""
        return list(self.cells.columns)


def placeholder_names(n_columns: int) -> list[str]:
    """Return the column names for a table without a header."""
    return [f"column {number}" for number in range(1, n_columns + 1)]


def has_placeholder_names(header: list[str]) -> bool:
    """Return whether a header begins with a placeholder name."""
    return header[:1] == placeholder_names(n_columns=1)


def unique_table_name(name: str | None, earlier_names: Collection[str]) -> str:
    """Return a table's name or, if that is blank or taken, its number from 1."""
    if name and name not in earlier_names:
        return name
    return str(len(earlier_names) + 1)


def sheet_from_frame(
    frame: pd.DataFrame,
    *,
    as_text: bool,
    units: dict[str, str] | None = None,
    default_columns: tuple[int, ...] = (),
) -> Sheet:
    """Return the sheet of a table that a library has read, with rows counted from 1.

    Columns of 64-bit numbers stay numeric unless ``as_text``. ``units`` holds the
    stated units by the names of their columns.
    """
    columns = []
    for _, column in frame.items():
        # A float32 is always converted to text, so that it gains no spurious digits.
        stays_numeric = not as_text and column.dtype in (np.float64, np.int64)
        columns.append(column if stays_numeric else _column_as_text(column))

    cells = pd.concat(columns, axis=1) if columns else frame.copy()
    cells.index = range(1, len(frame) + 1)
    cells.columns = [str(name) for name in frame.columns]
    if units is None:
        units = {}
    stated_units = [units.get(name, "") for name in cells.columns]
    return Sheet(cells, stated_units, default_columns)


def has_ordered_categories(column: pd.Series) -> bool:
    """Return whether a column is categorical, and its categories have an order."""
    return isinstance(column.dtype, pd.CategoricalDtype) and bool(column.dtype.ordered)


def _column_as_text(column: pd.Series) -> pd.Series:
    """Return a column's cells as strings, with "" for a missing cell."""
    if has_ordered_categories(column):
        # The order is kept, because the column may be read as the points' times.
        return column.cat.rename_categories(str)
    if column.dtype == object:
        column = column.map(_hexadecimal_if_bytes)
    text = column.astype(str).astype(object)
    return text.where(column.notna(), "")


def _hexadecimal_if_bytes(cell: object) -> object:
    """Return bytes as hexadecimal text, and any other cell as it is."""
    return cell.hex() if isinstance(cell, bytes) else cell
