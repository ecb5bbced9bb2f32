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

#: To save time, a circle that is only one start among many is restricted to the span of
#: this many principal axes.
REDUCED_CIRCLE_AXES = 5
#: The circle is restricted only on a sphere whose points have more than this many
#: coordinates.
REDUCED_CIRCLE_COORDINATES = 10

#: The graph of the spectral embedding links each point to this fraction of the others.
SPECTRAL_LINKED_FRACTION = 0.05
#: That graph links each point to at least this many others.
SPECTRAL_MIN_LINKS = 5
#: A weak link between all pairs keeps that graph connected. The total weight of a
#: point's weak links is this fraction of the weight of its nearest neighbour links.
SPECTRAL_WEAK_LINK_FRACTION = 2e-3
#: The order of the embedded points is extended to all the points by one step of the
#: iteration, with windows of this half-width.
EMBEDDING_WIDTH = 0.1

#: The numbers of cluster centres for the *shortest* tours, which minimise length alone.
SHORTEST_SIZES = (6, 12, 24, 48, 96)
#: The numbers of cluster centres for the *straight* tours, which also penalise turns.
#: The turns of a tight spiral are resolved only in a narrow range of sizes, so the last
#: sizes are closely spaced.
STRAIGHT_SIZES = (12, 24, 48, 96, 192, 272, 384)
#: On a straight tour, a right angle costs this many times the local spacing. A larger
#: value would go straight through crossings more reliably, but would miss true corners.
TURN_COST = 1.2
#: A tour through more centres than this is tried only if enough of them lie in line
#: with their two nearest neighbours.
MAX_UNCHECKED_TOUR_NODES = 48
#: Minimum fraction of the centres that lie in line. A smaller value would find thin
#: curves in more noise, but would waste time on tours that only follow the noise.
MIN_FRACTION_IN_LINE = 0.45
#: A point lies in line if the cosine of the angle between its two nearest neighbours is
#: below this. The angle is just over 120 degrees, so that an exact 120 does not count.
IN_LINE_COSINE = -0.5005
#: Two tours are taken to be the same if their lengths agree to within this fraction.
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
    """Return the order of the table's points along each of the given starts."""
    points = table.sample.points
    return [Order(start.name, start.closed, start.locate(points)) for start in starts]


def circle_orders(
    name: str, table: DistanceTable, closed_options: list[bool], named: bool
) -> list[Order]:
    """Return the orders along the principal "circle" or "geodesic".

    ``named`` is whether the user chose this start with ``init``. If not, the start is
    one among many, and a cheaper fit is used.
    """
    axes = None
    if not named:
        if name == "geodesic":
            # The best circle already covers the case of a closed geodesic.
            closed_options = [closed for closed in closed_options if not closed]
        if (
            isinstance(table.geometry, Sphere)
            and table.geometry.size > REDUCED_CIRCLE_COORDINATES
            and table.sample.n_points > REDUCED_CIRCLE_AXES
        ):
            axes = table.axes[:REDUCED_CIRCLE_AXES]

    starts = circle_starts(table, name, closed_options, robust=False, axes=axes)
    return orders_along(table, starts)


def graph_orders(
    table: DistanceTable, closed_options: list[bool], named: bool
) -> Iterator[Order]:
    """Yield the orders along embeddings and tours. ``named`` is ignored."""
    yield from embedding_orders(table, closed_options)
    yield from tour_orders(
        table.scaling,
        through=table.scaling,
        closed_options=closed_options,
        shortest_sizes=SHORTEST_SIZES,
        straight_sizes=STRAIGHT_SIZES,
    )


#: The named values of ``init``. "auto" tries all of them. Each function takes the
#: table, the allowed values of ``closed``, and whether the user chose it with ``init``.
STARTS: dict[str, Callable[[DistanceTable, list[bool], bool], Iterable[Order]]] = {
    "geodesic": partial(circle_orders, "geodesic"),
    "circle": partial(circle_orders, "circle"),
    "graph": graph_orders,
}


