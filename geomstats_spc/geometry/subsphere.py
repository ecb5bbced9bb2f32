"""Subspheres of codimension one."""

from functools import cached_property

import geomstats.backend as gs
import numpy as np
from geomstats.geometry.hypersphere import Hypersphere

from geomstats_spc.geometry._arrays import ROUNDING, Array, to_backend, to_numpy
from geomstats_spc.geometry._checks import (
    check_backend_points,
    check_finite,
    check_number,
    check_point,
    is_traced,
)
from geomstats_spc.geometry._spaces import round_sphere
from geomstats_spc.geometry.segment import inner, safe_norm


def check_axis(axis: Array, size: int, name: str) -> Array:
    """Return a single point as a back-end array."""
    check_point(axis, size, name)
    return check_backend_points(axis, size, name)


def check_radius(radius: Array) -> Array:
    """Return an angle from 0 to pi as a float, unless it carries a gradient."""
    value = check_finite(radius, "radius")[()]
    check_number(value, "radius", 0, np.pi)
    return radius if is_traced(radius) else float(value)


class Subsphere:
    """The points of a sphere at one distance from an axis.

    A subsphere of :math:`S^d` is a scaled copy of :math:`S^{d-1}`. `reduce` and
    `embed` map to and from that unit sphere.

    Parameters
    ----------
    space : Hypersphere
        Sphere that holds the subsphere.
    axis : array-like, shape=[dim + 1]
        Centre of the subsphere, on the sphere.
    radius : float
        Geodesic distance from the axis, in [0, pi]. A great subsphere has pi / 2.

    Examples
    --------
    >>> equator = Subsphere(Hypersphere(dim=2), [0, 0, 1], gs.pi / 2)
    >>> round(float(equator.residual([0.6, 0.0, 0.8])), 4)
    -0.9273
    """

    def __init__(self, space: Hypersphere, axis: Array, radius: float) -> None:
        self.space = round_sphere(space)
        self.axis = check_axis(axis, space.dim + 1, "axis")
        self.radius = check_radius(radius)

    @cached_property
    def space(self) -> Hypersphere:
        """Sphere that holds the subsphere."""
        return Hypersphere(len(self.axis) - 1)

    def __repr__(self) -> str:
        radius = float(to_numpy(self.radius))
        return f"Subsphere(dim={len(self.axis) - 2}, radius={radius:.4g})"

    def residual(self, point: Array) -> Array:
        """Return signed distances, ``[...]``: negative on the side of the axis."""
        point = check_backend_points(point, len(self.axis))
        height = inner(point, self.axis)
        angle = gs.arctan2(safe_norm(point - height * self.axis), height)
        return angle[..., 0] - self.radius

    def project(self, point: Array) -> Array:
        """Return the nearest points of the subsphere, ``[..., dim + 1]``."""
        return self.embed(self.reduce(point))

    def reduce(self, point: Array) -> Array:
        """Return the projections of points as unit vectors, ``[..., dim]``.

        The axis and its antipode, which are equally far from all of the subsphere,
        map to the first coordinate vector.
        """
        point = check_backend_points(point, len(self.axis))
        across = self._reflect(point)[..., :-1]
        length = safe_norm(across)
        first = to_backend(np.eye(1, len(self.axis) - 1)[0])
        return gs.where(length < ROUNDING, first, across / length)

    def embed(self, point: Array, residual: Array = 0.0) -> Array:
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
        point = check_backend_points(point, len(self.axis) - 1)
        if not is_traced(residual):
            residual = to_backend(check_finite(residual, "residual"))
        angle = residual[..., None] + self.radius
        across = self._reflect(gs.concatenate([point, 0 * point[..., :1]], axis=-1))
        return gs.cos(angle) * self.axis + gs.sin(angle) * across

    def _reflect(self, point: Array) -> Array:
        """Apply the reflection that puts the axis along the last coordinate."""
        last = to_backend(np.eye(1, len(self.axis), len(self.axis) - 1)[0])
        normal = self.axis + last if self.axis[-1] >= 0 else self.axis - last
        return point - 2 * inner(point, normal) / inner(normal, normal) * normal


def lazy_subsphere(axis: Array, radius: float) -> Subsphere:
    """Make a subsphere whose space, O(dim^2) to construct, is made on demand."""
    subsphere = Subsphere.__new__(Subsphere)
    subsphere.axis, subsphere.radius = to_backend(axis), radius
    return subsphere
