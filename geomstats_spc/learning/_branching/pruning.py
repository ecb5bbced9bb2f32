"""Prune a spanning tree one leaf at a time, and yield the subtrees as candidates.

The *gain* of a branch is the increase in the points' mean squared distance from the
tree if the branch is removed. The leaf with the smallest gain is removed first. So a
long, sparse branch is kept longer than the leaves in a dense cluster.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._graph import Graph, Places, edges_of, split_into_branches
from geomstats_spc.learning._branching.route import TreeRoute
from geomstats_spc.learning._core.flat_projection import flat_foot
from geomstats_spc.learning._core.ranks import DIGITS
from geomstats_spc.learning._core.scaling import Scaling

#: Up to this many tips, a candidate is yielded for every number of tips. Yielding all
#: larger trees too would be slow, and their costs would barely differ.
FEW_TIPS = 8
#: A larger tree is yielded if its number of tips is at most this fraction of the number
#: in the previous candidate.
TIP_REDUCTION_FACTOR = 0.8
#: The distances to the edges, divided by the spacing, are rounded to this many digits,
#: so that floating-point errors do not decide which edge is nearest to a point.
EDGE_DISTANCE_DIGITS = DIGITS - 2
#: The gains of the branches are rounded to this many digits, for the same reason.
BRANCH_GAIN_DIGITS = DIGITS + 2


def edge_lengths(scaling: Scaling, vertices: NDArray, edges: NDArray) -> NDArray:
    """Return the length of each edge, [n_edges]."""
    starts = vertices[edges[:, 0]]
    ends = vertices[edges[:, 1]]
    return scaling.lengths(ends - starts)


class _Subtree(NamedTuple):
    """The remaining part of a spanning tree. The vertices keep their indices."""

    #: The vertices along each branch.
    branches: list[list[int]]
    #: The edges along those branches, in their order, [n_edges, 2], and their lengths.
    edges: NDArray
    lengths: NDArray
    #: The number of edges at each vertex.
    degree: NDArray
    #: Edge-to-point distances, in units of the spacing, [n_edges, n_points].
    distances: NDArray
    #: The index of each point's nearest edge, [n_points].
    nearest_edge: NDArray


class TreePruner:
    """Prunes one spanning tree, whose distances to the points it computes only once.

    Parameters
    ----------
    scaling : Scaling
        The embedding of the points.
    vertices : ndarray, shape=[n_vertices, n_coordinates]
        Vertices of the spanning tree, in the embedding.
    edges : ndarray, shape=[n_vertices - 1, 2]
        Vertex indices of each edge.
    spacing : float
        Typical edge length, passed on to each `TreeRoute`.
    n_given : int
        Number of given vertices. They are the last rows, and are never removed.
    n_centers : int
        Number of cluster centres, passed on to each `TreeRoute`.
    """

    def __init__(
        self,
        scaling: Scaling,
        vertices: NDArray,
        edges: NDArray,
        *,
        spacing: float,
        n_given: int,
        n_centers: int,
    ) -> None:
        self._weights = scaling.weights
        self._vertices = vertices
        self._edges = edges
        self._spacing = spacing
        self._n_given = n_given
        self._n_centers = n_centers
        self._lengths = edge_lengths(scaling, vertices, edges)

        # _edge_index[a, b] and _edge_index[b, a] are the index of the edge from a to b.
        starts, ends = edges.T
        self._edge_index = np.zeros((len(vertices), len(vertices)), int)
        self._edge_index[starts, ends] = np.arange(len(edges))
        self._edge_index[ends, starts] = np.arange(len(edges))

        # These two matrices are [n_vertices, n_points] and [n_edges, n_points].
        self._vertex_squared_dist = scaling.squares_to(vertices).T
        _, _, edge_squared_dist = flat_foot(
            self._vertex_squared_dist[starts],
            self._vertex_squared_dist[ends],
            self._lengths[:, None],
        )
        distances = np.sqrt(np.maximum(edge_squared_dist, 0))
        self._edge_distances = (distances / spacing).round(EDGE_DISTANCE_DIGITS)

    def routes(self, n_tips: int | None) -> Iterator[TreeRoute]:
        """Yield the subtrees as leaves are removed, until a single branch is left.

        If ``n_tips`` is given, the pruning stops there, and only the last tree is
        yielded. It also stops once every leaf ends in a given vertex.
        """
        min_tips = 2 if n_tips is None else n_tips
        is_kept = np.ones(len(self._edges), bool)
        n_tips_last_yielded = np.inf
        while True:
            subtree = self._subtree(is_kept)
            n_tips_left = int(np.count_nonzero(subtree.degree == 1))
            removable_parts = [
                self._removable_part(branch, subtree.degree)
                for branch in subtree.branches
            ]
            is_removable = [len(part) > 0 for part in removable_parts]
            if n_tips_left <= min_tips or not any(is_removable):
                yield self._route(subtree)
                return

            max_tips_to_yield = max(
                FEW_TIPS, TIP_REDUCTION_FACTOR * n_tips_last_yielded
            )
            if n_tips is None and n_tips_left <= max_tips_to_yield:
                yield self._route(subtree)
                n_tips_last_yielded = n_tips_left

            gains = np.where(is_removable, self._gains(subtree), np.inf)
            removed = removable_parts[np.argmin(gains)]
            is_kept[self._edge_index[removed[:-1], removed[1:]]] = False

    def _subtree(self, is_kept: NDArray) -> _Subtree:
        """Return the subtree with the edges that ``is_kept`` marks."""
        branches = split_into_branches(self._edges[is_kept])
        edges = edges_of(branches)
        indices = self._edge_index[edges[:, 0], edges[:, 1]]
        distances = self._edge_distances[indices]
        return _Subtree(
            branches=branches,
            edges=edges,
            lengths=self._lengths[indices],
            degree=np.bincount(edges.ravel()),
            distances=distances,
            nearest_edge=distances.argmin(axis=0),
        )

    def _removable_part(self, branch: list[int], degree: NDArray) -> list[int]:
        """Return the vertices of a leaf, from its free tip to where it would be cut.

        A leaf through a given vertex is cut back only to that vertex. The result is
        empty for a branch without a free tip.
        """
        first_given = len(self._vertices) - self._n_given
        from_tip = branch if degree[branch[0]] == 1 else branch[::-1]
        tip = from_tip[0]
        if degree[tip] > 1 or tip >= first_given:
            return []
        for index, vertex in enumerate(from_tip):
            if vertex >= first_given:
                return from_tip[: index + 1]
        return from_tip

    def _gains(self, subtree: _Subtree) -> NDArray:
        """Return the gain of each branch, [n_branches]."""
        n_branches = len(subtree.branches)
        edge_counts = np.array([len(branch) - 1 for branch in subtree.branches])
        first_edges = np.cumsum(edge_counts) - edge_counts
        branch_of_edge = np.repeat(np.arange(n_branches), edge_counts)
        nearest_branch = branch_of_edge[subtree.nearest_edge]
        points = np.arange(len(nearest_branch))

        # The distance from each branch to each point, [n_branches, n_points].
        distances = np.minimum.reduceat(subtree.distances, first_edges)
        to_nearest = distances[nearest_branch, points]
        distances[nearest_branch, points] = np.inf
        to_second_nearest = distances.min(axis=0)

        increases = self._weights * (to_second_nearest**2 - to_nearest**2)
        gains = np.bincount(nearest_branch, weights=increases, minlength=n_branches)
        return gains.round(BRANCH_GAIN_DIGITS)

    def _route(self, subtree: _Subtree) -> TreeRoute:
        """Return a subtree as a route, with each point placed on its nearest edge."""
        starts, ends = subtree.edges[subtree.nearest_edge].T
        lengths = subtree.lengths[subtree.nearest_edge]
        points = np.arange(len(lengths))

        # A projection may extend beyond a tip, but not beyond any other vertex.
        min_along = np.where(subtree.degree[starts] == 1, -np.inf, 0.0)
        max_along = np.where(subtree.degree[ends] == 1, np.inf, lengths)
        _, along, squared_dist = flat_foot(
            self._vertex_squared_dist[starts, points],
            self._vertex_squared_dist[ends, points],
            lengths,
            limits=(min_along, max_along),
        )

        # The vertices that were pruned away are dropped, and the rest are renumbered.
        used, renumbered_edges = np.unique(subtree.edges, return_inverse=True)
        return TreeRoute(
            vertices=self._vertices[used],
            graph=Graph(renumbered_edges.reshape(-1, 2), subtree.lengths),
            places=Places(subtree.nearest_edge, along),
            dist=np.sqrt(np.maximum(squared_dist, 0)),
            spacing=self._spacing,
            n_given=self._n_given,
            n_centers=self._n_centers,
            unpruned_index=used,
        )
