"""Treat several branches as one open curve, for the likelihood of the points.

The model of ``_core.likelihood`` has a density of positions along a single curve. To
use it, the branches of a tree or a network are concatenated in order. A position then
runs from 0 to 1 over their total length.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain, nearest_on_chains
from geomstats_spc.geometry._graph import Places
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry._spaces import Geometry


class EndToEnd(NamedTuple):
    """One or more branches, with the curve attributes that ``fit_density`` uses."""

    chains: list[Chain]

    @property
    def geometry(self) -> Geometry:
        """The geometry of the branches."""
        return self.chains[0].geometry

    @property
    def closed(self) -> bool:
        """False, since the last branch does not lead back to the first."""
        return False

    @property
    def lengths(self) -> NDArray:
        """The length of each branch."""
        return np.array([chain.length for chain in self.chains])

    @property
    def length(self) -> float:
        """The length of all the branches together."""
        return float(self.lengths.sum())

    def positions(self, places: Places) -> NDArray:
        """Return places on the branches as fractions of the total length."""
        lengths = self.lengths
        length_before = np.cumsum(lengths) - lengths
        arc_lengths = length_before[places.edge] + places.along
        return np.asarray(arc_lengths / (self.length + TINY))

    def locate(self, points: NDArray) -> Located:
        """Return the position of, and the distance to, each point's projection."""
        branch, position, distances = nearest_on_chains(self.chains, points)
        places = Places(branch, position * self.lengths[branch])
        return Located(self.positions(places), distances)
