"""Smoothing splines of points of a manifold against their times."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, check_random_state

import geomstats.backend as gs
from geomstats.errors import check_parameter_accepted_values
from geomstats.geometry._numpy_metric import from_numpy, to_numpy
from geomstats.geometry.polyline import GeodesicPolyline
from geomstats.learning._paths.dated import DatedPoints
from geomstats.learning._paths.fit import fit_path
from geomstats.learning._paths.geometry import Geometry

#: A path needs this many distinct times. Two would only give a geodesic.
MIN_DISTINCT_TIMES = 3
#: Phases are rounded to this many digits, so that times a period apart are tied.
PHASE_DIGITS = 9
#: The seed that is drawn from ``random_state`` is below this.
SEED_LIMIT = 2**31 - 1
#: Weights and errors must be less than this, so that their squares can be summed.
LARGEST_VALUE = 1e100
#: A point belongs to the space if it does so to this tolerance.
BELONGS_TOLERANCE = 1e-5


class SplineRegression(RegressorMixin, BaseEstimator):
    r"""Smooth path through points of a manifold, as a function of their times.

    As in ``GeodesicRegression``, ``X`` holds the times and ``y`` the points. The path
    :math:`f` is a cubic smoothing spline, which balances the distances from the points
    against its own acceleration:

    .. math::

        \sum_i w_i \, d(y_i, f(t_i))^2 + \lambda \int \|\nabla_t f'(t)\|^2 \, dt.

    It is approximated by the method of Jupp and Kent, which unrolls the space along the
    path and fits an ordinary spline. With much smoothing it becomes a geodesic. That
    method cannot smooth over a large part of a curved space, so the smoothing of a path
    that leads far over one is limited.

    Parameters
    ----------
    space : Manifold
        Equipped real manifold that holds the points.
    smoothing : float or "auto"
        The half-width of a running mean that would smooth as much, in the unit of the
        times. ``"auto"`` takes the one that best predicts held-out points.
        Optional, default: "auto".
    period : float
        Folds the times, and closes the path.
        Optional, default: None.
    robust : bool
        Whether far points get less weight, as if the errors followed Student's t.
        Optional, default: True.
    random_state : int, RandomState or None
        Seed of the order in which points of the same time are held out.
        Optional, default: 0.

    Attributes
    ----------
    curve_ : GeodesicPolyline
        The path from the first time to the last, or over one period.
    smoothing_ : float
        The smoothing used. A given one is changed if it is too wide or too narrow.

    Notes
    -----
    The methods take and return arrays of any backend, but have no gradients.

    References
    ----------
    Jupp, P. E. and Kent, J. T. "Fitting Smooth Paths to Spherical Data". Applied
    Statistics 36, 1987.

    Wahba, G. "Bayesian Confidence Intervals for the Cross-validated Smoothing Spline".
    Journal of the Royal Statistical Society B 45, 1983.
    """

    def __init__(
        self,
        space: Any,
        *,
        smoothing: float | str = "auto",
        period: float | None = None,
        robust: bool = True,
        random_state: Any = 0,
    ) -> None:
        self.space = space
        self.smoothing = smoothing
        self.period = period
        self.robust = robust
        self.random_state = random_state

    def fit(
        self,
        X: Any,
        y: Any,
        weights: Any = None,
        *,
        errors: Any = None,
        time_errors: Any = None,
        groups: Any = None,
    ) -> SplineRegression:
        """Fit the path.

        Parameters
        ----------
        X : array-like, shape=[n_samples] or [n_samples, 1]
            The times, as numbers in any order. They may be tied.
        y : array-like, shape=[n_samples, *space.shape]
            Points of the space.
        weights : array-like, shape=[n_samples], optional
            Non-negative weights. Each row still counts as one measurement.
        errors : array-like, shape=[n_samples], optional
            The standard deviation of each point in each direction, by the metric. A
            common factor, and any further scatter, are estimated.
        time_errors : array-like, shape=[n_samples], optional
            The standard deviation of each time.
        groups : array-like, shape=[n_samples], optional
            Labels of studies or subjects, whose rows may share an error.

        Returns
        -------
        self : SplineRegression
            The fitted estimator.
        """
        self._check_parameters()
        points = self._check_points(y)
        n_rows = len(points)
        times = _one_per_row(X, n_rows, "X")
        weights = _check_weights(weights, n_rows)
        errors = _non_negative(errors, n_rows, "errors")
        time_errors = _non_negative(time_errors, n_rows, "time_errors")
        is_used = weights > 0

        periodic = self.period is not None
        first = 0.0 if periodic else times[is_used].min()
        span = self.period if periodic else np.ptp(times[is_used])
        _check_distinct(times[is_used], "")
        times = _scale(times, first, span, periodic)
        _check_distinct(times[is_used], " once they are folded by period")

        data = DatedPoints(
            times=times,
            points=points,
            weights=weights,
            place_variance=errors**2,
            time_variance=(time_errors / span) ** 2,
            groups=None if groups is None else _check_groups(groups, is_used),
        )
        geometry = Geometry(self.space)
        fit = fit_path(
            geometry,
            data.take(is_used),
            periodic=periodic,
            half_width=None if self.smoothing == "auto" else self.smoothing / span,
            robust=self.robust,
            seed=check_random_state(self.random_state).randint(SEED_LIMIT),
        )

        vertices = geometry.unwind(fit.path.at(geometry, fit.path.vertex_times))
        vertices = vertices.reshape(-1, *self.space.shape)
        self.curve_ = GeodesicPolyline(self.space, vertices, closed=periodic)
        self.smoothing_ = float(fit.half_width * span)
        self._first = first
        self._span = span
        self._fit = fit
        return self

    def predict(self, X: Any) -> Any:
        """Compute the points of the path at some times.

        Beyond the first and the last fitted time, the path follows a geodesic.

        Parameters
        ----------
        X : array-like, shape=[] or [n] or [n, 1]
            Times.

        Returns
        -------
        y : array-like, shape=[..., *space.shape]
            Points of the space.
        """
        times = self._scaled_times(X)
        points = self._fit.path.at(Geometry(self.space), times.ravel())
        return from_numpy(points.reshape(*times.shape, *self.space.shape))

    def velocity(self, X: Any) -> Any:
        """Compute the velocities of the path at some times.

        Parameters
        ----------
        X : array-like, shape=[] or [n] or [n, 1]
            Times.

        Returns
        -------
        velocity : array-like, shape=[..., *space.shape]
            Tangent vectors at ``predict(X)``, for each unit of time.
        """
        times = self._scaled_times(X)
        motion = self._fit.path.motion(Geometry(self.space), times.ravel())
        velocities = motion.velocities / self._span
        return from_numpy(velocities.reshape(*times.shape, *self.space.shape))

    def confidence(self, X: Any, level: float = 0.95) -> Any:
        """Compute the radius round each predicted point that holds the true point.

        It allows for the noise and for the bias of the smoothing, and grows in a gap
        and beyond the data. The level holds on average along the path.

        Parameters
        ----------
        X : array-like, shape=[] or [n] or [n, 1]
            Times.
        level : float
            Confidence level, between 0 and 1.
            Optional, default: 0.95.

        Returns
        -------
        radius : array-like, shape=[...]
            Distances by the metric.
        """
        times = self._scaled_times(X)
        if not 0 < level < 1:
            raise ValueError(f"level must be between 0 and 1; got {level}.")
        return from_numpy(self._fit.uncertainty.radius(times, level))

    def score(self, X: Any, y: Any, weights: Any = None) -> float:
        """Compute the share of the points' Frechet variance that the path explains.

        Parameters
        ----------
        X : array-like, shape=[n_samples] or [n_samples, 1]
            Times.
        y : array-like, shape=[n_samples, *space.shape]
            The points at those times.
        weights : array-like, shape=[n_samples], optional
            Non-negative weights.

        Returns
        -------
        score : float
            The R^2. It is 1 for a path through all the points, and 0 if the points are
            all equal.
        """
        points = self._check_points(y)
        times = _one_per_row(self._scaled_times(X), len(points), "X")
        weights = _check_weights(weights, len(points))
        geometry = Geometry(self.space)

        predicted = self._fit.path.at(geometry, times)
        unexplained = weights @ geometry.dist(points, predicted) ** 2
        total = weights @ geometry.dist(points, geometry.center(points, weights)) ** 2
        if total <= weights.sum() * geometry.rounding(points) ** 2:
            return 0.0
        return float(1 - unexplained / total)

    def _check_parameters(self) -> None:
        """Refuse parameters with which no path can be fitted."""
        check_parameter_accepted_values(self.robust, "robust", [True, False])
        if not (_is_duration(self.smoothing) or self.smoothing == "auto"):
            raise ValueError(
                f'smoothing must be "auto" or a positive number; got {self.smoothing}.'
            )
        if not (_is_duration(self.period) or self.period is None):
            raise ValueError(f"period must be a positive number; got {self.period}.")

    def _check_points(self, y: Any) -> ndarray:
        """Return the points of the space that y holds, as rows."""
        points = to_numpy(y)
        if points.shape[1:] != self.space.shape:
            raise ValueError(
                f"X must hold the times, and y points of shape {self.space.shape}; "
                f"but y has shape {points.shape}."
            )
        if not gs.all(self.space.belongs(from_numpy(points), atol=BELONGS_TOLERANCE)):
            raise ValueError("y has a point that does not belong to the space.")
        return points.reshape(len(points), -1)

    def _scaled_times(self, X: Any) -> ndarray:
        """Check new times, and return them scaled, without the axis of a column."""
        check_is_fitted(self)
        times = _numbers(X, "X")
        if times.shape[1:] == (1,):
            times = times[:, 0]
        return _scale(times, self._first, self._span, self._fit.path.periodic)


def _scale(times: ndarray, first: float, span: float, periodic: bool) -> ndarray:
    """Return times as shares of the fitted range, or as phases in [0, 1)."""
    scaled = (times - first) / span
    if periodic:
        scaled = np.round(scaled % 1, PHASE_DIGITS) % 1
    return np.asarray(scaled)


def _is_duration(value: Any) -> bool:
    """Return whether a value is a positive and finite number."""
    return isinstance(value, Real) and 0 < value < np.inf


def _check_distinct(times: ndarray, condition: str) -> None:
    """Refuse too few distinct times. ``condition`` says how they were counted."""
    n_times = len(np.unique(times))
    if n_times < MIN_DISTINCT_TIMES:
        raise ValueError(
            f"A path needs at least {MIN_DISTINCT_TIMES} distinct times, and X has "
            f"{n_times}{condition}. For two, use GeodesicRegression."
        )


def _numbers(values: Any, name: str) -> ndarray:
    """Return an array of any backend, or a list, as finite floats."""
    values = np.asarray(gs.to_numpy(values) if gs.is_array(values) else values)
    if values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        raise ValueError(f"{name} must hold finite numbers.")
    return values.astype(float)


def _one_per_row(values: Any, n_rows: int, name: str) -> ndarray:
    """Return one number for each point, as a flat array."""
    values = _numbers(values, name)
    if values.shape not in ((n_rows,), (n_rows, 1)):
        raise ValueError(
            f"{name} must have shape ({n_rows},), one for each point of y; got "
            f"{values.shape}."
        )
    return values.reshape(n_rows)


def _non_negative(values: Any, n_rows: int, name: str) -> ndarray:
    """Return a non-negative number for each point. None gives zeros."""
    if values is None:
        return np.zeros(n_rows)
    values = _one_per_row(values, n_rows, name)
    if np.any(values < 0):
        raise ValueError(f"{name} must not be negative.")
    if np.any(values >= LARGEST_VALUE):
        raise ValueError(f"{name} must be less than {LARGEST_VALUE}.")
    return values


def _check_weights(weights: Any, n_rows: int) -> ndarray:
    """Return the weight of each point. None gives ones."""
    if weights is None:
        return np.ones(n_rows)
    weights = _non_negative(weights, n_rows, "weights")
    if not weights.any():
        raise ValueError("weights must not all be zero.")
    return weights


def _check_groups(groups: Any, is_used: ndarray) -> ndarray:
    """Return the code of each row's group, counted from 0."""
    labels = np.asarray(groups, dtype=object)
    if labels.shape != is_used.shape or pd.isna(labels).any():
        raise ValueError("groups must have one label for each point of y.")
    codes, _ = pd.factorize(labels)
    if np.ptp(codes[is_used]) == 0:
        raise ValueError("groups has a single group, so none can be held out.")
    return codes
