"""Fit a smooth, non-decreasing function from time to position, called a *course*.

This is the smoothing spline of `SplineRegression`, fitted to a single coordinate. The
course is stored as a lookup table of times and positions, [2, n_knots], which is
interpolated linearly. With a period, the times are phases, the positions are unwrapped,
and the table also covers the previous and the next lap.
"""

from typing import NamedTuple

import numpy as np
from sklearn.isotonic import isotonic_regression

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._paths.dated import DatedPoints
from geomstats_spc.learning._paths.dependence import FIRST_RUN_LENGTH
from geomstats_spc.learning._paths.smoother import Smoother
from geomstats_spc.learning._paths.tuning import Tuning, Weighting, tune

#: Larger samples are first reduced to this many means of consecutive rows, for speed.
MAX_COURSE_ROWS = 2000
#: The number of rounds of choosing the smoothing and reweighting the rows.
COURSE_ROUNDS = 2
#: The table has the knots of the spline, and this many evenly spaced times.
N_EVEN_COURSE_TIMES = 257
#: The number of cross-validation folds in `held_out_errors`.
COURSE_ERROR_FOLDS = 10


class _CourseFit(NamedTuple):
    """A spline of position against scaled time. On a loop, of position - time."""

    smoother: Smoother
    data: DatedPoints
    tuning: Tuning


def smooth_course(
    times: NDArray, position: NDArray, weights: NDArray, periodic: bool
) -> NDArray:
    """Return the lookup table of times and smoothed positions.

    Parameters
    ----------
    times : array, shape=[n_points]
        The times in any order, or phases in [0, 1) if ``periodic``.
    position : array, shape=[n_points]
        The points' positions, unwrapped on a loop.
    weights : array, shape=[n_points]
        The points' positive weights.
    periodic : bool
        Whether the position increases by one lap in each period.
    """
    first_time = 0.0 if periodic else times.min()
    span = 1.0 if periodic else np.ptp(times)
    if np.ptp(times) == 0:
        table = np.array([[times[0]], [np.average(position, weights=weights)]])
        return with_adjacent_laps(table) if periodic else table

    rows = _merge_rows((times - first_time) / span, position, weights)
    spline = _fit_spline(*rows, periodic).tuning.spline
    knots = np.union1d(spline.basis.knots, np.linspace(0, 1, N_EVEN_COURSE_TIMES))
    table = np.array([first_time + span * knots, spline(knots)[:, 0]])
    if periodic:
        table[1] += knots
        table = with_adjacent_laps(table[:, :-1])

    # Where a track stops, noise can make the spline decrease slightly.
    knot_times, knot_positions = table
    durations = np.gradient(knot_times) + TINY
    rising = isotonic_regression(knot_positions, sample_weight=durations)
    return np.array([knot_times, rising])


def held_out_errors(times: NDArray, position: NDArray, periodic: bool) -> NDArray:
    """Return each position's distance from a spline that was fitted without its row.

    The rows must be sorted by time.
    """
    if not periodic:
        times = (times - times[0]) / (times[-1] - times[0] + TINY)
    course = _fit_spline(times, position, np.ones(len(times)), periodic)
    residuals = course.smoother.held_out_residuals(
        course.data.points,
        course.tuning.weighting.weights,
        course.tuning.spline.half_width,
        fold=np.arange(len(times)) % COURSE_ERROR_FOLDS,
    )
    return np.abs(residuals[:, 0])


def with_adjacent_laps(table: NDArray) -> NDArray:
    """Extend the lookup table of one period to the previous and the next period."""
    return np.hstack([table - 1, table, table + 1])


def interpolate_and_extend(inputs: NDArray, knots: NDArray, values: NDArray) -> NDArray:
    """Interpolate a non-decreasing table, and extrapolate with its mean slope."""
    overshoot = inputs - np.clip(inputs, knots[0], knots[-1])
    mean_slope = np.ptp(values) / (np.ptp(knots) + TINY)
    interpolated = np.interp(inputs, knots, values)
    return np.asarray(interpolated + mean_slope * overshoot)


def _merge_rows(
    times: NDArray, position: NDArray, weights: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """Return at most `MAX_COURSE_ROWS` times, positions and weights, sorted by time.

    Copies of a row are merged, so that they are held out together. Complex numbers let
    ``np.unique`` compare the pairs of a time and a position.
    """
    pairs, pair_of_row = np.unique(times + 1j * position, return_inverse=True)
    weights = np.bincount(pair_of_row, weights)
    if len(pairs) <= MAX_COURSE_ROWS:
        return pairs.real, pairs.imag, weights

    run = np.arange(len(pairs)) * MAX_COURSE_ROWS // len(pairs)
    run_weights = np.bincount(run, weights)
    run_times = np.bincount(run, weights * pairs.real) / run_weights
    run_positions = np.bincount(run, weights * pairs.imag) / run_weights
    # Rounding in the means could leave the times unsorted, or just outside [0, 1].
    return np.maximum.accumulate(run_times).clip(0, 1), run_positions, run_weights


def _fit_spline(
    times: NDArray, position: NDArray, weights: NDArray, periodic: bool
) -> _CourseFit:
    """Fit the spline to rows whose times are sorted, and scaled from 0 to 1."""
    # Shuffle tied times. Sorted by position, their errors would look autocorrelated.
    shuffled = np.random.default_rng(0).permutation(len(times))
    order = shuffled[np.argsort(times[shuffled], kind="stable")]
    times = times[order]
    weights = weights[order]

    # On a loop the position increases by 1 per period, so position - time is periodic.
    drift = np.array([1.0 if periodic else 0.0])
    values = position[order, None] - np.outer(times, drift)
    no_errors = np.zeros(len(times))
    data = DatedPoints(times, values, weights, no_errors, no_errors, groups=None)

    smoother = Smoother(times, periodic)
    weighting = Weighting(weights, np.ones(len(times)), FIRST_RUN_LENGTH)
    for _ in range(COURSE_ROUNDS):
        tuning = tune(
            smoother, data, values, drift, weighting, half_width=None, robust=True
        )
        weighting = tuning.weighting
    return _CourseFit(smoother, data, tuning)
