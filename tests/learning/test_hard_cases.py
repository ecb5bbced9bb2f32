"""Each kind of data that misleads a principal curve, and the warnings that it gets."""

import warnings

import numpy as np
import pytest
from geomstats.geometry.hypersphere import Hypersphere
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from geomstats_spc import (
    FitWarning,
    PrincipalCurve,
    bootstrap_band,
    datasets,
    from_latlon,
    visualization,
)
from geomstats_spc.__main__ import main
from geomstats_spc.learning._core import sample as _sample
from tests import quality, samples
from tests.quality import agreement, windings
from tests.samples import lift, normalize, polar, scatter, shape
from tests.spaces import each_flipped

pytestmark = pytest.mark.filterwarnings("error::geomstats_spc.FitWarning")


def fit(X, **parameters):
    return PrincipalCurve(Hypersphere(X.shape[1] - 1), **parameters).fit(X)


@pytest.mark.slow
@pytest.mark.parametrize("is_right", list(quality.HARD_SHAPES.values())[1:])
def test_hard_shapes(is_right):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        assert is_right(seed=0)


@pytest.mark.slow
def test_a_figure_of_eight_is_mostly_crossed_and_init_or_times_decide_it():
    # Turning at the crossing keeps neighbours closer in the order, and can win.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        assert sum(map(quality.eight_is_crossed, range(10))) >= 8
    X, t = quality.eight(0)
    by_init = fit(X, init=X[np.argsort(t)[::40]], closed=True)
    by_times = PrincipalCurve(samples.S2, closed=True).fit(X, times=t)
    for model in by_init, by_times:
        assert agreement(model.positions_, t, True) > 0.9


def test_a_noise_free_ring_that_bends_through_many_dimensions_is_no_line(rng):
    t = rng.permutation(72) / 72
    X = normalize(np.exp(15 * np.cos(2 * np.pi * (t[:, None] - np.arange(60) / 60))))
    model = fit(X)
    assert model.curve_.closed
    assert agreement(model.transform(X)[:, 0], t, True) > 0.999


def test_a_ring_of_noisy_counts_is_ordered(rng):
    t = rng.random(400)
    rates = 0.3 * np.exp(2.5 * np.cos(2 * np.pi * (t[:, None] - np.arange(20) / 20)))
    X = normalize(np.sqrt(rng.poisson(rates)) + 0.01)
    model = fit(X)
    assert model.curve_.closed
    assert agreement(model.transform(X)[:, 0], t, True) > 0.95


def test_a_track_with_a_small_loop_is_followed_through_it():
    t = np.linspace(-1, 1, 70)
    X = lift(
        0.2 * np.column_stack([t - 0.5 * np.sin(np.pi * t), 0.4 * np.cos(np.pi * t)])
    )
    assert agreement(fit(X).transform(X)[:, 0], t, False) > 0.999


@pytest.mark.parametrize("steps", [[1, 1, 1], [1, 3, 2], [1, 1, 2, 1, 3, 1]])
def test_a_few_points_in_a_row_are_no_loop(steps):
    assert not fit(from_latlon(10, np.cumsum([0, *steps]))).curve_.closed


@pytest.mark.parametrize(("missing", "closed"), [(0, True), (5, False)])
def test_a_gap_is_judged_by_the_spacing_beside_it(missing, closed, rng):
    t = np.arange(100 - missing) / 100
    assert fit(scatter(rng, lift(polar(0.5, t)), 0.001)).curve_.closed == closed


def test_laps_are_one_loop_and_the_trace_is_an_alternative(rng):
    t = np.linspace(0, 3.3, 300)
    wander = 0.03 * np.column_stack([np.sin(2.3 * t), np.cos(3.7 * t), np.sin(1.3 * t)])
    X = lift(np.pad(polar(0.5, t), [(0, 0), (0, 1)]) + wander)
    model = fit(X)
    assert model.curve_.closed
    assert windings(model.transform(X)[:, 0]) == pytest.approx(3.3, abs=0.1)
    assert model.alternatives_[0].length == pytest.approx(
        3.3 * model.curve_.length, rel=0.1
    )


def test_the_right_thigh_closes_once(gait):
    X = datasets.fetch_gait(["rfemur"])[:, 0]
    model = fit(X)
    assert model.curve_.closed
    assert model.curve_.length < 2.5 * samples.angle(X[:, None], X[::9]).max()
    # Of the 4.7 strides, one cuts across the loop and is not counted.
    assert 3.6 < windings(model.transform(X)[:, 0]) < 5.1


def track(n):
    """Fixes along 7 km, with 3 m of noise."""
    t, rng = np.linspace(0, 1, n), np.random.default_rng(0)
    jitter = rng.normal(scale=3e-5, size=(2, n))
    return from_latlon(51 + 0.055 * t + jitter[0], 0.015 * np.sin(5 * t) + jitter[1])


