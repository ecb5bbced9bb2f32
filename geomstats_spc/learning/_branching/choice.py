"""Choose one tree among the candidates.

The tree with the lowest cost wins, but a *free* tip, which the user did not give, needs
more evidence. It must lower the cost clearly, it must not merely follow the noise, and
its leaf must recur in resamples. A *baseline* tree needs no such evidence: it is a
single branch, or it has the fewest free tips among the candidates.

The *corner cost* is the term of a curve's cost that penalises sharp turns. The *spread*
of the data is its root mean square distance from its mean.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._branching.contacts import LabelTree
from geomstats_spc.learning._branching.hints import TreeHints
from geomstats_spc.learning._branching.measures import TreeMeasures, denoised_paths
from geomstats_spc.learning._branching.pruning import edge_lengths
from geomstats_spc.learning._branching.route import THROUGH_LABELS, TreeRoute
from geomstats_spc.learning._branching.support import min_support_of_free_leaves
from geomstats_spc.learning._branching.trees import (
    TREE_SIZES,
    given_ends,
    propose_trees,
)
from geomstats_spc.learning._core.sample import rows_by_label
from geomstats_spc.learning._core.table import DistanceTable

#: Branching is clear if the cost saved over the best baseline tree, plus the corner
#: cost of the best single curve, is at least this. The corner cost is -22 for a
#: straight line, and higher for a curve that turns back at the tips of branches. A
#: lower threshold finds fainter lineages, but also splits more unbranched paths.
MIN_BRANCHING_EVIDENCE = -19.0
#: The corner cost is unreliable if the points' mean distance from the tree exceeds this
#: fraction of their spread. Free tips are then also accepted if they recur in all
#: resamples. A lower threshold would split noisy unbranched paths.
BLURRED_DISTANCE_FRACTION = 0.5
#: If the user gave tips, each free tip costs this, and a root that is not a tip costs
#: half of this. A lower cost finds more omitted lineages, but also more false ones.
FREE_TIP_COST = 5.0
#: If there are labels, this is the cost of a tree that is not grown through the label
#: means. A lower cost suits coarse labels on a thin, bent tree, but overfits noisy
#: single-cell data.
IGNORED_LABELS_COST = 20.0

#: Number of resamples on which the tree is chosen again. A larger value would estimate
#: the support more finely, but each resample costs a tenth of a fit.
N_TREE_RESAMPLES = 7
#: Each resample has this fraction of the points, drawn without replacement.
TREE_RESAMPLE_FRACTION = 0.7
#: A resample has at most this many points, which bounds its cost.
TREE_RESAMPLE_SIZE = 400
#: Each leaf with a free tip needs this support. A higher threshold drops more faint
#: lineages, both true and false ones.
MIN_LEAF_SUPPORT = 0.5

#: A leaf must be at least this many times as long as its points' median distance from
#: it. A lower threshold lets leaves fill a crowded cluster, and a higher threshold
#: drops short leaves.
MIN_LEAF_ASPECT_RATIO = 10.0
#: `MIN_LEAF_ASPECT_RATIO` applies only if the noise acts in fewer directions than this.
#: In more directions, every branch is wide.
FEW_NOISE_DIMENSIONS = 3.0
#: A leaf with fewer points than this is judged by the median distance of all points.
MIN_LEAF_POINTS = 10

#: The *core* of the data is the ball around the medoid that holds this fraction of the
#: points.
CROWD_CORE_QUANTILE = 2 / 3
#: The *outer radius* is this quantile of the distances from the medoid.
CROWD_OUTER_QUANTILE = 0.99
#: The core is a *crowded cluster* if the outer radius exceeds this many core radii. A
#: crowded cluster gets at most one free tip. A lower threshold would remove true tips
#: from a tree that has a dense core.
CROWD_RATIO = 5.0
#: The radius of a crowded cluster, in core radii.
CROWD_RADIUS_FACTOR = 2.5

#: Two neighbours close a loop if their distance along the tree exceeds this many times
#: their direct distance. A lower threshold would mistake a narrow fork for a loop.
LOOP_DETOUR_RATIO = 6.0
#: Number of nearest neighbours of each point that are tested for closing a loop.
LOOP_NEIGHBORS = 12
#: The data has a loop if at least this many pairs of neighbours close one.
MIN_LOOP_PAIRS = 6


class TreeChoice(NamedTuple):
    """The chosen tree, and a summary of the other candidates."""

    route: TreeRoute
    #: The table that becomes ``PrincipalTree.candidates_``.
    candidates: dict[str, NDArray]
    #: The number of tips of the lowest-cost tree, which may have been rejected.
    n_tips_of_best: int
    #: The cost of the chosen tree minus the lowest cost.
    excess_cost: float
    #: Whether the lowest-cost tree cuts a loop of the data.
    cuts_a_loop: bool
    #: The best tree of each resample, in the same coordinates as ``route``.
    resamples: list[TreeRoute]


class _Candidates(NamedTuple):
    """Candidate trees, and the cost of each."""

    routes: list[TreeRoute]
    costs: NDArray


class _Ball(NamedTuple):
    """A ball in the embedding."""

    center: NDArray
    radius: float


class _Proposer:
    """Proposes trees that respect the user's hints, for a table and its resamples."""

    def __init__(
        self,
        table: DistanceTable,
        hints: TreeHints,
        label_tree: LabelTree | None,
        n_tips: int | None,
    ) -> None:
        self._table = table
        self._hints = hints
        self._label_tree = label_tree
        self._n_tips = n_tips
        self._ends = given_ends(table, hints)

    def candidates(self) -> _Candidates:
        """Return the trees through the labels, and through all numbers of centres."""
        routes = self._through_labels(self._table)
        routes += self._through_centers(self._table, TREE_SIZES)
        return self._with_costs(self._table, routes)

    def best_of_resamples(self, n_centers: int) -> list[TreeRoute]:
        """Return the best tree with ``n_centers`` centres for each resample."""
        n_points = self._table.sample.n_points
        n_drawn = min(TREE_RESAMPLE_FRACTION * n_points, TREE_RESAMPLE_SIZE)
        # A fixed seed suffices: the rows were already shuffled with the user's seed.
        rng = np.random.default_rng(0)
        best_routes = []
        for _ in range(N_TREE_RESAMPLES):
            is_drawn = rng.permutation(n_points) < n_drawn
            resample = self._table.take_in_same_coordinates(is_drawn)
            if n_centers == THROUGH_LABELS:
                routes = self._through_labels(resample)
            else:
                routes = self._through_centers(resample, [n_centers])
            routes, costs = self._with_costs(resample, routes)
            best_routes.append(routes[np.argmin(costs)])
        return best_routes

    def _through_labels(self, table: DistanceTable) -> list[TreeRoute]:
        """Return the tree of the labels and its subtrees, or none without labels."""
        if self._label_tree is None:
            return []
        return self._label_tree.routes(table.scaling, self._n_tips)

    def _through_centers(
        self, table: DistanceTable, sizes: Sequence[int]
    ) -> list[TreeRoute]:
        """Return the trees with the given numbers of centres."""
        return propose_trees(table.scaling, self._ends, self._n_tips, sizes)

    def _with_costs(self, table: DistanceTable, routes: list[TreeRoute]) -> _Candidates:
        """Return the routes that come closest to ``n_tips``, and their costs."""
        if self._n_tips is not None:
            routes = _closest_to_n_tips(routes, self._n_tips)
        has_root = self._hints.root is not None
        measures = TreeMeasures(table, denoised_paths(table), has_root=has_root)
        departures = [self._cost_of_departures(route) for route in routes]
        return _Candidates(routes, measures.costs(routes) + departures)

    def _cost_of_departures(self, route: TreeRoute) -> float:
        """Return the penalty for a tree's departures from the user's hints."""
        cost = 0.0
        if self._hints.tips:
            cost += FREE_TIP_COST * len(route.free_tips)
            has_root = self._hints.root is not None
            if has_root and route.graph.degree[route.first_given] > 1:
                cost += FREE_TIP_COST / 2
        if self._label_tree is not None and route.n_centers != THROUGH_LABELS:
            cost += IGNORED_LABELS_COST
        return cost


