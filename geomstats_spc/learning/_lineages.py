"""The root of a fitted tree, and the lineages that lead from it to the tips."""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._graph import Places
from geomstats_spc.geometry._tree import Tree
from geomstats_spc.learning._sample import Sample

#: A tip within this share of its branch's length from the root starts the lineages, and
#: ends none.
STEM = 1 / 3


def set_root(tree: Tree, sample: Sample, root: NDArray | None) -> tuple[Tree, NDArray]:
    """Return the tree, running from the tip nearest to its root, and that root.

    By default it is the end of the longest path that the data is nearer to on average.
    """
    tips, graph = np.flatnonzero(tree.degree == 1), tree.graph
    places = _places_of(tree, tips)
    if root is None:
        table = graph.table(places, places)
        ends = np.unravel_index(np.argmax(table), table.shape)
        data = tree.locate(sample.points)[0]
        first = min(
            ends, key=lambda i: sample.shares @ graph.between(places.take(i), data)
        )
        root = tree.nodes[tips[first]]
    else:
        foot = tree.locate(root[None])[0]
        first, root = np.argmin(graph.between(places, foot)), tree.at(foot)[0]
    vertices, edges, rows = tree.to_edges()
    return Tree.from_edges(tree.geometry, vertices, edges, int(rows[tips[first]])), root


def _places_of(tree: Tree, nodes: NDArray) -> Places:
    branch = np.maximum(nodes - 1, 0)
    return Places(branch, tree.graph.lengths[branch] * (nodes > 0))


def lineages(tree: Tree, root: NDArray) -> list[Chain]:
    """Return the path from the root to each tip, in the order of the tips."""
    foot, (vertices, edges, rows) = tree.locate(root[None])[0], tree.to_edges()
    parent, chain = np.append(0, edges[:, 0]), tree.chains[foot.edge[0]]

    def to_first_tip(row: int) -> list[int]:
        path = [row]
        while path[-1]:
            path.append(int(parent[path[-1]]))
        return path

    # The root lies on the edge that leads to the vertex ``after``.
    after = int(rows[foot.edge[0]] + 1 + chain.find(tree.positions(foot))[0][0])
    back, found = to_first_tip(after), []
    for tip in np.flatnonzero(tree.degree == 1):
        place = _places_of(tree, tip[None])
        near = tree.graph.between(place, foot)[0] < STEM * chain.length
        if near and place.edge[0] == foot.edge[0]:
            continue
        forth = to_first_tip(int(rows[tip]))
        shared = len(set(back) & set(forth))
        path = back[1 : len(back) - shared] + forth[len(forth) - shared :: -1]
        found.append(Chain(tree.geometry, np.vstack([root, vertices[path]]), False))
    return found


def lineage_shares(chains: list[Chain], points: NDArray, noise: float) -> NDArray:
    """Share each point among the lineages, by a Gaussian of its distance from each."""
    squares = np.column_stack([chain.locate(points)[1] ** 2 for chain in chains])
    weights = np.exp(
        (squares.min(axis=1, keepdims=True) - squares) / (2 * noise**2 + TINY)
    )
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
