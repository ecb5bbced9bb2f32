"""The nearest point of geodesic segments, on any manifold with a metric.

The foot of x on a geodesic g is where the slope <log of x at g(t), g'(t)> changes
sign. On a sphere or under non-positive curvature it does so at most once on a
segment, so the result is exact. Elsewhere that holds for points near the segment.

The search drops finished rows and assigns in place, so it works on NumPy arrays.
"""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc.geometry._plain.arc import TINY

MAX_STEPS = 100
#: A foot is found to this fraction of its distance plus the segment's length.
TOLERANCE = 1e-9
#: Rounding error of a distance from an arccosine. It matters only beside the curve.
DIST_ERROR = 1e-7


class Segments(NamedTuple):
    """Geodesics from ``start`` to ``end``, with their first unit tangents."""

    start: ndarray
    end: ndarray
    tangent: ndarray
    length: ndarray

    def take(self, index: ndarray) -> Segments:
        """Return the segments with the given indices."""
        return Segments(*(field.take(index, 0) for field in self))


class Nearest(NamedTuple):
    """For each point: its segment, how far along that, and how far off."""

    segment: ndarray
    along: ndarray
    dist: ndarray

    def best_of_each(self, row: ndarray) -> Nearest:
        """Keep the nearest entry of each point in ``row``; of equal ones, the first."""
        least = np.full(row.max() + 1, np.inf)
        np.minimum.at(least, row, self.dist)
        order = np.lexsort((self.segment, self.dist > least[row] * (1 + 1e-13), row))
        best = order[np.diff(row[order], prepend=-1) > 0]
        return Nearest(*(field[best] for field in self))


def quarters(points: ndarray, segments: Segments) -> ndarray:
    """Return, for each point, the vertices that cut the whole path into quarters."""
    cuts = np.unique(np.linspace(0, len(segments.length), 5).astype(int))
    return np.tile(cuts, (len(points), 1))


