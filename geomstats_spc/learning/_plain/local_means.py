"""The local means of a principal curve, from a space's metric and ``FrechetMean``.

The *window* of a vertex is the points that project near it, with their kernel weights.
The *local mean* of the vertex is the weighted mean of its window. *Shares* are weights
that sum to 1.

A call of the metric takes nearly as long for one point as for hundreds. So the Frechet
mean and the median handle a whole batch of windows in each call.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.learning.frechet_mean import FrechetMean
from numpy import ndarray

from geomstats_spc.geometry._plain.arc import ROUNDING, TINY
from geomstats_spc.geometry._plain.numpy_metric import NumpyMetric, from_numpy, to_numpy

#: Normalised weights that agree to this many decimals are equal but for rounding.
TIED_WEIGHT_DECIMALS = 10
#: A batch of windows holds about this many coordinates, which bounds the memory used.
WINDOW_BATCH_COORDINATES = 2**18
#: The search for a mean stops at a step of this fraction of a window's half-width.
#: FrechetMean's own default stops at a step of about 0.01, whatever the data's scale.
LOCAL_MEAN_TOLERANCE = 1e-6
#: On a sphere, the search for a Frechet mean continues until a step is this short;
#: arccos cannot resolve smaller angles. A window that spans much of the sphere
#: converges slowly, so its last step understates the remaining error.
SPHERE_MEAN_TOLERANCE = 1e-8
#: The search for a mean gives up after this many steps.
MAX_LOCAL_MEAN_STEPS = 300
#: A search that gives up still counts as converged if its last step is at most this
#: fraction of a window's half-width.
ACCEPTABLE_LAST_STEP = 1e-3
#: A step that is longer than this fraction of the previous step counts as not
#: shrinking.
SHRINKING_STEP_RATIO = 0.9
#: Weiszfeld's algorithm divides by distances, which are zero at a data point. An
#: estimate counts as being at a point within this fraction of a window's half-width.
MIN_WEISZFELD_DISTANCE = 1e-11


class Window(NamedTuple):
    """The points that project near one vertex."""

    #: The index of the vertex in its curve.
    vertex_index: int
    #: The current vertex, [*space.shape].
    vertex: ndarray
    #: The points that have a positive weight, [n_points, *space.shape].
    points: ndarray
    #: Their weights, scaled to sum to one, [n_points].
    shares: ndarray


class LocalMeans(NamedTuple):
    """The local means of a list of windows."""

    #: A point for each window, [n_windows, *space.shape].
    points: ndarray
    #: False if the search for any mean reached its iteration limit.
    converged: bool = True


#: Called as ``function(space, windows, half_width)``, where ``half_width`` is a
#: window's half-width as a length.
LocalMeanFunction = Callable[[Any, list[Window], float], LocalMeans]


class _StackedWindows(NamedTuple):
    """Windows side by side, in the layout that FrechetMean's batch method takes."""

    #: The points, [n_points, n_windows, *space.shape].
    points: ndarray
    #: Their shares, [n_points, n_windows].
    shares: ndarray


def has_mean(space: Any, window: Window) -> bool:
    """Return whether the window's mean is defined.

    On a sphere, it is undefined if the Euclidean mean is zero.
    """
    if not isinstance(space, Hypersphere):
        return True
    return bool(np.linalg.norm(window.shares @ window.points) > ROUNDING)


def in_batches(windows: Iterable[Window]) -> Iterator[list[Window]]:
    """Yield the windows in lists that are small enough to be stacked."""
    batch: list[Window] = []
    largest_size = 0
    for window in windows:
        largest_size = max(largest_size, window.points.size)
        stacked_size = largest_size * (len(batch) + 1)
        if batch and stacked_size > WINDOW_BATCH_COORDINATES:
            yield batch
            batch = []
            largest_size = window.points.size
        batch.append(window)
    if batch:
        yield batch


def frechet_means(space: Any, windows: list[Window], half_width: float) -> LocalMeans:
    """Return the points that minimise the weighted squared geodesic distances."""
    default_estimator = FrechetMean(space)
    # For a linear or an elastic metric, FrechetMean returns a closed-form estimator,
    # which has no batch method. The circle's closed form takes no weights, so callers
    # must not pass the circle.
    if not hasattr(default_estimator, "method"):
        estimates = [weighted_estimate(default_estimator, window) for window in windows]
        return LocalMeans(np.stack(estimates))

    stacked = _stack(windows)
    start = _starting_points(space, windows, stacked)
    tolerance = _tolerance(half_width, start)
    if isinstance(space, Hypersphere):
        tolerance = min(tolerance, SPHERE_MEAN_TOLERANCE)
    means = _fit_frechet_mean(space, stacked, start, tolerance)

    # FrechetMean does not say whether it converged. It also halves its step for as long
    # as the gradient is above its lowest value so far, and can stall that way in a wide
    # window. So gradient descent continues from its result, and stops after one step
    # for each mean that has converged.
    return _descend(space, stacked, means, tolerance, half_width, median=False)


