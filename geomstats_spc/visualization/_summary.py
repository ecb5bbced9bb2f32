"""Whole figures of a fit, with the pictures that suit its space.

They take points and a fitted estimator, and lay out the single pictures of this
package. The command saves them.
"""

from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geomstats_spc.geometry._arrays import Array, to_numpy
from geomstats_spc.geometry._checks import tidy_label
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.learning.comparison import Comparison
from geomstats_spc.learning.principal_curve import PrincipalCurve
from geomstats_spc.visualization import _flat
from geomstats_spc.visualization._diagnostics import check_estimator, plot_times
from geomstats_spc.visualization._items import curves_of, items_of, region_centers
from geomstats_spc.visualization._scene import (
    BAND_COLOR,
    GLOBE,
    category_colors,
    is_globe,
    make_scene,
)
from geomstats_spc.visualization._sphere import is_local, plot_globe, plot_map


def plot_summary(
    X: Array,
    fitted: Any,
    *,
    title: str = "",
    times: Array = None,
    frame: str | None = None,
) -> Figure:
    """Return a figure of a fit, not managed by pyplot.

    The 2-sphere gets a map, and a globe too unless the area is small. A torus gets its
    square, axes their net, and any other space its tangent coordinates.

    Parameters
    ----------
    X : array-like, shape=[n_samples, space.shape]
        Points of the space.
    fitted : estimator
        A fitted one.
    title : str
        Title of the figure.
    times : array-like, shape=[n_samples], optional
        Those of a `PrincipalCurve`'s points. A last panel shows their positions against
        them.
    frame : {"enu", "ned"}, optional
        Adds a stereonet of the 2-sphere, with its axes as for `plot_stereonet`.

    Returns
    -------
    figure : Figure
        A new figure.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalCurve
    >>> from geomstats_spc.datasets import make_wave
    >>> X, truth = make_wave()
    >>> model = PrincipalCurve(Hypersphere(dim=2)).fit(X)
    >>> figure = plot_summary(X, model, title="A wave")
    """
    curves = curves_of(items_of(fitted))
    timed = [] if times is None else [1.2]
    plot = _flat_picture(curves[0].space if curves else GLOBE.space, frame)
    if plot is plot_map and not is_local(
        make_scene(X, fitted, None, None, False, None)
    ):
        figure = Figure(figsize=(12 + 4 * len(timed), 4.6), layout="constrained")
        globe, flat, *rest = figure.subplots(
            1, 2 + len(timed), width_ratios=[1, 1.8, *timed]
        )
        plot_globe(X, fitted, ax=globe)
    else:
        figure = Figure(figsize=(6.4 + 5 * len(timed), 5.2), layout="constrained")
        flat, *rest = figure.subplots(1, 1 + len(timed), squeeze=False)[0]
    with_region = len(region_centers(items_of(fitted))) == 1 == len(curves) - 1
    labels = ["circle", "confidence region of its centre"] if with_region else None
    plot(X, fitted, color="position", labels=labels, ax=flat)
    if rest:
        plot_times(fitted, times, ax=rest[0])
    label = "pseudotime" if hasattr(fitted, "tree_") else "position"
    figure.colorbar(flat.collections[-1], ax=flat, label=label, shrink=0.7)
    figure.suptitle(title, parse_math=False, usetex=False)
    return figure


