"""The statistics of `compare_curves`: how much sets of points differ in each window.

A *set* holds the points that have one label. A *cell* holds points that change their
label together in a permutation. A *labelling* assigns every cell to a set.

A *window* gives each point a weight that depends on its position along the curve. A
*scan* compares the sets' weighted means in each of many windows.

A position here runs from 0 to 1 over the stretch of the curve that the points cover.
Nothing here depends on the geometry of the space.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.sparse import csr_array, hstack
from scipy.stats import rankdata

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._core.kernels import biweight
from geomstats_spc.learning._inference.permutation import Cells

#: The half-widths of the windows, narrowest first. A narrower window would find finer
#: bumps, but would raise the threshold of significance for all.
SCAN_HALF_WIDTHS = (0.055, 0.11, 0.22, 0.5)
#: Number of window centres for each width. A larger value would locate a difference
#: more finely.
N_SCAN_CENTERS = 100
#: A window's variance is estimated from the windows of the same width whose centres are
#: within this distance of its own.
VARIANCE_POOLING_HALF_WIDTH = 0.3
#: The offsets are compared in at most this many of their principal directions.
MAX_COMPARED_DIRECTIONS = 8
#: The positions are compared by this many terms of the Cramer-von Mises statistic.
N_CRAMER_VON_MISES_TERMS = 4
#: Each set's sum of squares is increased by this fraction of the mean over the sets. A
#: set whose values are all zero would otherwise get an infinite weight.
SHARED_SQUARES_FRACTION = 1e-3
#: This is added to each variance, for the case that the values of all sets are zero.
MIN_SCAN_VARIANCE = 1e-24
#: Up to this many sets, a dense indicator matrix is faster than a sparse matrix.
MAX_SETS_FOR_DENSE_MATRIX = 8


class Scan:
    """The studentised difference between the sets' mean values, in each window.

    In one window, let w be a cell's total weight and y its weighted sum of values. Set
    k has the mean m_k = sum(y) / sum(w), with sums over its cells. The statistic is

        sum_k |m_k - m|^2 / var(m_k),  with  var(m_k) = s_k^2 sum(w^2) / sum(w)^2.

    Here m is the precision-weighted mean of the m_k, and s_k^2 = sum(|y|^2) / sum(w^2),
    with both sums pooled over nearby windows.

    The terms of all these sums are stored in one matrix with a row for each cell, so
    that a batch of labellings costs one matrix product.

    Parameters
    ----------
    cells : Cells
        The cells of the points.
    weights : sparse array, shape=[n_points, n_windows]
        The weight of each point in each window.
    values : ndarray, shape=[n_points, n_values]
        The values whose means are compared.
    pooling : ndarray, shape=[n_windows, n_windows]
        ``pooling[i, j]`` is the weight of window i in the variance of window j.
    """

    def __init__(
        self, cells: Cells, weights: csr_array, values: NDArray, pooling: NDArray
    ) -> None:
        self._n_sets = cells.n_sets
        self._n_windows = len(pooling)

        # Each of these arrays, and each entry of the list, is [n_cells, n_windows].
        cell_weights = cells.sum(weights)
        value_sums = [cells.sum(weights * column[:, None]) for column in values.T]
        squares = np.sum(np.square(value_sums), axis=0)
        squared_weights = cell_weights**2
        pooled_squares = squares @ pooling
        pooled_squared_weights = squared_weights @ pooling

        # `statistics` reads the blocks of this matrix in the same order.
        self._cell_terms = np.hstack(
            [
                cell_weights,
                squared_weights,
                pooled_squares,
                pooled_squared_weights,
                *value_sums,
            ]
        )

    def statistics(self, labellings: NDArray) -> NDArray:
        """Return the statistic of each labelling in each window.

        ``labellings`` is [n_labellings, n_cells], and the result [n_labellings,
        n_windows].
        """
        totals = self._set_indicators(labellings) @ self._cell_terms
        totals = totals.reshape(self._n_sets, len(labellings), -1, self._n_windows)

        # Each block is [n_sets, n_labellings, n_windows], summed over a set's cells.
        blocks = np.moveaxis(totals, source=2, destination=0)
        set_weights = blocks[0]
        squared_weights = blocks[1]
        pooled_squares = blocks[2]
        pooled_squared_weights = blocks[3]
        value_sums = blocks[4:]

        shared_squares = SHARED_SQUARES_FRACTION * pooled_squares.mean(axis=0)
        variances = (pooled_squares + shared_squares) / (pooled_squared_weights + TINY)
        variances += MIN_SCAN_VARIANCE

        # `means` is [n_values, n_sets, n_labellings, n_windows]. The precision of a
        # mean is 1 / var(m_k).
        means = value_sums / (set_weights + TINY)
        precisions = set_weights**2 / (squared_weights * variances + TINY)
        total_precision = precisions.sum(axis=0) + TINY
        common_mean = np.sum(precisions * means, axis=1) / total_precision

        deviations = means - common_mean[:, None]
        return np.sum(precisions * deviations**2, axis=(0, 1))

    def largest_statistics(
        self, batches: Iterable[NDArray], on_progress: Callable[[int], object]
    ) -> NDArray:
        """Return the largest statistic, over the windows, of each of many labellings.

        After each batch, ``on_progress`` is called with the number of its labellings.
        """
        maxima = []
        for labellings in batches:
            maxima.append(self.statistics(labellings).max(axis=1))
            on_progress(len(labellings))
        return np.concatenate(maxima)

    def _set_indicators(self, labellings: NDArray) -> csr_array | NDArray:
        """Return the indicator matrix of the sets, [n_sets * n_labellings, n_cells].

        The row ``k * n_labellings + i`` marks the cells of set k in labelling i.
        """
        n_labellings, n_cells = labellings.shape
        rows = labellings * n_labellings + np.arange(n_labellings)[:, None]
        columns = np.tile(np.arange(n_cells), n_labellings)
        ones = np.ones(labellings.size)

        shape = (self._n_sets * n_labellings, n_cells)
        indicators = csr_array((ones, (rows.ravel(), columns)), shape=shape)
        if self._n_sets <= MAX_SETS_FOR_DENSE_MATRIX:
            return indicators.toarray()
        return indicators


def window_centers(*, closed: bool) -> NDArray:
    """Return the evenly spaced positions on which the windows are centred."""
    return np.linspace(0, 1, N_SCAN_CENTERS, endpoint=not closed)


def centered_offsets(
    positions: NDArray, offsets: NDArray, *, is_beside: NDArray, closed: bool
) -> NDArray:
    """Return the offsets less the mean offset of all sets in the narrowest window.

    That removes the bias of the curve itself. The arguments are as in
    `scan_of_offsets`.
    """
    narrowest = _window_weights(positions, is_beside, SCAN_HALF_WIDTHS[0], closed)
    local_means = narrowest.T @ offsets / (narrowest.sum(axis=0)[:, None] + TINY)
    return offsets - local_means[_nearest_centers(positions, closed)]


def scan_of_offsets(
    cells: Cells,
    positions: NDArray,
    offsets: NDArray,
    *,
    is_beside: NDArray,
    closed: bool,
) -> Scan:
    """Return the scan that compares the sets' offsets from the curve.

    The windows are ordered by width, and then by centre.

    Parameters
    ----------
    cells : Cells
        The cells of the points.
    positions : ndarray, shape=[n_points]
        Position of each point, from 0 to 1.
    offsets : ndarray, shape=[n_points, dim - 1]
        Coordinates of each point normal to the curve, from `centered_offsets`.
    is_beside : bool ndarray, shape=[n_points]
        False for the points beyond an end of the curve, which get zero weight.
    closed : bool
        Whether the positions 0 and 1 are the same point.
    """
    weights_by_width = [
        _window_weights(positions, is_beside, half_width, closed)
        for half_width in SCAN_HALF_WIDTHS
    ]

    _, directions = np.linalg.eigh(offsets.T @ offsets)
    values = offsets @ directions[:, -MAX_COMPARED_DIRECTIONS:]

    pooling_of_one_width = biweight(_separations(closed) / VARIANCE_POOLING_HALF_WIDTH)
    pooling = np.kron(np.eye(len(SCAN_HALF_WIDTHS)), pooling_of_one_width)
    return Scan(cells, csr_array(hstack(weights_by_width)), values, pooling)


def _nearest_centers(positions: NDArray, closed: bool) -> NDArray:
    """Return the index of the window centre that is nearest to each position."""
    spacing = window_centers(closed=closed)[1]
    return np.rint(positions / spacing).astype(int) % N_SCAN_CENTERS


def _separations(closed: bool) -> NDArray:
    """Return the differences between all pairs of window centres."""
    centers = window_centers(closed=closed)
    separations = centers[None, :] - centers[:, None]
    if closed:
        separations -= np.rint(separations)
    return separations


def _window_weights(
    positions: NDArray, is_beside: NDArray, half_width: float, closed: bool
) -> csr_array:
    """Return the weight of each point in the windows of one width.

    A point takes the weights of the nearest centre, or zeros if it is beyond an end.
    """
    entries = (np.arange(len(positions)), _nearest_centers(positions, closed))
    point_to_center = csr_array(
        (is_beside.astype(float), entries), shape=(len(positions), N_SCAN_CENTERS)
    )
    return point_to_center @ csr_array(biweight(_separations(closed) / half_width))


def scan_of_positions(
    cells: Cells, positions: NDArray, weights: NDArray, *, closed: bool
) -> Scan:
    """Return the scan that compares how the sets are spread along the curve.

    It has one window, in which the points have the given weights. Its values are
    cosines of the normalised ranks of the positions, whose squared means are the
    leading terms of the Cramer-von Mises statistic.
    """
    n_points = len(positions)
    orders = np.arange(1, N_CRAMER_VON_MISES_TERMS + 1)
    fractions = np.outer(rankdata(positions) / n_points, orders)

    if closed:
        # Whole periods of cosines and sines make the result independent of the origin.
        phases = 2 * np.pi * fractions
        harmonics = np.hstack([np.cos(phases) / orders, np.sin(phases) / orders])
    else:
        harmonics = np.cos(np.pi * fractions) / orders

    one_window = csr_array(weights[:, None])
    centered_harmonics = harmonics - np.average(harmonics, axis=0, weights=weights)
    return Scan(cells, one_window, centered_harmonics, pooling=np.ones((1, 1)))
