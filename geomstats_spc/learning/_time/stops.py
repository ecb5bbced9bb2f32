"""Downweight the long stops of a track, so that they do not dominate the fit.

A *fix* is one recorded point of a track. A ship that lies at anchor for a week, and
sails for a day, has most of its fixes in one place. A uniform subsample would then have
few fixes on the ship's way.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._outliers.times import TimeCheck

#: The radius of a stop, as a fraction of the track's radius around its middle fix. A
#: larger value would mistake a slow part of the journey for a stop.
STOP_RADIUS_FRACTION = 0.03
#: The minimum duration of a long stop, as a fraction of the track's number of fixes.
STOP_FIXES = 0.1
#: If that duration is fewer fixes than this, the track is not searched for stops.
MIN_STOP_FIXES = 3
#: Stops are thinned only if at least this fraction of all fixes is marked as stopped.
MIN_STOPPED_FRACTION = 0.75
#: At least this many of the stops' fixes remain available to the search sample.
MIN_KEPT_STOP_FIXES = 20


class Thinning(NamedTuple):
    """How much each fix counts, once the stops are thinned."""

    #: The weights from which the progress is computed.
    weights: NDArray
    #: A mask of the fixes that may be in the search sample. None means all.
    searched_rows: NDArray | None


def thin_stops(
    geometry: Geometry, sample: Sample, check: TimeCheck, times: NDArray
) -> Thinning:
    """Downweight the stopped fixes, to about the total weight of the moving fixes.

    Parameters
    ----------
    geometry : Geometry
        The space of the points.
    sample : Sample
        The fixes of all the tracks.
    check : TimeCheck
        The result of `check_tracks`: the rows of each track, and the corrected times,
        which order the fixes within a track.
    times : array, shape=[n_points]
        The corrected times, folded into one period if the fit has a period. The fixes
        that are kept are spread evenly in the order of these times.
    """
    is_stopped = np.zeros(sample.n_points, dtype=bool)
    for track in check.tracks:
        in_time_order = track[np.argsort(check.times[track], kind="stable")]
        is_stopped[in_time_order] = _at_a_stop(geometry, sample.points[in_time_order])

    stopped_rows = np.flatnonzero(is_stopped)
    n_stopped = len(stopped_rows)
    n_kept = max(sample.n_points - n_stopped, MIN_KEPT_STOP_FIXES)
    is_mostly_stopped = n_stopped >= MIN_STOPPED_FRACTION * sample.n_points
    has_enough_to_thin = n_stopped >= n_kept
    if not (is_mostly_stopped and has_enough_to_thin):
        return Thinning(sample.weights, searched_rows=None)

    # The fixes that are kept are evenly spaced in the order of time.
    stopped_rows = stopped_rows[np.argsort(times[stopped_rows], kind="stable")]
    kept_rows = stopped_rows[np.linspace(0, n_stopped - 1, n_kept).astype(int)]
    searched_rows = ~is_stopped
    searched_rows[kept_rows] = True

    weights = sample.weights * np.where(is_stopped, n_kept / n_stopped, 1)
    return Thinning(weights, searched_rows)


def _at_a_stop(geometry: Geometry, points: NDArray) -> NDArray:
    """Return a mask of the fixes that start or end a stationary stretch of a track.

    ``points`` is in the order of time, and a stretch runs from fix i to fix i + lag.
    Only the two ends of each stretch are marked. A stop of at least 2 * lag fixes is
    therefore marked in full, but the middle of a shorter stop is left unmarked.
    """
    n_fixes = len(points)
    is_stopped = np.zeros(n_fixes, dtype=bool)
    lag = int(STOP_FIXES * n_fixes)
    if lag < MIN_STOP_FIXES:
        return is_stopped

    track_radius = geometry.dist(points, points[n_fixes // 2]).max()
    radius = STOP_RADIUS_FRACTION * track_radius

    # Keep the fixes that are still within the radius after the lag. A track that runs
    # in laps may return after exactly that lag, so two shorter lags are tested too. The
    # three lags are all whole numbers of laps only if a lap takes lag / 15 or less.
    rows = np.arange(n_fixes - lag)
    for test_lag in (lag, 2 * lag // 3, 2 * lag // 5):
        moved = geometry.dist(points[rows], points[rows + test_lag])
        rows = rows[moved < radius]

    is_stopped[rows] = True
    is_stopped[rows + lag] = True
    return is_stopped
