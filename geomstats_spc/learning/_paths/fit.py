"""Fit a path to dated points: unroll them, smooth them, and wrap the spline back."""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._paths.dated import DatedPoints, prepare
from geomstats_spc.learning._paths.dependence import FIRST_RUN_LENGTH
from geomstats_spc.learning._paths.hermite import HermitePath
from geomstats_spc.learning._paths.rough import Nodes, rough_path
from geomstats_spc.learning._paths.runs import huber_weights, sustained
from geomstats_spc.learning._paths.smoother import FlatSpline, Smoother
from geomstats_spc.learning._paths.tuning import Weighting, tune
from geomstats_spc.learning._paths.uncertainty import Uncertainty, measure_uncertainty
from geomstats_spc.learning._paths.unrolling import Unrolling

#: The number of rounds of unrolling, choosing the smoothing and weighing the rows.
PATH_ROUNDS = 3
#: The next unrolling follows the fitted path in this many steps to each diameter of the
#: path. Its error falls with the cube of the step, and each step costs a transport.
STEPS_A_DIAMETER = 16
#: A loop takes at least this many steps in all, since its frames turn from each node to
#: the next.
LEAST_LOOP_STEPS = 128
#: The fitted path is measured at its knots, and at this many even times.
N_MEASURED_TIMES = 1025
#: The flat coordinates hold only over a way that is not much longer than a radius of
#: the space's curvature. A spline that smooths over more keeps the errors of the rough
#: path, or even magnifies them. So a path that leads farther than this many radii has a
#: limit on its half-width.
FAR_CURVED_REACH = 2.0
#: That limit is the time in which the path travels this many radii.
WINDOW_CURVED_REACH = 1.2


class PathFit(NamedTuple):
    """A fitted path, with its error and its smoothing."""

    path: HermitePath
    uncertainty: Uncertainty
    #: The half-width of the equivalent running mean, as a share of the times' range.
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
    """Fit a smoothing spline to dated points. A ``half_width`` of None is chosen."""
    data = prepare(geometry, data, seed)
    smoother = Smoother(data.times, periodic)
    nodes = rough_path(geometry, data, periodic)
    weighting = _first_weighting(geometry, data, nodes, periodic, robust)

    for _ in range(PATH_ROUNDS):
        unrolling = Unrolling(geometry, nodes, periodic)
        values = unrolling.unroll(data.times, data.points)
        drift = unrolling.drift
        widest = _widest_half_width(unrolling)
        tuning = tune(
            smoother, data, values, drift, weighting, half_width, robust, widest
        )
        weighting = tuning.weighting
        nodes = _nodes_along(geometry, unrolling, tuning.spline)

    return PathFit(
        path=_wrap_spline(geometry, unrolling, tuning.spline, nodes.times),
        uncertainty=measure_uncertainty(smoother, data, tuning, drift),
        half_width=tuning.spline.half_width,
    )


def _widest_half_width(unrolling: Unrolling) -> float:
    """Return the widest half-width for which the flat coordinates hold."""
    trace = unrolling.trace * np.sqrt(unrolling.curvature())
    if np.linalg.norm(trace, axis=1).max() < FAR_CURVED_REACH:
        return np.inf
    length = np.linalg.norm(np.diff(trace, axis=0), axis=1).sum()
    return float(WINDOW_CURVED_REACH / length)


def _first_weighting(
    geometry: Geometry, data: DatedPoints, nodes: Nodes, periodic: bool, robust: bool
) -> Weighting:
    """Weigh the rows by their stated errors, and by their misses of the rough path."""
    variance = data.first_variance
    weights = data.weights / variance
    if robust:
        miss = geometry.dist(data.points, nodes.at(geometry, data.times, periodic))
        miss = miss / np.sqrt(variance)
        weights = weights * huber_weights(miss, least_usual=sustained(miss))
    return Weighting(weights, variance, FIRST_RUN_LENGTH)


def _nodes_along(geometry: Geometry, unrolling: Unrolling, spline: FlatSpline) -> Nodes:
    """Return points of a fitted path at short and about equal steps along it."""
    periodic = spline.basis.periodic
    times = np.union1d(spline.basis.knots, np.linspace(0, 1, N_MEASURED_TIMES))
    coordinates = spline(times)
    points = unrolling.wrap(times, coordinates)

    steps = np.diff(coordinates + np.outer(times, unrolling.drift), axis=0)
    travelled = np.append(0, np.cumsum(np.linalg.norm(steps, axis=1)))
    diameter = geometry.dist(points, points[0]).max()
    step = max(diameter / STEPS_A_DIAMETER, geometry.rounding(points)) + TINY
    if periodic:
        step = min(step, travelled[-1] / LEAST_LOOP_STEPS + TINY)

    # Each node is the first point that has travelled another step. An open path also
    # gets its last point, and a loop comes back to its first.
    _, chosen = np.unique(np.floor(travelled[:-1] / step), return_index=True)
    if not periodic:
        chosen = np.append(chosen, len(times) - 1)
    return Nodes(times[chosen], points[chosen])


def _wrap_spline(
    geometry: Geometry, unrolling: Unrolling, spline: FlatSpline, node_times: NDArray
) -> HermitePath:
    """Return a flat spline as a path of the space.

    Its knots are those of the spline and ``node_times``, so that no piece is long.
    """
    periodic = spline.basis.periodic
    times = np.union1d(spline.basis.knots, node_times)
    coordinates = spline(times)
    points = geometry.unwind(unrolling.wrap(times, coordinates))

    # Each velocity is wrapped as a short step to each side of its point.
    duration = np.gradient(times)[:, None] / 3
    duration = np.minimum(duration, np.diff(times, append=2)[:, None])
    duration = np.minimum(duration, np.diff(times, prepend=-1)[:, None])
    step = duration * (spline(times, derivative=1) + unrolling.drift)
    ahead = geometry.log(unrolling.wrap(times, coordinates + step), points)
    behind = geometry.log(unrolling.wrap(times, coordinates - step), points)
    return HermitePath(times, points, (ahead - behind) / (2 * duration), periodic)