def choose_tree(
    table: DistanceTable,
    hints: TreeHints,
    label_tree: LabelTree | None,
    *,
    n_tips: int | None,
    corner_cost: float,
    noise_dim: float,
) -> TreeChoice:
    """Return the best tree that respects the hints, with ``n_tips`` tips if possible.

    Parameters
    ----------
    table : DistanceTable
        The points on which the candidates are compared.
    hints : TreeHints
        The user's root, tips and labels.
    label_tree : LabelTree or None
        The tree through the means of the labels, if there is one.
    n_tips : int or None
        The requested number of tips, or None to choose it.
    corner_cost : float
        The corner cost of the best single curve through the data.
    noise_dim : float
        Number of directions in which the noise acts.
    """
    proposer = _Proposer(table, hints, label_tree, n_tips)
    routes, costs = proposer.candidates()
    best = routes[np.argmin(costs)]
    is_baseline = _are_baselines(routes)

    # Rank the candidates by cost. Only baseline trees compete, unless the branching is
    # clear or the noise is too strong to judge it.
    gain = costs[is_baseline].min() - costs.min()
    is_clear = gain + corner_cost >= MIN_BRANCHING_EVIDENCE
    mean_distance = table.sample.shares @ best.dist
    is_blurred = mean_distance > BLURRED_DISTANCE_FRACTION * table.spread
    ranking = np.argsort(costs, kind="stable").tolist()
    if not (is_clear or is_blurred):
        ranking = [index for index in ranking if is_baseline[index]]

    # Move the trees with a false leaf to the end. The sort is stable.
    crowd = _crowded_cluster(table)
    ranking.sort(
        key=lambda index: _has_false_leaf(table, routes[index], hints, crowd, noise_dim)
    )

    # Take the first tree whose free leaves recur. The test is skipped if the data has a
    # loop, because each resample cuts the loop in a different place.
    resamples = proposer.best_of_resamples(routes[ranking[0]].n_centers)
    cuts_a_loop = _cuts_a_loop(table, best)
    min_support = MIN_LEAF_SUPPORT if is_clear else 1.0

    def is_acceptable(index: int) -> bool:
        if is_baseline[index] or cuts_a_loop:
            return True
        support = min_support_of_free_leaves(table.scaling, routes[index], resamples)
        return support >= min_support

    chosen = next(index for index in ranking if is_acceptable(index))
    return TreeChoice(
        route=routes[chosen],
        candidates=_describe_candidates(routes, costs, chosen),
        n_tips_of_best=best.n_tips,
        excess_cost=float(costs[chosen] - costs.min()),
        cuts_a_loop=cuts_a_loop,
        resamples=resamples,
    )


