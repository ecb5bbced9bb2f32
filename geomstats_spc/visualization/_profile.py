"""Draw the profile of a curve: its corridor, its width and its density."""

from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geomstats_spc.geometry._tube import check_profile
from geomstats_spc.visualization import _style
from geomstats_spc.visualization._units import read_unit

#: The width and height of the figure of one curve, in inches.
PROFILE_FIGURE_SIZE = (8, 4.8)
#: The figure of a tree has at least this width for each branch, in inches.
BRANCH_PANEL_WIDTH = 1.8
#: The panel of a branch is at least this fraction as wide as that of the longest one.
MIN_BRANCH_PANEL_RATIO = 0.3
#: The arguments of ``plot`` that draw the width, as a dashed line.
WIDTH_STYLE: dict[str, Any] = {
    "color": _style.DATA_COLOR,
    "linestyle": "--",
    "linewidth": 1,
}


def plot_profile(
    profile: pd.DataFrame, *, scale: float | None = None, unit: str | None = "auto"
) -> Figure:
    """Draw the corridor, the width and the density against the distance along a curve.

    Parameters
    ----------
    profile : DataFrame
        A result of `curve_profile`.
    scale : float, optional
        The factor by which all lengths are multiplied, for a unit of your own. Then
        ``unit`` may be any name, and serves only for the labels of the axes.
    unit : {"auto", "degrees", "km", "radians"} or None
        The unit of the lengths, as in `plot_straightened`.

    Returns
    -------
    figure : Figure
        The upper panel shows the corridor as if the curve were straight, with the left
        side up. Above two dimensions it shows the radius. The lower panel shows the
        density. A tree has a pair of panels for each branch.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalCircle, curve_profile
    >>> from geomstats_spc.datasets import make_circle
    >>> X, _ = make_circle(500)
    >>> model = PrincipalCircle(Hypersphere(dim=2)).fit(X)
    >>> figure = plot_profile(curve_profile(model, X), unit="km")
    """
    check_profile(profile, "profile")
    # A table that was read from a file has lost its attrs. If the user then names a
    # unit, take the table's lengths to be radians.
    are_angles = profile.attrs.get("in_radians", unit not in ("auto", None))
    shown = read_unit(unit, scale, are_angles=are_angles, is_surface="left" in profile)
    scale = shown.scale

    tables = {"": profile}
    if "branch" in profile:
        tables = {f"branch {index}": rows for index, rows in profile.groupby("branch")}
    lengths = [table["distance"].max() for table in tables.values()]
    ratios = [max(length / max(lengths), MIN_BRANCH_PANEL_RATIO) for length in lengths]
    width, height = PROFILE_FIGURE_SIZE
    figure, (upper_panels, lower_panels) = plt.subplots(
        nrows=2,
        ncols=len(tables),
        figsize=(max(width, BRANCH_PANEL_WIDTH * len(tables)), height),
        sharex="col",
        sharey="row",
        squeeze=False,
        height_ratios=[3, 1],
        width_ratios=ratios,
        layout="constrained",
    )

    level = profile.attrs.get("level")
    label = "corridor" if level is None else f"{100 * level:g}% corridor"
    for (title, table), upper, lower in zip(tables.items(), upper_panels, lower_panels):
        _draw_corridor(upper, table, scale, label)
        upper.set_title(title)
        distance = scale * table["distance"]
        density = table["density"] / scale
        lower.fill_between(distance, density, color=_style.DATA_COLOR, linewidth=0)
        lower.margins(x=0)

    across = "distance to the left" if "left" in profile else "distance from the curve"
    upper_panels[0].set_ylabel(shown.label(across))
    lower_panels[0].set_ylabel(
        f"density\n({shown.per_unit})" if shown.name else "density"
    )
    lower_panels[0].set_ylim(bottom=0)
    figure.supxlabel(shown.label("distance along the curve"), fontsize="medium")
    figure.legend(
        *upper_panels[0].get_legend_handles_labels(),
        loc="outside upper right",
        ncols=2,
        fontsize=_style.LEGEND_FONT_SIZE,
    )
    return figure


def _draw_corridor(ax: Axes, table: pd.DataFrame, scale: float, label: str) -> None:
    """Shade the corridor of one curve, and draw its width as dashed lines."""
    distance = scale * table["distance"]
    width = scale * table["width"]
    if "left" in table:
        top = scale * table["left"]
        bottom = -scale * table["right"]
        ax.plot(distance, -width, **WIDTH_STYLE)
    else:
        top = scale * table["radius"]
        bottom = 0
    ax.fill_between(
        distance, bottom, top, color=_style.SHADE_COLOR, linewidth=0, label=label
    )
    ax.plot(distance, width, label="width (standard deviation)", **WIDTH_STYLE)
    ax.axhline(y=0, color=_style.curve_color(0), linewidth=1)
    ax.margins(x=0)
