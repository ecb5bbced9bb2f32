"""Give each point its pseudotime on a rooted tree.

The pseudotime is the distance along the tree from the root to the point's projection.
That alone would give many points the same value. All the points beyond a tip project
onto the tip, and in wide noise many others project onto a *corner*, which is any other
vertex. So a point that projects onto a vertex also gets its component along the tree's
tangent at that vertex. Inside a segment that component is zero.
"""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, chunks
from geomstats_spc.geometry._graph import Places
from geomstats_spc.geometry._tree import NODE_TOLERANCE, Tree


def pseudotime_of(
    tree: Tree,
    root: Places,
    points: NDArray,
    places: Places,
    *,
    starts_at_tip: bool,
    at_corners: bool,
) -> NDArray:
    """Return the pseudotime of each point.

    Parameters
    ----------
    tree : Tree
        The tree, whose first tip is the tip nearest to the root.
    root : Places
        The place of the root, in arrays of length 1.
    points : ndarray, shape=[n_points, size]
        The points.
    places : Places
        Their projections onto the tree.
    starts_at_tip : bool
        Whether the first tip is the start of the tree, and not the end of a lineage.
        Pseudotime falls beyond such a tip, and rises beyond every other tip.
    at_corners : bool
        Whether the component along the tangent is also added at corners.
    """
    geometry = tree.geometry
    pseudotime = tree.graph.between(root, places)
    vertices = _Vertices(tree)
    tangents = vertices.tangents(root, starts_at_tip)
    if not at_corners:
        tangents[vertices.degree > 1] = 0

    vertex_of_point = vertices.at(places)
    at_a_vertex = np.flatnonzero(vertex_of_point >= 0)
    for chunk in chunks(len(at_a_vertex), geometry.size):
        rows = at_a_vertex[chunk]
        vertex = vertex_of_point[rows]
        base = vertices.points[vertex]
        logs = geometry.log(points[rows], base)
        pseudotime[rows] += geometry.inner_product(logs, tangents[vertex], base)
    return pseudotime


class _Vertices:
    """The vertices of a tree, numbered as in `Tree.to_edges`.

    A segment of length zero has no direction. It is left out, and its first vertex
    takes the place of its second.
    """

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._tolerance = NODE_TOLERANCE * tree.length
        self.points, edges, self._node_rows = tree.to_edges()

        # Segment i leads to vertex i + 1. With the branches laid end to end, the arc
        # length of the vertices therefore increases with their number.
        lengths = np.concatenate([chain.segments.length for chain in tree.chains])
        self._arc_lengths = np.append(0, np.cumsum(lengths))

        has_length = lengths > self._tolerance
        self._stand_in = np.arange(len(self.points))
        for start, end in edges[~has_length]:
            self._stand_in[end] = self._stand_in[start]
        self._edges = self._stand_in[edges[has_length]]
        self._lengths = lengths[has_length]
        #: The number of segments at each vertex.
        self.degree = np.bincount(self._edges.ravel(), minlength=len(self.points))

    def at(self, places: Places) -> NDArray:
        """Return the vertex at each place, or -1 for a place inside a segment."""
        row_before_branch = self._node_rows[places.edge]
        arc_length = self._arc_lengths[row_before_branch] + places.along
        vertex = np.searchsorted(self._arc_lengths, arc_length - self._tolerance)
        vertex = np.minimum(vertex, len(self.points) - 1)
        is_at_vertex = self._arc_lengths[vertex] <= arc_length + self._tolerance

        # A branch starts at its junction, and not at the end of the previous branch.
        first_vertex = self._node_rows[self._tree.starts[places.edge]]
        vertex = np.where(vertex <= row_before_branch, first_vertex, vertex)
        return np.where(is_at_vertex, self._stand_in[vertex], -1)

    def tangents(self, root: Places, starts_at_tip: bool) -> NDArray:
        """Return the direction in which pseudotime rises at each vertex.

        It is the mean of the unit tangents of the segments that meet at the vertex,
        each directed away from the root. The arguments are as in `pseudotime_of`.
        """
        tangents = np.zeros(self.points.shape)
        if len(self._edges) == 0:
            return tangents

        # Each segment is listed twice, once from each of its ends.
        own, neighbor = np.vstack([self._edges, self._edges[:, ::-1]]).T
        pseudotime = self._tree.graph.between(root, self._places())
        rise = pseudotime[neighbor] - pseudotime[own]
        leads_away = rise > np.tile(self._lengths, 2) - self._tolerance
        if starts_at_tip:
            leads_away[own == 0] = True

        headings = self._tree.geometry.heading(self.points[own], self.points[neighbor])
        factors = np.where(leads_away, 1, -1) / self.degree[own]
        np.add.at(tangents, own, factors[:, None] * headings)
        return tangents

    def _places(self) -> Places:
        """Return the place of each vertex."""
        rows = np.arange(len(self.points))
        branch = np.searchsorted(self._node_rows[1:], rows)
        branch_starts = self._arc_lengths[self._node_rows[branch]]
        return Places(branch, self._arc_lengths - branch_starts)
