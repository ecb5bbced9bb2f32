"""The points that one step of the iteration ignores, given their projections.

A median resists outliers only while they are the minority of its window. An end or a
sharp bend collects the outliers of a large part of the space, so a robust fit drops the
points that are far from the curve. Any automatic fit also *trims* a free end: it leaves
the outermost few points out of the means.

The *strip* is the region within the outlier distance of the curve. The *flanks* lie on
both sides of it, and hold only outliers. *Stragglers* are outliers that happen to lie
in the strip, beyond the place where the curve's own points end.
"""

from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import ROUNDING, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located

#: Outliers lie this many median distances from the curve, which is four standard
#: deviations of Gaussian noise on the 2-sphere. Less would drop the curve's own points.
OUTLIER_MEDIANS = 6.0
#: Outliers also lie at least this share of a window's half-width from the curve, since
#: smoothing alone moves the curve off data that has no noise.
LEAST_OUTLIER_DISTANCE_IN_WINDOWS = 0.25
#: The flanks reach out to this many times the outlier distance. Wider flanks would give
#: a steadier count of outliers, but one that says less about the curve's surroundings.
FLANK_REACH = 5
#: The rate of outliers near an end is measured along this share of the curve.
FLANK_SHARE_NEAR_END = 0.25
#: The noise has heavy tails if this share of the points are outliers beside the curve.
#: With a smaller share, a few strays would cost a sparse true end its last points.
HEAVY_TAILS = 0.01

#: Stragglers are looked for only if the strip holds at least this many points.
LEAST_POINTS_FOR_STRAGGLERS = 6
#: The rate of the curve's own points at an end is measured on this many gaps there.
N_GAPS_AT_END = 15
#: The rate of the curve's points is taken to be at least this many times the outliers'.
LEAST_RATE_OVER_OUTLIERS = 8.0

#: A window with the weight of fewer points than this could consist of outliers alone.
THIN_WINDOW_POINTS = 3
#: Such a window counts as thin only if the median window is this many times as heavy.
THIN_WINDOW_RATIO = 3

#: At a trimmed end, the outermost points with this share of the data enter no mean. The
#: last of very many points lie far out in the noise, and would lead the end on to
#: further outliers. A larger share would shorten a true end.
TRIMMED_SHARE = 0.002
#: That share is multiplied by this in comparisons, to allow for rounding errors.
TRIMMED_SHARE_SLACK = 1 + 1e-9
#: Only samples of at least this many points are trimmed. The last points of a smaller
#: sample are more often a sparse true end.
LEAST_POINTS_TO_TRIM = 2000

#: Two positions are equal if they differ by less than this. So are two distances, once
#: they are divided by the curve's length.
SAME_POSITION = 1e-7

#: The points at which a curve must start and end. None leaves an end free.
Ends = tuple[NDArray | None, NDArray | None]


def outlier_distance(median: Any, extent: Any) -> Any:
    """Return the distance from a curve beyond which a point is an outlier.

    ``median`` is the median distance of the points from the curve, and ``extent`` is
    the half-width of a window as a length. Both may be arrays, for several curves.
    """
    least_distance = LEAST_OUTLIER_DISTANCE_IN_WINDOWS * extent
    return np.maximum(OUTLIER_MEDIANS * median, least_distance)


def inlier_rows(
    points: NDArray, chain: Chain, located: Located, limit: float, fixed_ends: Ends
) -> NDArray:
    """Return the indices of the points within the distance ``limit`` of the curve.

    A free end is first continued straight on, so that it can grow across a gap in the
    data. The stragglers at that end are then dropped.
    """
    free_ends = _free_end_positions(chain, fixed_ends)
    overshoot = _overshoot(points, chain, located.position, free_ends)
    squared_distance_across = located.dist**2 - overshoot**2
    is_in_line = squared_distance_across <= limit**2
    is_near = located.dist <= FLANK_REACH * limit

    rows = np.flatnonzero(is_near & is_in_line)
    flank_positions = located.position[is_near & ~is_in_line]
    if not flank_positions.size:
        return rows

    for end in free_ends:
        outlier_rate = _outlier_rate(flank_positions, end, chain.length, limit)
        # Sort the rows by their arc length, from this end inwards.
        arc = located.position[rows] * chain.length + overshoot[rows]
        inward_arc = arc if end == 0 else -arc
        order = np.argsort(inward_arc)
        n_stragglers = _count_stragglers(inward_arc[order], outlier_rate)
        outermost_first = rows[order]
        rows = np.sort(outermost_first[n_stragglers:])
    return rows


def _free_end_positions(chain: Chain, fixed_ends: Ends) -> list[float]:
    """Return the position, 0 or 1, of each end that is free. A loop has no ends."""
    if chain.closed:
        return []
    ends = zip((0.0, 1.0), fixed_ends)
    return [position for position, point in ends if point is None]


def _overshoot(
    points: NDArray, chain: Chain, position: NDArray, free_ends: list[float]
) -> NDArray:
    """Return how far each point lies beyond a free end, along the curve's tangent.

    That is negative before the first end, positive after the last, and otherwise 0.
    """
    overshoot = np.zeros(len(points))
    for end in free_ends:
        is_beyond = position == end
        end_point = chain(np.array(end))
        tangent = chain.tangent(np.array(end))
        ahead = chain.geometry.ahead(points[is_beyond], end_point, tangent)
        overshoot[is_beyond] = chain.geometry.shell(ahead)
    return overshoot


