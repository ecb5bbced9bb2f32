"""Find a coarse mean of the trips, from which the finer means start.

It begins as the trip that the other trips fit best. Each round matches every trip, in
both directions, to any part of the mean. The mean grows where trips go beyond its ends.
The plain average by arc length is taken instead, if the trips fit that better.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._trips.line import Line
from geomstats_spc.learning._trips.matching import (
    find_unmatched,
    match_either_way,
    mean_cost,
    stiffness_for,
)
from geomstats_spc.learning._trips.mean import Mean, Placed
from geomstats_spc.learning._trips.nodes import Trips
from geomstats_spc.learning._trips.offsets import Offsets

#: This many trips are tried as the first mean.
N_FIRST_TRIPS = 5
#: They are spread over this fraction of the trips, counted from the longest.
FIRST_TRIPS_FRACTION = 0.6
#: Each is judged by how well at most this many trips fit it.
N_JUDGING_TRIPS = 10
#: A misfit of less than this many spacings comes from the coarse nodes alone.
NEGLIGIBLE_MISFIT_IN_SPACINGS = 0.5
#: The coarse mean is grown from at most this many trips.
MAX_GROWING_TRIPS = 32
#: The stiffness of the match until the width of the bundle is known, in spacings.
FIRST_STIFFNESS_IN_SPACINGS = 3.0
#: The mean is grown for at most this many rounds.
MAX_GROWING_ROUNDS = 12
#: It is complete when a round changes its length by less than this fraction.
GROWTH_TOLERANCE = 0.03

#: Trips cover only a part of a loop if their ends are typically further apart than this
#: fraction of their length.
MAX_GAP_OF_WHOLE_LAP = 0.1
#: To close an open mean, this many points of it are compared.
N_CLOSING_POINTS = 200
#: Its overlap is sought in this fraction of it, at each end.
MAX_OVERLAP_FRACTION = 0.4
#: Points are compared together with the points this fraction of the line before and
#: after them, so that a crossing does not count as an overlap.
CLOSING_CONTEXT = 0.04


class FirstMatch(NamedTuple):
    """The coarse mean, and the match of all the trips to it."""

    #: The mean, and the positions of the nodes after `Trips.turned` with ``backwards``.
    #: A node's position is NaN if `find_unmatched` marks it.
    placed: Placed
    #: Whether each trip runs against the mean.
    backwards: NDArray


class _Grown(NamedTuple):
    """A coarse mean, and the stiffness that suits its bundle."""

    line: Line
    stiffness: float


def first_match(nodes: Trips, spacing: float, closed: bool) -> FirstMatch:
    """Return a coarse mean that runs as most of the trips do, and match them to it."""
    start = _best_start(nodes, spacing, closed)
    line, stiffness = _grow(_spread_of_trips(nodes, MAX_GROWING_TRIPS), spacing, start)
    match = match_either_way(nodes, line, stiffness)

    # Each trip has a vote on the direction, and the first trip breaks a tie.
    votes = nodes.trip_weights
    votes[0] += votes.min() / 2
    if np.average(match.backwards, weights=votes) > 0.5:
        line = line.reversed()
        match = match_either_way(nodes, line, stiffness)

    forward = nodes.turned(match.backwards)
    is_unmatched = find_unmatched(forward, line, match.position, stiffness)

    # Where the trips fan out widely, the grown mean may sweep from one side of the fan
    # to the other. The average by arc length cannot do that.
    plain = match_by_arc_length(forward, spacing, closed)
    width = Offsets.of(forward, *plain).width.mean()
    stiffness = float(stiffness_for(width, spacing))
    plain_cost = mean_cost(forward, *plain, stiffness)
    is_used = ~is_unmatched
    cost = mean_cost(forward.where(is_used), line, match.position[is_used], stiffness)
    if plain_cost < cost:
        return FirstMatch(plain, match.backwards)

    position = np.where(is_unmatched, np.nan, match.position)
    return FirstMatch(Placed(line, position), match.backwards)


def match_by_arc_length(nodes: Trips, spacing: float, closed: bool) -> Placed:
    """Return the mean of the points at equal fractions of the trips' lengths."""
    fraction = nodes.travelled / (nodes.lengths[nodes.trip] + TINY)
    longest = nodes.trip == nodes.lengths.argmax()
    matched = Placed(Line(nodes.points[longest], closed), fraction)
    return Mean.of(nodes, matched, spacing, is_weighted=False).target()


