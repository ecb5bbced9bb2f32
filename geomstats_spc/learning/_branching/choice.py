"""Choose a tree, and measure how often its branches come back in resamples.

`choose_tree` takes the table of distances, what the user knows, and the cost of the
best single curve's corners. The tree of least cost wins, but a tip that the user did
not name needs more: it must gain clearly, be more than noise, and recur.
"""

from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._graph import Graph, split_into_branches
from geomstats_spc.geometry._tree import Tree
from geomstats_spc.learning._branching.knowledge import Knowledge
from geomstats_spc.learning._branching.trees import (
    TREE_SIZES,
    Guides,
    TreeMeasures,
    TreeRoute,
    denoised_paths,
    propose_trees,
)
from geomstats_spc.learning._core.sample import rows_by_label
from geomstats_spc.learning._core.scaling import Scaling
from geomstats_spc.learning._core.table import DistanceTable

#: Unnamed tips are taken if their gain, plus the cost of the best curve's corners,
#: exceeds this. A straight line's corners cost -22, and a curve that turns back in
#: branches more. A lower limit finds fainter lineages, and splits more plain paths.
BRANCHING = -19.0
#: That test is not made if the points lie this share of their spread from the tree.
#: Less would split noisy paths whose strands recur.
BLURRED = 0.5
#: Where the user has named tips, each further one costs this, and a root that is no tip
#: half of it. Less finds a forgotten lineage sooner, and invents more.
FURTHER_TIP = 5.0
#: Where there are labels, a tree through other centres than their means costs this.
#: Less suits coarse labels on a thin, bent tree, and follows the noise among cells.
OWN_CENTERS = 20.0
#: A tree is chosen again on so many resamples, each of this share of the points, and of
#: at most so many. More give a finer support, and each costs a tenth of a fit.
N_RESAMPLES, RESAMPLE_SHARE, RESAMPLE_SIZE = 7, 0.7, 400
#: A branch recurs if it has this share of its length, and it needs this support. Higher
#: limits drop more faint lineages, true and false.
RECURRING_LENGTH, LEAST_SUPPORT = 1 / 3, 0.5
#: A leaf is at least this many times as long as its points' median distance from it.
#: Less lets leaves fill a crowded cluster, and more drops short ones.
LEAF_LENGTH = 10.0
#: That is asked only if the noise acts in fewer directions than this. In more, any
#: branch is wide.
FEW_DIMENSIONS = 3.0
#: A cluster is crowded if the data reaches this many times as far out, and it then gets
#: at most one unnamed tip. Less would take the true tips from a tree with a dense core.
CROWD = 5.0
#: Neighbours close a loop if the way along the tree is this many times as long as that
#: between their places through them. Less would take a narrow fork for one.
LOOP_DETOUR = 6.0


class TreeChoice(NamedTuple):
    """The chosen tree, and what it was chosen among."""

    route: TreeRoute
    #: ``candidates_``.
    candidates: dict[str, NDArray]
    #: The number of tips of the tree of least cost, which may have been refused.
    n_tips_of_best: int
    #: Whether that tree cuts a loop of the data.
    loop: bool
    #: The tree that each resample gives, in the same coordinates.
    resamples: list[TreeRoute]

    def support(self, table: DistanceTable, tree: Tree) -> NDArray:
        """Return the support of each branch of the fitted tree."""
        # A node takes the coordinates of the nearest point.
        rows = tree.geometry.nearest_vertex(tree.nodes, table.sample.points)
        nodes, graph = table.scaling.points[rows], tree.graph
        return branch_support(graph, graph.edges, nodes, table.scaling, self.resamples)


def choose_tree(
    table: DistanceTable,
    known: Knowledge,
    corners: float,
    n_tips: int | None,
    noise_dim: float,
) -> TreeChoice:
    """Return the best tree that respects what is known, with ``n_tips`` if possible."""
    guides = Guides.of(table, known)
    sizes = (0,) * (len(guides.others) > 0) + TREE_SIZES

    def scored(part: DistanceTable, sizes: Any) -> tuple[list[TreeRoute], NDArray]:
        routes = propose_trees(part.scaling, guides, n_tips, sizes)
        misses = [abs(route.n_tips - n_tips) if n_tips else 0 for route in routes]
        routes = [route for route, miss in zip(routes, misses) if miss == min(misses)]
        cost = TreeMeasures(part, denoised_paths(part), known).costs(routes)
        return routes, cost + [_surprise(route, known, guides) for route in routes]

    routes, cost = scored(table, sizes)
    tips = np.array([route.n_tips for route in routes])
    free = np.array([route.n_free_tips for route in routes])
    best, plain = np.argmin(cost), (free == free.min()) | (tips == 2)
    clear = cost[plain].min() - cost[best] + corners >= BRANCHING
    # Resamples cut a loop in different places, so its ends never recur.
    loop, resamples = closes_a_loop(table, routes[best]), []
    rng, count = np.random.default_rng(0), table.sample.n_points
    # A curve's corners say little in wide noise, so there all resamples must agree.
    wide = table.sample.shares @ routes[best].dist > BLURRED * table.spread
    least = LEAST_SUPPORT if clear else 1.0
    ranked = [i for i in np.argsort(cost, kind="stable") if plain[i] or clear or wide]
    # A tree with a false leaf is taken only if no other is left.
    crowd, narrow = _crowd(table), noise_dim < FEW_DIMENSIONS
    ranked.sort(
        key=lambda i: (
            _n_tips_in(table, routes[i], *crowd) > 1
            or (narrow and _has_a_stub(table, routes[i], known))
        )
    )
    for _ in range(N_RESAMPLES):
        kept = rng.permutation(count) < min(RESAMPLE_SHARE * count, RESAMPLE_SIZE)
        found, own = scored(table.resample(kept), [routes[ranked[0]].size])
        resamples.append(found[np.argmin(own)])
    chosen = next(
        i
        for i in ranked
        if plain[i] or loop or _support(table, routes[i], resamples) >= least
    )
    candidates = {
        "n_tips": tips,
        "n_nodes": np.array([len(route.vertices) for route in routes]),
        "criterion": cost.min() - cost,
        "selected": np.arange(len(cost)) == chosen,
    }
    return TreeChoice(routes[chosen], candidates, int(tips[best]), loop, resamples)


