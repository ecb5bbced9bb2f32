"""The sphere with its usual metric, where closed forms replace calls to geomstats.

Speed: a call of the metric costs about 100 microseconds however few the points, and
a fit makes thousands. Precision: ``metric.dist`` rounds distances below 1e-8 to zero,
and ``metric.log`` loses the direction of nearly antipodal points.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from geomstats_spc.geometry import _arrays
from geomstats_spc.geometry._arrays import Array, NDArray, chunks, dot, unit
from geomstats_spc.geometry._plain.segment import Nearest, Segments
from geomstats_spc.geometry._spaces import arc_search
from geomstats_spc.geometry._spaces.base import Block
from geomstats_spc.geometry._spaces.sphere import Sphere


class RoundSphere(Sphere):
    """Overrides for speed and precision. Each is tested against the base class."""

    radius = 1.0

    def dist(self, a: NDArray, b: NDArray) -> NDArray:
        """Use an arctangent, which is exact to rounding from 0 to pi."""
        return _arrays.dist(a, b)

    def log(self, point: NDArray, base: NDArray) -> NDArray:
        """Use `segments`, which keeps the direction near the antipode."""
        _, _, tangent, length = self.segments(base, point)
        return length[..., None] * tangent

    def exp(self, vector: NDArray, base: NDArray) -> NDArray:
        """Spare the call."""
        return _arrays.exp(vector, base)

    def inner_product(self, u: NDArray, v: NDArray, base: NDArray) -> NDArray:
        """Spare the call."""
        return dot(u, v)

    def transport(self, vector: NDArray, base: NDArray, step: NDArray) -> NDArray:
        """Turn the part along the step, which spares the call."""
        angle, ahead = _arrays.norm(step), unit(step)
        turned = _arrays.travel(ahead, -base, angle)
        return vector + dot(vector, ahead)[..., None] * (turned - ahead)

    def travel(self, start: NDArray, direction: NDArray, distance: Array) -> NDArray:
        """Spare the normalisations of `exp`."""
        return _arrays.travel(start, direction, distance)

    def between(self, start: NDArray, end: NDArray, fraction: float) -> NDArray:
        """Use the chord, which spares the trigonometry and agrees to third order."""
        return unit(start + fraction * (end - start))

    def ahead(self, points: NDArray, base: NDArray, direction: NDArray) -> NDArray:
        """Use the height over a great sphere, which agrees to third order."""
        return np.arcsin(np.clip(dot(points, direction), -1, 1))

    def reach(self, points: NDArray, base: NDArray, direction: NDArray) -> float:
        """Use the angle in the ray's plane."""
        return float(np.arctan2(points @ direction, points @ base).max(initial=0.0))

    def segments(self, start: NDArray, end: NDArray) -> Segments:
        """Use exact differences, for tiny and nearly antipodal segments."""
        return Segments(start, end, _arrays.heading(start, end), self.dist(start, end))

    def velocity(self, segments: Segments, along: NDArray) -> NDArray:
        """Differentiate the great circle, which spares a logarithm."""
        turned = _arrays.travel(segments.tangent, -segments.start, along)
        return turned * np.asarray(segments.length > 0)[..., None]

    def foot(self, points: NDArray, segments: Segments) -> tuple[NDArray, NDArray]:
        """Use the closed form of section 4.1 of the paper."""
        return arc_search.foot(points, segments, np.arange(len(points)))[:2]

    def nearest(
        self,
        points: NDArray,
        segments: Segments,
        rough: bool = False,
        limits: NDArray | None = None,
        gaps: Any = (),
    ) -> Nearest:
        """Search exactly, by matrix products."""
        if len(gaps):
            real = np.delete(np.arange(len(segments.length)), gaps)
            segment, *rest = arc_search.nearest(points, segments.take(real))
            return Nearest(real[segment], *rest)
        if limits is None:
            return arc_search.nearest(points, segments)
        if rough:
            return arc_search.beside_nearest_vertex(points, segments, limits)
        return super().nearest(points, segments, rough, limits)

    def nearest_vertex(self, points: NDArray, vertices: NDArray) -> NDArray:
        """Use a matrix product, of offsets that stay precise for a tiny curve."""
        index = np.empty(len(points), np.intp)
        offsets = vertices - vertices[0]
        half_square = np.sum(offsets**2, axis=1) / 2
        for part in chunks(len(points), max(vertices.shape)):
            score = (points[part] - vertices[0]) @ offsets.T - half_square
            index[part] = score.argmax(axis=1)
        return index

    def mean_logs(
        self, means: NDArray, blocks: Iterable[Block], median: bool = False
    ) -> tuple[NDArray, NDArray]:
        """Remove the part along each mean once, from the whole sum."""
        step, filled = super().mean_logs(means, blocks, median)
        return step - dot(step, means)[:, None] * means, filled

    def _weighted_logs(
        self, means: NDArray, block: Block, median: bool
    ) -> tuple[NDArray, NDArray]:
        """Use two matrix products, and form no logarithm on its own."""
        cosine = means[block.which] @ block.points.T
        # The limits keep the logarithm finite at the mean and its antipode.
        np.clip(cosine, -1 + 1e-15, 1 - 1e-15, out=cosine)
        angle = np.arccos(cosine)
        weights = block.weights / angle if median else block.weights
        angle *= weights
        angle /= np.sqrt((1 - cosine) * (1 + cosine))
        return angle @ block.points, weights.sum(axis=1)
