"""The spline smoother, and the intervals and bands round a smooth curve."""

import pickle

import numpy as np
import pytest
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hypersphere import Hypersphere
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import issparse
from scipy.stats import norm

from geomstats_spc import (
    FitWarning,
    GeodesicPolyline,
    PrincipalCurve,
    ProjectiveSpace,
    bootstrap_band,
)
from geomstats_spc.datasets import make_circle, make_wave
from geomstats_spc.geometry._arrays import unit
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry, geometry_of
from geomstats_spc.learning._core.kernels import make_kernel
from geomstats_spc.learning._core.projection import TimeConstraint, TimedChain
from geomstats_spc.learning._core.sample import Sample, held_out_rows
from geomstats_spc.learning._core.spline import Bins, Spline, SplineStep
from geomstats_spc.learning._core.strength import (
    SPLINE_STRENGTH_CAUTION,
    SPLINE_STRENGTHS,
    StrengthSearch,
    _reach_of_logarithms,
)
from geomstats_spc.learning._core.windows import Windows
from tests import quality, samples
from tests.samples import S2, curve_error, flower, lift, polar, rotation, scatter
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


@pytest.mark.slow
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


PLANE = geometry_of(Euclidean(2))


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("kernel", ["biweight", "gaussian"])
def test_sparse_windows_give_the_means_of_dense_ones(rng, closed, kernel):
    path = lift(flower(np.sort(rng.random(90)), closed))
    chain, position = Chain(geometry_of(S2), path, closed), rng.random(60)
    position[:2] = 0, 1 - 1e-9 * closed
    sample = Sample(scatter(rng, chain(position), 0.03), rng.random(60))
    windows = Windows(sample, position, chain, 0.02, make_kernel(kernel))
    (block,) = windows.for_rough_means()
    assert issparse(block.weights)
    found, expected = (chain.geometry.rough_means(path, x) for x in ([block], windows))
    assert_allclose(found[0], expected[0], atol=1e-9)
    assert_array_equal(found[1], expected[1])


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("geometry", [geometry_of(S2), Geometry(S2)])
def test_the_strength_is_that_of_splines_fitted_to_each_fold(rng, closed, geometry):
    path = lift(flower(np.linspace(0, 1, 200, endpoint=not closed), closed))
    chain = Chain(geometry_of(S2), path, closed)
    sample = Sample(scatter(rng, chain(rng.random(200)), 0.03), np.ones(200))
    position, spline = chain.locate(sample.points)[0], Spline(chain, 30, 0.02)
    grid, errors = spline.grid, np.zeros(len(SPLINE_STRENGTHS))
    normal = np.cross(grid.vertices, grid.tangent(grid.positions))
    for held in held_out_rows(sample):
        train, test = (spline.bins(sample.take(r), position[r]) for r in (~held, held))
        for i, strength in enumerate(SPLINE_STRENGTHS):
            miss = test.means - spline.fit(train, strength, grid)
            errors[i] += test.shares @ np.sum(miss * normal, axis=1) ** 2
    search = StrengthSearch(Chain(geometry, path, closed), sample, (None, None))
    step = SplineStep(n_knots=30, strength=0.0, noise=0.02)
    strength = search.best_strength(slice(None), position, chain, step)
    found = strength / SPLINE_STRENGTH_CAUTION
    assert errors[np.argmin(abs(SPLINE_STRENGTHS - found))] < 1.02 * errors.min()
    assert errors.max() > 2 * errors.min()


@pytest.mark.parametrize("seed", range(3))
def test_a_long_arc_of_axes_is_smoothed_although_its_distances_wrap_round(seed):
    rng = np.random.default_rng(seed)
    turn = rng.uniform(-1.9, 1.9, 150)
    arc = np.column_stack([np.ones(150), 0.8 * np.cos(turn), 0.8 * np.sin(turn)])
    X = S2.projection(arc + rng.normal(scale=0.05, size=arc.shape))
    assert PrincipalCurve(ProjectiveSpace(2)).fit(X).smoother_ == "spline"


def test_a_spline_stops_short_of_where_the_logarithms_jump(rng):
    def loop(phase, noise=0.0):
        angles = np.column_stack([phase, 2 * phase]) + noise
        return np.stack([np.cos(angles), np.sin(angles)], axis=-1)

    # The second angle has turned by pi after a quarter of the loop.
    space = CASES["torus"].space
    vertices = loop(2 * np.pi * np.arange(50) / 50).reshape(50, 4)
    on_torus = Chain(geometry_of(space), vertices, closed=True)
    assert _reach_of_logarithms(on_torus) == pytest.approx(0.25, abs=0.011)
    in_plane = Chain(PLANE, flower(np.arange(50) / 50, True), closed=True)
    assert _reach_of_logarithms(in_plane) == np.inf
    X = loop(rng.uniform(0, 2 * np.pi, 200), rng.normal(0, 0.12, (200, 2)))
    model = PrincipalCurve(space).fit(X)
    assert model.smoother_ == "spline"
    assert SplineStep(**model.spline_).width < 0.25 / 2.5


@pytest.mark.parametrize(("dim", "width"), [(2, 3), (2, 150), (9, 6), (17, 10)])
def test_a_rough_projection_keeps_to_its_limits(rng, dim, width):
    path = np.pad(lift(polar(0.6, np.arange(200) / 250)), [(0, 0), (0, dim - 2)])
    chain = Chain(geometry_of(Hypersphere(dim)), path @ rotation(rng, dim), False)
    X = unit(chain(rng.random(300)) + rng.normal(0, 0.02, (300, dim + 1)))
    low = rng.integers(199 - width, size=300)
    high = low + rng.integers(1, width + 1, size=300)
    rough, exact = (
        chain.geometry.nearest(X, chain.segments, flag, np.column_stack([low, high]))
        for flag in (True, False)
    )
    assert_allclose(rough.dist, exact.dist, atol=1e-9)
    assert np.all((rough.segment >= low) & (rough.segment < high))


def test_a_timed_chain_takes_over_all_that_its_chain_has_measured():
    position = np.linspace(0, 1, 20)
    chain = Chain(PLANE, flower(position, False), closed=False)
    constraint = TimeConstraint(position, position, tolerance=0.1, margin=0.0)
    timed = TimedChain.along(chain, constraint)
    for name, value in vars(chain).items():
        assert getattr(timed, name) is value
    assert timed.resample(10).constraint is constraint
