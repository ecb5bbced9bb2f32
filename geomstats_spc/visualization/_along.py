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
from geomstats_spc.visualization import _style, _trends
from geomstats_spc.visualization._items import (
    NO_POINTS_MESSAGE,
    check_estimator,
    distance_label,
)

#: The smallest ``window``. It is the spacing of the grid on which trends are drawn.
MIN_WINDOW = 0.005
#: The largest ``window``, at which one window spans the whole curve.
MAX_WINDOW = 0.5


def plot_straightened(
    estimator: PrincipalCurve, X: Array, *, component: int = 0, window: float = 0.08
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

    Returns
    -------
    figure : Figure
        The upper panel shows each offset against its position. The shading covers plus
        or minus the local root mean square offset. The lower panel shows the density of
        the positions.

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

    all_offsets = to_numpy(curve.offset(X))
    n_components = all_offsets.shape[1]
    if n_components == 0:
        raise ValueError("A space of dimension 1 has no direction across the curve.")
    check_number(component, "component", low=0, high=n_components - 1, integer=True)
    offset = all_offsets[:, component]

    mean_square = _trends.local_mean(
        position, offset**2, window=window, closed=curve.closed
    )
    rms_offset = np.sqrt(mean_square)
    density = _trends.local_density(position, window=window, closed=curve.closed)

    figure, (offset_ax, density_ax) = plt.subplots(
        nrows=2,
        figsize=(8, 4.6),
        sharex=True,
        height_ratios=[3, 1],
        layout="constrained",
    )
    offset_ax.fill_between(
        _trends.GRID,
        -rms_offset,
        rms_offset,
        color=_style.SHADE_COLOR,
        linewidth=0,
        label="local width",
    )
    offset_ax.axhline(y=0, color=_style.curve_color(0), linewidth=1)
    _draw_points(offset_ax, position, offset)
    offset_ax.set_ylabel(distance_label("offset", curve.space))
    offset_ax.legend(loc="upper right", fontsize=_style.LEGEND_FONT_SIZE)

    density_ax.fill_between(_trends.GRID, density, color=_style.DATA_COLOR, linewidth=0)
    density_ax.set(xlabel="position", ylabel="density", xlim=(0, 1), ylim=(0, None))
    return figure


def _positions(estimator: Any, X: Array) -> NDArray:
    """Return each point's position on a curve."""
    transformed = to_numpy(estimator.transform(X))
    if transformed.ndim != 2 or transformed.size == 0:
        raise ValueError(NO_POINTS_MESSAGE)
    return transformed[:, 0]


def _draw_points(ax: Axes, position: NDArray, values: NDArray) -> None:
    """Draw each value against its position, as a small translucent dot."""
    rows = _style.rows_to_draw(len(position))
    ax.scatter(
        position[rows],
        values[rows],
        s=_style.small_marker_area(len(position)),
        color=_style.DATA_COLOR,
        alpha=0.7,
        linewidths=0,
    )
