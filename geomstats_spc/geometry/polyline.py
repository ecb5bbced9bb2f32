"""Curves made of geodesic segments.

`GeodesicPolyline` is what a curve estimator returns. It checks a user's arrays, and
hands the work to a `Chain`.
"""

from typing import Any

import numpy as np
from geomstats.geometry.manifold import Manifold

from geomstats_spc.geometry._arrays import Array, chunks, to_backend
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import (
    check_choice,
    check_finite,
    check_n_vertices,
    check_offset,
    check_position,
)
from geomstats_spc.geometry._frame import Frame
from geomstats_spc.geometry._plain.polyline import Projection
from geomstats_spc.geometry._spaces import geometry_of

# Pickles and the manual name it by its public module.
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
        geometry = geometry_of(space)
        rows = geometry.check(vertices, "vertices")
        check_choice(closed, "closed", (False, True))
        if rows.ndim != 2 or len(rows) < 2 + closed:
            raise ValueError(
                f"vertices must hold at least {2 + closed} points, one a row; "
                f"got shape {tuple(np.shape(vertices))}."
            )
        self.space = space
        self._given = check_finite(vertices, "vertices")
        self._metric = getattr(space, "metric", None)
        self._built = Chain(geometry, rows, bool(closed))
        geometry.check_joined(self._built.segments.start, self._built.segments.end)

    @property
    def _chain(self) -> Chain:
        """The segments, under the metric that the space has now."""
        if getattr(self.space, "metric", None) is not self._metric:
            self.__setstate__(self.__getstate__())
        return self._built

    def __getstate__(self) -> dict[str, Any]:
        return {"space": self.space, "vertices": self._given, "closed": self.closed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.1 stored the vertices and the closure on a chain.
        curve = vars(state["_chain"]) if "_chain" in state else state
        GeodesicPolyline.__init__(
            self, state["space"], curve["vertices"], curve["closed"]
        )

    def __repr__(self) -> str:
        return (
            f"GeodesicPolyline(dim={self.space.dim}, "
            f"n_vertices={len(self._chain.vertices)}, closed={self.closed}, "
            f"length={self.length:.4g})"
        )

    @property
    def vertices(self) -> Array:
        """A copy of the vertices, ``shape=[n_vertices, *space.shape]``."""
        return self._chain.geometry.export(self._chain.vertices.copy())

    @property
    def closed(self) -> bool:
        """Whether the last vertex joins the first."""
        return self._built.closed

    @property
    def length(self) -> float:
        """Length, by the metric: in radians on the sphere."""
        return self._chain.length

    def __call__(self, position: Array, offset: Array = None) -> Array:
        """Return the points, ``[..., *space.shape]``, at positions ``[...]``.

        With an ``offset``, ``[..., dim - 1]``, they lie that far across the curve. That
        undoes `project` and `offset`. On a surface it may be plain numbers, ``[...]``.
        """
        chain, at = self._chain, check_position(position, self.closed)
        if offset is None:
            return chain.geometry.export(chain(at))
        frame = Frame(chain)
        at, across = check_offset(at, offset, frame.dim)
        points = frame.points(at.ravel(), across.reshape(at.size, frame.dim))
        return chain.geometry.export(points.reshape(*at.shape, points.shape[-1]))

    def offset(self, point: Array) -> Array:
        """Return the coordinates of points across the curve, from their projections.

        They are in an orthonormal frame that is carried along the curve by parallel
        transport, or a pole ladder if the metric has none. On the 2-sphere there is one
        coordinate, positive to the left. In higher dimension, the frame of a loop comes
        back turned, so the coordinates jump at position 0; their length does not.

        What lies past an end of the curve is left out. So is a sliver outside each
        vertex, of at most the distance times half the angle by which the curve turns.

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
        rows = points.reshape(-1, points.shape[-1])
        found = Frame(chain).offsets(rows, chain.locate(rows)[0])
        return to_backend(found.reshape(*points.shape[:-1], found.shape[-1]))

    def curvature(self, position: Array) -> Array:
        """Return the geodesic curvature, ``[...]``, at positions ``[...]``.

        It is the angle by which the curve turns for each unit of length, over about
        three segments, and is never negative. That of a fit means little unless a
        spline smoothed it.

        Parameters
        ----------
        position : array-like, shape=[...]
            Fractions of the length, from 0 to 1.

        Returns
        -------
        curvature : array-like, shape=[...]
            In radians for each unit of length.
        """
        at = check_position(position, self.closed)
        return to_backend(self._chain.curvature(at)[()])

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
        chain, at = self._chain, check_position(position, self.closed)
        return chain.geometry.export_tangent(chain.tangent(at), chain(at))

    def project(self, point: Array) -> Projection:
        """Find the nearest points of the curve.

        No segment that could be nearest is skipped, and each is searched as in
        `project_to_segment`. Of several equally near points, the one with the
        smallest position is returned. Complexity: O(sqrt(n_vertices) dim) for a point
        near the curve.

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
        rows = points.reshape(-1, points.shape[-1])
        segment, along, distance = chain.geometry.nearest(rows, chain.segments)
        position = np.empty(len(rows))
        for part in chunks(*rows.shape):
            position[part] = chain.position(segment[part], along[part])
            rows[part] = chain.at(segment[part], along[part])
        return Projection(
            chain.geometry.export(rows.reshape(points.shape)),
            to_backend(position.reshape(points.shape[:-1])[()]),
            to_backend(distance.reshape(points.shape[:-1])[()]),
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
            Open or closed as this one is, with the same start.
        """
        check_n_vertices(n_vertices, self.closed)
        return to_polyline(self.space, self._chain.resample(n_vertices))

    def reverse(self) -> "GeodesicPolyline":
        """Return the curve run backwards: position ``t`` becomes ``1 - t``."""
        return to_polyline(self.space, self._chain.reverse())


def to_polyline(space: Manifold, chain: Chain) -> GeodesicPolyline:
    """Return a chain as a public curve."""
    return GeodesicPolyline(space, chain.geometry.export(chain.vertices), chain.closed)
