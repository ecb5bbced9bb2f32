"""The distances among a sample's points, and what follows from them alone.

A fit makes one `DistanceTable` of its search sample. The search for outliers, the
starts, their score and the warnings all read that table, so they work in the same way
on every space.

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

#: Graphs and their embeddings are computed on at most this many of the points. More
#: would show finer turns, at a cost that grows with the cube of their number.
GRAPH_POINTS = 300
#: By default, a graph links each point to this share of the points, the nearest ones.
#: More links are steadier in noise, but cut across from one turn to the next.
GRAPH_NEIGHBOR_SHARE = 0.03
#: A share of the points is never taken to be fewer than this many neighbours.
GRAPH_LEAST_NEIGHBORS = 3
#: This is added to the relative length of each link, since SciPy takes 0 for no link.
GRAPH_LEAST_LINK_LENGTH = 1e-6
#: This many neighbours of each point are used to rule links out of the spanning tree,
#: which leaves SciPy few links to sort.
SPANNING_TREE_WITNESSES = 4
#: On a sphere with more coordinates than this, the scaling keeps only this many
#: principal axes. The others hold mostly noise, and would cost time.
SEARCH_AXES = 80


class DistanceTable:
    """A sample in canonical order, and the distances among its points.

    Each property is computed when it is first needed, and then kept. If ``distances``
    or ``scaling`` is already known, pass it, and it will not be computed.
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

    # Tables of some of the rows.

    def take(self, mask: NDArray) -> "DistanceTable":
        """Return the table of the rows of a mask, which gets a scaling of its own."""
        if mask.all():
            return self
        distances = self.distances[np.ix_(mask, mask)]
        return DistanceTable(self.geometry, self.sample.take(mask), distances=distances)

    def resample(self, mask: NDArray) -> "DistanceTable":
        """Return the table of the rows of a mask, in this table's own scaling."""
        sample = self.sample.take(mask)
        return DistanceTable(
            self.geometry,
            sample,
            distances=self.distances[np.ix_(mask, mask)],
            scaling=self.scaling.take(mask, weights=sample.shares),
        )

    @cached_property
    def head(self) -> "DistanceTable":
        """The table of the first `GRAPH_POINTS` rows, which are a random subsample."""
        return self.take(np.arange(self.sample.n_points) < GRAPH_POINTS)

    # Distances and neighbours.

    @cached_property
    def distances(self) -> NDArray:
        """The distances between all the points, [n, n]."""
        if self._given_distances is not None:
            return self._given_distances
        return self.geometry.pairwise(self.sample.points, self.sample.points)

    @cached_property
    def spread(self) -> float:
        """The root mean square distance from the mean, as the distances imply it."""
        shares = self.sample.shares
        mean_square_of_pairs = shares @ self.distances**2 @ shares
        return float(np.sqrt(mean_square_of_pairs / 2)) + TINY

    @cached_property
    def neighbors(self) -> NDArray:
        """For each point, its own index and then the others, nearest first, [n, n]."""
        return nearest_first(self.distances)

    def reach(self, count: int) -> NDArray:
        """Return each point's distance to its ``count``-th nearest other point.

        If there are not so many other points, the furthest one is taken.
        """
        n_points = self.sample.n_points
        neighbor = self.neighbors[:, min(count, n_points - 1)]
        return self.distances[np.arange(n_points), neighbor]

    @cached_property
    def to_other_groups(self) -> NDArray:
        """Each point's distance to the nearest point of another group."""
        groups = np.asarray(self.sample.groups)
        is_same_group = groups[:, None] == groups
        distances = np.where(is_same_group, np.inf, self.distances)
        return distances.min(axis=1)

    def n_neighbors_for(self, share: float) -> int:
        """Return the number of neighbours that make up a share of the points."""
        return max(GRAPH_LEAST_NEIGHBORS, int(share * self.sample.n_points))

    # Graphs.

    def links(self, count: int) -> NDArray:
        """Return a mask, [n, n], of each point and its ``count`` nearest others."""
        links = np.zeros(self.distances.shape, bool)
        nearest = self.neighbors[:, : count + 1]
        np.put_along_axis(links, nearest, values=True, axis=1)
        return links

    @cached_property
    def _spanning_tree(self) -> NDArray:
        """A mask, [n, n], of the links of the minimum spanning tree."""
        lengths = _relative_lengths(self.distances)
        rows = np.arange(len(lengths))

        # The longest side of a triangle is in no minimum spanning tree. So the link
        # from i to j is ruled out if a neighbour of i is nearer than that to both.
        is_candidate = np.ones(lengths.shape, bool)
        for rank in range(1, min(SPANNING_TREE_WITNESSES + 1, len(rows))):
            neighbor = self.neighbors[:, rank]
            to_neighbor = lengths[rows, neighbor][:, None]
            from_neighbor = lengths[neighbor]
            is_candidate &= (lengths <= to_neighbor) | (lengths <= from_neighbor)

        candidates = np.triu(is_candidate & is_candidate.T, k=1)
        tree = minimum_spanning_tree(_sparse_graph(lengths, candidates))
        return tree.toarray() > 0

    def shortest_paths(
        self,
        lengths: NDArray,
        rows: NDArray | None = None,
        *,
        share: float = GRAPH_NEIGHBOR_SHARE,
    ) -> NDArray:
        """Return the lengths of the shortest paths from some rows, [n_rows, n].

        The graph links each point to the nearest ``share`` of the points, and includes
        the minimum spanning tree, which keeps it in one piece. ``lengths``, [n, n],
        gives the length of each link. The result is relative to the largest of those.
        By default, paths start from every row.
        """
        links = self._spanning_tree | self.links(self.n_neighbors_for(share))
        graph = _sparse_graph(_relative_lengths(lengths), links | links.T)
        return shortest_path(graph, indices=rows)

    @cached_property
    def paths(self) -> NDArray:
        """The lengths of all shortest paths, [n, n], as `shortest_paths` gives them."""
        return self.shortest_paths(self.distances)

    # Coordinates.

    @cached_property
    def principal_coordinates(self) -> NDArray:
        """The two leading axes of the classical scaling, [n, 2], of unit length."""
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
        """Return a sphere's own coordinates, centred, on at most `SEARCH_AXES` axes."""
        points = self.sample.points
        if self.geometry.size > SEARCH_AXES:
            coordinates = points @ self.axes.T
            residuals = points - coordinates @ self.axes
            lost_squares = np.sum(residuals**2, axis=1)
        else:
            coordinates = points
            lost_squares = np.zeros(len(points))

        radius = self.geometry.radius
        centered = coordinates - coordinates.mean(axis=0)
        return Scaling(
            points=radius * centered,
            signs=np.ones(centered.shape[1]),
            lost=radius**2 * lost_squares,
            weights=self.sample.shares,
        )

    @cached_property
    def axes(self) -> NDArray:
        """At most `SEARCH_AXES` orthonormal rows, for points of a sphere.

        The first is along the mean of the points. The others span the principal axes.
        """
        mean = self.sample.points.mean(axis=0)
        centered = self.sample.points - mean
        n_points, n_coordinates = centered.shape
        n_principal = min(SEARCH_AXES, n_coordinates) - 1

        # Decompose whichever of the two matrices of products is smaller.
        if n_points < n_coordinates:
            scores = _leading_eigenvectors(centered @ centered.T, n_principal)
            principal_axes = centered.T @ scores
        else:
            principal_axes = _leading_eigenvectors(centered.T @ centered, n_principal)

        orthonormal, _ = np.linalg.qr(np.column_stack([mean, principal_axes]))
        return orthonormal.T

    def local_means(self, weights: NDArray) -> NDArray:
        """Return a rough mean in the space for each row of weights, [n_means, n]."""
        points = self.sample.points
        blocks = [Block(np.arange(len(weights)), points, weights)]
        relative_weights = (weights / weights.max()).round(DIGITS)
        heaviest_points = points[relative_weights.argmax(axis=1)]

        # A rough mean is one step from a guess. Two are taken from the heaviest point.
        first_means, _ = self.geometry.rough_means(heaviest_points, blocks)
        means, _ = self.geometry.rough_means(first_means, blocks)
        return means


