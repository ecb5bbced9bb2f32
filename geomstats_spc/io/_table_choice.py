"""Choose one table of a file that holds several, such as the sheets of a workbook."""

from collections.abc import Callable, Mapping
from pathlib import Path

from geomstats_spc.io._column_search import best_column_sets
from geomstats_spc.io._columns import WantedColumns, find_columns
from geomstats_spc.io._messages import warn
from geomstats_spc.io._sheet import NoHeader, Sheet
from geomstats_spc.io._text.lines import has_numbers

#: A map from each table's name to a function that returns the table's sheet. The
#: function raises `NoHeader` if the table does not name the coordinates.
Tables = Mapping[str, Callable[[], Sheet]]

#: A table is skipped if it has no coordinates in this many rows at its top.
N_ROWS_SEARCHED_FOR_DATA = 1000


def choose_table(
    path: Path, tables: Tables, wanted: WantedColumns, key: str | int | None
) -> Sheet:
    """Return the table that ``key`` names or numbers, or else the best table.

    The best table is the first whose coordinate columns are unambiguous, or else the
    first with coordinates. A warning names any other tables that have coordinates.
    """
    if key is not None:
        make_sheet = tables[find_table_name(list(tables), key)]
        return make_sheet()

    sheets = _sheets_with_header(path, tables)
    names = list(sheets)
    if len(names) == 1:
        return sheets[names[0]]

    usable = [name for name in names if _has_coordinates(sheets[name], wanted)]
    unambiguous = [
        name for name in usable if _has_unambiguous_columns(sheets[name], wanted)
    ]
    if unambiguous:
        chosen = unambiguous[0]
    elif usable:
        chosen = usable[0]
    else:
        chosen = names[0]
    if len(usable) > 1:
        warn(
            f"The file holds several tables with coordinates, {usable}, and only "
            f"{chosen!r} was read: choose one with table (--table on the command line)."
        )
    return sheets[chosen]


def find_table_name(names: list[str], key: str | int) -> str:
    """Return the name of the table with the given name, or number counted from 1."""
    # Tables are looked up by the same rules as columns.
    indices = find_columns(names, key)
    if not indices:
        raise ValueError(
            f"There is no table {key!r}. Counted from 1, they are {names}."
        )
    return names[indices[0]]


def _sheets_with_header(path: Path, tables: Tables) -> dict[str, Sheet]:
    """Return the sheets of the tables with a header. Reject a file that has none."""
    sheets = {}
    errors = []
    for name, make_sheet in tables.items():
        # Other errors are not caught. A table that has coordinates and a broken row
        # must raise its error, and not be skipped.
        try:
            sheets[name] = make_sheet()
        except NoHeader as error:
            errors.append(error)
    if sheets:
        return sheets
    if errors:
        raise errors[0]
    raise ValueError(f"{path} is empty.")


def _has_coordinates(sheet: Sheet, wanted: WantedColumns) -> bool:
    """Return whether a table has the wanted columns, with numbers in them."""
    columns = list(sheet.default_columns)
    if not columns:
        columns = wanted.find_in(sheet.header)
    if not columns:
        columns = wanted.indices
    if not columns:
        return False

    first_rows = sheet.cells.head(N_ROWS_SEARCHED_FOR_DATA)
    for row in first_rows.to_numpy().tolist():
        texts = [str(cell) for cell in row]
        if has_numbers(texts, columns):
            return True
    return False


def _has_unambiguous_columns(sheet: Sheet, wanted: WantedColumns) -> bool:
    """Return whether only one set of a table's columns can be meant."""
    if sheet.default_columns or wanted.is_given:
        return True
    return len(best_column_sets(sheet.header)) == 1
