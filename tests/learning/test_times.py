"""Fits that are told the times, the period or the groups."""

import datetime
import itertools
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy.stats import spearmanr
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from geomstats_spc import FitWarning, GeodesicPolyline, PrincipalCurve, bootstrap_band
from geomstats_spc.datasets import make_wave
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._core.projection import TimeConstraint, TimedChain
from tests import quality, samples
from tests.samples import S2, angle, lift, polar
from tests.spaces import CASES

pytestmark = pytest.mark.filterwarnings("error::geomstats_spc.FitWarning")

X, T = samples.track("eight", 0, n=120, noise=0.02)


def quick(**options):
    return PrincipalCurve(S2, **{"bandwidth": 0.04} | options)


def order(position, truth):
    return spearmanr(np.ravel(position), truth)[0]


@pytest.fixture(scope="module")
def model():
    return PrincipalCurve(S2).fit(X, times=T)


@pytest.mark.parametrize("closed", [False, True])
def test_projection_on_a_stretch_matches_brute_force(closed):
    rng = np.random.default_rng(0)
    curve = GeodesicPolyline(S2, lift(rng.normal(0, 0.4, (30, 2))), closed)
    chain, grid = Chain.of(curve), np.linspace(0, 1, 50, endpoint=False)
    pace = TimeConstraint(grid, grid, 0.05, 0.01).through(grid, grid, closed)
    points, progress = lift(rng.normal(0, 0.4, (40, 2))), rng.random(40)
    progress[:3] = np.nan
    paced = TimedChain.along(chain, pace)
    position, distance = paced.locate_on_time(points, progress, "exact")
    np.testing.assert_allclose(angle(curve(position), points), distance, atol=1e-9)
    knots = np.concatenate([chain.knots - 1, chain.knots, chain.knots + 1])
    for point, low, high, found in zip(points, *paced.stretches(progress), distance):
        # A stretch is made of whole segments.
        ends = knots[knots <= low].max(), knots[knots >= high].min()
        along = np.union1d(np.linspace(*ends, 20_000), knots.clip(*ends))
        assert found == pytest.approx(angle(curve(along), point).min(), abs=2e-4)
    assert np.sum(distance > curve.project(points).dist + 1e-3) > 20


def test_times_lead_through_a_crossing_and_an_overlap(model):
    assert not model.curve_.closed and model.init_ == "times"
    assert order(model.positions_, T) > 0.999
    np.testing.assert_allclose(
        model.transform(X, times=T)[:, 0], model.positions_, atol=1e-12
    )
    crossing = [[0.0, 0.0, 1.0]] * 2
    early, late = model.transform(crossing, times=[0.42, 0.95])[:, 0]
    assert late - early > 0.4
    assert angle(model.curve_([early, late]), crossing).max() < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "timing"), [("eight", "6 stages"), ("hairpin", "blurred by 5%")]
)
def test_rough_times_still_give_the_order(name, timing):
    assert quality.order_with_times(name, timing, 0) >= 0.99


def test_at_times_is_as_good_as_kernel_regression():
    ours, best = quality.errors_at_times("eight", 100, 0.05, seed=0)
    assert ours < 1.2 * best


def test_at_times_moves_forward_and_holds_still_outside(model):
    times = np.linspace(-1, 2, 301)
    points = model.at_times(times)
    assert np.diff(model.transform(points, times=times)[:, 0]).min() > -1e-9
    np.testing.assert_allclose(points[times < 0] - model.at_times(T.min()), 0)
    np.testing.assert_allclose(points[times > 1] - model.at_times(T.max()), 0)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(model)).at_times(times), points
    )


def test_text_with_offsets_is_read_in_utc():
    text = ["2021-01-01T02:00+02:00", "2021-01-01T01:30+01:00", "2021-01-01T01:00Z"]
    model = PrincipalCurve(S2).fit(X[:3], times=text)
    assert list(model.times_ - 1609459200) == [0, 1800, 3600]


