"""Estimate the correlation between the errors of different rows.

Rows of one group may share an error. Without groups, the errors are modelled as an
AR(1) series in the order of time, with correlation rho^k at lag k. Their *memory* is
the integrated autocorrelation time, (1 + rho) / (1 - rho): the number of consecutive
rows that are equivalent to one independent row.

Both kinds of correlation reduce the effective sample size. If single rows were held
out, cross-validation would also mistake correlated errors for detail of the path.

Confidence bands, regions and tests take their estimates of rho from here too.
"""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._paths.smoother import HALF_WIDTH_FACTOR

#: The number of folds of the cross-validation.
N_PATH_FOLDS = 5
#: The number of folds for small data, where holding out a fifth would lose too much.
N_SMALL_PATH_FOLDS = 10
#: Data is small if it has at most this many rows.
SMALL_PATH_ROWS = 200

#: The length of the held-out runs before the correlation has been estimated. With much
#: shorter runs, the spline fits errors with rho = 0.7, and its residuals hide the
#: correlation. With much longer runs, it misses brief excursions of the path.
FIRST_RUN_LENGTH = 12
#: In later rounds, the length of a held-out run is this multiple of the memory.
RUN_LENGTH_IN_MEMORIES = 3
#: Held-out runs are shortened if there would be fewer runs than this.
MIN_RUNS = 20
#: Rows with the same time often come from one study or one visit, and share an error.
#: So they are held out together, if the data has at least this many distinct times.
#: With fewer, as with stages, holding out a whole time would leave too long a gap.
MIN_TIMES_TO_HOLD_OUT_TIES = 50
#: The *difference ratio* is the sum of squared second differences of the residuals over
#: the sum of squared first differences. For AR(1) errors it is 3 - rho, so at least 2.
#: Below this value, the residuals are taken to be detail that the spline missed.
MIN_DIFFERENCE_RATIO = 1.0
#: The estimate rho = 3 - ratio is raised by two standard errors, which is this constant
#: divided by sqrt(residuals.size).
RATIO_MARGIN = 3.4
#: Residuals are also taken to be missed detail if they oscillate, with an
#: autocorrelation below this value at some lag. AR(1) errors reach only about half of
#: this value.
OSCILLATION_THRESHOLD = -0.5
#: The largest lag that is tested for oscillation.
MAX_OSCILLATION_LAG = 48
#: The grid of values of rho.
CORRELATIONS = np.linspace(0, 0.95, 39)
#: A cautious estimate of rho allows for this many standard errors. Cross-validation
#: smooths least where the errors look least correlated, so fewer give too low a rho.
CAUTIOUS_ERRORS = 2.0
#: The spectrum of the errors is integrated over this many frequencies.
N_FREQUENCIES = 256
#: Those frequencies, in radians per row.
ERROR_FREQUENCIES = np.pi * (np.arange(N_FREQUENCIES) + 0.5) / N_FREQUENCIES
#: The memory and the tested lags are at most the number of rows divided by this. A
#: longer memory cannot be distinguished from the path itself.
MIN_MEMORIES = 10


