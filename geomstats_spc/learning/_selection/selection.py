"""Choose what a fit leaves open: the order of the points, and then the bandwidth."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._iteration.steps import iterate
from geomstats_spc.learning._routes.routes import Route, route_to_start
from geomstats_spc.learning._routes.starts import (
    Start,
    auto_n_vertices,
    circle_starts,
    meet_ends,
)
from geomstats_spc.learning._routes.table import DistanceTable
from geomstats_spc.learning._sample import MIN_POINTS
from geomstats_spc.learning._selection.bandwidth import (
    Candidate,
    Options,
    Search,
    quick_settings,
)
from geomstats_spc.learning._selection.doubts import (
    BLOB,
    doubts_about_choice,
    doubts_about_data,
    doubts_about_shape,
    is_blob,
)
from geomstats_spc.learning._selection.neighbors import dense_subsets
from geomstats_spc.learning._selection.order import Choice, choose_order
from geomstats_spc.learning._selection.released import ReleasedSearch
from geomstats_spc.learning._selection.request import Request

#: A route of the chosen order is tuned too if it is this many times as long.
DETAIL = 1.3


class Selection(NamedTuple):
    """What was chosen, and among what."""

    start: Start
    bandwidth: float
    #: The points that it was chosen on.
    table: DistanceTable
    #: The routes, if the order was chosen, and the warnings about them.
    choice: Choice | None = None
    doubts: Sequence[str] = ()
    #: The best of the candidates that were cross-validated, if any were.
    best: Candidate | None = None
    candidates: Sequence[Candidate] = ()


def select(
    table: DistanceTable, routes: Iterable[Route], request: Request, options: Options
) -> Selection:
    """Choose the route that orders the points best, and then its bandwidth."""
    settings, reasons = options.settings, []
    starts, choice = initial_curves(table, routes, request, settings)
    if not request.automatic:
        choice = None
    elif choice and is_blob(table, choice.best):
        # A user who names a start expects a curve, and keeps it.
        reasons = doubts_about_data(table) or [BLOB] * (request.init == "auto")
        if request.init == "auto" and False in request.closures:
            closures = request.start_closures if settings.pinned else [False]
            line = request._replace(init="geodesic", start_closures=closures)
            starts, choice = _plain_starts(table, line, settings), None
    elif choice:
        reasons = (
            doubts_about_data(table)
            or doubts_about_shape(table, choice.best)
            or doubts_about_choice(table, choice)
        )
    if request.bandwidth and len(starts) == 1:
        return Selection(starts[0], request.bandwidth, table, choice, reasons)
    if not request.automatic:
        tested = validation_table(table, request, settings)
        return cross_validate(
            ReleasedSearch(tested, options, request.bandwidth), starts
        )
    order = None
    if isinstance(request.init, str) and not (request.bandwidth or settings.pinned):
        points = table.sample.points
        order = choice.best.position if choice else starts[0].locate(points)
    search = Search(table, options, request.bandwidth, order)
    return cross_validate(search, starts)._replace(choice=choice, doubts=reasons)


def cross_validate(search: Search, starts: list[Start]) -> Selection:
    """Add starts to a search, and return its best candidate as a selection."""
    best = search.best(starts)
    return Selection(
        best.start,
        best.bandwidth,
        search.table,
        best=best,
        candidates=search.candidates,
    )


def validation_table(
    table: DistanceTable, request: Request, settings: Settings
) -> DistanceTable:
    """Return the points on which starts are compared.

    A median whose settings are all given leaves out the isolated ones here. With
    ``init="graph"``, they were left out before the routes were proposed.
    """
    if request.automatic or not settings.robust or request.init == "graph":
        return table
    return DistanceTable(
        table.geometry, dense_subsets(table.geometry, table.sample)[-1]
    )


def retune(selection: Selection, table: DistanceTable, options: Options) -> Selection:
    """Tune the bandwidth again on more points, which call for a narrower window."""
    assert selection.best is not None
    # From the curve that fewer points gave, the folds need only a step or two.
    width = selection.bandwidth * options.settings.kernel.width
    start = selection.start._replace(shape=selection.best.chain, width=width)
    search = Search(table, options)
    best = search.best([start])
    return selection._replace(
        bandwidth=best.bandwidth, best=best, candidates=search.candidates
    )


def alternatives(selection: Selection, settings: Settings) -> list[tuple[Start, Chain]]:
    """Fit the runner-up routes to the search sample."""
    choice, table, found = selection.choice, selection.table, []
    quick = quick_settings(settings)._replace(max_iter=2)
    for route in [choice.routes[i] for i in choice.alternatives] if choice else []:
        start = route_to_start(table, route)
        first = start.draw(auto_n_vertices(route.width, 3, 24))
        own = quick._replace(fixed_ends=(None, None)) if route.closed else quick
        run = iterate(table.sample, first, route.width / quick.kernel.width, own)
        found.append((start, run.curve))
    return found


def initial_curves(
    table: DistanceTable, routes: Iterable[Route], request: Request, settings: Settings
) -> tuple[list[Start], Choice | None]:
    """Return the starts of the chosen order, and the choice if there was one."""
    init, one_closure = request.init, len(request.closures) == 1
    if table.sample.n_points < MIN_POINTS:
        # Copies of one or two points have no order to choose.
        init = "circle" if isinstance(init, str) else init
        closures = request.start_closures if settings.pinned else request.closures[-1:]
        plain = request._replace(init=init, start_closures=closures)
        return _plain_starts(table, plain, settings), None
    one_circle = request.bandwidth and init in ("circle", "geodesic")
    if one_closure and (one_circle or not isinstance(init, str)):
        return _plain_starts(table, request, settings), None
    choice = choose_order(table, list(routes))
    if not isinstance(init, str):
        starts = [start for start in init if start.closed == choice.best.closed]
    elif settings.pinned:
        # The ends may lie anywhere on a loop, so the best of each closure is cut.
        ranked = [choice.routes[i] for i in np.argsort(-choice.support, kind="stable")]
        starts = [
            route_to_start(table, r)
            for r in {r.closed: r for r in ranked[::-1]}.values()
        ]
    else:
        # The iteration may not recover detail that its start lacks, at any bandwidth.
        detailed = (
            not request.bandwidth and choice.finest.length > DETAIL * choice.best.length
        )
        starts = [
            route_to_start(table, route)
            for route in (choice.best, choice.finest)[: 1 + detailed]
        ]
    return _to_the_ends(starts, table, settings), choice


def _plain_starts(
    table: DistanceTable, request: Request, settings: Settings
) -> list[Start]:
    """Return the user's start, or the circle or geodesic that was asked for."""
    if not isinstance(request.init, str):
        return _to_the_ends(request.init, table, settings)
    geometry, tables = table.geometry, [table]
    if settings.robust:
        tables = [
            DistanceTable(geometry, core)
            for core in dense_subsets(geometry, table.sample)
        ]
    closures = request.start_closures
    starts = [
        start
        for core in tables
        for start in circle_starts(core, request.init, closures, settings.robust)
    ]
    return _to_the_ends(starts, tables[-1], settings)


def _to_the_ends(
    starts: list[Start], table: DistanceTable, settings: Settings
) -> list[Start]:
    if not settings.pinned:
        return starts
    return [
        cut for s in starts for cut in meet_ends(s, settings.fixed_ends, table.sample)
    ]
