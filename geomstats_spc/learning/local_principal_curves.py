"""Several curves, with branches and crossings, among background points.

The estimator checks the user's data. ``_branching.ridges`` links it into curves, and
``_branching.network`` refines them.
"""

import warnings
from typing import Any

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geomstats_spc.geometry._arrays import Array, NDArray, to_backend, to_numpy
from geomstats_spc.geometry._chain import Chain, nearest_on_chains
from geomstats_spc.geometry._spaces import geometry_of, round_sphere
from geomstats_spc.geometry.polyline import to_polyline
from geomstats_spc.learning._branching.network import (
    MAX_SCALE,
    Network,
    choose_scale,
    noise_distance,
    trace,
)
from geomstats_spc.learning._core.base import (
    BranchLabeller,
    as_rows,
    check_n_jobs,
    draw_seed,
    unless_auto,
)
from geomstats_spc.learning._core.orientation import orient
from geomstats_spc.learning._core.sample import (
    POOL_VALUES,
    check_sample,
    either_weights,
    rows_by_label,
)
from geomstats_spc.learning.exceptions import FitWarning

#: The most points that are traced, and the most on which every scale is tried. More
#: show fainter curves, and the time grows faster than their number.
TRACE_SIZE, SCALE_SIZE = 50_000, 2500


