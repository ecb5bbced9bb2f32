"""From the coordinate columns to unit vectors. What is unclear gives a warning.

This is the reader's last step. It takes the cells of the columns that ``_columns``
chose, and decides their units.
"""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray, norm, to_backend
from geomstats_spc.geometry.coordinates import from_latlon
from geomstats_spc.io._angles import (
    CARTESIAN,
    FACTORS,
    is_ascension,
    parse_numbers,
    unit_in_name,
    unit_of,
)
from geomstats_spc.io._columns import (
    ASCENSION,
    DECLINATION,
    LATITUDE,
    LONGITUDE,
    POSITIVE,
    words,
)

AXES = [
    ("latitude", 90, "north", "south", LATITUDE | DECLINATION),
    ("longitude", 360, "east", "west", LONGITUDE | ASCENSION),
]
#: Words in the name of a column that holds hemispheres.
HEMISPHERE_WORDS = {"n", "s", "e", "w", "ns", "ew", "hem", "hemi", "hemisphere", "ref"}
HEMISPHERE_WORDS |= {"indicator", "dir", "direction"}
HOW_TO_SETTLE = "units (--units on the command line)"

#: Which rows have a point, those points, and the unit that each column was read in.
Points = tuple[NDArray, Array, list[str]]


def read_angles(
    cells: pd.DataFrame, columns: list[int], stated: list[str], units: str | None
) -> Points:
    """Read latitude and longitude, in the given units or else in the stated ones."""
    given = [None, units] if units == "hours" else [units, units]
    sides = _hemisphere_columns(cells, columns)
    found = [
        read_angle(cells, column, axis, stated[axis], given[axis], sides[axis])
        for axis, column in enumerate(complete(cells, columns))
    ]
    (north, east), used = zip(*found)
    has_point = ~(np.isnan(north) | np.isnan(east))
    rows = slice(None) if has_point.all() else has_point
    return has_point, from_latlon(north[rows], east[rows]), list(used)


def read_vectors(
    cells: pd.DataFrame,
    columns: list[int],
    stated: list[str],
    units: str | None,
    normalize: bool = True,
) -> Points:
    """Read x, y and z or, with ``CARTESIAN`` units, any vectors."""
    first_two = [units or unit_of(statement) for statement in stated[:2]]
    if any(unit in FACTORS for unit in first_two):
        return read_angles(cells, columns[1::-1], stated[1::-1], units)
    vectors = np.column_stack([parse_numbers(c)[0] for c in complete(cells, columns)])
    has_point = ~np.isnan(vectors).any(axis=1)
    vectors = vectors[has_point]
    length = norm(vectors)
    length = length if normalize else np.where(np.isinf(length), length, 1.0)
    unusable = (length == 0) | np.isinf(length)
    if unusable.any():
        where = lines(cells.index[has_point][unusable])
        raise ValueError(f"The vector is zero or infinite on {where}.")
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
    return has_point, to_backend(vectors / length[:, None]), [CARTESIAN] * len(columns)


def lines(index: pd.Index) -> str:
    """Name some lines of a file."""
    listed = ", ".join(map(str, index[:20]))
    more = f" and {len(index) - 20} more" if len(index) > 20 else ""
    return f"line{'s' * (len(index) > 1)} {listed}{more}"


def complete(cells: pd.DataFrame, columns: list[int]) -> list[pd.Series]:
    """Return the columns. A row that lacks one, such as a footnote, is blank in all."""
    found = [cells.iloc[:, column] for column in columns]
    if all(column.dtype.kind in "fiu" for column in found):
        return found
    blank = np.any(
        [c.isna() | (c.astype(str).str.strip() == "") for c in found], axis=0
    )
    return [column.mask(blank) for column in found]


