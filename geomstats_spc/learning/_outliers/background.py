"""The points that are set aside before a fit: those outside a tube round the others.

`find_inliers` reads the distances among the search sample. The tube is wide if a few
outliers lie far from all the other points, as GPS fixes at (0, 0) do. It is narrow if a
thin curve runs through a uniform background, as a star stream does.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import expit, gammaln

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._choice.routes import TOUR_WINDOWS, Order, tours
from geomstats_spc.learning._choice.starts import route_to_start
from geomstats_spc.learning._core.likelihood import EVEN_SHARE, position_density
from geomstats_spc.learning._core.residuals import OUTLIER_DISTANCE
from geomstats_spc.learning._core.sample import Subsamples
from geomstats_spc.learning._core.scaling import Route, Scaling
from geomstats_spc.learning._core.table import DistanceTable

#: At most this share of the points are far outliers, and they are this many times as
#: far from their neighbours as any other point. Looser limits would cut sparse ends.
OUTLIER_SHARE, ISOLATION = 0.1, 4.0
#: Pieces of data are separate if they are this share of its spread apart. Less would
#: cut a track at its gaps.
PIECES_APART = 0.8
#: A curve in a background has at least this many points, and the background half that.
#: Fewer points line up by chance.
LEAST_MEMBERS = 20
#: The curve is sought among tours through these numbers of centres, with this many
#: steps of expectation-maximisation. More of either cost time, for finer curves.
MIXTURE_SIZES, MIXTURE_STEPS = (3, 6, 12, 24, 48, 96), 8
#: The next limits each miss a few faint streams, so as not to take a part of an
#: ordinary noisy curve for one. The curve must add this much log-likelihood.
LEAST_EVIDENCE = 40.0
#: The background must be this many times as far from it as its own points are. For a
#: median, whose user expects outliers, `OUTLIER_DISTANCE` is enough.
BACKGROUND_DISTANCE = 10.0
#: Its length must be this many times its points' median distance from it.
THINNESS = 50.0
#: In a background, the log of the distance to the eighth neighbour has at most this
#: standard deviation. That is 0.2 if it is uniform, and more in the tails of noise.
BACKGROUND_UNEVENNESS = 0.3
#: The limit of `_one_sided`: up to nine tenths of the points may lie on one side.
ONE_SIDED = 0.64
#: The background must have this dimension. Below it, the points form a curve too.
BACKGROUND_DIM = 1.45


class Tube(NamedTuple):
    """The region within a radius of some points."""

    geometry: Geometry
    anchors: NDArray
    radius: float

    def holds(self, points: NDArray) -> NDArray:
        """Tell which of any points are inside."""
        inside = np.empty(len(points), bool)
        for part in chunks(*points.shape):
            # In a wide tube, one anchor decides most points.
            near = self.geometry.dist(points[part], self.anchors[0]) <= self.radius
            rest = points[part].compress(~near, 0)
            anchor = self.anchors[self.geometry.nearest_vertex(rest, self.anchors)]
            near[~near] = self.geometry.dist(rest, anchor) <= self.radius
            inside[part] = near
        return inside


class Inliers(NamedTuple):
    """The data without the points that belong to no curve."""

    #: The points on which routes are proposed and compared.
    table: DistanceTable
    samples: Subsamples
    #: Points outside this region are set aside. None keeps all.
    tube: Tube | None = None
    #: Whether ``samples`` still has the points outside it, for a median to ignore.
    provisional: bool = False

    def around(self, curve: Chain) -> "Inliers":
        """Move a provisional tube onto the median's curve, which has truer ends."""
        assert self.tube
        anchors = curve.resample(int(4 * curve.length / self.tube.radius) + 3).vertices
        tube = self.tube._replace(anchors=anchors)
        return Inliers(self.table, self.samples.inside(tube.holds), tube)

    def mask(self, points: NDArray) -> NDArray:
        """Tell which of any points are inliers."""
        return self.tube.holds(points) if self.tube else np.ones(len(points), bool)


