"""Choose one tree among the candidates.

The tree of least cost wins, but a tip that the user did not give needs more evidence.
It must lower the cost clearly, it must not merely follow the noise, and its leaf must
recur in resamples. A *plain* tree needs no such evidence: it is a single branch, or it
has no more free tips than any other candidate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._branching.hints import TreeHints
from geomstats_spc.learning._branching.measures import TreeMeasures, denoised_paths
from geomstats_spc.learning._branching.pruning import edge_lengths
from geomstats_spc.learning._branching.route import TreeRoute
from geomstats_spc.learning._branching.support import least_support_of_free_leaves
from geomstats_spc.learning._branching.trees import (
    THROUGH_LABELS,
    TREE_SIZES,
    label_means,
    propose_trees,
)
from geomstats_spc.learning._core.sample import rows_by_label
from geomstats_spc.learning._core.table import DistanceTable

#: Free tips are clearly better if what they gain over the best plain tree, plus the
#: cost of the best curve's corners, reaches this. The corners of a straight line cost
#: -22, and those of a curve that turns back at the tips of branches cost more. A lower
#: limit finds fainter lineages, and also splits more unbranched paths.
CLEAR_BRANCHING = -19.0
#: A curve's corners say little if the points' mean distance from the tree is over this
#: share of their spread. Free tips are then also taken if all resamples agree on them.
#: A lower limit would split noisy paths whose strands recur.
BLURRED_TREE = 0.5
#: If the user gave tips, each further tip costs this, and a root that is not a tip
#: costs half of it. A lower cost finds a forgotten lineage sooner, and invents more.
FURTHER_TIP_COST = 5.0
#: If there are labels, a tree through other centres than their means costs this. A
#: lower cost suits coarse labels on a thin, bent tree, but follows the noise of cells.
IGNORED_LABELS_COST = 20.0

#: A tree is chosen again on this many resamples. More would give a finer support, and
#: each costs a tenth of a fit.
N_TREE_RESAMPLES = 7
#: Each resample has this share of the points, drawn without replacement.
TREE_RESAMPLE_SHARE = 0.7
#: A resample has at most this many points, which bounds its cost.
TREE_RESAMPLE_SIZE = 400
#: Each leaf with a free tip needs this support. A higher limit drops more faint
#: lineages, both true and false ones.
LEAST_LEAF_SUPPORT = 0.5

#: A leaf must be this many times as long as its points' median distance from it. A
#: lower limit lets leaves fill a crowded cluster, and a higher one drops short leaves.
LEAF_LENGTH = 10.0
#: That is required only if the noise acts in fewer directions than this. In more
#: directions, every branch is wide.
FEW_NOISE_DIMENSIONS = 3.0
#: A leaf with fewer points than this is judged by the median distance of all points.
LEAST_LEAF_POINTS = 10

#: The *core* of the data is the ball round its medoid with this share of the points.
CROWD_CORE_SHARE = 2 / 3
#: The data's outer radius is that of the ball with this share, which leaves out strays.
CROWD_OUTER_SHARE = 0.99
#: The core is a crowded cluster if the outer radius is this many times its own, and it
#: then gets at most one free tip. A lower limit would take the true tips from a tree
#: that has a dense core.
CROWD_RATIO = 5.0
#: A crowded cluster is taken to reach this many times as far as the core.
CROWD_REACH = 2.5

#: Two neighbours close a loop if the way between them along the tree is this many times
#: as long as the direct way. A lower limit would take a narrow fork for a loop.
LOOP_DETOUR = 6.0
#: That is tested for this many nearest neighbours of each point.
LOOP_NEIGHBORS = 12
#: The data has a loop if at least this many pairs of neighbours close one.
LEAST_LOOP_PAIRS = 6


class TreeChoice(NamedTuple):
    """The chosen tree, and what it was chosen among."""

    route: TreeRoute
    #: The table that becomes ``PrincipalTree.candidates_``.
    candidates: dict[str, NDArray]
    #: The number of tips of the tree of least cost, which may have been refused.
    n_tips_of_best: int
    #: How much more the chosen tree costs than that one.
    excess_cost: float
    #: Whether the tree of least cost cuts a loop of the data.
    cuts_a_loop: bool
    #: The best tree of each resample, in the same coordinates as ``route``.
    resamples: list[TreeRoute]


class _Candidates(NamedTuple):
    """Candidate trees, and the cost of each."""

    routes: list[TreeRoute]
    costs: NDArray


class _Ball(NamedTuple):
    """A ball in the coordinates of a table."""

    center: NDArray
    radius: float


class _Proposer:
    """Proposes trees that respect the user's hints, for a table and its resamples."""

    def __init__(
        self, table: DistanceTable, hints: TreeHints, n_tips: int | None
    ) -> None:
        self._table = table
        self._hints = hints
        self._n_tips = n_tips
        self._means = label_means(table, hints)
        self._has_other_labels = len(self._means.others) > 0

    def candidates(self) -> _Candidates:
        """Return the trees of all sizes through the whole table."""
        sizes = list(TREE_SIZES)
        if self._has_other_labels:
            sizes.insert(0, THROUGH_LABELS)
        return self._propose(self._table, sizes)

    def best_of_resamples(self, n_centers: int) -> list[TreeRoute]:
        """Return each resample's tree of least cost, among those of one size."""
        n_points = self._table.sample.n_points
        n_drawn = min(TREE_RESAMPLE_SHARE * n_points, TREE_RESAMPLE_SIZE)
        # The rows are in an order that the user's seed has already made random.
        rng = np.random.default_rng(0)
        best_routes = []
        for _ in range(N_TREE_RESAMPLES):
            is_drawn = rng.permutation(n_points) < n_drawn
            routes, costs = self._propose(self._table.resample(is_drawn), [n_centers])
            best_routes.append(routes[np.argmin(costs)])
        return best_routes

    def _propose(self, table: DistanceTable, sizes: Sequence[int]) -> _Candidates:
        """Return the trees of some sizes through a table, with their costs."""
        routes = propose_trees(table.scaling, self._means, self._n_tips, sizes)
        if self._n_tips is not None:
            routes = _nearest_in_tips(routes, self._n_tips)
        has_root = self._hints.root is not None
        measures = TreeMeasures(table, denoised_paths(table), has_root=has_root)
        departures = [self._cost_of_departures(route) for route in routes]
        return _Candidates(routes, measures.costs(routes) + departures)

    def _cost_of_departures(self, route: TreeRoute) -> float:
        """Return the cost of the ways in which a tree departs from the user's hints."""
        cost = 0.0
        if self._hints.tips:
            cost += FURTHER_TIP_COST * len(route.free_tips)
            has_root = self._hints.root is not None
            if has_root and route.graph.degree[route.first_given] > 1:
                cost += FURTHER_TIP_COST / 2
        if self._has_other_labels and route.n_centers != THROUGH_LABELS:
            cost += IGNORED_LABELS_COST
        return cost


