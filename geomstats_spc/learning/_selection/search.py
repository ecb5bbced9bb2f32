"""Cross-validate starts, and climb a ladder of bandwidths from the best of them."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._batch.runs import serves
from geomstats_spc.learning._iteration.means import median, rough_mean
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._selection.criterion import (
    Candidate,
    draw_for_folds,
    judge,
)
from geomstats_spc.learning._selection.folds import fit_folds
from geomstats_spc.learning._selection.starts import Start
from geomstats_spc.learning._selection.survey import Survey

#: The bandwidths tried, for the biweight kernel: from 0.8 to 0.0016, four an octave.
LADDER = 0.8 * 2 ** (-np.arange(37) / 4)
#: The first rung for a closed curve. Wider windows shrink a loop to a point.
FIRST_CLOSED_RUNG = 6
#: The rungs at which a circle or geodesic is tried first.
COARSE_RUNGS = (2, 10, 16, 22)
#: A window of this many steps between its nodes keeps a route's shape.
ROUTE_WINDOW = 1.2
#: A given bandwidth would smooth away a route with more nodes than this in a window.
NODES_A_WINDOW = 4
#: This many open and as many closed starts are tuned further, unless they are this far
#: behind the best, in log-likelihood a point and a direction.
N_LEADERS, MARGIN = 3, 0.3
#: The folds only rank candidates, so they stop early.
FOLD_ITER, FOLD_TOL, FOLD_MEDIAN_STEPS = 5, 0.02, 4


def quick_settings(settings: Settings) -> Settings:
    """Return the settings of a fit that only has to rank candidates."""
    quick_median = partial(median, max_steps=FOLD_MEDIAN_STEPS)
    return settings._replace(
        mean=quick_median if settings.robust else rough_mean,
        project=Chain.locate_roughly,
        max_iter=FOLD_ITER,
        tol=FOLD_TOL,
    )


class Options(NamedTuple):
    """How the fits of a search are run."""

    settings: Settings
    n_jobs: int | None
    on_step: Callable[[], object]


class Search:
    """The candidates of some starts on one sample.

    A given ``bandwidth`` is the only one tried. Otherwise the climb begins at
    ``near``, or by default where each start needs it.
    """

    def __init__(
        self,
        survey: Survey,
        starts: list[Start],
        options: Options,
        bandwidth: float | None = None,
        near: float | None = None,
    ) -> None:
        self._survey, self._options = survey, options
        self._bandwidth, self._near = bandwidth, near
        width = options.settings.kernel.width
        # Windows narrower than the mean spacing still help where points crowd.
        ladder = LADDER[LADDER * max(survey.sample.n_points, 6) >= 0.5] / width
        self._ladder = ladder if bandwidth is None else np.array([bandwidth])
        self._found: dict[tuple[int, int], Candidate] = {}
        self._starts: list[Start] = []
        self.add(starts)

    def add(self, starts: list[Start]) -> None:
        """Try more starts, each at its first rungs."""
        known, width = len(self._starts), self._options.settings.kernel.width
        self._starts += starts
        todo = []
        for i, start in enumerate(starts, known):
            if not self.takes(start.n_nodes):
                continue
            wanted = list(COARSE_RUNGS)
            if self._near or start.n_nodes:
                natural = self._near or ROUTE_WINDOW / (start.n_nodes * width)
                miss = np.abs(np.log(self._ladder[::2] / natural))
                wanted = [2 * int(np.argmin(miss))]
            todo += self._rungs(i, wanted)
        self._try(todo)

    def takes(self, n_nodes: int) -> bool:
        """Tell whether a route would survive the bandwidth, if that is given."""
        if not self._bandwidth:
            return True
        most = NODES_A_WINDOW / (self._bandwidth * self._options.settings.kernel.width)
        return n_nodes <= max(most, min(s.n_nodes or np.inf for s in self._starts))

    @property
    def candidates(self) -> list[Candidate]:
        """All that have been tried."""
        return [self._found[key] for key in sorted(self._found)]

    def climb(
        self, allowed: Callable[[Candidate], bool] = lambda _: True
    ) -> list[Candidate]:
        """Tune the best allowed candidates, and return all of those, best first."""
        while True:
            ranked = sorted(
                (key for key, found in self._found.items() if allowed(found)),
                key=lambda key: -self._found[key].criterion,
            )
            best, best_rung = ranked[0]
            # Climb two rungs at a time; when that ends, try the winner's neighbours.
            todo = [
                key
                for i, rung in self._leaders(ranked)
                if rung % 2 == 0
                for key in self._rungs(i, [rung - 2, rung + 2])
            ] or self._rungs(best, [best_rung - 1, best_rung + 1])
            if not todo:
                return [self._found[key] for key in ranked]
            self._try(todo)

    def settle(self, best: Candidate) -> Candidate:
        """Return the candidate to fit: with groups, that of the next narrower window.

        Where whole trips stray, their distances hardly show a curve's smoothing bias,
        and the cost of its length decides.
        """
        if not self._survey.by_groups:
            return best
        i, rung = next(key for key, found in self._found.items() if found is best)
        self._try(self._rungs(i, [rung + 1]))
        return self._found.get((i, rung + 1), best)

    def _leaders(self, ranked: list[tuple[int, int]]) -> list[tuple[int, int]]:
        """Return the best rung of each start that is worth tuning."""
        floor = self._found[ranked[0]].criterion - MARGIN * self._survey.residual_dim
        best: dict[bool, dict[int, int]] = {False: {}, True: {}}
        for i, rung in ranked:
            if self._found[i, rung].criterion > floor:
                best[self._starts[i].closed].setdefault(i, rung)
        return [key for keys in best.values() for key in list(keys.items())[:N_LEADERS]]

    def _rungs(self, i: int, wanted: list[int]) -> list[tuple[int, int]]:
        """Return the nearest rungs that a start may take and has not tried."""
        low = FIRST_CLOSED_RUNG if self._starts[i].closed else 0
        rungs = {min(max(rung, low), len(self._ladder) - 1) for rung in wanted}
        return [(i, rung) for rung in sorted(rungs) if (i, rung) not in self._found]

    def _try(self, keys: list[tuple[int, int]]) -> None:
        survey, (settings, n_jobs, on_step) = self._survey, self._options
        quick, held = quick_settings(settings), survey.folds
        # Candidates on one rung and with one closure are fitted together.
        batches: dict[tuple[int, bool], list[int]] = {}
        for i, rung in keys:
            batches.setdefault((rung, self._starts[i].closed), []).append(i)

        def job(rung: int, indices: list[int]) -> Any:
            bandwidth = float(self._ladder[rung])
            firsts = [
                draw_for_folds(self._starts[i], bandwidth, settings) for i in indices
            ]
            fast = all(serves(first, survey.sample.n_points, quick) for first in firsts)
            tasks = [(first, rows) for first in firsts for rows in held]
            cloud = survey.cloud if fast else None
            return delayed(fit_folds)(survey.sample, cloud, tasks, bandwidth, quick)

        results = Parallel(n_jobs=n_jobs)(
            [job(rung, ii) for (rung, _), ii in batches.items()]
        )
        on_step()
        closure_open = len({start.closed for start in self._starts}) > 1
        for ((rung, _), indices), folds in zip(batches.items(), results):
            for k, i in enumerate(indices):
                own = folds[k * len(held) : (k + 1) * len(held)]
                self._found[i, rung] = judge(
                    survey,
                    self._starts[i],
                    float(self._ladder[rung]),
                    held,
                    own,
                    closure_open,
                )
