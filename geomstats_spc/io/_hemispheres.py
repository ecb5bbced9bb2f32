"""Set the signs of angles whose hemisphere is stated separately from the number.

The hemisphere may be in the column's name or unit, as in ``Longitude (W)``, or in a
column of its own.
"""

import re

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.io._angle_kinds import LATITUDE, LONGITUDE, AngleKind
from geomstats_spc.io._messages import describe_lines, warn
from geomstats_spc.io._names import NORTH_OR_EAST_WORDS, split_words
from geomstats_spc.io._numbers import is_numeric

#: A column whose name has only these words may hold hemispheres.
HEMISPHERE_COLUMN_WORDS = {
    "n",
    "s",
    "e",
    "w",
    "ns",
    "ew",
    "hem",
    "hemi",
    "hemisphere",
    "ref",
    "indicator",
    "dir",
    "direction",
}

#: The direction in a unit such as "degrees_west" or "°s".
_SOUTH_OR_WEST_IN_UNIT = re.compile(r"(?:deg|degrees?[ _]|[°º])[ _]?(south|west|s|w)\b")
#: The usual names for the southern and western bounds of a region.
_NAME_OF_BOUND = re.compile(r"lat_s|lon_w|[sw]_\w+")


def apply_stated_direction(
    values: NDArray, kind: AngleKind, name: str, stated_unit: str, header: list[str]
) -> NDArray:
    """Return a column's values, negated if its name or unit says south or west.

    A name such as ``lat_s`` is different. It means the southern bound of a region,
    whose values already have their signs.

    Parameters
    ----------
    values : ndarray, shape=[n_rows]
        The numbers in the column.
    kind : AngleKind
        `LATITUDE` or `LONGITUDE`.
    name : str
        The column's name.
    stated_unit : str
        The unit that the file states for the column, such as "degrees_west", or "".
    header : list of str
        All the column names, which may include the opposite bound.
    """
    # The opposite bound of lat_s is lat_n, and the opposite bound of lon_w is lon_e.
    opposite_name = (name[:-1] + kind.positive_letter).lower()
    has_opposite_bound = any(other.lower() == opposite_name for other in header)
    if has_opposite_bound and name.lower().endswith(("_s", "_w")):
        return values
    if _NAME_OF_BOUND.fullmatch(name):
        if not has_opposite_bound and not np.any(values < 0):
            warn(
                f"Column {name!r} was read as signed, with {kind.positive} positive. "
                f"If {kind.negative} is positive, name it "
                f"'{kind.name} ({kind.negative})'."
            )
        return values

    words = set(split_words(name))
    words.update(_SOUTH_OR_WEST_IN_UNIT.findall(stated_unit.lower()))
    names_negative_side = kind.negative in words or kind.negative_letter in words
    names_positive_side = not words.isdisjoint(NORTH_OR_EAST_WORDS)
    if names_positive_side or not names_negative_side:
        return values
    if np.any(values < 0):
        raise ValueError(
            f"Column {name!r} is measured south or west but has negative values, so "
            "its sign is ambiguous: rename it, with north and east positive."
        )
    return -values


def apply_hemisphere_column(
    values: NDArray, kind: AngleKind, hemispheres: pd.Series
) -> NDArray:
    """Return the values, made negative in the rows that say south or west."""
    text = hemispheres.astype(str).str.strip().str.lower()
    letters = text.str[:1].to_numpy(object)
    lacks_hemisphere = (letters == "") & (values > 0)
    if lacks_hemisphere.any():
        lines = describe_lines(hemispheres.index[lacks_hemisphere])
        raise ValueError(f"Column {hemispheres.name!r} has no hemisphere on {lines}.")
    is_negative = letters == kind.negative_letter
    return np.where(is_negative, -np.abs(values), values)


def find_hemisphere_columns(
    cells: pd.DataFrame, latitude_column: int, longitude_column: int
) -> tuple[list[int], list[int]]:
    """Return the indices of the north/south columns and of the east/west columns.

    If each angle is followed by a column of hemisphere letters, these two columns are
    used, whatever their names. Otherwise a column is used only if its name also
    matches.
    """
    other_columns = [
        column
        for column in range(cells.shape[1])
        if column not in (latitude_column, longitude_column)
    ]

    def is_followed_by_letters(angle_column: int, kind: AngleKind) -> bool:
        next_column = angle_column + 1
        if next_column not in other_columns:
            return False
        letters = {kind.positive_letter, kind.negative_letter}
        return _contains_only(cells, next_column, angle_column, letters)

    latitude_has_letters = is_followed_by_letters(latitude_column, LATITUDE)
    if latitude_has_letters and is_followed_by_letters(longitude_column, LONGITUDE):
        return [latitude_column + 1], [longitude_column + 1]
    return (
        _hemisphere_columns_by_name(cells, other_columns, latitude_column, LATITUDE),
        _hemisphere_columns_by_name(cells, other_columns, longitude_column, LONGITUDE),
    )


def _hemisphere_columns_by_name(
    cells: pd.DataFrame, candidates: list[int], angle_column: int, kind: AngleKind
) -> list[int]:
    """Return the candidate columns whose names and cells both indicate hemispheres."""
    spellings = {
        kind.positive,
        kind.negative,
        kind.positive_letter,
        kind.negative_letter,
    }
    columns = []
    for column in candidates:
        words = set(split_words(cells.columns[column]))
        names_the_angle = not words.isdisjoint(kind.column_words)
        name_fits = names_the_angle or words.issubset(HEMISPHERE_COLUMN_WORDS)
        if name_fits and _contains_only(cells, column, angle_column, spellings):
            columns.append(column)
    return columns


def _contains_only(
    cells: pd.DataFrame, column: int, angle_column: int, spellings: set[str]
) -> bool:
    """Return whether a column is not blank, and contains only the given spellings.

    Only the rows with a digit in ``angle_column`` are checked.
    """
    candidate = cells.iloc[:, column]
    if is_numeric(candidate):
        return False
    has_angle = cells.iloc[:, angle_column].astype(str).str.contains(r"\d")
    texts = {str(cell).strip().lower() for cell in candidate[has_angle].unique()}
    texts.discard("")
    return len(texts) > 0 and texts.issubset(spellings)
