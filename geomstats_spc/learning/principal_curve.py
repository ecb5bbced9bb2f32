"""Principal curves.

`PrincipalCurve.fit` takes the user's data through five numbered steps. Start reading
there.
"""

from typing import Any

import numpy as np
from geomstats.geometry.manifold import Manifold
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._arrays import Array, NDArray, to_backend, to_numpy
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_level
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry.polyline import Projection, to_polyline
from geomstats_spc.learning._choice.options import check_options
from geomstats_spc.learning._choice.starts import first_chain
from geomstats_spc.learning._core.base import (
    CurveTransformer,
    as_rows,
    draw_seed,
    progress,
)
from geomstats_spc.learning._core.final import Fit, fit_curve
from geomstats_spc.learning._core.iteration import iterate
from geomstats_spc.learning._core.likelihood import Density, fit_background, fit_density
from geomstats_spc.learning._core.means import PortableMeanMixin
from geomstats_spc.learning._core.orientation import oriented, positions_after_orienting
from geomstats_spc.learning._core.projection import project
from geomstats_spc.learning._core.sample import (
    Sample,
    Subsamples,
    check_sample,
    check_weights,
    either_weights,
)
from geomstats_spc.learning._core.table import DistanceTable
from geomstats_spc.learning._fit.diagnostics import warn_about_curve, warn_if_slow
from geomstats_spc.learning._fit.legacy import upgrade_principal_curve
from geomstats_spc.learning._fit.selection import Selection, select
from geomstats_spc.learning._fit.tangent import fit_in_tangent_space
from geomstats_spc.learning._outliers.background import Inliers, find_inliers
from geomstats_spc.learning._time.known import Known
from geomstats_spc.learning._time.reading import one_a_row
from geomstats_spc.learning._time.schedule import Schedule


