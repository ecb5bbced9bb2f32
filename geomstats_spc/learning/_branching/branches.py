"""Fit the branches of a chosen tree, and find its root and its lineages.

`fit_branches` takes a `TreeRoute` into the space. Each branch is then a curve whose
ends are fixed at its junctions, and gets the steps and the spline of any other curve.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from geomstats_spc.geometry._arrays import ROUNDING, TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._graph import Places
from geomstats_spc.geometry._spaces.base import Block
from geomstats_spc.geometry._tree import Tree
from geomstats_spc.learning._branching.knowledge import Knowledge
from geomstats_spc.learning._branching.trees import TreeRoute, rise_in_time
from geomstats_spc.learning._choice.starts import LEAST_VERTICES, VERTICES_A_WINDOW
from geomstats_spc.learning._core.final import SPLINE_VERTICES, Fit, spline
from geomstats_spc.learning._core.iteration import update
from geomstats_spc.learning._core.kernels import biweight
from geomstats_spc.learning._core.order import KEPT_ORDER, standardize
from geomstats_spc.learning._core.sample import (
    DIGITS,
    MIN_POINTS,
    Sample,
    ranks,
    rows_by_label,
)
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._outliers.background import Inliers
from geomstats_spc.learning._plain.algorithm import Run, Step, alternate

#: A tip within this share of its branch's length from the root starts the lineages, and
#: ends none. With less, a root just inside the trunk would get a lineage backwards.
STEM = 1 / 3


def fit_branches(
    inliers: Inliers,
    route: TreeRoute,
    known: Knowledge,
    noise_dim: float,
    settings: Settings,
) -> Tree:
    """Take two steps of the iteration on the tuning sample, and fit splines to all.

    In wide noise the iteration makes the branches wander. So a step is taken only if it
    keeps the order of a hundred points, which is what the route was chosen for. Those
    beyond a tip do not count: they tie, and a step that reaches them would be refused.
    """
    table, (_, tuning, _, full, _) = inliers.table, inliers.samples
    tree, tested = route_to_tree(table, route, known), table.sample.points[:100]
    beyond = tree.at_tips(tree.locate(tested)[0])
    tested = tested[~beyond | beyond.all()]
    pairs = np.triu_indices(len(tested))

    def order(tree: Tree) -> NDArray:
        places = tree.locate(tested)[0]
        return standardize(ranks(tree.graph.between(*map(places.take, pairs))))

    given = [x for x in map(known.point, known.tips) if x is not None]
    fixed = tree.degree > 2
    if given:
        nearest = tree.geometry.nearest_vertex(np.array(given), tree.nodes[tree.tips])
        fixed[tree.tips[nearest]] = True
    steps = _Steps(route, fixed, noise_dim, settings)

    def step(current: Tree, places: Any, distance: NDArray) -> Step:
        settings.on_step()
        moved = steps.update(current, *steps.near(tuning, places, distance))
        return Step(moved if order(moved) @ first >= KEPT_ORDER else current)

    first, locate = order(tree), partial(Tree.locate, points=tuning.points)
    run = alternate(tree, tuning.weights, locate, step, 2, settings.tol)
    tree, some = run.curve, steps.near(tuning, run.position, run.dist)
    every = some if tuning is full else steps.near(full, *tree.locate(full.points))
    smoothed = steps.smooth(tree, some, every)
    return smoothed if order(smoothed) @ order(tree) >= KEPT_ORDER else tree


def route_to_tree(table: DistanceTable, route: TreeRoute, known: Knowledge) -> Tree:
    """Return a route as a tree of the space, through the means of windows along it."""
    graph, width = route.graph, route.spacing
    step = min(width / VERTICES_A_WINDOW, graph.lengths.sum() / LEAST_VERTICES)
    counts = np.ceil(graph.lengths / step - 1e-6).clip(1).astype(int)
    edge, last = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts)
    share = 1 + (np.arange(last[-1]) + 1 - last[edge]) / counts[edge]
    places = Places(np.append(0, edge), np.append(0, share * graph.lengths[edge]))
    row = np.zeros(len(route.vertices), int)
    row[graph.edges[:, 1]] = last
    edges = np.arange(last[-1])[:, None] + [0, 1]
    edges[last - counts, 0] = row[graph.edges[:, 0]]

    near = route.dist <= route.reach
    own, along = route.places.take(near)
    on_tree = Places(own, along.clip(0, graph.lengths[own]))
    apart = graph.table(places, on_tree)
    # A window in a gap reaches the points on either side.
    widths = np.maximum(width, 1.5 * apart.min(axis=1, keepdims=True))
    weights = np.zeros((len(apart), len(near)))
    weights[:, near] = biweight(apart / widths)
    means = table.local_means(weights * table.sample.weights)
    for vertex, code in enumerate(known.tips, -len(known.tips)):
        if (point := known.point(code)) is not None:
            means[row[vertex]] = point
    return Tree.from_edges(table.geometry, table.geometry.joinable(means, False), edges)


class _Steps(NamedTuple):
    """The steps that improve a route's tree."""

    route: TreeRoute
    #: Whether each node is a junction or a given point, where a branch has to end.
    fixed: NDArray
    noise_dim: float
    settings: Settings

    def near(self, sample: Sample, places: Any, distance: Any) -> tuple[Any, ...]:
        """Return the points that are no strays, with their places and distances."""
        near = distance <= max(self.route.reach, np.median(distance))
        return sample.where(near), places.take(near), distance[near]

    def update(self, tree: Tree, sample: Sample, places: Places, dist: NDArray) -> Tree:
        """Move the junctions, and then the branches."""
        variance = sample.shares @ dist**2 / self.noise_dim
        nodes = _junctions(tree, sample, places, 2 * self.route.spacing, variance)
        chains = []
        fits = self._branches(tree, nodes, sample, places, dist)
        for fit, ends in zip(fits, tree.graph.edges):
            chain, own, bandwidth = fit.run.curve, fit.sample, fit.bandwidth
            if own.n_points < MIN_POINTS:
                chains.append(Chain.joining(tree.geometry, nodes[ends], False))
                continue
            count = int(VERTICES_A_WINDOW / bandwidth + 1e-6) + 1
            chain = chain.resample(max(count, len(chain.vertices)))
            moved = update(own, chain, fit.locate(own), bandwidth, fit.settings)
            chains.append(moved.curve)
        return Tree(chains, tree.starts)

    def smooth(self, tree: Tree, some: Any, every: Any) -> Tree:
        """Refine each branch by a spline, whose strength ``some`` points choose."""
        chains, tuned = [], rows_by_label(some[1].edge, len(tree.chains))
        for fit, rows in zip(self._branches(tree, tree.nodes, *every), tuned):
            tuning = fit.sample if some is every else some[0].take(rows)
            chains.append(spline(fit, tuning, fit.sample).run.curve)
        return Tree(chains, tree.starts)

    def _branches(
        self, tree: Tree, nodes: NDArray, sample: Sample, places: Places, dist: NDArray
    ) -> Iterator[Fit]:
        """Yield each branch as a curve through its points, between its junctions."""
        position = tree.positions(places)
        members = rows_by_label(places.edge, len(nodes) - 1)
        for chain, rows, ends in zip(tree.chains, members, tree.graph.edges):
            first, last = (nodes[end] if self.fixed[end] else None for end in ends)
            settings = self.settings._replace(fixed_ends=(first, last))
            # A window's half-width is the route's spacing, but at most half the branch.
            bandwidth = min(self.route.spacing / (chain.length + TINY), 0.5)
            count = round(SPLINE_VERTICES * chain.length / (tree.length + TINY))
            count = max(count, len(chain.vertices))
            run = Run(chain, position[rows], dist[rows], [], "")
            own = sample.take(rows)
            yield Fit(run, own, bandwidth, settings, self.noise_dim, count)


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
        to_ends = along, lengths[branch] - along
        for node, away in zip(tree.graph.edges[branch], to_ends):
            kernel = biweight(away / width) * sample.weights[rows]
            slope = kernel @ away / (kernel @ (away**2 + variance) + TINY)
            weights[node, rows] = kernel * (1 - slope * away)
    inner = np.flatnonzero(tree.degree > 2)
    # Where points are few, a junction stays: it counts as one more of them.
    own = Block(inner, nodes[inner], np.median(sample.weights) * np.eye(len(inner)))
    data = Block(inner, sample.points, weights[inner])
    return tree.geometry.rough_means(nodes, [data, own])[0]


