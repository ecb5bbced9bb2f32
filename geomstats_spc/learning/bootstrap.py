"""Bootstrap confidence bands for principal curves and circles.

`bootstrap_band` takes a fitted estimator and its data. It draws resamples of the data,
fits each as the estimator was fitted, and measures how far those fits lie from the
estimator's curve.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import Array, NDArray, to_backend, to_numpy
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_choice, check_level, check_number
from geomstats_spc.geometry._frame import Frame
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.learning._choice.options import check_options
from geomstats_spc.learning._core.base import (
    check_n_jobs,
    check_names,
    column_names,
    draw_seed,
)
from geomstats_spc.learning._core.projection import TimeConstraint, TimedChain
from geomstats_spc.learning._core.sample import Sample, check_sample, either_weights
from geomstats_spc.learning._core.settings import check_settings
from geomstats_spc.learning._core.spline import SPLINE_WIDTH_IN_KNOTS, SplineStep
from geomstats_spc.learning._inference.circle_regression import CircleRegression
from geomstats_spc.learning._inference.fitted_data import (
    check_data_of_circle,
    check_fitted_data,
    single_circle,
)
from geomstats_spc.learning._inference.offsets import is_beside
from geomstats_spc.learning._inference.refits import (
    CircleRefitter,
    CurveRefitter,
    PathRefitter,
    Refitter,
    TripRefitter,
    normal_distance,
)
from geomstats_spc.learning._inference.resampling import (
    critical_multiple,
    draw_resample,
    effective_units,
    max_error_of_track,
    standard_errors,
    student_factor,
)
from geomstats_spc.learning._inference.stream_refits import StreamRefitter
from geomstats_spc.learning._inference.trips import equal_trip_weights, trip_offsets
from geomstats_spc.learning._inference.units import (
    Units,
    independent_units,
    passes_many_times,
    units_of_labels,
    warn_if_correlated,
    weights_are_counts,
    with_times_and_groups,
)
from geomstats_spc.learning._outliers.mixture import Stream
from geomstats_spc.learning._time.reading import fold
from geomstats_spc.learning.kernel_principal_curve import KernelPrincipalCurve
from geomstats_spc.learning.principal_circle import PrincipalCircle
from geomstats_spc.learning.principal_curve import PrincipalCurve

#: Groups are taken for trips only if they typically have at least this many rows.
MIN_FIXES_OF_A_TRIP = 5


class Band(NamedTuple):
    """A tube around a curve, with a radius at each position of a grid.

    `bootstrap_band` returns it. At position :math:`t`, it holds the points within
    :math:`r(t)` of the curve's point :math:`f(t)`.
    """

    #: The fitted curve.
    curve: GeodesicPolyline | Circle
    #: Evenly spaced positions, ``shape=[n_positions]``.
    position: Array
    #: The curve's points there, ``shape=[n_positions, *space.shape]``.
    point: Array
    #: Half-width of the band there, by the metric, ``shape=[n_positions]``.
    radius: Array
    #: Confidence level: at each position, or of all at once for a simultaneous band.
    level: float

    def covers(self, curve: GeodesicPolyline | Circle) -> Array:
        """Return, for each position, whether another curve passes through the band.

        Parameters
        ----------
        curve : GeodesicPolyline or Circle
            A curve of the same space.

        Returns
        -------
        covered : array-like, shape=[n_positions]
            Whether it comes within the radius there.
        """
        position = to_numpy(self.position)
        distance = normal_distance(Chain.of(self.curve), position, Chain.of(curve))
        return to_backend(distance <= to_numpy(self.radius))


def bootstrap_band(
    estimator: PrincipalCurve | KernelPrincipalCurve | PrincipalCircle,
    X: Array,
    level: float = 0.95,
    *,
    weights: Array = None,
    sample_weight: Array = None,
    times: Array = None,
    groups: Array = None,
    frequency_weights: bool | None = None,
    simultaneous: bool = False,
    true_curve: bool = False,
    n_resamples: int = 200,
    n_positions: int = 200,
    n_jobs: int | None = None,
    random_state: Any = 0,
) -> Band:
    """Measure how far a principal curve or circle moves when its data is resampled.

    Each resample gives random weights to the independent parts of the data: its points,
    its groups or its blocks of time. It is fitted from the fitted curve, with the same
    bandwidth or, for a spline, the same strength. The radius at a position is a
    multiple of the root mean square distance from there to the refitted curves. That
    distance is normal to the curve, so sliding along the curve does not count. Where
    few independent parts hold the curve, their variance is pooled with that of the
    neighbouring stretches, and the band is widened as Student's t widens an interval.

    By default the band covers, at each position on its own, the curve that infinite
    data would give *with this much smoothing*. It always leaves out the choice of
    bandwidth and start, and how far an open curve extends. It takes the points to be
    independent unless it is given groups or times, and warns if the offsets of
    consecutive rows are correlated.

    Parameters
    ----------
    estimator : PrincipalCurve, KernelPrincipalCurve or PrincipalCircle
        Fitted to X. It is not changed.
    X : array-like, shape=[n_samples, space.shape]
        The data that it was fitted to, in the same order. Points that the fit set
        aside stay out of the resamples.
    level : float
        Confidence level, between 0 and 1.
    weights : array-like, shape=[n_samples], optional
        The weights that it was fitted with. Unless they count measurements, they stay
        with their points, each of which is one observation.
    sample_weight : array-like, shape=[n_samples], optional
        The same as ``weights``, under scikit-learn's name. Give only one.
    times : array-like, shape=[n_samples], optional
        Without groups, blocks of time are resampled, with a length that is set by the
        autocorrelation of the residuals. The estimator need not have been fitted with
        times.
    groups : array-like, shape=[n_samples], optional
        Whole groups are resampled, so the band is about the route that they share.
        If the curve is the mean route of trips, each trip counts once, however many
        fixes it has, and the groups are by default those of the fit.
    frequency_weights : bool, optional
        True if a weight counts repeated, independent measurements. False if each
        row is one measurement, and its weight only says how much it matters. By
        default whole numbers are counts, with a warning if that narrows the result.
    simultaneous : bool
        Whether ``level`` is the probability of covering all positions at once.
    true_curve : bool
        Whether to allow for the smoothing bias, so that the band covers the true curve.
        The bias is how far the smoother moves points that lie on the fitted curve. For
        a mean route, it is the trips' mean offset from the route.
    n_resamples : int
        Number of refits.
    n_positions : int
        Number of positions at which the band is measured.
    n_jobs : int, optional
        Number of joblib workers. It changes no result.
    random_state : int, NumPy generator or None
        Seed of the resamples.

    Returns
    -------
    band : Band
        The positions, and the band's radius at each.

    References
    ----------
    Davison, A. C. and Hinkley, D. V. Bootstrap Methods and their Application. Cambridge
    University Press, 1997.

    Rubin, D. B. "The Bayesian Bootstrap". Annals of Statistics 9, 1981.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc.datasets import make_circle
    >>> X, _ = make_circle(200)
    >>> model = PrincipalCurve(Hypersphere(dim=2), bandwidth=0.1).fit(X)
    >>> bool(bootstrap_band(model, X, n_resamples=40).radius.max() < 0.07)
    True
    """
    _check_estimator(estimator)
    check_names(estimator, column_names(X))
    check_level(level)
    check_number(n_resamples, "n_resamples", 2, integer=True)
    check_number(n_positions, "n_positions", 2, integer=True)
    check_choice(simultaneous, "simultaneous", (True, False))
    check_choice(true_curve, "true_curve", (True, False))
    check_n_jobs(n_jobs)
    seed = draw_seed(random_state)

    geometry = geometry_of(estimator.space)
    data = check_sample(X, geometry, either_weights(weights, sample_weight))
    if groups is None and isinstance(estimator, PrincipalCurve):
        groups = _fitted_trips(estimator, data)
    data = with_times_and_groups(data, times, groups)
    has_frequency_weights = weights_are_counts(data, frequency_weights)

    # Find the points that the estimator used, and how to fit them again.
    is_circle = isinstance(estimator, PrincipalCircle)
    curve = single_circle(estimator) if is_circle else estimator.curve_
    chain = Chain.of(curve)
    grid = np.linspace(0, 1, n_positions, endpoint=not chain.closed)
    inliers = _find_inliers(estimator, chain, data)
    if is_circle:
        check_data_of_circle(estimator, inliers.sample)
    else:
        _check_data_of_curve(estimator, chain, inliers.sample)
    plan = _plan_resampling(estimator, chain, grid, inliers, has_frequency_weights)
    refitter = plan.refitter

    # Fit the resamples.
    refits = Parallel(n_jobs)(
        delayed(refitter.refit)(draw_resample(plan.sample, plan.units, [seed, index]))
        for index in range(n_resamples)
    )
    n_failed = sum(not refit.converged for refit in refits)
    if n_failed > 0:
        warnings.warn(
            f"{n_failed} of {n_resamples} refits did not converge: raise the "
            "estimator's max_iter or tol.",
            ConvergenceWarning,
            stacklevel=2,
        )

    # Turn their distances from the fitted curve into the band's radius.
    distances = np.array([refit.distance for refit in refits])
    n_units = effective_units(plan.sample, plan.units, refitter.windows(plan.sample))
    errors = standard_errors(
        distances,
        n_units,
        inflation=plan.units.inflation,
        max_error=plan.max_error,
        closed=chain.closed,
    )

    noise_dim = getattr(estimator, "noise_dim_", geometry.dim - 1)
    multiple = critical_multiple(distances, level, simultaneous=simultaneous)
    radius = multiple * errors * student_factor(n_units, plan.units, level, noise_dim)
    if true_curve:
        radius = radius + refitter.bias(plan.sample)
    return Band(curve, to_backend(grid), curve(grid), to_backend(radius), float(level))


def _check_estimator(estimator: Any) -> None:
    """Raise an error for an estimator that cannot be bootstrapped."""
    kinds = (PrincipalCurve, KernelPrincipalCurve, PrincipalCircle)
    if not isinstance(estimator, kinds):
        raise TypeError(
            "estimator must be a PrincipalCurve, a KernelPrincipalCurve or a "
            f"PrincipalCircle, not {type(estimator).__name__}."
        )
    check_is_fitted(estimator)
    if isinstance(estimator, PrincipalCurve) and not estimator.resample:
        raise ValueError(
            "The estimator needs resample=True: without it the vertices keep drifting, "
            "and the refits would measure that."
        )


class _Inliers(NamedTuple):
    """The points that an estimator used, sorted independently of the input order."""

    #: The points, with their positions on the fitted curve in the field ``progress``.
    sample: Sample
    #: The ranks of their times, and the codes of their groups, if those were given.
    times: NDArray | None
    groups: NDArray | None
    #: The index of each point among the user's rows.
    rows: NDArray


def _find_inliers(estimator: Any, curve: Chain, data: Sample) -> _Inliers:
    """Return the rows of positive weight that the estimator did not set aside."""
    geometry = curve.geometry
    had_times = _had_times(estimator)

    is_used = data.weights > 0
    # A curve that was stored by release 0.1 has no mask, and set no point aside.
    if _refits_mixture(estimator):
        # The points beside the curve are needed too, as they measure the background.
        is_used &= _membership(estimator, data.points) > 0
        if not is_used.any():
            raise ValueError(
                "X must be the data that the estimator was fitted to, but none of its "
                "points lies near the curve."
            )
    elif hasattr(estimator, "inlier_mask_"):
        inlier_mask = to_numpy(estimator.inlier_mask_)
        # Without times or outliers, the rows need not match the training rows.
        if had_times or not inlier_mask.all():
            if len(inlier_mask) != data.n_points:
                raise ValueError(
                    f"X must be the {len(inlier_mask)} points that the estimator was "
                    "fitted to, since it had times or set some of them aside; got "
                    f"{data.n_points}."
                )
            is_used &= inlier_mask

    # Equal rows are merged, and their weights are added.
    used_rows = np.flatnonzero(is_used)
    order, weights = data.take(used_rows).canonical_rows(geometry)
    rows = used_rows[order]
    used = data.take(rows)

    points = geometry.regularize(used.points)
    if had_times:
        position = to_numpy(estimator.positions_)[rows]
    else:
        position = curve.locate(points).position
    sample = Sample(points, weights, progress=position)
    if _is_path(estimator):
        sample = sample._replace(
            dated=_scale_times(estimator.times_[rows], estimator.spline_["period"])
        )
    return _Inliers(sample, times=used.progress, groups=used.groups, rows=rows)


def _had_times(estimator: Any) -> bool:
    """Return whether an estimator was fitted with times."""
    return isinstance(estimator, PrincipalCurve) and estimator.times_ is not None


def _refits_mixture(estimator: Any) -> bool:
    """Return whether an estimator's curve lies in a background, and has no times."""
    return getattr(estimator, "background_", False) and not _had_times(estimator)


