"""Principal curves."""

import warnings
from typing import Any

import numpy as np
from geomstats.geometry.manifold import Manifold
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import Array, NDArray, to_backend, to_numpy
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_level
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry.polyline import GeodesicPolyline, Projection, to_polyline
from geomstats_spc.learning._base import (
    CurveTransformer,
    check_n_jobs,
    draw_seed,
    progress,
)
from geomstats_spc.learning._final_fit import FinalFit, final_fit
from geomstats_spc.learning._intervals import position_intervals
from geomstats_spc.learning._iteration.means import PortableMeanMixin
from geomstats_spc.learning._iteration.projection import ProjectionStep
from geomstats_spc.learning._iteration.settings import Settings, check_settings
from geomstats_spc.learning._legacy import upgrade_principal_curve
from geomstats_spc.learning._orientation import (
    positions_after_orienting,
    set_origin_and_direction,
)
from geomstats_spc.learning._routes.routes import propose_routes
from geomstats_spc.learning._sample import (
    Sample,
    check_sample,
    check_weights,
    either_weights,
)
from geomstats_spc.learning._selection.bandwidth import Options
from geomstats_spc.learning._selection.density import (
    Density,
    fit_density,
)
from geomstats_spc.learning._selection.doubts import set_aside
from geomstats_spc.learning._selection.inliers import find_inliers
from geomstats_spc.learning._selection.report import tabulate
from geomstats_spc.learning._selection.request import check_request
from geomstats_spc.learning._selection.selection import alternatives, select
from geomstats_spc.learning._slow import warn_if_slow
from geomstats_spc.learning._smoothing.refinement import (
    NO_SPLINE,
    SMOOTHERS,
    check_smoother,
)
from geomstats_spc.learning._smoothing.spline import SplineStep
from geomstats_spc.learning._subsamples import Subsamples
from geomstats_spc.learning._timing.schedule import Schedule
from geomstats_spc.learning._timing.selection import select_with_times
from geomstats_spc.learning._timing.timing import Timing
from geomstats_spc.learning.exceptions import FitWarning


