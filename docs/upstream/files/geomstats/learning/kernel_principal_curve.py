"""Principal curves by kernel-weighted local means."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

import geomstats.backend as gs
from geomstats.errors import check_parameter_accepted_values
from geomstats.geometry._numpy_metric import from_numpy, to_numpy
from geomstats.geometry.polyline import GeodesicPolyline
from geomstats.learning import radial_kernel_functions
from geomstats.learning._principal_curve import (
    Run,
    Step,
    alternate,
    equivalent_width,
    outward_direction,
)
from geomstats.learning.frechet_mean import FrechetMean
from geomstats.learning.geometric_median import GeometricMedian

#: The default number of vertices, unless the first curve has more.
N_VERTICES = 100


class KernelPrincipalCurve(TransformerMixin, BaseEstimator):
    r"""Curve through the middle of data on a manifold, from a given first curve.

    This is Algorithm 3 of Lee, Kim and Oh, "Spherical Principal Curves" (2021), with no
    automatic choice. It projects the data onto the curve, moves each vertex to the
    kernel-weighted mean of the points that project near it, and repeats. After each
    step the vertices are spaced evenly, and an open curve is extended to the last of
    the data.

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
        runs the same way.
    bandwidth : float
        The paper's q: the kernel's scale, as a fraction of the curve's length, in
        (0, 1]. The paper uses 0.01 to 0.2.
    n_vertices : int, optional
        The paper's T. By default 100, or as many as ``init`` has if that is more.
    closed : bool, optional
        Whether the curve is a loop. By default as ``init`` is; mere vertices are open.
    kernel : {"biweight", "uniform", "gaussian"} or callable
        A callable maps an array of distances, in bandwidths, to weights.
    mean : {"intrinsic", "extrinsic", "median"} or estimator
        The local mean: Frechet, Euclidean and projected onto the space, or the
        geometric median. A copy of an estimator is fitted to each weighted window.
    projection : {"exact", "vertex"}
        Whether points project onto the segments or, as in Hauberg's method, onto the
        nearest vertex.
    max_iter : int
        Most iterations. A fit that needs more warns.
    tol : float
        The iteration stops when the error changes by less than this fraction.

    Attributes
    ----------
    curve_ : GeodesicPolyline
        The fitted curve.
    reconstruction_error_ : float
        Weighted sum of the squared distances from the data to the curve.
    error_history_ : array-like, shape=[n_iter + 1]
        That error at the start and after each iteration.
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
    >>> sphere, t = Hypersphere(dim=2), np.linspace(-1, 1, 100)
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
        check_parameter_accepted_values(
            self.projection, "projection", ["exact", "vertex"]
        )
        if not 0 < self.bandwidth <= 1:
            raise ValueError(f"bandwidth must be in (0, 1]; got {self.bandwidth}.")
        if self.space.dim < 2:
            raise ValueError("space must have dimension 2 or more.")
        X = to_numpy(X)
        weights = np.ones(len(X)) if weights is None else to_numpy(weights)
        first = self._first_curve()._polyline
        project = partial(self._locate, points=X)
        update = partial(self._update, X[weights > 0], weights)
        run = alternate(first, weights, project, update, self.max_iter, self.tol)
        self.curve_ = GeodesicPolyline(self.space, run.curve.vertices, run.curve.closed)
        self._report(run)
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
        rows = to_numpy(X).reshape(-1, *self.space.shape)
        position = self._locate(self.curve_._polyline, rows)[0]
        return from_numpy(position.reshape(*X.shape[: -self.space.point_ndim], 1))

    def inverse_transform(self, X: Any) -> Any:
        """Compute the points of the curve at some positions.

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

    def _first_curve(self) -> GeodesicPolyline:
        """Return ``init``, with the wanted number of vertices."""
        init, closed = self.init, self.closed
        closed = getattr(init, "closed", False) if closed is None else closed
        vertices = getattr(init, "vertices", init)
        if callable(vertices):
            count = self.n_vertices or N_VERTICES
            vertices = init(from_numpy(np.arange(count) / count))
        curve = GeodesicPolyline(self.space, vertices, closed)
        if not curve.length:
            raise ValueError(
                "init has length zero: give at least two different points."
            )
        count = self.n_vertices or max(len(vertices), N_VERTICES)
        return curve if count == len(vertices) else curve.resample(count)

    def _locate(self, curve: Any, points: ndarray) -> tuple[ndarray, ndarray]:
        """Project points: return their positions and distances."""
        if self.projection == "exact":
            return curve.locate(points)
        metric = curve.solver.metric
        table = np.array([metric.dist(points, vertex) for vertex in curve.vertices])
        return curve.knots[table.argmin(axis=0)], table.min(axis=0)

    def _update(
        self, points: ndarray, weights: ndarray, curve: Any, position: ndarray, _: Any
    ) -> Step:
        """Move the vertices to their local means, and drop those that have none."""
        position, weights = position[weights > 0], weights[weights > 0]
        kernel = self.kernel
        if not callable(kernel):
            kernel = getattr(radial_kernel_functions, f"{kernel}_radial_kernel")
        kernel = partial(_on_numpy, kernel)
        vertices, filled = curve.vertices.copy(), np.zeros(len(curve.vertices), bool)
        for i, center in enumerate(curve.positions):
            offset = np.abs(position - center)
            offset = np.minimum(offset, 1 - offset) if curve.closed else offset
            window = weights * kernel(offset / self.bandwidth)
            # FrechetMean starts from the first point, so the heaviest one leads.
            rows = np.argsort(-window)[: np.count_nonzero(window)]
            if rows.size:
                vertices[i] = self._local_mean(
                    points[rows], window[rows] / window.sum()
                )
                filled[i] = True
        vertices = vertices[filled] if filled.sum() >= 2 else vertices

        width = equivalent_width(kernel) * self.bandwidth
        insets = position - position.min(), position.max() - position
        # Each pass extends the first end and turns the curve round.
        for inset in () if curve.closed else insets:
            end, outward = vertices[0], outward_direction(curve, vertices, width)
            reach = curve.solver.reach(points[inset <= width], end, outward)
            end = curve.solver.travel(end, outward, reach)
            vertices = np.concatenate([end[None], vertices])[::-1]
        return Step(curve.through(vertices).resample(len(curve.vertices)))

    def _local_mean(self, points: ndarray, shares: ndarray) -> ndarray:
        """Compute the weighted mean of a window."""
        points, shares = from_numpy(points), from_numpy(shares)
        if not isinstance(self.mean, str):
            # Unlike sklearn's clone, this keeps what FrechetMean.set has changed.
            estimator = object.__new__(type(self.mean))
            vars(estimator).update(vars(self.mean))
            return to_numpy(estimator.fit(points, weights=shares).estimate_)
        named = {"intrinsic": FrechetMean, "median": GeometricMedian}
        check_parameter_accepted_values(self.mean, "mean", [*named, "extrinsic"])
        if self.mean == "extrinsic":
            mean = gs.einsum("n,n...->...", shares, points)
            return to_numpy(self.space.projection(mean))
        estimator = named[self.mean](self.space)
        return to_numpy(estimator.fit(points, weights=shares).estimate_)

    def _report(self, run: Run) -> None:
        """Store how the iteration went, and warn if it did not converge."""
        self.reconstruction_error_ = run.errors[-1]
        self.error_history_ = from_numpy(run.errors)
        self.n_iter_ = len(run.errors) - 1
        self.converged_ = not run.failure
        if run.failure:
            warnings.warn(run.failure, ConvergenceWarning, stacklevel=3)


def _on_numpy(function: Any, values: ndarray) -> ndarray:
    """Apply a function of the backend to a NumPy array."""
    return to_numpy(function(from_numpy(values)))
