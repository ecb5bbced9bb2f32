"""Find the points that are set aside before a fit: those outside a tube round the rest.

`find_inliers` reads the distances among the points of the search sample. The tube is
*wide* if a few outliers lie far from all the other points, as GPS fixes at (0, 0) do.
It is *narrow* if a thin curve runs through a uniform background, as a star stream does.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._core.residuals import OUTLIER_MEDIANS
from geomstats_spc.learning._core.sample import Subsamples
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._outliers.mixture import BACKGROUND_DISTANCE, narrow_tube
from geomstats_spc.learning._outliers.sparseness import (
    BACKGROUND_DIM,
    LEAST_MEMBERS,
    estimate_dimension,
    sparseness,
)
from geomstats_spc.learning._outliers.tube import Tube

#: At most this share of the points are far outliers. More would cut sparse ends off.
FAR_OUTLIER_SHARE = 0.1
#: Far outliers are this many times as far from their neighbours as any other point is.
#: Less would cut sparse ends off too.
FAR_OUTLIER_ISOLATION = 4.0
#: Outliers that lie alone are judged by the distance to their neighbour of this rank.
FAR_OUTLIER_NEIGHBOR = 3

#: A wide tube has this many anchors, which are spread over the inliers.
WIDE_TUBE_ANCHORS = 32
#: If the search sample has no far outlier, the tube is this many times as wide. The
#: rare tails of the noise, and the last points of a thinning track, are then kept.
CLEAN_SAMPLE_WIDENING = 2
#: For a median, a narrow tube is only provisional if it holds more than this share of
#: the data. Among few outliers, a median can tell a sparse end from stray points.
PROVISIONAL_TUBE_SHARE = 0.75
#: A tube round a median's curve has this many anchors in a length of one radius.
TUBE_ANCHORS_A_RADIUS = 4

#: Clusters of the data are separate if they are this share of its spread apart. Less
#: would cut a track at its gaps.
CLUSTER_GAP_SHARE = 0.8
#: They must also be this many times as far apart as is usual between neighbours.
CLUSTER_GAP_SPACINGS = 3
#: That usual distance is the median of the distances to the neighbour of this rank.
CLUSTER_SPACING_NEIGHBOR = 3
#: Clusters without times are set aside only if more than this share of the points in
#: the other clusters have a time.
LEAST_TIMED_SHARE_OF_CLUSTERS = 0.5

#: A point is isolated if its sparseness is this many times the median. This strict
#: limit removes most outliers, but also the sparse parts of a curve.
STRICT_ISOLATION = 2.5
#: This lenient limit keeps more of both.
LENIENT_ISOLATION = 8
#: Among fewer points than this, none counts as isolated.
LEAST_POINTS_FOR_ISOLATION = 10


class Inliers(NamedTuple):
    """The data without the points that belong to no curve."""

    #: The points on which routes are proposed and compared.
    table: DistanceTable
    samples: Subsamples
    #: The points outside this region are set aside. If it is None, all are kept.
    tube: Tube | None = None
    #: Whether ``samples`` still has the points outside the tube. A median is then first
    #: fitted to all of them, and `around` moves the tube onto its curve.
    provisional: bool = False

    def around(self, curve: Chain) -> "Inliers":
        """Return the inliers of the provisional tube, moved onto a median's curve.

        That curve has truer ends than the one from which the tube was made.
        """
        assert self.tube is not None
        n_steps = int(TUBE_ANCHORS_A_RADIUS * curve.length / self.tube.radius)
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
    closures: list[bool],
    robust: bool,
    kept: NDArray | None = None,
) -> Inliers:
    """Return the data without far outliers, and without any uniform background.

    ``closures`` tells whether the curve in a background may be closed, open or either.
    ``robust`` tells whether the fit takes medians. The tube is extended round the rows
    of the search sample that the mask ``kept`` marks, so that those rows are kept.
    """
    sample = samples.search
    table = DistanceTable(geometry, sample)
    has_times = sample.progress is not None
    is_far = far_outliers(table) | _in_clusters_without_times(table)

    # With times or groups, the points beside a curve may be other passes along it, so
    # no background is sought.
    tube = None
    if not has_times and sample.groups is None:
        factor = OUTLIER_MEDIANS if robust else BACKGROUND_DISTANCE
        tube = narrow_tube(table.take(~is_far), closures, factor)

    provisional = False
    if tube is None:
        tube = wide_tube(table, is_far, samples.subsampled)
    elif robust:
        share_inside = sample.shares @ tube.holds(sample.points)
        provisional = bool(share_inside > PROVISIONAL_TUBE_SHARE)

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
    """Return a tube that leaves out the points of the mask ``far``, or None.

    If the table is ``subsampled``, the full data may have far outliers that the table
    lacks. There is then a tube even if no point of the table is far.
    """
    if not far.any() and not subsampled:
        return None

    inliers = table.take(~far)
    anchor_rows = inliers.scaling.farthest_point_rows(WIDE_TUBE_ANCHORS)
    diameter = inliers.distances.max()
    to_nearest_anchor = inliers.distances[anchor_rows].min(axis=0)
    radius = max(diameter / 2, 2 * to_nearest_anchor.max())
    if not far.any():
        radius *= CLEAN_SAMPLE_WIDENING
    return Tube(table.geometry, inliers.sample.points[anchor_rows], radius)


def far_outliers(table: DistanceTable) -> NDArray:
    """Return the mask of the few points that lie far from all the rest.

    They are much further from their neighbours than any other point is, and further
    than half the diameter of the rest.
    """
    n_points = table.sample.n_points
    most_outliers = int(FAR_OUTLIER_SHARE * n_points)
    # Outliers can come in a cluster. The second rank is that of a neighbour beyond it.
    neighbor_ranks = {min(most_outliers, FAR_OUTLIER_NEIGHBOR), most_outliers // 2}

    is_outlier = np.zeros(n_points, bool)
    for rank in neighbor_ranks:
        distances = table.reach(rank)
        furthest_first = np.argsort(-distances, kind="stable")
        largest = distances[furthest_first[: most_outliers + 1]]

        # Each sharp drop in the sorted distances may part the outliers from the rest.
        is_before_drop = largest[:-1] > FAR_OUTLIER_ISOLATION * largest[1:]
        for last_outlier in np.flatnonzero(is_before_drop):
            suspects = furthest_first[: last_outlier + 1]
            rest = furthest_first[last_outlier + 1 :]
            diameter_of_rest = table.distances[np.ix_(rest, rest)].max()
            if largest[last_outlier] > diameter_of_rest / 2:
                is_outlier[suspects] = True
    return is_outlier


def _in_clusters_without_times(table: DistanceTable) -> NDArray:
    """Return the mask of the points in separate clusters in which no point has a time.

    It is empty unless most of the points in the other clusters have a time.
    """
    no_points = np.zeros(table.sample.n_points, bool)
    progress = table.sample.progress
    if progress is None:
        return no_points
    has_time = ~np.isnan(progress)
    if has_time.all() or not has_time.any():
        return no_points

    clusters = _separate_clusters(table)
    in_timed_cluster = np.isin(clusters, clusters[has_time])
    if has_time[in_timed_cluster].mean() > LEAST_TIMED_SHARE_OF_CLUSTERS:
        return ~in_timed_cluster
    return no_points


def _separate_clusters(table: DistanceTable) -> NDArray:
    """Return the number of each point's cluster. Wide gaps part the clusters."""
    spacing = np.median(table.reach(CLUSTER_SPACING_NEIGHBOR))
    least_gap = max(CLUSTER_GAP_SHARE * table.spread, CLUSTER_GAP_SPACINGS * spacing)
    _, clusters = connected_components(table.distances < least_gap, directed=False)
    return np.asarray(clusters)


