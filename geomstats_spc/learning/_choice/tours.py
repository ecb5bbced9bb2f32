"""Find a cheap tour through cluster centres, by a travelling-salesman search.

``tour_costs.py`` defines the cost. An initial tour is built greedily. Its links are
then exchanged two at a time (2-opt) or three at a time (3-opt), until neither helps.

A tour is an array of nodes, and a *link* is one of its edges. Link i leads from
``tour[i]``, its *tail*, to the next node, its *head*. Tail and head are the link's two
*sides*. A *piece* is a path through some of the nodes.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._choice.tour_costs import (
    TOUR_COST_DIGITS,
    TOUR_NEIGHBORS,
    LooseEnds,
    TourCosts,
    rotated,
)

#: This many of the costliest links may be replaced by links to any node, and not only
#: to a neighbour. A larger value would find a slightly shorter tour, more slowly.
N_COSTLY_LINKS = 8
#: For each kind of 3-opt move, this many of the most promising moves are checked.
N_THREE_OPT_CHECKS = 8
#: Minimum gain of a move. It is well above the rounding error of a cost.
MIN_TOUR_GAIN = 1e-8
#: The greedy path links an end of a piece to one of this many nearest other ends.
N_GREEDY_NEIGHBORS = 2 * TOUR_NEIGHBORS
#: Each greedy round tries to link about n_ends / GREEDY_ENDS_PER_LINK ends, cheapest
#: first. The costs are then recomputed, since the new links have changed the turns.
GREEDY_ENDS_PER_LINK = 3

#: The two sides of a link. For link i, the node at a side is ``tour[i + side]``.
#: The other side is ``1 - side``.
LINK_TAIL = 0
LINK_HEAD = 1


class _Reconnection(NamedTuple):
    """One way to reconnect the pieces A, B and C after three cuts of a closed tour.

    The first cut separates A from B, the second B from C, and the third C from A. One
    new link joins the ``first_side`` of the first cut to the ``second_side`` of the
    second cut. Another joins the ``third_side`` of the third cut to the other side of
    the first cut. The last new link joins the two remaining sides.
    """

    first_side: int
    second_side: int
    third_side: int
    #: The pieces that then follow A. A prime marks a piece that runs backwards.
    pieces: tuple[str, str]


#: The four 3-opt moves that replace all three links.
THREE_OPT_RECONNECTIONS = (
    _Reconnection(LINK_TAIL, LINK_HEAD, LINK_TAIL, pieces=("C", "B")),
    _Reconnection(LINK_TAIL, LINK_HEAD, LINK_HEAD, pieces=("C", "B'")),
    _Reconnection(LINK_HEAD, LINK_HEAD, LINK_TAIL, pieces=("C'", "B")),
    _Reconnection(LINK_TAIL, LINK_TAIL, LINK_TAIL, pieces=("B'", "C'")),
)


class _ThreeOptMove(NamedTuple):
    """A 3-opt move. Such tuples sort with the most promising move first."""

    #: The estimated change in the cost of the tour, which is negative.
    cost_change: float
    #: The link of the third cut. The piece A begins at its head.
    third_link: int
    #: The indices of the first and the second cut, counted from the third cut.
    first_offset: int
    second_offset: int
    reconnection: _Reconnection

    def apply(self, tour: NDArray) -> NDArray:
        """Return the tour that results from this move."""
        from_third_cut = np.roll(tour, -self.third_link - 1)
        cuts = [self.first_offset, self.second_offset]
        piece_a, piece_b, piece_c = np.split(from_third_cut, cuts)
        pieces = {"B": piece_b, "B'": piece_b[::-1], "C": piece_c, "C'": piece_c[::-1]}
        middle, last = self.reconnection.pieces
        return np.concatenate([piece_a, pieces[middle], pieces[last]])


class Tours:
    """Heuristic solver of the travelling-salesman problem, for open and closed tours.

    ``distances`` is the distance matrix of the points. A right angle costs
    ``turn_cost`` times the local spacing of the points.
    """

    def __init__(self, distances: NDArray, turn_cost: float = 0.0) -> None:
        self._costs: TourCosts | None = None
        if len(distances) > 3:
            self._costs = TourCosts(distances, turn_cost)
            self._first_path = _greedy_path(self._costs)
        else:
            self._first_path = _path_through_few(distances)

    def cheapest(self, closed: bool) -> NDArray:
        """Return the indices of the points in the order of the cheapest tour found.

        There are at least three indices. With fewer points, some are repeated.
        """
        costs = self._costs
        if costs is None:
            # Three nodes leave nothing to improve.
            return self._first_path
        if closed:
            return _improve_loop(costs, self._first_path)

        first_loop = np.append(self._first_path, costs.free_node)
        loop = _improve_loop(costs, first_loop)
        free_index = np.argmax(loop == costs.free_node)
        return np.roll(loop, -free_index)[1:]


def _path_through_few(distances: NDArray) -> NDArray:
    """Return the shortest path through at most three points, as three indices."""
    n_points = len(distances)
    if n_points == 3:
        middle = distances.sum(axis=1).argmin()
        return np.array([middle - 1, middle, middle + 1]) % n_points
    last = n_points - 1
    return np.array([0, last, last])


def _greedy_path(costs: TourCosts) -> NDArray:
    """Return a path that was built by linking pieces, with the cheapest links first."""
    pieces = [[node] for node in range(costs.n_nodes)]
    while len(pieces) > 1:
        pieces = _link_cheapest_pieces(costs, pieces)
    return np.array(pieces[0])


def _link_cheapest_pieces(costs: TourCosts, pieces: list[list[int]]) -> list[list[int]]:
    """Return the pieces of a path after one round of linking them in pairs.

    Piece i has two ends: end 2 * i is its last node, and end 2 * i + 1 is its first.
    """
    partners, link_costs = _cheapest_links(costs, pieces)
    n_ends_to_link = 1 + len(link_costs) // GREEDY_ENDS_PER_LINK
    cheapest_ends = np.argsort(link_costs, kind="stable")[:n_ends_to_link]

    is_linked = [False] * len(pieces)
    linked_pieces = []
    for end in cheapest_ends.tolist():
        index, is_first_node = divmod(end, 2)
        partner_index, partner_is_first_node = divmod(partners[end], 2)
        if is_linked[index] or is_linked[partner_index]:
            continue
        is_linked[index] = True
        is_linked[partner_index] = True

        # Reverse the pieces as needed, so that the two linked nodes become adjacent.
        leading = pieces[index]
        if is_first_node:
            leading = leading[::-1]
        following = pieces[partner_index]
        if not partner_is_first_node:
            following = following[::-1]
        linked_pieces.append(leading + following)

    unlinked_pieces = [piece for piece, linked in zip(pieces, is_linked) if not linked]
    return linked_pieces + unlinked_pieces


class _CheapestLinks(NamedTuple):
    """The cheapest link from each end of a piece to an end of another piece."""

    #: The end to which each link leads.
    partners: list[int]
    costs: NDArray


def _cheapest_links(costs: TourCosts, pieces: list[list[int]]) -> _CheapestLinks:
    """Return the cheapest link from each end of the given pieces.

    The ends are numbered as in `_link_cheapest_pieces`.
    """
    end_nodes = []
    nodes_behind = []
    for piece in pieces:
        end_nodes += [piece[-1], piece[0]]
        if len(piece) > 1:
            nodes_behind += [piece[-2], piece[1]]
        else:
            # A lone node has no direction, so a link to it makes no turn.
            nodes_behind += [costs.free_node, costs.free_node]
    nodes = np.array(end_nodes)
    ends = np.arange(len(nodes))

    # No end may be linked to itself, or to the other end of its own piece.
    distances = costs.distances.take(nodes, axis=0).take(nodes, axis=1)
    other_ends = ends.reshape(-1, 2)[:, ::-1].ravel()
    distances[ends, ends] = np.inf
    distances[ends, other_ends] = np.inf

    n_nearest = min(N_GREEDY_NEIGHBORS, len(ends) - 2)
    nearest = np.argpartition(distances, n_nearest - 1, axis=1)[:, :n_nearest]
    nearest = np.sort(nearest, axis=1)

    loose_ends = LooseEnds(costs, nodes, np.array(nodes_behind))
    link_costs = loose_ends.link_cost(ends[:, None], nearest)
    cheapest = link_costs.argmin(axis=1)
    return _CheapestLinks(
        partners=nearest[ends, cheapest].tolist(),
        costs=link_costs[ends, cheapest],
    )


def _improve_loop(costs: TourCosts, tour: NDArray) -> NDArray:
    """Apply 2-opt and 3-opt moves to a closed tour until no move lowers its cost."""
    while True:
        moves = _Moves(costs, tour)
        improved = moves.after_two_opt()
        if improved is None:
            improved = moves.after_three_opt()
        if improved is None:
            return tour
        tour = improved


class _Moves:
    """The moves that can be made from one loop.

    Cutting a link leaves two loose ends, one at each of its sides. The loose end at a
    given side of link i has the index ``side * n_links + i``.
    """

    def __init__(self, costs: TourCosts, tour: NDArray) -> None:
        self._costs = costs
        self._tour = tour
        self._n_links = len(tour)

        tails = tour
        heads = rotated(tour, by=1)
        before_tails = rotated(tour, by=-1)
        after_heads = rotated(tour, by=2)
        self._ends = LooseEnds(
            costs,
            nodes=np.concatenate([tails, heads]),
            nodes_behind=np.concatenate([before_tails, after_heads]),
        )
        links = np.arange(self._n_links)
        self._link_costs = self._ends.link_cost(links, links + self._n_links)

        # The *costly* links have the highest costs after subtracting the turn charge,
        # which grows with the local spacing. The links of the free node are included
        # too, since they decide where a path ends.
        excess_costs = self._link_costs - costs.turn_charge[tails]
        costliest = (-excess_costs).argsort(kind="stable")[:N_COSTLY_LINKS]
        is_costly = (tails == costs.free_node) | (heads == costs.free_node)
        is_costly[costliest] = True
        self._costly_links = links[is_costly]

        # The indices in the tour of each pair of neighbouring nodes, [2, n_pairs].
        index_of_node = tour.argsort()
        self._neighbor_indices = index_of_node.take(costs.neighbor_pairs)

        # Each pair of a costly link and any link, [2, n_links * n_costly].
        n_costly = len(self._costly_links)
        any_link, costly_rank = np.divmod(np.arange(self._n_links * n_costly), n_costly)
        self._costly_pairs = np.array([self._costly_links[costly_rank], any_link])

    def _end(self, links: NDArray, side: int | NDArray) -> NDArray:
        """Return the indices of the loose ends at a given side of the given links."""
        return side * self._n_links + links

    def _link_pairs(self, side_pairs: list[tuple[int, int]]) -> NDArray:
        """Return the pairs of links that may be worth cutting, [2, n_pairs].

        Links i and j qualify if i is costly, or if ``tour[i + a]`` and ``tour[j + b]``
        are near neighbours for some (a, b) in ``side_pairs``.
        """
        offsets = np.array(side_pairs)[:, :, None]
        pairs_by_sides = (self._neighbor_indices - offsets) % self._n_links
        return np.concatenate([*pairs_by_sides, self._costly_pairs], axis=1)

    def after_two_opt(self) -> NDArray | None:
        """Return the tour after the best 2-opt moves, or None if none helps.

        A move cuts two links, and reverses the piece between them. Several moves are
        made at once if they do not touch each other.
        """
        n_links = self._n_links
        pairs = self._link_pairs([(LINK_TAIL, LINK_TAIL), (LINK_HEAD, LINK_HEAD)])
        earlier, later = np.sort(pairs, axis=0)
        separation = later - earlier
        share_no_node = (separation > 1) & (separation < n_links - 1)
        earlier = earlier[share_no_node]
        later = later[share_no_node]

        # One new link joins the two tails, and the other the two heads.
        sides = np.array([[LINK_TAIL], [LINK_HEAD]])
        tails_cost, heads_cost = self._ends.link_cost(
            self._end(earlier, sides), self._end(later, sides)
        )
        old_costs = self._link_costs[earlier] + self._link_costs[later]
        gains = old_costs - tails_cost - heads_cost

        tour = self._tour.copy()
        is_touched = np.zeros(n_links, bool)
        for move in _gainful_moves(gains):
            first = earlier[move] + 1
            last = later[move]
            # The gain of a move depends on two more nodes at each end of its piece.
            involved = np.arange(first - 2, last + 3) % n_links
            if not is_touched[involved].any():
                is_touched[involved] = True
                tour[first : last + 1] = self._tour[first : last + 1][::-1]
        return tour if is_touched.any() else None

    def after_three_opt(self) -> NDArray | None:
        """Return the tour after one 3-opt move, or None if none helps.

        Only moves whose third cut removes a costly link are tried.
        """
        costly_links = self._costly_links[:, None]
        costly_ends = np.array(
            [self._end(costly_links, LINK_TAIL), self._end(costly_links, LINK_HEAD)]
        )
        all_ends = np.arange(2 * self._n_links)
        costs_from_costly = self._ends.link_cost(costly_ends, all_ends)
        costs_from_costly = costs_from_costly.reshape(2, -1, 2, self._n_links)

        moves = []
        for reconnection in THREE_OPT_RECONNECTIONS:
            moves += self._three_opt_moves(reconnection, costs_from_costly)

        for move in sorted(moves):
            # The estimate counts too many turns if a piece has only one node, so the
            # true cost is checked.
            tour = move.apply(self._tour)
            old_cost = self._costs.total(self._tour)
            if self._costs.total(tour) < old_cost - MIN_TOUR_GAIN:
                return tour
        return None

    def _three_opt_moves(
        self, reconnection: _Reconnection, costs_from_costly: NDArray
    ) -> list[_ThreeOptMove]:
        """Return the most promising 3-opt moves of one kind.

        ``costs_from_costly`` holds the costs of new links from each side of each costly
        link to each side of any link, [2, n_costly, 2, n_links].
        """
        n_links = self._n_links
        first_side, second_side, third_side, _ = reconnection

        # Split the gain of a move into two arrays, each [n_costly, n_links]:
        # gain_of_first = third cut + first cut - new link from third to first,
        # gain_of_second = second cut - new link from third to second.
        costly_costs = self._link_costs[self._costly_links, None]
        third_to_first = costs_from_costly[third_side, :, 1 - first_side]
        third_to_second = costs_from_costly[1 - third_side, :, 1 - second_side]
        gain_of_first = costly_costs - third_to_first + self._link_costs
        gain_of_second = self._link_costs - third_to_second

        pairs = self._link_pairs([(first_side, second_side)])
        swapped_pairs = self._link_pairs([(second_side, first_side)])[::-1]
        first, second = np.hstack([pairs, swapped_pairs])

        # The new link from the first cut to the second is not yet subtracted. It costs
        # at least its length, which rules out nearly all moves before any turn is
        # computed.
        first_nodes = self._tour[(first + first_side) % n_links]
        second_nodes = self._tour[(second + second_side) % n_links]
        gain_bounds = gain_of_first.take(first, axis=1)
        gain_bounds += gain_of_second.take(second, axis=1)
        gain_bounds -= self._costs.distances[first_nodes, second_nodes]
        promising = np.flatnonzero(gain_bounds > MIN_TOUR_GAIN)
        costly_rank, pair = np.divmod(promising, len(first))
        first = first[pair]
        second = second[pair]
        third = self._costly_links[costly_rank]

        # The three cuts must differ, and must follow each other around the loop.
        first_offset = (first - third) % n_links
        second_offset = (second - third) % n_links
        valid = np.flatnonzero((first_offset > 0) & (first_offset < second_offset))
        if not valid.size:
            return []

        gains = gain_of_first[costly_rank, first] + gain_of_second[costly_rank, second]
        valid_gains = gains[valid] - self._ends.link_cost(
            self._end(first[valid], first_side), self._end(second[valid], second_side)
        )

        moves = []
        for best in _gainful_moves(valid_gains)[:N_THREE_OPT_CHECKS]:
            index = valid[best]
            move = _ThreeOptMove(
                cost_change=-valid_gains[best].round(TOUR_COST_DIGITS),
                third_link=third[index],
                first_offset=first_offset[index],
                second_offset=second_offset[index],
                reconnection=reconnection,
            )
            moves.append(move)
        return moves


def _gainful_moves(gains: NDArray) -> NDArray:
    """Return the indices of the moves that lower the cost, best first."""
    moves = np.flatnonzero(gains > MIN_TOUR_GAIN)
    losses = -gains[moves].round(TOUR_COST_DIGITS)
    return moves[losses.argsort(kind="stable")]
