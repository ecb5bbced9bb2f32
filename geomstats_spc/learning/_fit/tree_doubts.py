"""The reasons to doubt a fitted tree.

`doubt_about_shape` looks at the data before a tree is chosen, and `tree_doubts` reads
the finished `TreeResult`. Neither changes anything.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from geomstats_spc.learning._branching.hints import TreeHints
from geomstats_spc.learning._choice.score import Choice
from geomstats_spc.learning._core.residuals import OUTLIER_MEDIANS
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._fit.data_doubts import (
    LEAST_CONFIDENCE,
    LEAST_JUDGED,
    doubt_about_data,
    is_blob,
    is_branched,
)
from geomstats_spc.learning._fit.doubts import Doubt, Finding
from geomstats_spc.learning._fit.tree_result import TreeResult
from geomstats_spc.learning._outliers.signs import is_cut_by_a_hemisphere

#: A piece of a tree's data is separate if it lies this share of the data's spread from
#: the rest. A lower limit would warn of every gap.
ISLAND_APART = 0.3
#: A separate piece counts only if it has this share of the weight. A lower limit would
#: warn of every clump.
ISLAND_SHARE = 0.03
#: Each point is in the same piece as this many of its nearest neighbours, so that a
#: sparse branch is not taken for a row of pieces.
ISLAND_NEIGHBORS = 4
#: Noise can hide a lineage if the points' mean distance from the tree is this share of
#: their spread. A lower limit would warn of most unbranched paths.
WIDE_NOISE = 0.2
#: A branched tree gets a warning if a refused tree costs this much less. With a lower
#: limit most real trees would get one, for leaves that follow their noise.
REFUSED_GAIN = 5.0
#: The data goes on behind the root if the stem is this many times as long as the finest
#: detail of the tree.
LONG_STEM = 2
#: A tree gets a warning if this share of the points projects onto its tips. Roads,
#: rivers and ridges have under a tenth there, but a lower limit would warn of nearly
#: all sets of cells.
MANY_TIED = 0.25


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
    if not hints.imply_an_order and is_blob(head, curves.best):
        return Finding(Doubt.NO_TREE)

    finding = doubt_about_data(head)
    if finding is not None:
        return finding

    n_pieces = _count_separate_pieces(head)
    if n_pieces > 1:
        return Finding(Doubt.SEPARATE_PIECES, count=n_pieces)

    # The best curve may also close round a tree, so branched data is no loop.
    is_clearly_closed = curves.best.closed and curves.confidence >= LEAST_CONFIDENCE
    may_be_a_loop = is_clearly_closed and not hints.imply_an_order
    if may_be_a_loop and not is_branched(head, curves.best):
        return Finding(Doubt.LOOP_OR_REGION)
    return None


def _count_separate_pieces(table: DistanceTable) -> int:
    """Return the number of pieces of the data that are both large and far apart."""
    are_near = table.distances < ISLAND_APART * table.spread
    links = are_near | table.links(ISLAND_NEIGHBORS)
    _, piece_of_point = connected_components(links, directed=False)
    shares = np.bincount(piece_of_point, weights=table.sample.shares)
    sizes = np.bincount(piece_of_point)
    is_large = (shares >= ISLAND_SHARE) & (sizes > ISLAND_NEIGHBORS)
    return int(np.count_nonzero(is_large))


def tree_doubts(result: TreeResult) -> Iterator[Finding]:
    """Yield each reason to look at a fitted tree."""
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

    tied_shares = result.table.sample.shares[result.is_beyond_tip]
    many_are_tied = len(tied_shares) >= LEAST_JUDGED and tied_shares.sum() > MANY_TIED
    if many_are_tied and shape_finding is None:
        yield Finding(Doubt.TIES_AT_TIPS, share=tied_shares.sum())


def _doubts_about_automatic_tips(result: TreeResult) -> Iterator[Finding]:
    """Yield the reasons to doubt a number of tips that the fit has chosen itself."""
    choice = result.selection.choice
    if choice.cuts_a_loop:
        yield Finding(Doubt.TREE_CUTS_LOOP)
    if result.hints.tips_were_given:
        return

    is_unbranched = result.n_tips == 2
    tips_were_refused = choice.n_tips_of_best > result.n_tips
    refusal_matters = is_unbranched or choice.excess_cost > REFUSED_GAIN
    mean_distance = result.table.sample.shares @ choice.route.dist
    if tips_were_refused and refusal_matters:
        yield Finding(
            Doubt.TIPS_REFUSED, best=choice.n_tips_of_best, found=result.n_tips
        )
    elif is_unbranched and mean_distance > WIDE_NOISE * result.table.spread:
        yield Finding(Doubt.NOISE_HIDES_LINEAGE)


def _has_long_stem(result: TreeResult) -> bool:
    """Tell whether more of the tree lies behind the root than its detail explains.

    The finest detail is the spacing of the chosen route, or the reach of the noise if
    that is less.
    """
    route = result.selection.choice.route
    reach_of_noise = OUTLIER_MEDIANS * float(np.median(route.dist))
    finest_detail = min(route.spacing, reach_of_noise)
    return result.stem_length > LONG_STEM * finest_detail