def choose_tree(
    table: DistanceTable,
    hints: TreeHints,
    *,
    n_tips: int | None,
    corner_cost: float,
    noise_dim: float,
) -> TreeChoice:
    """Return the best tree that respects the hints, with ``n_tips`` tips if possible.

    ``corner_cost`` is the cost of the corners of the best single curve through the
    data, and ``noise_dim`` is the number of directions in which the noise acts.
    """
    proposer = _Proposer(table, hints, n_tips)
    routes, costs = proposer.candidates()
    best = routes[np.argmin(costs)]
    is_plain = _are_plain(routes)

    # Rank the candidates by their costs. Those that are not plain take part only if
    # they are clearly better, or if the noise is too wide to tell.
    gain = costs[is_plain].min() - costs.min()
    is_clear = gain + corner_cost >= CLEAR_BRANCHING
    mean_distance = table.sample.shares @ best.dist
    is_blurred = mean_distance > BLURRED_TREE * table.spread
    ranking = np.argsort(costs, kind="stable").tolist()
    if not (is_clear or is_blurred):
        ranking = [index for index in ranking if is_plain[index]]

    # A tree with a false leaf is taken only if no other is left, so it is put last.
    crowd = _crowded_cluster(table)
    ranking.sort(
        key=lambda index: _has_false_leaf(table, routes[index], hints, crowd, noise_dim)
    )

    # Take the first tree whose free leaves recur. Resamples cut a loop in different
    # places, so the leaves of a tree that cuts one never recur, and need not.
    resamples = proposer.best_of_resamples(routes[ranking[0]].n_centers)
    cuts_a_loop = _cuts_a_loop(table, best)
    least_support = LEAST_LEAF_SUPPORT if is_clear else 1.0

    def is_acceptable(index: int) -> bool:
        if is_plain[index] or cuts_a_loop:
            return True
        support = least_support_of_free_leaves(table.scaling, routes[index], resamples)
        return support >= least_support

    chosen = next(index for index in ranking if is_acceptable(index))
    return TreeChoice(
        route=routes[chosen],
        candidates=_describe_candidates(routes, costs, chosen),
        n_tips_of_best=best.n_tips,
        excess_cost=float(costs[chosen] - costs.min()),
        cuts_a_loop=cuts_a_loop,
        resamples=resamples,
    )


