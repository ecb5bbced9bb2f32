"""Orders of the data that are read from its graph of neighbours."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import eigh

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.geometry._spaces.base import Block
from geomstats_spc.learning._sample import Sample, rows_by_label
from geomstats_spc.learning._selection.survey import Survey
from geomstats_spc.learning._selection.tour import shortest_route

#: Numbers of cluster centres on the shortest routes, and on the straight ones. The
#: turns of a tight spiral show only in a narrow range, so the last steps are small.
SHORTEST_SIZES = (6, 12, 24, 48, 96)
STRAIGHT_SIZES = (12, 24, 48, 96, 192, 272, 384)
TRIP_SIZES = (12, 24, 48)
#: On a straight route, a right angle costs this many steps.
TURN_COST = 1.2
#: The spectral order links each point to this share of the others. It is computed on
#: at most this many points, and smoothed like a route through this many nodes.
SPECTRAL_SHARE, SPECTRAL_POINTS, SPECTRAL_NODES = 0.04, 750, 12
K_MEANS_STEPS = 4


def cluster_routes(
    survey: Survey,
    closures: list[bool],
    robust: bool,
    shortest: tuple[int, ...] = SHORTEST_SIZES,
    straight: tuple[int, ...] = STRAIGHT_SIZES,
    wanted: Callable[[int], bool] = lambda _: True,
) -> Iterator[tuple[Chain, int]]:
    """Yield routes through ever more cluster centres, with the number asked for.

    The shortest route suits noisy data. A straight one follows a thin curve through
    its crossings and round the turns of a spiral, but would comb noise into strands.
    """
    geometry, n_points = survey.geometry, survey.sample.n_points
    costs: dict[int, set[float]] = {}
    for size in shortest:
        costs.setdefault(min(size, n_points), set()).add(0.0)
    for size in straight:
        costs.setdefault(min(size, n_points), set()).add(TURN_COST)
    for size in sorted(filter(wanted, costs)):
        centers = cluster_centers(survey, size, robust)
        distances = geometry.pairwise(centers, centers)
        for closed in closures:
            lengths: list[float] = []
            for cost in sorted(costs[size]):
                order = np.array([0, 1, -1])
                if len(centers) > 3:
                    order = shortest_route(distances, closed, cost)
                route = _chain(geometry, centers.take(order, 0, mode="wrap"), closed)
                if not np.isclose(lengths, route.length, rtol=1e-9, atol=0).any():
                    yield route, size
                lengths.append(route.length)


def route_sizes(survey: Survey) -> list[int]:
    """Return the numbers of centres that `cluster_routes` takes, in rising order."""
    return sorted(
        {min(n, survey.sample.n_points) for n in SHORTEST_SIZES + STRAIGHT_SIZES}
    )


def trip_routes(survey: Survey, closures: list[bool]) -> Iterator[tuple[Chain, int]]:
    """Yield routes through one group alone: that which comes nearest to all points.

    A route through all the groups may trace each in turn, if they lie far apart.
    """
    groups = survey.sample.groups
    if groups is None or np.ptp(groups) == 0:
        return
    misses = [
        survey.sample.shares @ survey.distances[rows].min(axis=0)
        for rows in rows_by_label(groups)
    ]
    trip = survey.take(groups == np.unique(groups)[np.argmin(misses)])
    if trip.sample.n_points >= SHORTEST_SIZES[0]:
        yield from cluster_routes(trip, closures, False, (), TRIP_SIZES)


def spectral_routes(
    survey: Survey, closures: list[bool]
) -> Iterator[tuple[Chain, int]]:
    """Yield the routes that the slowest modes of the graph of neighbours give.

    The first mode runs along a path, and the first two go round a loop. They pool
    many links, so they find a ring whose noise leads every short route astray.
    """
    count = min(survey.sample.n_points, SPECTRAL_POINTS)
    if count < 2 * SPECTRAL_NODES:
        return
    distances = survey.distances[:count, :count]
    n_links = max(5, int(SPECTRAL_SHARE * count))
    reach = np.partition(distances, n_links, axis=1)[:, n_links]
    links = (distances <= (1 + 1e-9) * reach).astype(float)
    # A faint link between all points keeps the graph in one piece.
    links += links.T + 2e-3 * n_links / count
    scale = links.sum(axis=1) ** -0.5
    modes = eigh(links * scale * scale[:, None], subset_by_index=[count - 3, count - 2])
    second, first = modes[1].T * scale
    # The signs of the modes are arbitrary, and the first row is the data's own.
    first, second = (mode * np.copysign(1, mode[0]) for mode in (first, second))
    sample = survey.sample.take(np.arange(count))
    for closed in closures:
        order = np.argsort(np.arctan2(second, first) if closed else first)
        groups = np.array_split(order, 2 * SPECTRAL_NODES)
        members = np.array([np.isin(np.arange(count), group) for group in groups])
        near = sample.points[[group[len(group) // 2] for group in groups]]
        centers, filled = _means(survey.geometry, sample, near, members)
        centers = np.where(filled[:, None], centers, near)
        yield _chain(survey.geometry, centers, closed), SPECTRAL_NODES


def cluster_centers(survey: Survey, size: int, robust: bool = False) -> NDArray:
    """Take a few steps of k-means from points that are as far apart as can be.

    Such seeds favour outliers, so a robust start drops small clusters.
    """
    geometry, sample = survey.geometry, survey.sample
    centers = sample.points[survey.spread_out(size)]
    for _ in range(K_MEANS_STEPS):
        label = geometry.nearest_vertex(sample.points, centers)
        members = label == np.arange(len(centers))[:, None]
        centers, filled = _means(geometry, sample, centers, members)
        counts = members.sum(axis=1)
        least = min(4, np.median(counts) / 2) if robust else 0
        centers = centers[filled & (counts >= least)]
    return centers


def _means(
    geometry: Geometry, sample: Sample, near: NDArray, members: NDArray
) -> tuple[NDArray, NDArray]:
    block = Block(np.arange(len(near)), sample.points, members * sample.weights)
    return geometry.rough_means(near, [block])


def _chain(geometry: Geometry, nodes: NDArray, closed: bool) -> Chain:
    return Chain(geometry, geometry.joinable(nodes, closed), closed)
