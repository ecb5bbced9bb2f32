"""From the coordinate system of a map file to longitude and latitude.

It takes the coordinates and the system that a map file states, and converts them with
pyproj.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

#: Systems in degrees that are WGS 84, or within a few metres of it.
_WGS84 = re.compile(r"(?i)(?:.*[:/])?(?:CRS84|4326|4269|4258|4979)")
#: The coordinate that an axis of each direction measures, and its sign.
_DIRECTIONS = {
    "east": ("longitude", 1),
    "west": ("longitude", -1),
    "north": ("latitude", 1),
    "south": ("latitude", -1),
}


def in_degrees(rows: pd.DataFrame, system: Any) -> pd.DataFrame:
    """Transform the columns of longitude and latitude, and add or drop no vertex.

    The result is in WGS 84 or, on another body, in that body's own degrees east.
    """
    if not system or (isinstance(system, str) and _WGS84.fullmatch(system)):
        return rows
    import pyproj

    crs = pyproj.CRS.from_user_input(system)
    if crs.ellipsoid is None or crs.is_geocentric:
        raise ValueError(f"its system, {crs.name}, has no longitude and latitude.")
    # A feature without a geometry has no coordinates to transform.
    known = rows[["longitude", "latitude"]].dropna()
    values = known.to_numpy(float).T
    on_earth = abs(crs.ellipsoid.semi_major_metre / 6.378e6 - 1) < 0.005
    # A file has the longitude first, whatever the order of its system's axes.
    axes = sorted(crs.axis_info[:2], key=lambda a: a.direction in ("north", "south"))
    if on_earth or crs.is_projected:
        target = "OGC:CRS84" if on_earth else crs.geodetic_crs
        transformer = pyproj.Transformer.from_crs(crs, target, always_xy=True)
        values = np.array(transformer.transform(*values.tolist()))
        # In spite of always_xy, the latitude comes first if longitudes count west.
        axes = (transformer.target_crs or pyproj.CRS(target)).axis_info[:2]
    if np.isinf(values).any():
        raise ValueError(f"some of its points lie outside its system, {crs.name}.")
    for axis, angles in zip(axes, values):
        name, sign = _DIRECTIONS[axis.direction]
        degrees = sign * np.degrees(axis.unit_conversion_factor) * angles
        rows = rows.assign(**{name: pd.Series(degrees, known.index)})
    return rows
