"""Draw a tree or a curve on the user's own 2-D layout of the points, such as a UMAP.

The layout has coordinates for the data, but none for the tree. Each *place* of the tree
(a branch and a distance along it) is therefore drawn at a kernel-weighted mean of the
data that project near that place. A *window* is the support of the kernel.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import TINY, Array, NDArray
from geomstats_spc.geometry._checks import check_finite
from geomstats_spc.geometry._graph import Places
from geomstats_spc.learning._core.kernels import biweight
from geomstats_spc.learning.principal_curve import PrincipalCurve
from geomstats_spc.learning.principal_tree import PrincipalTree
from geomstats_spc.visualization import _style
from geomstats_spc.visualization._items import check_estimator
from geomstats_spc.visualization._trees import (
    PointsOnTree,
    draw_colored_points,
    locate_on_tree,
)
from geomstats_spc.visualization._units import rescale_colors, unit_on

#: Each branch is drawn in this many straight steps.
N_BRANCH_STEPS = 30
#: The window of each mean has a half-width of this fraction of the tree's length.
WINDOW_FRACTION = 0.04
#: Where the points are sparse, the window is widened to hold this many points.
MIN_WINDOW_POINTS = 10
#: A widened window reaches this multiple of the distance to the farthest point that it
#: must hold, so that this point has a positive weight.
WINDOW_WIDENING = 1.5
#: The means use an evenly spaced subset of at most this many points.
MAX_AVERAGED_POINTS = 5000


def plot_layout(
    estimator: PrincipalTree | PrincipalCurve,
    X: Array,
    layout: Array,
    *,
    color: Any = "position",
    ax: Axes | None = None,
) -> Axes:
    """Draw a tree or a curve on your own 2-D layout of the points, such as a UMAP.

    Each point of the tree is drawn at the mean of the data that project near it. A star
    marks the root, or position 0.

    Parameters
    ----------
    estimator : PrincipalTree or PrincipalCurve
        Fitted estimator.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space.
    layout : array-like, shape=[n_samples, 2]
        The coordinates at which to draw each point.
    color : "position" or array-like, shape=[n_samples]
        "position" colours the points by their position along a curve, or by their
        distance from a tree's root (pseudotime). An array colours them by its numbers,
        dates or categories.
    ax : Axes, optional
        Axes to draw on. By default a new figure is made, which gets a colour bar if
        ``color`` is "position".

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
    >>> ax = plot_layout(model, X, X[:, :2])
    """
    is_curve = isinstance(estimator, PrincipalCurve)
    if is_curve:
        check_is_fitted(estimator)
    else:
        check_estimator(estimator, PrincipalTree)
    located = locate_on_tree(estimator, X)
    n_points = len(located.places.edge)
    xy = check_finite(layout, "layout")
    if xy.shape != (n_points, 2):
        raise ValueError(
            f"layout must have shape ({n_points}, 2), a row for each point of X; "
            f"got {xy.shape}."
        )

    is_new_figure = ax is None
    if ax is None:
        _, ax = plt.subplots(figsize=(5.5, 5), layout="constrained")
    _draw_tree(ax, located, xy)
    draw_colored_points(ax, xy, estimator, X, color)

    is_colored_by_position = isinstance(color, str) and color == "position"
    if is_new_figure and is_colored_by_position:
        # The scatter plot of draw_colored_points is the last collection on the axes.
        drawn_points = ax.collections[-1]
        label = "position"
        if not is_curve:
            shown = unit_on(estimator.space, "auto")
            rescale_colors(drawn_points, shown.scale)
            label = shown.label("pseudotime")
        ax.figure.colorbar(drawn_points, label=label, shrink=0.7)
    ax.set(xticks=[], yticks=[])
    return ax


def _draw_tree(ax: Axes, located: PointsOnTree, xy: NDArray) -> None:
    """Draw each branch as a line on the layout ``xy``, and the root as a star."""
    color = _style.curve_color(0)
    for branch, length in enumerate(located.tree.graph.lengths):
        along = np.linspace(0, length, N_BRANCH_STEPS + 1)
        places = Places(edge=np.full(len(along), branch), along=along)
        x, y = _layout_coordinates(places, located, xy).T
        ax.plot(x, y, color=color)

    root_x, root_y = _layout_coordinates(located.root, located, xy).T
    ax.plot(root_x, root_y, marker="*", markersize=14, linestyle="", color=color)


def _layout_coordinates(places: Places, located: PointsOnTree, xy: NDArray) -> NDArray:
    """Return the mean ``xy`` of the points near each place, shape [n_places, 2]."""
    tree = located.tree
    stride = _style.stride_for(len(xy), MAX_AVERAGED_POINTS)
    rows = np.arange(0, len(xy), stride)

    # These are distances along the tree, of shape [n_places, n_rows].
    distances = tree.graph.pairwise_distances(places, located.places.take(rows))
    # A closed PrincipalCurve is held as a tree with one branch, which is closed.
    is_loop = tree.chains[0].closed
    if is_loop:
        distances = np.minimum(distances, tree.length - distances)

    nearest_distances = np.sort(distances, axis=1)[:, :MIN_WINDOW_POINTS]
    min_half_width = WINDOW_WIDENING * nearest_distances.max(axis=1, keepdims=True)
    half_width = np.maximum(WINDOW_FRACTION * tree.length, min_half_width) + TINY
    weights = biweight(distances / half_width)
    return weights @ xy[rows] / weights.sum(axis=1, keepdims=True)
