"""A flat picture of points: their leading coordinates in a tangent space."""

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
        return np.stack(
            [
                self.geometry.inner_product(logs, axis, self.center)
                for axis in self.axes
            ],
            -1,
        )

    def points(self, coordinates: NDArray) -> NDArray:
        """Return the points that have the given coordinates."""
        return self.geometry.exp(coordinates @ self.axes, self.center)


def tangent_pca(
    geometry: RowMetric, center: NDArray, points: NDArray, shares: NDArray
) -> tuple[Chart, NDArray]:
    """Return the two leading axes of the logarithms at a point, and all variances.

    Both use the metric's inner product. An axis points the way in which the data is
    skewed, so an isometry changes nothing.
    """
    logs = geometry.log(points, center)
    logs -= shares @ logs
    _, spread, span = np.linalg.svd(np.sqrt(shares)[:, None] * logs, False)
    span = span[spread > RANK_TOLERANCE * spread[0]][: geometry.dim]
    axes, variances = np.zeros((2, geometry.size)), np.zeros(0)
    if len(span):
        gram = np.array(
            [geometry.inner_product(span, vector, center) for vector in span]
        )
        values, vectors = np.linalg.eigh(gram)
        real = values > RANK_TOLERANCE * values[-1]
        root, vectors = np.sqrt(values[real]), vectors[:, real]
        scores = logs @ span.T @ vectors * root
        _, spread, turn = np.linalg.svd(np.sqrt(shares)[:, None] * scores, False)
        leading, variances = turn[:2], spread**2
        leading *= np.where(shares @ (scores @ leading.T) ** 3 < 0, -1, 1)[:, None]
        axes[: len(leading)] = leading @ (vectors / root).T @ span
    return Chart(geometry, center, axes), variances
