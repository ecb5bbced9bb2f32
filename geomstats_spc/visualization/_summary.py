"""Multi-panel figures of a fit, composed of the plots that suit its space."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from geomstats_spc.geometry._arrays import Array
from geomstats_spc.geometry._sky import sky_frame
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry.tree import GeodesicTree
from geomstats_spc.learning.principal_curve import PrincipalCurve
from geomstats_spc.visualization import _style
from geomstats_spc.visualization._diagnostics import plot_times
from geomstats_spc.visualization._flat import plot_tangent, plot_torus
from geomstats_spc.visualization._items import (
    check_estimator,
    curves_of,
    is_projective_plane,
    is_stereonet_frame,
    is_torus,
    is_two_sphere,
    items_of,
    region_centers,
)
from geomstats_spc.visualization._scene import UNIT_SPHERE, make_scene
from geomstats_spc.visualization._sphere import is_local, plot_globe, plot_map
from geomstats_spc.visualization._stereonet import plot_stereonet
from geomstats_spc.visualization._units import UNITS_PER_RADIAN, rescale_colors, unit_on

#: The width and height of each panel of `plot_alternatives`, in inches.
ALTERNATIVE_PANEL_SIZE = 4


class _SummaryPanels(NamedTuple):
    """The figure of `plot_summary`, and its panels from left to right."""

    figure: Figure
    #: The panel of the globe, if there is one.
    globe: Axes | None
    #: The panel of the map, or of whichever flat picture suits the space.
    flat: Axes
    #: The panel of the positions against the times, if there is one.
    times: Axes | None


def plot_summary(
    X: Array,
    fitted: Any,
    *,
    title: str = "",
    times: Array = None,
    frame: str | None = None,
    corridor: Any = None,
    band: Any = None,
) -> Figure:
    """Return a figure of a fit, not managed by pyplot.

    The 2-sphere is drawn as a map, and also as a globe unless the area is small. A
    torus is drawn as a square, the projective plane as a stereonet, and any other space
    in its tangent coordinates. The points are coloured by their position, or on the sky
    by their distance along the curve in degrees. A tree's pseudotime is in degrees on
    the 2-sphere. A background is grey, and so are the trips of a mean route.

    Parameters
    ----------
    X : array-like, shape=[n_samples, space.shape]
        Points of the space.
    fitted : estimator
        Fitted estimator.
    title : str
        Title of the figure.
    times : array-like, shape=[n_samples], optional
        The times of a `PrincipalCurve`'s training points. If they are given, then a
        last panel shows the position of each point against its time.
    frame : {"equatorial", "galactic", "ecliptic", "enu", "ned"}, optional
        The first three draw the 2-sphere as the sky, as in `plot_globe`. The last two
        draw it as a stereonet, and give the directions of x, y and z, as in
        `plot_stereonet`.
    corridor : DataFrame, optional
        A result of `curve_profile` for ``fitted``, whose corridor is shaded.
    band : Band, optional
        A result of `bootstrap_band` for ``fitted``, which is shaded too.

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
    items = items_of(fitted)
    curves = curves_of(items)
    space = curves[0].space if curves else UNIT_SPHERE.space
    plot_2d = plot_function_for(space, frame)

    is_map = is_two_sphere(space) and not is_stereonet_frame(frame)
    scene = make_scene(X, fitted) if is_map else None
    with_globe = scene is not None and not is_local(scene)
    has_trips = scene is not None and len(scene.trip_path) > 0
    shades = {"corridor": corridor, "band": band}
    panels = _summary_panels(with_globe=with_globe, with_times=times is not None)
    if panels.globe is not None:
        plot_globe(X, fitted, frame=frame, ax=panels.globe, **shades)
        # The flat panel has the same legend.
        panels.globe.legend_ = None

    labels = None
    if len(items) == 2 and len(region_centers(items)) == 1:
        if len(curves) == 2:
            labels = ["circle", "confidence region of its centre"]
        elif hasattr(items[0], "circles_"):
            labels = ["circles", "confidence region of their centre"]
    color = None if has_trips else "position"
    plot_2d(X, fitted, color=color, labels=labels, ax=panels.flat, **shades)
    if getattr(items[0], "background_", False):
        _add_membership_legend(panels.figure)
    if panels.times is not None:
        plot_times(fitted, times, ax=panels.times)

    figure = panels.figure
    figure.suptitle(title, parse_math=False, usetex=False)
    if has_trips:
        return figure

    drawn_points = panels.flat.collections[-1]
    color_label = "position"
    if sky_frame(frame) is not None:
        color_label = _color_by_degrees(drawn_points, items[0], color_label)
    elif hasattr(items[0], "tree_") or isinstance(items[0], GeodesicTree):
        shown = unit_on(space, "auto")
        rescale_colors(drawn_points, shown.scale)
        color_label = shown.label("pseudotime")
    figure.colorbar(drawn_points, ax=panels.flat, label=color_label, shrink=0.7)
    return figure


