"""Read numbers and angles as people write them, in the unit that is stated.

It takes the text of a column's cells, such as ``12:30:00`` or ``45.2N``, and returns
floats.
"""

import re
import unicodedata

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.io._columns import (
    ASCENSION,
    DEGREES,
    HOURS,
    NEGATIVE,
    OTHER_ASCENSION,
    POSITIVE,
    RADIANS,
    words,
)

#: Degrees in each unit of angle.
FACTORS = {"degrees": 1.0, "radians": 180 / np.pi, "hours": 15.0}
FACTORS |= {"arcmin": 1 / 60, "arcsec": 1 / 3600, "mas": 1 / 3_600_000, "gon": 0.9}
_SPELLINGS = dict.fromkeys(DEGREES | {"d"}, "degrees") | dict.fromkeys(
    RADIANS, "radians"
)
_SPELLINGS |= dict.fromkeys(HOURS | {"hhmmss", "hm"}, "hours") | {
    "ddmmss": "degrees",
    "dm": "degrees",
}
_SPELLINGS |= {name: name for name in FACTORS}
#: The unit of x, y and z, whose size does not matter.
CARTESIAN = "cartesian"
_SPELLINGS |= dict.fromkeys(["m", "km", "ft", "au", "pc", "kpc", "mpc"], CARTESIAN)

_NUMBER = r"(\d+\.?\d*|\.\d+)"
_SEXAGESIMAL = re.compile(
    rf"([+-]?) ?{_NUMBER} ?(?:[°ºo:dh ]|deg(?:rees?)?)? ?"
    rf"(?:(?<![\d.]){_NUMBER} ?['\u2032\u2019:m ]? ?"
    rf"(?:(?<![\d.]){_NUMBER} ?(?:[\"\u201ds]|''|\u2032\u2032)?)?)?"
)


def unit_of(statement: str) -> str:
    """Return the unit in a cell such as "deg", "degrees_north" or "h:m:s", or ""."""
    named = words(re.sub("[°º]", " deg ", statement))
    if len(named) > 1:
        named = [w for w in named if w not in POSITIVE | NEGATIVE | {"decimal"}]
    return "" if re.search(r"\d", statement) else _SPELLINGS.get("".join(named), "")


def unit_in_name(name: str) -> str:
    """Return the unit of angle that a column's name holds, or ""."""
    name = re.sub(r"(?i)^(ra|dec?)(deg|rad)$", r"\1_\2", name).replace("°", " deg ")
    # The hours of lon_24h are a time.
    named = set(words(re.sub(r"(?i)(?<!\d)\d{1,3} ?h[a-z]*", "", name)))
    kinds = [(RADIANS, "radians"), (HOURS, "hours"), (DEGREES, "degrees")]
    return next((unit for spellings, unit in kinds if named & spellings), "")


def is_ascension(name: str) -> bool:
    """Tell whether a column's name is that of a right ascension."""
    return not (ASCENSION | OTHER_ASCENSION | {"ascension"}).isdisjoint(words(name))


def parse_numbers(
    cells: pd.Series, letters: str = "", clock: bool = False
) -> tuple[NDArray, bool]:
    """Return a column's numbers, NaN where a cell has no digit, and if all are plain.

    ``letters`` holds the positive and the negative hemisphere, if it is an angle. With
    ``clock``, an angle with minutes is in hours, and is returned in degrees.
    """
    if cells.dtype.kind in "fiu":
        return cells.to_numpy(float, copy=True), True
    # Python would read 1_2 as 12.
    texts = [
        str(c).replace("_", "?").replace(",", ".") or "nan" for c in cells.tolist()
    ]
    values, plain = np.empty(len(texts)), True
    for row, text in enumerate(texts):
        try:
            values[row] = float(text)
        except ValueError:
            try:
                values[row] = _parse(text, letters, clock)
            except ValueError:
                raise ValueError(
                    f"Line {cells.index[row]}: cannot read {cells.iloc[row]!r} in "
                    f"column {cells.name!r}. Write it as a plain number, such as -12.5."
                ) from None
            plain &= not re.search(r"\d ?[°dh]|\d[: ]\d", text)
    return values, plain


def _parse(cell: str, letters: str, clock: bool) -> float:
    text = unicodedata.normalize("NFKC", cell).replace(",", ".")
    text = re.sub(
        "[\u2010-\u2015\u2212]", "-", re.sub("[\u200b\u200e\ufeff]", "", text)
    )
    text = " ".join(text.split()).removeprefix("'")
    if not re.search(r"\d", text) or text == "#DIV/0!":
        return np.nan
    try:
        return float(text)
    except ValueError:
        if not letters:
            raise
    # In 12h30m15s the last letter means seconds, not south.
    either = "" if re.search(r"m ?[\d.]+s$", text) else letters.lower()
    split = re.fullmatch(
        rf"([{letters}{either}]?) ?(.*?) ?([{letters}{either}]?)", text
    )
    before, body, after = split.groups() if split else ("", "", "")
    match = _SEXAGESIMAL.fullmatch(body)
    if not match or (before and after) or (match[1] and (before or after)):
        raise ValueError(cell)
    degrees, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
    if max(minutes, seconds) > 60 or (match[3] and "." in match[2]):
        raise ValueError(cell)
    value = degrees + minutes / 60 + seconds / 3600
    if clock and ("h" in body or (match[3] and not re.search("[°od]", body))):
        value *= 15
    return (
        -value if match[1] == "-" or (before + after).upper() == letters[1] else value
    )
