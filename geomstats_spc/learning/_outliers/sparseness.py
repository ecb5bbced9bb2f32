"""Local sparseness and dimension of the data, from nearest neighbour distances."""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._core.table import DistanceTable

#: Minimum number of points on a curve in a background. Fewer points can line up by
#: chance. The background itself needs at least half this number.
MIN_CURVE_POINTS = 20
#: Minimum estimated dimension of a background. Points with a lower dimension are taken
#: to form a curve.
BACKGROUND_DIM = 1.45
#: Sparseness is the distance to the k-th neighbour, where k is the number of points
#: divided by this. That neighbour lies beyond any clump that arises by chance.
POINTS_PER_SPARSENESS_NEIGHBOR = 80
#: In a small sample, k is at least this.
MIN_SPARSENESS_NEIGHBOR = 4
#: The dimension is estimated from the k-th and the (r * k)-th nearest neighbour
#: distances, where r is this ratio.
DIMENSION_RANK_RATIO = 4


def sparseness(table: DistanceTable) -> NDArray:
    """Return each point's k-th nearest neighbour distance, with k growing with n."""
    rank = table.sample.n_points // POINTS_PER_SPARSENESS_NEIGHBOR
    return table.kth_neighbor_distance(max(rank, MIN_SPARSENESS_NEIGHBOR))


def estimate_dimension(table: DistanceTable, rank: int) -> float:
    """Return the dimension of the data, at the scale of the ``rank``-th neighbour.

    In d dimensions, the number of neighbours grows as the d-th power of the distance.
    """
    outer_rank = DIMENSION_RANK_RATIO * rank
    inner_distances = table.kth_neighbor_distance(rank) + TINY
    outer_distances = table.kth_neighbor_distance(outer_rank) + TINY
    log_distance_ratio = np.log(outer_distances / inner_distances).mean()

    # A neighbour lies on the edge of its ball, so it counts as half a point.
    log_count_ratio = np.log((outer_rank - 0.5) / (rank - 0.5))
    return float(log_count_ratio / (log_distance_ratio + TINY))