def _membership(estimator: PrincipalCurve, rows: NDArray) -> NDArray:
    """Return the probability that each row belongs to the estimator's curve."""
    return to_numpy(estimator.membership(geometry_of(estimator.space).export(rows)))


def _fitted_trips(estimator: PrincipalCurve, data: Sample) -> NDArray | None:
    """Return the trip of each row, if the curve is the mean route of those rows."""
    trips = estimator.trips_
    if trips is None or len(trips) != data.n_points:
        return None
    return trips


def _is_path(estimator: Any) -> bool:
    """Return whether an estimator's curve is the path through its times."""
    spline = getattr(estimator, "spline_", None)
    return spline is not None and "period" in spline


def _scale_times(times: NDArray, period: float | None) -> NDArray:
    """Return times as fractions of their period, or else of their range."""
    if period is not None:
        return fold(times, period)
    return (times - np.nanmin(times)) / (np.nanmax(times) - np.nanmin(times))


def _check_data_of_curve(estimator: Any, curve: Chain, sample: Sample) -> None:
    """Raise an error if the points are much farther from the curve than in the fit."""
    # A KernelPrincipalCurve that was stored by release 0.4 or earlier has no noise_.
    if hasattr(estimator, "noise_"):
        distance = curve.locate(sample.points).dist
        rms_distance = estimator.noise_ * np.sqrt(estimator.noise_dim_)
        weights = sample.weights
        if _refits_mixture(estimator):
            weights = weights * _membership(estimator, sample.points)
        check_fitted_data(distance, weights, rms_distance)


