"""The warnings of curves and trees: each reason to look at a fit, with its remedy.

The estimators call `warn_about_curve` or `warn_about_tree` last, with what their steps
returned. Nothing here changes a fit.
"""

import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from geomstats.geometry.pre_shape import PreShapeMetric
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc.geometry._arrays import ROUNDING, TINY, NDArray, to_numpy
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry, RoundSphere, Sphere
from geomstats_spc.geometry._tree import Tree
from geomstats_spc.learning._branching.choice import TreeChoice
from geomstats_spc.learning._branching.trees import MOST_GAIN, gain_of_branches
from geomstats_spc.learning._choice.options import Options
from geomstats_spc.learning._choice.score import Choice, cost_of_corners
from geomstats_spc.learning._core.final import Fit
from geomstats_spc.learning._core.order import SAME_ORDER
from geomstats_spc.learning._core.residuals import OUTLIER_DISTANCE
from geomstats_spc.learning._core.sample import SEARCH_SIZE, rows_by_label
from geomstats_spc.learning._core.scaling import Route
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._fit.selection import Selection, is_blob
from geomstats_spc.learning._outliers.signs import is_cut_by_a_hemisphere
from geomstats_spc.learning._time.clocks import MANY_ASTRAY
from geomstats_spc.learning._time.known import Known
from geomstats_spc.learning.exceptions import FitWarning

#: Fewer points than this get no warning about their shape, which could be chance.
LEAST_JUDGED = 12
#: A choice with less confidence than this gets a warning; and one that traces laps,
#: with less than this. Higher limits warn of more wrong fits, and of more right ones.
LEAST_CONFIDENCE, LAPS_CONFIDENCE = 0.5, 0.85
#: Data is branched if the gain of branches, plus the cost of the curve's corners,
#: exceeds this. A straight line's corners cost -22. Less warns of more bent curves.
BRANCHED = -14.5
#: Groups share no route if `_unshared` is above this. Less warns of noisy trips too.
UNSHARED = 0.3
#: A curve that was chosen on many points has folded if the iteration makes it this many
#: times as long. On few points, a right curve often grows as much.
MOST_GROWTH = 1.5
#: Trips skip parts of the curve if they span this many times their own length of it.
#: Their steps cut the bends a little, so the limit must be above 1.
MOST_DETOUR = 1.3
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

CAUSES = "a date that rolled over, a clock change, or clock times that pass midnight"
NO_HOLE = (
    "The loop has no hole: the data is denser between its sides than on them. If it is "
    "one wide band, give closed=False, and a wide bandwidth if that curve winds."
)
FLIPPED_SIGNS = (
    "The data stops at one point and seems to go on at the opposite one, as "
    "quaternions or axes do when one coordinate is kept positive: if x and -x mean the "
    "same, fit on ProjectiveSpace(dim), which is --axial on the command line."
)
NO_TREE = (
    "No tree stands out from a blob of points, so the branches and the pseudotime say "
    "little: use PrincipalNestedSpheres or tangent PCA to describe it."
)


def warn_about_curve(
    model: Any, options: Options, known: Known, selection: Selection, fit: Fit
) -> None:
    """Warn of all that is uncertain about a fitted `PrincipalCurve`."""
    if fit.run.failure:
        warnings.warn(fit.run.failure, ConvergenceWarning, stacklevel=3)
    aside = ~to_numpy(model.inlier_mask_) & known.rows
    remedy = " To fit all, give bandwidth, closed and init."
    messages = [_set_aside(aside, "curve") + remedy] * bool(aside.any())
    if known.times is not None and aside.any() and np.isnan(known.times[aside]).all():
        messages = [
            f"{aside.sum()} points without times lie apart from the track, and were "
            "set aside: see inlier_mask_. Give them times, or fit them on their own."
        ]
    table = selection.table
    judged = table.sample.n_points >= LEAST_JUDGED
    # Half a circle looks the same as such a cut, unless a track's times show its way.
    tracked = known.times is not None and known.check.tracks
    cut = not tracked and is_cut_by_a_hemisphere(table.geometry, table.sample)
    if judged and (known.flips or cut):
        messages.append(FLIPPED_SIGNS)
    elif judged and options.automatic:
        about = _about_data(table) or _about_order(selection)
        free = options.init == "auto" and len(options.closures) > 1
        messages.append(about or NO_HOLE * (free and _has_no_hole(selection)))
    retuned = selection.best and selection.best.n_points > SEARCH_SIZE
    curve, start = fit.run.curve, selection.start
    if retuned and curve.length > MOST_GROWTH * start.draw(2000).length:
        messages.append(
            "The iteration made the chosen curve much longer, so it may have folded "
            "into the noise: plot it, and try fixed_ends or twice the bandwidth."
        )
    if known.times is not None and not known.flips:
        messages += _about_times(known, model, options.automatic)
    if model.smoother == "spline" and model.smoother_ == "mean":
        messages.append(
            "No spline kept the order and the fit of these points, or they are too "
            'few, so the curve is that of smoother="mean": try a smaller bandwidth.'
        )
    for message in filter(None, messages):
        warnings.warn(message, FitWarning, stacklevel=3)


