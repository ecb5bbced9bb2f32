"""Smooth the positions of points against their times, into a function that never falls.

The function is kept as a table of *knots*: pairs of a time and a position, between
which it is interpolated linearly.
"""

from typing import NamedTuple

import numpy as np
from sklearn.isotonic import isotonic_regression

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._core.kernels import biweight
from geomstats_spc.learning._core.ranks import weighted_ranks

#: By default, the times are pooled into at most this many knots. The cost of smoothing
#: grows with the square of their number.
MOST_SMOOTHED_KNOTS = 400
#: This many sizes of window are compared. The smallest holds a knot's two neighbours,
#: and the largest holds all the knots.
N_MONOTONE_WINDOWS = 14
#: The half-width of a window is this many times the distance to the furthest neighbour
#: that it is meant to hold, so that this neighbour still has some weight.
MONOTONE_WINDOW_MARGIN = 1.5
#: This is added to 1 - leverage, which is zero for a knot that is fitted by itself.
KNOT_LEVERAGE_FLOOR = 1e-9
#: This is added to the variance of the times in a window, which is zero for one knot.
KNOT_VARIANCE_FLOOR = 1e-12


class _Knots(NamedTuple):
    """Points that were pooled by their times. Each field has a value for each knot."""

    #: The weighted means of the times and of the positions of its points.
    time: NDArray
    position: NDArray
    #: The total weight of its points.
    weight: NDArray
    #: The weighted sum of squares of its points' positions about their mean.
    scatter: NDArray
    #: The share of its weight that a typical one of its points has.
    share_of_one_point: NDArray


def monotone_smooth(
    times: NDArray,
    position: NDArray,
    weights: NDArray,
    closed: bool,
    max_knots: int = MOST_SMOOTHED_KNOTS,
) -> NDArray:
    """Return a table of times and of positions that never fall, [2, n_knots].

    The positions are smoothed by local linear regression, with the window that best
    predicts each point from the others, and then made monotone.

    For a ``closed`` curve, the times are phases and the positions are unwrapped. The
    table then also covers the lap before and the lap after, with ``max_knots`` each.
    """
    knots = _pool_by_time(times, position, weights, max_knots)
    smoothed = _best_local_linear_fit(knots, closed)

    knot_times = _with_adjacent_laps(knots.time, closed)
    n_laps = len(knot_times) // len(knots.time)
    rising = isotonic_regression(
        _with_adjacent_laps(smoothed, closed),
        sample_weight=np.tile(knots.weight, n_laps),
    )

    if not closed and len(knot_times) > 1:
        # Pooled knots stop short of the first and the last time. So the two outer knots
        # are moved out to those times, along the outer segments.
        ends = [0, -1]
        end_times = np.array([times.min(), times.max()])
        slopes = np.diff(rising) / np.diff(knot_times)
        rising[ends] += slopes[ends] * (end_times - knot_times[ends])
        knot_times[ends] = end_times
    return np.array([knot_times, rising])


def interpolate_and_extend(inputs: NDArray, knots: NDArray, values: NDArray) -> NDArray:
    """Interpolate a rising table, and continue beyond it with its mean slope."""
    overshoot = inputs - np.clip(inputs, knots[0], knots[-1])
    mean_slope = np.ptp(values) / (np.ptp(knots) + TINY)
    interpolated = np.interp(inputs, knots, values)
    return np.asarray(interpolated + mean_slope * overshoot)


def _with_adjacent_laps(values: NDArray, closed: bool) -> NDArray:
    """Return a copy of some values. A loop also gets the laps before and after."""
    if closed:
        return np.concatenate([values - 1, values, values + 1])
    return values.copy()


