"""What the distances between points say about the data, before any curve."""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, chunks
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._sample import Sample

#: A point is isolated, by a strict and by a lenient rule, if its neighbours are this
#: many times further away than is usual.
ISOLATION_RULES = (2.5, 8)
#: A table of up to this many distances is taken whole.
TABLE_SIZE = 1500**2


def neighbor_distances(geometry: Geometry, points: NDArray, count: int) -> NDArray:
    """Return each point's distances to its nearest others, [n, count], sorted."""
    found, whole = np.empty((len(points), count + 1)), slice(0, len(points))
    for part in chunks(len(points), len(points), TABLE_SIZE):
        if part == whole:
            table = geometry.near_pairs(points, count)
        else:
            table = geometry.pairwise(points[part], points)
        found[part] = np.partition(table, count, axis=1)[:, : count + 1]
    return np.sort(found, axis=1)[:, 1:]


def dense_subsets(geometry: Geometry, sample: Sample) -> list[Sample]:
    """Return the sample without its isolated points, by a strict and a lenient rule.

    The strict rule removes more outliers, but sparse stretches of the curve too.
    """
    if sample.n_points < 10:
        return [sample]
    count = max(4, sample.n_points // 80)
    reach = neighbor_distances(geometry, sample.points, count)[:, -1]
    strict, lenient = (reach <= factor * np.median(reach) for factor in ISOLATION_RULES)
    masks = [strict, lenient] if (strict != lenient).any() else [strict]
    return [sample.take(mask) for mask in masks]


def local_noise_dim(geometry: Geometry, points: NDArray) -> float:
    """Estimate the data's dimension among near neighbours, less the curve's own.

    The estimate is Levina and Bickel's (2004), averaged as MacKay and Ghahramani
    propose.
    """
    if geometry.dim <= 2 or len(points) < 4:
        return 1.0
    count = min(8, len(points) - 1)
    log_reach = np.log(neighbor_distances(geometry, points, count) + TINY)
    inverse = np.mean(log_reach[:, -1:] - log_reach[:, :-1])
    return float(np.clip(1 / (inverse + TINY) - 1, 1, geometry.dim - 1))
