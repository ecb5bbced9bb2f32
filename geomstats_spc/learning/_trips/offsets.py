"""Measure how far the trips lie from their mean, and how slowly that changes."""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._trips.line import Line
from geomstats_spc.learning._trips.nodes import Trips

#: The width of the bundle is measured in this many stretches of the route.
N_WIDTH_STRETCHES = 12
#: The width is at least this fraction of the route's length, which keeps the weights
#: finite for trips that coincide exactly.
MIN_BUNDLE_WIDTH_FRACTION = 1e-6
#: A node is downweighted if its distance from the mean exceeds this many widths.
#: Gaussian offsets hardly ever do.
FAR_OFFSET_IN_WIDTHS = 4.5
#: The correlation length of the offsets is at most this fraction of the route. With a
#: longer one, the sum of the averaged steps could drift out of the bundle.
MAX_OFFSET_CORRELATION_LENGTH = 0.15


class Offsets(NamedTuple):
    """The offsets of the nodes, without their components along the mean."""

    #: The offsets, [n_nodes, n_coordinates].
    normal: NDArray
    #: Their lengths, [n_nodes].
    distance: NDArray
    #: The *width* of the bundle at each node, [n_nodes]. It is the median distance near
    #: the node's position, but at least the median distance of all the nodes.
    width: NDArray

    @classmethod
    def of(cls, nodes: Trips, line: Line, position: NDArray) -> "Offsets":
        """Measure the offsets of the nodes from the line, at the given positions."""
        normal = line.normal_part(nodes.points - line(position), position)
        distance = np.linalg.norm(normal, axis=1)

        # Stretches with equal numbers of nodes stay reliable where few trips go.
        place = line.within_lap(position)
        order = np.argsort(place, kind="stable")
        stretches = np.array_split(order, min(N_WIDTH_STRETCHES, len(order)))
        middles = [place[rows].mean() for rows in stretches]
        medians = [np.median(distance[rows]) for rows in stretches]
        width = np.interp(place, middles, medians, period=1 if line.closed else None)

        least_width = max(np.median(distance), MIN_BUNDLE_WIDTH_FRACTION * line.length)
        return cls(normal, distance, np.maximum(width, least_width))

    @property
    def weights(self) -> NDArray:
        """The nodes' relative precisions, reduced for a node far from the others."""
        scale = np.maximum(self.width, self.distance / FAR_OFFSET_IN_WIDTHS)
        return (self.width.min() / scale) ** 2

    def correlation(self, nodes: Trips) -> float:
        """Return the correlation between the offsets of consecutive nodes."""
        later = nodes.later
        products = np.sum(self.normal[later] * self.normal[later - 1], axis=1)
        squares = (self.distance[later] ** 2 + self.distance[later - 1] ** 2) / 2
        # With these weights, a trip that lies far out counts little more than another.
        weights = 1 / (squares + self.width[later] ** 2)
        return float(weights @ products / (weights @ squares + TINY))

    def correlation_length(self, nodes: Trips, position: NDArray) -> float:
        """Return the fraction of the route over which the correlation falls to 1/e."""
        correlation = self.correlation(nodes)
        if correlation <= 0:
            return TINY
        later = nodes.later
        mean_step = np.mean(position[later] - position[later - 1])
        length = mean_step / (TINY - np.log(min(correlation, 1)))
        return float(np.clip(length, TINY, MAX_OFFSET_CORRELATION_LENGTH))
