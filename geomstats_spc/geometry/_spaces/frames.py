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

#: The relative step of the central difference of the logarithm. The truncation error is
#: quadratic in the step, and the rounding error grows as the step shrinks.
DIFFERENCE_STEP = 1e-3
#: The curvature counts as zero if Pythagoras' theorem holds to this relative tolerance.
#: It is loose because some metrics compute distances to only half of the digits.
FLAT_TOLERANCE = 1e-6


def frame_at(geometry: Geometry, point: NDArray) -> NDArray:
    """Return an arbitrary orthonormal basis of the tangent space at a point."""
    if isinstance(geometry, RoundSphere):
        return null_space(point[None]).T
    if _is_euclidean(geometry):
        return np.eye(geometry.size)
    return geometry.tangent_basis(point)


def components_in_frame(
    geometry: Geometry, vectors: NDArray, frame: NDArray, point: NDArray
) -> NDArray:
    """Return the inner products, [n, dim], of tangent vectors with a frame."""
    if isinstance(geometry, RoundSphere) or _is_euclidean(geometry):
        return vectors @ frame.T
    return geometry.inner_product(vectors[:, None], frame, point)


def carry_frame(
    geometry: Geometry, frame: NDArray, start: NDArray, step: NDArray, end: NDArray
) -> NDArray:
    """Parallel transport a frame along a geodesic.

    Parameters
    ----------
    geometry : Geometry
        The operations of the space.
    frame : array, shape=[dim, size]
        The frame at ``start``.
    start : array, shape=[size]
        The start of the geodesic.
    step : array, shape=[size]
        The initial velocity of the geodesic.
    end : array, shape=[size]
        The end of the geodesic, ``exp(step, start)``.
    """
    if _is_euclidean(geometry):
        return frame
    is_quotient = isinstance(getattr(geometry.space, "metric", None), QuotientMetric)
    if not is_quotient and not geometry.has_iterative_log:
        return geometry.transport(frame, start, step)

    # Here geomstats would integrate an ODE, which takes a third of a second in a shape
    # space. The differential of the logarithm is the transport times a small stretch.
    # Multiplying by gram^(-1/2) makes the frame orthonormal, and removes the stretch.
    carried = same_vectors_at(geometry, frame, start, end)
    gram = components_in_frame(geometry, carried, carried, end)
    values, vectors = np.linalg.eigh(gram)
    return (vectors / np.sqrt(values)) @ vectors.T @ carried


def same_vectors_at(
    geometry: Geometry, vectors: NDArray, point: NDArray, near_point: NDArray
) -> NDArray:
    """Map unit tangent vectors, [n, size], from ``point`` to ``near_point``.

    The map is the differential at ``point`` of ``log(., near_point)``, by central
    differences. In a quotient space, ``near_point`` may be another representative of
    the same point.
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
    """Estimate the largest absolute sectional curvature of planes containing a step.

    ``step``, [dim], holds components in ``frame``, which is a frame at ``point``. In a
    space of curvature K, a right triangle with two legs of length r has a squared
    hypotenuse of about 2 r^2 - K r^4 / 3.
    """
    leg = np.linalg.norm(step)
    normals = null_space(step[None] / leg).T @ frame
    if len(normals) == 0:
        return 0.0
    hypotenuses = geometry.dist(
        geometry.exp(leg * normals, point), geometry.exp(step @ frame, point)
    )

    # A frame may be padded with a zero vector, so a normal can be shorter than 1.
    squared_legs = 1 + geometry.norm(normals, point) ** 2
    defect = np.abs(squared_legs - (hypotenuses / leg) ** 2).max()
    if defect < FLAT_TOLERANCE or leg < geometry.rounding(point) / FLAT_TOLERANCE:
        return 0.0
    return float(3 * defect / leg**2)


def _is_euclidean(geometry: Geometry) -> bool:
    """Return whether the coordinate axes are a parallel, orthonormal frame."""
    return type(getattr(geometry.space, "metric", None)) is CanonicalEuclideanMetric
