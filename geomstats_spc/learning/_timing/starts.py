"""Starts for data with times: routes in the order of time, and others run forward."""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._routes.routes import TOUR_WINDOWS
from geomstats_spc.learning._routes.starts import Start
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._timing.progress import ranks, timeline
from geomstats_spc.learning._timing.projection import TimeConstraint, TimedChain

#: Numbers of nodes on the routes. Cross-validation chooses among them, and so also
#: how far the times are trusted: a point may stray by this many nodes' progress.
SIZES, SLACK_NODES = (6, 12, 24, 48, 96, 192, 384, 768), 2.0
#: The slacks of a start that was drawn without the times. The last ignores them.
LOOSE_SLACKS = (0.1, 0.3, 1.0)
#: Times that fix the progress no better than this are rough.
ROUGH = 0.08
#: A start without times is drawn with this many vertices, unless it has its own.
N_VERTICES = 200


def time_routes(geometry: Geometry, sample: Sample, closed: bool) -> list[Start]:
    """Return routes through the means of ever shorter runs of points in time."""
    sample, progress = _timed(sample)
    n_times = len(np.unique(progress))
    if n_times < 2 + closed:
        return []
    # Ties are spread over their share of the route.
    spread = np.empty(len(progress))
    order = np.argsort(progress, kind="stable")
    spread[order] = ranks(np.arange(len(order), dtype=float), sample.weights[order])
    ranked = ranks(progress, sample.weights)
    starts: list[Start] = []
    for size in SIZES:
        if size >= 4 * n_times and starts:
            break
        nodes, at = timeline(geometry, sample, ranked, size)
        if len(nodes) < 2 + closed:
            continue
        chain = Chain(geometry, geometry.joinable(nodes, closed), closed)
        position = np.interp(spread, at, chain.positions)
        if closed:
            position = spread + np.interp(spread, at, chain.positions - at, period=1)
        timed = _constrained(chain, progress, position, SLACK_NODES / size)
        width = TOUR_WINDOWS[0] / len(nodes)
        starts.append(Start("times", closed, timed, len(nodes), width))
    return starts


def with_times(start: Start, sample: Sample, may_turn: bool) -> list[Start]:
    """Return a start that was drawn without times, run forward in time."""
    sample, progress = _timed(sample)
    chain = start.shape if isinstance(start.shape, Chain) else start.draw(N_VERTICES)
    ways = [chain, chain.reverse()] if may_turn else [chain]
    found = [_against_time(way, sample, progress) for way in ways]
    best = int(np.argmax([agreement for agreement, _ in found]))
    return [
        start._replace(shape=_constrained(ways[best], progress, found[best][1], slack))
        for slack in LOOSE_SLACKS
    ]


def rough_times(chain: TimedChain, sample: Sample) -> bool:
    """Tell whether the times are stages, or leave a route's points much slack."""
    return max(chain.constraint.slack, 1 / len(np.unique(_timed(sample)[1]))) >= ROUGH


def _timed(sample: Sample) -> tuple[Sample, NDArray]:
    assert sample.progress is not None
    known = ~np.isnan(sample.progress)
    return sample.take(known), sample.progress[known]


def _against_time(
    chain: Chain, sample: Sample, progress: NDArray
) -> tuple[float, NDArray]:
    """Return how well the positions follow the progress, and them, unwrapped."""
    position = chain.locate_roughly(sample.points)[0]
    if not chain.closed:
        return float(sample.shares @ ((position - 0.5) * (progress - 0.5))), position
    turn = sample.shares @ np.exp(2j * np.pi * (position - progress))
    expected = progress + np.angle(turn) / (2 * np.pi)
    return float(abs(turn)), position + np.rint(expected - position)


def _constrained(
    chain: Chain, progress: NDArray, position: NDArray, slack: float
) -> TimedChain:
    constraint = TimeConstraint(progress, position, slack, slack / 4)
    return TimedChain.along(chain, constraint.through(progress, position, chain.closed))
