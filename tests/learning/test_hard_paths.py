"""SplineRegression on awkward times, outliers, stops, zigzags and large data."""

import numpy as np
import pytest
from geomstats.geometry.euclidean import Euclidean
from numpy.testing import assert_allclose

from geomstats_spc import SplineRegression
from geomstats_spc.learning._paths.dated import MOST_PATH_ROWS
from tests.benchmarks.paths import coverage_of, onto_sphere, wiggle
from tests.samples import S2
from tests.spaces import CASES

PLANE = Euclidean(2)
TIMES = np.sort(np.random.default_rng(0).random(200))
AT = np.linspace(0.02, 0.98, 50)


def noisy(truth, scale=0.03, seed=1):
    return np.random.default_rng(seed).normal(truth, scale)


def fit(times, points, **known):
    return SplineRegression(PLANE).fit(times, points, **known)


def error_of(model, at, truth):
    return coverage_of(model, at, truth).error


def best_running_mean(times, points, truth):
    """Return the least error, at the times, of Gaussian running means."""
    errors = []
    for window in np.ptp(times) * np.geomspace(3e-4, 0.5, 15):
        kernel = np.exp(-((np.subtract.outer(times, times) / window) ** 2) / 2)
        means = kernel @ points / kernel.sum(axis=1, keepdims=True)
        errors.append(np.linalg.norm(means - truth, axis=1).mean())
    return min(errors)


class TestAwkwardTimes:
    def test_exact_data(self):
        assert error_of(fit(TIMES, wiggle(TIMES)), AT, wiggle(AT)) < 1e-4

    def test_three_points_of_a_line(self):
        times = np.array([0.0, 1.0, 3.0])
        model = fit(times, np.outer(times, [1, 2]))
        assert_allclose(model.predict([2, 5]), [[2, 4], [5, 10]], atol=1e-6)

    @pytest.mark.parametrize("period", [None, 1.0])
    def test_three_points_of_a_bend_are_within_the_radius(self, period):
        times = np.array([0.0, 0.3, 0.7])
        points = onto_sphere(wiggle(times))
        model = SplineRegression(S2, period=period).fit(times, points)
        assert coverage_of(model, times, points).share == 1

    @pytest.mark.parametrize("n_each", [50, MOST_PATH_ROWS])
    def test_many_rows_at_three_times(self, n_each):
        ages = np.array([0, 0.25, 1])
        times = np.repeat(ages, n_each)
        found = coverage_of(fit(times, noisy(wiggle(times))), ages, wiggle(ages))
        error_of_a_mean = 0.03 * np.sqrt(2 / n_each)
        assert found.error < 2 * error_of_a_mean
        assert error_of_a_mean < found.radius < 3 * error_of_a_mean

    def test_pairs_of_nearly_equal_times(self):
        times = np.r_[TIMES, TIMES + 1e-12]
        assert error_of(fit(times, noisy(wiggle(times))), AT, wiggle(AT)) < 0.01

    @pytest.mark.parametrize("gap", [10, 1e3, 1e6, 1e9])
    def test_clusters_with_huge_gaps(self, gap):
        times = np.r_[TIMES, TIMES + gap, TIMES + 3 * gap]
        points = onto_sphere(noisy(np.tile(wiggle(TIMES), (3, 1))))
        model = SplineRegression(S2).fit(times, points)
        found = coverage_of(model, AT + gap, onto_sphere(wiggle(AT)))
        assert found.error < 0.01
        assert found.radius < 0.02
        assert model.curve_.length < 25

    def test_geodesic_across_a_huge_gap(self):
        times = np.r_[TIMES, TIMES + 1000]
        model = fit(times, np.outer(times, [1, 2]))
        assert_allclose(model.predict(400), [400, 800], rtol=1e-4)

    @pytest.mark.parametrize("name", ["plane", "axes", "spd"])
    @pytest.mark.parametrize("date", [-1e3, 1e6])
    def test_one_wild_date(self, name, date):
        case = CASES[name]
        rng = np.random.default_rng(0)
        points = case.lift(rng, wiggle(TIMES), noise=0.04)
        times = np.where(np.arange(200) == 70, date, TIMES)
        model = SplineRegression(case.space).fit(times, points)
        found = coverage_of(model, AT, case.lift(rng, wiggle(AT)))
        assert found.error < 0.012
        assert found.radius < 0.02
        assert model.curve_.length < 6

    def test_times_that_grow_by_a_factor(self):
        times = np.geomspace(1e-4, 1, 300)
        truth = wiggle(np.linspace(0, 1, 300))
        points = noisy(truth)
        error = error_of(fit(times, points), times, truth)
        assert error < best_running_mean(times, points, truth)