def test_a_stop_over_is_waited_out():
    times = np.linspace(0, 1, 200)
    gone = np.interp(times, [0, 0.2, 0.8, 1], [0, 0.5, 0.5, 1])
    truth = lift(samples.route(gone))
    points = samples.scatter(np.random.default_rng(0), truth, 0.01)
    found = PrincipalCurve(S2).fit(points, times=times).at_times(times)
    assert angle(found, truth).mean() < 0.008


START = np.datetime64("2020-01-01T00:00:00")
SECONDS = (T * 1e6).astype(int)
SPELLINGS = {
    "datetime64": START + SECONDS,
    "zoned": pd.Series(START + SECONDS).dt.tz_localize("Asia/Tokyo"),
    "objects": (START + SECONDS).tolist(),
    "text": (START + SECONDS).astype(str),
    "durations": pd.to_timedelta(SECONDS, unit="s"),
    "column": SECONDS[:, None],
    "stages": pd.Categorical.from_codes(
        np.argsort(np.argsort(T)), [f"s{i}" for i in range(len(T))], ordered=True
    ),
}


@pytest.fixture(scope="module")
def reference():
    return quick().fit(X, times=T).positions_


@pytest.mark.parametrize("kind", SPELLINGS)
def test_the_spelling_of_the_times_does_not_change_the_curve(kind, reference):
    if kind == "stages":
        # Stages count from 0 in equal steps.
        reference = quick().fit(X, times=np.argsort(np.argsort(T))).positions_
    found = quick().fit_transform(X, times=SPELLINGS[kind])
    np.testing.assert_allclose(found[:, 0], reference, atol=1e-7)


def test_row_order_and_rotation_change_nothing_and_weights_repeat(reference):
    rng = np.random.default_rng(1)
    rows, turn = rng.permutation(len(X)), samples.rotation(rng)
    moved = quick().fit(X[rows] @ turn, times=T[rows])
    np.testing.assert_allclose(moved.positions_, reference[rows], atol=1e-8)
    counts = rng.integers(0, 3, len(X))
    weighted = quick().fit(X, weights=counts, times=T)
    repeated = quick().fit(X.repeat(counts, 0), times=T.repeat(counts))
    np.testing.assert_allclose(
        weighted.positions_.repeat(counts), repeated.positions_, atol=1e-8
    )
    np.testing.assert_allclose(weighted.at_times(T), repeated.at_times(T), atol=1e-8)


def test_points_without_a_time_are_placed_by_geometry():
    points, t = samples.track("spiral", 0, n=200)
    missing = np.arange(200) % 3 > 0
    dates = np.where(missing, np.datetime64("NaT"), START + (t * 1e6).astype(int))
    model = PrincipalCurve(S2).fit(points, times=dates)
    assert order(model.positions_, t) > 0.995
    np.testing.assert_allclose(
        model.positions_[missing], model.transform(points[missing])[:, 0], atol=1e-9
    )


def test_a_period_folds_the_laps_into_one_loop():
    rng = np.random.default_rng(0)
    days = rng.uniform(0, 3 * 365, 200)

    def season(days):
        return lift(np.sin(2 * np.pi * np.outer(days / 365, [1, 2])) * [0.8, 0.4])

    def dated(days):
        return START + (86400 * days).astype(int)

    points, later = (
        samples.scatter(rng, season(days), 0.03),
        np.linspace(-400, 4000, 90),
    )
    origin = season(np.array([100]))[0]
    model = PrincipalCurve(S2, period=datetime.timedelta(365), origin=origin)
    model.fit(points, times=dated(days))
    assert model.curve_.closed and angle(model.curve_(0), origin) < 0.05
    assert quality.agreement(model.positions_, days % 365, True) > 0.99
    assert angle(model.at_times(dated(later)), season(later)).max() < 0.06


