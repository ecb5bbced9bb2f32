"""Tabulate a curve or a path for a paper, in degrees or kilometres."""

from typing import Any

import numpy as np
import pandas as pd

from geomstats_spc.geometry._angles import distances_are_angles
from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._checks import check_choice
from geomstats_spc.geometry._sky import SKY_FRAMES
from geomstats_spc.geometry._tube import check_profile
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.coordinates import to_latlon, to_trend_plunge
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.geometry.projective_space import ProjectiveSpace
from geomstats_spc.geometry.tree import GeodesicTree
from geomstats_spc.io._durations import SECONDS_PER_UNIT
from geomstats_spc.io._error_columns import RADIANS_PER_UNIT

#: The columns of a profile that hold lengths.
LENGTH_COLUMNS = ("distance", "width", "radius", "left", "right", "band_radius")
#: The units of length that a table can have.
TABLE_UNITS = ("degrees", "km", "radians")


def tabulate_curve(
    curve: GeodesicPolyline | Circle | GeodesicTree,
    profile: pd.DataFrame,
    *,
    band: Any = None,
    unit: str = "degrees",
    frame: str | None = None,
) -> pd.DataFrame:
    """Return a table of a curve's coordinates, its width and its error.

    Parameters
    ----------
    curve : GeodesicPolyline, Circle or GeodesicTree
        A curve on the 2-sphere or of axes, such as ``model.curve_``.
    profile : DataFrame
        The result of `curve_profile` for that curve. It is not changed.
    band : Band, optional
        The result of `bootstrap_band` for that curve.
    unit : {"degrees", "km", "radians"}
        The unit of the lengths. Kilometres are measured on the Earth.
    frame : {"equatorial", "galactic", "ecliptic", "ned"}, optional
        The first three name the coordinates as on the sky, with a longitude from 0 to
        360 degrees. ``"ned"`` gives the trend and the plunge.

    Returns
    -------
    table : DataFrame
        The rows and the columns of the profile, whose names now end in the unit, as
        ``width_km`` and ``density_per_km`` do. The band's half-width follows, as
        ``band_radius_km``, and then the curve's two coordinates in degrees.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalCircle, curve_profile
    >>> from geomstats_spc.datasets import make_circle
    >>> X, _ = make_circle()
    >>> model = PrincipalCircle(Hypersphere(dim=2)).fit(X)
    >>> table = tabulate_curve(model.circle_, curve_profile(model, X), unit="km")
    >>> list(table)[-4:]
    ['left_km', 'right_km', 'latitude', 'longitude']
    """
    if not isinstance(curve, GeodesicPolyline | Circle | GeodesicTree):
        raise TypeError(
            "curve must be a curve, a circle or a tree, such as model.curve_; got a "
            f"{type(curve).__name__}."
        )
    _check_table_settings(curve.space, unit, frame)
    check_profile(profile, "profile")
    if ("branch" in profile) != isinstance(curve, GeodesicTree):
        raise ValueError("profile must be the result of curve_profile for this curve.")

    table = profile_in_unit(profile, band, unit)
    points = profile_points(curve, profile)
    return table.assign(**_coordinates(points, curve, frame))


