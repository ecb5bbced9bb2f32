"""A smooth path through dated points, with its velocity and its error.

`SplineRegression` checks the user's data, and `_paths.fit.fit_path` fits it.
"""

from typing import Any

import numpy as np
from geomstats.geometry.manifold import Manifold
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import Array, NDArray, to_backend, to_numpy
from geomstats_spc.geometry._checks import check_choice, check_finite, check_level
from geomstats_spc.geometry._spaces import Geometry, geometry_of
from geomstats_spc.geometry.polyline import GeodesicPolyline, to_polyline
from geomstats_spc.learning._core.base import draw_seed
from geomstats_spc.learning._core.sample import Sample, check_weights, either_weights
from geomstats_spc.learning._fit.doubts import Doubt, Finding, warn_of
from geomstats_spc.learning._outliers.signs import has_flips_in_time
from geomstats_spc.learning._paths.dated import DatedPoints
from geomstats_spc.learning._paths.fit import fit_path
from geomstats_spc.learning._paths.hermite import HermitePath
from geomstats_spc.learning._paths.uncertainty import Uncertainty
from geomstats_spc.learning._time.axis import TimeAxis
from geomstats_spc.learning._time.reading import check_groups, read_period, read_times
from geomstats_spc.learning._time.writing import time_range

#: A path needs this many distinct times. Two would only give a geodesic.
MIN_DISTINCT_TIMES = 3
#: The largest allowed standard deviation, so that sums of squares cannot overflow.
MAX_STATED_ERROR = 1e100


