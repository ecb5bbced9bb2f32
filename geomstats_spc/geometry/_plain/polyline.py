"""The positions along a curve of geodesic segments, on NumPy arrays.

It takes checked vertices, and measures them through a `SegmentSolver`.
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
        Its position, as a fraction of the curve's length.
    dist : array-like, shape=[...]
        Geodesic distance to it.
    """

    point: Any
    position: Any
    dist: Any


class Located(NamedTuple):
    """Where some points project onto a curve."""

    #: The position of each projection, as a fraction of the curve's length.
    position: ndarray
    #: The distance from each point to its projection.
    dist: ndarray

    def take(self, rows: ndarray | slice) -> Located:
        """Return the projections of some of the points."""
        return Located(self.position[rows], self.dist[rows])


class Polyline:
    """Curve that joins points of a manifold by their shortest geodesics.

    A position is a fraction of the curve's length, in [0, 1]. Beyond that, it wraps
    round a closed curve, and stays at the end of an open one.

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
        self.vertices, self.closed = vertices, closed
        path = np.concatenate([vertices, vertices[:1]]) if closed else vertices
        self.segments = self.solver.segments(path[:-1], path[1:])
        arc = np.concatenate([[0.0], np.cumsum(self.segments.length)])
        self.length = float(arc[-1])
        self.knots = arc / max(self.length, TINY)

    @property
    def positions(self) -> ndarray:
        """Positions of the vertices."""
        return self.knots[: len(self.vertices)]

    def __call__(self, position: ndarray) -> ndarray:
        """Return the points, ``[..., *space.shape]``, at positions ``[...]``."""
        return self.at(*self.find(position))

    def tangent(self, position: ndarray) -> ndarray:
        """Return unit tangents; at a vertex, that of the segment that leaves it."""
        segment, along = self.find(position)
        return self.solver.velocity(self.segments.take(segment), along)

    def locate(self, points: ndarray) -> Located:
        """Return the position of, and distance to, each point's projection."""
        segment, along, distance = self.solver.nearest(points, self.segments)
        return Located(self.position(segment, along), distance)

    def through(self, vertices: ndarray) -> Any:
        """Return a curve like this one through other vertices."""
        return Polyline(self.solver, vertices, self.closed)

    def resample(self, n_vertices: int) -> Any:
        """Return the curve through equally spaced points of this one."""
        vertices = self._evenly_spaced(n_vertices)
        vertices[0] = self.vertices[0]
        if not self.closed:
            vertices[-1] = self.vertices[-1]
        return self.through(vertices)

    def reverse(self) -> Any:
        """Return the curve run backwards. A closed one keeps its first vertex."""
        return self.through(np.roll(self.vertices[::-1], int(self.closed), 0))

    def find(self, position: ndarray) -> tuple[ndarray, ndarray]:
        """Return the segment of each position, and the distance along it."""
        inside = np.clip(position, 0, 1)
        position = np.where(self.closed & (position != inside), position % 1, inside)
        last = max(int(np.searchsorted(self.knots, self.knots[-1])) - 1, 0)
        segment = np.minimum(np.searchsorted(self.knots, position, "right") - 1, last)
        return segment, (position - self.knots[segment]) * self.length

    def at(self, segment: ndarray, along: ndarray) -> ndarray:
        """Return the points that lie at distances along segments."""
        start, _, tangent, _ = self.segments
        return self.solver.travel(
            start.take(segment, 0), tangent.take(segment, 0), along
        )

    def position(self, segment: ndarray, along: ndarray) -> ndarray:
        """Return the positions that lie at distances along segments."""
        position = self.knots[segment] + along / max(self.length, TINY)
        at_end = (along >= self.segments.length[segment]) & (
            self.knots[segment + 1] == 1
        )
        position[at_end | (position >= 1)] = 0.0 if self.closed else 1.0
        return position

    def _evenly_spaced(self, count: int) -> ndarray:
        return self(np.arange(count) / (count if self.closed else count - 1))
