"""The points that one step of the iteration ignores, given their projections.

A median resists outliers only while they are the minority of its window. An end or a
sharp bend collects those of a large part of the space, so a robust fit drops the points
that are far from the curve. Any automatic fit also trims the last points at a free end.
"""

from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import ROUNDING, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located

#: Outliers lie this many median distances from the curve, which is four standard
#: deviations of Gaussian noise on the 2-sphere. Less would drop the curve's own points.
OUTLIER_DISTANCE = 6.0
#: The outliers' rate is measured out to this many times that distance. Further gives a
#: steadier count, but one that says less about the curve's own surroundings.
FLANK = 5
#: Noise has heavy tails if this share of the points are such outliers. With less, a
#: few strays would cost a sparse true end its last points.
HEAVY_TAILS = 0.01
#: At a trimmed end, the outermost points with this share of the data enter no mean. The
#: last of very many points lie far out in the noise, and would lead the end on to
#: further outliers. More would shorten a true end.
TRIMMED = 0.002
#: Positions, and distances over the curve's length, are equal if they differ by less.
SAME_POSITION = 1e-7

#: The points at which a curve must start and end. None leaves an end free.
Ends = tuple[NDArray | None, NDArray | None]


def outlier_distance(median: Any, extent: Any) -> Any:
    """Return the distance beyond which a point is an outlier, from the median distance.

    It is at least a quarter of the window's half-width, ``extent``, since smoothing
    alone moves the curve off noise-free data.
    """
    return np.maximum(OUTLIER_DISTANCE * median, extent / 4)


def inlier_rows(
    points: NDArray, chain: Chain, located: Located, limit: float, fixed_ends: Ends
) -> NDArray:
    """Return the rows within ``limit`` of the curve.

    A free end is first continued straight on, so that it can grow across a gap, and
    the points that straggle there are then dropped.
    """
    (position, distance), overshoot = located, np.zeros(len(points))
    free = [end for end in (0, 1) if fixed_ends[end] is None and not chain.closed]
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


def rows_within_ends(
    points: NDArray, chain: Chain, located: Located, limit: float, fixed_ends: Ends
) -> NDArray | slice:
    """Return all rows but the outliers and stragglers beyond the last `inlier_rows`.

    A mean tolerates outliers beside the curve, but an end would run out to one. That
    is likely only if the noise has heavy tails, as the points beside the curve show.
    """
    position, distance = located
    if np.mean((distance > limit) & (position % 1 > 0)) < HEAVY_TAILS:
        return slice(None)
    rows = inlier_rows(points, chain, located, limit, fixed_ends)
    kept = (position > position[rows].min()) & (position < position[rows].max())
    kept[rows] = True
    return np.flatnonzero(kept)


def _n_stragglers(arc: NDArray, outlier_rate: float, *, excess: float = 8.0) -> int:
    """Find where a Poisson process most likely steps up from the outliers' rate.

    The curve's rate is that of its last fifteen points, unless a cluster there inflates
    it, and at least ``excess`` times that of the outliers.
    """
    if len(arc) < 6:
        return 0
    count, gaps = np.arange(len(arc) // 2), np.diff(arc)[:15]
    spacing = max(np.median(gaps) / np.log(2), (arc[-1] - arc[0]) / len(arc))
    rate = max(1 / (spacing + ROUNDING), excess * outlier_rate)
    gain = (rate - outlier_rate) * (arc[count] - arc[0])
    return int(np.argmax(gain - count * np.log(rate / outlier_rate)))


def thin_windows(mass: NDArray, weights: NDArray) -> NDArray:
    """Tell which windows hold under three points, which outliers alone could supply.

    The curve would otherwise keep any detour to a few outliers, once it has one.
    """
    return mass < min(3 * np.median(weights), np.median(mass) / 3)


def needs_trimming(
    weights: NDArray, distance: NDArray, chain: Chain, *, least_points: int = 2000
) -> bool:
    """Tell whether an open curve has many points, with noise wider than `TRIMMED`.

    The last of fewer than ``least_points`` are more often a sparse true end.
    """
    many = not chain.closed and np.count_nonzero(weights) >= least_points
    return bool(many and np.average(distance, weights=weights) > TRIMMED * chain.length)


def trimmed_weights(weights: NDArray, position: NDArray) -> NDArray:
    """Return the weights with zeros for the outermost points of an open curve."""
    rows = np.flatnonzero(weights)
    low, high = (
        sign * last_untrimmed(sign * position[rows], rows, weights, len(rows))
        for sign in (-1, 1)
    )
    kept = (position >= low - SAME_POSITION) & (position <= high + SAME_POSITION)
    return weights * kept


def last_untrimmed(
    values: NDArray, rows: NDArray, weights: NDArray, n_points: int
) -> float:
    """Return the largest value of some rows, once the very largest are trimmed.

    Those have the share `TRIMMED` at most, both of the points and of their weight.
    """
    count = min(int(TRIMMED * n_points) + 1, len(values))
    top = np.argpartition(values, -count)[-count:]
    top = top[np.argsort(-values[top])]
    shares = np.maximum(weights[rows[top]] / weights.sum(), 1 / n_points)
    kept = top[np.cumsum(shares) > TRIMMED * (1 + 1e-9)]
    return float(values[kept].max(initial=-np.inf))
