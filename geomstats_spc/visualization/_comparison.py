"""The figure of `compare_curves`: the sets with their curves, and the gap between them.

A *set* is the points that have the same label. A *stretch* is an interval of positions
in which the curves of the sets differ significantly. The *gap* at a position is the
largest distance there between the curves of two sets.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from geomstats_spc.geometry._arrays import Array, to_numpy
from geomstats_spc.geometry._checks import tidy_label
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.learning.comparison import Comparison
from geomstats_spc.visualization import _legends, _style
from geomstats_spc.visualization._summary import plot_function_for
from geomstats_spc.visualization._units import Unit, unit_on

#: Number of vertices of the polyline that shades a stretch.
N_SHADING_POINTS = 50
#: Line width of that polyline, in typographic points.
SHADING_WIDTH = 14
#: A set's curve has the colour of its points. So that it shows among them, it has this
#: width, and they have this opacity.
SET_CURVE_WIDTH = 2.5
SET_POINT_OPACITY = 0.3


def plot_comparison(
    comparison: Comparison,
    X: Array,
    labels: Array,
    *,
    frame: str | None = None,
    scale: float | None = None,
    unit: str | None = "auto",
) -> Figure:
    """Draw each set with its curve, and the gap between the curves.

    The pooled curve, along which the positions are measured, is dashed. The stretches
    in which the sets differ are shaded in both panels.

    Parameters
    ----------
    comparison : Comparison
        The result of `compare_curves`.
    X, labels : array-like
        The points and their labels, as they were given to `compare_curves`.
    frame : {"equatorial", "galactic", "ecliptic", "enu", "ned"}, optional
        The first three draw the 2-sphere as the sky, as in `plot_globe`. The last two
        draw it as a stereonet, and give the directions of x, y and z, as in
        `plot_stereonet`.
    scale, unit : optional
        The unit of the gap and of the distance along the curve, as in `plot_profile`.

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
    shown = unit_on(comparison.curve.space, unit, scale)
    figure, (sets_ax, gap_ax) = plt.subplots(
        ncols=2, figsize=(11, 4.6), layout="constrained"
    )
    stretches = _shaded_stretches(comparison)
    _draw_sets(sets_ax, comparison, X, labels, stretches, frame)
    _draw_gap(gap_ax, comparison, stretches, shown)
    return figure


def _shaded_stretches(comparison: Comparison) -> list[tuple[float, float]]:
    """Return the first and last position of each stretch, widened by half a step.

    A step is the spacing of ``comparison.position``. Without the margin, a stretch of a
    single position would not be visible.
    """
    position = to_numpy(comparison.position)
    margin = 0.5 * np.ptp(position) / len(position)
    return [(first - margin, last + margin) for first, last in comparison.stretches]


def _draw_sets(
    ax: Axes,
    comparison: Comparison,
    X: Array,
    labels: Array,
    stretches: list[tuple[float, float]],
    frame: str | None,
) -> None:
    """Draw each set and its curve in one colour, with the pooled curve and shading."""
    common_curve = comparison.curve
    shading = []
    for first, last in stretches:
        position = np.linspace(first, last, N_SHADING_POINTS).clip(0, 1)
        shading.append(GeodesicPolyline(common_curve.space, common_curve(position)))

    tidy_labels = [tidy_label(label) for label in np.asarray(labels, object).ravel()]
    sets = pd.Categorical(tidy_labels, categories=list(comparison.curves))
    set_curves = list(comparison.curves.values())
    plot_2d = plot_function_for(common_curve.space, frame)
    plot_2d(X, [*set_curves, common_curve, shading], color=sets, ax=ax)

    # plot_2d drew one solid line for each set, one for the pooled curve and one for
    # the shading. Restyle these lines, but not the dashed parts of a stereonet.
    solid_lines = []
    for line in ax.lines:
        if line.get_zorder() == _style.CURVE_ZORDER and line.get_linestyle() == "-":
            solid_lines.append(line)
    *set_lines, pooled_line, shading_line = solid_lines
    for line, color in zip(set_lines, _style.category_colors(len(set_curves))):
        line.set(color=color, linewidth=SET_CURVE_WIDTH)
    for collection in ax.collections:
        if collection.get_zorder() == _style.POINT_ZORDER:
            collection.set_alpha(SET_POINT_OPACITY)
    pooled_line.set(color="black", linestyle="--", linewidth=_style.THIN_CURVE_WIDTH)
    _add_to_legend(ax, pooled_line, "pooled curve")
    shading_line.set(
        color=_style.SHADE_COLOR,
        linewidth=SHADING_WIDTH,
        solid_capstyle="butt",
        zorder=_style.BACKGROUND_ZORDER,
    )


def _add_to_legend(ax: Axes, line: Line2D, label: str) -> None:
    """Draw the legend of the axes again, with one more entry for a line."""
    handles: list[Any] = [line]
    labels = [label]
    legend = ax.get_legend()
    if legend is not None:
        handles = [*legend.legend_handles, line]
        labels = [*(text.get_text() for text in legend.get_texts()), label]
    _legends.add_legend(ax, handles, labels)


def _draw_gap(
    ax: Axes,
    comparison: Comparison,
    stretches: list[tuple[float, float]],
    unit: Unit,
) -> None:
    """Draw the gap against the position, with the stretches and the p-values."""
    length = unit.along(comparison.curve)
    gap = unit.scale * to_numpy(comparison.gap)
    ax.plot(length * to_numpy(comparison.position), gap, color="black")
    shaded_areas = [
        ax.axvspan(length * first, length * last, color=_style.SHADE_COLOR, linewidth=0)
        for first, last in stretches
    ]
    if shaded_areas:
        label = f"differs ({comparison.level:.0%}, all positions at once)"
        shaded_areas[0].set_label(label)
        _legends.add_legend_of_labels(ax)

    ylabel = unit.label("gap between the curves")
    ax.set(xlabel=unit.along_label("pooled curve"), ylabel=ylabel, ylim=(0, None))
    ax.set_title(
        f"same curve: p = {comparison.p_value:.3g}; "
        f"same spread along it: p = {comparison.shift_p_value:.3g}"
    )
