"""The paper's algorithm on its own, and the plain estimators as oracles."""

import pickle
from collections import Counter

import geomstats.backend as gs
import numpy as np
import pytest
import sklearn
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hyperboloid import Hyperboloid
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.poincare_ball import PoincareBall
from geomstats.learning.frechet_mean import FrechetMean
from numpy.testing import assert_allclose
from scipy.stats import spearmanr
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

import geomstats_spc as spc
from docs.upstream.apply import imported
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.geodesic_polyline import (
    GeodesicPolyline as PlainPolyline,
)
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning._core.iteration import iterate
from geomstats_spc.learning._core.sample import check_sample
from geomstats_spc.learning._core.settings import check_settings
from geomstats_spc.learning._plain import local_means
from geomstats_spc.learning._plain.kernel_principal_curve import (
    KernelPrincipalCurve as PlainKernelPrincipalCurve,
)
from tests.samples import S2, lift, polar, rotation, scatter
from tests.spaces import CASES, Case

plain_spheres = imported("learning.nested_subspheres")

_rng = np.random.default_rng(0)
X = scatter(_rng, lift(polar(0.7, np.linspace(0, 0.9, 90)) * [1, 0.6]), 0.03)
WEIGHTS = _rng.random(90)
INIT = lift(polar(0.6, np.linspace(0, 0.85, 30)))


@pytest.mark.parametrize("mean", ["intrinsic", "extrinsic"])
@pytest.mark.parametrize("projection", ["exact", "vertex"])
def test_earthquakes_get_the_error_of_principal_curve(earthquakes, mean, projection):
    circle = spc.PrincipalCircle(S2).fit(earthquakes).circle_
    settings = dict(bandwidth=0.1, n_vertices=77, mean=mean, projection=projection)
    ours = spc.KernelPrincipalCurve(S2, circle, **settings).fit(earthquakes)
    full = spc.PrincipalCurve(S2, init="circle", closed=True, **settings)
    assert ours.curve_.closed and len(ours.curve_.vertices) == 77
    assert ours.reconstruction_error_ == pytest.approx(
        full.fit(earthquakes).reconstruction_error_, rel=0.02
    )


SETTINGS = {
    "default": {},
    "closed": {"closed": True},
    "uniform": {"mean": "extrinsic", "closed": True, "kernel": "uniform"},
    "hauberg": {"mean": "extrinsic", "projection": "vertex", "kernel": "gaussian"},
    "median": {"mean": "median", "tol": 0.2},
}


def tuned_iteration(model, data, weights=None):
    """Return the vertices that PrincipalCurve's iteration gives from a model's init."""
    geometry = geometry_of(model.space)
    settings = check_settings(model, geometry)._replace(robust=False)
    first = spc.GeodesicPolyline(model.space, model.init, closed=bool(model.closed))
    chain = Chain.of(first).resample(model.n_vertices)
    sample = check_sample(data, geometry, weights)
    run = iterate(sample, chain, model.bandwidth, settings)
    return geometry.export(geometry.unwind(run.curve.vertices))


@pytest.mark.parametrize("name", SETTINGS)
def test_the_tuned_iteration_gives_the_plain_curve(name):
    model = spc.KernelPrincipalCurve(S2, INIT, 0.08, n_vertices=25, **SETTINGS[name])
    model.fit(X, weights=WEIGHTS)
    expected = tuned_iteration(model, X, WEIGHTS)
    assert_allclose(model.curve_.vertices, expected, atol=1e-7)


@pytest.mark.parametrize("mean", ["intrinsic", "extrinsic", "median"])
@pytest.mark.parametrize("name", CASES)
def test_the_tuned_iteration_gives_the_plain_curve_on_other_spaces(name, mean, rng):
    case = CASES[name]
    data = case.lift(rng, polar(0.6, np.linspace(0, 0.4, 40)), 0.03)
    model = spc.KernelPrincipalCurve(
        case.space, data[[0, -1]], 0.2, n_vertices=8, mean=mean, tol=0.5
    )
    model.fit(data)
    assert_allclose(model.curve_.vertices, tuned_iteration(model, data), atol=1e-6)
    assert np.isfinite(model.score(data))


