"""The local means that ``mean=`` can name: a point for each vertex's window.

Calling ``FrechetMean`` or ``GeometricMedian`` once a vertex is far too slow for model
selection, so the named means take the same steps for all vertices together. To add one,
write a function from `Windows` to `Means`, and enter it in `MEANS`.
"""

import copy
from collections.abc import Callable, Iterator
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
from geomstats.learning.frechet_mean import CircleMean
from geomstats.learning.geometric_median import GeometricMedian
from sklearn.base import BaseEstimator

from geomstats_spc.geometry._arrays import NDArray, to_backend, to_numpy, unit
from geomstats_spc.geometry._checks import check_choice
from geomstats_spc.geometry._spaces import RoundSphere, Sphere
from geomstats_spc.geometry._spaces.base import Block
from geomstats_spc.learning._core.windows import Windows
from geomstats_spc.learning._plain.angles import circular_mean


class Means(NamedTuple):
    """A point for each vertex."""

    points: NDArray
    #: Whether each window has a mean.
    filled: NDArray
    #: False if the search for one was cut short.
    converged: bool = True


Mean = Callable[[Windows], Means]


def extrinsic_mean(windows: Windows) -> Means:
    """Minimise weighted squared distances in the embedding space."""
    chain = windows.chain
    return Means(*chain.geometry.extrinsic_means(chain.vertices, windows.binned()))


def rough_mean(windows: Windows) -> Means:
    """Return the geometry's quickest stand-in for the intrinsic mean."""
    chain = windows.chain
    return Means(*chain.geometry.rough_means(chain.vertices, windows.for_rough_means()))


def intrinsic_mean(windows: Windows, *, max_steps: int = 200) -> Means:
    """Minimise weighted squared geodesic distances."""
    geometry, vertices = windows.chain.geometry, windows.chain.vertices
    if isinstance(geometry, RoundSphere) and geometry.dim == 1:
        return _one_by_one(windows, mean_on_the_circle)
    tolerance = geometry.precision(windows.extent, vertices)
    return _descend(windows, False, max_steps, tolerance)


def median(windows: Windows, *, max_steps: int = 300, tol: float = 1e-6) -> Means:
    """Minimise weighted geodesic distances, by Weiszfeld's algorithm.

    It stops at a step of ``tol`` times the window's half-width.
    """
    return _descend(windows, True, max_steps, tol * windows.extent)


#: The local means that ``mean`` can name.
MEANS: dict[str, Mean] = {
    "intrinsic": intrinsic_mean,
    "extrinsic": extrinsic_mean,
    "median": median,
}


def _descend(windows: Windows, median: bool, max_steps: int, tolerance: float) -> Means:
    """Move each rough mean by its average logarithm until the step is small."""
    geometry = windows.chain.geometry
    means, filled, _ = rough_mean(windows)
    moving, before = filled.copy(), means.copy()
    rate, size = np.ones(len(means)), np.full(len(means), np.inf)

    def blocks() -> Iterator[Block]:
        for index, points, weights in windows:
            wanted = slice(None) if moving[index].all() else moving[index]
            yield Block(index[wanted], points, weights[wanted])

    for _ in range(max_steps):
        rows = np.flatnonzero(moving)
        if not rows.size:
            break
        base, step = means[rows], geometry.mean_logs(means, blocks(), median)[0][rows]
        length = geometry.norm(step, base)
        # Under negative curvature a full step overshoots. As in FrechetMean, it is
        # halved: here, where it turns back without having shrunk.
        slow = np.flatnonzero(length > 0.9 * size[rows])
        if slow.size:
            back = geometry.ahead(before[rows[slow]], base[slow], step[slow]) > 0
            rate[rows[slow[back]]] /= 2
        before[rows], size[rows] = base, length
        means[rows] = geometry.exp(rate[rows, None] * step, base)
        moving[rows] = rate[rows] * length > max(tolerance, windows.precision)
    # A mean that still moves by a thousandth of its window is as good as found.
    return Means(means, filled, not np.any(size[moving] > 1e-3 * windows.extent))


