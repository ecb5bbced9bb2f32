"""Tests of the data itself, which the fits of curves and of trees share.

They detect data that is branched, that needs a different space, or that is a *blob*: a
single Gaussian cloud without a curve. The *spread* of the data is its root mean square
distance from its mean.
"""

import numpy as np
from geomstats.geometry.pre_shape import PreShapeMetric
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.stats import chi2, kstest

from geomstats_spc.geometry._arrays import TINY
from geomstats_spc.geometry._spaces import Sphere
from geomstats_spc.learning._branching.trees import MAX_BRANCH_GAIN, gain_of_branches
from geomstats_spc.learning._choice.score import cost_of_corners
from geomstats_spc.learning._core.sample import rows_by_label
from geomstats_spc.learning._core.scaling import Route
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._fit.doubts import Doubt, Finding

#: With fewer points than this, the shape of the data is not tested.
MIN_POINTS_TO_TEST_SHAPE = 12
#: A choice among routes is in doubt if its confidence is below this. A higher threshold
#: warns of more wrong fits, but also of more correct fits.
MIN_CONFIDENCE = 0.5

#: Data can be a blob only if its mean distance from the best route is at least this
#: fraction of its spread. A lower threshold would straighten a curve in wide noise.
MIN_BLOB_DISTANCE_FRACTION = 0.2
#: Significance level of the skewness test. Significantly skewed data is not a blob.
BLOB_SKEWNESS_LEVEL = 1e-4
#: Significance level of the test for too few points near the centre. Significantly
#: hollow data is not a blob.
BLOB_HOLLOWNESS_LEVEL = 0.05
#: The degrees of freedom of Mardia's test of skewness in two dimensions.
MARDIA_DEGREES_OF_FREEDOM = 4

#: Data is branched if `gain_of_branches` plus `cost_of_corners` exceeds this. The
#: corner cost of a straight line is -22. A lower threshold warns of more curves that
#: are merely bent.
BRANCHED_LIMIT = -14.5

#: Groups follow no common curve if `_distance_between_groups` exceeds this. A lower
#: threshold would also warn of noisy tracks along one curve.
MAX_GROUP_DISTANCE = 0.3
#: A group with fewer points than this is not compared with the others.
MIN_POINTS_OF_COMPARED_GROUP = 5

#: Two pieces of data can be antipodal only if at least this many radians apart.
OPPOSITE_PIECES_GAP = 0.5
#: The gap between antipodal pieces must be at least this many times any other gap in
#: the data, and more than this many times the gap left when one piece is negated.
OPPOSITE_PIECES_RATIO = 3.0
#: Each of two antipodal pieces must have at least this fraction of the points.
MIN_OPPOSITE_PIECE_FRACTION = 0.05

#: Tolerance for comparing the misfits, 1 - cos(distance), of shapes.
MISFIT_TOLERANCE = 1e-12


def doubt_about_data(table: DistanceTable) -> Finding | None:
    """Return the first reason, if any, why no curve or tree would describe the data."""
    if has_opposite_pieces(table):
        return Finding(Doubt.OPPOSITE_PIECES)
    if _are_unaligned_shapes(table):
        return Finding(Doubt.UNALIGNED_SHAPES)
    if table.sample.has_groups and _distance_between_groups(table) > MAX_GROUP_DISTANCE:
        return Finding(Doubt.NO_SHARED_ROUTE)
    return None


def is_blob(table: DistanceTable, best_route: Route) -> bool:
    """Return whether the data is wide, and Gaussian in two principal coordinates."""
    mean_distance = table.sample.shares @ best_route.dist
    if mean_distance < MIN_BLOB_DISTANCE_FRACTION * table.spread:
        return False

    coordinates = table.head.principal_coordinates
    n_points = len(coordinates)
    # The coordinates are orthonormal columns, so these are Mahalanobis inner products.
    products = n_points * coordinates @ coordinates.T

    mardia_statistic = n_points * np.mean(products**3) / 6
    if chi2.sf(mardia_statistic, MARDIA_DEGREES_OF_FREEDOM) <= BLOB_SKEWNESS_LEVEL:
        return False

    # The squared radii of a Gaussian in the plane follow a chi-squared distribution.
    squared_radii = np.diag(products)
    hollowness = kstest(squared_radii, chi2(2).cdf, alternative="less")
    if hollowness.pvalue <= BLOB_HOLLOWNESS_LEVEL:
        return False

    # A small tree is also far from any curve, and the two tests rarely detect it.
    return bool(gain_of_branches(table) < MAX_BRANCH_GAIN)