def set_root(tree: Tree, sample: Sample, known: Knowledge) -> tuple[Tree, NDArray]:
    """Return the tree, running from the tip nearest to its root, and that root."""
    tips, graph = tree.tips, tree.graph
    foot = _root(tree, sample, known)
    first = tips[np.argmin(graph.between(graph.places(tips), foot))]
    vertices, edges, rows = tree.to_edges()
    turned = Tree.from_edges(tree.geometry, vertices, edges, int(rows[first]))
    return turned, tree.at(foot)[0]


def _root(
    tree: Tree, sample: Sample, known: Knowledge, *, inner: float = 0.05
) -> Places:
    """Return the place of the root.

    A label's root is the tip behind it, if most points there have that label. Without
    a root, it is the tip from which the times rise best, or another place if their
    correlation is better by ``inner``. Without times, it is the end of the longest path
    that the data is nearer to on average. A known tip is the root only if all are.
    """
    graph, places = tree.graph, tree.locate(sample.points)[0]
    free = np.setdiff1d(tree.tips, known_tips(tree, sample, known))
    tips = graph.places(free if free.size else tree.tips)
    if known.root:
        foot = tree.locate(_center(tree, sample, known.root[0])[None])[0]
        apart = graph.between(tips, foot)
        tip = tips.take(np.argmin(apart, keepdims=True))
        behind = graph.between(places, tip) <= apart.min()
        codes = np.asarray(sample.labels)
        own, behind = codes == known.root[0], behind & ~np.isnan(codes)
        labelled = known.point(known.root[0]) is None and free.size
        return tip if labelled and np.sum(own[behind]) >= behind.sum() / 2 else foot
    if sample.dated is not None and np.sum(rows := ~np.isnan(sample.dated)) > 1:
        roots = Places(*map(np.append, tips, places.take(slice(200))))
        rising = rise_in_time(graph, roots, places.take(rows), sample.dated[rows])
        rising[len(tips.edge) :] -= inner
        return roots.take(np.argmax(rising.round(DIGITS), keepdims=True))
    table = graph.table(tips, tips)
    ends = np.array(np.unravel_index(np.argmax(table), table.shape))
    means = graph.table(tips.take(ends), places) @ sample.shares
    return tips.take(ends[np.argmin(means, keepdims=True)])


