"""How sure a principal curve is: a bootstrap band."""

import itertools
import warnings
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import (
    TINY,
    Array,
    NDArray,
    chunks,
    to_backend,
    to_numpy,
)
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_choice, check_level, check_number
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.learning._base import (
    check_n_jobs,
    check_names,
    column_names,
    draw_seed,
)
from geomstats_spc.learning._batch.points import SharedPoints
from geomstats_spc.learning._batch.polylines import Polylines
from geomstats_spc.learning._batch.runs import batch_size, iterate_many, serves
from geomstats_spc.learning._iteration.settings import Settings, check_settings
from geomstats_spc.learning._iteration.steps import iterate
from geomstats_spc.learning._sample import Sample, check_sample, either_weights
from geomstats_spc.learning._selection.request import check_request
from geomstats_spc.learning._smoothing.refinement import take_step
from geomstats_spc.learning._smoothing.spline import SplineStep
from geomstats_spc.learning._timing.progress import ranks
from geomstats_spc.learning._timing.projection import (
    TimeConstraint,
    TimedChain,
    TimedProjection,
)
from geomstats_spc.learning._timing.reading import check_groups, check_times
from geomstats_spc.learning._units import ResamplingUnits
from geomstats_spc.learning.principal_curve import PrincipalCurve, spline_of


class Band(NamedTuple):
    """A tube round a curve, with its own radius at each of some positions."""

    #: The fitted curve.
    curve: GeodesicPolyline
    #: Evenly spaced positions, ``shape=[n_positions]``.
    position: Array
    #: The curve's points there, ``shape=[n_positions, *space.shape]``.
    point: Array
    #: Half-width of the band there, by the metric, ``shape=[n_positions]``.
    radius: Array
    #: Confidence level: at each position, or of all at once for a simultaneous band.
    level: float

    def covers(self, curve: GeodesicPolyline) -> Array:
        """Tell, for each position, whether another curve passes through the band."""
        offset = _offsets(
            Chain.of(self.curve), to_numpy(self.position), Chain.of(curve)
        )
        return to_backend(offset <= to_numpy(self.radius))


def bootstrap_band(
    estimator: PrincipalCurve,
    X: Array,
    level: float = 0.95,
    *,
    weights: Array = None,
    sample_weight: Array = None,
    times: Array = None,
    groups: Array = None,
    simultaneous: bool = False,
    true_curve: bool = False,
    n_resamples: int = 200,
    n_positions: int = 200,
    n_jobs: int | None = None,
    random_state: Any = 0,
) -> Band:
    """Measure how far a principal curve moves when its data is resampled.

    Each resample is fitted from the fitted curve, with the same bandwidth or, for a
    spline, the same strength. The radius at a position is the ``level`` quantile of the
    distance from there to the refitted curves, across the curve, so that sliding along
    it does not count. It is widened a little where a window holds few points, as
    Student's t widens a mean's interval.

    By default the band covers, at each position on its own, the curve that infinite
    data would give *with this much smoothing*. It always leaves out the choice of
    bandwidth and start, and how far an open curve extends. It takes the points to be
    independent, unless it is given groups or times.

    Parameters
    ----------
    estimator : PrincipalCurve
        Fitted to X. It is not changed.
    X : array-like, shape=[n_samples, space.shape]
        The data that it was fitted to, in the same order. Points that the fit set
        aside stay out of the resamples.
    level : float
        Confidence level, between 0 and 1.
    weights : array-like, shape=[n_samples], optional
        The weights that it was fitted with. Whole numbers count as repeated points.
        Other weights stay with their points, which are drawn with equal chances.
    sample_weight : array-like, shape=[n_samples], optional
        The same as ``weights``, under scikit-learn's name. Give only one.
    times : array-like, shape=[n_samples], optional
        Without groups, blocks of time are resampled, as long as the residuals take to
        forget their past. The estimator need not have been fitted with them.
    groups : array-like, shape=[n_samples], optional
        Whole groups are resampled, so the band is about the route that they share.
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

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc.datasets import make_circle
    >>> X, _ = make_circle(200)
    >>> model = PrincipalCurve(Hypersphere(dim=2), bandwidth=0.1).fit(X)
    >>> bool(bootstrap_band(model, X, n_resamples=40).radius.max() < 0.07)
    True
    """
    if not isinstance(estimator, PrincipalCurve):
        raise TypeError(
            f"estimator must be a PrincipalCurve, not {type(estimator).__name__}."
        )
    check_is_fitted(estimator)
    check_names(estimator, column_names(X))
    if not estimator.resample:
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
    seed, chain = draw_seed(random_state), Chain.of(estimator.curve_)
    geometry = chain.geometry
    data = check_sample(X, geometry, either_weights(weights, sample_weight))
    if times is not None:
        order = ranks(check_times(times, data.weights).values, data.weights)
        data = data._replace(progress=order)
    if groups is not None:
        data = data._replace(groups=check_groups(groups, data.weights).codes)
    sample, chain, located = _as_fitted(estimator, data, chain)
    if sample.groups is not None and np.ptp(sample.groups) == 0:
        raise ValueError("The fit set aside all but one of the groups: drop groups.")
    settings = check_settings(estimator, geometry)
    request = check_request(estimator, geometry, settings, estimator.times_ is not None)
    settings = settings._replace(trim_ends=request.automatic)
    if estimator.times_ is not None:
        settings = settings._replace(project=TimedProjection(estimator.projection))
    spline = spline_of(estimator, settings)
    units = ResamplingUnits.of(
        sample, chain, located, settings.kernel.width * estimator.bandwidth_
    )
    sample = sample._replace(progress=located, groups=None)

    position = np.linspace(0, 1, n_positions, endpoint=not chain.closed)
    batched = not spline and serves(chain, sample.n_points, settings)
    size = batch_size(sample.n_points, chain.vertices) if batched else 1
    refits = Parallel(n_jobs=n_jobs)(
        delayed(_refit_many)(
            sample,
            [units.draw(sample, [seed, i]) for i in range(n_resamples)[part]],
            chain,
            estimator.bandwidth_,
            settings,
            spline,
            position,
        )
        for part in chunks(n_resamples, 1, size)
    )
    offsets, converged = zip(*itertools.chain(*refits))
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
        largest = np.max(offsets / usual, axis=1)
        radius = np.maximum(
            radius, usual * np.quantile(largest, level, method="weibull")
        )
    radius *= _expansion(estimator, sample, units, settings, spline, position, level)
    if true_curve:
        on_curve = sample._replace(points=chain(located))
        radius += _refit(
            on_curve,
            sample.weights,
            chain,
            estimator.bandwidth_,
            settings,
            spline,
            position,
        )[0]
    curve = estimator.curve_
    return Band(
        curve, to_backend(position), curve(position), to_backend(radius), float(level)
    )


