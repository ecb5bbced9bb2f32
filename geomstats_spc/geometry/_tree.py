"""A tree of rows, without input checks: what the fit of a tree works on.

A `Tree` is chains that meet at their ends. `Tree.of` gets one from a public tree.
"""

from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain, nearest_on_chains
from geomstats_spc.geometry._graph import Graph, Places, split_into_branches
from geomstats_spc.geometry._spaces import Geometry, geometry_of

#: A foot within this share of a branch's length from its start is at the junction.
AT_JUNCTION = 1e-9


class Tree:
    """Chains that meet at their ends.

    ``graph`` has an edge for each of them, so a place is a branch and a distance along
    it. Its vertex 0 is the first tip, and vertex i + 1 is the end of branch i.
    """

    def __init__(self, chains: list[Chain], starts: NDArray) -> None:
        """Take the branches in depth-first order, and the vertex where each starts."""
        self.chains, self.geometry, self.starts = chains, chains[0].geometry, starts
        edges = np.column_stack([starts, np.arange(len(chains)) + 1])
        self.graph = Graph(edges, np.array([chain.length for chain in chains]))
        self.degree, self.length = self.graph.degree, self.graph.lengths.sum()
        self.tips = np.flatnonzero(self.degree == 1)

    @classmethod
    def from_edges(
        cls,
        geometry: Geometry,
        vertices: NDArray,
        edges: NDArray,
        first: int | None = None,
    ) -> "Tree":
        """Return the tree whose branches run away from the tip ``first``."""
        paths = split_into_branches(edges, first)
        number = {paths[0][0]: 0} | {path[-1]: i for i, path in enumerate(paths, 1)}
        return cls(
            [Chain(geometry, vertices[path], False) for path in paths],
            np.array([number[path[0]] for path in paths]),
        )

    @classmethod
    def of(cls, tree: Any) -> "Tree":
        """Return the rows of a public `GeodesicTree`."""
        geometry = geometry_of(tree.space)
        return cls.from_edges(
            geometry, geometry.check(tree.vertices), np.asarray(tree.edges)
        )

    def to_edges(self) -> tuple[NDArray, NDArray, NDArray]:
        """Return all vertices, the edges, and the row of each vertex of ``graph``."""
        parts = [self.chains[0].vertices[:1], *(c.vertices[1:] for c in self.chains)]
        rows = np.cumsum([len(part) for part in parts]) - 1
        edges = np.arange(rows[-1])[:, None] + [0, 1]
        edges[rows[:-1], 0] = rows[self.starts]
        return np.vstack(parts), edges, rows

    @property
    def nodes(self) -> NDArray:
        """The tips and junctions, as they are numbered in ``graph``."""
        ends = [chain.vertices[-1] for chain in self.chains]
        return np.array([self.chains[0].vertices[0], *ends])

    def locate(self, points: NDArray) -> tuple[Places, NDArray]:
        """Return the place of, and distance to, each point's projection.

        A junction belongs to the branch that leads to it.
        """
        branch, position, distance = nearest_on_chains(self.chains, points)
        rows = np.flatnonzero((position <= AT_JUNCTION) & (branch > 0))
        branch[rows], position[rows] = self.starts[branch[rows]] - 1, 1
        along = position * self.graph.lengths[branch]
        return Places(branch, along), distance

    def at_tips(self, places: Places) -> NDArray:
        """Tell which places are tips, as those of all points beyond one are."""
        tips = self.graph.places(self.tips)
        return self.graph.table(tips, places).min(axis=0) <= AT_JUNCTION * self.length

    def positions(self, places: Places) -> NDArray:
        """Return places as fractions of their branches' lengths."""
        return np.asarray(places.along / (self.graph.lengths[places.edge] + TINY))

    def at(self, places: Places) -> NDArray:
        """Return the points at some places."""
        points = np.empty((len(places.edge), self.geometry.size))
        position = self.positions(places)
        for branch in np.unique(places.edge):
            rows = places.edge == branch
            points[rows] = self.chains[branch](position[rows])
        return points
