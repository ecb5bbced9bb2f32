"""Which points a robust fit ignores.

A median resists outliers only while they are the minority of its window. An end or
a sharp bend collects those of a large part of the sphere, so they are set aside.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import ROUNDING, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._iteration.windows import Windows
from geomstats_spc.learning._sample import Sample, weighted_median

#: Outliers lie this many median distances from the curve, which is four standard
#: deviations of Gaussian noise on the 2-sphere.
OUTLIER_DISTANCE = 6.0
#: A window is thin with less weight than this many points at its centre.
THIN_WINDOW = 3.0
#: The rate of points at an end is measured over this many of them.
END_POINTS = 15
#: A curve's points are taken to be at least this many times as dense as outliers.
LEAST_EXCESS = 8.0
#: The outliers' rate is measured out to this many times the inliers' limit.
FLANK = 5


class Inliers(NamedTuple):
    """The points that move the curve, and the distance beyond which none does."""

    sample: Sample
    position: NDArray
    limit: float
    #: Which rows of the data they are.
    rows: NDArray | slice


def trim_outliers(
    sample: Sample,
    position: NDArray,
    distance: NDArray,
    chain: Chain,
    bandwidth: float,
    settings: Settings,
) -> Inliers:
    """Return the inliers of a robust fit, or else all the points."""
    if not settings.robust:
        return Inliers(sample, position, np.inf, slice(None))
    extent = settings.kernel.width * bandwidth * chain.length
    limit = outlier_distance(distance, sample.weights, extent)
    rows = inlier_rows(
        sample.points, chain, position, distance, limit, settings.fixed_ends
    )
    return Inliers(sample.take(rows), position[rows], limit, rows)


def outlier_distance(distance: NDArray, weights: NDArray, extent: float) -> float:
    """Return the distance beyond which a point is an outlier.

    It is at least a quarter of the window's ``extent``, since smoothing alone moves
    the curve off noise-free data.
    """
    return max(OUTLIER_DISTANCE * weighted_median(distance, weights), extent / 4)


def inlier_rows(
    points: NDArray,
    chain: Chain,
    position: NDArray,
    distance: NDArray,
    limit: float,
    fixed_ends: tuple[NDArray | None, NDArray | None],
) -> NDArray:
    """Return the rows within ``limit`` of the curve.

    A free end is first continued straight on, so that it can grow across a gap, and
    the points that straggle there are then dropped.
    """
    free = [end for end in (0, 1) if fixed_ends[end] is None and not chain.closed]
    overshoot = np.zeros(len(points))
    for end in free:
        beyond, at = position == end, np.array(float(end))
        ahead = chain.geometry.ahead(points[beyond], chain(at), chain.tangent(at))
        overshoot[beyond] = chain.geometry.shell(ahead)
    inside = distance**2 - overshoot**2 <= limit**2
    # The strips beside the inliers' own show how many outliers to expect in it.
    beside = position[~inside & (distance <= FLANK * limit)]
    rows = np.flatnonzero(inside & (distance <= FLANK * limit))
    cap = (FLANK + 1) * np.pi * limit
    for end in free if beside.size else []:
        overall = beside.size / ((FLANK - 1) * chain.length + 2 * cap)
        nearby = (1 + np.count_nonzero(abs(beside - end) < 0.25)) / (chain.length + cap)
        arc = (1 - 2 * end) * (position[rows] * chain.length + overshoot[rows])
        order = np.argsort(arc)
        rows = np.sort(rows[order[_n_stragglers(arc[order], min(overall, nearby)) :]])
    return rows


def thin_windows(windows: Windows) -> NDArray:
    """Tell which windows hold so little that outliers alone could have filled them.

    The curve would otherwise keep any detour to a few outliers, once it has one.
    """
    mass = windows.binned().masses()
    typical_weight = np.median(windows.sample.weights)
    return mass < min(THIN_WINDOW * typical_weight, np.median(mass) / 3)


def _n_stragglers(arc: NDArray, outlier_rate: float) -> int:
    """Find where a Poisson process most likely steps up from the outliers' rate."""
    if len(arc) < 6:
        return 0
    count = np.arange(len(arc) // 2)
    # The curve's rate is that at the end, unless a cluster there inflates it.
    gaps = np.diff(arc[: END_POINTS + 1])
    spacing = max(np.median(gaps) / np.log(2), (arc[-1] - arc[0]) / len(arc))
    rate = max(1 / (spacing + ROUNDING), LEAST_EXCESS * outlier_rate)
    gain = (rate - outlier_rate) * (arc[count] - arc[0]) - count * np.log(
        rate / outlier_rate
    )
    return int(np.argmax(gain))