@pytest.mark.parametrize(
    "options",
    [
        {"mean": "median"},
        {"projection": "vertex"},
        {"closed": True},
        {"fixed_ends": lift(samples.TRACKS["hairpin"](np.array([0.0, 1.0])))},
        {"init": lift(samples.TRACKS["hairpin"](np.linspace(1, 0, 20)))},
    ],
    ids=lambda options: next(iter(options)),
)
def test_times_work_with_the_other_settings(options):
    points, t = samples.track("hairpin", 0, n=100, noise=0.02)
    model = quick(**options).fit(points, times=t)
    assert quality.agreement(model.positions_, t, model.curve_.closed) > 0.99
    assert model.curve_.closed or order(model.positions_, t) > 0


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_times_and_groups_work_on_every_space(name):
    case = CASES[name]
    points, t = (array[:48] for array in case.shape("horseshoe", 0))
    model = PrincipalCurve(case.space, bandwidth=0.1, init="circle", n_vertices=20)
    model.fit(points, times=-t, groups=np.arange(48) % 2)
    assert order(model.positions_, -t) > 0.98
    assert model.at_times([-0.5]).shape == (1, *case.space.shape)


def test_times_that_say_nothing_are_reported():
    points, t = samples.track("horseshoe", 0, n=150)
    with pytest.warns(FitWarning, match="order of their times"):
        model = PrincipalCurve(S2).fit(points, times=np.arange(150))
    assert abs(order(model.positions_, t)) > 0.99


def test_two_groups_give_the_curve_between_them():
    t = np.linspace(0, 1, 80)
    points = lift(np.vstack([samples.route(t) + [0, side] for side in (0.1, -0.1)]))
    curve = PrincipalCurve(S2).fit(points, groups=np.repeat(["a", "b"], 80)).curve_
    assert not curve.closed and curve.length < 2.1
    assert np.median(curve.project(lift(samples.route(t))).dist) < 0.03


@pytest.mark.parametrize("partial", [False, True])
def test_each_group_may_have_its_own_clock_start_and_pace(partial):
    spans = [(0, 1), (0, 0.7), (0.3, 1), (0.15, 0.85), (0, 0.5)] if partial else None
    points, t, group = samples.trips(0, 5, 40, 0.01, samples.TRACKS["eight"], spans)
    times = 100 * group + (1 + group) * t ** (0.6 + group / 4)
    model = PrincipalCurve(S2).fit(points, times=times, groups=group)
    assert order(model.positions_, t) > 0.995
    np.testing.assert_allclose(
        model.transform(points, times)[:, 0], model.positions_, atol=1e-12
    )
    assert np.median(angle(model.at_times(times, groups=group), points)) < 0.04
    with pytest.warns(FitWarning, match="own clocks"):
        model.at_times([1.0])


def test_no_times_give_no_points_on_a_groups_own_clock():
    points, t, group = samples.trips(0, 3, 40, 0.01, samples.TRACKS["eight"], None)
    model = PrincipalCurve(S2).fit(points, times=100 * group + t, groups=group)
    assert model.at_times([], groups=0).shape == (0, 3)


def test_a_new_trip_and_a_wild_fix_do_not_upset_the_clocks():
    t, group = np.linspace(0, 1, 120), np.arange(120) % 4
    points = samples.scatter(
        np.random.default_rng(0), lift(0.01 * samples.route(t)), 1e-4
    )
    points[50], times, old = [1, 0, 0], t + 10 * group, group < 3
    with pytest.warns(FitWarning, match="1 of the points"):
        model = quick().fit(points[old], times=times[old], groups=group[old])
    assert angle(model.at_times(times[1::4], groups=1), points[1::4]).max() < 1e-3
    assert order(model.transform(points[~old], times[~old]), t[~old]) > 0.99


