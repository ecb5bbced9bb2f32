"""Principal curves.

Start reading at `PrincipalCurve.fit`, and at the numbered steps that follow it.
"""

from typing import Any

import numpy as np
from geomstats.geometry.manifold import Manifold
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import Array, NDArray, to_backend, to_numpy
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_level
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry._spaces import Geometry, geometry_of
from geomstats_spc.geometry.polyline import Projection, to_polyline
from geomstats_spc.learning._choice.options import Options, check_options
from geomstats_spc.learning._choice.starts import first_chain
from geomstats_spc.learning._core.base import (
    CurveTransformer,
    as_rows,
    draw_seed,
    progress_bar_for,
    warn_if_not_converged,
)
from geomstats_spc.learning._core.final import fit_curve
from geomstats_spc.learning._core.iteration import iterate
from geomstats_spc.learning._core.likelihood import fit_background
from geomstats_spc.learning._core.portable import PortableMeanMixin
from geomstats_spc.learning._core.sample import (
    Sample,
    Subsamples,
    check_sample,
    either_weights,
)
from geomstats_spc.learning._core.scoring import LikelihoodMixin
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._fit.candidates import tabulate_candidates
from geomstats_spc.learning._fit.curve_doubts import curve_doubts
from geomstats_spc.learning._fit.curve_result import (
    CurveResult,
    complete_result,
    fit_of_path,
)
from geomstats_spc.learning._fit.doubts import warn_of
from geomstats_spc.learning._fit.duration import warn_if_slow
from geomstats_spc.learning._fit.legacy import upgrade_principal_curve
from geomstats_spc.learning._fit.selection import select, select_path
from geomstats_spc.learning._fit.stream_result import (
    request_stream,
    result_of_stream,
    start_from_stream,
    with_stream_density,
)
from geomstats_spc.learning._fit.tangent import flatten, lift
from geomstats_spc.learning._outliers.background import Inliers, find_inliers
from geomstats_spc.learning._time.observations import observe
from geomstats_spc.learning._time.reading import one_per_row
from geomstats_spc.learning._time.schedule import Schedule
from geomstats_spc.learning._time.timed_path import fit_timed_path


