"""Local sparseness and dimension of the data, from nearest neighbour distances."""

from enum import Enum, auto

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._core.table import DistanceTable

#: Minimum number of points on a curve in a background. Fewer points can line up by
#: chance. The background itself needs at least half this number.
MIN_CURVE_POINTS = 20
#: Minimum estimated dimension of a background. Points with a lower dimension are taken
#: to form a curve.
BACKGROUND_DIM = 1.45
#: The least local dimension of a background, in spaces of 2, 3 and more dimensions. The
#: estimates run low at the edges, and cannot tell higher dimensions apart.
LEAST_LOCAL_DIMS = {2: 1.3, 3: 2.1, 4: 2.9}
#: Sparseness is the distance to the k-th neighbour, where k is the number of points
#: divided by this. That neighbour lies beyond any clump that arises by chance.
POINTS_PER_SPARSENESS_NEIGHBOR = 80
#: In a small sample, k is at least this.
MIN_SPARSENESS_NEIGHBOR = 4
#: The dimension is estimated from the k-th and the (r * k)-th nearest neighbour
#: distances, where r is this ratio.
DIMENSION_RANK_RATIO = 4

#: The dense points can form a thin curve only if their median nearest neighbour
#: distance is below this fraction of the data's spread. Noise in many dimensions keeps
#: even neighbours farther apart.
MAX_DENSE_SPACING = 0.08
#: The dimension at a large scale starts from the neighbour whose rank is this fraction
#: of the points. At that scale, the sparse fringe of a noisy curve has dimension one.
LARGE_SCALE_RANK_FRACTION = 1 / 16
#: The sparse points stand apart from the dense ones if they are this many times as far
#: from their neighbours. The fringe of a noisy curve does not.
MIN_SPARSENESS_CONTRAST = 2.5
#: Such points fill a region if their dimension at a large scale is at least this.
MIN_REGION_DIM = 1.35
#: The dimension at a medium scale starts from this neighbour, at most.
MEDIUM_SCALE_RANK = 12
#: A point lies between its two nearest neighbours if their distance from each other is
#: more than this fraction of the way through the point.
BETWEEN_DISTANCE_FRACTION = 0.95
#: Points are strung along lines if more than this fraction lie between their
#: neighbours. It is a fifth for scattered points on a surface.
MAX_BETWEEN_FRACTION = 0.4
#: The local density is measured by the distance to this neighbour.
EVENNESS_NEIGHBOR = 8
#: Points are even if the logarithm of that density has at most this standard deviation.
#: It is about 0.4 in a uniform window, and more in the tails of noise.
MAX_LOG_DENSITY_DEVIATION = 0.5
#: Points lie on a grid if these two quantiles of their nearest distances nearly agree.
GRID_SPACING_QUANTILES = (0.02, 0.1)
#: Their ratio is then at most this. For scattered points on a surface it exceeds 2.
GRID_SPACING_RATIO = 1.25
#: Points are copies if their distance is below this fraction of the data's spread.
COPY_DISTANCE_FRACTION = 1e-7


class Filling(Enum):
    """How the sparser points of a sample fill the space."""

    #: They follow the denser points, or those are too far apart to form a thin curve.
    NOT_A_REGION = auto()
    UNEVEN = auto()
    EVEN = auto()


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


def grid_spacing(table: DistanceTable) -> float:
    """Return the step of the grid to which the points are rounded, or 0 if none."""
    is_distinct = table.distances > COPY_DISTANCE_FRACTION * table.spread
    nearest = table.distances.min(axis=1, where=is_distinct, initial=table.spread)
    lower, upper = np.quantile(nearest, GRID_SPACING_QUANTILES)
    return float(upper) if upper <= GRID_SPACING_RATIO * lower else 0.0


def how_sparse_points_fill(table: DistanceTable) -> Filling:
    """Return whether the sparser points could be a background. This test is quick."""
    distances = sparseness(table)
    is_sparse = distances > _threshold_between_groups(distances)
    n_sparse = is_sparse.sum()
    dense_spacing = np.median(table.kth_neighbor_distance(1)[~is_sparse])
    if n_sparse < MIN_CURVE_POINTS / 2:
        return Filling.NOT_A_REGION
    if dense_spacing > MAX_DENSE_SPACING * table.spread:
        return Filling.NOT_A_REGION

    # A background spreads in every direction, which further laps of a track do not.
    sparse = table.take(is_sparse)
    needed_dim = LEAST_LOCAL_DIMS[min(table.geometry.dim, max(LEAST_LOCAL_DIMS))]
    if estimate_dimension(sparse, rank=2) < needed_dim:
        return Filling.NOT_A_REGION

    if _are_strung_along_lines(sparse):
        return Filling.NOT_A_REGION

    contrast = np.median(distances[is_sparse]) / (
        np.median(distances[~is_sparse]) + TINY
    )
    large_scale_dim = _large_scale_dimension(sparse)
    if contrast >= MIN_SPARSENESS_CONTRAST:
        is_region = large_scale_dim >= MIN_REGION_DIM
    else:
        # Only a faint stream is possible, so all the points must fill a region.
        rank = min(int(LARGE_SCALE_RANK_FRACTION * len(distances)), MEDIUM_SCALE_RANK)
        medium_scale_dim = estimate_dimension(table, rank)
        is_region = min(large_scale_dim, medium_scale_dim) >= BACKGROUND_DIM
    if not is_region:
        return Filling.NOT_A_REGION
    return Filling.EVEN if _is_even(sparse) else Filling.UNEVEN


def _are_strung_along_lines(table: DistanceTable) -> bool:
    """Return whether many points lie between their neighbours, as on a track."""
    first, second = table.neighbors[:, 1:3].T
    through = table.kth_neighbor_distance(1) + table.kth_neighbor_distance(2)
    is_between = table.distances[first, second] > BETWEEN_DISTANCE_FRACTION * through
    return bool(is_between.mean() > MAX_BETWEEN_FRACTION)


def fills_evenly(table: DistanceTable) -> bool:
    """Return whether all the points fill a region evenly, and that is no thin band."""
    return _is_even(table) and _large_scale_dimension(table) >= BACKGROUND_DIM


def _is_even(table: DistanceTable) -> bool:
    """Return whether the points have an even density in two or more dimensions."""
    local_dim = estimate_dimension(table, rank=2)
    log_radii = np.log(table.kth_neighbor_distance(EVENNESS_NEIGHBOR) + TINY)
    deviation = local_dim * log_radii.std()
    return bool(local_dim >= BACKGROUND_DIM and deviation <= MAX_LOG_DENSITY_DEVIATION)


def _large_scale_dimension(table: DistanceTable) -> float:
    """Return the dimension of the data, at a scale that is a good part of its size."""
    rank = int(LARGE_SCALE_RANK_FRACTION * table.sample.n_points)
    return estimate_dimension(table, max(rank, 2))


def _threshold_between_groups(values: NDArray) -> float:
    """Return the value that best splits the logarithms in two groups (Otsu, 1979)."""
    ordered = np.sort(values)
    logs = np.log(ordered + TINY)
    n_below = np.arange(1, len(logs))
    sums_below = np.cumsum(logs - logs.mean())[:-1]
    between_groups = sums_below**2 / (n_below * (len(logs) - n_below))

    first = MIN_CURVE_POINTS - 1
    last_below = first + np.argmax(between_groups[first:])
    # The margin puts the values that tie with the last one on the same side.
    return float(ordered[last_below] * (1 + 1e-7))
