"""Which points a robust fit ignores.

A median resists outliers only while they are the minority of its window. An end or
a sharp bend collects those of a large part of the sphere, so they are set aside.
"""

import numpy as np

from geomstats_spc.geometry._arrays import ROUNDING, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._sample import Sample, weighted_median

#: Outliers lie this many median distances from the curve, which is four standard
#: deviations of Gaussian noise on the 2-sphere.
OUTLIER_DISTANCE = 6.0
#: The rate of points at an end is measured over this many of them.
END_POINTS = 15


def outlier_distance(sample: Sample, distance: NDArray, extent: float) -> float:
    """Return the distance beyond which a point is an outlier.

    It is at least a quarter of the window's ``extent``, since smoothing alone moves
    the curve off noise-free data.
    """
    return max(OUTLIER_DISTANCE * weighted_median(distance, sample.weights), extent / 4)


def inlier_rows(
    points: NDArray, chain: Chain, position: NDArray, distance: NDArray, limit: float
) -> NDArray:
    """Return the rows within ``limit`` of the curve.

    An open curve is first continued straight on, so that it can grow across a gap,
    and the points that straggle at either end are then dropped.
    """
    if chain.closed:
        return np.flatnonzero(distance <= limit)
    overshoot = np.zeros(len(points))
    for end in 0.0, 1.0:
        beyond = position == end
        overshoot[beyond] = points[beyond] @ chain.tangent(np.array(end))
    across = np.sqrt(np.maximum(distance**2 - overshoot**2, 0))
    reachable = distance <= 5 * limit
    rows = np.flatnonzero(reachable & (across <= limit))
    # Four strips beside the inliers' own show how many outliers to expect in it.
    n_beside = np.count_nonzero(reachable) - len(rows)
    if not n_beside:
        return rows
    outlier_rate = n_beside / (4 * chain.length + 12 * np.pi * limit)

    arc = position[rows] * chain.length + overshoot[rows]
    order = np.argsort(arc)
    first = _n_stragglers(arc[order], outlier_rate)
    last = _n_stragglers(-arc[order[::-1]], outlier_rate)
    return np.sort(rows[order[first : len(rows) - last]])


def _n_stragglers(arc: NDArray, outlier_rate: float) -> int:
    """Find where a Poisson process most likely steps up from the outliers' rate."""
    if len(arc) < 6:
        return 0
    count = np.arange(min(len(arc) // 3, 10 * END_POINTS))
    spacing = np.median(np.diff(arc[: len(count) + 1])[:END_POINTS]) / np.log(2)
    rate = max(1 / (spacing + ROUNDING), 2 * outlier_rate)
    gain = (rate - outlier_rate) * (arc[count] - arc[0]) - count * np.log(
        rate / outlier_rate
    )
    return int(np.argmax(gain))
