"""The mean route of trips, as a curve of the space.

The trips are aligned in flat coordinates. Their last average is then repeated in the
space itself, by unrolling it along the route as `SplineRegression` does.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._paths.rough import Nodes
from geomstats_spc.learning._paths.runs import run_centers
from geomstats_spc.learning._paths.unrolling import Unrolling
from geomstats_spc.learning._trips.alignment import Alignment, align
from geomstats_spc.learning._trips.averaging import average
from geomstats_spc.learning._trips.coverage import shared_extent
from geomstats_spc.learning._trips.fixes import Fixes
from geomstats_spc.learning._trips.gaps import routes_across_gaps
from geomstats_spc.learning._trips.mean import MEAN_VERTICES_PER_KNOT, Mean
from geomstats_spc.learning._trips.nodes import run_means

#: The space is unrolled along a polyline with this many vertices.
N_UNROLLING_VERTICES = 48
#: The route has at least this many vertices.
MIN_MEAN_ROUTE_VERTICES = 400
#: The fixes of a stop are spread over this fraction of the route, to keep their order.
STOP_ORDER_SPREAD = 1e-9
#: A point is astray if it is further from its matched position than this many median
#: distances, plus this many times its distance from the route,
ASTRAY_IN_DISTANCES = 3.0
#: plus this fraction of the route. Lower limits would overrule the times at a crossing.
ASTRAY_ROUTE_FRACTION = 0.02
#: Points that mill about within this fraction of an end are not counted as astray.
ROUTE_END_FRACTION = 0.1


class MeanRoute(NamedTuple):
    """The mean route of a sample's groups, and where its rows belong on it."""

    chain: Chain
    #: Each row's position. It is below 0 or above 1 beyond the ends of an open route.
    position: NDArray
    #: The fraction of the rows that were placed by geometry, against their trip's
    #: order.
    astray_fraction: float
    #: The groups that run against the route.
    backward_groups: NDArray
    #: If the groups follow different routes, the groups of each. Otherwise it is empty.
    groups_by_route: list[NDArray]
    #: Whether those routes part at a fork. The chain is then the mean of the first.
    has_fork: bool
    #: The half-width of the smoothing, as a fraction of the route.
    half_width: float
    #: The median distance from a row to the route's point at the row's position.
    median_residual: float
    #: The correlation between the offsets of consecutive nodes of a trip.
    offset_correlation: float
    #: How far a typical trip advances along the route, as a fraction of its own length.
    advance_fraction: float


def fit_mean_route(
    geometry: Geometry, sample: Sample, fixes: Fixes, closed: bool
) -> MeanRoute:
    """Return the mean of the trips that `read_fixes` made from the sample."""
    alignment = align(fixes.trips, closed)
    mean = alignment.mean

    extent = (0.0, 1.0)
    if not closed:
        relative_width = mean.offsets.width / mean.length
        extent = shared_extent(
            alignment.resampled.nodes, mean.parameter, relative_width
        )
    n_vertices = MEAN_VERTICES_PER_KNOT * mean.spline.smoothing.n_knots
    grid = np.linspace(*extent, max(n_vertices, MIN_MEAN_ROUTE_VERTICES) + 1)

    node_points = _nodes_in_space(geometry, sample, fixes, alignment)
    vertices = _mean_in_space(
        geometry, node_points, mean, grid[:-1] if closed else grid
    )
    chain = Chain.joining(geometry, vertices, closed)

    position = np.empty(sample.n_points)
    position_of_fix = _position_of_fixes(alignment, fixes, grid, chain)
    position[fixes.rows] = position_of_fix[fixes.fix_of_row]
    placed = _place_strays(chain, sample.points, position)

    routes = alignment.forked_routes
    is_astray = placed.is_astray
    if routes:
        first_route = fixes.group_of_trip[routes[0]]
        is_astray = is_astray & np.isin(np.asarray(sample.groups), first_route)
    else:
        used_trips = np.unique(fixes.trips.trip[alignment.used_fixes])
        routes = [used_trips[trips] for trips in routes_across_gaps(mean)]

    assert mean.spline.smoothing.half_width is not None
    return MeanRoute(
        chain=chain,
        position=placed.position,
        astray_fraction=float(sample.shares @ is_astray),
        backward_groups=fixes.group_of_trip[alignment.backwards],
        groups_by_route=[fixes.group_of_trip[trips] for trips in routes],
        has_fork=bool(alignment.forked_routes),
        half_width=mean.spline.smoothing.half_width / (extent[1] - extent[0]),
        median_residual=placed.median_residual,
        offset_correlation=mean.offsets.correlation(mean.nodes),
        advance_fraction=mean.advance_fraction,
    )


