"""Find which columns of a header hold the time, position and quaternion of a pose.

A name is split into a *stem* and a *part*: ``q_RS_w`` and ``w_quat`` have the part w,
and the stems ``q rs`` and ``quat``. Columns with one stem belong together.
"""

import re
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from geomstats_spc.io._columns import WantedColumns

#: The words of a name, without its part.
Stem = tuple[str, ...]
#: For each part, the indices of the columns that have it.
ColumnsByPart = dict[str, list[int]]

#: The ways to name a quaternion's parts: the three imaginary ones, then the real one.
LETTERED_PARTS = ("ijkw", "ijkr", "xyzw", "xyzr", "xyzs")
#: Numbered parts, in the same order. The real part is number 0 or number 4.
NUMBERED_PARTS = ("1230", "1234")
#: Numbered parts form a quaternion only if a word of their stem has one of these
#: prefixes.
QUATERNION_PREFIXES = ("q", "ori", "rot", "att")
#: Words that stand for the real part, w.
REAL_PART_WORDS = ("real", "scalar")
#: Words in the stem of a position, as opposed to a velocity or a bias.
POSITION_WORDS = {
    "p",
    "t",
    "pos",
    "position",
    "trans",
    "translation",
    "loc",
    "location",
}
#: Words in the name of a column of times.
TIME_WORDS = {"t", "ts", "time", "times", "stamp", "timestamp", "timestamps", "epoch"}
#: A unit of time marks a column as a time only if it has at least this many letters.
#: Shorter units, such as "s" and "d", stand for many other things.
MIN_LETTERS_OF_UNIT = 3

NANOSECONDS_PER_SECOND = 1e9
#: The spellings of each unit of time, by the number of such units in a second. The two
#: escapes are the micro sign and the Greek letter mu.
_SPELLINGS = {
    1e9: "ns nsec nsecs nanosec nanosecs nanosecond nanoseconds",
    1e6: "us \u00b5s \u03bcs usec usecs microsec microsecond microseconds",
    1e3: "ms msec msecs millis millisec millisecond milliseconds",
    1.0: "s sec secs second seconds",
    1 / 60: "min mins minute minutes",
    1 / 3600: "h hr hour hours",
    1 / 86400: "d day days",
}
#: The number of units per second, for each spelling of a unit.
UNITS_PER_SECOND = {
    spelling: count
    for count, spellings in _SPELLINGS.items()
    for spelling in spellings.split()
}

#: A unit in brackets. A digit in brackets, as in ``q[0]``, is a part instead.
_UNIT_IN_BRACKETS = re.compile(r"[\[(](?!\d[\])])(?P<unit>[^\])]*)[\])]")
#: A name in free text, such as "orientation.w", with any unit in brackets after it.
_NAME_IN_TEXT = re.compile(r"[^\W\d][\w.]*(?: ?[\[(][^\])\n]*[\])])?")
#: Matches between two words of a name such as "PosX".
_LOWER_THEN_UPPER = re.compile(r"(?<=[a-z])(?=[A-Z])")
_WORD_OR_NUMBER = re.compile(r"[^\W\d_]+|\d+")


class QuaternionColumns(NamedTuple):
    """Four columns that are named as the parts of one quaternion."""

    #: Their indices, with the real part last.
    columns: list[int]
    #: Whether the parts are only numbered, so that the real part is a guess.
    is_numbered: bool


class WantedPoses(WantedColumns):
    """Wanted columns that make the table reader look for a quaternion in the header."""

    def __init__(self) -> None:
        super().__init__(latitude=None, longitude=None)
        self.are_vectors = True
        self.is_given = True
        self.description = "the four columns of a quaternion"

    def find_in(self, header: list[str]) -> list[int]:
        """Return the columns of a quaternion, or [] if the header has no quaternion."""
        # A name that is only a unit shows that "time [s]" was split at its space, which
        # would shift all the names after it.
        if any(_UNIT_IN_BRACKETS.fullmatch(name) for name in header):
            return []
        quaternions = find_quaternions(header)
        return quaternions[0].columns if quaternions else []


def find_quaternions(header: list[str]) -> list[QuaternionColumns]:
    """Return all sets of columns that may be a quaternion, with numbered sets last."""
    lettered = []
    numbered = []
    for stem, columns_by_part in _columns_by_stem(header).items():
        for parts in LETTERED_PARTS:
            for columns in _sets_with_parts(columns_by_part, parts):
                lettered.append(QuaternionColumns(columns, is_numbered=False))
        if any(word.startswith(QUATERNION_PREFIXES) for word in stem):
            for parts in NUMBERED_PARTS:
                for columns in _sets_with_parts(columns_by_part, parts):
                    numbered.append(QuaternionColumns(columns, is_numbered=True))
    return lettered + numbered


