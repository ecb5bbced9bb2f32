"""How far along a curve a point's true place may be."""

import numpy as np
from scipy.special import softmax
from scipy.stats import norm

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._selection.density import Density

#: The curve is cut into cells of a third of the noise, but within these numbers.
LEAST_CELLS, MOST_CELLS = 200, 3000


def position_intervals(
    chain: Chain, density: Density, points: NDArray, position: NDArray, level: float
) -> NDArray:
    """Return equal-tailed intervals, [n, 2], of each point's posterior position.

    The prior is the density of positions, and the noise is Gaussian. On a loop, the
    tails are counted from the far side of the point's projection.
    """
    deviation, tails = (
        density.noise / (chain.length + TINY),
        np.array([1 - level, 1 + level]) / 2,
    )
    count = int(np.clip(3 / deviation, LEAST_CELLS, MOST_CELLS))
    # Where the noise is finer than the cells, the curve is taken to be straight.
    found = position[:, None] + norm.ppf(tails) * min(deviation, 1 / count)
    cells = (np.arange(count) + 0.5) / count
    centers = chain(cells)
    prior = np.interp(
        cells, np.linspace(0, 1, len(density.log_ridge)), density.log_ridge
    )
    for part in chunks(len(points), count * min(points.shape[1], 16), 2**20):
        squares = chain.geometry.dist(points[part, None], centers) ** 2
        posterior = softmax(prior - squares / (2 * density.noise**2), axis=1)
        first = (
            np.floor((position[part, None] - 0.5) * count).astype(int) * chain.closed
        )
        posterior = np.take_along_axis(posterior, (first + np.arange(count)) % count, 1)
        total = np.cumsum(posterior, axis=1)
        cell = np.column_stack([(total < tail).sum(axis=1) for tail in tails]).clip(
            0, count - 1
        )
        mass, reached = (np.take_along_axis(x, cell, 1) for x in (posterior, total))
        ends = (first + cell + 1 - (reached - tails) / mass) / count
        # One cell alone says no more than the straight line does.
        wide = cell[:, :1] + 1 < cell[:, 1:]
        found[part] = np.where(wide, ends, found[part])
    return found % 1 if chain.closed else found.clip(0, 1)
