"""Choose what a fit leaves open: its points, then their order, then the bandwidth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._routes.routes import (
    Route,
    draw,
    orders_of_starts,
    propose,
    smooth,
)
from geomstats_spc.learning._routes.starts import Start, circle_starts, meet_ends
from geomstats_spc.learning._routes.table import DistanceTable
from geomstats_spc.learning._sample import MIN_POINTS, Sample
from geomstats_spc.learning._selection.background import (
    Tube,
    find_tube,
    without_scattered,
)
from geomstats_spc.learning._selection.bandwidth import Candidate, Options, Search
from geomstats_spc.learning._selection.doubts import (
    BLOB,
    doubts,
    doubts_about_times,
    is_blob,
)
from geomstats_spc.learning._selection.neighbors import cores
from geomstats_spc.learning._selection.order import Choice, choose_order
from geomstats_spc.learning._selection.released import ReleasedSearch
from geomstats_spc.learning._selection.request import Request
from geomstats_spc.learning._selection.timed_starts import (
    rough_times,
    time_routes,
    with_paces,
)

#: A route of the chosen order is tuned too if it is this many times as long.
DETAIL = 1.3


class Selection(NamedTuple):
    """What was chosen, and among what."""

    start: Start
    bandwidth: float
    #: The points that it was chosen on. Those outside the tube are set aside.
    table: DistanceTable
    tube: Tube | None
    #: The routes, if the order was chosen, and the warnings about them.
    choice: Choice | None
    doubts: list[str]
    #: The best of the candidates that were cross-validated, if any were.
    best: Candidate | None = None
    candidates: Sequence[Candidate] = ()

    def inliers(self, points: NDArray) -> NDArray:
        """Tell which points the curve is fitted to."""
        return self.tube.holds(points) if self.tube else np.ones(len(points), bool)

    def keep(self, sample: Sample) -> Sample:
        """Return a sample without the points that are set aside."""
        mask = self.inliers(sample.points)
        return sample if mask.all() else sample.take(mask)


def select(
    table: DistanceTable, request: Request, options: Options, subsampled: bool
) -> Selection:
    """Set aside what belongs to no curve, and choose the curve through the rest."""
    settings, sample, tube = options.settings, table.sample, None
    timed = sample.progress is not None and not np.isnan(sample.progress).all()
    if not request.automatic:
        return _select_start(table, request, options, timed)
    # With times or groups, what lies beside a curve may be its other passes.
    closures = [] if timed or sample.groups is not None else request.closures
    if tube := find_tube(table, subsampled, closures, settings.robust):
        table = table.take(tube.holds(sample.points))
    if timed:
        return _select_with_times(table, request, options)._replace(tube=tube)

    table = without_scattered(table) if settings.robust else table
    starts, choice = _starts(table, request, settings)
    reasons = []
    if choice and request.init == "auto" and is_blob(table, choice.best):
        reasons = [BLOB]
        if False in request.closures:
            line = request._replace(init="geodesic", closures=[False])
            starts, choice = _plain_starts(table, line, settings), None
    elif choice:
        reasons = doubts(table, choice)
    if request.bandwidth and len(starts) == 1:
        return Selection(starts[0], request.bandwidth, table, tube, choice, reasons)
    order = None
    if isinstance(request.init, str) and not (request.bandwidth or settings.pinned):
        points = table.sample.points
        order = choice.best.position if choice else starts[0].locate(points)
    search = Search(table, options, request.bandwidth, order)
    return _tuned(search, starts)._replace(tube=tube, choice=choice, doubts=reasons)


def _tuned(search: Search, starts: list[Start]) -> Selection:
    """Add starts to a search, and return its best candidate as a selection."""
    best = search.best(starts)
    return Selection(
        best.start,
        best.bandwidth,
        search.table,
        None,
        None,
        [],
        best,
        search.candidates,
    )


def _select_start(
    table: DistanceTable, request: Request, options: Options, timed: bool
) -> Selection:
    """Choose only among the starts of one kind, and keep every point."""
    settings, geometry, core = options.settings, table.geometry, table
    assert request.bandwidth is not None
    if settings.robust:
        core = DistanceTable(geometry, cores(geometry, table.sample)[-1])
    starts = _starts(core if request.init == "graph" else table, request, settings)[0]
    if timed:
        starts = _paced(starts, core, settings)
    if len(starts) == 1:
        return Selection(starts[0], request.bandwidth, table, None, None, [])
    kind = Search if timed else ReleasedSearch
    return _tuned(kind(core, options, request.bandwidth), starts)


def _select_with_times(
    table: DistanceTable, request: Request, options: Options
) -> Selection:
    """Try the routes in time and, unless those prove exact, a start from geometry."""
    settings, sample = options.settings, table.sample
    search, routes = Search(table, options, request.bandwidth), []
    if request.init == "auto":
        routes = time_routes(table.geometry, sample, request.closures[0])
    starts = []
    if not routes or rough_times(search.best(routes).chain, sample):
        starts = _paced(_starts(table, request, settings)[0], table, settings)
    selection = _tuned(search, starts)
    assert selection.best is not None
    return selection._replace(doubts=doubts_about_times(selection.best.chain))


def _paced(
    starts: list[Start], table: DistanceTable, settings: Settings
) -> list[Start]:
    may_turn = not settings.pinned
    return [s for start in starts for s in with_paces(start, table.sample, may_turn)]


def _starts(
    table: DistanceTable, request: Request, settings: Settings
) -> tuple[list[Start], Choice | None]:
    """Return the starts of the chosen order, and the choice if there was one."""
    init, one_closure = request.init, len(request.closures) == 1
    if table.sample.n_points < MIN_POINTS:
        # Copies of one or two points have no order to choose.
        init = "circle" if isinstance(init, str) else init
        plain = request._replace(init=init, closures=request.closures[-1:])
        return _plain_starts(table, plain, settings), None
    one_circle = request.bandwidth and init in ("circle", "geodesic")
    if one_closure and (one_circle or not isinstance(init, str)):
        return _plain_starts(table, request, settings), None
    choice = choose_order(table, list_routes(table, request, settings))
    if not isinstance(init, str):
        starts = [start for start in init if start.closed == choice.best.closed]
    elif settings.pinned:
        # The ends may lie anywhere on a loop, so the best of each closure is cut.
        ranked = [choice.routes[i] for i in np.argsort(-choice.support, kind="stable")]
        starts = [draw(table, r) for r in {r.closed: r for r in ranked[::-1]}.values()]
    else:
        # A finer route may hold detail that no bandwidth draws out of a smooth one.
        detailed = (
            not request.bandwidth and choice.finest.length > DETAIL * choice.best.length
        )
        starts = [
            draw(table, route) for route in (choice.best, choice.finest)[: 1 + detailed]
        ]
    return _to_the_ends(starts, table, settings), choice


def list_routes(
    table: DistanceTable, request: Request, settings: Settings
) -> list[Route]:
    """Return the routes among which the order is chosen."""
    width = request.bandwidth and request.bandwidth * settings.kernel.width
    if isinstance(request.init, str):
        orders = propose(table, request.init, _closures(request, settings))
    else:
        orders = orders_of_starts(table, request.init)
    return [route for order in orders for route in smooth(table.scaling, order, width)]


def _plain_starts(
    table: DistanceTable, request: Request, settings: Settings
) -> list[Start]:
    """Return the user's start, or the circle or geodesic that was asked for."""
    if not isinstance(request.init, str):
        return _to_the_ends(request.init, table, settings)
    geometry, tables = table.geometry, [table]
    if settings.robust:
        tables = [
            DistanceTable(geometry, core) for core in cores(geometry, table.sample)
        ]
    closures = _closures(request, settings)
    starts = [
        start
        for core in tables
        for start in circle_starts(core, request.init, closures, settings.robust)
    ]
    return _to_the_ends(starts, tables[-1], settings)


def _closures(request: Request, settings: Settings) -> list[bool]:
    """Return the closures of the starts. Fixed ends cut a loop open."""
    return [True, False] if settings.pinned else request.closures


def _to_the_ends(
    starts: list[Start], table: DistanceTable, settings: Settings
) -> list[Start]:
    if not settings.pinned:
        return starts
    return [
        cut for s in starts for cut in meet_ends(s, settings.fixed_ends, table.sample)
    ]
