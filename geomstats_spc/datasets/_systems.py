"""From the coordinate system of a map file to longitude and latitude."""

import re
from typing import Any

import numpy as np
import pandas as pd

#: Systems in degrees that are WGS 84, or within a few metres of it.
_WGS84 = re.compile(r"(?i)(?:.*[:/])?(?:CRS84|4326|4269|4258|4979)")


def in_degrees(rows: pd.DataFrame, system: Any) -> pd.DataFrame:
    """Transform the columns of longitude and latitude, and add or drop no vertex.

    The result is in WGS 84 or, on another body, in that body's own degrees east.
    """
    if not system or (isinstance(system, str) and _WGS84.fullmatch(system)):
        return rows
    import pyproj

    crs = pyproj.CRS.from_user_input(system)
    x, y = (rows[name].to_numpy(float) for name in ("longitude", "latitude"))
    if crs.ellipsoid is None or crs.is_geocentric:
        raise ValueError(f"its system, {crs.name}, has no longitude and latitude.")
    if abs(crs.ellipsoid.semi_major_metre / 6.378e6 - 1) < 0.005:
        to_wgs84 = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
        east, north = to_wgs84.transform(x, y)
    elif crs.is_projected:
        east, north = pyproj.Proj(crs)(x, y, inverse=True)
    else:
        degrees = np.degrees(crs.axis_info[0].unit_conversion_factor)
        westwards = any(axis.direction == "west" for axis in crs.axis_info)
        east, north = degrees * (-x if westwards else x), degrees * y
    if np.isinf(east).any() or np.isinf(north).any():
        raise ValueError(f"some of its points lie outside its system, {crs.name}.")
    return rows.assign(longitude=east, latitude=north)
