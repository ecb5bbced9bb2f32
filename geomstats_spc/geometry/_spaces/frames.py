"""Orthonormal frames of tangent vectors, and their parallel transport.

A frame at a point has the shape [dim, size], with one tangent vector in each row.
"""

import numpy as np
from geomstats.geometry.quotient_metric import QuotientMetric
from scipy.linalg import null_space

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces.base import Geometry
from geomstats_spc.geometry._spaces.round_sphere import RoundSphere

#: The logarithm is differentiated over this distance. Its error grows with the square
#: of this, and that of rounding grows as this shrinks.
DIFFERENCE_STEP = 1e-3


def frame_at(geometry: Geometry, point: NDArray) -> NDArray:
    """Return some orthonormal basis of the tangent space at a point."""
    if isinstance(geometry, RoundSphere):
        return null_space(point[None]).T
    return geometry.tangent_basis(point)


def components_in_frame(
    geometry: Geometry, vectors: NDArray, frame: NDArray, point: NDArray
) -> NDArray:
    """Return the inner products, [n, dim], of some tangent vectors with a frame."""
    if isinstance(geometry, RoundSphere):
        return vectors @ frame.T
    return geometry.inner_product(vectors[:, None], frame, point)


def carry_frame(
    geometry: Geometry, frame: NDArray, start: NDArray, step: NDArray, end: NDArray
) -> NDArray:
    """Transport a frame in parallel from ``start`` to ``end``, its ``step`` ahead."""
    is_quotient = isinstance(getattr(geometry.space, "metric", None), QuotientMetric)
    if not is_quotient and not geometry.has_iterative_log:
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
    either_side = geometry.exp(DIFFERENCE_STEP * np.stack([vectors, -vectors]), point)
    ahead, behind = geometry.log(either_side, near_point)
    return (ahead - behind) / (2 * DIFFERENCE_STEP)
