"""A curve in a background: its track, width and members, and when it is in doubt."""

import pickle
import warnings

import numpy as np
import pytest
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.product_manifold import ProductManifold
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm, qmc

from geomstats_spc import (
    FitWarning,
    GeodesicPolyline,
    PrincipalCurve,
    bootstrap_band,
    curve_profile,
    from_latlon,
    load,
    save,
    to_latlon,
    visualization,
)
from geomstats_spc.learning._core import sample as _sample
from tests import samples
from tests.quality import agreement
from tests.samples import S2, lift, polar
from tests.streams import TRACKS, WINDOWS, finds_track, simulate

pytestmark = pytest.mark.filterwarnings("error::geomstats_spc.FitWarning")


def fit(X, space=S2, background=True, **parameters):
    return PrincipalCurve(space, background=background, **parameters).fit(X)


@pytest.fixture(scope="module")
def stream():
    return simulate(0, "S-shaped", "cap", background=0.7)


@pytest.fixture(scope="module")
def model(stream):
    return fit(stream.X)


@pytest.mark.parametrize(
    ("track", "window"), list(zip([*TRACKS, "arched"], WINDOWS, strict=True))
)
def test_the_track_and_the_width_are_found_in_any_window(track, window):
    X, is_member, truth, width = simulate(1, track, window)
    model = fit(X)
    assert model.background_
    assert finds_track(model.curve_, truth, 2 * width)
    assert model.noise_ == pytest.approx(width, rel=0.2)
    assert model.membership(X).sum() == pytest.approx(is_member.sum(), rel=0.2)


def test_memberships_are_those_of_the_true_mixture(stream, model):
    X, _, truth, width = stream
    located = truth.project(X)
    on_stream = 0.3 / truth.length * norm.pdf(located.dist, scale=width)
    in_cap = 0.7 / (2 * np.pi * (1 - np.cos(0.6)))
    expected = on_stream / (on_stream + in_cap)

    membership = model.membership(X)
    is_beside = (located.position > 0.05) & (located.position < 0.95)
    is_near = is_beside & (located.dist < 4 * width)
    assert np.abs(membership - expected)[is_near].mean() < 0.05
    assert membership[located.dist > 0.1].max() < 1e-6
    assert_array_equal(model.inlier_mask_, membership > 0.5)


def test_membership_keeps_the_shape_of_its_points(stream, model):
    batch = model.membership(stream.X[:6].reshape(2, 3, 3))
    assert_allclose(batch.ravel(), model.membership(stream.X[:6]))
    assert np.shape(model.membership(stream.X[0])) == ()


def test_the_density_integrates_to_about_one(model):
    height, turn = qmc.Sobol(2, seed=0).random(2**15).T
    X = lift(polar(np.arccos(height), turn))
    mass = 2 * np.pi * np.exp(model.score_samples(X)).mean()
    # The level beside the curve is also taken to hold a little way outside the window.
    assert mass == pytest.approx(1, abs=0.15)


def test_the_profile_follows_the_members_as_they_widen_and_thin_out(rng):
    x = 0.5 - np.sqrt(rng.uniform(0.1, 1, 800))
    members = np.column_stack([x, rng.normal(0, 0.01 + 0.015 * (x + 0.5))])
    X = lift(np.vstack([members, WINDOWS["cap"](rng, 1200)]))
    model = fit(X, origin=lift(np.array([-0.5, 0])))
    profile = curve_profile(model, X)

    for third in profile.iloc[5:35], profile.iloc[60:90]:
        x = model.curve_(third["position"].to_numpy())[:, 0].mean()
        assert third["width"].mean() == pytest.approx(0.01 + 0.015 * (x + 0.5), rel=0.2)
        assert third["density"].mean() == pytest.approx(1600 / 0.9 * (0.5 - x), rel=0.2)


def test_the_straightened_picture_shades_the_width_of_the_members(stream, model):
    figure = visualization.plot_straightened(model, stream.X)
    outlines = [
        collection.get_paths()[0].vertices
        for collection in figure.axes[0].collections
        if len(collection.get_offsets()) < len(stream.X)
    ]
    plt.close(figure)
    shaded = np.median(np.abs(outlines[0][:, 1]))
    assert shaded == pytest.approx(np.degrees(stream.width), rel=0.2)


