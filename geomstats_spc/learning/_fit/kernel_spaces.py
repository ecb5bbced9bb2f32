"""How the plain iteration of `KernelPrincipalCurve` runs on this package's spaces.

The *plain iteration* is `KernelIteration`, in ``_plain``. It takes a geomstats space,
and calls the space's metric. A sphere is passed unchanged. Any other space is wrapped
in a `RowSpace`, whose points are the flat rows of the space's `Geometry`. The geometry
calls ``space.metric`` too, except where geomstats is wrong or very slow, as it is for
rotations, subspaces and some products.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import geomstats.backend as gs
import numpy as np
from geomstats.geometry.hypersphere import Hypersphere, HypersphereMetric
from geomstats.learning.frechet_mean import CircleMean

from geomstats_spc.geometry._arrays import Array, NDArray, dot, to_numpy, unit
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.numpy_metric import from_numpy
from geomstats_spc.geometry._plain.polyline import Polyline
from geomstats_spc.geometry._plain.segment import Segments
from geomstats_spc.geometry._spaces import Geometry, RoundSphere, Sphere
from geomstats_spc.geometry._spaces.base import Block
from geomstats_spc.learning._plain.angles import circular_mean
from geomstats_spc.learning._plain.kernel_principal_curve import refine_short_distances
from geomstats_spc.learning._plain.local_means import (
    NAMED_LOCAL_MEANS,
    LocalMeanFunction,
    Window,
    for_each_window,
    weighted_estimate,
)


def iteration_space(geometry: Geometry) -> Any:
    """Return the space on which the plain iteration runs."""
    if not isinstance(geometry, Sphere):
        return RowSpace(geometry)
    # This package gives the round metric to a sphere that was made without a metric.
    if not hasattr(geometry.space, "metric"):
        return Hypersphere(geometry.dim)
    return geometry.space


def iteration_chain(geometry: Geometry, curve: Polyline) -> Chain:
    """Return a first curve as the chain from which the plain iteration starts."""
    if isinstance(geometry, RoundSphere):
        geometry = MetricSphere(iteration_space(geometry))
    return NudgingChain(geometry, curve.vertices, curve.closed)


def iteration_mean(geometry: Geometry, mean: Any) -> LocalMeanFunction:
    """Return the function that computes local means, for a checked ``mean``."""
    # On the circle, FrechetMean is a CircleMean, which takes no weights.
    if isinstance(mean, CircleMean):
        mean = "intrinsic"
    if not isinstance(mean, str):
        return for_each_window(partial(_checked_estimate, geometry, mean))

    if isinstance(geometry, Sphere):
        if mean == "intrinsic" and _is_circle(geometry):
            return for_each_window(_mean_on_the_circle)
    elif mean == "extrinsic":
        return for_each_window(partial(_extrinsic_mean, geometry))
    return NAMED_LOCAL_MEANS[mean]


@contextmanager
def double_precision() -> Iterator[None]:
    """Make float64 the default type of geomstats, until the block ends.

    The plain iteration computes in that default type, but this package's results must
    not depend on the user's default.
    """
    default_type = gs.get_default_dtype()
    if default_type == gs.float64:
        yield
        return
    gs.set_default_dtype("float64")
    try:
        yield
    finally:
        gs.set_default_dtype("float32")


class RowSpace:
    """Wraps a geometry in the part of geomstats' interface that the iteration uses."""

    point_ndim = 1

    def __init__(self, geometry: Geometry) -> None:
        self.dim = geometry.dim
        self.shape = (geometry.size,)
        self.metric = RowSpaceMetric(geometry)


