"""Draw bootstrap resamples of the independent parts of the data.

Those parts are called *units*. They are the groups if there are any, or else blocks of
consecutive times if there are times, or else the points themselves.
"""

from collections.abc import Iterable

import numpy as np
from scipy import stats

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._inference.units import independent_units

#: Lower bound on the number of units in a window, so that the band stays finite. If the
#: data has fewer groups or blocks than this, the bound is two.
MIN_UNITS_IN_A_WINDOW = 3

#: The length of a time block, in units of the residuals' `_correlation_length`.
BLOCK_CORRELATION_LENGTHS = 2
#: Blocks are shortened until there are at least this many.
MIN_BLOCKS = 8
#: Blocks are also shortened until half a window overlaps at least this many blocks on
#: average. Longer blocks would leave holes in the resamples of a single track.
MIN_BLOCKS_IN_A_WINDOW = 3
#: Each shortening step divides the block length by this.
BLOCK_SHORTENING = 1.5


class Resampler:
    """Draws resamples of a sample, as new weights for its units.

    ``labels`` gives each row's group or block, or is None if the points are the units.
    Without labels, an integer weight repeats its point if ``weights_are_counts``.
    """

    def __init__(
        self, sample: Sample, labels: NDArray | None, weights_are_counts: bool
    ) -> None:
        self._sample = sample
        self._units = independent_units(
            sample._replace(groups=labels), weights_are_counts
        )
        self._min_units = MIN_UNITS_IN_A_WINDOW
        if labels is not None and len(self._units.counts) < MIN_UNITS_IN_A_WINDOW:
            self._min_units = 2

    def draw(self, seed: list[int]) -> Sample:
        """Return one resample, without the rows that were not drawn."""
        unit_of_row = self._units.of_row
        counts = self._units.counts
        total = counts.sum()

        times_drawn = np.random.default_rng(seed).multinomial(
            int(total), counts / total
        )
        weights = self._sample.weights * times_drawn[unit_of_row] / counts[unit_of_row]
        return self._sample._replace(weights=weights).positive()

    def small_sample_factor(
        self, windows: Iterable[NDArray], level: float, noise_dim: float
    ) -> NDArray:
        """Return, for each window, the factor by which its band must be widened.

        A bootstrap of m units underestimates their variance by the factor (m - 1) / m,
        and treats the variance as known. The result corrects the variance, and replaces
        the chi-squared quantile with the corresponding F quantile.

        Parameters
        ----------
        windows : iterable of ndarray, each of shape=[n_rows]
            The weight of each row in one local estimate.
        level : float
            Confidence level.
        noise_dim : float
            Number of directions in which the noise acts.
        """
        n_units = np.array([self._effective_units(window) for window in windows])
        n_units = np.maximum(n_units, self._min_units)

        dof = noise_dim * (n_units - 1)
        scaled_f_quantile = noise_dim * stats.f.ppf(level, noise_dim, dof)
        chi2_quantile = stats.chi2.ppf(level, noise_dim)

        # A large unit also pulls the fit towards itself, which shrinks its residuals.
        # As in the jackknife, applying the factor twice compensates for this.
        variance_factor = n_units / (n_units - 1)
        units_have_several_rows = len(self._units.counts) < self._sample.n_points
        if units_have_several_rows:
            variance_factor = variance_factor**2
        return np.sqrt(scaled_f_quantile / chi2_quantile * variance_factor)

    def _effective_units(self, window: NDArray) -> float:
        """Return Kish's effective number of the units that a window holds."""
        mass = np.bincount(self._units.of_row, self._sample.shares * window)
        return mass.sum() ** 2 / (mass**2 @ (1 / self._units.counts) + TINY)


def blocks_of_time(
    times: NDArray, residuals: NDArray, position: NDArray, width: float
) -> NDArray:
    """Return the label of each row's block of consecutive times.

    Parameters
    ----------
    times : ndarray, shape=[n_rows]
        Time of each row. A row whose time is NaN gets a label of its own.
    residuals : ndarray, shape=[n_rows, size]
        Tangent vectors from the curve to the points.
    position : ndarray, shape=[n_rows]
        Position of each point on the curve.
    width : float
        Half-width of a window, as a fraction of the curve's length.
    """
    n_timed = np.count_nonzero(~np.isnan(times))
    in_time_order = np.argsort(times, kind="stable")[:n_timed]
    rank = np.arange(n_timed)

    correlation_length = _correlation_length(residuals[in_time_order])
    block_length = min(
        BLOCK_CORRELATION_LENGTHS * correlation_length, n_timed / MIN_BLOCKS
    )

    window = np.floor(position[in_time_order] / width)
    n_windows = len(np.unique(window))
    while block_length > 1:
        window_and_block = np.unique([window, rank // block_length], axis=1)
        if window_and_block.shape[1] >= MIN_BLOCKS_IN_A_WINDOW * n_windows:
            break
        block_length /= BLOCK_SHORTENING

    # Rows without a time keep these distinct negative labels.
    labels = -1 - np.arange(len(times))
    labels[in_time_order] = rank // max(block_length, 1)
    return labels


def _correlation_length(residuals: NDArray) -> float:
    """Return the number of rows for which a series of vectors stays correlated.

    This is twice the sum of the autocorrelations from lag 1 up to, and excluding, the
    first lag at which the autocorrelation is not positive.
    """
    n_rows = len(residuals)
    # Compute the autocovariance by FFT. Zero padding prevents circular wrap-around.
    spectrum = np.fft.rfft(residuals, 2 * n_rows, axis=0)
    power = np.sum(np.abs(spectrum) ** 2, axis=1)
    autocovariance = np.fft.irfft(power)[: n_rows + 1]

    first_uncorrelated_lag = np.argmax(np.append(autocovariance, 0) <= 0)
    one_side = autocovariance[1:first_uncorrelated_lag].sum()
    return 2 * one_side / (autocovariance[0] + TINY)
