"""Convert a map's coordinates from its reference system to longitude and latitude."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray

#: The Earth's equatorial radius, in metres.
EARTH_RADIUS = 6.378e6
#: An ellipsoid is the Earth's if the relative error of its radius is less than this.
EARTH_RADIUS_TOLERANCE = 0.005

#: The names of systems in degrees that are WGS 84, or within a few metres of it.
_WGS84_NAME = re.compile(r"(?i)(?:.*[:/])?(?:CRS84|4326|4269|4258|4979)")
#: For each direction that a system's axis may have, the column that the axis measures
#: and the sign that makes east and north positive.
_COLUMN_AND_SIGN = {
    "east": ("longitude", 1),
    "west": ("longitude", -1),
    "north": ("latitude", 1),
    "south": ("latitude", -1),
}


class _Angles(NamedTuple):
    """Longitudes and latitudes, in the units and axis order of a reference system."""

    #: A row for each of the two axes, of shape [2, n_points].
    values: NDArray
    #: pyproj's description of the axis of each row, with its direction and unit.
    axes: list[Any]


def to_degrees(rows: pd.DataFrame, system: Any) -> pd.DataFrame:
    """Return a map's rows with their longitudes and latitudes converted to degrees.

    The result is in WGS 84 or, on another body, in that body's own degrees east and
    north. No vertex is added or dropped. ``system`` is anything that pyproj accepts as
    a reference system. If ``system`` is empty, the rows are in degrees already.
    """
    if not system:
        return rows
    if isinstance(system, str) and _WGS84_NAME.fullmatch(system):
        return rows
    import pyproj

    crs = pyproj.CRS.from_user_input(system)
    if crs.ellipsoid is None or crs.is_geocentric:
        raise ValueError(f"its CRS, {crs.name}, has no longitude and latitude.")

    # A feature without a geometry has no coordinates to transform.
    located = rows[["longitude", "latitude"]].dropna()
    angles = _to_angles(located.to_numpy(float).T, crs)
    if np.isinf(angles.values).any():
        raise ValueError(f"some of its points lie outside its CRS, {crs.name}.")

    converted = rows.copy()
    for axis, values in zip(angles.axes, angles.values):
        column, sign = _COLUMN_AND_SIGN[axis.direction]
        degrees_per_unit = np.degrees(axis.unit_conversion_factor)
        degrees = sign * degrees_per_unit * values
        converted[column] = pd.Series(degrees, index=located.index)
    return converted


def _to_angles(coordinates: NDArray, crs: Any) -> _Angles:
    """Convert a file's x and y, of shape [2, n_points], to longitude and latitude."""
    import pyproj

    relative_radius = crs.ellipsoid.semi_major_metre / EARTH_RADIUS
    is_on_earth = abs(relative_radius - 1) < EARTH_RADIUS_TOLERANCE
    if not is_on_earth and not crs.is_projected:
        # The coordinates are already angles on another body. A file has the longitude
        # first, whatever the order of its system's axes.
        axes = sorted(crs.axis_info[:2], key=_measures_latitude)
        return _Angles(coordinates, axes)

    target = "OGC:CRS84" if is_on_earth else crs.geodetic_crs
    transformer = pyproj.Transformer.from_crs(crs, target, always_xy=True)
    x, y = coordinates.tolist()
    values = np.array(transformer.transform(x, y))

    # In spite of always_xy, the latitude comes first if longitude is positive to the
    # west. So take the axis order from the transformer's target.
    result_crs = transformer.target_crs
    if result_crs is None:
        result_crs = pyproj.CRS(target)
    return _Angles(values, result_crs.axis_info[:2])


def _measures_latitude(axis: Any) -> bool:
    """Return whether an axis of a reference system runs north or south."""
    return axis.direction in ("north", "south")
