"""Propose orders of the points, and smooth each into a route.

Each kind of start in `STARTS` reads a `DistanceTable` and yields orders: along a circle
or a geodesic, along an embedding, or along a tour through cluster centres.
`propose_routes` smooths all of them by a few steps of the paper's iteration.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.geometry._spaces import Sphere
from geomstats_spc.learning._choice.starts import Start, circle_starts
from geomstats_spc.learning._choice.tours import Tours
from geomstats_spc.learning._core.sample import DIGITS, ranks
from geomstats_spc.learning._core.scaling import Route, Scaling, inner_products
from geomstats_spc.learning._core.table import (
    DistanceTable,
    leading_modes,
    nearest_first,
)

#: Numbers of cluster centres on the shortest tours, and on the straight ones. Each size
#: costs time. The turns of a tight spiral show only in a narrow range of sizes, so the
#: last steps are small.
SHORTEST_SIZES = (6, 12, 24, 48, 96)
STRAIGHT_SIZES = (12, 24, 48, 96, 192, 272, 384)
#: Through more centres than this, a tour is laid out only if this share of them lie in
#: line. A lower share finds thin curves in more noise, and spends time on following it.
COARSE_NODES, IN_LINE = 48, 0.45
#: On a straight tour, a right angle costs this many steps. More goes straight through
#: crossings more surely, and misses true corners.
TURN_COST = 1.2
#: A tour is smoothed with windows of these many steps between its nodes: the first
#: keeps its bends, and the second removes its noise.
TOUR_WINDOWS = (1.2, 2.4)
#: Any other order is smoothed with these windows in turn, if open and if closed. Wide
#: ones mend a poor order, and narrow ones then find the bends.
WINDOWS = {False: (0.3, 0.15, 0.075), True: (0.2, 0.1, 0.05)}
#: Steps of the iteration with each window. With more steps, a route may wander off.
ROUTE_STEPS = 5
#: The scales, over the data's spread, of the kernels that predict times, and their
#: ridges. Narrower kernels and smaller ridges would follow a wrong date.
REGRESSIONS = (1.0, 0.03), (3.0, 0.003)


class Order(NamedTuple):
    """A position for each point, from 0 to 1, and where it came from."""

    #: A key of `STARTS`, or "given".
    name: str
    closed: bool
    position: NDArray
    #: Number of cluster centres, if it is a tour.
    n_nodes: int = 0


def propose_routes(
    table: DistanceTable,
    closures: list[bool],
    init: str | list[Start] = "auto",
    width: float | None = None,
) -> list[Route]:
    """Return the routes from all kinds of start, from one kind, or from the user's.

    They are smoothed with the given ``width``, or else with a few that suit them.
    """
    if not isinstance(init, str):
        return smooth(table.scaling, _orders_along(table, init), width)
    kinds = STARTS.values() if init == "auto" else [STARTS[init]]
    orders = [
        order for kind in kinds for order in kind(table, closures, init != "auto")
    ]
    guided = routes_in_time(table, closures, width) if init in ("auto", "graph") else []
    return [*smooth(table.scaling, orders, width), *guided]


def routes_in_time(
    table: DistanceTable, closures: list[bool], width: float | None, *, most: int = 200
) -> Iterator[Route]:
    """Yield routes in the order of the times that kernel ridge regression predicts.

    Wide Gaussian kernels find the directions that tell the time, however little of the
    variance those have. A kernel of shortest paths follows a bent curve. A dated row is
    predicted from the others, or the route would be scored on its own input. At
    ``most`` so many rows are used.
    """
    progress = table.sample.time_ranks
    if progress is None or len(rows := np.flatnonzero(~np.isnan(progress))[:most]) < 3:
        return
    squares = (table.distances[:, rows] / table.spread) ** 2
    paths = table.paths_by(table.distances, rows, share=0.02).T
    kernels = [(np.exp(-squares / 2 / scale**2), ridge) for scale, ridge in REGRESSIONS]
    kernels.append((np.exp(-paths / (paths.mean() + TINY)), REGRESSIONS[0][1]))
    for closed, (kernel, ridge) in product(closures, kernels):
        known = progress[rows]
        known = np.exp(2j * np.pi * known) if closed else known - known.mean()
        inverse = np.linalg.inv(kernel[rows] + ridge * np.eye(len(rows)))
        predicted = kernel @ inverse @ known
        predicted[rows] = known - inverse @ known / np.diag(inverse)
        rank = ranks(np.angle(predicted) if closed else predicted)
        widths = np.array([width] if width else WINDOWS[True])
        position = np.tile((rank - 0.5) / len(rank), (len(widths), 1))
        for route in table.scaling.iterate(position, closed, widths):
            yield route._replace(name="times")


def _orders_along(table: DistanceTable, starts: list[Start]) -> list[Order]:
    return [Order(s.name, s.closed, s.locate(table.sample.points)) for s in starts]


def circle_orders(
    name: str, table: DistanceTable, closures: list[bool], named: bool
) -> list[Order]:
    """Return the orders along the principal "circle" or "geodesic".

    As one start among many it is sought in five principal axes, to save time, and a
    closed geodesic adds nothing beside the best circle.
    """
    closures = [c for c in closures if named or name == "circle" or not c]
    many = isinstance(table.geometry, Sphere) and table.geometry.size > 10
    axes = table.axes[:5] if many and not named and table.sample.n_points > 5 else None
    return _orders_along(table, circle_starts(table, name, closures, False, axes))


def graph_orders(
    table: DistanceTable, closures: list[bool], named: bool
) -> Iterator[Order]:
    """Yield the orders that are read from the points' neighbours."""
    yield from embedding_orders(table, closures)
    scaling = table.scaling
    yield from tours(scaling, scaling, closures, SHORTEST_SIZES, STRAIGHT_SIZES)


