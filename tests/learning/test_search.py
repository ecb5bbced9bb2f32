"""Default fits. tests/benchmarks/accuracy.py runs the same cases over more seeds."""

import warnings
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from geomstats.geometry.hypersphere import Hypersphere
from scipy.spatial.distance import cdist
from sklearn.model_selection import GridSearchCV, KFold

from geomstats_spc import PrincipalCurve, ProjectiveSpace, from_latlon
from geomstats_spc.datasets import make_wave
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning._choice.folds import fit_folds, quick_settings
from geomstats_spc.learning._choice.starts import Start
from geomstats_spc.learning._choice.tours import Tours
from geomstats_spc.learning._core.sample import Sample, held_out_rows
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._core.table import DistanceTable
from tests import quality
from tests.samples import (
    CLOSED_SHAPES,
    OPEN_SHAPES,
    S2,
    flower,
    lift,
    normalize,
    scatter,
    shape,
    uniform,
)
from tests.spaces import CASES


@pytest.mark.slow
@pytest.mark.parametrize("setting", quality.SETTINGS)
@pytest.mark.parametrize("name", OPEN_SHAPES | CLOSED_SHAPES)
def test_shapes_are_found_and_ordered(name, setting):
    assert quality.shape_is_right(name, setting, seed=0)


@pytest.mark.slow
@pytest.mark.parametrize("frequency", [0, 4, 8])
def test_the_bandwidth_is_nearly_the_best_in_hindsight(frequency):
    runs = [
        quality.default_and_fixed_errors(frequency, 100, 0.07, seed)
        for seed in range(3)
    ]
    default, *fixed = np.mean(runs, axis=0)
    assert default <= 1.5 * min(fixed)


def test_the_gait_loop_winds_once_a_stride(gait):
    model = PrincipalCurve(S2).fit(gait)
    assert model.curve_.closed
    assert 4.3 < quality.windings(model.transform(gait)[:, 0]) < 5.1


def test_the_earthquakes_follow_the_pacific_rim(earthquakes):
    curve = PrincipalCurve(S2).fit(earthquakes).curve_
    # Chile, Mexico, Alaska, Kamchatka, Japan and Tonga, in their order round the rim.
    rim = curve.project(
        from_latlon([-33, 17, 56, 52, 38, -20], [-72, -100, -155, 160, 143, -174])
    )
    assert rim.dist.max() < 0.1
    assert abs(np.sign(np.diff(rim.position)).sum()) == 5


def test_a_loop_in_hundreds_of_dimensions(rng):
    t = np.sort(rng.random(300))
    phases = 2 * np.pi * np.outer(t, np.arange(1, 5))
    loop = np.hstack([np.cos(phases), np.sin(phases)]) @ rng.normal(size=(8, 200))
    X = normalize(loop + 0.5 * rng.normal(size=loop.shape))
    model = PrincipalCurve(Hypersphere(199), init="graph").fit(X)
    assert model.curve_.closed
    assert quality.windings(model.transform(X)[:, 0]) == pytest.approx(1, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "first"),
    [("wave", 0), ("horseshoe", 0), ("uneven_arc", 5)],
)
def test_the_median_resists_outliers(name, first):
    dirty, clean = np.mean(
        [quality.robust_errors(name, first + seed) for seed in range(4)], axis=0
    )
    assert dirty <= 2 * clean


@pytest.mark.slow
def test_a_blob_is_not_called_branched_when_a_start_is_named(rng):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for _ in range(4):
            X = lift(0.1 * rng.normal(size=(300, 2)))
            assert PrincipalCurve(S2, init="graph").fit(X).init_ == "graph"


@pytest.mark.parametrize("dim", [2, 10])
def test_a_blob_gets_a_short_straight_curve(dim, rng):
    curve = (
        PrincipalCurve(Hypersphere(dim))
        .fit(lift(0.1 * rng.normal(size=(400, dim))))
        .curve_
    )
    chord = curve.space.metric.dist(curve(0), curve(1))
    assert curve.length < min(0.9, 1.1 * chord)


