"""Propose routes: rough curves through the points, each with its own order of them.

`propose_routes` takes the orders of ``orders``, and smooths each by a few steps of the
paper's iteration in the flat coordinates of a `DistanceTable`. If some points have
times, it adds routes in the order of the times that are predicted for all the points.

A ``width`` is the half-width of a biweight window, as a fraction of the route's length.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.learning._choice.orders import (
    STARTS,
    Order,
    orders_along,
    positions_by_rank,
)
from geomstats_spc.learning._choice.starts import Start
from geomstats_spc.learning._core.scaling import Route, Scaling
from geomstats_spc.learning._core.table import DistanceTable

#: A tour is smoothed with a narrow and a wide window, whose half-widths are these many
#: steps between its nodes. The first keeps its bends, and the second removes its noise.
TOUR_WINDOWS = (1.2, 2.4)
#: A tour through at most this many nodes is smoothed with the narrow window only.
ONE_WINDOW_TOUR_NODES = 6
#: Any other open order is smoothed with these widths in turn. The wide windows mend a
#: poor order, and the narrow ones then find the bends.
OPEN_ROUTE_WIDTHS = (0.3, 0.15, 0.075)
#: The same widths for a closed order.
CLOSED_ROUTE_WIDTHS = (0.2, 0.1, 0.05)
#: The number of steps of the iteration with each width. With more steps, a route may
#: wander away from its order.
ROUTE_STEPS = 5
#: Orders are smoothed together, in batches that hold about this many positions.
ROUTE_BATCH_POSITIONS = 2**12

#: The Gaussian kernels that predict times. Each pair is a scale, in units of the data's
#: spread, and a ridge. Narrower kernels and smaller ridges would follow a wrong time.
GAUSSIAN_TIME_KERNELS = ((1.0, 0.03), (3.0, 0.003))
#: The ridge of the kernel of shortest paths that predicts times.
PATH_TIME_KERNEL_RIDGE = 0.03
#: The graph of those shortest paths links each point to this share of the others.
PATH_TIME_KERNEL_LINKED_SHARE = 0.02
#: Times are predicted only if at least this many rows have one.
LEAST_TIMES_FOR_REGRESSION = 3
#: They are predicted from at most this many rows, since the regression inverts a matrix
#: of that size.
MOST_TIMES_FOR_REGRESSION = 200


def propose_routes(
    table: DistanceTable,
    closures: list[bool],
    init: str | list[Start] = "auto",
    width: float | None = None,
) -> list[Route]:
    """Return the routes from all kinds of start, from one kind, or from the user's.

    They are smoothed with the given ``width``. If that is None, each order is smoothed
    with a few widths that suit it, and gives a route for each.
    """
    if not isinstance(init, str):
        return smooth_orders(table.scaling, orders_along(table, init), width)

    named = init != "auto"
    kinds = [init] if named else list(STARTS)
    orders: list[Order] = []
    for kind in kinds:
        orders.extend(STARTS[kind](table, closures, named))

    routes = smooth_orders(table.scaling, orders, width)
    if init in ("auto", "graph"):
        routes.extend(routes_in_time(table, closures, width))
    return routes


def smooth_orders(
    scaling: Scaling, orders: list[Order], width: float | None
) -> list[Route]:
    """Return a route for each order and each of its widths, in that sequence."""
    widths_by_order = [_widths_of(order, width) for order in orders]
    routes_by_order: list[list[Route]] = [[] for _ in orders]

    # Stage k smooths each order with its k-th width, if it has that many.
    n_stages = max((len(widths) for widths in widths_by_order), default=0)
    for stage in range(n_stages):
        pending = [
            index for index, widths in enumerate(widths_by_order) if stage < len(widths)
        ]
        for batch in _batches(orders, pending, len(scaling.points)):
            positions = []
            stage_widths = []
            for index in batch:
                positions.append(_next_input(orders[index], routes_by_order[index]))
                stage_widths.append(widths_by_order[index][stage])
            routes = scaling.iterate(
                np.array(positions),
                closed=orders[batch[0]].closed,
                width=np.array(stage_widths),
                n_steps=ROUTE_STEPS,
            )
            for index, route in zip(batch, routes):
                order = orders[index]
                labelled = route._replace(name=order.name, n_nodes=order.n_nodes)
                routes_by_order[index].append(labelled)

    return [route for routes in routes_by_order for route in routes]


def _widths_of(order: Order, given_width: float | None) -> list[float]:
    """Return the widths with which an order is smoothed, in turn."""
    if given_width is not None:
        return [given_width]

    usual_widths = CLOSED_ROUTE_WIDTHS if order.closed else OPEN_ROUTE_WIDTHS
    if order.n_nodes == 0:
        return list(usual_widths)

    widest = max(usual_widths)
    widths = [min(n_steps / order.n_nodes, widest) for n_steps in TOUR_WINDOWS]
    if order.n_nodes <= ONE_WINDOW_TOUR_NODES:
        return widths[:1]
    return widths


def _batches(
    orders: list[Order], indices: list[int], n_points: int
) -> Iterator[list[int]]:
    """Split some indices of orders into batches whose orders have the same closure."""
    for closed in (False, True):
        alike = [index for index in indices if orders[index].closed == closed]
        for part in chunks(len(alike), n_points, ROUTE_BATCH_POSITIONS):
            yield alike[part]


def _next_input(order: Order, routes_so_far: list[Route]) -> NDArray:
    """Return the positions from which an order is smoothed with its next width.

    A tour begins anew with each width. Any other order goes on from its last route.
    """
    if order.n_nodes > 0 or not routes_so_far:
        return order.position
    return routes_so_far[-1].position


class _TimeKernel(NamedTuple):
    """A kernel for the ridge regression of times on places."""

    #: Its value between each point and each dated row, [n_points, n_dated].
    values: NDArray
    ridge: float


def routes_in_time(
    table: DistanceTable, closures: list[bool], width: float | None
) -> Iterator[Route]:
    """Yield routes in the order of the times that kernel ridge regression predicts."""
    progress = table.sample.any_progress
    if progress is None:
        return
    dated_rows = np.flatnonzero(~np.isnan(progress))[:MOST_TIMES_FOR_REGRESSION]
    if len(dated_rows) < LEAST_TIMES_FOR_REGRESSION:
        return

    kernels = _time_kernels(table, dated_rows)
    # Open routes take the widths of closed ones here.
    widths = np.array(CLOSED_ROUTE_WIDTHS if width is None else [width])
    for closed in closures:
        for kernel in kernels:
            position = _predict_order(kernel, dated_rows, progress[dated_rows], closed)
            positions = np.tile(position, (len(widths), 1))
            for route in table.scaling.iterate(positions, closed, widths):
                yield route._replace(name="times")


def _time_kernels(table: DistanceTable, dated_rows: NDArray) -> list[_TimeKernel]:
    """Return some Gaussian kernels, and one of the shortest paths among neighbours.

    Wide Gaussian kernels find the directions that tell the time, however little of the
    variance those have. The kernel of shortest paths follows a bent curve.
    """
    kernels = []
    squares = (table.distances[:, dated_rows] / table.spread) ** 2
    for scale, ridge in GAUSSIAN_TIME_KERNELS:
        gaussian = np.exp(-squares / 2 / scale**2)
        kernels.append(_TimeKernel(gaussian, ridge))

    paths = table.shortest_paths(
        table.distances, dated_rows, share=PATH_TIME_KERNEL_LINKED_SHARE
    ).T
    exponential = np.exp(-paths / (paths.mean() + TINY))
    kernels.append(_TimeKernel(exponential, PATH_TIME_KERNEL_RIDGE))
    return kernels


def _predict_order(
    kernel: _TimeKernel, dated_rows: NDArray, progress: NDArray, closed: bool
) -> NDArray:
    """Return each point's position, from 0 to 1, in the order of the predicted times.

    ``progress`` holds the ranks of the times of the dated rows, from 0 to 1.
    """
    # On a loop a time is a phase, and is predicted as a point of the complex plane.
    targets = np.exp(2j * np.pi * progress) if closed else progress - progress.mean()

    gram = kernel.values[dated_rows]
    inverse = np.linalg.inv(gram + kernel.ridge * np.eye(len(dated_rows)))
    predicted = kernel.values @ inverse @ targets

    # A dated row is predicted from the other rows alone. Otherwise the route would
    # later be scored on the very times that it was made from.
    leave_one_out_errors = inverse @ targets / np.diag(inverse)
    predicted[dated_rows] = targets - leave_one_out_errors

    if closed:
        return positions_by_rank(np.angle(predicted))
    return positions_by_rank(predicted)
