"""The checks that lead to warnings about a fitted tree.

`doubt_about_shape` checks the data before a tree is chosen, and `tree_doubts` checks
the finished `TreeResult`. Each reason for a warning is a `Finding`. The *spread* of the
data is its root mean square distance from its mean.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from geomstats_spc.learning._branching.hints import TreeHints
from geomstats_spc.learning._choice.score import Choice
from geomstats_spc.learning._core.residuals import OUTLIER_DISTANCE_IN_MEDIANS
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._fit.data_doubts import (
    MIN_CONFIDENCE,
    doubt_about_data,
    is_blob,
    is_branched,
)
from geomstats_spc.learning._fit.doubts import Doubt, Finding
from geomstats_spc.learning._fit.tree_result import TreeResult
from geomstats_spc.learning._outliers.signs import is_cut_by_a_hemisphere

#: A cluster is a separate piece if its single-linkage distance from the rest is at
#: least this fraction of the spread. A lower threshold would warn of every gap.
PIECE_GAP_FRACTION = 0.3
#: A separate piece counts only if it has at least this fraction of the weight. A lower
#: threshold would warn of every small cluster.
MIN_PIECE_WEIGHT_FRACTION = 0.03
#: Each point is in the same piece as this many of its nearest neighbours, so that a
#: sparse branch is not taken for a row of pieces.
N_PIECE_NEIGHBORS = 4
#: Noise can hide a lineage if the points' mean distance from the tree exceeds this
#: fraction of their spread. A lower threshold would warn of most unbranched paths.
WIDE_NOISE_FRACTION = 0.2
#: A branched tree gets a warning if a rejected tree's cost is lower by more than this.
#: With a lower threshold, most real trees would get a warning about leaves that only
#: follow the noise.
MAX_SILENT_EXCESS_COST = 5.0
#: Warn of data behind the root if the *stem*, the path from the root back to its
#: nearest tip, is longer than this many times the resolution of the tree.
LONG_STEM_RATIO = 2


def doubt_about_shape(
    table: DistanceTable, curves: Choice, hints: TreeHints
) -> Finding | None:
    """Return the first reason, if any, why no tree would describe the data well.

    ``curves`` is the choice among the single curves through ``table.head``. The data is
    not called a blob or a loop if the user's hints say that it has an order.
    """
    head = table.head
    if is_cut_by_a_hemisphere(table.geometry, table.sample):
        return Finding(Doubt.FLIPPED_SIGNS)
    if not hints.implies_order and is_blob(head, curves.best):
        return Finding(Doubt.NO_TREE)

    finding = doubt_about_data(head)
    if finding is not None:
        return finding

    n_pieces = _count_separate_pieces(head)
    if n_pieces > 1:
        return Finding(Doubt.SEPARATE_PIECES, count=n_pieces)

    # A closed curve can also run around a tree, so branched data is not called a loop.
    is_clearly_closed = curves.best.closed and curves.confidence >= MIN_CONFIDENCE
    may_be_a_loop = is_clearly_closed and not hints.implies_order
    if may_be_a_loop and not is_branched(head, curves.best):
        return Finding(Doubt.LOOP_OR_REGION)
    return None


def _count_separate_pieces(table: DistanceTable) -> int:
    """Return the number of pieces of the data that are both large and far apart."""
    are_near = table.distances < PIECE_GAP_FRACTION * table.spread
    links = are_near | table.links(N_PIECE_NEIGHBORS)
    _, piece_of_point = connected_components(links, directed=False)
    shares = np.bincount(piece_of_point, weights=table.sample.shares)
    sizes = np.bincount(piece_of_point)
    is_large = (shares >= MIN_PIECE_WEIGHT_FRACTION) & (sizes > N_PIECE_NEIGHBORS)
    return int(np.count_nonzero(is_large))


def tree_doubts(result: TreeResult) -> Iterator[Finding]:
    """Yield each reason to warn about a fitted tree."""
    shape_finding = result.selection.shape_finding
    if result.n_set_aside > 0:
        yield Finding(Doubt.TREE_OUTLIERS, count=result.n_set_aside)
    if shape_finding is not None:
        yield shape_finding

    # A doubt about the shape of the data already explains any trouble with the tips.
    requested_n_tips = result.selection.requested_n_tips
    if requested_n_tips is None:
        if shape_finding is None:
            yield from _doubts_about_automatic_tips(result)
    elif result.n_tips != requested_n_tips:
        yield Finding(
            Doubt.OTHER_NUMBER_OF_TIPS, found=result.n_tips, wanted=requested_n_tips
        )

    if _has_long_stem(result):
        yield Finding(Doubt.DATA_BEHIND_ROOT)


def _doubts_about_automatic_tips(result: TreeResult) -> Iterator[Finding]:
    """Yield the reasons to doubt a number of tips that the fit has chosen itself."""
    choice = result.selection.choice
    if choice.cuts_a_loop:
        yield Finding(Doubt.TREE_CUTS_LOOP)
    if result.hints.tips_were_given:
        return

    is_unbranched = result.n_tips == 2
    tips_were_refused = choice.n_tips_of_best > result.n_tips
    refusal_matters = is_unbranched or choice.excess_cost > MAX_SILENT_EXCESS_COST
    mean_distance = result.table.sample.shares @ choice.route.dist
    if tips_were_refused and refusal_matters:
        yield Finding(
            Doubt.TIPS_REFUSED, best=choice.n_tips_of_best, found=result.n_tips
        )
    elif is_unbranched and mean_distance > WIDE_NOISE_FRACTION * result.table.spread:
        yield Finding(Doubt.NOISE_HIDES_LINEAGE)


def _has_long_stem(result: TreeResult) -> bool:
    """Return whether the stem is much longer than the resolution of the tree.

    The resolution is the smaller of the route's spacing and the outlier distance.
    """
    route = result.selection.choice.route
    outlier_distance = OUTLIER_DISTANCE_IN_MEDIANS * float(np.median(route.dist))
    resolution = min(route.spacing, outlier_distance)
    return result.stem_length > LONG_STEM_RATIO * resolution
