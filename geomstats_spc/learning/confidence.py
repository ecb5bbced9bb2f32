r"""How sure a circle is: a region for its centre, and an interval for its radius.

A jackknife of the linear model in ``_inference/circle_regression.py`` says how far each
independent unit of the data moves the circle. `confidence_region` turns those moves
into an ellipse and an interval.
"""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.linalg import null_space
from scipy.optimize import brentq

from geomstats_spc.geometry._arrays import (
    TINY,
    Array,
    NDArray,
    to_backend,
    to_numpy,
    unit,
)
from geomstats_spc.geometry._checks import check_points
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.geometry.projective_space import ProjectiveSpace
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._inference.circle_regression import (
    CircleRegression,
    Jackknife,
    undetermined_circle,
)
from geomstats_spc.learning._inference.units import Units, independent_units
from geomstats_spc.learning._subspheres.cones import FIRM_CONE, firmness_of
from geomstats_spc.learning.exceptions import FitWarning

#: The outline of an ellipse has this many vertices, one for every two degrees.
N_OUTLINE_VERTICES = 180
#: A circle has no region if its radius is within this of 0 or, above the 2-sphere, of
#: pi / 2.
DEGENERATE_RADIUS_TOLERANCE = 1e-9
#: The moves of a cone's centre are divided by its firmness, but by no less than this,
#: since the estimate of the firmness can be zero or negative.
LEAST_CONE_FIRMNESS = 0.25
#: A region is less than a hemisphere only if the largest eigenvalue of its dual matrix
#: is positive. This is the least value that is not put down to rounding.
LEAST_DUAL_EIGENVALUE = 1e-9
#: The least square of a semi-axis, so that exact data gives no division by zero.
LEAST_SQUARED_SEMI_AXIS = 1e-24


@dataclass(frozen=True, eq=False)
class ConfidenceRegion:
    r"""An ellipse that holds a circle's centre, and an interval that holds its radius.

    `PrincipalCircle.confidence` returns it. A circle's equation is linear in
    :math:`\theta = c / \sin r` and in :math:`\cot r`, so their estimates are nearly
    Gaussian even on a short arc. The region has the directions of all :math:`\theta`
    with

    .. math::

        (\theta - \hat\theta)^T \Sigma^{-1} (\theta - \hat\theta) \le q,

    where :math:`\Sigma` is the jackknife covariance and :math:`q` a quantile of
    Hotelling's distribution. On a short arc the ellipse is long and points at the arc,
    as a further centre with a larger radius fits nearly as well.

    References
    ----------
    Fieller, E. C. "Some Problems in Interval Estimation". Journal of the Royal
    Statistical Society B 16, 1954.

    Imbens, G. W. and Manski, C. F. "Confidence Intervals for Partially Identified
    Parameters". Econometrica 72, 2004.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import PrincipalCircle
    >>> from geomstats_spc.datasets import make_circle
    >>> X, _ = make_circle()
    >>> model = PrincipalCircle(Hypersphere(dim=2)).fit(X)
    >>> bool(model.confidence(X).contains(model.center_))
    True
    """

    #: The fitted circle.
    circle: Circle
    #: The confidence level. The ellipse and the interval each have it on their own.
    level: float
    #: The middle of the ellipse. On a short arc it lies beyond the fitted centre.
    center: Array
    #: The angles from there to its edge, in radians, largest first, ``shape=[dim]``.
    semi_axes: Array
    #: Their directions, as unit tangents at ``center``, ``shape=[dim, dim + 1]``.
    axes: Array
    #: The least and the greatest radius, in radians, at most pi / 2.
    radius_interval: tuple[float, float]

    @property
    def major_axis(self) -> Array:
        """The unit tangent at ``center`` along which the ellipse is longest."""
        return self.axes[0]

    def contains(self, center: Array) -> Array:
        """Tell whether points are in the region. A centre's antipode is a centre too.

        Parameters
        ----------
        center : array-like, shape=[..., dim + 1]
            Points of the space.

        Returns
        -------
        inside : array-like, shape=[...]
            Whether the data allows each as the centre.
        """
        points = check_points(center, len(self.center), "center")

        # Seen from the origin, the region is an ellipse in the plane that touches the
        # sphere at its middle. Its semi-axes there are the tangents of the angles.
        heights = points @ to_numpy(self.center)
        along_axes = points @ to_numpy(self.axes).T
        in_semi_axes = along_axes / np.tan(to_numpy(self.semi_axes))
        is_inside = np.sum(in_semi_axes**2, axis=-1) <= heights**2
        return to_backend(is_inside)

    @property
    def outline(self) -> GeodesicPolyline:
        """The edge of the ellipse. Above the 2-sphere, that of its two longest axes."""
        angles = np.linspace(0, 2 * np.pi, N_OUTLINE_VERTICES, endpoint=False)
        unit_circle = np.column_stack([np.cos(angles), np.sin(angles)])

        lengths = np.tan(to_numpy(self.semi_axes)[:2])
        semi_axis_vectors = lengths[:, None] * to_numpy(self.axes)[:2]
        in_tangent_plane = to_numpy(self.center) + unit_circle @ semi_axis_vectors
        return GeodesicPolyline(self.circle.space, unit(in_tangent_plane), closed=True)


