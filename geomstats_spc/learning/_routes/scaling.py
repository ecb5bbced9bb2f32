"""Points as coordinates that reproduce a table of distances, and curves among them.

Many routes are smoothed before one is chosen. Doing that in these coordinates costs a
few matrix products, whatever the space, and never calls its metric.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._iteration.kernels import biweight

#: Relative distances and positions are rounded to this many digits before they are
#: compared, so that rounding errors do not decide between equal ones.
DIGITS = 8
#: A smoothed route has this many vertices in a window's half-width, and at least this
#: many in all.
VERTICES_A_WINDOW, LEAST_VERTICES = 2.5, 12
K_MEANS_STEPS = 4


class Feet(NamedTuple):
    """The projections of all points onto a polyline."""

    position: NDArray
    dist: NDArray
    length: float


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

    def steps(self, vertices: NDArray, closed: bool) -> tuple[NDArray, NDArray]:
        """Return the segments of a polyline as vectors, and their lengths."""
        steps = np.diff(np.vstack([vertices, vertices[: int(closed)]]), axis=0)
        return steps, np.sqrt(np.maximum(self.square(steps), TINY))

    def cosines(self, vertices: NDArray, closed: bool) -> NDArray:
        """Return the cosines of the angles by which a polyline turns."""
        steps, lengths = self.steps(vertices, closed)
        steps /= lengths[:, None]
        cosine = (steps * np.roll(steps, 1, axis=0)) @ self.signs
        return np.asarray(cosine[int(not closed) :].clip(-1, 1))

    def project(self, vertices: NDArray, closed: bool) -> Feet:
        """Return `project_all` for one polyline."""
        position, distance, length = self.project_all([vertices], closed)
        return Feet(position[0], distance[0], float(length[0]))

    def project_all(self, lines: list[NDArray], closed: bool) -> tuple[NDArray, ...]:
        """Return the positions and distances, [n_lines, n], and the lines' lengths.

        Each point goes to the two segments at its nearest vertex. An open polyline is
        continued straight on, as far as its outermost points.
        """
        sizes, vertices = np.array(list(map(len, lines))), np.vstack(lines)
        stop = np.cumsum(sizes)
        first, index = stop - sizes, np.arange(len(vertices))
        # Segment i leads from vertex i to the one after it.
        before, after = index - 1, index + 1
        before[first], after[stop - 1] = (
            (stop - 1, first) if closed else (first, stop - 1)
        )
        lengths = np.sqrt(np.maximum(self.square(vertices[after] - vertices), TINY))
        vertex, squares = self._nearest_vertices(vertices, first, stop, before, after)

        # The end of an open line has only one segment.
        back, forth = lengths[before[vertex]], lengths[vertex]
        has_back, has_forth = before[vertex] != vertex, after[vertex] != vertex
        feet = (
            flat_foot(squares[0], squares[1], back),
            flat_foot(squares[1], squares[2], forth),
        )
        onward = has_forth & ~(has_back & (feet[0][2] <= feet[1][2]))
        segment, start = np.where(
            onward, (vertex, squares[1]), (before[vertex], squares[0])
        )
        segment = segment.astype(int)
        ahead, along = (np.where(onward, b, a) for a, b in list(zip(*feet))[:2])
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

    def _nearest_vertices(
        self,
        vertices: NDArray,
        first: NDArray,
        stop: NDArray,
        before: NDArray,
        after: NDArray,
    ) -> tuple[NDArray, NDArray]:
        """Return each line's nearest vertex, and the squares to the three there."""
        rule = self._rule(vertices)
        around = np.array([before, np.arange(len(vertices)), after])
        rows = np.arange(len(self.points))
        vertex = np.empty((len(first), len(rows)), int)
        squares = np.empty((3, *vertex.shape))
        for i, (low, high) in enumerate(zip(first.tolist(), stop.tolist())):
            table = self._points_and_one @ rule[low:high].T
            vertex[i] = table.argmin(axis=1) + low
            squares[:, i] = table.take(
                around.take(vertex[i], 1) + (rows * (high - low) - low)
            )
        return vertex, squares + self._squares

    def windows(
        self, position: NDArray, closed: bool, width: NDArray, kept: Any = True
    ) -> tuple[csc_array, NDArray]:
        """Return the biweight weights of evenly spaced vertices, for several orders.

        ``position`` and any mask ``kept`` are [n_orders, n]. The table has the vertices
        of each order in turn, and comes with the first row of each.
        """
        count = np.maximum(np.ceil(VERTICES_A_WINDOW / width - 1e-9), LEAST_VERTICES)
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
        data, rows = (
            x.reshape(-1, len(self.points)).T.ravel() for x in (weights, vertex)
        )
        columns = np.arange(len(self.points) + 1, dtype=np.int32) * (
            2 * reach * len(count)
        )
        shape = int(first[-1]), len(self.points)
        return csc_array((data, rows, columns), shape), first[:-1].astype(int)

    def smooth(self, position: NDArray, closed: bool, width: float) -> NDArray:
        """Return `smooth_all` for one order."""
        return self.smooth_all(position[None], closed, np.array([width]))[0]

    def smooth_all(
        self, position: NDArray, closed: bool, width: NDArray, kept: Any = True
    ) -> list[NDArray]:
        """Return, for each order, the distinct local means, and at least two."""
        weights, first = self.windows(position, closed, width, kept)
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

    def cluster_centers(self, size: int) -> NDArray:
        """Take a few steps of k-means from points that are as far apart as can be."""
        count, scale = len(self.points), self._squares.mean() + 1e10 * TINY
        if size >= count:
            return self.points
        centers, label = self.points[self.spread_out(size)], None
        for _ in range(K_MEANS_STEPS):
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
    start: NDArray, end: NDArray, length: NDArray, limits: tuple[Any, Any] | None = None
) -> tuple[NDArray, ...]:
    """From the squares to a segment's ends: how far ahead, the foot and its square.

    The foot stays within the ``limits``, which by default are the segment's ends.
    """
    low, high = limits or (0, length)
    ahead = (start - end + length**2) / (2 * length)
    along = np.minimum(np.maximum(ahead, low), high)
    return ahead, along, start - (2 * ahead - along) * along


def inner_products(distances: NDArray) -> NDArray:
    """Return the inner products about the mean that a table of distances implies."""
    squares = distances**2
    means = squares.mean(axis=0)
    return (means + means[:, None] - squares - means.mean()) / 2
