"""Ranks and medians, computed so that rounding errors do not decide a tie."""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray

#: Relative distances are rounded to this many digits before they are compared, so that
#: rounding errors do not decide a tie. With fewer digits, distinct distances would tie.
DIGITS = 8
#: A cumulative weight that falls short of one half by less than this fraction of the
#: total counts as one half, since the shortfall is a rounding error.
HALF_WEIGHT_SLACK = 1e-9
#: Added to the largest magnitude, to avoid dividing by zero if all the values are zero.
MIN_RANKED_MAGNITUDE = 1e-200


def weighted_median(values: NDArray, weights: NDArray) -> float:
    """Return the smallest value that has half of the weight at or below it."""
    order = np.argsort(values)
    cumulative_weight = np.cumsum(weights[order])
    half_weight = cumulative_weight[-1] * (0.5 - HALF_WEIGHT_SLACK)
    middle = np.searchsorted(cumulative_weight, half_weight)
    return float(values[order[middle]])


def ranks(values: NDArray) -> NDArray:
    """Return the ranks of values along the last axis, counted from 1.

    Values that are equal after rounding to `DIGITS` digits, relative to the largest
    magnitude, are tied and get their mean rank. SciPy's ``rankdata`` treats ties in the
    same way, but takes four times as long.
    """
    n_columns = values.shape[-1]
    largest = np.abs(values).max(axis=-1, keepdims=True)
    scale = 10.0**DIGITS / (largest + MIN_RANKED_MAGNITUDE)
    rounded = np.rint(values * scale).reshape(-1, n_columns)

    # Sort each row, and lay the sorted rows end to end.
    row_starts = np.arange(0, values.size, n_columns)
    order = (rounded.argsort() + row_starts[:, None]).ravel()
    ordered = rounded.take(order)

    # Cut that sequence into runs of equal values. No run spans two rows.
    is_boundary = np.ones(values.size + 1, bool)
    is_boundary[1:-1] = ordered[1:] != ordered[:-1]
    is_boundary[::n_columns] = True
    boundaries = np.flatnonzero(is_boundary)
    run_starts = boundaries[:-1]
    run_sizes = boundaries[1:] - run_starts

    mean_ranks = run_starts % n_columns + (run_sizes + 1) / 2
    flat_ranks = np.empty(values.size)
    flat_ranks[order] = np.repeat(mean_ranks, run_sizes)
    return flat_ranks.reshape(values.shape)


def weighted_ranks(values: NDArray, weights: NDArray) -> NDArray:
    """Return the weighted mid-ranks of values, between 0 and 1.

    A value's mid-rank is (weight below it + half the weight equal to it) / total
    weight. NaNs are ignored, and their result is NaN.
    """
    is_known = ~np.isnan(values)
    _, distinct_index = np.unique(values[is_known], return_inverse=True)
    weight_at = np.bincount(distinct_index, weights=weights[is_known])
    distinct_ranks = (np.cumsum(weight_at) - weight_at / 2) / weight_at.sum()

    all_ranks = np.full(len(values), np.nan)
    all_ranks[is_known] = distinct_ranks[distinct_index]
    return all_ranks
