"""The times and groups of one fit, from its arguments to its schedule."""

from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._routes.table import DistanceTable
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._selection.background import find_tube
from geomstats_spc.learning._subsamples import SEARCH_SIZE
from geomstats_spc.learning._timing.progress import progress_of
from geomstats_spc.learning._timing.projection import TimedChain, TimedProjection
from geomstats_spc.learning._timing.reading import (
    check_groups,
    check_times,
    fold,
    read_period,
)
from geomstats_spc.learning._timing.schedule import make_schedule


class Timing:
    """Checks the times and groups, and attaches them to the rows that have weight."""

    def __init__(
        self,
        geometry: Geometry,
        data: Sample,
        times: Array,
        groups: Array,
        period: Any,
        closed: bool,
    ) -> None:
        self._weighted = data.weights > 0
        self._names: NDArray | None = None
        #: For all the rows: their times, and their groups if those keep own clocks.
        self.times: NDArray | None = None
        self.labels: NDArray | None = None
        if groups is not None:
            codes, names = check_groups(groups, data.weights)
            data = data._replace(groups=codes)
        self.sample = data.positive()
        if times is None:
            return
        self._read = check_times(times, data.weights, period)
        self.times = self._read.values
        self._period = read_period(period, self._read.kind)
        self._folded = fold(self.times, self._period)[self._weighted]
        if groups is not None:
            # One outlier would hide how well any clocks agree.
            head = DistanceTable(geometry, self.sample.canonical(geometry, SEARCH_SIZE))
            if tube := find_tube(head, self.sample.n_points > SEARCH_SIZE, []):
                kept = np.where(tube.holds(self.sample.points), self._folded, np.nan)
                self._folded = self._folded if np.isnan(kept).all() else kept
        progress, own = progress_of(geometry, self.sample, self._folded, closed)
        self.sample = self.sample._replace(progress=progress)
        if own:
            self._names, self.labels = names, names[codes]

    def constrain(self, settings: Settings) -> Settings:
        """Return the settings with the projection step that the times call for."""
        if self.times is None:
            return settings
        return settings._replace(project=TimedProjection(settings.project.method))

    def schedule(
        self, chain: Any, inliers: NDArray, settings: Settings, width: float
    ) -> dict[str, Any]:
        """Return the fields of the fitted chain's `Schedule`; none without times."""
        if self.times is None:
            return {}
        # Widen each point's stretch, so that distance decides its position.
        margin = chain.constraint.margin + width / 2
        chain = TimedChain.along(chain, chain.constraint._replace(margin=margin))
        position, distance = settings.project(chain, self.sample)
        position = np.where(inliers[self._weighted], position, np.nan)
        return make_schedule(
            chain,
            self.sample,
            self._folded,
            (position, distance),
            self._read,
            self._period,
            self._names,
        )._asdict()
