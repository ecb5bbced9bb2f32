"""One-dimensional circles in a sphere of any dimension.

`Circle` adds input checks to the plain class, and offers the methods of a polyline.
`PrincipalCircle` returns one.
"""

import geomstats.backend as gs
import numpy as np
from geomstats.geometry.hypersphere import Hypersphere

from geomstats_spc.geometry._arrays import Array, to_backend, to_numpy
from geomstats_spc.geometry._checks import (
    UNIT_TOLERANCE,
    check_backend_points,
    check_finite,
    check_n_vertices,
    is_traced,
)
from geomstats_spc.geometry._plain import subsphere as plain
from geomstats_spc.geometry._plain.arc import inner, plane_angle, safe_norm
from geomstats_spc.geometry._spaces import round_sphere
from geomstats_spc.geometry.polyline import GeodesicPolyline, Projection
from geomstats_spc.geometry.subsphere import check_axis, check_radius


class Circle(plain.Circle):
    r"""The intersection of a sphere with a two-dimensional affine plane.

    With the centre :math:`c`, the radius :math:`r` and the basis :math:`u, v`, the
    point at position :math:`t` is

    .. math::

        f(t) = c \cos r + (u \cos 2 \pi t + v \sin 2 \pi t) \sin r.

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

    References
    ----------
    Lee, J., Kim, J.-H. and Oh, H.-S. "Spherical Principal Curves". IEEE Transactions on
    Pattern Analysis and Machine Intelligence 43, 2021.

    Examples
    --------
    >>> equator = Circle(Hypersphere(dim=2), [0, 0, 1], gs.pi / 2)
    >>> float(equator.project([0.0, 0.6, 0.8]).position)
    0.25
    """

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

    def __call__(self, position: Array) -> Array:  # noqa: D102
        return super().__call__(_check_position(position))

    def tangent(self, position: Array) -> Array:
        """Return the unit tangents at some positions.

        Parameters
        ----------
        position : array-like, shape=[...]
            Fractions of the length, from 0 to 1.

        Returns
        -------
        tangent : array-like, shape=[..., dim + 1]
            The direction in which the circle runs there.
        """
        angle = 2 * gs.pi * _check_position(position)[..., None]
        return gs.cos(angle) * self.basis[1] - gs.sin(angle) * self.basis[0]

    def project(self, point: Array) -> Projection:  # noqa: D102
        return super().project(check_backend_points(point, self.space.dim + 1))

    def resample(self, n_vertices: int) -> GeodesicPolyline:
        """Return the closed polyline through equally spaced points of the circle.

        Parameters
        ----------
        n_vertices : int
            Number of vertices.

        Returns
        -------
        polyline : GeodesicPolyline
            Its first vertex is at position 0.
        """
        check_n_vertices(n_vertices, True)
        vertices = self(np.arange(n_vertices) / n_vertices)
        return GeodesicPolyline(self.space, vertices, closed=True)

    def reverse(self) -> "Circle":
        """Return the circle run backwards from the same position 0."""
        basis = gs.stack([self.basis[0], -self.basis[1]])
        return Circle(self.space, self.center, self.radius, basis)


def _check_position(position: Array) -> Array:
    if is_traced(position):
        return position
    return to_backend(check_finite(position, "position"))


def _south_and_east(center: Array) -> Array:
    """Return the directions south and east at a point of the 2-sphere."""
    longitude = plane_angle(center[0], center[1])
    cos, sin = gs.cos(longitude), gs.sin(longitude)
    south = [center[2] * cos, center[2] * sin, -center[0] * cos - center[1] * sin]
    return gs.stack([gs.stack(south), gs.stack([-sin, cos, 0 * cos])])
