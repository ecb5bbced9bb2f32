"""Choose the bandwidth by cross-validation, once the order is known."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy.special import gammaln

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._spaces import Sphere
from geomstats_spc.learning._batch.runs import serves
from geomstats_spc.learning._iteration.means import median, rough_mean
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._iteration.steps import iterate
from geomstats_spc.learning._routes.starts import Start, auto_n_vertices
from geomstats_spc.learning._routes.table import DistanceTable
from geomstats_spc.learning._selection.density import LEAST_NOISE, tube_length
from geomstats_spc.learning._selection.folds import (
    Fold,
    fit_folds,
    fit_folds_in_table,
    held_out_rows,
)
from geomstats_spc.learning._selection.order import KEPT_ORDER, agreement

#: The bandwidths tried, for the biweight kernel: from 0.8 to 0.0016, four an octave.
GRID = 0.8 * 2 ** (-np.arange(37) / 4)
#: The widest grid point for a closed curve. Wider windows shrink a loop to a point.
FIRST_CLOSED_INDEX = 6
#: The grid points at which a start is tried first, if it has no bandwidth of its own.
COARSE_INDICES = (2, 10, 16, 22)
#: This many of several starts are tuned further.
N_LEADERS = 3
#: The folds only rank candidates, so they stop early.
FOLD_ITER, FOLD_TOL, FOLD_MEDIAN_STEPS = 5, 0.02, 4
#: Penalty for each unit of log(length). Likelihood alone is indifferent between a plain
#: curve and one that fills the data.
STRETCH_COST = 0.2
#: Penalty for each unit of log(1 + corners). A right angle is one corner, a spike to a
#: stray point four, and a gentle bend next to none.
CORNER_COST = 0.2
#: A fit keeps the chosen route if it has its order, and is at most so many times as
#: long. The shortfall has this weight, which outweighs a closer fit.
KEPT_LENGTH, ORDER_COST = 2.2, 10.0


def quick_settings(settings: Settings) -> Settings:
    """Return the settings of a fit that only has to rank candidates."""
    quick_median = partial(median, max_steps=FOLD_MEDIAN_STEPS)
    return settings._replace(
        mean=quick_median if settings.robust else rough_mean,
        project=replace(settings.project, method="rough"),
        max_iter=FOLD_ITER,
        tol=FOLD_TOL,
    )


class Options(NamedTuple):
    """How the fits of a search are run."""

    settings: Settings
    n_jobs: int | None
    on_step: Callable[[], object]


class Candidate(NamedTuple):
    """A start and a bandwidth, with how well they predict held-out points."""

    start: Start
    bandwidth: float
    #: Mean held-out log-likelihood.
    score: float
    penalty: float
    #: Builds the first fold's curve.
    build: Callable[[], Any]
    #: The number of points that were cross-validated.
    n_points: int

    @property
    def chain(self) -> Any:
        """The first fold's curve."""
        return self.build()

    @property
    def criterion(self) -> float:
        """What the search maximises."""
        return self.score - self.penalty


