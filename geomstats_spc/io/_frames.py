"""Tell from two columns whether their points are places, orientations or on the sky."""

from collections.abc import Sequence

from geomstats_spc.io._names import (
    LATITUDE_NAMES,
    LONGITUDE_NAMES,
    has_word,
    is_right_ascension,
    split_words,
)
from geomstats_spc.io._orientations import angle_names

#: A latitude is a declination if its name begins with one of these, and the longitude's
#: name begins with one of ASCENSION_BEGINNINGS, as in ``DECgeo`` and ``RAgeo``.
DECLINATION_BEGINNINGS = ("de",)
#: The beginnings of the name of a right ascension.
ASCENSION_BEGINNINGS = ("ra", "alpha")
#: For each other frame of the sky, the words that mark its latitude and its longitude.
#: ``elat`` and ``elon`` are left out, since seismologists use them for an event.
WORDS_OF_FRAME = {
    "galactic": (
        {"galactic", "gal", "glat", "b", "bii"},
        {"galactic", "gal", "glon", "glong", "l", "lii"},
    ),
    "ecliptic": ({"ecliptic", "ecl"}, {"ecliptic", "ecl"}),
}


def frame_of_columns(columns: Sequence[str], units: Sequence[str]) -> str | None:
    """Return the `PointTable.frame` of a latitude and a longitude, by their names."""
    if angle_names(list(columns)).vertical != "latitude":
        return "ned"

    # Only a right ascension is given in hours.
    if units[1] == "hours" or _are_equatorial(*columns):
        return "equatorial"
    latitude, longitude = columns
    for frame, (latitude_words, longitude_words) in WORDS_OF_FRAME.items():
        if has_word(latitude, latitude_words) and has_word(longitude, longitude_words):
            return frame
    return None


def _are_equatorial(latitude: str, longitude: str) -> bool:
    """Return whether two columns are named as a declination and a right ascension."""
    if has_word(latitude, LATITUDE_NAMES) or has_word(longitude, LONGITUDE_NAMES):
        return False
    if is_right_ascension(longitude):
        return True
    is_declination = "".join(split_words(latitude)).startswith(DECLINATION_BEGINNINGS)
    is_ascension = "".join(split_words(longitude)).startswith(ASCENSION_BEGINNINGS)
    return is_declination and is_ascension