def warn_about_tree(
    model: Any,
    tree: Tree,
    aside: NDArray,
    table: DistanceTable,
    choice: TreeChoice,
    about: str,
    stem: float,
) -> None:
    """Warn of all that is uncertain about a fitted `PrincipalTree`."""
    messages = [_set_aside(aside, "tree") * bool(aside.any()), about]
    route, remedy = choice.route, "give tips or n_tips if you expect more."
    if choice.cuts_a_loop and not about and model.n_tips == "auto":
        messages.append(
            "The data closes a loop, as a cycle does or a split that rejoins, and the "
            "tree has to cut it: pseudotime jumps there. Use LocalPrincipalCurves."
        )
    wide = table.sample.shares @ route.dist > WIDE_NOISE * table.spread
    if model.n_tips not in ("auto", model.n_tips_):
        messages.append(
            f"The tree has {model.n_tips_} tips, as none with {model.n_tips} runs "
            "through these points: lower n_tips, or raise it to hold all of tips."
        )
    elif model.n_tips == "auto" and model.tips is None and not about:
        lost = -choice.candidates["criterion"][choice.candidates["selected"]][0]
        missed = model.n_tips_ == 2 or lost > REFUSED_GAIN
        if missed and choice.n_tips_of_best > model.n_tips_:
            messages.append(
                f"A tree with {choice.n_tips_of_best} tips scores better, but not "
                f"clearly or not in resamples, so this has {model.n_tips_}: {remedy}"
            )
        elif wide and model.n_tips_ == 2:
            messages.append(f"The noise is wide enough to hide a lineage: {remedy}")
    if stem > 2 * min(route.spacing, OUTLIER_DISTANCE * float(np.median(route.dist))):
        messages.append(
            "The data goes on behind the root, and that end has no lineage: if it is a "
            "fate, name it in tips."
        )
    tied = tree.at_tips(tree.locate(table.sample.points)[0]) * table.sample.shares
    if not about and np.count_nonzero(tied) >= LEAST_JUDGED and tied.sum() > MANY_TIED:
        messages.append(
            f"{tied.sum():.0%} of the points lie beyond the tips, and share the tips' "
            "pseudotimes: treat those as ties, or name tips that lie further out."
        )
    for message in filter(None, messages):
        warnings.warn(message, FitWarning, stacklevel=3)


def warn_if_slow(
    geometry: Geometry, points: NDArray, charted: bool = False, *, limit: float = 60.0
) -> None:
    """Warn if a fit will take over ``limit`` seconds. Nothing else reads a clock."""
    if isinstance(geometry, RoundSphere):
        return
    if (seconds := expected_seconds(geometry, points, charted)) > limit:
        name = type(geometry.space.metric).__name__
        warnings.warn(
            f"This fit will be slow, about {seconds / 60:.0f} min, as every step calls "
            f"{name}. Fit fewer points, or fit the logarithms at the mean on a "
            "Euclidean space.",
            stacklevel=3,
        )


def expected_seconds(
    geometry: Geometry, points: NDArray, charted: bool = False
) -> float:
    """Estimate a default fit's time in the metric, perhaps after a tangent fit."""
    # The metric is timed on ever larger batches, until one is long enough to measure.
    for size in 4, 32, 256, 2048:
        rows, start = np.arange(size) % len(points), time.perf_counter()
        geometry.log(points[rows], points[rows - 1])
        if (elapsed := time.perf_counter() - start) > 0.05:
            break
    # A fit calls it for its table of distances, for each point and for the vertices.
    count = min(len(points), SEARCH_SIZE) ** 2 + 500 * len(points) + 40_000
    return elapsed / size * (20 * len(points) if charted else count)


def _set_aside(aside: NDArray, shape: str) -> str:
    return (
        f"{aside.sum()} of the points lie far from the {shape} and were set aside as "
        "background: see inlier_mask_."
    )


def _about_data(table: DistanceTable) -> str:
    """Return what a user should know about the data, whatever the curve."""
    if _axial(table):
        return (
            "The data lies in two opposite pieces, as axes with arbitrary signs do: if "
            "x and -x mean the same, fit on ProjectiveSpace(dim)."
        )
    if _unaligned(table):
        return (
            "The shapes differ mostly by rotations, which a PreShapeSpace does not "
            "remove: fit on its quotient by rotations, or align them with ShapeAligner."
        )
    if table.sample.has_groups and _unshared(table) > UNSHARED:
        return (
            "The groups do not seem to share a route, so one curve says little about "
            "them: fit each on its own, or drop groups if they are parts of one track."
        )
    return ""


