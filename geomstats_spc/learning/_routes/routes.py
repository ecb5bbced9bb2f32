"""Propose orders of the points, and smooth each into a rough principal curve."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces.base import Block
from geomstats_spc.learning._routes.scaling import DIGITS, Scaling, inner_products
from geomstats_spc.learning._routes.starts import Start, circle_starts, few_axes
from geomstats_spc.learning._routes.table import DistanceTable, leading_modes
from geomstats_spc.learning._routes.tour import Tours
from geomstats_spc.learning._sample import rows_by_label

#: Numbers of cluster centres on the shortest tours, and on the straight ones. The turns
#: of a tight spiral show only in a narrow range, so the last steps are small.
SHORTEST_SIZES = (6, 12, 24, 48, 96)
STRAIGHT_SIZES = (12, 24, 48, 96, 192, 272, 384)
#: Through more centres than this, a tour is laid out only if this share of them lie in
#: line. Otherwise it would follow noise, and it is the slowest part of a fit.
COARSE_NODES, IN_LINE = 48, 0.45
#: On a straight tour, a right angle costs this many steps.
TURN_COST = 1.2
#: A tour is smoothed with windows of these many steps between its nodes.
TOUR_WINDOWS = (1.2, 2.4)
#: Any other order is smoothed with these windows in turn, if open and if closed.
WINDOWS = {False: (0.3, 0.15, 0.075), True: (0.2, 0.1, 0.05)}
#: Steps of the paper's iteration with each window.
SMOOTHING_STEPS = 5
#: Orders are smoothed together, in batches of about this many positions.
BATCH_SIZE = 2**12
#: The spectral order links each point to this share of the others.
SPECTRAL_LINKS = 0.05


class Order(NamedTuple):
    """A position for each point, from 0 to 1, and where it came from."""

    #: A key of `STARTS`, or "given".
    name: str
    closed: bool
    position: NDArray
    #: Number of cluster centres, if it is a tour.
    n_nodes: int = 0


class Route(NamedTuple):
    """An order that has been smoothed into a curve, in the table's coordinates."""

    name: str
    closed: bool
    n_nodes: int
    #: Half-width of the biweight window, as a fraction of the length.
    width: float
    vertices: NDArray
    position: NDArray
    dist: NDArray
    length: float


def orders_of_starts(table: DistanceTable, starts: list[Start]) -> Iterator[Order]:
    """Yield the order of the projections onto each start."""
    for start in starts:
        yield Order(start.name, start.closed, start.locate(table.sample.points))


def propose_routes(
    table: DistanceTable,
    init: str | list[Start],
    closures: list[bool],
    width: float | None,
) -> Iterator[Route]:
    """Yield the routes from the user's starts, from one kind of start, or from all.

    Nothing is computed until they are asked for, which a fit may never do.
    """
    if isinstance(init, str):
        kinds = STARTS.values() if init == "auto" else [STARTS[init]]
        orders = [
            o
            for kind in kinds
            for o in kind(table, closures, init != "auto")
            if o.closed in closures
        ]
    else:
        orders = list(orders_of_starts(table, init))
    yield from smooth(table.scaling, orders, width)


def geodesic_orders(
    table: DistanceTable, closures: list[bool], named: bool
) -> Iterator[Order]:
    """Yield the order along the principal geodesic."""
    # A closed geodesic adds nothing beside the best circle.
    closures = [closed for closed in closures if named or not closed]
    axes = None if named else few_axes(table)
    return orders_of_starts(
        table, circle_starts(table, "geodesic", closures, False, axes)
    )


def circle_orders(
    table: DistanceTable, closures: list[bool], named: bool
) -> Iterator[Order]:
    """Yield the orders along the principal circle."""
    axes = None if named else few_axes(table)
    return orders_of_starts(
        table, circle_starts(table, "circle", closures, False, axes)
    )


def graph_orders(
    table: DistanceTable, closures: list[bool], named: bool
) -> Iterator[Order]:
    """Yield the orders that are read from the points' neighbours."""
    yield from embedding_orders(table, closures)
    yield from trip_tours(table, closures)
    scaling = table.scaling
    yield from tours(scaling, scaling, closures, SHORTEST_SIZES, STRAIGHT_SIZES)


