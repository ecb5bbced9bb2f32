"""Diagnostic plots for a fitted curve, in any dimension.

They draw the residuals, the positions against the times, the error at each iteration,
and the candidates from which the start and the bandwidth were selected. The *start* is
the initial curve of the iteration, and a *route* is a candidate for the start.
"""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning._core.base import CurveTransformer
from geomstats_spc.learning._time.reading import one_per_row, read_times
from geomstats_spc.learning.principal_circle import PrincipalCircle
from geomstats_spc.learning.principal_curve import PrincipalCurve
from geomstats_spc.visualization import _legends, _style
from geomstats_spc.visualization._items import check_estimator
from geomstats_spc.visualization._units import unit_on

#: Total area of all the dots in a plot, in square typographic points.
TOTAL_DOT_AREA = 8000
#: A dot has at least this area, so that it stays visible in large data.
MIN_DOT_AREA = 1
#: Maximum area of a dot.
MAX_DOT_AREA = 18
#: The criterion is shown down to this far below its best value. Worse candidates would
#: stretch the axis, and hide the differences between the good candidates.
CRITERION_RANGE = 25


def plot_residuals(
    estimator: CurveTransformer,
    X: Array,
    *,
    unit: str | None = "auto",
    ax: Axes | None = None,
) -> Axes:
    """Draw each point's distance from a curve or circle against its place on it.

    Parameters
    ----------
    estimator : PrincipalCurve or PrincipalCircle
        Fitted estimator.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space.
    unit : {"auto", "degrees", "km", "radians"} or None
        The unit of the distances, as in `plot_straightened`.
    ax : Axes, optional
        Axes to draw on.

    Returns
    -------
    ax : Axes
        The axes that contain the plot.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalCurve
    >>> from geomstats_spc.datasets import make_wave
    >>> X, truth = make_wave()
    >>> model = PrincipalCurve(Hypersphere(dim=2)).fit(X)
    >>> ax = plot_residuals(model, X)
    """
    check_estimator(
        estimator, CurveTransformer, description="PrincipalCurve or PrincipalCircle"
    )
    shown = unit_on(estimator.space, unit)
    geometry = geometry_of(estimator.space)
    points = geometry.check(X, "X")
    projections = geometry.check(estimator.project(X))
    distances = shown.scale * geometry.dist(points, projections)
    position = to_numpy(estimator.transform(X))[..., 0]
    if hasattr(estimator, "circles_"):
        # Concentric circles differ in length, so they share only their positions.
        along = position
        xlabel = "position"
    else:
        is_circle = isinstance(estimator, PrincipalCircle)
        curve = estimator.circle_ if is_circle else estimator.curve_
        along = shown.along(curve) * position
        xlabel = shown.along_label()

    ylabel = shown.label("distance to the curve")
    ax = _style.labelled_axes(ax, xlabel=xlabel, ylabel=ylabel)
    area = _dot_area(position.size)
    ax.scatter(along, distances, s=area, color=_style.DATA_COLOR, linewidths=0)
    return ax


