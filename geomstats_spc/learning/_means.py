"""The expectation step: the mean of every vertex's window.

Calling ``FrechetMean`` or ``GeometricMedian`` once a vertex is far too slow for
model selection. The named means take the same steps for all vertices together, as
matrix products. A zero row in a result means that the window has no mean.
"""

import copy
import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.learning.frechet_mean import CircleMean, FrechetMean
from geomstats.learning.geometric_median import GeometricMedian

from geomstats_spc.geometry._arrays import (
    ROUNDING,
    NDArray,
    dot,
    exp,
    norm,
    to_backend,
    to_numpy,
    unit,
)
from geomstats_spc.geometry._checks import check_choice
from geomstats_spc.learning._orientation import circular_mean
from geomstats_spc.learning._windows import Windows

Mean = Callable[[Windows], NDArray]


def extrinsic_mean(windows: Windows) -> NDArray:
    """Return the normalised Euclidean means."""
    total, mass = np.zeros(windows.shape), np.zeros(windows.shape[0])
    for vertices, points, weights in windows.binned():
        total[vertices] += weights @ points
        mass[vertices] += weights.sum(axis=1)
    total /= np.where(mass > 0, mass, 1)[:, None]
    total[norm(total) <= ROUNDING] = 0
    return unit(total)


def intrinsic_mean(windows: Windows) -> NDArray:
    """Minimise weighted squared geodesic distances."""
    if windows.shape[1] > 2:
        return _descend(windows, median=False, max_steps=200, tol=1e-8)
    means = np.zeros(windows.shape)
    for vertex, (points, weights) in windows.each():
        angle = circular_mean(np.arctan2(points[:, 1], points[:, 0]), weights)
        means[vertex] = np.cos(angle), np.sin(angle)
    return means


def median(windows: Windows, max_steps: int = 300) -> NDArray:
    """Minimise weighted geodesic distances, by Weiszfeld's algorithm."""
    return _descend(
        windows, median=True, max_steps=max_steps, tol=1e-6 * windows.extent
    )


def _descend(windows: Windows, *, median: bool, max_steps: int, tol: float) -> NDArray:
    """Move each extrinsic mean by its average logarithm until the step is small."""
    means = extrinsic_mean(windows)
    moving = norm(means) > 0
    for _ in range(max_steps):
        total, mass = np.zeros(windows.shape), np.zeros(windows.shape[0])
        for vertices, points, weights in windows:
            wanted = moving[vertices]
            if not wanted.all():
                vertices, weights = vertices[wanted], weights[wanted]
            cosine = means[vertices] @ points.T
            # The limits keep the logarithm finite at the mean and its antipode.
            np.clip(cosine, -1 + 1e-15, 1 - 1e-15, out=cosine)
            angle = np.arccos(cosine)
            share = weights / angle if median else weights
            angle *= share
            angle /= np.sqrt((1 - cosine) * (1 + cosine))
            total[vertices] += angle @ points
            mass[vertices] += share.sum(axis=1)
        base, step = means[moving], total[moving] / (mass[moving, None] + 1e-300)
        step -= dot(step, base)[:, None] * base
        means[moving] = exp(step, base)
        moving[moving] = norm(step) > max(tol, windows.precision)
        if not moving.any():
            break
    return means


def _estimator_mean(estimator: Any, windows: Windows) -> NDArray:
    """Fit a copy of a geomstats estimator to each window."""
    estimator = copy.copy(estimator)
    means = np.zeros(windows.shape)
    for vertex, window in windows.each():
        # FrechetMean starts from the first point, so the heaviest one leads.
        window = window.take(np.argsort(-window.weights))
        estimator.fit(to_backend(window.points), weights=to_backend(window.shares))
        means[vertex] = to_numpy(estimator.estimate_)
    if not np.isfinite(means).all():
        raise ValueError("The estimator given as mean returned NaN or infinity.")
    return unit(means)


def _blank(kind: type) -> Any:
    return object.__new__(kind)


class Portable:
    """Wrapper that copies and pickles as the estimator inside it.

    ``FrechetMean`` cannot do so itself in geomstats 2.8.0, where its ``__new__``
    needs arguments.
    """

    def __init__(self, estimator: Any) -> None:
        self._wrapped = estimator

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank, (type(self._wrapped),), vars(self._wrapped)


def make_mean(mean: Any) -> tuple[Mean, bool]:
    """Check the ``mean`` argument; return its function and whether it is a median."""
    if isinstance(mean, CircleMean):
        mean = "intrinsic"
    if not hasattr(mean, "fit"):
        named = {"intrinsic": intrinsic_mean, "extrinsic": extrinsic_mean}
        check_choice(mean, "mean", [*named, "median"])
        return named.get(mean, median), mean == "median"
    if (
        isinstance(mean, type)
        or "weights" not in inspect.signature(mean.fit).parameters
    ):
        raise ValueError(
            "mean must be an estimator instance whose fit takes weights, "
            "such as FrechetMean(space)."
        )
    return partial(_estimator_mean, Portable(mean)), isinstance(mean, GeometricMedian)


def frechet_mean(space: Hypersphere, points: NDArray, weights: NDArray) -> NDArray:
    """Return geomstats' Frechet mean, with its early stopping tightened."""
    start = unit(weights @ points)
    options = {"epsilon": 1e-24, "max_iter": 1000, "init_point": to_backend(start)}
    if hasattr(FrechetMean, "set"):
        estimator = FrechetMean(space).set(**options)
    else:
        estimator = FrechetMean(space, optimizer_kwargs=options)
    estimator.fit(to_backend(points), weights=to_backend(weights))
    return to_numpy(estimator.estimate_)
