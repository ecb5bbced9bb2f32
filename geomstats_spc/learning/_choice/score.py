"""Choose the route that orders the points best, and find its close alternatives.

``measures.py`` gives each route a cost, and ``softmax(-cost)`` gives each route a
probability. A route's *support* is the sum of these probabilities, weighted by how well
each route agrees with it. The route with the most support is chosen.

Two routes *differ clearly* if only one is closed, or if their agreement is below
`DIFFERENT_ORDER_BELOW`. If the data runs around a loop several times, one route may be
a single *lap*, and another may be a *trace* that follows all the laps in turn.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._choice.measures import (
    WEIGHTS,
    Measures,
    log_sharpness,
)
from geomstats_spc.learning._core.order import (
    DIFFERENT_ORDER_BELOW,
    SAME_ORDER_ABOVE,
    agreements,
)
from geomstats_spc.learning._core.ranks import ranks
from geomstats_spc.learning._core.scaling import Route
from geomstats_spc.learning._core.table import DistanceTable

#: A route gains support from other routes only if its own probability is more than this
#: fraction of the highest probability.
MIN_ODDS_FOR_SUPPORT = 0.02
#: This is added to a route's support, so that its logarithm is finite.
ROUTE_SUPPORT_FLOOR = 1e-300
#: The logarithms of probabilities and supports are rounded to this many digits, so that
#: rounding errors do not decide a tie.
ROUTE_SUPPORT_DIGITS = 5
#: The lengths of routes, in units of the data's spread, are rounded likewise.
ROUTE_LENGTH_DIGITS = 6
#: A route may be offered as an alternative if its cost is within this of the minimum. A
#: larger value would offer the right route more often, but among more wrong routes.
ALTERNATIVE_COST_MARGIN = 8.0
#: At most this many routes are kept as alternatives to the chosen one.
MAX_ALTERNATIVE_ROUTES = 3
#: The costs are divided by this to compute the confidence, because the probabilities
#: are overconfident on data that differs from the data to which the measures' weights
#: were fitted. A larger value would give more warnings.
CONFIDENCE_TEMPERATURE = 4.0

#: A trace must run around the loop at least this many times. A smaller value would
#: mistake an overlap of the route's two ends for another lap.
MIN_TRACED_LAPS = 1.5
#: The mean residual of a trace must also be at most this fraction of the loop's.
LAP_TRACE_DISTANCE_FRACTION = 0.5
#: A step of at least this fraction of the loop is a jump across the loop, and is
#: ignored when laps are counted.
JUMP_ACROSS_LOOP = 0.25


class Choice(NamedTuple):
    """Candidate routes and the choice among them. Integers index ``routes``."""

    routes: list[Route]
    #: The logarithm of each route's support, [n_routes].
    support: NDArray
    #: The agreement of each pair of routes, [n_routes, n_routes].
    agreement: NDArray
    #: The route with the most support.
    chosen: int
    #: A few routes that differ clearly from the chosen one, and from each other.
    alternatives: list[int]
    #: The probability of the routes that do not differ clearly from the chosen one.
    confidence: float
    #: The alternative whose laps the chosen route traces, if there is one.
    lap: int | None
    #: The longest route that scores nearly as well and gives the same order.
    finest: Route

    @property
    def best(self) -> Route:
        """The chosen route."""
        return self.routes[self.chosen]


class RouteProbabilities(NamedTuple):
    """The logarithms of each route's own probability, and of its support."""

    log_probability: NDArray
    log_support: NDArray


