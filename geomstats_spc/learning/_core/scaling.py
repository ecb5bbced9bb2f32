"""The paper's iteration on many curves at once, in flat coordinates.

Classical multidimensional scaling (MDS) turns a `DistanceTable` into *flat
coordinates*, which reproduce its distances. In these coordinates, a step of the
iteration costs a few matrix products on any space, and never calls the metric. The
search for a start, cross-validation and the search for a uniform background all run
`Scaling.iterate`.

In names, *square* is short for a squared length or a squared distance.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.learning._core.flat_projection import (
    LineProjections,
    NearestVertices,
    StackedLines,
    project_near_vertices,
    stack_lines,
)
from geomstats_spc.learning._core.kernels import biweight
from geomstats_spc.learning._core.ranks import DIGITS
from geomstats_spc.learning._core.windows import sums_by_label

#: An axis is dropped if its eigenvalue is below this fraction of the largest, since it
#: then holds only rounding errors.
NEGLIGIBLE_SCALING_EIGENVALUE = 1e-12

#: Number of a route's vertices per window half-width. A larger value would follow the
#: local means more closely, but would slow down each projection.
ROUTE_VERTICES_PER_HALF_WIDTH = 2.5
#: A route has at least this many vertices, however wide its windows are.
ROUTE_MIN_VERTICES = 12
#: This is subtracted before a number of vertices is rounded up, so that a rounding
#: error does not add a vertex.
ROUTE_VERTEX_COUNT_SLACK = 1e-9
#: A kernel weight below this is a rounding error at the edge of a window, and counts as
#: 0.
ROUTE_NEGLIGIBLE_WEIGHT = 1e-12
#: Two consecutive means are merged if their squared distance is at most this fraction
#: of the points' mean squared norm.
ROUTE_SAME_VERTEX_SQUARE = 10.0 ** (-DIGITS - 6)
#: The points are compared with a route's vertices in chunks of this many pairs.
ROUTE_PROJECTION_CHUNK_SIZE = 2**18

#: Squared distances, relative to the mean squared norm, are rounded to this many digits
#: before they are compared, so that rounding errors do not decide a tie.
RELATIVE_SQUARE_DIGITS = DIGITS + 2
#: The centres of clusters are refined by at most this many steps of k-means.
CLUSTER_CENTER_STEPS = 4


class Route(NamedTuple):
    """A rough curve in the coordinates of a `Scaling`, and the points' projections."""

    closed: bool
    #: The half-width of its biweight windows, as a fraction of its length.
    width: float
    #: The vertices, [n_vertices, n_coordinates].
    vertices: NDArray
    #: The position of each point's projection.
    position: NDArray
    #: The distance from each point to its projection.
    dist: NDArray
    length: float
    #: The kind of start that it came from.
    name: str = "graph"
    #: The number of cluster centres if that start was a tour, and otherwise 0.
    n_nodes: int = 0


class StackedWindows(NamedTuple):
    """The windows of the vertices of several routes, one route after another."""

    #: The weight of each point in each window, [n_windows, n_points].
    weights: csc_array
    #: The first window of each route, [n_routes].
    first: NDArray


