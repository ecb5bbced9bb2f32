"""Points of the 2-sphere and of a torus, as angles.

Latitude and longitude place a point on a globe. Trend and plunge give a direction at a
site, with x to the north, y to the east and z down. These angles are in degrees. A
point of a torus has one angle on each of its circles, in radians.
"""

import warnings
from typing import Any

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.product_manifold import ProductManifold

from geomstats_spc.geometry._arrays import Array, NDArray, chunks, to_backend
from geomstats_spc.geometry._checks import check_finite, check_number, check_points

#: The mean radius of the Earth, by which lengths are converted to angles.
EARTH_RADIUS_KM = 6371.0088
#: After a conversion of units, an angle within this of 90 or -90 degrees is rounded to
#: that value, so that rounding does not carry a pole out of the allowed range.
POLE_TOLERANCE = 1e-12
#: Angles for a torus look like degrees if their median size exceeds this many radians,
#: which is two whole turns.
MAX_USUAL_RADIANS = 4 * np.pi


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
    latitude, longitude = _check_angles(latitude, longitude, "latitude", "longitude")
    return _to_unit_vectors(latitude, longitude)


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
    points = check_points(point, size=3)
    x, y, z = np.moveaxis(points, -1, 0)
    latitude = np.degrees(np.arctan2(z, np.hypot(x, y)))
    longitude = np.degrees(np.arctan2(y, x))
    return to_backend(latitude), to_backend(longitude)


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
    plunge, trend = _check_angles(plunge, trend, "plunge", "trend")
    return _to_unit_vectors(latitude=plunge, longitude=trend)


def to_trend_plunge(X: Array, *, axial: bool = False) -> tuple[Array, Array]:
    r"""Convert unit vectors to trend and plunge, or to declination and inclination.

    The vector :math:`(x, y, z)` has the trend :math:`\operatorname{atan2}(y, x)` and
    the plunge :math:`\arcsin z`.

    Parameters
    ----------
    X : array-like, shape=[..., 3]
        Unit vectors, with x to the north, y to the east and z down.
    axial : bool
        Whether the vectors are axes. If so, the downward end of each axis is used.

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
    points = check_points(X, size=3, name="X")
    if axial:
        points_upward = points[..., 2:] < 0
        points = np.where(points_upward, -points, points)
    plunge, signed_trend = to_latlon(points)
    trend = signed_trend % 360
    # The first remainder rounds a tiny negative angle to 360, which a second remainder
    # turns into 0.
    return trend % 360, plunge


def from_strike_dip(strike: Array, dip: Array) -> Array:
    """Convert the strike and dip of planes to their downward poles.

    The pole has the trend ``strike - 90`` and the plunge ``90 - dip``.

    Parameters
    ----------
    strike : array-like, shape=[...]
        Degrees clockwise from north, by the right-hand rule: the plane dips to the
        right of an observer who faces along the strike. It is the dip direction minus
        90.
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
    dip, strike = _check_angles(dip, strike, "dip", "strike", lowest=0)
    return _to_unit_vectors(latitude=90 - dip, longitude=strike - 90)


def torus(dim: int) -> ProductManifold:
    """Return a product of circles, the space of several angles.

    Parameters
    ----------
    dim : int
        Number of circles.

    Returns
    -------
    space : ProductManifold
        The flat torus. A point has the shape ``[dim, 2]``, with a unit vector for each
        circle. Distances are in radians.

    Examples
    --------
    >>> torus(3).shape
    (3, 2)
    """
    check_number(dim, "dim", low=1, integer=True)
    return ProductManifold([Hypersphere(dim=1) for _ in range(dim)])


