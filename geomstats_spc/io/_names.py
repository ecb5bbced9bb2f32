"""The words in a column's name that identify what the column holds.

Names are compared in lower case, and without digits, spaces or punctuation. So
``RAJ2000`` is listed here as ``raj``, and ``dip_direction`` as ``dipdirection``.
"""

import re
import unicodedata

# Units of angle.
HOUR_WORDS = {"h", "hr", "hrs", "hour", "hours", "hms", "hourangle"}
RADIAN_WORDS = {"rad", "radian", "radians"}
DEGREE_WORDS = {"deg", "degree", "degrees", "dd", "dms"}

# The directions in which an angle may be measured.
NORTH_OR_EAST_WORDS = {"n", "north", "e", "east"}
SOUTH_OR_WEST_WORDS = {"s", "south", "w", "west"}
DIRECTION_WORDS = NORTH_OR_EAST_WORDS | SOUTH_OR_WEST_WORDS

# Locations on a globe or a map.
LATITUDE_NAMES = {"lat", "latitude"}
LONGITUDE_NAMES = {"lon", "lng", "long", "longitude"}
MAP_X_NAMES = {"x", "pointx", "xcoord"}
MAP_Y_NAMES = {"y", "pointy", "ycoord"}

# Sky coordinates. The rarer names are used only if a header has none of the others.
DECLINATION_NAMES = {"dec", "decl", "declination", "decj", "dej"}
ASCENSION_NAMES = {"ra", "raj", "rightascension"}
RARER_DECLINATION_NAMES = {
    "de",
    "dedeg",
    "derad",
    "decdeg",
    "deicrs",
    "deb",
    "deltaj",
    "deltawin",
}
RARER_ASCENSION_NAMES = {"radeg", "rarad", "raicrs", "rab", "alphaj", "alphawin"}

# Directions of magnetisation, and geological lines and planes.
INCLINATION_NAMES = {"inc", "incl", "inclination"}
MAGNETIC_DECLINATION_NAMES = {"dec", "decl", "declination"}
PLUNGE_NAMES = {"plunge"}
TREND_NAMES = {"trend", "azimuth", "az"}
DIP_NAMES = {"dip", "dips", "dipangle"}
STRIKE_NAMES = {"strike"}
#: A shapefile truncates a name to ten characters, as in ``dip_direct``.
DIP_DIRECTION_NAMES = {
    "dipdirection",
    "dipdirecti",
    "dipdirect",
    "dipdir",
    "dipazimuth",
    "dipazimut",
    "dipazim",
    "dipazi",
    "dipazm",
    "dipaz",
}

#: Matches between two words that are joined without a space.
_CAMEL_CASE_BOUNDARY = re.compile(
    r"""
      (?<=[a-z]{2}) (?=[A-Z][a-z])  # decimalLatitude
    | (?<=[a-z]{2}) (?=[NSEW]\b)    # degW
    | (?<=[A-Z]{2}) (?=Lat|Lon)     # GPSLatitude
    """,
    re.VERBOSE,
)
_RUN_OF_LETTERS = re.compile(r"[^\W\d_]+")


def split_words(name: str) -> list[str]:
    """Return the lower-case words of a column's name, without its digits."""
    # The ordinal sign often stands for a degree sign. NFKC would make it the letter o.
    text = name.replace("º", "°")
    text = unicodedata.normalize("NFKC", text)
    text = _CAMEL_CASE_BOUNDARY.sub(" ", text)
    return _RUN_OF_LETTERS.findall(text.lower())


def has_word(name: str, words: set[str]) -> bool:
    """Return whether a column's name contains any of the given words."""
    return not words.isdisjoint(split_words(name))


def is_map_x_or_y(name: str) -> bool:
    """Return whether a column's name means a map's x or y coordinate."""
    spellings = MAP_X_NAMES | MAP_Y_NAMES
    joined = "".join(split_words(name))
    return joined in spellings or has_word(name, spellings)


def is_right_ascension(name: str) -> bool:
    """Return whether a column's name means a right ascension."""
    return has_word(name, ASCENSION_NAMES | RARER_ASCENSION_NAMES | {"ascension"})
