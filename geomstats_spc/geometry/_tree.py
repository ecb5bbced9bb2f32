"""The internal tree that the fitting loops use. It has no input checks.

A `Tree` consists of chains that meet at their ends, and `Tree.of` converts a
`GeodesicTree`. A *row* is a point flattened to one axis. Each chain is a *branch*. A
*place* is a branch and a distance along that branch. The ends of the branches, which
are the tips and the junctions, are the *nodes*.
"""

from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain, nearest_on_chains
from geomstats_spc.geometry._graph import Graph, Places, split_into_branches
from geomstats_spc.geometry._spaces import Geometry, geometry_of

#: Tolerance for a projection to count as being at a node. It is a fraction of the
#: branch's length for a junction, and of the tree's length for a tip.
NODE_TOLERANCE = 1e-9


class LocatedOnTree(NamedTuple):
    """The projections of points onto a tree."""

    #: The branch of each projection, and the distance along that branch.
    places: Places
    #: The distance from each point to its projection.
    dist: NDArray


class EdgeList(NamedTuple):
    """A tree as its vertices and the segments between them."""

    #: The vertices of all the branches, each only once, [n_vertices, size].
    vertices: NDArray
    #: The two rows of ``vertices`` that each segment joins, [n_vertices - 1, 2].
    edges: NDArray
    #: The row of ``vertices`` that holds each node, [n_nodes].
    node_rows: NDArray


class Tree:
    """Chains that meet at their ends.

    Node 0 is the tip at which the first branch starts, and node i + 1 is the end of
    branch i.

    Parameters
    ----------
    chains : list of Chain
        The branches, in depth-first order.
    starts : ndarray, shape=[n_branches]
        The node at which each branch starts.

    Attributes
    ----------
    graph : Graph
        The graph whose vertices are the nodes, and whose edges are the branches.
    degree : ndarray, shape=[n_nodes]
        The number of branches at each node.
    tips : ndarray, shape=[n_tips]
        The nodes that have only one branch.
    length : float
        The length of all the branches together.
    """

    def __init__(self, chains: list[Chain], starts: NDArray) -> None:
        self.chains = chains
        self.starts = starts
        self.geometry = chains[0].geometry

        ends = np.arange(len(chains)) + 1
        lengths = np.array([chain.length for chain in chains])
        self.graph = Graph(np.column_stack([starts, ends]), lengths)
        self.degree = self.graph.degree
        self.tips = np.flatnonzero(self.degree == 1)
        self.length = lengths.sum()

    @classmethod
    def from_edges(
        cls,
        geometry: Geometry,
        vertices: NDArray,
        edges: NDArray,
        first: int | None = None,
    ) -> "Tree":
        """Return the tree with these edges, rooted at the tip ``vertices[first]``."""
        branches = split_into_branches(edges, first)
        first_tip = branches[0][0]
        node_of_row = {first_tip: 0}
        chains = []
        starts = []
        for index, rows in enumerate(branches):
            chains.append(Chain(geometry, vertices[rows], closed=False))
            starts.append(node_of_row[rows[0]])
            node_of_row[rows[-1]] = index + 1
        return cls(chains, np.array(starts))

    @classmethod
    def of(cls, tree: Any) -> "Tree":
        """Return the tree of rows for a public `GeodesicTree`."""
        geometry = geometry_of(tree.space)
        vertices = geometry.check(tree.vertices)
        return cls.from_edges(geometry, vertices, np.asarray(tree.edges))

    def to_edges(self) -> EdgeList:
        """Return all the vertices, the edges between them, and the nodes' rows."""
        # The first vertex of each later branch is already the last vertex of its
        # parent.
        parts = [self.chains[0].vertices[:1]]
        for chain in self.chains:
            parts.append(chain.vertices[1:])
        vertices = np.vstack(parts)
        node_rows = np.cumsum([len(part) for part in parts]) - 1

        # Edge i leads to the row i + 1. It comes from the row i, unless it is the first
        # edge of a branch, which comes from that branch's starting node.
        edge_ends = np.arange(1, len(vertices))
        edge_starts = edge_ends - 1
        first_edges = node_rows[:-1]
        edge_starts[first_edges] = node_rows[self.starts]
        edges = np.column_stack([edge_starts, edge_ends])
        return EdgeList(vertices, edges, node_rows)

    @property
    def nodes(self) -> NDArray:
        """The points of the tips and junctions, [n_nodes, size]."""
        first_tip = self.chains[0].vertices[0]
        ends = [chain.vertices[-1] for chain in self.chains]
        return np.array([first_tip, *ends])

    def locate(self, points: NDArray) -> LocatedOnTree:
        """Return the place of, and distance to, each point's projection.

        A junction belongs to the branch that leads to it.
        """
        branch, position, distance = nearest_on_chains(self.chains, points)
        # Every branch but the first starts at a junction.
        at_junction = np.flatnonzero((position <= NODE_TOLERANCE) & (branch > 0))
        junction = self.starts[branch[at_junction]]
        # Node i is the end of branch i - 1.
        branch[at_junction] = junction - 1
        position[at_junction] = 1.0

        along = position * self.graph.lengths[branch]
        return LocatedOnTree(Places(branch, along), distance)

    def at_tips(self, places: Places) -> NDArray:
        """Return a mask of the places that are tips."""
        tip_places = self.graph.places(self.tips)
        to_nearest_tip = self.graph.pairwise_distances(tip_places, places).min(axis=0)
        return to_nearest_tip <= NODE_TOLERANCE * self.length

    def positions(self, places: Places) -> NDArray:
        """Return places as fractions of their branches' lengths."""
        branch_lengths = self.graph.lengths[places.edge]
        return np.asarray(places.along / (branch_lengths + TINY))

    def at(self, places: Places) -> NDArray:
        """Return the points, [n, size], at the given places."""
        points = np.empty((len(places.edge), self.geometry.size))
        position = self.positions(places)
        for branch in np.unique(places.edge):
            on_branch = places.edge == branch
            chain = self.chains[branch]
            points[on_branch] = chain(position[on_branch])
        return points
