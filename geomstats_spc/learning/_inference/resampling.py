"""Draw bootstrap resamples, and turn the spread of their fits into a band's radius.

A resample gives each independent *unit* of the data (see ``units``) a random weight, as
in the Bayesian bootstrap of Rubin (1981). The ordinary bootstrap would leave out over a
third of the units. Where few units hold a stretch of the curve, as at an end, its
refits would then often have no data there, and would stray arbitrarily far.

A *window* holds the weight of each row in the estimate of one point of the curve. A
*grid* is the evenly spaced positions at which the band is measured.
"""

from collections.abc import Iterable

import numpy as np
from scipy import stats
from scipy.ndimage import convolve1d

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._core.kernels import biweight
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._inference.units import Units

#: A variance that rests on a few units is unreliable. So it is averaged with the
#: variance of the nearby windows, which counts as this many degrees of freedom.
BORROWED_FREEDOM = 6
#: Those windows lie within this fraction of the curve's length.
BORROWING_HALF_WIDTH = 0.2
#: The variance is finally smoothed over this fraction of the curve's length, to each
#: side. That removes the steps at which single units enter a window.
RADIUS_SMOOTHING_HALF_WIDTH = 0.04
#: Lower bound on the number of units in a window, so that `student_factor` is finite.
MIN_UNITS_IN_A_WINDOW = 3
#: The error of a track's curve is taken to be at most this multiple of the root mean
#: square offset of its fixes. If a curve averages only a few fixes, a quick movement
#: that it missed looks like strongly correlated errors, and the correction for those
#: would make the band many times too wide. A smaller multiple would make the band too
#: narrow for errors whose correlation really is 0.9.
MAX_ERROR_IN_OFFSETS = 2.5


def draw_resample(sample: Sample, units: Units, seed: list[int]) -> Sample:
    """Return the sample, with the weight of each observation multiplied at random.

    The multipliers are exponential, with mean 1 and variance 1. The mean of k of them,
    for a unit that stands for k observations, has a gamma distribution.
    """
    multipliers = np.random.default_rng(seed).gamma(units.counts) / units.counts
    return sample._replace(weights=sample.weights * multipliers[units.of_row])


def effective_units(
    sample: Sample, units: Units, windows: Iterable[NDArray]
) -> NDArray:
    """Return Kish's effective number of units in each window, and at least 1."""
    shares = sample.shares
    n_units = []
    for window in windows:
        mass = np.bincount(units.of_row, shares * window)
        n_units.append(mass.sum() ** 2 / (mass**2 @ (1 / units.counts) + TINY))
    return np.maximum(n_units, 1.0)


def standard_errors(
    distances: NDArray,
    n_units: NDArray,
    *,
    inflation: float,
    max_error: float,
    closed: bool,
) -> NDArray:
    """Return the root mean square error of the curve at each position of the grid.

    Suppose that m units, each of the variance v, are averaged. Their mean has the
    variance v / m, but its resamples have only v (m - 1) / (m (m + 1)). This is solved
    for v, which is then moderated by that of nearby windows, as in Smyth (2004). So a
    stretch with a single unit, which no resample moves, is as uncertain as one unit is.

    Parameters
    ----------
    distances : ndarray, shape=[n_resamples, n_positions]
        The distance from the fitted curve to each refit.
    n_units : ndarray, shape=[n_positions]
        The effective number of units, m, in each window.
    inflation : float
        The true variance over the variance that the units show.
    max_error : float
        No correction raises an error above this. The refits themselves may exceed it.
    closed : bool
        Whether the curve is a loop.
    """
    of_resamples = np.mean(distances**2, axis=0)
    squares = of_resamples * n_units * (n_units + 1)
    freedom = n_units - 1

    # The variance of the whole curve counts as one more degree of freedom, for a long
    # stretch that has a single unit.
    overall = squares.mean() / max(freedom.mean(), 1.0)
    nearby_squares = _running_mean(squares, BORROWING_HALF_WIDTH, closed)
    nearby_freedom = _running_mean(freedom, BORROWING_HALF_WIDTH, closed)
    nearby = (nearby_squares + overall) / (nearby_freedom + 1)
    of_one_unit = (squares + BORROWED_FREEDOM * nearby) / (freedom + BORROWED_FREEDOM)

    # Across a gap in the data, the curve can be less certain than one unit is.
    corrected = inflation * np.maximum(of_one_unit / n_units, of_resamples)
    variance = np.maximum(np.minimum(corrected, max_error**2), of_resamples)
    return np.sqrt(_running_mean(variance, RADIUS_SMOOTHING_HALF_WIDTH, closed))


def max_error_of_track(offsets: NDArray) -> float:
    """Return the largest error to which the correlation of a track may raise a band."""
    mean_square = np.mean(np.sum(offsets**2, axis=1))
    return float(MAX_ERROR_IN_OFFSETS * np.sqrt(mean_square))


def critical_multiple(distances: NDArray, level: float, *, simultaneous: bool) -> float:
    """Return how many root mean square errors hold the fraction ``level`` of refits.

    ``distances`` has a row for each refit. If ``simultaneous`` is true, a refit must be
    held at all positions at once. Otherwise all positions are pooled, which gives a
    steadier quantile than each would have alone.
    """
    rms_distance = np.sqrt(np.mean(distances**2, axis=0))
    is_moved = rms_distance > 0
    if not is_moved.any():
        return 0.0
    multiples = distances[:, is_moved] / rms_distance[is_moved]
    if simultaneous:
        return float(np.quantile(multiples.max(axis=1), level, method="weibull"))
    return float(np.quantile(multiples, level))


def student_factor(
    n_units: NDArray, units: Units, level: float, noise_dim: float
) -> NDArray:
    """Return the factors that widen a band because its variance is only an estimate.

    Each replaces a chi-squared quantile with the F quantile, as Student's t replaces
    the normal quantile. ``n_units`` is the effective number of units in each window,
    and ``noise_dim`` is the number of directions in which the noise acts.
    """
    freedom = np.minimum(n_units - 1 + BORROWED_FREEDOM, units.counts.sum() - 1)
    f_quantile = stats.f.ppf(level, noise_dim, noise_dim * np.maximum(freedom, 1))
    variance_factor = noise_dim * f_quantile / stats.chi2.ppf(level, noise_dim)

    # A large unit also pulls the fit towards itself, which shrinks its residuals. As in
    # the jackknife, the factor m / (m - 1) for m units compensates for this.
    if len(units.counts) < len(units.of_row):
        n_units = np.maximum(n_units, MIN_UNITS_IN_A_WINDOW)
        variance_factor *= n_units / (n_units - 1)
    return np.sqrt(variance_factor)


def _running_mean(values: NDArray, half_width: float, closed: bool) -> NDArray:
    """Return the biweight means of values on the grid."""
    n_steps = int(half_width * len(values)) + 1
    kernel = biweight(np.arange(-n_steps, n_steps + 1) / n_steps)
    mode = "wrap" if closed else "constant"
    totals = convolve1d(np.ones(len(values)), kernel, mode=mode)
    return convolve1d(values, kernel, mode=mode) / totals
