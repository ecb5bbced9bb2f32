"""A short, straight route through points: the ordering behind the graph start.

A route costs its length plus a charge for each turn, so that it goes straight on at
a crossing and does not hop between the turns of a spiral. Angles come from distances
by the law of cosines, which serves every space.
"""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray

#: New links are looked for among this many neighbours of each node, and from this
#: many of the dearest links to anywhere.
N_NEIGHBORS, N_DEAR = 8, 8
#: Costs are rounded to this many digits, so that ties stay tied under an isometry.
DIGITS = 10
LEAST_GAIN = 1e-8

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
    first taken greedily, and then exchanged two, three or four at a time until none
    of that helps. A path is a loop through one more node, which is free to visit.
    """

    def __init__(self, distances: NDArray, turn_cost: float = 0.0) -> None:
        self._costs = _Costs(distances, turn_cost)
        self._greedy = _greedy_path(self._costs)

    def shortest(self, closed: bool) -> NDArray:
        """Return the order of the points."""
        tour = self._greedy if closed else np.append(self._greedy, len(self._greedy))
        while True:
            links = _Links(self._costs, tour)
            for move in (
                links.reverse_stretches,
                links.split_and_merge,
                links.move_stretch,
            ):
                better = move()
                if better is not None:
                    break
            else:
                return tour if closed else np.roll(tour, -np.argmax(tour))[1:]
            tour = better


def _shifted(tour: NDArray, by: int) -> NDArray:
    """Return what ``np.roll(tour, -by)`` does, in a fifth of the time."""
    return np.concatenate([tour[by:], tour[:by]])


class _Costs:
    """The price of steps and turns among n nodes and the free node n."""

    def __init__(self, distances: NDArray, turn_cost: float) -> None:
        self.n_nodes = n_nodes = len(distances)
        distances = (distances + distances.T) / (2 * distances.max() + TINY)
        distances = distances.round(DIGITS)
        order = np.argsort(distances - np.eye(n_nodes), axis=1, kind="stable")
        near = order[:, 1 : N_NEIGHBORS + 1]
        pairs = np.stack([np.repeat(np.arange(n_nodes), near.shape[1]), near.ravel()])
        keys = np.unique(pairs.min(axis=0) * n_nodes + pairs.max(axis=0))
        self.pairs = np.array(np.divmod(keys, n_nodes))
        spacing = np.take_along_axis(distances, near[:, :2], 1).mean(axis=1)
        self.charge = np.append(turn_cost * spacing, 0)
        self.distances = np.pad(distances, (0, 1))
        self._turns = turn_cost > 0

    def turn(self, before: NDArray, node: NDArray, after: NDArray) -> NDArray:
        """Return the charge for a turn, which grows as 1 - cos(angle)."""
        a, b = self.between(before, node), self.between(node, after)
        return self._turn(node, a, b, self.between(before, after))

    def _turn(self, node: NDArray, a: NDArray, b: NDArray, c: NDArray) -> NDArray:
        product = 2 * a * b
        bend = np.minimum(np.maximum(((a + b) ** 2 - c * c) / (product + TINY), 0), 2)
        return self.charge.take(node) * bend * (product > 0)

    def between(self, first: NDArray, second: NDArray) -> NDArray:
        """Return the distances between nodes."""
        return self.distances.take(first * (self.n_nodes + 1) + second)

    def link(self, first: NDArray, second: NDArray) -> NDArray:
        """Return the cost of joining ends, each a node and the one behind it."""
        (p, behind_p), (q, behind_q) = first, second
        cost = step = self.between(p, q)
        if self._turns:
            cost = cost + self._turn(
                p, self.between(behind_p, p), step, self.between(behind_p, q)
            )
            cost += self._turn(
                q, step, self.between(q, behind_q), self.between(p, behind_q)
            )
        return cost.round(DIGITS)

    def total(self, tour: NDArray) -> float:
        """Return the cost of a loop."""
        before, after = _shifted(tour, -1), _shifted(tour, 1)
        return float(
            np.sum(self.distances[tour, after] + self.turn(before, tour, after))
        )


def _greedy_path(costs: _Costs) -> NDArray:
    """Join the ends of pieces, cheapest first, counting the turns that this makes."""
    free = [costs.n_nodes]
    pieces = [[node] for node in range(costs.n_nodes)]
    while len(pieces) > 1:
        # End 2 i is the last node of piece i, and end 2 i + 1 its first.
        ends = np.reshape(
            [[(p[:-3:-1] + free)[:2], (p[:2] + free)[:2]] for p in pieces], (-1, 2)
        ).T
        table, own = costs.distances[np.ix_(ends[0], ends[0])], np.arange(len(ends[0]))
        table[own, own] = table[own, own ^ 1] = np.inf
        width = min(2 * N_NEIGHBORS, len(table) - 2)
        near = np.sort(np.argpartition(table, width - 1, axis=1)[:, :width], axis=1)
        price = costs.link(ends[:, :, None], ends[:, near])
        best, least = near[own, price.argmin(axis=1)], price.min(axis=1)
        # Each round joins the cheapest third, and then prices the ends anew.
        taken, joined = np.zeros(len(pieces), bool), []
        for end in np.argsort(least, kind="stable")[: 1 + len(least) // 3]:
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
        #: For each side of each link, its node and the one behind: [2, side, link].
        self.ends = np.array([[tour, after], [before, beyond]])
        self.price = costs.link(self.ends[:, TAIL], self.ends[:, HEAD])
        free = np.flatnonzero(np.maximum(tour, after) == costs.n_nodes)
        dearest = np.argsort(costs.charge[tour] - self.price, kind="stable")[:N_DEAR]
        self.dear = np.union1d(dearest, free)
        self._near = np.argsort(tour)[costs.pairs]
        link, dear = np.divmod(np.arange(self.size * len(self.dear)), len(self.dear))
        self._far = np.array([self.dear[dear], link])

    def _pairs(self, *sides: tuple[int, int]) -> NDArray:
        """Return the pairs of links that may be worth joining by the given sides."""
        near = [(self._near - np.array(pair)[:, None]) % self.size for pair in sides]
        return np.hstack([*near, self._far])

    def _exchanges(self, reverse: bool) -> tuple[NDArray, NDArray, NDArray]:
        """Return pairs of links i < j, and the gain from swapping their ends.

        That either reverses the stretch between them, or splits it off as a loop.
        """
        side, other = (TAIL, HEAD) if reverse else (HEAD, TAIL)
        i, j = np.sort(self._pairs((TAIL, side), (HEAD, other)), axis=0)
        apart = (j - i > 1) & (j - i < self.size - 1)
        i, j, ends = i[apart], j[apart], self.ends
        gain = self.price[i] + self.price[j]
        gain -= self.costs.link(ends[:, TAIL, i], ends[:, side, j])
        return i, j, gain - self.costs.link(ends[:, HEAD, i], ends[:, other, j])

    def _if_cheaper(self, pieces: list[NDArray]) -> NDArray | None:
        """Check a gain, which counts too many turns for a piece of one node."""
        tour, total = np.concatenate(pieces), self.costs.total
        return tour if total(tour) < total(self.tour) - LEAST_GAIN else None

    def reverse_stretches(self) -> NDArray | None:
        """Return the tour after the best 2-opt moves that do not overlap, if any."""
        i, j, gain = self._reversals = self._exchanges(reverse=True)
        tour, touched = self.tour.copy(), np.zeros(self.size, bool)
        for move in _best(gain):
            span = np.arange(i[move] - 1, j[move] + 3) % self.size
            if not touched[span].any():
                touched[span] = True
                tour[i[move] + 1 : j[move] + 1] = self.tour[j[move] : i[move] : -1]
        return tour if touched.any() else None

    def split_and_merge(self) -> NDArray | None:
        """Split a loop off and join it again elsewhere, if that helps.

        Two hops between the turns of a spiral can only be undone together.
        """
        i, j, gain = splits = self._exchanges(reverse=False)
        a, b, merge_gain = map(np.concatenate, zip(splits, self._reversals))
        for split in _best(gain)[: 4 * N_DEAR]:
            low, high = i[split], j[split]
            inside = [(link > low) & (link < high) for link in (a, b)]
            outside = [(link < low) | (link > high) for link in (a, b)]
            across = inside[0] & outside[1] | inside[1] & outside[0]
            for merge in _best((gain[split] + merge_gain) * across)[:2]:
                cut, place = (a[merge], b[merge])[:: 1 if inside[0][merge] else -1]
                loop = np.roll(self.tour[low + 1 : high + 1], low - cut)
                rest = np.delete(np.arange(self.size), np.s_[low + 1 : high + 1])
                tour = self._if_cheaper(
                    [
                        self.tour[rest[rest <= place]],
                        loop if merge < len(gain) else loop[::-1],
                        self.tour[rest[rest > place]],
                    ]
                )
                if tour is not None:
                    return tour
        return None

    def move_stretch(self) -> NDArray | None:
        """Return the tour after a 3-opt move that removes a dear link, if any helps."""
        ends, third, trials = self.ends, self.dear[:, None], []
        # Indexed by the side of a dear link, the side of any link, and the two links.
        to_dear = self.costs.link(ends[:, :, None, third], ends[:, None, :, None])
        for key in THREE_OPT:
            s, t, u = key
            i, j = np.hstack([self._pairs((s, t)), self._pairs((t, s))[::-1]])
            gain = (
                self.price[i]
                + self.price[j]
                - self.costs.link(ends[:, s, i], ends[:, t, j])
            )
            gain = gain + self.price[third]
            gain -= to_dear[u, 1 - s].take(i, 1)
            gain -= to_dear[1 - u, 1 - t].take(j, 1)
            moves = _best(gain.ravel())
            link, pair = self.dear[moves // len(i)], moves % len(i)
            first, second = (i[pair] - link) % self.size, (j[pair] - link) % self.size
            for k in np.flatnonzero((first > 0) & (first < second))[:N_DEAR]:
                cost = -gain.flat[moves[k]].round(DIGITS)
                trials.append((cost, link[k], (first[k], second[k]), key))
        for _, link, cuts, key in sorted(trials):
            pieces = np.split(np.roll(self.tour, -link - 1), cuts)
            tour = self._if_cheaper(
                [pieces[0], *(pieces[p][::way] for p, way in THREE_OPT[key])]
            )
            if tour is not None:
                return tour
        return None


def _best(gain: NDArray) -> NDArray:
    """Return the moves that gain something, best first."""
    moves = np.flatnonzero(gain > LEAST_GAIN)
    return moves[np.argsort(-gain[moves].round(DIGITS), kind="stable")]
