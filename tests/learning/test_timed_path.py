"""With good times a principal curve is the path, and rough ones are refined."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import spearmanr

import geomstats_spc as spc
from tests import samples
from tests.samples import S2, angle, lift, polar, scatter

pytestmark = pytest.mark.filterwarnings("error::geomstats_spc.FitWarning")


def wander(times):
    return lift(np.c_[0.6 * times, 0.15 * np.sin(4 * times)])


@pytest.fixture(scope="module")
def poles():
    """Dated points whose noise is a fifth of the length of their path."""
    rng = np.random.default_rng(0)
    times = np.sort(rng.random(600))
    return scatter(rng, wander(times), 0.15), times


def test_in_wide_noise_the_curve_is_the_path_and_does_not_wind(poles):
    X, times = poles
    model = spc.PrincipalCurve(S2).fit(X, times=times)
    path = spc.SplineRegression(S2).fit(times, X)
    grid = np.linspace(times[0], times[-1], 200)
    true_length = angle(wander(grid[1:]), wander(grid[:-1])).sum()

    assert model.n_iter_ == 0
    assert model.curve_.length == pytest.approx(true_length, rel=0.2)
    assert angle(model.at_times(grid), path.predict(grid)).max() < 1e-4


@pytest.mark.parametrize(
    "settings", [{}, {"bandwidth": 0.15}], ids=["path", "iterated"]
)
def test_at_times_never_stands_still_on_a_steady_path(poles, settings):
    X, times = poles
    model = spc.PrincipalCurve(S2, **settings).fit(X, times=times)
    points = model.at_times(np.linspace(0.1, 0.9, 200))
    steps = angle(points[1:], points[:-1])
    assert steps.min() > 0.3 * steps.mean()
    assert np.abs(np.diff(steps)).max() < 0.2 * steps.mean()


def test_a_band_round_the_path_is_about_as_wide_as_its_error(poles):
    X, times = poles
    model = spc.PrincipalCurve(S2).fit(X, times=times)
    band = spc.bootstrap_band(model, X, times=times, n_resamples=30)
    radius = spc.SplineRegression(S2).fit(times, X).confidence(times)
    # The band leaves out the error along the curve, and the bias.
    assert 0.4 < np.median(band.radius) / np.median(radius) < 1.1


@pytest.mark.parametrize("rough", ["stages", "blurred"])
def test_geometry_refines_rough_times(rough):
    rng = np.random.default_rng(1)
    truth = rng.random(300)
    X = scatter(rng, lift(polar(0.7, 0.7 * truth)), 0.01)
    times = np.floor(4 * truth)
    if rough == "blurred":
        times = truth + 0.1 * rng.normal(size=300)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*times that do not agree with their places")
        model = spc.PrincipalCurve(S2).fit(X, times=times)
    assert model.n_iter_ > 0
    assert spearmanr(model.positions_, truth)[0] > 0.999


def test_a_part_without_times_is_not_cut_off(rng):
    truth = np.linspace(0, 1, 200)
    X = scatter(rng, lift(polar(0.7, 0.7 * truth)), 0.01)
    model = spc.PrincipalCurve(S2).fit(X, times=np.where(truth < 0.3, np.nan, truth))
    assert spearmanr(model.positions_, truth)[0] > 0.999


def test_points_that_do_not_move_get_no_invented_path(rng):
    X = scatter(rng, lift(np.zeros((400, 2))), 0.1)
    with pytest.warns(spc.FitWarning, match="scatter more widely than they move"):
        model = spc.PrincipalCurve(S2).fit(X, times=np.arange(400))
    assert model.curve_.length < 0.1


def test_an_origin_moves_position_zero_of_a_periodic_path_and_not_its_times(rng):
    times = 3 * rng.random(300)
    X = scatter(rng, lift(polar(0.6, times)), 0.03)
    plain = spc.PrincipalCurve(S2, period=1).fit(X, times=times)
    moved = spc.PrincipalCurve(S2, period=1, origin=X[5]).fit(X, times=times)
    assert plain.n_iter_ == 0
    assert angle(moved.curve_(0.0), X[5]) < 0.1
    assert_allclose(moved.at_times(times), plain.at_times(times), atol=1e-9)
    assert angle(plain.at_times(times), lift(polar(0.6, times))).mean() < 0.012


def test_a_weight_repeats_its_row_and_the_order_of_the_rows_does_not_matter(rng):
    X, times = samples.track("eight", 0, n=120, noise=0.02)
    counts = rng.integers(1, 4, len(X))
    weighted = spc.PrincipalCurve(S2).fit(X, weights=counts, times=times)
    rows = rng.permutation(np.repeat(np.arange(len(X)), counts))
    repeated = spc.PrincipalCurve(S2).fit(X[rows], times=times[rows])
    assert_allclose(repeated.at_times(times), weighted.at_times(times), atol=1e-7)


@pytest.mark.parametrize("n_points", [3, 5], ids=["all dated", "some undated"])
def test_a_band_allows_resamples_with_fewer_than_two_times(n_points):
    truth = np.array([0, 0.5, 1, 0.25, 0.75])[:n_points]
    X = lift(np.c_[truth, 0.02 * truth**2])
    times = np.where(np.arange(n_points) < 3, truth, np.nan)
    model = spc.PrincipalCurve(S2).fit(X, times=times)
    band = spc.bootstrap_band(model, X, n_resamples=30, n_positions=5)
    assert model.n_iter_ == 0
    assert np.all(np.isfinite(band.radius) & (band.radius > 0))
