"""How well two orders of the same points agree, whatever their direction."""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._core.sample import ranks

#: Orders differ clearly if their rank correlation is below the first, and are the same
#: above the second. Raising the first gives more alternatives and warnings. Raising the
#: second keeps a fit closer to its route, whether that is right or not.
SAME_ORDER, KEPT_ORDER = 0.9, 0.99


def standardize(values: NDArray) -> NDArray:
    """Return values less their mean, scaled to unit length along the last axis."""
    centered = values - values.mean(axis=-1, keepdims=True)
    return centered / (np.linalg.norm(centered, axis=-1, keepdims=True) + TINY)


def agreements(rank: NDArray, closed: NDArray) -> NDArray:
    """Return the correlations among the `ranks` of orders, whatever their direction.

    If either is closed, it is the circular form, which ignores where they start.
    """
    count = rank.shape[1]
    # Ranks are multiples of a half, so their turns can be looked up.
    turns = np.exp(1j * np.pi / count * np.arange(2 * count + 1))
    line, turn = standardize(rank), turns.take((2 * rank).astype(int))
    circular = np.maximum(abs(turn @ turn.T), abs(turn @ turn.conj().T)) / count
    return np.where(closed[:, None] | closed, circular, abs(line @ line.T))


def agreement(first: NDArray, second: NDArray, closed: bool) -> float:
    """Return the agreement of two sets of positions."""
    return float(agreements(ranks(np.array([first, second])), np.full(2, closed))[0, 1])
