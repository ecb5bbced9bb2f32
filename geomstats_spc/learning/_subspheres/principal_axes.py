"""The principal axes of points, as vectors of the sphere's ambient space.

A subsphere lies in a hyperplane, and a circle in a plane. So these axes initialise
the least-squares fits. They also reduce data of high dimension to a smaller sphere.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import (
    ROUNDING,
    NDArray,
    chunks,
    norm,
    orthogonal_unit_vector,
    unit,
)
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._plain.angles import skew_sign

#: Data whose spread in some direction is below this is treated as lying exactly in a
#: subsphere. With a smaller threshold, rounding errors would be fitted.
FLAT_SPREAD = 1e-13
#: The points are factorised in batches, to bound the memory. A batch has at least this
#: many rows.
QR_BATCH_ROWS = 4096
#: A batch also has at least this many rows per coordinate. Each batch is stacked on the
#: R factor so far, which has one row per coordinate, so small batches waste time.
QR_BATCH_ROWS_PER_COORDINATE = 4
#: Maximum number of principal coordinates held in memory to compute their skewness.
SKEWNESS_BATCH_VALUES = 2**19


class PrincipalAxes(NamedTuple):
    """The result of a weighted principal component analysis."""

    #: The root mean square of the points along each axis, largest first, [n_axes].
    spreads: NDArray
    #: The orthonormal axes, [n_axes, dim + 1], where n_axes <= n_points.
    axes: NDArray


def principal_axes(sample: Sample, *, center: NDArray | float = 0.0) -> PrincipalAxes:
    """Return the principal axes about a centre, which by default is the origin.

    Each axis points in the direction in which the data is skewed.
    """
    points = sample.points
    shares = sample.shares
    n_points, n_coordinates = points.shape

    # A covariance matrix would square the spreads, and lose the small ones in rounding.
    # The triangular factor of a QR decomposition has the same axes, and keeps the small
    # spreads accurate.
    batch_rows = max(QR_BATCH_ROWS, QR_BATCH_ROWS_PER_COORDINATE * n_coordinates)
    factor = np.zeros((0, n_coordinates))
    for batch in chunks(n_points, row_size=1, size=batch_rows):
        weighted_rows = (points[batch] - center) * np.sqrt(shares[batch])[:, None]
        stacked = np.vstack([factor, weighted_rows])
        factor = np.asarray(np.linalg.qr(stacked, mode="r"))
    _, spreads, axes = np.linalg.svd(factor, full_matrices=False)

    for batch in chunks(len(axes), row_size=n_points, size=SKEWNESS_BATCH_VALUES):
        coordinates = points @ axes[batch].T
        axes[batch] *= skew_sign(coordinates, shares)[:, None]
    return PrincipalAxes(spreads, axes)


def leading_axes(
    sample: Sample, *, n_axes: int, center: NDArray | float = 0.0
) -> NDArray:
    """Return the first principal axes, padded with arbitrary orthogonal axes."""
    axes = principal_axes(sample, center=center).axes[:n_axes]
    while len(axes) < n_axes:
        axes = np.vstack([axes, orthogonal_unit_vector(axes)])
    return axes


def project_to_span(points: NDArray, axes: NDArray) -> NDArray:
    """Project points onto the great sphere that the orthonormal ``axes`` span.

    The result is in the coordinates of the axes, [..., n_axes].
    """
    coordinates = points @ axes.T

    # A point orthogonal to the span has no unique projection, so use the first axis.
    is_orthogonal = norm(coordinates) < ROUNDING
    coordinates[is_orthogonal, 0] += 1
    return unit(coordinates)
