"""The one number by which candidates are compared.

It is the log-likelihood of held-out points, less a penalty. Likelihood alone is
indifferent between a plain curve and one that fills the data, and between a loop and
the same loop cut open, since they all describe the density.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from geomstats_spc.geometry._arrays import TINY, NDArray, dot
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._iteration.pace import PacedChain
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._selection.closure import contradicted
from geomstats_spc.learning._selection.density import (
    LEAST_NOISE,
    position_density,
    tube_length,
)
from geomstats_spc.learning._selection.folds import Fold
from geomstats_spc.learning._selection.starts import Start, auto_n_vertices
from geomstats_spc.learning._selection.survey import Survey

#: Penalty for each unit of log(length): twice the length must make every point a
#: quarter more likely.
STRETCH_COST = 0.3
#: Penalty for each unit of length x noise, over the data's variance. It is under 2
#: for a curve through flat data, and grows fast for one that fills many dimensions.
FILL_COST = 0.04
#: Penalty for each unit of (noise x mean curvature)^2, which nears 1 where a curve
#: turns within its own noise.
BEND_COST = 2.5
#: Times can show such a turn, so only this share of that is charged with them.
TIMED_BEND = 0.3
#: Penalty for a route, which has seen the held-out points. It breaks ties in favour of
#: a circle that leads to the same curve.
ROUTE_COST = 0.015
#: Penalty for a closure that the data contradicts: a loop across a real gap, or an
#: open curve whose ends meet. It grows with the root of the residual's dimension.
CLOSURE_COST = 0.2
#: Penalty for having ends, over the length in units of the data's spread. Ends can
#: skip whichever stretch of a loop is hardest to fit, and this is about their gain.
ENDS_COST = 0.6


class Candidate(NamedTuple):
    """A start and a bandwidth, with how well they predict held-out points."""

    start: Start
    bandwidth: float
    #: Mean held-out log-likelihood.
    score: float
    penalty: float
    #: The distances of the points, when they were held out.
    dist: NDArray
    #: Standard deviation of the noise, in one direction.
    noise: float
    #: The first fold's curve, and each point's position on it.
    chain: Chain
    position: NDArray

    @property
    def criterion(self) -> float:
        """What the selection maximises."""
        return self.score - self.penalty

    @property
    def n_points(self) -> int:
        """Number of points that were cross-validated."""
        return len(self.position)


def draw_for_folds(start: Start, bandwidth: float, settings: Settings) -> Chain:
    """Draw a start with half the vertices of a final fit, enough to rank it."""
    return start.draw(auto_n_vertices(bandwidth * settings.kernel.width, 3, 24))


def judge(
    survey: Survey,
    start: Start,
    bandwidth: float,
    held: NDArray,
    folds: list[Fold],
    closure_open: bool,
) -> Candidate:
    """Pool the folds, whose held-out rows are those of ``held``, into a candidate.

    A last fold that holds out nothing, if there is one, gives the curve's shape. Its
    closure is judged only if that is still an open question.
    """
    dim, scored = survey.residual_dim, np.flatnonzero(held.any(axis=0))
    shares = survey.sample.take(scored).shares
    own = held.argmax(axis=0)[scored], scored
    # Distances are not known to less than this, and none at all would score infinity.
    distance = (
        np.array([f.dist for f in folds])[own] + LEAST_NOISE * survey.spread + 1e-30
    )
    noise = float(np.sqrt(shares @ distance**2 / dim))
    shapes = folds[-1:] if survey.by_groups else folds
    chain, position = shapes[0].chain(), shapes[0].position
    length, turning = np.mean([(fold.length, fold.turning) for fold in shapes], axis=0)
    along, at_ends = _along(survey, chain, held, folds, distance)
    scores = np.log(along[own] / tube_length(length, noise, start.closed, at_ends))
    scores += log_across(distance, shares, dim)

    # How far whole trips stray blurs none of them, and hides no bend.
    blur = min(noise, _roughness(survey, held, folds)) if survey.by_groups else noise
    # A curve of their shape leaves each a smooth residual, so both noises count alike.
    scores += dim / 2 * np.log(noise / blur)
    length += noise
    relative = length / (survey.spread + noise * 1e-9)
    penalty = STRETCH_COST * np.log(relative)
    penalty += FILL_COST * relative**2 * blur / length
    share = max(chain.pace.slack, TIMED_BEND) if isinstance(chain, PacedChain) else 1
    penalty += BEND_COST * share * (blur * turning / length) ** 2
    penalty += ROUTE_COST if start.n_nodes else 0
    if closure_open:
        penalty += CLOSURE_COST * np.sqrt(dim) * contradicted(survey, chain, position)
        # Even a straight line is about four spreads long.
        penalty += 0 if start.closed else ENDS_COST / max(relative, 4)
    score = float(shares @ scores)
    return Candidate(start, bandwidth, score, penalty, distance, noise, chain, position)


def _along(
    survey: Survey, chain: Chain, held: NDArray, folds: list[Fold], distance: NDArray
) -> tuple[NDArray, float]:
    """Return each fold's density at the positions, and the mean of that at the ends."""
    if isinstance(chain, PacedChain):
        # Held-out distances, since a curve through its own points has no others.
        past = 2.5 * float(np.median(distance))
        return np.array([_given_times(survey, fold, past) for fold in folds]), 1.0
    position = np.array([fold.position for fold in folds])
    shares = survey.sample.weights * (~held | held.all())
    shares /= shares.sum(axis=1, keepdims=True)
    density = position_density(position, shares, 1 / dot(shares, shares), chain.closed)
    cells = (np.arange(density.shape[1]) + 0.5) / density.shape[1]
    along = np.zeros(held.shape)
    for k, rows in enumerate(held):
        along[k, rows] = np.interp(position[k, rows], cells, density[k])
    return along, float(density[:, [0, -1]].mean())