def _add_membership_legend(figure: Figure) -> None:
    """Add a legend that tells the members of a curve from its background."""
    member_color = colormaps[_style.COLORMAP](0.5)
    dot: dict[str, Any] = {"marker": "o", "linestyle": ""}
    handles = [
        Line2D([], [], color=member_color, markersize=5, label="members", **dot),
        Line2D(
            [],
            [],
            color=_style.BACKGROUND_COLOR,
            markersize=3,
            label="background",
            **dot,
        ),
    ]
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=2,
        fontsize=_style.LEGEND_FONT_SIZE,
    )


def _color_by_degrees(drawn_points: Any, item: Any, label: str) -> str:
    """Convert the points' colour scale to degrees along an item, and return its label.

    The positions on several separate curves have no common scale, and are kept.
    """
    curves = curves_of(item)
    degrees_per_length = (
        UNITS_PER_RADIAN["degrees"] / geometry_of(curves[0].space).radius
    )
    if hasattr(item, "tree_") or isinstance(item, GeodesicTree):
        scale = degrees_per_length
        label = "pseudotime (degrees)"
    elif len(curves) == 1:
        scale = degrees_per_length * float(curves[0].length)
        label = "distance along the curve (degrees)"
    else:
        return label
    rescale_colors(drawn_points, scale)
    return label


def _summary_panels(*, with_globe: bool, with_times: bool) -> _SummaryPanels:
    """Return an empty figure with a 2-D panel, and optional globe and time panels."""
    if with_globe and with_times:
        figure = Figure(figsize=(16, 4.6), layout="constrained")
        globe, flat, times = figure.subplots(ncols=3, width_ratios=[1, 1.8, 1.2])
        return _SummaryPanels(figure, globe, flat, times)
    if with_globe:
        figure = Figure(figsize=(12, 4.6), layout="constrained")
        globe, flat = figure.subplots(ncols=2, width_ratios=[1, 1.8])
        return _SummaryPanels(figure, globe, flat, times=None)
    if with_times:
        figure = Figure(figsize=(11.4, 5.2), layout="constrained")
        flat, times = figure.subplots(ncols=2)
        return _SummaryPanels(figure, globe=None, flat=flat, times=times)
    figure = Figure(figsize=(6.4, 5.2), layout="constrained")
    return _SummaryPanels(figure, globe=None, flat=figure.subplots(), times=None)


def plot_alternatives(
    estimator: PrincipalCurve, X: Array, *, frame: str | None = None
) -> Figure:
    """Draw the fitted curve and each of ``alternatives_`` in a panel of its own.

    The points are coloured by their position on that panel's curve.

    Parameters
    ----------
    estimator : PrincipalCurve
        Fitted estimator.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space.
    frame : {"equatorial", "galactic", "ecliptic", "enu", "ned"}, optional
        The first three draw the 2-sphere as the sky, as in `plot_globe`. The last two
        draw it as a stereonet, and give the directions of x, y and z, as in
        `plot_stereonet`.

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
    curves = {"curve_": estimator.curve_}
    for index, alternative in enumerate(estimator.alternatives_):
        curves[f"alternatives_[{index}]"] = alternative

    width = ALTERNATIVE_PANEL_SIZE * len(curves)
    figure = plt.figure(figsize=(width, ALTERNATIVE_PANEL_SIZE), layout="constrained")
    panels = figure.subplots(ncols=len(curves), squeeze=False).ravel()
    plot_2d = plot_function_for(estimator.space, frame)
    for ax, (name, curve) in zip(panels, curves.items()):
        plot_2d(X, curve, color="position", ax=ax)
        closure = "closed" if curve.closed else "open"
        ax.set_title(f"{name}: {closure}")
    return figure


def plot_function_for(space: Any, frame: str | None) -> Callable[..., Axes]:
    """Return the 2-D plot function for a space, in the given ``frame``."""
    if frame and is_stereonet_frame(frame):
        return partial(plot_stereonet, frame=frame)
    if frame:
        return partial(plot_map, frame=frame)
    if is_projective_plane(space):
        return plot_stereonet
    if is_two_sphere(space):
        return plot_map
    if is_torus(space):
        return plot_torus
    return plot_tangent
