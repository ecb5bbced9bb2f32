"""Choose what a fit leaves open: its start, and then its bandwidth.

`select` takes the inliers. Times, if there are any, propose starts of their own. Unless
those already order the points closely, routes are proposed and the best becomes a
start. `Search` then cross-validates the starts and their bandwidths.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import chi2, kstest

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._branching.trees import MOST_GAIN, gain_of_branches
from geomstats_spc.learning._choice.bandwidth import Candidate, Search
from geomstats_spc.learning._choice.folds import FOLD_TOL, quick_settings
from geomstats_spc.learning._choice.options import Options
from geomstats_spc.learning._choice.routes import propose_routes
from geomstats_spc.learning._choice.score import Choice, choose_route
from geomstats_spc.learning._choice.starts import (
    Start,
    auto_n_vertices,
    circle_starts,
    meet_ends,
    route_to_start,
)
from geomstats_spc.learning._core.iteration import iterate
from geomstats_spc.learning._core.orientation import oriented
from geomstats_spc.learning._core.sample import MIN_POINTS, SEARCH_SIZE, Sample
from geomstats_spc.learning._core.scaling import Route
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._outliers.background import Inliers, dense_parts
from geomstats_spc.learning._time.known import starts_in_time, with_times

#: Times are rough if they fix a point's progress no better than this, or if this share
#: of them is missing. Less would spend time on routes that exact times make needless.
ROUGH = 0.08
#: The iteration may not recover detail that its start lacks. So a route of the chosen
#: order is tuned too if it is this many times as long. Less would tune near copies.
DETAIL = 1.3
#: Data is a blob if it lies this share of its spread from the best route, and is
#: neither more skewed nor more hollow than a Gaussian, at these levels of significance.
#: Looser limits would straighten a curve in wide noise.
BLOB_DISTANCE, BLOB_SKEWNESS, BLOB_HOLLOWNESS = 0.2, 1e-4, 0.05

#: The columns of ``candidates_``.
COLUMNS = {
    "init": str,
    "n_nodes": int,
    "closed": bool,
    "bandwidth": float,
    "n_points": int,
    "score": float,
    "penalty": float,
    "criterion": float,
    "selected": bool,
}


class Selection(NamedTuple):
    """What was chosen, and among what."""

    start: Start
    bandwidth: float
    #: The points that the start was chosen on.
    table: DistanceTable
    #: The routes, if any were compared, and whether they showed the data to be a blob.
    choice: Choice | None
    blob: bool
    #: The candidates that were cross-validated, if any were, and the best of them.
    candidates: Sequence[Candidate] = ()
    best: Candidate | None = None

    @property
    def by_route(self) -> Choice | None:
        """The choice among the routes, if that alone decided the order."""
        free = self.table.sample.progress is None and not self.blob
        return self.choice if free else None

    def tabulate(self, kernel_width: float) -> dict[str, NDArray]:
        """Return ``candidates_``: a row for each bandwidth and each other route."""
        choice, best, rows = self.by_route, self.best, list[tuple[Any, ...]]()
        for tried in self.candidates[::-1]:
            start, q, score, penalty, size = tried
            if choice and best:
                score, penalty = choice.support.max(), best.criterion - tried.criterion
            rows.append(
                (start, q, size, score, penalty, score - penalty, tried is best)
            )
        for i, route in enumerate(choice.routes) if choice else []:
            if choice and not (best and i == choice.chosen):
                q, size = route.width / kernel_width, self.table.sample.n_points
                score = choice.support[i]
                rows.append((route, q, size, score, 0.0, score, i == choice.chosen))
        rows = [(x.name, x.n_nodes, x.closed, *rest) for x, *rest in rows]
        return {
            name: np.array([row[i] for row in rows], kind)
            for i, (name, kind) in enumerate(COLUMNS.items())
        }

    def alternatives(self, settings: Settings) -> Iterator[Chain]:
        """Yield each runner-up route as a curve, after two steps in the space."""
        choice, quick = self.by_route, quick_settings(settings, 2, FOLD_TOL)
        for route in [choice.routes[i] for i in choice.alternatives] if choice else []:
            start = route_to_start(self.table, route)
            q = route.width / quick.kernel.width
            first = start.draw(auto_n_vertices(route.width, quick=True))
            own = quick._replace(fixed_ends=(None, None)) if route.closed else quick
            curve = iterate(self.table.sample, first, q, own).curve
            yield oriented(curve, start.name == "given", self.table.sample, settings)


def select(inliers: Inliers, options: Options) -> Selection:
    """Choose the start that orders the points best, and its bandwidth."""
    table, settings, tuning = inliers.table, options.settings, inliers.samples.tuning
    # A fully specified median compares its starts without the most isolated points.
    thinned = settings.robust and not options.automatic
    tested = dense_parts(table)[-1] if thinned else table
    table, sample = tested if options.init == "graph" else table, tested.sample
    timed = sample.progress is not None
    if timed and not sample.timed()[0].n_points:
        raise ValueError(
            "Too few of the points have times, or those that do are outliers: fit the "
            "points with times alone, or drop times."
        )
    search = cache(lambda: Search(tested, options))
    starts = []
    choice = None
    blob = False
    if options.init == "auto":
        starts = starts_in_time(table.geometry, sample, options.closures[0])
    if starts and _time_tolerance(search().best(starts).start, sample) < ROUGH:
        starts = []
    else:
        starts, choice, blob = _starts_from_geometry(table, options)
        starts = [x for s in starts for x in with_times(s, sample, not settings.pinned)]
    if options.bandwidth and len(starts) == 1:
        return Selection(starts[0], options.bandwidth, table, choice, blob)
    # What the user gave, be it a curve, ends or times, holds the order by itself.
    free = isinstance(options.init, str) and not (timed or settings.pinned)
    best = search().best(starts, keep_order=free and not options.bandwidth)
    candidates = search().candidates
    if tuning.n_points > 2 * SEARCH_SIZE and not options.bandwidth:
        # More points call for a narrower window.
        again = Search(DistanceTable(table.geometry, tuning), options)
        start = best.start._replace(width=best.bandwidth * settings.kernel.width)
        best, candidates = again.best([start]), again.candidates
    return Selection(best.start, best.bandwidth, table, choice, blob, candidates, best)


def _time_tolerance(start: Any, sample: Sample) -> float:
    """Return how loosely the times of a sample fix the progress along a start."""
    progress = sample.timed()[1]
    missing = 1 - len(progress) / sample.n_points
    return max(start.shape.constraint.tolerance, 1 / len(np.unique(progress)), missing)


def _starts_from_geometry(
    table: DistanceTable, options: Options
) -> tuple[list[Start], Choice | None, bool]:
    """Return starts, the choice among routes if any, and whether the data is a blob."""
    init, closures, settings = options.init, options.closures, options.settings
    if table.sample.n_points < MIN_POINTS:
        # Copies of one or two points have no order to choose.
        init = "circle" if isinstance(init, str) else init
        return _plain_starts(table, init, closures[-1:], settings), None, False
    one_circle = options.bandwidth and init in ("circle", "geodesic")
    if len(closures) == 1 and (one_circle or not isinstance(init, str)):
        return _plain_starts(table, init, closures, settings), None, False

    # Fixed ends may lie anywhere on a loop, so the best route of each closure is cut.
    wanted = [True, False] if settings.pinned else closures
    width = options.bandwidth and options.bandwidth * settings.kernel.width
    choice = choose_route(table, propose_routes(table, wanted, init, width))
    # A user who names a start expects a curve, and keeps it.
    # Nor does a blob lack an order, if some of its rows are dated.
    blob = init == "auto" and table.sample.dated is None and is_blob(table, choice.best)
    if blob and False in closures and table.sample.progress is None:
        return _plain_starts(table, "geodesic", [False], settings), choice, blob
    routes = [choice.best]
    if settings.pinned:
        ranked = [choice.routes[i] for i in np.argsort(-choice.support, kind="stable")]
        routes = list({route.closed: route for route in ranked[::-1]}.values())
    elif not width and choice.finest.length > DETAIL * choice.best.length:
        routes.append(choice.finest)
    if isinstance(init, str):
        starts = [route_to_start(table, route) for route in routes]
    else:
        starts = [start for start in init if start.closed == choice.best.closed]
    starts = meet_ends(starts, settings.fixed_ends, table.sample)
    return starts, choice if options.automatic else None, blob


def _plain_starts(
    table: DistanceTable, init: Any, closures: list[bool], settings: Settings
) -> list[Start]:
    """Return the user's starts, or the circle or geodesic that ``init`` names."""
    if isinstance(init, str):
        parts = dense_parts(table) if settings.robust else [table]
        table, wanted = parts[-1], [True, False] if settings.pinned else closures
        init = [
            s for x in parts for s in circle_starts(x, init, wanted, settings.robust)
        ]
    return meet_ends(init, settings.fixed_ends, table.sample)


def is_blob(table: DistanceTable, best: Route) -> bool:
    """Tell whether the data is wide, and Gaussian in its two principal coordinates."""
    if table.sample.shares @ best.dist < BLOB_DISTANCE * table.spread:
        return False
    coordinates = table.head.principal_coordinates
    count = len(coordinates)
    products = count * coordinates @ coordinates.T
    # Mardia's test, and a one-sided Kolmogorov-Smirnov test of the squared radii.
    skewness = chi2.sf(count * np.mean(products**3) / 6, 4)
    hollowness = kstest(np.diag(products), chi2(2).cdf, alternative="less").pvalue
    gaussian = skewness > BLOB_SKEWNESS and hollowness > BLOB_HOLLOWNESS
    # A small tree is far from any curve too, and the tests have little power on it.
    return bool(gaussian and gain_of_branches(table) < MOST_GAIN)
