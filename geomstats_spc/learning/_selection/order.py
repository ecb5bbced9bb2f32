"""Choose the route that orders the points best, and find the others that come close."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._routes.routes import Route, ranks
from geomstats_spc.learning._routes.table import DistanceTable
from geomstats_spc.learning._selection.measures import WEIGHTS, Measures, standardize

#: Orders differ clearly if they agree less than the first, and are one if they agree
#: better than the second.
SAME_ORDER, KEPT_ORDER = 0.9, 0.99
#: A route can be chosen if it is at least this likely, relative to the likeliest.
LEAST_ODDS = 0.02
#: There are at most this many alternatives, whose scores are at most so far behind.
N_ALTERNATIVES, NEARLY_AS_GOOD = 3, 8.0
#: The score is too sure of itself on data unlike that which it was fitted to. For the
#: confidence, it is divided by this.
TEMPERATURE = 4.0
#: A route traces the laps of a loop if it runs round it this often.
LAPS = 1.5


class Choice(NamedTuple):
    """Routes, and how they compare."""

    routes: list[Route]
    #: The log of each one's support, and the agreement of their orders.
    support: NDArray
    agreement: NDArray
    #: The chosen route, and those that differ clearly from it and each other.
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


def choose_order(table: DistanceTable, routes: list[Route]) -> Choice:
    """Score the routes, and compare their orders."""
    measures = Measures(table, routes)
    cost, closed = measures.all() @ list(WEIGHTS.values()), measures.closed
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
    near = (own > own.max() - NEARLY_AS_GOOD) | (np.arange(len(own)) == best)
    alike = near & ~differ[best] & (agreement[best] >= KEPT_ORDER)
    finest = max(
        (routes[i] for i in [best, *np.flatnonzero(alike)]),
        key=lambda r: round(r.length / table.spread, 6),
    )
    confidence = float(softmax(-cost / TEMPERATURE) @ ~differ[best])
    return Choice(
        routes,
        support,
        agreement,
        best,
        others[:N_ALTERNATIVES],
        confidence,
        lap,
        finest,
    )


def weigh(
    cost: NDArray, agreement: NDArray, closed: NDArray
) -> tuple[NDArray, NDArray]:
    """Return the log of each route's probability, and of its support.

    A route is supported by all those of its closure, as far as they agree with it. So
    an order that several good routes reach beats a lone one that scores a little more.
    """
    probability = softmax(-cost)
    similar = (closed[:, None] == closed) * np.exp((agreement - 1) / (1 - SAME_ORDER))
    own = cost.min() - cost + np.log(probability.max())
    likely = probability > LEAST_ODDS * probability.max()
    support = np.where(likely, np.log(similar @ probability + 1e-300), own)
    return own.round(5), support.round(5)


def agreements(rank: NDArray, closed: NDArray) -> NDArray:
    """Return the correlations among the `ranks` of orders, whatever their direction.

    If either is closed, it is the circular form, which ignores where they start.
    """
    count = rank.shape[1]
    # Ranks are multiples of a half, so their turns can be looked up.
    turns = np.exp(1j * np.pi / count * np.arange(2 * count + 1))
    line, turn = standardize(rank), turns.take((2 * rank).astype(int))
    circular = np.maximum(abs(turn @ turn.T), abs(turn @ turn.conj().T)) / count
    return np.where(closed[:, None] | closed, circular, abs(line @ line.T))


def agreement(first: NDArray, second: NDArray, closed: bool) -> float:
    """Return the agreement of two sets of positions."""
    return float(agreements(ranks(np.array([first, second])), np.full(2, closed))[0, 1])


def _traces(trace: Route, loop: Route) -> bool:
    """Tell whether a route runs round a loop several times, and fits far closer."""
    if not loop.closed or trace.dist.mean() > loop.dist.mean() / 2:
        return False
    position = loop.position[np.argsort(ranks(trace.position), kind="stable")]
    steps = np.diff(position, append=position[: int(trace.closed)])
    steps -= np.rint(steps)
    # A jump across the loop is no progress round it.
    return bool(abs(steps[np.abs(steps) < 0.25].sum()) >= LAPS)
