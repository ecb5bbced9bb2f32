"""The profile of a curve, against scatter whose distribution is known."""

import numpy as np
import pandas as pd
import pytest
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hypersphere import Hypersphere
from numpy.testing import assert_allclose
from scipy import stats

import geomstats_spc as spc
from geomstats_spc import curve_profile, from_latlon
from tests.samples import S2

PLANE = Euclidean(2)
LINE = spc.GeodesicPolyline(PLANE, [[0, 0], [10, 0]])
EQUATOR = spc.Circle(S2, [0, 0, 1], np.pi / 2)


def parallel_trips(offsets, counts):
    """Return trips along the whole of LINE, and the trip of each point."""
    along = np.concatenate([np.linspace(0, 10, count) for count in counts])
    groups = np.repeat(np.arange(len(counts)), counts)
    return np.column_stack([along, np.asarray(offsets)[groups]]), groups


def test_gaussian_scatter_of_growing_width(rng):
    along = rng.uniform(0, 10, 100_000)
    X = np.column_stack([along, rng.normal(0, 0.1 + 0.02 * along)])
    profile = curve_profile(LINE, X, n_positions=11)
    deviation = 0.1 + 0.02 * np.arange(11)
    assert_allclose(profile["distance"], np.arange(11))
    assert_allclose(profile["density"], 10_000, rtol=0.15)
    assert_allclose(profile["width"], deviation, rtol=0.1)
    for name in ("radius", "left", "right"):
        assert_allclose(profile[name], 1.645 * deviation, rtol=0.2)
        assert np.mean(profile[name] / deviation) == pytest.approx(1.645, rel=0.04)


@pytest.mark.parametrize("curve", [EQUATOR, EQUATOR.resample(50)])
def test_left_is_north_on_the_way_east(curve, rng):
    X = from_latlon(rng.uniform(1, 3, 5000), rng.uniform(0, 360, 5000))
    profile = curve_profile(curve, X, 0.8)
    assert_allclose(np.degrees(profile["left"]), 2.8, atol=0.2)
    assert_allclose(np.degrees(profile["right"]), -1.2, atol=0.2)
    assert profile["density"].mean() * 2 * np.pi == pytest.approx(5000, rel=0.01)


def test_the_width_is_for_each_direction_across(rng):
    space = Hypersphere(4)
    circle = spc.Circle(space, np.eye(5)[0], 1.0, np.eye(5)[1:3])
    X = circle(rng.random(5000), offset=rng.normal(0, 0.02, (5000, 3)))
    profile = curve_profile(circle.resample(200), X)
    assert list(profile) == ["position", "distance", "density", "width", "radius"]
    assert profile["width"].mean() == pytest.approx(0.02, rel=0.03)
    radius = 0.02 * stats.chi(3).ppf(0.9)
    assert profile["radius"].mean() == pytest.approx(radius, rel=0.05)


def test_points_beyond_the_ends_change_nothing(rng):
    X = np.column_stack([rng.uniform(-5, 15, 2000), rng.normal(0, 0.1, 2000)])
    is_beside = np.abs(X[:, 0] - 5) <= 5
    assert_allclose(curve_profile(LINE, X), curve_profile(LINE, X[is_beside]))


def test_a_gap_in_the_data_has_no_width(rng):
    X = np.column_stack([rng.uniform(0, 4, 1000), rng.normal(0, 0.1, 1000)])
    profile = curve_profile(LINE, X)
    gap = profile[profile["distance"] > 5]
    assert (gap["density"] == 0).all()
    assert gap[["width", "radius", "left", "right"]].isna().all(axis=None)
    assert profile[profile["distance"] < 4].notna().all(axis=None)


def test_a_trip_counts_once_however_it_is_sampled(rng):
    offsets = rng.normal(0, 0.2, 8)
    even, even_groups = parallel_trips(offsets, [50] * 8)
    uneven, groups = parallel_trips(offsets, [2, 3, 5, 9, 50, 50, 400, 3000])
    # The fifth trip also stops for a long time.
    stop = np.tile([4.0, offsets[4]], (500, 1))
    uneven = np.vstack([uneven, stop])
    groups = np.append(groups, [4] * 500)
    order = rng.permutation(len(groups))

    profile = curve_profile(LINE, uneven[order], groups=groups[order])
    assert_allclose(profile, curve_profile(LINE, even, groups=even_groups), rtol=0.01)
    assert_allclose(profile["width"], np.sqrt(np.mean(offsets**2)), rtol=0.01)
    assert_allclose(profile["density"] * LINE.length, 8, rtol=0.01)


