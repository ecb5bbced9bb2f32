"""Decide which rows are independent, for bands, regions and tests alike.

A *unit* is a set of rows that is nearly independent of all other rows. If the data has
groups, they are the units. Otherwise, if it has times, the units are blocks of
consecutive rows that are long compared with the memory of the errors. Otherwise each
point is a unit, and `warn_if_correlated` checks that assumption.

The correlation of consecutive errors is estimated by ``_paths/dependence.py``, as it is
for a path. An *offset* holds a point's coordinates normal to the fitted curve.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import TINY, Array, NDArray, norm
from geomstats_spc.geometry._checks import check_choice
from geomstats_spc.learning._core.ranks import weighted_ranks
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._paths.dependence import (
    ERROR_FREQUENCIES,
    difference_ratio,
    error_correlation,
    error_spectrum,
    independent_difference_ratio,
    memory_of,
    smoother_gain,
)
from geomstats_spc.learning._paths.runs import huber_weights
from geomstats_spc.learning._time.reading import check_groups, check_times
from geomstats_spc.learning.exceptions import FitWarning

#: A block has this many rows for each row by which the memory exceeds 1. Longer blocks
#: would be more nearly independent, but fewer, which widens a region needlessly.
BLOCK_LENGTH_IN_MEMORIES = 2
#: Blocks are shortened until there are at least this many.
MIN_BLOCKS = 8
#: Blocks are also shortened until the rows that are averaged for one point of the curve
#: fill this many of them, since a single block shows no variance.
MIN_BLOCKS_IN_A_WINDOW = 3
#: The variance that blocks show is multiplied by at most this. If a curve nearly passes
#: through its points, their errors cannot be told from true movements, and the
#: correction would otherwise be arbitrarily large.
MAX_VARIANCE_INFLATION = 50.0
#: To see whether a window's rows are consecutive in time, rows are compared at this
#: many distances along the curve.
N_WINDOW_LAGS = 8
#: The times between those rows are summarised by this quantile. It stays that of a
#: single track for up to four passes, since a quarter of the pairs then share a pass.
WINDOW_LAG_QUANTILE = 0.25
#: The rows count as consecutive unless it is this many times that of a single track.
MIN_WINDOW_STRETCH_IN_TIME = 1.5
#: A slow drift can hide behind independent noise. So the correlation is also measured
#: between the means of runs of consecutive rows, which have these lengths.
DRIFT_RUN_LENGTHS = (4, 16, 64, 256)
#: A correlation is tested only in a series of at least this length.
MIN_TESTED_SERIES = 20
#: A correlation is significant if it exceeds this many of its standard errors, which
#: happens by chance in about 1 test of 100.
SIGNIFICANT_CORRELATION_ERRORS = 2.33
#: For n independent numbers, the standard error of `difference_ratio` is this constant
#: divided by sqrt(n).
DIFFERENCE_RATIO_DEVIATION = np.sqrt(2)
#: A lower correlation than this gets no warning. It would make a standard error too
#: small by less than a fifth.
NOTABLE_CORRELATION = 0.2
#: Offsets below this fraction of the curve's length are the errors of the solver on
#: exact data, and their correlation means nothing.
EXACT_OFFSET_FRACTION = 1e-7
#: Warn if reading integer weights as counts narrows the result by more than this
#: factor.
NOTABLE_NARROWING = 1.1
#: Weights can be counts only if their sum is below this. Above it, floats cannot
#: represent every integer.
LARGEST_EXACT_COUNT = 2**53


class Units(NamedTuple):
    """The parts of a sample that are independent of each other."""

    #: Each row's unit, counted from 0, [n_rows].
    of_row: NDArray
    #: How many independent observations each unit stands for, [n_units].
    counts: NDArray
    #: What the units are, for messages: "points", "groups" or "blocks of time".
    kind: str
    #: The true variance of an estimate over the variance that the units show. It is
    #: above 1 for blocks of time, which are not quite independent.
    inflation: float = 1.0


def with_times_and_groups(data: Sample, times: Array, groups: Array) -> Sample:
    """Return the data with its group codes, and its times' ranks in ``progress``."""
    if times is not None:
        values = check_times(times, data.weights).values
        data = data._replace(progress=weighted_ranks(values, data.weights))
    if groups is not None:
        codes, _ = check_groups(groups, data.weights)
        data = data._replace(groups=codes)
    return data


def independent_units(
    sample: Sample, offsets: NDArray, window_share: float, counted: bool
) -> Units:
    """Return the groups of a sample, or else its blocks of time, or else its points.

    Parameters
    ----------
    sample : Sample
        Rows of positive weight, with the fields that `with_times_and_groups` sets.
    offsets : ndarray, shape=[n_rows, dim - 1]
        The offsets of the rows from the fitted curve.
    window_share : float
        The fraction of the rows that the fit averages for one point of the curve.
    counted : bool
        Whether an integer weight is the number of observations of its point. This
        applies only if there are neither groups nor times.
    """
    if sample.groups is not None:
        return units_of_labels(sample.groups, "groups")
    if sample.progress is not None:
        return _blocks_of_time(sample.progress, offsets, window_share)

    rows = np.arange(sample.n_points)
    if counted and _are_integers(sample.weights):
        return Units(rows, counts=sample.weights, kind="points")
    return units_of_labels(rows, "points")


