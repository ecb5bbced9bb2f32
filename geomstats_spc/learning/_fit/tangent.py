"""An automatic fit with few calls of a metric whose logarithm is a numerical solver.

The whole fit is first made in the tangent space at the data's mean, which needs one
logarithm for each point. The metric then takes the last iterations. That is right if
the data covers a small part of the space, which such solvers need in any case.
"""

import warnings
from typing import Any

import numpy as np
from geomstats.geometry.euclidean import Euclidean
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc.geometry._arrays import TINY, NDArray, norm, to_backend, to_numpy
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.geometry._spaces.chart import Chart, components
from geomstats_spc.geometry.polyline import to_polyline
from geomstats_spc.learning._choice.options import Options
from geomstats_spc.learning._core.iteration import update
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._plain.algorithm import Run, Step, alternate


def fit_in_tangent_space(
    model: Any, geometry: Geometry, data: Sample, options: Options, **known: Any
) -> None:
    """Give a `PrincipalCurve` its fitted attributes. ``known`` is times and groups."""
    center = data.points[norm(data.points - data.shares @ data.points).argmin()]
    center = geometry.exp(data.shares @ geometry.log(data.points, center), center)
    logs = geometry.log(data.points, center)
    coordinates, axes = components(geometry, center, logs, data.shares)
    spare = max(2 - len(axes), 0)
    chart = Chart(geometry, center, np.pad(axes, [(0, spare), (0, 0)]))
    origin, *ends = (
        x if x is None else chart.coordinates(x)
        for x in (options.origin, *options.settings.fixed_ends)
    )
    flat = clone(model).set_params(
        space=Euclidean(len(chart.axes)),
        mean="median" if options.settings.robust else "intrinsic",
        smoother="spline" if model.smoother == "spline" else "mean",
        origin=origin,
        fixed_ends=ends,
    )
    flat.fit(np.pad(coordinates, [(0, 0), (0, spare)]), weights=data.weights, **known)
    parameters = flat.get_params(deep=False)
    vars(model).update({k: v for k, v in vars(flat).items() if k not in parameters})
    broad = model._density["background"]
    broad["center"] = chart.points(broad["center"])

    def lifted(curve: Any) -> Chain:
        # Three vertices to a bandwidth, as each costs a mean.
        count = options.n_vertices or max(30, int(3 / flat.bandwidth_))
        vertices = to_numpy(curve.resample(count).vertices)
        return Chain(geometry, chart.points(vertices), curve.closed)

    chain = lifted(flat.curve_)
    inliers = to_numpy(flat.inlier_mask_) & (data.weights > 0)
    # The iteration would undo a spline, and lose the stretches that times have chosen.
    if flat.times_ is None and flat.smoother_ == "mean":
        run = _last_iterations(chain, data, inliers, flat, options.settings)
        chain, model.positions_ = run.curve, to_backend(run.position)
        model._store_run(run)
        if run.failure:
            warnings.warn(run.failure, ConvergenceWarning, stacklevel=3)
    curves = chain, *map(lifted, flat.alternatives_)
    model.curve_, *model.alternatives_ = (to_polyline(model.space, x) for x in curves)


def _last_iterations(
    chain: Chain, data: Sample, inliers: NDArray, flat: Any, settings: Settings
) -> Run:
    """Iterate with the metric. Two Newton steps correct each flat position."""
    geometry, sample = chain.geometry, data.where(inliers)

    def locate(curve: Chain) -> tuple[NDArray, NDArray]:
        at = to_numpy(flat.positions_)
        for _ in range(2):
            foot = curve(at)
            logs = geometry.log(data.points, foot)
            ahead = geometry.inner_product(logs, curve.tangent(at), foot)
            at = at + ahead / (curve.length + TINY)
            at = at % 1 if curve.closed else at.clip(0, 1)
        return at, geometry.norm(logs, foot)

    def step(curve: Chain, at: NDArray, distance: NDArray) -> Step:
        located = Located(at[inliers], distance[inliers])
        return update(sample, curve, located, flat.bandwidth_, settings)

    weights = data.weights * inliers
    return alternate(chain, weights, locate, step, settings.max_iter, 10 * settings.tol)
