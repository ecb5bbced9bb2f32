"""The first lines of a table, among which its header and its delimiter are found."""

import csv
import re
from typing import NamedTuple

#: The delimiters that a table may have. A space stands for any run of white space.
DELIMITERS = ",;\t| "
#: The header is looked for in this many lines, not counting comments.
N_HEADER_CANDIDATES = 200
#: This many rows below a line are enough to judge whether it is the header.
N_SAMPLE_ROWS = 20

#: A line with its ending, which the last line may lack.
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
#: What a spreadsheet writes for a failed formula, such as "#N/A" or "#VALUE!".
_FORMULA_ERROR = r"#(?:N/A\b|[A-Z]+(?:/0)?[!?])"
#: A comment begins with one of # % ! \ // >, but a failed formula begins a row.
_COMMENT = re.compile(rf"\s*(?!{_FORMULA_ERROR})(?:[#%!\\]|//|>(?:\s|$))")
#: What is stripped from the start of a comment, to leave its text.
_COMMENT_MARKS = "#%!\\/ "
#: A cell that begins like a number or an angle, and holds no other table's delimiter.
_NUMBER_LIKE = re.compile(r"\W{0,2}[NSEW]? ?\.?\d[^;\t|]*")


class Line(NamedTuple):
    """A line that is not blank."""

    #: Its number in the file, counted from 1.
    number: int
    #: Its text, without the line ending.
    text: str
    #: The index of its first character in the whole text.
    start: int
    is_comment: bool


class Header(NamedTuple):
    """A table's header, and what was learned in finding it."""

    #: The names of all the columns.
    names: list[str]
    delimiter: str
    #: The indices of the wanted columns.
    columns: list[int]
    #: The index, among the leading lines, of the first one below the header.
    next_line: int


def leading_lines(text: str) -> list[Line]:
    """Return the first lines that are not blank, with any number of comments."""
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
    """Return the cells of one line, without the mark in front if it is a comment."""
    if delimiter == " ":
        text = text.replace("\t", " ").strip()
    if is_comment:
        without_mark = text.lstrip(_COMMENT_MARKS)
        # In "#,lat,lon", the mark is the name of a column that numbers the rows.
        if not without_mark.startswith(delimiter):
            text = without_mark

    reader = csv.reader([text], delimiter=delimiter, skipinitialspace=True)
    try:
        cells = next(reader, [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def holds_numbers(row: list[str], columns: list[int]) -> bool:
    """Tell whether a row has something like a number in each of some columns."""
    return all(
        column < len(row) and _NUMBER_LIKE.fullmatch(row[column]) for column in columns
    )
