"""The one number by which candidates are compared.

It is the log-likelihood of held-out points, less a penalty. Likelihood alone is
indifferent between a plain curve and one that fills the data, and between a loop and
the same loop cut open, since they all describe the density.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._iteration.algorithm import iterate, project
from geomstats_spc.learning._iteration.pace import PacedChain
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._selection.closure import contradicted
from geomstats_spc.learning._selection.density import (
    LEAST_NOISE,
    position_density,
    tube_length,
)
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


class Fold(NamedTuple):
    """A curve that was fitted without some points, and what it makes of them."""

    chain: Chain
    #: Positions of all the points.
    position: NDArray
    #: For the held-out points: their distances, and the density of their positions.
    dist: NDArray
    along: NDArray
    #: That density at the ends, on average.
    at_ends: float
    turning: float


class Candidate(NamedTuple):
    """A start and a bandwidth, with how well they predict held-out points."""

    start: Start
    bandwidth: float
    #: Mean held-out log-likelihood.
    score: float
    penalty: float
    #: Each point's distance, when it was held out.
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
        return len(self.dist)


def fit_fold(
    sample: Sample, held: NDArray, first: Chain, bandwidth: float, settings: Settings
) -> Fold:
    """Fit without the held-out rows, and project them."""
    # Data that is one point repeated has nothing to hold out.
    kept = ~held | held.all()
    train = sample.take(kept)
    run = iterate(train, first, bandwidth, settings)
    position = np.empty(sample.n_points)
    position[kept] = run.position
    position[held], distance = project(sample.take(held), run.chain, settings)
    # An end would have reached out to its outermost point, had that not been held out.
    distance = run.chain.across(sample.points[held], position[held], distance)
    along = position_density(
        run.position, train.shares, train.effective_size, first.closed
    )
    cells = (np.arange(len(along)) + 0.5) / len(along)
    at_held, at_ends = np.interp(position[held], cells, along), along[[0, -1]].mean()
    if isinstance(run.chain, PacedChain) and sample.progress is not None:
        # Given its time, a point is anywhere on its stretch, or a little past it.
        low, high = run.chain.stretches(sample.progress[held])
        cap = 2.5 * np.median(run.dist) / (run.chain.length + TINY)
        at_held = 1 / np.minimum(high - low + cap + 1 / len(first.vertices), 1)
    return Fold(run.chain, position, distance, at_held, at_ends, run.chain.turning)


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
    shares, dim = survey.sample.shares, survey.residual_dim
    distance, along = np.empty((2, len(shares)))
    for rows, fold in zip(held, folds):
        distance[rows], along[rows] = fold.dist, fold.along
    # Distances are not known to less than this, and none at all would score infinity.
    distance += LEAST_NOISE * survey.spread + 1e-30
    noise = float(np.sqrt(shares @ distance**2 / dim))
    shapes = folds if held[-1].any() else folds[-1:]
    length, at_ends, turning = np.mean(
        [(fold.chain.length, fold.at_ends, fold.turning) for fold in shapes], axis=0
    )
    scores = np.log(along / tube_length(length, noise, start.closed, at_ends))
    scores += log_across(distance, shares, dim)

    chain, position, *_ = shapes[0]
    # How far whole trips stray blurs none of them, and hides no bend.
    blur = noise if held[-1].any() else min(noise, _roughness(survey, held, folds))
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


def _roughness(survey: Survey, held: NDArray, folds: list[Fold]) -> float:
    """Return the noise within held-out groups, from the residuals of neighbours."""
    geometry, (points, weights, _, groups) = survey.geometry, survey.sample
    assert groups is not None
    position, feet = np.empty(len(points)), np.empty(points.shape)
    for rows, fold in zip(held, folds):
        position[rows], feet[rows] = (
            fold.position[rows],
            fold.chain(fold.position[rows]),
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
