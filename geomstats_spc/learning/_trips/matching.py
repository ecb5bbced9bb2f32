r"""Match the nodes of each trip, in their order, to positions on the mean.

With the offset :math:`r(u)` of a trip after it has travelled the distance :math:`u`,
the positions minimise

.. math:: \int |r(u)|^2 + \ell^2 |r'(u)|^2 \, du,

where the length :math:`\ell` is called the *stiffness*. The first term alone is dynamic
time warping, which lets each node slide to the nearest part of the mean. A mean that
winds through the bundle would then fit best. The second term compares the trip's steps
with the mean's steps, so a trip is matched only to a mean of its own shape.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.learning._trips.line import Line
from geomstats_spc.learning._trips.nodes import Trips

#: The stiffness is this many times the width of the bundle.
STIFFNESS_IN_WIDTHS = 7.0
#: It is at least this many spacings, so that direction counts in a narrow bundle too.
MIN_STIFFNESS_IN_SPACINGS = 1.5
#: A step counts as at least this fraction of the stiffness long. That keeps the costs
#: finite and positive for a trip that does not move.
MIN_STEP_PER_STIFFNESS = 1e-3
#: A trip runs backwards if its cost forwards exceeds this many times its cost
#: backwards, plus the usual cost of a trip. Less would turn trips round at random.
BACKWARDS_COST_RATIO = 1.5
#: Its cost forwards must also exceed this fraction of the squared stiffness. A trip
#: that moves while its position stands still costs the whole squared stiffness.
MIN_BACKWARDS_COST = 0.2
#: Two positions that differ by less than this are equal, apart from rounding errors.
SAME_POSITION_TOLERANCE = 1e-12
#: `match_anywhere` tries this many evenly spaced positions for every node.
N_MATCHED_POSITIONS = 64
#: `match_nearby` tries this many positions on each side of a node's last position.
N_NEARBY_POSITIONS = 6
#: Those positions are this fraction of the nodes' spacing apart.
NEARBY_STEP_IN_SPACINGS = 1 / 3
#: On a loop, a step that advances by more than this fraction of a lap counts as a step
#: backwards, and is not allowed.
MAX_ADVANCE_ON_LOOP = 0.5
#: The cost of a node beyond an end of the mean grows with its distance from that end,
#: up to this many times the stiffness. A trip may therefore go far beyond the end.
MAX_BEYOND_IN_STIFFNESSES = 2.0
#: The part of a trip beyond an end has turned back, if it runs against the mean and its
#: distance from the mean is less than this fraction of its distance from that end.
MAX_RETURN_DISTANCE_RATIO = 0.4
#: The trips are matched in batches that compare about this many pairs of positions.
MATCHING_BATCH_SIZE = 2**17


class Match(NamedTuple):
    """The positions of the nodes on the mean, and how well each trip fits there."""

    #: Each node's position. It rises along each trip, so it is unwrapped on a loop. It
    #: is below 0 or above 1 for a node beyond an end of an open mean.
    position: NDArray
    #: Each trip's cost, divided by its length. It is a squared distance.
    cost: NDArray


class DirectedMatch(NamedTuple):
    """A `Match` of the trips after `Trips.turned`, with the mask ``backwards``."""

    position: NDArray
    cost: NDArray
    backwards: NDArray


def stiffness_for(width: NDArray, spacing: float) -> NDArray:
    """Return the stiffness for a bundle of the given width."""
    return np.maximum(STIFFNESS_IN_WIDTHS * width, MIN_STIFFNESS_IN_SPACINGS * spacing)


def mean_cost(nodes: Trips, line: Line, position: NDArray, stiffness: float) -> float:
    """Return the integral at the given positions, divided by the trips' length."""
    offsets = nodes.points - line(position)
    later = nodes.later
    steps = np.maximum(nodes.step_lengths, MIN_STEP_PER_STIFFNESS * stiffness)
    squared_offsets = np.sum(offsets[later] ** 2, axis=1)
    squared_changes = np.sum((offsets[later] - offsets[later - 1]) ** 2, axis=1)
    integrand = squared_offsets + stiffness**2 * squared_changes / steps**2
    return float(steps @ integrand / (steps.sum() + TINY))


def match_either_way(nodes: Trips, line: Line, stiffness: float) -> DirectedMatch:
    """Match each trip to any part of the mean, and turn it if it clearly runs back."""
    forward = match_anywhere(nodes, line, stiffness)

    # Only a trip that fits badly can run backwards, so the others are spared a match.
    is_suspect = forward.cost > MIN_BACKWARDS_COST * stiffness**2
    backward = Match(forward.position.copy(), forward.cost.copy())
    if is_suspect.any():
        rows = is_suspect[nodes.trip]
        match = match_anywhere(nodes.turned(is_suspect).where(rows), line, stiffness)
        backward.position[rows] = match.position
        backward.cost[is_suspect] = match.cost

    usual_cost = np.median(np.minimum(forward.cost, backward.cost))
    backwards = forward.cost > BACKWARDS_COST_RATIO * backward.cost + usual_cost
    position = np.where(backwards[nodes.trip], backward.position, forward.position)
    cost = np.where(backwards, backward.cost, forward.cost)
    return DirectedMatch(position, cost, backwards)


