"""Principal curves by kernel-weighted local means.

`KernelPrincipalCurve` is the estimator, and `KernelIteration` holds its projection and
smoothing steps. The steps use ``space.metric`` and ``FrechetMean``.

A *position* is a fraction of the curve's length. The *window* of a vertex is the points
that project near it, weighted by the kernel.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import geomstats.backend as gs
import numpy as np
from geomstats.errors import check_parameter_accepted_values
from geomstats.learning import radial_kernel_functions
from numpy import ndarray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from geomstats_spc.geometry._plain.geodesic_polyline import GeodesicPolyline
from geomstats_spc.geometry._plain.numpy_metric import (
    BackendSegmentSolver,
    NumpyMetric,
    from_numpy,
    to_numpy,
)
from geomstats_spc.geometry._plain.polyline import Located, Polyline
from geomstats_spc.learning._plain.algorithm import (
    Run,
    Step,
    alternate,
    equivalent_width,
    outward_direction,
)
from geomstats_spc.learning._plain.local_means import (
    NAMED_LOCAL_MEANS,
    LocalMeanFunction,
    Window,
    for_each_window,
    has_mean,
    in_batches,
    weighted_estimate,
)

#: The number of vertices if none is given, unless the first curve has more.
DEFAULT_N_KERNEL_VERTICES = 100
#: A distance below this is recomputed as the norm of a logarithm. The sphere's ``dist``
#: uses arccos, which loses half its digits at this distance, and all its digits below
#: 1e-8.
SHORT_DISTANCE = 1e-4


class KernelPrincipalCurve(TransformerMixin, BaseEstimator):
    r"""Curve through the middle of data on a manifold, from a given first curve.

    This is Algorithm 3 of Lee, Kim and Oh, "Spherical Principal Curves" (2021), with no
    automatic choice. It projects the data onto the curve, moves each vertex to the
    kernel-weighted mean of the points that project near it, and repeats. After each
    step the vertices are spaced evenly, and an open curve is extended to the outermost
    points.

    With the kernel :math:`k`, the bandwidth :math:`q`, the weights :math:`w_i` and the
    positions :math:`t_i` of the projections, the vertex at position :math:`t` moves to

    .. math::

        \operatorname{arg\,min}_m \sum_i w_i \, k((t - t_i) / q) \, d(x_i, m)^2.

    Parameters
    ----------
    space : Manifold
        Equipped manifold that holds the data.
    init : array-like, shape=[n_init, space.shape], or curve
        The first curve: its vertices, a `GeodesicPolyline` or a `Circle`. The result
        has the same direction.
    bandwidth : float
        The paper's q: the kernel's scale, as a fraction of the curve's length, in
        (0, 1]. The paper uses 0.01 to 0.2.
    n_vertices : int, optional
        The paper's T. By default 100, or as many as ``init`` has if that is more.
    closed : bool, optional
        Whether the curve is a loop. By default it is closed if ``init`` is a closed
        curve, and open if ``init`` is an array of vertices.
    kernel : {"biweight", "uniform", "gaussian"} or callable
        A callable maps an array of distances, in bandwidths, to weights.
    mean : {"intrinsic", "extrinsic", "median"} or estimator
        The local mean: Frechet, Euclidean and projected onto the space, or the
        geometric median. A copy of an estimator is fitted to each weighted window.
    projection : {"exact", "vertex"}
        Whether points project onto the segments or, as in Hauberg's method, onto the
        nearest vertex.
    max_iter : int
        Maximum number of iterations. A fit that needs more gives a warning.
    tol : float
        The iteration stops when the error changes by less than this fraction.

    Attributes
    ----------
    curve_ : GeodesicPolyline
        The fitted curve.
    reconstruction_error_ : float
        Weighted sum of the squared distances from the data to the curve.
    error_history_ : array-like, shape=[n_iter + 1]
        Reconstruction error at the start and after each iteration.
    n_iter_ : int
        Number of iterations.
    converged_ : bool
        Whether ``tol`` was reached.

    References
    ----------
    Lee, J., Kim, J.-H. and Oh, H.-S. "Spherical Principal Curves". IEEE Transactions on
    Pattern Analysis and Machine Intelligence 43, 2021.

    Hauberg, S. "Principal Curves on Riemannian Manifolds". IEEE Transactions on Pattern
    Analysis and Machine Intelligence 38, 2016.

    Examples
    --------
    >>> import numpy as np
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> sphere = Hypersphere(dim=2)
    >>> t = np.linspace(-1, 1, 100)
    >>> X = sphere.projection(np.stack([t, t**2 / 2, np.ones(100)], axis=-1))
    >>> model = KernelPrincipalCurve(sphere, init=X[[0, -1]], bandwidth=0.1).fit(X)
    >>> bool(model.reconstruction_error_ < 0.001)
    True
    """

    def __init__(
        self,
        space: Any,
        init: Any,
        bandwidth: float,
        *,
        n_vertices: int | None = None,
        closed: bool | None = None,
        kernel: Any = "biweight",
        mean: Any = "intrinsic",
        projection: str = "exact",
        max_iter: int = 200,
        tol: float = 1e-3,
    ) -> None:
        self.space = space
        self.init = init
        self.bandwidth = bandwidth
        self.n_vertices = n_vertices
        self.closed = closed
        self.kernel = kernel
        self.mean = mean
        self.projection = projection
        self.max_iter = max_iter
        self.tol = tol

    def fit(self, X: Any, y: Any = None, weights: Any = None) -> KernelPrincipalCurve:
        """Fit the curve.

        Parameters
        ----------
        X : array-like, shape=[n_samples, space.shape]
            Points of the space.
        y : None
            Ignored.
        weights : array-like, shape=[n_samples], optional
            Non-negative weights. An integer weight repeats its point.

        Returns
        -------
        self : KernelPrincipalCurve
            The fitted estimator.
        """
        self._check_parameters()
        points = to_numpy(X)
        weights = np.ones(len(points)) if weights is None else to_numpy(weights)
        has_weight = weights > 0

        first_curve = self._first_curve()
        run = self._fit_curve(first_curve, points[has_weight], weights[has_weight])
        if run.failure:
            warnings.warn(run.failure, ConvergenceWarning, stacklevel=2)
        return self

    def transform(self, X: Any) -> Any:
        """Compute the positions of the projections of points.

        Parameters
        ----------
        X : array-like, shape=[..., *space.shape]
            Points of the space.

        Returns
        -------
        position : array-like, shape=[..., 1]
            Fractions of the curve's length.
        """
        check_is_fitted(self)
        points = to_numpy(X)
        batch_shape = points.shape[: -self.space.point_ndim]
        curve = self._make_polyline(self.curve_.vertices, self.curve_.closed)
        rows = points.reshape(-1, *self.space.shape)
        located = self._make_iteration().project(curve, rows)
        return from_numpy(located.position.reshape(*batch_shape, 1))

    def inverse_transform(self, X: Any) -> Any:
        """Compute the points of the curve at the given positions.

        Parameters
        ----------
        X : array-like, shape=[..., 1]
            Fractions of the curve's length.

        Returns
        -------
        point : array-like, shape=[..., *space.shape]
            Points of the curve.
        """
        check_is_fitted(self)
        return self.curve_(X[..., 0])

    def _check_parameters(self) -> None:
        """Refuse parameters with which the iteration cannot run."""
        check_parameter_accepted_values(
            self.projection, "projection", ["exact", "vertex"]
        )
        if isinstance(self.mean, str):
            check_parameter_accepted_values(self.mean, "mean", list(NAMED_LOCAL_MEANS))
        if not 0 < self.bandwidth <= 1:
            raise ValueError(f"bandwidth must be in (0, 1]; got {self.bandwidth}.")
        # On the circle, FrechetMean takes no weights.
        if self.space.dim < 2:
            raise ValueError("space must have dimension 2 or more.")

    def _is_closed(self) -> bool:
        """Return whether the curve is to be a loop."""
        if self.closed is None:
            return getattr(self.init, "closed", False)
        return self.closed

    def _first_curve(self) -> Polyline:
        """Return ``init`` as a polyline with the wanted number of vertices."""
        n_vertices = self.n_vertices
        init_is_circle = callable(self.init) and hasattr(self.init, "radius")
        if init_is_circle:
            if n_vertices is None:
                n_vertices = DEFAULT_N_KERNEL_VERTICES
            positions = np.arange(n_vertices) / n_vertices
            vertices = self.init(gs.from_numpy(positions))
        else:
            vertices = getattr(self.init, "vertices", self.init)

        curve = self._make_polyline(vertices, self._is_closed())
        if not curve.length:
            raise ValueError("init has length zero: give two different points or more.")

        if n_vertices is None:
            n_vertices = max(len(curve.vertices), DEFAULT_N_KERNEL_VERTICES)
        if n_vertices == len(curve.vertices):
            return curve
        return curve.resample(n_vertices)

    def _fit_curve(
        self, first_curve: Polyline, points: ndarray, weights: ndarray
    ) -> Run:
        """Run the iteration on points of positive weight, and store its result."""
        iteration = self._make_iteration()

        def project(curve: Polyline) -> Located:
            return iteration.project(curve, points)

        def smooth(curve: Polyline, position: ndarray, distance: ndarray) -> Step:
            return iteration.smooth(curve, points, weights, position)

        run = alternate(first_curve, weights, project, smooth, self.max_iter, self.tol)

        self.curve_ = self._make_public_curve(run.curve)
        self.reconstruction_error_ = run.errors[-1]
        self.error_history_ = from_numpy(run.errors)
        self.n_iter_ = len(run.errors) - 1
        self.converged_ = not run.failure
        return run

    # The last three methods are hooks. A subclass overrides them to use its own curves,
    # input checks and spaces.

    def _make_polyline(self, vertices: Any, closed: bool) -> Polyline:
        """Check a user's vertices, and return the polyline through them."""
        checked = GeodesicPolyline(self.space, vertices, closed)
        solver = BackendSegmentSolver(self.space)
        return Polyline(solver, to_numpy(checked.vertices), closed)

    def _make_iteration(self) -> KernelIteration:
        """Return the projection and smoothing steps for the estimator's parameters."""
        if callable(self.kernel):
            kernel = self.kernel
        else:
            kernel = getattr(radial_kernel_functions, f"{self.kernel}_radial_kernel")

        def kernel_on_numpy(distance: ndarray) -> ndarray:
            return to_numpy(kernel(from_numpy(distance)))

        if isinstance(self.mean, str):
            local_mean = NAMED_LOCAL_MEANS[self.mean]
        else:
            local_mean = for_each_window(partial(weighted_estimate, self.mean))
        return KernelIteration(
            self.space, self.bandwidth, kernel_on_numpy, local_mean, self.projection
        )

    def _make_public_curve(self, curve: Polyline) -> Any:
        """Return a fitted polyline as the public ``curve_``."""
        return GeodesicPolyline(self.space, curve.vertices, curve.closed)


