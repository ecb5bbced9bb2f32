"""Merge repeated points, and draw weighted subsamples.

These functions work on plain arrays. `Sample` applies them to the data of a fit.

A *tag* is an array with one number for each point, such as its time or its group.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import ROUNDING, NDArray, chunks

#: Two points are copies if no coordinate differs by more than this fraction of the
#: largest coordinate in the data. A difference this small is a rounding error.
REPEATED_POINT_TOLERANCE = 4 * ROUNDING
#: The k strata of one kind each get at least 1 / k of this fraction of a subsample, so
#: that the subsample keeps a few dated rows or a rare cluster.
MIN_STRATA_FRACTION = 0.1


class WeightedRows(NamedTuple):
    """A subset of the rows, reweighted to represent the whole data."""

    #: The indices of the rows.
    rows: NDArray
    #: The new weight of each row.
    weights: NDArray


def argsort_with_tags(key: NDArray, tags: list[NDArray]) -> NDArray:
    """Return the order that sorts by a key, then by the first tag, and so on."""
    order = np.argsort(key)
    if not tags or np.diff(key[order]).all():
        return order
    # np.lexsort uses its last array as the primary key.
    return np.lexsort([*reversed(tags), key])


def merge_repeated_rows(
    points: NDArray, weights: NDArray, tags: list[NDArray]
) -> WeightedRows:
    """Return one index for each distinct row, with the total weight of its copies.

    Points that differ by rounding alone are copies, unless their tags differ.
    """
    n_coordinates = points.shape[1]
    # Sorting by a fixed combination of the coordinates puts copies next to each other.
    # This uses einsum, because a matrix product may round equal rows differently.
    coefficients = np.sqrt(np.arange(n_coordinates) + np.pi)
    key = np.einsum("ni,i->n", points, coefficients)
    order = argsort_with_tags(key, tags)

    # In that order, a row is new if its key or a tag differs from the previous row's.
    largest_coordinate = max(points.max(), -points.min())
    tolerance = REPEATED_POINT_TOLERANCE * largest_coordinate
    is_new = np.ones(len(points), bool)
    is_new[1:] = np.diff(key[order]) > n_coordinates * tolerance
    for tag in tags:
        is_new[1:] |= np.diff(tag[order]) != 0

    # Distinct points can have the same key, so compare the coordinates of tied rows.
    ties = np.flatnonzero(~is_new)
    for chunk in chunks(len(ties), n_coordinates):
        tied = ties[chunk]
        differences = points[order[tied]] - points[order[tied - 1]]
        is_new[tied] = np.abs(differences).max(axis=1) > tolerance

    total_weights = np.add.reduceat(weights[order], np.flatnonzero(is_new))
    return WeightedRows(order[is_new], total_weights)


def draw_rows(
    weights: NDArray, limit: int | None, seed: int, strata: list[NDArray]
) -> WeightedRows:
    """Return at most ``limit`` rows in random order, with their new weights.

    This is priority sampling (Duffield, Lund and Thorup, 2007), which keeps the heavy
    rows and leaves weighted sums unbiased.

    Parameters
    ----------
    weights : array, shape=[n_rows]
        The weights of the rows.
    limit : int or None
        The maximum number of rows. With None, all the rows are shuffled and returned.
    seed : int
        The random seed.
    strata : list of arrays, each of shape=[n_rows]
        Each array gives the code of every row's stratum, or NaN for a row in no
        stratum. Rows of small strata are oversampled.
    """
    n_rows = len(weights)
    rng = np.random.default_rng([seed, n_rows])
    if limit is None or n_rows <= limit:
        rows = rng.permutation(np.arange(n_rows))
        return WeightedRows(rows, weights[rows])

    boost = _boost_of_small_strata(weights, strata)
    priority = boost * weights / (1 - rng.random(n_rows))
    # The threshold is the highest priority among the rows that are not drawn.
    threshold = np.partition(priority, -limit - 1)[-limit - 1]
    rows = rng.permutation(np.flatnonzero(priority > threshold))
    new_weights = np.maximum(weights[rows], threshold / boost[rows])
    return WeightedRows(rows, new_weights)


def _boost_of_small_strata(weights: NDArray, strata: list[NDArray]) -> NDArray:
    """Return the factor, at least 1, by which each row's priority is multiplied.

    With k strata of one kind, each is boosted to at least `MIN_STRATA_FRACTION` / k
    of the total weight.
    """
    boost = np.ones(len(weights))
    for codes in strata:
        has_code = ~np.isnan(codes)
        _, stratum = np.unique(codes[has_code], return_inverse=True)
        shares = np.bincount(stratum, weights=weights[has_code]) / weights.sum()
        needed_boost = MIN_STRATA_FRACTION / (len(shares) * shares[stratum])
        boost[has_code] = np.maximum(boost[has_code], needed_boost)
    return boost
