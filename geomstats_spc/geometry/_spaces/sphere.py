"""The geometry of a ``Hypersphere`` with any metric, whose points are unit vectors.

This module has the input checks, the paper's extrinsic mean, and *chords*: Euclidean
distances in the embedding space. Initial curves use chords and extrinsic means for
speed, since a rough curve is enough there. Both only approximate the metric's distances
and means.
"""

import weakref
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from geomstats_spc.geometry._arrays import (
    ROUNDING,
    Array,
    NDArray,
    dot,
    norm,
    orthogonal_unit_vector,
    unit,
)
from geomstats_spc.geometry._checks import check_not_antipodal, check_points
from geomstats_spc.geometry._spaces.base import Block, Geometry, LocalMeans
from geomstats_spc.geometry._spaces.distances import MatrixReference

#: The variances come from an SVD if there are at most this many points or coordinates.
#: Larger arrays use their Gram matrix, which is quicker and loses only tiny variances.
MAX_SVD_SIZE = 64
#: The smallest angle whose cosine differs from 1 in double precision.
COSINE_RESOLUTION = 1e-8
#: Two consecutive vertices count as opposite if their sum is shorter than this.
OPPOSITE_TOLERANCE = 1e-9
#: The angle by which such a vertex is moved aside. It is well above
#: `OPPOSITE_TOLERANCE`, so that the two are no longer opposite.
NUDGE_ANGLE = 1e-7


class Sphere(Geometry):
    """A sphere whose lengths, projections and intrinsic means come from its metric.

    The paper's extrinsic mean and the initial curves use the coordinates, so that two
    metrics which agree give the same fit.
    """

    @cached_property
    def radius(self) -> float:  # type: ignore[override]
        """The metric's length of one radian, along one great circle."""
        first_axis, second_axis = np.eye(2, self.size)
        quarter_circle = float(self.dist(first_axis, second_axis))
        return quarter_circle / (np.pi / 2)

    # Points.

    def check(self, point: Array, name: str = "point") -> NDArray:
        """Return a float64 copy of unit vectors, and refuse anything else."""
        return check_points(point, self.size, name)

    def regularize(self, rows: NDArray) -> NDArray:
        """Return the rows, since a point of a sphere has one representative."""
        return rows

    def unwind(self, vertices: NDArray) -> NDArray:
        """Return the vertices, since a point of a sphere has one representative."""
        return vertices

    def remove_drift(self, rows: NDArray) -> NDArray:
        """Return the rows, scaled to unit length."""
        return unit(rows)

    # Distances.

    def _pairwise(self, a: NDArray, b: NDArray) -> NDArray:
        """Return the chords, [len(a), len(b)], in the units of the metric.

        Geodesic distances would more than double the time of a fit in high dimension.
        """
        # Offsets from one of the points keep the chords of a tiny data set precise.
        b_offsets = b - b[0]
        a_offsets = b_offsets if a is b else a - b[0]

        # |x - y|^2 = |x|^2 + |y|^2 - 2 <x, y>. The large matrix is updated in place.
        matrix = a_offsets @ b_offsets.T
        matrix *= -2
        matrix += dot(a_offsets, a_offsets)[:, None]
        matrix += dot(b_offsets, b_offsets)
        np.maximum(matrix, 0, out=matrix)
        np.sqrt(matrix, out=matrix)
        matrix *= self.radius
        return matrix

    def neighbor_distances(self, points: NDArray, count: int) -> NDArray:
        """Return all the chords, since one matrix product is quicker than a search."""
        return self.pairwise(points, points)

    def _reference_to(self, matrix: NDArray) -> MatrixReference:
        """Return a weak reference, since a matrix of chords is cheap to recompute."""
        return weakref.ref(matrix)

    def precision(self, length: float, points: NDArray) -> float:
        """Return the smallest distance that arccos can resolve."""
        return COSINE_RESOLUTION * self.radius

    def circle_radius(self, distance: NDArray) -> NDArray:
        """Return circumference / (2 pi) for circles of geodesic radius ``distance``."""
        return self.radius * np.sin(distance / self.radius)

    def variances(self, points: NDArray, shares: NDArray) -> NDArray:
        """Return the variances of the coordinates along their principal axes.

        Logarithms are not used, since no tangent space suits data that encircles the
        sphere.
        """
        centered = points - shares @ points
        weighted = np.sqrt(shares)[:, None] * centered
        if min(weighted.shape) <= MAX_SVD_SIZE:
            variances = np.linalg.svd(weighted, compute_uv=False) ** 2
        else:
            # Both Gram matrices have the variances as eigenvalues. The smaller is used.
            if len(weighted) < self.size:
                gram = weighted @ weighted.T
            else:
                gram = weighted.T @ weighted
            eigenvalues = np.linalg.eigvalsh(gram)
            variances = np.maximum(eigenvalues[::-1], 0)
        return self.radius**2 * variances[: self.dim]

    # Geodesics.

    def check_joined(self, start: NDArray, end: NDArray) -> None:
        """Refuse segments whose ends are antipodal."""
        check_not_antipodal(start, end)

    def nudge_antipodes(self, vertices: NDArray, closed: bool) -> NDArray:
        """Return the vertices, nudging any that is antipodal to its predecessor."""
        previous = np.concatenate([vertices[-1:], vertices[:-1]])
        is_opposite = norm(vertices + previous) < OPPOSITE_TOLERANCE
        if not closed:
            is_opposite[0] = False

        vertices = vertices.copy()
        # Each vertex is moved further than the previous vertex, so that no two stay
        # opposite.
        for multiple, row in enumerate(np.flatnonzero(is_opposite), start=1):
            aside = orthogonal_unit_vector(vertices[[row]])
            vertices[row] = unit(vertices[row] + NUDGE_ANGLE * multiple * aside)
        return vertices

    # Means.

    def center(self, points: NDArray, weights: NDArray) -> NDArray:
        """Return the extrinsic mean, or the first point if the points sum to zero."""
        total = weights @ points
        if not total.any():
            return points[0]
        return unit(total)

    def extrinsic_means(self, near: NDArray, blocks: Iterable[Block]) -> LocalMeans:
        """Return the normalised Euclidean means, as the paper defines them.

        A mean whose points sum to zero stays at ``near``, and its ``filled`` is False.
        """
        total = np.zeros(near.shape)
        total_weight = np.zeros(len(near))
        for block in blocks:
            total[block.mean_indices] += block.weights @ block.points
            total_weight[block.mean_indices] += block.weights @ np.ones(
                len(block.points)
            )

        divisor = np.where(total_weight > 0, total_weight, 1)
        averages = total / divisor[:, None]
        filled = norm(averages) > ROUNDING
        means = np.where(filled[:, None], unit(averages), near)
        return LocalMeans(means, filled)

    def rough_means(self, near: NDArray, blocks: Iterable[Block]) -> LocalMeans:
        """Return the extrinsic means, as an approximation of the intrinsic ones.

        A gradient step instead would make a fit of 100,000 points over 50% slower.
        """
        return self.extrinsic_means(near, blocks)