def test_stages_are_known_by_their_names_and_months_are_dates():
    points, t = samples.track("s_curve", 0, n=80)
    stages = pd.DataFrame({"age": pd.cut(t, 4, labels=[9, 7, 5, 3])})
    model = quick().fit(points, times=stages)
    assert order(model.positions_, t) > 0.98
    assert np.all(np.diff(model.transform(model.at_times([9, 7, 5, 3]))[:, 0]) > 0.1)
    with pytest.raises(ValueError, match="stages of the fit"):
        model.at_times([0])
    months = pd.Series(pd.period_range("2020-01", periods=80, freq="M")).mask(t < 0.1)
    times = quick().fit(points[np.argsort(t)], times=months).times_
    assert np.nanmedian(np.diff(times)) == 31 * 86400 and np.isnan(times[t < 0.1]).all()


def test_a_lone_point_is_no_group_to_learn_from():
    points = samples.track("uneven_arc", 0, n=60)[0]
    found, plain = (quick().fit(points, groups=g) for g in (np.arange(60) == 4, None))
    np.testing.assert_allclose(found.positions_, plain.positions_, atol=0.01)


def test_groups_may_start_a_loop_anywhere():
    points, t, group = samples.trips(0, 5, 40, 0.02, lambda t: polar(0.6, t))
    times = 2 * (t + 0.21 * group)
    model = PrincipalCurve(S2, period=2).fit(points, times=times, groups=group)
    assert quality.agreement(model.positions_, t, True) > 0.99
    assert np.median(angle(model.at_times(times, groups=group), points)) < 0.06


def test_groups_that_share_a_clock_are_read_by_it():
    points, t, group = samples.trips(0, 30, 4, 0.01, samples.TRACKS["eight"])
    model = PrincipalCurve(S2).fit(points, times=t, groups=group)
    assert np.median(angle(model.at_times(t), points)) < 0.03


def test_times_and_groups_pass_through_a_pipeline(reference):
    pipeline = make_pipeline(FunctionTransformer(), quick())
    found = pipeline.fit_transform(X, principalcurve__times=T)
    np.testing.assert_allclose(found[:, 0], reference)
    groups = np.arange(len(X)) % 3
    expected = quick().fit_transform(X, times=T, groups=groups)
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline[-1].set_fit_request(groups=True)
        found = sklearn.clone(pipeline).fit(X, times=T, groups=groups)
        np.testing.assert_allclose(found.transform(X, times=T), expected, atol=1e-12)
        np.testing.assert_allclose(
            pipeline.fit_transform(X, times=T, groups=groups), expected, atol=1e-12
        )


@pytest.mark.parametrize(
    ("options", "known", "message"),
    [
        ({}, {"times": T[1:]}, r"times must have shape \(120,\)"),
        ({}, {"groups": T[1:]}, r"groups must have shape \(120,\)"),
        ({}, {"times": 0 * T}, "all equal"),
        ({}, {"times": T * np.nan}, "all missing"),
        ({}, {"times": T * np.inf}, "infinity"),
        ({}, {"times": ["01/02/2020"] * 120}, "ISO 8601"),
        ({}, {"groups": ["a"] * 120}, "single group"),
        ({}, {"groups": ["a", None] * 60}, "no label in row 1"),
        ({"period": 0.1}, {"times": np.arange(120) / 10}, "folded by period"),
        ({"period": 1}, {}, "period folds the times"),
        ({"period": -1}, {"times": T}, "period must be a number above 0"),
        ({"period": 365}, {"times": START + SECONDS}, "must be a duration"),
        ({"period": "1D"}, {"times": T}, "period must be a number;"),
        ({"period": 1, "closed": False}, {"times": T}, "closed curve"),
        ({"origin": X[T.argmax()]}, {"times": T}, "forward in time"),
    ],
)
def test_bad_times_and_groups_are_refused(options, known, message):
    with pytest.raises(ValueError, match=message):
        quick(**options).fit(X, **known)


