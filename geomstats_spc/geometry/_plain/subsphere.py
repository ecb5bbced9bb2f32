"""Subspheres of codimension one, and circles, in a hypersphere.

Both classes take unit vectors of any back end, and do not check their input.
"""

from __future__ import annotations

from typing import Any

import geomstats.backend as gs

from geomstats_spc.geometry._plain.arc import ROUNDING, inner, plane_angle, safe_norm
from geomstats_spc.geometry._plain.polyline import Projection


class Subsphere:
    """The points of a hypersphere at one distance from an axis.

    A subsphere of :math:`S^d` is a scaled copy of :math:`S^{d-1}`. `reduce` and
    `embed` map to and from that unit sphere.

    Parameters
    ----------
    space : Hypersphere
        Sphere that holds the subsphere.
    axis : array-like, shape=[dim + 1]
        Centre of the subsphere, on the sphere.
    radius : float
        Geodesic distance from the axis, in [0, pi].

    References
    ----------
    Jung, S., Dryden, I. L. and Marron, J. S. "Analysis of Principal Nested Spheres".
    Biometrika 99, 2012.
    """

    def __init__(self, space: Any, axis: Any, radius: Any) -> None:
        self.space = space
        self.axis = axis
        self.radius = radius

    def residual(self, point: Any) -> Any:
        """Return the signed distances, ``[...]``, from the subsphere to the points.

        They are negative on the side of the axis.
        """
        cosine = inner(point, self.axis)
        sine = safe_norm(point - cosine * self.axis)
        angle_from_axis = gs.arctan2(sine, cosine)[..., 0]
        return angle_from_axis - self.radius

    def project(self, point: Any) -> Any:
        """Return the nearest points of the subsphere, ``[..., dim + 1]``."""
        return self.embed(self.reduce(point))

    def reduce(self, point: Any) -> Any:
        """Project onto the subsphere, and return coordinates on its unit sphere.

        The result has the shape ``[..., dim]``. The axis and its antipode have no
        unique projection, and map to the first coordinate vector.
        """
        radial = self._reflect(point)[..., :-1]
        length = safe_norm(radial)

        one = gs.ones_like(self.axis[:1])
        zeros = gs.zeros_like(self.axis[2:])
        first_coordinate_vector = gs.concatenate([one, zeros])
        return gs.where(length < ROUNDING, first_coordinate_vector, radial / length)

    def embed(self, point: Any, residual: Any = 0.0) -> Any:
        """Undo `reduce` and `residual`.

        Parameters
        ----------
        point : array-like, shape=[..., dim]
            Unit vectors, as `reduce` returns them.
        residual : array-like, shape=[...]
            Signed distances from the subsphere.

        Returns
        -------
        point : array-like, shape=[..., dim + 1]
            Points of the sphere.
        """
        # Adding to zeros turns plain numbers into an array of the back end, with one
        # entry for each point.
        zeros = gs.zeros_like(point[..., 0])
        angle_from_axis = zeros + residual + self.radius
        angle = angle_from_axis[..., None]

        padded = gs.concatenate([point, zeros[..., None]], axis=-1)
        radial = self._reflect(padded)
        return gs.cos(angle) * self.axis + gs.sin(angle) * radial

    def _reflect(self, point: Any) -> Any:
        """Apply the reflection that puts the axis along the last coordinate.

        This is a Householder reflection, so it is its own inverse.
        """
        zeros = gs.zeros_like(self.axis[1:])
        one = gs.ones_like(self.axis[:1])
        last_coordinate_vector = gs.concatenate([zeros, one])

        # Either sign is valid. This choice avoids cancellation in the normal vector.
        if self.axis[-1] >= 0:
            normal = self.axis + last_coordinate_vector
        else:
            normal = self.axis - last_coordinate_vector
        along_normal = inner(point, normal) / inner(normal, normal)
        return point - 2 * along_normal * normal


class Circle:
    """The intersection of a hypersphere with a two-dimensional affine plane.

    Parameters
    ----------
    space : Hypersphere
        Sphere that holds the circle.
    center : array-like, shape=[dim + 1]
        Centre of the circle, on the sphere.
    radius : float
        Geodesic distance from the centre, in [0, pi].
    basis : array-like, shape=[2, dim + 1]
        Orthonormal directions of the plane, orthogonal to the centre. A *position* on
        the circle is a fraction of a turn, from ``basis[0]`` towards ``basis[1]``.

    References
    ----------
    Lee, J., Kim, J.-H. and Oh, H.-S. "Spherical Principal Curves". IEEE Transactions on
    Pattern Analysis and Machine Intelligence 43, 2021.
    """

    closed = True

    def __init__(self, space: Any, center: Any, radius: Any, basis: Any) -> None:
        self.space = space
        self.center = center
        self.radius = radius
        self.basis = basis

    def __call__(self, position: Any) -> Any:
        """Return the points, ``[..., dim + 1]``, at positions of shape ``[...]``."""
        angle = 2 * gs.pi * position[..., None]
        radial = gs.cos(angle) * self.basis[0] + gs.sin(angle) * self.basis[1]

        # Adding zeros turns a plain number into an array of the back end.
        radius = self.radius + gs.zeros_like(angle)
        return gs.cos(radius) * self.center + gs.sin(radius) * radial

    def project(self, point: Any) -> Projection:
        """Find the nearest points of the circle.

        Parameters
        ----------
        point : array-like, shape=[..., dim + 1]
            Points to project. A point that is equally far from all of the circle goes
            to position 0.

        Returns
        -------
        projection : Projection
            Nearest points, their positions and the distances to them.
        """
        first_coordinate = inner(point, self.basis[0])
        second_coordinate = inner(point, self.basis[1])
        angle = plane_angle(first_coordinate, second_coordinate)[..., 0]

        # Wrap negative angles into [0, 1). An angle that is negative only by rounding,
        # such as -1e-16, belongs at position 0 and not at 1, so only its sign is
        # dropped.
        turns = angle / (2 * gs.pi)
        position = gs.where(turns < -ROUNDING, turns + 1, gs.abs(turns))
        nearest = self(position)

        # Unlike the arccosine of metric.dist, this resolves distances below 1e-8.
        chord = safe_norm(point - nearest)
        chord_to_antipode = safe_norm(point + nearest)
        distance = 2 * gs.arctan2(chord, chord_to_antipode)[..., 0]
        return Projection(nearest, position, distance)