def find_positions(header: list[str], exclude: list[int]) -> list[list[int]]:
    """Return the sets of columns x, y and z that may be the position.

    The columns in ``exclude`` are ignored. Sets that are named as something else, such
    as a velocity, are returned only if there are no others.
    """
    positions = []
    other_vectors = []
    for stem, columns_by_part in _columns_by_stem(header, exclude).items():
        vectors = _sets_with_parts(columns_by_part, "xyz")
        if not stem or not POSITION_WORDS.isdisjoint(stem):
            positions += vectors
        else:
            other_vectors += vectors
    return positions if positions else other_vectors


def find_times(header: list[str], exclude: list[int]) -> list[int]:
    """Return the columns, not in ``exclude``, named as a time or a unit of time."""
    unit_words = {unit for unit in UNITS_PER_SECOND if len(unit) >= MIN_LETTERS_OF_UNIT}
    time_words = TIME_WORDS | unit_words
    return [
        index
        for index, name in enumerate(header)
        if index not in exclude and not time_words.isdisjoint(_words_and_numbers(name))
    ]


def time_unit_in_name(name: str) -> str:
    """Return the unit in a name such as "time [us]" or "t_ms", or "" if it has none.

    Text in brackets is returned even if it is not a known unit.
    """
    brackets = _UNIT_IN_BRACKETS.search(name)
    if brackets and brackets["unit"].strip():
        words = _words_and_numbers(brackets["unit"])
        for word in words:
            if word in UNITS_PER_SECOND:
                return word
        return words[0] if words else brackets["unit"]

    for word in reversed(_words_and_numbers(name)):
        # A day or an hour in a name, as in "time_of_day", is seldom its unit. So only a
        # minute or a shorter unit counts.
        is_unit = word in UNITS_PER_SECOND
        if is_unit and UNITS_PER_SECOND[word] >= UNITS_PER_SECOND["minute"]:
            return word
    return ""


def names_in_text(text: str) -> list[str]:
    """Return the eight column names in free text, or [] if it names no quaternion.

    The text may be a comment such as "format: t x y z qw qx qy qz", or have a line for
    each column. If it names only the quaternion, the quaternion is assumed to be in
    columns 5 to 8. If it names something twice, the last mention is used.
    """
    names = _NAME_IN_TEXT.findall(text)
    quaternions = [
        quaternion
        for quaternion in find_quaternions(names)
        if not quaternion.is_numbered
    ]
    if not quaternions:
        return []
    quaternion = quaternions[-1].columns

    positions = find_positions(names, exclude=quaternion)
    if positions:
        pose = positions[-1] + quaternion
        times = find_times(names, exclude=pose)
        if times:
            return [names[index] for index in sorted([times[-1], *pose])]
    quaternion_names = [names[index] for index in sorted(quaternion)]
    return ["time", "x", "y", "z", *quaternion_names]


def _words_and_numbers(name: str) -> list[str]:
    """Return the lower-case words and the numbers of a name, without its unit."""
    without_unit = _UNIT_IN_BRACKETS.sub("", name)
    spaced = _LOWER_THEN_UPPER.sub(" ", without_unit)
    return _WORD_OR_NUMBER.findall(spaced.lower())


def _columns_by_stem(
    header: list[str], exclude: Collection[int] = ()
) -> dict[Stem, ColumnsByPart]:
    """Return the columns of each stem and part, for every way to split each name."""
    columns_by_stem: dict[Stem, ColumnsByPart] = defaultdict(dict)
    for index, name in enumerate(header):
        if index in exclude:
            continue
        for stem, part in _stems_and_parts(name):
            columns_by_stem[stem].setdefault(part, []).append(index)
    return columns_by_stem


def _stems_and_parts(name: str) -> list[tuple[Stem, str]]:
    """Return every way to split a name into a stem and a part.

    The part is a word of one letter, or else the last letter of a word, as in "qw".
    """
    words = _words_and_numbers(name)
    words = ["w" if word in REAL_PART_WORDS else word for word in words]
    splits = []
    for index, word in enumerate(words):
        part = word[-1]
        stem = list(words)
        if len(word) == 1:
            del stem[index]
        else:
            stem[index] = word[:-1]
        splits.append((tuple(stem), part))
    return splits


def _sets_with_parts(columns_by_part: ColumnsByPart, parts: str) -> list[list[int]]:
    """Return the combinations of one column per part, in the order of ``parts``.

    If names repeat, as in "x y z w x y z", the columns must be adjacent.
    """
    if not all(part in columns_by_part for part in parts):
        return []
    if all(len(columns_by_part[part]) == 1 for part in parts):
        return [[columns_by_part[part][0] for part in parts]]

    part_of_column = {}
    for part in parts:
        for column in columns_by_part[part]:
            part_of_column[column] = part

    sets = []
    for first_column in sorted(part_of_column):
        neighbours = range(first_column, first_column + len(parts))
        column_of_part = {part_of_column.get(column): column for column in neighbours}
        if set(column_of_part) == set(parts):
            sets.append([column_of_part[part] for part in parts])
    return sets