class Scaling:
    """Pseudo-Euclidean MDS coordinates: a squared distance is a signed sum of squares.

    Parameters
    ----------
    points : array, shape=[n_points, n_coordinates]
        The coordinates.
    signs : array, shape=[n_coordinates]
        The sign, 1 or -1, of each coordinate's square. The distances of a curved space
        need some negative signs. With them, the distances are reproduced exactly, and
        the mean of nearby points is close to their Frechet mean.
    lost : array, shape=[n_points]
        Each point's squared norm in any coordinates that were discarded.
    weights : array, shape=[n_points]
        The weights of the points.
    """

    def __init__(
        self, points: NDArray, signs: NDArray, lost: NDArray, weights: NDArray
    ) -> None:
        self.points = points
        self.signs = signs
        self.lost = lost
        self.weights = weights
        self._squares = self.squared_norm(points) + lost
        # With a last column of ones, a matrix product can also add a constant term.
        ones = np.ones(len(points))
        self._points_and_one = np.column_stack([points, ones])

        # State that lets `farthest_point_rows` resume: the rows picked so far, and each
        # point's relative squared distance to the nearest picked row.
        self._picked_rows = [0]
        self._squares_to_picked = np.full(len(points), np.inf)

    @classmethod
    def of_table(cls, distances: NDArray, weights: NDArray) -> "Scaling":
        """Return the classical MDS of a distance matrix, with all non-zero axes."""
        eigenvalues, eigenvectors = np.linalg.eigh(inner_products(distances))
        magnitudes = np.abs(eigenvalues)
        is_kept = magnitudes >= NEGLIGIBLE_SCALING_EIGENVALUE * magnitudes.max()
        points = eigenvectors[:, is_kept] * np.sqrt(magnitudes[is_kept])
        signs = np.sign(eigenvalues[is_kept])
        lost = np.zeros(len(points))
        return cls(points, signs, lost, weights)

    def take(self, rows: NDArray | slice, weights: NDArray | None = None) -> "Scaling":
        """Return the given rows in the same coordinates, optionally reweighted."""
        if weights is None:
            weights = self.weights[rows]
        return Scaling(self.points[rows], self.signs, self.lost[rows], weights)

    # Lengths and angles.

    def squared_norm(self, vectors: NDArray) -> NDArray:
        """Return the squared lengths of vectors, which may be negative."""
        return vectors**2 @ self.signs

    def lengths(self, steps: NDArray) -> NDArray:
        """Return the lengths of vectors, with a tiny positive lower bound."""
        return np.sqrt(np.maximum(self.squared_norm(steps), TINY))

    def squares_to(self, vertices: NDArray) -> NDArray:
        """Return the squared distances to the vertices, [n_points, n_vertices]."""
        # This is |p - v|^2 = -2 <p, v> + |v|^2 + |p|^2.
        squares = self.points @ (-2 * self.signs * vertices).T
        squares += self.squared_norm(vertices)
        squares += self._squares[:, None]
        return squares

    def _square_coefficients(self, vertices: NDArray) -> NDArray:
        """Return the matrix that maps ``_points_and_one`` to -2 <p, v> + |v|^2.

        Its shape is [n_coordinates + 1, n_vertices]. The product is |p - v|^2 without
        the term |p|^2, which does not affect which vertex v is nearest to a point p.
        """
        linear_terms = -2 * self.signs * vertices
        return np.column_stack([linear_terms, self.squared_norm(vertices)]).T

    def pairwise_distances(self, vertices: NDArray) -> NDArray:
        """Return the distance matrix of the vertices, [n_vertices, n_vertices]."""
        own_squares = self.squared_norm(vertices)
        cross_terms = (2 * self.signs * vertices) @ vertices.T
        squares = own_squares[:, None] + own_squares - cross_terms
        np.fill_diagonal(squares, 0)
        return np.sqrt(np.maximum(squares, 0))

    def turn_cosines(self, route: Route) -> NDArray:
        """Return the cosines of the angles by which a route turns at its vertices."""
        path = route.vertices
        if route.closed:
            path = np.vstack([path, path[:1]])
        steps = np.diff(path, axis=0)
        directions = steps / self.lengths(steps)[:, None]
        previous_directions = np.roll(directions, 1, axis=0)
        cosines = (directions * previous_directions) @ self.signs
        if not route.closed:
            # The first segment of an open route has no predecessor.
            cosines = cosines[1:]
        return cosines.clip(-1, 1)

    # The iteration.

    def iterate(
        self,
        position: NDArray,
        closed: bool,
        width: NDArray | float,
        n_steps: int = 1,
        kept: Any = True,
        inliers: Callable[[NDArray, NDArray], NDArray] | None = None,
        density: float = ROUTE_VERTICES_PER_HALF_WIDTH,
    ) -> list[Route]:
        """Return the routes that result from alternating smoothing and projection.

        Parameters
        ----------
        position : array, shape=[n_routes, n_points]
            For each route, the positions of the points to start from.
        closed : bool
            Whether the routes are loops.
        width : float or array, shape=[n_routes]
            The half-width of the biweight windows, as a fraction of a route's length.
        n_steps : int
            How many times to smooth and project.
        kept : bool or array, shape=[n_points] or [n_routes, n_points]
            A mask of the points that enter the means. All the points are projected.
        inliers : callable, optional
            ``inliers(distances, extents)`` returns a mask that is combined with
            ``kept`` in the next step. Its arguments are the residuals of the last step,
            and the half-width of each route's windows as a length.
        density : float
            The number of vertices in each half-width.
        """
        n_routes = len(position)
        widths = np.broadcast_to(width, n_routes)
        in_means = kept
        for _ in range(n_steps):
            windows = self.windows(position, closed, widths, in_means, density)
            lines = self._lines_through_means(windows, closed)
            projections = self.project(lines, closed)
            position = projections.position
            if inliers is not None:
                extents = widths * projections.length
                in_means = kept & inliers(projections.dist, extents)

        return [
            Route(
                closed=closed,
                width=widths[route],
                vertices=lines[route],
                position=position[route],
                dist=projections.dist[route],
                length=projections.length[route],
            )
            for route in range(n_routes)
        ]

    def project(self, lines: list[NDArray], closed: bool) -> LineProjections:
        """Return the projections of the points onto each of several polylines.

        Each point is projected onto the two segments at its nearest vertex. An open
        polyline is extrapolated as far as its outermost points.
        """
        stacked = stack_lines(lines, closed)
        segments = stacked.vertices[stacked.following] - stacked.vertices
        nearest = self._nearest_vertices(stacked)
        return project_near_vertices(stacked, self.lengths(segments), nearest)

    def _nearest_vertices(self, lines: StackedLines) -> NearestVertices:
        """Return each point's nearest vertex on each line.

        The result includes the squared distances to that vertex and its two neighbours.
        """
        n_lines = len(lines.first)
        n_points = len(self.points)
        coefficients = self._square_coefficients(lines.vertices)
        # Column i is (previous vertex, i, next vertex).
        itself = np.arange(len(lines.vertices))
        triples = np.array([lines.preceding, itself, lines.following])

        vertex = np.empty((n_lines, n_points), int)
        squares = np.empty((len(triples), n_lines, n_points))
        for line in range(n_lines):
            first = int(lines.first[line])
            stop = int(lines.last[line]) + 1
            n_vertices = stop - first
            for chunk in chunks(n_points, n_vertices, size=ROUTE_PROJECTION_CHUNK_SIZE):
                table = self._points_and_one[chunk] @ coefficients[:, first:stop]
                nearest = table.argmin(axis=1) + first
                vertex[line, chunk] = nearest
                # Gather table[point, triples[:, nearest] - first] by flat indices.
                row_offsets = np.arange(len(table)) * n_vertices - first
                entries = triples.take(nearest, axis=1) + row_offsets
                squares[:, line, chunk] = table.take(entries)

        squares += self._squares
        to_preceding, to_vertex, to_following = squares
        return NearestVertices(vertex, to_preceding, to_vertex, to_following)

    def windows(
        self,
        position: NDArray,
        closed: bool,
        width: NDArray,
        kept: Any = True,
        density: float = ROUTE_VERTICES_PER_HALF_WIDTH,
    ) -> StackedWindows:
        """Return the biweight windows of evenly spaced vertices, for several routes.

        The arguments are as in `iterate`, but ``width`` must be an array. A route of m
        segments gets m + 1 windows. On a closed route, the last window is empty.
        """
        n_points = len(self.points)
        wanted_segments = np.ceil(density / width - ROUTE_VERTEX_COUNT_SLACK)
        n_segments = np.maximum(wanted_segments, ROUTE_MIN_VERTICES).astype(np.int32)
        boundaries = np.append(0, np.cumsum(n_segments + 1))
        first_windows = boundaries[:-1]

        nearby = _nearby_vertices(position, width, n_segments, closed=closed)
        point_weights = np.where(kept, self.weights, 0.0)
        weights = nearby.kernel_weight * point_weights
        window = nearby.vertex + first_windows[:, None].astype(np.int32)

        # Build the CSC matrix directly: one column per point, all of the same length.
        entries_per_point = weights.size // n_points
        values = weights.reshape(entries_per_point, n_points).T.ravel()
        row_indices = window.reshape(entries_per_point, n_points).T.ravel()
        column_starts = np.arange(n_points + 1, dtype=np.int32) * entries_per_point
        shape = (int(boundaries[-1]), n_points)
        table = csc_array((values, row_indices, column_starts), shape=shape)
        return StackedWindows(table, first_windows.astype(int))

    def _lines_through_means(
        self, windows: StackedWindows, closed: bool
    ) -> list[NDArray]:
        """Return the vertices of each route: the distinct means of its windows.

        Empty windows are skipped. If all the means of a route coincide, its first and
        last means are returned.
        """
        sums = windows.weights @ self._points_and_one
        means = _means_from_sums(sums)

        # The means of route i are means[firsts[i] : stops[i]].
        is_filled = sums[:, -1] > 0
        means_per_route = np.add.reduceat(is_filled, windows.first, dtype=int)
        stops = np.cumsum(means_per_route)
        firsts = np.append(0, stops[:-1])

        preceding = np.arange(len(means)) - 1
        preceding[firsts] = stops - 1
        squares_to_preceding = self.squared_norm(means - means[preceding])
        least_square = ROUTE_SAME_VERTEX_SQUARE * self._squares.mean()
        is_distinct = squares_to_preceding > least_square
        if not closed:
            is_distinct[firsts] = True

        lines = []
        for first, stop in zip(firsts, stops):
            route_means = means[first:stop]
            line = route_means[is_distinct[first:stop]]
            if len(line) < 2:
                line = means[[first, stop - 1]]
            lines.append(line)
        return lines

    # Clusters.

    def farthest_point_rows(self, size: int) -> list[int]:
        """Return the indices of ``size`` points, chosen by farthest-point sampling.

        The first is row 0. Each later point is the farthest from the points before it.
        """
        picked = self._picked_rows
        mean_square = self._squares.mean() + TINY
        # Squared norms in the retained coordinates only.
        own_squares = self._squares - self.lost
        while len(picked) < min(size, len(self.points)):
            newest = picked[-1]
            cross_terms = self.points @ (2 * self.signs * self.points[newest])
            squares_to_newest = own_squares - cross_terms + own_squares[newest]
            self._squares_to_picked = np.minimum(
                self._squares_to_picked, squares_to_newest / mean_square
            )
            farthest = self._squares_to_picked.round(RELATIVE_SQUARE_DIGITS).argmax()
            picked.append(int(farthest))
        return picked[:size]

    def cluster_centers(self, size: int) -> NDArray:
        """Return at most ``size`` centres, by k-means from `farthest_point_rows`."""
        if size >= len(self.points):
            return self.points

        # Squared distances are scaled and rounded to integers, so that rounding errors
        # do not decide a tie. The term in TINY keeps the scale finite if all points are
        # equal.
        resolution = 10.0**RELATIVE_SQUARE_DIGITS
        scale = resolution / (self._squares.mean() + resolution * TINY)

        centers = self.points[self.farthest_point_rows(size)]
        previous_labels = None
        for _ in range(CLUSTER_CENTER_STEPS):
            coefficients = self._square_coefficients(centers) * scale
            squares = self._points_and_one @ coefficients
            labels = np.rint(squares, out=squares).argmin(axis=1)
            if previous_labels is not None and np.array_equal(labels, previous_labels):
                break
            sums = sums_by_label(
                self._points_and_one, self.weights, labels, n_labels=len(centers)
            )
            centers = _means_from_sums(sums)
            previous_labels = labels
        return centers