def _center(tree: Tree, sample: Sample, code: int) -> NDArray:
    own = sample.take(np.asarray(sample.labels == code))
    return (
        tree.geometry.center(own.points, own.shares) if own.n_points > 1 else own[0][0]
    )


def known_tips(tree: Tree, sample: Sample, known: Knowledge) -> NDArray:
    """Return the node of each tip that the user has named."""
    tips, graph = tree.tips, tree.graph
    if not known.tips:
        return tips[:0]
    feet = tree.locate(np.array([_center(tree, sample, x) for x in known.tips]))[0]
    return tips[linear_sum_assignment(graph.table(feet, graph.places(tips)))[1]]


def lineages(
    tree: Tree, root: NDArray, sample: Sample, known: Knowledge
) -> tuple[list[Chain], list[str], float]:
    """Return the path from the root to each tip, its name, and the length of any stem.

    The *stem* leads back to a tip just behind the root, which the user has not named.
    It is the start of the lineages, and not one of them.
    """
    named, names = dict(zip(known_tips(tree, sample, known), known.names)), []
    foot, (vertices, edges, rows) = tree.locate(root[None])[0], tree.to_edges()
    parent, chain = np.append(0, edges[:, 0]), tree.chains[foot.edge[0]]

    def to_first_tip(row: int) -> list[int]:
        path = [row]
        while path[-1]:
            path.append(int(parent[path[-1]]))
        return path

    # The root lies on the edge that leads to the vertex ``after``.
    after = int(rows[foot.edge[0]] + 1 + chain.find(tree.positions(foot))[0][0])
    back, found, stem = to_first_tip(after), [], 0.0
    for tip in tree.tips:
        place = tree.graph.places(tip[None])
        apart = float(tree.graph.between(place, foot)[0])
        near = apart < STEM * chain.length and place.edge[0] == foot.edge[0]
        if near and (tip not in named or apart < ROUNDING):
            stem = apart
            continue
        forth = to_first_tip(int(rows[tip]))
        shared = len(set(back) & set(forth))
        path = back[1 : len(back) - shared] + forth[len(forth) - shared :: -1]
        found.append(Chain(tree.geometry, np.vstack([root, vertices[path]]), False))
        names.append(named.get(tip) or f"branch {place.edge[0]}")
    return found, names, stem
