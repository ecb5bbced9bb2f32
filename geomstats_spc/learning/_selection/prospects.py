"""Whether the dearer parts of a search can still change its result."""

import numpy as np

from geomstats_spc.geometry._arrays import TINY
from geomstats_spc.learning._iteration.outliers import OUTLIER_DISTANCE
from geomstats_spc.learning._selection.choice import LAP_WIDTH
from geomstats_spc.learning._selection.criterion import Candidate
from geomstats_spc.learning._selection.survey import Survey

#: The finest routes have begun to follow noise if they are this far behind the best,
#: and have gained less than this on the routes before. Both grow with the root of the
#: residual's dimension.
BEHIND, GAINING = 0.15, 0.05
#: Residuals hold a finer shape if those of neighbours have this correlation.
LEFT_OVER = 0.25
#: A median gives another choice only if this share of the points are outliers.
SOME_OUTLIERS = 0.01


def finer_may_help(survey: Survey, candidates: list[Candidate]) -> bool:
    """Tell whether routes through more nodes than any so far are worth laying out.

    They are not if a thin curve already leaves mere noise, and the last routes lost.
    """
    best = max(candidates, key=lambda candidate: candidate.criterion)
    by_size: dict[int, float] = {}
    for candidate in candidates:
        size = candidate.start.n_nodes
        by_size[size] = max(candidate.criterion, by_size.get(size, -np.inf))
    if len(by_size) < 2 or not _leaves_noise(survey, best):
        return True
    before, last = (by_size[size] for size in sorted(by_size)[-2:])
    unit = np.sqrt(survey.residual_dim)
    return bool(last > min(best.criterion - BEHIND * unit, before + GAINING * unit))


def median_may_help(survey: Survey, best: Candidate) -> bool:
    """Tell whether outliers may have swayed a choice that was made with means."""
    far = best.dist > OUTLIER_DISTANCE * np.median(best.dist)
    return bool(far.mean() >= SOME_OUTLIERS or not _leaves_noise(survey, best))


def _leaves_noise(survey: Survey, candidate: Candidate) -> bool:
    """Tell whether a curve is thin, and its residuals show no pattern along it."""
    residual = candidate.dist[np.argsort(candidate.position.round(10), kind="stable")]
    residual = residual - residual.mean()
    correlation = residual[1:] @ residual[:-1] / (residual @ residual + TINY)
    return bool(
        candidate.noise <= LAP_WIDTH * survey.spread and correlation < LEFT_OVER
    )