class SegmentSolver:
    """Finds feet on segments, from the logarithm and exponential of a metric."""

    def __init__(self, space: Any) -> None:
        self.space, self.point_ndim = space, space.point_ndim

    @property
    def metric(self) -> Any:
        """The metric that measures the segments."""
        return self.space.metric

    def segments(self, start: ndarray, end: ndarray) -> Segments:
        """Join points by their shortest geodesics."""
        log = self.metric.log(end, start)
        differ = (start != end).any(axis=tuple(range(-self.point_ndim, 0)))
        # Unlike metric.dist, which may use an arccosine, this resolves tiny lengths.
        length = self.metric.norm(log, start) * differ
        scale = (length > 0) / np.maximum(length, TINY)
        return Segments(start, end, self._expand(scale) * log, length)

    def travel(self, start: ndarray, direction: ndarray, distance: Any) -> ndarray:
        """Return the point at a distance from ``start`` along a unit tangent."""
        return self.metric.exp(self._expand(distance) * direction, start)

    def between(self, start: ndarray, end: ndarray, fraction: float) -> ndarray:
        """Return the point a fraction of the way from ``start`` to a nearby ``end``."""
        return self.metric.exp(fraction * self.metric.log(end, start), start)

    def velocity(self, segments: Segments, along: ndarray) -> ndarray:
        """Return the unit tangent of each segment, at a distance along it."""
        point = self.travel(segments.start, segments.tangent, along)
        return self._velocity_at(segments, along, point)

    def project(self, point: ndarray, start: ndarray, end: ndarray) -> ndarray:
        """Return the feet of points on segments, whose batch axes broadcast."""
        arrays = np.broadcast_arrays(point, start, end)
        shape = arrays[0].shape
        point, start, end = (a.reshape(-1, *shape[-self.point_ndim :]) for a in arrays)
        segments = self.segments(start, end)
        along, _ = self.foot(point, segments)
        return self.travel(start, segments.tangent, along).reshape(shape)

    def foot(self, points: ndarray, segments: Segments) -> tuple[ndarray, ndarray]:
        """Return how far along its own segment each foot is, and how far off.

        Unless the metric has a closed form, the Illinois method finds the slope's root.
        """
        if hasattr(self.metric, "project_to_segment"):
            foot = self.metric.project_to_segment(points, segments.start, segments.end)
            along = self.segments(segments.start, foot).length
            return along, self.segments(foot, points).length

        def measure(rows: ndarray, along: ndarray) -> tuple[ndarray, ndarray]:
            own = segments.take(rows)
            base = self.travel(own.start, own.tangent, along)
            log = self.metric.log(points[rows], base)
            tangent = self._velocity_at(own, along, base)
            return self.metric.inner_product(log, tangent, base), self.metric.norm(
                log, base
            )

        rows, length = np.arange(len(points)), segments.length
        bracket = np.stack([0 * length, length])
        at_ends = measure(np.tile(rows, 2), bracket.ravel())
        slopes, dists = np.reshape(at_ends, (2, 2, -1))
        along, distance = length * (dists[1] < dists[0]), dists.min(axis=0)

        rows = np.flatnonzero((slopes[0] > 0) & (slopes[1] < 0))
        last_side = np.full(len(points), -1)
        for _ in range(MAX_STEPS):
            if not rows.size:
                return along, distance
            (low, high), (rise, fall) = bracket[:, rows], slopes[:, rows]
            along[rows] = low + (high - low) * rise / (rise - fall)
            slope, distance[rows] = measure(rows, along[rows])
            side = (slope < 0).astype(int)
            bracket[side, rows], slopes[side, rows] = along[rows], slope
            # An end of the bracket that stays twice would stall the secant.
            slopes[1 - side, rows] /= np.where(side == last_side[rows], 2, 1)
            last_side[rows] = side
            tolerance = TOLERANCE * (distance[rows] + length[rows])
            rows = rows[np.minimum(np.abs(slope), high - low) > tolerance]
        warnings.warn(
            f"The projection of {rows.size} points did not converge in {MAX_STEPS} "
            "steps.",
            ConvergenceWarning,
            stacklevel=2,
        )
        return along, distance

    def nearest(self, points: ndarray, segments: Segments) -> Nearest:
        """Find each point's foot on a path of consecutive segments."""
        row, segment, _ = self.candidates(points, segments, quarters(points, segments))
        along, distance = self.foot(points[row], segments.take(segment))
        return Nearest(segment, along, distance).best_of_each(row)

    def candidates(
        self, points: ndarray, segments: Segments, cuts: ndarray
    ) -> tuple[ndarray, ndarray, ndarray]:
        """Return rows, segments that may be their nearest, and distances to both ends.

        No part of a stretch of length s, whose ends are a and b away, is nearer than
        (a + b - s) / 2. Stretches that a known vertex beats are dropped, and the others
        halved. A point's first stretches lie between the vertices in its row of
        ``cuts``.
        """
        vertices = np.concatenate([segments.start, segments.end[-1:]])
        arc = np.concatenate([[0.0], np.cumsum(segments.length)])
        table = np.column_stack([self.metric.dist(points, vertices[c]) for c in cuts.T])
        best = table.min(axis=1)
        row = np.repeat(np.arange(len(points)), cuts.shape[1] - 1)
        ends = np.stack([cuts[:, :-1].ravel(), cuts[:, 1:].ravel()])
        away = np.stack([table[:, :-1].ravel(), table[:, 1:].ravel()])
        margin = min(DIST_ERROR, 1e-3 * arc[-1])
        while True:
            bound = (away.sum(axis=0) - (arc[ends[1]] - arc[ends[0]])) / 2
            alive = bound <= best[row] * (1 + 1e-12) + margin
            # Rounding must not drop the stretches beside the best vertex.
            alive |= away.min(axis=0) == best[row]
            row, ends, away = row[alive], ends[:, alive], away[:, alive]
            long = np.flatnonzero(ends[1] - ends[0] > 1)
            if not long.size:
                return row, ends[0], away
            middle = ends[:, long].sum(axis=0) // 2
            distance = self.metric.dist(points[row[long]], vertices[middle])
            np.minimum.at(best, row[long], distance)
            row = np.append(row, row[long])
            ends = np.hstack([ends, [middle, ends[1, long]]])
            away = np.hstack([away, [distance, away[1, long]]])
            ends[1, long], away[1, long] = middle, distance

    def reach(self, points: ndarray, base: ndarray, direction: ndarray) -> float:
        """Return how far along a ray the furthest foot of some points lies."""
        logs = self.metric.log(points, base)
        points = points[self.metric.inner_product(logs, direction, base) > 0]
        if not len(points):
            return 0.0
        length = self.metric.dist(points, base)
        start, tangent, _ = np.broadcast_arrays(base, direction, points)
        rays = Segments(start, self.travel(start, tangent, length), tangent, length)
        return float(self.foot(points, rays)[0].max())

    def _velocity_at(
        self, segments: Segments, along: ndarray, point: ndarray
    ) -> ndarray:
        """Return the unit tangents at points of segments, by facing the further end."""
        forward = along <= segments.length / 2
        far = np.where(self._expand(forward), segments.end, segments.start)
        remaining = np.maximum(along, segments.length - along)
        scale = np.where(forward, 1, -1) / np.where(remaining > 0, remaining, np.inf)
        return self._expand(scale) * self.metric.log(far, point)

    def _expand(self, scalars: Any) -> ndarray:
        """Add the axes that let one number multiply one point."""
        return np.reshape(scalars, np.shape(scalars) + (1,) * self.point_ndim)