def test_candidates_show_the_choice():
    model = PrincipalCurve(S2).fit(make_wave()[0])
    table = pd.DataFrame(model.candidates_)
    best = table.loc[table["criterion"].idxmax()]
    assert table.index[table["selected"]].tolist() == [best.name]
    assert (best["init"], best["bandwidth"]) == (model.init_, model.bandwidth_)
    assert set(table["init"]) == {"circle", "geodesic", "graph"}


@pytest.mark.parametrize("kernel", ["uniform", "gaussian"])
def test_other_kernels_get_an_equivalent_bandwidth(kernel):
    X = make_wave(300)[0]
    errors = [
        PrincipalCurve(S2, kernel=k, init="circle").fit(X).reconstruction_error_
        for k in (kernel, "biweight")
    ]
    assert errors[0] == pytest.approx(errors[1], rel=0.2)


@pytest.mark.parametrize("name", ["ring", "s_curve"])
def test_the_likelihood_is_a_density(name, rng):
    model = PrincipalCurve(S2, bandwidth=0.05).fit(shape(name, 0, n=200, noise=0.07)[0])
    scores = model.score_samples(everywhere := uniform(rng, 200_000))
    assert 4 * np.pi * np.exp(scores).mean() == pytest.approx(1, abs=0.03)
    assert model.score(everywhere) == pytest.approx(scores.mean())


def test_grid_search_finds_a_good_bandwidth():
    search = GridSearchCV(
        PrincipalCurve(S2, closed=True, init="circle"),
        {"bandwidth": [0.004, 0.04, 0.15]},
        cv=KFold(3, shuffle=True, random_state=0),
    )
    assert search.fit(make_wave(300)[0]).best_params_ == {"bandwidth": 0.04}


@pytest.mark.parametrize("closed", [False, True])
def test_routes_are_nearly_the_shortest(closed, rng):
    orders = np.array(list(permutations(range(7))))
    for _ in range(20):
        distances = cdist(*[rng.random((7, 2))] * 2)
        routes = np.vstack([Tours(distances).cheapest(closed), orders])
        lengths = distances[routes, np.roll(routes, 1, axis=1)][:, not closed :].sum(
            axis=1
        )
        assert sorted(routes[0]) == list(range(7))
        assert lengths[0] <= 1.05 * lengths.min()


@pytest.mark.parametrize("name", ["torus", "hyperboloid"])
@pytest.mark.parametrize("closed", [False, True])
def test_folds_in_the_table_err_as_those_through_the_metric(rng, name, closed):
    case, t = CASES[name], rng.random(120)
    geometry = geometry_of(case.space)
    sample = Sample(
        geometry.check(case.lift(rng, flower(t, closed), 0.03)), np.ones(120)
    )
    path = case.lift(rng, flower(np.linspace(0, 1, 60, endpoint=not closed), closed))
    first, held = (
        Chain(geometry, geometry.check(path), closed),
        held_out_rows(sample)[:2],
    )
    settings, start = quick_settings(Settings(), 5, 0.02), Start("given", closed, first)
    table, position = DistanceTable(geometry, sample), first.locate(sample.points)[0]
    both = [fit_folds(table, start, x, held, 0.06, settings) for x in (position, None)]
    for fold, plain in zip(*both):
        assert fold.length == pytest.approx(plain.length, rel=0.03)
        assert fold.dist.mean() == pytest.approx(plain.dist.mean(), rel=0.1)


def test_a_loop_that_winds_round_the_space_keeps_its_detail(rng):
    def wave(t):
        return from_latlon(8 * np.sin(10 * np.pi * t), 180 * t)

    X = scatter(rng, wave(rng.random(150)), 0.03)
    model = PrincipalCurve(ProjectiveSpace(2), smoother="mean").fit(X)
    assert model.curve_.project(wave(np.linspace(0, 1, 100))).dist.mean() < 0.015


def test_a_narrow_kernel_gets_a_bandwidth_that_can_be_given_back(rng):
    X = lift(np.c_[rng.uniform(-1, 1, 60), rng.normal(0, 0.1, 60)])
    model = PrincipalCurve(S2, kernel=lambda u: 1.0 * (u < 0.1)).fit(X)
    assert 0.5 < model.bandwidth_ <= 1
