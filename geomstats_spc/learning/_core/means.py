"""Functions that average each window to one point. The ``mean`` argument picks one.

Calling ``FrechetMean`` or ``GeometricMedian`` once for each vertex is far too slow for
model selection. The functions here take the same steps as those estimators, but are
vectorised over the vertices.

To add a mean, write a function from `Windows` to `Means`, and add it to `MEANS`.
"""

import copy
from collections.abc import Callable, Iterator
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
from geomstats.learning.frechet_mean import CircleMean
from geomstats.learning.geometric_median import GeometricMedian

from geomstats_spc.geometry._arrays import NDArray, to_backend, to_numpy, unit
from geomstats_spc.geometry._checks import check_choice
from geomstats_spc.geometry._spaces import RoundSphere, Sphere
from geomstats_spc.geometry._spaces.base import Block
from geomstats_spc.learning._core.portable import Portable
from geomstats_spc.learning._core.windows import Windows
from geomstats_spc.learning._plain.angles import circular_mean
from geomstats_spc.learning._plain.local_means import heaviest_first

#: Maximum number of gradient descent steps for the intrinsic means.
LOCAL_MEAN_MAX_STEPS = 200
#: Default maximum number of steps of Weiszfeld's algorithm for the medians.
LOCAL_MEDIAN_MAX_STEPS = 300
#: Default tolerance on a median's step length, as a fraction of the half-width.
LOCAL_MEDIAN_TOLERANCE = 1e-6
#: A step has failed to shrink if it is longer than this fraction of the previous step.
UNSHRUNK_STEP_RATIO = 0.9
#: After the last allowed step, a window counts as converged if that step was at most
#: this fraction of its half-width.
NEGLIGIBLE_LAST_STEP = 1e-3


class Means(NamedTuple):
    """The result of a mean function: one point for each window of a curve."""

    #: A point for each vertex, [n_vertices, size].
    points: NDArray
    #: Whether each window has a mean. The points of the other windows are meaningless.
    filled: NDArray
    #: False if the descent did not converge for at least one window.
    converged: bool = True


#: The type of a mean function, such as `intrinsic_mean`.
Mean = Callable[[Windows], Means]


def extrinsic_mean(windows: Windows) -> Means:
    """Return the points that minimise squared distances in the embedding space."""
    chain = windows.chain
    points, filled = chain.geometry.extrinsic_means(chain.vertices, windows.binned())
    return Means(points, filled)


def rough_mean(windows: Windows) -> Means:
    """Return the geometry's fast one-step approximation of the intrinsic means."""
    chain = windows.chain
    blocks = windows.for_rough_means()
    points, filled = chain.geometry.rough_means(chain.vertices, blocks)
    return Means(points, filled)


def intrinsic_mean(windows: Windows) -> Means:
    """Return the points that minimise weighted squared geodesic distances."""
    geometry = windows.chain.geometry
    if isinstance(geometry, RoundSphere) and geometry.dim == 1:
        return _apply_to_each_window(windows, mean_on_the_circle)
    tolerance = geometry.precision(windows.extent, windows.chain.vertices)
    return _descend(windows, LOCAL_MEAN_MAX_STEPS, tolerance, is_median=False)


def median(
    windows: Windows,
    *,
    max_steps: int = LOCAL_MEDIAN_MAX_STEPS,
    tol: float = LOCAL_MEDIAN_TOLERANCE,
) -> Means:
    """Return the points that minimise weighted geodesic distances.

    They are found by Weiszfeld's algorithm, which stops after ``max_steps`` steps, or
    when a step is shorter than ``tol`` times the window's half-width. Large samples use
    the coarser `Windows.tolerance`.
    """
    tolerance = tol * windows.extent
    return _descend(windows, max_steps, tolerance, is_median=True)


#: The mean function for each name that ``mean`` may take.
MEANS: dict[str, Mean] = {
    "intrinsic": intrinsic_mean,
    "extrinsic": extrinsic_mean,
    "median": median,
}


def _descend(
    windows: Windows, max_steps: int, tolerance: float, *, is_median: bool
) -> Means:
    """Return the means or the medians of the windows, found by gradient descent.

    Each estimate starts at `rough_mean`, and moves by the weighted average of the
    logarithms of the window's points, until the step is shorter than ``tolerance``.
    For a large sample, `Windows.tolerance` is used instead if it is larger.
    """
    geometry = windows.chain.geometry
    tolerance = max(tolerance, windows.tolerance)
    start = rough_mean(windows)

    means = start.points
    previous_means = means.copy()
    is_moving = start.filled.copy()
    learning_rates = np.ones(len(means))
    last_step_lengths = np.full(len(means), np.inf)

    for _ in range(max_steps):
        moving = np.flatnonzero(is_moving)
        if not moving.size:
            break
        blocks = _blocks_of_vertices(windows, is_moving)
        all_steps, _ = geometry.mean_logs(means, blocks, median=is_median)
        steps = all_steps[moving]
        base_points = means[moving]
        step_lengths = geometry.norm(steps, base_points)

        # Under negative curvature, a full step can overshoot: the next step then points
        # backwards and is hardly shorter. Halve the learning rate, as FrechetMean does.
        has_not_shrunk = step_lengths > UNSHRUNK_STEP_RATIO * last_step_lengths[moving]
        if has_not_shrunk.any():
            suspects = moving[has_not_shrunk]
            towards_previous = geometry.component_along(
                points=previous_means[suspects],
                base=means[suspects],
                direction=steps[has_not_shrunk],
            )
            learning_rates[suspects[towards_previous > 0]] /= 2

        rates = learning_rates[moving]
        previous_means[moving] = base_points
        last_step_lengths[moving] = step_lengths
        means[moving] = geometry.exp(rates[:, None] * steps, base_points)
        is_moving[moving] = rates * step_lengths > tolerance

    negligible_length = NEGLIGIBLE_LAST_STEP * windows.extent
    was_cut_short = np.any(last_step_lengths[is_moving] > negligible_length)
    return Means(means, start.filled, converged=not was_cut_short)


