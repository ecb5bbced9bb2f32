"""Starts: the initial curves of the iteration.

A start is the user's curve, a chosen route, or the principal circle or geodesic of the
points. This module builds starts, cuts them to any fixed ends, and draws them with the
number of vertices that a bandwidth needs.

A vertex's *window* holds the points that project near it. A ``width`` is the half-width
of a biweight window, as a fraction of the curve's length.
"""

from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry, Sphere
from geomstats_spc.learning._choice.circles import AngularCurve, fit_circle_or_geodesic
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._core.scaling import Route
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._plain.angles import circular_mean
from geomstats_spc.learning._subspheres.fits import CircleFit

#: Number of vertices per window half-width in a fitted curve. A larger value would
#: follow the bends more closely, but would slow down each step.
VERTICES_PER_HALF_WIDTH = 6
#: A fitted curve has at least this many vertices in all.
MIN_VERTICES = 100
#: Number of vertices per window half-width in a *quick* curve, which is only used to
#: rank candidates.
QUICK_VERTICES_PER_HALF_WIDTH = 3
#: A quick curve has at least this many vertices in all.
QUICK_MIN_VERTICES = 24
#: No curve gets more vertices than this, unless the user asks for them.
MAX_AUTOMATIC_VERTICES = 2000
#: A start that is cut to fixed ends is drawn with this many vertices, unless it is the
#: user's own curve.
CUT_START_VERTICES = 1000
#: A point up to this many radians before the beginning of an arc counts as being at the
#: beginning. Otherwise a rounding error could send the point to the other end.
ARC_ANGLE_TOLERANCE = 1e-9


class Arc(NamedTuple):
    """The part of a circle or geodesic between two of its angles."""

    geometry: Geometry
    curve: AngularCurve
    first_angle: float
    last_angle: float

    def draw(self, n_vertices: int, closed: bool) -> Chain:
        """Return the polyline through points at equally spaced angles."""
        angles = np.linspace(
            self.first_angle, self.last_angle, n_vertices, endpoint=not closed
        )
        return Chain.joining(self.geometry, self.curve.at(angles), closed)

    def positions(self, points: NDArray) -> NDArray:
        """Return the points' positions along the arc, from 0 to 1."""
        offsets = self.curve.angles(points) - self.first_angle
        offsets = (offsets + ARC_ANGLE_TOLERANCE) % (2 * np.pi)
        span = self.last_angle - self.first_angle
        return np.minimum(offsets / (span + TINY), 1)


class Start(NamedTuple):
    """An initial curve, in a form that can be drawn with any number of vertices."""

    #: The value of ``init_``: the kind of start, "times" or "given".
    name: str
    closed: bool
    shape: Chain | Arc
    #: The number of cluster centres on its route if that was a tour, and otherwise 0.
    n_nodes: int = 0
    #: The window width with which its route was smoothed, or 0 if that is not known.
    width: float = 0.0

    def draw(self, n_vertices: int) -> Chain:
        """Return the start as a polyline with equally spaced vertices."""
        if isinstance(self.shape, Chain):
            return self.shape.resample(n_vertices)
        return self.shape.draw(n_vertices, self.closed)

    def locate(self, points: NDArray) -> NDArray:
        """Return the approximate positions of points along the start, from 0 to 1."""
        if isinstance(self.shape, Chain):
            return self.shape.locate_roughly(points).position
        return self.shape.positions(points)


def auto_n_vertices(width: float, quick: bool = False) -> int:
    """Return the number of vertices that windows of a given width need.

    A ``quick`` curve is only used to rank candidates, and gets fewer vertices.
    """
    if quick:
        per_window = QUICK_VERTICES_PER_HALF_WIDTH
        fewest = QUICK_MIN_VERTICES
    else:
        per_window = VERTICES_PER_HALF_WIDTH
        fewest = MIN_VERTICES
    n_vertices = np.ceil(per_window / width)
    return int(np.clip(n_vertices, fewest, MAX_AUTOMATIC_VERTICES))


def route_to_start(table: DistanceTable, route: Route) -> Start:
    """Convert a route to a curve in the space, through the means of its windows."""
    sparse_weights, _ = table.scaling.windows(
        route.position[None], route.closed, np.array([route.width])
    )
    # There is a row for each window, and a column for each point.
    weights = sparse_weights.toarray()
    is_filled = weights.any(axis=1)
    weights = weights[is_filled]
    if len(weights) < 3:
        # A loop needs three vertices, so the first is repeated.
        weights = weights[[0, 0, -1]]

    vertices = table.local_means(weights)
    return Start(
        name=route.name,
        closed=route.closed,
        shape=Chain.joining(table.geometry, vertices, route.closed),
        n_nodes=route.n_nodes,
        width=float(route.width),
    )


