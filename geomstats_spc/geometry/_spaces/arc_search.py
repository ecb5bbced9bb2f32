"""Exact search for the nearest of many arcs of great circles.

Three stages narrow the search, and the first two only discard segments that
provably lose:

1. Runs of about sqrt(T) consecutive segments are enclosed in balls, and a point
   skips each ball that is further away than some ball's centre.
2. Two matrix products give the cosine of the distance to each remaining segment.
3. A cosine cannot tell distances below 1e-8 apart, so the segments that are best
   to within rounding are compared by their true distance.

The cost is O(n sqrt(T) dim) for points near the segments, and O(n T dim) at worst.
"""

from collections.abc import Iterator

import numpy as np

from geomstats_spc.geometry._arrays import (
    CACHE_SIZE,
    ROUNDING,
    NDArray,
    at_most,
    chunks,
    dist,
    dot,
    norm,
)
from geomstats_spc.geometry._plain.segment import Nearest, Segments

#: Distances this close are a tie, which the first segment wins.
TIE = 2e-15
#: Error of an angle that was computed from its cosine.
ARCCOS_ERROR = 2e-7
#: Below this many point-segment pairs, the balls cost more than they save.
DIRECT_PAIRS = 4 * CACHE_SIZE


def nearest(points: NDArray, segments: Segments) -> Nearest:
    """Find the nearest point of any segment, for points of shape [n, dim + 1]."""
    n_points = len(points)
    found = Nearest(np.empty(n_points, np.intp), np.empty(n_points), np.empty(n_points))
    search = _Search(segments, n_points)
    for batch in chunks(n_points, len(search.runs), 32 * CACHE_SIZE):
        search.fill(points[batch], Nearest(*(column[batch] for column in found)))
    return found


def beside_nearest_vertex(
    points: NDArray, segments: Segments, limits: NDArray
) -> Nearest:
    """Try only the two segments at each point's nearest vertex, within its limits."""
    vertices = np.vstack([segments.start, segments.end[-1:]])
    (low, high), offsets = limits.T, vertices - vertices[0]
    half_square, vertex = dot(offsets, offsets) / 2, np.empty(len(points), np.intp)
    steps = np.arange(np.max(high - low, initial=0) + 1)
    for part in chunks(len(points), len(steps)):
        index, own = np.minimum(low[part, None] + steps, high[part, None]), points[part]
        # Gathering a few coordinates for each point beats a table of all the vertices.
        if len(steps) * points.shape[1] < len(vertices):
            score = np.einsum("nki,ni->nk", offsets.take(index, 0), own - vertices[0])
        else:
            score = np.take_along_axis((own - vertices[0]) @ offsets.T, index, 1)
        vertex[part] = low[part] + (score - half_square[index]).argmax(axis=1)
    both = np.array([np.maximum(vertex - 1, low), np.minimum(vertex, high - 1)])
    along, distance, _ = foot(np.vstack([points, points]), segments, both.ravel())
    best = np.arange(len(points))
    best += len(points) * (distance[len(points) :] < distance[: len(points)] - TIE)
    return Nearest(both.take(best), along[best], distance[best])


