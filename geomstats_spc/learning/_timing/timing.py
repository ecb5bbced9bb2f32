"""The times and groups of one fit, from its arguments to its schedule."""

from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import TINY, Array, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._routes.table import DistanceTable
from geomstats_spc.learning._sample import Sample, rows_by_label
from geomstats_spc.learning._selection.background import find_tube
from geomstats_spc.learning._selection.request import Request
from geomstats_spc.learning._subsamples import SEARCH_SIZE
from geomstats_spc.learning._timing.leaps import check_tracks
from geomstats_spc.learning._timing.progress import MANY_ASTRAY, progress_of
from geomstats_spc.learning._timing.projection import TimedChain, TimedProjection
from geomstats_spc.learning._timing.reading import (
    check_groups,
    check_times,
    fold,
    read_period,
)
from geomstats_spc.learning._timing.schedule import Schedule, make_schedule
from geomstats_spc.learning._timing.stops import at_a_stop, thinned
from geomstats_spc.learning._timing.untimed import join_untimed

CAUSES = "a date that rolled over, a clock change, or clock times that pass midnight"
ASTRAY = (
    "Some groups do not run one way along the route, so {:.0%} of the points were "
    "placed by geometry, and at_times misses them: give each trip its own group."
)
#: Trips skip parts of the curve if they span this many times their own length of it.
MOST_DETOUR = 1.3
#: The steps of a trip with fewer points than this cut the bends.
DENSE_TRIP = 30
DETOURS = (
    "The trips share only a part of their routes, so the curve takes {:.1f} times as "
    "long a way as they do: fit the part that they share, or each route on its own."
)
UNTIMED_APART = (
    "{} points without times lie apart from the track, and were set aside: see "
    "inlier_mask_. Give them times, or fit them on their own."
)


