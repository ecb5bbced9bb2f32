"""Propose routes: rough curves through the points, each with its own order of them.

`propose_routes` takes the orders from ``orders.py``, and smooths each by a few steps of
the paper's iteration in the flat coordinates of a `DistanceTable`. If some points have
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

#: Half-widths of the narrow and the wide window that smooth a tour, in steps between
#: its nodes. The narrow window keeps the bends, and the wide window removes the noise.
TOUR_WINDOWS = (1.2, 2.4)
#: A tour through at most this many nodes is smoothed with the narrow window only.
ONE_WINDOW_TOUR_NODES = 6
#: Any other open order is smoothed with these widths in turn. The wide windows correct
#: a poor order, and the narrow windows then find the bends.
OPEN_ROUTE_WIDTHS = (0.3, 0.15, 0.075)
#: The corresponding widths for a closed order.
CLOSED_ROUTE_WIDTHS = (0.2, 0.1, 0.05)
#: The number of steps of the iteration with each width. With more steps, a route may
#: wander away from its order.
ROUTE_STEPS = 5
#: Orders are smoothed together, in batches that hold about this many positions.
ROUTE_BATCH_POSITIONS = 2**12

#: The Gaussian kernels for the regression of times on points. Each pair is a length
#: scale, in units of the data's spread, and a ridge penalty. Smaller values would
#: overfit a wrong time.
GAUSSIAN_TIME_KERNELS = ((1.0, 0.03), (3.0, 0.003))
#: The ridge penalty for the kernel that is based on shortest-path lengths.
PATH_TIME_KERNEL_RIDGE = 0.03
#: The graph of those shortest paths links each point to this fraction of the others.
PATH_TIME_KERNEL_LINKED_FRACTION = 0.02
#: Times are predicted only if at least this many rows have one.
MIN_TIMES_FOR_REGRESSION = 3
#: At most this many dated rows are used, since the regression inverts their Gram
#: matrix.
MAX_TIMES_FOR_REGRESSION = 200


def propose_routes(
    table: DistanceTable,
    closed_options: list[bool],
    init: str | list[Start] = "auto",
    width: float | None = None,
) -> list[Route]:
    """Return the candidate routes through the points of a table.

    Parameters
    ----------
    table : DistanceTable
        The points.
    closed_options : list of bool
        The allowed values of ``closed``.
    init : str or list of Start
        "auto" for all kinds of start, a key of `STARTS`, or the user's starts.
    width : float, optional
        The windows' half-width, as a fraction of a route's length. By default, each
        order is smoothed with a few suitable widths, and gives one route per width.
    """
    if not isinstance(init, str):
        return smooth_orders(table.scaling, orders_along(table, init), width)

    named = init != "auto"
    kinds = [init] if named else list(STARTS)
    orders: list[Order] = []
    for kind in kinds:
        orders.extend(STARTS[kind](table, closed_options, named))

    routes = smooth_orders(table.scaling, orders, width)
    if init in ("auto", "graph"):
        routes.extend(routes_in_time(table, closed_options, width))
    return routes


def smooth_orders(
    scaling: Scaling, orders: list[Order], width: float | None
) -> list[Route]:
    """Return one route per order and width, grouped by order."""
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
                positions.append(
                    _initial_positions(orders[index], routes_by_order[index])
                )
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
    """Split indices into ``orders`` into batches that are all open or all closed."""
    for closed in (False, True):
        alike = [index for index in indices if orders[index].closed == closed]
        for part in chunks(len(alike), n_points, ROUTE_BATCH_POSITIONS):
            yield alike[part]


def _initial_positions(order: Order, routes_so_far: list[Route]) -> NDArray:
    """Return the positions from which an order is smoothed with its next width.

    A tour restarts with each width. Any other order continues from its last route.
    """
    if order.n_nodes > 0 or not routes_so_far:
        return order.position
    return routes_so_far[-1].position


class _TimeKernel(NamedTuple):
    """A kernel for the ridge regression of times on points."""

    #: The kernel matrix between all the points and the dated rows, [n_points, n_dated].
    values: NDArray
    ridge: float


def routes_in_time(
    table: DistanceTable, closed_options: list[bool], width: float | None
) -> Iterator[Route]:
    """Yield routes in the order of the times that kernel ridge regression predicts."""
    progress = table.sample.any_progress
    if progress is None:
        return
    dated_rows = np.flatnonzero(~np.isnan(progress))[:MAX_TIMES_FOR_REGRESSION]
    if len(dated_rows) < MIN_TIMES_FOR_REGRESSION:
        return

    kernels = _time_kernels(table, dated_rows)
    # The widths for closed routes are used here even if the route is open.
    widths = np.array(CLOSED_ROUTE_WIDTHS if width is None else [width])
    for closed in closed_options:
        for kernel in kernels:
            position = _predict_order(kernel, dated_rows, progress[dated_rows], closed)
            positions = np.tile(position, (len(widths), 1))
            for route in table.scaling.iterate(positions, closed, widths):
                yield route._replace(name="times")


def _time_kernels(table: DistanceTable, dated_rows: NDArray) -> list[_TimeKernel]:
    """Return the Gaussian kernels and a kernel based on shortest-path lengths.

    Wide Gaussian kernels find the directions that predict the time, even if those
    directions have little variance. The shortest-path kernel follows a bent curve.
    """
    kernels = []
    squares = (table.distances[:, dated_rows] / table.spread) ** 2
    for scale, ridge in GAUSSIAN_TIME_KERNELS:
        gaussian = np.exp(-squares / 2 / scale**2)
        kernels.append(_TimeKernel(gaussian, ridge))

    paths = table.shortest_paths(
        table.distances, dated_rows, share=PATH_TIME_KERNEL_LINKED_FRACTION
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

    # Use leave-one-out predictions for the dated rows. Otherwise the route would later
    # be scored on the same times that it was fitted to.
    leave_one_out_errors = inverse @ targets / np.diag(inverse)
    predicted[dated_rows] = targets - leave_one_out_errors

    if closed:
        return positions_by_rank(np.angle(predicted))
    return positions_by_rank(predicted)