def _closest_to_n_tips(routes: list[TreeRoute], n_tips: int) -> list[TreeRoute]:
    """Return the routes whose number of tips is nearest to ``n_tips``."""
    min_difference = min(abs(route.n_tips - n_tips) for route in routes)
    return [route for route in routes if abs(route.n_tips - n_tips) == min_difference]


def _are_baselines(routes: list[TreeRoute]) -> NDArray:
    """Return the mask of the routes with one branch or with the fewest free tips."""
    is_unbranched = np.array([route.n_tips == 2 for route in routes])
    n_free_tips = np.array([len(route.free_tips) for route in routes])
    return np.asarray(is_unbranched | (n_free_tips == n_free_tips.min()))


def _describe_candidates(
    routes: list[TreeRoute], costs: NDArray, chosen: int
) -> dict[str, NDArray]:
    """Return the columns of ``PrincipalTree.candidates_``."""
    return {
        "n_tips": np.array([route.n_tips for route in routes]),
        "n_nodes": np.array([len(route.vertices) for route in routes]),
        "criterion": costs.min() - costs,
        "selected": np.arange(len(routes)) == chosen,
    }


def _cuts_a_loop(table: DistanceTable, route: TreeRoute) -> bool:
    """Return whether several pairs of neighbours are far apart along the tree."""
    rows = np.arange(len(route.dist))[:, None]
    neighbors = table.neighbors[:, 1 : LOOP_NEIGHBORS + 1]
    # The direct path is: projection, point, neighbour, projection of the neighbour.
    direct = table.distances[rows, neighbors] + route.dist[rows] + route.dist[neighbors]
    longest_detour = LOOP_DETOUR_RATIO * (direct + np.median(route.dist))
    # The spread is a lower bound, so that small loops are ignored.
    limit = np.maximum(longest_detour, table.spread)
    closes_a_loop = route.distances_along(rows, neighbors) > limit
    return bool(np.count_nonzero(closes_a_loop) >= MIN_LOOP_PAIRS)


