"""Estimate the dimension of the noise from nearest neighbour distances."""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._core.sample import SEARCH_SIZE

#: The dimension is estimated from this many nearest neighbours of each point.
NOISE_DIM_NEIGHBORS = 8
#: With fewer points than this, the noise is taken to have one dimension.
NOISE_DIM_MIN_POINTS = 4


def neighbor_distances(geometry: Geometry, points: NDArray, count: int) -> NDArray:
    """Return the ``count`` nearest neighbour distances, sorted, [n_points, count]."""
    n_points = len(points)
    # Each point's zero distance to itself takes one column, which is dropped below.
    smallest = np.empty((n_points, count + 1))
    for chunk in chunks(n_points, row_size=n_points, size=SEARCH_SIZE**2):
        has_all_points = chunk == slice(0, n_points)
        if has_all_points:
            distances = geometry.neighbor_distances(points, count)
        else:
            distances = geometry.pairwise(points[chunk], points)
        partitioned = np.partition(distances, count, axis=1)
        smallest[chunk] = partitioned[:, : count + 1]
    smallest.sort(axis=1)
    return smallest[:, 1:]


def local_noise_dim(geometry: Geometry, points: NDArray) -> float:
    """Return the local intrinsic dimension of the data, minus 1 for the curve.

    This is the maximum likelihood estimate of Levina and Bickel (2004), with the
    correction of MacKay and Ghahramani: 1 / dimension is the mean of log(d_k / d_j)
    over the points and over j < k, where d_j is the j-th nearest neighbour distance.
    """
    if geometry.dim <= 2 or len(points) < NOISE_DIM_MIN_POINTS:
        return 1.0
    n_neighbors = min(NOISE_DIM_NEIGHBORS, len(points) - 1)
    distances = neighbor_distances(geometry, points, n_neighbors)
    log_distances = np.log(distances + TINY)
    log_farthest = log_distances[:, -1:]
    log_others = log_distances[:, :-1]
    inverse_dim = np.mean(log_farthest - log_others)
    data_dim = 1 / (inverse_dim + TINY)
    return float(np.clip(data_dim - 1, 1, geometry.dim - 1))
