"""A model of the errors of a path's data, estimated from the residuals.

Each row's error follows a multivariate Student's t distribution. Its variance is
``a * stated_variance + b``, where a and b are estimated and common to all rows.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaln

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._paths.runs import sustained_level

#: The candidate degrees of freedom of Student's t, from heavy tails to nearly Gaussian.
#: With fewer than 4, a fast movement would be mistaken for a run of outliers.
TAIL_DEGREES = (4.0, 8.0, 16.0, 64.0)
#: The candidate values of b / a, as multiples of the median stated variance.
SCATTER_RATIOS = 4.0 ** np.arange(-2, 5)
#: The number of expectation-maximisation steps that fit the scale of each candidate.
SCALE_STEPS = 4
#: The quantile that defines a *large* error. Only outliers are much larger.
LARGE_ERROR_QUANTILE = 0.9
#: A floor on the errors, as a fraction of a large error, so that rows exactly on the
#: path get a finite weight.
MIN_RELATIVE_ERROR = 1e-7


class Noise(NamedTuple):
    """The scale and the distribution of the errors."""

    #: The expected squared length of each row's error, if it were Gaussian.
    variance: NDArray
    #: The estimate of the squared length of each row's actual error.
    squared_error: NDArray
    #: The degrees of freedom of Student's t. Infinity stands for Gaussian errors.
    tail_degrees: float
    #: The effective dimension of the errors; see `_effective_dim`. It is less than the
    #: dimension of the space if some directions dominate.
    dim: float
    #: A factor of at least 1 on each row's variance, used in judging outliers. It is
    #: large where many consecutive rows have large errors, or where the path is fast.
    #: Without it, a movement after a long stop would be mistaken for a run of outliers.
    excess: Any = 1.0

    @property
    def relative_squared_error(self) -> NDArray:
        """Each row's squared error, divided by its local variance."""
        return self.squared_error / (self.variance * self.excess)

    @property
    def robust_weights(self) -> NDArray:
        """The Student's t weights, which are small for outliers.

        They are (nu + dim) / (nu + dim * relative_squared_error), for nu degrees of
        freedom. The form below also works for infinite nu.
        """
        relative_dim = self.dim / self.tail_degrees
        return (1 + relative_dim) / (1 + relative_dim * self.relative_squared_error)

    @property
    def precision(self) -> NDArray:
        """The robust weight of each row, divided by its variance."""
        return self.robust_weights / self.variance


def fit_noise(
    residuals: NDArray,
    held_out: NDArray,
    stated_variance: NDArray,
    robust: bool,
    counts: NDArray | float = 1.0,
    steps: NDArray | float = 0.0,
) -> Noise:
    """Fit the model of the errors by maximum likelihood.

    A residual underestimates the true error by about the same factor as the held-out
    residual overestimates it. So the product of their norms estimates the squared
    error.

    Parameters
    ----------
    residuals : array, shape=[n, dim]
        Residuals from the spline that was fitted to all rows.
    held_out : array, shape=[n, dim]
        Held-out residuals.
    stated_variance : array, shape=[n]
        Expected squared norm of each error, according to the stated errors; or zeros.
    robust : bool
        Whether to fit heavy tails. If False, the result is Gaussian.
    counts : array, shape=[n], or float
        Number of measurements averaged into each row, which divides its variance.
    steps : array, shape=[n], or float
        Distance that the path moves between each row and its nearer neighbour. A
        smaller residual is never an outlier, however exact the other rows are, because
        a spline makes errors of this size at corners and ends.
    """
    length = np.linalg.norm(residuals, axis=1)
    held_out_length = np.linalg.norm(held_out, axis=1)
    squared_error = length * held_out_length
    large = np.quantile(squared_error, LARGE_ERROR_QUANTILE)
    if large == 0:
        large = squared_error.max()
    squared_error += MIN_RELATIVE_ERROR**2 * large + TINY
    dim = _effective_dim(residuals, length)

    relative_variances = [np.ones(len(length))]
    if stated_variance.any():
        median_variance = np.median(stated_variance[stated_variance > 0])
        relative_variances = [
            stated_variance / median_variance + ratio for ratio in SCATTER_RATIOS
        ]

    candidates = []
    for relative_variance in relative_variances:
        for tail_degrees in TAIL_DEGREES if robust else TAIL_DEGREES[-1:]:
            noise = Noise(relative_variance / counts, squared_error, tail_degrees, dim)
            candidates.append(_with_best_scale(noise))
    best = max(candidates, key=_log_likelihood)
    excess = np.maximum(sustained_level(best.relative_squared_error), 1)
    excess = np.maximum(excess, steps**2 / best.variance)
    best = best._replace(excess=excess)
    return best if robust else best._replace(tail_degrees=np.inf)


def _effective_dim(residuals: NDArray, length: NDArray) -> float:
    """Return Satterthwaite's effective dimension of the residuals.

    This is (sum v)^2 / sum v^2, where v are the variances along the principal axes.
    Long residuals are clipped first, so that one outlier cannot reduce the result to 1.
    """
    limit = np.quantile(length, LARGE_ERROR_QUANTILE) + TINY
    clipped = residuals / np.maximum(length, limit)[:, None]
    variances = np.linalg.svd(clipped, compute_uv=False) ** 2
    return max(float(variances.sum() ** 2 / (variances @ variances + TINY)), 1.0)


def _with_best_scale(noise: Noise) -> Noise:
    """Return the model with its variances multiplied by the most likely factor."""
    scale = np.median(noise.squared_error / noise.variance)
    noise = noise._replace(variance=scale * noise.variance)
    for _ in range(SCALE_STEPS):
        scale = np.average(noise.relative_squared_error, weights=noise.robust_weights)
        noise = noise._replace(variance=scale * noise.variance)
    return noise


def _log_likelihood(noise: Noise) -> float:
    """Return the log-likelihood of the squared errors, up to a constant.

    The ratio ``squared_error / variance`` has the distribution F(dim, tail_degrees).
    """
    half_dim = noise.dim / 2
    half_degrees = noise.tail_degrees / 2
    scale = noise.variance * half_degrees / half_dim
    log_density = -half_dim * np.log(scale) - betaln(half_dim, half_degrees)
    log_density -= (half_dim + half_degrees) * np.log1p(noise.squared_error / scale)
    return float(log_density.sum())
