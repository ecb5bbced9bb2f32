"""Curves made of geodesic segments.

`GeodesicPolyline` is what a curve estimator returns. It checks a user's arrays, and
hands the work to a `Chain`.
"""

from typing import Any

import numpy as np
from geomstats.geometry.manifold import Manifold

from geomstats_spc.geometry._arrays import (
    Array,
    chunks,
    to_backend,
    to_backend_in_shape,
)
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import (
    check_choice,
    check_finite,
    check_n_vertices,
    check_offset,
    check_position,
    fewest_vertices,
)
from geomstats_spc.geometry._frame import Frame
from geomstats_spc.geometry._plain.polyline import Projection
from geomstats_spc.geometry._spaces import geometry_of

# Projection is defined in a private module. Pickles and the manual must name it by this
# public module.
Projection.__module__ = __name__


class GeodesicPolyline:
    r"""Curve that joins points of a space by their shortest geodesics.

    A *position* is a fraction of the curve's length, in [0, 1]. On a closed curve
    positions wrap around.

    Between the vertices :math:`v_j` and :math:`v_{j+1}`, the curve is
    :math:`\exp_{v_j}(s \log_{v_j} v_{j+1})`, for :math:`s` from 0 to 1.

    Parameters
    ----------
    space : Manifold
        Space that holds the curve. Its metric gives every length and distance.
    vertices : array-like, shape=[n_vertices, space.shape]
        At least two points, or three for a closed curve. Neighbours may be equal,
        but not so far apart that several shortest geodesics join them.
    closed : bool
        Whether the last vertex joins the first, which is then not repeated.

    References
    ----------
    Lee, J., Kim, J.-H. and Oh, H.-S. "Spherical Principal Curves". IEEE Transactions on
    Pattern Analysis and Machine Intelligence 43, 2021.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> curve = GeodesicPolyline(Hypersphere(dim=2), [[1, 0, 0], [0, 1, 0], [0, 0, 1]])
    >>> round(curve.length, 4)
    3.1416
    >>> float(curve.project([0.0, 1.0, 0.0]).position)
    0.5
    """

    def __init__(self, space: Manifold, vertices: Array, closed: bool = False) -> None:
        self.space = space
        self._cached_chain = _checked_chain(space, vertices, closed)
        self._cached_metric = getattr(space, "metric", None)
        self._given_vertices = check_finite(vertices, "vertices")

    @property
    def _chain(self) -> Chain:
        """The chain of rows, which is rebuilt if the space was given another metric."""
        metric = getattr(self.space, "metric", None)
        if metric is not self._cached_metric:
            self._cached_chain = _checked_chain(
                self.space, self._given_vertices, self.closed
            )
            self._cached_metric = metric
        return self._cached_chain

    def __getstate__(self) -> dict[str, Any]:
        return {
            "space": self.space,
            "vertices": self._given_vertices,
            "closed": self.closed,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_chain" in state:
            # Release 0.1 stored the vertices and the closure on a chain.
            vertices = state["_chain"].vertices
            closed = state["_chain"].closed
        else:
            vertices = state["vertices"]
            closed = state["closed"]
        GeodesicPolyline.__init__(self, state["space"], vertices, closed)

    def __repr__(self) -> str:
        return (
            f"GeodesicPolyline(dim={self.space.dim}, "
            f"n_vertices={len(self._chain.vertices)}, closed={self.closed}, "
            f"length={self.length:.4g})"
        )

    @property
    def vertices(self) -> Array:
        """A copy of the vertices, ``shape=[n_vertices, *space.shape]``."""
        chain = self._chain
        return chain.geometry.export(chain.vertices.copy())

    @property
    def closed(self) -> bool:
        """Whether the last vertex joins the first."""
        return self._cached_chain.closed

    @property
    def length(self) -> float:
        """Length, by the metric: in radians on the sphere."""
        return self._chain.length

    def __call__(self, position: Array, offset: Array = None) -> Array:
        """Return the points, ``[..., *space.shape]``, at positions ``[...]``.

        With an ``offset``, ``[..., dim - 1]``, the points are displaced normal to the
        curve. This inverts `project` and `offset`. On a surface, the offsets may also
        be given as plain numbers, ``[...]``.
        """
        chain = self._chain
        position = check_position(position, self.closed)
        if offset is None:
            return chain.geometry.export(chain(position))

        frame = Frame(chain)
        position, offset = check_offset(position, offset, frame.dim)
        flat_offset = offset.reshape(position.size, frame.dim)
        rows = frame.points(position.ravel(), flat_offset)
        points = rows.reshape(*position.shape, chain.geometry.size)
        return chain.geometry.export(points)

    def offset(self, point: Array) -> Array:
        """Return the coordinates of points in the normal space at their projections.

        The coordinates refer to an orthonormal frame that is parallel-transported along
        the curve, by a pole ladder if the metric has no parallel transport. On the
        2-sphere there is one coordinate, positive to the left. In higher dimension, the
        frame returns rotated after a loop, so the coordinates jump at position 0; their
        norm does not.

        The tangential component is dropped. A point has such a component if it lies
        beyond an end, or projects onto a vertex. At a vertex, the component is at most
        the distance times half the turning angle.

        Parameters
        ----------
        point : array-like, shape=[..., space.shape]
            Points of the space.

        Returns
        -------
        offset : array-like, shape=[..., dim - 1]
            Signed distances, by the metric.
        """
        chain = self._chain
        points = chain.geometry.check(point)
        batch_shape = points.shape[:-1]
        rows = points.reshape(-1, chain.geometry.size)
        frame = Frame(chain)
        offsets = frame.offsets(rows, chain.locate(rows).position)
        return to_backend(offsets.reshape(*batch_shape, frame.dim))

    def curvature(self, position: Array) -> Array:
        """Return the geodesic curvature, ``[...]``, at positions ``[...]``.

        It is the turning angle per unit length, averaged over about three segments, and
        is never negative. The curvature of a fitted curve means little unless a spline
        smoothed it.

        Parameters
        ----------
        position : array-like, shape=[...]
            Fractions of the length, from 0 to 1.

        Returns
        -------
        curvature : array-like, shape=[...]
            In radians per unit length.
        """
        position = check_position(position, self.closed)
        curvature = self._chain.curvature(position)
        return to_backend_in_shape(curvature, position.shape)

    def tangent(self, position: Array) -> Array:
        """Return unit tangents, ``[..., *space.shape]``, at positions ``[...]``.

        At a vertex this is the tangent of the segment that leaves it. A curve of
        length zero has zero tangents.

        Parameters
        ----------
        position : array-like, shape=[...]
            Fractions of the length, from 0 to 1.

        Returns
        -------
        tangent : array-like, shape=[..., space.shape]
            The direction in which the curve runs there.
        """
        chain = self._chain
        position = check_position(position, self.closed)
        tangents = chain.tangent(position)
        return chain.geometry.export_tangent(tangents, base=chain(position))

    def project(self, point: Array) -> Projection:
        """Find the nearest points of the curve.

        No segment that could be nearest is skipped, and each is searched as in
        `project_to_segment`. Ties go to the smallest position. Complexity:
        O(sqrt(n_vertices) dim) for a point near the curve.

        Parameters
        ----------
        point : array-like, shape=[..., space.shape]
            Points to project.

        Returns
        -------
        projection : Projection
            Nearest points, their positions and the distances to them.
        """
        chain = self._chain
        points = chain.geometry.check(point)
        batch_shape = points.shape[:-1]
        rows = points.reshape(-1, chain.geometry.size)
        nearest = chain.geometry.nearest(rows, chain.segments)

        # The rows are a copy and are no longer needed, so the feet reuse their memory.
        feet = rows
        position = np.empty(len(rows))
        for batch in chunks(len(rows), chain.geometry.size):
            segment = nearest.segment[batch]
            along = nearest.along[batch]
            position[batch] = chain.position(segment, along)
            feet[batch] = chain.at(segment, along)
        return Projection(
            point=chain.geometry.export(feet.reshape(points.shape)),
            position=to_backend_in_shape(position, batch_shape),
            dist=to_backend_in_shape(nearest.dist, batch_shape),
        )

    def resample(self, n_vertices: int) -> "GeodesicPolyline":
        """Return the polyline through ``n_vertices`` equally spaced points.

        Parameters
        ----------
        n_vertices : int
            Number of vertices.

        Returns
        -------
        polyline : GeodesicPolyline
            It has the same ``closed`` and the same start as this curve.
        """
        check_n_vertices(n_vertices, self.closed)
        return to_polyline(self.space, self._chain.resample(n_vertices))

    def reverse(self) -> "GeodesicPolyline":
        """Return the reversed curve: position ``t`` becomes ``1 - t``."""
        return to_polyline(self.space, self._chain.reverse())


def _checked_chain(space: Manifold, vertices: Array, closed: bool) -> Chain:
    """Check a user's vertices, and return the chain through them."""
    geometry = geometry_of(space)
    rows = geometry.check(vertices, "vertices")
    check_choice(closed, "closed", (False, True))
    fewest = fewest_vertices(closed)
    if rows.ndim != 2 or len(rows) < fewest:
        raise ValueError(
            f"vertices must hold at least {fewest} points, one in each row; "
            f"got shape {tuple(np.shape(vertices))}."
        )
    chain = Chain(geometry, rows, closed=bool(closed))
    geometry.check_joined(chain.segments.start, chain.segments.end)
    return chain


def to_polyline(space: Manifold, chain: Chain) -> GeodesicPolyline:
    """Return a chain as a `GeodesicPolyline`."""
    vertices = chain.geometry.export(chain.vertices)
    return GeodesicPolyline(space, vertices, closed=chain.closed)