def _blocks_of_vertices(windows: Windows, is_wanted: NDArray) -> Iterator[Block]:
    """Yield the blocks of the windows, with the weights of the wanted vertices only.

    A `Block` holds a group of vertices, the points near them, and the weights of those
    points. Its ``mean_indices`` are the indices of the vertices.
    """
    for block in windows:
        wanted = is_wanted[block.mean_indices]
        if wanted.all():
            yield block
        else:
            yield Block(block.mean_indices[wanted], block.points, block.weights[wanted])


def mean_on_the_circle(points: NDArray, shares: NDArray) -> NDArray:
    """Return the Frechet mean of unit vectors of the plane."""
    angles = np.arctan2(points[:, 1], points[:, 0])
    mean_angle = circular_mean(angles, shares)
    return np.array([np.cos(mean_angle), np.sin(mean_angle)])


def _apply_to_each_window(
    windows: Windows, mean: Callable[[NDArray, NDArray], NDArray]
) -> Means:
    """Return ``mean(points, shares)`` for each window that is not empty."""
    points = windows.chain.vertices.copy()
    filled = np.zeros(len(points), bool)
    for vertex, window in windows.iter_windows():
        points[vertex] = mean(window.points, window.shares)
        filled[vertex] = True
    return Means(points, filled)


class EstimatorMean:
    """A local mean that fits a copy of a geomstats estimator to each window."""

    def __init__(self, estimator: Any) -> None:
        self._estimator = estimator

    def __reduce__(self) -> tuple[Any, ...]:
        # FrechetMean cannot be pickled. A Portable unpickles as the estimator it wraps.
        return EstimatorMean, (Portable(self._estimator),)

    def __call__(self, windows: Windows) -> Means:
        """Return the estimator's ``estimate_`` for each window."""
        geometry = windows.chain.geometry
        point_shape = geometry.export(windows.chain.vertices[0]).shape
        # Fit a copy, so that the user's estimator stays unfitted. FrechetMean cannot be
        # copied directly, but a copy of its Portable wrapper is a copy of the
        # estimator.
        estimator: Any = copy.copy(Portable(self._estimator))

        def estimate_one(points: NDArray, shares: NDArray) -> NDArray:
            order = heaviest_first(shares)
            rows = points[order]
            weights = shares[order]
            if getattr(estimator, "method", None) == "batch":
                # The batch method of FrechetMean expects an extra axis. It also divides
                # by the number of points, so the weights must sum to that number.
                weights = len(rows) * weights[:, None]
                rows = rows[:, None]

            estimator.fit(geometry.export(rows), weights=to_backend(weights))
            estimate = to_numpy(estimator.estimate_).reshape(point_shape)
            if isinstance(geometry, Sphere):
                estimate = unit(estimate)
            return geometry.check_one(estimate, "mean.estimate_")

        return _apply_to_each_window(windows, estimate_one)


class CheckedMean(NamedTuple):
    """The validated ``mean`` argument of an estimator."""

    #: The function that computes the local means.
    function: Mean
    #: Whether it computes medians, in which case the fit also ignores outliers.
    is_median: bool


def make_mean(mean: Any, space: Any) -> CheckedMean:
    """Validate the ``mean`` argument, which is a name or an estimator."""
    mean_space = _kind_of_space(getattr(mean, "space", space))
    curve_space = _kind_of_space(space)
    if mean_space != curve_space:
        raise ValueError(
            f"mean is an estimator on {mean_space}, but the curve lies on "
            f"{curve_space}: make both with the same space."
        )

    # On the circle, FrechetMean(space) returns a CircleMean, which takes no weights.
    if isinstance(mean, CircleMean):
        return CheckedMean(intrinsic_mean, is_median=False)

    if not hasattr(mean, "fit"):
        check_choice(mean, "mean", MEANS)
        return CheckedMean(MEANS[mean], is_median=mean == "median")

    if isinstance(mean, type) or "weights" not in signature(mean.fit).parameters:
        raise ValueError(
            "mean must be an estimator instance whose fit takes weights, "
            "such as FrechetMean(space)."
        )
    is_median = isinstance(mean, GeometricMedian)
    return CheckedMean(EstimatorMean(mean), is_median=is_median)


class _SpaceKind(NamedTuple):
    """The properties in which the mean's space and the curve's space must agree."""

    class_name: str
    shape: tuple[int, ...]
    metric_name: str

    def __str__(self) -> str:
        return f"{self.class_name} of shape {self.shape} with {self.metric_name}"


def _kind_of_space(space: Any) -> _SpaceKind:
    """Return the class of a space, its shape, and the class of its metric."""
    metric = getattr(space, "metric", None)
    return _SpaceKind(type(space).__name__, space.shape, type(metric).__name__)
