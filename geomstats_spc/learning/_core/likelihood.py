"""A probability model of the points round a curve, for ``score`` and for intervals.

In the model, a point is a point of the curve, drawn from a smooth density of positions,
plus Gaussian noise. With a small probability it is instead *background*: it is drawn
from a broad Gaussian round the data, which is the same for every curve.

So a longer curve spreads the same probability more thinly, a part of the curve without
data lowers the likelihood, and one far point costs only a bounded amount. The model is
fitted to the data's projections onto a finished curve.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit, gammaln, softmax

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._core.dimension import local_noise_dim
from geomstats_spc.learning._core.ranks import weighted_median
from geomstats_spc.learning._core.sample import Sample

#: The density of positions is tabulated in this many cells. Pickles depend on it.
N_DENSITY_CELLS = 256
#: This share of that density is spread evenly. More would bound the cost of a new point
#: in a gap better, and would blur the differences in density.
EVEN_SHARE = 0.1
#: The histogram of positions is smoothed by a Gaussian whose standard deviation is this
#: divided by the cube root of the number of points.
POSITION_SMOOTHING_SCALE = 0.35
#: The noise is at least this fraction of the data's spread, so that an exact fit has a
#: finite score. Real noise below it is overstated.
LEAST_NOISE = 1e-7
#: The value of the biweight kernel at its centre, when its integral is 1.
BIWEIGHT_PEAK_HEIGHT = 15 / 16

#: This is added to the background's spread, so that all the points may be equal.
BROAD_GAUSSIAN_LEAST_SPREAD = 1e-12
#: Most of the background lies about sqrt(noise_dim) spreads from its centre. It is
#: integrated out to this many spreads beyond that.
BROAD_GAUSSIAN_TAIL_SPREADS = 6
#: That integral is a sum over this many shells round the centre.
BROAD_GAUSSIAN_SHELLS = 512

#: A robust fit starts by taking the points within this many median distances of the
#: curve to be the curve's own.
DENSITY_START_MEDIANS = 4
#: A robust fit then takes this many steps of expectation-maximisation.
DENSITY_EM_STEPS = 5
#: The background never gets more than this share, so that the curve has most points.
DENSITY_MOST_BACKGROUND = 0.5
#: This is added to each point's probability of being the curve's own, so that those
#: probabilities cannot all be zero.
DENSITY_LEAST_MEMBERSHIP = 1e-100

#: For intervals, the curve is cut into this many cells in each standard deviation of
#: the noise, within the next two limits.
POSTERIOR_CELLS_PER_DEVIATION = 3
#: For intervals, the curve has at least this many cells, however wide the noise is.
POSTERIOR_LEAST_CELLS = 200
#: It has at most this many cells, which bounds the cost when the noise is narrow.
POSTERIOR_MOST_CELLS = 3000
#: Posteriors are computed in chunks of about this many numbers, to bound memory.
POSTERIOR_CHUNK_SIZE = 2**20
#: No more than this many coordinates of a point count towards the size of a chunk.
POSTERIOR_CHUNK_COORDINATES = 16


class Background(NamedTuple):
    """The part of the model that depends on the data alone, and not on the curve."""

    #: The number of directions across the curve in which the noise acts.
    noise_dim: float
    #: The mean of the data, which is the centre of the broad Gaussian.
    center: NDArray
    #: The root mean square distance from it, which is that Gaussian's deviation.
    spread: float
    #: The logarithm of that Gaussian's normalising constant.
    log_mass: float

    def log_density(self, geometry: Geometry, points: NDArray) -> NDArray:
        """Return the log density of the background at each point."""
        distances = geometry.dist(points, self.center)
        return -0.5 * (distances / self.spread) ** 2 - self.log_mass


def fit_background(geometry: Geometry, sample: Sample) -> Background:
    """Return the broad Gaussian round the data, and the dimension of the noise."""
    noise_dim = local_noise_dim(geometry, sample.points)
    center = geometry.center(sample.points, sample.shares)
    distances = geometry.dist(sample.points, center)
    spread = np.sqrt(sample.shares @ distances**2) + BROAD_GAUSSIAN_LEAST_SPREAD
    log_mass = _log_mass_of_gaussian(geometry, spread, noise_dim)
    return Background(noise_dim, center, float(spread), log_mass)


def _log_mass_of_gaussian(geometry: Geometry, spread: float, noise_dim: float) -> float:
    """Return the log of the integral of exp(-r^2 / (2 spread^2)) round a point.

    The integral is over ``noise_dim + 1`` dimensions: of a sphere if the geometry is
    one, and otherwise of a flat space.
    """
    gaussian_reach = (BROAD_GAUSSIAN_TAIL_SPREADS + np.sqrt(noise_dim)) * spread
    largest_radius = min(np.pi * geometry.radius, gaussian_reach)
    thickness = largest_radius / BROAD_GAUSSIAN_SHELLS
    radii = (np.arange(BROAD_GAUSSIAN_SHELLS) + 0.5) * thickness

    log_relative_areas = noise_dim * np.log(geometry.shell(radii))
    log_shells = log_relative_areas - 0.5 * (radii / spread) ** 2
    log_sum = np.logaddexp.reduce(log_shells)

    # The areas are relative to that of a unit sphere, which is 2 pi^h / Gamma(h).
    half_dim = (noise_dim + 1) / 2
    log_half_unit_area = half_dim * np.log(np.pi) - gammaln(half_dim)
    return float(log_sum + np.log(2 * thickness) + log_half_unit_area)


class DensityParts(NamedTuple):
    """The logarithms of the two terms whose sum is the model's density at points."""

    #: The term for a point of the curve plus noise.
    curve: NDArray
    #: The term for a point of the background.
    background: NDArray


