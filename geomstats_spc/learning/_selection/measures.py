"""The score by which routes are compared: how well each orders the points.

It is a weighted sum of measures, of which less is better. They need only the table of
distances, so they are the same on every space.
"""

from functools import cached_property

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._routes.routes import Route, ranks
from geomstats_spc.learning._routes.table import DistanceTable

#: ``python -m tests.benchmarks.order_weights`` fits these. A route whose sum is higher
#: by 1 is e times less likely to be right.
WEIGHTS = {
    "neighbors": 9.9,
    "paths": 10.6,
    "area": 4.7,
    "corners": 19.6,
    "outline": 8.7,
    "gap": 4.0,
    "ends": 3.2,
    "groups": 34.4,
}
N_NEIGHBORS = 4
#: The outline is a moving mean of a quarter of the points, at this many places.
OUTLINE_PLACES = 32
#: Groups are counted in this many stretches with equally many points.
N_STRETCHES = 12


class Measures:
    """Measures routes through one sample."""

    def __init__(self, table: DistanceTable) -> None:
        self._table, self._shares = table, table.sample.shares

    def __call__(self, route: Route) -> NDArray:
        """Return the measures in the order of `WEIGHTS`."""
        rank = ranks(route.position)
        return np.array([getattr(self, name)(route, rank) for name in WEIGHTS])

    def neighbors(self, route: Route, rank: NDArray) -> float:
        """Return the log of how far apart in the order nearest neighbours are."""
        near = self._table.neighbors[:, 1 : N_NEIGHBORS + 1]
        apart = _apart(rank[:, None], rank[near], len(rank), route.closed)
        return log_mean_gap(apart, self._shares)

    def paths(self, route: Route, rank: NDArray) -> float:
        """Return minus the correlation of separations in the order and in the graph."""
        first, second, lengths = self._paths
        apart = _apart(rank.take(first), rank.take(second), len(rank), route.closed)
        # The lengths have mean 0, so the separations need no centring.
        square = apart @ apart - apart.sum() ** 2 / len(apart)
        return float(-apart @ lengths / (np.sqrt(max(square, 0)) + 1e-9))

    @cached_property
    def _paths(self) -> tuple[NDArray, NDArray, NDArray]:
        """Pairs of points, and the standardised ranks of the paths between them."""
        paths = self._table.head.paths
        first, second = np.triu_indices(len(paths), 1)
        return first, second, standardize(ranks(paths[first, second]))

    def area(self, route: Route, _: NDArray) -> float:
        """Return the log of the length times the mean distance of the points."""
        distance = np.hypot(self._shares @ route.dist, self._between_groups)
        return log_area(route.length, distance, self._table.spread)

    @cached_property
    def _between_groups(self) -> float:
        """Half the mean distance to another group: no shared curve passes closer."""
        if not self._table.sample.has_groups:
            return 0.0
        return float(self._shares @ self._table.to_other_groups / 2)

    def corners(self, route: Route, _: NDArray) -> float:
        """Return the log of how much of the turning is at sharp corners."""
        return log_sharpness(self._table.scaling.cosines(route.vertices, route.closed))

    def outline(self, route: Route, rank: NDArray) -> float:
        """Return minus the log of the length that is left by very wide smoothing.

        A moving mean of a good order still travels through the data. That of a scribble
        stays near the centre.
        """
        scaling, count = self._table.scaling, min(OUTLINE_PLACES, len(rank))
        order, run = np.argsort(rank, kind="stable"), max(1, round(count / 4))
        first = np.arange(count) * len(rank) // count
        mass = np.add.reduceat(self._shares[order], first)[:, None]
        means = np.add.reduceat((self._shares[:, None] * scaling.points)[order], first)
        steps = np.roll(means / mass, -run, axis=0) - means / mass
        squares = scaling.square(steps if route.closed else steps[:-run])
        length = np.sqrt(np.maximum(squares, 0)).sum() / run
        return float(-np.log(length / self._table.spread + 1e-5))

    def gap(self, route: Route, _: NDArray) -> float:
        """Return, for a loop, the log of its longest empty stretch over the next."""
        position = np.sort(route.position)
        gaps = route.length * np.diff(position, append=position[0] + 1)
        second, longest = np.sort(gaps)[-2:] + self._shares @ route.dist + TINY
        return float(np.log(longest / second)) * route.closed

    def ends(self, route: Route, _: NDArray) -> float:
        """Return, for an open route, minus the log of how far apart its ends are.

        Ends that nearly meet suggest a loop. They are wholly apart at half the length,
        or half that of a ring with the data's spread.
        """
        if route.closed:
            return 0.0
        apart = self._table.scaling.between(route.vertices[[0, -1]])[0, 1]
        far = min(route.length / 2, np.pi * self._table.spread)
        return float(-np.log(min(apart / far, 1) + 0.05))

    def groups(self, _: Route, rank: NDArray) -> float:
        """Return the mutual information of a point's group and its place in the order.

        It is zero if all groups are spread alike along the route, and large if the
        route traces one after another.
        """
        groups = self._table.sample.groups
        if groups is None:
            return 0.0
        stretch = ((rank - 0.5) * N_STRETCHES // len(rank)).astype(int)
        joint = np.zeros((groups.max() + 1, N_STRETCHES))
        np.add.at(joint, (groups, stretch), self._shares)
        independent = joint.sum(axis=1, keepdims=True) * joint.sum(axis=0)
        seen = joint > 0
        return float(joint[seen] @ np.log(joint[seen] / independent[seen]))


def log_mean_gap(gaps: NDArray, shares: NDArray) -> float:
    """Return the log of the mean of gaps in rank, [n, n_neighbors].

    The mean is of a power below 1, since a true crossing parts a few widely.
    """
    return float(np.log(shares @ (gaps**0.75).mean(axis=1) + 0.01) / 0.75)


def log_area(length: float, distance: float, spread: float) -> float:
    """Return the log of a length times a distance, each over the data's spread."""
    return float(np.log((length / spread + 1e-5) * (distance / spread + 1e-5)))


def log_sharpness(cosine: NDArray) -> float:
    """Return the log of how sharp the turns with these cosines are, for their sum.

    A bend that the data has survives smoothing as a gentle one. A route that hops
    between strands, or follows noise, turns within one window.
    """
    cosine = cosine.clip(-1, 1)
    return float(np.log((1 + np.sum(1 - cosine)) / (np.pi + np.arccos(cosine).sum())))


def _apart(first: NDArray, second: NDArray, count: int, closed: bool) -> NDArray:
    """Return differences of ranks; on a loop, the short way round."""
    apart = np.abs(first - second)
    return np.minimum(apart, count - apart) if closed else apart


def standardize(values: NDArray) -> NDArray:
    """Return values less their mean, scaled to unit length along the last axis."""
    centered = values - values.mean(axis=-1, keepdims=True)
    return centered / (np.linalg.norm(centered, axis=-1, keepdims=True) + TINY)
