"""The distances among a sample's points, and what follows from them alone.

A fit makes one `DistanceTable` of its search sample. The outliers, the routes, their
score and the warnings all read it, so they are the same on every space.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.geometry._spaces import Geometry, Sphere
from geomstats_spc.geometry._spaces.base import Block
from geomstats_spc.learning._core.sample import DIGITS, Sample
from geomstats_spc.learning._core.scaling import Scaling, inner_products

#: Graphs and their embeddings are computed on at most this many of the points. More
#: would show finer turns, at a cost that grows with the cube.
GRAPH_POINTS = 300
#: On a sphere of higher dimension, routes are drawn on this many principal axes. The
#: others hold mostly noise, and would cost time.
SEARCH_AXES = 80


class DistanceTable:
    """A sample in canonical order. Each fact about it is computed once, if needed."""

    def __init__(self, geometry: Geometry, sample: Sample) -> None:
        self.geometry, self.sample = geometry, sample

    def take(self, mask: NDArray) -> "DistanceTable":
        """Return the table of some rows."""
        if mask.all():
            return self
        part = DistanceTable(self.geometry, self.sample.take(mask))
        part.distances = self.distances[np.ix_(mask, mask)]
        return part

    def resample(self, mask: NDArray) -> "DistanceTable":
        """Return the table of some rows, in this one's coordinates."""
        part, scaling = self.take(mask), self.scaling.take(mask)
        scaling.weights, part.scaling = part.sample.shares, scaling
        return part

    @cached_property
    def distances(self) -> NDArray:
        """Distances between all points, [n, n]."""
        return self.geometry.pairwise(self.sample.points, self.sample.points)

    @cached_property
    def neighbors(self) -> NDArray:
        """For each point, all rows from the nearest on, itself first, [n, n]."""
        return nearest_first(self.distances)

    def reach(self, count: int) -> NDArray:
        """Return each point's distance to its ``count``-th nearest other."""
        rows = np.arange(self.sample.n_points)
        return self.distances[rows, self.neighbors[:, min(count, rows[-1])]]

    @cached_property
    def to_other_groups(self) -> NDArray:
        """Each point's distance to the nearest point of another group."""
        groups = np.asarray(self.sample.groups)
        return np.where(groups[:, None] == groups, np.inf, self.distances).min(axis=1)

    @cached_property
    def head(self) -> "DistanceTable":
        """The table of the first rows, which are a random subsample."""
        return self.take(np.arange(self.sample.n_points) < GRAPH_POINTS)

    def links(self, count: int) -> NDArray:
        """Tell, [n, n], which points are among each one's ``count`` nearest others."""
        links = np.zeros(self.distances.shape, bool)
        np.put_along_axis(links, self.neighbors[:, : count + 1], True, axis=1)
        return links

    @cached_property
    def _shortest_tree(self) -> NDArray:
        """The links that keep any graph in one piece, [n, n]."""
        lengths = _relative(self.distances)
        # The longest side of a triangle is in no shortest tree, which leaves few links.
        needed = np.ones(lengths.shape, bool)
        for near in self.neighbors[:, 1:5].T:
            first = lengths[np.arange(len(near)), near][:, None]
            needed &= (lengths <= first) | (lengths <= lengths[near])
        graph = _sparse(lengths, np.triu(needed & needed.T, 1))
        return np.asarray(minimum_spanning_tree(graph).toarray() > 0)

    def paths_by(
        self, lengths: NDArray, rows: NDArray | None = None, *, share: float = 0.03
    ) -> NDArray:
        """Return shortest paths from some rows, by links to a ``share`` of the points.

        More links are steadier in noise, but cut across from one turn to the next.
        """
        links = self._shortest_tree | self.links(self.count_of(share))
        graph = _sparse(_relative(lengths), links | links.T)
        return np.asarray(shortest_path(graph, indices=rows))

    def count_of(self, share: float) -> int:
        """Return a share of the number of points, but at least 3."""
        return max(3, int(share * self.sample.n_points))

    @cached_property
    def paths(self) -> NDArray:
        """Lengths of the shortest paths among neighbours, over the data's width."""
        return self.paths_by(self.distances)

    @cached_property
    def principal_coordinates(self) -> NDArray:
        """The two leading axes of the classical scaling, [n, 2], of unit length."""
        return leading_modes(inner_products(self.distances), 2)

    @cached_property
    def scaling(self) -> Scaling:
        """Coordinates that reproduce the distances. A sphere's chords have them."""
        if not isinstance(self.geometry, Sphere):
            return Scaling.of_table(self.distances, self.sample.shares)
        points, radius = self.sample.points, self.geometry.radius
        lost = np.zeros(len(points))
        if self.geometry.size > SEARCH_AXES:
            inside = points @ self.axes.T
            points, lost = inside, np.sum((points - inside @ self.axes) ** 2, axis=1)
        offsets, signs = points - points.mean(axis=0), np.ones(points.shape[1])
        return Scaling(radius * offsets, signs, radius**2 * lost, self.sample.shares)

    @cached_property
    def axes(self) -> NDArray:
        """Orthonormal rows that span a sphere's mean, and then the principal axes."""
        mean = self.sample.points.mean(axis=0)
        rows = self.sample.points - mean
        wide = len(rows) < rows.shape[1]
        axes = np.linalg.eigh(rows @ rows.T if wide else rows.T @ rows)[1]
        axes = axes[:, ::-1][:, : min(SEARCH_AXES, len(mean)) - 1]
        axes = rows.T @ axes if wide else axes
        return np.linalg.qr(np.column_stack([mean, axes]))[0].T

    def local_means(self, weights: NDArray) -> NDArray:
        """Return a rough mean in the space for each row of weights of the points."""
        points = self.sample.points
        blocks = [Block(np.arange(len(weights)), points, weights)]
        heaviest = (weights / weights.max()).round(DIGITS).argmax(axis=1)
        means = self.geometry.rough_means(points[heaviest], blocks)[0]
        return self.geometry.rough_means(means, blocks)[0]

    @cached_property
    def spread(self) -> float:
        """Root mean square distance from the mean, as the distances imply it."""
        shares = self.sample.shares
        return float(np.sqrt(shares @ self.distances**2 @ shares / 2)) + TINY