class RowSpaceMetric:
    """The metric of a geometry, with geomstats' names and its back end's arrays."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry

    def log(self, point: Array, base_point: Array) -> Array:
        """Return the Riemannian logarithm."""
        log = self.geometry.log(to_numpy(point), to_numpy(base_point))
        return from_numpy(log)

    def exp(self, tangent_vec: Array, base_point: Array) -> Array:
        """Return the Riemannian exponential."""
        point = self.geometry.exp(to_numpy(tangent_vec), to_numpy(base_point))
        return from_numpy(point)

    def dist(self, point_a: Array, point_b: Array) -> Array:
        """Return geodesic distances."""
        distance = self.geometry.dist(to_numpy(point_a), to_numpy(point_b))
        return from_numpy(distance)

    def inner_product(
        self, tangent_vec_a: Array, tangent_vec_b: Array, base_point: Array
    ) -> Array:
        """Return inner products of tangent vectors."""
        product = self.geometry.inner_product(
            to_numpy(tangent_vec_a), to_numpy(tangent_vec_b), to_numpy(base_point)
        )
        return from_numpy(product)

    def norm(self, vector: Array, base_point: Array) -> Array:
        """Return the lengths of tangent vectors."""
        length = self.geometry.norm(to_numpy(vector), to_numpy(base_point))
        return from_numpy(length)

    def squared_norm(self, vector: Array, base_point: Array) -> Array:
        """Return the squared lengths of tangent vectors."""
        return self.norm(vector, base_point) ** 2


class MetricSphere(Sphere):
    """The round sphere, where only the projection onto a geodesic is a closed form.

    Unlike `RoundSphere`, it takes every logarithm, exponential and distance from
    ``space.metric``.
    """

    def __init__(self, space: Any) -> None:
        super().__init__(space)
        self._closed_forms = RoundSphere(space)

    def foot(self, points: NDArray, segments: Segments) -> tuple[NDArray, NDArray]:
        """Project each point onto its segment, as in section 4.1 of the paper."""
        return self._closed_forms.foot(points, segments)

    def reach(self, points: NDArray, base: NDArray, direction: NDArray) -> float:
        """Project points onto a ray, and return how far along it the furthest lies."""
        return self._closed_forms.reach(points, base, direction)

    def log(self, point: NDArray, base: NDArray) -> NDArray:
        """Return the metric's logarithm, projected onto the tangent space.

        Otherwise rounding errors would tilt the tangent of a tiny segment off the
        sphere.
        """
        log = super().log(point, base)
        return log - dot(log, base)[..., None] * base

    def dist(self, a: NDArray, b: NDArray) -> NDArray:
        """Return the metric's distances, with short distances recomputed accurately."""
        return refine_short_distances(self, super().dist(a, b), a, b)

    def between(self, start: NDArray, end: NDArray, fraction: float) -> NDArray:
        """Interpolate linearly from ``start`` to ``end``, and project onto the sphere.

        `PrincipalCurve` damps its steps in this way, so both estimators give the same
        curve.
        """
        on_chord = start + fraction * (end - start)
        return to_numpy(self.space.projection(from_numpy(on_chord)))


class NudgingChain(Chain):
    """A chain that nudges a new vertex if no single geodesic would reach it."""

    def through(self, vertices: NDArray) -> "NudgingChain":
        """Return a chain with the same geometry and closure, and new vertices."""
        joinable = self.geometry.nudge_antipodes(vertices, self.closed)
        return NudgingChain(self.geometry, joinable, self.closed)


def _is_circle(sphere: Sphere) -> bool:
    """Return whether a sphere is the circle, with the usual kind of metric."""
    metric = iteration_space(sphere).metric
    return sphere.dim == 1 and isinstance(metric, HypersphereMetric)


def _mean_on_the_circle(window: Window) -> NDArray:
    """Return the weighted Frechet mean of unit vectors of the plane."""
    angles = np.arctan2(window.points[:, 1], window.points[:, 0])
    mean_angle = circular_mean(angles, window.shares)
    return np.array([np.cos(mean_angle), np.sin(mean_angle)])


def _extrinsic_mean(geometry: Geometry, window: Window) -> NDArray:
    """Return a window's extrinsic mean, in a space other than a sphere.

    The geometry computes it, since its rows need not be the points' own coordinates.
    """
    index_of_mean = np.array([0])
    block = Block(index_of_mean, window.points, window.shares[None])
    means, _ = geometry.extrinsic_means(window.vertex[None], [block])
    return means[0]


def _checked_estimate(geometry: Geometry, estimator: Any, window: Window) -> NDArray:
    """Fit a user's estimator to points of the user's space, and return a row."""
    in_users_space = window._replace(
        vertex=to_numpy(geometry.export(window.vertex)),
        points=to_numpy(geometry.export(window.points)),
    )
    estimate = weighted_estimate(estimator, in_users_space)
    if isinstance(geometry, Sphere):
        estimate = unit(estimate)
    return geometry.check_one(estimate, "The estimate of the estimator given as mean")
