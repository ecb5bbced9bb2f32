"""The final fit: iterate from the chosen start on all the inliers, and then smooth.

On large data, the iteration first converges on subsamples. A *smoother* is a function
that then refines the converged curve. To add a value for ``smoother=``, write a
function like `spline` and add it to `SMOOTHERS`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.learning._core.iteration import iterate, kept_rows, update
from geomstats_spc.learning._core.likelihood import leverage
from geomstats_spc.learning._core.order import SAME_ORDER_ABOVE, agreement
from geomstats_spc.learning._core.projection import TimedChain, project
from geomstats_spc.learning._core.sample import Sample, Subsamples
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._core.spline import SplineStep
from geomstats_spc.learning._core.strength import StrengthSearch, strength_ratio
from geomstats_spc.learning._plain.algorithm import END_CHORD_FRACTION, Run

#: A subsample is used first only if the full data is more than this many times larger.
WORTHWHILE_SUBSAMPLE_RATIO = 2
#: The tolerance is multiplied by this on a subsample, where steps are cheap. Only the
#: sampling error then remains, and one step on the full data removes nearly all of it.
#: The factor is not applied if `Options.automatic` is set, because many small steps can
#: fold a curve.
SUBSAMPLE_TOLERANCE_FACTOR = 0.2
#: The tolerance is multiplied by this for the steps on the full data that follow a
#: subsample.
FULL_DATA_TOLERANCE_FACTOR = 3

#: A fit with times has drifted off the data if its final error is more than this many
#: times its minimum error.
DRIFT_ERROR_RATIO = 2
#: So that a tiny rise is ignored, the threshold is raised by the error of residuals
#: that all equal DRIFT_MIN_DISTANCE * (length of the curve).
DRIFT_MIN_DISTANCE = 0.03
#: The failure message of a run that has drifted.
DRIFTED_MESSAGE = (
    "The error rose as the curve left the points: try a smaller bandwidth."
)
#: Minimum number of dated rows needed to prefer the start to the iteration's result.
MIN_ROWS_TO_OVERRULE = 3

#: No spline is fitted to fewer points than this.
SPLINE_MIN_POINTS = 20
#: Minimum number of knots, so that a spline can follow sharp bends. Above this minimum,
#: a spline has one knot per window half-width.
SPLINE_MIN_KNOTS = 24
#: Maximum number of knots. The cost of a spline is cubic in the number of knots.
SPLINE_MAX_KNOTS = 200
#: Minimum number of vertices of a spline, unless ``n_vertices`` is given. A larger
#: value would look smoother, but would slow down each projection.
SPLINE_VERTICES = 400
#: Number of rounds of choosing the penalty strength, fitting the spline and projecting.
SPLINE_TUNING_STEPS = 2
#: Each end of a spline is extended by a straight piece, in the direction of a chord.
#: The chord is at least this many times as long as that piece.
SPLINE_END_CHORD_RATIO = 1.5

#: A spline is accepted only if its mean squared residual is at most this many times the
#: estimated out-of-sample error of the iteration's curve. A larger value would smooth
#: more curves, but would round off the true corners of a track.
SPLINE_ERROR_RATIO = 1.05
#: The out-of-sample error is estimated as the in-sample mean squared residual times
#: ``1 + NEW_POINT_LEVERAGE_FACTOR * leverage``.
NEW_POINT_LEVERAGE_FACTOR = 3
#: Minimum rank correlation between the positions on the spline and on the iteration's
#: curve. A smaller value would also round off true corners.
SPLINE_MIN_AGREEMENT = 0.995


class Fit(NamedTuple):
    """A run of the iteration, and what a smoother needs in order to refine it."""

    run: Run
    #: The points that the run was fitted to.
    sample: Sample
    bandwidth: float
    settings: Settings
    #: The number of directions in which the noise acts.
    noise_dim: float
    #: The number of vertices that the user asked for, if any.
    n_vertices: int | None
    #: The smoother that made the curve, as a key of `SMOOTHERS`.
    smoother: str = "mean"
    #: The parameters of the spline, or None if no spline was fitted.
    smoothed_by: SplineStep | None = None

    def locate(self, sample: Sample) -> Located:
        """Project a sample onto the curve, reusing the run's projection if possible."""
        if sample is self.sample:
            return Located(self.run.position, self.run.dist)
        return project(self.run.curve, sample, self.settings.projection)


