"""Curves to start the iteration from."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry, Sphere
from geomstats_spc.geometry._spaces.base import Block
from geomstats_spc.learning._angles import circular_mean
from geomstats_spc.learning._sample import Sample, weighted_median
from geomstats_spc.learning._selection.circles import Path, fit_path
from geomstats_spc.learning._selection.neighbors import neighbor_distances
from geomstats_spc.learning._selection.tour import shortest_route
from geomstats_spc.learning._subspheres.circle_fit import CircleFit

#: Numbers of cluster centres that the graph starts pass through.
GRAPH_SIZES = (6, 12, 24, 48, 96, 192, 384)
#: A robust circle is refitted this often, without the points beyond this many median
#: distances.
TRIMMING_ROUNDS, TRIMMED = 3, 2.5


class Arc(NamedTuple):
    """The part of a circle or geodesic between two of its parameters."""

    geometry: Geometry
    path: Path
    first: float
    last: float


class Start(NamedTuple):
    """A first curve, kept in a form that can be drawn with any number of vertices."""

    #: "circle", "geodesic", "graph" or "given".
    name: str
    closed: bool
    shape: Chain | Arc
    #: Number of cluster centres on a graph start's route.
    n_nodes: int = 0

    def draw(self, n_vertices: int) -> Chain:
        """Return the start as equally spaced vertices."""
        if isinstance(self.shape, Chain):
            return self.shape.resample(n_vertices)
        geometry, path, first, last = self.shape
        angle = np.linspace(first, last, n_vertices, endpoint=not self.closed)
        return Chain(
            geometry, geometry.joinable(path.at(angle), self.closed), self.closed
        )


def make_starts(
    geometry: Geometry, sample: Sample, init: str, closures: list[bool], robust: bool
) -> list[Start]:
    """Return the starts of one kind, or of all, closed and open as asked."""
    starts: list[Start] = []
    for core in cores(geometry, sample) if robust else [sample]:
        # A closed geodesic adds nothing beside the best circle.
        loop = init != "auto" and isinstance(geometry, Sphere)
        kinds = [closed for closed in closures if loop or not closed]
        if init in ("auto", "geodesic") and kinds:
            starts += circle_starts(geometry, core, True, kinds, robust)
        if init in ("auto", "circle"):
            starts += circle_starts(geometry, core, False, closures, robust)
        if init in ("auto", "graph"):
            starts += graph_starts(geometry, core, closures, robust)
    if not starts:
        raise ValueError(
            'init="geodesic" gives a closed curve only on a sphere: use "circle" or '
            '"graph".'
        )
    return starts


def circle_starts(
    geometry: Geometry, sample: Sample, great: bool, closures: list[bool], robust: bool
) -> Iterator[Start]:
    """Yield the least-squares circle, and its arc without the data's widest gap."""
    circle = fit_path(geometry, sample, great)
    for _ in range(TRIMMING_ROUNDS if robust else 0):
        # Least trimmed squares: fit again to the nearest points.
        distance = geometry.dist(sample.points, circle.at(circle.angles(sample.points)))
        near = distance <= TRIMMED * weighted_median(distance, sample.weights)
        circle = fit_path(geometry, sample.take(near), great)
    angle = circle.angles(sample.points)
    name = "geodesic" if great else "circle"
    for closed in closures:
        if closed:
            first = circular_mean(angle, sample.weights)
            yield Start(name, True, Arc(geometry, circle, first, first + 2 * np.pi))
        else:
            ordered = np.sort(angle)
            gaps = np.diff(ordered, prepend=ordered[-1] - 2 * np.pi)
            first = ordered[np.argmax(gaps)]
            yield Start(
                name,
                False,
                Arc(geometry, circle, first, first + 2 * np.pi - gaps.max()),
            )


def due_south(start: Start) -> Start:
    """Begin a whole circle on the 2-sphere due south of its centre, as the paper does.

    Vertices that are never re-spaced remember where they began.
    """
    if isinstance(start.shape, Chain) or not start.closed:
        return start
    circle = start.shape.path
    if not isinstance(circle, CircleFit) or circle.frame.shape[1] != 3:
        return start
    first = float(circle.angles(np.array([0.0, 0.0, -1.0])))
    return start._replace(
        shape=Arc(start.shape.geometry, circle, first, first + 2 * np.pi)
    )


