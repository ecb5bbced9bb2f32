"""A polyline in flat coordinates, which holds the current mean of the trips."""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray

#: A Gaussian average is computed from this many points, within two standard deviations.
N_BLUR_POINTS = 13


class Line:
    """A polyline whose points are named by their positions, from 0 to 1.

    Other positions are allowed too. A loop repeats itself, and an open line goes
    straight on beyond its ends.
    """

    def __init__(self, vertices: NDArray, closed: bool) -> None:
        if closed:
            vertices = np.vstack([vertices, vertices[:1]])
        steps = np.diff(vertices, axis=0)
        step_lengths = np.linalg.norm(steps, axis=1)
        distances = np.append(0, np.cumsum(step_lengths))

        self.closed = closed
        self.length = float(distances[-1]) + TINY
        #: The position of each vertex. A loop has its first vertex at 0 and at 1.
        self.knots = distances / self.length
        self._vertices = vertices
        self._tangents = steps / (step_lengths[:, None] + TINY)

    def __call__(self, position: NDArray) -> NDArray:
        """Return the points, [..., n_coordinates], at the positions, [...]."""
        position = self.within_lap(position)
        segment = self.segment_at(position)
        along = self.length * (position - self.knots[segment])
        return self._vertices[segment] + along[..., None] * self._tangents[segment]

    def within_lap(self, position: NDArray) -> NDArray:
        """Return the positions without whole laps, if the line is a loop."""
        return position % 1 if self.closed else position

    def position_at(self, parameter: NDArray, at_knots: NDArray) -> NDArray:
        """Convert values of another parameter from 0 to 1, such as a spline's.

        ``at_knots`` is that parameter at each knot. Whole laps are kept.
        """
        inside = self.within_lap(parameter).clip(0, 1)
        return np.interp(inside, at_knots, self.knots) + (parameter - inside)

    def normal_part(self, vectors: NDArray, position: NDArray) -> NDArray:
        """Remove from each vector its component along the line at its position."""
        tangents = self._tangents[self.segment_at(self.within_lap(position))]
        along = np.sum(vectors * tangents, axis=-1, keepdims=True)
        return vectors - along * tangents

    def reversed(self) -> "Line":
        """Return the line in the other direction. A loop keeps its first vertex."""
        vertices = self._vertices[::-1]
        return Line(vertices[:-1] if self.closed else vertices, self.closed)

    def blurred(self, scale: NDArray) -> "Line":
        """Return the line through Gaussian averages around this line's vertices.

        ``scale``, [n_knots], is the Gaussian's standard deviation at each knot, as a
        length. The new line has a knot for each knot of this line.
        """
        shifts = np.linspace(-2, 2, N_BLUR_POINTS)
        weights = np.exp(-(shifts**2) / 2)
        neighbors = self(self.knots + np.outer(shifts, scale / self.length))
        vertices = np.average(neighbors, axis=0, weights=weights)
        return Line(vertices[:-1] if self.closed else vertices, self.closed)

    def segment_at(self, position: NDArray) -> NDArray:
        """Return the index of the segment that holds, or is nearest, each position."""
        segment = np.searchsorted(self.knots, position, side="right") - 1
        return segment.clip(0, len(self._tangents) - 1)
