"""One-dimensional circles in a sphere of any dimension, and cones of axes.

`Circle` adds input checks to the plain class, and offers the methods of a polyline.
`PrincipalCircle` fits a `Circle`. A *cone of axes* is a circle in
``ProjectiveSpace(2)``, whose points are axes: x is the same as -x.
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

#: The number of a circle's ``vertices``: one every half degree, enough to draw it.
N_DRAWN_VERTICES = 720
#: A circle of axes counts as a great circle if its radius is within this of pi / 2.
GREAT_CIRCLE_TOLERANCE = 1e-12


def circle_space(space: Any) -> Any:
    """Return a round sphere or ``ProjectiveSpace(2)``, and refuse any other space."""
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
        self.space = circle_space(space)
        n_coordinates = self.space.dim + 1
        self.center = check_axis(center, n_coordinates, "center")
        self.radius = check_radius(radius)
        if basis is not None:
            basis = check_backend_points(basis, n_coordinates, "basis")
        elif self.space.dim == 2:
            basis = _south_and_east(self.center)
        else:
            raise ValueError("Above dimension 2, a Circle needs a basis.")
        _check_orthogonal(self.center, basis)
        self.basis = _orthonormalize(self.center, basis)

    def __repr__(self) -> str:
        radius = float(to_numpy(self.radius))
        return f"Circle(dim={self.space.dim}, radius={radius:.4g})"

    @property
    def _is_great_circle_of_axes(self) -> bool:
        """Whether this is a great circle of axes, on which x and -x both lie."""
        if not isinstance(self.space, ProjectiveSpace):
            return False
        return bool(abs(self.radius - np.pi / 2) < GREAT_CIRCLE_TOLERANCE)

    @property
    def _turn_fraction(self) -> float:
        """The fraction of a full turn after which the circle closes."""
        return 0.5 if self._is_great_circle_of_axes else 1.0

    @property
    def length(self) -> float:
        """Length in radians."""
        euclidean_radius = float(np.sin(to_numpy(self.radius)))
        return 2 * np.pi * self._turn_fraction * euclidean_radius

    @property
    def vertices(self) -> Array:
        """720 equally spaced points, from position 0: enough to draw the circle."""
        return self(np.arange(N_DRAWN_VERTICES) / N_DRAWN_VERTICES)

    def __call__(self, position: Array, offset: Array = None) -> Array:
        """Return the points, ``[..., dim + 1]``, at positions ``[...]``.

        With an ``offset``, ``[..., dim - 1]``, the points are displaced normal to the
        circle. This inverts `project` and `offset`.
        """
        if offset is None:
            return super().__call__(self._to_turns(position))

        position = check_finite(position, "position")
        position, offset = check_offset(position, offset, dim=self.space.dim - 1)
        first_part = offset[..., :1] * self._first_normals(position)
        other_parts = offset[..., 1:] @ self._other_normals()
        feet = to_numpy(self(position))
        points = geometry_of(self.space).exp(first_part + other_parts, feet)
        return to_backend(points)

    def _to_turns(self, position: Array) -> Array:
        """Check a user's positions, and return them as fractions of a full turn."""
        return self._turn_fraction * _check_position(position)

    def offset(self, point: Array) -> Array:
        """Return the coordinates of points in the normal space at their projections.

        On the 2-sphere there is one coordinate, positive to the left. In higher
        dimension, the first coordinate is positive towards the centre, and the others
        are orthogonal to the great 2-sphere that contains the circle.

        Parameters
        ----------
        point : array-like, shape=[..., dim + 1]
            Points of the space.

        Returns
        -------
        offset : array-like, shape=[..., dim - 1]
            Signed distances, in radians.
        """
        geometry = geometry_of(self.space)
        projection = self.project(point)
        logs = geometry.log(geometry.check(point), to_numpy(projection.point))
        first_normals = self._first_normals(to_numpy(projection.position))
        first_offset = dot(logs, first_normals)[..., None]
        other_offsets = logs @ self._other_normals().T
        return to_backend(np.concatenate([first_offset, other_offsets], axis=-1))

    def _first_normals(self, position: NDArray) -> NDArray:
        """Return the unit normals, ``[..., dim + 1]``, of the first offset."""
        # The derivative of the circle's point with respect to the radius points away
        # from the centre. It is the point of a circle whose radius is pi / 2 larger.
        wider_radius = self.radius + np.pi / 2
        wider = plain.Circle(self.space, self.center, wider_radius, self.basis)
        inward = -to_numpy(wider(self._to_turns(position)))
        if self.space.dim > 2:
            return inward
        # The centre is to the left if the circle runs anticlockwise around it.
        orientation = np.linalg.det(_stack_frame(self.center, self.basis))
        return np.sign(orientation) * inward

    def _other_normals(self) -> NDArray:
        """Return the normals, ``[dim - 2, dim + 1]``, that all positions share."""
        return null_space(_stack_frame(self.center, self.basis)).T

    def curvature(self, position: Array) -> Array:
        """Return the geodesic curvature, which is the cotangent of the radius.

        Parameters
        ----------
        position : array-like, shape=[...]
            Fractions of the length, from 0 to 1.

        Returns
        -------
        curvature : array-like, shape=[...]
            In radians per unit length. It is never negative.
        """
        cotangent = np.tan(np.pi / 2 - self.radius)
        # These zeros have the shape and the back end of the positions.
        zeros = 0 * _check_position(position)
        return zeros + abs(cotangent)

    def tangent(self, position: Array) -> Array:
        """Return the unit tangents at the given positions.

        Parameters
        ----------
        position : array-like, shape=[...]
            Fractions of the length, from 0 to 1.

        Returns
        -------
        tangent : array-like, shape=[..., dim + 1]
            The direction in which the circle runs there.
        """
        angle = 2 * gs.pi * self._to_turns(position)[..., None]
        return gs.cos(angle) * self.basis[1] - gs.sin(angle) * self.basis[0]

    def project(self, point: Array) -> Projection:  # noqa: D102
        point = check_backend_points(point, self.space.dim + 1)
        if self._is_great_circle_of_axes:
            # Choose the sign of each axis so that it projects onto the first half turn.
            point = self.space.align(point, self.basis[1])
        elif isinstance(self.space, ProjectiveSpace):
            # Choose the sign of each axis so that it lies in the hemisphere that holds
            # the circle.
            pole = self.center * np.sign(np.pi / 2 - self.radius)
            point = self.space.align(point, pole)

        on_sphere = plain.Circle(self.space, self.center, self.radius, self.basis)
        projection = on_sphere.project(point)
        position = projection.position / self._turn_fraction
        return Projection(projection.point, position, projection.dist)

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
        check_n_vertices(n_vertices, closed=True)
        vertices = self(np.arange(n_vertices) / n_vertices)
        return GeodesicPolyline(self.space, vertices, closed=True)

    def reverse(self) -> "Circle":
        """Return the reversed circle, with the same position 0."""
        basis = gs.stack([self.basis[0], -self.basis[1]])
        return Circle(self.space, self.center, self.radius, basis)


