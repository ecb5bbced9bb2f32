"""Propose orders of the points, from which routes are then smoothed.

An *order* gives each point a position from 0 to 1. Each kind of start in `STARTS` reads
a `DistanceTable` and yields orders: along a circle or a geodesic, along an embedding in
the plane, or along a tour through cluster centres.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._spaces import Sphere
from geomstats_spc.learning._choice.starts import Start, circle_starts, widest_gap
from geomstats_spc.learning._choice.tours import Tours
from geomstats_spc.learning._core.ranks import DIGITS, ranks
from geomstats_spc.learning._core.scaling import Scaling, inner_products
from geomstats_spc.learning._core.table import (
    DistanceTable,
    leading_modes,
    nearest_first,
)

#: To save time, a circle that is only one start among many is sought in the span of
#: this many principal axes.
REDUCED_CIRCLE_AXES = 5
#: That is done only on a sphere whose points have more than this many coordinates.
REDUCED_CIRCLE_COORDINATES = 10

#: The graph of the spectral embedding links each point to this share of the others.
SPECTRAL_LINKED_SHARE = 0.05
#: It links each point to at least this many others.
SPECTRAL_LEAST_LINKS = 5
#: A faint link between all pairs keeps that graph in one piece. Together, the faint
#: links of a point weigh this share of its links to its neighbours.
SPECTRAL_FAINT_SHARE = 2e-3
#: The order of the embedded points is extended to all the points by one step of the
#: iteration, with windows of this half-width.
EMBEDDING_WIDTH = 0.1

#: The numbers of cluster centres on the shortest tours. Each size costs time.
SHORTEST_SIZES = (6, 12, 24, 48, 96)
#: The numbers of cluster centres on the straight tours. The turns of a tight spiral
#: show only in a narrow range of sizes, so the last steps are small.
STRAIGHT_SIZES = (12, 24, 48, 96, 192, 272, 384)
#: On a straight tour, a right angle costs as much as this many steps. A higher cost
#: goes straight through crossings more surely, but misses true corners.
TURN_COST = 1.2
#: A tour through more centres than this is tried only if enough of them lie in line
#: with their two nearest neighbours.
COARSE_NODES = 48
#: The share of the centres that must lie in line. A lower share finds thin curves in
#: more noise, but spends time on tours that only follow the noise.
LEAST_SHARE_IN_LINE = 0.45
#: A point lies in line if the cosine of the angle between its two nearest neighbours is
#: below this. The angle is just over 120 degrees, so that an exact 120 does not count.
IN_LINE_COSINE = -0.5005
#: Two tours are taken to be the same if their lengths agree to within this share.
SAME_TOUR_TOLERANCE = 1e-7


class Order(NamedTuple):
    """A position for each point, from 0 to 1, and where it came from."""

    #: A key of `STARTS`, or "given".
    name: str
    closed: bool
    position: NDArray
    #: The number of cluster centres if it follows a tour, and otherwise 0.
    n_nodes: int = 0


def positions_by_rank(values: NDArray) -> NDArray:
    """Return evenly spaced positions from 0 to 1, in the order along the last axis."""
    n_points = values.shape[-1]
    return (ranks(values) - 0.5) / n_points


def orders_along(table: DistanceTable, starts: list[Start]) -> list[Order]:
    """Return the order of the table's points along each of some starts."""
    points = table.sample.points
    return [Order(start.name, start.closed, start.locate(points)) for start in starts]


def circle_orders(
    name: str, table: DistanceTable, closures: list[bool], named: bool
) -> list[Order]:
    """Return the orders along the principal "circle" or "geodesic".

    If ``init`` has not ``named`` this start, it is one among many, and gets less time.
    """
    axes = None
    if not named:
        if name == "geodesic":
            # A closed geodesic adds nothing beside the best circle.
            closures = [closed for closed in closures if not closed]
        if (
            isinstance(table.geometry, Sphere)
            and table.geometry.size > REDUCED_CIRCLE_COORDINATES
            and table.sample.n_points > REDUCED_CIRCLE_AXES
        ):
            axes = table.axes[:REDUCED_CIRCLE_AXES]

    starts = circle_starts(table, name, closures, robust=False, axes=axes)
    return orders_along(table, starts)


def graph_orders(
    table: DistanceTable, closures: list[bool], named: bool
) -> Iterator[Order]:
    """Yield the orders that follow from the points' neighbours, ``named`` or not."""
    yield from embedding_orders(table, closures)
    yield from tour_orders(
        table.scaling,
        through=table.scaling,
        closures=closures,
        shortest_sizes=SHORTEST_SIZES,
        straight_sizes=STRAIGHT_SIZES,
    )


#: The kinds of start that ``init`` can name. "auto" takes all of them. Each function
#: gets the table, the closures that are wanted, and whether ``init`` named it.
STARTS: dict[str, Callable[[DistanceTable, list[bool], bool], Iterable[Order]]] = {
    "geodesic": partial(circle_orders, "geodesic"),
    "circle": partial(circle_orders, "circle"),
    "graph": graph_orders,
}


