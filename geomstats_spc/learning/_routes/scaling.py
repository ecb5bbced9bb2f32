"""Points as coordinates that reproduce a table of distances, and curves among them.

Many routes are smoothed before one is chosen. Doing that in these coordinates costs a
few matrix products, whatever the space, and never calls its metric.
"""

from typing import NamedTuple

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

    def project(self, vertices: NDArray, closed: bool) -> Feet:
        """Project each point onto the two segments at its nearest vertex.

        An open polyline is continued straight on, as far as its outermost points.
        """
        table, lengths = self.squares_to(vertices), self.steps(vertices, closed)[1]
        rows, count = np.arange(len(table)), len(lengths)
        segment = table.argmin(axis=1) - np.array([[1], [0]])
        segment = segment % count if closed else segment.clip(0, count - 1)
        start, end = table[rows, segment], table[rows, (segment + 1) % len(vertices)]
        length = lengths[segment]
        ahead = (start - end + length**2) / (2 * length)
        along = ahead.clip(0, length)
        side = np.argmin(start - (2 * ahead - along) * along, axis=0), rows
        segment, start, ahead, along = (x[side] for x in (segment, start, ahead, along))
        if not closed:
            before = (segment == 0) & (ahead < 0)
            after = (segment == count - 1) & (ahead > along)
            along = np.where(
                (before | after) & (lengths[segment] ** 2 > 2 * TINY), ahead, along
            )
        distance = np.sqrt(np.maximum(start - (2 * ahead - along) * along, 0))
        arc = np.append(0, np.cumsum(lengths))[segment] + along
        if closed:
            return Feet(arc / lengths.sum() % 1, distance, float(lengths.sum()))
        span = float(np.ptp(arc)) + TINY
        return Feet((arc - arc.min()) / span, distance, span)

    def windows(self, position: NDArray, closed: bool, width: float) -> csc_array:
        """Return the points' biweight weights for evenly spaced vertices, [T, n]."""
        count = max(int(np.ceil(VERTICES_A_WINDOW / width - 1e-9)), LEAST_VERTICES)
        reach = int(np.ceil(min(width, 0.5 if closed else 1) * count))
        vertex = (position * count).astype(int)[:, None] + np.arange(-reach, reach) + 1
        weights = biweight((vertex / count - position[:, None]) / width)
        weights *= self.weights[:, None] * (weights > 1e-12)
        if closed:
            vertex %= count
        else:
            weights *= (vertex >= 0) & (vertex <= count)
        columns = np.arange(len(position) + 1) * 2 * reach
        return csc_array(
            (weights.ravel(), vertex.clip(0, count).ravel(), columns),
            (count + 1, len(position)),
        )

    def means(self, weights: csc_array) -> NDArray:
        """Return the mean for each row of weights that is not empty."""
        mass = weights @ np.ones(len(self.points))
        return (weights @ self.points)[mass > 0] / mass[mass > 0, None]

    def smooth(self, position: NDArray, closed: bool, width: float) -> NDArray:
        """Return the distinct local means of the points, and at least two."""
        means = self.means(self.windows(position, closed, width))
        steps = self.square(means - np.roll(means, 1, axis=0))
        distinct = steps > 10.0 ** (-DIGITS - 6) * self._squares.mean()
        distinct[0] |= not closed
        return means[distinct] if distinct.sum() > 1 else means[[0, -1]]

    def spread_out(self, size: int) -> list[int]:
        """Pick rows one by one, each as far as possible from those before."""
        count, scale = len(self.points), self._squares.mean() + TINY
        rows, nearest = [0], np.full(count, np.inf)
        while len(rows) < min(size, count):
            last = self.squares_to(self.points[rows[-1:]])[:, 0] - self.lost
            nearest = np.minimum(nearest, (last / scale).round(DIGITS + 2))
            rows.append(int(np.argmax(nearest)))
        return rows

    def cluster_centers(self, size: int) -> NDArray:
        """Take a few steps of k-means from points that are as far apart as can be."""
        count, scale = len(self.points), self._squares.mean() + TINY
        if size >= count:
            return self.points
        centers = self.points[self.spread_out(size)]
        for _ in range(K_MEANS_STEPS):
            label = (self.squares_to(centers) / scale).round(DIGITS + 2).argmin(axis=1)
            shape = len(centers), count
            members = csc_array((self.weights, label, np.arange(count + 1)), shape)
            centers = self.means(members)
        return centers


def inner_products(distances: NDArray) -> NDArray:
    """Return the inner products about the mean that a table of distances implies."""
    squares = distances**2
    means = squares.mean(axis=0)
    return (means + means[:, None] - squares - means.mean()) / 2
