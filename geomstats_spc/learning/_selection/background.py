"""The search for a curve among a field of background points."""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._iteration.algorithm import iterate
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._selection.criterion import (
    Candidate,
    draw_for_folds,
    log_across,
)
from geomstats_spc.learning._selection.density import (
    Background,
    fit_background,
    make_bell,
)
from geomstats_spc.learning._selection.field import Field, beyond, fit_field
from geomstats_spc.learning._selection.search import ROUTE_WINDOW, quick_settings
from geomstats_spc.learning._selection.starts import Start, plain_starts
from geomstats_spc.learning._selection.survey import Survey

#: A field lies this many times as far from the curve as the curve's own points do,
#: which the tails of real noise do not.
FIELD_DISTANCE = 20.0
#: This is enough if the user asks for a median, or if the field leads the curve through
#: all points astray: to this many times the distance, or this many times the length.
HARMFUL_DISTANCE, ASTRAY_DISTANCE, ASTRAY_LENGTH = 6.0, 5.0, 2.0
#: At least this many points are left on the curve.
LEAST_INLIERS = 20
#: The curve adds at least this log-likelihood, which a chance line of points does not.
LEAST_EVIDENCE = 40.0
#: A bell fits a field only roughly, so mixtures this far behind the best still count.
FIELD_MARGIN = 0.05
#: Points follow a curve, and are no field, if that makes them e^this times as likely.
FOLLOWING = 0.7
#: A circle or geodesic in a field is smoothed like a route through this many nodes.
#: Each start takes this many rounds of two iterations.
FIELD_WINDOWS, FIELD_ROUNDS = 6, 3
#: Chance clumps of the field are dense too, and a curve has sparse stretches. So this
#: share of the dense points is also tried, and all up to this many times as sparse.
DENSEST, SPARSEST = 0.4, 2.0


def find_field(
    survey: Survey, plain: Candidate, closures: list[bool], settings: Settings
) -> Field | None:
    """Look for a curve among background points, given the best curve through all."""
    # With groups, what lies beside one trip's curve is the other trips.
    if survey.sample.n_points < 2 * LEAST_INLIERS or survey.sample.groups is not None:
        return None
    reach = survey.reach(max(4, survey.sample.n_points // 80))
    split = _split(reach)
    dense = reach <= split
    if _all_near(survey, plain, dense) or _follow(survey, plain, ~dense):
        return None
    background = _closest_bell(survey)
    robust = settings.robust
    settings = quick_settings(settings._replace(robust=False))._replace(max_iter=2)

    trials = [(Start("given", plain.start.closed, plain.chain), plain.bandwidth, dense)]
    for limit in np.quantile(reach[dense], DENSEST), split, SPARSEST * split:
        core = reach <= limit
        for start in plain_starts(survey.take(core), closures):
            width = ROUTE_WINDOW / (start.n_nodes or FIELD_WINDOWS)
            trials.append((start, width / settings.kernel.width, core))
    fields = [_grow(survey, *trial, background, settings) for trial in trials]
    floor = max(field.score for field in fields) - FIELD_MARGIN
    for field in sorted(fields, key=lambda field: -field.score):
        if field.score >= floor and _is_real(survey, field, plain, robust):
            return _carry_on(survey, field, settings)
    return None


def _all_near(survey: Survey, plain: Candidate, dense: NDArray) -> bool:
    """Tell whether no point is far enough for a field, whatever the curve.

    No smooth curve passes much nearer to points than the line through their two nearest
    neighbours does. This spares the search in high dimension, where it is dearest.
    """
    table = survey.distances[dense]
    near = np.argpartition(table, 2, axis=1)[:, :3]
    near = np.take_along_axis(near, np.argsort(np.take_along_axis(table, near, 1)), 1)
    a, b, c = (
        survey.distances[near[:, i], near[:, j]] for i, j in [(0, 1), (0, 2), (1, 2)]
    )
    height = np.sqrt(np.maximum(a**2 - ((a**2 - b**2 + c**2) / (2 * c + TINY)) ** 2, 0))
    return bool(plain.dist.max() < HARMFUL_DISTANCE * np.median(height) / 2)


def _closest_bell(survey: Survey) -> Background:
    """Return the bell that fits best, from one round a patch to a nearly flat one."""
    geometry, sample = survey.geometry, survey.sample
    dim, center, spread, _ = fit_background(geometry, sample)
    spreads = np.geomspace(spread / np.sqrt(dim + 1), 4 * spread, 8)
    return max(
        (make_bell(geometry, dim, center, trial) for trial in spreads),
        key=lambda bell: sample.shares @ bell.log_density(geometry, sample.points),
    )


def _is_real(survey: Survey, field: Field, plain: Candidate, robust: bool) -> bool:
    """Tell whether what a mixture sets aside is neither noise nor more of the curve."""
    aside = ~field.inliers
    if not aside.any() or field.inliers.sum() < LEAST_INLIERS:
        return False
    if field.evidence < LEAST_EVIDENCE:
        return False
    near, far = np.median(field.dist[field.inliers]), np.median(field.dist[aside])
    missed = np.median(plain.dist[field.inliers]) >= ASTRAY_DISTANCE * near
    detours = plain.chain.length >= ASTRAY_LENGTH * field.chain.length
    # A short curve through a minority of the points proves no detour.
    harmful = missed or (aside.mean() < 1 / 3 and (robust or detours))
    needed = HARMFUL_DISTANCE if harmful else FIELD_DISTANCE
    return bool(far >= needed * near and not _follow(survey, plain, aside))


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


def _carry_on(survey: Survey, field: Field, settings: Settings) -> Field:
    """Let the ends grow across gaps, while that wins the curve more points."""
    background = field.density.background
    bandwidth = field.width / settings.kernel.width
    while not field.chain.closed:
        first, last = (beyond(survey, field, end) for end in (0, 1))
        if not (len(first) or len(last)):
            break
        chain = field.chain.through(np.vstack([first, field.chain.vertices, last]))
        rows = fit_field(survey, chain, background, field.width, field.inliers).inliers
        start = Start("given", False, chain)
        grown = _grow(survey, start, bandwidth, rows, background, settings)
        if grown.inliers.sum() <= field.inliers.sum():
            break
        field = grown
    return field
