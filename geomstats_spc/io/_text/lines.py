"""Read and split the *leading lines*: the first non-blank lines of a table.

The header and the delimiter are detected from these lines alone.
"""

import csv
import re
from typing import NamedTuple

#: The delimiters that a table may have. A space stands for any run of white space.
DELIMITERS = ",;\t| "
#: Number of lines that are searched for the header, not counting comments.
N_HEADER_CANDIDATES = 200
#: Number of rows below a line that are used to decide whether the line is the header.
N_SAMPLE_ROWS = 20

#: A line with its ending, which the last line may lack.
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
#: What a spreadsheet writes for a failed formula, such as "#N/A" or "#VALUE!".
_FORMULA_ERROR = r"#(?:N/A\b|[A-Z]+(?:/0)?[!?])"
#: A comment starts with one of # % ! \ // >. A line that starts with a formula error,
#: such as #N/A, is data and not a comment.
_COMMENT = re.compile(rf"\s*(?!{_FORMULA_ERROR})(?:[#%!\\]|//|>(?:\s|$))")
#: The characters that are stripped from the start of a comment to get its text.
_COMMENT_PREFIX_CHARACTERS = "#%!\\/ "
#: A cell that starts like a number or an angle, such as "-1.5", "N 45" or "12°30'". It
#: must contain no ";", tab or "|", which would show that the wrong delimiter was used.
_NUMBER_LIKE = re.compile(r"\W{0,2}[NSEW]? ?\.?\d[^;\t|]*")


class Line(NamedTuple):
    """A line that is not blank."""

    #: The line number in the file, counted from 1.
    number: int
    #: The text, without the line ending.
    text: str
    #: The index of the line's first character in the whole text.
    start: int
    is_comment: bool


class Header(NamedTuple):
    """A table's header, with its delimiter and the wanted columns."""

    #: The names of all the columns.
    names: list[str]
    delimiter: str
    #: The indices of the wanted columns.
    columns: list[int]
    #: The index, among the leading lines, of the first line below the header.
    next_line_index: int


def read_leading_lines(text: str) -> list[Line]:
    """Return the first non-blank lines, including comments.

    Reading stops after ``N_HEADER_CANDIDATES + N_SAMPLE_ROWS`` lines that are not
    comments.
    """
    lines = []
    n_uncommented = 0
    for number, match in enumerate(_LINE.finditer(text), start=1):
        content = match.group()
        if content.isspace():
            continue
        is_comment = bool(_COMMENT.match(content))
        lines.append(Line(number, content.rstrip("\r\n"), match.start(), is_comment))
        if not is_comment:
            n_uncommented += 1
        if n_uncommented == N_HEADER_CANDIDATES + N_SAMPLE_ROWS:
            break
    return lines


def uncommented_indices(lines: list[Line]) -> list[int]:
    """Return the indices of the lines that are not comments."""
    return [index for index, line in enumerate(lines) if not line.is_comment]


def split_line(text: str, delimiter: str, *, is_comment: bool = False) -> list[str]:
    """Return the cells of one line, without the comment prefix if ``is_comment``."""
    if delimiter == " ":
        text = text.replace("\t", " ").strip()
    if is_comment:
        without_prefix = text.lstrip(_COMMENT_PREFIX_CHARACTERS)
        # In "#,lat,lon", keep the "#": it is the name of a column of row numbers.
        if not without_prefix.startswith(delimiter):
            text = without_prefix

    reader = csv.reader([text], delimiter=delimiter, skipinitialspace=True)
    try:
        cells = next(reader, [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def has_numbers(row: list[str], columns: list[int]) -> bool:
    """Return whether a row has a number-like cell in each of the given columns."""
    return all(
        column < len(row) and _NUMBER_LIKE.fullmatch(row[column]) for column in columns
    )
