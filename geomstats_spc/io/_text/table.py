"""Read one table of delimited text: its header, its units, its row names and its cells.

The *width* of a table is the number of its columns.
"""

import re
from typing import NamedTuple

import pandas as pd

from geomstats_spc.io._columns import HOW_TO_NAME_COLUMNS, WantedColumns
from geomstats_spc.io._messages import warn
from geomstats_spc.io._names import split_words
from geomstats_spc.io._sheet import NoHeader, Sheet
from geomstats_spc.io._text.header import find_named_header
from geomstats_spc.io._text.lines import (
    DELIMITERS,
    N_SAMPLE_ROWS,
    Header,
    Line,
    has_numbers,
    read_leading_lines,
    split_line,
)
from geomstats_spc.io._text.numbered_columns import find_numbered_header
from geomstats_spc.io._text.rows import split_rows
from geomstats_spc.io._units import DEGREES_PER_UNIT, parse_unit

#: An error message quotes at most this many characters of a table's first line.
MAX_QUOTED_CHARACTERS = 80

#: A cell that is a decimal number, or a missing value as R or pandas writes it.
_NUMBER_OR_MISSING = re.compile(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?|NA|NaN")
#: A line that is drawn under a header, such as "-----|-----".
_HORIZONTAL_RULE = re.compile(r"[-=+| \t,;:]*[-=]{2}[-=+| \t,;:]*")
#: A unit such as "deg" or "(°N)", which means degrees with north or east positive.
_ORDINARY_DEGREES = re.compile(r"(?i)\W*(deg(rees?)?|d|°) ?[NE]?\W*")


class _LinesBelowHeader(NamedTuple):
    """The lines between a table's header and its first row."""

    #: The unit that the file states for each column, or "".
    units: list[str]
    #: The number of non-blank lines between the header and the first row.
    n_lines: int


class _RowNameGuess(NamedTuple):
    """Whether rows with one cell too many begin with a name."""

    has_row_names: bool
    #: Whether the opposite answer is plausible too.
    is_doubtful: bool


def parse_table(
    text: str, wanted: WantedColumns, *, as_text: bool, delimiters: str = DELIMITERS
) -> Sheet:
    """Return the table in the text, or raise `NoHeader` if the columns are not found.

    Parameters
    ----------
    text : str
        The text of one table, including any titles and comments above it.
    wanted : WantedColumns
        The columns by which the header is recognised.
    as_text : bool
        Whether every cell must be text. Otherwise columns of numbers may be numeric.
    delimiters : str
        The characters that are tried as the delimiter of a header with names.
    """
    lines = read_leading_lines(text)
    header = find_named_header(lines, wanted, delimiters)
    if header is None:
        header = find_numbered_header(lines, wanted)
    if header is None:
        raise NoHeader(_explain_missing_header(lines, wanted))
    header = _drop_trailing_empty_names(header)

    below_header = _read_below_header(lines[header.next_line_index :], header)
    row_lines = lines[header.next_line_index + below_header.n_lines :]
    names = header.names
    units = below_header.units
    if not row_lines:
        return Sheet(pd.DataFrame([], columns=names, dtype=object), units)
    if _has_row_names(row_lines, header):
        names = ["", *names]
        units = ["", *units]

    first_row = row_lines[0]
    cells = split_rows(
        text[first_row.start :],
        first_line_number=first_row.number,
        delimiter=header.delimiter,
        width=len(names),
        as_text=as_text,
    )
    named_cells = cells.set_axis(names, axis="columns")
    return Sheet(named_cells, units, preamble=text[: first_row.start])


def _explain_missing_header(lines: list[Line], wanted: WantedColumns) -> str:
    """Return the message for a table in which the wanted columns were not found."""
    uncommented = [line for line in lines if not line.is_comment]
    first_line = uncommented[0] if uncommented else lines[0]
    beginning = first_line.text[:MAX_QUOTED_CHARACTERS]

    if wanted.are_vectors:
        return f"The table lacks {wanted.description}. It begins {beginning!r}."
    if not wanted.is_given and "dip" in split_words(first_line.text):
        return (
            f"The table begins {beginning!r}, and no column says which way the "
            "dips descend: name that column 'strike' or 'dip_direction'. If the "
            "rows are lines, name the two columns 'trend' and 'plunge'."
        )
    return (
        f"No header line names {wanted.description}. The table begins {beginning!r}. "
        f"{HOW_TO_NAME_COLUMNS} Without a header, use numbers."
    )


def _drop_trailing_empty_names(header: Header) -> Header:
    """Drop the empty names caused by trailing delimiters, but no wanted column."""
    names = list(header.names)
    min_width = max(header.columns) + 1
    while len(names) > min_width and not names[-1]:
        names.pop()
    return header._replace(names=names)


def _read_below_header(lines: list[Line], header: Header) -> _LinesBelowHeader:
    """Return the units among the lines below a header, and where the rows begin."""
    units = [""] * len(header.names)
    first_row_index = 0
    for index, line in enumerate(lines):
        # Keep a leading "#" here: "#1" may be the name of a row.
        if has_numbers(split_line(line.text, header.delimiter), header.columns):
            break

        row = _align_with_header(line, header)
        is_rule = _HORIZONTAL_RULE.fullmatch(line.text.strip())
        # True if all the lines above this line have been skipped.
        is_first_row_candidate = index == first_row_index
        if _is_row_of_units(row, header.columns):
            units = row
            first_row_index = index + 1
        elif is_first_row_candidate and (line.is_comment or is_rule):
            first_row_index = index + 1
    return _LinesBelowHeader(units, first_row_index)


def _is_row_of_units(row: list[str], columns: list[int]) -> bool:
    """Return whether the given columns hold at least one unit, and otherwise blanks."""
    # The user may have asked for columns that the table lacks. That error is raised
    # later.
    cells = [row[column] for column in columns if column < len(row)]
    filled_cells = [cell for cell in cells if cell]
    return len(filled_cells) > 0 and all(parse_unit(cell) for cell in filled_cells)


def _align_with_header(line: Line, header: Header) -> list[str]:
    """Split a possible line of units into exactly one cell per column."""
    width = len(header.names)
    row = split_line(line.text, header.delimiter, is_comment=line.is_comment)

    # With spaces as the delimiter, blank cells vanish and the later cells shift left:
    # "deg deg" below "name lat lon" would land under "name" and "lat". Two angles in
    # the first two columns (indices 0 and 1) have no cell before them to vanish.
    is_short = header.delimiter == " " and len(row) < width
    angles_follow_others = len(header.columns) == 2 and max(header.columns) > 1
    if is_short and angles_follow_others:
        row = _align_angle_units(line, row, header)

    padding = [""] * (width - len(row))
    return row[:width] + padding


def _align_angle_units(line: Line, row: list[str], header: Header) -> list[str]:
    """Return a short row with its angle units moved under the wanted columns."""
    width = len(header.names)
    angle_units = [cell for cell in row if parse_unit(cell) in DEGREES_PER_UNIT]
    is_prose_comment = line.is_comment and not all(parse_unit(cell) for cell in row)
    if not angle_units or is_prose_comment:
        return row

    if len(angle_units) == len(header.columns):
        unit_of_column = dict(zip(sorted(header.columns), angle_units))
        return [unit_of_column.get(column, "") for column in range(width)]
    if all(_ORDINARY_DEGREES.fullmatch(unit) for unit in angle_units):
        # It makes no difference which of the columns these units belong to.
        return ["deg"] * width
    raise ValueError(
        f"Line {line.number} has units for some columns, but does not show which: "
        "write '-' under each column that has no unit."
    )


def _has_row_names(lines: list[Line], header: Header) -> bool:
    """Return whether rows begin with a name that has no heading, as in R and pandas.

    Each row then has one cell more than the header. A warning is given if the extra
    cell may have another cause.
    """
    sample = [line for line in lines[:N_SAMPLE_ROWS] if not line.is_comment]
    rows = [split_line(line.text, header.delimiter) for line in sample]
    if any(len(row) != len(header.names) + 1 for row in rows):
        return False
    first_cells = [row[0] for row in rows]
    if len(set(first_cells)) < len(rows):
        return False
    if not any(has_numbers(row[1:], header.columns) for row in rows):
        return False

    is_quoted = lines[0].text.startswith('"')
    is_numbered = all(cell.isdecimal() for cell in first_cells)
    if any(row[-1] for row in rows):
        guess = _guess_if_last_cell_is_filled(
            rows, header, is_quoted=is_quoted, is_numbered=is_numbered
        )
    else:
        guess = _guess_if_last_cell_is_empty(
            rows, header, is_quoted=is_quoted, is_numbered=is_numbered
        )

    if guess.is_doubtful and not is_quoted:
        if guess.has_row_names:
            decision = "the first cell of each row was read as its name"
        else:
            decision = "the last cell of each row was dropped"
        warn(
            f"The rows have one cell more than the header, and {decision}. If that is "
            "wrong, give each column a heading, and put quotes around text with spaces."
        )
    return guess.has_row_names


def _guess_if_last_cell_is_filled(
    rows: list[list[str]], header: Header, *, is_quoted: bool, is_numbered: bool
) -> _RowNameGuess:
    """Guess whether the extra cell is a row name, or comes from a split cell.

    A cell may have been split at a decimal comma or at a space. ``is_quoted`` says
    whether the first row starts with a quote, and ``is_numbered`` whether every row
    starts with an integer.
    """
    # R's write.table quotes row names, and pandas prints a bare index between spaces.
    # With other delimiters, require both: "12,5" may be one number with a decimal
    # comma, and a quoted first cell may be ordinary text.
    if header.delimiter in (" ", "\t"):
        has_row_names = is_quoted or is_numbered
    else:
        has_row_names = is_quoted and is_numbered
    if not has_row_names or header.delimiter != " ":
        return _RowNameGuess(has_row_names, is_doubtful=False)

    # A text cell that contains a space would also explain the extra cell. Look for text
    # from the first coordinate on, whose index the row name shifts by 1.
    first_coordinate = min(header.columns) + 1
    later_cells = []
    for row in rows:
        later_cells += row[first_coordinate:]
    has_text = not all(_NUMBER_OR_MISSING.fullmatch(cell) for cell in later_cells)
    return _RowNameGuess(has_row_names=True, is_doubtful=has_text)


def _guess_if_last_cell_is_empty(
    rows: list[list[str]], header: Header, *, is_quoted: bool, is_numbered: bool
) -> _RowNameGuess:
    """Guess whether the extra cell is a row name, or comes from a trailing delimiter.

    The arguments are as for `_guess_if_last_cell_is_filled`.
    """
    if not is_numbered:
        return _RowNameGuess(has_row_names=False, is_doubtful=False)

    first_name = rows[0][0]
    starts_at_0_or_1 = first_name in ("0", "1")
    # Without row names, the numbers of the rows would be read as a coordinate.
    row_number_would_be_coordinate = starts_at_0_or_1 and min(header.columns) == 0
    fits_without_names = any(has_numbers(row, header.columns) for row in rows)
    has_row_names = (
        is_quoted or row_number_would_be_coordinate or not fits_without_names
    )
    return _RowNameGuess(has_row_names, is_doubtful=starts_at_0_or_1)
