"""Say at the start of a fit that its metric will make it slow."""

import time
import warnings

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces import Geometry, RoundSphere
from geomstats_spc.learning._subsamples import SEARCH_SIZE

#: A fit that is expected to take more seconds than this says so.
SLOW = 60.0
#: The metric is timed on ever larger batches, until one takes this many seconds.
BATCHES, ENOUGH = (4, 32, 256, 2048), 0.05
#: Beside its tables, a default fit passes about this many points through the metric for
#: each point of the data, and this many for the vertices.
FOR_EACH, FOR_VERTICES = 500, 40_000


def expected_seconds(geometry: Geometry, points: NDArray) -> float:
    """Estimate the time that a default fit will spend in the metric."""
    for size in BATCHES:
        rows, start = np.arange(size) % len(points), time.perf_counter()
        geometry.log(points[rows], points[rows - 1])
        if (elapsed := time.perf_counter() - start) > ENOUGH:
            break
    count = min(len(points), SEARCH_SIZE) ** 2 + FOR_EACH * len(points) + FOR_VERTICES
    return elapsed / size * count


def warn_if_slow(geometry: Geometry, points: NDArray) -> None:
    """Warn if a fit will take over a minute. The clock decides nothing else."""
    if isinstance(geometry, RoundSphere):
        return
    seconds = expected_seconds(geometry, points)
    if seconds > SLOW:
        name = type(geometry.space.metric).__name__
        warnings.warn(
            f"This fit will be slow, about {seconds / 60:.0f} min, as every step calls "
            f"{name}. Fit fewer points; or use a quicker model of the space, such as "
            "ProjectiveSpace for lines or Hypersphere(1) for angles; or fit the "
            "logarithms at the mean on a Euclidean space.",
            stacklevel=3,
        )
