"""The lookup tables that a fit with times stores, for ``transform`` and ``at_times``.

A fit with times fills the tables of a `Schedule` from its fitted positions. The
estimator stores them as a plain dictionary, so the names of the fields are part of the
pickle format.

- A point's *progress* is the fraction of the data that is earlier, from 0 to 1.
- A *clock* is a lookup table from time to progress. All groups share one clock, unless
  they differ in when they start, how fast they go, or which way they run.
- A *course* is a lookup table from time to position, for a group with its own clock.
- A point's *stretch* is the part of the curve onto which its time lets it project.
"""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import tidy_label
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.learning._core.projection import TimeConstraint, TimedChain
from geomstats_spc.learning._core.sample import rows_by_label
from geomstats_spc.learning._time.course import smooth_course
from geomstats_spc.learning._time.prediction import (
    Margin,
    TimePredictor,
    estimate_margin,
)
from geomstats_spc.learning._time.reading import fold, one_per_row, read_like
from geomstats_spc.learning.exceptions import FitWarning

#: A predicted time gets a warning if it lies beyond the rows that had times in the fit,
#: by more than this fraction of their time range.
MAX_EXTRAPOLATION_FRACTION = 0.5
#: The clock index of a point whose group is not known.
UNKNOWN_CLOCK = -1
#: Predicted dates and durations are returned in microseconds.
MICROSECONDS_PER_SECOND = 1e6


class Log(NamedTuple):
    """The times and the unwrapped positions of one group's rows, sorted by time."""

    times: NDArray
    position: NDArray
    weights: NDArray
    #: Whether the group runs against the curve.
    backwards: bool

    def course(self, periodic: bool) -> NDArray:
        """Return the group's table from time to position."""
        # `smooth_course` never decreases, so negate the positions of a backward trip.
        direction = -1 if self.backwards else 1
        times, position = smooth_course(
            self.times, direction * self.position, self.weights, periodic
        )
        return np.array([times, direction * position])