def geometric_medians(
    space: Any, windows: list[Window], half_width: float
) -> LocalMeans:
    """Return the points that minimise the weighted geodesic distances.

    This is Weiszfeld's algorithm, as in ``GeometricMedian``, which has no batch method.
    """
    stacked = _stack(windows)
    start = _starting_points(space, windows, stacked)
    tolerance = _tolerance(half_width, start)
    return _descend(space, stacked, start, tolerance, half_width, median=True)


def extrinsic_means(space: Any, windows: list[Window], half_width: float) -> LocalMeans:
    """Return the weighted means of the coordinates, projected onto the space."""
    return LocalMeans(_projected_averages(space, windows))


#: The function for each string value of the parameter ``mean``.
NAMED_LOCAL_MEANS: dict[str, LocalMeanFunction] = {
    "intrinsic": frechet_means,
    "extrinsic": extrinsic_means,
    "median": geometric_medians,
}


def for_each_window(mean_of_window: Callable[[Window], ndarray]) -> LocalMeanFunction:
    """Return a `LocalMeanFunction` that calls ``mean_of_window`` on each window."""

    def local_mean(space: Any, windows: list[Window], half_width: float) -> LocalMeans:
        means = [mean_of_window(window) for window in windows]
        return LocalMeans(np.stack(means))

    return local_mean


def weighted_estimate(estimator: Any, window: Window) -> ndarray:
    """Fit a copy of a geomstats estimator to a window, and return its estimate."""
    # copy.copy fails on FrechetMean, whose __new__ needs arguments, and scikit-learn's
    # clone would lose what FrechetMean.set has changed.
    estimator_copy: Any = object.__new__(type(estimator))
    vars(estimator_copy).update(vars(estimator))

    order = heaviest_first(window.shares)
    points = window.points[order]
    weights = window.shares[order]
    if getattr(estimator, "method", None) == "batch":
        points = points[:, None]
        weights = _batch_method_weights(weights[:, None])

    estimator_copy.fit(from_numpy(points), weights=from_numpy(weights))
    return to_numpy(estimator_copy.estimate_).reshape(window.vertex.shape)


def heaviest_first(shares: ndarray) -> ndarray:
    """Return the indices that sort some weights in decreasing order.

    ``FrechetMean`` starts from the first point, and its result depends on that point to
    within its tolerance. Equal weights therefore keep their order, on any processor.
    """
    return np.argsort(-shares.round(TIED_WEIGHT_DECIMALS), kind="stable")


def _stack(windows: list[Window]) -> _StackedWindows:
    """Stack windows, padding each with zero-weight copies of its first point."""
    n_points = max(len(window.points) for window in windows)
    point_shape = windows[0].vertex.shape
    points = np.empty((n_points, len(windows), *point_shape))
    shares = np.zeros((n_points, len(windows)))
    for column, window in enumerate(windows):
        size = len(window.points)
        points[:size, column] = window.points
        points[size:, column] = window.points[0]
        shares[:size, column] = window.shares
    return _StackedWindows(points, shares)


def _projected_averages(space: Any, windows: list[Window]) -> ndarray:
    """Return the projection onto the space of each window's average coordinates."""
    averages = [
        np.tensordot(window.shares, window.points, axes=1) for window in windows
    ]
    return to_numpy(space.projection(from_numpy(averages)))


def _starting_points(
    space: Any, windows: list[Window], stacked: _StackedWindows
) -> ndarray:
    """Return a point near the mean of each window, from which to search for it.

    On a sphere, the search starts at the extrinsic mean. Elsewhere it starts at the
    window's vertex, moved by one step of gradient descent.
    """
    if isinstance(space, Hypersphere):
        return _projected_averages(space, windows)
    metric = NumpyMetric(space.metric)
    vertices = np.stack([window.vertex for window in windows])
    steps = _average_logs(metric, stacked, vertices)
    return metric.exp(steps, vertices)


def _tolerance(half_width: float, points: ndarray) -> float:
    """Return the step length at which a search near the given points stops."""
    # The floor ends the search when the curve has shrunk to a point, so that half_width
    # is zero. It is scaled down for coordinates below 1, whose rounding errors are
    # smaller.
    coordinate_scale = min(1.0, np.abs(points).max())
    rounding_floor = ROUNDING * coordinate_scale
    return LOCAL_MEAN_TOLERANCE * half_width + rounding_floor


def _fit_frechet_mean(
    space: Any, stacked: _StackedWindows, start: ndarray, tolerance: float
) -> ndarray:
    """Return the ``FrechetMean`` of each window, found to within ``tolerance``."""
    # The batch method compares epsilon with the sum of the squared steps.
    n_windows = len(start)
    options = {"init_point": from_numpy(start), "epsilon": n_windows * tolerance**2}
    estimator = FrechetMean(space, method="batch")
    # geomstats 2.8.0 and its main branch take these options in different ways.
    if hasattr(estimator, "set"):
        estimator.set(**options)
    else:
        estimator = FrechetMean(space, method="batch", optimizer_kwargs=options)

    points = from_numpy(stacked.points)
    weights = from_numpy(_batch_method_weights(stacked.shares))
    # FrechetMean logs a warning if it runs out of steps, but the caller continues the
    # search.
    logging.root.addFilter(_is_not_from_frechet_mean)
    try:
        estimator.fit(points, weights=weights)
    finally:
        logging.root.removeFilter(_is_not_from_frechet_mean)
    return to_numpy(estimator.estimate_)


