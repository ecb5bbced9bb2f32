import tracemalloc

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster, get_task_stream
from numpy.testing import assert_allclose, assert_array_equal

from geomstats_spc import (
    Circle,
    FitWarning,
    GeodesicPolyline,
    LocalPrincipalCurves,
    PrincipalCurve,
)
from geomstats_spc.datasets import make_wave
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning._core import final, residuals
from geomstats_spc.learning._core import sample as _sample
from geomstats_spc.learning._core.residuals import trimmed_weights
from geomstats_spc.learning._core.sample import Sample
from tests.oracles import plain_fit
from tests.samples import OPEN_SHAPES, S2, lift, network, polar, scatter, uniform

WAVE = make_wave(120)[0]


def peak_bytes(function, *arguments):
    tracemalloc.start()
    try:
        function(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_subsampled_fit_matches_the_plain_iteration():
    X = make_wave(40_000, grid=False)[0]
    start = Circle(S2, [0, 0, 1], np.pi / 2).resample(60)
    model = PrincipalCurve(
        S2, bandwidth=0.04, n_vertices=60, init=start, mean="extrinsic"
    )
    expected = plain_fit(X, start.vertices, 0.04, n_iter=10)
    assert model.fit(X).reconstruction_error_ == pytest.approx(expected, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_ends_do_not_creep_through_the_tails_of_the_noise(seed):
    rng, path = np.random.default_rng(3 + seed), OPEN_SHAPES["s_curve"]
    X = scatter(rng, lift(path(rng.random(50_000))), 0.08)
    true = GeodesicPolyline(S2, lift(path(np.linspace(0, 1, 200))))
    assert PrincipalCurve(S2).fit(X).curve_.length == pytest.approx(
        true.length, rel=0.08
    )


def heavy_tailed(path, n, noise, seed):
    """Return points with Student's noise of 3 degrees of freedom, and their curve."""
    rng = np.random.default_rng(seed)
    plane = path(rng.random(n))
    offset = noise * rng.normal(size=(n, 2)) / np.sqrt(rng.chisquare(3, (n, 1)) / 3)
    return lift(plane + offset), GeodesicPolyline(
        S2, lift(path(np.linspace(0, 1, 200)))
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_ends_do_not_run_from_outlier_to_outlier(seed):
    X, true = heavy_tailed(
        lambda t: np.c_[2 * t - 1, 0.3 * np.sin(3 * np.pi * t)], 8000, 0.04, seed
    )
    assert PrincipalCurve(S2).fit(X).curve_.length < 1.2 * true.length


@pytest.mark.parametrize(("n", "seed"), [(300, 1), (1000, 3)])
def test_the_end_of_a_small_sample_does_not_run_to_an_outlier(n, seed):
    X, true = heavy_tailed(
        lambda t: np.c_[2 * t - 1, 0.3 * np.sin(3 * np.pi * t)], n, 0.04, seed
    )
    vertices = PrincipalCurve(S2).fit(X).curve_.vertices
    assert true.project(vertices).dist.max() < 5 * 0.04


@pytest.mark.slow
def test_a_curve_that_grows_into_the_noise_warns(monkeypatch):
    # Without the rules for its ends, this curve runs from outlier to outlier.
    monkeypatch.setattr(residuals, "HEAVY_TAIL_OUTLIER_FRACTION", 1.0)
    monkeypatch.setattr(residuals, "TRIMMED_FRACTION", 1e-9)
    X, true = heavy_tailed(
        lambda t: np.c_[2 * t - 1, 0.3 * np.sin(3 * np.pi * t)], 8000, 0.06, 0
    )
    with pytest.warns(FitWarning, match="may have folded"):
        assert PrincipalCurve(S2).fit(X).curve_.length > 1.5 * true.length


def test_only_points_that_are_few_and_light_are_trimmed(rng):
    position, weights = rng.permutation(np.linspace(0, 1, 2000)), np.ones(2000)
    order = np.argsort(position)
    dropped = trimmed_weights(weights, position)[order] == 0
    assert_array_equal(np.flatnonzero(dropped), [0, 1, 2, 3, 1996, 1997, 1998, 1999])
    weights[order[1]], weights[order[1000:]] = 50, 1e-3
    dropped = trimmed_weights(weights, position)[order] == 0
    assert_array_equal(np.flatnonzero(dropped), [0, 1996, 1997, 1998, 1999])


@pytest.mark.slow
@pytest.mark.parametrize("taper", [1, 2])
def test_the_ends_of_a_dense_clean_track_are_its_last_points(taper, rng):
    X = lift(polar(0.5, 0.6 * np.sort(rng.beta(taper, taper, 20_000))))
    assert PrincipalCurve(S2).fit(X).curve_.project(X[[0, -1]]).dist.max() < 1e-4


def test_memory_mapped_data_fits_without_an_n_by_t_array(tmp_path):
    np.save(tmp_path / "points.npy", make_wave(200_000)[0])
    X = np.load(tmp_path / "points.npy", mmap_mode="r")
    model = PrincipalCurve(S2, n_vertices=500, closed=True, init="circle")
    assert peak_bytes(model.fit, X) < len(X) * 500
    assert np.sqrt(model.reconstruction_error_ / len(X)) < 0.07


@pytest.mark.slow
def test_memory_of_local_curves_grows_linearly():
    model = LocalPrincipalCurves(S2, scale=0.08)
    small, large = (
        peak_bytes(model.fit, network("Y", 0, n)[0]) for n in (4000, 16_000)
    )
    assert large < 4.5 * small


def test_a_subsample_keeps_heavy_points_and_the_total_weight(rng):
    weights = np.append(rng.random(20_000), 5000)
    sample = Sample(uniform(rng, len(weights)), weights).canonical(
        geometry_of(S2), 2000
    )
    assert (sample.n_points, sample.weights.max()) == (2000, 5000)
    assert sample.weights.sum() == pytest.approx(weights.sum(), rel=0.05)


def test_verbose_shows_a_bar_and_the_default_is_silent(capsys):
    model = PrincipalCurve(S2, bandwidth=0.05, init="circle")
    model.fit(WAVE)
    assert capsys.readouterr() == ("", "")
    model.set_params(verbose=True).fit(WAVE)
    assert "steps/s" in capsys.readouterr().err


def test_workers_change_no_result():
    serial, parallel = (PrincipalCurve(S2, n_jobs=n).fit(WAVE) for n in (None, 2))
    assert_array_equal(parallel.candidates_["score"], serial.candidates_["score"])
    assert_array_equal(parallel.curve_.vertices, serial.curve_.vertices)


@pytest.mark.slow
def test_candidates_run_on_a_dask_cluster():
    model = PrincipalCurve(S2, init="circle", closed=True, n_jobs=2)
    expected = PrincipalCurve(S2, init="circle", closed=True).fit(WAVE).curve_.vertices
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )
    with (
        cluster,
        Client(cluster),
        get_task_stream() as tasks,
        joblib.parallel_config(backend="dask"),
    ):
        model.fit(WAVE)
    assert len(tasks.data) > 0
    assert_allclose(model.curve_.vertices, expected, atol=1e-12)


def test_large_data_is_iterated_on_if_no_spline_is_taken(monkeypatch):
    X = make_wave(40_000, grid=False)[0]
    plain = PrincipalCurve(S2, smoother="mean").fit(X)
    monkeypatch.setattr(final, "SPLINE_ERROR_RATIO", 0.0)
    refused = PrincipalCurve(S2).fit(X)
    assert refused.smoother_ == "mean"
    assert_allclose(refused.error_history_, plain.error_history_)


@pytest.mark.parametrize("closed", [False, True])
def test_the_positions_of_the_last_run_are_the_projections(closed, rng, monkeypatch):
    monkeypatch.setattr(_sample, "POOL_SIZE", 0)
    for _ in range(3):
        X = scatter(
            rng, lift(polar(0.8, (1 if closed else 0.7) * rng.random(1600))), 0.05
        )
        weights = np.arange(1600) % 50
        model = PrincipalCurve(S2, closed=closed, init="circle", bandwidth=0.1)
        model.fit(X, weights=weights)
        assert_allclose(model.positions_, model.transform(X)[:, 0], atol=1e-12)
