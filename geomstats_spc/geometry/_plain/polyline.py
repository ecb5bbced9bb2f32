"""Positions along a curve of geodesic segments, on NumPy arrays.

A `Polyline` takes vertices that are already checked, and measures them through a
`SegmentSolver`. A *position* is a fraction of the curve's length. The *foot* of a point
is the nearest point of a segment.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from geomstats_spc.geometry._plain.arc import TINY
from geomstats_spc.geometry._plain.segment import SegmentSolver


class Projection(NamedTuple):
    """The nearest points of a curve.

    For a point :math:`x` and a curve :math:`f`, the position is the least :math:`t`
    that minimises :math:`d(x, f(t))`.

    Attributes
    ----------
    point : array-like, shape=[..., space.shape]
        Nearest point.
    position : array-like, shape=[...]
        Position of the nearest point, as a fraction of the curve's length.
    dist : array-like, shape=[...]
        Geodesic distance to the nearest point.
    """

    point: Any
    position: Any
    dist: Any


class Located(NamedTuple):
    """The projections of points onto a curve."""

    #: The position of each projection, as a fraction of the curve's length.
    position: ndarray
    #: The distance from each point to its projection.
    dist: ndarray

    def take(self, rows: ndarray | slice) -> Located:
        """Return the projections in the given rows."""
        return Located(self.position[rows], self.dist[rows])


class Polyline:
    """Curve that joins points of a manifold by their shortest geodesics.

    A position is a fraction of the curve's length, in [0, 1]. Positions outside [0, 1]
    wrap around on a closed curve, and are clipped on an open curve.

    Parameters
    ----------
    solver : SegmentSolver
        Measures the segments, and finds the feet on them.
    vertices : array-like, shape=[n_vertices, *space.shape]
        At least two points. One shortest geodesic must join each to the next.
    closed : bool
        Whether the last vertex joins the first, which is then not repeated.

    Attributes
    ----------
    length : float
        Length of the curve.
    knots : array-like, shape=[n_segments + 1]
        Positions of the segments' ends, from 0 to 1.
    """

    def __init__(self, solver: SegmentSolver, vertices: ndarray, closed: bool) -> None:
        self.solver: Any = solver
        self.vertices = vertices
        self.closed = closed

        path = vertices
        if closed:
            path = np.concatenate([vertices, vertices[:1]])
        self.segments = self.solver.segments(path[:-1], path[1:])

        arc_length = np.concatenate([[0.0], np.cumsum(self.segments.length)])
        self.length = float(arc_length[-1])
        self.knots = arc_length / max(self.length, TINY)

    @property
    def positions(self) -> ndarray:
        """The positions of the vertices."""
        return self.knots[: len(self.vertices)]

    def __call__(self, position: ndarray) -> ndarray:
        """Return the points, ``[..., *space.shape]``, at positions ``[...]``."""
        segment, along = self.find(position)
        return self.at(segment, along)

    def tangent(self, position: ndarray) -> ndarray:
        """Return unit tangents. At a vertex, the outgoing segment is used."""
        segment, along = self.find(position)
        return self.solver.velocity(self.segments.take(segment), along)

    def locate(self, points: ndarray) -> Located:
        """Return the position of, and distance to, each point's projection."""
        feet = self.solver.nearest(points, self.segments)
        position = self.position(feet.segment, feet.along)
        return Located(position, feet.dist)

    def through(self, vertices: ndarray) -> Any:
        """Return a curve with the same solver and closure, and new vertices."""
        return Polyline(self.solver, vertices, self.closed)

    def resample(self, n_vertices: int) -> Any:
        """Return the curve through equally spaced points of this curve."""
        vertices = self._evenly_spaced(n_vertices)
        # The ends are copied, so that rounding errors do not move them.
        vertices[0] = self.vertices[0]
        if not self.closed:
            vertices[-1] = self.vertices[-1]
        return self.through(vertices)

    def reverse(self) -> Any:
        """Return the reversed curve. A closed curve keeps its first vertex."""
        vertices = self.vertices[::-1].copy()
        if self.closed:
            vertices = np.roll(vertices, shift=1, axis=0)
        return self.through(vertices)

    def find(self, position: ndarray) -> tuple[ndarray, ndarray]:
        """Return the index of each position's segment, and the distance along it."""
        inside = np.clip(position, 0, 1)
        if self.closed:
            # Only positions outside [0, 1] wrap, so 1 stays on the last segment.
            inside = np.where(position == inside, inside, position % 1)

        # Segments of length zero at the end of the curve hold no position.
        first_knot_at_end = int(np.searchsorted(self.knots, self.knots[-1]))
        last_segment = max(first_knot_at_end - 1, 0)
        knot_before = np.searchsorted(self.knots, inside, side="right") - 1
        segment = np.minimum(knot_before, last_segment)

        along = (inside - self.knots[segment]) * self.length
        return segment, along

    def at(self, segment: ndarray, along: ndarray) -> ndarray:
        """Return the points at the distances ``along`` the given segments."""
        start = self.segments.start.take(segment, axis=0)
        tangent = self.segments.tangent.take(segment, axis=0)
        return self.solver.travel(start, tangent, along)

    def position(self, segment: ndarray, along: ndarray) -> ndarray:
        """Return the positions at the distances ``along`` the given segments.

        The end of the curve gets exactly 1, or 0 if the curve is closed.
        """
        position = self.knots[segment] + along / max(self.length, TINY)

        is_end_of_segment = along >= self.segments.length[segment]
        is_last_segment = self.knots[segment + 1] == 1
        is_end_of_curve = (is_end_of_segment & is_last_segment) | (position >= 1)
        position[is_end_of_curve] = 0.0 if self.closed else 1.0
        return position

    def _evenly_spaced(self, count: int) -> ndarray:
        """Return ``count`` equally spaced points of the curve, from its start."""
        n_segments = count if self.closed else count - 1
        return self(np.arange(count) / n_segments)
