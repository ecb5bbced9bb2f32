"""The paper's iteration on many curves at once, in flat coordinates.

Classical scaling turns a `DistanceTable` into coordinates that reproduce its distances.
In those coordinates a step of the iteration costs a few matrix products, whatever the
space is, and never calls the metric. The search for a start, the folds of
cross-validation and the search for a background all run `Scaling.iterate`.

A *route* is a rough curve in these coordinates, together with the order that it gives
the points. A *square* is a squared length or a squared distance.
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

#: An axis is dropped if its eigenvalue is below this share of the largest, since it
#: then holds only rounding errors.
NEGLIGIBLE_SCALING_EIGENVALUE = 1e-12

#: A route has this many vertices in a window's half-width. More would follow the local
#: means more closely, and would make each projection slower.
ROUTE_DENSITY = 2.5
#: A route has at least this many vertices, however wide its windows are.
ROUTE_LEAST_VERTICES = 12
#: This is subtracted before a number of vertices is rounded up, so that a rounding
#: error adds no vertex.
ROUTE_VERTEX_COUNT_SLACK = 1e-9
#: A smaller kernel weight is a rounding error at the rim of a window, and counts as 0.
ROUTE_NEGLIGIBLE_WEIGHT = 1e-12
#: Two successive means are one vertex if the square between them is below this share of
#: the points' mean square.
ROUTE_SAME_VERTEX_SQUARE = 10.0 ** (-DIGITS - 6)
#: The points are compared with a route's vertices in chunks of this many pairs.
ROUTE_PROJECTION_CHUNK_SIZE = 2**18

#: Relative squares are rounded to this many digits before they are compared, so that
#: rounding errors break no tie.
RELATIVE_SQUARE_DIGITS = DIGITS + 2
#: The centres of clusters are refined by at most this many steps of k-means.
CLUSTER_CENTER_STEPS = 4


class Route(NamedTuple):
    """A rough curve in the coordinates of a `Scaling`, and the points' projections."""

    closed: bool
    #: The half-width of the biweight window that smoothed it, as a share of its length.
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
    #: The number of cluster centres in that start, or 0 if it had none.
    n_nodes: int = 0


class StackedWindows(NamedTuple):
    """The windows of the vertices of several routes, one route after another."""

    #: The weight of each point in each window, [n_windows, n_points].
    weights: csc_array
    #: The first window of each route, [n_routes].
    first: NDArray


