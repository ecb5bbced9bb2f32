"""Recognise the unit of a coordinate, in a row of units or in a column's name."""

import re

import numpy as np

from geomstats_spc.io._names import (
    DEGREE_WORDS,
    DIRECTION_WORDS,
    HOUR_WORDS,
    RADIAN_WORDS,
    split_words,
)

#: The size of each unit of angle, in degrees.
DEGREES_PER_UNIT = {
    "degrees": 1.0,
    "radians": 180 / np.pi,
    "hours": 15.0,
    "arcmin": 1 / 60,
    "arcsec": 1 / 3600,
    "mas": 1 / 3_600_000,
    "gon": 0.9,
}
#: The unit of x, y and z. It stands for every unit of length, since a vector's
#: direction does not depend on the unit.
CARTESIAN = "cartesian"

#: The ways in which a row of units may spell each unit.
_SPELLINGS = {
    "degrees": DEGREE_WORDS | {"d", "dm", "ddmmss"},
    "radians": RADIAN_WORDS,
    "hours": HOUR_WORDS | {"hm", "hhmmss"},
    "arcmin": {"arcmin", "arcmins", "arcminute", "arcminutes"},
    "arcsec": {"arcsec", "arcsecs", "arcsecond", "arcseconds"},
    "mas": {"mas"},
    "gon": {"gon", "gons"},
    CARTESIAN: {"m", "km", "ft", "au", "pc", "kpc", "mpc"},
}
#: The words that give each unit in a column's name. The first unit that matches wins.
_WORDS_IN_NAME = {
    "radians": RADIAN_WORDS,
    "hours": HOUR_WORDS,
    "degrees": DEGREE_WORDS,
    "arcmin": _SPELLINGS["arcmin"],
    "arcsec": _SPELLINGS["arcsec"],
    "mas": _SPELLINGS["mas"],
    "gon": _SPELLINGS["gon"],
}
#: Words that may accompany a unit, as in "degrees_north" or "decimal degrees".
_WORDS_BESIDE_UNIT = DIRECTION_WORDS | {"decimal"}
#: A name such as "RAdeg", in which the unit is joined to the coordinate.
_NAME_JOINED_TO_UNIT = re.compile(r"(?i)^(ra|dec?)(deg|rad)$")
#: A number of hours, as in "lon_24h". It is a time, and not the column's unit.
_DURATION_IN_HOURS = re.compile(r"(?i)(?<!\d)\d{1,3} ?h[a-z]*")
#: A unit that is written as two words, as in "dec_arc_sec" or "Dec (arc-minutes)".
_ARC_UNIT_IN_TWO_WORDS = re.compile(r"(?i)arc[ _-](min|sec)")
#: The spacing of a grid, as in "lat_30arcsec". It is not the column's unit either.
_GRID_SPACING = re.compile(r"(?i)(?<![a-z\d])\d{1,3}[ _-]?arc(min|sec)[a-z]*")


def parse_unit(text: str) -> str:
    """Return the unit in a cell such as "deg", "degrees_north" or "h:m:s".

    The result is a key of `DEGREES_PER_UNIT`, or `CARTESIAN`, or "" for any other text.
    """
    if re.search(r"\d", text):
        return ""
    words = split_words(re.sub("[°º]", " deg ", text))
    # This also drops the "s" of "h:m:s", which is therefore listed as "hm".
    words = [word for word in words if word not in _WORDS_BESIDE_UNIT]
    spelling = "".join(words)
    for unit, spellings in _SPELLINGS.items():
        if spelling in spellings:
            return unit
    return ""


def unit_in_name(name: str) -> str:
    """Return the unit of angle in a column's name, or "" if there is none."""
    text = _NAME_JOINED_TO_UNIT.sub(r"\1_\2", name)
    text = text.replace("°", " deg ")
    text = _DURATION_IN_HOURS.sub("", text)
    text = _ARC_UNIT_IN_TWO_WORDS.sub(r"arc\1", text)
    text = _GRID_SPACING.sub("", text)
    words = set(split_words(text))
    for unit, unit_words in _WORDS_IN_NAME.items():
        if words & unit_words:
            return unit
    return ""
