"""The result of fitting a `PrincipalTree`, and the last steps that complete it.

The estimator copies its attributes from a `TreeResult`, and the warnings read the same
object. The training points go through `project_on_tree` and `shares_of_lineages`, as
new points do later, so the attributes agree exactly with what the methods return.
"""

from typing import NamedTuple

import numpy as np
from geomstats.geometry.manifold import Manifold
from scipy.special import softmax

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry._tree import Tree
from geomstats_spc.geometry.polyline import GeodesicPolyline, to_polyline
from geomstats_spc.geometry.tree import GeodesicTree, to_geodesic_tree
from geomstats_spc.learning._branching.branches import branch_window_width
from geomstats_spc.learning._branching.choice import TreeChoice
from geomstats_spc.learning._branching.contacts import LabelTree
from geomstats_spc.learning._branching.end_to_end import EndToEnd
from geomstats_spc.learning._branching.hints import HintedData, TreeHints
from geomstats_spc.learning._branching.lineages import (
    RootedTree,
    find_lineages,
    set_root,
)
from geomstats_spc.learning._branching.pseudotime import pseudotime_of
from geomstats_spc.learning._branching.route import THROUGH_LABELS
from geomstats_spc.learning._branching.support import support_of_tree
from geomstats_spc.learning._core.likelihood import (
    MIN_NOISE,
    Density,
    fit_background,
    fit_density,
)
from geomstats_spc.learning._core.sample import Sample, Subsamples
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._fit.doubts import Finding
from geomstats_spc.learning._outliers.background import Inliers


class TreeSelection(NamedTuple):
    """The chosen candidate tree, and the inputs of that choice."""

    choice: TreeChoice
    #: The tree through the means of the labels, or None if there is none.
    label_tree: LabelTree | None
    #: The number of tips that the user asked for, or None for "auto".
    requested_n_tips: int | None
    #: The reason, if there is one, why no tree would describe the data well.
    shape_finding: Finding | None
    #: The number of directions in which the noise acts.
    noise_dim: float


class TreeProjection(NamedTuple):
    """The projections of points onto a rooted tree. Each field is [n_points]."""

    #: The distance along the tree from the root, continued beyond the tips.
    pseudotime: NDArray
    #: The index of the branch that the projection lies on.
    branch: NDArray
    #: The distance from the point to its projection.
    dist: NDArray


class TreeResult(NamedTuple):
    """The fitted tree, and the intermediate results that the warnings need."""

    #: The final tree, whose branches run away from the tip nearest to the root.
    tree: GeodesicTree
    #: The point of the tree at which pseudotime is 0.
    root: Array
    n_tips: int
    #: The path from the root to each tip, and its name.
    lineages: list[GeodesicPolyline]
    lineage_names: list[str]
    #: The length of the stem: the path behind the root that belongs to no lineage.
    stem_length: float
    #: The fraction of the resamples in which each branch recurs.
    branch_support: NDArray

    #: The projection of each row of the data. Rows of weight zero have one too.
    projection: TreeProjection
    #: Each row's share in each lineage, [n_rows, n_lineages].
    lineage_shares: NDArray
    #: False for each row that was set aside.
    inlier_mask: NDArray
    #: The number of rows with a positive weight that were set aside.
    n_set_aside: int
    #: The inliers' root mean square distance, divided by sqrt(noise_dim).
    noise: float
    #: The density of the data around the tree, used by ``score``.
    density: Density

    hints: TreeHints
    selection: TreeSelection
    #: The points on which the tree was chosen.
    table: DistanceTable


