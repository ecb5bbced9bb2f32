"""Choose what the user has left open: the curve to start from, and the bandwidth.

A *route* is a rough curve through the points, which gives them an order. A *start* is a
curve of the space from which the iteration begins. With times, the path through them is
a start too. Unless that path already orders the points closely, routes are proposed,
and the best one becomes a start. `BandwidthSearch` then cross-validates the starts and
bandwidths.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geomstats_spc.learning._choice.bandwidth import BandwidthSearch, Candidate
from geomstats_spc.learning._choice.options import Options
from geomstats_spc.learning._choice.routes import propose_routes
from geomstats_spc.learning._choice.score import Choice, choose_route
from geomstats_spc.learning._choice.starts import (
    Start,
    circle_starts,
    cut_to_fixed_ends,
    route_to_start,
)
from geomstats_spc.learning._core.projection import TimedChain
from geomstats_spc.learning._core.sample import MIN_POINTS, SEARCH_SIZE, Sample
from geomstats_spc.learning._core.scaling import Route
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._fit.data_doubts import is_blob
from geomstats_spc.learning._outliers.background import Inliers, dense_parts
from geomstats_spc.learning._time.starts import (
    path_as_curve,
    starts_from_path,
    with_times,
)
from geomstats_spc.learning._time.timed_path import TimedPath

#: Routes are proposed too if the times leave a point's position uncertain by at least
#: this fraction of the curve, or if at least this fraction of the times is missing. A
#: lower limit would spend time on routes that accurate times make unnecessary.
MAX_UNCERTAINTY_WITHOUT_ROUTES = 0.08
#: The iteration may not recover detail that its start lacks. So a route with the chosen
#: order is tuned too, if it is more than this many times as long. A lower limit would
#: tune routes that are nearly copies of the chosen route.
FINER_ROUTE_LENGTH_RATIO = 1.3


class Selection(NamedTuple):
    """The chosen start and bandwidth, and what they were chosen from."""

    start: Start
    bandwidth: float
    #: The points on which the start was chosen.
    table: DistanceTable
    #: The comparison of the routes, if any were compared.
    choice: Choice | None
    #: Whether that comparison showed the data to be a blob, with no curve in it.
    is_blob: bool
    #: The starts and bandwidths that were cross-validated, if any were.
    candidates: Sequence[Candidate] = ()
    #: The best of those candidates.
    best: Candidate | None = None

    @property
    def deciding_choice(self) -> Choice | None:
        """The comparison of the routes, if that alone decided the points' order."""
        has_times = self.table.sample.progress is not None
        if has_times or self.is_blob:
            return None
        return self.choice


class _Proposal(NamedTuple):
    """The starts to cross-validate. The other fields are as in `Selection`."""

    starts: list[Start]
    choice: Choice | None = None
    is_blob: bool = False


def select_path(path: TimedPath, inliers: Inliers, options: Options) -> Selection:
    """Return the selection of a path that is the curve. It is the only candidate."""
    start = path_as_curve(path)
    bandwidth = min(start.width / options.settings.kernel.width, 1.0)
    n_points = len(path.progress)
    candidate = Candidate(start, bandwidth, score=0.0, penalty=0.0, n_points=n_points)
    return Selection(
        start=start,
        bandwidth=bandwidth,
        table=inliers.table,
        choice=None,
        is_blob=False,
        candidates=[candidate],
        best=candidate,
    )


def select(inliers: Inliers, path: TimedPath | None, options: Options) -> Selection:
    """Choose the start that orders the points best, and its bandwidth."""
    settings = options.settings

    # With a median and nothing automatic, no outliers have been set aside. The starts
    # are then compared without the most isolated points.
    search_table = inliers.table
    if settings.robust and not options.automatic:
        search_table = dense_parts(inliers.table)[-1]
    table = search_table if options.init == "graph" else inliers.table

    sample = search_table.sample
    has_times = sample.progress is not None
    if has_times and np.isnan(np.asarray(sample.progress)).all():
        raise ValueError(
            "Too few of the points have times, or those that do are outliers. Fit only "
            "the points that have times, or drop times."
        )

    search = None
    if path is not None:
        search = BandwidthSearch(search_table, options)
        best = search.best(starts_from_path(path))
        if _position_uncertainty(best.start, sample) < MAX_UNCERTAINTY_WITHOUT_ROUTES:
            return _tune(search, _Proposal([]), table, inliers, options)

    proposal = _propose_from_geometry(table, options)
    starts = []
    for start in proposal.starts:
        starts += with_times(start, sample, may_reverse=not settings.has_fixed_end)
    proposal = proposal._replace(starts=starts)

    if options.bandwidth is not None and len(starts) == 1:
        return Selection(
            starts[0], options.bandwidth, table, proposal.choice, proposal.is_blob
        )
    if search is None:
        search = BandwidthSearch(search_table, options)
    return _tune(search, proposal, table, inliers, options)


