"""The Frechet mean on a sphere or a product, also of points that cover much of it.

On a sphere, geomstats' ``FrechetMean`` is not used. It takes no weights on the circle,
and fails on doubles when pytorch's default is float32. Its steps also have a fixed
size, so it needs thousands of them if the points are nearly uniform.
"""

import warnings

import numpy as np
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc.geometry._arrays import NDArray, chunks, norm, unit
from geomstats_spc.geometry._spaces import Geometry, RoundSphere, Sphere
from geomstats_spc.geometry._spaces.factors import Factor, Kind
from geomstats_spc.learning._core.means import mean_on_the_circle
from geomstats_spc.learning._core.sample import Sample

#: The most steps of gradient descent, before and after the quasi-Newton method.
MAX_SPHERE_MEAN_STEPS = 20
#: The descent ends once a step is shorter than this angle.
FRECHET_MEAN_TOLERANCE = 1e-13
#: The search warns if its last step is longer than this angle. The quasi-Newton method
#: compares variances, so it finds only half of the digits.
MAX_LAST_SPHERE_MEAN_STEP = 1e-6


def mean_of_factors(factors: list[Factor], sample: Sample) -> NDArray:
    """Return the Frechet mean as a row. It consists of the means of the factors."""
    means = []
    for factor in factors:
        points = sample.points[:, factor.columns]
        if factor.kind is Kind.EUCLIDEAN:
            means.append(sample.shares @ points)
        elif isinstance(factor.geometry, Sphere):
            means.append(mean_on_sphere(factor.geometry, points, sample.shares))
        else:
            means.append(factor.geometry.center(points, sample.shares))
    return np.concatenate(means)


def mean_on_sphere(geometry: Geometry, points: NDArray, shares: NDArray) -> NDArray:
    """Return the Frechet mean, or the local minimum reached from the extrinsic mean.

    Gradient descent is quick and precise if the points are close together. If they go
    round the sphere, the variance is nearly flat, and L-BFGS finds its minimum.
    """
    if isinstance(geometry, RoundSphere) and geometry.dim == 1:
        return mean_on_the_circle(points, shares)

    start = geometry.center(points, shares)
    mean, step_length = _descend(geometry, points, shares, start)
    if step_length < FRECHET_MEAN_TOLERANCE:
        return mean

    def variance_and_gradient(vector: NDArray) -> tuple[float, NDArray]:
        log, variance = _mean_log_and_variance(geometry, points, shares, unit(vector))
        return variance / geometry.radius**2, -2 * log / norm(vector)

    options = {"ftol": 0, "gtol": FRECHET_MEAN_TOLERANCE}
    result = minimize(
        variance_and_gradient, mean, jac=True, method="L-BFGS-B", options=options
    )
    mean, step_length = _descend(geometry, points, shares, start=unit(result.x))
    if step_length > MAX_LAST_SPHERE_MEAN_STEP:
        warnings.warn(
            "The Frechet mean did not converge.", ConvergenceWarning, stacklevel=2
        )
    return mean


def _descend(
    geometry: Geometry, points: NDArray, shares: NDArray, start: NDArray
) -> tuple[NDArray, float]:
    """Return the end of a gradient descent, and the length of its last step."""
    mean = start
    for _ in range(MAX_SPHERE_MEAN_STEPS):
        step, _variance = _mean_log_and_variance(geometry, points, shares, mean)
        mean = geometry.exp(step, mean)
        if norm(step) < FRECHET_MEAN_TOLERANCE:
            break
    return mean, float(norm(step))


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