#: The kinds of start that ``init`` can name; "auto" takes all. Each function gets the
#: table, the closures that are wanted, and whether ``init`` named it.
STARTS: dict[str, Callable[[DistanceTable, list[bool], bool], Iterable[Order]]] = {
    "geodesic": partial(circle_orders, "geodesic"),
    "circle": partial(circle_orders, "circle"),
    "graph": graph_orders,
}


def embedding_orders(
    table: DistanceTable, closures: list[bool], *, linked: float = 0.05
) -> Iterator[Order]:
    """Yield the orders of principal coordinates, of Isomap and of a spectral embedding.

    The first coordinate runs along a path, and the first two go round a loop. They pool
    many distances, so they find a curve whose noise leads every tour astray. The
    spectral embedding links each point to the share ``linked`` of the others.
    """
    head, count = table.head, table.head.sample.n_points
    n_links = max(5, int(linked * count))
    links = head.links(n_links).astype(float)
    # A faint link between all points keeps the graph in one piece.
    links += links.T + 2e-3 * n_links / count
    scale = links.sum(axis=1, keepdims=True) ** -0.5
    spectral = scale * leading_modes(links * scale * scale.T, 3)[:, 1:]
    isomap = leading_modes(inner_products(head.paths), 2)
    values: dict[bool, list[NDArray]] = {False: [], True: []}
    for x, y in head.principal_coordinates.T, isomap.T, spectral.T:
        turn = np.arctan2(y, x) / (2 * np.pi) % 1
        ordered = np.sort(turn)
        cut = ordered[np.argmax(np.diff(ordered, prepend=ordered[-1] - 1))]
        values[False] += [x, (turn - cut) % 1]
        values[True] += [turn]
    # One step through the embedded points gives the other points their positions.
    embedded = np.arange(table.sample.n_points) < count
    for closed in closures:
        position = np.zeros((len(values[closed]), len(embedded)))
        position[:, embedded] = (ranks(np.array(values[closed])) - 0.5) / count
        for route in table.scaling.iterate(position, closed, 0.1, kept=embedded):
            yield Order("graph", closed, route.position)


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
            position, _, length = scaling.project(lines, closed)
            for i in range(len(lines)):
                if np.all(np.abs(length[:i] - length[i]) > 1e-7 * length[i]):
                    yield Order("graph", closed, position[i], size)


def _share_in_line(distances: NDArray) -> float:
    """Return the share of the points whose nearest two are over 120 degrees apart."""
    rounded = (distances / (distances.max() + TINY)).round(DIGITS)
    own, first, second = nearest_first(distances).take(range(3), 1, mode="clip").T
    a, b, c = rounded[own, first], rounded[own, second], rounded[first, second]
    return float(np.mean(c**2 > a**2 + b**2 + 1.001 * a * b))


def smooth(scaling: Scaling, orders: list[Order], width: float | None) -> list[Route]:
    """Return each order's routes: with the given window, or with a few that suit it."""
    widths = [[width] if width else _windows_of(order) for order in orders]
    routes: list[list[Route]] = [[] for _ in orders]
    for stage, closed in product(range(len(WINDOWS[False])), (False, True)):
        alike = [i for i, order in enumerate(orders) if order.closed == closed]
        todo = [i for i in alike if stage < len(widths[i])]
        for part in chunks(len(todo), len(scaling.points), 2**12):
            # A tour restarts at each window. Other orders go on from the last window.
            last = [
                orders[i] if orders[i].n_nodes or not stage else routes[i][-1]
                for i in todo[part]
            ]
            position = np.array([order.position for order in last])
            window = np.array([widths[i][stage] for i in todo[part]])
            found = scaling.iterate(position, closed, window, ROUTE_STEPS)
            for i, order, route in zip(todo[part], last, found):
                routes[i].append(route._replace(name=order.name, n_nodes=order.n_nodes))
    return [route for own in routes for route in own]


def _windows_of(order: Order) -> list[float]:
    usual = WINDOWS[order.closed]
    if not order.n_nodes:
        return list(usual)
    steps = TOUR_WINDOWS[: 1 + (order.n_nodes > 6)]
    return [min(count / order.n_nodes, usual[0]) for count in steps]
