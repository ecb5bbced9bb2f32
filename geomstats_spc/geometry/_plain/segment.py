"""The nearest point of geodesic segments, on any manifold with a metric.

The *foot* of a point x on a segment g is the point of g that is nearest to x. For g
with unit speed, the *slope* is::

    slope(t) = <log_{g(t)} x, g'(t)> = -d/dt dist(g(t), x)^2 / 2.

The slope is positive while g approaches x, so the foot is an end of the segment, or
lies where the slope changes sign. On a sphere or under non-positive curvature the sign
changes at most once on a segment, so the result is exact. On other spaces, the result
is exact for points near the segment.

A *path* is a sequence of segments, each of which starts where the previous segment
ends. A *stretch* is the part of a path between two of its vertices.

This module uses NumPy and not the geomstats back end, because it assigns in place.
"""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc.geometry._plain.arc import TINY

#: The search for a foot gives up after this many steps. It usually takes about ten.
MAX_STEPS = 100
#: A foot's tolerance is FOOT_TOLERANCE * (distance to the point + segment length).
FOOT_TOLERANCE = 1e-9
#: Distances to two segments count as equal if they differ by less than this fraction.
TIE_TOLERANCE = 1e-13
#: The search of a path first cuts it into this many stretches.
N_FIRST_STRETCHES = 4
#: The rounding error of a distance that comes from an arccosine. It matters only for
#: points very near the path.
DIST_ERROR = 1e-7
#: Cap on `DIST_ERROR` in `SegmentSolver.candidates`, as a fraction of the path's
#: length. Without the cap, that search would keep every segment of a tiny path.
MAX_DIST_ERROR_FRACTION = 1e-3
#: The relative rounding error that is allowed for in any distance.
RELATIVE_DIST_ERROR = 1e-12


class Segments(NamedTuple):
    """Geodesic segments."""

    #: The first and the last point of each segment.
    start: ndarray
    end: ndarray
    #: The unit tangent at the start; zero for a segment of length zero.
    tangent: ndarray
    length: ndarray

    def take(self, index: ndarray) -> Segments:
        """Return the segments with the given indices."""
        return Segments(
            self.start.take(index, axis=0),
            self.end.take(index, axis=0),
            self.tangent.take(index, axis=0),
            self.length.take(index, axis=0),
        )


class Nearest(NamedTuple):
    """Feet of points on segments of a path.

    A point may have several candidate feet, until `nearest_per_point` selects one.
    """

    #: The index of the segment that holds each foot.
    segment: ndarray
    #: The distance from the start of that segment to the foot.
    along: ndarray
    #: The distance from the point to its foot.
    dist: ndarray

    def nearest_per_point(self, point_index: ndarray) -> Nearest:
        """Return the nearest foot of each point. Ties go to the first segment.

        ``point_index`` holds the index of each foot's point.
        """
        least_dist = np.full(point_index.max() + 1, np.inf)
        np.minimum.at(least_dist, point_index, self.dist)
        is_beaten = self.dist > least_dist[point_index] * (1 + TIE_TOLERANCE)

        # Sort by point, then with the feet that tie for nearest first, then by segment.
        order = np.lexsort((self.segment, is_beaten, point_index))
        is_first_of_point = np.diff(point_index[order], prepend=-1) > 0
        best = order[is_first_of_point]
        return Nearest(self.segment[best], self.along[best], self.dist[best])


class Candidates(NamedTuple):
    """Pairs (point, segment) in which the segment may hold the point's foot."""

    #: The index of the point, [n_pairs].
    row: ndarray
    #: The index of the segment, [n_pairs].
    segment: ndarray
    #: The distances from the point to the segment's start and end, [2, n_pairs].
    dist_to_ends: ndarray


class _Stretches(NamedTuple):
    """Pairs of a point and a stretch of a path."""

    #: The index of the point.
    row: ndarray
    #: The indices of the vertices at the two ends of the stretch.
    first: ndarray
    last: ndarray
    #: The distances from the point to those vertices.
    dist_to_first: ndarray
    dist_to_last: ndarray

    def where(self, mask: ndarray) -> _Stretches:
        """Return the pairs that a mask selects."""
        return _Stretches._make(field[mask] for field in self)

    def split(self, index: ndarray, middle: ndarray, dist: ndarray) -> _Stretches:
        """Return the pairs, with each stretch in ``index`` split in two.

        The cuts are at the vertices ``middle``, which lie ``dist`` from the points.
        The first half takes the place of its stretch, and the second is appended.
        """
        last = np.append(self.last, self.last[index])
        last[index] = middle
        dist_to_last = np.append(self.dist_to_last, self.dist_to_last[index])
        dist_to_last[index] = dist
        return _Stretches(
            row=np.append(self.row, self.row[index]),
            first=np.append(self.first, middle),
            last=last,
            dist_to_first=np.append(self.dist_to_first, dist),
            dist_to_last=dist_to_last,
        )