def tabulate_path(
    model: Any,
    times: Array,
    *,
    level: float = 0.95,
    unit: str = "degrees",
    frame: str | None = None,
) -> pd.DataFrame:
    """Return a table of a path's place, its error and its speed at the given times.

    Parameters
    ----------
    model : SplineRegression
        Fitted to points of the 2-sphere, or to axes.
    times : array-like, shape=[n_times]
        Times of the kind that it was fitted with.
    level : float
        The confidence level of the radius.
    unit, frame : optional
        As for `tabulate_curve`.

    Returns
    -------
    table : DataFrame
        A row for each time, with the ``time``, the two coordinates in degrees, the
        radius of ``model.confidence`` and the speed. For dates and durations, the speed
        is per day, as in ``speed_km_per_day``. Otherwise it is per unit of the times.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import SplineRegression, from_latlon
    >>> ages = np.arange(10)
    >>> model = SplineRegression(Hypersphere(dim=2)).fit(ages, from_latlon(0, 2 * ages))
    >>> tabulate_path(model, [3, 6])["speed_degrees_per_time_unit"].round(2).tolist()
    [2.0, 2.0]
    """
    if not hasattr(model, "velocity"):
        raise TypeError(
            f"model must be a fitted SplineRegression; got a {type(model).__name__}."
        )
    _check_table_settings(model.space, unit, frame)
    places = model.predict(times)
    if places.ndim != 2:
        raise ValueError("times must be a list or an array, with a time for each row.")
    radius = to_numpy(model.confidence(times, level))
    speed = to_numpy(model.space.metric.norm(model.velocity(times), places))

    # The velocity of dates and durations is per second.
    time_unit = "time_unit"
    if isinstance(model.smoothing_, np.timedelta64):
        time_unit = "day"
        speed = speed * SECONDS_PER_UNIT["day"]

    columns = {"time": np.ravel(times), **_coordinates(places, model.curve_, frame)}
    columns[f"radius_{unit}"] = radius / RADIANS_PER_UNIT[unit]
    columns[f"speed_{unit}_per_{time_unit}"] = speed / RADIANS_PER_UNIT[unit]
    return pd.DataFrame(columns)


def profile_in_unit(profile: pd.DataFrame, band: Any, unit: str) -> pd.DataFrame:
    """Return a profile with any band's radius, and with its lengths in a unit.

    An empty ``unit`` keeps the unit of the metric, and the names of the columns.
    """
    table = profile.copy()
    if band is not None:
        if "branch" in profile or not hasattr(band, "covers"):
            raise TypeError("band must be the result of bootstrap_band for this curve.")
        table["band_radius"] = np.interp(
            table["position"],
            to_numpy(band.position),
            to_numpy(band.radius),
            period=1.0 if band.curve.closed else None,
        )
    if not unit:
        return table

    lengths = [name for name in LENGTH_COLUMNS if name in table]
    table[lengths] /= RADIANS_PER_UNIT[unit]
    table["density"] *= RADIANS_PER_UNIT[unit]
    names = {name: f"{name}_{unit}" for name in lengths}
    names["density"] = f"density_per_{unit.removesuffix('s')}"
    return table.rename(columns=names)


def profile_points(
    curve: GeodesicPolyline | Circle | GeodesicTree, profile: pd.DataFrame
) -> NDArray:
    """Return the point of a curve or a tree at each row of its profile."""
    positions = profile["position"].to_numpy()
    if not isinstance(curve, GeodesicTree):
        return to_numpy(curve(positions))

    points = np.empty((len(profile), *curve.space.shape))
    for index, rows in profile.groupby("branch").indices.items():
        points[rows] = to_numpy(curve.branches[index](positions[rows]))
    return points


def _check_table_settings(space: Any, unit: str, frame: str | None) -> None:
    """Raise an error unless a space has two angles, and the settings are known."""
    if space.dim != 2 or not distances_are_angles(space):
        raise ValueError(
            "A table in degrees or kilometres needs Hypersphere(dim=2) or "
            "ProjectiveSpace(2), with its usual metric."
        )
    check_choice(unit, "unit", TABLE_UNITS)
    if frame is not None:
        check_choice(frame, "frame", (*SKY_FRAMES, "ned"))


def _coordinates(points: Array, curve: Any, frame: str | None) -> dict[str, NDArray]:
    """Return the two angles of some points of a curve in degrees, by their names."""
    if frame == "ned":
        axial = isinstance(curve.space, ProjectiveSpace)
        trend, plunge = to_trend_plunge(points, axial=axial)
        return {"trend": to_numpy(trend), "plunge": to_numpy(plunge)}
    if frame is not None:
        return SKY_FRAMES[frame].table(points)
    latitude, longitude = to_latlon(points)
    return {"latitude": to_numpy(latitude), "longitude": to_numpy(longitude)}
