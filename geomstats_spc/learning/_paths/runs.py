"""Robust statistics of runs of consecutive rows."""

import numpy as np
from scipy.ndimage import maximum_filter1d, percentile_filter

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._spaces import Geometry

#: The number of gradient steps for a run's centre, starting from its middle row. The
#: first step uses the given weights, and later steps also use Huber's weights.
CENTER_STEPS = 4
#: Huber's threshold, as a multiple of the median distance. A lower threshold is less
#: efficient for Gaussian noise.
HUBER_THRESHOLD_IN_MEDIANS = 2.0
#: Distances up to this fraction of the largest count as zero, and are left out of the
#: median. They occur in runs of a single row.
ZERO_DISTANCE_RATIO = 1e-12
#: If most of this many consecutive residuals are large, then the path moves there or
#: the noise is larger. Shorter bursts of large residuals count as outliers.
SUSTAINED_ROWS = 15
#: The percentage of those residuals that may be small. With a larger value, data with
#: many outliers would meet the condition by chance.
SUSTAINED_PERCENTILE = 25


def run_centers(
    geometry: Geometry, points: NDArray, weights: NDArray, run: NDArray
) -> NDArray:
    """Return Huber's robust mean of each run, [n_runs, size].

    Parameters
    ----------
    geometry : Geometry
        The operations of the space.
    points : array, shape=[n, size]
        The points, sorted by run.
    weights : array, shape=[n]
        Positive weights.
    run : array, shape=[n]
        The index of each row's run. It starts at 0, and increases in steps of 0 or 1.
    """
    sizes = np.bincount(run)
    first_rows = np.cumsum(sizes) - sizes
    centers = points[first_rows + sizes // 2]

    for step in range(CENTER_STEPS):
        own_center = np.repeat(centers, sizes, axis=0)
        logs = geometry.log(points, own_center)
        step_weights = weights
        if step > 0:
            step_weights = weights * huber_weights(geometry.norm(logs, own_center))
        total = np.add.reduceat(step_weights[:, None] * logs, first_rows)
        centers = geometry.exp(total / np.bincount(run, step_weights)[:, None], centers)
    return centers


def huber_weights(distances: NDArray, min_scale: NDArray | float = 0.0) -> NDArray:
    """Return Huber's weights, min(1, threshold / distance).

    The threshold is proportional to the median non-zero distance, or to ``min_scale``
    where that is larger.
    """
    positive = distances[distances > ZERO_DISTANCE_RATIO * distances.max()]
    if positive.size == 0:
        return np.ones(len(distances))
    scale = np.maximum(np.median(positive), min_scale)
    threshold = HUBER_THRESHOLD_IN_MEDIANS * scale + TINY
    return threshold / np.maximum(distances, threshold)


def sustained_level(sizes: NDArray) -> NDArray:
    """Return the level that ``sizes`` sustains over many rows, around each row.

    This is a running low percentile, which removes short bursts, followed by a running
    maximum, which restores the edges of long bursts.
    """
    low_percentile = percentile_filter(
        sizes, SUSTAINED_PERCENTILE, SUSTAINED_ROWS, mode="mirror"
    )
    return maximum_filter1d(low_percentile, SUSTAINED_ROWS, mode="mirror")
