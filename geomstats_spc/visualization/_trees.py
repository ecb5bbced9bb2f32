"""Helpers shared by `plot_layout` and `plot_dendrogram`.

Both need only the places on the tree to which the points project, so they suit any
space. A *place* is a branch and a distance along it.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._graph import Places
from geomstats_spc.geometry._tree import Tree
from geomstats_spc.learning.principal_curve import PrincipalCurve
from geomstats_spc.learning.principal_tree import PrincipalTree
from geomstats_spc.visualization import _legends, _style
from geomstats_spc.visualization._colors import read_colors, scatter_colors
from geomstats_spc.visualization._items import NO_POINTS_MESSAGE


class PointsOnTree(NamedTuple):
    """A fitted tree, with the places to which the points project."""

    #: The tree. A curve is held as a tree with a single branch.
    tree: Tree
    #: The place of each point's projection.
    places: Places
    #: The place of the tree's root, or of the curve's position 0, in arrays of length
    #: 1.
    root: Places


def locate_on_tree(estimator: PrincipalTree | PrincipalCurve, X: Array) -> PointsOnTree:
    """Return the tree of a fitted estimator, with the places of X and of its root."""
    if isinstance(estimator, PrincipalCurve):
        chain = Chain.of(estimator.curve_)
        tree = Tree([chain], starts=np.zeros(1, dtype=int))
        root_point = chain.vertices[0]
    else:
        tree = Tree.of(estimator.tree_)
        root_point = tree.geometry.check(estimator.root_)

    points = tree.geometry.check(X, "X")
    if points.ndim != 2 or len(points) == 0:
        raise ValueError(NO_POINTS_MESSAGE)
    places, _ = tree.locate(points)
    root, _ = tree.locate(root_point[None])
    return PointsOnTree(tree, places, root)


def draw_colored_points(
    ax: Axes, xy: NDArray, estimator: Any, X: Array, color: Any
) -> None:
    """Draw each point of X at its row of ``xy``, with a legend of any categories."""
    rows = _style.rows_to_draw(len(xy))
    colors = read_colors(color, [estimator], to_numpy(X), rows)
    x, y = xy[rows].T
    ax.scatter(
        x,
        y,
        s=_style.small_marker_area(len(rows)),
        linewidths=0,
        zorder=_style.BACKGROUND_ZORDER,
        **scatter_colors(colors),
    )
    _legends.add_curve_and_category_legend(ax, colors.categories)
