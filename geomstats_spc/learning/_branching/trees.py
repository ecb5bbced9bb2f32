"""Propose trees through cluster centres, and measure how well they order the points.

These are the routes of a tree. They are drawn in the flat coordinates of a
`DistanceTable`, pruned one *leaf* (a branch with a free end) at a time, and scored by
the measures of curves. The gap in rank between two points becomes the rank of their
distance along the tree.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._graph import Graph, Places, edges_of, split_into_branches
from geomstats_spc.learning._branching.knowledge import Knowledge
from geomstats_spc.learning._choice.score import (
    N_NEIGHBORS,
    cost_of_times,
    log_area,
    log_mean_gap,
    log_sharpness,
)
from geomstats_spc.learning._core.order import standardize
from geomstats_spc.learning._core.residuals import OUTLIER_DISTANCE
from geomstats_spc.learning._core.sample import DIGITS, ranks
from geomstats_spc.learning._core.scaling import Scaling, flat_foot
from geomstats_spc.learning._core.table import DistanceTable

#: Numbers of cluster centres. Few resist noise, and many resolve short branches.
TREE_SIZES = (6, 9, 13, 20, 30, 48, 96)
#: Up to this many centres, a second tree also keeps the paths from their mean short,
#: with this weight. In wide noise, the shortest tree runs round the rim of the data;
#: with too much weight, the second is a star.
STAR_SIZE, STAR_WEIGHT = 20, 0.5
#: A known root or tip replaces the centres within this share of their spacing. With
#: less, it hangs from the side of a branch that goes on past it.
SAME_CENTER = 0.6
#: Every number of tips is offered up to this one, and beyond it those in this ratio.
#: Offering all would cost time for trees that the score cannot tell apart.
FEW_TIPS, FEWER = 8, 0.8
#: ``tests.benchmarks.real_trees`` tests how well such weights hold on other families.
TREE_WEIGHTS = {"neighbors": 11, "paths": 8, "area": 3, "corners": 12, "tips": 0.6}
#: The weights of the labels, and of each time. More follows a coarse clustering or a
#: noisy time against the geometry.
LABELS_WEIGHT, TREE_TIMES_WEIGHT = 30.0, 0.5
#: Without noise the gain of branches has no bound, so it counts only up to this. Blobs
#: gain less.
MOST_GAIN = 20.0


class TreeRoute(NamedTuple):
    """A tree in the table's coordinates, and where the points lie on it."""

    vertices: NDArray
    graph: Graph
    #: The points that lie past a tip are placed on the continuation of its edge.
    places: Places
    dist: NDArray
    #: Mean length of an edge before pruning: the detail that the tree resolves.
    spacing: float
    #: The number of its last vertices that are the root or known tips, and the number
    #: of cluster centres that it was grown through.
    n_known: int
    size: int

    @property
    def n_tips(self) -> int:
        """Number of vertices with one edge."""
        return int(np.sum(self.graph.degree == 1))

    @property
    def n_free_tips(self) -> int:
        """Number of those that are neither the root nor known."""
        return int(np.sum(self.graph.degree[: -self.n_known or None] == 1))

    @property
    def length(self) -> float:
        """Length of all the edges, and on from each tip to its outermost point."""
        edge, along = self.places
        past = np.zeros((len(self.graph.edges), 2))
        beyond = np.abs(along - along.clip(0, self.graph.lengths[edge]))
        rows = np.flatnonzero(beyond)
        np.maximum.at(past, (edge[rows], 1 * (along[rows] > 0)), beyond[rows])
        return float(self.graph.lengths.sum() + past.sum())

    @property
    def reach(self) -> float:
        """The distance beyond which a point is a stray, as on a pruned leaf."""
        return max(self.spacing, OUTLIER_DISTANCE * float(np.median(self.dist)))

    def apart(self, first: NDArray, second: NDArray) -> NDArray:
        """Return the distances along the tree between the points of some rows."""
        return self.graph.between(self.places.take(first), self.places.take(second))


