"""Weighted data, checked and put in an order that does not depend on the caller's.

Folds, subsamples and starts all depend on the order of the rows. They are taken
from `Sample.canonical`, so that shuffling the data, moving it by an isometry,
repeating a row in place of a weight, or adding a row of weight zero changes nothing.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import (
    ROUNDING,
    Array,
    NDArray,
    chunks,
    complete,
    to_numpy,
)
from geomstats_spc.geometry._checks import check_finite
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._plain.angles import skew_sign

#: The fewest points that any estimator fits.
MIN_POINTS = 3
MANY_ROWS = 2**16


class Sample(NamedTuple):
    """Points as rows, [n, size], and their weights, [n]."""

    points: NDArray
    weights: NDArray
    #: If given: each row's share of the data that came earlier, or NaN; and its group.
    progress: NDArray | None = None
    groups: NDArray | None = None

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

    def take(self, rows: NDArray) -> "Sample":
        """Return the rows that an index or a mask selects."""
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
        kept, weights = _draw(weights[order], limit, seed)
        return rows[order[kept]], weights

    def thin(self, limit: int, seed: int = 0) -> "Sample":
        """Draw at most ``limit`` rows, weighted so that they stand for all."""
        if self.n_points <= limit:
            return self
        kept, weights = _draw(self.weights, limit, seed)
        return self.take(kept)._replace(weights=weights)

    def positive(self) -> "Sample":
        """Drop the rows of weight zero."""
        return self.where(self.weights > 0)

    def where(self, mask: NDArray) -> "Sample":
        """Return the rows of a mask, without a copy if that is all of them."""
        return self if mask.all() else self.take(mask)


def _sort(key: NDArray, tags: list[NDArray]) -> NDArray:
    """Return the order of a key, in which tags break the ties."""
    if tags:
        return np.lexsort([*tags[::-1], key])
    if len(key) > MANY_ROWS and np.ptp(key) > 0:
        # Sorting values is several times as fast as sorting indices, so each index
        # rides in the low bits of its rounded key. That leaves little to sort.
        bits = len(key).bit_length()
        rounded = ((key - key.min()) / np.ptp(key) * 2.0 ** (62 - bits)).astype(
            np.int64
        )
        order = np.sort(rounded << bits | np.arange(len(key))) & (2**bits - 1)
        nearly = key[order]
        rest = np.argsort(nearly, kind="stable")
        if np.diff(nearly[rest]).all():
            return order[rest]
    return np.argsort(key)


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
        first[ties[part]] = (
            np.abs(points[row] - points[previous]).max(axis=1) > rounding
        )
    return order[first], np.add.reduceat(weights[order], np.flatnonzero(first))


def _draw(weights: NDArray, limit: int | None, seed: int) -> tuple[NDArray, NDArray]:
    """Return at most ``limit`` rows in random order, and their new weights.

    This is priority sampling (Duffield, Lund and Thorup, 2007), which keeps heavy
    rows and leaves weighted sums unbiased.
    """
    rng = np.random.default_rng([seed, len(weights)])
    kept, least = np.arange(len(weights)), 0.0
    if limit is not None and len(weights) > limit:
        priority = weights / (1 - rng.random(len(weights)))
        least = np.partition(priority, -limit - 1)[-limit - 1]
        kept = np.flatnonzero(priority > least)
    kept = rng.permutation(kept)
    return kept, np.maximum(weights[kept], least)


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
        raise ValueError(
            f"X must have one point a row; got shape {tuple(np.shape(to_numpy(X)))}."
        )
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


def principal_axes(sample: Sample, center: NDArray | float) -> tuple[NDArray, NDArray]:
    """Return the spreads about ``center``, largest first, and their axes as rows."""
    points, shares = sample.points, sample.shares
    # Stacking QR factors keeps small spreads, which a covariance matrix squares away.
    size = points.shape[1]
    factor = np.zeros((0, size))
    for part in chunks(len(points), 1, max(4096, 4 * size)):
        rows = (points[part] - center) * np.sqrt(shares[part])[:, None]
        factor = np.asarray(np.linalg.qr(np.vstack([factor, rows]), mode="r"))
    _, spread, axes = np.linalg.svd(factor, full_matrices=False)
    for part in chunks(len(axes), len(points), 2**19):
        axes[part] *= skew_sign(points @ axes[part].T, shares)[:, None]
    return spread, axes


def leading_axes(sample: Sample, center: NDArray | float, count: int) -> NDArray:
    """Return ``count`` principal axes, with arbitrary ones beyond the data's rank."""
    axes = principal_axes(sample, center)[1][:count]
    while len(axes) < count:
        axes = np.vstack([axes, complete(axes)])
    return axes
