"""The geometry of any geomstats space, from its metric and ``FrechetMean`` alone.

`Geometry` works on checked rows. It inherits the checks from `Points`, the calls of the
metric from `RowMetric`, distance matrices from `Distances`, the mean of all the data
from `Center`, and geodesic segments from `SegmentSolver`. This module adds what a curve
needs: its projection step and its local means.

The *foot* of a point on a segment or a curve is the nearest point there. *Shares* are
weights that sum to 1.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.geometry._checks import first_row_where
from geomstats_spc.geometry._plain.segment import (
    Nearest,
    Segments,
    SegmentSolver,
    initial_cuts,
)
from geomstats_spc.geometry._spaces.center import Center
from geomstats_spc.geometry._spaces.chart import TangentPCA, tangent_pca
from geomstats_spc.geometry._spaces.metric import BATCH_SIZE, RowMetric

#: A segment is valid if the distance from exp(log(end)) to its end is at most
#: JOIN_RELATIVE_TOLERANCE * length + JOIN_ABSOLUTE_TOLERANCE.
JOIN_RELATIVE_TOLERANCE = 1e-3
#: The absolute tolerance for reaching the end, which matters for a segment of length
#: zero.
JOIN_ABSOLUTE_TOLERANCE = 1e-6
#: Two rows count as the same representative of a point if they agree to this relative
#: tolerance.
SAME_COORDINATES_TOLERANCE = 1e-9
#: The maximum number of coordinates of the points that are projected at once, which
#: bounds the memory. Each point is compared with several segments, so this is less than
#: `BATCH_SIZE`.
PROJECTION_BATCH_SIZE = 2**16
#: This is added to a total weight, to avoid division by zero.
MIN_TOTAL_WEIGHT = 1e-300


class Block(NamedTuple):
    """A block of the weight matrix, with a row per mean and a column per point."""

    #: The index of the mean that each row of ``weights`` belongs to, [n_rows].
    mean_indices: NDArray
    #: The points that the columns of ``weights`` belong to, [n_points, size].
    points: NDArray
    #: The weight of each point in each mean, [n_rows, n_points].
    weights: NDArray


class LocalMeans(NamedTuple):
    """Several weighted means of the same data."""

    #: The means, [n_means, size].
    points: NDArray
    #: Whether each mean had any weight, [n_means]. A mean without weight keeps its
    #: initial value.
    filled: NDArray


class MeanSteps(NamedTuple):
    """The gradient steps from several points towards their weighted means."""

    #: The weighted average of the logarithms at each point, [n_means, size].
    steps: NDArray
    #: Whether each mean had any weight, [n_means]. A mean without weight has the step
    #: zero.
    filled: NDArray


class LogSums(NamedTuple):
    """One `Block`'s contribution to the weighted average logarithm at each mean."""

    #: The weighted sum of the logarithms at each mean, [n_rows, size].
    logs: NDArray
    #: The sum of the weights of each mean, [n_rows].
    weights: NDArray


