"""Predict the times of positions on a curve, with prediction intervals.

Everything here reads a fit's table from time to position, [2, n_knots], which
``monotone`` has smoothed. The *pace* is how fast the position changes with time. It is
known only among the *dated* rows, which are those that had a time in the fit.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._core.sample import SEARCH_SIZE, rows_by_label
from geomstats_spc.learning._time.monotone import (
    interpolate_and_extend,
    monotone_smooth,
)

#: Where no row is dated, the logarithm of the pace is taken to differ from that among
#: the dated rows by this standard deviation. docs/times.md gives the coverage.
PACE_DEVIATION = 0.7
#: The pace is never taken to differ by more than this factor, so that the limits of an
#: interval are finite.
MOST_PACE_FACTOR = 50.0
#: An interval needs at least this many dated rows.
LEAST_TIMES_FOR_INTERVAL = 3
#: The dated rows are held out in this many folds, to measure the errors of positions.
TIME_INTERVAL_FOLDS = 10
#: The table of each fold has at most this many knots, to save time.
TIME_INTERVAL_KNOTS = 100
#: With a period, the margin of a position is at most this share of the loop. So the two
#: limits of an interval never pass each other on the far side.
MOST_PERIODIC_MARGIN = 0.499
#: Knots whose positions agree to this many digits belong to one stop.
STOP_POSITION_DIGITS = 9


class Margin(NamedTuple):
    """The half-widths from which a prediction interval is made, at some level."""

    #: The half-width for a point's position, round the position that its time has.
    position: float
    #: The half-width for the logarithm of the pace, where no row is dated.
    log_pace: float


class TimeLimits(NamedTuple):
    """The two limits of the prediction intervals of some times."""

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
    """Return how far a point may lie from the position of its time, at some level.

    ``times`` and ``position`` are those of the fit's dated rows. If the fit is
    ``periodic``, the times are phases.
    """
    n_dated = len(times)
    if n_dated < LEAST_TIMES_FOR_INTERVAL:
        raise ValueError("An interval needs the times of at least three rows.")

    stride = 1 + n_dated // SEARCH_SIZE
    rows = np.lexsort([position, times])[::stride]
    times = times[rows]
    position = position[rows]
    if closed:
        # Move each position to the lap in which the table has its time.
        knot_times, knot_positions = table
        expected = np.interp(times, knot_times, knot_positions)
        position = position + np.rint(expected - position)
    errors = _held_out_errors(times, position, periodic)

    # With few rows, Student's quantile is larger than that of the errors themselves.
    upper_probability = (1 + level) / 2
    student_factor = stats.t.ppf(upper_probability, df=len(errors) - 1)
    student_margin = student_factor * np.sqrt(np.mean(errors**2))
    position_margin = max(student_margin, np.quantile(errors, level))
    if periodic:
        position_margin = min(position_margin, MOST_PERIODIC_MARGIN)

    pace_margin = PACE_DEVIATION * stats.norm.ppf(upper_probability)
    return Margin(position=float(position_margin), log_pace=float(pace_margin))


def _held_out_errors(times: NDArray, position: NDArray, periodic: bool) -> NDArray:
    """Return how far each position is from what the other folds give for its time."""
    n_rows = len(times)
    errors = np.empty(n_rows)
    for held_out in rows_by_label(np.arange(n_rows) % TIME_INTERVAL_FOLDS):
        training = np.delete(np.arange(n_rows), held_out)
        knot_times, knot_positions = monotone_smooth(
            times[training],
            position[training],
            weights=np.ones(len(training)),
            closed=periodic,
            max_knots=TIME_INTERVAL_KNOTS,
        )
        predicted = interpolate_and_extend(times[held_out], knot_times, knot_positions)
        errors[held_out] = np.abs(position[held_out] - predicted)
    return errors


class TimePredictor:
    """Gives the times of positions, by inverting a table from time to position."""

    def __init__(self, table: NDArray) -> None:
        knot_times, knot_positions = table
        self._knot_times = knot_times

        # At a stop, several knots have one position. It gets the mean of their times.
        rounded_positions = knot_positions.round(STOP_POSITION_DIGITS)
        positions, stop_of_knot = np.unique(rounded_positions, return_inverse=True)
        if len(positions) < 2:
            raise ValueError("The times do not rise along the curve.")
        self._positions = positions
        self._times = np.bincount(stop_of_knot, knot_times) / np.bincount(stop_of_knot)

    def times(self, position: NDArray) -> NDArray:
        """Return the times of some unwrapped positions.

        Beyond the dated rows, the curve is taken to go on at their mean pace.
        """
        return interpolate_and_extend(position, self._positions, self._times)

    def limits(self, position: NDArray, margin: Margin) -> TimeLimits:
        """Return the prediction intervals of the times of some unwrapped positions.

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
        pace_factor = np.exp(min(log_pace_factor, np.log(MOST_PACE_FACTOR)))

        times = self.times(position)
        limits = self._widen_beyond_ends(limits, times, pace_factor)
        return self._widen_in_gaps(limits, times, pace_factor)

    def _widen_beyond_ends(
        self, limits: TimeLimits, times: NDArray, pace_factor: float
    ) -> TimeLimits:
        """Return limits that allow for another pace beyond the dated rows.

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
        self, limits: TimeLimits, times: NDArray, pace_factor: float
    ) -> TimeLimits:
        """Return limits that allow for a change of pace between two knots.

        The pace before a point and that after it may differ by ``pace_factor``.
        """
        next_knot = np.searchsorted(self._knot_times, times)
        next_knot = np.clip(next_knot, 1, len(self._knot_times) - 1)
        gap_start = self._knot_times[next_knot - 1]
        gap_end = self._knot_times[next_knot]
        gap_length = gap_end - gap_start

        # These are the shares of the way through the gap, before and after the point.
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
