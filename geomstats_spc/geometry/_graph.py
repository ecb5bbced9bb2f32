"""Trees as graphs: numbered vertices, the edges between them, and their lengths.

It knows no space. Fitted trees and the candidates for them both use it to measure
distances along a tree.
"""

from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray


class Places(NamedTuple):
    """Places on a tree: an edge, and the distance along it from its first vertex."""

    edge: NDArray
    along: NDArray

    def take(self, rows: Any) -> "Places":
        """Return some of the places."""
        return Places(self.edge[rows], self.along[rows])


def split_into_branches(edges: NDArray, first: int | None = None) -> list[list[int]]:
    """Return the vertices from each tip or junction to the next.

    The branches run away from the tip ``first``, by default that of the lowest number.
    Each is followed by all that lie beyond it.
    """
    neighbors: dict[int, list[int]] = {}
    for a, b in edges.tolist():
        neighbors.setdefault(a, []).append(b)
        neighbors.setdefault(b, []).append(a)
    if first is None:
        first = min(vertex for vertex, others in neighbors.items() if len(others) == 1)
    todo, branches = [[first, *neighbors[first]]], []
    while todo:
        path = todo.pop()
        while len(others := neighbors[path[-1]]) == 2:
            path.append(sum(others) - path[-2])
        branches.append(path)
        todo += [[path[-1], other] for other in others[::-1] if other != path[-2]]
    return branches


class Graph:
    """A tree whose edges have lengths. Each edge follows the one that leads to it."""

    def __init__(self, edges: NDArray, lengths: NDArray) -> None:
        self.edges, self.lengths = edges, lengths
        #: The number of edges at each vertex.
        self.degree = np.bincount(edges.ravel())

    def places(self, vertices: NDArray) -> Places:
        """Return the places of some vertices."""
        edge, along = np.zeros(len(self.degree), int), np.zeros(len(self.degree))
        edge[self.edges[:, 1]] = np.arange(len(self.edges))
        along[self.edges[:, 1]] = self.lengths
        return Places(edge[vertices], along[vertices])

    @cached_property
    def among_vertices(self) -> NDArray:
        """The distances along the tree between all its vertices."""
        places = self.places(np.arange(len(self.degree)))
        return self.table(places, places)

    @cached_property
    def depths(self) -> NDArray:
        """The distance of each vertex from the first edge's start."""
        depths = [0.0] * (len(self.edges) + 1)
        for (start, end), length in zip(self.edges.tolist(), self.lengths.tolist()):
            depths[end] = depths[start] + length
        return np.array(depths)

    @cached_property
    def _forks(self) -> tuple[NDArray, NDArray]:
        """Each edge's run of consecutive edges, and the depth where two runs part."""
        (start, end), degree = self.edges.T, self.degree
        new = np.append(True, (start[1:] != end[:-1]) | (degree[start[1:]] > 2))
        run, run_to = np.cumsum(new) - 1, np.full(len(degree), -1)
        run_to[end] = run
        forks = np.zeros((run[-1] + 1,) * 2)
        for i, vertex in enumerate(start[new]):
            if run_to[vertex] >= 0:
                shared = np.minimum(forks[run_to[vertex], :i], self.depths[vertex])
                forks[i, :i] = forks[:i, i] = shared
            forks[i, i] = np.inf
        return run, forks

    def between(self, first: Places, second: Places) -> NDArray:
        """Return the distances along the tree between places, which broadcast.

        A place may lie beyond a tip, on the continuation of its edge.
        """
        (run, forks), start = self._forks, self.depths[self.edges[:, 0]]
        a, b = start[first.edge] + first.along, start[second.edge] + second.along
        fork = np.minimum(forks[run[first.edge], run[second.edge]], np.minimum(a, b))
        return np.asarray(a + b - 2 * fork)

    def table(self, first: Places, second: Places) -> NDArray:
        """Return the distances from each of some places to each of others."""
        return self.between(first.take(np.s_[:, None]), second)


def edges_of(branches: list[list[int]]) -> NDArray:
    """Return the edges along some branches, in their order."""
    return np.array([pair for path in branches for pair in pairwise(path)])
