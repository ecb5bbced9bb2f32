"""The final fit: iterate from the chosen start on all the inliers, and then smooth.

On large data, the iteration first converges on subsamples. A *smoother* then refines
its curve. To add one that ``smoother=`` can name, write a function like `spline`, and
enter it in `SMOOTHERS`.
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
from geomstats_spc.learning._plain.algorithm import LOOK_BACK, Run

#: The iteration converges on a subsample first only if the data has over this many
#: times as many points.
WORTHWHILE_SUBSAMPLE_RATIO = 2
#: Steps on a subsample are cheap, so there the tolerance is multiplied by this. What is
#: then left is the sampling error, nearly all of which one step on all the data
#: removes. An automatic fit keeps its tolerance, as many small steps can fold a curve.
SUBSAMPLE_TOLERANCE_FACTOR = 0.2
#: For the steps on all the data, which follow, the tolerance is multiplied by this.
FULL_DATA_TOLERANCE_FACTOR = 3

#: A curve with times has drifted if its last error is over this many times its least.
DRIFT_ERROR_RATIO = 2
#: A rise in the error does not count unless it exceeds the error of points that all
#: lie this share of the curve's length away from it.
DRIFT_LEAST_DISTANCE = 0.03
#: The failure that such a run reports.
DRIFTED_MESSAGE = (
    "The error rose as the curve left the points: try a smaller bandwidth."
)
#: The order of the dated rows can overrule the iteration only if there are this many.
LEAST_ROWS_TO_OVERRULE = 3

#: No spline is fitted to fewer points than this.
SPLINE_LEAST_POINTS = 20
#: A spline has one knot in each half-width of a window, but at least this many, since
#: more knots follow sharper bends.
SPLINE_LEAST_KNOTS = 24
#: A spline has at most this many knots, since its cost grows with their number cubed.
SPLINE_MOST_KNOTS = 200
#: Unless their number is given, a spline has at least this many vertices. More would
#: look smoother, and would make each projection slower.
SPLINE_VERTICES = 400
#: The number of times that the strength is chosen, the spline is fitted, and the points
#: are projected onto it.
SPLINE_TUNING_STEPS = 2
#: The ends of a spline take their direction from a chord that is at least this many
#: times as long as the straight piece that is added there.
SPLINE_END_CHORD_RATIO = 1.5

#: A spline is taken only if the points' mean squared distance from it is at most this
#: many times that of new points from the iteration's curve. A looser limit would smooth
#: more curves, and would round off the true corners of a track.
SPLINE_ERROR_RATIO = 1.05
#: The mean squared distance of new points is taken to be that of the fitted points
#: times ``1 + NEW_POINT_LEVERAGE_FACTOR * leverage``.
NEW_POINT_LEVERAGE_FACTOR = 3
#: The spline's order of the points must also have at least this rank correlation with
#: the iteration's order. A looser limit would also round off true corners.
SPLINE_LEAST_AGREEMENT = 0.995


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
    #: The parameters of the spline, if the curve is one.
    smoothed_by: SplineStep | None = None

    def locate(self, sample: Sample) -> Located:
        """Return a sample's projection onto the curve, from the run if it has that."""
        if sample is self.sample:
            return Located(self.run.position, self.run.dist)
        return project(self.run.curve, sample, self.settings.projection)