def nearest_first(distances: NDArray, digits: int = DIGITS) -> NDArray:
    """Sort each row of a table, from its own point on. Ties keep their order."""
    count, scale = len(distances), 10**digits / (distances.max() + TINY)
    found, rows = np.empty((count, count), np.int32), np.arange(count)
    # Each row number rides in the low bits of its rounded distance.
    bits = count.bit_length()
    for part in chunks(count, count):
        keys = np.rint(distances[part] * scale).astype(np.int64) + 1
        np.fill_diagonal(keys[:, part], 0)
        keys <<= bits
        keys |= rows
        keys.sort()
        found[part] = keys & (2**bits - 1)
    return found


def _relative(lengths: NDArray) -> NDArray:
    """Scale and round the lengths of links. SciPy would take 0 for no link."""
    return np.asarray((lengths / (lengths.max() + TINY)).round(DIGITS) + 1e-6)


def _sparse(lengths: NDArray, links: NDArray) -> csr_array:
    """Return the graph of some links."""
    cells = np.flatnonzero(links).astype(np.int32)
    starts = np.append(0, links.sum(axis=1).cumsum()).astype(np.int32)
    return csr_array((lengths.take(cells), cells % len(links), starts), links.shape)


def leading_modes(matrix: NDArray, count: int) -> NDArray:
    """Return the eigenvectors of the largest eigenvalues as columns, largest first."""
    size = len(matrix)
    modes = np.linalg.eigh(matrix)[1][:, -count:]
    modes = np.pad(modes, [(0, 0), (max(count - size, 0), 0)])
    # Their signs are arbitrary, and the first row is the data's own.
    return (modes * np.copysign(1, modes[0]))[:, ::-1]