class _Search:
    """The three stages, prepared for one set of segments."""

    def __init__(self, segments: Segments, n_points: int) -> None:
        self.segments = segments
        start, tangent, half = segments.start, segments.tangent, segments.length / 2
        self.cos, self.sin = np.cos(half)[:, None], np.sin(half)[:, None]
        self.middle = self.cos * start + self.sin * tangent
        self.along = self.cos * tangent - self.sin * start
        # A segment that stops where the next one starts leaves that vertex to it.
        self.handicap = np.zeros(len(start))
        self.handicap[:-1] = 2 * TIE * (segments.end[:-1] == start[1:]).all(axis=1)

        count, size = start.shape
        self.runs = [slice(0, count)]
        if n_points * count > DIRECT_PAIRS and count > 32:
            # Each run gathers its points, which costs more in high dimension.
            step = int(np.sqrt(count * (0.3 + size / 200)))
            self.runs = list(chunks(count, 1, step))
            self.centers = self.middle[
                [(run.start + run.stop) // 2 for run in self.runs]
            ]
            reach = half + dist(
                self.middle, np.repeat(self.centers, step, axis=0)[:count]
            )
            self.radii = np.maximum.reduceat(reach, np.arange(0, count, step))

    def fill(self, points: NDArray, found: Nearest) -> None:
        """Write each point's nearest segment, angle and distance into ``found``."""
        found.dist[:] = np.inf
        for rows, segment in self._contenders(points):
            for part in chunks(len(rows), points.shape[1], CACHE_SIZE // 2):
                pairs = self._measure(points.take(rows[part], 0), segment[part])
                _keep_nearest(found, rows[part], pairs)

    def _contenders(self, points: NDArray) -> Iterator[tuple[NDArray, NDArray]]:
        """Yield the rows and segments whose cosine is best to within rounding."""
        slack = ROUNDING * np.sqrt(points.shape[1])
        needed = np.full(len(points), -np.inf)
        pending: list[tuple[NDArray, NDArray, NDArray]] = []
        n_pending = 0

        def flush() -> tuple[NDArray, NDArray]:
            rows, segment, score = map(np.concatenate, zip(*pending))
            pending.clear()
            alive = np.flatnonzero(score >= needed[rows])
            return rows[alive], segment[alive]

        for run, rows in self._visits(points):
            # A point that ties with many segments must not fill the memory.
            if n_pending > 4 * len(points):
                yield flush()
                n_pending = 0
            score = self._score(points.take(rows, 0), run)
            top = needed[rows] = np.maximum(needed[rows], score.max(axis=0) - slack)
            close = np.flatnonzero(score >= top)
            segment = close // len(rows)
            column = close - segment * len(rows)
            pending.append((rows[column], segment + run.start, score.take(close)))
            n_pending += len(close)
        yield flush()

    def _visits(self, points: NDArray) -> Iterator[tuple[slice, NDArray]]:
        """Yield the runs in order, each with the rows that may be nearest to it."""
        near = np.ones((1, len(points)), bool)
        if len(self.runs) > 1:
            near = _within_reach(points, self.centers, self.radii + ARCCOS_ERROR)
        for run, mask in zip(self.runs, near):
            rows = np.flatnonzero(mask)
            for part in chunks(len(rows), run.stop - run.start):
                yield run, rows[part]

    def _score(self, x: NDArray, run: slice) -> NDArray:
        """Return c |c|, [t, n], where c is the cosine of the distance to a segment."""
        cos, sin = self.cos[run], self.sin[run]
        a = self.middle[run] @ x.T
        b = self.along[run] @ x.T
        np.abs(b, out=b)
        # Turn (a, b) by half the length: into the cosine to the nearer end, and
        # the component past that end, which is negative beside the segment.
        to_end = a * cos
        to_end += b * sin
        a *= sin
        b *= cos
        b -= a
        b *= at_most(b, 0.0, out=a)
        to_end *= np.abs(to_end, out=a)
        to_end += b
        return to_end

    def _measure(self, x: NDArray, segment: NDArray) -> Nearest:
        """Return each point's foot on its own segment, with the handicap added."""
        angle, distance, last = foot(x, self.segments, segment)
        distance[last] += self.handicap[segment[last]]
        return Nearest(segment, angle, distance)


def foot(
    x: NDArray, segments: Segments, segment: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """Return each point's angle along, and distance to, the segment with its index.

    The third result lists the points whose foot is that segment's last point.
    """
    start = segments.start.take(segment, 0)
    tangent = segments.tangent.take(segment, 0)
    length = segments.length[segment]
    a, b = dot(x, start), dot(x, tangent)
    angle = np.arctan2(b, a)
    square = a * a + b * b
    # Beside the segment, (a, b) is the foot's multiple nearest to the point.
    cosine = np.sqrt(square)
    ends = np.flatnonzero((angle < 0) | (angle > length) | (square < ROUNDING**2))
    outer, full = angle[ends], length[ends]
    last = (outer > full) | (outer < full / 2 - (np.pi + ROUNDING))
    last &= square[ends] >= ROUNDING**2
    angle[ends] = full * last
    cos, sin = np.cos(angle[ends]), np.sin(angle[ends])
    cosine[ends] = a[ends] * cos + b[ends] * sin
    a[ends], b[ends] = cosine[ends] * cos, cosine[ends] * sin
    start *= a[:, None]
    tangent *= b[:, None]
    start += tangent
    start -= x
    return angle, np.arctan2(norm(start), cosine), ends[last]


def _within_reach(points: NDArray, centers: NDArray, radii: NDArray) -> NDArray:
    """Tell, [n_balls, n], which balls come as near as the nearest centre."""
    near = np.empty((len(centers), len(points)), bool)
    radii = np.minimum(radii, np.pi)
    # Row i of rule @ frame is the cosine of (the nearest centre's distance + radius i).
    rule = np.column_stack(
        [np.cos(radii), -np.sin(radii), np.full(len(radii), -ROUNDING)]
    )
    for part in chunks(len(points), len(centers)):
        cosine = centers @ points[part].T
        frame = np.ones((3, cosine.shape[1]))
        top = cosine.max(axis=0, out=frame[0])
        frame[1] = np.sqrt(np.abs(1 - top * top))
        np.greater_equal(cosine, rule @ frame, out=near[:, part])
        # That cosine stops decreasing at pi.
        far = np.flatnonzero(top <= -np.cos(radii.max()))
        if far.size:
            near[:, part.start + far] = True
    return near


def _keep_nearest(found: Nearest, rows: NDArray, pairs: Nearest) -> None:
    """Update ``found`` with each row's first pair that is nearer, beyond a tie."""
    before = found.dist[rows]
    np.minimum.at(found.dist, rows, pairs.dist)
    after = found.dist[rows]
    # Of several assignments to one row the last counts, hence the reversal.
    wins = np.flatnonzero((pairs.dist <= after + TIE) & (after < before - TIE))[::-1]
    found.segment[rows[wins]] = pairs.segment[wins]
    found.along[rows[wins]] = pairs.along[wins]
