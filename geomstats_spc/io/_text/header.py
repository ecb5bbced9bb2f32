"""Find the line that names the wanted columns, and with it the delimiter.

Titles and comments above a table may mention the same names. Each line that contains
the names is given a penalty, and the line with the lowest penalty is the header.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from geomstats_spc.io._columns import WantedColumns
from geomstats_spc.io._messages import warn
from geomstats_spc.io._text.lines import (
    N_HEADER_CANDIDATES,
    N_SAMPLE_ROWS,
    Header,
    Line,
    has_numbers,
    split_line,
    uncommented_indices,
)
from geomstats_spc.io._units import parse_unit

#: Number of lines at the end of a block of comments that may be the header.
N_COMMENT_CANDIDATES = 10

# A line's penalty is the number of rows between it and the first row of data, plus the
# constants below. Each constant exceeds the sum of all the smaller terms.
#: A title that is split at spaces can look like a header, so prefer other delimiters.
SPACE_DELIMITER_PENALTY = 100
#: Prefer an ordinary line to a comment. (np.savetxt writes its header as a comment.)
COMMENT_PENALTY = 200
#: A line with no data below it wins only if no candidate has data below it.
NO_DATA_PENALTY = 400

#: Four consecutive letters. A cell that matches is considered to contain a word.
_WORD = re.compile(r"[^\W\d]{4}")


class _Candidate(NamedTuple):
    """A line that may be the header."""

    header: Header
    penalty: int


def find_named_header(
    lines: list[Line], wanted: WantedColumns, delimiters: str
) -> Header | None:
    """Return the header candidate with the lowest penalty, or None if there is none."""
    best_header = None
    lowest_penalty = math.inf
    for index in _candidate_indices(lines):
        for delimiter in delimiters:
            candidate = _try_as_header(lines, index, delimiter, wanted)
            if candidate is not None and candidate.penalty < lowest_penalty:
                best_header = candidate.header
                lowest_penalty = candidate.penalty
        if lowest_penalty == 0:
            break

    keys_are_numbers = bool(wanted.indices)
    if best_header is not None and keys_are_numbers:
        line = lines[best_header.next_line_index - 1]
        warn(
            f"Line {line.number} was taken for a header whose column names are "
            "numbers. If it is data, put a header above it."
        )
    return best_header


def _candidate_indices(lines: list[Line]) -> list[int]:
    """Return the indices of the header candidates. The earlier candidate wins a tie.

    Ordinary lines come first. Then comes each block of comments, last line first.
    """
    candidates = uncommented_indices(lines)[:N_HEADER_CANDIDATES]
    for block in _comment_blocks(lines):
        candidates.extend(reversed(block[-N_COMMENT_CANDIDATES:]))
    return candidates


def _comment_blocks(lines: list[Line]) -> Iterator[range]:
    """Yield the indices of each run of consecutive comment lines."""
    block_start = 0
    for ordinary_index in [*uncommented_indices(lines), len(lines)]:
        if ordinary_index > block_start:
            yield range(block_start, ordinary_index)
        block_start = ordinary_index + 1


def _try_as_header(
    lines: list[Line], index: int, delimiter: str, wanted: WantedColumns
) -> _Candidate | None:
    """Return ``lines[index]`` as a candidate, or None if it cannot be the header."""
    line = lines[index]
    names = split_line(line.text, delimiter, is_comment=line.is_comment)
    columns = wanted.find_in(names)
    if not columns:
        return None
    # Column numbers such as "1" and "2" could also match the cells of a data row.
    keys_are_numbers = bool(wanted.indices)
    if keys_are_numbers and not _is_header_of_column_numbers(lines, index, names):
        return None

    header = Header(names, delimiter, columns, next_line_index=index + 1)
    rows = _sample_rows(lines[header.next_line_index :], delimiter)
    data_index = _first_row_of_data(rows, columns)
    if data_index is None:
        return None if line.is_comment else _Candidate(header, NO_DATA_PENALTY)

    penalty = data_index
    if delimiter == " ":
        penalty += SPACE_DELIMITER_PENALTY
    if line.is_comment:
        if _has_column_names(rows[:data_index], columns):
            return None
        if not _fits_width(header, rows[data_index]):
            return None
        penalty += COMMENT_PENALTY
    return _Candidate(header, penalty)


def _is_header_of_column_numbers(
    lines: list[Line], index: int, names: list[str]
) -> bool:
    """Return whether this is the first line, and its integers are consecutive."""
    first_ordinary_index = min(uncommented_indices(lines), default=None)
    is_first_line = index == first_ordinary_index
    has_decimal_point = any("." in name for name in names)
    numbers = [int(name) for name in names if name.isdecimal()]
    if not is_first_line or has_decimal_point or not numbers:
        return False
    first = numbers[0]
    return numbers == list(range(first, first + len(numbers)))


def _sample_rows(lines: list[Line], delimiter: str) -> list[list[str]]:
    """Return the cells of the first lines that are neither comments nor empty."""
    rows = []
    for line in lines:
        if line.is_comment:
            continue
        row = split_line(line.text, delimiter)
        if any(row):
            rows.append(row)
        if len(rows) == N_SAMPLE_ROWS:
            break
    return rows


def _first_row_of_data(rows: list[list[str]], columns: list[int]) -> int | None:
    """Return the index of the first row with numbers in the columns, or None."""
    for index, row in enumerate(rows):
        if has_numbers(row, columns):
            return index
    return None


def _has_column_names(rows: list[list[str]], columns: list[int]) -> bool:
    """Return whether any row has a word, other than a unit, in the given columns.

    If such a row lies between a comment and the data, that row is the header, and the
    comment is not.
    """
    for row in rows:
        cells = [row[column] for column in columns if column < len(row)]
        if any(_WORD.search(cell) and not parse_unit(cell) for cell in cells):
            return True
    return False


def _fits_width(header: Header, row: list[str]) -> bool:
    """Return whether a header has a name for each cell of a row."""
    n_names = len(header.names)
    if header.delimiter == " ":
        # Any sentence splits at its spaces, so require exactly one name per cell.
        return len(row) == n_names
    surplus_cells = row[n_names:]
    return not any(surplus_cells)
