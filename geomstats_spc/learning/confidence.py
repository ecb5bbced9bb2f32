r"""A confidence region for a circle's centre, and an interval for its radius.

A jackknife of the linear model in ``_inference/circle_regression.py`` says how far each
independent unit of the data moves the circle. `confidence_region` turns those moves
into an ellipse and an interval. `concentric_region` does the same for the common centre
of concentric circles.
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
from geomstats_spc.learning._inference.concentric_regression import concentric_jackknife
from geomstats_spc.learning._inference.units import (
    Units,
    independent_units,
    warn_if_correlated,
)
from geomstats_spc.learning._subspheres.cones import FIRM_CONE_THRESHOLD, firmness_of
from geomstats_spc.learning.exceptions import FitWarning

#: The outline of an ellipse has this many vertices, one for every two degrees.
N_OUTLINE_VERTICES = 180
#: A circle has no region if its radius is within this of 0 or, above the 2-sphere, of
#: pi / 2.
DEGENERATE_RADIUS_TOLERANCE = 1e-9
#: The moves of a cone's centre are divided by `firmness_of` the cone. This is a lower
#: bound on that divisor, since its estimate can be zero or negative.
MIN_CONE_FIRMNESS = 0.25
#: A region is smaller than a hemisphere only if the largest eigenvalue of its dual
#: matrix is positive. Eigenvalues up to this value are treated as zero.
MIN_DUAL_EIGENVALUE = 1e-9
#: Lower bound on a squared semi-axis, which avoids a division by zero for exact data.
MIN_SQUARED_SEMI_AXIS = 1e-24


@dataclass(frozen=True, eq=False)
class ConfidenceRegion:
    r"""An ellipse that holds a circle's centre, and an interval that holds its radius.

    `PrincipalCircle.confidence` returns it. A circle's equation is linear in
    :math:`\theta = c / \sin r` and in :math:`\cot r`, so their estimates are nearly
    Gaussian even on a short arc. The region consists of the directions of all
    :math:`\theta` with

    .. math::

        (\theta - \hat\theta)^T \Sigma^{-1} (\theta - \hat\theta) \le q,

    where :math:`\Sigma` is the jackknife covariance and :math:`q` a quantile of
    Hotelling's distribution. On a short arc the ellipse is long and points at the arc,
    as a more distant centre with a larger radius fits nearly as well.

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

    #: The fitted circle. For concentric circles, it has their centre and mean radius.
    circle: Circle
    #: The confidence level of the ellipse and of the interval, each taken separately.
    level: float
    #: The middle of the ellipse. On a short arc it lies beyond the fitted centre.
    center: Array
    #: The angles from there to its edge, in radians, largest first, ``shape=[dim]``.
    semi_axes: Array
    #: Their directions, as unit tangents at ``center``, ``shape=[dim, dim + 1]``.
    axes: Array
    #: The least and the greatest radius, in radians, at most pi / 2. It is None for
    #: concentric circles, which have no single radius.
    radius_interval: tuple[float, float] | None

    @property
    def major_axis(self) -> Array:
        """The unit tangent at ``center`` along which the ellipse is longest."""
        return self.axes[0]

    def contains(self, center: Array) -> Array:
        """Return whether points, or their antipodes, lie in the region.

        Parameters
        ----------
        center : array-like, shape=[..., dim + 1]
            Points of the space.

        Returns
        -------
        inside : array-like, shape=[...]
            Whether each point is a plausible centre of the circle.
        """
        points = check_points(center, len(self.center), "center")

        # The gnomonic projection at `self.center` maps the region to a plane ellipse
        # with the semi-axes tan(self.semi_axes).
        heights = points @ to_numpy(self.center)
        along_axes = points @ to_numpy(self.axes).T
        in_semi_axes = along_axes / np.tan(to_numpy(self.semi_axes))
        is_inside = np.sum(in_semi_axes**2, axis=-1) <= heights**2
        return to_backend(is_inside)

    @property
    def outline(self) -> GeodesicPolyline:
        """The boundary of the ellipse, or of its section along the two longest axes."""
        angles = np.linspace(0, 2 * np.pi, N_OUTLINE_VERTICES, endpoint=False)
        unit_circle = np.column_stack([np.cos(angles), np.sin(angles)])

        lengths = np.tan(to_numpy(self.semi_axes)[:2])
        semi_axis_vectors = lengths[:, None] * to_numpy(self.axes)[:2]
        in_tangent_plane = to_numpy(self.center) + unit_circle @ semi_axis_vectors
        return GeodesicPolyline(self.circle.space, unit(in_tangent_plane), closed=True)


