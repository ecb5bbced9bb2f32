"""A polyline of rows, without input checks: what the fitting loops work on."""

from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.geometry._spaces import Geometry, geometry_of


class Chain:
    """Points joined by geodesic segments.

    ``knots`` holds the positions of the segments' ends, from 0 to 1.
    """

    def __init__(self, geometry: Geometry, vertices: NDArray, closed: bool) -> None:
        self.geometry = geometry
        self.vertices = vertices
        self.closed = closed
        path = np.concatenate([vertices, vertices[:1]]) if closed else vertices
        self.segments = geometry.segments(path[:-1], path[1:])
        arc = np.concatenate([[0.0], np.cumsum(self.segments.length)])
        self.length = float(arc[-1])
        self.knots = arc / max(self.length, TINY)

    @classmethod
    def of(cls, curve: Any) -> "Chain":
        """Return the chain of a `GeodesicPolyline`."""
        geometry = geometry_of(curve.space)
        return cls(geometry, geometry.check(curve.vertices), curve.closed)

    def through(self, vertices: NDArray) -> "Chain":
        """Return a chain like this one through other vertices."""
        return Chain(self.geometry, vertices, self.closed)

    @property
    def positions(self) -> NDArray:
        """Positions of the vertices."""
        return self.knots[: len(self.vertices)]

    @property
    def turns(self) -> NDArray:
        """The angles by which the chain turns at its vertices."""
        geometry = self.geometry
        corners, _, leaving, _ = self.segments.take(
            np.flatnonzero(self.segments.length)
        )
        back = geometry.heading(corners, np.roll(corners, 1, axis=0))
        turns = 2 * np.arctan2(
            geometry.norm(leaving + back, corners),
            geometry.norm(leaving - back, corners),
        )
        return turns[int(not self.closed) :]

    def __call__(self, position: NDArray) -> NDArray:
        """Return the points at the given positions."""
        return self.at(*self._find(position))

    def at(self, segment: NDArray, along: NDArray) -> NDArray:
        """Return the points that lie at distances along segments."""
        start, _, tangent, _ = self.segments
        return self.geometry.travel(
            start.take(segment, 0), tangent.take(segment, 0), along
        )

    def tangent(self, position: NDArray) -> NDArray:
        """Return unit tangents; at a vertex, that of the segment that leaves it."""
        segment, along = self._find(position)
        return self.geometry.velocity(self.segments.take(segment), along)

    def _find(self, position: NDArray) -> tuple[NDArray, NDArray]:
        """Return the segment of each position, and the distance along it."""
        last = max(int(np.searchsorted(self.knots, self.knots[-1])) - 1, 0)
        segment = np.minimum(np.searchsorted(self.knots, position, "right") - 1, last)
        return segment, (position - self.knots[segment]) * self.length

    def position(self, segment: NDArray, along: NDArray) -> NDArray:
        """Return the positions that lie at distances along segments."""
        position = self.knots[segment] + along / max(self.length, TINY)
        at_end = (along >= self.segments.length[segment]) & (
            self.knots[segment + 1] == 1
        )
        position[at_end | (position >= 1)] = 0.0 if self.closed else 1.0
        return position

    def locate(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """Return the position of, and distance to, each point's projection."""
        segment, along, distance = self.geometry.nearest(points, self.segments)
        return self.position(segment, along), distance

    def locate_roughly(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """Like `locate`, but only well enough to rank curves."""
        segment, along, distance = self.geometry.nearest(points, self.segments, True)
        return self.position(segment, along), distance

    def locate_vertex(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """Return the position of, and distance to, each point's nearest vertex."""
        index = self.geometry.nearest_vertex(points, self.vertices)
        distance = np.empty(len(points))
        for part in chunks(*points.shape):
            distance[part] = self.geometry.dist(
                points[part], self.vertices[index[part]]
            )
        return self.knots[index], distance

    def across(self, points: NDArray, position: NDArray, distance: NDArray) -> NDArray:
        """Return the distances of located points, less the part that is past an end."""
        rows = np.flatnonzero((position == 0) | (position == 1))
        if self.closed or not rows.size:
            return distance
        at, distance = position[rows], distance.copy()
        past = self.geometry.ahead(points[rows], self(at), self.tangent(at))
        distance[rows] = np.sqrt(np.maximum(distance[rows] ** 2 - past**2, 0))
        return distance

    def resample(self, n_vertices: int) -> "Chain":
        """Return the chain through equally spaced points of this one."""
        n_segments = n_vertices if self.closed else n_vertices - 1
        vertices = self.geometry.tidy(self(np.arange(n_vertices) / n_segments))
        vertices[0] = self.vertices[0]
        if not self.closed:
            vertices[-1] = self.vertices[-1]
        return self.through(vertices)

    def dense(self, step: float) -> NDArray:
        """Return the path through every vertex, with points at most ``step`` apart."""
        lengths = self.segments.length
        counts = np.maximum(np.ceil(lengths / step), 1).astype(int)
        segment = np.repeat(np.arange(len(counts)), counts)
        rank = np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]
        points = self.at(segment, rank * (lengths / counts)[segment])
        return np.vstack([points, self.segments.end[-1]])

    def reverse(self) -> "Chain":
        """Return the chain run backwards. A closed one keeps its first vertex."""
        return self.through(np.roll(self.vertices[::-1], int(self.closed), 0))
