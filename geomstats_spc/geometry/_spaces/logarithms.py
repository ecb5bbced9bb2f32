"""SPD matrices with the log-Euclidean metric, as the entries of their logarithms.

The metric is flat in those. geomstats takes the logarithms again in every call; this
geometry takes them once, where points come in.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from geomstats.geometry.euclidean import Euclidean

from geomstats_spc.geometry._arrays import Array, NDArray, to_backend, to_numpy
from geomstats_spc.geometry._spaces.base import Block, Geometry


class Logarithms(Geometry):
    """A Euclidean space, with conversions at its edge."""

    def __init__(self, space: Any) -> None:
        super().__init__(Euclidean(space.dim))
        self._plain, self._upper = Geometry(space), np.triu_indices(space.n)
        # An entry off the diagonal stands for two.
        self._weights = np.where(np.equal(*self._upper), 1, np.sqrt(2))

    def check(self, point: Array, name: str = "point") -> NDArray:
        """Return the weighted upper triangles of the logarithms."""
        matrices = to_numpy(self._plain.export(self._plain.check(point, name)))
        return _mapped(np.log, matrices)[(..., *self._upper)] * self._weights

    def export(self, rows: NDArray) -> Array:
        """Return the SPD matrices."""
        return to_backend(_mapped(np.exp, self._symmetric(rows)))

    def export_tangent(self, vector: NDArray, base: NDArray) -> Array:
        """Apply the differential of the matrix exponential."""
        rows = (
            self._symmetric(x).reshape(-1, self._plain.size) for x in (vector, base)
        )
        carry = self._plain.space.metric.diffeo.inverse_tangent
        tangent = self._plain._apply(carry, *rows)
        return self._plain.export(tangent.reshape(*base.shape[:-1], -1))

    def extrinsic_means(
        self, near: NDArray, blocks: Iterable[Block]
    ) -> tuple[NDArray, NDArray]:
        """Average the matrices themselves."""
        total, mass = 0 * self._symmetric(near), np.zeros(len(near))
        for index, points, weights in blocks:
            total[index] += np.tensordot(weights, to_numpy(self.export(points)), 1)
            mass[index] += weights.sum(axis=1)
        means, filled = near.copy(), mass > 0
        means[filled] = self.check(total[filled] / mass[filled, None, None])
        return means, filled

    def _symmetric(self, rows: NDArray) -> NDArray:
        matrices = np.empty((*rows.shape[:-1], *self._plain.space.shape))
        row, column = self._upper
        matrices[..., row, column] = matrices[..., column, row] = rows / self._weights
        return matrices


def _mapped(function: Any, matrices: NDArray) -> NDArray:
    values, vectors = np.linalg.eigh(matrices)
    return vectors * function(values)[..., None, :] @ vectors.swapaxes(-1, -2)
