"""Open the pickles of older releases.

A pickle of release 0.1 names private classes that no longer exist, so this module
provides stand-ins under their old names. Later pickles hold only public classes and
plain data, in which a few fields have since been added or renamed.
"""

import sys
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry.circle import GREAT_CIRCLE_TOLERANCE
from geomstats_spc.learning.principal_nested_spheres import Level

#: The attributes of an estimator, as ``pickle`` passes them to ``__setstate__``.
State = dict[str, Any]


class _OldNamedTuple(tuple[Any, ...]):
    """Stands in for a named tuple of release 0.1, and keeps its fields in order."""

    def __new__(cls, *fields: Any) -> "_OldNamedTuple":
        return super().__new__(cls, fields)


class _OldLevel:
    """Stands in for the private level of nested spheres, and gives today's `Level`."""

    def __new__(cls, *fields: Any) -> Any:
        return Level(*fields)


def _provide_module(name: str, **members: Any) -> None:
    """Make a module of release 0.1 importable, with stand-ins for its members."""
    module = ModuleType(name)
    for member_name, member in members.items():
        setattr(module, member_name, member)
    sys.modules[name] = module


_provide_module("geomstats_spc.geometry._search", Segments=SimpleNamespace)
_provide_module("geomstats_spc.learning._means", _blank=object.__new__)
_provide_module("geomstats_spc.learning._nesting", Level=_OldLevel)
_provide_module(
    "geomstats_spc.learning._density", Density=_OldNamedTuple, Background=_OldNamedTuple
)


def upgrade_principal_curve(state: State) -> State:
    """Return the state of a `PrincipalCurve` of any release in today's form."""
    state = dict(state)
    state.setdefault("period", None)
    state.setdefault("smoother", "auto")
    state.setdefault("background", "auto")
    is_fitted = "curve_" in state
    if not is_fitted:
        return state

    state.setdefault("times_", None)
    state.setdefault("trips_", None)
    state.setdefault("background_", False)
    state.setdefault("smoother_", "mean")
    state.setdefault("alternatives_", [])

    # Up to release 0.4, the spline's settings were a private tuple.
    if "spline_" not in state:
        spline = state.pop("_spline", None)
        if spline is not None:
            spline = dict(zip(("n_knots", "strength", "noise"), spline))
        state["spline_"] = spline

    # Older releases stored the tolerance of the times under the key "slack".
    pace = state.get("_schedule", {}).get("pace", {})
    if "slack" in pace:
        pace["tolerance"] = pace.pop("slack")

    state["_density"] = _upgrade_density(state["_density"], state["space"])
    state.setdefault("noise_", float(state["_density"]["noise"]))
    state.setdefault("noise_dim_", state["_density"]["background"]["noise_dim"])
    return state


def _upgrade_density(density: Any, space: Any) -> dict[str, Any]:
    """Return a stored density in the form of `Density.to_plain`."""
    # Release 0.1 stored named tuples, which had further fields after these.
    if isinstance(density, _OldNamedTuple):
        density_fields = ("background", "background_share", "noise", "log_ridge")
        background_fields = ("noise_dim", "center", "spread", "log_mass")
        density = dict(zip(density_fields, density))
        density["background"] = dict(zip(background_fields, density["background"]))

    # Up to release 0.3, a point of the log-Euclidean space was stored as a matrix.
    background = density["background"]
    geometry = geometry_of(space)
    if len(background["center"]) != geometry.size:
        background["center"] = geometry.check(background["center"].reshape(space.shape))
    return density


def upgrade_principal_circle(state: State) -> State:
    """Return the state of a `PrincipalCircle` of any release in today's form."""
    state = dict(state)
    state.setdefault("alpha", 0.01)
    state.setdefault("concentric", False)
    if "circle_" not in state:
        return state

    if "is_great_" not in state:
        is_right_angle = abs(state["radius_"] - np.pi / 2) < GREAT_CIRCLE_TOLERANCE
        state["is_great_"] = state["sphere_mode"] != "small" and bool(is_right_angle)
        state["rms_distance_"] = None
        if "_total_weight" in state:
            mean_square = state["reconstruction_error_"] / state["_total_weight"]
            state["rms_distance_"] = float(np.sqrt(mean_square))

    # The great circle beside a small one cannot be derived without the data.
    state.setdefault("great_circle_", state["circle_"] if state["is_great_"] else None)
    state.setdefault("held_out_ratio_", None)
    return state


def upgrade_principal_tree(state: State) -> State:
    """Return the state of a `PrincipalTree` of any release in today's form."""
    state = dict(state)
    state.setdefault("tips", None)
    if "tree_" in state:
        state.setdefault("_orders_points_at_corners", False)
    if "lineages_" in state and "lineage_names_" not in state:
        n_lineages = len(state["lineages_"])
        state["lineage_names_"] = [f"tip {index}" for index in range(n_lineages)]
    return state