def mean_on_the_circle(points: NDArray, shares: NDArray) -> NDArray:
    """Return the Frechet mean of unit vectors of the plane."""
    angle = circular_mean(np.arctan2(points[:, 1], points[:, 0]), shares)
    return np.array([np.cos(angle), np.sin(angle)])


def _one_by_one(windows: Windows, mean: Callable[[NDArray, NDArray], NDArray]) -> Means:
    """Apply a function of points and their shares to each window."""
    means = windows.chain.vertices.copy()
    filled = np.zeros(len(means), bool)
    for vertex, window in windows.each():
        means[vertex], filled[vertex] = mean(window.points, window.shares), True
    return Means(means, filled)


class EstimatorMean:
    """Fits a copy of a geomstats estimator to each window."""

    def __init__(self, estimator: Any) -> None:
        self._estimator = estimator

    def __reduce__(self) -> tuple[Any, ...]:
        return EstimatorMean, (Portable(self._estimator),)

    def __call__(self, windows: Windows) -> Means:
        """Return the estimates."""
        geometry = windows.chain.geometry
        estimator: Any = copy.copy(Portable(self._estimator))
        shape = geometry.export(windows.chain.vertices[0]).shape

        def estimate(points: NDArray, shares: NDArray) -> NDArray:
            # FrechetMean starts from the first point, so the heaviest one leads.
            order = np.argsort(-shares)
            rows, weights = points[order], shares[order]
            # FrechetMean's batch method takes a further axis, and averages the weighted
            # logarithms instead of adding them.
            if getattr(estimator, "method", None) == "batch":
                rows, weights = rows[:, None], (len(rows) * weights)[:, None]
            estimator.fit(geometry.export(rows), weights=to_backend(weights))
            found = to_numpy(estimator.estimate_).reshape(shape)
            found = unit(found) if isinstance(geometry, Sphere) else found
            return geometry.check_one(
                found, "The estimate of the estimator given as mean"
            )

        return _one_by_one(windows, estimate)


class Portable:
    """Wrapper that copies and pickles as the estimator inside it.

    ``FrechetMean`` cannot do so itself in geomstats 2.8.0, where its ``__new__``
    needs arguments.
    """

    def __init__(self, estimator: Any) -> None:
        self._wrapped = estimator

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (type(self._wrapped),), vars(self._wrapped)


class PortableMeanMixin(BaseEstimator):
    """Lets an estimator be pickled and cloned with a `Portable` one as its ``mean``."""

    space: Any
    mean: Any

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if hasattr(self.mean, "fit"):
            state["mean"] = Portable(self.mean)
        return state

    def __copy__(self) -> Any:
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin

    def __sklearn_clone__(self) -> Any:
        if not hasattr(self.mean, "fit"):
            return super().__sklearn_clone__()
        named = copy.copy(self)
        named.mean = "intrinsic"
        twin = named.__sklearn_clone__()
        # Copied together, the mean's space stays the estimator's.
        twin.space, twin.mean = copy.deepcopy((self.space, Portable(self.mean)))
        return twin


def make_mean(mean: Any, space: Any) -> tuple[Mean, bool]:
    """Check the ``mean`` argument; return its function and whether it is a median."""
    other = getattr(mean, "space", space)
    if _describe(other) != _describe(space):
        raise ValueError(
            f"mean is an estimator on {_describe(other)}, but the curve lies on "
            f"{_describe(space)}: make both with the same space."
        )
    # On the circle, FrechetMean is this class, and takes no weights.
    if isinstance(mean, CircleMean):
        mean = "intrinsic"
    if not hasattr(mean, "fit"):
        check_choice(mean, "mean", MEANS)
        return MEANS[mean], mean == "median"
    if isinstance(mean, type) or "weights" not in signature(mean.fit).parameters:
        raise ValueError(
            "mean must be an estimator instance whose fit takes weights, "
            "such as FrechetMean(space)."
        )
    return EstimatorMean(mean), isinstance(mean, GeometricMedian)


def _describe(space: Any) -> str:
    metric = type(getattr(space, "metric", None)).__name__
    return f"{type(space).__name__} of shape {space.shape} with {metric}"
