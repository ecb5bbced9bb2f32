"""The kernel weights of the points for each vertex of a curve.

A vertex's *window* is the points that project near it, with those weights. `Windows`
takes the positions from the projection step, and is what a local mean is given.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from geomstats_spc.geometry._arrays import CACHE_SIZE, NDArray, chunks
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Sphere
from geomstats_spc.geometry._spaces.base import Block
from geomstats_spc.learning._core.kernels import Kernel
from geomstats_spc.learning._core.sample import Sample

#: Above this many points, a mean is computed to `PRECISION` times the window's
#: half-width instead of to rounding. That saves steps, and is below the sampling error.
MANY_POINTS, PRECISION = 2**15, 3e-4


class Windows:
    """The weights w[t, i] of section 4.2 of the paper, in blocks.

    A run of points with neighbouring positions reaches few vertices. Visiting all
    blocks therefore costs O(n T bandwidth), and no n-by-T array is formed.
    """

    def __init__(
        self,
        sample: Sample,
        position: NDArray,
        chain: Chain,
        bandwidth: float,
        kernel: Kernel,
    ) -> None:
        self.shape = chain.vertices.shape
        #: Half-width of a window, as a length.
        self.extent = kernel.width * bandwidth * chain.length
        self.precision = PRECISION * self.extent * (len(position) > MANY_POINTS)
        self.sample, self.position, self.chain = sample, position, chain
        self.bandwidth, self.kernel = bandwidth, kernel
        self._reach = min(kernel.reach * bandwidth * (1 + 1e-9), 1.0)
        self._per_point = int(self.shape[0] * min(2 * self._reach, 1)) + 1

    def __iter__(self) -> Iterator[Block]:
        size = len(self.position) * (self._per_point + self.shape[1])
        if size <= 16 * CACHE_SIZE:
            return iter(self._stored)
        return map(self._block, self._runs)

    def each(self) -> Iterator[tuple[int, Sample]]:
        """Yield each vertex whose window is not empty, with the window's points."""
        for vertex, center in enumerate(self.chain.positions):
            offset = self._wrap(self.position - center) / self.bandwidth
            weights = self.kernel.function(offset) * self.sample.weights
            if weights.any():
                yield vertex, Sample(self.sample.points, weights).positive()

    def for_rough_means(self) -> Iterable[Block]:
        """Return blocks for `Geometry.rough_means`. A sphere's take sparse weights."""
        # They are quicker only if each point has few vertices, of few coordinates.
        few = self._per_point * self.shape[1] <= 128 and self._reach < 0.25
        if self.precision or not few or not isinstance(self.chain.geometry, Sphere):
            return self.binned()
        # A point reaches consecutive vertices, which on a loop may span its start. So
        # they are listed for three laps; on an open curve, two are out of reach.
        count, position = self.shape[0], self.position
        laps = np.array([[-1], [0], [1]]) * (1 if self.chain.closed else 3)
        knots = (self.chain.positions + laps).ravel()
        first = knots.searchsorted(position - self._reach)
        span = np.max(knots.searchsorted(position + self._reach) - first, initial=1)
        # Where vertices crowd together, most of the padded weights would be zeros.
        if span > 4 * self._per_point + 4:
            return self
        index = np.minimum(first[:, None] + np.arange(span), 3 * count - 1)
        offset = (knots.take(index) - position[:, None]) / self.bandwidth
        weights = self.kernel.function(offset) * self.sample.weights[:, None]
        columns = np.arange(0, index.size + 1, span, np.int32)
        rows = np.tile(np.arange(count, dtype=np.int32), 3).take(index.ravel())
        sparse = csc_array((weights.ravel(), rows, columns), (count, len(position)))
        return [Block(np.arange(count), self.sample.points, sparse)]

    def masses(self) -> NDArray:
        """Return the total weight in each vertex's window."""
        mass = np.zeros(self.shape[0])
        for vertices, _, weights in self:
            mass[vertices] += weights.sum(axis=1)
        return mass

    def binned(self) -> "Windows":
        """Return windows with the same Euclidean means, in O(n) for many points.

        Each point is shared linearly between two nodes of a fine grid of positions.
        Only the sphere's means can be had from such sums.
        """
        n_cells = int(128 / (self.kernel.width * self.bandwidth)) + 1
        linear = isinstance(self.chain.geometry, Sphere)
        if not linear or not self.precision or n_cells >= MANY_POINTS:
            return self
        total, mass = np.zeros((n_cells + 1, self.shape[1])), np.zeros(n_cells + 1)
        for part in chunks(len(self.position), 1):
            scaled, weights = n_cells * self.position[part], self.sample.weights[part]
            cell = np.minimum(scaled.astype(int), n_cells - 1)
            upper = weights * np.minimum(scaled - cell, 1)
            columns = np.arange(len(cell) + 1)
            for node, share in (cell, weights - upper), (cell + 1, upper):
                spread = csc_array((share, node, columns), (n_cells + 1, len(cell)))
                total += spread @ self.sample.points[part]
                mass += np.bincount(node, share, n_cells + 1)
        nodes = np.flatnonzero(mass)
        sample = Sample(total[nodes] / mass[nodes, None], mass[nodes])
        position = nodes / n_cells
        return Windows(sample, position, self.chain, self.bandwidth, self.kernel)

    @cached_property
    def _runs(self) -> list[NDArray]:
        """Rows with neighbouring positions, as many together as fit the cache."""
        # Any order is correct. Sixteen bits group well enough and sort fastest.
        order = np.argsort((self.position * 65535).astype(np.uint16), kind="stable")
        # A run of m points spans about m T / n vertices beyond one point's.
        spanned = int(np.sqrt(CACHE_SIZE * self.shape[0] / len(order)))
        row_size = self._per_point + 2 * spanned + self.shape[1] // 8
        return [order[part] for part in chunks(len(order), row_size)]

    @cached_property
    def _stored(self) -> list[Block]:
        return [self._block(rows) for rows in self._runs]

    def _block(self, rows: NDArray) -> Block:
        position = self.position[rows]
        low, high = position.min(), position.max()
        middle, half = (low + high) / 2, (high - low) / 2
        centers = self._wrap(self.chain.positions - middle)
        vertices = np.flatnonzero(np.abs(centers) <= self._reach + half + 1e-12)
        scale = 1 / self.bandwidth
        offset = scale * centers[vertices, None] - scale * (position - middle)
        if self._reach + 2 * half >= 0.5:
            offset = self._wrap(offset, scale)
        weights = self.kernel.function(offset)
        weights *= self.sample.weights[rows]
        return Block(vertices, self.sample.points.take(rows, 0), weights)

    def _wrap(self, offset: NDArray, period: float = 1.0) -> NDArray:
        """Measure the short way round, if the curve is closed."""
        if not self.chain.closed:
            return offset
        return offset - period * np.rint(offset / period)
