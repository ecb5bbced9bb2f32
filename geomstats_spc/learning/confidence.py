r"""How sure a circle is: a region for its centre, and an interval for its radius.

Moving a circle a little changes the offsets of the points by a linear function of
:math:`(1, \cos \varphi, \sin \varphi)`, where :math:`\varphi` is their angle round it.
`CircleRegression` is that linear model. Its jackknife gives the region, and
`bootstrap_band` resamples it.
"""

import warnings
from dataclasses import dataclass
from typing import Any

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
from geomstats_spc.learning._inference.units import Units, independent_units
from geomstats_spc.learning._subspheres.cones import FIRM, firmness_of
from geomstats_spc.learning.exceptions import FitWarning

UNDETERMINED = (
    "The data does not determine the circle: {}. Give more points or a longer arc, or "
    'use sphere_mode="great" on the 2-sphere.'
)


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
    #: The confidence level, of the ellipse and of the interval each.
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
        across = points @ to_numpy(self.axes).T / np.tan(to_numpy(self.semi_axes))
        height = points @ to_numpy(self.center)
        return to_backend(np.sum(across**2, axis=-1) <= height**2)

    @property
    def outline(self) -> GeodesicPolyline:
        """The edge of the ellipse. Above the 2-sphere, that of its two longest axes."""
        angle = np.linspace(0, 2 * np.pi, 180, endpoint=False)
        steps = np.tan(to_numpy(self.semi_axes))[:, None] * to_numpy(self.axes)
        ring = to_numpy(self.center) + np.c_[np.cos(angle), np.sin(angle)] @ steps[:2]
        return GeodesicPolyline(self.circle.space, unit(ring), closed=True)


