"""Test whether the bundle has a gap, with different routes on its two sides.

In each stretch of the mean, the trips are sorted by their offsets, and are divided at
the widest gaps. They follow different routes if the offsets vary much less within those
parts than in all, as in an analysis of variance.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, gammaln

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._core.sample import rows_by_label
from geomstats_spc.learning._trips.mean import Mean

#: The route is tested in this many stretches.
N_GAP_STRETCHES = 12
#: The significance level of the test in one stretch.
BUNDLE_GAP_LEVEL = 5e-4
#: At most this many routes are told apart.
MAX_ROUTES_IN_A_STRETCH = 3
#: A route has at least this many trips, since a single trip may simply stray.
MIN_TRIPS_OF_A_ROUTE = 2
#: It also has at least this fraction of the trips in the stretch.
MIN_FRACTION_OF_A_ROUTE = 0.1
#: The variance within k routes is at most this number divided by k^2, as a fraction of
#: the whole variance. Cutting an even bundle into k parts gives 1 / k^2.
MAX_VARIANCE_WITHIN_ROUTES = 0.5
#: Routes are different only if the gap between them is at least this fraction of the
#: mean's length. Two lanes of one road are closer than that.
MIN_BUNDLE_GAP_FRACTION = 0.01


class _Split(NamedTuple):
    """A division of some trips into routes."""

    log_p_value: float
    #: The trips of each route.
    routes: list[NDArray]


def routes_across_gaps(mean: Mean) -> list[NDArray]:
    """Return the trips of each of several routes, or an empty list if there is one."""
    line, position = mean.placed
    stretch = np.floor(line.within_lap(position) * N_GAP_STRETCHES)
    least_gap = MIN_BUNDLE_GAP_FRACTION * line.length

    best = _Split(np.log(BUNDLE_GAP_LEVEL), routes=[])
    for rows in rows_by_label(stretch):
        trips, starts, counts = np.unique(
            mean.nodes.trip[rows], return_index=True, return_counts=True
        )
        offsets = np.add.reduceat(mean.offsets.normal[rows], starts) / counts[:, None]
        for n_routes in range(2, MAX_ROUTES_IN_A_STRETCH + 1):
            split = _split_at_gaps(trips, offsets, n_routes, least_gap)
            if split.log_p_value < best.log_p_value:
                best = split
    return sorted(best.routes, key=lambda trips: (-len(trips), trips[0]))


def _split_at_gaps(
    trips: NDArray, offsets: NDArray, n_routes: int, least_gap: float
) -> _Split:
    """Divide the trips at the widest gaps along the principal axis of their offsets."""
    n_trips = len(trips)
    n_cuts = n_routes - 1
    least_size = max(MIN_TRIPS_OF_A_ROUTE, int(MIN_FRACTION_OF_A_ROUTE * n_trips))
    no_split = _Split(0.0, routes=[])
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

    sideways = centered[order] @ axis
    within = sum(len(part) * part.var() for part in np.split(sideways, cuts))
    share_within = within / (sideways @ sideways)
    if share_within > MAX_VARIANCE_WITHIN_ROUTES / n_routes**2:
        return no_split

    # For Gaussian offsets and a given division, that share has a beta distribution.
    # Bonferroni's bound allows for the choice among all the divisions of the trips.
    probability = betainc((n_trips - n_routes) / 2, n_cuts / 2, share_within)
    log_n_divisions = n_trips * np.log(n_routes) - gammaln(n_routes + 1)
    with np.errstate(divide="ignore"):
        log_p_value = np.log(probability) + log_n_divisions
    routes = [np.sort(route) for route in np.split(trips[order], cuts)]
    return _Split(float(log_p_value), routes)
