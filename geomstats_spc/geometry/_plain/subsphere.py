"""Subspheres of codimension one, and circles, in a hypersphere.

They take unit vectors of any back end, and check no input.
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
        self.space, self.axis, self.radius = space, axis, radius

    def residual(self, point: Any) -> Any:
        """Return signed distances, ``[...]``: negative on the side of the axis."""
        height = inner(point, self.axis)
        angle = gs.arctan2(safe_norm(point - height * self.axis), height)
        return angle[..., 0] - self.radius

    def project(self, point: Any) -> Any:
        """Return the nearest points of the subsphere, ``[..., dim + 1]``."""
        return self.embed(self.reduce(point))

    def reduce(self, point: Any) -> Any:
        """Return the projections of points as unit vectors, ``[..., dim]``.

        The axis and its antipode, which are equally far from all of the subsphere,
        map to the first coordinate vector.
        """
        across = self._reflect(point)[..., :-1]
        length, zeros = safe_norm(across), 0 * self.axis
        first = gs.concatenate([zeros[:1] + 1, zeros[2:]])
        return gs.where(length < ROUNDING, first, across / length)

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
        angle = (0 * point[..., 0] + residual + self.radius)[..., None]
        across = self._reflect(gs.concatenate([point, 0 * point[..., :1]], axis=-1))
        return gs.cos(angle) * self.axis + gs.sin(angle) * across

    def _reflect(self, point: Any) -> Any:
        """Apply the reflection that puts the axis along the last coordinate."""
        last = gs.concatenate([0 * self.axis[1:], 0 * self.axis[:1] + 1])
        normal = self.axis + last if self.axis[-1] >= 0 else self.axis - last
        return point - 2 * inner(point, normal) / inner(normal, normal) * normal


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
        Orthonormal directions of the plane, orthogonal to the centre. They point to
        the positions 0 and 1/4.

    References
    ----------
    Lee, J., Kim, J.-H. and Oh, H.-S. "Spherical Principal Curves". IEEE Transactions on
    Pattern Analysis and Machine Intelligence 43, 2021.
    """

    closed = True

    def __init__(self, space: Any, center: Any, radius: Any, basis: Any) -> None:
        self.space, self.center, self.radius, self.basis = space, center, radius, basis

    def __call__(self, position: Any) -> Any:
        """Return the points, ``[..., dim + 1]``, at positions of shape ``[...]``."""
        angle = 2 * gs.pi * position[..., None]
        radius = self.radius + 0 * angle
        across = gs.cos(angle) * self.basis[0] + gs.sin(angle) * self.basis[1]
        return gs.cos(radius) * self.center + gs.sin(radius) * across

    def project(self, point: Any) -> Projection:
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
        angle = plane_angle(inner(point, self.basis[0]), inner(point, self.basis[1]))
        turn = angle[..., 0] / (2 * gs.pi)
        position = gs.where(turn < -ROUNDING, turn + 1, gs.abs(turn))
        foot = self(position)
        distance = 2 * gs.arctan2(safe_norm(point - foot), safe_norm(point + foot))
        return Projection(foot, position, distance[..., 0])