def _unaligned(table: DistanceTable) -> bool:
    """Tell whether rotations explain most of the distances among pre-shapes."""
    space = table.geometry.space
    if type(getattr(space, "metric", None)) is not PreShapeMetric:
        return False
    shapes = table.head.sample.points.reshape(-1, *space.shape)
    products = shapes[1:].swapaxes(1, 2) @ shapes[:-1]
    values = np.linalg.svd(products, compute_uv=False)
    values[:, -1] *= np.sign(np.linalg.det(products))
    gaps = 1 - values.sum(axis=1), 1 - np.einsum("nii->n", products)
    return bool(2 * gaps[0].mean() < gaps[1].mean() - 1e-12)


def _about_order(selection: Selection) -> str:
    """Return a warning if the routes show no single curve, or two. Most get none."""
    if selection.blob:
        return (
            "No curve stands out from a blob of points, so the positions say little: "
            "give init if you know the route, or use PrincipalNestedSpheres."
        )
    if selection.choice and _branched(selection.table, selection.choice.best):
        return (
            "The data looks branched, and one curve cannot follow every branch: use "
            "PrincipalTree."
        )
    if not ((choice := selection.by_route) and choice.alternatives):
        return ""
    if choice.lap is not None and choice.confidence < LAPS_CONFIDENCE:
        index = choice.alternatives.index(choice.lap)
        return (
            "The curve runs round the same way more than once: if those are laps of "
            f"one loop, take model.alternatives_[{index}], or give groups."
        )
    if choice.confidence >= LEAST_CONFIDENCE:
        return ""
    index = int(np.argmax(choice.support[choice.alternatives]))
    what, remedy = "A curve in another order", f"init=model.alternatives_[{index}]"
    if choice.agreement[choice.chosen, choice.alternatives[index]] >= SAME_ORDER:
        closed = choice.routes[choice.alternatives[index]].closed
        what, remedy = "A loop" if closed else "An open curve", f"{closed=}"
    return (
        f"{what} fits nearly as well: compare them with "
        f"visualization.plot_alternatives, and refit with {remedy} to take it."
    )


