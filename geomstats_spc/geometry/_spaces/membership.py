"""Check that a user's array holds points of a geomstats space.

geomstats' own checks have absolute tolerances. So a point that may have physical units,
such as a covariance matrix, is divided by its own size before it is checked.
"""

import math
from typing import Any, NamedTuple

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
#: A correlation matrix whose smallest eigenvalue is between this and 0 is reported as
#: singular, not as indefinite. Storing a singular matrix with few digits has that
#: effect.
ROUNDED_EIGENVALUE = -1e-4


class _Fault(NamedTuple):
    """A reason why points may not belong to a space."""

    #: The end of the error message, which follows "row 3".
    description: str
    #: Whether each point has this fault, [n_points].
    mask: NDArray


def check_shape(space: Any, point: Array, name: str) -> NDArray:
    """Return a float64 copy of an array whose last axes have the shape of a point."""
    array = check_finite(point, name)
    if array.shape[-space.point_ndim :] != space.shape:
        raise ValueError(
            f"{name} has shape {array.shape}, but a point of this {_name_of(space)} "
            f"has shape {space.shape}: the array's shape must end with that shape."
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
    for description, has_fault in faults:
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
        # Use the next power of two above the largest entry, so that dividing is exact.
        largest_entry = np.abs(rows).max(axis=-1, keepdims=True)
        _, exponent = np.frexp(largest_entry)
        return np.ldexp(np.ones(rows.shape), exponent)
    return np.ones(rows.shape)


def _name_of(space: Any) -> str:
    """Return the name of a space's class, as a message shows it."""
    return type(space).__name__.lstrip("_")


def _faults_of_points(space: Any, points: NDArray) -> list[_Fault]:
    """Return one fault, which marks the points that do not belong to the space."""
    points = to_backend(points)
    # For an open set, such as the Poincare ball, atol is a margin inside the boundary,
    # so a larger atol rejects more points. Accept a point that passes with either atol.
    passes_default = to_numpy(space.belongs(points))
    passes_wider = to_numpy(space.belongs(points, atol=UNIT_TOLERANCE))
    belongs = passes_default | passes_wider
    if hasattr(space, "is_centered"):
        is_centered = to_numpy(space.is_centered(points, atol=UNIT_TOLERANCE))
        belongs = belongs & is_centered

    description = (
        f"does not belong to this {_name_of(space)}: correct it, or map it there "
        "with space.projection."
    )
    return [_Fault(description, np.logical_not(belongs))]


def _faults_of_covariances(correlations: NDArray, dtype: Any) -> list[_Fault]:
    """Return the faults that a covariance matrix can have, in the order of checking.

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
        "does not belong to the space, because the matrix is not symmetric: if only "
        "one triangle is filled in, copy that triangle to the other."
    )
    not_positive = (
        "does not belong to the space, because the matrix has a negative eigenvalue, "
        "which no covariance matrix has."
    )
    singular = (
        f"is singular to the precision of {dtype}. This happens with dependent "
        "variables or too few observations: drop a dependent variable, or add a "
        "multiple of the identity, such as a thousandth of the matrix's mean variance."
    )
    return [
        _Fault(not_symmetric, asymmetry > UNIT_TOLERANCE),
        _Fault(not_positive, min_eigenvalue < negative_limit),
        _Fault(singular, min_eigenvalue < singular_limit),
    ]
