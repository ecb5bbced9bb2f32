"""Curves made of geodesic segments."""

from typing import NamedTuple

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere

from geomstats_spc.geometry._arrays import Array, chunks, to_backend
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import (
    check_choice,
    check_n_vertices,
    check_not_antipodal,
    check_points,
    check_position,
    check_space,
)


class Projection(NamedTuple):
    """The nearest points of a curve."""

    #: Nearest point, ``shape=[..., dim + 1]``.
    point: Array
    #: Its position, as a fraction of the curve's length, ``shape=[...]``.
    position: Array
    #: Geodesic distance to it, in radians, ``shape=[...]``.
    dist: Array


class GeodesicPolyline:
    """Curve that joins points of a sphere by their shortest geodesics.

    A *position* is a fraction of the curve's length, in [0, 1]. On a closed curve
    positions wrap around.

    Parameters
    ----------
    space : Hypersphere
        Sphere that holds the curve.
    vertices : array-like, shape=[n_vertices, dim + 1]
        At least two points, or three for a closed curve. Neighbours may be equal,
        but not antipodal.
    closed : bool
        Whether the last vertex joins the first, which is then not repeated.

    Examples
    --------
    >>> curve = GeodesicPolyline(Hypersphere(dim=2), [[1, 0, 0], [0, 1, 0], [0, 0, 1]])
    >>> round(curve.length, 4)
    3.1416
    >>> float(curve.project([0.0, 1.0, 0.0]).position)
    0.5
    """

    def __init__(
        self, space: Hypersphere, vertices: Array, closed: bool = False
    ) -> None:
        points = check_points(vertices, check_space(space), "vertices")
        check_choice(closed, "closed", (False, True))
        if points.ndim != 2 or len(points) < 2 + closed:
            raise ValueError(
                f"vertices must hold at least {2 + closed} points, one a row; "
                f"got shape {points.shape}."
            )
        self.space = space
        self._chain = Chain(points, bool(closed))
        check_not_antipodal(self._chain.segments.start, self._chain.segments.end)

    def __repr__(self) -> str:
        return (
            f"GeodesicPolyline(dim={self.space.dim}, "
            f"n_vertices={len(self._chain.vertices)}, closed={self.closed}, "
            f"length={self.length:.4g})"
        )

    @property
    def vertices(self) -> Array:
        """A copy of the vertices, ``shape=[n_vertices, dim + 1]``."""
        return to_backend(self._chain.vertices.copy())

    @property
    def closed(self) -> bool:
        """Whether the last vertex joins the first."""
        return self._chain.closed

    @property
    def length(self) -> float:
        """Length in radians."""
        return self._chain.length

    def __call__(self, position: Array) -> Array:
        """Return the points, ``[..., dim + 1]``, at positions of shape ``[...]``."""
        return to_backend(self._chain(check_position(position, self.closed)))

    def tangent(self, position: Array) -> Array:
        """Return the unit tangents, ``[..., dim + 1]``, at positions ``[...]``.

        At a vertex this is the tangent of the segment that leaves it. A curve of
        length zero has zero tangents.
        """
        return to_backend(self._chain.tangent(check_position(position, self.closed)))

    def project(self, point: Array) -> Projection:
        """Find the nearest points of the curve, exactly.

        Of several equally near points, the one with the smallest position is
        returned. Complexity: O(sqrt(n_vertices) dim) for a point near the curve.

        Parameters
        ----------
        point : array-like, shape=[..., dim + 1]
            Points to project.

        Returns
        -------
        projection : Projection
            Nearest points, their positions and the distances to them.
        """
        points = check_points(point, self.space.dim + 1)
        rows = points.reshape(-1, points.shape[-1])
        segments = self._chain.segments
        segment, angle, distance = segments.nearest(rows)
        position = np.empty(len(rows))
        for part in chunks(*rows.shape):
            position[part] = self._chain.position(segment[part], angle[part])
            rows[part] = segments.at(segment[part], angle[part])
        return Projection(
            to_backend(points),
            to_backend(position.reshape(points.shape[:-1])[()]),
            to_backend(distance.reshape(points.shape[:-1])[()]),
        )

    def resample(self, n_vertices: int) -> "GeodesicPolyline":
        """Return the polyline through ``n_vertices`` equally spaced points."""
        check_n_vertices(n_vertices, self.closed)
        vertices = self._chain.resample(n_vertices).vertices
        return GeodesicPolyline(self.space, vertices, self.closed)

    def reverse(self) -> "GeodesicPolyline":
        """Return the curve run backwards: position ``t`` becomes ``1 - t``."""
        return GeodesicPolyline(self.space, self._chain.reverse().vertices, self.closed)
