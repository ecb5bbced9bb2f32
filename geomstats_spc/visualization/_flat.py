"""2-D plots of spaces other than the 2-sphere: a tangent plane, and a torus."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.geometry._spaces.chart import Chart
from geomstats_spc.visualization._flat_scene import (
    FlatScene,
    draw_flat_scene,
    make_flat_scene,
)
from geomstats_spc.visualization._items import is_torus
from geomstats_spc.visualization._style import stride_for

#: Tangent PCA uses at most this many points.
MAX_TANGENT_PCA_POINTS = 2000
#: The ticks on both axes of a torus plot, in degrees.
TORUS_TICKS = (-180, -90, 0, 90, 180)


def plot_tangent(
    X: Array = None,
    fitted: Any = None,
    *,
    space: Any = None,
    color: Any = None,
    labels: list[str] | None = None,
    band: Any = None,
    corridor: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw points and curves of any space in the data's leading tangent coordinates.

    These are the first two components of tangent PCA. The other directions are hidden,
    so a curve can seem to cross itself. Distances far from the mean are distorted.

    Parameters
    ----------
    X : array-like, shape=[n_samples, space.shape], optional
        Points. If there are more than 100,000, an evenly spaced subset is drawn.
    fitted : estimator, GeodesicPolyline, Circle or list, optional
        What to draw as lines. Each item of a list gets its own colour.
    space : Manifold, optional
        The space of X, if there is no curve to take it from.
    color : "position", "time" or array-like, shape=[n_samples], optional
        Colour the points by their position on the first item of ``fitted``, by the
        times that it was fitted with, or by any numbers or dates. A point whose time
        is missing is grey.
    labels : list of str, optional
        A legend entry for each item of ``fitted``.
    band, corridor : optional
        As for `plot_globe`. Above two dimensions, they are drawn with their full radius
        round the image of the curve, so they also cover points that lie outside them in
        a hidden direction.
    ax : Axes, optional
        Axes to draw on.

    Returns
    -------
    ax : Axes
        The axes that contain the plot.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc.datasets import make_hyperwave
    >>> X, truth = make_hyperwave(dim=4)
    >>> ax = plot_tangent(X, space=Hypersphere(dim=4))
    """
    scene = make_flat_scene(
        X, fitted, space=space, color=color, band=band, corridor=corridor
    )
    chart = tangent_pca_chart(scene)
    ax = draw_flat_scene(ax, scene, chart.coordinates, labels)
    ax.set(xlabel="first tangent coordinate", ylabel="second tangent coordinate")
    ax.set_aspect("equal", adjustable="datalim")
    return ax


def tangent_pca_chart(scene: FlatScene) -> Chart:
    """Return the chart of the first two tangent principal components of a scene."""
    rows = scene.points
    if len(rows) == 0:
        # If there are no data points, use the first curve of the first item.
        rows = scene.curve_paths[0][0]
    stride = stride_for(len(rows), MAX_TANGENT_PCA_POINTS)
    sample = rows[::stride]
    equal_weights = np.full(len(sample), 1 / len(sample))
    chart, _ = scene.geometry.tangent_pca(sample, equal_weights)
    return chart


def plot_torus(
    X: Array = None,
    fitted: Any = None,
    *,
    space: Any = None,
    color: Any = None,
    labels: list[str] | None = None,
    band: Any = None,
    corridor: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a product of two circles as a square with periodic sides, in degrees.

    Parameters
    ----------
    X, fitted, space, color, labels, band, corridor : optional
        As for `plot_tangent`.
    ax : Axes, optional
        Axes to draw on.

    Returns
    -------
    ax : Axes
        The axes that contain the plot.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats.geometry.product_manifold import ProductManifold
    >>> torus = ProductManifold([Hypersphere(dim=1), Hypersphere(dim=1)])
    >>> ax = plot_torus(torus.random_point(50), space=torus)
    """
    scene = make_flat_scene(
        X, fitted, space=space, color=color, band=band, corridor=corridor
    )
    if not is_torus(scene.geometry.space):
        raise ValueError(
            "plot_torus needs ProductManifold([Hypersphere(1), Hypersphere(1)]): use "
            "plot_tangent for other spaces."
        )
    ax = draw_flat_scene(ax, scene, torus_angles, labels)
    ax.set(xlim=(-180, 180), xticks=TORUS_TICKS, xlabel="first angle (degrees)")
    ax.set(ylim=(-180, 180), yticks=TORUS_TICKS, ylabel="second angle (degrees)")
    ax.set_aspect("equal")
    return ax


def torus_angles(rows: NDArray) -> NDArray:
    """Return the angles (a, b), in degrees, of rows (cos a, sin a, cos b, sin b)."""
    cosines = rows[:, 0::2]
    sines = rows[:, 1::2]
    return np.degrees(np.arctan2(sines, cosines))
