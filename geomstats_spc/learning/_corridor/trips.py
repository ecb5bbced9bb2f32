"""Sample each trip evenly along a curve, so that each trip counts once.

A *fix* is a recorded point of a trip. The fixes of a trip are sorted by their positions
on the curve, and a *step* leads from each fix to the next. A fix stands for its trip
from the middle of the step before it to the middle of the step after it. That interval
is its *stretch*. The many fixes of a stop thus share one short stretch, and a lone fix
gets a long one.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._corridor.members import MAX_DETOUR_ON_ONE_PASS, Members

#: The trips are replaced by about this many samples in all.
N_TRIP_SAMPLES = 100_000
#: A step is usual for its trip if it is at most this many times the trip's median step.
USUAL_STEP_RATIO = 3.0
#: A trip reaches half a median step past its outermost fixes, but at most this fraction
#: of the curve's length. A trip of a single fix reaches that far to each side.
MAX_REACH_PAST_FIX = 0.02
#: Each trip's samples are shifted by this fraction of their spacing from those of the
#: previous trip. It is the golden ratio, whose multiples spread most evenly.
TRIP_SAMPLE_SHIFT = (5**0.5 - 1) / 2


class _Stretches(NamedTuple):
    """The interval of positions in which each fix stands for its trip."""

    start: NDArray
    end: NDArray


def sample_trips(chain: Chain, fixes: Members, points: NDArray) -> Members:
    """Return evenly spaced samples of each trip, over the part that it travels.

    Each sample has the offset of the fix in whose stretch it lies. If the fixes have
    the weight 1, the samples of a trip along the whole curve have the total weight 1.
    ``points`` holds the fixes as rows.
    """
    assert fixes.groups is not None
    order = np.lexsort((fixes.weights, fixes.offset, fixes.position, fixes.groups))
    trip = fixes.groups[order]
    fixes = fixes.take(order)
    stretches = _stretches(chain, fixes, points[order])

    total_length = np.sum(stretches.end - stretches.start)
    n_per_curve = np.ceil(N_TRIP_SAMPLES / max(total_length, 1))

    # Sample k of a trip has the position (k + shift) / n_per_curve.
    shift = (trip * TRIP_SAMPLE_SHIFT) % 1
    first = np.ceil(stretches.start * n_per_curve - shift).astype(int)
    stop = np.ceil(stretches.end * n_per_curve - shift).astype(int)
    counts = stop - first
    fix = np.repeat(np.arange(len(counts)), counts)
    n_earlier = np.cumsum(counts) - counts
    index = first[fix] + np.arange(len(fix)) - n_earlier[fix]
    position = (index + shift[fix]) / n_per_curve
    if chain.closed:
        position %= 1

    samples = fixes.take(fix)
    return samples._replace(position=position, weights=samples.weights / n_per_curve)


def _stretches(chain: Chain, fixes: Members, points: NDArray) -> _Stretches:
    """Return the stretch of each fix. The fixes are sorted by trip and position."""
    trip = np.asarray(fixes.groups)
    is_last = np.diff(trip, append=-1) != 0
    is_first = np.roll(is_last, 1)

    # The last fix of a trip is followed by its first, which matters only on a loop.
    following = np.arange(len(trip)) + 1
    following[is_last] = np.flatnonzero(is_first)
    step = fixes.position[following] - fixes.position
    step[is_last] += 1

    inner_steps = pd.Series(step).where(~is_last & (step > 0))
    median_step = inner_steps.groupby(trip).transform("median").to_numpy()
    is_usual = step <= USUAL_STEP_RATIO * median_step

    # A longer step was travelled too, unless the trip took a short cut, or one of the
    # two fixes was projected onto another pass of the curve.
    across = np.abs(fixes.offset)
    direct_way = chain.geometry.dist(points, points[following])
    direct_way = direct_way + across + across[following]
    follows_curve = step * chain.length <= MAX_DETOUR_ON_ONE_PASS * direct_way
    if chain.closed:
        # If a trip covers only a part of a loop, its longest step is the rest.
        longest_step = pd.Series(step).groupby(trip).transform("max").to_numpy()
        is_travelled = is_usual | (follows_curve & (step < longest_step))
    else:
        is_travelled = (is_usual | follows_curve) & ~is_last

    reach_past_fix = np.fmin(median_step / 2, MAX_REACH_PAST_FIX)
    reach_ahead = np.where(is_travelled, step / 2, reach_past_fix)
    reach_behind = np.empty(len(trip))
    reach_behind[following] = reach_ahead
    start = fixes.position - reach_behind
    end = fixes.position + reach_ahead
    if chain.closed:
        return _Stretches(start, end)
    return _Stretches(start.clip(0, 1), end.clip(0, 1))
