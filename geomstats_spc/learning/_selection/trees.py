"""Choose the tree that orders the points best, by the measures of curves.

On a tree, the gap in rank between two points becomes the rank of their distance along
it, among the distances of all pairs.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._routes.routes import ranks
from geomstats_spc.learning._routes.scaling import DIGITS
from geomstats_spc.learning._routes.table import DistanceTable
from geomstats_spc.learning._routes.trees import TreeRoute, propose_trees
from geomstats_spc.learning._selection.measures import (
    N_NEIGHBORS,
    log_area,
    log_mean_gap,
    log_sharpness,
    standardize,
)

#: ``tests.benchmarks.real_trees`` tests how well such weights hold on other families.
WEIGHTS = {"neighbors": 11.0, "paths": 8.0, "area": 3.0, "corners": 12.0, "tips": 0.6}
#: Distances along a tree are compared on about this many pairs of points.
N_PAIRS = 4000


class TreeChoice(NamedTuple):
    """Trees, and their costs."""

    routes: list[TreeRoute]
    cost: NDArray

    @property
    def best(self) -> TreeRoute:
        """The tree of least cost."""
        return self.routes[int(np.argmin(self.cost))]

    def tabulate(self) -> dict[str, NDArray]:
        """Return the columns of ``candidates_``."""
        return {
            "n_tips": np.array([route.n_tips for route in self.routes]),
            "n_nodes": np.array([len(route.vertices) for route in self.routes]),
            "criterion": self.cost.min() - self.cost,
            "selected": np.arange(len(self.cost)) == np.argmin(self.cost),
        }


def choose_tree(table: DistanceTable, n_tips: int | None = None) -> TreeChoice:
    """Score trees of any number of tips, or those that come nearest to ``n_tips``."""
    routes = list(propose_trees(table.scaling, n_tips))
    if n_tips:
        most = max(route.n_tips for route in routes)
        routes = [route for route in routes if route.n_tips == most]
    measures = np.array(list(map(TreeMeasures(table), routes)))
    return TreeChoice(routes, (measures @ list(WEIGHTS.values())).round(5))


class TreeMeasures:
    """Measures trees through one sample."""

    def __init__(self, table: DistanceTable) -> None:
        self._table, head = table, table.head
        # The rows are in random order, so each is paired with those that follow it.
        count = head.sample.n_points
        shifts = np.arange(1, min(count // 2, N_PAIRS // count) + 1)[:, None]
        self._pairs = np.arange(count), (np.arange(count) + shifts) % count
        # Noise lengthens every link, and hides the branches in many dimensions. So the
        # paths are measured between the means of the points' neighbourhoods.
        near = head.neighbors[:, : head.n_path_links + 1]
        means = table.scaling.points[near].mean(axis=1)
        paths = head.paths_by(table.scaling.between(means))
        self._paths = standardize(ranks(paths[self._pairs].ravel()))

    def __call__(self, route: TreeRoute) -> list[float]:
        """Return the measures in the order of `WEIGHTS`."""
        table, shares = self._table, self._table.sample.shares
        rows, near = np.arange(len(shares)), table.neighbors[:, 1 : N_NEIGHBORS + 1]
        pairs, gaps = (
            (route.apart(*ends) / table.spread).round(DIGITS - 2)
            for ends in (self._pairs, (rows[:, None], near))
        )
        gaps = np.searchsorted(np.sort(pairs, axis=None), gaps) * len(rows) / pairs.size
        correlation = standardize(ranks(pairs.ravel())) @ self._paths
        return [
            log_mean_gap(gaps, shares),
            float(np.log(1.002 - correlation)),
            log_area(route.length, float(shares @ route.dist), table.spread),
            log_sharpness(self._turns(route)),
            float(np.log(route.n_tips - 1)),
        ]

    def _turns(self, route: TreeRoute) -> NDArray:
        """Return the cosines of the turns within the branches."""
        start, end = route.graph.edges.T
        steps = route.vertices[end] - route.vertices[start]
        steps /= route.graph.lengths[:, None] + TINY
        within = np.bincount(route.graph.edges.ravel())[end[:-1]] == 2
        return np.asarray((steps[:-1] * steps[1:])[within] @ self._table.scaling.signs)
