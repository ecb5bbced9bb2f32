"""Check that a band or a region is given the data that the estimator was fitted to."""

import warnings
from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, to_numpy
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.learning._core.ranks import weighted_median
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._subspheres.concentric import project_on_circles
from geomstats_spc.learning.exceptions import FitWarning

#: Data is unrelated to a fit if its median distance exceeds this many times the root
#: mean square distance of the fitted data. For the same data, the ratio is below 1.5.
UNRELATED_DISTANCE_RATIO = 3.0
#: Relative tolerance for the root mean square distance from a circle, when checking
#: that the data is the fitted data.
SAME_RMS_FRACTION = 1e-3
#: Absolute tolerance for that check, in radians. It allows for rounding to float32.
FLOAT32_ANGLE = 1e-6


def check_fitted_data(distance: NDArray, weights: NDArray, fitted_rms: float) -> None:
    """Raise an error if data lies much farther from a curve than the fitted data."""
    median = weighted_median(distance, weights)
    if median > UNRELATED_DISTANCE_RATIO * fitted_rms:
        raise ValueError(
            "X must be the data that the estimator was fitted to, but its median "
            f"distance from the fit is {median:.3g}, and that of the fitted data was "
            f"about {fitted_rms:.3g}: give that data, or call fit(X) first."
        )


def single_circle(estimator: Any) -> Circle:
    """Return the circle of a fitted `PrincipalCircle`, and refuse concentric ones."""
    if hasattr(estimator, "circles_"):
        raise ValueError(
            "This needs a single circle, but the estimator was fitted with "
            "concentric=True. Take the circle of a group from its circles_, or call "
            "its method confidence for the error of their centre."
        )
    return estimator.circle_


def check_data_of_circle(estimator: Any, data: Sample) -> None:
    """Raise an error if the data is unrelated to a fitted `PrincipalCircle`.

    Warn if the data lies near the circle, but is not the fitted data. For concentric
    circles, the ``groups`` of the data are the indices of its circles.
    """
    fitted_rms = estimator.rms_distance_
    if fitted_rms is None:
        # An old pickle lacks the total weight, so use the total weight of this data.
        fitted_rms = np.sqrt(estimator.reconstruction_error_ / data.weights.sum())

    if hasattr(estimator, "circles_"):
        indices = np.asarray(data.groups)
        projection = project_on_circles(estimator.circles_, data.points, indices)
    else:
        projection = estimator.circle_.project(data.points)
    distances = to_numpy(projection.dist)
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
