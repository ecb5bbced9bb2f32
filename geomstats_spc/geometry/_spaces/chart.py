"""Flat coordinates for points, from a principal component analysis of their logarithms.

Initial curves, splines and plots use these coordinates on spaces other than the sphere.
*Shares* are weights that sum to 1.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, chunks
from geomstats_spc.geometry._spaces.metric import BATCH_SIZE, RowMetric

#: A singular value or an eigenvalue below this fraction of the largest counts as a
#: rounding error, and its direction is dropped.
RANK_TOLERANCE = 1e-9
#: The number of principal axes that `tangent_pca` returns, which span a plane.
N_CHART_AXES = 2


class Chart(NamedTuple):
    """Coordinates along orthonormal axes in one tangent space."""

    #: The geometry that gives the logarithm and the exponential.
    geometry: RowMetric
    #: The point at which the axes are tangent, [size].
    center: NDArray
    #: The axes, [n_axes, size]. If the data spans fewer directions, the rest are zero.
    axes: NDArray

    def coordinates(self, points: NDArray) -> NDArray:
        """Return the components, [n, n_axes], of the points' logarithms."""
        return self.components_of(self.geometry.log(points, self.center))

    def components_of(self, vectors: NDArray) -> NDArray:
        """Return the components, [n, n_axes], of tangent vectors at the centre."""
        columns = [
            self.geometry.inner_product(vectors, axis, self.center)
            for axis in self.axes
        ]
        return np.stack(columns, axis=-1)

    def points(self, coordinates: NDArray) -> NDArray:
        """Return the points that have the given coordinates."""
        return self.geometry.exp(coordinates @ self.axes, self.center)


class Components(NamedTuple):
    """Tangent vectors, written in an orthonormal basis of their span."""

    #: The components of each vector, [n_vectors, rank].
    coordinates: NDArray
    #: The basis, [rank, size], which is orthonormal by the metric.
    axes: NDArray


class TangentPCA(NamedTuple):
    """The principal components of the logarithms of points."""

    #: The chart of the two leading axes.
    chart: Chart
    #: The variances along all the principal axes, largest first.
    variances: NDArray


def components(
    geometry: RowMetric, center: NDArray, vectors: NDArray, shares: NDArray
) -> Components:
    """Return tangent vectors at ``center`` in an orthonormal basis of their span."""
    # The coordinates may have very different units, so they are rescaled before the
    # rank is computed.
    units = geometry.units(center)
    scaled_vectors = vectors / units
    singular_values, directions = _weighted_svd(scaled_vectors, shares)
    significant = singular_values > RANK_TOLERANCE * singular_values[0]
    span = directions[significant][: geometry.dim]
    if not len(span):
        return Components(np.empty((len(vectors), 0)), span)

    # The rows of span are orthonormal in the rescaled coordinates. The eigenvectors of
    # their Gram matrix combine them into vectors that are orthogonal by the metric.
    tangents = span * units
    gram = np.empty((len(tangents), len(tangents)))
    for batch in chunks(len(tangents), tangents.size, BATCH_SIZE):
        gram[batch] = geometry.inner_product(tangents[batch, None], tangents, center)
    eigenvalues, eigenvectors = np.linalg.eigh(gram)
    has_length = eigenvalues > RANK_TOLERANCE * eigenvalues[-1]
    lengths = np.sqrt(eigenvalues[has_length])
    combinations = eigenvectors[:, has_length]

    coordinates = (scaled_vectors @ span.T @ combinations) * lengths
    axes = (combinations / lengths).T @ tangents
    return Components(coordinates, axes)


def tangent_pca(
    geometry: RowMetric, center: NDArray, points: NDArray, shares: NDArray
) -> TangentPCA:
    """Return the principal components of the logarithms of points at ``center``.

    They use the metric's inner product. The sign of each axis makes the third moment of
    its scores non-negative, so that an isometry of the data leaves its coordinates
    unchanged.
    """
    logs = geometry.log(points, center)
    centered_logs = logs - shares @ logs
    coordinates, basis = components(geometry, center, centered_logs, shares)
    axes = np.zeros((N_CHART_AXES, geometry.size))
    if not len(basis):
        return TangentPCA(Chart(geometry, center, axes), variances=np.zeros(0))

    deviations, directions = _weighted_svd(coordinates, shares)
    leading = directions[:N_CHART_AXES]
    scores = coordinates @ leading.T
    third_moments = shares @ scores**3
    leading[third_moments < 0] *= -1
    axes[: len(leading)] = leading @ basis
    return TangentPCA(Chart(geometry, center, axes), variances=deviations**2)


def _weighted_svd(rows: NDArray, shares: NDArray) -> tuple[NDArray, NDArray]:
    """Return the singular values and the right singular vectors of weighted rows."""
    weighted_rows = np.sqrt(shares)[:, None] * rows
    _, singular_values, directions = np.linalg.svd(weighted_rows, full_matrices=False)
    return singular_values, directions
