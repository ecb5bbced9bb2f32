"""The points of a geomstats space, as the rows of a NumPy array.

It checks that a user's arrays belong to the space, flattens them, and turns results
back into points. geomstats' own checks and projections have absolute tolerances, so
points that have physical units are divided by their own size before they go there.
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

from geomstats_spc.geometry._arrays import Array, NDArray, norm, to_backend, to_numpy
from geomstats_spc.geometry._checks import UNIT_TOLERANCE, check_finite

#: Every positive multiple of a point of these spaces is a point too, so their points
#: may be given in any unit.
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
#: A negative eigenvalue of a correlation matrix down to this may be the rounding error
#: of a singular matrix that was computed or stored with few digits.
ROUNDED_EIGENVALUE = -1e-4


class Points:
    """Checks points, and converts them to and from flat rows, ``[..., size]``.

    A tangent vector is a row too. Everything behind the public classes works on
    rows, and so need not know how many axes a point has.
    """

    def __init__(self, space: Any) -> None:
        self.space = space
        self.dim: int = space.dim
        self.size = math.prod(space.shape)

    def check(self, point: Array, name: str = "point") -> NDArray:
        """Return a float64 copy of points as rows; refuse what is not in the space."""
        array = check_members(self.space, point, name)
        rows = array.reshape(*array.shape[: -self.space.point_ndim], self.size)
        try:
            return self.snap(rows.reshape(-1, self.size)).reshape(rows.shape)
        except NotImplementedError:
            return rows

    def check_one(self, point: Array, name: str) -> NDArray:
        """Return a single point as a row."""
        row = self.check(point, name)
        if row.ndim != 1:
            raise ValueError(
                f"{name} must be one point; got shape {tuple(np.shape(point))}."
            )
        return row

    def export(self, rows: NDArray) -> Array:
        """Return rows as points of the space, in the active back end."""
        return to_backend(rows.reshape(*rows.shape[:-1], *self.space.shape))

    def export_tangent(self, vector: NDArray, base: NDArray) -> Array:
        """Return rows as tangent vectors at ``export(base)``."""
        return self.export(vector)

    def units(self, rows: NDArray) -> NDArray:
        """Return the size against which each coordinate of each row is judged."""
        return _units(self.space, rows)

    def regularize(self, rows: NDArray) -> NDArray:
        """Return the one way to write each point, in a space that has several."""
        return self._apply(self.space.regularize, rows).reshape(rows.shape)

    def to_tangent(self, vectors: NDArray, base: NDArray) -> NDArray:
        """Project vectors, [n, size], onto the tangent spaces at points, [n, size]."""
        return self._apply(self.space.to_tangent, vectors, base).reshape(vectors.shape)

    def tidy(self, rows: NDArray) -> NDArray:
        """Return points without their rounding drift, where that is cheap."""
        return rows

    def snap(self, rows: NDArray) -> NDArray:
        """Return the points of the space nearest to some coordinates, [n, size]."""
        if not len(rows):
            return rows
        if isinstance(self.space, SPDMatrices):
            # These are checked matrices or their means, and so are positive definite.
            # geomstats' projection would raise their small eigenvalues to a floor.
            return _symmetric_part(rows.reshape(-1, *self.space.shape)).reshape(
                rows.shape
            )
        units = self.units(rows)
        rows = rows / units
        outside = ~self._apply(self.space.belongs, rows).astype(bool)
        if outside.any():
            rows = np.where(outside[:, None], self.regularize(rows), rows)
        projected = self._apply(self.space.projection, rows).reshape(rows.shape)
        # The hyperboloid's projection throws a point far off that is off by rounding.
        thrown = norm(projected - rows) > UNIT_TOLERANCE * norm(rows)
        thrown &= self._apply(self.space.belongs, rows, atol=1e-6).astype(bool)
        return units * np.where(thrown[:, None], rows, projected)

    def _apply(self, function: Any, *arrays: NDArray, **options: Any) -> NDArray:
        """Call geomstats on rows, in the one batch axis that every space takes."""
        shape = -1, *self.space.shape
        points = (to_backend(array.reshape(shape)) for array in arrays)
        return to_numpy(function(*points, **options))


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
    """Return a float64 copy of points that belong to a space, or very nearly."""
    array = check_shape(space, point, name)
    if not array.size:
        return array
    rows = array.reshape(-1, math.prod(space.shape))
    scaled = (rows / _units(space, rows)).reshape(-1, *space.shape)
    if isinstance(space, SPDMatrices):
        faults = _faults_of_covariances(scaled, to_numpy(point).dtype)
    else:
        fault = (
            f"does not belong to this {_name_of(space)}: correct it, or map it there "
            "with space.projection."
        )
        faults = {fault: ~_belongs(space, to_backend(scaled))}

    batch_shape = array.shape[: -space.point_ndim] or (1,)
    for fault, has_fault in faults.items():
        if has_fault.any():
            row = np.unravel_index(np.argmax(has_fault), batch_shape)[0]
            raise ValueError(
                f"{name} must hold points of the space, but row {row} {fault}"
            )
    return array


def _name_of(space: Any) -> str:
    return type(space).__name__.lstrip("_")


def _units(space: Any, rows: NDArray) -> NDArray:
    """Return the size of each coordinate of some rows; 1 in a space without units."""
    if isinstance(space, SPDMatrices):
        # Each variable of a covariance matrix may have a unit of its own.
        variances = np.abs(rows[..., :: space.n + 1])
        deviations = np.sqrt(np.where(variances > 0, variances, 1.0))
        return (deviations[..., :, None] * deviations[..., None, :]).reshape(rows.shape)
    if isinstance(space, SPACES_WITH_UNITS):
        # Dividing by a power of two, and multiplying again, changes no digit.
        _, exponent = np.frexp(np.abs(rows).max(axis=-1, keepdims=True))
        return np.ldexp(np.ones(rows.shape), exponent)
    return np.ones(rows.shape)


def _belongs(space: Any, points: Array) -> NDArray:
    """Tell which points belong to a space, to within `UNIT_TOLERANCE`."""
    # An open set, such as the Poincare ball, is stricter with a wider tolerance.
    belongs = to_numpy(space.belongs(points))
    belongs = belongs | to_numpy(space.belongs(points, atol=UNIT_TOLERANCE))
    if hasattr(space, "is_centered"):
        belongs = belongs & to_numpy(space.is_centered(points, atol=UNIT_TOLERANCE))
    return np.asarray(belongs, bool)


def _faults_of_covariances(correlations: NDArray, dtype: Any) -> dict[str, NDArray]:
    """Return, by the description of each fault, which matrices have it.

    The matrices have been scaled to a unit diagonal. ``dtype`` is the type in which
    the user gave them.
    """
    symmetric = _symmetric_part(correlations)
    asymmetry = 2 * np.abs(correlations - symmetric).max(axis=(1, 2))
    least_eigenvalue = np.linalg.eigvalsh(symmetric)[:, 0]
    limit = SINGULAR_EIGENVALUE
    if dtype.kind == "f":
        limit = max(limit, correlations.shape[-1] * float(np.finfo(dtype).eps))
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
        not_positive: least_eigenvalue < min(ROUNDED_EIGENVALUE, -limit),
        singular: least_eigenvalue < limit,
    }


def _symmetric_part(matrices: NDArray) -> NDArray:
    return (matrices + matrices.swapaxes(-1, -2)) / 2
