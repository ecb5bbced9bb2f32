"""Where a fitted curve starts and which way it runs.

The default rules look only at how the data is spread along the curve, so they do
not depend on the order of the rows or on the coordinates.
"""

import numpy as np

from geomstats_spc.geometry._arrays import ROUNDING, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._plain.algorithm import Run
from geomstats_spc.learning._plain.angles import middle_and_sign
from geomstats_spc.learning._routes.starts import Start
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._timing.projection import TimedChain


def set_origin_and_direction(
    chain: Chain,
    start: Start,
    sample: Sample,
    origin: NDArray | None,
    settings: Settings,
    position: NDArray | None = None,
) -> Chain:
    """Decide where a fitted curve starts, and which way it runs."""
    timed = isinstance(chain, TimedChain)
    if start.name != "given" and not settings.pinned and not timed:
        chain = orient(chain, sample, position)
    if origin is not None:
        chain = _from_origin(chain, origin, settings)
    return chain.through(chain.geometry.unwind(chain.vertices))


def _from_origin(chain: Chain, origin: NDArray, settings: Settings) -> Chain:
    if chain.closed and settings.project.method == "vertex":
        origin = chain(chain.locate_vertex(origin[None])[0])[0]
    moved = start_at(chain, origin)
    if isinstance(chain, TimedChain) and moved is not chain:
        if not chain.closed:
            raise ValueError(
                "origin is nearer to the curve's end, but the curve runs forward in "
                "time: negate the times, or drop origin."
            )
        position = chain.constraint.position - chain.locate(origin[None])[0][0]
        return TimedChain.along(moved, chain.constraint._replace(position=position))
    if settings.pinned and moved is not chain:
        raise ValueError(
            "origin is nearer to the second of fixed_ends, but the curve runs from the "
            "first to the second: swap them, or drop origin."
        )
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


def orient(chain: Chain, sample: Sample, position: NDArray | None = None) -> Chain:
    """Apply the default rule.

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


def start_at(chain: Chain, origin: NDArray) -> Chain:
    """Put position 0 at the end nearest to a point or, if closed, at its projection."""
    if not chain.closed:
        first, last = chain.geometry.dist(chain.vertices[[0, -1]], origin)
        return chain.reverse() if last < first else chain
    segment, along, _ = chain.geometry.nearest(origin[None], chain.segments)
    vertices = np.roll(chain.vertices, -1 - segment[0], axis=0)
    foot = chain.at(segment, along)
    # The foot becomes a vertex, and replaces a neighbour that it coincides with.
    same = chain.geometry.segments(vertices[[0, -1]], foot).length < ROUNDING
    rest = vertices[1:] if same[0] else vertices[:-1] if same[1] else vertices
    return chain.through(np.concatenate([foot, rest]))
