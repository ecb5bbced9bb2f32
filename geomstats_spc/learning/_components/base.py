"""The base class of `PrincipalNestedSpheres` and `PrincipalGeodesicAnalysis`.

It holds every public method. A subclass says how its components are fitted, and how
they are rebuilt from the plain data that the estimator stores.
"""

import numbers
import warnings
from typing import Any, NamedTuple, TypeVar

import numpy as np
from geomstats.geometry.pre_shape import KendallShapeMetric, PreShapeSpace
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import (
    Array,
    NDArray,
    norm,
    to_backend,
    to_backend_in_shape,
    to_numpy,
)
from geomstats_spc.geometry._checks import check_choice, check_finite, check_number
from geomstats_spc.geometry._spaces import Geometry, geometry_of
from geomstats_spc.geometry._spaces.factors import (
    Factor,
    factors_of,
    squared_distances,
)
from geomstats_spc.learning._components.interface import Components, Decomposition
from geomstats_spc.learning._core.base import (
    SpaceTransformer,
    as_rows,
    progress_bar_for,
)
from geomstats_spc.learning._core.sample import Sample, check_sample, either_weights
from geomstats_spc.learning._core.scoring import LikelihoodMixin
from geomstats_spc.learning._core.subsampling import merge_repeated_rows
from geomstats_spc.learning._subspheres.mean import mean_of_factors
from geomstats_spc.learning.exceptions import FitWarning
from geomstats_spc.learning.shapes import ShapeAligner, aligner_to, shape_dim

#: In the likelihood, a variance is at least this fraction of the Frechet variance. This
#: keeps it finite for data that lies exactly in fewer dimensions.
MIN_RELATIVE_VARIANCE = 1e-18
#: A share of the variance counts as reached if it is missed by less than this.
EXPLAINED_SHARE_ROUNDING = 1e-12
#: A mode of variation has wrapped if the scores of one of its points differ from those
#: that were asked for by more than this fraction of the data's spread.
WRAPPED_MODE_MISMATCH = 1e-3
#: The difference must also exceed this fraction of the coordinates, for rounding.
WRAPPED_MODE_ROUNDING = 1e-13

#: The fitted arrays and numbers that a file holds beside the components.
SAVED_ATTRIBUTES = (
    "n_components_",
    "n_features_in_",
    "explained_variance_",
    "explained_variance_ratio_",
    "score_variance_ratio_",
    "frechet_variance_",
    "noise_variance_",
)

Estimator = TypeVar("Estimator", bound="ComponentAnalysis")


class FitData(NamedTuple):
    """What a subclass needs to know of the data, in order to fit its components."""

    factors: list[Factor]
    #: The rows that have a positive weight.
    sample: Sample
    #: The number of different points among them.
    n_distinct: int
    #: The dimension of the space. For aligned shapes, the rotations do not count.
    dim: int
    #: The number of scores that the user asked for. It is None if all the scores or a
    #: share of the variance were asked for.
    n_components: int | None

    @property
    def max_scores(self) -> int:
        """The number of scores that the data can determine, or 2 if that is fewer."""
        return min(self.dim, max(self.n_distinct - 1, 2))


