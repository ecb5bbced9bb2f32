"""Choose the scale of a network of curves by penalised likelihood."""

from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._branching.end_to_end import EndToEnd
from geomstats_spc.learning._branching.network import NETWORK_HALF_WIDTH, Network, trace
from geomstats_spc.learning._core.dimension import neighbor_distances
from geomstats_spc.learning._core.likelihood import (
    Background,
    Density,
    fit_background,
    fit_density,
)
from geomstats_spc.learning._core.sample import Sample

#: The largest scale that a user can give, in radians. Beyond it, the neighbourhood of a
#: point is most of the sphere.
MAX_SCALE = 1.0
#: The largest scale that is tried automatically, in radians.
MAX_AUTOMATIC_SCALE = MAX_SCALE / 2
#: The largest scale that is tried is at most the data's spread divided by this.
SPREAD_OVER_SCALE = 1.5
#: The data's *spacing* is the median k-th nearest neighbour distance, with this k.
SPACING_NEIGHBOR = 4
#: The smallest scale that is tried is this many times that spacing.
SCALE_OVER_SPACING = 1.2
#: The largest scale that is tried is at most this many times the smallest.
WIDEST_SCALE_RATIO = 64
#: This many scales are tried for each halving of the scale.
SCALES_PER_OCTAVE = 3
#: The range of scales is widened by this many octaves, so that a floating-point error
#: cannot exclude the smallest scale.
OCTAVE_TOLERANCE = 1e-6
#: If the scales were compared on a subsample, this many of the best are compared again
#: on the whole sample.
N_FINAL_SCALES = 4


class ScaleChoice(NamedTuple):
    """A scale, and the network that it gives."""

    scale: float
    network: Network
    #: The table that becomes ``LocalPrincipalCurves.candidates_``.
    candidates: dict[str, NDArray]


class _Trial(NamedTuple):
    """The network at one scale, and its criterion. A higher criterion is better."""

    scale: float
    network: Network
    criterion: float


def choose_scale(
    geometry: Geometry, sample: Sample, subsample: Sample, n_jobs: int | None
) -> ScaleChoice:
    """Return the best scale, its network, and the criterion of each scale.

    All scales are tried on ``subsample``. If ``sample`` is larger, the best
    `N_FINAL_SCALES` are compared again on ``sample``. ``n_jobs`` is passed to joblib.
    """
    background = fit_background(geometry, subsample)

    def try_scales(data: Sample, scales: NDArray) -> list[_Trial]:
        try_one = delayed(_try_scale)
        tasks = [try_one(geometry, data, scale, background) for scale in scales]
        return list(Parallel(n_jobs=n_jobs)(tasks))

    all_scales = _scales_to_try(geometry, subsample, background.spread)
    trials = try_scales(subsample, all_scales)
    criteria = np.array([trial.criterion for trial in trials])
    if subsample.n_points < sample.n_points:
        best_first = np.argsort(-criteria)
        trials = try_scales(sample, all_scales[best_first[:N_FINAL_SCALES]])

    best = trials[np.argmax([trial.criterion for trial in trials])]
    candidates = {"scale": all_scales, "criterion": criteria}
    return ScaleChoice(best.scale, best.network, candidates)


def _scales_to_try(geometry: Geometry, sample: Sample, spread: float) -> NDArray:
    """Return a geometric sequence of scales, from the data's spread to its spacing."""
    largest = min(spread / SPREAD_OVER_SCALE, MAX_AUTOMATIC_SCALE)
    smallest = largest
    if sample.n_points > SPACING_NEIGHBOR:
        distances = neighbor_distances(geometry, sample.points, SPACING_NEIGHBOR)
        spacing = np.median(distances[:, -1])
        lower_limit = largest / WIDEST_SCALE_RATIO
        smallest = float(np.clip(SCALE_OVER_SPACING * spacing, lower_limit, largest))
    n_octaves = np.log2(largest / smallest)
    octaves = np.arange(0, n_octaves + OCTAVE_TOLERANCE, 1 / SCALES_PER_OCTAVE)
    return np.asarray(largest * 2**-octaves)


def _try_scale(
    geometry: Geometry, sample: Sample, scale: float, background: Background
) -> _Trial:
    """Return the network at a scale, and its penalised mean log-likelihood."""
    network, projection = trace(geometry, sample, scale)
    log_background = background.log_density(geometry, sample.points)
    log_likelihoods = log_background
    if network.chains:
        positions = EndToEnd(network.chains).positions(network.places(projection))
        located = Located(positions, projection.dist)
        density = fit_network_density(
            network.chains, sample, located, background, scale
        )
        as_curve, as_background = density.parts(log_background, located)
        log_likelihoods = np.logaddexp(as_curve, as_background)

    # The penalty is AIC for the smoothing, with noise_dim parameters per half-width of
    # a window, plus a BIC-type term of log(n) for each of a curve's two ends.
    size = sample.effective_size
    n_windows = network.length / (NETWORK_HALF_WIDTH * scale)
    smoothing_penalty = n_windows * background.noise_dim
    ends_penalty = 2 * np.log(size) * len(network.chains)
    penalty = (smoothing_penalty + ends_penalty) / size
    criterion = float(sample.shares @ log_likelihoods - penalty)
    return _Trial(float(scale), network, criterion)


def fit_network_density(
    chains: list[Chain],
    sample: Sample,
    located: Located,
    background: Background,
    scale: float,
) -> Density:
    """Fit the density of a sample around a network's curves, with a background.

    Parameters
    ----------
    chains : list of Chain
        The curves.
    sample : Sample
        The points.
    located : Located
        The points' projections onto ``EndToEnd(chains)``.
    background : Background
        The fitted density of the points that belong to no curve.
    scale : float
        The scale, in radians.
    """
    curve = EndToEnd(chains)
    width = NETWORK_HALF_WIDTH * scale / curve.length
    return fit_density(sample, curve, located, background, width=width, robust=True)
