"""One-dimensional circles in a sphere of any dimension, and cones of axes.

`Circle` adds input checks to the plain class, and offers the methods of a polyline.
`PrincipalCircle` returns one.
"""

from typing import Any

import geomstats.backend as gs
import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from scipy.linalg import null_space

from geomstats_spc.geometry._arrays import Array, NDArray, dot, to_backend, to_numpy
from geomstats_spc.geometry._checks import (
    UNIT_TOLERANCE,
    check_backend_points,
    check_finite,
    check_n_vertices,
    check_offset,
    is_traced,
)
from geomstats_spc.geometry._plain import subsphere as plain
from geomstats_spc.geometry._plain.arc import inner, plane_angle, safe_norm
from geomstats_spc.geometry._spaces import geometry_of, round_sphere
from geomstats_spc.geometry.polyline import GeodesicPolyline, Projection
from geomstats_spc.geometry.projective_space import ProjectiveSpace
from geomstats_spc.geometry.subsphere import check_axis, check_radius


def circle_space(space: Any) -> Any:
    """Return a space that has circles: a round sphere, or that of the axes."""
    if isinstance(space, ProjectiveSpace):
        if space.dim != 2:
            raise ValueError("Circles of axes need ProjectiveSpace(2).")
        return space
    space = round_sphere(space)
    if space.dim < 2:
        raise ValueError("space must have dimension 2 or more to hold a circle.")
    return space


class Circle(plain.Circle):
    r"""The intersection of a sphere with a two-dimensional affine plane.

    With the centre :math:`c`, the radius :math:`r` and the basis :math:`u, v`, the
    point at position :math:`t` is

    .. math::

        f(t) = c \cos r + (u \cos 2 \pi t + v \sin 2 \pi t) \sin r.

    On ``ProjectiveSpace(2)`` it is a cone of axes. A great circle of axes closes after
    half a turn, so its length is pi.

    Parameters
    ----------
    space : Hypersphere or ProjectiveSpace
        Sphere of dimension 2 or more, or ``ProjectiveSpace(2)``.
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
        self.space = space = circle_space(space)
        size = space.dim + 1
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
    def _turn(self) -> float:
        """The share of a full turn after which the circle closes."""
        axial = isinstance(self.space, ProjectiveSpace)
        return 0.5 if axial and abs(self.radius - np.pi / 2) < 1e-12 else 1.0

    @property
    def length(self) -> float:
        """Length in radians."""
        return 2 * np.pi * self._turn * float(np.sin(to_numpy(self.radius)))

    @property
    def vertices(self) -> Array:
        """720 equally spaced points, from position 0: enough to draw the circle."""
        return self(np.arange(720) / 720)

    def __call__(self, position: Array, offset: Array = None) -> Array:
        """Return the points, ``[..., dim + 1]``, at positions ``[...]``.

        With an ``offset``, ``[..., dim - 1]``, they lie that far across the circle.
        That undoes `project` and `offset`.
        """
        if offset is None:
            return super().__call__(self._turn * _check_position(position))
        at = check_finite(position, "position")
        at, across = check_offset(at, offset, self.space.dim - 1)
        first, others = self._normals(at)
        step = across[..., :1] * first + across[..., 1:] @ others
        return to_backend(geometry_of(self.space).exp(step, to_numpy(self(at))))

    def offset(self, point: Array) -> Array:
        """Return the coordinates of points across the circle, from their projections.

        On the 2-sphere there is one, positive to the left. In higher dimension the
        first points to the centre, and the others leave the circle's 2-sphere.

        Parameters
        ----------
        point : array-like, shape=[..., dim + 1]
            Points of the space.

        Returns
        -------
        offset : array-like, shape=[..., dim - 1]
            Signed distances, in radians.
        """
        geometry, (foot, at, _) = geometry_of(self.space), self.project(point)
        log = geometry.log(geometry.check(point), to_numpy(foot))
        first, others = self._normals(to_numpy(at))
        parts = dot(log, first)[..., None], log @ others.T
        return to_backend(np.concatenate(parts, axis=-1))

    def _normals(self, position: NDArray) -> tuple[NDArray, NDArray]:
        """Return the first normal at each position, and those that all share."""
        frame = np.vstack([to_numpy(self.center), to_numpy(self.basis)])
        left = np.sign(np.linalg.det(frame)) if self.space.dim == 2 else 1.0
        # The derivative of the circle's point in its radius.
        wider = plain.Circle(None, self.center, self.radius + np.pi / 2, self.basis)
        outward = to_numpy(wider(self._turn * _check_position(position)))
        return -left * outward, null_space(frame).T

    def curvature(self, position: Array) -> Array:
        """Return the geodesic curvature, which is the cotangent of the radius.

        Parameters
        ----------
        position : array-like, shape=[...]
            Fractions of the length, from 0 to 1.

        Returns
        -------
        curvature : array-like, shape=[...]
            In radians for each unit of length. It is never negative.
        """
        return 0 * _check_position(position) + abs(np.tan(np.pi / 2 - self.radius))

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
        angle = 2 * gs.pi * self._turn * _check_position(position)[..., None]
        return gs.cos(angle) * self.basis[1] - gs.sin(angle) * self.basis[0]

    def project(self, point: Array) -> Projection:  # noqa: D102
        point = check_backend_points(point, self.space.dim + 1)
        if isinstance(self.space, ProjectiveSpace):
            # The nearer end of an axis or, on a great circle, that in the first half.
            side = self.center * np.sign(np.pi / 2 - self.radius)
            point = self.space.align(point, side if self._turn == 1 else self.basis[1])
        whole = plain.Circle(self.space, self.center, self.radius, self.basis)
        foot, position, distance = whole.project(point)
        return Projection(foot, position / self._turn, distance)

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