def confidence_region(
    circle: Circle, sample: Sample, level: float, *, great: bool, counted: bool
) -> ConfidenceRegion:
    """Return the region round a circle that was fitted to a sample.

    ``great`` says whether the radius was held at pi / 2, and ``counted`` whether whole
    weights count repeated measurements.
    """
    units = independent_units(sample, counted=counted)
    has_groups = sample.groups is not None
    _check_determined(circle, units, has_groups=has_groups)

    regression = CircleRegression(circle, great=great)
    jackknife = regression.jackknife(sample, units)

    # Axes can change ends as a cone moves, which makes its centre less certain.
    is_cone = isinstance(circle.space, ProjectiveSpace) and not great
    firmness = firmness_of(sample, to_numpy(circle.center)) if is_cone else 1.0

    theta_moves = _moves_of_theta(circle.radius, jackknife, firmness)
    quantile = _hotelling_quantile(level, circle.space.dim, jackknife.center_freedom)
    ellipse = _ellipse_of_directions(regression.frame, theta_moves, quantile)

    if great:
        lowest_radius = highest_radius = np.pi / 2
    else:
        lowest_radius, highest_radius = _radius_interval(
            circle.radius, jackknife, regression.bias(sample), level
        )

    # The test that chose a cone took the points to be independent. With groups, the
    # interval shows whether it could be a great circle after all.
    groups_allow_great = has_groups and highest_radius == np.pi / 2
    if is_cone and (firmness < FIRM_CONE or groups_allow_great):
        highest_radius = np.pi / 2
        warnings.warn(
            "The cone is within the noise of a great circle, so its axis and region "
            'are rough: use sphere_mode="adaptive", or "great" if there are groups.',
            FitWarning,
            stacklevel=3,
        )

    return ConfidenceRegion(
        circle=circle,
        level=float(level),
        center=to_backend(ellipse.center),
        semi_axes=to_backend(ellipse.semi_axes),
        axes=to_backend(ellipse.axes),
        radius_interval=(lowest_radius, highest_radius),
    )


def _check_determined(circle: Circle, units: Units, *, has_groups: bool) -> None:
    """Refuse too few units, and a circle that has no single centre."""
    dim = circle.space.dim
    if has_groups:
        kind = "groups"
        n_needed = dim + 1
    else:
        kind = "points"
        n_needed = dim + 2
    n_units = units.counts.sum()
    if n_units < n_needed:
        raise ValueError(f"A region needs at least {n_needed} {kind}; got {n_units:g}.")

    if dim > 2 and np.cos(circle.radius) < DEGENERATE_RADIUS_TOLERANCE:
        raise undetermined_circle(
            "above the 2-sphere, a great circle has no single centre"
        )
    if circle.radius < DEGENERATE_RADIUS_TOLERANCE:
        raise undetermined_circle("all points are the same")