class Guides(NamedTuple):
    """The means of labelled rows, in the coordinates of a table."""

    root: NDArray
    tips: NDArray
    others: NDArray

    @classmethod
    def of(cls, table: DistanceTable, knowledge: Knowledge) -> "Guides":
        """Average the rows of each label."""
        labels, points = table.sample.labels, table.scaling.points
        every: Any = [] if labels is None else np.unique(labels[labels >= 0])
        others = [code for code in every if code not in knowledge.ends]

        def means(codes: Sequence[int]) -> NDArray:
            weights = [(labels == code) * table.sample.weights for code in codes]
            found = [own @ points / own.sum() for own in weights]
            return np.reshape(found, (-1, points.shape[1]))

        return cls(means(knowledge.root), means(knowledge.tips), means(others))


def gain_of_branches(table: DistanceTable) -> float:
    """Return how much less the best small tree costs than the best single branch."""
    head = table.head
    routes = propose_trees(head.scaling, None, None, [STAR_SIZE])
    cost = TreeMeasures(head, head.paths).costs(routes)
    return float(cost[[route.n_tips == 2 for route in routes]].min() - cost.min())


def propose_trees(
    scaling: Scaling,
    guides: Guides | None = None,
    n_tips: int | None = None,
    sizes: Sequence[int] = TREE_SIZES,
) -> list[TreeRoute]:
    """Return trees of any number of tips, or those nearest to ``n_tips``.

    All pass through any known root, and end in the known tips. A size of 0 stands for
    the means of the labels.
    """
    root, tips, others = guides or [scaling.points[:0]] * 3
    sizes = [*sizes, max(4 * (n_tips or 0), sizes[-1])] if sizes[-1] else sizes
    # Each centre needs two points.
    most, routes = max(4, len(scaling.points) // 2), list[TreeRoute]()
    known = np.vstack([root, tips])
    for size in sorted({min(size, most) for size in sizes}):
        centers = scaling.cluster_centers(size) if size else np.vstack([others, known])
        centers = centers if len(centers) > 1 else centers[[0, 0]]
        edges = _spanning_tree(scaling.between(centers), 0.0)
        spacing = float(np.mean(_lengths(scaling, centers, edges)))
        if len(known):
            # A known end takes the place of the centres round it.
            apart = scaling.between(np.vstack([known, centers]))[: len(known)]
            centers = centers[
                apart[:, len(known) :].min(axis=0) > SAME_CENTER * spacing
            ]
        for extra, first, weight, n_leaves in _ways(scaling, centers, root, len(tips)):
            if weight and size > STAR_SIZE:
                continue
            vertices = np.vstack([*extra, centers, known])
            edges = _spanning_tree(scaling.between(vertices), weight, first, n_leaves)
            prunings = _prunings(scaling, vertices, edges, spacing, n_tips, len(known))
            routes += [TreeRoute(*x, spacing, len(known), size) for x in prunings]
    return routes


def _ways(
    scaling: Scaling, centers: NDArray, root: NDArray, n_tips: int
) -> Iterator[tuple[list[NDArray], int, float, int]]:
    """Yield the ways to grow a tree through some centres, a root and known tips.

    Each is any vertex to put before them, and the arguments of `_spanning_tree`.
    """
    mean, count = [scaling.weights @ scaling.points], len(centers)
    yield mean, 0, STAR_WEIGHT * bool(count), n_tips
    if count + len(root) + n_tips > 1 and count + len(root):
        yield [], 0, 0.0, n_tips
    if count and len(root) and n_tips:
        # From the root itself; and from the centre next to it, with the root as a tip.
        yield [], count, STAR_WEIGHT, n_tips
        beside = int(np.argmin(scaling.square(centers - root)))
        yield [], beside, STAR_WEIGHT, n_tips + 1


def _spanning_tree(
    distances: NDArray, weight: float, first: int = 0, n_leaves: int = 0
) -> NDArray:
    """Grow a tree from one vertex, by the edge that costs least.

    An edge costs its length, plus ``weight`` times that of the path to its start. So 0
    is Prim's algorithm and 1 is Dijkstra's (Alpert et al., 1995). The last
    ``n_leaves`` vertices are joined last, and lead to no other.
    """
    distances = (distances / (distances.max() + TINY)).round(DIGITS)
    count = len(distances)
    cost = distances[first].copy()
    parent = np.full(count, first)
    depth = np.zeros(count)
    outside = np.arange(count) != first
    leaf = np.arange(count)[::-1] < n_leaves
    order = []
    for _ in range(count - 1 - n_leaves):
        new = np.argmin(np.where(outside & ~leaf, cost, np.inf))
        depth[new] = depth[parent[new]] + distances[parent[new], new]
        outside[new] = False
        order.append(new)
        offer = weight * depth[new] + distances[new]
        better = outside & (offer < cost)
        cost[better], parent[better] = offer[better], new
    order += list(np.flatnonzero(leaf))
    return np.column_stack([parent[order], order])


def _lengths(scaling: Scaling, vertices: NDArray, edges: NDArray) -> NDArray:
    return scaling.lengths(vertices[edges[:, 1]] - vertices[edges[:, 0]])


def _prunings(
    scaling: Scaling,
    vertices: NDArray,
    edges: NDArray,
    spacing: float,
    n_tips: Any,
    n_known: int,
) -> Iterator[tuple[NDArray, Graph, Places, NDArray]]:
    """Yield a tree as it loses its leaves: each time, that which gains least.

    The last ``n_known`` vertices stay. A leaf through one of them is cut back to it.
    """
    number, points = np.zeros((len(vertices),) * 2, int), np.arange(len(scaling.points))
    number[tuple(edges.T)] = number[tuple(edges.T[::-1])] = np.arange(len(edges))
    squares = scaling.squares_to(vertices).T
    lengths = _lengths(scaling, vertices, edges)
    # The distance from each edge to each point.
    start, end = squares[edges.T]
    table = np.sqrt(np.maximum(flat_foot(start, end, lengths[:, None])[2], 0))
    table = (table / spacing).round(DIGITS - 2)
    kept, offered = np.ones(len(edges), bool), np.inf
    while True:
        branches = split_into_branches(edges[kept])
        ordered = edges_of(branches)
        own, degree = number[tuple(ordered.T)], np.bincount(ordered.ravel())
        count, nearest = np.sum(degree == 1), table[own].argmin(axis=0)
        leaves = [
            _free_part(path, degree, len(vertices) - n_known) for path in branches
        ]
        last = count <= (n_tips or 2) or not any(leaves)
        if last or (not n_tips and count <= max(FEW_TIPS, FEWER * offered)):
            # Place each point on its nearest edge, and drop the unused vertices.
            ends, length, offered = ordered[nearest].T, lengths[own][nearest], count
            limits = np.where(
                degree[ends] == 1, [[-np.inf], [np.inf]], [0 * length, length]
            )
            start, end = squares[ends, points]
            _, along, square = flat_foot(start, end, length, limits)
            used, renumbered = np.unique(ordered, return_inverse=True)
            graph = Graph(renumbered.reshape(-1, 2), lengths[own])
            places, distance = Places(nearest, along), np.sqrt(np.maximum(square, 0))
            yield vertices[used], graph, places, distance
        if last:
            return
        # What a branch gains is how much further, squared, its points are from any
        # other. So a long, sparse branch outlasts the leaves in a crowded cluster.
        sizes = np.array([len(path) - 1 for path in branches])
        label = np.repeat(np.arange(len(sizes)), sizes)
        to_branch = np.minimum.reduceat(table[own], np.cumsum(sizes) - sizes)
        first = to_branch[label[nearest], points]
        to_branch[label[nearest], points] = np.inf
        further = scaling.weights * (to_branch.min(axis=0) ** 2 - first**2)
        gain = np.bincount(label[nearest], further, len(sizes)).round(DIGITS + 2)
        path = leaves[np.argmin(np.where([bool(x) for x in leaves], gain, np.inf))]
        kept[number[path[:-1], path[1:]]] = False


def _free_part(path: list[int], degree: NDArray, first_known: int) -> list[int]:
    """Return the vertices of a leaf from its tip to any known one; else nothing."""
    path = path if degree[path[0]] == 1 else path[::-1]
    if degree[path[0]] > 1 or path[0] >= first_known:
        return []
    return path[
        : 1 + next((i for i, x in enumerate(path) if x >= first_known), len(path))
    ]


def rise_in_time(
    graph: Graph, roots: Places, places: Places, times: NDArray
) -> NDArray:
    """Return the rank correlation of the times with the distances from each root."""
    return standardize(ranks(graph.table(roots, places))) @ standardize(ranks(times))


def denoised_paths(table: DistanceTable, *, share: float = 0.03) -> NDArray:
    """Return the paths among the first points, each moved to its neighbours' mean.

    Noise lengthens every link, and in many dimensions that hides the branches. A mean
    is of a ``share`` of the points. Paths link half as many, or they would cut across.
    """
    head = table.head
    near = head.neighbors[:, : head.count_of(share) + 1]
    means = table.scaling.points[near].mean(axis=1)
    return head.paths_by(table.scaling.between(means), share=share / 2)


class TreeMeasures:
    """Measures trees through one sample, against ``paths`` among its first points."""

    def __init__(
        self,
        table: DistanceTable,
        paths: NDArray,
        known: Knowledge | None = None,
        *,
        n_pairs: int = 4000,
    ) -> None:
        self._table, self._rooted, count = table, bool(known and known.root), len(paths)
        # The rows are in random order, so each is paired with those that follow it.
        shifts = np.arange(1, max(1, min(count // 2, n_pairs // count)) + 1)[:, None]
        self._pairs = np.arange(count), (np.arange(count) + shifts) % count
        self._paths = standardize(ranks(paths[self._pairs].ravel()))

    def costs(self, routes: list[TreeRoute]) -> NDArray:
        """Return the weighted sum of the measures of each tree."""
        measures = np.array(list(map(self, routes)))
        known = [self._labels(route) + self._times(route) for route in routes]
        return (measures @ list(TREE_WEIGHTS.values()) + known).round(5)

    def _labels(self, route: TreeRoute) -> float:
        """Return the cost of how far apart along the tree the points of a label are."""
        if (labels := self._table.sample.labels) is None:
            return 0.0
        order = np.argsort(labels, kind="stable")
        same = np.flatnonzero(np.diff(labels[order]) == 0)
        every = np.sort(route.apart(*self._pairs), axis=None)
        rank = np.searchsorted(every, route.apart(order[same], order[same + 1]))
        # A few pairs say little, so twenty random ones are added.
        mean = (rank.sum() / len(every) + 10) / (len(rank) + 20)
        return LABELS_WEIGHT * float(np.log(mean))

    def _times(self, route: TreeRoute, *, most: int = 300) -> float:
        """Return the cost of how far the times fail to rise from the root."""
        dated, graph = self._table.sample.dated, route.graph
        if dated is None or len(rows := np.flatnonzero(~np.isnan(dated))[:most]) < 3:
            return 0.0
        roots = np.array([-route.n_known]) if self._rooted else graph.degree != 2
        rising = rise_in_time(
            graph, graph.places(roots), route.places.take(rows), dated[rows]
        )
        return TREE_TIMES_WEIGHT * float(cost_of_times(max(rising.max(), 0), len(rows)))

    def __call__(self, route: TreeRoute) -> list[float]:
        """Return the measures in the order of `TREE_WEIGHTS`."""
        table, shares = self._table, self._table.sample.shares
        rows, near = np.arange(len(shares)), table.neighbors[:, : N_NEIGHBORS + 1]
        # Each point's first neighbour is itself, which counts only if it has no other.
        near = near[:, min(1, len(rows) - 1) :]
        length = route.length
        pairs, gaps = (
            (route.apart(*ends) / length).round(DIGITS - 2)
            for ends in (self._pairs, (rows[:, None], near))
        )
        gaps = np.searchsorted(np.sort(pairs, axis=None), gaps) * len(rows) / pairs.size
        correlation = standardize(ranks(pairs.ravel())) @ self._paths
        return [
            log_mean_gap(gaps.T, shares),
            float(np.log(1.002 - correlation)),
            log_area(length, float(shares @ route.dist), table.spread),
            log_sharpness(self._turns(route)),
            float(np.log(route.n_tips - 1)),
        ]

    def _turns(self, route: TreeRoute) -> NDArray:
        """Return the cosines of the turns within the branches."""
        start, end = route.graph.edges.T
        steps = route.vertices[end] - route.vertices[start]
        steps /= route.graph.lengths[:, None] + TINY
        within = route.graph.degree[end[:-1]] == 2
        return np.asarray((steps[:-1] * steps[1:])[within] @ self._table.scaling.signs)
