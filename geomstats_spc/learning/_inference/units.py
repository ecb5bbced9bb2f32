"""The independent units of the data, and checks of the data for bands and regions.

A *unit* is a set of rows that is independent of all other rows: a group, or a single
point. The checks verify that the estimator was fitted to the given data.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray, to_numpy
from geomstats_spc.geometry._checks import check_choice
from geomstats_spc.learning._core.ranks import weighted_median
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning.exceptions import FitWarning

#: Warn if reading integer weights as counts narrows the result by more than this
#: factor.
NOTABLE_NARROWING = 1.1
#: Weights can be counts only if their sum is below this. Above it, floats cannot
#: represent every integer.
LARGEST_EXACT_COUNT = 2**53
#: Data is unrelated to a fit if its median distance exceeds this many times the root
#: mean square distance of the fitted data. For the same data, the ratio is below 1.5.
UNRELATED_DISTANCE_RATIO = 3.0
#: Relative tolerance for the root mean square distance from a circle, when checking
#: that the data is the fitted data.
SAME_RMS_FRACTION = 1e-3
#: Absolute tolerance for that check, in radians. It allows for rounding to float32.
FLOAT32_ANGLE = 1e-6


class Units(NamedTuple):
    """The parts of a sample that are independent of each other."""

    #: Each row's unit, counted from 0, [n_rows].
    of_row: NDArray
    #: How many independent observations each unit stands for, [n_units].
    counts: NDArray


def independent_units(sample: Sample, counted: bool) -> Units:
    """Return the groups of a sample as its units or, without groups, its points.

    If ``counted`` is true and the weights are integers, each weight is the number of
    observations that its point stands for.
    """
    if sample.groups is not None:
        group_of_row, distinct_groups = pd.factorize(sample.groups)
        return Units(group_of_row, counts=np.ones(len(distinct_groups)))

    rows = np.arange(sample.n_points)
    if counted and _are_integers(sample.weights):
        return Units(rows, counts=sample.weights)
    return Units(rows, counts=np.ones(sample.n_points))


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


def check_fitted_data(distance: NDArray, weights: NDArray, fitted_rms: float) -> None:
    """Raise an error if data lies much farther from a curve than the fitted data."""
    median = weighted_median(distance, weights)
    if median > UNRELATED_DISTANCE_RATIO * fitted_rms:
        raise ValueError(
            "X must be the data that the estimator was fitted to, but its median "
            f"distance from the fit is {median:.3g}, and that of the fitted data was "
            f"about {fitted_rms:.3g}: give that data, or call fit(X) first."
        )


def check_data_of_circle(estimator: Any, data: Sample) -> None:
    """Raise an error if the data is unrelated to a fitted `PrincipalCircle`.

    Warn if the data lies near the circle, but is not the fitted data.
    """
    fitted_rms = estimator.rms_distance_
    if fitted_rms is None:
        # An old pickle lacks the total weight, so use the total weight of this data.
        fitted_rms = np.sqrt(estimator.reconstruction_error_ / data.weights.sum())

    distances = to_numpy(estimator.circle_.project(data.points).dist)
    check_fitted_data(distances, data.weights, fitted_rms + FLOAT32_ANGLE)

    rms = np.sqrt(data.shares @ distances**2)
    if not np.isclose(rms, fitted_rms, rtol=SAME_RMS_FRACTION, atol=FLOAT32_ANGLE):
        warnings.warn(
            "These are not the points and weights that the circle was fitted to, "
            "so the result may have the wrong size: give the fitted data, or call fit "
            "first.",
            FitWarning,
            stacklevel=3,
        )


def _are_integers(weights: NDArray) -> bool:
    """Return whether the weights are integers whose sum is exact as a float."""
    return bool(np.all(weights % 1 == 0) and weights.sum() < LARGEST_EXACT_COUNT)
