"""Times and trips as loggers write them: each fault, with its right result."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import spearmanr

from geomstats_spc import FitWarning, GeodesicPolyline, PrincipalCurve
from tests.samples import S2, angle, lift, polar, rotation, scatter


def route(t):
    """A path with one loop."""
    turn = 2 * np.pi * t
    return lift(0.01 * np.column_stack([3 * t + 0.9 * np.sin(turn), -np.cos(turn)]))


def wave(t):
    return lift(0.01 * np.column_stack([3 * t, np.sin(6 * t)]))


def noisy(path, t, seed=0):
    return scatter(np.random.default_rng(seed), path(t), 5e-5)


def length(path, first=0.0, last=1.0):
    return GeodesicPolyline(S2, path(np.linspace(first, last, 500))).length


def fit(X, expected=None, **known):
    """Fit, with exactly one warning that matches ``expected``, or none."""
    options = {key: known.pop(key) for key in ["period"] if key in known}
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        model = PrincipalCurve(S2, **options).fit(X, **known)
    messages = [str(warning.message) for warning in said]
    assert len(messages) == (expected is not None), messages
    assert all(expected in message for message in messages), messages
    return model


def assert_follows(model, t, path=route):
    assert spearmanr(model.positions_, t)[0] > 0.99
    assert model.curve_.length == pytest.approx(length(path), rel=0.05)


T = np.linspace(0, 1, 120)
X, ROWS = noisy(route, T), np.arange(120.0)


@pytest.mark.parametrize(
    ("rows", "times"),
    [
        ([20, 60, 110], -1e6),
        (np.arange(3, 120, 10), -1e6),
        (np.arange(3, 120, 10), np.arange(12) - 1e6),
        ([15, 100], [70.5, 30.5]),
    ],
    ids=["placeholders", "many", "ticking", "swapped"],
)
def test_a_few_wrong_times_are_counted_and_placed_by_geometry(rows, times):
    given = ROWS.copy()
    given[rows] = times
    before = given.copy()
    model = fit(X, f"{len(rows)} of the points have times", times=given)
    assert_follows(model, T)
    assert np.flatnonzero(np.isnan(model.times_)).tolist() == list(rows)
    assert_allclose(model.transform(X, times=given)[:, 0], model.positions_, atol=0.02)
    assert np.array_equal(given, before)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stretch", "shift", "row"),
    [
        (slice(70, None), -1e6, 70),
        (slice(70, None), -30.5, 70),
        (slice(70, None), -500, 70),
        (slice(40, 70), 1e4, 40),
    ],
    ids=["rollover", "repeated hour", "midnight", "wrong day"],
)
def test_a_displaced_stretch_is_put_back(stretch, shift, row, rng):
    given = ROWS.copy()
    given[stretch] += shift
    model = fit(X, f"jump at row {row},", times=given)
    assert_follows(model, T)
    assert_allclose(model.times_, ROWS, atol=1e-6)
    order, turn = rng.permutation(120), rotation(rng)
    moved = fit(X[order] @ turn, "jump", times=given[order])
    assert_allclose(moved.positions_, model.positions_[order], atol=1e-6)


def test_a_rollover_while_the_logger_is_off_is_mended():
    rows = np.r_[:66, 73:120]
    model = fit(X[rows], "times jump at row 66", times=rows - 1e4 * (rows > 70))
    assert_follows(model, rows)
    # After a longer outage, the order is not clear.
    rows = np.r_[:60, 75:120]
    fit(noisy(wave, T[rows]), "by a jump at row 60", times=rows - 1e4 * (rows > 70))


def test_a_jump_that_no_order_mends_is_reported():
    there_twice = np.vstack([X[::2], X[1::2]])
    model = fit(there_twice, "disagree by a jump at row 60", times=ROWS)
    assert_allclose(model.times_, ROWS)


def test_a_fit_with_every_setting_given_takes_the_times_as_they_are():
    given = ROWS - 1e6 * (ROWS >= 70)
    model = PrincipalCurve(S2, bandwidth=0.05, closed=False, init="geodesic")
    with pytest.warns(FitWarning, match="jump at row 70"):
        assert_allclose(model.fit(X, times=given).times_, given)


@pytest.mark.slow
@pytest.mark.parametrize("pause", [5, 40, 4000])
def test_a_real_gap_is_bridged_in_silence(pause):
    t = T[(T < 0.3) | (T > 0.6)]
    model = fit(noisy(wave, t), times=np.arange(len(t)) + pause * (t > 0.5))
    assert spearmanr(model.positions_, t)[0] > 0.999


def test_a_round_trip_with_a_gap_keeps_its_order():
    t = T[(T < 0.3) | (T > 0.6)]
    model = fit(noisy(lambda t: lift(polar(0.01, t)), t), times=t)
    assert spearmanr(model.positions_, t)[0] > 0.999


@pytest.mark.slow
@pytest.mark.parametrize(
    "missing", [T < 0.4, T > 0.2, (T > 0.3) & (T < 0.7), (T < 0.3) | (T > 0.7)]
)
def test_a_stretch_without_times_is_joined_on(missing):
    model = fit(noisy(wave, T), times=np.where(missing, np.nan, T))
    assert_follows(model, T, wave)


def test_a_separate_track_without_times_is_set_aside():
    other = scatter(np.random.default_rng(1), lift(polar(0.004, T) + 0.06), 5e-5)
    model = fit(np.vstack([other, X]), "120 points without", times=np.r_[T * np.nan, T])
    assert model.inlier_mask_.tolist() == [False] * 120 + [True] * 120
    assert model.curve_.length == pytest.approx(length(route), rel=0.05)
    assert np.isfinite(model.positions_).all()


@pytest.mark.slow
@pytest.mark.parametrize(("stops", "count"), [([0.4], 600), ([0, 1], 4000)])
def test_long_stops_leave_the_voyage_in_the_fit(stops, count):
    t = np.sort(np.concatenate([np.linspace(0, 1, 40), np.repeat(stops, count)]))
    model = fit(noisy(wave, t), times=np.arange(len(t)))
    assert model.curve_.length == pytest.approx(length(wave), rel=0.06)
    assert model.curve_.project(wave(T)).dist.max() < 5e-4


@pytest.mark.parametrize("backwards", [[2], [0, 3], [0, 1, 3, 4]])
def test_trips_may_run_either_way(backwards):
    t, group = np.tile(T[::3], 5), np.arange(5).repeat(40)
    against = np.isin(group, backwards)
    times = np.where(against, 1 - t, t) * (1 + group / 9) + 3 * group
    model = fit(noisy(route, t), times=times, groups=group)
    assert_follows(model, -t if len(backwards) > 2 else t)
    stored = pickle.loads(pickle.dumps(model))
    assert angle(stored.at_times(times, groups=group), route(t)).max() < 6e-4


def test_stray_white_space_splits_no_group():
    t, group = np.tile(T[::3], 2), np.repeat(["ship a", "ship b"], 40).astype(object)
    times, untidy = t + 3 * (group == "ship b"), group.copy()
    untidy[[3, 9, 50]] = "ship\xa0a", "ship a ", "\u200bship  b"
    tidy, model = (fit(noisy(wave, t), times=times, groups=g) for g in (group, untidy))
    assert_allclose(model.at_times(times, untidy), tidy.at_times(times, group))


def test_a_lap_may_run_either_way():
    t, group = np.tile(T[:-1:3], 3), np.arange(3).repeat(40)
    points = noisy(
        lambda t: lift(polar(0.01, t)), np.where(group == 1, -t, t) + group / 4
    )
    model = fit(points, times=t + 5 * group, groups=group, period=1)
    assert model.curve_.length == pytest.approx(0.02 * np.pi, rel=0.05)
    assert angle(model.at_times(t + 7, groups=group), points).max() < 1e-3


def test_a_group_that_turns_back_is_reported():
    t = np.concatenate([np.tile(T[::3], 3), 1 - np.abs(2 * T - 1)])
    group = np.minimum(np.arange(240) // 40, 3)
    model = fit(noisy(wave, t), "one way", times=np.arange(240), groups=group)
    # Following that group back would double the length.
    assert model.curve_.length < 1.3 * length(wave)


@pytest.mark.parametrize("timed", [True, False])
def test_trips_that_share_no_route_are_reported(timed):
    t, group = np.tile(T[::4], 4), np.arange(4).repeat(30)
    rays = noisy(lambda t: lift(polar(0.01, group / 4.5) * t[:, None]), t)
    with pytest.warns(FitWarning, match="share a route"):
        PrincipalCurve(S2).fit(rays, groups=group, times=t if timed else None)


def test_trips_that_part_ways_are_reported():
    t, group = np.tile(T[::2], 6), np.arange(6).repeat(60)
    aside = np.maximum(t - 0.5, 0) * (group % 3 - 1)
    points = noisy(lambda t: lift(0.01 * np.column_stack([t, 2 * aside])), t)
    with pytest.warns(
        FitWarning, match=r"3 different.*\[0, 3\] and \[1, 4\] and \[2, 5\]"
    ):
        PrincipalCurve(S2).fit(points, times=t + 2 * group, groups=group)


@pytest.mark.slow
def test_times_switch_off_no_warning(rng):
    axes = lift(polar(0.5, T / 3)) * rng.choice([-1, 1], (120, 1))
    with pytest.warns(FitWarning) as said:
        PrincipalCurve(S2).fit(axes, times=T)
    assert "opposite pieces" in str(said[0].message)
    with pytest.warns(FitWarning) as said:
        PrincipalCurve(S2).fit(lift(0.1 * rng.normal(size=(120, 2))), times=T)
    assert "blob" in str(said[0].message)


def quick(**options):
    return PrincipalCurve(S2, bandwidth=0.1, **options)


def test_astropy_times_keep_their_units():
    units, time = (pytest.importorskip(f"astropy.{name}") for name in ("units", "time"))
    model = quick().fit(X, times=T * units.day)
    for half in 12 * units.hour, [720 * units.min], time.TimeDelta(0.5 * units.day):
        assert_allclose(np.ravel(model.at_times(half)), model.at_times(0.5))
    with pytest.raises(ValueError, match="units of one kind"):
        model.at_times(1 * units.m)
    durations = quick().fit(X, times=pd.to_timedelta(T, "D"))
    assert_allclose(durations.at_times(12 * units.hour), model.at_times(0.5))

    dates = quick().fit(X, times=time.Time(59215 + T, format="mjd"))
    assert_allclose(dates.times_, 1609459200 + 86400 * T, atol=1e-3, rtol=0)
    assert_allclose(dates.at_times("2021-01-01T12:00"), model.at_times(0.5))

    ring = lift(polar(0.3, 2 * T))
    laps = quick(period=12 * units.hour).fit(ring, times=T * units.day)
    assert laps.curve_.length == pytest.approx(2 * np.pi * np.sin(0.3), rel=0.05)


@pytest.mark.parametrize(
    ("dtype", "first", "step"),
    [("M8[15m]", 0, 900), ("m8[3h]", 0, 10800), ("M8[D]", -200_000, 86400)],
)
def test_numpy_dates_in_any_unit(dtype, first, step):
    times = (first + np.arange(120)).astype(dtype)
    assert_allclose(quick().fit(X, times=times).times_, (first + ROWS) * step, rtol=0)


@pytest.mark.parametrize("period", ["P1M", "P1Y", "P1Y2DT3M", np.timedelta64(1, "M")])
def test_a_period_in_months_is_refused(period):
    with pytest.raises(ValueError, match="fixed length"):
        quick(period=period).fit(X, times=np.arange(120).astype("M8[D]"))


def test_times_that_a_period_folds_are_not_shifted():
    # A shift that joins the track up would change the phases.
    given = ROWS - 500 * (ROWS >= 70)
    with pytest.warns(FitWarning) as said:
        model = quick(period=125).fit(X, times=given)
    assert_allclose(model.times_, given)
    assert not any("shifted" in str(warning.message) for warning in said)
