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
#: Each point is averaged with this share of the others, and paths lead to this share.
#: More links would cut across from twig to twig.
AVERAGED, LINKED = 0.03, 0.015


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
    return TreeChoice(routes, TreeMeasures(table, denoised_paths(table)).costs(routes))


def denoised_paths(table: DistanceTable) -> NDArray:
    """Return the paths among the first points, each moved to its neighbours' mean.

    Noise lengthens every link, and in many dimensions that hides the branches.
    """
    head = table.head
    near = head.neighbors[:, : head.count_of(AVERAGED) + 1]
    means = table.scaling.points[near].mean(axis=1)
    return head.paths_by(table.scaling.between(means), LINKED)


class TreeMeasures:
    """Measures trees through one sample, against ``paths`` among its first points."""

    def __init__(self, table: DistanceTable, paths: NDArray) -> None:
        self._table, count = table, len(paths)
        # The rows are in random order, so each is paired with those that follow it.
        shifts = np.arange(1, max(1, min(count // 2, N_PAIRS // count)) + 1)[:, None]
        self._pairs = np.arange(count), (np.arange(count) + shifts) % count
        self._paths = standardize(ranks(paths[self._pairs].ravel()))

    def costs(self, routes: list[TreeRoute]) -> NDArray:
        """Return the weighted sum of the measures of each tree."""
        return (np.array(list(map(self, routes))) @ list(WEIGHTS.values())).round(5)

    def __call__(self, route: TreeRoute) -> list[float]:
        """Return the measures in the order of `WEIGHTS`."""
        table, shares = self._table, self._table.sample.shares
        rows, near = np.arange(len(shares)), table.neighbors[:, : N_NEIGHBORS + 1]
        # Each point's first neighbour is itself, which counts only if it has no other.
        near = near[:, min(1, len(rows) - 1) :]
        length = route.length
        pairs, gaps = (
            (route.apart(*ends) / length).round(DIGITS - 2)
            for ends in (self._pairs, (rows[:, None], near))
        )
        gaps = np.searchsorted(np.sort(pairs, axis=None), gaps) * len(rows) / pairs.size
        correlation = standardize(ranks(pairs.ravel())) @ self._paths
        return [
            log_mean_gap(gaps.T, shares),
            float(np.log(1.002 - correlation)),
            log_area(length, float(shares @ route.dist), table.spread),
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
