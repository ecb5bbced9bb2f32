"""Find the outliers that are set aside before a fit.

The inliers are the points inside a `Tube`, a union of balls whose centres are its
*anchors*. `find_inliers` builds the tube from the search sample, which is a random
subsample small enough for a full distance matrix.

The tube is *wide* if a few outliers lie far from all the other points, as GPS fixes at
(0, 0) do. It is *narrow* if a thin curve runs through a uniform background, as a star
stream does. A *robust* fit is one that uses medians instead of means.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._core.residuals import OUTLIER_DISTANCE_IN_MEDIANS
from geomstats_spc.learning._core.sample import Subsamples
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._outliers.mixture import BACKGROUND_DISTANCE, narrow_tube
from geomstats_spc.learning._outliers.sparseness import (
    BACKGROUND_DIM,
    MIN_CURVE_POINTS,
    estimate_dimension,
    sparseness,
)
from geomstats_spc.learning._outliers.tube import Tube

#: Maximum fraction of far outliers. A larger value would cut off sparse ends.
MAX_FAR_OUTLIER_FRACTION = 0.1
#: A far outlier's k-th nearest neighbour distance is more than this many times the
#: largest among the other points. A smaller value would also cut off sparse ends.
FAR_OUTLIER_ISOLATION = 4.0
#: The value of k for detecting isolated outliers, as opposed to clusters of outliers.
FAR_OUTLIER_NEIGHBOR = 3

#: Number of anchors of a wide tube, chosen by farthest-point sampling of the inliers.
WIDE_TUBE_ANCHORS = 32
#: Factor on the radius if the search sample has no far outlier. It keeps the rare tails
#: of the noise in the full data, and the last points of a track that thins out.
CLEAN_SAMPLE_WIDENING = 2
#: In a robust fit, a narrow tube that holds more than this fraction of the data is
#: refitted later. With so few outliers, a median can distinguish them from a sparse
#: end.
PROVISIONAL_TUBE_FRACTION = 0.75
#: Number of anchors per radius of arc length, when a tube is refitted around a curve.
TUBE_ANCHORS_PER_RADIUS = 4

#: Two clusters are separate if the gap between them is at least this fraction of the
#: data's spread. A smaller value would split a track at its gaps.
CLUSTER_GAP_FRACTION = 0.8
#: The gap must also be at least this many times the median k-th neighbour distance.
CLUSTER_GAP_SPACINGS = 3
#: The value of k for that distance.
CLUSTER_SPACING_NEIGHBOR = 3
#: Clusters without times are set aside only if more than this fraction of the points in
#: the other clusters have a time.
MIN_TIMED_FRACTION_OF_CLUSTERS = 0.5

#: A point is isolated if its `sparseness` exceeds this many times the median. This
#: strict threshold removes most outliers, but also the sparse parts of a curve.
STRICT_ISOLATION = 2.5
#: A lenient threshold, which keeps more of the sparse parts and more outliers.
LENIENT_ISOLATION = 8
#: Among fewer points than this, none counts as isolated.
MIN_POINTS_FOR_ISOLATION = 10


class Inliers(NamedTuple):
    """The data without the points that belong to no curve."""

    #: The distance matrix of the subsample on which initial curves are compared.
    table: DistanceTable
    samples: Subsamples
    #: The points outside this region are set aside. If it is None, all are kept.
    tube: Tube | None = None
    #: Whether ``samples`` still includes the points outside the tube. If so, the caller
    #: fits a robust curve to all the points, and passes that curve to `around`.
    provisional: bool = False

    def around(self, curve: Chain) -> "Inliers":
        """Return the inliers after rebuilding the provisional tube around a curve.

        The robust fit locates the ends better than the rough curve from which the tube
        was first built. All the anchors are replaced, including any for ``kept`` rows.
        """
        assert self.tube is not None
        n_steps = int(TUBE_ANCHORS_PER_RADIUS * curve.length / self.tube.radius)
        # A loop needs three vertices, however short it is.
        anchors = curve.resample(n_steps + 3).vertices
        tube = self.tube._replace(anchors=anchors)
        return Inliers(self.table, self.samples.inside(tube.holds), tube)

    def mask(self, points: NDArray) -> NDArray:
        """Return the mask of the inliers among any points."""
        if self.tube is None:
            return np.ones(len(points), bool)
        return self.tube.holds(points)


def find_inliers(
    geometry: Geometry,
    samples: Subsamples,
    closed_options: list[bool],
    robust: bool,
    kept: NDArray | None = None,
) -> Inliers:
    """Return the data without far outliers, and without any uniform background.

    Parameters
    ----------
    geometry : Geometry
        The space.
    samples : Subsamples
        The data and its subsamples.
    closed_options : list of bool
        The allowed values of ``closed`` for a curve in a background: [True], [False] or
        both.
    robust : bool
        Whether the fit uses medians.
    kept : bool array, shape=[n_search], optional
        The rows of the search sample that must not be set aside. They become anchors.
    """
    sample = samples.search
    table = DistanceTable(geometry, sample)
    has_times = sample.progress is not None
    is_far = far_outliers(table) | _in_clusters_without_times(table)

    # With times or groups, the points beside a curve may be other passes along it, so
    # no background is sought.
    tube = None
    if not has_times and sample.groups is None:
        factor = OUTLIER_DISTANCE_IN_MEDIANS if robust else BACKGROUND_DISTANCE
        tube = narrow_tube(table.take(~is_far), closed_options, factor)

    provisional = False
    if tube is None:
        tube = wide_tube(table, is_far, samples.subsampled)
    elif robust:
        fraction_inside = sample.shares @ tube.holds(sample.points)
        provisional = bool(fraction_inside > PROVISIONAL_TUBE_FRACTION)

    if tube is not None:
        if kept is not None:
            anchors = np.vstack([tube.anchors, sample.points[kept]])
            tube = tube._replace(anchors=anchors)
        table = table.take(tube.holds(sample.points))
        if not provisional:
            samples = samples.inside(tube.holds)

    if robust and not has_times:
        table = _without_scattered_points(table)
    return Inliers(table, samples, tube, provisional)


def wide_tube(table: DistanceTable, far: NDArray, subsampled: bool) -> Tube | None:
    """Return a tube around the points that the mask ``far`` does not mark, or None.

    None means that no point needs to be set aside. If the table is ``subsampled``, the
    full data may have far outliers that the table lacks, so a tube is always returned.
    """
    if not far.any() and not subsampled:
        return None

    near_table = table.take(~far)
    anchor_rows = near_table.scaling.farthest_point_rows(WIDE_TUBE_ANCHORS)
    diameter = near_table.distances.max()
    to_nearest_anchor = near_table.distances[anchor_rows].min(axis=0)
    # Half the diameter is the distance at which `far_outliers` calls a point far. The
    # second term puts every inlier well inside the tube, even between the anchors.
    radius = max(diameter / 2, 2 * to_nearest_anchor.max())
    if not far.any():
        radius *= CLEAN_SAMPLE_WIDENING
    return Tube(table.geometry, near_table.sample.points[anchor_rows], radius)


def far_outliers(table: DistanceTable) -> NDArray:
    """Return the mask of the few points that lie far from all the rest.

    Their k-th nearest neighbour distances are much larger than for any other point, and
    exceed half the diameter of the other points.
    """
    n_points = table.sample.n_points
    most_outliers = int(MAX_FAR_OUTLIER_FRACTION * n_points)
    # The k-th neighbour distance exposes a cluster of at most k outliers, since the
    # k-th neighbour then lies outside the cluster.
    rank_for_single = min(most_outliers, FAR_OUTLIER_NEIGHBOR)
    rank_for_cluster = most_outliers // 2
    neighbor_ranks = {rank_for_single, rank_for_cluster}

    is_outlier = np.zeros(n_points, bool)
    for rank in neighbor_ranks:
        distances = table.kth_neighbor_distance(rank)
        farthest_first = np.argsort(-distances, kind="stable")
        largest = distances[farthest_first[: most_outliers + 1]]

        # Each sharp drop in the sorted distances may separate outliers from inliers.
        is_before_drop = largest[:-1] > FAR_OUTLIER_ISOLATION * largest[1:]
        for last_outlier in np.flatnonzero(is_before_drop):
            suspects = farthest_first[: last_outlier + 1]
            rest = farthest_first[last_outlier + 1 :]
            diameter_of_rest = table.distances[np.ix_(rest, rest)].max()
            if largest[last_outlier] > diameter_of_rest / 2:
                is_outlier[suspects] = True
    return is_outlier


def _in_clusters_without_times(table: DistanceTable) -> NDArray:
    """Return the mask of the points in separate clusters in which no point has a time.

    No point is marked unless most of the points in the other clusters have a time.
    """
    all_false = np.zeros(table.sample.n_points, bool)
    progress = table.sample.progress
    if progress is None:
        return all_false
    has_time = ~np.isnan(progress)
    if has_time.all() or not has_time.any():
        return all_false

    clusters = _separate_clusters(table)
    in_timed_cluster = np.isin(clusters, clusters[has_time])
    if has_time[in_timed_cluster].mean() > MIN_TIMED_FRACTION_OF_CLUSTERS:
        return ~in_timed_cluster
    return all_false


def _separate_clusters(table: DistanceTable) -> NDArray:
    """Return each point's cluster label, by single linkage."""
    spacing = np.median(table.kth_neighbor_distance(CLUSTER_SPACING_NEIGHBOR))
    least_gap = max(CLUSTER_GAP_FRACTION * table.spread, CLUSTER_GAP_SPACINGS * spacing)
    _, clusters = connected_components(table.distances < least_gap, directed=False)
    return np.asarray(clusters)


