"""Measure how well a candidate tree orders the points.

A tree's *cost* is a weighted sum of *measures*, plus terms for any labels and times.
Lower is better. The measures are the same as for curves, in ``_choice.score``, except
for the *gap* between two points. On a curve, the gap is the difference of their ranks
along the curve. On a tree, it is the rank of their distance along the tree among the
distances of random pairs.
"""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._graph import Graph, Places
from geomstats_spc.learning._branching.route import TreeRoute
from geomstats_spc.learning._choice.measures import (
    RANK_GAP_NEIGHBORS,
    cost_of_times,
    log_area,
    log_mean_gap,
    log_sharpness,
)
from geomstats_spc.learning._core.order import standardize
from geomstats_spc.learning._core.ranks import DIGITS, ranks
from geomstats_spc.learning._core.table import DistanceTable

#: The weight of each measure. ``tests.benchmarks.real_trees`` fits such weights, and
#: tests how well they hold on other families of data.
TREE_WEIGHTS = {
    "neighbors": 11,
    "paths": 8,
    "area": 3,
    "corners": 12,
    "tips": 0.6,
}
#: The weight of the labels. With a larger value, a tree would follow a coarse
#: clustering against the geometry.
LABELS_WEIGHT = 30.0
#: The weight of each time. With a larger value, a tree would follow noisy times against
#: the geometry.
TREE_TIMES_WEIGHT = 0.5
#: The distances along a tree are compared on about this many random pairs of points.
N_TREE_PAIRS = 4000
#: The measure "paths" is log(TREE_CORRELATION_CEILING - correlation). The value is
#: slightly above 1, so that a perfect correlation has a finite cost.
TREE_CORRELATION_CEILING = 1.002
#: The mean rank of the distances within labels is shrunk towards 1/2 by adding this
#: many random pairs, because it is unreliable for few pairs.
N_PRIOR_LABEL_PAIRS = 20
#: The times are ignored if fewer rows than this have one.
MIN_DATED_TREE_ROWS = 3
#: The times of at most this many rows are used, which bounds the work for each tree.
MAX_DATED_TREE_ROWS = 300
#: `denoised_paths` moves each point to the mean of its nearest neighbours, which are
#: this fraction of all points.
DENOISING_FRACTION = 0.03
#: Distances along a tree, divided by its length, are rounded to this many digits, so
#: that floating-point errors do not break ties.
TREE_DISTANCE_DIGITS = DIGITS - 2
#: Costs are rounded to this many decimals, for the same reason.
TREE_COST_DECIMALS = 5


def time_correlations(
    graph: Graph, roots: Places, places: Places, times: NDArray
) -> NDArray:
    """Return the Spearman correlation of the times with the distances from each root.

    ``roots`` and ``places`` lie on ``graph``, and ``times`` has one value for each of
    ``places``. The result has the shape [n_roots].
    """
    distances = graph.pairwise_distances(roots, places)
    return standardize(ranks(distances)) @ standardize(ranks(times))


def denoised_paths(table: DistanceTable) -> NDArray:
    """Return the lengths of the shortest paths among the points of ``table.head``.

    Noise lengthens every edge of the neighbour graph, and in high dimension this hides
    the branches. So each point is first moved to the mean of its neighbours. The graph
    uses only half as many neighbours, so that paths do not jump between branches.
    """
    head = table.head
    n_neighbors = head.n_neighbors_for(DENOISING_FRACTION)
    neighborhoods = head.neighbors[:, : n_neighbors + 1]
    means = table.scaling.points[neighborhoods].mean(axis=1)
    return head.shortest_paths(
        table.scaling.pairwise_distances(means), share=DENOISING_FRACTION / 2
    )


