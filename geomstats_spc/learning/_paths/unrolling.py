"""Unroll the neighbourhood of a rough path into flat coordinates, and wrap it back.

Roll the space on a plane along the rough path, without slipping or twisting. The path
leaves a *trace* on the plane, its development, and the trace of a geodesic is a
straight line. Each data point is placed relative to the trace at the point's own time.
An ordinary spline can then be fitted in the plane, and wrapped back onto the space.
This is the method of Jupp and Kent, "Fitting Smooth Paths to Spherical Data", Applied
Statistics 36, 1987. In general, the plane has the dimension of the space.

Each node of the rough path has a *frame* of orthonormal tangent vectors, obtained by
parallel transport from the previous node. The frames give the axes of the plane.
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

    ``trace``, [n_nodes, dim], holds the unrolled nodes. The trace of a loop need not
    close: a great circle unrolls to a straight line. ``drift`` is the vector from the
    start of a loop's trace to its end, and ``time * drift`` is subtracted from the flat
    coordinates to make them periodic.
    """

    def __init__(self, geometry: Geometry, nodes: Nodes, periodic: bool) -> None:
        times = nodes.times
        points = nodes.points
        if periodic:
            times = np.append(times, times[0] + 1)
            points = np.vstack([points, points[:1]])

        # In a quotient space, such as axes or shapes, a point has several
        # representatives. Use the representative reached by the geodesic from the
        # previous node, because the frame is transported along that geodesic.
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
        """Return the flat coordinates of the given points at the given times."""
        node, origins = self._origins(times)
        logs = self._geometry.log(points, self._points[node])
        return origins + self._components(logs, node)

    def wrap(self, times: NDArray, coordinates: NDArray) -> NDArray:
        """Return the points with the given flat coordinates. Inverse of `unroll`."""
        node, origins = self._origins(times)
        offsets = coordinates - origins
        vectors = np.empty((len(times), self._geometry.size))
        for rows in rows_by_label(node):
            vectors[rows] = offsets[rows] @ self._frames[node[rows[0]]]
        return self._geometry.exp(vectors, self._points[node])

    def curvature(self) -> float:
        """Estimate the absolute sectional curvature at the longest step."""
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
            # `_close_frames` rotates the frames slightly from node to node, so average
            # the components of each step in the frames at its two ends.
            back = self._geometry.log(self._points[:-1], self._points[1:])
            flat_steps = (flat_steps - self._components(back, first_nodes + 1)) / 2
        start = np.zeros(flat_steps.shape[1])
        return np.vstack([start, np.cumsum(flat_steps, axis=0)])


def _close_frames(
    geometry: Geometry, frames: list[NDArray], points: NDArray, phases: NDArray
) -> list[NDArray]:
    """Rotate the frames of a loop at a constant rate, so the last equals the first.

    On a curved space, parallel transport around a loop rotates a frame (holonomy).
    ``phases`` gives the fraction of the period at each node, from 0 to 1.
    """
    returned = same_vectors_at(geometry, frames[-1], points[-1], points[0])
    holonomy, _ = polar(components_in_frame(geometry, returned, frames[0], points[0]))

    # In a non-orientable space, such as a projective plane, the frame can come back
    # reflected. Add a zero vector to each frame, and reflect that extra axis too, which
    # makes the holonomy a rotation.
    if np.linalg.det(holonomy) < 0:
        holonomy = np.pad(holonomy, (0, 1))
        holonomy[-1, -1] = -1
        frames = [np.pad(frame, [(0, 1), (0, 0)]) for frame in frames]

    axes, first, second, angles = _planes_of_rotation(holonomy)
    closed_frames = []
    for frame, phase in zip(frames, phases):
        frame = axes.T @ frame
        cosine = np.cos(phase * angles)[:, None]
        sine = np.sin(phase * angles)[:, None]
        rotated = frame.copy()
        rotated[first] = cosine * frame[first] + sine * frame[second]
        rotated[second] = cosine * frame[second] - sine * frame[first]
        closed_frames.append(rotated)
    return closed_frames


def _planes_of_rotation(rotation: NDArray) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """Decompose a rotation into rotations of orthogonal planes.

    Return ``axes, first, second, angles``. The matrix ``axes`` is orthogonal, and the
    plane of its columns ``first[k]`` and ``second[k]`` is rotated by ``angles[k]``.
    """
    blocks, axes = schur(rotation)
    # Each 2 x 2 block of the real Schur form has a non-zero entry below the diagonal.
    first = np.flatnonzero(np.diag(blocks, -1))
    second = first + 1
    angles = np.arctan2(blocks[second, first], blocks[first, first])

    # The other columns have eigenvalue 1 or -1. Each pair with -1 is a rotation by pi.
    single = np.setdiff1d(np.arange(len(blocks)), np.append(first, second))
    reversed_columns = single[np.diag(blocks)[single] < 0]
    first = np.append(first, reversed_columns[::2])
    second = np.append(second, reversed_columns[1::2])
    angles = np.append(angles, np.full(len(reversed_columns) // 2, np.pi))
    return axes, first, second, angles
