"""Tests of the data itself, which the fits of curves and of trees share.

They tell whether the data is a blob, is branched, or is in the wrong space for its
kind. A *route* is a rough curve through the points of a `DistanceTable`.
"""

import numpy as np
from geomstats.geometry.pre_shape import PreShapeMetric
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.stats import chi2, kstest

from geomstats_spc.geometry._arrays import TINY
from geomstats_spc.geometry._spaces import Sphere
from geomstats_spc.learning._branching.trees import MOST_GAIN, gain_of_branches
from geomstats_spc.learning._choice.score import cost_of_corners
from geomstats_spc.learning._core.sample import rows_by_label
from geomstats_spc.learning._core.scaling import Route
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._fit.doubts import Doubt, Finding

#: Fewer points than this get no warning about their shape, which could be chance.
LEAST_JUDGED = 12
#: A choice among routes is in doubt if its confidence is below this. A higher limit
#: warns of more wrong fits, and also of more right ones.
LEAST_CONFIDENCE = 0.5

#: Data can be a blob only if its mean distance from the best route is at least this
#: share of its spread. A lower limit would straighten a curve in wide noise.
BLOB_DISTANCE = 0.2
#: Data is no blob if it is more skewed than a Gaussian, at this level of significance.
BLOB_SKEWNESS_LEVEL = 1e-4
#: Data is no blob if it is more hollow than a Gaussian, at this level of significance.
BLOB_HOLLOWNESS_LEVEL = 0.05
#: The degrees of freedom of Mardia's test of skewness in two dimensions.
MARDIA_DEGREES_OF_FREEDOM = 4

#: Data is branched if the gain of branches, plus the cost of the curve's corners,
#: exceeds this. A straight line's corners cost -22. A lower limit warns of more curves
#: that are merely bent.
BRANCHED_LIMIT = -14.5

#: Groups share no route if `_distance_between_groups` is above this. A lower limit
#: warns of noisy trips too.
UNSHARED_DISTANCE = 0.3
#: A group with fewer points than this is not compared with the others.
LEAST_POINTS_OF_COMPARED_GROUP = 5

#: Two pieces of data may be opposite only if they are this many radians apart.
OPPOSITE_PIECES_GAP = 0.5
#: The gap between opposite pieces must be this many times any other gap in the data,
#: and this many times the gap that is left when one piece is negated.
OPPOSITE_PIECES_RATIO = 3.0
#: Each of two opposite pieces has at least this share of the points.
OPPOSITE_PIECES_SHARE = 0.05

#: Misfits of shapes that differ by less than this are equal, but for rounding.
EQUAL_MISFITS = 1e-12


def doubt_about_data(table: DistanceTable) -> Finding | None:
    """Return the first reason, if any, why no curve or tree would describe the data."""
    if _has_opposite_pieces(table):
        return Finding(Doubt.OPPOSITE_PIECES)
    if _are_unaligned_shapes(table):
        return Finding(Doubt.UNALIGNED_SHAPES)
    if table.sample.has_groups and _distance_between_groups(table) > UNSHARED_DISTANCE:
        return Finding(Doubt.NO_SHARED_ROUTE)
    return None


def is_blob(table: DistanceTable, best_route: Route) -> bool:
    """Tell whether the data is wide, and Gaussian in its two principal coordinates."""
    mean_distance = table.sample.shares @ best_route.dist
    if mean_distance < BLOB_DISTANCE * table.spread:
        return False

    coordinates = table.head.principal_coordinates
    n_points = len(coordinates)
    # The coordinates are orthonormal columns, so these are Mahalanobis products.
    products = n_points * coordinates @ coordinates.T

    mardia_statistic = n_points * np.mean(products**3) / 6
    if chi2.sf(mardia_statistic, MARDIA_DEGREES_OF_FREEDOM) <= BLOB_SKEWNESS_LEVEL:
        return False

    # The squared radii of a Gaussian in the plane follow a chi-squared distribution.
    squared_radii = np.diag(products)
    hollowness = kstest(squared_radii, chi2(2).cdf, alternative="less")
    if hollowness.pvalue <= BLOB_HOLLOWNESS_LEVEL:
        return False

    # A small tree is far from any curve too, and the two tests have little power on it.
    return bool(gain_of_branches(table) < MOST_GAIN)


def is_branched(table: DistanceTable, best_route: Route) -> bool:
    """Tell whether the data has branches that one curve cannot follow.

    Branches must lower the cost of a tree, and the best curve must have corners. A
    curve that takes in a branch turns back at the branch's tip, which is a corner. A
    tree also takes a crossing for a junction, but a curve runs smoothly through that.
    """
    gain = gain_of_branches(table)
    if gain <= 0:
        return False
    evidence = min(gain, MOST_GAIN) + cost_of_corners(table, best_route)
    return bool(evidence > BRANCHED_LIMIT)


def _has_opposite_pieces(table: DistanceTable) -> bool:
    """Tell whether data on a sphere is two pieces that join once one is negated."""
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
    first_share = in_first_piece.mean()
    if min(first_share, 1 - first_share) < OPPOSITE_PIECES_SHARE:
        return False

    first_piece = table.sample.points[in_first_piece]
    second_piece = table.sample.points[~in_first_piece]
    gap_after_negating = geometry.pairwise(first_piece, -second_piece).min()
    return bool(OPPOSITE_PIECES_RATIO * gap_after_negating < widest_gap)


def _are_unaligned_shapes(table: DistanceTable) -> bool:
    """Tell whether rotations explain over half of the distances among pre-shapes.

    Each shape is compared with the next one, as it is and after the best rotation. The
    rows of the table are in a random order, so those are random pairs.
    """
    space = table.geometry.space
    if type(getattr(space, "metric", None)) is not PreShapeMetric:
        return False

    shapes = table.head.sample.points.reshape(-1, *space.shape)
    products = shapes[1:].swapaxes(1, 2) @ shapes[:-1]
    cosines = np.einsum("nii->n", products)

    # This is the solution of Procrustes' problem, without reflections.
    singular_values = np.linalg.svd(products, compute_uv=False)
    singular_values[:, -1] *= np.sign(np.linalg.det(products))
    aligned_cosines = singular_values.sum(axis=1)

    misfit = np.mean(1 - cosines)
    aligned_misfit = np.mean(1 - aligned_cosines)
    return bool(2 * aligned_misfit < misfit - EQUAL_MISFITS)


def _distance_between_groups(table: DistanceTable) -> float:
    """Return how far a typical group lies from the group that it follows best.

    The distance from one group to another is the mean distance from each of its points
    to the nearest point of the other. The spacing of the points within the groups is
    subtracted, and the rest is divided by the first group's spread.
    """
    groups = [
        rows
        for rows in rows_by_label(np.asarray(table.sample.groups))
        if len(rows) >= LEAST_POINTS_OF_COMPARED_GROUP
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

    # One group may cover only a part of another, so the smaller direction counts.
    excess = np.minimum(excess, excess.T)
    return float(np.median(excess.min(axis=1)))
