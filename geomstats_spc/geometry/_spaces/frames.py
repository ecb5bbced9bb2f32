"""Orthonormal frames of tangent vectors, and their parallel transport.

A frame at a point has the shape [dim, size], with one tangent vector in each row.
"""

import numpy as np
from geomstats.geometry.euclidean import CanonicalEuclideanMetric
from geomstats.geometry.quotient_metric import QuotientMetric
from scipy.linalg import null_space

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._spaces.base import Geometry
from geomstats_spc.geometry._spaces.round_sphere import RoundSphere

#: The logarithm is differentiated over a step that changes the coordinates by this
#: share. Its error grows with the square of this, and that of rounding as this shrinks.
DIFFERENCE_STEP = 1e-3
#: A triangle whose squared side differs from a flat one's by less than this share shows
#: no curvature, since some metrics give distances with only half of the digits.
FLAT_TOLERANCE = 1e-6


def frame_at(geometry: Geometry, point: NDArray) -> NDArray:
    """Return some orthonormal basis of the tangent space at a point."""
    if isinstance(geometry, RoundSphere):
        return null_space(point[None]).T
    if _is_euclidean(geometry):
        return np.eye(geometry.size)
    return geometry.tangent_basis(point)


def components_in_frame(
    geometry: Geometry, vectors: NDArray, frame: NDArray, point: NDArray
) -> NDArray:
    """Return the inner products, [n, dim], of some tangent vectors with a frame."""
    if isinstance(geometry, RoundSphere) or _is_euclidean(geometry):
        return vectors @ frame.T
    return geometry.inner_product(vectors[:, None], frame, point)


def carry_frame(
    geometry: Geometry, frame: NDArray, start: NDArray, step: NDArray, end: NDArray
) -> NDArray:
    """Transport a frame in parallel from ``start`` to ``end``, its ``step`` ahead."""
    if _is_euclidean(geometry):
        return frame
    is_quotient = isinstance(getattr(geometry.space, "metric", None), QuotientMetric)
    if not is_quotient and not geometry.numerical:
        return geometry.transport(frame, start, step)

    # Here geomstats would integrate an equation, which takes a third of a second for
    # a shape. The derivative of the logarithm is the transport times a small stretch,
    # and making its result orthonormal again removes the stretch.
    carried = same_vectors_at(geometry, frame, start, end)
    gram = components_in_frame(geometry, carried, carried, end)
    values, vectors = np.linalg.eigh(gram)
    return (vectors / np.sqrt(values)) @ vectors.T @ carried


def same_vectors_at(
    geometry: Geometry, vectors: NDArray, point: NDArray, near_point: NDArray
) -> NDArray:
    """Return unit tangent vectors at a point as seen from a near point.

    That is the derivative of the logarithm at the near point, which may also be the
    same axis or shape in other coordinates.
    """
    if _is_euclidean(geometry):
        return vectors
    change = np.abs(vectors / geometry.units(point)).max(axis=1, keepdims=True)
    length = DIFFERENCE_STEP / (change + TINY)
    either_side = geometry.exp(length * np.stack([vectors, -vectors]), point)
    ahead, behind = geometry.log(either_side, near_point)
    return (ahead - behind) / (2 * length)


def curvature_along(
    geometry: Geometry, step: NDArray, frame: NDArray, point: NDArray
) -> float:
    """Return about the greatest size of the curvature in the planes that hold a step.

    ``step`` is given by its components in the frame. On a space of curvature K, a right
    triangle with two legs r has the squared hypotenuse 2 r^2 - K r^4 / 3.
    """
    leg = np.linalg.norm(step)
    across = null_space(step[None] / leg).T @ frame
    if len(across) == 0:
        return 0.0
    hypotenuses = geometry.dist(
        geometry.exp(leg * across, point), geometry.exp(step @ frame, point)
    )

    # A frame may have a row of zeros, which gives a shorter leg.
    squared_legs = 1 + geometry.norm(across, point) ** 2
    defect = np.abs(squared_legs - (hypotenuses / leg) ** 2).max()
    if defect < FLAT_TOLERANCE or leg < geometry.rounding(point) / FLAT_TOLERANCE:
        return 0.0
    return float(3 * defect / leg**2)


def _is_euclidean(geometry: Geometry) -> bool:
    """Tell whether the coordinate axes are a parallel, orthonormal frame."""
    return type(getattr(geometry.space, "metric", None)) is CanonicalEuclideanMetric