def dense_parts(table: DistanceTable) -> list[DistanceTable]:
    """Return the table without its isolated points, for a strict and a lenient limit.

    If the two limits leave the same points, there is only one table.
    """
    strictly_isolated = _is_isolated(table, STRICT_ISOLATION)
    leniently_isolated = _is_isolated(table, LENIENT_ISOLATION)
    parts = [table.take(~strictly_isolated)]
    if not np.array_equal(strictly_isolated, leniently_isolated):
        parts.append(table.take(~leniently_isolated))
    return parts


def _is_isolated(table: DistanceTable, factor: float) -> NDArray:
    """Return the mask of the points with ``sparseness > factor * median``."""
    n_points = table.sample.n_points
    if n_points < MIN_POINTS_FOR_ISOLATION:
        return np.zeros(n_points, bool)
    distances = sparseness(table)
    return distances > factor * np.median(distances)


def _without_scattered_points(table: DistanceTable) -> DistanceTable:
    """Return the table without its isolated points, unless they lie along a curve.

    A median ignores such outliers, but an initial curve through them would keep its
    detours.
    """
    is_isolated = _is_isolated(table, STRICT_ISOLATION)
    # The dimension is estimated only if the isolated points are numerous enough to be a
    # background. Rank 2 uses the 2nd and 8th neighbours, which that many points have.
    if is_isolated.sum() >= MIN_CURVE_POINTS / 2:
        dimension = estimate_dimension(table.take(is_isolated), rank=2)
        if dimension < BACKGROUND_DIM:
            return table
    return table.take(~is_isolated)
