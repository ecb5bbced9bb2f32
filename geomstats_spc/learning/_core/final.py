"""The fit itself: iterate from the chosen start on all the inliers, and smooth.

Large data first converges on subsamples. The smoothers that ``smoother=`` can name then
refine the curve. To add one, write a function like `spline`, and enter it in
`SMOOTHERS`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.learning._core.iteration import iterate, kept_rows, update
from geomstats_spc.learning._core.likelihood import leverage
from geomstats_spc.learning._core.order import KEPT_ORDER, agreement
from geomstats_spc.learning._core.projection import TimedChain, project
from geomstats_spc.learning._core.sample import Sample, Subsamples
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._core.spline import SplineStep, StrengthSearch, weakening
from geomstats_spc.learning._plain.algorithm import LOOK_BACK, Run, Step, alternate

#: The spline has one knot to a window's half-width, but within these limits. More knots
#: follow sharper bends, and their cost grows with the cube.
LEAST_KNOTS, MOST_KNOTS = 24, 200
#: Unless their number is given, a spline has at least this many vertices. More look
#: smoother, and make each projection slower.
SPLINE_VERTICES = 400
#: A spline is taken if its mean squared distance is at most this many times that of new
#: points from the iteration's curve, and their orders have this rank correlation.
#: Looser limits would smooth more curves, and round off the true corners of a track.
SPLINE_ERROR, SPLINE_ORDER = 1.05, 0.995

DRIFTED = "The error rose as the curve left the points: try a smaller bandwidth."


class Fit(NamedTuple):
    """A run of the iteration on ``sample``, and what a smoother needs to go on."""

    run: Run
    sample: Sample
    bandwidth: float
    settings: Settings
    #: The number of directions in which the noise acts.
    noise_dim: float
    n_vertices: int | None
    #: The smoother that was taken, a key of `SMOOTHERS`, and its step if a spline.
    smoother: str = "mean"
    smoothed_by: SplineStep | None = None

    def locate(self, sample: Sample) -> Located:
        """Project a sample onto the curve, unless the run has done so."""
        if sample is self.sample:
            return Located(self.run.position, self.run.dist)
        return project(self.run.curve, sample, self.settings.projection)


def spline(fit: Fit, tuning: Sample, full: Sample) -> Fit:
    """Refine a fit by a spline through ``full``, whose strength ``tuning`` chooses.

    The fit comes back as it was if the points are under twenty, or if the spline would
    lie clearly further from them or change their order.
    """
    curve, bandwidth, settings = fit.run.curve, fit.bandwidth, fit.settings
    if tuning.n_points < 20 or not curve.length or curve.geometry.dim < 2:
        return fit
    dense = curve.resample(fit.n_vertices or max(len(curve.vertices), SPLINE_VERTICES))
    width, first = bandwidth * settings.kernel.width, fit.locate(tuning)
    n_knots = int(np.clip(1 / width, LEAST_KNOTS, MOST_KNOTS))
    step = SplineStep(n_knots, 0.0, 0.0, settings.robust, settings.fixed_ends)
    search, limit = StrengthSearch(dense, tuning, settings.fixed_ends), np.inf

    def mean_square(distance: NDArray) -> float:
        weights = tuning.weights * (distance <= limit)
        return float(weights @ distance**2 / (weights.sum() + TINY))

    def locate(chain: Chain) -> Located:
        return first if chain is dense else project(chain, tuning, settings.projection)

    def smooth(chain: Chain, position: NDArray, distance: NDArray) -> Step:
        nonlocal step, limit
        located = Located(position, distance)
        rows, limit = kept_rows(tuning, chain, located, bandwidth, settings)
        step = step._replace(noise=(mean_square(located[1]) / fit.noise_dim) ** 0.5)
        step = step._replace(strength=search(rows, located[0], chain, step))
        return Step(spline_step(tuning, chain, located, bandwidth, settings, step))

    run = alternate(dense, tuning.weights, locate, smooth, max_iter=2, tol=0)
    chain, position, distance = run[:3]
    # The far points that an automatic median ignores have no order to keep.
    near = distance <= (limit if settings.trim_ends else np.inf)
    lost = 1 - agreement(first[0][near], position[near], chain.closed)
    if isinstance(chain, TimedChain):
        # Times hold the order. It must also show without them, as well as it did.
        free = (x.locate_roughly(tuning.points)[0] for x in (curve, chain))
        old, new = (agreement(first[0], x, chain.closed) for x in free)
        lost = max(lost, old - new)
    allowed = SPLINE_ERROR * (1 + 3 * leverage(tuning, width, settings.robust))
    if (
        mean_square(distance) > allowed * mean_square(first[1])
        or lost > 1 - SPLINE_ORDER
    ):
        return fit

    errors = fit.run.errors
    if tuning is not full:
        step = step._replace(strength=step.strength * weakening(tuning, full))
        located = fit.locate(full)
        errors = errors if fit.sample is full else [full.weights @ located[1] ** 2]
        chain = spline_step(full, dense, located, bandwidth, settings, step)
        position, distance = project(chain, full, settings.projection)
    errors = [*errors, float(full.weights @ distance**2)]
    run = Run(chain, position, distance, errors, fit.run.failure)
    return fit._replace(run=run, sample=full, smoother="spline", smoothed_by=step)


def spline_step(
    sample: Sample,
    chain: Chain,
    located: Located,
    bandwidth: float,
    settings: Settings,
    step: SplineStep,
) -> Chain:
    """Take one step of the iteration, with a spline in place of the local means."""
    rows, _ = kept_rows(sample, chain, located, bandwidth, settings)
    # The ends take their direction from a longer chord than the one that they add.
    least = 1.5 * step.overshoot(chain) / (LOOK_BACK * settings.kernel.width)
    settings = settings._replace(mean=step.means, robust=False, resample=True)
    own = located.take(rows)
    return update(sample.take(rows), chain, own, max(bandwidth, least), settings).curve


#: What ``smoother`` can name, beside "auto". Each function gets the fit, a sample to
#: tune on and all the points, and returns a `Fit` that names it.
SMOOTHERS: dict[str, Callable[..., Fit]] = {
    "mean": lambda fit, tuning, full: fit,
    "spline": spline,
}


def fit_curve(
    samples: Subsamples, chain: Chain, bandwidth: float, noise_dim: float, options: Any
) -> Fit:
    """Iterate from a chain until it converges, and apply the smoother of the options.

    Large data converges on the tuning sample. A smoother then takes the one step on
    all the points; if none does, the iteration goes on through the larger samples.
    """
    settings, (_, tuning, pool, full, _) = options.settings, samples
    smoother = partial(SMOOTHERS[options.smoother], tuning=tuning, full=full)

    def converge(sample: Sample, chain: Chain, factor: float = 1.0) -> Fit:
        own = settings._replace(tol=factor * settings.tol)
        run = iterate(sample, chain, bandwidth, own)
        if isinstance(chain, TimedChain) and _drifted(run, sample):
            run = run._replace(failure=run.failure or DRIFTED)
        if sample.dated is not None:
            run = _unless_times_object(run, chain, sample, settings.projection)
        return Fit(run, sample, bandwidth, settings, noise_dim, options.n_vertices)

    if 2 * tuning.n_points >= full.n_points or not settings.resample:
        return smoother(converge(full, chain))
    # Steps on a subsample are cheap, so with given settings it converges further than
    # asked. What is then left is its sampling error, nearly all of which one full step
    # removes. An automatic fit does not, since many small steps can fold its curve.
    tight = 1.0 if options.automatic else 0.2
    fit = converge(tuning, chain, tight)
    if not (failed := fit.run.failure) and (fit := smoother(fit)).sample is full:
        return fit
    if 2 * pool.n_points < full.n_points:
        fit = converge(pool, fit.run.curve, tight)
    fit = converge(full, fit.run.curve, 3)
    return smoother(fit) if failed else fit


def _drifted(run: Run, sample: Sample, *, least_rise: float = 0.03) -> bool:
    """Tell whether the error doubled, and the distances rose by a share of the length.

    A timed point stays on its stretch, so wide windows shrink the curve at each step.
    """
    negligible = sample.weights.sum() * (least_rise * run.curve.length) ** 2
    return bool(run.errors[-1] > 2 * min(run.errors[1:]) + negligible)


def _unless_times_object(run: Run, first: Chain, sample: Sample, method: str) -> Run:
    """Return the first curve, if the run left its order and that of the dated rows.

    The iteration is drawn to the directions of most variance. A few times can tell of
    an order that is no fixed point of it.
    """
    position, distance = project(first, sample, method)
    rows, progress = ~np.isnan(np.asarray(sample.dated)), sample.timed()[1]
    kept = agreement(position, run.position, first.closed)
    if len(progress) < 3 or kept > KEPT_ORDER:
        return run
    old, new = (agreement(x[rows], progress, first.closed) for x in (position, run[1]))
    return Run(first, position, distance, run.errors[:1], "") if old > new else run