class Geometry(Center, SegmentSolver):
    """The operations on a space that fitting a curve needs.

    Arguments are rows, whose batch axes broadcast. This class serves every space. Its
    subclasses override some of its methods, and are tested against it.
    """

    #: The radius of the space if it is a sphere, and otherwise infinity.
    radius = np.inf

    @property
    def metric(self) -> RowMetric:
        """The metric that `SegmentSolver` calls: this object, which takes rows."""
        return self

    # The spread of the data.

    def tangent_pca(self, points: NDArray, shares: NDArray) -> TangentPCA:
        """Return the two leading axes at the mean, and the variances along all axes."""
        center = self.center(points, shares)
        return tangent_pca(self, center, points, shares)

    def variances(self, points: NDArray, shares: NDArray) -> NDArray:
        """Return the variances along the principal axes, largest first."""
        return self.tangent_pca(points, shares).variances

    def circle_radius(self, distance: NDArray) -> NDArray:
        """Return circumference / (2 pi) for circles of geodesic radius ``distance``.

        The base class takes the space to be flat, so this is the radius itself.
        """
        return distance

    # Geodesics.

    def heading(self, start: NDArray, end: NDArray) -> NDArray:
        """Return the unit tangent from ``start`` towards ``end``, or 0 if equal."""
        return self.segments(start, end).tangent

    def component_along(
        self, points: NDArray, base: NDArray, direction: NDArray
    ) -> NDArray:
        """Return <log(point), direction> at ``base``, for a unit tangent direction."""
        logs = self.log(points, base)
        return self.inner_product(logs, direction, base)

    def check_joined(self, start: NDArray, end: NDArray) -> None:
        """Refuse segments for which the metric finds no geodesic."""
        reached = self.exp(self.log(end, start), start)
        length = self.dist(start, end)
        tolerance = JOIN_RELATIVE_TOLERANCE * length + JOIN_ABSOLUTE_TOLERANCE
        missed = self.dist(reached, end) > tolerance
        if missed.any():
            raise ValueError(
                f"The ends of segment {first_row_where(missed)} are opposite, so no "
                "single geodesic joins them: add a vertex between them."
            )

    def nudge_antipodes(self, vertices: NDArray, closed: bool) -> NDArray:
        """Return the vertices unchanged. `Sphere` nudges apart antipodal neighbours."""
        return vertices

    def unwind(self, vertices: NDArray) -> NDArray:
        """Return the vertices, choosing representatives that vary continuously.

        A point of a quotient space, such as an axis or a shape, has several
        representatives. Each vertex is replaced by exp(log(vertex)) at the previous
        vertex, so that the coordinates do not jump along the curve.
        """
        vertices = vertices.copy()
        all_reached = self.between(vertices[:-1], vertices[1:], fraction=1.0)
        agrees = np.isclose(all_reached, vertices[1:], rtol=SAME_COORDINATES_TOLERANCE)
        jumps = ~agrees.all(axis=1)
        if not jumps.any():
            return vertices

        # Replacing a vertex changes the next vertex's base point, so this is a loop.
        first_to_rewrite = 1 + jumps.argmax()
        for i in range(first_to_rewrite, len(vertices)):
            reached = self.between(vertices[i - 1], vertices[i], fraction=1.0)
            if not np.allclose(reached, vertices[i], rtol=SAME_COORDINATES_TOLERANCE):
                vertices[i] = reached
        return vertices

    # Projection.

    def nearest(
        self,
        points: NDArray,
        segments: Segments,
        rough: bool = False,
        limits: NDArray | None = None,
        gaps: Any = (),
    ) -> Nearest:
        """Find each point's foot on consecutive segments, in bounded memory.

        Parameters
        ----------
        points : ndarray, shape=[n_points, size]
            The points to project.
        segments : Segments
            A path, in which each segment starts where the previous segment ends.
        rough : bool
            Whether the curvature between a point and its segment may be neglected.
        limits : ndarray, shape=[n_points, 2], optional
            For each point, the indices of two vertices between which its foot must lie.
        gaps : array-like of int
            The indices of segments that only connect one curve to the next. No foot
            lies on them.

        Returns
        -------
        nearest : Nearest
            Each point's segment, the distance along it, and the distance to the foot.
        """
        n_points = len(points)
        segment = np.empty(n_points, dtype=np.intp)
        along = np.empty(n_points)
        distance = np.empty(n_points)
        for batch in chunks(n_points, self.size, PROJECTION_BATCH_SIZE):
            if limits is None:
                cuts = initial_cuts(points[batch], segments)
            else:
                cuts = limits[batch]
            nearest = self._nearest_in_batch(
                points[batch], segments, cuts, gaps, rough=rough
            )
            segment[batch] = nearest.segment
            along[batch] = nearest.along
            distance[batch] = nearest.dist
        return Nearest(segment, along, distance)

    def _nearest_in_batch(
        self,
        points: NDArray,
        segments: Segments,
        cuts: NDArray,
        gaps: Any,
        *,
        rough: bool,
    ) -> Nearest:
        """Return each point's foot between the first and the last of its ``cuts``.

        ``cuts`` holds indices of vertices, as `candidates` takes them. The other
        arguments are described in `nearest`.
        """
        # Each candidate is a pair of a point's row and a segment.
        rows, segment, end_distances = self.candidates(points, segments, cuts)
        if len(gaps):
            on_a_curve = ~np.isin(segment, gaps)
            rows = rows[on_a_curve]
            segment = segment[on_a_curve]
            end_distances = end_distances[:, on_a_curve]

        if rough:
            along, distance = _flat_foot(end_distances, segments.length[segment])
        else:
            along, distance = self.foot(points[rows], segments.take(segment))
        return Nearest(segment, along, distance).nearest_per_point(rows)

    def nearest_vertex(self, points: NDArray, vertices: NDArray) -> NDArray:
        """Return the index of each point's nearest vertex."""
        index = np.empty(len(points), dtype=np.intp)
        for batch in chunks(len(points), vertices.size, BATCH_SIZE):
            distances = self.dist(points[batch, None], vertices)
            index[batch] = distances.argmin(axis=1)
        return index

    # Local means.

    def mean_logs(
        self, means: NDArray, blocks: Iterable[Block], median: bool = False
    ) -> MeanSteps:
        """Return the step that ``FrechetMean`` would take from each of several points.

        For a ``median``, the weights are first divided by the distances, which gives
        the step of Weiszfeld's algorithm.
        """
        total_log = np.zeros(means.shape)
        total_weight = np.zeros(len(means))
        for block in blocks:
            sums = self._sum_logs(means, block, median=median)
            total_log[block.mean_indices] += sums.logs
            total_weight[block.mean_indices] += sums.weights
        steps = total_log / (total_weight[:, None] + MIN_TOTAL_WEIGHT)
        return MeanSteps(steps, filled=total_weight > 0)

    def _sum_logs(self, means: NDArray, block: Block, *, median: bool) -> LogSums:
        """Return the weighted sums of the logarithms of a block's points."""
        # Only the pairs of a mean and a point with a non-zero weight are measured.
        rows, columns = np.nonzero(block.weights)
        weights = block.weights[rows, columns]
        base = means[block.mean_indices[rows]]
        logs = self.log(block.points[columns], base)
        if median:
            min_distance = self.precision(length=0.0, points=means) + TINY
            distances = np.maximum(self.norm(logs, base), min_distance)
            weights = weights / distances

        n_pairs = len(rows)
        weights_of_pairs = csr_array(
            (weights, (rows, np.arange(n_pairs))),
            shape=(len(block.mean_indices), n_pairs),
        )
        return LogSums(weights_of_pairs @ logs, weights_of_pairs.sum(axis=1))

    def rough_means(self, near: NDArray, blocks: Iterable[Block]) -> LocalMeans:
        """Return approximate means, by one gradient step from points near them."""
        steps, filled = self.mean_logs(near, blocks)
        return LocalMeans(self.exp(steps, near), filled)

    def extrinsic_means(self, near: NDArray, blocks: Iterable[Block]) -> LocalMeans:
        """Return the means of the coordinates, projected onto the space.

        ``near`` holds a point near each mean. A point of a quotient space has several
        representatives, so each data point is first aligned with ``near``.
        """
        total = np.zeros(near.shape)
        total_weight = np.zeros(len(near))
        for block in blocks:
            rows, columns = np.nonzero(block.weights)
            which = block.mean_indices[rows]
            aligned = self.between(near[which], block.points[columns], fraction=1.0)
            weights = block.weights[rows, columns]
            np.add.at(total, which, weights[:, None] * aligned)
            total_weight[block.mean_indices] += block.weights.sum(axis=1)

        filled = total_weight > 0
        averages = total[filled] / total_weight[filled, None]
        means = near.copy()
        try:
            means[filled] = self.snap(averages)
        except NotImplementedError:
            raise ValueError(
                'mean="extrinsic" needs space.projection, which this space lacks.'
            ) from None
        return LocalMeans(means, filled)


def _flat_foot(end_distances: NDArray, length: NDArray) -> tuple[NDArray, NDArray]:
    """Return the distance along the segment to each foot, and from foot to point.

    ``end_distances``, [2, n], holds each point's distances to the start and to the end
    of its segment. The triangle of the point and the two ends is treated as Euclidean.
    """
    to_start, to_end = end_distances
    # The law of cosines gives the foot on the whole line through the segment.
    numerator = to_start**2 - to_end**2 + length**2
    along_line = numerator / np.maximum(2 * length, TINY)
    along = np.clip(along_line, 0, length)
    squared_distance = to_start**2 + along * (along - 2 * along_line)
    return along, np.sqrt(np.maximum(squared_distance, 0))