def match_anywhere(nodes: Trips, line: Line, stiffness: float) -> Match:
    """Match each trip to the part of the mean that fits it best."""
    grid = np.linspace(0, 1, N_MATCHED_POSITIONS, endpoint=not line.closed)
    candidates = np.broadcast_to(grid, (len(nodes.trip), len(grid)))
    advance = grid[:, None] - grid
    is_allowed = advance >= 0
    if line.closed:
        is_allowed = advance % 1 < MAX_ADVANCE_ON_LOOP

    problem = _Problem(
        nodes,
        offsets=nodes.points[:, None] - line(grid),
        candidates=candidates,
        stiffness=np.full(len(nodes.trip), stiffness),
        barrier=np.where(is_allowed, 0, np.inf),
        has_free_ends=not line.closed,
    )
    match = _cheapest_match(problem)
    if line.closed:
        return match._replace(position=_unwrap(nodes, match.position))
    return match._replace(position=_run_on_beyond_ends(nodes, match.position, line))


def find_unmatched(
    nodes: Trips, line: Line, position: NDArray, stiffness: float
) -> NDArray:
    """Return the mask of the nodes that were put beyond an end, but do not prolong it.

    They are the return of a trip that turned back, or belong to a trip that does not
    reach the mean at all.
    """
    is_unmatched = np.zeros(len(position), dtype=bool)
    if line.closed:
        return is_unmatched

    grid = line(np.linspace(0, 1, N_MATCHED_POSITIONS))
    directions = np.gradient(grid, axis=0)
    steps = np.diff(nodes.points, axis=0, prepend=0)
    steps[nodes.first] = 0
    for is_beyond, end in ((position <= 0, 0), (position >= 1, -1)):
        distances = cdist(nodes.points[is_beyond], grid)
        trip = nodes.trip[is_beyond]
        to_line = np.bincount(trip, distances.min(axis=1))
        to_end = np.bincount(trip, distances[:, end])
        is_beside = to_line < MAX_RETURN_DISTANCE_RATIO * to_end

        nearest_directions = directions[distances.argmin(axis=1)]
        advance = np.sum(steps[is_beyond] * nearest_directions, axis=1)
        runs_back = np.bincount(trip, advance) < 0
        is_unmatched[is_beyond] = (is_beside & runs_back)[trip]

    distances = np.linalg.norm(nodes.points - line(position.clip(0, 1)), axis=1)
    least_distances = np.minimum.reduceat(distances, nodes.first)
    is_apart = least_distances > MAX_BEYOND_IN_STIFFNESSES * stiffness
    is_unmatched |= is_apart[nodes.trip]
    if is_unmatched.all():
        return ~is_unmatched
    return is_unmatched


def match_nearby(
    nodes: Trips, line: Line, position: NDArray, stiffness: NDArray, spacing: float
) -> NDArray:
    """Return better positions, each within a few spacings of the given position."""
    moves = np.arange(-N_NEARBY_POSITIONS, N_NEARBY_POSITIONS + 1)
    step = NEARBY_STEP_IN_SPACINGS * spacing / line.length
    candidates = position[:, None] + step * moves
    offsets = nodes.points[:, None] - line(candidates)
    problem = _Problem(
        nodes, offsets, candidates, stiffness, barrier=None, has_free_ends=False
    )
    return _cheapest_match(problem).position


class _Problem(NamedTuple):
    """The choice of one position for each node, among its candidates."""

    nodes: Trips
    #: The offset for each candidate, [n_nodes, n_candidates, n_coordinates].
    offsets: NDArray
    #: The candidate positions, [n_nodes, n_candidates], in increasing order.
    candidates: NDArray
    #: The stiffness of the step to each node, [n_nodes].
    stiffness: NDArray
    #: ``barrier[j, i]`` is infinite if no step may go from candidate i to candidate j,
    #: and otherwise 0. If it is None, any step that does not go back is allowed.
    barrier: NDArray | None
    #: Whether the first and the last candidate also stand for all that is beyond them.
    has_free_ends: bool


class _Costs(NamedTuple):
    """The terms of the integral, for each node."""

    #: The cost of the node's offset from each candidate, [n_nodes, n_candidates].
    of_offset: NDArray
    #: The factor on the squared change of the offset since the last node, [n_nodes].
    step_factor: NDArray
    #: The length of its trip that the node stands for, [n_nodes].
    length: NDArray


