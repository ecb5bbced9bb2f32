"""Bring the times of a few dated rows to a curve that was fitted without them.

When most rows have no time, the others help to choose the route, and do not enter the
iteration. Afterwards they set the curve's direction, and those that contradict their
places are dropped.
"""

import numpy as np

from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._core.ranks import weighted_ranks
from geomstats_spc.learning._core.residuals import OUTLIER_DISTANCE_IN_MEDIANS
from geomstats_spc.learning._time.clocks import Clocks
from geomstats_spc.learning._time.observations import Observations
from geomstats_spc.learning._time.starts import constrain_by_times, turn_forward

#: One of a few times is wrong if its rank is this far from the rank of its position, on
#: a scale of 0 to 1, and is an outlier among those misses. A lower limit would drop
#: times that are merely noisy.
WRONG_RANK = 0.4
#: The times say nothing about the order if their median miss is above this. Times in a
#: random order typically miss by 0.29.
RANDOM_RANK = 0.2


def apply_few_times(
    curve: Chain, observations: Observations, may_turn: bool
) -> tuple[Chain, Observations]:
    """Return the curve running forward in time, and the rows without wrong times."""
    timing = observations.timing
    assert timing is not None
    dated, progress = observations.sample.timed()
    curve, position = turn_forward(curve, dated, progress, may_turn)

    miss = np.abs(weighted_ranks(position, dated.weights) - progress)
    median_miss = np.median(miss)
    is_wrong = miss > max(WRONG_RANK, OUTLIER_DISTANCE_IN_MEDIANS * median_miss)

    misdated_rows = np.flatnonzero(~np.isnan(timing.folded))[is_wrong]
    folded = timing.folded.copy()
    folded[misdated_rows] = np.nan
    times = timing.times.copy()
    times[np.flatnonzero(observations.is_fitted)[misdated_rows]] = np.nan

    clocks = Clocks(weighted_ranks(folded, observations.sample.weights))
    timing = timing._replace(
        times=times, folded=folded, clocks=clocks, misdated_rows=misdated_rows
    )
    sample = observations.sample._replace(progress=clocks.progress)

    # A point may lie as far from its place in the order as any right one did, and at
    # least as far as the next dated row.
    tolerance = 1.0 if median_miss > RANDOM_RANK else miss[~is_wrong].max()
    tolerance = max(tolerance, 1 / np.sum(~is_wrong))
    _, right_progress = sample.timed()
    curve = constrain_by_times(curve, right_progress, position[~is_wrong], tolerance)
    return curve, observations._replace(sample=sample, timing=timing)