def _moves_of_theta(radius: float, jackknife: Jackknife, firmness: float) -> NDArray:
    """Return how far each unit moves theta, as a fraction of its length.

    Theta is the centre over the sine of the radius, as in `ConfidenceRegion`. The
    result has the shape [n_units, dim + 1]. Its coordinates are along the centre, along
    the two directions of the circle's plane, and along the directions orthogonal to all
    those.
    """
    along_center = jackknife.shrinkage / np.tan(radius)

    # If the circle moves inwards on one side, its centre moves to the other side.
    along_plane = -jackknife.tilts / max(firmness, LEAST_CONE_FIRMNESS)
    along_others = jackknife.lifts / np.cos(radius)
    return np.column_stack([along_center, along_plane, along_others])


def _hotelling_quantile(level: float, dim: int, freedom: float) -> float:
    """Return a quantile of Hotelling's distribution, in ``dim`` dimensions.

    It exceeds that of the chi-squared distribution, to allow for a covariance that was
    estimated from few units. It needs at least ``dim`` degrees of freedom.
    """
    freedom = max(freedom, dim)
    denominator_freedom = freedom - dim + 1
    f_quantile = stats.f.ppf(level, dfn=dim, dfd=denominator_freedom)
    return float(dim * freedom / denominator_freedom * f_quantile)


class _Ellipse(NamedTuple):
    """An ellipse on the sphere. `ConfidenceRegion` explains the fields."""

    center: NDArray
    semi_axes: NDArray
    axes: NDArray


def _ellipse_of_directions(
    frame: NDArray, theta_moves: NDArray, quantile: float
) -> _Ellipse:
    """Return the directions of all the points in the confidence ellipsoid of theta.

    Those directions form a cone. If the ellipsoid has the middle m and the covariance
    S, the dual of that cone has the matrix ``m m^T - quantile S``. Its one positive
    eigenvalue belongs to the cone's axis, and the others to the axes of the ellipse.
    """
    # In the coordinates of the moves, the middle m is the first coordinate vector.
    dual = -quantile * theta_moves.T @ theta_moves
    dual[0, 0] += 1
    eigenvalues, eigenvectors = np.linalg.eigh(dual)
    if eigenvalues[-1] <= LEAST_DUAL_EIGENVALUE:
        raise undetermined_circle("its centre could be anywhere")

    # Of the two ends of the cone's axis, take the one that is nearer the fitted centre.
    if eigenvectors[0, -1] < 0:
        eigenvectors[:, -1] *= -1
    whole_frame = np.vstack([frame, null_space(frame).T])
    directions = eigenvectors.T @ whole_frame

    squares = np.maximum(-eigenvalues[:-1], LEAST_SQUARED_SEMI_AXIS)
    semi_axes = np.arctan(np.sqrt(squares / eigenvalues[-1]))
    return _Ellipse(center=directions[-1], semi_axes=semi_axes, axes=directions[:-1])


def _radius_interval(
    radius: float, jackknife: Jackknife, bias: float, level: float
) -> tuple[float, float]:
    """Return the least and the greatest radius, allowing for a bias of 0 to ``bias``.

    Noise along the circle widens it, and cannot be measured. The interval has its level
    both if that noise is zero and if it is as large as the noise across the circle
    (Imbens and Manski, 2004).
    """
    standard_error = float(np.linalg.norm(jackknife.shrinkage))
    student = stats.t(df=max(jackknife.radius_freedom, 1))
    bias_in_errors = bias / (standard_error + TINY)

    def excess_coverage(n_errors: float) -> float:
        coverage = student.cdf(n_errors + bias_in_errors) - student.cdf(-n_errors)
        return coverage - level

    # Without a bias, the root is the two-sided quantile. A bias only makes it smaller.
    search_limit = student.isf((1 - level) / 2) + 1
    margin = standard_error * brentq(excess_coverage, -search_limit, search_limit)

    # The margins are applied to the cotangent, whose estimate is nearly Gaussian. It
    # falls by 1 / sin(r)^2 for each radian that the radius grows.
    cotangent = 1 / np.tan(radius)
    squared_sine = np.sin(radius) ** 2
    lowest = np.arctan2(1, cotangent + (margin + bias) / squared_sine)
    highest = np.arctan2(1, cotangent - margin / squared_sine)

    # A radius r above pi / 2 is the radius pi - r round the antipode.
    return float(min(lowest, np.pi - highest)), float(min(highest, np.pi / 2))