class TestOutliers:
    @pytest.mark.parametrize("share", [0.05, 0.2])
    def test_scattered_to_one_side(self, share):
        rng = np.random.default_rng(2)
        points = noisy(wiggle(TIMES))
        is_outlier = rng.random(200) < share
        points[is_outlier] = rng.uniform(0, 4, (is_outlier.sum(), 2))
        assert error_of(fit(TIMES, points), AT, wiggle(AT)) < 0.015
        plain = SplineRegression(PLANE, robust=False).fit(TIMES, points)
        assert error_of(plain, AT, wiggle(AT)) > 0.05

    @pytest.mark.parametrize("rows", [[0], [100], [60, 61, 62, 63, 64]])
    @pytest.mark.parametrize("value", [5, 1e9])
    def test_fill_values(self, rows, value):
        points = noisy(wiggle(TIMES))
        points[rows] = value
        found = coverage_of(fit(TIMES, points), AT, wiggle(AT))
        assert found.error < 0.01
        assert found.radius < 0.02


class TestQuickMoves:
    @pytest.mark.parametrize("duration", [0.01, 0.003])
    def test_move_between_two_long_stops(self, duration):
        times = np.linspace(0, 1, 1000)
        truth = wiggle((1 + np.tanh((times - 0.7) / (2 * duration))) / 2)
        points = noisy(truth, 0.003)
        error = error_of(fit(times, points), times, truth)
        assert error < 1.25 * best_running_mean(times, points, truth)

    @pytest.mark.parametrize("start", [0.8, 0.95])
    @pytest.mark.parametrize("noise_at_rest", [0, 3e-4])
    def test_move_after_a_quiet_stop_is_no_run_of_outliers(self, start, noise_at_rest):
        times = np.linspace(0, 1, 500)
        moves = times > start
        truth = wiggle(np.maximum(times - start, 0) / (1 - start))
        points = noisy(truth, np.where(moves, 0.01, noise_at_rest)[:, None])
        assert error_of(fit(times, points), times[moves], truth[moves]) < 0.02

    @pytest.mark.parametrize("leg", [5, 10])
    @pytest.mark.parametrize(("noise", "limit"), [(0, 0.2), (0.1, 0.2), (0.5, 0.45)])
    def test_zigzag_is_no_correlated_error(self, leg, noise, limit):
        times = np.arange(300.0)
        truth = np.c_[times / 3, np.abs(times % (2 * leg) - leg)]
        assert error_of(fit(times, noisy(truth, noise)), times, truth) < limit


class TestLargeData:
    times = np.random.default_rng(0).random(3 * MOST_PATH_ROWS)

    def test_all_the_rows_count(self):
        model = fit(self.times, noisy(wiggle(self.times)))
        found = coverage_of(model, AT, wiggle(AT))
        assert found.error < 0.0013
        assert found.share > 0.8

    def test_errors_of_the_dates_are_kept(self):
        time_errors = np.random.default_rng(2).uniform(0, 0.06, len(self.times))
        dates = noisy(self.times, time_errors, seed=3)
        model = fit(dates, noisy(wiggle(self.times)), time_errors=time_errors)
        assert coverage_of(model, AT, wiggle(AT)).share > 0.8

    def test_stated_errors_are_kept(self):
        errors = np.where(np.arange(len(self.times)) % 2, 0.01, 1.0)
        points = noisy(wiggle(self.times), errors[:, None])
        assert error_of(fit(self.times, points, errors=errors), AT, wiggle(AT)) < 0.01

    def test_groups_and_ties_in_any_order(self):
        rng = np.random.default_rng(2)
        times = self.times.round(2)
        groups = rng.integers(0, 40, len(times))
        points = noisy(wiggle(times)) + rng.normal(scale=0.03, size=(40, 2))[groups]
        model = fit(times, points, groups=groups)
        error_of_a_mean = 0.03 * np.sqrt(2 / 40)
        assert error_of_a_mean < model.confidence(0.5) < 3 * error_of_a_mean

        other = fit(times[::-1], points[::-1], groups=groups[::-1])
        assert_allclose(other.predict(AT), model.predict(AT), atol=1e-6)
