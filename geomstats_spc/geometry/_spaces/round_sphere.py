"""The sphere with its usual metric, where some closed forms replace the metric.

A closed form is kept here for one of two reasons, and its docstring says which:

- *Speed*: going through ``space.metric`` makes a fit at least 10% slower.
- *Precision*: the metric's result is not accurate enough. ``metric.dist`` takes an
  arccosine, which rounds distances below 1e-8 to zero, and ``metric.log`` is far off
  near the antipode of its base point.

The inner product, the norm and parallel transport come from ``space.metric``, as on any
other space. `between` and `component_along` are defined differently here than in the
base class, so calling the metric for them would change the fits.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere, HypersphereMetric

from geomstats_spc.geometry import _arrays
from geomstats_spc.geometry._arrays import Array, NDArray, chunks, dot, unit
from geomstats_spc.geometry._plain.segment import Nearest, Segments
from geomstats_spc.geometry._spaces import arc_search
from geomstats_spc.geometry._spaces.arc_foot import feet_on_arcs
from geomstats_spc.geometry._spaces.base import Block, LogSums, MeanSteps
from geomstats_spc.geometry._spaces.sphere import Sphere

#: The absolute value of a cosine is capped at this, so that angle / sin(angle) is
#: finite both at a mean and at its antipode.
MAX_ABS_COSINE = 1 - 1e-15

#: With at least this many points, a search without limits is tried before a limited
#: one.
MIN_POINTS_FOR_FREE_SEARCH = 20_000


class RoundSphere(Sphere):
    """The unit sphere. Each closed form is tested against the base class."""

    radius = 1.0

    def __init__(self, space: Hypersphere) -> None:
        super().__init__(space)
        if self._metric is None:
            self._metric = HypersphereMetric(space)

    # Geodesics.

    def dist(self, a: NDArray, b: NDArray) -> NDArray:
        """Return the angles between points, by an arctangent.

        This is kept for precision: it is exact to rounding from 0 to pi.
        """
        return _arrays.dist(a, b)

    def log(self, point: NDArray, base: NDArray) -> NDArray:
        """Return the Riemannian logarithms, from the tangents of `segments`.

        This is kept for precision. At 1e-6 from the antipode, the length of
        ``metric.log`` is wrong by 1e-4, and at 1e-8 it is wrong by more than 1e8.
        """
        segments = self.segments(base, point)
        return segments.length[..., None] * segments.tangent

    def exp(self, vector: NDArray, base: NDArray) -> NDArray:
        """Return the Riemannian exponentials of tangent vectors at base points.

        This is kept for speed. Calling ``metric.exp`` instead adds over 10% to the time
        of a fit with ``mean="median"``, which takes hundreds of steps.
        """
        return _arrays.exp(vector, base)

    def segments(self, start: NDArray, end: NDArray) -> Segments:
        """Return the shortest arcs between points.

        This is kept for precision: tiny and nearly antipodal segments keep their
        length and their direction.
        """
        tangent = _arrays.heading(start, end)
        length = self.dist(start, end)
        return Segments(start, end, tangent, length)

    def travel(self, start: NDArray, direction: NDArray, distance: Array) -> NDArray:
        """Return the points at the given distances from ``start`` along unit tangents.

        This is kept for speed. Calling ``metric.exp`` instead adds 10% to the time of a
        fit with times, and over 25% to the time of a bootstrap band.
        """
        return _arrays.travel(start, direction, distance)

    def velocity(self, segments: Segments, along: NDArray) -> NDArray:
        """Return each segment's unit tangent at a distance along it.

        This calls the metric's parallel transport. The base class takes a logarithm
        instead, which is not precise on a segment as short as a rounding error.
        """
        step = np.asarray(along)[..., None] * segments.tangent
        return self.transport(segments.tangent, segments.start, step)

    def between(self, start: NDArray, end: NDArray, fraction: float) -> NDArray:
        """Interpolate linearly from ``start`` to ``end``, and normalise.

        This approximates the base class's geodesic interpolation. The difference is of
        third order in the arc's length.
        """
        return unit(start + fraction * (end - start))

    def component_along(
        self, points: NDArray, base: NDArray, direction: NDArray
    ) -> NDArray:
        """Return the signed distances from the great subsphere normal to ``direction``.

        This approximates the component of the logarithm that the base class returns.
        The difference is of third order in the distance from ``base``.
        """
        sine = np.clip(dot(points, direction), -1, 1)
        return np.arcsin(sine)

    # Projection.

    def reach(self, points: NDArray, base: NDArray, direction: NDArray) -> float:
        """Project points onto a geodesic ray, and return how far the furthest lands.

        This is kept for speed: searching for the feet through the metric adds 10% to
        the time of a fit of a few hundred points.
        """
        angles = np.arctan2(points @ direction, points @ base)
        return float(angles.max(initial=0.0))

    def foot(self, points: NDArray, segments: Segments) -> tuple[NDArray, NDArray]:
        """Return the distance along the segment to each foot, and from foot to point.

        This is the closed form of section 4.1 of Lee, Kim and Oh (2021). It is kept for
        precision: it is exact to rounding, as `nearest` is, whereas the search of the
        base class stops at a relative error of 1e-9.
        """
        own_segment = np.arange(len(points))
        feet = feet_on_arcs(points, segments, own_segment)
        return feet.along, feet.dist

    def nearest(
        self,
        points: NDArray,
        segments: Segments,
        rough: bool = False,
        limits: NDArray | None = None,
        gaps: Any = (),
    ) -> Nearest:
        """Return each point's foot on consecutive segments, as `Geometry.nearest` does.

        This search by matrix products is kept for speed. The search of the base class
        adds 25% to the time of a fit of 10,000 points, and doubles the time for 100,000
        points.
        """
        if len(gaps):
            n_segments = len(segments.length)
            on_a_curve = np.delete(np.arange(n_segments), gaps)
            nearest = arc_search.nearest(points, segments.take(on_a_curve))
            return Nearest(on_a_curve[nearest.segment], nearest.along, nearest.dist)
        if limits is None:
            return arc_search.nearest(points, segments)
        if rough:
            return arc_search.beside_nearest_vertex(points, segments, limits)
        if len(points) < MIN_POINTS_FOR_FREE_SEARCH:
            return super().nearest(points, segments, limits=limits)

        # Most points have their nearest foot within their limits anyway.
        nearest = arc_search.nearest(points, segments)
        is_outside = (nearest.segment < limits[:, 0]) | (
            nearest.segment >= limits[:, 1]
        )
        limited = super().nearest(
            points[is_outside], segments, limits=limits[is_outside]
        )
        nearest.segment[is_outside] = limited.segment
        nearest.along[is_outside] = limited.along
        nearest.dist[is_outside] = limited.dist
        return nearest

    def nearest_vertex(self, points: NDArray, vertices: NDArray) -> NDArray:
        """Return the index of each point's nearest vertex, by a matrix product.

        This is kept for speed: a distance for each pair adds 10% to the time of a fit
        of 100,000 points.
        """
        # The nearest vertex v to a point x has the greatest <x, v> - |v|^2 / 2. Both x
        # and v are taken relative to the first vertex, which keeps the precision for a
        # tiny curve.
        origin = vertices[0]
        vertex_offsets = vertices - origin
        half_squares = np.sum(vertex_offsets**2, axis=1) / 2

        index = np.empty(len(points), dtype=np.intp)
        for batch in chunks(len(points), max(vertices.shape)):
            point_offsets = points[batch] - origin
            closeness = point_offsets @ vertex_offsets.T - half_squares
            index[batch] = closeness.argmax(axis=1)
        return index

    # Local means.

    def mean_logs(
        self, means: NDArray, blocks: Iterable[Block], median: bool = False
    ) -> MeanSteps:
        """Return the step that ``FrechetMean`` would take from each of several points.

        This is kept for speed. A logarithm for each pair of a mean and a point adds 20%
        to the time of a fit of 100,000 points, and 50% or more in high dimension.
        """
        steps, filled = super().mean_logs(means, blocks, median=median)
        # `_sum_logs` leaves a component along each mean, which is removed here, once
        # for all blocks.
        along_mean = dot(steps, means)[:, None] * means
        return MeanSteps(steps - along_mean, filled)

    def _sum_logs(self, means: NDArray, block: Block, *, median: bool) -> LogSums:
        """Return the weighted sums of the logarithms, plus a multiple of each mean.

        The logarithm of x at m is (x - m cos(angle)) angle / sin(angle). Without the
        term in m, the sums take only two matrix products.
        """
        cosine = means[block.mean_indices] @ block.points.T
        np.clip(cosine, -MAX_ABS_COSINE, MAX_ABS_COSINE, out=cosine)
        angle = np.arccos(cosine)
        weights = block.weights / angle if median else block.weights

        # The matrix is large, so the coefficients reuse the memory of the angles.
        coefficients = np.multiply(angle, weights, out=angle)
        coefficients /= np.sqrt((1 - cosine) * (1 + cosine))
        return LogSums(coefficients @ block.points, weights.sum(axis=1))
