"""Read a column of stated errors, of places or of times, as standard deviations.

A column's name may tell its unit, as "error_km" does. It may also tell that the errors
are wider than one standard deviation, as "A95" and "age_2sigma" do.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry.coordinates import EARTH_RADIUS_KM
from geomstats_spc.io._durations import (
    DURATION_EXAMPLES,
    SECONDS_PER_UNIT,
    parse_duration,
    plural,
    time_unit_of_column,
)
from geomstats_spc.io._extras import column_numbers, column_text, refuse_rows
from geomstats_spc.io._messages import describe_lines, warn
from geomstats_spc.io._names import DEGREE_WORDS, RADIAN_WORDS, split_words
from geomstats_spc.io._reader import PointTable
from geomstats_spc.io._units import DEGREES_PER_UNIT

#: The size in radians of each unit that the error of a place may have.
RADIANS_PER_UNIT = {
    "degrees": np.pi / 180,
    "radians": 1.0,
    "arcmin": np.radians(DEGREES_PER_UNIT["arcmin"]),
    "arcsec": np.radians(DEGREES_PER_UNIT["arcsec"]),
    "mas": np.radians(DEGREES_PER_UNIT["mas"]),
    "km": 1 / EARTH_RADIUS_KM,
    "m": 1 / (1000 * EARTH_RADIUS_KM),
}
#: Those of the units that are lengths on the Earth.
LENGTH_UNITS = ("km", "m")
#: In place of a unit, this says that the errors are 95% cones in degrees.
A95 = "a95"

#: The words for each unit of a place's error.
_UNIT_WORDS = {
    "degrees": DEGREE_WORDS,
    "radians": RADIAN_WORDS,
    "arcmin": {"arcmin"},
    "arcsec": {"arcsec"},
    "mas": {"mas"},
    "km": {"km", "kilometre", "kilometres", "kilometer", "kilometers"},
    "m": {"m", "metre", "metres", "meter", "meters"},
}
#: A name such as "A95", "alpha_95" or "pole_a95", whose column is in degrees.
_NAME_OF_CONE = re.compile(r"(?i)(?:(?<![a-z])a|alpha|\u03b1)[ _-]?95(?!\d)")
#: A name such as "r95" or "error (95%)".
_NAME_OF_95_PERCENT = re.compile(r"(?<!\d)95(?!\d)")
#: A name such as "age_2sigma" or "2SE".
_NAME_OF_TWO_SIGMA = re.compile(
    r"(?i)(?<!\d)2[ _-]?(?:sig(?:ma)?|\u03c3|s[de]?)(?![a-z])"
)


class StatedErrors(NamedTuple):
    """The errors in a column, and how they were read."""

    #: A standard deviation for each point. It is 0 in a row that is not used.
    values: NDArray
    #: The unit that the column was read in, or "" for the unit of the data themselves.
    unit: str
    #: How the column was read, in words for the user.
    description: str


class _Width(NamedTuple):
    """What the numbers in a column of errors measure."""

    #: How many standard deviations each of them spans.
    n_deviations: float
    name: str


def read_angular_errors(
    table: PointTable, key: str, is_used: NDArray, *, given_unit: str, stated_unit: str
) -> StatedErrors:
    """Return the errors of points on a sphere, in radians.

    ``given_unit`` is the user's choice, which is `A95`, a key of `RADIANS_PER_UNIT` or
    "". It overrides ``stated_unit``, which is the text that the file gives as the
    column's unit. That in turn overrides the column's name.
    """
    column = column_text(table, key)
    name = str(column.name)
    numbers = _checked_errors(column, column_numbers(table, column), is_used)
    width = _width_in_name(
        A95 if given_unit == A95 else name, table.points.shape[1] - 1
    )

    unit = "degrees" if given_unit == A95 else given_unit
    if not unit:
        unit = _unit_of_place_errors(name, stated_unit)
    is_assumed = not unit
    if is_assumed:
        unit = "degrees"

    radians = numbers * RADIANS_PER_UNIT[unit]
    fault = f"needs another --error-units: in {unit}, it exceeds half a turn"
    refuse_rows(column, radians > np.pi, fault)
    if is_assumed:
        warn(
            f"Column {name!r} states no unit, and was read in degrees. If it has "
            "another, give --error-units km, m or radians, or a95 for 95% cones."
        )

    unit_text = f"{unit} (assumed)" if is_assumed else unit
    if unit in LENGTH_UNITS:
        unit_text += " on the Earth"
    description = _describe(name, width, unit_text)
    return StatedErrors(radians / width.n_deviations, unit, description)


def read_euclidean_errors(
    table: PointTable, key: str, is_used: NDArray
) -> StatedErrors:
    """Return the errors of points in a Euclidean space, in the coordinates' unit."""
    column = column_text(table, key)
    name = str(column.name)
    numbers = _checked_errors(column, column_numbers(table, column), is_used)
    width = _width_in_name(name, table.points.shape[1])
    description = _describe(name, width, "the unit of the coordinates")
    return StatedErrors(numbers / width.n_deviations, "", description)


