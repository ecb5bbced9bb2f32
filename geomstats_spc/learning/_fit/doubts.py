"""The reasons to doubt a fit, and the warning that each of them gives.

The modules ``data_doubts``, ``curve_doubts`` and ``tree_doubts`` decide which reasons
apply, and return them as `Finding` objects. Code that has to act on a reason compares
its `Doubt`, and never the text of its message.
"""

import warnings
from collections.abc import Iterable
from enum import Enum, unique

from geomstats_spc.learning.exceptions import FitWarning

#: The usual causes of a jump in a track's times.
CAUSES_OF_JUMPS = (
    "a date that rolled over, a clock change, or clock times that pass midnight"
)


@unique
class Doubt(Enum):
    """A reason to look at a fit. Its value is a message, with fields to be filled."""

    # Doubts about the data, whatever is fitted to it.
    FLIPPED_SIGNS = (
        "The data stops at one point and seems to go on at the opposite one, as "
        "quaternions or axes do when one coordinate is kept positive. If x and -x mean "
        "the same, fit on ProjectiveSpace(dim), which is --axial on the command line."
    )
    OPPOSITE_PIECES = (
        "The data lies in two opposite pieces, as axes with arbitrary signs do. If x "
        "and -x mean the same, fit on ProjectiveSpace(dim), which is --axial on the "
        "command line."
    )
    UNALIGNED_SHAPES = (
        "The shapes differ mostly by rotations, which a PreShapeSpace does not remove. "
        "Fit on its quotient by rotations, or align the shapes with ShapeAligner."
    )
    NO_SHARED_ROUTE = (
        "The groups do not seem to share a route, so one curve says little about them. "
        "Fit each group on its own, or drop groups if they are parts of one track."
    )

    # Doubts about a curve.
    CURVE_OUTLIERS = (
        "{count} of the points lie far from the curve and were set aside as "
        "background: see inlier_mask_. To fit all the points, give bandwidth, closed "
        "and init."
    )
    BACKGROUND_SET_ASIDE = (
        "{count} of the points were set aside as background: see inlier_mask_ and "
        "membership. Give background=True if you expect a background, or "
        "background=False to fit all the points."
    )
    LIKELY_BACKGROUND = (
        "The data may be a thin curve among background points, but the curve was "
        "fitted to all the points. If there is a background, give background=True."
    )
    EVENLY_FILLED_REGION = (
        "No curve stands out: the points fill a region evenly, so the curve follows "
        "only the shape of that region. If a faint curve may lie among them, give "
        "background=True, with init as its rough track."
    )
    NO_CURVE_IN_BACKGROUND = (
        "No curve stands out from the background, so the fitted curve, its width and "
        "the memberships say nothing. Give init if you know roughly where the curve "
        "runs, or background=False if all the points belong to it."
    )
    NO_BACKGROUND_FOUND = (
        "Hardly any background was found: nearly all the points belong to the curve. "
        "If you seek a thinner curve among them, give its rough track as init."
    )
    FAINT_CURVE = (
        "The curve hardly stands out from the background. Points or clumps that are in "
        "line by chance could explain it, so confirm it with other data."
    )
    SEVERAL_CURVES = (
        "Another curve stands out from the background nearly as well. Compare the two "
        "with visualization.plot_alternatives, and refit with "
        "init=model.alternatives_[0] to take the other."
    )
    OUTLIERS_WITHOUT_TIMES = (
        "{count} points without times lie apart from the track, and were set aside: "
        "see inlier_mask_. Give them times, or fit them on their own."
    )
    NO_CURVE = (
        "No curve stands out from a blob of points, so the positions say little. Give "
        "init if you know roughly where the curve runs, or use PrincipalNestedSpheres."
    )
    BRANCHED_DATA = (
        "The data looks branched, and one curve cannot follow every branch: use "
        "PrincipalTree."
    )
    SEVERAL_LAPS = (
        "The curve runs round the same way more than once. If those are laps of one "
        "loop, take model.alternatives_[{index}], or give groups."
    )
    OTHER_ORDER = (
        "A curve in another order fits nearly as well. Compare the two with "
        "visualization.plot_alternatives, and refit with "
        "init=model.alternatives_[{index}] to take the other."
    )
    OTHER_CLOSURE = (
        "{other} fits nearly as well. Compare the two with "
        "visualization.plot_alternatives, and refit with closed={closed} to take the "
        "other."
    )
    LOOP_WITHOUT_HOLE = (
        "The loop has no hole: the data is denser between its sides than on them. If "
        "the data is one wide band, give closed=False. If that open curve winds from "
        "side to side, give a larger bandwidth too."
    )
    FOLDED_CURVE = (
        "The iteration made the chosen curve much longer, so it may have folded into "
        "the noise. Plot it, and try fixed_ends or twice the bandwidth."
    )
    SPLINE_REFUSED = (
        "No spline kept the order and the fit of these points, or they are too few for "
        'one, so the curve is that of smoother="mean". Try a smaller bandwidth.'
    )

    # Doubts about the times and groups of a curve.
    TIMES_OUT_OF_ORDER = (
        "The points do not follow the curve in the order of their times, so the times "
        "only gave its direction. Give period if the motion repeats, or groups if "
        "there are several trips."
    )
    PATH_HARDLY_MOVES = (
        "The points form a blob: they scatter more widely than they move in time, so "
        "their positions on the curve say little. at_times still gives their mean "
        "place at each time, and SplineRegression gives its error too. Give period if "
        "the motion repeats."
    )
    WRONG_TIMES_IGNORED = (
        "{count} of the points have times that do not agree with their places, first "
        "in row {row}. They were placed by geometry, without their times."
    )
    WRONG_TIMES_KEPT = (
        "{count} of the points have times that do not agree with their places, first "
        "in row {row}. Make those NaN, so that the points are placed by geometry."
    )
    TIME_JUMP_MENDED = (
        "The times jump at row {row}, as with " + CAUSES_OF_JUMPS + ". They were "
        "shifted so that the track joins up: see times_."
    )
    TIME_JUMP_KEPT = (
        "The track and its times disagree by a jump at row {row}, as with "
        + CAUSES_OF_JUMPS
        + ". Correct the times, or give groups if there are several trips."
    )
    TRIPS_TURN_BACK = (
        "Some groups do not run one way along the route: they turn back, or go "
        "elsewhere. So {share:.0%} of the points were placed by geometry, and at_times "
        "misses them. Give each trip its own group, and fit each route on its own."
    )
    FORKED_ROUTES = (
        "The trips follow {count} different routes, which part at a fork, and the "
        "curve is the mean of the first route only. Fit each route on its own. The "
        "groups of the routes are {routes}."
    )
    DIFFERENT_ROUTES = (
        "The trips follow {count} different routes, at least for a part of the way, so "
        "their mean may run where no trip does. Fit each route on its own. The groups "
        "of the routes are {routes}."
    )

    # Doubts about a tree.
    TREE_OUTLIERS = (
        "{count} of the points lie far from the tree and were set aside as background: "
        "see inlier_mask_."
    )
    NO_TREE = (
        "No tree stands out from a blob of points, so the branches and the pseudotime "
        "say little. Use PrincipalNestedSpheres or tangent PCA to describe the data."
    )
    SEPARATE_PIECES = (
        "The data lies in {count} separate pieces, which the tree joins across empty "
        "space. Fit each piece on its own, or use LocalPrincipalCurves."
    )
    LOOP_OR_REGION = (
        "The data looks like a loop or a filled region, which a tree has to cut "
        "somewhere. For a loop, use PrincipalCurve."
    )
    TREE_CUTS_LOOP = (
        "The data closes a loop, as a cycle does, or a split that rejoins. The tree "
        "has to cut that loop, so pseudotime jumps there. Use LocalPrincipalCurves."
    )
    OTHER_NUMBER_OF_TIPS = (
        "The tree has {found} tips, as none with {wanted} runs through these points. "
        "Lower n_tips, or raise it if it is too small for the tips that you named."
    )
    TIPS_REFUSED = (
        "A tree with {best} tips scores better, but not clearly or not in resamples, "
        "so this has {found}. Give tips or n_tips if you expect more."
    )
    NOISE_HIDES_LINEAGE = (
        "The noise is wide enough to hide a lineage. Give tips or n_tips if you expect "
        "more."
    )
    DATA_BEHIND_ROOT = (
        "The data goes on behind the root, and that end has no lineage. If it is a "
        "fate, name it in tips."
    )


class Finding:
    """A `Doubt` that applies to one fit, with the values that its message needs."""

    def __init__(self, doubt: Doubt, **details: object) -> None:
        self.doubt = doubt
        self.message = doubt.value.format(**details)


def warn_of(findings: Iterable[Finding]) -> None:
    """Give a `FitWarning` for each finding. An estimator's ``fit`` calls this last."""
    for finding in findings:
        warnings.warn(finding.message, FitWarning, stacklevel=3)
