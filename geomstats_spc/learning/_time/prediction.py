"""Predict the times of positions on a curve, with prediction intervals.

Everything here uses a fit's ``time_to_position``, [2, n_knots], which the module
``course`` has smoothed. Each column is a *knot*: a time, and the position expected at
that time. On a loop the position is *unwrapped*: the number of completed laps is added.

The *dated* rows are the rows that had a time in the fit. The *pace* is how fast the
position changes with time. The position is observed only at the dated rows, so the pace
is uncertain between them and beyond them.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._core.sample import SEARCH_SIZE
from geomstats_spc.learning._time.course import held_out_errors, interpolate_and_extend

#: Between and beyond the dated rows, log(pace / mean pace) is assumed to have this
#: standard deviation. See docs/times.md for the coverage of the resulting intervals.
LOG_PACE_STD = 0.7
#: The pace is assumed to differ from the mean pace by at most this factor, so that the
#: limits of an interval are finite.
MAX_PACE_FACTOR = 50.0
#: An interval needs at least this many dated rows.
MIN_TIMES_FOR_INTERVAL = 3
#: With a period, the margin of a position is at most this fraction of the loop, so that
#: an interval never covers more than one lap.
MAX_PERIODIC_MARGIN = 0.499
#: Knots whose positions agree to this many digits belong to one stop.
STOP_POSITION_DIGITS = 9


class Margin(NamedTuple):
    """The two half-widths of a prediction interval, and the fit's dated times."""

    #: The half-width for a point's position, around the position expected at its time.
    position: float
    #: The half-width for the logarithm of the pace, where no row is dated.
    log_pace: float
    #: The distinct times of the dated rows, between which the pace is uncertain. With
    #: a period, they are repeated for the previous and the next period.
    dated_times: NDArray


class TimeLimits(NamedTuple):
    """The lower and upper limits of prediction intervals for times."""

    earliest: NDArray
    latest: NDArray


def estimate_margin(
    time_to_position: NDArray,
    times: NDArray,
    position: NDArray,
    closed: bool,
    periodic: bool,
    level: float,
) -> Margin:
    """Return the half-widths of a prediction interval at the given level.

    Parameters
    ----------
    time_to_position : array, shape=[2, n_knots]
        The times of the knots, and their unwrapped positions.
    times, position : array, shape=[n_dated]
        The times and the positions of the fit's dated rows.
    closed : bool
        Whether the curve is a loop.
    periodic : bool
        Whether the fit has a period. The times are then phases.
    level : float
        The probability of the interval.
    """
    n_dated = len(times)
    if n_dated < MIN_TIMES_FOR_INTERVAL:
        raise ValueError("An interval needs the times of at least three rows.")

    dated_times = np.unique(times)
    if periodic:
        dated_times = np.concatenate([dated_times - 1, dated_times, dated_times + 1])

    # Subsample large data evenly in time, for speed.
    stride = 1 + n_dated // SEARCH_SIZE
    rows = np.lexsort([position, times])[::stride]
    times = times[rows]
    position = position[rows]
    if closed:
        # Add whole laps, to bring each position nearest to its expected position.
        knot_times, knot_positions = time_to_position
        expected = np.interp(times, knot_times, knot_positions)
        position = position + np.rint(expected - position)
    errors = held_out_errors(times, position, periodic)

    # The empirical quantile is too small with few rows, so Student's t gives a floor.
    upper_probability = (1 + level) / 2
    student_factor = stats.t.ppf(upper_probability, df=len(errors) - 1)
    student_margin = student_factor * np.sqrt(np.mean(errors**2))
    position_margin = max(student_margin, np.quantile(errors, level))
    if periodic:
        position_margin = min(position_margin, MAX_PERIODIC_MARGIN)

    pace_margin = LOG_PACE_STD * stats.norm.ppf(upper_probability)
    return Margin(float(position_margin), float(pace_margin), dated_times)