def read_angle(
    cells: pd.DataFrame,
    column: pd.Series,
    axis: int,
    statement: str,
    given: str | None,
    sides: Sequence[int] = (),
    kind: str = "",
) -> tuple[NDArray, str]:
    """Return latitude (axis 0) or longitude in degrees, and the unit it was in.

    ``sides`` are the columns of its hemispheres, and ``kind`` is its name in errors.
    """
    if given == CARTESIAN:
        raise ValueError(
            f'units="{CARTESIAN}" needs columns x, y and z, and no angles.'
        )
    usual, limit, positive, negative, _ = AXES[axis]
    name, kind = str(column.name), kind or usual
    unit = given or (unit_of(statement) if statement.strip() else unit_in_name(name))
    if unit == CARTESIAN or (statement.strip() and not unit):
        raise ValueError(
            f"Column {name!r} is in {statement!r}, which is no unit of angle: convert "
            f"it to {kind}, or override {HOW_TO_SETTLE}."
        )
    first = "".join(map(str, column.dropna().head(5)))
    clock = not unit and (is_ascension(name) or bool(axis and re.search(r"\dh", first)))
    values, plain = parse_numbers(column, (positive[0] + negative[0]).upper(), clock)
    known = ~np.isnan(values)
    # Three parts may be hours too, in a column that is not called a longitude.
    unnamed = axis and not unit and not clock and not re.search("(?i)lon|lng", name)
    unclear = (clock and plain) or (unnamed and re.search(r"\d[: ]\d+[: ]\d", first))
    if (
        unclear
        and known.any()
        and 0 <= values[known].min() <= values[known].max() <= 24
    ):
        warnings.warn(
            f"The right ascension in {name!r} never exceeds 24 and may be in hours, "
            f"but was read in degrees: set {HOW_TO_SETTLE} to hours or degrees.",
            stacklevel=6,
        )
    _refuse_minutes(cells, name, values, axis)
    _apply_direction(list(cells.columns), name, statement, values, axis)
    for side in sides:
        _apply_hemispheres(cells.iloc[:, side], values, axis)
    values *= FACTORS[unit or "degrees"]
    beyond = np.flatnonzero((values > limit + 1e-9) | (values < -limit - 1e-9))
    if beyond.size:
        raise ValueError(
            f"The {kind} in column {name!r} is beyond {limit} degrees on "
            f"{lines(cells.index[beyond])}, first as {str(column.iloc[beyond[0]])!r}. "
            "Are the columns swapped, or not in degrees? Leave missing values empty."
        )
    if clock and not plain:
        unit = "degrees" if re.search("[°d]", str(column[known].iloc[0])) else "hours"
    return np.clip(values, -limit, limit, out=values), unit or "degrees"


def _refuse_minutes(cells: pd.DataFrame, name: str, values: NDArray, axis: int) -> None:
    kind, _, _, _, own_words = AXES[axis]
    for other in cells.columns:
        named = set(words(other))
        minutes = named & own_words and named & {"min", "minutes", "m"}
        if (
            other != name
            and (minutes or other == f"{name[:-1]}m")
            and not np.any(values % 1 > 0)
        ):
            raise ValueError(
                f"The {kind} is split into {name!r} and {other!r}: join them in one "
                "column, as 12.5 or 12:30."
            )


def _apply_direction(
    header: list[str], name: str, statement: str, values: NDArray, axis: int
) -> None:
    """Negate the values of a column whose name or unit counts south or west."""
    kind, _, positive, negative, _ = AXES[axis]
    stated = re.findall(
        r"(?:deg|degrees?[ _]|[°º])[ _]?(south|west|s|w)\b", statement.lower()
    )
    named = set(words(name) + stated)
    partner = f"{name[:-1]}{positive[0]}".lower() in map(str.lower, header)
    if re.fullmatch(r"lat_s|lon_w|[sw]_\w+", name) or (
        partner and name[-2:].lower() in ("_s", "_w")
    ):
        # These are the southern and western bounds of a region, with their signs.
        if not partner and not (values < 0).any():
            warnings.warn(
                f"Column {name!r} was read as signed, with {positive} positive. If it "
                f"counts {negative}, name it '{kind} ({negative})'.",
                stacklevel=7,
            )
    elif named & {negative, negative[0]} and not named & POSITIVE:
        if (values < 0).any():
            raise ValueError(
                f"Column {name!r} counts south or west, but has negative values, so "
                "its sign is ambiguous: rename it, with north and east positive."
            )
        values *= -1


def _hemisphere_columns(cells: pd.DataFrame, columns: list[int]) -> list[list[int]]:
    """Return, for each angle, the columns that hold nothing but its hemispheres.

    Their names say so, or else each angle is followed by a column of letters.
    """

    def holds(index: int, axis: int, spelled_out: bool) -> bool:
        if (
            index >= cells.shape[1]
            or index in columns
            or cells.dtypes.iloc[index].kind in "fiu"
        ):
            return False
        sides = AXES[axis][2:4]
        allowed = {side[0] for side in sides} | set(sides if spelled_out else [])
        column = cells.iloc[:, index][
            cells.iloc[:, columns[axis]].astype(str).str.contains(r"\d")
        ]
        found = {str(cell).strip().lower() for cell in column.unique()} - {""}
        return bool(found) and found <= allowed

    if all(holds(column + 1, axis, False) for axis, column in enumerate(columns)):
        return [[column + 1] for column in columns]
    names = [set(words(name)) for name in cells.columns]
    return [
        [
            index
            for index, named in enumerate(names)
            if (named & AXES[axis][4] or named <= HEMISPHERE_WORDS)
            and holds(index, axis, True)
        ]
        for axis in (0, 1)
    ]


def _apply_hemispheres(column: pd.Series, values: NDArray, axis: int) -> None:
    """Make the values negative that a column puts south or west."""
    side = column.astype(str).str.strip().str.lower().str[:1].to_numpy(object)
    blank = (side == "") & (values > 0)
    if blank.any():
        raise ValueError(
            f"Column {column.name!r} has no hemisphere on {lines(column.index[blank])}."
        )
    negative = side == AXES[axis][3][0]
    values[negative] = -np.abs(values[negative])