class CircleRegression:
    """The regression of the offsets from a circle on the ways in which it can move."""

    def __init__(self, circle: Circle, great: bool) -> None:
        self.circle, self.great = circle, great
        self.frame = np.vstack([to_numpy(circle.center), to_numpy(circle.basis)])
        # Offsets are made positive towards the centre.
        flat = circle.space.dim == 2
        self._inward = np.sign(np.linalg.det(self.frame)) if flat else 1.0

    def design(self, position: Array) -> NDArray:
        """Return the cosine and sine of the angles and, if the radius is free, ones."""
        ring = unit(to_numpy(self.circle(position)) @ self.frame[1:].T)
        return ring if self.great else np.c_[ring, np.ones(len(ring))]

    def variables(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """Return the design and the offsets of some points."""
        offset = self._inward * to_numpy(self.circle.offset(points))
        return self.design(self.circle.project(points).position), offset

    def bias(self, sample: Sample) -> float:
        """Return how much noise that is equal in all directions widens the circle."""
        distance = to_numpy(self.circle.project(sample.points).dist)
        variance = sample.shares @ distance**2 / (self.circle.space.dim - 1)
        return float(variance / 2 / np.tan(self.circle.radius))

    def jackknife(self, sample: Sample, independent: Units) -> tuple[NDArray, NDArray]:
        """Return each unit's pull on the coefficients, and their degrees of freedom.

        The moves, [n_units, n_coefficients, dim - 1], are scaled so that the sum of
        their products is the covariance. The degrees of freedom are Satterthwaite's.
        """
        design, offset = self.variables(sample.points)
        units, counts = independent
        size, weighted = design.shape[1], (sample.shares / counts[units])[:, None]
        both = (weighted * design)[..., None] * np.c_[design, offset][:, None]
        sums = np.zeros((len(counts), *both.shape[1:]))
        np.add.at(sums, units, both)
        total = np.tensordot(counts, sums, 1)[:, :size]
        others = total - sums[..., :size]
        if np.linalg.eigvalsh(others).min() < 1e-13:
            cause = "it rests on one point or group, or all lie in one or two places"
            raise ValueError(UNDETERMINED.format(cause))
        moves = np.linalg.solve(others, sums[..., size:])
        # Noise makes a short arc look longer. The exact Hessian allows for that.
        angle, hessian = self.circle.radius - offset[:, 0], total.copy()
        bending = sample.shares * offset[:, 0] / np.tan(np.maximum(angle, 1e-9))
        along = design[:, 1::-1] * [-1, 1]
        hessian[:2, :2] -= along.T * bending @ along
        moves = np.linalg.pinv(hessian) @ total @ moves
        scale = np.sqrt(counts * (1 - 1 / counts.sum()))[:, None, None]
        part = np.linalg.solve(total, sums[..., :size]) @ np.linalg.inv(total)
        mass = np.bincount(units, weighted[:, 0])[:, None]
        variance = mass * np.einsum("gii->gi", part)
        freedom = (counts @ variance) ** 2 / (counts @ variance**2)
        return scale * moves, freedom - 1


def confidence_region(
    circle: Circle, sample: Sample, level: float, great: bool, counted: bool
) -> ConfidenceRegion:
    """Return the region round a circle that was fitted to a sample.

    ``counted`` says whether whole weights count repeated measurements.
    """
    model = CircleRegression(circle, great)
    dim, radius = circle.space.dim, circle.radius
    units = independent_units(sample, counted)
    count = units.counts.sum()
    least = dim + 1 + (sample.groups is None)
    if count < least:
        kind = "points" if sample.groups is None else "groups"
        raise ValueError(f"A region needs at least {least} {kind}; got {count:g}.")
    if dim > 2 and np.cos(radius) < 1e-9:
        cause = "above the 2-sphere, a great circle has no single centre"
        raise ValueError(UNDETERMINED.format(cause))
    if radius < 1e-9:
        raise ValueError(UNDETERMINED.format("all points are the same"))
    moves, freedom = model.jackknife(sample, units)

    # Each unit's move of theta, in the circle's frame and then out of it.
    shrink = np.zeros(len(moves)) if great else moves[:, 2, 0]
    folds = isinstance(circle.space, ProjectiveSpace) and not great
    firmness = firmness_of(sample, model.frame[0]) if folds else 1.0
    parts = shrink / np.tan(radius), -moves[:, :2, 0] / max(firmness, 0.25)
    theta = np.column_stack([*parts, moves[:, -1, 1:] / np.cos(radius)])
    nu = max(freedom[:2].mean(), dim)
    quantile = dim * nu / (nu - dim + 1) * stats.f.ppf(level, dim, nu - dim + 1)
    # The directions of an ellipsoid's points form a cone. This matrix is its dual.
    dual = -quantile * theta.T @ theta
    dual[0, 0] += 1
    values, vectors = np.linalg.eigh(dual)
    if values[-1] <= 1e-9:
        raise ValueError(UNDETERMINED.format("its centre could be anywhere"))
    vectors[:, -1] *= np.copysign(1, vectors[0, -1])
    axes = vectors.T @ np.vstack([model.frame, null_space(model.frame).T])
    semi_axes = np.arctan(np.sqrt(np.maximum(-values[:-1], 1e-24) / values[-1]))

    low = high = np.pi / 2
    if not great:
        error, law = float(np.linalg.norm(shrink)), stats.t(max(freedom[2], 1))
        low, high = _radius_interval(radius, error, model.bias(sample), law, level)
    # The test that chose a cone did not know of the groups.
    if firmness < FIRM or (folds and sample.groups is not None and high == np.pi / 2):
        high = np.pi / 2
        warnings.warn(
            "The cone is within the noise of a great circle, so its axis and region "
            'are rough: use sphere_mode="adaptive", or "great" if there are groups.',
            FitWarning,
            stacklevel=3,
        )
    ellipse = map(to_backend, (axes[-1], semi_axes, axes[:-1]))
    return ConfidenceRegion(circle, float(level), *ellipse, (low, high))  # type: ignore


def _radius_interval(
    radius: float, error: float, bias: float, law: Any, level: float
) -> tuple[float, float]:
    """Return an interval that is symmetric in the cotangent, and allows for the bias.

    Noise along the circle widens it, and cannot be measured. The interval has its level
    both if that noise is zero and if it is as large as the noise across.
    """
    gap, widest = bias / (error + TINY), law.isf((1 - level) / 2) + 1
    steps = brentq(lambda c: law.cdf(c + gap) - law.cdf(-c) - level, -widest, widest)
    margins = np.array([steps * error + bias, -steps * error]) / np.sin(radius) ** 2
    low, high = np.arctan2(1, 1 / np.tan(radius) + margins)
    return float(min(low, np.pi - high)), float(min(high, np.pi / 2))
