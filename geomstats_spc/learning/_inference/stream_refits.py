"""Fit bootstrap resamples of a curve in a background.

Each resample gets its own memberships, width and background. A band from the likely
members alone would be too narrow, since it would take their membership for certain.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._core.kernels import biweight
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._core.spline import SPLINE_WIDTH_IN_KNOTS
from geomstats_spc.learning._inference.refits import Refit, normal_distance
from geomstats_spc.learning._outliers.bending import Pulls, bend
from geomstats_spc.learning._outliers.mixture import Mixture, Stream


class StreamRefitter(NamedTuple):
    """Fits the mixture to resamples, with the same smoothing and the same extent."""

    #: The mixture that was fitted to the original sample.
    stream: Stream
    grid: NDArray
    noise_dim: float

    @classmethod
    def around(
        cls, stream: Stream, grid: NDArray, sample: Sample, noise_dim: float
    ) -> "StreamRefitter":
        """Return the refitter, after letting the stream converge on the sample.

        The refits then differ from it only because their weights differ.
        """
        first = cls(stream, grid, noise_dim)
        return first._replace(stream=first._mixture(sample).settle(stream))

    def refit(self, sample: Sample) -> Refit:
        """Run expectation-maximisation on a sample with the same rows."""
        refitted = self._mixture(sample).settle(self.stream)
        distance = normal_distance(self.stream.curve, self.grid, refitted.curve)
        return Refit(distance, converged=True)

    def bias(self, sample: Sample) -> NDArray:
        """Return how far the smoother moves members that lie exactly on the curve."""
        stream = self.stream
        mixture = self._mixture(sample)
        offsets = mixture.offsets(stream)
        pulls = Pulls(
            force=np.zeros(offsets.curve.vertices.shape),
            precision=offsets.sums(stream.membership[offsets.rows]),
        )
        smoothed = bend(offsets.curve, pulls, self.noise_dim, stream.smoothing).curve
        return normal_distance(stream.curve, self.grid, smoothed)

    def windows(self, sample: Sample) -> Iterator[NDArray]:
        """Yield, for each position of the grid, the points' weights in its estimate."""
        half_width = SPLINE_WIDTH_IN_KNOTS * self.stream.smoothing
        for center in self.grid:
            separation = sample.progress - center
            if self.stream.curve.closed:
                separation -= np.rint(separation)
            yield self.stream.membership * biweight(separation / half_width)

    def _mixture(self, sample: Sample) -> Mixture:
        """Return the mixture of a sample, with the stream's closure and smoothing."""
        stream = self.stream
        return Mixture(sample, self.noise_dim, [stream.curve.closed], stream.smoothing)
