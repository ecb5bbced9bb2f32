"""A first, rough path: the centres of runs of consecutive rows, joined by geodesics.

It only has to pass near the true path, so that the data can be unrolled along it. Its
number of nodes is cross-validated, because too few would miss whole turns round a
sphere or a torus, and too many would follow wide noise round the space.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._paths.dated import DatedPoints
from geomstats_spc.learning._paths.runs import run_centers

#: Each rough path that is tried has this many times the nodes of the one before.
NODE_FACTOR = 4
#: A finer rough path is taken only if its held-out distance is lower by this share.
#: Unrolling forgives a small miss, and each node costs time.
MIN_ROUGH_GAIN = 0.05


class Nodes(NamedTuple):
    """Points at some rising times, between which a path follows geodesics."""

    times: NDArray
    points: NDArray

    def at(self, geometry: Geometry, times: NDArray, periodic: bool) -> NDArray:
        """Return the points at any times. An open path stands still beyond its ends."""
        node_times = self.times
        points = self.points
        if periodic:
            node_times = np.r_[node_times[-1] - 1, node_times, node_times[0] + 1]
            points = np.vstack([points[-1:], points, points[:1]])

        index = np.interp(times, node_times, np.arange(len(node_times)))
        before = index.astype(int)
        steps = geometry.log(np.vstack([points[1:], points[-1:]]), points)
        return geometry.exp((index - before)[:, None] * steps[before], points[before])


def rough_path(geometry: Geometry, data: DatedPoints, periodic: bool) -> Nodes:
    """Return the rough path whose number of nodes best predicts held-out rows."""
    n_rows = len(data.times)
    n_times = len(np.unique(data.times))
    unit = np.arange(n_rows) if data.groups is None else data.groups
    halves = data.take(unit % 2 == 0), data.take(unit % 2 == 1)

    best_count = 1
    least_error = np.inf
    n_nodes = 1
    while n_nodes < NODE_FACTOR * n_times:
        error = 0.0
        for train, test in (halves, halves[::-1]):
            nodes = _through_runs(geometry, train, n_nodes)
            miss = geometry.dist(test.points, nodes.at(geometry, test.times, periodic))
            error += test.weights @ (miss / np.sqrt(test.first_variance))
        if error < (1 - MIN_ROUGH_GAIN) * least_error:
            best_count = n_nodes
            least_error = error
        n_nodes *= NODE_FACTOR
    return _through_runs(geometry, data, best_count)


def _through_runs(geometry: Geometry, data: DatedPoints, n_runs: int) -> Nodes:
    """Return the centres of at most so many runs. Rows of one time share a run."""
    rank = np.searchsorted(data.times, data.times)
    _, run = np.unique(rank * n_runs // len(rank), return_inverse=True)
    precision = data.weights / data.first_variance
    times = np.bincount(run, precision * data.times) / np.bincount(run, precision)
    return Nodes(times, run_centers(geometry, data.points, precision, run))
