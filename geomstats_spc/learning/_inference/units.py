"""What bands and regions need to know of the data that they are given.

They need its *units*: the sets of rows that are independent of each other. They also
check that it is the data that the estimator was fitted to.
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

#: A warning says how whole weights were read if that narrows the result by more than
#: this factor.
NOTABLE_NARROWING = 1.1
#: Weights can count measurements only if their sum is below this. Above it, floats do
#: not hold every whole number.
LARGEST_EXACT_COUNT = 2**53
#: Data has nothing to do with a fit if its median distance is this many times the root
#: mean square distance of the fitted data. For the same data that ratio is below 1.5.
UNRELATED_DISTANCE = 3.0
#: Data is taken for the data that a circle was fitted to if its root mean square
#: distance from the circle is the same to within this fraction.
SAME_RMS_FRACTION = 1e-3
#: It may also differ by this angle, as it does after the points are rounded to float32.
FLOAT32_ANGLE = 1e-6


class Units(NamedTuple):
    """The parts of a sample that are independent of each other."""

    #: Each row's unit, counted from 0, [n_rows].
    of_row: NDArray
    #: How many independent observations each unit stands for, [n_units].
    counts: NDArray


def independent_units(sample: Sample, counted: bool) -> Units:
    """Return the groups of a sample as its units or, without groups, its points.

    If the weights are ``counted`` and are whole numbers, each point stands for as many
    observations as its weight says.
    """
    if sample.groups is not None:
        group_of_row, distinct_groups = pd.factorize(sample.groups)
        return Units(group_of_row, counts=np.ones(len(distinct_groups)))

    rows = np.arange(sample.n_points)
    if counted and _are_whole(sample.weights):
        return Units(rows, counts=sample.weights)
    return Units(rows, counts=np.ones(sample.n_points))


def weights_are_counts(data: Sample, frequency_weights: Any) -> bool:
    """Tell whether whole weights count measurements, and warn if that is a guess.

    ``frequency_weights`` is the user's argument: True, False or None. With groups or
    times, the points are not the units, and the answer has no effect.
    """
    weights = data.weights[data.weights > 0]
    if frequency_weights is not None:
        check_choice(frequency_weights, "frequency_weights", (True, False))
        if frequency_weights and not _are_whole(weights):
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
    if points_are_units and _are_whole(weights) and narrowing > NOTABLE_NARROWING:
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
    """Refuse data that lies much further from a curve than the fitted data did."""
    median = weighted_median(distance, weights)
    if median > UNRELATED_DISTANCE * fitted_rms:
        raise ValueError(
            "X must be the data that the estimator was fitted to, but its median "
            f"distance from the fit is {median:.3g}, and that of the fitted data was "
            f"about {fitted_rms:.3g}: give that data, or call fit(X) first."
        )


def check_data_of_circle(estimator: Any, data: Sample) -> None:
    """Refuse data that is unrelated to a fitted `PrincipalCircle`.

    Warn of data that lies near its circle, but is not what it was fitted to.
    """
    fitted_rms = estimator.rms_distance_
    if fitted_rms is None:
        # An old pickle lacks the total weight, so it is taken to be that of this data.
        fitted_rms = np.sqrt(estimator.reconstruction_error_ / data.weights.sum())

    distances = to_numpy(estimator.circle_.project(data.points).dist)
    check_fitted_data(distances, data.weights, fitted_rms + FLOAT32_ANGLE)

    rms = np.sqrt(data.shares @ distances**2)
    if not np.isclose(rms, fitted_rms, rtol=SAME_RMS_FRACTION, atol=FLOAT32_ANGLE):
        warnings.warn(
            "These are not the points and weights that the circle was fitted to, "
            "so the result may have the wrong size: give those, or call fit first.",
            FitWarning,
            stacklevel=3,
        )


def _are_whole(weights: NDArray) -> bool:
    """Tell whether weights are whole numbers that can be counted exactly."""
    return bool(np.all(weights % 1 == 0) and weights.sum() < LARGEST_EXACT_COUNT)
