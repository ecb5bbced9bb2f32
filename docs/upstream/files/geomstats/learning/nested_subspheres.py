"""Principal nested spheres with scores, and the principal circle that they end in."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from geomstats.errors import check_parameter_accepted_values
from geomstats.geometry._numpy_metric import from_numpy, to_numpy
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.subsphere import Circle, Subsphere
from geomstats.learning._nested_scores import NestedScores, last_circle, oriented_basis
from geomstats.learning._subsphere_fit import (
    SubsphereFit,
    SubsphereProblem,
    best_subsphere,
    descend,
)


def _fit_subsphere(problem: SubsphereProblem) -> SubsphereFit:
    """Return the best subsphere that the data's thinnest directions lead to.

    The starts are the two axes of least spread about the mean, and about the origin.
    """
    centered = problem.points - problem.shares @ problem.points
    starts = []
    for rows in (centered, problem.points):
        second_moments = (rows.T * problem.shares) @ rows
        _, eigenvectors = np.linalg.eigh(second_moments)
        starts.append(eigenvectors[:, :2].T)

    descent = descend(problem, np.concatenate(starts))
    return best_subsphere(problem, descent)


class NestedSubspheres(NestedScores, TransformerMixin, BaseEstimator):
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

    References
    ----------
    Jung, S., Dryden, I. L. and Marron, J. S. "Analysis of Principal Nested Spheres".
    Biometrika 99, 2012.
    """

    def __init__(
        self, space: Any, *, n_components: int | None = None, sphere_mode: str = "small"
    ) -> None:
        self.space = space
        self.n_components = n_components
        self.sphere_mode = sphere_mode

    def fit(self, X: Any, y: Any = None, weights: Any = None) -> NestedSubspheres:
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
        self : NestedSubspheres
            The fitted estimator.
        """
        check_parameter_accepted_values(
            self.sphere_mode, "sphere_mode", ["small", "great"]
        )
        if not isinstance(self.space, Hypersphere) or self.space.intrinsic:
            raise ValueError("space must be a Hypersphere in extrinsic coordinates.")
        weights = np.ones(len(X)) if weights is None else to_numpy(weights)
        shares = weights / weights.sum()
        great = self.sphere_mode == "great"

        points = to_numpy(X)
        self.nested_spheres_ = []
        for dim in range(self.space.dim, 1, -1):
            sphere = Hypersphere(dim)
            fit = _fit_subsphere(SubsphereProblem(sphere, points, shares, great))
            subsphere = Subsphere(sphere, from_numpy(fit.axis), fit.radius)
            self.nested_spheres_.append(subsphere)
            points = to_numpy(subsphere.reduce(from_numpy(points)))

        self._fit_circle(points, shares)
        self.mean_ = self.inverse_transform([0.0])
        self.explained_variance_ = from_numpy(shares) @ self.transform(X) ** 2
        return self

    def transform(self, X: Any) -> Any:
        """Compute the scores of points.

        Parameters
        ----------
        X : array-like, shape=[..., dim + 1]
            Points of the sphere.

        Returns
        -------
        scores : array-like, shape=[..., n_components]
            The arc along the last circle, and then the residuals.
        """
        check_is_fitted(self)
        scores = self._unscaled_scores(X) * from_numpy(self._scales)
        return scores[..., : self.n_components]

    def inverse_transform(self, X: Any) -> Any:
        """Compute the points that have some scores.

        Parameters
        ----------
        X : array-like, shape=[..., n_scores]
            Leading scores. The others are taken as zero.

        Returns
        -------
        point : array-like, shape=[..., dim + 1]
            Points of the sphere.
        """
        check_is_fitted(self)
        return self._points_at(to_numpy(X))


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

    References
    ----------
    Lee, J., Kim, J.-H. and Oh, H.-S. "Spherical Principal Curves". IEEE Transactions on
    Pattern Analysis and Machine Intelligence 43, 2021.
    """

    def __init__(self, space: Any, *, sphere_mode: str = "small") -> None:
        self.space = space
        self.sphere_mode = sphere_mode

    def fit(self, X: Any, y: Any = None, weights: Any = None) -> PrincipalCircle:
        """Fit the circle. The arguments are those of `NestedSubspheres.fit`."""
        weights = np.ones(len(X)) if weights is None else to_numpy(weights)
        nested = NestedSubspheres(self.space, sphere_mode=self.sphere_mode)
        nested.fit(X, weights=weights)

        circle = last_circle(nested.nested_spheres_)
        center = circle.frame[0]
        basis = oriented_basis(circle.frame[1:], to_numpy(X), weights)
        self.circle_ = Circle(
            self.space, from_numpy(center), circle.radius, from_numpy(basis)
        )

        distances = to_numpy(self.circle_.project(X).dist)
        self.reconstruction_error_ = float(weights @ distances**2)
        return self

    def transform(self, X: Any) -> Any:
        """Compute the positions of the projections of points.

        Parameters
        ----------
        X : array-like, shape=[..., dim + 1]
            Points of the sphere.

        Returns
        -------
        position : array-like, shape=[..., 1]
            Fractions of the circle's length.
        """
        check_is_fitted(self)
        return self.circle_.project(X).position[..., None]

    def inverse_transform(self, X: Any) -> Any:
        """Compute the points of the circle at some positions.

        Parameters
        ----------
        X : array-like, shape=[..., 1]
            Fractions of the circle's length.

        Returns
        -------
        point : array-like, shape=[..., dim + 1]
            Points of the circle.
        """
        check_is_fitted(self)
        return self.circle_(X[..., 0])
