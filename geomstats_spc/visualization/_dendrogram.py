"""Draw a tree as a dendrogram, with a horizontal line for each branch.

The horizontal axis is the pseudotime, which is the distance along the tree from the
root. The root may lie inside a branch, whose two parts then get a line each. Each line
therefore represents an *arm*: a whole branch, or the part of the root's branch on one
side of the root. A *level* is a vertical coordinate, which increases downwards.
Consecutive tips are one level apart. A *place* is a branch and a distance along that
branch.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from geomstats_spc.geometry._arrays import TINY, Array, NDArray, to_numpy
from geomstats_spc.geometry._graph import Graph, Places
from geomstats_spc.geometry._tree import Tree
from geomstats_spc.learning._branching.lineages import STEM_FRACTION
from geomstats_spc.learning.principal_tree import PrincipalTree
from geomstats_spc.visualization import _style
from geomstats_spc.visualization._items import check_estimator
from geomstats_spc.visualization._trees import draw_colored_points, locate_on_tree
from geomstats_spc.visualization._units import unit_on

#: A point is drawn at most this many levels above or below the line of its arm.
MAX_POINT_OFFSET = 0.25
#: That offset is reached at this quantile of the points' distances from the tree, so
#: that a few outliers do not compress the offsets of all the other points.
FULL_OFFSET_QUANTILE = 0.95
#: The number of a branch is written this many levels above its line, clear of points.
BRANCH_NUMBER_OFFSET = 0.36
#: The axes extend this many levels beyond the first line and the last.
LEVEL_MARGIN = 0.6


class _Arm(NamedTuple):
    """A branch, or part of a branch, directed away from the root."""

    #: The index of the branch.
    branch: int
    #: The distance along the branch at which the arm starts.
    start: float
    #: The end of the branch that the arm leads to: 0 for its first, 1 for its last.
    end: int


class _Line(NamedTuple):
    """The horizontal line that is drawn for an arm."""

    #: The index of the branch.
    branch: int
    #: The distance along the branch at which the line starts.
    start: float
    #: The distance along the branch at which it stops. It may be less than ``start``.
    stop: float
    #: The level of the line.
    level: float
    #: The level of the junction, or of the root, at which the arm starts.
    fork_level: float


def plot_dendrogram(
    estimator: PrincipalTree,
    X: Array,
    *,
    color: Any = "position",
    unit: str | None = "auto",
    ax: Axes | None = None,
) -> Axes:
    """Draw each branch as a line against pseudotime, with its points beside it.

    A point's distance from its line shows its distance from the tree. Each line is
    labelled with the number of its branch, as ``predict`` returns it. The labels that
    you gave as ``tips`` are written at the right, and one given as ``root`` at the
    left.

    Parameters
    ----------
    estimator : PrincipalTree
        Fitted estimator.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space.
    color : "position" or array-like, shape=[n_samples]
        As for `plot_layout`.
    unit : {"auto", "degrees", "km", "radians"} or None
        The unit of the pseudotime, as in `plot_straightened`.
    ax : Axes, optional
        Axes to draw on.

    Returns
    -------
    ax : Axes
        The axes that contain the plot.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalTree
    >>> from geomstats_spc.datasets import make_tree
    >>> X, truth = make_tree(200, n_tips=3)
    >>> model = PrincipalTree(Hypersphere(dim=2)).fit(X)
    >>> ax = plot_dendrogram(model, X)
    """
    check_estimator(estimator, PrincipalTree)
    shown = unit_on(estimator.space, unit)
    located = locate_on_tree(estimator, X)
    graph = located.tree.graph
    if ax is None:
        _, ax = plt.subplots(figsize=(7, 4), layout="constrained")

    arms = _arms_from_root(graph, located.root)
    lines = _layout_arms(graph, arms, free_levels=itertools.count())
    _draw_lines(ax, graph, located.root, lines, shown.scale)

    pseudotime = shown.scale * to_numpy(estimator.transform(X))[:, 0]
    distances = to_numpy(estimator.tree_.project(X).dist)
    levels = _levels_of(located.places, lines) + _offsets_from_lines(distances)
    draw_colored_points(ax, np.column_stack([pseudotime, levels]), estimator, X, color)

    last_level = max(line.level for line in lines)
    ax.set(xlabel=shown.label("pseudotime"), yticks=[])
    ax.set_ylim(bottom=last_level + LEVEL_MARGIN, top=-LEVEL_MARGIN)
    _write_names(ax, estimator, located.tree, lines)
    return ax


def _arms_from_root(graph: Graph, root: Places) -> list[_Arm]:
    """Return the one or two arms that start at the root."""
    branch = root.edge[0]
    start = root.along[0]
    length = graph.lengths[branch]

    arms = []
    for end, stop in enumerate([0.0, length]):
        is_tip = graph.degree[graph.edges[branch, end]] == 1
        is_near_root = abs(stop - start) < STEM_FRACTION * length
        # A tip next to the root gets no arm. Its points are drawn on the other arm's
        # line.
        if not (is_tip and is_near_root):
            arms.append(_Arm(branch, start, end))
    return arms


def _child_arms(graph: Graph, arm: _Arm) -> list[_Arm]:
    """Return the arms that leave the junction at the end of an arm. A tip has none."""
    junction = graph.edges[arm.branch, arm.end]
    arms = []
    for branch, (first_vertex, last_vertex) in enumerate(graph.edges):
        if branch == arm.branch:
            continue
        if first_vertex == junction:
            arms.append(_Arm(branch, start=0.0, end=1))
        elif last_vertex == junction:
            arms.append(_Arm(branch, start=graph.lengths[branch], end=0))
    return arms


def _layout_arms(
    graph: Graph, arms: list[_Arm], free_levels: Iterator[int]
) -> list[_Line]:
    """Return the lines of the arms that leave one fork, and of their descendants.

    Each arm that ends in a tip takes the next of the free levels. Any other arm lies
    midway between its first and last child arms. The lines of ``arms`` themselves come
    last in the result.
    """
    lines = []
    levels = []
    for arm in arms:
        child_arms = _child_arms(graph, arm)
        if child_arms:
            descendant_lines = _layout_arms(graph, child_arms, free_levels)
            lines.extend(descendant_lines)
            child_fork_level = descendant_lines[-1].fork_level
            levels.append(child_fork_level)
        else:
            levels.append(next(free_levels))

    fork_level = (levels[0] + levels[-1]) / 2
    for arm, level in zip(arms, levels):
        stop = graph.lengths[arm.branch] if arm.end == 1 else 0.0
        lines.append(_Line(arm.branch, arm.start, stop, level, fork_level))
    return lines


def _draw_lines(
    ax: Axes, graph: Graph, root: Places, lines: list[_Line], scale: float
) -> None:
    """Draw each line with the number of its branch, and join it to its fork."""
    color = _style.curve_color(0)
    for line in lines:
        start, stop = scale * _pseudotime_range(graph, root, line)
        ax.plot([start, stop], [line.level, line.level], color=color)
        label_place = ((start + stop) / 2, line.level - BRANCH_NUMBER_OFFSET)
        ax.annotate(
            str(line.branch), label_place, horizontalalignment="center", fontsize=8
        )
    for line in lines:
        start, _ = scale * _pseudotime_range(graph, root, line)
        ax.plot([start, start], [line.level, line.fork_level], color=color)


def _write_names(
    ax: Axes, estimator: PrincipalTree, tree: Tree, lines: list[_Line]
) -> None:
    """Write the user's names of the root and the tips beside their lines.

    The names are the tick labels of the two vertical axes, so no point hides them.
    """
    root_is_a_label = np.isscalar(estimator.root)
    if root_is_a_label:
        root_level = lines[-1].fork_level
        root_name = str(estimator.root)
        ax.set_yticks([root_level], [root_name], parse_math=False, usetex=False)

    # The lineages lead to the last of the tips, in their order. A lineage that the user
    # did not name is named after its last branch, whose number is already drawn.
    tip_places = tree.graph.places(tree.tips[-len(estimator.lineages_) :])
    tip_levels = _levels_of(tip_places, lines)
    levels = []
    names = []
    for branch, level, name in zip(
        tip_places.edge, tip_levels, estimator.lineage_names_
    ):
        if name != f"branch {branch}":
            levels.append(level)
            names.append(name)
    if names:
        right_axis = ax.secondary_yaxis("right")
        right_axis.set_ticks(levels, names, parse_math=False, usetex=False)


def _pseudotime_range(graph: Graph, root: Places, line: _Line) -> NDArray:
    """Return the pseudotimes at which a line starts and stops, shape [2]."""
    ends = Places(
        edge=np.array([line.branch, line.branch]),
        along=np.array([line.start, line.stop]),
    )
    return graph.between(root, ends)


def _levels_of(places: Places, lines: list[_Line]) -> NDArray:
    """Return the level of the line to which each place belongs."""
    levels = np.full(len(places.edge), np.nan)
    for line in lines:
        # First assign all the places of a branch to its first line. If the root's
        # branch has a second line, reassign the places with along >= root.along to that
        # line.
        is_on_branch = places.edge == line.branch
        is_unassigned = np.isnan(levels)
        is_onward = places.along >= min(line.start, line.stop)
        levels[is_on_branch & (is_unassigned | is_onward)] = line.level
    return levels


def _offsets_from_lines(distances: NDArray) -> NDArray:
    """Return each point's offset from its line, given its distance from the tree.

    Distances are unsigned, so the points are drawn alternately above and below.
    """
    full_distance = np.quantile(distances, FULL_OFFSET_QUANTILE) + TINY
    sizes = MAX_POINT_OFFSET * np.minimum(distances / full_distance, 1)
    is_odd_row = np.arange(len(distances)) % 2 == 1
    return np.where(is_odd_row, sizes, -sizes)
