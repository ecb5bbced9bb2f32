"""The internal polyline that the fitting loops use. It has no input checks.

A `Chain` holds a geometry and vertices that are already checked. `Chain.of` converts a
`GeodesicPolyline` or a `Circle`. A *row* is a point flattened to one axis. A *position*
is a fraction of the chain's length, and the *knots* are the positions of the segments'
ends.
"""

from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import ROUNDING, NDArray, chunks
from geomstats_spc.geometry._plain.polyline import Located, Polyline
from geomstats_spc.geometry._spaces import Geometry, geometry_of

#: The curvature is averaged over a window as long as this many average segments.
CURVATURE_WINDOW_SEGMENTS = 3
#: A chain shorter than this gets zero curvature, since its turns are rounding errors.
MIN_LENGTH_FOR_CURVATURE = 1e3 * ROUNDING


class Chain(Polyline):
    """A `Polyline` with flattened vertices, plus curvature and fast projections.

    Besides the constructor, there are three ways to make a chain. `of` converts a
    public curve. `joining` takes points whose neighbours may be antipodal. `through`
    copies an existing chain with new vertices, which it uses unchanged.
    """

    def __init__(self, geometry: Geometry, vertices: NDArray, closed: bool) -> None:
        super().__init__(geometry, vertices, closed)
        self.geometry = geometry

    @classmethod
    def of(cls, curve: Any) -> "Chain":
        """Return the chain of a public `GeodesicPolyline` or `Circle`."""
        geometry = geometry_of(curve.space)
        vertices = geometry.check(curve.vertices)
        return cls(geometry, vertices, curve.closed)

    @classmethod
    def joining(cls, geometry: Geometry, points: NDArray, closed: bool) -> "Chain":
        """Return a chain from the given points, nudging apart antipodal neighbours."""
        vertices = geometry.nudge_antipodes(points, closed)
        return cls(geometry, vertices, closed)

    def through(self, vertices: NDArray) -> "Chain":
        """Return a chain with the same geometry and closure, and new vertices."""
        return Chain(self.geometry, vertices, self.closed)

    @property
    def turning_angles(self) -> NDArray:
        """The angles by which the chain turns from each segment to the next.

        Segments of length zero are skipped. On a closed chain, the first angle is the
        turn from the last segment to the first.
        """
        geometry = self.geometry
        segments = self.segments.take(np.flatnonzero(self.segments.length))
        corners = segments.start
        previous_corners = np.roll(corners, shift=1, axis=0)
        arriving = -geometry.heading(corners, previous_corners)
        leaving = segments.tangent

        # Unlike an arccosine, this angle between unit vectors is precise near zero.
        difference_norm = geometry.norm(leaving - arriving, corners)
        sum_norm = geometry.norm(leaving + arriving, corners)
        turns = 2 * np.arctan2(difference_norm, sum_norm)
        if self.closed:
            return turns
        return turns[1:]

    def curvature(self, position: NDArray) -> NDArray:
        """Return the turning angle per unit length, averaged around each position."""
        nonzero_segments = np.flatnonzero(self.segments.length)
        n_segments = len(nonzero_segments)
        if n_segments < 2 or self.length < MIN_LENGTH_FOR_CURVATURE:
            return np.zeros(position.shape)

        # Each turn is spread evenly between the midpoints of its two segments.
        start_positions = self.knots[nonzero_segments]
        end_positions = self.knots[nonzero_segments + 1]
        midpoints = (start_positions + end_positions) / 2
        turns = self.turning_angles
        if self.closed:
            # The chain is repeated on each side, so that a window can pass position 0.
            midpoints = np.concatenate([midpoints - 1, midpoints, midpoints + 1])
            # One turn lies between consecutive midpoints, so 3n midpoints need 3n - 1.
            turns = np.concatenate([turns[1:], turns, turns])
        total_turn = np.append(0, np.cumsum(turns))

        # Near an end of an open chain, the window is moved inwards.
        window = min(CURVATURE_WINDOW_SEGMENTS / n_segments, np.ptp(midpoints))
        half = window / 2
        center = np.clip(position, midpoints[0] + half, midpoints[-1] - half)
        turn_before = np.interp(center - half, midpoints, total_turn)
        turn_after = np.interp(center + half, midpoints, total_turn)
        return np.asarray((turn_after - turn_before) / (window * self.length))

    def locate_roughly(self, points: NDArray) -> Located:
        """Approximate `locate`, accurately enough to rank curves."""
        nearest = self.geometry.nearest(points, self.segments, rough=True)
        position = self.position(nearest.segment, nearest.along)
        return Located(position, nearest.dist)

    def locate_vertex(self, points: NDArray) -> Located:
        """Return the position of, and distance to, each point's nearest vertex."""
        index = self.geometry.nearest_vertex(points, self.vertices)
        n_points, n_coordinates = points.shape
        distance = np.empty(n_points)
        for batch in chunks(n_points, n_coordinates):
            nearest_vertices = self.vertices[index[batch]]
            distance[batch] = self.geometry.dist(points[batch], nearest_vertices)
        return Located(self.knots[index], distance)

    def normal_distances(
        self, points: NDArray, position: NDArray, distance: NDArray
    ) -> NDArray:
        """Return the component of each point's distance that is normal to the chain.

        ``position`` and ``distance`` come from `locate`. Only a point beyond an end has
        a tangential component, which is removed by Pythagoras' theorem.
        """
        at_an_end = np.flatnonzero((position == 0) | (position == 1))
        if self.closed or not at_an_end.size:
            return distance

        ends = self(position[at_an_end])
        tangents = self.tangent(position[at_an_end])
        past_end = self.geometry.component_along(points[at_an_end], ends, tangents)
        squared_normal_distance = distance[at_an_end] ** 2 - past_end**2
        normal_distance = distance.copy()
        normal_distance[at_an_end] = np.sqrt(np.maximum(squared_normal_distance, 0))
        return normal_distance

    def subdivide(self, step: float) -> NDArray:
        """Return a path through every vertex, with points at most ``step`` apart."""
        lengths = self.segments.length
        n_pieces = np.maximum(np.ceil(lengths / step), 1).astype(int)
        piece_lengths = lengths / n_pieces
        first_piece = np.cumsum(n_pieces) - n_pieces

        # There is a point at the start of each piece, and one at the very end.
        segment = np.repeat(np.arange(len(lengths)), n_pieces)
        piece_in_segment = np.arange(len(segment)) - first_piece[segment]
        points = self.at(segment, piece_in_segment * piece_lengths[segment])
        return np.vstack([points, self.segments.end[-1]])

    def _evenly_spaced(self, count: int) -> NDArray:
        """Return equally spaced points, renormalised if the space is a sphere.

        Otherwise, rounding errors in their norms would grow with each resampling.
        """
        return self.geometry.remove_drift(super()._evenly_spaced(count))


