"""The paper's iteration on many curves at once, in flat coordinates.

Classical scaling turns a `DistanceTable` into coordinates that reproduce its distances.
There a step costs a few matrix products, whatever the space, and never calls the
metric. Routes, folds and the search for a background all run `Scaling.iterate`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.learning._core.kernels import biweight
from geomstats_spc.learning._core.sample import DIGITS

#: A route has this many vertices in a window's half-width, and at least this many in
#: all. More follow the local means more closely, and make each projection slower.
ROUTE_DENSITY, ROUTE_VERTICES = 2.5, 12


class Route(NamedTuple):
    """A rough curve in the coordinates of a `Scaling`, and the points' projections."""

    closed: bool
    #: Half-width of the biweight window that smoothed it, as a fraction of the length.
    width: float
    vertices: NDArray
    position: NDArray
    dist: NDArray
    length: float
    #: The kind of start that it came from, and its number of cluster centres if any.
    name: str = "graph"
    n_nodes: int = 0


class Scaling:
    """Coordinates in which a squared distance is a signed sum of squares.

    The distances of a curved space need negative ``signs``. With them, the table is
    reproduced exactly, and a mean of nearby points is close to their Frechet mean.
    ``lost`` holds each point's square in any coordinates that were left out.
    """

    def __init__(
        self, points: NDArray, signs: NDArray, lost: NDArray, weights: NDArray
    ) -> None:
        self.points, self.signs, self.lost, self.weights = points, signs, lost, weights
        self._squares = self.square(points) + lost
        self._points_and_one = np.column_stack([points, np.ones(len(points))])
        # What `spread_out` has picked so far, and each point's square to the nearest.
        self._spread_rows, self._to_spread = [0], np.full(len(points), np.inf)

    @classmethod
    def of_table(cls, distances: NDArray, weights: NDArray) -> "Scaling":
        """Return the classical scaling of a table, with all its axes."""
        values, vectors = np.linalg.eigh(inner_products(distances))
        real = np.abs(values) >= 1e-12 * np.abs(values).max()
        points = vectors[:, real] * np.sqrt(np.abs(values[real]))
        return cls(points, np.sign(values[real]), np.zeros(len(points)), weights)

    def take(self, rows: NDArray | slice) -> "Scaling":
        """Return some of the points, in the same coordinates."""
        return Scaling(
            self.points[rows], self.signs, self.lost[rows], self.weights[rows]
        )

    def square(self, vectors: NDArray) -> NDArray:
        """Return squared lengths."""
        return vectors**2 @ self.signs

    def squares_to(self, vertices: NDArray) -> NDArray:
        """Return the squared distances from the points to vertices, [n, n_vertices]."""
        table = self.points @ (-2 * self.signs * vertices).T
        table += self.square(vertices)
        table += self._squares[:, None]
        return table

    def _rule(self, vertices: NDArray) -> NDArray:
        """Return rows whose products with the points are the squares to the vertices.

        Each point's own square is left out, since it changes no choice among them.
        """
        return np.column_stack([-2 * self.signs * vertices, self.square(vertices)])

    def between(self, vertices: NDArray) -> NDArray:
        """Return the table of distances among vertices."""
        squares = self.square(vertices)
        table = squares[:, None] + squares - 2 * (self.signs * vertices) @ vertices.T
        np.fill_diagonal(table, 0)
        return np.sqrt(np.maximum(table, 0))

    def lengths(self, steps: NDArray) -> NDArray:
        """Return the lengths of vectors, which are never quite zero."""
        return np.sqrt(np.maximum(self.square(steps), TINY))

    def cosines(self, route: Route) -> NDArray:
        """Return the cosines of the angles by which a route turns."""
        path = np.vstack([route.vertices, route.vertices[: int(route.closed)]])
        steps = np.diff(path, axis=0)
        steps /= self.lengths(steps)[:, None]
        cosine = (steps * np.roll(steps, 1, axis=0)) @ self.signs
        return np.asarray(cosine[int(not route.closed) :].clip(-1, 1))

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
        """Smooth and project by turns, from each row of positions, [n_routes, n].

        Only the points of the mask ``kept`` enter the means. ``inliers`` narrows that
        mask, from the distances of the last step and the windows' half-widths. A curve
        has ``density`` vertices in each half-width.
        """
        widths, used = np.broadcast_to(width, len(position)), kept
        for _ in range(n_steps):
            windows = self.windows(position, closed, widths, used, density)
            lines = self._lines(*windows, closed)
            position, distance, length = self.project(lines, closed)
            used = kept & inliers(distance, widths * length) if inliers else kept
        return [
            Route(closed, *x) for x in zip(widths, lines, position, distance, length)
        ]

    def project(self, lines: list[NDArray], closed: bool) -> tuple[NDArray, ...]:
        """Return the positions and distances, [n_lines, n], and the lines' lengths.

        Each point goes to the two segments at its nearest vertex. An open polyline is
        continued straight on, as far as its outermost points.
        """
        sizes, vertices = np.array(list(map(len, lines))), np.vstack(lines)
        stop = np.cumsum(sizes)
        first, index = stop - sizes, np.arange(len(vertices))
        # Segment i leads from vertex i to the one after it.
        before, after = index - 1, index + 1
        before[first] = stop - 1 if closed else first
        after[stop - 1] = first if closed else stop - 1
        lengths = self.lengths(vertices[after] - vertices)

        # Find each line's nearest vertex, and the squares to the three round it.
        rule, around = self._rule(vertices).T, np.array([before, index, after])
        vertex = np.empty((len(lines), len(self.points)), int)
        squares = np.empty((3, *vertex.shape))
        for i, (low, high) in enumerate(zip(first.tolist(), stop.tolist())):
            for part in chunks(len(self.points), high - low, 2**18):
                table = self._points_and_one[part] @ rule[:, low:high]
                vertex[i, part] = nearest = table.argmin(axis=1) + low
                rows = np.arange(len(table)) * (high - low) - low
                squares[:, i, part] = table.take(around.take(nearest, 1) + rows)
        squares += self._squares

        # The end of an open line has only one segment.
        has_back, has_forth = before[vertex] != vertex, after[vertex] != vertex
        back = flat_foot(squares[0], squares[1], lengths[before[vertex]])
        forth = flat_foot(squares[1], squares[2], lengths[vertex])
        onward = has_forth & ~(has_back & (back[2] <= forth[2]))
        segment = np.where(onward, vertex, before[vertex])
        start = np.where(onward, squares[1], squares[0])
        ahead, along = np.where(onward, forth[:2], back[:2])
        if not closed:
            early = (segment == first[:, None]) & (ahead < 0)
            late = (segment == stop[:, None] - 2) & (ahead > along)
            moves = (early | late) & (lengths[segment] ** 2 > 2 * TINY)
            along = np.where(moves, ahead, along)
        distance = np.sqrt(np.maximum(start - (2 * ahead - along) * along, 0))
        knots = np.append(0, np.cumsum(lengths))
        arc = (knots[:-1] - np.repeat(knots[first], sizes))[segment] + along
        if closed:
            length = np.add.reduceat(lengths, first)
            return arc / length[:, None] % 1, distance, length
        arc -= arc.min(axis=1, keepdims=True)
        span = arc.max(axis=1) + TINY
        return arc / span[:, None], distance, span

    def windows(
        self,
        position: NDArray,
        closed: bool,
        width: NDArray,
        kept: Any = True,
        density: float = ROUTE_DENSITY,
    ) -> tuple[csc_array, NDArray]:
        """Return the biweight weights of evenly spaced vertices, for several orders.

        ``position`` and any mask ``kept`` are [n_orders, n]. The table has the vertices
        of each order in turn, and comes with the first row of each.
        """
        count = np.maximum(np.ceil(density / width - 1e-9), ROUTE_VERTICES)
        reach = int(np.ceil(np.minimum(width, 0.5 if closed else 1) * count).max())
        count, first = count.astype(np.int32), np.append(0, np.cumsum(count + 1))
        # Indexed by the step from a point to a vertex, the order, and the point.
        scaled = position * count[:, None]
        steps = np.arange(1 - reach, reach + 1, dtype=np.int32)[:, None, None]
        vertex, count = scaled.astype(np.int32) + steps, count[:, None]
        weights = biweight((vertex - scaled) / (width[:, None] * count))
        used = weights > 1e-12
        if closed:
            vertex += count * (vertex < 0) - count * (vertex >= count)
        else:
            used &= (vertex >= 0) & (vertex <= count)
            vertex *= used
        weights *= used * (kept * self.weights)
        vertex += first[:-1, None].astype(np.int32)
        size = len(self.points)
        data, rows = (x.reshape(-1, size).T.ravel() for x in (weights, vertex))
        columns = np.arange(size + 1, dtype=np.int32) * (2 * reach * len(count))
        shape = int(first[-1]), size
        return csc_array((data, rows, columns), shape), first[:-1].astype(int)

    def _lines(self, weights: csc_array, first: NDArray, closed: bool) -> list[NDArray]:
        """Return, for each order, the distinct means of its `windows`; at least two."""
        means, filled = self._means(weights)
        stop = np.cumsum(np.add.reduceat(filled, first, dtype=int))
        first, before = np.append(0, stop[:-1]), np.arange(len(means)) - 1
        before[first] = stop - 1
        steps = self.square(means - means[before])
        distinct = steps > 10.0 ** (-DIGITS - 6) * self._squares.mean()
        distinct[first] |= not closed
        lines = [means[low:high][distinct[low:high]] for low, high in zip(first, stop)]
        return [
            line if len(line) > 1 else means[[low, high - 1]]
            for line, low, high in zip(lines, first, stop)
        ]

    def _means(self, weights: csc_array) -> tuple[NDArray, NDArray]:
        """Return the mean for each row of weights that is not empty, and which are."""
        sums = weights @ self._points_and_one
        filled = sums[:, -1] > 0
        return sums[filled, :-1] / sums[filled, -1:], filled

    def spread_out(self, size: int) -> list[int]:
        """Pick rows one by one, each as far as possible from those before."""
        rows, scale = self._spread_rows, self._squares.mean() + TINY
        own = self._squares - self.lost
        while len(rows) < min(size, len(own)):
            last = own - self.points @ (2 * self.signs * self.points[rows[-1]])
            last += own[rows[-1]]
            np.minimum(self._to_spread, last / scale, out=self._to_spread)
            rows.append(int(self._to_spread.round(DIGITS + 2).argmax()))
        return rows[:size]

    def cluster_centers(self, size: int, *, n_steps: int = 4) -> NDArray:
        """Take a few steps of k-means from points that are as far apart as can be."""
        count, scale = len(self.points), self._squares.mean() + 1e10 * TINY
        if size >= count:
            return self.points
        centers, label = self.points[self.spread_out(size)], None
        for _ in range(n_steps):
            rule = self._rule(centers)
            table = self._points_and_one @ (rule.T * (10.0 ** (DIGITS + 2) / scale))
            before, label = label, np.rint(table, out=table).argmin(axis=1)
            if np.array_equal(before, label):  # type: ignore[arg-type]
                break
            shape = len(centers), count
            members = csc_array((self.weights, label, np.arange(count + 1)), shape)
            centers = self._means(members)[0]
        return centers


def flat_foot(
    start: NDArray, end: NDArray, length: NDArray, limits: Any = None
) -> tuple[NDArray, ...]:
    """From the squares to a segment's ends: how far ahead, the foot and its square.

    The foot stays within the ``limits``, which by default are the segment's ends.
    """
    low, high = (0, length) if limits is None else limits
    ahead = (start - end + length**2) / (2 * length)
    along = np.minimum(np.maximum(ahead, low), high)
    return ahead, along, start - (2 * ahead - along) * along


def inner_products(distances: NDArray) -> NDArray:
    """Return the inner products about the mean that a table of distances implies."""
    squares = distances**2
    means = squares.mean(axis=0)
    return (means + means[:, None] - squares - means.mean()) / 2
