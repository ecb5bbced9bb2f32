"""Propose candidate trees through the centres of clusters.

For each of several numbers of centres, `propose_trees` grows a few spanning trees, and
``pruning`` removes their leaves one at a time. The resulting subtrees are the
candidates. All coordinates here are in the flat embedding of a `DistanceTable`.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._branching.hints import TreeHints
from geomstats_spc.learning._branching.measures import TreeMeasures
from geomstats_spc.learning._branching.pruning import TreePruner, edge_lengths
from geomstats_spc.learning._branching.route import TreeRoute
from geomstats_spc.learning._core.ranks import DIGITS
from geomstats_spc.learning._core.scaling import Scaling
from geomstats_spc.learning._core.table import DistanceTable

#: The numbers of cluster centres through which trees are grown. Few centres resist
#: noise, and many resolve short branches.
TREE_SIZES = (6, 9, 13, 20, 30, 48, 96)
#: If the user asks for many tips, an extra tree is grown with this many centres per
#: tip, so that it has enough leaves.
CENTERS_PER_TIP = 4
#: The number of centres is capped so that each has at least this many points on
#: average.
POINTS_PER_TREE_CENTER = 2
#: The cap on the number of centres is never below this, however few the points are.
MIN_TREE_CENTERS = 4
#: With strong noise, the minimum spanning tree runs around the rim of the data. So
#: *star-like* trees are grown too, with this ``path_weight`` in `spanning_tree`. Too
#: large a weight would join every vertex directly to the first.
STAR_WEIGHT = 0.5
#: Star-like trees are grown only through at most this many centres.
MAX_STAR_CENTERS = 20
#: A given root or tip replaces the centres within this fraction of their spacing. With
#: a smaller fraction, it would be attached to the side of a branch that continues past
#: it.
SAME_CENTER_FRACTION = 0.6
#: Callers cap `gain_of_branches` at this value, because it is unbounded for noise-free
#: data. The gain for a single cloud of points is lower than this.
MAX_BRANCH_GAIN = 20.0


class GivenEnds(NamedTuple):
    """The root and the tips that the user gave, each [n_ends, n_coordinates]."""

    #: The root, or the mean of its label. This has no row if no root was given.
    root: NDArray
    #: Each given tip, or the mean of its label.
    tips: NDArray

    @property
    def given(self) -> NDArray:
        """The root, followed by the tips."""
        return np.vstack([self.root, self.tips])


class _Growth(NamedTuple):
    """One way to grow a tree through vertices. `spanning_tree` explains the fields."""

    vertices: NDArray
    first: int
    path_weight: float
    n_forced_tips: int


def label_means(table: DistanceTable, codes: Sequence[int]) -> NDArray:
    """Return the mean of the rows with each label code, in the table's embedding."""
    points = table.scaling.points
    means = np.empty((len(codes), points.shape[1]))
    for row, code in enumerate(codes):
        weights = np.where(table.sample.labels == code, table.sample.weights, 0.0)
        means[row] = weights @ points / weights.sum()
    return means


def given_ends(table: DistanceTable, hints: TreeHints) -> GivenEnds:
    """Return the user's root and tips, in the table's embedding."""
    root_codes = [] if hints.root is None else [hints.root]
    return GivenEnds(label_means(table, root_codes), label_means(table, hints.tips))


def gain_of_branches(table: DistanceTable) -> float:
    """Return the lowest cost of an unbranched tree minus the lowest cost overall."""
    head = table.head
    routes = propose_trees(head.scaling, sizes=[MAX_STAR_CENTERS])
    costs = TreeMeasures(head, head.paths).costs(routes)
    is_unbranched = np.array([route.n_tips == 2 for route in routes])
    return float(costs[is_unbranched].min() - costs.min())


def propose_trees(
    scaling: Scaling,
    ends: GivenEnds | None = None,
    n_tips: int | None = None,
    sizes: Sequence[int] = TREE_SIZES,
) -> list[TreeRoute]:
    """Return the candidate trees.

    Parameters
    ----------
    scaling : Scaling
        The embedding of the points.
    ends : GivenEnds, optional
        Every tree passes through ``ends.root`` and has ``ends.tips`` as tips.
    n_tips : int, optional
        If given, each spanning tree is pruned to this many tips, where possible.
        Otherwise it gives candidates with many different numbers of tips.
    sizes : sequence of int
        Numbers of centres, in increasing order.
    """
    if ends is None:
        no_points = scaling.points[:0]
        ends = GivenEnds(root=no_points, tips=no_points)
    given = ends.given

    routes: list[TreeRoute] = []
    for n_centers in _numbers_of_centers(sizes, n_tips, len(scaling.points)):
        centers = _centers(scaling, n_centers)
        spacing = mean_spacing(scaling, centers)
        free_centers = _centers_apart_from(scaling, centers, given, spacing)
        for growth in _ways_to_grow(scaling, free_centers, ends):
            if growth.path_weight > 0 and n_centers > MAX_STAR_CENTERS:
                continue
            edges = spanning_tree(
                scaling.pairwise_distances(growth.vertices),
                first=growth.first,
                path_weight=growth.path_weight,
                n_forced_tips=growth.n_forced_tips,
            )
            pruner = TreePruner(
                scaling,
                growth.vertices,
                edges,
                spacing=spacing,
                n_given=len(given),
                n_centers=n_centers,
            )
            routes.extend(pruner.routes(n_tips))
    return routes


