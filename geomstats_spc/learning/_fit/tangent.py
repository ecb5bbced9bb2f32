"""A fit that rarely calls the metric, for metrics with a numerical logarithm.

The whole fit is first made in the tangent space at the data's mean, which needs one
logarithm for each point. We call that the *flat* fit. Its result is then *lifted* onto
the manifold by the exponential map, and the last iterations use the true metric. This
is accurate if the data covers a small part of the manifold, which numerical logarithms
require anyway.
"""

from typing import NamedTuple

import numpy as np
from geomstats.geometry.euclidean import Euclidean

from geomstats_spc.geometry._arrays import TINY, NDArray, norm
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry._spaces import Geometry, geometry_of
from geomstats_spc.geometry._spaces.chart import Chart, components
from geomstats_spc.learning._choice.options import Options
from geomstats_spc.learning._core.iteration import update
from geomstats_spc.learning._core.means import make_mean
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._fit.curve_result import CurveResult
from geomstats_spc.learning._plain.algorithm import Run, Step, alternate

#: The flat fit has at least this many coordinates. Missing coordinates are zero.
MIN_FLAT_DIM = 2
#: Number of vertices of a lifted curve per bandwidth. It is small because each vertex
#: costs a Frechet mean.
LIFTED_VERTICES_PER_BANDWIDTH = 3
#: A lifted curve has at least this many vertices.
MIN_LIFTED_VERTICES = 30
#: This many Newton steps correct each flat position, in place of a full projection.
POSITION_NEWTON_STEPS = 2
#: The iterations with the metric are slow, so they stop at this many times ``tol``.
LAST_ITERATIONS_TOL_FACTOR = 10


class FlatProblem(NamedTuple):
    """The data and the options of a fit, in the coordinates of a tangent space."""

    #: The maps between the space and those coordinates.
    chart: Chart
    #: The geometry of the Euclidean space of the coordinates.
    geometry: Geometry
    data: Sample
    options: Options


def flatten(geometry: Geometry, data: Sample, options: Options) -> FlatProblem:
    """Return the same fit as a problem in the tangent space at the data's mean."""
    center = _rough_mean(geometry, data)
    logs = geometry.log(data.points, center)
    coordinates, axes = components(geometry, center, logs, data.shares)

    n_spare = max(MIN_FLAT_DIM - len(axes), 0)
    coordinates = np.pad(coordinates, [(0, 0), (0, n_spare)])
    axes = np.pad(axes, [(0, n_spare), (0, 0)])

    chart = Chart(geometry, center, axes)
    flat_space = Euclidean(len(axes))
    return FlatProblem(
        chart=chart,
        geometry=geometry_of(flat_space),
        data=Sample(coordinates, data.weights),
        options=_flat_options(options, chart, flat_space),
    )


def _rough_mean(geometry: Geometry, data: Sample) -> NDArray:
    """Take one step towards the Frechet mean, from the most central of the points."""
    euclidean_mean = data.shares @ data.points
    central_point = data.points[norm(data.points - euclidean_mean).argmin()]
    mean_log = data.shares @ geometry.log(data.points, central_point)
    return geometry.exp(mean_log, central_point)


def _flat_options(options: Options, chart: Chart, flat_space: Euclidean) -> Options:
    """Return the options with their points and their mean in the flat space."""

    def to_flat(point: NDArray | None) -> NDArray | None:
        if point is None:
            return None
        return chart.coordinates(point)

    settings = options.settings
    flat_mean, _ = make_mean("median" if settings.robust else "intrinsic", flat_space)
    first_end, last_end = settings.fixed_ends
    flat_ends = (to_flat(first_end), to_flat(last_end))

    return options._replace(
        settings=settings._replace(mean=flat_mean, fixed_ends=flat_ends),
        # The last iterations would undo a spline, so fit one only on request.
        smoother="spline" if options.spline_was_requested else "mean",
        origin=to_flat(options.origin),
    )


def lift(
    flat_result: CurveResult,
    chart: Chart,
    geometry: Geometry,
    data: Sample,
    options: Options,
) -> CurveResult:
    """Map the result of the flat fit onto the manifold, and refine it there.

    Parameters
    ----------
    flat_result : CurveResult
        The fit to the `FlatProblem`.
    chart : Chart
        The map between the manifold and the flat coordinates.
    geometry : Geometry
        The geometry of the manifold.
    data : Sample
        The original points on the manifold.
    options : Options
        The original options, before `flatten`.
    """
    bandwidth = flat_result.selection.bandwidth
    n_vertices = options.n_vertices
    if n_vertices is None:
        n_vertices = int(LIFTED_VERTICES_PER_BANDWIDTH / bandwidth)
        n_vertices = max(n_vertices, MIN_LIFTED_VERTICES)

    def lift_curve(flat_curve: Chain) -> Chain:
        vertices = chart.points(flat_curve.resample(n_vertices).vertices)
        return Chain(geometry, vertices, flat_curve.closed)

    background = flat_result.density.background
    background = background._replace(center=chart.points(background.center))
    if background.kernels is not None:
        background = background._replace(kernels=chart.points(background.kernels))
    result = flat_result._replace(
        curve=lift_curve(flat_result.curve),
        alternatives=[lift_curve(curve) for curve in flat_result.alternatives],
        density=flat_result.density._replace(background=background),
    )

    # Iterating would undo a spline, and would lose the order that the times have given.
    if result.schedule is not None or result.fit.smoother != "mean":
        return result
    run = _iterate_with_metric(result, data, options.settings)
    return result._replace(curve=run.curve, positions=run.position, run=run)


def _iterate_with_metric(result: CurveResult, data: Sample, settings: Settings) -> Run:
    """Run the paper's iteration on the space, from the lifted curve."""
    geometry = result.curve.geometry
    is_used = result.inlier_mask & result.observations.is_fitted
    used_points = data.where(is_used)

    def project(curve: Chain) -> Located:
        # Move each position by the component of its residual along the curve.
        position = result.positions
        for _ in range(POSITION_NEWTON_STEPS):
            foot = curve(position)
            logs = geometry.log(data.points, foot)
            ahead = geometry.inner_product(logs, curve.tangent(position), foot)
            position = position + ahead / (curve.length + TINY)
            position = position % 1 if curve.closed else position.clip(0, 1)
        return Located(position, geometry.norm(logs, foot))

    def average(curve: Chain, position: NDArray, distance: NDArray) -> Step:
        located = Located(position, distance).take(is_used)
        return update(used_points, curve, located, result.selection.bandwidth, settings)

    return alternate(
        result.curve,
        np.where(is_used, data.weights, 0.0),
        project,
        average,
        max_iter=settings.max_iter,
        tol=LAST_ITERATIONS_TOL_FACTOR * settings.tol,
    )
