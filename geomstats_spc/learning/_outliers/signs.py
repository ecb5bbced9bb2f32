"""Notice data on a sphere whose signs were chosen by a convention.

A quaternion and its opposite are the same rotation, and the two ends of an axis are the
same axis. Libraries often keep the one with a positive last coordinate. A path is then
cut where that coordinate reaches zero, and goes on at the opposite point.
"""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, dist
from geomstats_spc.geometry._spaces import Geometry, Sphere
from geomstats_spc.learning._core.sample import SEARCH_SIZE, Sample

#: One point continues from the opposite of another if it lies within this many usual
#: steps of it, or usual distances between neighbours. With more, a path whose ends
#: merely lie far apart would count.
JOINING_STEPS = 6.0
#: It must also lie within this many radians, so that sparse data does not count.
JOINING_ANGLE = 0.5
#: The usual distance between neighbours is this quantile of all those distances.
JOINING_SPACING_QUANTILE = 0.9
#: The sign of a coordinate was chosen only if its size reaches this somewhere, since
#: data can also lie flat along the edge of a hemisphere.
LEAST_HEMISPHERE_HEIGHT = 0.5
#: A coordinate that is exactly zero in this share of the rows, or more, is a count or a
#: proportion. Its sign is then no convention.
ZERO_SHARE_OF_A_COUNT = 0.05


def has_flips_in_time(geometry: Geometry, sample: Sample, times: NDArray) -> bool:
    """Tell whether a track steps from some point to very nearly its opposite."""
    if not isinstance(geometry, Sphere):
        return False
    steps = _steps_in_time(sample, times)
    if not steps.size:
        return False

    steps_without_flips = np.minimum(steps, np.pi - steps)
    tolerance = JOINING_STEPS * np.median(steps_without_flips)
    gap_to_opposite = np.pi - steps.max()
    return bool(gap_to_opposite < tolerance < JOINING_ANGLE)


def _steps_in_time(sample: Sample, times: NDArray) -> NDArray:
    """Return the angles between the points of each group that follow in time."""
    groups = np.zeros(len(times)) if sample.groups is None else sample.groups
    order = np.lexsort([times, groups])
    points = sample.points[order]

    in_same_group = np.diff(groups[order]) == 0
    # A comparison with a missing time is false, so no step leads to such a row.
    is_later = np.diff(times[order]) > 0
    is_step = in_same_group & is_later
    return dist(points[:-1][is_step], points[1:][is_step])


def is_cut_by_a_hemisphere(geometry: Geometry, sample: Sample) -> bool:
    """Tell whether one coordinate keeps its sign, and the data has opposite ends."""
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
    tolerance = JOINING_STEPS * np.quantile(to_nearest, JOINING_SPACING_QUANTILE)
    return bool(gap_to_opposite < min(tolerance, JOINING_ANGLE))


def _has_coordinate_of_one_sign(points: NDArray) -> bool:
    """Tell whether a convention may have chosen the sign of some coordinate."""
    lowest = points.min(axis=0)
    highest = points.max(axis=0)
    stays_positive = (lowest >= 0) & (highest > LEAST_HEMISPHERE_HEIGHT)
    stays_negative = (highest <= 0) & (lowest < -LEAST_HEMISPHERE_HEIGHT)
    is_seldom_zero = np.mean(points == 0, axis=0) < ZERO_SHARE_OF_A_COUNT
    return bool(np.any(is_seldom_zero & (stays_positive | stays_negative)))
