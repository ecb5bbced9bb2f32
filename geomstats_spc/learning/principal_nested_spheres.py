"""Principal nested spheres.

The estimator checks the user's data, has ``_subspheres`` fit the levels, and turns them
into scores.
"""

from typing import Any, NamedTuple

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import (
    ROUNDING,
    TINY,
    Array,
    NDArray,
    chunks,
    norm,
    to_backend,
    to_numpy,
    unit,
)
from geomstats_spc.geometry._checks import check_choice, check_finite, check_number
from geomstats_spc.geometry._spaces import geometry_of, round_sphere
from geomstats_spc.learning._core.base import SpaceTransformer
from geomstats_spc.learning._core.sample import Sample, check_sample, either_weights
from geomstats_spc.learning._plain.nested_scores import NestedScores
from geomstats_spc.learning._subspheres.fits import (
    SPHERE_MODES,
    fit_nested,
    leading_axes,
)

#: The most levels fitted. The time grows with up to the fourth power of this.
MAX_LEVELS = 1024


class Level(NamedTuple):
    """How one nested sphere was chosen. What a mode does not compute is None.

    With the sums of squares :math:`S_g` and :math:`S_s` of the great and the small
    sphere, the F statistic is :math:`(S_g - S_s) / S_s` times the residual degrees of
    freedom.

    References
    ----------
    Jung, S., Dryden, I. L. and Marron, J. S. "Analysis of Principal Nested Spheres".
    Biometrika 99, 2012.
    """

    #: ``"small"`` or ``"great"``.
    choice: str
    #: ``"adaptive"``: the F statistic of the small sphere against the great one.
    #: ``"bic"``: the BIC of the great sphere less that of the small one.
    statistic: float | None = None
    #: ``"adaptive"``: the p-value of the F statistic.
    p_value: float | None = None
    #: ``"adaptive"``: the p-value of the small sphere being drawn round a blob, or
    #: bent through one. The latter allows for the number of levels.
    blob_p_value: float | None = None