def embedding_orders(table: DistanceTable, closures: list[bool]) -> Iterator[Order]:
    """Yield the orders of principal coordinates, of Isomap and of a spectral embedding.

    An embedding pools many distances, so it can find a curve whose noise leads every
    tour astray. Only the table's first rows, a random subsample, are embedded.
    """
    subsample = table.head
    embeddings = [
        subsample.principal_coordinates,
        _isomap_embedding(subsample),
        _spectral_embedding(subsample),
    ]
    n_points = table.sample.n_points
    is_embedded = np.arange(n_points) < subsample.sample.n_points

    for closed in closures:
        sort_keys = []
        for embedding in embeddings:
            sort_keys += _sort_keys(embedding, closed)
        positions = np.zeros((len(sort_keys), n_points))
        positions[:, is_embedded] = positions_by_rank(np.array(sort_keys))

        # One step through the embedded points gives the other points their positions.
        routes = table.scaling.iterate(
            positions, closed, EMBEDDING_WIDTH, kept=is_embedded
        )
        for route in routes:
            yield Order("graph", closed, route.position)


def _isomap_embedding(table: DistanceTable) -> NDArray:
    """Return the classical scaling of the shortest paths, [n_points, 2]."""
    return leading_modes(inner_products(table.paths), count=2)


def _spectral_embedding(table: DistanceTable) -> NDArray:
    """Return the Laplacian eigenmap of the graph of neighbours, [n_points, 2]."""
    n_points = table.sample.n_points
    n_links = max(SPECTRAL_LEAST_LINKS, int(SPECTRAL_LINKED_SHARE * n_points))
    links = table.links(n_links).astype(float)
    faint_link = SPECTRAL_FAINT_SHARE * n_links / n_points
    affinity = links + (links.T + faint_link)

    degrees = affinity.sum(axis=1, keepdims=True)
    scale = degrees**-0.5
    modes = leading_modes(affinity * scale * scale.T, count=3)
    # The first mode gives all the points the same coordinate.
    return scale * modes[:, 1:]


def _sort_keys(embedding: NDArray, closed: bool) -> list[NDArray]:
    """Return the values by which the points of a plane embedding may be sorted.

    A loop runs round the origin. An open curve runs along the first axis, or round the
    origin from the widest gap between the points.
    """
    first_axis, second_axis = embedding.T
    phases = np.arctan2(second_axis, first_axis) / (2 * np.pi) % 1
    if closed:
        return [phases]

    gap = widest_gap(phases, period=1)
    phases_from_gap = (phases - gap.end) % 1
    return [first_axis, phases_from_gap]


def tour_orders(
    scaling: Scaling,
    through: Scaling,
    closures: list[bool],
    shortest_sizes: tuple[int, ...],
    straight_sizes: tuple[int, ...],
) -> Iterator[Order]:
    """Yield the orders of the points of ``scaling`` along tours of growing size.

    The tours visit cluster centres of the points of ``through``. The *shortest* tour
    suits noisy data. A *straight* tour also pays for its turns. It follows a thin curve
    through crossings and round the turns of a spiral, but zigzags in wide noise.
    """
    turn_costs_by_size: dict[int, set[float]] = {}
    for turn_cost, sizes in [(0.0, shortest_sizes), (TURN_COST, straight_sizes)]:
        for wanted_size in sizes:
            size = min(wanted_size, len(through.points))
            turn_costs_by_size.setdefault(size, set()).add(turn_cost)

    for size, turn_costs in sorted(turn_costs_by_size.items()):
        centers = through.cluster_centers(size)
        distances = scaling.between(centers)
        if size > COARSE_NODES and _share_in_line(distances) < LEAST_SHARE_IN_LINE:
            continue

        solvers = [Tours(distances, turn_cost) for turn_cost in sorted(turn_costs)]
        for closed in closures:
            polylines = [centers[solver.cheapest(closed)] for solver in solvers]
            for position in _positions_on_distinct_tours(scaling, polylines, closed):
                yield Order("graph", closed, position, n_nodes=size)


def _positions_on_distinct_tours(
    scaling: Scaling, polylines: list[NDArray], closed: bool
) -> Iterator[NDArray]:
    """Yield the points' positions on each tour that differs from those before it."""
    positions, _, lengths = scaling.project(polylines, closed)
    for index, length in enumerate(lengths):
        differences = np.abs(lengths[:index] - length)
        if np.all(differences > SAME_TOUR_TOLERANCE * length):
            yield positions[index]


def _share_in_line(distances: NDArray) -> float:
    """Return the share of the points that lie between their two nearest neighbours."""
    relative = (distances / (distances.max() + TINY)).round(DIGITS)
    # Each row begins with the point itself. The clipping allows for fewer than three.
    nearest = nearest_first(distances).take([0, 1, 2], axis=1, mode="clip")
    point, first, second = nearest.T
    to_first = relative[point, first]
    to_second = relative[point, second]
    between = relative[first, second]

    # By the law of cosines, a wider angle puts the neighbours further apart than this.
    least_square = (
        to_first**2 + to_second**2 - 2 * IN_LINE_COSINE * to_first * to_second
    )
    return float(np.mean(between**2 > least_square))
