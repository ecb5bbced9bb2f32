"""Score plots and scree plots of nested spheres and of principal geodesics."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._checks import check_number
from geomstats_spc.geometry._spaces import RoundSphere, geometry_of
from geomstats_spc.geometry._spaces.factors import factors_of
from geomstats_spc.learning._components.base import ComponentAnalysis
from geomstats_spc.visualization import _legends, _style
from geomstats_spc.visualization._items import check_estimator
from geomstats_spc.visualization._units import Unit, read_unit

#: The area of each point's marker, in square typographic points.
SCORE_MARKER_AREA = 18
#: A numeric ``color`` with at most this many distinct values is read as class labels.
MAX_NUMBERED_CLASSES = 6


def check_components(estimator: ComponentAnalysis) -> None:
    """Raise an error unless the estimator has fitted scores."""
    description = "PrincipalNestedSpheres or a PrincipalGeodesicAnalysis"
    check_estimator(estimator, ComponentAnalysis, description=description)


def score_name(estimator: ComponentAnalysis, component: int, unit: str = "") -> str:
    """Return the label of a score, with any unit and its explained variance ratio."""
    ratio = to_numpy(estimator.explained_variance_ratio_)[component]
    details = f"{unit}; {ratio:.0%}" if unit else f"{ratio:.0%}"
    return f"score {component + 1} ({details})"


def plot_scores(
    estimator: ComponentAnalysis,
    X: Array,
    *,
    components: tuple[int, int] = (0, 1),
    color: Array = None,
    unit: str | None = "auto",
    ax: Axes | None = None,
) -> Axes:
    """Draw two scores of each point.

    Parameters
    ----------
    estimator : PrincipalNestedSpheres or PrincipalGeodesicAnalysis
        Fitted estimator.
    X : array-like, shape=[n_samples, space.shape]
        Points of the space.
    components : pair of int
        The scores to draw on the horizontal and the vertical axis, counted from 0.
    color : array-like, shape=[n_samples], optional
        Numbers or names of classes, by which to colour the points.
    unit : {"auto", "degrees", "km", "radians"} or None
        The unit of the scores, as in `plot_straightened`.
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
    check_components(estimator)
    n_components = estimator.n_components_
    if n_components < 2:
        raise ValueError("Two scores are needed: fit with n_components of 2 or more.")
    for index in components:
        check_number(index, "components", low=0, high=n_components - 1, integer=True)

    x_component, y_component = components
    shown = _unit_of_scores(estimator, unit)
    scores = shown.scale * to_numpy(estimator.transform(X))
    x = scores[:, x_component]
    y = scores[:, y_component]
    ax = _style.labelled_axes(
        ax,
        xlabel=score_name(estimator, x_component, shown.name),
        ylabel=score_name(estimator, y_component, shown.name),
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


def _unit_of_scores(estimator: ComponentAnalysis, unit: str | None) -> Unit:
    """Check the argument ``unit``. Scores are angles on unit spheres and on shapes."""
    is_shape = estimator.aligner_ is not None
    are_angles = is_shape or all(
        isinstance(factor.geometry, RoundSphere) and factor.scale == 1
        for factor in factors_of(geometry_of(estimator.space))
    )
    is_surface = not is_shape and estimator.space.dim == 2
    return read_unit(unit, None, are_angles=are_angles, is_surface=is_surface)


def _draw_classes(ax: Axes, x: NDArray, y: NDArray, labels: NDArray) -> None:
    """Draw the points of each class in a colour of its own, with a legend."""
    classes = np.unique(labels)
    handles = []
    for label, color in zip(classes, cycle(_style.GROUP_COLORS)):
        rows = labels == label
        handle = ax.scatter(x[rows], y[rows], s=SCORE_MARKER_AREA, color=color)
        handles.append(handle)
    _legends.add_legend(ax, handles, classes)


def plot_scree(estimator: ComponentAnalysis, *, ax: Axes | None = None) -> Axes:
    """Draw the percentage of variance that each score explains, and the running sum.

    These are the values of ``explained_variance_ratio_``: the share of the Frechet
    variance that each further score reproduces.

    Parameters
    ----------
    estimator : PrincipalNestedSpheres or PrincipalGeodesicAnalysis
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
    check_components(estimator)
    percentages = 100 * to_numpy(estimator.explained_variance_ratio_)
    score_numbers = np.arange(1, len(percentages) + 1)

    ylabel = "explained variance (%)"
    if estimator.frechet_variance_ is None:
        # An estimator from release 0.4 or earlier stored only these shares.
        ylabel = "share of the scores' variance (%)"
    ax = _style.labelled_axes(ax, xlabel="score", ylabel=ylabel)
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
    _legends.add_legend_of_labels(ax)
    return ax
