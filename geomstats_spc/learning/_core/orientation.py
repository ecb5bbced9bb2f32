"""Where a fitted curve starts, and which way it runs.

The default rules look only at how the data is spread along the curve, so they do not
depend on the order of the rows or on the coordinates.
"""

import numpy as np

from geomstats_spc.geometry._arrays import ROUNDING, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._core.projection import TimedChain
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._plain.algorithm import Run
from geomstats_spc.learning._plain.angles import middle_and_sign


def oriented(
    chain: Chain,
    start_was_given: bool,
    sample: Sample,
    settings: Settings,
    origin: NDArray | None = None,
    position: NDArray | None = None,
) -> Chain:
    """Apply the default rule, unless the user's input decides, and then any origin."""
    if not (start_was_given or settings.pinned or isinstance(chain, TimedChain)):
        chain = orient(chain, sample, position)
    if origin is not None:
        chain = start_at(chain, origin, settings)
    return chain.through(chain.geometry.unwind(chain.vertices))


def orient(chain: Chain, sample: Sample, position: NDArray | None = None) -> Chain:
    """Apply the default rule for where a curve starts.

    An open curve starts at the end that the data is nearer to on average. A closed
    one starts opposite the data's mean position, and runs so that positions are
    skewed to the right. ``position`` saves locating the sample again.
    """
    if position is None:
        position = chain.locate(sample.points)[0]
    if not chain.closed:
        return chain.reverse() if sample.shares @ position > 0.5 else chain
    middle, sign = middle_and_sign(2 * np.pi * position, sample.weights)
    first = np.argmin(np.cos(2 * np.pi * chain.positions - middle))
    chain = chain.through(np.roll(chain.vertices, -first, axis=0))
    return chain.reverse() if sign < 0 else chain


def start_at(chain: Chain, origin: NDArray, settings: Settings) -> Chain:
    """Put position 0 at the end nearest to a point or, if closed, at its projection."""
    if not chain.closed:
        first, last = chain.geometry.dist(chain.vertices[[0, -1]], origin)
        if last < first and isinstance(chain, TimedChain):
            raise ValueError(
                "origin is nearer to the curve's end, but the curve runs forward in "
                "time: negate the times, or drop origin."
            )
        if last < first and settings.pinned:
            raise ValueError(
                "origin is nearer to the second of fixed_ends, but the curve runs from "
                "the first to the second: swap them, or drop origin."
            )
        return chain.reverse() if last < first else chain
    if settings.projection == "vertex":
        origin = chain(chain.locate_vertex(origin[None])[0])[0]
    segment, along, _ = chain.geometry.nearest(origin[None], chain.segments)
    vertices = np.roll(chain.vertices, -1 - segment[0], axis=0)
    foot = chain.at(segment, along)
    # The foot becomes a vertex, and replaces a neighbour that it coincides with.
    same = chain.geometry.segments(vertices[[0, -1]], foot).length < ROUNDING
    rest = vertices[1:] if same[0] else vertices[:-1] if same[1] else vertices
    moved = chain.through(np.concatenate([foot, rest]))
    if isinstance(moved, TimedChain):
        position = moved.constraint.position - chain.position(segment, along)[0]
        moved.constraint = moved.constraint._replace(position=position)
    return moved


def positions_after_orienting(run: Run, placed: Chain) -> NDArray | None:
    """Return a run's positions on its curve, once that has been turned or restarted."""
    ways = [(run.curve, run.position), (run.curve.reverse(), 1 - run.position)]
    for way, position in ways:
        first = np.argmax((way.vertices == placed.vertices[0]).all(axis=1))
        if np.array_equal(np.roll(way.vertices, -first, axis=0), placed.vertices):
            # A point whose foot is the first vertex must not be rounded to the end.
            turned = (position - way.knots[first] + ROUNDING) % 1 - ROUNDING
            return np.maximum(turned, 0) if way.closed else position
    return None
