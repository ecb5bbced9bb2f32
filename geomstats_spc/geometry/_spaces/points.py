"""The points of a geomstats space, as the rows of a NumPy array.

It checks that a user's arrays belong to the space, flattens them, and turns results
back into points.
"""

import math
from typing import Any

import numpy as np
from geomstats.geometry.spd_matrices import SPDMatrices

from geomstats_spc.geometry._arrays import (
    TINY,
    Array,
    NDArray,
    norm,
    to_backend,
    to_numpy,
)
from geomstats_spc.geometry._checks import UNIT_TOLERANCE, check_finite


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

    def regularize(self, rows: NDArray) -> NDArray:
        """Return the one way to write each point, in a space that has several."""
        return self._apply(self.space.regularize, rows).reshape(rows.shape)

    def tidy(self, rows: NDArray) -> NDArray:
        """Return points without their rounding drift, where that is cheap."""
        return rows

    def snap(self, rows: NDArray) -> NDArray:
        """Return the points of the space nearest to some coordinates, [n, size]."""
        if not len(rows):
            return rows
        off = ~self._apply(self.space.belongs, rows).astype(bool)
        if off.any():
            rows = np.where(off[:, None], self.regularize(rows), rows)
        projected = self._apply(self.space.projection, rows).reshape(rows.shape)
        # The hyperboloid's projection throws a point far off that is off by rounding.
        thrown = norm(projected - rows) > UNIT_TOLERANCE * norm(rows)
        thrown &= self._apply(self.space.belongs, rows, atol=1e-6).astype(bool)
        return np.where(thrown[:, None], rows, projected)

    def _apply(self, function: Any, *arrays: NDArray, **options: Any) -> NDArray:
        """Call geomstats on rows, in the one batch axis that every space takes."""
        shape = -1, *self.space.shape
        points = (to_backend(array.reshape(shape)) for array in arrays)
        return to_numpy(function(*points, **options))


def _refuse_singular(matrices: NDArray, name: str) -> None:
    """Refuse a matrix whose least eigenvalue only rounding tells from zero."""
    scale = np.sqrt(np.abs(np.einsum("...ii->...i", matrices))) + TINY
    least = np.linalg.eigvalsh(matrices / scale[:, None] / scale[..., None])[:, 0]
    if (singular := np.abs(least) < 1e-13).any():
        raise ValueError(
            f"The matrix in row {np.argmax(singular)} of {name} is singular, as a "
            "covariance of dependent variables or of too few observations is: add a "
            "small multiple of the identity."
        )


def check_members(space: Any, point: Array, name: str) -> NDArray:
    """Return a float64 copy of points that belong to a space, or very nearly."""
    array, kind = check_finite(point, name), type(space).__name__.lstrip("_")
    if array.shape[-space.point_ndim :] != space.shape:
        raise ValueError(
            f"{name} has shape {array.shape}, but a point of this {kind} has shape "
            f"{space.shape}: give one point along the last axes."
        )
    points = to_backend(array.reshape(-1, *space.shape))
    if not len(points):
        return array
    if isinstance(space, SPDMatrices):
        _refuse_singular(array.reshape(-1, *space.shape), name)
    # An open set, such as the Poincare ball, is stricter with a wider tolerance.
    belongs = to_numpy(space.belongs(points))
    belongs = belongs | to_numpy(space.belongs(points, atol=UNIT_TOLERANCE))
    if hasattr(space, "is_centered"):
        belongs = belongs & to_numpy(space.is_centered(points, atol=UNIT_TOLERANCE))
    if not belongs.all():
        batch = array.shape[: -space.point_ndim] or (1,)
        raise ValueError(
            f"{name} must hold points of the space, but row "
            f"{np.unravel_index(np.argmin(belongs), batch)[0]} does not belong to "
            f"this {kind}: correct it, or map it there with space.projection."
        )
    return array