def is_branched(table: DistanceTable, best_route: Route) -> bool:
    """Return whether the data has branches that one curve cannot follow.

    Two conditions are combined: branches lower the cost of a tree, and the best curve
    has corners. A curve that follows a branch must turn back at the tip, which makes a
    corner. The first condition alone would also hold for a smooth curve that crosses
    itself.
    """
    gain = gain_of_branches(table)
    if gain <= 0:
        return False
    evidence = min(gain, MAX_BRANCH_GAIN) + cost_of_corners(table, best_route)
    return bool(evidence > BRANCHED_LIMIT)


def has_opposite_pieces(table: DistanceTable) -> bool:
    """Return whether data on a sphere has two pieces that join if one is negated."""
    geometry = table.geometry
    if not isinstance(geometry, Sphere):
        return False

    # Most data is in one piece, which a subsample shows quickly.
    are_near = table.head.distances < OPPOSITE_PIECES_GAP * geometry.radius
    n_pieces, _ = connected_components(are_near)
    if n_pieces == 1:
        return False

    # The gaps in the data are the edges of its minimum spanning tree.
    gaps = np.append(0, minimum_spanning_tree(table.distances).data)
    second_gap, widest_gap = np.sort(gaps)[-2:]
    if widest_gap < OPPOSITE_PIECES_RATIO * second_gap:
        return False

    _, piece = connected_components(table.distances < widest_gap / 2, directed=False)
    in_first_piece = piece == 0
    first_fraction = in_first_piece.mean()
    if min(first_fraction, 1 - first_fraction) < MIN_OPPOSITE_PIECE_FRACTION:
        return False

    first_piece = table.sample.points[in_first_piece]
    second_piece = table.sample.points[~in_first_piece]
    gap_after_negating = geometry.pairwise(first_piece, -second_piece).min()
    return bool(OPPOSITE_PIECES_RATIO * gap_after_negating < widest_gap)


def _are_unaligned_shapes(table: DistanceTable) -> bool:
    """Return whether aligning the pre-shapes would more than halve their misfit.

    The misfit is the mean of 1 - cos(distance) between each shape and the next. The
    rows of the table are in random order, so these are random pairs.
    """
    space = table.geometry.space
    if type(getattr(space, "metric", None)) is not PreShapeMetric:
        return False

    shapes = table.head.sample.points.reshape(-1, *space.shape)
    products = shapes[1:].swapaxes(1, 2) @ shapes[:-1]
    cosines = np.einsum("nii->n", products)

    # Solve the orthogonal Procrustes problem, without reflections.
    singular_values = np.linalg.svd(products, compute_uv=False)
    singular_values[:, -1] *= np.sign(np.linalg.det(products))
    aligned_cosines = singular_values.sum(axis=1)

    misfit = np.mean(1 - cosines)
    aligned_misfit = np.mean(1 - aligned_cosines)
    return bool(2 * aligned_misfit < misfit - MISFIT_TOLERANCE)


def _distance_between_groups(table: DistanceTable) -> float:
    """Return the median, over the groups, of the distance to the nearest other group.

    The distance from one group to another is the mean distance from each of its points
    to the nearest point of the other. The larger of the two groups' mean nearest
    neighbour distances is subtracted, and the result is divided by the mean pairwise
    distance within the first group.
    """
    groups = [
        rows
        for rows in rows_by_label(np.asarray(table.sample.groups))
        if len(rows) >= MIN_POINTS_OF_COMPARED_GROUP
    ]
    if len(groups) < 2:
        return 0.0

    spread = np.array([table.distances[np.ix_(rows, rows)].mean() for rows in groups])

    # No point counts as its own nearest neighbour.
    distances = table.distances.copy()
    np.fill_diagonal(distances, np.inf)
    point_to_group = np.column_stack([distances[rows].min(axis=0) for rows in groups])
    group_to_group = np.array([point_to_group[rows].mean(axis=0) for rows in groups])

    spacing = np.diag(group_to_group)
    larger_spacing = np.maximum(spacing, spacing[:, None])
    excess = (group_to_group - larger_spacing) / (spread[:, None] + TINY)
    np.fill_diagonal(excess, np.inf)

    # One group may cover only part of another, so take the smaller directed distance.
    excess = np.minimum(excess, excess.T)
    return float(np.median(excess.min(axis=1)))
