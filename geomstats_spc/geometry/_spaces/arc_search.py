"""Exact search for the nearest of many arcs of great circles.

A *run* is a slice of about sqrt(T) consecutive segments, out of T. Three stages narrow
the search, and the first two discard only segments that provably cannot be nearest:

1. Each run is enclosed in a ball. A point skips every ball that is further away than
   the centre of some other ball.
2. A matrix product with the vertices gives the cosine of the distance to each segment
   of the remaining runs.
3. A cosine cannot resolve distances below 1e-8. So the segments whose cosine is largest
   to within rounding, called the *contenders*, are compared by their true distance.

The cost is O(n sqrt(T) dim) for points near the segments, and O(n T dim) at worst.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import (
    CACHE_SIZE,
    ROUNDING,
    TINY,
    NDArray,
    at_most,
    chunks,
    dist,
    dot,
    travel,
)
from geomstats_spc.geometry._plain.segment import Nearest, Segments
from geomstats_spc.geometry._spaces.arc_foot import feet_on_arcs

#: Distances that differ by less than this are tied. Ties go to the first segment.
TIE_DISTANCE = 2e-15
#: A bound on the error of an angle that was computed from its cosine.
ARCCOS_ERROR = 2e-7
#: Stage 1 is skipped for at most this many (point, segment) pairs, where it is too slow
#: to pay off.
MAX_PAIRS_WITHOUT_BALLS = 4 * CACHE_SIZE
#: Stage 1 is also skipped for at most this many segments, however many points there
#: are.
MAX_SEGMENTS_WITHOUT_BALLS = 32
#: A run has sqrt(T * factor) segments, where factor = MIN_RUN_FACTOR + n_coordinates
#: / COORDINATES_PER_RUN_FACTOR. This is the constant term.
MIN_RUN_FACTOR = 0.3
#: Each run copies the points that may be nearest to it. Copying costs more in high
#: dimension, so the runs are longer and fewer there.
COORDINATES_PER_RUN_FACTOR = 200
#: The maximum number of pairs of a point and a ball in one batch, which bounds the
#: memory.
MAX_POINT_BALL_PAIRS = 32 * CACHE_SIZE
#: The contenders are measured once there are more than this many per point, so that
#: points which tie with many segments do not fill the memory.
MAX_CONTENDERS_PER_POINT = 4
#: The maximum number of coordinates of the points whose feet are computed at once.
#: Several arrays of this size are in use together, and should fit the processor's
#: cache.
FEET_BATCH_SIZE = CACHE_SIZE // 2


def nearest(points: NDArray, segments: Segments) -> Nearest:
    """Return the nearest point of any segment, for points of shape [n, dim + 1]."""
    n_points = len(points)
    segment = np.empty(n_points, dtype=np.intp)
    along = np.empty(n_points)
    distance = np.full(n_points, np.inf)
    search = _Search(segments, n_points)
    for batch in chunks(n_points, len(search.runs), MAX_POINT_BALL_PAIRS):
        # These slices are views, so the search writes into the whole arrays.
        best = Nearest(segment[batch], along[batch], distance[batch])
        search.improve(best, points[batch])
    return Nearest(segment, along, distance)


def beside_nearest_vertex(
    points: NDArray, segments: Segments, limits: NDArray
) -> Nearest:
    """Return each point's foot on the two segments that meet at its nearest vertex.

    ``limits``, [n_points, 2], holds the first and the last vertex to search for each
    point.
    """
    first_vertex, last_vertex = limits.T
    vertices = np.vstack([segments.start, segments.end[-1:]])
    vertex = _nearest_vertex_between(points, vertices, first_vertex, last_vertex)
    segment_before = np.maximum(vertex - 1, first_vertex)
    segment_after = np.minimum(vertex, last_vertex - 1)

    before = feet_on_arcs(points, segments, segment_before)
    after = feet_on_arcs(points, segments, segment_after)
    after_is_nearer = after.dist < before.dist - TIE_DISTANCE
    return Nearest(
        np.where(after_is_nearer, segment_after, segment_before),
        np.where(after_is_nearer, after.along, before.along),
        np.where(after_is_nearer, after.dist, before.dist),
    )


def _nearest_vertex_between(
    points: NDArray, vertices: NDArray, first: NDArray, last: NDArray
) -> NDArray:
    """Return each point's nearest vertex with an index from ``first`` to ``last``."""
    # The nearest vertex v to a point x has the greatest <x, v> - |v|^2 / 2. Both x and
    # v are taken relative to the first vertex, which keeps the precision for a tiny
    # curve.
    origin = vertices[0]
    vertex_offsets = vertices - origin
    half_squares = dot(vertex_offsets, vertex_offsets) / 2

    n_points, n_coordinates = points.shape
    n_allowed = np.max(last - first, initial=0) + 1
    steps = np.arange(n_allowed)
    # If a point has few allowed vertices, gathering their coordinates is faster than a
    # product with all the vertices.
    gather_is_faster = n_allowed * n_coordinates < len(vertices)

    nearest_vertex = np.empty(n_points, dtype=np.intp)
    for batch in chunks(n_points, n_allowed):
        allowed = np.minimum(first[batch, None] + steps, last[batch, None])
        point_offsets = points[batch] - origin
        if gather_is_faster:
            allowed_offsets = vertex_offsets.take(allowed, axis=0)
            products = (allowed_offsets @ point_offsets[..., None])[..., 0]
        else:
            all_products = point_offsets @ vertex_offsets.T
            products = np.take_along_axis(all_products, allowed, axis=1)
        closeness = products - half_squares.take(allowed)
        best_step = closeness.argmax(axis=1)
        nearest_vertex[batch] = np.minimum(first[batch] + best_step, last[batch])
    return nearest_vertex


