"""Tables of distances among points, with as few calls of the metric as can be.

This part of a geometry takes checked rows. It keeps the last table, which several steps
of a fit ask for.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from geomstats_spc.geometry._arrays import NDArray, chunks
from geomstats_spc.geometry._spaces.metric import BATCH_SIZE, RowMetric

#: The distances to this many far-apart points bound those among all the others.
N_PIVOTS = 8


class Distances(RowMetric):
    """The part of a `Geometry` that measures many pairs of points."""

    _last_table: tuple[NDArray, Callable[[], NDArray | None]] = (
        np.empty(0),
        lambda: None,
    )

    def __getstate__(self) -> dict[str, Any]:
        """Send no kept table to the workers."""
        return {k: v for k, v in vars(self).items() if k != "_last_table"}

    def pairwise(self, a: NDArray, b: NDArray) -> NDArray:
        """Return the distances, [len(a), len(b)], by which routes are laid out.

        Several steps of a fit ask for those among the same points, so the last such
        table is kept. It cannot be written to.
        """
        if a is not b:
            return self._pairwise(a, b)
        if (table := self.kept_table(a)) is None:
            table = self._pairwise(a, a)
            np.fill_diagonal(table, 0)
            table.flags.writeable = False
            self._last_table = a.copy(), self._keep(table)
        return table

    def _keep(self, table: NDArray) -> Callable[[], NDArray | None]:
        return table.view

    def _pairwise(self, a: NDArray, b: NDArray) -> NDArray:
        table = np.zeros((len(a), len(b)))
        for part in chunks(len(a), b.size, BATCH_SIZE):
            wanted = np.ones(table[part].shape, bool)
            if a is b:
                # Each pair is measured once.
                wanted = np.triu(wanted, part.start + 1)
            row, column = np.nonzero(wanted)
            table[part][wanted] = self.dist(a[part][row], b[column])
        return table + table.T if a is b else table

    def kept_table(self, points: NDArray) -> NDArray | None:
        """Return the distances among the points, if `pairwise` still has them."""
        last, recall = self._last_table
        return recall() if np.array_equal(last, points) else None

    def pivots(self, points: NDArray) -> tuple[list[int], NDArray]:
        """Return a few rows that lie far apart, and their distances to all the rows."""
        rows, table = [0], [self.dist(points, points[0])]
        while len(rows) < N_PIVOTS:
            rows.append(int(np.min(table, axis=0).argmax()))
            table.append(self.dist(points, points[rows[-1]]))
        return rows, np.array(table)

    def near_pairs(self, points: NDArray, count: int) -> NDArray:
        """Return a table that has each point's distances to its ``count`` nearest.

        Pairs that the triangle inequality shows to be further apart may be infinite.
        """
        if (table := self.kept_table(points)) is not None:
            return table
        to_pivots = self.pivots(points)[1].T
        least = cdist(to_pivots, to_pivots, "chebyshev") * (1 - 1e-6)
        table = np.full(least.shape, np.inf)
        np.fill_diagonal(table, 0)
        # First the likely pairs, and then all that could be nearer than those.
        for known in least, table:
            wanted = least <= np.partition(known, count)[:, count, None]
            pairs = np.argwhere(np.triu(wanted | wanted.T) & np.isinf(table))
            for part in chunks(len(pairs), self.size, BATCH_SIZE):
                i, j = pairs[part].T
                table[i, j] = table[j, i] = self.dist(points[i], points[j])
        return table
