"""Correct or drop the times that contradict the locations along a track.

`check_tracks` treats each group as one track. It first drops *placeholders*: times far
outside the log, such as the default date of a logger whose clock was not yet set. Then
``track.py`` cuts the track into pieces, and ``clock_errors.py`` checks the times of the
pieces. The terms used here are defined in ``track.py``.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._core.sample import Sample, rows_by_label
from geomstats_spc.learning._outliers.clock_errors import judge_clock
from geomstats_spc.learning._outliers.track import (
    IMPOSSIBLE_SPEED_FACTOR,
    MIN_PIECE_FIXES,
    NEGLIGIBLE_JUMP_FRACTION,
    PAUSE_INTERVALS,
    Track,
    distances_to_track,
    session_numbers,
    thinned,
)

#: A jump is longer than this fraction of the track's radius. A smaller value would
#: detect smaller clock errors, but would also mistake noise for a clock error.
JUMP_FRACTION_OF_RADIUS = 0.1
#: The radius of a track is this quantile of the distances from its middle fix.
TRACK_RADIUS_QUANTILE = 0.8
#: The radius and the top speed of a track are at least this quantile over all
#: tracks. A ship that was mostly seen at anchor can still go as far and as fast as the
#: other ships.
FLEET_QUANTILE = 0.9
#: The fleet's speed is measured on at most this many of the tracks that have no jump.
MAX_UNBROKEN_TRACKS_IN_FLEET = 100
#: A track is checked only if it has at least this many distinct fixes.
MIN_TRACK_FIXES = 4 * MIN_PIECE_FIXES
#: Its time must also change at least this many times. Times that are mostly tied are
#: stage labels, and say nothing about the steps of a track.
MIN_TIME_CHANGES = 3 * MIN_PIECE_FIXES
#: For the same reason, its time must change in at least this fraction of its rows.
MIN_TIME_CHANGE_FRACTION = 0.25


class TimeCheck(NamedTuple):
    """The corrected times of a sample, and what was wrong with them."""

    #: A time for each row. NaN leaves a point to be placed by geometry alone.
    times: NDArray
    #: The rows at which the times jumped, and were corrected by shifting pieces.
    shifted: list[int]
    #: The rows at which the times jump, and were not corrected.
    unmended: list[int]
    #: For each track, the rows that follow each other in plausible steps.
    tracks: list[NDArray]


class _TrackRows(NamedTuple):
    """A track, and the rows of the sample that it was made from."""

    track: Track
    #: The rows in the order of time, including repeats, but not placeholders.
    rows: NDArray
    #: The mask of the entries of ``rows`` that do not repeat the previous fix.
    is_new: NDArray
    placeholder_rows: NDArray


def check_tracks(
    geometry: Geometry, sample: Sample, times: NDArray, may_shift: bool
) -> TimeCheck:
    """Check each group's times against its locations, and return the corrected times.

    The times of whole pieces of a track are shifted only if ``may_shift`` is true.
    """
    rows_by_group = _rows_in_time_order(geometry, sample, times)
    least_jumps = _least_jumps(geometry, sample.points, rows_by_group)
    checkable = []
    unbroken = []
    for rows, least_jump in zip(rows_by_group, least_jumps):
        if _is_unbroken(geometry, sample.points[rows], times[rows], least_jump):
            unbroken.append((rows, least_jump))
            continue
        track_rows = _make_track(geometry, sample.points, times, rows, least_jump)
        if track_rows is not None:
            checkable.append(track_rows)

    corrected_times = times.copy()
    plausible_rows = [rows for rows, _ in unbroken]
    if not checkable:
        return TimeCheck(
            corrected_times, shifted=[], unmended=[], tracks=plausible_rows
        )

    # The unbroken tracks need no check, but some of them show how fast the fleet goes.
    fleet = list(checkable)
    for rows, least_jump in unbroken[:MAX_UNBROKEN_TRACKS_IN_FLEET]:
        track_rows = _make_track(geometry, sample.points, times, rows, least_jump)
        if track_rows is not None:
            fleet.append(track_rows)
    top_speeds = [track_rows.track.top_speed for track_rows in fleet]
    fleet_speed = float(np.quantile(top_speeds, FLEET_QUANTILE))

    shifted = []
    unmended = []
    for track, rows, is_new, placeholder_rows in checkable:
        verdict = judge_clock(track, max(fleet_speed, track.top_speed), may_shift)
        fix_of_row = np.cumsum(is_new) - 1
        corrected_times[rows] += verdict.shifts[fix_of_row]
        corrected_times[placeholder_rows] = np.nan
        plausible_rows.append(rows[verdict.is_plausible[fix_of_row]])

        if verdict.jump_fix is not None:
            jump_row = rows[is_new][verdict.jump_fix]
            was_shifted = np.nan_to_num(verdict.shifts).any()
            if was_shifted:
                shifted.append(jump_row)
            else:
                unmended.append(jump_row)
    return TimeCheck(corrected_times, shifted, unmended, plausible_rows)


def _rows_in_time_order(
    geometry: Geometry, sample: Sample, times: NDArray
) -> list[NDArray]:
    """Return, for each group, the rows that have a time, sorted by that time."""
    timed_rows = np.flatnonzero(~np.isnan(times))
    groups = np.zeros(len(times), int) if sample.groups is None else sample.groups

    rows_by_group = []
    for members in rows_by_label(groups[timed_rows]):
        rows = timed_rows[members]
        order = _time_order(geometry, sample.points[rows], times[rows])
        rows_by_group.append(rows[order])
    return rows_by_group


def _time_order(geometry: Geometry, points: NDArray, times: NDArray) -> NDArray:
    """Return the indices that sort the given fixes by their times.

    Ties are broken by distance from the mean, so the input order does not matter.
    """
    order = np.argsort(times)
    has_ties = np.any(np.diff(times[order]) == 0)
    if not has_ties:
        return order
    center = geometry.center(points, np.ones(len(points)))
    to_center = geometry.dist(points, center)
    return np.lexsort([to_center, times])


def _least_jumps(
    geometry: Geometry, points: NDArray, rows_by_group: list[NDArray]
) -> NDArray:
    """Return, for each group, the length below which no step counts as a jump."""
    radii = []
    for rows in rows_by_group:
        fixes = points[thinned(rows)]
        middle_fix = fixes[len(fixes) // 2]
        distances = geometry.dist(fixes, middle_fix)
        radii.append(np.quantile(distances, TRACK_RADIUS_QUANTILE))
    fleet_radius = np.quantile(radii, FLEET_QUANTILE)
    return JUMP_FRACTION_OF_RADIUS * np.maximum(radii, fleet_radius)


def _is_unbroken(
    geometry: Geometry, points: NDArray, times: NDArray, least_jump: float
) -> bool:
    """Return whether fixes, sorted by time, have no jump and no long pause."""
    intervals = np.diff(times)
    if len(times) < MIN_TRACK_FIXES or not intervals.all():
        return False
    steps = geometry.dist(points[:-1], points[1:])
    if np.count_nonzero(steps) < MIN_TRACK_FIXES or steps.max() > least_jump:
        return False
    return bool(session_numbers(intervals)[-1] == 0)


def _make_track(
    geometry: Geometry,
    points: NDArray,
    times: NDArray,
    rows: NDArray,
    least_jump: float,
) -> _TrackRows | None:
    """Return the track of rows sorted by time, or None if it cannot be checked."""
    n_time_changes = np.count_nonzero(np.diff(times[rows]))
    if n_time_changes < max(MIN_TIME_CHANGE_FRACTION * len(rows), MIN_TIME_CHANGES):
        return None

    is_placeholder = _find_placeholders(geometry, points[rows], times[rows], least_jump)
    placeholder_rows = rows[is_placeholder]
    track_rows = rows[~is_placeholder]
    track_points = points[track_rows]

    # A logger may repeat a fix, which then counts only once.
    has_moved = np.diff(track_points, axis=0).any(axis=1)
    is_new = np.append(True, has_moved)
    if is_new.sum() < MIN_TRACK_FIXES:
        return None

    track = Track(geometry, track_points, times[track_rows], is_new, least_jump)
    if not track.pieces:
        return None
    return _TrackRows(track, track_rows, is_new, placeholder_rows)


def _find_placeholders(
    geometry: Geometry, points: NDArray, times: NDArray, least_jump: float
) -> NDArray:
    """Return the mask of the fixes that lie on the track, but have far-off times.

    The fixes must be sorted by time. The session with the most fixes is assumed to be
    correct, and every other session is compared with it.
    """
    is_placeholder = np.zeros(len(times), bool)
    sessions = rows_by_label(session_numbers(np.diff(times)))
    main_session = max(sessions, key=len)
    if len(main_session) < 2:
        return is_placeholder

    for session in sessions:
        if session is main_session:
            continue
        if len(session) < MIN_PIECE_FIXES:
            is_placeholder[session] = _lie_elsewhere_on_track(
                geometry, points, session, main_session, least_jump
            )
        else:
            is_placeholder[session] = _has_placeholder_times(
                geometry, points, times, session, main_session
            )
    return is_placeholder


def _lie_elsewhere_on_track(
    geometry: Geometry,
    points: NDArray,
    session: NDArray,
    main_session: NDArray,
    least_jump: float,
) -> NDArray:
    """Return which fixes of a short session lie on the main track, but not at its end.

    Only the end that is adjacent to the short session in time is considered.
    ``session`` and ``main_session`` are indices into ``points``.
    """
    comes_before = session[0] < main_session[0]
    adjacent_fix = main_session[0] if comes_before else main_session[-1]
    jumps = geometry.dist(points[session], points[adjacent_fix])
    to_track = distances_to_track(geometry, points[session], points[main_session])
    return (jumps > least_jump) & (to_track < NEGLIGIBLE_JUMP_FRACTION * jumps)


def _has_placeholder_times(
    geometry: Geometry,
    points: NDArray,
    times: NDArray,
    session: NDArray,
    main_session: NDArray,
) -> bool:
    """Return whether all the times of a longer session are placeholders.

    This is the case if most of its times are tied while the main session's times are
    not, or if its fixes are scattered along the main track without pauses between them.
    ``session`` and ``main_session`` are indices into ``points`` and ``times``.
    """
    interval = np.median(np.diff(times[session]))
    usual_interval = np.median(np.diff(times[main_session]))
    if interval == 0 and usual_interval > 0:
        return True

    step = _median_step(geometry, points[session])
    usual_step = _median_step(geometry, points[main_session])
    to_track = distances_to_track(geometry, points[session], points[main_session])
    is_too_fast = step > IMPOSSIBLE_SPEED_FACTOR * usual_step
    is_along_track = np.median(to_track) < step
    has_no_pauses = interval <= PAUSE_INTERVALS * usual_interval
    return bool(is_too_fast and is_along_track and has_no_pauses)


def _median_step(geometry: Geometry, points: NDArray) -> float:
    """Return the median distance from one fix to the next."""
    return float(np.median(geometry.dist(points[:-1], points[1:])))
