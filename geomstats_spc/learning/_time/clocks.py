"""Give each row its *progress*: the fraction of the data that comes before it.

On one shared clock, the progress is the rank of the row's time. Groups may keep their
own *clocks* instead, each with its start, speed and direction. The progress is then the
rank of the row's position on the groups' mean route.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._core.ranks import weighted_ranks
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._trips.fixes import Fixes, read_fixes
from geomstats_spc.learning._trips.nodes import run_means
from geomstats_spc.learning._trips.route import MeanRoute, fit_mean_route

#: Groups have their own clocks if a shared clock leaves the points more than this many
#: times as far from their mean. An alignment always gains a little, by fitting noise.
OWN_CLOCKS_MISFIT_RATIO = 1.4
#: For that comparison, the mean is a polyline through at most this many run means.
MAX_CLOCK_RUNS = 64
#: Each run has at least this many points. The mean of fewer would fit any order.
MIN_POINTS_PER_CLOCK_RUN = 8
#: Trips share a clock only if their progress in time and along the route agree this
#: well. The measure is 1 if they are equal, and near 0 if they are unrelated.
MIN_SHARED_CLOCK_AGREEMENT = 0.5
#: Groups are tracks, and not a few visits each, if they average this many fixes.
MIN_FIXES_OF_TRACKS = 8
#: Tracks on a shared clock are averaged as trips if their offsets from the mean have at
#: least this correlation from node to node. Otherwise they differ mostly by noise, and
#: the path through their times is more precise.
MIN_TRIP_CORRELATION = 0.5
#: The times are stages, and not fixes, if the points of one group and time scatter by
#: more than this fraction of the points' distance from the mean route.
MAX_SCATTER_OF_A_FIX = 0.5


class Clocks(NamedTuple):
    """Each row's progress, and how the groups' times relate to it."""

    progress: NDArray
    #: Whether each row's group runs against the curve. It is None on a shared clock.
    backwards: NDArray | None = None
    #: The groups' mean route, if they are trips. Its rows are the rows with a time.
    route: MeanRoute | None = None


def progress_of(
    geometry: Geometry, sample: Sample, times: NDArray, closed: bool
) -> Clocks:
    """Return each row's progress, on one clock or on the clock of its group."""
    progress = weighted_ranks(times, sample.weights)
    if sample.groups is None:
        return Clocks(progress)

    has_time = ~np.isnan(times)
    timed = sample.where(has_time)
    fixes = read_fixes(geometry, timed, times[has_time])
    if np.count_nonzero(fixes.trips.lengths) < 2:
        return Clocks(progress)

    route = fit_mean_route(geometry, timed, fixes, closed)
    aligned_progress = weighted_ranks(route.position, timed.weights)
    shared_misfit = _misfit(fixes, timed, progress[has_time])
    aligned_misfit = _misfit(fixes, timed, aligned_progress)
    are_tracks = len(fixes.trips.trip) >= MIN_FIXES_OF_TRACKS * fixes.trips.n_trips
    are_stages = _scatter_of_fixes(fixes) > MAX_SCATTER_OF_A_FIX * route.median_residual

    differ_as_curves = (
        route.has_fork or route.offset_correlation >= MIN_TRIP_CORRELATION
    )
    are_trips = are_tracks and differ_as_curves and not are_stages

    # If a few trips follow one another, a running mean by time traces each in turn, and
    # so fits well although a time says nothing about the position.
    lags = aligned_progress - progress[has_time]
    agreement = abs(timed.shares @ np.exp(2j * np.pi * lags))
    follow_one_another = are_trips and agreement < MIN_SHARED_CLOCK_AGREEMENT
    runs_both_ways = are_tracks and route.backward_groups.size > 0
    fits_badly = shared_misfit > OWN_CLOCKS_MISFIT_RATIO * aligned_misfit
    if follow_one_another or runs_both_ways or fits_badly:
        progress[has_time] = aligned_progress
        backwards = np.isin(sample.groups, route.backward_groups)
        return Clocks(progress, backwards, None if are_stages else route)

    if not are_trips:
        return Clocks(progress)
    residual = max(route.median_residual, shared_misfit)
    return Clocks(progress, route=route._replace(median_residual=residual))


def _misfit(fixes: Fixes, sample: Sample, progress: NDArray) -> float:
    """Return the mean distance of the points from their running mean by progress."""
    order = np.argsort(progress[fixes.rows], kind="stable")
    progress = progress[fixes.rows[order]]
    weights = sample.weights[fixes.rows[order]]
    points = fixes.flat_rows[order]

    n_fixes = len(fixes.trips.trip)
    n_runs = np.clip(n_fixes // MIN_POINTS_PER_CLOCK_RUN, 4, MAX_CLOCK_RUNS)
    _, run = np.unique(np.floor(progress * n_runs), return_inverse=True)
    run_progress = run_means(progress, weights, run)
    expected = [
        np.interp(progress, run_progress, coordinate)
        for coordinate in run_means(points, weights, run).T
    ]
    distances = np.linalg.norm(points - np.transpose(expected), axis=1)
    return float(np.average(distances, weights=weights))


def _scatter_of_fixes(fixes: Fixes) -> float:
    """Return the median distance from a row to the mean of its group at its time."""
    deviations = fixes.flat_rows - fixes.trips.points[fixes.fix_of_row]
    return float(np.median(np.linalg.norm(deviations, axis=1)))
