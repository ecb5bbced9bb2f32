"""Weighted means of angles, and the direction in which values are skewed.

They take angles and weights. They give a mean on the circle, and decide where a loop
starts and which way it runs.
"""

from __future__ import annotations

import numpy as np
from numpy import ndarray


def wrap(angle: ndarray) -> ndarray:
    """Return equivalent angles in [-pi, pi)."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def circular_mean(angle: ndarray, weights: ndarray) -> float:
    """Return the weighted Frechet mean of angles: the global minimum, exactly.

    geomstats' ``FrechetMean`` takes no weights on the circle. The mean is the plain
    average once the circle is cut at the right gap, so every gap is tried.
    """
    order = np.argsort(angle)
    angle, shares = angle[order], weights[order] / weights.sum()
    # Cutting after a point adds 2 pi to it and to all points before it.
    lifted = np.cumsum(shares) - shares
    lifted_sum = np.cumsum(shares * angle) - shares * angle
    means = shares @ angle + 2 * np.pi * lifted
    variances = 4 * np.pi * (lifted_sum + np.pi * lifted) - means**2
    return float(wrap(means[np.argmin(variances)]))


def middle_and_sign(angle: ndarray, weights: ndarray) -> tuple[float, float]:
    """Return the mean of angles, and the direction in which they are skewed."""
    middle = circular_mean(angle, weights)
    return middle, float(skew_sign(wrap(angle - middle), weights))


def skew_sign(values: ndarray, weights: ndarray) -> ndarray:
    """Return the sign of each column's weighted third central moment; 1 if zero.

    This fixes a sign that the fit leaves open, whatever the order or the rotation
    of the data.
    """
    centered = values - weights @ values / weights.sum()
    skew = weights @ (centered * centered * centered)
    return np.where(skew < 0, -1.0, 1.0)
