"""Fit the branches of a chosen tree, each as a curve between its junctions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._graph import Places
from geomstats_spc.geometry._spaces.base import Block
from geomstats_spc.geometry._tree import Tree
from geomstats_spc.learning._iteration.ends import trimming
from geomstats_spc.learning._iteration.kernels import biweight
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._iteration.steps import update
from geomstats_spc.learning._plain.algorithm import Run
from geomstats_spc.learning._routes.routes import ranks
from geomstats_spc.learning._routes.table import DistanceTable
from geomstats_spc.learning._routes.trees import (
    VERTICES_A_WINDOW,
    TreeRoute,
    route_to_tree,
)
from geomstats_spc.learning._sample import MIN_POINTS, Sample, rows_by_label
from geomstats_spc.learning._selection.bandwidth import Options
from geomstats_spc.learning._selection.measures import standardize
from geomstats_spc.learning._selection.order import KEPT_ORDER
from geomstats_spc.learning._smoothing.refinement import N_VERTICES, refine

#: A window's half-width is at most this share of its branch.
WIDEST = 0.5
#: The most steps of the paper's iteration, and the points whose order is tested.
N_STEPS, N_TESTED = 2, 100
#: A junction is found from the points within this many half-widths.
JUNCTION_WINDOW = 2.0


class _Branch(NamedTuple):
    """A branch, the rows that project onto it, and how it is smoothed."""

    chain: Chain
    rows: NDArray
    bandwidth: float
    settings: Settings


def fit_branches(
    table: DistanceTable,
    route: TreeRoute,
    samples: tuple[Sample, Sample],
    noise_dim: float,
    options: Options,
) -> Tree:
    """Iterate on the first sample, and then fit a spline to each branch of the second.

    In wide noise the iteration makes the branches wander. So a step is taken only if it
    keeps the order of the points, which is what the route was chosen for.
    """
    tree, tested = route_to_tree(table, route), table.sample.points[:N_TESTED]
    fit, order = _Fit(route, noise_dim, options.settings), _order(tree, tested)
    for _ in range(N_STEPS):
        moved = fit.step(tree, samples[0])
        options.on_step()
        if _order(moved, tested) @ order < KEPT_ORDER:
            break
        tree = moved
    smoothed = fit.smooth(tree, *samples)
    kept = _order(smoothed, tested) @ _order(tree, tested) >= KEPT_ORDER
    return smoothed if kept else tree


def _order(tree: Tree, points: NDArray) -> NDArray:
    """Return the standardised ranks of the distances along a tree among some points."""
    places, pairs = tree.locate(points)[0], np.triu_indices(len(points))
    return standardize(ranks(tree.graph.between(*map(places.take, pairs))))


class _Fit(NamedTuple):
    """The steps that improve a route's tree."""

    route: TreeRoute
    noise_dim: float
    settings: Settings

    def locate(self, tree: Tree, sample: Sample) -> tuple[Sample, Places, NDArray]:
        """Return the points that are no strays, with their places and distances."""
        places, distance = tree.locate(sample.points)
        near = distance <= max(self.route.reach, np.median(distance))
        return sample.where(near), places.take(near), distance[near]

    def step(self, tree: Tree, sample: Sample) -> Tree:
        """Project the points, move the junctions, and then the branches."""
        sample, places, distance = self.locate(tree, sample)
        variance = sample.shares @ distance**2 / self.noise_dim
        width = JUNCTION_WINDOW * self.route.spacing
        nodes = _junctions(tree, sample, places, width, variance)
        position, chains = tree.positions(places), []
        for branch, ends in zip(self.branches(tree, places, nodes), tree.graph.edges):
            chain, rows, bandwidth, settings = branch
            if len(rows) < MIN_POINTS:
                chain = chain.through(tree.geometry.joinable(nodes[ends], False))
            else:
                count = int(VERTICES_A_WINDOW / bandwidth + 1e-6) + 1
                chain = chain.resample(max(count, len(chain.vertices)))
                own = sample.take(rows)
                settings = trimming(settings, chain, own, distance[rows])
                chain, _ = update(own, position[rows], chain, bandwidth, settings)
            chains.append(chain)
        return Tree(chains, tree.starts)

    def smooth(self, tree: Tree, tuning: Sample, full: Sample) -> Tree:
        """Refine each branch by a spline, whose strength the first sample chooses."""
        whole, (full, places, distance) = tuning is full, self.locate(tree, full)
        tuning, tuned, _ = (full, places, None) if whole else self.locate(tree, tuning)
        position, chains = tree.positions(places), []
        for (chain, rows, bandwidth, settings), some in zip(
            self.branches(tree, places, tree.nodes),
            rows_by_label(tuned.edge, len(tree.chains)),
        ):
            own, share = (
                full.take(rows),
                chain.length / (tree.graph.lengths.sum() + TINY),
            )
            run, _ = refine(
                Run(chain, position[rows], distance[rows], [], ""),
                own,
                own,
                own if whole else tuning.take(some),
                bandwidth,
                self.noise_dim,
                settings,
                max(len(chain.vertices), round(N_VERTICES * share)),
            )
            chains.append(run.curve)
        return Tree(chains, tree.starts)

    def branches(self, tree: Tree, places: Places, nodes: NDArray) -> Iterator[_Branch]:
        """Yield each branch, with settings that fix its ends at the junctions."""
        rows = rows_by_label(places.edge, len(tree.chains))
        for chain, own, ends in zip(tree.chains, rows, tree.graph.edges):
            first, last = (nodes[end] if tree.degree[end] > 1 else None for end in ends)
            bandwidth = min(self.route.spacing / (chain.length + TINY), WIDEST)
            settings = self.settings._replace(fixed_ends=(first, last))
            yield _Branch(chain, own, bandwidth, settings)


def _junctions(
    tree: Tree, sample: Sample, places: Places, width: float, variance: float
) -> NDArray:
    """Return the nodes, with each junction moved to where its branches point.

    A local mean would pull the junction of a T into its stem. This is local linear
    regression instead, with a slope for each branch and one intercept for all. The
    slopes shrink by the ``variance`` of the noise, which blurs the points' places.
    """
    nodes, lengths = tree.nodes, tree.graph.lengths
    weights = np.zeros((len(nodes), sample.n_points))
    for branch, rows in enumerate(rows_by_label(places.edge, len(lengths))):
        along = places.along[rows]
        for node, away in zip(
            tree.graph.edges[branch], (along, lengths[branch] - along)
        ):
            kernel = biweight(away / width) * sample.weights[rows]
            slope = kernel @ away / (kernel @ (away**2 + variance) + TINY)
            weights[node, rows] = kernel * (1 - slope * away)
    inner = np.flatnonzero(tree.degree > 2)
    # Where points are few, a junction stays: it counts as one more of them.
    own = np.median(sample.weights) * np.eye(len(inner))
    blocks = [
        Block(inner, sample.points, weights[inner]),
        Block(inner, nodes[inner], own),
    ]
    return tree.geometry.rough_means(nodes, blocks)[0]
