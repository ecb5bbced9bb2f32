"""Cubic B-splines, and the banded normal equations of a penalised least-squares fit.

Curves, the branches of trees and paths in time all use this basis and this solver. Only
four basis functions are non-zero at any x, so the normal matrix is banded, and the cost
of a fit is linear in the number of knots.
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
    """The cubic B-splines on the given knots, which increase from 0 to 1.

    A ``periodic`` basis needs at least four intervals between its knots.
    """

    def __init__(self, knots: NDArray, periodic: bool) -> None:
        self.knots = knots
        self.periodic = periodic
        n_intervals = len(knots) - 1
        self.n_functions = n_intervals if periodic else n_intervals + DEGREE

        # Each end needs three more knots. A periodic basis wraps them around.
        if periodic:
            before = knots[-N_ACTIVE:-1] - 1
            after = knots[1:N_ACTIVE] + 1
        else:
            before = -knots[1] * np.arange(DEGREE, 0, -1)
            after = 1 + (1 - knots[-2]) * np.arange(1, N_ACTIVE)
        all_knots = np.concatenate([before, knots, after])

        # Evaluate the whole basis as one spline with four components. Component j is
        # the sum of the basis functions j, j + 4, j + 8, ..., of which only one is
        # non-zero at any x.
        function = np.arange(n_intervals + DEGREE)
        coefficients = np.eye(N_ACTIVE)[function % N_ACTIVE]
        self._every_fourth = BSpline(all_knots, coefficients, DEGREE)

        #: The column of each basis function in the design matrix. A periodic basis is
        #: ordered 0, n - 1, 1, n - 2, ..., so that the first and last functions, which
        #: overlap, are adjacent and the normal matrix stays banded.
        self.column_of_function = function
        if periodic:
            function = function % n_intervals
            from_the_end = n_intervals - 1 - function
            self.column_of_function = np.minimum(2 * function, 2 * from_the_end + 1)

    @property
    def n_diagonals(self) -> int:
        """The number of diagonals in the lower band of the normal matrix."""
        return 2 * DEGREE + 1 if self.periodic else N_ACTIVE

    def design(self, x: NDArray, derivative: int = 0) -> "Design":
        """Evaluate the basis functions, or their derivatives, at x in [0, 1]."""
        interval = np.searchsorted(self.knots, x, side="right") - 1
        interval = np.clip(interval, 0, len(self.knots) - 2)
        active = interval[:, None] + np.arange(N_ACTIVE)
        sums = self._every_fourth(x, derivative)
        values = np.take_along_axis(sums, active % N_ACTIVE, axis=1)
        return Design(self, self.column_of_function[active], values)

    def roughness(self, derivative: int, weights: NDArray | float = 1.0) -> NDArray:
        """Return the penalty matrix R, in the banded form of `Design.gram`.

        For a spline with coefficients c, ``c @ R @ c`` is the integral of the squared
        derivative. ``weights`` multiplies the integral over each interval between
        knots.
        """
        # Gauss-Legendre quadrature with this many nodes is exact for the integrand.
        nodes, node_weights = np.polynomial.legendre.leggauss(N_ACTIVE - derivative)
        lengths = np.diff(self.knots)
        x = self.knots[:-1, None] + lengths[:, None] * (nodes + 1) / 2
        x_weights = np.outer(weights * lengths / 2, node_weights)
        return self.design(x.ravel(), derivative).gram(x_weights.ravel())


class Design:
    """A design matrix, which has four non-zero entries in each row.

    ``columns`` and ``values``, both [n_x, 4], give those entries.
    """

    def __init__(self, basis: SplineBasis, columns: NDArray, values: NDArray) -> None:
        self.basis = basis
        self.columns = columns
        self.values = values

    @cached_property
    def matrix(self) -> csr_array:
        """The design matrix, [n_x, n_functions]."""
        return _rows_to_sparse(self.values, self.columns, self.basis.n_functions)

    def gram(self, weights: NDArray) -> NDArray:
        """Return the diagonals of ``matrix.T @ diag(weights) @ matrix``.

        The result has shape [n_diagonals, n_functions], in SciPy's lower banded
        form. Weights of shape [n_x, k] give k such matrices, as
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
    """Return the sparse matrix with ``values[i, k]`` at ``(i, columns[i, k])``."""
    n_rows, n_per_row = values.shape
    row_starts = n_per_row * np.arange(n_rows + 1)
    return csr_array((values.ravel(), columns.ravel(), row_starts), (n_rows, n_columns))


def solve_banded(diagonals: NDArray, right_side: NDArray) -> NDArray:
    """Solve symmetric, positive definite equations in the form of `Design.gram`."""
    return solveh_banded(diagonals, right_side, lower=True, check_finite=False)


def diagonals_of_inverse(diagonals: NDArray) -> NDArray:
    """Return the band of the inverse of a banded, positive definite matrix.

    Both bands are in the form of `Design.gram`. The inverse is dense, but Takahashi's
    recursion computes its band from the Cholesky factor, starting at the last column.
    """
    factor = cholesky_banded(diagonals, lower=True, check_finite=False)
    n_diagonals, n_columns = factor.shape
    inverse = np.zeros_like(factor)

    # After each step, block is full_inverse[column:, column:], cut to the band's size.
    block = np.zeros((n_diagonals, n_diagonals))
    for column in reversed(range(n_columns)):
        pivot = factor[0, column]
        multipliers = factor[1:, column] / pivot
        block[1:, 1:] = block[:-1, :-1].copy()
        below = -block[1:, 1:] @ multipliers
        block[0, 0] = 1 / pivot**2 - multipliers @ below
        block[0, 1:] = below
        block[1:, 0] = below
        inverse[:, column] = block[0]
    return inverse