class _Balls(NamedTuple):
    """The balls that enclose the runs."""

    #: The centres, [n_runs, dim + 1]. Each centre lies on its run.
    centers: NDArray
    #: Their radii, [n_runs].
    radii: NDArray


class _Contenders(NamedTuple):
    """Pairs of a point and a segment that may be the nearest to it."""

    #: The index of the point.
    row: NDArray
    #: The index of the segment.
    segment: NDArray
    #: c |c|, where c is the cosine of the distance from the point to the segment.
    score: NDArray


class _Search:
    """The three stages of the search, prepared for one set of segments."""

    def __init__(self, segments: Segments, n_points: int) -> None:
        self._segments = segments
        n_segments, n_coordinates = segments.start.shape
        self._length_cosine = np.cos(segments.length)[:, None]
        self._length_cosecant = 1 / np.maximum(np.sin(segments.length), TINY)[:, None]

        # The rounding error of a score. It grows as a segment nears half a circle,
        # because its ends then say little about the points between them.
        longest = segments.length.max()
        self._score_error = ROUNDING * np.sqrt(n_coordinates) / np.cos(longest / 2)

        meets_next = (segments.end[:-1] == segments.start[1:]).all(axis=1)
        self._meets_next = np.append(meets_next, False)

        run_length = _run_length(n_points, n_segments, n_coordinates)
        self.runs = list(chunks(n_segments, row_size=1, size=run_length))
        self._balls: _Balls | None = None
        if len(self.runs) > 1:
            self._balls = _enclose(segments, self.runs)

    def improve(self, best: Nearest, points: NDArray) -> None:
        """Overwrite each point's entries in ``best`` if a segment is nearer to it."""
        n_coordinates = points.shape[1]
        for contenders in self._contenders(points):
            for batch in chunks(len(contenders.row), n_coordinates, FEET_BATCH_SIZE):
                rows = contenders.row[batch]
                segment = contenders.segment[batch]
                measured = self._measure(points.take(rows, axis=0), segment)
                _keep_nearest(best, rows, measured)

    def _runs_and_rows(self, points: NDArray) -> Iterator[tuple[slice, NDArray]]:
        """Yield each run in order, with the rows that may be nearest to it (stage 1).

        A run is yielded several times if it has many rows.
        """
        if self._balls is None:
            may_be_nearest = np.ones((1, len(points)), dtype=bool)
        else:
            may_be_nearest = _candidate_balls(points, self._balls)
        for run, mask in zip(self.runs, may_be_nearest):
            rows = np.flatnonzero(mask)
            n_segments = run.stop - run.start
            for batch in chunks(len(rows), n_segments):
                yield run, rows[batch]

    def _contenders(self, points: NDArray) -> Iterator[_Contenders]:
        """Yield the pairs whose score is the best to within rounding (stage 2)."""
        # For each point, the best score so far, minus the rounding error.
        required_score = np.full(len(points), -np.inf)
        pending: list[_Contenders] = []
        n_pending = 0
        for run, rows in self._runs_and_rows(points):
            if n_pending > MAX_CONTENDERS_PER_POINT * len(points):
                yield _still_contending(pending, required_score)
                pending = []
                n_pending = 0

            scores = self._scores(_take_rows(points, rows), run)
            required_in_run = scores.max(axis=0) - self._score_error
            required = np.maximum(required_score[rows], required_in_run)
            required_score[rows] = required

            # This is np.nonzero, which is slower on a 2-D array than on a flat array.
            flat_index = np.flatnonzero(scores >= required)
            segment_in_run = flat_index // len(rows)
            column = flat_index - segment_in_run * len(rows)
            contenders = _Contenders(
                row=rows[column],
                segment=run.start + segment_in_run,
                score=scores.take(flat_index),
            )
            pending.append(contenders)
            n_pending += len(flat_index)
        yield _still_contending(pending, required_score)

    def _scores(self, points: NDArray, run: slice) -> NDArray:
        """Return c |c|, where c is the cosine of each distance to each segment.

        The shape is [n_segments_in_run, n_points]. The score orders the segments as c
        does, and needs no square root.
        """
        start = self._segments.start[run]
        end = self._segments.end[run]
        is_unbroken = self._meets_next[run][:-1].all()
        if is_unbroken:
            vertices = np.concatenate([start, end[-1:]])
            vertex_cosines = vertices @ points.T
            start_cosine = vertex_cosines[:-1]
            end_cosine = vertex_cosines[1:]
        else:
            start_cosine = start @ points.T
            end_cosine = end @ points.T
        near_cosine = np.maximum(start_cosine, end_cosine)
        far_cosine = np.minimum(start_cosine, end_cosine)

        # The point's component along the tangent that leaves the segment at its nearer
        # end. If it is positive, that end is the foot, and c is near_cosine. Otherwise
        # the foot is inside the segment, and c^2 = near_cosine^2 + outward^2.
        outward = near_cosine * self._length_cosine[run]
        outward -= far_cosine
        outward *= self._length_cosecant[run]

        # This is the hottest loop of a large fit, so the arrays are reused.
        inward = at_most(outward, limit=0.0, out=outward)
        scores = np.abs(near_cosine, out=far_cosine)
        scores *= near_cosine
        scores += np.square(inward, out=inward)
        return scores

    def _measure(self, points: NDArray, segment: NDArray) -> Nearest:
        """Return each point's foot on its own segment (stage 3).

        A vertex that two segments share belongs to the second. So a foot at the end of
        the first segment has its distance raised by twice `TIE_DISTANCE`, so that it
        loses the tie.
        """
        along, distance, rows_at_end = feet_on_arcs(points, self._segments, segment)
        end_is_shared = self._meets_next[segment[rows_at_end]]
        distance[rows_at_end[end_is_shared]] += 2 * TIE_DISTANCE
        return Nearest(segment, along, distance)


