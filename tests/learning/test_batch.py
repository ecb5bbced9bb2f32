"""The batched iteration, against the plain one that it stands in for."""

import numpy as np
import pytest
from geomstats.geometry.hypersphere import Hypersphere
from numpy.testing import assert_allclose

from geomstats_spc import PrincipalCurve
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning import _subsamples, bootstrap
from geomstats_spc.learning._batch.points import SharedPoints, leading_span
from geomstats_spc.learning._batch.polylines import Polylines
from geomstats_spc.learning._batch.runs import iterate_many
from geomstats_spc.learning._iteration.settings import check_settings
from geomstats_spc.learning._iteration.steps import iterate
from geomstats_spc.learning._routes import routes
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._selection.bandwidth import quick_settings
from geomstats_spc.learning._selection.folds import fit_folds
from geomstats_spc.learning._subspheres import subsphere_fit
from tests.quality import agreement
from tests.samples import S2, lift, polar, scatter, shape, uniform


def ring(rng, n, dim=2, scale=1.0, noise=0.05, share=1.0):
    X = scatter(
        rng, lift(scale * polar(0.8, share * rng.random(n))), scale * noise, dim
    )
    start = scatter(rng, lift(scale * polar(0.7, np.arange(40) / 41)), 0, dim)
    return X, start, geometry_of(Hypersphere(dim))


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("scale", [1, 1e-5])
def test_polylines_do_what_chains_do(closed, scale, rng):
    vertices = lift(scale * np.cumsum(rng.normal(0, 0.3, (4, 15, 2)), axis=1))
    points = (
        uniform(rng, 300) if scale == 1 else lift(scale * rng.normal(size=(300, 2)))
    )
    curves = Polylines(vertices, closed)
    _, position, distance = curves.locate(SharedPoints(points), exact=True)
    across = curves.across(points, position, distance)
    for i, chain in enumerate(Chain(geometry_of(S2), v, closed) for v in vertices):
        expected = chain.locate(points)
        assert_allclose(position[:, i], expected[0], atol=1e-8)
        assert_allclose(distance[:, i], expected[1], atol=1e-8 * scale)
        assert_allclose(
            across[:, i], chain.across(points, *expected), atol=1e-7 * scale
        )
        assert_allclose(curves.turns[i], chain.turns, atol=1e-6)
        assert_allclose(
            curves.resample(9).vertices[i], chain.resample(9).vertices, atol=1e-12
        )


@pytest.mark.parametrize(
    ("closed", "trim"), [(False, False), (False, True), (True, False)]
)
@pytest.mark.parametrize(
    ("data", "bandwidth", "options"),
    [
        ({}, 0.1, {}),
        ({}, 0.6, {"mean": "extrinsic"}),
        ({"dim": 6}, 0.04, {"kernel": "gaussian"}),
        ({"share": 0.6}, 0.05, {"kernel": "uniform", "mean": "extrinsic"}),
        ({"scale": 1e-4}, 0.1, {}),
    ],
)
def test_each_run_is_the_plain_iteration(closed, trim, data, bandwidth, options, rng):
    X, start, geometry = ring(rng, 3500 if trim else 120, **data)
    model = PrincipalCurve(geometry.space, max_iter=6, tol=0.01, **options)
    settings = check_settings(model, geometry)._replace(trim_ends=trim)
    weights = rng.poisson(1, (len(X), 5)) * rng.random((len(X), 1))
    runs = iterate_many(
        SharedPoints(X),
        weights,
        Polylines(start[None], closed),
        bandwidth,
        settings,
    )
    for i, column in enumerate(weights.T):
        run = iterate(
            Sample(X, column).positive(),
            Chain(geometry, start, closed),
            bandwidth,
            settings,
        )
        assert_allclose(
            runs.curves.vertices[i],
            run.curve.vertices,
            atol=1e-7 * data.get("scale", 1),
        )
        assert runs.converged[i] == (not run.failure)


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize(
    ("dim", "n_axes", "tolerance"), [(2, None, 0.005), (300, 20, 0.03)]
)
def test_batched_folds_predict_as_plain_ones_do(closed, dim, n_axes, tolerance, rng):
    # Where two ends meet, a rough projection may take the other one.
    X, start, geometry = ring(rng, 400, dim, noise=0.1, share=1 if closed else 0.8)
    settings = quick_settings(check_settings(PrincipalCurve(geometry.space), geometry))
    held = np.arange(400) % 5 == np.arange(5)[:, None]
    first = Chain(geometry, start, closed)
    plain, batched = (
        fit_folds(Sample(X, np.ones(400)), shared, first, held, 0.05, settings)
        for shared in (None, SharedPoints(X, n_axes and leading_span(X, n_axes)))
    )
    for rows, slow, fast in zip(held, plain, batched):
        assert fast.dist[rows].mean() == pytest.approx(
            slow.dist[rows].mean(), rel=tolerance
        )
        assert fast.chain().length == pytest.approx(slow.length, rel=tolerance)


@pytest.mark.parametrize(("closed", "n"), [(False, 80), (True, 80), (False, 3)])
def test_a_batched_band_is_the_plain_one(closed, n, rng, monkeypatch):
    X = ring(rng, n, share=1 if closed else 0.7)[0]
    model = PrincipalCurve(S2, closed=closed, init="circle", bandwidth=0.1).fit(X)
    # Of 3 points, one resample in nine is a single point, whose offsets are largest.
    count = 240 // n + 9
    batched = bootstrap.bootstrap_band(model, X, n_resamples=count).radius
    monkeypatch.setattr(bootstrap, "serves", lambda *_: False)
    plain = bootstrap.bootstrap_band(model, X, n_resamples=count).radius
    assert_allclose(batched, plain, atol=1e-6)


@pytest.mark.parametrize("closed", [False, True])
def test_the_positions_of_the_last_run_are_the_projections(closed, rng, monkeypatch):
    monkeypatch.setattr(_subsamples, "POOL_SIZE", 0)
    for _ in range(3):
        X, weights = (
            ring(rng, 1600, share=1 if closed else 0.7)[0],
            np.arange(1600) % 50,
        )
        model = PrincipalCurve(S2, closed=closed, init="circle", bandwidth=0.1)
        model.fit(X, weights=weights)
        assert_allclose(model.positions_, model.transform(X)[:, 0], atol=1e-12)


def test_skipping_fine_tours_changes_no_order(monkeypatch):
    def fit(X):
        return PrincipalCurve(Hypersphere(X.shape[1] - 1)).fit(X)

    data = [shape("s_curve", 0, 300)[0], shape("ring", 0, 60, 0.1, 30)[0]]
    quick = [fit(X) for X in data]
    monkeypatch.setattr(routes, "IN_LINE", 0)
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


@pytest.mark.parametrize("great", [False, True])
def test_one_start_finds_the_subsphere_that_many_do(great, rng, monkeypatch):
    data = [
        lift(0.3 * 0.6 ** np.arange(6) * rng.normal(size=(80, 6))) for _ in range(5)
    ]
    quick = [subsphere_fit.fit_subsphere(Sample(X, np.ones(80)), great) for X in data]
    monkeypatch.setattr(subsphere_fit, "CONE", 0.0)
    for X, found in zip(data, quick):
        plain = subsphere_fit.fit_subsphere(Sample(X, np.ones(80)), great)
        assert_allclose(found.axis, plain.axis, atol=1e-7)
