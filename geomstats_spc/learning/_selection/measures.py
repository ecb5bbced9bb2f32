"""The score by which routes are compared: how well each orders the points.

It is a weighted sum of measures, of which less is better. They need only the table of
distances, so they are the same on every space.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from geomstats_spc.geometry._arrays import CACHE_SIZE, TINY, Array, NDArray, chunks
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
    """Measures routes through one sample. Each method gives a value for each route."""

    def __init__(self, table: DistanceTable, routes: list[Route]) -> None:
        self._table, self._shares, self._routes = table, table.sample.shares, routes
        self._length = np.array([route.length for route in routes])
        self._dist = np.array([self._shares @ route.dist for route in routes])
        self._position = np.array([route.position for route in routes])
        self.closed = np.array([route.closed for route in routes])
        #: The rank of each point along each route, [n_routes, n].
        self.ranks = ranks(self._position)

    def all(self) -> NDArray:
        """Return the measures, [n_routes, n_measures], in the order of `WEIGHTS`."""
        return np.column_stack([getattr(self, name)() for name in WEIGHTS])

    def neighbors(self) -> NDArray:
        """Return the log of how far apart in the order nearest neighbours are."""
        near = self._table.neighbors[:, 1 : N_NEIGHBORS + 1]
        apart = self._apart(np.arange(len(near)), near.T)
        return log_mean_gap(apart, self._shares)

    def paths(self) -> NDArray:
        """Return minus the correlation of separations in the order and in the graph."""
        paths = self._table.head.paths
        first, second = np.triu_indices(len(paths), 1)
        lengths = standardize(ranks(paths[first, second]))
        # The lengths have mean 0, so the separations need no centring.
        factors = np.array([lengths, np.ones(len(lengths))])
        sums = np.zeros((3, len(self._routes)))
        for part in chunks(len(first), len(self._routes), CACHE_SIZE // 2):
            apart = self._apart(first[part], second[part])
            sums[:2] += factors[:, part] @ apart
            sums[2] += factors[1, part] @ np.square(apart, out=apart)
        square = sums[2] - sums[1] ** 2 / len(first)
        return np.asarray(-sums[0] / (np.sqrt(np.maximum(square, 0)) + 1e-9))

    def _apart(self, first: NDArray, second: NDArray) -> NDArray:
        """Return differences of ranks, [..., n_routes]; on a loop, the short way."""
        rank = self._ranks_by_point
        apart = rank.take(second, 0)
        apart -= rank.take(first, 0)
        np.abs(apart, out=apart)
        lap = np.where(self.closed, len(rank), np.inf).astype(apart.dtype)
        return np.minimum(apart, lap - apart, out=apart).astype(float)

    @cached_property
    def _ranks_by_point(self) -> NDArray:
        """The ranks as [n, n_routes]. Single precision holds them exactly."""
        return np.ascontiguousarray(self.ranks.T, np.float32)

    def area(self) -> NDArray:
        """Return the log of the length times the mean distance of the points."""
        table, distance = self._table, self._dist
        if table.sample.has_groups:
            # No shared curve passes closer than half the way to another group.
            distance = np.hypot(distance, self._shares @ table.to_other_groups / 2)
        return log_area(self._length, distance, table.spread)

    def corners(self) -> NDArray:
        """Return the log of how much of the turning is at sharp corners."""
        cosines = self._table.scaling.cosines
        return np.array(
            [log_sharpness(cosines(r.vertices, r.closed)) for r in self._routes]
        )

    def outline(self) -> NDArray:
        """Return minus the log of the length that is left by very wide smoothing.

        A moving mean of a good order still travels through the data. That of a scribble
        stays near the centre.
        """
        scaling, (n_routes, n_points) = self._table.scaling, self.ranks.shape
        count = min(OUTLINE_PLACES, n_points)
        run, first = max(1, round(count / 4)), np.arange(count) * n_points // count
        # Ties keep the order of the rows.
        order = np.argsort(2 * n_points * self.ranks + np.arange(n_points)).ravel()
        starts = (first + n_points * np.arange(n_routes)[:, None]).ravel()
        members = csr_array(
            (self._shares[order], order, np.append(starts, len(order))),
            (len(starts), n_points),
        )
        means = members @ scaling.points / members.sum(axis=1)[:, None]
        means = means.reshape(n_routes, count, -1)
        squares = scaling.square(np.roll(means, -run, axis=1) - means)
        squares[~self.closed, -run:] = 0
        length = np.sqrt(np.maximum(squares, 0)).sum(axis=1) / run
        return np.asarray(-np.log(length / self._table.spread + 1e-5))

    def gap(self) -> NDArray:
        """Return, for a loop, the log of its longest empty stretch over the next."""
        position = np.sort(self._position)
        gaps = np.sort(np.diff(position, append=position[:, :1] + 1))
        second, longest = self._length * gaps[:, -2:].T + self._dist + TINY
        return np.asarray(np.log(longest / second) * self.closed)

    def ends(self) -> NDArray:
        """Return, for an open route, minus the log of how far apart its ends are.

        Ends that nearly meet suggest a loop. They are wholly apart at half the length,
        or half that of a ring with the data's spread.
        """
        chords = np.array([r.vertices[-1] - r.vertices[0] for r in self._routes])
        apart = np.sqrt(np.maximum(self._table.scaling.square(chords), 0))
        far = np.minimum(self._length / 2, np.pi * self._table.spread)
        return np.asarray(-np.log(np.minimum(apart / far, 1) + 0.05) * ~self.closed)

    def groups(self) -> NDArray:
        """Return the mutual information of a point's group and its place in the order.

        It is zero if all groups are spread alike along the route, and large if the
        route traces one after another.
        """
        groups, found = self._table.sample.groups, np.zeros(len(self._routes))
        if groups is None:
            return found
        for i, rank in enumerate(self.ranks):
            stretch = ((rank - 0.5) * N_STRETCHES // len(rank)).astype(int)
            joint = np.zeros((groups.max() + 1, N_STRETCHES))
            np.add.at(joint, (groups, stretch), self._shares)
            independent = joint.sum(axis=1, keepdims=True) * joint.sum(axis=0)
            seen = joint > 0
            found[i] = joint[seen] @ np.log(joint[seen] / independent[seen])
        return found


def log_mean_gap(gaps: NDArray, shares: NDArray) -> Array:
    """Return the log of the mean of gaps in rank, [n_neighbors, n, ...].

    The mean is of the power 3/4, since a true crossing parts a few widely.
    """
    powers = np.sqrt(gaps * np.sqrt(gaps))
    return np.log(shares @ powers.mean(axis=0) + 0.01) / 0.75


def log_area(length: Array, distance: Array, spread: float) -> Array:
    """Return the log of a length times a distance, each over the data's spread."""
    return np.log((length / spread + 1e-5) * (distance / spread + 1e-5))


def log_sharpness(cosine: NDArray) -> float:
    """Return the log of how sharp the turns with these cosines are, for their sum.

    A bend that the data has survives smoothing as a gentle one. A route that hops
    between strands, or follows noise, turns within one window.
    """
    cosine = cosine.clip(-1, 1)
    return float(np.log((1 + np.sum(1 - cosine)) / (np.pi + np.arccos(cosine).sum())))


def standardize(values: NDArray) -> NDArray:
    """Return values less their mean, scaled to unit length along the last axis."""
    centered = values - values.mean(axis=-1, keepdims=True)
    return centered / (np.linalg.norm(centered, axis=-1, keepdims=True) + TINY)