class Density(NamedTuple):
    """The model, fitted to the projections of data onto one curve."""

    background: Background
    #: The probability that a point is background.
    background_share: float
    #: The standard deviation of the noise in one direction.
    noise: float
    #: The log density on the curve itself, in each cell of positions,
    #: [N_DENSITY_CELLS].
    log_ridge: NDArray

    def to_plain(self) -> dict[str, Any]:
        """Return the model as dictionaries, numbers and arrays, for pickles."""
        plain = self._asdict()
        plain["background"] = self.background._asdict()
        return plain

    @classmethod
    def from_plain(cls, plain: Any) -> "Density":
        """Return the model that `to_plain` has written."""
        fields = dict(plain)
        fields["background"] = Background(**plain["background"])
        return cls(**fields)

    def parts(self, broad: NDArray, located: Located) -> DensityParts:
        """Return the two terms of the density at some points, as logarithms.

        ``broad`` is `Background.log_density` of the points, and ``located`` is their
        projection onto the curve.
        """
        on_curve = np.interp(
            located.position, cell_centers(N_DENSITY_CELLS), self.log_ridge
        )
        at_points = on_curve - 0.5 * (located.dist / self.noise) ** 2
        return DensityParts(
            curve=at_points + np.log1p(-self.background_share),
            background=broad + np.log(self.background_share),
        )

    def intervals(self, chain: Chain, points: NDArray, level: float) -> NDArray:
        """Return an equal-tailed interval for each point's position, [n_points, 2].

        The interval has the posterior probability ``level``, and the prior is the
        density of positions. On a loop, the tails are counted from the place that is
        opposite the point's projection.
        """
        position = chain.locate(points).position
        deviation = self.noise / (chain.length + TINY)
        probabilities = np.array([1 - level, 1 + level]) / 2
        wanted_cells = POSTERIOR_CELLS_PER_DEVIATION / deviation
        n_cells = int(min(wanted_cells, POSTERIOR_MOST_CELLS))
        n_cells = max(n_cells, POSTERIOR_LEAST_CELLS)

        # Where the noise is finer than the cells, the curve is taken to be straight, so
        # that the posterior is normal. These intervals are replaced everywhere else.
        normal_offsets = stats.norm.ppf(probabilities) * min(deviation, 1 / n_cells)
        intervals = position[:, None] + normal_offsets

        # The cells are counted from the start of an open curve. On a loop, they are
        # counted from half a lap before each point.
        if chain.closed:
            first_cells = np.floor((position - 0.5) * n_cells).astype(int)
        else:
            first_cells = np.zeros(len(points), int)

        cell_positions = cell_centers(n_cells)
        cell_points = chain(cell_positions)
        ridge_positions = np.linspace(0, 1, N_DENSITY_CELLS)
        log_prior = np.interp(cell_positions, ridge_positions, self.log_ridge)

        row_size = n_cells * min(points.shape[1], POSTERIOR_CHUNK_COORDINATES)
        for chunk in chunks(len(points), row_size, size=POSTERIOR_CHUNK_SIZE):
            distances = chain.geometry.dist(points[chunk, None], cell_points)
            log_likelihood = -(distances**2) / (2 * self.noise**2)
            posterior = softmax(log_prior + log_likelihood, axis=1)
            bounds = _posterior_bounds(posterior, first_cells[chunk], probabilities)
            cells_are_too_coarse = np.isnan(bounds)
            intervals[chunk] = np.where(cells_are_too_coarse, intervals[chunk], bounds)

        if chain.closed:
            return intervals % 1
        return intervals.clip(0, 1)


