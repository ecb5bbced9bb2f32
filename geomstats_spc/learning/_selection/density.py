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

from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import gammaln

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._sample import Sample, weighted_median
from geomstats_spc.learning._selection.neighbors import neighbor_distances

#: Cells in which the density of positions is tabulated.
N_CELLS = 256
#: Share of that density which is spread evenly along the curve.
EVEN_SHARE = 0.1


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
    """Measure the data's extent and the dimension of its noise."""
    noise_dim = _noise_dim(geometry, sample.points)
    center = geometry.center(sample.points, sample.shares)
    spread = np.sqrt(sample.shares @ geometry.dist(sample.points, center) ** 2) + 1e-12
    # Integrate the bell over the sphere of dimension noise_dim + 1.
    step = min(np.pi * geometry.radius, (6 + np.sqrt(noise_dim)) * spread) / 512
    angle = (np.arange(512) + 0.5) * step
    shells = noise_dim * np.log(geometry.shell(angle)) - 0.5 * (angle / spread) ** 2
    half = (noise_dim + 1) / 2
    log_mass = np.logaddexp.reduce(shells) + np.log(2 * step)
    log_mass += half * np.log(np.pi) - gammaln(half)
    return Background(noise_dim, center, float(spread), float(log_mass))


def _noise_dim(geometry: Geometry, points: NDArray) -> float:
    """Estimate the data's dimension among near neighbours, less the curve's own.

    Counting every coordinate would over-reward closeness where the noise has few
    directions, and the curve would fill the data. The estimate is Levina and
    Bickel's (2004), averaged as MacKay and Ghahramani propose.
    """
    n_points, size = len(points), geometry.dim + 1
    if size <= 3 or n_points < 4:
        return 1.0
    log_reach = np.log(
        neighbor_distances(geometry, points, min(8, n_points - 1)) + TINY
    )
    inverse = np.mean(log_reach[:, -1:] - log_reach[:, :-1])
    return float(np.clip(1 / (inverse + TINY) - 1, 1, size - 2))


class Density(NamedTuple):
    """The model, fitted to the projections of data onto one curve."""

    background: Background
    background_share: float
    noise: float
    #: Log density on the curve itself, in each cell of positions.
    log_ridge: NDArray
    #: Fraction of the curve that the data fills: the perplexity of its positions.
    filled: float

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
) -> Density:
    """Fit the model to a curve that was smoothed with a window of the given width.

    A robust fit finds the background's share by expectation-maximisation.
    ``projection`` saves computing ``chain.locate(sample.points)`` again.
    """
    position, distance = projection or chain.locate(sample.points)
    length, closed = chain.length, chain.closed
    size, noise_dim = sample.effective_size, background.noise_dim
    # A point pulls the curve towards itself by its leverage, so that new points lie
    # further off. 15/16 is the peak of the biweight kernel. A median, which often
    # lands on a point, is pulled about twice as much.
    optimism = 1 + (1 + robust) * 15 / 16 / (size * width)
    least_share = share = 1 / (size + 1)
    shares = inliers = sample.shares
    if robust:
        broad = background.log_density(chain.geometry, sample.points)
        inliers = shares * (distance <= 4 * weighted_median(distance, shares))
    for remaining in range(4 * robust, -1, -1):
        if robust:
            share = float(np.clip(1 - inliers.sum(), least_share, 0.5))
        inliers = inliers / inliers.sum()
        noise = (
            optimism * np.sqrt(inliers @ distance**2 / noise_dim)
            + 1e-7 * background.spread
        )
        along = _position_density(position, inliers, size, closed)
        # The tube holds more than its length suggests: a cap at each open end, and
        # the outside of a loop that is small beside the noise.
        cap = np.sqrt(2 * np.pi) * noise
        if closed:
            volume = max(length, length / 2 + cap)
        else:
            volume = length + cap * (along[0] + along[-1]) / 2
        density = Density(
            background,
            share,
            noise,
            np.log(along / volume) - noise_dim * np.log(cap),
            float(np.exp(-np.mean(along * np.log(along)))),
        )
        if remaining:
            tube, rest = density.parts(broad, position, distance)
            inliers = shares * (np.exp(tube - np.logaddexp(tube, rest)) + 1e-100)
    return density


def _position_density(
    position: NDArray, shares: NDArray, size: float, closed: bool
) -> NDArray:
    """Smooth the histogram of positions, wrapping or reflecting it at the ends."""
    cell = np.minimum((position * N_CELLS).astype(int), N_CELLS - 1)
    counts = np.bincount(cell, shares, N_CELLS) * N_CELLS
    if not closed:
        counts = np.concatenate([counts, counts[::-1]])
    width = 0.35 * size ** (-1 / 3)
    frequency = np.fft.rfftfreq(len(counts), 1 / N_CELLS)
    smooth = np.fft.irfft(
        np.fft.rfft(counts) * np.exp(-2 * (np.pi * width * frequency) ** 2)
    )
    return EVEN_SHARE + (1 - EVEN_SHARE) * np.maximum(smooth[:N_CELLS], 0)
