r"""The linear model of how the data moves a fitted circle.

A point's *offset* holds its dim - 1 coordinates normal to the circle. The first
coordinate is positive towards the centre, and the others are normal to the 2-sphere
that contains the circle. A small move of the circle changes each coordinate by a linear
function of :math:`(\cos \varphi, \sin \varphi, 1)`, where :math:`\varphi` is the
point's angle around the circle. So the move is estimated by regressing the offsets on
these three columns, the *design matrix*.

The jackknife of this regression gives a confidence region, and `bootstrap_band`
resamples it. A *unit* is an independent point, group or block of time (see ``units``).
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from geomstats_spc.geometry._arrays import TINY, Array, NDArray, to_numpy, unit
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._inference.units import (
    Units,
    regression_window_share,
    units_of_labels,
)

#: The circle is undetermined if a leave-one-out Gram matrix has an eigenvalue below
#: this.
MIN_DESIGN_EIGENVALUE = 1e-13
#: Lower bound on a point's angle from the centre, because its tangent is a divisor.
MIN_ANGLE_FROM_CENTER = 1e-9


class UndeterminedCircleError(ValueError):
    """The data does not determine a circle well enough to give its error."""


def undetermined_circle(cause: str) -> ValueError:
    """Return the error to raise if a circle has no confidence region."""
    return UndeterminedCircleError(
        f"The data does not determine the circle: {cause}. Give more points or a "
        'longer arc, or use sphere_mode="great" for one circle on the 2-sphere.'
    )


class Variables(NamedTuple):
    """The design matrix and the response of the regression."""

    #: The cosine and sine of each point's angle and, if the radius is free, a one,
    #: [n_points, n_coefficients].
    design: NDArray
    #: Each point's offset, [n_points, dim - 1].
    offsets: NDArray


class Jackknife(NamedTuple):
    """How far each independent unit moves a circle, in radians.

    The moves are scaled so that the sum of their outer products over the units is the
    covariance of the estimates.
    """

    #: The cosine and sine coefficients of the inward move, [n_units, 2].
    tilts: NDArray
    #: The decrease of the radius, [n_units]. It is zero for a great circle.
    shrinkage: NDArray
    #: The moves of the whole circle out of its 2-sphere, [n_units, dim - 2].
    lifts: NDArray
    #: The degrees of freedom of the variance of the tilts.
    center_dof: float
    #: The same for the shrinkage. Infinite for a great circle.
    radius_dof: float


class CircleRegression:
    """The regression of the offsets from a circle on the ways in which it can move.

    ``great`` says whether the radius was held at pi / 2.
    """

    def __init__(self, circle: Circle, great: bool) -> None:
        self.circle = circle
        self.great = great
        #: The fraction of the points that a comparable smoother would average.
        self.window_share = regression_window_share(n_coefficients=2 if great else 3)
        #: Orthonormal rows, [3, dim + 1]: the centre, and the basis of the plane.
        self.frame = np.vstack([to_numpy(circle.center), to_numpy(circle.basis)])

        # On the 2-sphere, Circle.offset is positive to the left. This sign makes it
        # positive towards the centre, as it already is in higher dimension.
        if circle.space.dim == 2:
            self._inward_sign = np.sign(np.linalg.det(self.frame))
        else:
            self._inward_sign = 1.0

    def design(self, position: Array) -> NDArray:
        """Return the design matrix, [n, n_coefficients], at the given positions."""
        points = to_numpy(self.circle(position))
        cosine_and_sine = unit(points @ self.frame[1:].T)
        if self.great:
            return cosine_and_sine
        return np.column_stack([cosine_and_sine, np.ones(len(points))])

    def variables(self, points: NDArray) -> Variables:
        """Return the design matrix and the offsets of the given points."""
        design = self.design(self.circle.project(points).position)
        offsets = self._inward_sign * to_numpy(self.circle.offset(points))
        return Variables(design, offsets)

    def bias(self, sample: Sample) -> float:
        """Return the bias of the radius under isotropic noise: s^2 / (2 tan(r))."""
        distances = to_numpy(self.circle.project(sample.points).dist)
        n_normal_directions = self.circle.space.dim - 1
        variance = sample.shares @ distances**2 / n_normal_directions
        return float(variance / 2 / np.tan(self.circle.radius))

    def jackknife(self, sample: Sample, units: Units) -> Jackknife:
        """Return how far the circle moves as each observation is left out in turn.

        No circle is fitted again. The moves are those of the linear model.
        """
        variables = self.variables(sample.points)
        from_center = self.circle.radius - variables.offsets[:, 0]
        curvature = curvature_term(variables, from_center, sample.shares)
        moves, dof = leave_units_out(variables, curvature, sample, units)
        return self._split_moves(moves, dof)

    def _split_moves(self, moves: NDArray, dof: NDArray) -> Jackknife:
        """Split the moves, [n_units, n_coefficients, dim - 1], into named parts."""
        inward_moves = moves[:, :, 0]
        if self.great:
            shrinkage = np.zeros(len(moves))
            radius_dof = np.inf
        else:
            shrinkage = inward_moves[:, 2]
            radius_dof = dof[2]

        # Lifts exist only above the 2-sphere, where only a small circle has a region.
        # They are the last coefficient, the intercept, of the other coordinates.
        return Jackknife(
            tilts=inward_moves[:, :2],
            shrinkage=shrinkage,
            lifts=moves[:, -1, 1:],
            center_dof=dof[:2].mean(),
            radius_dof=radius_dof,
        )


def great_circle_p_value(small: Circle, sample: Sample) -> float:
    """Test whether a small circle could be great, if groups share their errors.

    This is Student's test of the cotangent of the radius, whose estimate is nearly
    Gaussian. Its standard error comes from leaving out one group at a time.
    """
    units = units_of_labels(np.asarray(sample.groups), "groups")
    try:
        jackknife = CircleRegression(small, great=False).jackknife(sample, units)
    except UndeterminedCircleError:
        # A single group decides the radius, so its error is unknown.
        return 1.0

    # The cotangent falls by 1 / sin(r)^2 for each radian that the radius grows.
    radius_error = np.linalg.norm(jackknife.shrinkage)
    statistic = np.cos(small.radius) * np.sin(small.radius) / (radius_error + TINY)
    return float(2 * stats.t.sf(abs(statistic), df=len(units.counts) - 1))


def curvature_term(
    variables: Variables, from_center: NDArray, shares: NDArray
) -> NDArray:
    """Return the Gram matrix of the two tilts minus their exact Hessian, [2, 2].

    The linear model gives only the Gram matrix. The Hessian of half the mean squared
    distance has a second term, because the distance d from the centre to a point,
    ``from_center``, has the second derivative 1 / tan(d) when the centre moves
    perpendicular to that direction.
    """
    tangents = np.tan(np.maximum(from_center, MIN_ANGLE_FROM_CENTER))
    weights = shares * variables.offsets[:, 0] / tangents

    cosines = variables.design[:, 0]
    sines = variables.design[:, 1]
    along_circle = np.column_stack([-sines, cosines])
    return (along_circle.T * weights) @ along_circle


def leave_units_out(
    variables: Variables,
    curvature: NDArray,
    sample: Sample,
    units: Units,
    *,
    share_offset: bool = True,
) -> tuple[NDArray, NDArray]:
    """Return the jackknife's moves of the coefficients, and their degrees of freedom.

    The moves have the shape [n_units, n_coefficients, dim - 1], and are scaled as in
    `Jackknife`. ``curvature`` is the result of `curvature_term`. ``share_offset`` says
    whether the rows of a unit may have a common offset, which makes a unit of many rows
    count for more. That is not so if each unit has an intercept of its own.
    """
    # A unit that stands for several observations loses only one of them.
    shares = sample.shares / units.counts[units.of_row]
    weighted_design = shares[:, None] * variables.design
    unit_grams = _sum_products(units, weighted_design, variables.design)
    unit_moments = _sum_products(units, weighted_design, variables.offsets)
    gram = np.tensordot(units.counts, unit_grams, axes=1)

    grams_without_unit = gram - unit_grams
    if np.linalg.eigvalsh(grams_without_unit).min() < MIN_DESIGN_EIGENVALUE:
        raise undetermined_circle(
            "it rests on one point or group, or all lie in one or two places"
        )
    linear_moves = np.linalg.solve(grams_without_unit, unit_moments)

    # Correct for the curvature of the distance. Without the exact Hessian, noise would
    # make a short arc look longer than it is.
    hessian = gram.copy()
    hessian[:2, :2] -= curvature
    exact_moves = np.linalg.pinv(hessian) @ gram @ linear_moves

    # The jackknife's variance is (n - 1) / n times the sum over n observations.
    n_observations = units.counts.sum()
    scales = np.sqrt(units.inflation * units.counts * (1 - 1 / n_observations))
    moves = scales[:, None, None] * exact_moves

    unit_shares: NDArray = np.bincount(units.of_row, weights=shares)
    if not share_offset:
        unit_shares = unit_shares / np.bincount(units.of_row)
    return moves, _satterthwaite_dof(units, unit_shares, unit_grams, gram)


def _sum_products(units: Units, left: NDArray, right: NDArray) -> NDArray:
    """Return, for each unit, the sum of the outer products of its rows."""
    products = left[:, :, None] * right[:, None, :]
    sums = np.zeros((len(units.counts), left.shape[1], right.shape[1]))
    np.add.at(sums, units.of_row, products)
    return sums


def _satterthwaite_dof(
    units: Units, unit_shares: NDArray, unit_grams: NDArray, gram: NDArray
) -> NDArray:
    """Return the degrees of freedom of the variance of each coefficient.

    Satterthwaite's formula gives the effective number of observations,
    sum(v)^2 / sum(v^2), where v is each observation's expected contribution to the
    variance. The degrees of freedom are one fewer.

    Parameters
    ----------
    units : Units
        The independent units.
    unit_shares : ndarray, shape=[n_units]
        Normalised weight of the error of one observation of each unit.
    unit_grams : ndarray, shape=[n_units, n_coefficients, n_coefficients]
        Weighted Gram matrix of one observation of each unit.
    gram : ndarray, shape=[n_coefficients, n_coefficients]
        Weighted Gram matrix of all the data.
    """
    sandwiches = np.linalg.solve(gram, unit_grams) @ np.linalg.inv(gram)
    diagonals = np.diagonal(sandwiches, axis1=1, axis2=2)
    variances = unit_shares[:, None] * diagonals

    n_effective = (units.counts @ variances) ** 2 / (units.counts @ variances**2)
    return n_effective - 1
