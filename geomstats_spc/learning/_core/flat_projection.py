"""Project points onto several polylines of a flat space at once.

Everything here is computed from squared distances, which a `Scaling` supplies. A
point's *foot* on a segment is the nearest point of that segment.
"""

from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray

#: A zero-length segment is given the squared length `TINY`. A segment whose squared
#: length is at most this has no direction, and so cannot be extrapolated.
DIRECTIONLESS_SQUARED_LENGTH = 2 * TINY


class StackedLines(NamedTuple):
    """Several polylines, whose vertices are numbered one line after another.

    Segment i leads from vertex i to the vertex that follows it.
    """

    closed: bool
    #: The vertices of all the lines, [n_vertices, n_coordinates].
    vertices: NDArray
    #: The first vertex of each line, [n_lines].
    first: NDArray
    #: The last vertex of each line, [n_lines].
    last: NDArray
    #: The index of the previous vertex. The first vertex of an open line points to
    #: itself.
    preceding: NDArray
    #: The index of the next vertex. The last vertex of an open line points to itself.
    following: NDArray


class NearestVertices(NamedTuple):
    """Each point's nearest vertex on each line. All fields are [n_lines, n_points]."""

    #: The index of the nearest vertex in the `StackedLines`.
    vertex: NDArray
    #: The squared distance to the previous vertex.
    square_to_preceding: NDArray
    #: The squared distance to the nearest vertex.
    square_to_vertex: NDArray
    #: The squared distance to the next vertex.
    square_to_following: NDArray


class FlatFoot(NamedTuple):
    """The feet of points on segments."""

    #: Each point's coordinate along its segment, measured from the segment's start.
    ahead: NDArray
    #: The foot's coordinate along the segment, which is ``ahead`` clipped to the
    #: limits.
    along: NDArray
    #: The squared distance from the point to its foot.
    square: NDArray


class LineProjections(NamedTuple):
    """The projections of the same points onto each of several polylines."""

    #: The position of each projection, [n_lines, n_points].
    position: NDArray
    #: The distance to each projection, [n_lines, n_points].
    dist: NDArray
    #: The length of each line, [n_lines]. An open line is measured between its two
    #: outermost projections.
    length: NDArray


def stack_lines(lines: list[NDArray], closed: bool) -> StackedLines:
    """Return polylines, given as arrays of vertices, with one numbering for all."""
    vertices = np.vstack(lines)
    sizes = np.array([len(line) for line in lines])
    last = np.cumsum(sizes) - 1
    first = last - sizes + 1

    preceding = np.arange(len(vertices)) - 1
    following = np.arange(len(vertices)) + 1
    if closed:
        preceding[first] = last
        following[last] = first
    else:
        preceding[first] = first
        following[last] = last
    return StackedLines(closed, vertices, first, last, preceding, following)


def flat_foot(
    start: NDArray, end: NDArray, length: NDArray, limits: Any = None
) -> FlatFoot:
    """Return the feet of points on segments of the given lengths.

    Parameters
    ----------
    start, end : array
        The squared distances from each point to the two ends of its segment.
    length : array
        The length of each point's segment.
    limits : pair of arrays or floats, optional
        The lower and upper bounds on ``along``. The default is ``(0, length)``.
    """
    if limits is None:
        limits = (0, length)
    lowest, highest = limits
    # This follows from the law of cosines.
    ahead = (start - end + length**2) / (2 * length)
    along = np.minimum(np.maximum(ahead, lowest), highest)
    return FlatFoot(ahead, along, _square_to_foot(start, ahead, along))


def _square_to_foot(
    square_to_start: NDArray, ahead: NDArray, along: NDArray
) -> NDArray:
    """Return the squared distances to feet that lie ``along`` their segments."""
    # By Pythagoras, this is (square_to_start - ahead^2) + (ahead - along)^2.
    return square_to_start - (2 * ahead - along) * along


def project_near_vertices(
    lines: StackedLines, segment_lengths: NDArray, nearest: NearestVertices
) -> LineProjections:
    """Return each point's projection onto the two segments at its nearest vertex.

    An open line is extrapolated at both ends, as far as its outermost points.
    """
    # Segment i starts at vertex i.
    leaving = nearest.vertex
    arriving = lines.preceding[leaving]
    on_arriving = flat_foot(
        nearest.square_to_preceding, nearest.square_to_vertex, segment_lengths[arriving]
    )
    on_leaving = flat_foot(
        nearest.square_to_vertex, nearest.square_to_following, segment_lengths[leaving]
    )

    # Take the nearer of the two feet. The end of an open line has only one segment.
    has_arriving = arriving != nearest.vertex
    has_leaving = lines.following[leaving] != nearest.vertex
    arriving_is_nearer = has_arriving & (on_arriving.square <= on_leaving.square)
    takes_leaving = has_leaving & ~arriving_is_nearer
    segment = np.where(takes_leaving, leaving, arriving)
    ahead = np.where(takes_leaving, on_leaving.ahead, on_arriving.ahead)
    along = np.where(takes_leaving, on_leaving.along, on_arriving.along)
    square_to_start = np.where(
        takes_leaving, nearest.square_to_vertex, nearest.square_to_preceding
    )

    if not lines.closed:
        first_segment = lines.first[:, None]
        last_segment = lines.last[:, None] - 1
        is_before_start = (segment == first_segment) & (ahead < 0)
        is_after_end = (segment == last_segment) & (ahead > along)
        has_direction = segment_lengths[segment] ** 2 > DIRECTIONLESS_SQUARED_LENGTH
        is_on_continuation = (is_before_start | is_after_end) & has_direction
        along = np.where(is_on_continuation, ahead, along)

    squares = _square_to_foot(square_to_start, ahead, along)
    distances = np.sqrt(np.maximum(squares, 0))

    arc = _arc_to_vertices(lines, segment_lengths)[segment] + along
    if lines.closed:
        lengths = np.add.reduceat(segment_lengths, lines.first)
        position = (arc / lengths[:, None]) % 1
    else:
        arc -= arc.min(axis=1, keepdims=True)
        lengths = arc.max(axis=1) + TINY
        position = arc / lengths[:, None]
    return LineProjections(position, distances, lengths)


def _arc_to_vertices(lines: StackedLines, segment_lengths: NDArray) -> NDArray:
    """Return the arc length to each vertex from the first vertex of its own line."""
    arc_through_all_lines = np.append(0, np.cumsum(segment_lengths[:-1]))
    sizes = lines.last - lines.first + 1
    arc_to_line = np.repeat(arc_through_all_lines[lines.first], sizes)
    return arc_through_all_lines - arc_to_line
