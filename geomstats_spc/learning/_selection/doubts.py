"""The reasons to look at a fit, each with its remedy."""

import numpy as np
from scipy.sparse.csgraph import (
    connected_components,
    minimum_spanning_tree,
    shortest_path,
)

from geomstats_spc.geometry._arrays import TINY
from geomstats_spc.geometry._spaces import Sphere
from geomstats_spc.learning._selection.choice import Choice, differ_in_order
from geomstats_spc.learning._selection.criterion import Candidate
from geomstats_spc.learning._selection.routes import cluster_centers
from geomstats_spc.learning._selection.survey import Survey
from geomstats_spc.learning._selection.timed_starts import ignores_times

#: Data is a blob if its second variance is this share of its first, it lies this share
#: of its spread from the best curve, and that is not this much better than a geodesic.
BLOB_VARIANCE, BLOB_DISTANCE, STANDING_OUT = 0.2, 0.3, 0.05
#: Opposite pieces are this many radians apart, and this many times as far as others.
PIECE_GAP, PIECE_RATIO = 0.5, 3.0
#: The data's skeleton is the shortest tree through this many cluster centres. They
#: resolve a curve of up to this many times the data's spread.
SKELETON_NODES, SKELETON_LENGTH = 24, 11.0
#: A side branch counts from this share of the skeleton's longest path.
BRANCH_SHARE = 0.3


def doubts(survey: Survey, choice: Choice, candidates: list[Candidate]) -> list[str]:
    """Return what a user should know about the choice. Most fits get nothing."""
    if survey.sample.n_points < SKELETON_NODES // 2:
        return []
    if _axial(survey):
        return [
            "The data lies in two opposite pieces, as axes with arbitrary signs do: if "
            "x and -x mean the same, fit on ProjectiveSpace(dim)."
        ]
    if _blob(survey, choice.best, candidates):
        return [
            "No curve stands out from a blob of points, so the positions say little: "
            "give init if you know the route, or use PrincipalNestedSpheres."
        ]
    if _branched(survey, choice.best):
        return [
            "The data looks branched, and one curve cannot follow every branch: use "
            "LocalPrincipalCurves, or fit the branches apart."
        ]
    if choice.loose_loop:
        index = _index(choice, choice.loose_loop)
        return [
            "The curve runs round the same way more than once: if those are laps of "
            f"one loop, take model.alternatives_[{index}], or give a wider bandwidth."
        ]
    if choice.rival:
        what = "A curve in another order"
        remedy = f"init=model.alternatives_[{_index(choice, choice.rival)}]"
        if not differ_in_order(choice.best, choice.rival):
            closed = choice.rival.start.closed
            what, remedy = "A loop" if closed else "An open curve", f"{closed=}"
        return [
            f"{what} fits nearly as well: compare them with "
            f"visualization.plot_alternatives, and refit with {remedy} to take it."
        ]
    return []


def doubts_about_times(best: Candidate) -> list[str]:
    """Return what a user should know about a fit with times."""
    if not ignores_times(best.chain):
        return []
    return [
        "The points do not follow the curve in the order of their times, so those only "
        "gave its direction: give period if they repeat, or groups for several trips."
    ]


def _index(choice: Choice, candidate: Candidate) -> int:
    return [other is candidate for other in choice.alternatives].index(True)


def set_aside(count: int) -> str:
    """Return the warning that points were left out."""
    return (
        f"{count} of the points lie far from the curve and were set aside as "
        "background: see inlier_mask_. To fit all, give bandwidth, closed and init."
    )


def _blob(survey: Survey, best: Candidate, candidates: list[Candidate]) -> bool:
    lines = [c.criterion for c in candidates if c.start.name == "geodesic"]
    first, second = survey.variances[:2]
    return bool(
        lines
        and best.dist.mean() > BLOB_DISTANCE * survey.spread
        and second > BLOB_VARIANCE * first
        and best.criterion - max(lines) < STANDING_OUT * np.sqrt(survey.residual_dim)
    )


def _axial(survey: Survey) -> bool:
    """Tell whether the data's two main pieces join once one of them is negated."""
    if not isinstance(survey.geometry, Sphere):
        return False
    # Most data is in one piece, which is far quicker to see than the shortest tree.
    links = survey.distances < PIECE_GAP * survey.geometry.radius
    reached, new = np.zeros(len(links), bool), links[0]
    while new.any():
        reached |= new
        new = links[new].any(axis=0) & ~reached
    if reached.all():
        return False
    tree = minimum_spanning_tree(survey.distances)
    *_, second_gap, gap = np.sort(np.append(tree.data, [0, 0]))
    if gap < max(PIECE_GAP * survey.geometry.radius, PIECE_RATIO * second_gap):
        return False
    tree.data[tree.data == gap] = 0
    tree.eliminate_zeros()
    label = connected_components(tree, directed=False)[1]
    first, second = (survey.sample.points[side] for side in (label == 0, label != 0))
    if min(len(first), len(second)) < len(label) / 20:
        return False
    return bool(survey.geometry.pairwise(first, -second).min() < gap / PIECE_RATIO)


def _branched(survey: Survey, best: Candidate) -> bool:
    """Tell whether the skeleton has a long side branch that the curve cannot follow."""
    if best.start.closed or best.chain.length > SKELETON_LENGTH * survey.spread:
        return False
    centers = cluster_centers(survey, SKELETON_NODES)
    tree = minimum_spanning_tree(survey.geometry.pairwise(centers, centers) + TINY)
    paths = shortest_path(tree, directed=False)
    first, last = np.unravel_index(np.argmax(paths), paths.shape)
    branch = (paths[first] + paths[last] - paths.max()).max() / 2
    thin = branch > 6 * best.dist.mean()
    # To take in a branch, a curve goes along it twice, or jumps back from its tip.
    detour = best.chain.length > tree.sum() + branch / 2
    return bool(branch > BRANCH_SHARE * paths.max() and thin and detour)
