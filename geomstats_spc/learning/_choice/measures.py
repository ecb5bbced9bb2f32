"""Measure how well a route orders the points.

A route's *cost* is a weighted sum of measures, plus a term for any known times. Every
measure is lower for a better route, and needs only the `DistanceTable`. The likelihood
is not a measure: in high dimension, a curve that visits every clump of points has the
best likelihood but a useless order.

The *rank gap* of two points is the absolute difference of their ranks along a route.
The functions at the end of the module are also used to measure trees.
"""

import numpy as np
from scipy.sparse import csr_array

from geomstats_spc.geometry._arrays import CACHE_SIZE, TINY, Array, NDArray, chunks
from geomstats_spc.learning._core.order import agreements, standardize
from geomstats_spc.learning._core.ranks import ranks
from geomstats_spc.learning._core.scaling import Route
from geomstats_spc.learning._core.table import DistanceTable

#: The weight of each measure in the cost. A route whose cost is higher by 1 is e times
#: less likely to be right. ``python -m tests.benchmarks.order_weights`` fits them.
WEIGHTS = {
    "neighbors": 9.9,
    "paths": 10.6,
    "area": 4.7,
    "corners": 19.6,
    "outline": 8.7,
    "gap": 4.0,
    "ends": 3.2,
    "groups": 34.4,
}

#: The weight of each known time in the cost. A larger value would let a few noisy times
#: override the geometry.
TIMES_WEIGHT = 1.5
#: Times enter the cost only if at least this many rows have one.
MIN_TIMES_IN_COST = 3
#: The number of times is capped at this, so that they cannot dominate the cost.
MAX_TIMES_IN_COST = 20
#: `cost_of_times` uses this in place of the 1 in log(1 - r^2), so that a perfect
#: agreement with the times has a finite cost.
TIME_AGREEMENT_CEILING = 1.02

#: Rank gaps are measured to this many nearest neighbours of each point. A larger value
#: would resist noise better, but would reach the next turn of a spiral.
RANK_GAP_NEIGHBORS = 4
#: A route's *outline* is its heavily smoothed shape. It is computed from this many
#: means of consecutive points.
OUTLINE_MEANS = 32
#: The outline is smoothed by a moving mean over this fraction of the points.
OUTLINE_WINDOW_FRACTION = 0.25
#: A route is cut into this many parts, to compare how the groups are spread along it.
GROUP_MIXING_PARTS = 12

# The next four are added to values that may be zero, before a logarithm or a division.
#: Added to a mean rank gap.
RANK_GAP_FLOOR = 0.01
#: Added to a length or a distance, in units of the data's spread.
RELATIVE_LENGTH_FLOOR = 1e-5
#: Added to the relative distance between a route's ends, which is from 0 to 1.
END_SEPARATION_FLOOR = 0.05
#: Added to the norm of the centred rank gaps, in their correlation with path lengths.
RANK_GAP_NORM_FLOOR = 1e-9


