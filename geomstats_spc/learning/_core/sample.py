"""The data of a fit: weighted points, their subsamples and their folds.

`check_sample` turns the arguments of ``fit`` into a `Sample`.

Subsamples, folds and starts all depend on the order of the rows. They are therefore
taken from the *canonical* sample, in which repeated rows are merged and the order is a
pseudo-random one that depends on the points alone. A fit is then invariant to shuffling
the rows, to isometries, to replacing an integer weight by repeated rows, and to adding
rows of weight zero.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import Array, NDArray, chunks, to_numpy
from geomstats_spc.geometry._checks import check_finite
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._core.subsampling import (
    WeightedRows,
    argsort_with_tags,
    draw_rows,
    merge_repeated_rows,
)

#: The fewest points that any estimator fits.
MIN_POINTS = 3
#: Maximum size of the search sample, on which all pairwise distances are computed. A
#: larger value would resolve finer detail, at quadratic cost.
SEARCH_SIZE = 1500
#: Maximum size of the tuning sample, on which the bandwidth is chosen and the iteration
#: first converges. A larger value would reduce the sampling error, but take longer.
TUNING_SIZE = 2**14
#: Maximum size of the pool, on which the iteration converges next, so that few steps
#: need the full sample. A larger value would reduce the sampling error, but take
#: longer.
POOL_SIZE = 2**17
#: The pool has at most this many coordinates in all, to save memory in high dimension.
POOL_COORDINATES = 2**22

#: Cross-validation cuts a large sample into this many folds.
FOLDS_OF_LARGE_SAMPLE = 5
#: A small sample gets this many folds, since it cannot spare a fifth of its points,
#: and its folds are cheap.
FOLDS_OF_SMALL_SAMPLE = 8
#: Between those two limits, the number of folds is this divided by the sample size.
FOLD_POINT_BUDGET = 1000
#: The remaining folds are skipped, to save time, once this many points were held out.
ENOUGH_HELD_OUT_POINTS = 8000


class Sample(NamedTuple):
    """Weighted points, and whatever else is known about each of them."""

    #: The points as rows, [n_points, size]. Every other field has shape [n_points].
    points: NDArray
    weights: NDArray
    #: If times constrain the projection, each row's normalised rank in time, from 0 to
    #: 1. It is NaN for a row without a time.
    progress: NDArray | None = None
    #: Each row's group, counted from 0.
    groups: NDArray | None = None
    #: Used instead of ``progress`` if the times only help to choose the start, and do
    #: not constrain the projection. That is the case for a tree, or if few rows have a
    #: time.
    dated: NDArray | None = None
    #: Each row's cluster, counted from 0. It is NaN for a row without a label.
    labels: NDArray | None = None

    @property
    def n_points(self) -> int:
        """The number of rows."""
        return len(self.weights)

    @property
    def effective_size(self) -> float:
        """Kish's effective number of points."""
        return float(1 / np.sum(self.shares**2))

    @property
    def shares(self) -> NDArray:
        """The weights, scaled to sum to one."""
        return self.weights / self.weights.sum()

    @property
    def has_groups(self) -> bool:
        """Whether there are groups, and enough points remain without any one group."""
        if self.groups is None:
            return False
        largest_group_size = np.bincount(self.groups).max()
        return bool(self.n_points - largest_group_size >= MIN_POINTS)

    @property
    def any_progress(self) -> NDArray | None:
        """The field ``progress`` if it is set, and otherwise ``dated``."""
        if self.progress is None:
            return self.dated
        return self.progress

    def timed(self) -> "TimedRows":
        """Return the rows that have a time, and their progress."""
        progress = np.asarray(self.any_progress)
        has_time = ~np.isnan(progress)
        return TimedRows(self.take(has_time), progress[has_time])

    def take(self, rows: NDArray | slice) -> "Sample":
        """Return the rows that an array of indices, a mask or a slice selects."""
        if not isinstance(rows, slice) and rows.dtype == bool:
            rows = np.flatnonzero(rows)
        return Sample(
            points=_take(self.points, rows),
            weights=_take(self.weights, rows),
            progress=_take_optional(self.progress, rows),
            groups=_take_optional(self.groups, rows),
            dated=_take_optional(self.dated, rows),
            labels=_take_optional(self.labels, rows),
        )

    def where(self, mask: NDArray) -> "Sample":
        """Return the rows of a mask, without a copy if it selects all of them."""
        if mask.all():
            return self
        return self.take(mask)

    def positive(self) -> "Sample":
        """Return the rows whose weight is positive."""
        return self.where(self.weights > 0)

    def canonical(
        self, geometry: Geometry, limit: int | None = None, seed: int = 0
    ) -> "Sample":
        """Return at most ``limit`` distinct rows, in the canonical order."""
        chosen = self.canonical_rows(geometry, limit, seed)
        sample = self.take(chosen.rows)
        points = geometry.regularize(sample.points)
        return sample._replace(points=points, weights=chosen.weights)

    def canonical_rows(
        self, geometry: Geometry, limit: int | None = None, seed: int = 0
    ) -> WeightedRows:
        """Return the indices of the rows of `canonical`, and their weights."""
        points = geometry.regularize(self.points)
        tags = self._tags()
        distinct = merge_repeated_rows(points, self.weights, tags)

        # Sort by the distance from the mean, which is invariant under isometries.
        distances = _distances_from_mean(geometry, points, self.shares)
        distinct_tags = [tag[distinct.rows] for tag in tags]
        order = argsort_with_tags(distances[distinct.rows], distinct_tags)
        sorted_rows = distinct.rows[order]

        strata = [codes[sorted_rows] for codes in self._strata()]
        drawn = draw_rows(distinct.weights[order], limit, seed, strata)
        return WeightedRows(sorted_rows[drawn.rows], drawn.weights)

    def thin(self, limit: int, seed: int = 0) -> "Sample":
        """Return at most ``limit`` random rows, reweighted to keep sums unbiased."""
        if self.n_points <= limit:
            return self
        drawn = draw_rows(self.weights, limit, seed, self._strata())
        return self.take(drawn.rows)._replace(weights=drawn.weights)

    def _tags(self) -> list[NDArray]:
        """Return the optional fields that are set, with -1 in place of NaN."""
        fields = [self.progress, self.groups, self.dated, self.labels]
        present = [field for field in fields if field is not None]
        return [np.nan_to_num(field, nan=-1) for field in present]

    def _strata(self) -> list[NDArray]:
        """Return the strata that a subsample must represent, for `draw_rows`.

        All the dated rows form a single stratum, and each cluster is a stratum.
        """
        strata = []
        if self.dated is not None:
            is_undated = np.isnan(self.dated)
            strata.append(np.where(is_undated, np.nan, 0.0))
        if self.labels is not None:
            strata.append(self.labels)
        return strata


