"""Distance matrices, with as few calls of the metric as possible.

A *pivot* is one of a few points that lie far apart. By the triangle inequality, the
distances to the pivots give a lower bound on the distance between any two points.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from geomstats_spc.geometry._arrays import NDArray, chunks
from geomstats_spc.geometry._spaces.metric import BATCH_SIZE, RowMetric

#: The number of pivots. Each costs one distance for every point.
N_PIVOTS = 8
#: The lower bounds are lowered by this fraction, so that rounding errors cannot raise a
#: bound above the true distance.
LOWER_BOUND_SLACK = 1e-6

#: A function that returns a matrix, or None once the matrix has been freed.
MatrixReference = Callable[[], NDArray | None]


class Pivots(NamedTuple):
    """A few points that lie far apart, and their distances to all the points."""

    #: The index of each pivot among the points.
    rows: list[int]
    #: The distances, [n_pivots, n_points].
    distances: NDArray


class _MatrixCache:
    """Caches the last distance matrix, and the points that it belongs to."""

    def __init__(self) -> None:
        self._entry: tuple[NDArray, MatrixReference] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickled cache is empty, so that no matrix is sent to joblib's workers.
        return type(self), ()

    def store(self, points: NDArray, reference: MatrixReference) -> None:
        """Replace the cached matrix."""
        self._entry = (points.copy(), reference)

    def look_up(self, points: NDArray) -> NDArray | None:
        """Return the cached matrix if it belongs to these points, or else None."""
        if self._entry is None:
            return None
        stored_points, reference = self._entry
        if not np.array_equal(stored_points, points):
            return None
        return reference()


class Distances(RowMetric):
    """The part of a `Geometry` that measures many pairs of points."""

    def __init__(self, space: Any) -> None:
        super().__init__(space)
        self._matrix_cache = _MatrixCache()

    def pairwise(self, a: NDArray, b: NDArray) -> NDArray:
        """Return the distance matrix, [len(a), len(b)], used to find initial curves.

        Several steps of a fit ask for the distances among the same points. So if ``a``
        and ``b`` are the same array, the matrix is cached, and is read-only.
        """
        if a is not b:
            return self._pairwise(a, b)
        matrix = self.cached_matrix(a)
        if matrix is None:
            matrix = self._pairwise(a, a)
            np.fill_diagonal(matrix, 0)
            matrix.flags.writeable = False
            self._matrix_cache.store(a, self._reference_to(matrix))
        return matrix

    def cached_matrix(self, points: NDArray) -> NDArray | None:
        """Return the points' distance matrix if `pairwise` has cached it, else None."""
        return self._matrix_cache.look_up(points)

    def _reference_to(self, matrix: NDArray) -> MatrixReference:
        """Return a reference that keeps a matrix alive while it is in the cache."""
        return matrix.view

    def _pairwise(self, a: NDArray, b: NDArray) -> NDArray:
        """Return the distances, [len(a), len(b)], without using the cache."""
        symmetric = a is b
        matrix = np.zeros((len(a), len(b)))
        for batch in chunks(len(a), b.size, BATCH_SIZE):
            wanted = np.ones(matrix[batch].shape, dtype=bool)
            if symmetric:
                # Only the pairs above the diagonal of the whole matrix are measured.
                wanted = np.triu(wanted, k=batch.start + 1)
            rows, columns = np.nonzero(wanted)
            rows = rows + batch.start
            matrix[rows, columns] = self.dist(a[rows], b[columns])
        if symmetric:
            return matrix + matrix.T
        return matrix

    def pivots(self, points: NDArray) -> Pivots:
        """Choose pivots by farthest-point sampling, starting from the first point."""
        rows = [0]
        distances = [self.dist(points, points[0])]
        while len(rows) < N_PIVOTS:
            to_nearest_pivot = np.min(distances, axis=0)
            furthest = int(to_nearest_pivot.argmax())
            rows.append(furthest)
            distances.append(self.dist(points, points[furthest]))
        return Pivots(rows, np.array(distances))

    def neighbor_distances(self, points: NDArray, count: int) -> NDArray:
        """Return a distance matrix, [n, n], that is complete for near neighbours.

        It holds the distances from each point to its ``count`` nearest neighbours. Any
        other entry may be infinite.
        """
        cached_matrix = self.cached_matrix(points)
        if cached_matrix is not None:
            return cached_matrix

        to_pivots = self.pivots(points).distances.T
        # d(x, y) >= |d(x, p) - d(y, p)| for every pivot p.
        lower_bounds = cdist(to_pivots, to_pivots, metric="chebyshev")
        lower_bounds *= 1 - LOWER_BOUND_SLACK
        matrix = np.full(lower_bounds.shape, np.inf)
        np.fill_diagonal(matrix, 0)

        # The pairs with the smallest bounds are likely to be the nearest.
        likely = lower_bounds <= _kth_smallest(lower_bounds, count)
        self._fill_in(matrix, points, likely)
        # Another point can be a near neighbour only if its lower bound is at most the
        # k-th smallest distance found so far.
        possible = lower_bounds <= _kth_smallest(matrix, count)
        self._fill_in(matrix, points, possible)
        return matrix

    def _fill_in(self, matrix: NDArray, points: NDArray, wanted: NDArray) -> None:
        """Compute the wanted distances that are missing from a symmetric matrix."""
        missing = np.triu(wanted | wanted.T) & np.isinf(matrix)
        all_rows, all_columns = np.nonzero(missing)
        for batch in chunks(len(all_rows), self.size, BATCH_SIZE):
            rows = all_rows[batch]
            columns = all_columns[batch]
            distances = self.dist(points[rows], points[columns])
            matrix[rows, columns] = distances
            matrix[columns, rows] = distances


def _kth_smallest(matrix: NDArray, k: int) -> NDArray:
    """Return the k-th smallest entry of each row, with k from 0, as a column."""
    return np.partition(matrix, k, axis=1)[:, k, None]
