"""How far the errors of a path's rows depend on each other.

The rows of one group may share an error. Without groups, the error of a row may carry
over to the next rows in time. Both make the data worth less than its number of rows,
and both would pass for detail of the path if single rows were held out.
"""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._paths.smoother import penalty_of

#: The number of folds of the cross-validation.
N_PATH_FOLDS = 5
#: Small data cannot spare a fifth of its rows, so it has this many folds.
N_SMALL_PATH_FOLDS = 10
#: Data is small if it has at most this many rows.
SMALL_PATH_ROWS = 200

#: Until their errors are known, rows are held out in runs of this many. Much shorter
#: runs let the spline follow errors that are correlated at 0.7, and then its residuals
#: no longer show the correlation. Much longer runs lose the quick trips of an animal.
FIRST_RUN_LENGTH = 12
#: After that, a run is this many times as long as the memory of the errors.
RUN_MEMORIES = 3
#: The data has at least this many runs.
LEAST_RUNS = 20
#: Residuals are detail of the path, and no error, if their second differences have less
#: than this many times the mean square of their first. For independent errors that
#: ratio is 3, and for errors that fade from row to row it is never below 2.
SMOOTH_RESIDUALS = 1.0
#: For errors that fade, that ratio is 3 less their correlation. This estimate may be
#: too low by this margin, two standard errors, over the root of the number of values.
RATIO_MARGIN = 3.4
#: They are also detail if they swing to and fro, so that their correlation at some lag
#: is below minus this. Errors that fade leave only about half as much in residuals.
SWINGING_CORRELATION = 0.5
#: The lags that are tried for that reach this many rows, or a tenth of all the rows.
LONGEST_SWING = 48
#: The correlations between consecutive errors that are considered.
CORRELATIONS = np.linspace(0, 0.95, 39)
#: The spectrum of the errors is integrated over this many frequencies.
N_FREQUENCIES = 256
#: The data is taken to span at least this many times the memory of its errors. A longer
#: memory cannot be told from the path itself.
LEAST_MEMORIES = 10


def folds(groups: NDArray | None, n_rows: int, run_length: int) -> NDArray:
    """Return each row's fold. Whole groups are held out, or else runs of rows."""
    unit = groups
    if unit is None:
        run_length = max(min(run_length, n_rows // LEAST_RUNS), 1)
        unit = np.arange(n_rows) // run_length
    return unit % (N_SMALL_PATH_FOLDS if n_rows <= SMALL_PATH_ROWS else N_PATH_FOLDS)


def run_length_for(residuals: NDArray) -> int:
    """Return how many consecutive rows to hold out together.

    This takes the residuals' correlation as it is. That of `memory_in_rows` is higher,
    and a fit that had missed some quick moves would then never recover them.
    """
    first_differences = np.diff(residuals, axis=0)
    second_differences = np.diff(first_differences, axis=0)
    ratio = np.sum(second_differences**2) / (np.sum(first_differences**2) + TINY)
    if ratio < SMOOTH_RESIDUALS:
        return 1
    lags = range(2, min(LONGEST_SWING, len(residuals) // LEAST_MEMORIES) + 1)
    if any(_correlation(residuals, lag) < -SWINGING_CORRELATION for lag in lags):
        return 1

    # A move that the spline has missed correlates the residuals too, but it hardly
    # changes their differences.
    by_differences = 3 - ratio + RATIO_MARGIN / np.sqrt(residuals.size)
    correlation = min(_correlation(residuals, lag=1), by_differences)
    correlation = np.clip(correlation, 0, CORRELATIONS[-1])
    return round(RUN_MEMORIES * _memory(correlation))


def memory_in_rows(times: NDArray, residuals: NDArray, half_width: float) -> float:
    """Return the number of consecutive rows that are worth one independent row.

    The errors are taken to fade by a constant factor from each row to the next. A
    spline absorbs their slow part, so its residuals are less correlated than they are.
    The factor is the one that would leave the observed correlation after that.
    """
    rows_in_window = np.searchsorted(times, times + half_width, side="right")
    rows_in_window -= np.searchsorted(times, times - half_width, side="left")
    half_width_in_rows = np.median(rows_in_window) / 2

    # A spline leaves this share of each frequency, in radians a row, in its residuals.
    frequency = np.pi * (np.arange(N_FREQUENCIES) + 0.5) / N_FREQUENCIES
    left_over = 1 - 1 / (1 + penalty_of(half_width_in_rows) * frequency**4)

    # Each row of this is the spectrum of the residuals, for one correlation.
    factor = CORRELATIONS[:, None]
    spectrum = left_over**2 / (1 - 2 * factor * np.cos(frequency) + factor**2)
    expected = spectrum @ np.cos(frequency) / spectrum.sum(axis=1)
    correlation = np.interp(_correlation(residuals, lag=1), expected, CORRELATIONS)
    return max(min(_memory(correlation), len(times) / LEAST_MEMORIES), 1.0)


def _correlation(residuals: NDArray, lag: int) -> float:
    """Return the correlation between each of a series of vectors and a later one."""
    products = np.vdot(residuals[lag:], residuals[:-lag])
    return float(products / (np.vdot(residuals, residuals) + TINY))


def _memory(correlation: float) -> float:
    """Return the sum over all lags of a correlation that fades by the same factor."""
    return float((1 + correlation) / (1 - correlation))


def group_inflation(
    times: NDArray, groups: NDArray, held_out: NDArray, half_width: float
) -> NDArray:
    """Return, for each row, the factor by which its group lowers its worth.

    This is Kish's design effect, ``1 + (m - 1) * correlation``, where m counts the rows
    of the same group in a window round the row.
    """
    # In this key, the groups lie too far apart for a window to span two of them.
    half_width = min(half_width, 1.0)
    key = 3 * groups + times
    sorted_keys = np.sort(key)
    n_in_window = np.searchsorted(sorted_keys, key + half_width, side="right")
    n_in_window -= np.searchsorted(sorted_keys, key - half_width, side="left")

    window = np.floor(times / (2 * half_width)).astype(np.int64)
    _, cell = np.unique(window * (groups.max() + 1) + groups, return_inverse=True)
    return 1 + (n_in_window - 1) * _correlation_within(cell, held_out)


def _correlation_within(cell: NDArray, errors: NDArray) -> float:
    """Return the correlation between the errors, [n, dim], of two rows of one cell."""
    sizes = np.bincount(cell)
    sums = np.zeros((len(sizes), errors.shape[1]))
    np.add.at(sums, cell, errors)
    squares = np.bincount(cell, np.sum(errors**2, axis=1))

    # The square of a sum, less the sum of the squares, leaves the products of pairs.
    has_pairs = sizes > 1
    products = np.sum(sums**2, axis=1) - squares
    covariance = np.sum(products[has_pairs] / (sizes[has_pairs] - 1))
    return float(np.clip(covariance / (squares[has_pairs].sum() + TINY), 0, 1))