class Timing:
    """Checks the times and groups, and attaches them to the rows that are fitted."""

    def __init__(
        self,
        geometry: Geometry,
        data: Sample,
        times: Array,
        groups: Array,
        period: Any,
        request: Request,
    ) -> None:
        #: The rows of the data that are in ``sample``, and those that are set aside.
        self.rows, self.apart = data.weights > 0, np.zeros(data.n_points, bool)
        #: The rows of ``sample`` that stand for it in the search, if not all.
        self.searched: NDArray | None = None
        #: For all the rows: their corrected times, and their groups.
        self.times: NDArray | None = None
        self._labels: NDArray | None = None
        self.doubts: list[str] = []
        self._automatic = request.automatic
        if groups is not None:
            codes, self._names = check_groups(groups, data.weights)
            data, self._labels = data._replace(groups=codes), self._names[codes]
        self.sample = data.positive()
        if times is not None:
            self._read = check_times(times, data.weights, period)
            self._period = read_period(period, self._read)
            stopped = self._check_tracks(geometry, self._read.values, request.automatic)
            self._rank(geometry, stopped, request)

    def _check_tracks(
        self, geometry: Geometry, given: NDArray, correct: bool
    ) -> NDArray:
        """Check each group's times against its places; tell which rows are stops."""
        sample, rows = self.sample, np.flatnonzero(self.rows)
        times, stopped = given[rows], np.zeros(len(rows), bool)
        known = np.flatnonzero(~np.isnan(times))
        groups = np.zeros(len(rows), int) if sample.groups is None else sample.groups
        jumps: dict[bool, list[int]] = {False: [], True: []}
        parts = [known[part] for part in rows_by_label(groups[known])]
        tracks = [(sample.points[own], times[own]) for own in parts]
        may_move = correct and self._period is None
        for own, found in zip(parts, check_tracks(geometry, tracks, may_move)):
            times[own] = found.times
            if found.jump >= 0:
                jumps[found.mended].append(rows[own[found.jump]])
            track = own[found.on_track & ~np.isnan(found.times)]
            track = track[np.argsort(times[track], kind="stable")]
            stopped[track] = at_a_stop(geometry, sample.points[track])

        self.times, misdated = given.copy(), rows[known[np.isnan(times[known])]]
        if correct:
            self.times[rows] = times
        self._corrected = correct and bool(misdated.size or jumps[True])
        if misdated.size:
            remedy = "They were placed by geometry" if correct else "Make those NaN"
            self.doubts.append(
                f"{misdated.size} of the points have times that do not agree with "
                f"their places, first in row {misdated[0]}. {remedy}."
            )
        if jumps[True]:
            self.doubts.append(
                f"The times jump at row {min(jumps[True])}, as with {CAUSES}. They "
                "were shifted so that the track joins up: see times_."
            )
        if jumps[False]:
            self.doubts.append(
                f"The track and its times disagree by a jump at row "
                f"{min(jumps[False])}, as with {CAUSES}: correct the times, or give "
                "groups for several trips."
            )
        return stopped & correct

    def _rank(self, geometry: Geometry, stopped: NDArray, request: Request) -> None:
        """Give each row its progress, in which long stops count for little."""
        assert self.times is not None
        sample, closed = self.sample, request.closures[0]
        folded = fold(self.times[self.rows], self._period)
        searched, counted = thinned(stopped, folded), sample
        if not searched.all():
            scale = np.where(stopped, searched[stopped].mean(), 1)
            counted = sample._replace(weights=sample.weights * scale)
        untimed = np.isnan(folded)
        if sample.groups is not None:
            # One outlier would hide how well any clocks agree.
            head = sample.where(searched).canonical(geometry, SEARCH_SIZE)
            table = DistanceTable(geometry, head)
            if tube := find_tube(table, sample.n_points > SEARCH_SIZE, []):
                kept = np.where(tube.holds(sample.points), folded, np.nan)
                folded = folded if np.isnan(kept).all() else kept
        progress, backwards, astray = progress_of(
            geometry, counted, folded, closed, request.automatic
        )
        if astray > MANY_ASTRAY:
            self.doubts.append(ASTRAY.format(astray))
        apart = np.zeros(sample.n_points, bool)
        if request.automatic and untimed.any():
            progress, apart = join_untimed(
                geometry, counted._replace(progress=progress), closed
            )
        if apart.any():
            self.doubts.append(UNTIMED_APART.format(apart.sum()))
        self.apart[self.rows] = apart
        self.rows = self.rows & ~self.apart
        self.sample, self._folded = (
            sample._replace(progress=progress).where(~apart),
            folded[~apart],
        )
        self._backwards = None if backwards is None else backwards[~apart]
        self.searched = None if searched.all() else searched[~apart]

    def constrain(self, settings: Settings) -> Settings:
        """Return the settings with the projection step that the times call for."""
        if self.times is None:
            return settings
        return settings._replace(project=TimedProjection(settings.project.method))

    def finish(
        self,
        chain: Any,
        data: Sample,
        inliers: NDArray,
        settings: Settings,
        width: float,
    ) -> tuple[Schedule, NDArray]:
        """Return the tables that the estimator keeps, and the data's positions."""
        assert self.times is not None
        # Widen each point's stretch, so that distance decides its position.
        margin = chain.constraint.margin + width / 2
        chain = TimedChain.along(chain, chain.constraint._replace(margin=margin))
        position, rest = np.empty(data.n_points), ~self.rows
        position[self.rows], distance = settings.project(chain, self.sample)
        located = np.where(inliers, position[self.rows], np.nan), distance
        own = None if self._backwards is None else (self._names, self._backwards)
        schedule = make_schedule(
            chain, self.sample, self._folded, located, self._read, self._period, own
        )._replace(corrected=self._corrected)
        if rest.any():
            position[rest] = schedule.locate_folded(
                chain,
                data.points[rest],
                fold(self.times[rest], self._period),
                None if self._labels is None else self._labels[rest],
                settings.project.method,
            )[0]
        if self._automatic and self.sample.has_groups and not chain.closed:
            detour = self._detour(chain, np.where(inliers, position[self.rows], np.nan))
            self.doubts += [DETOURS.format(detour)] * (detour > MOST_DETOUR)
        return schedule, position

    def _detour(self, chain: Chain, position: NDArray) -> float:
        """Return the length of curve that dense trips span, over their own length."""
        groups = np.asarray(self.sample.groups)
        order = np.lexsort([self._folded, groups])
        order = order[~np.isnan(self._folded + position)[order]]
        order = order[np.bincount(groups)[groups[order]] >= DENSE_TRIP]
        if not order.size:
            return 0.0
        first = np.flatnonzero(np.diff(groups[order], prepend=-1))
        steps = chain.geometry.dist(
            *(self.sample.points[x] for x in (order[:-1], order[1:]))
        )
        steps[first[1:] - 1] = 0
        low, high = (
            f.reduceat(position[order], first) for f in (np.minimum, np.maximum)
        )
        return float(chain.length * np.sum(high - low) / (steps.sum() + TINY))
