"""Find the header of delimited text, and the units below it."""

import csv
import re
import warnings
from itertools import islice
from typing import NamedTuple

import pandas as pd

from geomstats_spc.datasets._angles import unit_of
from geomstats_spc.datasets._columns import HOW_TO_NAME, Wanted
from geomstats_spc.datasets._rows import split_rows

#: The header is looked for in this many lines, not counting comments.
HEADER_LINES = 200
DELIMITERS = ",;\t| "
#: How MagIC and VizieR begin another table in the same file.
NEXT_TABLE = ("\n>>>>>>>>>>", "\n#RESOURCE=", "\n#Table\t")

_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_COMMENT = re.compile(r"\s*(?:[#%!\\]|//|>(?:\s|$))")
#: How a cell with an angle begins, and what it cannot hold.
_NUMERIC = re.compile(r"\W{0,2}[NSEW]? ?\.?\d[^;\t|]*")
_PLAIN = re.compile(r"[-+]?[\d.]+(?:e[-+]?\d+)?|NA|NaN")
_RULE = re.compile(r"[-=+| \t,;:]*[-=]{2}[-=+| \t,;:]*")


class NoHeader(ValueError):
    """No line of a table names the coordinates."""


class Sheet(NamedTuple):
    """Cells, indexed by their line, and the unit that is stated for each column."""

    #: Text. A column of nothing but numbers and blanks may be numeric.
    cells: pd.DataFrame
    units: list[str]
    #: The columns of latitude and longitude, if the format fixes them.
    fixed: tuple[int, ...] = ()


class _Line(NamedTuple):
    number: int
    text: str
    start: int
    comment: bool


class _Header(NamedTuple):
    names: list[str]
    delimiter: str
    columns: list[int]
    #: The first of the leading lines that lies below it.
    below: int


def text_tables(text: str) -> dict[str, str]:
    """Return the tables of some text. Blank lines keep each at its line number."""
    if not any(mark in text for mark in NEXT_TABLE):
        return {"": text}
    tables: dict[str, str] = {}
    above = 0
    for part in re.split(f"(?={'|'.join(NEXT_TABLE)})", text):
        if re.search(r"(?m)^[^#>\s]|^[ \t]+\S", part):
            tables[f"table {len(tables) + 1}"] = "\n" * above + part
        above += part.count("\n")
    return tables or {"": text}


def split_table(
    text: str, wanted: Wanted, as_text: bool, delimiters: str = DELIMITERS
) -> Sheet:
    """Return the table in some text. Columns stay text only if ``as_text``."""
    lines = _leading_lines(text)
    header = _named_header(lines, wanted, delimiters) or _numbered_header(lines, wanted)
    if header is None:
        first = next((line for line in lines if not line.comment), lines[0]).text
        raise NoHeader(
            f"No header line names {wanted.description}. The table begins "
            f"{first[:80]!r}. {HOW_TO_NAME} by name or, without a header, by number."
        )
    names, delimiter, columns, below = header
    while len(names) > max(columns) + 1 and not names[-1]:
        names.pop()
    units, skipped = _units(lines[below:], delimiter, columns, len(names))
    lines = lines[below + skipped :]
    if not lines:
        return Sheet(pd.DataFrame([], columns=names, dtype=object), units)
    if _has_row_names(lines, delimiter, columns, len(names)):
        names, units = ["", *names], ["", *units]
    body = text[lines[0].start :]
    cells = split_rows(body, lines[0].number, delimiter, len(names), as_text)
    return Sheet(cells.set_axis(names, axis=1), units)


def _units(
    lines: list[_Line], delimiter: str, columns: list[int], width: int
) -> tuple[list[str], int]:
    """Return the units stated above the data, and how many lines are not rows."""
    units, skipped = [""] * width, 0
    for i, line in enumerate(lines):
        # A row whose first cell begins with a hash is data.
        if _holds_data(_cells(line.text, delimiter), columns):
            break
        row = _cells(line.text, delimiter, line.comment) + [""] * width
        stated = [unit_of(row[c]) for c in columns]
        if any(stated) and all(u or not row[c] for u, c in zip(stated, columns)):
            units, skipped = row[:width], i + 1
        elif skipped == i and (line.comment or _RULE.fullmatch(line.text.strip())):
            skipped += 1
    return units, skipped


