"""Starts: the curves of the space from which the iteration begins.

A start is the user's curve, a chosen route, or the principal circle or geodesic of a
`DistanceTable`'s points. This module fits the last two, cuts a start to the fixed ends,
and draws it with the number of vertices that a bandwidth needs.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from geomstats_spc.geometry._arrays import ROUNDING, TINY, NDArray, norm, unit
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry, Sphere
from geomstats_spc.geometry._spaces.chart import Chart
from geomstats_spc.learning._core.sample import Sample, weighted_median
from geomstats_spc.learning._core.scaling import Route
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._plain.angles import circular_mean
from geomstats_spc.learning._subspheres.fits import CircleFit, fit_exact_circle

#: A fitted curve has this many vertices in a window's half-width, and at least this
#: many in all. More cut less off its bends, and make each step slower.
VERTICES_A_WINDOW, LEAST_VERTICES = 6, 100


class Path(Protocol):
    """A curve whose parameter has the period 2 pi."""

    def angles(self, points: NDArray) -> NDArray:
        """Return the parameters of the points' projections."""

    def at(self, angle: NDArray) -> NDArray:
        """Return the points at the given parameters."""


class TangentCircle(NamedTuple):
    """A circle in the plane of a chart."""

    chart: Chart
    middle: NDArray
    radius: float

    def angles(self, points: NDArray) -> NDArray:
        """Return the angles at which the middle sees the points."""
        x, y = (self.chart.coordinates(points) - self.middle).T
        return np.arctan2(y, x)

    def at(self, angle: NDArray) -> NDArray:
        """Return the points of the circle at the given angles."""
        ring = np.stack([np.cos(angle), np.sin(angle)], axis=-1)
        return self.chart.points(self.middle + self.radius * ring)


class TangentLine(NamedTuple):
    """The first axis of a chart, with the data at parameters from -1 to 1."""

    chart: Chart
    scale: float

    def angles(self, points: NDArray) -> NDArray:
        """Return the points' first coordinates, scaled."""
        return self.chart.coordinates(points)[:, 0] / self.scale

    def at(self, angle: NDArray) -> NDArray:
        """Return the points of the geodesic."""
        return self.chart.points(angle[:, None] * [self.scale, 0])


def fit_path(
    geometry: Geometry, sample: Sample, great: bool, axes: NDArray | None = None
) -> Path:
    """Return the principal geodesic or circle.

    A sphere has exact ones, sought in the span of ``axes`` if those are given.
    Elsewhere they are fitted to the logarithms at the mean.
    """
    if isinstance(geometry, Sphere):
        if geometry.dim == 1:
            return CircleFit(np.eye(3, 2, -1), np.pi / 2)
        if axes is None:
            return fit_exact_circle(sample, great, warn=False)
        inside = sample._replace(points=unit(sample.points @ axes.T + ROUNDING))
        frame, radius = fit_exact_circle(inside, great, warn=False)
        return CircleFit(frame @ axes, radius)
    chart = geometry.tangent_pca(sample.points, sample.shares)[0]
    xy = chart.coordinates(sample.points)
    extent = float(norm(xy).max()) or 1.0
    if great:
        return TangentLine(chart, extent)
    # |x|^2 is linear in x on a circle. A far middle would take the circle out of the
    # region that the chart describes, and the geodesic serves such data.
    xy, root = xy / extent, np.sqrt(sample.shares)
    design = np.column_stack([2 * xy, np.ones(len(xy))]) * root[:, None]
    middle = np.linalg.lstsq(design, root * norm(xy) ** 2, rcond=1e-9)[0][:2]
    middle /= max(1.0, float(norm(middle)))
    radius = float(sample.shares @ norm(xy - middle))
    return TangentCircle(chart, extent * middle, extent * radius)


class Arc(NamedTuple):
    """The part of a circle or geodesic between two of its parameters."""

    geometry: Geometry
    path: Path
    first: float
    last: float


class Start(NamedTuple):
    """A first curve, kept in a form that can be drawn with any number of vertices."""

    #: What ``init_`` shows: the kind of start, "times" or "given".
    name: str
    closed: bool
    shape: Chain | Arc
    #: Number of cluster centres on its route, if that was a tour.
    n_nodes: int = 0
    #: Half-width of the biweight window that keeps its shape, if that is known.
    width: float = 0.0

    def draw(self, n_vertices: int) -> Chain:
        """Return the start as equally spaced vertices."""
        if isinstance(self.shape, Chain):
            return self.shape.resample(n_vertices)
        geometry, path, first, last = self.shape
        angle = np.linspace(first, last, n_vertices, endpoint=not self.closed)
        return Chain.joining(geometry, path.at(angle), self.closed)

    def locate(self, points: NDArray) -> NDArray:
        """Return rough positions of points along the start."""
        if isinstance(self.shape, Chain):
            return self.shape.locate_roughly(points)[0]
        _, path, first, last = self.shape
        angle = (path.angles(points) - first + 1e-9) % (2 * np.pi)
        return np.minimum(angle / (last - first + TINY), 1)


