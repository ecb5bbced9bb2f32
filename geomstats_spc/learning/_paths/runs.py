"""The centres of runs of consecutive rows, in a way that outliers cannot spoil."""

import numpy as np
from scipy.ndimage import maximum_filter1d, percentile_filter

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._spaces import Geometry

#: A centre takes this many steps from the middle row of its run. The first is a plain
#: mean, and the others limit the pull of far points.
CENTER_STEPS = 4
#: A point's pull stops growing at this many times the median distance. A lower limit
#: loses more precision in Gaussian noise.
HUBER_DISTANCES = 2.0
#: A distance below this fraction of the largest is zero but for rounding, as is that of
#: the only row of a run from the run's centre.
ZERO_DISTANCE_RATIO = 1e-12
#: A stretch of this many consecutive rows is no chance if most of its misses are large:
#: the path moves there, or its noise is greater. Shorter bursts count as outliers.
STRETCH_ROWS = 15
#: This percentage of such a stretch may have small misses. With more, data with many
#: outliers would have such stretches by chance.
STRETCH_PERCENTILE = 25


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


def huber_weights(distances: NDArray, least_usual: NDArray | float = 0.0) -> NDArray:
    """Return 1 for each usual distance, and less for a far one, to cap its pull.

    The usual distance is the median, or ``least_usual`` where that is greater.
    """
    positive = distances[distances > ZERO_DISTANCE_RATIO * distances.max()]
    if positive.size == 0:
        return np.ones(len(distances))
    limit = HUBER_DISTANCES * np.maximum(np.median(positive), least_usual) + TINY
    return limit / np.maximum(distances, limit)


def sustained(sizes: NDArray) -> NDArray:
    """Return, for each row, the greatest size that a stretch of rows round it keeps."""
    kept = percentile_filter(sizes, STRETCH_PERCENTILE, STRETCH_ROWS, mode="mirror")
    return maximum_filter1d(kept, STRETCH_ROWS, mode="mirror")