class _Bracket:
    """For each point, an interval of its segment in which the slope changes sign.

    The intervals shrink by the Illinois method, a variant of regula falsi. The slope is
    positive at ``low``, and negative at ``high``.
    """

    def __init__(
        self, length: ndarray, start_slope: ndarray, end_slope: ndarray
    ) -> None:
        self.low = np.zeros(len(length))
        self.high = length.copy()
        self.low_slope = start_slope.copy()
        self.high_slope = end_slope.copy()
        #: Which end of each interval the last step moved. At first, neither.
        self.low_moved_last = np.zeros(len(length), dtype=bool)
        self.high_moved_last = np.zeros(len(length), dtype=bool)

    def width(self, rows: ndarray) -> ndarray:
        """Return the widths of the intervals in the given rows."""
        return self.high[rows] - self.low[rows]

    def secant_root(self, rows: ndarray) -> ndarray:
        """Return where the line through the slopes at both ends crosses zero."""
        low_slope = self.low_slope[rows]
        fall = low_slope - self.high_slope[rows]
        return self.low[rows] + self.width(rows) * low_slope / fall

    def narrow(self, rows: ndarray, along: ndarray, slope: ndarray) -> None:
        """Narrow the given intervals, using the ``slope`` measured at ``along``."""
        moves_high = slope < 0
        moves_low = ~moves_high
        self.high[rows[moves_high]] = along[moves_high]
        self.high_slope[rows[moves_high]] = slope[moves_high]
        self.low[rows[moves_low]] = along[moves_low]
        self.low_slope[rows[moves_low]] = slope[moves_low]

        # The Illinois rule: halve the slope at an end that has stayed twice in a row.
        low_stayed_twice = moves_high & self.high_moved_last[rows]
        high_stayed_twice = moves_low & self.low_moved_last[rows]
        self.low_slope[rows[low_stayed_twice]] /= 2
        self.high_slope[rows[high_stayed_twice]] /= 2
        self.high_moved_last[rows] = moves_high
        self.low_moved_last[rows] = moves_low


def initial_cuts(points: ndarray, segments: Segments) -> ndarray:
    """Return the indices of the vertices that cut a path into quarters.

    They are repeated for each point, so the result has shape [n_points, n_cuts].
    """
    n_segments = len(segments.length)
    cuts = np.linspace(0, n_segments, N_FIRST_STRETCHES + 1).astype(int)
    return np.tile(np.unique(cuts), (len(points), 1))


