"""Apply the times of a few dated rows to a curve that was fitted without them.

When most rows have no time, the dated rows help to choose the route, but the iteration
ignores their times. Afterwards the times set the curve's direction, and any time that
contradicts its point's position is dropped. A dated row's *rank error* is the absolute
difference between the ranks of its time and its position, both scaled to [0, 1].
"""

import numpy as np

from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._core.ranks import weighted_ranks
from geomstats_spc.learning._core.residuals import OUTLIER_DISTANCE_IN_MEDIANS
from geomstats_spc.learning._time.clocks import Clocks
from geomstats_spc.learning._time.observations import Observations
from geomstats_spc.learning._time.starts import constrain_by_times, turn_forward

#: A time is wrong if its rank error exceeds this, and is also an outlier among the rank
#: errors. A lower limit would drop times that are merely noisy.
MAX_RANK_ERROR = 0.4
#: The times are uninformative if their median rank error exceeds this. For times in
#: random order, that median is about 0.29.
MAX_MEDIAN_RANK_ERROR = 0.2


def apply_few_times(
    curve: Chain, observations: Observations, may_reverse: bool
) -> tuple[Chain, Observations]:
    """Return the curve running forward in time, and the rows without wrong times."""
    timing = observations.timing
    assert timing is not None
    dated, progress = observations.sample.timed()
    curve, position = turn_forward(curve, dated, progress, may_reverse)

    rank_error = np.abs(weighted_ranks(position, dated.weights) - progress)
    median_error = np.median(rank_error)
    limit = max(MAX_RANK_ERROR, OUTLIER_DISTANCE_IN_MEDIANS * median_error)
    is_wrong = rank_error > limit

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

    # The tolerance is the largest rank error of a correct time, but at least the
    # spacing of the dated rows' ranks. A tolerance of 1 removes the constraint.
    are_uninformative = median_error > MAX_MEDIAN_RANK_ERROR
    tolerance = 1.0 if are_uninformative else rank_error[~is_wrong].max()
    tolerance = max(tolerance, 1 / np.sum(~is_wrong))
    _, correct_progress = sample.timed()
    curve = constrain_by_times(curve, correct_progress, position[~is_wrong], tolerance)
    return curve, observations._replace(sample=sample, timing=timing)
