"""Scores on principal nested spheres, and the innermost circle.

A point's *unscaled scores* are its angle from the mean on the innermost circle, and
then its residual from each subsphere, innermost first. Each is an angle on a unit
sphere. Multiplying it by its *scale*, the Euclidean radius of that sphere within the
original sphere, gives a length.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import geomstats.backend as gs
import numpy as np
from numpy import ndarray

from geomstats_spc.geometry._plain.arc import ROUNDING, TINY
from geomstats_spc.geometry._plain.frames import orthogonal_unit_vector
from geomstats_spc.learning._plain.angles import mean_and_skew_sign, wrap


class NestedScores:
    """Mixin that maps points to their scores on ``nested_spheres_``, and back.

    An estimator's ``fit`` sets ``nested_spheres_``, and then calls `_fit_circle`.
    """

    #: The fitted subspheres, outermost first.
    nested_spheres_: list[Any]
    #: The data's mean angle on the innermost circle.
    _middle: float
    #: The orientation of that circle, 1 or -1, that skews the first score to the right.
    _sign: float

    def _fit_circle(self, points: ndarray, weights: ndarray) -> None:
        """Store the mean angle on the innermost circle, and the scale of each score.

        ``points``, [n, 2], is the data after ``reduce`` of every subsphere.
        """
        angles = np.arctan2(points[:, 1], points[:, 0])
        self._middle, self._sign = mean_and_skew_sign(angles, weights)

        # A subsphere of geodesic radius r in a unit sphere has Euclidean radius sin(r).
        sines = [np.sin(subsphere.radius) for subsphere in self.nested_spheres_]
        scales_outermost_first = np.cumprod([1.0, *sines])
        self._scales = scales_outermost_first[::-1]

    def _unscaled_scores(self, points: Any) -> Any:
        """Return the unscaled scores, [..., dim], of points, [..., dim + 1]."""
        scores_outermost_first = []
        for subsphere in self.nested_spheres_:
            scores_outermost_first.append(subsphere.residual(points))
            points = subsphere.reduce(points)

        angle = gs.arctan2(points[..., 1], points[..., 0])
        angle_from_mean = self._sign * wrap(angle - self._middle)
        scores_outermost_first.append(angle_from_mean)
        return gs.stack(scores_outermost_first[::-1], axis=-1)

    def _points_at(self, scores: ndarray) -> Any:
        """Return the points with the given first scores; the other scores are zero."""
        batch_shape = scores.shape[:-1]
        n_given = scores.shape[-1]
        all_scores = np.zeros((*batch_shape, len(self._scales)))
        all_scores[..., :n_given] = scores
        unscaled = all_scores / np.maximum(self._scales, TINY)

        angle = self._middle + self._sign * unscaled[..., 0]
        on_last_circle = np.stack([np.cos(angle), np.sin(angle)], axis=-1)

        point = gs.from_numpy(on_last_circle)
        innermost_first = reversed(self.nested_spheres_)
        for column, subsphere in enumerate(innermost_first, start=1):
            residual = np.array(unscaled[..., column])
            point = subsphere.embed(point, gs.from_numpy(residual))
        return point


class FramedCircle(NamedTuple):
    """A circle in a sphere of any dimension, as NumPy arrays."""

    #: Orthonormal rows, [3, dim + 1]: the centre, and two directions in the circle's
    #: plane.
    frame: ndarray
    #: The geodesic distance from the centre, at most pi / 2.
    radius: float


def last_circle(subspheres: list[Any]) -> FramedCircle:
    """Return the innermost nested sphere, as a circle in the original sphere."""
    # Embed the ends of two perpendicular diameters in each larger sphere in turn.
    ends = np.array([[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]])
    for subsphere in reversed(subspheres):
        embedded = subsphere.embed(gs.from_numpy(ends))
        ends = gs.to_numpy(embedded)

    euclidean_center = ends.mean(axis=0)
    positive_ends = ends[::2]
    negative_ends = ends[1::2]
    half_diameters = (positive_ends - negative_ends) / 2
    lengths = np.linalg.norm(half_diameters, axis=1, keepdims=True)
    plane = half_diameters / np.maximum(lengths, TINY)

    sine_of_radius = lengths[0, 0]
    cosine_of_radius = np.linalg.norm(euclidean_center)
    radius = float(np.arctan2(sine_of_radius, cosine_of_radius))
    return circle_in_plane(plane, euclidean_center, radius)


def circle_in_plane(plane: ndarray, point: ndarray, radius: float) -> FramedCircle:
    """Return the circle in which an affine plane cuts the sphere.

    The plane contains ``point`` and is spanned by the orthonormal rows of ``plane``.
    ``radius`` is the circle's geodesic radius. If the plane passes through the origin,
    the circle is great, and any direction that is orthogonal to the plane is its
    centre.
    """
    # The perpendicular from the origin to the plane.
    height = point - (plane @ point) @ plane
    if np.linalg.norm(height) < ROUNDING:
        center = orthogonal_unit_vector(plane)
        return FramedCircle(np.vstack([center, plane]), np.pi / 2)

    # Orthogonalise again: rounding leaves a tiny height partly along the plane.
    height = height - (plane @ height) @ plane
    center = height / np.linalg.norm(height)
    return FramedCircle(np.vstack([center, plane]), radius)


def oriented_basis(plane: ndarray, points: ndarray, weights: ndarray) -> ndarray:
    """Return a basis, [2, dim + 1], of a circle's plane, oriented by the data.

    Its first vector points away from the data's mean angle. The sign of its second
    vector is chosen so that the data's angles are skewed to the right.
    """
    x = points @ plane[0]
    y = points @ plane[1]
    angles = np.arctan2(y, x)
    mean_angle, sign = mean_and_skew_sign(angles, weights)

    away_from_mean = np.array([-np.cos(mean_angle), -np.sin(mean_angle)])
    perpendicular = sign * np.array([np.sin(mean_angle), -np.cos(mean_angle)])
    return np.array([away_from_mean, perpendicular]) @ plane
