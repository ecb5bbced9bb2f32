"""The reasons to look at a fit, each with its remedy."""

import numpy as np
from scipy.sparse.csgraph import (
    connected_components,
    minimum_spanning_tree,
)
from scipy.stats import chi2, kstest

from geomstats_spc.geometry._arrays import TINY
from geomstats_spc.geometry._spaces import Sphere
from geomstats_spc.learning._routes.routes import Route, propose_routes
from geomstats_spc.learning._routes.table import DistanceTable
from geomstats_spc.learning._routes.trees import trees_through
from geomstats_spc.learning._sample import rows_by_label
from geomstats_spc.learning._selection.measures import WEIGHTS, Measures
from geomstats_spc.learning._selection.order import (
    SAME_ORDER,
    Choice,
    choose_order,
)
from geomstats_spc.learning._selection.trees import TreeMeasures

#: Data is a blob if it lies this share of its spread from the best route, and is
#: neither more skewed nor more hollow than a Gaussian, at these levels of significance.
BLOB_DISTANCE, BLOB_SKEWNESS, BLOB_HOLLOWNESS = 0.2, 1e-4, 0.05
BLOB = (
    "No curve stands out from a blob of points, so the positions say little: give init "
    "if you know the route, or use PrincipalNestedSpheres."
)
NO_TREE = (
    "No tree stands out from a blob of points, so the branches and the pseudotime say "
    "little: use PrincipalNestedSpheres or tangent PCA to describe it."
)
#: Fewer points than this raise no doubt.
LEAST_POINTS = 12
#: A choice with less confidence than this is in doubt; and one that traces laps, with
#: less than this. The turns of a clear spiral have more.
LEAST_CONFIDENCE, LAPS_CONFIDENCE = 0.5, 0.85
#: Opposite pieces are this many radians apart, and this many times as far as others.
PIECE_GAP, PIECE_RATIO = 0.5, 3.0
#: Any pieces are this share of the data's spread apart, and hold this share of it.
PIECES_APART, LEAST_PIECE = 0.8, 0.1
#: Branches are sought on trees through this many centres. What they gain, plus what the
#: curve's corners cost, must exceed this. The corners of a straight line cost -22.
TREE_SIZE, BRANCHED = 20, -14.5
#: Without noise the gain has no bound, so it counts only up to this. Blobs gain less.
MOST_GAIN = 20.0
#: Groups of at least this many points share no route if `unshared` is above this.
LEAST_GROUP, UNSHARED = 5, 0.3


def doubts_about_data(table: DistanceTable) -> list[str]:
    """Return what a user should know about the data, whatever the curve."""
    if table.sample.n_points < LEAST_POINTS:
        return []
    if _axial(table):
        return [
            "The data lies in two opposite pieces, as axes with arbitrary signs do: if "
            "x and -x mean the same, fit on ProjectiveSpace(dim)."
        ]
    if table.sample.has_groups and unshared(table) > UNSHARED:
        return [
            "The groups do not seem to share a route, so one curve says little about "
            "them: fit each on its own, or drop groups if they are parts of one track."
        ]
    return []


def doubts_about_shape(table: DistanceTable, best: Route) -> list[str]:
    """Return a warning if the best route shows that the data is not along one curve."""
    if table.sample.n_points < LEAST_POINTS:
        return []
    if _branched(table, best):
        return [
            "The data looks branched, and one curve cannot follow every branch: use "
            "PrincipalTree."
        ]
    return []


def doubts_about_choice(table: DistanceTable, choice: Choice) -> list[str]:
    """Return a warning if another route is nearly as good. Most fits get none."""
    if table.sample.n_points < LEAST_POINTS:
        return []
    if choice.lap is not None and choice.confidence < LAPS_CONFIDENCE:
        index = choice.alternatives.index(choice.lap)
        return [
            "The curve runs round the same way more than once: if those are laps of "
            f"one loop, take model.alternatives_[{index}], or give groups."
        ]
    if choice.confidence < LEAST_CONFIDENCE and choice.alternatives:
        other = max(choice.alternatives, key=lambda i: choice.support[i])
        index = choice.alternatives.index(other)
        what, remedy = "A curve in another order", f"init=model.alternatives_[{index}]"
        if choice.agreement[choice.chosen, other] >= SAME_ORDER:
            closed = choice.routes[other].closed
            what, remedy = "A loop" if closed else "An open curve", f"{closed=}"
        return [
            f"{what} fits nearly as well: compare them with "
            f"visualization.plot_alternatives, and refit with {remedy} to take it."
        ]
    return []


def doubts_about_tree(table: DistanceTable) -> list[str]:
    """Return a warning if the data is a blob, separate pieces or a loop."""
    head = table.head
    if head.sample.n_points < LEAST_POINTS:
        return []
    choice = choose_order(head, list(propose_routes(head, "auto", [True, False], None)))
    if is_blob(head, choice.best):
        return [NO_TREE]
    if doubts := doubts_about_data(head):
        return doubts
    if (count := _count_pieces(head)) > 1:
        return [
            f"The data lies in {count} separate pieces, which the tree joins across "
            "empty space: fit each on its own, or use LocalPrincipalCurves."
        ]
    # A curve may also close round a tree.
    loop = choice.best.closed and choice.confidence >= LEAST_CONFIDENCE
    if loop and not _branched(head, choice.best):
        return [
            "The data looks like a loop or a filled region, which a tree has to cut "
            "somewhere: for a loop, use PrincipalCurve."
        ]
    return []


