"""A warning before a fit that will take long, because the space's metric is slow.

This is the only module that reads a clock, and no result depends on it.
"""

import time
import warnings

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces import Geometry, RoundSphere
from geomstats_spc.learning._core.sample import SEARCH_SIZE

#: Warn if a fit is expected to take longer than this many seconds.
SLOW_FIT_SECONDS = 60.0
#: The metric is timed on batches of these sizes, until one is long enough to measure.
TIMED_BATCH_SIZES = (4, 32, 256, 2048)
#: A batch is long enough to measure if it takes this many seconds.
MEASURABLE_SECONDS = 0.05
#: In addition to its distance matrix, a default fit evaluates about this many
#: logarithms per point.
LOGARITHMS_PER_POINT = 500
#: A default fit also evaluates about this many logarithms for its curves' vertices.
LOGARITHMS_FOR_VERTICES = 40_000
#: A fit that starts in the tangent space evaluates only this many per point in all.
LOGARITHMS_AFTER_TANGENT_FIT = 20


def warn_if_slow(
    geometry: Geometry, points: NDArray, in_tangent_space: bool = False
) -> None:
    """Warn if a fit to these points is expected to take over a minute."""
    if isinstance(geometry, RoundSphere):
        return
    seconds = expected_seconds(geometry, points, in_tangent_space)
    if seconds > SLOW_FIT_SECONDS:
        metric_name = type(geometry.space.metric).__name__
        warnings.warn(
            f"This fit will be slow, about {seconds / 60:.0f} min, as every step calls "
            f"{metric_name}. Fit fewer points, or take the points' logarithms at their "
            "mean and fit those on a Euclidean space.",
            stacklevel=3,
        )


def expected_seconds(
    geometry: Geometry, points: NDArray, in_tangent_space: bool = False
) -> float:
    """Return an estimate of the time that a default fit spends in the metric."""
    n_points = len(points)
    if in_tangent_space:
        n_logarithms = LOGARITHMS_AFTER_TANGENT_FIT * n_points
    else:
        n_logarithms = min(n_points, SEARCH_SIZE) ** 2
        n_logarithms += LOGARITHMS_PER_POINT * n_points
        n_logarithms += LOGARITHMS_FOR_VERTICES
    return n_logarithms * _seconds_for_one_logarithm(geometry, points)


def _seconds_for_one_logarithm(geometry: Geometry, points: NDArray) -> float:
    """Return the measured time of one logarithm, between consecutive points."""
    for batch_size in TIMED_BATCH_SIZES:
        rows = np.arange(batch_size) % len(points)
        start = time.perf_counter()
        geometry.log(points[rows], points[rows - 1])
        elapsed = time.perf_counter() - start
        if elapsed > MEASURABLE_SECONDS:
            break
    return elapsed / batch_size
