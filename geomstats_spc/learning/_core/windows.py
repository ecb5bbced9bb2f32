"""The kernel weights of the points for each vertex of a curve.

A vertex's *window* is the points that project near it, with their kernel weights.
`Windows` is built from the positions that the projection step found, and is the
argument of every local mean.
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

#: With more points than this, the local means are approximated, which saves steps.
MOST_POINTS_FOR_EXACT_MEANS = 2**15
#: An approximate mean may be off by this share of the window's half-width, which is
#: below the sampling error.
APPROXIMATE_MEAN_PRECISION = 3e-4
#: For approximate means, the points are gathered in this many cells in each half-width.
BINNING_CELLS_PER_WINDOW = 128

#: The kernel's reach is multiplied by this, so that rounding loses no point at its rim.
KERNEL_REACH_SLACK = 1 + 1e-9
#: For the same reason, a block includes the vertices that are this far out of reach.
BLOCK_REACH_SLACK = 1e-12
#: The blocks are kept for reuse if they hold at most this many numbers in all.
#: Otherwise they are computed again on each visit, to save memory.
MOST_STORED_BLOCK_VALUES = 16 * CACHE_SIZE
#: When a block is sized to fit the cache, this many coordinates count as one weight.
COORDINATES_PER_BLOCK_WEIGHT = 8

#: Sparse weights are quicker than blocks only if a point's number of windows, times its
#: number of coordinates, is at most this.
MOST_SPARSE_WORK_PER_POINT = 128
#: They also need the kernel to reach less than this share of the curve to each side.
MOST_SPARSE_KERNEL_REACH = 0.25
#: Sparse weights give every point room for as many windows as any point is in. They are
#: not used if that is over this many times the usual number, as most would be zeros.
MOST_SPARSE_PADDING = 4


class Windows:
    """The weights w[t, i] of section 4.2 of the paper, for T vertices and n points.

    Iterating over this object yields the weights in blocks. A block has a run of points
    with neighbouring positions, and only the few vertices that those points reach. So
    visiting all blocks costs O(n T bandwidth), and no n-by-T array is formed.

    Attributes
    ----------
    extent : float
        The half-width of a window, as a length.
    precision : float
        The distance by which a mean may be off. It is 0, which asks for exact means,
        unless there are very many points.
    """

    def __init__(
        self,
        sample: Sample,
        position: NDArray,
        chain: Chain,
        bandwidth: float,
        kernel: Kernel,
    ) -> None:
        self.sample = sample
        self.position = position
        self.chain = chain
        self.bandwidth = bandwidth
        self.kernel = kernel

        self.extent = kernel.width * bandwidth * chain.length
        self.precision = 0.0
        if len(position) > MOST_POINTS_FOR_EXACT_MEANS:
            self.precision = APPROXIMATE_MEAN_PRECISION * self.extent

        self._n_vertices, self._n_coordinates = chain.vertices.shape
        # A point has no weight for a vertex whose position differs by more than this.
        self._reach = min(kernel.reach * bandwidth * KERNEL_REACH_SLACK, 1.0)
        share_in_reach = min(2 * self._reach, 1)
        self._windows_per_point = int(self._n_vertices * share_in_reach) + 1

    def __iter__(self) -> Iterator[Block]:
        values_per_point = self._windows_per_point + self._n_coordinates
        if len(self.position) * values_per_point <= MOST_STORED_BLOCK_VALUES:
            return iter(self._stored_blocks)
        return (self._block(rows) for rows in self._rows_of_blocks)

    def each(self) -> Iterator[tuple[int, Sample]]:
        """Yield the index and the weighted points of each window that is not empty."""
        for vertex, vertex_position in enumerate(self.chain.positions):
            offsets = self._wrap(self.position - vertex_position) / self.bandwidth
            weights = self.kernel.function(offsets) * self.sample.weights
            if weights.any():
                yield vertex, Sample(self.sample.points, weights).positive()

    def masses(self) -> NDArray:
        """Return the total weight in each vertex's window."""
        masses = np.zeros(self._n_vertices)
        for block in self:
            masses[block.which] += block.weights.sum(axis=1)
        return masses

    def for_rough_means(self) -> Iterable[Block]:
        """Return the blocks from which `Geometry.rough_means` is quickest to compute.

        That may be one block with sparse weights, which only a sphere's means accept.
        """
        work_per_point = self._windows_per_point * self._n_coordinates
        sparse_is_quicker = (
            isinstance(self.chain.geometry, Sphere)
            and not self.precision
            and work_per_point <= MOST_SPARSE_WORK_PER_POINT
            and self._reach < MOST_SPARSE_KERNEL_REACH
        )
        if not sparse_is_quicker:
            return self.binned()

        weights = self._sparse_weights()
        if weights is None:
            return self
        all_vertices = np.arange(self._n_vertices)
        return [Block(all_vertices, self.sample.points, weights)]

    def _sparse_weights(self) -> csc_array | None:
        """Return all weights, [T, n], or None if the vertices are too crowded."""
        # A point reaches consecutive vertices, which on a loop may span its start. So
        # the vertices are listed for three laps. On an open curve, the first and the
        # last lap are moved out of every point's reach.
        lap_spacing = 1 if self.chain.closed else 3
        lap_starts = lap_spacing * np.array([-1, 0, 1])
        laps = self.chain.positions + lap_starts[:, None]
        listed_positions = laps.ravel()
        vertices = np.arange(self._n_vertices, dtype=np.int32)
        listed_vertices = np.tile(vertices, len(lap_starts))

        first = listed_positions.searchsorted(self.position - self._reach)
        stop = listed_positions.searchsorted(self.position + self._reach)
        n_slots = np.max(stop - first, initial=1)
        if n_slots > MOST_SPARSE_PADDING * (self._windows_per_point + 1):
            return None

        # Each point gets the same number of entries of the list, [n, n_slots].
        entries = first[:, None] + np.arange(n_slots)
        entries = np.minimum(entries, len(listed_positions) - 1)
        offsets = listed_positions.take(entries) - self.position[:, None]
        kernel_weights = self.kernel.function(offsets / self.bandwidth)
        weights = kernel_weights * self.sample.weights[:, None]

        row_indices = listed_vertices.take(entries.ravel())
        column_starts = np.arange(0, entries.size + 1, n_slots, dtype=np.int32)
        shape = (self._n_vertices, len(self.position))
        return csc_array((weights.ravel(), row_indices, column_starts), shape=shape)

    def binned(self) -> "Windows":
        """Return windows of fewer points that have nearly the same Euclidean means.

        Each point is shared linearly between the two nearest nodes of a fine grid of
        positions, which costs O(n). The nodes then take the place of the points.

        This object itself is returned if the means must be exact, if the grid would be
        too fine to save time, or if the space is not a sphere. Only a sphere's means
        can be computed from sums of coordinates.
        """
        width = self.kernel.width * self.bandwidth
        n_cells = int(BINNING_CELLS_PER_WINDOW / width) + 1
        if not isinstance(self.chain.geometry, Sphere):
            return self
        if not self.precision or n_cells >= MOST_POINTS_FOR_EXACT_MEANS:
            return self

        n_nodes = n_cells + 1
        sums = np.zeros((n_nodes, self._n_coordinates))
        masses = np.zeros(n_nodes)
        for chunk in chunks(len(self.position), row_size=1):
            points = self.sample.points[chunk]
            weights = self.sample.weights[chunk]
            grid_position = n_cells * self.position[chunk]
            lower_node = np.minimum(grid_position.astype(int), n_cells - 1)
            upper_weights = weights * np.minimum(grid_position - lower_node, 1)
            lower_weights = weights - upper_weights

            sums += sums_by_label(points, lower_weights, lower_node, n_nodes)
            sums += sums_by_label(points, upper_weights, lower_node + 1, n_nodes)
            masses += np.bincount(lower_node, lower_weights, minlength=n_nodes)
            masses += np.bincount(lower_node + 1, upper_weights, minlength=n_nodes)

        nodes = np.flatnonzero(masses)
        node_sample = Sample(sums[nodes] / masses[nodes, None], masses[nodes])
        node_position = nodes / n_cells
        return Windows(
            node_sample, node_position, self.chain, self.bandwidth, self.kernel
        )

    @cached_property
    def _rows_of_blocks(self) -> list[NDArray]:
        """The rows of each block: neighbours on the curve, as many as fit the cache."""
        # Any order gives the right weights. Positions that are rounded to sixteen bits
        # group the points well enough, and are the quickest to sort.
        largest_integer = np.iinfo(np.uint16).max
        rounded = (self.position * largest_integer).astype(np.uint16)
        order = np.argsort(rounded, kind="stable")

        # A block of m points reaches about m T / n more vertices than one point does.
        # Their weights would fill the cache at m * m T / n = CACHE_SIZE, which gives
        # the following bound on their number.
        n_points = len(order)
        extra_vertices = int(np.sqrt(CACHE_SIZE * self._n_vertices / n_points))
        coordinates_cost = self._n_coordinates // COORDINATES_PER_BLOCK_WEIGHT
        row_size = self._windows_per_point + 2 * extra_vertices + coordinates_cost
        return [order[chunk] for chunk in chunks(n_points, row_size)]

    @cached_property
    def _stored_blocks(self) -> list[Block]:
        """All the blocks, computed once."""
        return [self._block(rows) for rows in self._rows_of_blocks]

    def _block(self, rows: NDArray) -> Block:
        """Return the weights of some rows, for the vertices that those rows reach."""
        position = self.position[rows]
        lowest = position.min()
        highest = position.max()
        middle = (lowest + highest) / 2
        half_span = (highest - lowest) / 2

        vertex_offsets = self._wrap(self.chain.positions - middle)
        block_reach = self._reach + half_span + BLOCK_REACH_SLACK
        vertices = np.flatnonzero(np.abs(vertex_offsets) <= block_reach)

        # These are the offsets from the points to the vertices, in bandwidths.
        scale = 1 / self.bandwidth
        point_offsets = position - middle
        offsets = scale * vertex_offsets[vertices, None] - scale * point_offsets
        may_exceed_half_a_lap = self._reach + 2 * half_span >= 0.5
        if may_exceed_half_a_lap:
            offsets = self._wrap(offsets, period=scale)

        weights = self.kernel.function(offsets)
        weights *= self.sample.weights[rows]
        points = self.sample.points.take(rows, axis=0)
        return Block(vertices, points, weights)

    def _wrap(self, offsets: NDArray, period: float = 1.0) -> NDArray:
        """Return offsets along the curve, measured the short way round on a loop."""
        if not self.chain.closed:
            return offsets
        return offsets - period * np.rint(offsets / period)


def sums_by_label(
    points: NDArray, weights: NDArray, labels: NDArray, n_labels: int
) -> NDArray:
    """Return the weighted sum of the points that have each label, [n_labels, size]."""
    n_points = len(points)
    column_starts = np.arange(n_points + 1)
    membership = csc_array((weights, labels, column_starts), shape=(n_labels, n_points))
    return membership @ points
