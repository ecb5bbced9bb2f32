"""What the estimators share."""

from typing import Any

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import Array, NDArray
from geomstats_spc.geometry._checks import check_finite, check_points, check_space


class SphereEstimator(BaseEstimator):
    """Estimator whose data are points of ``space``."""

    space: Hypersphere

    def _check_new(self, X: Array) -> NDArray:
        """Check that the estimator is fitted, and that X holds points of its space."""
        check_is_fitted(self)
        return check_points(X, check_space(self.space), "X")


class SphereTransformer(TransformerMixin, SphereEstimator):
    """Estimator that gives points coordinates."""

    def fit_transform(self, X: Array, y: Any = None, weights: Array = None) -> Array:
        """Fit to X, and return ``transform(X)``."""
        return self.fit(X, y, weights=weights).transform(X)


class CurveTransformer(SphereTransformer):
    """Estimator of a single curve, whose coordinate is the position."""

    def _fitted_curve(self) -> Any:
        """Return the fitted circle or polyline."""
        raise NotImplementedError

    def transform(self, X: Array) -> Array:
        """Return the positions of the points' projections.

        Parameters
        ----------
        X : array-like, shape=[..., dim + 1]
            Points of the sphere.

        Returns
        -------
        position : array-like, shape=[..., 1]
            Fractions of the curve's length, in [0, 1].
        """
        points = self._check_new(X)
        return self._fitted_curve().project(points).position[..., None]

    def inverse_transform(self, X: Array) -> Array:
        """Return the points of the curve at positions of shape ``[n, 1]`` or ``[n]``."""
        check_is_fitted(self)
        position = check_finite(X, "X")
        if position.ndim > 1:
            if position.shape[-1] != 1:
                raise ValueError(
                    f"X must hold positions, with shape [n, 1]; got {position.shape}."
                )
            position = position[..., 0]
        return self._fitted_curve()(position)

    def project(self, X: Array) -> Array:
        """Return the nearest points of the curve, ``[..., dim + 1]``."""
        points = self._check_new(X)
        return self._fitted_curve().project(points).point


def draw_seed(random_state: Any) -> int:
    """Draw one seed from an integer, a NumPy generator of either kind, or None."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    try:
        return int(check_random_state(random_state).randint(2**31 - 1))
    except ValueError:
        raise ValueError(
            "random_state must be a non-negative integer, a NumPy generator or None; "
            f"got {random_state!r}."
        ) from None
