"""Find where a table begins, if the user gave its columns by their numbers.

The header cannot then be found by its names, and there may be no header. A header may
also consist of numbers, such as the wavelengths of spectra, and look like a data row.
Such a header is recognised by *clues*: properties that the first row has and no other
row has, such as evenly spaced numbers.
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
    has_numbers,
    split_line,
    uncommented_indices,
)

#: The order in which delimiters are tried on a row. Comma and space come last,
#: since a comma may be a decimal mark, and a space may lie within an angle.
DELIMITERS_BY_CERTAINTY = ";\t|, "
#: Number of lines, at the end of the leading lines, that determine the table's width.
N_LINES_FOR_WIDTH = 10
#: With fewer lines than this, the width is considered unknown.
MIN_LINES_FOR_WIDTH = 3
#: A line of numbers is a header if there are at least this many clues.
MIN_CLUES_FOR_HEADER = 2
#: A monotonic row of at least this many numbers counts as two clues. Eight random
#: numbers are monotonic with probability 2 / 8!, or about 1 in 20,000.
MIN_COLUMNS_FOR_MONOTONIC_CLUE = 8

#: A cell that is empty or a plain number, and so is not a column name.
_NOT_A_NAME = re.compile(r"[-+.\d]*")


def find_numbered_header(lines: list[Line], wanted: WantedColumns) -> Header | None:
    """Return the header above the first row with numbers in the wanted columns.

    If the table has no header, placeholder names are used. The result is None if the
    columns were not given by number, or if no row has numbers in them.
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
            if not has_numbers(row, columns):
                continue
            if not _is_preamble(row, lines[index + 1 :], delimiter):
                return _header_for_first_row(lines, index, delimiter, columns)
    return None


def _header_of_pandas_array(lines: list[Line], columns: list[int]) -> Header | None:
    """Return the first line if it is 0, 1, 2 and so on, as pandas labels an array."""
    indices = uncommented_indices(lines)
    if not indices:
        return None
    first_index = indices[0]
    for delimiter in DELIMITERS:
        names = split_line(lines[first_index].text, delimiter)
        # pandas leaves the column of its index without a name.
        has_index_column = names[:1] == [""]
        array_names = names[1:] if has_index_column else names
        range_names = [str(number) for number in range(len(array_names))]
        if len(array_names) > 1 and array_names == range_names:
            return Header(names, delimiter, columns, next_line_index=first_index + 1)
    return None


def _is_preamble(row: list[str], lines_below: list[Line], delimiter: str) -> bool:
    """Return whether a row of numbers differs in width from the table below it."""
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

    The header is a line of names above that line, or that line itself, or else
    placeholder names.
    """
    rows = {
        index: split_line(lines[index].text, delimiter)
        for index in uncommented_indices(lines)
    }
    first_row = rows[row_index]
    width = len(first_row)
    same_width_indices = [index for index, row in rows.items() if len(row) == width]

    for index in same_width_indices:
        if index < row_index and _has_names(rows[index], columns):
            return Header(rows[index], delimiter, columns, next_line_index=index + 1)

    rows_below = [row for index, row in rows.items() if index > row_index]
    sample = rows_below[:N_SAMPLE_ROWS]
    line_number = lines[row_index].number
    if _numbers_are_names(first_row, sample, sorted(columns), line_number):
        return Header(first_row, delimiter, columns, next_line_index=row_index + 1)

    names = placeholder_names(width)
    return Header(names, delimiter, columns, next_line_index=same_width_indices[0])


def _has_names(row: list[str], columns: list[int]) -> bool:
    """Return whether a row has non-numeric text in each of the given columns."""
    return not any(_NOT_A_NAME.fullmatch(row[column]) for column in columns)


def _numbers_are_names(
    first_row: list[str],
    rows_below: list[list[str]],
    columns: list[int],
    line_number: int,
) -> bool:
    """Return whether a first line of numbers is a header, such as ``id,400,410,420``.

    The line is a header if its numbers are monotonic and there are at least
    `MIN_CLUES_FOR_HEADER` clues. A label above a column of numbers, such as ``id``
    here, is one clue. If there is any clue, a warning says how the line was read,
    unless the line is a header with a label.

    Parameters
    ----------
    first_row : list of str
        The cells of the line.
    rows_below : list of list of str
        The cells of the next rows.
    columns : list of int
        The indices of the wanted columns, in increasing order.
    line_number : int
        The number of the line in the file, for the warning.
    """
    data_rows = [
        row
        for row in rows_below
        if len(row) == len(first_row) and has_numbers(row, columns)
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

    n_clues = _count_clues_in_numbers(numbers, texts)
    has_label = _has_label_above_numbers(first_row, data_rows)
    if has_label:
        n_clues += 1

    is_header = n_clues >= MIN_CLUES_FOR_HEADER
    if is_header and not has_label:
        warn(
            f"Line {line_number} was taken for a header. If it is data, put a header "
            "above it."
        )
    elif not is_header and n_clues > 0:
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
    """Return whether the numbers of one line are monotonic, as in a numeric header."""
    if len(numbers) == 2:
        # Any two distinct numbers are monotonic, so accept only column numbers.
        return numbers.tolist() in ([0, 1], [1, 2])
    return bool(_is_monotonic(numbers))


def _is_monotonic(numbers: NDArray) -> NDArray:
    """Return whether the numbers are strictly monotonic along the last axis."""
    steps = np.diff(numbers)
    rises = np.all(steps > 0, axis=-1)
    falls = np.all(steps < 0, axis=-1)
    return np.asarray(rises | falls)


def _count_clues_in_numbers(numbers: NDArray, texts: pd.DataFrame) -> int:
    """Count the numeric clues that the first row is a header.

    The clues are even spacing, whole numbers, and a long monotonic sequence. Both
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

    n_clues = 0
    if _is_only_first_true(has_even_steps):
        n_clues += 1
    if _is_only_first_true(is_whole):
        n_clues += 1
    has_many_columns = n_columns >= MIN_COLUMNS_FOR_MONOTONIC_CLUE
    if has_many_columns and _is_only_first_true(is_monotonic):
        n_clues += 2
    return n_clues


def _is_only_first_true(flags: NDArray) -> bool:
    """Return whether the first flag is set, and no other is."""
    return bool(flags[0]) and not flags[1:].any()


def _has_label_above_numbers(first_row: list[str], data_rows: list[list[str]]) -> bool:
    """Return whether some column has numbers in every row but the first."""
    for column in range(len(first_row)):
        has_label = not has_numbers(first_row, [column])
        if has_label and all(has_numbers(row, [column]) for row in data_rows):
            return True
    return False
