"""The spline smoother, and the intervals and bands round a smooth curve."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from geomstats_spc import FitWarning, GeodesicPolyline, PrincipalCurve, bootstrap_band
from geomstats_spc.datasets import make_circle, make_wave
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._smoothing.spline import Bins, Spline
from tests import quality, samples
from tests.samples import S2, curve_error, lift, polar, scatter
from tests.spaces import CASES

SHAPES = quality.smooth_shapes(0)


def test_the_spline_solves_its_penalised_least_squares(rng):
    line = GeodesicPolyline(CASES["plane"].space, [[0.0, 0], [1, 0]])
    spline = Spline(Chain.of(line), 10, 0.0)
    grid, shares = spline.grid, rng.dirichlet(np.ones(40))
    means = grid.vertices + rng.normal(0, 0.1, (40, 2))
    found = spline.fit(Bins(means, shares), 0.3, grid)
    design, unit = spline.basis(grid.positions), np.eye(13)
    penalty = np.vstack([np.diff(unit, 3, axis=0), np.diff(unit, 2, axis=0)[[0, -1]]])
    rows = np.vstack([design * shares[:, None] ** 0.5, 0.03**0.5 * penalty])
    target = np.vstack([means * shares[:, None] ** 0.5, np.zeros((len(penalty), 2))])
    assert_allclose(
        found, design @ np.linalg.lstsq(rows, target, rcond=None)[0], atol=1e-4
    )


@pytest.mark.parametrize("name", ["spiral", "ring", "wave 4, n=400"])
def test_the_spline_is_nearer_to_the_truth_and_keeps_the_order(name):
    X, truth = SHAPES[name]
    spline, mean = (PrincipalCurve(S2, smoother=s).fit(X) for s in ("auto", "mean"))
    assert (spline.smoother_, mean.smoother_) == ("spline", "mean")
    for error in curve_error, quality.tangent_error:
        assert error(spline.curve_, truth) < error(mean.curve_, truth)
    assert quality.agreement(spline.positions_, mean.positions_, truth.closed) > 0.995
    distance = spline.curve_.project(X).dist
    assert spline.reconstruction_error_ == pytest.approx(distance @ distance)


@pytest.mark.parametrize(
    ("options", "used"),
    [
        ({"bandwidth": 0.1}, "mean"),
        ({"projection": "vertex"}, "mean"),
        ({"bandwidth": 0.1, "smoother": "spline", "n_vertices": 60}, "spline"),
    ],
)
def test_auto_is_the_mean_of_the_paper_where_its_settings_are_given(options, used):
    model = PrincipalCurve(S2, init="circle", closed=True, **options)
    assert model.fit(SHAPES["ring"][0]).smoother_ == used
    assert "n_vertices" not in options or len(model.curve_.vertices) == 60


def test_a_noisy_ring_keeps_its_radius_and_curvature(rng):
    X = scatter(rng, lift(polar(1.0, rng.random(3000))), 0.02)
    curve = PrincipalCurve(S2).fit(X).curve_
    curvature = curve.curvature(np.linspace(0, 1, 50))
    assert np.mean(curvature) == pytest.approx(1 / np.tan(1), rel=0.02)
    assert np.std(curvature) < 0.05


def test_sharp_corners_without_noise_are_kept():
    t = np.linspace(0, 1, 300)
    X = lift(np.column_stack([t, 0.3 * np.abs(3 * t % 1 - 0.5)]))
    assert PrincipalCurve(S2).fit(X, times=t).curve_.project(X).dist.max() < 2e-3


def test_a_spline_that_was_asked_for_and_not_taken_warns():
    with pytest.warns(FitWarning, match="No spline"):
        model = PrincipalCurve(S2, smoother="spline").fit(
            lift(polar(0.5, np.arange(9) / 20))
        )
    assert model.smoother_ == "mean"


def test_a_band_round_a_single_segment_has_a_width(rng):
    X = lift(np.column_stack([np.linspace(-1, 1, 100), rng.normal(0, 0.05, 100)]))
    model = PrincipalCurve(S2, n_vertices=2).fit(X)
    assert model.smoother_ == "spline"
    assert bootstrap_band(model, X, n_resamples=20).radius.min() > 0.003


def test_fixed_ends_and_the_median_are_honoured():
    X, truth = SHAPES["horseshoe"]
    ends = truth(np.array([0.0, 1.0]))
    model = PrincipalCurve(S2, mean="median", fixed_ends=ends)
    model.fit(samples.with_outliers(X, 0.05, 0))
    assert model.smoother_ == "spline"
    assert_allclose(model.curve_.vertices[[0, -1]], ends, atol=1e-12)
    assert curve_error(model.curve_, truth) < 0.01**2


@pytest.mark.parametrize("name", ["hyperboloid", "torus"])
def test_other_spaces_get_a_smoother_curve(name):
    case = CASES[name]
    X, at = case.shape("ring", n=80)[0], np.linspace(0, 1, 100)
    model = PrincipalCurve(case.space, bandwidth=0.1, init="circle", closed=True)
    rough = model.fit(X).curve_.curvature(at)
    assert (
        model.set_params(smoother="spline").fit(X).curve_.curvature(at).std()
        < rough.std() / 2
    )


def test_position_intervals_hold_the_true_positions():
    X, truth = make_wave(600, noise=0.05, grid=False)
    model = PrincipalCurve(S2).fit(X)
    (low, high), position = model.position_interval(X).T, model.transform(truth)[:, 0]
    assert 0.9 < np.mean((position - low) % 1 <= (high - low) % 1) < 0.99
    assert (high < low).any()
    with pytest.raises(ValueError, match="level"):
        model.position_interval(X, 1)


@pytest.mark.parametrize("noise", [0.02, 1e-5])
def test_on_a_line_the_interval_is_the_normal_one(noise, rng):
    X = lift(np.column_stack([np.linspace(-1, 1, 1000), rng.normal(0, noise, 1000)]))
    model = PrincipalCurve(S2, bandwidth=0.3, init="geodesic", closed=False).fit(X)
    low, high = model.position_interval([0, 0, 1], 0.8) * model.curve_.length
    assert high - low == pytest.approx(2 * norm.ppf(0.9) * noise, rel=0.1)


@pytest.mark.parametrize("smoother", ["spline", "mean"])
def test_a_band_can_hold_the_whole_true_curve(smoother):
    truth, held = GeodesicPolyline(S2, make_circle(999)[1], True), []
    for seed in range(4):
        X = make_circle(300, noise=0.05, grid=False, random_state=seed)[0]
        model = PrincipalCurve(
            S2, bandwidth=0.15, closed=True, init="circle", smoother=smoother
        )
        model = pickle.loads(pickle.dumps(model.fit(X)))
        plain, whole, true = (
            bootstrap_band(model, X, n_resamples=60, simultaneous=a, true_curve=b)
            for a, b in [(False, False), (True, False), (True, True)]
        )
        assert_array_equal(plain.radius <= whole.radius, True)
        assert plain.radius.mean() < whole.radius.mean() < true.radius.mean() < 0.08
        held.append(true.covers(truth).all())
        # So wide a mean lies well inside the circle.
        assert smoother == "spline" or not whole.covers(truth).all()
    assert sum(held) >= 3


def test_an_interval_leans_towards_the_denser_side(rng):
    # Where the log density has the slope s, the posterior is shifted by s sigma^2.
    x = np.log1p(np.expm1(3) * rng.random(4000)) / 3
    X = lift(np.column_stack([x, rng.normal(0, 0.08, len(x))]))
    line = GeodesicPolyline(S2, lift(np.array([[0.0, 0], [1, 0]])))
    model = PrincipalCurve(S2, bandwidth=0.3, init=line).fit(X)
    point = model.curve_(0.6)
    shift = (model.position_interval(point).mean() - 0.6) * model.curve_.length
    assert shift == pytest.approx(3 * 0.08**2, rel=0.35)


def test_the_spline_of_a_median_resists_a_second_line(rng):
    # A quarter of the points lie to one side, too near to be outliers.
    y = rng.normal(0, 0.01, 1200) + 0.04 * (np.arange(1200) % 4 == 0)
    X = lift(np.column_stack([rng.uniform(-1, 1, 1200), y]))
    options = {"bandwidth": 0.1, "init": "geodesic", "closed": False}
    model = PrincipalCurve(S2, mean="median", smoother="spline", **options).fit(X)
    assert model.smoother_ == "spline"
    assert np.median(model.curve_.vertices[:, 1]) < 0.7 * y.mean()
