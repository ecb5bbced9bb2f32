"""Nested spheres: one subsphere after another, down to a circle.

Each *level* fits a subsphere to points on a unit sphere. The projections onto that
subsphere, scaled up to a unit sphere of one dimension less, are the next level's
points.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from geomstats.geometry.manifold import Manifold

from geomstats_spc.geometry._arrays import chunks, to_numpy
from geomstats_spc.geometry.subsphere import Subsphere, lazy_subsphere
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._subspheres.levels import Verdict, fit_level
from geomstats_spc.learning._subspheres.subsphere import sphere_of

#: The significance level of the mode "adaptive", unless the caller gives another.
DEFAULT_LEVEL_ALPHA = 0.01


class NestedFit(NamedTuple):
    """Fitted nested spheres."""

    #: The subsphere of each level, outermost first.
    subspheres: list[Subsphere]
    #: How each subsphere was chosen.
    verdicts: list[Verdict]
    #: The data on the last subsphere, as points of the unit circle, [n_points, 2].
    on_circle: Sample


def fit_nested(
    space: Manifold | None,
    sample: Sample,
    mode: str,
    *,
    alpha: float = DEFAULT_LEVEL_ALPHA,
    few_starts: bool = False,
    on_level: Callable[[], object] = lambda: None,
) -> NestedFit:
    """Fit subspheres down to a circle, choosing each by one of the ``SPHERE_MODES``.

    Each level uses the metric of its own `Hypersphere`. The level with the dimension of
    the user's ``space`` uses ``space`` itself. ``alpha`` is the significance level of
    the mode "adaptive", and ``few_starts`` is as in `fit_subsphere`. ``on_level`` is
    called after each level, to advance a progress bar.
    """
    n_levels = sample.points.shape[1] - 2
    subspheres = []
    verdicts = []
    for _ in range(n_levels):
        sphere = sphere_of(sample, space)
        level = fit_level(
            sphere, sample, mode, alpha=alpha, n_levels=n_levels, few_starts=few_starts
        )
        subsphere = lazy_subsphere(level.subsphere.axis, level.subsphere.radius)
        subspheres.append(subsphere)
        verdicts.append(level.verdict)
        sample = _reduce(sample, subsphere)
        on_level()
    return NestedFit(subspheres, verdicts, on_circle=sample)


def _reduce(sample: Sample, subsphere: Subsphere) -> Sample:
    """Return the sample that a subsphere passes on to the next level."""
    n_points, n_coordinates = sample.points.shape
    batches = []
    for batch in chunks(n_points, n_coordinates):
        reduced = subsphere.reduce(sample.points[batch])
        batches.append(to_numpy(reduced))
    return Sample(np.concatenate(batches), sample.weights)
