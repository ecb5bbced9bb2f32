"""Link ridge points into branches that meet at junctions."""

import heapq
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, dist, dot, unit
from geomstats_spc.learning._network.ridges import Ridge
from geomstats_spc.learning._sample import Sample

# Lengths are in units of the scale.
#: The longest link along the ridges' direction. Across it, the limit is a third.
LINK_LENGTH = 4.5
#: Points expected, and not found, that show a gap to be real.
GAP_POINTS = 8
#: A link that would close a shorter loop is left out.
LOOP_LENGTH = 8.0
#: Shorter branches are dropped if they have a free end, and otherwise contracted.
BRANCH_LENGTH = 2.0
BRIDGE_LENGTH = 2.8


class Branch(NamedTuple):
    """A path between two nodes. If no other branch meets a loop, it is closed."""

    first: int
    last: int
    vertices: NDArray

    @property
    def length(self) -> float:
        """Length in radians."""
        return float(dist(self.vertices[:-1], self.vertices[1:]).sum())

    def leaving(self, node: int) -> "Branch":
        """Return the branch as it runs from one of its two nodes."""
        if self.first == node:
            return self
        return Branch(self.last, self.first, self.vertices[::-1])


def degrees(branches: list[Branch]) -> dict[int, int]:
    """Count the branch ends at each node."""
    count: dict[int, int] = defaultdict(int)
    for branch in branches:
        count[branch.first] += 1
        count[branch.last] += 1
    return count


def link(sample: Sample, ridge: Ridge, scale: float) -> list[Branch]:
    """Join nodes, cheapest link first, unless a short path already joins them."""
    points, directions = ridge
    links: list[tuple[float, float, int, int]] = []
    for i, point in enumerate(points):
        j = np.flatnonzero(points[:i] @ point > np.cos(min(LINK_LENGTH * scale, 2.0)))
        chord, span = unit(points[j] - point), dist(points[j], point)
        cost = span * (
            3 - (chord @ directions[i]) ** 2 - dot(chord, directions[j]) ** 2
        )
        close = cost <= LINK_LENGTH * scale
        links += zip(cost[close], span[close], j[close].tolist(), [i] * len(j))

    neighbors: dict[int, list[tuple[int, float]]] = defaultdict(list)
    branches = []
    for _, length, i, k in sorted(links):
        if _within(neighbors, i, k, max(LOOP_LENGTH * scale - length, 3 * length)):
            continue
        if length < 1.5 * scale or not _crosses_gap(sample, points[[i, k]], length):
            neighbors[i].append((k, length))
            neighbors[k].append((i, length))
            branches.append(Branch(i, k, points[[i, k]]))
    return branches


def _crosses_gap(sample: Sample, ends: NDArray, length: float) -> bool:
    """Tell whether a link's middle is too empty, beside both its ends, for chance."""
    # Count round the middle, and as far behind each end as the balls are wide.
    centers = unit(np.array([[1, 1], [4, -1], [-1, 4]]) @ ends)
    inside = centers @ sample.points.T >= np.cos(length / 3)
    middle, *sides = (inside @ sample.shares) * sample.effective_size
    return bool(min(sides) >= GAP_POINTS + 6 * middle)


def _within(
    neighbors: dict[int, list[tuple[int, float]]], start: int, goal: int, limit: float
) -> bool:
    """Tell whether a path no longer than ``limit`` joins two nodes."""
    queue, seen = [(0.0, start)], set()
    while queue:
        travelled, node = heapq.heappop(queue)
        if node == goal:
            return True
        if node not in seen:
            seen.add(node)
            for other, length in neighbors[node]:
                if travelled + length <= limit:
                    heapq.heappush(queue, (travelled + length, other))
    return False


def simplify(branches: list[Branch], scale: float) -> list[Branch]:
    """Drop spurs, and merge the junctions that a crossing splits into."""
    while True:
        branches = _join_through(branches)
        degree = degrees(branches)
        ranked = sorted((b.length / scale, i) for i, b in enumerate(branches))
        free = [min(degree[b.first], degree[b.last]) == 1 for b in branches]
        short = [i for size, i in ranked if free[i] and size < BRANCH_LENGTH]
        short = short or [
            i for size, i in ranked if not free[i] and size < BRIDGE_LENGTH
        ]
        if not short:
            return branches
        # Removing one changes its neighbours, which wait for the next round.
        touched: set[int] = set()
        removed, moved = set(), {}
        for i in short:
            first, last, vertices = branches[i]
            if touched.isdisjoint((first, last)):
                touched |= {first, last}
                removed.add(i)
                if not free[i] and first != last:
                    moved[first] = moved[last] = first, unit(vertices.mean(axis=0))
        branches = [
            _move_ends(b, moved) for i, b in enumerate(branches) if i not in removed
        ]


def _move_ends(branch: Branch, moved: dict[int, tuple[int, NDArray]]) -> Branch:
    first, last, vertices = branch
    if first in moved:
        first, point = moved[first]
        vertices = np.vstack([point, vertices])
    if last in moved:
        last, point = moved[last]
        vertices = np.vstack([vertices, point])
    return Branch(first, last, vertices)


def _join_through(branches: list[Branch]) -> list[Branch]:
    """Join the branches at every node where just two meet."""
    alive = dict(enumerate(branches))
    ends: dict[int, list[int]] = defaultdict(list)
    for i, branch in alive.items():
        ends[branch.first].append(i)
        ends[branch.last].append(i)
    for node, meeting in ends.items():
        if len(meeting) == 2 and meeting[0] != meeting[1]:
            i, j = meeting
            back, on = alive[i].leaving(node), alive.pop(j).leaving(node)
            alive[i] = Branch(
                back.last, on.last, np.vstack([back.vertices[:0:-1], on.vertices])
            )
            ends[on.last][ends[on.last].index(j)] = i
    return list(alive.values())
