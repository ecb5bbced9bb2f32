"""Summarise the members of a curve in a window round each position.

A *unit* is a part of the data that is independent of the rest: a trip or, without
trips, a point. Half-widths of windows are fractions of the curve's length.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._core.kernels import biweight
from geomstats_spc.learning._corridor.members import Members

#: For n points, the half-width of a window is this number over the cube root of n.
PROFILE_WINDOW_SCALE = 0.4
#: The smallest half-width, which is about the spacing of 100 positions.
MIN_PROFILE_HALF_WIDTH = 0.01
#: The half-width for trips. It does not depend on how densely they were sampled.
TRIP_PROFILE_HALF_WIDTH = 0.04
#: A window with too few units is widened by this factor, as often as necessary.
PROFILE_WINDOW_GROWTH = 1.1
#: No window is widened beyond this half-width.
MAX_PROFILE_HALF_WIDTH = 0.25
#: A window of points is widened until this many are expected outside the corridor.
WANTED_POINTS_OUTSIDE = 4
#: A window of trips is widened until it holds this many.
WANTED_TRIPS_IN_WINDOW = 5
#: A window of trips is not widened once it holds this share of all the trips.
ENOUGH_SHARE_OF_TRIPS = 0.75
#: A quantile is averaged over the levels within this fraction of its tail. For Gaussian
#: scatter, that makes a 90% corridor 1% wider.
QUANTILE_SMOOTHING = 0.5
#: The allowance for few units takes at least this many, as it is infinite for one.
MIN_UNITS_OF_ALLOWANCE = 2


class Spread(NamedTuple):
    """How far the members of one window lie from the curve. NaN means unknown."""

    width: float = np.nan
    radius: float = np.nan
    left: float = np.nan
    right: float = np.nan


class _Window(NamedTuple):
    """The members near one position."""

    offset: NDArray
    #: Their weights, multiplied by the kernel.
    weights: NDArray
    #: The effective number of units among them.
    n_units: float


class Windows:
    """The members of a curve, sorted so that those near a position are found quickly.

    Members beyond the ends of an open curve are left out.
    """

    def __init__(self, members: Members, closed: bool) -> None:
        is_beside_curve = (members.position >= 0) & (members.position <= 1)
        members = members.take(is_beside_curve)
        self._members = members.take(np.argsort(members.position, kind="stable"))
        self._closed = closed
        self._n_units = _count_units(members.weights, members.groups)

        if members.groups is None:
            half_width = PROFILE_WINDOW_SCALE / np.cbrt(max(self._n_units, 1))
            self._half_width = max(half_width, MIN_PROFILE_HALF_WIDTH)
        else:
            self._half_width = TRIP_PROFILE_HALF_WIDTH

    def density(self, position: float) -> float:
        """Return the weight of the members per unit of position."""
        window = self._window(position, self._half_width)
        # The kernel is integrated over the part of the window that lies on the curve.
        limits = np.array([-1.0, 1.0])
        if not self._closed:
            ends = np.array([-position, 1 - position])
            limits = np.clip(ends / self._half_width, -1, 1)
        low, high = limits - 2 * limits**3 / 3 + limits**5 / 5
        return float(window.weights.sum() / (self._half_width * (high - low)))

    def spread(self, position: float, level: float, noise_dim: float) -> Spread:
        """Return the width and the quantiles of the members near a position."""
        half_width = self._half_width
        window = self._window(position, half_width)
        if window.n_units == 0:
            return Spread()

        if self._members.groups is None:
            n_wanted = WANTED_POINTS_OUTSIDE / (1 - level)
        else:
            n_wanted = min(
                WANTED_TRIPS_IN_WINDOW, ENOUGH_SHARE_OF_TRIPS * self._n_units
            )
        while window.n_units < n_wanted and half_width < MAX_PROFILE_HALF_WIDTH:
            half_width *= PROFILE_WINDOW_GROWTH
            window = self._window(position, half_width)
        return _spread_of(window, level, noise_dim)

    def _window(self, position: float, half_width: float) -> _Window:
        """Return the members within a half-width of a position."""
        members = self._members
        laps = (-1, 0, 1) if self._closed else (0,)
        rows_of_laps = []
        distances_of_laps = []
        for lap in laps:
            center = position + lap
            limits = [center - half_width, center + half_width]
            first, stop = np.searchsorted(members.position, limits)
            rows_of_laps.append(np.arange(first, stop))
            distances_of_laps.append(members.position[first:stop] - center)

        near = members.take(np.concatenate(rows_of_laps))
        kernel = biweight(np.concatenate(distances_of_laps) / half_width)
        weights = near.weights * kernel
        return _Window(near.offset, weights, _count_units(weights, near.groups))


def _count_units(weights: NDArray, groups: NDArray | None) -> float:
    """Return Kish's effective number of trips or, without trips, of points."""
    if not weights.any():
        return 0.0
    if groups is not None:
        weights = np.bincount(groups, weights=weights)
    shares = weights / weights.sum()
    return float(1 / np.sum(shares**2))


def _spread_of(window: _Window, level: float, noise_dim: float) -> Spread:
    """Return the width and the quantiles of the members of a window."""
    # A single unit does not show how far the units differ.
    if window.n_units <= 1:
        return Spread()
    shares = window.weights / window.weights.sum()
    offset = window.offset
    width = np.sqrt(shares @ offset**2 / noise_dim)

    allowance = _allowance(window.n_units, level, noise_dim)
    (radius,) = allowance * _quantiles(np.abs(offset), shares, [level])

    tail = (1 - level) / 2
    low, high = _quantiles(offset, shares, [tail, 1 - tail])
    margin = (allowance - 1) * (high - low) / 2
    return Spread(width, radius, left=high + margin, right=margin - low)


def _quantiles(values: NDArray, shares: NDArray, levels: list[float]) -> NDArray:
    """Return weighted quantiles, each averaged over a short range of levels.

    A plain quantile would jump from one value to another as the window moves.
    """
    order = np.argsort(values, kind="stable")
    reached = np.append(0, np.cumsum(shares[order]))
    # This is the integral of the quantile function, up to each level in ``reached``.
    integral = np.append(0, np.cumsum(shares[order] * values[order]))

    middle = np.array(levels)
    half_range = QUANTILE_SMOOTHING * np.minimum(middle, 1 - middle)
    low = np.interp(middle - half_range, reached, integral)
    high = np.interp(middle + half_range, reached, integral)
    return (high - low) / (2 * half_range)


def _allowance(n_units: float, level: float, noise_dim: float) -> float:
    """Return the factor by which a quantile must grow, to hold new units too.

    A new unit tends to lie farther from the curve than the n known units, for two
    reasons. The curve is their mean, so its squared distance from a new unit is larger
    by the factor (n + 1) / (n - 1). And their spread is only an estimate, so Fisher's F
    replaces the chi-squared distribution. This is the ratio of the prediction interval
    of Gaussian scatter to its plain quantile. On a surface it is 1.23 for 10 units at
    the level 0.9, and 1.02 for 100.
    """
    n_units = max(n_units, MIN_UNITS_OF_ALLOWANCE)
    estimated = noise_dim * stats.f.ppf(level, noise_dim, noise_dim * (n_units - 1))
    known = stats.chi2.ppf(level, noise_dim)
    return float(np.sqrt((n_units + 1) / (n_units - 1) * estimated / known))
