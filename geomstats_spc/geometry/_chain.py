"""A polyline in NumPy, without input checks: what the fitting loops work on."""

import numpy as np

from geomstats_spc.geometry._arrays import (
    TINY,
    NDArray,
    chunks,
    complete,
    dist,
    norm,
    travel,
    unit,
)
from geomstats_spc.geometry._search import Segments


class Chain:
    """Unit vectors joined by geodesic segments.

    ``knots`` holds the positions of the segments' ends, from 0 to 1.
    """

    def __init__(self, vertices: NDArray, closed: bool) -> None:
        self.vertices = vertices
        self.closed = closed
        path = np.concatenate([vertices, vertices[:1]]) if closed else vertices
        self.segments = Segments(path[:-1], path[1:])
        arc = np.concatenate([[0.0], np.cumsum(self.segments.length)])
        self.length = float(arc[-1])
        self.knots = arc / max(self.length, TINY)

    @property
    def positions(self) -> NDArray:
        """Positions of the vertices."""
        return self.knots[: len(self.vertices)]

    @property
    def turning(self) -> float:
        """Sum of the angles by which the chain turns at its vertices."""
        segments = self.segments
        leaving = segments.tangent[segments.length > 0]
        arriving = travel(segments.tangent, -segments.start, segments.length)
        turns = dist(np.roll(arriving[segments.length > 0], 1, axis=0), leaving)
        return float(turns.sum() if self.closed else turns[1:].sum())

    def __call__(self, position: NDArray) -> NDArray:
        """Return the points at the given positions."""
        return self.segments.at(*self._find(position))

    def tangent(self, position: NDArray) -> NDArray:
        """Return unit tangents; at a vertex, that of the segment that leaves it."""
        segment, angle = self._find(position)
        return travel(
            self.segments.tangent[segment], -self.segments.start[segment], angle
        ) * (self.length > 0)

    def _find(self, position: NDArray) -> tuple[NDArray, NDArray]:
        """Return the segment of each position, and the angle along it."""
        last = max(int(np.searchsorted(self.knots, self.knots[-1])) - 1, 0)
        segment = np.minimum(np.searchsorted(self.knots, position, "right") - 1, last)
        return segment, (position - self.knots[segment]) * self.length

    def position(self, segment: NDArray, angle: NDArray) -> NDArray:
        """Return the positions that lie ``angle`` radians along segments."""
        position = self.knots[segment] + angle / max(self.length, TINY)
        at_end = (angle >= self.segments.length[segment]) & (
            self.knots[segment + 1] == 1
        )
        position[at_end | (position >= 1)] = 0.0 if self.closed else 1.0
        return position

    def locate(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """Return the position of, and distance to, each point's projection."""
        segment, angle, distance = self.segments.nearest(points)
        return self.position(segment, angle), distance

    def locate_vertex(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """Return the position of, and distance to, each point's nearest vertex."""
        index = np.empty(len(points), np.intp)
        distance = np.empty(len(points))
        # Offsets from one vertex keep their precision when the curve is tiny.
        origin = self.vertices[0]
        offsets = self.vertices - origin
        half_square = np.sum(offsets**2, axis=1) / 2
        for part in chunks(len(points), max(self.vertices.shape)):
            score = (points[part] - origin) @ offsets.T - half_square
            index[part] = score.argmax(axis=1)
            distance[part] = dist(points[part], self.vertices[index[part]])
        return self.knots[index], distance

    def resample(self, n_vertices: int) -> "Chain":
        """Return the chain through equally spaced points of this one."""
        position = np.arange(n_vertices) / (n_vertices - (not self.closed))
        vertices = unit(self(position))
        vertices[0] = self.vertices[0]
        if not self.closed:
            vertices[-1] = self.vertices[-1]
        return Chain(vertices, self.closed)

    def dense(self, step: float) -> NDArray:
        """Return the path through every vertex, with points at most ``step`` apart."""
        lengths = self.segments.length
        counts = np.maximum(np.ceil(lengths / step), 1).astype(int)
        segment = np.repeat(np.arange(len(counts)), counts)
        rank = np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]
        points = self.segments.at(segment, rank * (lengths / counts)[segment])
        return np.vstack([points, self.segments.end[-1]])

    def reverse(self) -> "Chain":
        """Return the chain run backwards. A closed one keeps its first vertex."""
        return Chain(np.roll(self.vertices[::-1], int(self.closed), 0), self.closed)


def separate_antipodes(vertices: NDArray, closed: bool) -> NDArray:
    """Nudge each vertex that is opposite the previous one, so a geodesic joins them."""
    opposite = norm(vertices + np.roll(vertices, 1, axis=0)) < 1e-9
    opposite[0] &= closed
    vertices = vertices.copy()
    for rank, row in enumerate(np.flatnonzero(opposite), 1):
        vertices[row] = unit(vertices[row] + 1e-7 * rank * complete(vertices[[row]]))
    return vertices
