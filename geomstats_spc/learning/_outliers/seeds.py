"""Propose rough curves from which a stream may grow.

A faint stream shows only when the points along much of its length are counted together.
So many circles are drawn through points of the denser places, and each arc's *core* is
compared with the bands on its two sides. A stream that winds is followed by tours
through the densest points instead. Both searches run in flat coordinates.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial import cKDTree

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.geometry._spaces.base import Block
from geomstats_spc.learning._choice.orders import tour_orders
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._core.scaling import Scaling, inner_products
from geomstats_spc.learning._outliers.sections import counts_of
from geomstats_spc.learning._outliers.sparseness import MIN_CURVE_POINTS

#: The flat coordinates reproduce the distances to this many points.
N_LANDMARKS = 48
#: The largest number of flat coordinates.
MAX_SEED_AXES = 8
#: An axis is dropped if its variance is below this fraction of the largest.
NEGLIGIBLE_SEED_VARIANCE = 1e-10
#: The density round a point is measured by the distance to this neighbour.
SEED_DENSITY_NEIGHBOR = 10

#: The number of circles that are drawn.
N_SEED_CIRCLES = 1200
#: The number of circles in a quick search.
N_QUICK_CIRCLES = 300
#: A circle passes through two points, and through the one of several others that bends
#: it least. These are the numbers of others, so that most circles are nearly geodesics.
MIDDLE_POINT_CHOICES = (2, 8, 32)
#: The second point is the nearest of this many, so that some arcs are short.
SECOND_POINT_CHOICES = (1, 1, 4, 16)
#: Each circle is cut into this many stretches, over the range of the points.
N_ARC_STRETCHES = 32
#: An arc consists of one of these numbers of consecutive stretches.
ARC_LENGTHS = (4, 6, 9, 13, 18, 24, 32)
#: The number of half-widths that are tried for the core.
N_CORE_WIDTHS = 10
#: The ratio between consecutive half-widths. The side bands span two such steps.
CORE_WIDTH_RATIO = 1.7
#: The largest half-width, as a fraction of the spread of the data.
WIDEST_CORE = 0.25
#: An arc is at least this many times as long as the half-width of its core.
MIN_ARC_ELONGATION = 8
#: The side bands are averaged over this many stretches before the fuller is taken.
SIDE_BAND_STRETCHES = 3
#: A stretch counts for at most this many standard deviations, so that a clump does not
#: pass for an arc.
MAX_STRETCH_DEVIATIONS = 2.5
#: Arcs are ranked in chunks of this many pairs of a circle and a point.
ARC_CHUNK_SIZE = 2**16
#: Only this many of the best arcs of each width are looked at.
N_RANKED_ARCS = 12
#: At most this many seeds have the same width. Otherwise the arcs that fill a narrow
#: window, and so have empty sides, would leave no place for a stream inside it.
MAX_SEEDS_OF_A_WIDTH = 2
#: An arc is skipped if more than this fraction of its core is in a better arc's core.
MAX_CORE_OVERLAP = 0.5
#: A rough curve has a vertex for this many points of the core.
CORE_POINTS_PER_VERTEX = 8
#: The rough curve of an arc has from 4 to this many vertices.
MAX_ARC_VERTICES = 16

#: Tours run through these fractions of the points, the densest first. Each fraction has
#: its numbers of cluster centres to visit, since more members can show more bends.
STREAM_TOURS = {0.12: (12, 24), 0.25: (12, 24, 48), 0.5: (24, 48, 96), 0.85: (48, 96)}

#: A user's rough curve is tried with the points within each of these distances, as
#: fractions of its length.
TRACK_CORE_FRACTIONS = (0.003, 0.008, 0.02, 0.05)


class Seed(NamedTuple):
    """A rough curve, and the points that are first taken for its members."""

    curve: Chain
    #: 1 for each of those points, and 0 for the others.
    membership: NDArray
    #: The value of ``init_`` if the stream grows from this seed.
    name: str


class _Arcs(NamedTuple):
    """The best arc of each circle at each width, [n_circles, N_CORE_WIDTHS]."""

    score: NDArray
    first_stretch: NDArray
    n_stretches: NDArray


class _AroundCircles(NamedTuple):
    """Where the points lie with respect to circles, [n_circles, n_points]."""

    #: The position along the circle, from 0 to 1 over the range of the points.
    position: NDArray
    squared_distance: NDArray
    #: Which side of the circle the point is on.
    side: NDArray
    #: The distance from the circle's axis, over its radius.
    stretching: NDArray
    #: The length of that range, [n_circles].
    length: NDArray
    #: Whether the range is nearly the whole circle, [n_circles].
    is_whole: NDArray


class SeedSearch:
    """Proposes seeds in a sample whose rows are in random order."""

    def __init__(self, geometry: Geometry, sample: Sample, noise_dim: float) -> None:
        self.geometry = geometry
        self.sample = sample
        self._points = _flat_coordinates(geometry, sample.points)
        self._counts = counts_of(sample)
        self._noise_dim = min(noise_dim, max(self._points.shape[1] - 1, 1))

        distances, neighbors = cKDTree(self._points).query(
            self._points, SEED_DENSITY_NEIGHBOR + 1
        )
        volumes = (distances[:, -1] + TINY) ** 2
        sparseness = volumes / self._counts[neighbors].sum(axis=1)
        relative = np.log(sparseness / np.median(sparseness) + TINY)
        self._densest_first = np.argsort(relative.round(6), kind="stable")

    @staticmethod
    def has_enough_points(n_points: int) -> bool:
        """Return whether a sample of this size can be searched."""
        return bool(n_points >= 2 * MIN_CURVE_POINTS)

    def arcs(self, count: int, is_quick: bool = False) -> list[Seed]:
        """Return up to ``count`` different arcs that stand out, the best first."""
        n_circles = N_QUICK_CIRCLES if is_quick else N_SEED_CIRCLES
        triples = self._draw_triples(min(n_circles, 2 * self.sample.n_points))
        if len(triples) == 0:
            return []
        parts = chunks(len(triples), self.sample.n_points, ARC_CHUNK_SIZE)
        found = [self._best_arcs(self._around(triples[part])) for part in parts]
        arcs = _Arcs(*map(np.concatenate, zip(*found)))

        ranked = np.argsort(-arcs.score.round(6), axis=0, kind="stable")[:N_RANKED_ARCS]
        candidates = [(circle, width) for (_, width), circle in np.ndenumerate(ranked)]
        candidates.sort(key=lambda index: -arcs.score[index].round(6))

        seeds: list[Seed] = []
        n_of_width = np.zeros(N_CORE_WIDTHS, int)
        for index in candidates:
            circle, width = index
            if n_of_width[width] == MAX_SEEDS_OF_A_WIDTH:
                continue
            around = self._around(triples[[circle]])
            shifted = around.position[0] - arcs.first_stretch[index] / N_ARC_STRETCHES
            position = shifted % 1 * N_ARC_STRETCHES / arcs.n_stretches[index]
            in_core = around.squared_distance[0] < _half_widths()[width] ** 2
            in_core &= position < 1

            n_core = in_core.sum()
            overlaps = [
                seed.membership @ in_core / max(n_core, seed.membership.sum())
                for seed in seeds
            ]
            if n_core < 4 or max(overlaps, default=0) > MAX_CORE_OVERLAP:
                continue
            n_vertices = np.clip(n_core // CORE_POINTS_PER_VERTEX, 4, MAX_ARC_VERTICES)
            curve = self._through_means(position, in_core, n_vertices)
            seeds.append(Seed(curve, 1.0 * in_core, "circle"))
            n_of_width[width] += 1
            if len(seeds) == count:
                break
        return seeds

    def tours(self) -> Iterator[Seed]:
        """Yield open tours through the densest points."""
        n_points, n_axes = self._points.shape
        scaling = Scaling(
            self._points, np.ones(n_axes), np.zeros(n_points), self.sample.shares
        )
        for fraction, sizes in STREAM_TOURS.items():
            is_dense = np.zeros(n_points, bool)
            is_dense[self._densest_first[: int(fraction * n_points)]] = True
            if is_dense.sum() < min(sizes):
                continue
            dense = scaling.take(is_dense)
            for order in tour_orders(dense, dense, [False], sizes, ()):
                position = np.zeros(n_points)
                position[is_dense] = order.position
                curve = self._through_means(position, is_dense, 2 * order.n_nodes)
                yield Seed(curve, 1.0 * is_dense, "graph")

    def _through_means(
        self, position: NDArray, is_used: NDArray, n_vertices: int
    ) -> Chain:
        """Return the open curve through the means of the used points, in bins."""
        points = self.sample.points[is_used]
        bins = np.minimum(position[is_used] * n_vertices, n_vertices - 1).astype(int)
        filled_bins, first_rows = np.unique(bins, return_index=True)
        weights = (bins == filled_bins[:, None]) * self._counts[is_used]
        block = Block(np.arange(len(weights)), points, weights)
        means, _ = self.geometry.rough_means(points[first_rows], [block])
        if len(means) == 1:
            means = means[[0, 0]]
        return Chain.joining(self.geometry, means, closed=False)

    def _draw_triples(self, n_circles: int) -> NDArray:
        """Return three points of each circle, [n_circles, 3, n_axes]."""
        rng = np.random.default_rng(0)
        circles = np.arange(n_circles)

        def draw(choices: tuple[int, ...]) -> tuple[NDArray, NDArray]:
            """Return points that favour dense places, and inf for the spare ones."""
            ranks = rng.random((n_circles, max(choices))) ** 2 * self.sample.n_points
            is_spare = np.arange(max(choices)) >= rng.choice(choices, (n_circles, 1))
            points = self._points[self._densest_first[ranks.astype(int)]]
            return points, np.where(is_spare, np.inf, 0)

        first, _ = draw((1,))
        seconds, spare = draw(SECOND_POINT_CHOICES)
        chosen = np.argmin(_lengths(seconds - first) + spare, axis=1)
        second = seconds[circles, chosen][:, None]

        middles, spare = draw(MIDDLE_POINT_CHOICES)
        to_first = _lengths(middles - first)
        to_second = _lengths(middles - second)
        detour = to_first + to_second - _lengths(second - first)
        bending = np.full(detour.shape, np.inf)
        np.divide(detour, to_first * to_second, bending, where=to_first * to_second > 0)
        middle = middles[circles, np.argmin(bending + spare, axis=1)][:, None]

        triples = np.concatenate([middle, first, second], axis=1)
        sides = _lengths(triples - np.roll(triples, 1, axis=1))
        return triples[sides.min(axis=1) > 0]

    def _around(self, triples: NDArray) -> _AroundCircles:
        """Return where the points lie relative to the circle through each triple."""
        origin = triples[:, 0]
        to_first = triples[:, 1] - origin
        to_second = triples[:, 2] - origin

        # An inversion in the origin turns the circle into a line. That line is parallel
        # to the tangent at the origin, and passes it at half the curvature.
        first_image = to_first / _lengths(to_first)[:, None] ** 2
        second_image = to_second / _lengths(to_second)[:, None] ** 2
        tangent = second_image - first_image
        tangent /= _lengths(tangent)[:, None] + TINY
        along = np.sum(first_image * tangent, axis=1, keepdims=True)
        normal = first_image - along * tangent
        curvature = 2 * _lengths(normal)[:, None] + 1e-9
        normal *= 2 / curvature

        def components(directions: NDArray) -> NDArray:
            at_origin = np.sum(directions * origin, axis=1, keepdims=True)
            return directions @ self._points.T - at_origin

        x = components(tangent)
        y = components(normal)
        squares = np.sum(self._points**2, axis=1) - 2 * components(origin)
        squares -= np.sum(origin**2, axis=1, keepdims=True)
        in_plane = x**2 + y**2
        sine = curvature * x
        cosine = 1 - curvature * y
        stretching = np.sqrt(sine**2 + cosine**2)
        outward = (curvature * in_plane - 2 * y) / (1 + stretching)
        squared_distance = outward**2 + np.maximum(squares - in_plane, 0)

        # The sides are told apart by comparing each offset with that of the first
        # point.
        off_plane = self._points[0] - origin - x[:, :1] * tangent - y[:, :1] * normal
        side = outward * outward[:, :1] + components(off_plane) > 0

        angle = np.arctan2(sine, cosine)
        lowest = angle.min(axis=1, keepdims=True)
        span = (angle.max(axis=1, keepdims=True) - lowest) * (1 + 1e-9) + TINY
        is_whole = span[:, 0] > 2 * np.pi * (1 - 1 / N_ARC_STRETCHES)
        length = (span / curvature)[:, 0]
        position = (angle - lowest) / span
        return _AroundCircles(
            position, squared_distance, side, stretching, length, is_whole
        )

    def _best_arcs(self, around: _AroundCircles) -> _Arcs:
        """Return the arc of each circle that stands out most, at each width."""
        n_circles = len(around.length)
        half_widths = _half_widths()

        # Count the points by circle, side, ring and stretch. The last ring is the rest.
        n_rings = N_CORE_WIDTHS + 3
        log_ratio = np.log(around.squared_distance / half_widths[0] ** 2 + TINY) / 2
        ring = np.clip(log_ratio / np.log(CORE_WIDTH_RATIO) + 1, 0, n_rings - 1)
        cell = (2 * np.arange(n_circles)[:, None] + around.side) * n_rings
        cell += ring.astype(int)
        cell *= N_ARC_STRETCHES
        cell += (around.position * N_ARC_STRETCHES).astype(int)
        shape = (n_circles, 2, n_rings, N_ARC_STRETCHES)
        weights = (self._counts / np.maximum(around.stretching, 0.3)).ravel()
        counts = np.bincount(cell.ravel(), weights, np.prod(shape)).reshape(shape)

        within = counts.cumsum(axis=2)
        core = within[:, :, :N_CORE_WIDTHS].sum(axis=1)
        smoothed = uniform_filter1d(within, SIDE_BAND_STRETCHES, axis=-1)
        # The wider band may leave the window, so the narrower one is measured too.
        expected = np.zeros(core.shape)
        for n_steps in (1, 2):
            outer = smoothed[:, :, n_steps : n_steps + N_CORE_WIDTHS]
            sides = outer - smoothed[:, :, :N_CORE_WIDTHS]
            volume = (CORE_WIDTH_RATIO ** (n_steps * self._noise_dim) - 1) / 2
            expected = np.maximum(expected, sides.max(axis=1) / volume)

        # Anscombe's transform gives a Poisson count the variance 1.
        excess = 2 * (np.sqrt(core + 3 / 8) - np.sqrt(expected + 3 / 8))
        excess = excess.clip(-MAX_STRETCH_DEVIATIONS, MAX_STRETCH_DEVIATIONS)

        # An arc may pass the last stretch only on a whole circle.
        second_lap = np.where(around.is_whole[:, None, None], excess, -N_ARC_STRETCHES)
        laps = np.concatenate([0 * excess[..., :1], excess, second_lap], axis=-1)
        totals = laps.cumsum(axis=-1)
        scores = np.empty((n_circles, N_CORE_WIDTHS, len(ARC_LENGTHS), N_ARC_STRETCHES))
        for index, n_stretches in enumerate(ARC_LENGTHS):
            ends = totals[..., n_stretches : n_stretches + N_ARC_STRETCHES]
            sums = ends - totals[..., :N_ARC_STRETCHES]
            length = around.length[:, None] * n_stretches / N_ARC_STRETCHES
            is_thin = length >= MIN_ARC_ELONGATION * half_widths
            scores[:, :, index] = sums * (is_thin / np.sqrt(n_stretches))[..., None]

        flat_scores = scores.reshape(n_circles, N_CORE_WIDTHS, -1)
        best = flat_scores.round(6).argmax(axis=2)
        length_index, first = np.unravel_index(best, scores.shape[2:])
        return _Arcs(
            score=flat_scores.max(axis=2),
            first_stretch=first,
            n_stretches=np.array(ARC_LENGTHS)[length_index],
        )


def _half_widths() -> NDArray:
    """Return the half-widths that are tried for the core, the narrowest first."""
    return WIDEST_CORE * CORE_WIDTH_RATIO ** np.arange(1 - N_CORE_WIDTHS, 1)


def seeds_along(track: Chain, sample: Sample) -> list[Seed]:
    """Return seeds on a user's rough curve, with cores of several widths."""
    distances = track.locate_roughly(sample.points).dist
    return [
        Seed(track, 1.0 * (distances < fraction * track.length), "given")
        for fraction in TRACK_CORE_FRACTIONS
    ]


def _lengths(vectors: NDArray) -> NDArray:
    """Return the Euclidean norms along the last axis."""
    return np.linalg.norm(vectors, axis=-1)


def _flat_coordinates(geometry: Geometry, points: NDArray) -> NDArray:
    """Return coordinates by landmark MDS, in which the points have the spread 1.

    On a sphere they reproduce the chords, so that its circles remain circles.
    """
    distances = geometry.pairwise(points, points[:N_LANDMARKS])
    chords = 2 * geometry.circle_radius(distances / 2)
    variances, axes = np.linalg.eigh(inner_products(chords[:N_LANDMARKS]))
    is_kept = variances > NEGLIGIBLE_SEED_VARIANCE * variances[-1]
    is_kept[:-MAX_SEED_AXES] = False

    coordinates = chords**2 @ (axes[:, is_kept] / np.sqrt(variances[is_kept]))
    coordinates -= coordinates.mean(axis=0)
    return coordinates / np.sqrt(np.mean(_lengths(coordinates) ** 2))