class SplineRegression(RegressorMixin, BaseEstimator):
    r"""Smooth path through dated points on a sphere, or another manifold.

    It estimates the point and the velocity at each time, with a confidence radius.
    As in geomstats' ``GeodesicRegression``, ``X`` holds the times and ``y`` the points.
    The path :math:`f` is a cubic smoothing spline, which balances the distances from
    the points against its own acceleration:

    .. math::

        \sum_i w_i \, d(y_i, f(t_i))^2 + \lambda \int \|\nabla_t f'(t)\|^2 \, dt.

    It is found by the method of Jupp and Kent, which unrolls the space along the path
    and fits an ordinary spline. With much smoothing it becomes a geodesic. That method
    cannot smooth over a large part of a curved space. So on a sphere, if the unrolled
    path gets two radians or more from its start, the smoothing is limited to the time
    in which the path travels 1.2 radians.

    Parameters
    ----------
    space : Manifold
        Space that holds the points.
    smoothing : float, timedelta or "auto"
        The half-width of a running mean that would smooth as much, in the unit of the
        times. ``"auto"`` chooses it by cross-validation. That holds out whole groups,
        or else runs of consecutive rows, so that shared or correlated errors are not
        mistaken for detail of the path.
    period : float or timedelta, optional
        Folds the times, for seasons or strides, and closes the path. For dates it is a
        duration, such as ``pandas.Timedelta(days=365.2425)``.
    robust : bool
        Whether to downweight outliers. The errors are then modelled by Student's t,
        with degrees of freedom estimated from the residuals.
    random_state : int, NumPy generator or None
        Seed of the order in which points of the same time are held out.

    Attributes
    ----------
    curve_ : GeodesicPolyline
        The path from the first time to the last, or over one period.
    smoothing_ : float or timedelta64
        The smoothing used. It is a ``timedelta64`` if the times are dates or durations.
        It differs from a given ``smoothing`` only if that is too wide for the space's
        curvature, or below a hundredth of the median step between the times.
    time_range_ : array-like, shape=[2]
        The first and last time that were fitted, as floats, ``datetime64`` in UTC,
        ``timedelta64`` or ordered categories. With a period, they are the ends of the
        period that holds the first time, and `curve_` starts there.

    References
    ----------
    Jupp, P. E. and Kent, J. T. "Fitting Smooth Paths to Spherical Data". Applied
    Statistics 36, 1987.

    Wahba, G. "Bayesian Confidence Intervals for the Cross-validated Smoothing Spline".
    Journal of the Royal Statistical Society B 45, 1983.

    Examples
    --------
    >>> import numpy as np
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc import from_latlon, to_latlon
    >>> ages = np.linspace(0, 100, 200)
    >>> noise = np.random.default_rng(0).normal(size=(2, 200))
    >>> poles = from_latlon(80 - ages / 2 + noise[0], ages + noise[1])
    >>> model = SplineRegression(Hypersphere(dim=2)).fit(ages, poles)
    >>> np.round(to_latlon(model.predict(60.0)))
    array([50., 60.])
    >>> bool(np.degrees(model.confidence(60.0)) < 0.5)
    True
    """

    # These arguments have a value per row, so request them in metadata routing.
    __metadata_request__fit = {"errors": True, "time_errors": True}  # noqa: RUF012

    def __init__(
        self,
        space: Manifold,
        *,
        smoothing: Any = "auto",
        period: Any = None,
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
        X: Array,
        y: Array,
        weights: Array = None,
        *,
        sample_weight: Array = None,
        errors: Array = None,
        time_errors: Array = None,
        groups: Array = None,
    ) -> "SplineRegression":
        """Fit the path.

        Parameters
        ----------
        X : array-like, shape=[n_samples] or [n_samples, 1]
            The times: numbers, dates, durations or ordered stages, in any order. They
            may be tied. A row whose time is missing is left out.
        y : array-like, shape=[n_samples, space.shape]
            Points of the space.
        weights : array-like, shape=[n_samples], optional
            Non-negative weights, which say how much each row matters. Each row still
            counts as one measurement. Give known precisions as ``errors``.
        sample_weight : array-like, shape=[n_samples], optional
            The same as ``weights``, under scikit-learn's name. Give only one.
        errors : array-like, shape=[n_samples], optional
            The standard deviation of each point in each direction, by the metric. Only
            their ratios are trusted: a common factor, and any further scatter that all
            the points share, are estimated.
        time_errors : array-like, shape=[n_samples], optional
            The standard deviation of each time, in the times' unit; for dates, as
            durations. Where the path is fast, an uncertain time lowers a row's weight.
        groups : array-like, shape=[n_samples], optional
            Labels of studies, subjects or days, whose rows may share an error. The path
            is what the groups have in common, and `confidence` allows for them.

        Returns
        -------
        self : SplineRegression
            The fitted estimator.
        """
        geometry = geometry_of(self.space)
        seed = draw_seed(self.random_state)
        check_choice(self.robust, "robust", (True, False))
        weights = either_weights(weights, sample_weight)
        data, axis = self._check_data(
            geometry, X, y, weights, errors, time_errors, groups
        )

        half_width = None
        if not (isinstance(self.smoothing, str) and self.smoothing == "auto"):
            half_width = axis.read_duration(self.smoothing, "smoothing")

        fit = fit_path(
            geometry,
            data,
            periodic=axis.periodic,
            half_width=half_width,
            robust=self.robust,
            seed=seed,
        )

        # Only public classes and plain data are stored, so that pickles stay readable.
        self.curve_ = to_polyline(self.space, fit.path.chain(geometry))
        self.smoothing_ = axis.duration(fit.half_width)
        self.time_range_ = _fitted_range(X, weights, axis)
        self._axis = axis._asdict()
        self._path = fit.path._asdict()
        self._uncertainty = fit.uncertainty._asdict()

        sample = Sample(data.points, data.weights, groups=data.groups)
        if has_flips_in_time(geometry, sample, data.times):
            warn_of([Finding(Doubt.FLIPPED_SIGNS)])
        return self

    def _check_data(
        self,
        geometry: Geometry,
        X: Array,
        y: Array,
        weights: Array,
        errors: Array,
        time_errors: Array,
        groups: Array,
    ) -> tuple[DatedPoints, TimeAxis]:
        """Return the rows with a time and a positive weight, and their time axis."""
        points = _check_points(geometry, X, y, self.space.shape)
        n_rows = len(points)
        times = read_times(X)
        values = _as_column(times.values, n_rows, "X")
        weights = _weights_of_dated_rows(weights, values)

        is_used = weights > 0
        period = read_period(self.period, times)
        axis = TimeAxis.of(times._replace(values=values[is_used]), period)

        n_times = 1 if axis.span == 0 else len(np.unique(axis.scale(values[is_used])))
        if n_times < MIN_DISTINCT_TIMES:
            folded = " once they are folded by period" if axis.periodic else ""
            raise ValueError(
                f"A path needs at least {MIN_DISTINCT_TIMES} distinct times, and X "
                f"has {n_times}{folded}. For two, use geomstats' GeodesicRegression."
            )

        point_errors = np.zeros(n_rows)
        if errors is not None:
            point_errors = _check_errors(errors, is_used, "errors")
        scaled_time_errors = np.zeros(n_rows)
        if time_errors is not None:
            fractions = axis.read_durations(time_errors, "time_errors")
            scaled_time_errors = _check_errors(fractions, is_used, "time_errors")
        codes = None
        if groups is not None:
            codes = _check_groups(groups, is_used)

        data = DatedPoints(
            times=axis.scale(values),
            points=points,
            weights=weights,
            place_variance=point_errors**2,
            time_variance=scaled_time_errors**2,
            groups=codes,
        )
        return data if is_used.all() else data.take(is_used), axis

    def predict(self, X: Array) -> Array:
        """Return the points of the path at the given times.

        Before the first fitted time and after the last, the path continues along a
        geodesic, at the velocity of that end.

        Parameters
        ----------
        X : array-like, shape=[n] or [n, 1], or one time
            Times of the kind given to `fit`.

        Returns
        -------
        y : array-like, shape=[n, space.shape]
            Points of the space.
        """
        times = self._scaled_times(X)
        geometry = geometry_of(self.space)
        points = HermitePath(**self._path).at(geometry, times.ravel())
        return geometry.export(points.reshape(*times.shape, geometry.size))

    def velocity(self, X: Array) -> Array:
        """Return the velocities of the path at the given times.

        Parameters
        ----------
        X : array-like, shape=[n] or [n, 1], or one time
            Times of the kind given to `fit`.

        Returns
        -------
        velocity : array-like, shape=[n, space.shape]
            Tangent vectors at ``predict(X)``, per unit of time; for dates and
            durations, per second. ``space.metric.norm`` gives the speed.
        """
        times = self._scaled_times(X)
        geometry = geometry_of(self.space)
        motion = HermitePath(**self._path).motion(geometry, times.ravel())
        shape = (*times.shape, geometry.size)
        velocities = motion.velocities.reshape(shape) / TimeAxis(**self._axis).span
        return geometry.export_tangent(velocities, motion.points.reshape(shape))

    def confidence(self, X: Array, level: float = 0.95) -> Array:
        """Return the radius of a confidence ball around each predicted point.

        It allows for the noise, for the bias of the smoothing, for groups or errors
        that are correlated in time, and for errors of the times. It grows in a gap and
        beyond the data. The level holds on average along the path: at a sharp turn the
        true point is outside more often. The radius does not include an error that is
        common to all the points.

        Parameters
        ----------
        X : array-like, shape=[n] or [n, 1], or one time
            Times of the kind given to `fit`.
        level : float
            Confidence level, between 0 and 1.

        Returns
        -------
        radius : array-like, shape=[n]
            Distances by the metric: radians on the sphere.
        """
        times = self._scaled_times(X)
        check_level(level)
        radius = Uncertainty(**self._uncertainty).radius(times, level)
        return to_backend(radius)

    def score(
        self,
        X: Array,
        y: Array,
        weights: Array = None,
        *,
        sample_weight: Array = None,
    ) -> float:
        """Return the fraction of the points' Frechet variance that the path explains.

        Parameters
        ----------
        X : array-like, shape=[n_samples] or [n_samples, 1]
            Times of the kind given to `fit`. A row whose time is missing is left out.
        y : array-like, shape=[n_samples, space.shape]
            The points at those times.
        weights : array-like, shape=[n_samples], optional
            Non-negative weights.
        sample_weight : array-like, shape=[n_samples], optional
            The same as ``weights``, under scikit-learn's name. Give only one.

        Returns
        -------
        score : float
            The R^2 of ``GeodesicRegression``. It is 1 for a path through all the
            points, and 0 if the points are all equal.
        """
        check_is_fitted(self)
        geometry = geometry_of(self.space)
        points = _check_points(geometry, X, y, self.space.shape)
        times = _as_column(TimeAxis(**self._axis).read(X), len(points), "X")
        weights = _weights_of_dated_rows(either_weights(weights, sample_weight), times)
        is_used = weights > 0
        points = points[is_used]
        weights = weights[is_used]
        if np.all(points == points[0]):
            return 0.0

        predicted = HermitePath(**self._path).at(geometry, times[is_used])
        unexplained = weights @ geometry.dist(points, predicted) ** 2
        # ``center`` only initialises the Frechet mean. On a sphere it is extrinsic.
        center = geometry.center(points, weights)
        tolerance = geometry.precision(geometry.dist(points, center).max(), points)
        mean = geometry.frechet_mean(points, weights, center, tolerance)
        total = weights @ geometry.dist(points, mean) ** 2
        return float(1 - unexplained / total) if total > 0 else 0.0

    def get_state(self) -> dict[str, Any]:
        """Return what `save` keeps beside ``curve_``, as plain data.

        Returns
        -------
        state : dict
            The parameters other than the space, and the results of the fit.
        """
        check_is_fitted(self)
        parameters = self.get_params(deep=False)
        del parameters["space"]
        if not isinstance(self.random_state, int | np.integer):
            # A generator's state has changed since the fit, and cannot reproduce it.
            parameters["random_state"] = None

        axis = TimeAxis(**self._axis)
        for name in ("smoothing", "period"):
            # Convert astropy quantities, so that loading does not need astropy.
            if hasattr(parameters[name], "to_value"):
                fraction = axis.read_duration(parameters[name], name)
                parameters[name] = axis.duration(fraction)

        return {
            "parameters": parameters,
            "smoothing": self.smoothing_,
            "time_range": self.time_range_,
            "axis": dict(self._axis),
            "path": dict(self._path),
            "uncertainty": dict(self._uncertainty),
        }

    def set_state(
        self, curve: GeodesicPolyline, state: dict[str, Any]
    ) -> "SplineRegression":
        """Take the parameters and the results that `load` finds in a file.

        Parameters
        ----------
        curve : GeodesicPolyline
            The ``curve_`` of the estimator, which also gives its space.
        state : dict
            What `get_state` returned.

        Returns
        -------
        self : SplineRegression
            The estimator, fitted as it was when the state was saved.
        """
        self.set_params(space=curve.space, **state["parameters"])
        self.curve_ = curve
        self.smoothing_ = state["smoothing"]
        self.time_range_ = state["time_range"]
        # The constructors raise an error if an entry is missing or unknown.
        self._axis = TimeAxis(**state["axis"])._asdict()
        self._path = HermitePath(**state["path"])._asdict()
        self._uncertainty = Uncertainty(**state["uncertainty"])._asdict()
        return self

    def _scaled_times(self, X: Array) -> NDArray:
        """Check and scale new times. A column, [n, 1], is flattened to [n]."""
        check_is_fitted(self)
        times = np.asarray(TimeAxis(**self._axis).read(X))
        if np.isnan(times).any():
            raise ValueError(
                "X contains a missing time, at which the path has no point."
            )
        if times.ndim == 2 and times.shape[1] == 1:
            return times[:, 0]
        return times


