"""The units in which the pictures give lengths on a sphere of radius 1."""

import numpy as np

from geomstats_spc.geometry.coordinates import EARTH_RADIUS_KM

#: The number of each unit in one radian. Kilometres are measured on the Earth.
UNITS_PER_RADIAN = {"degrees": 180 / np.pi, "km": EARTH_RADIUS_KM, "radians": 1.0}


def per_unit(unit: str) -> str:
    """Return the unit of a density, such as "per degree"."""
    singular = unit.removesuffix("s") if unit in UNITS_PER_RADIAN else unit
    return f"per {singular}"
