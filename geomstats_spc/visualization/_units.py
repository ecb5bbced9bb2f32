"""The unit in which a picture gives lengths.

The library measures a sphere in radians, but papers give degrees or kilometres. Every
picture with an axis of lengths therefore takes the argument ``unit``, which is read
here.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable

from geomstats_spc.geometry._angles import distances_are_angles
from geomstats_spc.geometry._checks import check_choice, check_number
from geomstats_spc.geometry.coordinates import EARTH_RADIUS_KM

#: The number of each unit in one radian. Kilometres are measured on the Earth.
UNITS_PER_RADIAN = {"degrees": 180 / np.pi, "km": EARTH_RADIUS_KM, "radians": 1.0}


class Unit(NamedTuple):
    """A unit of length."""

    #: Its name in the labels, which is empty if it is not known.
    name: str
    #: The factor that converts a length from the unit of the metric to this one.
    scale: float = 1.0
    #: Whether a place on a curve is given as a length. Otherwise it is a position.
    measures_along: bool = True

    def label(self, quantity: str) -> str:
        """Return the label of an axis of lengths, such as "offset (km)"."""
        return f"{quantity} ({self.name})" if self.name else quantity

    @property
    def per_unit(self) -> str:
        """The unit of a density, such as "per degree"."""
        if self.name in UNITS_PER_RADIAN:
            return f"per {self.name.removesuffix('s')}"
        return f"per {self.name or 'unit of length'}"

    def along(self, curve: Any) -> float:
        """Return the factor that converts a position on a curve to the axis."""
        return self.scale * float(curve.length) if self.measures_along else 1.0

    def along_label(self, curve_name: str = "curve") -> str:
        """Return the label of the axis that runs along a curve."""
        if self.measures_along:
            return self.label(f"distance along the {curve_name}")
        return "position"


def unit_on(space: Any, unit: str | None, scale: float | None = None) -> Unit:
    """Check the arguments ``unit`` and ``scale`` of a picture of a space."""
    are_angles = distances_are_angles(space)
    return read_unit(unit, scale, are_angles=are_angles, is_surface=space.dim == 2)


def read_unit(
    unit: str | None, scale: float | None, *, are_angles: bool, is_surface: bool
) -> Unit:
    """Check the arguments ``unit`` and ``scale``, and return the unit that they mean.

    With a ``scale``, ``unit`` may be any name. "auto" means degrees if the lengths are
    angles on a surface, and otherwise the unit of the metric, as None does.
    """
    if scale is not None:
        check_number(scale, "scale", low=0)
        if scale == 0:
            raise ValueError("scale must be positive; got 0.")
        return Unit("" if unit is None or unit == "auto" else unit, scale)

    if unit is not None:
        check_choice(unit, "unit", ("auto", *UNITS_PER_RADIAN))
    if unit == "auto":
        unit = "degrees" if are_angles and is_surface else None
    if unit is None:
        return Unit("rad" if are_angles else "", measures_along=False)
    if not are_angles:
        raise ValueError(
            f"unit={unit!r} needs a sphere with its usual metric, whose distances are "
            "angles. Leave it out to use the unit of the metric."
        )
    return Unit(unit, UNITS_PER_RADIAN[unit])


def rescale_colors(points: ScalarMappable, factor: float) -> None:
    """Multiply the values by which points are coloured, and keep their colours."""
    low, high = points.get_clim()
    points.set_array(factor * np.ma.asarray(points.get_array()))
    points.set_clim(factor * low, factor * high)
