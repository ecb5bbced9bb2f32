"""Cross-validate a spline's strength, and take it if it keeps the fit and the order."""

from collections.abc import Callable
from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_choice
from geomstats_spc.learning._final_fit import FinalFit
from geomstats_spc.learning._iteration.ends import trimming
from geomstats_spc.learning._iteration.outliers import trim_outliers
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._iteration.steps import update
from geomstats_spc.learning._plain.algorithm import LOOK_BACK, Run
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._selection.density import BIWEIGHT_PEAK
from geomstats_spc.learning._selection.order import agreement
from geomstats_spc.learning._smoothing.spline import (
    LEAST_KNOTS,
    MOST_KNOTS,
    SplineStep,
)
from geomstats_spc.learning._smoothing.strength import StrengthSearch, weakening

#: The points are projected, and the strength is chosen, this often.
ROUNDS = 2
#: Fewer points than this keep the iteration's curve.
LEAST_POINTS = 20
#: Unless their number is given, a spline has at least this many vertices.
N_VERTICES = 400
#: A spline may lie this much further from the points than the iteration's curve would
#: from new ones.
LEEWAY = 1.05
#: Its order must have this rank correlation with that curve's.
KEPT_ORDER = 0.995
NO_SPLINE = (
    "No spline kept the order and the fit of these points, or they are too few, so the "
    'curve is that of smoother="mean": try a smaller bandwidth.'
)


def smooth(
    fit: FinalFit, settings: Settings, n_vertices: int | None
) -> tuple[FinalFit, SplineStep | None]:
    """Return the fit with its curve refined, and the step; or as it was, and None."""
    bandwidth, noise_dim = fit.selection.bandwidth, fit.background.noise_dim
    ran_on = fit.tuning if fit.finish else fit.full
    run, step = refine(
        fit.run,
        ran_on,
        fit.full,
        fit.tuning,
        bandwidth,
        noise_dim,
        settings,
        n_vertices,
    )
    return fit._replace(run=run, finish=None) if step else fit.finished(), step


def refine(
    run: Run,
    ran_on: Sample,
    full: Sample,
    sample: Sample,
    bandwidth: float,
    noise_dim: float,
    settings: Settings,
    n_vertices: int | None,
) -> tuple[Run, SplineStep | None]:
    """Refine a run by a spline through ``full``, which is tuned on ``sample``.

    The run was on one of those two.
    """

    def on_the_curve(points: Sample) -> tuple[NDArray, NDArray]:
        known = points is ran_on
        return (
            (run.position, run.dist) if known else settings.project(run.curve, points)
        )

    width = bandwidth * settings.kernel.width
    if (
        sample.n_points < LEAST_POINTS
        or not run.curve.length
        or run.curve.geometry.dim < 2
    ):
        return run, None
    count = n_vertices or max(len(run.curve.vertices), N_VERTICES)
    chain = dense = run.curve.resample(count)
    located = first = on_the_curve(sample)
    n_knots = int(np.clip(1 / width, LEAST_KNOTS, MOST_KNOTS))
    step = SplineStep(n_knots, 0.0, 0.0, settings.robust, settings.fixed_ends)
    search = StrengthSearch(chain, sample, settings.fixed_ends)
    for _ in range(ROUNDS):
        kept = trim_outliers(sample, located[0], located[1], chain, bandwidth, settings)
        variance = _mean_square(sample, located[1], kept.limit) / noise_dim
        step = step._replace(noise=variance**0.5)
        step = step._replace(strength=search(kept.rows, located[0], chain, step))
        chain = take_step(sample, chain, located, bandwidth, settings, step)
        located = settings.project(chain, sample)

    # Each point pulled the iteration's curve towards itself, by its leverage, and a
    # median twice as much.
    optimism = 1 + 3 * (1 + settings.robust) * BIWEIGHT_PEAK / (
        sample.effective_size * width
    )
    before, after = (_mean_square(sample, x[1], kept.limit) for x in (first, located))
    lost = 1 - agreement(first[0], located[0], chain.closed)
    if settings.project.constrained:
        # Times hold the order. It must also show without them, as well as it did.
        old, new = (
            agreement(first[0], curve.locate_roughly(sample.points)[0], curve.closed)
            for curve in (run.curve, chain)
        )
        lost = max(lost, old - new)
    if after > LEEWAY * optimism * before or lost > 1 - KEPT_ORDER:
        return run, None

    errors = run.errors
    if sample is not full:
        step = step._replace(strength=step.strength * weakening(sample, full))
        located = on_the_curve(full)
        errors = errors if ran_on is full else [float(full.weights @ located[1] ** 2)]
        chain = take_step(full, dense, located, bandwidth, settings, step)
        located = settings.project(chain, full)
    errors = [*errors, float(full.weights @ located[1] ** 2)]
    run = run._replace(curve=chain, position=located[0], dist=located[1], errors=errors)
    return run, step


#: What ``smoother`` can name, beside "auto". Each returns the fit and its step, or None
#: if it left the iteration's curve as it was.
SMOOTHERS: dict[str, Callable[..., tuple[FinalFit, SplineStep | None]]] = {
    "mean": lambda fit, *_: (fit, None),
    "spline": smooth,
}


def check_smoother(smoother: Any, bandwidth: float | None, settings: Settings) -> str:
    """Return the smoother's name. The paper's settings keep the paper's curve."""
    check_choice(smoother, "smoother", ("auto", *SMOOTHERS))
    as_in_the_paper = (
        bandwidth or settings.project.method == "vertex" or not settings.resample
    )
    return smoother if smoother != "auto" else "mean" if as_in_the_paper else "spline"


def take_step(
    sample: Sample,
    chain: Chain,
    located: tuple[NDArray, NDArray],
    bandwidth: float,
    settings: Settings,
    step: SplineStep,
) -> Chain:
    """Return the spline through points that have been projected onto a chain."""
    kept = trim_outliers(sample, *located, chain, bandwidth, settings)
    settings = trimming(settings, chain, kept.sample, located[1][kept.rows])
    spline = settings._replace(mean=step.means, robust=False, resample=True)
    # The ends take their direction from a longer chord than the one that they add.
    least = 1.5 * step.overshoot(chain) / (LOOK_BACK * settings.kernel.width)
    bandwidth = max(bandwidth, least)
    return update(kept.sample, kept.position, chain, bandwidth, spline)[0]


def _mean_square(sample: Sample, distance: NDArray, limit: float) -> float:
    weights = sample.weights * (distance <= limit)
    return float(weights @ distance**2 / (weights.sum() + TINY))
