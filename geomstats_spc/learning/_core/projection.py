"""The projection step, which gives each point its position on the curve.

Without times, that is its nearest point. With times, the k-th point in time belongs
near the k-th point along the curve, so a `TimedChain` keeps each point to a stretch of
its own. Within that stretch, its position is its nearest point like any other.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.learning._core.means import Means
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._core.windows import Windows

#: A table of times has at most about this many rows. More cost time and storage, and
#: resolve finer than any bandwidth.
MAX_KNOTS = 4096


def project(chain: Chain, sample: Sample, method: str) -> Located:
    """Return the position of, and distance to, each point's projection.

    The method is "exact", "vertex", or "rough", which is only enough to rank curves.
    """
    if isinstance(chain, TimedChain):
        return chain.locate_on_time(sample.points, np.asarray(sample.progress), method)
    if method == "vertex":
        return chain.locate_vertex(sample.points)
    return (chain.locate if method == "exact" else chain.locate_roughly)(sample.points)


class TimeConstraint(NamedTuple):
    """Which stretch of a curve belongs to each time.

    It holds the progress and the positions of some points, each sorted on its own.
    On a loop, positions are unwrapped, and the laps before and after are included.
    """

    progress: NDArray
    position: NDArray
    #: A point's stretch spans the positions of the points whose progress is within
    #: ``tolerance`` of its own, and ``margin`` more on each side.
    tolerance: float
    margin: float

    def through(
        self, progress: NDArray, position: NDArray, closed: bool
    ) -> "TimeConstraint":
        """Return a constraint like this one, for other points."""
        step = 1 + len(progress) // MAX_KNOTS
        laps = np.array([[-1], [0], [1]] if closed else [[0]])
        # The stable sort merges runs that are in order already.
        progress, position = (
            np.sort(np.sort(values)[::step] + laps, axis=None, kind="stable")
            for values in (progress, position)
        )
        return self._replace(progress=progress, position=position)


class TimedChain(Chain):
    """A chain with a `TimeConstraint`, which it keeps as its vertices move."""

    constraint: TimeConstraint

    @classmethod
    def along(cls, chain: Chain, constraint: TimeConstraint) -> "TimedChain":
        """Give a chain a constraint."""
        timed = cls.__new__(cls)
        # Its segments need not be measured again.
        vars(timed).update(vars(chain), constraint=constraint)
        return timed

    def through(self, vertices: NDArray) -> "TimedChain":
        """Return a chain like this one through other vertices."""
        return TimedChain.along(super().through(vertices), self.constraint)

    def stretches(self, progress: NDArray) -> tuple[NDArray, NDArray]:
        """Return the first and last unwrapped position that each point may take."""
        at, position, tolerance, margin = self.constraint
        beyond = np.concatenate([[-np.inf], position, [np.inf]])
        first = np.searchsorted(at, progress - tolerance - 1e-9, "left")
        last = np.searchsorted(at, progress + tolerance + 1e-9, "right") + 1
        low, high = beyond[first] - margin, beyond[last] + margin
        free = np.isnan(progress) | (self.closed & ~(high - low < 1))
        low[free], high[free] = 0, 1
        return (low, high) if self.closed else (low.clip(0, 1), high.clip(0, 1))

    def unwrap(self, position: NDArray, progress: NDArray) -> NDArray:
        """Add to each position on a loop the laps that its progress calls for."""
        if not self.closed:
            return position
        expected = np.interp(progress, *self.constraint[:2])
        return position + np.rint(expected - position)

    def locate_on_time(
        self, points: NDArray, progress: NDArray, method: str
    ) -> Located:
        """Like `locate`, but among the segments of each point's stretch.

        With the method "vertex", the foot then moves to the nearer end of its segment.
        """
        low, high = self.stretches(progress)
        count, lap = len(self.segments.length), np.floor(low) * self.closed
        # A stretch of a loop may run on into a second lap.
        laps = np.arange(count * (1 + self.closed))
        starts = self.knots[laps % count] + laps // count
        first = np.searchsorted(starts, low - lap, "right") - 1
        stop = np.maximum(np.searchsorted(starts, high - lap, "left"), first + 1)
        segments, rough = self.segments.take(laps % count), method == "rough"
        limits = np.column_stack([first, stop])
        segment, along, distance = self.geometry.nearest(
            points, segments, rough, limits
        )
        segment %= count
        if method == "vertex":
            length = self.segments.length[segment]
            along = length * (along > length / 2)
            distance = self.geometry.dist(points, self.at(segment, along))
        return Located(self.position(segment, along), distance)

    def follow(self, windows: Windows, means: Means) -> "TimedChain":
        """Carry the points' positions over from the chain whose means this joins."""
        old, progress = windows.chain, np.asarray(windows.sample.progress)
        timed = ~np.isnan(progress)
        if not timed.any() or means.filled.sum() < 2:
            return self
        inner: Chain = self
        if not self.closed or len(self.vertices) != means.filled.sum():
            inner = Chain(self.geometry, means.points[means.filled], self.closed)
        before, after = old.positions[means.filled], inner.positions
        position = self.unwrap(windows.position[timed], progress[timed])
        if self.closed:
            lap = np.floor(position - before[0])
            before, after = (np.append(x, x[0] + 1) for x in (before, after))
            position = lap + np.interp(position - lap, before, after)
        else:
            ends = self.geometry.dist(self.vertices[[0, -1]], inner.vertices[[0, -1]])
            length = ends.sum() + inner.length + TINY
            after = (ends[0] + after * inner.length) / length
            position = np.interp(position, before, after)
        constraint = self.constraint.through(progress[timed], position, self.closed)
        return TimedChain.along(self, constraint)

    def allowed_share(self, sample: Sample, margin: float) -> NDArray:
        """Return the share of the curve open to each point, with a margin of length."""
        low, high = self.stretches(np.asarray(sample.progress))
        # The least share is the same for every bandwidth, so as to favour none.
        extra = margin / (self.length + TINY) + 1 / sample.n_points
        return np.minimum(high - low + extra, 1)
