"""Choose the points that one step of the iteration ignores, from their residuals.

A median resists outliers only while they are a minority of its window. Outliers from a
large region all project onto an end or a sharp bend, and can be the majority there. So
a robust fit drops the points that are far from the curve. With ``Settings.trim_ends``,
which is set if ``init``, ``closed`` or ``bandwidth`` is left to the fit, the free ends
are also *trimmed*: the outermost few points are left out of the means.

The *strip* is the region within `outlier_distance` of the curve, continued straight on
beyond each free end for up to `FLANK_REACH` times that distance. The *flanks* are the
regions on both sides of the strip, and contain only outliers. *Stragglers* are outliers
that happen to lie in the strip, beyond the true end of the curve.
"""

from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import ROUNDING, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located

#: A point is an outlier beyond this many times the median distance from the curve. For
#: Gaussian noise on the 2-sphere, that is four standard deviations. A smaller value
#: would drop inliers.
OUTLIER_DISTANCE_IN_MEDIANS = 6.0
#: Lower bound on the outlier distance, as a fraction of a window's half-width. It is
#: needed because smoothing bias moves the curve off even noise-free data.
MIN_OUTLIER_DISTANCE_IN_HALF_WIDTHS = 0.25
#: The flanks extend to this many times the outlier distance. A larger value would make
#: the estimated rate of outliers less noisy, but also less local.
FLANK_REACH = 5
#: The rate of outliers near an end is measured along this fraction of the curve.
FLANK_FRACTION_NEAR_END = 0.25
#: The noise has heavy tails if at least this fraction of the points are outliers that
#: project between the ends. With a smaller value, a few outliers would cause real
#: points at a sparse end to be dropped.
HEAVY_TAIL_OUTLIER_FRACTION = 0.01

#: Stragglers are looked for only if the strip holds at least this many points.
MIN_POINTS_FOR_STRAGGLERS = 6
#: The rate of inliers at an end is estimated from this many gaps between points.
N_GAPS_AT_END = 15
#: Lower bound on the ratio of the rate of inliers to the rate of outliers.
MIN_RATE_OVER_OUTLIERS = 8.0

#: A window with less weight than this many points could consist of outliers alone.
THIN_WINDOW_POINTS = 3
#: Such a window is *thin* only if the median window is more than this many times as
#: heavy.
THIN_WINDOW_RATIO = 3

#: Fraction of the data that is ignored at each trimmed end. In a large sample, the
#: extreme points would pull the end outwards, towards further outliers. A larger value
#: would shorten a true end.
TRIMMED_FRACTION = 0.002
#: `TRIMMED_FRACTION` is multiplied by this in comparisons, to allow for rounding
#: errors.
TRIMMED_FRACTION_SLACK = 1 + 1e-9
#: Minimum sample size for trimming. In a smaller sample, the extreme points more often
#: belong to a sparse true end.
MIN_POINTS_TO_TRIM = 2000

#: Tolerance for equal positions, and for equal distances relative to the curve's
#: length.
POSITION_TOLERANCE = 1e-7

#: The points at which a curve must start and end. None leaves an end free.
Ends = tuple[NDArray | None, NDArray | None]


def outlier_distance(median: Any, extent: Any) -> Any:
    """Return the distance from a curve beyond which a point is an outlier.

    ``median`` is the median distance of the points from the curve, and ``extent`` is
    the half-width of a window as a length. Both may be arrays, for several curves.
    """
    least_distance = MIN_OUTLIER_DISTANCE_IN_HALF_WIDTHS * extent
    return np.maximum(OUTLIER_DISTANCE_IN_MEDIANS * median, least_distance)


