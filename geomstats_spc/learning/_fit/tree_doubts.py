"""The reasons to doubt a fitted tree. Nothing here changes a fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._tree import Tree
from geomstats_spc.learning._branching.choice import TreeChoice
from geomstats_spc.learning._choice.score import Choice
from geomstats_spc.learning._core.residuals import OUTLIER_DISTANCE
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._fit.data_doubts import (
    LEAST_CONFIDENCE,
    LEAST_JUDGED,
    doubt_about_data,
    is_blob,
    is_branched,
)
from geomstats_spc.learning._fit.doubts import Doubt, Finding
from geomstats_spc.learning._outliers.signs import is_cut_by_a_hemisphere

#: A piece of a tree's data is separate if it is this share of the spread from the rest,
#: and has this share of the points. Lower limits would warn of every gap and clump.
ISLAND_APART, ISLAND_SHARE = 0.3, 0.03
#: Noise can hide a lineage if it is this share of the spread. Less warns of most paths.
WIDE_NOISE = 0.2
#: A branched tree warns if a refused one costs this much less. With a lower limit, most
#: real trees would, for leaves that follow their noise.
REFUSED_GAIN = 5.0
#: A tree warns if this share of the points projects onto its tips. Less warns of nearly
#: all sets of cells; roads, rivers and ridges have under a tenth there.
MANY_TIED = 0.25


def tree_doubts(
    model: Any,
    tree: Tree,
    aside: NDArray,
    table: DistanceTable,
    choice: TreeChoice,
    about: Finding | None,
    stem: float,
) -> Iterator[Finding]:
    """Yield all that is uncertain about a fitted `PrincipalTree`."""
    if aside.any():
        yield Finding(Doubt.TREE_OUTLIERS, count=aside.sum())
    if about:
        yield about
    route = choice.route
    if choice.cuts_a_loop and not about and model.n_tips == "auto":
        yield Finding(Doubt.TREE_CUTS_LOOP)
    wide = table.sample.shares @ route.dist > WIDE_NOISE * table.spread
    if model.n_tips not in ("auto", model.n_tips_):
        yield Finding(
            Doubt.OTHER_NUMBER_OF_TIPS, found=model.n_tips_, wanted=model.n_tips
        )
    elif model.n_tips == "auto" and model.tips is None and not about:
        lost = -choice.candidates["criterion"][choice.candidates["selected"]][0]
        missed = model.n_tips_ == 2 or lost > REFUSED_GAIN
        if missed and choice.n_tips_of_best > model.n_tips_:
            yield Finding(
                Doubt.TIPS_REFUSED, best=choice.n_tips_of_best, found=model.n_tips_
            )
        elif wide and model.n_tips_ == 2:
            yield Finding(Doubt.NOISE_HIDES_LINEAGE)
    if stem > 2 * min(route.spacing, OUTLIER_DISTANCE * float(np.median(route.dist))):
        yield Finding(Doubt.DATA_BEHIND_ROOT)
    tied = tree.at_tips(tree.locate(table.sample.points)[0]) * table.sample.shares
    if not about and np.count_nonzero(tied) >= LEAST_JUDGED and tied.sum() > MANY_TIED:
        yield Finding(Doubt.TIES_AT_TIPS, share=tied.sum())


def about_tree(
    table: DistanceTable, choice: Choice | None, told: bool
) -> Finding | None:
    """Return a finding if the data is a blob, separate pieces or a loop.

    ``choice`` is among the curves through the table's head. No data is a blob if the
    user has ``told`` of its order.
    """
    if choice is None:
        return None
    head = table.head
    if is_cut_by_a_hemisphere(table.geometry, table.sample):
        return Finding(Doubt.FLIPPED_SIGNS)
    if not told and is_blob(head, choice.best):
        return Finding(Doubt.NO_TREE)
    finding = doubt_about_data(head)
    if finding:
        return finding
    # A sparse branch is no row of islands, so near neighbours are always linked.
    links = head.links(4) | (head.distances < ISLAND_APART * head.spread)
    label = connected_components(links, directed=False)[1]
    shares = np.bincount(label, head.sample.shares)
    if (count := np.sum((shares >= ISLAND_SHARE) & (np.bincount(label) > 4))) > 1:
        return Finding(Doubt.SEPARATE_PIECES, count=count)
    # A curve may also close round a tree.
    loop = choice.best.closed and choice.confidence >= LEAST_CONFIDENCE
    if loop and not told and not is_branched(head, choice.best):
        return Finding(Doubt.LOOP_OR_REGION)
    return None