def _posterior_bounds(
    posterior: NDArray, first_cells: NDArray, probabilities: NDArray
) -> NDArray:
    """Return the positions, [n, 2], at which posteriors reach two probabilities.

    Each row of ``posterior``, [n, n_cells], is summed from its own first cell on, and
    wraps round. A row gets NaN if no whole cell lies between its two bounds, since the
    cells are then too coarse to improve on a straight line.
    """
    n_cells = posterior.shape[1]
    first = first_cells[:, None]
    cell_order = (first + np.arange(n_cells)) % n_cells
    masses = np.take_along_axis(posterior, cell_order, axis=1)
    cumulative = np.cumsum(masses, axis=1)

    # Find the cell in which each probability is reached.
    lower_probability, upper_probability = probabilities
    lower_cell = np.sum(cumulative[:, :-1] < lower_probability, axis=1)
    upper_cell = np.sum(cumulative[:, :-1] < upper_probability, axis=1)
    cells = np.column_stack([lower_cell, upper_cell])

    # Step back from the end of that cell, taking its mass to be spread evenly.
    cell_masses = np.take_along_axis(masses, cells, axis=1)
    excess = np.take_along_axis(cumulative, cells, axis=1) - probabilities
    cell_ends = first + cells + 1
    bounds = (cell_ends - excess / cell_masses) / n_cells

    bounds[upper_cell <= lower_cell + 1] = np.nan
    return bounds


