"""Choose the starting point and the direction of a fitted curve.

The default rules look only at how the data is spread along the curve, so they depend
neither on the order of the rows nor on the coordinates.
"""

import numpy as np

from geomstats_spc.geometry._arrays import ROUNDING, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._core.projection import TimedChain
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._plain.algorithm import Run
from geomstats_spc.learning._plain.angles import mean_and_skew_sign


def place_start(
    chain: Chain,
    start_was_given: bool,
    sample: Sample,
    settings: Settings,
    origin: NDArray | None = None,
    position: NDArray | None = None,
) -> Chain:
    """Return a fitted curve with its final starting point and direction.

    Parameters
    ----------
    chain : Chain
        The fitted curve.
    start_was_given : bool
        Whether the user gave an initial curve. An initial curve, a fixed end or times
        determine the direction. Without any of them, `orient` chooses it.
    sample : Sample
        The points to which the curve was fitted.
    settings : Settings
        Supplies the fixed ends and the projection method.
    origin : array, shape=[size], optional
        The curve is made to start as near to this point as possible.
    position : array, shape=[n_points], optional
        The sample's positions on ``chain``, if they are already known.
    """
    has_times = isinstance(chain, TimedChain)
    direction_is_given = start_was_given or settings.has_fixed_end or has_times
    if not direction_is_given:
        chain = orient(chain, sample, position)
    if origin is not None:
        chain = start_at(chain, origin, settings)
    return chain.through(chain.geometry.unwind(chain.vertices))


def orient(chain: Chain, sample: Sample, position: NDArray | None = None) -> Chain:
    """Return a curve with the default starting point and direction.

    An open curve starts at the end that is nearer to the data's mean position. A closed
    curve starts opposite that mean position, and is directed so that the positions have
    positive skewness. If the sample's positions on ``chain`` are known, pass them as
    ``position``.
    """
    if position is None:
        position = chain.locate(sample.points).position

    if not chain.closed:
        mean_position = sample.shares @ position
        return chain.reverse() if mean_position > 0.5 else chain

    mean_angle, skew_sign = mean_and_skew_sign(2 * np.pi * position, sample.weights)
    vertex_angles = 2 * np.pi * chain.positions
    opposite_vertex = np.argmin(np.cos(vertex_angles - mean_angle))
    vertices = np.roll(chain.vertices, -opposite_vertex, axis=0)
    restarted = chain.through(vertices)
    return restarted.reverse() if skew_sign < 0 else restarted


def start_at(chain: Chain, origin: NDArray, settings: Settings) -> Chain:
    """Return a curve whose position 0 is as near to the point ``origin`` as it can be.

    An open curve starts at its nearer end, and a loop at the projection of the point.
    """
    if chain.closed:
        return _start_loop_at(chain, origin, settings.projection)

    ends = chain.vertices[[0, -1]]
    distance_to_first, distance_to_last = chain.geometry.dist(ends, origin)
    if distance_to_first <= distance_to_last:
        return chain
    if isinstance(chain, TimedChain):
        raise ValueError(
            "origin is nearer to the curve's end, but the curve runs forward in "
            "time: negate the times, or drop origin."
        )
    if settings.has_fixed_end:
        raise ValueError(
            "origin is nearer to the second of fixed_ends, but the curve runs from "
            "the first to the second: swap them, or drop origin."
        )
    return chain.reverse()


def _start_loop_at(chain: Chain, origin: NDArray, method: str) -> Chain:
    """Return the same loop, with the projection of ``origin`` as its first vertex."""
    target = origin[None]
    if method == "vertex":
        target = chain(chain.locate_vertex(target).position)
    nearest = chain.geometry.nearest(target, chain.segments)
    new_start = chain.at(nearest.segment, nearest.along)

    # The old vertices follow the new start. If the new start coincides with a
    # neighbouring vertex, it replaces that vertex.
    next_vertex = nearest.segment[0] + 1
    vertices = np.roll(chain.vertices, -next_vertex, axis=0)
    neighbors = vertices[[0, -1]]
    to_neighbors = chain.geometry.segments(neighbors, new_start)
    distance_to_next, distance_to_previous = to_neighbors.length
    if distance_to_next < ROUNDING:
        vertices = vertices[1:]
    elif distance_to_previous < ROUNDING:
        vertices = vertices[:-1]

    restarted = chain.through(np.concatenate([new_start, vertices]))
    if not isinstance(chain, TimedChain):
        return restarted

    # Measure the positions in the time constraint from the new start too.
    shift = chain.position(nearest.segment, nearest.along)[0]
    shifted_position = chain.constraint.position - shift
    constraint = chain.constraint._replace(position=shifted_position)
    return TimedChain.along(restarted, constraint)


def positions_after_orienting(run: Run, placed: Chain) -> NDArray | None:
    """Return the positions of a run's points on ``placed``, without projecting again.

    ``placed`` is the run's curve after `place_start`, which may have reversed the
    vertices or shifted them cyclically. Return None if they changed in any other way.
    """
    forwards = (run.curve, run.position)
    backwards = (run.curve.reverse(), 1 - run.position)
    for curve, position in (forwards, backwards):
        is_new_start = (curve.vertices == placed.vertices[0]).all(axis=1)
        new_start = np.argmax(is_new_start)
        rolled_vertices = np.roll(curve.vertices, -new_start, axis=0)
        if not np.array_equal(rolled_vertices, placed.vertices):
            continue
        if not curve.closed:
            return position

        # A point that projects onto the new first vertex must get the position 0, even
        # if rounding has put it just before that vertex.
        shifted = position - curve.knots[new_start]
        wrapped = (shifted + ROUNDING) % 1 - ROUNDING
        return np.maximum(wrapped, 0)
    return None
