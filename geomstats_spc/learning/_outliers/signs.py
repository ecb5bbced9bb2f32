"""Notice data on a sphere whose signs were chosen by a convention.

A quaternion and its opposite are the same rotation, and so are the two ends of an axis.
Libraries often keep the one with a positive last coordinate. A path is then cut where
that coordinate reaches zero, and goes on at the opposite point.
"""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, dist
from geomstats_spc.geometry._spaces import Geometry, Sphere
from geomstats_spc.learning._core.sample import SEARCH_SIZE, Sample

#: Two points continue each other if they are within this many usual steps, or usual
#: distances between neighbours. With more, paths that merely end far apart would count.
JOINING_STEPS = 6.0
#: They must also be within this many radians, so that sparse data does not count.
JOINING_ANGLE = 0.5
#: A coordinate was kept positive only if it reaches this, since data can also lie flat
#: along the edge of a hemisphere.
LEAST_HEIGHT = 0.5


def has_flips_in_time(geometry: Geometry, sample: Sample, times: NDArray) -> bool:
    """Tell whether a track steps from some point to very nearly its opposite."""
    if not isinstance(geometry, Sphere):
        return False
    groups = np.zeros(len(times)) if sample.groups is None else sample.groups
    order = np.lexsort([times, groups])
    # A comparison with a missing time is false, so no step leads to such a row.
    is_step = (np.diff(groups[order]) == 0) & (np.diff(times[order]) > 0)
    points = sample.points[order]
    steps = dist(points[:-1][is_step], points[1:][is_step])
    if not len(steps):
        return False
    usual_step = np.median(np.minimum(steps, np.pi - steps))
    reach = JOINING_STEPS * usual_step
    return bool(reach < JOINING_ANGLE and np.pi - steps.max() < reach)


def is_cut_by_a_hemisphere(geometry: Geometry, sample: Sample) -> bool:
    """Tell whether one coordinate keeps its sign, and the data has opposite ends."""
    if not isinstance(geometry, Sphere):
        return False
    lowest = sample.points.min(axis=0)
    highest = sample.points.max(axis=0)
    # A coordinate that is often exactly zero is a count or a proportion.
    seldom_zero = np.mean(sample.points == 0, axis=0) < 0.05
    positive = (lowest >= 0) & (highest > LEAST_HEIGHT)
    negative = (highest <= 0) & (lowest < -LEAST_HEIGHT)
    if not np.any(seldom_zero & (positive | negative)):
        return False
    points = sample.points[:SEARCH_SIZE]
    cosines = points @ points.T
    gap_to_opposite = np.arccos(min(-cosines.min(), 1))
    np.fill_diagonal(cosines, -1)
    spacing = np.arccos(np.minimum(cosines.max(axis=1), 1))
    reach = JOINING_STEPS * np.quantile(spacing, 0.9)
    return bool(gap_to_opposite < min(reach, JOINING_ANGLE))