def _as_fitted(
    estimator: PrincipalCurve, data: Sample, chain: Chain
) -> tuple[Sample, Chain, NDArray]:
    """Return the inliers in canonical order, the chain, and their positions on it.

    After a fit with times, the chain keeps each point near its fitted position.
    """
    # An estimator that was stored by release 0.1 set no points aside.
    mask = to_numpy(getattr(estimator, "inlier_mask_", True))
    timed = estimator.times_ is not None
    if (timed or not mask.all()) and len(mask) != data.n_points:
        raise ValueError(
            f"X must be the {len(mask)} points that the estimator was fitted to, since "
            f"it had times or set some of them aside; got {data.n_points}."
        )
    rows = np.flatnonzero((mask.all() or mask) & (data.weights > 0))
    kept, weights = data.take(rows).canonical_rows(chain.geometry)
    sample = data.take(rows[kept])._replace(weights=weights)
    sample = sample._replace(points=chain.geometry.regularize(sample.points))
    if not timed:
        return sample, chain, chain.locate(sample.points)[0]
    located = to_numpy(estimator.positions_)[rows[kept]]
    constraint = TimeConstraint(located, located, 0.0, estimator.bandwidth_)
    constraint = constraint.through(located, located, chain.closed)
    return sample, TimedChain.along(chain, constraint), located


def _expansion(
    estimator: PrincipalCurve,
    sample: Sample,
    units: ResamplingUnits,
    settings: Settings,
    spline: SplineStep | None,
    position: NDArray,
    level: float,
) -> NDArray:
    """Return the factor that makes up for the few units in each window.

    A bootstrap of m units understates their variance by (m - 1) / m, and treats it
    as known. This is the step from a normal quantile to Student's, in any dimension.
    Each of a few clusters also pulls the fit towards itself, which the jackknife's
    second such factor makes up for.
    """
    closed, sizes = estimator.curve_.closed, np.empty(len(position))
    bandwidth = spline.width / settings.kernel.width if spline else estimator.bandwidth_
    # A spline's ends are continued from further in.
    inset = spline.overshoot(Chain.of(estimator.curve_)) if spline else 0
    for i, center in enumerate(position.clip(inset, 1 - inset)):
        offset = sample.progress - center
        offset -= np.rint(offset) * closed
        kernel = settings.kernel.function(offset / bandwidth)
        sizes[i] = units.effective_number(sample.shares * kernel)
    dim = estimator.noise_dim_
    ratio = (
        dim * stats.f.ppf(level, dim, dim * (sizes - 1)) / stats.chi2.ppf(level, dim)
    )
    return np.sqrt(ratio * (sizes / (sizes - 1)) ** (1 + units.clustered))


def _refit_many(
    sample: Sample,
    weights: list[NDArray],
    chain: Chain,
    bandwidth: float,
    settings: Settings,
    spline: SplineStep | None,
    position: NDArray,
) -> list[tuple[NDArray, bool]]:
    """Call `_refit` with each of some weights; on a sphere, mostly as one batch."""
    found = {}
    if not spline and serves(chain, sample.n_points, settings):
        curves, _, _, converged = iterate_many(
            SharedPoints(sample.points),
            np.column_stack(weights),
            Polylines(chain.vertices[None], chain.closed),
            bandwidth,
            settings,
        )
        # A resample of one point has no direction, except by rounding.
        converged &= np.count_nonzero(weights, axis=1) > 1
        points = chain(position)
        offsets = curves.across(points, *curves.locate(SharedPoints(points), True)[1:])
        found = {i: (offsets[:, i], True) for i in np.flatnonzero(converged)}
    return [
        found.get(i)
        or _refit(sample, own, chain, bandwidth, settings, spline, position)
        for i, own in enumerate(weights)
    ]


def _refit(
    sample: Sample,
    weights: NDArray,
    chain: Chain,
    bandwidth: float,
    settings: Settings,
    spline: SplineStep | None,
    position: NDArray,
) -> tuple[NDArray, bool]:
    """Fit one resample; return its offsets from the curve, and whether it converged."""
    resample = sample._replace(weights=weights).positive()
    if spline:
        # The points' positions on the fitted curve are known, as their progress.
        at = np.asarray(resample.progress)
        located = at, chain.geometry.dist(resample.points, chain(at))
        refit = take_step(resample, chain, located, bandwidth, settings, spline)
        return _offsets(chain, position, refit), True
    run = iterate(resample, chain, bandwidth, settings)
    return _offsets(chain, position, run.curve), not run.failure


def _offsets(chain: Chain, position: NDArray, other: Chain) -> NDArray:
    """Return the distances from points of a chain to another, across the latter."""
    points = chain(position)
    return other.across(points, *other.locate(points))
