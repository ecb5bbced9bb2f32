"""Curves to start the iteration from."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry, Sphere
from geomstats_spc.learning._angles import circular_mean
from geomstats_spc.learning._sample import Sample, weighted_median
from geomstats_spc.learning._selection.circles import Path, fit_path
from geomstats_spc.learning._selection.routes import (
    SHORTEST_SIZES,
    cluster_routes,
    spectral_routes,
    trip_routes,
)
from geomstats_spc.learning._selection.survey import Survey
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

    #: "circle", "geodesic", "graph", "times" or "given".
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


def auto_n_vertices(width: float, per_window: int = 6, least: int = 100) -> int:
    """Return enough vertices to put ``per_window`` in a window's half-width."""
    return int(np.clip(np.ceil(per_window / width), least, 2000))


def make_starts(
    survey: Survey,
    init: str,
    closures: list[bool],
    robust: bool,
    most_nodes: float = np.inf,
) -> list[Start]:
    """Return the starts of one kind, or of all, closed and open as asked."""
    geometry, sample = survey.geometry, survey.sample
    starts: list[Start] = []
    axes = _circle_axes(survey) if init == "auto" else None
    # A closed geodesic adds nothing beside the best circle.
    loop = init != "auto" and isinstance(geometry, Sphere)
    kinds = [closed for closed in closures if loop or not closed]
    if init in ("auto", "geodesic") and kinds:
        starts += circle_starts(geometry, sample, True, kinds, robust, axes)
    if init in ("auto", "circle"):
        starts += circle_starts(geometry, sample, False, closures, robust, axes)
    if init in ("auto", "graph"):
        routes = (
            *cluster_routes(survey, closures, robust, wanted=lambda n: n <= most_nodes),
            *spectral_routes(survey, closures),
            *trip_routes(survey, closures),
        )
        starts += [Start("graph", route.closed, route, size) for route, size in routes]
    if not starts:
        raise ValueError(
            'init="geodesic" gives a closed curve only on a sphere: use "circle" or '
            '"graph".'
        )
    return starts


def route_starts(
    survey: Survey, closures: list[bool], robust: bool, size: int
) -> list[Start]:
    """Return the routes through one number of cluster centres."""
    routes = cluster_routes(survey, closures, robust, wanted=size.__eq__)
    return [Start("graph", route.closed, route, size) for route, _ in routes]


def plain_starts(
    survey: Survey, closures: list[bool], sizes: tuple[int, ...] = SHORTEST_SIZES
) -> list[Start]:
    """Return a few starts that stray points do not lead off."""
    geometry, sample = survey.geometry, survey.sample
    routes = cluster_routes(survey, closures, True, sizes, straight=())
    return [
        *circle_starts(geometry, sample, True, [False], True, _circle_axes(survey)),
        *circle_starts(geometry, sample, False, closures, True, _circle_axes(survey)),
        *(Start("graph", route.closed, route, size) for route, size in routes),
    ]


def _circle_axes(survey: Survey) -> NDArray | None:
    """Return the few axes in which a mere candidate's circle is sought, if not all."""
    many = (
        isinstance(survey.geometry, Sphere) and survey.geometry.size > 2 * CIRCLE_AXES
    )
    return (
        survey.axes[:CIRCLE_AXES]
        if many and survey.sample.n_points > CIRCLE_AXES
        else None
    )


def circle_starts(
    geometry: Geometry,
    sample: Sample,
    great: bool,
    closures: list[bool],
    robust: bool,
    axes: NDArray | None,
) -> Iterator[Start]:
    """Yield the least-squares circle, and its arc without the data's widest gap."""
    circle = fit_path(geometry, sample, great, axes)
    for _ in range(TRIMMING_ROUNDS if robust else 0):
        # Least trimmed squares: fit again to the nearest points.
        distance = geometry.dist(sample.points, circle.at(circle.angles(sample.points)))
        near = distance <= TRIMMED * weighted_median(distance, sample.weights)
        circle = fit_path(geometry, sample.take(near), great, axes)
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