def _given_times(survey: Survey, fold: Fold, past: float) -> NDArray:
    """Return the density of being anywhere on one's stretch, or so far past it."""
    chain = fold.chain()
    assert isinstance(chain, PacedChain) and survey.sample.progress is not None
    low, high = chain.stretches(survey.sample.progress)
    # The least stretch is the same for every bandwidth, or it would favour a narrow
    # one.
    extra = past / (chain.length + TINY) + 1 / survey.sample.n_points
    return 1 / np.minimum(high - low + extra, 1)


def _roughness(survey: Survey, held: NDArray, folds: list[Fold]) -> float:
    """Return the noise within held-out groups, from the residuals of neighbours."""
    geometry, (points, weights, _, groups) = survey.geometry, survey.sample
    assert groups is not None
    position, feet = np.empty(len(points)), np.empty(points.shape)
    for rows, fold in zip(held, folds):
        position[rows], feet[rows] = (
            fold.position[rows],
            fold.chain()(fold.position[rows]),
        )
    order = np.lexsort([position, groups])
    same = np.diff(groups[order]) == 0
    if same.mean() < 0.5:
        return np.inf
    steps = np.diff(geometry.log(points, feet)[order], axis=0)[same]
    size = geometry.norm(steps, feet[order[1:][same]]) + LEAST_NOISE * survey.spread
    typical = np.average(size, weights=weights[order[1:][same]])
    return float(typical / np.sqrt(2 * survey.residual_dim)) + 1e-30


def log_across(distance: NDArray, shares: NDArray, dim: float) -> NDArray:
    """Return the log density, in ``dim`` directions, of noise fitted to distances.

    It falls with the distance and not with its square. Real noise differs along a
    curve, and under a Gaussian the worst stretch would decide everything.
    """
    scale = shares @ distance / dim
    log_ball = dim / 2 * np.log(np.pi) - gammaln(dim / 2 + 1)
    return -distance / scale - (log_ball + gammaln(dim + 1) + dim * np.log(scale))
