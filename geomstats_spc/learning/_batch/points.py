"""The points that all the runs of a batch share."""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, dot, unit


class SharedPoints:
    """Unit vectors, or their coordinates on some axes and the squares that this drops.

    Distances to a curve within the span of the axes are still the true ones.
    """

    def __init__(self, points: NDArray, axes: NDArray | None = None) -> None:
        self._axes, self.lost = axes, np.zeros(len(points))
        if axes is not None:
            inside = points @ axes.T
            self.lost = np.sum((points - inside @ axes) ** 2, axis=1)
            points = inside
        self.points = points
        # Offsets from the middle keep the distances of tiny data precise.
        self.center = points.mean(axis=0)
        offsets = points - self.center
        self.squares = dot(offsets, offsets) + self.lost
        self.offsets_and_one = np.column_stack([offsets, np.ones(len(points))])
        self.points_and_one = np.column_stack([points, np.ones(len(points))])

    def reduce(self, vertices: NDArray) -> NDArray:
        """Return the nearest unit vectors of the span, in its coordinates."""
        return vertices if self._axes is None else unit(vertices @ self._axes.T)

    def restore(self, vertices: NDArray) -> NDArray:
        """Undo `reduce`."""
        return vertices if self._axes is None else vertices @ self._axes


def leading_span(points: NDArray, count: int) -> NDArray:
    """Return orthonormal rows that span the mean, and then the principal axes."""
    mean = points.mean(axis=0)
    rows = points - mean
    if len(rows) < rows.shape[1]:
        axes = rows.T @ np.linalg.eigh(rows @ rows.T)[1][:, 1 - count :]
    else:
        axes = np.linalg.eigh(rows.T @ rows)[1][:, 1 - count :]
    return np.linalg.qr(np.column_stack([mean, axes[:, ::-1]]))[0].T