class TimePredictor:
    """Predicts times by inverting the piecewise linear map from time to position."""

    def __init__(self, time_to_position: NDArray) -> None:
        knot_times, knot_positions = time_to_position

        # At a stop, several knots have the same position. Use the mean of their times.
        rounded_positions = knot_positions.round(STOP_POSITION_DIGITS)
        positions, stop_of_knot = np.unique(rounded_positions, return_inverse=True)
        if len(positions) < 2:
            raise ValueError("The times do not increase along the curve.")
        self._positions = positions
        time_sums = np.bincount(stop_of_knot, weights=knot_times)
        knot_counts = np.bincount(stop_of_knot)
        self._times = time_sums / knot_counts

    def times(self, position: NDArray) -> NDArray:
        """Return the times of the given unwrapped positions.

        Beyond the dated rows, the times are extrapolated at the mean pace.
        """
        return interpolate_and_extend(position, self._positions, self._times)

    def limits(self, position: NDArray, margin: Margin) -> TimeLimits:
        """Return the prediction intervals for the times of unwrapped positions.

        The limits start as the times at ``position - margin.position`` and at
        ``position + margin.position``. They are then widened beyond the dated rows and
        in long gaps between them, where the pace is uncertain too.
        """
        limits = TimeLimits(
            earliest=self.times(position - margin.position),
            latest=self.times(position + margin.position),
        )

        # If the dated rows cover only a short, noisy part of the curve, then even their
        # own mean pace is uncertain.
        mean_pace_error = margin.position / np.ptp(self._positions)
        # Independent errors add in quadrature, and the relative error of the mean pace
        # approximates the error of its logarithm.
        log_pace_factor = np.hypot(margin.log_pace, mean_pace_error)
        pace_factor = np.exp(min(log_pace_factor, np.log(MAX_PACE_FACTOR)))

        times = self.times(position)
        limits = self._widen_beyond_ends(limits, times, pace_factor)
        return _widen_in_gaps(limits, times, margin.dated_times, pace_factor)

    def _widen_beyond_ends(
        self, limits: TimeLimits, times: NDArray, pace_factor: float
    ) -> TimeLimits:
        """Return limits that allow for a different pace beyond the dated rows.

        The time spent there may be ``pace_factor`` times as long, or as short.
        """
        before_first = np.maximum(self._times[0] - times, 0)
        after_last = np.maximum(times - self._times[-1], 0)
        lengthening = pace_factor - 1
        shortening = 1 - 1 / pace_factor

        earliest = (
            limits.earliest - lengthening * before_first - shortening * after_last
        )
        latest = limits.latest + lengthening * after_last + shortening * before_first
        return TimeLimits(earliest, latest)


def _widen_in_gaps(
    limits: TimeLimits, times: NDArray, dated_times: NDArray, pace_factor: float
) -> TimeLimits:
    """Return limits that allow for a change of pace between two dated rows.

    The paces before and after a point may differ by the ratio ``pace_factor``.
    """
    next_row = np.searchsorted(dated_times, times)
    next_row = np.clip(next_row, 1, len(dated_times) - 1)
    gap_start = dated_times[next_row - 1]
    gap_end = dated_times[next_row]
    gap_length = gap_end - gap_start

    # The fractions of the gap before and after the point. Each part takes a time
    # proportional to its fraction divided by its pace.
    before = np.clip((times - gap_start) / (gap_length + TINY), 0, 1)
    after = 1 - before
    if_fast_first = gap_start + gap_length * before / (before + after * pace_factor)
    if_slow_first = gap_start + gap_length * before / (before + after / pace_factor)
    earliest = np.minimum(limits.earliest, if_fast_first)
    latest = np.maximum(limits.latest, if_slow_first)

    in_gap = (gap_start < times) & (times < gap_end)
    return TimeLimits(
        earliest=np.where(in_gap, earliest, limits.earliest),
        latest=np.where(in_gap, latest, limits.latest),
    )