class SegmentSolver:
    """Finds feet on segments, from the logarithm and exponential of a metric."""

    def __init__(self, space: Any) -> None:
        self.space = space
        self.point_ndim = space.point_ndim

    @property
    def metric(self) -> Any:
        """The metric that measures the segments."""
        return self.space.metric

    def segments(self, start: ndarray, end: ndarray) -> Segments:
        """Return the shortest geodesics from each start to its end."""
        log = self.metric.log(end, start)
        point_axes = tuple(range(-self.point_ndim, 0))
        ends_differ = np.any(start != end, axis=point_axes)
        # Unlike metric.dist, which may use an arccosine, this resolves tiny lengths.
        length = np.where(ends_differ, self.metric.norm(log, start), 0.0)
        scale = np.where(length > 0, 1 / np.maximum(length, TINY), 0.0)
        tangent = self._add_point_axes(scale) * log
        return Segments(start, end, tangent, length)

    def travel(self, start: ndarray, direction: ndarray, distance: Any) -> ndarray:
        """Return the point at a distance from ``start`` along a unit tangent."""
        step = self._add_point_axes(distance) * direction
        return self.metric.exp(step, start)

    def between(self, start: ndarray, end: ndarray, fraction: float) -> ndarray:
        """Return the point a fraction of the way from ``start`` to a nearby ``end``."""
        step = fraction * self.metric.log(end, start)
        return self.metric.exp(step, start)

    def velocity(self, segments: Segments, along: ndarray) -> ndarray:
        """Return the unit tangent of each segment, at a distance along it."""
        point = self.travel(segments.start, segments.tangent, along)
        return self._velocity_at(segments, along, point)

    def project(self, point: ndarray, start: ndarray, end: ndarray) -> ndarray:
        """Return the feet of points on segments, whose batch axes broadcast."""
        point, start, end = np.broadcast_arrays(point, start, end)
        point_shape = point.shape[-self.point_ndim :]
        flat_shape = (-1, *point_shape)
        segments = self.segments(start.reshape(flat_shape), end.reshape(flat_shape))
        along, _ = self.foot(point.reshape(flat_shape), segments)
        feet = self.travel(segments.start, segments.tangent, along)
        return feet.reshape(point.shape)

    def foot(self, points: ndarray, segments: Segments) -> tuple[ndarray, ndarray]:
        """Find the foot of each point on the segment with the same index.

        Return the distance along the segment to the foot, and the distance from the
        foot to the point. If the metric has a closed form for the foot, it is used.
        """
        if not hasattr(self.metric, "project_to_segment"):
            return self._search_for_foot(points, segments)
        feet = self.metric.project_to_segment(points, segments.start, segments.end)
        along = self.segments(segments.start, feet).length
        distance = self.segments(feet, points).length
        return along, distance

    def nearest(self, points: ndarray, segments: Segments) -> Nearest:
        """Return each point's foot on a path."""
        candidates = self.candidates(points, segments, initial_cuts(points, segments))
        along, distance = self.foot(
            points[candidates.row], segments.take(candidates.segment)
        )
        feet = Nearest(candidates.segment, along, distance)
        return feet.nearest_per_point(candidates.row)

    def candidates(
        self, points: ndarray, segments: Segments, cuts: ndarray
    ) -> Candidates:
        """Return, for each point, the segments that may hold its foot on a path.

        Let a stretch have length s, and ends at distances d0 and d1 from a point x. By
        the triangle inequality, all of the stretch is at least (d0 + d1 - s) / 2 from
        x. A stretch is dropped if some vertex is known to be nearer than this bound.
        The other stretches are halved, until each is a single segment.

        ``cuts``, [n_points, n_cuts], holds indices of vertices. The search for point i
        starts with the stretches between consecutive entries of ``cuts[i]``.
        """
        vertices = np.concatenate([segments.start, segments.end[-1:]])
        arc_length = np.concatenate([[0.0], np.cumsum(segments.length)])
        dist_error = min(DIST_ERROR, MAX_DIST_ERROR_FRACTION * arc_length[-1])

        columns = [self.metric.dist(points, vertices[cut]) for cut in cuts.T]
        dist_to_cuts = np.column_stack(columns)
        least_dist = dist_to_cuts.min(axis=1)
        stretches = _Stretches(
            row=np.repeat(np.arange(len(points)), cuts.shape[1] - 1),
            first=cuts[:, :-1].ravel(),
            last=cuts[:, 1:].ravel(),
            dist_to_first=dist_to_cuts[:, :-1].ravel(),
            dist_to_last=dist_to_cuts[:, 1:].ravel(),
        )
        while True:
            stretches = _drop_far(stretches, arc_length, least_dist, dist_error)
            to_split = np.flatnonzero(stretches.last - stretches.first > 1)
            if not to_split.size:
                break
            rows = stretches.row[to_split]
            middle = (stretches.first[to_split] + stretches.last[to_split]) // 2
            dist_to_middle = self.metric.dist(points[rows], vertices[middle])
            np.minimum.at(least_dist, rows, dist_to_middle)
            stretches = stretches.split(to_split, middle, dist_to_middle)

        dist_to_ends = np.stack([stretches.dist_to_first, stretches.dist_to_last])
        return Candidates(stretches.row, stretches.first, dist_to_ends)

    def reach(self, points: ndarray, base: ndarray, direction: ndarray) -> float:
        """Project points onto a geodesic ray, and return how far the furthest lands.

        The ray leaves ``base`` along the unit tangent ``direction``. Each point's foot
        is sought only up to the point's own distance from ``base``. Under positive
        curvature that can be too short: on a sphere, for points over 90 degrees away.
        """
        logs = self.metric.log(points, base)
        is_ahead = self.metric.inner_product(logs, direction, base) > 0
        points_ahead = points[is_ahead]
        if not len(points_ahead):
            return 0.0

        length = self.metric.dist(points_ahead, base)
        start = np.broadcast_to(base, points_ahead.shape)
        tangent = np.broadcast_to(direction, points_ahead.shape)
        end = self.travel(start, tangent, length)
        along, _ = self.foot(points_ahead, Segments(start, end, tangent, length))
        return float(along.max())

    def _search_for_foot(
        self, points: ndarray, segments: Segments
    ) -> tuple[ndarray, ndarray]:
        """Compute `foot` without a closed form, by finding the root of the slope."""
        n_points = len(points)
        length = segments.length

        # Both ends of every segment are measured in one call of the metric.
        twice = np.tile(np.arange(n_points), 2)
        at_ends = np.concatenate([np.zeros(n_points), length])
        slopes, dists = self._slope_and_dist(
            points[twice], segments.take(twice), at_ends
        )
        start_slope, end_slope = slopes.reshape(2, n_points)
        start_dist, end_dist = dists.reshape(2, n_points)

        # The foot is the nearer end, unless the slope changes sign between the ends.
        along = np.where(end_dist < start_dist, length, 0.0)
        distance = np.minimum(start_dist, end_dist)
        rows = np.flatnonzero((start_slope > 0) & (end_slope < 0))

        bracket = _Bracket(length, start_slope, end_slope)
        for _ in range(MAX_STEPS):
            if not rows.size:
                break
            width = bracket.width(rows)
            trial = bracket.secant_root(rows)
            slope, trial_dist = self._slope_and_dist(
                points[rows], segments.take(rows), trial
            )
            along[rows] = trial
            distance[rows] = trial_dist
            bracket.narrow(rows, trial, slope)

            # Both |slope| and the width are lengths that estimate the remaining error.
            # In a flat space, |slope| is exactly the distance from the trial to the
            # foot.
            tolerance = FOOT_TOLERANCE * (trial_dist + length[rows])
            is_unfinished = np.minimum(np.abs(slope), width) > tolerance
            rows = rows[is_unfinished]

        if rows.size:
            warnings.warn(
                f"The projection of {rows.size} points did not converge in {MAX_STEPS} "
                "steps.",
                ConvergenceWarning,
                stacklevel=3,
            )
        return along, distance

    def _slope_and_dist(
        self, points: ndarray, segments: Segments, along: ndarray
    ) -> tuple[ndarray, ndarray]:
        """Return the slope, and the distance to each point, part way along segments."""
        base = self.travel(segments.start, segments.tangent, along)
        log = self.metric.log(points, base)
        tangent = self._velocity_at(segments, along, base)
        slope = self.metric.inner_product(log, tangent, base)
        distance = self.metric.norm(log, base)
        return slope, distance

    def _velocity_at(
        self, segments: Segments, along: ndarray, point: ndarray
    ) -> ndarray:
        """Return the unit tangents at the points that lie ``along`` the segments.

        Each tangent is the normalised logarithm of the far endpoint, since the
        logarithm of the near endpoint may be zero.
        """
        in_first_half = along <= segments.length / 2
        far_endpoint = np.where(
            self._add_point_axes(in_first_half), segments.end, segments.start
        )
        log = self.metric.log(far_endpoint, point)

        sign = np.where(in_first_half, 1, -1)
        log_length = np.maximum(along, segments.length - along)
        # Dividing by infinity gives a segment of length zero the tangent zero.
        scale = sign / np.where(log_length > 0, log_length, np.inf)
        return self._add_point_axes(scale) * log

    def _add_point_axes(self, scalars: Any) -> ndarray:
        """Append axes of length 1 to scalars, so that they broadcast against points."""
        point_axes = (1,) * self.point_ndim
        return np.reshape(scalars, np.shape(scalars) + point_axes)


def _drop_far(
    stretches: _Stretches, arc_length: ndarray, least_dist: ndarray, dist_error: float
) -> _Stretches:
    """Return the stretches that may come as near to their points as a known vertex.

    ``arc_length`` is the length of the path up to each vertex. ``least_dist`` is the
    distance from each point to the nearest vertex that has been measured so far.
    ``dist_error`` is the absolute rounding error to allow for in a distance.
    """
    length = arc_length[stretches.last] - arc_length[stretches.first]
    lower_bound = (stretches.dist_to_first + stretches.dist_to_last - length) / 2
    dist_to_beat = least_dist[stretches.row]
    may_be_nearer = lower_bound <= dist_to_beat * (1 + RELATIVE_DIST_ERROR) + dist_error

    # Rounding must not drop the stretches on either side of the nearest vertex.
    dist_to_nearer_end = np.minimum(stretches.dist_to_first, stretches.dist_to_last)
    has_nearest_vertex = dist_to_nearer_end == dist_to_beat
    return stretches.where(may_be_nearer | has_nearest_vertex)
