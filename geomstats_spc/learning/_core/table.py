"""The distance matrix of a sample, and the graphs and embeddings derived from it.

A fit makes one `DistanceTable` of its search sample. Outlier detection, the choice of
the initial curve and the warnings use only that table, so they work in the same way on
every space.

A *link* is an edge of a graph on the points. Shapes below are given for n points.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.geometry._spaces import Geometry, Sphere
from geomstats_spc.geometry._spaces.base import Block
from geomstats_spc.learning._core.ranks import DIGITS
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._core.scaling import Scaling, inner_products

#: Size of `DistanceTable.head`, on which graphs and their embeddings are computed. A
#: larger value would resolve tighter turns, at cubic cost.
HEAD_SIZE = 300
#: Default number of neighbours in the k-nearest neighbour graph, as a fraction of the
#: points. A larger value would resist noise better, but would short-circuit tight
#: turns.
GRAPH_NEIGHBOR_FRACTION = 0.03
#: Minimum number of neighbours in that graph.
GRAPH_MIN_NEIGHBORS = 3
#: This is added to the relative length of each link, since SciPy takes 0 for no link.
GRAPH_MIN_LINK_LENGTH = 1e-6
#: Number of nearest neighbours of each point that `DistanceTable._spanning_tree` uses
#: to prune links. Pruning leaves the tree unchanged, and gives SciPy fewer links to
#: sort.
N_PRUNING_NEIGHBORS = 4
#: On a sphere with more coordinates than this, the flat coordinates keep only this many
#: principal axes. The other axes are mostly noise, and would cost time.
MAX_SEARCH_AXES = 80


class DistanceTable:
    """A sample in canonical order, and its distance matrix.

    Each property is computed on first use, and cached. Pass ``distances`` or
    ``scaling`` if it is already known.
    """

    def __init__(
        self,
        geometry: Geometry,
        sample: Sample,
        *,
        distances: NDArray | None = None,
        scaling: Scaling | None = None,
    ) -> None:
        self.geometry = geometry
        self.sample = sample
        self._given_distances = distances
        self._given_scaling = scaling

    # Subsets of the rows.

    def take(self, mask: NDArray) -> "DistanceTable":
        """Return the table of the masked rows, with new flat coordinates."""
        if mask.all():
            return self
        distances = self.distances[np.ix_(mask, mask)]
        return DistanceTable(self.geometry, self.sample.take(mask), distances=distances)

    def take_in_same_coordinates(self, mask: NDArray) -> "DistanceTable":
        """Return the table of the masked rows, in the same flat coordinates."""
        sample = self.sample.take(mask)
        return DistanceTable(
            self.geometry,
            sample,
            distances=self.distances[np.ix_(mask, mask)],
            scaling=self.scaling.take(mask, weights=sample.shares),
        )

    @cached_property
    def head(self) -> "DistanceTable":
        """The table of the first `HEAD_SIZE` rows, which are a random subsample."""
        return self.take(np.arange(self.sample.n_points) < HEAD_SIZE)

    # Distances and neighbours.

    @cached_property
    def distances(self) -> NDArray:
        """The distance matrix, [n, n]."""
        if self._given_distances is not None:
            return self._given_distances
        return self.geometry.pairwise(self.sample.points, self.sample.points)

    @cached_property
    def spread(self) -> float:
        """The root mean square distance from the mean, by the Euclidean formula."""
        shares = self.sample.shares
        # For independent X and Y in a flat space, E|X - Y|^2 = 2 E|X - E X|^2.
        mean_square_of_pairs = shares @ self.distances**2 @ shares
        return float(np.sqrt(mean_square_of_pairs / 2)) + TINY

    @cached_property
    def neighbors(self) -> NDArray:
        """For each point, its own index and then the others, nearest first, [n, n]."""
        return nearest_first(self.distances)

    def kth_neighbor_distance(self, count: int) -> NDArray:
        """Return each point's k-th nearest neighbour distance, for k = ``count``.

        The value of k is capped at n - 1.
        """
        n_points = self.sample.n_points
        neighbor = self.neighbors[:, min(count, n_points - 1)]
        return self.distances[np.arange(n_points), neighbor]

    @cached_property
    def distances_to_other_groups(self) -> NDArray:
        """Each point's distance to the nearest point of another group."""
        groups = np.asarray(self.sample.groups)
        is_same_group = groups[:, None] == groups
        distances = np.where(is_same_group, np.inf, self.distances)
        return distances.min(axis=1)

    def n_neighbors_for(self, fraction: float) -> int:
        """Return the number of neighbours that make up a fraction of the points."""
        return max(GRAPH_MIN_NEIGHBORS, int(fraction * self.sample.n_points))

    # Graphs.

    def links(self, count: int) -> NDArray:
        """Return the adjacency matrix of the ``count`` nearest neighbours, [n, n].

        The matrix is boolean and not symmetric, and links each point to itself too.
        """
        links = np.zeros(self.distances.shape, bool)
        nearest = self.neighbors[:, : count + 1]
        np.put_along_axis(links, nearest, values=True, axis=1)
        return links

    @cached_property
    def _spanning_tree(self) -> NDArray:
        """A mask, [n, n], of the links of the minimum spanning tree."""
        lengths = _relative_lengths(self.distances)
        rows = np.arange(len(lengths))

        # The longest side of a triangle is in no minimum spanning tree. So exclude the
        # link (i, j) if a neighbour k of i has both d(i, k) < d(i, j) and d(k, j) <
        # d(i, j).
        is_candidate = np.ones(lengths.shape, bool)
        for rank in range(1, min(N_PRUNING_NEIGHBORS + 1, len(rows))):
            neighbor = self.neighbors[:, rank]
            to_neighbor = lengths[rows, neighbor][:, None]
            from_neighbor = lengths[neighbor]
            is_longest_side = (lengths > to_neighbor) & (lengths > from_neighbor)
            is_candidate &= ~is_longest_side

        candidates = np.triu(is_candidate & is_candidate.T, k=1)
        tree = minimum_spanning_tree(_sparse_graph(lengths, candidates))
        return tree.toarray() > 0

    def shortest_paths(
        self,
        lengths: NDArray,
        rows: NDArray | None = None,
        *,
        share: float = GRAPH_NEIGHBOR_FRACTION,
    ) -> NDArray:
        """Return shortest-path lengths, relative to ``lengths.max()``, [n_rows, n].

        The graph is the k-nearest neighbour graph together with the minimum spanning
        tree, which keeps it connected.

        Parameters
        ----------
        lengths : array, shape=[n, n]
            The length of each link.
        rows : array, shape=[n_rows], optional
            The points from which the paths start. The default is all the points.
        share : float
            The number of neighbours k, as a fraction of n.
        """
        links = self._spanning_tree | self.links(self.n_neighbors_for(share))
        graph = _sparse_graph(_relative_lengths(lengths), links | links.T)
        return shortest_path(graph, indices=rows)

    @cached_property
    def paths(self) -> NDArray:
        """All shortest-path lengths, [n, n], relative to the largest distance."""
        return self.shortest_paths(self.distances)

    # Coordinates.

    @cached_property
    def principal_coordinates(self) -> NDArray:
        """The two leading eigenvectors of classical MDS, [n, 2], of unit norm."""
        return leading_modes(inner_products(self.distances), count=2)

    @cached_property
    def scaling(self) -> Scaling:
        """Flat coordinates that reproduce the distances or, on a sphere, the chords."""
        if self._given_scaling is not None:
            return self._given_scaling
        if isinstance(self.geometry, Sphere):
            return self._scaling_of_sphere()
        return Scaling.of_table(self.distances, self.sample.shares)

    def _scaling_of_sphere(self) -> Scaling:
        """Return a sphere's centred coordinates, on at most `MAX_SEARCH_AXES` axes."""
        points = self.sample.points
        if self.geometry.size > MAX_SEARCH_AXES:
            coordinates = points @ self.axes.T
            residuals = points - coordinates @ self.axes
            squared_residuals = np.sum(residuals**2, axis=1)
        else:
            coordinates = points
            squared_residuals = np.zeros(len(points))

        radius = self.geometry.radius
        centered = coordinates - coordinates.mean(axis=0)
        # The coordinates are Euclidean, so all the signs of the MDS eigenvalues are 1.
        # `lost` is each point's squared norm along the discarded axes.
        return Scaling(
            points=radius * centered,
            signs=np.ones(centered.shape[1]),
            lost=radius**2 * squared_residuals,
            weights=self.sample.shares,
        )

    @cached_property
    def axes(self) -> NDArray:
        """An orthonormal basis of the subspace near which a sphere's points lie.

        The shape is [n_axes, size], with at most `MAX_SEARCH_AXES` axes. They span the
        points' mean, which gives the first axis, and the leading principal axes.
        """
        mean = self.sample.points.mean(axis=0)
        centered = self.sample.points - mean
        n_points, n_coordinates = centered.shape
        n_principal = min(MAX_SEARCH_AXES, n_coordinates) - 1

        # Decompose the Gram matrix or the scatter matrix, whichever is smaller.
        if n_points < n_coordinates:
            scores = _leading_eigenvectors(centered @ centered.T, n_principal)
            principal_axes = centered.T @ scores
        else:
            principal_axes = _leading_eigenvectors(centered.T @ centered, n_principal)

        orthonormal, _ = np.linalg.qr(np.column_stack([mean, principal_axes]))
        return orthonormal.T

    def local_means(self, weights: NDArray) -> NDArray:
        """Return approximate Frechet means, [n_means, size].

        ``weights``, [n_means, n], holds the weight of each point in each mean.
        """
        points = self.sample.points
        blocks = [Block(np.arange(len(weights)), points, weights)]
        # Round, so that near-ties go to the first point on every platform.
        relative_weights = (weights / weights.max()).round(DIGITS)
        heaviest_points = points[relative_weights.argmax(axis=1)]

        # Take two steps towards each mean, starting from the heaviest point.
        first_means, _ = self.geometry.rough_means(heaviest_points, blocks)
        means, _ = self.geometry.rough_means(first_means, blocks)
        return means