class Schedule(NamedTuple):
    """The lookup tables that relate times to positions on a fitted curve.

    Each table has the shape [2, n_knots], with the times in its first row, and is
    interpolated linearly. With a period, its times are phases.
    """

    #: The kind of the times, as in `Times`.
    kind: str
    #: The stages in their order, if the times are of that kind.
    stages: tuple[Any, ...]
    #: The period by which the times are folded, if there is one.
    period: float | None
    #: One shared clock, or a clock for each of the ``labels``. The progress falls with
    #: time for a group that runs backwards.
    clocks: list[NDArray]
    #: The labels of the groups if they have their own clocks, and otherwise None.
    labels: NDArray | None
    #: The fields of the `TimeConstraint` that gives each progress its stretch.
    pace: dict[str, Any]
    #: The table from time to position, for all the data together.
    pooled: NDArray
    #: A course for each of the ``labels``, if release 0.4 or an earlier one fitted
    #: them.
    courses: list[NDArray]
    #: The largest distance from a training point to its stretch.
    reach: float
    #: Whether the fit corrected some times, so that new times may be wrong too.
    corrected: bool = False
    #: The astropy unit of the times, if they had one.
    unit: str = ""
    #: Otherwise, the fields of a `Log` for each of the ``labels``. A course is smoothed
    #: only when it is needed, since all of them would take longer than the fit itself.
    logs: tuple[dict[str, Any], ...] = ()

    def read(self, times: Array) -> NDArray:
        """Return times of the fit's kind as a new array, folded by the fit's period."""
        values = read_like(times, self.kind, self.stages, self.unit)
        return np.array(fold(values, self.period))

    def locate(
        self, chain: Chain, points: NDArray, values: NDArray, groups: Array, method: str
    ) -> Located:
        """Return the projection of each point onto the stretch of its time.

        A point whose group is not known is tried on each clock that was running at its
        time, and takes the nearest projection. If it fits no clock, as on a new trip,
        its time is ignored.

        Parameters
        ----------
        chain : Chain
            The fitted curve.
        points : array, shape=[n_points, size]
            The points to project.
        values : array, shape=[n_points]
            Their times, as `read` returns them.
        groups : array-like, shape=[n_points], or None
            Their group labels.
        method : {"exact", "vertex"}
            The projection method.
        """
        clock_of_row = self._clock_indices(groups, values.shape)
        if clock_of_row is None:
            clock_of_row = np.full(len(values), UNKNOWN_CLOCK)
        timed_chain = TimedChain.along(chain, TimeConstraint(**self.pace))

        position = np.zeros(len(points))
        distance = np.full(len(points), np.inf)
        for clock, rows in zip(self.clocks, self._rows_by_clock(values, clock_of_row)):
            progress = _progress_on(clock, values[rows], chain.closed)
            located = timed_chain.locate_on_time(points[rows], progress, method)
            is_nearer = located.dist < distance[rows]
            position[rows[is_nearer]] = located.position[is_nearer]
            distance[rows[is_nearer]] = located.dist[is_nearer]

        times_may_mislead = self.labels is not None or self.corrected
        if times_may_mislead:
            fits_no_clock = (clock_of_row == UNKNOWN_CLOCK) & (distance > self.reach)
            if method == "vertex":
                by_geometry = chain.locate_vertex(points[fits_no_clock])
            else:
                by_geometry = chain.locate(points[fits_no_clock])
            position[fits_no_clock] = by_geometry.position
            distance[fits_no_clock] = by_geometry.dist
        return Located(position, distance)

    def _rows_by_clock(
        self, times: NDArray, clock_of_row: NDArray
    ) -> Iterator[NDArray]:
        """Yield, for each clock, the rows that are to be tried on it.

        A row without a clock is tried on every clock that was running at its time. If
        no clock was running, as between two trips, the clock nearest in time is used.
        """
        unknown_rows = np.flatnonzero(clock_of_row == UNKNOWN_CLOCK)
        unknown_times = times[unknown_rows]
        smallest_gap = np.full(len(unknown_rows), np.inf)
        for clock in self.clocks:
            smallest_gap = np.minimum(smallest_gap, _time_outside(clock, unknown_times))

        known_rows = np.flatnonzero(clock_of_row != UNKNOWN_CLOCK)
        members_by_clock = rows_by_label(clock_of_row[known_rows], len(self.clocks))
        for clock, members in zip(self.clocks, members_by_clock):
            is_nearest_clock = _time_outside(clock, unknown_times) == smallest_gap
            yield np.append(known_rows[members], unknown_rows[is_nearest_clock])

    def positions(self, times: Array, groups: Array) -> NDArray:
        """Return the unwrapped positions at the given times, in the same shape."""
        values = self.read(times)
        if np.isnan(values).any():
            raise ValueError(
                "times contains a missing time, which has no point on the curve."
            )

        clock_of_row = self._clock_indices(groups, values.shape)
        if clock_of_row is None:
            self._warn_of_own_clocks(
                "a time alone says little about the position: give groups too"
            )
            return _look_up(self.pooled, values)
        if np.any(clock_of_row == UNKNOWN_CLOCK):
            raise ValueError("groups names a group that had no times in fit.")

        flat_times = values.ravel()
        position = np.empty(len(flat_times))
        rows_by_course = rows_by_label(clock_of_row, len(self.clocks))
        for index, rows in enumerate(rows_by_course):
            if rows.size:
                position[rows] = _look_up(self._course(index), flat_times[rows])
        return position.reshape(values.shape)

    def _course(self, index: int) -> NDArray:
        """Return the course of the group that has the given clock."""
        if self.courses:
            return self.courses[index]
        return Log(**self.logs[index]).course(periodic=self.period is not None)

    def margin(
        self, times: NDArray, position: NDArray, closed: bool, level: float
    ) -> Margin:
        """Return the margin of prediction intervals at the given level.

        ``times`` and ``position`` belong to the training points. A time may be NaN.
        """
        has_time = ~np.isnan(times)
        return estimate_margin(
            self.pooled,
            times=fold(times[has_time], self.period),
            position=position[has_time],
            closed=closed,
            periodic=self.period is not None,
            level=level,
        )

    def times_at(
        self, position: NDArray, closed: bool, margin: Margin | None
    ) -> NDArray:
        """Return the times of the given positions, of the same kind as in the fit.

        With a margin, a new last axis holds each time and its lower and upper limit.
        """
        self._warn_of_own_clocks(
            "a time alone says little about a point's place, and a place says little "
            "about its time"
        )
        knot_times, knot_positions = self.pooled
        if closed:
            # Move each position to the lap that is nearest to the middle of the table.
            middle = (knot_positions[0] + knot_positions[-1]) / 2
            position = position + np.rint(middle - position)

        predictor = TimePredictor(self.pooled)
        values = predictor.times(position)
        if self.period is None:
            _warn_if_extrapolated(values, first=knot_times[0], last=knot_times[-1])
        if margin is not None:
            limits = predictor.limits(position, margin)
            values = np.stack([values, limits.earliest, limits.latest], axis=-1)
        return self._to_fitted_kind(values)

    def _to_fitted_kind(self, values: NDArray) -> NDArray:
        """Convert a table's times to the fit's kind: numbers, dates or durations.

        With a period, a date becomes the duration since the beginning of its period.
        """
        if self.period is not None:
            values = values % 1 * self.period
        if self.kind not in ("dates", "durations"):
            return values

        microseconds = np.rint(MICROSECONDS_PER_SECOND * values)
        durations = microseconds.astype("timedelta64[us]")
        if self.kind == "dates" and self.period is None:
            return np.datetime64(0, "us") + durations
        return durations

    def _clock_indices(self, groups: Array, shape: tuple[int, ...]) -> NDArray | None:
        """Return the index of each time's clock, or `UNKNOWN_CLOCK`, as a flat array.

        The times have the given shape. The result is None if all groups share one
        clock, or if no groups are given.
        """
        if self.labels is None or groups is None:
            return None
        if np.ndim(groups) == 0:
            groups = np.full(shape, groups)
        given_labels = one_per_row(groups, shape, "groups").ravel()
        indices = pd.Index(self.labels).get_indexer(given_labels)

        # A label that was not found may differ from a known label only by white space.
        not_found = indices < 0
        if not_found.any():
            index_by_label = {
                tidy_label(label): index for index, label in enumerate(self.labels)
            }
            indices[not_found] = [
                index_by_label.get(tidy_label(label), UNKNOWN_CLOCK)
                for label in given_labels[not_found]
            ]
        return np.asarray(indices)

    def _warn_of_own_clocks(self, consequence: str) -> None:
        """Warn of a consequence, if the groups have their own clocks."""
        if self.labels is not None:
            warnings.warn(
                f"The groups keep their own clocks, so {consequence}.",
                FitWarning,
                stacklevel=4,
            )


