"""Latitude and longitude."""

from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import Array, NDArray, chunks, to_backend
from geomstats_spc.geometry._checks import check_finite, check_points


def from_latlon(latitude: Array, longitude: Array) -> Array:
    """Convert latitude and longitude to points of the 2-sphere.

    Parameters
    ----------
    latitude : array-like, shape=[...]
        Degrees north, from -90 to 90. An astropy quantity or column is converted from
        its own unit, here and for the longitude.
    longitude : array-like, shape=[...]
        Degrees east. It broadcasts against the latitude.

    Returns
    -------
    point : array-like, shape=[..., 3]
        Unit vectors. The north pole is (0, 0, 1), and 0 N, 0 E is (1, 0, 0).

    Examples
    --------
    >>> from_latlon(0, 0).tolist()
    [1.0, 0.0, 0.0]
    """
    north = _degrees(latitude, "latitude")
    east = _degrees(longitude, "longitude")
    try:
        north, east = np.broadcast_arrays(north, east)
    except ValueError:
        raise ValueError(
            "latitude and longitude must have matching shapes; "
            f"got {north.shape} and {east.shape}."
        ) from None
    beyond = np.flatnonzero((north > 90) | (north < -90))
    if beyond.size:
        raise ValueError(
            f"latitude must lie between -90 and 90 degrees, but row {beyond[0]} is "
            f"{north.flat[beyond[0]]:g}: are latitude and longitude swapped?"
        )
    point = np.empty((*north.shape, 3))
    rows, north, east = point.reshape(-1, 3), north.ravel(), east.ravel()
    for part in chunks(len(rows), 3):
        up, along = np.radians(north[part]), np.radians(east[part])
        ring = np.cos(up)
        rows[part].T[:] = ring * np.cos(along), ring * np.sin(along), np.sin(up)
    return to_backend(point)


def _degrees(angle: Array, name: str) -> NDArray:
    """Return a copy of angles in degrees, from any unit that they carry."""
    values = check_finite(angle, name)
    unit: Any = getattr(angle, "unit", "")
    if not (hasattr(unit, "to") and str(unit)):
        return values
    try:
        values *= unit.to("deg")
    except ValueError:
        raise ValueError(
            f"{name} is in '{unit}', which astropy does not know as an angle: give it "
            "a unit such as deg, rad or hourangle, or pass plain degrees."
        ) from None
    # Rounding must not carry a pole past 90 degrees.
    return np.where(np.abs(np.abs(values) - 90) < 1e-12, np.rint(values), values)


def to_latlon(point: Array) -> tuple[Array, Array]:
    """Convert points of the 2-sphere to latitude and longitude.

    Parameters
    ----------
    point : array-like, shape=[..., 3]
        Unit vectors.

    Returns
    -------
    latitude, longitude : array-like, shape=[...]
        Degrees, in [-90, 90] and [-180, 180].

    Examples
    --------
    >>> [float(angle) for angle in to_latlon([0, 1, 0])]
    [0.0, 90.0]
    """
    x, y, z = np.moveaxis(check_points(point, 3), -1, 0)
    latitude, longitude = np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)
    return to_backend(np.degrees(latitude)), to_backend(np.degrees(longitude))
