"""The paper's algorithm on its own, and the plain estimators as oracles."""

import pickle

import numpy as np
import pytest
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.poincare_ball import PoincareBall
from geomstats.learning.frechet_mean import FrechetMean
from numpy.testing import assert_allclose
from scipy.stats import spearmanr
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import geomstats_spc as spc
from docs.upstream.apply import imported
from tests.samples import S2, lift, polar, scatter
from tests.spaces import CASES, Case

plain_curve = imported("learning.kernel_principal_curve")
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


@pytest.mark.parametrize(
    ("settings", "atol"),
    [
        ({"mean": "extrinsic"}, 1e-7),
        ({"mean": "extrinsic", "closed": True, "kernel": "uniform"}, 1e-7),
        ({"mean": "extrinsic", "projection": "vertex", "kernel": "gaussian"}, 1e-7),
        # FrechetMean and GeometricMedian stop earlier than the tuned means do.
        ({"mean": "intrinsic"}, 1e-2),
        ({"mean": "median", "tol": 0.2}, 2e-2),
    ],
)
def test_the_tuned_steps_give_the_plain_curve(settings, atol):
    tuned, plain = (
        kind(S2, INIT, 0.08, n_vertices=30, **settings).fit(X, weights=WEIGHTS)
        for kind in (spc.KernelPrincipalCurve, plain_curve.KernelPrincipalCurve)
    )
    assert_allclose(tuned.curve_.vertices, plain.curve_.vertices, atol=atol)
    assert_allclose(tuned.transform(X), plain.transform(X), atol=atol)
    position = np.array([[0.2], [0.7]])
    assert_allclose(
        tuned.inverse_transform(position), plain.inverse_transform(position), atol=atol
    )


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
    loop, path = (
        plain_curve.GeodesicPolyline(S2, np.eye(3, dtype=int), c) for c in (True, False)
    )
    assert_allclose(
        loop(np.array([1.5, -0.5])), [[0, 0.5**0.5, 0.5**0.5]] * 2, atol=1e-12
    )
    assert_allclose(path(np.array([1.5, -0.5])), [[0, 0, 1], [1, 0, 0]], atol=1e-12)
