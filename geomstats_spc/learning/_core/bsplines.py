"""Cubic B-splines, and the banded equations of a penalised least-squares fit with them.

Curves, the branches of trees and paths in time all use this basis and this solver. At
any place only four of the basis functions are not zero, so the normal equations have
only a few diagonals, and their cost grows in proportion to the number of knots.
"""

from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import cholesky_banded, solveh_banded
from scipy.sparse import csr_array

from geomstats_spc.geometry._arrays import NDArray

DEGREE = 3
#: The number of basis functions that are not zero between two knots.
N_ACTIVE = DEGREE + 1


class SplineBasis:
    """The cubic B-splines on some rising knots, which run from 0 to 1.

    A ``periodic`` basis needs at least four intervals between its knots.
    """

    def __init__(self, knots: NDArray, periodic: bool) -> None:
        self.knots = knots
        self.periodic = periodic
        n_intervals = len(knots) - 1
        self.n_functions = n_intervals if periodic else n_intervals + DEGREE

        # Each end needs three more knots. On a loop they are those of the other end.
        if periodic:
            before = knots[-N_ACTIVE:-1] - 1
            after = knots[1:N_ACTIVE] + 1
        else:
            before = -knots[1] * np.arange(DEGREE, 0, -1)
            after = 1 + (1 - knots[-2]) * np.arange(1, N_ACTIVE)
        all_knots = np.concatenate([before, knots, after])

        # Component j of this spline is the sum of every fourth basis function from the
        # j-th on. Only one term of that sum is not zero at any place.
        function = np.arange(n_intervals + DEGREE)
        coefficients = np.eye(N_ACTIVE)[function % N_ACTIVE]
        self._every_fourth = BSpline(all_knots, coefficients, DEGREE)

        #: The column of each basis function in the equations. On a loop they are taken
        #: from both ends in turn, so that the last lies near the first.
        self.column_of_function = function
        if periodic:
            function = function % n_intervals
            from_the_end = n_intervals - 1 - function
            self.column_of_function = np.minimum(2 * function, 2 * from_the_end + 1)

    @property
    def n_diagonals(self) -> int:
        """The number of diagonals of the equations, on and below the main one."""
        return 2 * DEGREE + 1 if self.periodic else N_ACTIVE

    def design(self, places: NDArray, derivative: int = 0) -> "Design":
        """Return the basis functions, or their derivatives, at places from 0 to 1."""
        interval = np.searchsorted(self.knots, places, side="right") - 1
        interval = np.clip(interval, 0, len(self.knots) - 2)
        active = interval[:, None] + np.arange(N_ACTIVE)
        sums = self._every_fourth(places, derivative)
        values = np.take_along_axis(sums, active % N_ACTIVE, axis=1)
        return Design(self, self.column_of_function[active], values)

    def roughness(self, derivative: int, weights: NDArray | float = 1.0) -> NDArray:
        """Return the diagonals of the integral of a squared derivative of the spline.

        ``weights`` multiplies the integral over each interval between two knots.
        """
        # Gauss' rule with this many nodes is exact for these polynomials.
        nodes, node_weights = np.polynomial.legendre.leggauss(N_ACTIVE - derivative)
        lengths = np.diff(self.knots)
        places = self.knots[:-1, None] + lengths[:, None] * (nodes + 1) / 2
        place_weights = np.outer(weights * lengths / 2, node_weights)
        return self.design(places.ravel(), derivative).gram(place_weights.ravel())


class Design:
    """The values of a basis at some places, of which each has four that are not zero.

    ``columns`` and ``values``, both [n_places, 4], say which those are.
    """

    def __init__(self, basis: SplineBasis, columns: NDArray, values: NDArray) -> None:
        self.basis = basis
        self.columns = columns
        self.values = values

    @cached_property
    def matrix(self) -> csr_array:
        """The design matrix, [n_places, n_functions]."""
        return _rows_to_sparse(self.values, self.columns, self.basis.n_functions)

    def gram(self, weights: NDArray) -> NDArray:
        """Return the diagonals of ``matrix.T @ diag(weights) @ matrix``.

        They have the shape [n_diagonals, n_functions], and the lower form of SciPy's
        banded matrices. Weights of shape [n_places, k] give k such matrices, as
        [n_diagonals, n_functions, k].
        """
        shape = (self.basis.n_diagonals, self.basis.n_functions, *weights.shape[1:])
        return (self._products @ weights).reshape(shape)

    @cached_property
    def _products(self) -> csr_array:
        """The matrix that takes weights to the flattened diagonals of `gram`."""
        first, second = np.tril_indices(N_ACTIVE)
        products = self.values[:, first] * self.values[:, second]
        diagonal = np.abs(self.columns[:, first] - self.columns[:, second])
        column = np.minimum(self.columns[:, first], self.columns[:, second])

        n_functions = self.basis.n_functions
        n_entries = self.basis.n_diagonals * n_functions
        return _rows_to_sparse(products, diagonal * n_functions + column, n_entries).T


def _rows_to_sparse(values: NDArray, columns: NDArray, n_columns: int) -> csr_array:
    """Return the sparse matrix whose rows have some values in some columns."""
    n_rows, n_in_a_row = values.shape
    row_starts = n_in_a_row * np.arange(n_rows + 1)
    return csr_array((values.ravel(), columns.ravel(), row_starts), (n_rows, n_columns))


def solve_banded(diagonals: NDArray, right_side: NDArray) -> NDArray:
    """Solve symmetric, positive definite equations in the form of `Design.gram`."""
    return solveh_banded(diagonals, right_side, lower=True, check_finite=False)


def diagonals_of_inverse(diagonals: NDArray) -> NDArray:
    """Return the same diagonals of the inverse of a banded, positive definite matrix.

    The inverse is dense, but Takahashi's recursion finds its band from the Cholesky
    factor alone, column by column from the last.
    """
    factor = cholesky_banded(diagonals, lower=True, check_finite=False)
    n_diagonals, n_columns = factor.shape
    inverse = np.zeros_like(factor)

    # This is the square of the inverse that starts at the current column's diagonal.
    square = np.zeros((n_diagonals, n_diagonals))
    for column in reversed(range(n_columns)):
        pivot = factor[0, column]
        multipliers = factor[1:, column] / pivot
        square[1:, 1:] = square[:-1, :-1].copy()
        below = -square[1:, 1:] @ multipliers
        square[0, 0] = 1 / pivot**2 - multipliers @ below
        square[0, 1:] = below
        square[1:, 0] = below
        inverse[:, column] = square[0]
    return inverse