def complete_tree_result(
    space: Manifold,
    data: Sample,
    hinted: HintedData,
    samples: Subsamples,
    inliers: Inliers,
    selection: TreeSelection,
    fitted_tree: Tree,
) -> TreeResult:
    """Root a fitted tree, project every row onto it, and fit the density around it.

    Parameters
    ----------
    space : Manifold
        The user's space. It can differ from the tree's ``geometry.space``: rotations
        are fitted as points of a projective space.
    data : Sample
        All rows of X.
    hinted : HintedData
        The user's hints, and the data with its label codes.
    samples : Subsamples
        The search, tuning and full samples, including outliers.
    inliers : Inliers
        The points that the fit used.
    selection : TreeSelection
        The chosen candidate.
    fitted_tree : Tree
        That candidate after its branches were fitted.
    """
    hints = hinted.hints
    table = inliers.table
    rooted = set_root(fitted_tree, table.sample, hints)
    lineages = find_lineages(rooted, table.sample, hints)
    tree = rooted.tree
    public_tree = to_geodesic_tree(space, tree)
    public_root = tree.geometry.export(rooted.root)
    public_lineages = [to_polyline(space, path) for path in lineages.paths]

    # The rows of a label that the user named as the root or a tip are never set aside.
    is_at_given_end = hints.mask_of_ends(hinted.sample)[: data.n_points]
    inlier_mask = inliers.mask(data.points) | is_at_given_end
    is_set_aside = ~inlier_mask & (data.weights > 0)

    projection = project_on_tree(
        public_tree, public_root, data.points, n_lineages=len(public_lineages)
    )
    inlier_weights = np.where(inlier_mask, data.weights, 0.0)
    mean_square = np.average(projection.dist**2, weights=inlier_weights)
    deviation = np.sqrt(mean_square / selection.noise_dim)
    noise = float(deviation + MIN_NOISE * table.spread)

    return TreeResult(
        tree=public_tree,
        root=public_root,
        n_tips=len(tree.tips),
        lineages=public_lineages,
        lineage_names=lineages.names,
        stem_length=lineages.stem_length,
        branch_support=_support_of_branches(table, rooted, selection),
        projection=projection,
        lineage_shares=shares_of_lineages(public_lineages, noise, data.points),
        inlier_mask=inlier_mask,
        n_set_aside=int(np.count_nonzero(is_set_aside)),
        noise=noise,
        density=_fit_tree_density(tree, samples, inliers, hints, selection.choice),
        hints=hints,
        selection=selection,
        table=table,
    )


def _support_of_branches(
    table: DistanceTable, rooted: RootedTree, selection: TreeSelection
) -> NDArray:
    """Return the fraction of the resamples in which each branch recurs."""
    choice = selection.choice
    if selection.label_tree is not None and choice.route.n_centers == THROUGH_LABELS:
        support = selection.label_tree.branch_support(choice.route)
        return np.asarray(support[rooted.former_branch])
    return support_of_tree(table, rooted.tree, choice.resamples)


def _fit_tree_density(
    tree: Tree,
    samples: Subsamples,
    inliers: Inliers,
    hints: TreeHints,
    choice: TreeChoice,
) -> Density:
    """Return the density of the data around a tree, with any outliers as background.

    A root or a tip that was given as a point is not an observation, so it is excluded.
    The arguments are as in `complete_tree_result`.
    """
    search = hints.without_points(samples.search)
    tuning = hints.without_points(samples.tuning)
    outliers_were_set_aside = inliers.samples.tuning is not samples.tuning
    return fit_density(
        tuning,
        EndToEnd(tree.chains),
        locate_end_to_end(tree, tuning.points),
        fit_background(tree.geometry, search),
        width=branch_window_width(choice.route, tree.length),
        robust=outliers_were_set_aside,
    )


def locate_end_to_end(tree: Tree, points: NDArray) -> Located:
    """Return the projections of points onto a tree's branches, laid end to end."""
    places, distances = tree.locate(points)
    return Located(EndToEnd(tree.chains).positions(places), distances)


def project_on_tree(
    public_tree: GeodesicTree,
    root: Array,
    points: NDArray,
    *,
    n_lineages: int,
    at_corners: bool = True,
) -> TreeProjection:
    """Return the projections of checked points, [n, size], onto a rooted tree.

    ``at_corners`` is passed to `pseudotime_of`.
    """
    tree = Tree.of(public_tree)
    root_place, _ = tree.locate(tree.geometry.check(root)[None])
    places, distances = tree.locate(points)
    # Only the first tip, which is nearest to the root, can lack a lineage.
    starts_at_tip = n_lineages < len(tree.tips)
    pseudotime = pseudotime_of(
        tree,
        root_place,
        points,
        places,
        starts_at_tip=starts_at_tip,
        at_corners=at_corners,
    )
    return TreeProjection(pseudotime, branch=places.edge, dist=distances)


def shares_of_lineages(
    lineages: list[GeodesicPolyline], noise: float, points: NDArray
) -> NDArray:
    """Return the share of each checked point in each lineage, [n_points, n_lineages].

    The shares are proportional to exp(-d^2 / (2 noise^2)), where d is the distance to
    the lineage, and sum to 1.
    """
    distances = [Chain.of(lineage).locate(points).dist for lineage in lineages]
    deviations = np.column_stack(distances) / noise
    return np.asarray(softmax(-0.5 * deviations**2, axis=1))
