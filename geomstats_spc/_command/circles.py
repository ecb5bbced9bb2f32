"""Fit a circle, and print it with its confidence region in the input's coordinates.

The centre of a circle is of the same type as the points: a place, a direction or an
axis. The poles of a folded bed lie on a circle whose centre is the *fold axis*. The
fold is *cylindrical* if that circle is a great circle, and otherwise the poles lie on a
cone.
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd

import geomstats_spc as spc
from geomstats_spc._command.inputs import Coordinates, Inputs
from geomstats_spc.geometry._arrays import Array, to_numpy
from geomstats_spc.geometry._sky import SkyFrame

#: A centre is printed with at most this many decimals, however small its error is.
MAX_DECIMALS = 6
#: A radius gets one more decimal if its interval is narrower than this many degrees.
NARROW_INTERVAL_DEGREES = 2
#: Geologists write a trend with this many digits before the decimal point, as in 042.
TREND_DIGITS = 3
#: Geologists write a plunge with this many digits before the decimal point, as in 08.
PLUNGE_DIGITS = 2


def fit_circle(
    args: argparse.Namespace, inputs: Inputs, space: Any
) -> spc.PrincipalCircle:
    """Return the circle, or the concentric circles, that the flags ask for."""
    sphere_mode = args.sphere_mode
    if sphere_mode is None:
        sphere_mode = "adaptive" if args.axial and not args.concentric else "small"

    groups = inputs.fit_arguments.get("groups")
    has_one_group = groups is not None and len(pd.unique(np.asarray(groups))) == 1
    if has_one_group and not args.concentric:
        # The circle can still be fitted. Its region will say that the groups are few.
        groups = None
    model = spc.PrincipalCircle(
        space, sphere_mode=sphere_mode, concentric=args.concentric
    )
    return model.fit(
        inputs.X, weights=inputs.fit_arguments.get("weights"), groups=groups
    )


def print_circle(
    model: spc.PrincipalCircle, coordinates: Coordinates, *, axial: bool
) -> None:
    """Print the radius of a circle, and its centre if the space has dimension 2.

    For axes, the axis of the cylinder comes first, even if the circle is a cone.
    """
    if axial and model.great_circle_ is not None:
        axis = _center_text(model.great_circle_.center, coordinates, axial=axial)
        print(f"cylinder: axis at {axis}")

    if model.space.dim == 2:
        name = f"{len(model.circles_)} circles" if model.concentric else "circle"
        center = _center_text(model.center_, coordinates, axial=axial)
        print(f"{name}: centre at {center}")
    if model.concentric:
        radii = np.degrees(to_numpy(model.radii_))
        print(f"radii: from {radii.min():.4g} to {radii.max():.4g} degrees")
    else:
        degrees = np.degrees(model.radius_)
        print(f"radius: {model.radius_:.4g} rad, or {degrees:.4g} degrees")


def _center_text(center: Array, coordinates: Coordinates, *, axial: bool) -> str:
    """Return a centre in the input's coordinates, such as "trend 42.1, plunge 18"."""
    names = coordinates.orientation_names
    if names is None and coordinates.sky is not None:
        return _sky_text(center, coordinates.sky, ".6g")
    if names is None:
        latitude, longitude = spc.to_latlon(center)
        return f"latitude {float(latitude):.6g}, longitude {float(longitude):.6g}"
    trend, plunge = spc.to_trend_plunge(center, axial=axial)
    return f"{names.trend} {float(trend):.6g}, {names.plunge} {float(plunge):.6g}"


