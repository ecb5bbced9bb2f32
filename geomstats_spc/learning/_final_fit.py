"""Iterate from the chosen start on all the inliers, by way of subsamples if many."""

from collections.abc import Callable
from typing import NamedTuple

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._iteration.settings import Settings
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

#: A curve that was chosen on many points is in doubt if the iteration then makes it
#: this many times as long. On few points, a right curve often grows as much.
MOST_GROWTH = 1.5
FOLDED = (
    "The iteration made the chosen curve much longer, so it may have folded into the "
    "noise: plot it, and try fixed_ends or twice the bandwidth."
)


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
    #: All the inliers, and those of the tuning sample.
    full: Sample
    tuning: Sample
    #: The spread of the data, and the dimension of its noise.
    background: Background
    #: If ``run`` is on the tuning sample only, this goes on to all the points.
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

    On large data that is then ``smoothed``, that is done on the tuning sample, and the
    smoother takes the step on all the points.
    """
    settings, _, on_step = options
    inliers = _redrawn(inliers, samples.search, selection, settings)
    mask = inliers.mask(data.points)
    full = data.where(mask) if samples.keeps_row_order else inliers.of(samples.full)
    tuning = full if samples.tuning is samples.full else inliers.of(samples.tuning)
    many = samples.tuning.n_points > 2 * samples.search.n_points
    retuned = many and request.bandwidth is None
    if retuned:
        selection = retune(
            selection, DistanceTable(inliers.table.geometry, tuning), options
        )

    bandwidth = selection.bandwidth
    width = bandwidth * settings.kernel.width
    chain = first_chain(selection.start, request.n_vertices, width, settings.resample)
    background = fit_background(chain.geometry, samples.search)

    def result(run: Run, finish: Callable[[], Run] | None = None) -> FinalFit:
        folded = retuned and run.curve.length > MOST_GROWTH * chain.length
        chosen = selection._replace(doubts=[*selection.doubts, *[FOLDED] * folded])
        return FinalFit(
            run, chosen, width, samples, inliers, mask, full, tuning, background, finish
        )

    if 2 * tuning.n_points >= full.n_points or not settings.resample:
        return result(iterate(full, chain, bandwidth, settings, on_step))

    # Steps on a subsample are cheap, so with given settings it converges further than
    # asked. What is then left is its sampling error, nearly all of which one full step
    # removes. An automatic fit does not, since many small steps can fold its curve.
    tight = settings if request.automatic else settings._replace(tol=0.2 * settings.tol)
    loose = settings._replace(tol=3 * settings.tol)
    run = iterate(tuning, chain, bandwidth, tight, on_step)

    def finish() -> Run:
        curve, pool = run.curve, inliers.of(samples.pool)
        if 2 * pool.n_points < full.n_points:
            curve = iterate(pool, curve, bandwidth, tight, on_step).curve
        return iterate(full, curve, bandwidth, loose, on_step)

    fit = result(run, finish)
    return fit if smoothed and not run.failure else fit.finished()


def _redrawn(
    inliers: Inliers, sample: Sample, selection: Selection, settings: Settings
) -> Inliers:
    """Return the inliers, with a provisional tube moved onto the median curve."""
    if not (inliers.tube and inliers.provisional):
        return inliers
    width = selection.bandwidth * settings.kernel.width
    first = first_chain(selection.start, None, width, True)
    curve = iterate(sample, first, selection.bandwidth, settings).curve
    anchors = curve.resample(int(4 * curve.length / inliers.tube.radius) + 3).vertices
    return Inliers(inliers.table, inliers.tube._replace(anchors=anchors))
