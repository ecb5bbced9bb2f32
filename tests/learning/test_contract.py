"""The one contract of the estimators of curves: scores, searches, routing and bands."""

import numpy as np
import pytest
import sklearn
from geomstats.geometry.hypersphere import Hypersphere
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer

import geomstats_spc as spc
from tests.samples import S2, lift, polar, scatter

pytestmark = pytest.mark.filterwarnings("ignore::geomstats_spc.FitWarning")

_rng = np.random.default_rng(3)
TIMES = np.sort(_rng.random(300))
#: Two thirds of a small circle, with noise.
X = scatter(_rng, lift(polar(0.7, 0.66 * TIMES)), 0.04)
FIRST_CURVE = lift(polar(0.7, np.linspace(0, 0.66, 8)))
WEIGHTS = _rng.random(len(X)) ** 2

#: For each estimator: an instance, and a grid whose second value is the best one.
SEARCHES = {
    "curve": (
        spc.PrincipalCurve(S2, closed=False, init=FIRST_CURVE, bandwidth=0.08),
        {"bandwidth": [0.008, 0.08, 0.6]},
    ),
    "kernel": (
        spc.KernelPrincipalCurve(S2, FIRST_CURVE, 0.08),
        {"bandwidth": [0.008, 0.08, 0.6]},
    ),
    "circle": (spc.PrincipalCircle(S2), {"sphere_mode": ["great", "small"]}),
    "tree": (spc.PrincipalTree(S2), {"n_tips": [8, 2]}),
    "network": (spc.LocalPrincipalCurves(S2), {"scale": [0.015, 0.12, 0.7]}),
}


@pytest.fixture(params=SEARCHES)
def model(request):
    return clone(SEARCHES[request.param][0])


def even_points(count):
    """A Fibonacci lattice, in which each point stands for an equal area."""
    index = np.arange(count) + 0.5
    return spc.from_latlon(
        np.degrees(np.arcsin(2 * index / count - 1)),
        (index * 137.50776405) % 360 - 180,
    )


def test_the_score_is_the_logarithm_of_a_density(model):
    log_density = model.fit(X).score_samples(even_points(40_000))
    assert 4 * np.pi * np.exp(log_density).mean() == pytest.approx(1, abs=0.1)


def test_the_score_is_a_weighted_mean_under_either_name(model):
    expected = np.average(model.fit(X).score_samples(X), weights=WEIGHTS)
    assert model.score(X, weights=WEIGHTS) == pytest.approx(expected)
    assert model.score(X, sample_weight=WEIGHTS) == pytest.approx(expected)


def test_the_scores_of_all_the_estimators_can_be_compared(model):
    reference = spc.PrincipalCurve(S2).fit(X[::2]).score(X[1::2])
    assert model.fit(X[::2]).score(X[1::2]) == pytest.approx(reference, abs=0.3)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", SEARCHES)
def test_a_grid_search_neither_follows_the_noise_nor_smooths_the_curve_away(name):
    estimator, grid = SEARCHES[name]
    folds = KFold(3, shuffle=True, random_state=0)
    search = GridSearchCV(estimator, grid, cv=folds, error_score="raise").fit(X)
    assert search.best_index_ == 1


@pytest.mark.parametrize(
    ("name", "argument"), [("curve", "times"), ("tree", "times"), ("tree", "labels")]
)
def test_a_pipeline_routes_what_is_known_of_the_rows(name, argument):
    estimator = clone(SEARCHES[name][0])
    known = {"times": -TIMES}
    if argument == "labels":
        known = {"labels": np.where(TIMES > 0.9, "late", "early")}
        estimator.set_params(root="late")
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(Normalizer(), estimator).fit(3 * X, **known)
        position = pipeline.transform(X)[:, 0]
    # Only what was routed can have put the start of the curve at the last rows.
    assert np.corrcoef(position, TIMES)[0, 1] < -0.9


@pytest.mark.parametrize("name", ["curve", "kernel", "circle"])
def test_a_band_takes_each_single_curve_and_either_name_of_the_weights(name):
    model = clone(SEARCHES[name][0]).fit(X, weights=WEIGHTS)
    band = spc.bootstrap_band(model, X, weights=WEIGHTS, n_resamples=20)
    again = spc.bootstrap_band(model, X, sample_weight=WEIGHTS, n_resamples=20)
    assert_array_equal(band.radius, again.radius)
    # A mean of some tens of points is several times as precise as one point.
    assert 0.002 < np.median(band.radius) < 0.04


def test_the_band_of_a_kernel_curve_is_that_of_the_same_principal_curve():
    curve = clone(SEARCHES["curve"][0]).set_params(n_vertices=100).fit(X)
    kernel_curve = clone(SEARCHES["kernel"][0]).fit(X)
    assert_allclose(
        spc.bootstrap_band(kernel_curve, X, n_resamples=10).radius,
        spc.bootstrap_band(curve, X, n_resamples=10).radius,
        rtol=1e-3,
    )


def test_a_region_takes_either_name_of_the_weights():
    model = spc.PrincipalCircle(S2).fit(X, weights=WEIGHTS)
    region = model.confidence(X, weights=WEIGHTS)
    again = model.confidence(X, sample_weight=WEIGHTS)
    assert_array_equal(region.semi_axes, again.semi_axes)


@pytest.mark.filterwarnings("ignore:The sphere's .* is ignored")
@pytest.mark.parametrize("name", ["circle", "network"])
def test_an_ignored_metric_is_ignored_by_the_score_too(name):
    scaled = Hypersphere(2)
    scaled.metric = 9.0 * scaled.metric
    model = clone(SEARCHES[name][0])
    expected = model.fit(X).score_samples(-X[:5])
    found = model.set_params(space=scaled).fit(X).score_samples(-X[:5])
    assert_allclose(found, expected)
