"""Seek a thin curve in a uniform background, such as a star stream among field stars.

`narrow_tube` fits mixtures of a curve and a background. It returns a tube round the
best curve only if the other points pass several tests of being a background.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaln

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._choice.orders import Order, tour_orders
from geomstats_spc.learning._choice.routes import TOUR_WINDOWS
from geomstats_spc.learning._choice.starts import route_to_start
from geomstats_spc.learning._core.likelihood import EVEN_SHARE, position_density
from geomstats_spc.learning._core.scaling import Route, Scaling
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._outliers.sparseness import (
    BACKGROUND_DIM,
    MIN_CURVE_POINTS,
    estimate_dimension,
    sparseness,
)
from geomstats_spc.learning._outliers.tube import Tube

#: The curve is sought among tours through these numbers of centres. More would find
#: finer curves, and cost time.
MIXTURE_SIZES = (3, 6, 12, 24, 48, 96)
#: Each mixture takes this many steps of expectation-maximisation, for the same reason.
MIXTURE_STEPS = 8
#: The next limits each miss a few faint streams, so as not to take a part of an
#: ordinary noisy curve for one. The curve must add this much log-likelihood.
MIN_EVIDENCE = 40.0
#: The background must be this many times as far from it as its own points are. For a
#: median, whose user expects outliers, `OUTLIER_DISTANCE_IN_MEDIANS` is enough.
BACKGROUND_DISTANCE = 10.0
#: Its length must be this many times its points' median distance from it.
THINNESS = 50.0
#: In a background, the log of the distance to the eighth neighbour has at most this
#: standard deviation. That is 0.2 if it is uniform, and more in the tails of noise.
BACKGROUND_UNEVENNESS = 0.3
#: The limit of `_one_sided`: up to nine tenths of the points may lie on one side.
ONE_SIDED = 0.64


class _Mixture(NamedTuple):
    """A curve with Gaussian noise, in a uniform background."""

    route: Route
    #: Whether each point more likely came from the curve.
    inliers: NDArray
    #: Log-likelihood over that of the background alone, less a penalty.
    evidence: float


def narrow_tube(
    table: DistanceTable, closed_options: list[bool], factor: float
) -> Tube | None:
    """Fit mixtures from the densest points, and test the best for a background.

    That must lie ``factor`` times as far from the curve as the curve's own points do.
    """
    if table.sample.n_points < 2 * MIN_CURVE_POINTS or table.geometry.dim < 2:
        return None
    reach = sparseness(table)
    split = _split(reach)
    sparse = reach > split
    # Noise in many dimensions keeps even neighbours too far apart for a thin curve.
    noisy = (
        factor * np.median(table.kth_neighbor_distance(1)[~sparse]) > 2 * table.spread
    )
    if noisy or sparse.sum() < MIN_CURVE_POINTS / 2:
        return None
    # At a large scale, the sparse fringe of a noisy curve has dimension one.
    fringe = table.take(sparse)
    if estimate_dimension(fringe, max(2, sparse.sum() // 16)) < BACKGROUND_DIM:
        return None
    dim = min(max(2.0, estimate_dimension(fringe, 2)), table.geometry.dim)
    # The density of the background, from the ball round a typical sparse point.
    eighth = np.median(table.kth_neighbor_distance(8)[sparse])
    log_ball = dim * np.log(np.sqrt(np.pi) * eighth + TINY) - gammaln(dim / 2 + 1)
    log_background = np.log(7.5 / table.sample.n_points) - log_ball
    # Chance clumps of background are dense too, and a curve has sparse stretches.
    scaling, found = table.scaling, []
    for limit in np.quantile(reach[~sparse], 0.4), split, 2 * split:
        dense = reach <= limit
        for order in tour_orders(
            scaling, scaling.take(dense), closed_options, MIXTURE_SIZES, ()
        ):
            found.append(_fit_mixture(table, order, dense, dim - 1, log_background))
    best = max(filter(None, found), key=lambda x: round(x.evidence, 4), default=None)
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


def _fit_mixture(
    table: DistanceTable, tour: Order, dense: NDArray, dim: float, log_background: float
) -> _Mixture | None:
    """Grow a mixture from a tour through the ``dense`` points; None if it is not thin.

    The noise acts in ``dim`` directions, and ``log_background`` is a log density.
    """
    scaling, count, closed = table.scaling, table.sample.n_points, tour.closed
    width, inliers, noise = TOUR_WINDOWS[0] / tour.n_nodes, dense, 0.0
    position, share = tour.position, dense * scaling.weights

    def among_inliers(position: NDArray) -> NDArray:
        own = position[inliers]
        return position if closed else (position - own.min()) / (np.ptp(own) + TINY)

    for _ in range(MIXTURE_STEPS):
        own = among_inliers(position).clip(0, 1)
        route = scaling.iterate(own[None], closed, width, kept=inliers)[0]
        position, distance = route.position, route.dist
        if noise:
            noise = np.sqrt(share @ distance**2 / share.sum() / dim) + TINY
        else:
            noise = np.quantile(distance[inliers], 0.4) / np.sqrt(dim) + 1e-30
        along = position_density(position, share / share.sum(), count, closed)
        along = along[np.minimum(position * len(along), len(along) - 1).astype(int)]
        # A background point that is in line with an end must not prolong it. So the
        # even share, and the point's own, are taken off the density.
        along -= EVEN_SHARE + count ** (1 / 3) * share / share.sum()
        log_odds = np.log(share.sum() * np.maximum(along, 0.01) / route.length)
        log_odds -= log_background + dim * np.log(np.sqrt(2 * np.pi) * noise)
        log_odds -= 0.5 * (distance / noise) ** 2
        share, inliers = expit(log_odds) * scaling.weights, log_odds > 0
        if inliers.sum() < max(MIN_CURVE_POINTS, 3 / width):
            return None
    length = route.length * (1 if closed else np.ptp(position[inliers]))
    route = route._replace(position=among_inliers(position))
    # Only the length that has points counts, or two clumps would pass. And a scribble
    # through one clump is long, but gets nowhere.
    counts = np.histogram(route.position[inliers], 10, (0, 1))[0]
    filled = length * inliers.sum() ** 2 / (10 * counts @ counts)
    filled = min(filled, 2 * scaling.pairwise_distances(route.vertices).max())
    if filled < THINNESS * np.median(distance[inliers]):
        return None
    # Akaike's penalty for the windows stands in for holding points out.
    gain = scaling.weights @ np.logaddexp(0, log_odds) - share.sum()
    evidence = table.sample.effective_size * gain - 4 * dim / width
    return _Mixture(route, inliers, evidence)


def _has_background(table: DistanceTable, mixture: _Mixture, factor: float) -> bool:
    """Return whether the points left out are neither noise nor more of the curve."""
    route, inliers, evidence = mixture
    if np.sum(~inliers) < MIN_CURVE_POINTS / 2:
        return False
    near, far = np.median(route.dist[inliers]), np.median(route.dist[~inliers])
    background = table.take(~inliers)
    return bool(
        evidence >= MIN_EVIDENCE
        and far >= factor * near
        and estimate_dimension(background, 2) >= BACKGROUND_DIM
        and np.log(background.kth_neighbor_distance(8) + TINY).std()
        <= BACKGROUND_UNEVENNESS
        and _one_sided(table.scaling, mixture) <= ONE_SIDED
    )


def _one_sided(scaling: Scaling, mixture: _Mixture) -> float:
    """Return 1 if the nearest outside points are on one side of the curve, 0 if not.

    The dense edge of a wide band, or the inner turns of a spiral, have them on one.
    """
    route, outside = mixture.route, np.flatnonzero(~mixture.inliers)
    count = max(MIN_CURVE_POINTS, len(outside) // 4)
    rows = outside[np.argsort(route.dist[outside])[:count]]
    rows = rows[np.argsort(route.position[rows].round(8), kind="stable")]
    feet = route.vertices[scaling.take(rows).squares_to(route.vertices).argmin(axis=1)]
    away = scaling.points[rows] - feet
    away /= scaling.lengths(away)[:, None]
    return float(np.mean((away[1:] * away[:-1]) @ scaling.signs))


def _split(values: NDArray) -> float:
    """Return a value that best parts the logarithms into two groups (Otsu, 1979)."""
    ordered = np.sort(values)
    logs = np.log(ordered + TINY)
    count = np.arange(1, len(logs))
    between = np.cumsum(logs - logs.mean())[:-1] ** 2 / (count * (len(logs) - count))
    last = MIN_CURVE_POINTS - 1 + np.argmax(between[MIN_CURVE_POINTS - 1 :])
    return float(ordered[last] * (1 + 1e-7))
