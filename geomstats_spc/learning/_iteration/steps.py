"""The steps that the estimators give to Algorithm 3: tuned, and with more options."""

from collections.abc import Callable

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._iteration.ends import (
    between_fixed_ends,
    set_ends,
    trimmed_weights,
    trimming,
)
from geomstats_spc.learning._iteration.means import Means
from geomstats_spc.learning._iteration.outliers import thin_windows, trim_outliers
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._iteration.windows import Windows
from geomstats_spc.learning._plain.algorithm import DAMPING, Run, Step, alternate
from geomstats_spc.learning._sample import Sample


def iterate(
    sample: Sample,
    chain: Chain,
    bandwidth: float,
    settings: Settings,
    on_step: Callable[[], object] = lambda: None,
    located: tuple[NDArray, NDArray] | None = None,
) -> Run:
    """Iterate from ``chain`` until the error changes by less than ``settings.tol``.

    ``located`` saves projecting the sample onto that first chain.
    """

    def project(curve: Chain) -> tuple[NDArray, NDArray]:
        return (
            located if located and curve is chain else settings.project(curve, sample)
        )

    def step(chain: Chain, position: NDArray, distance: NDArray) -> Step:
        kept = trim_outliers(sample, position, distance, chain, bandwidth, settings)
        own = trimming(settings, chain, kept.sample, distance[kept.rows])
        moved, settled = update(kept.sample, kept.position, chain, bandwidth, own)
        on_step()
        return Step(moved, kept.limit, settled)

    # Without re-spacing, the fit is the paper's to the letter, and is not damped.
    damping = DAMPING if settings.resample else 1.0
    run = alternate(
        chain, sample.weights, project, step, settings.max_iter, settings.tol, damping
    )
    if run.failure and not settings.resample:
        return run._replace(failure=f"{run.failure} resample=True may help too.")
    return run


def update(
    sample: Sample,
    position: NDArray,
    chain: Chain,
    bandwidth: float,
    settings: Settings,
) -> tuple[Chain, bool]:
    """Move the vertices to their local means; also tell whether those converged."""
    sample, position = between_fixed_ends(sample, position, settings)
    if settings.trim_ends:
        sample = sample._replace(weights=trimmed_weights(sample.weights, position))
    windows = Windows(sample, position, chain, bandwidth, settings.kernel)
    means = settings.mean(windows)
    vertices = set_ends(_new_vertices(means, windows, settings), windows, settings)
    moved = chain.through(chain.geometry.joinable(vertices, chain.closed))
    moved = settings.project.carry_over(moved, windows, means)
    if settings.resample:
        moved = moved.resample(len(chain.vertices))
    return moved, means.settled


def _new_vertices(means: Means, windows: Windows, settings: Settings) -> NDArray:
    """Return the means, without those of empty windows if the curve is re-spaced.

    A geodesic then bridges the gap. Otherwise the old vertices stay there.
    """
    filled = means.filled
    if settings.robust and settings.resample:
        filled = filled & ~thin_windows(windows)
    if settings.resample and filled.sum() >= 2:
        return means.points[filled]
    return np.where(filled[:, None], means.points, windows.chain.vertices)