class LocatedOnChains(NamedTuple):
    """The projections of points onto the nearest of several chains."""

    #: The index of each point's nearest chain.
    chain: NDArray
    #: The position of its projection, as a fraction of that chain's length.
    position: NDArray
    #: The distance from the point to its projection.
    dist: NDArray


def nearest_on_chains(chains: list[Chain], points: NDArray) -> LocatedOnChains:
    """Return each point's nearest chain, its position there, and its distance."""
    geometry = chains[0].geometry
    # The chains are searched as a single path. The segment that leads from the end of
    # one chain to the start of the next is a gap, onto which no point projects.
    paths = [
        np.vstack([chain.segments.start, chain.segments.end[-1:]]) for chain in chains
    ]
    n_vertices = np.array([len(path) for path in paths])
    # Counting the gap that follows it, a chain has as many segments as vertices.
    first_segment = np.cumsum(n_vertices) - n_vertices
    gaps = first_segment[1:] - 1
    vertices = np.vstack(paths)
    segments = geometry.segments(vertices[:-1], vertices[1:])
    nearest = geometry.nearest(points, segments, gaps=gaps)

    chain_index = np.searchsorted(first_segment, nearest.segment, side="right") - 1
    position = np.empty(len(points))
    for index, chain in enumerate(chains):
        rows = np.flatnonzero(chain_index == index)
        segment = nearest.segment[rows] - first_segment[index]
        position[rows] = chain.position(segment, nearest.along[rows])
    return LocatedOnChains(chain_index, position, nearest.dist)
