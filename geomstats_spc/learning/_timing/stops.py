"""Long stops, whose many fixes would otherwise hide the journey."""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces import Geometry

#: A fix is at a stop if the track stays within this share of its size, for this share
#: of all its fixes.
STOP_RADIUS, STOP_FIXES = 0.03, 0.1
#: Stops are thinned if they hold this share of the data, to no fewer fixes than this.
MOSTLY_STOPPED, LEAST_KEPT = 0.75, 20


def at_a_stop(geometry: Geometry, points: NDArray) -> NDArray:
    """Tell which fixes of a track, in the order of time, belong to a long stop."""
    lag, stopped = int(STOP_FIXES * len(points)), np.zeros(len(points), bool)
    if lag < 3:
        return stopped
    radius = STOP_RADIUS * geometry.dist(points, points[len(points) // 2]).max()
    # A track that goes round in laps may be back after one lag, but not after three.
    rows = np.arange(len(points) - lag)
    for ahead in lag, 2 * lag // 3, 2 * lag // 5:
        rows = rows[geometry.dist(points[rows], points[rows + ahead]) < radius]
    stopped[rows] = stopped[rows + lag] = True
    return stopped


def thinned(stopped: NDArray, times: NDArray) -> NDArray:
    """Tell which rows stand for the data: all, or as many at stops as under way."""
    rows = np.flatnonzero(stopped)
    count = max(len(stopped) - len(rows), LEAST_KEPT)
    if len(rows) < max(MOSTLY_STOPPED * len(stopped), count):
        return np.ones(len(stopped), bool)
    rows, kept = rows[np.argsort(times[rows], kind="stable")], ~stopped
    kept[rows[np.linspace(0, len(rows) - 1, count).astype(int)]] = True
    return kept