class ComponentAnalysis(SpaceTransformer, LikelihoodMixin):
    """An estimator that describes points by scores, in order of importance."""

    n_components: int | float | None
    verbose: bool
    _saved_attributes: tuple[str, ...] = SAVED_ATTRIBUTES

    def fit(
        self: Estimator,
        X: Array,
        y: Any = None,
        weights: Array = None,
        *,
        sample_weight: Array = None,
    ) -> Estimator:
        """Fit the components.

        Parameters
        ----------
        X : array-like, shape=[n_samples, space.shape]
            Points of the space. For a ``PreShapeSpace``, they are landmarks of any
            position, size and rotation.
        y : None
            Ignored.
        weights : array-like, shape=[n_samples], optional
            Non-negative weights. A weight of k gives the same components as k copies of
            the point.
        sample_weight : array-like, shape=[n_samples], optional
            The same as ``weights``, under scikit-learn's name. Give only one.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        check_choice(self.verbose, "verbose", (True, False))
        self._check_parameters()
        weights = either_weights(weights, sample_weight)
        aligner = None
        points = X
        if self._aligns_shapes():
            aligner = ShapeAligner(self.space).set_output(transform="default")
            points = aligner.fit_transform(X, weights=weights)
        geometry = self._geometry(aligner)
        all_rows = check_sample(points, geometry, weights)
        data = self._fit_data(geometry, all_rows.positive())
        self._warn_if_slow(data)

        mean = mean_of_factors(data.factors, data.sample)
        components = self._fit_components(data, mean)
        if data.n_components is not None:
            _check_count(data.n_components, components.n_scores)
        decomposition = components.decompose(all_rows.points)
        frechet_variance = _frechet_variance(data, mean)
        explained = self._explained_shares(decomposition, all_rows, frechet_variance)

        self.aligner_ = aligner
        self.n_components_ = len(explained)
        self.frechet_variance_: Any = frechet_variance
        self.explained_variance_ratio_ = to_backend(np.diff(explained, prepend=0.0))
        self._store_variances(decomposition, all_rows)
        self._store_components(components)
        self._store_residuals(decomposition)
        self._note_features(X)

        if explained[-1] < self._wanted_share() < np.inf:
            warnings.warn(
                f"All the scores together explain {explained[-1]:.1%} of the variance, "
                f"which is less than n_components={self.n_components}, so all of them "
                "are kept. If pca_dim is set, raise it.",
                FitWarning,
                stacklevel=2,
            )
        return self

    def transform(self, X: Array) -> Array:
        """Return the scores of points.

        Parameters
        ----------
        X : array-like, shape=[..., space.shape]
            Points of the space.

        Returns
        -------
        scores : array-like, shape=[..., n_components]
            The scores, which are lengths in the space.
        """
        rows = self._check_rows(X)
        scores = self._fitted_components().decompose(as_rows(rows)).scores
        shape = (*rows.shape[:-1], self.n_components_)
        return to_backend(scores[:, : self.n_components_].reshape(shape))

    def inverse_transform(self, X: Array) -> Array:
        """Return the points that have the given scores.

        Parameters
        ----------
        X : array-like, shape=[..., n_scores]
            Any number of leading scores. The others are taken as zero.

        Returns
        -------
        point : array-like, shape=[..., space.shape]
            Points of the space. Shapes are centred, of unit size, and aligned to the
            mean shape.
        """
        check_is_fitted(self)
        scores = check_finite(X, "X")
        components = self._fitted_components()
        if scores.ndim == 0 or scores.shape[-1] > components.n_scores:
            raise ValueError(
                f"X must hold up to {components.n_scores} scores in each row; got "
                f"shape {scores.shape}."
            )
        batch_shape = scores.shape[:-1]
        n_rows = int(np.prod(batch_shape))
        rows = components.points(scores.reshape(n_rows, scores.shape[-1]))
        return self._export(rows.reshape(*batch_shape, rows.shape[-1]))

    def project(self, X: Array, n_components: int | None = None) -> Array:
        """Return the points that the leading scores of X describe.

        Parameters
        ----------
        X : array-like, shape=[..., space.shape]
            Points of the space.
        n_components : int, optional
            Number of scores to keep, up to ``n_components_``, the default.

        Returns
        -------
        point : array-like, shape=[..., space.shape]
            The points whose later scores are zero.
        """
        rows = self._check_rows(X)
        return self._export(self._projected(rows, n_components))

    def reconstruction_error(self, X: Array, n_components: int | None = None) -> Array:
        """Return the squared geodesic distance from each point to its projection.

        A point with a large error varies in a way that the components do not describe,
        so this finds anomalies.

        Parameters
        ----------
        X : array-like, shape=[..., space.shape]
            Points of the space.
        n_components : int, optional
            Number of scores to keep, up to ``n_components_``, the default.

        Returns
        -------
        error : array-like, shape=[...]
            Squared distances from X to ``project(X)``. Shapes are first aligned to the
            mean shape.
        """
        rows = self._check_rows(X)
        projected = self._projected(rows, n_components)
        errors = squared_distances(self._factors(), rows, projected)
        return to_backend_in_shape(np.asarray(errors), rows.shape[:-1])

    # An estimator from an earlier release has no score, as it stored no noise variance.
    @available_if(lambda estimator: hasattr(estimator, "score"))
    def score_samples(self, X: Array) -> Array:
        """Return the log-likelihood of points, as in probabilistic PCA.

        The scores are taken to be independent and Gaussian, with the variances
        ``explained_variance_``. What they leave out is taken to be Gaussian noise, with
        the variance ``noise_variance_`` in each of the other directions. On held-out
        points, the likelihood stops rising once further scores only fit noise.

        Parameters
        ----------
        X : array-like, shape=[..., space.shape]
            Points of the space.

        Returns
        -------
        score : array-like, shape=[...]
            Higher is better.

        References
        ----------
        Tipping, M. E. and Bishop, C. M. "Probabilistic Principal Component Analysis".
        Journal of the Royal Statistical Society B 61, 1999.
        """
        rows = self._check_rows(X)
        decomposition = self._fitted_components().decompose(as_rows(rows))
        n_components = self.n_components_
        variances = self._density["variances"]
        noise_variance = self._density["noise_variance"]

        exponents = decomposition.scores[:, :n_components] ** 2 @ (1 / variances)
        exponents += decomposition.squared_residuals(n_components) / noise_variance
        log_determinant = np.log(2 * np.pi * variances).sum()
        noise_dim = self._dim() - n_components
        log_determinant += noise_dim * np.log(2 * np.pi * noise_variance)

        log_densities = -(exponents + log_determinant) / 2
        log_densities -= decomposition.log_volumes(n_components)
        return to_backend_in_shape(log_densities, rows.shape[:-1])

    def mode_of_variation(
        self, component: int = 0, deviations: Array = (-2, -1, 0, 1, 2)
    ) -> Array:
        """Return the points reached from the mean by changing one score.

        A `FitWarning` says if a point lies so far along the mode that it has wrapped
        round a circle, and no longer has the score that was asked for.

        Parameters
        ----------
        component : int
            Index of the score.
        deviations : array-like, shape=[...]
            Values of the score, in its standard deviations.

        Returns
        -------
        point : array-like, shape=[..., space.shape]
            Points of the space.
        """
        check_is_fitted(self)
        check_number(component, "component", 0, self.n_components_ - 1, integer=True)
        deviations = check_finite(deviations, "deviations")
        components = self._fitted_components()
        variances = to_numpy(self.explained_variance_)

        scores = np.zeros((deviations.size, components.n_scores))
        scores[:, component] = deviations.ravel() * np.sqrt(variances[component])
        rows = components.points(scores)

        mismatches = norm(components.decompose(rows).scores - scores)
        tolerance = WRAPPED_MODE_MISMATCH * np.sqrt(variances.sum())
        tolerance += WRAPPED_MODE_ROUNDING * np.linalg.norm(rows)
        wrapped = deviations.ravel()[mismatches > tolerance]
        if wrapped.size:
            nearest = wrapped[np.abs(wrapped).argmin()]
            warnings.warn(
                f"At {nearest:+g} standard deviations, the mode of variation of "
                f"component {component} has wrapped round a circle or passed a pole. "
                "That point no longer has the score that was asked for. Give smaller "
                "deviations.",
                FitWarning,
                stacklevel=2,
            )
        return self._export(rows.reshape(*deviations.shape, rows.shape[-1]))

    def get_state(self) -> dict[str, Any]:
        """Return what `save` keeps, as plain data.

        Returns
        -------
        state : dict
            The parameters other than the space, and the results of the fit.
        """
        check_is_fitted(self)
        parameters = self.get_params(deep=False)
        del parameters["space"]
        attributes = {}
        for name in self._saved_attributes:
            value = getattr(self, name)
            attributes[name] = to_numpy(value) if np.ndim(value) else value

        mean_shape = None
        if self.aligner_ is not None:
            mean_shape = to_numpy(self.aligner_.mean_)
        return {
            "parameters": parameters,
            "attributes": attributes,
            "components": self._components,
            "density": getattr(self, "_density", None),
            "mean_shape": mean_shape,
            "feature_names": list(getattr(self, "feature_names_in_", [])),
        }

    def set_state(self: Estimator, state: dict[str, Any]) -> Estimator:
        """Take the parameters and the results that `load` finds in a file.

        Parameters
        ----------
        state : dict
            What `get_state` returned.

        Returns
        -------
        self : object
            The estimator, fitted as it was when the state was saved.
        """
        self.set_params(**state["parameters"])
        for name in self._saved_attributes:
            value = state["attributes"][name]
            setattr(self, name, to_backend(value) if np.ndim(value) else value)
        if state["density"] is not None:
            self._density = state["density"]
        if state["feature_names"]:
            self.feature_names_in_ = np.array(state["feature_names"], dtype=object)

        self.aligner_ = None
        if state["mean_shape"] is not None:
            aligner = aligner_to(self.space, to_backend(state["mean_shape"]))
            self.aligner_ = aligner.set_output(transform="default")
        self._components = state["components"]
        self._store_components(self._fitted_components())
        return self

    # A subclass defines the first four of these methods, and may change the others.

    def _check_parameters(self) -> None:
        """Check the space, and the parameters that only the subclass has."""
        raise NotImplementedError

    def _warn_if_slow(self, data: FitData) -> None:
        """Warn, before the fit begins, if it will take long."""
        raise NotImplementedError

    def _fit_components(self, data: FitData, mean: NDArray) -> Components:
        """Fit the components, given the Frechet mean as a row."""
        raise NotImplementedError

    def _fitted_components(self) -> Components:
        """Rebuild the components from the plain data in ``_components``."""
        raise NotImplementedError

    def _store_components(self, components: Any) -> None:
        """Store the components as plain data, and the attributes that describe them."""
        self._components = components.to_plain()
        self.mean_ = self._export(components.points(np.zeros((1, 1)))[0])

    def _store_residuals(self, decomposition: Any) -> None:
        """Store what the estimator keeps of each row of the data. By default, none."""

    def _aligns_shapes(self) -> bool:
        """Return whether the points are landmarks that are aligned before the fit."""
        return isinstance(self.space, PreShapeSpace)

    def _geometry(self, aligner: ShapeAligner | None) -> Geometry:
        """Return the geometry in which the components are fitted."""
        if aligner is None:
            return geometry_of(self.space)
        return geometry_of(aligner.sphere_)

    def _variance_correction(self, sample: Sample) -> float:
        """Return the factor that turns a mean square into an estimated variance."""
        return 1.0

    # The steps of the public methods.

    def _output_names(self) -> list[str]:
        return [f"score{i}" for i in range(self.n_components_)]

    def _factors(self) -> list[Factor]:
        """Return the factors of the space in which the components were fitted."""
        return factors_of(self._geometry(self.aligner_))

    def _dim(self) -> int:
        """Return the number of directions in which the points can vary."""
        if not isinstance(self.space, PreShapeSpace):
            return int(self.space.dim)
        if self._aligns_shapes() or isinstance(self.space.metric, KendallShapeMetric):
            return max(shape_dim(self.space), 1)
        return int(self.space.dim)

    def _wanted_share(self) -> float:
        """Return the share of the variance that ``n_components`` gives, or infinity."""
        value = self.n_components
        if isinstance(value, numbers.Real) and 0 < float(value) < 1:
            return float(value) - EXPLAINED_SHARE_ROUNDING
        return np.inf

    def _fit_data(self, geometry: Geometry, sample: Sample) -> FitData:
        """Check ``n_components``, and collect what the subclass needs for its fit."""
        n_components: Any = None
        if self.n_components is not None and self._wanted_share() == np.inf:
            n_components = self.n_components
            _check_count(n_components, self._dim())
        n_distinct = len(merge_repeated_rows(sample.points, sample.weights, []).rows)
        factors = factors_of(geometry)
        return FitData(factors, sample, n_distinct, self._dim(), n_components)

    def _explained_shares(
        self, decomposition: Decomposition, sample: Sample, frechet_variance: float
    ) -> NDArray:
        """Return the share of the variance that 1, 2, and more scores reproduce.

        The result ends at the number of scores that ``n_components`` asks for.
        """
        n_scores = decomposition.scores.shape[1]
        if isinstance(self.n_components, numbers.Integral):
            n_scores = int(self.n_components)
        wanted_share = self._wanted_share()
        if frechet_variance == 0:
            return np.zeros(n_scores)

        explained = []
        with progress_bar_for(self.verbose, "Explained variance") as bar:
            bar.reset(total=n_scores)
            for error in decomposition.mean_errors(sample.shares, n_scores):
                explained.append(1 - error / frechet_variance)
                bar.update()
                if explained[-1] >= wanted_share:
                    break
        return np.array(explained)

    def _store_variances(self, decomposition: Decomposition, sample: Sample) -> None:
        """Store the variances of the scores and of the noise."""
        n_components = self.n_components_
        # The shares sum to 1, so each product with them is a weighted mean.
        shares = self._variance_correction(sample) * sample.shares
        all_variances = shares @ decomposition.scores**2
        variances = all_variances[:n_components]
        left_out = shares @ decomposition.squared_residuals(len(all_variances))
        residual_variance = shares @ decomposition.squared_residuals(n_components)

        noise_dim = self._dim() - n_components
        self.noise_variance_: Any = 0.0
        if noise_dim > 0:
            self.noise_variance_ = float(residual_variance / noise_dim)
        self.explained_variance_ = to_backend(variances)

        if self.frechet_variance_ == 0:
            ratios = np.zeros(n_components)
            least_variance = MIN_RELATIVE_VARIANCE
        else:
            ratios = variances / (all_variances.sum() + left_out)
            least_variance = MIN_RELATIVE_VARIANCE * self.frechet_variance_
        self.score_variance_ratio_ = to_backend(ratios)
        self._density = {
            "variances": np.maximum(variances, least_variance),
            "noise_variance": max(self.noise_variance_, least_variance),
        }

    def _check_rows(self, X: Array) -> NDArray:
        """Check new points, and return them as rows, [..., size]. Align any shapes."""
        check_is_fitted(self)
        if self.aligner_ is None:
            return self._check_new(X)
        return to_numpy(self.aligner_.transform(X))

    def _export(self, rows: NDArray) -> Array:
        """Return rows, [..., size], as points of the user's space."""
        if self.aligner_ is None:
            return self._geometry(aligner=None).export(rows)
        return self.aligner_.inverse_transform(rows)

    def _projected(self, rows: NDArray, n_components: int | None) -> NDArray:
        """Return the projections of checked rows, [..., size], as rows."""
        if n_components is None:
            n_components = self.n_components_
        check_number(n_components, "n_components", 1, self.n_components_, integer=True)
        components = self._fitted_components()
        scores = components.decompose(as_rows(rows)).scores
        return components.points(scores[:, :n_components]).reshape(rows.shape)


def _frechet_variance(data: FitData, mean: NDArray) -> float:
    """Return the mean squared distance from the mean; 0 if the points are all equal."""
    if data.n_distinct == 1:
        return 0.0
    errors = squared_distances(data.factors, data.sample.points, mean)
    return float(data.sample.shares @ errors)


def _check_count(n_components: Any, limit: int) -> None:
    """Refuse a number of scores that is not an integer from 1 to the limit."""
    try:
        check_number(n_components, "n_components", 1, limit, integer=True)
    except ValueError:
        raise ValueError(
            f"n_components must be an integer from 1 to {limit}, or a share of the "
            f"variance between 0 and 1; got {n_components!r}."
        ) from None
