r"""Average matched trips, by generalised least squares.

Each trip is the mean plus an offset that changes slowly. The offsets :math:`r_k` of its
nodes are modelled as an autoregression, :math:`r_k = \rho_k r_{k-1} + e_k`, where
:math:`\rho_k` decays exponentially with the distance between the two nodes. The mean is
the penalised spline that minimises the sum of :math:`|e_k|^2 / (1 - \rho_k^2)`.

Where all the trips are present, that is the mean of their points. Elsewhere it has
three advantages. It averages the trips' steps, so it makes no jump where a trip joins
or leaves. A trip counts once however densely it was recorded. And a trip with a long
gap between two fixes says nothing about the corners in that gap.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array, diags, identity

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._core.bsplines import SplineBasis
from geomstats_spc.learning._trips.nodes import Trips

#: The correlation of consecutive offsets is taken to be at most this, so that a very
#: short step does not get an enormous weight.
MAX_OFFSET_CORRELATION = 0.995
#: The smoothing is chosen by holding out whole trips, in this many folds.
N_TRIP_FOLDS = 4
#: These half-widths of the smoothing are tried, in units of the distance between knots.
#: With less smoothing, the spline would overshoot on both sides of a corner.
HALF_WIDTHS_IN_KNOTS = 2.0 ** np.arange(-0.75, 3.5, 0.75)
#: The widest of them is taken whose error is at most this multiple of the least error.
#: The held-out trips were matched to a mean that they are part of, so the errors favour
#: too little smoothing.
ROUTE_ERROR_TOLERANCE = 1.01
#: A ridge of this relative size keeps the equations solvable if the trips stand still.
ROUTE_RIDGE = 1e-11


class Smoothing(NamedTuple):
    """The settings of the least-squares fit. Lengths are fractions of the route."""

    n_knots: int
    correlation_length: float
    #: The half-width of the smoothing. If it is None, it is cross-validated.
    half_width: float | None = None
    #: A lower bound on the cross-validated half-width.
    least_half_width: float = 0.0


class MeanSpline(NamedTuple):
    """The mean of the trips, as a function of a parameter from 0 to 1."""

    basis: SplineBasis
    coefficients: NDArray
    smoothing: Smoothing

    def __call__(self, parameter: NDArray) -> NDArray:
        """Return the mean's points at the given values of the parameter."""
        return self.basis.design(parameter).matrix @ self.coefficients


def average(
    nodes: Trips, parameter: NDArray, length: float, closed: bool, smoothing: Smoothing
) -> MeanSpline:
    """Fit the mean to nodes that are matched to the given values of its parameter.

    ``length`` is about the length of the mean. On a loop, the parameter is unwrapped.
    """
    basis = SplineBasis(np.linspace(0, 1, smoothing.n_knots + 1), closed)
    place = parameter % 1 if closed else parameter
    whitening = _whitening(nodes, parameter, length, smoothing.correlation_length)
    design = whitening @ basis.design(place).matrix
    targets = whitening @ nodes.points
    penalty = _second_difference_penalty(basis)
    gram = (design.T @ design).toarray()
    information = float(np.trace(gram)) / len(gram)
    equations = _Equations(gram, design.T @ targets, penalty, information)

    half_width = smoothing.half_width
    if half_width is None:
        in_knots = _cross_validate(equations, design, targets, nodes.trip, place)
        half_width = max(in_knots / smoothing.n_knots, smoothing.least_half_width)
    coefficients = equations.solve(half_width * smoothing.n_knots)
    return MeanSpline(basis, coefficients, smoothing._replace(half_width=half_width))


def _whitening(
    nodes: Trips, parameter: NDArray, length: float, correlation_length: float
) -> csr_array:
    """Return the matrix that turns the offsets into independent errors."""
    # A trip may advance on the mean without moving, or move without advancing.
    step = np.maximum(np.diff(parameter), np.diff(nodes.travelled) / length)
    correlation = np.exp(-np.maximum(step, 0) / correlation_length)
    correlation = np.minimum(correlation, MAX_OFFSET_CORRELATION)
    correlation[np.diff(nodes.trip) > 0] = 0

    weights = nodes.weights.copy()
    step_weights = np.minimum(weights[1:], weights[:-1]) / (1 - correlation**2)
    weights[1:] = np.where(correlation > 0, step_weights, weights[1:])
    scale = np.sqrt(weights)
    diagonals = [scale, -correlation * scale[1:]]
    return csr_array(diags(diagonals, offsets=[0, -1]))


class _Equations(NamedTuple):
    """The normal equations of a spline, for any amount of smoothing."""

    gram: NDArray
    right_side: NDArray
    penalty: NDArray
    #: The mean precision with which all the trips give one coefficient. The penalty is
    #: scaled by it, so that a half-width means the same for any number of trips.
    information: float

    def without(self, design: csr_array, targets: NDArray) -> "_Equations":
        """Return the equations without the given rows."""
        return self._replace(
            gram=self.gram - (design.T @ design).toarray(),
            right_side=self.right_side - design.T @ targets,
        )

    def solve(self, half_width_in_knots: float) -> NDArray:
        """Return the coefficients of the spline that smooths over this many knots."""
        strength = self.information * (half_width_in_knots / 2) ** 4
        matrix = self.gram + strength * self.penalty
        matrix[np.diag_indices(len(matrix))] += ROUTE_RIDGE * self.information
        factor = cho_factor(matrix, overwrite_a=True, check_finite=False)
        return cho_solve(factor, self.right_side, check_finite=False)


def _second_difference_penalty(basis: SplineBasis) -> NDArray:
    """Return the matrix of the sum of the coefficients' squared second differences."""
    in_order = csr_array(identity(basis.n_functions))[basis.column_of_function]
    differences = in_order[2:] - 2 * in_order[1:-1] + in_order[:-2]
    if basis.periodic:
        differences = differences[: basis.n_functions]
    return (differences.T @ differences).toarray()


def _cross_validate(
    equations: _Equations,
    design: csr_array,
    targets: NDArray,
    trip: NDArray,
    place: NDArray,
) -> float:
    """Return the half-width, in knots, that predicts held-out trips best.

    ``trip`` and ``place`` give each node's trip, and its parameter within one lap.
    """
    errors = np.zeros(len(HALF_WIDTHS_IN_KNOTS))
    for fold in range(N_TRIP_FOLDS):
        is_held_out = trip % N_TRIP_FOLDS == fold
        if is_held_out.all() or not is_held_out.any():
            continue
        fold_design = design[is_held_out]
        fold_targets = targets[is_held_out]
        training = equations.without(fold_design, fold_targets)

        # Beyond the other trips, the error would only measure an extrapolation.
        others = place[~is_held_out]
        is_judged = (place >= others.min()) & (place <= others.max())
        for index, half_width in enumerate(HALF_WIDTHS_IN_KNOTS):
            residuals = fold_targets - fold_design @ training.solve(half_width)
            errors[index] += np.linalg.norm(residuals, axis=1) @ is_judged[is_held_out]

    if not errors.any():
        return float(HALF_WIDTHS_IN_KNOTS[0])
    is_good = errors <= ROUTE_ERROR_TOLERANCE * errors.min()
    return float(HALF_WIDTHS_IN_KNOTS[is_good].max())
