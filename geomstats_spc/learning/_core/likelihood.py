"""A probability model of the points around a curve, for ``score`` and for intervals.

The model is a mixture. A point is usually drawn from a smooth density of positions on
the curve, plus Gaussian noise. With a small probability it is instead drawn from the
*background*, a broad Gaussian around the data that is the same for every curve.

As a result, a longer curve has a lower density, a part of the curve without data lowers
the likelihood, and an outlier has a bounded effect on the comparison of curves. The
model is fitted to the projections of the data onto the final curve.

A *stream* is a curve among many background points. Its model has two more parts, the
`Surroundings`: the width of the noise varies along the curve, and near the curve the
background has the level that was measured there. ``_outliers/mixture.py`` fits them.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit, gammaln, logsumexp, softmax

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._core.dimension import local_noise_dim
from geomstats_spc.learning._core.ranks import weighted_median
from geomstats_spc.learning._core.sample import Sample

#: The density of positions is tabulated in this many cells. Pickles depend on it.
N_DENSITY_CELLS = 256
#: Weight of the uniform distribution that is mixed into the density of positions. A
#: larger value would penalise a new point in a gap less, but would flatten the density.
EVEN_SHARE = 0.1
#: The histogram of positions is smoothed by a Gaussian whose standard deviation is this
#: divided by the cube root of the number of points.
POSITION_SMOOTHING_SCALE = 0.35
#: Lower bound on the noise, as a fraction of the data's spread, so that an exact fit
#: has a finite score. Smaller real noise is overestimated.
MIN_NOISE = 1e-7
#: The value of the biweight kernel at its centre, when its integral is 1.
BIWEIGHT_PEAK_HEIGHT = 15 / 16

#: Added to the background's spread, to keep it positive if all the points are equal.
BROAD_GAUSSIAN_MIN_SPREAD = 1e-12
#: The background's mass is concentrated at about sqrt(noise_dim) spreads from its
#: centre. Its normalising integral is truncated this many spreads farther out.
BROAD_GAUSSIAN_TAIL_SPREADS = 6
#: The integral uses the midpoint rule on this many concentric shells.
BROAD_GAUSSIAN_SHELLS = 512
#: The background of a stream is a sum of Gaussians round this many of the points.
N_BACKGROUND_KERNELS = 300
#: Their standard deviation is chosen between these fractions of the data's diameter,
#: from this many values.
BACKGROUND_KERNEL_SPREADS = (0.01, 0.3, 8)

#: In a robust fit, expectation-maximisation (EM) starts by assigning to the curve the
#: points within this many times the median distance from it.
DENSITY_START_MEDIANS = 4
#: Number of EM steps in a robust fit.
DENSITY_EM_STEPS = 5
#: Maximum mixture weight of the background, so that the curve keeps the majority.
DENSITY_MAX_BACKGROUND = 0.5
#: Added to each point's posterior probability of belonging to the curve, so that these
#: probabilities cannot all be zero.
DENSITY_MIN_MEMBERSHIP = 1e-100

#: Posteriors of positions are evaluated on a grid with this many cells per standard
#: deviation of the noise.
POSTERIOR_CELLS_PER_DEVIATION = 3
#: Minimum number of cells in that grid.
POSTERIOR_MIN_CELLS = 200
#: Maximum number of cells in that grid, which bounds the cost when the noise is small.
POSTERIOR_MAX_CELLS = 3000
#: Posteriors are computed in chunks of about this many numbers, to bound memory.
POSTERIOR_CHUNK_SIZE = 2**20
#: When sizing a chunk, count at most this many coordinates per point.
POSTERIOR_CHUNK_COORDINATES = 16


class Background(NamedTuple):
    """The part of the model that depends on the data alone, and not on the curve."""

    #: The dimension of the noise, which is normal to the curve.
    noise_dim: float
    #: The mean of the data, which is the centre of the broad Gaussian.
    center: NDArray
    #: The root mean square distance from the mean, used as the standard deviation.
    spread: float
    #: The logarithm of the Gaussian's normalising constant.
    log_mass: float
    #: Round a stream, the background is a kernel density estimate instead. These are
    #: the centres of its Gaussians, [n_kernels, size], and ``center`` is not used.
    kernels: NDArray | None = None

    def log_density(self, geometry: Geometry, points: NDArray) -> NDArray:
        """Return the log density of the background at each point."""
        if self.kernels is None:
            distances = geometry.dist(points, self.center)
            return -0.5 * (distances / self.spread) ** 2 - self.log_mass

        log_sums = np.empty(len(points))
        for chunk in chunks(len(points), self.kernels.size, POSTERIOR_CHUNK_SIZE):
            distances = geometry.pairwise(points[chunk], self.kernels)
            log_sums[chunk] = logsumexp(-0.5 * (distances / self.spread) ** 2, axis=1)
        return log_sums - self.log_mass


def fit_background(geometry: Geometry, sample: Sample) -> Background:
    """Return the broad Gaussian around the data, and the dimension of the noise."""
    noise_dim = local_noise_dim(geometry, sample.points)
    center = geometry.center(sample.points, sample.shares)
    distances = geometry.dist(sample.points, center)
    spread = np.sqrt(sample.shares @ distances**2) + BROAD_GAUSSIAN_MIN_SPREAD
    log_mass = _log_mass_of_gaussian(geometry, spread, noise_dim)
    return Background(noise_dim, center, float(spread), log_mass)


def fit_kernel_background(
    geometry: Geometry, sample: Sample, noise_dim: float
) -> Background:
    """Return a kernel density estimate of the data, which follows a survey's window.

    Its bandwidth gives the highest likelihood to points that are left out in turn.
    """
    kernels = sample.points[:N_BACKGROUND_KERNELS]
    distances = geometry.dist(kernels[:, None], kernels)
    spreads = distances.max() * np.geomspace(*BACKGROUND_KERNEL_SPREADS)
    spreads += BROAD_GAUSSIAN_MIN_SPREAD
    np.fill_diagonal(distances, np.inf)

    log_masses = np.array(
        [_log_mass_of_gaussian(geometry, spread, noise_dim) for spread in spreads]
    )
    log_sums = logsumexp(-0.5 * (distances / spreads[:, None, None]) ** 2, axis=2)
    best = np.argmax(log_sums.mean(axis=1) - log_masses)
    log_mass = float(log_masses[best] + np.log(len(kernels)))
    return Background(noise_dim, kernels[0], float(spreads[best]), log_mass, kernels)


def _log_mass_of_gaussian(geometry: Geometry, spread: float, noise_dim: float) -> float:
    """Return the log of the integral of exp(-r^2 / (2 spread^2)) around a point.

    The integral is taken over a space of dimension ``noise_dim + 1``, which is a sphere
    if the geometry is spherical, and is flat otherwise.
    """
    gaussian_reach = (BROAD_GAUSSIAN_TAIL_SPREADS + np.sqrt(noise_dim)) * spread
    largest_radius = min(np.pi * geometry.radius, gaussian_reach)
    thickness = largest_radius / BROAD_GAUSSIAN_SHELLS
    radii = (np.arange(BROAD_GAUSSIAN_SHELLS) + 0.5) * thickness

    # A shell's area is proportional to circle_radius(r)^noise_dim, where
    # circle_radius(r) is r in a flat space and sin(r) on the unit sphere.
    log_relative_areas = noise_dim * np.log(geometry.circle_radius(radii))
    log_shells = log_relative_areas - 0.5 * (radii / spread) ** 2
    log_sum = np.logaddexp.reduce(log_shells)

    # Multiply by the thickness and by the area of the unit sphere, 2 pi^h / Gamma(h),
    # where h is half_dim.
    half_dim = (noise_dim + 1) / 2
    log_half_unit_area = half_dim * np.log(np.pi) - gammaln(half_dim)
    return float(log_sum + np.log(2 * thickness) + log_half_unit_area)


class DensityParts(NamedTuple):
    """The logarithms of the two terms whose sum is the model's density at points."""

    #: The term for a point of the curve plus noise.
    curve: NDArray
    #: The term for a point of the background.
    background: NDArray


