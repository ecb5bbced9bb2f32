"""A SplineRegression that is saved and loaded answers as it did."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.spd_matrices import SPDLogEuclideanMetric, SPDMatrices
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import geomstats_spc as spc
from geomstats_spc.geometry import storage
from tests.benchmarks.spaces import noisy_arc, with_metric
from tests.geometry.test_storage import SPACES, stretched_plane
from tests.samples import S2
from tests.spaces import counting_sphere

STEPS = np.arange(24)
POINTS = spc.from_latlon(10 + np.sin(STEPS**2), 2.0 * STEPS)
DATES = pd.date_range("2021-03-27", periods=24, freq="5h", tz="Europe/Paris")


def as_stages(labels):
    """Return the first six labels as stages, each of which has four of the points."""
    return pd.Categorical.from_codes(STEPS // 4, labels[:6], ordered=True)


TIMES = {
    "numbers": (STEPS / 7, {"smoothing": 0.3}),
    "folded numbers": (STEPS / 7, {"period": np.float32(4), "robust": False}),
    "dates": (DATES, {"smoothing": datetime.timedelta(hours=9)}),
    "folded dates": (DATES, {"period": pd.Timedelta(days=6)}),
    "text": (DATES.strftime("%Y-%m-%d %H:%M"), {"smoothing": "9h"}),
    "durations": (DATES - DATES[0], {"smoothing": np.timedelta64(9, "h")}),
    "named stages": (as_stages(["egg", "1", "larva", "pupa", "é", "old"]), {}),
    "numbered stages": (as_stages([5, 3, 8, 13, 1, 2]), {}),
    "intervals": (pd.cut(STEPS, [-np.inf, 3, 8, 13, 18, np.inf]), {}),
    "intervals of dates": (pd.cut(DATES, 6), {}),
    "months": (as_stages(pd.period_range("2020-01", periods=6, freq="M")), {}),
    "days": (as_stages(DATES.date[::5].tolist() + [datetime.date(2022, 1, 1)]), {}),
    "hours": (as_stages(DATES.time), {}),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.json"


@pytest.fixture(scope="module")
def model():
    return spc.SplineRegression(S2).fit(STEPS, POINTS)


def assert_same_answers(loaded, model, times):
    assert type(loaded) is spc.SplineRegression
    assert vars(loaded).keys() == vars(model).keys()
    assert_array_equal(loaded.predict(times), model.predict(times))
    assert_array_equal(loaded.velocity(times), model.velocity(times))
    assert_array_equal(loaded.confidence(times, 0.8), model.confidence(times, 0.8))
    assert_allclose(loaded.curve_.vertices, model.curve_.vertices, atol=1e-10)
    assert loaded.curve_.closed == model.curve_.closed
    assert loaded.smoothing_ == model.smoothing_
    assert list(loaded.time_range_) == list(model.time_range_)


@pytest.mark.parametrize("kind", TIMES)
def test_every_kind_of_times(kind, path):
    times, parameters = TIMES[kind]
    model = spc.SplineRegression(S2, **parameters).fit(times, POINTS)
    spc.save(path, model)
    loaded = spc.load(path)
    assert_same_answers(loaded, model, times)
    assert loaded.get_params() == model.get_params() | {"space": loaded.space}


@pytest.mark.parametrize("are_dates", [False, True])
def test_times_of_astropy(are_dates, path):
    units = pytest.importorskip("astropy.units")
    times = DATES if are_dates else STEPS * units.day
    model = spc.SplineRegression(S2, smoothing=36 * units.hour, period=1 * units.yr)
    spc.save(path, model.fit(times, POINTS))
    loaded = spc.load(path)
    assert_same_answers(loaded, model, times if are_dates else times.to(units.hour))
    refitted = clone(loaded).fit(times, POINTS)
    assert_allclose(refitted.predict(times), model.predict(times), atol=1e-6)


@pytest.mark.filterwarnings("error:.*cannot be rebuilt")
@pytest.mark.parametrize("name", SPACES)
def test_every_space(name, path):
    space = SPACES[name]()
    model = spc.SplineRegression(space, smoothing=2.0)
    spc.save(path, model.fit(np.arange(8), noisy_arc(space, 8)))
    assert_same_answers(spc.load(path), model, [-1, 2.5, 9])


def test_the_functions_of_the_geometry_package_keep_a_path_too(model, path):
    storage.save(path, model)
    assert_same_answers(storage.load(path), model, STEPS)


def test_a_loaded_path_can_be_saved_again(model, path):
    spc.save(path, model)
    spc.save(path, spc.load(path))
    assert_same_answers(spc.load(path), model, STEPS)


def test_the_curve_of_a_path_is_saved_as_a_curve(model, path):
    spc.save(path, model.curve_)
    assert type(spc.load(path)) is spc.GeodesicPolyline


def test_a_generator_is_not_kept(path, rng):
    model = spc.SplineRegression(S2, random_state=rng).fit(STEPS, POINTS)
    spc.save(path, model)
    assert spc.load(path).random_state is None
    assert model.random_state is rng


def test_a_metric_of_your_own_is_given_to_load(path):
    space = counting_sphere()
    model = spc.SplineRegression(space).fit(STEPS, POINTS)
    with pytest.warns(UserWarning, match="cannot be rebuilt"):
        spc.save(path, model)
    with pytest.raises(ValueError, match="space="):
        spc.load(path)
    assert_same_answers(spc.load(path, space=space), model, STEPS)


def test_another_metric_is_refused(path):
    line = np.column_stack([STEPS, np.zeros(24)])
    spc.save(path, spc.SplineRegression(stretched_plane()).fit(STEPS, line))
    with pytest.raises(ValueError, match="another metric"):
        spc.load(path, space=Euclidean(2))


def test_a_metric_that_holds_the_path_in_other_coordinates_is_refused(path):
    class OwnMetric(SPDLogEuclideanMetric):
        pass

    space = with_metric(SPDMatrices(2), SPDLogEuclideanMetric)
    spc.save(path, spc.SplineRegression(space).fit(STEPS, noisy_arc(space, 24)))
    with pytest.raises(ValueError, match="metric of another class"):
        spc.load(path, space=with_metric(SPDMatrices(2), OwnMetric))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"span": 23.0', '"span": 28.0', "has changed since it was saved"),
        ('"checksum"', '"sum"', "'checksum' is missing"),
        ('"SplineRegression"', '"Oracle"', "no estimator 'Oracle'"),
    ],
)
def test_a_damaged_file_is_refused(old, new, message, model, path):
    spc.save(path, model)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        spc.load(path)


def test_the_file_is_strict_json_and_may_be_reformatted(path):
    times, _ = TIMES["intervals"]
    model = spc.SplineRegression(S2).fit(times, POINTS)
    spc.save(path, model)
    record = json.loads(path.read_text())
    text = json.dumps(record, allow_nan=False, indent=2, sort_keys=True)
    path.write_text(text.replace(".0,\n", ",\n"))
    assert_same_answers(spc.load(path), model, times)


def test_what_cannot_be_saved_leaves_the_file_alone(path):
    path.write_text("old")
    with pytest.raises(TypeError, match="has been fitted"):
        spc.save(path, spc.SplineRegression(S2))

    stages = as_stages([frozenset([number]) for number in range(6)])
    with pytest.raises(TypeError, match="name the stages by text"):
        spc.save(path, spc.SplineRegression(S2).fit(stages, POINTS))
    assert path.read_text() == "old"
