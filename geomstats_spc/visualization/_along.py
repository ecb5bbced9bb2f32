"""Plots of the points' offsets, or of other features, against their position.

The functions take a fitted estimator, project the points onto its curve or tree, and
add a smooth summary from ``_trends``. A *lineage* of a tree is the path from its root
to one
tip, and the *pseudotime* of a point is its distance along the tree from the root.
"""

from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._checks import check_number
from geomstats_spc.learning.principal_curve import PrincipalCurve
from geomstats_spc.learning.principal_tree import PrincipalTree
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
#: At most this many features are drawn, since each gets a panel of its own.
MAX_FEATURES = 20
#: The height of each feature's panel, in inches.
FEATURE_PANEL_HEIGHT = 1.8
#: Extra figure height for the x-axis label and ticks, in inches.
FEATURE_MARGIN_HEIGHT = 0.8
#: Relative tolerance for rounding, when a pseudotime is compared with a lineage's
#: length.
LINEAGE_LENGTH_TOLERANCE = 1e-9


class _Lineage(NamedTuple):
    """A path along which a trend is drawn. A curve is a single lineage of length 1."""

    #: The pseudotime, or the position, at its end.
    length: float
    #: Each point's degree of membership, from 0 to 1, shape [n_points].
    memberships: NDArray
    #: Whether it is a loop.
    closed: bool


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
        the positions. If the curve was fitted in a background, the width and the
        density are those of its members alone.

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

    weights = np.ones(len(position))
    if estimator.background_:
        weights = to_numpy(estimator.membership(X))
        if not weights.any():
            raise ValueError("No point of X lies near enough to belong to the curve.")

    mean_square = _trends.local_mean(
        position, offset**2, weights, window=window, closed=curve.closed
    )
    rms_offset = np.sqrt(mean_square)
    density = _trends.local_density(
        position, weights, window=window, closed=curve.closed
    )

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


def plot_features(
    estimator: PrincipalCurve | PrincipalTree,
    X: Array,
    features: Any,
    *,
    window: float = 0.1,
) -> Figure:
    """Draw features of the points against their position, each with a smooth trend.

    For a tree they are drawn against pseudotime. Each lineage then gets a trend, in
    which each point is weighted by its value in ``lineage_shares`` for that lineage.

    Parameters
    ----------
    estimator : PrincipalCurve or PrincipalTree
        Fitted estimator.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space.
    features : DataFrame, dict or array-like, shape=[n_samples, n_features]
        Numbers for each point, such as magnitudes. NaN values are ignored.
    window : float
        Half-width of the window of the trend, as a fraction of the length of the curve
        or lineage. The trend is a local linear regression, and is periodic on a loop.

    Returns
    -------
    figure : Figure
        One panel for each feature.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalCurve
    >>> from geomstats_spc.datasets import make_wave
    >>> X, truth = make_wave()
    >>> model = PrincipalCurve(Hypersphere(dim=2)).fit(X)
    >>> drawn = plot_features(model, X, {"height": X[:, 2]})
    """
    is_tree = isinstance(estimator, PrincipalTree)
    check_estimator(estimator, PrincipalTree if is_tree else PrincipalCurve)
    check_number(window, "window", low=MIN_WINDOW, high=MAX_WINDOW)
    position = _positions(estimator, X)
    lineages = _lineages(estimator, X, n_points=len(position))
    table = _feature_table(features, n_points=len(position))

    n_features = table.shape[1]
    height = FEATURE_MARGIN_HEIGHT + FEATURE_PANEL_HEIGHT * n_features
    figure = plt.figure(figsize=(8, height), layout="constrained")
    panels = figure.subplots(nrows=n_features, sharex=True, squeeze=False).ravel()
    for ax, (name, column) in zip(panels, table.items()):
        _draw_feature(ax, position, column.to_numpy(), lineages, window)
        label = name if isinstance(name, str) else f"feature {name}"
        ax.set_ylabel(label, parse_math=False, usetex=False)

    top_panel = panels[0]
    if isinstance(estimator, PrincipalTree):
        labels = [f"to {tip}" for tip in estimator.lineage_names_]
        _style.add_legend(top_panel, list(top_panel.lines), labels)

    bottom_panel = panels[-1]
    bottom_panel.set_xlabel("pseudotime" if is_tree else "position")
    bottom_panel.set_xlim(0, max(lineage.length for lineage in lineages))
    return figure


def _positions(estimator: Any, X: Array) -> NDArray:
    """Return each point's position on a curve, or its pseudotime on a tree."""
    transformed = to_numpy(estimator.transform(X))
    if transformed.ndim != 2 or transformed.size == 0:
        raise ValueError(NO_POINTS_MESSAGE)
    return transformed[:, 0]


def _lineages(
    estimator: PrincipalCurve | PrincipalTree, X: Array, n_points: int
) -> list[_Lineage]:
    """Return the lineages of a tree, or a single lineage for a curve."""
    if not isinstance(estimator, PrincipalTree):
        closed = estimator.curve_.closed
        return [_Lineage(length=1.0, memberships=np.ones(n_points), closed=closed)]

    memberships = to_numpy(estimator.lineage_shares(X))
    lineages = []
    for index, curve in enumerate(estimator.lineages_):
        lineages.append(_Lineage(curve.length, memberships[:, index], closed=False))
    return lineages


def _feature_table(features: Any, n_points: int) -> pd.DataFrame:
    """Check the argument ``features``, and return it as a table of floats."""
    try:
        if not isinstance(features, pd.DataFrame | pd.Series | dict):
            features = to_numpy(features)
        table = pd.DataFrame(features).astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"features must be columns of numbers ({error}).") from None

    n_rows, n_features = table.shape
    if n_rows != n_points or not 1 <= n_features <= MAX_FEATURES:
        raise ValueError(
            f"features must have {n_points} rows, one for each point, and 1 to "
            f"{MAX_FEATURES} columns; got {table.shape}."
        )
    return table


def _draw_feature(
    ax: Axes,
    position: NDArray,
    values: NDArray,
    lineages: list[_Lineage],
    window: float,
) -> None:
    """Draw the finite values of one feature, and their trend along each lineage.

    Parameters
    ----------
    ax : Axes
        Axes to draw on.
    position : ndarray, shape=[n_points]
        Position on the curve, or pseudotime on the tree.
    values : ndarray, shape=[n_points]
        Values of the feature.
    lineages : list of _Lineage
        Lineages that each get a trend.
    window : float
        Half-width of the kernel, as a fraction of each lineage's length.
    """
    has_value = np.isfinite(values)
    position = position[has_value]
    values = values[has_value]
    _draw_points(ax, position, values)

    for index, lineage in enumerate(lineages):
        is_beyond_tip = position > lineage.length * (1 + LINEAGE_LENGTH_TOLERANCE)
        weights = np.where(is_beyond_tip, 0.0, lineage.memberships[has_value])
        trend = _trends.local_linear_trend(
            position / lineage.length,
            values,
            weights,
            window=window,
            closed=lineage.closed,
        )
        ax.plot(lineage.length * _trends.GRID, trend, color=_style.curve_color(index))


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
