"""Choose the points, the start and the bandwidth that a fit leaves open."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, chunks
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._selection.background import (
    Field,
    find_field,
    fit_field,
    wild_points,
)
from geomstats_spc.learning._selection.choice import Choice, choose
from geomstats_spc.learning._selection.criterion import Candidate
from geomstats_spc.learning._selection.doubts import doubts
from geomstats_spc.learning._selection.neighbors import cores
from geomstats_spc.learning._selection.search import Options, Search, quick_settings
from geomstats_spc.learning._selection.starts import Start, make_starts, meet_ends
from geomstats_spc.learning._selection.survey import Survey


class Request(NamedTuple):
    """The checked arguments that are not about one iteration; None is "auto"."""

    init: str | list[Start]
    closures: list[bool]
    bandwidth: float | None
    n_vertices: int | None
    origin: NDArray | None

    @property
    def automatic(self) -> bool:
        """Whether the start, the closure or the bandwidth is left open."""
        return self.init == "auto" or len(self.closures) > 1 or self.bandwidth is None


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
    #: Each tells which of some points are not to be set aside.
    tests: list[Callable[[NDArray], NDArray]]

    def inliers(self, points: NDArray) -> NDArray:
        """Tell which points the curve is fitted to."""
        mask = np.ones(len(points), bool)
        for test in self.tests:
            for part in chunks(*points.shape, 2**20):
                mask[part] &= test(points[part])
        return mask

    def keep(self, sample: Sample) -> Sample:
        """Return a sample without the points that are set aside."""
        return sample.take(self.inliers(sample.points)) if self.tests else sample


def select(survey: Survey, request: Request, options: Options) -> Selection:
    """Set aside what belongs to no curve, and choose the curve through the rest."""
    settings = options.settings
    if not request.automatic:
        parts = cores(survey.geometry, survey.sample) if settings.robust else []
        surveys = [Survey(survey.geometry, part) for part in parts] or [survey]
        starts = _starts(surveys, request, options)
        best, found = None, []
        if len(starts) > 1:
            found = Search(surveys[0], starts, options, request.bandwidth).candidates
            best = max(found, key=lambda candidate: candidate.criterion)
        start = best.start if best else starts[0]
        return Selection(start, request.bandwidth or 0, survey, best, found, [], [], [])

    tests: list[Callable[[NDArray], NDArray]] = []
    wild = wild_points(survey)
    if wild.any():
        tests.append(_near(survey, wild))
        survey = survey.take(~wild)
    search, choice = _search(survey, request, options)
    quick = quick_settings(settings)._replace(max_iter=2)
    field = find_field(survey, choice.best, request.closures, quick)
    if field:
        everyone, survey = survey, survey.take(field.inliers)
        search, choice = _search(survey, request, options)
        width = choice.best.bandwidth * settings.kernel.width
        background = field.density.background
        field = fit_field(everyone, choice.best.chain, background, width, field.inliers)
        tests.append(partial(_in_tube, field))

    best = choice.best
    others = [c for c in (choice.lap_by_lap, choice.loose_loop) if c] + choice.rivals
    reasons = doubts(survey, choice, search.candidates)
    return Selection(
        best.start,
        best.bandwidth,
        survey,
        best,
        search.candidates,
        others,
        reasons,
        tests,
    )


def _search(
    survey: Survey, request: Request, options: Options
) -> tuple[Search, Choice]:
    search = Search(
        survey, _starts([survey], request, options), options, request.bandwidth
    )
    return search, choose(survey, search)


def _starts(surveys: list[Survey], request: Request, options: Options) -> list[Start]:
    settings = options.settings
    if not isinstance(request.init, str):
        starts = request.init
    else:
        closures = [True, False] if settings.pinned else request.closures
        starts = [
            start
            for survey in surveys
            for start in make_starts(survey, request.init, closures, settings.robust)
        ]
    if not settings.pinned:
        return starts
    ends, sample = settings.fixed_ends, surveys[-1].sample
    return [cut for start in starts for cut in meet_ends(start, ends, sample)]


def _near(survey: Survey, wild: NDArray) -> Callable[[NDArray], NDArray]:
    """Return the test of being less than halfway from the tame points to a wild one."""
    limit = survey.distances[np.ix_(wild, ~wild)].min() / 2
    geometry, tame = survey.geometry, survey.sample.points[~wild]

    def test(points: NDArray) -> NDArray:
        return (
            geometry.dist(points, tame[geometry.nearest_vertex(points, tame)]) <= limit
        )

    return test


def _in_tube(field: Field, points: NDArray) -> NDArray:
    """Tell which points more likely came from the curve than from the background."""
    broad = field.density.background.log_density(field.chain.geometry, points)
    tube, rest = field.density.parts(broad, *field.chain.locate_roughly(points))
    return tube > rest
