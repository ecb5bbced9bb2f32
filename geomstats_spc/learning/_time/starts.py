"""Add time constraints to the starts of the iteration.

A `TimeConstraint` keeps the rank of each point's position near the point's progress.
Its *tolerance* is the largest difference allowed. Cross-validation chooses the
tolerance, and therefore how far the times are trusted.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._choice.starts import Start
from geomstats_spc.learning._core.projection import TimeConstraint, TimedChain
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._time.timed_path import TimedPath, unwrap_by_progress

#: The tolerances that are tried for the path through the times.
PATH_TOLERANCES = (0.0025, 0.01, 0.04, 0.16)
#: The tolerances of a start that was found without times. A tolerance of 1 ignores the
#: times.
TOLERANCES = (0.1, 0.3, 1.0)
#: The margin of a time constraint, as a fraction of its tolerance.
MARGIN_PER_TOLERANCE = 0.25
#: If the path is the curve, a point may lie this many median residuals from the
#: position of its time, which covers nearly all of the noise.
PATH_MARGIN_IN_RESIDUALS = 3.0
#: A start that is a circle or a geodesic is drawn with this many vertices.
TIMED_START_VERTICES = 200


class Forward(NamedTuple):
    """A chain that runs forward in time, and the points' unwrapped positions on it."""

    chain: Chain
    position: NDArray


def starts_from_path(path: TimedPath) -> list[Start]:
    """Return one start for each tolerance, all with the path as their curve."""
    # A point must at least be able to change places with its neighbour in time.
    tolerances = np.unique(np.maximum(PATH_TOLERANCES, 1 / len(path.progress)))
    if path.is_mean_route:
        # With more freedom, the curve would wind from trip to trip.
        tolerances = tolerances[:1]
    starts = []
    for tolerance in tolerances:
        chain = constrain_by_times(path.chain, path.progress, path.position, tolerance)
        starts.append(Start("times", chain.closed, chain, width=tolerance))
    return starts


def path_as_curve(path: TimedPath) -> Start:
    """Return the path as a curve on which each point can move by about its noise."""
    closed = path.chain.closed
    margin_length = PATH_MARGIN_IN_RESIDUALS * path.median_residual
    margin = margin_length / (path.chain.length + TINY)
    constraint = TimeConstraint(
        path.progress, path.position, tolerance=0.0, margin=min(margin, 1.0)
    )
    constraint = constraint.through(path.progress, path.position, closed)
    chain = TimedChain.along(path.chain, constraint)
    return Start("times", closed, chain, width=min(path.half_width, 1.0))


def with_times(start: Start, sample: Sample, may_reverse: bool) -> list[Start]:
    """Return a start directed forward in time, in one copy for each tolerance.

    A sample without times leaves the start as it is.
    """
    if sample.progress is None:
        return [start]
    timed_sample, progress = sample.timed()
    chain = start.shape
    if not isinstance(chain, Chain):
        chain = start.draw(TIMED_START_VERTICES)

    forward = turn_forward(chain, timed_sample, progress, may_reverse)
    starts = []
    for tolerance in TOLERANCES:
        timed = constrain_by_times(forward.chain, progress, forward.position, tolerance)
        starts.append(start._replace(shape=timed))
    return starts


def turn_forward(
    chain: Chain, sample: Sample, progress: NDArray, may_reverse: bool
) -> Forward:
    """Return the chain, or its reverse if that agrees better with the times."""
    directions = [chain, chain.reverse()] if may_reverse else [chain]
    best = None
    best_agreement = -np.inf
    for direction in directions:
        position = direction.locate_roughly(sample.points).position
        if chain.closed:
            position, agreement = unwrap_by_progress(position, progress, sample.weights)
        else:
            # The covariance of position and progress, since the mean progress is 0.5.
            agreement = sample.shares @ ((position - 0.5) * (progress - 0.5))

        if agreement > best_agreement:
            best = Forward(direction, position)
            best_agreement = agreement
    assert best is not None
    return best


def constrain_by_times(
    chain: Chain, progress: NDArray, position: NDArray, tolerance: float
) -> TimedChain:
    """Return a chain that keeps each point within a tolerance of its progress."""
    margin = MARGIN_PER_TOLERANCE * tolerance
    constraint = TimeConstraint(progress, position, tolerance, margin)
    return TimedChain.along(chain, constraint.through(progress, position, chain.closed))
