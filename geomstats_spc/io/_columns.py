"""Choose the coordinate columns, from the user's arguments or by their names.

A *header* is the list of a table's column names. A *key* is what a user gives for a
column: its name, or its number counted from 1. Functions return indices counted from 0.
"""

import itertools
import numbers
import re
from collections.abc import Sequence

from geomstats_spc.io._column_search import (
    ColumnSet,
    alternative_pairs,
    best_column_sets,
    orientation_pairs,
    repeated_sky_columns,
)
from geomstats_spc.io._messages import warn

#: The column names that are recognised, as listed in messages.
ANY_COORDINATES = (
    "latitude and longitude, RA and Dec, GLON and GLAT, Dec and Inc, trend and plunge, "
    "strike and dip, X and Y, or x, y and z"
)
#: The sentence that ends a message about missing or ambiguous columns.
HOW_TO_NAME_COLUMNS = (
    "Give latitude and longitude by name or number (--lat and --lon on the command "
    "line)."
)

#: A range of column numbers, such as "2-385".
_RANGE_OF_NUMBERS = re.compile(r" ?(?P<first>\d{1,5})-(?P<last>\d{1,5})")


class WantedColumns:
    """The coordinate columns to look for: the user's choice, or any recognised names.

    Parameters
    ----------
    latitude, longitude : str, int or None
        The keys of two columns of angles.
    columns : sequence of str or int, or str, optional
        The keys of the columns of vectors, in place of the angles.
    axes : bool
        Whether the points are to be axes. If no columns are given, the orientations of
        lines or planes are then preferred to locations.

    Attributes
    ----------
    is_given : bool
        Whether the user said which columns to read.
    are_vectors : bool
        Whether the columns hold the coordinates of vectors, as opposed to angles.
    indices : list of int
        The columns' indices if all the keys are numbers, and otherwise empty.
    description : str
        A phrase that names the columns in a message.
    """

    def __init__(
        self,
        latitude: str | int | None,
        longitude: str | int | None,
        columns: Sequence[str | int] | str | None = None,
        *,
        axes: bool = False,
    ) -> None:
        keys = _given_keys(latitude, longitude, columns)
        self._keys = [str(key).strip().lower() for key in keys]
        if len(set(self._keys)) < len(keys):
            raise ValueError("The coordinates must be in different columns.")

        # The string "2" may be the name of a column, but the integer 2 cannot be.
        self._has_integer_key = any(isinstance(key, numbers.Integral) for key in keys)
        self._prefers_orientations = axes
        self.is_given = bool(keys)
        self.are_vectors = columns is not None

        self.indices: list[int] = []
        if all(key.isdecimal() for key in self._keys):
            self.indices = [int(key) - 1 for key in self._keys]

        if keys:
            self.description = "the columns " + " and ".join(repr(key) for key in keys)
        else:
            self.description = ANY_COORDINATES

    def find_in(self, header: list[str]) -> list[int]:
        """Return the first columns whose names match, or [] if any is missing."""
        if not self.is_given:
            best_sets = best_column_sets(header)
            return list(best_sets[0]) if best_sets else []
        if self._has_integer_key:
            return []

        columns = []
        for key in self._keys:
            if self.indices:
                # Match names only. As column numbers, the keys would match any line
                # that has enough cells.
                matches = _columns_with_name(header, key)
            else:
                matches = find_columns(header, key)
            if not matches:
                return []
            columns.append(matches[0])
        return columns

    def choose(self, header: list[str], default: ColumnSet = ()) -> list[int]:
        """Return the columns to read, and warn if others could have been meant.

        ``default`` holds the columns that the file's format provides, if it has any.
        """
        if self.is_given:
            return self._given_columns(header)

        orientations = orientation_pairs(header)
        if self._prefers_orientations and orientations:
            chosen = orientations[0]
            others = orientation_pairs(header, exclude=chosen)
        elif default:
            chosen = default
            others = orientations
        else:
            return _choose_by_names(header)

        if others:
            _warn_about_other_columns(header, chosen, others)
        return list(chosen)

    def _given_columns(self, header: list[str]) -> list[int]:
        """Return the columns that the user's keys stand for."""
        if self.indices and not self.find_in(header):
            return [find_one_column(header, index + 1) for index in self.indices]
        return [find_one_column(header, key) for key in self._keys]


