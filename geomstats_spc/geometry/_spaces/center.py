"""The Frechet mean of a whole data set, on any space.

The *spread* about a point is the weighted mean of the squared distances from it to the
data, which the Frechet mean minimises. The *medoid* is the data point of least spread.
*Pivots* are a few data points that lie far apart. A *full step* is a step of gradient
descent with step size 1. *Shares* are weights that sum to 1.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from geomstats.learning.frechet_mean import FrechetMean

from geomstats_spc.geometry._arrays import NDArray, to_backend
from geomstats_spc.geometry._spaces.distances import Distances

#: A distance below this fraction of a length is negligible compared with that length.
NEGLIGIBLE_FRACTION = 1e-6
#: Rounding errors stay well below this fraction of the largest coordinate.
RELATIVE_ROUNDING = 1e-12
#: The medoid is found from about this many pairs of points at most. In larger data,
#: only a subsample of the points are candidates.
MAX_MEDOID_PAIRS = 2**20
#: In a flat space, spread(pivot) - spread(mean) = dist(pivot, mean)^2. A mean is taken
#: to be unique if, for every pivot, the left side is at least this fraction of the
#: right side.
MIN_GROWTH_FOR_UNIQUE_MEAN = 0.5
#: The maximum number of full steps before ``FrechetMean`` is called.
MAX_FULL_STEPS = 100
#: The full steps stop once they are shorter than this fraction of a negligible
#: distance.
LAST_STEP_FRACTION = 1e-3
#: A relative change of the spread below this may be a rounding error.
SPREAD_ROUNDING = 1e-9
#: If the change in the spread is within rounding error, a step still counts as progress
#: if it is shorter than this fraction of the previous step.
PROGRESS_STEP_RATIO = 0.9
#: The ``max_iter`` of ``FrechetMean``, raised because its tolerance is tightened.
FRECHET_MEAN_MAX_ITER = 1000


class Center(Distances):
    """The part of a `Geometry` that finds the mean of all the data."""

    def precision(self, length: float, points: NDArray) -> float:
        """Return a tolerance: a tiny fraction of ``length``, plus rounding error."""
        return NEGLIGIBLE_FRACTION * length + self.rounding(points)

    def rounding(self, points: NDArray) -> float:
        """Return a generous bound on the rounding error of distances at the points."""
        return RELATIVE_ROUNDING * float(np.abs(points).max())

    def center(self, points: NDArray, weights: NDArray) -> NDArray:
        """Return the Frechet mean, or the local minimum reached from the medoid.

        Finding the medoid needs the distance matrix. Unless that is cached, gradient
        descent first starts from the best pivot, and the medoid is used only if the
        resulting mean may not be unique.
        """
        shares = weights / weights.sum()
        if self.cached_matrix(points) is None:
            mean = self._mean_if_unique(points, shares)
            if mean is not None:
                return mean

        stride = 1 + len(points) ** 2 // MAX_MEDOID_PAIRS
        if stride == 1:
            candidates = points
        else:
            # Sorting makes the choice independent of the order of the points.
            order = np.lexsort(points.T)
            candidates = points[order[::stride]]
        spreads = self.pairwise(candidates, points) ** 2 @ shares
        return self._descend_from_best(points, shares, candidates, spreads)

    def _mean_if_unique(self, points: NDArray, shares: NDArray) -> NDArray | None:
        """Return the mean reached from the best pivot; None if it may not be unique."""
        pivots = self.pivots(points)
        spreads = pivots.distances**2 @ shares
        mean = self._descend_from_best(points, shares, points[pivots.rows], spreads)

        # In a flat space, the spread about a point exceeds the spread about the mean
        # by the squared distance between the two.
        squared_distances = self.dist(points, mean) ** 2
        growth = spreads - shares @ squared_distances
        flat_growth = squared_distances[pivots.rows]
        if np.all(growth >= MIN_GROWTH_FOR_UNIQUE_MEAN * flat_growth):
            return mean
        return None

    def _descend_from_best(
        self, points: NDArray, shares: NDArray, candidates: NDArray, spreads: NDArray
    ) -> NDArray:
        """Return the mean that is reached from the candidate of least spread.

        ``FrechetMean`` halves its step whenever the gradient grows, and so stalls on
        data that winds around the space. So full steps are taken first, while they make
        progress. ``spreads`` holds the spread about each of the ``candidates``.
        """
        precision = self.precision(np.sqrt(spreads.min()), points)
        trial = candidates[spreads.argmin()]
        mean = trial
        spread = np.inf
        step_length = np.inf
        for _ in range(MAX_FULL_STEPS):
            if step_length < LAST_STEP_FRACTION * precision:
                break
            logs = self.log(points, trial)
            step = shares @ logs
            trial_spread = float(shares @ self.norm(logs, trial) ** 2)
            trial_step_length = float(self.norm(step, trial))

            spread_falls = trial_spread < spread * (1 - SPREAD_ROUNDING)
            # Near the mean, the decrease in the spread is below rounding error, so
            # progress is judged by whether the steps get shorter.
            spread_is_unchanged = trial_spread < spread * (1 + SPREAD_ROUNDING)
            step_shrinks = trial_step_length < PROGRESS_STEP_RATIO * step_length
            if not (spread_falls or (spread_is_unchanged and step_shrinks)):
                break

            mean = trial
            spread = trial_spread
            step_length = trial_step_length
            trial = self.exp(step, mean)

        # Skip FrechetMean if the step is already tiny. Some metrics' exp returns the
        # base point for such a step, so FrechetMean could make no progress.
        if step_length < precision:
            return mean
        return self.frechet_mean(points, shares, start=mean, tolerance=precision)

    def frechet_mean(
        self, points: NDArray, weights: NDArray, start: NDArray, tolerance: float
    ) -> NDArray:
        """Return the estimate of geomstats' ``FrechetMean``, as a row.

        The search begins at ``start``, and stops at a step of length ``tolerance``.
        """
        estimator = _make_frechet_mean(
            self.space,
            init_point=to_backend(start.reshape(self.space.shape)),
            epsilon=tolerance**2,
            max_iter=FRECHET_MEAN_MAX_ITER,
        )

        def estimate(X: Any) -> Any:
            return estimator.fit(X, weights=to_backend(weights)).estimate_

        # FrechetMean logs a warning if it does not reach the tolerance. The tolerance
        # is close to rounding error, so the mean is still accurate in that case.
        with _frechet_mean_silenced():
            mean = self.call_on_points(estimate, points)
        return mean.ravel()


def _make_frechet_mean(space: Any, **options: Any) -> Any:
    """Return a ``FrechetMean`` whose optimizer has the given options."""
    estimator = FrechetMean(space)
    # geomstats' release and its main branch take the options in different ways. The
    # estimator of a flat space has no optimizer, and takes none.
    if hasattr(estimator, "set"):
        estimator.set(**options)
    elif hasattr(estimator, "optimizer_kwargs"):
        estimator = FrechetMean(space, optimizer_kwargs=options)
    return estimator


@contextmanager
def _frechet_mean_silenced() -> Iterator[None]:
    """Suppress the log messages of geomstats' ``frechet_mean`` inside the block."""

    def is_from_another_module(record: logging.LogRecord) -> bool:
        return record.module != "frechet_mean"

    logging.root.addFilter(is_from_another_module)
    try:
        yield
    finally:
        logging.root.removeFilter(is_from_another_module)