def _check_points(
    geometry: Geometry, X: Array, y: Array, point_shape: tuple[int, ...]
) -> NDArray:
    """Return the points of y as rows. Raise an error if X and y seem swapped."""
    if tuple(point_shape) == (1,) and np.ndim(y) == 1:
        # On a line, y may be flat, as scikit-learn's targets are.
        y = to_numpy(y)[:, None]
    X_has_points = np.shape(X)[1:] == tuple(point_shape)
    y_has_points = np.shape(y)[1:] == tuple(point_shape)
    if X_has_points and not y_has_points:
        raise ValueError(
            "X must hold the times and y the points, as in geomstats' "
            "GeodesicRegression, but X has the shape of points: swap them."
        )
    points = geometry.check(y, "y")
    if points.ndim != 2:
        raise ValueError(f"y must have one point in each row; got shape {np.shape(y)}.")
    return points


def _fitted_range(X: Array, weights: Array, axis: TimeAxis) -> Any:
    """Return the range of the times with positive weight, in the same type as X."""
    times = read_times(X)
    values = times.values.ravel()
    is_used = (check_weights(weights, len(values)) > 0) & ~np.isnan(values)
    period = axis.span if axis.periodic else None
    return time_range(times._replace(values=values[is_used]), period)


def _as_column(values: NDArray, n_rows: int, name: str) -> NDArray:
    """Return one value for each point, as a flat array."""
    if values.shape not in ((n_rows,), (n_rows, 1)):
        raise ValueError(
            f"{name} must have shape ({n_rows},), one for each point of y; got "
            f"{values.shape}."
        )
    return values.reshape(n_rows)