def test_the_tuned_iteration_gives_the_plain_curve_on_the_circle(rng):
    data = polar(1.0, 0.3 + 0.4 * rng.random(90))
    init = polar(1.0, np.array([0.4, 0.6]))
    model = spc.KernelPrincipalCurve(Hypersphere(1), init, 0.1, n_vertices=10)
    model.fit(data, weights=WEIGHTS)
    expected = tuned_iteration(model, data, WEIGHTS)
    assert_allclose(model.curve_.vertices, expected, atol=1e-9)


def test_the_tuned_iteration_gives_the_plain_curve_where_full_steps_overshoot(rng):
    space = Hyperboloid(2)
    tangents = np.column_stack([np.zeros(60), 2.5 * rng.normal(size=(60, 2))])
    data = space.metric.exp(tangents, np.array([1.0, 0, 0]))
    model = spc.KernelPrincipalCurve(space, data[:2], 0.3, n_vertices=8, tol=0.1)
    model.fit(data)
    distances = space.metric.dist(model.curve_.vertices, tuned_iteration(model, data))
    assert distances.max() < 1e-3


def test_principal_curve_with_everything_given_is_this_curve_and_has_its_score():
    settings = {"init": INIT, "bandwidth": 0.08, "n_vertices": 30, "closed": False}
    kernel = spc.KernelPrincipalCurve(S2, **settings).fit(X, weights=WEIGHTS)
    tuned = spc.PrincipalCurve(S2, **settings).fit(X, weights=WEIGHTS)
    assert_allclose(kernel.curve_.vertices, tuned.curve_.vertices, atol=1e-7)
    assert_allclose(kernel.score_samples(X), tuned.score_samples(X), atol=1e-4)
    assert kernel.noise_dim_ == tuned.noise_dim_


@pytest.mark.parametrize("name", SETTINGS)
def test_the_class_of_the_pull_request_gives_the_same_curve(name):
    settings = {"init": INIT, "bandwidth": 0.08, "n_vertices": 30} | SETTINGS[name]
    ours = spc.KernelPrincipalCurve(S2, **settings).fit(X, weights=WEIGHTS)
    plain = PlainKernelPrincipalCurve(S2, **settings).fit(X, weights=WEIGHTS)
    assert_allclose(ours.curve_.vertices, plain.curve_.vertices, atol=1e-7)
    assert_allclose(ours.transform(X), plain.transform(X), atol=1e-7)
    position = np.array([[0.2], [0.7]])
    assert_allclose(
        ours.inverse_transform(position), plain.inverse_transform(position), atol=1e-7
    )


@pytest.mark.parametrize("closed", [False, True])
def test_a_default_fit_calls_the_metric_and_frechet_mean(closed, monkeypatch):
    sphere = Hypersphere(2)
    calls = Counter()

    def count_calls(owner, name):
        method = getattr(owner, name)

        def counted(*arguments, **keywords):
            calls[name] += 1
            return method(*arguments, **keywords)

        monkeypatch.setattr(owner, name, counted)

    for name in "log", "exp", "dist":
        count_calls(sphere.metric, name)
    count_calls(type(FrechetMean(sphere)), "fit")

    model = spc.KernelPrincipalCurve(sphere, INIT, 0.1, closed=closed).fit(X)
    # One batch holds all the windows of so few points.
    assert calls["fit"] == model.n_iter_ > 1
    for name in "log", "exp", "dist":
        assert calls[name] > 2 * model.n_iter_


@pytest.mark.parametrize(
    ("values", "median"), [([-3, 0, 1, 1, 1], 1), ([-1, 0, 1], 0), ([0, 0], 0)]
)
def test_a_median_that_starts_on_a_point_stays_only_if_that_is_right(values, median):
    points = np.outer(values, [1.0, 0.0])
    shares = np.full(len(points), 1 / len(points))
    window = local_means.Window(0, np.zeros(2), points, shares)
    means = local_means.geometric_medians(Euclidean(2), [window], half_width=1.0)
    assert_allclose(means.points, [[median, 0]], atol=1e-5)