class _Plan(NamedTuple):
    """What is resampled, and how each resample is fitted."""

    sample: Sample
    units: Units
    refitter: Refitter | StreamRefitter
    #: No correction raises the error of the curve above this.
    max_error: float = np.inf


def _plan_resampling(
    estimator: Any, curve: Chain, grid: NDArray, inliers: _Inliers, counted: bool
) -> _Plan:
    """Find the independent units. ``counted`` says if weights count measurements."""
    sample = inliers.sample
    groups = inliers.groups
    if groups is not None and np.ptp(groups) == 0:
        raise ValueError(
            "The fit set aside all but one of the groups, so they cannot be resampled. "
            "Call bootstrap_band without groups."
        )

    if groups is not None and _is_mean_route(estimator, groups):
        offsets = _offsets(estimator, curve, sample)
        return _plan_for_trips(curve, grid, sample, groups, offsets)

    refitter = _make_refitter(estimator, curve, grid, sample)
    if groups is not None:
        return _Plan(sample, units_of_labels(groups, "groups"), refitter)

    if isinstance(refitter, PathRefitter):
        offsets = refitter.offsets
    else:
        offsets = _offsets(estimator, curve, sample)
    window_share = _window_share(refitter, sample)
    if inliers.times is None:
        warn_if_correlated(
            [offsets[np.argsort(inliers.rows, kind="stable")]],
            curve.length,
            "So the band is too narrow: give times, or groups for several tracks.",
            rows_in_window=window_share * sample.n_points,
            stacklevel=4,
        )
    with_times = sample._replace(progress=inliers.times)
    units = independent_units(with_times, offsets, window_share, counted)
    # A circle is extrapolated beyond its points, so they do not limit its error.
    if inliers.times is None or isinstance(estimator, PrincipalCircle):
        return _Plan(sample, units, refitter)

    # The inflation restores the slow errors that a curve absorbs from a single track.
    if passes_many_times(np.asarray(sample.progress), inliers.times, window_share):
        units = units._replace(inflation=1.0)
    return _Plan(sample, units, refitter, max_error_of_track(offsets))


