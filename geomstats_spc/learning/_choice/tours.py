"""A short, straight tour through some cluster centres: a travelling-salesman search.

A tour costs its length plus a charge for each turn, so that it goes straight on at a
crossing and does not hop between the turns of a spiral. The input is a table of
distances. Angles come from it by the law of cosines, which serves every space.
"""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._core.table import nearest_first

#: New links are sought among this many neighbours of each node, and from this many of
#: the dearest links to anywhere. More find a slightly shorter tour, more slowly.
N_TRIED = 8
#: Costs are rounded to this many digits, so that ties stay tied under an isometry. A
#: move must gain more than the sum of a few such roundings.
COST_DIGITS, LEAST_GAIN = 10, 1e-8

TAIL, HEAD = 0, 1
#: Three cuts leave the pieces A, B and C. For the sides of the first and second cut
#: that are joined, and the side of the third that takes the first's other side: the
#: pieces that then follow A, and which way each runs.
THREE_OPT = {
    (TAIL, HEAD, TAIL): [(2, 1), (1, 1)],
    (TAIL, HEAD, HEAD): [(2, 1), (1, -1)],
    (HEAD, HEAD, TAIL): [(2, -1), (1, 1)],
    (TAIL, TAIL, TAIL): [(1, -1), (2, -1)],
}


class Tours:
    """The cheap path and loop through some points.

    A right angle costs ``turn_cost`` times the spacing of the points there. Links are
    first taken greedily, and then exchanged two or three at a time until none
    of that helps. A path is a loop through one more node, which is free to visit.
    """

    def __init__(self, distances: NDArray, turn_cost: float = 0.0) -> None:
        count = len(distances)
        if count > 3:
            self._costs = _Costs(distances, turn_cost)
            self._greedy = _greedy_path(self._costs)
        elif count == 3:
            self._greedy = (distances.sum(axis=1).argmin() + np.array([-1, 0, 1])) % 3
        else:
            self._greedy = np.array([0, 1, -1]) % count

    def shortest(self, closed: bool) -> NDArray:
        """Return the order of the points. Fewer than three are repeated."""
        if len(self._greedy) == 3:  # Three nodes leave nothing to improve.
            return self._greedy
        tour = self._greedy if closed else np.append(self._greedy, len(self._greedy))
        while True:
            links = _Links(self._costs, tour)
            better = links.reverse_stretches()
            if better is None and (better := links.move_stretch()) is None:
                return tour if closed else np.roll(tour, -np.argmax(tour))[1:]
            tour = better


def _shifted(tour: NDArray, by: int) -> NDArray:
    """Return what ``np.roll(tour, -by)`` does, in a fifth of the time."""
    return np.concatenate([tour[by:], tour[:by]])


class _Costs:
    """The price of steps and turns among n nodes and the free node n."""

    def __init__(self, distances: NDArray, turn_cost: float) -> None:
        self.n_nodes = n_nodes = len(distances)
        self.distances = np.zeros((n_nodes + 1, n_nodes + 1))
        distances = (distances + distances.T) / (2 * distances.max() + TINY)
        distances = self.distances[:-1, :-1] = distances.round(COST_DIGITS)
        order = nearest_first(distances, COST_DIGITS)
        near, rows = order[:, 1 : N_TRIED + 1], np.arange(n_nodes)[:, None]
        linked = np.zeros(distances.shape, bool)
        linked[np.minimum(rows, near), np.maximum(rows, near)] = True
        #: The pairs of neighbours, [2, n_pairs].
        self.pairs = np.array(np.nonzero(linked))
        spacing = distances[rows, near[:, :2]].mean(axis=1)
        self.charge, self.turns = np.append(turn_cost * spacing, 0), turn_cost > 0

    def total(self, tour: NDArray) -> float:
        """Return the cost of a loop."""
        before, after = _shifted(tour, -1), _shifted(tour, 1)
        step = self.distances[tour, after]
        bend = _bend(_shifted(step, -1), step, self.distances[before, after])
        return float(np.sum(step + self.charge[tour] * bend))


def _bend(a: NDArray, b: NDArray, c: NDArray) -> NDArray:
    """Return 1 - cos(angle) of the turn between steps a and b, whose chord is c."""
    product, excess = 2 * a * b, (a + b) ** 2 - c * c
    return np.minimum(np.maximum(excess, 0), 2 * product) / (product + TINY)


class _Ends:
    """The ends of pieces of a tour, each a node and the one behind it."""

    def __init__(self, costs: _Costs, node: NDArray, behind: NDArray) -> None:
        self._costs, self._node, size = costs, node, costs.n_nodes + 1
        self._row, self._row_behind = node * size, behind * size
        self._last_step = costs.distances.take(self._row_behind + node)
        self._charge = costs.charge.take(node)

    def join(self, first: NDArray, second: NDArray) -> NDArray:
        """Return the cost of linking the ends that have these numbers."""
        distances = self._costs.distances
        cost = step = distances.take(self._row.take(first) + self._node.take(second))
        if not self._costs.turns:
            return cost
        ends = np.empty((2, *step.shape), np.intp)
        ends[0], ends[1] = first, second
        cells = self._row_behind.take(ends) + self._node.take(ends[::-1])
        chord = distances.take(cells)
        turn = self._charge.take(ends) * _bend(self._last_step.take(ends), step, chord)
        return (cost + turn[0] + turn[1]).round(COST_DIGITS)