def print_region(
    region: spc.ConfidenceRegion, coordinates: Coordinates, *, axial: bool
) -> None:
    """Print a circle with its errors, to as many decimals as those errors justify.

    An example is "fold axis 042/18, 95% within 3.1 by 1.2 degrees; cone 71 (68 to 74)".
    """
    major_axis, minor_axis = np.degrees(to_numpy(region.semi_axes)[:2])
    # Round the centre to the first significant digit of the minor semi-axis.
    leading_decimal = -np.floor(np.log10(minor_axis))
    decimals = int(np.clip(leading_decimal, 0, MAX_DECIMALS))

    if not axial:
        center_text = "centre"
    elif coordinates.are_poles_of_planes:
        center_text = "fold axis"
    else:
        center_text = "axis"
    are_orientations = coordinates.orientation_names is not None
    center = region.circle.center
    if are_orientations:
        center_text += " " + _trend_and_plunge_text(center, decimals, axial=axial)
    elif coordinates.sky is not None:
        center_text += " at " + _sky_text(center, coordinates.sky, f".{decimals}f")
    elif region.circle.space.dim == 2:
        center_text += " " + _place_text(center, decimals)

    size_text = f"{major_axis:.{decimals + 1}f} by {minor_axis:.{decimals + 1}f}"
    text = f"{center_text}, 95% within {size_text} degrees"
    if region.radius_interval is not None:
        radius_name = "cone" if are_orientations or axial else "radius"
        radius = _radius_text(region.circle.radius, region.radius_interval, decimals)
        text += f"; {radius_name} {radius}"
    print(text)


def print_great_circle_test(
    model: spc.PrincipalCircle, coordinates: Coordinates
) -> None:
    """Print the evidence on which "adaptive" chose a great or a small circle."""
    if coordinates.are_poles_of_planes:
        print(f"test of a cylindrical fold: p = {model.p_value_:.2g}")
        small_name = "cone"
    else:
        print(f"test of a great circle: p = {model.p_value_:.2g}")
        small_name = "small circle"
    if model.held_out_ratio_ is not None:
        print(
            f"held-out error of the {small_name}: {model.held_out_ratio_:.2g} times "
            "the error of the great circle (it is chosen below 1)"
        )


def _trend_and_plunge_text(direction: Array, decimals: int, *, axial: bool) -> str:
    """Return a direction as geologists write it, such as "042/18"."""
    trend, plunge = spc.to_trend_plunge(direction, axial=axial)
    # A trend that rounds to 360 is written as 000.
    rounded_trend = round(float(trend), decimals) % 360
    trend_text = _zero_padded(rounded_trend, TREND_DIGITS, decimals)
    plunge_text = _zero_padded(float(plunge), PLUNGE_DIGITS, decimals)
    return f"{trend_text}/{plunge_text}"


def _zero_padded(value: float, n_integer_digits: int, decimals: int) -> str:
    """Return a number as text, with leading zeros to fill its integer part."""
    width = n_integer_digits
    if decimals > 0:
        width += len(".") + decimals
    return f"{value:0{width}.{decimals}f}"


def _place_text(point: Array, decimals: int) -> str:
    """Return a point of the globe as text, such as "12.5S 75.5W"."""
    latitude, longitude = spc.to_latlon(point)
    north_or_south = "S" if latitude < 0 else "N"
    east_or_west = "W" if longitude < 0 else "E"
    latitude_text = f"{abs(float(latitude)):.{decimals}f}{north_or_south}"
    longitude_text = f"{abs(float(longitude)):.{decimals}f}{east_or_west}"
    return f"{latitude_text} {longitude_text}"


def _sky_text(point: Array, sky: SkyFrame, number_format: str) -> str:
    """Return a point as text, such as "right ascension 192.9, declination +27.1"."""
    longitude, latitude = (float(angle) for angle in sky.table(point).values())
    return (
        f"{sky.longitude} {longitude:{number_format}}, "
        f"{sky.latitude} {latitude:+{number_format}}"
    )


def _radius_text(radius: float, interval: tuple[float, float], decimals: int) -> str:
    """Return the radius with its interval, in degrees, such as "71 (68 to 74)"."""
    radius = np.degrees(radius)
    low, high = np.degrees(interval)
    interval_width = np.ptp([radius, low, high])
    # Only a great circle has a radius that was not estimated, and so has no error.
    if interval_width == 0:
        return "90 (a great circle)"
    if interval_width < NARROW_INTERVAL_DEGREES:
        decimals += 1
    return f"{radius:.{decimals}f} ({low:.{decimals}f} to {high:.{decimals}f})"