def _surprise(route: TreeRoute, known: Knowledge, guides: Guides) -> float:
    """Return the cost of a tree's departures from what the user has told."""
    inner_root = bool(known.root) and route.graph.degree[-route.n_known] > 1
    further = (route.n_free_tips + inner_root / 2) * bool(known.tips)
    return FURTHER_TIP * further + OWN_CENTERS * bool(len(guides.others) and route.size)


def closes_a_loop(table: DistanceTable, route: TreeRoute, *, count: int = 12) -> bool:
    """Tell whether points are far along the tree from their nearest neighbours."""
    rows, near = np.arange(len(route.dist))[:, None], table.neighbors[:, 1 : count + 1]
    direct = table.distances[rows, near] + route.dist[rows] + route.dist[near]
    far = np.maximum(LOOP_DETOUR * (direct + np.median(route.dist)), table.spread)
    return bool(np.sum(route.apart(rows, near) > far) >= count / 2)


def _leaves(route: TreeRoute) -> tuple[NDArray, NDArray]:
    """Return the two ends of each branch, and whether one is an unnamed tip."""
    ends = np.array([[x[0], x[-1]] for x in split_into_branches(route.graph.edges)])
    free = (route.graph.degree[ends] == 1) & (
        ends < len(route.vertices) - route.n_known
    )
    return ends, free.any(axis=1)


def _has_a_stub(table: DistanceTable, route: TreeRoute, known: Knowledge) -> bool:
    """Tell whether a free leaf, or the root's, is no more than noise.

    It is if it is short for its width, as the leaves that fill a crowded cluster are.
    """
    (ends, judged), graph = _leaves(route), route.graph
    # A known root is trusted as a tip, unless the tree is thin enough to show better.
    thin = LEAF_LENGTH * np.median(route.dist) < table.spread
    root = len(route.vertices) - route.n_known
    if known.root and thin and graph.degree[root] == 1:
        judged = judged | (ends == root).any(axis=1)
    branch = np.cumsum(graph.degree[graph.edges[:, 0]] != 2) - 1
    members = rows_by_label(branch[route.places.edge], len(ends))
    chords = table.scaling.lengths(np.subtract(*route.vertices[ends.T]))
    for leaf in np.flatnonzero(judged & (len(ends) > 1)):
        own = route.dist[members[leaf]] if len(members[leaf]) > 9 else route.dist
        if chords[leaf] < LEAF_LENGTH * np.median(own):
            return True
    return False


def _crowd(table: DistanceTable) -> tuple[NDArray, float]:
    """Return the centre and the radius of a small cluster that has most points.

    The radius is 2.5 times that which holds two thirds of them, or 0 if the last
    hundredth are not `CROWD` times as far out.
    """
    middle = np.argmin(table.distances @ table.sample.shares)
    most, last = np.quantile(table.distances[middle], [2 / 3, 0.99])
    return table.scaling.points[middle], 2.5 * most * (last > CROWD * most)


def _n_tips_in(
    table: DistanceTable, route: TreeRoute, center: NDArray, radius: float
) -> int:
    """Count the unnamed tips in a ball."""
    free = (route.graph.degree == 1)[: -route.n_known or None]
    apart = table.scaling.lengths(route.vertices[: len(free)][free] - center)
    return int(np.sum(apart < radius))


def _support(table: DistanceTable, route: TreeRoute, resamples: Any) -> float:
    """Return the least support of a free leaf."""
    (ends, free), scaling = _leaves(route), table.scaling
    support = branch_support(route.graph, ends, route.vertices, scaling, resamples)
    return float(support[free].min(initial=1))


def branch_support(
    graph: Graph, ends: NDArray, vertices: NDArray, scaling: Scaling, resamples: Any
) -> NDArray:
    """Return the share of the resamples in which each branch, between ``ends``, recurs.

    A branch parts the tips into two sets. It recurs if a stretch of the other tree lies
    between those sets too, as in the bootstrap of phylogenies (Felsenstein, 1985).
    ``vertices`` has the coordinates of the graph's.
    """
    tips, apart = np.flatnonzero(graph.degree == 1), graph.among_vertices
    beyond = apart[ends[:, 1]][:, tips] < apart[ends[:, 0]][:, tips]
    first, last, support = beyond.argmin(axis=1), beyond.argmax(axis=1), 0.0
    for other in resamples:
        nearest = scaling.square(vertices[tips, None] - other.vertices).argmin(axis=1)
        table = other.graph.among_vertices[np.ix_(nearest, nearest)]
        # Where each tip leaves the path between one tip of each set.
        leaves = (table[first] - table[last]) / 2
        low = np.where(beyond, -np.inf, leaves).max(axis=1)
        high = np.where(beyond, leaves, np.inf).min(axis=1)
        support += high - low >= RECURRING_LENGTH * apart[tuple(ends.T)]
    return np.asarray(support) / len(resamples)
