"""How sparse the data is round each point, judged by its nearest neighbours."""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._core.table import DistanceTable

#: A curve in a background has at least this many points, and the background has half as
#: many. Fewer points can line up by chance.
LEAST_MEMBERS = 20
#: A background has at least this dimension. Points of a lower one form a curve too.
BACKGROUND_DIM = 1.45
#: Sparseness is the distance to the k-th neighbour, where k is the number of points
#: divided by this. That neighbour lies beyond any clump that arises by chance.
POINTS_PER_SPARSENESS_NEIGHBOR = 80
#: In a small sample, k is at least this.
LEAST_SPARSENESS_NEIGHBOR = 4
#: The dimension is estimated from the distances to the k-th neighbour, and to the one
#: whose rank is this many times k.
DIMENSION_RANK_RATIO = 4


def sparseness(table: DistanceTable) -> NDArray:
    """Return each point's distance to a neighbour that lies beyond any chance clump."""
    rank = table.sample.n_points // POINTS_PER_SPARSENESS_NEIGHBOR
    return table.reach(max(rank, LEAST_SPARSENESS_NEIGHBOR))


def estimate_dimension(table: DistanceTable, rank: int) -> float:
    """Return the dimension of the data, at the scale of the ``rank``-th neighbour.

    In d dimensions, the number of neighbours grows as the d-th power of the distance.
    """
    outer_rank = DIMENSION_RANK_RATIO * rank
    inner_distances = table.reach(rank) + TINY
    outer_distances = table.reach(outer_rank) + TINY
    log_distance_ratio = np.log(outer_distances / inner_distances).mean()

    # A neighbour lies on the edge of its ball, so it counts as half a point.
    log_count_ratio = np.log((outer_rank - 0.5) / (rank - 0.5))
    return float(log_count_ratio / (log_distance_ratio + TINY))
