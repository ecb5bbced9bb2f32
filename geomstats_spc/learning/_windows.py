"""Kernel weights of the data for each vertex of a curve."""

from collections.abc import Iterator

import numpy as np

from geomstats_spc.geometry._arrays import CACHE_SIZE, NDArray, chunks
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._kernels import Kernel
from geomstats_spc.learning._sample import Sample

#: Vertex indices, [t]; points, [m, dim + 1]; and their weights, [t, m].
Block = tuple[NDArray, NDArray, NDArray]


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
        #: Half-width of a window, in radians.
        self.extent = kernel.width * bandwidth * chain.length
        self._sample, self._position, self._chain = sample, position, chain
        self._bandwidth, self._kernel = bandwidth, kernel
        self._reach = min(kernel.reach * bandwidth * (1 + 1e-9), 1.0)
        # Any order is correct. Sixteen bits group well enough and sort fastest.
        self._order = np.argsort((position * 65535).astype(np.uint16), kind="stable")
        per_point = int(self.shape[0] * min(2 * self._reach, 1)) + 1
        # A run of m points spans about m T / n vertices beyond one point's.
        spanning = int(np.sqrt(CACHE_SIZE * self.shape[0] / len(position)))
        row_size = per_point + 2 * spanning + self.shape[1] // 8
        self._parts = list(chunks(len(position), row_size))
        small = len(position) * (per_point + self.shape[1]) <= 16 * CACHE_SIZE
        self._kept = [self._block(part) for part in self._parts] if small else None

    def __iter__(self) -> Iterator[Block]:
        return iter(self._kept or map(self._block, self._parts))

    def each(self) -> Iterator[tuple[int, Sample]]:
        """Yield each vertex whose window is not empty, with the window's points."""
        for vertex in range(self.shape[0]):
            weights = self._weights(np.array([vertex]), self._position)[0]
            weights *= self._sample.weights
            if weights.any():
                yield vertex, Sample(self._sample.points, weights).positive()

    def _block(self, part: slice) -> Block:
        rows = self._order[part]
        position = self._position[rows]
        low, high = position.min(), position.max()
        apart = np.abs(self._offsets(self._chain.positions, (low + high) / 2))
        vertices = np.flatnonzero(apart <= self._reach + (high - low) / 2 + 1e-12)
        weights = self._weights(vertices, position)
        weights *= self._sample.weights[rows]
        return vertices, self._sample.points.take(rows, 0), weights

    def _weights(self, vertices: NDArray, position: NDArray) -> NDArray:
        offset = self._offsets(self._chain.positions[vertices, None], position)
        offset /= self._bandwidth
        return self._kernel.function(offset)

    def _offsets(self, a: NDArray, b: NDArray) -> NDArray:
        offset = a - b
        if self._chain.closed:
            offset -= np.rint(offset)
        return offset
