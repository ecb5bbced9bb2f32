"""Check times against places, and correct the times that cannot be right.

A *leap* is a step in the order of time that is far longer than the steps around it.
Leaps cut a track into *stretches*. A leap after a pause in the times is a real gap,
unless the stretches join up in another order. A leap without a pause is impossible.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._sample import rows_by_label

#: A leap is this many usual steps long, and this share of the track's radius.
LEAP_STEPS, LEAP_SHARE = 6.0, 0.1
#: A leap is long at this many times that share.
LONG_LEAP = 5.0
#: A stray fix must leap this many times as far, which noise alone does not.
STRAY_LEAP = 1.5
#: A pause is this many usual intervals long.
PAUSE = 2.5
#: No leap is made at this many times the track's top speed.
TOO_FAST = 3.0
#: A stretch goes on past this many fixes that belong elsewhere.
SKIPPED = 2
#: A shorter stretch is a few stray fixes. A track needs four times as many.
LEAST_FIXES = 5
#: More stretches than this are not put in another order.
MAX_STRETCHES = 12
#: A new order is taken if it leaves at most this share of the leaps' length. So is a
#: stray fix on the track, if it is nearer to it than this share of its leap.
SMALL_SHARE = 0.25
#: Stray fixes are compared with at most about this many others.
TRACK_POINTS = 2000


class Findings(NamedTuple):
    """What the check found in one track. Rows count within the track."""

    #: The corrected times. NaN leaves a fix to be placed by geometry.
    times: NDArray
    #: Fixes that follow one another in plausible steps, and so are no outliers.
    on_track: NDArray
    #: A row at which the times jump, or -1; and whether moving stretches mended that.
    jump: int = -1
    mended: bool = False


def check_tracks(
    geometry: Geometry, tracks: list[tuple[NDArray, NDArray]], may_move: bool
) -> list[Findings]:
    """Check the points and times of some tracks. ``may_move`` allows new orders."""
    orders = [_time_order(geometry, *track) for track in tracks]
    # A ship that was seen mostly at anchor can go as far and as fast as the others.
    radii = [
        _radius(geometry, points, order) for (points, _), order in zip(tracks, orders)
    ]
    least = LEAP_SHARE * np.maximum(radii, np.quantile(radii, 0.9))
    fixes = [
        _distinct_fixes(geometry, points, times, order, leap)
        for (points, times), order, leap in zip(tracks, orders, least)
    ]
    cut = [
        found
        and _Track(geometry, points[found.rows], times[found.rows], found.left, leap)
        for found, (points, times), leap in zip(fixes, tracks, least)
    ]
    speed = float(np.quantile([track.top_speed for track in cut if track] or [0], 0.9))
    return [
        _findings(track, found, times, speed, may_move)
        if track and found and track.stretches
        else Findings(times, np.zeros(len(times), bool))
        for track, found, (_, times) in zip(cut, fixes, tracks)
    ]


class _Fixes(NamedTuple):
    """A track's distinct fixes in the order of time."""

    #: The first row of each fix, and the time of its last.
    rows: NDArray
    left: NDArray
    #: The fix of each row, or -1 if the row's date is a placeholder.
    of_row: NDArray


def _time_order(geometry: Geometry, points: NDArray, times: NDArray) -> NDArray:
    """Return the rows by their times, and by their places where those are tied."""
    order = np.argsort(times)
    if np.diff(times[order]).all():
        return order
    center = geometry.center(points, np.ones(len(points)))
    return np.lexsort([geometry.dist(points, center), times])


