"""Exact search for the nearest of many arcs of great circles.

Three stages narrow the search, and the first two only discard segments that
provably lose:

1. Runs of about sqrt(T) consecutive segments are enclosed in balls, and a point
   skips each ball that is further away than some ball's centre.
2. A product with the vertices gives the cosine of the distance to each other segment.
3. A cosine cannot tell distances below 1e-8 apart, so the segments that are best
   to within rounding are compared by their true distance.

The cost is O(n sqrt(T) dim) for points near the segments, and O(n T dim) at worst.
"""

from collections.abc import Iterator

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
    norm,
    travel,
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
        index = np.minimum(low[part, None] + steps, high[part, None])
        own = points[part] - vertices[0]
        # Gathering a few coordinates for each point beats a table of all the vertices.
        if len(steps) * points.shape[1] < len(vertices):
            score = (offsets.take(index, 0) @ own[..., None])[..., 0]
        else:
            score = np.take_along_axis(own @ offsets.T, index, 1)
        best = (score - half_square.take(index)).argmax(axis=1)
        vertex[part] = np.minimum(low[part] + best, high[part])
    both = np.array([np.maximum(vertex - 1, low), np.minimum(vertex, high - 1)])
    along, distance, _ = foot(np.vstack([points, points]), segments, both.ravel())
    best = np.arange(len(points))
    best += len(points) * (distance[len(points) :] < distance[: len(points)] - TIE)
    return Nearest(both.take(best), along[best], distance[best])


class _Search:
    """The three stages, prepared for one set of segments."""

    def __init__(self, segments: Segments, n_points: int) -> None:
        self.segments = segments
        start, end, tangent, length = segments
        self.cos = np.cos(length)[:, None]
        self.cosecant = 1 / np.maximum(np.sin(length), TINY)[:, None]
        # The ends of nearly half a circle say little about what lies between them.
        self.margin = ROUNDING * np.sqrt(start.shape[1]) / np.cos(length.max() / 2)
        self.joined = np.append((end[:-1] == start[1:]).all(axis=1), False)

        count, size = start.shape
        self.runs = [slice(0, count)]
        if n_points * count > DIRECT_PAIRS and count > 32:
            # Each run gathers its points, which costs more in high dimension.
            step = int(np.sqrt(count * (0.3 + size / 200)))
            self.runs = list(chunks(count, 1, step))
            middle = travel(start, tangent, length / 2)
            self.centers = middle[[(run.start + run.stop) // 2 for run in self.runs]]
            reach = length / 2 + dist(middle, self.centers.repeat(step, 0)[:count])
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
            unbroken = rows[-1] - rows[0] < len(rows)
            x = points[rows[0] : rows[-1] + 1] if unbroken else points.take(rows, 0)
            score = self._score(x, run)
            top = needed[rows] = np.maximum(
                needed[rows], score.max(axis=0) - self.margin
            )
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
        start, end = self.segments.start[run], self.segments.end[run]
        if self.joined[run][:-1].all():
            table = np.concatenate([start, end[-1:]]) @ x.T
            ends = table[:-1], table[1:]
        else:
            ends = start @ x.T, end @ x.T
        near, far = np.maximum(*ends), np.minimum(*ends)
        # The component past the nearer end is negative beside the segment.
        past = near * self.cos[run]
        past -= far
        past *= self.cosecant[run]
        np.square(at_most(past, 0.0, out=past), out=past)
        near *= np.abs(near, out=far)
        near += past
        return near

    def _measure(self, x: NDArray, segment: NDArray) -> Nearest:
        """Return each point's foot on its own segment, with the handicap added."""
        angle, distance, last = foot(x, self.segments, segment)
        # A segment that stops where the next one starts leaves that vertex to it.
        distance[last] += 2 * TIE * self.joined[segment[last]]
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
