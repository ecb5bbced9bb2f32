"""What is computed in a table's coordinates, against the same through the metric."""

import numpy as np
import pytest
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hypersphere import Hypersphere
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import issparse
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

from geomstats_spc import PrincipalCurve, ProjectiveSpace, from_latlon
from geomstats_spc.geometry._arrays import unit
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry, geometry_of
from geomstats_spc.learning._iteration.kernels import biweight, make_kernel
from geomstats_spc.learning._iteration.settings import check_settings
from geomstats_spc.learning._iteration.windows import Windows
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
    TAILS,
    StrengthSearch,
    _reach,
)
from tests.samples import S2, lift, polar, rotation, scatter
from tests.spaces import CASES

PLANE = geometry_of(Euclidean(2))


def flower(t, closed):
    return polar(0.6 + 0.1 * np.sin(10 * np.pi * t), t if closed else 0.7 * t)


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
    assert _reach(Chain(geometry_of(space), vertices, True)) == pytest.approx(
        0.25, abs=0.011
    )
    assert _reach(Chain(PLANE, flower(np.arange(50) / 50, True), True)) == np.inf
    X = loop(rng.uniform(0, 2 * np.pi, 200), rng.normal(0, 0.12, (200, 2)))
    model = PrincipalCurve(space).fit(X)
    assert model.smoother_ == "spline"
    assert SplineStep(*model._spline).width < 0.25 / TAILS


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


def test_a_loop_that_winds_round_the_space_keeps_its_detail(rng):
    def wave(t):
        return from_latlon(8 * np.sin(10 * np.pi * t), 180 * t)

    X = scatter(rng, wave(rng.random(150)), 0.03)
    model = PrincipalCurve(ProjectiveSpace(2), smoother="mean").fit(X)
    assert model.curve_.project(wave(np.linspace(0, 1, 100))).dist.mean() < 0.015