def _run_length(n_points: int, n_segments: int, n_coordinates: int) -> int:
    """Return the number of segments per run, or all of them if balls save no time."""
    few_pairs = n_points * n_segments <= MAX_PAIRS_WITHOUT_BALLS
    if few_pairs or n_segments <= MAX_SEGMENTS_WITHOUT_BALLS:
        return n_segments
    factor = MIN_RUN_FACTOR + n_coordinates / COORDINATES_PER_RUN_FACTOR
    return int(np.sqrt(n_segments * factor))


def _enclose(segments: Segments, runs: list[slice]) -> _Balls:
    """Return a ball around each run, centred halfway along its middle segment."""
    half_lengths = segments.length / 2
    midpoints = travel(segments.start, segments.tangent, half_lengths)
    run_starts = np.array([run.start for run in runs])
    run_stops = np.array([run.stop for run in runs])
    centers = midpoints[(run_starts + run_stops) // 2]

    center_of_segment = centers.repeat(run_stops - run_starts, axis=0)
    max_distance_from_center = half_lengths + dist(midpoints, center_of_segment)
    radii = np.maximum.reduceat(max_distance_from_center, run_starts)
    return _Balls(centers, radii)


def _candidate_balls(points: NDArray, balls: _Balls) -> NDArray:
    """Return whether each ball comes as near to each point as the nearest centre does.

    The shape is [n_balls, n_points]. If the nearest centre is at the distance d, a ball
    of radius r is a candidate if its own centre is at most d + r away.
    """
    n_balls = len(balls.centers)
    radii = np.minimum(balls.radii + ARCCOS_ERROR, np.pi)
    # The product of a ball's row with the column (cos d, sin d, 1) is cos(d + r), minus
    # an allowance for rounding.
    coefficients = np.column_stack(
        [np.cos(radii), -np.sin(radii), np.full(n_balls, -ROUNDING)]
    )

    is_candidate = np.empty((n_balls, len(points)), dtype=bool)
    for batch in chunks(len(points), n_balls):
        cosines = balls.centers @ points[batch].T
        nearest_cosine = cosines.max(axis=0)
        nearest_sine = np.sqrt(np.abs(1 - nearest_cosine * nearest_cosine))
        ones = np.ones(len(nearest_cosine))
        least_cosines = coefficients @ np.array([nearest_cosine, nearest_sine, ones])
        np.greater_equal(cosines, least_cosines, out=is_candidate[:, batch])

        # cos(d + r) stops decreasing at pi, so a point for which d + r can exceed pi
        # keeps all the balls.
        too_far = np.flatnonzero(nearest_cosine <= -np.cos(radii.max()))
        if too_far.size:
            is_candidate[:, batch.start + too_far] = True
    return is_candidate


def _take_rows(points: NDArray, rows: NDArray) -> NDArray:
    """Return ``points[rows]`` for increasing rows; a view if they are consecutive."""
    first = rows[0]
    last = rows[-1]
    if last - first + 1 == len(rows):
        return points[first : last + 1]
    return points.take(rows, axis=0)


def _still_contending(
    pending: list[_Contenders], required_score: NDArray
) -> _Contenders:
    """Return the pending pairs that no segment of a later run has clearly beaten."""
    row = np.concatenate([contenders.row for contenders in pending])
    segment = np.concatenate([contenders.segment for contenders in pending])
    score = np.concatenate([contenders.score for contenders in pending])
    kept = np.flatnonzero(score >= required_score[row])
    return _Contenders(row[kept], segment[kept], score[kept])


def _keep_nearest(best: Nearest, rows: NDArray, measured: Nearest) -> None:
    """Update ``best`` with the measured feet that are nearer by more than a tie.

    ``rows`` holds the point of each measured foot. A tie goes to the first foot.
    """
    old_distance = best.dist[rows]
    np.minimum.at(best.dist, rows, measured.dist)
    new_distance = best.dist[rows]
    ties_with_best = measured.dist <= new_distance + TIE_DISTANCE
    has_improved = new_distance < old_distance - TIE_DISTANCE
    # If a row is assigned several times, NumPy keeps the last value. So the order is
    # reversed.
    winners = np.flatnonzero(ties_with_best & has_improved)[::-1]
    best.segment[rows[winners]] = measured.segment[winners]
    best.along[rows[winners]] = measured.along[winners]
