"""A probability model of points round a curve, for ``score`` and for intervals.

A point is a point of the curve, drawn from a smooth density of positions, plus Gaussian
noise. With a small probability it is instead background, drawn from a broad Gaussian
round the data that is the same for every curve. So a longer curve spreads the same
probability more thinly, a stretch without data lowers it, and one far point costs a
bounded amount. The model is fitted to the data's projections onto a finished curve.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit, gammaln, softmax

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._core.sample import SEARCH_SIZE, Sample, weighted_median

#: The density of positions is tabulated in this many cells. Pickles depend on it.
N_CELLS = 256
#: This share of that density is spread evenly. More bounds the cost of a new point in a
#: gap better, and blurs the differences in density.
EVEN_SHARE = 0.1
#: The noise is at least this fraction of the data's spread, so that an exact fit has a
#: finite score. Real noise below it would be overstated.
LEAST_NOISE = 1e-7


class Background(NamedTuple):
    """What the model takes from the data alone, whatever the curve."""

    #: Number of directions in which the noise acts, across the curve.
    noise_dim: float
    center: NDArray
    spread: float
    log_mass: float

    def log_density(self, geometry: Geometry, points: NDArray) -> NDArray:
        """Return the log density of the background."""
        distance = geometry.dist(points, self.center)
        return -0.5 * (distance / self.spread) ** 2 - self.log_mass


def fit_background(geometry: Geometry, sample: Sample) -> Background:
    """Return a broad Gaussian round the data, with the dimension of its noise."""
    noise_dim = local_noise_dim(geometry, sample.points)
    center = geometry.center(sample.points, sample.shares)
    spread = np.sqrt(sample.shares @ geometry.dist(sample.points, center) ** 2) + 1e-12
    # Integrate it over the sphere of dimension noise_dim + 1.
    step = min(np.pi * geometry.radius, (6 + np.sqrt(noise_dim)) * spread) / 512
    angle = (np.arange(512) + 0.5) * step
    shells = noise_dim * np.log(geometry.shell(angle)) - 0.5 * (angle / spread) ** 2
    half = (noise_dim + 1) / 2
    log_mass = np.logaddexp.reduce(shells) + np.log(2 * step)
    log_mass += half * np.log(np.pi) - gammaln(half)
    return Background(noise_dim, center, float(spread), float(log_mass))


class Density(NamedTuple):
    """The model, fitted to the projections of data onto one curve."""

    background: Background
    background_share: float
    noise: float
    #: Log density on the curve itself, in each cell of positions.
    log_ridge: NDArray

    def to_plain(self) -> dict[str, Any]:
        """Return the model as dictionaries, numbers and arrays, for pickles."""
        return self._asdict() | {"background": self.background._asdict()}

    @classmethod
    def from_plain(cls, plain: Any) -> "Density":
        """Undo `to_plain`."""
        return cls(**plain | {"background": Background(**plain["background"])})

    def parts(self, broad: NDArray, located: Located) -> tuple[NDArray, NDArray]:
        """Return the log densities of points as the curve's, and as background."""
        ridge = np.interp(located[0], cell_centers(N_CELLS), self.log_ridge)
        tube = ridge - 0.5 * (located[1] / self.noise) ** 2
        share = self.background_share
        return tube + np.log1p(-share), broad + np.log(share)

    def intervals(self, chain: Chain, points: NDArray, level: float) -> NDArray:
        """Return equal-tailed intervals, [n, 2], of each point's posterior position.

        The prior is the density of positions. On a loop, the tails are counted from the
        far side of the point's projection.
        """
        position = chain.locate(points)[0][:, None]
        deviation = self.noise / (chain.length + TINY)
        tails = np.array([1 - level, 1 + level]) / 2
        # The curve is cut into cells of a third of the noise, within limits. Where the
        # noise is finer than the cells, the curve is taken to be straight.
        count = int(np.clip(3 / deviation, 200, 3000))
        found = position + stats.norm.ppf(tails) * min(deviation, 1 / count)
        cells = cell_centers(count)
        centers = chain(cells)
        prior = np.interp(cells, np.linspace(0, 1, N_CELLS), self.log_ridge)
        for part in chunks(len(points), count * min(points.shape[1], 16), 2**20):
            squares = chain.geometry.dist(points[part, None], centers) ** 2
            posterior = softmax(prior - squares / (2 * self.noise**2), axis=1)
            first = np.floor((position[part] - 0.5) * count).astype(int) * chain.closed
            order = (first + np.arange(count)) % count
            posterior = np.take_along_axis(posterior, order, 1)
            total = np.cumsum(posterior, axis=1)
            cell = np.column_stack([(total[:, :-1] < x).sum(axis=1) for x in tails])
            mass, reached = (np.take_along_axis(x, cell, 1) for x in (posterior, total))
            ends = (first + cell + 1 - (reached - tails) / mass) / count
            # One cell alone says no more than the straight line does.
            found[part] = np.where(cell[:, :1] + 1 < cell[:, 1:], ends, found[part])
        return found % 1 if chain.closed else found.clip(0, 1)


