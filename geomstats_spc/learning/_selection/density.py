"""The probability model by which curves are compared.

A point is a point of the curve, drawn from a smooth density of positions, plus
Gaussian noise. With a small probability it is instead background, drawn from a
broad bell round the data that is the same for every curve. Then:

- a longer curve spreads the same probability more thinly, which pays for fitting
  closer;
- a stretch without data, or an end that stops short of the data, is paid for too;
- one far point costs a bounded amount. For a robust fit the background's share is
  estimated, so that outliers cost the same under every curve.
"""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import gammaln

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._sample import Sample, weighted_median
from geomstats_spc.learning._selection.neighbors import local_noise_dim

#: Cells in which the density of positions is tabulated.
N_CELLS = 256
#: Share of that density which is spread evenly along the curve.
EVEN_SHARE = 0.1
#: That density is smoothed over this fraction of the curve, over the cube root of n.
POSITION_SMOOTHING = 0.35
#: The noise is at least this fraction of the data's spread.
LEAST_NOISE = 1e-7
BIWEIGHT_PEAK = 15 / 16
#: The mixture starts from the points within this many median distances, and takes
#: this many steps.
FIRST_INLIERS, EM_STEPS = 4, 5


class Curve(Protocol):
    """A chain, or several laid end to end."""

    geometry: Geometry
    closed: bool
    length: float

    def locate(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """Return the position of, and distance to, each point's projection."""


class Background(NamedTuple):
    """What the model takes from the data alone, whatever the curve."""

    #: Number of directions in which the noise acts, across the curve.
    noise_dim: float
    center: NDArray
    spread: float
    log_mass: float

    def log_density(self, geometry: Geometry, points: NDArray) -> NDArray:
        """Return the log density of the background."""
        return (
            -0.5 * (geometry.dist(points, self.center) / self.spread) ** 2
            - self.log_mass
        )


def fit_background(geometry: Geometry, sample: Sample) -> Background:
    """Return a broad bell round the data, with the dimension of its noise."""
    noise_dim = local_noise_dim(geometry, sample.points)
    center = geometry.center(sample.points, sample.shares)
    spread = np.sqrt(sample.shares @ geometry.dist(sample.points, center) ** 2) + 1e-12
    return make_bell(geometry, noise_dim, center, spread)


def make_bell(
    geometry: Geometry, noise_dim: float, center: NDArray, spread: float
) -> Background:
    """Return the background with the given spread in each direction."""
    # Integrate the bell over the sphere of dimension noise_dim + 1.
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
    def from_plain(cls, plain: dict[str, Any]) -> "Density":
        """Undo `to_plain`."""
        fields: dict[str, Any] = plain | {
            "background": Background(**plain["background"])
        }
        return cls(**fields)

    def log_density(self, points: NDArray, chain: Curve) -> NDArray:
        """Return the log density of points under the curve that was fitted to."""
        broad = self.background.log_density(chain.geometry, points)
        return np.logaddexp(*self.parts(broad, *chain.locate(points)))

    def parts(
        self, broad: NDArray, position: NDArray, distance: NDArray
    ) -> tuple[NDArray, NDArray]:
        cells = (np.arange(N_CELLS) + 0.5) / N_CELLS
        tube = (
            np.interp(position, cells, self.log_ridge)
            - 0.5 * (distance / self.noise) ** 2
        )
        share = self.background_share
        return tube + np.log1p(-share), broad + np.log(share)


def fit_density(
    sample: Sample,
    chain: Curve,
    background: Background,
    robust: bool,
    width: float,
    projection: tuple[NDArray, NDArray] | None = None,
    guess: NDArray | None = None,
    most_share: float = 0.5,
) -> Density:
    """Fit the model to a curve that was smoothed with a window of the given width.

    A robust fit finds the background's share, up to ``most_share``, by expectation-
    maximisation from a ``guess`` at the curve's own points. ``projection`` saves
    computing ``chain.locate(sample.points)`` again.
    """
    position, distance = projection or chain.locate(sample.points)
    size, shares = sample.effective_size, sample.shares
    # A point pulls the curve towards itself by its leverage, so that new points lie
    # further off. A median, which often lands on a point, is pulled twice as much.
    leverage = BIWEIGHT_PEAK / (size * width)
    optimism = 1 + (2 * leverage if robust else leverage)
    least_share = 1 / (size + 1)

    def maximise(inliers: NDArray, share: float) -> Density:
        inliers, dim = inliers / inliers.sum(), background.noise_dim
        noise = optimism * np.sqrt(inliers @ distance**2 / dim)
        noise += LEAST_NOISE * background.spread
        along = position_density(position, inliers, size, chain.closed)
        length = tube_length(chain.length, noise, chain.closed, along[[0, -1]].mean())
        ridge = np.log(along / length) - dim * np.log(np.sqrt(2 * np.pi) * noise)
        return Density(background, share, noise, ridge)

    if not robust:
        return maximise(shares, least_share)
    if guess is None or not guess.any():
        guess = distance <= FIRST_INLIERS * weighted_median(distance, shares)
    inliers = shares * guess
    broad = background.log_density(chain.geometry, sample.points)
    for _ in range(EM_STEPS):
        share = float(np.clip(1 - inliers.sum(), least_share, most_share))
        density = maximise(inliers, share)
        tube, rest = density.parts(broad, position, distance)
        inliers = shares * (np.exp(tube - np.logaddexp(tube, rest)) + 1e-100)
    return density


def tube_length(length: float, noise: float, closed: bool, at_ends: float) -> float:
    """Return the length of a straight tube that holds as much as that round a curve.

    An open one has a cap at each end, where the density of positions is ``at_ends``.
    A loop that is small beside its noise has more outside than inside.
    """
    cap = np.sqrt(2 * np.pi) * noise
    return max(length, length / 2 + cap) if closed else length + cap * at_ends


def position_density(
    position: NDArray, shares: NDArray, size: float | NDArray, closed: bool
) -> NDArray:
    """Smooth the histogram of positions, wrapping or reflecting it at the ends.

    Leading axes, which ``size`` has too, hold separate samples.
    """
    batch = position.shape[:-1]
    cell = np.minimum((position * N_CELLS).astype(int), N_CELLS - 1)
    cell += N_CELLS * np.arange(math.prod(batch)).reshape(*batch, 1)
    counts = np.bincount(cell.ravel(), shares.ravel(), N_CELLS * math.prod(batch))
    counts = counts.reshape(*batch, N_CELLS) * N_CELLS
    if not closed:
        counts = np.concatenate([counts, counts[..., ::-1]], axis=-1)
    width = POSITION_SMOOTHING * np.asarray(size)[..., None] ** (-1 / 3)
    frequency = np.fft.rfftfreq(counts.shape[-1], 1 / N_CELLS)
    smooth = np.fft.irfft(
        np.fft.rfft(counts) * np.exp(-2 * (np.pi * width * frequency) ** 2)
    )
    return EVEN_SHARE + (1 - EVEN_SHARE) * np.maximum(smooth[..., :N_CELLS], 0)