def nearest_first(distances: NDArray, digits: int = DIGITS) -> NDArray:
    """Return the order that sorts each row of a table of distances, [n, n].

    Each row starts with its own point. Distances that agree to ``digits`` digits of the
    largest one are tied, and keep the order of their columns.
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
        # Only a row's own point gets the distance 0, even if another point equals it.
        rounded = np.rint(distances[chunk] * scale)
        keys = rounded.astype(np.int64) + 1
        np.fill_diagonal(keys[:, chunk], 0)
        keys <<= n_column_bits
        keys |= columns
        keys.sort()
        order[chunk] = keys & column_mask
    return order


def _relative_lengths(lengths: NDArray) -> NDArray:
    """Return lengths divided by the largest one, rounded, and made positive."""
    relative = lengths / (lengths.max() + TINY)
    return relative.round(DIGITS) + GRAPH_LEAST_LINK_LENGTH


def _sparse_graph(lengths: NDArray, links: NDArray) -> csr_array:
    """Return the graph that has the links of a mask, [n, n], with the given lengths."""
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

    If the symmetric matrix has fewer eigenvectors, the last columns are zeros.
    """
    modes = _leading_eigenvectors(matrix, count)
    n_missing = count - modes.shape[1]
    padded = np.pad(modes, [(0, 0), (0, n_missing)])
    # The sign of an eigenvector is arbitrary. It is chosen to make the first entry
    # positive, because in canonical order the first row depends on the data alone.
    return padded * np.copysign(1, padded[0])
