"""Curves to start the iteration from."""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry, Sphere
from geomstats_spc.learning._plain.angles import circular_mean
from geomstats_spc.learning._routes.circles import Path, fit_path
from geomstats_spc.learning._routes.table import DistanceTable
from geomstats_spc.learning._sample import Sample, weighted_median
from geomstats_spc.learning._subspheres.circle_fit import CircleFit

#: A robust circle is refitted this often, without the points beyond this many median
#: distances.
TRIMMING_ROUNDS, TRIMMED = 3, 2.5
#: In high dimension, a circle that is one start among many keeps to this many axes.
CIRCLE_AXES = 5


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
    #: Number of cluster centres on a graph start's route.
    n_nodes: int = 0
    #: Half-width of the biweight window that keeps its shape, if that is known.
    width: float = 0.0

    def draw(self, n_vertices: int) -> Chain:
        """Return the start as equally spaced vertices."""
        if isinstance(self.shape, Chain):
            return self.shape.resample(n_vertices)
        geometry, path, first, last = self.shape
        angle = np.linspace(first, last, n_vertices, endpoint=not self.closed)
        return Chain(
            geometry, geometry.joinable(path.at(angle), self.closed), self.closed
        )

    def locate(self, points: NDArray) -> NDArray:
        """Return rough positions of points along the start."""
        if isinstance(self.shape, Chain):
            return self.shape.locate_roughly(points)[0]
        _, path, first, last = self.shape
        angle = (path.angles(points) - first + 1e-9) % (2 * np.pi)
        return np.minimum(angle / (last - first + TINY), 1)


def auto_n_vertices(width: float, per_window: int = 6, least: int = 100) -> int:
    """Return enough vertices to put ``per_window`` in a window's half-width."""
    return int(np.clip(np.ceil(per_window / width), least, 2000))


def few_axes(table: DistanceTable) -> NDArray | None:
    """Return the few axes in which a mere candidate's circle is sought, if not all."""
    many = isinstance(table.geometry, Sphere) and table.geometry.size > 2 * CIRCLE_AXES
    enough = table.sample.n_points > CIRCLE_AXES
    return table.axes[:CIRCLE_AXES] if many and enough else None


def circle_starts(
    table: DistanceTable,
    name: str,
    closures: list[bool],
    robust: bool,
    axes: NDArray | None = None,
) -> list[Start]:
    """Return the principal "circle" or "geodesic", whole or without its widest gap."""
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
    for _ in range(TRIMMING_ROUNDS if robust else 0):
        # Least trimmed squares: fit again to the nearest points.
        distance = geometry.dist(sample.points, circle.at(circle.angles(sample.points)))
        near = distance <= TRIMMED * weighted_median(distance, sample.weights)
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


def first_chain(
    start: Start, n_vertices: int | None, width: float, resample: bool
) -> Chain:
    """Draw the start. The user's own vertices are kept where their number allows."""
    count = n_vertices or auto_n_vertices(width)
    if start.name == "given" and isinstance(start.shape, Chain):
        given = len(start.shape.vertices)
        if n_vertices == given or (not n_vertices and (given >= count or not resample)):
            return start.shape
    return (start if resample else due_south(start)).draw(count)