class Scaling:
    """Coordinates of points, in which a squared distance is a signed sum of squares.

    Parameters
    ----------
    points : array, shape=[n_points, n_coordinates]
        The coordinates.
    signs : array, shape=[n_coordinates]
        The sign, 1 or -1, of each coordinate's square. The distances of a curved space
        need some negative signs. With them, the distances are reproduced exactly, and
        the mean of nearby points is close to their Frechet mean.
    lost : array, shape=[n_points]
        Each point's square in any coordinates that were left out.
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
        self._squares = self.square(points) + lost
        # With a last column of ones, a matrix product can also add a constant term.
        ones = np.ones(len(points))
        self._points_and_one = np.column_stack([points, ones])

        # `farthest_point_rows` resumes from the rows that it has picked so far, and
        # from each point's relative square to the nearest of those.
        self._picked_rows = [0]
        self._squares_to_picked = np.full(len(points), np.inf)

    @classmethod
    def of_table(cls, distances: NDArray, weights: NDArray) -> "Scaling":
        """Return the classical scaling of a table of distances, with all its axes."""
        eigenvalues, eigenvectors = np.linalg.eigh(inner_products(distances))
        magnitudes = np.abs(eigenvalues)
        is_kept = magnitudes >= NEGLIGIBLE_SCALING_EIGENVALUE * magnitudes.max()
        points = eigenvectors[:, is_kept] * np.sqrt(magnitudes[is_kept])
        signs = np.sign(eigenvalues[is_kept])
        lost = np.zeros(len(points))
        return cls(points, signs, lost, weights)

    def take(self, rows: NDArray | slice, weights: NDArray | None = None) -> "Scaling":
        """Return some of the points in the same coordinates, with any new weights."""
        if weights is None:
            weights = self.weights[rows]
        return Scaling(self.points[rows], self.signs, self.lost[rows], weights)

    # Lengths and angles.

    def square(self, vectors: NDArray) -> NDArray:
        """Return the squared lengths of vectors, which may be negative."""
        return vectors**2 @ self.signs

    def lengths(self, steps: NDArray) -> NDArray:
        """Return the lengths of vectors, raised where needed to be just above zero."""
        return np.sqrt(np.maximum(self.square(steps), TINY))

    def squares_to(self, vertices: NDArray) -> NDArray:
        """Return the squares from the points to vertices, [n_points, n_vertices]."""
        # This is |p - v|^2 = -2 <p, v> + |v|^2 + |p|^2.
        squares = self.points @ (-2 * self.signs * vertices).T
        squares += self.square(vertices)
        squares += self._squares[:, None]
        return squares

    def _square_coefficients(self, vertices: NDArray) -> NDArray:
        """Return the matrix that maps ``_points_and_one`` to the squares to vertices.

        Its shape is [n_coordinates + 1, n_vertices]. The product lacks each point's own
        square, which makes no difference to which vertex is nearest to that point.
        """
        linear_terms = -2 * self.signs * vertices
        return np.column_stack([linear_terms, self.square(vertices)]).T

    def between(self, vertices: NDArray) -> NDArray:
        """Return the distances among vertices, [n_vertices, n_vertices]."""
        own_squares = self.square(vertices)
        cross_terms = (2 * self.signs * vertices) @ vertices.T
        squares = own_squares[:, None] + own_squares - cross_terms
        np.fill_diagonal(squares, 0)
        return np.sqrt(np.maximum(squares, 0))

    def cosines(self, route: Route) -> NDArray:
        """Return the cosines of the angles by which a route turns at its vertices."""
        path = route.vertices
        if route.closed:
            path = np.vstack([path, path[:1]])
        steps = np.diff(path, axis=0)
        directions = steps / self.lengths(steps)[:, None]
        previous_directions = np.roll(directions, 1, axis=0)
        cosines = (directions * previous_directions) @ self.signs
        if not route.closed:
            # The first segment of an open route has none before it.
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
        density: float = ROUTE_DENSITY,
    ) -> list[Route]:
        """Return the routes that result from smoothing and projecting by turns.

        Parameters
        ----------
        position : array, shape=[n_routes, n_points]
            For each route, the positions of the points to start from.
        closed : bool
            Whether the routes are loops.
        width : float or array, shape=[n_routes]
            The half-width of the biweight windows, as a share of a route's length.
        n_steps : int
            How many times to smooth and project.
        kept : bool or array, shape=[n_points] or [n_routes, n_points]
            A mask of the points that enter the means. All the points are projected.
        inliers : callable, optional
            ``inliers(distances, extents)`` returns a mask that narrows ``kept`` for the
            next step. It gets the distances of the last step, and the half-width of
            each route's windows as a length.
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
        polyline is continued straight on, as far as its outermost points.
        """
        stacked = stack_lines(lines, closed)
        segments = stacked.vertices[stacked.following] - stacked.vertices
        nearest = self._nearest_vertices(stacked)
        return project_near_vertices(stacked, self.lengths(segments), nearest)

    def _nearest_vertices(self, lines: StackedLines) -> NearestVertices:
        """Return each point's nearest vertex on each line.

        The result also has the squares to that vertex and to its two neighbours.
        """
        n_lines = len(lines.first)
        n_points = len(self.points)
        coefficients = self._square_coefficients(lines.vertices)
        # Column i holds the vertex before vertex i, i itself, and the vertex after it.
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
                # Read each point's three squares from the flattened table, whose
                # columns are the vertices from `first` on.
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
        density: float = ROUTE_DENSITY,
    ) -> StackedWindows:
        """Return the biweight windows of evenly spaced vertices, for several routes.

        The arguments are those of `iterate`, but ``width`` must be an array. A route of
        m segments gets m + 1 windows. On a loop, the last of those is empty.
        """
        n_points = len(self.points)
        wanted_segments = np.ceil(density / width - ROUTE_VERTEX_COUNT_SLACK)
        n_segments = np.maximum(wanted_segments, ROUTE_LEAST_VERTICES).astype(np.int32)
        boundaries = np.append(0, np.cumsum(n_segments + 1))
        first_windows = boundaries[:-1]

        nearby = _nearby_vertices(position, width, n_segments, closed=closed)
        point_weights = np.where(kept, self.weights, 0.0)
        weights = nearby.kernel_weight * point_weights
        window = nearby.vertex + first_windows[:, None].astype(np.int32)

        # Each point is a column of the sparse table, and all have equally many entries.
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

        Empty windows are skipped. A route whose means all coincide gets two of them.
        """
        sums = windows.weights @ self._points_and_one
        means = _means_from_sums(sums)

        # The means of route i are those from firsts[i] up to stops[i].
        is_filled = sums[:, -1] > 0
        means_per_route = np.add.reduceat(is_filled, windows.first, dtype=int)
        stops = np.cumsum(means_per_route)
        firsts = np.append(0, stops[:-1])

        preceding = np.arange(len(means)) - 1
        preceding[firsts] = stops - 1
        squares_to_preceding = self.square(means - means[preceding])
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
        """Return the indices of ``size`` points that lie far apart.

        The first is row 0. Each later one is the furthest from those before it.
        """
        picked = self._picked_rows
        mean_square = self._squares.mean() + TINY
        # These are the squares of the points in the coordinates that were kept.
        own_squares = self._squares - self.lost
        while len(picked) < min(size, len(self.points)):
            newest = picked[-1]
            cross_terms = self.points @ (2 * self.signs * self.points[newest])
            squares_to_newest = own_squares - cross_terms + own_squares[newest]
            self._squares_to_picked = np.minimum(
                self._squares_to_picked, squares_to_newest / mean_square
            )
            furthest = self._squares_to_picked.round(RELATIVE_SQUARE_DIGITS).argmax()
            picked.append(int(furthest))
        return picked[:size]

    def cluster_centers(self, size: int) -> NDArray:
        """Return at most ``size`` centres, by k-means from `farthest_point_rows`."""
        if size >= len(self.points):
            return self.points

        # Squares are multiplied by this scale, and then rounded to whole numbers. The
        # term in TINY keeps it finite if all the points are equal.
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

    #: The number of each vertex, counted within its own route.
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
    # No window reaches further than this many vertices to each side.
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
        # An entry without weight must still name a vertex that exists.
        vertex = np.where(is_in_window, vertex, 0)
    return _NearbyVertices(vertex, np.where(is_in_window, weights, 0.0))


def _means_from_sums(sums: NDArray) -> NDArray:
    """Return the means, given weighted sums whose last column is the total weight.

    A row without weight has no mean, and is left out.
    """
    has_weight = sums[:, -1] > 0
    return sums[has_weight, :-1] / sums[has_weight, -1:]


def inner_products(distances: NDArray) -> NDArray:
    """Return the inner products about the mean that a table of distances implies."""
    squares = distances**2
    mean_squares = squares.mean(axis=0)
    return (mean_squares + mean_squares[:, None] - squares - mean_squares.mean()) / 2