class TreeMeasures:
    """Computes the measures and costs of candidate trees for one distance table.

    ``paths`` has the shortest-path distances among the table's first rows. The
    distances along a good tree correlate with them. ``has_root`` says whether the first
    given vertex of each route is the user's root.
    """

    def __init__(
        self, table: DistanceTable, paths: NDArray, *, has_root: bool = False
    ) -> None:
        self._table = table
        self._has_root = has_root

        # The rows are in random order, so pairing each row with the next few rows gives
        # random pairs. `_partners` has the shape [n_partners, n_rows].
        n_rows = len(paths)
        n_partners = max(1, min(n_rows // 2, N_TREE_PAIRS // n_rows))
        shifts = np.arange(1, n_partners + 1)
        self._rows = np.arange(n_rows)
        self._partners = (self._rows + shifts[:, None]) % n_rows

        path_lengths = paths[self._rows, self._partners]
        self._path_ranks = standardize(ranks(path_lengths.ravel()))

    def costs(self, routes: list[TreeRoute]) -> NDArray:
        """Return the cost of each tree, [n_routes]."""
        cost_of_shapes = self.measures(routes) @ list(TREE_WEIGHTS.values())
        cost_of_hints = [
            self._cost_of_labels(route) + self._cost_of_times(route) for route in routes
        ]
        return np.round(cost_of_shapes + cost_of_hints, TREE_COST_DECIMALS)

    def measures(self, routes: list[TreeRoute]) -> NDArray:
        """Return the measures, [n_routes, n_measures], in the order of the weights."""
        rows = []
        for route in routes:
            by_name = self._measure(route)
            rows.append([by_name[name] for name in TREE_WEIGHTS])
        return np.array(rows)

    def _measure(self, route: TreeRoute) -> dict[str, float]:
        """Return the measures of one tree, by their names in `TREE_WEIGHTS`."""
        shares = self._table.sample.shares
        length = route.length
        pair_distances = _relative_distances(self._pair_distances(route), length)
        gaps = self._gaps_to_neighbors(route, length, pair_distances)
        correlation = standardize(ranks(pair_distances)) @ self._path_ranks
        mean_distance = float(shares @ route.dist)
        return {
            "neighbors": log_mean_gap(gaps.T, shares),
            "paths": float(np.log(TREE_CORRELATION_CEILING - correlation)),
            "area": log_area(length, mean_distance, self._table.spread),
            "corners": log_sharpness(self._cosines_of_turns(route)),
            "tips": float(np.log(route.n_tips - 1)),
        }

    def _pair_distances(self, route: TreeRoute) -> NDArray:
        """Return the distance along the tree within each random pair, [n_pairs]."""
        return route.distances_along(self._rows, self._partners).ravel()

    def _gaps_to_neighbors(
        self, route: TreeRoute, length: float, pair_distances: NDArray
    ) -> NDArray:
        """Return the gap from each point to its neighbours, [n_points, n_neighbors].

        The gaps range from 0 to the number of points, like the gaps along a curve.
        ``pair_distances`` holds the distances of the random pairs, divided by the
        tree's ``length``.
        """
        n_points = self._table.sample.n_points
        # Column 0 of the neighbours is the point itself. Skip it, unless it is alone.
        first_column = 1 if n_points > 1 else 0
        neighbors = self._table.neighbors[:, first_column : RANK_GAP_NEIGHBORS + 1]
        rows = np.arange(n_points)[:, None]
        distances = _relative_distances(route.distances_along(rows, neighbors), length)
        n_closer_pairs = np.searchsorted(np.sort(pair_distances), distances)
        return n_closer_pairs * n_points / len(pair_distances)

    def _cosines_of_turns(self, route: TreeRoute) -> NDArray:
        """Return the cosine of the turning angle at each vertex of degree 2."""
        graph = route.graph
        starts, ends = graph.edges.T
        steps = route.vertices[ends] - route.vertices[starts]
        directions = steps / (graph.lengths[:, None] + TINY)
        # If only two edges meet at the end of an edge, the next edge continues it.
        is_continued = graph.degree[ends[:-1]] == 2
        # `signs` is the signature of the embedding's inner product.
        products = directions[:-1] * directions[1:]
        return np.asarray(products[is_continued] @ self._table.scaling.signs)

    def _cost_of_labels(self, route: TreeRoute) -> float:
        """Return a cost that grows with the distances along the tree within labels."""
        labels = self._table.sample.labels
        if labels is None:
            return 0.0
        # Each row is paired with the next row that has the same label.
        order = np.argsort(labels, kind="stable")
        repeats = np.flatnonzero(np.diff(labels[order]) == 0)
        distances = route.distances_along(order[repeats], order[repeats + 1])

        # Ranks are normalised to [0, 1], so a random pair has the mean rank 1/2.
        pair_distances = np.sort(self._pair_distances(route))
        n_closer_pairs = np.searchsorted(pair_distances, distances)
        rank_sum = n_closer_pairs.sum() / len(pair_distances) + N_PRIOR_LABEL_PAIRS / 2
        mean_rank = rank_sum / (len(distances) + N_PRIOR_LABEL_PAIRS)
        return LABELS_WEIGHT * float(np.log(mean_rank))

    def _cost_of_times(self, route: TreeRoute) -> float:
        """Return a cost that is low if the times increase away from the root.

        Without a given root, the tip or junction with the highest correlation is used.
        """
        times = self._table.sample.dated
        if times is None:
            return 0.0
        rows = np.flatnonzero(~np.isnan(times))[:MAX_DATED_TREE_ROWS]
        if len(rows) < MIN_DATED_TREE_ROWS:
            return 0.0

        graph = route.graph
        if self._has_root:
            roots = np.array([route.first_given])
        else:
            roots = np.flatnonzero(graph.degree != 2)
        correlations = time_correlations(
            graph, graph.places(roots), route.places.take(rows), times[rows]
        )
        best_correlation = max(correlations.max(), 0)
        return TREE_TIMES_WEIGHT * float(cost_of_times(best_correlation, len(rows)))


def _relative_distances(distances: NDArray, length: float) -> NDArray:
    """Return ``distances / length``, rounded so that ties are preserved."""
    return np.round(distances / length, TREE_DISTANCE_DIGITS)
