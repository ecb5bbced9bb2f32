"""Pictures against the position along a curve: the offsets, and any other features.

They take a fitted estimator, project the points, and smooth what they draw along the
positions.
"""

from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geomstats_spc.geometry._arrays import TINY, Array, NDArray, to_numpy
from geomstats_spc.geometry._checks import check_number
from geomstats_spc.geometry._spaces import RoundSphere, geometry_of
from geomstats_spc.learning._core.kernels import biweight
from geomstats_spc.learning.principal_curve import PrincipalCurve
from geomstats_spc.learning.principal_tree import PrincipalTree
from geomstats_spc.visualization._diagnostics import check_estimator
from geomstats_spc.visualization._items import add_legend, shown_rows
from geomstats_spc.visualization._scene import (
    BAND_COLOR,
    DATA_COLOR,
    PALETTE,
    marker_and_line,
)

#: Trends are drawn at these positions, from sums in this many bins.
GRID, N_BINS = np.linspace(0, 1, 201), 1000


def plot_straightened(
    estimator: PrincipalCurve, X: Array, *, component: int = 0, window: float = 0.08
) -> Figure:
    """Draw the points as if the curve were straight, with their width and density.

    Parameters
    ----------
    estimator : PrincipalCurve
        Fitted estimator.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space.
    component : int
        Which coordinate of `GeodesicPolyline.offset` to draw. The 2-sphere has one.
    window : float
        Half-width of the window of the width and the density, as a position.

    Returns
    -------
    figure : Figure
        Offset against position, shaded to the local root mean square offset on each
        side; and below it the density of the positions.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalCurve
    >>> from geomstats_spc.datasets import make_wave
    >>> X, truth = make_wave()
    >>> model = PrincipalCurve(Hypersphere(dim=2)).fit(X)
    >>> drawn = plot_straightened(model, X)
    """
    position = _positions(estimator, X, window)
    curve = estimator.curve_
    offset = to_numpy(curve.offset(X))
    if not offset.size:
        raise ValueError("A space of dimension 1 has no direction across the curve.")
    check_number(component, "component", 0, offset.shape[1] - 1, integer=True)
    offset = offset[:, component]
    figure, (upper, lower) = plt.subplots(
        2, figsize=(8, 4.6), sharex=True, height_ratios=[3, 1], layout="constrained"
    )
    width = np.sqrt(_trend(position, offset**2, window, curve.closed, slope=False))
    upper.fill_between(GRID, -width, width, color=BAND_COLOR, lw=0, label="local width")
    upper.axhline(0, color=PALETTE[0], lw=1)
    _scatter(upper, position, offset)
    unit = " (rad)" if isinstance(geometry_of(curve.space), RoundSphere) else ""
    upper.set_ylabel(f"offset{unit}")
    upper.legend(loc="upper right", fontsize=8)
    kernel, counts = _kernel(window, curve.closed)[0], _bin(position)
    density = N_BINS * kernel @ counts / kernel.sum(axis=1) / len(position)
    lower.fill_between(GRID, density, color=DATA_COLOR, lw=0)
    lower.set(xlabel="position", ylabel="density", xlim=(0, 1), ylim=(0, None))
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
    which the points count by their shares in it.

    Parameters
    ----------
    estimator : PrincipalCurve or PrincipalTree
        Fitted estimator.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space.
    features : DataFrame, dict or array-like, shape=[n_samples, n_features]
        Numbers for each point, such as magnitudes. NaN leaves a point out.
    window : float
        Half-width of the window of the trend, as a position. The trend is a local
        linear regression, and is periodic on a loop.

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
    tree = estimator if isinstance(estimator, PrincipalTree) else None
    position = _positions(
        estimator, X, window, PrincipalTree if tree else PrincipalCurve
    )
    shares, lengths = np.ones((len(position), 1)), [1.0]
    if tree:
        shares = to_numpy(tree.lineage_shares(X))
        lengths = [lineage.length for lineage in tree.lineages_]
    closed = not tree and estimator.curve_.closed
    try:
        named = isinstance(features, pd.DataFrame | pd.Series | dict)
        table = pd.DataFrame(features if named else to_numpy(features)).astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"features must be columns of numbers ({error}).") from None
    if len(table) != len(position) or not 1 <= table.shape[1] <= 20:
        raise ValueError(
            f"features must have {len(position)} rows, one for each point, and 1 to 20 "
            f"columns; got {table.shape}."
        )
    count = table.shape[1]
    figure = plt.figure(figsize=(8, 0.8 + 1.8 * count), layout="constrained")
    panels = figure.subplots(count, sharex=True, squeeze=False)
    for ax, (name, column) in zip(panels[:, 0], table.items()):
        known = np.isfinite(column.to_numpy())
        x, y = position[known], column.to_numpy()[known]
        _scatter(ax, x, y)
        for length, weights, color in zip(lengths, shares[known].T, cycle(PALETTE)):
            weights = weights * (x <= length * (1 + 1e-9))
            trend = _trend(x / length, y, window, closed, weights=weights)
            ax.plot(length * GRID, trend, color=color)
        label = name if isinstance(name, str) else f"feature {name}"
        ax.set_ylabel(label, parse_math=False, usetex=False)
    if tree:
        names = [f"to {name}" for name in tree.lineage_names_]
        add_legend(panels[0, 0], list(panels[0, 0].lines), names)
    label = "pseudotime" if tree else "position"
    panels[-1, 0].set(xlabel=label, xlim=(0, max(lengths)))
    return figure


def _positions(
    estimator: Any, X: Array, window: float, kind: type = PrincipalCurve
) -> NDArray:
    check_estimator(estimator, kind)
    check_number(window, "window", 0.005, 0.5)
    position = to_numpy(estimator.transform(X))
    if position.ndim != 2 or not position.size:
        raise ValueError("X must hold at least one point, one a row.")
    return position[:, 0]


def _scatter(ax: Axes, x: NDArray, y: NDArray) -> None:
    rows, size = shown_rows(len(x)), marker_and_line(len(x))[0] / 2
    ax.scatter(x[rows], y[rows], s=size, color=DATA_COLOR, alpha=0.7, linewidths=0)


def _bin(position: NDArray, values: NDArray | None = None) -> NDArray:
    return np.bincount(
        np.minimum(position * N_BINS, N_BINS - 1).astype(int), values, N_BINS
    )


def _kernel(window: float, closed: bool) -> tuple[NDArray, NDArray]:
    """Return the weight of each bin at each position of the grid, and how far it is."""
    apart = (np.arange(N_BINS) + 0.5) / N_BINS - GRID[:, None]
    apart -= np.rint(apart) * closed
    return biweight(apart / window), apart / window


def _trend(
    position: NDArray,
    values: NDArray,
    window: float,
    closed: bool,
    slope: bool = True,
    weights: Any = 1.0,
) -> NDArray:
    """Return a local line or mean on the grid; NaN where the window has no points."""
    kernel, apart = _kernel(window, closed)
    counts, sums = (_bin(position, weights * x) for x in (values**0, values))
    mass = np.where(kernel @ counts > 0, kernel @ counts, np.nan)
    middle, mean = kernel * apart @ counts / mass, kernel @ sums / mass
    centered = apart - middle[:, None]
    # A little is added to the variance, so that a lone point gives a level line.
    variance = kernel * centered**2 @ counts / mass + 0.01 + TINY
    return np.asarray(
        mean - slope * middle * (kernel * centered @ sums / mass) / variance
    )