def _costs(problem: _Problem) -> _Costs:
    """Return the terms of the integral, by the trapezoidal rule."""
    nodes = problem.nodes
    least_step = MIN_STEP_PER_STIFFNESS * problem.stiffness
    step_before = np.maximum(np.diff(nodes.travelled, prepend=0), least_step)
    length = (step_before + np.roll(step_before, -1)) / 2

    squares = np.einsum("nci,nci->nc", problem.offsets, problem.offsets)
    if problem.has_free_ends:
        limit = (MAX_BEYOND_IN_STIFFNESSES * problem.stiffness[:, None]) ** 2
        squares[:, [0, -1]] = np.minimum(squares[:, [0, -1]], limit)
    step_factor = problem.stiffness**2 / step_before
    return _Costs(length[:, None] * squares, step_factor, length)


def _cheapest_match(problem: _Problem) -> Match:
    """Solve the problem by dynamic programming, for many trips at a time."""
    nodes = problem.nodes
    costs = _costs(problem)
    n_nodes, n_candidates = problem.candidates.shape
    first = nodes.first
    last = nodes.last

    # total[k, j] is the least cost of a trip up to node k, with that node at candidate
    # j. Then the node before it is at candidate previous[k, j].
    total = costs.of_offset.copy()
    previous = np.zeros((n_nodes, n_candidates), dtype=int)
    for batch in chunks(nodes.n_trips, n_candidates**2, MATCHING_BATCH_SIZE):
        rows = first[batch] + 1
        ends = last[batch]
        while np.any(rows <= ends):
            is_running = rows <= ends
            rows = rows[is_running]
            ends = ends[is_running]
            via = _cost_via_each_candidate(problem, costs, rows, total[rows - 1])
            previous[rows] = via.argmin(axis=2)
            least = np.take_along_axis(via, previous[rows, :, None], axis=2)
            total[rows] += least[..., 0]
            rows = rows + 1

    chosen = np.empty(n_nodes, dtype=int)
    chosen[last] = total[last].argmin(axis=1)
    rows = last
    starts = first
    while np.any(rows > starts):
        is_running = rows > starts
        rows = rows[is_running]
        starts = starts[is_running]
        chosen[rows - 1] = previous[rows, chosen[rows]]
        rows = rows - 1

    position = problem.candidates[np.arange(n_nodes), chosen]
    lengths = np.bincount(nodes.trip, costs.length)
    return Match(position, np.maximum(total[last].min(axis=1), 0) / (lengths + TINY))


def _cost_via_each_candidate(
    problem: _Problem, costs: _Costs, rows: NDArray, total_before: NDArray
) -> NDArray:
    """Return the cost of reaching each candidate of a node from each of the last node.

    The result has the shape [n_rows, n_candidates of this node, n_candidates of the
    last node], and includes ``total_before``, the cost up to the last node.
    """
    root_factor = np.sqrt(costs.step_factor[rows])[:, None, None]
    after = root_factor * problem.offsets[rows]
    before = root_factor * problem.offsets[rows - 1]

    # |a - b|^2 + total = (a, |a|^2, 1) . (-2 b, 1, |b|^2 + total) is one matrix
    # product.
    ones = np.ones(total_before.shape)
    squares_after = np.einsum("nci,nci->nc", after, after)
    squares_before = np.einsum("nci,nci->nc", before, before)
    left = np.dstack([after, squares_after, ones])
    right = np.dstack([-2 * before, ones, squares_before + total_before])
    via = left @ np.ascontiguousarray(right.swapaxes(1, 2))

    if problem.barrier is None:
        position_after = problem.candidates[rows, :, None]
        position_before = problem.candidates[rows - 1, None, :]
        via[position_after < position_before - SAME_POSITION_TOLERANCE] = np.inf
    else:
        via += problem.barrier
    if problem.has_free_ends:
        # Beyond an end, the mean has no steps to compare with.
        via[:, 0, 0] = total_before[:, 0]
        via[:, -1, -1] = total_before[:, -1]
    return via


def _unwrap(nodes: Trips, position: NDArray) -> NDArray:
    """Add whole laps to the positions on a loop, so that they rise along each trip."""
    laps = np.cumsum(np.diff(position, prepend=0) < 0)
    return position + laps - laps[nodes.first][nodes.trip]


def _run_on_beyond_ends(nodes: Trips, position: NDArray, line: Line) -> NDArray:
    """Spread the nodes that are matched to an end of the mean, by their own steps."""
    is_before = position == 0
    is_after = position == 1
    first = nodes.first
    at_entry = np.maximum.reduceat(np.where(is_before, nodes.travelled, 0), first)
    at_exit = np.minimum.reduceat(np.where(is_after, nodes.travelled, np.inf), first)

    beyond = np.minimum(nodes.travelled - at_entry[nodes.trip], 0)
    beyond += np.maximum(nodes.travelled - at_exit[nodes.trip], 0)
    return position + beyond / line.length
