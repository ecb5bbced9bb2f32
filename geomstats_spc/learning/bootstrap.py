"""How sure a principal curve or circle is: a bootstrap band.

`bootstrap_band` takes a fitted `PrincipalCurve` and its data, and runs the same
iteration on resamples of them. For a `PrincipalCircle` it refits the linear model of
``confidence``.
"""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import TINY, Array, NDArray, to_backend, to_numpy
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_choice, check_level, check_number
from geomstats_spc.geometry._plain.polyline import Located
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
from geomstats_spc.learning._core.final import spline_step
from geomstats_spc.learning._core.iteration import iterate
from geomstats_spc.learning._core.projection import TimeConstraint, TimedChain
from geomstats_spc.learning._core.sample import (
    Sample,
    check_sample,
    either_weights,
    weighted_ranks,
)
from geomstats_spc.learning._core.spline import SplineStep
from geomstats_spc.learning._inference.units import (
    check_fitted_data,
    independent_units,
    weights_are_counts,
)
from geomstats_spc.learning._time.reading import check_groups, check_times
from geomstats_spc.learning.confidence import CircleRegression
from geomstats_spc.learning.principal_circle import PrincipalCircle
from geomstats_spc.learning.principal_curve import PrincipalCurve


class Band(NamedTuple):
    """A tube round a curve, with its own radius at each of some positions.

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
        """Tell, for each position, whether another curve passes through the band.

        Parameters
        ----------
        curve : GeodesicPolyline or Circle
            A curve of the same space.

        Returns
        -------
        covered : array-like, shape=[n_positions]
            Whether it comes within the radius there.
        """
        offset = _offsets(
            Chain.of(self.curve), to_numpy(self.position), Chain.of(curve)
        )
        return to_backend(offset <= to_numpy(self.radius))


def bootstrap_band(
    estimator: PrincipalCurve | PrincipalCircle,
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
    distance from there to the refitted curves, across the curve, so that sliding along
    it does not count. It is widened a little where a window holds few points, as
    Student's t widens a mean's interval.

    By default the band covers, at each position on its own, the curve that infinite
    data would give *with this much smoothing*. It always leaves out the choice of
    bandwidth and start, and how far an open curve extends. It takes the points to be
    independent, unless it is given groups or times.

    For the fitted curve :math:`f` and the refits :math:`f^*_b`, the radius at :math:`t`
    is thus a quantile over :math:`b` of :math:`d(f(t), f^*_b)`.

    Parameters
    ----------
    estimator : PrincipalCurve or PrincipalCircle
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
        Without groups, blocks of time are resampled, as long as the residuals take to
        forget their past. The estimator need not have been fitted with them.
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
    if not isinstance(estimator, PrincipalCurve | PrincipalCircle):
        kind = type(estimator).__name__
        raise TypeError(f"estimator must be a PrincipalCurve or circle, not {kind}.")
    check_is_fitted(estimator)
    check_names(estimator, column_names(X))
    if not getattr(estimator, "resample", True):
        raise ValueError(
            "The estimator needs resample=True: without it the vertices keep drifting, "
            "and the refits would measure that."
        )
    check_level(level)
    check_number(n_resamples, "n_resamples", 2, integer=True)
    check_number(n_positions, "n_positions", 2, integer=True)
    check_choice(simultaneous, "simultaneous", (True, False))
    check_choice(true_curve, "true_curve", (True, False))
    check_n_jobs(n_jobs)
    seed, geometry = draw_seed(random_state), geometry_of(estimator.space)
    data = check_sample(X, geometry, either_weights(weights, sample_weight))
    if times is not None:
        order = weighted_ranks(check_times(times, data.weights).values, data.weights)
        data = data._replace(progress=order)
    if groups is not None:
        data = data._replace(groups=check_groups(groups, data.weights)[0])
    circular = isinstance(estimator, PrincipalCircle)
    counted = weights_are_counts(data, frequency_weights)
    if circular:
        estimator._check_fitted_data(data.positive())
    refit_class = _CircleRefit if circular else _CurveRefit
    refit = refit_class(estimator, data, n_positions, counted)
    resamples = (refit.draw([seed, i]) for i in range(n_resamples))
    offsets, converged = zip(*Parallel(n_jobs)(map(delayed(refit), resamples)))
    if not all(converged):
        warnings.warn(
            f"{converged.count(False)} of {n_resamples} refits did not converge: "
            "raise the estimator's max_iter or tol.",
            ConvergenceWarning,
            stacklevel=2,
        )
    radius = np.quantile(offsets, level, axis=0, method="weibull")
    if simultaneous:
        # Each refit's largest offset is measured in the usual offsets at its position.
        usual = np.sqrt(np.mean(np.square(offsets), axis=0)) + TINY
        largest = np.quantile(np.max(offsets / usual, axis=1), level, method="weibull")
        radius = np.maximum(radius, usual * largest)
    radius = radius * refit.expansion(level) + (refit.bias() if true_curve else 0)
    curve, at = estimator._fitted_curve(), refit.position
    return Band(curve, to_backend(at), curve(at), to_backend(radius), float(level))


class _Refit:
    """Draws resamples of a fitted estimator's inliers. A subclass fits them.

    A resample draws *units*, which are independent of each other: the groups if there
    are any, or else blocks of time if there are times, or else the points.
    """

    #: The half-width of the window from which a point of the curve is estimated.
    _width = 1.0

    def __init__(
        self, estimator: Any, data: Sample, n_positions: int, counted: bool
    ) -> None:
        self.chain = chain = Chain.of(estimator._fitted_curve())
        geometry, timed = chain.geometry, getattr(estimator, "times_", None) is not None
        mask = to_numpy(getattr(estimator, "inlier_mask_", True))
        if (timed or not mask.all()) and len(mask) != data.n_points:
            raise ValueError(
                f"X must be the {len(mask)} points that the estimator was fitted to, "
                f"since it had times or set some of them aside; got {data.n_points}."
            )
        rows = np.flatnonzero((mask.all() or mask) & (data.weights > 0))
        kept, weights = data.take(rows).canonical_rows(geometry)
        progress, labels = data.take(rows := rows[kept])[2:4]
        points = geometry.regularize(data.points[rows])
        at = to_numpy(estimator.positions_)[rows] if timed else chain.locate(points)[0]
        #: The inliers in canonical order, whose progress is their fitted position.
        self.sample = Sample(points, weights, at)
        self.position = np.linspace(0, 1, n_positions, endpoint=not chain.closed)
        self._dim = getattr(estimator, "noise_dim_", geometry.dim - 1)

        if labels is not None and np.ptp(labels) == 0:
            raise ValueError(
                "The fit set aside all but one of the groups: drop groups."
            )
        if labels is None and progress is not None:
            labels = self._blocks(progress, at)
        units = independent_units(self.sample._replace(groups=labels), counted)
        self._unit, self._counts = units
        self._least = 3 if labels is None else np.clip(len(self._counts), 2, 3)

    def draw(self, seed: list[int]) -> Sample:
        """Return one resample."""
        total, unit = self._counts.sum(), self._unit
        drawn = np.random.default_rng(seed).multinomial(
            int(total), self._counts / total
        )
        weights = self.sample.weights * drawn[unit] / self._counts[unit]
        return self.sample._replace(weights=weights).positive()

    def expansion(self, level: float) -> NDArray:
        """Return the factor that makes up for the few units in each window.

        A bootstrap of m units understates their variance by (m - 1) / m, and treats it
        as known. This is the step from a normal quantile to Student's, in the noise's
        dimensions. Each of a few clusters also pulls the fit towards itself, which the
        jackknife's second such factor makes up for.
        """
        dim, sizes = self._dim, []
        for window in self._windows():
            mass = np.bincount(self._unit, self.sample.shares * window)
            sizes.append(mass.sum() ** 2 / (mass**2 @ (1 / self._counts) + TINY))
        m = np.maximum(sizes, self._least)
        clustered = len(self._counts) < len(self._unit)
        ratio = (
            dim * stats.f.ppf(level, dim, dim * (m - 1)) / stats.chi2.ppf(level, dim)
        )
        return np.sqrt(ratio * (m / (m - 1)) ** (1 + clustered))

    def _windows(self) -> Iterator[NDArray]:
        """Yield, for each position, the weights of the points in its estimate."""
        raise NotImplementedError

    def _blocks(self, progress: NDArray, position: NDArray) -> NDArray:
        """Label runs of rows in time. A row without a time stands alone.

        A block is twice as long as the residuals' memory, which is the sum of their
        positive autocorrelations. But there are at least eight blocks, and three in the
        average half of a window: longer ones would leave holes in a single track.
        """
        order = np.argsort(progress, kind="stable")[: np.sum(~np.isnan(progress))]
        count, chain, at = len(order), self.chain, position[order]
        residuals = chain.geometry.log(self.sample.points[order], chain(at))
        power = np.sum(np.abs(np.fft.rfft(residuals, 2 * count, axis=0)) ** 2, axis=1)
        covariance = np.fft.irfft(power)[: count + 1]
        last = np.argmax(np.append(covariance, 0) <= 0)
        memory = 2 * covariance[1:last].sum() / (covariance[0] + TINY)
        length = min(2 * memory, count / 8)
        window = np.floor(at / self._width)
        while length > 1:
            pairs = np.unique([window, np.arange(count) // length], axis=1)
            if pairs.shape[1] >= 3 * len(np.unique(window)):
                break
            length /= 1.5
        labels = -1 - np.arange(len(progress))
        labels[order] = np.arange(count) // max(length, 1)
        return labels


class _CurveRefit(_Refit):
    """Fits resamples as a `PrincipalCurve` was fitted."""

    def __init__(
        self, estimator: Any, data: Sample, n_positions: int, counted: bool
    ) -> None:
        geometry, timed = geometry_of(estimator.space), estimator.times_ is not None
        self._settings = settings = check_options(estimator, geometry, timed).settings
        self._bandwidth = q = estimator.bandwidth_
        self._width, stored = settings.kernel.width * q, estimator.spline_
        robust, ends = settings.robust, settings.fixed_ends
        self._spline = stored and SplineStep._make([*stored.values(), robust, ends])
        super().__init__(estimator, data, n_positions, counted)
        # The noise of the fit's density is that in each direction across the curve.
        fitted_rms = estimator.noise_ * np.sqrt(estimator.noise_dim_)
        distance = self.chain.locate(self.sample.points)[1]
        check_fitted_data(distance, self.sample.weights, fitted_rms)
        if timed:
            # Each point is kept near its fitted position.
            at, closed = np.asarray(self.sample.progress), self.chain.closed
            constraint = TimeConstraint(at, at, 0.0, q).through(at, at, closed)
            self.chain = TimedChain.along(self.chain, constraint)

    def __call__(self, sample: Sample) -> tuple[NDArray, bool]:
        """Fit a resample; return its offsets from the curve, and if it converged."""
        chain, q, settings = self.chain, self._bandwidth, self._settings
        if not self._spline:
            run = iterate(sample, chain, q, settings)
            return _offsets(chain, self.position, run.curve), not run.failure
        at = np.asarray(sample.progress)
        located = Located(at, chain.geometry.dist(sample.points, chain(at)))
        refit = spline_step(sample, chain, located, q, settings, self._spline)
        return _offsets(chain, self.position, refit), True

    def bias(self) -> NDArray:
        """Return how far the smoother moves points that lie on the curve."""
        on_curve = self.chain(np.asarray(self.sample.progress))
        return self(self.sample._replace(points=on_curve))[0]

    def _windows(self) -> Iterator[NDArray]:
        kernel, spline = self._settings.kernel, self._spline
        bandwidth = spline.width / kernel.width if spline else self._bandwidth
        # A spline's ends are continued from further in.
        inset = spline.overshoot(self.chain) if spline else 0
        for center in self.position.clip(inset, 1 - inset):
            offset = self.sample.progress - center
            offset -= np.rint(offset) * self.chain.closed
            yield kernel.function(offset / bandwidth)


class _CircleRefit(_Refit):
    """Fits resamples by one Gauss-Newton step from the fitted circle."""

    def __init__(
        self, estimator: Any, data: Sample, n_positions: int, counted: bool
    ) -> None:
        super().__init__(estimator, data, n_positions, counted)
        self._model = CircleRegression(estimator.circle_, estimator._is_great)
        self._design = self._model.design(self.position)

    def __call__(self, sample: Sample) -> tuple[NDArray, bool]:
        """Fit a resample; return its offsets from the circle."""
        root = np.sqrt(sample.shares)[:, None]
        design, offset = self._model.variables(sample.points)
        moved = np.linalg.lstsq(root * design, root * offset, rcond=None)[0]
        return np.linalg.norm(self._design @ moved, axis=1), True

    def bias(self) -> float:
        """Return how much the noise widens the circle."""
        return self._model.bias(self.sample)

    def _windows(self) -> Iterator[NDArray]:
        design = self._model.design(self.sample.progress)
        inverse = np.linalg.pinv(design.T * self.sample.shares @ design)
        return (np.abs(design @ inverse @ row) for row in self._design)


def _offsets(chain: Chain, position: NDArray, other: Chain) -> NDArray:
    """Return the distances from points of a chain to another, across the latter."""
    points = chain(position)
    return other.across(points, *other.locate(points))