def fit_curve(
    samples: Subsamples, chain: Chain, bandwidth: float, noise_dim: float, options: Any
) -> Fit:
    """Return the converged and smoothed fit to all the points, starting from a chain.

    On large data, the iteration converges on the tuning sample, and the smoother then
    takes a single step on the full sample. If the smoother leaves the curve unchanged,
    the iteration continues on the pool and the full sample.

    Parameters
    ----------
    samples : Subsamples
        The inliers.
    chain : Chain
        The initial curve.
    bandwidth : float
        The kernel's bandwidth, as a fraction of the curve's length.
    noise_dim : float
        The dimension of the noise, from `local_noise_dim`.
    options : Options
        The validated parameters of `PrincipalCurve`.
    """
    settings = options.settings
    smoother = SMOOTHERS[options.smoother]
    tuning = samples.tuning
    full = samples.full

    def converge(sample: Sample, start: Chain, tolerance_factor: float) -> Fit:
        scaled_settings = settings._replace(tol=tolerance_factor * settings.tol)
        run = _iterate_and_check_times(sample, start, bandwidth, scaled_settings)
        return Fit(run, sample, bandwidth, settings, noise_dim, options.n_vertices)

    def is_much_smaller_than_data(sample: Sample) -> bool:
        return WORTHWHILE_SUBSAMPLE_RATIO * sample.n_points < full.n_points

    if not settings.resample or not is_much_smaller_than_data(tuning):
        fit = converge(full, chain, tolerance_factor=1.0)
        return smoother(fit, tuning, full)

    subsample_factor = 1.0 if options.automatic else SUBSAMPLE_TOLERANCE_FACTOR
    fit = converge(tuning, chain, subsample_factor)
    converged_on_tuning = not fit.run.failure
    if converged_on_tuning:
        fit = smoother(fit, tuning, full)
        if fit.sample is full:
            return fit

    if is_much_smaller_than_data(samples.pool):
        fit = converge(samples.pool, fit.run.curve, subsample_factor)
    fit = converge(full, fit.run.curve, FULL_DATA_TOLERANCE_FACTOR)
    if converged_on_tuning:
        # The smoother has already been tried, and left the curve unchanged.
        return fit
    return smoother(fit, tuning, full)


def _iterate_and_check_times(
    sample: Sample, start: Chain, bandwidth: float, settings: Settings
) -> Run:
    """Return the run of `iterate`, after the checks that apply to data with times."""
    run = iterate(sample, start, bandwidth, settings)
    if isinstance(start, TimedChain) and not run.failure and _has_drifted(run, sample):
        run = run._replace(failure=DRIFTED_MESSAGE)
    if sample.dated is not None:
        run = _revert_if_dates_disagree(run, start, sample, settings.projection)
    return run


def _has_drifted(run: Run, sample: Sample) -> bool:
    """Return whether the final error of a run is far above its minimum error.

    This can happen with times. Each point is then confined to the part of the curve
    that its time allows, so wide windows shrink the curve further at every step.
    """
    least_error = min(run.errors[1:])
    negligible_distance = DRIFT_MIN_DISTANCE * run.curve.length
    negligible_error = sample.weights.sum() * negligible_distance**2
    return bool(run.errors[-1] > DRIFT_ERROR_RATIO * least_error + negligible_error)