def regression_window_share(n_coefficients: int) -> float:
    """Return the share of the rows in a window that absorbs as much as a regression.

    A regression takes as many degrees of freedom from its residuals as it has
    coefficients. A spline whose windows hold the share s takes 5 / (3 s).
    """
    return 5 / (3 * n_coefficients)


def passes_many_times(positions: NDArray, times: NDArray, window_share: float) -> bool:
    """Return whether a window of the curve holds rows from many separate times.

    On a single track, the rows of a window are consecutive, so the curve follows any
    error that changes more slowly. With many laps, it follows only their overall mean.
    """
    by_time = rows_in_time_order(times)
    rows_in_window = min(window_share, 1.0) * len(by_time)
    if rows_in_window < 2 * N_WINDOW_LAGS:
        return False

    # Compare rows that are up to half a window apart along the curve.
    longest_lag = rows_in_window / 2
    fractions = (np.arange(N_WINDOW_LAGS) + 0.5) / N_WINDOW_LAGS
    lags = np.ceil(fractions * longest_lag).astype(int)
    time_ranks = np.argsort(positions[by_time], kind="stable")
    time_lags = [np.abs(time_ranks[lag:] - time_ranks[:-lag]) for lag in lags]

    observed = np.quantile(np.concatenate(time_lags), WINDOW_LAG_QUANTILE)
    on_single_track = WINDOW_LAG_QUANTILE * longest_lag
    return bool(observed > MIN_WINDOW_STRETCH_IN_TIME * on_single_track)


def units_of_labels(labels: NDArray, kind: str) -> Units:
    """Return one unit for each distinct label."""
    unit_of_row, distinct_labels = pd.factorize(labels)
    return Units(unit_of_row, counts=np.ones(len(distinct_labels)), kind=kind)


def rows_in_time_order(times: NDArray) -> NDArray:
    """Return the indices of the rows whose time is not NaN, from first to last."""
    n_timed = np.count_nonzero(~np.isnan(times))
    return np.argsort(times, kind="stable")[:n_timed]


