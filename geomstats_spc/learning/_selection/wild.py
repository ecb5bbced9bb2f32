"""Wild points, such as GPS fixes at (0, 0): a few, and far from all the others."""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._selection.survey import Survey

#: At most this share of the points is wild, and they are this many times as far from
#: their neighbours as any other point is.
WILD_SHARE, ISOLATION = 0.1, 4.0
#: The other points are represented by this many.
N_LANDMARKS = 32


class Range(NamedTuple):
    """The region near some landmarks."""

    geometry: Geometry
    landmarks: NDArray
    radius: float

    def holds(self, points: NDArray) -> NDArray:
        """Tell which of any points are not wild."""
        # The radius is wide, so one landmark settles most points.
        inside = self.geometry.dist(points, self.landmarks[0]) <= self.radius
        rows = np.flatnonzero(~inside)
        rest = points.take(rows, 0)
        index = self.geometry.nearest_vertex(rest, self.landmarks)
        inside[rows] = (
            self.geometry.dist(rest, self.landmarks.take(index, 0)) <= self.radius
        )
        return inside


def find_range(survey: Survey, subsampled: bool) -> Range | None:
    """Return where points are not wild, or None if that is everywhere.

    If the survey is ``subsampled``, it may have missed the few wild points.
    """
    wild = _cut_off(survey)
    if not (wild.any() or subsampled):
        return None
    tame = survey.take(~wild)
    rows = tame.spread_out(N_LANDMARKS)
    radius = max(tame.distances.max() / 2, 2 * tame.distances[rows].min(axis=0).max())
    if not wild.any():
        # The rare tails of noise, and the last of a thinning track, are not wild.
        radius *= 2
    return Range(survey.geometry, tame.sample.points[rows], radius)


def _cut_off(survey: Survey) -> NDArray:
    """Tell which points are further from the rest than half the rest's width."""
    n_points = survey.sample.n_points
    wild, most = np.zeros(n_points, bool), int(WILD_SHARE * n_points)
    # Wild fixes can come in a group, so the neighbour that counts lies outside one.
    for count in {min(most, 3), most // 2}:
        reach = survey.reach(count)
        order = np.argsort(-reach, kind="stable")
        ordered = reach[order[: most + 1]]
        for last in np.flatnonzero(ordered[:-1] > ISOLATION * ordered[1:]):
            rest = order[last + 1 :]
            if ordered[last] > survey.distances[np.ix_(rest, rest)].max() / 2:
                wild[order[: last + 1]] = True
    return wild
