"""Pictures of a tree that suit any space: on the user's layout, and as a dendrogram.

Both take a fitted `PrincipalTree` and its points, and need only where those project.
"""

import itertools
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from geomstats_spc.geometry._arrays import TINY, Array, NDArray, to_numpy
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_finite
from geomstats_spc.geometry._graph import Places
from geomstats_spc.geometry._tree import Tree
from geomstats_spc.learning._branching.branches import STEM
from geomstats_spc.learning._core.kernels import biweight
from geomstats_spc.learning.principal_curve import PrincipalCurve
from geomstats_spc.learning.principal_tree import PrincipalTree
from geomstats_spc.visualization._diagnostics import check_estimator
from geomstats_spc.visualization._items import category_names, point_values, shown_rows
from geomstats_spc.visualization._scene import (
    PALETTE,
    legend_of,
    marker_and_line,
    point_style,
)

#: On a layout, a branch is drawn in this many steps. Each is a mean of the points in
#: this share of the tree's length, and of at least this many, out of at most so many.
N_STEPS, WINDOW, LEAST_POINTS, MOST_POINTS = 30, 0.04, 10, 5000


def plot_layout(
    estimator: PrincipalTree | PrincipalCurve,
    X: Array,
    layout: Array,
    *,
    color: Any = "position",
    ax: Axes | None = None,
) -> Axes:
    """Draw a tree or a curve on your own 2-D layout of the points, such as a UMAP.

    Each place of the tree is drawn at the mean of the points that project near it. A
    star marks the root, or position 0.

    Parameters
    ----------
    estimator : PrincipalTree or PrincipalCurve
        Fitted estimator.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space.
    layout : array-like, shape=[n_samples, 2]
        Where to draw each of them.
    color : "position" or array-like, shape=[n_samples]
        Colour the points by their pseudotime, or by any numbers, dates or categories.
    ax : Axes, optional
        Axes to draw on. By default a new figure, with a colour bar for "position".

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalTree
    >>> from geomstats_spc.datasets import make_tree
    >>> X, truth = make_tree(200, n_tips=3)
    >>> model = PrincipalTree(Hypersphere(dim=2)).fit(X)
    >>> ax = plot_layout(model, X, X[:, :2])
    """
    tree, places, root = _locate(estimator, X, isinstance(estimator, PrincipalCurve))
    xy = check_finite(layout, "layout")
    if xy.shape != (len(places.edge), 2):
        raise ValueError(
            f"layout must have shape ({len(places.edge)}, 2), a row for each point of "
            f"X; got {xy.shape}."
        )
    new, ax = not ax, ax or plt.subplots(figsize=(5.5, 5), layout="constrained")[1]
    some, graph = slice(None, None, 1 + len(xy) // MOST_POINTS), tree.graph

    def drawn_at(wanted: Places) -> NDArray:
        apart = graph.table(wanted, places.take(some))
        if tree.chains[0].closed:
            apart = np.minimum(apart, tree.length - apart)
        near = np.sort(apart, axis=1)[:, :LEAST_POINTS].max(axis=1, keepdims=True)
        width = np.maximum(WINDOW * graph.lengths.sum(), 1.5 * near) + TINY
        weights = biweight(apart / width)
        return np.asarray(weights @ xy[some] / weights.sum(axis=1, keepdims=True))

    for branch, length in enumerate(graph.lengths):
        along = np.linspace(0, length, N_STEPS + 1)
        ax.plot(
            *drawn_at(Places(np.full(len(along), branch), along)).T, color=PALETTE[0]
        )
    ax.plot(*drawn_at(root).T, "*", color=PALETTE[0], ms=14)
    _scatter(ax, xy, estimator, X, color)
    if new and isinstance(color, str) and color == "position":
        label = "position" if isinstance(estimator, PrincipalCurve) else "pseudotime"
        ax.figure.colorbar(ax.collections[-1], label=label, shrink=0.7)
    ax.set(xticks=[], yticks=[])
    return ax


def plot_dendrogram(
    estimator: PrincipalTree,
    X: Array,
    *,
    color: Any = "position",
    ax: Axes | None = None,
) -> Axes:
    """Draw each branch as a line against pseudotime, with its points beside it.

    A point lies the further from its line, the further it is from the tree. The lines
    carry the numbers that ``predict`` gives.

    Parameters
    ----------
    estimator : PrincipalTree
        A fitted one.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space.
    color : "position" or array-like, shape=[n_samples]
        As for `plot_layout`.
    ax : Axes, optional
        Axes to draw on.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalTree
    >>> from geomstats_spc.datasets import make_tree
    >>> X, truth = make_tree(200, n_tips=3)
    >>> model = PrincipalTree(Hypersphere(dim=2)).fit(X)
    >>> ax = plot_dendrogram(model, X)
    """
    tree, places, root = _locate(estimator, X)
    ax = ax or plt.subplots(figsize=(7, 4), layout="constrained")[1]
    graph, y = tree.graph, np.full(len(places.edge), np.nan)
    arms = _arms(tree, root)
    for arm in arms:
        ends = graph.between(root, Places(np.full(2, arm.branch), np.array(arm.along)))
        ax.plot(ends, [arm.height] * 2, color=PALETTE[0])
        ax.annotate(
            str(arm.branch), (ends.mean(), arm.height - 0.3), ha="center", size=8
        )
        # Of the two arms of the root's branch, the second takes the points ahead.
        ahead = (places.along >= min(arm.along)) | np.isnan(y)
        y[(places.edge == arm.branch) & ahead] = arm.height
    for arm in arms:
        at = graph.between(
            root, Places(np.array([arm.branch]), np.array(arm.along[:1]))
        )
        ax.plot([at[0]] * 2, [arm.height, arm.fork], color=PALETTE[0])

    distance = to_numpy(estimator.tree_.project(X).dist)
    side = np.where(np.arange(len(y)) % 2, 0.25, -0.25)
    y = y + side * np.minimum(distance / (np.quantile(distance, 0.95) + TINY), 1)
    _scatter(ax, np.column_stack([graph.between(root, places), y]), estimator, X, color)
    lowest = max(arm.height for arm in arms)
    ax.set(xlabel="pseudotime", yticks=[], ylim=(lowest + 0.6, -0.6))
    return ax


def _locate(
    estimator: Any, X: Array, curve: bool = False
) -> tuple[Tree, Places, Places]:
    """Return the tree, the points' places and the root's. A curve is one branch."""
    check_estimator(estimator, PrincipalCurve if curve else PrincipalTree)
    if curve:
        tree = Tree([Chain.of(estimator.curve_)], np.zeros(1, int))
    else:
        tree = Tree.of(estimator.tree_)
    root = tree.nodes[0] if curve else tree.geometry.check(estimator.root_)
    points = tree.geometry.check(X, "X")
    if points.ndim != 2 or not len(points):
        raise ValueError("X must hold at least one point, one a row.")
    return tree, tree.locate(points)[0], tree.locate(root[None])[0]


class _Arm(NamedTuple):
    """A branch, or the part of one on either side of the root, as it is drawn."""

    branch: int
    #: The distances along the branch at which it starts and ends.
    along: tuple[float, float]
    #: Its height, and that of the arm from which it leaves.
    height: float
    fork: float


def _arms(tree: Tree, root: Places) -> list[_Arm]:
    """Give each tip a line in turn, and put any other arm amid its offshoots."""
    edges, lengths, lines = tree.graph.edges, tree.graph.lengths, itertools.count()
    drawn: list[_Arm] = []

    def draw(ways: list[tuple[int, int, float]]) -> float:
        """Draw arms, each a branch, the side it leads to, and where it starts."""
        own = []
        for branch, side, start in ways:
            onward = [
                (other, 1 - end, end * lengths[other])
                for other, end in np.argwhere(edges == edges[branch, side])
                if other != branch
            ]
            height = draw(onward) if onward else next(lines)
            own.append(_Arm(branch, (start, side * lengths[branch]), height, 0))
        fork = (own[0].height + own[-1].height) / 2
        drawn.extend(arm._replace(fork=fork) for arm in own)
        return fork

    (branch,), (start,) = root
    # The few points between the root and a tip next to it share the line of the others.
    sides = [
        side
        for side in (0, 1)
        if tree.degree[edges[branch, side]] > 1
        or abs(start - side * lengths[branch]) >= STEM * lengths[branch]
    ]
    draw([(branch, side, start) for side in sides])
    return drawn


def _scatter(ax: Axes, xy: NDArray, estimator: Any, X: Array, color: Any) -> None:
    rows = shown_rows(len(xy))
    values = point_values(color, [estimator], to_numpy(X), rows)
    names, size = category_names(color), marker_and_line(len(rows))[0] / 2
    style = point_style(values, names)
    ax.scatter(
        xy[rows, 0], xy[rows, 1], s=size, c=values, linewidths=0, zorder=1, **style
    )
    legend_of(ax, names)
