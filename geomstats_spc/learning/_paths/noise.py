"""A model of the errors of a path's data, estimated from its residuals.

A row's error follows Student's t. Its variance is a multiple of the row's stated
variance, plus a scatter that all the rows share.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaln

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._paths.runs import sustained

#: The degrees of freedom that are tried for Student's t, from heavy tails to nearly a
#: Gaussian's. With fewer, a quick move would pass for a run of outliers.
TAIL_DEGREES = (4.0, 8.0, 16.0, 64.0)
#: The shared scatters that are tried, as multiples of the median stated variance.
SCATTER_RATIOS = 4.0 ** np.arange(-2, 5)
#: The steps of expectation-maximisation that find the scale of each trial.
SCALE_STEPS = 4
#: An error is large if it reaches this quantile. Only outliers are much larger.
LARGE_ERROR_QUANTILE = 0.9
#: No error is taken to be smaller than this share of a large one, so that rows which
#: lie exactly on the path get a finite weight.
MIN_RELATIVE_ERROR = 1e-7


class Noise(NamedTuple):
    """The size and the shape of the errors."""

    #: The expected squared length of each row's error, if it were Gaussian.
    variance: NDArray
    #: The estimate of the squared length of each row's actual error.
    squared_error: NDArray
    #: The degrees of freedom of Student's t. Infinity stands for Gaussian errors.
    tail_degrees: float
    #: The number of directions in which equal errors would give the same spread of
    #: lengths. It is below the space's dimension if some directions dominate.
    dim: float
    #: Where a whole stretch of rows has errors above their variance, the factor between
    #: the two. Otherwise a move after a long stop would pass for a run of outliers.
    excess: Any = 1.0

    @property
    def squared_size(self) -> NDArray:
        """Each row's squared error, as a multiple of what is usual round that row."""
        return self.squared_error / (self.variance * self.excess)

    @property
    def robust_weights(self) -> NDArray:
        """The factor on each row's weight, which is small for an outlier."""
        relative_dim = self.dim / self.tail_degrees
        return (1 + relative_dim) / (1 + relative_dim * self.squared_size)

    @property
    def precision(self) -> NDArray:
        """The weight that the noise gives each row in the next fit."""
        return self.robust_weights / self.variance


def fit_noise(
    residuals: NDArray,
    held_out: NDArray,
    stated_variance: NDArray,
    robust: bool,
    counts: NDArray | float = 1.0,
    steps: NDArray | float = 0.0,
) -> Noise:
    """Return the most likely model of the errors.

    ``residuals`` and ``held_out``, both [n, dim], are the rows' misses from a spline
    that was fitted with them and without them. The first is smaller than the true error
    by about the factor by which the second is larger, so their product is used. A
    row that is the mean of ``counts`` measurements has that much less variance.

    ``steps`` is how far the path moves from each row to its nearer neighbour. A miss
    that is smaller than that makes no outlier, however exact the other rows are: it is
    how a spline misses a corner, or a bend at an end.
    """
    length = np.linalg.norm(residuals, axis=1)
    held_out_length = np.linalg.norm(held_out, axis=1)
    squared_error = length * held_out_length
    large = np.quantile(squared_error, LARGE_ERROR_QUANTILE)
    if large == 0:
        large = squared_error.max()
    squared_error += MIN_RELATIVE_ERROR**2 * large + TINY
    dim = _effective_dim(residuals, length)

    shapes = [np.ones(len(length))]
    if stated_variance.any():
        usual = np.median(stated_variance[stated_variance > 0])
        shapes = [stated_variance / usual + ratio for ratio in SCATTER_RATIOS]

    trials = []
    for shape in shapes:
        for tail_degrees in TAIL_DEGREES if robust else TAIL_DEGREES[-1:]:
            noise = Noise(shape / counts, squared_error, tail_degrees, dim)
            trials.append(_with_best_scale(noise))
    best = max(trials, key=_log_likelihood)
    excess = np.maximum(sustained(best.squared_size), 1)
    excess = np.maximum(excess, steps**2 / best.variance)
    best = best._replace(excess=excess)
    return best if robust else best._replace(tail_degrees=np.inf)


def _effective_dim(residuals: NDArray, length: NDArray) -> float:
    """Return Satterthwaite's number of directions in which the residuals vary.

    Long residuals are shortened first, so that one outlier does not make it 1.
    """
    limit = np.quantile(length, LARGE_ERROR_QUANTILE) + TINY
    shortened = residuals / np.maximum(length, limit)[:, None]
    variances = np.linalg.svd(shortened, compute_uv=False) ** 2
    return max(float(variances.sum() ** 2 / (variances @ variances + TINY)), 1.0)


def _with_best_scale(noise: Noise) -> Noise:
    """Return the model with its variances multiplied by the most likely factor."""
    scale = np.median(noise.squared_error / noise.variance)
    noise = noise._replace(variance=scale * noise.variance)
    for _ in range(SCALE_STEPS):
        scale = np.average(noise.squared_size, weights=noise.robust_weights)
        noise = noise._replace(variance=scale * noise.variance)
    return noise


def _log_likelihood(noise: Noise) -> float:
    """Return the log-likelihood of the squared errors, but for a constant.

    Divided by their variances, they follow an F distribution.
    """
    half_dim = noise.dim / 2
    half_degrees = noise.tail_degrees / 2
    scale = noise.variance * half_degrees / half_dim
    log_density = -half_dim * np.log(scale) - betaln(half_dim, half_degrees)
    log_density -= (half_dim + half_degrees) * np.log1p(noise.squared_error / scale)
    return float(log_density.sum())
