"""The iteration and its options, with the start and the bandwidth given."""

import pickle
from copy import copy as shallow_copy

import numpy as np
import pytest
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.learning import radial_kernel_functions as kernels
from geomstats.learning.frechet_mean import FrechetMean
from geomstats.learning.geometric_median import GeometricMedian
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc import (
    Circle,
    GeodesicPolyline,
    PrincipalCircle,
    PrincipalCurve,
    bootstrap_band,
)
from geomstats_spc.datasets import make_wave
from geomstats_spc.geometry._spaces import geometry_of
from tests.oracles import plain_projection, window_weights
from tests.samples import S2, angle, lift, normalize, polar, shape

WAVE = make_wave(150, grid=False)[0]
EQUATOR = Circle(S2, [0, 0, 1], np.pi / 2).resample(24)
WEIGHTS = np.random.default_rng(0).uniform(0.5, 2, 150)


def one_step(**parameters):
    model = PrincipalCurve(S2, init=EQUATOR, resample=False, max_iter=1, **parameters)
    with pytest.warns(ConvergenceWarning, match="did not converge in 1 iter"):
        model.fit(WAVE, weights=WEIGHTS)
    assert (model.converged_, model.n_iter_) == (False, 1)
    return model.curve_.vertices


def windows(bandwidth, kernel=None):
    position, _ = plain_projection(WAVE, EQUATOR.vertices)
    return WEIGHTS * window_weights(position, EQUATOR.vertices, bandwidth, kernel)


@pytest.mark.parametrize("bandwidth", [0.05, 0.3])
def test_intrinsic_step_equals_a_tightened_frechet_mean(bandwidth):
    expected = [
        geometry_of(S2).frechet_mean(WAVE[w > 0], w[w > 0], normalize(w @ WAVE), 1e-12)
        for w in windows(bandwidth)
    ]
    assert angle(one_step(bandwidth=bandwidth), np.array(expected)).max() < 1e-7


def test_median_step_equals_the_geometric_median():
    median = GeometricMedian(S2, max_iter=3000, epsilon=1e-9)
    expected = [
        median.fit(WAVE[w > 0], weights=w[w > 0]).estimate_ for w in windows(0.1)
    ]
    assert (
        angle(one_step(bandwidth=0.1, mean="median"), np.array(expected)).max() < 1e-4
    )


@pytest.mark.parametrize(
    ("kernel", "reference"),
    [
        ("biweight", kernels.biweight_radial_kernel),
        ("uniform", kernels.uniform_radial_kernel),
        ("gaussian", kernels.gaussian_radial_kernel),
        (kernels.triangular_radial_kernel,) * 2,
        (lambda d, h: 1 / (1 + d / h), lambda u: 1 / (1 + u)),
    ],
)
@pytest.mark.parametrize("bandwidth", [0.04, 0.7])
def test_extrinsic_step_equals_the_formula(kernel, reference, bandwidth):
    found = one_step(bandwidth=bandwidth, mean="extrinsic", kernel=kernel)
    assert_allclose(found, normalize(windows(bandwidth, reference) @ WAVE), atol=1e-9)


def test_a_geomstats_estimator_is_used_but_not_touched():
    mean = FrechetMean(S2)
    distance = angle(one_step(bandwidth=0.1, mean=mean), one_step(bandwidth=0.1))
    assert 1e-9 < distance.max() < 0.02
    assert mean.estimate_ is None
    model = PrincipalCurve(S2, mean=mean)
    for copy in clone(model), pickle.loads(pickle.dumps(model)):
        assert type(copy.mean) is type(mean)
        assert copy.mean is not mean


@pytest.mark.parametrize("mean", ["intrinsic", "extrinsic"])
def test_a_curve_on_the_circle_is_the_arc_of_the_data(mean, rng):
    X = polar(1.0, 0.4 + 0.3 * rng.random(40))
    model = PrincipalCurve(Hypersphere(1), mean=mean).fit(X, weights=rng.random(40))
    assert model.curve_.length == pytest.approx(angle(X[:, None], X).max(), rel=1e-3)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", ["FrechetMean", "extrinsic"])