def _pool_by_time(
    times: NDArray, position: NDArray, weights: NDArray, max_knots: int
) -> _Knots:
    """Return a knot for each distinct time or, with too many, for each run of times."""
    # Copies of a point are merged, so that they are left out together, as a point with
    # a larger weight would be. Complex numbers let `np.unique` compare the pairs.
    pairs, pair_of_row = np.unique(times + 1j * position, return_inverse=True)
    pair_times = pairs.real
    pair_positions = pairs.imag
    pair_weights = np.bincount(pair_of_row, weights)

    distinct_times, knot_of_pair = np.unique(pair_times, return_inverse=True)
    if len(distinct_times) > max_knots:
        runs = (weighted_ranks(pair_times, pair_weights) * max_knots).astype(int)
        _, knot_of_pair = np.unique(runs, return_inverse=True)

    def sum_by_knot(values: NDArray) -> NDArray:
        return np.bincount(knot_of_pair, values)

    knot_weights = sum_by_knot(pair_weights)
    # Dates are large numbers, so they are averaged as offsets from the first.
    first_time = pair_times.min()
    mean_offsets = sum_by_knot(pair_weights * (pair_times - first_time)) / knot_weights
    mean_positions = sum_by_knot(pair_weights * pair_positions) / knot_weights
    deviations = pair_positions - mean_positions[knot_of_pair]
    return _Knots(
        time=first_time + mean_offsets,
        position=mean_positions,
        weight=knot_weights,
        scatter=sum_by_knot(pair_weights * deviations**2),
        share_of_one_point=sum_by_knot(pair_weights**2) / knot_weights**2,
    )


def _best_local_linear_fit(knots: _Knots, closed: bool) -> NDArray:
    """Return the knots' positions, smoothed with the least leave-one-out error."""
    n_knots = len(knots.time)
    # A knot is smoothed from the *sources*: all the knots, in any adjacent laps too.
    source_times = _with_adjacent_laps(knots.time, closed)
    source_positions = _with_adjacent_laps(knots.position, closed)
    n_sources = len(source_times)
    source_weights = np.tile(knots.weight, n_sources // n_knots)
    rows = np.arange(n_knots)
    own_columns = rows + n_knots if closed else rows

    time_range = np.ptp(knots.time)
    if time_range == 0:
        time_range = 1
    offsets = (source_times - knots.time[:, None]) / time_range
    sorted_distances = np.sort(np.abs(offsets), axis=1)

    neighbor_counts = np.geomspace(2, max(n_knots, 2), N_MONOTONE_WINDOWS).astype(int)
    best_fit = knots.position
    least_error = np.inf
    for n_neighbors in np.unique(neighbor_counts):
        furthest = min(n_neighbors, n_sources - 1)
        half_widths = MONOTONE_WINDOW_MARGIN * sorted_distances[:, furthest] + TINY
        hat_matrix = _local_linear_hat(offsets / half_widths[:, None], source_weights)
        fit = hat_matrix @ source_positions

        leverage = hat_matrix[rows, own_columns] * knots.share_of_one_point
        squares = knots.scatter + knots.weight * (fit - knots.position) ** 2
        error = np.sum(squares / (1 - leverage + KNOT_LEVERAGE_FLOOR) ** 2)
        if error < least_error:
            best_fit = fit
            least_error = error
    return best_fit


def _local_linear_hat(offsets: NDArray, source_weights: NDArray) -> NDArray:
    """Return the matrix that takes values to their local linear fit at each knot.

    ``offsets`` holds the time from each knot to each source, in half-widths of that
    knot's window. It and the result have the shape [n_knots, n_sources].
    """
    # `biweight` overwrites its argument.
    weights = biweight(offsets.copy()) * source_weights
    weights /= weights.sum(axis=1, keepdims=True)

    mean_offset = np.sum(weights * offsets, axis=1, keepdims=True)
    centered = offsets - mean_offset
    variance = np.sum(weights * centered**2, axis=1, keepdims=True)
    slope_term = mean_offset * centered / (variance + KNOT_VARIANCE_FLOOR)
    return weights * (1 - slope_term)
