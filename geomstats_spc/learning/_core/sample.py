"""The data of a fit: weighted points, their subsamples and their folds.

`check_sample` turns the arguments of ``fit`` into a `Sample`. Subsamples, folds and
starts all depend on the order of the rows, so they are taken from `Sample.canonical`.
Shuffling the data, moving it by an isometry, repeating a row in place of a weight, or
adding a row of weight zero then changes nothing.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import ROUNDING, Array, NDArray, chunks, to_numpy
from geomstats_spc.geometry._checks import check_finite
from geomstats_spc.geometry._spaces import Geometry

#: The fewest points that any estimator fits.
MIN_POINTS = 3
#: Steps that compare all pairs of points use at most this many. More would show finer
#: detail, at a cost that grows with the square.
SEARCH_SIZE = 1500
#: The bandwidth is tuned on at most `TUNING_SIZE` points. The iteration converges
#: there, and then on `POOL_SIZE`, so that few steps need all the data. Larger sizes
#: leave less sampling error to those steps, and cost more themselves.
TUNING_SIZE, POOL_SIZE = 2**14, 2**17
#: In high dimension the pool is limited by its number of coordinates, to save memory.
POOL_VALUES = 2**22
#: Relative distances are rounded to this many digits before they are compared, so that
#: rounding errors break no tie. With fewer digits, distinct distances would tie.
DIGITS = 8


class Sample(NamedTuple):
    """Points as rows, [n, size], and their weights, [n]."""

    points: NDArray
    weights: NDArray
    #: With times, each row's *progress*: the share of the data that came earlier, or
    #: NaN. With groups, each row's group, counted from 0.
    progress: NDArray | None = None
    groups: NDArray | None = None
    #: A progress that helps to choose the route, and constrains no projection: that of
    #: a few dated rows, or of a tree's. And each row's cluster, from 0, or NaN.
    dated: NDArray | None = None
    labels: NDArray | None = None

    @property
    def n_points(self) -> int:
        """Number of rows."""
        return len(self.weights)

    @property
    def effective_size(self) -> float:
        """Kish's effective number of points."""
        return float(1 / np.sum(self.shares**2))

    @property
    def shares(self) -> NDArray:
        """Weights scaled to sum to one."""
        return self.weights / self.weights.sum()

    @property
    def has_groups(self) -> bool:
        """Whether a curve could be fitted without any one of the groups."""
        if self.groups is None:
            return False
        return bool(self.n_points - np.bincount(self.groups).max() >= MIN_POINTS)

    @property
    def time_ranks(self) -> NDArray | None:
        """Each row's progress, of either kind."""
        return self.dated if self.progress is None else self.progress

    def timed(self) -> tuple["Sample", NDArray]:
        """Return the rows that have a time, and their progress."""
        progress = np.asarray(self.time_ranks)
        return self.take(~np.isnan(progress)), progress[~np.isnan(progress)]

    def take(self, rows: NDArray | slice) -> "Sample":
        """Return the rows that an index, a mask or a slice selects."""
        if isinstance(rows, slice):
            return Sample(*(x if x is None else x[rows] for x in self))  # type: ignore
        index = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Sample(*(x if x is None else x.take(index, 0) for x in self))  # type: ignore

    def canonical(
        self, geometry: Geometry, limit: int | None = None, seed: int = 0
    ) -> "Sample":
        """Merge equal rows, and put at most ``limit`` in a pseudo-random order."""
        rows, weights = self.canonical_rows(geometry, limit, seed)
        kept = self.take(rows)
        return kept._replace(points=geometry.regularize(kept.points), weights=weights)

    def canonical_rows(
        self, geometry: Geometry, limit: int | None = None, seed: int = 0
    ) -> tuple[NDArray, NDArray]:
        """Return the rows of `canonical`, and their weights."""
        points = geometry.regularize(self.points)
        tags = [np.nan_to_num(x, nan=-1) for x in self[2:] if x is not None]
        rows, weights = _distinct(points, self.weights, tags)
        # The distance from the mean sorts the rows alike under any isometry.
        center = geometry.center(points, self.shares)[None]
        key = np.empty(self.n_points)
        for part in chunks(*points.shape):
            key[part] = geometry.pairwise(points[part], center)[:, 0]
        order = _sort(key[rows], [tag[rows] for tag in tags])
        kept, weights = _draw(weights[order], limit, seed, self._strata(rows[order]))
        return rows[order[kept]], weights

    def thin(self, limit: int, seed: int = 0) -> "Sample":
        """Draw at most ``limit`` rows, weighted so that they stand for all."""
        if self.n_points <= limit:
            return self
        kept, weights = _draw(self.weights, limit, seed, self._strata(slice(None)))
        return self.take(kept)._replace(weights=weights)

    def _strata(self, rows: NDArray | slice) -> list[NDArray]:
        """Return the codes of the rows that a subsample must not lose; else NaN."""
        codes = None if self.dated is None else 0 * self.dated, self.labels
        return [x[rows] for x in codes if x is not None]

    def positive(self) -> "Sample":
        """Drop the rows of weight zero."""
        return self.where(self.weights > 0)

    def where(self, mask: NDArray) -> "Sample":
        """Return the rows of a mask, without a copy if that is all of them."""
        return self if mask.all() else self.take(mask)


