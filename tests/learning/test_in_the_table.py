"""What is computed in a table's coordinates, against the same through the metric."""

import numpy as np
import pytest
from geomstats.geometry.euclidean import Euclidean
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import rankdata

from geomstats_spc import PrincipalCurve, ProjectiveSpace, from_latlon
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry, geometry_of
from geomstats_spc.learning._iteration.kernels import biweight
from geomstats_spc.learning._iteration.settings import check_settings
from geomstats_spc.learning._routes.routes import ranks
from geomstats_spc.learning._routes.table import DistanceTable
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._selection.bandwidth import quick_settings
from geomstats_spc.learning._selection.folds import (
    fit_folds,
    fit_folds_in_table,
    held_out_rows,
)
from geomstats_spc.learning._smoothing.spline import Spline, SplineStep
from geomstats_spc.learning._smoothing.strength import (
    CAUTION,
    STRENGTHS,
    StrengthSearch,
)
from tests.samples import S2, lift, polar, scatter
from tests.spaces import CASES

PLANE = geometry_of(Euclidean(2))


def flower(t, closed):
    return polar(0.6 + 0.1 * np.sin(10 * np.pi * t), t if closed else 0.7 * t)


def test_ranks_are_scipys(rng):
    values = rng.integers(-9, 9, 200) / 7
    assert_array_equal(ranks(values + 1e-13 * rng.random(200)), rankdata(values))


@pytest.mark.parametrize("closed", [False, True])
def test_orders_that_are_smoothed_together_get_their_own_local_means(rng, closed):
    points, weights = rng.normal(size=(80, 2)), rng.random(80)
    table = DistanceTable(PLANE, Sample(points, weights))
    position, widths = rng.random((3, 80)), np.array([0.3, 0.1, 0.125])
    lines = table.scaling.smooth_all(position, closed, widths)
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
    for path, position, distance, length in zip(
        paths, *scaling.project_all(lines, closed)
    ):
        chain = Chain(PLANE, path, closed)
        assert_allclose([position[:60], distance[:60]], chain.locate(points), atol=1e-6)
        assert length == pytest.approx(chain.length)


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
    settings = quick_settings(check_settings(PrincipalCurve(case.space), geometry))
    table, position = DistanceTable(geometry, sample), first.locate(sample.points)[0]
    quick = fit_folds_in_table(table, position, closed, held, 0.06, settings)
    for fold, plain in zip(quick, fit_folds(sample, None, first, held, 0.06, settings)):
        assert fold.length == pytest.approx(plain.length, rel=0.03)
        assert fold.dist.mean() == pytest.approx(plain.dist.mean(), rel=0.1)


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("geometry", [geometry_of(S2), Geometry(S2)])
def test_the_strength_is_that_of_splines_fitted_to_each_fold(rng, closed, geometry):
    path = lift(flower(np.linspace(0, 1, 200, endpoint=not closed), closed))
    chain = Chain(geometry_of(S2), path, closed)
    sample = Sample(scatter(rng, chain(rng.random(200)), 0.03), np.ones(200))
    position, spline = chain.locate(sample.points)[0], Spline(chain, 30, 0.02)
    grid, errors = spline.grid, np.zeros(len(STRENGTHS))
    normal = np.cross(grid.vertices, grid.tangent(grid.positions))
    for held in held_out_rows(sample):
        train, test = (spline.bins(sample.take(r), position[r]) for r in (~held, held))
        for i, strength in enumerate(STRENGTHS):
            miss = test.means - spline.fit(train, strength, grid)
            errors[i] += test.shares @ np.sum(miss * normal, axis=1) ** 2
    search = StrengthSearch(Chain(geometry, path, closed), sample, (None, None))
    found = search(slice(None), position, chain, SplineStep(30, 0.0, 0.02)) / CAUTION
    assert errors[np.argmin(abs(STRENGTHS - found))] < 1.02 * errors.min()
    assert errors.max() > 2 * errors.min()


@pytest.mark.parametrize("width", [3, 150])
def test_a_rough_projection_keeps_to_its_limits(rng, width):
    chain = Chain(geometry_of(S2), lift(polar(0.6, np.arange(200) / 250)), False)
    X, low = (
        scatter(rng, chain(rng.random(300)), 0.03),
        rng.integers(199 - width, size=300),
    )
    limits = np.column_stack([low, low + width])
    rough, exact = (
        chain.geometry.nearest(X, chain.segments, flag, limits)
        for flag in (True, False)
    )
    assert_allclose(rough.dist, exact.dist, atol=1e-9)
    assert np.all((rough.segment >= low) & (rough.segment < low + width))


def test_a_loop_that_winds_round_the_space_keeps_its_detail(rng):
    def wave(t):
        return from_latlon(8 * np.sin(10 * np.pi * t), 180 * t)

    X = scatter(rng, wave(rng.random(150)), 0.03)
    model = PrincipalCurve(ProjectiveSpace(2), smoother="mean").fit(X)
    assert model.curve_.project(wave(np.linspace(0, 1, 100))).dist.mean() < 0.015
