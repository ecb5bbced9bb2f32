"""Choose a spline's smoothing, and weigh its rows, in flat coordinates.

`tune` is one round of both. Each round starts from the `Weighting` of the one before.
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
from geomstats_spc.learning._paths.runs import sustained
from geomstats_spc.learning._paths.smoother import (
    SUPPLEST_HALF_WIDTH,
    FlatSpline,
    Smoother,
)

#: The widest half-width that is tried. It gives a geodesic, or on a loop one point.
WIDEST_HALF_WIDTH = 2.0
#: The narrowest is this share of the median step between the times. It interpolates.
NARROWEST_STEP_SHARE = 0.25
#: A given half-width is raised to this share of that step. A narrower one would give
#: the same spline, with fewer correct digits.
MIN_STEP_SHARE = 0.01
#: The search halves the half-width, and then refines the best by these factors.
REFINING_FACTORS = (2**0.5, 2**-0.5)
#: A wider half-width is preferred if it falls behind the best by less than this many
#: standard errors. Without that, chance would invent detail on a path that has none.
TOLERATED_ERRORS = 0.5
#: Differences of held-out distances below this share of the coordinates' size are
#: rounding. Exact data on a geodesic then gets the widest half-width.
ROUNDING_SHARE = 1e-9
#: A held-out miss counts as at most this many diameters of the data. Otherwise one
#: row, such as that of a wild date, would choose the smoothing alone.
MAX_MISSED_EXTENTS = 2.0


class Weighting(NamedTuple):
    """How the rows count in a fit, and how they are held out."""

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
    #: The number of consecutive rows that are worth one independent row. It is 1 with
    #: groups, whose correlation is in the weights.
    memory: float


def tune(
    smoother: Smoother,
    data: DatedPoints,
    values: NDArray,
    drift: NDArray,
    weighting: Weighting,
    half_width: float | None,
    robust: bool,
    widest: float = np.inf,
) -> Tuning:
    """Fit a spline to the rows' flat coordinates, weigh the rows, and fit it again.

    The ``half_width`` is cross-validated if it is None, and is limited to ``widest``.
    ``drift`` is the steady velocity that the flat coordinates leave out.
    """
    fold = folds(data.groups, len(values), weighting.run_length)
    widest = max(widest, smoother.usual_step)
    if half_width is None:
        half_width = _best_half_width(smoother, data, values, weighting, fold, widest)
    half_width = min(max(half_width, MIN_STEP_SHARE * smoother.usual_step), widest)

    spline = smoother.fit(values, weighting.weights, half_width)
    residuals = smoother.residuals(values, spline)
    held_out = smoother.held_out_residuals(values, weighting.weights, half_width, fold)

    # An error of a time moves its point along the path, by the speed times that error.
    stated_variance = values.shape[1] * data.place_variance
    if data.time_variance.any():
        velocity = spline(data.times, derivative=1) + drift
        stated_variance += data.time_variance * np.sum(velocity**2, axis=1)
    fitted = values - residuals + np.outer(data.times, drift)
    steps = _step_to_nearer_neighbor(fitted)
    noise = fit_noise(residuals, held_out, stated_variance, robust, data.counts, steps)

    # Scaled like this, all errors have about the same size, and outliers are tamed.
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
    """Return the lesser of each row's distances from the row before and the next."""
    steps = np.linalg.norm(np.diff(coordinates, axis=0), axis=1)
    return np.minimum(np.append(np.inf, steps), np.append(steps, np.inf))


def _best_half_width(
    smoother: Smoother,
    data: DatedPoints,
    values: NDArray,
    weighting: Weighting,
    fold: NDArray,
    widest: float,
) -> float:
    """Return the half-width whose splines pass nearest to the held-out rows.

    The measure is the mean distance, on which outliers have less effect than on the
    mean square.
    """
    importance = data.weights / np.sqrt(weighting.variance)
    importance /= importance.sum()
    extent = _extent(values)
    misses = {}

    def measure(half_width: float) -> None:
        held_out = smoother.held_out_residuals(
            values, weighting.weights, half_width, fold
        )
        miss = np.linalg.norm(held_out, axis=1)
        misses[half_width] = importance * np.minimum(miss, MAX_MISSED_EXTENTS * extent)

    def least_miss() -> float:
        return min(misses, key=lambda half_width: misses[half_width].sum())

    narrowest = max(NARROWEST_STEP_SHARE * smoother.usual_step, SUPPLEST_HALF_WIDTH)
    widest = max(widest, 2 * narrowest)
    half_width = WIDEST_HALF_WIDTH
    while half_width >= narrowest:
        if half_width <= widest:
            measure(half_width)
        half_width /= 2

    roughly_best = least_miss()
    for factor in REFINING_FACTORS:
        if narrowest <= factor * roughly_best <= min(widest, WIDEST_HALF_WIDTH):
            measure(factor * roughly_best)

    # Rows that were held out together make one observation of the difference.
    unit = data.groups
    if unit is None:
        unit = np.cumsum(np.diff(fold, prepend=fold[0]) != 0)
    best = least_miss()
    rounding = ROUNDING_SHARE * extent + TINY
    for half_width in sorted(misses, reverse=True):
        behind = np.bincount(unit, misses[half_width] - misses[best])
        standard_error = behind.std() * np.sqrt(len(behind))
        if behind.sum() <= TOLERATED_ERRORS * standard_error + rounding:
            break
    return half_width


def _extent(values: NDArray) -> float:
    """Return about the diameter of some coordinates, without their wild rows."""
    distances = np.linalg.norm(values - np.median(values, axis=0), axis=1)
    return 2 * float(max(sustained(distances).max(), np.median(distances)))
