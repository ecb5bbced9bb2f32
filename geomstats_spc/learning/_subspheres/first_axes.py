"""The starting axes for Newton's method in the search for the best subsphere.

Above the 2-sphere, if `_normal_suffices`, the only start is the normal of the
best-fitting hyperplane. Otherwise the search starts from many axes: the principal axes
of least spread, random axes near them and, on the 2-sphere, two axes derived from the
Frechet mean.
"""

import logging

import geomstats.backend as gs
import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.learning.frechet_mean import FrechetMean

from geomstats_spc.geometry._arrays import Array, NDArray, to_backend, to_numpy, unit
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._plain.subsphere_fit import (
    SubsphereProblem,
    descend,
    try_axes,
)
from geomstats_spc.learning._subspheres.principal_axes import FLAT_SPREAD, PrincipalAxes

#: The squared sine of 30 degrees. The error is assumed to have a single local minimum
#: within that angle of the best hyperplane's normal. This is a heuristic.
NORMAL_BASIN_SQUARED_SINE = 1 / 4
#: Maximum size of the subsample on which the starts are compared.
AXIS_COMPARISON_POINTS = 4000
#: If there are more points, this many of the best axes are then refined on all points.
N_FINALIST_AXES = 3
#: Two axes have reached the same minimum if the cosine between them is above this.
SAME_AXIS_COSINE = 0.999
#: This many random axes are drawn for each PCA.
N_RANDOM_AXES = 64
#: The random axes are sorted by error, and the starts are taken with this stride, so
#: that the starts are less likely to lie all in one basin.
RANDOM_AXIS_STRIDE = 4
#: The number of random starts is this budget divided by dim + 1. A Newton step costs
#: O(dim^2) for each point, so high dimensions get fewer starts.
RANDOM_START_COORDINATES = 72
#: Minimum number of random starts, however high the dimension.
MIN_RANDOM_STARTS = 2
#: Maximum number of steps of ``FrechetMean``. A start need not be exact, and the mean
#: of points spread around a great circle converges very slowly.
STARTING_MEAN_STEPS = 2


def first_axes(
    problem: SubsphereProblem, sample: Sample, pcas: list[PrincipalAxes]
) -> NDArray:
    """Return the starting axes of the descent, [n_axes, dim + 1].

    ``sample`` holds the problem's points with their weights. For a great subsphere,
    ``pcas`` holds one PCA of the points, about the origin. For a small subsphere, it
    holds their PCA about the mean, and then their PCA about the origin. The last axis
    of a PCA is the normal of the best-fitting hyperplane through its centre.
    """
    # The single start is a shortcut for higher dimensions, where a step costs more.
    on_the_2_sphere = problem.space.dim == 2
    if not on_the_2_sphere and _normal_suffices(problem, pcas[0]):
        return pcas[0].axes[-1:]

    # The canonical order is random, so the first rows are a fair subsample.
    subsample = sample.take(slice(AXIS_COMPARISON_POINTS))
    subproblem = problem._replace(points=subsample.points, shares=subsample.shares)

    starts = [_last_principal_axes(pcas), _random_axes(subproblem, pcas)]
    if on_the_2_sphere:
        starts.append(_axes_from_the_mean(problem.space, subsample))
    axes = np.concatenate(starts)

    if subsample.n_points == sample.n_points:
        return axes
    return _finalists(subproblem, axes)


def _normal_suffices(problem: SubsphereProblem, pca: PrincipalAxes) -> bool:
    """Return whether descent from the PCA's last axis finds the global minimum.

    A subsphere lies in a hyperplane normal to its axis, and no point is nearer to the
    subsphere than to that hyperplane. So error(axis) >= variance along the axis.

    Let v be the smallest variance along any axis at least 30 degrees from the normal.
    If error(normal) < v, then every better axis lies within 30 degrees of the normal,
    where the error is assumed to have a single minimum.
    """
    least_variance = pca.spreads[-1] ** 2
    next_variance = pca.spreads[-2] ** 2
    # At the angle t from the normal, the variance is at least
    # least_variance + sin(t)^2 (next_variance - least_variance).
    added_variance = NORMAL_BASIN_SQUARED_SINE * (next_variance - least_variance)

    normal_error = try_axes(problem, pca.axes[-1:]).errors[0]
    return bool(normal_error < least_variance + added_variance)


