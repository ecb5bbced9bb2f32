"""Measure the profile that --profile asks for, and tabulate it in the user's units."""

import argparse
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import geomstats_spc as spc
from geomstats_spc._command.inputs import Inputs
from geomstats_spc._command.path_table import place_table
from geomstats_spc.geometry._arrays import to_numpy
from geomstats_spc.io._error_columns import RADIANS_PER_UNIT
from geomstats_spc.io._tables import profile_in_unit, profile_points

#: The share of the points or the trips that the corridor holds, without --level.
DEFAULT_LEVEL = 0.9


class Corridor(NamedTuple):
    """The profile of a fit, and the unit in which it is written."""

    #: The result of `curve_profile`, in the unit of the metric.
    profile: pd.DataFrame
    #: The curve, the circle or the tree that it was measured on.
    curve: spc.GeodesicPolyline | spc.Circle | spc.GeodesicTree
    #: "km" or "degrees", or "" in a Euclidean space.
    unit: str
    #: The confidence band of the curve, if --band asks for it.
    band: spc.Band | None

    @property
    def scale(self) -> float:
        """The factor that converts a length of the profile to the unit."""
        return 1 / RADIANS_PER_UNIT[self.unit] if self.unit else 1.0

    def median_text(self, lengths: Any) -> str:
        """Return the median of some lengths as text in the unit, such as "12 km"."""
        return f"{self.scale * np.median(lengths):.4g} {self.unit}".strip()


def measure_corridor(args: argparse.Namespace, inputs: Inputs, model: Any) -> Corridor:
    """Measure the profile of a fit, and print the typical size of its corridor."""
    level = DEFAULT_LEVEL if args.level is None else args.level
    profile = spc.curve_profile(
        model,
        inputs.X,
        level,
        weights=inputs.fit_arguments.get("weights"),
        times=inputs.fit_arguments.get("times"),
        groups=inputs.fit_arguments.get("groups"),
    )
    if args.method == "tree":
        curve = model.tree_
    elif args.method == "circle":
        curve = model.circle_
    else:
        curve = model.curve_
    band = None
    if args.band:
        band = spc.bootstrap_band(model, inputs.X, **inputs.fit_arguments)
    corridor = Corridor(profile, curve, inputs.distance_unit, band)
    if band is not None:
        band_text = corridor.median_text(to_numpy(band.radius))
        print(f"{band.level:.0%} band of the curve itself: median radius {band_text}")

    radii = profile["radius"].dropna()
    if radii.empty:
        print("corridor: unknown, since no two points or groups lie near each other")
        return corridor
    members = "groups" if args.group else "points"
    radius_text = corridor.median_text(radii)
    print(f"corridor of {100 * level:g}% of the {members}: median radius {radius_text}")
    return corridor


def profile_table(corridor: Corridor, inputs: Inputs, *, axial: bool) -> pd.DataFrame:
    """Return the profile in its unit, with the curve's place at each position."""
    table = profile_in_unit(corridor.profile, corridor.band, corridor.unit)
    points = profile_points(corridor.curve, corridor.profile)
    places = place_table(points, inputs.coordinates, axial=axial)
    return table.join(places, rsuffix="_of_curve")
