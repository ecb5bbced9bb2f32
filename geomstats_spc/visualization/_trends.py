"""Smooth values along the positions of a curve, for the pictures in ``_along``.

The points are first summed in narrow bins of position, so that the cost of smoothing
does not grow with their number. Each result has one value for each position of `GRID`.
It is a weighted sum over the bins in the *window* round that position, and ``window``
is the half-width of the biweight kernel, as a fraction of the curve's length.
"""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._core.kernels import biweight

#: The positions at which the results are computed and drawn.
GRID = np.linspace(0, 1, 201)
#: The number of bins from position 0 to position 1.
N_BINS = 1000
#: A local line adds this to the variance of the positions in its window, in squared
#: half-widths. A window that holds a single point then gives a level line.
SLOPE_RIDGE = 0.01


def local_density(position: NDArray, *, window: float, closed: bool) -> NDArray:
    """Return the probability density of the positions, on the grid."""
    kernel = biweight(_bin_offsets(window, closed))
    counts = _sum_in_bins(position, np.ones(len(position)))
    # Dividing by the kernel's own sum allows for windows that reach past an end.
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


def local_linear_trend(
    position: NDArray, values: NDArray, weights: NDArray, *, window: float, closed: bool
) -> NDArray:
    """Return a local linear regression on the grid, with NaN for an empty window."""
    offsets = _bin_offsets(window, closed)
    # biweight overwrites its argument, and the offsets are needed again.
    kernel = biweight(offsets.copy())
    bin_weights = _sum_in_bins(position, weights)
    bin_sums = _sum_in_bins(position, weights * values)
    window_weights = _window_weights(kernel, bin_weights)

    mean_offset = (kernel * offsets) @ bin_weights / window_weights
    mean_value = kernel @ bin_sums / window_weights
    centered_offsets = offsets - mean_offset[:, None]
    variance = (kernel * centered_offsets**2) @ bin_weights / window_weights
    covariance = (kernel * centered_offsets) @ bin_sums / window_weights
    slope = covariance / (variance + SLOPE_RIDGE)

    # The line passes through the two means, and is wanted where the offset is zero.
    return mean_value - slope * mean_offset


def _bin_offsets(window: float, closed: bool) -> NDArray:
    """Return the offset of each bin from each position of the grid, in half-widths.

    The result has the shape [len(GRID), N_BINS].
    """
    bin_centers = (np.arange(N_BINS) + 0.5) / N_BINS
    offsets = bin_centers - GRID[:, None]
    if closed:
        # Take the shorter way round the loop.
        offsets -= np.rint(offsets)
    return offsets / window


def _sum_in_bins(position: NDArray, values: NDArray) -> NDArray:
    """Return the sum of the values in each bin. Position 1 is in the last bin."""
    bins = np.minimum(position * N_BINS, N_BINS - 1).astype(int)
    return np.bincount(bins, weights=values, minlength=N_BINS)


def _window_weights(kernel: NDArray, bin_weights: NDArray) -> NDArray:
    """Return the total weight in each window, or NaN if that is zero."""
    totals = kernel @ bin_weights
    return np.where(totals > 0, totals, np.nan)