def nearest_first(distances: NDArray, digits: int = DIGITS) -> NDArray:
    """Return the argsort of each row of a distance matrix, [n, n].

    Row i starts with i. Distances that are equal after rounding to ``digits`` digits,
    relative to the largest distance, are ordered by column index.
    """
    n_points = len(distances)
    scale = 10**digits / (distances.max() + TINY)
    columns = np.arange(n_points)

    # Each key has a rounded distance in its high bits and the column in its low bits.
    # Sorting the keys therefore sorts the columns, and breaks ties in their order.
    n_column_bits = n_points.bit_length()
    column_mask = 2**n_column_bits - 1
    order = np.empty((n_points, n_points), np.int32)
    for chunk in chunks(n_points, row_size=n_points):
        # Add 1, so that only the diagonal is 0, even if two points coincide.
        rounded = np.rint(distances[chunk] * scale)
        keys = rounded.astype(np.int64) + 1
        # `chunk` is a slice, so this is a view of these rows' part of the diagonal.
        diagonal_block = keys[:, chunk]
        np.fill_diagonal(diagonal_block, 0)
        keys <<= n_column_bits
        keys |= columns
        keys.sort()
        order[chunk] = keys & column_mask
    return order


def _relative_lengths(lengths: NDArray) -> NDArray:
    """Return lengths divided by the largest one, rounded, and made positive."""
    relative = lengths / (lengths.max() + TINY)
    return relative.round(DIGITS) + GRAPH_MIN_LINK_LENGTH


