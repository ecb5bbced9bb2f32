"""Iterate from the chosen start on all the inliers, by way of subsamples if many."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._iteration.steps import iterate
from geomstats_spc.learning._plain.algorithm import Run
from geomstats_spc.learning._routes.starts import first_chain
from geomstats_spc.learning._routes.table import DistanceTable
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._selection.bandwidth import Options
from geomstats_spc.learning._selection.density import Background, fit_background
from geomstats_spc.learning._selection.inliers import Inliers
from geomstats_spc.learning._selection.request import Request
from geomstats_spc.learning._selection.selection import Selection, retune
from geomstats_spc.learning._subsamples import Subsamples


class FinalFit(NamedTuple):
    """The last run of the iteration, and what it ran on."""

    run: Run
    #: The selection, with its bandwidth tuned again if there are many points.
    selection: Selection
    #: Half-width of the biweight window that smooths as much as that bandwidth.
    width: float
    samples: Subsamples
    inliers: Inliers
    #: Which rows of the data are inliers.
    inlier_mask: NDArray
    #: The inliers that the run was on, and those of the tuning sample.
    full: Sample
    tuning: Sample
    #: The spread of the data, and the dimension of its noise.
    background: Background
    #: If ``run`` has only projected all the points, this iterates on them.
    finish: Callable[[], Run] | None

    def finished(self) -> "FinalFit":
        """Return the fit once the iteration has run on all the points."""
        return self._replace(run=self.finish(), finish=None) if self.finish else self


def final_fit(
    data: Sample,
    samples: Subsamples,
    inliers: Inliers,
    selection: Selection,
    request: Request,
    options: Options,
    smoothed: bool,
) -> FinalFit:
    """Iterate to convergence.

    On large data that is then ``smoothed``, the smoother takes the last step instead.
    """
    settings, _, on_step = options
    mask, pool = inliers.mask(data.points), inliers.of(samples.pool)
    tuning = pool if samples.tuning is samples.pool else inliers.of(samples.tuning)
    full = data.where(mask) if samples.keeps_row_order else pool
    if (
        request.bandwidth is None
        and samples.tuning.n_points > 2 * samples.search.n_points
    ):
        selection = retune(
            selection, DistanceTable(inliers.table.geometry, tuning), options
        )

    bandwidth = selection.bandwidth
    width = bandwidth * settings.kernel.width
    chain = first_chain(selection.start, request.n_vertices, width, settings.resample)
    stages = [stage for stage in (tuning, pool) if 2 * stage.n_points < full.n_points]
    stage_run = None
    if stages and settings.resample:
        # Steps on a subsample are cheap, so it converges further than asked. What is
        # then left is its sampling error, nearly all of which one full step removes.
        tight = settings._replace(tol=settings.tol / 5)
        for stage in stages:
            stage_run = iterate(stage, chain, bandwidth, tight, on_step)
            chain = stage_run.curve
        settings = settings._replace(tol=3 * settings.tol)
    finish = partial(iterate, full, chain, bandwidth, settings, on_step)
    background = fit_background(chain.geometry, samples.search)
    rest = selection, width, samples, inliers, mask, full, tuning, background
    if not smoothed or stage_run is None or stage_run.failure:
        return FinalFit(finish(), *rest, None)
    position, distance = settings.project(chain, full)
    run = Run(chain, position, distance, [float(full.weights @ distance**2)], "")
    return FinalFit(run, *rest, partial(finish, located=(position, distance)))