def test_frechet_mean_itself_finds_the_local_means(monkeypatch):
    """The descent that finishes stalled means must find nothing left to do."""
    model = spc.KernelPrincipalCurve(S2, INIT, 0.2)
    expected = model.fit(X).curve_.vertices

    def keep_the_start(space, stacked, start, *arguments, **keywords):
        return local_means.LocalMeans(start)

    monkeypatch.setattr(local_means, "_descend", keep_the_start)
    assert_allclose(model.fit(X).curve_.vertices, expected, atol=1e-7)


def test_the_size_of_the_batches_changes_nothing(monkeypatch):
    model = spc.KernelPrincipalCurve(S2, INIT, 0.1, n_vertices=20)
    expected = model.fit(X).curve_.vertices
    monkeypatch.setattr(local_means, "WINDOW_BATCH_COORDINATES", 200)
    assert_allclose(model.fit(X).curve_.vertices, expected, atol=1e-8)


@pytest.mark.parametrize(
    "settings", [{}, {"mean": "median"}, {"projection": "vertex"}], ids=str
)
def test_tiny_data_on_the_sphere_gets_the_curve_of_the_plane(settings):
    """The sphere's own dist cannot resolve these distances."""
    scale = 1e-7
    flat = X[:, :2]
    turn = rotation(np.random.default_rng(0))
    tiny = S2.projection(np.column_stack([scale * flat, np.ones(90)])) @ turn
    settings = {"bandwidth": 0.1, "n_vertices": 15} | settings
    on_plane = spc.KernelPrincipalCurve(Euclidean(2), flat[::20], **settings).fit(flat)
    on_sphere = spc.KernelPrincipalCurve(S2, tiny[::20], **settings).fit(tiny)
    enlarged = (on_sphere.curve_.vertices @ turn.T)[:, :2] / scale
    assert_allclose(enlarged, on_plane.curve_.vertices, atol=1e-4)


