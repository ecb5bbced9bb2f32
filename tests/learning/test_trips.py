"""The mean route of trips: fits that are given both times and groups."""

import itertools
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from geomstats_spc import FitWarning, GeodesicPolyline, PrincipalCurve
from geomstats_spc.learning._trips import matching
from geomstats_spc.learning._trips.averaging import Smoothing, average
from geomstats_spc.learning._trips.line import Line
from geomstats_spc.learning._trips.nodes import Trips, resample
from tests import samples
from tests.samples import S2, angle, lift
from tests.spaces import CASES

pytestmark = pytest.mark.filterwarnings("error::geomstats_spc.FitWarning")

GRID = np.linspace(0, 1, 400)


def wave(t):
    return np.column_stack([t - 0.5, 0.15 * np.sin(6 * t)])


def make_trips(
    route, n_trips, n_fixes, stray, seed=0, spans=None, noise=0.0, n_waves=3
):
    """Return fit's arguments for trips that wander round a route."""
    rng = np.random.default_rng(seed)
    planes = []
    for low, high in spans or [(0, 1)] * n_trips:
        steps = rng.uniform(0.5, 1.5, n_fixes - 1) * np.linspace(
            *rng.uniform(1, 3, 2), n_fixes - 1
        )
        t = low + (high - low) * np.append(0, np.cumsum(steps)) / steps.sum()
        amplitudes = (
            rng.normal(size=(n_waves, 2, 2)) @ [1, 1j] * stray / np.sqrt(n_waves)
        )
        wander = (
            np.exp(1j * np.pi * t[:, None] * np.arange(n_waves)) @ amplitudes
        ).real
        planes.append(route(t) + wander + rng.normal(0, noise, wander.shape))
    groups = np.arange(len(planes)).repeat(n_fixes)
    times = 1000.0 * groups + np.tile(np.arange(n_fixes), len(planes))
    return {"X": lift(np.vstack(planes)), "times": times, "groups": groups}


def polyline(points, closed=False):
    return GeodesicPolyline(S2, points, closed)


def each_trip(trips):
    return [trips["X"][trips["groups"] == g] for g in np.unique(trips["groups"])]


def error(points, route):
    """Return the mean distance of a line from the route, and of the route from it."""
    line = polyline(points)
    truth = polyline(lift(route(GRID)))
    return (truth.project(line(GRID)).dist + line.project(truth(GRID)).dist).mean() / 2


@pytest.mark.parametrize("seed", range(3))
def test_the_mean_has_half_the_error_of_the_best_trip(seed):
    trips = make_trips(wave, 30, 60, stray=0.02, seed=seed, n_waves=8)
    curve = PrincipalCurve(S2).fit(**trips).curve_
    best = min(error(trip, wave) for trip in each_trip(trips))
    assert error(curve.vertices, wave) < best / 2


@pytest.mark.parametrize("n_fixes", [12, 60])
def test_the_mean_of_a_wide_bundle_does_not_wind(n_fixes):
    trips = make_trips(wave, 30, n_fixes, stray=0.08)
    curve = PrincipalCurve(S2).fit(**trips).curve_
    lengths = [polyline(trip).length for trip in each_trip(trips)]
    assert 0.8 < curve.length / np.median(lengths) < 1.05
    assert error(curve.vertices, wave) < 0.03


def parallels(latitudes, n_fixes):
    """Return trips along circles of latitude, from longitude 0 to 2 radians."""
    latitude = np.repeat(latitudes, n_fixes)
    longitude = np.concatenate([np.linspace(0, 2, n) for n in n_fixes])
    X = np.cos(latitude)[:, None] * np.column_stack(
        [np.cos(longitude), np.sin(longitude), np.tan(latitude)]
    )
    groups = np.arange(len(n_fixes)).repeat(n_fixes)
    return {"X": X, "times": np.arange(len(X)), "groups": groups}


def middle_latitudes(model):
    return np.arcsin(model.curve_(np.linspace(0.2, 0.8, 20))[:, 2])


def test_each_trip_counts_once_however_many_fixes_it_has():
    latitudes = np.array([0.5, 0.52, 0.55, 0.56, 0.6])
    model = PrincipalCurve(S2).fit(**parallels(latitudes, [2000, 30, 60, 40, 30]))
    assert_allclose(middle_latitudes(model), latitudes.mean(), atol=0.003)


