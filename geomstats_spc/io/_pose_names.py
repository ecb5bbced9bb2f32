"""Which columns of a header hold the time, the position and the quaternion of a pose.

A name is split into a *stem* and a *part*: ``q_RS_w`` and ``w_quat`` have the part w,
and the stems ``q rs`` and ``quat``. Columns with one stem belong together.
"""

import re
from collections import defaultdict
from typing import NamedTuple

from geomstats_spc.io._columns import Wanted

#: The ways to name a quaternion's parts: the three imaginary ones, then the real one.
QUATERNION_PARTS = ("ijkw", "ijkr", "xyzw", "xyzr", "xyzs")
#: Numbered parts, in the same order. The real part is usually number 0, or else 4.
NUMBERED_PARTS = ("1230", "1234")
#: Words in the stem of a position, as opposed to that of a velocity or a bias.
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
TIME_WORDS = {"t", "ts", "time", "times", "stamp", "timestamp", "timestamps", "epoch"}
#: The spellings of each unit of time, by the number of such units in a second.
_SPELLINGS = {
    1e9: "ns nsec nsecs nanosec nanosecs nanosecond nanoseconds",
    1e6: "us \u00b5s \u03bcs usec usecs microsec microsecond microseconds",
    1e3: "ms msec msecs millis millisec millisecond milliseconds",
    1.0: "s sec secs second seconds",
    1 / 60: "min mins minute minutes",
    1 / 3600: "h hr hour hours",
    1 / 86400: "d day days",
}
UNITS_PER_SECOND = {
    spelling: count for count, names in _SPELLINGS.items() for spelling in names.split()
}
#: A unit in brackets. A digit in brackets, as in ``q[0]``, is a part instead.
_UNIT = re.compile(r"[\[(](?!\d[\])])([^\])]*)[\])]")


class QuaternionColumns(NamedTuple):
    """Four columns that are named as the parts of one quaternion."""

    #: Their indices, with the real part last.
    columns: list[int]
    #: Whether the parts are only numbered, so that the real one is a guess.
    numbered: bool


class WantedPoses(Wanted):
    """Makes the table reader look for a header that names a quaternion."""

    def __init__(self) -> None:
        super().__init__(None, None)
        self.vectors = True
        self.given = True
        self.description = "the four columns of a quaternion"

    def named_in(self, header: list[str]) -> list[int]:
        """Return the columns of a quaternion; none if the line is no such header."""
        # Splitting "time [s]" at its space would shift all the names after it.
        if any(_UNIT.fullmatch(name) for name in header):
            return []
        quaternions = find_quaternions(header)
        return quaternions[0].columns if quaternions else []


def find_quaternions(header: list[str]) -> list[QuaternionColumns]:
    """Return all sets of columns that may be a quaternion, numbered ones last."""
    found = []
    for stem, parts in _columns_by_stem(header).items():
        for letters in QUATERNION_PARTS:
            found += [QuaternionColumns(x, False) for x in _with_parts(parts, letters)]
        if any(word.startswith(("q", "ori", "rot", "att")) for word in stem):
            for digits in NUMBERED_PARTS:
                found += [
                    QuaternionColumns(x, True) for x in _with_parts(parts, digits)
                ]
    return sorted(found, key=lambda quaternion: quaternion.numbered)


def find_positions(header: list[str], taken: list[int]) -> list[list[int]]:
    """Return the sets of columns x, y and z that may be the position."""
    positions: list[list[int]] = []
    others: list[list[int]] = []
    for stem, parts in _columns_by_stem(header, taken).items():
        plain = not stem or not POSITION_WORDS.isdisjoint(stem)
        (positions if plain else others).extend(_with_parts(parts, "xyz"))
    return positions or others


def find_times(header: list[str], taken: list[int]) -> list[int]:
    """Return the columns that are named as a time or as a unit of time."""
    time_words = TIME_WORDS | {word for word in UNITS_PER_SECOND if len(word) > 2}
    return [
        index
        for index, name in enumerate(header)
        if index not in taken and not time_words.isdisjoint(_words(name))
    ]


def unit_of_time(name: str) -> str:
    """Return the unit in a name such as "time [us]" or "t_ms"; "" if it has none."""
    in_brackets = _UNIT.search(name)
    if in_brackets and in_brackets[1].strip():
        stated = _words(in_brackets[1]) or [in_brackets[1]]
        return next((word for word in stated if word in UNITS_PER_SECOND), stated[0])
    # A day or an hour in a name, as in "time_of_day", is seldom its unit.
    words = [word for word in _words(name) if UNITS_PER_SECOND.get(word, 0) >= 1 / 60]
    return words[-1] if words else ""


def names_in_text(text: str) -> list[str]:
    """Return the column names that free text lists, if it lists a quaternion.

    That serves a remark such as "format: t x y z qw qx qy qz", and a line for each
    column. If the text names only the quaternion, that is taken to be columns 5 to 8.
    """
    names = re.findall(r"[^\W\d][\w.]*(?: ?[\[(][^\])\n]*[\])])?", text)
    quaternions = [x for x in find_quaternions(names) if not x.numbered]
    if not quaternions:
        return []
    quaternion = quaternions[-1].columns
    positions = find_positions(names, quaternion)
    times = find_times(names, quaternion + (positions[-1] if positions else []))
    if positions and times:
        return [names[i] for i in sorted([times[-1], *positions[-1], *quaternion])]
    return ["time", "x", "y", "z", *(names[i] for i in sorted(quaternion))]


def _words(name: str) -> list[str]:
    """Split a name without its unit into lower-case words and numbers."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _UNIT.sub("", name))
    return re.findall(r"[^\W\d_]+|\d+", name.lower())


def _columns_by_stem(
    header: list[str], taken: list[int] | None = None
) -> dict[tuple[str, ...], dict[str, list[int]]]:
    """Return the columns of each stem and part, for every way to split each name."""
    found: dict[tuple[str, ...], dict[str, list[int]]] = defaultdict(dict)
    for index, name in enumerate(header):
        if taken and index in taken:
            continue
        words = ["w" if word in ("real", "scalar") else word for word in _words(name)]
        for at, word in enumerate(words):
            # The part is a word of its own, or else the last letter of one, as in "qw".
            stem = tuple(filter(None, [*words[:at], word[:-1], *words[at + 1 :]]))
            found[stem].setdefault(word[-1], []).append(index)
    return found


def _with_parts(parts: dict[str, list[int]], wanted: str) -> list[list[int]]:
    """Return the ways to take one column for each of the wanted parts.

    Where names repeat, as in "x y z w x y z", the columns must stand side by side.
    """
    if not all(part in parts for part in wanted):
        return []
    if all(len(parts[part]) == 1 for part in wanted):
        return [[parts[part][0] for part in wanted]]
    part_at = {index: part for part in wanted for index in parts[part]}
    found = []
    for first in sorted(part_at):
        run = {part_at.get(index): index for index in range(first, first + len(wanted))}
        if set(run) == set(wanted):
            found.append([run[part] for part in wanted])
    return found
