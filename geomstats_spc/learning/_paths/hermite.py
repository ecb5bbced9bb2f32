"""A smooth path on any space, given by its points and velocities at *knot* times.

Between two knots the path is a cubic Bezier curve, built by de Casteljau's algorithm
with geodesics in place of straight lines. This reproduces a cubic spline exactly in a
Euclidean space, and a geodesic at constant speed exactly in any space.
"""

import math
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry

#: In the polyline of a path, each interval between two knots has at least this many
#: segments.
MIN_SEGMENTS_PER_PIECE = 2
#: The minimum total number of segments of the polyline, so that it looks smooth.
MIN_PATH_SEGMENTS = 400


class Motion(NamedTuple):
    """Points of a path, as rows, and its velocities there."""

    points: NDArray
    velocities: NDArray


class _Tangents(NamedTuple):
    """For each given time, a short geodesic that is tangent to the path then."""

    start: NDArray
    end: NDArray
    #: The point of tangency, as a fraction of the way from ``start`` to ``end``.
    fraction: NDArray
    #: The length of the geodesic divided by the path's speed at that point.
    duration: NDArray


class HermitePath(NamedTuple):
    """A path over the times from 0 to 1. Estimators store its fields in pickles."""

    #: The times of the knots, from 0 to 1.
    times: NDArray
    #: The points and the velocities at the knots, as rows.
    points: NDArray
    velocities: NDArray
    #: Whether the path repeats. If not, it is extrapolated along geodesics.
    periodic: bool

    def at(self, geometry: Geometry, times: NDArray) -> NDArray:
        """Return the points at the given times."""
        tangents = self._tangents(geometry, times)
        return _between(geometry, tangents.start, tangents.end, tangents.fraction)

    def motion(self, geometry: Geometry, times: NDArray) -> Motion:
        """Return the points at the given times, and the velocities there."""
        tangents = self._tangents(geometry, times)
        points = _between(geometry, tangents.start, tangents.end, tangents.fraction)
        ahead = geometry.log(tangents.end, points)
        behind = geometry.log(tangents.start, points)
        return Motion(points, (ahead - behind) / tangents.duration[:, None])

    @property
    def vertex_times(self) -> NDArray:
        """The times of the vertices of the path's polyline. A loop omits time 1."""
        n_pieces = len(self.times) - 1
        n_segments = n_pieces * max(
            MIN_SEGMENTS_PER_PIECE, math.ceil(MIN_PATH_SEGMENTS / n_pieces)
        )
        index = np.linspace(0, n_pieces, n_segments + 1)
        times = np.interp(index, np.arange(n_pieces + 1), self.times)
        return times[:-1] if self.periodic else times

    def chain(self, geometry: Geometry) -> Chain:
        """Return the path as a fine polyline."""
        vertices = geometry.unwind(self.at(geometry, self.vertex_times))
        return Chain(geometry, vertices, closed=self.periodic)

    def _tangents(self, geometry: Geometry, times: NDArray) -> _Tangents:
        """Take all but the last step of de Casteljau's algorithm."""
        if self.periodic:
            times = times % 1
        clipped_times = times.clip(0, 1)
        knot = np.searchsorted(self.times, clipped_times, side="right") - 1
        knot = knot.clip(0, len(self.times) - 2)
        interval = self.times[knot + 1] - self.times[knot]
        fraction = (clipped_times - self.times[knot]) / interval
        duration = interval / 3

        # The inner Bezier control points lie a third of the interval along the
        # velocities at the two knots.
        start = self.points[knot]
        end = self.points[knot + 1]
        after_start = geometry.exp(duration[:, None] * self.velocities[knot], start)
        before_end = geometry.exp(-duration[:, None] * self.velocities[knot + 1], end)

        controls = [start, after_start, before_end, end]
        while len(controls) > 2:
            controls = [
                _between(geometry, controls[index], controls[index + 1], fraction)
                for index in range(len(controls) - 1)
            ]
        first, second = controls

        # Beyond an end, extrapolate along the geodesic with the velocity at that end.
        beyond = times != clipped_times
        if beyond.any():
            end_knot = np.where(times[beyond] < 0, 0, -1)
            offset = (times - clipped_times)[beyond, None] * self.velocities[end_knot]
            step = duration[beyond, None] * self.velocities[end_knot]
            first[beyond] = geometry.exp(offset, self.points[end_knot])
            second[beyond] = geometry.exp(offset + step, self.points[end_knot])
            fraction[beyond] = 0
        return _Tangents(first, second, fraction, duration)


def _between(
    geometry: Geometry, start: NDArray, end: NDArray, fraction: NDArray
) -> NDArray:
    """Return the points at the given fractions of the geodesics from start to end."""
    return geometry.exp(fraction[:, None] * geometry.log(end, start), start)
