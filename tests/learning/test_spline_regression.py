"""SplineRegression against independent truth, and as an estimator."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.special_orthogonal import SpecialOrthogonal
from geomstats.learning.frechet_mean import FrechetMean
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import make_smoothing_spline
from scipy.spatial.transform import Rotation
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold

from geomstats_spc import FitWarning, ProjectiveSpace, SplineRegression, from_latlon
from tests.benchmarks.paths import (
    KINDS,
    coverage_of,
    mean_coverage,
    onto_sphere,
    wiggle,
)
from tests.samples import S2, polar
from tests.spaces import CASES, TURN_3, each_flipped, scaled

PLANE = Euclidean(2)
N = 120
TIMES = np.sort(np.random.default_rng(0).random(N))
NOISE = np.random.default_rng(1).normal(scale=0.02, size=(N, 2))
FLAT = wiggle(TIMES) + NOISE
POINTS = onto_sphere(FLAT)
GROUPS = np.arange(N) % 9
AT = np.linspace(0.02, 0.98, 25)
DATES = pd.Timestamp("2020-01-01") + pd.to_timedelta(100 * TIMES, "D")
DAY = 24 * 3600


def fit(times=TIMES, points=POINTS, **known):
    return SplineRegression(S2).fit(times, points, **known)


def circle(turns, height=0.0):
    return S2.projection(np.c_[polar(1.0, turns), np.full(len(turns), height)])


def assert_same_path(model, other, at=AT, other_at=AT):
    assert_allclose(other.predict(other_at), model.predict(at), atol=1e-6)
    assert_allclose(other.confidence(other_at), model.confidence(at), rtol=1e-4)


@pytest.fixture(scope="module")
def model():
    return fit()


class TestKnownAnswers:
    @pytest.mark.parametrize("half_width", [3.0, 10.0, 40.0])
    def test_agrees_with_scipy(self, half_width):
        times = 1900 + 100 * TIMES
        weights = np.random.default_rng(2).uniform(0.5, 2, N)
        model = SplineRegression(PLANE, smoothing=half_width, robust=False)
        model.fit(times, FLAT, weights)

        # A spline's kernel has the variance of a running mean of this half-width.
        bandwidth = 3 * half_width / (4 * np.sqrt(2))
        penalty = bandwidth**4 * weights.sum() / np.ptp(times)
        at = 1900 + 100 * AT
        for column in range(2):
            spline = make_smoothing_spline(times, FLAT[:, column], weights, penalty)
            assert_allclose(model.predict(at)[:, column], spline(at), atol=1e-4)
            assert_allclose(model.velocity(at)[:, column], spline(at, 1), atol=3e-4)
        assert model.smoothing_ == pytest.approx(half_width)

    @pytest.mark.parametrize("smoothing", [100.0, 1e6, 1e100])
    def test_much_smoothing_gives_the_line_of_least_squares(self, smoothing):
        model = SplineRegression(PLANE, smoothing=smoothing, robust=False)
        slope, intercept = np.polyfit(TIMES, FLAT, 1)
        line = intercept + np.outer(AT, slope)
        assert_allclose(model.fit(TIMES, FLAT).predict(AT), line, atol=1e-5)

    @pytest.mark.parametrize("smoothing", [1e-4, 1e-12, 1e-300])
    def test_little_smoothing_interpolates(self, smoothing):
        times = np.linspace(0, 1, N)
        model = SplineRegression(S2, smoothing=smoothing, robust=False)
        assert_allclose(model.fit(times, POINTS).predict(times), POINTS, atol=1e-6)

    @pytest.mark.parametrize("turns", [0.1, 0.9, 5.0])
    def test_geodesic_on_the_sphere_and_beyond_its_ends(self, turns):
        model = fit(points=circle(turns * TIMES) @ TURN_3)
        at = np.linspace(-0.5, 1.5, 41)
        assert_allclose(model.predict(at), circle(turns * at) @ TURN_3, atol=1e-5)
        velocity = 2 * np.pi * turns * circle(turns * at + 0.25) @ TURN_3
        assert_allclose(model.velocity(at), velocity, atol=1e-4)
        length = 2 * np.pi * turns * np.ptp(TIMES)
        assert model.curve_.length == pytest.approx(length, rel=1e-5)

    @pytest.mark.parametrize("angle", [1.0, 15.0])
    def test_geodesic_of_rotations(self, angle):
        def spin(times):
            turns = Rotation.from_rotvec(np.outer(angle * times, [0.6, 0, 0.8]))
            return TURN_3 @ turns.as_matrix()

        model = SplineRegression(SpecialOrthogonal(3)).fit(TIMES, spin(TIMES))
        at = np.linspace(-0.2, 1.2, 30)
        assert_allclose(model.predict(at), spin(at), atol=1e-5)

    @pytest.mark.parametrize("smoothing", ["auto", 100.0])
    def test_noisy_geodesic_of_three_turns(self, smoothing):
        noise = np.random.default_rng(3).normal(scale=0.05, size=(N, 3))
        model = SplineRegression(S2, smoothing=smoothing)
        model.fit(TIMES, S2.projection(circle(3 * TIMES) + noise))
        found = coverage_of(model, AT, circle(3 * AT))
        assert found.error < 0.03
        assert found.share > 0.8
        assert model.smoothing_ < 0.1

    def test_score_is_r_squared(self):
        model = SplineRegression(PLANE).fit(TIMES, FLAT)
        unexplained = np.sum((FLAT - model.predict(TIMES)) ** 2)
        total = np.sum((FLAT - FLAT.mean(axis=0)) ** 2)
        assert model.score(TIMES, FLAT) == pytest.approx(1 - unexplained / total)

    def test_score_of_equal_points_is_zero(self, model):
        assert model.score(TIMES, np.tile(POINTS[0], (N, 1))) == 0


class TestInvariance:
    @pytest.mark.parametrize("groups", [None, GROUPS])
    @pytest.mark.parametrize("decimals", [1, 9])
    def test_row_order_and_rotation(self, groups, decimals):
        times = TIMES.round(decimals)
        model = fit(times, groups=groups)
        order = np.random.default_rng(0).permutation(N)
        labels = None if groups is None else (-groups[order]).astype(str)
        other = fit(times[order], POINTS[order] @ TURN_3, groups=labels)
        assert_allclose(other.predict(AT), model.predict(AT) @ TURN_3, atol=1e-6)
        assert_allclose(other.confidence(AT), model.confidence(AT), rtol=1e-4)

    @pytest.mark.parametrize(("unit", "origin"), [(1e-12, 0), (1e9, 0), (60, 1.7e9)])
    def test_unit_and_origin_of_time(self, unit, origin):
        model = fit(time_errors=0.02 * TIMES)
        other = fit(origin + unit * TIMES, time_errors=0.02 * unit * TIMES)
        at = origin + unit * AT
        assert_same_path(model, other, other_at=at)
        assert_allclose(unit * other.velocity(at), model.velocity(AT), atol=1e-5)
        assert other.smoothing_ == pytest.approx(unit * model.smoothing_)

    @pytest.mark.parametrize("period", [None, 1.0])
    @pytest.mark.parametrize("unit", [1e-30, 1e30])
    def test_unit_of_the_points(self, unit, period):
        points = polar(0.4, TIMES) + NOISE
        model = SplineRegression(PLANE, period=period).fit(TIMES, points)
        other = clone(model).fit(TIMES, unit * points)
        assert_allclose(other.predict(AT) / unit, model.predict(AT), atol=1e-6)
        assert_allclose(other.confidence(AT) / unit, model.confidence(AT), rtol=1e-4)

    @pytest.mark.parametrize("radius", [1e-6, 6.4e6])
    def test_unit_of_the_metric(self, radius):
        points = S2.projection(circle(TIMES, 0.7) + np.pad(NOISE, [(0, 0), (0, 1)]))
        model = SplineRegression(S2, period=1).fit(TIMES, points)
        other = SplineRegression(scaled(Hypersphere(2), radius**2), period=1)
        other.fit(TIMES, points)
        assert_allclose(other.predict(AT), model.predict(AT), atol=1e-4)
        assert_allclose(other.confidence(AT) / radius, model.confidence(AT), rtol=1e-2)

    @pytest.mark.parametrize("unit", [1e-200, 1e300])
    def test_unit_of_the_weights(self, unit):
        weights = 1 + TIMES
        model = fit(weights=weights)
        assert_same_path(model, fit(sample_weight=unit * weights))
        score = model.score(TIMES, POINTS, weights)
        assert model.score(TIMES, POINTS, unit * weights) == pytest.approx(score)

    def test_rows_without_a_time_or_a_weight_are_left_out(self):
        times = np.r_[np.nan, TIMES[1:]]
        weights = np.r_[1, 0, np.ones(N - 2)]
        errors = np.r_[np.nan, np.nan, 1 + TIMES[2:]]
        groups = np.r_[np.nan, np.nan, GROUPS[2:]]
        model = fit(times, weights=weights, errors=errors, groups=groups)
        other = fit(TIMES[2:], POINTS[2:], errors=errors[2:], groups=groups[2:])
        assert_same_path(model, other)
        score = other.score(TIMES[2:], POINTS[2:])
        assert model.score(times, POINTS, weights) == pytest.approx(score)


@pytest.mark.parametrize("name", CASES)
class TestSpaces:
    def test_path_its_velocity_and_an_isometry(self, name):
        case = CASES[name]
        rng = np.random.default_rng(0)
        points = case.lift(rng, wiggle(TIMES), noise=0.04)
        model = SplineRegression(case.space).fit(TIMES, points)
        found = model.predict(AT)
        error = case.dist(found, case.lift(rng, wiggle(AT)))
        assert error.mean() < 0.016
        assert np.mean(error < model.confidence(AT)) > 0.7

        # The times reach beyond both ends.
        at = np.linspace(-0.2, 1.2, 15)
        step = 1e-3
        metric = case.space.metric
        here = model.predict(at)
        ahead = metric.log(model.predict(at + step), here)
        behind = metric.log(model.predict(at - step), here)
        assert_allclose(model.velocity(at), (ahead - behind) / (2 * step), atol=2e-3)

        moved = SplineRegression(case.space).fit(TIMES, case.move(points))
        assert case.dist(moved.predict(AT), case.move(found)).max() < 1e-5

    def test_loop(self, name):
        case = CASES[name]
        rng = np.random.default_rng(0)
        points = case.lift(rng, polar(0.4, TIMES), noise=0.04)
        times = 7 * (TIMES + rng.integers(-3, 3, N))
        model = SplineRegression(case.space, period=7).fit(times, points)
        truth = case.lift(rng, polar(0.4, AT))
        assert case.dist(model.predict(7 * (AT + 5)), truth).mean() < 0.016
        assert model.curve_.closed
        assert case.dist(model.predict([-1e-6]), model.predict([1e-6])) < 1e-5

    def test_constant_data(self, name):
        case = CASES[name]
        points = case.lift(np.random.default_rng(0), np.zeros((20, 2)))
        model = SplineRegression(case.space).fit(np.arange(20), points)
        assert case.dist(model.predict([-5, 3.5, 30]), case.base).max() < 1e-6
        assert_allclose(model.velocity([3.5]), 0, atol=1e-6)
        assert model.confidence(3.5) < 1e-6


def test_hundreds_of_dimensions():
    def embed(plane):
        return np.pad(onto_sphere(plane), [(0, 0), (0, 298)])

    space = Hypersphere(300)
    noise = np.random.default_rng(0).normal(scale=0.003, size=(N, 301))
    points = space.projection(embed(wiggle(TIMES)) + noise)
    model = SplineRegression(space).fit(TIMES, points)
    found = coverage_of(model, AT, embed(wiggle(AT)))
    assert found.error < 0.02
    assert found.share > 0.7


def test_values_on_a_line_may_be_flat():
    model = SplineRegression(Euclidean(1)).fit(TIMES[:, None], 3 * TIMES)
    assert_allclose(model.predict(AT[:, None]), 3 * AT[:, None], atol=1e-6)


class TestLoops:
    @pytest.mark.parametrize(("turns", "height"), [(1, 0), (3, 0), (1, 0.5), (1, 3)])
    def test_circles(self, turns, height):
        results = []
        for seed in range(4):
            noise = np.random.default_rng(seed).normal(scale=0.03, size=(N, 3))
            points = S2.projection(circle(turns * TIMES, height) + noise)
            model = SplineRegression(S2, period=1).fit(TIMES, points)
            results.append(coverage_of(model, AT, circle(turns * AT, height)))
        assert np.mean([found.error for found in results]) < 0.015
        assert np.mean([found.share for found in results]) > 0.85
        length = 2 * np.pi * turns / np.hypot(1, height)
        assert model.curve_.length == pytest.approx(length, rel=0.03)
        assert_allclose(model.velocity(-1e-7), model.velocity(1e-7), atol=1e-3)

    def test_winding_on_a_torus(self):
        def winding(times, noise=0.0):
            return polar(1.0, np.outer(times, [2, -3]) + noise)

        case = CASES["torus"]
        model = SplineRegression(case.space, period=1)
        model.fit(TIMES, winding(TIMES, NOISE / 4))
        assert case.dist(model.predict(AT), winding(AT)).max() < 0.02
        speed = case.space.metric.norm(model.velocity(AT), model.predict(AT))
        assert_allclose(speed, 2 * np.pi * np.hypot(2, 3), rtol=0.01)

    def test_axes_that_turn_by_half_a_turn(self):
        rng = np.random.default_rng(0)
        axes = S2.projection(circle(TIMES / 2) + rng.normal(scale=0.03, size=(N, 3)))
        space = ProjectiveSpace(2)
        model = SplineRegression(space, period=1).fit(TIMES, each_flipped(rng, axes))
        at = np.linspace(-1, 1, 41)
        assert space.metric.dist(model.predict(at), circle(at / 2)).max() < 0.02
        assert model.curve_.length == pytest.approx(np.pi, rel=0.01)


class TestRadius:
    def test_widens_in_a_gap_and_beyond_the_data(self):
        is_kept = np.abs(TIMES - 0.5) > 0.17
        model = fit(TIMES[is_kept], POINTS[is_kept])
        assert model.confidence(0.5) > 2 * model.confidence([0.2, 0.8]).max()
        for beyond in ([0.8, 1.0, 1.1, 1.5, 3], [0.2, 0.0, -0.1, -0.5, -2]):
            assert np.all(np.diff(model.confidence(beyond)) > 0)

    def test_grows_with_the_level(self, model):
        assert np.all(model.confidence(AT, 0.99) > model.confidence(AT, 0.5))

    def test_allows_for_groups(self):
        shared = np.random.default_rng(0).normal(scale=0.05, size=(9, 2))
        points = onto_sphere(FLAT + shared[GROUPS])
        radius = fit(points=points, groups=GROUPS).confidence(AT)
        assert radius.mean() > 1.5 * np.linalg.norm(shared.std(axis=0)) / np.sqrt(9)

    def test_allows_for_errors_of_the_dates(self, model):
        assert fit(time_errors=0.1).confidence(0.0) > 1.5 * model.confidence(0.0)

    def test_precise_rows_count_more(self):
        errors = np.where(GROUPS < 2, 0.002, 0.2)
        points = wiggle(TIMES) + errors[:, None] * NOISE / 0.02
        model = SplineRegression(PLANE).fit(TIMES, points, errors=errors)
        plain = SplineRegression(PLANE).fit(TIMES, points)
        error = coverage_of(model, AT, wiggle(AT)).error
        assert error < coverage_of(plain, AT, wiggle(AT)).error / 2

    @pytest.mark.slow
    @pytest.mark.parametrize("kind", KINDS)
    def test_coverage(self, kind):
        found = mean_coverage(kind, n_simulations=100)
        assert 0.90 <= found.share <= 0.98
        assert found.radius <= 3 * found.error


class TestKindsOfTimes:
    @pytest.mark.parametrize(
        "write",
        [
            lambda dates: dates,
            lambda dates: dates.to_numpy(),
            lambda dates: dates.tz_localize("Asia/Tokyo"),
            lambda dates: [date.isoformat() for date in dates],
            lambda dates: list(dates.round("us").to_pydatetime()),
            lambda dates: pd.DataFrame({"date": dates}),
            lambda dates: dates - DATES[0],
        ],
    )
    def test_dates_and_durations(self, model, write):
        dated = fit(write(DATES))
        at = write(DATES[::9])
        assert_same_path(model, dated, TIMES[::9], at)
        velocity = 100 * DAY * dated.velocity(at)
        assert_allclose(velocity, model.velocity(TIMES[::9]), atol=1e-5)
        days = dated.smoothing_ / np.timedelta64(1, "D")
        assert days == pytest.approx(100 * model.smoothing_)

    @pytest.mark.parametrize(
        "length",
        [pd.Timedelta("5D"), datetime.timedelta(5), np.timedelta64(5, "D"), "5D"],
    )
    def test_lengths_of_time(self, length):
        model = SplineRegression(S2, smoothing=0.05)
        model.fit(TIMES, POINTS, time_errors=0.05)
        dated = SplineRegression(S2, smoothing=length)
        dated.fit(DATES, POINTS, time_errors=length)
        assert_same_path(model, dated, TIMES, DATES)

    @pytest.mark.parametrize(("ticks", "unit"), [(5000, "ns"), (1e10, "D")])
    def test_very_short_and_very_long_durations(self, ticks, unit):
        numbers = (ticks * TIMES).round()
        smoothing = fit(numbers.astype(f"timedelta64[{unit}]")).smoothing_
        found = smoothing / np.timedelta64(1, unit)
        assert found == pytest.approx(fit(numbers).smoothing_, rel=0.01)

    def test_stages(self):
        codes = (5 * TIMES).astype(int)
        stages = pd.Categorical.from_codes(codes, list("edcba"), ordered=True)
        assert_same_path(fit(codes), fit(stages), [0, 3], ["e", "b"])

    def test_quantities(self):
        units = pytest.importorskip("astropy.units")
        model = fit(TIMES * units.Myr, time_errors=20 * units.kyr)
        assert_same_path(fit(time_errors=0.02), model, other_at=1000 * AT * units.kyr)
        with pytest.raises(ValueError, match="times have no unit"):
            fit(time_errors=20 * units.kyr)

    @pytest.mark.parametrize(
        ("at", "shape"), [(0.5, ()), ([], (0,)), ([0.5], (1,)), ([[0.1], [0.2]], (2,))]
    )
    def test_shapes(self, model, at, shape):
        assert model.predict(at).shape == (*shape, 3)
        assert model.velocity(at).shape == (*shape, 3)
        assert model.confidence(at).shape == shape


class TestEstimator:
    def test_pickle_and_clone(self, model):
        stored = pickle.dumps(model)
        assert b"_paths" not in stored
        assert_same_path(model, pickle.loads(stored))
        assert_array_equal(
            clone(model).fit(TIMES, POINTS).predict(AT), model.predict(AT)
        )

    def test_arrays_are_neither_changed_nor_kept(self):
        arrays = {"times": TIMES, "points": POINTS, "groups": GROUPS}
        arrays |= {"weights": 1 + TIMES, "errors": TIMES, "time_errors": TIMES / 50}
        copies = {name: array.copy() for name, array in arrays.items()}
        model = fit(**copies)
        before = model.predict(AT)
        for name, array in copies.items():
            assert_array_equal(array, arrays[name])
            array[:] = 0
        assert_array_equal(model.predict(AT), before)

    @pytest.mark.parametrize("routing", [False, True])
    def test_grid_search(self, routing):
        known = {"errors": 0.02 + TIMES / 20, "time_errors": TIMES / 50}
        folds = KFold(3, shuffle=True, random_state=0)
        search = GridSearchCV(SplineRegression(S2), {"smoothing": [3, 0.1]}, cv=folds)
        with sklearn.config_context(enable_metadata_routing=routing):
            search.fit(TIMES, POINTS, **known)
        expected = SplineRegression(S2, smoothing=0.1).fit(TIMES, POINTS, **known)
        assert_same_path(expected, search.best_estimator_)

    def test_groups_are_routed_to_the_fit_and_the_splitter(self):
        with sklearn.config_context(enable_metadata_routing=True):
            model = SplineRegression(S2).set_fit_request(groups=True)
            search = GridSearchCV(model, {"robust": [True]}, cv=GroupKFold(3))
            search.fit(TIMES, POINTS, groups=GROUPS)
        assert_same_path(fit(groups=GROUPS), search.best_estimator_)

    def test_warns_of_flipped_signs(self):
        points = circle(0.4 * TIMES + 0.3)
        with pytest.warns(FitWarning, match="opposite"):
            fit(points=points * np.sign(points[:, 1:2]))


class TestBadInput:
    @pytest.mark.parametrize(
        ("arguments", "message"),
        [
            ({"times": POINTS, "points": TIMES}, "swap them"),
            ({"times": POINTS, "points": DATES}, "swap them"),
            ({"times": TIMES[:5]}, r"X must have shape \(120,\)"),
            ({"times": np.zeros(N)}, "3 distinct times, and X has 1"),
            ({"times": TIMES.round()}, "3 distinct times, and X has 2"),
            ({"times": np.full(N, np.nan)}, "no time"),
            ({"times": np.full(N, np.inf)}, "infinity"),
            ({"times": ["soon"] * N}, "times must be numbers"),
            ({"points": POINTS[0]}, "one point in each row"),
            ({"points": 2 * POINTS}, "unit vectors"),
            ({"points": np.nan * POINTS}, "y contains NaN"),
            ({"weights": -TIMES}, "weights must not be negative"),
            ({"weights": np.arange(N) < 2.0}, "3 distinct times"),
            ({"weights": TIMES, "sample_weight": TIMES}, "give only one"),
            ({"errors": -TIMES}, "errors .* must not be negative"),
            ({"errors": np.nan}, "errors contains NaN"),
            ({"errors": np.ma.masked_greater(TIMES, 0.9)}, "errors contains NaN"),
            ({"errors": "large"}, "errors must be real numbers"),
            ({"errors": 1e200}, "errors is too large"),
            ({"errors": NOISE}, "errors must have shape"),
            ({"time_errors": -1}, "time_errors .* must not be negative"),
            ({"time_errors": pd.Timedelta("1D")}, "time_errors must be numbers"),
            ({"times": DATES, "time_errors": 1}, "time_errors must be durations"),
            ({"groups": np.zeros(N)}, "single group"),
            ({"groups": [1, 2]}, "groups must have shape"),
            ({"groups": np.r_[np.nan, GROUPS[1:]]}, "no label in row 0"),
        ],
    )
    def test_data(self, arguments, message):
        with pytest.raises(ValueError, match=message):
            fit(**arguments)

    @pytest.mark.parametrize(
        ("parameters", "message"),
        [
            ({"smoothing": 0}, "smoothing must be a number above 0"),
            ({"smoothing": "much"}, "smoothing must be a number"),
            ({"period": -1}, "period must be a number above 0"),
            ({"period": 2}, "has 2 once they are folded"),
            ({"robust": "no"}, "robust must be one of"),
            ({"random_state": "a"}, "random_state must be"),
        ],
    )
    def test_parameters(self, parameters, message):
        with pytest.raises(ValueError, match=message):
            SplineRegression(S2, **parameters).fit(np.arange(N), POINTS)

    @pytest.mark.parametrize("method", ["predict", "velocity", "confidence"])
    def test_new_times(self, model, method):
        with pytest.raises(NotFittedError):
            getattr(SplineRegression(S2), method)(AT)
        with pytest.raises(ValueError, match="missing time"):
            getattr(model, method)([0.5, np.nan])
        with pytest.raises(ValueError, match="must be numbers, as in fit"):
            getattr(model, method)(DATES)

    def test_level(self, model):
        with pytest.raises(ValueError, match="level must be"):
            model.confidence(AT, level=95)


def test_the_ends_of_exact_data_are_no_outliers():
    times = np.linspace(0, 1, 120)
    points = from_latlon(15 * np.sin(5 * times), 90 * times)
    fitted = SplineRegression(S2).fit(times, points).predict(times)
    assert np.linalg.norm(fitted - points, axis=1).max() < 1e-4


def test_a_few_groups_that_follow_each_other_do_not_smooth_the_path_away(rng):
    times = np.arange(400)
    truth = np.c_[times / 100, np.sin(times / 20)]
    points = truth + 0.1 * rng.normal(size=truth.shape)
    model = SplineRegression(Euclidean(2)).fit(times, points, groups=times // 200)
    assert np.linalg.norm(model.predict(times) - truth, axis=1).mean() < 0.05


def test_the_score_is_a_share_of_the_frechet_variance(rng):
    times = np.linspace(0, 1, 60)
    points = from_latlon(10 * rng.normal(size=60), 150 * times**3)
    model = SplineRegression(S2).fit(times, points)
    mean = FrechetMean(S2).set(epsilon=1e-14, max_iter=500).fit(points).estimate_
    unexplained = S2.metric.squared_dist(points, model.predict(times)).sum()
    total = S2.metric.squared_dist(points, mean).sum()
    assert model.score(times, points) == pytest.approx(1 - unexplained / total)


@pytest.mark.parametrize("seed", range(3))
def test_an_error_that_tied_rows_share_does_not_pass_for_detail(seed):
    rng = np.random.default_rng(seed)
    times = np.repeat(np.arange(60.0), 30)
    shared_errors = np.repeat(rng.normal(size=(60, 2)), 30, axis=0)
    points = np.outer(times, [0.2, 0]) + shared_errors + rng.normal(size=(1800, 2))
    model = SplineRegression(Euclidean(2)).fit(times, points)
    assert model.curve_.length < 2 * 0.2 * 59
