import pickle

import numpy as np
import pytest
from geomstats.geometry.hypersphere import Hypersphere
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from sklearn.model_selection import GridSearchCV

from geomstats_spc import PrincipalCircle, PrincipalCurve, to_latlon
from tests.inference import AXES, cone
from tests.oracles import search_subsphere
from tests.samples import S2, angle, lift, mixed, polar, rotation, scatter, shape


def test_the_papers_circle(earthquakes):
    model = PrincipalCircle(S2).fit(earthquakes)
    assert_allclose(to_latlon(model.center_), [1.847, -146.224], atol=1e-3)
    assert_allclose(
        [model.radius_, model.reconstruction_error_], [1.19143, 5.10055], atol=1e-5
    )


@pytest.mark.parametrize("mode", ["small", "great"])
@pytest.mark.parametrize("seed", range(8))
def test_no_other_start_finds_a_better_circle(seed, mode, rng):
    X = mixed(seed)
    model = PrincipalCircle(S2, sphere_mode=mode).fit(X)
    best = search_subsphere(X, mode == "great", 20, rng)
    assert model.reconstruction_error_ == pytest.approx(best, rel=1e-5)
    assert model.radius_ <= np.pi / 2


@pytest.mark.parametrize("method", ["exact", "extrinsic"])
@pytest.mark.parametrize("dim", [2, 5, 40])
@pytest.mark.parametrize("radius", [1e-3, 0.8, np.pi / 2])
def test_an_exact_arc_is_recovered(radius, dim, method, rng):
    arc = lift(polar(radius, 0.3 * rng.random(30)))
    X = scatter(rng, arc, 0, dim) @ rotation(rng, dim)
    model = PrincipalCircle(Hypersphere(dim), method=method).fit(X)
    assert model.radius_ == pytest.approx(radius, rel=1e-5)
    assert angle(model.project(X), X).max() < 1e-8
    assert np.ptp(model.transform(X)) < 0.3


def test_a_point_on_the_pole_does_not_trap_the_solver(rng):
    X = np.vstack([lift(polar(0.5, np.arange(12) / 12)), [[0, 0, 1]]])
    error = PrincipalCircle(S2).fit(X).reconstruction_error_
    assert error == pytest.approx(search_subsphere(X, False, 30, rng), rel=1e-4)


@pytest.mark.parametrize("mode", ["small", "great"])
def test_in_higher_dimension_scipy_cannot_improve_the_circle(mode):
    X, space = shape("s_curve", 0, n=60, noise=0.2, dim=4)[0], Hypersphere(4)
    model = PrincipalCircle(space, sphere_mode=mode).fit(X)

    def distances(values):
        local = X @ np.linalg.qr(values[:-1].reshape(3, 5).T)[0]
        r = values[-1] if mode == "small" else np.pi / 2
        height = local[:, 0] * np.sign(local[:, 0].sum())
        return np.arccos(np.cos(r) * height + np.sin(r) * np.hypot(*local[:, 1:].T))

    start = np.r_[model.center_, model.circle_.basis.ravel(), model.radius_]
    best = 2 * least_squares(distances, start + 0.01).cost
    assert model.reconstruction_error_ == pytest.approx(best, rel=1e-5)
    extrinsic = PrincipalCircle(space, method="extrinsic", sphere_mode=mode).fit(X)
    assert model.reconstruction_error_ < extrinsic.reconstruction_error_


def test_more_points_than_the_search_uses(rng):
    X = scatter(rng, lift(polar(0.9, 0.5 * rng.random(6000))), 0.1)
    error = PrincipalCircle(S2).fit(X).reconstruction_error_
    assert error == pytest.approx(search_subsphere(X, False, 5, rng), rel=1e-7)


@pytest.mark.parametrize("space", [S2, AXES], ids=["sphere", "axes"])
def test_a_grid_search_picks_a_small_circle(space):
    X, _ = cone(0, radius=60, arc=120, n=100, signs=space is AXES)
    search = GridSearchCV(PrincipalCircle(space), {"sphere_mode": ["great", "small"]})
    assert search.fit(X).best_params_ == {"sphere_mode": "small"}


