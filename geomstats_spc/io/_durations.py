"""Recognise units of time, and read lengths of time such as "6h" or "2 weeks"."""

import re

import numpy as np

from geomstats_spc.io._names import split_words

#: The length of a year of the Gregorian calendar on average, in seconds.
YEAR_SECONDS = 365.2425 * 24 * 3600
#: The length of each unit of time, in seconds.
SECONDS_PER_UNIT = {
    "nanosecond": 1e-9,
    "microsecond": 1e-6,
    "millisecond": 1e-3,
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": 24 * 3600.0,
    "week": 7 * 24 * 3600.0,
    "month": YEAR_SECONDS / 12,
    "year": YEAR_SECONDS,
    "kyr": 1e3 * YEAR_SECONDS,
    "Myr": 1e6 * YEAR_SECONDS,
    "Gyr": 1e9 * YEAR_SECONDS,
}
#: How the messages describe a length of time that can be read.
DURATION_EXAMPLES = "30s, 10min, 6h, 1d, 2weeks, 1month or 5years"

#: The short spellings of the units, in lower case. "m" is not among them, since it may
#: mean minutes or months.
_ABBREVIATIONS = {
    "nanosecond": {"ns"},
    "microsecond": {"us", "μs"},
    "millisecond": {"ms"},
    "second": {"s", "sec", "secs"},
    "minute": {"min", "mins"},
    "hour": {"h", "hr", "hrs"},
    "day": {"d"},
    "week": {"w", "wk"},
    "month": {"mo"},
    "year": {"y", "yr", "yrs"},
    "kyr": {"ka", "ky"},
    "Myr": {"ma", "my"},
    "Gyr": {"ga", "gy"},
}
#: A number that is joined to a letter, as in "age_2s" or "time_24h", is not the unit.
_COUNTED_LETTER = re.compile(r"(?i)\d[sh](?![a-z])")
#: A number and a unit, such as "1.5 h".
_NUMBER_WITH_UNIT = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(?P<unit>[^\W\d_]+)"
)
#: A length of time as a clock shows it, such as "01:30:00". pandas puts its days first.
_CLOCK_DURATION = re.compile(
    r"(?:(?P<day>\d+) days?,? )?"
    r"(?P<hour>\d+):(?P<minute>[0-5]\d):(?P<second>[0-5]\d(?:\.\d+)?)"
)


def time_unit_of_word(word: str) -> str:
    """Return the key of `SECONDS_PER_UNIT` that a word spells, or else ""."""
    word = word.lower()
    for unit, abbreviations in _ABBREVIATIONS.items():
        if word.removesuffix("s") == unit.lower() or word in abbreviations:
            return unit
    return ""


def time_unit_of_column(name: str, stated_unit: str) -> str:
    """Return the unit of time that a file states for a column, or that its name has.

    The result is "" if they hold no unit of time, or several.
    """
    if stated_unit.strip():
        words = split_words(stated_unit)
    elif len(name) == 1:
        # A name of one letter, such as "s" or "y", is a symbol and not a unit.
        return ""
    else:
        words = split_words(_COUNTED_LETTER.sub("", name))

    if "age" in words:
        # In "age_min", the last word means the minimum.
        words = [word for word in words if word != "min"]
    units = {time_unit_of_word(word) for word in words} - {""}
    return units.pop() if len(units) == 1 else ""


def parse_duration(text: str) -> float:
    """Return the seconds in text such as "6h" or "06:00:00", or NaN for other text."""
    text = text.strip()
    clock = _CLOCK_DURATION.fullmatch(text)
    if clock:
        counts = clock.groupdict(default="0")
        return sum(float(counts[unit]) * SECONDS_PER_UNIT[unit] for unit in counts)

    match = _NUMBER_WITH_UNIT.fullmatch(text)
    unit = time_unit_of_word(match["unit"]) if match else ""
    if not match or not unit:
        return np.nan
    return float(match["number"]) * SECONDS_PER_UNIT[unit]


def plural(unit: str) -> str:
    """Return the name of several of a unit of time, such as "days" or "Myr"."""
    return unit if unit.endswith("yr") else f"{unit}s"
