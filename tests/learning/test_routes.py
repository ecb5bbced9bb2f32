"""The routes, the score that chooses among them, and what must not undo its choice."""

import numpy as np
import pytest
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hypersphere import Hypersphere
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path
from scipy.spatial.distance import cdist
from scipy.stats import rankdata, spearmanr
from sklearn.metrics import mutual_info_score

from geomstats_spc import (
    FitWarning,
    GeodesicPolyline,
    PrincipalCurve,
)
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning._choice import orders
from geomstats_spc.learning._choice.measures import WEIGHTS, Measures
from geomstats_spc.learning._choice.orders import Order
from geomstats_spc.learning._choice.routes import smooth_orders
from geomstats_spc.learning._choice.score import weigh
from geomstats_spc.learning._core.kernels import biweight
from geomstats_spc.learning._core.order import agreements
from geomstats_spc.learning._core.ranks import ranks
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._core.scaling import Scaling
from geomstats_spc.learning._core.table import DistanceTable
from tests import samples
from tests.quality import agreement
from tests.samples import (
    S2,
    flower,
    lift,
    normalize,
    polar,
    scatter,
    shape,
)
from tests.spaces import CASES

pytestmark = pytest.mark.filterwarnings("ignore::geomstats_spc.FitWarning")


def fit(X, **known):
    return PrincipalCurve(Hypersphere(X.shape[1] - 1)).fit(X, **known)


@pytest.mark.parametrize("name", CASES)
def test_the_scaling_reproduces_the_distances_of_every_space(name):
    geometry = geometry_of(CASES[name].space)
    points = geometry.check(CASES[name].shape("ring", n=40)[0])
    table = DistanceTable(geometry, Sample(points, np.ones(40)))
    assert_allclose(
        table.scaling.pairwise_distances(table.scaling.points),
        table.distances,
        atol=1e-6,
    )


@pytest.mark.parametrize("closed", [False, True])
def test_projection_in_the_scaling_is_that_of_the_plane(closed, rng):
    turn = np.arange(30) / 30 * (1 if closed else 0.6)
    vertices, points = (
        polar(1.0, turn),
        polar(rng.uniform(0.8, 1.2, 50), rng.uniform(0.05, 0.5, 50)),
    )
    both = np.vstack([vertices, points])
    scaling = Scaling.of_table(cdist(both, both), np.ones(80))
    (position,), (distance,), (length,) = scaling.project([scaling.points[:30]], closed)
    curve = GeodesicPolyline(CASES["plane"].space, vertices, closed)
    expected = curve.project(points)
    assert length == pytest.approx(curve.length)
    assert_allclose(position[30:], expected.position, atol=1e-7)
    assert_allclose(distance[30:], expected.dist, atol=1e-7)


def measure(X, position, closed, groups=None, width=0.05):
    table = DistanceTable(geometry_of(S2), Sample(X, np.ones(len(X)), None, groups))
    (route,) = smooth_orders(table.scaling, [Order("graph", closed, position)], width)
    return dict(zip(WEIGHTS, Measures(table, [route]).as_columns()[0])), route


def test_the_measures_of_an_even_ring_are_their_closed_forms():
    t = np.arange(128) / 128
    found, route = measure(lift(polar(0.01, t)), t, True)
    step, radius = 2 * np.pi / len(route.vertices), route.length / (2 * np.pi * 0.01)
    expected = {
        "neighbors": np.log((1 + 2**0.75) / 2 + 0.01) / 0.75,
        "area": np.log(2 * np.pi * radius * (1 - radius)),
        "corners": np.log((1 + 2 * np.pi / step * (1 - np.cos(step))) / (3 * np.pi)),
        "outline": -np.log(4 * np.sqrt(2)),
        "gap": 0,
        "ends": 0,
        "groups": 0,
    }
    for name, value in expected.items():
        assert found[name] == pytest.approx(value, abs=0.1 if name == "area" else 0.02)
    assert found["paths"] < -0.99


def test_a_gap_counts_against_a_loop_and_meeting_ends_against_a_path():
    t = np.arange(100) / 100
    whole, cut = lift(polar(0.3, t)), lift(polar(0.3, 0.8 * t))
    assert measure(cut, t, True)[0]["gap"] > 2
    assert measure(whole, t, False)[0]["ends"] > measure(cut, t, False)[0]["ends"] + 1


def test_the_measure_of_groups_is_their_mutual_information(rng):
    X, t = shape("uneven_arc", 0, n=120)
    groups = (3 * t + rng.random(120)).astype(int)
    found, route = measure(X, t, False, groups)
    stretch = (ranks(route.position) - 0.5) // 10
    assert found["groups"] == pytest.approx(mutual_info_score(groups, stretch))


