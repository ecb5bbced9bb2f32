"""The region that holds the inliers of a fit."""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, chunks
from geomstats_spc.geometry._spaces import Geometry


class Tube(NamedTuple):
    """A union of balls of equal radius, whose centres are its *anchors*."""

    geometry: Geometry
    #: The anchors, as rows.
    anchors: NDArray
    radius: float

    def holds(self, points: NDArray) -> NDArray:
        """Return the mask of the points that lie inside the tube."""
        n_points, n_coordinates = points.shape
        inside = np.empty(n_points, bool)
        for part in chunks(n_points, n_coordinates):
            inside[part] = self._holds_chunk(points[part])
        return inside

    def _holds_chunk(self, points: NDArray) -> NDArray:
        """Return `holds` for one chunk of points."""
        # In a wide tube, most points are within the radius of the first anchor. Only
        # the others need the search for their nearest anchor.
        inside = self.geometry.dist(points, self.anchors[0]) <= self.radius
        is_undecided = ~inside
        undecided = points.compress(is_undecided, axis=0)

        nearest = self.geometry.nearest_vertex(undecided, self.anchors)
        distances = self.geometry.dist(undecided, self.anchors[nearest])
        inside[is_undecided] = distances <= self.radius
        return inside
