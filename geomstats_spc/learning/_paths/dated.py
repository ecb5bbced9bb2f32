"""The data of a path: points in the order of their times, with their errors."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._paths.runs import run_centers

#: Data with more rows than this is first averaged in short runs. A larger value
#: resolves finer detail, but the cost of cross-validation is proportional to it.
MAX_PATH_ROWS = 8192
#: Before that averaging, the groups are merged into at most this many. Unions of
#: independent groups are still independent.
MAX_MERGED_GROUPS = 16
#: A group is long if it spans more than this fraction of the range of the times.
LONG_GROUP_RANGE = 0.15
#: A group is alone if more than this fraction of the rows in its time span belong to
#: it.
LONE_GROUP_FRACTION = 0.9


class DatedPoints(NamedTuple):
    """Points of a space with their times. Each field has an entry for each row."""

    #: The scaled times, from 0 to 1.
    times: NDArray
    points: NDArray
    #: The user's weights, which are all positive.
    weights: NDArray
    #: The squared stated error of the point, per coordinate; zero if none was given.
    place_variance: NDArray
    #: The squared stated error of the scaled time; zero if none was given.
    time_variance: NDArray
    #: The codes of the groups, counted from 0, or None.
    groups: NDArray | None
    #: The effective number of measurements averaged into each row, or one number for
    #: all rows. The two variances above refer to a single measurement.
    counts: Any = 1.0

    def take(self, rows: NDArray) -> "DatedPoints":
        """Return the rows that an index or a mask selects."""
        return DatedPoints(
            times=self.times[rows],
            points=self.points[rows],
            weights=self.weights[rows],
            place_variance=self.place_variance[rows],
            time_variance=self.time_variance[rows],
            groups=None if self.groups is None else self.groups[rows],
            counts=self.counts[rows] if np.ndim(self.counts) else self.counts,
        )

    @property
    def initial_variance(self) -> NDArray:
        """The relative variance of each row, before `fit_noise` has estimated it.

        It is proportional to the stated variance plus an unexplained variance, which is
        assumed to equal the median stated variance.
        """
        stated = self.place_variance
        if not stated.any():
            return np.ones(len(stated)) / self.counts
        return (1 + stated / np.median(stated[stated > 0])) / self.counts


def prepare(geometry: Geometry, data: DatedPoints, seed: int) -> DatedPoints:
    """Sort the rows by time, and average large data in short runs.

    The result does not depend on the order of the given rows. Groups are ignored if
    they mostly cover separate periods of time.
    """
    data = data._replace(weights=data.weights / data.weights.max())
    data = _sort_by_time(geometry, data, seed)
    if data.groups is not None and _groups_follow_each_other(data.times, data.groups):
        data = data._replace(groups=None)
    if len(data.times) > MAX_PATH_ROWS:
        data = _sort_by_time(geometry, _average_runs(geometry, data), seed)
    return data


def _groups_follow_each_other(times: NDArray, groups: NDArray) -> bool:
    """Return whether most rows are in groups that are both long and alone.

    The error of such a group cannot be distinguished from the path. Holding the group
    out would only test how well the path bridges a long gap, and cross-validation would
    then oversmooth. ``times`` must be sorted.
    """
    by_group = pd.Series(times).groupby(groups)
    first = by_group.min().to_numpy()
    last = by_group.max().to_numpy()
    sizes = by_group.size().to_numpy()
    n_in_range = np.searchsorted(times, last, "right") - np.searchsorted(times, first)

    is_long = last - first > LONG_GROUP_RANGE
    is_alone = sizes > LONE_GROUP_FRACTION * n_in_range
    return bool(sizes[is_long & is_alone].sum() > len(times) / 2)


def _sort_by_time(geometry: Geometry, data: DatedPoints, seed: int) -> DatedPoints:
    """Sort the rows by time and renumber the groups, whatever their given order."""
    # Shuffle rows with equal times, or consecutive errors could seem correlated. To
    # make the shuffle reproducible, first sort these rows by distance from the centre,
    # which is invariant under permutations and isometries.
    order = np.argsort(data.times)
    if np.any(np.diff(data.times[order]) == 0):
        center = geometry.center(data.points, data.weights)
        distance = geometry.dist(data.points, center)
        order = np.lexsort([distance, data.times])
        time_index = np.cumsum(np.diff(data.times[order], prepend=-1) > 0)
        tie_breaker = np.random.default_rng(seed).random(len(order))
        order = order[np.argsort(time_index + tie_breaker)]
    data = data.take(order)

    # Groups are numbered in the order of their first times, so their labels do not
    # matter, and each fold of the cross-validation has groups from all the times.
    if data.groups is not None:
        codes, _ = pd.factorize(data.groups)
        data = data._replace(groups=codes if codes.any() else None)
    return data


def _average_runs(geometry: Geometry, data: DatedPoints) -> DatedPoints:
    """Replace each short run of rows of one group by its robust mean.

    The rows must be sorted by time.
    """
    n_rows = len(data.times)
    groups = np.zeros(n_rows, dtype=int)
    if data.groups is not None:
        groups = data.groups % MAX_MERGED_GROUPS

    # Bin the mean of rank and time, so that a run is short in both, and sparse periods
    # keep their detail. Many rows with equal times are split into several runs, so the
    # noise can still be estimated.
    rank = np.arange(n_rows) / n_rows
    n_cells = MAX_PATH_ROWS // (groups.max() + 1)
    cell = np.floor(n_cells * (rank + data.times) / 2).astype(int)
    cell_and_group = cell * MAX_MERGED_GROUPS + groups

    by_run = np.argsort(cell_and_group, kind="stable")
    data = data.take(by_run)
    starts_a_run = np.diff(cell_and_group[by_run], prepend=-1) > 0
    run = np.cumsum(starts_a_run) - 1

    precision = data.weights / data.initial_variance
    run_precision = np.bincount(run, precision)
    shares = precision / run_precision[run]
    # Kish's effective sample size of each run.
    counts = 1 / np.bincount(run, shares**2)

    # Average the delays from the start of the run, so that equal times stay exact.
    first_times = data.times[starts_a_run]
    delays = np.bincount(run, shares * (data.times - first_times[run]))
    runs = DatedPoints(
        times=np.minimum(first_times + delays, 1),
        points=run_centers(geometry, data.points, precision, run),
        weights=run_precision,
        place_variance=counts * np.bincount(run, shares**2 * data.place_variance),
        time_variance=counts * np.bincount(run, shares**2 * data.time_variance),
        groups=None if data.groups is None else groups[by_run][starts_a_run],
        counts=counts,
    )

    # Choose the weights so that weights / variance is each run's total precision.
    return runs._replace(weights=run_precision * runs.initial_variance)