def even_grid(n_points):
    """Return a Fibonacci lattice, whose points each stand for the same area of S^2."""
    index = np.arange(n_points)
    height = 1 - (2 * index + 1) / n_points
    longitude = np.pi * (3 - np.sqrt(5)) * index
    ring = np.sqrt(1 - height**2)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), height])


@pytest.mark.parametrize("space", [S2, AXES], ids=["sphere", "axes"])
@pytest.mark.parametrize(
    ("radius", "arc", "mode"),
    [(25, 360, "small"), (60, 100, "small"), (90, 100, "great")],
)
def test_the_score_integrates_to_one(radius, arc, mode, space):
    X, _ = cone(0, radius, arc, n=100, signs=space is AXES)
    model = PrincipalCircle(space, sphere_mode=mode).fit(X)
    area = 2 * np.pi if space is AXES else 4 * np.pi
    density = np.exp(model.score_samples(even_grid(20_000)))
    assert area * density.mean() == pytest.approx(1, abs=0.02)


def test_the_score_is_comparable_with_that_of_a_curve():
    X, _ = cone(0, radius=50, n=600)
    training, held_out = np.split(X, 2)
    circle = PrincipalCircle(S2).fit(training)
    curve = PrincipalCurve(S2, bandwidth=0.05, closed=True, init="circle").fit(training)

    # The true density is uniform along the circle, and Gaussian across it.
    length = 2 * np.pi * np.sin(np.radians(50))
    truth = -np.log(length * np.radians(3) * np.sqrt(2 * np.pi * np.e))
    assert circle.score(held_out) == pytest.approx(truth, abs=0.1)
    assert circle.score(held_out) == pytest.approx(curve.score(held_out), abs=0.1)


def test_the_score_of_large_data_does_not_depend_on_its_order(rng):
    X = scatter(rng, lift(polar(0.9, rng.random(2000))), 0.05, 4)
    model = PrincipalCircle(Hypersphere(4), method="extrinsic")
    expected = model.fit(X).score_samples(X[:9])
    assert_allclose(model.fit(rng.permutation(X)).score_samples(X[:9]), expected)


@pytest.mark.parametrize("space", [S2, AXES], ids=["sphere", "axes"])
@pytest.mark.parametrize("rows", [[0, 0, 0], [0, 0, 1], [0, 1, 2]], ids=str)
def test_an_exact_fit_has_a_finite_score(rows, space):
    X, _ = cone(0, radius=40, n=5)
    model = PrincipalCircle(space).fit(X[rows])
    assert np.isfinite(model.score_samples(X)).all()


@pytest.mark.parametrize(
    ("mode", "radius", "is_great"),
    [
        ("small", 90, False),
        ("great", 50, True),
        ("adaptive", 90, True),
        ("adaptive", 50, False),
    ],
)
def test_a_circle_says_whether_it_is_great_and_how_near(mode, radius, is_great, rng):
    X, _ = cone(0, radius, n=60)
    weights = rng.random(60)
    model = PrincipalCircle(S2, sphere_mode=mode).fit(X, weights=weights)
    mean_square = np.average(angle(model.project(X), X) ** 2, weights=weights)
    assert model.is_great_ is is_great
    assert model.rms_distance_ == pytest.approx(np.sqrt(mean_square))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("has_total_weight", [True, False])
def test_an_old_pickle_gains_what_can_be_derived(has_total_weight):
    X, _ = cone(0, radius=90, n=60)
    new = PrincipalCircle(S2, sphere_mode="great").fit(X)
    old = PrincipalCircle(S2, sphere_mode="great").fit(X)
    del old.is_great_, old.rms_distance_, old._density
    del old.concentric, old.great_circle_, old.held_out_ratio_
    if has_total_weight:
        old._total_weight = 60.0

    opened = pickle.loads(pickle.dumps(old))
    assert opened.is_great_
    assert opened.get_params()["concentric"] is False
    assert_allclose(opened.great_circle_.center, new.great_circle_.center)
    assert opened.rms_distance_ == (new.rms_distance_ if has_total_weight else None)
    assert_allclose(opened.confidence(X).semi_axes, new.confidence(X).semi_axes)
    assert not hasattr(opened, "score")
    assert opened.fit(X).score(X) == new.score(X)


def test_an_unfitted_pickle_stays_unfitted():
    opened = pickle.loads(pickle.dumps(PrincipalCircle(S2)))
    assert not hasattr(opened, "is_great_")
