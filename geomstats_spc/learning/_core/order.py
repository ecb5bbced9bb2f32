"""Rank correlations between orders of the same points.

The *agreement* of two orders is the absolute value of their rank correlation, so it
does not change when either order is reversed.
"""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._core.ranks import ranks

#: Two orders differ clearly if their agreement is below this. A larger value would give
#: more alternative curves and more warnings.
DIFFERENT_ORDER_BELOW = 0.9
#: Two orders count as the same if their agreement is above this. A larger value would
#: keep a fit closer to its start, even if that start is wrong.
SAME_ORDER_ABOVE = 0.99


def standardize(values: NDArray) -> NDArray:
    """Centre values and scale them to unit norm, along the last axis."""
    centered = values - values.mean(axis=-1, keepdims=True)
    length = np.linalg.norm(centered, axis=-1, keepdims=True)
    return centered / (length + TINY)


def agreements(rank: NDArray, closed: NDArray) -> NDArray:
    """Return the agreement of each pair of orders, [n_orders, n_orders].

    ``rank``, [n_orders, n_points], holds the `ranks` of the points in each order, and
    ``closed``, [n_orders], marks the cyclic orders. If either order of a pair is
    cyclic, the circular rank correlation is used, which ignores where the orders start.
    """
    standardized = standardize(rank)
    linear = np.abs(standardized @ standardized.T)
    either_is_closed = closed[:, None] | closed
    return np.where(either_is_closed, _circular_agreements(rank), linear)


def _circular_agreements(rank: NDArray) -> NDArray:
    """Return each pair's circular rank correlation, maximised over both directions."""
    n_points = rank.shape[1]
    # Rank r becomes the complex number exp(2 pi i r / n). Ranks are multiples of one
    # half, so these numbers can be looked up in a table.
    angles = np.pi / n_points * np.arange(2 * n_points + 1)
    table = np.exp(1j * angles)
    doubled_rank = (2 * rank).astype(int)
    phases = table.take(doubled_rank)

    opposite_direction = np.abs(phases @ phases.T)
    same_direction = np.abs(phases @ phases.conj().T)
    return np.maximum(opposite_direction, same_direction) / n_points


def agreement(first: NDArray, second: NDArray, closed: bool) -> float:
    """Return the agreement of the orders that two arrays of positions give."""
    rank = ranks(np.array([first, second]))
    table = agreements(rank, closed=np.full(2, closed))
    return float(table[0, 1])
