"""The data of a path: points in the order of their times, with their errors."""

from typing import NamedTuple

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

    def take(self, rows: NDArray) -> "DatedPoints":
        """Return the rows that an index or a mask selects."""
        return DatedPoints(
            times=self.times[rows],
            points=self.points[rows],
            weights=self.weights[rows],
            place_variance=self.place_variance[rows],
            time_variance=self.time_variance[rows],
            groups=None if self.groups is None else self.groups[rows],
        )

    @property
    def first_variance(self) -> NDArray:
        """The rows' relative variances, before any scatter has been measured.

        The scatter beyond the stated errors is taken to be as large as a usual error.
        """
        stated = self.place_variance
        if not stated.any():
            return np.ones(len(stated))
        return 1 + stated / np.median(stated[stated > 0])


def prepare(geometry: Geometry, data: DatedPoints, seed: int) -> DatedPoints:
    """Sort the rows by time, and average large data. The given order has no effect."""
    if len(data.times) > MAX_PATH_ROWS:
        data = _condense(geometry, data)

    # Rows of one time must be in a random order, or neighbours would seem correlated.
    # They are first put in an order that neither a shuffle nor an isometry changes.
    order = np.argsort(data.times, kind="stable")
    if np.any(np.diff(data.times[order]) == 0):
        center = geometry.center(data.points, data.weights)
        distance = geometry.dist(data.points, center)
        order = np.lexsort([distance, data.times])
        order = np.random.default_rng(seed).permutation(order)
        order = order[np.argsort(data.times[order], kind="stable")]
    data = data.take(order)

    # Groups are numbered in the order of their first times, so their labels do not
    # matter, and each fold of the cross-validation has groups from all the times.
    if data.groups is not None:
        codes, _ = pd.factorize(data.groups)
        data = data._replace(groups=codes if codes.any() else None)
    return data


def _condense(geometry: Geometry, data: DatedPoints) -> DatedPoints:
    """Replace each short run of consecutive rows of one group by a single row."""
    order = np.argsort(data.times, kind="stable")
    n_rows = len(order)
    groups = np.zeros(n_rows, dtype=int)
    if data.groups is not None:
        groups = pd.factorize(data.groups[order])[0] % MAX_MERGED_GROUPS

    # A run is short both in its number of rows and in time, so that a sparse part of
    # the data keeps its detail. Rows of one time and one group are never parted.
    times = data.times[order]
    rank = np.searchsorted(times, times) / n_rows
    n_cells = MAX_PATH_ROWS // (groups.max() + 1)
    cell = np.floor(n_cells * (rank + times) / 2).astype(int)
    cell_and_group = cell * MAX_MERGED_GROUPS + groups

    by_run = np.argsort(cell_and_group, kind="stable")
    data = data.take(order[by_run])
    _, first_rows, run = np.unique(
        cell_and_group[by_run], return_index=True, return_inverse=True
    )

    precision = data.weights / data.first_variance
    run_precision = np.bincount(run, precision)

    def run_mean(values: NDArray) -> NDArray:
        return np.bincount(run, precision * values) / run_precision

    # A run of few rows has a larger error than a run of many.
    run_variance = run_mean(precision * data.first_variance) / run_precision
    run_weights = run_precision * run_variance
    return DatedPoints(
        times=run_mean(data.times).clip(times[0], times[-1]),
        points=run_centers(geometry, data.points, precision, run),
        weights=run_weights,
        place_variance=run_variance,
        time_variance=np.zeros(len(first_rows)),
        groups=None if data.groups is None else groups[by_run][first_rows],
    )
