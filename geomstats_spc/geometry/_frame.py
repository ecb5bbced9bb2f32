"""Coordinates normal to a polyline, in a parallel-transported frame.

A `Frame` is made from a `Chain`. It implements the ``offset`` method of
`GeodesicPolyline`. The *foot* of a point is its projection onto the chain.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain

#: A position counts as being at a vertex if it is within this tolerance of the vertex.
VERTEX_TOLERANCE = 1e-12
#: The chain reverses direction if the cosine of its turning angle is within this of -1.
REVERSAL_TOLERANCE = 1e-12


class _Feet(NamedTuple):
    """Points of the chain, each relative to the start of its segment."""

    #: The index of the segment, [n].
    segment: NDArray
    #: Whether the position is at the vertex where that segment starts, [n].
    at_vertex: NDArray
    #: The start of the segment, [n, size].
    start: NDArray
    #: The logarithm of the foot at the start of the segment, [n, size].
    step: NDArray


class _SharedFrame(NamedTuple):
    """A frame at a vertex, and the feet that take their frame from it."""

    #: The indices of those feet.
    rows: NDArray
    #: The vertex, [size].
    vertex: NDArray
    #: The orthonormal vectors at the vertex, [dim, size].
    axes: NDArray


class Frame:
    """Orthonormal frame of the normal space along a chain.

    The frame is parallel-transported along each segment. At a vertex it undergoes the
    minimal rotation that maps the old tangent to the new tangent. A foot at the vertex
    itself uses the frame halfway through that rotation.

    Attributes
    ----------
    dim : int
        The number of vectors, which is one less than the dimension of the space.
    """

    def __init__(self, chain: Chain) -> None:
        nonzero_segments = np.flatnonzero(chain.segments.length)
        if not nonzero_segments.size:
            raise ValueError("A curve of length zero has no direction to measure from.")
        self._geometry = chain.geometry
        self._length = chain.length
        self._closed = chain.closed
        self._segments = chain.segments.take(nonzero_segments)
        self._start_positions = chain.knots[nonzero_segments]
        self._first_axes = chain.geometry.normals(
            self._segments.start[0], self._segments.tangent[0]
        )
        self.dim = len(self._first_axes)

    def offsets(self, points: NDArray, position: NDArray) -> NDArray:
        """Return the normal coordinates, [n, dim], of points with known positions."""
        geometry = self._geometry
        feet = self._feet_at(position)
        foot_points = geometry.exp(feet.step, feet.start)
        logs = geometry.log(points, foot_points)

        # Transporting each logarithm back to the start of its segment has the same
        # effect as transporting the whole frame forward to the foot.
        step_back = geometry.log(feet.start, foot_points)
        logs_at_start = geometry.transport(logs, foot_points, step_back)

        offsets = np.empty((len(points), self.dim))
        for rows, vertex, axes in self._frames(feet):
            vectors = logs_at_start[rows, None]
            offsets[rows] = geometry.inner_product(vectors, axes, vertex)
        return offsets

    def points(self, position: NDArray, offset: NDArray) -> NDArray:
        """Return the points at the given positions, [n], and offsets, [n, dim].

        This is the inverse of `offsets`.
        """
        geometry = self._geometry
        feet = self._feet_at(position)
        logs_at_start = np.empty(feet.start.shape)
        for frame in self._frames(feet):
            logs_at_start[frame.rows] = offset[frame.rows] @ frame.axes
        logs = geometry.transport(logs_at_start, feet.start, feet.step)
        foot_points = geometry.exp(feet.step, feet.start)
        return geometry.exp(logs, foot_points)

    def _feet_at(self, position: NDArray) -> _Feet:
        """Return the segment of each position, and the step from its start."""
        starts = self._start_positions
        segment = np.searchsorted(starts, position + VERTEX_TOLERANCE, side="right") - 1
        past_start = position - starts[segment]
        along = self._length * past_start
        return _Feet(
            segment=segment,
            at_vertex=past_start <= VERTEX_TOLERANCE,
            start=self._segments.start[segment],
            step=along[:, None] * self._segments.tangent[segment],
        )

    def _frames(self, feet: _Feet) -> Iterator[_SharedFrame]:
        """Yield the frames at the given feet, in order along the chain."""
        geometry = self._geometry
        segments = self._segments
        end_tangents = geometry.velocity(segments, segments.length)
        n_segments = feet.segment.max(initial=-1) + 1

        axes = self._first_axes
        for i, rows in enumerate(_rows_by_segment(feet.segment, n_segments)):
            vertex = segments.start[i]
            leaving = segments.tangent[i]
            if i > 0:
                arriving = end_tangents[i - 1]
                step = segments.length[i - 1] * segments.tangent[i - 1]
                axes = geometry.transport(axes, segments.start[i - 1], step)
                axes = self._rotate(axes, arriving, leaving, vertex)
            elif self._closed:
                arriving = end_tangents[-1]
            else:
                arriving = leaving

            at_vertex = feet.at_vertex[rows]
            if at_vertex.any():
                bisector = arriving + leaving
                bisector /= geometry.norm(bisector, vertex) + TINY
                halfway_axes = self._rotate(axes, leaving, bisector, vertex)
                yield _SharedFrame(rows[at_vertex], vertex, halfway_axes)
            if not at_vertex.all():
                yield _SharedFrame(rows[~at_vertex], vertex, axes)

    def _rotate(
        self, axes: NDArray, old_tangent: NDArray, new_tangent: NDArray, vertex: NDArray
    ) -> NDArray:
        """Rotate the axes from the normal space of one tangent to the other's.

        The rotation is in the plane of the unit tangents u and v. It maps a vector a
        that is normal to u to a - <a, v> (u + v) / (1 + <u, v>).
        """
        cosine = self._geometry.inner_product(old_tangent, new_tangent, vertex)
        if 1 + cosine < REVERSAL_TOLERANCE:
            # The tangents are opposite: rotate by pi in the plane of the tangent and
            # the first axis.
            return np.vstack([-axes[:1], axes[1:]])
        along_new = self._geometry.inner_product(axes, new_tangent, vertex)
        return axes - np.outer(along_new / (1 + cosine), old_tangent + new_tangent)


def _rows_by_segment(segment: NDArray, n_segments: int) -> Iterator[NDArray]:
    """Yield ``np.flatnonzero(segment == i)`` for each segment i."""
    order = np.argsort(segment, kind="stable")
    bounds = np.searchsorted(segment[order], np.arange(n_segments + 1))
    for start, stop in pairwise(bounds):
        yield order[start:stop]
