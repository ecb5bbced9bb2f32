"""Write a fitted stream as the package's probability model, a `Density`.

The density does not refer to the sample that it was fitted to. So it gives the
membership of any point, and carries a stream from a subsample to a larger sample.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._core.likelihood import (
    N_DENSITY_CELLS,
    Background,
    Density,
    Surroundings,
    cell_centers,
    fit_kernel_background,
    tube_length,
)
from geomstats_spc.learning._outliers.mixture import Mixture, Stream
from geomstats_spc.learning._outliers.sections import vertex_lengths

#: A point is an inlier if its probability of being a member exceeds this.
INLIER_MEMBERSHIP = 0.5
#: The background is estimated from all the points if it has fewer than this many.
MIN_KERNEL_POINTS = 10


class StreamModel(NamedTuple):
    """A stream's curve, and the density round it."""

    curve: Chain
    density: Density
    #: The length over which the curve was smoothed, as a fraction of the curve.
    smoothing: float

    def membership(self, points: NDArray) -> NDArray:
        """Return the probability that each point is a member."""
        located = self.curve.locate_roughly(points)
        return self.density.membership(self.curve.geometry, points, located)

    def stream_in(self, points: NDArray) -> Stream:
        """Return the stream from which a fit to other points can start."""
        membership = self.membership(points)
        width = self.density.noise
        return Stream(self.curve, membership, width, smoothing=self.smoothing)


def draw_background(membership: NDArray) -> NDArray:
    """Return a random mask of the background, given the points' memberships.

    A draw leaves an even background under the stream, where a threshold would not.
    """
    return np.asarray(np.random.default_rng(0).random(len(membership)) > membership)


def model_of(
    mixture: Mixture, stream: Stream, background: Background | None = None
) -> StreamModel | None:
    """Fit the density round a stream's curve. Return None if it has too few members.

    ``background`` is the density far from the curve. By default it is estimated.
    """
    noise_dim = mixture.noise_dim
    offsets = mixture.offsets(stream)
    sections = mixture.sections(offsets, stream.membership)
    if sections is None:
        return None
    curve = offsets.curve

    def in_cells(values: NDArray) -> NDArray:
        period = 1 if curve.closed else None
        cells = cell_centers(N_DENSITY_CELLS)
        return np.interp(cells, curve.positions, values, period=period)

    total = mixture.counts.sum()
    members = sections.density * vertex_lengths(curve)
    background_share = max(1 - members.sum() / total, 1 / (total + 1))
    noise = np.sqrt(np.average(sections.width**2, weights=members))

    along = in_cells(sections.density) * curve.length / members.sum()
    length = tube_length(curve.length, noise, curve.closed, along[[0, -1]].mean())
    width = in_cells(sections.width)
    log_ridge = np.log(along / length) - noise_dim * np.log(np.sqrt(2 * np.pi) * width)
    log_level = np.log(in_cells(sections.level) / (background_share * total))

    if background is None:
        others = mixture.sample
        is_background = draw_background(stream.membership)
        if is_background.sum() >= MIN_KERNEL_POINTS:
            others = others.take(is_background)
        background = fit_kernel_background(curve.geometry, others, noise_dim)

    density = Density(
        background=background,
        background_share=float(background_share),
        noise=float(noise),
        log_ridge=log_ridge,
        surroundings=Surroundings(width, log_level, sections.reach),
    )
    return StreamModel(stream.curve, density, stream.smoothing)
