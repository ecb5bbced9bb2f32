"""SPD matrices with the log-Euclidean metric, as the entries of their logarithms.

The metric is flat in those entries. geomstats takes the matrix logarithms again in
every call. This geometry takes them once, when it checks the points.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from geomstats.geometry.euclidean import Euclidean

from geomstats_spc.geometry._arrays import (
    Array,
    NDArray,
    to_backend,
    to_numpy,
    transpose,
)
from geomstats_spc.geometry._spaces.base import Block, Geometry, LocalMeans


class Logarithms(Geometry):
    """SPD matrices, computed as a Euclidean space of their matrix logarithms.

    A row holds the upper triangle of a matrix's logarithm. It is weighted so that its
    length is the Frobenius norm of the whole logarithm.
    """

    def __init__(self, space: Any) -> None:
        super().__init__(Euclidean(space.dim))
        self._spd_geometry = Geometry(space)
        self._upper_rows, self._upper_columns = np.triu_indices(space.n)
        # An entry off the diagonal stands for two entries of the matrix.
        on_diagonal = self._upper_rows == self._upper_columns
        self._entry_weights = np.where(on_diagonal, 1, np.sqrt(2))

    def check(self, point: Array, name: str = "point") -> NDArray:
        """Check SPD matrices, and return the rows of their logarithms."""
        checked_rows = self._spd_geometry.check(point, name)
        matrices = to_numpy(self._spd_geometry.export(checked_rows))
        logarithms = _map_eigenvalues(np.log, matrices)
        entries = logarithms[..., self._upper_rows, self._upper_columns]
        return entries * self._entry_weights

    def export(self, rows: NDArray) -> Array:
        """Return the SPD matrices that the rows represent."""
        logarithms = self._to_symmetric(rows)
        return to_backend(_map_eigenvalues(np.exp, logarithms))

    def export_tangent(self, vector: NDArray, base: NDArray) -> Array:
        """Return tangents to the SPD matrices, by the exponential's differential."""
        spd_geometry = self._spd_geometry
        differential = spd_geometry.space.metric.diffeo.inverse_tangent
        tangents = spd_geometry.call_on_points(
            differential, self._to_symmetric(vector), self._to_symmetric(base)
        )
        batch_shape = base.shape[:-1]
        return spd_geometry.export(tangents.reshape(*batch_shape, -1))

    def extrinsic_means(self, near: NDArray, blocks: Iterable[Block]) -> LocalMeans:
        """Return the means of the matrices themselves, not of their logarithms."""
        total = np.zeros((len(near), *self._spd_geometry.space.shape))
        total_weight = np.zeros(len(near))
        for block in blocks:
            matrices = to_numpy(self.export(block.points))
            total[block.mean_indices] += np.tensordot(block.weights, matrices, axes=1)
            total_weight[block.mean_indices] += block.weights.sum(axis=1)

        filled = total_weight > 0
        averages = total[filled] / total_weight[filled, None, None]
        means = near.copy()
        means[filled] = self.check(averages)
        return LocalMeans(means, filled)

    def _to_symmetric(self, rows: NDArray) -> NDArray:
        """Return the symmetric matrices, [..., n, n], from their weighted triangles."""
        entries = rows / self._entry_weights
        batch_shape = rows.shape[:-1]
        matrices = np.empty(batch_shape + self._spd_geometry.space.shape)
        matrices[..., self._upper_rows, self._upper_columns] = entries
        matrices[..., self._upper_columns, self._upper_rows] = entries
        return matrices


def _map_eigenvalues(
    function: Callable[[NDArray], NDArray], matrices: NDArray
) -> NDArray:
    """Return symmetric matrices with a function applied to their eigenvalues."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrices)
    scaled_vectors = eigenvectors * function(eigenvalues)[..., None, :]
    return scaled_vectors @ transpose(eigenvectors)
