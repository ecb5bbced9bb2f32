"""The centres of runs of consecutive rows, in a way that outliers cannot spoil."""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._spaces import Geometry

#: A centre takes this many steps from the middle row of its run. The first is a plain
#: mean, and the others limit the pull of far points.
CENTER_STEPS = 4
#: A point's pull stops growing at this many times the median distance. A lower limit
#: loses more precision in Gaussian noise.
HUBER_DISTANCES = 2.0


def run_centers(
    geometry: Geometry, points: NDArray, weights: NDArray, run: NDArray
) -> NDArray:
    """Return Huber's robust mean of each run.

    ``run`` gives each row's run. It starts at 0, and rises in steps of 0 or 1.
    """
    sizes = np.bincount(run)
    first_rows = np.cumsum(sizes) - sizes
    centers = points[first_rows + sizes // 2]

    for step in range(CENTER_STEPS):
        own_center = np.repeat(centers, sizes, axis=0)
        logs = geometry.log(points, own_center)
        pull = weights
        if step > 0:
            pull = weights * huber_weights(geometry.norm(logs, own_center))
        total = np.add.reduceat(pull[:, None] * logs, first_rows)
        centers = geometry.exp(total / np.bincount(run, pull)[:, None], centers)
    return centers


def huber_weights(distances: NDArray) -> NDArray:
    """Return 1 for each usual distance, and less for a far one, to cap its pull."""
    positive = distances[distances > 0]
    if positive.size == 0:
        return np.ones(len(distances))
    limit = HUBER_DISTANCES * np.median(positive) + TINY
    return limit / np.maximum(distances, limit)