def graph_starts(
    geometry: Geometry, sample: Sample, closures: list[bool], robust: bool
) -> Iterator[Start]:
    """Yield shortest routes through ever more cluster centres."""
    largest = max(GRAPH_SIZES[0], sample.n_points // 3)
    seeds = _farthest_points(geometry, sample.points, min(GRAPH_SIZES[-1], largest))
    for size in GRAPH_SIZES:
        if size > largest:
            return
        centers = _cluster(geometry, sample, sample.points[seeds[:size]], robust)
        chords = geometry.pairwise(centers, centers)
        for closed in closures:
            order = shortest_route(chords, closed) if len(centers) > 3 else [0, 1, -1]
            route = geometry.joinable(centers.take(order, 0, mode="wrap"), closed)
            yield Start("graph", closed, Chain(geometry, route, closed), size)


def meet_ends(
    start: Start, ends: tuple[NDArray | None, ...], sample: Sample
) -> list[Start]:
    """Return the start, cut to run between the projections of the fixed ends.

    An open start is first turned the better way. A closed one is cut on the side of
    the data or, if only one end is fixed, run both ways from there.
    """
    chain = start.shape if isinstance(start.shape, Chain) else start.draw(1000)
    fixed = [(side, end) for side, end in zip((0, -1), ends) if end is not None]
    count = len(chain.vertices) if start.name == "given" else 1000

    def miss(way: Chain) -> float:
        return sum(
            float(way.geometry.dist(way.vertices[side], end)) for side, end in fixed
        )

    def cut(way: Chain) -> Chain:
        at = way.locate(np.array([end for _, end in fixed]))[0]
        if way.closed:
            span = (at[-1] - at[0]) % 1 or 1.0
            return Chain(
                way.geometry, way((at[0] + np.linspace(0, span, count)) % 1), False
            )
        limits = np.array([0.0, 1.0])
        limits[[side for side, _ in fixed]] = at
        return Chain(way.geometry, way(np.linspace(limits[0], limits[1], count)), False)

    ways = [chain, chain.reverse()]
    ways = [cut(way) for way in (ways if start.closed else [min(ways, key=miss)])]
    if len(fixed) == 2:
        ways = [min(ways, key=lambda way: sample.shares @ way.locate(sample.points)[1])]
    return [start._replace(closed=False, shape=way) for way in ways]


def _farthest_points(geometry: Geometry, points: NDArray, count: int) -> list[int]:
    """Pick rows one by one, each as far as possible from those before."""
    rows, nearest = [0], np.full(len(points), np.inf)
    while len(rows) < min(count, len(points)):
        nearest = np.minimum(
            nearest, geometry.pairwise(points, points[rows[-1:]])[:, 0]
        )
        rows.append(int(np.argmax(nearest)))
    return rows


def _cluster(
    geometry: Geometry, sample: Sample, centers: NDArray, robust: bool
) -> NDArray:
    """Take a few steps of k-means, dropping clusters that become empty.

    Seeds that are far apart favour outliers, so a robust start drops small ones too.
    """
    for _ in range(4):
        index = np.arange(len(centers))
        members = geometry.nearest_vertex(sample.points, centers) == index[:, None]
        block = Block(index, sample.points, members * sample.weights)
        centers, filled = geometry.rough_means(centers, [block])
        counts = members.sum(axis=1)
        least = min(4, np.median(counts) / 2) if robust else 0
        centers = centers[filled & (counts >= least)]
    return centers


def cores(geometry: Geometry, sample: Sample) -> list[Sample]:
    """Return the sample without its isolated points, by a strict and a lenient rule.

    The strict rule removes more outliers, but sparse stretches of the curve too.
    """
    if sample.n_points < 10:
        return [sample]
    reach = neighbor_distances(geometry, sample.points, max(4, sample.n_points // 80))[
        :, -1
    ]
    strict, lenient = (reach <= factor * np.median(reach) for factor in (2.5, 8))
    masks = [strict, lenient] if (strict != lenient).any() else [strict]
    return [sample.take(mask) for mask in masks]