def circle_starts(
    table: DistanceTable,
    name: str,
    closed_options: list[bool],
    robust: bool,
    axes: NDArray | None = None,
) -> list[Start]:
    """Return the principal "circle" or "geodesic", as a start for each closure.

    ``name`` is "circle" or "geodesic", and ``closed_options`` lists the allowed values
    of ``closed``. A closed start is the whole curve. An open start leaves out the
    widest gap between the points. ``robust`` and ``axes`` are as in
    `fit_circle_or_geodesic`.
    """
    geometry = table.geometry
    sample = table.sample
    geodesic = name == "geodesic"
    if geodesic and not isinstance(geometry, Sphere):
        if closed_options == [True]:
            raise ValueError(
                'init="geodesic" gives a closed curve only on a sphere: use "circle" '
                'or "graph".'
            )
        closed_options = [closed for closed in closed_options if not closed]
    if not closed_options:
        return []

    curve = fit_circle_or_geodesic(geometry, sample, geodesic, robust, axes)
    angles = curve.angles(sample.points)
    starts = []
    for closed in closed_options:
        if closed:
            first_angle = circular_mean(angles, sample.weights)
            gap = 0.0
        else:
            first_angle, gap = widest_gap(angles, period=2 * np.pi)
        last_angle = first_angle + 2 * np.pi - gap
        arc = Arc(geometry, curve, first_angle, last_angle)
        starts.append(Start(name, closed, arc))
    return starts


class AngularGap(NamedTuple):
    """An interval of angles that holds no point."""

    #: The angle of the first point after the gap.
    end: float
    size: float


def widest_gap(angles: NDArray, period: float) -> AngularGap:
    """Return the widest gap between angles, which wrap around after one period."""
    sorted_angles = np.sort(angles)
    gaps = np.diff(sorted_angles, prepend=sorted_angles[-1] - period)
    widest = np.argmax(gaps)
    return AngularGap(end=sorted_angles[widest], size=gaps[widest])


def cut_to_fixed_ends(starts: list[Start], ends: Any, sample: Sample) -> list[Start]:
    """Return the starts, cut to run between the projections of any fixed ends.

    ``ends`` holds the first and the last end, each a point or None.
    """
    if all(end is None for end in ends):
        return list(starts)

    cut_starts = []
    for start in starts:
        for chain in _chains_between_ends(start, ends, sample):
            cut_starts.append(start._replace(closed=False, shape=chain))
    return cut_starts


def _chains_between_ends(start: Start, ends: Any, sample: Sample) -> list[Chain]:
    """Return the one or two open chains that remain when a start is cut to fixed ends.

    An open start is first reversed if that brings its ends nearer to the fixed ends. A
    closed start with two fixed ends gives the arc that is nearer to the data. A closed
    start with one fixed end gives the whole loop from that end, once in each direction.
    """
    # A side is an index into the vertices: 0 for the first end, and -1 for the last.
    fixed_sides = [side for side in (0, -1) if ends[side] is not None]
    end_points = np.array([ends[side] for side in fixed_sides])

    if isinstance(start.shape, Chain):
        whole = start.shape
    else:
        whole = start.draw(CUT_START_VERTICES)
    n_vertices = len(whole.vertices) if start.name == "given" else CUT_START_VERTICES

    def distance_to_ends(chain: Chain) -> float:
        own_ends = chain.vertices[fixed_sides]
        return float(chain.geometry.dist(own_ends, end_points).sum())

    def distance_to_data(chain: Chain) -> float:
        return float(sample.shares @ chain.locate(sample.points).dist)

    directions = [whole, whole.reverse()]
    if not start.closed:
        directions = [min(directions, key=distance_to_ends)]

    cut_chains = [
        _cut_chain(chain, end_points, fixed_sides, n_vertices) for chain in directions
    ]
    if len(fixed_sides) == 2:
        return [min(cut_chains, key=distance_to_data)]
    return cut_chains


def _cut_chain(
    chain: Chain, end_points: NDArray, fixed_sides: list[int], n_vertices: int
) -> Chain:
    """Return the part of a chain between the projections of one or two end points."""
    end_positions = chain.locate(end_points).position
    if chain.closed:
        span = (end_positions[-1] - end_positions[0]) % 1
        if span == 0:
            # With one fixed end, or two that coincide, the whole loop is kept.
            span = 1.0
        positions = (end_positions[0] + np.linspace(0, span, n_vertices)) % 1
    else:
        limits = np.array([0.0, 1.0])
        limits[fixed_sides] = end_positions
        positions = np.linspace(limits[0], limits[-1], n_vertices)
    return Chain(chain.geometry, chain(positions), closed=False)


def first_chain(
    start: Start, n_vertices: int | None, width: float, resample: bool
) -> Chain:
    """Return the polyline from which the iteration of the final fit begins.

    If ``n_vertices`` is None, it is derived from ``width``, the windows' half-width.
    The user's own curve is returned unchanged if it has a suitable number of vertices.
    ``resample`` is whether the iteration will respace the vertices.
    """
    n_needed = auto_n_vertices(width) if n_vertices is None else n_vertices
    shape = start.shape

    if isinstance(shape, Chain):
        n_given = len(shape.vertices)
        if n_vertices is None:
            has_suitable_count = n_given >= n_needed or not resample
        else:
            has_suitable_count = n_given == n_vertices
        if start.name == "given" and has_suitable_count:
            return shape
        return start.draw(n_needed)

    on_two_sphere = isinstance(shape.curve, CircleFit) and shape.geometry.size == 3
    if on_two_sphere and start.closed and not resample:
        # Without respacing, the result depends on where the first vertex lies. In the
        # paper, it lies due south of the circle's centre.
        south_pole = np.array([0.0, 0.0, -1.0])
        south = float(shape.curve.angles(south_pole))
        shape = shape._replace(first_angle=south, last_angle=south + 2 * np.pi)
    return shape.draw(n_needed, start.closed)
