"""A sample, with what every step of the selection needs to know about it."""

from functools import cached_property

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._sample import Sample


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

    @cached_property
    def distances(self) -> NDArray:
        """Distances between all points, [n, n]."""
        table = self.geometry.pairwise(self.sample.points, self.sample.points)
        np.fill_diagonal(table, 0)
        return table

    def reach(self, count: int) -> NDArray:
        """Return each point's distance to its ``count``-th nearest other."""
        count = min(count, self.sample.n_points - 1)
        return np.partition(self.distances, count, axis=1)[:, count]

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