class Search:
    """Searches the grid of bandwidths from some starts, unless ``bandwidth`` is given.

    If the points' positions are given as ``order``, a fit that changes it is penalised.
    """

    def __init__(
        self,
        table: DistanceTable,
        options: Options,
        bandwidth: float | None = None,
        order: NDArray | None = None,
    ) -> None:
        self.table, self._options, self._order = table, options, order
        self.held = held_out_rows(table.sample)
        # Windows narrower than the mean spacing still help where points crowd.
        grid = GRID[GRID * max(table.sample.n_points, 6) >= 0.5]
        self._grid = grid / options.settings.kernel.width
        if bandwidth is not None:
            self._grid = np.array([bandwidth])
        self._found: dict[tuple[int, int], Candidate] = {}
        self._starts: list[Start] = []
        self._located: dict[int, NDArray] = {}
        # The table that chose the order spares the folds what is slow without a batch.
        self._in_table = options.settings.robust or not isinstance(
            table.geometry, Sphere
        )
        self._tested: set[tuple[int, int]] = set()
        variances = table.geometry.variances(table.sample.points, table.sample.shares)
        self.spread = float(np.sqrt(variances.sum()))
        # The noise acts in as many directions as the data strays from its best line in:
        # the participation ratio of the variances beyond the first.
        rest = variances[1:] / (variances.sum() + TINY)
        self.dim = float(max(1, rest.sum() ** 2 / (rest @ rest + TINY)))

    @property
    def candidates(self) -> list[Candidate]:
        """All that have been tried."""
        return [self._found[key] for key in sorted(self._found)]

    def best(self, starts: list[Start]) -> Candidate:
        """Try more starts, and return the best of all after tuning."""
        todo = []
        for i, start in enumerate(starts, len(self._starts)):
            self._starts.append(start)
            wanted = list(COARSE_INDICES)
            if start.width:
                own = start.width / self._options.settings.kernel.width
                index = 2 * int(np.argmin(np.abs(np.log(self._grid[::2] / own))))
                # A smooth start can hide a finer shape, so try narrow windows too.
                wanted = (
                    [index] if self._order is None else [index, index + 6, index + 12]
                )
            todo += self._untried(i, wanted)
        while todo:
            self._try(todo)
            ranked = self._ranked()
            leaders: dict[int, int] = {}
            for i, index in ranked:
                leaders.setdefault(i, index)
            # Move two grid points at a time, and last try the winner's neighbours.
            todo = [
                key
                for i, index in list(leaders.items())[:N_LEADERS]
                if index % 2 == 0
                for key in self._untried(i, [index - 2, index + 2])
            ] or self._untried(ranked[0][0], [ranked[0][1] - 1, ranked[0][1] + 1])
        return self._found[self._ranked()[0]]

    def _ranked(self) -> list[tuple[int, int]]:
        """Return the keys, best first. The order is tested for any that would lead."""
        while True:
            ranked = sorted(
                self._found, key=lambda key: -round(self._found[key].criterion, 7)
            )
            best = self._found[ranked[0]]
            if self._order is None or ranked[0] in self._tested:
                return ranked
            self._tested.add(ranked[0])
            cost = ORDER_COST * self.dim * self._order_lost(best)
            self._found[ranked[0]] = best._replace(penalty=best.penalty + cost)

    def _untried(self, i: int, wanted: list[int]) -> list[tuple[int, int]]:
        """Return the nearest grid points that a start may take and has not tried."""
        low = FIRST_CLOSED_INDEX if self._starts[i].closed else 0
        indices = {min(max(index, low), len(self._grid) - 1) for index in wanted}
        return [
            (i, index) for index in sorted(indices) if (i, index) not in self._found
        ]

    def _try(self, keys: list[tuple[int, int]]) -> None:
        sample, (settings, n_jobs, on_step) = self.table.sample, self._options
        quick = quick_settings(settings)

        def job(i: int, index: int) -> Any:
            bandwidth = float(self._grid[index])
            if self._order is not None and self._in_table:
                width, closed = (
                    bandwidth * settings.kernel.width,
                    self._starts[i].closed,
                )
                return delayed(fit_folds_in_table)(
                    self.table, self._positions(i), closed, self.held, width, quick
                )
            first = self._starts[i].draw(self._n_vertices(bandwidth))
            shared = (
                self.table.shared if serves(first, sample.n_points, quick) else None
            )
            return delayed(fit_folds)(
                sample, shared, first, self.held, bandwidth, quick
            )

        results = Parallel(n_jobs=n_jobs)([job(*key) for key in keys])
        on_step()
        for (i, index), folds in zip(keys, results):
            bandwidth = float(self._grid[index])
            self._found[i, index] = self.evaluate(self._starts[i], bandwidth, folds)

    def _n_vertices(self, bandwidth: float) -> int:
        """Half the vertices of a final fit are enough to rank it."""
        return auto_n_vertices(bandwidth * self._options.settings.kernel.width, 3, 24)

    def _positions(self, i: int) -> NDArray:
        """Return the points' positions on a start, which are found only once."""
        if i not in self._located:
            self._located[i] = self._starts[i].locate(self.table.sample.points)
        return self._located[i]

    def held_out(self, values: list[NDArray]) -> tuple[NDArray, NDArray]:
        """Return each point's value in the fold that held it out, and their shares."""
        rows = np.flatnonzero(self.held.any(axis=0))
        own = np.array(values)[self.held.argmax(axis=0)[rows], rows]
        return own, self.table.sample.take(rows).shares

    def evaluate(self, start: Start, bandwidth: float, folds: list[Fold]) -> Candidate:
        """Pool the folds into a candidate.

        A held-out point lies anywhere on the part of the curve that is open to it.
        Across the curve its density is exponential in the distance. Real noise varies
        along a curve, and under a Gaussian the noisiest stretch would decide alone.
        """
        sample, dim = self.table.sample, self.dim
        # Distances are not known to less than this, and zero would score infinity.
        distance, shares = self.held_out([fold.dist for fold in folds])
        distance += LEAST_NOISE * self.spread + 1e-30
        noise = float(np.sqrt(shares @ distance**2 / dim))
        shapes = folds[-1:] if sample.has_groups else folds
        length = float(np.mean([fold.length for fold in shapes]))
        log_ball = dim / 2 * np.log(np.pi) - gammaln(dim / 2 + 1) + gammaln(dim + 1)
        score = -dim * (1 + np.log(shares @ distance / dim)) - log_ball
        score -= np.log(tube_length(length, noise, start.closed, 1.0))
        project = self._options.settings.project
        if project.constrained:
            margin = 2.5 * float(np.median(distance))
            allowed = [project.allowed_share(f.chain(), sample, margin) for f in folds]
            score -= shares @ np.log(self.held_out(allowed)[0])
        penalty = STRETCH_COST * np.log((length + noise) / (self.spread + noise * 1e-9))
        corners = np.mean([np.sum((1 - np.cos(fold.turns)) ** 2) for fold in shapes])
        penalty += CORNER_COST * np.sqrt(dim) * np.log1p(corners)
        return Candidate(
            start,
            bandwidth,
            float(score),
            float(penalty),
            shapes[0].chain,
            sample.n_points,
        )

    def _order_lost(self, candidate: Candidate) -> float:
        """Iterate to convergence, and return how far that falls short of the route."""
        assert self._order is not None
        start, settings = candidate.start, self._options.settings
        quick = quick_settings(settings)._replace(
            max_iter=settings.max_iter, tol=settings.tol
        )
        first = start.draw(self._n_vertices(candidate.bandwidth))
        run = iterate(self.table.sample, first, candidate.bandwidth, quick)
        kept = agreement(self._order, run.position, start.closed)
        excess = np.log((run.curve.length + TINY) / (KEPT_LENGTH * first.length + TINY))
        return float(max(KEPT_ORDER - kept, 0) + max(excess, 0))
