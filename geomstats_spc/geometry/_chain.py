"""A polyline of rows, without input checks: what the fitting loops work on.

A `Chain` holds a geometry and vertices that are already checked. `Chain.of` gets one
from a public curve.
"""

from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import ROUNDING, NDArray, chunks
from geomstats_spc.geometry._plain.polyline import Located, Polyline
from geomstats_spc.geometry._spaces import Geometry, geometry_of


class Chain(Polyline):
    """The plain polyline, on the rows of a `Geometry`."""

    def __init__(self, geometry: Geometry, vertices: NDArray, closed: bool) -> None:
        super().__init__(geometry, vertices, closed)
        self.geometry = geometry

    @classmethod
    def of(cls, curve: Any) -> "Chain":
        """Return the chain of a public `GeodesicPolyline` or `Circle`."""
        geometry = geometry_of(curve.space)
        return cls(geometry, geometry.check(curve.vertices), curve.closed)

    @classmethod
    def joining(cls, geometry: Geometry, points: NDArray, closed: bool) -> "Chain":
        """Return the chain through points, even if two in a row are opposite."""
        return cls(geometry, geometry.joinable(points, closed), closed)

    def through(self, vertices: NDArray) -> "Chain":
        """Return a chain like this one through other vertices."""
        return Chain(self.geometry, vertices, self.closed)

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

    def curvature(self, position: NDArray) -> NDArray:
        """Return the turning for each unit of length, over about three segments."""
        moving = np.flatnonzero(self.segments.length)
        if len(moving) < 2 or self.length < 1e3 * ROUNDING:
            return np.zeros(position.shape)
        middles, turns = (self.knots[moving] + self.knots[moving + 1]) / 2, self.turns
        if self.closed:
            middles = np.concatenate([middles - 1, middles, middles + 1])
            turns = np.tile(turns, 3)[1:]
        half = min(1.5 / len(moving), np.ptp(middles) / 2)
        center = np.clip(position, middles[0] + half, middles[-1] - half)
        turned = np.append(0, np.cumsum(turns))
        before, after = (
            np.interp(center + side, middles, turned) for side in (-half, half)
        )
        return np.asarray((after - before) / (2 * half * self.length))

    def locate_roughly(self, points: NDArray) -> Located:
        """Like `locate`, but only well enough to rank curves."""
        segment, along, distance = self.geometry.nearest(points, self.segments, True)
        return Located(self.position(segment, along), distance)

    def locate_vertex(self, points: NDArray) -> Located:
        """Return the position of, and distance to, each point's nearest vertex."""
        index = self.geometry.nearest_vertex(points, self.vertices)
        distance = np.empty(len(points))
        for part in chunks(*points.shape):
            nearest = self.vertices[index[part]]
            distance[part] = self.geometry.dist(points[part], nearest)
        return Located(self.knots[index], distance)

    def across(self, points: NDArray, position: NDArray, distance: NDArray) -> NDArray:
        """Return the distances of located points, less the part that is past an end."""
        rows = np.flatnonzero((position == 0) | (position == 1))
        if self.closed or not rows.size:
            return distance
        at, distance = position[rows], distance.copy()
        past = self.geometry.ahead(points[rows], self(at), self.tangent(at))
        distance[rows] = np.sqrt(np.maximum(distance[rows] ** 2 - past**2, 0))
        return distance

    def dense(self, step: float) -> NDArray:
        """Return the path through every vertex, with points at most ``step`` apart."""
        lengths = self.segments.length
        counts = np.maximum(np.ceil(lengths / step), 1).astype(int)
        segment = np.repeat(np.arange(len(counts)), counts)
        rank = np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]
        points = self.at(segment, rank * (lengths / counts)[segment])
        return np.vstack([points, self.segments.end[-1]])

    def _evenly_spaced(self, count: int) -> NDArray:
        return self.geometry.tidy(super()._evenly_spaced(count))


def nearest_on_chains(chains: list[Chain], points: NDArray) -> tuple[NDArray, ...]:
    """Return each point's nearest chain, its position there, and its distance."""
    geometry = chains[0].geometry
    paths = [np.vstack([c.segments.start, c.segments.end[-1:]]) for c in chains]
    path, stops = np.vstack(paths), np.cumsum([len(path) for path in paths])
    segments = geometry.segments(path[:-1], path[1:])
    segment, along, distance = geometry.nearest(points, segments, gaps=stops[:-1] - 1)
    index, position = np.searchsorted(stops, segment, "right"), np.empty(len(points))
    for i, (chain, first) in enumerate(zip(chains, np.append(0, stops))):
        rows = np.flatnonzero(index == i)
        position[rows] = chain.position(segment[rows] - first, along[rows])
    return index, position, distance