#: The kinds of start that ``init`` can name; "auto" takes all. Each function gets the
#: table, the closures that are wanted, and whether ``init`` named it.
STARTS = {"geodesic": geodesic_orders, "circle": circle_orders, "graph": graph_orders}


def embedding_orders(table: DistanceTable, closures: list[bool]) -> Iterator[Order]:
    """Yield the orders of principal coordinates, of Isomap and of a spectral embedding.

    The first coordinate runs along a path, and the first two go round a loop. They pool
    many distances, so they find a curve whose noise leads every tour astray.
    """
    head, scaling = table.head, table.scaling
    count = head.sample.n_points
    n_links = max(5, int(SPECTRAL_LINKS * count))
    links = head.links(n_links).astype(float)
    # A faint link between all points keeps the graph in one piece.
    links += links.T + 2e-3 * n_links / count
    scale = links.sum(axis=1, keepdims=True) ** -0.5
    spectral = scale * leading_modes(links * scale * scale.T, 3)[:, 1:]
    isomap = leading_modes(inner_products(head.paths), 2)
    wanted: list[tuple[bool, NDArray]] = []
    for x, y in head.principal_coordinates.T, isomap.T, spectral.T:
        turn = np.arctan2(y, x) / (2 * np.pi) % 1
        ordered = np.sort(turn)
        cut = ordered[np.argmax(np.diff(ordered, prepend=ordered[-1] - 1))]
        wanted += [(False, x), (False, (turn - cut) % 1), (True, turn)]
    found = {}
    for closed in closures:
        position = (
            ranks(np.array([x for c, x in wanted if c == closed])) - 0.5
        ) / count
        width = np.full(len(position), 0.1)
        lines = scaling.take(slice(count)).smooth_all(position, closed, width)
        found[closed] = iter(scaling.project_all(lines, closed)[0])
    for closed, _ in wanted:
        if closed in closures:
            yield Order("graph", closed, next(found[closed]))


def tours(
    scaling: Scaling,
    through: Scaling,
    closures: list[bool],
    shortest: tuple[int, ...],
    straight: tuple[int, ...],
) -> Iterator[Order]:
    """Yield the orders of tours through ever more cluster centres of some points.

    The shortest tour suits noisy data. A straight one follows a thin curve through
    its crossings and round the turns of a spiral, but in wide noise it runs to and fro.
    """
    costs: dict[int, set[float]] = {}
    for cost, sizes in (0.0, shortest), (TURN_COST, straight):
        for size in sizes:
            costs.setdefault(min(size, len(through.points)), set()).add(cost)
    for size in sorted(costs):
        centers = through.cluster_centers(size)
        distances = scaling.between(centers)
        if size > COARSE_NODES and _share_in_line(distances) < IN_LINE:
            continue
        solvers = [Tours(distances, cost) for cost in sorted(costs[size])]
        for closed in closures:
            lines = [centers[solver.shortest(closed)] for solver in solvers]
            position, _, length = scaling.project_all(lines, closed)
            for i in range(len(lines)):
                if np.all(np.abs(length[:i] - length[i]) > 1e-7 * length[i]):
                    yield Order("graph", closed, position[i], size)


def _share_in_line(distances: NDArray) -> float:
    """Return the share of the points whose nearest two are over 120 degrees apart."""
    rounded = (distances / (distances.max() + TINY)).round(DIGITS)
    rest, found = rounded.copy(), []
    for _ in range(3):
        found.append(rest.argmin(axis=1))
        rest[np.arange(len(rest)), found[-1]] = np.inf
    own, first, second = found
    a, b, c = rounded[own, first], rounded[own, second], rounded[first, second]
    return float(np.mean(c**2 > a**2 + b**2 + 1.001 * a * b))


