"""Draw the points' offsets from a curve against their positions along it.

The smooth summaries of the spread and the density come from ``_trends``.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._checks import check_number
from geomstats_spc.learning.principal_curve import PrincipalCurve
from geomstats_spc.visualization import _legends, _style, _trends
from geomstats_spc.visualization._items import (
    MAX_BACKGROUND_MEMBERSHIP,
    NO_POINTS_MESSAGE,
    check_estimator,
    membership_of,
)
from geomstats_spc.visualization._units import unit_on

#: The smallest ``window``. It is the spacing of the grid on which trends are drawn.
MIN_WINDOW = 0.005
#: The largest ``window``, at which one window spans the whole curve.
MAX_WINDOW = 0.5
#: A background is shown up to this many widths of the curve to each side.
BACKGROUND_WIDTHS = 10


def plot_straightened(
    estimator: PrincipalCurve,
    X: Array,
    *,
    component: int = 0,
    window: float = 0.08,
    unit: str | None = "auto",
) -> Figure:
    """Draw the points as if the curve were straight, with their spread and density.

    Parameters
    ----------
    estimator : PrincipalCurve
        Fitted estimator.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space.
    component : int
        Which coordinate of `GeodesicPolyline.offset` to draw. On the 2-sphere, the
        offset has only one coordinate.
    window : float
        Half-width of the window in which the spread and the density are estimated, as
        a fraction of the curve's length.
    unit : {"auto", "degrees", "km", "radians"} or None
        The unit of the distances along and across a curve on a sphere. The density is
        then the number of points per unit, and kilometres are those of the Earth. None
        draws the offsets in the unit of the metric, against the positions from 0 to 1.
        ``"auto"`` means degrees on the 2-sphere and on the projective plane, and None
        on any other space.

    Returns
    -------
    figure : Figure
        The upper panel shows each offset against its position. The shading covers plus
        or minus the local root mean square offset. The lower panel shows the density of
        the positions. If the curve was fitted in a background, the width and the
        density are those of its members alone. The background is then grey, and is
        shown up to ten widths to each side.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalCurve
    >>> from geomstats_spc.datasets import make_wave
    >>> X, truth = make_wave()
    >>> model = PrincipalCurve(Hypersphere(dim=2)).fit(X)
    >>> drawn = plot_straightened(model, X)
    """
    check_estimator(estimator, PrincipalCurve)
    check_number(window, "window", low=MIN_WINDOW, high=MAX_WINDOW)
    position = _positions(estimator, X)
    curve = estimator.curve_
    shown = unit_on(curve.space, unit)

    all_offsets = to_numpy(curve.offset(X))
    n_components = all_offsets.shape[1]
    if n_components == 0:
        raise ValueError("A space of dimension 1 has no direction across the curve.")
    check_number(component, "component", low=0, high=n_components - 1, integer=True)
    offset = shown.scale * all_offsets[:, component]

    membership = membership_of(estimator, X)
    weights = np.ones(len(position)) if membership is None else membership
    if not weights.any():
        raise ValueError("No point of X lies near enough to belong to the curve.")

    mean_square = _trends.local_mean(
        position, offset**2, weights, window=window, closed=curve.closed
    )
    rms_offset = np.sqrt(mean_square)
    density = _trends.local_density(
        position, weights, window=window, closed=curve.closed
    )

    length = shown.along(curve)
    density_label = "density"
    if shown.measures_along:
        density = density * weights.sum() / length
        counted = "points" if membership is None else "members"
        density_label = f"{counted}\n{shown.per_unit}"
    grid = length * _trends.GRID

    figure, (offset_ax, density_ax) = plt.subplots(
        nrows=2,
        figsize=(8, 4.6),
        sharex=True,
        height_ratios=[3, 1],
        layout="constrained",
    )
    offset_ax.fill_between(
        grid,
        -rms_offset,
        rms_offset,
        color=_style.SHADE_COLOR,
        linewidth=0,
        label="local width",
        zorder=_style.BAND_ZORDER,
    )
    offset_ax.axhline(
        y=0, color=_style.curve_color(0), linewidth=1, zorder=_style.CURVE_ZORDER
    )
    if membership is None:
        _draw_points(offset_ax, length * position, offset)
    else:
        # Every point beyond an end has that end's position, so they would form a wall.
        is_beside = curve.closed | ((position > 0) & (position < 1))
        is_member = membership > MAX_BACKGROUND_MEMBERSHIP
        _draw_mixture(offset_ax, length * position, offset, is_member, is_beside)
        reach = BACKGROUND_WIDTHS * np.sqrt(np.average(offset**2, weights=weights))
        low, high = offset_ax.get_ylim()
        offset_ax.set_ylim(max(low, -reach), min(high, reach))
    offset_ax.set_ylabel(shown.label("offset"))

    density_ax.fill_between(grid, density, color=_style.DATA_COLOR, linewidth=0)
    density_ax.set(xlabel=shown.along_label(), xlim=(0, length))
    density_ax.set(ylabel=density_label, ylim=(0, None))
    _legends.add_legend(density_ax, *offset_ax.get_legend_handles_labels())
    return figure


def _positions(estimator: Any, X: Array) -> NDArray:
    """Return each point's position on a curve."""
    transformed = to_numpy(estimator.transform(X))
    if transformed.ndim != 2 or transformed.size == 0:
        raise ValueError(NO_POINTS_MESSAGE)
    return transformed[:, 0]


def _draw_mixture(
    ax: Axes, along: NDArray, offset: NDArray, is_member: NDArray, is_beside: NDArray
) -> None:
    """Draw the members, and in grey the background that lies beside the curve."""
    background = np.flatnonzero(~is_member & is_beside)
    rows = background[_style.rows_to_draw(len(background))]
    # The band of the width is opaque, and must not hide the points within it.
    grey = _style.background_style(len(along))
    grey["zorder"] = _style.POINT_ZORDER
    ax.scatter(along[rows], offset[rows], label="background", **grey)
    _draw_points(ax, along[is_member], offset[is_member], label="members")


def _draw_points(
    ax: Axes, along: NDArray, offset: NDArray, label: str | None = None
) -> None:
    """Draw each offset against its place along the curve, as a translucent dot."""
    rows = _style.rows_to_draw(len(along))
    ax.scatter(
        along[rows],
        offset[rows],
        s=_style.small_marker_area(len(along)),
        color=_style.DATA_COLOR,
        alpha=0.7,
        linewidths=0,
        label=label,
        zorder=_style.POINT_ZORDER,
    )