def _radius(geometry: Geometry, points: NDArray, order: NDArray) -> float:
    some = points[order[:: 1 + len(order) // TRACK_POINTS]]
    return float(np.quantile(geometry.dist(some, some[len(some) // 2]), 0.8))


def _distinct_fixes(
    geometry: Geometry, points: NDArray, times: NDArray, order: NDArray, least: float
) -> _Fixes | None:
    """Merge the copies of a fix that a logger repeats; None if too few remain."""
    # Stages, whose times are mostly tied, say nothing about the steps between fixes.
    if np.count_nonzero(np.diff(times[order])) < max(len(times) / 4, 3 * LEAST_FIXES):
        return None
    order = order[~_placeholders(geometry, points, times, order, least)]
    ordered = points[order]
    new = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))
    if new.sum() < 4 * LEAST_FIXES:
        return None
    of_row = np.full(len(times), -1)
    of_row[order] = np.cumsum(new) - 1
    return _Fixes(order[new], times[order[np.append(new[1:], True)]], of_row)


def _placeholders(
    geometry: Geometry, points: NDArray, times: NDArray, order: NDArray, least: float
) -> NDArray:
    """Tell which fixes, in their order, are dated far from the rest but lie along it.

    Pauses that are longer than the whole log cut it into periods. A lesser period is
    wrong if its fixes lie scattered along the main one's track, or all have one time.
    """
    intervals, wrong = np.diff(times[order]), np.zeros(len(order), bool)
    periods = np.split(
        np.arange(len(order)), 1 + np.flatnonzero(_long_pauses(intervals))
    )
    if len(periods) == 1:
        return wrong
    points, main = points[order], max(periods, key=len)
    steps = geometry.dist(points[:-1], points[1:])
    for rows in (rows for rows in periods if rows is not main and len(main) > 1):
        off = _off_track(geometry, points[rows], points[main])
        if len(rows) < LEAST_FIXES:
            beside = points[main[0 if rows[0] < main[0] else -1]]
            leap = geometry.dist(points[rows], beside)
            wrong[rows] = (leap > least) & (off < SMALL_SHARE * leap)
        else:
            step, interval = (np.median(x[rows[:-1]]) for x in (steps, intervals))
            scattered = step > max(
                TOO_FAST * np.median(steps[main[:-1]]), np.median(off)
            )
            usual = np.median(intervals[main[:-1]])
            wrong[rows] = interval == 0 < usual or (
                scattered and interval <= PAUSE * usual
            )
    return wrong


def _findings(
    track: "_Track", fixes: _Fixes, times: NDArray, speed: float, may_move: bool
) -> Findings:
    speed = max(speed, track.top_speed)
    jump, shift, mended = track.conflict(speed), np.zeros(len(fixes.rows)), False
    order = track.better_order()
    if order and (
        track.has_long_pause or (jump >= 0 and not track.closes_a_lap(order))
    ):
        moved = next(b for a, b in pairwise(order) if track.joins[a, b])
        jump, mended = track.stretches[moved][0], may_move
    elif jump < 0:
        jump = max(track.drop_in_rows(fixes.rows), track.doubtful_pause())
    on_track = track.stretch_of >= 0
    if mended:
        shift = track.shifts(order)
    elif jump >= 0:
        on_track = track.stretch_of == np.argmax(list(map(len, track.stretches)))
    else:
        shift[track.misdated(speed)] = np.nan
    return Findings(
        times + np.append(shift, np.nan)[fixes.of_row],
        np.append(on_track, False)[fixes.of_row],
        int(fixes.rows[jump]) if jump >= 0 else -1,
        mended,
    )


class _Track:
    """Distinct fixes in the order of time, with when each was reached and left."""

    def __init__(
        self,
        geometry: Geometry,
        points: NDArray,
        times: NDArray,
        left: NDArray,
        least: float,
    ) -> None:
        self._geometry, self._points, self._times, self._left = (
            geometry,
            points,
            times,
            left,
        )
        count, lags = len(points), range(1, SKIPPED + 2)
        steps = [geometry.dist(points[:-lag], points[lag:]) for lag in lags]
        intervals = times[1:] - left[:-1]
        step, typical = (
            _usual(steps),
            np.median(intervals[intervals > 0]) if intervals.any() else 1.0,
        )
        #: For each fix, the longest step that is no leap, and the usual interval.
        self._longest = np.maximum(LEAP_STEPS * step, least)
        self._interval = np.maximum(_usual([intervals]), typical)
        self._least, self._scattered = least, np.median(steps[0]) > LONG_LEAP * least
        self.top_speed = float(np.max(step / self._interval))

        label = np.zeros(count, np.intp)
        period = np.append(0, np.cumsum(_long_pauses(intervals)))
        #: Whether some pause is longer than the whole log.
        self.has_long_pause = bool(period[-1])
        if self.has_long_pause or (steps[0] > self._longest[:-1]).any():
            starts = [
                np.flatnonzero(
                    (s <= self._longest[:-lag]) & (period[:-lag] == period[lag:])
                )
                for s, lag in zip(steps, lags)
            ]
            pairs = np.hstack(
                [[first, first + lag] for first, lag in zip(starts, lags)]
            )
            links = coo_array((np.ones(pairs.shape[1], bool), pairs), (count, count))
            label = connected_components(links, directed=False)[1]
        long = np.flatnonzero(np.bincount(label)[label] >= LEAST_FIXES)
        found = [long[rows] for rows in rows_by_label(label[long])] if long.size else []
        found = [rows for rows in found if times[rows[-1]] > times[rows[0]]]
        #: The fixes of each stretch, earliest first; none if most fixes are in none.
        self.stretches = found if 2 * sum(map(len, found)) > count else []
        self.stretch_of = np.full(count, -1)
        for i, rows in enumerate(self.stretches):
            self.stretch_of[rows] = i
        self._first = np.array([rows[0] for rows in self.stretches], int)
        self._last = np.array([rows[-1] for rows in self.stretches], int)

    def misdated(self, speed: float) -> NDArray:
        """Return the stray fixes that lie on a part of the track that was out of reach.

        Those that lie off the track have a wrong place, and not a wrong time.
        """
        kept, stray = (
            np.flatnonzero(m) for m in (self.stretch_of >= 0, self.stretch_of < 0)
        )
        if not stray.size or self._scattered:
            return stray[:0]
        sides = kept[
            np.clip(np.searchsorted(kept, stray) - [[1], [0]], 0, len(kept) - 1)
        ]
        interval = np.abs(self._times[sides] - self._times[stray])
        leap = self._geometry.dist(self._points[sides], self._points[stray])
        off = _off_track(self._geometry, self._points[stray], self._points[kept])
        out_of_reach = (leap > TOO_FAST * speed * interval).any(axis=0)
        # A lone fix far before the start or after the end is no trip, at any speed.
        lone = (sides[0] == sides[1]) & (interval[0] > PAUSE * self._interval[sides[0]])
        out_of_reach |= lone & (leap[0] > LONG_LEAP * self._least)
        least = np.maximum(off / SMALL_SHARE, STRAY_LEAP * self._longest[stray])
        return stray[out_of_reach & (leap.min(axis=0) > least)]

    def conflict(self, speed: float) -> int:
        """Return the first fix of a stretch that was out of reach in time, or -1."""
        first, last = self._first[1:], np.maximum.accumulate(self._last)[:-1]
        interval = self._times[first] - self._left[last]
        leap = self._geometry.dist(self._points[first], self._points[last])
        early = (interval <= PAUSE * self._interval[first]) & (
            leap >= TOO_FAST * speed * interval
        )
        # A short leap onwards is a few lost fixes, if the times merely count the rows.
        early &= (leap > LONG_LEAP * self._least) | (first < last)
        # Stray fixes between two stretches are a sparse part of the way, and no leap.
        early &= first - last <= 1
        return int(first[early][0]) if early.any() else -1

    def drop_in_rows(self, rows: NDArray) -> int:
        """Return the first fix of a stretch that goes on from a later one's row, or -1.

        Without the order of the rows, that looks like a round trip with a real gap.
        """
        _, later, earlier = np.intersect1d(
            rows[self._last] + 1, rows[self._first], return_indices=True
        )
        end, start = (
            self._last[later[later > earlier]],
            self._first[earlier[later > earlier]],
        )
        step = self._geometry.dist(self._points[end], self._points[start])
        dropped = start[step <= np.maximum(self._longest[end], self._longest[start])]
        return int(dropped[0]) if dropped.size else -1

    def doubtful_pause(self) -> int:
        """Return the first fix if the track is far shorter from after a long pause on.

        Otherwise return -1.
        """
        if not self.has_long_pause or len(self.stretches) < 2:
            return -1
        i = int(np.argmax(self._times[self._first[1:]] - self._left[self._last[:-1]]))
        ends, starts = self._last[[i, -1]], self._first[[i + 1, 0]]
        leap, instead = self._geometry.dist(self._points[ends], self._points[starts])
        return int(self._first[0]) if instead < leap / 2 and leap > self._least else -1

    def better_order(self) -> list[int]:
        """Return the one order of the stretches that removes most leaps, if any."""
        count = len(self.stretches)
        if not 1 < count <= MAX_STRETCHES:
            return []
        ends, starts = self._points[self._last], self._points[self._first]
        gap = self._geometry.dist(ends[:, None], starts)
        #: Whether one stretch ends where another starts.
        self.joins = gap <= np.maximum(
            self._longest[self._last, None], self._longest[self._first]
        )
        # A date may roll over while the logger is off.
        self.joins |= self.has_long_pause
        # No other end or start may be nearly as near, as those of laps or stays are.
        self.joins &= (gap < SMALL_SHARE * _second_least(gap, 0)) & (
            gap < SMALL_SHARE * _second_least(gap, 1)
        )
        # A stay in one place has no direction.
        moves = np.diag(gap) > self._least
        self.joins &= moves & moves[:, None]
        np.fill_diagonal(self.joins, False)
        if not self.joins.any():
            return []
        # Link the stretches that join, and then those that follow each other in time.
        in_time = sorted(zip(range(count), range(1, count)), key=lambda pair: gap[pair])
        chains = [[i] for i in range(count)]
        joined = sorted(
            np.argwhere(self.joins).tolist(), key=lambda pair: pair[0] > pair[1]
        )
        for a, b in [*joined, *in_time]:
            head = next((chain for chain in chains if chain[-1] == a), None)
            tail = next((chain for chain in chains if chain[0] == b), None)
            if head and tail and head is not tail:
                chains.remove(tail)
                head += tail
        order = [i for chain in chains for i in chain]
        for a, b in pairwise(order):
            late = self._times[self._first[b]] - self._left[self._last[a]]
            if not self.joins[a, b] and late <= PAUSE * self._interval[self._first[b]]:
                return []
        kept = np.flatnonzero(self.stretch_of >= 0)
        switch = np.flatnonzero(np.diff(self.stretch_of[kept]))
        before = self._geometry.dist(
            self._points[kept[switch]], self._points[kept[switch + 1]]
        )
        return (
            order
            if gap[order[:-1], order[1:]].sum() < SMALL_SHARE * before.sum()
            else []
        )

    def closes_a_lap(self, order: list[int]) -> bool:
        """Tell whether an order only starts a lap elsewhere, at one quick move."""
        overlap = np.any(self._first[1:] < self._last[:-1])
        return not overlap and bool(np.all(np.diff(order) % len(order) == 1))

    def shifts(self, order: list[int]) -> NDArray:
        """Return what to add to each time for this order; NaN for stray fixes.

        The stretch with the most fixes keeps its times.
        """
        shift = np.zeros(len(order))
        for a, b in pairwise(order):
            end, start = self._last[a], self._first[b]
            late = self._times[start] - self._left[end]
            shift[b] = shift[a] + self.joins[a, b] * (self._interval[end] - late)
        shift -= shift[np.argmax(list(map(len, self.stretches)))]
        return np.append(shift, np.nan)[self.stretch_of]


def _long_pauses(intervals: NDArray) -> NDArray:
    """Tell which intervals are longer than the whole log, without its longest few."""
    return intervals > np.partition(intervals, -LEAST_FIXES)[:-LEAST_FIXES].sum()


def _second_least(table: NDArray, axis: int) -> NDArray:
    return np.sort(table, axis).take([1], axis)


def _off_track(geometry: Geometry, points: NDArray, track: NDArray) -> NDArray:
    """Return the distance from each point to the nearest of a track's."""
    track = track[:: 1 + len(track) // TRACK_POINTS]
    return geometry.dist(points, track[geometry.nearest_vertex(points, track)])


def _usual(by_lag: list[NDArray]) -> NDArray:
    """Return the usual size of a step near each fix, from its steps at some lags.

    A fix's least step ignores a leap beside it, and a running median ignores stray
    fixes. Where the speed changes, the greater one counts.
    """
    least = np.full(len(by_lag[0]) + 1, np.inf)
    for lag, steps in enumerate(by_lag, 1):
        for side in least[:-lag], least[lag:]:
            np.minimum(side, steps, out=side)
    medians = np.pad(median_filter(least, 9)[4:-4], 4, mode="edge")
    return np.asarray(maximum_filter1d(medians, 9))
