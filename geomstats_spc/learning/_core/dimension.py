"""Estimate in how many directions the noise acts, from the distances to neighbours."""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._core.sample import SEARCH_SIZE

#: The dimension is estimated from this many nearest neighbours of each point.
NOISE_DIM_NEIGHBORS = 8
#: With fewer points than this, the noise is taken to have one dimension.
NOISE_DIM_LEAST_POINTS = 4


def neighbor_distances(geometry: Geometry, points: NDArray, count: int) -> NDArray:
    """Return each point's sorted distances to its nearest others, [n_points, count]."""
    n_points = len(points)
    # Each point is its own nearest, so one more distance is kept until the end.
    smallest = np.empty((n_points, count + 1))
    for chunk in chunks(n_points, row_size=n_points, size=SEARCH_SIZE**2):
        has_all_points = chunk == slice(0, n_points)
        if has_all_points:
            distances = geometry.near_pairs(points, count)
        else:
            distances = geometry.pairwise(points[chunk], points)
        partitioned = np.partition(distances, count, axis=1)
        smallest[chunk] = partitioned[:, : count + 1]
    smallest.sort(axis=1)
    return smallest[:, 1:]


def local_noise_dim(geometry: Geometry, points: NDArray) -> float:
    """Return the dimension of the data among near neighbours, less 1 for the curve.

    The estimate is Levina and Bickel's (2004). As MacKay and Ghahramani propose, it is
    the inverse of the dimension that is averaged over the points.
    """
    if geometry.dim <= 2 or len(points) < NOISE_DIM_LEAST_POINTS:
        return 1.0
    n_neighbors = min(NOISE_DIM_NEIGHBORS, len(points) - 1)
    distances = neighbor_distances(geometry, points, n_neighbors)
    log_distances = np.log(distances + TINY)
    log_furthest = log_distances[:, -1:]
    log_others = log_distances[:, :-1]
    inverse_dim = np.mean(log_furthest - log_others)
    data_dim = 1 / (inverse_dim + TINY)
    return float(np.clip(data_dim - 1, 1, geometry.dim - 1))
