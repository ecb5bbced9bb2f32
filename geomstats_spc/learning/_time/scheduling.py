"""Build the `Schedule` of a fitted curve: its tables between times and positions.

``schedule`` defines the terms *clock*, *course* and *stretch*. On a loop, an
*unwrapped* position or progress is above 1 in the next lap, and below 0 in the previous
lap.
"""

from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.learning._choice.options import Options
from geomstats_spc.learning._core.projection import (
    MAX_TIME_TABLE_ROWS,
    TimedChain,
    project,
)
from geomstats_spc.learning._core.sample import rows_by_label
from geomstats_spc.learning._time.course import smooth_course
from geomstats_spc.learning._time.observations import Observations, Timing
from geomstats_spc.learning._time.reading import fold
from geomstats_spc.learning._time.schedule import Log, Schedule

#: `Schedule.reach` is increased by this fraction, so that rounding cannot put a
#: training point beyond it.
REACH_SLACK = 1e-6


def build_schedule(
    curve: Chain,
    observations: Observations,
    inlier_mask: NDArray,
    options: Options,
    margin: float,
    course: NDArray | None,
    located: Located | None = None,
) -> tuple[Schedule, NDArray]:
    """Return the schedule of a curve, and the position of every row of the data.

    Parameters
    ----------
    curve : TimedChain
        The fitted curve, with its time constraint.
    observations : Observations
        The data and its times.
    inlier_mask : bool array, shape=[n_samples]
        False for the rows that were set aside.
    options : Options
        The options of the fit.
    margin : float
        Each stretch is widened on both sides by this fraction of the curve's length, so
        that distance decides the order of points with similar times.
    course : array, shape=[2, n_knots], or None
        The lookup table from time to position. If None, it is fitted to the rows.
    located : Located, optional
        The projections of the fitted rows onto their stretches, if they are known.
    """
    timing = observations.timing
    assert timing is not None
    assert isinstance(curve, TimedChain)
    sample = observations.sample
    method = options.settings.projection

    margin += curve.constraint.margin
    curve = TimedChain.along(curve, curve.constraint._replace(margin=margin))
    if located is None:
        located = project(curve, sample, method)

    # The tables are made from the inliers that have a time.
    is_used = inlier_mask[observations.is_fitted] & ~np.isnan(timing.folded)
    rows = np.flatnonzero(is_used)
    unwrapped = located.position.copy()
    unwrapped[rows] = curve.unwrap(unwrapped[rows], timing.clocks.progress[rows])
    if course is None:
        course = smooth_course(
            times=timing.folded[rows],
            position=unwrapped[rows],
            weights=sample.weights[rows],
            periodic=timing.period is not None,
        )

    clocks = [_clock(observations, rows, backwards=False, in_laps=False)]
    logs = []
    labels = None
    if timing.clocks.backwards is not None:
        clocks = []
        groups = np.asarray(sample.groups)[rows]
        labels = np.asarray(observations.group_labels)[np.unique(groups)]
        for members in rows_by_label(groups):
            trip = rows[members]
            backwards = timing.clocks.backwards[trip[0]]
            clocks.append(_clock(observations, trip, backwards, curve.closed))
            logs.append(_log(observations, trip, unwrapped, backwards, curve.closed))

    had_wrong_times = timing.misdated_rows.size > 0 or len(timing.check.shifted) > 0
    schedule = Schedule(
        kind=timing.given.kind,
        stages=timing.given.stages,
        period=timing.period,
        clocks=clocks,
        labels=labels,
        pace=curve.constraint._asdict(),
        pooled=course,
        courses=[],
        reach=float(located.dist[rows].max()) * (1 + REACH_SLACK),
        corrected=options.automatic and had_wrong_times,
        unit=timing.given.unit,
        logs=tuple(logs),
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


def _clock(
    observations: Observations, rows: NDArray, backwards: bool, in_laps: bool
) -> NDArray:
    """Return the table from time to progress, for fitted rows that share one clock.

    The rows run against the curve if ``backwards`` is true. With ``in_laps``, they may
    go around a loop several times.
    """
    timing = observations.timing
    assert timing is not None
    rows, laps = _in_time_order(timing, rows, backwards, in_laps)
    progress = timing.clocks.progress[rows] + laps

    distinct_times, first_rows = np.unique(timing.folded[rows], return_index=True)
    clock = np.array([distinct_times, progress[first_rows]])
    # Keep evenly spaced entries, to limit the size of the table.
    kept_knots = np.linspace(0, len(distinct_times) - 1, MAX_TIME_TABLE_ROWS)
    clock = clock[:, np.unique(kept_knots.astype(int))]
    if timing.period is None:
        return clock

    # Folded times run from 0 to 1. The periods before and after are added, so that the
    # table can be interpolated across the fold.
    one_period = np.array([[1], [-1 if backwards else 1]])
    return np.hstack([clock - one_period, clock, clock + one_period])


def _log(
    observations: Observations,
    rows: NDArray,
    position: NDArray,
    backwards: bool,
    in_laps: bool,
) -> dict[str, Any]:
    """Return the fields of a group's `Log`, for rows as in `_clock`."""
    timing = observations.timing
    assert timing is not None
    rows, laps = _in_time_order(timing, rows, backwards, in_laps)
    log = Log(
        times=timing.folded[rows],
        position=position[rows] + laps,
        weights=observations.sample.weights[rows],
        backwards=bool(backwards),
    )
    return log._asdict()


def _in_time_order(
    timing: Timing, rows: NDArray, backwards: bool, in_laps: bool
) -> tuple[NDArray, NDArray]:
    """Return the rows sorted by time, and the signed number of laps before each."""
    rows = rows[np.argsort(timing.folded[rows], kind="stable")]
    laps = np.zeros(len(rows))
    if in_laps:
        # A new lap starts wherever the progress jumps against the direction of travel.
        direction = -1 if backwards else 1
        starts_a_lap = direction * np.diff(timing.clocks.progress[rows]) < 0
        laps[1:] = direction * np.cumsum(starts_a_lap)
    return rows, laps
