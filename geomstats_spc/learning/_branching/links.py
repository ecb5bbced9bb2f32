"""Link the nodes on the ridges of a density into branches, and simplify the branches.

`link_ridge_nodes` returns each link as a branch with two vertices. `simplify` joins
them into longer branches, and removes two kinds of short branch. A *spur* has a free
end. A *bridge* joins two junctions, as when noise splits a crossing into two.

A length *in scales* is a multiple of the ``scale`` of `LocalPrincipalCurves`.
"""

import heapq
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, dist, dot, unit
from geomstats_spc.learning._branching.ridges import RidgeNodes, find_ridge_nodes
from geomstats_spc.learning._core.sample import Sample

#: Maximum cost of a link, in scales. The cost is length * (1 + sin(a)^2 + sin(b)^2),
#: where a and b are the angles between the link and the ridges at its two ends. A
#: larger value spans wider gaps, but also joins curves that only come close.
MAX_LINK_COST = 4.5
#: Whatever the scale, no link is longer than this many radians.
LONGEST_LINK_ANGLE = 2.0
#: A link is skipped if it would close a loop no longer than this, in scales. With a
#: lower threshold, noise would close loops.
SHORTEST_LOOP_LENGTH = 8.0
#: A link is also skipped if a path of at most this many times its length already joins
#: its two nodes.
NEEDLESS_LINK_DETOUR = 3
#: Only a link of at least this length, in scales, is tested for a gap in the data.
MIN_GAP_TEST_LENGTH = 1.5
#: A link crosses a gap if the numbers of points at its middle and on each side satisfy
#: n_side >= GAP_SIDE_POINTS + GAP_SIDE_POINTS_PER_MIDDLE_POINT * n_middle.
GAP_SIDE_POINTS = 8
GAP_SIDE_POINTS_PER_MIDDLE_POINT = 6
#: Spurs shorter than this, in scales, are dropped. A lower threshold keeps more real
#: short branches, but also more that are due to noise.
SHORTEST_SPUR = 2.0
#: Bridges shorter than this, in scales, are contracted to one junction. A lower
#: threshold keeps more real short bridges, but also more that are due to noise.
SHORTEST_BRIDGE = 2.8


class Branch(NamedTuple):
    """A path between two nodes. For a loop, ``first == last``."""

    #: The indices of the nodes at its two ends.
    first: int
    last: int
    #: The points along it, including both ends, [n_vertices, dim + 1].
    vertices: NDArray

    @property
    def length(self) -> float:
        """The length in radians."""
        return float(dist(self.vertices[:-1], self.vertices[1:]).sum())

    def leaving(self, node: int) -> "Branch":
        """Return the branch, directed so that it starts at the given end node."""
        if self.first == node:
            return self
        return Branch(self.last, self.first, self.vertices[::-1])


class _Link(NamedTuple):
    """A possible link between two nodes. Links sort by their cost."""

    cost: float
    length: float
    first: int
    last: int


class _Junction(NamedTuple):
    """The node to which a bridge has been contracted."""

    node: int
    point: NDArray


def node_degrees(branches: list[Branch]) -> Counter[int]:
    """Return the number of branch ends at each node."""
    degrees = Counter(branch.first for branch in branches)
    degrees.update(branch.last for branch in branches)
    return degrees


def link_ridge_nodes(sample: Sample, scale: float) -> list[Branch]:
    """Return the links among the nodes on the ridges of a sample's density.

    Links are added greedily in order of cost, as in Kruskal's algorithm. A link is
    skipped if a short path already joins its nodes, or if it crosses a gap in the data.
    """
    nodes = find_ridge_nodes(sample, scale)
    # neighbors[a][b] is the length of the link between the nodes a and b.
    neighbors: dict[int, dict[int, float]] = defaultdict(dict)
    branches = []
    for link in sorted(_possible_links(nodes, scale)):
        # The link and an existing path would form a loop, whose length is their sum.
        small_loop_limit = SHORTEST_LOOP_LENGTH * scale - link.length
        detour_limit = NEEDLESS_LINK_DETOUR * link.length
        path_limit = max(small_loop_limit, detour_limit)
        if _are_joined(neighbors, link.first, link.last, path_limit):
            continue
        ends = nodes.points[[link.first, link.last]]
        is_long = link.length >= MIN_GAP_TEST_LENGTH * scale
        if is_long and _crosses_gap(sample, ends, link.length):
            continue
        neighbors[link.first][link.last] = link.length
        neighbors[link.last][link.first] = link.length
        branches.append(Branch(link.first, link.last, ends))
    return branches


def _possible_links(nodes: RidgeNodes, scale: float) -> list[_Link]:
    """Return the links whose cost is at most ``MAX_LINK_COST * scale``.

    The cost is length * (1 + sin(a)^2 + sin(b)^2), where a and b are the angles between
    the link and the ridges at its two ends. The factor is 1 for a link parallel to the
    ridges, and 3 for a perpendicular link.
    """
    max_cost = MAX_LINK_COST * scale
    min_cosine = np.cos(min(max_cost, LONGEST_LINK_ANGLE))
    links = []
    for node, point in enumerate(nodes.points):
        # Consider only the earlier nodes, so that each pair occurs once.
        others = np.flatnonzero(nodes.points[:node] @ point > min_cosine)
        lengths = dist(nodes.points[others], point)
        chords = unit(nodes.points[others] - point)
        cosines_here = chords @ nodes.directions[node]
        cosines_there = dot(chords, nodes.directions[others])
        costs = lengths * (3 - cosines_here**2 - cosines_there**2)
        for cost, length, other in zip(
            costs.tolist(), lengths.tolist(), others.tolist()
        ):
            if cost <= max_cost:
                links.append(_Link(cost, length, first=other, last=node))
    return links