def test_weights_weight_the_trips():
    trips = parallels([0.5, 0.6], [50, 50])
    model = PrincipalCurve(S2).fit(**trips, weights=np.repeat([3, 1], 50))
    assert_allclose(middle_latitudes(model), 0.525, atol=0.003)


def test_the_mean_makes_no_jump_where_a_trip_leaves():
    trips = parallels([0.0, 0.02, 0.04, 0.06], [80] * 4)
    is_kept = (trips["groups"] < 2) | (trips["times"] % 80 < 40)
    model = PrincipalCurve(S2).fit(**{key: x[is_kept] for key, x in trips.items()})
    latitude = np.arcsin(model.curve_(GRID)[:, 2])
    assert latitude[0] == pytest.approx(0.03, abs=0.004)
    assert latitude[-1] == pytest.approx(0.01, abs=0.006)
    slopes = np.diff(latitude) * len(GRID) / model.curve_.length
    assert np.abs(slopes).max() < 0.1


def test_sparse_fixes_keep_the_corners():
    def steps(t):
        x = np.interp(t, np.linspace(0, 1, 7), [0, 1, 1, 2, 2, 3, 3])
        y = np.interp(t, np.linspace(0, 1, 7), [0, 0, 1, 1, 0, 0, 1])
        return 0.1 * np.column_stack([x, y])

    trips = make_trips(steps, 30, 12, stray=0.0003)
    curve = PrincipalCurve(S2).fit(**trips).curve_
    corners = lift(steps(np.arange(1, 6) / 6))
    cut_by_trips = [polyline(x).project(corners).dist for x in each_trip(trips)]
    assert curve.project(corners).dist.max() < np.mean(cut_by_trips) / 2


def test_long_noisy_stops_leave_no_trace():
    trips = make_trips(wave, 8, 50, stray=0.005)
    rng = np.random.default_rng(1)
    counts = np.where(rng.random(400) < 0.04, 300, 1)
    X = samples.scatter(rng, trips["X"].repeat(counts, axis=0), 0.002)
    model = PrincipalCurve(S2)
    model.fit(X, times=np.arange(len(X)), groups=trips["groups"].repeat(counts))
    truth = polyline(lift(wave(GRID)))
    assert model.curve_.length == pytest.approx(truth.length, rel=0.03)


def test_short_trips_join_up_into_a_long_route():
    starts = np.linspace(0, 0.75, 16)
    trips = make_trips(wave, 16, 25, stray=0.003, spans=[(t, t + 0.25) for t in starts])
    assert error(PrincipalCurve(S2).fit(**trips).curve_.vertices, wave) < 0.004


def test_parts_of_laps_join_up_into_a_loop():
    def oval(t):
        return samples.polar(0.3, t) * [1, 0.6]

    spans = [(t, t + 0.45) for t in np.arange(10) / 10]
    model = PrincipalCurve(S2, closed=True)
    curve = model.fit(**make_trips(oval, 10, 40, 0.003, spans=spans)).curve_
    assert error(curve(GRID), oval) < 0.004


def test_a_route_of_many_small_loops_keeps_them():
    def coil(t):
        return np.column_stack([t - 0.5, 0 * t]) + samples.polar(0.05, 14 * t)

    curve = PrincipalCurve(S2).fit(**make_trips(coil, 8, 400, stray=0.01)).curve_
    truth = polyline(lift(coil(np.linspace(0, 1, 3000))))
    assert curve.length == pytest.approx(truth.length, rel=0.06)


def test_row_order_labels_and_rotation_change_nothing():
    trips = make_trips(wave, 6, 30, stray=0.02, noise=0.002)
    model = PrincipalCurve(S2).fit(**trips)
    rng = np.random.default_rng(0)
    rows = rng.permutation(180)
    turn = samples.rotation(rng)
    moved = PrincipalCurve(S2).fit(
        trips["X"][rows] @ turn,
        times=trips["times"][rows],
        groups=np.array(list("qdzamb"))[trips["groups"][rows]],
    )
    assert angle(moved.curve_(GRID), model.curve_(GRID) @ turn).max() < 1e-5
    assert_allclose(moved.positions_, model.positions_[rows], atol=1e-5)


@pytest.mark.parametrize(
    "options", [{"bandwidth": 0.1}, {"mean": "median"}], ids=["bandwidth", "median"]
)
def test_other_settings_keep_to_the_middle_of_a_wide_bundle(options):
    trips = make_trips(wave, 20, 40, stray=0.05)
    curve = PrincipalCurve(S2, **options).fit(**trips).curve_
    middle = curve(np.linspace(0.15, 0.85, 100))
    assert polyline(lift(wave(GRID))).project(middle).dist.max() < 0.03