@pytest.mark.parametrize("closed", [False, True])
def test_agreements_are_rank_correlations(closed, rng):
    positions = (rng.random(50) + rng.normal(0, 0.1, (3, 50))) % 1
    expected = [[agreement(a, b, closed) for a in positions] for b in positions]
    assert_allclose(
        agreements(ranks(positions), np.full(3, closed)), expected, atol=1e-12
    )


def test_routes_that_agree_outvote_a_lone_one_that_scores_a_little_more():
    alike = np.array([[1, 0, 0], [0, 1, 1], [0, 1, 1.0]])
    winners = [
        np.argmax(weigh(np.array([0, behind, behind]), alike, np.zeros(3, bool))[1])
        for behind in (0.3, 1.0)
    ]
    assert winners == [1, 0]


@pytest.mark.parametrize("seed", range(3))
def test_sparse_counts_along_a_gradient_are_an_open_curve(seed):
    rng = np.random.default_rng(seed)
    t, optima = rng.random(80), rng.uniform(-0.1, 1.1, 60)
    rates = 2 * np.exp(-0.5 * ((t[:, None] - optima) / 0.12) ** 2)
    model = fit(normalize(np.sqrt(rng.poisson(rates * rng.gamma(1, size=rates.shape)))))
    assert not model.curve_.closed
    assert abs(spearmanr(model.positions_, t)[0]) > 0.95


def test_clumps_beside_a_path_do_not_draw_the_curve_through_them(rng):
    t = rng.random(300)
    clumps = 0.04 * rng.normal(size=(40, 30))[rng.integers(0, 40, 300)]
    X = lift(np.column_stack([2 * t - 1, clumps + 0.005 * rng.normal(size=(300, 30))]))
    model = fit(X)
    assert abs(spearmanr(model.positions_, t)[0]) > 0.98
    assert model.curve_.length < 5


@pytest.mark.parametrize("seed", range(2))
def test_the_curve_does_not_run_out_to_stray_points(seed):
    rng = np.random.default_rng(seed)
    t = (rng.random(60)[rng.integers(0, 60, 500)] + rng.normal(0, 0.002, 500)).clip(
        0, 1
    )
    plane = samples.route(t) + rng.normal(0, 0.003, (500, 2))
    strays = samples.route(np.linspace(0.1, 0.9, 8)) + [0, 0.08]
    curve = fit(lift(np.vstack([plane, strays]))).curve_
    assert curve.project(lift(strays)).dist.min() > 0.025


def test_groups_that_follow_each_other_along_one_curve_keep_its_order():
    X, t = shape("s_curve", 0, n=200)
    model = fit(X, groups=(8 * t).astype(int))
    assert not model.curve_.closed and agreement(model.positions_, t, False) > 0.99


def laps(seed):
    rng, t = np.random.default_rng(seed), np.arange(120) / 24
    offsets = 0.15 * np.sin(np.outer(t, rng.uniform(0.5, 1.5, 8)) + 6 * rng.random(8))
    return lift(np.column_stack([polar(0.5, t), offsets])), t