class KernelIteration:
    """The projection step and the smoothing step of Algorithm 3, on NumPy arrays.

    Parameters
    ----------
    space : Manifold
        Equipped manifold that holds the data.
    bandwidth : float
        The kernel's scale, as a fraction of the curve's length.
    kernel : callable
        Maps a NumPy array of distances, in bandwidths, to weights.
    local_mean : callable
        Computes the means of a list of windows.
    projection : {"exact", "vertex"}
        Whether points project onto the segments or onto the nearest vertex.
    """

    def __init__(
        self,
        space: Any,
        bandwidth: float,
        kernel: Callable[[ndarray], ndarray],
        local_mean: LocalMeanFunction,
        projection: str,
    ) -> None:
        self.space = space
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.local_mean = local_mean
        self.projection = projection
        #: The half-width of a window, as a fraction of the curve's length.
        self.half_width = equivalent_width(kernel) * bandwidth

    def project(self, curve: Polyline, points: ndarray) -> Located:
        """Return the position of, and the distance to, each point's projection."""
        if self.projection == "exact":
            return curve.locate(points)

        metric = NumpyMetric(self.space.metric)
        position = np.zeros(len(points))
        least_distance = np.full(len(points), np.inf)
        for vertex, vertex_position in zip(curve.vertices, curve.positions):
            distance = metric.dist(points, vertex)
            distance = refine_short_distances(metric, distance, points, vertex)
            is_nearer = distance < least_distance
            position[is_nearer] = vertex_position
            least_distance[is_nearer] = distance[is_nearer]
        return Located(position, least_distance)

    def smooth(
        self, curve: Polyline, points: ndarray, weights: ndarray, position: ndarray
    ) -> Step:
        """Move the vertices to their local means, extend the ends, and space evenly.

        ``weights`` and ``position``, [n_points], are each point's sample weight and the
        position of its projection onto ``curve``.
        """
        vertices = curve.vertices.copy()
        was_moved = np.zeros(len(vertices), dtype=bool)
        converged = True
        half_width_as_length = self.half_width * curve.length
        windows = self._windows(curve, points, weights, position)
        for batch in in_batches(windows):
            means = self.local_mean(self.space, batch, half_width_as_length)
            indices = [window.vertex_index for window in batch]
            vertices[indices] = means.points
            was_moved[indices] = True
            if not means.converged:
                converged = False

        # A vertex without a mean is dropped, so that a geodesic bridges the gap. If
        # fewer than two vertices would remain, all are kept.
        if was_moved.sum() >= 2:
            vertices = vertices[was_moved]

        if not curve.closed:
            near_start = position - position.min() <= self.half_width
            near_end = position.max() - position <= self.half_width
            vertices = self._extend_start(curve, vertices, points[near_start])
            backwards = self._extend_start(curve, vertices[::-1], points[near_end])
            vertices = backwards[::-1]

        smoothed = curve.through(vertices).resample(len(curve.vertices))
        return Step(smoothed, converged=converged)

    def _windows(
        self, curve: Polyline, points: ndarray, weights: ndarray, position: ndarray
    ) -> Iterator[Window]:
        """Yield the window of each vertex, unless it is empty or has no mean."""
        for index, vertex_position in enumerate(curve.positions):
            offset = np.abs(position - vertex_position)
            if curve.closed:
                offset = np.minimum(offset, 1 - offset)
            window_weights = weights * self.kernel(offset / self.bandwidth)

            rows = np.flatnonzero(window_weights)
            if not rows.size:
                continue
            shares = window_weights[rows] / window_weights[rows].sum()
            window = Window(index, curve.vertices[index], points[rows], shares)
            if has_mean(self.space, window):
                yield window

    def _extend_start(
        self, curve: Polyline, vertices: ndarray, points: ndarray
    ) -> ndarray:
        """Return the vertices, with a new first vertex that extends the curve.

        The mean of the first window lies inside the data. So the curve is extended
        along a geodesic, as far as the furthest projection of ``points``, the points of
        that window.
        """
        metric = NumpyMetric(self.space.metric)
        start = vertices[0]
        outward = outward_direction(curve, vertices, self.half_width)
        new_start = start
        if outward.any():
            reach = curve.solver.reach(points, start, outward)
            new_start = metric.exp(reach * outward, start)
        return np.concatenate([new_start[None], vertices])


def refine_short_distances(
    metric: Any, distance: ndarray, point_a: ndarray, point_b: ndarray
) -> ndarray:
    """Return the distances, recomputed accurately where below `SHORT_DISTANCE`.

    ``distance`` is ``metric.dist(point_a, point_b)``. ``metric`` takes NumPy arrays.
    """
    is_short = distance < SHORT_DISTANCE
    if not is_short.any():
        return distance
    point_a, point_b = np.broadcast_arrays(point_a, point_b)
    base_point = point_b[is_short]
    log = metric.log(point_a[is_short], base_point)
    refined = distance.copy()
    refined[is_short] = metric.norm(log, base_point)
    return refined
