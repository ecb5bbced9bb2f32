"""The permutations of `compare_curves`: which labels may be exchanged, and p-values.

A *set* holds the points that have one label. A *cell* holds points that change their
label together, and a *stratum* holds cells that may exchange their labels. A
*labelling* gives the set of every cell. Nothing here depends on the geometry of the
space.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from geomstats_spc.geometry._arrays import NDArray, chunks

#: Labels are permuted among this many neighbours along the curve. With a smaller value,
#: a real difference would survive the permutations. With a larger value, the
#: permutations would not preserve each set's density along the curve.
PERMUTED_NEIGHBORS = 20
#: If there are more points than this, they are permuted in random bundles, to bound the
#: time and the memory.
MAX_PERMUTED_CELLS = 2000
#: A batch has at most this many labellings, to bound the memory.
MAX_BATCH_LABELLINGS = 100
#: For the same reason, n_labellings * n_sets is at most this in a batch.
MAX_BATCH_SETS = 1000
#: The stratum of all the cells that are not paired with another of the same subject.
UNPAIRED_STRATUM = -1
#: Two statistics are tied if they differ by less than this, relatively or absolutely.
#: Rounding alone can make equal ones differ.
TIED_STATISTIC_TOLERANCE = 1e-9


class Cells:
    """The cells of a data set, and the permutations of their labels.

    With groups, a cell holds the points that one subject has in one set. A subject that
    is in several sets is a stratum of its own, so it only swaps its own labels. Without
    groups, a cell is one point or, in large data, a random bundle of points of one set.

    Parameters
    ----------
    sets : ndarray, shape=[n_points]
        Each point's set, counted from 0.
    groups : ndarray, shape=[n_points], or None
        Each point's subject, counted from 0.
    rng : Generator
        Draws the bundles and the permutations.
    """

    def __init__(
        self, sets: NDArray, groups: NDArray | None, rng: np.random.Generator
    ) -> None:
        n_points = len(sets)
        self.n_sets = int(sets.max()) + 1
        self._rng = rng
        self._are_points = groups is None and n_points <= MAX_PERMUTED_CELLS

        # The bundles are drawn even if they are not used. Otherwise a seed would give
        # other permutations than in earlier releases.
        n_bundles = max(MAX_PERMUTED_CELLS // self.n_sets, 1)
        bundles = rng.permutation(n_points) % n_bundles
        if groups is not None:
            owners = groups
        elif self._are_points:
            owners = np.arange(n_points)
        else:
            owners = bundles

        # The owner of a point is its subject, its bundle or the point itself. Each
        # distinct pair of an owner and a set is one cell.
        pairs = np.column_stack([owners, sets])
        cell_pairs, cell_of_point = np.unique(pairs, axis=0, return_inverse=True)
        owner_of_cell = cell_pairs[:, 0]
        #: The data's own labelling, [n_cells].
        self.labelling = cell_pairs[:, 1]

        self._strata = np.full(len(cell_pairs), UNPAIRED_STRATUM)
        if groups is not None:
            n_cells_of_owner = np.bincount(owner_of_cell)
            is_paired = n_cells_of_owner[owner_of_cell] > 1
            self._strata[is_paired] = owner_of_cell[is_paired]

        entries = (cell_of_point.ravel(), np.arange(n_points))
        self._membership = csr_array((np.ones(n_points), entries))

    def sum(self, values: csr_array) -> NDArray:
        """Return the sums, [n_cells, k], of values, [n_points, k], in each cell."""
        return (self._membership @ values).toarray()

    def count_distinct_labellings(self) -> int:
        """Return how many labellings can give different statistics."""
        # cell_counts[i, k] is the number of cells of stratum i in set k.
        cell_counts = pd.crosstab(self._strata, self.labelling)

        # Each stratum contributes a multinomial coefficient.
        n_labellings = 1
        for counts in cell_counts.to_numpy():
            n_labellings *= math.factorial(counts.sum()) // _factorial_product(counts)

        # Sets with equal columns can swap their names without changing the statistic.
        n_equal_columns = cell_counts.T.value_counts()
        return n_labellings // _factorial_product(n_equal_columns)

    def permutations(
        self, n_permutations: int, positions: NDArray | None = None
    ) -> Iterator[NDArray]:
        """Yield random labellings, in batches of the shape [n_labellings, n_cells].

        If the cells are single points, and their ``positions`` along the curve are
        given, labels are exchanged only among neighbours.
        """
        batch_size = min(MAX_BATCH_LABELLINGS, MAX_BATCH_SETS // self.n_sets)
        for batch in chunks(n_permutations, row_size=1, size=batch_size):
            if self._are_points and positions is not None:
                strata = self._draw_neighborhoods(positions)
            else:
                strata = self._strata
            yield self._permute_within(strata, n_labellings=batch.stop - batch.start)

    def _draw_neighborhoods(self, positions: NDArray) -> NDArray:
        """Return strata of consecutive points, with randomly shifted boundaries."""
        ranks = positions.argsort().argsort()
        shift = self._rng.integers(PERMUTED_NEIGHBORS)
        return (ranks + shift) // PERMUTED_NEIGHBORS

    def _permute_within(self, strata: NDArray, *, n_labellings: int) -> NDArray:
        """Return labellings in which the labels are shuffled within each stratum."""
        # Both orders list the cells stratum by stratum. Adding uniform numbers in
        # [0, 1) to the integer strata shuffles `shuffled_orders` within each stratum.
        keys = strata + self._rng.random((n_labellings, len(strata)))
        # A stable sort orders ties in the same way on every processor.
        fixed_order = np.argsort(strata, kind="stable")
        shuffled_orders = np.argsort(keys)

        labellings = np.empty(keys.shape, dtype=int)
        labellings[:, fixed_order] = self.labelling[shuffled_orders]
        return labellings


def p_values_of(statistics: NDArray, permuted_statistics: NDArray) -> NDArray:
    """Return the permutation p-value of each of the observed ``statistics``.

    This is the fraction of the labellings whose statistic is at least as large. The
    observed labelling is counted too, so that no p-value is zero.
    """
    thresholds = statistics * (1 - TIED_STATISTIC_TOLERANCE) - TIED_STATISTIC_TOLERANCE
    n_reached = np.sum(permuted_statistics >= thresholds[:, None], axis=1)
    return (1 + n_reached) / (1 + len(permuted_statistics))


def _factorial_product(counts: Iterable[int]) -> int:
    """Return the exact product of the factorials of the given integers."""
    return math.prod(math.factorial(count) for count in counts)