def auto_n_vertices(width: float, quick: bool = False) -> int:
    """Return enough vertices for a window. Half as many serve to rank a curve."""
    each, least = (3, 24) if quick else (VERTICES_A_WINDOW, LEAST_VERTICES)
    return int(np.clip(np.ceil(each / width), least, 2000))


def route_to_start(table: DistanceTable, route: Route) -> Start:
    """Return a route as a curve of the space, through the means of its windows."""
    position, width = route.position[None], np.array([route.width])
    weights = table.scaling.windows(position, route.closed, width)[0].toarray()
    weights = weights[weights.any(axis=1)]
    weights = weights if len(weights) > 2 else weights[[0, 0, -1]]
    chain = Chain.joining(table.geometry, table.local_means(weights), route.closed)
    return Start(route.name, route.closed, chain, route.n_nodes, float(route.width))


def circle_starts(
    table: DistanceTable,
    name: str,
    closures: list[bool],
    robust: bool,
    axes: NDArray | None = None,
) -> list[Start]:
    """Return the principal "circle" or "geodesic", whole or without its widest gap.

    A ``robust`` one is refitted three times to the points within 2.5 median distances.
    """
    geometry, sample, great = table.geometry, table.sample, name == "geodesic"
    if great and not isinstance(geometry, Sphere):
        if closures == [True]:
            raise ValueError(
                'init="geodesic" gives a closed curve only on a sphere: use "circle" '
                'or "graph".'
            )
        closures = [closed for closed in closures if not closed]
    if not closures:
        return []
    circle = fit_path(geometry, sample, great, axes)
    for _ in range(3 if robust else 0):
        distance = geometry.dist(sample.points, circle.at(circle.angles(sample.points)))
        near = distance <= 2.5 * weighted_median(distance, sample.weights)
        circle = fit_path(geometry, sample.take(near), great, axes)
    angle, starts = circle.angles(sample.points), []
    for closed in closures:
        if closed:
            first, left_out = circular_mean(angle, sample.weights), 0.0
        else:
            ordered = np.sort(angle)
            gaps = np.diff(ordered, prepend=ordered[-1] - 2 * np.pi)
            first, left_out = ordered[np.argmax(gaps)], gaps.max()
        arc = Arc(geometry, circle, first, first + 2 * np.pi - left_out)
        starts.append(Start(name, closed, arc))
    return starts


def meet_ends(starts: list[Start], ends: Any, sample: Sample) -> list[Start]:
    """Return the starts, cut to run between the projections of any fixed ends."""
    return [way for start in starts for way in _between(start, ends, sample)]


def _between(start: Start, ends: Any, sample: Sample) -> list[Start]:
    """Cut one start. If it is open, it is first turned the better way.

    A closed one is cut on the side of the data or, if only one end is fixed, run both
    ways from there.
    """
    if not (sides := [side for side in (0, -1) if ends[side] is not None]):
        return [start]
    chain = start.shape if isinstance(start.shape, Chain) else start.draw(1000)
    points = np.array([ends[side] for side in sides])
    count = len(chain.vertices) if start.name == "given" else 1000

    def miss(way: Chain) -> float:
        return float(way.geometry.dist(way.vertices[sides], points).sum())

    def cut(way: Chain) -> Chain:
        at, limits = way.locate(points)[0], np.array([0.0, 1.0])
        limits[sides] = at
        position = np.linspace(limits[0], limits[1], count)
        if way.closed:
            position = (at[0] + np.linspace(0, (at[-1] - at[0]) % 1 or 1.0, count)) % 1
        return Chain(way.geometry, way(position), False)

    ways = [chain, chain.reverse()]
    ways = [cut(way) for way in (ways if start.closed else [min(ways, key=miss)])]
    if len(sides) == 2:
        ways = [min(ways, key=lambda way: sample.shares @ way.locate(sample.points)[1])]
    return [start._replace(closed=False, shape=way) for way in ways]


def first_chain(
    start: Start, n_vertices: int | None, width: float, resample: bool
) -> Chain:
    """Draw the start. The user's own vertices are kept where their number allows."""
    count, shape = n_vertices or auto_n_vertices(width), start.shape
    if isinstance(shape, Chain):
        given = len(shape.vertices)
        enough = given == n_vertices if n_vertices else given >= count or not resample
        return shape if start.name == "given" and enough else start.draw(count)
    on_the_globe = isinstance(shape.path, CircleFit) and shape.geometry.size == 3
    if on_the_globe and start.closed and not resample:
        # Vertices that are never re-spaced remember where they began. In the paper,
        # that is due south of the circle's centre.
        south = float(shape.path.angles(np.array([0.0, 0.0, -1.0])))
        shape = shape._replace(first=south, last=south + 2 * np.pi)
    return start._replace(shape=shape).draw(count)
