"""Read one column of angles: decide its unit and its sign, and check its range.

A column's *stated* unit is the text that the file has for it, as in a row of units. The
*given* unit is the user's argument, which overrides the stated unit.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.io._angle_kinds import LONGITUDE, AngleKind
from geomstats_spc.io._hemispheres import (
    apply_hemisphere_column,
    apply_stated_direction,
)
from geomstats_spc.io._messages import describe_lines, warn
from geomstats_spc.io._names import is_right_ascension, split_words
from geomstats_spc.io._numbers import ParsedNumbers, has_degree_mark, parse_numbers
from geomstats_spc.io._units import (
    CARTESIAN,
    DEGREES_PER_UNIT,
    parse_unit,
    unit_in_name,
)

#: How messages name the argument that overrides a file's units.
UNITS_ARGUMENT = "units (--units on the command line)"
#: Number of cells at the top of a column that are used to detect the angles' notation.
N_SAMPLE_CELLS = 5
#: An angle may exceed its maximum by this many degrees, which allows for rounding.
LIMIT_TOLERANCE = 1e-9
#: A right ascension in hours is at most this large.
HOURS_PER_TURN = 24
#: Words in the name of a column that holds only the minutes of an angle.
MINUTE_WORDS = {"min", "minutes", "m"}

#: An angle such as "12:30:15" or "12 30 15".
_THREE_PARTS = re.compile(r"\d[: ]\d+[: ]\d")


class Angles(NamedTuple):
    """A column of angles that has been read."""

    #: The angle of each row, or NaN where it is missing.
    degrees: NDArray
    #: The unit in which the column was read.
    unit: str


def read_angle_column(
    cells: pd.DataFrame,
    column: pd.Series,
    kind: AngleKind,
    *,
    stated_unit: str,
    given_unit: str | None,
    hemisphere_columns: Sequence[int] = (),
    label: str | None = None,
) -> Angles:
    """Return a column's angles in degrees, with north or east positive.

    Parameters
    ----------
    cells : pandas.DataFrame
        The whole table, whose other columns may hold hemispheres or minutes.
    column : pandas.Series
        The cells of the angles.
    kind : AngleKind
        `LATITUDE` or `LONGITUDE`.
    stated_unit : str
        The text that the file has for the column's unit, which may be empty.
    given_unit : str or None
        The unit that the user gave. Hours apply only to a longitude.
    hemisphere_columns : sequence of int
        The columns of the table that hold the hemispheres of these angles.
    label : str, optional
        The name of the angle in error messages, such as "dip". By default the name of
        its kind.
    """
    name = str(column.name)
    header = list(cells.columns)
    if label is None:
        label = kind.name

    unit = _declared_unit(name, kind, stated_unit, given_unit, label)
    may_be_hours = not unit and _looks_like_right_ascension(column, kind)
    letters = (kind.positive_letter + kind.negative_letter).upper()
    parsed = parse_numbers(
        column, hemisphere_letters=letters, may_be_hours=may_be_hours
    )
    if not unit:
        _warn_if_hours_are_possible(column, kind, parsed, may_be_hours)
    _reject_separate_minutes(parsed.values, kind, name, header)

    values = apply_stated_direction(parsed.values, kind, name, stated_unit, header)
    for index in hemisphere_columns:
        values = apply_hemisphere_column(values, kind, cells.iloc[:, index])
    degrees = values * DEGREES_PER_UNIT[unit] if unit else values
    _reject_beyond_limit(degrees, column, kind, label)
    degrees = np.clip(degrees, -kind.max_degrees, kind.max_degrees)

    if unit:
        return Angles(degrees, unit)
    if may_be_hours and parsed.has_unit_marks:
        # Each cell was converted by its own unit mark. Report the first cell's unit.
        first_angle = str(column[~np.isnan(degrees)].iloc[0])
        return Angles(degrees, "degrees" if has_degree_mark(first_angle) else "hours")
    return Angles(degrees, "degrees")


def _declared_unit(
    name: str, kind: AngleKind, stated_unit: str, given_unit: str | None, label: str
) -> str:
    """Return the given unit, else the stated unit, else the unit in the name, or "".

    ``name`` is the column's name. The other arguments are as for `read_angle_column`.
    """
    if given_unit == CARTESIAN:
        raise ValueError(
            f'units="{CARTESIAN}" needs columns x, y and z, but these hold angles.'
        )
    is_hours_for_latitude = given_unit == "hours" and kind is not LONGITUDE
    if given_unit and not is_hours_for_latitude:
        return given_unit
    if not stated_unit.strip():
        return unit_in_name(name)

    unit = parse_unit(stated_unit)
    if unit not in DEGREES_PER_UNIT:
        raise ValueError(
            f"Column {name!r} is in {stated_unit!r}, which is not a unit of angle: "
            f"convert the {label} to degrees, or override {UNITS_ARGUMENT}."
        )
    return unit


def _sample_text(column: pd.Series) -> str:
    """Return the first few cells of a column, joined into one string."""
    first_cells = column.dropna().head(N_SAMPLE_CELLS)
    return "".join(str(cell) for cell in first_cells)


def _looks_like_right_ascension(column: pd.Series, kind: AngleKind) -> bool:
    """Return whether a column is named as a right ascension, or has cells like "5h"."""
    if is_right_ascension(str(column.name)):
        return True
    return kind is LONGITUDE and bool(re.search(r"\dh", _sample_text(column)))


def _warn_if_hours_are_possible(
    column: pd.Series, kind: AngleKind, parsed: ParsedNumbers, may_be_hours: bool
) -> None:
    """Warn if a column without a unit is read in degrees, but could be in hours."""
    name = str(column.name)
    if may_be_hours:
        is_unclear = not parsed.has_unit_marks
    elif kind is LONGITUDE and not re.search("(?i)lon|lng", name):
        # "12:30:15" may be in hours too, unless the column is named as a longitude.
        is_unclear = bool(_THREE_PARTS.search(_sample_text(column)))
    else:
        is_unclear = False
    if not is_unclear:
        return

    known = parsed.values[~np.isnan(parsed.values)]
    if known.size > 0 and known.min() >= 0 and known.max() <= HOURS_PER_TURN:
        warn(
            f"The right ascension in {name!r} never exceeds 24 and may be in hours, "
            f"but was read in degrees: set {UNITS_ARGUMENT} to hours or degrees."
        )


def _reject_separate_minutes(
    values: NDArray, kind: AngleKind, name: str, header: list[str]
) -> None:
    """Reject whole degrees or hours whose minutes are in another column."""
    for other_name in header:
        if other_name == name or not _is_named_as_minutes(other_name, kind, name):
            continue
        has_fractions = np.any(values % 1 > 0)
        if not has_fractions:
            raise ValueError(
                f"The {kind.name} is split into {name!r} and {other_name!r}: join them "
                "in one column, as 12.5 or 12:30."
            )


def _is_named_as_minutes(name: str, kind: AngleKind, angle_name: str) -> bool:
    """Return whether a column name, such as ``lat_min``, means an angle's minutes."""
    # Catalogues change the last letter: RAh is followed by RAm, and DEd by DEm.
    if name == angle_name[:-1] + "m":
        return True
    words = set(split_words(name))
    names_the_angle = not words.isdisjoint(kind.column_words)
    return names_the_angle and not words.isdisjoint(MINUTE_WORDS)


def _reject_beyond_limit(
    degrees: NDArray, column: pd.Series, kind: AngleKind, label: str
) -> None:
    """Reject angles whose absolute value exceeds ``kind.max_degrees``."""
    is_beyond = np.abs(degrees) > kind.max_degrees + LIMIT_TOLERANCE
    if is_beyond.any():
        wrong_cells = column[is_beyond]
        first_cell = str(wrong_cells.iloc[0])
        raise ValueError(
            f"The {label} in column {str(column.name)!r} is beyond {kind.max_degrees} "
            f"degrees on {describe_lines(wrong_cells.index)}, first as {first_cell!r}. "
            "Are the columns swapped, or not in degrees? Leave missing values empty."
        )
