"""Measure each trip at the same positions of a route, so that each trip counts once.

A trip that has many fixes, or that stops for long, would otherwise outweigh the others.
A *node* is one of the evenly spaced positions at which the trips are measured. An
*offset* holds a point's coordinates normal to the route.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._core.sample import rows_by_label

#: The number of nodes.
N_TRIP_NODES = 100
#: On a loop, a trip is taken to have left out the longest stretch between two of its
#: fixes if that stretch is longer than this fraction of the loop.
MAX_GAP_IN_A_LAP = 0.25


class TripOffsets(NamedTuple):
    """The offset of each trip at each node."""

    #: The positions of the nodes, [n_nodes].
    nodes: NDArray
    #: The offsets, [n_trips, n_nodes, dim - 1].
    offsets: NDArray
    #: Whether each trip passes each node, [n_trips, n_nodes]. Elsewhere its offsets
    #: mean nothing.
    passes: NDArray


def trip_offsets(
    trips: NDArray,
    positions: NDArray,
    offsets: NDArray,
    *,
    is_beside: NDArray,
    closed: bool,
) -> TripOffsets:
    """Average each trip's fixes at their nearest nodes, and interpolate between those.

    Parameters
    ----------
    trips : ndarray, shape=[n_points]
        The trip of each fix. The result lists the trips in sorted order.
    positions : ndarray, shape=[n_points]
        The position of each fix, from 0 to 1.
    offsets : ndarray, shape=[n_points, dim - 1]
        The offset of each fix.
    is_beside : bool ndarray, shape=[n_points]
        False for the fixes beyond an end of the route. They show that their trip
        reaches that end, but their offsets are not used.
    closed : bool
        Whether the positions 0 and 1 are the same point.
    """
    nodes = np.linspace(0, 1, N_TRIP_NODES, endpoint=not closed)
    node_of_fix = np.rint(positions / nodes[1]).astype(int) % N_TRIP_NODES
    period = 1.0 if closed else None

    rows_of_trips = rows_by_label(trips)
    at_nodes = np.zeros((len(rows_of_trips), N_TRIP_NODES, offsets.shape[1]))
    passes = np.zeros((len(rows_of_trips), N_TRIP_NODES), dtype=bool)
    for trip, rows in enumerate(rows_of_trips):
        used = rows[is_beside[rows]]
        if len(used) == 0:
            continue
        passes[trip] = _passed_nodes(np.unique(node_of_fix[rows]), closed)

        visited, visit = np.unique(node_of_fix[used], return_inverse=True)
        for direction, values in enumerate(offsets[used].T):
            means = np.bincount(visit, values) / np.bincount(visit)
            at_nodes[trip, :, direction] = np.interp(
                nodes, nodes[visited], means, period=period
            )
    return TripOffsets(nodes, at_nodes, passes)


def _passed_nodes(visited: NDArray, closed: bool) -> NDArray:
    """Return the mask of the nodes that a trip passes, given those with its fixes."""
    nodes = np.arange(N_TRIP_NODES)
    if not closed:
        return (nodes >= visited[0]) & (nodes <= visited[-1])

    gaps = np.diff(visited, append=visited[0] + N_TRIP_NODES)
    longest = gaps.argmax()
    if gaps[longest] <= MAX_GAP_IN_A_LAP * N_TRIP_NODES:
        return np.ones(N_TRIP_NODES, dtype=bool)
    steps_into_gap = (nodes - visited[longest]) % N_TRIP_NODES
    return (steps_into_gap == 0) | (steps_into_gap >= gaps[longest])


def equal_trip_weights(trips: NDArray) -> NDArray:
    """Return weights for the fixes that sum to 1 within each trip."""
    return 1 / np.bincount(trips)[trips]