def test_a_part_of_a_lap_counts_only_where_it_runs():
    whole = np.arange(0, 360, 10)
    longitude = np.concatenate([whole, whole, np.arange(-100, 101, 10)])
    groups = np.repeat([0, 1, 2], [36, 36, 21])
    X = from_latlon(groups - 1, longitude)
    profile = curve_profile(EQUATOR, X, groups=groups, n_positions=2)
    assert_allclose(profile["density"] * EQUATOR.length, [3, 2], rtol=0.01)


@pytest.mark.parametrize("n_trips", [3, 6, 20])
def test_the_corridor_of_few_trips_holds_a_new_trip(n_trips, rng, monkeypatch):
    monkeypatch.setattr("geomstats_spc.learning._corridor.trips.N_TRIP_SAMPLES", 1000)
    shares = []
    for _ in range(100):
        offsets = rng.normal(size=n_trips)
        mean = offsets.mean()
        X, groups = parallel_trips(offsets - mean, [5] * n_trips)
        row = curve_profile(LINE, X, groups=groups, n_positions=2).iloc[0]
        upper = stats.norm.cdf(mean + row[["radius", "left"]])
        lower = stats.norm.cdf(mean - row[["radius", "right"]])
        shares.append(upper - lower)
    assert_allclose(np.mean(shares, axis=0), 0.885, atol=0.065)


def test_weights_select_the_members(rng):
    X = np.column_stack([rng.uniform(0, 10, 8000), rng.normal(0, 0.1, 8000)])
    X[4000:, 1] *= 10
    profile = curve_profile(LINE, X, weights=np.repeat([2, 1e-9], 4000))
    assert profile["width"].mean() == pytest.approx(0.1, rel=0.05)
    assert profile["density"].mean() == pytest.approx(800, rel=0.02)


def test_points_that_the_fit_set_aside_are_not_members(rng):
    latitude = np.append(rng.normal(0, 1, 300), [60, -70, 50, -55, 65])
    X = from_latlon(latitude, rng.uniform(0, 90, 305))
    with pytest.warns(spc.FitWarning):
        model = spc.PrincipalCurve(S2).fit(X)
    assert np.degrees(curve_profile(model, X)["width"].max()) < 1.5
    with pytest.warns(spc.FitWarning, match="every point of X counts"):
        curve_profile(model, X[::-1])


def test_times_tell_the_passes_of_a_path_apart(rng):
    # The path runs east and comes back close by, with three times as many points.
    times = np.append(rng.uniform(0, 0.5, 500), rng.uniform(0.5, 1, 1500))
    truth = np.column_stack([np.sin(np.pi * times), 0.02 * times])
    X = truth + rng.normal(0, 0.02, truth.shape)
    model = spc.SplineRegression(PLANE).fit(times, X)
    density = curve_profile(model, X, times=times)["density"]
    assert density[60:90].mean() / density[10:40].mean() == pytest.approx(3, rel=0.2)


def test_each_branch_of_a_tree_has_its_own_width(rng):
    vertices = [[-1, 0], [0, 0], [1, 1], [1, -1]]
    tree = spc.GeodesicTree(PLANE, vertices, [[0, 1], [1, 2], [1, 3]])
    deviations = [0.01, 0.02, 0.03]
    parts = [
        branch(rng.random(2000), offset=rng.normal(0, deviation, 2000))
        for branch, deviation in zip(tree.branches, deviations)
    ]
    profile = curve_profile(tree, np.vstack(parts), n_positions=20)
    assert len(profile) == 60
    assert_allclose(profile.groupby("branch")["width"].median(), deviations, rtol=0.06)


@pytest.mark.parametrize(
    "model",
    [
        spc.KernelPrincipalCurve(S2, spc.Circle(S2, [0, 0, 1], 1).resample(60), 0.1),
        spc.PrincipalCircle(S2),
        spc.PrincipalCircle(spc.ProjectiveSpace(2)),
    ],
)
def test_estimators_give_the_noise_of_their_data(model):
    X, _ = spc.datasets.make_circle(200, noise=0.03)
    frame = pd.DataFrame(X, columns=list("xyz"))
    profile = curve_profile(model.fit(frame), frame)
    assert profile["width"].mean() == pytest.approx(0.03, rel=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 90}, "level"),
        ({"n_positions": 1}, "n_positions"),
        ({"times": [1, 2]}, "times must have shape"),
        ({"groups": [1, 1, 1]}, "single group"),
        ({"weights": [1, -1, 1]}, "negative"),
        ({"model": "curve"}, "model must be"),
        ({"model": spc.PrincipalCurve(PLANE)}, "not fitted"),
        ({"model": spc.GeodesicPolyline(PLANE, [[1, 1], [1, 1]])}, "length zero"),
    ],
)
def test_bad_arguments_are_named(options, message):
    arguments = {"model": LINE, "X": [[1, 0], [2, 1], [3, 0]]} | options
    with pytest.raises((TypeError, ValueError), match=message):
        curve_profile(**arguments)
