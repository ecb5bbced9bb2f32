"""Delimited text as tables: their units, row names and cells.

It takes decoded text from ``_formats``, and puts together what ``_header`` and
``_rows`` find in it.
"""

import re
import warnings
from typing import Any, NamedTuple

import pandas as pd

from geomstats_spc.io._angles import FACTORS, unit_of
from geomstats_spc.io._columns import HOW_TO_NAME, Wanted, words
from geomstats_spc.io._header import (
    DELIMITERS,
    Line,
    cells_of,
    find_header,
    holds_data,
    leading_lines,
)
from geomstats_spc.io._rows import split_rows

#: How MagIC and VizieR begin another table in the same file.
NEXT_TABLE = ("\n>>>>>>>>>>", "\n#RESOURCE=", "\n#Table\t")

_TABLE_NAME = re.compile(r"(?m)^(?:tab(?: delimited)? *\t|#Table\t)([^\t\r\n:]+)")
_PLUMED_FIELDS = re.compile(r"(?m)^#! FIELDS ([^\r\n]*)")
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
    #: The text above the rows, with any comments.
    preamble: str = ""


def add_table(tables: dict[str, Any], name: str, table: Any) -> None:
    """Enter a table under its name or, if that is blank or taken, under its number."""
    tables[name if name and name not in tables else str(len(tables) + 1)] = table


def text_tables(text: str) -> dict[str, str]:
    """Return the tables of some text. Blank lines keep each at its line number."""
    if not any(mark in text for mark in NEXT_TABLE):
        return {"": text}
    tables: dict[str, str] = {}
    above = 0
    for part in re.split(f"(?={'|'.join(NEXT_TABLE)})", text):
        if re.search(r"(?m)^[^#>\s]|^[ \t]+\S", part):
            named = _TABLE_NAME.search(part[: 2**16])
            add_table(tables, named[1] if named else "", "\n" * above + part)
        above += part.count("\n")
    return tables or {"": text}


def with_plain_header(text: str) -> str:
    """Turn PLUMED's "#! FIELDS" lines into a header, and blank its other directives.

    A restarted run repeats the header. That is blanked too, unless its fields differ.
    """
    first = _PLUMED_FIELDS.search(text[: 2**16])
    if not first:
        return text

    def rewrite(directive: re.Match[str]) -> str:
        fields = _PLUMED_FIELDS.match(directive[0])
        if not fields or (directive.start() > first.start() and fields[1] == first[1]):
            return ""
        return fields[1]

    return re.sub(r"(?m)^#! [^\r\n]*", rewrite, text)


def split_table(
    text: str, wanted: Wanted, as_text: bool, delimiters: str = DELIMITERS
) -> Sheet:
    """Return the table in some text. Columns stay text only if ``as_text``."""
    lines = leading_lines(text)
    header = find_header(lines, wanted, delimiters)
    if header is None:
        first = next((line for line in lines if not line.comment), lines[0]).text
        if wanted.vectors:
            raise NoHeader(
                f"The table lacks {wanted.description}. It begins {first[:80]!r}."
            )
        if "dip" in words(first) and not wanted.given:
            raise NoHeader(
                f"The table begins {first[:80]!r}, and no column says which way the "
                "dips descend: name that column 'strike' or 'dip_direction'. If the "
                "rows are lines, name the two columns 'trend' and 'plunge'."
            )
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
    return Sheet(cells.set_axis(names, axis=1), units, preamble=text[: lines[0].start])


def _units(
    lines: list[Line], delimiter: str, columns: list[int], width: int
) -> tuple[list[str], int]:
    """Return the units stated above the data, and how many lines are not rows."""
    units, skipped = [""] * width, 0
    for i, line in enumerate(lines):
        # A row whose first cell begins with a hash is data.
        if holds_data(cells_of(line.text, delimiter), columns):
            break
        row = cells_of(line.text, delimiter, line.comment)
        may_shift = len(columns) == 2 and max(columns) > 1 and len(row) < width
        if delimiter == " " and may_shift:
            row = _spread_units(line, row, columns, width)
        row += [""] * width
        stated = [unit_of(row[c]) for c in columns]
        if any(stated) and all(u or not row[c] for u, c in zip(stated, columns)):
            units, skipped = row[:width], i + 1
        elif skipped == i and (line.comment or _RULE.fullmatch(line.text.strip())):
            skipped += 1
    return units, skipped


def _spread_units(
    line: Line, row: list[str], columns: list[int], width: int
) -> list[str]:
    """Put units in their columns, where spaces do not show which cells are blank."""
    angles = [cell for cell in row if unit_of(cell) in FACTORS]
    if not angles or (line.comment and not all(map(unit_of, row))):
        return row
    if len(angles) != len(columns):
        if all(re.fullmatch(r"(?i)\W*(deg(rees?)?|d|°) ?[NE]?\W*", a) for a in angles):
            return ["deg"] * width
        raise ValueError(
            f"Line {line.number} has units for some columns, but does not show which: "
            "put a - under each column that has none."
        )
    stated = dict(zip(sorted(columns), angles))
    return [stated.get(column, "") for column in range(width)]


def _has_row_names(
    lines: list[Line], delimiter: str, columns: list[int], width: int
) -> bool:
    """Tell whether rows begin with a label that has no heading, as in R and pandas."""
    rows = [cells_of(line.text, delimiter) for line in lines[:20] if not line.comment]
    labels = [row[0] for row in rows if len(row) == width + 1]
    if len(set(labels)) < len(rows) or not any(
        holds_data(r[1:], columns) for r in rows
    ):
        return False
    quoted = lines[0].text.startswith('"')
    numbered = all(label.isdecimal() for label in labels)
    if any(row[-1] for row in rows):
        # A decimal comma, or text with a space in it, gives a cell too many as well.
        named = (quoted or numbered) if delimiter in " \t" else (quoted and numbered)
        after = (cell for row in rows for cell in row[min(columns) + 1 :])
        unsure = named and delimiter == " " and not all(map(_PLAIN.fullmatch, after))
    else:
        # So does a delimiter at the end of each line.
        unsure = numbered and labels[0] in ("0", "1")
        fits = any(holds_data(row, columns) for row in rows)
        named = numbered and (quoted or not fits or (unsure and min(columns) == 0))
    if unsure and not quoted:
        taken = "first was taken for a row name" if named else "last was left out"
        warnings.warn(
            f"The rows have one cell more than the header, and the {taken}. If that is "
            "wrong, give each column a heading, and put quotes round text with spaces.",
            stacklevel=7,
        )
    return named
