"""Cut a track into pieces, at the steps that are too long.

A *track* holds the points of one group in the order of their times. As in a GPS log,
each of them is called a *fix*. A *step* is the distance from one fix to the next, and
an *interval* is the time between them. The *usual* step or interval is a local median.

- A *jump* is a step that is far longer than the steps around it.
- A *piece* is a set of fixes that follow each other without a jump.
- A *stray* fix belongs to no piece.
- A *pause* is an interval that is several times as long as the intervals around it.
- A *long pause* lasts longer than the rest of the log. Long pauses cut a track into
  *sessions*.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._core.sample import SEARCH_SIZE, rows_by_label

#: A jump is longer than this many usual steps. A smaller value would detect smaller
#: clock errors, but would also mistake noise for a clock error.
JUMP_STEPS = 6.0
#: A long jump is longer than this many times `Track.least_jump`.
LONG_JUMP_FACTOR = 5.0
#: A pause is longer than this many usual intervals. With a smaller value, a single lost
#: fix would count as a pause, and would excuse a jump.
PAUSE_INTERVALS = 2.5
#: A speed of this many times the top speed is impossible. A smaller value would reject
#: a real burst of speed.
IMPOSSIBLE_SPEED_FACTOR = 3.0
#: Minimum number of fixes in a piece. Fewer fixes could be a run of wrong times.
MIN_PIECE_FIXES = 5
#: A distance is negligible compared with a jump if it is less than this fraction of the
#: jump. A larger value would correct more times, including some that were right.
NEGLIGIBLE_JUMP_FRACTION = 0.25
#: Fix i may be linked to fix i + lag for each of these lags, so that a piece can skip
#: up to two stray fixes.
PIECE_LAGS = (1, 2, 3)
#: The usual step and interval near a fix are taken over a window of this many fixes.
USUAL_STEP_WINDOW = 9


class Track:
    """The distinct fixes of one group in the order of time, cut into pieces.

    Parameters
    ----------
    geometry : Geometry
        The space.
    points : array, shape=[n_rows, size]
        The fixes, sorted by time. A logger may repeat a fix, and repeats are included.
    times : array, shape=[n_rows]
        The time of each row.
    is_new : bool array, shape=[n_rows]
        Marks the first row of each run of repeats. All the attributes and methods refer
        to these distinct fixes only.
    least_jump : float
        No step shorter than this distance counts as a jump.
    """

    def __init__(
        self,
        geometry: Geometry,
        points: NDArray,
        times: NDArray,
        is_new: NDArray,
        least_jump: float,
    ) -> None:
        self.geometry = geometry
        self.points = points[is_new]
        self.least_jump = least_jump
        #: The first and the last time at which each fix was logged.
        self.arrivals = times[is_new]
        self.departures = times[np.roll(is_new, -1)]

        steps_by_lag = {
            lag: geometry.dist(self.points[:-lag], self.points[lag:])
            for lag in PIECE_LAGS
        }
        usual_steps = _usual_sizes(steps_by_lag)
        #: For each fix, the longest step that is not a jump.
        self.jump_thresholds = np.maximum(JUMP_STEPS * usual_steps, least_jump)
        #: Whether even the median step is a long jump.
        self.is_scattered = np.median(steps_by_lag[1]) > LONG_JUMP_FACTOR * least_jump

        intervals = self.arrivals[1:] - self.departures[:-1]
        #: For each fix, the usual interval there.
        self.usual_intervals = _usual_intervals(intervals)
        self.top_speed = float(np.max(usual_steps / self.usual_intervals))

        sessions = session_numbers(intervals)
        self.has_long_pause = bool(sessions[-1] > 0)

        components = _linked_components(steps_by_lag, self.jump_thresholds, sessions)
        #: The fixes of each piece, with the earliest piece first. If at least half the
        #: fixes are strays, there are no pieces.
        self.pieces = _pieces_among(components, self.arrivals)
        #: The first and the last fix of each piece.
        self.first_fixes = np.array([fixes[0] for fixes in self.pieces])
        self.last_fixes = np.array([fixes[-1] for fixes in self.pieces])
        #: The index of each fix's piece, or -1 for a stray.
        self.piece_of_fix = np.full(len(self.points), -1)
        for index, fixes in enumerate(self.pieces):
            self.piece_of_fix[fixes] = index
        #: The mask of the fixes that are not strays.
        self.in_a_piece = self.piece_of_fix >= 0

    def dist(self, fixes: NDArray, other_fixes: NDArray) -> NDArray:
        """Return the distances between two arrays of fixes, which are broadcast."""
        return self.geometry.dist(self.points[fixes], self.points[other_fixes])

    def wait(self, piece: NDArray | int, next_piece: NDArray | int) -> NDArray:
        """Return the time from the end of one piece to the beginning of another."""
        end = self.departures[self.last_fixes[piece]]
        beginning = self.arrivals[self.first_fixes[next_piece]]
        return beginning - end


def session_numbers(intervals: NDArray) -> NDArray:
    """Return, for each fix, the number of long pauses before it.

    A long pause is an interval that exceeds the sum of all the intervals except the
    `MIN_PIECE_FIXES` longest.
    """
    longest_last = np.partition(intervals, -MIN_PIECE_FIXES)
    rest_of_log = longest_last[:-MIN_PIECE_FIXES].sum()
    is_long_pause = intervals > rest_of_log
    return np.append(0, np.cumsum(is_long_pause))


def thinned(array: NDArray) -> NDArray:
    """Return at most `SEARCH_SIZE` evenly spaced entries along the first axis."""
    stride = 1 + len(array) // SEARCH_SIZE
    return array[::stride]


def distances_to_track(geometry: Geometry, points: NDArray, fixes: NDArray) -> NDArray:
    """Return each point's distance to the nearest of a track's `thinned` fixes."""
    candidates = thinned(fixes)
    nearest = geometry.nearest_vertex(points, candidates)
    return geometry.dist(points, candidates[nearest])


def _usual_sizes(sizes_by_lag: dict[int, NDArray]) -> NDArray:
    """Return the usual size of the steps, or of the intervals, near each fix.

    ``sizes_by_lag[lag][i]`` is the size between the fixes i and i + lag.
    """
    # Take the minimum over the neighbours of each fix, to ignore a jump on one side.
    n_fixes = len(sizes_by_lag[1]) + 1
    least = np.full(n_fixes, np.inf)
    for lag, sizes in sizes_by_lag.items():
        np.minimum(least[:-lag], sizes, out=least[:-lag])
        np.minimum(least[lag:], sizes, out=least[lag:])

    # A running median ignores stray fixes. Near an end, repeat the last full window.
    half_window = USUAL_STEP_WINDOW // 2
    medians = median_filter(least, size=USUAL_STEP_WINDOW)
    medians = np.pad(medians[half_window:-half_window], half_window, mode="edge")

    # Where the speed changes, use the larger size, so that it is not taken for a jump.
    return np.asarray(maximum_filter1d(medians, size=USUAL_STEP_WINDOW))


def _usual_intervals(intervals: NDArray) -> NDArray:
    """Return the usual interval near each fix, floored at the median positive one."""
    positive = intervals[intervals > 0]
    median_interval = np.median(positive) if positive.size else 1.0
    return np.maximum(_usual_sizes({1: intervals}), median_interval)


def _linked_components(
    steps_by_lag: dict[int, NDArray], jump_thresholds: NDArray, sessions: NDArray
) -> NDArray:
    """Return each fix's connected component in the graph of plausible steps.

    A fix is linked to each of the next few fixes, unless a jump or a long pause
    separates them.
    """
    links_by_lag = []
    for lag, steps in steps_by_lag.items():
        is_no_jump = steps <= jump_thresholds[:-lag]
        in_same_session = sessions[:-lag] == sessions[lag:]
        earlier_fixes = np.flatnonzero(is_no_jump & in_same_session)
        links_by_lag.append(np.array([earlier_fixes, earlier_fixes + lag]))
    links = np.hstack(links_by_lag)

    n_fixes = len(sessions)
    entries = np.ones(links.shape[1], bool)
    graph = coo_array((entries, links), shape=(n_fixes, n_fixes))
    _, labels = connected_components(graph, directed=False)
    return np.asarray(labels)


def _pieces_among(components: NDArray, times: NDArray) -> list[NDArray]:
    """Return the fixes of each component with enough fixes and a positive duration.

    The list is empty unless those components hold most of the fixes.
    """
    component_sizes = np.bincount(components)
    candidates = np.flatnonzero(component_sizes[components] >= MIN_PIECE_FIXES)
    if not candidates.size:
        return []

    pieces = []
    for members in rows_by_label(components[candidates]):
        fixes = candidates[members]
        if np.ptp(times[fixes]) > 0:
            pieces.append(fixes)

    n_in_pieces = sum(len(fixes) for fixes in pieces)
    return pieces if n_in_pieces > len(components) / 2 else []