def test_fixed_ends_are_joined_to_the_mean_route():
    trips = make_trips(wave, 20, 40, stray=0.05)
    ends = lift(wave(np.array([-0.1, 0.8])))
    model = PrincipalCurve(S2, fixed_ends=ends).fit(**trips)
    assert_allclose(model.curve_([0, 1]), ends, atol=1e-9)
    truth = polyline(lift(wave(np.linspace(-0.1, 0.8, 200))))
    assert model.curve_.length == pytest.approx(truth.length, rel=0.03)
    assert np.median(model.positions_[::40]) == pytest.approx(0.13, abs=0.05)


def test_two_routes_are_named():
    trips = make_trips(wave, 14, 40, stray=0.006)
    bump = np.sin(np.pi * np.tile(np.linspace(0, 1, 40), 14)) ** 4
    is_northern = np.isin(trips["groups"], [2, 3, 7, 11, 12])
    X = S2.projection(trips["X"] + np.outer(bump * is_northern, [0, 0.15, 0]))
    labels = np.array(list("abcdefghijklmn"))[trips["groups"]]
    routes = r"\[a, b, e, f, g, i, j, k, n\] and \[c, d, h, l, m\]"
    with pytest.warns(FitWarning, match=routes):
        PrincipalCurve(S2).fit(X, times=trips["times"], groups=labels)


def diverging(slopes, stem, stray=0.002, merging=False):
    """Return trips that share a stem, and then each keep a slope of their own."""
    rng = np.random.default_rng(0)
    groups = np.arange(len(slopes)).repeat(50)
    x = np.tile(np.linspace(0, 1, 50), len(slopes))
    plane = np.column_stack([x, np.maximum(x - stem, 0) * np.array(slopes)[groups]])
    plane += rng.normal(0, stray, (len(slopes), 2))[groups]
    plane += rng.normal(0, 0.001, plane.shape)
    times = 2 * groups + (1 - x if merging else x)
    return {"X": lift(0.1 * plane), "times": times, "groups": groups}


@pytest.mark.parametrize(
    ("stem", "stray", "merging"),
    [(0.2, 0.002, False), (0.7, 0.002, False), (0.5, 0.02, False), (0.5, 0.002, True)],
)
def test_at_a_fork_the_curve_keeps_to_the_most_travelled_route(stem, stray, merging):
    trips = diverging([1, -1, -1, 1, -1, 1, -1], stem, stray, merging)
    routes = r"first route only.*\[1, 2, 4, 6\] and \[0, 3, 5\]"
    with pytest.warns(FitWarning, match=routes):
        model = PrincipalCurve(S2).fit(**trips)

    def route(x):
        return 0.1 * np.column_stack([x, -np.maximum(x - stem, 0)])

    assert error(model.curve_.vertices, route) < 0.1 * (stray + 0.002)
    assert np.isfinite(model.positions_).all()


@pytest.mark.parametrize(("stem", "spread"), [(0, 0.6), (0.4, 1), (0.7, 1)])
def test_the_mean_of_a_fan_keeps_to_its_middle(stem, spread):
    trips = diverging(np.linspace(-spread, spread, 25), stem, stray=0.005)
    curve = PrincipalCurve(S2).fit(**trips).curve_
    assert error(curve.vertices, lambda x: np.outer(x, [0.1, 0])) < 0.003


def test_an_even_bundle_is_one_route():
    latitudes = np.random.default_rng(0).uniform(0, 0.3, 60)
    model = PrincipalCurve(S2).fit(**parallels(latitudes, [15] * 60))
    assert_allclose(middle_latitudes(model), latitudes.mean(), atol=0.01)


