"""Coordinates across a polyline, in a frame that is carried along it in parallel.

A `Frame` is made from a `Chain`. It gives the ``offset`` of the public curves. The
*foot* of a point is its projection onto the chain.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain

#: A position counts as being at a vertex if it is this near to it.
AT_VERTEX = 1e-12
#: The chain turns straight back if the cosine of its turn is this near to -1.
REVERSAL_TOLERANCE = 1e-12


class _Feet(NamedTuple):
    """Some positions, each described from the start of its segment."""

    #: The index of the segment, [n].
    segment: NDArray
    #: Whether the position is at the vertex where that segment starts, [n].
    at_vertex: NDArray
    #: That vertex, [n, size].
    start: NDArray
    #: The tangent vector there that leads to the position, [n, size].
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
    """Orthonormal vectors across a chain.

    Along a segment they are transported in parallel. At a vertex they turn with the
    tangent, by the least rotation. The vertex itself has the frame half way through
    that rotation.

    Attributes
    ----------
    dim : int
        The number of vectors, which is one less than the dimension of the space.
    """

    def __init__(self, chain: Chain) -> None:
        with_length = np.flatnonzero(chain.segments.length)
        if not with_length.size:
            raise ValueError("A curve of length zero has no direction to measure from.")
        self._geometry = chain.geometry
        self._length = chain.length
        self._closed = chain.closed
        self._segments = chain.segments.take(with_length)
        self._start_positions = chain.knots[with_length]
        self._first_axes = chain.geometry.normals(
            self._segments.start[0], self._segments.tangent[0]
        )
        self.dim = len(self._first_axes)

    def offsets(self, points: NDArray, position: NDArray) -> NDArray:
        """Return the coordinates, [n, dim], of points whose feet are at positions."""
        geometry = self._geometry
        feet = self._feet_at(position)
        foot_points = geometry.exp(feet.step, feet.start)
        logs = geometry.log(points, foot_points)

        # Carrying each logarithm back to the start of its segment has the same effect
        # as carrying the whole frame forward to the foot.
        step_back = geometry.log(feet.start, foot_points)
        logs_at_start = geometry.transport(logs, foot_points, step_back)

        offsets = np.empty((len(points), self.dim))
        for rows, vertex, axes in self._frames(feet):
            vectors = logs_at_start[rows, None]
            offsets[rows] = geometry.inner_product(vectors, axes, vertex)
        return offsets

    def points(self, position: NDArray, offset: NDArray) -> NDArray:
        """Return the points that have some positions, [n], and offsets, [n, dim]."""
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
        segment = np.searchsorted(starts, position + AT_VERTEX, side="right") - 1
        past_start = position - starts[segment]
        along = self._length * past_start
        return _Feet(
            segment=segment,
            at_vertex=past_start <= AT_VERTEX,
            start=self._segments.start[segment],
            step=along[:, None] * self._segments.tangent[segment],
        )

    def _frames(self, feet: _Feet) -> Iterator[_SharedFrame]:
        """Yield the frames that some feet need, in their order along the chain."""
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
                axes = self._turn(axes, arriving, leaving, vertex)
            elif self._closed:
                arriving = end_tangents[-1]
            else:
                arriving = leaving

            at_vertex = feet.at_vertex[rows]
            if at_vertex.any():
                bisector = arriving + leaving
                bisector /= geometry.norm(bisector, vertex) + TINY
                halfway_axes = self._turn(axes, leaving, bisector, vertex)
                yield _SharedFrame(rows[at_vertex], vertex, halfway_axes)
            if not at_vertex.all():
                yield _SharedFrame(rows[~at_vertex], vertex, axes)

    def _turn(
        self, axes: NDArray, old_tangent: NDArray, new_tangent: NDArray, vertex: NDArray
    ) -> NDArray:
        """Return axes across one unit tangent, rotated to lie across another.

        The rotation is in the plane of the two tangents.
        """
        cosine = self._geometry.inner_product(old_tangent, new_tangent, vertex)
        if 1 + cosine < REVERSAL_TOLERANCE:
            # The tangents span no plane, so that of the first axis is used.
            return np.vstack([-axes[:1], axes[1:]])
        along_new = self._geometry.inner_product(axes, new_tangent, vertex)
        return axes - np.outer(along_new / (1 + cosine), old_tangent + new_tangent)


def _rows_by_segment(segment: NDArray, n_segments: int) -> Iterator[NDArray]:
    """Yield, for each segment in turn, the indices at which ``segment`` names it."""
    order = np.argsort(segment, kind="stable")
    bounds = np.searchsorted(segment[order], np.arange(n_segments + 1))
    for start, stop in pairwise(bounds):
        yield order[start:stop]
