"""A curve that runs forward in time, and keeps each point on its own stretch.

The k-th point in time belongs near the k-th point along the curve. Within that
stretch, its position is its projection like any other.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry, feet
from geomstats_spc.learning._iteration.means import Means
from geomstats_spc.learning._iteration.windows import Windows

#: A pace is tabulated at no more than about this many points.
MAX_KNOTS = 4096


class Pace(NamedTuple):
    """The progress and the positions of some points, each sorted on its own.

    On a loop, positions are unwrapped, and the laps before and after are included.
    """

    progress: NDArray
    position: NDArray
    #: A stretch takes in the points within so much progress, and so much more curve.
    slack: float
    margin: float

    def through(self, progress: NDArray, position: NDArray, closed: bool) -> "Pace":
        """Return a pace like this one, for other points."""
        step = 1 + len(progress) // MAX_KNOTS
        laps = np.array([[-1], [0], [1]] if closed else [[0]])
        progress, position = (
            np.sort(np.sort(values)[::step] + laps, axis=None)
            for values in (progress, position)
        )
        return self._replace(progress=progress, position=position)


class PacedChain(Chain):
    """A chain with a `Pace`, which moving or re-spacing its vertices keeps."""

    def __init__(
        self, geometry: Geometry, vertices: NDArray, closed: bool, pace: Pace
    ) -> None:
        super().__init__(geometry, vertices, closed)
        self.pace = pace

    @classmethod
    def along(cls, chain: Chain, pace: Pace) -> "PacedChain":
        """Give a chain a pace."""
        return cls(chain.geometry, chain.vertices, chain.closed, pace)

    def through(self, vertices: NDArray) -> "PacedChain":
        """Return a chain like this one through other vertices."""
        return PacedChain(self.geometry, vertices, self.closed, self.pace)

    def stretches(self, progress: NDArray) -> tuple[NDArray, NDArray]:
        """Return the first and last unwrapped position that each point may take."""
        at, position, slack, margin = self.pace
        beyond = np.concatenate([[-np.inf], position, [np.inf]])
        low = beyond[np.searchsorted(at, progress - slack - 1e-9, "left")] - margin
        high = (
            beyond[np.searchsorted(at, progress + slack + 1e-9, "right") + 1] + margin
        )
        free = np.isnan(progress) | (self.closed & ~(high - low < 1))
        low[free], high[free] = 0, 1
        return (low, high) if self.closed else (low.clip(0, 1), high.clip(0, 1))

    def unwrap(self, position: NDArray, progress: NDArray) -> NDArray:
        """Add to each position on a loop the laps that its progress calls for."""
        if not self.closed:
            return position
        expected = np.interp(progress, self.pace.progress, self.pace.position)
        return position + np.rint(expected - position)

    def locate_on_time(
        self,
        points: NDArray,
        progress: NDArray,
        rough: bool = False,
        vertex: bool = False,
    ) -> tuple[NDArray, NDArray]:
        """Like `locate`, but among the segments of each point's stretch.

        With ``vertex``, the foot then moves to the nearer end of its segment.
        """
        low, high = self.stretches(progress)
        count, lap = len(self.segments.length), np.floor(low) * self.closed
        # A stretch of a loop may run on into a second lap.
        laps = np.arange(count * (1 + self.closed))
        starts = self.knots[laps % count] + laps // count
        first = np.searchsorted(starts, low - lap, "right") - 1
        stop = np.maximum(np.searchsorted(starts, high - lap, "left"), first + 1)
        segments, limits = self.segments.take(laps % count), np.array([first, stop])
        segment, along, distance = feet.nearest(
            self.geometry, points, segments, rough, limits
        )
        segment %= count
        if vertex:
            length = self.segments.length[segment]
            along = length * (along > length / 2)
            distance = self.geometry.dist(points, self.at(segment, along))
        return self.position(segment, along), distance

    def follow(self, windows: Windows, means: Means) -> "PacedChain":
        """Carry the points' positions over from the chain whose means this joins."""
        old, progress = windows.chain, windows.sample.progress
        assert progress is not None
        timed = ~np.isnan(progress)
        if not timed.any() or means.filled.sum() < 2:
            return self
        inner = Chain(self.geometry, means.points[means.filled], self.closed)
        before, after = old.positions[means.filled], inner.positions
        position = self.unwrap(windows.position[timed], progress[timed])
        if self.closed:
            position = position + np.interp(position, before, after - before, period=1)
        else:
            ends = self.geometry.dist(self.vertices[[0, -1]], inner.vertices[[0, -1]])
            after = (ends[0] + after * inner.length) / (
                ends.sum() + inner.length + TINY
            )
            position = np.interp(position, before, after)
        pace = self.pace.through(progress[timed], position, self.closed)
        return PacedChain.along(self, pace)
