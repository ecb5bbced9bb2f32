"""The Frechet mean of points on a sphere, also if they cover much of it.

geomstats' ``FrechetMean`` is not used, because it takes no weights on the circle, and
fails on doubles when pytorch's default is float32. Its steps also have a fixed size, so
it needs thousands of them if the points are nearly uniform.
"""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks, norm
from geomstats_spc.geometry._spaces import Geometry, RoundSphere
from geomstats_spc.learning._core.means import mean_on_the_circle

#: The search warns after this many steps.
MAX_SPHERE_MEAN_STEPS = 1000
#: The search ends once the mean of the logarithms is shorter than this angle.
SPHERE_MEAN_TOLERANCE = 1e-13
#: A step is at most this many times as long as the mean of the logarithms.
MAX_SPHERE_MEAN_STEP_SIZE = 1000
#: A relative rise of the variance below this may be a rounding error.
SPHERE_VARIANCE_ROUNDING = 1e-12


def mean_on_sphere(geometry: Geometry, points: NDArray, shares: NDArray) -> NDArray:
    """Return the Frechet mean, or the local minimum reached from the extrinsic mean.

    This is gradient descent with the step size of Barzilai and Borwein, which is the
    inverse of the curvature of the variance along the last step.
    """
    if isinstance(geometry, RoundSphere) and geometry.dim == 1:
        return mean_on_the_circle(points, shares)

    mean = geometry.center(points, shares)
    direction, variance = _mean_log_and_variance(geometry, points, shares, mean)
    step_size = 1.0
    for _ in range(MAX_SPHERE_MEAN_STEPS):
        if norm(direction) < SPHERE_MEAN_TOLERANCE:
            return mean
        trial = geometry.exp(step_size * direction, mean)
        new_direction, new_variance = _mean_log_and_variance(
            geometry, points, shares, trial
        )

        if new_variance > variance * (1 + SPHERE_VARIANCE_ROUNDING):
            # On a sphere, a step of size 1 raises the variance only by rounding.
            if step_size == 1:
                return mean
            step_size = 1.0
            continue

        change = (direction - new_direction) @ direction / (direction @ direction)
        curvature = max(change / step_size, TINY)
        step_size = float(np.clip(1 / curvature, 1, MAX_SPHERE_MEAN_STEP_SIZE))
        mean = trial
        direction = new_direction
        variance = new_variance

    warnings.warn(
        f"The Frechet mean did not converge in {MAX_SPHERE_MEAN_STEPS} steps.",
        ConvergenceWarning,
        stacklevel=2,
    )
    return mean


def _mean_log_and_variance(
    geometry: Geometry, points: NDArray, shares: NDArray, base: NDArray
) -> tuple[NDArray, float]:
    """Return the means of the logarithms and of the squared distances at a point."""
    mean_log = np.zeros(geometry.size)
    variance = 0.0
    for batch in chunks(len(points), geometry.size):
        logs = geometry.log(points[batch], base)
        mean_log += shares[batch] @ logs
        variance += float(shares[batch] @ geometry.dist(points[batch], base) ** 2)
    return mean_log, variance
