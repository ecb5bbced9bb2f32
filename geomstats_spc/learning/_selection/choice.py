"""From the candidates to one curve, and to the different ones that come close."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._selection.criterion import Candidate
from geomstats_spc.learning._selection.search import Search
from geomstats_spc.learning._selection.survey import Survey

#: Curves differ clearly if the orders that they give agree less than this.
SAME_ORDER = 0.9
#: A curve is an alternative, and is tied with the best, if it is at most so far behind.
#: Both grow with the root of the residual's dimension, as the criterion's noise does.
NEARLY_AS_GOOD, TIED, N_ALTERNATIVES = 0.17, 0.07, 3
#: Points within this share of the spread of a curve are taken to be one track. They are
#: not independent, so that no alternative order is ruled out.
NOISE_FREE = 0.015
#: A curve has laps if it runs round a loop, or along a path, this often. A thin loop
#: runs along a path twice.
LOOP_LAPS, PATH_LAPS = 1.5, 3.0
#: Laps are one curve if they stray from it by at most this share of the data's spread,
#: and its length x noise is at most this share of the variance. The turns of a spiral
#: fill their disc, which gives about 0.25 and 1.5. Up to `LOOSE` times that is a doubt.
LAP_WIDTH, LAP_AREA, LOOSE = 0.18, 0.9, 2.0
#: Curves up to this many times as long as the lap that was found are one lap too.
ONE_LAP = 1.25


class Choice(NamedTuple):
    """The selected candidate, and what stood beside it."""

    best: Candidate
    #: Clearly different candidates that are nearly as good or better, best first.
    alternatives: list[Candidate]
    #: The one of them that the evidence cannot rule out, if any.
    rival: Candidate | None
    #: The one that the best curve runs round in laps too far apart to be sure of.
    loose_loop: Candidate | None


def choose(survey: Survey, search: Search) -> Choice:
    """Take the best candidate that traces no laps; of tied ones, the straightest."""
    ranked = search.climb()
    first = ranked[0]
    # One lap fewer may still be several, so this is repeated.
    while (lap := _lap(survey, ranked, 1.0)) is not None:
        ranked = search.climb(partial(_as_plain_as, lap))
    lap_by_lap = [] if first is ranked[0] else [first]
    # Loose turns that lie side by side in a plane are a spiral.
    loose_loop = None if survey.residual_dim < 1.5 else _lap(survey, ranked, LOOSE)

    unit, distinct = np.sqrt(survey.residual_dim), [ranked[0]]
    for candidate in ranked:
        near = ranked[0].criterion - candidate.criterion <= NEARLY_AS_GOOD * unit
        if near and all(differ(candidate, other) for other in distinct):
            distinct.append(candidate)
    close = [c for c in distinct if ranked[0].criterion - c.criterion <= TIED * unit]
    # The likelihood cannot tell a crossing from two bends that touch.
    rewirings = [c for c in close if _rewired(survey, ranked[0], c)] or close[:1]
    best = min(rewirings, key=lambda candidate: _coarse_turning(candidate.chain))
    if best.dist.mean() < NOISE_FREE * survey.spread:
        close += [c for c in distinct if differ_in_order(best, c)]
    rival = next((c for c in close if all(c is not r for r in rewirings)), None)

    others = [c for c in distinct if c is not best]
    others = [c for i, c in enumerate(others) if i < N_ALTERNATIVES or c is rival]
    alternatives = lap_by_lap + others + ([loose_loop] if loose_loop else [])
    return Choice(best, alternatives, rival, loose_loop)


def _rewired(survey: Survey, first: Candidate, second: Candidate) -> bool:
    """Tell whether two candidates follow the same thin lines, in whatever order."""
    return (
        first.start.closed == second.start.closed
        and abs(second.chain.length - first.chain.length) <= 0.1 * first.chain.length
        and _thin(survey, first, 1.0)
    )


def _thin(survey: Survey, candidate: Candidate, slack: float) -> bool:
    """Tell whether the data is far closer to a curve than it is wide."""
    distance = candidate.noise * np.sqrt(survey.residual_dim)
    return bool(distance <= slack * LAP_WIDTH * survey.spread)


def differ(first: Candidate, second: Candidate) -> bool:
    """Tell whether two candidates differ in their closure or in their order."""
    return first.start.closed != second.start.closed or differ_in_order(first, second)


def differ_in_order(first: Candidate, second: Candidate) -> bool:
    """Tell whether two candidates put the points in clearly different orders."""
    closed = first.start.closed or second.start.closed
    return agreement(first.position, second.position, closed) < SAME_ORDER


def agreement(first: NDArray, second: NDArray, closed: bool) -> float:
    """Return the rank correlation or its circular form, whatever the direction."""
    a, b = ((rankdata(x) - 0.5) / len(x) - 0.5 for x in (first, second))
    if closed:
        return max(abs(np.exp(2j * np.pi * turn).mean()) for turn in (a - b, a + b))
    return float(abs(a @ b) / np.sqrt((a @ a) * (b @ b) + TINY))


def _coarse_turning(chain: Chain) -> float:
    """Return the turning that is left when wiggles are passed over."""
    return chain.resample(min(len(chain.vertices), 32)).turning


def _as_plain_as(lap: Candidate, candidate: Candidate) -> bool:
    """Tell whether a candidate could be one lap, and closed if that is."""
    short = candidate.chain.length <= ONE_LAP * lap.chain.length
    return short and (candidate.chain.closed or not lap.chain.closed)


def _lap(survey: Survey, ranked: list[Candidate], slack: float) -> Candidate | None:
    """Find the curve, a loop if possible, that the best one runs along repeatedly."""
    traced, spread = ranked[0].chain, survey.spread
    path = traced.resample(300).vertices
    tried = set()
    for candidate in sorted(ranked, key=lambda c: not c.chain.closed):
        chain, noise = candidate.chain, candidate.noise
        needed = LOOP_LAPS if chain.closed else PATH_LAPS
        if (
            id(candidate.start) in tried
            or not 0 < needed * chain.length <= traced.length
            or not _thin(survey, candidate, slack)
            or noise * chain.length > slack * LAP_AREA * spread**2
        ):
            continue
        tried.add(id(candidate.start))
        steps = np.diff(chain.locate_roughly(path)[0])
        steps = np.abs(steps - np.rint(steps) if chain.closed else steps)
        # A jump to another part of the shorter curve is no progress along it.
        limit = 3 * traced.length / chain.length / len(path) + 0.02
        if steps[steps <= limit].sum() >= needed:
            return candidate
    return None