def find_inliers(
    geometry: Geometry,
    samples: Subsamples,
    closures: list[bool],
    robust: bool,
    kept: NDArray | None = None,
) -> Inliers:
    """Set aside far outliers, and any background round a curve of some ``closures``.

    The tube takes in the rows of the search sample that the mask ``kept`` marks.
    """
    table, sample = DistanceTable(geometry, samples.search), samples.search
    far = far_outliers(table) | _pieces_without_times(table)
    timed, tube = sample.progress is not None, None
    # With times or groups, what lies beside a curve may be its other passes.
    if not timed and sample.groups is None:
        factor = OUTLIER_DISTANCE if robust else BACKGROUND_DISTANCE
        tube = _narrow_tube(table.take(~far), closures, factor)
    # Among few outliers, a median can tell a sparse end from strays by their density.
    inside = sample.shares @ tube.holds(sample.points) if tube else 0
    provisional = bool(robust and inside > 0.75)
    if tube := tube or wide_tube(table, far, samples.subsampled):
        if kept is not None:
            tube = tube._replace(anchors=np.vstack([tube.anchors, sample.points[kept]]))
        table = table.take(tube.holds(sample.points))
        samples = samples if provisional else samples.inside(tube.holds)
    table = _unscattered(table) if robust and not timed else table
    return Inliers(table, samples, tube, provisional)


def wide_tube(table: DistanceTable, far: NDArray, subsampled: bool) -> Tube | None:
    """Return a tube that leaves out the ``far`` points, and any a subsample hid."""
    if not (far.any() or subsampled):
        return None
    rest = table.take(~far)
    rows = rest.scaling.spread_out(32)
    radius = max(rest.distances.max() / 2, 2 * rest.distances[rows].min(axis=0).max())
    # The rare tails of noise, and the last of a thinning track, are no outliers.
    return Tube(table.geometry, rest.sample.points[rows], radius * (2 - far.any()))


def far_outliers(table: DistanceTable) -> NDArray:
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


def _pieces(table: DistanceTable) -> NDArray:
    """Return the number of each point's piece, which wide gaps part from the others."""
    gap = max(PIECES_APART * table.spread, 3 * np.median(table.reach(3)))
    return np.asarray(connected_components(table.distances < gap, directed=False)[1])


def _pieces_without_times(table: DistanceTable) -> NDArray:
    """Tell which points lie in pieces without times, if most others have one."""
    progress, nobody = table.sample.progress, np.zeros(table.sample.n_points, bool)
    if progress is None or np.ptp(1 * (timed := ~np.isnan(progress))) == 0:
        return nobody
    label = _pieces(table)
    joined = np.isin(label, label[timed])
    return ~joined if timed[joined].mean() > 0.5 else nobody


