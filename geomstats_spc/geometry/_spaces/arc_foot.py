"""The nearest point of an arc of a great circle, for many pairs of points and arcs.

This is the closed form of section 4.1 of Lee, Kim and Oh (2021), in NumPy and with few
temporary arrays. The nearest point is called the *foot*.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import ROUNDING, NDArray, dot, norm
from geomstats_spc.geometry._plain.segment import Segments


class Feet(NamedTuple):
    """The feet of points, each on its own segment."""

    #: The angle from the start of the segment to the foot, [n_points].
    along: NDArray
    #: The angle from the point to the foot, [n_points].
    dist: NDArray
    #: The indices of the points that lie beyond their segment's end, and so have their
    #: foot there.
    rows_at_end: NDArray


def feet_on_arcs(points: NDArray, segments: Segments, segment: NDArray) -> Feet:
    """Return the foot of each point on one segment, whose index is in ``segment``.

    A point that is equally far from the whole great circle has its foot at the start.
    """
    start = segments.start.take(segment, axis=0)
    tangent = segments.tangent.take(segment, axis=0)
    length = segments.length[segment]

    # (x, y) is the projection of the point onto the plane of the arc. Its direction
    # gives the foot on the whole great circle, and its length is the cosine of the
    # distance to that foot.
    x = dot(points, start)
    y = dot(points, tangent)
    along = np.arctan2(y, x)
    squared_cosine = x * x + y * y
    cosine = np.sqrt(squared_cosine)

    # If that foot is off the arc, the nearer end of the arc takes its place.
    is_equidistant = squared_cosine < ROUNDING**2
    off_arc = np.flatnonzero((along < 0) | (along > length) | is_equidistant)
    at_end = _end_is_nearer(along[off_arc], length[off_arc])
    at_end &= ~is_equidistant[off_arc]
    along[off_arc] = np.where(at_end, length[off_arc], 0.0)

    # For those points, (x, y) becomes the projection onto the line through that end.
    foot_x = np.cos(along[off_arc])
    foot_y = np.sin(along[off_arc])
    cosine[off_arc] = x[off_arc] * foot_x + y[off_arc] * foot_y
    x[off_arc] = cosine[off_arc] * foot_x
    y[off_arc] = cosine[off_arc] * foot_y

    # The residual x * start + y * tangent - point has the norm sin(distance). It is
    # computed in the memory of start and tangent, which are copies.
    residual = np.multiply(start, x[:, None], out=start)
    residual += np.multiply(tangent, y[:, None], out=tangent)
    residual -= points
    distance = np.arctan2(norm(residual), cosine)
    return Feet(along, distance, rows_at_end=off_arc[at_end])


def _end_is_nearer(angle: NDArray, length: NDArray) -> NDArray:
    """Return whether angles outside an arc are nearer to its end than its start.

    The angles are measured from the start, and lie between -pi and pi.
    """
    past_end = angle > length
    # The antipode of the arc's midpoint, at the angle length / 2 - pi, is equally far
    # from both ends. Smaller angles are nearer to the end.
    behind_antipode = angle < length / 2 - (np.pi + ROUNDING)
    return past_end | behind_antipode