class LocalPrincipalCurves(BranchLabeller):
    r"""Curves traced bottom-up from the ridges of the data's density.

    Points are moved onto the ridges and linked to their neighbours. Branches that
    do not stand out from the background are dropped, and the others are refined by
    the projection and smoothing of `PrincipalCurve`. A curve ends wherever it meets
    others: a Y is three curves and one junction, an X four curves and one junction.

    A point :math:`x` climbs to a ridge by steps of mean shift, :math:`\sum_i k_i \log_x
    x_i / \sum_i k_i` with kernel weights :math:`k_i`, less their part along the local
    principal direction.

    Parameters
    ----------
    space : Hypersphere
        Sphere that holds the data.
    scale : float or "auto"
        How far the data lies to either side of a curve, in radians, at most 1: about
        three standard deviations of the noise. Smaller features are smoothed away,
        and gaps of up to about four scales are bridged. ``"auto"`` takes the scale
        with the best penalised likelihood.
    n_jobs : int, optional
        Number of joblib workers for the scales tried. It changes no result.
    random_state : int, NumPy generator or None
        Seed of the order in which points are visited, and of the subsample of 50,000
        on which larger data is traced.

    Attributes
    ----------
    curves_ : list of GeodesicPolyline
        The curves, longest first. It is empty, with a warning, if none stands out.
    junctions_ : array-like, shape=[n_junctions, dim + 1]
        The points where three or more ends meet.
    curve_ends_ : array-like, shape=[n_curves, 2]
        Index of the junction at each curve's start and end; -1 where there is none.
    pieces_ : array-like, shape=[n_curves]
        Index of the connected piece that each curve belongs to.
    n_pieces_ : int
        Number of connected pieces.
    labels_ : array-like, shape=[n_samples]
        Index of each point's curve; -1 for noise.
    noise_distance_ : float
        Points further than this from every curve are noise. It is six times the
        median distance, but at most the scale.
    scale_ : float
        The scale used.
    candidates_ : dict of NumPy arrays
        Each ``scale`` tried and its ``criterion``; empty if the scale was given.

    References
    ----------
    Einbeck, J., Tutz, G. and Evers, L. "Local Principal Curves". Statistics and
    Computing 15, 2005.

    Ozertem, U. and Erdogmus, D. "Locally Defined Principal Curves and Surfaces".
    Journal of Machine Learning Research 12, 2011.

    Examples
    --------
    >>> from geomstats_spc.datasets import make_circle
    >>> ring, _ = make_circle(300, noise=0.02)
    >>> model = LocalPrincipalCurves(Hypersphere(dim=2)).fit(np.vstack([ring, -ring]))
    >>> [curve.closed for curve in model.curves_]
    [True, True]
    """

    def __init__(
        self,
        space: Hypersphere,
        *,
        scale: float | str = "auto",
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.space = space
        self.scale = scale
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(
        self,
        X: Array,
        y: Any = None,
        weights: Array = None,
        *,
        sample_weight: Array = None,
    ) -> "LocalPrincipalCurves":
        """Find the curves.

        Parameters
        ----------
        X : array-like, shape=[n_samples, dim + 1]
            Points of the sphere.
        y : None
            Ignored.
        weights : array-like, shape=[n_samples], optional
            Non-negative weights. An integer weight repeats its point.
        sample_weight : array-like, shape=[n_samples], optional
            The same as ``weights``, under scikit-learn's name. Give only one.

        Returns
        -------
        self : LocalPrincipalCurves
            The fitted estimator.
        """
        space = round_sphere(self.space)
        geometry, size = geometry_of(space), space.dim + 1
        scale = unless_auto(self.scale, "scale (in radians)", 0, MAX_SCALE, strict=True)
        check_n_jobs(self.n_jobs)
        seed = draw_seed(self.random_state)
        data = check_sample(X, geometry, either_weights(weights, sample_weight))
        limit = int(np.clip(POOL_VALUES // size, SCALE_SIZE, TRACE_SIZE))
        sample = data.positive().canonical(geometry, limit, seed)

        if scale is None:
            head = sample.thin(SCALE_SIZE, seed)
            scale, found, tried = choose_scale(geometry, sample, head, self.n_jobs)
        else:
            found = trace(geometry, sample, scale).curve
            tried = {"scale": np.empty(0), "criterion": np.empty(0)}
        self.scale_ = self.noise_distance_ = float(scale)
        network = Network(geometry, sorted(found.branches, key=lambda x: -x.length))

        self.candidates_, chains = tried, network.chains
        if chains:
            index, _, distance = nearest_on_chains(chains, sample.points)
            self.noise_distance_ = noise_distance(distance, self.scale_)
            for i, rows in enumerate(rows_by_label(index, len(chains))):
                rows = rows[distance[rows] <= self.noise_distance_]
                if network.ends[i] == (None, None) and rows.size:
                    chains[i] = orient(chains[i], sample.take(rows))
        else:
            warnings.warn(
                f"No curve stands out from the background at scale {self.scale_:.3g}, "
                "so every point is noise: try another scale, or PrincipalCurve.",
                FitWarning,
                stacklevel=2,
            )
        self.curves_ = [to_polyline(space, c) for c in chains]
        self._describe_junctions(network, size)
        self._note_features(X)
        self.labels_ = to_backend(self._labels(data.points))
        return self

    def predict(self, X: Array) -> Array:
        """Return the index of each point's nearest curve.

        Parameters
        ----------
        X : array-like, shape=[..., dim + 1]
            Points of the sphere.

        Returns
        -------
        labels : array-like, shape=[...]
            Indices into ``curves_``, or -1 for noise.
        """
        points = self._check_new(X)
        return to_backend(self._labels(as_rows(points)).reshape(points.shape[:-1]))

    def transform(self, X: Array) -> Array:
        """Return each point's position along its nearest curve.

        Parameters
        ----------
        X : array-like, shape=[..., dim + 1]
            Points of the sphere.

        Returns
        -------
        position : array-like, shape=[..., 1]
            Fractions of that curve's length.
        """
        points = self._check_new(X)
        position = self._nearest(as_rows(points))[1]
        return to_backend(position.reshape(*points.shape[:-1], 1))

    def project(self, X: Array) -> Array:
        """Return the nearest point of any curve, for noise too.

        Parameters
        ----------
        X : array-like, shape=[..., dim + 1]
            Points of the sphere.

        Returns
        -------
        point : array-like, shape=[..., dim + 1]
            The projections.
        """
        points = self._check_new(X)
        feet = as_rows(points)
        index, position, _ = self._nearest(feet)
        for curve, rows in zip(self.curves_, rows_by_label(index, len(self.curves_))):
            feet[rows] = to_numpy(curve(position[rows]))
        return to_backend(points)

    def _nearest(self, points: NDArray) -> tuple[NDArray, ...]:
        if not self.curves_:
            raise ValueError(
                "The fit found no curve to project onto: try another scale."
            )
        return nearest_on_chains([Chain.of(curve) for curve in self.curves_], points)

    def _labels(self, points: NDArray) -> NDArray:
        if not self.curves_:
            return np.full(len(points), -1)
        index, _, distance = self._nearest(points)
        return np.where(distance <= self.noise_distance_, index, -1)

    def _describe_junctions(self, network: Network, size: int) -> None:
        count = len(network.chains)
        numbers: dict[int, int] = {}
        ends = np.full((count, 2), -1)
        junctions = np.zeros((2 * count, size))
        for i, (chain, nodes) in enumerate(zip(network.chains, network.ends)):
            for side, node in zip((0, -1), nodes):
                if node is not None:
                    ends[i, side] = numbers.setdefault(node, len(numbers))
                    junctions[ends[i, side]] = chain.vertices[side]
        # In a graph of curves and junctions, each curve is joined to its junctions.
        curve = np.nonzero(ends >= 0)[0]
        joins = (np.ones(len(curve)), (curve, count + ends[ends >= 0]))
        graph = coo_array(joins, shape=(count + len(numbers) + 1,) * 2)
        pieces = connected_components(graph, directed=False)[1][:count]
        self.junctions_ = to_backend(junctions[: len(numbers)])
        self.curve_ends_ = to_backend(ends)
        self.pieces_ = to_backend(pieces)
        self.n_pieces_ = len(set(pieces))
