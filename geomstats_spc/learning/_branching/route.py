"""A candidate tree, and where the points lie on it.

A `TreeRoute` is a rough tree with straight edges. It lives in the flat embedding of a
`DistanceTable`, where the metric is never called, so many routes can be compared
cheaply.

The root and the tips that the user gave are the route's *given* vertices. Every other
tip is *free*: it was found from the data alone.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._graph import Graph, Places, split_into_branches
from geomstats_spc.learning._core.residuals import OUTLIER_DISTANCE_IN_MEDIANS

#: In place of a number of centres, this marks a tree through the means of the labels.
THROUGH_LABELS = 0


class TreeRoute(NamedTuple):
    """A tree in the embedding of a distance table, and the points' projections."""

    #: The coordinates of the vertices, [n_vertices, n_coordinates]. The last rows are
    #: the given vertices: first any root, and then the tips in the user's order.
    vertices: NDArray
    graph: Graph
    #: The projection of each point. A point beyond a tip is projected onto the straight
    #: extension of the last edge.
    places: Places
    #: The distance from each point to its place, [n_points].
    dist: NDArray
    #: The mean edge length before pruning, which is the resolution of the tree.
    spacing: float
    #: The number of given vertices.
    n_given: int
    #: The number of cluster centres through which the tree was grown, or
    #: `THROUGH_LABELS`.
    n_centers: int
    #: The index that each vertex had in the spanning tree, before the pruning.
    unpruned_index: NDArray

    @property
    def first_given(self) -> int:
        """The index of the first given vertex, which is the root if that was given."""
        return len(self.vertices) - self.n_given

    @property
    def n_tips(self) -> int:
        """The number of vertices with one edge."""
        return int(np.count_nonzero(self.graph.degree == 1))

    @property
    def free_tips(self) -> NDArray:
        """The indices of the tips that the user did not give."""
        degree = self.graph.degree[: self.first_given]
        return np.flatnonzero(degree == 1)

    @property
    def branch_ends(self) -> NDArray:
        """The first and the last vertex of each branch, [n_branches, 2]."""
        paths = split_into_branches(self.graph.edges)
        return np.array([[path[0], path[-1]] for path in paths])

    @property
    def is_free_leaf(self) -> NDArray:
        """The mask of the branches that end in a free tip, [n_branches]."""
        return np.asarray(np.isin(self.branch_ends, self.free_tips).any(axis=1))

    @property
    def length(self) -> float:
        """The length of all edges, with each tip extended to its outermost point."""
        edge = self.places.edge
        along = self.places.along
        edge_lengths = self.graph.lengths
        overshoot = np.abs(along - along.clip(0, edge_lengths[edge]))
        beyond = np.flatnonzero(overshoot)

        # Column 0 holds the extension before an edge's start, and column 1 the
        # extension after its end.
        extensions = np.zeros((len(edge_lengths), 2))
        column = np.where(along[beyond] > 0, 1, 0)
        np.maximum.at(extensions, (edge[beyond], column), overshoot[beyond])
        return float(edge_lengths.sum() + extensions.sum())

    @property
    def stray_distance(self) -> float:
        """The distance beyond which a point is a *stray*, ignored by the branch fits.

        The points of a leaf that was pruned away are strays, for example.
        """
        median_distance = float(np.median(self.dist))
        return max(self.spacing, OUTLIER_DISTANCE_IN_MEDIANS * median_distance)

    def distances_along(self, rows: NDArray, other_rows: NDArray) -> NDArray:
        """Return the distances along the tree between rows. The indices broadcast."""
        return self.graph.between(self.places.take(rows), self.places.take(other_rows))
