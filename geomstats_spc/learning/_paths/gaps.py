"""Gaps in the times that are far longer than all the rest of the data.

A cubic spline enters a gap at the velocity that it had, and so swings out by a distance
that grows with the gap. One wild date would send it many times round a sphere. So the
spline may turn only near the rims of a huge gap, and is made stiff in its middle. A
geodesic at constant speed still has no penalty.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray

#: At most this many gaps are huge. More of them are the usual steps between the times.
MOST_HUGE_GAPS = 8
#: For the same reason, at most this share of the steps between the times are huge.
HUGE_GAP_SHARE = 0.1


class HugeGaps(NamedTuple):
    """The stiff middles of the huge gaps. On a loop, one may end after the time 1."""

    starts: NDArray
    ends: NDArray
    #: The length of a rim, which is the time that the data covers without its gaps.
    rim: float

    @classmethod
    def of(cls, times: NDArray, periodic: bool) -> "HugeGaps":
        """Find the gaps that are longer than their two rims."""
        times = np.unique(times)
        if periodic:
            times = np.append(times, times[0] + 1)
        steps = np.diff(times)
        n_longest = min(MOST_HUGE_GAPS, int(HUGE_GAP_SHARE * len(steps)))
        rim = float(np.sort(steps)[: len(steps) - n_longest].sum())
        is_huge = steps > 2 * rim
        return cls(times[:-1][is_huge] + rim, times[1:][is_huge] - rim, rim)

    @property
    def knots(self) -> NDArray:
        """The times at which the stiffness changes."""
        return np.append(self.starts, self.ends) % 1

    def extra_stiffness(self, times: NDArray) -> NDArray:
        """Return the multiple of the usual penalty that is added at each time.

        With this, a middle bends less than a rim does, however long it is.
        """
        lengths = self.ends - self.starts
        is_inside = (times[:, None] - self.starts) % 1 < lengths
        return is_inside @ (lengths / self.rim) ** 2
