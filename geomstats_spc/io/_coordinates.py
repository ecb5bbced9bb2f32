"""Convert the coordinate columns into points, from two angles or from vectors.

This is the reader's last step. Its functions share four arguments:

- ``cells``: the whole table, indexed by line number.
- ``columns``: the indices of the coordinate columns.
- ``stated_units``: the unit that the file states for each coordinate column, or "".
- ``given_unit``: the unit that the user gave, or None.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray, norm, to_backend
from geomstats_spc.geometry.coordinates import from_latlon
from geomstats_spc.io._angle_kinds import LATITUDE, LONGITUDE
from geomstats_spc.io._angles import UNITS_ARGUMENT, read_angle_column
from geomstats_spc.io._hemispheres import find_hemisphere_columns
from geomstats_spc.io._messages import describe_lines, warn
from geomstats_spc.io._numbers import is_numeric, parse_numbers
from geomstats_spc.io._units import CARTESIAN, DEGREES_PER_UNIT, parse_unit

#: Vectors count as unit vectors if their lengths are within this distance of 1.
UNIT_LENGTH_TOLERANCE = 0.01
#: Vectors lie on one sphere if the longest is at most this many times the shortest.
MAX_LENGTH_RATIO = 1.01
#: The maximum ratio if x and y could be a longitude and a latitude. It is much
#: stricter, because (longitude, latitude, height) has a nearly constant length in a
#: small region.
MAX_LENGTH_RATIO_IF_MAYBE_ANGLES = 1 + 1e-7


class Points(NamedTuple):
    """The points of a table, and how they were read."""

    #: Whether each row has coordinates, of shape [n_rows].
    has_point: NDArray
    #: The points of the rows that have coordinates, of shape [n_points, n_coordinates].
    points: Array
    #: The indices of the columns that were read.
    columns: list[int]
    #: The unit in which each column was read.
    units: list[str]


def read_latlon(
    cells: pd.DataFrame,
    columns: list[int],
    stated_units: list[str],
    given_unit: str | None,
) -> Points:
    """Return the unit vectors of a column of latitudes and a column of longitudes."""
    latitude_column, longitude_column = columns
    latitude_unit, longitude_unit = stated_units
    latitude_cells, longitude_cells = select_columns(cells, columns)
    north_south_columns, east_west_columns = find_hemisphere_columns(
        cells, latitude_column, longitude_column
    )
    latitude = read_angle_column(
        cells,
        latitude_cells,
        LATITUDE,
        stated_unit=latitude_unit,
        given_unit=given_unit,
        hemisphere_columns=north_south_columns,
    )
    longitude = read_angle_column(
        cells,
        longitude_cells,
        LONGITUDE,
        stated_unit=longitude_unit,
        given_unit=given_unit,
        hemisphere_columns=east_west_columns,
    )

    has_point = ~np.isnan(latitude.degrees) & ~np.isnan(longitude.degrees)
    # A slice avoids copying the angles of a large file.
    rows = slice(None) if has_point.all() else has_point
    points = from_latlon(latitude.degrees[rows], longitude.degrees[rows])
    return Points(has_point, points, columns, [latitude.unit, longitude.unit])


def read_vectors(
    cells: pd.DataFrame,
    columns: list[int],
    stated_units: list[str],
    given_unit: str | None,
    *,
    normalize: bool,
) -> Points:
    """Return the vectors in the given columns, scaled to unit length if ``normalize``.

    If x or y is in a unit of angle, then x, y and z are a longitude, a latitude and a
    height. The height is then ignored.
    """
    x_column, y_column = columns[:2]
    x_unit, y_unit = stated_units[:2]
    if given_unit is None:
        units = {parse_unit(x_unit), parse_unit(y_unit)}
    else:
        units = {given_unit}
    if not units.isdisjoint(DEGREES_PER_UNIT):
        return read_latlon(cells, [y_column, x_column], [y_unit, x_unit], given_unit)

    rows = numbers_in_columns(cells, columns)
    has_point = np.asarray(~np.isnan(rows).any(axis=1))
    vectors = rows[has_point]
    lengths = norm(vectors)

    is_unusable = np.isinf(lengths)
    if normalize:
        is_unusable |= lengths == 0
    if is_unusable.any():
        line_numbers = cells.index[has_point][is_unusable]
        raise ValueError(
            f"The vector is zero or infinite on {describe_lines(line_numbers)}."
        )

    if normalize:
        if len(vectors) > 0 and CARTESIAN not in units:
            _warn_if_lengths_vary(vectors, lengths)
        vectors = vectors / lengths[:, None]
    return Points(has_point, to_backend(vectors), columns, [CARTESIAN] * len(columns))


def select_columns(cells: pd.DataFrame, columns: list[int]) -> list[pd.Series]:
    """Return the given columns, with NaN across each row that has a blank in them.

    A row such as a footnote is then skipped, and does not raise an error for an invalid
    number.
    """
    selected = [cells.iloc[:, column] for column in columns]
    if all(is_numeric(column) for column in selected):
        return selected

    is_incomplete = np.zeros(len(cells), dtype=bool)
    for column in selected:
        text = column.astype(str).str.strip()
        is_blank = column.isna() | (text == "")
        is_incomplete |= is_blank.to_numpy(bool)
    return [column.mask(is_incomplete) for column in selected]


def numbers_in_columns(cells: pd.DataFrame, columns: list[int]) -> NDArray:
    """Return an array of shape [n_rows, n_columns], with NaN for a missing number."""
    selected = select_columns(cells, columns)
    return np.column_stack([parse_numbers(column).values for column in selected])


def _warn_if_lengths_vary(vectors: NDArray, lengths: NDArray) -> None:
    """Warn if x, y and z do not lie on one sphere, and so may be something else."""
    angle_limits = [LONGITUDE.max_degrees, LATITUDE.max_degrees]
    may_be_angles = np.all(np.abs(vectors[:, :2]) <= angle_limits)
    are_unit_vectors = np.abs(lengths - 1).max() <= UNIT_LENGTH_TOLERANCE
    if may_be_angles and not are_unit_vectors:
        max_ratio = MAX_LENGTH_RATIO_IF_MAYBE_ANGLES
    else:
        max_ratio = MAX_LENGTH_RATIO

    shortest = lengths.min()
    longest = lengths.max()
    if longest > max_ratio * shortest:
        warn(
            f"x, y, z has lengths from {shortest:.4g} to {longest:.4g}, and only their "
            "directions are used. If they are longitude, latitude and height, set "
            f"{UNITS_ARGUMENT} to degrees; if not, to {CARTESIAN}."
        )
