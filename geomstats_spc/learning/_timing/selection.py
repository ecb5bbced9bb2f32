"""Choose the initial curve and the bandwidth of a fit with times."""

from collections.abc import Iterable

import numpy as np

from geomstats_spc.learning._routes.routes import Route
from geomstats_spc.learning._routes.table import DistanceTable
from geomstats_spc.learning._selection.bandwidth import Options, Search
from geomstats_spc.learning._selection.doubts import (
    BLOB,
    doubts_about_data,
    doubts_about_shape,
    is_blob,
)
from geomstats_spc.learning._selection.request import Request
from geomstats_spc.learning._selection.selection import (
    Selection,
    cross_validate,
    initial_curves,
    validation_table,
)
from geomstats_spc.learning._timing.starts import rough_times, time_routes, with_times

TIMES_IGNORED = (
    "The points do not follow the curve in the order of their times, so those only "
    "gave its direction: give period if they repeat, or groups for several trips."
)


def select_with_times(
    table: DistanceTable, routes: Iterable[Route], request: Request, options: Options
) -> Selection:
    """Try routes in the order of time, and ``routes`` too if that order is loose."""
    settings = options.settings
    tested = validation_table(table, request, settings)
    sample = tested.sample
    if sample.progress is None or np.isnan(sample.progress).all():
        raise ValueError(
            "Too few of the points have times, or those that do are outliers: fit the "
            "points with times alone, or drop times."
        )
    search, in_time = Search(tested, options, request.bandwidth), []
    if request.init == "auto":
        in_time = time_routes(table.geometry, sample, request.closures[0])
    starts, choice = [], None
    if not in_time or rough_times(search.best(in_time).chain, sample):
        untimed, choice = initial_curves(table, routes, request, settings)
        for start in untimed:
            starts += with_times(start, sample, may_turn=not settings.pinned)
    selection = cross_validate(search, starts)
    if not request.automatic:
        return selection
    assert selection.best is not None
    reasons = doubts_about_data(table)
    # Times that order the points closely lead the curve along a branch and back.
    if choice and not reasons:
        if not is_blob(table, choice.best):
            reasons = doubts_about_shape(table, choice.best)
        elif request.init == "auto":
            reasons = [BLOB]
    if selection.best.chain.constraint.slack >= 1:
        reasons.append(TIMES_IGNORED)
    return selection._replace(doubts=reasons)
