"""Score plots and scree plots of principal nested spheres, in any dimension."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._checks import check_number
from geomstats_spc.learning.principal_nested_spheres import PrincipalNestedSpheres
from geomstats_spc.visualization import _style
from geomstats_spc.visualization._items import check_estimator

#: The area of each point's marker, in square typographic points.
SCORE_MARKER_AREA = 18
#: A numeric ``color`` with at most this many distinct values is read as class labels.
MAX_NUMBERED_CLASSES = 6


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
        Fitted estimator.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space.
    components : pair of int
        The scores to draw on the horizontal and the vertical axis, counted from 0.
    color : array-like, shape=[n_samples], optional
        Numbers or names of classes, by which to colour the points.
    ax : Axes, optional
        Axes to draw on.

    Returns
    -------
    ax : Axes
        The axes that contain the plot.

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
    n_components = estimator.n_components_
    if n_components < 2:
        raise ValueError("Two scores are needed: fit with n_components of 2 or more.")
    for index in components:
        check_number(index, "components", low=0, high=n_components - 1, integer=True)

    x_component, y_component = components
    scores = to_numpy(estimator.transform(X))
    x = scores[:, x_component]
    y = scores[:, y_component]
    ax = _style.labelled_axes(
        ax,
        xlabel=_score_label(estimator, x_component),
        ylabel=_score_label(estimator, y_component),
    )

    if color is None:
        ax.scatter(x, y, s=SCORE_MARKER_AREA, color=_style.DATA_COLOR)
        return ax
    values = to_numpy(color)
    # NumPy dtype kinds: f is float, i is signed integer, and u is unsigned integer.
    are_numbers = values.dtype.kind in "fiu"
    if are_numbers and len(np.unique(values)) > MAX_NUMBERED_CLASSES:
        ax.scatter(x, y, s=SCORE_MARKER_AREA, c=values, cmap=_style.COLORMAP)
    else:
        _draw_classes(ax, x, y, values)
    return ax


def _score_label(estimator: PrincipalNestedSpheres, component: int) -> str:
    """Return the axis label of a score, with its explained variance ratio."""
    ratio = to_numpy(estimator.explained_variance_ratio_)[component]
    return f"score {component + 1} (rad; {ratio:.0%})"


def _draw_classes(ax: Axes, x: NDArray, y: NDArray, labels: NDArray) -> None:
    """Draw the points of each class in a colour of its own, with a legend."""
    classes = np.unique(labels)
    handles = []
    for label, color in zip(classes, cycle(_style.GROUP_COLORS)):
        rows = labels == label
        handle = ax.scatter(x[rows], y[rows], s=SCORE_MARKER_AREA, color=color)
        handles.append(handle)
    _style.add_legend(ax, handles, classes)


def plot_scree(estimator: PrincipalNestedSpheres, *, ax: Axes | None = None) -> Axes:
    """Draw the percentage of variance that each score explains, and the running sum.

    Parameters
    ----------
    estimator : PrincipalNestedSpheres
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
    >>> from geomstats_spc import PrincipalNestedSpheres
    >>> from geomstats_spc.datasets import make_wave
    >>> X, truth = make_wave()
    >>> model = PrincipalNestedSpheres(Hypersphere(dim=2)).fit(X)
    >>> ax = plot_scree(model)
    """
    check_estimator(estimator, PrincipalNestedSpheres)
    percentages = 100 * to_numpy(estimator.explained_variance_ratio_)
    score_numbers = np.arange(1, len(percentages) + 1)

    ax = _style.labelled_axes(ax, xlabel="score", ylabel="explained variance (%)")
    ax.bar(score_numbers, percentages, color=_style.DATA_COLOR, label="each")
    ax.plot(
        score_numbers,
        np.cumsum(percentages),
        marker=".",
        linestyle="-",
        color=_style.curve_color(0),
        label="cumulative",
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(fontsize=_style.LEGEND_FONT_SIZE)
    return ax
