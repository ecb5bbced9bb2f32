"""Pointwise confidence radii around a fitted path.

A smoothing spline is the posterior mean of a path whose acceleration is white noise
(Wahba, "Bayesian Confidence Intervals for the Cross-validated Smoothing Spline", 1983).
The posterior variance includes both the spline's variance and its mean squared bias, so
the radius has the nominal coverage on average along the path (Nychka, 1988). The radius
grows in gaps and beyond the data, where the path may have turned.

Below, ``inverse`` is the band of the inverse of the spline's normal matrix. Up to a
scale factor, that inverse is the posterior covariance of the coefficients.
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

#: The error is tabulated at the knots, at their midpoints, and at this many evenly
#: spaced times, which cover the gaps.
N_EVEN_ERROR_TIMES = 257
#: The local noise level is averaged over this many effectively independent rows. A
#: smaller value would follow changes in the noise faster, but make the radius noisy.
LOCAL_NOISE_ROWS = 100


class Uncertainty(NamedTuple):
    """The error of a path. Estimators store its fields in pickles."""

    #: Times from 0 to 1, and the mean squared distance from the true point at each.
    times: NDArray
    mean_square: NDArray
    #: Shape [2, 4], for the first end and the last end. At a time s beyond an end, the
    #: mean square increases by sum_k growth[end, k] * s^k.
    growth: NDArray
    #: The effective dimension of the error, and the effective number of observations
    #: from which its variance was estimated.
    dim: float
    n_observations: float

    def radius(self, times: NDArray, level: float) -> NDArray:
        """Return the radius that contains the true point with probability ``level``."""
        mean_square = np.interp(times, self.times, self.mean_square)
        for beyond, coefficients in zip((-times, times - 1), self.growth):
            mean_square += np.polyval(coefficients[::-1], np.maximum(beyond, 0))
        degrees_of_freedom = self.dim * self.n_observations
        return np.sqrt(mean_square * stats.f.ppf(level, self.dim, degrees_of_freedom))


def measure_uncertainty(
    smoother: Smoother, data: DatedPoints, tuning: Tuning, drift: NDArray
) -> Uncertainty:
    """Return the posterior error of a tuned spline.

    Parameters
    ----------
    smoother : Smoother
        The smoother for ``data.times``.
    data : DatedPoints
        The rows, sorted by time.
    tuning : Tuning
        The result of the last round of `tune`.
    drift : array, shape=[dim]
        The constant velocity that was subtracted from the flat coordinates.
    """
    spline = tuning.spline
    basis = spline.basis
    knots = basis.knots
    middles = (knots[1:] + knots[:-1]) / 2
    even_times = np.linspace(0, 1, N_EVEN_ERROR_TIMES)
    times = np.unique(np.concatenate([knots, middles, even_times]))

    # ``variance`` and ``growth`` are relative to ``variance_of_mean`` below, the mean
    # squared error of a weighted mean of all the rows.
    inverse = diagonals_of_inverse(spline.equations)
    value = basis.design(times)
    variance = _covariance(inverse, value, value)
    variance += _variance_between_knots(spline, times)
    growth = np.zeros((2, 4))
    if not basis.periodic:
        growth = _growth_beyond_ends(spline, inverse)

    total_weight = tuning.weighting.weights.sum()
    variance_of_mean = _local_noise(data, tuning, times) / total_weight
    squared_bias = _bias_from_time_errors(smoother, data, tuning, drift, times)
    mean_square = variance_of_mean * variance + squared_bias
    return Uncertainty(
        times=times,
        mean_square=mean_square,
        growth=variance_of_mean[[0, -1], None] * growth,
        dim=tuning.noise.dim,
        n_observations=_independent_observations(data, tuning, inverse),
    )


def _covariance(inverse: NDArray, first: Design, second: Design) -> NDArray:
    """Return the covariance of two values or derivatives of the spline, per time.

    This is the diagonal of ``first.matrix @ inverse @ second.matrix.T``. Both designs
    must be for the same times, so that only entries in the band are needed.
    """
    rows = first.columns[:, :, None]
    columns = second.columns[:, None, :]
    entries = inverse[np.abs(rows - columns), np.minimum(rows, columns)]
    return np.einsum("ni,nij,nj->n", first.values, entries, second.values)


def _variance_between_knots(spline: FlatSpline, times: NDArray) -> NDArray:
    """Return the posterior variance between knots that the cubic basis omits.

    Given its values and slopes at two knots, an integrated Brownian motion has variance
    (a b / (a + b))^3 / (3 lambda), where a and b are the times to the two knots.
    """
    knots = spline.basis.knots
    knot = np.clip(np.searchsorted(knots, times, side="right") - 1, 0, len(knots) - 2)
    after = times - knots[knot]
    before = knots[knot + 1] - times
    penalty = penalty_of(spline.half_width)
    return (after * before / (after + before)) ** 3 / (3 * penalty)


def _growth_beyond_ends(spline: FlatSpline, inverse: NDArray) -> NDArray:
    """Return the coefficients of the cubic growth of the variance beyond each end.

    At a time s beyond an end with value f and velocity v, the variance increases by

        2 |cov(f, v)| s + var(v) s^2 + s^3 / (3 lambda).

    The last term comes from the unknown acceleration beyond the end.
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

    This is Huber's sandwich formula for an M-estimator, E[|psi|^2] / E[psi']^2, where
    psi is a row's error times its robust weight.
    """
    noise = tuning.noise
    squared_psi = noise.robust_weights**2 * noise.squared_error / noise.variance
    squared_psi *= data.weights**2 / data.weights.mean()
    n_rows = min(round(LOCAL_NOISE_ROWS * tuning.memory), len(squared_psi))
    mode = "wrap" if tuning.spline.basis.periodic else "reflect"
    local_squared_psi = np.maximum(uniform_filter1d(squared_psi, n_rows, mode=mode), 0)

    # Average over equal times, because interpolation needs one value per time.
    distinct_times, index = np.unique(data.times, return_inverse=True)
    local_squared_psi = np.bincount(index, local_squared_psi) / np.bincount(index)
    local_squared_psi = np.interp(times, distinct_times, local_squared_psi)

    sandwich = local_squared_psi * noise.robust_weights.mean() / _mean_slope(noise) ** 2
    return tuning.memory * sandwich


def _mean_slope(noise: Noise) -> float:
    """Return E[psi'], averaged over directions. It is 1 for Gaussian errors."""
    squares = noise.relative_squared_error
    reduction = 2 * squares / (noise.tail_degrees + noise.dim * squares)
    return float(np.mean(noise.robust_weights * (1 - reduction)))


def _bias_from_time_errors(
    smoother: Smoother,
    data: DatedPoints,
    tuning: Tuning,
    drift: NDArray,
    times: NDArray,
) -> NDArray:
    """Return the squared bias caused by errors in the times, at each of ``times``.

    Such errors blur the path: they flatten bends, and pull the ends of the path and the
    edges of gaps towards the data. To estimate the bias, shift each fitted point by
    plus and minus its time error, smooth again, and compare with the unshifted result.
    """
    if not data.time_variance.any():
        return np.zeros(len(times))
    spline = tuning.spline
    periodic = spline.basis.periodic
    error = np.sqrt(data.time_variance)
    shifts = np.concatenate([-error, error])

    shifted_times = np.tile(data.times, 2) + shifts
    values = np.tile(spline(data.times), (2, 1)) - np.outer(shifts, drift)
    weights = np.tile(tuning.weighting.weights, 2)
    if periodic:
        shifted_times %= 1
    blurred = Smoother(shifted_times.clip(0, 1), periodic).fit(
        values, weights, spline.half_width
    )
    unshifted = smoother.fit(
        spline(data.times), tuning.weighting.weights, spline.half_width
    )
    return np.sum((blurred(times) - unshifted(times)) ** 2, axis=1)


def _independent_observations(
    data: DatedPoints, tuning: Tuning, inverse: NDArray
) -> float:
    """Return the effective number of observations behind the noise estimate."""
    # The spline's degrees of freedom are the sum of the leverages of the rows.
    design = tuning.spline.basis.design(data.times)
    weights = tuning.weighting.weights
    spline_degrees = weights @ _covariance(inverse, design, design) / weights.sum()
    residual_degrees = len(data.times) - spline_degrees
    if data.groups is not None:
        # The largest group code is the number of groups minus 1.
        return float(np.clip(residual_degrees, 1, data.groups.max()))
    return float(np.clip(residual_degrees / tuning.memory, 1, LOCAL_NOISE_ROWS))
