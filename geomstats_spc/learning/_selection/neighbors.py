"""How near points are to each other."""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, chunks
from geomstats_spc.geometry._spaces import Geometry


def neighbor_distances(geometry: Geometry, points: NDArray, count: int) -> NDArray:
    """Return each point's distances to its nearest others, [n, count], sorted."""
    found = np.empty((len(points), count + 1))
    for part in chunks(len(points), len(points), 2**20):
        table = geometry.pairwise(points[part], points)
        found[part] = np.partition(table, count, axis=1)[:, : count + 1]
    return np.sort(found, axis=1)[:, 1:]
