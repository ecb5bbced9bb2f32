"""The times and groups of one fit, from its arguments to its `Schedule`.

`Known` checks them, corrects the times that the places contradict, and gives each row
its progress. It also lays out the starts that follow from the times.
"""

from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._choice.routes import TOUR_WINDOWS
from geomstats_spc.learning._choice.starts import Start
from geomstats_spc.learning._core.projection import (
    MAX_KNOTS,
    TimeConstraint,
    TimedChain,
    project,
)
from geomstats_spc.learning._core.residuals import OUTLIER_DISTANCE
from geomstats_spc.learning._core.sample import (
    SEARCH_SIZE,
    Sample,
    rows_by_label,
    weighted_ranks,
)
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._outliers.background import far_outliers, wide_tube
from geomstats_spc.learning._outliers.signs import has_flips_in_time
from geomstats_spc.learning._outliers.times import TimeCheck, check_tracks
from geomstats_spc.learning._time.clocks import Clocks, progress_of, timeline
from geomstats_spc.learning._time.reading import (
    check_groups,
    check_times,
    fold,
    read_period,
)
from geomstats_spc.learning._time.schedule import Schedule, monotone_smooth

#: A start through the times has each of these numbers of nodes, and lets a point stray
#: by this many nodes' progress. Cross-validation chooses among them, and so also how
#: far the times are trusted.
TIME_SIZES, TOLERANCE_NODES = (6, 12, 24, 48, 96, 192, 384, 768), 2.0
#: The tolerances of a start that was drawn without the times. The last ignores them.
TOLERANCES = (0.1, 0.3, 1.0)
#: A fix is at a stop if the track stays within this share of its size, for this share
#: of all its fixes. Looser limits would take a slow stretch for a stop.
STOP_RADIUS, STOP_FIXES = 0.03, 0.1
#: One of a few times is wrong if its rank is this far from that of its position, on a
#: scale of 0 to 1, and is an outlier among those misses. Less would drop noisy ones.
WRONG_RANK = 0.4


