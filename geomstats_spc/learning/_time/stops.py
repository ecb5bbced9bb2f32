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

#: During a stop, a track stays within this fraction of its size. A larger value would
#: mistake a slow part of the journey for a stop.
STOP_RADIUS_FRACTION = 0.03
#: A long stop lasts for at least this fraction of the track's fixes.
STOP_FIXES = 0.1
#: It also lasts for at least this many fixes.
MIN_STOP_LAG = 3
#: Stops are thinned only if they hold at least this fraction of all the fixes.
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
    """Thin the fixes at long stops, to about the number of all the other fixes."""
    is_stopped = np.zeros(sample.n_points, dtype=bool)
    for track in check.tracks:
        in_time_order = track[np.argsort(check.times[track], kind="stable")]
        is_stopped[in_time_order] = _at_a_stop(geometry, sample.points[in_time_order])

    stopped_rows = np.flatnonzero(is_stopped)
    n_stopped = len(stopped_rows)
    n_kept = max(sample.n_points - n_stopped, MIN_KEPT_STOP_FIXES)
    if n_stopped < max(MIN_STOPPED_FRACTION * sample.n_points, n_kept):
        return Thinning(sample.weights, searched_rows=None)

    # The fixes that are kept are evenly spaced in the order of time.
    stopped_rows = stopped_rows[np.argsort(times[stopped_rows], kind="stable")]
    kept_rows = stopped_rows[np.linspace(0, n_stopped - 1, n_kept).astype(int)]
    searched_rows = ~is_stopped
    searched_rows[kept_rows] = True

    weights = sample.weights * np.where(is_stopped, n_kept / n_stopped, 1)
    return Thinning(weights, searched_rows)


def _at_a_stop(geometry: Geometry, points: NDArray) -> NDArray:
    """Return which fixes of a track, in the order of time, belong to a long stop."""
    n_fixes = len(points)
    is_stopped = np.zeros(n_fixes, dtype=bool)
    lag = int(STOP_FIXES * n_fixes)
    if lag < MIN_STOP_LAG:
        return is_stopped

    track_size = geometry.dist(points, points[n_fixes // 2]).max()
    radius = STOP_RADIUS_FRACTION * track_size

    # Keep the fixes that are still within the radius after the lag. A track that runs
    # in laps may return after exactly that lag, so two shorter lags are tested too.
    rows = np.arange(n_fixes - lag)
    for later in (lag, 2 * lag // 3, 2 * lag // 5):
        moved = geometry.dist(points[rows], points[rows + later])
        rows = rows[moved < radius]

    is_stopped[rows] = True
    is_stopped[rows + lag] = True
    return is_stopped
