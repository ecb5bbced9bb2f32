"""The paper's principal curve, from a given first curve and bandwidth.

The estimator checks the user's data and curve, and runs ``_core.iteration`` on them. It
chooses nothing.
"""

import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc.geometry._arrays import Array, NDArray, to_backend
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_choice, check_n_vertices, check_number
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import GeodesicPolyline, Projection, to_polyline
from geomstats_spc.learning._core.base import CurveTransformer, as_rows
from geomstats_spc.learning._core.iteration import iterate
from geomstats_spc.learning._core.means import PortableMeanMixin
from geomstats_spc.learning._core.sample import check_sample, either_weights
from geomstats_spc.learning._core.settings import check_settings
from geomstats_spc.learning.exceptions import FitWarning

#: The default number of vertices, unless the first curve has more.
N_VERTICES = 100


class KernelPrincipalCurve(PortableMeanMixin, CurveTransformer):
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
    init : array-like, shape=[n_init, space.shape], GeodesicPolyline or Circle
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
        geometric median. An estimator is fitted to each window, with its weights.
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
        # Unlike that of PrincipalCurve, this median ignores no point.
        settings = check_settings(self, geometry)._replace(robust=False)
        check_number(self.bandwidth, "bandwidth", 0, 1, strict=True)
        first = self._first_chain()
        if 2 * settings.kernel.reach * self.bandwidth * len(first.vertices) < 1:
            warnings.warn(
                "The vertices' windows do not meet, so the points between them are "
                "ignored: raise bandwidth or n_vertices.",
                FitWarning,
                stacklevel=2,
            )
        sample = check_sample(X, geometry, either_weights(weights, sample_weight))
        run = iterate(sample.positive(), first, self.bandwidth, settings)

        unwound = run.curve.through(geometry.unwind(run.curve.vertices))
        self.curve_ = to_polyline(self.space, unwound)
        self._note_features(X)
        self._store_run(run)
        if run.failure:
            warnings.warn(run.failure, ConvergenceWarning, stacklevel=2)
        return self

    def _first_chain(self) -> Chain:
        """Return ``init``, with the wanted number of vertices."""
        init, count = self.init, self.n_vertices
        closed = getattr(init, "closed", False) if self.closed is None else self.closed
        check_choice(closed, "closed", (True, False))
        if count is not None:
            check_n_vertices(count, bool(closed))
        if init is None or isinstance(init, str):
            raise ValueError(
                f"init must be a curve or its vertices; got {init!r}. Pass "
                "PrincipalCircle(space).fit(X).circle_, or let PrincipalCurve choose."
            )
        if isinstance(init, Circle):
            count = count or N_VERTICES
            init = init(np.arange(count) / count)
        try:
            vertices = getattr(init, "vertices", init)
            chain = Chain.of(GeodesicPolyline(self.space, vertices, closed))
        except ValueError as error:
            raise ValueError(f"init is not a curve of the space. {error}") from None
        if not chain.length:
            raise ValueError("init has length zero: give two different points or more.")
        count = count or max(len(chain.vertices), N_VERTICES)
        return chain if count == len(chain.vertices) else chain.resample(count)

    def _project(self, rows: NDArray) -> Projection:
        chain, exact = Chain.of(self.curve_), self.projection == "exact"
        found = (chain.locate if exact else chain.locate_vertex)(as_rows(rows))
        position, distance = (to_backend(x.reshape(rows.shape[:-1])) for x in found)
        return Projection(self.curve_(position), position, distance)
