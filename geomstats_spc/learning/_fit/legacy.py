"""What opens the pickles of older releases.

Those of 0.1 name private classes, which get stand-ins here. Later ones hold only public
classes and plain data, of which a few fields have since been added or renamed.
"""

import sys
from types import ModuleType, SimpleNamespace
from typing import Any

from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning.principal_nested_spheres import Level


class _Record(tuple[Any, ...]):
    """A named tuple that has lost its names."""

    def __new__(cls, *fields: Any) -> "_Record":
        return super().__new__(cls, fields)


class _Level:
    """Becomes a `Level` as it is unpickled."""

    def __new__(cls, *fields: Any) -> Any:
        return Level(*fields)


#: Modules that are gone, and stand-ins for what pickles take from them.
_MODULES: dict[str, dict[str, Any]] = {
    "geometry._search": {"Segments": SimpleNamespace},
    "learning._density": {"Density": _Record, "Background": _Record},
    "learning._means": {"_blank": object.__new__},
    "learning._nesting": {"Level": _Level},
}
for _name, _members in _MODULES.items():
    _module = sys.modules[f"geomstats_spc.{_name}"] = ModuleType(_name)
    vars(_module).update(_members)


def upgrade_principal_curve(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of a `PrincipalCurve` in today's form."""
    fitted = {"times_": None, "smoother_": "mean", "_spline": None}
    defaults = {"period": None, "smoother": "auto"}
    state = defaults | (fitted if "curve_" in state else {}) | state
    if "slack" in (pace := state.get("_schedule", {}).get("pace", {})):
        pace["tolerance"] = pace.pop("slack")
    if isinstance(state.get("_density"), _Record):
        state |= _from_first_release(*state["_density"][:4])
    if broad := state.get("_density", {}).get("background"):
        # Up to 0.3, a row of the log-Euclidean space was the matrix itself.
        geometry, center = geometry_of(state["space"]), broad["center"]
        if len(center) != geometry.size:
            broad["center"] = geometry.check(center.reshape(state["space"].shape))
    return state


def upgrade_principal_tree(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of a `PrincipalTree` in today's form."""
    names = [f"tip {i}" for i in range(len(state.get("lineages_", [])))]
    return {"tips": None} | ({"lineage_names_": names} if names else {}) | state


def _from_first_release(
    background: _Record, share: float, noise: float, log_ridge: Any
) -> dict[str, Any]:
    names = "noise_dim", "center", "spread", "log_mass"
    density = {
        "background": dict(zip(names, background)),
        "background_share": share,
        "noise": noise,
        "log_ridge": log_ridge,
    }
    return {"_density": density, "noise_dim_": background[0], "alternatives_": []}
