"""Unroll the neighbourhood of a rough path into flat coordinates, and wrap it back.

Imagine the space rolling on a flat table, without slipping or twisting, along a rough
path. The path leaves a *trace* on the table, and a geodesic leaves a straight line.
Each data point is laid beside that trace at its own time. An ordinary spline can then
be fitted on the table, and be wrapped back onto the space. This is the method of Jupp
and Kent, "Fitting Smooth Paths to Spherical Data", Applied Statistics 36, 1987.

Each node of the rough path has a *frame* of orthonormal tangent vectors, which is
carried in parallel from the node before. The frames are the axes of the table.
"""

import numpy as np
from scipy.linalg import polar, schur

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._spaces import Geometry
from geomstats_spc.geometry._spaces.frames import (
    carry_frame,
    components_in_frame,
    curvature_along,
    frame_at,
    same_vectors_at,
)
from geomstats_spc.learning._core.sample import rows_by_label
from geomstats_spc.learning._paths.rough import Nodes


class Unrolling:
    """The maps between a space and flat coordinates, along a rough path.

    The flat coordinates of a ``periodic`` path are periodic too. The trace of a loop
    need not close: that of a great circle is a straight line. So its steady ``drift``,
    the step from its start to its end, is taken out of the coordinates. The ``trace``
    holds the places of the nodes on the table.
    """

    def __init__(self, geometry: Geometry, nodes: Nodes, periodic: bool) -> None:
        times = nodes.times
        points = nodes.points
        if periodic:
            times = np.append(times, times[0] + 1)
            points = np.vstack([points, points[:1]])

        # An axis or a shape has several sets of coordinates. Each node gets those in
        # which it is reached from the node before, since that is how its frame arrives.
        points = geometry.unwind(points)
        steps = geometry.log(points[1:], points[:-1])
        frames = [frame_at(geometry, points[0])]
        for start, step, end in zip(points, steps, points[1:]):
            frames.append(carry_frame(geometry, frames[-1], start, step, end))
        if periodic:
            frames = _close_frames(geometry, frames, points, phases=times - times[0])

        self._geometry = geometry
        self._periodic = periodic
        self._times = times
        self._points = points
        self._frames = frames
        self.trace = self._make_trace(steps)
        self.drift = self.trace[-1] if periodic else np.zeros(len(frames[0]))

    def unroll(self, times: NDArray, points: NDArray) -> NDArray:
        """Return the flat coordinates of points, each beside the trace at its time."""
        node, origins = self._origins(times)
        logs = self._geometry.log(points, self._points[node])
        return origins + self._components(logs, node)

    def wrap(self, times: NDArray, coordinates: NDArray) -> NDArray:
        """Return the points that have some flat coordinates at some times."""
        node, origins = self._origins(times)
        offsets = coordinates - origins
        vectors = np.empty((len(times), self._geometry.size))
        for rows in rows_by_label(node):
            vectors[rows] = offsets[rows] @ self._frames[node[rows[0]]]
        return self._geometry.exp(vectors, self._points[node])

    def curvature(self) -> float:
        """Return the size of the space's curvature, at the longest step."""
        steps = np.diff(self.trace, axis=0)
        lengths = np.linalg.norm(steps, axis=1)
        if not lengths.any():
            return 0.0
        node = lengths.argmax()
        return curvature_along(
            self._geometry, steps[node], self._frames[node], self._points[node]
        )

    def _origins(self, times: NDArray) -> tuple[NDArray, NDArray]:
        """Return the node that is nearest to each time, and its flat coordinates."""
        if self._periodic:
            times = self._times[0] + (times - self._times[0]) % 1
        node = np.searchsorted((self._times[1:] + self._times[:-1]) / 2, times)
        return node, self.trace[node] - np.outer(times, self.drift)

    def _components(self, vectors: NDArray, node: NDArray) -> NDArray:
        """Return the components of tangent vectors, each in the frame of its node."""
        components = np.empty((len(vectors), len(self._frames[0])))
        if len(vectors) == 0:
            return components
        for rows in rows_by_label(node):
            index = node[rows[0]]
            components[rows] = components_in_frame(
                self._geometry, vectors[rows], self._frames[index], self._points[index]
            )
        return components

    def _make_trace(self, steps: NDArray) -> NDArray:
        """Return the flat coordinates of the nodes, from the steps between them."""
        first_nodes = np.arange(len(steps))
        flat_steps = self._components(steps, first_nodes)
        if self._periodic:
            # These frames turn a little from node to node, so each step is taken to be
            # the mean of what its two ends see.
            back = self._geometry.log(self._points[:-1], self._points[1:])
            flat_steps = (flat_steps - self._components(back, first_nodes + 1)) / 2
        start = np.zeros(flat_steps.shape[1])
        return np.vstack([start, np.cumsum(flat_steps, axis=0)])


def _close_frames(
    geometry: Geometry, frames: list[NDArray], points: NDArray, phases: NDArray
) -> list[NDArray]:
    """Turn the frames of a loop at a steady rate, so that the last equals the first.

    On a curved space, a frame that is carried round a loop comes back turned.
    """
    returned = same_vectors_at(geometry, frames[-1], points[-1], points[0])
    turn, _ = polar(components_in_frame(geometry, returned, frames[0], points[0]))

    # Round some loops of axes, a frame comes back mirrored. That is half a turn in a
    # table with one more dimension, in which the space itself has no extent.
    if np.linalg.det(turn) < 0:
        turn = np.pad(turn, (0, 1))
        turn[-1, -1] = -1
        frames = [np.pad(frame, [(0, 1), (0, 0)]) for frame in frames]

    axes, first, second, angles = _planes_of_rotation(turn)
    closed_frames = []
    for frame, phase in zip(frames, phases):
        frame = axes.T @ frame
        cosine = np.cos(phase * angles)[:, None]
        sine = np.sin(phase * angles)[:, None]
        turned = frame.copy()
        turned[first] = cosine * frame[first] + sine * frame[second]
        turned[second] = cosine * frame[second] - sine * frame[first]
        closed_frames.append(turned)
    return closed_frames


def _planes_of_rotation(rotation: NDArray) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """Return orthonormal columns, pairs of indices into them, and an angle for each.

    The rotation turns the plane of each pair of columns by its angle.
    """
    blocks, axes = schur(rotation)
    first = np.flatnonzero(np.diag(blocks, -1))
    second = first + 1
    angles = np.arctan2(blocks[second, first], blocks[first, first])

    # The other columns are kept or reversed. Two reversed ones make half a turn.
    single = np.setdiff1d(np.arange(len(blocks)), np.append(first, second))
    reversed_columns = single[np.diag(blocks)[single] < 0]
    first = np.append(first, reversed_columns[::2])
    second = np.append(second, reversed_columns[1::2])
    angles = np.append(angles, np.full(len(reversed_columns) // 2, np.pi))
    return axes, first, second, angles
