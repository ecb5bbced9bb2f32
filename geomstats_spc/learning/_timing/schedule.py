"""What a fit keeps of its times, to place new points and to answer ``at_times``."""

import warnings
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import tidy_label
from geomstats_spc.learning._sample import Sample, rows_by_label
from geomstats_spc.learning._timing.projection import TimeConstraint, TimedChain
from geomstats_spc.learning._timing.reading import Times, fold, one_a_row, read_times
from geomstats_spc.learning._timing.smoothing import monotone_smooth
from geomstats_spc.learning.exceptions import FitWarning

#: A stored table has at most about this many knots.
MAX_KNOTS = 4096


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
        self, chain: Chain, points: NDArray, times: Array, method: str
    ) -> tuple[NDArray, NDArray]:
        """Return each point's position and distance, on the stretch of its time."""
        shape, points = points.shape[:-1], points.reshape(-1, points.shape[-1])
        values = one_a_row(self._read(times), shape, "times").ravel()
        position, distance = self.locate_folded(chain, points, values, None, method)
        return position.reshape(shape), distance.reshape(shape)

    def locate_folded(
        self, chain: Chain, points: NDArray, values: NDArray, groups: Array, method: str
    ) -> tuple[NDArray, NDArray]:
        """Like `locate`, for rows whose times have been read and folded.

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
            progress = _read_clock(clock, values[rows], chain.closed)
            found = timed.locate_on_time(points[rows], progress, method)
            nearer = found[1] < distance[rows]
            position[rows[nearer]], distance[rows[nearer]] = np.array(found)[:, nearer]
        if self.labels is not None or self.corrected:
            rows = np.flatnonzero((index < 0) & (distance > self.reach))
            locate = chain.locate_vertex if method == "vertex" else chain.locate
            position[rows], distance[rows] = locate(points[rows])
        return position, distance

    def positions(self, times: Array, groups: Array) -> NDArray:
        """Return the curve's unwrapped positions at some times."""
        values = self._read(times)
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
        if self.labels is not None:
            warnings.warn(
                "The groups keep their own clocks, so a time alone says little about "
                "the position: give groups too.",
                FitWarning,
                stacklevel=3,
            )
        return np.asarray(np.interp(values, *self.pooled))

    def _read(self, times: Array) -> NDArray:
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


def _read_clock(clock: NDArray, values: NDArray, closed: bool) -> NDArray:
    progress = np.interp(values, *clock)
    progress[np.isnan(values)] = np.nan
    return progress % 1 if closed else progress


def make_schedule(
    chain: TimedChain,
    sample: Sample,
    times: NDArray,
    located: tuple[NDArray, NDArray],
    read: Times,
    period: float | None,
    own_clocks: tuple[NDArray, NDArray] | None,
) -> Schedule:
    """Tabulate a fit, from its points' folded times, positions and distances.

    Points that were set aside have the position NaN. If the groups keep their own
    clocks, ``own_clocks`` has their labels, and whether each row's runs backwards.
    """
    position, distance = located
    known = ~np.isnan(times + position)
    reach = float(distance[known].max()) * (1 + 1e-6)
    sample, times, position = sample.take(known), times[known], position[known]
    assert sample.progress is not None
    progress, position = sample.progress, chain.unwrap(position, sample.progress)
    everyone = np.arange(len(times))
    parts, labels, sign = [everyone], None, np.ones(len(times))
    if own_clocks is not None:
        assert sample.groups is not None
        parts, labels = (
            rows_by_label(sample.groups),
            own_clocks[0][np.unique(sample.groups)],
        )
        sign[own_clocks[1][known]] = -1

    def laps(rows: NDArray) -> NDArray:
        """Count the times that a group on a loop has passed progress 0."""
        order, count = np.argsort(times[rows], kind="stable"), np.zeros(len(rows))
        if chain.closed and labels is not None:
            count[order[1:]] = np.cumsum(
                sign[rows[0]] * np.diff(progress[rows][order]) < 0
            )
        return sign[rows] * count

    def course(rows: NDArray, passed: NDArray | float, way: float) -> NDArray:
        unwrapped, weights = position[rows] + passed, sample.weights[rows]
        return monotone_smooth(
            times[rows], way * unwrapped, weights, period is not None
        ) * [[1], [way]]

    clocks = []
    for rows in parts:
        at, first = np.unique(times[rows], return_index=True)
        clock = np.array([at, (progress[rows] + laps(rows))[first]])
        clock = clock[:, np.unique(np.linspace(0, len(at) - 1, MAX_KNOTS).astype(int))]
        lap = np.array([[1], [sign[rows[0]]]])
        clocks.append(np.hstack([clock - lap, clock, clock + lap]) if period else clock)
    courses = (
        []
        if labels is None
        else [course(rows, laps(rows), sign[rows[0]]) for rows in parts]
    )
    pace = chain.constraint._asdict()
    return Schedule(
        read.kind,
        read.stages,
        period,
        clocks,
        labels,
        pace,
        course(everyone, 0.0, 1),
        courses,
        reach,
        unit=read.unit,
    )
