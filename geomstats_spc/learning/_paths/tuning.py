"""Choose a spline's smoothing and reweight its rows, in flat coordinates.

`tune` does one round of both, starting from the previous round's `Weighting`.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._paths.dated import DatedPoints
from geomstats_spc.learning._paths.dependence import (
    folds,
    group_inflation,
    memory_in_rows,
    run_length_for,
)
from geomstats_spc.learning._paths.noise import Noise, fit_noise
from geomstats_spc.learning._paths.runs import sustained_level
from geomstats_spc.learning._paths.smoother import (
    MIN_HALF_WIDTH,
    FlatSpline,
    Smoother,
)

#: The largest candidate half-width. It gives a geodesic, or a single point for a loop.
MAX_CANDIDATE_HALF_WIDTH = 2.0
#: The smallest candidate, as a fraction of the median time step. At this half-width the
#: spline interpolates the data.
MIN_CANDIDATE_IN_STEPS = 0.25
#: A half-width given by the user is raised to at least this fraction of the median time
#: step. A smaller value would give the same spline, with more rounding error.
MIN_HALF_WIDTH_IN_STEPS = 0.01
#: The search tries powers of 2, and then the best power times each of these factors.
REFINING_FACTORS = (2**0.5, 2**-0.5)
#: Choose the largest half-width whose error is within this many standard errors of the
#: minimum, as in the one-standard-error rule. This avoids fitting detail to noise.
TOLERATED_STANDARD_ERRORS = 0.5
#: Differences in held-out error below this fraction of the data's diameter count as
#: ties, so that exact data on a geodesic gets the largest half-width.
TIE_TOLERANCE = 1e-9
#: Held-out distances are clipped at this multiple of the data's diameter. Otherwise a
#: single row, such as a row with a wrong date, could decide the smoothing.
MAX_DISTANCE_IN_DIAMETERS = 2.0


class Weighting(NamedTuple):
    """The weights and variances of the rows, and the length of the held-out runs."""

    #: Each row's weight in the spline.
    weights: NDArray
    #: Each row's relative variance, without regard to outliers or to its group.
    variance: NDArray
    #: Without groups, this many consecutive rows are held out together.
    run_length: int


class Tuning(NamedTuple):
    """The result of one round."""

    spline: FlatSpline
    weighting: Weighting
    noise: Noise
    #: The number of consecutive rows that are equivalent to one independent row. It is
    #: 1 with groups, because the weights then account for the correlation.
    memory: float


def tune(
    smoother: Smoother,
    data: DatedPoints,
    values: NDArray,
    drift: NDArray,
    weighting: Weighting,
    half_width: float | None,
    robust: bool,
    max_half_width: float = np.inf,
) -> Tuning:
    """Fit a spline, reweight the rows from its residuals, and fit it again.

    Parameters
    ----------
    smoother : Smoother
        The smoother for ``data.times``.
    data : DatedPoints
        The rows, sorted by time.
    values : array, shape=[n, dim]
        Flat coordinates of the rows.
    drift : array, shape=[dim]
        The constant velocity that was subtracted from the flat coordinates.
    weighting : Weighting
        The result of the previous round, or an initial guess.
    half_width : float or None
        The smoothing, in scaled time. If None, it is chosen by cross-validation.
    robust : bool
        Whether to downweight outliers.
    max_half_width : float
        Upper limit on the half-width. It is raised to at least the median time step.
    """
    fold = folds(data.times, data.groups, weighting.run_length)
    max_half_width = max(max_half_width, smoother.median_step)
    if half_width is None:
        half_width = _best_half_width(
            smoother, data, values, weighting, fold, max_half_width
        )
    half_width = max(half_width, MIN_HALF_WIDTH_IN_STEPS * smoother.median_step)
    half_width = min(half_width, max_half_width)

    spline = smoother.fit(values, weighting.weights, half_width)
    residuals = smoother.residuals(values, spline)
    held_out = smoother.held_out_residuals(values, weighting.weights, half_width, fold)

    # Sum the stated variance over the coordinates. An error in a time adds to it, by
    # moving the point along the path by the speed times that error.
    stated_variance = values.shape[1] * data.place_variance
    if data.time_variance.any():
        velocity = spline(data.times, derivative=1) + drift
        stated_variance += data.time_variance * np.sum(velocity**2, axis=1)
    fitted = values - residuals + np.outer(data.times, drift)
    steps = _step_to_nearer_neighbor(fitted)
    noise = fit_noise(residuals, held_out, stated_variance, robust, data.counts, steps)

    # Standardise the residuals and shrink outliers, before estimating correlations.
    scale = (noise.robust_weights / np.sqrt(noise.variance * noise.excess))[:, None]
    weights = data.weights * noise.precision
    memory = 1.0
    run_length = weighting.run_length
    if data.groups is None:
        memory = memory_in_rows(data.times, scale * residuals, half_width)
        run_length = run_length_for(scale * residuals)
    else:
        weights = weights / group_inflation(
            data.times, data.groups, scale * held_out, half_width
        )

    weighting = Weighting(weights, noise.variance, run_length)
    return Tuning(smoother.fit(values, weights, half_width), weighting, noise, memory)


def _step_to_nearer_neighbor(coordinates: NDArray) -> NDArray:
    """Return each row's distance to the previous or next row, whichever is nearer."""
    steps = np.linalg.norm(np.diff(coordinates, axis=0), axis=1)
    return np.minimum(np.append(np.inf, steps), np.append(steps, np.inf))


