"""The data of a path: points in the order of their times, with their errors."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._paths.runs import run_centers

#: Data with more rows than this is averaged in short runs of time first. More rows
#: resolve finer detail, and the search of the smoothing costs in proportion.
MAX_PATH_ROWS = 8192
#: In such data, the groups are merged into this many, which are still independent.
MAX_MERGED_GROUPS = 16
#: A group is long if it spans more than this fraction of the range of the times.
LONG_GROUP_RANGE = 0.15
#: A group is alone if it has more than this fraction of the rows within its span.
LONE_GROUP_FRACTION = 0.9


class DatedPoints(NamedTuple):
    """Points of a space with their times. Each field has an entry for each row."""

    #: The scaled times, from 0 to 1.
    times: NDArray
    points: NDArray
    #: The user's weights, which are all positive.
    weights: NDArray
    #: The square of the stated error of the point, in each direction; or zero.
    place_variance: NDArray
    #: The square of the stated error of the scaled time; or zero.
    time_variance: NDArray
    #: The codes of the groups, counted from 0, or None.
    groups: NDArray | None
    #: The number of measurements that each row is the mean of. Both of its variances
    #: are those of one measurement. A number stands for all the rows.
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
    def first_variance(self) -> NDArray:
        """The rows' relative variances, before any scatter has been measured.

        The scatter beyond the stated errors is taken to be as large as a usual error.
        """
        stated = self.place_variance
        if not stated.any():
            return np.ones(len(stated)) / self.counts
        return (1 + stated / np.median(stated[stated > 0])) / self.counts


def prepare(geometry: Geometry, data: DatedPoints, seed: int) -> DatedPoints:
    """Sort the rows by time, and average large data. The given order has no effect."""
    data = data._replace(weights=data.weights / data.weights.max())
    data = _in_order_of_time(geometry, data, seed)
    if data.groups is not None and _groups_follow_each_other(data.times, data.groups):
        data = data._replace(groups=None)
    if len(data.times) > MAX_PATH_ROWS:
        data = _in_order_of_time(geometry, _condense(geometry, data), seed)
    return data


def _groups_follow_each_other(times: NDArray, groups: NDArray) -> bool:
    """Return whether most rows are in groups that are alone for a long range of times.

    Such a group's error cannot be told from the path. Holding it out would only test
    how well the path bridges a long gap, and would smooth all its detail away.
    """
    by_group = pd.Series(times).groupby(groups)
    first = by_group.min().to_numpy()
    last = by_group.max().to_numpy()
    sizes = by_group.size().to_numpy()
    n_in_range = np.searchsorted(times, last, "right") - np.searchsorted(times, first)

    is_long = last - first > LONG_GROUP_RANGE
    is_alone = sizes > LONE_GROUP_FRACTION * n_in_range
    return bool(sizes[is_long & is_alone].sum() > len(times) / 2)


def _in_order_of_time(geometry: Geometry, data: DatedPoints, seed: int) -> DatedPoints:
    """Sort the rows, and number the groups, in a way that the data alone decides."""
    # Rows of one time must be in a random order, or neighbours would seem correlated.
    # They are first put in an order that neither a shuffle nor an isometry changes.
    order = np.argsort(data.times)
    if np.any(np.diff(data.times[order]) == 0):
        center = geometry.center(data.points, data.weights)
        distance = geometry.dist(data.points, center)
        order = np.lexsort([distance, data.times])
        time_index = np.cumsum(np.diff(data.times[order], prepend=-1) > 0)
        chance = np.random.default_rng(seed).random(len(order))
        order = order[np.argsort(time_index + chance)]
    data = data.take(order)

    # Groups are numbered in the order of their first times, so their labels do not
    # matter, and each fold of the cross-validation has groups from all the times.
    if data.groups is not None:
        codes, _ = pd.factorize(data.groups)
        data = data._replace(groups=codes if codes.any() else None)
    return data


def _condense(geometry: Geometry, data: DatedPoints) -> DatedPoints:
    """Replace each short run of the sorted rows of one group by a single row."""
    n_rows = len(data.times)
    groups = np.zeros(n_rows, dtype=int)
    if data.groups is not None:
        groups = data.groups % MAX_MERGED_GROUPS

    # A run is short both in its number of rows and in time, so that a sparse part of
    # the data keeps its detail. Many rows of one time make several runs, whose scatter
    # still shows the noise.
    rank = np.arange(n_rows) / n_rows
    n_cells = MAX_PATH_ROWS // (groups.max() + 1)
    cell = np.floor(n_cells * (rank + data.times) / 2).astype(int)
    cell_and_group = cell * MAX_MERGED_GROUPS + groups

    by_run = np.argsort(cell_and_group, kind="stable")
    data = data.take(by_run)
    starts_a_run = np.diff(cell_and_group[by_run], prepend=-1) > 0
    run = np.cumsum(starts_a_run) - 1

    precision = data.weights / data.first_variance
    run_precision = np.bincount(run, precision)
    shares = precision / run_precision[run]
    counts = 1 / np.bincount(run, shares**2)

    # Counted from the start of its run, a time that all its rows share stays exact.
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
    return runs._replace(weights=run_precision * runs.first_variance)