def _sparseness(table: DistanceTable) -> NDArray:
    """Return each point's distance to a neighbour beyond any chance clump."""
    return table.reach(max(4, table.sample.n_points // 80))


def is_isolated(table: DistanceTable, *, factor: float = 2.5) -> NDArray:
    """Tell whose neighbours are ``factor`` times as far as usual, among ten or more."""
    reach = _sparseness(table)
    return (reach > factor * np.median(reach)) & (len(reach) >= 10)


def dense_parts(table: DistanceTable) -> list[DistanceTable]:
    """Return the table without its isolated points, by a strict and a lenient limit.

    The strict one removes more outliers, but sparse stretches of the curve too.
    """
    strict, lenient = is_isolated(table), is_isolated(table, factor=8)
    masks = [strict, lenient] if (strict != lenient).any() else [strict]
    return [table.take(~mask) for mask in masks]


def _unscattered(table: DistanceTable) -> DistanceTable:
    """Leave out the isolated points, unless they lie along a curve themselves.

    A median ignores such outliers, but a route through them would keep its detours.
    """
    isolated = is_isolated(table)
    many = isolated.sum() >= LEAST_MEMBERS / 2
    lined_up = many and _dimension(table.take(isolated), 2) < BACKGROUND_DIM
    return table if lined_up else table.take(~isolated)


class _Mixture(NamedTuple):
    """A curve with Gaussian noise, in a uniform background."""

    route: Route
    #: Whether each point more likely came from the curve.
    inliers: NDArray
    #: Log-likelihood over that of the background alone, less a penalty.
    evidence: float


def _narrow_tube(
    table: DistanceTable, closures: list[bool], factor: float
) -> Tube | None:
    """Fit mixtures from the densest points, and test the best for a background.

    That must lie ``factor`` times as far from the curve as the curve's own points do.
    """
    if table.sample.n_points < 2 * LEAST_MEMBERS or table.geometry.dim < 2:
        return None
    reach = _sparseness(table)
    split = _split(reach)
    sparse = reach > split
    # Noise in many dimensions keeps even neighbours too far apart for a thin curve.
    noisy = factor * np.median(table.reach(1)[~sparse]) > 2 * table.spread
    if noisy or sparse.sum() < LEAST_MEMBERS / 2:
        return None
    # At a large scale, the sparse fringe of a noisy curve has dimension one.
    fringe = table.take(sparse)
    if _dimension(fringe, max(2, sparse.sum() // 16)) < BACKGROUND_DIM:
        return None
    dim = min(max(2.0, _dimension(fringe, 2)), table.geometry.dim)
    # The density of the background, from the ball round a typical sparse point.
    eighth = np.median(table.reach(8)[sparse])
    log_ball = dim * np.log(np.sqrt(np.pi) * eighth + TINY) - gammaln(dim / 2 + 1)
    log_background = np.log(7.5 / table.sample.n_points) - log_ball
    # Chance clumps of background are dense too, and a curve has sparse stretches.
    scaling, found = table.scaling, []
    for limit in np.quantile(reach[~sparse], 0.4), split, 2 * split:
        dense = reach <= limit
        for order in tours(scaling, scaling.take(dense), closures, MIXTURE_SIZES, ()):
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
        if inliers.sum() < max(LEAST_MEMBERS, 3 / width):
            return None
    length = route.length * (1 if closed else np.ptp(position[inliers]))
    route = route._replace(position=among_inliers(position))
    # Only the length that has points counts, or two clumps would pass. And a scribble
    # through one clump is long, but gets nowhere.
    counts = np.histogram(route.position[inliers], 10, (0, 1))[0]
    filled = length * inliers.sum() ** 2 / (10 * counts @ counts)
    filled = min(filled, 2 * scaling.between(route.vertices).max())
    if filled < THINNESS * np.median(distance[inliers]):
        return None
    # Akaike's penalty for the windows stands in for holding points out.
    gain = scaling.weights @ np.logaddexp(0, log_odds) - share.sum()
    evidence = table.sample.effective_size * gain - 4 * dim / width
    return _Mixture(route, inliers, evidence)


def _has_background(table: DistanceTable, mixture: _Mixture, factor: float) -> bool:
    """Tell whether what a mixture leaves out is neither noise nor more of the curve."""
    route, inliers, evidence = mixture
    if np.sum(~inliers) < LEAST_MEMBERS / 2:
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
    count = max(LEAST_MEMBERS, len(outside) // 4)
    rows = outside[np.argsort(route.dist[outside])[:count]]
    rows = rows[np.argsort(route.position[rows].round(8), kind="stable")]
    feet = route.vertices[scaling.take(rows).squares_to(route.vertices).argmin(axis=1)]
    away = scaling.points[rows] - feet
    away /= scaling.lengths(away)[:, None]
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
    last = LEAST_MEMBERS - 1 + np.argmax(between[LEAST_MEMBERS - 1 :])
    return float(ordered[last] * (1 + 1e-7))
