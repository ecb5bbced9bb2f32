"""What a fit keeps of its times, to place new points and to answer ``at_times``.

`Known.schedule` fills these tables from the fitted positions. An estimator stores them
as a plain dictionary, so the names of the fields are part of the pickle format.
"""

import warnings
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.isotonic import isotonic_regression

from geomstats_spc.geometry._arrays import TINY, Array, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import tidy_label
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.learning._core.kernels import biweight
from geomstats_spc.learning._core.projection import TimeConstraint, TimedChain
from geomstats_spc.learning._core.sample import (
    SEARCH_SIZE,
    rows_by_label,
    weighted_ranks,
)
from geomstats_spc.learning._time.reading import fold, one_a_row, read_times
from geomstats_spc.learning.exceptions import FitWarning

#: Where no row is dated, the logarithm of the pace is taken to differ from that among
#: the dated rows by this standard deviation. docs/times.md gives the coverage.
PACE_DEVIATION = 0.7
#: The pace is never taken to differ by more than this factor, so that limits are
#: finite.
MOST_PACE_FACTOR = 50.0
#: A predicted time gets a warning if it is beyond the dated rows by this share of their
#: range.
FAR_BEYOND = 0.5


class Margin(NamedTuple):
    """The half-widths from which a prediction interval is made, at some level."""

    #: That of a point's position, round the position of its time.
    position: float
    #: That of the logarithm of the pace, where no row is dated.
    log_pace: float


