"""Choose the start and the bandwidth by one criterion.

The criterion is the cross-validated log-likelihood of `_density`, less a penalty
for stretching and bending. Likelihood alone is indifferent between a plain curve
and one that fills the data, since both describe its density.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._iteration.algorithm import iterate
from geomstats_spc.learning._iteration.means import median, rough_mean
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._selection.density import Background, fit_density
from geomstats_spc.learning._selection.starts import Start

#: The bandwidths tried, for the biweight kernel: from 0.8 to 0.003, four an octave.
LADDER = 0.8 * 2 ** (-np.arange(33) / 4)
#: The first rung for a closed curve. Wider windows shrink a loop to a point.
FIRST_CLOSED_RUNG = 6
#: The rungs at which a circle or geodesic is tried first.
COARSE_RUNGS = (2, 10, 16, 22)
#: Starts this far behind the best, in log-likelihood a point, are not tuned further.
MARGIN = 0.3
#: The folds only rank candidates, so they stop early.
FOLD_ITER, FOLD_TOL = 5, 0.02

#: Penalty for each unit of log(length): twice the length must make every point a
#: third more likely. It stops growing at this many times the data's spread, so
#: that a long spiral is not ruled out.
STRETCH_COST, STRETCH_LIMIT = 0.4, 16.0
#: Penalty for each unit of (noise x mean curvature)^2, which nears 1 where a curve
#: turns within its own noise.
BEND_COST = 2.5
#: Penalty, over all points together, for each node of a graph start. Its route was
#: laid through the held-out points too.
NODE_COST = 1.0
#: Penalty for an open curve whose ends touch. It imitates a loop, and gains only
#: by skipping a sharp bend or a chance gap in the data.
SEAM_COST = 0.2


class Candidate(NamedTuple):
    """A start and a bandwidth, with how well they predict held-out points."""

    start: Start
    bandwidth: float
    #: Mean held-out log-likelihood.
    score: float
    penalty: float
    #: Number of points that were cross-validated.
    n_points: int

    @property
    def criterion(self) -> float:
        """What the selection maximises."""
        return self.score - self.penalty


def auto_n_vertices(width: float, per_window: int = 6, least: int = 100) -> int:
    """Return enough vertices to put ``per_window`` in a window's half-width."""
    return int(np.clip(np.ceil(per_window / width), least, 2000))


class Search(NamedTuple):
    """Cross-validation of starts and bandwidths on one sample in canonical order."""

    sample: Sample
    settings: Settings
    background: Background
    n_jobs: int | None
    on_step: Callable[[], object]

    def run(
        self, starts: list[Start], bandwidth: float | None, near: float | None = None
    ) -> list[Candidate]:
        """Score every start, then climb the ladder from the best of each kind.

        A given ``bandwidth`` is the only one tried. Otherwise the climb begins at
        ``near``, or by default where each start needs it.
        """
        width = self.settings.kernel.width
        ladder = LADDER[LADDER * max(self.sample.n_points, 6) >= 1.5] / width
        ladder = ladder if bandwidth is None else np.array([bandwidth])

        def rungs(i: int, wanted: list[int]) -> list[tuple[int, int]]:
            low = FIRST_CLOSED_RUNG * starts[i].closed
            allowed = {min(max(rung, low), len(ladder) - 1) for rung in wanted}
            return [(i, rung) for rung in sorted(allowed) if (i, rung) not in found]

        found: dict[tuple[int, int], Candidate] = {}
        todo = []
        for i, start in enumerate(starts):
            wanted = list(COARSE_RUNGS)
            if near or start.name == "graph":
                # A window as wide as the step between nodes keeps a route's shape.
                natural = near or 1.2 / (start.n_nodes * width)
                wanted = [2 * int(np.argmin(np.abs(np.log(ladder[::2] / natural))))]
            todo += rungs(i, wanted)
        while todo:
            pairs = [(starts[i], float(ladder[rung])) for i, rung in todo]
            found.update(zip(todo, self._score(pairs)))
            ranked = sorted(found, key=lambda key: found[key].criterion)
            leaders = {(starts[i].name, starts[i].closed): (i, r) for i, r in ranked}
            best, best_rung = ranked[-1]
            floor = (
                found[best, best_rung].criterion - MARGIN * self.background.noise_dim
            )
            # Climb two rungs at a time; when that ends, try the winner's neighbours.
            todo = [
                key
                for i, rung in leaders.values()
                if found[i, rung].criterion > floor and rung % 2 == 0
                for key in rungs(i, [rung - 2, rung + 2])
            ] or rungs(best, [best_rung - 1, best_rung + 1])
        return [found[key] for key in sorted(found)]

    def _score(self, pairs: list[tuple[Start, float]]) -> list[Candidate]:
        quick = self.settings._replace(
            mean=partial(median, max_steps=4) if self.settings.robust else rough_mean,
            project=Chain.locate_roughly,
            max_iter=FOLD_ITER,
            tol=FOLD_TOL,
        )
        # A small sample cannot spare a fifth of its points, and can afford more folds.
        n_points = self.sample.n_points
        n_folds = min(n_points, int(np.clip(1500 // n_points, 5, 10)))
        task = partial(_hold_out, self.sample, n_folds, quick, self.background)
        folds = Parallel(n_jobs=self.n_jobs)(
            delayed(task)(fold, *pair) for pair in pairs for fold in range(n_folds)
        )
        self.on_step()
        totals = np.reshape(folds, (len(pairs), n_folds, 2)).sum(axis=1).tolist()
        return [
            Candidate(start, bandwidth, score, penalty, n_points)
            for (start, bandwidth), (score, penalty) in zip(pairs, totals)
        ]


def _hold_out(
    sample: Sample,
    n_folds: int,
    settings: Settings,
    background: Background,
    fold: int,
    start: Start,
    bandwidth: float,
) -> tuple[float, float]:
    """Fit without one fold; return that fold's share of the score and the penalty."""
    held = np.arange(sample.n_points) % n_folds == fold
    # Data that is one point repeated has nothing to hold out.
    train, points = sample.take(~held | (n_folds == 1)), sample.points[held]
    width = bandwidth * settings.kernel.width
    chain = start.draw(auto_n_vertices(width, per_window=3, least=24))
    run = iterate(train, chain, bandwidth, settings)
    projection = run.position, run.dist
    density = fit_density(
        train, run.chain, background, settings.robust, width, projection
    )
    score = sample.shares[held] @ density.log_density(points, run.chain)

    length = run.chain.length + density.noise
    # A robust fit could shed length by calling a sparse stretch outliers.
    charged = length * density.filled if settings.robust else length
    penalty = STRETCH_COST * np.log(min(charged / background.spread, STRETCH_LIMIT))
    penalty += BEND_COST * (density.noise * run.chain.turning / length) ** 2
    penalty += NODE_COST * start.n_nodes / sample.n_points
    if not start.closed:
        gap = chain.geometry.dist(*run.chain.vertices[[0, -1]])
        blur = min(4 * density.noise * np.sqrt(background.noise_dim), 0.05 * length)
        chance = 2 * length * np.log1p(train.n_points) / (train.n_points + 20)
        penalty += SEAM_COST * np.exp(-((gap / max(blur, chance)) ** 2))
    return score, penalty / n_folds
