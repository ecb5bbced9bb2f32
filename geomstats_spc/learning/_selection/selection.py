"""Choose the points, the start and the bandwidth that a fit leaves open."""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, chunks
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._selection.background import find_field
from geomstats_spc.learning._selection.choice import Choice, choose
from geomstats_spc.learning._selection.criterion import Candidate
from geomstats_spc.learning._selection.doubts import doubts, doubts_about_times
from geomstats_spc.learning._selection.field import Field, fit_field
from geomstats_spc.learning._selection.neighbors import cores
from geomstats_spc.learning._selection.prospects import finer_may_help, median_may_help
from geomstats_spc.learning._selection.request import Request
from geomstats_spc.learning._selection.routes import route_sizes
from geomstats_spc.learning._selection.search import Options, Search
from geomstats_spc.learning._selection.starts import (
    Start,
    make_starts,
    meet_ends,
    plain_starts,
    route_starts,
)
from geomstats_spc.learning._selection.survey import Survey
from geomstats_spc.learning._selection.timed_starts import (
    rough_times,
    time_routes,
    with_paces,
)
from geomstats_spc.learning._selection.wild import Range, find_range

#: With times, the routes that ignore them have these numbers of nodes.
TIMED_SIZES = (12,)
#: Routes through up to this many nodes are always tried.
COARSE_NODES = 48


class Selection(NamedTuple):
    """What was chosen, and among what."""

    start: Start
    bandwidth: float
    #: The points that it was chosen on.
    survey: Survey
    best: Candidate | None
    candidates: list[Candidate]
    #: The alternatives, and the reasons for doubt.
    others: list[Candidate]
    doubts: list[str]
    #: Points outside any of these are set aside.
    regions: list[Range | Field]

    def inliers(self, points: NDArray) -> NDArray:
        """Tell which points the curve is fitted to."""
        mask = np.ones(len(points), bool)
        for region in self.regions:
            for part in chunks(len(points), points.shape[1], 2**20):
                mask[part] &= region.holds(points[part])
        return mask

    def keep(self, sample: Sample) -> Sample:
        """Return a sample without the points that are set aside."""
        mask = self.inliers(sample.points)
        return sample if mask.all() else sample.take(mask)


def select(
    survey: Survey, request: Request, options: Options, subsampled: bool
) -> Selection:
    """Set aside what belongs to no curve, and choose the curve through the rest."""
    if not request.automatic:
        return _select_start(survey, request, options)
    regions: list[Range | Field] = []
    if tame := find_range(survey, subsampled):
        regions.append(tame)
        survey = survey.take(tame.holds(survey.sample.points))
    if survey.timed:
        search = _search_with_times(survey, request, options)
        best = search.settle(search.climb()[0])
        reasons = doubts_about_times(best)
        return Selection(
            best.start,
            best.bandwidth,
            survey,
            best,
            search.candidates,
            [],
            reasons,
            regions,
        )
    # A median would hide the points that tell a field from a sparse stretch.
    plain = options._replace(settings=options.settings._replace(robust=False))
    search, choice = _search(survey, request, plain)

    if field := find_field(survey, choice.best, request.closures, options.settings):
        everyone, survey = survey, survey.take(field.inliers)
        search, choice = _search(survey, request, plain)
        chain, background = choice.best.chain, field.density.background
        width = choice.best.bandwidth * options.settings.kernel.width
        regions.append(fit_field(everyone, chain, background, width, field.inliers))
    elif options.settings.robust and median_may_help(survey, choice.best):
        search, choice = _search(survey, request, options)

    best, found = search.settle(choice.best), search.candidates
    reasons = doubts(survey, choice, found)
    return Selection(
        best.start,
        best.bandwidth,
        survey,
        best,
        found,
        choice.alternatives,
        reasons,
        regions,
    )


def _select_start(survey: Survey, request: Request, options: Options) -> Selection:
    """Choose only among the starts of one kind, and keep every point."""
    surveys = [survey]
    if options.settings.robust:
        surveys = [
            Survey(survey.geometry, core)
            for core in cores(survey.geometry, survey.sample)
        ]
    starts = _starts(surveys, request, options)
    best, found = None, []
    if len(starts) > 1:
        found = Search(surveys[-1], starts, options, request.bandwidth).candidates
        best = max(found, key=lambda candidate: candidate.criterion)
    start = best.start if best else starts[0]
    return Selection(start, request.bandwidth or 0, survey, best, found, [], [], [])


def _search(
    survey: Survey, request: Request, options: Options
) -> tuple[Search, Choice]:
    """Try the coarse starts, and then finer routes for as long as they may help."""
    settings = options.settings
    starts = _starts([survey], request, options, COARSE_NODES)
    search = Search(survey, starts, options, request.bandwidth)
    sizes = route_sizes(survey) if request.init in ("auto", "graph") else []
    for size in (size for size in sizes if size > COARSE_NODES):
        if not (search.takes(size) and finer_may_help(survey, search.candidates)):
            break
        routes = route_starts(
            survey, _closures(request, settings), settings.robust, size
        )
        search.add(_to_the_ends(routes, survey, settings))
    return search, choose(survey, search)


def _search_with_times(survey: Survey, request: Request, options: Options) -> Search:
    """Try the routes in time and, unless those prove exact, starts from geometry."""
    routes = []
    if request.init == "auto":
        routes = time_routes(survey.geometry, survey.sample, request.closures[0])
    if not routes:
        starts = _starts([survey], request, options)
        return Search(survey, starts, options, request.bandwidth)
    search = Search(survey, routes, options, request.bandwidth)
    if rough_times(search.climb()[0].chain, survey.sample):
        search.add(_starts([survey], request, options))
    return search


def _closures(request: Request, settings: Settings) -> list[bool]:
    """Return the closures of the starts. Fixed ends cut a loop open."""
    return [True, False] if settings.pinned else request.closures


def _to_the_ends(
    starts: list[Start], survey: Survey, settings: Settings
) -> list[Start]:
    if not settings.pinned:
        return starts
    return [
        cut for s in starts for cut in meet_ends(s, settings.fixed_ends, survey.sample)
    ]


def _starts(
    surveys: list[Survey],
    request: Request,
    options: Options,
    most_nodes: float = np.inf,
) -> list[Start]:
    settings, last = options.settings, surveys[-1]
    closures = _closures(request, settings)
    if not isinstance(request.init, str):
        starts = request.init
    elif last.timed and request.init == "auto":
        starts = plain_starts(last, closures, TIMED_SIZES)
        starts = [start for start in starts if start.closed in closures]
    else:
        starts = [
            start
            for survey in surveys
            for start in make_starts(
                survey, request.init, closures, settings.robust, most_nodes
            )
        ]
    starts = _to_the_ends(starts, last, settings)
    if last.timed:
        turn = not settings.pinned
        starts = [s for start in starts for s in with_paces(start, last.sample, turn)]
    return starts
