"""Propose trees through cluster centres, and prune each twig by twig."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._graph import Graph, Places, edges_of, split_into_branches
from geomstats_spc.geometry._tree import Tree
from geomstats_spc.learning._iteration.kernels import biweight
from geomstats_spc.learning._iteration.outliers import OUTLIER_DISTANCE
from geomstats_spc.learning._routes.routes import means_in_the_space
from geomstats_spc.learning._routes.scaling import DIGITS, Scaling, flat_foot
from geomstats_spc.learning._routes.table import DistanceTable

#: Numbers of cluster centres. Each needs two points.
SIZES = (6, 9, 13, 20, 30, 48, 96)
#: Up to this many centres, a second tree also keeps the paths from their mean short,
#: with this weight. In wide noise, the shortest tree runs round the rim of the data.
STAR_SIZE, STAR_WEIGHT = 20, 0.5
#: Every number of tips is offered up to this one, and beyond it those in this ratio.
FEW_TIPS, FEWER = 8, 0.8
#: A twig with fewer points than this is pruned first, and is no candidate.
LEAST_TWIG = 8
#: A fitted tree has this many vertices in a window's half-width, which is the spacing,
#: and at least this many in all.
VERTICES_A_WINDOW, LEAST_VERTICES = 6, 100


class TreeRoute(NamedTuple):
    """A tree in the table's coordinates, and where the points lie on it."""

    vertices: NDArray
    graph: Graph
    #: The points that lie past a tip are placed on the continuation of its edge.
    places: Places
    dist: NDArray
    #: Mean length of an edge before pruning: the detail that the tree resolves.
    spacing: float

    @property
    def n_tips(self) -> int:
        """Number of vertices with one edge."""
        return int(np.sum(np.bincount(self.graph.edges.ravel()) == 1))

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
        """The distance beyond which a point is a stray, as on a pruned twig."""
        return max(self.spacing, OUTLIER_DISTANCE * float(np.median(self.dist)))

    def apart(self, first: NDArray, second: NDArray) -> NDArray:
        """Return the distances along the tree between the points of some rows."""
        return self.graph.between(self.places.take(first), self.places.take(second))


def propose_trees(scaling: Scaling, n_tips: int | None = None) -> Iterator[TreeRoute]:
    """Yield trees of any number of tips, or those nearest to ``n_tips``."""
    sizes = [*SIZES, 4 * n_tips] if n_tips and 4 * n_tips > SIZES[-1] else SIZES
    for size in sorted({min(size, _most_centers(scaling)) for size in sizes}):
        yield from trees_through(scaling, size, n_tips)


def trees_through(
    scaling: Scaling, size: int, n_tips: int | None
) -> Iterator[TreeRoute]:
    """Yield the trees through one set of centres."""
    centers = scaling.cluster_centers(min(size, _most_centers(scaling)))
    centers = centers if len(centers) > 1 else centers[[0, 0]]
    edges = _spanning_tree(scaling.between(centers), 0.0)
    spacing = float(np.mean(_lengths(scaling, centers, edges)))
    if size <= STAR_SIZE:
        with_mean = np.vstack([scaling.weights @ scaling.points, centers])
        star = _spanning_tree(scaling.between(with_mean), STAR_WEIGHT)
        yield from _prunings(scaling, with_mean, star, spacing, n_tips)
    yield from _prunings(scaling, centers, edges, spacing, n_tips)


def _most_centers(scaling: Scaling) -> int:
    return max(4, len(scaling.points) // 2)


def route_to_tree(table: DistanceTable, route: TreeRoute) -> Tree:
    """Return a route as a tree of the space, through the means of windows along it."""
    graph, width = route.graph, route.spacing
    step = min(width / VERTICES_A_WINDOW, graph.lengths.sum() / LEAST_VERTICES)
    counts = np.ceil(graph.lengths / step - 1e-6).clip(1).astype(int)
    edge, last = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts)
    share = 1 + (np.arange(last[-1]) + 1 - last[edge]) / counts[edge]
    places = Places(np.append(0, edge), np.append(0, share * graph.lengths[edge]))
    row = np.zeros(len(route.vertices), int)
    row[graph.edges[:, 1]] = last
    edges = np.arange(last[-1])[:, None] + [0, 1]
    edges[last - counts, 0] = row[graph.edges[:, 0]]

    near = route.dist <= route.reach
    own, along = route.places.take(near)
    on_tree = Places(own, along.clip(0, graph.lengths[own]))
    apart = graph.table(places, on_tree)
    # A window in a gap reaches the points on either side.
    widths = np.maximum(width, 1.5 * apart.min(axis=1, keepdims=True))
    weights = np.zeros((len(apart), len(near)))
    weights[:, near] = biweight(apart / widths)
    means = means_in_the_space(table, weights * table.sample.weights)
    return Tree.from_edges(table.geometry, table.geometry.joinable(means, False), edges)


