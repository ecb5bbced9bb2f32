"""Find the root of a fitted tree, and the lineages that lead from there to its tips.

A *lineage* is the path from the root to one tip. If the root lies close to a tip, the
short path back to that tip is called the *stem*, and is not a lineage.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from geomstats_spc.geometry._arrays import ROUNDING, NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._graph import Places, split_into_branches
from geomstats_spc.geometry._tree import Tree
from geomstats_spc.learning._branching.hints import TreeHints, center_of_label
from geomstats_spc.learning._branching.measures import time_correlations
from geomstats_spc.learning._core.ranks import DIGITS
from geomstats_spc.learning._core.sample import Sample

#: No lineage leads to a tip if the root is on the tip's branch, closer to the tip than
#: this fraction of the branch's length. With a smaller fraction, a root close to a tip
#: would get a lineage that runs backwards.
STEM_FRACTION = 1 / 3
#: With times, the candidate roots are the tips and the projections of this many points.
N_INNER_ROOTS = 200
#: A projection is preferred to a tip only if the rank correlation between the times and
#: the distances from it is higher by more than this.
INNER_ROOT_MARGIN = 0.05


class RootedTree(NamedTuple):
    """A tree whose branches run away from the tip that is nearest to its root."""

    tree: Tree
    #: The point of the tree at which pseudotime is 0.
    root: NDArray
    #: The index that each branch had before the branches were directed.
    former_branch: NDArray


class Lineages(NamedTuple):
    """The paths from the root of a tree to its tips."""

    paths: list[Chain]
    #: The label of each path's tip, or else the name of its last branch: "branch 2".
    names: list[str]
    #: The length of the stem, or 0 if there is none.
    stem_length: float


def set_root(tree: Tree, sample: Sample, hints: TreeHints) -> RootedTree:
    """Find the root, and direct the branches away from the tip nearest to it."""
    root_place = _place_of_root(tree, sample, hints)
    to_tips = tree.graph.between(tree.graph.places(tree.tips), root_place)
    first_tip = tree.tips[np.argmin(to_tips)]
    vertices, edges, vertex_of_node = tree.to_edges()
    first_vertex = int(vertex_of_node[first_tip])
    directed = Tree.from_edges(tree.geometry, vertices, edges, first=first_vertex)

    # Of the two vertices of an edge, the later one identifies the edge's former branch:
    # branch b added the vertices after vertex_of_node[b], up to vertex_of_node[b + 1].
    branches = split_into_branches(edges, first_vertex)
    later_vertices = [max(branch[:2]) for branch in branches]
    former_branch = np.searchsorted(vertex_of_node, later_vertices) - 1
    return RootedTree(directed, tree.at(root_place)[0], former_branch)


def _place_of_root(tree: Tree, sample: Sample, hints: TreeHints) -> Places:
    """Return the place of the root, from the user's root, the times, or the shape.

    A tip listed in ``hints.tips`` is a candidate only if the tree has no other tips.
    """
    places, _ = tree.locate(sample.points)
    other_tips = np.setdiff1d(tree.tips, _nodes_of_given_tips(tree, sample, hints))
    has_other_tips = len(other_tips) > 0
    tip_nodes = other_tips if has_other_tips else tree.tips
    tips = tree.graph.places(tip_nodes)

    if hints.root is not None:
        center = center_of_label(tree.geometry, sample, hints.root)
        projection, _ = tree.locate(center[None])
        is_label = hints.point(hints.root) is None
        if is_label and has_other_tips:
            return _root_of_label(tree, sample, places, tips, projection, hints.root)
        return projection
    if sample.dated is not None and np.count_nonzero(~np.isnan(sample.dated)) > 1:
        return _root_of_times(tree, places, tips, sample.dated)
    return _end_of_longest_path(tree, sample, places, tips)


def _root_of_label(
    tree: Tree,
    sample: Sample,
    places: Places,
    tips: Places,
    center: Places,
    code: int,
) -> Places:
    """Return the root for a label: the projection of its mean, or the nearest tip.

    The tip is chosen if the label accounts for at least half of the labelled points
    that are no farther from the tip than the mean is.

    Parameters
    ----------
    tree : Tree
        The fitted tree.
    sample : Sample
        The points, with their label codes.
    places : Places
        The projections of the sample onto the tree.
    tips : Places
        The tips that may become the root.
    center : Places
        The projection of the label's mean.
    code : int
        The code of the root's label.
    """
    to_tips = tree.graph.between(tips, center)
    nearest_tip = tips.take(np.argmin(to_tips, keepdims=True))
    is_between = tree.graph.between(places, nearest_tip) <= to_tips.min()
    codes_between = np.asarray(sample.labels)[is_between]
    n_labelled = np.count_nonzero(~np.isnan(codes_between))
    if np.count_nonzero(codes_between == code) >= n_labelled / 2:
        return nearest_tip
    return center


def _root_of_times(tree: Tree, places: Places, tips: Places, times: NDArray) -> Places:
    """Return the place whose distances to the points correlate best with the times.

    ``places`` holds the points' projections, and ``times`` their times or NaN. The
    candidates are ``tips`` and the first `N_INNER_ROOTS` projections.
    """
    inner = places.take(slice(N_INNER_ROOTS))
    candidates = Places(
        edge=np.append(tips.edge, inner.edge),
        along=np.append(tips.along, inner.along),
    )
    has_time = ~np.isnan(times)
    correlations = time_correlations(
        tree.graph, candidates, places.take(has_time), times[has_time]
    )
    n_tips = len(tips.edge)
    correlations[n_tips:] -= INNER_ROOT_MARGIN
    best = np.argmax(correlations.round(DIGITS), keepdims=True)
    return candidates.take(best)


def _end_of_longest_path(
    tree: Tree, sample: Sample, places: Places, tips: Places
) -> Places:
    """Of the two ``tips`` farthest apart, return the tip nearer to the data.

    Nearness is the weighted mean distance along the tree to the sample's ``places``.
    """
    among_tips = tree.graph.pairwise_distances(tips, tips)
    farthest_pair = np.unravel_index(np.argmax(among_tips), among_tips.shape)
    ends = tips.take(np.array(farthest_pair))
    mean_distances = tree.graph.pairwise_distances(ends, places) @ sample.shares
    return ends.take(np.argmin(mean_distances, keepdims=True))


def _nodes_of_given_tips(tree: Tree, sample: Sample, hints: TreeHints) -> NDArray:
    """Match each given tip to a distinct tip of the tree, by optimal assignment."""
    if not hints.tips:
        return np.empty(0, int)
    centers = [center_of_label(tree.geometry, sample, code) for code in hints.tips]
    places, _ = tree.locate(np.array(centers))
    distances = tree.graph.pairwise_distances(places, tree.graph.places(tree.tips))
    _, matches = linear_sum_assignment(distances)
    return np.asarray(tree.tips[matches])


def find_lineages(rooted: RootedTree, sample: Sample, hints: TreeHints) -> Lineages:
    """Return the path from the root to each tip, except the tip of the stem."""
    tree = rooted.tree
    given_tips = _nodes_of_given_tips(tree, sample, hints)
    given_names = dict(zip(given_tips, hints.tip_names))
    root_place, _ = tree.locate(rooted.root[None])
    root_branch = root_place.edge[0]
    root_chain = tree.chains[root_branch]

    # Find the vertex at the end of the segment that holds the root. Edge i leads to
    # vertex i + 1, and the vertices of branch b start at vertex_of_node[b] + 1.
    vertices, edges, vertex_of_node = tree.to_edges()
    parents = np.append(0, edges[:, 0])
    segments, _ = root_chain.find(tree.positions(root_place))
    after_root = int(vertex_of_node[root_branch] + 1 + segments[0])

    paths = []
    names = []
    stem_length = 0.0
    for tip in tree.tips:
        tip_place = tree.graph.places(np.array([tip]))
        tip_branch = tip_place.edge[0]
        distance = float(tree.graph.between(tip_place, root_place)[0])
        is_near_root = (
            tip_branch == root_branch and distance < STEM_FRACTION * root_chain.length
        )
        # A tip that the user gave keeps its lineage, unless it is the root itself.
        if is_near_root and (tip not in given_names or distance < ROUNDING):
            stem_length = distance
            continue

        path = _path_from_root(parents, after_root, int(vertex_of_node[tip]))
        path_vertices = np.vstack([rooted.root, vertices[path]])
        paths.append(Chain(tree.geometry, path_vertices, closed=False))
        label = given_names.get(tip, "")
        names.append(label if label else f"branch {tip_branch}")
    return Lineages(paths, names, stem_length)


def _path_from_root(parents: NDArray, after_root: int, goal: int) -> list[int]:
    """Return the vertices on the way from the root to the vertex ``goal``.

    The root lies between the vertex ``after_root`` and its parent. The path goes back
    towards vertex 0 as far as the lowest common ancestor of ``after_root`` and
    ``goal``, and then forward to ``goal``. If that ancestor is ``after_root``, the path
    only goes forward.
    """
    to_root = _path_from_first_vertex(parents, after_root)
    to_goal = _path_from_first_vertex(parents, goal)
    n_shared = len(set(to_root) & set(to_goal))
    # The last vertex of the path to the root lies beyond the root, so it is left out.
    way_back = to_root[n_shared:-1][::-1]
    way_on = to_goal[n_shared - 1 :]
    return way_back + way_on


def _path_from_first_vertex(parents: NDArray, goal: int) -> list[int]:
    """Return the vertices from vertex 0 to the vertex ``goal``, inclusive."""
    path = [goal]
    while path[-1] != 0:
        path.append(int(parents[path[-1]]))
    return path[::-1]
