"""Several curves, with branches and crossings, among background points.

The estimator checks the user's data and stores the result. In ``_branching``, the
modules ``ridges`` and ``links`` find the curves, ``network`` refines them, and
``scale`` chooses their scale.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geomstats_spc.geometry._arrays import (
    ROUNDING,
    Array,
    NDArray,
    to_backend,
    to_numpy,
)
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.geometry._spaces import Geometry, geometry_of, round_sphere
from geomstats_spc.geometry.polyline import to_polyline
from geomstats_spc.learning._branching.end_to_end import EndToEnd
from geomstats_spc.learning._branching.network import (
    Network,
    NetworkProjection,
    noise_distance,
    project_on_chains,
    trace,
)
from geomstats_spc.learning._branching.scale import (
    MAX_SCALE,
    ScaleChoice,
    choose_scale,
    fit_network_density,
)
from geomstats_spc.learning._core.base import (
    BranchLabeller,
    as_rows,
    check_n_jobs,
    draw_seed,
    unless_auto,
)
from geomstats_spc.learning._core.likelihood import (
    N_DENSITY_CELLS,
    Density,
    fit_background,
)
from geomstats_spc.learning._core.orientation import orient
from geomstats_spc.learning._core.sample import (
    POOL_COORDINATES,
    SEARCH_SIZE,
    TUNING_SIZE,
    Sample,
    check_sample,
    either_weights,
    rows_by_label,
)
from geomstats_spc.learning._core.scoring import LikelihoodMixin
from geomstats_spc.learning.exceptions import FitWarning

#: The curves are traced on at most this many points. More points show fainter curves,
#: but the time grows faster than their number.
TRACE_SIZE = 50_000
#: Every scale is tried on at most this many points. More points would show fainter
#: curves there too, and would cost that time once for each scale.
SCALE_SIZE = 2500
#: In ``labels_``, this marks a point that is noise.
NOISE_LABEL = -1
#: In ``curve_ends_``, this marks an end that is not at a junction.
NO_JUNCTION = -1


class LocalPrincipalCurves(LikelihoodMixin, BranchLabeller):
    r"""Curves traced bottom-up from the ridges of the data's density.

    Points are moved onto the ridges and linked to their neighbours. Branches that
    do not stand out from the background are dropped, and the others are refined by
    the projection and smoothing of `PrincipalCurve`. A curve ends wherever it meets
    others: a Y is three curves and one junction, an X four curves and one junction.

    A point :math:`x` climbs to a ridge by steps of mean shift, :math:`\sum_i k_i \log_x
    x_i / \sum_i k_i` with kernel weights :math:`k_i`, less their part along the local
    principal direction.

    `score` is the log-likelihood that `PrincipalCurve` has, with the curves laid end to
    end. So ``GridSearchCV`` can choose the scale. If no curve stands out, the score is
    that of the background alone.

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
        # 1. Check the arguments and the data, and draw the points to trace.
        space = round_sphere(self.space)
        geometry = geometry_of(space)
        scale = unless_auto(self.scale, "scale (in radians)", 0, MAX_SCALE, strict=True)
        check_n_jobs(self.n_jobs)
        seed = draw_seed(self.random_state)
        data = check_sample(X, geometry, either_weights(weights, sample_weight))
        # In high dimension, the sample is limited by its number of coordinates too.
        most_points = int(
            np.clip(POOL_COORDINATES // geometry.size, SCALE_SIZE, TRACE_SIZE)
        )
        sample = data.positive().canonical(geometry, most_points, seed)

        # 2. Trace the curves, at the given scale or at the best one.
        if scale is None:
            subsample = sample.thin(SCALE_SIZE, seed)
            choice = choose_scale(geometry, sample, subsample, self.n_jobs)
        else:
            traced = trace(geometry, sample, scale)
            no_candidates = {"scale": np.empty(0), "criterion": np.empty(0)}
            choice = ScaleChoice(float(scale), traced.network, no_candidates)

        # 3. Sort and orient the curves, and find how they are connected.
        longest_first = sorted(
            choice.network.branches, key=lambda branch: branch.length, reverse=True
        )
        network = Network(geometry, longest_first)
        curves = _orient_curves(network, sample, choice.scale)
        junctions = _number_junctions(network)
        pieces = _connected_pieces(junctions)
        density = _fit_density(geometry, curves.chains, sample, choice.scale, seed)

        # 4. Warn if there is no curve, and store the result.
        if not curves.chains:
            warnings.warn(
                f"No curve stands out from the background at scale {choice.scale:.3g}, "
                "so every point is noise: try another scale, or PrincipalCurve.",
                FitWarning,
                stacklevel=2,
            )
        self.scale_ = choice.scale
        self.candidates_ = choice.candidates
        self.curves_ = [to_polyline(space, chain) for chain in curves.chains]
        self.noise_distance_ = curves.noise_distance
        self.junctions_ = to_backend(junctions.points)
        self.curve_ends_ = to_backend(junctions.at_curve_ends)
        self.pieces_ = to_backend(pieces)
        self.n_pieces_ = len(np.unique(pieces))
        self._density = density.to_plain()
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
        labels = self._labels(as_rows(points))
        return to_backend(labels.reshape(points.shape[:-1]))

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
        projection = self._project_rows(as_rows(points))
        positions = projection.position.reshape(points.shape[:-1])
        return to_backend(positions[..., None])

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
        rows = as_rows(points)
        projection = self._project_rows(rows)
        rows_by_curve = rows_by_label(projection.branch, len(self.curves_))
        projected = np.empty_like(rows)
        for curve, members in zip(self.curves_, rows_by_curve):
            projected[members] = to_numpy(curve(projection.position[members]))
        return to_backend(projected.reshape(points.shape))

    def _chains(self) -> list[Chain]:
        """Return the fitted curves as chains."""
        return [Chain.of(curve) for curve in self.curves_]

    def _project_rows(self, rows: NDArray) -> NetworkProjection:
        """Return the projections of checked points, [n, size], onto the curves."""
        if not self.curves_:
            raise ValueError(
                "The fit found no curve to project onto: try another scale."
            )
        return project_on_chains(self._chains(), rows)

    def _labels(self, rows: NDArray) -> NDArray:
        """Return the nearest curve of each checked point, or the label of noise."""
        if not self.curves_:
            return np.full(len(rows), NOISE_LABEL)
        projection = self._project_rows(rows)
        is_noise = projection.dist > self.noise_distance_
        return np.where(is_noise, NOISE_LABEL, projection.branch)

    def _space_for_score(self) -> Hypersphere:
        """Return the sphere with its round metric, which is the one that was fitted."""
        return Hypersphere(self.space.dim)

    def _locate_for_score(self, rows: NDArray) -> Located:
        """Return the projections of checked points onto the curves, laid end to end."""
        if not self.curves_:
            # An infinite distance leaves only the background's part of the density.
            return Located(np.zeros(len(rows)), np.full(len(rows), np.inf))
        return EndToEnd(self._chains()).locate(rows)


class _Curves(NamedTuple):
    """The finished curves of a network."""

    chains: list[Chain]
    #: Points that are further than this from every curve are noise.
    noise_distance: float


class _Junctions(NamedTuple):
    """The junctions of a network, numbered from 0."""

    #: The point of each junction, [n_junctions, dim + 1].
    points: NDArray
    #: The junction at each curve's start and end, or `NO_JUNCTION`, [n_curves, 2].
    at_curve_ends: NDArray


def _orient_curves(network: Network, sample: Sample, scale: float) -> _Curves:
    """Return the curves of a network, and the distance from them at which noise begins.

    A curve that meets no junction gets the direction that `PrincipalCurve` would give
    it, from those of its points that are not noise.
    """
    if not network.chains:
        return _Curves(chains=[], noise_distance=scale)
    projection = network.project(sample.points)
    limit = noise_distance(projection.dist, scale)
    rows_by_curve = rows_by_label(projection.branch, len(network.chains))

    chains = list(network.chains)
    for index, rows in enumerate(rows_by_curve):
        junctions = network.junctions_at_ends[index]
        is_isolated = junctions.first is None and junctions.last is None
        inliers = rows[projection.dist[rows] <= limit]
        if is_isolated and len(inliers) > 0:
            chains[index] = orient(chains[index], sample.take(inliers))
    return _Curves(chains, noise_distance=limit)


def _number_junctions(network: Network) -> _Junctions:
    """Return the junctions, numbered in the order in which the curves reach them."""
    at_curve_ends = np.full((len(network.chains), 2), NO_JUNCTION)
    number_of_node: dict[int, int] = {}
    point_of_node: dict[int, NDArray] = {}
    for index, chain in enumerate(network.chains):
        end_points = chain.vertices[[0, -1]]
        for side, node in enumerate(network.junctions_at_ends[index]):
            if node is None:
                continue
            if node not in number_of_node:
                number_of_node[node] = len(number_of_node)
            at_curve_ends[index, side] = number_of_node[node]
            point_of_node[node] = end_points[side]
    points = np.reshape(list(point_of_node.values()), (-1, network.geometry.size))
    return _Junctions(points, at_curve_ends)


def _connected_pieces(junctions: _Junctions) -> NDArray:
    """Return the index of the connected piece that each curve belongs to."""
    # The vertices of this graph are the curves and then the junctions, and each curve
    # is linked to its junctions. One spare vertex keeps the graph from being empty.
    n_curves = len(junctions.at_curve_ends)
    n_vertices = n_curves + len(junctions.points) + 1
    curves, sides = np.nonzero(junctions.at_curve_ends != NO_JUNCTION)
    junction_vertices = n_curves + junctions.at_curve_ends[curves, sides]
    graph = coo_array(
        (np.ones(len(curves)), (curves, junction_vertices)),
        shape=(n_vertices, n_vertices),
    )
    _, piece_of_vertex = connected_components(graph, directed=False)
    return np.asarray(piece_of_vertex[:n_curves])


def _fit_density(
    geometry: Geometry, chains: list[Chain], sample: Sample, scale: float, seed: int
) -> Density:
    """Return the density behind ``score``, from subsamples as large as a curve's.

    Its background does not depend on the scale, so scores compare across scales.
    """
    tuning = sample.thin(TUNING_SIZE, seed)
    background = fit_background(geometry, tuning.thin(SEARCH_SIZE, seed))
    if not chains:
        # All is background, so the noise and the ridge have no effect. The share stays
        # just below 1, because the model takes the logarithm of the rest.
        return Density(
            background,
            background_share=1 - ROUNDING,
            noise=scale,
            log_ridge=np.zeros(N_DENSITY_CELLS),
        )
    located = EndToEnd(chains).locate(tuning.points)
    return fit_network_density(chains, tuning, located, background, scale)
