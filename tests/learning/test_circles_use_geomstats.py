"""Circles and nested spheres call geomstats' mean and metric on the default sphere."""

import logging
import pickle
from collections import Counter

import numpy as np
import pytest
from geomstats.geometry.hypersphere import Hypersphere, HypersphereMetric
from geomstats.learning.frechet_mean import FrechetMean
from numpy.testing import assert_allclose

from geomstats_spc import PrincipalCircle, PrincipalNestedSpheres
from tests.inference import cone
from tests.samples import mixed

ESTIMATORS = [PrincipalCircle, PrincipalNestedSpheres]


@pytest.fixture
def calls(monkeypatch):
    """Record the name and the sphere of each call to "mean", "log" and "exp".

    The calls that FrechetMean itself makes to the metric are left out.
    """
    recorded = []
    original_fit = FrechetMean.fit

    def fit(self, *args, **kwargs):
        n_before = len(recorded)
        result = original_fit(self, *args, **kwargs)
        recorded[n_before:] = [("mean", self.space)]
        return result

    def record(name):
        original = getattr(HypersphereMetric, name)

        def method(self, *args, **kwargs):
            recorded.append((name, self._space))
            return original(self, *args, **kwargs)

        monkeypatch.setattr(HypersphereMetric, name, method)

    monkeypatch.setattr(FrechetMean, "fit", fit)
    record("log")
    record("exp")
    return recorded


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(
    ("mode", "n_searches"), [("small", 1), ("great", 1), ("adaptive", 2)]
)
def test_a_fit_calls_the_users_own_sphere(estimator, mode, n_searches, calls):
    X, _ = cone(0, radius=50, arc=120)
    sphere = Hypersphere(2)
    calls.clear()
    estimator(sphere, sphere_mode=mode).fit(X)

    counts = Counter(name for name, space in calls if space is sphere)
    assert counts.total() == len(calls)
    assert counts["mean"] == counts["log"] >= n_searches
    assert counts["exp"] > n_searches


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_each_level_calls_its_own_sphere(estimator, calls):
    X = mixed(1, dim=5)
    sphere = Hypersphere(5)
    calls.clear()
    estimator(sphere).fit(X)

    assert {space.dim for name, space in calls if name == "exp"} == {5, 4, 3, 2}
    assert all(space is sphere for _, space in calls if space.dim == 5)
    assert {name for name, space in calls if space.dim == 2} == {"mean", "log", "exp"}


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_sphere_without_a_metric_gets_the_round_one(estimator):
    X, _ = cone(0, radius=50, arc=120)
    expected = estimator(Hypersphere(2)).fit_transform(X)
    assert_allclose(estimator(Hypersphere(2, equip=False)).fit_transform(X), expected)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_mean_is_not_stored_and_logs_nothing(estimator, caplog):
    # The mean of points all round a great circle takes more steps than it is given.
    X, _ = cone(0, radius=90)
    with caplog.at_level(logging.WARNING):
        model = estimator(Hypersphere(2)).fit(X)
    assert not caplog.records

    pickled = pickle.dumps(model)
    assert b"FrechetMean" not in pickled
    assert np.array_equal(pickle.loads(pickled).transform(X), model.transform(X))
