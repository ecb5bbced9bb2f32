"""The mixture of a curve and a field of background points, and where its ends lie."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._selection.criterion import (
    STRETCH_COST,
)
from geomstats_spc.learning._selection.density import (
    Background,
    Density,
    fit_density,
)
from geomstats_spc.learning._selection.survey import Survey

#: A field holds at most this share of the points.
FIELD_SHARE = 0.9
#: An end may grow to one of this many nearest points beyond it, by turning up to 30
#: degrees.
END_POINTS = 20
#: It must be this many times as dense as they are.
END_EXCESS = 20.0


class Field(NamedTuple):
    """A curve, and the mixture of its noise and a background."""

    chain: Chain
    #: Half-width of the window that smoothed it, as a fraction of its length.
    width: float
    density: Density
    #: Whether each point more likely came from the curve.
    inliers: NDArray
    dist: NDArray
    score: float
    #: Log-likelihood of all points, over that under the background alone.
    evidence: float

    def holds(self, points: NDArray) -> NDArray:
        """Tell which of any points more likely came from the curve."""
        broad = self.density.background.log_density(self.chain.geometry, points)
        tube, rest = self.density.parts(broad, *self.chain.locate_roughly(points))
        return tube > rest


def beyond(survey: Survey, field: Field, end: int) -> NDArray:
    """Return the point ahead that an end most likely reaches; no row if it stays.

    A longer tube gains the points in it. It pays for those that it predicts, and for
    the choice among the directions that its noise can tell apart.
    """
    geometry, sample, density = survey.geometry, survey.sample, field.density
    position, distance = field.chain.locate_roughly(sample.points)
    rows = np.flatnonzero((position == end) & ~field.inliers)
    rows = rows[np.argsort(distance[rows])[:END_POINTS]]
    points, position, distance = sample.points[rows], position[rows], distance[rows]
    broad = density.background.log_density(geometry, points)
    dim = density.background.noise_dim
    girth = dim * np.log(np.sqrt(2 * np.pi) * density.noise)
    rate = (1 - density.background_share) * np.exp(density.log_ridge[-end] + girth)

    if rows.size and not _stands_out(
        field, end, sample.shares[rows].sum(), distance[-1]
    ):
        return points[:0]
    gains = -rate * distance
    gains -= dim * np.log1p(distance / density.noise) / sample.effective_size
    for i, point in enumerate(points):
        step = field.chain.through(np.array([field.chain.vertices[-end], point]))
        tube, rest = density.parts(broad, position, step.locate_roughly(points)[1])
        gains[i] += sample.shares[rows] @ np.logaddexp(0, tube - rest)
    gains *= field.chain.across(points, position, distance) < distance / 2
    best = np.argsort(-gains)[:1]
    return points[best[gains[best] > 0]]


def _stands_out(field: Field, end: int, share: float, radius: float) -> bool:
    """Tell whether an end is far denser than some points in a half ball beyond it.

    A bell is too thin at the edge of a field, where any end would otherwise creep on.
    """
    dim = field.density.background.noise_dim + 1
    ball = dim * np.log(np.sqrt(np.pi) * radius + TINY) - gammaln(dim / 2 + 1)
    ridge = field.density.log_ridge[-end] + np.log1p(-field.density.background_share)
    return bool(ridge > np.log(END_EXCESS * 2 * share) - ball)


def fit_field(
    survey: Survey, chain: Chain, background: Background, width: float, inliers: NDArray
) -> Field:
    """Fit the mixture to a curve, from a guess at its points."""
    sample = survey.sample
    position, distance = chain.locate_roughly(sample.points)
    density = fit_density(
        sample,
        chain,
        background,
        True,
        width,
        (position, distance),
        inliers,
        FIELD_SHARE,
    )
    broad = background.log_density(survey.geometry, sample.points)
    tube, rest = density.parts(broad, position, distance)
    # Akaike's penalty for the windows stands in for holding points out.
    score = sample.shares @ np.logaddexp(tube, rest)
    evidence = float(sample.effective_size * (score - sample.shares @ broad))
    score -= 2 * background.noise_dim / width / sample.effective_size
    stretch = np.log((chain.length + density.noise) / survey.spread)
    score -= STRETCH_COST * (1 - density.background_share) * stretch
    return Field(chain, width, density, tube > rest, distance, float(score), evidence)