def plot_alternatives(
    estimator: PrincipalCurve, X: Array, *, frame: str | None = None
) -> Figure:
    """Draw the fitted curve and each of ``alternatives_`` in a panel of its own.

    The points are coloured by their position on that panel's curve.

    Parameters
    ----------
    estimator : PrincipalCurve
        A fitted one.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space.
    frame : {"enu", "ned"}, optional
        Adds a stereonet of the 2-sphere, with its axes as for `plot_stereonet`.

    Returns
    -------
    figure : Figure
        A new figure.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalCurve
    >>> from geomstats_spc.datasets import make_wave
    >>> X, truth = make_wave()
    >>> model = PrincipalCurve(Hypersphere(dim=2)).fit(X)
    >>> figure = plot_alternatives(model, X)
    """
    check_estimator(estimator, PrincipalCurve)
    curves = [estimator.curve_, *estimator.alternatives_]
    names = ["curve_", *(f"alternatives_[{i}]" for i in range(len(curves) - 1))]
    figure = plt.figure(figsize=(4 * len(curves), 4), layout="constrained")
    panels = figure.subplots(1, len(curves), squeeze=False)
    plot = _flat_picture(estimator.space, frame)
    for ax, curve, name in zip(panels[0], curves, names):
        plot(X, curve, color="position", ax=ax)
        ax.set_title(f"{name}: {'closed' if curve.closed else 'open'}")
    return figure


def plot_comparison(
    comparison: Comparison, X: Array, labels: Array, *, frame: str | None = None
) -> Figure:
    """Draw each set with its curve, and the gap between the curves.

    The stretches in which the sets differ are shaded in both panels.

    Parameters
    ----------
    comparison : Comparison
        The result of `compare_curves`.
    X, labels : array-like
        The points and their sets, as they were given to it.
    frame : {"enu", "ned"}, optional
        Draws the 2-sphere as a stereonet, with its axes as for `plot_stereonet`.

    Returns
    -------
    figure : Figure
        A new figure.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalCircle, compare_curves
    >>> from geomstats_spc.datasets import make_circle
    >>> X, labels = make_circle(100)[0], ["even", "odd"] * 50
    >>> result = compare_curves(PrincipalCircle(Hypersphere(dim=2)), X, labels)
    >>> figure = plot_comparison(result, X, labels)
    """
    if not isinstance(comparison, Comparison):
        raise TypeError("comparison must be a result of compare_curves.")
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.6), layout="constrained")
    curve, own = comparison.curve, list(comparison.curves.values())
    position, half = to_numpy(comparison.position), 0.5 / len(comparison.position)
    half *= np.ptp(position)
    spans = [(a - half, b + half) for a, b in comparison.stretches]
    paths = [curve(np.linspace(*span).clip(0, 1)) for span in spans]
    shaded = [GeodesicPolyline(curve.space, path) for path in paths]
    names = [tidy_label(label) for label in np.asarray(labels, object).ravel()]
    sets = pd.Categorical(names, categories=list(comparison.curves))
    _flat_picture(curve.space, frame)(X, [*own, shaded], color=sets, ax=left)
    # Each curve takes the colour of its points. Any dashed far side is left as it is.
    drawn = [line for line in left.lines if line.zorder == 4 and line.get_ls() == "-"]
    for line, color in zip(drawn, category_colors(len(own))):
        line.set(color=color, lw=1.8)
    drawn[-1].set(color=BAND_COLOR, lw=14, zorder=1, solid_capstyle="butt")
    right.plot(position, to_numpy(comparison.gap), color="k")
    for i, span in enumerate(spans):
        label = (
            None if i else f"differs ({comparison.level:.0%}, all positions at once)"
        )
        right.axvspan(*span, color=BAND_COLOR, lw=0, label=label)
    if spans:
        right.legend(fontsize=8)
    unit = " (rad)" * (is_globe(curve.space) or _flat.is_axial(curve.space))
    right.set(xlabel="position", ylabel=f"gap between the curves{unit}", ylim=(0, None))
    right.set_title(
        f"same curve: p = {comparison.p_value:.3g}; "
        f"same spread along it: p = {comparison.shift_p_value:.3g}"
    )
    return figure


def _flat_picture(space: Any, frame: str | None) -> Any:
    if frame or _flat.is_axial(space):
        return partial(_flat.plot_stereonet, frame=frame or "enu")
    if is_globe(space):
        return plot_map
    return _flat.plot_torus if _flat.is_torus(space) else _flat.plot_tangent