def fit_density(
    sample: Sample,
    curve: Any,
    located: Located,
    background: Background,
    width: float,
    robust: bool,
) -> Density:
    """Return the model of a sample round a curve, or round a network of curves.

    ``located`` is the sample's projection onto the curve, and ``width`` is that of the
    windows that smoothed it. A ``robust`` fit estimates the background's share by
    expectation-maximisation. Any other fit takes all the points to be the curve's own.
    """
    noise_dim = background.noise_dim
    effective_size = sample.effective_size
    shares = sample.shares
    # The curve was fitted to these points, so new points lie further from it.
    inflation = 1 + leverage(sample, width, robust)
    # A new point can always be background, even if none of these points is.
    least_background_share = 1 / (effective_size + 1)

    def maximize(curve_weights: NDArray, background_share: float) -> Density:
        """Return the model, given each point's weight as one of the curve's own."""
        curve_shares = curve_weights / curve_weights.sum()
        noise = inflation * np.sqrt(curve_shares @ located.dist**2 / noise_dim)
        noise += LEAST_NOISE * background.spread

        cell_densities = position_density(
            located.position, curve_shares, effective_size, curve.closed
        )
        density_at_ends = cell_densities[[0, -1]].mean()
        length = tube_length(curve.length, noise, curve.closed, density_at_ends)
        log_noise_mass = noise_dim * np.log(np.sqrt(2 * np.pi) * noise)
        log_ridge = np.log(cell_densities / length) - log_noise_mass
        share = max(background_share, least_background_share)
        return Density(background, share, noise, log_ridge)

    if not robust:
        return maximize(shares, background_share=0.0)

    log_background = background.log_density(curve.geometry, sample.points)
    limit = DENSITY_START_MEDIANS * weighted_median(located.dist, shares)
    curve_weights = np.where(located.dist <= limit, shares, 0.0)
    for _ in range(DENSITY_EM_STEPS):
        background_share = min(1 - curve_weights.sum(), DENSITY_MOST_BACKGROUND)
        density = maximize(curve_weights, background_share)
        parts = density.parts(log_background, located)
        membership = expit(parts.curve - parts.background) + DENSITY_LEAST_MEMBERSHIP
        curve_weights = shares * membership
    return density


def leverage(sample: Sample, width: float, robust: bool) -> float:
    """Return the share of the way by which a point pulls a smoothed curve to itself.

    New points lie further from the curve than the fitted ones, by the same share.
    """
    pull_on_mean = BIWEIGHT_PEAK_HEIGHT / (sample.effective_size * width)
    if robust:
        # A median often lands on a point, and is pulled twice as far as a mean.
        return 2 * pull_on_mean
    return pull_on_mean


def tube_length(length: float, noise: float, closed: bool, at_ends: float) -> float:
    """Return the length of a straight tube that holds as much as the tube of a curve.

    A *tube* is the Gaussian noise round a line. That of an open curve also has a cap at
    each end, where the density of positions is ``at_ends``. That of a loop holds more
    than its length suggests if the loop is small beside its noise, because it then has
    more room on the outside than on the inside.
    """
    both_caps = np.sqrt(2 * np.pi) * noise
    if closed:
        return max(length, length / 2 + both_caps)
    return length + both_caps * at_ends


def position_density(
    position: NDArray, shares: NDArray, size: float, closed: bool
) -> NDArray:
    """Return the smoothed histogram of positions, as a density in each cell.

    ``size`` is the effective number of points. The histogram wraps round on a loop, and
    is reflected at the ends of an open curve.
    """
    cells = (position * N_DENSITY_CELLS).astype(int)
    cells = np.minimum(cells, N_DENSITY_CELLS - 1)
    histogram = (
        np.bincount(cells, weights=shares, minlength=N_DENSITY_CELLS) * N_DENSITY_CELLS
    )
    if not closed:
        histogram = np.concatenate([histogram, histogram[::-1]])

    # Convolve it with a Gaussian, by multiplying their Fourier transforms. That of a
    # Gaussian with the deviation s is exp(-2 (pi s frequency)^2).
    size_factor = size ** (-1 / 3)
    frequencies = np.fft.rfftfreq(len(histogram), d=1 / N_DENSITY_CELLS)
    scaled_frequencies = np.pi * POSITION_SMOOTHING_SCALE * size_factor * frequencies
    gaussian_transform = np.exp(-2 * scaled_frequencies**2)
    smoothed_transform = np.fft.rfft(histogram) * gaussian_transform
    smoothed = np.fft.irfft(smoothed_transform)[:N_DENSITY_CELLS]
    return EVEN_SHARE + (1 - EVEN_SHARE) * np.maximum(smoothed, 0)


def cell_centers(count: int) -> NDArray:
    """Return the middles of ``count`` equal cells of the positions from 0 to 1."""
    return (np.arange(count) + 0.5) / count
