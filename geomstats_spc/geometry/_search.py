"""Exact search for the nearest of many geodesic segments.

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
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import (
    CACHE_SIZE,
    ROUNDING,
    NDArray,
    chunks,
    dist,
    dot,
    heading,
    norm,
    travel,
)

#: Distances this close are a tie, which the first segment wins.
TIE = 2e-15
#: Error of an angle that was computed from its cosine.
ARCCOS_ERROR = 2e-7
#: Below this many point-segment pairs, the balls cost more than they save.
DIRECT_PAIRS = 4 * CACHE_SIZE


class Nearest(NamedTuple):
    """For each point: its segment, the angle along that, and the distance."""

    segment: NDArray
    angle: NDArray
    dist: NDArray


class Segments:
    """Geodesic segments from ``start`` to ``end``, both of shape [T, dim + 1]."""

    def __init__(self, start: NDArray, end: NDArray) -> None:
        self.start = start
        self.end = end
        self.tangent = heading(start, end)
        self.length = dist(start, end)

    def at(self, segment: NDArray, angle: NDArray) -> NDArray:
        """Return the points ``angle`` radians along the given segments."""
        return travel(self.start.take(segment, 0), self.tangent.take(segment, 0), angle)

    def nearest(self, points: NDArray) -> Nearest:
        """Find the nearest point of any segment, for points of shape [n, dim + 1]."""
        n_points, size = points.shape
        found = Nearest(
            np.zeros(n_points, np.intp), np.zeros(n_points), np.full(n_points, np.inf)
        )
        cos, sin = np.cos(self.length / 2)[:, None], np.sin(self.length / 2)[:, None]
        middle = cos * self.start + sin * self.tangent
        along = cos * self.tangent - sin * self.start
        # A segment that stops where the next one starts leaves that vertex to it.
        handicap = np.zeros(len(middle))
        handicap[:-1] = 2 * TIE * (self.end[:-1] == self.start[1:]).all(axis=1)
        best = np.full(n_points, -np.inf)
        for run, rows in self._runs(points, middle):
            x = points.take(rows, 0)
            score = _signed_squared_cosine(x, middle[run], along[run], cos[run], sin[run])
            top = best[rows] = np.maximum(best[rows], score.max(axis=0))
            close = np.flatnonzero(score >= top - ROUNDING * np.sqrt(size))
            for part in chunks(len(close), size):
                segment, column = np.divmod(close[part], len(rows))
                segment += run.start
                angle, distance = self._measure(x.take(column, 0), segment)
                distance += handicap[segment] * (angle == self.length[segment])
                _keep_nearest(found, rows[column], Nearest(segment, angle, distance))
        return found

    def _runs(self, points: NDArray, middle: NDArray) -> Iterator[tuple[slice, NDArray]]:
        """Yield runs of segments, in order, with the rows that may be nearest."""
        (n_points, size), n_segments = points.shape, len(middle)
        if n_points * n_segments <= DIRECT_PAIRS or n_segments <= max(32, size):
            for part in chunks(n_points, n_segments):
                yield slice(0, n_segments), np.arange(part.start, part.stop)
            return
        runs = list(chunks(n_segments, 1, int(0.5 * np.sqrt(n_segments))))
        centers = middle[[(run.start + run.stop) // 2 for run in runs]]
        reach = dist(middle, np.repeat(centers, runs[0].stop, axis=0)[:n_segments])
        radii = np.maximum.reduceat(reach + self.length / 2, [r.start for r in runs])
        for batch in chunks(n_points, len(runs), 128 * CACHE_SIZE):
            near = _within_reach(points[batch], centers, radii + ARCCOS_ERROR)
            for run, mask in zip(runs, near):
                rows = batch.start + np.flatnonzero(mask)
                for part in chunks(len(rows), max(runs[0].stop, size // 4)):
                    yield run, rows[part]

    def _measure(self, x: NDArray, segment: NDArray) -> tuple[NDArray, NDArray]:
        """Return the angle and distance of each point's foot on its own segment."""
        start, tangent = self.start.take(segment, 0), self.tangent.take(segment, 0)
        length = self.length[segment]
        a, b = dot(x, start), dot(x, tangent)
        angle = np.arctan2(b, a)
        angle[angle < length / 2 - (np.pi + ROUNDING)] = np.pi
        angle[a * a + b * b < ROUNDING**2] = 0
        angle = np.minimum(np.maximum(angle, 0), length)
        cos, sin = np.cos(angle), np.sin(angle)
        cosine = a * cos + b * sin
        start *= (cosine * cos)[:, None]
        tangent *= (cosine * sin)[:, None]
        start += tangent
        start -= x
        return angle, np.arctan2(norm(start), cosine)


def _within_reach(points: NDArray, centers: NDArray, radii: NDArray) -> NDArray:
    """Tell, [n_balls, n], which balls come as near as the nearest centre."""
    near = np.empty((len(centers), len(points)), bool)
    radii = np.minimum(radii, np.pi)
    turn = np.stack([np.cos(radii), -np.sin(radii)], axis=1)
    for part in chunks(len(points), len(centers)):
        cosine = centers @ points[part].T
        top = cosine.max(axis=0)
        bound = turn @ np.stack([top, np.sqrt(np.maximum(1 - top * top, 0))])
        bound -= ROUNDING
        np.greater_equal(cosine, bound, out=near[:, part])
        # The bound is cos(distance + radius), which stops decreasing at pi.
        near[:, part.start + np.flatnonzero(top <= -turn[:, 0].min())] = True
    return near


def _signed_squared_cosine(
    x: NDArray, middle: NDArray, along: NDArray, cos: NDArray, sin: NDArray
) -> NDArray:
    """Return c |c|, [T, n], where c is the cosine of the distance to a segment."""
    a = middle @ x.T
    b = along @ x.T
    np.abs(b, out=b)
    # Turn (a, b) by half the length: into the cosine to the nearer end, and
    # the component past that end, which is negative beside the segment.
    to_end = a * cos
    to_end += b * sin
    a *= sin
    b *= cos
    b -= a
    b *= np.minimum(b, 0, out=a)
    to_end *= np.abs(to_end, out=a)
    to_end += b
    return to_end


def _keep_nearest(found: Nearest, rows: NDArray, pairs: Nearest) -> None:
    """Update ``found`` with each row's first pair that is nearer, beyond a tie."""
    before = found.dist[rows]
    np.minimum.at(found.dist, rows, pairs.dist)
    after = found.dist[rows]
    # Of several assignments to one row the last counts, hence the reversal.
    wins = np.flatnonzero((pairs.dist <= after + TIE) & (after < before - TIE))[::-1]
    found.segment[rows[wins]] = pairs.segment[wins]
    found.angle[rows[wins]] = pairs.angle[wins]