def _nearest_in_tips(routes: list[TreeRoute], n_tips: int) -> list[TreeRoute]:
    """Return the routes whose number of tips is nearest to ``n_tips``."""
    least_miss = min(abs(route.n_tips - n_tips) for route in routes)
    return [route for route in routes if abs(route.n_tips - n_tips) == least_miss]


def _are_plain(routes: list[TreeRoute]) -> NDArray:
    """Return the mask of the routes that have one branch, or the fewest free tips."""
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
    """Tell whether several points are far along the tree from their near neighbours."""
    rows = np.arange(len(route.dist))[:, None]
    neighbors = table.neighbors[:, 1 : LOOP_NEIGHBORS + 1]
    # The direct way leads from one point's place to the point, on to its neighbour, and
    # from there to the neighbour's place.
    direct = table.distances[rows, neighbors] + route.dist[rows] + route.dist[neighbors]
    longest_detour = LOOP_DETOUR * (direct + np.median(route.dist))
    limit = np.maximum(longest_detour, table.spread)
    closes_a_loop = route.distances_along(rows, neighbors) > limit
    return bool(np.count_nonzero(closes_a_loop) >= LEAST_LOOP_PAIRS)


def _crowded_cluster(table: DistanceTable) -> _Ball | None:
    """Return the ball round a small cluster that has most points, if there is one."""
    medoid = np.argmin(table.distances @ table.sample.shares)
    core_radius, outer_radius = np.quantile(
        table.distances[medoid], [CROWD_CORE_SHARE, CROWD_OUTER_SHARE]
    )
    if outer_radius <= CROWD_RATIO * core_radius:
        return None
    return _Ball(table.scaling.points[medoid], CROWD_REACH * core_radius)


def _has_false_leaf(
    table: DistanceTable,
    route: TreeRoute,
    hints: TreeHints,
    crowd: _Ball | None,
    noise_dim: float,
) -> bool:
    """Tell whether a tree has two free tips in a crowded cluster, or a stubby leaf."""
    if crowd is not None:
        free_tips = route.vertices[route.free_tips]
        distances = table.scaling.lengths(free_tips - crowd.center)
        if np.count_nonzero(distances < crowd.radius) > 1:
            return True
    return noise_dim < FEW_NOISE_DIMENSIONS and _has_stubby_leaf(table, route, hints)


def _has_stubby_leaf(table: DistanceTable, route: TreeRoute, hints: TreeHints) -> bool:
    """Tell whether a leaf is too short for its width to be more than noise.

    The leaves that fill a crowded cluster are like that. The leaves with free tips are
    judged, and in a thin tree so is one that ends in the given root.
    """
    if route.n_tips == 2:
        return False
    graph = route.graph
    branch_ends = route.branch_ends
    median_distance = np.median(route.dist)

    # A given root is trusted to be a tip, unless the tree is thin enough to show that
    # it is none.
    judged_tips = route.free_tips
    root_is_a_tip = hints.root is not None and graph.degree[route.first_given] == 1
    is_thin = LEAF_LENGTH * median_distance < table.spread
    if root_is_a_tip and is_thin:
        judged_tips = np.append(judged_tips, route.first_given)
    is_judged = np.isin(branch_ends, judged_tips).any(axis=1)

    # The edges are listed branch by branch, each from its tip or junction on.
    starts_a_branch = graph.degree[graph.edges[:, 0]] != 2
    branch_of_edge = np.cumsum(starts_a_branch) - 1
    rows_by_branch = rows_by_label(branch_of_edge[route.places.edge], len(branch_ends))
    chords = edge_lengths(table.scaling, route.vertices, branch_ends)
    for leaf in np.flatnonzero(is_judged):
        rows = rows_by_branch[leaf]
        width = median_distance
        if len(rows) >= LEAST_LEAF_POINTS:
            width = np.median(route.dist[rows])
        if chords[leaf] < LEAF_LENGTH * width:
            return True
    return False