def plot_times(
    estimator: PrincipalCurve,
    times: Array = None,
    *,
    groups: Array = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the position of each training point against its time.

    A pause in the motion appears as a horizontal run of points. A point whose time is
    out of order lies apart from the others.

    Parameters
    ----------
    estimator : PrincipalCurve
        Fitted estimator.
    times : array-like, shape=[n_samples], optional
        The time of each training point, by default the estimator's ``times_``. Give
        the dates themselves to get a calendar axis. A curve that was fitted without
        times can be drawn against any times.
    groups : array-like, shape=[n_samples], optional
        The group of each training point. Each group gets its own colour.
    ax : Axes, optional
        Axes to draw on.

    Returns
    -------
    ax : Axes
        The axes that contain the plot.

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
    if times is None:
        times = estimator.times_
    if times is None or not hasattr(estimator, "positions_"):
        raise ValueError(
            "The curve was fitted without times: pass a time for each of its points."
        )
    position = to_numpy(estimator.positions_)

    parsed_times = read_times(times)
    x = one_per_row(parsed_times.values, position.shape, "times")
    are_dates = parsed_times.kind == "dates"
    if are_dates:
        # read_times returns dates as seconds since 1970.
        milliseconds = np.round(1000 * x)
        x = milliseconds.astype("datetime64[ms]")
    xlabel = "time (s)" if parsed_times.kind == "durations" else "time"
    ax = _style.labelled_axes(ax, xlabel=xlabel, ylabel="position")

    colors = _group_colors(groups, position.shape)
    ax.scatter(x, position, s=_dot_area(len(position)), c=colors, linewidths=0)
    if are_dates:
        # Dates are long, so only a few of them fit side by side.
        locator = AutoDateLocator(minticks=2, maxticks=5)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return ax


def _dot_area(n_points: int) -> float:
    """Return the area of each dot in a plot of ``n_points`` points."""
    return float(np.clip(TOTAL_DOT_AREA / n_points, MIN_DOT_AREA, MAX_DOT_AREA))


def _group_colors(groups: Array, shape: tuple[int, ...]) -> str | NDArray:
    """Return the colour of each point's group, or one colour if there are no groups."""
    if groups is None:
        return _style.DATA_COLOR
    labels = one_per_row(groups, shape, "groups")
    group_indices, _ = pd.factorize(labels, sort=True)
    return np.take(_style.GROUP_COLORS, group_indices, mode="wrap")


def plot_convergence(
    estimator: PrincipalCurve, *, unit: str | None = "auto", ax: Axes | None = None
) -> Axes:
    """Draw the reconstruction error at each iteration.

    Parameters
    ----------
    estimator : PrincipalCurve
        Fitted estimator.
    unit : {"auto", "degrees", "km", "radians"} or None
        The unit of the distances that are squared, as in `plot_straightened`.
    ax : Axes, optional
        Axes to draw on.

    Returns
    -------
    ax : Axes
        The axes that contain the plot.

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
    shown = unit_on(estimator.space, unit)
    errors = shown.scale**2 * to_numpy(estimator.error_history_)
    ylabel = "sum of squared distances"
    if shown.name:
        ylabel += f" ({shown.name}²)"
    ax = _style.labelled_axes(ax, xlabel="iteration", ylabel=ylabel)
    ax.plot(errors, marker=".", linestyle="-", color=_style.DATA_COLOR)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def plot_selection(estimator: PrincipalCurve, *, ax: Axes | None = None) -> Axes:
    """Draw the selection criterion against the bandwidth, for each kind of start.

    Parameters
    ----------
    estimator : PrincipalCurve
        Fitted estimator.
    ax : Axes, optional
        Axes to draw on.

    Returns
    -------
    ax : Axes
        The axes that contain the plot.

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
    candidates = estimator.candidates_
    bandwidths = candidates["bandwidth"]
    criteria = candidates["criterion"]
    is_selected = candidates["selected"]
    if bandwidths.size == 0:
        raise ValueError(
            "Nothing was selected: the start and the bandwidth were given."
        )
    ax = _style.labelled_axes(
        ax,
        xlabel="bandwidth (fraction of the length)",
        ylabel="criterion (higher is better)",
    )
    lowest_shown = criteria.max() - CRITERION_RANGE

    # The bandwidths that were tried on the chosen route are joined by a line. Those
    # candidates have the selected candidate's score, or a non-zero penalty. Every other
    # route is drawn as a single marker.
    has_selected_score = candidates["score"] == candidates["score"][is_selected]
    is_tuned = has_selected_score | (candidates["penalty"] != 0)

    # A kind of start is the name of its method, and whether it is closed.
    kinds_of_start = sorted(set(zip(candidates["init"], candidates["closed"])))
    for (init, closed), color in zip(kinds_of_start, _style.GROUP_COLORS):
        rows = (candidates["init"] == init) & (candidates["closed"] == closed)
        tuned_rows = rows & is_tuned
        _draw_best_criteria(ax, bandwidths[tuned_rows], criteria[tuned_rows], color)
        if criteria[rows].max() > lowest_shown:
            closure = "closed" if closed else "open"
            ax.plot(
                bandwidths[rows],
                criteria[rows],
                marker="o" if closed else "s",
                markersize=4,
                linestyle="",
                color=color,
                label=f"{init}, {closure}",
            )

    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    bottom, _ = ax.get_ylim()
    ax.set_ylim(bottom=max(bottom, lowest_shown))

    ax.plot(
        bandwidths[is_selected],
        criteria[is_selected],
        marker="o",
        markersize=12,
        fillstyle="none",
        linestyle="",
        color="black",
        label="selected",
    )
    _legends.add_legend_of_labels(ax)
    return ax


def _draw_best_criteria(
    ax: Axes, bandwidths: NDArray, criteria: NDArray, color: str
) -> None:
    """Join the best criterion at each bandwidth by a line, on a logarithmic axis."""
    distinct_bandwidths = np.unique(bandwidths)
    best_criteria = []
    for bandwidth in distinct_bandwidths:
        best_criteria.append(criteria[bandwidths == bandwidth].max())
    ax.semilogx(distinct_bandwidths, best_criteria, color=color)
