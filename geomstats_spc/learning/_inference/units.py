"""What bands and regions ask of their data: which rows are independent observations.

They also check that they were given the data that the estimator was fitted to.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._checks import check_choice
from geomstats_spc.learning._core.sample import Sample, weighted_median
from geomstats_spc.learning.exceptions import FitWarning

#: The meaning of whole weights matters if it changes a width by more than this factor.
NOTABLE_NARROWING = 1.1
#: Data has nothing to do with a fit if its median distance is this many times the root
#: mean square distance of the fitted data. For the same data that ratio is below 1.5.
UNRELATED_DISTANCE = 3.0


class Units(NamedTuple):
    """The parts of a sample that are independent of each other."""

    #: Each row's unit, counted from 0.
    of_row: NDArray
    #: How many independent observations each unit stands for.
    counts: NDArray


def independent_units(sample: Sample, counted: bool) -> Units:
    """Return the groups of a sample as its units, or else its points.

    If the weights are ``counted`` and are whole numbers, they repeat their points.
    """
    if sample.groups is not None:
        unit = pd.factorize(sample.groups)[0]
        return Units(unit, np.ones(unit.max() + 1))
    repeats = counted and _are_whole(sample.weights)
    counts = sample.weights if repeats else np.ones(sample.n_points)
    return Units(np.arange(sample.n_points), counts)


def weights_are_counts(data: Sample, frequency_weights: Any) -> bool:
    """Tell whether whole weights count measurements, and warn if that is a guess.

    With groups or times, the points are not the units, and the answer has no effect.
    """
    weights = data.weights[data.weights > 0]
    if frequency_weights is not None:
        check_choice(frequency_weights, "frequency_weights", (True, False))
        if frequency_weights and not _are_whole(weights):
            raise ValueError(
                "With frequency_weights=True a weight counts repeated measurements, so "
                "the weights must be whole numbers."
            )
        # Rows without weights are one measurement each, even where two are equal.
        return bool(frequency_weights or np.all(weights == 1))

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


def _are_whole(weights: NDArray) -> bool:
    return bool(np.all(weights % 1 == 0) and weights.sum() < 2**53)
