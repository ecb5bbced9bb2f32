"""Predict the times of positions on a curve, with prediction intervals.

Everything here uses a fit's lookup table from time to position, [2, n_knots], which
``course`` has smoothed. The *pace* is how fast the position changes with time. It is
known only among the *dated* rows, which are the rows that had a time in the fit.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._core.sample import SEARCH_SIZE
from geomstats_spc.learning._time.course import held_out_errors, interpolate_and_extend

#: The assumed standard deviation of log(pace / mean pace) where no row is dated.
#: docs/times.md gives the coverage.
LOG_PACE_STD = 0.7
#: The pace is never taken to differ by more than this factor, so that the limits of an
#: interval are finite.
MAX_PACE_FACTOR = 50.0
#: An interval needs at least this many dated rows.
MIN_TIMES_FOR_INTERVAL = 3
#: With a period, the margin of a position is at most this fraction of the loop, so that
#: an interval never covers more than one lap.
MAX_PERIODIC_MARGIN = 0.499
#: Knots whose positions agree to this many digits belong to one stop.
STOP_POSITION_DIGITS = 9


class Margin(NamedTuple):
    """The half-widths that define a prediction interval at a given level."""

    #: The half-width for a point's position, around the position expected at its time.
    position: float
    #: The half-width for the logarithm of the pace, where no row is dated.
    log_pace: float
    #: The distinct times of the dated rows, between which the pace is unknown. With a
    #: period, they are repeated for the previous and the next period.
    dated_times: NDArray


class TimeLimits(NamedTuple):
    """The lower and upper limits of prediction intervals for times."""

    earliest: NDArray
    latest: NDArray


def estimate_margin(
    table: NDArray,
    times: NDArray,
    position: NDArray,
    closed: bool,
    periodic: bool,
    level: float,
) -> Margin:
    """Return how far a point may lie from the position of its time, at a given level.

    Parameters
    ----------
    table : array, shape=[2, n_knots]
        The lookup table from time to unwrapped position.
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
        # Move each position to the lap in which the table has its time.
        knot_times, knot_positions = table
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
    """Predicts times by inverting a lookup table from time to position."""

    def __init__(self, table: NDArray) -> None:
        knot_times, knot_positions = table

        # At a stop, several knots have the same position. Use the mean of their times.
        rounded_positions = knot_positions.round(STOP_POSITION_DIGITS)
        positions, stop_of_knot = np.unique(rounded_positions, return_inverse=True)
        if len(positions) < 2:
            raise ValueError("The times do not rise along the curve.")
        self._positions = positions
        self._times = np.bincount(stop_of_knot, knot_times) / np.bincount(stop_of_knot)

    def times(self, position: NDArray) -> NDArray:
        """Return the times of the given unwrapped positions.

        Beyond the dated rows, the times are extrapolated at the mean pace.
        """
        return interpolate_and_extend(position, self._positions, self._times)

    def limits(self, position: NDArray, margin: Margin) -> TimeLimits:
        """Return the prediction intervals for the times of unwrapped positions.

        Among the dated rows, the limits are the times of the positions one margin away.
        Beyond those rows, and in a long gap between them, the pace is uncertain too.
        """
        limits = TimeLimits(
            earliest=self.times(position - margin.position),
            latest=self.times(position + margin.position),
        )

        # If the dated rows cover only a short, noisy part of the curve, then even their
        # own mean pace is uncertain.
        mean_pace_error = margin.position / np.ptp(self._positions)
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
