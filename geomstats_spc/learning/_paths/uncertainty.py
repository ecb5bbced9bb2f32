"""How far the true point may lie from a fitted path, at each time.

A smoothing spline is the posterior mean of a path whose acceleration is white noise
(Wahba, "Bayesian Confidence Intervals for the Cross-validated Smoothing Spline", 1983).
The posterior variance holds both the spline's variance and the mean square of its bias,
so its radius has the stated coverage on average along the path (Nychka, 1988). It also
grows in a gap and beyond the data, where the path may have turned.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.ndimage import uniform_filter1d

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._core.bsplines import Design, diagonals_of_inverse
from geomstats_spc.learning._paths.dated import DatedPoints
from geomstats_spc.learning._paths.noise import Noise
from geomstats_spc.learning._paths.smoother import FlatSpline, Smoother, penalty_of
from geomstats_spc.learning._paths.tuning import Tuning

#: The error is tabulated at the knots, half-way between them, and at this many even
#: times, which serve the gaps.
N_EVEN_ERROR_TIMES = 257
#: The size of the noise at a time is that of this many independent rows round it. Fewer
#: follow a change of the noise more closely, and make the radius itself noisy.
LOCAL_NOISE_ROWS = 100


class Uncertainty(NamedTuple):
    """The error of a path. Estimators store its fields in pickles."""

    #: Times from 0 to 1, and the mean squared distance from the true point at each.
    times: NDArray
    mean_square: NDArray
    #: For the first end and for the last, the coefficients of the cubic in the time
    #: beyond it that is added to its mean square, from the constant term up.
    growth: NDArray
    #: The number of directions of the error, and the number of independent observations
    #: from which its size was estimated.
    dim: float
    n_observations: float

    def radius(self, times: NDArray, level: float) -> NDArray:
        """Return the radius that holds the true point with some probability."""
        mean_square = np.interp(times, self.times, self.mean_square)
        for beyond, coefficients in zip((-times, times - 1), self.growth):
            mean_square += np.polyval(coefficients[::-1], np.maximum(beyond, 0))
        degrees_of_freedom = self.dim * self.n_observations
        return np.sqrt(mean_square * stats.f.ppf(level, self.dim, degrees_of_freedom))


def measure_uncertainty(
    smoother: Smoother, data: DatedPoints, tuning: Tuning, drift: NDArray
) -> Uncertainty:
    """Return the error of a tuned spline."""
    spline = tuning.spline
    basis = spline.basis
    knots = basis.knots
    middles = (knots[1:] + knots[:-1]) / 2
    even_times = np.linspace(0, 1, N_EVEN_ERROR_TIMES)
    times = np.unique(np.concatenate([knots, middles, even_times]))

    # These are in units of the mean square of a mean of all the rows.
    inverse = diagonals_of_inverse(spline.equations)
    value = basis.design(times)
    variance = _covariance(inverse, value, value) + _between_knots(spline, times)
    growth = np.zeros((2, 4))
    if not basis.periodic:
        growth = _growth_beyond_ends(spline, inverse)

    unit = _local_noise(data, tuning, times) / tuning.weighting.weights.sum()
    mean_square = unit * variance + _bias_of_dates(smoother, data, tuning, drift, times)
    return Uncertainty(
        times=times,
        mean_square=mean_square,
        growth=unit[[0, -1], None] * growth,
        dim=tuning.noise.dim,
        n_observations=_independent_observations(data, tuning, inverse),
    )


def _covariance(inverse: NDArray, first: Design, second: Design) -> NDArray:
    """Return the covariance of two values of the spline, at each of the same times."""
    rows = first.columns[:, :, None]
    columns = second.columns[:, None, :]
    entries = inverse[np.abs(rows - columns), np.minimum(rows, columns)]
    return np.einsum("ni,nij,nj->n", first.values, entries, second.values)


def _between_knots(spline: FlatSpline, times: NDArray) -> NDArray:
    """Return the variance of what a path can do between knots, and a cubic cannot."""
    knots = spline.basis.knots
    knot = np.clip(np.searchsorted(knots, times, side="right") - 1, 0, len(knots) - 2)
    after = times - knots[knot]
    before = knots[knot + 1] - times
    return (after * before / (after + before)) ** 3 / (
        3 * penalty_of(spline.half_width)
    )


def _growth_beyond_ends(spline: FlatSpline, inverse: NDArray) -> NDArray:
    """Return the coefficients of the cubic growth of the variance beyond each end.

    The error of the velocity gives the first two terms. The last is for the turns that
    the path may take there.
    """
    ends = np.array([0.0, 1.0])
    value = spline.basis.design(ends)
    velocity = spline.basis.design(ends, derivative=1)
    growth = np.zeros((2, 4))
    growth[:, 1] = 2 * np.abs(_covariance(inverse, value, velocity))
    growth[:, 2] = _covariance(inverse, velocity, velocity)
    growth[:, 3] = 1 / (3 * penalty_of(spline.half_width))
    return growth


def _local_noise(data: DatedPoints, tuning: Tuning, times: NDArray) -> NDArray:
    """Return the mean squared error of a row of weight 1, near each time.

    This is Huber's sandwich formula for a robust mean: the mean square of the rows'
    pulls, divided by the square of how quickly they grow with the error.
    """
    noise = tuning.noise
    squared_pull = noise.robust_weights**2 * noise.squared_error / noise.variance
    squared_pull *= data.weights**2 / data.weights.mean()
    n_rows = min(round(LOCAL_NOISE_ROWS * tuning.memory), len(squared_pull))
    mode = "wrap" if tuning.spline.basis.periodic else "reflect"
    local_pull = np.maximum(uniform_filter1d(squared_pull, n_rows, mode=mode), 0)

    # Rows of one time must get one value.
    distinct_times, index = np.unique(data.times, return_inverse=True)
    local_pull = np.bincount(index, local_pull) / np.bincount(index)
    local_pull = np.interp(times, distinct_times, local_pull)

    sandwich = local_pull * noise.robust_weights.mean() / _mean_slope(noise) ** 2
    return tuning.memory * sandwich


def _mean_slope(noise: Noise) -> float:
    """Return the mean derivative of a row's pull by its error. For a mean it is 1."""
    squared_size = noise.squared_size
    loss = 2 * squared_size / (noise.tail_degrees + noise.dim * squared_size)
    return float(np.mean(noise.robust_weights * (1 - loss)))


