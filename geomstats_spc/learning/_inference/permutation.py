"""Permutations of labels, and the statistics of `compare_curves`.

It takes each point's set, position and offset, and knows no geometry. The sums of each
cell in each window form one table, so that a batch of labellings is one matrix product.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, hstack
from scipy.stats import rankdata

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.learning._core.kernels import biweight

#: Half-widths of the windows, as shares of the stretch that the points cover. A
#: narrower one would find finer bumps, and raise the threshold for all.
HALF_WIDTHS = (0.055, 0.11, 0.22, 0.5)
#: The windows are centred on so many positions. More would place a stretch more finely.
N_CENTERS = 100
#: Labels are permuted among so many neighbours along the curve. With fewer, a real
#: difference survives the permutations; more ignore where each set is dense.
NEIGHBORHOOD = 20
#: More points than this are permuted in random bundles, to bound time and memory.
MAX_CELLS = 2000
#: Up to this many sets, a dense table of their members is quicker than a sparse one.
MOST_DENSE_SETS = 8
#: A batch of permutations has at most this many, and at most this many sets in all.
BATCH_PERMUTATIONS = 100
BATCH_SETS = 1000


class Cells:
    """The sets of points that change their label together.

    A cell is a point or, with groups, what one subject has in one set. Cells exchange
    labels within their stratum.
    """

    def __init__(self, sets: NDArray, groups: Any, rng: np.random.Generator) -> None:
        self._rng, self._single = rng, groups is None and len(sets) <= MAX_CELLS
        bundles = rng.permutation(len(sets)) % max(MAX_CELLS // (sets.max() + 1), 1)
        own = np.arange(len(sets)) if self._single else bundles
        pairs = np.c_[own if groups is None else groups, sets]
        cells, cell = np.unique(pairs, axis=0, return_inverse=True)
        subject, self.sets = cells.T
        paired = (np.bincount(subject)[subject] > 1) & (groups is not None)
        self._strata = np.where(paired, subject, -1)
        #: Sums the rows of each cell.
        self.sum = csr_array((np.ones(len(sets)), (cell.ravel(), np.arange(len(sets)))))

    def check_enough(self, least: int, level: float) -> None:
        """Refuse subjects that can be relabelled in fewer than ``least`` ways."""
        table, ways = pd.crosstab(self._strata, self.sets), 1
        for row in table.to_numpy():
            ways *= math.factorial(row.sum()) // math.prod(map(math.factorial, row))
        # Sets of the same make-up can swap their names without changing the statistic.
        ways //= math.prod(map(math.factorial, table.T.value_counts()))
        if ways < least:
            raise ValueError(
                f"Too few groups: they give {ways} distinct permutations, and "
                f"level={level:g} needs {least}. Give more subjects, or a lower level."
            )

    def permutations(self, count: int, along: Any = None) -> Iterator[NDArray]:
        """Yield batches of permuted labels. Points stay near their places ``along``."""
        n_sets = self.sets.max() + 1
        for part in chunks(count, 1, min(BATCH_PERMUTATIONS, BATCH_SETS // n_sets)):
            strata = self._strata
            if self._single and along is not None:
                first = self._rng.integers(NEIGHBORHOOD)
                strata = (along.argsort().argsort() + first) // NEIGHBORHOOD
            keys = strata + self._rng.random((part.stop - part.start, len(strata)))
            labels = np.empty(keys.shape, int)
            labels[:, np.argsort(strata)] = self.sets[np.argsort(keys)]
            yield labels


class Scan:
    """The studentised difference between the sets' mean values, in each window."""

    def __init__(
        self, cells: Cells, kernel: csr_array, values: NDArray, pooling: NDArray
    ) -> None:
        """Take weights, [n, n_windows], and which windows share their variances."""
        mass = (cells.sum @ kernel).toarray()
        sums = np.array(
            [(cells.sum @ (kernel * x[:, None])).toarray() for x in values.T]
        )
        squares = np.sum(sums**2, axis=0)
        self._table = np.hstack(
            [mass, mass**2, squares @ pooling, mass**2 @ pooling, *sums]
        )
        self._n_sets, self._n_windows = cells.sets.max() + 1, len(pooling)

    @classmethod
    def across(
        cls,
        cells: Cells,
        along: NDArray,
        offsets: NDArray,
        beside: NDArray,
        grid: NDArray,
        closed: bool,
    ) -> "Scan":
        """Compare the offsets of the points that lie ``beside`` the curve."""
        apart = grid[:, None] - np.append(grid, 1)
        apart -= np.rint(apart) * closed
        # Each point takes the weights of the nearest centre.
        nearest = np.rint(along / grid[1]).astype(int)
        spot = csr_array((1.0 * beside, (np.arange(len(along)), nearest)))
        spot.resize(len(along), N_CENTERS + 1)
        kernels = [spot @ csr_array(biweight(apart.T / width)) for width in HALF_WIDTHS]
        # The pooled curve's own bias is common to the sets, and is taken out.
        local = kernels[0].T @ offsets / (kernels[0].sum(axis=0)[:, None] + TINY)
        offsets = offsets - local[nearest % N_CENTERS]
        leading = np.linalg.eigh(offsets.T @ offsets)[1][:, -8:]
        pooling = np.kron(np.eye(len(HALF_WIDTHS)), biweight(apart[:, :-1] / 0.3))
        return cls(cells, csr_array(hstack(kernels)), offsets @ leading, pooling)

    @classmethod
    def along(cls, cells: Cells, along: NDArray, closed: bool) -> "Scan":
        """Compare the positions, by the leading terms of the Cramer-von Mises test."""
        order = np.arange(1, 5)
        phase = np.pi * (1 + closed) * np.outer(rankdata(along) / len(along), order)
        waves = np.hstack([np.cos(phase) / order, closed * np.sin(phase) / order])
        whole = csr_array(np.ones((len(along), 1)))
        return cls(cells, whole, waves - waves.mean(axis=0), np.ones((1, 1)))

    def __call__(self, labels: NDArray) -> NDArray:
        """Return the statistics, [n_labellings, n_windows]."""
        totals = self._members(labels) @ self._table
        totals = totals.reshape(self._n_sets, len(labels), -1, self._n_windows)
        mass, power, squares, near, *sums = np.moveaxis(totals, 2, 0)
        means = np.array(sums) / (mass + TINY)
        # A set whose offsets are all zero must not get an infinite weight.
        variance = (squares + 1e-3 * squares.mean(axis=0)) / (near + TINY) + 1e-24
        precision = mass**2 / (power * variance + TINY)
        common = np.sum(precision * means, axis=1) / (precision.sum(axis=0) + TINY)
        return np.sum(precision * (means - common[:, None]) ** 2, axis=(0, 1))

    def _members(self, labels: NDArray) -> Any:
        """Return which cells each set has, in a row for each set and labelling."""
        n_labellings, n_cells = labels.shape
        rows = labels * n_labellings + np.arange(n_labellings)[:, None]
        columns = np.tile(np.arange(n_cells), n_labellings)
        shape = (self._n_sets * n_labellings, n_cells)
        members = csr_array((np.ones(labels.size), (rows.ravel(), columns)), shape)
        return members.toarray() if self._n_sets <= MOST_DENSE_SETS else members

    def maxima(self, batches: Iterator[NDArray], bar: Any) -> NDArray:
        """Return the largest statistic of each labelling."""
        found = []
        for labels in batches:
            found.append(self(labels).max(axis=1))
            bar.update(len(labels))
        return np.concatenate(found)


def p_values_of(statistics: NDArray, null: NDArray) -> NDArray:
    """Return the share of labellings, with the data's own, that reach each value."""
    reached = null >= statistics[:, None] * (1 - 1e-9) - 1e-9
    return (1 + reached.sum(axis=1)) / (1 + len(null))