def test_means_on_the_circle_are_their_closed_forms(name, rng):
    circle, turn, weights = Hypersphere(1), 0.4 * rng.random(30) ** 3, rng.random(30)
    X, mean = polar(1.0, turn), FrechetMean(circle) if name == "FrechetMean" else name
    start = polar(1.0, np.arange(3) / 3)
    model = PrincipalCurve(
        circle,
        mean=mean,
        init=start,
        closed=True,
        bandwidth=1,
        kernel="uniform",
        resample=False,
        max_iter=1,
    )
    found = model.fit(X, weights=weights).curve_.vertices[0]
    intrinsic, extrinsic = polar(1.0, np.average(turn, weights=weights)), weights @ X
    expected = (
        intrinsic if name == "FrechetMean" else extrinsic / np.linalg.norm(extrinsic)
    )
    assert_allclose(found, expected, atol=1e-9)


def test_a_geomstats_mean_is_copied_cloned_and_sent_to_workers():
    given = {
        "init": "circle",
        "closed": True,
        "bandwidth": 0.2,
        "n_vertices": 8,
        "tol": 0.1,
    }
    model = PrincipalCurve(S2, mean=FrechetMean(S2), **given).fit(WAVE[::4])
    twin = shallow_copy(model)
    assert twin.mean is model.mean and twin.curve_ is model.curve_
    twin = clone(model.set_output(transform="pandas"))
    assert twin.mean.space is twin.space and list(twin.fit_transform(WAVE[::4])) == [
        "position"
    ]
    alone, shared = (
        bootstrap_band(model, WAVE[::4], n_resamples=2, n_jobs=n) for n in (1, 2)
    )
    assert_allclose(shared.radius, alone.radius)


def test_the_batch_method_of_frechet_mean():
    given = {
        "init": "circle",
        "closed": True,
        "bandwidth": 0.2,
        "n_vertices": 8,
        "tol": 0.1,
    }
    batch, named = (
        PrincipalCurve(S2, mean=mean, **given).fit(WAVE).curve_.vertices
        for mean in (FrechetMean(S2, method="batch"), "intrinsic")
    )
    assert angle(batch, named).max() < 0.01


@pytest.mark.parametrize("other", [Hypersphere(3), Hypersphere(1), Euclidean(3)])
def test_a_mean_of_another_space_is_refused(other):
    with pytest.raises(ValueError, match="same space"):
        PrincipalCurve(S2, mean=FrechetMean(other)).fit(WAVE)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_empty_windows_stay_without_respacing_and_are_bridged_with_it():
    half = lift(polar(1.0, np.linspace(0, 0.5, 60)))
    start = Circle(S2, [0, 0, 1], 1.0).resample(40)
    far = lift(polar(1.0, np.array(0.75)))
    model = PrincipalCurve(S2, init=start, bandwidth=0.02, resample=False)
    assert model.fit(half).curve_.project(far).dist < 0.01
    assert model.set_params(resample=True).fit(half).curve_.project(far).dist > 0.9


def test_windows_with_one_point_interpolate():
    model = PrincipalCurve(
        S2, bandwidth=0.002, n_vertices=2000, closed=True, init="circle"
    )
    assert model.fit(WAVE[::15]).reconstruction_error_ < 1e-4


def test_vertex_projection_lands_on_vertices():
    model = PrincipalCurve(
        S2, init=EQUATOR, n_vertices=24, bandwidth=0.05, projection="vertex"
    )
    nearest = angle(WAVE[:, None], model.fit(WAVE).curve_.vertices).min(axis=1)
    assert_allclose(angle(WAVE, model.project(WAVE)), nearest, atol=1e-12)
    assert model.reconstruction_error_ == pytest.approx(np.sum(nearest**2))