class Known:
    """Checks the times and groups, and attaches them to the rows that are fitted."""

    def __init__(
        self, geometry: Geometry, data: Sample, groups: Array, automatic: bool
    ) -> None:
        self._geometry = geometry
        self._automatic = automatic
        self.rows = data.weights > 0
        if groups is not None:
            codes, self._labels = check_groups(groups, data.weights)
            data = data._replace(groups=codes)
        #: All the rows, and those of positive weight, which are fitted.
        self.data, self.sample = data, data.positive()
        #: The rows of ``sample`` that stand for it in the search, if not all.
        self.searched: NDArray | None = None
        #: The corrected times of all the rows.
        self.times: NDArray | None = None
        #: Whether a track jumps to the opposite point, which is no fault of its clock.
        self.flips = False

    def add_times(self, times: Array, period: Any, closed: bool) -> None:
        """Check the times against the places, and rank them."""
        geometry, sample, automatic = self._geometry, self.sample, self._automatic
        self._read = check_times(times, self.data.weights, period)
        self._period = read_period(period, self._read)
        self.times = self._read.values.copy()
        given = self.times[self.rows]
        if automatic and _too_few(given, sample):
            self.check, self.misdated = TimeCheck(given, [], [], []), np.zeros(0, int)
            self.folded = fold(given, self._period)
            self.clocks = Clocks(weighted_ranks(self.folded, sample.weights))
            self.sample = sample._replace(dated=self.clocks.progress)
            return
        self.flips = has_flips_in_time(geometry, sample, given)
        may_shift = automatic and not self._period and not self.flips
        self.check = check_tracks(geometry, sample, given, may_shift)
        #: The rows of ``sample`` whose times are wrong.
        self.misdated = np.flatnonzero(np.isnan(self.check.times) & ~np.isnan(given))
        if automatic:
            self.times[self.rows] = self.check.times
        self.folded = fold(self.times[self.rows], self._period)
        weights = self._thin_stops() if automatic else sample.weights
        if sample.groups is not None:
            # One outlier would hide how well any clocks agree.
            head = sample if self.searched is None else sample.take(self.searched)
            table = DistanceTable(geometry, head.canonical(geometry, SEARCH_SIZE))
            if tube := wide_tube(table, far_outliers(table), len(given) > SEARCH_SIZE):
                kept = np.where(tube.holds(sample.points), self.folded, np.nan)
                self.folded = self.folded if np.isnan(kept).all() else kept
        counted = sample._replace(weights=weights)
        self.clocks = progress_of(geometry, counted, self.folded, closed, automatic)
        self.sample = sample._replace(progress=self.clocks.progress)

    def run_forward(self, chain: Chain, may_turn: bool) -> Chain:
        """Give a fitted curve the times of a few rows, and drop those that are wrong.

        Such times have helped to choose its route, and have not entered the iteration.
        """
        if self.sample.dated is None or self.times is None:
            return chain
        rows, (dated, progress) = np.flatnonzero(self.rows), self.sample.timed()
        chain, position = _forward(chain, dated, progress, may_turn)
        miss = np.abs(weighted_ranks(position, dated.weights) - progress)
        wrong = miss > max(WRONG_RANK, OUTLIER_DISTANCE * np.median(miss))
        self.misdated = np.flatnonzero(~np.isnan(self.folded))[wrong]
        self.times[rows[self.misdated]] = self.folded[self.misdated] = np.nan
        self.clocks = Clocks(weighted_ranks(self.folded, self.sample.weights))
        self.sample = self.sample._replace(progress=self.clocks.progress)
        # Times in a random order typically miss by 0.29.
        tolerance = 1.0 if np.median(miss) > WRONG_RANK / 2 else miss[~wrong].max()
        progress, least = self.sample.timed()[1], 1 / np.sum(~wrong)
        return _constrained(chain, progress, position[~wrong], max(tolerance, least))

    def _thin_stops(self, *, mostly: float = 0.75) -> NDArray:
        """Return weights under which long stops count no more than the journey.

        That is needed if the stops hold the share ``mostly`` of the fixes. The search
        then sees as many of their fixes as of the others, but at least twenty.
        """
        stopped = np.zeros(self.sample.n_points, bool)
        for rows in self.check.tracks:
            rows = rows[np.argsort(self.check.times[rows], kind="stable")]
            stopped[rows] = _at_a_stop(self._geometry, self.sample.points[rows])
        rows, count = np.flatnonzero(stopped), max(np.sum(~stopped), 20)
        if len(rows) < max(mostly * len(stopped), count):
            return self.sample.weights
        rows = rows[np.argsort(self.folded[rows], kind="stable")]
        self.searched = ~stopped
        self.searched[rows[np.linspace(0, len(rows) - 1, count).astype(int)]] = True
        return self.sample.weights * np.where(stopped, count / len(rows), 1)

    def schedule(
        self, chain: Any, inliers: NDArray, method: str, width: float
    ) -> tuple[Schedule, NDArray]:
        """Return the tables that the estimator keeps, and the positions of all rows."""
        # Widen each point's stretch, so that distance decides its position.
        constraint = chain.constraint._replace(
            margin=chain.constraint.margin + width / 2
        )
        #: How far a point's progress may be from its place in the order.
        self.tolerance = constraint.tolerance
        chain, found = TimedChain.along(chain, constraint), np.empty(len(self.rows))
        position, distance = project(chain, self.sample, method)
        found[self.rows], progress = position, self.clocks.progress
        rows = np.flatnonzero(inliers[self.rows] & ~np.isnan(self.folded))
        position[rows] = chain.unwrap(position[rows], progress[rows])
        clock, pooled = self._tables(rows, position, False, False)
        clocks, courses, labels = [clock], [], None
        if (backwards := self.clocks.backwards) is not None:
            groups = np.asarray(self.sample.groups)[rows]
            trips = [rows[own] for own in rows_by_label(groups)]
            both = [
                self._tables(x, position, backwards[x[0]], chain.closed) for x in trips
            ]
            clocks, courses = map(list, zip(*both))
            labels = self._labels[np.unique(groups)]
        _, kind, stages, unit = self._read
        reach = float(distance[rows].max()) * (1 + 1e-6)
        corrected = self._automatic and bool(self.misdated.size or self.check.shifted)
        tables = clocks, labels, constraint._asdict(), pooled, courses
        schedule = Schedule(kind, stages, self._period, *tables, reach, corrected, unit)
        if (rest := self.data.take(~self.rows)).n_points:
            times = fold(np.asarray(self.times)[~self.rows], self._period)
            labels = None if rest.groups is None else self._labels[rest.groups]
            found[~self.rows] = schedule.locate(
                chain, rest.points, times, labels, method
            )[0]
        return schedule, found

    def _tables(
        self, rows: NDArray, position: NDArray, backwards: bool, in_laps: bool
    ) -> tuple[NDArray, NDArray]:
        """Return, for some rows, the tables from time to progress and to position."""
        rows = rows[np.argsort(self.folded[rows], kind="stable")]
        times, progress = self.folded[rows], self.clocks.progress[rows]
        sign = -1 if backwards else 1
        # A group on a loop counts the times that it has passed progress 0.
        laps = in_laps * sign * np.append(0, np.cumsum(sign * np.diff(progress) < 0))
        at, first = np.unique(times, return_index=True)
        clock = np.array([at, (progress + laps)[first]])
        clock = clock[:, np.unique(np.linspace(0, len(at) - 1, MAX_KNOTS).astype(int))]
        lap, periodic = np.array([[1], [sign]]), self._period is not None
        clock = np.hstack([clock - lap, clock, clock + lap]) if periodic else clock
        rising, weights = sign * (position[rows] + laps), self.sample.weights[rows]
        return clock, lap * monotone_smooth(times, rising, weights, periodic)