def folds(times: NDArray, groups: NDArray | None, run_length: int) -> NDArray:
    """Return each row's fold. Whole groups are held out, or else runs of rows."""
    n_rows = len(times)
    block = groups
    if block is None:
        run_length = max(min(run_length, n_rows // MIN_RUNS), 1)
        rank = np.arange(n_rows)
        if len(np.unique(times)) >= MIN_TIMES_TO_HOLD_OUT_TIES:
            # Tied rows all get the rank of the first of them, and so share a run.
            rank = np.searchsorted(times, times)
        _, block = np.unique(rank // run_length, return_inverse=True)
    return block % (N_SMALL_PATH_FOLDS if n_rows <= SMALL_PATH_ROWS else N_PATH_FOLDS)


def run_length_for(residuals: NDArray) -> int:
    """Return how many consecutive rows to hold out together.

    This uses the observed autocorrelation of the residuals, without the upward
    correction of `memory_in_rows`. With that correction, a fit that had missed some
    fast movements would never recover them.
    """
    ratio = difference_ratio(residuals)
    if ratio < MIN_DIFFERENCE_RATIO:
        return 1
    lags = range(2, min(MAX_OSCILLATION_LAG, len(residuals) // MIN_MEMORIES) + 1)
    if any(_autocorrelation(residuals, lag) < OSCILLATION_THRESHOLD for lag in lags):
        return 1

    # A movement that the spline missed also correlates the residuals, but it hardly
    # changes their differences. So use the smaller of the two estimates of rho.
    rho_from_ratio = 3 - ratio + RATIO_MARGIN / np.sqrt(residuals.size)
    correlation = min(_autocorrelation(residuals, lag=1), rho_from_ratio)
    correlation = np.clip(correlation, 0, CORRELATIONS[-1])
    return round(RUN_LENGTH_IN_MEMORIES * memory_of(correlation))


def difference_ratio(residuals: NDArray) -> float:
    """Return the sum of squared second differences over that of the first differences.

    For AR(1) errors it is 3 - rho. A smooth trend in the residuals hardly changes it.
    """
    first_differences = np.diff(residuals, axis=0)
    second_differences = np.diff(first_differences, axis=0)
    return float(np.sum(second_differences**2) / (np.sum(first_differences**2) + TINY))


def independent_difference_ratio(rows_in_window: float) -> float:
    """Return the `difference_ratio` that a fit leaves if the errors are independent.

    It is 3 if the fit averages many rows, and rises towards 4 if it averages few.
    """
    gain_of_difference = 2 - 2 * np.cos(ERROR_FREQUENCIES)
    spectrum = (1 - smoother_gain(rows_in_window)) ** 2 * gain_of_difference
    return float(np.average(gain_of_difference, weights=spectrum))


def memory_in_rows(times: NDArray, residuals: NDArray, half_width: float) -> float:
    """Estimate the memory of the errors from the residuals of a spline."""
    rows_in_window = np.searchsorted(times, times + half_width, side="right")
    rows_in_window -= np.searchsorted(times, times - half_width, side="left")
    correlation = error_correlation(residuals, float(np.median(rows_in_window)))
    return max(min(memory_of(correlation), len(times) / MIN_MEMORIES), 1.0)


def error_correlation(
    residuals: NDArray, rows_in_window: float, *, cautious: bool = False
) -> float:
    """Estimate rho from the residuals of a fit that averages so many rows.

    The fit absorbs the low frequencies of the errors, so the residuals are less
    correlated than the errors. This finds the rho for which the expected lag-1
    autocorrelation of the residuals equals the observed value.

    A fit that averages few rows leaves about the same residuals for any large rho, so a
    large correction is unreliable. If ``cautious`` is true, the observed value is
    raised by `CAUTIOUS_ERRORS` standard errors times the size of the correction.
    """
    # The spectrum of the residuals has the shape [n_correlations, n_frequencies].
    transfer = 1 - smoother_gain(rows_in_window)
    spectrum = transfer**2 * error_spectrum(CORRELATIONS[:, None])
    expected = spectrum @ np.cos(ERROR_FREQUENCIES) / spectrum.sum(axis=1)

    observed = _autocorrelation(residuals, lag=1)
    if cautious:
        correction = np.interp(observed, expected, CORRELATIONS) - observed
        observed += CAUTIOUS_ERRORS * max(correction, 0) / np.sqrt(len(residuals))
    return float(np.interp(observed, expected, CORRELATIONS))


def smoother_gain(rows_in_window: float) -> NDArray:
    """Return the fraction of each of the `ERROR_FREQUENCIES` that a spline follows."""
    scale = rows_in_window / 2 / HALF_WIDTH_FACTOR
    return 1 / (1 + (scale * ERROR_FREQUENCIES) ** 4)


def error_spectrum(rho: NDArray | float) -> NDArray:
    """Return the spectrum of AR(1) errors at `ERROR_FREQUENCIES`, up to a factor."""
    return 1 / (1 - 2 * rho * np.cos(ERROR_FREQUENCIES) + rho**2)


def memory_of(correlation: float) -> float:
    """Return the sum of rho^|k| over all integers k, where rho is ``correlation``."""
    return float((1 + correlation) / (1 - correlation))


def _autocorrelation(residuals: NDArray, lag: int) -> float:
    """Return the autocorrelation of a series of zero-mean vectors, at one lag."""
    products = np.vdot(residuals[lag:], residuals[:-lag])
    return float(products / (np.vdot(residuals, residuals) + TINY))


def group_inflation(
    times: NDArray, groups: NDArray, held_out: NDArray, half_width: float
) -> NDArray:
    """Return, for each row, the factor by which its group inflates its variance.

    This is Kish's design effect, ``1 + (m - 1) * correlation``, where m is the number
    of rows of the same group within ``half_width`` of the row.

    Parameters
    ----------
    times : array, shape=[n]
        Scaled times.
    groups : array, shape=[n]
        Group codes, counted from 0.
    held_out : array, shape=[n, dim]
        Standardised held-out residuals.
    half_width : float
        Half-width of the spline.
    """
    # Shift the times of group g to [3 g, 3 g + 1]. No window then contains two groups,
    # so one sorted array serves to count the rows for all groups.
    half_width = min(half_width, 1.0)
    key = 3 * groups + times
    sorted_keys = np.sort(key)
    n_in_window = np.searchsorted(sorted_keys, key + half_width, side="right")
    n_in_window -= np.searchsorted(sorted_keys, key - half_width, side="left")

    # A cell holds the rows of one group in one of a series of disjoint windows.
    window = np.floor(times / (2 * half_width)).astype(np.int64)
    _, cell = np.unique(window * (groups.max() + 1) + groups, return_inverse=True)
    return 1 + (n_in_window - 1) * _correlation_within(cell, held_out)


def _correlation_within(cell: NDArray, errors: NDArray) -> float:
    """Return the intraclass correlation of the errors, [n, dim], within cells."""
    sizes = np.bincount(cell)
    sums = np.zeros((len(sizes), errors.shape[1]))
    np.add.at(sums, cell, errors)
    squares = np.bincount(cell, np.sum(errors**2, axis=1))

    # |sum_i e_i|^2 - sum_i |e_i|^2 is the sum of <e_i, e_j> over all i != j.
    has_pairs = sizes > 1
    products = np.sum(sums**2, axis=1) - squares
    covariance = np.sum(products[has_pairs] / (sizes[has_pairs] - 1))
    return float(np.clip(covariance / (squares[has_pairs].sum() + TINY), 0, 1))