def _spanning_tree(distances: NDArray, weight: float) -> NDArray:
    """Grow a tree from vertex 0, by the edge that costs least.

    An edge costs its length, plus ``weight`` times that of the path to its start. So 0
    is Prim's algorithm and 1 is Dijkstra's (Alpert et al., 1995).
    """
    distances = (distances / (distances.max() + TINY)).round(DIGITS)
    count = len(distances)
    cost, parent, depth = distances[0].copy(), np.zeros(count, int), np.zeros(count)
    outside, order = np.arange(count) > 0, []
    for _ in range(count - 1):
        new = np.argmin(np.where(outside, cost, np.inf))
        outside[new], depth[new] = (
            False,
            depth[parent[new]] + distances[parent[new], new],
        )
        order.append(new)
        offer = weight * depth[new] + distances[new]
        better = outside & (offer < cost)
        cost[better], parent[better] = offer[better], new
    return np.column_stack([parent[order], order])


def _lengths(scaling: Scaling, vertices: NDArray, edges: NDArray) -> NDArray:
    steps = vertices[edges[:, 1]] - vertices[edges[:, 0]]
    return np.sqrt(np.maximum(scaling.square(steps), TINY))


def _prunings(
    scaling: Scaling,
    vertices: NDArray,
    edges: NDArray,
    spacing: float,
    n_tips: int | None,
) -> Iterator[TreeRoute]:
    """Yield a tree as it loses its twigs: each time, that which gains least."""
    number = np.zeros((len(vertices),) * 2, int)
    number[tuple(edges.T)] = number[tuple(edges.T[::-1])] = np.arange(len(edges))
    squares, lengths = (
        scaling.squares_to(vertices).T,
        _lengths(scaling, vertices, edges),
    )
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
        sizes = np.array([len(path) - 1 for path in branches])
        label = np.repeat(np.arange(len(sizes)), sizes)
        twig = np.array([degree[[path[0], path[-1]]].min() == 1 for path in branches])
        few = twig & (np.bincount(label[nearest], minlength=len(twig)) < LEAST_TWIG)
        last, wanted = count <= (n_tips or 2), count <= max(FEW_TIPS, FEWER * offered)
        if last or (wanted and not n_tips and not few.any()):
            offered = count
            yield _route(scaling, vertices, ordered, nearest, squares, spacing)
        if last:
            return
        # What a branch gains is how much further its points are from any other.
        to_branch = np.minimum.reduceat(table[own], np.cumsum(sizes) - sizes)
        first = to_branch[label[nearest], np.arange(len(nearest))]
        to_branch[label[nearest], np.arange(len(nearest))] = np.inf
        further = scaling.weights * (to_branch.min(axis=0) - first)
        gain = np.bincount(label[nearest], further, len(sizes)).round(DIGITS + 2)
        weakest = np.argmin(np.where(few if few.any() else twig, gain, np.inf))
        kept[own[label == weakest]] = False


def _route(
    scaling: Scaling,
    vertices: NDArray,
    edges: NDArray,
    nearest: NDArray,
    squares: NDArray,
    spacing: float,
) -> TreeRoute:
    """Place each point on its ``nearest`` edge, and drop the unused vertices."""
    lengths, tip = _lengths(scaling, vertices, edges), np.bincount(edges.ravel()) == 1
    ends, length = edges[nearest].T, lengths[nearest]
    start, end = squares[ends, np.arange(len(nearest))]
    limits = np.where(tip[ends[0]], -np.inf, 0), np.where(tip[ends[1]], np.inf, length)
    _, along, square = flat_foot(start, end, length, limits)
    distance = np.sqrt(np.maximum(square, 0))
    used, edges = np.unique(edges, return_inverse=True)
    graph = Graph(edges.reshape(-1, 2), lengths)
    return TreeRoute(vertices[used], graph, Places(nearest, along), distance, spacing)