def _blocks_of_time(times: NDArray, offsets: NDArray, window_share: float) -> Units:
    """Cut the rows into blocks of consecutive times. A row without a time is a unit."""
    rows = rows_in_time_order(times)
    n_timed = len(rows)
    rows_in_window = window_share * n_timed
    dependence = serial_dependence(offsets[rows], rows_in_window)

    block_length = min(
        dependence.block_length,
        n_timed / max(MIN_BLOCKS, offsets.shape[1] + MIN_BLOCKS // 2),
        rows_in_window / MIN_BLOCKS_IN_A_WINDOW,
    )
    block_length = max(block_length, 1.0)

    # Rows without a time keep these distinct negative labels.
    labels = -1 - np.arange(len(times))
    labels[rows] = np.arange(n_timed) // block_length
    units = units_of_labels(labels, "blocks of time" if block_length > 1 else "points")

    # Bands and regions correct by themselves for what a fit absorbs of independent
    # errors, so only the further loss that the correlation causes is counted here.
    shown = _shown_variance(dependence.correlation, rows_in_window, block_length)
    shown_if_independent = _shown_variance(0.0, rows_in_window, block_length)
    inflation = min(shown_if_independent / shown, MAX_VARIANCE_INFLATION)
    return units._replace(inflation=inflation)


def _shown_variance(
    correlation: float, rows_in_window: float, block_length: float
) -> float:
    """Return the fraction of a fit's variance that blocks of its residuals show.

    The error of the fit consists of the low frequencies of the errors, and those are
    missing from the residuals. The fraction is computed for AR(1) errors, as a ratio of
    two weighted means of their spectrum.
    """
    spectrum = error_spectrum(correlation)
    gain = smoother_gain(max(rows_in_window, MIN_BLOCKS_IN_A_WINDOW))
    of_fit = np.average(spectrum, weights=gain**2)

    half_angles = ERROR_FREQUENCIES / 2
    gain_of_block = np.sin(block_length * half_angles) / np.sin(half_angles)
    of_blocks = np.average((1 - gain) ** 2 * spectrum, weights=gain_of_block**2)
    return float(of_blocks / of_fit)


class SerialDependence(NamedTuple):
    """How the errors of a track depend on those of the rows before them."""

    #: The correlation between the errors of consecutive rows.
    correlation: float
    #: Blocks of this many rows are nearly independent. It is 1 for independent errors.
    block_length: int


def serial_dependence(offsets: NDArray, rows_in_window: float) -> SerialDependence:
    """Estimate the dependence of errors, from offsets in the order of time.

    ``rows_in_window`` is the number of rows that the fit averages for one point.
    """
    offsets = _with_outliers_shrunk(offsets)
    correlation = 0.0
    if len(offsets) > MIN_BLOCKS:
        correlation = error_correlation(offsets, rows_in_window, cautious=True)
    excess_memory = memory_of(correlation) - 1

    for run_length in DRIFT_RUN_LENGTHS:
        n_runs = len(offsets) // run_length
        if n_runs < MIN_TESTED_SERIES:
            break
        runs = offsets[: n_runs * run_length].reshape(n_runs, run_length, -1)
        means = runs.mean(axis=1)
        # An infinite window leaves the observed correlation uncorrected.
        between_runs = error_correlation(means, rows_in_window=np.inf)
        if between_runs > SIGNIFICANT_CORRELATION_ERRORS / np.sqrt(n_runs):
            drift_memory = run_length * (memory_of(between_runs) - 1)
            excess_memory = max(excess_memory, drift_memory)

    block_length = max(int(BLOCK_LENGTH_IN_MEMORIES * excess_memory), 1)
    return SerialDependence(correlation, block_length)


def _with_outliers_shrunk(offsets: NDArray) -> NDArray:
    """Return the offsets, shortened so that a few far points decide no correlation."""
    if len(offsets) == 0:
        return offsets
    return offsets * huber_weights(norm(offsets))[:, None]


def warn_if_correlated(
    tracks: list[NDArray],
    length: float,
    consequence: str,
    *,
    rows_in_window: float = np.inf,
    stacklevel: int = 3,
) -> None:
    """Warn if rows that were taken to be independent look like the fixes of a track.

    Rows that are sorted along a curve that fits imperfectly have similar offsets too,
    even if their errors are independent. The differences between consecutive offsets
    are hardly affected by that, so the correlation is estimated from them.

    Parameters
    ----------
    tracks : list of ndarray, each of shape=[n_rows, dim - 1]
        The offsets of each set of points, in the order of the user's rows.
    length : float
        The length of the curve.
    consequence : str
        The end of the message: what is wrong with the result, and what to do.
    rows_in_window : float
        The number of rows that the fit averages for one point of the curve.
    stacklevel : int
        As in ``warnings.warn``.
    """
    # A row that repeats the row before it acts as a weight, and is left out.
    distinct = [
        track[np.diff(track, axis=0, prepend=np.inf).any(1)] for track in tracks
    ]
    offsets = np.vstack([_with_outliers_shrunk(track) for track in distinct])
    if len(offsets) < MIN_TESTED_SERIES:
        return
    if norm(offsets).max() < EXACT_OFFSET_FRACTION * length:
        return

    # This is the number of directions of equal variance that are as informative as the
    # actual directions.
    steps = np.diff(offsets, axis=0)
    scatter = steps.T @ steps / (np.sum(steps**2) + TINY)
    n_directions = 1 / (np.sum(scatter**2) + TINY)
    standard_error = DIFFERENCE_RATIO_DEVIATION / np.sqrt(len(steps) * n_directions)

    # AR(1) errors lower the difference ratio by about their correlation.
    rows_in_window = max(rows_in_window, MIN_BLOCKS_IN_A_WINDOW)
    ratio_if_independent = independent_difference_ratio(rows_in_window)
    correlation = ratio_if_independent - difference_ratio(offsets)
    threshold = SIGNIFICANT_CORRELATION_ERRORS * standard_error
    if correlation > max(threshold, NOTABLE_CORRELATION):
        warnings.warn(
            "The offsets of consecutive rows from the curve are correlated, as along a "
            f"track, but the rows were taken to be independent. {consequence}",
            FitWarning,
            stacklevel=stacklevel,
        )


def weights_are_counts(data: Sample, frequency_weights: Any) -> bool:
    """Return whether integer weights count measurements, and warn if that is a guess.

    ``frequency_weights`` is the user's argument: True, False or None. With groups or
    times, the points are not the units, and the answer has no effect.
    """
    weights = data.weights[data.weights > 0]
    if frequency_weights is not None:
        check_choice(frequency_weights, "frequency_weights", (True, False))
        if frequency_weights and not _are_integers(weights):
            raise ValueError(
                "With frequency_weights=True a weight counts repeated measurements, so "
                "the weights must be whole numbers."
            )
        # Equal rows may later be merged into one, whose weight is their number. If the
        # user gave no weights, that weight does count measurements.
        is_unweighted = bool(np.all(weights == 1))
        return bool(frequency_weights) or is_unweighted

    narrowing = np.sqrt(weights.mean())
    points_are_units = data.groups is None and data.progress is None
    if points_are_units and _are_integers(weights) and narrowing > NOTABLE_NARROWING:
        warnings.warn(
            "The weights are whole numbers, so they were taken to count repeated, "
            f"independent measurements. That makes the result about {narrowing:.2g} "
            "times narrower. If each row is one measurement, such as the mean of a "
            "site, give frequency_weights=False; if not, give frequency_weights=True.",
            FitWarning,
            stacklevel=3,
        )
    return True


def _are_integers(weights: NDArray) -> bool:
    """Return whether the weights are integers whose sum is exact as a float."""
    return bool(np.all(weights % 1 == 0) and weights.sum() < LARGEST_EXACT_COUNT)
