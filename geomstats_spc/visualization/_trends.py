"""Smooth values along the positions of a curve, for the pictures in ``_along``.

The points are first summed in narrow bins of position, so that the cost of smoothing
does not grow with their number. Each result has one value for each position of `GRID`.
It is a weighted sum over the bins around that position. The argument ``window`` is the
half-width of the biweight kernel, as a fraction of the curve's length.
"""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._core.kernels import biweight

#: The positions at which the results are computed and drawn.
GRID = np.linspace(0, 1, 201)
#: The number of bins from position 0 to position 1.
N_BINS = 1000


def local_density(position: NDArray, *, window: float, closed: bool) -> NDArray:
    """Return the probability density of the positions, on the grid."""
    kernel = biweight(_bin_offsets(window, closed))
    counts = _sum_in_bins(position, np.ones(len(position)))
    # Dividing by the sum of the kernel corrects for windows that extend past an end.
    mean_count = (kernel @ counts) / kernel.sum(axis=1)
    return N_BINS * mean_count / len(position)


def local_mean(
    position: NDArray, values: NDArray, *, window: float, closed: bool
) -> NDArray:
    """Return the local mean of the values on the grid, with NaN for an empty window."""
    kernel = biweight(_bin_offsets(window, closed))
    counts = _sum_in_bins(position, np.ones(len(position)))
    sums = _sum_in_bins(position, values)
    return (kernel @ sums) / _window_weights(kernel, counts)


def _bin_offsets(window: float, closed: bool) -> NDArray:
    """Return the offset of each bin from each position of the grid, in half-widths.

    The result has the shape [len(GRID), N_BINS].
    """
    bin_centers = (np.arange(N_BINS) + 0.5) / N_BINS
    offsets = bin_centers - GRID[:, None]
    if closed:
        # Take the shorter way around the loop.
        offsets -= np.rint(offsets)
    return offsets / window


def _sum_in_bins(position: NDArray, values: NDArray) -> NDArray:
    """Return the sum of the values in each bin. Position 1 is in the last bin."""
    bins = np.minimum(position * N_BINS, N_BINS - 1).astype(int)
    return np.bincount(bins, weights=values, minlength=N_BINS)


def _window_weights(kernel: NDArray, bin_weights: NDArray) -> NDArray:
    """Return the total weight in each window, or NaN for an empty window."""
    totals = kernel @ bin_weights
    return np.where(totals > 0, totals, np.nan)