def _nodes_in_space(
    geometry: Geometry, sample: Sample, fixes: Fixes, alignment: Alignment
) -> NDArray:
    """Return each node as a point of the space: the mean of its rows."""
    node_of_fix = np.full(len(fixes.trips.trip), -1)
    node_of_fix[alignment.used_fixes] = alignment.resampled.node_of_fix
    node_of_row = node_of_fix[fixes.fix_of_row]
    order = np.argsort(node_of_row, kind="stable")
    order = order[node_of_row[order] >= 0]
    node_of_row = node_of_row[order]
    rows = fixes.rows[order]

    # A run is short, so one gradient step from any of its points finds its mean.
    first_rows = rows[np.flatnonzero(np.diff(node_of_row, prepend=-1))]
    bases = sample.points[first_rows]
    logs = geometry.log(sample.points[rows], bases[node_of_row])
    return geometry.exp(run_means(logs, sample.weights[rows], node_of_row), bases)


def _mean_in_space(
    geometry: Geometry, node_points: NDArray, mean: Mean, grid: NDArray
) -> NDArray:
    """Return the mean's points at a grid of its parameter, as points of the space."""
    closed = mean.placed.line.closed
    place = mean.placed.line.within_lap(mean.parameter)

    # The first polyline joins the centres of the nodes, and may zigzag.
    order = np.argsort(place, kind="stable")
    cell = np.floor(place[order] * N_UNROLLING_VERTICES).clip(
        max=N_UNROLLING_VERTICES - 1
    )
    _, run = np.unique(cell, return_inverse=True)
    weights = mean.nodes.weights[order]
    centers = run_centers(geometry, node_points[order], weights, run)
    polyline = Nodes(run_means(place[order], weights, run), centers)

    # The second polyline lies on the mean from the first, so it distorts less.
    even_grid = np.linspace(0, 1, N_UNROLLING_VERTICES, endpoint=not closed)
    for parameters in (even_grid, grid):
        unrolling = Unrolling(geometry, polyline, closed)
        nodes = mean.nodes._replace(points=unrolling.unroll(place, node_points))
        spline = average(
            nodes, mean.parameter, mean.length, closed, mean.spline.smoothing
        )
        polyline = Nodes(parameters, unrolling.wrap(parameters, spline(parameters)))
    return geometry.unwind(polyline.points)


def _position_of_fixes(
    alignment: Alignment, fixes: Fixes, grid: NDArray, chain: Chain
) -> NDArray:
    """Return each fix's position on the chain, or NaN if it was left out."""
    parameter = alignment.resampled.at_fixes(alignment.mean.parameter)
    parameter += STOP_ORDER_SPREAD * np.linspace(0, 1, len(parameter))
    if chain.closed:
        parameter %= 1
    beyond = (parameter - parameter.clip(grid[0], grid[-1])) / np.ptp(grid)

    position = np.full(len(fixes.trips.trip), np.nan)
    position[alignment.used_fixes] = np.interp(parameter, grid, chain.knots) + beyond
    return position


class _Placement(NamedTuple):
    """The rows' positions, after the strays among them were placed by geometry."""

    position: NDArray
    is_astray: NDArray
    median_residual: float


def _place_strays(chain: Chain, points: NDArray, position: NDArray) -> _Placement:
    """Move each point that is far from its position to its projection, if that is near.

    Such points belong to a trip that turns back, which is not sought on a loop. A
    position of NaN is always replaced.
    """
    is_astray = np.isnan(position)
    is_inside = (position >= 0) & (position <= 1)
    residual = np.zeros(len(points))
    residual[is_inside] = chain.geometry.dist(
        points[is_inside], chain(position[is_inside])
    )
    median = float(np.median(residual[is_inside])) if is_inside.any() else 0.0

    limit = ASTRAY_IN_DISTANCES * median + ASTRAY_ROUTE_FRACTION * chain.length + TINY
    if chain.closed:
        limit = np.inf
    suspects = np.flatnonzero(is_astray | (residual > limit))
    nearest = chain.locate_roughly(points[suspects])
    is_astray[suspects] |= (
        residual[suspects] > limit + ASTRAY_IN_DISTANCES * nearest.dist
    )

    position = position.copy()
    position[is_astray] = nearest.position[is_astray[suspects]]
    if not chain.closed:
        is_astray &= np.abs(position - 0.5) < 0.5 - ROUTE_END_FRACTION
    return _Placement(position, is_astray, median)
