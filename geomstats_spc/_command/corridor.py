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

#: The share of the points or the trips that the corridor holds, without --level.
DEFAULT_LEVEL = 0.9
#: The columns of a profile that hold lengths.
LENGTH_COLUMNS = ("distance", "width", "radius", "left", "right")


class Corridor(NamedTuple):
    """The profile of a fit, and the unit in which it is written."""

    #: The result of `curve_profile`, in the unit of the metric.
    profile: pd.DataFrame
    #: The curve, the circle or the tree that it was measured on.
    curve: spc.GeodesicPolyline | spc.Circle | spc.GeodesicTree
    #: "km" or "degrees", or "" in a Euclidean space.
    unit: str

    @property
    def scale(self) -> float:
        """The factor that converts a length of the profile to the unit."""
        return 1 / RADIANS_PER_UNIT[self.unit] if self.unit else 1.0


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
    corridor = Corridor(profile, curve, inputs.distance_unit)

    radii = corridor.scale * profile["radius"].dropna()
    if radii.empty:
        print("corridor: unknown, since no two points or groups lie near each other")
        return corridor
    members = "groups" if args.group else "points"
    radius_text = f"{radii.median():.4g} {corridor.unit}".strip()
    print(f"corridor of {100 * level:g}% of the {members}: median radius {radius_text}")
    return corridor


def profile_table(corridor: Corridor, inputs: Inputs, *, axial: bool) -> pd.DataFrame:
    """Return the profile in its unit, with the curve's place at each position."""
    table = corridor.profile.copy()
    if isinstance(corridor.curve, spc.GeodesicTree):
        branches = corridor.curve.branches
        parts = [
            to_numpy(branches[index](rows["position"].to_numpy()))
            for index, rows in table.groupby("branch")
        ]
        points = np.vstack(parts)
    else:
        points = to_numpy(corridor.curve(table["position"].to_numpy()))

    lengths = [name for name in LENGTH_COLUMNS if name in table]
    table[lengths] *= corridor.scale
    table["density"] /= corridor.scale
    if corridor.unit:
        names = {name: f"{name}_{corridor.unit}" for name in lengths}
        names["density"] = f"density_per_{corridor.unit.removesuffix('s')}"
        table = table.rename(columns=names)

    places = place_table(points, inputs.coordinates, axial=axial)
    return table.join(places, rsuffix="_of_curve")