def fit_density(
    sample: Sample,
    curve: Any,
    located: Located,
    background: Background,
    width: float,
    robust: bool,
) -> Density:
    """Fit the model to a curve, or a network, that was smoothed with a given width.

    A robust fit finds the background's share, up to a half, by five steps of
    expectation-maximisation from the points within four median distances.
    """
    (position, distance), dim = located, background.noise_dim
    size, shares = sample.effective_size, sample.shares
    optimism = 1 + leverage(sample, width, robust)

    def maximise(inliers: NDArray, share: float) -> Density:
        inliers = inliers / inliers.sum()
        noise = optimism * np.sqrt(inliers @ distance**2 / dim)
        noise += LEAST_NOISE * background.spread
        along = position_density(position, inliers, size, curve.closed)
        length = tube_length(curve.length, noise, curve.closed, along[[0, -1]].mean())
        ridge = np.log(along / length) - dim * np.log(np.sqrt(2 * np.pi) * noise)
        return Density(background, max(share, 1 / (size + 1)), noise, ridge)

    if not robust:
        return maximise(shares, 0.0)
    inliers = shares * (distance <= 4 * weighted_median(distance, shares))
    broad = background.log_density(curve.geometry, sample.points)
    for _ in range(5):
        density = maximise(inliers, min(1 - inliers.sum(), 0.5))
        tube, rest = density.parts(broad, located)
        inliers = shares * (expit(tube - rest) + 1e-100)
    return density


def leverage(sample: Sample, width: float, robust: bool) -> float:
    """Return how far a point pulls a smoothed curve to itself, as a share of the way.

    New points lie further off by as much. The biweight kernel peaks at 15 / 16, and a
    median, which often lands on a point, is pulled twice as far as a mean.
    """
    return (1 + robust) * (15 / 16) / (sample.effective_size * width)


def tube_length(length: float, noise: float, closed: bool, at_ends: float) -> float:
    """Return the length of a straight tube that holds as much as that round a curve.

    An open one has a cap at each end, where the density of positions is ``at_ends``.
    A loop that is small beside its noise has more outside than inside.
    """
    cap = np.sqrt(2 * np.pi) * noise
    return max(length, length / 2 + cap) if closed else length + cap * at_ends


def position_density(
    position: NDArray, shares: NDArray, size: float, closed: bool
) -> NDArray:
    """Smooth the histogram of positions, wrapping or reflecting it at the ends.

    The Gaussian's width falls with the cube root of the effective ``size``.
    """
    cell = np.minimum((position * N_CELLS).astype(int), N_CELLS - 1)
    counts = np.bincount(cell, shares, N_CELLS) * N_CELLS
    counts = counts if closed else np.concatenate([counts, counts[::-1]])
    frequency = np.fft.rfftfreq(len(counts), 1 / N_CELLS)
    damping = np.exp(-2 * (np.pi * 0.35 * size ** (-1 / 3) * frequency) ** 2)
    smooth = np.fft.irfft(np.fft.rfft(counts) * damping)[:N_CELLS]
    return EVEN_SHARE + (1 - EVEN_SHARE) * np.maximum(smooth, 0)


def cell_centers(count: int) -> NDArray:
    """Return the middles of equal cells of positions."""
    return (np.arange(count) + 0.5) / count


def neighbor_distances(geometry: Geometry, points: NDArray, count: int) -> NDArray:
    """Return each point's distances to its nearest others, [n, count], sorted."""
    found, whole = np.empty((len(points), count + 1)), slice(0, len(points))
    for part in chunks(len(points), len(points), SEARCH_SIZE**2):
        if part == whole:
            table = geometry.near_pairs(points, count)
        else:
            table = geometry.pairwise(points[part], points)
        found[part] = np.partition(table, count, axis=1)[:, : count + 1]
    return np.sort(found, axis=1)[:, 1:]


def local_noise_dim(geometry: Geometry, points: NDArray) -> float:
    """Estimate the data's dimension among near neighbours, less the curve's own.

    The estimate is Levina and Bickel's (2004), averaged as MacKay and Ghahramani
    propose.
    """
    if geometry.dim <= 2 or len(points) < 4:
        return 1.0
    count = min(8, len(points) - 1)
    log_reach = np.log(neighbor_distances(geometry, points, count) + TINY)
    inverse = np.mean(log_reach[:, -1:] - log_reach[:, :-1])
    return float(np.clip(1 / (inverse + TINY) - 1, 1, geometry.dim - 1))