def inlier_rows(
    points: NDArray, chain: Chain, located: Located, limit: float, fixed_ends: Ends
) -> NDArray:
    """Return the indices of the points within the distance ``limit`` of the curve.

    A free end is first extrapolated, so that it can grow across a gap in the data. The
    stragglers at that end are then dropped.

    Parameters
    ----------
    points : array, shape=[n_points, size]
        The points.
    chain : Chain
        The curve.
    located : Located
        The projection of the points onto the curve.
    limit : float
        The `outlier_distance`.
    fixed_ends : pair
        For each end, the point at which it is fixed, or None if it is free.
    """
    free_ends = _free_end_positions(chain, fixed_ends)
    overshoot = _overshoot(points, chain, located.position, free_ends)
    squared_normal_distance = located.dist**2 - overshoot**2
    is_in_line = squared_normal_distance <= limit**2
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

    The result is negative before the start, positive after the end, and 0 in between.
    """
    overshoot = np.zeros(len(points))
    for end in free_ends:
        is_beyond = position == end
        end_point = chain(np.array(end))
        tangent = chain.tangent(np.array(end))
        ahead = chain.geometry.component_along(points[is_beyond], end_point, tangent)
        # On the unit sphere, circle_radius(d) is sin(d). In any other space it is d
        # itself.
        overshoot[is_beyond] = chain.geometry.circle_radius(ahead)
    return overshoot


def _outlier_rate(
    flank_positions: NDArray, end: float, length: float, limit: float
) -> float:
    """Return the expected number of outliers per unit length of the strip at an end.

    The density of outliers is estimated on the whole flanks and on their part near the
    end. The lower estimate is used, because a lower rate drops fewer points.
    """
    # The rate is count / area * (2 * limit), where 2 * limit is the strip's width. So
    # each area is divided by that width here. With R = FLANK_REACH, the two sides have
    # the true area 2 * (R - 1) * limit * length.
    sides_area = (FLANK_REACH - 1) * length
    # Beyond each end, the flanks are approximated by half an annulus, whose true area
    # is pi / 2 * (R^2 - 1) * limit^2.
    cap_area = (FLANK_REACH**2 - 1) / 4 * np.pi * limit
    overall_rate = flank_positions.size / (sides_area + 2 * cap_area)

    is_near_end = np.abs(flank_positions - end) < FLANK_FRACTION_NEAR_END
    area_near_end = FLANK_FRACTION_NEAR_END * sides_area + cap_area
    # One is added to the count, so that the rate is never zero.
    rate_near_end = (1 + np.count_nonzero(is_near_end)) / area_near_end
    return min(overall_rate, rate_near_end)


def _count_stragglers(arc: NDArray, outlier_rate: float) -> int:
    """Return how many of the first points are stragglers, given sorted arc lengths.

    The arc lengths are modelled as a Poisson process with a change point at the true
    end of the curve, where the rate rises from the outliers' rate to the inliers' rate.
    The maximum likelihood change point is sought in the first half of the points.
    """
    n_points = len(arc)
    if n_points < MIN_POINTS_FOR_STRAGGLERS:
        return 0

    # The median gap of a Poisson process is log(2) times the mean gap. Use at least the
    # overall mean spacing, so that a cluster at the end cannot inflate the rate.
    gaps_at_end = np.diff(arc)[:N_GAPS_AT_END]
    spacing_at_end = np.median(gaps_at_end) / np.log(2)
    overall_spacing = (arc[-1] - arc[0]) / n_points
    spacing = max(spacing_at_end, overall_spacing)
    curve_rate = max(1 / (spacing + ROUNDING), MIN_RATE_OVER_OUTLIERS * outlier_rate)

    # Maximise the log-likelihood ratio of k stragglers against no stragglers.
    counts = np.arange(n_points // 2)
    gain_from_length = (curve_rate - outlier_rate) * (arc[counts] - arc[0])
    loss_from_points = counts * np.log(curve_rate / outlier_rate)
    return int(np.argmax(gain_from_length - loss_from_points))


def rows_within_ends(
    points: NDArray, chain: Chain, located: Located, limit: float, fixed_ends: Ends
) -> NDArray | slice:
    """Return all rows, except those that project beyond the outermost `inlier_rows`.

    Outliers beyond an end pull it outwards, whereas a mean tolerates outliers beside
    the curve. Rows are dropped only if the residuals beside the curve have heavy tails.
    The arguments are as in `inlier_rows`.
    """
    position = located.position
    is_beside_curve = (position > 0) & (position < 1)
    is_outlier_beside_curve = is_beside_curve & (located.dist > limit)
    if np.mean(is_outlier_beside_curve) < HEAVY_TAIL_OUTLIER_FRACTION:
        return slice(None)

    inliers = inlier_rows(points, chain, located, limit, fixed_ends)
    first_position = position[inliers].min()
    last_position = position[inliers].max()
    is_kept = (position > first_position) & (position < last_position)
    is_kept[inliers] = True
    return np.flatnonzero(is_kept)


def thin_windows(masses: NDArray, weights: NDArray) -> NDArray:
    """Return a mask of the windows that could consist of outliers alone.

    ``masses`` are the total weights of the windows, and ``weights`` are the weights of
    the points. Without this test, a few outliers could hold a vertex away from the
    data.
    """
    mass_of_few_points = THIN_WINDOW_POINTS * np.median(weights)
    fraction_of_median_mass = np.median(masses) / THIN_WINDOW_RATIO
    return masses < min(mass_of_few_points, fraction_of_median_mass)


def needs_trimming(weights: NDArray, distances: NDArray, chain: Chain) -> bool:
    """Return whether a curve is open, has many points, and has noticeable noise.

    The noise is noticeable if the mean distance of the points from the curve exceeds
    `TRIMMED_FRACTION` of its length.
    """
    if chain.closed or np.count_nonzero(weights) < MIN_POINTS_TO_TRIM:
        return False
    mean_distance = np.average(distances, weights=weights)
    return bool(mean_distance > TRIMMED_FRACTION * chain.length)


def trimmed_weights(weights: NDArray, position: NDArray) -> NDArray:
    """Return the weights, with zeros for the outermost points of an open curve."""
    rows = np.flatnonzero(weights)
    n_points = len(rows)
    highest = largest_untrimmed(position[rows], rows, weights, n_points)
    # Negate the positions, so that trimming the upper tail gives the lower limit.
    lowest = -largest_untrimmed(-position[rows], rows, weights, n_points)

    is_after_first = position >= lowest - POSITION_TOLERANCE
    is_before_last = position <= highest + POSITION_TOLERANCE
    return np.where(is_after_first & is_before_last, weights, 0.0)


def largest_untrimmed(
    values: NDArray, rows: NDArray, weights: NDArray, n_points: int
) -> float:
    """Return the largest value that remains after trimming the upper tail.

    The trimmed points make up at most `TRIMMED_FRACTION` of the sample, both by count
    and by weight. If no value remains, the result is minus infinity.

    Parameters
    ----------
    values : array, shape=[n_rows]
        The values to trim.
    rows : array, shape=[n_rows]
        For each value, the index of its point in ``weights``.
    weights : array, shape=[n_samples]
        The weights of the whole sample.
    n_points : int
        The number of points that the sample counts as having.
    """
    # Take one more candidate than can be trimmed, so that a candidate always remains.
    n_candidates = min(int(TRIMMED_FRACTION * n_points) + 1, len(values))
    candidates = np.argpartition(values, -n_candidates)[-n_candidates:]
    largest_first = candidates[np.argsort(-values[candidates])]

    weight_shares = weights[rows[largest_first]] / weights.sum()
    # Give each point a share of at least 1 / n_points. A limit on the sum of the shares
    # then limits both the number and the weight of the trimmed points.
    shares = np.maximum(weight_shares, 1 / n_points)
    is_kept = np.cumsum(shares) > TRIMMED_FRACTION * TRIMMED_FRACTION_SLACK
    kept_values = values[largest_first[is_kept]]
    return float(kept_values.max(initial=-np.inf))
