"""A ``Hypersphere`` with any metric: what follows from points being unit vectors.

That is the checks, the paper's extrinsic mean, and chords. Distances still come from
the space's metric.
"""

import weakref
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from geomstats_spc.geometry._arrays import (
    ROUNDING,
    Array,
    NDArray,
    complete,
    dot,
    norm,
    unit,
)
from geomstats_spc.geometry._checks import check_not_antipodal, check_points
from geomstats_spc.geometry._spaces.base import Block, Geometry

#: Larger arrays give their variances through a product, which loses only tiny ones.
SVD_SIZE = 64


class Sphere(Geometry):
    """Every length, projection and intrinsic mean still comes from the metric.

    The paper's extrinsic mean and the starts use the coordinates, so that two
    metrics which agree give the same fit.
    """

    @cached_property
    def radius(self) -> float:  # type: ignore[override]
        """Length of one radian, along one great circle."""
        return float(self.dist(*np.eye(2, self.size))) / (np.pi / 2)

    def check(self, point: Array, name: str = "point") -> NDArray:
        """Return a float64 copy of unit vectors."""
        return check_points(point, self.size, name)

    def regularize(self, rows: NDArray) -> NDArray:
        """Return the rows, which have only one way to be written."""
        return rows

    def tidy(self, rows: NDArray) -> NDArray:
        """Return the rows at unit length."""
        return unit(rows)

    def unwind(self, vertices: NDArray) -> NDArray:
        """Return the vertices, which have only one way to be written."""
        return vertices

    def _pairwise(self, a: NDArray, b: NDArray) -> NDArray:
        """Return chords. Offsets from one point keep those of tiny data precise."""
        columns = b - b[0]
        rows = columns if a is b else a - b[0]
        table = rows @ columns.T
        table *= -2
        table += dot(rows, rows)[:, None]
        table += dot(columns, columns)
        np.sqrt(np.maximum(table, 0, out=table), out=table)
        table *= self.radius
        return table

    def near_pairs(self, points: NDArray, count: int) -> NDArray:
        """Return all the chords, which one product gives sooner than any search."""
        return self.pairwise(points, points)

    def _keep(self, table: NDArray) -> Callable[[], NDArray | None]:
        """Chords are cheap, so their table is kept only while it is in use."""
        return weakref.ref(table)

    def variances(self, points: NDArray, shares: NDArray) -> NDArray:
        """Use the coordinates, as data that girdles the sphere has no good tangent."""
        rows = np.sqrt(shares)[:, None] * (points - shares @ points)
        if min(rows.shape) <= SVD_SIZE:
            squares = np.linalg.svd(rows, compute_uv=False) ** 2
        else:
            gram = rows @ rows.T if len(rows) < self.size else rows.T @ rows
            squares = np.maximum(np.linalg.eigvalsh(gram)[::-1], 0)
        return self.radius**2 * squares[: self.dim]

    def precision(self, length: float, points: NDArray) -> float:
        """Return the distance that a cosine can just tell from zero."""
        return 1e-8 * self.radius

    def shell(self, distance: NDArray) -> NDArray:
        """Return the girth of a cap over 2 pi."""
        return self.radius * np.sin(distance / self.radius)

    def check_joined(self, start: NDArray, end: NDArray) -> None:
        """Refuse segments whose ends are antipodal."""
        check_not_antipodal(start, end)

    def joinable(self, vertices: NDArray, closed: bool) -> NDArray:
        """Nudge each vertex that is opposite the previous one."""
        before = np.concatenate([vertices[-1:], vertices[:-1]])
        opposite = norm(vertices + before) < 1e-9
        opposite[0] &= closed
        vertices = vertices.copy()
        for rank, row in enumerate(np.flatnonzero(opposite), 1):
            aside = complete(vertices[[row]])
            vertices[row] = unit(vertices[row] + 1e-7 * rank * aside)
        return vertices

    def center(self, points: NDArray, weights: NDArray) -> NDArray:
        """Return the extrinsic mean, or the first point if there is none."""
        total = weights @ points
        return unit(total) if total.any() else points[0]

    def extrinsic_means(
        self, near: NDArray, blocks: Iterable[Block]
    ) -> tuple[NDArray, NDArray]:
        """Return the normalised Euclidean means, and which are not zero."""
        total, mass = np.zeros(near.shape), np.zeros(len(near))
        for index, points, weights in blocks:
            total[index] += weights @ points
            mass[index] += weights @ np.ones(len(points))
        total /= np.where(mass > 0, mass, 1)[:, None]
        filled = norm(total) > ROUNDING
        return np.where(filled[:, None], unit(total), near), filled

    rough_means = extrinsic_means
