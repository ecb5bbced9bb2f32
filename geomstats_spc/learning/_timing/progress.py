"""Times as progress: the share of the data that came earlier.

Ranks do not depend on the speed, and count a stop by its points. Groups that keep their
own clocks are first warped onto a common one.
"""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.geometry._spaces.base import Block
from geomstats_spc.learning._sample import Sample, rows_by_label

#: Clocks are aligned in this many rounds, on a route through this many nodes. Each
#: group is represented by the means of at most this many runs of its points.
ROUNDS, ROUTE_NODES, GROUP_NODES = 5, 32, 24
#: Groups have their own clocks if a shared one leaves points this many times as far
#: from the route. Warping always gains a little, by fitting noise.
OWN_CLOCKS = 1.4
#: That is judged on about this many points.
JUDGED = 2000


def ranks(values: NDArray, weights: NDArray) -> NDArray:
    """Return the weight before each value plus half that at it, from 0 to 1."""
    known, found = ~np.isnan(values), np.full(len(values), np.nan)
    index = np.unique(values[known], return_inverse=True)[1]
    mass = np.bincount(index, weights[known])
    found[known] = ((np.cumsum(mass) - mass / 2) / mass.sum())[index]
    return found


def timeline(
    geometry: Geometry, sample: Sample, progress: NDArray, size: int
) -> tuple[NDArray, NDArray]:
    """Return the means of up to ``size`` runs of points, and the progress at each."""
    runs = rows_by_label(np.floor(progress * size * (1 - 1e-9)))
    shares = [sample.weights[rows] / sample.weights[rows].sum() for rows in runs]
    blocks = [
        Block(np.array([i]), sample.points[rows], share[None])
        for i, (rows, share) in enumerate(zip(runs, shares))
    ]
    nodes = sample.points[[rows[np.argmin(progress[rows])] for rows in runs]]
    nodes = geometry.rough_means(geometry.rough_means(nodes, blocks)[0], blocks)[0]
    return nodes, np.array(
        [share @ progress[rows] for rows, share in zip(runs, shares)]
    )


def progress_of(
    geometry: Geometry, sample: Sample, times: NDArray, closed: bool
) -> tuple[NDArray, bool]:
    """Return each row's progress, and whether its groups keep their own clocks."""
    shared = ranks(times, sample.weights)
    if sample.groups is None:
        return shared, False
    known = ~np.isnan(times)
    trips = _Trips(geometry, sample.take(known), times[known], closed)
    if np.nanmin(trips.own) == np.nanmax(trips.own):
        return shared, False
    # Start from the trips' own ranks, which suit those that cover the whole route, and
    # from the longest trip, which suits the others.
    found = min((trips.align(trips.own), trips.align(None)), key=trips.misfit)
    if trips.misfit(shared[known]) <= OWN_CLOCKS * trips.misfit(found):
        return shared, False
    shared[known] = found
    return shared, True


class _Trips:
    """Groups of timed points, to be matched in their order to one route."""

    def __init__(
        self, geometry: Geometry, sample: Sample, times: NDArray, closed: bool
    ) -> None:
        assert sample.groups is not None
        self._geometry, self._sample, self._closed = geometry, sample, closed
        self._rows = rows_by_label(sample.groups)
        #: Each point's progress within its group.
        self.own = np.empty(len(times))
        for rows in self._rows:
            self.own[rows] = ranks(times[rows], sample.weights[rows])
        self._lines = [
            timeline(geometry, sample.take(rows), self.own[rows], GROUP_NODES)
            for rows in self._rows
        ]

    def align(self, progress: NDArray | None) -> NDArray:
        """Average and warp the trips by turns, from a guess or the longest trip."""
        if progress is None:
            route = max(
                (self._chain(x) for x, _ in self._lines), key=lambda c: c.length
            )
        else:
            route = self._route(progress)[0]
        for _ in range(ROUNDS):
            progress = self._warp(route)
            route = self._route(progress)[0]
        assert progress is not None
        return progress

    def misfit(self, progress: NDArray) -> float:
        """Return the mean distance of the points from the route at their progress."""
        route, at = self._route(progress)
        rows = np.argsort(progress)[:: 1 + len(progress) // JUDGED]
        position = np.interp(progress[rows], at, route.positions)
        distance = self._geometry.dist(self._sample.points[rows], route(position))
        return float(np.average(distance, weights=self._sample.weights[rows]))

    def _chain(self, nodes: NDArray) -> Chain:
        nodes = nodes if len(nodes) > 1 else np.vstack([nodes, nodes])
        nodes = self._geometry.joinable(nodes, self._closed)
        return Chain(self._geometry, nodes, self._closed)

    def _route(self, progress: NDArray) -> tuple[Chain, NDArray]:
        # A node through the points of one trip alone would fit any warping.
        size = int(np.clip(len(progress) // 8, 4, ROUTE_NODES))
        nodes, at = timeline(self._geometry, self._sample, progress, size)
        return self._chain(nodes), at if len(at) > 1 else np.tile(at, 2)

    def _warp(self, route: Chain) -> NDArray:
        cells = route.resample(3 * ROUTE_NODES).vertices
        position = np.empty(len(self.own))
        for rows, (nodes, at) in zip(self._rows, self._lines):
            cost = self._geometry.pairwise(nodes, cells) ** 2
            path = _monotone_path(np.tile(cost, 1 + self._closed)) / len(cells)
            # Points that share a cell, or lie past an end, keep their order.
            own = self.own[rows]
            beyond = (own - np.clip(own, at[0], at[-1])) * np.ptp(path)
            position[rows] = np.interp(own, at, path) + beyond + own / len(cells) / 2
        return ranks(position % 1 if self._closed else position, self._sample.weights)


def _monotone_path(cost: NDArray) -> NDArray:
    """Return a column for each row, never decreasing, of the least total cost."""
    total = (cost / (cost.max() or 1)).round(10)
    for row in range(1, len(total)):
        total[row] += np.minimum.accumulate(total[row - 1])
    path = [int(np.argmin(total[-1]))]
    for before in total[-2::-1]:
        path.append(path[-1] - int(np.argmin(before[path[-1] :: -1])))
    return np.array(path[::-1])
