"""Draw features of the points against their position, with their smooth trends."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.geometry._checks import check_number
from geomstats_spc.learning._trends.features import FeatureTable
from geomstats_spc.learning._trends.fit import DEFAULT_TREND_GAP, Trend, fit_trends
from geomstats_spc.learning._trends.lineages import LineagePoints, points_of_lineages
from geomstats_spc.learning.principal_curve import PrincipalCurve
from geomstats_spc.learning.principal_tree import PrincipalTree
from geomstats_spc.visualization import _legends, _style
from geomstats_spc.visualization._along import MAX_WINDOW, MIN_WINDOW
from geomstats_spc.visualization._units import unit_on

#: At most this many features are drawn, since each gets a panel of its own.
MAX_FEATURES = 20
#: The height of each feature's panel, in inches.
FEATURE_PANEL_HEIGHT = 1.8
#: Extra figure height for the x-axis label and ticks, in inches.
FEATURE_MARGIN_HEIGHT = 0.8
#: The confidence level of the bands that are drawn.
BAND_LEVEL = 0.95
#: The opacity of a band, which is low because the bands of a trunk overlap.
BAND_OPACITY = 0.2
#: The opacity of the points, which is low so that the trends stand out.
POINT_OPACITY = 0.45
#: The colour of the points of a tree that belong to several lineages.
TRUNK_COLOR = "0.55"


def plot_features(
    estimator: PrincipalCurve | PrincipalTree,
    X: Array,
    features: Any,
    *,
    window: float = DEFAULT_TREND_GAP,
    unit: str | None = "auto",
) -> Figure:
    """Draw features of the points against their position, each with a smooth trend.

    The trends and their 95% bands are those of `feature_trends`. For a tree they are
    drawn against pseudotime, with a colour for each lineage. The points that several
    lineages share are grey. No trend is drawn where its lineage has no points.

    Parameters
    ----------
    estimator : PrincipalCurve or PrincipalTree
        Fitted estimator.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space.
    features : DataFrame, dict, array-like, sparse matrix or AnnData
        At most 20 columns of numbers, such as magnitudes or genes, with a row for each
        point. NaN values are ignored.
    window : float
        A trend is interrupted where a stretch longer than this has no points. It is a
        fraction of the range of the lineage's positions. It does not affect the
        smoothing, which is chosen by cross-validation.
    unit : {"auto", "degrees", "km", "radians"} or None
        The unit of the pseudotime or the distance along, as in `plot_straightened`.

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
    check_number(window, "window", low=MIN_WINDOW, high=MAX_WINDOW)
    points = points_of_lineages(estimator, X)
    shown = unit_on(estimator.space, unit)
    is_tree = isinstance(estimator, PrincipalTree)
    scale = shown.scale if is_tree else shown.along(estimator.curve_)
    table = FeatureTable(features, n_points=len(points.position))
    n_features = len(table.names)
    if n_features > MAX_FEATURES:
        raise ValueError(
            f"features must have 1 to {MAX_FEATURES} columns; got {n_features}. Select "
            "a few, such as those that feature_trends ranks first."
        )
    trends = fit_trends(points, table, BAND_LEVEL, max_gap=window)
    values = table.columns(slice(None))

    height = FEATURE_MARGIN_HEIGHT + FEATURE_PANEL_HEIGHT * n_features
    figure = plt.figure(figsize=(8, height), layout="constrained")
    panels = figure.subplots(nrows=n_features, sharex=True, squeeze=False).ravel()
    for ax, name, column in zip(panels, table.names, values.T):
        _draw_points(ax, points, column, scale)
        label = name if isinstance(name, str) else f"feature {name}"
        ax.set_ylabel(label, parse_math=False, usetex=False)
    for trend in trends:
        _draw_trend(panels[trend.feature], trend, scale)

    if is_tree:
        _add_lineage_legend(panels[-1], points.names)
        panels[-1].set_xlabel(shown.label("pseudotime"))
    else:
        panels[-1].set(xlabel=shown.along_label(), xlim=(0, scale))
    return figure


def _draw_points(
    ax: Axes, points: LineagePoints, values: NDArray, scale: float
) -> None:
    """Draw each finite value against its position, in the colour of its lineage."""
    rows = np.flatnonzero(np.isfinite(values))
    rows = rows[_style.rows_to_draw(len(rows))]
    colors: Any = _style.DATA_COLOR
    n_lineages = len(points.names)
    if n_lineages > 1:
        is_member = points.is_member[rows]
        palette = np.array([_style.curve_color(index) for index in range(n_lineages)])
        is_shared = is_member.sum(axis=1) > 1
        colors = np.where(is_shared, TRUNK_COLOR, palette[is_member.argmax(axis=1)])
    ax.scatter(
        scale * points.position[rows],
        values[rows],
        s=_style.small_marker_area(len(rows)),
        color=colors,
        alpha=POINT_OPACITY,
        linewidths=0,
    )


def _draw_trend(ax: Axes, trend: Trend, scale: float) -> None:
    """Draw a trend and its band. matplotlib leaves out the NaN values of the gaps."""
    value = np.where(trend.has_points, trend.value, np.nan)
    color = _style.curve_color(trend.lineage)
    ax.fill_between(
        scale * trend.position,
        value - trend.radius,
        value + trend.radius,
        color=color,
        alpha=BAND_OPACITY,
        linewidth=0,
    )
    ax.plot(scale * trend.position, value, color=color)


def _add_lineage_legend(ax: Axes, names: list[str]) -> None:
    """Add a legend with the colour of each lineage."""
    colors = [_style.curve_color(index) for index in range(len(names))]
    handles = [Line2D([], [], color=color) for color in colors]
    _legends.add_legend(ax, handles, [f"to {name}" for name in names])
