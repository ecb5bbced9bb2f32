"""Parse numbers and angles as people write them, such as ``12:30:00`` or ``45.2N``."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.io._units import DEGREES_PER_UNIT

#: The maximum value of an angle's minutes or seconds.
MAX_MINUTES_OR_SECONDS = 60

_UNSIGNED = r"\d+\.?\d*|\.\d+"
#: The characters that mark degrees. The ordinal indicator "º" is often typed for "°",
#: and `_normalize_typography` turns it into the letter "o".
_DEGREE_MARKS = "°ºod"
#: An angle in one to three parts, such as 12.5°, 12:30 or -12d 30m 15.2s. In a verbose
#: pattern, "[ ]?" is an optional space.
_SEXAGESIMAL = re.compile(
    rf"""
    (?P<sign>[+-]?) [ ]?
    (?P<whole>{_UNSIGNED}) [ ]?                       # degrees or hours
    (?: [{_DEGREE_MARKS}h: ] | deg(?:rees?)? )? [ ]?  # their unit, or a separator
    (?:
        (?<![\d.])                                    # never split a run of digits
        (?P<minutes>{_UNSIGNED}) [ ]?
        ['\u2032\u2019m: ]? [ ]?                      # quote, prime, m or a separator
        (?:
            (?<![\d.])                                # never split a run of digits
            (?P<seconds>{_UNSIGNED}) [ ]?
            (?: ["\u201ds] | '' | \u2032\u2032 )?     # double quote, s or two primes
        )?
    )?
    """,
    re.VERBOSE,
)
#: A mark of degrees or hours after a digit, or a separator between two parts.
_UNIT_MARK = re.compile(rf"\d ?[{_DEGREE_MARKS}h]|\d[: ]\d")
#: The end of an angle such as "12h30m15s", whose last letter means seconds.
_ENDS_IN_SECONDS = re.compile(r"m ?[\d.]+s$")
#: Zero-width characters, which occur in text copied from the web.
_INVISIBLE = re.compile("[\u200b\u200e\ufeff]")
#: Typographic hyphens, dashes and the minus sign.
_DASH = re.compile("[\u2010-\u2015\u2212]")


class ParsedNumbers(NamedTuple):
    """The numbers in a column."""

    #: A number for each cell, or NaN where the cell has no digit.
    values: NDArray
    #: Whether any cell is written like "12°", "5h" or "12:30", and so shows its unit.
    has_unit_marks: bool


def is_numeric(column: pd.Series) -> bool:
    """Return whether a column is stored as floats or integers, as opposed to text."""
    return column.dtype.kind in "fiu"


def has_degree_mark(angle: str) -> bool:
    """Return whether an angle is marked as degrees, as in "12°" or "12d30m"."""
    return any(mark in angle for mark in _DEGREE_MARKS)


def parse_numbers(
    column: pd.Series, *, hemisphere_letters: str = "", may_be_hours: bool = False
) -> ParsedNumbers:
    """Return the numbers in a column.

    A cell without digits gives NaN. Any other unreadable cell raises a ValueError.

    Parameters
    ----------
    column : pandas.Series
        The cells, indexed by their line numbers. A comma is a decimal mark.
    hemisphere_letters : {"", "NS", "EW"}
        For a column of angles, the letters of the positive and the negative hemisphere.
        If it is empty, only decimal numbers are accepted.
    may_be_hours : bool
        If true, "12h" and "12:30" are read as hours, and converted to 180 and 187.5
        degrees. If false, no unit is converted, so they give 12 and 12.5. A decimal
        number is always returned as it is.
    """
    if is_numeric(column):
        return ParsedNumbers(column.to_numpy(float, copy=True), has_unit_marks=False)

    values = np.full(len(column), np.nan)
    has_unit_marks = False
    for row, cell in enumerate(column.tolist()):
        # The underscore is replaced because Python would read 1_2 as 12.
        text = str(cell).replace("_", "?").replace(",", ".")
        if not text:
            continue
        try:
            # This is the fast path, since most cells are plain numbers.
            values[row] = float(text)
            continue
        except ValueError:
            pass

        try:
            values[row] = _parse_cell(text, hemisphere_letters, may_be_hours)
        except ValueError as reason:
            raise ValueError(
                f"Line {column.index[row]}: cannot read {column.iloc[row]!r} in "
                f"column {column.name!r}: {reason}. Write it as a plain number, such "
                "as -12.5."
            ) from None
        if not has_unit_marks and _UNIT_MARK.search(_normalize_typography(text)):
            has_unit_marks = True
    return ParsedNumbers(values, has_unit_marks)


def _parse_cell(cell: str, hemisphere_letters: str, may_be_hours: bool) -> float:
    """Return the number in a cell that ``float`` rejects, or NaN if it has no digit.

    The message of a ValueError is a clause, which `parse_numbers` puts in a sentence.
    """
    text = _normalize_typography(cell)
    # "#DIV/0!" is a spreadsheet's formula error, although it contains a digit.
    if text == "#DIV/0!" or not re.search(r"\d", text):
        return np.nan
    try:
        # Typography may have been the only obstacle, as with a Unicode minus sign.
        return float(text)
    except ValueError:
        if not hemisphere_letters:
            raise ValueError("it is not a number") from None
    return _parse_angle(text, hemisphere_letters, may_be_hours)


def _normalize_typography(cell: str) -> str:
    """Return a cell with plain digits, minus signs, decimal points and spaces."""
    text = unicodedata.normalize("NFKC", cell)
    # NFKC can produce new commas, for example from full-width commas.
    text = text.replace(",", ".")
    text = _INVISIBLE.sub("", text)
    text = _DASH.sub("-", text)
    text = " ".join(text.split())
    # A spreadsheet marks a cell as text with an apostrophe in front.
    return text.removeprefix("'")


def _parse_angle(text: str, hemisphere_letters: str, may_be_hours: bool) -> float:
    """Return the value of an angle such as "12°30'S", or raise a ValueError."""
    angle, hemisphere = _split_hemisphere(text, hemisphere_letters)
    parts = _SEXAGESIMAL.fullmatch(angle)
    if not parts:
        raise ValueError("it is not an angle")
    if parts["sign"] and hemisphere:
        raise ValueError("it has both a sign and a hemisphere")
    if parts["minutes"] and "." in parts["whole"]:
        raise ValueError("it has both a fraction and minutes")

    minutes = float(parts["minutes"]) if parts["minutes"] else 0.0
    seconds = float(parts["seconds"]) if parts["seconds"] else 0.0
    if max(minutes, seconds) > MAX_MINUTES_OR_SECONDS:
        raise ValueError("it has too many minutes or seconds")
    value = float(parts["whole"]) + minutes / 60 + seconds / 3600

    if may_be_hours:
        has_hour_mark = "h" in angle
        if has_hour_mark or (parts["minutes"] and not has_degree_mark(angle)):
            value *= DEGREES_PER_UNIT["hours"]

    negative_letter = hemisphere_letters[1]
    if parts["sign"] == "-" or hemisphere == negative_letter:
        return -value
    return value


def _split_hemisphere(text: str, hemisphere_letters: str) -> tuple[str, str]:
    """Return (angle, upper-case letter). The letter is empty if the text has none."""
    letters = hemisphere_letters
    # Lower-case letters are accepted too, unless a final "s" means seconds.
    if not _ENDS_IN_SECONDS.search(text):
        letters += hemisphere_letters.lower()

    starts_with_letter = text[0] in letters
    ends_with_letter = text[-1] in letters
    if starts_with_letter and ends_with_letter:
        raise ValueError("it has two hemispheres")
    if starts_with_letter:
        return text[1:].removeprefix(" "), text[0].upper()
    if ends_with_letter:
        return text[:-1].removesuffix(" "), text[-1].upper()
    return text, ""
