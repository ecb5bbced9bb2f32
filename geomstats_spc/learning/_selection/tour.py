"""A short route through points: the ordering behind the graph start."""

import numpy as np
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree, shortest_path

from geomstats_spc.geometry._arrays import TINY, NDArray


def shortest_route(distances: NDArray, closed: bool) -> NDArray:
    """Order points to make the path or loop through them short.

    A walk round the minimum spanning tree is improved by reversing and by moving
    stretches of it, until neither helps. A path is a loop through one more point,
    which is at distance zero from all others.
    """
    n_points = len(distances)
    tree = minimum_spanning_tree(distances + 1e-7)
    leaf = np.argmax(shortest_path(tree, directed=False, indices=0))
    tour = depth_first_order(tree, leaf, directed=False, return_predecessors=False)
    if not closed:
        distances = np.pad(distances, (0, 1))
        tour = np.append(tour, n_points)
    distances = distances / (distances.max() + TINY)
    while True:
        # Rows and columns follow the tour, and repeat its first point at the end.
        loop = np.append(tour, tour[0])
        ordered = distances[np.ix_(loop, loop)]
        shorter = _reverse_stretch(ordered)
        if shorter is None:
            shorter = _move_stretch(ordered)
        if shorter is None:
            break
        tour = tour[shorter]
    return tour if closed else np.roll(tour, -np.argmax(tour))[1:]


def _reverse_stretch(distances: NDArray) -> NDArray | None:
    """Return the order after the best 2-opt move, if any shortens the tour."""
    edge = np.diagonal(distances, 1)
    gain = np.triu(edge[:, None] + edge - distances[:-1, :-1] - distances[1:, 1:], 1)
    i, j = np.unravel_index(np.argmax(gain), gain.shape)
    if gain[i, j] < 1e-9:
        return None
    return np.r_[: i + 1, j:i:-1, j + 1 : len(edge)]


def _move_stretch(distances: NDArray) -> NDArray | None:
    """Return the order after a 3-opt move that removes a long edge, if any helps."""
    edge = np.diagonal(distances, 1)
    size = len(edge)
    for cut in np.argsort(-edge)[:6]:
        # Turn the tour so that the long edge is its last; it then reads A B C.
        order = (np.arange(size) + cut + 1) % size
        d = distances[np.ix_(order, order)]
        tails, heads = d[:-1, :-1], d[1:, 1:]
        across = d[:-1, 1:]
        inner = np.diagonal(d, 1)
        removed = inner[:, None] + inner + edge[cut]
        added = np.stack(
            [
                across + d[-1, 1:, None] + d[0, :-1],  # A C B
                across + d[-1, :-1] + d[0, 1:, None],  # A C B reversed
                d[-1, :-1, None] + heads + d[0, :-1],  # A (C reversed) B
                tails + d[-1, 1:, None] + d[0, 1:],  # A (B reversed) (C reversed)
            ]
        )
        gain = np.triu(removed - added, 1)
        kind, i, j = np.unravel_index(np.argmax(gain), gain.shape)
        if gain[kind, i, j] > 1e-9:
            a, b, c = np.split(order, [i + 1, j + 1])
            rest = [(c, b), (c, b[::-1]), (c[::-1], b), (b[::-1], c[::-1])][kind]
            return np.concatenate([a, *rest])
    return None