def _weights_of_dated_rows(weights: Array, times: NDArray) -> NDArray:
    """Return the weights divided by their maximum, with 0 for a missing time."""
    weights = np.where(np.isnan(times), 0, check_weights(weights, len(times)))
    if not weights.any():
        raise ValueError("X has no time in any row of positive weight.")
    return weights / weights.max()


def _check_groups(groups: Array, is_used: NDArray) -> NDArray:
    """Return a code for each row's group. A row that is left out needs no label."""
    labels = _as_column(to_numpy(groups), len(is_used), "groups")
    # Give each unused row the label of the first used row.
    rows = np.where(is_used, np.arange(len(labels)), np.argmax(is_used))
    return check_groups(labels[rows], is_used).codes


def _check_errors(errors: Array, is_used: NDArray, name: str) -> NDArray:
    """Return a standard deviation for each row. A scalar applies to all rows."""
    is_masked = np.ma.getmask(errors)
    errors = to_numpy(errors)
    if errors.dtype.kind not in "fiuO":
        raise ValueError(f"{name} must be real numbers; got the type {errors.dtype}.")
    errors = np.where(is_masked, np.nan, errors)
    if errors.ndim == 0:
        errors = np.full(len(is_used), errors)
    errors = _as_column(errors, len(is_used), name)

    # A row that is left out, as for a missing time, need not have an error.
    errors = check_finite(np.where(is_used, errors, 0), name)
    if np.any(errors < 0):
        row = np.argmax(errors < 0)
        raise ValueError(
            f"{name} are standard deviations, and must not be negative, but row "
            f"{row} has a negative value."
        )
    if np.any(errors > MAX_STATED_ERROR):
        raise ValueError(
            f"{name} is too large in row {np.argmax(errors)}: give a row the weight 0 "
            "to leave it out."
        )
    return errors