class Schedule(NamedTuple):
    """Tables of knots, [2, n_knots], that are interpolated linearly."""

    #: The kind of the times, their stages if any, and their period if they are folded.
    kind: str
    stages: tuple[Any, ...]
    period: float | None
    #: From time to progress, which falls for a group that runs backwards: one
    #: table, or one for each of the groups' ``labels``.
    clocks: list[NDArray]
    labels: NDArray | None
    #: From progress to the stretch of the curve, as the fields of a `TimeConstraint`.
    pace: dict[str, Any]
    #: From time to position: for all the data, and for each group's own clock.
    pooled: NDArray
    courses: list[NDArray]
    #: The fit's points were within this distance of their stretches.
    reach: float
    #: Whether the fit corrected some times, so that new ones may be wrong too.
    corrected: bool = False
    #: The astropy unit of the times, if they had one.
    unit: str = ""

    def locate(
        self, chain: Chain, points: NDArray, values: NDArray, groups: Array, method: str
    ) -> Located:
        """Project each point onto the stretch of its time, which `read` has given.

        Without its group, a point takes the best of the clocks that were running then,
        or geometry alone if it fits none of them, as on a new trip.
        """
        timed = TimedChain.along(chain, TimeConstraint(**self.pace))
        index = self._index(groups, values.shape)
        index = np.full(len(values), -1) if index is None else index
        unknown = np.flatnonzero(index < 0)

        def idle(clock: NDArray) -> NDArray:
            times = values[unknown]
            return np.nan_to_num(np.abs(times - np.clip(times, *clock[0, [0, -1]])))

        own = rows_by_label(index + 1, len(self.clocks) + 1)[1:]
        # A time between two trips goes to the nearer.
        least = reduce(np.minimum, map(idle, self.clocks))
        position, distance = np.zeros(len(points)), np.full(len(points), np.inf)
        for clock, rows in zip(self.clocks, own):
            rows = np.append(rows, unknown[idle(clock) == least])
            progress = np.interp(values[rows], *clock)
            progress[np.isnan(values[rows])] = np.nan
            progress = progress % 1 if chain.closed else progress
            found = timed.locate_on_time(points[rows], progress, method)
            nearer = found[1] < distance[rows]
            position[rows[nearer]], distance[rows[nearer]] = np.array(found)[:, nearer]
        if self.labels is not None or self.corrected:
            rows = np.flatnonzero((index < 0) & (distance > self.reach))
            locate = chain.locate_vertex if method == "vertex" else chain.locate
            position[rows], distance[rows] = locate(points[rows])
        return Located(position, distance)

    def positions(self, times: Array, groups: Array) -> NDArray:
        """Return the curve's unwrapped positions at some times."""
        values = self.read(times)
        if np.isnan(values).any():
            raise ValueError("times contains a missing time, which has no point.")
        index = self._index(groups, values.shape)
        if index is not None:
            if (index < 0).any():
                raise ValueError("groups names one that had no times in fit.")
            flat = values.ravel()
            for rows in rows_by_label(index):
                flat[rows] = np.interp(flat[rows], *self.courses[index[rows[0]]])
            return flat.reshape(values.shape)
        self._warn_of_clocks("the position: give groups too")
        return np.asarray(np.interp(values, *self.pooled))

    def _warn_of_clocks(self, advice: str) -> None:
        if self.labels is not None:
            message = "The groups keep their own clocks, so a time alone says little"
            warnings.warn(f"{message} about {advice}.", FitWarning, stacklevel=4)

    def times_at(
        self, position: NDArray, closed: bool, margin: Margin | None
    ) -> NDArray:
        """Return the times of some positions and, with a margin, their two limits."""
        self._warn_of_clocks("a point's place, nor its place about its time")
        if closed:
            position = position + np.rint(self.pooled[1, [0, -1]].mean() - position)
        # Where the curve holds still, its time is the middle of the stop.
        at, knot = np.unique(self.pooled[1].round(9), return_inverse=True)
        if len(at) < 2:
            raise ValueError("The times do not rise along the curve.")
        times = np.bincount(knot, self.pooled[0]) / np.bincount(knot)
        values = _extended(position, at, times)
        if self.period is None:
            _warn_if_extrapolated(values, *self.pooled[0, [0, -1]])
        if margin is not None:
            low, high = self._limits(position, at, times, margin)
            values = np.stack([values, low, high], axis=-1)
        values = values if self.period is None else values % 1 * self.period
        if self.kind not in ("dates", "durations"):
            return values
        elapsed = np.rint(1e6 * values).astype("m8[us]")
        dates = self.kind == "dates" and self.period is None
        return np.datetime64(0, "us") + elapsed if dates else elapsed

    def _limits(
        self, position: NDArray, at: NDArray, times: NDArray, margin: Margin
    ) -> tuple[NDArray, NDArray]:
        """Return the limits of the times at some positions, from a table of both.

        Among the dated rows, the limits are the times of the positions one margin away.
        Beyond them, and in a long gap between them, the pace is unknown too.
        """
        low = _extended(position - margin.position, at, times)
        high = _extended(position + margin.position, at, times)
        # The mean pace of a short, noisy stretch is itself uncertain.
        log_factor = np.hypot(margin.log_pace, margin.position / np.ptp(at))
        factor = np.exp(min(log_factor, np.log(MOST_PACE_FACTOR)))
        time = _extended(position, at, times)
        low = low - (factor - 1) * np.maximum(times[0] - time, 0)
        low = low - (1 - 1 / factor) * np.maximum(time - times[-1], 0)
        high = high + (factor - 1) * np.maximum(time - times[-1], 0)
        high = high + (1 - 1 / factor) * np.maximum(times[0] - time, 0)

        # In a gap, the pace before a point may be that factor times the pace after it.
        knots = self.pooled[0]
        gap = np.clip(np.searchsorted(knots, time), 1, len(knots) - 1)
        start, end = knots[gap - 1], knots[gap]
        share = np.clip((time - start) / (end - start + TINY), 0, 1)
        earliest = start + (end - start) * share / (share + (1 - share) * factor)
        latest = start + (end - start) * share / (share + (1 - share) / factor)
        in_gap = (start < time) & (time < end)
        low = np.where(in_gap, np.minimum(low, earliest), low)
        high = np.where(in_gap, np.maximum(high, latest), high)
        return low, high

    def margin(
        self, times: NDArray, position: NDArray, closed: bool, level: float
    ) -> Margin:
        """Return how far a point lies from the position of its time, at some level.

        The fit's own points are held out in ten folds. Their errors give a quantile,
        or Student's if that is larger, as it is for few.
        """
        known = np.flatnonzero(~np.isnan(times))
        if len(known) < 3:
            raise ValueError("An interval needs the times of at least three rows.")
        times = fold(times[known], self.period)
        order = np.lexsort([position[known], times])[:: 1 + len(known) // SEARCH_SIZE]
        times, position = times[order], position[known][order]
        position = position + closed * np.rint(
            np.interp(times, *self.pooled) - position
        )
        errors, periodic = np.empty(len(times)), self.period is not None
        for rows in rows_by_label(np.arange(len(times)) % 10):
            rest = np.delete([times, position, np.ones(len(times))], rows, axis=1)
            table = monotone_smooth(rest[0], rest[1], rest[2], periodic, most=100)
            errors[rows] = np.abs(position[rows] - _extended(times[rows], *table))
        student = stats.t.ppf((1 + level) / 2, len(times) - 1)
        found = max(student * np.sqrt(np.mean(errors**2)), np.quantile(errors, level))
        log_pace = PACE_DEVIATION * stats.norm.ppf((1 + level) / 2)
        return Margin(float(min(found, 0.499) if periodic else found), float(log_pace))

    def read(self, times: Array) -> NDArray:
        """Return times of the fit's kind as numbers, folded by its period."""
        unit = "s" if self.kind == "durations" else self.unit
        values, kind, _, converted = read_times(times, self.stages, unit)
        kind = self.kind if converted and unit else kind
        if kind != self.kind and not np.isnan(values).all():
            raise ValueError(f"times must be {self.kind}, as in fit; got {kind}.")
        return np.array(fold(values, self.period))

    def _index(self, groups: Array, shape: tuple[int, ...]) -> NDArray | None:
        """Return the clock of each time, or -1; None if no group tells them apart."""
        if self.labels is None or groups is None:
            return None
        given = np.full(shape, groups) if np.ndim(groups) == 0 else groups
        given = one_a_row(given, shape, "groups").ravel()
        index = pd.Index(self.labels).get_indexer(given)
        if (index < 0).any():
            known = {tidy_label(label): i for i, label in enumerate(self.labels)}
            index[index < 0] = [known.get(tidy_label(x), -1) for x in given[index < 0]]
        return np.asarray(index)


def _warn_if_extrapolated(times: NDArray, first: float, last: float) -> None:
    """Warn of predicted times that lie far beyond the first or the last dated row."""
    beyond = np.maximum(first - times, times - last)
    count = np.count_nonzero(beyond > FAR_BEYOND * (last - first))
    if count:
        warnings.warn(
            f"{count} of the points lie far beyond the dated rows, so their times rest "
            "on the pace staying the same: date some rows near the ends of the curve.",
            FitWarning,
            stacklevel=4,
        )


def _extended(x: NDArray, knots: NDArray, values: NDArray) -> NDArray:
    """Interpolate a rising table, and go on beyond it with its mean slope."""
    beyond = x - np.clip(x, knots[0], knots[-1])
    slope = np.ptp(values) / (np.ptp(knots) + TINY)
    return np.asarray(np.interp(x, knots, values) + slope * beyond)


def monotone_smooth(
    times: NDArray,
    position: NDArray,
    weights: NDArray,
    closed: bool,
    *,
    most: int = 400,
) -> NDArray:
    """Return at ``most`` so many knots, [2, n_knots], of times and rising positions.

    This is local linear regression, with the window that best predicts each point from
    the others. For a ``closed`` curve the times are phases, positions are unwrapped,
    and the knots run on into the laps before and after.
    """
    # Copies of a point are left out together, as a weighted point is.
    pairs, copy = np.unique(times + 1j * position, return_inverse=True)
    times, position, weights = pairs.real, pairs.imag, np.bincount(copy, weights)
    knot = np.unique(times, return_inverse=True)[1]
    if knot.max() >= most:
        runs = (weighted_ranks(times, weights) * most).astype(int)
        knot = np.unique(runs, return_inverse=True)[1]
    mass, first = np.bincount(knot, weights), times.min()
    at = first + np.bincount(knot, weights * (times - first)) / mass
    mean = np.bincount(knot, weights * position) / mass
    scatter = np.bincount(knot, weights * (position - mean[knot]) ** 2)
    one_point = np.bincount(knot, weights**2) / mass**2

    laps = np.array([[-1], [0], [1]] if closed else [[0]])
    offset = ((at + laps).ravel() - at[:, None]) / (np.ptp(at) or 1)
    values, masses = (mean + laps).ravel(), np.tile(mass, len(laps))
    reach = np.sort(np.abs(offset), axis=1)
    own = np.arange(len(at)), np.arange(len(at)) + closed * len(at)
    best, least = mean, np.inf
    # The windows range from a knot's two neighbours to all the knots.
    for count in np.unique(np.geomspace(2, max(len(at), 2), 14).astype(int)):
        width = 1.5 * reach[:, [min(count, len(values) - 1)]] + TINY
        hat = _local_linear(offset / width, masses)
        fitted, leverage = hat @ values, hat[own] * one_point
        error = (scatter + mass * (fitted - mean) ** 2) / (1 - leverage + 1e-9) ** 2
        if error.sum() < least:
            best, least = fitted, error.sum()
    rising = isotonic_regression((best + laps).ravel(), sample_weight=masses)
    at = (at + laps).ravel()
    if not closed and len(at) > 1:
        # Pooled knots stop short of the first and last times, so the ends carry on.
        ends, slope = [first, times.max()], (np.diff(rising) / np.diff(at))[[0, -1]]
        rising[[0, -1]] += slope * (ends - at[[0, -1]])
        at[[0, -1]] = ends
    return np.array([at, rising])


def _local_linear(offset: NDArray, masses: NDArray) -> NDArray:
    """Return the matrix that takes values to a weighted line's height at each knot."""
    weights = biweight(offset.copy()) * masses
    weights /= weights.sum(axis=1, keepdims=True)
    middle = np.sum(weights * offset, axis=1, keepdims=True)
    centered = offset - middle
    variance = np.sum(weights * centered**2, axis=1, keepdims=True)
    return weights * (1 - middle * centered / (variance + 1e-12))