def test_errors_and_transforms_are_consistent():
    model = PrincipalCurve(S2, init=EQUATOR, bandwidth=0.05).fit(WAVE, weights=WEIGHTS)
    feet = model.inverse_transform(model.transform(WAVE))
    assert model.reconstruction_error_ == pytest.approx(
        WEIGHTS @ angle(WAVE, feet) ** 2
    )
    assert model.error_history_[-1] == model.reconstruction_error_
    assert len(model.error_history_) == model.n_iter_ + 1
    with pytest.raises(ValueError, match="must hold positions"):
        model.inverse_transform(WAVE)


def test_an_open_curve_reaches_the_ends_of_its_data():
    X = lift(polar(0.9, np.linspace(0, 0.4, 200)))
    model = PrincipalCurve(S2, init=X[[60, 140]], bandwidth=0.05).fit(X)
    assert angle(model.curve_([0, 1]), X[[0, -1]]).max() < 0.005


@pytest.mark.parametrize("name", ["horseshoe", "ring"])
def test_origin_moves_position_zero_and_nothing_else(name):
    X, t = shape(name, 0, n=150)
    model = PrincipalCurve(S2, init="circle", bandwidth=0.07, closed=name == "ring")
    feet = model.fit(X).project(X)
    for origin in X[[t.argmin(), t.argmax()]]:
        model.set_params(origin=origin).fit(X)
        assert model.transform(origin)[0] < (1e-12 if name == "ring" else 0.02)
        assert_allclose(model.project(X), feet, atol=1e-12)


@pytest.mark.parametrize("fixed", [(0, 1), (0,), (1,)])
@pytest.mark.parametrize("name", ["s_curve", "ring"])
def test_fixed_ends_are_met_exactly(name, fixed):
    X, t = shape(name, 1, n=200)
    ends = X[[t.argmax(), t.argmin()]]
    given = [ends[i] if i in fixed else None for i in (0, 1)]
    model = PrincipalCurve(S2, fixed_ends=given, bandwidth=0.04).fit(X)
    assert_allclose(model.curve_(list(fixed)), ends[list(fixed)], atol=1e-12)
    assert np.sqrt(model.reconstruction_error_ / 200) < 0.03


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("resample", [True, False])
def test_fixed_ends_inside_the_data_give_the_stretch_between_them(resample, seed):
    X, _ = shape("ring", seed, n=200, noise=0.02)
    X = X[X @ X[0] > np.cos(1.0)]
    circle = PrincipalCircle(S2).fit(X)
    ends = X[np.argsort(circle.transform(X)[:, 0])[[15, -15]]]
    arc = np.ptp(circle.transform(ends)) * circle.circle_.length
    model = PrincipalCurve(S2, bandwidth=0.15, fixed_ends=ends, resample=resample)
    assert model.fit(X).curve_.length == pytest.approx(arc, rel=0.07)


def test_origin_cannot_contradict_fixed_ends():
    X, t = shape("horseshoe", 0, n=100)
    ends = X[[t.argmin(), t.argmax()]]
    with pytest.raises(ValueError, match="swap them"):
        PrincipalCurve(S2, bandwidth=0.1, fixed_ends=ends, origin=ends[1]).fit(X)


def test_a_closed_curve_cannot_have_fixed_ends():
    with pytest.raises(ValueError, match="no ends"):
        PrincipalCurve(S2, closed=True, fixed_ends=(WAVE[0], None)).fit(WAVE)


def test_the_default_direction_starts_at_the_dense_end():
    X, _ = shape("uneven_arc", 2, n=200)
    assert PrincipalCurve(S2, bandwidth=0.1).fit_transform(X).mean() < 0.4


def test_a_start_keeps_its_direction_and_is_not_changed():
    X, t = shape("uneven_arc", 2, n=200)
    for vertices in X[np.argsort(t)[::30]], X[np.argsort(-t)[::30]]:
        start = GeodesicPolyline(S2, vertices)
        before = start.vertices
        model = PrincipalCurve(S2, init=start, bandwidth=0.1).fit(X)
        assert model.transform(vertices[0]) < 0.1
        assert_array_equal(start.vertices, before)
