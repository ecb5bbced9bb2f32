"""The geometry of any geomstats space, from its metric and ``FrechetMean`` alone."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from geomstats.learning.frechet_mean import FrechetMean
from scipy.sparse import csr_array

from geomstats_spc.geometry._arrays import (
    TINY,
    Array,
    NDArray,
    chunks,
    to_backend,
)
from geomstats_spc.geometry._spaces import feet
from geomstats_spc.geometry._spaces.chart import tangent_pca
from geomstats_spc.geometry._spaces.feet import Nearest, Segments
from geomstats_spc.geometry._spaces.points import Points

#: The most coordinates that one call of the metric is given.
BATCH_SIZE = 2**18
#: The most pairs of points that are compared to find a central one.
MEDOID_PAIRS = 2**20
FULL_STEPS = 100


class Block(NamedTuple):
    """Part of a table of weights, with a row for each of several means."""

    #: Which means the rows belong to, [t].
    which: NDArray
    #: Points, [m, size], and their weights, [t, m].
    points: NDArray
    weights: NDArray


class Geometry(Points):
    """All that the iteration, the starts and the selection know of a space.

    Arguments are rows, whose batch axes broadcast. This class serves every space, and
    is the test oracle of its subclasses.
    """

    #: Radius of the space, if it is a sphere.
    radius = np.inf

    def __init__(self, space: Any) -> None:
        super().__init__(space)
        self.metric: Any = getattr(space, "metric", None)

    # The metric.

    def dist(self, a: NDArray, b: NDArray) -> NDArray:
        """Return geodesic distances."""
        return self._measure("dist", (), a, b)

    def log(self, point: NDArray, base: NDArray) -> NDArray:
        """Return the Riemannian logarithm."""
        return self._measure("log", (self.size,), point, base)

    def exp(self, vector: NDArray, base: NDArray) -> NDArray:
        """Return the Riemannian exponential."""
        return self._measure("exp", (self.size,), vector, base)

    def inner(self, u: NDArray, v: NDArray, base: NDArray) -> NDArray:
        """Return inner products of tangent vectors."""
        return self._measure("inner_product", (), u, v, base)

    def norm(self, vector: NDArray, base: NDArray) -> NDArray:
        """Return lengths of tangent vectors."""
        return np.sqrt(np.maximum(self.inner(vector, vector, base), 0))

    def variances(self, points: NDArray, shares: NDArray) -> NDArray:
        """Return the variances along the principal axes, largest first."""
        return tangent_pca(self, points, shares)[1]

    def pairwise(self, a: NDArray, b: NDArray) -> NDArray:
        """Return the distances, [len(a), len(b)], by which routes are laid out."""
        table = np.empty((len(a), len(b)))
        for part in chunks(len(a), b.size, BATCH_SIZE):
            table[part] = self.dist(a[part, None], b)
        return table

    def precision(self, length: float, points: NDArray) -> float:
        """Return a distance that is negligible beside a length, near some points."""
        return 1e-6 * length + 1e-12 * float(np.abs(points).max())

    def shell(self, distance: NDArray) -> NDArray:
        """Return the girth of a ball over 2 pi, taking the space to be flat."""
        return distance

    # Geodesics.

    def heading(self, start: NDArray, end: NDArray) -> NDArray:
        """Return the unit tangent at ``start`` to ``end``; zero if they are equal."""
        return self.segments(start, end).tangent

    def travel(self, start: NDArray, direction: NDArray, distance: Array) -> NDArray:
        """Return the point at a distance from ``start`` along a unit tangent."""
        return self.exp(np.asarray(distance)[..., None] * direction, start)

    def between(self, start: NDArray, end: NDArray, fraction: float) -> NDArray:
        """Return the point a fraction of the way from ``start`` to a nearby ``end``."""
        return self.exp(fraction * self.log(end, start), start)

    def ahead(self, points: NDArray, base: NDArray, direction: NDArray) -> NDArray:
        """Return how far points lie ahead of ``base``, along a unit tangent."""
        return self.inner(self.log(points, base), direction, base)

    def reach(self, points: NDArray, base: NDArray, direction: NDArray) -> float:
        """Return how far along a ray the furthest foot of some points lies."""
        points = points[self.ahead(points, base, direction) > 0]
        length = self.dist(points, base)
        start, tangent, _ = np.broadcast_arrays(base, direction, points)
        rays = Segments(start, self.travel(start, tangent, length), tangent, length)
        return float(self.foot(points, rays)[0].max(initial=0.0))

    def segments(self, start: NDArray, end: NDArray) -> Segments:
        """Join points by their shortest geodesics."""
        log = self.log(end, start)
        # Unlike metric.dist, which may use an arccosine, this resolves tiny lengths.
        length = self.norm(log, start) * (start != end).any(axis=-1)
        scale = (length > 0) / np.maximum(length, TINY)
        return Segments(start, end, scale[..., None] * log, length)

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
        vertices = vertices.copy()
        for i in range(1, len(vertices)):
            reached = self.between(vertices[i - 1], vertices[i], 1.0)
            if not np.allclose(reached, vertices[i], rtol=1e-9):
                vertices[i] = reached
        return vertices

    def velocity(self, segments: Segments, distance: NDArray) -> NDArray:
        """Return the unit tangent of each segment, at a distance along it."""
        point = self.travel(segments.start, segments.tangent, distance)
        return feet.velocity(self, segments, distance, point)

    def foot(self, points: NDArray, segments: Segments) -> tuple[NDArray, NDArray]:
        """Return how far along its own segment each foot is, and how far off."""
        return feet.foot(self, points, segments)

    def nearest(
        self, points: NDArray, segments: Segments, rough: bool = False
    ) -> Nearest:
        """Find each point's foot on consecutive segments.

        A ``rough`` one may neglect the curvature between a point and its segment.
        """
        return feet.nearest(self, points, segments, rough)

    def nearest_vertex(self, points: NDArray, vertices: NDArray) -> NDArray:
        """Return the index of each point's nearest vertex."""
        index = np.empty(len(points), np.intp)
        for part in chunks(len(points), vertices.size, BATCH_SIZE):
            index[part] = self.dist(points[part, None], vertices).argmin(axis=1)
        return index

    # Means.

    def center(self, points: NDArray, weights: NDArray) -> NDArray:
        """Return the Frechet mean that is reached from the most central point."""
        trials = points[np.lexsort(points.T)[:: 1 + len(points) ** 2 // MEDOID_PAIRS]]
        spreads = self.pairwise(trials, points) ** 2 @ weights / weights.sum()
        tolerance = 1e-3 * self.precision(np.sqrt(spreads.min()), points)
        # FrechetMean halves its step whenever the gradient grows, and so stalls on data
        # that winds round the space. Full steps are taken first, while they help.
        mean, spread = trials[spreads.argmin()], spreads.min()
        for _ in range(FULL_STEPS):
            moved = self.exp(weights @ self.log(points, mean) / weights.sum(), mean)
            after = weights @ self.dist(points, moved) ** 2 / weights.sum()
            if after >= spread * (1 - 1e-9):
                break
            mean, spread = moved, after
        return self.frechet_mean(points, weights, mean, tolerance)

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
        mean = self._apply(
            lambda X: estimator.fit(X, weights=to_backend(weights)).estimate_, points
        )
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

    def _measure(self, method: str, shape: tuple[int, ...], *rows: NDArray) -> NDArray:
        """Call a method of the metric, on batches of bounded size."""
        arrays = np.broadcast_arrays(*rows)
        flat = [array.reshape(-1, self.size) for array in arrays]
        result = np.empty((len(flat[0]), *shape))
        for part in chunks(len(result), self.size, BATCH_SIZE):
            values = self._apply(
                getattr(self.metric, method), *(array[part] for array in flat)
            )
            result[part] = values.reshape(-1, *shape)
        if not np.isfinite(result).all():
            raise ValueError(
                f"space.metric.{method} returned NaN or infinity: the points may be "
                "too far apart, or too near the edge of the space, for its precision."
            )
        return result.reshape((*arrays[0].shape[:-1], *shape))
