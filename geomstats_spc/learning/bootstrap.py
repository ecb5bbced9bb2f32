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

from geomstats_spc.geometry._arrays import TINY, Array, NDArray, to_backend, to_numpy
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_choice, check_level, check_number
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
from geomstats_spc.learning._core.ranks import weighted_ranks
from geomstats_spc.learning._core.sample import Sample, check_sample, either_weights
from geomstats_spc.learning._core.settings import check_settings
from geomstats_spc.learning._core.spline import SplineStep
from geomstats_spc.learning._inference.circle_regression import CircleRegression
from geomstats_spc.learning._inference.refits import (
    CircleRefitter,
    CurveRefitter,
    PathRefitter,
    normal_distance,
)
from geomstats_spc.learning._inference.resampling import Resampler, blocks_of_time
from geomstats_spc.learning._inference.units import (
    check_data_of_circle,
    check_fitted_data,
    weights_are_counts,
)
from geomstats_spc.learning._time.reading import check_groups, check_times, fold
from geomstats_spc.learning.kernel_principal_curve import KernelPrincipalCurve
from geomstats_spc.learning.principal_circle import PrincipalCircle
from geomstats_spc.learning.principal_curve import PrincipalCurve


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

    Each resample is fitted from the fitted curve, with the same bandwidth or, for a
    spline, the same strength. The radius at a position is the ``level`` quantile of the
    distance from there to the refitted curves. That distance is normal to the curve, so
    sliding along the curve does not count. The radius is increased a little where a
    window holds few points, as Student's t widens a mean's interval.

    By default the band covers, at each position on its own, the curve that infinite
    data would give *with this much smoothing*. It always leaves out the choice of
    bandwidth and start, and how far an open curve extends. It takes the points to be
    independent, unless it is given groups or times.

    For the fitted curve :math:`f` and the refits :math:`f^*_b`, the radius at :math:`t`
    is thus a quantile over :math:`b` of :math:`d(f(t), f^*_b)`.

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
        with their points, which are drawn with equal chances.
    sample_weight : array-like, shape=[n_samples], optional
        The same as ``weights``, under scikit-learn's name. Give only one.
    times : array-like, shape=[n_samples], optional
        Without groups, blocks of time are resampled, with a length that is set by the
        autocorrelation of the residuals. The estimator need not have been fitted with
        times.
    groups : array-like, shape=[n_samples], optional
        Whole groups are resampled, so the band is about the route that they share.
    frequency_weights : bool, optional
        True if a weight counts repeated, independent measurements. False if each
        row is one measurement, and its weight only says how much it matters. By
        default whole numbers are counts, with a warning if that narrows the result.
    simultaneous : bool
        Whether ``level`` is the probability of covering all positions at once.
    true_curve : bool
        Whether to allow for the smoothing bias, so that the band covers the true curve.
        The bias is how far the smoother moves points that lie on the fitted curve.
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
    data = _with_times_and_groups(data, times, groups)
    has_frequency_weights = weights_are_counts(data, frequency_weights)

    # Find the points that the estimator used, and how to fit them again.
    is_circle = isinstance(estimator, PrincipalCircle)
    curve = estimator.circle_ if is_circle else estimator.curve_
    chain = Chain.of(curve)
    grid = np.linspace(0, 1, n_positions, endpoint=not chain.closed)
    inliers = _find_inliers(estimator, chain, data)
    if is_circle:
        check_data_of_circle(estimator, inliers.sample)
    else:
        _check_data_of_curve(estimator, chain, inliers.sample)
    refitter = _make_refitter(estimator, chain, grid, inliers.sample)

    # Fit the resamples.
    labels = _resampling_labels(inliers, chain, refitter.width)
    resampler = Resampler(inliers.sample, labels, has_frequency_weights)
    refits = Parallel(n_jobs)(
        delayed(refitter.refit)(resampler.draw([seed, index]))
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
    radius = np.quantile(distances, level, axis=0, method="weibull")
    if simultaneous:
        radius = np.maximum(radius, _simultaneous_radius(distances, level))

    noise_dim = geometry.dim - 1
    if not is_circle:
        noise_dim = getattr(estimator, "noise_dim_", noise_dim)
    windows = refitter.windows(inliers.sample)
    radius = radius * resampler.small_sample_factor(windows, level, noise_dim)
    if true_curve:
        radius = radius + refitter.bias(inliers.sample)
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


def _with_times_and_groups(data: Sample, times: Array, groups: Array) -> Sample:
    """Return the data with the ranks of its times, and with the codes of its groups."""
    if times is not None:
        values = check_times(times, data.weights).values
        data = data._replace(progress=weighted_ranks(values, data.weights))
    if groups is not None:
        codes, _ = check_groups(groups, data.weights)
        data = data._replace(groups=codes)
    return data


class _Inliers(NamedTuple):
    """The points that an estimator used, sorted independently of the input order."""

    #: The points, with their positions on the fitted curve in the field ``progress``.
    sample: Sample
    #: The ranks of their times, and the codes of their groups, if those were given.
    times: NDArray | None
    groups: NDArray | None


def _find_inliers(estimator: Any, curve: Chain, data: Sample) -> _Inliers:
    """Return the rows of positive weight that the estimator did not set aside."""
    geometry = curve.geometry
    had_times = _had_times(estimator)

    is_used = data.weights > 0
    # A curve that was stored by release 0.1 has no mask, and set no point aside.
    if hasattr(estimator, "inlier_mask_"):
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
    return _Inliers(sample, times=used.progress, groups=used.groups)


def _had_times(estimator: Any) -> bool:
    """Return whether an estimator was fitted with times."""
    return isinstance(estimator, PrincipalCurve) and estimator.times_ is not None


def _is_path(estimator: Any) -> bool:
    """Return whether an estimator's curve is the path through its times."""
    spline = getattr(estimator, "spline_", None)
    return spline is not None and "half_width" in spline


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
        check_fitted_data(distance, sample.weights, rms_distance)


def _make_refitter(
    estimator: Any, curve: Chain, grid: NDArray, sample: Sample
) -> CurveRefitter | PathRefitter | CircleRefitter:
    """Return an object that fits resamples as the estimator was fitted."""
    if isinstance(estimator, PrincipalCircle):
        regression = CircleRegression(estimator.circle_, estimator.is_great_)
        return CircleRefitter(regression, grid)

    if isinstance(estimator, KernelPrincipalCurve):
        # Its median uses every point, unlike the median of PrincipalCurve.
        settings = check_settings(estimator, curve.geometry)._replace(robust=False)
        return CurveRefitter(curve, grid, estimator.bandwidth, settings, spline=None)

    if _is_path(estimator):
        return PathRefitter(curve, grid, estimator.spline_["half_width"])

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


def _resampling_labels(inliers: _Inliers, curve: Chain, width: float) -> NDArray | None:
    """Return each row's group or block of time, or None if the rows are independent."""
    if inliers.groups is not None:
        if np.ptp(inliers.groups) == 0:
            raise ValueError(
                "The fit set aside all but one of the groups: drop groups."
            )
        return inliers.groups
    if inliers.times is None:
        return None

    position = np.asarray(inliers.sample.progress)
    residuals = curve.geometry.log(inliers.sample.points, curve(position))
    return blocks_of_time(inliers.times, residuals, position, width)


def _simultaneous_radius(distances: NDArray, level: float) -> NDArray:
    """Return radii that hold a fraction ``level`` of the refits everywhere at once.

    ``distances`` has a row for each refit. Each position's radius is the same multiple
    of the root mean square distance there.
    """
    rms_distance = np.sqrt(np.mean(distances**2, axis=0)) + TINY
    largest_multiple = np.max(distances / rms_distance, axis=1)
    return rms_distance * np.quantile(largest_multiple, level, method="weibull")
