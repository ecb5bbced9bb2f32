"""The geometry of any geomstats space, from its metric and ``FrechetMean`` alone.

It works on checked rows. Every tuned geometry overrides some of its methods, and is
tested against it.
"""

import logging
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from geomstats.learning.frechet_mean import FrechetMean
from scipy.sparse import csr_array

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks, to_backend
from geomstats_spc.geometry._plain.segment import (
    Nearest,
    Segments,
    SegmentSolver,
    quarters,
)
from geomstats_spc.geometry._spaces.chart import Chart, tangent_pca
from geomstats_spc.geometry._spaces.distances import Distances
from geomstats_spc.geometry._spaces.metric import BATCH_SIZE, RowMetric

#: The most pairs of points that are compared to find a central one.
MEDOID_PAIRS = 2**20
FULL_STEPS = 100
#: A mean is taken to be unique if the mean square distance grows from it at least this
#: share as fast as in a flat space.
CLEAR_MINIMUM = 0.5


class Block(NamedTuple):
    """Part of a table of weights, with a row for each of several means."""

    #: Which means the rows belong to, [t].
    which: NDArray
    #: Points, [m, size], and their weights, [t, m].
    points: NDArray
    weights: NDArray


class Geometry(Distances, SegmentSolver):
    """All that the iteration, the starts and the selection know of a space.

    Arguments are rows, whose batch axes broadcast. This class serves every space, and
    is the test oracle of its subclasses.
    """

    #: Radius of the space, if it is a sphere.
    radius = np.inf

    @property
    def metric(self) -> RowMetric:
        """The metric that measures the segments: that of this object's rows."""
        return self

    # Spread.

    def tangent_pca(self, points: NDArray, shares: NDArray) -> tuple[Chart, NDArray]:
        """Return the two leading axes at the mean, and the variances along all."""
        return tangent_pca(self, self.center(points, shares), points, shares)

    def variances(self, points: NDArray, shares: NDArray) -> NDArray:
        """Return the variances along the principal axes, largest first."""
        return self.tangent_pca(points, shares)[1]

    def precision(self, length: float, points: NDArray) -> float:
        """Return a distance that is negligible beside a length, near some points."""
        return 1e-6 * length + self.rounding(points)

    def rounding(self, points: NDArray) -> float:
        """Return a distance that rounding errors near some points stay well below."""
        return 1e-12 * float(np.abs(points).max())

    def shell(self, distance: NDArray) -> NDArray:
        """Return the girth of a ball over 2 pi, taking the space to be flat."""
        return distance

    # Geodesics.

    def heading(self, start: NDArray, end: NDArray) -> NDArray:
        """Return the unit tangent at ``start`` to ``end``; zero if they are equal."""
        return self.segments(start, end).tangent

    def ahead(self, points: NDArray, base: NDArray, direction: NDArray) -> NDArray:
        """Return how far points lie ahead of ``base``, along a unit tangent."""
        return self.inner_product(self.log(points, base), direction, base)

    def check_joined(self, start: NDArray, end: NDArray) -> None:
        """Refuse segments for which the metric finds no geodesic."""
        reached = self.exp(self.log(end, start), start)
        missed = self.dist(reached, end) > 1e-3 * self.dist(start, end) + 1e-6
        if missed.any():
            raise ValueError(
                f"The ends of segment {np.argwhere(np.atleast_1d(missed))[0, 0]} are "
                "opposite, so no single geodesic joins them: add a vertex between them."
            )

    def joinable(self, vertices: NDArray, closed: bool) -> NDArray:
        """Return the vertices, nudged where no geodesic would join two of them."""
        return vertices

    def unwind(self, vertices: NDArray) -> NDArray:
        """Write each vertex as it is reached from the one before.

        The coordinates of axes or of shapes then have no jumps along the curve.
        """
        vertices, reached = (
            vertices.copy(),
            self.between(vertices[:-1], vertices[1:], 1.0),
        )
        jumps = ~np.isclose(reached, vertices[1:], rtol=1e-9).all(axis=1)
        for i in range(1 + np.append(jumps, True).argmax(), len(vertices)):
            reached = self.between(vertices[i - 1], vertices[i], 1.0)
            if not np.allclose(reached, vertices[i], rtol=1e-9):
                vertices[i] = reached
        return vertices

    def nearest(
        self,
        points: NDArray,
        segments: Segments,
        rough: bool = False,
        limits: NDArray | None = None,
        gaps: Any = (),
    ) -> Nearest:
        """Find each point's foot on consecutive segments, in bounded memory.

        A ``rough`` one may neglect the curvature between a point and its segment.
        ``limits``, [n, 2], keep each point between two vertices of its own. The
        segments in ``gaps`` only lead from one curve to the next, and hold no foot.
        """
        count = len(points)
        found = Nearest(np.empty(count, np.intp), np.empty(count), np.empty(count))
        for part in chunks(count, 16 * self.size, 2**20):
            cuts = quarters(points[part], segments) if limits is None else limits[part]
            row, segment, away = self.candidates(points[part], segments, cuts)
            if len(gaps):
                real = ~np.isin(segment, gaps)
                row, segment, away = row[real], segment[real], away[:, real]
            if rough:
                feet = _flat_foot(away, segments.length[segment])
            else:
                feet = self.foot(points[part][row], segments.take(segment))
            for column, best in zip(found, Nearest(segment, *feet).best_of_each(row)):
                column[part] = best
        return found

    def nearest_vertex(self, points: NDArray, vertices: NDArray) -> NDArray:
        """Return the index of each point's nearest vertex."""
        index = np.empty(len(points), np.intp)
        for part in chunks(len(points), vertices.size, BATCH_SIZE):
            index[part] = self.dist(points[part, None], vertices).argmin(axis=1)
        return index

    # Means.

    def center(self, points: NDArray, weights: NDArray) -> NDArray:
        """Return the Frechet mean; of several, the one that the medoid leads to.

        Finding the medoid takes all pairs, so it is done only if the mean is unclear.
        """
        shares = weights / weights.sum()
        if self.kept_table(points) is None:
            rows, table = self.pivots(points)
            spreads = table**2 @ shares
            mean = self._descend(points, shares, points[rows], spreads)
            squares = self.dist(points, mean) ** 2
            if np.all(spreads - shares @ squares >= CLEAR_MINIMUM * squares[rows]):
                return mean
        step = 1 + len(points) ** 2 // MEDOID_PAIRS
        trials = points if step == 1 else points[np.lexsort(points.T)[::step]]
        spreads = self.pairwise(trials, points) ** 2 @ shares
        return self._descend(points, shares, trials, spreads)

    def _descend(
        self, points: NDArray, shares: NDArray, trials: NDArray, spreads: NDArray
    ) -> NDArray:
        """Return the mean that is reached from the trial with the least spread."""
        tolerance = 1e-3 * self.precision(np.sqrt(spreads.min()), points)
        # FrechetMean halves its step whenever the gradient grows, and so stalls on data
        # that winds round the space. Full steps are taken first, while they help.
        mean = trials[spreads.argmin()]
        before, spread, size = mean, np.inf, np.inf
        for _ in range(FULL_STEPS):
            logs = self.log(points, mean)
            step = shares @ logs
            after = shares @ self.norm(logs, mean) ** 2
            now = float(self.norm(step, mean))
            # Near the mean, rounding hides the fall of the spread, but steps shrink.
            level = after < spread * (1 + 1e-9) and now < 0.9 * size
            if size < tolerance or not (after < spread * (1 - 1e-9) or level):
                break
            before, spread, size, mean = mean, float(after), now, self.exp(step, mean)
        # Some exponentials ignore tiny steps, and FrechetMean would try them in vain.
        if size < 1e3 * tolerance:
            return before
        return self.frechet_mean(points, shares, before, 1e3 * tolerance)

    def frechet_mean(
        self, points: NDArray, weights: NDArray, start: NDArray, tolerance: float
    ) -> NDArray:
        """Return geomstats' ``FrechetMean``, with its early stopping tightened."""
        options = {
            "init_point": to_backend(start.reshape(self.space.shape)),
            "epsilon": tolerance**2,
            "max_iter": 1000,
        }
        # The release and the main branch take options differently. A flat space's
        # estimator has none.
        estimator = FrechetMean(self.space)
        if hasattr(estimator, "set"):
            estimator.set(**options)
        elif hasattr(estimator, "optimizer_kwargs"):
            estimator = FrechetMean(self.space, optimizer_kwargs=options)
        # The tolerance is near rounding, so a mean that misses it is still accurate.
        # FrechetMean would log that it may not be.
        logging.root.addFilter(quiet := lambda record: record.module != "frechet_mean")
        try:
            mean = self._apply(
                lambda X: estimator.fit(X, weights=to_backend(weights)).estimate_,
                points,
            )
        finally:
            logging.root.removeFilter(quiet)
        return mean.ravel()

    def mean_logs(
        self, means: NDArray, blocks: Iterable[Block], median: bool = False
    ) -> tuple[NDArray, NDArray]:
        """Return the step of ``FrechetMean`` from each mean, and which have weight.

        For a ``median``, the weights are first divided by the distances.
        """
        total, mass = np.zeros(means.shape), np.zeros(len(means))
        for block in blocks:
            logs, weights = self._weighted_logs(means, block, median)
            total[block.which] += logs
            mass[block.which] += weights
        return total / (mass[:, None] + 1e-300), mass > 0

    def rough_means(
        self, near: NDArray, blocks: Iterable[Block]
    ) -> tuple[NDArray, NDArray]:
        """Return quick means, one step from points near them, and which have weight."""
        step, filled = self.mean_logs(near, blocks)
        return self.exp(step, near), filled

    def extrinsic_means(
        self, near: NDArray, blocks: Iterable[Block]
    ) -> tuple[NDArray, NDArray]:
        """Return the projections of the coordinates' means, and which have weight.

        Each point is written as it is reached from ``near``, for axes and shapes.
        """
        total, mass = np.zeros(near.shape), np.zeros(len(near))
        for index, points, weights in blocks:
            row, column = np.nonzero(weights)
            aligned = self.between(near[index[row]], points[column], 1.0)
            np.add.at(total, index[row], weights[row, column, None] * aligned)
            mass[index] += weights.sum(axis=1)
        means, filled = near.copy(), mass > 0
        try:
            means[filled] = self.snap(total[filled] / mass[filled, None])
        except NotImplementedError:
            raise ValueError(
                'mean="extrinsic" needs space.projection, which this space lacks.'
            ) from None
        return means, filled

    def _weighted_logs(
        self, means: NDArray, block: Block, median: bool
    ) -> tuple[NDArray, NDArray]:
        """Return the weighted sum of the logarithms at each mean, and the weight."""
        row, column = np.nonzero(block.weights)
        base, weights = means[block.which[row]], block.weights[row, column]
        logs = self.log(block.points[column], base)
        if median:
            least = self.precision(0.0, means) + TINY
            weights = weights / np.maximum(self.norm(logs, base), least)
        table = csr_array(
            (weights, (row, np.arange(len(row)))), (len(block.which), len(row))
        )
        return table @ logs, table.sum(axis=1)


def _flat_foot(away: NDArray, length: NDArray) -> tuple[NDArray, NDArray]:
    """Find feet from the distances to both ends, as if the triangles were flat."""
    ahead = (away[0] ** 2 - away[1] ** 2 + length**2) / np.maximum(2 * length, TINY)
    along = np.clip(ahead, 0, length)
    return along, np.sqrt(np.maximum(away[0] ** 2 + along * (along - 2 * ahead), 0))
