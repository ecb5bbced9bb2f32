"""Choose the bandwidth by cross-validation, for each of a few starts.

`Search` climbs a grid of bandwidths. Each is scored by the log-likelihood of held-out
points under the curves of ``folds.fit_folds``, less penalties for length and corners.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy.special import gammaln

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._spaces import Sphere
from geomstats_spc.learning._choice.folds import (
    FOLD_STEPS,
    FOLD_TOL,
    Fold,
    fit_folds,
    quick_settings,
)
from geomstats_spc.learning._choice.options import Options
from geomstats_spc.learning._choice.starts import Start, auto_n_vertices
from geomstats_spc.learning._core.iteration import iterate
from geomstats_spc.learning._core.likelihood import (
    LEAST_NOISE,
    N_CELLS,
    cell_centers,
    position_density,
    tube_length,
)
from geomstats_spc.learning._core.order import KEPT_ORDER, agreement
from geomstats_spc.learning._core.sample import SEARCH_SIZE, held_out_rows
from geomstats_spc.learning._core.table import DistanceTable

#: The bandwidths tried, for the biweight kernel: from 0.8 to 0.0016, four an octave. A
#: finer grid would cost time for less than the folds can tell apart.
GRID = 0.8 * 2 ** (-np.arange(37) / 4)
#: The widest grid point for a closed curve. Wider windows shrink a loop to a point.
FIRST_CLOSED_INDEX = 6
#: The grid points at which a start is tried first, if it has no bandwidth of its own.
#: Fewer would miss the second maximum that a fine shape has.
COARSE_INDICES = (2, 10, 16, 22)
#: Penalty for each unit of log(length). Likelihood alone is indifferent between a plain
#: curve and one that fills the data. More would smooth real bends away.
STRETCH_COST = 0.2
#: Penalty for each unit of log(1 + corners). A right angle is one corner, a spike to a
#: stray point four, and a gentle bend next to none. More would round true corners off.
CORNER_COST = 0.2
#: A fit keeps the chosen route if it has its order, and is at most so many times as
#: long. The shortfall has this weight, which puts the order before a closer fit.
KEPT_LENGTH, ORDER_COST = 2.2, 10.0


class Candidate(NamedTuple):
    """A start and a bandwidth, with how well they predict held-out points."""

    start: Start
    bandwidth: float
    #: Mean held-out log-likelihood.
    score: float
    penalty: float
    #: The number of points that were cross-validated.
    n_points: int

    @property
    def criterion(self) -> float:
        """What the search maximises."""
        return self.score - self.penalty


class Search:
    """Searches the grid of bandwidths from some starts, unless the options give one."""

    def __init__(self, table: DistanceTable, options: Options) -> None:
        self.table, self._options, sample = table, options, table.sample
        self._held, settings = held_out_rows(sample), options.settings
        # Windows narrower than the mean spacing still help where points crowd.
        grid = GRID[GRID * max(sample.n_points, 6) >= 0.5] / settings.kernel.width
        grid = grid.clip(max=1)
        self._grid = np.array([options.bandwidth]) if options.bandwidth else grid
        self._starts: list[Start] = []
        self._found: dict[tuple[int, int], Candidate] = {}
        self._tested: set[tuple[int, int]] = set()
        # Off the sphere, the table's coordinates need all pairs of points.
        flat = isinstance(table.geometry, Sphere) or sample.n_points <= SEARCH_SIZE
        free = sample.progress is None and not settings.pinned
        self._in_table = options.automatic and flat and free
        self._position = cache(lambda i: self._starts[i].locate(sample.points))
        variances = table.geometry.variances(sample.points, sample.shares)
        self._spread = float(np.sqrt(variances.sum()))
        # The noise acts in as many directions as the data strays from its best line in:
        # the participation ratio of the variances beyond the first.
        rest = variances[1:] / (variances.sum() + TINY)
        self._dim = float(max(1, rest.sum() ** 2 / (rest @ rest + TINY)))

    @property
    def candidates(self) -> list[Candidate]:
        """All that have been tried."""
        return [self._found[key] for key in sorted(self._found)]

    def best(self, starts: list[Start], keep_order: bool = False) -> Candidate:
        """Try more starts, and return the best of all after tuning the best three.

        With ``keep_order``, a bandwidth that changes its start's order is penalised.
        """
        todo = []
        for i, start in enumerate(starts, len(self._starts)):
            self._starts.append(start)
            wanted = list(COARSE_INDICES)
            if start.width:
                own = start.width / self._options.settings.kernel.width
                index = 2 * int(np.argmin(np.abs(np.log(self._grid[::2] / own))))
                # A smooth start can hide a finer shape, so try narrow windows too.
                wanted = [index, index + 6, index + 12] if keep_order else [index]
            todo += self._untried(i, wanted)
        while True:
            self._try(todo)
            ranked, leaders = self._ranked(keep_order), dict[int, int]()
            for i, index in ranked:
                leaders.setdefault(i, index)
            # Move two grid points at a time, and last try the winner's neighbours.
            todo = [
                key
                for i, index in list(leaders.items())[:3]
                if index % 2 == 0
                for key in self._untried(i, [index - 2, index + 2])
            ] or self._untried(ranked[0][0], [ranked[0][1] - 1, ranked[0][1] + 1])
            if not todo:
                return self._found[ranked[0]]

    def _ranked(self, keep_order: bool) -> list[tuple[int, int]]:
        """Return the keys, best first. The order is tested for any that would lead."""
        found = self._found
        while True:
            ranked = sorted(found, key=lambda key: -round(found[key].criterion, 7))
            if not keep_order or (key := ranked[0]) in self._tested:
                return ranked
            self._tested.add(key)
            cost = ORDER_COST * self._dim * self._order_lost(*key)
            found[key] = found[key]._replace(penalty=found[key].penalty + cost)

    def _untried(self, i: int, wanted: list[int]) -> list[tuple[int, int]]:
        """Return the nearest grid points that a start may take and has not tried."""
        low = FIRST_CLOSED_INDEX if self._starts[i].closed else 0
        keys = {(i, min(max(index, low), len(self._grid) - 1)) for index in wanted}
        return sorted(keys - self._found.keys())

    def _try(self, keys: list[tuple[int, int]]) -> None:
        settings, table, held = self._options.settings, self.table, self._held
        quick, jobs = quick_settings(settings, FOLD_STEPS, FOLD_TOL), []
        for i, index in keys:
            start, q = self._starts[i], self._grid[index]
            position = self._position(i) if self._in_table else None
            jobs.append(delayed(fit_folds)(table, start, position, held, q, quick))
        for (i, index), folds in zip(keys, Parallel(self._options.n_jobs)(jobs)):
            start, q = self._starts[i], float(self._grid[index])
            score, penalty = self._score(folds, start.closed)
            self._found[i, index] = Candidate(start, q, score, penalty, held.shape[1])
        settings.on_step()

    def _held_out(self, values: list[NDArray]) -> tuple[NDArray, NDArray]:
        """Return each point's value in the fold that held it out, and their shares."""
        rows = np.flatnonzero(self._held.any(axis=0))
        own = np.array(values)[self._held.argmax(axis=0)[rows], rows]
        return own, self.table.sample.take(rows).shares

    def _score(self, folds: list[Fold], closed: bool) -> tuple[float, float]:
        """Return the mean held-out log-likelihood, and the penalty.

        A held-out point lies anywhere on the part of the curve that is open to it.
        Across the curve its density is exponential in the distance. Real noise varies
        along a curve, and under a Gaussian the noisiest stretch would decide alone.
        """
        sample, dim = self.table.sample, self._dim
        distance, shares = self._held_out([fold.dist for fold in folds])
        distance += LEAST_NOISE * self._spread + 1e-30
        noise = float(np.sqrt(shares @ distance**2 / dim))
        shapes = folds[-1:] if sample.has_groups else folds
        length = float(np.mean([fold.length for fold in shapes]))
        log_ball = dim / 2 * np.log(np.pi) - gammaln(dim / 2 + 1) + gammaln(dim + 1)
        score = -dim * (1 + np.log(shares @ distance / dim)) - log_ball
        score -= np.log(tube_length(length, noise, closed, 1.0))
        if sample.progress is not None:
            margin = 2.5 * float(np.median(distance))
            allowed = [fold.chain.allowed_share(sample, margin) for fold in folds]
            score -= shares @ np.log(self._held_out(allowed)[0])
        elif not self._options.automatic:
            return self._fixed_score(folds, closed, score)
        stretch = np.log((length + noise) / (self._spread + noise * 1e-9))
        corners = np.mean([np.sum((1 - np.cos(fold.turns)) ** 2) for fold in shapes])
        bending = CORNER_COST * np.sqrt(dim) * np.log1p(corners)
        return score, STRETCH_COST * stretch + bending

    def _fixed_score(
        self, folds: list[Fold], closed: bool, score: float
    ) -> tuple[float, float]:
        """Add a density of positions to the score, and return other penalties.

        This compares the two starts that a fully specified fit can have: a median's
        circle with and without the sparse points, or the two ways from one fixed end.
        Such a fit keeps its result from release to release, so this must not change.
        """
        distance, shares = self._held_out([fold.dist for fold in folds])
        noise = np.sqrt(shares @ distance**2 / self._dim) + 1e-30
        along = []
        at_ends = []
        for fold, held in zip(folds, self._held):
            kept = self.table.sample.take(own := ~held | held.all())
            size = kept.effective_size
            density = position_density(fold.position[own], kept.shares, size, closed)
            along.append(np.interp(fold.position, cell_centers(N_CELLS), density))
            at_ends.append(density[[0, -1]].mean())
        length = float(np.mean([fold.length for fold in folds]))
        tubes = [tube_length(length, noise, closed, x) for x in (1, np.mean(at_ends))]
        score += shares @ np.log(self._held_out(along)[0]) + np.log(tubes[0] / tubes[1])
        length += noise
        relative = length / (self._spread + noise * 1e-9)
        bend = noise * np.mean([fold.turns.sum() for fold in folds]) / length
        filling = relative**2 * noise / length
        return score, 0.3 * np.log(relative) + 0.04 * filling + 2.5 * bend**2

    def _order_lost(self, i: int, index: int) -> float:
        """Iterate to convergence, and return how far that falls short of the start."""
        start, settings, q = self._starts[i], self._options.settings, self._grid[index]
        first = start.draw(auto_n_vertices(q * settings.kernel.width, quick=True))
        quick = quick_settings(settings, settings.max_iter, settings.tol)
        run = iterate(self.table.sample, first, q, quick)
        kept = agreement(self._position(i), run.position, start.closed)
        excess = np.log((run.curve.length + TINY) / (KEPT_LENGTH * first.length + TINY))
        return float(max(KEPT_ORDER - kept, 0) + max(excess, 0))
