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
from scipy.sparse import csr_array, diags_array, eye_array

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._core.bsplines import SplineBasis
from geomstats_spc.learning._trips.nodes import Trips

#: The correlation of consecutive offsets is taken to be at most this, so that a very
#: short step does not get an enormous weight.
MAX_OFFSET_CORRELATION = 0.995
#: The smoothing is chosen by holding out whole trips, in this many folds.
N_TRIP_FOLDS = 4
#: These half-widths of the smoothing are tried, in units of the distance between knots.
HALF_WIDTHS_IN_KNOTS = 2.0 ** np.arange(-1.5, 3.5, 0.75)
#: The widest of them is taken whose error is at most this multiple of the least error.
#: The held-out trips were matched to a mean that they are part of, so the errors favour
#: too little smoothing.
ROUTE_ERROR_TOLERANCE = 1.05
#: A ridge of this relative size keeps the equations solvable if the trips stand still.
ROUTE_RIDGE = 1e-12


class Smoothing(NamedTuple):
    """The settings of the least-squares fit. Lengths are fractions of the route."""

    n_knots: int
    correlation_length: float
    #: The half-width of the smoothing. If it is None, it is cross-validated.
    half_width: float | None = None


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
    equations = _Equations(basis, design, targets)

    if smoothing.half_width is None:
        half_width = _cross_validate(equations, nodes.trip, place)
        smoothing = smoothing._replace(half_width=half_width)
    assert smoothing.half_width is not None
    coefficients = equations.solve(smoothing.half_width, equations.information)
    return MeanSpline(basis, coefficients, smoothing)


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
    return diags_array(diagonals, offsets=[0, -1], format="csr")


class _Equations:
    """The normal equations of a spline, for any amount of smoothing."""

    def __init__(self, basis: SplineBasis, design: csr_array, targets: NDArray) -> None:
        self.basis = basis
        self.design = design
        self.targets = targets
        self.gram = (design.T @ design).toarray()
        self.right_side = design.T @ targets

        self._penalty = _second_difference_penalty(basis)

    def without(self, rows: NDArray) -> "_Equations":
        """Return the equations of all the rows but those of a mask."""
        return _Equations(self.basis, self.design[~rows], self.targets[~rows])

    def solve(self, half_width: float, information: float) -> NDArray:
        """Return the spline's coefficients.

        The penalty is scaled by ``information``, so that ``half_width`` is the distance
        over which the spline smooths, whatever the number of trips.
        """
        half_width_in_knots = half_width * (len(self.basis.knots) - 1)
        strength = information * (half_width_in_knots / 2) ** 4
        matrix = self.gram + strength * self._penalty
        matrix[np.diag_indices(len(matrix))] += ROUTE_RIDGE * information
        factor = cho_factor(matrix, overwrite_a=True, check_finite=False)
        return cho_solve(factor, self.right_side, check_finite=False)

    @property
    def information(self) -> float:
        """The mean precision with which the data alone gives one coefficient."""
        return float(np.trace(self.gram)) / len(self.gram)


def _second_difference_penalty(basis: SplineBasis) -> NDArray:
    """Return the matrix of the sum of the coefficients' squared second differences."""
    in_order = eye_array(basis.n_functions, format="csr")[basis.column_of_function]
    differences = in_order[2:] - 2 * in_order[1:-1] + in_order[:-2]
    if basis.periodic:
        differences = differences[: basis.n_functions]
    return (differences.T @ differences).toarray()


def _cross_validate(equations: _Equations, trip: NDArray, place: NDArray) -> float:
    """Return the half-width of the smoothing that predicts held-out trips best."""
    half_widths = HALF_WIDTHS_IN_KNOTS / (len(equations.basis.knots) - 1)
    errors = np.zeros(len(half_widths))
    for fold in range(N_TRIP_FOLDS):
        is_held_out = trip % N_TRIP_FOLDS == fold
        if is_held_out.all() or not is_held_out.any():
            continue
        training = equations.without(is_held_out)

        # Beyond the other trips, the error would only measure an extrapolation.
        others = place[~is_held_out]
        is_judged = is_held_out & (place >= others.min()) & (place <= others.max())
        design = equations.design[is_judged]
        targets = equations.targets[is_judged]
        for index, half_width in enumerate(half_widths):
            coefficients = training.solve(half_width, equations.information)
            errors[index] += np.linalg.norm(
                targets - design @ coefficients, axis=1
            ).sum()

    if not errors.any():
        return float(half_widths[0])
    return float(half_widths[errors <= ROUTE_ERROR_TOLERANCE * errors.min()].max())
