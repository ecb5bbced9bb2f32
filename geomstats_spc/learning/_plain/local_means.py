"""The local means of a principal curve, from a space's metric and ``FrechetMean``.

The *window* of a vertex is the points that project near it, with their kernel weights.
A *local mean* is a function of the space, a list of windows, and the half-width of a
window as a length. It returns a point for each window.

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

#: A batch of windows holds about this many coordinates, which bounds the memory used.
WINDOW_BATCH_COORDINATES = 2**18
#: The search for a mean stops at a step of this fraction of a window's half-width.
#: FrechetMean's own default stops at a step of about 0.01, whatever the data's scale.
LOCAL_MEAN_TOLERANCE = 1e-6
#: On a sphere, the search for a Frechet mean goes on to a step of this length, which is
#: the least that a cosine can tell from zero. Windows that span much of a sphere
#: converge slowly, so that a step there understates the remaining error.
SPHERE_MEAN_TOLERANCE = 1e-8
#: The search for a mean gives up after this many steps.
MAX_LOCAL_MEAN_STEPS = 300
#: If it gives up at a step below this fraction of a window's half-width, the mean is
#: still accurate enough to count as converged.
ACCEPTABLE_LAST_STEP = 1e-3
#: A step that is longer than this fraction of the one before has failed to shrink.
SHRINKING_STEP_RATIO = 0.9
#: The median divides by distances. It takes each to be at least this fraction of a
#: window's half-width, since it may land on a point.
LEAST_WEISZFELD_DISTANCE = 1e-11


class Window(NamedTuple):
    """The points that project near one vertex."""

    #: The index of the vertex in its curve.
    vertex_index: int
    #: The vertex as it is now, [*space.shape].
    vertex: ndarray
    #: The points that have a positive weight, [n_points, *space.shape].
    points: ndarray
    #: Their weights, scaled to sum to one, [n_points].
    shares: ndarray


class LocalMeans(NamedTuple):
    """The means of some windows."""

    #: A point for each window, [n_windows, *space.shape].
    points: ndarray
    #: False if the search for one of them was cut short.
    converged: bool = True


LocalMean = Callable[[Any, list[Window], float], LocalMeans]


class _StackedWindows(NamedTuple):
    """Windows side by side, in the layout that FrechetMean's batch method takes."""

    #: The points, [n_points, n_windows, *space.shape].
    points: ndarray
    #: Their shares, [n_points, n_windows].
    shares: ndarray


def has_mean(space: Any, window: Window) -> bool:
    """Return False if the points balance round the centre of a sphere; else True."""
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
    # In a flat space, FrechetMean is a closed form, with no batch method.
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
    # window. One more step shows which means are unfinished, and those are continued.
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


#: The local means that the parameter ``mean`` can name.
NAMED_LOCAL_MEANS: dict[str, LocalMean] = {
    "intrinsic": frechet_means,
    "extrinsic": extrinsic_means,
    "median": geometric_medians,
}


def one_by_one(mean_of_window: Callable[[Window], ndarray]) -> LocalMean:
    """Return the local mean that applies a function to each window in turn."""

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

    # FrechetMean starts from the first point, so the heaviest one is put first.
    order = np.argsort(-window.shares)
    points = window.points[order]
    weights = window.shares[order]
    if getattr(estimator, "method", None) == "batch":
        points = points[:, None]
        weights = _batch_method_weights(weights[:, None])

    estimator_copy.fit(from_numpy(points), weights=from_numpy(weights))
    return to_numpy(estimator_copy.estimate_).reshape(window.vertex.shape)


def _stack(windows: list[Window]) -> _StackedWindows:
    """Stack windows, filling up each with copies of its first point, of share zero."""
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

    On a sphere, that is the extrinsic mean. Elsewhere it is the window's vertex, moved
    by one step of gradient descent.
    """
    if isinstance(space, Hypersphere):
        return _projected_averages(space, windows)
    metric = NumpyMetric(space.metric)
    vertices = np.stack([window.vertex for window in windows])
    steps = _average_logs(metric, stacked, vertices)
    return metric.exp(steps, vertices)


def _tolerance(half_width: float, points: ndarray) -> float:
    """Return the length of step at which a search near some points may stop."""
    # The second term ends the search on a curve that has shrunk to a point. It is
    # smaller for data in tiny units, whose rounding errors are tiny too.
    unit = min(1.0, np.abs(points).max())
    return LOCAL_MEAN_TOLERANCE * half_width + ROUNDING * unit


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
    # FrechetMean logs a warning if it runs out of steps, but the caller finishes those.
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

    It divides the weighted sum of the logarithms by the number of points, and not by
    the sum of the weights.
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
    """Move each mean, or median, along its average logarithm until that is short.

    A search stops at a step of ``tolerance``. ``half_width`` is that of a window.
    """
    metric = NumpyMetric(space.metric)
    least_distance = None
    if median:
        least_distance = LEAST_WEISZFELD_DISTANCE * half_width + TINY

    means = start.copy()
    previous_means = start.copy()
    previous_length = np.full(len(means), np.inf)
    step_size = np.ones(len(means))
    moving = np.arange(len(means))
    for _ in range(MAX_LOCAL_MEAN_STEPS):
        base = means[moving]
        unfinished = _StackedWindows(
            stacked.points[:, moving], stacked.shares[:, moving]
        )
        step = _average_logs(metric, unfinished, base, least_distance)
        length = metric.norm(step, base)

        # Under negative curvature a full step can overshoot. So the step size is halved
        # wherever the step turns back without having shrunk.
        has_not_shrunk = length > SHRINKING_STEP_RATIO * previous_length[moving]
        if has_not_shrunk.any():
            backwards = metric.log(previous_means[moving], base)
            turns_back = metric.inner_product(backwards, step, base) > 0
            step_size[moving[has_not_shrunk & turns_back]] /= 2

        previous_means[moving] = base
        previous_length[moving] = length
        scaled_step = np.einsum("w,w...->w...", step_size[moving], step)
        means[moving] = metric.exp(scaled_step, base)
        moving = moving[step_size[moving] * length > tolerance]
        if not moving.size:
            break

    is_accurate = previous_length[moving] <= ACCEPTABLE_LAST_STEP * half_width
    return LocalMeans(means, converged=bool(is_accurate.all()))


def _average_logs(
    metric: NumpyMetric,
    stacked: _StackedWindows,
    base: ndarray,
    least_distance: float | None = None,
) -> ndarray:
    """Return the weighted average of each window's logarithms at its base point.

    With a ``least_distance``, this is the step of Weiszfeld's algorithm: each share is
    first divided by its point's distance from the base, or by that if it is larger.
    """
    row, column = np.nonzero(stacked.shares)
    weights = stacked.shares[row, column]
    logs = metric.log(stacked.points[row, column], base[column])
    if least_distance is not None:
        distance = metric.norm(logs, base[column])
        weights = weights / np.maximum(distance, least_distance)

    total_weight = np.bincount(column, weights)
    weighted_logs = np.einsum("n,n...->n...", weights / total_weight[column], logs)
    average = np.zeros(base.shape)
    np.add.at(average, column, weighted_logs)
    return average