def test_times_must_match_the_fit(model):
    with pytest.raises(ValueError, match="must be numbers, as in fit"):
        model.at_times(START)
    with pytest.raises(ValueError, match="missing time"):
        model.at_times([np.nan])
    with pytest.raises(ValueError, match="fitted without times"):
        quick(init="circle", closed=True).fit(X).transform(X, times=T)


@pytest.mark.slow
def test_a_band_over_groups_is_as_wide_as_their_mean_is_unsure():
    # Twelve parallel trips: the shared curve is the mean of their offsets.
    offsets, t = np.random.default_rng(0).normal(0, 0.02, 12), np.linspace(0, 1, 30)
    points = lift(np.column_stack([np.tile(t - 0.5, 12), offsets.repeat(30)]))
    model = PrincipalCurve(S2, bandwidth=0.3, closed=False, init="geodesic").fit(points)
    radius = {
        name: np.median(bootstrap_band(model, points, n_resamples=150, **known).radius)
        for name, known in {
            "groups": {"groups": np.arange(360) // 30},
            "times": {"times": np.arange(360)},
        }.items()
    }
    with pytest.warns(FitWarning, match="are correlated"):
        band = bootstrap_band(model, points, n_resamples=150)
    radius["points"] = np.median(band.radius)
    student = 2.201 * offsets.std(ddof=1) / np.sqrt(12)
    assert radius["groups"] == pytest.approx(student, rel=0.2)
    assert radius["times"] == pytest.approx(student, rel=0.5)
    assert radius["points"] < student / 2


@pytest.mark.slow
def test_a_band_over_few_groups_allows_for_the_pull_of_each():
    # With five parallel trips, the radius is Student's times the jackknife's
    # sqrt(5 / 4). Resampling all 3,125 ways gives the bootstrap's own quantile.
    offsets, t = np.array([-0.03, -0.011, 0.002, 0.012, 0.027]), np.linspace(0, 1, 30)
    points = lift(np.column_stack([np.tile(t - 0.5, 5), offsets.repeat(30)]))
    model = PrincipalCurve(S2, bandwidth=0.3, closed=False, init="geodesic").fit(points)
    band = bootstrap_band(model, points, groups=np.arange(150) // 30, n_resamples=2000)
    means = np.mean(list(itertools.product(offsets, repeat=5)), axis=1)
    plain = np.quantile(np.abs(means - offsets.mean()), 0.95)
    assert np.median(band.radius) == pytest.approx(
        plain * 2.776 / 1.96 * 1.25, rel=0.05
    )


def test_a_band_keeps_to_the_stretches_of_a_timed_fit():
    # The ways out and back coincide, so geometry alone would split their noise.
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 200)
    points = samples.scatter(rng, lift(np.abs(t - 0.5)[:, None] * [3, 0]), 0.03)
    model = quick(bandwidth=0.1).fit(points, times=t)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        band = bootstrap_band(model, points, n_resamples=30)
    assert np.median(band.radius) < 0.015


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 3])
def test_exact_times_do_not_draw_the_curve_through_the_noise(seed):
    X = make_wave(100, random_state=seed)[0]
    length = PrincipalCurve(S2).fit(X, times=np.arange(100)).curve_.length
    truth = GeodesicPolyline(S2, make_wave(100)[1]).length
    assert length == pytest.approx(truth, rel=0.05)


def test_a_timed_curve_that_shrinks_away_from_its_points_has_not_converged(rng):
    t = np.linspace(0, 1, 300)
    X = samples.scatter(rng, samples.lift(samples.OPEN_SHAPES["spiral"](t)), 0.02)
    with pytest.warns(ConvergenceWarning, match="error rose"):
        wide = PrincipalCurve(S2, bandwidth=0.1).fit(X, times=t)
    assert not wide.converged_
    assert wide.error_history_[-1] > 5 * wide.error_history_[1]
    assert PrincipalCurve(S2, bandwidth=0.02).fit(X, times=t).converged_