def _bias_of_dates(
    smoother: Smoother,
    data: DatedPoints,
    tuning: Tuning,
    drift: NDArray,
    times: NDArray,
) -> NDArray:
    """Return the square of the bias that the errors of the dates give the path.

    They blur the path in time: its bends are cut, and its ends and the rims of its gaps
    are drawn towards the data. To measure that, points of the fitted path are dated too
    early and too late by their errors, and are smoothed again.
    """
    if not data.time_variance.any():
        return np.zeros(len(times))
    spline = tuning.spline
    periodic = spline.basis.periodic
    error = np.sqrt(data.time_variance)
    shifts = np.concatenate([-error, error])

    wrong_times = np.tile(data.times, 2) + shifts
    values = np.tile(spline(data.times), (2, 1)) - np.outer(shifts, drift)
    weights = np.tile(tuning.weighting.weights, 2)
    if periodic:
        wrong_times %= 1
    blurred = Smoother(wrong_times.clip(0, 1), periodic).fit(
        values, weights, spline.half_width
    )
    exact = smoother.fit(
        spline(data.times), tuning.weighting.weights, spline.half_width
    )
    return np.sum((blurred(times) - exact(times)) ** 2, axis=1)


def _independent_observations(
    data: DatedPoints, tuning: Tuning, inverse: NDArray
) -> float:
    """Return how many independent observations the size of the noise rests on."""
    # The spline uses up as many rows as the sum of their leverages.
    design = tuning.spline.basis.design(data.times)
    weights = tuning.weighting.weights
    n_used = weights @ _covariance(inverse, design, design) / weights.sum()
    n_left = len(data.times) - n_used
    if data.groups is not None:
        return float(np.clip(n_left, 1, data.groups.max()))
    return float(np.clip(n_left / tuning.memory, 1, LOCAL_NOISE_ROWS))
