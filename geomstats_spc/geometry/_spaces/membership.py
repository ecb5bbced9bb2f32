"""Check that a user's array holds points of a geomstats space.

geomstats' own checks have absolute tolerances. So a point that may have physical units,
such as a covariance matrix, is divided by its own size before it is checked.
"""

import math
from typing import Any

import numpy as np
from geomstats.geometry.base import MatrixVectorSpace
from geomstats.geometry.full_rank_matrices import FullRankMatrices
from geomstats.geometry.poincare_half_space import PoincareHalfSpace
from geomstats.geometry.positive_lower_triangular_matrices import (
    PositiveLowerTriangularMatrices,
)
from geomstats.geometry.positive_reals import PositiveReals
from geomstats.geometry.rank_k_psd_matrices import RankKPSDMatrices
from geomstats.geometry.spd_matrices import SPDMatrices

from geomstats_spc.geometry._arrays import (
    Array,
    NDArray,
    symmetric_part,
    to_backend,
    to_numpy,
)
from geomstats_spc.geometry._checks import UNIT_TOLERANCE, check_finite, first_row_where

#: Every positive multiple of a point of these spaces is also in the space, so their
#: points may be given in any unit.
SPACES_WITH_UNITS = (
    FullRankMatrices,
    MatrixVectorSpace,
    PoincareHalfSpace,
    PositiveLowerTriangularMatrices,
    PositiveReals,
    RankKPSDMatrices,
)
#: A covariance matrix is singular if its correlation matrix has an eigenvalue below
#: this, or below the rounding error of the type in which it was given.
SINGULAR_EIGENVALUE = 1e-13
#: An eigenvalue of a correlation matrix between this and 0 may be the rounding error of
#: a singular matrix that was computed or stored with few digits.
ROUNDED_EIGENVALUE = -1e-4


def check_shape(space: Any, point: Array, name: str) -> NDArray:
    """Return a float64 copy of an array whose last axes have the shape of a point."""
    array = check_finite(point, name)
    if array.shape[-space.point_ndim :] != space.shape:
        raise ValueError(
            f"{name} has shape {array.shape}, but a point of this {_name_of(space)} "
            f"has shape {space.shape}: give one point along the last axes."
        )
    return array


def check_members(space: Any, point: Array, name: str) -> NDArray:
    """Return a float64 copy of points that belong to a space, or very nearly do."""
    array = check_shape(space, point, name)
    if not array.size:
        return array

    rows = array.reshape(-1, math.prod(space.shape))
    scaled_rows = rows / coordinate_units(space, rows)
    scaled_points = scaled_rows.reshape(-1, *space.shape)
    if isinstance(space, SPDMatrices):
        faults = _faults_of_covariances(scaled_points, to_numpy(point).dtype)
    else:
        faults = _faults_of_points(space, scaled_points)

    batch_shape = array.shape[: -space.point_ndim]
    for description, has_fault in faults.items():
        if has_fault.any():
            row = first_row_where(has_fault.reshape(batch_shape))
            raise ValueError(
                f"{name} must hold points of the space, but row {row} {description}"
            )
    return array


def coordinate_units(space: Any, rows: NDArray) -> NDArray:
    """Return the scale of each coordinate of each row, for relative tolerances.

    The result has the shape of ``rows``. It is 1 in a space that has no units.
    """
    if isinstance(space, SPDMatrices):
        # Each variable of a covariance matrix may have a unit of its own.
        diagonal_stride = space.n + 1
        variances = np.abs(rows[..., ::diagonal_stride])
        deviations = np.sqrt(np.where(variances > 0, variances, 1.0))
        units = deviations[..., :, None] * deviations[..., None, :]
        return units.reshape(rows.shape)
    if isinstance(space, SPACES_WITH_UNITS):
        # Dividing by a power of two, and multiplying again, is exact.
        largest_entry = np.abs(rows).max(axis=-1, keepdims=True)
        _, exponent = np.frexp(largest_entry)
        return np.ldexp(np.ones(rows.shape), exponent)
    return np.ones(rows.shape)


def _name_of(space: Any) -> str:
    """Return the name of a space's class, as a message shows it."""
    return type(space).__name__.lstrip("_")


def _faults_of_points(space: Any, points: NDArray) -> dict[str, NDArray]:
    """Return a mask of the points outside a space, keyed by the error message."""
    points = to_backend(points)
    # An open set, such as the Poincare ball, is stricter with a wider tolerance. So a
    # point is accepted if it passes with either tolerance.
    passes_default = to_numpy(space.belongs(points))
    passes_wider = to_numpy(space.belongs(points, atol=UNIT_TOLERANCE))
    belongs = passes_default | passes_wider
    if hasattr(space, "is_centered"):
        is_centered = to_numpy(space.is_centered(points, atol=UNIT_TOLERANCE))
        belongs = belongs & is_centered

    outside = (
        f"does not belong to this {_name_of(space)}: correct it, or map it there "
        "with space.projection."
    )
    return {outside: np.logical_not(belongs)}


def _faults_of_covariances(correlations: NDArray, dtype: Any) -> dict[str, NDArray]:
    """Return a mask of the matrices that have each fault, keyed by its description.

    The matrices have been scaled to a unit diagonal. ``dtype`` is the type in which
    the user gave them.
    """
    symmetric = symmetric_part(correlations)
    asymmetry = 2 * np.abs(correlations - symmetric).max(axis=(1, 2))
    min_eigenvalue = np.linalg.eigvalsh(symmetric)[:, 0]

    singular_limit = SINGULAR_EIGENVALUE
    if dtype.kind == "f":
        n_variables = correlations.shape[-1]
        rounding_error = n_variables * float(np.finfo(dtype).eps)
        singular_limit = max(singular_limit, rounding_error)
    negative_limit = min(ROUNDED_EIGENVALUE, -singular_limit)

    not_symmetric = (
        "does not belong to it, as it is not symmetric: if only one triangle is filled "
        "in, copy that to the other."
    )
    not_positive = (
        "does not belong to it, as it has a negative eigenvalue, which no covariance "
        "matrix has."
    )
    singular = (
        f"is singular to the precision of {dtype}, as a covariance of dependent "
        "variables or of too few observations is: drop a dependent variable, or add a "
        "multiple of the identity, such as a thousandth of the matrix's mean variance."
    )
    return {
        not_symmetric: asymmetry > UNIT_TOLERANCE,
        not_positive: min_eigenvalue < negative_limit,
        singular: min_eigenvalue < singular_limit,
    }
