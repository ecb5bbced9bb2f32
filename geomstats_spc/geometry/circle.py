"""One-dimensional circles in a sphere of any dimension."""

import geomstats.backend as gs
import numpy as np
from geomstats.geometry.hypersphere import Hypersphere

from geomstats_spc.geometry._arrays import ROUNDING, Array, to_backend, to_numpy
from geomstats_spc.geometry._checks import (
    UNIT_TOLERANCE,
    check_backend_points,
    check_finite,
    check_n_vertices,
    is_traced,
)
from geomstats_spc.geometry._spaces import round_sphere
from geomstats_spc.geometry.polyline import GeodesicPolyline, Projection
from geomstats_spc.geometry.segment import inner, plane_angle, safe_norm
from geomstats_spc.geometry.subsphere import check_axis, check_radius


class Circle:
    """The intersection of a sphere with a two-dimensional affine plane.

    The point at position ``t`` is ``cos(radius) center + sin(radius) (cos(2 pi t)
    basis[0] + sin(2 pi t) basis[1])``.

    Parameters
    ----------
    space : Hypersphere
        Sphere of dimension 2 or more.
    center : array-like, shape=[dim + 1]
        Centre of the circle, on the sphere.
    radius : float
        Geodesic distance from the centre, in [0, pi].
    basis : array-like, shape=[2, dim + 1], optional
        Orthonormal directions of the plane, orthogonal to the centre. On
        :math:`S^2` it may be left out: the circle then starts due south of its
        centre and runs anticlockwise.

    Examples
    --------
    >>> equator = Circle(Hypersphere(dim=2), [0, 0, 1], gs.pi / 2)
    >>> float(equator.project([0.0, 0.6, 0.8]).position)
    0.25
    """

    closed = True

    def __init__(
        self, space: Hypersphere, center: Array, radius: float, basis: Array = None
    ) -> None:
        space = round_sphere(space)
        size = space.dim + 1
        if size < 3:
            raise ValueError("A Circle needs a space of dimension 2 or more.")
        self.space = space
        self.center = check_axis(center, size, "center")
        self.radius = check_radius(radius)
        if basis is None:
            if size != 3:
                raise ValueError("Above dimension 2, a Circle needs a basis.")
            basis = _south_and_east(self.center)
        else:
            basis = check_backend_points(basis, size, "basis")
        frame = np.vstack([to_numpy(self.center), to_numpy(basis).reshape(-1, size)])
        if len(frame) != 3 or abs(frame @ frame.T - np.eye(3)).max() > UNIT_TOLERANCE:
            raise ValueError(
                "basis must hold two vectors, orthogonal to each other and to center."
            )
        rows = [self.center]
        for vector in basis:
            for row in rows:
                vector = vector - inner(vector, row) * row
            rows.append(vector / safe_norm(vector))
        self.basis = gs.stack(rows[1:])

    def __repr__(self) -> str:
        radius = float(to_numpy(self.radius))
        return f"Circle(dim={self.space.dim}, radius={radius:.4g})"

    @property
    def length(self) -> float:
        """Length in radians."""
        return 2 * np.pi * float(np.sin(to_numpy(self.radius)))

    def __call__(self, position: Array) -> Array:
        """Return the points, ``[..., dim + 1]``, at positions of shape ``[...]``."""
        angle = _angle(position)
        radius = self.radius + 0 * angle
        across = gs.cos(angle) * self.basis[0] + gs.sin(angle) * self.basis[1]
        return gs.cos(radius) * self.center + gs.sin(radius) * across

    def tangent(self, position: Array) -> Array:
        """Return the unit tangents, ``[..., dim + 1]``, at positions ``[...]``."""
        angle = _angle(position)
        return gs.cos(angle) * self.basis[1] - gs.sin(angle) * self.basis[0]

    def project(self, point: Array) -> Projection:
        """Find the nearest points of the circle.

        Parameters
        ----------
        point : array-like, shape=[..., dim + 1]
            Points to project. One that is equally far from all of the circle goes
            to position 0.

        Returns
        -------
        projection : Projection
            Nearest points, their positions and the distances to them.
        """
        point = check_backend_points(point, self.space.dim + 1)
        angle = plane_angle(inner(point, self.basis[0]), inner(point, self.basis[1]))
        turn = angle[..., 0] / (2 * gs.pi)
        position = gs.where(turn < -ROUNDING, turn + 1, gs.abs(turn))
        foot = self(position)
        distance = 2 * gs.arctan2(safe_norm(point - foot), safe_norm(point + foot))
        return Projection(foot, position, distance[..., 0])

    def resample(self, n_vertices: int) -> GeodesicPolyline:
        """Return the closed polyline through equally spaced points of the circle."""
        check_n_vertices(n_vertices, True)
        vertices = self(np.arange(n_vertices) / n_vertices)
        return GeodesicPolyline(self.space, vertices, closed=True)

    def reverse(self) -> "Circle":
        """Return the circle run backwards from the same position 0."""
        basis = gs.stack([self.basis[0], -self.basis[1]])
        return Circle(self.space, self.center, self.radius, basis)


def _angle(position: Array) -> Array:
    """Return the angles of positions, with shape ``[..., 1]``."""
    if not is_traced(position):
        position = to_backend(check_finite(position, "position"))
    return 2 * gs.pi * position[..., None]


def _south_and_east(center: Array) -> Array:
    """Return the directions south and east at a point of the 2-sphere."""
    longitude = plane_angle(center[0], center[1])
    cos, sin = gs.cos(longitude), gs.sin(longitude)
    south = [center[2] * cos, center[2] * sin, -center[0] * cos - center[1] * sin]
    return gs.stack([gs.stack(south), gs.stack([-sin, cos, 0 * cos])])
