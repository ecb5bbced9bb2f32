"""The points of a geomstats space, as the rows of a NumPy array.

`Points` checks a user's points, flattens them to rows, and turns results back into
points. It is the first of the classes from which `Geometry` is built.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from geomstats.geometry.spd_matrices import SPDMatrices

from geomstats_spc.geometry._arrays import (
    Array,
    NDArray,
    norm,
    symmetric_part,
    to_backend,
    to_numpy,
)
from geomstats_spc.geometry._checks import UNIT_TOLERANCE
from geomstats_spc.geometry._spaces.membership import check_members, coordinate_units

#: A point that belongs to the space with this tolerance is off the space only by
#: rounding. If ``space.projection`` moves such a point far, the projection is ignored.
NEARLY_BELONGS_TOLERANCE = 1e-6


class Points:
    """Checks points, and converts them to and from flat rows, ``[..., size]``.

    A tangent vector is a row too. Everything behind the public classes works on
    rows, and so need not know how many axes a point has.

    Attributes
    ----------
    space : Manifold
        The space in which the rows lie.
    dim : int
        Its dimension.
    size : int
        The number of coordinates in a row.
    """

    def __init__(self, space: Any) -> None:
        self.space = space
        self.dim: int = space.dim
        self.size = math.prod(space.shape)

    def check(self, point: Array, name: str = "point") -> NDArray:
        """Return a float64 copy of points as rows; refuse what is not in the space."""
        array = check_members(self.space, point, name)
        batch_shape = array.shape[: -self.space.point_ndim]
        rows = array.reshape(-1, self.size)
        # A space that has no projection keeps the rows as they were given.
        with suppress(NotImplementedError):
            rows = self.snap(rows)
        return rows.reshape(*batch_shape, self.size)

    def check_one(self, point: Array, name: str) -> NDArray:
        """Return a single point as a row, ``[size]``."""
        row = self.check(point, name)
        if row.ndim != 1:
            raise ValueError(
                f"{name} must be one point; got shape {tuple(np.shape(point))}."
            )
        return row

    def export(self, rows: NDArray) -> Array:
        """Return rows as points of the space, in the active back end."""
        batch_shape = rows.shape[:-1]
        return to_backend(rows.reshape(*batch_shape, *self.space.shape))

    def export_tangent(self, vector: NDArray, base: NDArray) -> Array:
        """Return rows as tangent vectors at ``export(base)``."""
        return self.export(vector)

    def units(self, rows: NDArray) -> NDArray:
        """Return the scale of each coordinate of each row, for relative tolerances."""
        return coordinate_units(self.space, rows)

    def regularize(self, rows: NDArray) -> NDArray:
        """Return the canonical representative of each point."""
        points = self.call_on_points(self.space.regularize, rows)
        return points.reshape(rows.shape)

    def to_tangent(self, vectors: NDArray, base: NDArray) -> NDArray:
        """Project vectors, [n, size], onto the tangent spaces at points, [n, size]."""
        tangents = self.call_on_points(self.space.to_tangent, vectors, base)
        return tangents.reshape(vectors.shape)

    def remove_drift(self, rows: NDArray) -> NDArray:
        """Return the rows unchanged. `Sphere` renormalises them."""
        return rows

    def snap(self, rows: NDArray) -> NDArray:
        """Return the points of the space nearest to the given rows, [n, size]."""
        if not len(rows):
            return rows
        if isinstance(self.space, SPDMatrices):
            # These are checked matrices or their means, and so are positive definite.
            # geomstats' projection would raise their small eigenvalues to a floor.
            matrices = rows.reshape(-1, *self.space.shape)
            return symmetric_part(matrices).reshape(rows.shape)
        # geomstats' projections have absolute tolerances, so the rows are rescaled
        # first.
        units = self.units(rows)
        return units * self._project(rows / units)

    def _project(self, rows: NDArray) -> NDArray:
        """Return ``space.projection`` of rows, [n, size], with two workarounds."""
        # Rows outside the space are regularised before they are projected.
        belongs = self._belongs(rows)
        if not belongs.all():
            rows = np.where(belongs[:, None], rows, self.regularize(rows))
        projected = self.call_on_points(self.space.projection, rows)
        projected = projected.reshape(rows.shape)

        # The hyperboloid's projection can move a point far although it is off the
        # space only by rounding. Such a point is kept as it is.
        moved_far = norm(projected - rows) > UNIT_TOLERANCE * norm(rows)
        nearly_belongs = self._belongs(rows, atol=NEARLY_BELONGS_TOLERANCE)
        keep = moved_far & nearly_belongs
        return np.where(keep[:, None], rows, projected)

    def _belongs(self, rows: NDArray, **options: float) -> NDArray:
        """Return a mask, [n], of the rows that ``space.belongs`` accepts."""
        return self.call_on_points(self.space.belongs, rows, **options).astype(bool)

    def call_on_points(self, function: Any, *rows: NDArray, **options: Any) -> NDArray:
        """Call a function of geomstats on arrays of rows, and return a NumPy array.

        Each array is passed in the active back end, with the shape
        ``[n, *space.shape]``, since every space accepts a single batch axis.
        """
        points = [to_backend(array.reshape(-1, *self.space.shape)) for array in rows]
        return to_numpy(function(*points, **options))