def embedding_orders(
    table: DistanceTable, closed_options: list[bool]
) -> Iterator[Order]:
    """Yield the orders of principal coordinates, of Isomap and of a spectral embedding.

    An embedding averages over many distances, so it can find a curve that is too noisy
    for any tour. Only ``table.head``, a random subsample, is embedded.
    """
    subsample = table.head
    embeddings = [
        subsample.principal_coordinates,
        _isomap_embedding(subsample),
        _spectral_embedding(subsample),
    ]
    n_points = table.sample.n_points
    is_embedded = np.arange(n_points) < subsample.sample.n_points

    for closed in closed_options:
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
    """Return the classical MDS of the shortest-path lengths, [n_points, 2]."""
    return leading_modes(inner_products(table.paths), count=2)


def _spectral_embedding(table: DistanceTable) -> NDArray:
    """Return the Laplacian eigenmap of the graph of neighbours, [n_points, 2]."""
    n_points = table.sample.n_points
    n_links = max(SPECTRAL_MIN_LINKS, int(SPECTRAL_LINKED_FRACTION * n_points))
    links = table.links(n_links).astype(float)
    weak_link = SPECTRAL_WEAK_LINK_FRACTION * n_links / n_points
    affinity = links + (links.T + weak_link)

    degrees = affinity.sum(axis=1, keepdims=True)
    scale = degrees**-0.5
    modes = leading_modes(affinity * scale * scale.T, count=3)
    # Drop the trivial first eigenvector, which is constant after scaling.
    return scale * modes[:, 1:]


def _sort_keys(embedding: NDArray, closed: bool) -> list[NDArray]:
    """Return the values by which the points of a plane embedding may be sorted.

    A closed curve is sorted by polar angle. An open curve is sorted by the first
    coordinate, or by polar angle starting from the widest angular gap.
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
    closed_options: list[bool],
    shortest_sizes: tuple[int, ...],
    straight_sizes: tuple[int, ...],
) -> Iterator[Order]:
    """Yield the orders of the points of ``scaling`` along tours of growing size.

    A *shortest* tour minimises length, and suits noisy data. A *straight* tour also
    penalises turns. It follows a thin curve through crossings and around a spiral, but
    zigzags in wide noise.

    Parameters
    ----------
    scaling : Scaling
        The points to order.
    through : Scaling
        The points whose cluster centres the tours visit, in the same coordinates.
    closed_options : list of bool
        The allowed values of ``closed``.
    shortest_sizes, straight_sizes : tuple of int
        The numbers of cluster centres for each kind of tour.
    """
    turn_costs_by_size: dict[int, set[float]] = {}
    for turn_cost, sizes in [(0.0, shortest_sizes), (TURN_COST, straight_sizes)]:
        for wanted_size in sizes:
            size = min(wanted_size, len(through.points))
            turn_costs_by_size.setdefault(size, set()).add(turn_cost)

    for size, turn_costs in sorted(turn_costs_by_size.items()):
        centers = through.cluster_centers(size)
        distances = scaling.pairwise_distances(centers)
        if (
            size > MAX_UNCHECKED_TOUR_NODES
            and _fraction_in_line(distances) < MIN_FRACTION_IN_LINE
        ):
            continue

        solvers = [Tours(distances, turn_cost) for turn_cost in sorted(turn_costs)]
        for closed in closed_options:
            polylines = [centers[solver.cheapest(closed)] for solver in solvers]
            for position in _positions_on_distinct_tours(scaling, polylines, closed):
                yield Order("graph", closed, position, n_nodes=size)


def _positions_on_distinct_tours(
    scaling: Scaling, polylines: list[NDArray], closed: bool
) -> Iterator[NDArray]:
    """Yield the points' positions on each tour, skipping tours of repeated length."""
    positions, _, lengths = scaling.project(polylines, closed)
    for index, length in enumerate(lengths):
        differences = np.abs(lengths[:index] - length)
        if np.all(differences > SAME_TOUR_TOLERANCE * length):
            yield positions[index]


def _fraction_in_line(distances: NDArray) -> float:
    """Return the fraction of points that lie between their two nearest neighbours."""
    relative = (distances / (distances.max() + TINY)).round(DIGITS)
    # Column 0 is the point itself. The clipping handles fewer than three points.
    nearest = nearest_first(distances).take([0, 1, 2], axis=1, mode="clip")
    point, first, second = nearest.T
    to_first = relative[point, first]
    to_second = relative[point, second]
    between = relative[first, second]

    # By the law of cosines, this is the squared distance between the two neighbours at
    # the threshold angle.
    least_square = (
        to_first**2 + to_second**2 - 2 * IN_LINE_COSINE * to_first * to_second
    )
    return float(np.mean(between**2 > least_square))