class PrincipalCurve(PortableMeanMixin, CurveTransformer):
    r"""Smooth curve through the middle of data on a sphere, or another manifold.

    The fit alternates two steps (Algorithm 3 of [LKO2021]_): project the data onto the
    curve, and move each vertex to a local mean. With the kernel :math:`k`, the
    bandwidth :math:`q`, the weights :math:`w_i` and the positions :math:`t_i` of the
    projections, the vertex at position :math:`t` moves to

    .. math::

        \operatorname{arg\,min}_m \sum_i w_i \, k((t - t_i) / q) \, d(x_i, m)^2.

    An ``"auto"`` ``init`` and ``closed`` are those that order the points best. Such a
    bandwidth is then cross-validated, and a spline smooths the result. Points that
    belong to no curve are set aside, and a `FitWarning` says if the result is
    uncertain. With ``bandwidth``, ``closed`` and ``init`` all given, the iteration
    simply runs on every point.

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
        One entry for each route (a rough first curve) and each bandwidth that was
        tried, ready for ``pandas.DataFrame``: its ``init``, ``n_nodes``, ``closed`` and
        ``bandwidth``; the ``n_points`` it was tried on; its ``score``, ``penalty`` and
        their difference, ``criterion``; and whether it was ``selected``. The score is
        the log of the probability that the points lie in about the route's order, and
        the penalty is how far a bandwidth fell behind the best one. If no route was
        chosen, as with exact times, they are the held-out log-likelihood and the cost
        of length and corners.
    alternatives_ : list of GeodesicPolyline
        Clearly different curves that were nearly as good, best first. For a loop that
        was travelled several times, the first traces it lap by lap. No spline
        smooths them. Any of them can be given as ``init``.
    inlier_mask_ : array-like, shape=[n_samples]
        False for the points that were found to be background. A median ignores
        further points within the iteration, which this does not show.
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
        Whether ``tol`` was reached. It is also true if the iteration was dropped, as
        its curve agreed less with a few dated rows than its start did.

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
            Ignored, as by any unsupervised estimator. Unlike for geomstats'
            ``GeodesicRegression``, times go in ``times``.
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
            If most are missing, the others propose routes, help to choose one, and set
            its direction; `predict_times` then dates the rest.
        groups : array-like, shape=[n_samples], optional
            Labels of trips, laps or subjects. Orders that mix the groups are favoured,
            and the folds hold out whole groups, so the curve is what they share.
            Each may have its own clock, start, speed and direction.

        Returns
        -------
        self : PrincipalCurve
            The fitted estimator.
        """
        # 1. Check the arguments and the data, and read the times and groups.
        geometry, seed = geometry_of(self.space), draw_seed(self.random_state)
        options = check_options(self, geometry, times is not None)
        data = check_sample(X, geometry, either_weights(weights, sample_weight))
        charted = (
            geometry.numerical and options.automatic and isinstance(self.init, str)
        )
        warn_if_slow(geometry, data.points, charted)
        if charted:
            fit_in_tangent_space(
                self, geometry, data, options, times=times, groups=groups
            )
            self._note_features(X)
            return self
        known = Known(geometry, data, groups, options.automatic)
        if times is not None:
            known.add_times(times, self.period, options.closures[0])

        with progress(self.verbose, "PrincipalCurve") as bar:
            settings = options.settings._replace(on_step=bar.update)
            options = options._replace(settings=settings)

            # 2. Set aside the points that belong to no curve.
            samples = Subsamples.draw(geometry, known.sample, seed, known.searched)
            inliers = Inliers(DistanceTable(geometry, samples.search), samples)
            if options.automatic:
                inliers = find_inliers(
                    geometry, samples, options.closures, settings.robust
                )

            # 3. Propose starts, choose one, and cross-validate its bandwidth.
            selection = select(inliers, options)
            start, bandwidth = selection.start, selection.bandwidth
            width = bandwidth * settings.kernel.width

            # 4. Run the paper's iteration on all the inliers, and smooth the result.
            background = fit_background(geometry, samples.search)
            chain = first_chain(start, options.n_vertices, width, settings.resample)
            if inliers.provisional:
                median = iterate(inliers.samples.tuning, chain, bandwidth, settings)
                inliers = inliers.around(median.curve)
            fit = fit_curve(
                inliers.samples, chain, bandwidth, background.noise_dim, options
            )

        # 5. Decide where the curve starts, store the result, and warn.
        tuning, exact = inliers.samples.tuning, self.projection == "exact"
        at = fit.locate(tuning)[0] if exact and times is None else None
        chain = known.run_forward(fit.run.curve, not settings.pinned)
        chain = oriented(
            chain, start.name == "given", tuning, settings, options.origin, at
        )
        self._note_features(X)
        self._store_curve(chain, selection, fit)
        self._store_positions(chain, known, inliers, fit, width)
        self._store_density(chain, samples.tuning, background, fit, inliers)
        warn_about_curve(self, options, known, selection, fit)
        return self

    def _store_curve(self, chain: Chain, selection: Selection, fit: Fit) -> None:
        """Store the curve, and how it was chosen and fitted."""
        settings, step = fit.settings, fit.smoothed_by
        self.curve_ = to_polyline(self.space, chain)
        self.bandwidth_, self.init_ = selection.bandwidth, selection.start.name
        self.smoother_, self._spline = fit.smoother, step and step[:3]
        self.candidates_ = selection.tabulate(settings.kernel.width)
        others = selection.alternatives(settings)
        self.alternatives_ = [to_polyline(self.space, other) for other in others]
        self._store_run(fit.run)

    def _store_positions(
        self, chain: Chain, known: Known, inliers: Inliers, fit: Fit, width: float
    ) -> None:
        """Store what the fit says of each row, those of weight zero too."""
        data = known.data
        mask, position = inliers.mask(data.points), np.empty(data.n_points)
        self._schedule: dict[str, Any] = {}
        if known.times is not None:
            schedule, position = known.schedule(chain, mask, self.projection, width)
            self._schedule = schedule._asdict()
        else:
            # Large data is not projected again, if the run has its rows in their order.
            reusable = inliers.samples.keeps_row_order
            found = positions_after_orienting(fit.run, chain) if reusable else None
            done = known.rows & mask & (found is not None)
            position[done] = found
            position[~done] = project(chain, data.where(~done), self.projection)[0]
        self.inlier_mask_, self.times_ = to_backend(mask), known.times
        self.positions_ = to_backend(position)

    def _store_density(
        self, chain: Chain, sample: Sample, broad: Any, fit: Fit, inliers: Inliers
    ) -> None:
        """Store the density of the data round the curve, with any outliers."""
        located = None
        if fit.sample is sample and self.projection == "exact" and self.times_ is None:
            position = positions_after_orienting(fit.run, chain)
            located = None if position is None else Located(position, fit.run.dist)
        located = located or chain.locate(sample.points)
        width = fit.bandwidth * fit.settings.kernel.width
        outliers = fit.settings.robust or inliers.samples.tuning is not sample
        density = fit_density(sample, chain, located, broad, width, outliers)
        self.noise_dim_, self._density = broad.noise_dim, density.to_plain()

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
        rows, density = as_rows(points), Density.from_plain(self._density)
        found = density.intervals(Chain.of(self.curve_), rows, level)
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

    def predict_times(self, X: Array, level: float | None = None) -> Array:
        """Return the time at which `at_times` reaches each point's projection.

        Beyond the fitted times, time runs on at its mean rate. Points are placed by
        geometry alone, so where the curve crosses itself they can get either time.

        Parameters
        ----------
        X : array-like, shape=[..., space.shape]
            Points of the space.
        level : float, optional
            Probability of a prediction interval. Its width comes from how well each
            dated row's position is predicted from the others. Three rows are needed.
            Beyond the dated rows, and in a long gap between them, it also allows for
            another pace, and so widens with the distance from them.

        Returns
        -------
        times : ndarray, shape=[...] or [..., 3]
            The time or, with ``level``, the time and its lower and upper limit. Dates
            are ``datetime64`` in UTC, durations ``timedelta64``, and stages count from
            0. With a ``period`` they are times within it, and an interval whose upper
            limit is below its lower one runs on into the next period.
        """
        schedule, position = self._timed(), self._locate(self._check_new(X))[0]
        closed, margin = self.curve_.closed, None
        if level is not None:
            check_level(level)
            times = np.where(
                to_numpy(self.inlier_mask_), np.asarray(self.times_), np.nan
            )
            margin = schedule.margin(times, to_numpy(self.positions_), closed, level)
        return schedule.times_at(position, closed, margin)

    def score_samples(self, X: Array) -> Array:
        r"""Return the log-likelihood of points of the space.

        The model is a smooth density :math:`p(t)` along the curve, Gaussian noise
        :math:`\varphi` across it, and a share :math:`a` of a broad background
        :math:`b`: :math:`\log((1 - a) p(t) \varphi(d) + a b(x))`. On held-out points it
        compares curves that were fitted to the same data.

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
        rows, density = as_rows(points), Density.from_plain(self._density)
        chain = Chain.of(self.curve_)
        broad = density.background.log_density(chain.geometry, rows)
        scores = np.logaddexp(*density.parts(broad, chain.locate(rows)))
        return to_backend(scores.reshape(points.shape[:-1])[()])

    def score(
        self,
        X: Array,
        y: Any = None,
        weights: Array = None,
        *,
        sample_weight: Array = None,
    ) -> float:
        """Return the mean of `score_samples`, with weights as in `fit`."""
        scores = to_numpy(self.score_samples(X)).ravel()
        weights = check_weights(either_weights(weights, sample_weight), len(scores))
        return float(np.average(scores, weights=weights))

    def _project(self, rows: NDArray) -> Projection:
        position, distance = map(to_backend, self._locate(rows))
        return Projection(self.curve_(position), position, distance)

    def _locate(self, rows: NDArray, times: Array = None) -> tuple[NDArray, NDArray]:
        """Return the position of, and distance to, each row's projection."""
        chain, shape, points = Chain.of(self.curve_), rows.shape[:-1], as_rows(rows)
        if times is None:
            locate = (
                chain.locate_vertex if self.projection == "vertex" else chain.locate
            )
            position, distance = locate(points)
        else:
            schedule = self._timed()
            values = one_a_row(schedule.read(times), shape, "times").ravel()
            position, distance = schedule.locate(
                chain, points, values, None, self.projection
            )
        return position.reshape(shape), distance.reshape(shape)

    def _timed(self) -> Schedule:
        check_is_fitted(self)
        if self.times_ is None:
            raise ValueError(
                "The curve was fitted without times: call fit(X, times=...) first."
            )
        return Schedule(**self._schedule)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgrade_principal_curve(state))