@pytest.mark.parametrize(
    "wild", [from_latlon([0, 0, 0], 0), from_latlon([0, 0.001, 51.2, 40], [0, 0, 0, 9])]
)
def test_wild_fixes_are_set_aside(wild):
    X = np.vstack([wild, track(150)])
    with pytest.warns(FitWarning, match=f"{len(wild)} of the points.*inlier_mask_"):
        model = fit(X)
    assert_array_equal(model.inlier_mask_, np.arange(len(X)) >= len(wild))
    assert 6371 * model.curve_.length == pytest.approx(7, abs=0.5)
    assert 6371 * bootstrap_band(model, X, n_resamples=5).radius.max() < 0.1
    with pytest.raises(ValueError, match="set some of them aside"):
        bootstrap_band(model, X[1:])

    given = fit(X, bandwidth=0.3, closed=False, init="geodesic")
    assert given.inlier_mask_.all()
    assert 6371 * given.curve_.length > 5000


def test_a_wild_fix_that_the_subsample_misses_is_set_aside(monkeypatch):
    monkeypatch.setattr(_sample, "SEARCH_SIZE", 60)
    with pytest.warns(FitWarning, match="1 of the points"):
        model = fit(np.vstack([track(3000), from_latlon(0, 0)]), init="geodesic")
    assert 6371 * model.curve_.length < 8


def test_the_mask_tells_a_stream_from_its_field():
    X, _, own = samples.stream(1, everywhere=True, n=400)
    with pytest.warns(FitWarning, match="set aside"):
        assert np.mean(fit(X).inlier_mask_ == own) > 0.96


def test_a_stop_over_does_not_make_the_journey_background(rng):
    t = np.append(np.zeros(200), np.linspace(0.02, 1, 50))
    X = scatter(rng, lift(np.column_stack([0.5 * t, 0.1 * np.sin(4 * t)])), 0.002)
    model = fit(X)
    assert model.inlier_mask_.all()
    assert agreement(model.transform(X)[200:, 0], t[200:], False) > 0.999


@pytest.mark.parametrize("kind", [(60, 2, 1), (150, 30, 1), (150, 10, 0.8)])
def test_a_blob_gets_a_plain_curve_and_a_warning(kind):
    with pytest.warns(FitWarning, match="blob"):
        assert quality.blob_is_plain(*kind, seed=0)


def test_axes_and_branches_are_recognised(rng):
    with pytest.warns(FitWarning, match="ProjectiveSpace"):
        fit(each_flipped(rng, shape("s_curve", 0, n=150)[0]))
    with pytest.warns(FitWarning, match="branched.*PrincipalTree"):
        fit(samples.network("Y", 0, n=200, background=0)[0])


def test_a_close_call_warns_and_its_remedy_works(tmp_path, capsys):
    # So few points leave gaps almost as wide as the horseshoe's own.
    X = shape("horseshoe", 0, n=70)[0]
    with pytest.warns(FitWarning, match="open curve fits nearly as well.*closed=False"):
        model = fit(X)
    other = model.alternatives_[0]
    assert (model.curve_.closed, other.closed) == (True, False)
    # An alternative is not smoothed by a spline, so neither is the curve that it gives.
    taken = clone(model).set_params(init=other, smoother="mean").fit(X)
    assert not taken.curve_.closed
    assert taken.curve_.project(other.vertices).dist.max() < 0.05

    figure = visualization.plot_alternatives(model, X)
    assert len(figure.axes) == 1 + len(model.alternatives_)
    assert_allclose(
        figure.axes[1].collections[-1].get_array(), other.project(X).position
    )

    np.savetxt(tmp_path / "a.csv", X, delimiter=",", header="x,y,z", comments="")
    with warnings.catch_warnings():
        assert main([str(tmp_path / "a.csv"), "-o", str(tmp_path)]) == 0
    assert "warning: An open curve fits nearly as well" in capsys.readouterr().err


def test_a_sparse_end_is_not_lost_among_outliers():
    with pytest.warns(FitWarning, match="set aside"):
        dirty, clean = quality.robust_errors("uneven_arc", seed=4)
    assert dirty < 2 * clean


def test_a_loop_inside_a_wide_band_warns(rng):
    loops = 0
    for t in rng.random((3, 800)):
        X = samples.lift(rng.normal(np.c_[0.4 * t - 0.2, 0 * t], 0.05))
        with pytest.warns(FitWarning) as said:
            closed = fit(X).curve_.closed
        loops += "no hole" in str(said[0].message) and closed
        position = fit(X, closed=False, bandwidth=0.3, init="geodesic").positions_
        assert abs(np.corrcoef(position, t)[0, 1]) > 0.85
    assert loops


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("noise", [0.02, 0.06])
def test_a_ring_has_a_hole_in_wide_noise_too(noise, rng):
    X = samples.lift(rng.normal(samples.polar(0.2, rng.random(800)), noise))
    assert fit(X).curve_.closed