def _numbers_of_centers(
    sizes: Sequence[int], n_tips: int | None, n_points: int
) -> list[int]:
    """Return ``sizes``, extended for many tips and capped for few points."""
    wanted = list(sizes)
    if n_tips is not None:
        wanted.append(max(CENTERS_PER_TIP * n_tips, sizes[-1]))
    max_centers = max(MIN_TREE_CENTERS, n_points // POINTS_PER_TREE_CENTER)
    return sorted({min(size, max_centers) for size in wanted})


def _centers(scaling: Scaling, n_centers: int) -> NDArray:
    """Return the centres of clusters. There are at least two."""
    centers = scaling.cluster_centers(n_centers)
    if len(centers) == 1:
        # An edge needs two vertices, so the only centre is repeated.
        return np.vstack([centers, centers])
    return centers


def mean_spacing(scaling: Scaling, centers: NDArray) -> float:
    """Return the mean edge length of the centres' minimum spanning tree."""
    edges = spanning_tree(scaling.pairwise_distances(centers))
    return float(np.mean(edge_lengths(scaling, centers, edges)))


def _centers_apart_from(
    scaling: Scaling, centers: NDArray, given: NDArray, spacing: float
) -> NDArray:
    """Drop the centres that are close enough to a given root or tip to be replaced."""
    n_given = len(given)
    if n_given == 0:
        return centers
    distances = scaling.pairwise_distances(np.vstack([given, centers]))
    to_nearest_given = distances[:n_given, n_given:].min(axis=0)
    return centers[to_nearest_given > SAME_CENTER_FRACTION * spacing]


def _ways_to_grow(
    scaling: Scaling, centers: NDArray, ends: GivenEnds
) -> Iterator[_Growth]:
    """Yield the ways to grow a tree through centres, any root and the given tips."""
    vertices = np.vstack([centers, ends.given])
    has_centers = len(centers) > 0
    has_root = len(ends.root) > 0
    n_given_tips = len(ends.tips)

    # A star-like tree from the mean of the data, which is added as a vertex.
    data_mean = scaling.weights @ scaling.points
    yield _Growth(
        np.vstack([data_mean, vertices]),
        first=0,
        path_weight=STAR_WEIGHT if has_centers else 0.0,
        n_forced_tips=n_given_tips,
    )

    # The minimum spanning tree. It needs two vertices, one of which is not a given tip.
    if len(vertices) > 1 and (has_centers or has_root):
        yield _Growth(vertices, first=0, path_weight=0.0, n_forced_tips=n_given_tips)

    if has_centers and has_root and n_given_tips > 0:
        # A star-like tree from the root, whose index is len(centers).
        yield _Growth(
            vertices,
            first=len(centers),
            path_weight=STAR_WEIGHT,
            n_forced_tips=n_given_tips,
        )
        # A star-like tree from the centre nearest to the root, with the root as a tip.
        squared_dist_to_root = scaling.squared_norm(centers - ends.root)
        yield _Growth(
            vertices,
            first=int(np.argmin(squared_dist_to_root)),
            path_weight=STAR_WEIGHT,
            n_forced_tips=n_given_tips + 1,
        )


def spanning_tree(
    distances: NDArray,
    *,
    first: int = 0,
    path_weight: float = 0.0,
    n_forced_tips: int = 0,
) -> NDArray:
    """Return the edges, [n_vertices - 1, 2], of a tree grown from the vertex ``first``.

    Each step adds the cheapest edge. An edge costs its length, plus ``path_weight``
    times the length of the path from ``first`` to its start (Alpert et al., 1995).

    Parameters
    ----------
    distances : ndarray, shape=[n_vertices, n_vertices]
        Distance matrix of the vertices.
    first : int
        Index of the starting vertex.
    path_weight : float
        0 gives Prim's algorithm, and 1 gives Dijkstra's.
    n_forced_tips : int
        The last ``n_forced_tips`` vertices are attached last, as tips.
    """
    # Round the distances so that floating-point errors do not break ties.
    relative = (distances / (distances.max() + TINY)).round(DIGITS)
    n_vertices = len(relative)
    indices = np.arange(n_vertices)
    can_be_parent = indices < n_vertices - n_forced_tips

    # For each vertex outside the tree: its cheapest edge so far, and that edge's start.
    is_outside = indices != first
    cost = relative[first].copy()
    parent = np.full(n_vertices, first)
    path_length = np.zeros(n_vertices)

    joined = []
    for _ in range(n_vertices - 1 - n_forced_tips):
        vertex = np.argmin(np.where(is_outside & can_be_parent, cost, np.inf))
        start = parent[vertex]
        path_length[vertex] = path_length[start] + relative[start, vertex]
        is_outside[vertex] = False
        joined.append(vertex)

        cost_from_vertex = path_weight * path_length[vertex] + relative[vertex]
        is_cheaper = is_outside & (cost_from_vertex < cost)
        cost[is_cheaper] = cost_from_vertex[is_cheaper]
        parent[is_cheaper] = vertex

    joined.extend(indices[~can_be_parent])
    return np.column_stack([parent[joined], joined])
