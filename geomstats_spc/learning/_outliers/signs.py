"""Detect data on a sphere whose signs were chosen by a convention.

A quaternion and its opposite are the same rotation, and the two ends of an axis are the
same axis. Libraries often keep the representative whose last coordinate is positive. A
path is then cut where that coordinate reaches zero, and continues at the antipode.
"""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, dist
from geomstats_spc.geometry._spaces import Geometry, Sphere
from geomstats_spc.learning._core.sample import SEARCH_SIZE, Sample

#: A path continues at a point's antipode if another point lies within this many times
#: the typical spacing of that antipode. With a larger value, a path whose ends merely
#: lie far apart would be flagged.
ANTIPODE_MAX_SPACINGS = 6.0
#: That distance must also be below this many radians, so sparse data is not flagged.
ANTIPODE_MAX_ANGLE = 0.5
#: Without times, the typical spacing is this quantile of the nearest neighbour
#: distances. With times, it is the median step.
ANTIPODE_SPACING_QUANTILE = 0.9
#: A coordinate is flagged only if its absolute value exceeds this somewhere, because
#: data can also lie along the boundary of a hemisphere.
MIN_HEMISPHERE_HEIGHT = 0.5
#: A coordinate that is exactly zero in this fraction of the rows, or more, is a count
#: or a proportion. Such a coordinate is non-negative by nature, and not by convention.
COUNT_DATA_ZERO_FRACTION = 0.05


def has_flips_in_time(geometry: Geometry, sample: Sample, times: NDArray) -> bool:
    """Return whether any step of a track leads almost exactly to the antipode."""
    if not isinstance(geometry, Sphere):
        return False
    steps = _steps_in_time(sample, times)
    if not steps.size:
        return False

    steps_without_flips = np.minimum(steps, np.pi - steps)
    tolerance = ANTIPODE_MAX_SPACINGS * np.median(steps_without_flips)
    gap_to_opposite = np.pi - steps.max()
    return bool(gap_to_opposite < tolerance < ANTIPODE_MAX_ANGLE)


def _steps_in_time(sample: Sample, times: NDArray) -> NDArray:
    """Return the angles between consecutive points in time, within each group."""
    groups = np.zeros(len(times)) if sample.groups is None else sample.groups
    order = np.lexsort([times, groups])
    points = sample.points[order]

    in_same_group = np.diff(groups[order]) == 0
    # A comparison with a missing time is false, so no step leads to such a row.
    is_later = np.diff(times[order]) > 0
    is_step = in_same_group & is_later
    return dist(points[:-1][is_step], points[1:][is_step])


def is_cut_by_a_hemisphere(geometry: Geometry, sample: Sample) -> bool:
    """Return whether a coordinate has one sign, and two points are nearly antipodal."""
    if not isinstance(geometry, Sphere):
        return False
    if not _has_coordinate_of_one_sign(sample.points):
        return False

    points = sample.points[:SEARCH_SIZE]
    cosines = points @ points.T
    # This is how far the two most distant points are from being opposite.
    gap_to_opposite = np.arccos(min(-cosines.min(), 1))

    # No point is its own nearest neighbour.
    np.fill_diagonal(cosines, -1)
    to_nearest = np.arccos(np.minimum(cosines.max(axis=1), 1))
    tolerance = ANTIPODE_MAX_SPACINGS * np.quantile(
        to_nearest, ANTIPODE_SPACING_QUANTILE
    )
    return bool(gap_to_opposite < min(tolerance, ANTIPODE_MAX_ANGLE))


def _has_coordinate_of_one_sign(points: NDArray) -> bool:
    """Return whether a convention may have chosen the sign of some coordinate."""
    lowest = points.min(axis=0)
    highest = points.max(axis=0)
    stays_positive = (lowest >= 0) & (highest > MIN_HEMISPHERE_HEIGHT)
    stays_negative = (highest <= 0) & (lowest < -MIN_HEMISPHERE_HEIGHT)
    is_seldom_zero = np.mean(points == 0, axis=0) < COUNT_DATA_ZERO_FRACTION
    return bool(np.any(is_seldom_zero & (stays_positive | stays_negative)))
