"""The projection step, which gives each point its position on the curve.

Without times, a point is projected onto the nearest point of the whole curve. With
times, the k-th point in time should lie near the k-th point along the curve. So a
`TimedChain` gives each point a *stretch*, the interval of positions that its time
allows, and projects the point onto that stretch only.

On a loop, an *unwrapped* position has a whole number of laps added to it, so that it
keeps rising with time where the position itself would jump from 1 to 0.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.learning._core.means import Means
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._core.windows import Windows

#: Maximum number of entries per lap in a `TimeConstraint`. A larger value would cost
#: time and storage, to resolve detail that is finer than any bandwidth.
MAX_TIME_TABLE_ROWS = 4096
#: This is added to a tolerance in progress, so that a point exactly at the tolerance is
#: included despite rounding errors.
PROGRESS_TOLERANCE_SLACK = 1e-9


def project(chain: Chain, sample: Sample, method: str) -> Located:
    """Project the sample onto a curve, and return the positions and the distances.

    ``method`` is "exact" for the nearest point, "vertex" for the nearest vertex, or
    "rough" for an approximation that is only good enough to rank curves.
    """
    if isinstance(chain, TimedChain):
        return chain.locate_on_time(sample.points, np.asarray(sample.progress), method)
    if method == "vertex":
        return chain.locate_vertex(sample.points)
    if method == "exact":
        return chain.locate(sample.points)
    return chain.locate_roughly(sample.points)


class TimeConstraint(NamedTuple):
    """A lookup table from progress to position, which defines the stretches.

    Its two columns are the progress and the positions of the fitted points, sorted
    independently. On a closed curve, the positions are unwrapped, and the table is
    repeated for the previous and the next lap.
    """

    progress: NDArray
    position: NDArray
    #: A point's stretch spans the positions of the table's rows whose progress is
    #: within this tolerance of the point's own.
    tolerance: float
    #: The stretch is then widened on each side by this fraction of the curve's length.
    margin: float

    def through(
        self, progress: NDArray, position: NDArray, closed: bool
    ) -> "TimeConstraint":
        """Return a constraint with the same tolerance and margin, for other points."""
        stride = 1 + len(progress) // MAX_TIME_TABLE_ROWS
        return self._replace(
            progress=_table_column(progress, stride, closed=closed),
            position=_table_column(position, stride, closed=closed),
        )


def _table_column(values: NDArray, stride: int, *, closed: bool) -> NDArray:
    """Return every ``stride``-th of the sorted values; on a loop, for three laps."""
    column = np.sort(values)[::stride]
    laps = [column - 1, column, column + 1] if closed else [column]
    # The stable sort is quick here, because it merges runs that are already in order.
    return np.sort(np.concatenate(laps), kind="stable")


class Stretches(NamedTuple):
    """The interval of positions that each point may take."""

    #: The lower bound for each point, unwrapped on a closed curve.
    low: NDArray
    #: The upper bound for each point, unwrapped on a closed curve.
    high: NDArray


class TimedChain(Chain):
    """A chain with a `TimeConstraint`, which it keeps when its vertices move."""

    def __init__(self, chain: Chain, constraint: TimeConstraint) -> None:
        # Copy the attributes, because Chain.__init__ would recompute every segment.
        self.geometry = chain.geometry
        self.solver = chain.solver
        self.vertices = chain.vertices
        self.closed = chain.closed
        self.segments = chain.segments
        self.length = chain.length
        self.knots = chain.knots
        self.constraint = constraint

    @classmethod
    def along(cls, chain: Chain, constraint: TimeConstraint) -> "TimedChain":
        """Return the same curve as ``chain``, with a constraint."""
        return cls(chain, constraint)

    def through(self, vertices: NDArray) -> "TimedChain":
        """Return a chain with the same constraint through other vertices."""
        return TimedChain.along(super().through(vertices), self.constraint)

    def stretches(self, progress: NDArray) -> Stretches:
        """Return the stretch of each point, given its progress.

        A point whose progress is NaN may take any position.
        """
        table = self.constraint
        earliest = progress - table.tolerance - PROGRESS_TOLERANCE_SLACK
        latest = progress + table.tolerance + PROGRESS_TOLERANCE_SLACK

        # A stretch runs from the last entry before [earliest, latest] to the first
        # entry after it. The infinite padding is used where there is no such entry.
        padded_position = np.concatenate([[-np.inf], table.position, [np.inf]])
        row_before = np.searchsorted(table.progress, earliest, side="left")
        row_after = np.searchsorted(table.progress, latest, side="right") + 1
        low = padded_position[row_before] - table.margin
        high = padded_position[row_after] + table.margin

        is_unconstrained = np.isnan(progress)
        if self.closed:
            is_under_one_lap = high - low < 1
            is_unconstrained |= ~is_under_one_lap
        low[is_unconstrained] = 0
        high[is_unconstrained] = 1

        if self.closed:
            return Stretches(low, high)
        return Stretches(low.clip(0, 1), high.clip(0, 1))

    def unwrap(self, position: NDArray, progress: NDArray) -> NDArray:
        """Add whole laps to each position, to bring it nearest to the expected one."""
        if not self.closed:
            return position
        table = self.constraint
        expected_position = np.interp(progress, table.progress, table.position)
        n_laps = np.rint(expected_position - position)
        return position + n_laps

    def locate_on_time(
        self, points: NDArray, progress: NDArray, method: str
    ) -> Located:
        """Project each point onto the segments that overlap its stretch.

        ``method`` is as in `project`. With "vertex", the projection is then moved to
        the nearer end of its segment.
        """
        n_segments = len(self.segments.length)
        listed_segments = np.arange(n_segments)
        segment_starts = self.knots[:-1]
        low, high = self.stretches(progress)
        if self.closed:
            # Shift each stretch so that it begins in the first lap. It may still run on
            # into a second lap, so the segments are listed twice.
            whole_laps = np.floor(low)
            low = low - whole_laps
            high = high - whole_laps
            listed_segments = np.concatenate([listed_segments, listed_segments])
            segment_starts = np.concatenate([segment_starts, segment_starts + 1])

        # Each point may use listed_segments[first:stop], which is never empty.
        first = np.searchsorted(segment_starts, low, side="right") - 1
        stop = np.searchsorted(segment_starts, high, side="left")
        stop = np.maximum(stop, first + 1)
        nearest = self.geometry.nearest(
            points,
            self.segments.take(listed_segments),
            rough=method == "rough",
            limits=np.column_stack([first, stop]),
        )
        segment = nearest.segment % n_segments
        if method != "vertex":
            return Located(self.position(segment, nearest.along), nearest.dist)

        length = self.segments.length[segment]
        end_is_nearer = nearest.along > length / 2
        along = np.where(end_is_nearer, length, 0.0)
        nearest_vertices = self.at(segment, along)
        distances = self.geometry.dist(points, nearest_vertices)
        return Located(self.position(segment, along), distances)

    def follow(self, windows: Windows, means: Means) -> "TimedChain":
        """Return this chain with its time constraint updated after a smoothing step.

        This chain must have just been built through the ``means`` of ``windows``. Each
        point's position on the previous chain is mapped to a position on this chain by
        linear interpolation between corresponding vertices.
        """
        all_progress = np.asarray(windows.sample.progress)
        has_time = ~np.isnan(all_progress)
        if not has_time.any() or means.filled.sum() < 2:
            return self
        progress = all_progress[has_time]
        old_position = self.unwrap(windows.position[has_time], progress)

        # The knots are the positions of the same vertices before and after the step.
        old_knots = windows.chain.positions[means.filled]
        new_knots = self._positions_of_means(means)
        if self.closed:
            # Close the loop, and interpolate within the lap that starts at
            # old_knots[0].
            old_knots = np.append(old_knots, old_knots[0] + 1)
            new_knots = np.append(new_knots, new_knots[0] + 1)
            laps = np.floor(old_position - old_knots[0])
            within_lap = np.interp(old_position - laps, old_knots, new_knots)
            new_position = laps + within_lap
        else:
            new_position = np.interp(old_position, old_knots, new_knots)

        constraint = self.constraint.through(progress, new_position, self.closed)
        return TimedChain.along(self, constraint)

    def _positions_of_means(self, means: Means) -> NDArray:
        """Return the positions on this chain of the means from which it was built."""
        if self.closed and len(self.vertices) == means.filled.sum():
            return self.positions
        through_means = Chain(self.geometry, means.points[means.filled], self.closed)
        if self.closed:
            return through_means.positions

        # An open chain extends beyond the outermost means at both ends.
        own_ends = self.vertices[[0, -1]]
        outermost_means = through_means.vertices[[0, -1]]
        extensions = self.geometry.dist(own_ends, outermost_means)
        total_length = extensions.sum() + through_means.length + TINY
        arc = extensions[0] + through_means.positions * through_means.length
        return arc / total_length

    def allowed_fraction(self, sample: Sample, margin: float) -> NDArray:
        """Return the fraction of the curve in each point's stretch.

        Each stretch is first made longer by ``margin``, which is a length.
        """
        low, high = self.stretches(np.asarray(sample.progress))
        # Add a floor. It does not depend on the bandwidth, so it favours no bandwidth.
        floor = 1 / sample.n_points
        extra_fraction = margin / (self.length + TINY) + floor
        return np.minimum(high - low + extra_fraction, 1)
