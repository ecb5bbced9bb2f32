"""*Huge gaps*: gaps in the times that are far longer than the rest of the data.

A cubic spline keeps its velocity as it enters a gap, so it overshoots by a distance
that grows with the gap. One wrong date could send it many times around a sphere. To
prevent this, the penalty is increased in the middle of a huge gap, and the spline can
bend only in a *margin* at each end of the gap. A geodesic at constant speed still has
no penalty.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray

#: The maximum number of huge gaps. If long gaps are more common, they are the normal
#: spacing of the times.
MAX_HUGE_GAPS = 8
#: For the same reason, at most this fraction of the intervals between times are huge.
MAX_HUGE_GAP_FRACTION = 0.1


class HugeGaps(NamedTuple):
    """The huge gaps, without their margins. On a loop, a gap may end after time 1."""

    starts: NDArray
    ends: NDArray
    #: The length of each margin. It equals the total length of the intervals between
    #: times, without the longest few, which are the candidates for huge gaps.
    margin: float

    @classmethod
    def of(cls, times: NDArray, periodic: bool) -> "HugeGaps":
        """Find the gaps that are longer than their two margins together."""
        times = np.unique(times)
        if periodic:
            times = np.append(times, times[0] + 1)
        steps = np.diff(times)
        n_longest = min(MAX_HUGE_GAPS, int(MAX_HUGE_GAP_FRACTION * len(steps)))
        margin = float(np.sort(steps)[: len(steps) - n_longest].sum())
        is_huge = steps > 2 * margin
        return cls(times[:-1][is_huge] + margin, times[1:][is_huge] - margin, margin)

    @property
    def knots(self) -> NDArray:
        """The times at which the stiffness changes."""
        return np.append(self.starts, self.ends) % 1

    def extra_stiffness(self, times: NDArray) -> NDArray:
        """Return the extra penalty at each time, as a multiple of the normal penalty.

        It is (length / margin)^2 in the middle of a huge gap, and 0 elsewhere. The
        middle then bends less than a margin, however long the gap is.
        """
        lengths = self.ends - self.starts
        is_inside = (times[:, None] - self.starts) % 1 < lengths
        return is_inside @ (lengths / self.margin) ** 2