def _offsets(estimator: Any, curve: Chain, sample: Sample) -> NDArray:
    """Return the points' coordinates normal to the curve, [n_points, dim - 1]."""
    if isinstance(estimator, PrincipalCircle):
        return to_numpy(estimator.circle_.offset(sample.points))
    if curve.length == 0 or curve.geometry.dim == 1:
        return np.zeros((sample.n_points, 1))
    return Frame(curve).offsets(sample.points, np.asarray(sample.progress))


def _is_mean_route(estimator: Any, groups: NDArray) -> bool:
    """Return whether the curve was fitted with times to groups that are trips."""
    if not _had_times(estimator) or _is_path(estimator):
        return False
    if estimator.trips_ is not None:
        return True
    _, n_fixes = np.unique(groups, return_counts=True)
    return bool(np.median(n_fixes) >= MIN_FIXES_OF_A_TRIP)


def _plan_for_trips(
    curve: Chain, grid: NDArray, sample: Sample, groups: NDArray, offsets: NDArray
) -> _Plan:
    """Return a plan whose sample has one row for each trip, with its mean weight."""
    _, first_rows, trip_of_row = np.unique(
        groups, return_index=True, return_inverse=True
    )
    weights = np.bincount(trip_of_row, sample.weights * equal_trip_weights(trip_of_row))
    one_row_each = Sample(sample.points[first_rows], weights)
    units = units_of_labels(np.arange(len(weights)), "groups")

    position = np.asarray(sample.progress)
    trips = trip_offsets(
        trip_of_row,
        position,
        offsets,
        is_beside=is_beside(position, closed=curve.closed),
        closed=curve.closed,
    )
    return _Plan(one_row_each, units, TripRefitter(trips, weights, grid, curve.closed))


