"""Find where a table begins, if the user gave its columns by their numbers.

No names then show which line is the header, and there may be none. The header may also
consist of numbers, such as the wavelengths of spectra, and look much like a row.
"""

import re

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.io._columns import WantedColumns
from geomstats_spc.io._messages import warn
from geomstats_spc.io._numbers import parse_numbers
from geomstats_spc.io._sheet import placeholder_names
from geomstats_spc.io._text.lines import (
    DELIMITERS,
    N_SAMPLE_ROWS,
    Header,
    Line,
    holds_numbers,
    split_line,
    uncommented_indices,
)

#: The order in which delimiters are tried on a row. The last two are the least certain,
#: since a comma may be a decimal mark, and a space may lie within an angle.
DELIMITERS_BY_CERTAINTY = ";\t|, "
#: The width of a table is taken from this many lines at the end of the leading ones.
N_LINES_FOR_WIDTH = 10
#: Fewer lines than this do not establish a width.
MIN_LINES_FOR_WIDTH = 3
#: A line of numbers is a header if this many signs set it apart from the rows below.
MIN_SIGNS_OF_HEADER = 2
#: This many numbers are in order by chance once in 20,000 times, which is so rare that
#: it counts as two signs.
MIN_LENGTH_OF_LONG_RUN = 8

#: A cell that is empty or a plain number, and so is no column's name.
_NOT_A_NAME = re.compile(r"[-+.\d]*")


def find_numbered_header(lines: list[Line], wanted: WantedColumns) -> Header | None:
    """Return the header above the first row with numbers in the wanted columns.

    If the table has no header, one is made up. The result is None if the columns were
    not given by number, or if no row has numbers in them.
    """
    columns = wanted.indices
    if not columns:
        return None
    if min(columns) < 0:
        raise ValueError("Columns are counted from 1.")
    if wanted.are_vectors:
        header = _header_of_pandas_array(lines, columns)
        if header is not None:
            return header

    for index in uncommented_indices(lines):
        for delimiter in DELIMITERS_BY_CERTAINTY:
            row = split_line(lines[index].text, delimiter)
            if not holds_numbers(row, columns):
                continue
            if not _is_preamble(row, lines[index + 1 :], delimiter):
                return _header_for_first_row(lines, index, delimiter, columns)
    return None


def _header_of_pandas_array(lines: list[Line], columns: list[int]) -> Header | None:
    """Return the first line if it is 0, 1, 2 and so on, as pandas heads an array."""
    indices = uncommented_indices(lines)
    if not indices:
        return None
    first_index = indices[0]
    for delimiter in DELIMITERS:
        names = split_line(lines[first_index].text, delimiter)
        # pandas leaves the column of its index without a name.
        has_index_column = names[:1] == [""]
        array_names = names[1:] if has_index_column else names
        counting = [str(number) for number in range(len(array_names))]
        if len(array_names) > 1 and array_names == counting:
            return Header(names, delimiter, columns, next_line=first_index + 1)
    return None


def _is_preamble(row: list[str], lines_below: list[Line], delimiter: str) -> bool:
    """Tell whether a line with numbers differs in width from the table further on."""
    uncommented = [line for line in lines_below if not line.is_comment]
    if len(uncommented) < MIN_LINES_FOR_WIDTH:
        return False
    last_lines = uncommented[-N_LINES_FOR_WIDTH:]
    widths = {len(split_line(line.text, delimiter)) for line in last_lines}
    return len(widths) == 1 and len(row) not in widths


def _header_for_first_row(
    lines: list[Line], row_index: int, delimiter: str, columns: list[int]
) -> Header:
    """Return the header of a table whose first numbers are on the line ``row_index``.

    That is a line of names above, or the line of numbers itself, or else a made-up one.
    """
    rows = {
        index: split_line(lines[index].text, delimiter)
        for index in uncommented_indices(lines)
    }
    first_row = rows[row_index]
    width = len(first_row)
    of_same_width = [index for index, row in rows.items() if len(row) == width]

    for index in of_same_width:
        if index < row_index and _has_names(rows[index], columns):
            return Header(rows[index], delimiter, columns, next_line=index + 1)

    rows_below = [row for index, row in rows.items() if index > row_index]
    sample = rows_below[:N_SAMPLE_ROWS]
    line_number = lines[row_index].number
    if _numbers_are_names(first_row, sample, sorted(columns), line_number):
        return Header(first_row, delimiter, columns, next_line=row_index + 1)

    names = placeholder_names(width)
    return Header(names, delimiter, columns, next_line=of_same_width[0])