def trip_tours(table: DistanceTable, closures: list[bool]) -> Iterator[Order]:
    """Yield tours through one group alone: that which comes nearest to all points.

    A tour through all the groups may trace each in turn, if they lie far apart.
    """
    groups = table.sample.groups
    if groups is None or not table.sample.has_groups:
        return
    trip = min(
        rows_by_label(groups),
        key=lambda rows: table.sample.shares @ table.distances[rows].min(axis=0),
    )
    if len(trip) >= SHORTEST_SIZES[0]:
        scaling = table.scaling
        yield from tours(scaling, scaling.take(trip), closures, (), STRAIGHT_SIZES[:3])


def smooth(scaling: Scaling, orders: list[Order], width: float | None) -> list[Route]:
    """Return each order's routes: with the given window, or with a few that suit it."""
    widths = [[width] if width else _windows_of(order) for order in orders]
    routes: list[list[Route]] = [[] for _ in orders]
    for stage, closed in product(range(len(WINDOWS[False])), (False, True)):
        todo = [
            i
            for i, o in enumerate(orders)
            if o.closed == closed and stage < len(widths[i])
        ]
        for part in chunks(len(todo), len(scaling.points), BATCH_SIZE):
            # A tour restarts at each window. Other orders go on from the last window.
            last = [
                orders[i] if orders[i].n_nodes or not stage else routes[i][-1]
                for i in todo[part]
            ]
            position = np.array([order.position for order in last])
            window = np.array([widths[i][stage] for i in todo[part]])
            for _ in range(SMOOTHING_STEPS):
                lines = scaling.smooth_all(position, closed, window)
                position, distance, length = scaling.project_all(lines, closed)
            for i, *found in zip(todo[part], window, lines, position, distance, length):
                routes[i].append(
                    Route(orders[i].name, closed, orders[i].n_nodes, *found)
                )
    return [route for own in routes for route in own]


def _windows_of(order: Order) -> list[float]:
    usual = WINDOWS[order.closed]
    if not order.n_nodes:
        return list(usual)
    steps = TOUR_WINDOWS[: 1 + (order.n_nodes > 6)]
    return [min(count / order.n_nodes, usual[0]) for count in steps]


def route_to_start(table: DistanceTable, route: Route) -> Start:
    """Return a route as a curve of the space, through the means of its windows."""
    geometry = table.geometry
    position, width = route.position[None], np.array([route.width])
    weights = table.scaling.windows(position, route.closed, width)[0].toarray()
    weights = weights[weights.any(axis=1)]
    weights = weights if len(weights) > 2 else weights[[0, 0, -1]]
    means = geometry.joinable(means_in_the_space(table, weights), route.closed)
    chain = Chain(geometry, means, route.closed)
    return Start(route.name, route.closed, chain, route.n_nodes, float(route.width))


def means_in_the_space(table: DistanceTable, weights: NDArray) -> NDArray:
    """Return a rough mean of the table's points for each row of weights."""
    geometry, points = table.geometry, table.sample.points
    blocks = [Block(np.arange(len(weights)), points, weights)]
    heaviest = (weights / weights.max()).round(DIGITS).argmax(axis=1)
    means = geometry.rough_means(points[heaviest], blocks)[0]
    return geometry.rough_means(means, blocks)[0]


def ranks(values: NDArray) -> NDArray:
    """Return ranks from 1, along the last axis. Rounding does not break ties."""
    largest, count = np.abs(values).max(axis=-1, keepdims=True), values.shape[-1]
    rounded = np.rint(values * (10.0**DIGITS / (largest + 1e-200))).reshape(-1, count)
    # SciPy's rankdata does the same, in four times as long.
    order = (rounded.argsort() + np.arange(0, values.size, count)[:, None]).ravel()
    ordered, new = rounded.take(order), np.ones(values.size + 1, bool)
    new[1:-1] = ordered[1:] != ordered[:-1]
    new[::count] = True  # No tie spans two rows.
    limits, rank = np.flatnonzero(new), np.empty(values.size)
    sizes = limits[1:] - limits[:-1]
    rank[order] = np.repeat(limits[:-1] % count + (sizes + 1) / 2, sizes)
    return rank.reshape(values.shape)