def _look_up(table: NDArray, times: NDArray) -> NDArray:
    """Interpolate a table at the given times. Beyond its ends, it is constant."""
    knot_times, knot_values = table
    return np.asarray(np.interp(times, knot_times, knot_values))


def _progress_on(clock: NDArray, times: NDArray, closed: bool) -> NDArray:
    """Return the progress of each time on a clock, with NaN for a missing time."""
    progress = _look_up(clock, times)
    progress[np.isnan(times)] = np.nan
    return progress % 1 if closed else progress


def _time_outside(clock: NDArray, times: NDArray) -> NDArray:
    """Return how long before or after a clock's range each time is, or 0 if within it.

    A missing time counts as within the range of every clock.
    """
    knot_times, _ = clock
    nearest_times = np.clip(times, knot_times[0], knot_times[-1])
    return np.nan_to_num(np.abs(times - nearest_times))


def _warn_if_extrapolated(times: NDArray, first: float, last: float) -> None:
    """Warn of predicted times that lie far beyond the first or the last dated row."""
    overshoot = np.maximum(first - times, times - last)
    n_far = np.count_nonzero(overshoot > MAX_EXTRAPOLATION_FRACTION * (last - first))
    if n_far:
        warnings.warn(
            f"{n_far} of the points lie far beyond the dated rows, so their times rest "
            "on the pace staying the same: date some rows near the ends of the curve.",
            FitWarning,
            stacklevel=4,
        )