class Surroundings(NamedTuple):
    """The width of a stream and its background in each cell, [N_DENSITY_CELLS]."""

    #: The standard deviation of the noise in one direction.
    width: NDArray
    #: The log density of the background near the curve.
    log_level: NDArray
    #: That level holds to this many widths, and the `Background` holds beyond.
    reach: float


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
    #: The further parts of the model of a stream, and otherwise None.
    surroundings: Surroundings | None = None
    #: Without surroundings, the largest distance of a point that the fit has used.
    member_distance: float = 0.0

    def to_plain(self) -> dict[str, Any]:
        """Return the model as dictionaries, numbers and arrays, for pickles."""
        plain = self._asdict()
        plain["background"] = self.background._asdict()
        if self.surroundings is not None:
            plain["surroundings"] = self.surroundings._asdict()
        return plain

    @classmethod
    def from_plain(cls, plain: Any) -> "Density":
        """Return the model that `to_plain` has written."""
        fields = dict(plain)
        fields["background"] = Background(**plain["background"])
        if plain.get("surroundings") is not None:
            fields["surroundings"] = Surroundings(**plain["surroundings"])
        return cls(**fields)

    def parts(self, log_background: NDArray, located: Located) -> DensityParts:
        """Return the two terms of the density at the given points, as logarithms.

        ``log_background`` is `Background.log_density` of the points, and ``located`` is
        their projection onto the curve.
        """
        on_curve = _in_cells(self.log_ridge, located.position)
        deviations = located.dist / self.noise_at(located.position)
        at_points = on_curve - 0.5 * deviations**2
        if self.surroundings is not None:
            log_level = _in_cells(self.surroundings.log_level, located.position)
            is_near = deviations <= self.surroundings.reach
            log_background = np.where(is_near, log_level, log_background)
        return DensityParts(
            curve=at_points + np.log1p(-self.background_share),
            background=log_background + np.log(self.background_share),
        )

    def noise_at(self, position: NDArray) -> NDArray | float:
        """Return the standard deviation of the noise at the given positions."""
        if self.surroundings is None:
            return self.noise
        return _in_cells(self.surroundings.width, position)

    def membership(
        self, geometry: Geometry, points: NDArray, located: Located
    ) -> NDArray:
        """Return the probability that each point came from the curve.

        ``located`` is the projection of the points onto the curve.
        """
        if self.surroundings is None:
            log_background = self.background.log_density(geometry, points)
        else:
            # No point is a member beyond the reach of the local level.
            log_background = np.full(len(points), np.inf)
        parts = self.parts(log_background, located)
        probability = expit(parts.curve - parts.background)
        if self.surroundings is not None:
            return probability
        # A fit without a background has counted the tails of the noise as members too.
        return np.where(located.dist <= self.member_distance, 1.0, probability)

    def intervals(self, chain: Chain, points: NDArray, level: float) -> NDArray:
        """Return an equal-tailed interval for each point's position, [n_points, 2].

        Each interval has the posterior probability ``level``, with the density of
        positions as the prior. On a closed curve, the cumulative probability starts
        opposite the point's projection.
        """
        position = chain.locate(points).position
        deviation = self.noise / (chain.length + TINY)
        probabilities = np.array([1 - level, 1 + level]) / 2
        wanted_cells = POSTERIOR_CELLS_PER_DEVIATION / deviation
        n_cells = int(min(wanted_cells, POSTERIOR_MAX_CELLS))
        n_cells = max(n_cells, POSTERIOR_MIN_CELLS)

        # Default to a Gaussian posterior, which treats the curve as locally straight.
        # The loop below replaces it wherever the grid is fine enough for the noise.
        normal_offsets = stats.norm.ppf(probabilities) * min(deviation, 1 / n_cells)
        intervals = position[:, None] + normal_offsets

        # Cumulative sums begin at the start of an open curve, or half a lap before each
        # point on a closed curve.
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
            log_likelihood = -(distances**2) / (2 * self.noise_at(cell_positions) ** 2)
            posterior = softmax(log_prior + log_likelihood, axis=1)
            bounds = _posterior_bounds(posterior, first_cells[chunk], probabilities)
            cells_are_too_coarse = np.isnan(bounds)
            intervals[chunk] = np.where(cells_are_too_coarse, intervals[chunk], bounds)

        if chain.closed:
            return intervals % 1
        return intervals.clip(0, 1)


