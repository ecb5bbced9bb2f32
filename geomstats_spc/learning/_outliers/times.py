"""The times that a track's places contradict.

A *jump* is a step in the order of time that is far longer than the steps around it.
Jumps cut a track into *pieces*. A jump after a pause in the times is a real gap, unless
the pieces join up in another order; a jump without a pause is impossible. A few fixes
that belong to no piece, but lie on the track, have wrong times.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._core.sample import SEARCH_SIZE, Sample, rows_by_label

#: A jump is this many usual steps long, and this share of the track's radius; a long
#: one has this share. Lower limits notice smaller clock errors, and take noise for one.
JUMP_STEPS, JUMP_SHARE, LONG_JUMP = 6.0, 0.1, 5.0
#: A pause is this many usual intervals long. Less would excuse a jump by one lost fix.
PAUSE = 2.5
#: Nothing moves at this many times its top speed. Less would refuse a real burst.
TOO_FAST = 3.0
#: A piece has at least this many fixes, and a track four times as many. Fewer could be
#: a run of wrong times.
LEAST_FIXES = 5
#: A distance is negligible beside a jump if it is less than this share of it. More
#: corrects more times, and some that were right.
NEGLIGIBLE_SHARE = 0.25


class TimeCheck(NamedTuple):
    """The corrected times of a sample, and what was wrong with them."""

    #: NaN leaves a point to be placed by geometry.
    times: NDArray
    #: The rows at which the times jump: where shifting pieces mended that, and not.
    shifted: list[int]
    unmended: list[int]
    #: For each track, the rows that follow each other in plausible steps.
    tracks: list[NDArray]


def check_tracks(
    geometry: Geometry, sample: Sample, times: NDArray, may_shift: bool
) -> TimeCheck:
    """Check each group's times against its places."""
    points, known = sample.points, np.flatnonzero(~np.isnan(times))
    groups = np.zeros(len(times), int) if sample.groups is None else sample.groups
    orders = [
        known[own][_time_order(geometry, points[known[own]], times[known[own]])]
        for own in rows_by_label(groups[known])
    ]
    # A ship that was seen mostly at anchor can go as far and as fast as the others.
    some = [points[rows[:: 1 + len(rows) // SEARCH_SIZE]] for rows in orders]
    radii = [np.quantile(geometry.dist(x, x[len(x) // 2]), 0.8) for x in some]
    least = JUMP_SHARE * np.maximum(radii, np.quantile(radii, 0.9))
    found, tracks = TimeCheck(times.copy(), [], [], []), []
    for rows, jump in zip(orders, least):
        # Stages, whose times are mostly tied, say nothing about the steps of a track.
        if np.count_nonzero(np.diff(times[rows])) < max(len(rows) / 4, 3 * LEAST_FIXES):
            continue
        wrong = _placeholders(geometry, points[rows], times[rows], jump)
        rows, placeholders = rows[~wrong], rows[wrong]
        # A logger may repeat a fix, which then counts once.
        new = np.append(True, np.diff(points[rows], axis=0).any(axis=1))
        if new.sum() >= 4 * LEAST_FIXES:
            track = _Track(geometry, points[rows[new]], times[rows], new, jump)
            tracks += [(track, rows, new, placeholders)] * bool(track.pieces)
    speed = float(np.quantile([track.top_speed for track, *_ in tracks] or [0], 0.9))
    for track, rows, new, placeholders in tracks:
        shift, jump, sound = track.verdict(max(speed, track.top_speed), may_shift)
        fix = np.cumsum(new) - 1
        found.times[rows] += shift[fix]
        found.times[placeholders] = np.nan
        if jump is not None:
            jumps = found.shifted if np.nan_to_num(shift).any() else found.unmended
            jumps.append(rows[new][jump])
        found.tracks.append(rows[sound[fix]])
    return found


def _time_order(geometry: Geometry, points: NDArray, times: NDArray) -> NDArray:
    """Return the rows by their times, and by their places where those are tied."""
    order = np.argsort(times)
    if np.diff(times[order]).all():
        return order
    center = geometry.center(points, np.ones(len(points)))
    return np.lexsort([geometry.dist(points, center), times])


def _placeholders(
    geometry: Geometry, points: NDArray, times: NDArray, least: float
) -> NDArray:
    """Tell which fixes, in the order of time, are dated far away but lie on the track.

    Pauses that are longer than the whole log cut it into periods. A lesser period is
    wrong if its fixes lie scattered along the main one's track, or all have one time.
    """
    intervals, wrong = np.diff(times), np.zeros(len(times), bool)
    periods = rows_by_label(_periods(intervals))
    main = max(periods, key=len)
    for rows in (rows for rows in periods if rows is not main and len(main) > 1):
        off = _off_track(geometry, points[rows], points[main])
        if len(rows) < LEAST_FIXES:
            beside = points[main[0 if rows[0] < main[0] else -1]]
            jump = geometry.dist(points[rows], beside)
            wrong[rows] = (jump > least) & (off < NEGLIGIBLE_SHARE * jump)
            continue
        step, usual_step = (
            np.median(geometry.dist(points[x[:-1]], points[x[1:]]))
            for x in (rows, main)
        )
        interval, usual = (np.median(intervals[x[:-1]]) for x in (rows, main))
        scattered = step > max(TOO_FAST * usual_step, np.median(off))
        wrong[rows] = interval == 0 < usual or (scattered and interval <= PAUSE * usual)
    return wrong


class _Track:
    """Distinct fixes in the order of time, cut into pieces.

    ``times`` also has those of the repeats, of which ``new`` marks the first. No jump
    is shorter than ``least``.
    """

    def __init__(
        self,
        geometry: Geometry,
        points: NDArray,
        times: NDArray,
        new: Any,
        least: float,
    ) -> None:
        self._geometry, self._points, self._least = geometry, points, least
        self._reached, self._left = times[new], times[np.roll(new, -1)]
        # A piece goes on past two fixes that belong elsewhere.
        count, lags = len(points), (1, 2, 3)
        steps = [geometry.dist(points[:-lag], points[lag:]) for lag in lags]
        step, intervals = _usual(steps), self._reached[1:] - self._left[:-1]
        typical = np.median(intervals[intervals > 0]) if intervals.any() else 1.0
        #: For each fix, the longest step that is no jump, and the usual interval.
        self._longest = np.maximum(JUMP_STEPS * step, least)
        self._interval = np.maximum(_usual([intervals]), typical)
        self._scattered = np.median(steps[0]) > LONG_JUMP * least
        self.top_speed = float(np.max(step / self._interval))

        period, pairs = _periods(intervals), []
        self._has_long_pause = bool(period[-1])
        for step, lag in zip(steps, lags):
            linked = (step <= self._longest[:-lag]) & (period[:-lag] == period[lag:])
            pairs.append(np.flatnonzero(linked) + np.array([[0], [lag]]))
        links = np.hstack(pairs)
        graph = coo_array((np.ones(links.shape[1], bool), links), (count, count))
        label = connected_components(graph, directed=False)[1]
        long = np.flatnonzero(np.bincount(label)[label] >= LEAST_FIXES)
        found = [long[rows] for rows in rows_by_label(label[long]) if rows.size]
        found = [rows for rows in found if np.ptp(self._reached[rows]) > 0]
        #: The fixes of each piece, earliest first; none if most fixes are in none.
        self.pieces = found if 2 * sum(map(len, found)) > count else []
        self._piece_of = np.full(count, -1)
        for i, rows in enumerate(self.pieces):
            self._piece_of[rows] = i
        self._first, self._last = (np.array([x[i] for x in found]) for i in (0, -1))

    def verdict(self, speed: float, may_shift: bool) -> tuple[NDArray, Any, NDArray]:
        """Return the shift of each time, any fix after a jump, and the sound fixes."""
        jump, joins = self._impossible_jump(speed), self._joins()
        order, shift = self._better_order(joins), np.zeros(len(self._points))
        largest = np.argmax(list(map(len, self.pieces)))
        # An order that only starts a lap elsewhere is no reason to move its pieces.
        lap = np.all(np.diff(order) % len(joins) == 1)
        lap &= np.all(self._first[1:] > self._last[:-1])
        if order and (self._has_long_pause or (jump is not None and not lap)):
            jump = next(self._first[b] for a, b in pairwise(order) if joins[a, b])
            if may_shift:
                moves = np.zeros(len(order))
                for a, b in pairwise(order):
                    late = self._wait(a, b) - self._interval[self._last[a]]
                    moves[b] = moves[a] - joins[a, b] * late
                shift = np.append(moves - moves[largest], np.nan)[self._piece_of]
                return shift, jump, self._piece_of >= 0
        if (jump := self._suspect_pause() if jump is None else jump) is not None:
            return shift, jump, self._piece_of == largest
        shift[self._misdated(speed)] = np.nan
        return shift, None, self._piece_of >= 0

    def _dist(self, first: Any, second: Any) -> NDArray:
        return self._geometry.dist(self._points[first], self._points[second])

    def _wait(self, earlier: Any, later: Any) -> Any:
        """Return the time from the end of one piece to the start of another."""
        return self._reached[self._first[later]] - self._left[self._last[earlier]]

    def _misdated(self, speed: float) -> NDArray:
        """Return the stray fixes that lie on a part of the track that was out of reach.

        Those that lie off the track have a wrong place, and not a wrong time.
        """
        kept, stray = (np.flatnonzero((self._piece_of < 0) == x) for x in (False, True))
        if not stray.size or self._scattered:
            return stray[:0]
        sides = kept.take(np.searchsorted(kept, stray) - np.c_[[1, 0]], mode="clip")
        interval = np.abs(self._reached[sides] - self._reached[stray])
        jump = self._dist(sides, stray)
        off = _off_track(self._geometry, self._points[stray], self._points[kept])
        out_of_reach = (jump > TOO_FAST * speed * interval).any(axis=0)
        # A lone fix far before the start or after the end is no trip, at any speed.
        lone = (sides[0] == sides[1]) & (interval[0] > PAUSE * self._interval[sides[0]])
        out_of_reach |= lone & (jump[0] > LONG_JUMP * self._least)
        # Noise alone can carry one fix just past the limit of a jump.
        least = np.maximum(off / NEGLIGIBLE_SHARE, 1.5 * self._longest[stray])
        return stray[out_of_reach & (jump.min(axis=0) > least)]

    def _impossible_jump(self, speed: float) -> int | None:
        """Return the first fix of a piece that was out of reach in time, if any."""
        first, last = self._first[1:], np.maximum.accumulate(self._last)[:-1]
        interval = self._reached[first] - self._left[last]
        jump = self._dist(first, last)
        early = interval <= PAUSE * self._interval[first]
        early &= jump >= TOO_FAST * speed * interval
        # A short jump onwards is a few lost fixes, if the times merely count the rows.
        early &= (jump > LONG_JUMP * self._least) | (first < last)
        # Stray fixes between two pieces are a sparse part of the way, and no jump.
        return next(iter(first[early & (first - last <= 1)]), None)

    def _suspect_pause(self) -> int | None:
        """Return the first fix if the track is far shorter when begun after a pause."""
        if not self._has_long_pause or len(self.pieces) < 2:
            return None
        i = int(np.argmax(self._wait(np.s_[:-1], np.s_[1:])))
        jump, instead = self._dist(self._last[[i, -1]], self._first[[i + 1, 0]])
        return self._first[0] if instead < jump / 2 and jump > self._least else None

    def _joins(self, *, most_pieces: int = 12) -> NDArray:
        """Tell, for each two of a few pieces, whether one ends at the other's start."""
        if not 1 < len(self.pieces) <= most_pieces:
            return np.zeros((1, 1), bool)
        gap = self._dist(self._last[:, None], self._first)
        step = np.maximum(self._longest[self._last, None], self._longest[self._first])
        # A date may roll over while the logger is off.
        joins = (gap <= step) | self._has_long_pause
        # No other end or start may be nearly as near, as those of laps or stays are.
        for axis in 0, 1:
            joins &= gap < NEGLIGIBLE_SHARE * np.sort(gap, axis).take([1], axis)
        # A stay in one place has no direction.
        moves = np.diag(gap) > self._least
        np.fill_diagonal(joins, False)
        return np.asarray(joins & moves & moves[:, None])

    def _better_order(self, joins: NDArray) -> list[int]:
        """Return the one order of the pieces that removes most jumps, if any."""
        if not joins.any():
            return []
        gap = self._dist(self._last[:, None], self._first)
        # Link the pieces that join, and then those that follow each other in time.
        runs = [[i] for i in range(len(gap))]
        joined = sorted(np.argwhere(joins).tolist(), key=lambda pair: pair[0] > pair[1])
        for a, b in *joined, *sorted(pairwise(range(len(gap))), key=gap.__getitem__):
            head = next((run for run in runs if run[-1] == a), None)
            tail = next((run for run in runs if run[0] == b), None)
            if head and tail and head is not tail:
                runs.remove(tail)
                head += tail
        order = [i for run in runs for i in run]
        a, b = order[:-1], order[1:]
        paused = self._wait(a, b) > PAUSE * self._interval[self._first[b]]
        kept = np.flatnonzero(self._piece_of >= 0)
        switch = np.flatnonzero(np.diff(self._piece_of[kept]))
        before = self._dist(kept[switch], kept[switch + 1]).sum()
        shorter = gap[a, b].sum() < NEGLIGIBLE_SHARE * before
        return order if shorter and np.all(joins[a, b] | paused) else []


def _periods(intervals: NDArray) -> NDArray:
    """Count, before each time, the pauses that are longer than the rest of the log."""
    log = np.partition(intervals, -LEAST_FIXES)[:-LEAST_FIXES].sum()
    return np.append(0, np.cumsum(intervals > log))


def _off_track(geometry: Geometry, points: NDArray, track: NDArray) -> NDArray:
    """Return the distance from each point to the nearest of a track's."""
    track = track[:: 1 + len(track) // SEARCH_SIZE]
    return geometry.dist(points, track[geometry.nearest_vertex(points, track)])


def _usual(by_lag: list[NDArray]) -> NDArray:
    """Return the usual size of a step near each fix, from its steps at some lags.

    A fix's least step ignores a jump beside it, and a running median ignores stray
    fixes. Where the speed changes, the greater one counts.
    """
    least = np.full(len(by_lag[0]) + 1, np.inf)
    for lag, steps in enumerate(by_lag, 1):
        for side in least[:-lag], least[lag:]:
            np.minimum(side, steps, out=side)
    medians = np.pad(median_filter(least, 9)[4:-4], 4, mode="edge")
    return np.asarray(maximum_filter1d(medians, 9))
