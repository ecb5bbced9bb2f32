"""Find the header and the delimiter of a table in text.

It takes the decoded lines of a file, which may start with comments or a preamble, and
serves ``_table``.
"""

import csv
import re
import warnings
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.io._angles import parse_numbers, unit_of
from geomstats_spc.io._columns import Wanted

#: The header is looked for in this many lines, not counting comments.
HEADER_LINES = 200
DELIMITERS = ",;\t| "

_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
#: What a spreadsheet writes for a failed formula. It begins a row, and no comment.
_FORMULA_ERROR = r"#(?:N/A\b|[A-Z]+(?:/0)?[!?])"
_COMMENT = re.compile(rf"\s*(?!{_FORMULA_ERROR})(?:[#%!\\]|//|>(?:\s|$))")
#: How a cell with an angle begins, and what it cannot hold.
_NUMERIC = re.compile(r"\W{0,2}[NSEW]? ?\.?\d[^;\t|]*")


class Line(NamedTuple):
    """A line that is not blank, and where in the text it starts."""

    number: int
    text: str
    start: int
    comment: bool


class Header(NamedTuple):
    """The names of all columns, and the indices of the wanted ones."""

    names: list[str]
    delimiter: str
    columns: list[int]
    #: The first of the leading lines that lies below it.
    below: int


def find_header(lines: list[Line], wanted: Wanted, delimiters: str) -> Header | None:
    """Return the header that names the wanted columns, or one made up for numbers."""
    return _named_header(lines, wanted, delimiters) or _numbered_header(lines, wanted)


def leading_lines(text: str) -> list[Line]:
    """Return the first lines that are not blank, with any number of comments."""
    lines, n_plain = [], 0
    for number, match in enumerate(_LINE.finditer(text), 1):
        if not match[0].isspace():
            comment = bool(_COMMENT.match(match[0]))
            lines.append(Line(number, match[0].rstrip("\r\n"), match.start(), comment))
            n_plain += not comment
        if n_plain == HEADER_LINES + 20:
            break
    return lines


def holds_data(row: list[str], columns: list[int]) -> bool:
    """Tell whether some columns of a row look like angles."""
    return all(c < len(row) and _NUMERIC.fullmatch(row[c]) for c in columns)


def _named_header(lines: list[Line], wanted: Wanted, delimiters: str) -> Header | None:
    """Find the line that names the wanted columns most directly above their data.

    A comment is a header only for want of another, as NumPy writes it: among the last
    ten above the data, and with as many cells. Of several, the last one counts.
    """
    plain = [i for i, line in enumerate(lines) if not line.comment]
    last_comments = [
        j
        for above, i in zip([-1, *plain], [*plain, len(lines)])
        for j in reversed(range(max(above + 1, i - 10), i))
    ]
    best, least = None, float("inf")
    for i in plain[:HEADER_LINES] + last_comments:
        for delimiter in delimiters:
            names = cells_of(lines[i].text, delimiter, lines[i].comment)
            columns = wanted.named_in(names)
            if not columns or (wanted.numbers and not _counts_up(names, i in plain[:1])):
                continue
            texts = (line.text for line in lines[i + 1 :] if not line.comment)
            below = (cells_of(text, delimiter) for text in texts)
            rows = list(islice(filter(any, below), 20))
            skipped = next(
                (k for k, row in enumerate(rows) if holds_data(row, columns)), None
            )
            if lines[i].comment and not _heads(
                names, columns, rows, skipped, delimiter
            ):
                continue
            # Spaces split titles too, so any other delimiter is preferred.
            misfit = 400 if skipped is None else skipped + 100 * (delimiter == " ")
            misfit += 200 * lines[i].comment
            if misfit < least:
                best, least = Header(names, delimiter, columns, i + 1), misfit
        if least == 0:
            break
    if best and wanted.numbers:
        warnings.warn(
            f"Line {lines[best.below - 1].number} was taken for a header that numbers "
            "the columns. If it is data, put a header above it.",
            stacklevel=5,
        )
    return best


def _heads(
    names: list[str],
    columns: list[int],
    rows: list[list[str]],
    skipped: int | None,
    delimiter: str,
) -> bool:
    """Tell whether a comment fits the rows below, which have no header themselves."""
    if skipped is None:
        return False
    between = [row[c] for row in rows[:skipped] for c in columns if c < len(row)]
    if not all(unit_of(cell) or not re.search(r"[^\W\d]{4}", cell) for cell in between):
        return False
    # Any sentence splits at its spaces, so those must match exactly.
    row = rows[skipped]
    return not any(row[len(names) :]) and (delimiter != " " or len(row) == len(names))


