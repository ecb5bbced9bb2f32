"""Points that belong to no curve: a few wild ones, or a whole field of them."""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._iteration.algorithm import iterate
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._selection.criterion import (
    STRETCH_COST,
    Candidate,
    draw_for_folds,
    log_across,
)
from geomstats_spc.learning._selection.density import (
    Background,
    Density,
    fit_background,
    fit_density,
)
from geomstats_spc.learning._selection.starts import Start, plain_starts
from geomstats_spc.learning._selection.survey import Survey

#: At most this share of the points is wild, and they are this many times as far from
#: their neighbours as any other point is.
WILD_SHARE, WILD_ISOLATION = 0.1, 4.0
#: A field lies this many times as far from the curve as the curve's own points do,
#: which the tails of real noise do not. The second figure is enough if the curve
#: through all the points is `MISSED` times as far from those as theirs.
FIELD_DISTANCE, MISSED = (20.0, 8.0), 5.0
#: It holds at most this share of the points, and at least this many are left.
FIELD_SHARE, LEAST_INLIERS = 0.9, 20
#: Points follow a curve, and are no field, if that makes them e^this times as likely.
FOLLOWING = 0.7
#: The curve in a field is sought from these numbers of windows, for so many rounds.
FIELD_WINDOWS, FIELD_ROUNDS = 6, 3


class Bounds(NamedTuple):
    """A ball that holds all points but the wild ones."""

    center: NDArray
    radius: float


def wild_points(survey: Survey) -> NDArray:
    """Tell which points are cut off from the rest, by more than the rest is wide."""
    n_points = survey.sample.n_points
    wild, most = np.zeros(n_points, bool), int(WILD_SHARE * n_points)
    # Wild fixes can come in a group, so the neighbour that counts lies outside one.
    for count in min(most, 3), most // 2:
        reach = survey.reach(count)
        order = np.argsort(-reach, kind="stable")
        ordered = reach[order[: most + 1]]
        for last in np.flatnonzero(ordered[:-1] > WILD_ISOLATION * ordered[1:]):
            rest = order[last + 1 :]
            if ordered[last] > survey.distances[np.ix_(rest, rest)].max() / 2:
                wild[order[: last + 1]] = True
    return wild


class Field(NamedTuple):
    """A curve, and the mixture of its noise and a background."""

    chain: Chain
    density: Density
    #: Whether each point more likely came from the curve.
    inliers: NDArray
    dist: NDArray
    score: float


def find_field(
    survey: Survey, plain: Candidate, closures: list[bool], settings: Settings
) -> Field | None:
    """Look for a curve among background points, given the best curve through all."""
    if survey.sample.n_points < 2 * LEAST_INLIERS:
        return None
    reach = survey.reach(max(4, survey.sample.n_points // 80))
    dense = reach <= _split(reach)
    background = fit_background(survey.geometry, survey.sample)
    if _follow(survey, plain, ~dense) and not settings.robust:
        return None

    trials = [(Start("given", plain.start.closed, plain.chain), plain.bandwidth, dense)]
    for core in dense, reach <= np.quantile(reach[dense], 0.4):
        for start in plain_starts(survey.take(core), closures):
            width = 1.2 / (start.n_nodes or FIELD_WINDOWS)
            trials.append((start, width / settings.kernel.width, core))
    fields = [_grow(survey, *trial, background, settings) for trial in trials]
    field = max(fields, key=lambda field: field.score)
    aside = ~field.inliers
    if not aside.any() or field.inliers.sum() < LEAST_INLIERS:
        return None
    near, far = np.median(field.dist[field.inliers]), np.median(field.dist[aside])
    missed = np.median(plain.dist[field.inliers]) >= MISSED * near
    if far < FIELD_DISTANCE[int(missed)] * near or _follow(survey, plain, aside):
        return None
    return field


def _split(values: NDArray) -> float:
    """Return the value that best parts the logarithms into two groups (Otsu, 1979)."""
    ordered = np.sort(values)
    logs = np.log(ordered + TINY)
    count = np.arange(1, len(logs))
    between = np.cumsum(logs - logs.mean())[:-1] ** 2 / (count * (len(logs) - count))
    return float(ordered[LEAST_INLIERS - 1 + np.argmax(between[LEAST_INLIERS - 1 :])])


def _follow(survey: Survey, plain: Candidate, rows: NDArray) -> bool:
    """Tell whether some points lie along the curve through all, not just anywhere."""
    if not rows.any():
        return True
    part = survey.sample.take(rows)
    bell = fit_background(
        survey.geometry, part if rows.sum() >= LEAST_INLIERS else survey.sample
    )
    along = log_across(plain.dist[rows], part.shares, bell.noise_dim)
    along -= np.log(plain.chain.length + plain.noise)
    gain = part.shares @ (along - bell.log_density(survey.geometry, part.points))
    return bool(gain > FOLLOWING * bell.noise_dim)


def _grow(
    survey: Survey,
    start: Start,
    bandwidth: float,
    inliers: NDArray,
    background: Background,
    settings: Settings,
) -> Field:
    """Alternate fitting the curve to its points, and finding which those are."""
    sample, width = survey.sample, bandwidth * settings.kernel.width
    chain = draw_for_folds(start, bandwidth, settings)
    for _ in range(FIELD_ROUNDS):
        if inliers.any():
            chain = iterate(sample.take(inliers), chain, bandwidth, settings).chain
        field = fit_field(survey, chain, background, width, inliers)
        inliers = field.inliers
    return field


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
    tube, rest = density.parts(
        background.log_density(survey.geometry, sample.points), position, distance
    )
    # Akaike's penalty for the windows stands in for holding points out.
    score = sample.shares @ np.logaddexp(tube, rest)
    score -= 2 * background.noise_dim / width / sample.effective_size
    score -= (
        STRETCH_COST
        * (1 - density.background_share)
        * np.log(chain.length + density.noise)
    )
    return Field(chain, density, tube > rest, distance, float(score))