def choose_route(table: DistanceTable, routes: list[Route]) -> Choice:
    """Return the choice among the given routes through the points of a table."""
    measures = Measures(table, routes)
    cost = measures.cost()
    closed = measures.closed
    agreement = agreements(measures.ranks, closed)
    log_probability, log_support = weigh(cost, agreement, closed)
    chosen = int(np.argmax(log_support))

    differ_clearly = (closed[:, None] != closed) | (agreement < DIFFERENT_ORDER_BELOW)
    is_like_chosen = ~differ_clearly[chosen]
    is_nearly_as_good = (
        log_probability > log_probability.max() - ALTERNATIVE_COST_MARGIN
    )

    # The rivals differ clearly from the chosen route. The likeliest comes first.
    ranking = np.argsort(-log_probability, kind="stable").tolist()
    rivals = [index for index in ranking if differ_clearly[chosen, index]]

    # If a loop is chosen, always offer its trace. If a trace is chosen, offer its lap.
    trace = _find_trace(routes, routes[chosen], rivals)
    lap = _find_lap(routes, routes[chosen], rivals)
    alternatives = [index for index in (trace, lap) if index is not None]
    for index in rivals:
        if is_nearly_as_good[index] and differ_clearly[index, alternatives].all():
            alternatives.append(index)

    has_same_order = is_like_chosen & (agreement[chosen] >= SAME_ORDER_ABOVE)
    equivalents = np.flatnonzero(is_nearly_as_good & has_same_order)
    equivalent_routes = [routes[index] for index in [chosen, *equivalents]]

    tempered_probability = softmax(-cost / CONFIDENCE_TEMPERATURE)
    return Choice(
        routes=routes,
        support=log_support,
        agreement=agreement,
        chosen=chosen,
        alternatives=alternatives[:MAX_ALTERNATIVE_ROUTES],
        confidence=float(tempered_probability @ is_like_chosen),
        lap=lap,
        finest=_longest(equivalent_routes, table.spread),
    )


def weigh(cost: NDArray, agreement: NDArray, closed: NDArray) -> RouteProbabilities:
    """Return the logarithms of each route's probability and of its support.

    A route is supported by all the routes with the same ``closed``, with a weight that
    decays exponentially in 1 - agreement. So an order that several good routes find
    beats a lone route whose cost is slightly lower.
    """
    probability = softmax(-cost)
    # Unlike np.log(probability), this is finite for the costliest routes too.
    log_probability = cost.min() - cost + np.log(probability.max())

    same_closure = closed[:, None] == closed
    similarity = np.exp((agreement - 1) / (1 - DIFFERENT_ORDER_BELOW))
    support = np.where(same_closure, similarity, 0.0) @ probability

    is_likely = probability > MIN_ODDS_FOR_SUPPORT * probability.max()
    log_support = np.where(
        is_likely, np.log(support + ROUTE_SUPPORT_FLOOR), log_probability
    )
    return RouteProbabilities(
        log_probability=log_probability.round(ROUTE_SUPPORT_DIGITS),
        log_support=log_support.round(ROUTE_SUPPORT_DIGITS),
    )


def cost_of_corners(table: DistanceTable, route: Route) -> float:
    """Return the part of a route's cost that is due to its corners."""
    cosines = table.scaling.turn_cosines(route)
    return WEIGHTS["corners"] * log_sharpness(cosines)


def _longest(routes: list[Route], spread: float) -> Route:
    """Return the longest route, or the first of several that are equally long."""
    lengths = [round(route.length / spread, ROUTE_LENGTH_DIGITS) for route in routes]
    return routes[int(np.argmax(lengths))]


def _find_trace(routes: list[Route], loop: Route, rivals: list[int]) -> int | None:
    """Return the first of the rivals that traces the laps of a loop, if any does."""
    for index in rivals:
        if _traces_laps(routes[index], loop):
            return index
    return None


def _find_lap(routes: list[Route], trace: Route, rivals: list[int]) -> int | None:
    """Return the first of the rivals that is a single lap of a trace, if any is."""
    loops = [index for index in rivals if _traces_laps(trace, routes[index])]
    if not loops:
        return None

    # A loop that is much longer than the shortest may itself consist of several laps.
    shortest = min(routes[index].length for index in loops)
    longest_lap = MIN_TRACED_LAPS * shortest
    single_laps = [index for index in loops if routes[index].length <= longest_lap]
    return single_laps[0]


def _traces_laps(trace: Route, loop: Route) -> bool:
    """Return whether a route winds several times around a loop, and fits far better."""
    if not loop.closed:
        return False
    if trace.dist.mean() > LAP_TRACE_DISTANCE_FRACTION * loop.dist.mean():
        return False

    # Follow the points in the order of the trace, and add up their steps on the loop.
    order = np.argsort(ranks(trace.position), kind="stable")
    positions = loop.position[order]
    if trace.closed:
        positions = np.append(positions, positions[0])
    steps = np.diff(positions)
    # Each step goes the shorter way around.
    steps -= np.rint(steps)

    is_progress = np.abs(steps) < JUMP_ACROSS_LOOP
    n_laps = abs(steps[is_progress].sum())
    return bool(n_laps >= MIN_TRACED_LAPS)
