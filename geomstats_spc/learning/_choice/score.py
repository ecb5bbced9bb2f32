"""Choose the route that orders the points best, and find those that come close.

A route's cost is a weighted sum of measures, of which less is better, plus a term for
any times. They need only the `DistanceTable`. Likelihood is not among them: in many
dimensions, a curve through every clump has the best likelihood and a useless order.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import softmax

from geomstats_spc.geometry._arrays import CACHE_SIZE, TINY, Array, NDArray, chunks
from geomstats_spc.learning._core.order import (
    KEPT_ORDER,
    SAME_ORDER,
    agreements,
    standardize,
)
from geomstats_spc.learning._core.sample import ranks
from geomstats_spc.learning._core.scaling import Route
from geomstats_spc.learning._core.table import DistanceTable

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
#: The weight of each known time. More follows a few noisy times against the geometry.
TIMES_WEIGHT = 1.5
#: The nearest neighbours whose gap in the order is measured. More are steadier in
#: noise, and reach across to the next turn of a spiral.
N_NEIGHBORS = 4
#: A route whose cost is within this of the least is worth showing. More shows the right
#: one more often, among more wrong ones.
NEARLY_AS_GOOD = 8.0
#: A route traces the laps of a loop if it runs round it this often. Less would take an
#: overlap of the two ends for a lap.
LAPS = 1.5
#: The cost is too sure of itself on data unlike that which its weights were fitted to,
#: and is divided by this for the confidence. A higher value gives more warnings.
TEMPERATURE = 4.0


class Choice(NamedTuple):
    """Routes, and how they compare."""

    routes: list[Route]
    #: The log of each one's support, and the agreement of their orders.
    support: NDArray
    agreement: NDArray
    #: The chosen route, and up to three that differ clearly from it and each other.
    chosen: int
    alternatives: list[int]
    #: The probability of the routes that do not differ clearly from the chosen one.
    confidence: float
    #: The alternative whose laps the chosen route traces, if any.
    lap: int | None
    #: The longest route that scores nearly as well and gives the same order.
    finest: Route

    @property
    def best(self) -> Route:
        """The chosen route."""
        return self.routes[self.chosen]


def choose_route(table: DistanceTable, routes: list[Route]) -> Choice:
    """Score the routes, and compare their orders."""
    measures = Measures(table, routes)
    cost, closed = measures.all() @ list(WEIGHTS.values()), measures.closed
    cost += measures.times()
    agreement = agreements(measures.ranks, closed)
    own, support = weigh(cost, agreement, closed)
    best = int(np.argmax(support))
    differ = (closed[:, None] != closed) | (agreement < SAME_ORDER)
    ranked = [int(i) for i in np.argsort(-own, kind="stable") if differ[best, i]]
    # A loop that was travelled several times comes with the trace of its laps, and a
    # trace with its loop.
    trace = next((i for i in ranked if _traces(routes[i], routes[best])), None)
    loops = [i for i in ranked if _traces(routes[best], routes[i])]
    # A longer one may itself be several laps.
    one_lap = LAPS * min((routes[i].length for i in loops), default=0)
    lap = next((i for i in loops if routes[i].length <= one_lap), None)
    others = [i for i in (trace, lap) if i is not None]
    for i in ranked:
        if own[i] > own.max() - NEARLY_AS_GOOD and differ[i, others].all():
            others.append(i)
    near = (own > own.max() - NEARLY_AS_GOOD) & ~differ[best]
    near &= agreement[best] >= KEPT_ORDER
    alike = [routes[i] for i in [best, *np.flatnonzero(near)]]
    finest = max(alike, key=lambda route: round(route.length / table.spread, 6))
    confidence = float(softmax(-cost / TEMPERATURE) @ ~differ[best])
    return Choice(routes, support, agreement, best, others[:3], confidence, lap, finest)


def weigh(
    cost: NDArray, agreement: NDArray, closed: NDArray, *, least_odds: float = 0.02
) -> tuple[NDArray, NDArray]:
    """Return the log of each route's probability, and of its support.

    A route is supported by all those of its closure, as far as they agree with it. So
    an order that several good routes reach beats a lone one that scores a little more.
    Only routes with the ``least_odds`` against the likeliest gain by this.
    """
    probability = softmax(-cost)
    similar = (closed[:, None] == closed) * np.exp((agreement - 1) / (1 - SAME_ORDER))
    own = cost.min() - cost + np.log(probability.max())
    likely = probability > least_odds * probability.max()
    support = np.where(likely, np.log(similar @ probability + 1e-300), own)
    return own.round(5), support.round(5)


def _traces(trace: Route, loop: Route) -> bool:
    """Tell whether a route runs round a loop several times, and fits far closer."""
    if not loop.closed or trace.dist.mean() > loop.dist.mean() / 2:
        return False
    position = loop.position[np.argsort(ranks(trace.position), kind="stable")]
    steps = np.diff(position, append=position[: int(trace.closed)])
    steps -= np.rint(steps)
    # A jump across the loop is no progress round it.
    return bool(abs(steps[np.abs(steps) < 0.25].sum()) >= LAPS)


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
        # Single precision holds the ranks exactly, and halves the time of `_apart`.
        self._ranks_by_point = np.ascontiguousarray(self.ranks.T, np.float32)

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
        return np.array([log_sharpness(cosines(route)) for route in self._routes])

    def outline(self, *, n_places: int = 32) -> NDArray:
        """Return minus the log of the length that is left by very wide smoothing.

        A moving mean of a good order still travels through the data. That of a scribble
        stays near the centre. It spans a quarter of the points, at each of some places.
        """
        scaling, (n_routes, n_points) = self._table.scaling, self.ranks.shape
        count = min(n_places, n_points)
        run, first = max(1, round(count / 4)), np.arange(count) * n_points // count
        # Ties keep the order of the rows.
        order = np.argsort(2 * n_points * self.ranks + np.arange(n_points)).ravel()
        starts = (first + n_points * np.arange(n_routes)[:, None]).ravel()
        entries = self._shares[order], order, np.append(starts, len(order))
        members = csr_array(entries, (len(starts), n_points))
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

    def groups(self, *, n_stretches: int = 12) -> NDArray:
        """Return the mutual information of a point's group and its place in the order.

        It is zero if all groups are spread alike along the route, and large if the
        route traces one after another.
        """
        groups, found = self._table.sample.groups, np.zeros(len(self._routes))
        if groups is None:
            return found
        for i, rank in enumerate(self.ranks):
            stretch = ((rank - 0.5) * n_stretches // len(rank)).astype(int)
            joint = np.zeros((groups.max() + 1, n_stretches))
            np.add.at(joint, (groups, stretch), self._shares)
            independent = joint.sum(axis=1, keepdims=True) * joint.sum(axis=0)
            seen = joint > 0
            found[i] = joint[seen] @ np.log(joint[seen] / independent[seen])
        return found

    def times(self) -> NDArray:
        """Return the `cost_of_times`, or zero without times."""
        progress = self._table.sample.time_ranks
        if progress is None or (count := np.sum(timed := ~np.isnan(progress))) < 3:
            return np.zeros(len(self._routes))
        rank = ranks(np.vstack([self._position, progress])[:, timed])
        found = agreements(rank, np.append(self.closed, False))[-1, :-1]
        return TIMES_WEIGHT * cost_of_times(found, count)


def cost_of_corners(table: DistanceTable, route: Route) -> float:
    """Return the part of a route's cost that is due to its corners."""
    return WEIGHTS["corners"] * log_sharpness(table.scaling.cosines(route))


def cost_of_times(r: Array, count: int, *, most: int = 20) -> NDArray:
    r"""Return :math:`m \log(1.02 - r^2)` for the agreement r with m times.

    They count as no more than ``most``, so that many do not silence the other measures.
    """
    return np.asarray(min(count, most) * np.log(1.02 - r**2))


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
