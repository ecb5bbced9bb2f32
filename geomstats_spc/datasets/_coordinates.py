"""From the coordinate columns to unit vectors, with a word for each doubt."""

import re
import warnings

import numpy as np
import pandas as pd

from geomstats_spc.datasets._angles import (
    CARTESIAN,
    FACTORS,
    is_ascension,
    parse_numbers,
    unit_in_name,
    unit_of,
)
from geomstats_spc.datasets._columns import (
    ASCENSION,
    DECLINATION,
    LATITUDE,
    LONGITUDE,
    NEGATIVE,
    POSITIVE,
    words,
)
from geomstats_spc.geometry._arrays import Array, NDArray, norm, to_backend
from geomstats_spc.geometry.coordinates import from_latlon

AXES = [
    ("latitude", 90, "north", "south", LATITUDE | DECLINATION),
    ("longitude", 360, "east", "west", LONGITUDE | ASCENSION),
]
#: Words in the name of a column that holds hemispheres.
HEMISPHERE_WORDS = {"n", "s", "e", "w", "ns", "ew", "hem", "hemi", "hemisphere", "ref"}
HOW_TO_SETTLE = "units (--units on the command line)"

#: Which rows have a point, those points, and the unit that each column was read in.
Points = tuple[NDArray, Array, list[str]]


def read_angles(
    cells: pd.DataFrame, columns: list[int], stated: list[str], units: str | None
) -> Points:
    """Read latitude and longitude, in the given units or else in the stated ones."""
    if units == CARTESIAN:
        raise ValueError(
            f'units="{CARTESIAN}" needs columns x, y and z, and no angles.'
        )
    given = [None, units] if units == "hours" else [units, units]
    found = [
        _angle(cells, column, axis, given[axis] or stated[axis])
        for axis, column in enumerate(_complete(cells, columns))
    ]
    (north, east), used = zip(*found)
    has_point = ~np.isnan(north + east)
    return has_point, from_latlon(north[has_point], east[has_point]), list(used)


def read_vectors(
    cells: pd.DataFrame, columns: list[int], stated: list[str], units: str | None
) -> Points:
    """Read x, y and z, and scale them to unit length."""
    first_two = [units or unit_of(statement) for statement in stated[:2]]
    if any(unit in FACTORS for unit in first_two):
        return read_angles(cells, columns[1::-1], stated[1::-1], units)
    vectors = np.column_stack([parse_numbers(c)[0] for c in _complete(cells, columns)])
    has_point = ~np.isnan(vectors).any(axis=1)
    vectors = vectors[has_point]
    length = norm(vectors)
    unusable = (length == 0) | np.isinf(length)
    if unusable.any():
        where = lines(cells.index[has_point][unusable])
        raise ValueError(f"x, y, z is zero or infinite on {where}.")
    if len(length) and CARTESIAN not in first_two:
        angular = (np.abs(vectors[:, :2]) <= [360, 90]).all() and np.abs(
            length - 1
        ).max() > 0.01
        if length.max() > (1 + 1e-7 if angular else 1.01) * length.min():
            warnings.warn(
                f"x, y, z has lengths from {length.min():.4g} to {length.max():.4g}, "
                "and only their directions are used. If they are longitude, latitude "
                f"and height, set {HOW_TO_SETTLE} to degrees; if not, to {CARTESIAN}.",
                stacklevel=4,
            )
    return has_point, to_backend(vectors / length[:, None]), [CARTESIAN] * 3


def lines(index: pd.Index) -> str:
    """Name some lines of a file."""
    listed = ", ".join(map(str, index[:20]))
    more = f" and {len(index) - 20} more" if len(index) > 20 else ""
    return f"line{'s' * (len(index) > 1)} {listed}{more}"


def _complete(cells: pd.DataFrame, columns: list[int]) -> list[pd.Series]:
    """Return the columns. A row that lacks one, such as a footnote, is blank in all."""
    found = [cells.iloc[:, column] for column in columns]
    if all(column.dtype.kind in "fiu" for column in found):
        return found
    blank = np.any(
        [c.isna() | (c.astype(str).str.strip() == "") for c in found], axis=0
    )
    return [column.mask(blank) for column in found]


def _angle(
    cells: pd.DataFrame, column: pd.Series, axis: int, statement: str
) -> tuple[NDArray, str]:
    """Return latitude (axis 0) or longitude in degrees, and the unit it was in."""
    kind, limit, positive, negative, _ = AXES[axis]
    name = str(column.name)
    unit = unit_of(statement) if statement.strip() else unit_in_name(name)
    if unit == CARTESIAN or (statement.strip() and not unit):
        raise ValueError(
            f"Column {name!r} is in {statement!r}, which is no unit of angle: convert "
            f"it to {kind}, or override {HOW_TO_SETTLE}."
        )
    clock = not unit and is_ascension(name)
    values, plain = parse_numbers(column, (positive[0] + negative[0]).upper(), clock)
    known = ~np.isnan(values)
    if (
        clock
        and plain
        and known.any()
        and 0 <= values[known].min() <= values[known].max() <= 24
    ):
        warnings.warn(
            f"The right ascension in {name!r} never exceeds 24 and may be in hours, "
            f"but was read in degrees: set {HOW_TO_SETTLE} to hours or degrees.",
            stacklevel=6,
        )
    _apply_hemispheres(cells, name, values, axis)
    values *= FACTORS[unit or "degrees"]
    beyond = np.flatnonzero(np.abs(values) > limit + 1e-9)
    if beyond.size:
        raise ValueError(
            f"The {kind} in column {name!r} is beyond {limit} degrees on "
            f"{lines(cells.index[beyond])}, first as {str(column.iloc[beyond[0]])!r}. "
            "Are the columns swapped, or not in degrees? Leave missing values empty."
        )
    if clock and not plain:
        unit = "degrees" if re.search("[°d]", str(column[known].iloc[0])) else "hours"
    return np.clip(values, -limit, limit), unit or "degrees"


def _apply_hemispheres(
    cells: pd.DataFrame, name: str, values: NDArray, axis: int
) -> None:
    """Negate what the column's name, or another column, puts south or west."""
    kind, _, positive, negative, own_words = AXES[axis]
    known, named = ~np.isnan(values), set(words(name))
    if re.search(r"(?i)_[sw]$", name):
        # These are the southern and western bounds of a region, with their signs.
        partner = f"{name[:-1]}{positive[0]}".lower()
        if partner not in map(str.lower, cells.columns) and (values[known] >= 0).all():
            warnings.warn(
                f"Column {name!r} was read as signed, with {positive} positive. If it "
                f"counts {negative}, name it '{kind} ({negative})'.",
                stacklevel=7,
            )
    elif named & NEGATIVE and not named & POSITIVE:
        if (values < 0).any():
            raise ValueError(
                f"Column {name!r} counts south or west, but has negative values, so "
                "its sign is ambiguous: rename it, with north and east positive."
            )
        values *= -1
    for other, column in cells.items():
        named = set(words(other))
        own = not named.isdisjoint(own_words)
        if other == name:
            continue
        if own and named & {"min", "minutes", "m"} and np.all(values[known] % 1 == 0):
            raise ValueError(
                f"The {kind} is split into {name!r} and {other!r}: join them in one "
                "column, as 12.5 or 12:30."
            )
        if (own or named <= HEMISPHERE_WORDS) and column.dtype.kind not in "fiu":
            side = column[known].astype(str).str.strip().str.lower()
            if side.isin([positive, negative, positive[0], negative[0]]).all():
                rows = np.flatnonzero(known)[side.str[0] == negative[0]]
                values[rows] = -np.abs(values[rows])
