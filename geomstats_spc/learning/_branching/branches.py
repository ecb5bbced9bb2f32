"""Fit the branches of a chosen tree.

`fit_branches` maps a `TreeRoute` from the embedding of the distance matrix onto the
manifold. Each branch is then a curve whose ends are fixed at its junctions, and it is
iterated and smoothed like any other curve.

The *nodes* of a tree are its tips and its junctions. A *stray* is a point farther from
the tree than ``route.stray_distance``. ``route.spacing``, the mean edge length of the
route, serves as the half-width of the smoothing windows.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._graph import Graph, Places
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry._spaces.base import Block
from geomstats_spc.geometry._tree import Tree
from geomstats_spc.learning._branching.hints import TreeHints
from geomstats_spc.learning._branching.route import TreeRoute
from geomstats_spc.learning._choice.starts import MIN_VERTICES, VERTICES_PER_HALF_WIDTH
from geomstats_spc.learning._core.final import SPLINE_VERTICES, Fit, spline
from geomstats_spc.learning._core.iteration import update
from geomstats_spc.learning._core.kernels import biweight
from geomstats_spc.learning._core.order import SAME_ORDER_ABOVE, standardize
from geomstats_spc.learning._core.ranks import ranks
from geomstats_spc.learning._core.sample import MIN_POINTS, Sample, rows_by_label
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._outliers.background import Inliers
from geomstats_spc.learning._plain.algorithm import Run, Step, alternate

#: Number of projection and smoothing steps. It is small because, with strong noise,
#: further steps make the branches wander.
N_TREE_STEPS = 2
#: Number of points used to check that a step preserves the order along the tree.
N_ORDER_POINTS = 100
#: In a gap of the data, a window's half-width is this many times the distance to the
#: nearest point, so that it reaches the points on either side.
GAP_WINDOW_FACTOR = 1.5
#: A window's half-width is at most this fraction of the length of its branch.
MAX_BRANCH_WINDOW_WIDTH = 0.5
#: The half-width of a junction's window is this many times the route's spacing.
JUNCTION_WINDOW_SPACINGS = 2
#: Tolerance used when rounding a number of vertices to an integer, so that a
#: floating-point error cannot change it by one.
VERTEX_COUNT_TOLERANCE = 1e-6


class PlacedSample(NamedTuple):
    """Weighted points, and their projections onto a tree."""

    sample: Sample
    places: Places
    #: The distance from each point to its place.
    dist: NDArray


class _Subdivision(NamedTuple):
    """A graph whose edges have been cut into shorter ones."""

    #: The place of each new vertex on the old graph.
    places: Places
    #: The new edges, [n_edges, 2].
    edges: NDArray
    #: For each vertex of the old graph, its index among the new vertices.
    new_index: NDArray


def place_on_tree(tree: Tree, sample: Sample) -> PlacedSample:
    """Return a sample with its projections onto a tree."""
    places, distances = tree.locate(sample.points)
    return PlacedSample(sample, places, distances)


def fit_branches(
    inliers: Inliers,
    route: TreeRoute,
    hints: TreeHints,
    noise_dim: float,
    settings: Settings,
) -> Tree:
    """Return the tree after iterating and smoothing its branches.

    The iteration uses the tuning sample. Each branch is then smoothed with a spline
    fitted to the full sample. The route was chosen for how it orders the points, so a
    step or the smoothing is rejected if the rank correlation between the old and the
    new distances along the tree is below `SAME_ORDER_ABOVE`.

    Parameters
    ----------
    inliers : Inliers
        The samples and the distance table, without outliers.
    route : TreeRoute
        The chosen candidate tree, in the embedding of ``inliers.table``.
    hints : TreeHints
        The user's root and tips. A tip given as a point stays fixed.
    noise_dim : float
        Number of directions in which the noise acts.
    settings : Settings
        Options of the iteration.
    """
    tuning = inliers.samples.tuning
    full = inliers.samples.full
    first_tree = route_to_tree(inliers.table, route, hints)
    test_points = _points_to_test_order(first_tree, inliers.table.sample)
    first_ranks = _distance_ranks(first_tree, test_points)
    is_fixed = _fixed_nodes(first_tree, hints)
    fitter = _BranchFitter(route, is_fixed, noise_dim, settings)

    def project(tree: Tree) -> Located:
        # `alternate` only passes `Located.position` on, so it can hold `Places`.
        places: Any
        places, distances = tree.locate(tuning.points)
        return Located(places, distances)

    def step(tree: Tree, places: Any, distances: NDArray) -> Step:
        settings.on_step()
        moved = fitter.move(tree, PlacedSample(tuning, places, distances))
        rank_correlation = _distance_ranks(moved, test_points) @ first_ranks
        return Step(moved if rank_correlation >= SAME_ORDER_ABOVE else tree)

    run = alternate(
        first_tree,
        tuning.weights,
        project,
        step,
        max_iter=N_TREE_STEPS,
        tol=settings.tol,
    )
    iterated: Tree = run.curve
    last_places: Any = run.position
    placed_tuning = PlacedSample(tuning, last_places, run.dist)
    placed_full = placed_tuning if full is tuning else place_on_tree(iterated, full)
    smoothed = fitter.smooth(iterated, placed_tuning, placed_full)

    smoothed_ranks = _distance_ranks(smoothed, test_points)
    rank_correlation = smoothed_ranks @ _distance_ranks(iterated, test_points)
    if rank_correlation >= SAME_ORDER_ABOVE:
        return smoothed
    return iterated


def route_to_tree(table: DistanceTable, route: TreeRoute, hints: TreeHints) -> Tree:
    """Map a route onto the manifold, using local means as the vertices."""
    max_edge_length = min(
        route.spacing / VERTICES_PER_HALF_WIDTH,
        route.graph.lengths.sum() / MIN_VERTICES,
    )
    subdivision = _subdivide(route.graph, max_edge_length)
    weights = _window_weights(route, subdivision.places)
    means = table.local_means(weights * table.sample.weights)

    # A tip given as a point is placed exactly at that point. The given tips are the
    # last vertices of the route.
    first_given_tip = len(route.vertices) - len(hints.tips)
    for vertex, label_code in enumerate(hints.tips, start=first_given_tip):
        point = hints.point(label_code)
        if point is not None:
            means[subdivision.new_index[vertex]] = point

    vertices = table.geometry.nudge_antipodes(means, closed=False)
    return Tree.from_edges(table.geometry, vertices, subdivision.edges)


def _subdivide(graph: Graph, max_edge_length: float) -> _Subdivision:
    """Cut each edge of a tree into equal pieces of at most ``max_edge_length``.

    The edges must be directed away from the start of the first edge, so that every
    other vertex is the end of exactly one edge. The new vertex 0 is that start, and the
    new vertex i + 1 is the end of piece i.
    """
    n_pieces = np.ceil(graph.lengths / max_edge_length - VERTEX_COUNT_TOLERANCE)
    n_pieces = np.maximum(n_pieces, 1).astype(int)
    last_vertex_of_edge = np.cumsum(n_pieces)
    first_piece_of_edge = last_vertex_of_edge - n_pieces

    # Find where on its old edge each piece ends.
    old_edge = np.repeat(np.arange(len(n_pieces)), n_pieces)
    piece_ends = np.arange(1, len(old_edge) + 1)
    n_pieces_ahead = last_vertex_of_edge[old_edge] - piece_ends
    fraction_of_edge = 1 - n_pieces_ahead / n_pieces[old_edge]
    along = fraction_of_edge * graph.lengths[old_edge]
    places = Places(np.append(0, old_edge), np.append(0, along))

    # A piece starts where the previous piece ends, unless it is the first of its edge.
    new_index = np.zeros(len(graph.degree), int)
    new_index[graph.edges[:, 1]] = last_vertex_of_edge
    piece_starts = piece_ends - 1
    piece_starts[first_piece_of_edge] = new_index[graph.edges[:, 0]]
    return _Subdivision(places, np.column_stack([piece_starts, piece_ends]), new_index)


def _window_weights(route: TreeRoute, centers: Places) -> NDArray:
    """Return the kernel weights, [n_centers, n_points], of windows along a route.

    Points farther than ``route.stray_distance`` get zero weight. A point beyond a tip
    is treated as lying at that tip.
    """
    is_near = route.dist <= route.stray_distance
    near = route.places.take(is_near)
    along = near.along.clip(0, route.graph.lengths[near.edge])
    distances = route.graph.pairwise_distances(centers, Places(near.edge, along))

    to_nearest = distances.min(axis=1, keepdims=True)
    half_widths = np.maximum(route.spacing, GAP_WINDOW_FACTOR * to_nearest)
    weights = np.zeros((len(distances), len(is_near)))
    weights[:, is_near] = biweight(distances / half_widths)
    return weights


def _points_to_test_order(tree: Tree, sample: Sample) -> NDArray:
    """Return the points whose order along the tree a step has to keep.

    Points beyond a tip are excluded, unless too few others are left. Such points are
    tied at the tip, so a step that extends the tip would break the ties and be
    rejected.
    """
    points = sample.points[:N_ORDER_POINTS]
    places, _ = tree.locate(points)
    is_beyond = tree.at_tips(places)
    if np.count_nonzero(~is_beyond) < MIN_POINTS:
        return points
    return points[~is_beyond]


def _distance_ranks(tree: Tree, points: NDArray) -> NDArray:
    """Return the standardized ranks of the pairwise distances along a tree.

    The dot product of the results for two trees is the Spearman correlation of their
    distances. A single point has no pair, and gives an empty array.
    """
    if len(points) == 1:
        return np.empty(0)
    places, _ = tree.locate(points)
    rows, other_rows = np.triu_indices(len(points), k=1)
    distances = tree.graph.between(places.take(rows), places.take(other_rows))
    return standardize(ranks(distances))


def _fixed_nodes(tree: Tree, hints: TreeHints) -> NDArray:
    """Return the mask of the junctions, and of the tips that were given as points."""
    is_fixed = tree.degree > 2
    tip_points = [hints.point(label_code) for label_code in hints.tips]
    given_points = [point for point in tip_points if point is not None]
    if given_points:
        tips = tree.nodes[tree.tips]
        nearest_tips = tree.geometry.nearest_vertex(np.array(given_points), tips)
        is_fixed[tree.tips[nearest_tips]] = True
    return is_fixed


class _BranchFitter(NamedTuple):
    """Moves and smooths the branches of the tree that comes from one route."""

    route: TreeRoute
    #: The mask of the nodes at which a branch has to end exactly.
    is_fixed: NDArray
    #: The number of directions in which the noise acts.
    noise_dim: float
    settings: Settings

    def move(self, tree: Tree, placed: PlacedSample) -> Tree:
        """Return the tree after one step: the junctions move, and then the branches."""
        near = self._without_strays(placed)
        noise_variance = near.sample.shares @ near.dist**2 / self.noise_dim
        half_width = JUNCTION_WINDOW_SPACINGS * self.route.spacing
        nodes = _move_junctions(tree, near, half_width, noise_variance)

        chains = []
        for fit, ends in zip(self._branch_fits(tree, nodes, near), tree.graph.edges):
            if fit.sample.n_points < MIN_POINTS:
                # The branch has too few points for local means, so it is a geodesic.
                chains.append(Chain.joining(tree.geometry, nodes[ends], closed=False))
            else:
                chains.append(_move_branch(fit))
        return Tree(chains, tree.starts)

    def smooth(self, tree: Tree, tuning: PlacedSample, full: PlacedSample) -> Tree:
        """Return the tree with each branch refined by a spline through ``full``.

        The smoothing parameter of each spline is chosen on ``tuning``.
        """
        near_full = self._without_strays(full)
        fits = list(self._branch_fits(tree, tree.nodes, near_full))
        if tuning is full:
            tuning_samples = [fit.sample for fit in fits]
        else:
            near_tuning = self._without_strays(tuning)
            rows_by_branch = rows_by_label(near_tuning.places.edge, len(fits))
            tuning_samples = [near_tuning.sample.take(rows) for rows in rows_by_branch]

        chains = []
        for fit, tuning_sample in zip(fits, tuning_samples):
            smoothed = spline(fit, tuning_sample, fit.sample)
            chains.append(smoothed.run.curve)
        return Tree(chains, tree.starts)

    def _without_strays(self, placed: PlacedSample) -> PlacedSample:
        """Drop the strays, but keep at least the nearer half of the points."""
        limit = max(self.route.stray_distance, np.median(placed.dist))
        is_near = placed.dist <= limit
        return PlacedSample(
            sample=placed.sample.where(is_near),
            places=placed.places.take(is_near),
            dist=placed.dist[is_near],
        )

    def _branch_fits(
        self, tree: Tree, nodes: NDArray, placed: PlacedSample
    ) -> Iterator[Fit]:
        """Yield a `Fit` for each branch, with its points and its fixed end nodes."""
        positions = tree.positions(placed.places)
        rows_by_branch = rows_by_label(placed.places.edge, len(tree.chains))
        for branch, chain in enumerate(tree.chains):
            rows = rows_by_branch[branch]
            start, end = tree.graph.edges[branch]
            fixed_start = nodes[start] if self.is_fixed[start] else None
            fixed_end = nodes[end] if self.is_fixed[end] else None
            # Divide SPLINE_VERTICES among the branches in proportion to length.
            n_vertices = round(SPLINE_VERTICES * chain.length / (tree.length + TINY))
            run = Run(chain, positions[rows], placed.dist[rows], errors=[], failure="")
            yield Fit(
                run=run,
                sample=placed.sample.take(rows),
                bandwidth=branch_window_width(self.route, chain.length),
                settings=self.settings._replace(fixed_ends=(fixed_start, fixed_end)),
                noise_dim=self.noise_dim,
                n_vertices=max(n_vertices, len(chain.vertices)),
            )


def branch_window_width(route: TreeRoute, length: float) -> float:
    """Return ``route.spacing / length``, capped at `MAX_BRANCH_WINDOW_WIDTH`."""
    return min(route.spacing / (length + TINY), MAX_BRANCH_WINDOW_WIDTH)


def _move_branch(fit: Fit) -> Chain:
    """Return a branch after one step of the iteration on its own points."""
    chain = fit.run.curve
    n_segments = int(VERTICES_PER_HALF_WIDTH / fit.bandwidth + VERTEX_COUNT_TOLERANCE)
    dense = chain.resample(max(n_segments + 1, len(chain.vertices)))
    located = fit.locate(fit.sample)
    step = update(fit.sample, dense, located, fit.bandwidth, fit.settings)
    moved: Chain = step.curve
    return moved


def _move_junctions(
    tree: Tree, placed: PlacedSample, half_width: float, noise_variance: float
) -> NDArray:
    """Return the nodes, with each junction moved to where its branches would meet.

    A local mean would pull the junction of a T into its stem. Instead, the junction is
    the common intercept of a local linear regression with one slope for each branch.
    The slopes are shrunk by the noise variance, because the distances along the
    branches are noisy too.

    Parameters
    ----------
    tree : Tree
        The current tree.
    placed : PlacedSample
        The points and their projections onto ``tree``.
    half_width : float
        Half-width of the kernel, as a length along the tree.
    noise_variance : float
        Variance of the noise in one direction.
    """
    sample = placed.sample
    nodes = tree.nodes
    weights = np.zeros((len(nodes), sample.n_points))
    rows_by_branch = rows_by_label(placed.places.edge, len(tree.chains))
    for branch, rows in enumerate(rows_by_branch):
        start, end = tree.graph.edges[branch]
        to_start = placed.places.along[rows]
        to_end = tree.graph.lengths[branch] - to_start
        for node, to_node in (start, to_start), (end, to_end):
            # With the kernel weights K and the distances d to the node, eliminating the
            # slope gives the intercept the weights K (1 - d S1 / S2), where
            # S1 = sum(K d) and S2 = sum(K (d^2 + noise_variance)).
            kernel = biweight(to_node / half_width) * sample.weights[rows]
            second_moment = kernel @ (to_node**2 + noise_variance)
            moment_ratio = kernel @ to_node / (second_moment + TINY)
            weights[node, rows] = kernel * (1 - moment_ratio * to_node)

    # Each junction counts as one extra point, so it barely moves if data is scarce.
    junctions = np.flatnonzero(tree.degree > 2)
    own_weights = np.median(sample.weights) * np.eye(len(junctions))
    blocks = [
        Block(junctions, sample.points, weights[junctions]),
        Block(junctions, nodes[junctions], own_weights),
    ]
    moved_nodes, _ = tree.geometry.rough_means(nodes, blocks)
    return moved_nodes