class TimedRows(NamedTuple):
    """The part of a sample that has times."""

    #: The rows that have a time.
    sample: Sample
    #: The progress of each such row, which is never NaN.
    progress: NDArray


def _take(values: NDArray, rows: NDArray | slice) -> NDArray:
    """Return ``values[rows]``. For indices, ``take`` is faster than indexing."""
    if isinstance(rows, slice):
        return values[rows]
    return values.take(rows, axis=0)


def _take_optional(values: NDArray | None, rows: NDArray | slice) -> NDArray | None:
    """Return ``values[rows]``, or None if there are no values."""
    if values is None:
        return None
    return _take(values, rows)


def _distances_from_mean(
    geometry: Geometry, points: NDArray, shares: NDArray
) -> NDArray:
    """Return each point's distance from the weighted mean of all the points."""
    n_points, n_coordinates = points.shape
    mean = geometry.center(points, shares)
    distances = np.empty(n_points)
    for chunk in chunks(n_points, n_coordinates):
        column = geometry.pairwise(points[chunk], mean[None])
        distances[chunk] = column[:, 0]
    return distances


class Subsamples(NamedTuple):
    """Nested samples of growing size. For small data, all four are one object."""

    #: At most `SEARCH_SIZE` points, for the steps that compare all pairs.
    search: Sample
    #: At most `TUNING_SIZE` points, on which the bandwidth is tuned.
    tuning: Sample
    #: At most `POOL_SIZE` points, on which the iteration converges next.
    pool: Sample
    #: All the points.
    full: Sample
    #: Whether ``full`` has the rows of the data as given, and not in canonical order.
    keeps_row_order: bool

    @classmethod
    def draw(
        cls, geometry: Geometry, data: Sample, seed: int, rows: NDArray | None = None
    ) -> "Subsamples":
        """Return the nested samples, each drawn from the next larger sample.

        If ``rows`` are given, the pool is drawn from those rows only.
        """
        pool_limit = min(POOL_SIZE, POOL_COORDINATES // geometry.size)
        pool_limit = max(pool_limit, SEARCH_SIZE)
        tuning_limit = max(pool_limit // 2, SEARCH_SIZE)
        tuning_limit = min(tuning_limit, TUNING_SIZE)

        candidates = data if rows is None else data.take(rows)
        pool = candidates.canonical(geometry, pool_limit, seed)
        tuning = pool.thin(tuning_limit, seed)
        search = tuning.thin(SEARCH_SIZE, seed)

        pool_may_lack_rows = pool.n_points == pool_limit or rows is not None
        if pool_may_lack_rows:
            return cls(search, tuning, pool, full=data, keeps_row_order=True)
        return cls(search, tuning, pool, full=pool, keeps_row_order=False)

    @property
    def subsampled(self) -> bool:
        """Whether the search sample is smaller than the full sample."""
        return self.search.n_points < self.full.n_points

    def inside(self, holds: Callable[[NDArray], NDArray]) -> "Subsamples":
        """Return the samples with only the points for which ``holds(points)`` is true.

        Samples that were the same object remain the same object, because later steps
        test identity to avoid repeating work.
        """
        filtered: dict[int, Sample] = {}
        for sample in (self.search, self.tuning, self.pool, self.full):
            if id(sample) not in filtered:
                filtered[id(sample)] = sample.where(holds(sample.points))
        return self._replace(
            search=filtered[id(self.search)],
            tuning=filtered[id(self.tuning)],
            pool=filtered[id(self.pool)],
            full=filtered[id(self.full)],
        )


def held_out_rows(sample: Sample) -> NDArray:
    """Return a mask, [n_folds, n_points], of the rows that each fold holds out.

    If the sample has groups, each group is held out whole, and an extra last fold holds
    out nothing. The length and the corners of the curve are measured on that fold,
    because a curve that zigzags between groups can look short when groups are missing.
    """
    n_points = sample.n_points
    affordable = FOLD_POINT_BUDGET // n_points
    n_folds = int(np.clip(affordable, FOLDS_OF_LARGE_SAMPLE, FOLDS_OF_SMALL_SAMPLE))
    n_folds = min(n_folds, n_points)

    if sample.has_groups:
        # The groups are numbered in order of appearance, so their labels do not matter.
        group_of_row, groups = pd.factorize(sample.groups)
        n_folds = min(n_folds, len(groups))
        fold_of_row = group_of_row % n_folds
        n_masks = n_folds + 1
    else:
        fold_of_row = np.arange(n_points) % n_folds
        n_needed = math.ceil(n_folds * ENOUGH_HELD_OUT_POINTS / n_points)
        n_masks = min(n_folds, n_needed)
    return fold_of_row == np.arange(n_masks)[:, None]


def rows_by_label(labels: NDArray, count: int | None = None) -> list[NDArray]:
    """Return an array of row indices for each label, in the order of the labels.

    The labels are ``range(count)``, or by default the distinct values of ``labels``.
    """
    order = np.argsort(labels, kind="stable")
    listed_labels = np.unique(labels) if count is None else np.arange(count)
    boundaries = np.searchsorted(labels[order], listed_labels[1:])
    return np.split(order, boundaries)


def either_weights(weights: Array, sample_weight: Array) -> Array:
    """Return the weights, given under geomstats' name or under scikit-learn's."""
    if weights is None:
        return sample_weight
    if sample_weight is not None:
        raise ValueError("weights and sample_weight are the same: give only one.")
    return weights


def check_sample(X: Array, geometry: Geometry, weights: Array = None) -> Sample:
    """Check the data and the weights given to ``fit``, and return copies of them."""
    points = geometry.check(X, "X")
    if points.ndim != 2:
        shape = tuple(np.shape(to_numpy(X)))
        raise ValueError(f"X must have one point in each row; got shape {shape}.")

    weights = check_weights(weights, len(points))
    n_positive = np.count_nonzero(weights)
    if n_positive < MIN_POINTS:
        raise ValueError(
            f"X has too few points: at least {MIN_POINTS} with a positive weight are "
            f"needed, and there are {n_positive}."
        )
    return Sample(points, weights)


def check_weights(weights: Array, n_points: int) -> NDArray:
    """Return a copy of the weights, after checking their shape and their signs.

    If ``weights`` is None, each point gets the weight 1.
    """
    if weights is None:
        return np.ones(n_points)

    weights = check_finite(weights, "weights")
    if weights.shape != (n_points,):
        raise ValueError(
            f"weights must have shape ({n_points},), one for each row of X; "
            f"got {weights.shape}."
        )
    is_negative = weights < 0
    if is_negative.any():
        row = np.argmax(is_negative)
        raise ValueError(
            f"weights must not be negative, but row {row} is {weights[row]:g}: "
            "use 0 to leave a point out."
        )
    if not weights.any():
        raise ValueError("weights are all zero: give some points a positive weight.")
    return weights
