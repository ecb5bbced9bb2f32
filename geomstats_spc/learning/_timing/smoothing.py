"""Position as a smooth function of time that never decreases."""

import numpy as np
from sklearn.isotonic import isotonic_regression

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._iteration.kernels import biweight
from geomstats_spc.learning._timing.progress import ranks

#: Above this many distinct times, neighbouring ones are pooled.
MAX_KNOTS = 400
#: Windows of this many widths are tried, from a knot's two neighbours to all knots.
N_WIDTHS = 14


def monotone_smooth(
    times: NDArray, position: NDArray, weights: NDArray, closed: bool
) -> NDArray:
    """Return knots, [2, n_knots], of times and their positions.

    This is local linear regression, with the window that best predicts each point from
    the others. For a ``closed`` curve the times are phases, positions are unwrapped,
    and the knots run on into the laps before and after.
    """
    # Copies of a point are left out together, as a weighted point is.
    pairs, copy = np.unique(times + 1j * position, return_inverse=True)
    times, position, weights = pairs.real, pairs.imag, np.bincount(copy, weights)
    knot = np.unique(times, return_inverse=True)[1]
    if knot.max() >= MAX_KNOTS:
        runs = (ranks(times, weights) * MAX_KNOTS).astype(int)
        knot = np.unique(runs, return_inverse=True)[1]
    mass, first = np.bincount(knot, weights), times.min()
    at = first + np.bincount(knot, weights * (times - first)) / mass
    mean = np.bincount(knot, weights * position) / mass
    scatter = np.bincount(knot, weights * (position - mean[knot]) ** 2)
    one_point = np.bincount(knot, weights**2) / mass**2

    laps = np.array([[-1], [0], [1]] if closed else [[0]])
    offset = ((at + laps).ravel() - at[:, None]) / (np.ptp(at) or 1)
    values, masses = (mean + laps).ravel(), np.tile(mass, len(laps))
    reach = np.sort(np.abs(offset), axis=1)
    own = np.arange(len(at)), np.arange(len(at)) + closed * len(at)
    best, least = mean, np.inf
    for count in np.unique(np.geomspace(2, max(len(at), 2), N_WIDTHS).astype(int)):
        width = 1.5 * reach[:, [min(count, len(values) - 1)]] + TINY
        hat = _local_linear(offset / width, masses)
        fitted, leverage = hat @ values, hat[own] * one_point
        error = (scatter + mass * (fitted - mean) ** 2) / (1 - leverage + 1e-9) ** 2
        if error.sum() < least:
            best, least = fitted, error.sum()
    rising = isotonic_regression((best + laps).ravel(), sample_weight=masses)
    at = (at + laps).ravel()
    if not closed and len(at) > 1:
        # Pooled knots stop short of the first and last times, so the ends carry on.
        ends, slope = [first, times.max()], (np.diff(rising) / np.diff(at))[[0, -1]]
        rising[[0, -1]] += slope * (ends - at[[0, -1]])
        at[[0, -1]] = ends
    return np.array([at, rising])


def _local_linear(offset: NDArray, masses: NDArray) -> NDArray:
    """Return the matrix that takes values to a weighted line's height at each knot."""
    weights = biweight(offset.copy()) * masses
    weights /= weights.sum(axis=1, keepdims=True)
    middle = np.sum(weights * offset, axis=1, keepdims=True)
    centered = offset - middle
    variance = np.sum(weights * centered**2, axis=1, keepdims=True)
    return weights * (1 - middle * centered / (variance + 1e-12))