def _greedy_path(costs: _Costs) -> NDArray:
    """Join the ends of pieces, cheapest first, counting the turns that this makes."""
    free = costs.n_nodes
    pieces = [[node] for node in range(costs.n_nodes)]
    while len(pieces) > 1:
        # End 2 i is the last node of piece i, and end 2 i + 1 its first.
        node = np.array([p[side] for p in pieces for side in (-1, 0)])
        behind = [p[side] if len(p) > 1 else free for p in pieces for side in (-2, 1)]
        table, own = costs.distances.take(node, 0).take(node, 1), np.arange(len(node))
        table[own, own] = table[own, own ^ 1] = np.inf
        width = min(2 * N_TRIED, len(table) - 2)
        near = np.sort(np.argpartition(table, width - 1, axis=1)[:, :width], axis=1)
        price = _Ends(costs, node, np.array(behind)).join(own[:, None], near)
        cheapest = own, price.argmin(axis=1)
        best, least = near[cheapest].tolist(), price[cheapest]
        # Each round joins the cheapest third, and then prices the ends anew.
        taken, joined = [False] * len(pieces), []
        for end in np.argsort(least, kind="stable")[: 1 + len(least) // 3].tolist():
            i, j = end // 2, best[end] // 2
            if not (taken[i] or taken[j]):
                taken[i] = taken[j] = True
                first = pieces[i][::-1] if end % 2 else pieces[i]
                joined.append(first + (pieces[j] if best[end] % 2 else pieces[j][::-1]))
        pieces = joined + [piece for piece, used in zip(pieces, taken) if not used]
    return np.array(pieces[0])


class _Links:
    """The moves from one tour, whose link i leads from its node i to the next."""

    def __init__(self, costs: _Costs, tour: NDArray) -> None:
        self.costs, self.tour, self.size = costs, tour, len(tour)
        before, after, beyond = (_shifted(tour, by) for by in (-1, 1, 2))
        # The end at a side of link i has the number side * size + i.
        ends = np.concatenate([tour, after]), np.concatenate([before, beyond])
        self._join = _Ends(costs, *ends).join
        links = np.arange(self.size)
        self.price = self._join(links, links + self.size)
        dear = np.maximum(tour, after) == costs.n_nodes
        dear[(costs.charge[tour] - self.price).argsort(kind="stable")[:N_TRIED]] = True
        self.dear = links[dear]
        self._near = tour.argsort().take(costs.pairs)
        link, rank = np.divmod(np.arange(self.size * len(self.dear)), len(self.dear))
        self._far = np.array([self.dear[rank], link])

    def _pairs(self, *sides: tuple[int, int]) -> NDArray:
        """Return the pairs of links that may be worth joining by the given sides."""
        near = (self._near - np.array(sides)[..., None]) % self.size
        return np.concatenate([*near, self._far], axis=1)

    def reverse_stretches(self) -> NDArray | None:
        """Return the tour after the best 2-opt moves that do not overlap, if any."""
        i, j = np.sort(self._pairs((TAIL, TAIL), (HEAD, HEAD)), axis=0)
        apart = (j - i > 1) & (j - i < self.size - 1)
        i, j = i[apart], j[apart]
        sides = self.size * np.array([[TAIL], [HEAD]])
        new = self._join(sides + i, sides + j)
        gain = self.price[i] + self.price[j] - new[0] - new[1]
        tour, touched = self.tour.copy(), np.zeros(self.size, bool)
        for move in _best(gain):
            span = np.arange(i[move] - 1, j[move] + 3) % self.size
            if not touched[span].any():
                touched[span] = True
                tour[i[move] + 1 : j[move] + 1] = self.tour[j[move] : i[move] : -1]
        return tour if touched.any() else None

    def move_stretch(self) -> NDArray | None:
        """Return the tour after a 3-opt move that removes a dear link, if any helps."""
        size, dear, trials = self.size, self.dear[:, None], []
        # Indexed by a dear link's side and number, and any link's side and number.
        to_dear = self._join(np.array([dear, dear + size]), np.arange(2 * size))
        to_dear = to_dear.reshape(2, -1, 2, size)
        for key in THREE_OPT:
            s, t, u = key
            freed = self.price[dear] - to_dear[u, :, 1 - s] + self.price
            also = self.price - to_dear[1 - u, :, 1 - t]
            i, j = np.hstack([self._pairs((s, t)), self._pairs((t, s))[::-1]])
            gain = freed.take(i, 1) + also.take(j, 1)
            # A new link costs at least its length, which rules out nearly all moves.
            new_link = self.tour[(i + s) % size], self.tour[(j + t) % size]
            gain -= self.costs.distances[new_link]
            third, pair = np.divmod(np.flatnonzero(gain > LEAST_GAIN), len(i))
            link, i, j = self.dear[third], i[pair], j[pair]
            first, second = (i - link) % size, (j - link) % size
            valid = np.flatnonzero((first > 0) & (first < second))
            if not valid.size:
                continue
            gain = (freed[third, i] + also[third, j])[valid]
            gain -= self._join(i[valid] + s * size, j[valid] + t * size)
            for move in _best(gain)[:N_TRIED]:
                k, cost = valid[move], -gain[move].round(COST_DIGITS)
                trials.append((cost, link[k], (first[k], second[k]), key))
        for _, link, cuts, key in sorted(trials):
            pieces = np.split(np.roll(self.tour, -link - 1), cuts)
            moved = [pieces[p][::way] for p, way in THREE_OPT[key]]
            tour = np.concatenate([pieces[0], *moved])
            # The gain counts too many turns for a piece of one node, so check it.
            if self.costs.total(tour) < self.costs.total(self.tour) - LEAST_GAIN:
                return tour
        return None


def _best(gain: NDArray) -> NDArray:
    """Return the moves that gain something, best first."""
    moves = (gain > LEAST_GAIN).nonzero()[0]
    return moves[(-gain[moves].round(COST_DIGITS)).argsort(kind="stable")]