def _count_pieces(table: DistanceTable) -> int:
    """Count the sizeable pieces that wide gaps part."""
    gap = max(PIECES_APART * table.spread, PIECE_RATIO * np.median(table.reach(3)))
    label = connected_components(table.distances < gap, directed=False)[1]
    return int(np.sum(np.bincount(label, table.sample.shares) >= LEAST_PIECE))


def set_aside(count: int, shape: str, remedy: str = "") -> list[str]:
    """Return the warning that points were left out of a curve or tree, if any were."""
    return [
        f"{count} of the points lie far from the {shape} and were set aside as "
        f"background: see inlier_mask_.{remedy}"
    ] * bool(count)


def is_blob(table: DistanceTable, best: Route) -> bool:
    """Tell whether the data is wide, and Gaussian in its two principal coordinates."""
    if table.sample.shares @ best.dist < BLOB_DISTANCE * table.spread:
        return False
    coordinates = table.head.principal_coordinates
    count = len(coordinates)
    products = count * coordinates @ coordinates.T
    # Mardia's test, and a one-sided Kolmogorov-Smirnov test of the squared radii.
    skewness = chi2.sf(count * np.mean(products**3) / 6, 4)
    hollowness = kstest(np.diag(products), chi2(2).cdf, alternative="less").pvalue
    gaussian = skewness > BLOB_SKEWNESS and hollowness > BLOB_HOLLOWNESS
    # A small tree is far from any curve too, and the tests have little power on it.
    return bool(gaussian and _gain_of_branches(table) < MOST_GAIN)


def unshared(table: DistanceTable) -> float:
    """Return how far a typical group lies from the one that it follows best.

    That is its points' mean distance to the other group, beyond the distance to their
    own group's nearest points, over its spread. Either may be a part of the other.
    """
    assert table.sample.groups is not None
    parts = [
        rows for rows in rows_by_label(table.sample.groups) if len(rows) >= LEAST_GROUP
    ]
    if len(parts) < 2:
        return 0.0
    order, sizes = np.concatenate(parts), np.array(list(map(len, parts)))
    first = np.cumsum(sizes) - sizes
    distances = table.distances[np.ix_(order, order)]
    spread = (
        np.diag(np.add.reduceat(np.add.reduceat(distances, first), first, 1)) / sizes**2
    )
    np.fill_diagonal(distances, np.inf)
    apart = (
        np.add.reduceat(np.minimum.reduceat(distances, first, 1), first)
        / sizes[:, None]
    )
    spacing = np.diag(apart)
    excess = (apart - np.maximum(spacing, spacing[:, None])) / (spread[:, None] + TINY)
    np.fill_diagonal(excess, np.inf)
    return float(np.median(np.minimum(excess, excess.T).min(axis=1)))


def _axial(table: DistanceTable) -> bool:
    """Tell whether the data's two main pieces join once one of them is negated."""
    if not isinstance(table.geometry, Sphere):
        return False
    # Most data is in one piece, which is far quicker to see than the shortest tree.
    links = table.distances < PIECE_GAP * table.geometry.radius
    reached, new = np.zeros(len(links), bool), links[0]
    while new.any():
        reached |= new
        new = links[new].any(axis=0) & ~reached
    if reached.all():
        return False
    tree = minimum_spanning_tree(table.distances)
    *_, second_gap, gap = np.sort(np.append(tree.data, [0, 0]))
    if gap < max(PIECE_GAP * table.geometry.radius, PIECE_RATIO * second_gap):
        return False
    tree.data[tree.data == gap] = 0
    tree.eliminate_zeros()
    label = connected_components(tree, directed=False)[1]
    first, second = (table.sample.points[side] for side in (label == 0, label != 0))
    if min(len(first), len(second)) < len(label) / 20:
        return False
    return bool(table.geometry.pairwise(first, -second).min() < gap / PIECE_RATIO)


def _branched(table: DistanceTable, best: Route) -> bool:
    """Tell whether branches clearly lower a tree's cost, and the curve cannot follow.

    To take in a branch, a curve turns back at its tip. Through a crossing, which a tree
    also takes for a junction, it has no corner.
    """
    gain = _gain_of_branches(table)
    corners = WEIGHTS["corners"] * Measures(table, [best]).corners()[0]
    return bool(gain > 0 and min(gain, MOST_GAIN) + corners > BRANCHED)


def _gain_of_branches(table: DistanceTable) -> float:
    """Return how much less the best tree costs than the best single branch."""
    head = table.head
    routes = list(trees_through(head.scaling, TREE_SIZE, None))
    cost = TreeMeasures(head, head.paths).costs(routes)
    return float(cost[[route.n_tips == 2 for route in routes]].min() - cost.min())
