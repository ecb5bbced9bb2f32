"""Bands, regions and comparisons for tracks and trips, whose errors are correlated."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import make_smoothing_spline

from geomstats_spc import (
    Circle,
    PrincipalCircle,
    PrincipalCurve,
    bootstrap_band,
    compare_curves,
)
from geomstats_spc.learning._inference.units import passes_many_times
from geomstats_spc.learning.exceptions import FitWarning
from tests.inference import on_sphere, route, track
from tests.samples import S2, lift

POLE = np.array([0.0, 0.0, 1.0])
TIMES = np.arange(200)


def two_tracks(rng, shift):
    X = np.vstack([track(rng, 200, 0.9), track(rng, 200, 0.9) + shift * POLE])
    return S2.projection(X), np.repeat(["a", "b"], 200), np.tile(TIMES, 2)


def test_regions_and_bands_of_a_track_cover_the_circle(rng):
    in_region = []
    in_band = []
    for _ in range(25):
        X = track(rng, 200, 0.9)
        model = PrincipalCircle(S2).fit(X)
        in_region.append(model.confidence(X, times=TIMES).contains(POLE))
        band = bootstrap_band(model, X, times=TIMES, n_resamples=20, n_positions=20)
        in_band.append(band.covers(Circle(S2, POLE, 1.2)))
    assert np.mean(in_region) >= 0.85
    assert np.mean(in_band) >= 0.8


def test_times_hardly_widen_the_region_of_independent_errors(rng):
    X = track(rng, 1000, 0.0)
    model = PrincipalCircle(S2).fit(X)
    with_times = model.confidence(X, times=np.arange(1000))
    assert_allclose(with_times.semi_axes, model.confidence(X).semi_axes, rtol=0.15)


def test_the_region_of_a_track_does_not_depend_on_the_row_order(rng):
    X = track(rng, 200, 0.9)
    model = PrincipalCircle(S2).fit(X)
    order = rng.permutation(200)
    shuffled = model.confidence(X[order], times=TIMES[order])
    assert_allclose(shuffled.semi_axes, model.confidence(X, times=TIMES).semi_axes)


def test_a_track_without_times_warns(rng):
    X, labels, _ = two_tracks(rng, shift=0)
    model = PrincipalCircle(S2).fit(X[:200])
    with pytest.warns(FitWarning, match="region is too small"):
        model.confidence(X[:200])
    with pytest.warns(FitWarning, match="band is too narrow"):
        bootstrap_band(model, X[:200], n_resamples=5)
    with pytest.warns(FitWarning, match="p_value is too small"):
        compare_curves(model, X, labels, n_permutations=19)
    with pytest.warns(FitWarning, match="may be great"):
        PrincipalCircle(S2, sphere_mode="adaptive").fit(X[:200])


def test_sorted_rows_along_a_misfitted_circle_seldom_warn(rng):
    angles = np.linspace(0, 2 * np.pi, 200)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(30):
            X = on_sphere(1.2 + 0.03 * np.sin(3 * angles), angles, 0.02, rng)
            PrincipalCircle(S2).fit(X).confidence(X)
    assert len(caught) <= 3


@pytest.mark.slow
@pytest.mark.parametrize(("shift", "least", "most"), [(0, 0, 1), (0.15, 6, 6)])
def test_tracks_differ_only_if_their_circles_do(rng, shift, least, most):
    n_rejected = 0
    for _ in range(6):
        X, labels, times = two_tracks(rng, shift)
        result = compare_curves(
            PrincipalCircle(S2), X, labels, times=times, n_permutations=99
        )
        n_rejected += result.p_value <= 0.05
    assert least <= n_rejected <= most


def trips(rng, n_fixes, shifts, wavy):
    """Return points, times and groups of trips that each keep to one side."""
    parts = []
    for n, shift in zip(n_fixes, shifts):
        at = np.linspace(0, 1, n, endpoint=wavy) ** rng.uniform(0.8, 1.2)
        parts.append(S2.projection(route(at, wavy) + shift * POLE))
    times = np.concatenate([rng.uniform(0, 999) + np.arange(n) for n in n_fixes])
    return np.vstack(parts), times, np.repeat(np.arange(len(n_fixes)), n_fixes)


def test_a_trip_with_many_fixes_counts_once(rng):
    # The second set is shifted, except for its last trip, which has most of the fixes.
    shifts = np.repeat([0, 0.06, 0], [10, 9, 1]) + rng.normal(0, 0.005, 20)
    X, times, groups = trips(rng, [30] * 19 + [3000], shifts, wavy=False)
    result = compare_curves(
        PrincipalCircle(S2), X, groups >= 10, times=times, groups=groups
    )
    assert result.p_value < 0.01
    assert np.median(result.gap) == pytest.approx(0.9 * 0.06 * np.sin(1.2), rel=0.15)


@pytest.mark.slow
def test_mean_routes_are_compared_by_dates(rng):
    shifts = np.repeat([0, 0.06], 6) + rng.normal(0, 0.01, 12)
    X, times, groups = trips(rng, [40] * 12, shifts, wavy=True)
    known = {"times": pd.to_datetime(times, unit="D"), "groups": groups}
    result = compare_curves(PrincipalCurve(S2), X, groups >= 6, **known)
    assert result.p_value < 0.02


@pytest.mark.slow
def test_the_band_of_a_mean_route_is_the_error_of_a_mean_of_trips(rng):
    shifts = rng.normal(0, 0.005, 12)
    X, times, groups = trips(rng, [40] * 12, shifts, wavy=True)
    known = {"times": times, "groups": groups}
    band = bootstrap_band(PrincipalCurve(S2).fit(X, **known), X, **known)
    standard_error = shifts.std(ddof=1) / np.sqrt(12)
    assert np.median(band.radius) == pytest.approx(2 * standard_error, rel=0.35)


def test_a_warning_names_its_set(rng):
    X = track(rng, 100, 0.0)
    estimator = PrincipalCurve(
        S2, bandwidth=0.1, closed=True, init="circle", max_iter=1
    )
    with pytest.warns(Warning, match="In the fit to") as caught:
        compare_curves(estimator, X, ["even", "odd"] * 50, n_permutations=19)
    assert any("the set 'odd'" in str(warning.message) for warning in caught)


def test_a_band_does_not_flare_where_one_point_holds_the_end(rng):
    along = np.append(rng.uniform(-0.6, 0.3, 60), 0.6)
    X = lift(np.column_stack([along, 0.8 * along**2 + rng.normal(0, 0.02, 61)]))
    model = PrincipalCurve(S2, bandwidth=0.1, closed=False, init="geodesic").fit(X)
    radius = bootstrap_band(model, X, n_resamples=40).radius
    # The end is as uncertain as its one point, whose noise is 0.02.
    assert 0.02 < radius[-1] < 0.08
    assert radius.max() < 0.08


def test_the_band_of_a_path_is_as_wide_as_the_error_of_its_spline(rng):
    # SciPy's spline gives the standard error, and it has the same penalty.
    X = track(rng, 200, 0.0, wavy=True)
    model = PrincipalCurve(S2).fit(X, times=TIMES)
    penalty = 200 * (model.spline_["half_width"] * 3 / (4 * np.sqrt(2))) ** 4
    impulse = make_smoothing_spline(TIMES / 199, TIMES == 100, lam=penalty)
    standard_error = 0.02 * np.linalg.norm(impulse(TIMES / 199))

    radius = bootstrap_band(model, X, n_resamples=100, n_positions=50).radius
    assert np.median(radius) == pytest.approx(2 * standard_error, rel=0.25)


def test_a_long_stop_does_not_widen_the_band_of_a_voyage(rng):
    at = np.sort(np.append(np.linspace(0, 1, 40), np.full(300, 0.4)))
    points = route(at, wavy=True)
    X = S2.projection(points + rng.normal(0, 0.002, points.shape))
    times = np.arange(len(X))
    model = PrincipalCurve(S2).fit(X, times=times)
    radius = bootstrap_band(model, X, times=times, n_resamples=10).radius
    # Under way, the curve is about as uncertain as one fix.
    assert 0.002 < np.median(radius) < 0.016


def test_the_band_of_a_periodic_path_is_wide_where_the_noise_is(rng):
    at = rng.random(300)
    noise = np.where(np.abs(at - 0.25) < 0.1, 0.03, 0.005)
    X = on_sphere(1.2, 2 * np.pi * at, noise, rng)
    model = PrincipalCurve(S2, period=1, origin=route(0.5, wavy=False)[0])
    band = bootstrap_band(model.fit(X, times=at), X, n_resamples=50)
    x, y, _ = band.point[band.radius.argmax()]
    assert np.arctan2(y, x) / (2 * np.pi) == pytest.approx(0.25, abs=0.1)


@pytest.mark.parametrize(("n_laps", "expected"), [(1, False), (2, False), (10, True)])
def test_many_laps_are_told_from_a_single_track(n_laps, expected):
    times = np.linspace(0, 1, 600, endpoint=False)
    positions = n_laps * times % 1 + np.random.default_rng(0).normal(0, 0.005, 600)
    assert passes_many_times(positions, times, window_share=0.15) == expected
