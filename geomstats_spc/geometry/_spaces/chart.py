"""A flat picture of points: their leading coordinates in a tangent space.

A chart comes from tangent PCA of some rows. Starts, splines and pictures use it off the
sphere.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces.metric import RowMetric

#: Directions whose spread is below this fraction of the largest are rounding.
RANK_TOLERANCE = 1e-9


class Chart(NamedTuple):
    """A point, and orthonormal tangent vectors there. Spare ones are zero."""

    geometry: RowMetric
    center: NDArray
    axes: NDArray

    def coordinates(self, points: NDArray) -> NDArray:
        """Return the components, [n, n_axes], of the points' logarithms."""
        logs = self.geometry.log(points, self.center)
        inner = self.geometry.inner_product
        return np.stack([inner(logs, axis, self.center) for axis in self.axes], -1)

    def points(self, coordinates: NDArray) -> NDArray:
        """Return the points that have the given coordinates."""
        return self.geometry.exp(coordinates @ self.axes, self.center)


def components(
    geometry: RowMetric, center: NDArray, vectors: NDArray, shares: NDArray
) -> tuple[NDArray, NDArray]:
    """Return the components of tangent vectors on orthonormal axes, and those axes."""
    # The rank is judged in the coordinates' own units, which may differ widely.
    units = geometry.units(center)
    vectors = vectors / units
    _, spread, span = np.linalg.svd(np.sqrt(shares)[:, None] * vectors, False)
    span = span[spread > RANK_TOLERANCE * spread[0]][: geometry.dim]
    if not len(span):
        return vectors[:, :0], span
    tangents = span * units
    gram = geometry.inner_product(tangents[:, None], tangents, center)
    values, turn = np.linalg.eigh(gram)
    real = values > RANK_TOLERANCE * values[-1]
    root, turn = np.sqrt(values[real]), turn[:, real]
    return vectors @ span.T @ turn * root, (turn / root).T @ tangents


def tangent_pca(
    geometry: RowMetric, center: NDArray, points: NDArray, shares: NDArray
) -> tuple[Chart, NDArray]:
    """Return the two leading axes of the logarithms at a point, and all variances.

    Both use the metric's inner product. An axis points the way in which the data is
    skewed, so an isometry changes nothing.
    """
    logs = geometry.log(points, center)
    scores, basis = components(geometry, center, logs - shares @ logs, shares)
    axes, variances = np.zeros((2, geometry.size)), np.zeros(0)
    if len(basis):
        _, spread, turn = np.linalg.svd(np.sqrt(shares)[:, None] * scores, False)
        leading, variances = turn[:2], spread**2
        leading *= np.where(shares @ (scores @ leading.T) ** 3 < 0, -1, 1)[:, None]
        axes[: len(leading)] = leading @ basis
    return Chart(geometry, center, axes), variances