def _last_principal_axes(pcas: list[PrincipalAxes]) -> NDArray:
    """Return the two axes of least spread of each PCA."""
    axes = []
    for pca in pcas:
        axes.append(pca.axes[-1])
        axes.append(pca.axes[-2])
    return np.array(axes)


def _random_axes(problem: SubsphereProblem, pcas: list[PrincipalAxes]) -> NDArray:
    """Return random axes with a low error. The seed is fixed."""
    rng = np.random.default_rng(seed=0)
    n_coordinates = problem.points.shape[1]

    batches = []
    for pca in pcas:
        # Dividing by the spreads favours the directions in which the data is thin.
        draws = rng.standard_normal((N_RANDOM_AXES, n_coordinates))
        coordinates = draws / np.maximum(pca.spreads, FLAT_SPREAD)
        batches.append(unit(coordinates @ pca.axes))
    axes = np.concatenate(batches)

    best_first = np.argsort(try_axes(problem, axes).errors)
    n_starts = max(MIN_RANDOM_STARTS, RANDOM_START_COORDINATES // n_coordinates)
    chosen = best_first[::RANDOM_AXIS_STRIDE][:n_starts]
    return axes[chosen]


def _axes_from_the_mean(space: Hypersphere, sample: Sample) -> NDArray:
    """Return two axes of the 2-sphere, [2, 3], from a tangent PCA at the Frechet mean.

    The mean itself is near the centre of points that go all around a small circle. The
    pole of the principal geodesic is near the centre of points along a gentle arc.
    """
    mean = _rough_frechet_mean(space, sample)
    logs = to_numpy(space.metric.log(to_backend(sample.points), to_backend(mean)))

    # eigh sorts the eigenvalues upwards. The eigenvectors are the mean (eigenvalue 0,
    # as the logarithms are orthogonal to it), the pole, and the principal direction.
    covariance = (logs.T * sample.shares) @ logs
    _, eigenvectors = np.linalg.eigh(covariance)
    pole = eigenvectors[:, 1]
    return np.array([mean, pole])


def _rough_frechet_mean(space: Hypersphere, sample: Sample) -> NDArray:
    """Return the result of a few steps of ``FrechetMean`` from the extrinsic mean."""
    extrinsic_mean = geometry_of(space).center(sample.points, sample.shares)
    options = {
        "init_point": _in_default_precision(extrinsic_mean),
        "max_iter": STARTING_MEAN_STEPS,
    }
    # geomstats 2.8.0 and its main branch take these options in different ways.
    if hasattr(FrechetMean, "set"):
        estimator = FrechetMean(space).set(**options)
    else:
        estimator = FrechetMean(space, optimizer_kwargs=options)

    # FrechetMean logs a warning if it reaches max_iter, which is expected here.
    def is_from_elsewhere(record: logging.LogRecord) -> bool:
        return record.module != "frechet_mean"

    points = _in_default_precision(sample.points)
    weights = _in_default_precision(sample.shares)
    logging.root.addFilter(is_from_elsewhere)
    try:
        estimator.fit(points, weights=weights)
    finally:
        logging.root.removeFilter(is_from_elsewhere)
    return unit(to_numpy(estimator.estimate_).astype(float))


def _in_default_precision(array: NDArray) -> Array:
    """Return an array of the back end, in the back end's default type of float.

    ``FrechetMean`` fails on doubles when pytorch's default is float32.
    """
    return gs.cast(to_backend(array), gs.get_default_dtype())


def _finalists(problem: SubsphereProblem, axes: NDArray) -> NDArray:
    """Descend from many axes, and return the best few distinct minima."""
    descent = descend(problem, axes)
    best_first = descent.axes[np.argsort(descent.errors)]

    are_the_same = np.abs(best_first @ best_first.T) > SAME_AXIS_COSINE
    repeats_a_better_one = np.tril(are_the_same, k=-1).any(axis=1)
    distinct = best_first[~repeats_a_better_one]
    return distinct[:N_FINALIST_AXES]