def read_time_errors(
    table: PointTable,
    key: str,
    is_used: NDArray,
    *,
    stated_unit: str,
    unit_of_times: str,
    are_dates: bool,
) -> StatedErrors:
    """Return the errors of the times, in ``unit_of_times``, which is "" if unknown.

    Dates and durations have no unit of their own, so their errors must state one.
    """
    column = column_text(table, key)
    name = str(column.name)
    width = _width_in_name(name, dim=1)

    seconds = column.map(parse_duration).to_numpy(float)
    if unit_of_times and np.isfinite(seconds[is_used]).any():
        numbers = _checked_errors(column, seconds, is_used)
        unit = "second"
        unit_text = "the unit that each cell states"
    else:
        numbers = _checked_errors(column, column_numbers(table, column), is_used)
        unit = time_unit_of_column(name, stated_unit)
        unit_text = plural(unit)

    if are_dates and not unit:
        raise ValueError(
            f"Column {name!r} states no unit of time. Put one in its name, as in "
            f"'{name}_hours', or write its cells as {DURATION_EXAMPLES}."
        )
    if unit and unit_of_times:
        numbers = numbers * SECONDS_PER_UNIT[unit] / SECONDS_PER_UNIT[unit_of_times]
    else:
        unit = ""
        unit_text = "the unit of the times"
    description = _describe(name, width, unit_text)
    return StatedErrors(numbers / width.n_deviations, unit, description)


def _checked_errors(column: pd.Series, numbers: NDArray, is_used: NDArray) -> NDArray:
    """Return a column's numbers, which must be errors in all the rows that are used."""
    numbers = np.where(is_used, numbers, 0.0)
    is_invalid = ~np.isfinite(numbers) | (numbers < 0)
    refuse_rows(column, is_invalid, "needs an error of 0 or more")
    return numbers


def warn_of_zeros(
    table: PointTable, key: str, errors: StatedErrors, is_used: NDArray
) -> None:
    """Warn of places whose error is 0, since some tables write that for "unknown"."""
    is_zero = is_used & (errors.values == 0)
    if is_zero.any():
        column = column_text(table, key)
        warn(
            f"Column {column.name!r} is 0 on {describe_lines(column.index[is_zero])}, "
            "so those points count as the most precise. If their errors are unknown, "
            "write a large one."
        )


def _width_in_name(name: str, dim: int) -> _Width:
    """Return what a column's name says its errors measure, in ``dim`` directions."""
    if _NAME_OF_95_PERCENT.search(name):
        # The length of a Gaussian error follows the chi distribution.
        n_deviations = float(stats.chi.ppf(0.95, dim))
        if _NAME_OF_CONE.search(name):
            return _Width(n_deviations, "half-angles of 95% cones")
        return _Width(n_deviations, "95% limits")
    if _NAME_OF_TWO_SIGMA.search(name):
        return _Width(2.0, "two-sigma errors")
    return _Width(1.0, "standard deviations")


def _unit_of_place_errors(name: str, stated_unit: str) -> str:
    """Return the unit that the file states for a column, or "" if it states none."""
    if stated_unit.strip():
        unit = _place_unit_in(stated_unit)
        if not unit:
            raise ValueError(
                f"Column {name!r} has the unit {stated_unit!r}, which is none of "
                f"{list(RADIANS_PER_UNIT)}: convert it, or give --error-units."
            )
        return unit

    unit = _place_unit_in(name)
    if not unit and _NAME_OF_CONE.search(name):
        return "degrees"
    return unit


def _place_unit_in(text: str) -> str:
    """Return the unit of angle or length in some text, or "" unless it has just one."""
    words = set(split_words(re.sub("[°º]", " deg ", text)))
    units = [unit for unit, spellings in _UNIT_WORDS.items() if words & spellings]
    if "radians" in units and len(units) > 1:
        # In "error_rad_km", the middle word means the radius.
        units.remove("radians")
    return units[0] if len(units) == 1 else ""


def _describe(name: str, width: _Width, unit_text: str) -> str:
    """Return how a column of errors was read, in words for the user."""
    description = f"column {name!r}, {width.name} in {unit_text}"
    if width.n_deviations == 1:
        return description
    return (
        f"{description}, divided by {width.n_deviations:.3g} for a standard deviation"
    )
