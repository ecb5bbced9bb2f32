"""The batched iteration, against the plain one that it stands in for."""

import numpy as np
import pytest
from geomstats.geometry.hypersphere import Hypersphere
from numpy.testing import assert_allclose

from geomstats_spc import PrincipalCurve
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning._batch.cloud import Cloud, leading_span
from geomstats_spc.learning._batch.polylines import Polylines
from geomstats_spc.learning._batch.runs import iterate_many
from geomstats_spc.learning._iteration.algorithm import iterate
from geomstats_spc.learning._iteration.settings import check_settings
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._selection.folds import fit_folds
from geomstats_spc.learning._selection.search import quick_settings
from tests.samples import S2, lift, polar, scatter, uniform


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
    _, position, distance = curves.locate(Cloud(points), exact=True)
    across = curves.across(points, position, distance)
    for i, chain in enumerate(Chain(geometry_of(S2), v, closed) for v in vertices):
        expected = chain.locate(points)
        assert_allclose(position[:, i], expected[0], atol=1e-8)
        assert_allclose(distance[:, i], expected[1], atol=1e-8 * scale)
        assert_allclose(
            across[:, i], chain.across(points, *expected), atol=1e-7 * scale
        )
        assert curves.turning[i] == pytest.approx(chain.turning)
        assert_allclose(
            curves.resample(9).vertices[i], chain.resample(9).vertices, atol=1e-12
        )


@pytest.mark.parametrize("closed", [False, True])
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
def test_each_run_is_the_plain_iteration(closed, data, bandwidth, options, rng):
    X, start, geometry = ring(rng, 120, **data)
    model = PrincipalCurve(geometry.space, max_iter=6, tol=0.01, **options)
    settings, weights = check_settings(model, geometry), rng.poisson(1, (120, 5)) * 1.0
    runs = iterate_many(
        Cloud(X), weights, Polylines(np.array([start] * 5), closed), bandwidth, settings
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
            run.chain.vertices,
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
    tasks = [(Chain(geometry, start, closed), rows) for rows in held]
    plain, batched = (
        fit_folds(Sample(X, np.ones(400)), cloud, tasks, 0.05, settings)
        for cloud in (None, Cloud(X, n_axes and leading_span(X, n_axes)))
    )
    for rows, slow, fast in zip(held, plain, batched):
        assert fast.dist[rows].mean() == pytest.approx(
            slow.dist[rows].mean(), rel=tolerance
        )
        assert fast.chain().length == pytest.approx(slow.length, rel=tolerance)
