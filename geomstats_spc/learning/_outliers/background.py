"""Find the outliers that are set aside before a fit.

The inliers are the points inside a `Tube`, a union of balls whose centres are its
*anchors*. `find_inliers` builds the tube from the search sample, which is a random
subsample small enough for a full distance matrix.

The tube is *wide* if a few outliers lie far from all the other points, as GPS fixes at
(0, 0) do. It is *narrow* if a thin curve runs through a background, as a star
stream does. A *robust* fit is one that uses medians instead of means.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtri

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._core.sample import Subsamples
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._outliers.sparseness import (
    BACKGROUND_DIM,
    MIN_CURVE_POINTS,
    estimate_dimension,
    sparseness,
)
from geomstats_spc.learning._outliers.stream_density import StreamModel
from geomstats_spc.learning._outliers.streams import (
    StreamOutcome,
    StreamRequest,
    find_stream,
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
#: Number of anchors per radius of arc length, in a tube around a curve.
TUBE_ANCHORS_PER_RADIUS = 4
#: A narrow tube leaves out this fraction of a stream's members.
MEMBERS_OUTSIDE_TUBE = 5e-4
#: A narrow tube is at most this many radii long, which bounds its number of anchors.
MAX_TUBE_ELONGATION = 500
#: A tree in a background is covered by one stream and at most this many more.
MAX_FURTHER_STREAMS = 6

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
    #: What the search for a curve in a background has found.
    stream: StreamOutcome = StreamOutcome()

    @property
    def has_final_stream(self) -> bool:
        """Whether a stream is the fitted curve, so that no points were set aside."""
        return self.stream.model is not None and self.tube is None

    def around(self, curve: Chain) -> "Inliers":
        """Return the inliers after rebuilding the provisional tube around a curve.

        The robust fit locates the ends better than the rough curve from which the tube
        was first built. All the anchors are replaced, including any for ``kept`` rows.
        """
        assert self.tube is not None
        tube = self.tube._replace(anchors=_anchors_along(curve, self.tube.radius))
        samples = self.samples.inside(tube.holds)
        return self._replace(samples=samples, tube=tube, provisional=False)

    def mask(self, points: NDArray) -> NDArray:
        """Return the mask of the inliers among any points."""
        if self.tube is None:
            return np.ones(len(points), bool)
        return self.tube.holds(points)


def find_inliers(
    geometry: Geometry,
    samples: Subsamples,
    request: StreamRequest | None,
    robust: bool,
    kept: NDArray | None = None,
    may_branch: bool = False,
) -> Inliers:
    """Return the data without far outliers, and without any background.

    Parameters
    ----------
    geometry : Geometry
        The space.
    samples : Subsamples
        The data and its subsamples.
    request : StreamRequest or None
        What is known about a curve in a background. If it is None, none is sought.
    robust : bool
        Whether the fit uses medians.
    kept : bool array, shape=[n_search], optional
        The rows of the search sample that must not be set aside. They become anchors.
    may_branch : bool
        Whether the inliers may lie along several curves.
    """
    sample = samples.search
    table = DistanceTable(geometry, sample)
    has_times = sample.progress is not None
    is_far = far_outliers(table) | _in_clusters_without_times(table)

    stream = StreamOutcome()
    if request is not None:
        stream = find_stream(table.take(~is_far), samples, request)
        if stream.model is not None and request.is_final:
            return Inliers(table, samples, stream=stream)

    provisional = False
    if stream.model is None:
        tube = wide_tube(table, is_far, samples.subsampled)
    else:
        tube = narrow_tube(stream.model)
        if may_branch:
            tube = _with_further_streams(tube, table.take(~is_far))
        if robust:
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
    return Inliers(table, samples, tube, provisional, stream)


def narrow_tube(model: StreamModel) -> Tube:
    """Return the tube that holds nearly all the members of a stream."""
    density = model.density
    widths = np.sqrt(chdtri(density.background.noise_dim, MEMBERS_OUTSIDE_TUBE))
    radius = max(widths * density.noise, model.curve.length / MAX_TUBE_ELONGATION)
    return Tube(model.curve.geometry, _anchors_along(model.curve, radius), radius)


def _anchors_along(curve: Chain, radius: float) -> NDArray:
    """Return anchors on a curve, close enough together for a tube of this radius."""
    n_steps = int(TUBE_ANCHORS_PER_RADIUS * curve.length / radius)
    # A loop needs three vertices, however short it is.
    return curve.resample(n_steps + 3).vertices


def _with_further_streams(tube: Tube, table: DistanceTable) -> Tube:
    """Return the tube, with a branch along each stream that stands out outside it."""
    request = StreamRequest([False], is_expected=True)
    for _ in range(MAX_FURTHER_STREAMS):
        is_outside = ~tube.holds(table.sample.points)
        if is_outside.sum() < MIN_CURVE_POINTS:
            break
        table = table.take(is_outside)
        sample = table.sample
        samples = Subsamples(sample, sample, sample, sample, keeps_row_order=False)
        model = find_stream(table, samples, request).model
        if model is None:
            break
        anchors = np.vstack([tube.anchors, _anchors_along(model.curve, tube.radius)])
        tube = tube._replace(anchors=anchors)
    return tube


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