class _NearbyVertices(NamedTuple):
    """The vertices near each point. Both fields are [n_nearby, n_routes, n_points]."""

    #: The index of each vertex within its own route.
    vertex: NDArray
    #: The biweight kernel's weight of the point for that vertex, which may be zero.
    kernel_weight: NDArray


def _nearby_vertices(
    position: NDArray, width: NDArray, n_segments: NDArray, *, closed: bool
) -> _NearbyVertices:
    """Return the vertices whose windows may hold each point, and its weights there.

    ``position`` is [n_routes, n_points]. Each route has its own ``width``, and evenly
    spaced vertices that cut it into its own number of segments.
    """
    # No window reaches farther than this many vertices to each side.
    largest_width = 0.5 if closed else 1.0
    reach_of_routes = np.minimum(width, largest_width) * n_segments
    reach = int(np.ceil(reach_of_routes.max()))
    shifts = np.arange(1 - reach, reach + 1, dtype=np.int32)

    # Positions are now measured in segments, so that vertex i is at position i.
    grid_length = n_segments[:, None]
    grid_position = position * grid_length
    grid_width = width[:, None] * grid_length
    vertex_before = grid_position.astype(np.int32)
    vertex = vertex_before + shifts[:, None, None]
    weights = biweight((vertex - grid_position) / grid_width)

    is_in_window = weights > ROUTE_NEGLIGIBLE_WEIGHT
    if closed:
        vertex = np.where(vertex < 0, vertex + grid_length, vertex)
        vertex = np.where(vertex >= grid_length, vertex - grid_length, vertex)
    else:
        is_in_window &= (vertex >= 0) & (vertex <= grid_length)
        # An entry of weight zero still needs a valid vertex index.
        vertex = np.where(is_in_window, vertex, 0)
    return _NearbyVertices(vertex, np.where(is_in_window, weights, 0.0))


def _means_from_sums(sums: NDArray) -> NDArray:
    """Return the means, given weighted sums whose last column is the total weight.

    A row without weight has no mean, and is left out.
    """
    has_weight = sums[:, -1] > 0
    return sums[has_weight, :-1] / sums[has_weight, -1:]


def inner_products(distances: NDArray) -> NDArray:
    """Return the centred Gram matrix of classical MDS, -J D^2 J / 2."""
    squares = distances**2
    mean_squares = squares.mean(axis=0)
    return (mean_squares + mean_squares[:, None] - squares - mean_squares.mean()) / 2
