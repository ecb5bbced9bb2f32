import numpy as np
import pytest
from geomstats.geometry.hypersphere import Hypersphere
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from geomstats_spc import PrincipalCircle, to_latlon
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