def from_angles(angles: Array, *, degrees: bool = False) -> Array:
    """Convert angles to points of a `torus`.

    Parameters
    ----------
    angles : array-like, shape=[..., dim]
        Radians, with one column for each circle. An astropy quantity is converted from
        its own unit. Plain numbers that look like degrees give a warning.
    degrees : bool
        Whether plain numbers are degrees, and not radians.

    Returns
    -------
    point : array-like, shape=[..., dim, 2]
        The cosine and the sine of each angle.

    Examples
    --------
    >>> from_angles([0, np.pi / 2]).round(3).tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """
    radians = check_finite(angles, "angles")
    if _has_unit(angles):
        radians = np.radians(_to_degrees(angles, "angles"))
    elif degrees:
        radians = np.radians(radians)
    elif radians.size and np.median(np.abs(radians)) > MAX_USUAL_RADIANS:
        warnings.warn(
            "Most of the angles exceed two whole turns, so they may be in degrees. "
            "from_angles takes radians, unless you give degrees=True.",
            stacklevel=2,
        )
    return to_backend(np.stack([np.cos(radians), np.sin(radians)], axis=-1))


def to_angles(X: Array, *, degrees: bool = False) -> Array:
    """Convert points of a `torus` to angles.

    Parameters
    ----------
    X : array-like, shape=[..., dim, 2]
        A unit vector for each circle.
    degrees : bool
        Whether to return degrees, and not radians.

    Returns
    -------
    angles : array-like, shape=[..., dim]
        Radians from -pi to pi, or degrees from -180 to 180.

    Examples
    --------
    >>> to_angles([[1, 0], [0, -1]]).round(3).tolist()
    [0.0, -1.571]
    """
    points = check_points(X, size=2, name="X")
    radians = np.arctan2(points[..., 1], points[..., 0])
    return to_backend(np.degrees(radians) if degrees else radians)


def _check_angles(
    vertical: Array,
    horizontal: Array,
    vertical_name: str,
    horizontal_name: str,
    lowest: float = -90,
) -> tuple[NDArray, NDArray]:
    """Return a vertical and a horizontal angle in degrees, broadcast to one shape.

    The vertical angle, such as a latitude, must lie between ``lowest`` and 90. The two
    names are used in error messages.
    """
    vertical = _to_degrees(vertical, vertical_name)
    horizontal = _to_degrees(horizontal, horizontal_name)
    both_names = f"{vertical_name} and {horizontal_name}"
    try:
        vertical, horizontal = np.broadcast_arrays(vertical, horizontal)
    except ValueError:
        raise ValueError(
            f"{both_names} must have matching shapes; got {vertical.shape} and "
            f"{horizontal.shape}."
        ) from None

    out_of_range = np.flatnonzero((vertical > 90) | (vertical < lowest))
    if out_of_range.size:
        row = out_of_range[0]
        raise ValueError(
            f"{vertical_name} must lie between {lowest} and 90 degrees, but row {row} "
            f"is {vertical.flat[row]:g}: are {both_names} swapped?"
        )
    return vertical, horizontal


def _has_unit(angle: Array) -> bool:
    """Return whether angles carry an astropy unit."""
    unit: Any = getattr(angle, "unit", None)
    # A dimensionless unit prints as an empty string.
    return hasattr(unit, "to") and str(unit) != ""


def _to_degrees(angle: Array, name: str) -> NDArray:
    """Return a copy of angles in degrees, from any astropy unit that they carry."""
    values = check_finite(angle, name)
    if not _has_unit(angle):
        return values
    unit = angle.unit
    try:
        values *= unit.to("deg")
    except ValueError:
        raise ValueError(
            f"{name} is in '{unit}', which astropy does not know as an angle: give it "
            "a unit such as deg, rad or hourangle, or pass plain degrees."
        ) from None
    at_pole = np.abs(np.abs(values) - 90) < POLE_TOLERANCE
    return np.where(at_pole, np.rint(values), values)


def _to_unit_vectors(latitude: NDArray, longitude: NDArray) -> Array:
    """Return the points, ``[..., 3]``, at checked angles in degrees, ``[...]``."""
    latitudes = latitude.ravel()
    longitudes = longitude.ravel()
    points = np.empty((latitude.size, 3))
    for batch in chunks(len(points), row_size=3):
        north = np.radians(latitudes[batch])
        east = np.radians(longitudes[batch])
        distance_from_axis = np.cos(north)
        points[batch, 0] = distance_from_axis * np.cos(east)
        points[batch, 1] = distance_from_axis * np.sin(east)
        points[batch, 2] = np.sin(north)
    return to_backend(points.reshape(*latitude.shape, 3))
