"""Tell whether the distances of a space are angles."""

from typing import Any

from geomstats_spc.geometry._spaces import RoundSphere, geometry_of
from geomstats_spc.geometry.projective_space import ProjectiveMetric


def distances_are_angles(space: Any) -> bool:
    """Return whether a space holds directions or axes, and measures in radians."""
    if isinstance(geometry_of(space), RoundSphere):
        return True
    return type(space.metric) is ProjectiveMetric
