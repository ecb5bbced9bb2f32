"""Build the `Schedule` of a fitted curve: its tables between times and positions.

A row's *progress* is the share of the data that came earlier. On a loop, an *unwrapped*
position or progress goes on beyond 1 in the next lap, and below 0 in the lap before.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._choice.options import Options
from geomstats_spc.learning._core.projection import (
    MAX_TIME_TABLE_ROWS,
    TimedChain,
    project,
)
from geomstats_spc.learning._core.sample import rows_by_label
from geomstats_spc.learning._time.monotone import monotone_smooth
from geomstats_spc.learning._time.observations import Observations
from geomstats_spc.learning._time.reading import fold
from geomstats_spc.learning._time.schedule import Schedule

#: The reach of the fitted points is widened by this share, so that rounding leaves none
#: of them outside it.
REACH_SLACK = 1e-6


class _Tables(NamedTuple):
    """Two tables, each with a row of times above a row of values."""

    #: The values are the progress at those times.
    clock: NDArray
    #: The values are the unwrapped position at those times.
    course: NDArray


def build_schedule(
    curve: Chain,
    observations: Observations,
    inlier_mask: NDArray,
    options: Options,
    width: float,
) -> tuple[Schedule, NDArray]:
    """Return the schedule of a curve, and the position of every row of the data.

    ``width`` is the half-width of the kernel's windows, as a share of the curve.
    """
    timing = observations.timing
    assert timing is not None
    assert isinstance(curve, TimedChain)
    sample = observations.sample
    method = options.settings.projection

    # Widen the part of the curve that each point may take, so that within the order of
    # the times it is the distance that decides a position.
    margin = curve.constraint.margin + width / 2
    curve = TimedChain.along(curve, curve.constraint._replace(margin=margin))
    located = project(curve, sample, method)

    # The tables are made from the inliers that have a time.
    is_used = inlier_mask[observations.is_fitted] & ~np.isnan(timing.folded)
    rows = np.flatnonzero(is_used)
    unwrapped = located.position.copy()
    unwrapped[rows] = curve.unwrap(unwrapped[rows], timing.clocks.progress[rows])
    pooled = _tabulate(observations, rows, unwrapped, backwards=False, in_laps=False)

    clocks = [pooled.clock]
    courses = []
    labels = None
    if timing.clocks.backwards is not None:
        labels, tables = _tabulate_groups(observations, rows, unwrapped, curve.closed)
        clocks = [table.clock for table in tables]
        courses = [table.course for table in tables]

    had_wrong_times = timing.misdated_rows.size > 0 or len(timing.check.shifted) > 0
    schedule = Schedule(
        kind=timing.given.kind,
        stages=timing.given.stages,
        period=timing.period,
        clocks=clocks,
        labels=labels,
        pace=curve.constraint._asdict(),
        pooled=pooled.course,
        courses=courses,
        reach=float(located.dist[rows].max()) * (1 + REACH_SLACK),
        corrected=options.automatic and had_wrong_times,
        unit=timing.given.unit,
    )

    is_fitted = observations.is_fitted
    positions = np.empty(observations.data.n_points)
    positions[is_fitted] = located.position
    if not is_fitted.all():
        positions[~is_fitted] = _place_other_rows(curve, schedule, observations, method)
    return schedule, positions


def _place_other_rows(
    curve: Chain, schedule: Schedule, observations: Observations, method: str
) -> NDArray:
    """Return the positions of the rows of weight zero, placed as new points are."""
    timing = observations.timing
    assert timing is not None
    has_no_weight = ~observations.is_fitted
    others = observations.data.take(has_no_weight)
    times = fold(timing.times[has_no_weight], timing.period)

    labels = None
    if observations.group_labels is not None:
        labels = observations.group_labels[others.groups]
    return schedule.locate(curve, others.points, times, labels, method).position


def _tabulate_groups(
    observations: Observations, rows: NDArray, position: NDArray, closed: bool
) -> tuple[NDArray, list[_Tables]]:
    """Return the labels of the groups that occur in some rows, and their tables."""
    assert observations.timing is not None
    assert observations.group_labels is not None
    runs_backwards = np.asarray(observations.timing.clocks.backwards)
    groups = np.asarray(observations.sample.groups)[rows]

    tables = []
    for members in rows_by_label(groups):
        trip = rows[members]
        backwards = runs_backwards[trip[0]]
        tables.append(
            _tabulate(observations, trip, position, backwards=backwards, in_laps=closed)
        )
    return observations.group_labels[np.unique(groups)], tables


def _tabulate(
    observations: Observations,
    rows: NDArray,
    position: NDArray,
    *,
    backwards: bool,
    in_laps: bool,
) -> _Tables:
    """Return the tables of some of the fitted rows, which share one clock.

    The rows run against the curve if ``backwards`` is true. With ``in_laps``, they may
    go round a loop several times.
    """
    timing = observations.timing
    assert timing is not None
    rows = rows[np.argsort(timing.folded[rows], kind="stable")]
    times = timing.folded[rows]
    progress = timing.clocks.progress[rows]
    direction = -1 if backwards else 1
    is_periodic = timing.period is not None

    # A new lap starts wherever the progress jumps against the direction of travel.
    laps = np.zeros(len(rows))
    if in_laps:
        starts_a_lap = direction * np.diff(progress) < 0
        laps[1:] = direction * np.cumsum(starts_a_lap)

    distinct_times, first_rows = np.unique(times, return_index=True)
    clock = np.array([distinct_times, (progress + laps)[first_rows]])
    kept_knots = np.linspace(0, len(distinct_times) - 1, MAX_TIME_TABLE_ROWS).astype(
        int
    )
    clock = clock[:, np.unique(kept_knots)]
    if is_periodic:
        # Folded times run from 0 to 1. The periods before and after are added, so that
        # the table can be interpolated across the fold.
        one_period = np.array([[1], [direction]])
        clock = np.hstack([clock - one_period, clock, clock + one_period])

    # The smoother makes its values rise, so a backward trip is negated for it.
    rising_position = direction * (position[rows] + laps)
    weights = observations.sample.weights[rows]
    knot_times, knot_positions = monotone_smooth(
        times, rising_position, weights, is_periodic
    )
    course = np.array([knot_times, direction * knot_positions])
    return _Tables(clock, course)
