"""Find points on the ridges of the data's density, and link them into branches.

This is the start of `LocalPrincipalCurves`, and uses only local structure. The input
is a sample of unit vectors and a *scale*, in units of which all lengths here are given.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, dist, dot, unit
from geomstats_spc.learning._core.sample import Sample

#: Standard deviation of the Gaussian kernel. More joins neighbouring curves, and less
#: splits a noisy one.
KERNEL_WIDTH = 0.42
#: Distance between the points that climb to a ridge, and between the nodes kept. Less
#: follows tighter bends, at a higher cost.
SEED_SPACING, NODE_SPACING = 0.5, 0.6
#: A node is tested on a strip of this half-length and half-width. A longer one has more
#: points, and leaves a bent ridge.
STRIP_LENGTH, STRIP_WIDTH = 1.3, 0.65
#: The `contrast` that a node needs. Three points with empty surroundings reach it, and
#: so does chance. More would break sparse curves.
NODE_CONTRAST = 2.1
#: Within `SHADOW` of a ridge that is `DENSER` times as dense, where a false node would
#: lengthen or join curves, this contrast is needed. More would cut faint side branches.
SURE_CONTRAST, SHADOW, DENSER = 3.5, 4.5, 5.0
#: The longest link along the ridges' direction; across it, the limit is a third. More
#: bridges wider gaps, and joins curves that only come close.
LINK_LENGTH = 4.5
#: A link that would close a shorter loop is left out. Less lets noise close loops.
LOOP_LENGTH = 8.0
#: Shorter branches are dropped if they have a free end, and otherwise contracted. Less
#: keeps real stubs, and also those of noise.
BRANCH_LENGTH, BRIDGE_LENGTH = 2.0, 2.8


def contrast(weights: NDArray, distance: NDArray, width: float) -> float:
    """Return the z-score of the weight within ``width``, of that within three widths.

    Evenly spread points put a third of it there on the 2-sphere, and less above.
    """
    near = distance <= 3 * width
    weights, distance = weights[near], distance[near]
    if len(weights) > 3:
        # A heavy point is one piece of evidence, and must not drown out the others.
        weights = np.minimum(weights, np.partition(weights, -3)[-3])
    excess = weights[distance <= width].sum() - weights.sum() / 3
    return float(excess / np.sqrt(2 / 9 * weights @ weights + TINY))


def find_ridge(sample: Sample, scale: float) -> tuple[NDArray, NDArray]:
    """Return well-spaced points of ridges that stand out, and the directions there."""
    sample = Sample(sample.points, sample.shares)
    found = []
    for row, cosine in _cover(sample.points, SEED_SPACING * scale):
        local = sample.take(np.flatnonzero(cosine >= np.cos(min(3.5 * scale, np.pi))))
        if local.n_points < 3:
            continue
        point, direction, density = _climb(local, sample.points[row], scale)
        offsets = local.points - point
        along = offsets @ direction
        across = np.sqrt(np.maximum(dot(offsets, offsets) - along**2, 0))
        strip = np.abs(along) <= STRIP_LENGTH * scale
        z = contrast(local.weights[strip], across[strip], STRIP_WIDTH * scale)
        if z > NODE_CONTRAST:
            found.append((point, direction, density, z))
    if not found:
        return sample.points[:0], sample.points[:0]
    # Rounding keeps the order of equal densities, whatever the coordinates.
    found.sort(key=lambda node: -round(node[2], 12))
    points, directions, densities, contrasts = map(np.array, zip(*found))
    shadow = np.cos(min(SHADOW * scale, np.pi))
    kept = [
        row
        for row, cosine in _cover(points, NODE_SPACING * scale)
        if contrasts[row] > SURE_CONTRAST
        or densities[cosine >= shadow].max() < DENSER * densities[row]
    ]
    return points[kept], directions[kept]


def _cover(points: NDArray, radius: float) -> Iterator[tuple[int, NDArray]]:
    """Yield each row that no earlier one is near, with its cosines to all rows."""
    free = np.ones(len(points), bool)
    for row, point in enumerate(points):
        if free[row]:
            cosine = points @ point
            free &= cosine < np.cos(radius)
            yield row, cosine


def _climb(
    local: Sample, point: NDArray, scale: float
) -> tuple[NDArray, NDArray, float]:
    """Shift a point to its local mean, but only across the local principal geodesic.

    This is subspace-constrained mean shift (Ozertem and Erdogmus, 2011). Power
    iteration finds the direction, so the cost is linear in the dimension.
    """
    direction = None
    for _ in range(4):
        offsets = local.points - point
        falloff = np.exp(-0.25 * dot(offsets, offsets) / (KERNEL_WIDTH * scale) ** 2)
        # The direction needs a wider view than the mean does.
        wide = local.weights * np.sqrt(falloff)
        narrow = local.weights * falloff**2
        shift = narrow @ offsets / (narrow.sum() + TINY)
        centered = (offsets - wide @ offsets / wide.sum()) / scale
        if direction is None:
            direction = centered[np.argmax(wide * dot(centered, centered))]
        for _ in range(3):
            direction = (wide * (centered @ direction)) @ centered
            direction = unit(direction - (direction @ point) * point)
        point = unit(point + shift - (shift @ direction) * direction)
    return point, np.asarray(direction), float(narrow.sum())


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


def degrees(branches: list[Branch]) -> Counter[int]:
    """Count the branch ends at each node."""
    return Counter(node for branch in branches for node in branch[:2])


def link(sample: Sample, scale: float) -> list[Branch]:
    """Join the ridge points, cheapest link first, unless a short path joins them."""
    points, directions = find_ridge(sample, scale)
    links: list[tuple[float, float, int, int]] = []
    for i, point in enumerate(points):
        j = np.flatnonzero(points[:i] @ point > np.cos(min(LINK_LENGTH * scale, 2.0)))
        chord, span = unit(points[j] - point), dist(points[j], point)
        detour = 3 - (chord @ directions[i]) ** 2 - dot(chord, directions[j]) ** 2
        cost = span * detour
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
    # Count round the middle, and as far behind each end as the balls are wide. A real
    # gap lacks eight points, and six more for each that it has.
    centers = unit(np.array([[1, 1], [4, -1], [-1, 4]]) @ ends)
    inside = centers @ sample.points.T >= np.cos(length / 3)
    middle, *sides = (inside @ sample.shares) * sample.effective_size
    return bool(min(sides) >= 8 + 6 * middle)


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
        short = short or [i for x, i in ranked if not free[i] and x < BRIDGE_LENGTH]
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
            vertices = np.vstack([back.vertices[:0:-1], on.vertices])
            alive[i] = Branch(back.last, on.last, vertices)
            ends[on.last][ends[on.last].index(j)] = i
    return list(alive.values())
