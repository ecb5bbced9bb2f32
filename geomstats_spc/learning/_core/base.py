"""Base classes of the estimators, and argument checks that they share.

The base classes record the feature names, and derive ``transform``,
``inverse_transform`` and ``project`` from an estimator's projection.
"""

import math
import numbers
import warnings
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted
from tqdm import tqdm

from geomstats_spc.geometry._arrays import Array, NDArray, to_backend
from geomstats_spc.geometry._checks import check_finite, check_number
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry.polyline import Projection
from geomstats_spc.learning._core.sample import either_weights
from geomstats_spc.learning._plain.algorithm import Run

#: Seeds are drawn below this, so that they fit a 32-bit integer on every platform.
SEED_LIMIT = 2**31 - 1


class SpaceEstimator(BaseEstimator):
    """Estimator whose data are points of ``space``."""

    space: Any

    def _note_features(self, X: Array) -> None:
        """Record the number of coordinates in ``fit``, and their names if any."""
        self.n_features_in_ = math.prod(self.space.shape)
        names = column_names(X)
        if names:
            self.feature_names_in_ = np.array(names, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            # Remove the names left by an earlier fit.
            del self.feature_names_in_

    def _check_new(self, X: Array) -> NDArray:
        """Check that the estimator is fitted, and return the points of X as rows."""
        check_is_fitted(self)
        check_names(self, column_names(X))
        return geometry_of(self.space).check(X, "X")


def check_names(estimator: Any, names: list[str]) -> None:
    """Raise if columns were reordered since ``fit``, and warn if they were renamed."""
    fitted_names = list(getattr(estimator, "feature_names_in_", []))
    if not names or not fitted_names or names == fitted_names:
        return

    message = (
        "The feature names should match those that were passed during fit, "
        f"{fitted_names}, in the same order; got {names}."
    )
    for name, fitted_name in zip(names, fitted_names):
        has_moved = name != fitted_name and name in fitted_names
        if has_moved:
            raise ValueError(f"{message} Pass X[model.feature_names_in_].")
    warnings.warn(f"{message} They are taken by position.", stacklevel=4)


def column_names(X: Array) -> list[str]:
    """Return a data frame's column names, or [] unless they are all strings."""
    names = list(getattr(X, "columns", []))
    if all(isinstance(name, str) for name in names):
        return names
    return []


class SpaceTransformer(TransformerMixin, SpaceEstimator):
    """Estimator that maps points of the space to coordinates."""

    def fit_transform(
        self,
        X: Array,
        y: Any = None,
        weights: Array = None,
        *,
        sample_weight: Array = None,
        **known: Array,
    ) -> Array:
        """Fit to X, and return ``transform(X)``. The arguments are those of `fit`."""
        weights = either_weights(weights, sample_weight)
        self.fit(X, y, weights=weights, **known)
        return self.transform(X)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray:
        """Return the names of the columns of ``transform``, for ``set_output``."""
        check_is_fitted(self)
        if input_features is not None:
            check_names(self, list(input_features))
        return np.array(self._output_names(), dtype=object)

    def _output_names(self) -> list[str]:
        return ["position"]


class CurveTransformer(SpaceTransformer):
    """Estimator of a single curve, whose coordinate is the position."""

    def _fitted_curve(self) -> Any:
        """Return the fitted circle or polyline."""
        return self.curve_

    def _store_run(self, run: Run) -> None:
        """Store the errors, the number of iterations and the convergence flag."""
        self.reconstruction_error_ = run.errors[-1]
        self.error_history_ = to_backend(np.array(run.errors))
        self.n_iter_ = len(run.errors) - 1
        self.converged_ = not run.failure

    def _project(self, rows: NDArray) -> Projection:
        """Project the rows that `_check_new` returned."""
        return self._fitted_curve().project(rows)

    def transform(self, X: Array) -> Array:
        """Return the positions of the points' projections.

        Parameters
        ----------
        X : array-like, shape=[..., space.shape]
            Points of the space.

        Returns
        -------
        position : array-like, shape=[..., 1]
            Fractions of the curve's length, in [0, 1].
        """
        projection = self._project(self._check_new(X))
        return projection.position[..., None]

    def inverse_transform(self, X: Array) -> Array:
        """Return the points of the curve at the given positions.

        Parameters
        ----------
        X : array-like, shape=[n, 1] or [n]
            Fractions of the curve's length, as `transform` gives them.

        Returns
        -------
        point : array-like, shape=[n, space.shape]
            Points of the curve.
        """
        check_is_fitted(self)
        position = check_finite(X, "X")
        if position.ndim > 1:
            if position.shape[-1] != 1:
                raise ValueError(
                    f"X must hold positions, with shape [n, 1]; got {position.shape}."
                )
            position = position[..., 0]
        curve = self._fitted_curve()
        return curve(position)

    def project(self, X: Array) -> Array:
        """Return the nearest points of the curve.

        Parameters
        ----------
        X : array-like, shape=[..., space.shape]
            Points of the space.

        Returns
        -------
        point : array-like, shape=[..., space.shape]
            The projections. The fitted curve's own ``project`` gives their positions
            and distances too.
        """
        return self._project(self._check_new(X)).point


class BranchLabeller(SpaceTransformer):
    """Estimator of several curves, which labels each point by its curve."""

    def fit_predict(
        self,
        X: Array,
        y: Any = None,
        weights: Array = None,
        *,
        sample_weight: Array = None,
        **known: Array,
    ) -> Array:
        """Fit to X, and return ``labels_``. The arguments are those of `fit`."""
        self.fit(X, y, weights, sample_weight=sample_weight, **known)
        return self.labels_


def as_rows(points: NDArray) -> NDArray:
    """Return checked points, [..., size], as [n, size]."""
    return points.reshape(-1, points.shape[-1])


def unless_auto(value: Any, name: str, *limits: float, **kind: bool) -> Any:
    """Return None if ``value`` is "auto"; otherwise validate and return the number."""
    if isinstance(value, str) and value == "auto":
        return None
    check_number(value, name, *limits, **kind)
    return value


def progress_bar_for(verbose: bool, name: str) -> Any:
    """Return a tqdm progress bar, which is disabled unless ``verbose`` is true."""
    if not verbose:
        return tqdm(disable=True)
    # Imported lazily, because the import warns in a notebook without widgets.
    from tqdm import auto

    return auto.tqdm(desc=name, unit=" steps")


def warn_if_not_converged(run: Run) -> None:
    """Give a ``ConvergenceWarning`` from ``fit``, if its iteration has failed."""
    if run.failure:
        warnings.warn(run.failure, ConvergenceWarning, stacklevel=3)


def check_n_jobs(n_jobs: Any) -> None:
    """Validate ``n_jobs`` early. Joblib would raise only in the middle of the fit."""
    if n_jobs is None:
        return
    if not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None or a non-zero integer; got {n_jobs!r}.")


def draw_seed(random_state: Any) -> int:
    """Draw a seed, given an integer, a ``Generator``, a ``RandomState`` or None."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(SEED_LIMIT))
    try:
        return int(check_random_state(random_state).randint(SEED_LIMIT))
    except ValueError:
        raise ValueError(
            "random_state must be a non-negative integer, a NumPy generator or None; "
            f"got {random_state!r}."
        ) from None
