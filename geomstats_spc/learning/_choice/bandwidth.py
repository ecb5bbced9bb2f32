"""Choose the bandwidth by cross-validation, for each of a few starts.

`BandwidthSearch` does not try every bandwidth of its grid. It tries a few for each
start, and then hill-climbs on the grid from the best ones. A *trial* is a pair of a
start and a bandwidth. ``folds.py`` fits each trial, and ``held_out.py`` scores it.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._spaces import Sphere
from geomstats_spc.learning._choice.folds import (
    FOLD_STEPS,
    FOLD_TOL,
    fit_folds,
    quick_settings,
)
from geomstats_spc.learning._choice.held_out import HeldOutScorer
from geomstats_spc.learning._choice.options import Options
from geomstats_spc.learning._choice.starts import Start, auto_n_vertices
from geomstats_spc.learning._core.iteration import iterate
from geomstats_spc.learning._core.order import SAME_ORDER_ABOVE, agreement
from geomstats_spc.learning._core.sample import SEARCH_SIZE, held_out_rows
from geomstats_spc.learning._core.table import DistanceTable

#: The bandwidths that may be tried, for the biweight kernel: from 0.8 down to 0.0016,
#: four per octave. Cross-validation could not resolve a finer grid.
BANDWIDTH_GRID = 0.8 * 2 ** (-np.arange(37) / 4)
#: The grid stops at a half-width of this many times the mean spacing of the points.
#: Windows that are narrower than the spacing still help where the points are crowded.
NARROWEST_WINDOW_SPACINGS = 0.5
#: The mean spacing is taken to be 1 / max(n_points, MIN_POINTS_FOR_GRID).
MIN_POINTS_FOR_GRID = 6
#: The index in the grid of the widest bandwidth for a closed curve. Wider windows
#: shrink a loop to a point.
FIRST_CLOSED_INDEX = 6
#: A start whose ``width`` is unknown is first tried at these indices of the grid. With
#: fewer indices, the search would miss the second local maximum of a detailed shape.
COARSE_INDICES = (2, 10, 16, 22)
#: A smooth start can hide a finer shape. So with ``keep_order``, a start is also tried
#: at narrower bandwidths, at these offsets from the index of its own width.
NARROWER_INDEX_OFFSETS = (6, 12)
#: Step of the hill climbing, in grid indices. Only the best trial is then refined in
#: steps of 1.
GRID_STRIDE = 2
#: Number of best starts from which the search hill-climbs.
N_CLIMBING_STARTS = 3
#: Criteria are rounded to this many digits before they are compared, so that rounding
#: errors do not decide a tie.
BANDWIDTH_CRITERION_DIGITS = 7
#: A fit is penalised if it grows to more than this many times the length of its start.
MAX_LENGTH_OVER_START = 2.2
#: Weight of the penalty on a fit that reorders the points or grows too long. It is
#: large, because the right order matters more than a closer fit.
ORDER_COST = 10.0


class Candidate(NamedTuple):
    """A start and a bandwidth, with how well they predict held-out points."""

    start: Start
    bandwidth: float
    #: The mean log-likelihood of the held-out points.
    score: float
    penalty: float
    #: The number of points that were cross-validated.
    n_points: int

    @property
    def criterion(self) -> float:
        """The score minus the penalty, which the search maximises."""
        return self.score - self.penalty


class _Trial(NamedTuple):
    """The key of a candidate: the indices of its start and of its bandwidth."""

    start_index: int
    grid_index: int


class BandwidthSearch:
    """Search over a grid of bandwidths and a list of starts.

    If the options fix the bandwidth, the grid contains only that bandwidth, and the
    search just compares the starts.
    """

    def __init__(self, table: DistanceTable, options: Options) -> None:
        self._table = table
        self._options = options
        self._grid = _bandwidth_grid(table.sample.n_points, options)
        self._held_out = held_out_rows(table.sample)
        self._scorer = HeldOutScorer(table, self._held_out, options.automatic)
        self._folds_in_table = _can_fit_folds_in_table(table, options)

        self._starts: list[Start] = []
        self._positions_by_start: dict[int, NDArray] = {}
        self._candidates: dict[_Trial, Candidate] = {}
        self._order_tested: set[_Trial] = set()

    @property
    def candidates(self) -> list[Candidate]:
        """All the candidates tried so far, by start and from wide to narrow."""
        return [self._candidates[trial] for trial in sorted(self._candidates)]

    def best(self, starts: list[Start], keep_order: bool = False) -> Candidate:
        """Try additional starts, and return the best candidate of all calls so far.

        With ``keep_order``, a bandwidth is penalised if its fit orders the points
        differently from the start.
        """
        trials = []
        for start in starts:
            start_index = len(self._starts)
            self._starts.append(start)
            grid_indices = self._first_grid_indices(start, keep_order)
            trials += self._untried_trials(start_index, grid_indices)

        while True:
            self._cross_validate(trials)
            if keep_order:
                self._penalize_lost_orders()
            ranking = self._ranking()
            trials = self._next_trials(ranking)
            if not trials:
                return self._candidates[ranking[0]]

    def _first_grid_indices(self, start: Start, keep_order: bool) -> list[int]:
        """Return the indices of the bandwidths at which a start is tried first."""
        if not start.width:
            return list(COARSE_INDICES)

        own_bandwidth = start.width / self._options.settings.kernel.width
        log_ratios = np.log(self._grid[::GRID_STRIDE] / own_bandwidth)
        own_index = GRID_STRIDE * int(np.argmin(np.abs(log_ratios)))
        indices = [own_index]
        if keep_order:
            indices += [own_index + offset for offset in NARROWER_INDEX_OFFSETS]
        return indices

    def _next_trials(self, ranking: list[_Trial]) -> list[_Trial]:
        """Return the trials to run next, or an empty list if the search is over."""
        best_by_start: dict[int, _Trial] = {}
        for trial in ranking:
            best_by_start.setdefault(trial.start_index, trial)
        leaders = list(best_by_start.values())[:N_CLIMBING_STARTS]

        trials = []
        for leader in leaders:
            if leader.grid_index % GRID_STRIDE == 0:
                trials += self._untried_neighbors(leader, step=GRID_STRIDE)
        if trials:
            return trials
        return self._untried_neighbors(ranking[0], step=1)

    def _untried_neighbors(self, trial: _Trial, step: int) -> list[_Trial]:
        """Return the untried trials ``step`` grid indices to either side of a trial."""
        neighbors = [trial.grid_index - step, trial.grid_index + step]
        return self._untried_trials(trial.start_index, neighbors)

    def _untried_trials(
        self, start_index: int, grid_indices: Iterable[int]
    ) -> list[_Trial]:
        """Return the untried trials of a start at the given grid indices.

        Each index is first clipped to the range that is allowed for the start.
        """
        closed = self._starts[start_index].closed
        lowest = FIRST_CLOSED_INDEX if closed else 0
        highest = len(self._grid) - 1

        trials = set()
        for index in grid_indices:
            allowed_index = min(max(index, lowest), highest)
            trials.add(_Trial(start_index, allowed_index))
        return sorted(trials.difference(self._candidates))

    def _positions_on_start(self, start_index: int) -> NDArray:
        """Return the points' positions on a start, which are computed only once."""
        if start_index not in self._positions_by_start:
            start = self._starts[start_index]
            positions = start.locate(self._table.sample.points)
            self._positions_by_start[start_index] = positions
        return self._positions_by_start[start_index]

    def _cross_validate(self, trials: list[_Trial]) -> None:
        """Fit and score the folds of the given trials, and record their candidates."""
        settings = self._options.settings
        fold_settings = quick_settings(settings, FOLD_STEPS, FOLD_TOL)

        jobs = []
        for trial in trials:
            position = None
            if self._folds_in_table:
                position = self._positions_on_start(trial.start_index)
            job = delayed(fit_folds)(
                self._table,
                start=self._starts[trial.start_index],
                position=position,
                held_out=self._held_out,
                bandwidth=self._grid[trial.grid_index],
                settings=fold_settings,
            )
            jobs.append(job)
        folds_by_trial = Parallel(n_jobs=self._options.n_jobs)(jobs)

        for trial, folds in zip(trials, folds_by_trial):
            start = self._starts[trial.start_index]
            score = self._scorer.score(folds, start.closed)
            self._candidates[trial] = Candidate(
                start=start,
                bandwidth=float(self._grid[trial.grid_index]),
                score=score.log_likelihood,
                penalty=score.penalty,
                n_points=self._table.sample.n_points,
            )
        settings.on_step()

    def _ranking(self) -> list[_Trial]:
        """Return all the trials so far, best first. Ties go to the earlier trial."""

        def loss(trial: _Trial) -> float:
            criterion = self._candidates[trial].criterion
            return -round(criterion, BANDWIDTH_CRITERION_DIGITS)

        return sorted(self._candidates, key=loss)

    def _penalize_lost_orders(self) -> None:
        """Add the penalty for departing from the start to the leading candidates.

        The penalty requires a converged fit, so it is computed lazily: only for the
        current leader, until a candidate still leads after its penalty is added.
        """
        leader = self._ranking()[0]
        while leader not in self._order_tested:
            self._order_tested.add(leader)
            departure = self._departure_from_start(leader)
            cost = ORDER_COST * self._scorer.noise_dim * departure

            candidate = self._candidates[leader]
            penalty = candidate.penalty + cost
            self._candidates[leader] = candidate._replace(penalty=penalty)
            leader = self._ranking()[0]

    def _departure_from_start(self, trial: _Trial) -> float:
        """Return how far the converged fit of a trial departs from its start.

        This is zero if the fit keeps the start's order and is not much longer.
        """
        settings = self._options.settings
        start = self._starts[trial.start_index]
        bandwidth = self._grid[trial.grid_index]

        n_vertices = auto_n_vertices(bandwidth * settings.kernel.width, quick=True)
        first_curve = start.draw(n_vertices)
        run_settings = quick_settings(settings, settings.max_iter, settings.tol)
        run = iterate(self._table.sample, first_curve, bandwidth, run_settings)

        first_positions = self._positions_on_start(trial.start_index)
        order_agreement = agreement(first_positions, run.position, start.closed)
        lost_order = max(SAME_ORDER_ABOVE - order_agreement, 0)

        allowed_length = MAX_LENGTH_OVER_START * first_curve.length
        length_ratio = (run.curve.length + TINY) / (allowed_length + TINY)
        excess_length = max(np.log(length_ratio), 0)
        return float(lost_order + excess_length)


def _bandwidth_grid(n_points: int, options: Options) -> NDArray:
    """Return the bandwidths that a search may try with its kernel, widest first."""
    if options.bandwidth is not None:
        return np.array([options.bandwidth])

    widths_in_spacings = BANDWIDTH_GRID * max(n_points, MIN_POINTS_FOR_GRID)
    widths = BANDWIDTH_GRID[widths_in_spacings >= NARROWEST_WINDOW_SPACINGS]
    bandwidths = widths / options.settings.kernel.width
    return bandwidths.clip(max=1)


def _can_fit_folds_in_table(table: DistanceTable, options: Options) -> bool:
    """Return whether the folds may be fitted in the flat coordinates of the table."""
    sample = table.sample
    has_constraints = sample.progress is not None or options.settings.has_fixed_end
    if has_constraints or not options.automatic:
        return False
    # Except on a sphere, the flat coordinates need the full distance matrix.
    return isinstance(table.geometry, Sphere) or sample.n_points <= SEARCH_SIZE
