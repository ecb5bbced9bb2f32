"""Where a fitted curve starts and which way it runs.

The default rules look only at how the data is spread along the curve, so they do
not depend on the order of the rows or on the coordinates.
"""

import numpy as np

from geomstats_spc.geometry._arrays import ROUNDING, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._angles import middle_and_sign
from geomstats_spc.learning._sample import Sample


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