def test_a_band_is_a_little_wider_than_if_the_members_were_known():
    X, is_member, _, width = simulate(0, "arched")
    band = bootstrap_band(fit(X), X, n_resamples=30)
    # This is the band of a parabola, fitted to the true members by least squares.
    powers = np.vander(X[is_member, 0], 3)
    leverages = np.sum(powers * np.linalg.pinv(powers).T, axis=1)
    known = norm.ppf(0.975) * width * np.sqrt(np.median(leverages))
    assert known < np.median(band.radius) < 2 * known


def test_the_default_takes_a_clear_stream_and_says_so(stream, model):
    with pytest.warns(FitWarning, match="set aside as background") as said:
        automatic = fit(stream.X, background="auto")
    assert len(said) == 1
    assert_allclose(automatic.curve_.vertices, model.curve_.vertices)


def test_the_default_names_the_option_for_a_likely_stream():
    X = simulate(0, "straight", background=0.88, n=200, width=0.003).X
    with pytest.warns(FitWarning) as said:
        model = fit(X, background="auto")
    assert any("thin curve among background" in str(each.message) for each in said)
    assert not model.background_
    assert model.inlier_mask_.all()


def test_false_sets_aside_only_far_outliers():
    X = np.vstack([simulate(0, n=300).X, [0, 0, -1]])
    with pytest.warns(FitWarning):
        model = fit(X, background=False)
    assert not model.background_
    assert_array_equal(np.flatnonzero(~model.inlier_mask_), [300])
    assert_array_equal(model.membership(X) > 0.5, model.inlier_mask_)


def test_an_ordinary_curve_is_fitted_as_if_no_background_were_sought():
    X = samples.shape("s_curve", 0, n=300, noise=0.1)[0]
    automatic = fit(X, background="auto")
    assert not automatic.background_
    assert automatic.score(X) == pytest.approx(fit(X, background=False).score(X))


@pytest.mark.parametrize("window", ["strip", "cap", "off centre"])
def test_no_curve_is_invented_in_a_background_alone(window):
    X = simulate(0, window=window, background=1, n=600).X
    with pytest.warns(FitWarning, match="No curve stands out from the background"):
        model = fit(X)
    assert not model.background_
    assert model.curve_.length < 1.1 * samples.angle(model.curve_(0), model.curve_(1))


def test_too_few_points_and_a_circle_have_no_stream(rng):
    on_circle = polar(1.0, rng.random(100) / 2)
    for X, space in [(simulate(0, n=20).X, S2), (on_circle, Hypersphere(1))]:
        with pytest.warns(FitWarning, match="No curve stands out"):
            fit(X, space)


def test_a_curve_without_the_expected_background_warns():
    X, _, truth, width = simulate(0, background=0, n=200)
    with pytest.warns(FitWarning, match="Hardly any background"):
        assert finds_track(fit(X).curve_, truth, 2 * width)


def test_two_streams_warn_and_a_rough_track_chooses_one():
    first = simulate(0, "straight", n=400, background=0.6)
    shift = samples.normalize(np.array([[1, 0, 0], [0, 1, 0.3], [0, -0.3, 1]]))
    X = np.vstack([first.X, simulate(1, "straight", n=400, background=0.6).X @ shift])
    tracks = [first.track, GeodesicPolyline(S2, first.track.vertices @ shift)]
    with pytest.warns(FitWarning, match="Another curve stands out"):
        model = fit(X)
    both = [model.curve_, model.alternatives_[0]]

    for truth in tracks:
        assert any(finds_track(curve, truth, 0.05) for curve in both)
        rough = samples.normalize(truth(np.array([0.2, 0.8])) + [0, 0.015, 0])
        guided = fit(X, init=rough, closed=False)
        assert guided.init_ == "given"
        assert finds_track(guided.curve_, truth, 0.02)


def test_a_ring_closes(rng):
    ring = lift(rng.normal(polar(0.8, rng.random(300)), 0.02))
    model = fit(np.vstack([ring, samples.uniform(rng, 600)]))
    assert model.curve_.closed
    assert model.curve_.length == pytest.approx(2 * np.pi * np.sin(0.8), rel=0.02)


