"""Test whether the trips follow different routes, on some stretch of their mean.

In each stretch, the trips are sorted by their offsets to the side. Different routes
leave a gap among those offsets. The gap is compared with the gaps of a uniform
distribution, which leaves the widest gaps of any distribution with a single peak.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, comb

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._core.sample import rows_by_label
from geomstats_spc.learning._trips.mean import Mean

#: The route is tested in this many stretches.
N_FORK_STRETCHES = 12
#: The significance level of the test in one stretch.
FORK_LEVEL = 5e-4
#: At most this many routes are told apart.
MAX_ROUTES_AT_A_FORK = 3
#: A route has at least this many trips, since a single trip may simply stray.
MIN_TRIPS_OF_A_ROUTE = 2
#: It also has at least this fraction of the trips in the stretch.
MIN_FRACTION_OF_A_ROUTE = 0.1
#: This fraction of the trips on each side is left out of the range of the offsets.
FORK_TRIMMED_FRACTION = 0.04
#: Routes are different only if the gap between them is at least this fraction of the
#: mean's length. Two lanes of one road are closer than that.
MIN_FORK_GAP_FRACTION = 0.01


class _Split(NamedTuple):
    """A division of some trips into routes."""

    p_value: float
    #: The trips of each route.
    routes: list[NDArray]


def find_routes(mean: Mean) -> list[NDArray]:
    """Return the trips of each of several routes, or an empty list if there is one."""
    line, position = mean.placed
    stretch = np.floor(line.within_lap(position) * N_FORK_STRETCHES)
    least_gap = MIN_FORK_GAP_FRACTION * line.length

    best = _Split(FORK_LEVEL, routes=[])
    for rows in rows_by_label(stretch):
        trips, starts, counts = np.unique(
            mean.nodes.trip[rows], return_index=True, return_counts=True
        )
        offsets = np.add.reduceat(mean.offsets.normal[rows], starts) / counts[:, None]
        for n_routes in range(2, MAX_ROUTES_AT_A_FORK + 1):
            split = _split_at_gaps(trips, offsets, n_routes, least_gap)
            if split.p_value < best.p_value:
                best = split
    return sorted(best.routes, key=lambda trips: (-len(trips), trips[0]))


def _split_at_gaps(
    trips: NDArray, offsets: NDArray, n_routes: int, least_gap: float
) -> _Split:
    """Divide the trips at the widest gaps along the principal axis of their offsets."""
    n_trips = len(trips)
    n_cuts = n_routes - 1
    least_size = max(MIN_TRIPS_OF_A_ROUTE, int(MIN_FRACTION_OF_A_ROUTE * n_trips))
    no_split = _Split(1.0, routes=[])
    if n_trips < n_routes * least_size:
        return no_split

    centered = offsets - offsets.mean(axis=0)
    _, _, axes = np.linalg.svd(centered, full_matrices=False)
    axis = axes[0]
    order = np.argsort(centered @ axis, kind="stable")
    gaps = np.diff(centered[order] @ axis)

    # A cut at k puts the first k trips on one side.
    possible_cuts = np.arange(least_size, n_trips - least_size + 1)
    widest_first = np.argsort(-gaps[possible_cuts - 1], kind="stable")
    cuts = np.sort(possible_cuts[widest_first[:n_cuts]])
    if np.any(np.diff(cuts) < least_size) or gaps[cuts - 1].min() < least_gap:
        return no_split

    # For uniform offsets, the share of the range that lies outside any given gaps has a
    # beta distribution. Bonferroni's bound allows for the choice of the gaps.
    n_trimmed = int(FORK_TRIMMED_FRACTION * n_trips)
    inner_gaps = gaps[n_trimmed : len(gaps) - n_trimmed]
    share_outside = 1 - gaps[cuts - 1].sum() / (inner_gaps.sum() + TINY)
    probability = betainc(len(inner_gaps) - n_cuts, n_cuts, max(share_outside, 0))
    p_value = comb(len(possible_cuts), n_cuts) * probability
    routes = [np.sort(route) for route in np.split(trips[order], cuts)]
    return _Split(float(p_value), routes)
