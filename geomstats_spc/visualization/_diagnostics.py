"""Pictures of a fit that work in any dimension.

They read a fitted estimator's attributes, and draw scores, residuals, times, errors and
candidates.
"""

from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import Array, to_numpy
from geomstats_spc.geometry._checks import check_number
from geomstats_spc.geometry._spaces import RoundSphere, geometry_of
from geomstats_spc.learning._core.base import CurveTransformer
from geomstats_spc.learning._time.reading import one_a_row, read_times
from geomstats_spc.learning.principal_curve import PrincipalCurve
from geomstats_spc.learning.principal_nested_spheres import PrincipalNestedSpheres
from geomstats_spc.visualization._items import add_legend
from geomstats_spc.visualization._scene import COLORMAP, DATA_COLOR, PALETTE

#: Candidates further than this behind the best would hide the others' differences.
SHOWN = 25


def check_estimator(estimator: Any, kind: type, name: str = "") -> None:
    """Refuse anything but a fitted estimator of one kind."""
    if not isinstance(estimator, kind):
        raise TypeError(
            f"Expected a {name or kind.__name__}, not {type(estimator).__name__}."
        )
    check_is_fitted(estimator)


def _axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    ax = ax or plt.subplots(figsize=(5.5, 3.8), layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax


def plot_scores(
    estimator: PrincipalNestedSpheres,
    X: Array,
    *,
    components: tuple[int, int] = (0, 1),
    color: Array = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw two nested-sphere scores of each point.

    Parameters
    ----------
    estimator : PrincipalNestedSpheres
        A fitted one.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space.
    components : pair of int
        Which scores, counted from 0.
    color : array-like, shape=[n_samples], optional
        Any numbers or class names.
    ax : Axes, optional
        Axes to draw on.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalNestedSpheres
    >>> from geomstats_spc.datasets import make_wave
    >>> X, truth = make_wave()
    >>> model = PrincipalNestedSpheres(Hypersphere(dim=2)).fit(X)
    >>> ax = plot_scores(model, X, color=truth[:, 2])
    """
    check_estimator(estimator, PrincipalNestedSpheres)
    if estimator.n_components_ < 2:
        raise ValueError("Two scores are needed: fit with n_components of 2 or more.")
    for component in components:
        check_number(
            component, "components", 0, estimator.n_components_ - 1, integer=True
        )
    x, y = to_numpy(estimator.transform(X))[:, list(components)].T
    shares = to_numpy(estimator.explained_variance_ratio_)
    ax = _axes(ax, *(f"score {i + 1} (rad; {shares[i]:.0%})" for i in components))
    values = None if color is None else to_numpy(color)
    if values is None:
        ax.scatter(x, y, s=18, color=DATA_COLOR)
    elif values.dtype.kind in "fiu" and len(np.unique(values)) > len(PALETTE):
        ax.scatter(x, y, s=18, c=values, cmap=COLORMAP)
    else:
        names = np.unique(values)
        markers = [
            ax.scatter(x[values == name], y[values == name], s=18, color=color)
            for name, color in zip(names, cycle([DATA_COLOR, *PALETTE]))
        ]
        add_legend(ax, markers, names)
    return ax


def plot_scree(estimator: PrincipalNestedSpheres, *, ax: Axes | None = None) -> Axes:
    """Draw the share of the variance that each score explains, and their sum.

    Parameters
    ----------
    estimator : PrincipalNestedSpheres
        A fitted one.
    ax : Axes, optional
        Axes to draw on.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalNestedSpheres
    >>> from geomstats_spc.datasets import make_wave
    >>> X, truth = make_wave()
    >>> model = PrincipalNestedSpheres(Hypersphere(dim=2)).fit(X)
    >>> ax = plot_scree(model)
    """
    check_estimator(estimator, PrincipalNestedSpheres)
    percent = 100 * to_numpy(estimator.explained_variance_ratio_)
    number = np.arange(1, len(percent) + 1)
    ax = _axes(ax, "score", "explained variance (%)")
    ax.bar(number, percent, color=DATA_COLOR, label="each")
    ax.plot(number, np.cumsum(percent), ".-", color=PALETTE[0], label="cumulative")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(fontsize=8)
    return ax


def plot_residuals(
    estimator: CurveTransformer, X: Array, *, ax: Axes | None = None
) -> Axes:
    """Draw each point's distance from a curve or circle against its position.

    Parameters
    ----------
    estimator : PrincipalCurve or PrincipalCircle
        A fitted one.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space.
    ax : Axes, optional
        Axes to draw on.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalCurve
    >>> from geomstats_spc.datasets import make_wave
    >>> X, truth = make_wave()
    >>> model = PrincipalCurve(Hypersphere(dim=2)).fit(X)
    >>> ax = plot_residuals(model, X)
    """
    check_estimator(estimator, CurveTransformer, "PrincipalCurve or PrincipalCircle")
    geometry = geometry_of(estimator.space)
    points, feet = geometry.check(X, "X"), geometry.check(estimator.project(X))
    position = to_numpy(estimator.transform(X))[..., 0]
    unit = " (rad)" if isinstance(geometry, RoundSphere) else ""
    ax = _axes(ax, "position", f"distance to the curve{unit}")
    size = np.clip(8000 / position.size, 1, 18)
    ax.scatter(
        position, geometry.dist(points, feet), s=size, color=DATA_COLOR, linewidths=0
    )
    return ax


def plot_times(
    estimator: PrincipalCurve,
    times: Array = None,
    *,
    groups: Array = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the position of each training point against its time.

    A stop-over is flat, and a point that is out of order stands apart.

    Parameters
    ----------
    estimator : PrincipalCurve
        A fitted one.
    times : array-like, shape=[n_samples], optional
        By default the estimator's ``times_``. Give the dates themselves for a calendar
        axis, or any times for a fit that had none.
    groups : array-like, shape=[n_samples], optional
        Each group gets a colour.
    ax : Axes, optional
        Axes to draw on.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalCurve
    >>> from geomstats_spc.datasets import make_wave
    >>> X, truth = make_wave()
    >>> model = PrincipalCurve(Hypersphere(dim=2)).fit(X)
    >>> ax = plot_times(model, range(len(X)))
    """
    check_estimator(estimator, PrincipalCurve)
    times = estimator.times_ if times is None else times
    if times is None or not hasattr(estimator, "positions_"):
        raise ValueError(
            "The curve was fitted without times: give those of its points."
        )
    position = to_numpy(estimator.positions_)
    values, kind, *_ = read_times(times)
    x: Any = one_a_row(values, position.shape, "times")
    if kind == "dates":
        x = (1000 * x).round().astype("M8[ms]")
    ax = _axes(ax, "time (s)" if kind == "durations" else "time", "position")
    colors: Any = DATA_COLOR
    if groups is not None:
        codes = pd.factorize(one_a_row(groups, position.shape, "groups"), sort=True)[0]
        colors = np.take([DATA_COLOR, *PALETTE], codes, mode="wrap")
    ax.scatter(x, position, s=np.clip(8000 / len(x), 1, 18), c=colors, linewidths=0)
    if kind == "dates":
        locator = AutoDateLocator(minticks=2, maxticks=5)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return ax


def plot_convergence(estimator: PrincipalCurve, *, ax: Axes | None = None) -> Axes:
    """Draw the reconstruction error at each iteration.

    Parameters
    ----------
    estimator : PrincipalCurve
        A fitted one.
    ax : Axes, optional
        Axes to draw on.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalCurve
    >>> from geomstats_spc.datasets import make_wave
    >>> X, truth = make_wave()
    >>> model = PrincipalCurve(Hypersphere(dim=2)).fit(X)
    >>> ax = plot_convergence(model)
    """
    check_estimator(estimator, PrincipalCurve)
    ax = _axes(ax, "iteration", "sum of squared distances")
    ax.plot(to_numpy(estimator.error_history_), ".-", color=DATA_COLOR)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def plot_selection(estimator: PrincipalCurve, *, ax: Axes | None = None) -> Axes:
    """Draw the selection criterion against the bandwidth, for each kind of start.

    Parameters
    ----------
    estimator : PrincipalCurve
        A fitted one.
    ax : Axes, optional
        Axes to draw on.

    Returns
    -------
    ax : Axes
        The axes drawn on.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalCurve
    >>> from geomstats_spc.datasets import make_wave
    >>> X, truth = make_wave()
    >>> model = PrincipalCurve(Hypersphere(dim=2)).fit(X)
    >>> ax = plot_selection(model)
    """
    check_estimator(estimator, PrincipalCurve)
    table = estimator.candidates_
    if not table["bandwidth"].size:
        raise ValueError(
            "Nothing was selected: the start and the bandwidth were given."
        )
    ax = _axes(ax, "bandwidth", "criterion (higher is better)")
    # The bandwidths of the chosen route form a line. Any other route is one point.
    tuned = table["score"] == table["score"][table["selected"]]
    tuned |= table["penalty"] != 0
    kinds = sorted(set(zip(table["init"], table["closed"])))
    for (init, closed), color in zip(kinds, [DATA_COLOR, *PALETTE]):
        rows = (table["init"] == init) & (table["closed"] == closed)
        bandwidths, criteria = table["bandwidth"], table["criterion"]
        tried = np.unique(bandwidths[rows & tuned])
        best = [criteria[rows & tuned & (bandwidths == q)].max() for q in tried]
        ax.semilogx(tried, best, color=color)
        if criteria[rows].max() > criteria.max() - SHOWN:
            label = f"{init}, {'closed' if closed else 'open'}"
            marker = "so"[int(closed)]
            ax.plot(
                bandwidths[rows], criteria[rows], marker, color=color, ms=4, label=label
            )
    chosen = (
        table["bandwidth"][table["selected"]],
        table["criterion"][table["selected"]],
    )
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    top = table["criterion"].max()
    ax.set_ylim(max(ax.get_ylim()[0], top - SHOWN), None)
    ax.plot(*chosen, "ko", ms=12, fillstyle="none", label="selected")
    ax.legend(fontsize=8)
    return ax