def test_laps_that_differ_warn_and_their_groups_give_the_loop():
    X, t = laps(0)
    with pytest.warns(FitWarning, match="more than once.*alternatives_\\[0\\]"):
        loop = fit(X).alternatives_[0]
    for position in loop.project(X).position, fit(X, groups=t // 1).positions_:
        assert agreement(position, t % 1, True) > 0.95


@pytest.mark.parametrize("kind", ["tails", "edge", "clumps"])
def test_dense_parts_of_a_plain_curve_are_no_stream_in_a_field(kind, rng):
    t = rng.random(500)
    plane = {
        "tails": samples.route(t) + 0.01 * rng.standard_t(3, (500, 2)),
        "edge": polar(0.4 + 0.4 * rng.random(500) ** 4, t),
        "clumps": samples.route(t.round(0) * (t % 0.1 < 0.07) + t * (t % 0.1 >= 0.07))
        + rng.normal(0, 0.02, (500, 2)),
    }[kind]
    assert fit(lift(plane)).inlier_mask_.all()


@pytest.mark.slow
@pytest.mark.parametrize("option", ["default", "median", "fixed_ends"])
@pytest.mark.parametrize("name", ["s_curve", "horseshoe"])
def test_rounding_decides_no_fit(name, option, rng):
    X, t = shape(name, 1, n=80)
    X, lengths = np.vstack([X, X[:5]]), []
    for size in 0, 1e-15:
        Y = X + size * rng.normal(size=X.shape)
        options = {
            "median": {"mean": "median"},
            "fixed_ends": {"fixed_ends": Y[[t.argmin(), t.argmax()]]},
        }.get(option, {})
        lengths.append(PrincipalCurve(S2, **options).fit(Y).curve_.length)
    assert np.ptp(lengths) < 1e-6


def test_rounding_does_not_decide_whether_a_point_is_beyond_a_fixed_end(rng):
    X, lengths = scatter(rng, lift(polar(0.8, 0.6 * rng.random(50))), 0.05), []
    for _ in range(8):
        Y = X + 2e-16 * rng.normal(size=X.shape)
        given = {
            "bandwidth": 0.1,
            "closed": False,
            "init": "geodesic",
            "fixed_ends": Y[:2],
        }
        lengths.append(PrincipalCurve(S2, **given).fit(Y).curve_.length)
    assert np.ptp(lengths) < 1e-6


PLANE = geometry_of(Euclidean(2))


def test_ranks_are_scipys(rng):
    values = rng.integers(-9, 9, (3, 200)) / 7
    values[1] = values.max()
    blurred = values + 1e-13 * rng.random(200)
    assert_array_equal(ranks(blurred), rankdata(values, axis=1))
    assert_array_equal(ranks(blurred[0]), rankdata(values[0]))


def test_paths_run_along_neighbours_and_the_shortest_tree(rng):
    points = rng.normal(size=(90, 2)) + 9 * rng.integers(3, size=(90, 2))
    table = DistanceTable(PLANE, Sample(points, np.ones(90)))
    lengths = cdist(points, points)
    links = minimum_spanning_tree(lengths).toarray() > 0
    links |= rankdata(lengths, axis=1) <= 4
    expected = shortest_path(lengths * links, directed=False)
    assert_allclose(table.paths, expected / lengths.max(), atol=1e-4)


@pytest.mark.parametrize("closed", [False, True])
def test_orders_that_are_smoothed_together_get_their_own_local_means(rng, closed):
    points, weights = rng.normal(size=(80, 2)), rng.random(80)
    table = DistanceTable(PLANE, Sample(points, weights))
    position, widths = rng.random((3, 80)), np.array([0.3, 0.1, 0.125])
    lines = [x.vertices for x in table.scaling.iterate(position, closed, widths)]
    for line, own, width, count in zip(lines, position, widths, (12, 25, 20)):
        apart = np.arange(count + (not closed))[:, None] / count - own
        kernel = biweight((apart - closed * np.rint(apart)) / width) * weights
        means = kernel @ table.scaling.points / kernel.sum(axis=1, keepdims=True)
        assert_allclose(line, means, atol=1e-10)


@pytest.mark.parametrize("closed", [False, True])
def test_lines_that_are_projected_onto_together_agree_with_chains(rng, closed):
    points = flower(rng.uniform(0.1, 0.9, 60), closed) + rng.normal(0, 0.005, (60, 2))
    paths = [
        flower(np.linspace(0, 1, n, endpoint=not closed), closed) for n in (40, 71)
    ]
    sample = Sample(np.vstack([points, *paths]), np.ones(171))
    scaling = DistanceTable(PLANE, sample).scaling
    lines = np.split(scaling.points[60:], [40])
    for path, position, distance, length in zip(paths, *scaling.project(lines, closed)):
        chain = Chain(PLANE, path, closed)
        assert_allclose([position[:60], distance[:60]], chain.locate(points), atol=1e-6)
        assert length == pytest.approx(chain.length)


def test_skipping_fine_tours_changes_no_order(monkeypatch):
    data = [shape("s_curve", 0, 300)[0], shape("ring", 0, 60, 0.1, 30)[0]]
    quick = [fit(X) for X in data]
    monkeypatch.setattr(orders, "MIN_FRACTION_IN_LINE", 0)
    assert quick[0].candidates_["n_nodes"].max() < 300
    for X, model in zip(data, quick):
        slow = fit(X)
        assert slow.candidates_["n_nodes"].max() == len(X)
        assert slow.curve_.closed == model.curve_.closed
        assert agreement(model.positions_, slow.positions_, slow.curve_.closed) > 0.999


def test_a_thin_curve_with_a_fine_wave_still_gets_fine_routes():
    t = np.linspace(0, 1, 900)
    X = lift(np.column_stack([2 * t - 1, 0.08 * np.sin(50 * np.pi * t)]))
    curve = PrincipalCurve(S2).fit(X).curve_
    assert curve.project(X).dist.mean() < 0.01
