"""Subspheres of codimension one.

`Subsphere` adds input checks to the plain class. Each level of `PrincipalNestedSpheres`
is a `Subsphere`.
"""

from functools import cached_property

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere

from geomstats_spc.geometry._arrays import Array, to_backend, to_numpy
from geomstats_spc.geometry._checks import (
    check_backend_points,
    check_finite,
    check_number,
    check_point,
    is_traced,
)
from geomstats_spc.geometry._plain import subsphere as plain
from geomstats_spc.geometry._spaces import round_sphere


def check_axis(axis: Array, size: int, name: str) -> Array:
    """Return a single unit vector as a back-end array that keeps its gradient."""
    check_point(axis, size, name)
    return check_backend_points(axis, size, name)


def check_radius(radius: Array) -> Array:
    """Check an angle from 0 to pi. Return it as a float unless it has a gradient."""
    # Indexing with () turns an array of no axes into a number, and leaves others alone.
    value = check_finite(radius, "radius")[()]
    check_number(value, "radius", low=0, high=np.pi)
    if is_traced(radius):
        return radius
    return float(value)


class Subsphere(plain.Subsphere):
    r"""The points of a sphere at one distance from an axis.

    A subsphere of :math:`S^d` is a scaled copy of :math:`S^{d-1}`. `reduce` and
    `embed` map to and from that unit sphere.

    With the axis :math:`v` and the radius :math:`r`, it is :math:`\{x : d(x, v) = r\}`.

    Parameters
    ----------
    space : Hypersphere
        Sphere that holds the subsphere.
    axis : array-like, shape=[dim + 1]
        Centre of the subsphere, on the sphere.
    radius : float
        Geodesic distance from the axis, in [0, pi]. A great subsphere has pi / 2.

    References
    ----------
    Jung, S., Dryden, I. L. and Marron, J. S. "Analysis of Principal Nested Spheres".
    Biometrika 99, 2012.

    Examples
    --------
    >>> equator = Subsphere(Hypersphere(dim=2), [0, 0, 1], np.pi / 2)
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
        # The constructor stores the space, so this runs only after `lazy_subsphere`.
        return Hypersphere(len(self.axis) - 1)

    def __repr__(self) -> str:
        radius = float(to_numpy(self.radius))
        return f"Subsphere(dim={len(self.axis) - 2}, radius={radius:.4g})"

    def residual(self, point: Array) -> Array:  # noqa: D102
        point = check_backend_points(point, len(self.axis))
        return super().residual(point)

    def reduce(self, point: Array) -> Array:  # noqa: D102
        point = check_backend_points(point, len(self.axis))
        return super().reduce(point)

    def embed(self, point: Array, residual: Array = 0.0) -> Array:  # noqa: D102
        point = check_backend_points(point, len(self.axis) - 1)
        if not is_traced(residual):
            residual = to_backend(check_finite(residual, "residual"))
        return super().embed(point, residual)


def lazy_subsphere(axis: Array, radius: float) -> Subsphere:
    """Return a subsphere, without checks, whose ``space`` is made on first use.

    This takes the place of the constructor where many subspheres are made, because
    constructing a ``Hypersphere`` costs O(dim^2).
    """
    subsphere = Subsphere.__new__(Subsphere)
    subsphere.axis = to_backend(axis)
    subsphere.radius = radius
    return subsphere