def confidence_region(
    circle: Circle, sample: Sample, level: float, *, great: bool, counted: bool
) -> ConfidenceRegion:
    """Return the confidence region of a circle that was fitted to a sample.

    Parameters
    ----------
    circle : Circle
        The fitted circle.
    sample : Sample
        The points with positive weight, and their times and groups if there are any.
    level : float
        Confidence level.
    great : bool
        Whether the radius was fixed at pi / 2.
    counted : bool
        Whether integer weights count repeated measurements.
    """
    regression = CircleRegression(circle, great=great)
    offsets = regression.variables(sample.points).offsets
    units = independent_units(sample, offsets, regression.window_share, counted)
    _check_determined(circle, units)
    if sample.groups is None and sample.progress is None:
        warn_if_correlated(
            [offsets],
            circle.length,
            "So the region is too small: give times, or groups for several tracks.",
            stacklevel=4,
        )

    jackknife = regression.jackknife(sample, units)

    # An axis x can flip to -x as a cone moves, which makes the centre less certain.
    is_cone = isinstance(circle.space, ProjectiveSpace) and not great
    firmness = firmness_of(sample, to_numpy(circle.center)) if is_cone else 1.0

    theta_moves = _moves_of_theta(circle.radius, jackknife, firmness)
    quantile = _hotelling_quantile(level, circle.space.dim, jackknife.center_dof)
    ellipse = _ellipse_of_directions(regression.frame, theta_moves, quantile)

    if great:
        lowest_radius = highest_radius = np.pi / 2
    else:
        lowest_radius, highest_radius = _radius_interval(
            circle.radius, jackknife, regression.bias(sample), level
        )

    # The test that chose a cone took the points to be independent. With larger units,
    # the interval shows whether it could be a great circle after all.
    units_allow_great = units.kind != "points" and highest_radius == np.pi / 2
    if is_cone and (firmness < FIRM_CONE_THRESHOLD or units_allow_great):
        highest_radius = np.pi / 2
        warnings.warn(
            "The cone is within the noise of a great circle, so its axis and region "
            'are rough: use sphere_mode="great", or "adaptive" with any groups given '
            "to fit.",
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


def concentric_region(
    circles: list[Circle], sample: Sample, level: float, *, counted: bool
) -> ConfidenceRegion:
    """Return the confidence region of the common centre of concentric circles.

    The ``groups`` of the sample are the indices of the circles. The other arguments are
    as in `confidence_region`.
    """
    circle, jackknife, units, tracks = concentric_jackknife(circles, sample, counted)
    n_needed = len(tracks) + circle.space.dim + 1
    if units.kind == "points" and units.counts.sum() < n_needed:
        raise ValueError(
            f"A region of {len(tracks)} circles needs at least {n_needed} points; got "
            f"{units.counts.sum():g}."
        )
    if units.kind == "points" and sample.progress is None:
        warn_if_correlated(
            tracks,
            circle.length,
            "So the region is too small: give times, or more groups.",
            stacklevel=4,
        )

    theta_moves = _moves_of_theta(circle.radius, jackknife, firmness=1.0)
    quantile = _hotelling_quantile(level, circle.space.dim, jackknife.center_dof)
    frame = np.vstack([to_numpy(circle.center), to_numpy(circle.basis)])
    ellipse = _ellipse_of_directions(frame, theta_moves, quantile)
    return ConfidenceRegion(
        circle=circle,
        level=float(level),
        center=to_backend(ellipse.center),
        semi_axes=to_backend(ellipse.semi_axes),
        axes=to_backend(ellipse.axes),
        radius_interval=None,
    )


def _check_determined(circle: Circle, units: Units) -> None:
    """Raise an error if the units are too few, or the centre is not unique."""
    dim = circle.space.dim
    n_needed = dim + 2 if units.kind == "points" else dim + 1
    n_units = units.counts.sum()
    if n_units < n_needed:
        raise ValueError(
            f"A region needs at least {n_needed} {units.kind}; got {n_units:g}."
        )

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
    the two directions of the circle's plane, and along the remaining orthogonal
    directions.
    """
    along_center = jackknife.shrinkage / np.tan(radius)

    # If the circle moves inwards on one side, its centre moves to the other side.
    along_plane = -jackknife.tilts / max(firmness, MIN_CONE_FIRMNESS)
    along_others = jackknife.lifts / np.cos(radius)
    return np.column_stack([along_center, along_plane, along_others])


def _hotelling_quantile(level: float, dim: int, dof: float) -> float:
    """Return a quantile of Hotelling's distribution, in ``dim`` dimensions.

    It exceeds the chi-squared quantile, to allow for a covariance that was estimated
    from few units. The distribution needs at least ``dim`` degrees of freedom.
    """
    dof = max(dof, dim)
    denominator_dof = dof - dim + 1
    f_quantile = stats.f.ppf(level, dfn=dim, dfd=denominator_dof)
    return float(dim * dof / denominator_dof * f_quantile)


class _Ellipse(NamedTuple):
    """An ellipse on the sphere. `ConfidenceRegion` explains the fields."""

    center: NDArray
    semi_axes: NDArray
    axes: NDArray


def _ellipse_of_directions(
    frame: NDArray, theta_moves: NDArray, quantile: float
) -> _Ellipse:
    """Return the directions of all the points in the confidence ellipsoid of theta.

    These directions form a cone. If the ellipsoid has the centre m and the covariance
    S, the dual cone has the matrix ``m m^T - quantile S``. Its only positive eigenvalue
    belongs to the cone's axis, and the others to the axes of the ellipse.
    """
    # In the coordinates of the moves, m is the first basis vector.
    dual = -quantile * theta_moves.T @ theta_moves
    dual[0, 0] += 1
    eigenvalues, eigenvectors = np.linalg.eigh(dual)
    if eigenvalues[-1] <= MIN_DUAL_EIGENVALUE:
        raise undetermined_circle("its centre could be anywhere")

    # Of the two ends of the cone's axis, take the one that is nearer the fitted centre.
    if eigenvectors[0, -1] < 0:
        eigenvectors[:, -1] *= -1
    whole_frame = np.vstack([frame, null_space(frame).T])
    directions = eigenvectors.T @ whole_frame

    squares = np.maximum(-eigenvalues[:-1], MIN_SQUARED_SEMI_AXIS)
    semi_axes = np.arctan(np.sqrt(squares / eigenvalues[-1]))
    return _Ellipse(center=directions[-1], semi_axes=semi_axes, axes=directions[:-1])


def _radius_interval(
    radius: float, jackknife: Jackknife, bias: float, level: float
) -> tuple[float, float]:
    """Return the confidence interval of the radius, for a bias from 0 to ``bias``.

    Noise along the circle increases the fitted radius, and cannot be measured. The
    interval has the coverage ``level`` both if that noise is zero and if it is as large
    as the noise normal to the circle (Imbens and Manski, 2004).
    """
    standard_error = float(np.linalg.norm(jackknife.shrinkage))
    student = stats.t(df=max(jackknife.radius_dof, 1))
    bias_in_errors = bias / (standard_error + TINY)

    def excess_coverage(n_errors: float) -> float:
        coverage = student.cdf(n_errors + bias_in_errors) - student.cdf(-n_errors)
        return coverage - level

    # Without a bias, the root is the two-sided quantile, and a bias makes it smaller.
    # Adding 1 keeps the root strictly inside the bracket.
    search_limit = student.isf((1 - level) / 2) + 1
    margin = standard_error * brentq(excess_coverage, -search_limit, search_limit)

    # The margins are applied to the cotangent, whose estimate is nearly Gaussian. It
    # falls by 1 / sin(r)^2 for each radian that the radius grows.
    cotangent = 1 / np.tan(radius)
    squared_sine = np.sin(radius) ** 2
    lowest = np.arctan2(1, cotangent + (margin + bias) / squared_sine)
    highest = np.arctan2(1, cotangent - margin / squared_sine)

    # A circle with a radius r > pi / 2 has the radius pi - r around the antipode.
    return float(min(lowest, np.pi - highest)), float(min(highest, np.pi / 2))