class PrincipalCurve(PortableMeanMixin, LikelihoodMixin, CurveTransformer):
    r"""Smooth curve through the middle of data on a sphere, or another manifold.

    The fit alternates two steps (Algorithm 3 of [LKO2021]_): project the data onto the
    curve, and move each vertex to a local mean. With the kernel :math:`k`, the
    bandwidth :math:`q`, the weights :math:`w_i` and the positions :math:`t_i` of the
    projections, the vertex at position :math:`t` moves to

    .. math::

        \operatorname{arg\,min}_m \sum_i w_i \, k((t - t_i) / q) \, d(x_i, m)^2.

    If ``init`` or ``closed`` is ``"auto"``, the value that orders the points best is
    chosen. An ``"auto"`` bandwidth is then cross-validated, and a spline smooths the
    result. Points that belong to no curve are set aside, and a `FitWarning` says if the
    result is uncertain. With ``bandwidth``, ``closed`` and ``init`` all given, the
    iteration simply runs on every point.

    Unless times, ``origin``, ``fixed_ends`` or a start of your own decide it, an open
    curve starts at the end that the data is nearer to on average. A closed one starts
    opposite the data's mean position, and runs so that the positions are skewed to the
    right. Neither rule depends on the order of the rows or on an isometry.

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
        ``geomstats.learning.radial_kernel_functions`` do. An automatic bandwidth is
        mostly tuned with the biweight kernel that smooths as much.
    init : {"auto", "circle", "geodesic", "graph"}, array-like or GeodesicPolyline
        The first curve: the principal circle or geodesic (an arc of it if open), a path
        through the data's neighbour graph, or your own vertices, `GeodesicPolyline` or
        `Circle`.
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
    background : bool or "auto"
        Whether the curve lies among unrelated points, as a star stream does. True fits
        a mixture of the curve and a background, which may be uneven and may fill a
        window of any shape; ``init`` can then be a rough track. ``"auto"`` fits the
        mixture if the evidence is clear, and warns if a background is likely. It does
        not look for one with times or groups. False sets aside only far outliers.
    max_iter : int
        Maximum number of iterations. The fit warns if it has not converged by then.
    tol : float
        The iteration stops when the error changes by less than this fraction. For large
        data, the tolerance is ``tol / 5`` on subsamples, and then ``3 * tol`` on all
        points.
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
        Positions of the training points, each within the part of the curve that its
        time allows.
    times_ : ndarray, shape=[n_samples], or None
        Their times as floats, before any folding. Dates and durations are in seconds,
        dates since 1970 in UTC; stages count from 0. Times that the fit found to be
        wrong are corrected or NaN, with a warning.
    trips_ : ndarray, shape=[n_samples], or None
        Their groups, if the curve is the mean route of trips. Otherwise it is None.
    bandwidth_ : float
        The bandwidth used.
    smoother_ : {"mean", "spline"}
        The smoother used. A spline that would change the order, or fit clearly worse,
        is rejected.
    spline_ : dict or None
        The spline's ``n_knots``, the ``strength`` of its penalty, and the ``noise``
        that it was fitted with. If the curve is the path through the times, the keys
        are ``half_width`` and ``period`` instead. The half-width of the smoothing is a
        fraction of the period, or else of the time range. The period is in the unit of
        ``times_``, or is None. If the curve is the mean route of trips, the keys are
        ``n_trips`` and ``half_width``, which is then a fraction of the route. In a
        background, the only key is ``smoothing``, the fraction of the curve over which
        its curvature is smoothed. The attribute is None if no spline was used.
    init_ : {"circle", "geodesic", "graph", "times", "given"}
        The start used.
    candidates_ : dict of NumPy arrays
        One entry for each route (a rough first curve) and each bandwidth that was
        tried, ready for ``pandas.DataFrame``: its ``init``, ``n_nodes``, ``closed`` and
        ``bandwidth``; the ``n_points`` it was tried on; its ``score``, ``penalty`` and
        their difference, ``criterion``; and whether it was ``selected``. The score is
        the log of the probability that the points lie in about the route's order, and
        the penalty is how far a bandwidth fell behind the best one. If no route was
        chosen, as with times, they are the held-out log-likelihood and the cost of
        length and corners. If the curve is the path through the times, it is the only
        entry, and both are 0.
    alternatives_ : list of GeodesicPolyline
        Clearly different curves that were nearly as good, best first. For a loop that
        was travelled several times, the first traces it lap by lap. No spline
        smooths them. Any of them can be given as ``init``.
    inlier_mask_ : array-like, shape=[n_samples]
        False for the points that were set aside, whose `membership` is at most a half.
        A median ignores further points within the iteration, which this does not show.
    background_ : bool
        Whether a mixture of the curve and a background was fitted.
    noise_ : float
        The standard deviation of the data in each direction normal to the curve, in the
        unit of the metric, as `score_samples` takes it.
    noise_dim_ : float
        The number of directions normal to the curve in which the data scatters.
    reconstruction_error_ : float
        Weighted sum of the squared distances from the inliers to the curve.
    error_history_ : array-like, shape=[n_iter + 1]
        That error at the start and after each iteration over all the data.
    n_iter_ : int
        Number of those iterations, with the spline as one more. Large data converges
        on subsamples, so the spline may be its only iteration. It is 0 if the curve is
        the path through the times, the mean route of trips, or a mixture's curve.
    converged_ : bool
        Whether ``tol`` was reached. It is also true if the iteration was discarded
        because its curve agreed less with a few dated rows than its start did.

    References
    ----------
    Lee, J., Kim, J.-H. and Oh, H.-S. "Spherical Principal Curves". IEEE Transactions on
    Pattern Analysis and Machine Intelligence 43, 2021.

    Hastie, T. and Stuetzle, W. "Principal Curves". Journal of the American Statistical
    Association 84, 1989.

    Eilers, P. H. C. and Marx, B. D. "Flexible Smoothing with B-splines and Penalties".
    Statistical Science 11, 1996.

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
        background: bool | str = "auto",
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
        self.background = background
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
            Ignored, as by any unsupervised estimator. Unlike for geomstats'
            ``GeodesicRegression``, times go in ``times``.
        weights : array-like, shape=[n_samples], optional
            Non-negative weights. An integer weight repeats its point. Copies of a
            point are always held out together.
        sample_weight : array-like, shape=[n_samples], optional
            The same as ``weights``, under scikit-learn's name. Give only one.
        times : array-like, shape=[n_samples], optional
            Numbers, dates, durations or ordered stages, in any row order. They may be
            tied, noisy or missing. If they order the points better than geometry does,
            the curve is the path of `SplineRegression`. If they are rough, as stages
            are, that path is the start, and geometry refines it. Either way, each point
            is kept to its own part of the curve, and is projected within that part. The
            curve runs forward in time, and is open unless ``closed`` or ``period`` say
            otherwise. If most times are missing, the known times propose routes, help
            to choose one, and set its direction; `predict_times` then dates the rest.
        groups : array-like, shape=[n_samples], optional
            Labels of trips, laps or subjects. Orders that mix the groups are favoured,
            and the folds hold out whole groups, so the curve is what they share.
            With ``times`` too, each group is a trip, and the curve is the *mean route*:
            the mean of the trips as curves, in which each trip counts once. A trip may
            have its own clock, speed and direction, and may cover only a part of the
            route. `curve_profile` gives the corridor that holds the trips.

        Returns
        -------
        self : PrincipalCurve
            The fitted estimator.
        """
        geometry = geometry_of(self.space)
        seed = draw_seed(self.random_state)
        options = check_options(self, geometry, timed=times is not None)
        data = check_sample(X, geometry, either_weights(weights, sample_weight))

        # A search would be too slow on a metric whose logarithm is a numerical solver.
        has_search = options.automatic and isinstance(self.init, str)
        in_tangent_space = geometry.has_iterative_log and has_search
        warn_if_slow(geometry, data.points, in_tangent_space)

        if in_tangent_space:
            flat = flatten(geometry, data, options)
            flat_result = self._fit(
                flat.geometry, flat.data, flat.options, times, groups, seed
            )
            result = lift(flat_result, flat.chart, geometry, data, options)
        else:
            result = self._fit(geometry, data, options, times, groups, seed)

        self._note_features(X)
        self._store(result)
        warn_if_not_converged(result.run)
        warn_of(curve_doubts(result))
        return self

    def _fit(
        self,
        geometry: Geometry,
        data: Sample,
        options: Options,
        times: Array,
        groups: Array,
        seed: int,
    ) -> CurveResult:
        """Run the steps of a fit on validated data, without modifying the estimator."""
        # 1. Read the times and the groups, and draw subsamples of large data.
        observations = observe(geometry, data, times, groups, self.period, options)
        samples = Subsamples.draw(
            geometry, observations.sample, seed, observations.searched_rows
        )

        with progress_bar_for(self.verbose, "PrincipalCurve") as progress_bar:
            settings = options.settings._replace(on_step=progress_bar.update)
            options = options._replace(settings=settings)

            # 2. Set aside the points that belong to no curve.
            request = request_stream(options, samples.search)
            if options.automatic or options.background:
                inliers = find_inliers(geometry, samples, request, settings.robust)
            else:
                inliers = Inliers(DistanceTable(geometry, samples.search), samples)

            # A curve in a background has been fitted by that search.
            if inliers.has_final_stream:
                return result_of_stream(options, observations, samples, inliers)
            options = start_from_stream(inliers, options, samples.search)
            background = fit_background(geometry, samples.search)

            # 3. With times, fit the path through them, or take the mean route of trips.
            # Good times make that the curve.
            noise_dim = background.noise_dim
            path = fit_timed_path(observations, inliers, options, noise_dim, seed)
            if path is not None and path.is_the_curve:
                selection = select_path(path, inliers, options)
                fit = fit_of_path(selection, inliers.samples.full, noise_dim, options)
                result = complete_result(
                    options,
                    observations,
                    samples,
                    inliers,
                    selection,
                    background,
                    fit,
                    path,
                )
                return with_stream_density(result, inliers, samples)

            # 4. Propose starts, choose one, and cross-validate its bandwidth.
            selection = select(inliers, path, options)
            bandwidth = selection.bandwidth
            width = bandwidth * settings.kernel.width
            first_curve = first_chain(
                selection.start, options.n_vertices, width, settings.resample
            )

            # A median can ignore outliers by itself, so the median curve identifies
            # them better than the initial search did.
            if inliers.provisional:
                run = iterate(inliers.samples.tuning, first_curve, bandwidth, settings)
                inliers = inliers.around(run.curve)

            # 5. Run the paper's iteration on all the inliers, and smooth the result.
            fit = fit_curve(inliers.samples, first_curve, bandwidth, noise_dim, options)

        # 6. Orient the curve, place every row on it, and fit the density around it.
        result = complete_result(
            options, observations, samples, inliers, selection, background, fit
        )
        return with_stream_density(result, inliers, samples)

    def _store(self, result: CurveResult) -> None:
        """Set all the fitted attributes, as public classes and plain data.

        A pickle then names none of our private classes, and so opens in later releases.
        """
        self.curve_ = to_polyline(self.space, result.curve)
        self.alternatives_ = [
            to_polyline(self.space, curve) for curve in result.alternatives
        ]
        self.positions_ = to_backend(result.positions)
        self.inlier_mask_ = to_backend(result.inlier_mask)
        self._store_run(result.run)

        self.bandwidth_ = result.selection.bandwidth
        self.init_ = result.selection.start.name
        self.candidates_ = tabulate_candidates(
            result.selection, result.options.settings
        )

        self.smoother_ = result.fit.smoother
        self.spline_: dict[str, float | None] | None = None
        spline = result.fit.smoothed_by
        self.trips_ = None
        if result.path is not None and result.path.is_mean_route:
            labels = np.asarray(result.observations.group_labels)
            self.trips_ = labels[result.observations.data.groups]
            n_trips = len(np.unique(np.asarray(result.observations.sample.groups)))
            self.spline_ = {"half_width": result.path.half_width, "n_trips": n_trips}
        elif result.path is not None:
            assert result.schedule is not None
            self.spline_ = {
                "half_width": result.path.half_width,
                "period": result.schedule.period,
            }
        elif result.stream_smoothing is not None:
            self.spline_ = {"smoothing": result.stream_smoothing}
        elif spline is not None:
            self.spline_ = {
                "n_knots": spline.n_knots,
                "strength": spline.strength,
                "noise": spline.noise,
            }

        self.noise_ = float(result.density.noise)
        self.noise_dim_ = result.density.background.noise_dim
        self.background_ = result.density.surroundings is not None
        self._density = result.density.to_plain()

        timing = result.observations.timing
        self.times_ = None if timing is None else timing.times
        self._schedule = {} if result.schedule is None else result.schedule._asdict()

    def fit_transform(  # type: ignore[override]
        self,
        X: Array,
        y: Any = None,
        weights: Array = None,
        *,
        sample_weight: Array = None,
        times: Array = None,
        groups: Array = None,
    ) -> Array:
        """Call `fit` with these arguments, and return ``positions_`` as a column."""
        weights = either_weights(weights, sample_weight)
        self.fit(X, y, weights=weights, times=times, groups=groups)
        positions = to_numpy(self.positions_).copy()
        return to_backend(positions[:, None])

    def transform(self, X: Array, times: Array = None) -> Array:
        """Return the positions of the points' projections.

        Parameters
        ----------
        X : array-like, shape=[..., space.shape]
            Points of the space.
        times : array-like, shape=[...], optional
            Their times, of the kind given to `fit`, which distinguish the branches at a
            crossing. A point without a time is placed by geometry alone. If groups kept
            their own clocks, a point takes the best clock that was running at its time,
            or is placed by geometry alone if no clock fits.

        Returns
        -------
        position : array-like, shape=[..., 1]
            Fractions of the curve's length, in [0, 1].
        """
        located = self._locate(self._check_new(X), times)
        return to_backend(located.position[..., None])

    def membership(self, X: Array) -> Array:
        """Return the probability that each point belongs to the curve.

        In a background, this is the density of the curve's members at the point, over
        that of members and background together. The sum over the training points
        estimates the number of members. A fit without a background gives 1 as far from
        the curve as its own points lie, and quickly less beyond that.

        Parameters
        ----------
        X : array-like, shape=[..., space.shape]
            Points of the space.

        Returns
        -------
        probability : array-like, shape=[...]
            From 0 to 1.
        """
        points = self._check_new(X)
        rows = as_rows(points)
        located = self._locate_for_score(rows)
        geometry = geometry_of(self.space)
        probability = self._fitted_density().membership(geometry, rows, located)
        return to_backend(probability.reshape(points.shape[:-1])[()])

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
            is below its first wraps through position 0.
        """
        points = self._check_new(X)
        check_level(level)
        curve = Chain.of(self.curve_)
        intervals = self._fitted_density().intervals(curve, as_rows(points), level)
        return to_backend(intervals.reshape(*points.shape[:-1], 2))

    def at_times(self, times: Array, groups: Array = None) -> Array:
        """Return the points of the curve at the given times.

        The position never decreases with time, and is constant outside the range of the
        fitted times. With a ``period``, the points make one lap in each period.

        Parameters
        ----------
        times : array-like, shape=[...]
            Times of the kind given to `fit`.
        groups : label or array-like, shape=[...], optional
            The group of each time. It matters only if the groups kept their own clocks.

        Returns
        -------
        point : array-like, shape=[..., space.shape]
            Points of the curve.
        """
        position = self._fitted_schedule().positions(times, groups)
        if not self.curve_.closed:
            position = position.clip(0, 1)
        return self.curve_(position)

    def predict_times(self, X: Array, level: float | None = None) -> Array:
        """Return the time at which `at_times` reaches each point's projection.

        Beyond the fitted times, time is extrapolated at its mean rate. Points are
        placed by geometry alone, so where the curve crosses itself they can get either
        time.

        Parameters
        ----------
        X : array-like, shape=[..., space.shape]
            Points of the space.
        level : float, optional
            Probability of a prediction interval. Its width comes from how well each
            dated row's position is predicted from the others. Three rows are needed.
            Beyond the dated rows, and in a long gap between them, it also allows for a
            different speed, and so widens with the distance from them.

        Returns
        -------
        times : ndarray, shape=[...] or [..., 3]
            The time or, with ``level``, the time and its lower and upper limit. Dates
            are ``datetime64`` in UTC, durations ``timedelta64``, and stages count from
            0. With a ``period`` they are times within it, and an interval whose upper
            limit is below its lower limit wraps into the next period.
        """
        schedule = self._fitted_schedule()
        position = self._locate(self._check_new(X)).position
        closed = self.curve_.closed

        margin = None
        if level is not None:
            check_level(level)
            is_inlier = to_numpy(self.inlier_mask_)
            fitted_times = np.where(is_inlier, np.asarray(self.times_), np.nan)
            fitted_positions = to_numpy(self.positions_)
            margin = schedule.margin(fitted_times, fitted_positions, closed, level)
        return schedule.times_at(position, closed, margin)

    def _locate_for_score(self, rows: NDArray) -> Located:
        return Chain.of(self.curve_).locate(rows)

    def _project(self, rows: NDArray) -> Projection:
        located = self._locate(rows)
        position = to_backend(located.position)
        return Projection(self.curve_(position), position, to_backend(located.dist))

    def _locate(self, points: NDArray, times: Array = None) -> Located:
        """Project checked points, [..., size], onto the curve, and keep their shape."""
        curve = Chain.of(self.curve_)
        shape = points.shape[:-1]
        rows = as_rows(points)

        if times is not None:
            schedule = self._fitted_schedule()
            times = one_per_row(schedule.read(times), shape, "times").ravel()
            located = schedule.locate(
                curve, rows, times, groups=None, method=self.projection
            )
        elif self.projection == "vertex":
            located = curve.locate_vertex(rows)
        else:
            located = curve.locate(rows)
        return Located(located.position.reshape(shape), located.dist.reshape(shape))

    def _fitted_schedule(self) -> Schedule:
        """Return the tables between times and positions, if the fit had times."""
        check_is_fitted(self)
        if self.times_ is None:
            raise ValueError(
                "The curve was fitted without times: call fit(X, times=...) first."
            )
        return Schedule(**self._schedule)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgrade_principal_curve(state))
