"""Reduce each trip to nodes that are evenly spaced along it.

A trip's speed, its stops and its rate of sampling then have no effect on the mean.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray

#: The distance along a trip is measured again on its nodes this many times. Each round
#: shortens the scribble that noise draws at a stop by a factor of five or more.
DISTANCE_ROUNDS = 4
#: The length of a typical trip is this quantile of the lengths, since some trips may
#: cover only a part of the route.
TYPICAL_LENGTH_QUANTILE = 0.75
#: This is added to a number of spacings before it is rounded down, so that a rounding
#: error does not decide the run of a fix.
RUN_NUMBER_SLACK = 1e-6


class Trips(NamedTuple):
    """The fixes or the nodes of all the trips, sorted by trip and then by time."""

    #: The flat coordinates, [n_points, n_coordinates].
    points: NDArray
    weights: NDArray
    #: The trip of each point, counted from 0.
    trip: NDArray
    #: The distance from the start of its trip to each point, along the trip.
    travelled: NDArray

    @classmethod
    def through(cls, points: NDArray, weights: NDArray, trip: NDArray) -> "Trips":
        """Return the trips that go straight from each point to the next."""
        trips = cls(points, weights, trip, travelled=np.zeros(len(trip)))
        step_lengths = np.linalg.norm(np.diff(points, axis=0, prepend=0), axis=1)
        step_lengths[trips.first] = 0
        total = np.cumsum(step_lengths)
        return trips._replace(travelled=total - total[trips.first][trip])

    @property
    def n_trips(self) -> int:
        """The number of trips."""
        return int(self.trip[-1]) + 1

    @property
    def first(self) -> NDArray:
        """The index of each trip's first point."""
        return np.searchsorted(self.trip, np.arange(self.n_trips))

    @property
    def last(self) -> NDArray:
        """The index of each trip's last point."""
        return np.append(self.first[1:], len(self.trip)) - 1

    @property
    def later(self) -> NDArray:
        """The indices of the points that are not the first of their trip."""
        return 1 + np.flatnonzero(np.diff(self.trip) == 0)

    @property
    def lengths(self) -> NDArray:
        """The length of each trip."""
        return self.travelled[self.last]

    @property
    def typical_length(self) -> float:
        """The length of a typical trip, among the trips that move at all."""
        lengths = self.lengths
        moving = lengths[lengths > 0]
        if not moving.size:
            return 0.0
        return float(np.quantile(moving, TYPICAL_LENGTH_QUANTILE))

    @property
    def trip_weights(self) -> NDArray:
        """The mean weight of each trip's points."""
        return np.bincount(self.trip, self.weights) / np.bincount(self.trip)

    @property
    def step_lengths(self) -> NDArray:
        """The length of the step to each of the points ``later``."""
        return np.diff(self.travelled)[self.later - 1]

    def by_length(self, count: int, fraction: float) -> NDArray:
        """Return up to ``count`` moving trips, spread over the longest ``fraction``."""
        longest_first = np.argsort(-self.lengths, kind="stable")
        n_moving = np.count_nonzero(self.lengths)
        ranks = np.linspace(0, fraction * (n_moving - 1), count)
        return longest_first[np.unique(np.ceil(ranks).astype(int))]

    def where(self, mask: NDArray) -> "Trips":
        """Return the points of a mask, with their trips numbered from 0 again."""
        _, trip = np.unique(self.trip[mask], return_inverse=True)
        trips = Trips(self.points[mask], self.weights[mask], trip, self.travelled[mask])
        at_start = trips.travelled[trips.first]
        return trips._replace(travelled=trips.travelled - at_start[trip])

    def turning_order(self, backwards: NDArray) -> NDArray:
        """Return the permutation that reverses the trips that a mask marks."""
        index = np.arange(len(self.trip))
        mirrored = (self.first + self.last)[self.trip] - index
        return np.where(backwards[self.trip], mirrored, index)

    def turned(self, backwards: NDArray) -> "Trips":
        """Return the trips, with those that a mask marks in reverse."""
        order = self.turning_order(backwards)
        travelled = self.travelled[order]
        remaining = self.lengths[self.trip] - travelled
        travelled = np.where(backwards[self.trip], remaining, travelled)
        return Trips(self.points[order], self.weights[order], self.trip, travelled)


class Resampled(NamedTuple):
    """The nodes of the trips, and their relation to the fixes."""

    nodes: Trips
    #: The fixes, with the distance ``travelled`` measured along the nodes.
    fixes: Trips
    #: The node to which each fix contributes.
    node_of_fix: NDArray
    #: Each fix's place among the nodes, as a fractional index.
    index_of_fix: NDArray
    spacing: float

    def at_fixes(self, values: NDArray) -> NDArray:
        """Interpolate a value that is known at the nodes to the fixes."""
        return np.interp(self.index_of_fix, np.arange(len(values)), values)

    def at_nodes(self, values: NDArray) -> NDArray:
        """Average values of the fixes, [n_fixes, ...], over the run of each node."""
        return run_means(values, self.fixes.weights, self.node_of_fix)


def resample(fixes: Trips, n_nodes: int) -> Resampled:
    """Return nodes with such a spacing that a typical trip has ``n_nodes`` of them.

    Fixes that are further apart than the spacing are nodes themselves. No node is put
    between them, because the trip need not have gone straight.
    """
    for _ in range(DISTANCE_ROUNDS):
        resampled = _merge_runs(fixes, fixes.typical_length / n_nodes + TINY)
        fixes = resampled.fixes
    return resampled


def _merge_runs(fixes: Trips, spacing: float) -> Resampled:
    """Replace each run of fixes that is ``spacing`` long with its mean."""
    run_in_trip = np.floor(fixes.travelled / spacing + RUN_NUMBER_SLACK)
    starts_a_run = np.diff(run_in_trip, prepend=-1) != 0
    # The first and the last fix are nodes of their own, so that no trip is shortened.
    starts_a_run[fixes.first] = True
    starts_a_run[np.minimum(fixes.first + 1, fixes.last)] = True
    starts_a_run[fixes.last] = True
    node_of_fix = np.cumsum(starts_a_run) - 1

    points = run_means(fixes.points, fixes.weights, node_of_fix)
    weights = np.bincount(node_of_fix, fixes.weights) / np.bincount(node_of_fix)
    nodes = Trips.through(points, weights, fixes.trip[starts_a_run])

    # Lay the trips end to end, with gaps, so that one interpolation serves them all.
    trip_starts = np.cumsum(np.append(0, fixes.lengths + spacing))
    distance_of_fix = trip_starts[fixes.trip] + fixes.travelled
    distance_of_node = run_means(distance_of_fix, fixes.weights, node_of_fix)
    node_indices = np.arange(len(points))
    index_of_fix = np.interp(distance_of_fix, distance_of_node, node_indices)
    index_of_fix = index_of_fix.clip(nodes.first[fixes.trip], nodes.last[fixes.trip])

    travelled = np.interp(index_of_fix, node_indices, nodes.travelled)
    fixes = fixes._replace(travelled=travelled)
    return Resampled(nodes, fixes, node_of_fix, index_of_fix, spacing)


def run_means(values: NDArray, weights: NDArray, run: NDArray) -> NDArray:
    """Return the weighted mean of the values, [n, ...], in each run of rows.

    ``run`` numbers the runs from 0, and never decreases.
    """
    starts = np.flatnonzero(np.diff(run, prepend=-1))
    totals = np.add.reduceat(values.T * weights, starts, axis=-1)
    return (totals / np.add.reduceat(weights, starts)).T
