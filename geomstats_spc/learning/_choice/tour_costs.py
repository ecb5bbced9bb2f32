"""The cost of a tour through a set of nodes: its length, plus a charge for each turn.

The charge makes a tour go straight on at a crossing, and keeps it from hopping between
the turns of a spiral. The only input is a distance matrix. Angles follow from the law
of cosines, so the same code works in every space.

Besides the real nodes, there is one dummy *free node*, at distance 0 from all the
others. An open path is treated as a closed tour through the free node.
"""

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._core.table import nearest_first

#: New links are sought among this many nearest neighbours of each node. A larger value
#: would find a slightly shorter tour, more slowly.
TOUR_NEIGHBORS = 8
#: Costs are rounded to this many digits, so that ties stay tied under an isometry.
TOUR_COST_DIGITS = 10


class TourCosts:
    """The costs of the steps and the turns among the nodes and the free node.

    A right angle at a node costs ``turn_cost`` times the spacing of the nodes there.
    """

    def __init__(self, distances: NDArray, turn_cost: float) -> None:
        n_nodes = len(distances)
        #: The number of real nodes.
        self.n_nodes = n_nodes
        #: The index of the free node, which comes after the real nodes.
        self.free_node = n_nodes

        # Averaging the matrix with its transpose makes it exactly symmetric.
        both_ways = distances + distances.T
        relative = both_ways / (2 * distances.max() + TINY)
        relative = relative.round(TOUR_COST_DIGITS)
        #: The distances divided by the largest, [n_nodes + 1, n_nodes + 1].
        self.distances = np.zeros((n_nodes + 1, n_nodes + 1))
        self.distances[:n_nodes, :n_nodes] = relative

        nodes = np.arange(n_nodes)[:, None]
        by_distance = nearest_first(relative, TOUR_COST_DIGITS)
        neighbors = by_distance[:, 1 : TOUR_NEIGHBORS + 1]
        lower_nodes = np.minimum(nodes, neighbors)
        higher_nodes = np.maximum(nodes, neighbors)
        is_pair = np.zeros((n_nodes, n_nodes), bool)
        is_pair[lower_nodes, higher_nodes] = True
        #: Each pair of neighbouring nodes once, [2, n_pairs].
        self.neighbor_pairs = np.array(np.nonzero(is_pair))

        two_nearest = neighbors[:, :2]
        spacing = relative[nodes, two_nearest].mean(axis=1)
        #: The cost of a right angle at each node, and 0 at the free node.
        self.turn_charge = np.append(turn_cost * spacing, 0)
        #: Whether turns cost anything.
        self.charges_turns = turn_cost > 0

    def total(self, tour: NDArray) -> float:
        """Return the cost of the loop that visits the nodes in the given order."""
        previous_nodes = rotated(tour, by=-1)
        next_nodes = rotated(tour, by=1)
        step_out = self.distances[tour, next_nodes]
        step_in = rotated(step_out, by=-1)
        chord = self.distances[previous_nodes, next_nodes]
        turn_costs = self.turn_charge[tour] * _bend(step_in, step_out, chord)
        return float(np.sum(step_out + turn_costs))


class LooseEnds:
    """The ends of the pieces of a tour, and the cost of linking two ends.

    End i is the node ``nodes[i]``. The adjacent node in its piece is
    ``nodes_behind[i]``.
    """

    def __init__(self, costs: TourCosts, nodes: NDArray, nodes_behind: NDArray) -> None:
        self._costs = costs
        self._nodes = nodes
        # For speed, distances[i, j] is read as distances.take(i * row_size + j).
        row_size = len(costs.distances)
        self._row_offsets = nodes * row_size
        self._row_offsets_behind = nodes_behind * row_size
        self._last_steps = costs.distances.take(self._row_offsets_behind + nodes)
        self._turn_charges = costs.turn_charge.take(nodes)

    def link_cost(self, first: NDArray, second: NDArray) -> NDArray:
        """Return the costs of linking the ends ``first`` to the ends ``second``.

        The two arrays of indices are broadcast. A link costs its length, plus the turns
        that it makes at both its ends.
        """
        distances = self._costs.distances
        cells = self._row_offsets.take(first) + self._nodes.take(second)
        lengths = distances.take(cells)
        if not self._costs.charges_turns:
            return lengths

        # The first axis runs over the two ends of each link.
        ends = np.empty((2, *lengths.shape), np.intp)
        ends[0] = first
        ends[1] = second
        opposite_nodes = self._nodes.take(ends[::-1])
        chord_cells = self._row_offsets_behind.take(ends) + opposite_nodes
        chords = distances.take(chord_cells)
        last_steps = self._last_steps.take(ends)

        bends = _bend(last_steps, lengths, chords)
        turn_at_first, turn_at_second = self._turn_charges.take(ends) * bends
        link_costs = lengths + turn_at_first + turn_at_second
        return link_costs.round(TOUR_COST_DIGITS)


def rotated(values: NDArray, by: int) -> NDArray:
    """Return an array whose entry i is ``values[(i + by) % len(values)]``.

    This is ``np.roll(values, -by)``, in a fifth of the time.
    """
    return np.concatenate([values[by:], values[:by]])


def _bend(step_in: NDArray, step_out: NDArray, chord: NDArray) -> NDArray:
    """Return 1 - cos(angle) of the turn between two steps, by the law of cosines.

    The ``chord`` is the distance from the start of the first step to the end of the
    second.
    The result is 0 for going straight on, 1 for a right angle and 2 for turning back.
    """
    denominator = 2 * step_in * step_out
    numerator = (step_in + step_out) ** 2 - chord * chord
    # Clip the result to [0, 2], in case rounding has broken the triangle inequality.
    numerator = np.minimum(np.maximum(numerator, 0), 2 * denominator)
    return numerator / (denominator + TINY)
