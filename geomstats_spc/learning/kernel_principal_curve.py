"""The paper's principal curve, from a given first curve and bandwidth.

The algorithm is in ``_plain/kernel_principal_curve.py``, as it is offered to geomstats.
The subclass here adds this package's checks of the input, its spaces and its score.
"""

import warnings
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from geomstats_spc.geometry._arrays import Array, NDArray, to_backend
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_choice, check_n_vertices, check_number
from geomstats_spc.geometry._plain.polyline import Located, Polyline
from geomstats_spc.geometry._spaces import Geometry, geometry_of
from geomstats_spc.geometry.polyline import GeodesicPolyline, Projection, to_polyline
from geomstats_spc.learning._core.base import CurveTransformer, as_rows
from geomstats_spc.learning._core.likelihood import fit_background, fit_density
from geomstats_spc.learning._core.portable import PortableMeanMixin
from geomstats_spc.learning._core.sample import (
    Sample,
    Subsamples,
    check_sample,
    either_weights,
)
from geomstats_spc.learning._core.scoring import LikelihoodMixin
from geomstats_spc.learning._core.settings import Settings, check_settings
from geomstats_spc.learning._fit.kernel_spaces import (
    double_precision,
    iteration_chain,
    iteration_mean,
    iteration_space,
)
from geomstats_spc.learning._plain import kernel_principal_curve as plain
from geomstats_spc.learning.exceptions import FitWarning

#: The model behind ``score`` is fitted to a subsample of large data. The estimator has
#: no ``random_state``, so the subsample is always drawn with this seed.
KERNEL_SCORE_SEED = 0


class KernelPrincipalCurve(
    LikelihoodMixin, PortableMeanMixin, CurveTransformer, plain.KernelPrincipalCurve
):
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
    init : array-like, shape=[n_init, space.shape], GeodesicPolyline or Circle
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
        geometric median. An estimator is fitted to each window, with its weights.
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
    noise_ : float
        The standard deviation of the data in each direction normal to the curve, in the
        unit of the metric. `score_samples` uses this value.
    noise_dim_ : float
        The number of directions normal to the curve in which `score` assumes that the
        noise acts. It is estimated from the distances between near neighbours.

    Notes
    -----
    On a sphere, the iteration calls ``space.metric`` and geomstats' ``FrechetMean``.
    Its only closed form is the projection onto a geodesic. `PrincipalCurve` runs a
    faster version of the same iteration.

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

    def fit(
        self,
        X: Array,
        y: Any = None,
        weights: Array = None,
        *,
        sample_weight: Array = None,
    ) -> "KernelPrincipalCurve":
        """Fit the curve.

        Parameters
        ----------
        X : array-like, shape=[n_samples, space.shape]
            Points of the space.
        y : None
            Ignored.
        weights : array-like, shape=[n_samples], optional
            Non-negative weights. An integer weight repeats its point.
        sample_weight : array-like, shape=[n_samples], optional
            The same as ``weights``, under scikit-learn's name. Give only one.

        Returns
        -------
        self : KernelPrincipalCurve
            The fitted estimator.
        """
        geometry = geometry_of(self.space)
        settings = check_settings(self, geometry)
        self._check_parameters()
        first_curve = iteration_chain(geometry, self._first_curve())
        self._warn_if_windows_leave_gaps(len(first_curve.vertices), settings)
        weights = either_weights(weights, sample_weight)
        sample = check_sample(X, geometry, weights).positive()

        with double_precision():
            run = self._fit_curve(first_curve, sample.points, sample.weights)

        self._note_features(X)
        self._store_density(geometry, sample, settings)
        if run.failure:
            warnings.warn(run.failure, ConvergenceWarning, stacklevel=2)
        return self

    def _check_parameters(self) -> None:
        """Check the parameters that `check_settings` does not."""
        check_number(self.bandwidth, "bandwidth", 0, 1, strict=True)
        closed = self._is_closed()
        check_choice(closed, "closed", (True, False))
        if self.n_vertices is not None:
            check_n_vertices(self.n_vertices, bool(closed))
        if self.init is None or isinstance(self.init, str):
            raise ValueError(
                f"init must be a curve or its vertices; got {self.init!r}. Pass "
                "PrincipalCircle(space).fit(X).circle_, or let PrincipalCurve choose."
            )

    def _warn_if_windows_leave_gaps(self, n_vertices: int, settings: Settings) -> None:
        """Warn if the vertices are further apart than their windows are wide."""
        support_diameter = 2 * settings.kernel.support_radius * self.bandwidth
        if support_diameter * n_vertices < 1:
            warnings.warn(
                "The vertices' windows do not meet, so the points between them are "
                "ignored: raise bandwidth or n_vertices.",
                FitWarning,
                stacklevel=3,
            )

    def _store_density(
        self, geometry: Geometry, sample: Sample, settings: Settings
    ) -> None:
        """Fit and store the model of the data around the curve, which `score` uses."""
        subsamples = Subsamples.draw(geometry, sample, KERNEL_SCORE_SEED)
        background = fit_background(geometry, subsamples.search)
        chain = Chain.of(self.curve_)
        density = fit_density(
            subsamples.tuning,
            chain,
            chain.locate(subsamples.tuning.points),
            background,
            width=self.bandwidth * settings.kernel.width,
            robust=settings.robust,
        )
        self.noise_ = float(density.noise)
        self.noise_dim_ = background.noise_dim
        self._density = density.to_plain()

    # The hooks of the plain estimator.

    def _make_polyline(self, vertices: Array, closed: bool) -> Chain:
        """Check the vertices of ``init``, and return the chain through them."""
        try:
            return Chain.of(GeodesicPolyline(self.space, vertices, closed))
        except ValueError as error:
            raise ValueError(f"init is not a curve of the space. {error}") from None

    def _make_iteration(self) -> plain.KernelIteration:
        """Return the projection and smoothing steps, for the rows of a `Geometry`."""
        geometry = geometry_of(self.space)
        settings = check_settings(self, geometry)
        return plain.KernelIteration(
            space=iteration_space(geometry),
            bandwidth=self.bandwidth,
            kernel=settings.kernel.function,
            local_mean=iteration_mean(geometry, self.mean),
            projection=self.projection,
        )

    def _make_public_curve(self, curve: Polyline) -> GeodesicPolyline:
        """Return a fitted polyline as a curve whose coordinates have no jumps."""
        geometry = geometry_of(self.space)
        vertices = geometry.unwind(curve.vertices)
        return to_polyline(self.space, Chain(geometry, vertices, curve.closed))

    # The hooks of CurveTransformer and LikelihoodMixin.

    def _project(self, rows: NDArray) -> Projection:
        """Project checked points, [..., size], onto the segments or the vertices."""
        chain = Chain.of(self.curve_)
        if self.projection == "exact":
            located = chain.locate(as_rows(rows))
        else:
            located = chain.locate_vertex(as_rows(rows))
        batch_shape = rows.shape[:-1]
        position = to_backend(located.position.reshape(batch_shape))
        distance = to_backend(located.dist.reshape(batch_shape))
        return Projection(self.curve_(position), position, distance)

    def _locate_for_score(self, rows: NDArray) -> Located:
        """Project checked points, [n, size], onto the curve's segments."""
        return Chain.of(self.curve_).locate(rows)
