"""Trees as graphs: numbered vertices, the edges between them, and their lengths.

Nothing here depends on a space. Fitted trees, and the candidates for them, use a
`Graph` to measure distances along a tree.

A *tip* is a vertex with one edge, and a *junction* has three or more. The *root* is the
vertex at which the first edge starts. The *depth* of a point of the tree is its
distance from the root along the tree.
"""

from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray


class Places(NamedTuple):
    """Points of a tree, each given by an edge and a distance along it."""

    #: The index of each point's edge.
    edge: NDArray
    #: The distance from the first vertex of that edge to the point.
    along: NDArray

    def take(self, rows: Any) -> "Places":
        """Return the places that a NumPy index selects."""
        return Places(self.edge[rows], self.along[rows])


def split_into_branches(edges: NDArray, first: int | None = None) -> list[list[int]]:
    """Return the branches: the paths between adjacent tips or junctions.

    Each branch is a list of vertices, directed away from the tip ``first``, which by
    default is the tip with the lowest number. The branches are in depth-first preorder.
    """
    neighbors: dict[int, list[int]] = {}
    for start, end in edges.tolist():
        neighbors.setdefault(start, []).append(end)
        neighbors.setdefault(end, []).append(start)
    if first is None:
        tips = [vertex for vertex in neighbors if len(neighbors[vertex]) == 1]
        first = min(tips)

    branches = []
    # The stack holds the first edge of each branch that is still to be followed.
    stack = [(first, neighbors[first][0])]
    while stack:
        previous, vertex = stack.pop()
        branch = [previous, vertex]
        while len(neighbors[vertex]) == 2:
            one, other = neighbors[vertex]
            following = other if one == previous else one
            branch.append(following)
            previous = vertex
            vertex = following
        branches.append(branch)
        for neighbor in reversed(neighbors[vertex]):
            if neighbor != previous:
                stack.append((vertex, neighbor))
    return branches


def edges_of(branches: list[list[int]]) -> NDArray:
    """Return the edges, [n_edges, 2], along the branches, in their order."""
    edges: list[tuple[int, int]] = []
    for branch in branches:
        edges.extend(pairwise(branch))
    return np.array(edges)


class _Runs(NamedTuple):
    """The edges, grouped into runs: consecutive edges that pass no junction."""

    #: The index of each edge's run, [n_edges].
    of_edge: NDArray
    #: The depth at which the paths from the root to two runs diverge, [n_runs, n_runs].
    #: It is infinite on the diagonal.
    fork_depths: NDArray


class Graph:
    """A tree whose edges have lengths.

    Attributes
    ----------
    edges : ndarray, shape=[n_edges, 2]
        The vertices that each edge joins, directed away from the root. Every edge
        comes after its parent edge.
    lengths : ndarray, shape=[n_edges]
        The length of each edge.
    degree : ndarray, shape=[n_vertices]
        The number of edges at each vertex.
    """

    def __init__(self, edges: NDArray, lengths: NDArray) -> None:
        self.edges = edges
        self.lengths = lengths
        self.degree = np.bincount(edges.ravel())

    def places(self, vertices: NDArray) -> Places:
        """Return the places of the given vertices."""
        # The root is the start of edge 0. Every other vertex is the end of one edge.
        n_vertices = len(self.degree)
        edge = np.zeros(n_vertices, dtype=int)
        along = np.zeros(n_vertices)
        ends = self.edges[:, 1]
        edge[ends] = np.arange(len(self.edges))
        along[ends] = self.lengths
        return Places(edge[vertices], along[vertices])

    @cached_property
    def vertex_distances(self) -> NDArray:
        """The matrix of distances along the tree between all its vertices."""
        n_vertices = len(self.degree)
        places = self.places(np.arange(n_vertices))
        return self.pairwise_distances(places, places)

    @cached_property
    def depths(self) -> NDArray:
        """The depth of each vertex."""
        n_vertices = len(self.edges) + 1
        depths = [0.0] * n_vertices
        for (start, end), length in zip(self.edges.tolist(), self.lengths.tolist()):
            depths[end] = depths[start] + length
        return np.array(depths)

    @cached_property
    def _runs(self) -> _Runs:
        """The runs of the edges, from which `between` finds where two paths diverge."""
        starts, ends = self.edges.T
        is_detached_from_previous = starts[1:] != ends[:-1]
        starts_at_junction = self.degree[starts[1:]] > 2
        begins_run = np.append(True, is_detached_from_previous | starts_at_junction)
        run_of_edge = np.cumsum(begins_run) - 1
        n_runs = run_of_edge[-1] + 1

        # No run leads to the root, which is marked by -1.
        run_leading_to = np.full(len(self.degree), -1)
        run_leading_to[ends] = run_of_edge

        fork_depths = np.zeros((n_runs, n_runs))
        np.fill_diagonal(fork_depths, np.inf)
        for run, first_vertex in enumerate(starts[begins_run]):
            parent = run_leading_to[first_vertex]
            if parent < 0:
                continue
            # A run diverges from an earlier run at the same depth as its parent run
            # does, but no deeper than its own first vertex.
            depths = np.minimum(fork_depths[parent, :run], self.depths[first_vertex])
            fork_depths[run, :run] = depths
            fork_depths[:run, run] = depths
        return _Runs(run_of_edge, fork_depths)

    def between(self, first: Places, second: Places) -> NDArray:
        """Return the distances along the tree between places, which broadcast.

        A place may lie beyond a tip, on the continuation of its edge.
        """
        edge_depths = self.depths[self.edges[:, 0]]
        first_depth = edge_depths[first.edge] + first.along
        second_depth = edge_depths[second.edge] + second.along

        # The paths from the root to two places coincide until their runs diverge, or
        # until one of the places is reached.
        runs = self._runs
        first_run = runs.of_edge[first.edge]
        second_run = runs.of_edge[second.edge]
        fork_depth = runs.fork_depths[first_run, second_run]
        shared_length = np.minimum(fork_depth, np.minimum(first_depth, second_depth))
        return np.asarray(first_depth + second_depth - 2 * shared_length)

    def pairwise_distances(self, first: Places, second: Places) -> NDArray:
        """Return the matrix, [n_first, n_second], of distances along the tree."""
        first_as_column = Places(first.edge[:, None], first.along[:, None])
        return self.between(first_as_column, second)