class Subsamples(NamedTuple):
    """Samples of growing size. For small data, all four are the same."""

    search: Sample
    tuning: Sample
    pool: Sample
    full: Sample
    #: Whether ``full`` has the rows of the data as given, and not in canonical order.
    keeps_row_order: bool

    @classmethod
    def draw(
        cls, geometry: Geometry, data: Sample, seed: int, rows: NDArray | None = None
    ) -> "Subsamples":
        """Draw each sample from the next larger one, the pool from some ``rows``."""
        limit = max(SEARCH_SIZE, min(POOL_SIZE, POOL_VALUES // geometry.size))
        source = data if rows is None else data.take(rows)
        pool = source.canonical(geometry, limit, seed)
        tuning = pool.thin(min(TUNING_SIZE, max(SEARCH_SIZE, limit // 2)), seed)
        partial = pool.n_points == limit or rows is not None
        full = data if partial else pool
        return cls(tuning.thin(SEARCH_SIZE, seed), tuning, pool, full, partial)

    @property
    def subsampled(self) -> bool:
        """Whether the search sees only some of the points."""
        return self.search.n_points < self.full.n_points

    def inside(self, holds: Callable[[NDArray], NDArray]) -> "Subsamples":
        """Keep the points that pass a test. Samples that were one object still are."""
        distinct = {id(sample): sample for sample in self[:4]}
        kept = {key: x.where(holds(x.points)) for key, x in distinct.items()}
        search, tuning, pool, full = (kept[id(sample)] for sample in self[:4])
        return Subsamples(search, tuning, pool, full, self.keeps_row_order)


def held_out_rows(sample: Sample, *, enough: int = 8000) -> NDArray:
    """Return which rows each fold holds out, [n_folds, n]: whole groups if possible.

    Further folds are skipped once ``enough`` points have been held out. A curve that
    zigzags between groups is no longer than the shared one in a fold that lacks some.
    So with groups, a last fold holds out nothing, and gives the curve's shape.
    """
    n_points = sample.n_points
    # A small sample cannot spare a fifth of its points, and can afford more folds.
    n_folds = min(n_points, int(np.clip(1000 // n_points, 5, 8)))
    if not sample.has_groups:
        used = min(n_folds, math.ceil(n_folds * enough / n_points))
        return np.arange(n_points) % n_folds == np.arange(used)[:, None]
    # Groups are numbered as they come, so their labels do not matter.
    group = pd.factorize(sample.groups)[0]
    n_folds = min(n_folds, group.max() + 1)
    return group % n_folds == np.arange(n_folds + 1)[:, None]


def _sort(key: NDArray, tags: list[NDArray]) -> NDArray:
    """Return the order of a key, in which tags break the ties."""
    return np.lexsort([*tags[::-1], key]) if tags else np.argsort(key)


def _distinct(
    points: NDArray, weights: NDArray, tags: list[NDArray]
) -> tuple[NDArray, NDArray]:
    """Return an index for each distinct row, and the weight of all its copies.

    Points that differ by rounding alone are copies, unless their ``tags`` differ.
    """
    size = points.shape[1]
    # A matrix product may round equal rows differently.
    key = np.einsum("ni,i->n", points, np.sqrt(np.arange(size) + np.pi))
    order = _sort(key, tags)
    rounding = 4 * ROUNDING * max(points.max(), -points.min())
    first = np.concatenate([[True], np.diff(key[order]) > size * rounding])
    for tag in tags:
        first[1:] |= np.diff(tag[order]) != 0
    ties = np.flatnonzero(~first)
    for part in chunks(len(ties), size):
        row, previous = order[ties[part]], order[ties[part] - 1]
        apart = np.abs(points[row] - points[previous]).max(axis=1)
        first[ties[part]] = apart > rounding
    return order[first], np.add.reduceat(weights[order], np.flatnonzero(first))


def _draw(
    weights: NDArray, limit: int | None, seed: int, strata: list[NDArray]
) -> tuple[NDArray, NDArray]:
    """Return at most ``limit`` rows in random order, and their new weights.

    This is priority sampling (Duffield, Lund and Thorup, 2007), which keeps heavy
    rows and leaves weighted sums unbiased. The codes of each of the ``strata`` share a
    tenth of the rows at least, so that a few dated rows or a rare cluster are kept.
    """
    rng = np.random.default_rng([seed, len(weights)])
    kept, least, favor = np.arange(len(weights)), 0.0, np.ones(len(weights))
    if limit is not None and len(weights) > limit:
        for codes in strata:
            known = ~np.isnan(codes)
            code = np.unique(codes[known], return_inverse=True)[1]
            mass = np.bincount(code, weights[known]) / weights.sum()
            favor[known] = np.maximum(favor[known], 0.1 / (len(mass) * mass[code]))
        priority = favor * weights / (1 - rng.random(len(weights)))
        least = np.partition(priority, -limit - 1)[-limit - 1]
        kept = np.flatnonzero(priority > least)
    kept = rng.permutation(kept)
    return kept, np.maximum(weights[kept], least / favor[kept])


def rows_by_label(labels: NDArray, count: int | None = None) -> list[NDArray]:
    """Return the rows of each label that occurs, or of each from 0 to ``count - 1``."""
    order = np.argsort(labels, kind="stable")
    wanted = np.unique(labels) if count is None else np.arange(count)
    return np.split(order, np.searchsorted(labels[order], wanted[1:]))


def either_weights(weights: Array, sample_weight: Array) -> Array:
    """Return the weights, under geomstats' name or under scikit-learn's."""
    if weights is not None and sample_weight is not None:
        raise ValueError("weights and sample_weight are the same: give only one.")
    return sample_weight if weights is None else weights


def check_sample(X: Array, geometry: Geometry, weights: Array = None) -> Sample:
    """Check the data and weights given to ``fit``, and return copies."""
    points = geometry.check(X, "X")
    if points.ndim != 2:
        shape = tuple(np.shape(to_numpy(X)))
        raise ValueError(f"X must have one point a row; got shape {shape}.")
    weights = check_weights(weights, len(points))
    count = np.count_nonzero(weights)
    if count < MIN_POINTS:
        raise ValueError(
            f"X has too few points: at least {MIN_POINTS} with a positive weight are "
            f"needed, and there are {count}."
        )
    return Sample(points, weights)


def check_weights(weights: Array, n_points: int) -> NDArray:
    """Return a copy of one non-negative weight for each point."""
    if weights is None:
        return np.ones(n_points)
    weights = check_finite(weights, "weights")
    if weights.shape != (n_points,):
        raise ValueError(
            f"weights must have shape ({n_points},), one for each row of X; "
            f"got {weights.shape}."
        )
    if (weights < 0).any():
        row = np.argmax(weights < 0)
        raise ValueError(
            f"weights must not be negative, but row {row} is {weights[row]:g}: "
            "use 0 to leave a point out."
        )
    if not weights.any():
        raise ValueError("weights are all zero: give some points a positive weight.")
    return weights


def weighted_median(values: NDArray, weights: NDArray) -> float:
    """Return the smallest value that has half the weight at or below it."""
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(total, total[-1] * (0.5 - 1e-9))]])


def ranks(values: NDArray) -> NDArray:
    """Return ranks from 1, along the last axis. Rounding does not break ties."""
    largest, count = np.abs(values).max(axis=-1, keepdims=True), values.shape[-1]
    rounded = np.rint(values * (10.0**DIGITS / (largest + 1e-200))).reshape(-1, count)
    # SciPy's rankdata does the same, in four times as long.
    order = (rounded.argsort() + np.arange(0, values.size, count)[:, None]).ravel()
    ordered, new = rounded.take(order), np.ones(values.size + 1, bool)
    new[1:-1] = ordered[1:] != ordered[:-1]
    new[::count] = True  # No tie spans two rows.
    limits, rank = np.flatnonzero(new), np.empty(values.size)
    sizes = limits[1:] - limits[:-1]
    rank[order] = np.repeat(limits[:-1] % count + (sizes + 1) / 2, sizes)
    return rank.reshape(values.shape)


def weighted_ranks(values: NDArray, weights: NDArray) -> NDArray:
    """Return the weight before each value plus half that at it, from 0 to 1."""
    known, found = ~np.isnan(values), np.full(len(values), np.nan)
    index = np.unique(values[known], return_inverse=True)[1]
    mass = np.bincount(index, weights[known])
    found[known] = ((np.cumsum(mass) - mass / 2) / mass.sum())[index]
    return found
