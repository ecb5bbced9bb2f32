"""Trees made of geodesic segments.

`GeodesicTree` is what `PrincipalTree` returns. It checks a user's vertices and edges,
and hands the work to a `Tree`.
"""

from typing import Any, NamedTuple

import numpy as np
from geomstats.geometry.manifold import Manifold
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geomstats_spc.geometry._arrays import (
    Array,
    NDArray,
    to_backend,
    to_backend_in_shape,
)
from geomstats_spc.geometry._checks import check_finite
from geomstats_spc.geometry._graph import Places
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry._tree import Tree
from geomstats_spc.geometry.polyline import GeodesicPolyline, to_polyline


class TreeProjection(NamedTuple):
    """The nearest points of a tree.

    `GeodesicTree.project` returns this. Each point :math:`x` gets the branch :math:`b`
    and the position :math:`t` that minimise :math:`d(x, f_b(t))`.
    """

    #: Nearest point, ``shape=[..., *space.shape]``.
    point: Array
    #: Index of the nearest point's branch, ``shape=[...]``.
    branch: Array
    #: Position on that branch, as a fraction of its length, ``shape=[...]``.
    position: Array
    #: Geodesic distance to the nearest point, ``shape=[...]``.
    dist: Array


class GeodesicTree:
    r"""A connected, acyclic graph of points, whose edges are shortest geodesics.

    A *tip* is a vertex with one edge, and a *junction* has three or more. A *branch*
    leads from one tip or junction to the next. The *first tip* is the tip that comes
    first in ``vertices``.

    The distance along the tree between two of its points is the length of the only path
    between them, :math:`\sum_j d(v_j, v_{j+1})` over its vertices.

    Parameters
    ----------
    space : Manifold
        Space that holds the tree. Its metric gives every length and distance.
    vertices : array-like, shape=[n_vertices, space.shape]
        At least two points.
    edges : array-like, shape=[n_vertices - 1, 2]
        The rows of ``vertices`` that each segment joins.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import from_latlon
    >>> vertices = from_latlon([0, 0, 0, 40], [-30, 0, 20, 0])
    >>> tree = GeodesicTree(Hypersphere(dim=2), vertices, [[0, 1], [1, 2], [1, 3]])
    >>> len(tree.branches), len(tree.tips), len(tree.junctions)
    (3, 3, 1)
    >>> round(float(np.degrees(tree.dist(vertices[0], vertices[3]))))
    70
    """

    def __init__(self, space: Manifold, vertices: Array, edges: Array) -> None:
        self.space = space
        self._cached_tree = _checked_tree(space, vertices, edges)
        self._cached_metric = getattr(space, "metric", None)
        self._given_vertices = check_finite(vertices, "vertices")
        self._edges = check_finite(edges, "edges").astype(int)

    @property
    def _tree(self) -> Tree:
        """The tree of rows, which is rebuilt if the space was given another metric."""
        metric = getattr(self.space, "metric", None)
        if metric is not self._cached_metric:
            self._cached_tree = _checked_tree(
                self.space, self._given_vertices, self._edges
            )
            self._cached_metric = metric
        return self._cached_tree

    def __getstate__(self) -> dict[str, Any]:
        return {
            "space": self.space,
            "vertices": self._given_vertices,
            "edges": self._edges,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        GeodesicTree.__init__(self, **state)

    def __repr__(self) -> str:
        return (
            f"GeodesicTree(dim={self.space.dim}, n_tips={len(self.tips)}, "
            f"n_branches={len(self._tree.chains)}, length={self.length:.4g})"
        )

    @property
    def vertices(self) -> Array:
        """A copy of the vertices, ``shape=[n_vertices, *space.shape]``."""
        return to_backend(self._given_vertices.copy())

    @property
    def edges(self) -> Array:
        """A copy of the edges, ``shape=[n_vertices - 1, 2]``."""
        return to_backend(self._edges.copy())

    @property
    def branches(self) -> list[GeodesicPolyline]:
        """The branches, in depth-first order. They run away from the first tip."""
        return [to_polyline(self.space, chain) for chain in self._tree.chains]

    @property
    def parents(self) -> Array:
        """The index of each branch's parent branch; -1 for the first branch."""
        return to_backend(self._tree.starts - 1)

    @property
    def tips(self) -> Array:
        """The tips, ``[n_tips, *space.shape]``, starting with the first tip."""
        tree = self._tree
        return tree.geometry.export(tree.nodes[tree.tips])

    @property
    def junctions(self) -> Array:
        """The junctions, ``[n_junctions, *space.shape]``."""
        tree = self._tree
        return tree.geometry.export(tree.nodes[tree.degree > 2])

    @property
    def length(self) -> float:
        """Length of all the branches together, by the metric."""
        return float(self._tree.length)

    def project(self, point: Array) -> TreeProjection:
        """Find the nearest points of the tree.

        No segment that could be nearest is skipped, and each is searched as in
        `project_to_segment`. A junction belongs to the branch that leads to it.

        Parameters
        ----------
        point : array-like, shape=[..., space.shape]
            Points to project.

        Returns
        -------
        projection : TreeProjection
            Nearest points, their branches and positions, and the distances to them.
        """
        tree = self._tree
        points = tree.geometry.check(point)
        batch_shape = points.shape[:-1]
        rows = points.reshape(-1, tree.geometry.size)
        places, distance = tree.locate(rows)
        feet = tree.at(places).reshape(points.shape)
        return TreeProjection(
            point=tree.geometry.export(feet),
            branch=to_backend_in_shape(places.edge, batch_shape),
            position=to_backend_in_shape(tree.positions(places), batch_shape),
            dist=to_backend_in_shape(distance, batch_shape),
        )

    def dist(self, point_a: Array, point_b: Array) -> Array:
        """Return the distances along the tree between the projections of points.

        Parameters
        ----------
        point_a, point_b : array-like, shape=[..., space.shape]
            Points of the space, whose batch axes broadcast.

        Returns
        -------
        dist : array-like, shape=[...]
            Lengths, by the metric.
        """
        first = self._places(point_a, "point_a")
        second = self._places(point_b, "point_b")
        try:
            batch_shape = np.broadcast_shapes(first.edge.shape, second.edge.shape)
        except ValueError:
            raise ValueError(
                "point_a and point_b must broadcast; got batches of shape "
                f"{first.edge.shape} and {second.edge.shape}."
            ) from None
        distance = self._tree.graph.between(first, second)
        return to_backend_in_shape(distance, batch_shape)

    def _places(self, point: Array, name: str) -> Places:
        """Check a user's points, and return the places, [...], of their projections."""
        tree = self._tree
        points = tree.geometry.check(point, name)
        batch_shape = points.shape[:-1]
        rows = points.reshape(-1, tree.geometry.size)
        edge, along = tree.locate(rows).places
        return Places(edge.reshape(batch_shape), along.reshape(batch_shape))


def _checked_tree(space: Manifold, vertices: Array, edges: Array) -> Tree:
    """Check a user's vertices and edges, and return their tree of rows."""
    geometry = geometry_of(space)
    rows = geometry.check(vertices, "vertices")
    if rows.ndim != 2 or len(rows) < 2:
        raise ValueError(
            "vertices must hold at least 2 points, one in each row; "
            f"got shape {tuple(np.shape(vertices))}."
        )
    pairs = _check_edges(edges, n_vertices=len(rows))
    starts, ends = pairs.T
    geometry.check_joined(rows[starts], rows[ends])
    return Tree.from_edges(geometry, rows, pairs)


def _check_edges(edges: Array, n_vertices: int) -> NDArray:
    """Return edges as integers, and refuse them unless they form a tree."""
    pairs = check_finite(edges, "edges")
    if pairs.shape != (n_vertices - 1, 2):
        raise ValueError(
            f"edges must have shape ({n_vertices - 1}, 2), as a tree has one edge "
            f"fewer than vertices; got {pairs.shape}."
        )
    if not np.isin(pairs, np.arange(n_vertices)).all():
        raise ValueError(
            f"edges must be rows of vertices: whole numbers from 0 to {n_vertices - 1}."
        )

    starts, ends = pairs.astype(np.int32).T
    adjacency = coo_array(
        (np.ones(len(pairs)), (starts, ends)), shape=(n_vertices, n_vertices)
    )
    n_components, _ = connected_components(adjacency, directed=False)
    # A graph with n - 1 edges is disconnected if and only if it has a cycle.
    if n_components > 1:
        raise ValueError("edges must join all the vertices, but they close a loop.")
    return pairs.astype(int)


def to_geodesic_tree(space: Manifold, tree: Tree) -> GeodesicTree:
    """Return a tree of rows as a `GeodesicTree`, with the same order of branches."""
    edge_list = tree.to_edges()
    vertices = tree.geometry.export(edge_list.vertices)
    return GeodesicTree(space, vertices, edge_list.edges)