def _crowded_cluster(table: DistanceTable) -> _Ball | None:
    """Return the ball around a small cluster that holds most points, or None."""
    medoid = np.argmin(table.distances @ table.sample.shares)
    core_radius, outer_radius = np.quantile(
        table.distances[medoid], [CROWD_CORE_QUANTILE, CROWD_OUTER_QUANTILE]
    )
    if outer_radius <= CROWD_RATIO * core_radius:
        return None
    return _Ball(table.scaling.points[medoid], CROWD_RADIUS_FACTOR * core_radius)


def _has_false_leaf(
    table: DistanceTable,
    route: TreeRoute,
    hints: TreeHints,
    crowd: _Ball | None,
    noise_dim: float,
) -> bool:
    """Return whether a tree has a leaf that probably only follows the noise.

    That is the case if two or more free tips lie in the crowded cluster ``crowd``, or
    if the noise has few dimensions and a leaf is too short for its width.
    """
    if crowd is not None:
        free_tips = route.vertices[route.free_tips]
        distances = table.scaling.lengths(free_tips - crowd.center)
        if np.count_nonzero(distances < crowd.radius) > 1:
            return True
    return noise_dim < FEW_NOISE_DIMENSIONS and _has_short_leaf(table, route, hints)


def _has_short_leaf(table: DistanceTable, route: TreeRoute, hints: TreeHints) -> bool:
    """Return whether a leaf is shorter than `MIN_LEAF_ASPECT_RATIO` times its width.

    Such leaves typically fill a crowded cluster. The test applies to the leaves with
    free tips and, if the tree is thin, to a leaf that ends in the given root.
    """
    if route.n_tips == 2:
        return False
    graph = route.graph
    branch_ends = route.branch_ends
    median_distance = np.median(route.dist)

    # A leaf that ends in the given root is trusted, unless the noise is small enough
    # relative to the spread to test it.
    judged_tips = route.free_tips
    root_is_a_tip = hints.root is not None and graph.degree[route.first_given] == 1
    is_thin = MIN_LEAF_ASPECT_RATIO * median_distance < table.spread
    if root_is_a_tip and is_thin:
        judged_tips = np.append(judged_tips, route.first_given)
    is_judged = np.isin(branch_ends, judged_tips).any(axis=1)

    # The edges are listed branch by branch, and a branch starts at a tip or junction.
    starts_a_branch = graph.degree[graph.edges[:, 0]] != 2
    branch_of_edge = np.cumsum(starts_a_branch) - 1
    rows_by_branch = rows_by_label(branch_of_edge[route.places.edge], len(branch_ends))
    chords = edge_lengths(table.scaling, route.vertices, branch_ends)
    for leaf in np.flatnonzero(is_judged):
        rows = rows_by_branch[leaf]
        width = median_distance
        if len(rows) >= MIN_LEAF_POINTS:
            width = np.median(route.dist[rows])
        if chords[leaf] < MIN_LEAF_ASPECT_RATIO * width:
            return True
    return False
