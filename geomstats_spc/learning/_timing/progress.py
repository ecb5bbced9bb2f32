"""Times as progress: the share of the data that came earlier.

Ranks do not depend on the speed, and count a stop by its points. Groups that keep their
own clocks are first warped onto a common one, each in its own direction.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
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
#: A trip runs backwards if running forwards has this many times the squared error,
#: with the usual error of a trip added.
BACKWARDS = 4.0
#: A route is taken for an out-and-back copy of another if that has at most this share
#: of its length times its misfit.
DOUBLED = 0.7
#: A point is astray if the route at its progress is this many times as far as is usual
#: and as need be, and this share of the route's length further.
ASTRAY, ASTRAY_SHARE = 2.0, 0.02
#: Trips with a larger share of such points do not run one way along the route.
MANY_ASTRAY = 0.1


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


class Clocks(NamedTuple):
    """Each row's progress, and how the groups' times relate to it."""

    progress: NDArray
    #: Whether each row's group runs against the curve; None if all share one clock.
    backwards: NDArray | None = None
    #: The share of the points that their group's order put at the wrong place.
    astray: float = 0.0


def progress_of(
    geometry: Geometry, sample: Sample, times: NDArray, closed: bool, correct: bool
) -> Clocks:
    """Return each row's progress, on one clock or on its group's own.

    With ``correct``, points that run against their group are placed by geometry.
    """
    shared = ranks(times, sample.weights)
    if sample.groups is None:
        return Clocks(shared)
    known = ~np.isnan(times)
    trips = _Trips(geometry, sample.take(known), times[known], closed)
    if np.nanmin(trips.own) == np.nanmax(trips.own):
        return Clocks(shared)
    progress, backwards, astray = trips.best_alignment(correct and not closed)
    one_clock = trips.misfit(shared[known]) <= OWN_CLOCKS * trips.misfit(progress)
    if one_clock and not backwards.any():
        return Clocks(shared)
    shared[known] = progress
    turned = np.unique(sample.groups[known])[backwards]
    return Clocks(shared, np.isin(sample.groups, turned), float(astray.mean()))


class _Alignment(NamedTuple):
    """Each point's progress, which trips run backwards, and which points are astray."""

    progress: NDArray
    backwards: NDArray
    astray: NDArray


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
        # Each trip has a vote on the direction, and the earliest one breaks a tie.
        self._votes = np.ones(len(self._rows))
        self._votes[np.argmin([times[rows].min() for rows in self._rows])] += 0.5

    def best_alignment(self, correct: bool) -> _Alignment:
        """Align the trips from several first routes, and return the best result.

        The trips' own ranks are a good start if all cover the whole route one way.
        Otherwise the longest trip is or, if that doubles back, one that goes far and
        directly.
        """
        chains = [self._chain(nodes) for nodes, _ in self._lines]
        longest = max(chains, key=lambda chain: chain.length)
        found = [self._align(route) for route in (self._route(self.own)[0], longest)]
        best = min(found, key=lambda result: self.misfit(result.progress))
        if not correct:
            return best
        ends = np.array([chain.vertices[[0, -1]] for chain in chains])
        span = self._geometry.dist(ends[:, 0], ends[:, 1])
        direct = chains[np.argmax(span**2 / [chain.length + TINY for chain in chains])]
        best, other = self._correct(best), self._align(direct, correcting=True)
        one_way = (
            np.median([other.astray[rows].mean() for rows in self._rows]) <= MANY_ASTRAY
        )
        areas = [self.misfit(x) * self._route(x)[0].length for x, _, _ in (best, other)]
        return other if one_way and areas[1] < DOUBLED * areas[0] else best

    def _align(self, route: Chain, correcting: bool = False) -> _Alignment:
        """Warp the trips onto a route and average them, by turns."""
        astray = np.zeros(len(self.own), bool)
        for _ in range(ROUNDS):
            position, direction = self._warp(route)
            if self._votes @ direction < 0:
                route = route.reverse()
                position, direction = self._warp(route)
            if correcting:
                position, astray = self._pull_back(route, position)
            progress = ranks(position, self._sample.weights)
            route = self._route(progress)[0]
        return _Alignment(progress, direction < 0, astray)

    def _correct(self, found: _Alignment) -> _Alignment:
        """Pull the points that are astray back, and average again, by turns."""
        progress, backwards, astray = found
        for _ in range(ROUNDS):
            route, at = self._route(progress)
            position, moved = self._pull_back(
                route, np.interp(progress, at, route.positions)
            )
            if not moved.any():
                break
            # Beyond the route's ends, the points keep their order.
            progress = ranks(position + 1e-6 * progress, self._sample.weights)
            astray = astray | moved
        return _Alignment(progress, backwards, astray)

    def _pull_back(self, route: Chain, position: NDArray) -> tuple[NDArray, NDArray]:
        """Project the points that are far from their positions; also tell which.

        They are those of a trip that turns back, or is quick between long stops.
        """
        points, position = self._sample.points, position.copy()
        distance = self._geometry.dist(points, route(position))
        limit = ASTRAY * np.median(distance) + ASTRAY_SHARE * route.length
        astray = distance > limit
        nearest, least = route.locate_roughly(points[astray])
        far = distance[astray] > limit + ASTRAY * least
        astray[astray] = far
        position[astray] = nearest[far]
        return position, astray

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

    def _warp(self, route: Chain) -> tuple[NDArray, NDArray]:
        """Return the positions, and each trip's direction: 1, -1, or 0 if unclear."""
        cells = route.resample(3 * ROUTE_NODES).vertices
        found = [
            self._match(self._lines[part], cells)
            for part in chunks(len(self._lines), GROUP_NODES * len(cells), 2**20)
        ]
        paths, errors = (np.concatenate(arrays, axis=1) for arrays in zip(*found))
        clear = errors[::-1] > BACKWARDS * (errors + np.median(errors.min(axis=0)))
        direction, position = clear[0].astype(int) - clear[1], np.empty(len(self.own))
        for i, (rows, (_, at)) in enumerate(zip(self._rows, self._lines)):
            own, path = (
                self.own[rows],
                paths[int(clear[1, i]), i, -len(at) :] / len(cells),
            )
            if clear[1, i]:
                own, at = 1 - own, 1 - at[::-1]
            # Points that share a cell, or lie past an end, keep their order.
            beyond = (own - np.clip(own, at[0], at[-1])) * (path[-1] - path[0])
            position[rows] = np.interp(own, at, path) + beyond + own / len(cells) / 2
        return position % 1 if self._closed else position, direction

    def _match(
        self, lines: list[tuple[NDArray, NDArray]], cells: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Return the cells of some trips' nodes, and the mean squared distances.

        The first axis holds the trips run forwards and backwards. A trip with few nodes
        is padded at its start.
        """
        counts = np.array([len(at) for _, at in lines])
        squares = self._geometry.pairwise(np.vstack([x for x, _ in lines]), cells) ** 2
        cost = np.zeros((2, len(lines), GROUP_NODES, len(cells)))
        for i, own in enumerate(np.split(squares, np.cumsum(counts)[:-1])):
            cost[:, i, -len(own) :] = own, own[::-1]
        cost = np.tile(cost, 1 + self._closed)
        path = _monotone_paths(cost)
        chosen = np.take_along_axis(cost, path[..., None], -1)
        return path, chosen.sum(axis=(2, 3)) / counts


def _monotone_paths(cost: NDArray) -> NDArray:
    """Return a column for each row, never decreasing, of the least total cost.

    The rows and columns are the last two axes.
    """
    total = (cost / (cost.max(axis=(-2, -1), keepdims=True) + 1e-300)).round(10)
    total = np.moveaxis(total, -2, 0)
    for row in range(1, len(total)):
        total[row] += np.minimum.accumulate(total[row - 1], axis=-1)
    path, columns = [total[-1].argmin(axis=-1)], np.arange(cost.shape[-1])
    for before in total[-2::-1]:
        allowed = np.where(columns <= path[-1][..., None], before, np.inf)
        path.append(columns[-1] - allowed[..., ::-1].argmin(axis=-1))
    return np.stack(path[::-1], axis=-1)