def dense_parts(table: DistanceTable) -> list[DistanceTable]:
    """Return the table without its isolated points, by a strict and a lenient limit.

    If the two limits leave the same points, there is only one table.
    """
    strictly_isolated = _is_isolated(table, STRICT_ISOLATION)
    leniently_isolated = _is_isolated(table, LENIENT_ISOLATION)
    parts = [table.take(~strictly_isolated)]
    if not np.array_equal(strictly_isolated, leniently_isolated):
        parts.append(table.take(~leniently_isolated))
    return parts


def _is_isolated(table: DistanceTable, factor: float) -> NDArray:
    """Return the mask of the points whose sparseness is ``factor`` times the median."""
    n_points = table.sample.n_points
    if n_points < LEAST_POINTS_FOR_ISOLATION:
        return np.zeros(n_points, bool)
    distances = sparseness(table)
    return distances > factor * np.median(distances)


def _without_scattered_points(table: DistanceTable) -> DistanceTable:
    """Return the table without its isolated points, unless those lie along a curve.

    A median ignores such outliers, but a route through them would keep its detours.
    """
    is_isolated = _is_isolated(table, STRICT_ISOLATION)
    if is_isolated.sum() >= LEAST_MEMBERS / 2:
        dimension = estimate_dimension(table.take(is_isolated), rank=2)
        if dimension < BACKGROUND_DIM:
            return table
    return table.take(~is_isolated)
