"""Match the trips to their mean and average them, in turns, from coarse to fine."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._trips.first_mean import first_match, match_by_arc_length
from geomstats_spc.learning._trips.forks import routes_at_forks
from geomstats_spc.learning._trips.matching import match_nearby, stiffness_for
from geomstats_spc.learning._trips.mean import MAX_MEAN_KNOTS, Mean, Placed
from geomstats_spc.learning._trips.nodes import Resampled, Trips, resample
from geomstats_spc.learning._trips.offsets import Offsets

#: A typical trip has this many nodes at first. Each further level has twice as many.
N_COARSE_NODES = 32
#: A route is intricate if the coarse nodes give less than this fraction of the length
#: that the nodes of the next level give.
MIN_COARSE_LENGTH_FRACTION = 0.95
#: Each level has this many rounds of matching and averaging.
ROUNDS_PER_LEVEL = 2
#: A level with more nodes than this has only one round, which bounds the time.
MAX_NODES_TO_REPEAT = 40_000
#: No finer level is needed once the smoothing spans more than this many knots.
MAX_HALF_WIDTH_IN_KNOTS = 4.0
#: No finer level is tried once there are more nodes than this, which bounds the time.
MAX_NODES_TO_REFINE = 100_000


class Alignment(NamedTuple):
    """The final mean of the trips, and where each fix belongs on it."""

    mean: Mean
    #: The nodes of the mean, and the fixes that they were made from.
    resampled: Resampled
    #: The index of each of those fixes among all the fixes. The others are unmatched.
    used_fixes: NDArray
    #: Whether each trip runs against the mean.
    backwards: NDArray
    #: If the trips part at a fork, the trips of each route. The mean is that of the
    #: first route.
    forked_routes: list[NDArray]


def align(fixes: Trips, closed: bool) -> Alignment:
    """Return the mean of the trips in flat coordinates, and their match to it."""
    coarse = resample(fixes, N_COARSE_NODES)
    routes = routes_at_forks(coarse.nodes, coarse.spacing, closed)
    if not routes:
        return _align_one_route(coarse, closed)

    is_on_route = np.isin(fixes.trip, routes[0])
    coarse = resample(fixes.where(is_on_route), N_COARSE_NODES)
    alignment = _align_one_route(coarse, closed)
    backwards = np.zeros(fixes.n_trips, dtype=bool)
    backwards[routes[0]] = alignment.backwards
    return alignment._replace(
        used_fixes=np.flatnonzero(is_on_route)[alignment.used_fixes],
        backwards=backwards,
        forked_routes=routes,
    )


def _align_one_route(coarse: Resampled, closed: bool) -> Alignment:
    """Return the mean of trips that follow one route, given their coarse nodes."""
    # 1. Find a coarse mean, and the direction of each trip.
    (line, position), backwards = first_match(coarse.nodes, coarse.spacing, closed)

    # 2. Turn the trips to run with the mean, and leave out the unmatched fixes.
    node_order = coarse.nodes.turning_order(backwards)
    fix_order = coarse.fixes.turning_order(backwards)
    position_of_fix = coarse.at_fixes(position[node_order])[fix_order]
    is_used = ~np.isnan(position_of_fix)
    fixes = coarse.fixes.turned(backwards)
    used_fixes = fix_order[is_used]

    n_nodes = 2 * N_COARSE_NODES
    whole = resample(fixes, n_nodes)
    resampled = whole if is_used.all() else resample(fixes.where(is_used), n_nodes)
    mean = _refine(
        resampled, Placed(line, resampled.at_nodes(position_of_fix[is_used]))
    )

    # 3. The coarse nodes may have hidden the turns of an intricate route. The average
    # by arc length needs no coarse match, so it is tried too.
    finer_length = whole.nodes.typical_length
    if coarse.nodes.typical_length < MIN_COARSE_LENGTH_FRACTION * finer_length:
        n_nodes *= 2
        resampled, mean = _next_level(resampled, mean, n_nodes)
        whole = resample(fixes, n_nodes)
        matched = match_by_arc_length(whole.nodes, whole.spacing, closed)
        by_arc_length = _refine(whole, matched)
        unmatched = fixes.points[~is_used]
        if _misfit(by_arc_length, unmatched[:0]) < _misfit(mean, unmatched):
            resampled = whole
            mean = by_arc_length
            used_fixes = fix_order

    # 4. Refine the match and the mean, while there is finer detail to be found.
    while n_nodes < MAX_MEAN_KNOTS and not _is_fine_enough(mean, resampled.spacing):
        n_nodes *= 2
        resampled, mean = _next_level(resampled, mean, n_nodes)
    return Alignment(mean, resampled, used_fixes, backwards, forked_routes=[])


def _next_level(
    resampled: Resampled, mean: Mean, n_nodes: int
) -> tuple[Resampled, Mean]:
    """Resample the trips with ``n_nodes`` nodes, and refine their mean on those."""
    line, position = mean.target()
    finer = resample(resampled.fixes, n_nodes)
    position = finer.at_nodes(resampled.at_fixes(position))
    return finer, _refine(finer, Placed(line, position))


def _misfit(mean: Mean, unmatched_points: NDArray) -> float:
    """Return the mean distance of the nodes from their positions, times the length.

    The unmatched points count with their distance from the nearest vertex.
    """
    line, position = mean.placed
    distances = np.linalg.norm(mean.nodes.points - line(position), axis=1)
    to_line, _ = cKDTree(line(line.knots)).query(unmatched_points)
    return float(np.append(distances, to_line).mean() * line.length)


def _refine(resampled: Resampled, target: Placed) -> Mean:
    """Return the mean after the rounds of one level."""
    nodes = resampled.nodes
    spacing = resampled.spacing
    half_width = None
    n_rounds = ROUNDS_PER_LEVEL if len(nodes.trip) <= MAX_NODES_TO_REPEAT else 1
    for _ in range(n_rounds):
        stiffness = stiffness_for(Offsets.of(nodes, *target).width, spacing)
        position = match_nearby(nodes, *target, stiffness, spacing)
        mean = Mean.of(nodes, target._replace(position=position), spacing, half_width)
        half_width = mean.spline.smoothing.half_width
        target = mean.target()
    return mean


def _is_fine_enough(mean: Mean, spacing: float) -> bool:
    """Return whether closer nodes would add only noise, or would cost too much."""
    smoothing = mean.spline.smoothing
    assert smoothing.half_width is not None
    return bool(
        spacing < mean.offsets.width.min()
        or smoothing.half_width * smoothing.n_knots > MAX_HALF_WIDTH_IN_KNOTS
        or len(mean.parameter) > MAX_NODES_TO_REFINE
    )