def _best_half_width(
    smoother: Smoother,
    data: DatedPoints,
    values: NDArray,
    weighting: Weighting,
    fold: NDArray,
    max_half_width: float,
) -> float:
    """Choose the half-width by cross-validation. The arguments are as in `tune`.

    The error is the weighted mean distance of the held-out rows, which is less
    sensitive to outliers than the mean squared distance.
    """
    importance = data.weights / np.sqrt(weighting.variance)
    importance /= importance.sum()
    diameter = _robust_diameter(values)
    row_errors = {}

    def evaluate(half_width: float) -> None:
        held_out = smoother.held_out_residuals(
            values, weighting.weights, half_width, fold
        )
        distance = np.linalg.norm(held_out, axis=1)
        distance = np.minimum(distance, MAX_DISTANCE_IN_DIAMETERS * diameter)
        row_errors[half_width] = importance * distance

    def best_so_far() -> float:
        return min(row_errors, key=lambda half_width: row_errors[half_width].sum())

    min_half_width = max(MIN_CANDIDATE_IN_STEPS * smoother.median_step, MIN_HALF_WIDTH)
    # Make the range wide enough to contain at least one power of 2.
    max_half_width = max(max_half_width, 2 * min_half_width)
    half_width = MAX_CANDIDATE_HALF_WIDTH
    while half_width >= min_half_width:
        if half_width <= max_half_width:
            evaluate(half_width)
        half_width /= 2

    best_power_of_two = best_so_far()
    for factor in REFINING_FACTORS:
        refined = factor * best_power_of_two
        if min_half_width <= refined <= min(max_half_width, MAX_CANDIDATE_HALF_WIDTH):
            evaluate(refined)

    # For the standard error, each group or held-out run counts as one observation.
    block = data.groups
    if block is None:
        block = np.cumsum(np.diff(fold, prepend=fold[0]) != 0)
    best = best_so_far()
    rounding = TIE_TOLERANCE * diameter + TINY
    for half_width in sorted(row_errors, reverse=True):
        excess_error = np.bincount(block, row_errors[half_width] - row_errors[best])
        standard_error = excess_error.std() * np.sqrt(len(excess_error))
        if excess_error.sum() <= TOLERATED_STANDARD_ERRORS * standard_error + rounding:
            break
    return half_width


def _robust_diameter(values: NDArray) -> float:
    """Return the approximate diameter of the coordinates, ignoring outliers."""
    distances = np.linalg.norm(values - np.median(values, axis=0), axis=1)
    return 2 * float(max(sustained_level(distances).max(), np.median(distances)))
