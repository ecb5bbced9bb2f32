"""Tables of distances among points, with as few calls of the metric as possible.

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
#: The lower bounds are lowered by this fraction, so that rounding errors cannot raise
#: one above the true distance.
LOWER_BOUND_SLACK = 1e-6

#: A function that returns a table, or None once the table has been freed.
TableReference = Callable[[], NDArray | None]


class Pivots(NamedTuple):
    """A few points that lie far apart, and their distances to all the points."""

    #: The index of each pivot among the points.
    rows: list[int]
    #: The distances, [n_pivots, n_points].
    distances: NDArray


class _TableCache:
    """Remembers the last table of distances, and the points that it belongs to."""

    def __init__(self) -> None:
        self._entry: tuple[NDArray, TableReference] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickled cache is empty, so that no table is sent to joblib's workers.
        return type(self), ()

    def store(self, points: NDArray, reference: TableReference) -> None:
        """Replace the remembered table."""
        self._entry = (points.copy(), reference)

    def look_up(self, points: NDArray) -> NDArray | None:
        """Return the remembered table if it is that of these points, or else None."""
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
        self._table_cache = _TableCache()

    def pairwise(self, a: NDArray, b: NDArray) -> NDArray:
        """Return the distances, [len(a), len(b)], from which a fit finds its starts.

        Several steps of a fit ask for the distances among the same points. So if ``a``
        and ``b`` are the same array, the table is kept, and it is read-only.
        """
        if a is not b:
            return self._pairwise(a, b)
        table = self.kept_table(a)
        if table is None:
            table = self._pairwise(a, a)
            np.fill_diagonal(table, 0)
            table.flags.writeable = False
            self._table_cache.store(a, self._reference_to(table))
        return table

    def kept_table(self, points: NDArray) -> NDArray | None:
        """Return the distances among the points if `pairwise` has kept them."""
        return self._table_cache.look_up(points)

    def _reference_to(self, table: NDArray) -> TableReference:
        """Return a reference that keeps a table alive until the next replaces it."""
        return table.view

    def _pairwise(self, a: NDArray, b: NDArray) -> NDArray:
        """Return the distances, [len(a), len(b)], without looking for a kept table."""
        symmetric = a is b
        table = np.zeros((len(a), len(b)))
        for batch in chunks(len(a), b.size, BATCH_SIZE):
            wanted = np.ones(table[batch].shape, dtype=bool)
            if symmetric:
                # Only the pairs above the diagonal of the whole table are measured.
                wanted = np.triu(wanted, k=batch.start + 1)
            rows, columns = np.nonzero(wanted)
            rows = rows + batch.start
            table[rows, columns] = self.dist(a[rows], b[columns])
        if symmetric:
            return table + table.T
        return table

    def pivots(self, points: NDArray) -> Pivots:
        """Return the first point, and then each time the furthest from those chosen."""
        rows = [0]
        distances = [self.dist(points, points[0])]
        while len(rows) < N_PIVOTS:
            to_nearest_pivot = np.min(distances, axis=0)
            furthest = int(to_nearest_pivot.argmax())
            rows.append(furthest)
            distances.append(self.dist(points, points[furthest]))
        return Pivots(rows, np.array(distances))

    def near_pairs(self, points: NDArray, count: int) -> NDArray:
        """Return a table, [n, n], with each point's distances to its nearest points.

        ``count`` is the number of those. The entry of a pair that the triangle
        inequality shows to be further apart may be infinite.
        """
        kept_table = self.kept_table(points)
        if kept_table is not None:
            return kept_table

        to_pivots = self.pivots(points).distances.T
        lower_bounds = cdist(to_pivots, to_pivots, metric="chebyshev")
        lower_bounds *= 1 - LOWER_BOUND_SLACK
        table = np.full(lower_bounds.shape, np.inf)
        np.fill_diagonal(table, 0)

        # The pairs with the least bounds are likely to be the nearest.
        likely = lower_bounds <= _kth_smallest(lower_bounds, count)
        self._fill_in(table, points, likely)
        # Any other pair can be nearer only if its bound is below their distances.
        possible = lower_bounds <= _kth_smallest(table, count)
        self._fill_in(table, points, possible)
        return table

    def _fill_in(self, table: NDArray, points: NDArray, wanted: NDArray) -> None:
        """Write into a symmetric table the wanted distances that it still lacks."""
        missing = np.triu(wanted | wanted.T) & np.isinf(table)
        all_rows, all_columns = np.nonzero(missing)
        for batch in chunks(len(all_rows), self.size, BATCH_SIZE):
            rows = all_rows[batch]
            columns = all_columns[batch]
            distances = self.dist(points[rows], points[columns])
            table[rows, columns] = distances
            table[columns, rows] = distances


def _kth_smallest(table: NDArray, k: int) -> NDArray:
    """Return the entry of rank ``k`` in each row, counted from 0, as a column."""
    return np.partition(table, k, axis=1)[:, k, None]