def _sparse_graph(lengths: NDArray, links: NDArray) -> csr_array:
    """Return the sparse graph with the adjacency mask ``links`` and given lengths."""
    flat_indices = np.flatnonzero(links).astype(np.int32)
    values = lengths.take(flat_indices)
    column_indices = flat_indices % len(links)
    links_per_row = links.sum(axis=1)
    row_starts = np.append(0, links_per_row.cumsum()).astype(np.int32)
    return csr_array((values, column_indices, row_starts), shape=links.shape)


def _leading_eigenvectors(matrix: NDArray, count: int) -> NDArray:
    """Return up to ``count`` eigenvectors as columns, largest eigenvalue first."""
    _, eigenvectors = np.linalg.eigh(matrix)
    largest_first = eigenvectors[:, ::-1]
    return largest_first[:, :count]


def leading_modes(matrix: NDArray, count: int) -> NDArray:
    """Return exactly ``count`` eigenvectors as columns, largest eigenvalue first.

    Unlike `_leading_eigenvectors`, this fixes the sign of each column, and pads with
    columns of zeros if the symmetric matrix is too small.
    """
    eigenvectors = _leading_eigenvectors(matrix, count)
    n_missing = count - eigenvectors.shape[1]
    padded = np.pad(eigenvectors, [(0, 0), (0, n_missing)])
    # The sign of an eigenvector is arbitrary. Make the first entry positive: in
    # canonical order, this does not depend on how the user ordered the rows.
    return padded * np.copysign(1, padded[0])