def _counts_up(names: list[str], first_line: bool) -> bool:
    """Tell whether numbers on a line are names, as pandas writes them, and not data."""
    counted = [int(name) for name in names if name.isdecimal()]
    if not counted:
        return False
    rising = counted == list(range(counted[0], counted[0] + len(counted)))
    return first_line and rising and not any("." in name for name in names)


def _numbered_header(lines: list[Line], wanted: Wanted) -> Header | None:
    """Find where numbered columns first hold data, and any names just above."""
    columns = wanted.numbers
    if columns and min(columns) < 0:
        raise ValueError("Columns are counted from 1.")
    plain = [i for i, line in enumerate(lines) if not line.comment] if columns else []
    for delimiter in DELIMITERS if wanted.vectors and plain else "":
        # pandas heads the columns of an array 0, 1, 2 and so on.
        names = cells_of(lines[plain[0]].text, delimiter)
        counted = names[names[:1] == [""] :]
        if len(counted) > 1 and counted == list(map(str, range(len(counted)))):
            return Header(names, delimiter, columns, plain[0] + 1)
    for k, i in enumerate(plain):
        # A comma may be a decimal mark, and a space may lie within an angle.
        for delimiter in ";\t|, ":
            row = cells_of(lines[i].text, delimiter)
            if not holds_data(row, columns):
                continue
            # A preamble may hold numbers too, but not in rows like those further on.
            later = {
                len(cells_of(lines[j].text, delimiter)) for j in plain[k + 1 :][-10:]
            }
            if len(later) == 1 and len(row) not in later and len(plain) > k + 3:
                continue
            for j in plain[:k]:
                names = cells_of(lines[j].text, delimiter)
                if len(names) == len(row) and not any(
                    re.fullmatch(r"[-+.\d]*", names[c]) for c in columns
                ):
                    return Header(names, delimiter, columns, j + 1)
            below = [cells_of(lines[j].text, delimiter) for j in plain[k + 1 :][:20]]
            if _numbers_are_names(lines[i].number, row, below, sorted(columns)):
                return Header(row, delimiter, columns, i + 1)
            alike = (
                j for j in plain if len(cells_of(lines[j].text, delimiter)) == len(row)
            )
            names = [f"column {c + 1}" for c in range(len(row))]
            return Header(names, delimiter, columns, next(alike))
    return None


def _numbers_are_names(
    line: int, first: list[str], below: list[list[str]], columns: list[int]
) -> bool:
    """Tell whether a first line of numbers is a header, such as ``id,400,410,420``.

    It is if its numbers are in order, and it differs from all rows below in two ways.
    Unless a label is one of two such ways, a warning says how the line was read.
    """
    rows = [row for row in below if len(row) == len(first) and holds_data(row, columns)]
    try:
        cells = pd.Series([row[c] for row in [first, *rows] for c in columns])
        table = parse_numbers(cells)[0].reshape(-1, len(columns))
    except ValueError:
        return False
    steps = np.diff(table)
    ordered: Any = (steps > 0).all(axis=1) | (steps < 0).all(axis=1)
    # Any two numbers are in order, so two count only as the first column numbers.
    if not (rows and ordered[0]) or (
        len(columns) == 2 and table[0].tolist() not in ([0, 1], [1, 2])
    ):
        return False
    even: Any = np.isclose(steps, steps[:, :1]).all(axis=1) & ordered
    even &= len(columns) > 2 or steps[:, 0] == 1
    whole = ~cells.str.contains("[.,]").to_numpy(bool).reshape(table.shape).any(axis=1)
    # Eight numbers are in order by chance once in 20,000 times, so that counts twice.
    many = ordered & (len(columns) >= 8)
    n_ways = sum(way[0] and not any(way[1:]) for way in (even, whole, many, many))
    labelled = any(
        not holds_data(first, [c]) and all(holds_data(row, [c]) for row in rows)
        for c in range(len(first))
    )
    is_header = bool(n_ways + labelled >= 2)
    if (n_ways or labelled) and not (is_header and labelled):
        taken, other = ("a header", "data") if is_header else ("data", "a header")
        remedy = "put a header above it" if is_header else "put a letter in each name"
        warnings.warn(
            f"Line {line} was taken for {taken}. If it is {other}, {remedy}.",
            stacklevel=6,
        )
    return is_header


def cells_of(line: str, delimiter: str, comment: bool = False) -> list[str]:
    """Split one line, without its comment mark."""
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    if comment:
        # The mark may also be the name of a column that numbers the rows.
        bare = line.lstrip("#%!\\/ ")
        line = line if bare.startswith(delimiter) else bare
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]