def _has_row_names(
    lines: list[_Line], delimiter: str, columns: list[int], width: int
) -> bool:
    """Tell whether rows begin with a label that has no heading, as in R and pandas."""
    rows = [_cells(line.text, delimiter) for line in lines[:20] if not line.comment]
    if delimiter not in " \t" or {len(row) for row in rows} != {width + 1}:
        return False
    labels = [row[0] for row in rows]
    quoted = lines[0].text.startswith('"')
    if len(set(labels)) < len(rows) or not (quoted or "".join(labels).isdecimal()):
        return False
    if not any(row[-1] for row in rows):
        return False
    # Text with a space in it gives a cell too many as well.
    after = (cell for row in rows for cell in row[min(columns) + 1 :])
    if delimiter == " " and not quoted and not all(map(_PLAIN.fullmatch, after)):
        warnings.warn(
            "The rows have one cell more than the header, and the first was taken for "
            "a row name. If not, put quotes round cells that contain a space.",
            stacklevel=7,
        )
    return True


def _leading_lines(text: str) -> list[_Line]:
    """Return the first lines that are not blank, with any number of comments."""
    lines, n_plain = [], 0
    for number, match in enumerate(_LINE.finditer(text), 1):
        if not match[0].isspace():
            comment = bool(_COMMENT.match(match[0]))
            lines.append(_Line(number, match[0].rstrip("\r\n"), match.start(), comment))
            n_plain += not comment
        if n_plain == HEADER_LINES + 20:
            break
    return lines


def _holds_data(row: list[str], columns: list[int]) -> bool:
    return all(c < len(row) and _NUMERIC.fullmatch(row[c]) for c in columns)


def _named_header(
    lines: list[_Line], wanted: Wanted, delimiters: str
) -> _Header | None:
    """Find the line that names the wanted columns most directly above their data.

    A comment is a header only for want of another, as NumPy writes it: among the last
    ten above the data, and with as many cells.
    """
    plain = [i for i, line in enumerate(lines) if not line.comment]
    last_comments = [
        j
        for above, i in zip([-1, *plain], [*plain, len(lines)])
        for j in range(max(above + 1, i - 10), i)
    ]
    best, least = None, float("inf")
    for i in plain[:HEADER_LINES] + last_comments:
        for delimiter in delimiters:
            names = _cells(lines[i].text, delimiter, lines[i].comment)
            columns = wanted.named_in(names)
            if not columns or (wanted.numbers and not _counts_up(names, i == plain[0])):
                continue
            below = (
                _cells(line.text, delimiter)
                for line in lines[i + 1 :]
                if not line.comment
            )
            rows = list(islice(filter(any, below), 20))
            skipped = next(
                (k for k, row in enumerate(rows) if _holds_data(row, columns)), None
            )
            if lines[i].comment and not _heads(
                names, columns, rows, skipped, delimiter
            ):
                continue
            # Spaces split titles too, so any other delimiter is preferred.
            misfit = 400 if skipped is None else skipped + 100 * (delimiter == " ")
            misfit += 200 * lines[i].comment
            if misfit < least:
                best, least = _Header(names, delimiter, columns, i + 1), misfit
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
    rising = counted == list(range(counted[0], counted[0] + len(counted)))
    return first_line and rising and not any("." in name for name in names)


def _numbered_header(lines: list[_Line], wanted: Wanted) -> _Header | None:
    """Find where numbered columns first hold data, and any names just above."""
    columns = wanted.numbers
    if columns and min(columns) < 0:
        raise ValueError("Columns are counted from 1.")
    plain = [i for i, line in enumerate(lines) if not line.comment] if columns else []
    for k, i in enumerate(plain):
        # A comma may be a decimal mark, and a space may lie within an angle.
        for delimiter in ";\t|, ":
            row = _cells(lines[i].text, delimiter)
            if not _holds_data(row, columns):
                continue
            # A preamble may hold numbers too, but not in rows like those further on.
            later = {
                len(_cells(lines[j].text, delimiter)) for j in plain[k + 1 :][-10:]
            }
            if len(later) == 1 and len(row) not in later and len(plain) > k + 3:
                continue
            for j in plain[:k]:
                names = _cells(lines[j].text, delimiter)
                if len(names) == len(row) and not any(
                    re.fullmatch(r"[-+.\d]*", names[c]) for c in columns
                ):
                    return _Header(names, delimiter, columns, j + 1)
            alike = (
                j for j in plain if len(_cells(lines[j].text, delimiter)) == len(row)
            )
            names = [f"column {c + 1}" for c in range(len(row))]
            return _Header(names, delimiter, columns, next(alike))
    return None


def _cells(line: str, delimiter: str, comment: bool = False) -> list[str]:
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
