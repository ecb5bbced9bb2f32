"""The kernel weights of the points for each vertex of a curve.

A vertex's *window* is the points that project near it, with their kernel weights.
`Windows` is built from the positions that the projection step found. It is the argument
of the functions in ``_core/means.py``. The code in ``_plain/`` does not use it.

A window's size is expressed in four ways:

- ``bandwidth`` is the scale of the chosen kernel, as a fraction of the curve's length;
- ``width`` is the half-width of the equivalent biweight kernel, in the same unit;
- ``extent`` is that half-width as a length, ``width * chain.length``;
- ``support_radius`` is the radius of the kernel's support.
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

#: With more points than this, the local means are computed less accurately, to save
#: time: the points are binned, and gradient descent stops earlier.
MAX_POINTS_FOR_EXACT_MEANS = 2**15
#: The error allowed in such an approximate mean, as a fraction of the window's
#: half-width. It is below the sampling error.
APPROXIMATE_MEAN_PRECISION = 3e-4
#: Number of bins per window half-width for approximate means.
BINS_PER_HALF_WIDTH = 128

#: The support radius is multiplied by this, so that rounding errors do not exclude a
#: point on the boundary.
KERNEL_REACH_SLACK = 1 + 1e-9
#: Added to the radius within which a block includes vertices, for the same reason.
BLOCK_REACH_SLACK = 1e-12
#: The blocks are cached if they contain at most this many values in total. Otherwise
#: they are recomputed on each pass, to save memory.
MAX_STORED_BLOCK_VALUES = 16 * CACHE_SIZE
#: When a block is sized to fit the CPU cache, this many coordinates of a point count as
#: one weight.
COORDINATES_PER_BLOCK_WEIGHT = 8

#: A sparse weight matrix is used instead of dense blocks only if the number of windows
#: per point, times the number of coordinates, is at most this. Above it, blocks are
#: faster.
SPARSE_MAX_WORK_PER_POINT = 128
#: The support radius must also be less than this fraction of the curve's length.
SPARSE_MAX_SUPPORT_RADIUS = 0.25
#: Each point's column of the sparse matrix is padded with zeros to the longest column.
#: Blocks are used if the longest column exceeds this multiple of the typical length.
SPARSE_MAX_PADDING = 4


class Windows:
    """The weights w[t, i] of section 4.2 of the paper, for T vertices and n points.

    Iterating over this object yields the weights in dense blocks. A block covers points
    with neighbouring positions, and only the few vertices whose windows contain them.
    So one pass costs O(n T bandwidth), and no n-by-T array is formed.

    Parameters
    ----------
    sample : Sample
        The n weighted points.
    position : array, shape=[n]
        The position of each point's projection onto ``chain``.
    chain : Chain
        The curve, with T vertices.
    bandwidth : float
        The kernel's bandwidth, as a fraction of the curve's length.
    kernel : Kernel
        The smoothing kernel.

    Attributes
    ----------
    extent : float
        The half-width of a window, as a length.
    tolerance : float
        The error allowed in a mean, as a length. It is 0, which means exact, unless
        there are more than `MAX_POINTS_FOR_EXACT_MEANS` points.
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
        self.tolerance = 0.0
        if len(position) > MAX_POINTS_FOR_EXACT_MEANS:
            self.tolerance = APPROXIMATE_MEAN_PRECISION * self.extent

        self._n_vertices, self._n_coordinates = chain.vertices.shape
        # A point has no weight for a vertex whose position differs by more than this.
        self._reach = min(kernel.support_radius * bandwidth * KERNEL_REACH_SLACK, 1.0)
        support_fraction = min(2 * self._reach, 1)
        self._windows_per_point = int(self._n_vertices * support_fraction) + 1

    def __iter__(self) -> Iterator[Block]:
        values_per_point = self._windows_per_point + self._n_coordinates
        if len(self.position) * values_per_point <= MAX_STORED_BLOCK_VALUES:
            return iter(self._stored_blocks)
        return (self._block(rows) for rows in self._rows_of_blocks)

    def iter_windows(self) -> Iterator[tuple[int, Sample]]:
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
            masses[block.mean_indices] += block.weights.sum(axis=1)
        return masses

    def for_rough_means(self) -> Iterable[Block]:
        """Return the blocks in the form that is fastest for `Geometry.rough_means`.

        A *rough* mean is a non-iterative estimate, used at any sample size. On a
        sphere, the result may be one block with a sparse weight matrix.
        """
        work_per_point = self._windows_per_point * self._n_coordinates
        sparse_is_faster = (
            isinstance(self.chain.geometry, Sphere)
            and self.tolerance == 0
            and work_per_point <= SPARSE_MAX_WORK_PER_POINT
            and self._reach < SPARSE_MAX_SUPPORT_RADIUS
        )
        if not sparse_is_faster:
            return self.binned()

        weights = self._sparse_weights()
        if weights is None:
            return self
        all_vertices = np.arange(self._n_vertices)
        return [Block(all_vertices, self.sample.points, weights)]

    def _sparse_weights(self) -> csc_array | None:
        """Return the weight matrix, [T, n], or None if it needs too much padding."""
        # The vertices within a point's support are consecutive, but on a closed curve
        # they may wrap around its start. So list the vertices for three laps. On an
        # open curve, a spacing of 3 puts the first and the last lap outside every
        # support.
        lap_spacing = 1 if self.chain.closed else 3
        lap_starts = lap_spacing * np.array([-1, 0, 1])
        laps = self.chain.positions + lap_starts[:, None]
        listed_positions = laps.ravel()
        vertices = np.arange(self._n_vertices, dtype=np.int32)
        listed_vertices = np.tile(vertices, len(lap_starts))

        first = listed_positions.searchsorted(self.position - self._reach)
        stop = listed_positions.searchsorted(self.position + self._reach)
        n_slots = np.max(stop - first, initial=1)
        if n_slots > SPARSE_MAX_PADDING * (self._windows_per_point + 1):
            return None

        # Each point gets n_slots consecutive indices into the list, [n, n_slots].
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

        This is linear binning: each point's weight is split between the two nearest
        nodes of a fine grid of positions, in O(n) time. The nodes then replace the
        points.

        This object itself is returned if the means must be exact, if the grid would be
        too fine to save time, or if the space is not a sphere. Only a sphere's means
        can be computed from sums of coordinates.
        """
        width = self.kernel.width * self.bandwidth
        n_cells = int(BINS_PER_HALF_WIDTH / width) + 1
        if not isinstance(self.chain.geometry, Sphere):
            return self
        # The nodes become the points, and must be too few to be binned again.
        if self.tolerance == 0 or n_cells >= MAX_POINTS_FOR_EXACT_MEANS:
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
        """The indices of each block's points, which are neighbours along the curve."""
        # Any order gives the right weights. Positions that are rounded to sixteen bits
        # group the points well enough, and are the fastest to sort.
        largest_integer = np.iinfo(np.uint16).max
        rounded = (self.position * largest_integer).astype(np.uint16)
        order = np.argsort(rounded, kind="stable")

        # A block of m points spans about extra = m T / n more vertices than one point
        # does. These add m * extra weights, which must not exceed CACHE_SIZE.
        # Substituting m = extra n / T gives extra <= sqrt(CACHE_SIZE T / n). The row
        # size allows for twice that number.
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
        """Return the weights of the given rows, for the vertices in their support."""
        position = self.position[rows]
        lowest = position.min()
        highest = position.max()
        middle = (lowest + highest) / 2
        half_span = (highest - lowest) / 2

        vertex_offsets = self._wrap(self.chain.positions - middle)
        block_reach = self._reach + half_span + BLOCK_REACH_SLACK
        vertices = np.flatnonzero(np.abs(vertex_offsets) <= block_reach)

        # Offsets from the points to the vertices, in bandwidths, so that one lap is
        # `scale`. Scaling the two vectors is cheaper than scaling the matrix of their
        # differences.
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
        """Wrap offsets into [-period / 2, period / 2] if the curve is closed."""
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