def _revert_if_dates_disagree(
    run: Run, start: Chain, sample: Sample, method: str
) -> Run:
    """Return the run, or a zero-step run if the start fits the known times better.

    The iteration is attracted to the directions of largest variance, and so can move
    away from the order that a few known times indicate. The start is kept if the run
    has reordered the points, and the new order correlates less with those times.
    """
    on_start = project(start, sample, method)
    progress = sample.timed().progress
    if len(progress) < MIN_ROWS_TO_OVERRULE:
        return run
    if agreement(on_start.position, run.position, start.closed) > SAME_ORDER_ABOVE:
        return run

    is_dated = ~np.isnan(np.asarray(sample.dated))
    start_agreement = agreement(on_start.position[is_dated], progress, start.closed)
    run_agreement = agreement(run.position[is_dated], progress, start.closed)
    if start_agreement > run_agreement:
        return Run(
            curve=start,
            position=on_start.position,
            dist=on_start.dist,
            errors=run.errors[:1],
            failure="",
        )
    return run


class _TunedSpline(NamedTuple):
    """A spline through the tuning sample."""

    curve: Chain
    #: The projection of the tuning sample onto it.
    located: Located
    #: Its parameters, with the strength that cross-validation chose.
    step: SplineStep
    #: The outlier distance of the last step, or infinity if the fit is not robust.
    outlier_limit: float


def spline(fit: Fit, tuning: Sample, full: Sample) -> Fit:
    """Return a fit refined by a spline through ``full``, tuned on ``tuning``.

    The fit is returned unchanged if there are too few points, or if the spline would
    have clearly larger residuals or would reorder the points.
    """
    curve = fit.run.curve
    settings = fit.settings
    if tuning.n_points < SPLINE_MIN_POINTS:
        return fit
    if curve.length == 0 or curve.geometry.dim < 2:
        return fit

    n_vertices = fit.n_vertices
    if n_vertices is None:
        n_vertices = max(len(curve.vertices), SPLINE_VERTICES)
    start = curve.resample(n_vertices)
    on_curve = fit.locate(tuning)
    tuned = _tune_spline(fit, start, tuning, on_curve)
    if _changes_the_order(tuned, fit, tuning, on_curve):
        return fit
    if _has_larger_residuals(tuned, fit, tuning, on_curve):
        return fit

    step = tuned.step
    smoothed = tuned.curve
    located = tuned.located
    earlier_errors = fit.run.errors
    if tuning is not full:
        step = step._replace(strength=step.strength * strength_ratio(tuning, full))
        full_on_curve = fit.locate(full)
        if fit.sample is not full:
            # The errors of a subsample and of the full data are not comparable.
            earlier_errors = [full.weights @ full_on_curve.dist**2]
        smoothed = spline_step(
            full, start, full_on_curve, fit.bandwidth, settings, step
        )
        located = project(smoothed, full, settings.projection)

    errors = [*earlier_errors, float(full.weights @ located.dist**2)]
    run = fit.run._replace(
        curve=smoothed, position=located.position, dist=located.dist, errors=errors
    )
    return fit._replace(run=run, sample=full, smoother="spline", smoothed_by=step)


def _tune_spline(
    fit: Fit, start: Chain, tuning: Sample, on_start: Located
) -> _TunedSpline:
    """Fit a spline to ``tuning``, with a cross-validated penalty strength."""
    settings = fit.settings
    width = fit.bandwidth * settings.kernel.width
    n_knots = int(np.clip(1 / width, SPLINE_MIN_KNOTS, SPLINE_MAX_KNOTS))
    search = StrengthSearch(start, tuning, settings.fixed_ends)

    curve = start
    located = on_start
    for _ in range(SPLINE_TUNING_STEPS):
        kept = kept_rows(tuning, curve, located, fit.bandwidth, settings)
        mean_square = _mean_square(located.dist, tuning.weights, kept.limit)
        unpenalized = SplineStep(
            n_knots,
            strength=0.0,
            noise=(mean_square / fit.noise_dim) ** 0.5,
            robust=settings.robust,
            fixed_ends=settings.fixed_ends,
        )
        strength = search.best_strength(kept.rows, located.position, curve, unpenalized)
        step = unpenalized._replace(strength=strength)
        curve = spline_step(tuning, curve, located, fit.bandwidth, settings, step)
        located = project(curve, tuning, settings.projection)
    return _TunedSpline(curve, located, step, kept.limit)