@pytest.mark.parametrize(("dim", "outliers"), [(2, 0.1), (2, 0.3), (3, 0.1)])
def test_the_default_follows_a_spiral_among_outliers(dim, outliers):
    X, t = samples.shape("spiral", 0, n=700, noise=0.02, dim=dim)
    with pytest.warns(FitWarning, match="set aside as background"):
        model = fit(samples.with_outliers(X, outliers, 0), Hypersphere(dim), "auto")
    assert agreement(model.transform(X)[:, 0], t, False) > 0.99


@pytest.mark.parametrize("size", [0, 0.005])
def test_a_rich_cluster_on_the_stream_does_not_capture_it(size, rng):
    X, _, truth, width = simulate(0, n=600)
    cluster = samples.scatter(rng, np.tile(truth(0.4), (400, 1)), size)
    model = fit(np.vstack([X, cluster]))
    assert finds_track(model.curve_, truth, 2 * width)
    assert model.noise_ == pytest.approx(width, rel=0.25)


def test_a_row_of_rounded_coordinates_is_no_stream():
    X, _, truth, width = simulate(0, n=600)
    rounded = from_latlon(*np.round(to_latlon(np.roll(X, 1, axis=1))))
    assert finds_track(fit(np.roll(rounded, -1, axis=1)).curve_, truth, 2 * width)


def test_proper_motions_tell_the_members_of_a_faint_stream(rng):
    sky, is_member, truth, width = simulate(0, background=0.94)
    of_members = rng.normal(np.outer(sky[:, 0], [0.3, 0]) + 0.1, width)
    motions = np.where(is_member[:, None], of_members, rng.normal(0, 0.2, (1000, 2)))
    space = ProductManifold([S2, Euclidean(2)], point_ndim=1)
    model = fit(np.hstack([sky, motions]), space)
    assert np.sum(model.inlier_mask_ != is_member) <= 6
    on_sky = GeodesicPolyline(S2, model.curve_.vertices[:, :3])
    assert finds_track(on_sky, truth, 2 * width)


@pytest.mark.parametrize(
    "settings",
    [{"mean": "median"}, {"bandwidth": 0.15, "closed": False, "init": "geodesic"}],
)
def test_the_settings_of_the_iteration_apply_to_the_members(settings):
    X, _, truth, width = simulate(0, n=500)
    model = fit(X, **settings)
    assert model.n_iter_ > 0
    assert finds_track(model.curve_, truth, 3 * width)
    assert_array_equal(model.inlier_mask_, model.membership(X) > 0.5)


def test_large_data_is_refined_beyond_its_subsamples(monkeypatch):
    for name, size in {"SEARCH": 500, "TUNING": 1000, "POOL": 3000}.items():
        monkeypatch.setattr(_sample, f"{name}_SIZE", size)
    X, _, truth, width = simulate(0, n=10_000)
    model = fit(X)
    assert finds_track(model.curve_, truth, width / 4)
    assert model.noise_ == pytest.approx(width, rel=0.1)


def test_the_order_of_the_rows_does_not_matter(stream, model):
    backwards = fit(stream.X[::-1])
    assert_allclose(
        backwards.membership(stream.X), model.membership(stream.X), atol=1e-6
    )


def test_a_stored_model_keeps_its_memberships(stream, model, tmp_path):
    unpickled = pickle.loads(pickle.dumps(model))
    assert_array_equal(unpickled.membership(stream.X), model.membership(stream.X))
    assert unpickled.score(stream.X) == model.score(stream.X)

    save(tmp_path / "curve.json", model)
    assert_allclose(load(tmp_path / "curve.json").vertices, model.curve_.vertices)


def test_an_unknown_background_is_refused(stream):
    with pytest.raises(ValueError, match="background"):
        fit(stream.X, background="yes")


@pytest.mark.slow
def test_memberships_near_seven_tenths_are_right_that_often():
    labels = []
    for seed, window in enumerate(2 * list(WINDOWS)):
        X, is_member, _, _ = simulate(seed, window=window, background=0.8)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            membership = fit(X).membership(X)
        labels.extend(is_member[np.abs(membership - 0.7) < 0.1])
    assert len(labels) > 200
    assert 0.6 < np.mean(labels) < 0.8
