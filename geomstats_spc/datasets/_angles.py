"""Recognise coordinate columns by name, and read angles as people write them."""

import re
import unicodedata

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray

#: The names of each coordinate, in the sets that describe a point.
SYSTEMS = [
    ({"lat", "latitude"}, {"lon", "lng", "long", "longitude"}),
    ({"dec", "decl", "declination", "decj", "dej"}, {"ra", "raj", "rightascension"}),
    ({"x"}, {"y"}, {"z"}),
]
_RADIANS = {"rad", "radian", "radians"}
_HOURS = {"h", "hr", "hrs", "hour", "hours", "hms"}
_NEGATIVE = {"s", "south", "w", "west"}
#: Words that qualify a coordinate without making it something else.
_UNITS = {"deg", "degree", "degrees", "decimal", "dd", "dms", "in", "wgs", "j", "icrs"}
_UNITS |= {"n", "north", "e", "east"} | _RADIANS | _HOURS | _NEGATIVE
_NOT_COORDINATES = {"err", "error", "unc", "uncertainty", "sd", "std", "sigma", "pm"}

_NUMBER = r"(\d+\.?\d*|\.\d+)"
_SEXAGESIMAL = re.compile(
    rf"([+-]?) ?{_NUMBER} ?(?:[°ºo:dh ]|deg(?:rees?)?)? ?"
    rf"(?:(?<![\d.]){_NUMBER} ?['\u2032\u2019:m ]? ?"
    rf"(?:(?<![\d.]){_NUMBER} ?(?:[\"\u201ds]|''|\u2032\u2032)?)?)?"
)


def words(name: str) -> list[str]:
    """Split a column's name into lower-case words."""
    name = re.sub(
        r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name)
    )
    return re.findall(r"[^\W\d_]+", name.lower())


def matching_columns(header: list[str]) -> list[list[list[int]]]:
    """Return, for each system that the header has in full, each coordinate's columns.

    A name such as ``pickup_lat`` counts only where no column has the plain name.
    """
    named = [words(name) for name in header]
    bare = ["".join(word for word in name if word not in _UNITS) for name in named]
    systems = []
    for system in SYSTEMS:
        columns = [
            [i for i, name in enumerate(bare) if name in names]
            or [
                i
                for i, name in enumerate(named)
                if names.intersection(name) and _NOT_COORDINATES.isdisjoint(name)
            ]
            for names in system
        ]
        if all(columns) and len(set().union(*columns)) >= len(system):
            systems.append(columns)
    # x, y and z beside angles are map coordinates or the same points again.
    return [columns for columns in systems if len(columns) == 2] or systems


def parse_numbers(cells: pd.Series, letters: str = "") -> NDArray:
    """Return a column's numbers, with NaN where a cell has no digit.

    ``letters`` holds the positive and the negative hemisphere, if it is an angle.
    """
    name = set(words(cells.name))
    # Python would read 1_2 as 12.
    cells = cells.str.replace("_", "?")
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        # Right ascension in three parts is in hours, unless its header gives a unit.
        clock = bool(name & {"ra", "raj", "ascension"})
        clock &= name.isdisjoint(_HOURS | {"deg", "degree", "degrees", "dms"})
        values = np.empty(len(cells))
        for row, (line, cell) in enumerate(cells.items()):
            try:
                values[row] = _parse(cell, letters, clock)
            except ValueError:
                raise ValueError(
                    f"Line {line}: cannot read {cell!r} in column {cells.name!r}. "
                    "Write it as a plain number, such as -12.5."
                ) from None
    if not letters:
        return values
    if name & _NEGATIVE and not name & {"n", "north", "e", "east"}:
        if (values < 0).any():
            raise ValueError(
                f"Column {cells.name!r} counts south or west, but has negative values, "
                "so its sign is ambiguous: rename it, with north and east positive."
            )
        values = -values
    return values * (180 / np.pi if name & _RADIANS else 15 if name & _HOURS else 1)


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
