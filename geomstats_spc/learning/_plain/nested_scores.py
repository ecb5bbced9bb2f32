"""The scores of points on fitted nested spheres, and the circle that those end in."""

from __future__ import annotations

from typing import Any

import geomstats.backend as gs
import numpy as np
from numpy import ndarray

from geomstats_spc.geometry._plain.arc import ROUNDING, TINY
from geomstats_spc.geometry._plain.frames import complete
from geomstats_spc.learning._plain.angles import middle_and_sign, wrap


class NestedScores:
    """Maps points to their scores on ``nested_spheres_``, and back."""

    nested_spheres_: list[Any]

    def _points_at(self, X: ndarray) -> Any:
        """Return the points that have some leading scores, and zero for the others."""
        residuals = np.zeros((*X.shape[:-1], len(self._scales)))
        residuals[..., : X.shape[-1]] = X
        residuals /= np.maximum(self._scales, TINY)
        angle = self._middle + self._sign * residuals[..., 0]
        point = gs.from_numpy(np.stack([np.cos(angle), np.sin(angle)], axis=-1))
        for column, subsphere in enumerate(reversed(self.nested_spheres_), 1):
            point = subsphere.embed(
                point, gs.from_numpy(np.array(residuals[..., column]))
            )
        return point

    def _fit_circle(self, points: ndarray, weights: ndarray) -> None:
        """Find the mean of the data on the last circle, and the scale of each score."""
        angle = np.arctan2(points[:, 1], points[:, 0])
        self._middle, self._sign = middle_and_sign(angle, weights)
        sines = [np.sin(subsphere.radius) for subsphere in self.nested_spheres_]
        self._scales = np.cumprod([1.0, *sines])[::-1]

    def _unscaled_scores(self, points: Any) -> Any:
        columns = []
        for subsphere in self.nested_spheres_:
            columns.append(subsphere.residual(points))
            points = subsphere.reduce(points)
        angle = gs.arctan2(points[..., 1], points[..., 0])
        return gs.stack([self._sign * wrap(angle - self._middle), *columns[::-1]], -1)


def last_circle(subspheres: list[Any]) -> tuple[ndarray, float]:
    """Return the innermost nested sphere: a frame as in `circle_frame`, a radius."""
    points = np.array([[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]])
    for subsphere in reversed(subspheres):
        points = gs.to_numpy(subsphere.embed(gs.from_numpy(points)))
    middle, plane = points.mean(axis=0), (points[::2] - points[1::2]) / 2
    sine = np.linalg.norm(plane, axis=1, keepdims=True)
    radius = float(np.arctan2(sine[0, 0], np.linalg.norm(middle)))
    return circle_frame(plane / np.maximum(sine, TINY), middle, radius)


def circle_frame(
    plane: ndarray, inside: ndarray, radius: float
) -> tuple[ndarray, float]:
    """Return the circle in the affine plane that passes through ``inside``.

    Its frame has orthonormal rows: the centre, and then the plane's directions.
    """
    offset = inside - (plane @ inside) @ plane
    if np.linalg.norm(offset) < ROUNDING:
        return np.vstack([complete(plane), plane]), np.pi / 2
    center = offset - (plane @ offset) @ plane
    return np.vstack([center / np.linalg.norm(center), plane]), radius


def oriented_basis(plane: ndarray, points: ndarray, weights: ndarray) -> ndarray:
    """Turn a plane's basis to start opposite the data, which it skews to the right."""
    angle = np.arctan2(points @ plane[1], points @ plane[0])
    middle, sign = middle_and_sign(angle, weights)
    cos, sin = np.cos(middle), np.sin(middle)
    return np.array([[-cos, -sin], [sign * sin, -sign * cos]]) @ plane