def _outlier_rate(
    flank_positions: NDArray, end: float, length: float, limit: float
) -> float:
    """Return the number of outliers to expect in a unit length of the strip at an end.

    It is measured on the whole of the flanks and on their part near the end, and the
    lower rate is returned. Each area below is divided by the strip's width, 2 * limit.
    """
    sides_area = (FLANK_REACH - 1) * length
    # Beyond each end, the flanks form half a ring.
    cap_area = (FLANK_REACH**2 - 1) / 4 * np.pi * limit
    overall_rate = flank_positions.size / (sides_area + 2 * cap_area)

    is_near_end = np.abs(flank_positions - end) < FLANK_SHARE_NEAR_END
    area_near_end = FLANK_SHARE_NEAR_END * sides_area + cap_area
    # One is added to the count, so that the rate is never zero.
    rate_near_end = (1 + np.count_nonzero(is_near_end)) / area_near_end
    return min(overall_rate, rate_near_end)


def _count_stragglers(arc: NDArray, outlier_rate: float) -> int:
    """Return how many of the first points are stragglers, given sorted arc lengths.

    The arc lengths are modelled as a Poisson process whose rate steps up, at the true
    end of the curve, from that of the outliers to that of the curve's own points. The
    most likely place of that step is looked for among the first half of the points.
    """
    n_points = len(arc)
    if n_points < LEAST_POINTS_FOR_STRAGGLERS:
        return 0

    # The gaps of a Poisson process have a median of log(2) times their mean. A cluster
    # at the end would inflate the rate, so it is limited to that of the whole curve.
    gaps_at_end = np.diff(arc)[:N_GAPS_AT_END]
    spacing_at_end = np.median(gaps_at_end) / np.log(2)
    overall_spacing = (arc[-1] - arc[0]) / n_points
    spacing = max(spacing_at_end, overall_spacing)
    curve_rate = max(1 / (spacing + ROUNDING), LEAST_RATE_OVER_OUTLIERS * outlier_rate)

    # This is the log-likelihood of each count of stragglers, less that of none.
    counts = np.arange(n_points // 2)
    gain_from_length = (curve_rate - outlier_rate) * (arc[counts] - arc[0])
    loss_from_points = counts * np.log(curve_rate / outlier_rate)
    return int(np.argmax(gain_from_length - loss_from_points))


def rows_within_ends(
    points: NDArray, chain: Chain, located: Located, limit: float, fixed_ends: Ends
) -> NDArray | slice:
    """Return all rows, except those that project beyond the outermost `inlier_rows`.

    A mean tolerates outliers beside the curve, but an end would run out to one. That is
    likely only if the noise has heavy tails, which the points beside the curve show. If
    it has none, no row is dropped.
    """
    position = located.position
    is_beside_curve = (position > 0) & (position < 1)
    is_outlier_beside_curve = is_beside_curve & (located.dist > limit)
    if np.mean(is_outlier_beside_curve) < HEAVY_TAILS:
        return slice(None)

    inliers = inlier_rows(points, chain, located, limit, fixed_ends)
    first_position = position[inliers].min()
    last_position = position[inliers].max()
    is_kept = (position > first_position) & (position < last_position)
    is_kept[inliers] = True
    return np.flatnonzero(is_kept)


def thin_windows(masses: NDArray, weights: NDArray) -> NDArray:
    """Return a mask of the windows that outliers alone could fill.

    ``masses`` are the total weights of the windows, and ``weights`` are those of the
    points. If such windows counted, a curve would keep any detour to a few outliers.
    """
    mass_of_few_points = THIN_WINDOW_POINTS * np.median(weights)
    mass_far_below_usual = np.median(masses) / THIN_WINDOW_RATIO
    return masses < min(mass_of_few_points, mass_far_below_usual)


def needs_trimming(weights: NDArray, distances: NDArray, chain: Chain) -> bool:
    """Return whether a curve is open, has many points, and has noticeable noise.

    The noise is noticeable if the mean distance of the points from the curve is over
    `TRIMMED_SHARE` of its length.
    """
    if chain.closed or np.count_nonzero(weights) < LEAST_POINTS_TO_TRIM:
        return False
    mean_distance = np.average(distances, weights=weights)
    return bool(mean_distance > TRIMMED_SHARE * chain.length)


def trimmed_weights(weights: NDArray, position: NDArray) -> NDArray:
    """Return the weights, with zeros for the outermost points of an open curve."""
    rows = np.flatnonzero(weights)
    n_points = len(rows)
    highest = last_untrimmed(position[rows], rows, weights, n_points)
    # The lowest positions are trimmed as the highest of the negated ones.
    lowest = -last_untrimmed(-position[rows], rows, weights, n_points)

    is_after_first = position >= lowest - SAME_POSITION
    is_before_last = position <= highest + SAME_POSITION
    return np.where(is_after_first & is_before_last, weights, 0.0)


def last_untrimmed(
    values: NDArray, rows: NDArray, weights: NDArray, n_points: int
) -> float:
    """Return the largest of some values, once the very largest have been trimmed.

    ``values`` belong to some ``rows`` of a sample that has ``n_points`` points with
    these ``weights``. The trimmed rows make up at most `TRIMMED_SHARE`, both of the
    points and of their weight. If no value remains, the result is minus infinity.
    """
    # One more candidate is taken than can be trimmed.
    n_candidates = min(int(TRIMMED_SHARE * n_points) + 1, len(values))
    candidates = np.argpartition(values, -n_candidates)[-n_candidates:]
    largest_first = candidates[np.argsort(-values[candidates])]

    weight_shares = weights[rows[largest_first]] / weights.sum()
    shares = np.maximum(weight_shares, 1 / n_points)
    is_kept = np.cumsum(shares) > TRIMMED_SHARE * TRIMMED_SHARE_SLACK
    kept_values = values[largest_first[is_kept]]
    return float(kept_values.max(initial=-np.inf))
