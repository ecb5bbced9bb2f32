"""Coordinates across a polyline, in a frame that is carried along it in parallel.

It takes a `Chain` and the projections of points, and serves the ``offset`` of the
public curves.
"""

from collections.abc import Iterator

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain

#: A position is at a vertex if it is this near.
AT_VERTEX = 1e-12


class Frame:
    """Orthonormal vectors across a chain.

    Along a segment they are transported in parallel. At a vertex they turn with the
    tangent, by the least rotation, and the vertex itself has the frame half way round.
    """

    def __init__(self, chain: Chain) -> None:
        moving = np.flatnonzero(chain.segments.length)
        if not moving.size:
            raise ValueError("A curve of length zero has no direction to measure from.")
        self._geometry = chain.geometry
        self._length = chain.length
        self._closed = chain.closed
        self._segments, self._knots = chain.segments.take(moving), chain.knots[moving]
        self._first = chain.geometry.normals(
            self._segments.start[0], self._segments.tangent[0]
        )
        self.dim = len(self._first)

    def offsets(self, points: NDArray, position: NDArray) -> NDArray:
        """Return the coordinates, [n, dim], of points from their positions."""
        geometry, (place, start, step) = self._geometry, self._places(position)
        foot = geometry.exp(step, start)
        logs = geometry.transport(
            geometry.log(points, foot), foot, geometry.log(start, foot)
        )
        found = np.empty((len(points), self.dim))
        for rows, base, frame in self._frames(place):
            found[rows] = geometry.inner_product(logs[rows, None], frame, base)
        return found

    def points(self, position: NDArray, offset: NDArray) -> NDArray:
        """Undo `offsets`."""
        geometry, (place, start, step) = self._geometry, self._places(position)
        across = np.empty(start.shape)
        for rows, _, frame in self._frames(place):
            across[rows] = offset[rows] @ frame
        return geometry.exp(
            geometry.transport(across, start, step), geometry.exp(step, start)
        )

    def _places(self, position: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """Return 2i at vertex i or 2i + 1 after it, that vertex, and the step."""
        segment = np.searchsorted(self._knots, position + AT_VERTEX, "right") - 1
        beyond = position - self._knots[segment]
        step = self._length * beyond[:, None] * self._segments.tangent[segment]
        return 2 * segment + (beyond > AT_VERTEX), self._segments.start[segment], step

    def _frames(self, place: NDArray) -> Iterator[tuple[NDArray, NDArray, NDArray]]:
        """Yield the rows at each place, its vertex, and its frame at that vertex."""
        geometry, segments, frame = self._geometry, self._segments, self._first
        order = np.argsort(place, kind="stable")
        cuts = np.searchsorted(place[order], np.arange(2 * len(self._knots) + 1))
        arriving = geometry.velocity(segments, segments.length)
        for i in range(place.max(initial=-1) // 2 + 1):
            base, leaving = segments.start[i], segments.tangent[i]
            before = arriving[i - 1] if i or self._closed else leaving
            if i:
                step = segments.length[i - 1] * segments.tangent[i - 1]
                frame = geometry.transport(frame, segments.start[i - 1], step)
                frame = self._turn(frame, before, leaving, base)
            if cuts[2 * i] < cuts[2 * i + 1]:
                middle = (before + leaving) / (
                    geometry.norm(before + leaving, base) + TINY
                )
                halfway = self._turn(frame, leaving, middle, base)
                yield order[cuts[2 * i] : cuts[2 * i + 1]], base, halfway
            if cuts[2 * i + 1] < cuts[2 * i + 2]:
                yield order[cuts[2 * i + 1] : cuts[2 * i + 2]], base, frame

    def _turn(
        self, frame: NDArray, old: NDArray, new: NDArray, base: NDArray
    ) -> NDArray:
        """Apply the rotation that takes one unit tangent to another, in their plane."""
        inner = self._geometry.inner_product
        room = 1 + inner(old, new, base)
        if room < 1e-12:
            # The curve turns straight back, in no particular plane.
            return np.vstack([-frame[:1], frame[1:]])
        return frame - np.outer(inner(frame, new, base) / room, old + new)