def _has_no_hole(selection: Selection, *, most: float = 2 / 3) -> bool:
    """Tell whether ``most`` of a chosen loop has denser data inside than on it.

    Inside a vertex is half-way to the nearest one that is a quarter of a lap away or
    more. The density there is judged by the nearest twentieth of the points. Where a
    track runs back along itself, either place is the denser in half of the cases.
    """
    if not (selection.by_route and selection.by_route.best.closed):
        return False
    scaling, on = selection.table.scaling, selection.by_route.best.vertices
    lap = np.arange(len(on)) / len(on)
    across = np.abs(np.abs(lap[:, None] - lap) - 0.5) < 0.25 + ROUNDING
    inside = (on + on[np.where(across, scaling.between(on), np.inf).argmin(axis=1)]) / 2
    squares = np.sort(scaling.squares_to(np.vstack([inside, on])), axis=0)
    sparsity = squares[: max(3, len(squares) // 20)].mean(axis=0).reshape(2, -1)
    return bool(np.mean(np.less(*sparsity)) > most)


def about_tree(table: DistanceTable, choice: Choice | None, told: bool) -> str:
    """Return a warning if the data is a blob, separate pieces or a loop.

    ``choice`` is among the curves through the table's head. No data is a blob if the
    user has ``told`` of its order.
    """
    if choice is None:
        return ""
    head = table.head
    if is_cut_by_a_hemisphere(table.geometry, table.sample):
        return FLIPPED_SIGNS
    blob = not told and is_blob(head, choice.best)
    if message := NO_TREE if blob else _about_data(head):
        return message
    # A sparse branch is no row of islands, so near neighbours are always linked.
    links = head.links(4) | (head.distances < ISLAND_APART * head.spread)
    label = connected_components(links, directed=False)[1]
    shares = np.bincount(label, head.sample.shares)
    if (count := np.sum((shares >= ISLAND_SHARE) & (np.bincount(label) > 4))) > 1:
        return (
            f"The data lies in {count} separate pieces, which the tree joins across "
            "empty space: fit each on its own, or use LocalPrincipalCurves."
        )
    # A curve may also close round a tree.
    loop = choice.best.closed and choice.confidence >= LEAST_CONFIDENCE
    if loop and not told and not _branched(head, choice.best):
        return (
            "The data looks like a loop or a filled region, which a tree has to cut "
            "somewhere: for a loop, use PrincipalCurve."
        )
    return ""


def _about_times(known: Known, model: Any, automatic: bool) -> Iterator[str]:
    """Yield what was wrong with the times and groups."""
    rows, (_, shifted, unmended, _) = np.flatnonzero(known.rows), known.check
    chain = Chain.of(model.curve_)
    if automatic and known.tolerance >= 1:
        yield (
            "The points do not follow the curve in the order of their times, so those "
            "only gave its direction: give period if they repeat, or groups for "
            "several trips."
        )
    if known.misdated.size:
        remedy = "They were placed by geometry" if automatic else "Make those NaN"
        yield (
            f"{known.misdated.size} of the points have times that do not agree with "
            f"their places, first in row {rows[known.misdated[0]]}. {remedy}."
        )
    if shifted:
        yield (
            f"The times jump at row {rows[min(shifted)]}, as with {CAUSES}. They were "
            "shifted so that the track joins up: see times_."
        )
    if unmended:
        yield (
            f"The track and its times disagree by a jump at row {rows[min(unmended)]}, "
            f"as with {CAUSES}: correct the times, or give groups for several trips."
        )
    if (astray := known.clocks.astray) > MANY_ASTRAY:
        yield (
            f"Some groups do not run one way along the route, so {astray:.0%} of the "
            "points were placed by geometry, and at_times misses them: give each trip "
            "its own group."
        )
    trips = automatic and known.sample.has_groups and not chain.closed
    if trips and (detour := _detour(known, model, chain)) > MOST_DETOUR:
        yield (
            "The trips share only a part of their routes, so the curve takes "
            f"{detour:.1f} times as long a way as they do: fit the part that they "
            "share, or each route on its own."
        )


def _detour(known: Known, model: Any, chain: Chain, *, dense: int = 30) -> float:
    """Return the length of curve that trips span, over their own length.

    Only trips of ``dense`` points count, since the steps of others cut the bends.
    """
    position, mask = (
        to_numpy(x)[known.rows] for x in (model.positions_, model.inlier_mask_)
    )
    order, spanned, travelled = np.argsort(known.folded, kind="stable"), 0.0, TINY
    order = order[(mask & ~np.isnan(known.folded))[order]]
    for rows in rows_by_label(np.asarray(known.sample.groups)[order]):
        if len(rows) >= dense:
            points = known.sample.points[order[rows]]
            spanned += chain.length * np.ptp(position[order[rows]])
            travelled += chain.geometry.dist(points[:-1], points[1:]).sum()
    return spanned / travelled


def _unshared(table: DistanceTable, *, least_points: int = 5) -> float:
    """Return how far a typical group lies from the one that it follows best.

    That is its points' mean distance to the other group, beyond the distance to their
    own group's nearest points, over its spread. Either may be a part of the other.
    """
    parts = rows_by_label(np.asarray(table.sample.groups))
    if len(parts := [rows for rows in parts if len(rows) >= least_points]) < 2:
        return 0.0
    spread = np.array([[table.distances[np.ix_(x, x)].mean()] for x in parts])
    distances = table.distances + np.diag(np.full(table.sample.n_points, np.inf))
    to_group = np.column_stack([distances[rows].min(axis=0) for rows in parts])
    apart = np.array([to_group[rows].mean(axis=0) for rows in parts])
    spacing = np.diag(apart)
    excess = (apart - np.maximum(spacing, spacing[:, None])) / (spread + TINY)
    np.fill_diagonal(excess, np.inf)
    return float(np.median(np.minimum(excess, excess.T).min(axis=1)))


def _axial(table: DistanceTable, *, gap: float = 0.5, ratio: float = 3.0) -> bool:
    """Tell whether the data is two pieces that join once one of them is negated.

    The widest gap in its shortest tree must be ``gap`` radians, and ``ratio`` times
    both the next widest and that which negating leaves.
    """
    if not isinstance(geometry := table.geometry, Sphere):
        return False
    # Most data is in one piece, which a subsample shows quickly.
    if connected_components(table.head.distances < gap * geometry.radius)[0] == 1:
        return False
    lengths, points = minimum_spanning_tree(table.distances).data, table.sample.points
    second, widest = np.sort(np.append(0, lengths))[-2:]
    first = connected_components(table.distances < widest / 2, directed=False)[1] == 0
    if widest < ratio * second or min(first.mean(), 1 - first.mean()) < 0.05:
        return False
    left = geometry.pairwise(points[first], -points[~first]).min()
    return bool(ratio * left < widest)


def _branched(table: DistanceTable, best: Route) -> bool:
    """Tell whether branches clearly lower a tree's cost, and the curve cannot follow.

    To take in a branch, a curve turns back at its tip. Through a crossing, which a tree
    also takes for a junction, it has no corner.
    """
    gain = gain_of_branches(table)
    corners = cost_of_corners(table, best)
    return bool(gain > 0 and min(gain, MOST_GAIN) + corners > BRANCHED)