def test_walks_in_all_directions_share_no_route():
    rng = np.random.default_rng(0)
    velocity = rng.normal(size=(25, 40, 2)).cumsum(axis=1) * 0.001
    plane = rng.normal(0, 0.05, (25, 1, 2)) + velocity.cumsum(axis=1)
    with pytest.warns(FitWarning) as said:
        PrincipalCurve(S2).fit(
            lift(plane.reshape(-1, 2)),
            times=np.arange(1000),
            groups=np.arange(1000) // 40,
        )
    assert any("route" in str(warning.message) for warning in said)


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("sizes", [(2, 2), (1, 1, 9), (1, 2, 30, 30), (3, 3, 3)])
@pytest.mark.parametrize("has_resting_trip", [False, True])
def test_tiny_and_resting_trips_give_a_finite_curve(sizes, closed, has_resting_trip):
    t = np.concatenate([np.linspace(0, 1, size) for size in sizes])
    groups = np.arange(len(sizes)).repeat(sizes)
    if has_resting_trip:
        t[groups == len(sizes) - 1] = 0.3
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        model = PrincipalCurve(S2, closed=closed)
        model.fit(lift(wave(t)), times=np.arange(len(t)), groups=groups)
    assert np.isfinite(model.positions_).all()
    assert S2.belongs(model.curve_.vertices).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_mean_route_is_found_on_every_space(name):
    case = CASES[name]
    points, t = (array[:90] for array in case.shape("horseshoe", 0))
    groups = np.arange(90) % 3
    model = PrincipalCurve(case.space).fit(points, times=t + 2 * groups, groups=groups)
    assert model.spline_["n_trips"] == 3
    assert np.corrcoef(model.positions_, t)[0, 1] > 0.97


def test_the_match_is_the_cheapest_by_brute_force(monkeypatch):
    monkeypatch.setattr(matching, "N_NEARBY_POSITIONS", 2)
    rng = np.random.default_rng(0)
    line = Line(wave(GRID), closed=False)
    start = np.array([0.2, 0.3, 0.33, 0.5, 0.55])
    points = line(start) + rng.normal(0, 0.04, (5, 2))
    nodes = Trips.through(points, np.ones(5), np.zeros(5, int))
    stiffness, spacing = 0.1, 0.1
    found = matching.match_nearby(nodes, line, start, np.full(5, stiffness), spacing)

    steps = np.diff(nodes.travelled)
    lengths = np.convolve(steps, [0.5, 0.5])
    moves = np.array(list(itertools.product(range(-2, 3), repeat=5)))
    tried = start + moves * spacing / 3 / line.length
    tried = tried[np.all(np.diff(tried) >= 0, axis=1)]
    offsets = points - line(tried)
    costs = np.sum(offsets**2, axis=2) @ lengths
    costs += np.sum(np.diff(offsets, axis=1) ** 2, axis=2) @ (stiffness**2 / steps)
    assert_allclose(found, tried[costs.argmin()])
    assert not np.allclose(found, start)


def test_the_average_is_generalised_least_squares():
    rng = np.random.default_rng(0)
    parameters = [
        np.linspace(0, 1, 15),
        np.linspace(0, 0.6, 9),
        np.linspace(0.3, 1, 30),
    ]
    parameter = np.concatenate(parameters)
    points = wave(parameter) + rng.normal(0, 0.01, (54, 2))
    nodes = Trips(points, np.ones(54), np.repeat([0, 1, 2], [15, 9, 30]), 0 * parameter)
    spline = average(nodes, parameter, 1.0, False, Smoothing(5, 0.2, half_width=0.0))

    blocks = [np.exp(-np.abs(t[:, None] - t) / 0.2) for t in parameters]
    precision = np.linalg.inv(block_diag(*blocks))
    design = spline.basis.design(parameter).matrix.toarray()
    expected = np.linalg.solve(
        design.T @ precision @ design, design.T @ precision @ points
    )
    assert_allclose(spline(parameter), design @ expected, atol=1e-6)


def test_nodes_measure_a_noisy_trip_without_its_noise():
    rng = np.random.default_rng(0)
    along = np.sort(np.append(np.linspace(0, 1, 2000), np.full(5000, 0.4)))
    points = np.column_stack([along, 0 * along]) + rng.normal(0, 0.003, (7000, 2))
    fixes = Trips.through(points, np.ones(7000), np.zeros(7000, int))
    assert fixes.typical_length > 30
    assert resample(fixes, 32).nodes.typical_length == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("closed", [False, True])
def test_a_few_trips_one_after_another_keep_their_own_clocks(closed):
    # A running mean by time follows each of these trips, and so fits them closely.
    radii = np.repeat([0.1, 0.115, 0.09, 0.105], 80)
    turn = np.tile(np.linspace(0, 2 * np.pi if closed else 2, 80, endpoint=False), 4)
    X = lift(radii[:, None] * np.column_stack([np.cos(turn), np.sin(turn)]))
    groups = np.arange(4).repeat(80)
    model = PrincipalCurve(S2, closed=closed).fit(
        X, times=np.arange(320), groups=groups
    )
    assert angle(X, model.curve_(model.positions_)).max() < 0.02