def _crosses_gap(sample: Sample, ends: NDArray, length: float) -> bool:
    """Return whether the middle of a link has far fewer points than its two sides.

    The points are counted in three balls, whose radius is a third of the link's length.
    One ball is centred at the midpoint, and the other two lie one radius beyond the
    ends.
    """
    first, last = ends
    middle = first + last
    behind_first = first + (first - last) / 3
    behind_last = last + (last - first) / 3
    centers = unit(np.array([middle, behind_first, behind_last]))
    is_inside = centers @ sample.points.T >= np.cos(length / 3)

    # Convert each ball's fraction of the weight to an effective number of points.
    n_middle, n_first, n_last = (is_inside @ sample.shares) * sample.effective_size
    n_needed = GAP_SIDE_POINTS + GAP_SIDE_POINTS_PER_MIDDLE_POINT * n_middle
    return bool(min(n_first, n_last) >= n_needed)


def _are_joined(
    neighbors: dict[int, dict[int, float]], start: int, goal: int, limit: float
) -> bool:
    """Return whether a path of length at most ``limit`` joins two nodes (Dijkstra).

    ``neighbors[a][b]`` is the length of the link between the nodes a and b.
    """
    queue = [(0.0, start)]
    visited = set()
    while queue:
        travelled, node = heapq.heappop(queue)
        if node == goal:
            return True
        if node in visited:
            continue
        visited.add(node)
        for neighbor, length in neighbors[node].items():
            if travelled + length <= limit:
                heapq.heappush(queue, (travelled + length, neighbor))
    return False


def simplify(branches: list[Branch], scale: float) -> list[Branch]:
    """Merge links into branches between tips and junctions, and remove short branches.

    Short spurs are dropped first. Short bridges are contracted once no spur is left.
    """
    while True:
        branches = _join_at_shared_ends(branches)
        degrees = node_degrees(branches)
        lengths = [branch.length / scale for branch in branches]

        spurs = []
        bridges = []
        for index in np.argsort(lengths, kind="stable").tolist():
            branch = branches[index]
            has_free_end = degrees[branch.first] == 1 or degrees[branch.last] == 1
            if has_free_end and lengths[index] < SHORTEST_SPUR:
                spurs.append(index)
            elif not has_free_end and lengths[index] < SHORTEST_BRIDGE:
                bridges.append(index)

        if spurs:
            branches = _without(branches, _with_distinct_nodes(branches, spurs))
        elif bridges:
            branches = _contract(branches, _with_distinct_nodes(branches, bridges))
        else:
            return branches


def _with_distinct_nodes(branches: list[Branch], indices: list[int]) -> set[int]:
    """Select from ``indices``, greedily, branches that have no node in common.

    Removing a branch changes the adjacent branches, so they wait for the next pass.
    """
    used_nodes: set[int] = set()
    taken = set()
    for index in indices:
        nodes = {branches[index].first, branches[index].last}
        if used_nodes.isdisjoint(nodes):
            used_nodes.update(nodes)
            taken.add(index)
    return taken


def _without(branches: list[Branch], removed: set[int]) -> list[Branch]:
    """Return the branches whose indices are not in ``removed``."""
    return [branch for index, branch in enumerate(branches) if index not in removed]


def _contract(branches: list[Branch], bridges: set[int]) -> list[Branch]:
    """Contract each of the given bridges to a junction at the mean of its vertices.

    A bridge from a node to itself is a small loop, and is simply dropped.
    """
    junctions = {}
    for index in bridges:
        bridge = branches[index]
        if bridge.first != bridge.last:
            junction = _Junction(bridge.first, unit(bridge.vertices.mean(axis=0)))
            junctions[bridge.first] = junction
            junctions[bridge.last] = junction
    return [_extend(branch, junctions) for branch in _without(branches, bridges)]


def _extend(branch: Branch, junctions: dict[int, _Junction]) -> Branch:
    """Return a branch, extended to any junction that has replaced one of its nodes."""
    if branch.first in junctions:
        junction = junctions[branch.first]
        vertices = np.vstack([junction.point, branch.vertices])
        branch = Branch(junction.node, branch.last, vertices)
    if branch.last in junctions:
        junction = junctions[branch.last]
        vertices = np.vstack([branch.vertices, junction.point])
        branch = Branch(branch.first, junction.node, vertices)
    return branch


def _join_at_shared_ends(branches: list[Branch]) -> list[Branch]:
    """Return the branches, joined at every node where exactly two of them meet."""
    remaining = dict(enumerate(branches))
    indices_at_node: dict[int, list[int]] = defaultdict(list)
    for index, branch in remaining.items():
        indices_at_node[branch.first].append(index)
        indices_at_node[branch.last].append(index)

    for node, indices in indices_at_node.items():
        if len(indices) != 2:
            continue
        kept, absorbed = indices
        if kept == absorbed:
            # These are the two ends of one closed loop.
            continue
        backward = remaining[kept].leaving(node)
        forward = remaining.pop(absorbed).leaving(node)
        # Both start at the node, which the joined branch needs only once.
        vertices = np.vstack([backward.vertices[1:][::-1], forward.vertices])
        remaining[kept] = Branch(backward.last, forward.last, vertices)

        # The far end of the absorbed branch now belongs to the kept branch. That node's
        # list is edited in place, so that the rest of the loop sees the change.
        at_far_end = indices_at_node[forward.last]
        at_far_end[at_far_end.index(absorbed)] = kept
    return list(remaining.values())
