"""The ``score`` that all estimators of curves share: a log-likelihood of new points.

A plain distance would always favour the least smoothing, since a longer curve is nearer
to any point. The model of ``likelihood`` spreads its probability along the curve, so
length has a cost, and cross-validation finds a bandwidth between the extremes.
"""

from typing import Any

import numpy as np
from sklearn.utils.metaestimators import available_if

from geomstats_spc.geometry._arrays import Array, NDArray, to_backend, to_numpy
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning._core.base import SpaceEstimator, as_rows
from geomstats_spc.learning._core.likelihood import Density
from geomstats_spc.learning._core.sample import check_weights, either_weights


def _has_density(estimator: Any) -> bool:
    """Tell whether an estimator has a score, or will have one once it is fitted.

    Release 0.4 stored no density, except for `PrincipalCurve`. A density needs the
    data, so such an estimator has no ``score``, as in that release, until its next fit.
    """
    is_fitted = any(name.endswith("_") for name in vars(estimator))
    return hasattr(estimator, "_density") or not is_fitted


class LikelihoodMixin(SpaceEstimator):
    """Gives an estimator `score_samples` and `score`.

    The estimator's ``fit`` stores ``self._density = fit_density(...).to_plain()``, and
    the estimator defines `_locate_for_score`.
    """

    _density: dict[str, Any]

    def _locate_for_score(self, rows: NDArray) -> Located:
        """Project checked points, [n, size], as they were for ``fit_density``.

        If there are several curves, the position runs from 0 to 1 along all of them,
        laid end to end.
        """
        raise NotImplementedError

    def _space_for_score(self) -> Any:
        """Return the space in whose metric the density was fitted."""
        return self.space

    def _fitted_density(self) -> Density:
        return Density.from_plain(self._density)

    @available_if(_has_density)
    def score_samples(self, X: Array) -> Array:
        r"""Return the log-likelihood of points of the space.

        The model is a smooth density :math:`p(t)` along the curve, Gaussian noise
        :math:`\varphi` across it, and a share :math:`a` of a broad background
        :math:`b`: :math:`\log((1 - a) p(t) \varphi(d) + a b(x))`. On held-out points it
        compares fits that were made to the same data.

        Parameters
        ----------
        X : array-like, shape=[..., space.shape]
            Points of the space.

        Returns
        -------
        score : array-like, shape=[...]
            Higher is better.
        """
        points = self._check_new(X)
        rows = as_rows(points)
        density = self._fitted_density()
        geometry = geometry_of(self._space_for_score())
        log_background = density.background.log_density(geometry, rows)
        parts = density.parts(log_background, self._locate_for_score(rows))
        scores = np.logaddexp(*parts).reshape(points.shape[:-1])
        return to_backend(scores[()])

    @available_if(_has_density)
    def score(
        self,
        X: Array,
        y: Any = None,
        weights: Array = None,
        *,
        sample_weight: Array = None,
    ) -> float:
        """Return the mean log-likelihood of points, as ``GridSearchCV`` needs it.

        Parameters
        ----------
        X : array-like, shape=[n_samples, space.shape]
            Points of the space.
        y : None
            Ignored.
        weights : array-like, shape=[n_samples], optional
            Non-negative weights.
        sample_weight : array-like, shape=[n_samples], optional
            The same as ``weights``, under scikit-learn's name. Give only one.

        Returns
        -------
        score : float
            The weighted mean of `score_samples`. Higher is better.
        """
        scores = to_numpy(self.score_samples(X)).ravel()
        weights = check_weights(either_weights(weights, sample_weight), len(scores))
        return float(np.average(scores, weights=weights))