class PrincipalCurve(PortableMeanMixin, CurveTransformer):
    """Smooth curve through the middle of data on a sphere, or another manifold.

    The fit alternates two steps (Algorithm 3 of [LKO2021]_): project the data onto
    the curve, and move each vertex to the kernel-weighted mean of the points that
    project near it. An ``"auto"`` start and closure are those that order the points
    best, and an ``"auto"`` bandwidth is then cross-validated, and a spline smooths
    the result. Points that belong to no curve are set aside, and a `FitWarning` says if
    the result is in doubt. With ``bandwidth``, ``closed`` and ``init`` all given, the
    iteration simply runs on every point.

    Unless times, ``origin``, ``fixed_ends`` or a start of your own decide it, an open
    curve starts at the end that the data is nearer to on average. A closed one starts
    opposite the data's mean position, and runs so that the positions are skewed to
    the right. Neither rule depends on the order of the rows or on an isometry.

    Parameters
    ----------
    space : Manifold
        Space that holds the data. Its metric gives every distance, mean and
        projection.
    bandwidth : float or "auto"
        The paper's q: the kernel's scale, as a fraction of the curve's length.
    n_vertices : int or "auto"
        The paper's T, at most 100,000. ``"auto"`` takes 6 / bandwidth, but from 100
        to 2,000, and at least 400 for a spline.
    closed : bool or "auto"
        Whether the curve is a loop.
    mean : {"intrinsic", "extrinsic", "median"} or estimator
        The local mean: Frechet, Euclidean and projected onto the space, or the
        geometric median. The median also makes the start and the selection robust,
        and ignores points more than six median distances from the curve. An estimator,
        such as ``FrechetMean(space)``, is fitted to each window with its own
        tolerances.
    projection : {"exact", "vertex"}
        Whether points project onto the segments or, as in Hauberg's method, onto the
        nearest vertex. This also applies to `transform` and `project`.
    kernel : {"biweight", "uniform", "gaussian"} or callable
        A callable maps an array of distances, in bandwidths, to weights, as those of
        ``geomstats.learning.radial_kernel_functions`` do.
    init : {"auto", "circle", "geodesic", "graph"}, array-like or curve
        The first curve: the principal circle or geodesic (an arc of it if open), a
        route that is read from the data's neighbours, or your own vertices,
        `GeodesicPolyline` or `Circle`.
    smoother : {"auto", "mean", "spline"}
        ``"mean"`` keeps the curve of the paper's iteration. ``"spline"`` refines it by
        a cross-validated spline, which is smoother and cuts no corners. ``"auto"`` is
        ``"mean"`` with a given bandwidth, vertex projection or ``resample=False``.
    resample : bool
        Whether to space the vertices evenly after each step. Without it they drift
        together, and the iteration need not converge.
    origin : array-like, shape=[space.shape], optional
        Position 0 is the end nearest to this point. On a closed curve it is the
        point's projection, which becomes one more vertex.
    fixed_ends : pair of array-like or None, optional
        The points at which an open curve starts and ends. Either may be None.
    period : float or timedelta, optional
        Folds the ``times`` of `fit`, for seasons or strides, and closes the curve. For
        dates it is a duration, such as ``pandas.Timedelta(days=365.2425)``.
    max_iter : int
        Most iterations. A fit that needs more warns.
    tol : float
        The iteration stops when the error changes by less than this fraction. Large
        data reaches a fifth of it on subsamples, then three times it on all points.
    n_jobs : int, optional
        Number of joblib workers for the cross-validation. It changes no result.
    verbose : bool
        Whether to show a progress bar.
    random_state : int, NumPy generator or None
        Seed of the folds and subsamples.

    Attributes
    ----------
    curve_ : GeodesicPolyline
        The fitted curve.
    positions_ : array-like, shape=[n_samples]
        Positions of the training points, each on its own stretch if it has a time.
    times_ : ndarray, shape=[n_samples], or None
        Their times as floats, before any folding. Dates and durations are in seconds,
        dates since 1970 in UTC; stages count from 0. Those that the fit found wrong,
        with a warning, are corrected or NaN.
    bandwidth_ : float
        The bandwidth used.
    smoother_ : {"mean", "spline"}
        The smoother used. A spline that would change the order, or fit clearly worse,
        is not taken.
    init_ : {"circle", "geodesic", "graph", "times", "given"}
        The start used.
    candidates_ : dict of NumPy arrays
        One entry for each route and each bandwidth that was tried, ready for
        ``pandas.DataFrame``: its ``init``, ``n_nodes``, ``closed`` and ``bandwidth``;
        the ``n_points`` it was tried on; its ``score``, ``penalty`` and their
        difference, ``criterion``; and whether it was ``selected``. The score is the log
        of the support for the route's order, and the penalty is how far a bandwidth
        fell behind the best one. If no order was chosen, as with times, they are the
        held-out log-likelihood and the cost of length and corners.
    alternatives_ : list of GeodesicPolyline
        Clearly different curves that were nearly as good, best first. For a loop that
        was travelled several times, the first traces it lap by lap. No spline
        smooths them. Any of them can be given as ``init``.
    inlier_mask_ : array-like, shape=[n_samples]
        False for the points that were set aside before the iteration. A median
        ignores further points within it, which this does not show.
    noise_dim_ : float
        The number of directions across the curve in which the data scatters.
    reconstruction_error_ : float
        Weighted sum of the squared distances from the inliers to the curve.
    error_history_ : array-like, shape=[n_iter + 1]
        That error at the start and after each iteration over all the data.
    n_iter_ : int
        Number of those iterations, with the spline as one more. Large data converges
        on subsamples, so the spline may be its only one.
    converged_ : bool
        Whether ``tol`` was reached.

    Examples
    --------
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> from geomstats_spc.datasets import make_spiral
    >>> X, _ = make_spiral()
    >>> model = PrincipalCurve(Hypersphere(dim=2)).fit(X)
    >>> model.curve_.closed, model.init_
    (False, 'graph')
    """

    # Times mean nothing to a splitter, so metadata routing brings them by default.
    __metadata_request__fit = {"times": True}  # noqa: RUF012
    __metadata_request__transform = {"times": True}  # noqa: RUF012

    def __init__(
        self,
        space: Manifold,
        *,
        bandwidth: float | str = "auto",
        n_vertices: int | str = "auto",
        closed: bool | str = "auto",
        mean: Any = "intrinsic",
        projection: str = "exact",
        kernel: Any = "biweight",
        init: Any = "auto",
        smoother: str = "auto",
        resample: bool = True,
        origin: Array = None,
        fixed_ends: Any = None,
        period: Any = None,
        max_iter: int = 200,
        tol: float = 1e-3,
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: Any = 0,
    ) -> None:
        self.space = space
        self.bandwidth = bandwidth
        self.n_vertices = n_vertices
        self.closed = closed
        self.mean = mean
        self.projection = projection
        self.kernel = kernel
        self.init = init
        self.smoother = smoother
        self.resample = resample
        self.origin = origin
        self.fixed_ends = fixed_ends
        self.period = period
        self.max_iter = max_iter
        self.tol = tol
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def fit(
        self,
        X: Array,
        y: Any = None,
        weights: Array = None,
        *,
        sample_weight: Array = None,
        times: Array = None,
        groups: Array = None,
    ) -> "PrincipalCurve":
        """Fit the curve.

        Parameters
        ----------
        X : array-like, shape=[n_samples, space.shape]
            Points of the space.
        y : None
            Ignored.
        weights : array-like, shape=[n_samples], optional
            Non-negative weights. An integer weight repeats its point. Copies of a
            point are always held out together.
        sample_weight : array-like, shape=[n_samples], optional
            The same as ``weights``, under scikit-learn's name. Give only one.
        times : array-like, shape=[n_samples], optional
            Numbers, dates, durations or ordered stages, in any row order. They may be
            tied, noisy or missing. They lay out the start and keep each point on its
            own stretch; within that, geometry gives its position. The curve runs
            forward in time, and is open unless ``closed`` or ``period`` say otherwise.
        groups : array-like, shape=[n_samples], optional
            Labels of trips, laps or subjects. Orders that mix the groups are favoured,
            and the folds hold out whole groups, so the curve is what they share.
            Each may have its own clock, start, speed and direction.

        Returns
        -------
        self : PrincipalCurve
            The fitted estimator.
        """
        geometry = geometry_of(self.space)
        settings = check_settings(self, geometry)
        request = check_request(self, geometry, settings, times is not None)
        settings = settings._replace(trim_ends=request.automatic)
        smoother = check_smoother(self.smoother, request.bandwidth, settings)
        check_n_jobs(self.n_jobs)
        seed = draw_seed(self.random_state)
        data = check_sample(X, geometry, either_weights(weights, sample_weight))
        warn_if_slow(geometry, data.points)

        # 1. Read the times and groups. Times change the projection step.
        timing = Timing(geometry, data, times, groups, self.period, request)
        settings = timing.constrain(settings)
        choose = select if times is None else select_with_times

        with progress(self.verbose, "PrincipalCurve") as bar:
            options = Options(settings, self.n_jobs, bar.update)

            # 2. Propose routes through a subsample, without its outliers.
            samples = Subsamples.draw(geometry, timing.sample, seed, timing.searched)
            inliers = find_inliers(geometry, samples, request, settings)
            routes = propose_routes(
                inliers.table, request.init, request.start_closures, request.width
            )

            # 3. Choose one of them, and its bandwidth.
            selection = choose(inliers.table, routes, request, options)

            # 4. Run the paper's iteration on all the inliers.
            fit = final_fit(
                timing.sample,
                samples,
                inliers,
                selection,
                request,
                options,
                smoother != "mean",
            )

        # 5. Smooth the curve, and decide where it starts.
        fit, step = SMOOTHERS[smoother](fit, settings, request.n_vertices)
        exact = fit.tuning is fit.full and self.projection == "exact"
        chain = set_origin_and_direction(
            fit.run.curve,
            selection.start,
            fit.tuning,
            request.origin,
            settings,
            fit.run.position if exact else None,
        )

        self.smoother_ = smoother if step else "mean"
        self._spline = step and (step.n_knots, step.strength, step.noise)
        self._note_features(X)
        self._store_curve(chain, fit, settings)
        self._store_positions(chain, fit, settings, timing, data)
        self._warn(fit, timing)
        return self

    def _store_curve(self, chain: Chain, fit: FinalFit, settings: Settings) -> None:
        """Store the curve, how it was chosen, and the density of the data round it."""
        selection, samples, errors = fit.selection, fit.samples, fit.run.errors
        self.curve_ = to_polyline(self.space, chain)
        self.bandwidth_, self.init_ = selection.bandwidth, selection.start.name
        self.candidates_ = tabulate(selection, settings.kernel.width)
        self.alternatives_ = [
            to_polyline(
                self.space,
                set_origin_and_direction(
                    other, start, selection.table.sample, None, settings
                ),
            )
            for start, other in alternatives(selection, settings)
        ]
        self.reconstruction_error_ = errors[-1]
        self.error_history_ = to_backend(np.array(errors))
        self.n_iter_, self.converged_ = len(errors) - 1, not fit.run.failure
        background = fit.background
        has_outliers = settings.robust or fit.tuning is not samples.tuning
        located = None
        if fit.full is samples.tuning and settings.project == ProjectionStep("exact"):
            position = positions_after_orienting(fit.run, chain)
            located = None if position is None else (position, fit.run.dist)
        density = fit_density(
            samples.tuning, chain, background, has_outliers, fit.width, located
        )
        self.noise_dim_, self._density = background.noise_dim, density.to_plain()

    def _store_positions(
        self,
        chain: Chain,
        fit: FinalFit,
        settings: Settings,
        timing: Timing,
        data: Sample,
    ) -> None:
        """Store what the fit says of each row, those of weight zero too."""
        rows, mask = timing.rows, np.empty(data.n_points, bool)
        mask[rows] = fit.inlier_mask
        mask[~rows] = fit.inliers.mask(data.points[~rows]) & ~timing.apart[~rows]
        self.inlier_mask_, self.times_ = to_backend(mask), timing.times
        self._schedule: dict[str, Any] = {}
        if timing.times is not None:
            schedule, position = timing.finish(
                chain, data, fit.inlier_mask, settings, fit.width
            )
            self._schedule = schedule._asdict()
        else:
            position, unknown = np.empty(data.n_points), np.ones(data.n_points, bool)
            reusable = fit.samples.keeps_row_order
            known = positions_after_orienting(fit.run, chain) if reusable else None
            if known is not None:
                position[rows & mask], unknown = known, ~(rows & mask)
            position[unknown] = self._locate(data.where(unknown).points)[0]
        self.positions_ = to_backend(position)

    def _warn(self, fit: FinalFit, timing: Timing) -> None:
        if fit.run.failure:
            warnings.warn(fit.run.failure, ConvergenceWarning, stacklevel=3)
        n_aside = int(np.count_nonzero(~fit.inlier_mask))
        aside = set_aside(
            n_aside, "curve", " To fit all, give bandwidth, closed and init."
        )
        unsmoothed = [NO_SPLINE] * (self.smoother == "spline" != self.smoother_)
        for doubt in *aside, *fit.selection.doubts, *timing.doubts, *unsmoothed:
            warnings.warn(doubt, FitWarning, stacklevel=3)

    def fit_transform(
        self,
        X: Array,
        y: Any = None,
        weights: Array = None,
        *,
        sample_weight: Array = None,
        times: Array = None,
        groups: Array = None,
    ) -> Array:
        """Fit to X, and return a copy of ``positions_`` as a column."""
        weights = either_weights(weights, sample_weight)
        self.fit(X, y, weights=weights, times=times, groups=groups)
        return to_backend(to_numpy(self.positions_)[:, None].copy())

    def transform(self, X: Array, times: Array = None) -> Array:
        """Return the positions of the points' projections.

        Parameters
        ----------
        X : array-like, shape=[..., space.shape]
            Points of the space.
        times : array-like, shape=[...], optional
            Their times, of the kind given to `fit`, which tell the branches of a
            crossing apart. A point without one is placed by geometry alone. If groups
            kept their own clocks, it takes the best of those that ran at its time, and
            geometry alone if none fits.

        Returns
        -------
        position : array-like, shape=[..., 1]
            Fractions of the curve's length, in [0, 1].
        """
        return to_backend(self._locate(self._check_new(X), times)[0][..., None])

    def position_interval(self, X: Array, level: float = 0.95) -> Array:
        """Return how far along the curve each point's true place may be.

        The noise is taken to be Gaussian, and as large along the curve as across it. A
        point between two parts of the curve gets an interval that spans both. The
        curve's own uncertainty is left out, and so are times.

        Parameters
        ----------
        X : array-like, shape=[..., space.shape]
            Points of the space.
        level : float
            Probability of the interval, between 0 and 1.

        Returns
        -------
        interval : array-like, shape=[..., 2]
            The lowest and highest position. On a loop, an interval whose second entry
            is below its first runs on through position 0.
        """
        points = self._check_new(X)
        check_level(level)
        rows, chain = points.reshape(-1, points.shape[-1]), Chain.of(self.curve_)
        density = Density.from_plain(self._density)
        found = position_intervals(chain, density, rows, chain.locate(rows)[0], level)
        return to_backend(found.reshape(*points.shape[:-1], 2))

    def at_times(self, times: Array, groups: Array = None) -> Array:
        """Return the points of the curve at some times.

        They never turn back, and hold still outside the fitted times. With a
        ``period`` they go round once in each.

        Parameters
        ----------
        times : array-like, shape=[...]
            Times of the kind given to `fit`.
        groups : label or array-like, shape=[...], optional
            Whose clock to read, if the groups kept their own.

        Returns
        -------
        point : array-like, shape=[..., space.shape]
            Points of the curve.
        """
        position = self._timed().positions(times, groups)
        return self.curve_(position if self.curve_.closed else position.clip(0, 1))

    def score_samples(self, X: Array) -> Array:
        """Return the log-likelihood, ``[...]``, of points of the space.

        The model is a smooth density along the curve, Gaussian noise across it, and
        some background. On held-out points it compares curves that were fitted to the
        same data.
        """
        points = self._check_new(X)
        rows = points.reshape(-1, points.shape[-1])
        scores = Density.from_plain(self._density).log_density(
            rows, Chain.of(self.curve_)
        )
        return to_backend(scores.reshape(points.shape[:-1])[()])

    def score(
        self,
        X: Array,
        y: Any = None,
        weights: Array = None,
        *,
        sample_weight: Array = None,
    ) -> float:
        """Return the weighted mean of `score_samples`. Higher is better."""
        scores = to_numpy(self.score_samples(X)).ravel()
        weights = check_weights(either_weights(weights, sample_weight), len(scores))
        return float(np.average(scores, weights=weights))

    def _fitted_curve(self) -> GeodesicPolyline:
        return self.curve_

    def _project(self, rows: NDArray) -> Projection:
        position, distance = map(to_backend, self._locate(rows))
        return Projection(self.curve_(position), position, distance)

    def _locate(self, rows: NDArray, times: Array = None) -> tuple[NDArray, NDArray]:
        """Return the position of, and distance to, each row's projection."""
        chain, vertex = Chain.of(self.curve_), self.projection == "vertex"
        if times is not None:
            return self._timed().locate(chain, rows, times, self.projection)
        locate = chain.locate_vertex if vertex else chain.locate
        position, distance = locate(rows.reshape(-1, rows.shape[-1]))
        return position.reshape(rows.shape[:-1]), distance.reshape(rows.shape[:-1])

    def _timed(self) -> Schedule:
        check_is_fitted(self)
        if self.times_ is None:
            raise ValueError(
                "The curve was fitted without times: call fit(X, times=...) first."
            )
        return Schedule(**self._schedule)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgrade_principal_curve(state))


def spline_of(estimator: PrincipalCurve, settings: Settings) -> SplineStep | None:
    """Return the step that smoothed a fitted curve, if a spline did."""
    stored = estimator._spline
    return stored and SplineStep(*stored, settings.robust, settings.fixed_ends)
