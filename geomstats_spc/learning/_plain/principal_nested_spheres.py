"""Principal nested spheres, and the principal circle that they end in.

This is the version for geomstats. It takes points of a hypersphere, and fits one
subsphere after another.
"""

from __future__ import annotations

from typing import Any

import geomstats.backend as gs
import numpy as np
from geomstats.errors import check_parameter_accepted_values
from geomstats.geometry.hypersphere import Hypersphere
from numpy import ndarray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._plain.arc import ROUNDING, TINY
from geomstats_spc.geometry._plain.subsphere import Circle, Subsphere, complete
from geomstats_spc.learning._plain.angles import middle_and_sign, wrap
from geomstats_spc.learning._plain.subsphere_fit import fit_subsphere


class PrincipalNestedSpheres(TransformerMixin, BaseEstimator):
    """Sequence of best-fitting subspheres, down to a circle and a mean on it.

    Each level minimises the sum of squared geodesic distances from the data to a
    subsphere of codimension one, and passes the projected data on (Jung, Dryden and
    Marron, "Analysis of Principal Nested Spheres", 2012).

    The first score is the signed arc from the mean along the last circle. The later
    ones are the signed residuals of the levels, innermost first, as lengths on the
    original sphere.

    Parameters
    ----------
    space : Hypersphere
        Sphere that holds the data.
    n_components : int, optional
        Number of scores that `transform` returns. By default ``dim``.
    sphere_mode : {"small", "great"}
        Whether the radius of each level is free or pi / 2.

    Attributes
    ----------
    nested_spheres_ : list of Subsphere
        Outermost first, each in the coordinates that the previous one reduces to.
    mean_ : array-like, shape=[dim + 1]
        The point whose scores are all zero.
    explained_variance_ : array-like, shape=[n_components]
        Weighted mean squares of the scores.
    """

    def __init__(
        self, space: Any, *, n_components: int | None = None, sphere_mode: str = "small"
    ) -> None:
        self.space = space
        self.n_components = n_components
        self.sphere_mode = sphere_mode

    def fit(self, X: Any, y: Any = None, weights: Any = None) -> PrincipalNestedSpheres:
        """Fit every level.

        Parameters
        ----------
        X : array-like, shape=[n_samples, dim + 1]
            Points of the sphere.
        y : None
            Ignored.
        weights : array-like, shape=[n_samples], optional
            Non-negative weights, used at every level.

        Returns
        -------
        self : PrincipalNestedSpheres
            The fitted estimator.
        """
        check_parameter_accepted_values(
            self.sphere_mode, "sphere_mode", ["small", "great"]
        )
        shares = (
            np.ones(len(X)) / len(X) if weights is None else weights / weights.sum()
        )
        points = X
        self.nested_spheres_: list[Any] = []
        for dim in range(self.space.dim, 1, -1):
            axis, radius, _ = fit_subsphere(points, shares, self.sphere_mode == "great")
            self.nested_spheres_.append(Subsphere(Hypersphere(dim), axis, radius))
            points = self.nested_spheres_[-1].reduce(points)
        self._fit_circle(points, shares)
        self.mean_ = self.inverse_transform(gs.zeros(1))
        self.explained_variance_ = shares @ self.transform(X) ** 2
        return self

    def transform(self, X: Any) -> Any:
        """Return the scores, ``[..., n_components]``, of points ``[..., dim + 1]``."""
        check_is_fitted(self)
        return (self._unscaled_scores(X) * self._scales)[..., : self.n_components]

    def inverse_transform(self, X: Any) -> Any:
        """Return the points that have some leading scores, and zero for the others."""
        check_is_fitted(self)
        residuals = np.zeros((*X.shape[:-1], len(self._scales)))
        residuals[..., : X.shape[-1]] = X
        residuals /= np.maximum(self._scales, TINY)
        angle = self._middle + self._sign * residuals[..., 0]
        point = gs.from_numpy(np.stack([np.cos(angle), np.sin(angle)], axis=-1))
        for column, subsphere in enumerate(reversed(self.nested_spheres_), 1):
            point = subsphere.embed(point, residuals[..., column])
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


class PrincipalCircle(TransformerMixin, BaseEstimator):
    """Circle that fits data on a hypersphere: the last of its nested spheres.

    On the 2-sphere it minimises the sum of squared geodesic distances (Lee, Kim and Oh,
    "Spherical Principal Curves", 2021). Position 0 lies opposite the data's mean.

    Parameters
    ----------
    space : Hypersphere
        Sphere of dimension 2 or more.
    sphere_mode : {"small", "great"}
        Whether the radius is free or pi / 2.

    Attributes
    ----------
    circle_ : Circle
        The fitted circle.
    reconstruction_error_ : float
        Weighted sum of the squared distances from the data to the circle.
    """

    def __init__(self, space: Any, *, sphere_mode: str = "small") -> None:
        self.space = space
        self.sphere_mode = sphere_mode

    def fit(self, X: Any, y: Any = None, weights: Any = None) -> PrincipalCircle:
        """Fit the circle. The arguments are those of `PrincipalNestedSpheres.fit`."""
        weights = np.ones(len(X)) if weights is None else weights
        nested = PrincipalNestedSpheres(self.space, sphere_mode=self.sphere_mode)
        frame, radius = last_circle(nested.fit(X, weights=weights).nested_spheres_)
        basis = oriented_basis(frame[1:], X, weights)
        self.circle_ = Circle(self.space, frame[0], radius, basis)
        distance = self.space.metric.dist(X, self.circle_.project(X).point)
        self.reconstruction_error_ = float(weights @ distance**2)
        return self

    def transform(self, X: Any) -> Any:
        """Return the positions, ``[..., 1]``, of the projections of points."""
        check_is_fitted(self)
        return self.circle_.project(X).position[..., None]

    def inverse_transform(self, X: Any) -> Any:
        """Return the points of the circle at positions, ``[..., 1]``."""
        check_is_fitted(self)
        return self.circle_(X[..., 0])


def last_circle(subspheres: list[Any]) -> tuple[ndarray, float]:
    """Return the innermost nested sphere: a frame as in `circle_frame`, a radius."""
    points = np.array([[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]])
    for subsphere in reversed(subspheres):
        points = gs.to_numpy(subsphere.embed(points))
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
