"""The steps of a `PrincipalCurve` fit that differ if the curve lies in a background.

With the default settings, the stream's own curve is the result. With a bandwidth, fixed
ends, times or another of the paper's settings, the iteration starts from that curve and
runs on the points near it, and the mixture is then fitted round the iteration's curve.
"""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.learning._choice.bandwidth import Candidate
from geomstats_spc.learning._choice.options import Options
from geomstats_spc.learning._choice.starts import Start
from geomstats_spc.learning._core.final import Fit
from geomstats_spc.learning._core.orientation import place_start
from geomstats_spc.learning._core.projection import project
from geomstats_spc.learning._core.sample import Sample, Subsamples
from geomstats_spc.learning._core.spline import SPLINE_WIDTH_IN_KNOTS
from geomstats_spc.learning._fit.curve_result import CurveResult
from geomstats_spc.learning._fit.selection import Selection
from geomstats_spc.learning._outliers.background import Inliers
from geomstats_spc.learning._outliers.mixture import Mixture
from geomstats_spc.learning._outliers.stream_density import (
    INLIER_MEMBERSHIP,
    StreamModel,
    model_of,
)
from geomstats_spc.learning._outliers.streams import StreamRequest, Verdict, refine
from geomstats_spc.learning._plain.algorithm import Run
from geomstats_spc.learning._time.observations import Observations

#: If no stream stands out, the curve has this bandwidth, which keeps it from winding.
PLAIN_CURVE_BANDWIDTH = 1.0
#: The same for a loop, which a wider window would shrink to a point.
PLAIN_LOOP_BANDWIDTH = 0.4


def request_stream(options: Options, sample: Sample) -> StreamRequest | None:
    """Return what the options say about a stream, or None if none is to be sought."""
    if options.background is False:
        return None
    # With times or groups, the points beside a curve may be other passes along it.
    has_passes = sample.progress is not None or sample.groups is not None
    if options.background is None and (has_passes or not options.automatic):
        return None

    track = None
    if not isinstance(options.init, str):
        # The last start is the open one, if the curve may be open.
        shape = options.init[-1].shape
        assert isinstance(shape, Chain)
        track = shape

    settings = options.settings
    needs_iteration = (
        options.smoother != "spline"
        or options.bandwidth is not None
        or settings.robust
        or settings.has_fixed_end
        or sample.any_progress is not None
    )
    return StreamRequest(
        options.closed_options,
        is_expected=bool(options.background),
        track=track,
        is_final=not needs_iteration,
    )


def start_from_stream(inliers: Inliers, options: Options, sample: Sample) -> Options:
    """Return the options with the start that the search for a stream suggests."""
    stream = inliers.stream
    if sample.any_progress is not None or inliers.provisional:
        return options
    if stream.model is not None:
        curve = stream.model.curve
        start = Start(stream.name, curve.closed, curve)
        return options._replace(init=[start], closed_options=[curve.closed])

    # A free curve would wind through the background, so the plainest one is fitted.
    if stream.verdict is Verdict.NO_STREAM and options.init == "auto":
        closed = False not in options.closed_options
        plain_bandwidth = PLAIN_LOOP_BANDWIDTH if closed else PLAIN_CURVE_BANDWIDTH
        return options._replace(
            init="circle" if closed else "geodesic",
            closed_options=[closed],
            bandwidth=options.bandwidth or plain_bandwidth,
            smoother=options.smoother if options.spline_was_requested else "mean",
        )
    return options


def result_of_stream(
    options: Options, observations: Observations, samples: Subsamples, inliers: Inliers
) -> CurveResult:
    """Return the result whose curve is the stream's, fitted to all the points."""
    stream = inliers.stream
    settings = options.settings
    assert stream.model is not None
    model = refine(stream.model, samples, options.closed_options)

    tuning = samples.tuning
    members = tuning._replace(weights=tuning.weights * model.membership(tuning.points))
    curve = model.curve
    if options.n_vertices is not None:
        curve = curve.resample(options.n_vertices)
    start_was_given = stream.name == "given"
    curve = place_start(curve, start_was_given, members, settings, options.origin)
    model = _around(model, curve, samples.pool)

    data = observations.data
    nearest = model.curve.locate(data.points)
    inlier_mask = _is_member(model, data.points, nearest)
    located = nearest
    if settings.projection != "exact":
        located = project(model.curve, data, settings.projection)
    error = float((data.weights * inlier_mask) @ located.dist**2)
    run = Run(model.curve, located.position, located.dist, [error], failure="")

    width = min(SPLINE_WIDTH_IN_KNOTS * model.smoothing, 1.0)
    bandwidth = min(width / settings.kernel.width, 1.0)
    start = Start(stream.name, model.curve.closed, model.curve, width=width)
    candidate = Candidate(start, bandwidth, 0.0, 0.0, n_points=tuning.n_points)
    noise_dim = model.density.background.noise_dim
    return CurveResult(
        curve=model.curve,
        alternatives=[] if stream.rival is None else [stream.rival],
        positions=located.position,
        inlier_mask=inlier_mask,
        density=model.density,
        schedule=None,
        run=run,
        options=options,
        observations=observations,
        selection=Selection(
            start, bandwidth, inliers.table, None, False, [candidate], candidate
        ),
        fit=Fit(
            run, data, bandwidth, settings, noise_dim, options.n_vertices, "spline"
        ),
        path=None,
        verdict=stream.verdict,
        stream_smoothing=model.smoothing,
    )


def with_stream_density(
    result: CurveResult, inliers: Inliers, samples: Subsamples
) -> CurveResult:
    """Return an iteration's result, with the mixture fitted round its curve."""
    stream = inliers.stream
    result = result._replace(verdict=stream.verdict)
    if stream.model is None:
        return result

    curve = Chain(result.curve.geometry, result.curve.vertices, result.curve.closed)
    model = _around(stream.model, curve, samples.pool)
    if model.curve is not curve:
        return result
    points = result.observations.data.points
    return result._replace(
        alternatives=result.alternatives if stream.rival is None else [stream.rival],
        density=model.density,
        inlier_mask=_is_member(model, points, curve.locate(points)),
    )


def _around(model: StreamModel, curve: Chain, sample: Sample) -> StreamModel:
    """Return the model round another curve, or unchanged if that misses its members."""
    background = model.density.background
    mixture = Mixture(sample, background.noise_dim, [curve.closed])
    stream = model.stream_in(sample.points)._replace(curve=curve)
    return model_of(mixture, stream, background) or model


def _is_member(model: StreamModel, points: NDArray, located: Located) -> NDArray:
    """Return the mask of the points that are more likely members than not."""
    membership = model.density.membership(model.curve.geometry, points, located)
    return np.asarray(membership > INLIER_MEMBERSHIP)
