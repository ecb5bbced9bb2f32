"""Find the trips that run together for a while, and then part for different routes.

This is done before the trips are averaged, because the average is unstable at a fork.
Each branch pulls a part of the mean to itself, until the mean visits them all in turn.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._trips.line import Line
from geomstats_spc.learning._trips.nodes import Trips

#: This many trips are tried as the *guide*, with which the other trips are compared.
N_GUIDE_TRIPS = 5
#: They are spread over this fraction of the trips, counted from the longest.
GUIDE_TRIPS_FRACTION = 0.6
#: The distance from a guide is measured to this many of its points.
N_GUIDE_POINTS = 128
#: A node is near the guide within this many times the lower quartile of all the nodes'
#: distances from it, or within one spacing if that is more.
NEAR_GUIDE_IN_QUARTILES = 3.0
#: A trip runs together with the guide if it is near it for this many spacings. A trip
#: that only crosses the guide is near it for about two.
MIN_SHARED_SPACINGS = 3.5
#: A trip that leaves within this many spacings of an end of the guide only prolongs it.
GUIDE_END_IN_SPACINGS = 2.0
#: This many of the farthest nodes of an excursion are ignored, as they may be errors.
N_IGNORED_FAR_NODES = 2
#: A trip is on another route if it goes this many times as far from the guide as any
#: trip of the guide's own route does, and this many times the limit of being near.
MIN_FORK_RATIO = 2.5
#: The guide's own route has at least this fraction of the trips. In a bundle that fans
#: out, a few trips are close to the guide by chance.
MIN_GUIDE_ROUTE_FRACTION = 0.2
#: Trips that seem to follow more routes than this are one bundle that fans out.
MAX_ROUTES_AT_FORKS = 3


class _Runs(NamedTuple):
    """The runs of consecutive nodes of one trip that are all near, or all not near."""

    first: NDArray
    last: NDArray
    is_near: NDArray


def routes_at_forks(nodes: Trips, spacing: float, closed: bool) -> list[NDArray]:
    """Return the trips of each route, with the most travelled route first.

    The list is empty if there is no fork. A trip that ends before a fork is listed with
    one of the routes that it shares.
    """
    routes: list[NDArray] = []
    remaining = np.arange(nodes.n_trips)
    while remaining.size > 0:
        if len(routes) == MAX_ROUTES_AT_FORKS:
            return []
        remaining_nodes = nodes.where(np.isin(nodes.trip, remaining))
        leaves = _find_leaving(remaining_nodes, spacing, closed)
        routes.append(remaining[~leaves])
        remaining = remaining[leaves]
    if len(routes) == 1:
        return []

    weights = nodes.trip_weights
    return sorted(routes, key=lambda trips: (-weights[trips].sum(), trips[0]))


def _find_leaving(nodes: Trips, spacing: float, closed: bool) -> NDArray:
    """Return the mask of the trips that leave the route of the best guide.

    Most guides must show a fork. The best of those is the one that fewest trips leave.
    """
    no_trip = np.zeros(nodes.n_trips, dtype=bool)
    if np.count_nonzero(nodes.lengths) < 2:
        return no_trip

    guides = nodes.by_length(N_GUIDE_TRIPS, GUIDE_TRIPS_FRACTION)
    masks = [_leave_guide(nodes, guide, spacing, closed) for guide in guides]
    forks = [leaves for leaves in masks if leaves.any()]
    if len(forks) <= len(guides) / 2:
        return no_trip
    return min(forks, key=np.count_nonzero)


def _leave_guide(nodes: Trips, guide: int, spacing: float, closed: bool) -> NDArray:
    """Return the mask of the trips that go much further from a guide than the rest."""
    line = Line(nodes.points[nodes.trip == guide], closed)
    grid = np.linspace(0, 1, N_GUIDE_POINTS)
    distance, nearest = cKDTree(line(grid)).query(nodes.points)
    quartile = np.quantile(distance[nodes.trip != guide], 0.25)
    near_limit = max(NEAR_GUIDE_IN_QUARTILES * quartile, spacing)

    # Between two nodes that are far apart, the guide need not have gone straight.
    step_lengths = line.length * np.diff(line.knots)[line.segment_at(grid)]
    distance = np.maximum(distance - step_lengths[nearest] / 2, 0)

    to_end = line.length * np.minimum(grid, 1 - grid)[nearest]
    is_at_end = (to_end < GUIDE_END_IN_SPACINGS * spacing) & (not closed)
    runs = _runs(nodes, distance < near_limit)
    reach = np.full(nodes.n_trips, near_limit)
    for run in _excursions(nodes, runs, is_at_end, spacing):
        farthest_first = -np.sort(-distance[runs.first[run] : runs.last[run] + 1])
        trip = nodes.trip[runs.first[run]]
        reach[trip] = max(reach[trip], farthest_first[N_IGNORED_FAR_NODES])

    in_order = np.sort(reach)
    is_gap = in_order[1:] > MIN_FORK_RATIO * in_order[:-1]
    n_below = np.arange(1, nodes.n_trips)
    is_gap &= n_below >= MIN_GUIDE_ROUTE_FRACTION * nodes.n_trips
    if not is_gap.any():
        return np.zeros(nodes.n_trips, dtype=bool)
    return reach > in_order[is_gap.argmax()]


def _runs(nodes: Trips, is_near: NDArray) -> _Runs:
    """Divide each trip where it comes near the guide, or ceases to be near it."""
    starts_a_run = np.append(True, is_near[1:] != is_near[:-1])
    starts_a_run[nodes.first] = True
    first = np.flatnonzero(starts_a_run)
    last = np.append(first[1:], len(is_near)) - 1
    return _Runs(first, last, is_near[first])


def _excursions(
    nodes: Trips, runs: _Runs, is_at_end: NDArray, spacing: float
) -> NDArray:
    """Return the runs in which a trip is away from a guide that it has followed.

    A run before the trip follows the guide counts too, since routes may also merge.
    """
    lengths = nodes.travelled[runs.last] - nodes.travelled[runs.first]
    is_shared = runs.is_near & (lengths >= MIN_SHARED_SPACINGS * spacing)
    is_same_trip = np.diff(nodes.trip[runs.first]) == 0

    adjoins_shared = np.zeros(len(lengths), dtype=bool)
    adjoins_shared[1:] |= is_same_trip & is_shared[:-1]
    adjoins_shared[:-1] |= is_same_trip & is_shared[1:]
    adjoins_end = np.zeros(len(lengths), dtype=bool)
    adjoins_end[1:] |= is_same_trip & is_at_end[runs.last[:-1]]
    adjoins_end[:-1] |= is_same_trip & is_at_end[runs.first[1:]]

    is_long = runs.last - runs.first >= N_IGNORED_FAR_NODES
    return np.flatnonzero(adjoins_shared & ~adjoins_end & is_long)
