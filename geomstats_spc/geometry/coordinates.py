"""Points of the 2-sphere as pairs of angles in degrees.

Latitude and longitude place a point on a globe. Trend and plunge give a direction at a
site, with x to the north, y to the east and z down.
"""

from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import Array, NDArray, chunks, to_backend
from geomstats_spc.geometry._checks import check_finite, check_points


def from_latlon(latitude: Array, longitude: Array) -> Array:
    r"""Convert latitude and longitude to points of the 2-sphere.

    The latitude :math:`\phi` and the longitude :math:`\lambda` give :math:`(\cos \phi
    \cos \lambda, \cos \phi \sin \lambda, \sin \phi)`.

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
    return _from_angles(*_angles(latitude, longitude, ("latitude", "longitude")))


def _angles(
    steep: Array, around: Array, names: tuple[str, str], least: float = -90
) -> tuple[NDArray, NDArray]:
    """Return two angles in one shape, of which the first is from ``least`` to 90."""
    first, second = _degrees(steep, names[0]), _degrees(around, names[1])
    both = " and ".join(names)
    try:
        first, second = np.broadcast_arrays(first, second)
    except ValueError:
        raise ValueError(
            f"{both} must have matching shapes; got {first.shape} and {second.shape}."
        ) from None
    beyond = np.flatnonzero((first > 90) | (first < least))
    if beyond.size:
        raise ValueError(
            f"{names[0]} must lie between {least} and 90 degrees, but row {beyond[0]} "
            f"is {first.flat[beyond[0]]:g}: are {both} swapped?"
        )
    return first, second


def _from_angles(north: NDArray, east: NDArray) -> Array:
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
    r"""Convert points of the 2-sphere to latitude and longitude.

    The point :math:`(x, y, z)` has the latitude :math:`\arcsin z` and the longitude
    :math:`\operatorname{atan2}(y, x)`.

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


def from_trend_plunge(trend: Array, plunge: Array) -> Array:
    r"""Convert the trend and plunge of lines to unit vectors.

    A line of trend :math:`t` and plunge :math:`p` is
    :math:`(\cos p \cos t, \cos p \sin t, \sin p)`. Declination and inclination
    convert in the same way.

    Parameters
    ----------
    trend : array-like, shape=[...]
        Degrees clockwise from north.
    plunge : array-like, shape=[...]
        Degrees below the horizontal, from -90 to 90.

    Returns
    -------
    point : array-like, shape=[..., 3]
        Unit vectors, with x to the north, y to the east and z down. Draw them with
        ``plot_stereonet(frame="ned")``.

    References
    ----------
    Fisher, N. I., Lewis, T. and Embleton, B. J. J. Statistical Analysis of Spherical
    Data. Cambridge University Press, 1987.

    Examples
    --------
    >>> from_trend_plunge(90, 30).round(3).tolist()
    [0.0, 0.866, 0.5]
    """
    return _from_angles(*_angles(plunge, trend, ("plunge", "trend")))


def to_trend_plunge(X: Array, *, axial: bool = False) -> tuple[Array, Array]:
    r"""Convert unit vectors to trend and plunge, or to declination and inclination.

    The vector :math:`(x, y, z)` has the trend :math:`\operatorname{atan2}(y, x)` and
    the plunge :math:`\arcsin z`.

    Parameters
    ----------
    X : array-like, shape=[..., 3]
        Unit vectors, with x to the north, y to the east and z down.
    axial : bool
        Whether they are axes, of which the lower end is wanted.

    Returns
    -------
    trend, plunge : array-like, shape=[...]
        Degrees, in [0, 360) and [-90, 90]. A vector that points up has a negative
        plunge.

    References
    ----------
    Fisher, N. I., Lewis, T. and Embleton, B. J. J. Statistical Analysis of Spherical
    Data. Cambridge University Press, 1987.

    Examples
    --------
    >>> [float(angle) for angle in to_trend_plunge([0, -1, 0])]
    [270.0, 0.0]
    """
    points = check_points(X, 3, "X")
    if axial:
        points = np.where(points[..., 2:] < 0, -points, points)
    plunge, trend = to_latlon(points)
    # A tiny negative angle is rounded to 360 by the first remainder.
    return trend % 360 % 360, plunge


def from_strike_dip(strike: Array, dip: Array) -> Array:
    """Convert the strike and dip of planes to their downward poles.

    The pole has the trend ``strike - 90`` and the plunge ``90 - dip``.

    Parameters
    ----------
    strike : array-like, shape=[...]
        Degrees clockwise from north, by the right-hand rule: the plane dips to the
        right of one who faces this way. It is the dip direction less 90.
    dip : array-like, shape=[...]
        Degrees below the horizontal, from 0 to 90.

    Returns
    -------
    pole : array-like, shape=[..., 3]
        Unit vectors, with x to the north, y to the east and z down. Poles are axes:
        fit them on ``ProjectiveSpace(2)``.

    References
    ----------
    Fisher, N. I., Lewis, T. and Embleton, B. J. J. Statistical Analysis of Spherical
    Data. Cambridge University Press, 1987.

    Examples
    --------
    >>> [round(float(angle)) for angle in to_trend_plunge(from_strike_dip(120, 61))]
    [30, 29]
    """
    dip, strike = _angles(dip, strike, ("dip", "strike"), least=0)
    return _from_angles(90 - dip, strike - 90)