def _in_cells(values: NDArray, position: NDArray) -> NDArray:
    """Interpolate values that are tabulated in the cells of positions."""
    return np.interp(position, cell_centers(N_DENSITY_CELLS), values)


def _posterior_bounds(
    posterior: NDArray, first_cells: NDArray, probabilities: NDArray
) -> NDArray:
    """Return two quantiles of each posterior, as positions, [n, 2].

    Each row of ``posterior``, [n, n_cells], is accumulated cyclically, starting at its
    entry of ``first_cells``. A row gets NaN if no whole cell lies between the two
    quantiles, because the grid is then too coarse.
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

    # Interpolate linearly within that cell, backwards from its end.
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
    """Fit the mixture model to a sample, given a curve or a network of curves.

    Parameters
    ----------
    sample : Sample
        The points to which the curve was fitted.
    curve : object
        Has the attributes ``geometry``, ``length`` and ``closed``.
    located : Located
        The projection of the sample onto the curve.
    background : Background
        The result of `fit_background`.
    width : float
        The windows' half-width, as a fraction of the curve's length.
    robust : bool
        Whether to estimate the background's mixture weight by EM. If False, all the
        points are assigned to the curve.
    """
    noise_dim = background.noise_dim
    effective_size = sample.effective_size
    shares = sample.shares
    # The curve was fitted to these points, so new points lie farther from it.
    inflation = 1 + leverage(sample, width, robust)
    # Keep the background's weight positive, since a new point may be an outlier.
    least_background_share = 1 / (effective_size + 1)

    def maximize(curve_weights: NDArray, background_share: float) -> Density:
        """Take the M step, given the weight that each point gives to the curve."""
        curve_shares = curve_weights / curve_weights.sum()
        noise = inflation * np.sqrt(curve_shares @ located.dist**2 / noise_dim)
        noise += MIN_NOISE * background.spread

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
        background_share = min(1 - curve_weights.sum(), DENSITY_MAX_BACKGROUND)
        density = maximize(curve_weights, background_share)
        parts = density.parts(log_background, located)
        membership = expit(parts.curve - parts.background) + DENSITY_MIN_MEMBERSHIP
        curve_weights = shares * membership
    return density


def leverage(sample: Sample, width: float, robust: bool) -> float:
    """Return the leverage: the typical weight of a point in its own local mean.

    For a mean, this is K(0) / (n * width). Residuals of new points are larger than
    in-sample residuals by about this fraction.
    """
    leverage_of_mean = BIWEIGHT_PEAK_HEIGHT / (sample.effective_size * width)
    if robust:
        # A median often lands on a point, and is pulled twice as far as a mean.
        return 2 * leverage_of_mean
    return leverage_of_mean


def tube_length(length: float, noise: float, closed: bool, at_ends: float) -> float:
    """Return the effective length of a curve, for normalising the density around it.

    The *tube* of a curve is the Gaussian noise around it. The result is the length of a
    straight tube with the same mass. An open curve's tube has an extra cap at each end.
    A closed curve that is small compared with the noise also has extra mass, because
    there is more room outside the loop than inside.

    ``noise`` is the standard deviation of the noise, and ``at_ends`` is the mean
    density of positions at the two ends.
    """
    both_caps = np.sqrt(2 * np.pi) * noise
    if closed:
        return max(length, length / 2 + both_caps)
    return length + both_caps * at_ends


def position_density(
    position: NDArray, shares: NDArray, size: float, closed: bool
) -> NDArray:
    """Return the smoothed histogram of positions, as a density in each cell.

    ``size`` is the effective number of points. The histogram wraps around on a loop,
    and is reflected at the ends of an open curve.
    """
    cells = (position * N_DENSITY_CELLS).astype(int)
    cells = np.minimum(cells, N_DENSITY_CELLS - 1)
    histogram = (
        np.bincount(cells, weights=shares, minlength=N_DENSITY_CELLS) * N_DENSITY_CELLS
    )
    if not closed:
        histogram = np.concatenate([histogram, histogram[::-1]])

    # Convolve with a Gaussian by multiplying Fourier transforms. A Gaussian with the
    # standard deviation s has the transform exp(-2 (pi s frequency)^2).
    size_factor = size ** (-1 / 3)
    frequencies = np.fft.rfftfreq(len(histogram), d=1 / N_DENSITY_CELLS)
    scaled_frequencies = np.pi * POSITION_SMOOTHING_SCALE * size_factor * frequencies
    gaussian_transform = np.exp(-2 * scaled_frequencies**2)
    smoothed_transform = np.fft.rfft(histogram) * gaussian_transform
    smoothed = np.fft.irfft(smoothed_transform)[:N_DENSITY_CELLS]
    return EVEN_SHARE + (1 - EVEN_SHARE) * np.maximum(smoothed, 0)


def cell_centers(count: int) -> NDArray:
    """Return the midpoints of ``count`` equal cells of the interval [0, 1]."""
    return (np.arange(count) + 0.5) / count


def log_ball_volume(radius: NDArray, dim: float) -> NDArray:
    """Return the logarithm of the volume of a flat ball of any positive dimension."""
    return dim * np.log(np.sqrt(np.pi) * radius) - gammaln(dim / 2 + 1)