def _window_share(refitter: Refitter | StreamRefitter, sample: Sample) -> float:
    """Return the typical fraction of the rows that one point of the curve averages."""
    if isinstance(refitter, CircleRefitter):
        return refitter.regression.window_share
    points = units_of_labels(np.arange(sample.n_points), "points")
    n_averaged = effective_units(sample, points, refitter.windows(sample))

    # The correlation is measured on the rows, so a long stop counts for all of its own.
    at_rows = np.interp(np.asarray(sample.progress), refitter.grid, n_averaged)
    return float(np.median(at_rows) / sample.effective_size)


def _make_refitter(
    estimator: Any, curve: Chain, grid: NDArray, sample: Sample
) -> Refitter | StreamRefitter:
    """Return an object that fits resamples as the estimator was fitted."""
    if isinstance(estimator, PrincipalCircle):
        regression = CircleRegression(estimator.circle_, estimator.is_great_)
        return CircleRefitter(regression, grid)

    if isinstance(estimator, KernelPrincipalCurve):
        # Its median uses every point, unlike the median of PrincipalCurve.
        settings = check_settings(estimator, curve.geometry)._replace(robust=False)
        return CurveRefitter(curve, grid, estimator.bandwidth, settings, spline=None)

    if _is_path(estimator):
        return PathRefitter(curve, grid, sample, estimator.spline_["half_width"])

    if _refits_mixture(estimator):
        return _make_stream_refitter(estimator, curve, grid, sample)

    had_times = _had_times(estimator)
    settings = check_options(estimator, curve.geometry, had_times).settings
    bandwidth = estimator.bandwidth_

    spline = None
    if estimator.spline_ is not None:
        spline = SplineStep(
            n_knots=estimator.spline_["n_knots"],
            strength=estimator.spline_["strength"],
            noise=estimator.spline_["noise"],
            robust=settings.robust,
            fixed_ends=settings.fixed_ends,
        )

    # With times, each point stays within a bandwidth of its fitted position.
    if had_times:
        position = np.asarray(sample.progress)
        constraint = TimeConstraint(position, position, tolerance=0.0, margin=bandwidth)
        constraint = constraint.through(position, position, curve.closed)
        curve = TimedChain.along(curve, constraint)
    return CurveRefitter(curve, grid, bandwidth, settings, spline)


def _make_stream_refitter(
    estimator: PrincipalCurve, curve: Chain, grid: NDArray, sample: Sample
) -> StreamRefitter:
    """Return an object that fits the mixture, and smooths as much as the fit did."""
    smoothing = (estimator.spline_ or {}).get("smoothing")
    if smoothing is None:
        kernel = check_options(estimator, curve.geometry, timed=False).settings.kernel
        smoothing = estimator.bandwidth_ * kernel.width / SPLINE_WIDTH_IN_KNOTS
    membership = _membership(estimator, sample.points)
    stream = Stream(curve, membership, estimator.noise_, smoothing=smoothing)
    return StreamRefitter.around(stream, grid, sample, estimator.noise_dim_)
