"""Measure how often the branches of a tree recur in the trees of resamples.

A branch splits the tips of its tree into two sets. It *recurs* in another tree if a
path in that tree separates the same two sets, as in the bootstrap of phylogenies
(Felsenstein, 1985). Its *support* is the fraction of the resamples in which it recurs.
"""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._graph import Graph
from geomstats_spc.geometry._tree import Tree
from geomstats_spc.learning._branching.route import TreeRoute
from geomstats_spc.learning._core.scaling import Scaling
from geomstats_spc.learning._core.table import DistanceTable

#: A branch recurs only if the separating path has at least this fraction of the
#: branch's length. A higher threshold drops more faint lineages, both true and false.
MIN_RECURRING_LENGTH_FRACTION = 1 / 3


def support_of_tree(
    table: DistanceTable, tree: Tree, resamples: list[TreeRoute]
) -> NDArray:
    """Return the support of each branch of a fitted tree, [n_branches]."""
    # The resamples' trees are in the embedding, but the fitted tree is on the manifold.
    # So each tip and junction gets the embedding coordinates of its nearest data point.
    nearest_rows = tree.geometry.nearest_vertex(tree.nodes, table.sample.points)
    nodes = table.scaling.points[nearest_rows]
    return _branch_support(
        tree.graph, tree.graph.edges, nodes, table.scaling, resamples
    )


def min_support_of_free_leaves(
    scaling: Scaling, route: TreeRoute, resamples: list[TreeRoute]
) -> float:
    """Return the least support of a leaf with a free tip, or 1 if there is none."""
    support = _branch_support(
        route.graph, route.branch_ends, route.vertices, scaling, resamples
    )
    return float(support[route.is_free_leaf].min(initial=1))


def _branch_support(
    graph: Graph,
    branch_ends: NDArray,
    vertices: NDArray,
    scaling: Scaling,
    resamples: list[TreeRoute],
) -> NDArray:
    """Return the support of each branch of a graph, [n_branches].

    Parameters
    ----------
    graph : Graph
        The tree whose branches are tested.
    branch_ends : ndarray, shape=[n_branches, 2]
        The first and the last vertex of each branch.
    vertices : ndarray, shape=[n_vertices, n_coordinates]
        The graph's vertices in the embedding.
    scaling : Scaling
        The embedding.
    resamples : list of TreeRoute
        The best tree of each resample.
    """
    starts, ends = branch_ends.T
    tips = np.flatnonzero(graph.degree == 1)
    distances = graph.vertex_distances
    min_lengths = MIN_RECURRING_LENGTH_FRACTION * distances[starts, ends]
    to_tips = distances[:, tips]
    is_beyond_end = to_tips[ends] < to_tips[starts]

    recurs = []
    for other in resamples:
        # Each tip is matched with the nearest vertex of the other tree.
        squared_dist = scaling.squared_norm(vertices[tips, None] - other.vertices)
        matches = squared_dist.argmin(axis=1)
        among_matches = other.graph.vertex_distances[np.ix_(matches, matches)]
        lengths = _lengths_between_sets(among_matches, is_beyond_end)
        recurs.append(lengths >= min_lengths)
    return np.asarray(np.mean(recurs, axis=0))


def _lengths_between_sets(distances: NDArray, in_second_set: NDArray) -> NDArray:
    """Return the length of the path that separates two sets of tips, for each split.

    ``distances`` is the matrix of distances along a tree, [n_tips, n_tips]. Each row of
    the mask ``in_second_set``, [n_splits, n_tips], is one split. A length is zero or
    negative if no path separates the sets.
    """
    # Take the path from a tip a of the first set to a tip b of the second. A tip t
    # joins this path at the signed distance (d(a, t) - d(b, t)) / 2 from its midpoint.
    path_starts = in_second_set.argmin(axis=1)
    path_ends = in_second_set.argmax(axis=1)
    joins = (distances[path_starts] - distances[path_ends]) / 2

    last_of_first_set = np.where(in_second_set, -np.inf, joins).max(axis=1)
    first_of_second_set = np.where(in_second_set, joins, np.inf).min(axis=1)
    return np.asarray(first_of_second_set - last_of_first_set)