def test_a_default_type_of_single_precision_changes_nothing():
    model = spc.KernelPrincipalCurve(Euclidean(3), INIT + 1e4, 0.1, n_vertices=15)
    expected = model.fit(X + 1e4).curve_.vertices
    gs.set_default_dtype("float32")
    try:
        model.fit(X + 1e4)
        assert gs.get_default_dtype() == gs.float32
    finally:
        gs.set_default_dtype("float64")
    assert_allclose(model.curve_.vertices, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("dim", [1, 2])
def test_a_sphere_without_a_metric_gets_the_round_one(dim):
    sphere = Hypersphere(dim)
    data = sphere.projection(X[:40, : dim + 1])
    model = spc.KernelPrincipalCurve(sphere, data[[0, -1]], 0.2, n_vertices=10)
    expected = model.fit(data).curve_.vertices
    model.set_params(space=Hypersphere(dim, equip=False))
    assert_allclose(model.fit(data).curve_.vertices, expected)


def test_a_grid_search_chooses_a_bandwidth_inside_the_grid():
    data, _ = spc.datasets.make_wave(150, noise=0.07, grid=False, random_state=0)
    circle = spc.PrincipalCircle(S2).fit(data).circle_
    model = spc.KernelPrincipalCurve(S2, circle, bandwidth=0.1, tol=0.01)
    bandwidths = [0.006, 0.015, 0.04, 0.1, 0.3]
    search = GridSearchCV(model, {"bandwidth": bandwidths}, cv=3, error_score="raise")
    search.fit(data)
    assert bandwidths[0] < search.best_params_["bandwidth"] < bandwidths[-1]


def test_the_noise_has_more_directions_in_a_higher_sphere(rng):
    case = Case(Hypersphere(6), np.eye(7)[0], None)
    data = case.lift(rng, polar(0.6, np.linspace(0, 0.4, 200)), 0.1)
    model = spc.KernelPrincipalCurve(case.space, data[[0, -1]], 0.1, n_vertices=20)
    assert 2 < model.fit(data).noise_dim_ <= 5


def test_weights_are_routed_to_the_score():
    train = np.arange(0, 90, 2)
    test = np.arange(1, 90, 2)
    model = spc.KernelPrincipalCurve(S2, INIT, 0.1, n_vertices=15)
    with sklearn.config_context(enable_metadata_routing=True):
        model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        search = GridSearchCV(model, {"bandwidth": [0.1]}, cv=[(train, test)])
        search.fit(X, sample_weight=WEIGHTS)
    model.fit(X[train], weights=WEIGHTS[train])
    expected = np.average(model.score_samples(X[test]), weights=WEIGHTS[test])
    assert search.best_score_ == pytest.approx(expected)


def test_a_curve_stored_without_a_score_gets_one_from_a_new_fit():
    model = spc.KernelPrincipalCurve(S2, INIT, 0.1, n_vertices=15).fit(X)
    del model.noise_dim_, model._density
    assert not hasattr(model, "score")
    assert not hasattr(model, "score_samples")
    assert np.isfinite(model.fit(X).score(X))


@pytest.mark.parametrize("mode", ["small", "great"])
def test_circles_and_nested_spheres_are_the_plain_ones(mode):
    higher = spc.datasets.make_hyperwave(80)[0]
    for *kinds, data in (
        (spc.PrincipalCircle, plain_spheres.PrincipalCircle, X[:80]),
        (spc.PrincipalNestedSpheres, plain_spheres.NestedSubspheres, higher),
    ):
        sphere = Hypersphere(data.shape[1] - 1)
        tuned, plain = (kind(sphere, sphere_mode=mode) for kind in kinds)
        assert_allclose(
            tuned.fit(data, weights=WEIGHTS[:80]).transform(data),
            plain.fit(data, weights=WEIGHTS[:80]).transform(data),
            atol=1e-6,
        )


@pytest.mark.parametrize(
    "case",
    [CASES["rotations"], Case(PoincareBall(2), np.array([0.2, 0.1]), None)],
    ids=["SO3", "ball"],
)
def test_it_bends_a_geodesic_into_the_data_on_other_spaces(case, rng):
    truth = np.linspace(0, 0.4, 80)
    data = case.lift(rng, polar(0.6, truth), 0.02)
    model = spc.KernelPrincipalCurve(case.space, data[[0, -1]], 0.15).fit(data)
    assert spearmanr(model.transform(data)[:, 0], truth)[0] > 0.99
    assert model.reconstruction_error_ < model.error_history_[0] / 50
    assert np.all(case.space.belongs(model.curve_.vertices, atol=1e-8))


def test_an_estimator_as_the_mean_is_cloned_and_pickled():
    model = spc.KernelPrincipalCurve(S2, INIT, 0.1, n_vertices=15, mean=FrechetMean(S2))
    stored = pickle.loads(pickle.dumps(clone(model).fit(X)))
    expected = model.set_params(mean="intrinsic").fit(X).curve_.vertices
    assert_allclose(stored.curve_.vertices, expected, atol=1e-2)


def test_a_fit_that_is_cut_short_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert not spc.KernelPrincipalCurve(S2, INIT, 0.1, max_iter=1).fit(X).converged_


def test_windows_that_leave_out_points_warn():
    with pytest.warns(spc.FitWarning, match="do not meet"):
        spc.KernelPrincipalCurve(S2, INIT, 0.004).fit(X)


def test_the_plain_polyline_takes_integers_and_any_position():
    vertices = np.eye(3, dtype=int)
    loop = PlainPolyline(S2, vertices, closed=True)
    path = PlainPolyline(S2, vertices, closed=False)
    assert_allclose(
        loop(np.array([1.5, -0.5])), [[0, 0.5**0.5, 0.5**0.5]] * 2, atol=1e-12
    )
    assert_allclose(path(np.array([1.5, -0.5])), [[0, 0, 1], [1, 0, 0]], atol=1e-12)