def _has_names(row: list[str], columns: list[int]) -> bool:
    """Tell whether a row has text, other than a number, in each of some columns."""
    return not any(_NOT_A_NAME.fullmatch(row[column]) for column in columns)


def _numbers_are_names(
    first_row: list[str],
    rows_below: list[list[str]],
    columns: list[int],
    line_number: int,
) -> bool:
    """Tell whether a first line of numbers is a header, such as ``id,400,410,420``.

    It is if its numbers are in order, and two signs set it apart from all the rows
    below. One sign is a label, such as that ``id``, above a column of numbers. If there
    is any sign, a warning says how the line was read, unless it is a labelled header.
    """
    data_rows = [
        row
        for row in rows_below
        if len(row) == len(first_row) and holds_numbers(row, columns)
    ]
    if not data_rows:
        return False
    texts = pd.DataFrame([first_row, *data_rows])[columns]
    try:
        numbers = _parse_all(texts)
    except ValueError:
        return False
    if not _could_be_names(numbers[0]):
        return False

    n_signs = _count_signs_in_numbers(numbers, texts)
    has_label = _has_label_above_numbers(first_row, data_rows)
    if has_label:
        n_signs += 1

    is_header = n_signs >= MIN_SIGNS_OF_HEADER
    if is_header and not has_label:
        warn(
            f"Line {line_number} was taken for a header. If it is data, put a header "
            "above it."
        )
    elif not is_header and n_signs > 0:
        warn(
            f"Line {line_number} was taken for data. If it is a header, put a letter "
            "in each name."
        )
    return is_header


def _parse_all(texts: pd.DataFrame) -> NDArray:
    """Return the numbers in a table of text, as an array of the same shape."""
    cells = pd.Series(texts.to_numpy().ravel())
    return parse_numbers(cells).values.reshape(texts.shape)


def _could_be_names(numbers: NDArray) -> bool:
    """Tell whether the numbers of one line are in order, as a header's would be."""
    if len(numbers) == 2:
        # Any two numbers are in order, so two count only as the first column numbers.
        return numbers.tolist() in ([0, 1], [1, 2])
    return bool(_is_monotonic(numbers))


def _is_monotonic(numbers: NDArray) -> NDArray:
    """Tell whether numbers only rise, or only fall, along the last axis."""
    steps = np.diff(numbers)
    rises = np.all(steps > 0, axis=-1)
    falls = np.all(steps < 0, axis=-1)
    return np.asarray(rises | falls)


def _count_signs_in_numbers(numbers: NDArray, texts: pd.DataFrame) -> int:
    """Count the signs of a header that the first row has, and no other row has.

    The signs are even steps, whole numbers, and a long run of numbers in order. Both
    arguments have the shape [n_rows, n_columns].
    """
    n_columns = numbers.shape[1]
    steps = np.diff(numbers)
    is_monotonic = _is_monotonic(numbers)
    if n_columns == 2:
        has_even_steps = steps[:, 0] == 1
    else:
        has_equal_steps = np.isclose(steps, steps[:, :1]).all(axis=1)
        has_even_steps = is_monotonic & has_equal_steps
    row_texts = ["".join(row) for row in texts.to_numpy()]
    is_whole = np.array([not re.search("[.,]", text) for text in row_texts])

    n_signs = 0
    if _only_first(has_even_steps):
        n_signs += 1
    if _only_first(is_whole):
        n_signs += 1
    if n_columns >= MIN_LENGTH_OF_LONG_RUN and _only_first(is_monotonic):
        n_signs += 2
    return n_signs


def _only_first(flags: NDArray) -> bool:
    """Tell whether the first flag is set, and no other is."""
    return bool(flags[0]) and not flags[1:].any()


def _has_label_above_numbers(first_row: list[str], data_rows: list[list[str]]) -> bool:
    """Tell whether some column has numbers in every row but the first."""
    for column in range(len(first_row)):
        has_label = not holds_numbers(first_row, [column])
        if has_label and all(holds_numbers(row, [column]) for row in data_rows):
            return True
    return False
