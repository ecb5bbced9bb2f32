"""A first, rough path: the centres of runs of consecutive rows, joined by geodesics.

The rough path only has to pass near the true path, so that the data can be unrolled
along it. The number of nodes is chosen by two-fold cross-validation. Too few nodes
would miss whole turns around a sphere or a torus, and too many would follow the noise.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.learning._paths.dated import DatedPoints
from geomstats_spc.learning._paths.runs import run_centers

#: The candidate numbers of nodes are the powers of this factor.
NODE_FACTOR = 4
#: A finer rough path is chosen only if it lowers the held-out error by more than this
#: fraction. Unrolling tolerates a small error, and each node costs time.
MIN_ROUGH_GAIN = 0.05


class Nodes(NamedTuple):
    """Points at increasing times, joined by geodesics."""

    times: NDArray
    points: NDArray

    def at(self, geometry: Geometry, times: NDArray, periodic: bool) -> NDArray:
        """Return the points at the given times. An open path stops at its ends."""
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
    block = np.arange(n_rows) if data.groups is None else data.groups
    halves = data.take(block % 2 == 0), data.take(block % 2 == 1)

    best_n_nodes = 1
    least_error = np.inf
    n_nodes = 1
    # The last candidate is the first that has at least as many nodes as times.
    while n_nodes < NODE_FACTOR * n_times:
        error = 0.0
        for train, test in (halves, halves[::-1]):
            nodes = _nodes_from_runs(geometry, train, n_nodes)
            predicted = nodes.at(geometry, test.times, periodic)
            distance = geometry.dist(test.points, predicted)
            error += test.weights @ (distance / np.sqrt(test.initial_variance))
        if error < (1 - MIN_ROUGH_GAIN) * least_error:
            best_n_nodes = n_nodes
            least_error = error
        n_nodes *= NODE_FACTOR
    return _nodes_from_runs(geometry, data, best_n_nodes)


def _nodes_from_runs(geometry: Geometry, data: DatedPoints, n_runs: int) -> Nodes:
    """Return the centres of at most ``n_runs`` runs. Equal times share a run."""
    rank = np.searchsorted(data.times, data.times)
    _, run = np.unique(rank * n_runs // len(rank), return_inverse=True)
    precision = data.weights / data.initial_variance
    times = np.bincount(run, precision * data.times) / np.bincount(run, precision)
    return Nodes(times, run_centers(geometry, data.points, precision, run))
