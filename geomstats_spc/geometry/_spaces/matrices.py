"""The base class of the geometries that have their own formulas for matrices.

geomstats takes a matrix logarithm or exponential for each point, in a Python loop. The
formulas of the subclasses take one batched ``eigh`` of a symmetric matrix, or no
decomposition at all. Each subclass also supports a scaled metric, and is tested
against geomstats.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces.base import Geometry


class MatrixGeometry(Geometry, ABC):
    """Replaces the metric's ``dist``, ``log``, ``exp`` and ``inner_product``.

    A subclass defines them on batches of matrices, ``[n, *space.shape]``. Parallel
    transport is left to geomstats.

    Attributes
    ----------
    scale : float
        The inner product is this multiple of the Frobenius inner product.
    """

    #: The value of ``self.scale`` for the unscaled geomstats metric.
    default_scale = 1.0

    def __init__(self, space: Any) -> None:
        super().__init__(space)
        # Only a metric that the user has multiplied by a number has a ``scale``.
        user_factor = float(getattr(space.metric, "scale", 1.0))
        self.scale = self.default_scale * user_factor

    def _call_metric(self, method: str, *rows: NDArray) -> NDArray:
        """Evaluate a method of the metric, by this class's formula if there is one."""
        formulas: dict[str, Callable[..., NDArray]] = {
            "dist": self._matrix_dist,
            "log": self._matrix_log,
            "exp": self._matrix_exp,
            "inner_product": self._matrix_inner_product,
        }
        if method not in formulas:
            return super()._call_metric(method, *rows)
        matrices = [array.reshape(-1, *self.space.shape) for array in rows]
        return formulas[method](*matrices)

    @abstractmethod
    def _matrix_dist(self, a: NDArray, b: NDArray) -> NDArray:
        """Return the geodesic distances, [n], between matrices."""

    @abstractmethod
    def _matrix_log(self, point: NDArray, base: NDArray) -> NDArray:
        """Return the Riemannian logarithms of matrices at base points."""

    @abstractmethod
    def _matrix_exp(self, vector: NDArray, base: NDArray) -> NDArray:
        """Return the Riemannian exponentials of tangent matrices at base points."""

    def _matrix_inner_product(self, u: NDArray, v: NDArray, base: NDArray) -> NDArray:
        """Return the inner products, [n], of tangent matrices."""
        return self.scale * frobenius_product(u, v)


def frobenius_product(a: NDArray, b: NDArray) -> NDArray:
    """Return the Frobenius inner product, [n], of each pair of matrices."""
    return np.einsum("nij,nij->n", a, b)