def _tune(
    search: BandwidthSearch,
    proposal: _Proposal,
    table: DistanceTable,
    inliers: Inliers,
    options: Options,
) -> Selection:
    """Cross-validate the proposed starts, and select the best of all starts tried."""
    settings = options.settings
    bandwidth_is_free = options.bandwidth is None

    # A first curve, fixed ends or times from the user already fix the order.
    # Otherwise the search must refuse bandwidths that lose the chosen route's order.
    has_times = table.sample.progress is not None
    order_is_fixed = (
        has_times or settings.has_fixed_end or not isinstance(options.init, str)
    )
    keep_order = bandwidth_is_free and not order_is_fixed
    best = search.best(proposal.starts, keep_order=keep_order)

    # More points call for a narrower window, so large data is searched once more.
    tuning = inliers.samples.tuning
    if bandwidth_is_free and tuning.n_points > 2 * SEARCH_SIZE:
        search = BandwidthSearch(DistanceTable(table.geometry, tuning), options)
        start = best.start._replace(width=best.bandwidth * settings.kernel.width)
        best = search.best([start])

    return Selection(
        start=best.start,
        bandwidth=best.bandwidth,
        table=table,
        choice=proposal.choice,
        is_blob=proposal.is_blob,
        candidates=search.candidates,
        best=best,
    )


def _position_uncertainty(start: Start, sample: Sample) -> float:
    """Return how uncertain the times leave a position, as a fraction of the curve."""
    assert isinstance(start.shape, TimedChain)
    _, progress = sample.timed()
    fraction_per_time = 1 / len(np.unique(progress))
    missing_fraction = 1 - len(progress) / sample.n_points
    return max(start.shape.constraint.tolerance, fraction_per_time, missing_fraction)


def _propose_from_geometry(table: DistanceTable, options: Options) -> _Proposal:
    """Return the starts that follow from the points' locations and from ``init``."""
    init = options.init
    closed_options = options.closed_options
    settings = options.settings
    init_is_a_name = isinstance(init, str)

    # Copies of one or two points have no order to choose.
    if table.sample.n_points < MIN_POINTS:
        if init_is_a_name:
            init = "circle"
        return _Proposal(
            _starts_without_routes(table, init, closed_options[-1:], settings)
        )

    # There is nothing to choose if the user has specified the start.
    is_one_circle = options.bandwidth is not None and init in ("circle", "geodesic")
    if len(closed_options) == 1 and (is_one_circle or not init_is_a_name):
        return _Proposal(_starts_without_routes(table, init, closed_options, settings))

    return _propose_from_routes(table, options)


def _propose_from_routes(table: DistanceTable, options: Options) -> _Proposal:
    """Compare routes through the points, and turn the best into starts."""
    settings = options.settings
    sample = table.sample

    width = None
    if options.bandwidth is not None:
        width = options.bandwidth * settings.kernel.width
    closed_options = _closures_to_try(options.closed_options, settings)
    choice = choose_route(
        table, propose_routes(table, closed_options, options.init, width)
    )

    # A user who names a start, or who dates some rows, expects a curve and gets one.
    may_be_blob = options.init == "auto" and sample.dated is None
    data_is_blob = may_be_blob and is_blob(table, choice.best)
    may_be_open = False in options.closed_options
    if data_is_blob and may_be_open and sample.progress is None:
        starts = _starts_without_routes(table, "geodesic", [False], settings)
        return _Proposal(starts, choice, data_is_blob)

    if isinstance(options.init, str):
        routes = _routes_to_tune(choice, options)
        starts = [route_to_start(table, route) for route in routes]
    else:
        starts = [start for start in options.init if start.closed == choice.best.closed]
    starts = cut_to_fixed_ends(starts, settings.fixed_ends, sample)
    return _Proposal(starts, choice if options.automatic else None, data_is_blob)


def _routes_to_tune(choice: Choice, options: Options) -> list[Route]:
    """Return the routes whose bandwidths are worth cross-validating."""
    if options.settings.has_fixed_end:
        # Take the best open route and the best loop. Better routes overwrite worse
        # routes.
        best_first = np.argsort(-choice.support, kind="stable")
        best_of_closure = {}
        for index in reversed(best_first):
            route = choice.routes[index]
            best_of_closure[route.closed] = route
        return list(best_of_closure.values())

    length_limit = FINER_ROUTE_LENGTH_RATIO * choice.best.length
    has_finer_route = choice.finest.length > length_limit
    if options.bandwidth is None and has_finer_route:
        return [choice.best, choice.finest]
    return [choice.best]


def _starts_without_routes(
    table: DistanceTable,
    init: str | list[Start],
    closed_options: list[bool],
    settings: Settings,
) -> list[Start]:
    """Return the user's starts, or the circle or geodesic that ``init`` names."""
    if not isinstance(init, str):
        return cut_to_fixed_ends(init, settings.fixed_ends, table.sample)

    parts = dense_parts(table) if settings.robust else [table]
    closed_options = _closures_to_try(closed_options, settings)
    starts = []
    for part in parts:
        starts += circle_starts(part, init, closed_options, settings.robust)
    return cut_to_fixed_ends(starts, settings.fixed_ends, parts[-1].sample)


def _closures_to_try(closed_options: list[bool], settings: Settings) -> list[bool]:
    """Return whether to propose loops, open curves or both.

    A curve with fixed ends is open, but it may be a part of a loop. So loops are
    proposed too, and `cut_to_fixed_ends` cuts them.
    """
    if settings.has_fixed_end:
        return [True, False]
    return closed_options
