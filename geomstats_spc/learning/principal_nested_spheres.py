"""Principal nested spheres.

The estimator checks the user's data, and reduces its dimension if need be. It leaves
the levels to ``_subspheres/nested.py``, and their scores to
``_plain/nested_scores.py``.
"""

from typing import Any, NamedTuple

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import (
    TINY,
    Array,
    NDArray,
    chunks,
    norm,
    to_backend,
    to_numpy,
)
from geomstats_spc.geometry._checks import check_choice, check_finite, check_number
from geomstats_spc.geometry._spaces import geometry_of, round_sphere
from geomstats_spc.learning._core.base import SpaceTransformer, as_rows
from geomstats_spc.learning._core.sample import Sample, check_sample, either_weights
from geomstats_spc.learning._plain.nested_scores import NestedScores
from geomstats_spc.learning._subspheres.levels import SPHERE_MODES
from geomstats_spc.learning._subspheres.nested import fit_nested
from geomstats_spc.learning._subspheres.principal_axes import (
    leading_axes,
    project_to_span,
)

#: Maximum number of levels. A fit takes O(n_levels^4) time at worst.
MAX_NESTED_LEVELS = 1024


class Level(NamedTuple):
    """How one nested sphere was chosen. Fields that its mode does not use are None.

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
    #: With ``sphere_mode="adaptive"``, the F statistic of the small sphere against the
    #: great sphere. With ``sphere_mode="bic"``, BIC(great sphere) - BIC(small sphere).
    statistic: float | None = None
    #: With ``sphere_mode="adaptive"``, the p-value of the F statistic.
    p_value: float | None = None
    #: With ``sphere_mode="adaptive"``, the p-value of the null hypothesis that the data
    #: is a single cloud (a *blob*). It is the larger p-value of two tests. The first
    #: null is a round blob that the small sphere encircles. The second null is an
    #: elongated blob that the small sphere bends through, and its test has Bonferroni's
    #: correction for the number of levels.
    blob_p_value: float | None = None


class PrincipalNestedSpheres(SpaceTransformer, NestedScores):
    r"""Sequence of best-fitting subspheres, down to a circle and a mean on it.

    Each level minimises the sum of squared geodesic distances from the data to a
    subsphere of codimension one [JDM2012]_. The data is projected onto that subsphere,
    and the next level is fitted to the projected data.

    The first score is the signed arc from the mean along the last circle. The other
    scores are the signed residuals of the levels, innermost first. Each score is
    measured within one sphere. It is multiplied by the sines of the radii of that
    sphere and of all the spheres that enclose it, which makes it a length on the
    original sphere. A residual is positive away from the centre of a small sphere. For
    the arc and for the residual of a great sphere, the sign is chosen so that the
    scores are skewed to the right.

    The axis :math:`v` and the radius :math:`r` of each level minimise

    .. math::

        \sum_i w_i (d(x_i, v) - r)^2.

    Parameters
    ----------
    space : Hypersphere
        Sphere that holds the data.
    n_components : int, optional
        Number of scores that `transform` returns and `project` keeps. By default all
        of them, which is ``min(dim, pca_dim, max(n_distinct_points - 1, 2))``.
    sphere_mode : {"adaptive", "small", "great", "bic"}
        How the radius of each level is chosen. ``"adaptive"`` keeps a great sphere
        unless a small one fits significantly better and does not merely encircle a
        single cloud of points. ``"bic"`` takes the lower Bayesian information
        criterion.
    alpha : float
        Significance level of the tests of ``"adaptive"``.
    pca_dim : int, optional
        First project onto the great sphere of this dimension that uncentred PCA
        finds. The cost of a fit is O(n dim^3 + dim^4), so use ``pca_dim`` when ``dim``
        exceeds about 100. Data with fewer points than coordinates is reduced to its
        span in any case, which loses nothing.

    Attributes
    ----------
    nested_spheres_ : list of Subsphere
        The subspheres, outermost first. Each lies in the previous subsphere, viewed as
        a unit sphere (see `Subsphere.reduce`). The first is in the coordinates of
        ``basis_``, unless ``basis_`` is None.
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
        Their fractions of the total variance, including what ``pca_dim`` discards.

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
            Non-negative weights, used at every level. A weight of k is equivalent to k
            copies of the point. The tests use Kish's effective sample size,
            ``sum(w)^2 / sum(w^2)``, after merging copies and adding their weights.
        sample_weight : array-like, shape=[n_samples], optional
            The same as ``weights``, under scikit-learn's name. Give only one.

        Returns
        -------
        self : PrincipalNestedSpheres
            The fitted estimator.
        """
        space = round_sphere(self.space)
        geometry = geometry_of(space)
        check_choice(self.sphere_mode, "sphere_mode", SPHERE_MODES)
        check_number(self.alpha, "alpha", 0, 1, strict=True)
        all_rows = check_sample(X, geometry, either_weights(weights, sample_weight))
        # Drop the rows of zero weight, and merge repeated points.
        distinct = all_rows.positive().canonical(geometry)

        reduced_dim = self._reduced_dim(space.dim, distinct.n_points)
        self.basis_ = None
        if reduced_dim < space.dim:
            self.basis_ = to_backend(leading_axes(distinct, n_axes=reduced_dim + 1))
        reduced = Sample(self._in_basis(distinct.points), distinct.weights)

        nested = fit_nested(space, reduced, self.sphere_mode, alpha=self.alpha)
        self.nested_spheres_ = nested.subspheres
        self.levels_ = [Level._make(verdict) for verdict in nested.verdicts]
        # This method of NestedScores stores the mean angle, and sets self._scales.
        self._fit_circle(nested.on_circle.points, nested.on_circle.weights)

        if self.n_components is None:
            self.n_components_ = reduced_dim
        else:
            self.n_components_ = self.n_components
        # This inherited method sets n_features_in_ and feature_names_in_.
        self._note_features(X)
        self._store_residuals_and_variances(all_rows)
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
        scores = check_finite(X, "X")
        max_scores = len(self._scales)
        if scores.ndim == 0 or scores.shape[-1] > max_scores:
            raise ValueError(
                f"X must hold up to {max_scores} scores in each row; got shape "
                f"{scores.shape}."
            )

        # This method of NestedScores returns points in the coordinates of basis_.
        points = self._points_at(scores)
        if self.basis_ is None:
            return points
        return points @ self.basis_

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
        deviations = check_finite(deviations, "deviations")

        variance = to_numpy(self.explained_variance_)[component]
        scores = np.zeros((*deviations.shape, component + 1))
        scores[..., component] = deviations * np.sqrt(variance)
        return self.inverse_transform(scores)

    def _output_names(self) -> list[str]:
        return [f"score{i}" for i in range(self.n_components_)]

    def _reduced_dim(self, space_dim: int, n_points: int) -> int:
        """Return the dimension of the sphere in which the levels are fitted.

        This also checks ``pca_dim`` and ``n_components``.
        """
        allowed_dim = space_dim
        if self.pca_dim is not None:
            check_number(self.pca_dim, "pca_dim", 1, integer=True)
            allowed_dim = min(allowed_dim, self.pca_dim)

        # Any n points lie on a great sphere of dimension n - 1. A 2-sphere is kept in
        # any case, so that there is one level to fit.
        needed_dim = max(n_points - 1, 2)
        if self.n_components is not None:
            check_number(
                self.n_components, "n_components", 1, allowed_dim, integer=True
            )
            needed_dim = max(needed_dim, self.n_components)

        dim = min(allowed_dim, needed_dim)
        if dim > MAX_NESTED_LEVELS:
            raise ValueError(
                f"The data spans {dim} dimensions, and at most {MAX_NESTED_LEVELS} can "
                "be fitted: set pca_dim, for example to 50."
            )
        return dim

    def _store_residuals_and_variances(self, all_rows: Sample) -> None:
        """Store the residuals of the user's rows, and the variance of each score."""
        unscaled = self._unscaled_scores_in_batches(all_rows.points)

        # Drop the first score, which is not a residual, and put the outermost first.
        residuals = np.flip(unscaled[:, 1:], axis=1)
        self.residuals_ = to_backend(residuals.copy())

        # The shares sum to 1, so each product with them is a weighted mean.
        squared_scores = (unscaled * self._scales) ** 2
        squared_distances = self._distances_from_basis(all_rows.points) ** 2
        variances = all_rows.shares @ squared_scores
        discarded_variance = all_rows.shares @ squared_distances
        total_variance = max(variances.sum() + discarded_variance, TINY)
        kept_variances = variances[: self.n_components_]
        self.explained_variance_ = to_backend(kept_variances)
        self.explained_variance_ratio_ = to_backend(kept_variances / total_variance)

    def _in_basis(self, points: NDArray) -> NDArray:
        """Project points onto the sphere that ``basis_`` spans, in its coordinates."""
        if self.basis_ is None:
            return points
        return project_to_span(points, to_numpy(self.basis_))

    def _distances_from_basis(self, points: NDArray) -> NDArray:
        """Return the distances from points to the sphere that ``basis_`` spans."""
        if self.basis_ is None:
            return np.zeros(len(points))
        basis = to_numpy(self.basis_)
        coordinates = points @ basis.T
        outside = points - coordinates @ basis
        return np.arctan2(norm(outside), norm(coordinates))

    def _unscaled_scores_in_batches(self, points: NDArray) -> NDArray:
        """Return all the unscaled scores of checked points, in bounded memory."""
        rows = as_rows(self._in_basis(points))
        n_rows, n_coordinates = rows.shape
        n_scores = n_coordinates - 1

        scores = np.empty((n_rows, n_scores))
        for batch in chunks(n_rows, n_coordinates):
            batch_scores = self._unscaled_scores(to_backend(rows[batch]))
            scores[batch] = to_numpy(batch_scores)
        return scores.reshape(*points.shape[:-1], n_scores)

    def _scores(self, X: Array) -> NDArray:
        """Validate points, and return their first ``n_components_`` scores."""
        points = self._check_new(X)
        scores = self._unscaled_scores_in_batches(points) * self._scales
        return scores[..., : self.n_components_]