def _check_position(position: Array) -> Array:
    """Return positions in the back end, checked unless they carry a gradient."""
    if is_traced(position):
        return position
    return to_backend(check_finite(position, "position"))


def _stack_frame(center: Array, basis: Array) -> NDArray:
    """Return the centre and then the vectors of the basis, as rows of a NumPy array."""
    basis_rows = to_numpy(basis).reshape(-1, len(center))
    return np.vstack([to_numpy(center), basis_rows])


def _check_orthogonal(center: Array, basis: Array) -> None:
    """Refuse a basis unless it forms three nearly orthonormal vectors with a centre."""
    frame = _stack_frame(center, basis)
    gram = frame @ frame.T
    if len(frame) != 3 or np.abs(gram - np.eye(3)).max() > UNIT_TOLERANCE:
        raise ValueError(
            "basis must hold two vectors, orthogonal to each other and to center."
        )


def _orthonormalize(center: Array, basis: Array) -> Array:
    """Return a basis made exactly orthonormal, and orthogonal to the centre.

    This is the Gram-Schmidt process, in the back end so that gradients are kept.
    """
    frame = [center]
    for vector in basis:
        for earlier in frame:
            vector = vector - inner(vector, earlier) * earlier
        frame.append(vector / safe_norm(vector))
    return gs.stack(frame[1:])


def _south_and_east(center: Array) -> Array:
    """Return the directions south and east, [2, 3], at a point of the 2-sphere."""
    x, y, z = center
    longitude = plane_angle(x, y)
    cosine = gs.cos(longitude)
    sine = gs.sin(longitude)
    south = gs.stack([z * cosine, z * sine, -x * cosine - y * sine])
    east = gs.stack([-sine, cosine, 0 * cosine])
    return gs.stack([south, east])