def find_columns(header: list[str], key: str | int) -> list[int]:
    """Return the columns whose name is ``key``, or else the column with that number."""
    if isinstance(key, str):
        named = _columns_with_name(header, key)
        if named:
            return named
    number = str(key).strip()
    if number.isdecimal() and 1 <= int(number) <= len(header):
        return [int(number) - 1]
    return []


def find_one_column(header: list[str], key: str | int) -> int:
    """Return the column that a key matches. There must be exactly one match."""
    columns = find_columns(header, key)
    if len(columns) > 1:
        raise ValueError(f"The column {key!r} is ambiguous: give its number instead.")
    if not columns:
        raise ValueError(
            f"There is no column {key!r}. Counted from 1, the columns are {header}."
        )
    return columns[0]


def _columns_with_name(header: list[str], name: str) -> list[int]:
    """Return the columns that have the given name, ignoring case.

    The name may lack a unit in square brackets, as "q_RS_x" does for "q_RS_x []".
    """
    target = name.strip().lower()
    exact = [index for index, other in enumerate(header) if other.lower() == target]
    if exact:
        return exact

    columns = []
    for index, other in enumerate(header):
        without_unit, _, _ = other.partition("[")
        if without_unit.strip().lower() == target:
            columns.append(index)
    return columns


def _given_keys(
    latitude: str | int | None,
    longitude: str | int | None,
    columns: Sequence[str | int] | str | None,
) -> list[str | int]:
    """Return the keys in the user's arguments, which must not contradict each other."""
    if latitude is None and longitude is None:
        return [] if columns is None else _expand_keys(columns)
    if latitude is None or longitude is None:
        raise ValueError("Name both the latitude and the longitude column, or neither.")
    if columns is not None:
        raise ValueError("Give either columns, or latitude and longitude.")
    return [latitude, longitude]


def _expand_keys(columns: Sequence[str | int] | str) -> list[str | int]:
    """Return one key for each column in a list such as "a,b,c" or "2-5"."""
    is_one_value = isinstance(columns, str | int)
    items = str(columns).split(",") if is_one_value else columns

    keys: list[str | int] = []
    for item in items:
        span = _RANGE_OF_NUMBERS.fullmatch(str(item))
        if span:
            keys.extend(range(int(span["first"]), int(span["last"]) + 1))
        else:
            keys.append(item)
    if len(keys) < 2:
        raise ValueError(
            f"columns must name at least two coordinates, as 2-5 does; got {columns!r}."
        )
    return keys


def _choose_by_names(header: list[str]) -> list[int]:
    """Return the columns whose names match best.

    A tie is an error. A warning names any other columns that could have been meant.
    """
    sky_columns = repeated_sky_columns(header)
    if sky_columns:
        return list(sky_columns)

    best_sets = best_column_sets(header)
    if not best_sets:
        raise ValueError(
            f"No columns are named {ANY_COORDINATES}; there are {header}. "
            f"{HOW_TO_NAME_COLUMNS}"
        )

    chosen = best_sets[0]
    alternatives = alternative_pairs(header, chosen)
    others = [pair for pair in alternatives if pair not in best_sets]
    if len(best_sets) > 1:
        tied_columns = set(itertools.chain.from_iterable(best_sets))
        tied_names = [header[column] for column in sorted(tied_columns)]
        choices = _describe_sets(header, best_sets + others)
        raise ValueError(
            f"The coordinate columns are ambiguous: {tied_names}. "
            f"{HOW_TO_NAME_COLUMNS} Choose one of {choices}."
        )
    if others:
        _warn_about_other_columns(header, chosen, others)
    return list(chosen)


def _warn_about_other_columns(
    header: list[str], chosen: ColumnSet, others: list[ColumnSet]
) -> None:
    """Warn that columns other than the chosen columns could have been meant."""
    warn(
        f"The coordinates were read from {_describe_sets(header, [chosen])}, but could "
        f"be {_describe_sets(header, others)}. {HOW_TO_NAME_COLUMNS}"
    )


def _describe_sets(header: list[str], sets: list[ColumnSet]) -> str:
    """Return a phrase such as "('lat', 'lon') or ('dec', 'ra')".

    A column whose name is repeated in the header is given by its number.
    """
    keys: list[str | int] = []
    for number, name in enumerate(header, start=1):
        is_unique = header.count(name) == 1
        keys.append(name if is_unique else number)

    phrases = []
    for columns in sets:
        keys_of_set = tuple(keys[column] for column in columns)
        phrases.append(str(keys_of_set))
    return " or ".join(phrases)
