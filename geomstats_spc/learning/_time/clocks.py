"""Times as progress: the share of the data that came earlier.

Ranks do not depend on the speed, and count a stop by its points. Groups may keep their
own *clocks*, each with its start, speed and direction. They are then aligned by dynamic
time warping onto their mean curve.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.geometry._spaces.base import Block
from geomstats_spc.learning._core.ranks import weighted_ranks
from geomstats_spc.learning._core.sample import Sample, rows_by_label

#: Clocks are aligned in this many rounds, on a curve through this many nodes. Each
#: group is represented by the means of at most this many runs of its points. More
#: align finer detail, but also noise.
ALIGNMENTS, CURVE_NODES, GROUP_NODES = 5, 32, 24
#: Groups have their own clocks if a shared one leaves points this many times as far
#: from the curve. Warping always gains a little, by fitting noise.
OWN_CLOCKS = 1.4
#: A trip runs backwards if running forwards has this many times the squared error,
#: with the usual error of a trip added. Less would turn round trips at random.
BACKWARDS = 4.0
#: A point is astray if the curve at its progress is this many times as far as is usual
#: and as need be, and this share of the curve's length further. Lower limits would
#: overrule the times at a crossing.
ASTRAY, ASTRAY_SHARE = 2.0, 0.02
#: Trips with a larger share of such points do not run one way along the curve. A few
#: are astray on any trip that is quick between long stops.
MANY_ASTRAY = 0.1


def timeline(
    geometry: Geometry, sample: Sample, progress: NDArray, size: int
) -> tuple[NDArray, NDArray]:
    """Return the means of up to ``size`` runs of points, and the progress at each."""
    blocks, firsts, at = [], [], []
    for i, rows in enumerate(rows_by_label(np.floor(progress * size * (1 - 1e-9)))):
        shares = sample.weights[rows] / sample.weights[rows].sum()
        blocks.append(Block(np.array([i]), sample.points[rows], shares[None]))
        firsts.append(rows[np.argmin(progress[rows])])
        at.append(shares @ progress[rows])
    nodes = geometry.rough_means(sample.points[firsts], blocks)[0]
    return geometry.rough_means(nodes, blocks)[0], np.array(at)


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
    shared = weighted_ranks(times, sample.weights)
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
    """Groups of timed points, to be matched in their order to one curve."""

    def __init__(
        self, geometry: Geometry, sample: Sample, times: NDArray, closed: bool
    ) -> None:
        assert sample.groups is not None
        self._geometry, self._sample, self._closed = geometry, sample, closed
        self._rows = rows_by_label(sample.groups)
        #: Each point's progress within its group.
        self.own = np.empty(len(times))
        for rows in self._rows:
            self.own[rows] = weighted_ranks(times[rows], sample.weights[rows])
        self._lines = [
            timeline(geometry, sample.take(rows), self.own[rows], GROUP_NODES)
            for rows in self._rows
        ]
        # Each trip has a vote on the direction, and the earliest one breaks a tie.
        self._votes = np.ones(len(self._rows))
        self._votes[np.argmin([times[rows].min() for rows in self._rows])] += 0.5

    def best_alignment(self, correct: bool, *, doubled: float = 0.7) -> _Alignment:
        """Align the trips from several first curves, and return the best result.

        The trips' own ranks are a good start if all cover the whole curve one way.
        Otherwise the longest trip is or, if that doubles back, one that goes far and
        directly. The last is taken if its length times its misfit is under the share
        ``doubled`` of the other's.
        """
        chains = [self._chain(nodes) for nodes, _ in self._lines]
        longest = max(chains, key=lambda chain: chain.length)
        found = [
            self._align(curve) for curve in (self._mean_curve(self.own)[0], longest)
        ]
        best = min(found, key=lambda result: self.misfit(result.progress))
        if not correct:
            return best
        ends = np.array([chain.vertices[[0, -1]] for chain in chains])
        span = self._geometry.dist(ends[:, 0], ends[:, 1])
        direct = chains[np.argmax(span**2 / [chain.length + TINY for chain in chains])]
        best, other = self._correct(best), self._align(direct, correcting=True)
        one_way = np.median([other.astray[x].mean() for x in self._rows]) <= MANY_ASTRAY
        areas = [
            self.misfit(x) * self._mean_curve(x)[0].length for x, _, _ in (best, other)
        ]
        return other if one_way and areas[1] < doubled * areas[0] else best

    def _align(self, curve: Chain, correcting: bool = False) -> _Alignment:
        """Warp the trips onto a curve and average them, by turns."""
        astray = np.zeros(len(self.own), bool)
        for _ in range(ALIGNMENTS):
            position, direction = self._warp(curve)
            if self._votes @ direction < 0:
                curve = curve.reverse()
                position, direction = self._warp(curve)
            if correcting:
                position, astray = self._pull_back(curve, position)
            progress = weighted_ranks(position, self._sample.weights)
            curve = self._mean_curve(progress)[0]
        return _Alignment(progress, direction < 0, astray)

    def _correct(self, found: _Alignment) -> _Alignment:
        """Pull the points that are astray back, and average again, by turns."""
        progress, backwards, astray = found
        for _ in range(ALIGNMENTS):
            curve, at = self._mean_curve(progress)
            position = np.interp(progress, at, curve.positions)
            position, moved = self._pull_back(curve, position)
            if not moved.any():
                break
            # Beyond the curve's ends, the points keep their order.
            progress = weighted_ranks(position + 1e-6 * progress, self._sample.weights)
            astray = astray | moved
        return _Alignment(progress, backwards, astray)

    def _pull_back(self, curve: Chain, position: NDArray) -> tuple[NDArray, NDArray]:
        """Project the points that are far from their positions; also tell which.

        They are those of a trip that turns back, or is quick between long stops.
        """
        points, position = self._sample.points, position.copy()
        distance = self._geometry.dist(points, curve(position))
        limit = ASTRAY * np.median(distance) + ASTRAY_SHARE * curve.length
        astray = distance > limit
        nearest, least = curve.locate_roughly(points[astray])
        far = distance[astray] > limit + ASTRAY * least
        astray[astray] = far
        position[astray] = nearest[far]
        return position, astray

    def misfit(self, progress: NDArray, *, n_judged: int = 2000) -> float:
        """Return the mean distance of the points from the curve at their progress."""
        curve, at = self._mean_curve(progress)
        rows = np.argsort(progress)[:: 1 + len(progress) // n_judged]
        position = np.interp(progress[rows], at, curve.positions)
        distance = self._geometry.dist(self._sample.points[rows], curve(position))
        return float(np.average(distance, weights=self._sample.weights[rows]))

    def _chain(self, nodes: NDArray) -> Chain:
        nodes = nodes if len(nodes) > 1 else np.vstack([nodes, nodes])
        return Chain.joining(self._geometry, nodes, self._closed)

    def _mean_curve(self, progress: NDArray) -> tuple[Chain, NDArray]:
        # A node through the points of one trip alone would fit any warping.
        size = int(np.clip(len(progress) // 8, 4, CURVE_NODES))
        nodes, at = timeline(self._geometry, self._sample, progress, size)
        return self._chain(nodes), at if len(at) > 1 else np.tile(at, 2)

    def _warp(self, curve: Chain) -> tuple[NDArray, NDArray]:
        """Return the positions, and each trip's direction: 1, -1, or 0 if unclear."""
        cells = curve.resample(3 * CURVE_NODES).vertices
        found = [
            self._match(self._lines[part], cells)
            for part in chunks(len(self._lines), GROUP_NODES * len(cells), 2**20)
        ]
        paths, errors = (np.concatenate(arrays, axis=1) for arrays in zip(*found))
        clear = errors[::-1] > BACKWARDS * (errors + np.median(errors.min(axis=0)))
        direction, position = clear[0].astype(int) - clear[1], np.empty(len(self.own))
        for i, (rows, (_, at)) in enumerate(zip(self._rows, self._lines)):
            own = self.own[rows]
            path = paths[int(clear[1, i]), i, -len(at) :] / len(cells)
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