def _is_not_from_frechet_mean(record: logging.LogRecord) -> bool:
    return record.module != "frechet_mean"


def _batch_method_weights(shares: ndarray) -> ndarray:
    """Return shares, [n_points, n_windows], as FrechetMean's batch method needs them.

    That method divides the weighted sum of the logarithms by the number of points, and
    not by the sum of the weights.
    """
    return len(shares) * shares


def _descend(
    space: Any,
    stacked: _StackedWindows,
    start: ndarray,
    tolerance: float,
    half_width: float,
    *,
    median: bool,
) -> LocalMeans:
    """Run Riemannian gradient descent, or Weiszfeld's algorithm, on all windows.

    Parameters
    ----------
    space : Manifold
        Equipped manifold that holds the points.
    stacked : _StackedWindows
        The windows.
    start : ndarray, shape=[n_windows, *space.shape]
        The initial estimates.
    tolerance : float
        A window's search stops once its step is no longer than this.
    half_width : float
        The half-width of a window, as a length.
    median : bool
        Whether to compute geometric medians instead of Frechet means.
    """
    metric = NumpyMetric(space.metric)
    min_distance = MIN_WEISZFELD_DISTANCE * half_width + TINY

    means = start.copy()
    previous_means = start.copy()
    previous_length = np.full(len(means), np.inf)
    step_size = np.ones(len(means))
    active = np.arange(len(means))
    for _ in range(MAX_LOCAL_MEAN_STEPS):
        base = means[active]
        active_windows = _StackedWindows(
            stacked.points[:, active], stacked.shares[:, active]
        )
        if median:
            step = _weiszfeld_steps(metric, active_windows, base, min_distance)
        else:
            step = _average_logs(metric, active_windows, base)
        length = metric.norm(step, base)

        # Under negative curvature a full step can overshoot. So the step size is halved
        # wherever the step turns back without having shrunk.
        has_not_shrunk = length > SHRINKING_STEP_RATIO * previous_length[active]
        if has_not_shrunk.any():
            backwards = metric.log(previous_means[active], base)
            turns_back = metric.inner_product(backwards, step, base) > 0
            step_size[active[has_not_shrunk & turns_back]] /= 2

        previous_means[active] = base
        previous_length[active] = length
        scaled_step = np.einsum("w,w...->w...", step_size[active], step)
        means[active] = metric.exp(scaled_step, base)
        active = active[step_size[active] * length > tolerance]
        if not active.size:
            return LocalMeans(means)

    # The windows that are still active have reached the iteration limit.
    is_accurate = previous_length[active] <= ACCEPTABLE_LAST_STEP * half_width
    return LocalMeans(means, converged=bool(is_accurate.all()))


def _average_logs(
    metric: NumpyMetric, stacked: _StackedWindows, base: ndarray
) -> ndarray:
    """Return the weighted average of each window's logarithms at its base point."""
    row, column = np.nonzero(stacked.shares)
    logs = metric.log(stacked.points[row, column], base[column])
    return _average_by_window(logs, stacked.shares[row, column], column)


def _weiszfeld_steps(
    metric: NumpyMetric, stacked: _StackedWindows, base: ndarray, min_distance: float
) -> ndarray:
    """Return each window's average logarithm, with the weights share / distance.

    A point within ``min_distance`` of the base point would have an infinite weight,
    and stop the search even if it is not the median. Vardi and Zhang's modification
    leaves such points out, and multiplies the step by max(0, 1 - w / |g|). Here w is
    their total share, and g is the gradient of the other points' weighted distances.
    """
    row, column = np.nonzero(stacked.shares)
    shares = stacked.shares[row, column]
    logs = metric.log(stacked.points[row, column], base[column])
    distance = metric.norm(logs, base[column])
    is_at_base = distance <= min_distance
    weights = np.where(is_at_base, 0.0, shares / np.maximum(distance, min_distance))
    steps = _average_by_window(logs, weights, column)
    if not is_at_base.any():
        return steps

    share_at_base = np.bincount(column, shares * is_at_base)
    gradient_norm = metric.norm(steps, base) * np.bincount(column, weights)
    factor = np.maximum(0, 1 - share_at_base / np.maximum(gradient_norm, TINY))
    return np.einsum("w,w...->w...", factor, steps)


def _average_by_window(logs: ndarray, weights: ndarray, window: ndarray) -> ndarray:
    """Return the weighted average of the logarithms with each index in ``window``."""
    total_weight = np.maximum(np.bincount(window, weights), TINY)
    weighted_logs = np.einsum("n,n...->n...", weights / total_weight[window], logs)
    average = np.zeros((len(total_weight), *logs.shape[1:]))
    np.add.at(average, window, weighted_logs)
    return average
