"""Fit a path to dated points: unroll them, smooth them, and wrap the spline back."""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._paths.dated import DatedPoints, prepare
from geomstats_spc.learning._paths.dependence import FIRST_RUN_LENGTH
from geomstats_spc.learning._paths.hermite import HermitePath
from geomstats_spc.learning._paths.rough import Nodes, rough_path
from geomstats_spc.learning._paths.runs import huber_weights, sustained_level
from geomstats_spc.learning._paths.smoother import FlatSpline, Smoother
from geomstats_spc.learning._paths.tuning import Weighting, tune
from geomstats_spc.learning._paths.uncertainty import Uncertainty, measure_uncertainty
from geomstats_spc.learning._paths.unrolling import Unrolling

#: The number of rounds of unrolling, choosing the smoothing and reweighting the rows.
PATH_ROUNDS = 3
#: The next round's nodes are spaced by the path's diameter divided by this. The error
#: of unrolling is cubic in the spacing, and each node costs one parallel transport.
STEPS_PER_DIAMETER = 16
#: The minimum number of steps around a loop. A loop needs short steps because its
#: frames are rotated from each node to the next; see `unrolling._close_frames`.
MIN_LOOP_STEPS = 128
#: The next round's nodes are chosen among the knots and this many evenly spaced times.
N_CANDIDATE_NODE_TIMES = 1025
#: Flat coordinates are accurate only over about one radius of curvature of the space. A
#: spline that smooths over a longer distance keeps the errors of the rough path, or
#: even magnifies them. So the half-width is limited if the unrolled path gets at least
#: this many radii away from its start.
LONG_PATH_RADII = 2.0
#: The limit is the time that the path takes to travel this many radii, at its mean
#: speed.
MAX_HALF_WIDTH_RADII = 1.2


class PathFit(NamedTuple):
    """A fitted path, with its error and its smoothing."""

    path: HermitePath
    uncertainty: Uncertainty
    #: The half-width of the equivalent running mean, in scaled time.
    half_width: float


def fit_path(
    geometry: Geometry,
    data: DatedPoints,
    *,
    periodic: bool,
    half_width: float | None = None,
    robust: bool = True,
    seed: int = 0,
) -> PathFit:
    """Fit a smoothing spline to dated points.

    Parameters
    ----------
    geometry : Geometry
        The operations of the space.
    data : DatedPoints
        The rows, in any order.
    periodic : bool
        Whether the path is a loop, with period 1.
    half_width : float, optional
        The smoothing, in scaled time. If None, it is chosen by cross-validation.
    robust : bool
        Whether to downweight outliers.
    seed : int
        Seed for shuffling rows with equal times.
    """
    data = prepare(geometry, data, seed)
    smoother = Smoother(data.times, periodic)
    nodes = rough_path(geometry, data, periodic)
    weighting = _initial_weighting(geometry, data, nodes, periodic, robust)

    for _ in range(PATH_ROUNDS):
        unrolling = Unrolling(geometry, nodes, periodic)
        values = unrolling.unroll(data.times, data.points)
        drift = unrolling.drift
        max_half_width = _max_half_width(unrolling)
        tuning = tune(
            smoother, data, values, drift, weighting, half_width, robust, max_half_width
        )
        weighting = tuning.weighting
        nodes = _nodes_along(geometry, unrolling, tuning.spline)

    return PathFit(
        path=_wrap_spline(geometry, unrolling, tuning.spline, nodes.times),
        uncertainty=measure_uncertainty(smoother, data, tuning, drift),
        half_width=tuning.spline.half_width,
    )


def _max_half_width(unrolling: Unrolling) -> float:
    """Return the largest half-width over which the flat coordinates are accurate."""
    # Measure the trace in radii of curvature, 1 / sqrt(|K|).
    trace = unrolling.trace * np.sqrt(unrolling.curvature())
    if np.linalg.norm(trace, axis=1).max() < LONG_PATH_RADII:
        return np.inf
    length = np.linalg.norm(np.diff(trace, axis=0), axis=1).sum()
    return float(MAX_HALF_WIDTH_RADII / length)


def _initial_weighting(
    geometry: Geometry, data: DatedPoints, nodes: Nodes, periodic: bool, robust: bool
) -> Weighting:
    """Weight the rows by their stated errors and distances from the rough path."""
    variance = data.initial_variance
    weights = data.weights / variance
    if robust:
        distance = geometry.dist(data.points, nodes.at(geometry, data.times, periodic))
        distance = distance / np.sqrt(variance)
        weights = weights * huber_weights(distance, min_scale=sustained_level(distance))
    return Weighting(weights, variance, FIRST_RUN_LENGTH)


def _nodes_along(geometry: Geometry, unrolling: Unrolling, spline: FlatSpline) -> Nodes:
    """Return closely and about evenly spaced nodes along a fitted path."""
    periodic = spline.basis.periodic
    times = np.union1d(spline.basis.knots, np.linspace(0, 1, N_CANDIDATE_NODE_TIMES))
    coordinates = spline(times)
    points = unrolling.wrap(times, coordinates)

    steps = np.diff(coordinates + np.outer(times, unrolling.drift), axis=0)
    arc_length = np.append(0, np.cumsum(np.linalg.norm(steps, axis=1)))
    diameter = geometry.dist(points, points[0]).max()
    step = max(diameter / STEPS_PER_DIAMETER, geometry.rounding(points)) + TINY
    if periodic:
        step = min(step, arc_length[-1] / MIN_LOOP_STEPS + TINY)

    # Take the first point after each multiple of ``step`` in arc length. An open path
    # also needs its last point, which on a loop would repeat the first point.
    _, chosen = np.unique(np.floor(arc_length[:-1] / step), return_index=True)
    if not periodic:
        chosen = np.append(chosen, len(times) - 1)
    return Nodes(times[chosen], points[chosen])


def _wrap_spline(
    geometry: Geometry, unrolling: Unrolling, spline: FlatSpline, node_times: NDArray
) -> HermitePath:
    """Map a spline in flat coordinates to a path on the space.

    The path has the spline's knots, and extra knots at ``node_times`` so that no piece
    is long.
    """
    periodic = spline.basis.periodic
    times = np.union1d(spline.basis.knots, node_times)
    coordinates = spline(times)
    points = geometry.unwind(unrolling.wrap(times, coordinates))

    # Map the velocities by central differences. The time step is a third of the local
    # knot spacing, and at most the interval on either side. The padding values 2 and -1
    # impose no limit beyond the ends.
    duration = np.gradient(times)[:, None] / 3
    duration = np.minimum(duration, np.diff(times, append=2)[:, None])
    duration = np.minimum(duration, np.diff(times, prepend=-1)[:, None])
    step = duration * (spline(times, derivative=1) + unrolling.drift)
    ahead = geometry.log(unrolling.wrap(times, coordinates + step), points)
    behind = geometry.log(unrolling.wrap(times, coordinates - step), points)
    return HermitePath(times, points, (ahead - behind) / (2 * duration), periodic)
