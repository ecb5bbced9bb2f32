"""Measure where points lie along a curve and across it.

A *member* is a point that belongs to the curve, with a positive weight. The *foot* of a
point is the point of the curve to which it is assigned.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, to_numpy
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._frame import Frame
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.learning._core.sample import Sample

#: Two places lie on different passes of a curve, as at a crossing, if the way along the
#: curve is more than this many times the direct way. Round a half circle it is 1.57.
MAX_DETOUR_ON_ONE_PASS = 2.0
#: A position within this tolerance of 0 or 1 is at an end of an open curve.
END_POSITION_TOLERANCE = 1e-9


class Members(NamedTuple):
    """The members of one curve, in coordinates along and across it."""

    #: The position of each member. Beyond an end, it is below 0 or above 1.
    position: NDArray
    #: Its distance across the curve. On a surface, this is negative on the right.
    offset: NDArray
    weights: NDArray
    #: Its trip, counted from 0, or None if the members are independent points.
    groups: NDArray | None

    def take(self, rows: NDArray) -> "Members":
        """Return the members that an array of indices or a mask selects."""
        groups = None if self.groups is None else self.groups[rows]
        return Members(
            self.position[rows], self.offset[rows], self.weights[rows], groups
        )


def members_of_circle(circle: Circle, sample: Sample) -> Members:
    """Return the coordinates of points along and across a circle."""
    projection = circle.project(sample.points)
    offset = to_numpy(projection.dist)
    if circle.space.dim == 2:
        offset = to_numpy(circle.offset(sample.points))[:, 0]
    return Members(to_numpy(projection.position), offset, sample.weights, sample.groups)


def members_of_chain(
    chain: Chain,
    sample: Sample,
    nearest: Located,
    position_by_time: NDArray | None = None,
) -> Members:
    """Return the coordinates of points along and across a polyline.

    Parameters
    ----------
    chain : Chain
        The curve.
    sample : Sample
        The points.
    nearest : Located
        Their projections onto the curve.
    position_by_time : ndarray, shape=[n_points], optional
        The positions that their times suggest, or NaN. Such a position replaces that of
        the projection only if the two lie on different passes of the curve.
    """
    geometry = chain.geometry
    position = nearest.position.copy()
    offset = nearest.dist.copy()

    is_moved = np.zeros(len(position), dtype=bool)
    if position_by_time is not None:
        is_moved = _is_on_another_pass(chain, position, position_by_time)
        position[is_moved] = position_by_time[is_moved]
    is_at_end = np.minimum(position, 1 - position) <= END_POSITION_TOLERANCE
    is_at_end &= not chain.closed

    # These points do not lie straight across from their feet. Pythagoras' theorem
    # removes the part of their distance that runs along the curve.
    rows = np.flatnonzero(is_moved | is_at_end)
    along = np.zeros(len(position))
    if rows.size > 0:
        points = sample.points[rows]
        feet = chain(position[rows])
        tangents = chain.tangent(position[rows])
        along[rows] = geometry.component_along(points, feet, tangents)
        squared_offset = geometry.dist(points, feet) ** 2 - along[rows] ** 2
        offset[rows] = np.sqrt(np.maximum(squared_offset, 0))

    if geometry.dim == 2:
        leftward = Frame(chain).offsets(sample.points, position)[:, 0]
        offset = np.copysign(offset, leftward)

    is_beyond_end = is_at_end & (np.abs(along) > END_POSITION_TOLERANCE * chain.length)
    position[is_beyond_end] += along[is_beyond_end] / chain.length
    return Members(position, offset, sample.weights, sample.groups)


def _is_on_another_pass(chain: Chain, position: NDArray, other: NDArray) -> NDArray:
    """Return whether each other position is far along the curve, yet near in space."""
    other = np.where(np.isnan(other), position, other)
    apart = np.abs(other - position)
    if chain.closed:
        apart = np.minimum(apart, 1 - apart)
    direct_way = chain.geometry.dist(chain(position), chain(other))
    way_along = (apart - END_POSITION_TOLERANCE) * chain.length
    return way_along > MAX_DETOUR_ON_ONE_PASS * direct_way
