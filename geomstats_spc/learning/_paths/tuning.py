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
from geomstats_spc.learning._paths.smoother import FlatSpline, Smoother

#: The widest half-width that is tried. It gives a geodesic, or on a loop one point.
WIDEST_HALF_WIDTH = 2.0
#: The narrowest is this share of the median step between the times. It interpolates.
NARROWEST_STEP_SHARE = 0.25
#: It is never below this share of the whole range of the times.
NARROWEST_HALF_WIDTH = 2.0**-17
#: The search halves the half-width, and then refines the best by these factors.
REFINING_FACTORS = (2**0.5, 2**-0.5)
#: A wider half-width is preferred if it falls behind the best by less than this many
#: standard errors. Without that, chance would invent detail on a path that has none.
TOLERATED_ERRORS = 0.5
#: Differences of held-out distances below this share of the coordinates' size are
#: rounding. Exact data on a geodesic then gets the widest half-width.
ROUNDING_SHARE = 1e-9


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
) -> Tuning:
    """Fit a spline to the rows' flat coordinates, weigh the rows, and fit it again.

    The ``half_width`` is cross-validated if it is None. ``drift`` is the steady
    velocity that the flat coordinates leave out.
    """
    fold = folds(data.groups, len(values), weighting.run_length)
    if half_width is None:
        half_width = _best_half_width(smoother, data, values, weighting, fold)

    spline = smoother.fit(values, weighting.weights, half_width)
    residuals = smoother.residuals(values, spline)
    held_out = smoother.held_out_residuals(values, weighting.weights, half_width, fold)

    # An error of a time moves its point along the path, by the speed times that error.
    stated_variance = values.shape[1] * data.place_variance
    if data.time_variance.any():
        velocity = spline(data.times, derivative=1) + drift
        stated_variance += data.time_variance * np.sum(velocity**2, axis=1)
    noise = fit_noise(residuals, held_out, stated_variance, robust)

    # Scaled like this, all errors have about the same size, and outliers are tamed.
    scale = (noise.robust_weights / np.sqrt(noise.variance))[:, None]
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


def _best_half_width(
    smoother: Smoother,
    data: DatedPoints,
    values: NDArray,
    weighting: Weighting,
    fold: NDArray,
) -> float:
    """Return the half-width whose splines pass nearest to the held-out rows.

    The measure is the mean distance, on which outliers have less effect than on the
    mean square.
    """
    importance = data.weights / np.sqrt(weighting.variance)
    importance /= importance.sum()
    misses = {}

    def measure(half_width: float) -> None:
        held_out = smoother.held_out_residuals(
            values, weighting.weights, half_width, fold
        )
        misses[half_width] = importance * np.linalg.norm(held_out, axis=1)

    def least_miss() -> float:
        return min(misses, key=lambda half_width: misses[half_width].sum())

    usual_step = np.median(np.diff(np.unique(data.times)))
    narrowest = max(NARROWEST_STEP_SHARE * usual_step, NARROWEST_HALF_WIDTH)
    half_width = WIDEST_HALF_WIDTH
    while half_width >= narrowest:
        measure(half_width)
        half_width /= 2

    roughly_best = least_miss()
    for factor in REFINING_FACTORS:
        if narrowest <= factor * roughly_best <= WIDEST_HALF_WIDTH:
            measure(factor * roughly_best)

    # Rows that were held out together make one observation of the difference.
    unit = data.groups
    if unit is None:
        unit = np.cumsum(np.diff(fold, prepend=fold[0]) != 0)
    best = least_miss()
    rounding = ROUNDING_SHARE * np.abs(values).max() + TINY
    for half_width in sorted(misses, reverse=True):
        behind = np.bincount(unit, misses[half_width] - misses[best])
        standard_error = behind.std() * np.sqrt(len(behind))
        if behind.sum() <= TOLERATED_ERRORS * standard_error + rounding:
            break
    return half_width
