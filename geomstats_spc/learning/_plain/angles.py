"""Weighted means of angles, and the direction in which values are skewed.

These give the mean of points on a circle. They also decide where a closed curve starts,
and which way it runs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy import ndarray


class MeanAndSkewSign(NamedTuple):
    """The mean of angles, and the sign of their skewness."""

    #: The weighted Frechet mean, in [-pi, pi).
    mean: float
    #: -1 if the angles are skewed towards smaller angles, and otherwise 1.
    sign: float


def wrap(angle: ndarray) -> ndarray:
    """Return equivalent angles in [-pi, pi)."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def circular_mean(angle: ndarray, weights: ndarray) -> float:
    """Return the weighted Frechet mean of angles: the global minimum, exactly.

    geomstats' ``FrechetMean`` takes no weights on the circle. The mean is the ordinary
    average once the circle is cut open at the right gap between two angles. So every
    cut is tried, and the cut with the smallest variance is used.
    """
    order = np.argsort(angle)
    sorted_angles = angle[order]
    shares = weights[order] / weights.sum()
    weighted_angles = shares * sorted_angles

    # Entry k of each array below is for the cut just before angle k. That cut adds 2 pi
    # to all the earlier angles.
    earlier_weight = np.cumsum(shares) - shares
    earlier_sum = np.cumsum(weighted_angles) - weighted_angles
    means = shares @ sorted_angles + 2 * np.pi * earlier_weight

    # Adding 2 pi to an angle a adds 4 pi (a + pi) to its square. The mean square of the
    # original angles is the same for all cuts, and is left out.
    added_mean_squares = 4 * np.pi * (earlier_sum + np.pi * earlier_weight)
    variances = added_mean_squares - means**2

    best_cut = np.argmin(variances)
    return float(wrap(means[best_cut]))


def mean_and_skew_sign(angle: ndarray, weights: ndarray) -> MeanAndSkewSign:
    """Return the mean of angles, and the direction in which they are skewed."""
    mean = circular_mean(angle, weights)
    deviations = wrap(angle - mean)
    sign = float(skew_sign(deviations, weights))
    return MeanAndSkewSign(mean, sign)


def skew_sign(values: ndarray, weights: ndarray) -> ndarray:
    """Return the sign of each column's weighted third central moment, or 1 if it is 0.

    This decides a sign that a fit leaves open, in a way that depends neither on the
    order of the rows nor on a rotation of the data.
    """
    mean = weights @ values / weights.sum()
    centered = values - mean
    third_moment = weights @ (centered * centered * centered)
    return np.where(third_moment < 0, -1.0, 1.0)