class PrincipalNestedSpheres(SpaceTransformer, NestedScores):
    r"""Sequence of best-fitting subspheres, down to a circle and a mean on it.

    Each level minimises the sum of squared geodesic distances from the data to a
    subsphere of codimension one, and passes the projected data on [JDM2012]_.

    The first score is the signed arc from the mean along the last circle. The later
    ones are the signed residuals of the levels, innermost first. Each is multiplied
    by the sines of the earlier radii, which makes it a length on the original
    sphere. A residual is positive away from the centre of a small sphere. Along the
    circle and across a great sphere, the sign makes the scores skewed to the right.

    The axis :math:`v` and the radius :math:`r` of each level minimise

    .. math::

        \sum_i w_i (d(x_i, v) - r)^2.

    Parameters
    ----------
    space : Hypersphere
        Sphere that holds the data.
    n_components : int, optional
        Number of scores that `transform` returns and `project` keeps. By default
        all: ``dim``, or one less than the number of distinct points if that is less.
    sphere_mode : {"adaptive", "small", "great", "bic"}
        How the radius of each level is chosen. ``"adaptive"`` keeps a great sphere
        unless a small one fits significantly better and is not merely drawn round a
        blob. ``"bic"`` takes the lower Bayesian information criterion.
    alpha : float
        Significance level of the tests of ``"adaptive"``.
    pca_dim : int, optional
        First project onto the great sphere of this dimension that uncentred PCA
        finds. The cost of a fit is O(n dim^3 + dim^4), so set this above a
        dimension of about 100. Data with fewer points than coordinates is reduced
        to its span in any case, which loses nothing.

    Attributes
    ----------
    nested_spheres_ : list of Subsphere
        Outermost first. Each is in the coordinates that the `Subsphere.reduce` of
        the previous one returns, and the first in those of ``basis_``, if any.
    levels_ : list of Level
        For each nested sphere, its ``choice``, ``statistic``, ``p_value`` and
        ``blob_p_value``.
    basis_ : array-like, shape=[n_levels + 2, dim + 1], or None
        Orthonormal rows that span the reduced space, if the data was reduced.
    residuals_ : array-like, shape=[n_samples, n_levels]
        Signed, unscaled residuals of the data, one column for each nested sphere.
    mean_ : array-like, shape=[dim + 1]
        The point whose scores are all zero.
    n_components_ : int
        Number of scores.
    explained_variance_ : array-like, shape=[n_components]
        Weighted mean squares of the scores.
    explained_variance_ratio_ : array-like, shape=[n_components]
        Their shares of the total, which includes what ``pca_dim`` discards.

    References
    ----------
    Jung, S., Dryden, I. L. and Marron, J. S. "Analysis of Principal Nested Spheres".
    Biometrika 99, 2012.

    Examples
    --------
    >>> from geomstats_spc.datasets import make_hyperwave
    >>> X, _ = make_hyperwave()
    >>> spheres = PrincipalNestedSpheres(Hypersphere(dim=4), n_components=2).fit(X)
    >>> tuple(spheres.transform(X).shape)
    (200, 2)
    """

    def __init__(
        self,
        space: Hypersphere,
        *,
        n_components: int | None = None,
        sphere_mode: str = "adaptive",
        alpha: float = 0.01,
        pca_dim: int | None = None,
    ) -> None:
        self.space = space
        self.n_components = n_components
        self.sphere_mode = sphere_mode
        self.alpha = alpha
        self.pca_dim = pca_dim

    def fit(
        self,
        X: Array,
        y: Any = None,
        weights: Array = None,
        *,
        sample_weight: Array = None,
    ) -> "PrincipalNestedSpheres":
        """Fit every level.

        Parameters
        ----------
        X : array-like, shape=[n_samples, dim + 1]
            Points of the sphere.
        y : None
            Ignored.
        weights : array-like, shape=[n_samples], optional
            Non-negative weights, used at every level. An integer weight repeats its
            point. The tests count each distinct point once, by Kish's formula.
        sample_weight : array-like, shape=[n_samples], optional
            The same as ``weights``, under scikit-learn's name. Give only one.

        Returns
        -------
        self : PrincipalNestedSpheres
            The fitted estimator.
        """
        space = round_sphere(self.space)
        geometry, size = geometry_of(space), space.dim + 1
        check_choice(self.sphere_mode, "sphere_mode", SPHERE_MODES)
        check_number(self.alpha, "alpha", 0, 1, strict=True)
        data = check_sample(X, geometry, either_weights(weights, sample_weight))
        sample = data.positive().canonical(geometry)
        dim = self._reduced_dim(size - 1, sample.n_points)

        basis = leading_axes(sample, 0.0, dim + 1) if dim + 1 < size else None
        self.basis_ = None if basis is None else to_backend(basis)
        reduced = Sample(self._reduce(sample.points)[0], sample.weights)
        spheres, levels, circle = fit_nested(reduced, self.sphere_mode, self.alpha)
        self.nested_spheres_, self.levels_ = spheres, [Level(*x) for x in levels]
        self._fit_circle(circle.points, circle.weights)
        self.n_components_ = self.n_components or dim
        self._note_features(X)

        points, discarded = self._reduce(data.points)
        residuals = self._residuals(points)
        variance = data.shares @ (residuals * self._scales) ** 2
        total = variance.sum() + data.shares @ discarded**2
        variance = variance[: self.n_components_]
        self.residuals_ = to_backend(residuals[:, :0:-1].copy())
        self.explained_variance_ = to_backend(variance)
        self.explained_variance_ratio_ = to_backend(variance / max(total, TINY))
        self.mean_ = self.inverse_transform([0.0])
        return self

    def transform(self, X: Array) -> Array:
        """Return the scores of points.

        Parameters
        ----------
        X : array-like, shape=[..., dim + 1]
            Points of the sphere.

        Returns
        -------
        scores : array-like, shape=[..., n_components]
            The arc along the last circle, and then the residuals, innermost first.
        """
        return to_backend(self._scores(X))

    def inverse_transform(self, X: Array) -> Array:
        """Return the points that have the given scores.

        Parameters
        ----------
        X : array-like, shape=[..., n_scores]
            Any number of leading scores. The others are taken as zero.

        Returns
        -------
        point : array-like, shape=[..., dim + 1]
            Points of the sphere.
        """
        check_is_fitted(self)
        scores, dim = check_finite(X, "X"), len(self._scales)
        if scores.ndim == 0 or scores.shape[-1] > dim:
            raise ValueError(
                f"X must hold up to {dim} scores a row; got shape {scores.shape}."
            )
        point = self._points_at(scores)
        return point if self.basis_ is None else point @ self.basis_

    def project(self, X: Array, n_components: int | None = None) -> Array:
        """Project points, level by level, onto one of the nested spheres.

        Parameters
        ----------
        X : array-like, shape=[..., dim + 1]
            Points of the sphere.
        n_components : int, optional
            Dimension of the nested sphere, up to ``n_components_``, the default.

        Returns
        -------
        point : array-like, shape=[..., dim + 1]
            The points whose later scores are zero.
        """
        scores = self._scores(X)
        if n_components is not None:
            check_number(
                n_components, "n_components", 1, self.n_components_, integer=True
            )
        return self.inverse_transform(scores[..., :n_components])

    def mode_of_variation(
        self, component: int = 0, deviations: Array = (-2, -1, 0, 1, 2)
    ) -> Array:
        """Return the points reached from the mean by changing one score.

        Parameters
        ----------
        component : int
            Index of the score.
        deviations : array-like, shape=[...]
            Values of the score, in its standard deviations.

        Returns
        -------
        point : array-like, shape=[..., dim + 1]
            Points of the sphere.
        """
        check_is_fitted(self)
        check_number(component, "component", 0, self.n_components_ - 1, integer=True)
        step = np.zeros(component + 1)
        step[-1] = np.sqrt(to_numpy(self.explained_variance_)[component])
        deviations = check_finite(deviations, "deviations")
        return self.inverse_transform(deviations[..., None] * step)

    def _output_names(self) -> list[str]:
        return [f"score{i}" for i in range(self.n_components_)]

    def _reduced_dim(self, dim: int, n_points: int) -> int:
        """Return the dimension of the sphere in which the levels are fitted."""
        if self.pca_dim is not None:
            check_number(self.pca_dim, "pca_dim", 1, integer=True)
            dim = min(dim, self.pca_dim)
        if self.n_components is not None:
            check_number(self.n_components, "n_components", 1, dim, integer=True)
        dim = min(dim, max(n_points - 1, self.n_components or 1, 2))
        if dim > MAX_LEVELS:
            raise ValueError(
                f"The data spans {dim} dimensions, and at most {MAX_LEVELS} can be "
                "fitted: set pca_dim, for example to 50."
            )
        return dim

    def _reduce(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """Return points in the coordinates of ``basis_``, and the distances lost."""
        if self.basis_ is None:
            return points, np.zeros(points.shape[:-1])
        basis = to_numpy(self.basis_)
        inside = points @ basis.T
        lost = np.arctan2(norm(points - inside @ basis), norm(inside))
        # A point orthogonal to the basis is equally far from all of its span.
        inside[..., 0] += norm(inside) < ROUNDING
        return unit(inside), lost

    def _residuals(self, points: NDArray) -> NDArray:
        """Return the unscaled scores of reduced points."""
        rows = points.reshape(-1, points.shape[-1])
        scores = np.empty((len(rows), rows.shape[1] - 1))
        for part in chunks(*rows.shape):
            scores[part] = to_numpy(self._unscaled_scores(to_backend(rows[part])))
        return scores.reshape(*points.shape[:-1], scores.shape[1])

    def _scores(self, X: Array) -> NDArray:
        points = self._reduce(self._check_new(X))[0]
        return (self._residuals(points) * self._scales)[..., : self.n_components_]
