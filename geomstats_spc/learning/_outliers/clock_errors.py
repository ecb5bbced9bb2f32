"""Decide which jumps and stray fixes of a track are due to wrong times.

The terms used here are defined in ``track.py``. There are three kinds of error:

- The pieces join up in an order that differs from the order of their times, as when a
  date has rolled over. Shifting the times of whole pieces corrects this.
- A jump comes without a pause, so that it would need an impossible speed. A jump after
  a pause is usually a real gap in the log.
- A stray fix lies on the track, but on a part that was out of reach at its time.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._outliers.track import (
    IMPOSSIBLE_SPEED_FACTOR,
    LONG_JUMP_FACTOR,
    NEGLIGIBLE_JUMP_FRACTION,
    PAUSE_INTERVALS,
    Track,
    distances_to_track,
)

#: Another order of the pieces is sought only if a track has at most this many.
MAX_REORDERED_PIECES = 12
#: The longest pause is suspect if moving the track's start to just after that pause
#: would replace the jump across the pause by a jump shorter than this fraction of it.
SUSPECT_PAUSE_JUMP_FRACTION = 0.5
#: A stray fix has a wrong time only if its distance from its neighbours in time exceeds
#: this multiple of the jump threshold. Noise alone can put one fix just past the
#: threshold.
MISDATED_JUMP_MARGIN = 1.5


class ClockVerdict(NamedTuple):
    """What is wrong with the times of one track, for each of its distinct fixes."""

    #: What to add to each fix's time. It is NaN if the time is to be dropped.
    shifts: NDArray
    #: A fix at which the times jump, or None if there is none.
    jump_fix: int | None
    #: The mask of the fixes that follow each other in plausible steps.
    is_plausible: NDArray


class _Reordering(NamedTuple):
    """An order of the pieces that makes the track far shorter than the time order."""

    #: The indices of the pieces, in that order.
    order: list[int]
    #: joins[i, j] is whether piece i ends where piece j begins.
    joins: NDArray


def judge_clock(track: Track, top_speed: float, may_shift: bool) -> ClockVerdict:
    """Return what is wrong with the times of a track that has the given top speed.

    The times of whole pieces are shifted only if ``may_shift`` is true.
    """
    jump_fix = _first_impossible_jump(track, top_speed)

    reordering = _better_order(track)
    if reordering is not None:
        # A cyclic shift of the pieces of a lap is no reason to change their times.
        removes_jump = jump_fix is not None and not _is_rotation(
            track, reordering.order
        )
        if track.has_long_pause or removes_jump:
            jump_fix = _first_joined_fix(track, reordering)
            if may_shift:
                shifts = _shifts_into_order(track, reordering)
                return ClockVerdict(shifts, jump_fix, track.in_a_piece)

    if jump_fix is None:
        jump_fix = _suspect_beginning(track)

    shifts = np.zeros(len(track.points))
    if jump_fix is not None:
        in_largest_piece = track.piece_of_fix == _largest_piece(track)
        return ClockVerdict(shifts, jump_fix, in_largest_piece)

    shifts[_misdated_strays(track, top_speed)] = np.nan
    return ClockVerdict(shifts, jump_fix=None, is_plausible=track.in_a_piece)


def _largest_piece(track: Track) -> int:
    """Return the index of the piece that has the most fixes."""
    sizes = [len(fixes) for fixes in track.pieces]
    return int(np.argmax(sizes))


def _first_impossible_jump(track: Track, top_speed: float) -> int | None:
    """Return the first fix of the first piece that could not be reached in time."""
    # Each later piece is compared with the last fix of all the pieces before it. Pieces
    # can overlap in time, so that fix may come after the piece's own first fix.
    first_fixes = track.first_fixes[1:]
    previous_fixes = np.maximum.accumulate(track.last_fixes)[:-1]
    intervals = track.arrivals[first_fixes] - track.departures[previous_fixes]
    jumps = track.dist(first_fixes, previous_fixes)

    has_no_pause = intervals <= PAUSE_INTERVALS * track.usual_intervals[first_fixes]
    is_too_fast = jumps >= IMPOSSIBLE_SPEED_FACTOR * top_speed * intervals
    # If the times merely count the rows, then a few lost fixes make a short jump
    # without a pause. So the jump must be long, unless the pieces overlap in time.
    is_long = jumps > LONG_JUMP_FACTOR * track.least_jump
    overlaps = first_fixes < previous_fixes
    # Stray fixes between two pieces indicate a sparse part of the track, not a jump.
    has_no_strays_between = first_fixes - previous_fixes <= 1

    is_impossible = has_no_pause & is_too_fast & has_no_strays_between
    is_impossible &= is_long | overlaps
    if not is_impossible.any():
        return None
    return int(first_fixes[is_impossible][0])


def _suspect_beginning(track: Track) -> int | None:
    """Return the track's first fix if the time order seems to start at the wrong place.

    This is the case if the track jumps during its longest pause, but ends near where it
    begins. The true start is then probably just after that pause.
    """
    n_pieces = len(track.pieces)
    if not track.has_long_pause or n_pieces < 2:
        return None

    pieces = np.arange(n_pieces)
    waits = track.wait(pieces[:-1], pieces[1:])
    before_pause = int(np.argmax(waits))

    # One jump leads across the pause, and the other from the last piece to the first.
    ends = track.last_fixes[[before_pause, -1]]
    beginnings = track.first_fixes[[before_pause + 1, 0]]
    jump_in_pause, jump_to_beginning = track.dist(ends, beginnings)
    is_shorter = jump_to_beginning < SUSPECT_PAUSE_JUMP_FRACTION * jump_in_pause
    if is_shorter and jump_in_pause > track.least_jump:
        return int(track.first_fixes[0])
    return None


def _misdated_strays(track: Track, top_speed: float) -> NDArray:
    """Return the stray fixes that lie on a part of the track that was out of reach.

    A stray fix that lies off the track has a wrong location, and not a wrong time.
    """
    strays = np.flatnonzero(~track.in_a_piece)
    if not strays.size or track.is_scattered:
        return np.zeros(0, int)
    piece_fixes = np.flatnonzero(track.in_a_piece)

    # Compare each stray with the previous and the next non-stray fix in time. At either
    # end of the track, these two coincide. The shapes below are [2, n_strays].
    index_after = np.searchsorted(piece_fixes, strays)
    before = piece_fixes.take(index_after - 1, mode="clip")
    after = piece_fixes.take(index_after, mode="clip")
    neighbors = np.array([before, after])
    intervals = np.abs(track.arrivals[neighbors] - track.arrivals[strays])
    jumps = track.dist(neighbors, strays)
    shorter_jumps = jumps.min(axis=0)

    reach = IMPOSSIBLE_SPEED_FACTOR * top_speed * intervals
    is_out_of_reach = (jumps > reach).any(axis=0)

    # A lone fix long before the beginning or long after the end is not a real trip,
    # even if there was time enough to get there.
    is_beyond_an_end = before == after
    has_pause = intervals.min(axis=0) > PAUSE_INTERVALS * track.usual_intervals[before]
    is_long_jump = shorter_jumps > LONG_JUMP_FACTOR * track.least_jump
    is_out_of_reach |= is_beyond_an_end & has_pause & is_long_jump

    to_track = distances_to_track(
        track.geometry, track.points[strays], track.points[piece_fixes]
    )
    is_on_track = to_track < NEGLIGIBLE_JUMP_FRACTION * shorter_jumps
    exceeds_noise = shorter_jumps > MISDATED_JUMP_MARGIN * track.jump_thresholds[strays]
    return strays[is_out_of_reach & is_on_track & exceeds_noise]


def _better_order(track: Track) -> _Reordering | None:
    """Return the order of the pieces that removes most of the jumps, or None."""
    if not 1 < len(track.pieces) <= MAX_REORDERED_PIECES:
        return None
    # gaps[i, j] is the distance from the end of piece i to the beginning of piece j.
    gaps = track.dist(track.last_fixes[:, None], track.first_fixes)
    joins = _joins(track, gaps)
    if not joins.any():
        return None

    order = _chain_pieces(joins, gaps)
    earlier = np.array(order[:-1])
    later = np.array(order[1:])

    # In the new order, each piece must join the next, or be followed by a pause.
    usual_intervals = track.usual_intervals[track.first_fixes[later]]
    has_pause = track.wait(earlier, later) > PAUSE_INTERVALS * usual_intervals
    if not np.all(joins[earlier, later] | has_pause):
        return None

    remaining_jumps = gaps[earlier, later].sum()
    if remaining_jumps < NEGLIGIBLE_JUMP_FRACTION * _total_length_of_jumps(track):
        return _Reordering(order, joins)
    return None


def _joins(track: Track, gaps: NDArray) -> NDArray:
    """Return a mask whose entry [i, j] is whether piece i ends where piece j begins.

    ``gaps[i, j]`` is the distance from the end of piece i to the beginning of piece j.
    """
    if track.has_long_pause:
        # A date may roll over while the logger is off, so a gap may have any length.
        is_near = np.ones(gaps.shape, bool)
    else:
        threshold_at_end = track.jump_thresholds[track.last_fixes]
        threshold_at_beginning = track.jump_thresholds[track.first_fixes]
        is_near = gaps <= np.maximum(threshold_at_end[:, None], threshold_at_beginning)

    # Require an unambiguous match. Laps and stops put several ends close together.
    second_nearest_end = np.sort(gaps, axis=0)[1]
    second_nearest_beginning = np.sort(gaps, axis=1)[:, 1]
    second_nearest = np.minimum(second_nearest_end, second_nearest_beginning[:, None])
    is_unique = gaps < NEGLIGIBLE_JUMP_FRACTION * second_nearest

    # A piece that stays in one place has no direction, so it joins no other piece.
    moves = np.diag(gaps) > track.least_jump
    both_move = moves[:, None] & moves

    joins = is_near & is_unique & both_move
    np.fill_diagonal(joins, False)
    return np.asarray(joins)


def _chain_pieces(joins: NDArray, gaps: NDArray) -> list[int]:
    """Return an order of the pieces in which joined pieces are consecutive."""
    n_pieces = len(gaps)
    joined_pairs = np.argwhere(joins).tolist()
    forward_joins = [(piece, other) for piece, other in joined_pairs if piece < other]
    backward_joins = [(piece, other) for piece, other in joined_pairs if piece > other]
    consecutive = sorted(pairwise(range(n_pieces)), key=lambda pair: gaps[pair])

    # A run is a list of pieces that are already linked. The links are made in order of
    # preference, wherever they join the end of one run to the beginning of another.
    runs = [[piece] for piece in range(n_pieces)]
    for piece, next_piece in forward_joins + backward_joins + consecutive:
        run_by_last_piece = {run[-1]: run for run in runs}
        run_by_first_piece = {run[0]: run for run in runs}
        leading = run_by_last_piece.get(piece)
        following = run_by_first_piece.get(next_piece)
        if leading is None or following is None or leading is following:
            continue
        runs.remove(following)
        leading.extend(following)
    return [piece for run in runs for piece in run]


def _total_length_of_jumps(track: Track) -> float:
    """Return the sum of the steps from one piece to another, in the order of time."""
    fixes = np.flatnonzero(track.in_a_piece)
    changes = np.flatnonzero(np.diff(track.piece_of_fix[fixes]))
    return float(track.dist(fixes[changes], fixes[changes + 1]).sum())


def _is_rotation(track: Track, order: list[int]) -> bool:
    """Return whether an order is a cyclic shift of pieces that are disjoint in time."""
    is_cyclic = np.all(np.diff(order) % len(order) == 1)
    never_overlap = np.all(track.first_fixes[1:] > track.last_fixes[:-1])
    return bool(is_cyclic and never_overlap)


def _first_joined_fix(track: Track, reordering: _Reordering) -> int:
    """Return the first fix of the first piece that joins its predecessor."""
    joined_pieces = [
        next_piece
        for piece, next_piece in pairwise(reordering.order)
        if reordering.joins[piece, next_piece]
    ]
    return int(track.first_fixes[joined_pieces[0]])


def _shifts_into_order(track: Track, reordering: _Reordering) -> NDArray:
    """Return the shift of each fix's time that puts the pieces into a new order.

    A piece then begins one usual interval after the end of the piece that it joins. The
    largest piece keeps its times. A stray fix gets NaN, since its shift is unknown.
    """
    piece_shifts = np.zeros(len(track.pieces))
    for piece, next_piece in pairwise(reordering.order):
        piece_shifts[next_piece] = piece_shifts[piece]
        if reordering.joins[piece, next_piece]:
            usual_interval = track.usual_intervals[track.last_fixes[piece]]
            excess_wait = track.wait(piece, next_piece) - usual_interval
            piece_shifts[next_piece] -= excess_wait
    piece_shifts -= piece_shifts[_largest_piece(track)]
    return np.where(track.in_a_piece, piece_shifts[track.piece_of_fix], np.nan)
