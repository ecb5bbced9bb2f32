"""The starts of the iteration that follow from the times of the points.

A row's *progress* is the share of the data that came earlier. A start carries a
`TimeConstraint`, which keeps each point near its place in that order.
"""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._choice.routes import TOUR_WINDOWS
from geomstats_spc.learning._choice.starts import Start
from geomstats_spc.learning._core.projection import TimeConstraint, TimedChain
from geomstats_spc.learning._core.ranks import weighted_ranks
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._time.clocks import timeline

#: A start through the times has each of these numbers of nodes, and lets a point stray
#: by this many nodes' progress. Cross-validation chooses among them, and so also how
#: far the times are trusted.
TIME_SIZES, TOLERANCE_NODES = (6, 12, 24, 48, 96, 192, 384, 768), 2.0
#: The tolerances of a start that was drawn without the times. The last ignores them.
TOLERANCES = (0.1, 0.3, 1.0)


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
        timed = constrain_by_times(chain, progress, position, TOLERANCE_NODES / size)
        width = TOUR_WINDOWS[0] / len(nodes)
        starts.append(Start("times", closed, timed, len(nodes), width))
    return starts


def with_times(start: Start, sample: Sample, may_turn: bool) -> list[Start]:
    """Return a start, run forward in time and with each tolerance; or as it is."""
    if sample.progress is None:
        return [start]
    sample, progress = sample.timed()
    chain = start.shape if isinstance(start.shape, Chain) else start.draw(200)
    way, position = turn_forward(chain, sample, progress, may_turn)
    shapes = [
        constrain_by_times(way, progress, position, share) for share in TOLERANCES
    ]
    return [start._replace(shape=shape) for shape in shapes]


def turn_forward(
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


def constrain_by_times(
    chain: Chain, progress: NDArray, position: NDArray, tolerance: float
) -> TimedChain:
    """Return a chain that keeps each point within a tolerance of its progress."""
    constraint = TimeConstraint(progress, position, tolerance, tolerance / 4)
    return TimedChain.along(chain, constraint.through(progress, position, chain.closed))