def _spread_of_trips(nodes: Trips, count: int) -> Trips:
    """Return at most ``count`` trips, evenly spread from longest to shortest."""
    chosen = nodes.by_length(count, fraction=1.0)
    return nodes.where(np.isin(nodes.trip, chosen))


def _best_start(nodes: Trips, spacing: float, closed: bool) -> Line:
    """Return the trip that the others fit best, as a line."""
    trips = nodes.by_length(N_FIRST_TRIPS, FIRST_TRIPS_FRACTION)
    vertices = [nodes.points[nodes.trip == trip] for trip in trips]
    starts = [Line(points, closed) for points in vertices]

    # A part of a lap makes a poor loop. So grow an open mean first, and close that.
    gaps = np.linalg.norm(nodes.points[nodes.last] - nodes.points[nodes.first], axis=1)
    relative_gap = np.median(gaps / (nodes.lengths + TINY))
    are_parts_of_laps = closed and relative_gap > MAX_GAP_OF_WHOLE_LAP
    if are_parts_of_laps:
        growing = _spread_of_trips(nodes, MAX_GROWING_TRIPS)
        grown = _grow(growing, spacing, Line(vertices[0], closed=False))
        starts.append(_close(grown.line))

    # A longer line fits any trip a little better, so its length counts against it.
    judges = _spread_of_trips(nodes, N_JUDGING_TRIPS)
    stiffness = FIRST_STIFFNESS_IN_SPACINGS * spacing
    misfits = []
    for start in starts:
        costs = match_either_way(judges, start, stiffness).cost
        # The median would overlook the few parts that cover the rest of a loop.
        cost = np.mean(costs) if are_parts_of_laps else np.median(costs)
        cost += (NEGLIGIBLE_MISFIT_IN_SPACINGS * spacing) ** 2
        misfits.append(cost * start.length)
    return starts[np.argmin(misfits)]


def _grow(nodes: Trips, spacing: float, line: Line) -> _Grown:
    """Match and average in turns, until the length of the mean settles."""
    stiffness = FIRST_STIFFNESS_IN_SPACINGS * spacing
    for round_index in range(MAX_GROWING_ROUNDS):
        match = match_either_way(nodes, line, stiffness)
        forward = nodes.turned(match.backwards)
        is_used = ~find_unmatched(forward, line, match.position, stiffness)

        # The offsets from a single trip say nothing about the precision of the nodes.
        is_a_mean = round_index > 0
        matched = Placed(line, match.position[is_used])
        mean = Mean.of(forward.where(is_used), matched, spacing, is_weighted=is_a_mean)

        last_length = line.length
        line = mean.target().line
        stiffness = float(stiffness_for(mean.offsets.width.min(), spacing))
        if is_a_mean and abs(line.length / last_length - 1) < GROWTH_TOLERANCE:
            break
    return _Grown(line, stiffness)


def _close(line: Line) -> Line:
    """Return the loop that an open line traces, without the part that overlaps."""
    grid = np.linspace(0, 1, N_CLOSING_POINTS)
    shifts = (-CLOSING_CONTEXT, 0, CLOSING_CONTEXT)
    contexts = np.hstack([line(grid + shift) for shift in shifts])
    early = np.flatnonzero(grid < MAX_OVERLAP_FRACTION)
    late = np.flatnonzero(grid > 1 - MAX_OVERLAP_FRACTION)

    mismatch = cdist(contexts[early], contexts[late])

    # A part that is cut off costs its greatest distance from the other end of the line,
    # so that only an overlap is cheap to cut.
    early_loss = np.maximum.accumulate(mismatch.min(axis=1))
    late_loss = np.maximum.accumulate(mismatch.min(axis=0)[::-1])[::-1]
    mismatch[1:] += early_loss[:-1, None]
    mismatch[:, :-1] += late_loss[1:]
    row, column = np.unravel_index(mismatch.argmin(), mismatch.shape)
    return Line(line(grid[early[row] : late[column] + 1]), closed=True)