def fit_curve(
    samples: Subsamples, chain: Chain, bandwidth: float, noise_dim: float, options: Any
) -> Fit:
    """Return the converged and smoothed fit to all the points, starting from a chain.

    On large data, the iteration converges on the tuning sample, and the smoother then
    takes a single step on all the points. If the smoother leaves the curve as it is,
    the iteration goes on through the larger samples.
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
        # The smoother has already declined this curve.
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
    """Return whether the error of a run ended far above the least that it reached.

    That can happen with times. Each point then stays on its own stretch, so wide
    windows shrink the curve further at every step.
    """
    least_error = min(run.errors[1:])
    negligible_distance = DRIFT_LEAST_DISTANCE * run.curve.length
    negligible_error = sample.weights.sum() * negligible_distance**2
    return bool(run.errors[-1] > DRIFT_ERROR_RATIO * least_error + negligible_error)


def _revert_if_dates_disagree(
    run: Run, start: Chain, sample: Sample, method: str
) -> Run:
    """Return the run, or a run of no steps if its start suits the dated rows better.

    The iteration is drawn towards the directions of most variance. A few times can
    indicate an order that the iteration moves away from. So the start is kept if the
    run has changed its order, and the dated rows agree less with the new order.
    """
    on_start = project(start, sample, method)
    progress = sample.timed().progress
    if len(progress) < LEAST_ROWS_TO_OVERRULE:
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
    #: The distance beyond which its last step ignored the points; it may be infinite.
    outlier_limit: float


def spline(fit: Fit, tuning: Sample, full: Sample) -> Fit:
    """Return a fit refined by a spline through ``full``, tuned on ``tuning``.

    The fit is returned as it was if there are too few points, or if the spline would
    lie clearly further from the points or would change their order.
    """
    curve = fit.run.curve
    settings = fit.settings
    if tuning.n_points < SPLINE_LEAST_POINTS:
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
    if _lies_too_far(tuned, fit, tuning, on_curve):
        return fit

    step = tuned.step
    smoothed = tuned.curve
    located = tuned.located
    earlier_errors = fit.run.errors
    if tuning is not full:
        step = step._replace(strength=step.strength * strength_ratio(tuning, full))
        full_on_curve = fit.locate(full)
        if fit.sample is not full:
            # The errors of a subsample cannot be compared with those of all the data.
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
    """Return the spline through ``tuning`` whose strength is cross-validated."""
    settings = fit.settings
    width = fit.bandwidth * settings.kernel.width
    n_knots = int(np.clip(1 / width, SPLINE_LEAST_KNOTS, SPLINE_MOST_KNOTS))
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


def _lies_too_far(
    tuned: _TunedSpline, fit: Fit, tuning: Sample, on_curve: Located
) -> bool:
    """Return whether the points lie clearly further from a spline than from the fit."""
    spline_error = _mean_square(tuned.located.dist, tuning.weights, tuned.outlier_limit)
    curve_error = _mean_square(on_curve.dist, tuning.weights, tuned.outlier_limit)

    width = fit.bandwidth * fit.settings.kernel.width
    pull = leverage(tuning, width, robust=fit.settings.robust)
    allowed_ratio = SPLINE_ERROR_RATIO * (1 + NEW_POINT_LEVERAGE_FACTOR * pull)
    return spline_error > allowed_ratio * curve_error


def _changes_the_order(
    tuned: _TunedSpline, fit: Fit, tuning: Sample, on_curve: Located
) -> bool:
    """Return whether a spline orders the points differently from the fit's curve."""
    closed = tuned.curve.closed
    old_position = on_curve.position
    new_position = tuned.located.position

    # An automatic fit by medians ignores the far points, so their order does not count.
    limit = tuned.outlier_limit if fit.settings.trim_ends else np.inf
    is_near = tuned.located.dist <= limit
    lost_agreement = 1 - agreement(old_position[is_near], new_position[is_near], closed)

    if isinstance(tuned.curve, TimedChain):
        # Times hold the points in order on any curve. So project them without their
        # times too: the spline must then show that order as well as the curve did.
        untimed_on_curve = fit.run.curve.locate_roughly(tuning.points)
        untimed_on_spline = tuned.curve.locate_roughly(tuning.points)
        curve_agreement = agreement(old_position, untimed_on_curve.position, closed)
        spline_agreement = agreement(old_position, untimed_on_spline.position, closed)
        lost_agreement = max(lost_agreement, curve_agreement - spline_agreement)
    return lost_agreement > 1 - SPLINE_LEAST_AGREEMENT


def spline_step(
    sample: Sample,
    chain: Chain,
    located: Located,
    bandwidth: float,
    settings: Settings,
    step: SplineStep,
) -> Chain:
    """Return the curve after one smoothing step, with a spline for the local means."""
    rows = kept_rows(sample, chain, located, bandwidth, settings).rows

    # The spline has no use for the bandwidth, but the ends do. They take their
    # direction from a chord of LOOK_BACK half-widths, which must be long enough.
    least_chord = SPLINE_END_CHORD_RATIO * step.overshoot(chain)
    least_bandwidth = least_chord / (LOOK_BACK * settings.kernel.width)
    end_bandwidth = max(bandwidth, least_bandwidth)

    spline_settings = settings._replace(mean=step.means, robust=False, resample=True)
    kept_sample = sample.take(rows)
    kept_projection = located.take(rows)
    moved = update(kept_sample, chain, kept_projection, end_bandwidth, spline_settings)
    return moved.curve


def keep_local_means(fit: Fit, tuning: Sample, full: Sample) -> Fit:
    """Return the fit as it is, so that the curve is that of the paper's local means."""
    return fit


#: What ``smoother`` can name, besides "auto". Each function gets a fit, a sample to
#: tune on and all the points. It returns a `Fit` whose field ``smoother`` is its name,
#: or else the fit that it got.
SMOOTHERS: dict[str, Callable[[Fit, Sample, Sample], Fit]] = {
    "mean": keep_local_means,
    "spline": spline,
}
