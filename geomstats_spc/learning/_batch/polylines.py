"""Polylines of the sphere with equally many vertices, as one array."""

import numpy as np

from geomstats_spc.geometry._arrays import (
    CACHE_SIZE,
    TINY,
    NDArray,
    chunks,
    dot,
    heading,
    norm,
    unit,
)
from geomstats_spc.learning._batch.points import SharedPoints


class Polylines:
    """What a `Chain` does, for ``vertices`` of shape [n_curves, n_vertices, size].

    Results for points have the shape [n_points, n_curves].
    """

    def __init__(self, vertices: NDArray, closed: bool) -> None:
        self.vertices, self.closed = vertices, closed
        #: The vertices, and on a loop the first one again.
        self.path = (
            np.concatenate([vertices, vertices[:, :1]], 1) if closed else vertices
        )
        self.chords = norm(self.path[:, 1:] - self.path[:, :-1])
        self.arcs = 2 * np.arcsin(np.minimum(self.chords / 2, 1))
        self.knots = np.zeros(self.path.shape[:2])
        np.cumsum(self.arcs, axis=1, out=self.knots[:, 1:])
        self.length = self.knots[:, -1].copy()
        self.knots /= np.maximum(self.length, TINY)[:, None]

    def search(self, position: NDArray, side: str = "right") -> NDArray:
        """Count each curve's knots before its own row of positions, within [0, 1]."""
        rows = np.arange(len(self.knots))[:, None]
        found = np.searchsorted(
            (self.knots + 2 * rows).ravel(), position + 2 * rows, side
        )  # type: ignore[call-overload]
        return found - rows * self.knots.shape[1]

    def resample(self, n_vertices: int) -> "Polylines":
        """Return the polylines through equally spaced points of these."""
        rows, count = np.arange(len(self.path))[:, None], self.arcs.shape[1]
        position = np.arange(n_vertices) / (n_vertices - (not self.closed))
        segment = np.minimum(self.search(position) - 1, count - 1)
        at = segment + rows * (count + 1)
        along = (position - self.knots.take(at)) * self.length[:, None] + TINY
        rest = self.arcs.take(at - rows) - along + 2 * TINY
        path = self.path.reshape(-1, self.path.shape[2])
        vertices = path.take(at, 0) * np.sin(np.maximum(rest, TINY))[..., None]
        vertices += path.take(at + 1, 0) * np.sin(along)[..., None]
        return Polylines(unit(vertices), self.closed)

    @property
    def turns(self) -> NDArray:
        """The angles by which each turns at its vertices."""
        corners = self.path[:, :-1]
        leaving = heading(corners, self.path[:, 1:])
        back = heading(corners, np.roll(corners, 1, axis=1))
        turns = 2 * np.arctan2(norm(leaving + back), norm(leaving - back))
        return turns[:, int(not self.closed) :]

    def across(self, points: NDArray, position: NDArray, distance: NDArray) -> NDArray:
        """Return the distances of located points, less the part that is past an end."""
        if self.closed:
            return distance
        inward = heading(self.path[:, [0, -1]], self.path[:, [1, -2]])
        point, curve = np.nonzero((position == 0) | (position == 1))
        side = position[point, curve].astype(int)
        past = np.arcsin(np.clip(dot(points[point], inward[curve, side]), -1, 1))
        distance = distance.copy()
        distance[point, curve] = np.sqrt(
            np.maximum(distance[point, curve] ** 2 - past**2, 0)
        )
        return distance

    def locate(
        self, shared: SharedPoints, exact: bool
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Return each segment (counted over all curves), position and distance.

        Unless ``exact``, only the two segments at the nearest vertex are tried.
        """
        offsets = self.vertices - shared.center
        rule = np.concatenate([-2 * offsets, dot(offsets, offsets)[..., None]], 2)
        rule = np.ascontiguousarray(rule.reshape(-1, rule.shape[2]).T)
        shape = len(shared.points), len(offsets)
        vertex, squares = np.empty(shape, np.intp), np.empty((3, *shape))
        before, after, segment_before, segment_after = self._neighbors()
        rival = np.empty(shape)
        for part in chunks(shape[0], rule.shape[1], CACHE_SIZE):
            # Squared chords to the vertices, less the point's own square.
            table = (shared.offsets_and_one[part] @ rule).reshape(-1, offsets.shape[1])
            best = table.argmin(axis=1)
            cells = np.array([best, before[best], after[best]])
            cells += np.arange(0, table.size, table.shape[1])
            vertex[part] = best.reshape(-1, shape[1])
            squares[:, part] = table.take(cells).reshape(3, -1, shape[1])
            if exact:
                table.put(cells, np.inf)
                rival[part] = table.min(axis=1).reshape(-1, shape[1])
        squares += shared.squares[:, None]

        first = np.arange(shape[1]) * self.arcs.shape[1]
        back, ahead = segment_before[vertex] + first, segment_after[vertex] + first
        options = [(back, squares[1], squares[0]), (ahead, squares[0], squares[2])]
        forward = self._prefers_forward(squares, back, ahead)
        if not self.closed:
            # An end has one segment, and its neighbour stands on both sides of it.
            forward = (forward | (vertex == 0)) & (vertex < offsets.shape[1] - 1)
        segment, start, end = (np.where(forward, b, a) for a, b in zip(*options))
        fraction, square = self._foot(segment, start, end)
        if exact:
            # A segment that is nearer has both its ends within this.
            bound = (
                square + 1.01 * self.chords.max(axis=1) ** 2 - shared.squares[:, None]
            )
            self._search_all(shared, rival <= bound, segment, fraction, square)
        knots = self.knots[:, :-1].take(segment), self.knots[:, 1:].take(segment)
        position = knots[0] * (1 - fraction) + knots[1] * fraction
        if self.closed:
            position[position >= 1] = 0
        return segment, position, 2 * np.arcsin(np.sqrt(np.clip(square / 4, 0, 1)))

    def _neighbors(self) -> tuple[NDArray, ...]:
        """Return the vertex, and the segment, before and after each vertex."""
        count, n_segments = self.vertices.shape[1], self.arcs.shape[1]
        index = np.arange(count)
        if self.closed:
            return (index - 1) % count, (index + 1) % count, (index - 1) % count, index
        before, after = np.abs(index - 1), n_segments - np.abs(n_segments - 1 - index)
        return (
            before,
            after,
            np.maximum(index - 1, 0),
            np.minimum(index, n_segments - 1),
        )

    def _prefers_forward(
        self, squares: NDArray, back: NDArray, ahead: NDArray
    ) -> NDArray:
        """Tell whether points lean more towards the next vertex than the previous."""
        # Each side's tangent at the vertex, times the point.
        chords = self.chords.ravel() + TINY
        inverse = 1 / (chords * np.sqrt(np.maximum(1 - chords**2 / 4, TINY)))
        height = 1 - squares[0] / 2
        leans = [
            (squares[0] - other + height * (chords**2).take(side)) * inverse.take(side)
            for other, side in [(squares[1], back), (squares[2], ahead)]
        ]
        return leans[1] >= leans[0]

    def _foot(
        self, segment: NDArray, start: NDArray, end: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Return the foot's fraction of a segment, and its squared chord to the point.

        ``start`` and ``end`` are the squared chords from the point to the ends.
        """
        half = self.arcs.ravel() / 2 + TINY
        cos, limit = np.cos(half).take(segment), np.tan(half).take(segment)
        # The point's components along the chord, and (one less) towards the middle.
        along = (start - end) / (4 * cos * limit)
        drop = ((start + end) / 4 - (2 * np.sin(half / 2) ** 2).take(segment)) / cos
        slope = np.clip(along / np.maximum(1 - drop, TINY), -limit, limit)
        secant = np.sqrt(1 + slope * slope)
        square = 2 * (slope * slope / (1 + secant) + drop - along * slope) / secant
        fraction = 0.5 + 0.5 * np.arctan(slope) / half.take(segment)
        return np.where(np.abs(slope) == limit, slope > 0, fraction), square

    def _search_all(
        self, shared: SharedPoints, doubtful: NDArray, *found: NDArray
    ) -> None:
        """Try every segment for some points and curves, and correct what was found."""
        count = self.arcs.shape[1]
        for curve in np.flatnonzero(doubtful.any(axis=0)):
            rows = np.flatnonzero(doubtful[:, curve])
            offsets = self.path[curve] - shared.center
            table = shared.offsets_and_one[rows, :-1] @ (-2 * offsets.T)
            table += dot(offsets, offsets) + shared.squares[rows, None]
            near = (
                table
                <= (found[2][rows, curve] + 1.01 * self.chords[curve].max() ** 2)[
                    :, None
                ]
            )
            row, segment = np.nonzero(near[:, :-1] & near[:, 1:])
            ends = table[row, segment], table[row, segment + 1]
            segment += curve * count
            fraction, square = self._foot(segment, *ends)
            # Of several assignments to one row the last counts.
            order = np.argsort(-square)
            order = order[square[order] < found[2][rows[row[order]], curve]]
            for column, values in zip(found, (segment, fraction, square)):
                column[rows[row[order]], curve] = values[order]
