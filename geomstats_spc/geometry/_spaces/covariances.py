"""SPD matrices with the affine-invariant metric, through Cholesky factors.

To *whiten* a matrix M at the base point L L^T is to replace it by L^-1 M L^-T. That is
an isometry which takes the base point to the identity, where the metric is the
Frobenius metric.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, norm, transpose
from geomstats_spc.geometry._spaces.center import RELATIVE_ROUNDING
from geomstats_spc.geometry._spaces.matrices import MatrixGeometry


class _Cholesky(NamedTuple):
    """The Cholesky factors of a batch of base points."""

    #: The lower triangular factors, [n_points, n, n].
    factor: NDArray
    #: Their inverses.
    inverse: NDArray

    def whiten(self, matrices: NDArray) -> NDArray:
        """Return each matrix whitened at its own base point."""
        return self.inverse @ matrices @ transpose(self.inverse)


class Covariances(MatrixGeometry):
    """SPD matrices with the affine-invariant metric."""

    def rounding(self, points: NDArray) -> float:
        """Return a constant, since the metric is invariant to the data's units."""
        return RELATIVE_ROUNDING * float(np.sqrt(self.scale))

    def _matrix_inner_product(self, u: NDArray, v: NDArray, base: NDArray) -> NDArray:
        cholesky = _factorize(base)
        white_u = cholesky.whiten(u)
        white_v = cholesky.whiten(v)
        return super()._matrix_inner_product(white_u, white_v, base)

    def _matrix_dist(self, a: NDArray, b: NDArray) -> NDArray:
        white_b = _factorize(a).whiten(b)
        eigenvalues = np.linalg.eigvalsh(white_b)
        return np.sqrt(self.scale) * norm(np.log(eigenvalues))

    def _matrix_log(self, point: NDArray, base: NDArray) -> NDArray:
        return _map_whitened_eigenvalues(np.log, point, base)

    def _matrix_exp(self, vector: NDArray, base: NDArray) -> NDArray:
        return _map_whitened_eigenvalues(np.exp, vector, base)


def _factorize(base: NDArray) -> _Cholesky:
    """Return the Cholesky factors of base points, [n_points, n, n]."""
    # A batch often repeats a base point many times in a row. Factorise each repeated
    # point only once.
    differs_from_previous = (base[1:] != base[:-1]).any(axis=(1, 2))
    is_new = np.append(True, differs_from_previous)
    factors = np.linalg.cholesky(base[is_new])
    inverses = np.linalg.inv(factors)
    index = np.cumsum(is_new) - 1
    return _Cholesky(factors[index], inverses[index])


def _map_whitened_eigenvalues(
    function: Callable[[NDArray], NDArray], matrices: NDArray, base: NDArray
) -> NDArray:
    """Return L f(L^-1 M L^-T) L^T, where the function f acts on the eigenvalues."""
    cholesky = _factorize(base)
    eigenvalues, white_vectors = np.linalg.eigh(cholesky.whiten(matrices))
    vectors = cholesky.factor @ white_vectors
    scaled_vectors = vectors * function(eigenvalues)[:, None]
    return scaled_vectors @ transpose(vectors)
