"""Points that belong to no curve: those outside a tube round the dense data.

The tube is wide if a few outliers lie far from all the other points, as GPS fixes at
(0, 0) do. It is narrow if a thin curve runs through a uniform background, as a star
stream does.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaln

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._routes.routes import (
    TOUR_WINDOWS,
    Route,
    route_to_start,
    tours,
)
from geomstats_spc.learning._routes.scaling import Scaling
from geomstats_spc.learning._routes.table import DistanceTable
from geomstats_spc.learning._selection.density import EVEN_SHARE, position_density
from geomstats_spc.learning._selection.neighbors import ISOLATION_RULES

#: At most this share of the points are outliers, and they are this many times as far
#: from their neighbours as any other point is.
OUTLIER_SHARE, ISOLATION = 0.1, 4.0
#: The wide tube is drawn round this many of the other points.
N_ANCHORS = 32
#: A curve in a background has at least this many points, and the background half that.
LEAST_POINTS = 20
#: It is sought among tours through these numbers of centres, with this many EM steps.
TOUR_SIZES, MIXTURE_ROUNDS = (3, 6, 12, 24, 48, 96), 8
#: It adds at least this log-likelihood, which a chance line of points does not.
LEAST_EVIDENCE = 40.0
#: The background is at least this many times as far from the curve as the curve's own
#: points are. The tails of real noise are nearer.
BACKGROUND_DISTANCE = 10.0
#: This factor is enough if the user expects outliers, and has asked for a median.
ROBUST_DISTANCE = 6.0
#: The curve's length is at least this many times its points' median distance from it.
THINNESS = 50.0
#: Points of a lower dimension than this lie along a curve, and are no background.
BACKGROUND_DIM = 1.45
#: In a background, the log of the distance to the eighth neighbour has at most this
#: standard deviation. That is 0.2 if it is uniform, and more in the tails of noise.
BACKGROUND_UNEVENNESS = 0.3
#: The limit of `_one_sided`: up to nine tenths of the points lie on one side.
ONE_SIDED = 0.64


class Tube(NamedTuple):
    """The region within a radius of some points."""

    geometry: Geometry
    anchors: NDArray
    radius: float
    #: Whether it follows a curve through a background.
    narrow: bool = False

    def holds(self, points: NDArray) -> NDArray:
        """Tell which of any points are inside."""
        inside = np.empty(len(points), bool)
        for part in chunks(*points.shape):
            # In a wide tube, one anchor settles most points.
            near = self.geometry.dist(points[part], self.anchors[0]) <= self.radius
            rest = points[part].compress(~near, 0)
            anchor = self.anchors.take(
                self.geometry.nearest_vertex(rest, self.anchors), 0
            )
            near[~near] = self.geometry.dist(rest, anchor) <= self.radius
            inside[part] = near
        return inside


def find_tube(
    table: DistanceTable, subsampled: bool, closures: list[bool], robust: bool = False
) -> Tube | None:
    """Return where the points of a curve are, or None if that is everywhere.

    A ``subsampled`` table may have missed the few outliers. A background is sought
    only round curves of the given ``closures``, which may be none.
    """
    outliers = _far_outliers(table)
    rest = table.take(~outliers)
    factor = ROBUST_DISTANCE if robust else BACKGROUND_DISTANCE
    if closures and (tube := _tube_in_background(rest, closures, factor)):
        return tube._replace(narrow=True)
    if not (outliers.any() or subsampled):
        return None
    rows = rest.scaling.spread_out(N_ANCHORS)
    radius = max(rest.distances.max() / 2, 2 * rest.distances[rows].min(axis=0).max())
    # The rare tails of noise, and the last of a thinning track, are no outliers.
    return Tube(table.geometry, rest.sample.points[rows], radius * (2 - outliers.any()))


def without_scattered(table: DistanceTable) -> DistanceTable:
    """Leave out the isolated points, unless they lie along a curve themselves.

    A median ignores such outliers, but a route through them would keep its detours.
    """
    reach = table.reach(max(4, table.sample.n_points // 80))
    isolated = reach > ISOLATION_RULES[0] * np.median(reach)
    lined_up = (
        isolated.sum() >= LEAST_POINTS / 2
        and _dimension(table.take(isolated), 2) < BACKGROUND_DIM
    )
    return table if lined_up or table.sample.n_points < 10 else table.take(~isolated)


def _far_outliers(table: DistanceTable) -> NDArray:
    """Tell which points are further from the rest than half the rest's width."""
    n_points = table.sample.n_points
    outliers, most = np.zeros(n_points, bool), int(OUTLIER_SHARE * n_points)
    # Outliers can come in a cluster, so the distance is to a neighbour beyond it.
    for count in {min(most, 3), most // 2}:
        reach = table.reach(count)
        order = np.argsort(-reach, kind="stable")
        ordered = reach[order[: most + 1]]
        for last in np.flatnonzero(ordered[:-1] > ISOLATION * ordered[1:]):
            rest = order[last + 1 :]
            if ordered[last] > table.distances[np.ix_(rest, rest)].max() / 2:
                outliers[order[: last + 1]] = True
    return outliers


class _Mixture(NamedTuple):
    """A curve with Gaussian noise, in a uniform background."""

    route: Route
    #: Whether each point more likely came from the curve.
    inliers: NDArray
    #: Log-likelihood over that of the background alone, less a penalty.
    evidence: float


def _tube_in_background(
    table: DistanceTable, closures: list[bool], factor: float
) -> Tube | None:
    """Fit mixtures from the densest points, and test the best for a background.

    That must lie ``factor`` times as far from the curve as the curve's own points do.
    """
    if table.sample.n_points < 2 * LEAST_POINTS or table.geometry.dim < 2:
        return None
    reach = table.reach(max(4, table.sample.n_points // 80))
    split = _split(reach)
    sparse = reach > split
    if sparse.sum() < LEAST_POINTS / 2:
        return None
    # Noise in many dimensions keeps even neighbours too far apart for a thin curve.
    if factor * np.median(table.reach(1)[~sparse]) > 2 * table.spread:
        return None
    # At a large scale, the sparse fringe of a noisy curve has dimension one.
    count = max(2, sparse.sum() // 16)
    if _dimension(table.take(sparse), count) < BACKGROUND_DIM:
        return None
    dim = min(max(2.0, _dimension(table.take(sparse), 2)), table.geometry.dim)
    # The density of the background, from the ball round a typical sparse point.
    eighth = np.median(table.reach(8)[sparse])
    log_ball = dim * np.log(np.sqrt(np.pi) * eighth + TINY) - gammaln(dim / 2 + 1)
    log_background = np.log(7.5 / table.sample.n_points) - log_ball
    # Chance clumps of background are dense too, and a curve has sparse stretches.
    limits = float(np.quantile(reach[~sparse], 0.4)), split, 2 * split
    found = [
        mixture
        for limit in limits
        for mixture in _mixtures(
            table, reach <= limit, closures, dim - 1, log_background
        )
    ]
    best = max(found, key=lambda mixture: round(mixture.evidence, 4), default=None)
    if best is None or not _has_background(table, best, factor):
        return None
    route, inside = best.route, table.take(best.inliers)
    position = route.position[best.inliers]
    # Local means stop short of the ends, so the points there are anchors too.
    chain = route_to_start(inside, route._replace(position=position)).draw(200)
    radius = float(route.dist[best.inliers].max())
    ends = inside.sample.points[(position < route.width) | (position > 1 - route.width)]
    anchors = np.vstack([chain.vertices, ends[: 0 if route.closed else None]])
    return Tube(table.geometry, anchors, radius + chain.length / 800)


def _mixtures(
    table: DistanceTable,
    dense: NDArray,
    closures: list[bool],
    dim: float,
    log_background: float,
) -> Iterator[_Mixture]:
    """Yield a mixture from each tour through the dense points, fitted by EM.

    The noise acts in ``dim`` directions, and ``log_background`` is a log density.
    """
    scaling, count = table.scaling, table.sample.n_points
    for order in tours(scaling, scaling.take(dense), closures, TOUR_SIZES, ()):
        closed, position, inliers = order.closed, order.position, dense
        width, noise, share = (
            TOUR_WINDOWS[0] / order.n_nodes,
            0.0,
            dense * scaling.weights,
        )
        for _ in range(MIXTURE_ROUNDS):
            low, span = position[inliers].min(), np.ptp(position[inliers]) + TINY
            own = position if closed else (position - low) / span
            vertices = scaling.take(inliers).smooth(own[inliers], closed, width)
            position, distance, length = scaling.project(vertices, closed)
            if noise:
                noise = np.sqrt(share @ distance**2 / share.sum() / dim) + TINY
            else:
                noise = np.quantile(distance[inliers], 0.4) / np.sqrt(dim) + 1e-30
            along = position_density(position, share / share.sum(), count, closed)
            cell = np.minimum(position * len(along), len(along) - 1).astype(int)
            # A background point that is in line with an end must not prolong it.
            # So the even share, and the point's own, are taken off the density.
            along = np.maximum(
                along[cell] - EVEN_SHARE - count ** (1 / 3) * share / share.sum(), 0.01
            )
            log_odds = np.log(share.sum() * along / length) - log_background
            log_odds -= dim * np.log(np.sqrt(2 * np.pi) * noise)
            log_odds -= 0.5 * (distance / noise) ** 2
            share, inliers = expit(log_odds) * scaling.weights, log_odds > 0
            if inliers.sum() < max(LEAST_POINTS, 3 / width):
                break
        else:
            gain = scaling.weights @ np.logaddexp(0, log_odds) - share.sum()
            if not closed:
                low, span = position[inliers].min(), np.ptp(position[inliers]) + TINY
                position, length = (position - low) / span, length * span
            route = Route(
                "graph", closed, 0, width, vertices, position, distance, length
            )
            # Akaike's penalty for the windows stands in for holding points out.
            evidence = table.sample.effective_size * gain - 4 * dim / width
            # Only the length that has points counts, or two clumps would pass.
            counts = np.histogram(position[inliers], 10, (0, 1))[0]
            filled = length * inliers.sum() ** 2 / (10 * counts @ counts)
            # A scribble through one clump is long, but gets nowhere.
            filled = min(filled, 2 * scaling.between(vertices).max())
            if filled >= THINNESS * np.median(distance[inliers]):
                yield _Mixture(route, inliers, float(evidence))


def _has_background(table: DistanceTable, mixture: _Mixture, factor: float) -> bool:
    """Tell whether what a mixture leaves out is neither noise nor more of the curve."""
    route, inliers, evidence = mixture
    if np.sum(~inliers) < LEAST_POINTS / 2:
        return False
    near, far = np.median(route.dist[inliers]), np.median(route.dist[~inliers])
    background = table.take(~inliers)
    return bool(
        evidence >= LEAST_EVIDENCE
        and far >= factor * near
        and _dimension(background, 2) >= BACKGROUND_DIM
        and np.log(background.reach(8) + TINY).std() <= BACKGROUND_UNEVENNESS
        and _one_sided(table.scaling, mixture) <= ONE_SIDED
    )


def _one_sided(scaling: Scaling, mixture: _Mixture) -> float:
    """Return 1 if the nearest outside points are on one side of the curve, 0 if not.

    The dense edge of a wide band, or the inner turns of a spiral, have them on one.
    """
    route, outside = mixture.route, np.flatnonzero(~mixture.inliers)
    rows = outside[
        np.argsort(route.dist[outside])[: max(LEAST_POINTS, len(outside) // 4)]
    ]
    rows = rows[np.argsort(route.position[rows].round(8), kind="stable")]
    feet = route.vertices[scaling.take(rows).squares_to(route.vertices).argmin(axis=1)]
    away = scaling.points[rows] - feet
    away /= np.sqrt(np.maximum(scaling.square(away), TINY))[:, None]
    return float(np.mean((away[1:] * away[:-1]) @ scaling.signs))


def _dimension(table: DistanceTable, count: int) -> float:
    """Estimate the dimension from how far the ``count``-th and 4 times that lie."""
    growth = np.log((table.reach(4 * count) + TINY) / (table.reach(count) + TINY))
    return float(np.log((4 * count - 0.5) / (count - 0.5)) / (growth.mean() + TINY))


def _split(values: NDArray) -> float:
    """Return a value that best parts the logarithms into two groups (Otsu, 1979)."""
    ordered = np.sort(values)
    logs = np.log(ordered + TINY)
    count = np.arange(1, len(logs))
    between = np.cumsum(logs - logs.mean())[:-1] ** 2 / (count * (len(logs) - count))
    last = LEAST_POINTS - 1 + np.argmax(between[LEAST_POINTS - 1 :])
    return float(ordered[last] * (1 + 1e-7))