class Measures:
    """The measures of several routes through one sample.

    Each key of `WEIGHTS` has a method of that name, which returns a value for each
    route, [n_routes].
    """

    def __init__(self, table: DistanceTable, routes: list[Route]) -> None:
        self._table = table
        self._routes = routes
        self._shares = table.sample.shares
        self._lengths = np.array([route.length for route in routes])
        self._mean_distances = np.array([self._shares @ route.dist for route in routes])
        self._positions = np.array([route.position for route in routes])

        #: Whether each route is closed, [n_routes].
        self.closed = np.array([route.closed for route in routes])
        #: The rank of each point along each route, from 1, [n_routes, n_points].
        self.ranks = ranks(self._positions)
        # Single precision holds the ranks exactly, and halves the time of `_rank_gaps`.
        self._ranks_by_point = np.ascontiguousarray(self.ranks.T, np.float32)

    def cost(self) -> NDArray:
        """Return the cost of each route."""
        weights = list(WEIGHTS.values())
        return self.as_columns() @ weights + self.times()

    def as_columns(self) -> NDArray:
        """Return the measures in the order of `WEIGHTS`, [n_routes, n_measures]."""
        methods = [getattr(self, name) for name in WEIGHTS]
        return np.column_stack([method() for method in methods])

    def neighbors(self) -> NDArray:
        """Return the log of the mean rank gap between nearest neighbours."""
        neighbors = self._table.neighbors[:, 1 : RANK_GAP_NEIGHBORS + 1]
        rows = np.arange(len(neighbors))
        gaps = self._rank_gaps(rows, neighbors.T)
        return log_mean_gap(gaps, self._shares)

    def paths(self) -> NDArray:
        """Return minus the correlation of rank gaps with shortest-path lengths.

        The correlation is taken over pairs of points. The path lengths are measured in
        the nearest neighbour graph, and are replaced by their ranks.
        """
        paths = self._table.head.paths
        first, second = np.triu_indices(len(paths), k=1)
        n_pairs = len(first)
        n_routes = len(self._routes)
        path_ranks = ranks(paths[first, second])

        # The scores have mean 0 and norm 1, so the covariance needs no centring of the
        # gaps.
        path_scores = standardize(path_ranks)
        ones = np.ones(n_pairs)
        scores_and_ones = np.array([path_scores, ones])

        sum_of_products = np.zeros(n_routes)
        sum_of_gaps = np.zeros(n_routes)
        sum_of_squares = np.zeros(n_routes)
        for part in chunks(n_pairs, n_routes, CACHE_SIZE // 2):
            gaps = self._rank_gaps(first[part], second[part])
            # One matrix product gives two of the sums in a single pass over the gaps.
            products, totals = scores_and_ones[:, part] @ gaps
            sum_of_products += products
            sum_of_gaps += totals
            sum_of_squares += ones[part] @ np.square(gaps, out=gaps)

        centered_squares = sum_of_squares - sum_of_gaps**2 / n_pairs
        gap_norm = np.sqrt(np.maximum(centered_squares, 0))
        correlations = sum_of_products / (gap_norm + RANK_GAP_NORM_FLOOR)
        return np.asarray(-correlations)

    def _rank_gaps(self, first: NDArray, second: NDArray) -> NDArray:
        """Return the rank gaps between the rows of two arrays, [..., n_routes].

        On a closed route, the gap is measured the shorter way around.
        """
        gaps = self._ranks_by_point.take(second, axis=0)
        gaps -= self._ranks_by_point.take(first, axis=0)
        np.abs(gaps, out=gaps)

        n_points = len(self._ranks_by_point)
        whole_lap = np.where(self.closed, n_points, np.inf).astype(gaps.dtype)
        np.minimum(gaps, whole_lap - gaps, out=gaps)
        return gaps.astype(float)

    def area(self) -> NDArray:
        """Return the log of the length times the mean distance of the points."""
        table = self._table
        distances = self._mean_distances
        if table.sample.has_groups:
            # A curve common to all groups should be about half-way between them. So add
            # half the distance to the nearest other group, in quadrature.
            least_distance = self._shares @ table.distances_to_other_groups / 2
            distances = np.hypot(distances, least_distance)
        return log_area(self._lengths, distances, table.spread)

    def corners(self) -> NDArray:
        """Return `log_sharpness` of each route's turns."""
        scaling = self._table.scaling
        cosines_by_route = [scaling.turn_cosines(route) for route in self._routes]
        return np.array([log_sharpness(cosines) for cosines in cosines_by_route])

    def outline(self) -> NDArray:
        """Return minus the log of the length that is left after very wide smoothing.

        For a good order, the moving mean of the points still travels through the data.
        For an order that runs back and forth, the moving mean stays near the centre.
        """
        n_means = min(OUTLINE_MEANS, self._table.sample.n_points)
        means = self._means_of_runs(n_means)

        # At each step, a moving mean over `window` runs gains one run and loses
        # another. So it moves by the difference of their means, divided by `window`.
        window = max(1, round(n_means * OUTLINE_WINDOW_FRACTION))
        differences = np.roll(means, -window, axis=1) - means
        squares = self._table.scaling.squared_norm(differences)
        # On an open route, the window does not wrap around.
        squares[~self.closed, -window:] = 0
        distances = np.sqrt(np.maximum(squares, 0))
        lengths = distances.sum(axis=1) / window

        relative_lengths = lengths / self._table.spread
        return np.asarray(-np.log(relative_lengths + RELATIVE_LENGTH_FLOOR))

    def _means_of_runs(self, n_runs: int) -> NDArray:
        """Split each route's ordered points into equal runs, and return their means.

        The result is in flat coordinates, [n_routes, n_runs, n_coordinates].
        """
        n_routes, n_points = self.ranks.shape
        # Ranks are multiples of a half. These keys break their ties by row number.
        sort_keys = 2 * n_points * self.ranks + np.arange(n_points)
        sorted_rows = np.argsort(sort_keys).ravel()

        # The sparse matrix has a row of weights for each run of each route.
        run_offsets = np.arange(n_runs) * n_points // n_runs
        route_offsets = n_points * np.arange(n_routes)[:, None]
        run_starts = (route_offsets + run_offsets).ravel()
        run_limits = np.append(run_starts, len(sorted_rows))
        weights = csr_array(
            (self._shares[sorted_rows], sorted_rows, run_limits),
            shape=(n_routes * n_runs, n_points),
        )

        sums = weights @ self._table.scaling.points
        means = sums / weights.sum(axis=1)[:, None]
        return np.asarray(means.reshape(n_routes, n_runs, -1))

    def gap(self) -> NDArray:
        """Return the log of the ratio of a loop's two longest gaps between points.

        One gap that is far longer than any other suggests that the curve is open. An
        open route gets 0.
        """
        positions = np.sort(self._positions)
        gaps = np.diff(positions, append=positions[:, :1] + 1)
        gap_lengths = self._lengths[:, None] * np.sort(gaps)

        # Adding the mean residual brings the ratio near 1 if both gaps are small
        # compared with the noise.
        longest = gap_lengths[:, -1] + self._mean_distances + TINY
        second_longest = gap_lengths[:, -2] + self._mean_distances + TINY
        log_ratios = np.log(longest / second_longest)
        return np.where(self.closed, log_ratios, 0.0)

    def ends(self) -> NDArray:
        """Return minus the log of how far apart the ends of an open route are.

        Ends that nearly meet suggest a closed curve. Their distance is divided by
        min(length / 2, pi * spread), and the ratio is capped at 1. Here pi * spread is
        half the length of a circle with the data's spread. A closed route gets 0.
        """
        chords = [route.vertices[-1] - route.vertices[0] for route in self._routes]
        squares = self._table.scaling.squared_norm(np.array(chords))
        distances = np.sqrt(np.maximum(squares, 0))

        fully_apart = np.minimum(self._lengths / 2, np.pi * self._table.spread)
        separation = np.minimum(distances / fully_apart, 1)
        log_separation = np.log(separation + END_SEPARATION_FLOOR)
        return np.where(self.closed, 0.0, -log_separation)

    def groups(self) -> NDArray:
        """Return the mutual information of a point's group and its part of the route.

        It is zero if all the groups are spread alike along the route, and large if the
        route traces one group after another.
        """
        information = np.zeros(len(self._routes))
        groups = self._table.sample.groups
        if groups is None:
            return information

        n_groups = groups.max() + 1
        n_points = len(groups)
        for index, rank in enumerate(self.ranks):
            parts = (rank - 0.5) * GROUP_MIXING_PARTS // n_points
            joint = np.zeros((n_groups, GROUP_MIXING_PARTS))
            np.add.at(joint, (groups, parts.astype(int)), self._shares)
            information[index] = _mutual_information(joint)
        return information

    def times(self) -> NDArray:
        """Return the weighted `cost_of_times`, or 0 if too few rows have a time."""
        no_cost = np.zeros(len(self._routes))
        progress = self._table.sample.any_progress
        if progress is None:
            return no_cost
        has_time = ~np.isnan(progress)
        n_times = np.count_nonzero(has_time)
        if n_times < MIN_TIMES_IN_COST:
            return no_cost

        # The times are appended to the routes as one more open order.
        orders = np.vstack([self._positions, progress])
        closed = np.append(self.closed, False)
        all_agreements = agreements(ranks(orders[:, has_time]), closed)
        agreement_with_times = all_agreements[-1, :-1]
        return TIMES_WEIGHT * cost_of_times(agreement_with_times, int(n_times))


def _mutual_information(joint: NDArray) -> float:
    """Return the mutual information of a table of joint probabilities."""
    independent = joint.sum(axis=1, keepdims=True) * joint.sum(axis=0)
    occurs = joint > 0
    log_ratios = np.log(joint[occurs] / independent[occurs])
    return float(joint[occurs] @ log_ratios)


def cost_of_times(agreement: Array, n_times: int) -> NDArray:
    r"""Return the cost of an order that has a given agreement with the known times.

    For the rank correlation r with m times, this is about :math:`m \log(1 - r^2)`.
    """
    n_counted = min(n_times, MAX_TIMES_IN_COST)
    unexplained = TIME_AGREEMENT_CEILING - agreement**2
    return np.asarray(n_counted * np.log(unexplained))


def log_mean_gap(gaps: NDArray, shares: NDArray) -> Array:
    """Return the log of the mean rank gap, over neighbours and points.

    ``gaps`` has the shape [n_neighbors, n_points, ...]. The mean is the power mean with
    the exponent 3/4, which downweights the few large gaps at a true crossing.
    """
    exponent = 0.75
    # Two square roots give that power faster than ``gaps**exponent`` does.
    powers = np.sqrt(gaps * np.sqrt(gaps))
    mean_power = shares @ powers.mean(axis=0)
    return np.log(mean_power + RANK_GAP_FLOOR) / exponent


def log_area(length: Array, distance: Array, spread: float) -> Array:
    """Return the log of a length times a distance, each in units of the spread."""
    relative_length = length / spread + RELATIVE_LENGTH_FLOOR
    relative_distance = distance / spread + RELATIVE_LENGTH_FLOOR
    return np.log(relative_length * relative_distance)


def log_sharpness(cosines: NDArray) -> float:
    """Return the log sharpness of a curve's turns, relative to their total angle.

    ``cosines`` holds the cosines of the turning angles a. The result is::

        log((1 + sum(1 - cos a)) / (pi + sum(a))).

    A true bend of the data is gentle after smoothing. A route that hops between strands
    of the data, or that follows noise, turns sharply within one window.
    """
    cosines = cosines.clip(-1, 1)
    sharpness = np.sum(1 - cosines)
    total_angle = np.arccos(cosines).sum()
    ratio = (1 + sharpness) / (np.pi + total_angle)
    return float(np.log(ratio))