def _at_a_stop(geometry: Geometry, points: NDArray) -> NDArray:
    """Tell which fixes of a track, in the order of time, belong to a long stop."""
    lag, stopped = int(STOP_FIXES * len(points)), np.zeros(len(points), bool)
    if lag < 3:
        return stopped
    radius = STOP_RADIUS * geometry.dist(points, points[len(points) // 2]).max()
    # A track that goes round in laps may be back after one lag, but not after three.
    rows = np.arange(len(points) - lag)
    for ahead in lag, 2 * lag // 3, 2 * lag // 5:
        rows = rows[geometry.dist(points[rows], points[rows + ahead]) < radius]
    stopped[rows] = stopped[rows + lag] = True
    return stopped


def starts_in_time(geometry: Geometry, sample: Sample, closed: bool) -> list[Start]:
    """Return starts through the means of ever shorter runs of points in time."""
    if sample.progress is None:
        return []
    sample, progress = sample.timed()
    if (n_times := len(np.unique(progress))) < 2 + closed:
        return []
    # Ties are spread over their share of the curve.
    spread, order = np.empty(len(progress)), np.argsort(progress, kind="stable")
    spread[order] = np.cumsum(sample.shares[order]) - sample.shares[order] / 2
    ranked, starts = weighted_ranks(progress, sample.weights), list[Start]()
    for size in TIME_SIZES:
        if size >= 4 * n_times and starts:
            break
        nodes, at = timeline(geometry, sample, ranked, size)
        if len(nodes) < 2 + closed:
            continue
        chain = Chain.joining(geometry, nodes, closed)
        position = np.interp(spread, at, chain.positions)
        if closed:
            position = spread + np.interp(spread, at, chain.positions - at, period=1)
        timed = _constrained(chain, progress, position, TOLERANCE_NODES / size)
        width = TOUR_WINDOWS[0] / len(nodes)
        starts.append(Start("times", closed, timed, len(nodes), width))
    return starts


def with_times(start: Start, sample: Sample, may_turn: bool) -> list[Start]:
    """Return a start, run forward in time and with each tolerance; or as it is."""
    if sample.progress is None:
        return [start]
    sample, progress = sample.timed()
    chain = start.shape if isinstance(start.shape, Chain) else start.draw(200)
    way, position = _forward(chain, sample, progress, may_turn)
    shapes = [_constrained(way, progress, position, share) for share in TOLERANCES]
    return [start._replace(shape=shape) for shape in shapes]


def _forward(
    chain: Chain, sample: Sample, progress: NDArray, may_turn: bool
) -> tuple[Chain, NDArray]:
    """Return a chain that runs forward in time, and the points' unwrapped positions."""
    found = []
    for way in [chain, chain.reverse()] if may_turn else [chain]:
        position = way.locate_roughly(sample.points)[0]
        agreement = sample.shares @ ((position - 0.5) * (progress - 0.5))
        if chain.closed:
            turn = sample.shares @ np.exp(2j * np.pi * (position - progress))
            laps = np.rint(progress + np.angle(turn) / (2 * np.pi) - position)
            agreement, position = abs(turn), position + laps
        found.append((agreement, way, position))
    return max(found, key=lambda x: x[0])[1:]


def _too_few(times: NDArray, sample: Sample, *, each_group: int = 10) -> bool:
    """Tell whether most rows lack a time, and no group could have its own clock."""
    count = np.count_nonzero(~np.isnan(times))
    enough = np.inf if sample.groups is None else each_group * (sample.groups.max() + 1)
    return bool(count < min(len(times) / 2, enough))


def _constrained(
    chain: Chain, progress: NDArray, position: NDArray, tolerance: float
) -> TimedChain:
    constraint = TimeConstraint(progress, position, tolerance, tolerance / 4)
    return TimedChain.along(chain, constraint.through(progress, position, chain.closed))
