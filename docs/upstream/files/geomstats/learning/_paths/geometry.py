"""The operations that the fit of a path needs from a space.

They work on *rows*: points or tangent vectors that are flattened to the last axis of a
NumPy array. They measure with ``space.metric``, and average with ``FrechetMean``.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy import ndarray

from geomstats.geometry._numpy_metric import NumpyMetric, from_numpy, to_numpy
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.invariant_metric import BiInvariantMetric
from geomstats.geometry.quotient_metric import QuotientMetric
from geomstats.geometry.spd_matrices import SPDMatrices
from geomstats.learning._local_means import Window, frechet_means, has_mean

#: Rounding errors stay well below this fraction of the largest coordinate.
RELATIVE_ROUNDING = 1e-12
#: Two points are equal if they differ by at most this fraction of the largest
#: coordinate, which is a few units of its last digit.
EQUAL_POINTS_TOLERANCE = 1e-15
#: Two rows write a point in the same way if they agree to this relative tolerance.
SAME_COORDINATES_TOLERANCE = 1e-9
#: A vector is not transported along a step shorter than this, because some metrics
#: divide by the length of the step.
SHORTEST_TRANSPORT = 1e-12
#: The number of rungs of the pole ladder, for a metric without parallel transport.
LADDER_RUNGS = 2
#: The ladder carries unit vectors at this length, since its error falls with it.
LADDER_VECTOR_LENGTH = 0.01
#: A quotient space is probed by steps of at most this length, which are so short that
#: the logarithm undoes the exponential.
PROBE_LENGTH = 1e-3
#: A direction is not tangent to a quotient space if its squared length is below this
#: fraction of the largest.
RANK_TOLERANCE = 1e-6
#: The search for a mean starts from the most central of at most this many points.
N_MEAN_STARTS = 16
#: It takes at most this many full gradient steps before it calls ``FrechetMean``.
MAX_FULL_STEPS = 10
#: It stops at a step of this fraction of the points' spread.
MEAN_TOLERANCE = 1e-6


class Geometry:
    """Calls the metric of a space on rows, ``[..., size]``, which broadcast."""

    def __init__(self, space: Any) -> None:
        self.space = space
        #: The number of coordinates of a point.
        self.size = int(np.prod(space.shape))
        self._metric = NumpyMetric(space.metric)

    @property
    def has_iterative_log(self) -> bool:
        """Whether frames are to be carried by differences of logarithms."""
        spaces = getattr(self.space, "factors", [self.space])
        return any(_lacks_usable_transport(space) for space in spaces)

    def log(self, point: ndarray, base: ndarray) -> ndarray:
        """Return the Riemannian logarithms of points at base points.

        That of a point at itself is exactly zero, whatever the metric's rounding. The
        robust weights rely on this, since they leave out the distances that are zero.
        """
        logs = self._call(self._metric.log, (self.size,), point, base)
        difference = np.abs(point - base).max(axis=-1, keepdims=True)
        largest = np.abs(base).max(axis=-1, keepdims=True)
        return np.where(difference <= EQUAL_POINTS_TOLERANCE * largest, 0.0, logs)

    def exp(self, vector: ndarray, base: ndarray) -> ndarray:
        """Return the Riemannian exponentials of tangent vectors at base points."""
        return self._call(self._metric.exp, (self.size,), vector, base)

    def inner_product(self, u: ndarray, v: ndarray, base: ndarray) -> ndarray:
        """Return the inner products, ``[...]``, of tangent vectors."""
        return self._call(self._metric.inner_product, (), u, v, base)

    def norm(self, vector: ndarray, base: ndarray) -> ndarray:
        """Return the lengths, ``[...]``, of tangent vectors."""
        squared_length = self.inner_product(vector, vector, base)
        return np.sqrt(np.maximum(squared_length, 0))

    def dist(self, a: ndarray, b: ndarray) -> ndarray:
        """Return the geodesic distances, ``[...]``, between points.

        These are the lengths of the logarithms. ``metric.dist`` loses short distances
        on the sphere, and gives NaN for equal points on some other spaces.
        """
        return self.norm(self.log(a, b), b)

    def rounding(self, points: ndarray) -> float:
        """Return a distance that rounding errors near some points stay well below."""
        return RELATIVE_ROUNDING * float(np.abs(points).max())

    def units(self, point: ndarray) -> float:
        """Return the size against which the coordinates of a point are judged."""
        largest = float(np.abs(point).max())
        # The metrics of SPD matrices scale with the data, however small its unit is.
        if isinstance(self.space, SPDMatrices):
            return largest
        return max(largest, 1.0)

    def transport(self, frame: ndarray, base: ndarray, step: ndarray) -> ndarray:
        """Return unit vectors transported in parallel along one step from one point."""
        if self.norm(step, base) <= SHORTEST_TRANSPORT:
            return frame
        shape = (self.size,)
        try:
            return self._call(self._metric.parallel_transport, shape, frame, base, step)
        except NotImplementedError:
            return self._call(self._pole_ladder, shape, frame, base, step)

    def _pole_ladder(self, vectors: ndarray, base: ndarray, step: ndarray) -> ndarray:
        """Return unit vectors, in the space's shape, transported by the pole ladder."""
        ladder = self.space.metric.ladder_parallel_transport(
            from_numpy(LADDER_VECTOR_LENGTH * vectors),
            from_numpy(base),
            from_numpy(step),
            n_rungs=LADDER_RUNGS,
        )
        return to_numpy(ladder["transported_tangent_vec"]) / LADDER_VECTOR_LENGTH

    def tangent_basis(self, base: ndarray) -> ndarray:
        """Return orthonormal vectors, [dim, size], that span one tangent space."""
        to_tangent = NumpyMetric(self.space).to_tangent
        axes = self._call(to_tangent, (self.size,), np.eye(self.size), base)

        # In a quotient space, part of an axis only changes how the point is written.
        # The logarithm of a short step along the axis does not have that part.
        if isinstance(self.space.metric, QuotientMetric):
            scale = PROBE_LENGTH / self.norm(axes, base).max()
            axes = self.log(self.exp(scale * axes, base), base) / scale

        gram = self.inner_product(axes[:, None], axes, base)
        squared_lengths, combinations = np.linalg.eigh(gram)
        kept = np.arange(self.size)[-self.space.dim :]
        # A quotient space may report the dimension of the space above it.
        if isinstance(self.space.metric, QuotientMetric):
            kept = kept[squared_lengths[kept] > RANK_TOLERANCE * squared_lengths[-1]]
        return (combinations[:, kept] / np.sqrt(squared_lengths[kept])).T @ axes

    def unwind(self, points: ndarray) -> ndarray:
        """Return the points, each written as it is reached from the one before.

        A shape can be written in several ways. This choice keeps the coordinates from
        jumping along a path.
        """
        reached = self.exp(self.log(points[1:], points[:-1]), points[:-1])
        if np.allclose(reached, points[1:], rtol=SAME_COORDINATES_TOLERANCE):
            return points

        unwound = [points[0]]
        for point in points[1:]:
            previous = unwound[-1]
            unwound.append(self.exp(self.log(point, previous), previous))
        return np.stack(unwound)

    def center(self, points: ndarray, weights: ndarray) -> ndarray:
        """Return the Frechet mean, or a central point if the points balance out."""
        shares = weights / weights.sum()
        starts = points[:: 1 + len(points) // N_MEAN_STARTS]
        variances = [shares @ self.dist(points, start) ** 2 for start in starts]
        mean = starts[np.argmin(variances)]

        variance = min(variances)
        spread = np.sqrt(variance)
        tolerance = MEAN_TOLERANCE * spread + self.rounding(points)

        # These steps find the mean of points on one geodesic exactly. FrechetMean would
        # then measure a step of pure rounding, whose length is NaN on the hyperboloid.
        for _ in range(MAX_FULL_STEPS):
            step = shares @ self.log(points, mean)
            if self.norm(step, mean) <= tolerance:
                return mean
            trial = self.exp(step, mean)
            trial_variance = shares @ self.dist(points, trial) ** 2
            if trial_variance >= variance:
                break
            mean = trial
            variance = trial_variance

        shape = self.space.shape
        window = Window(0, mean.reshape(shape), points.reshape(-1, *shape), shares)
        # On the circle, FrechetMean takes no weights.
        is_circle = isinstance(self.space, Hypersphere) and self.space.dim == 1
        if is_circle or not has_mean(self.space, window):
            return mean
        return frechet_means(self.space, [window], spread).points.ravel()

    def _call(self, method: Any, shape: tuple[int, ...], *rows: ndarray) -> ndarray:
        """Apply a function of batches of points to rows. Each result has ``shape``."""
        arrays = np.broadcast_arrays(*rows)
        result_shape = arrays[0].shape[:-1] + shape
        if arrays[0].size == 0:
            return np.empty(result_shape)
        batches = [array.reshape(-1, *self.space.shape) for array in arrays]
        return method(*batches).reshape(result_shape)


def _lacks_usable_transport(space: Any) -> bool:
    """Return whether a space's parallel transport is slow or wrong."""
    metric = getattr(space.metric, "underlying_metric", space.metric)
    # This metric's formula is for matrices, but it also accepts rotation vectors.
    if isinstance(metric, BiInvariantMetric):
        return space.point_ndim == 1
    return bool(getattr(metric, "log_solver", None))
