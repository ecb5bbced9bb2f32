"""A sample, with what every step of the selection needs to know about it."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._batch.cloud import Cloud, leading_span
from geomstats_spc.learning._sample import MIN_POINTS, Sample

#: In higher dimension, the folds' curves keep to this many leading axes.
SEARCH_AXES = 80
#: Further folds are skipped once this many points have been held out.
ENOUGH_HELD = 8000


class Survey:
    """At most a few thousand points, in canonical order. Each fact is computed once."""

    def __init__(self, geometry: Geometry, sample: Sample) -> None:
        self.geometry, self.sample = geometry, sample

    def take(self, mask: NDArray) -> "Survey":
        """Return the survey of some rows."""
        if mask.all():
            return self
        part = Survey(self.geometry, self.sample.take(mask))
        part.distances = self.distances[np.ix_(mask, mask)]
        return part

    @property
    def timed(self) -> bool:
        """Whether some of the points have times."""
        progress = self.sample.progress
        return progress is not None and not np.isnan(progress).all()

    @cached_property
    def distances(self) -> NDArray:
        """Distances between all points, [n, n]."""
        table = self.geometry.pairwise(self.sample.points, self.sample.points)
        np.fill_diagonal(table, 0)
        return table

    @cached_property
    def cloud(self) -> Cloud:
        """The points of a sphere, on their leading axes, for batches of folds."""
        return Cloud(
            self.sample.points, self.axes if self.geometry.size > SEARCH_AXES else None
        )

    @cached_property
    def axes(self) -> NDArray:
        """Orthonormal rows that span most of a sphere's points, the foremost first."""
        return leading_span(self.sample.points, min(SEARCH_AXES, self.geometry.size))

    @cached_property
    def folds(self) -> NDArray:
        """Which rows each fold holds out, [n_folds, n]: whole groups, if they allow.

        A curve that traces each group is no longer than the shared one in a fold that
        lacks the others. So with groups, a last fold holds out nothing.
        """
        n_points, groups = self.sample.n_points, self.sample.groups
        # A small sample cannot spare a fifth of its points, and can afford more folds.
        n_folds = min(n_points, int(np.clip(1000 // n_points, 5, 8)))
        if groups is None or n_points - np.bincount(groups).max() < MIN_POINTS:
            used = min(n_folds, math.ceil(n_folds * ENOUGH_HELD / n_points))
            return np.arange(n_points) % n_folds == np.arange(used)[:, None]
        # Groups are numbered as they come, so their labels do not matter.
        unit = pd.factorize(groups)[0]
        n_folds = min(n_folds, unit.max() + 1)
        return unit % n_folds == np.arange(n_folds + 1)[:, None]

    @property
    def by_groups(self) -> bool:
        """Whether the folds hold out whole groups."""
        return not self.folds[-1].any()

    def reach(self, count: int) -> NDArray:
        """Return each point's distance to its ``count``-th nearest other."""
        count = min(count, self.sample.n_points - 1)
        return self._ordered[:, count]

    @cached_property
    def _ordered(self) -> NDArray:
        return np.sort(self.distances, axis=1)

    def spread_out(self, count: int) -> list[int]:
        """Pick rows one by one, each as far as possible from those before."""
        rows, nearest = [0], np.full(self.sample.n_points, np.inf)
        while len(rows) < min(count, self.sample.n_points):
            nearest = np.minimum(nearest, self.distances[rows[-1]])
            rows.append(int(np.argmax(nearest)))
        return rows

    @cached_property
    def variances(self) -> NDArray:
        """Variances along the principal axes, largest first; at least two."""
        variances = self.geometry.variances(self.sample.points, self.sample.shares)
        return np.pad(variances, (0, max(0, 2 - len(variances))))

    @property
    def spread(self) -> float:
        """Root mean square distance from the mean."""
        return float(np.sqrt(self.variances.sum()))

    @property
    def residual_dim(self) -> float:
        """In how many directions the data strays from its best line.

        This is the participation ratio of the variances beyond the first. Counting
        every coordinate would reward closeness in directions that hold nothing.
        Counting the data's own dimension, which is 1 for any thin curve, would not
        reward it in the directions that the curve bends through.
        """
        rest = self.variances[1:] / (self.variances[0] + TINY)
        return float(max(1, rest.sum() ** 2 / (rest @ rest + TINY)))
