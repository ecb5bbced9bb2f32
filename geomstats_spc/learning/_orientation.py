"""Where a fitted curve starts and which way it runs.

The default rules look only at how the data is spread along the curve, so they do
not depend on the order of the rows or on the coordinates.
"""

import numpy as np

from geomstats_spc.geometry._arrays import ROUNDING, NDArray, dist
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._sample import Sample, skew_sign


def wrap(angle: NDArray) -> NDArray:
    """Return equivalent angles in [-pi, pi)."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def circular_mean(angle: NDArray, weights: NDArray) -> float:
    """Return the weighted Frechet mean of angles: the global minimum, exactly.

    geomstats' ``FrechetMean`` takes no weights on the circle. The mean is the plain
    average once the circle is cut at the right gap, so every gap is tried.
    """
    order = np.argsort(angle)
    angle, shares = angle[order], weights[order] / weights.sum()
    # Cutting after a point adds 2 pi to it and to all points before it.
    lifted = np.cumsum(shares) - shares
    lifted_sum = np.cumsum(shares * angle) - shares * angle
    means = shares @ angle + 2 * np.pi * lifted
    variances = 4 * np.pi * (lifted_sum + np.pi * lifted) - means**2
    return float(wrap(means[np.argmin(variances)]))


def middle_and_sign(angle: NDArray, weights: NDArray) -> tuple[float, float]:
    """Return the mean of angles, and the direction in which they are skewed."""
    middle = circular_mean(angle, weights)
    return middle, float(skew_sign(wrap(angle - middle), weights))


def orient(chain: Chain, sample: Sample) -> Chain:
    """Apply the default rule.

    An open curve starts at the end that the data is nearer to on average. A closed
    one starts opposite the data's mean position, and runs so that positions are
    skewed to the right.
    """
    position = chain.locate(sample.points)[0]
    if not chain.closed:
        return chain.reverse() if sample.shares @ position > 0.5 else chain
    middle, sign = middle_and_sign(2 * np.pi * position, sample.weights)
    first = np.argmin(np.cos(2 * np.pi * chain.positions - middle))
    chain = Chain(np.roll(chain.vertices, -first, axis=0), True)
    return chain.reverse() if sign < 0 else chain


def start_at(chain: Chain, origin: NDArray) -> Chain:
    """Put position 0 at the end nearest to a point or, if closed, at its projection."""
    if not chain.closed:
        first, last = dist(chain.vertices[[0, -1]], origin)
        return chain.reverse() if last < first else chain
    segment, angle, _ = chain.segments.nearest(origin[None])
    vertices = np.roll(chain.vertices, -1 - segment[0], axis=0)
    foot = chain.segments.at(segment, angle)
    # The foot becomes a vertex, and replaces a neighbour that it coincides with.
    same = dist(vertices[[0, -1]], foot) < ROUNDING
    rest = vertices[1:] if same[0] else vertices[:-1] if same[1] else vertices
    return Chain(np.concatenate([foot, rest]), True)
