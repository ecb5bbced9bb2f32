"""Draw the resamples of a bootstrap, from the parts of the data that are independent.

Those parts are called *units*. They are the groups if there are any, or else blocks of
consecutive times if there are times, or else the points themselves.
"""

from collections.abc import Iterable

import numpy as np
from scipy import stats

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._inference.units import independent_units

#: A window is taken to hold at least this many units, so that its band stays finite.
#: If the data has only two groups or blocks in all, it is taken to hold two.
LEAST_UNITS_IN_A_WINDOW = 3

#: A block of time is this many times as long as the memory of the residuals.
BLOCK_MEMORIES = 2
#: Blocks are shortened until there are this many.
LEAST_BLOCKS = 8
#: They are also shortened until the average half of a window has this many. Longer
#: blocks would leave holes in the resamples of a single track.
LEAST_BLOCKS_IN_A_WINDOW = 3
#: Each step of that shortening divides their length by this.
BLOCK_SHORTENING = 1.5


class Resampler:
    """Draws resamples of some points, as new weights for their units.

    ``labels`` gives each row's group or block, or is None if the points are the units.
    Whole weights then repeat their points if ``weights_are_counts`` is true.
    """

    def __init__(
        self, sample: Sample, labels: NDArray | None, weights_are_counts: bool
    ) -> None:
        self._sample = sample
        self._units = independent_units(
            sample._replace(groups=labels), weights_are_counts
        )
        self._least_units = LEAST_UNITS_IN_A_WINDOW
        if labels is not None and len(self._units.counts) < LEAST_UNITS_IN_A_WINDOW:
            self._least_units = 2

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

        A window is given as the weight of each row in one estimate. A bootstrap of m
        units understates their variance by (m - 1) / m, and treats it as known. The
        factor corrects the first, and takes the step from a normal quantile to
        Student's, in the ``noise_dim`` directions of the noise.
        """
        n_units = np.array([self._effective_units(window) for window in windows])
        n_units = np.maximum(n_units, self._least_units)

        degrees_of_freedom = noise_dim * (n_units - 1)
        student_quantile = noise_dim * stats.f.ppf(level, noise_dim, degrees_of_freedom)
        normal_quantile = stats.chi2.ppf(level, noise_dim)

        # Each of a few large units also pulls the fit towards itself. As in the
        # jackknife, the same factor once more makes up for that.
        variance_factor = n_units / (n_units - 1)
        units_have_several_rows = len(self._units.counts) < self._sample.n_points
        if units_have_several_rows:
            variance_factor = variance_factor**2
        return np.sqrt(student_quantile / normal_quantile * variance_factor)

    def _effective_units(self, window: NDArray) -> float:
        """Return Kish's effective number of the units that a window holds."""
        mass = np.bincount(self._units.of_row, self._sample.shares * window)
        return mass.sum() ** 2 / (mass**2 @ (1 / self._units.counts) + TINY)


def blocks_of_time(
    times: NDArray, residuals: NDArray, position: NDArray, width: float
) -> NDArray:
    """Return a label for each row, which is shared by a run of consecutive times.

    A row without a time gets a label of its own. ``residuals`` are the vectors from the
    curve to the points, and ``position`` is where they start. ``width`` is the
    half-width of a window, as a share of the curve.
    """
    n_timed = np.count_nonzero(~np.isnan(times))
    in_time_order = np.argsort(times, kind="stable")[:n_timed]
    rank = np.arange(n_timed)

    memory = _memory(residuals[in_time_order])
    block_length = min(BLOCK_MEMORIES * memory, n_timed / LEAST_BLOCKS)

    window = np.floor(position[in_time_order] / width)
    n_windows = len(np.unique(window))
    while block_length > 1:
        window_and_block = np.unique([window, rank // block_length], axis=1)
        if window_and_block.shape[1] >= LEAST_BLOCKS_IN_A_WINDOW * n_windows:
            break
        block_length /= BLOCK_SHORTENING

    labels = -1 - np.arange(len(times))
    labels[in_time_order] = rank // max(block_length, 1)
    return labels


def _memory(residuals: NDArray) -> float:
    """Return the number of rows for which a series of vectors stays correlated.

    That is the sum of its autocorrelations at the lags before and after a row, up to
    the first lag at which they are not positive.
    """
    n_rows = len(residuals)
    # Padding with zeros keeps the end of the series from wrapping round to its start.
    spectrum = np.fft.rfft(residuals, 2 * n_rows, axis=0)
    power = np.sum(np.abs(spectrum) ** 2, axis=1)
    autocovariance = np.fft.irfft(power)[: n_rows + 1]

    first_uncorrelated_lag = np.argmax(np.append(autocovariance, 0) <= 0)
    one_side = autocovariance[1:first_uncorrelated_lag].sum()
    return 2 * one_side / (autocovariance[0] + TINY)