def _mean_square(distances: NDArray, weights: NDArray, limit: float) -> float:
    """Return the weighted mean square of the distances that are at most ``limit``."""
    kept_weights = np.where(distances <= limit, weights, 0.0)
    return float(kept_weights @ distances**2 / (kept_weights.sum() + TINY))


def _has_larger_residuals(
    tuned: _TunedSpline, fit: Fit, tuning: Sample, on_curve: Located
) -> bool:
    """Return whether a spline has clearly larger residuals than the fit's curve."""
    spline_error = _mean_square(tuned.located.dist, tuning.weights, tuned.outlier_limit)
    curve_error = _mean_square(on_curve.dist, tuning.weights, tuned.outlier_limit)

    width = fit.bandwidth * fit.settings.kernel.width
    own_weight = leverage(tuning, width, robust=fit.settings.robust)
    allowed_ratio = SPLINE_ERROR_RATIO * (1 + NEW_POINT_LEVERAGE_FACTOR * own_weight)
    return spline_error > allowed_ratio * curve_error


def _changes_the_order(
    tuned: _TunedSpline, fit: Fit, tuning: Sample, on_curve: Located
) -> bool:
    """Return whether a spline orders the points differently from the fit's curve."""
    closed = tuned.curve.closed
    old_position = on_curve.position
    new_position = tuned.located.position

    # A robust fit that trims its ends ignores outliers, so their order is ignored too.
    limit = tuned.outlier_limit if fit.settings.trim_ends else np.inf
    is_near = tuned.located.dist <= limit
    lost_agreement = 1 - agreement(old_position[is_near], new_position[is_near], closed)

    if isinstance(tuned.curve, TimedChain):
        # Times keep the points in order on any curve. So also project the points
        # without their times, and require the spline to recover the order as well as
        # the curve does.
        untimed_on_curve = fit.run.curve.locate_roughly(tuning.points)
        untimed_on_spline = tuned.curve.locate_roughly(tuning.points)
        curve_agreement = agreement(old_position, untimed_on_curve.position, closed)
        spline_agreement = agreement(old_position, untimed_on_spline.position, closed)
        lost_agreement = max(lost_agreement, curve_agreement - spline_agreement)
    return lost_agreement > 1 - SPLINE_MIN_AGREEMENT


def spline_step(
    sample: Sample,
    chain: Chain,
    located: Located,
    bandwidth: float,
    settings: Settings,
    step: SplineStep,
) -> Chain:
    """Return the curve after one smoothing step, with a spline in place of local means.

    ``located`` is the projection of ``sample`` onto ``chain``, and ``step`` holds the
    parameters of the spline. The other arguments are as in `iterate`.
    """
    rows = kept_rows(sample, chain, located, bandwidth, settings).rows

    # The bandwidth affects only the ends, whose direction is given by a chord of
    # END_CHORD_FRACTION half-widths. Raise the bandwidth if that chord would be too
    # short.
    least_chord = SPLINE_END_CHORD_RATIO * step.overshoot(chain)
    least_bandwidth = least_chord / (END_CHORD_FRACTION * settings.kernel.width)
    end_bandwidth = max(bandwidth, least_bandwidth)

    spline_settings = settings._replace(mean=step.means, robust=False, resample=True)
    kept_sample = sample.take(rows)
    kept_projection = located.take(rows)
    moved = update(kept_sample, chain, kept_projection, end_bandwidth, spline_settings)
    return moved.curve


def keep_local_means(fit: Fit, tuning: Sample, full: Sample) -> Fit:
    """Return the fit unchanged, so that the curve is the paper's local-mean curve."""
    return fit


#: The values of ``smoother``, besides "auto". Each function takes a fit, the tuning
#: sample and the full sample. It returns either a refined `Fit`, with the field
#: ``smoother`` set to the function's key, or the given fit unchanged.
SMOOTHERS: dict[str, Callable[[Fit, Sample, Sample], Fit]] = {
    "mean": keep_local_means,
    "spline": spline,
}
