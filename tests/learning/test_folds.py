"""The choice between a cylinder and a cone."""

import warnings

import numpy as np
import pytest
from geomstats.geometry.hypersphere import Hypersphere
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import least_squares

import geomstats_spc as spc
from geomstats_spc import FitWarning, PrincipalCircle, datasets, visualization
from tests.folds import fit_quietly, limbs, outcrops
from tests.inference import AXES, cone, on_sphere
from tests.samples import S2, scatter


@pytest.fixture(scope="module")
def big_elk(cached):
    cached("beasd.txt")
    beds = datasets.fetch_big_elk()
    return spc.from_strike_dip(beds["strike"], beds["dip"])


def test_the_big_elk_file_gives_its_published_axis(big_elk):
    least_eigenvector = np.linalg.svd(big_elk)[2][-1]
    found = spc.to_trend_plunge(least_eigenvector, axial=True)
    assert len(big_elk) == 61
    assert_allclose(found, [125.3, 26.1], atol=0.06)


def test_big_elk_is_a_cylinder_whatever_the_f_test_says(big_elk):
    with pytest.warns(FitWarning, match="cylinder was kept.*61 degrees.*126/26"):
        model = PrincipalCircle(AXES, sphere_mode="adaptive").fit(big_elk)
    assert model.is_great_ and model.p_value_ < 1e-6 and model.held_out_ratio_ > 1
    assert model.confidence(big_elk).contains(spc.from_trend_plunge(125.3, 26.1))


def test_a_cone_that_was_asked_for_is_kept_with_a_warning(big_elk):
    with pytest.warns(FitWarning, match="does not predict.*126/26"):
        model = PrincipalCircle(AXES).fit(big_elk)
    assert np.degrees(model.radius_) == pytest.approx(50.8, abs=0.1)


def test_directions_follow_the_same_rule(big_elk):
    with pytest.warns(FitWarning, match="great circle was kept"):
        assert PrincipalCircle(S2, sphere_mode="adaptive").fit(big_elk).is_great_


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("space", "mode"), [(AXES, "small"), (S2, "adaptive")])
def test_a_plain_small_circle_gives_no_warning(space, mode):
    X, _ = cone(0, 60, arc=150, n=200)
    assert PrincipalCircle(space, sphere_mode=mode).fit(X).held_out_ratio_ < 0.5


@pytest.mark.parametrize("radius", [60, 70])
def test_a_true_cone_is_found_and_the_warning_names_the_cylinder(radius):
    X, axis = cone(0, radius, arc=150, n=60, signs=True)
    cylinder = PrincipalCircle(AXES, sphere_mode="great").fit(X)
    with pytest.warns(FitWarning, match=f"cone was chosen.*{cylinder.center_[0]:.3f}"):
        model = PrincipalCircle(AXES, sphere_mode="adaptive").fit(X)
    assert np.degrees(AXES.metric.dist(model.center_, axis)) < 5
    assert_allclose(model.great_circle_.center, cylinder.center_)
    assert_allclose(PrincipalCircle(AXES).fit(X).great_circle_.center, cylinder.center_)


@pytest.mark.filterwarnings("error")
def test_a_cone_whose_axis_is_near_that_of_the_cylinder_gives_no_warning():
    X, _ = cone(0, 85, arc=150, n=200, noise=1, signs=True)
    assert not PrincipalCircle(AXES, sphere_mode="adaptive").fit(X).is_great_


def test_the_held_out_ratio_is_that_of_plain_refits(rng):
    X = on_sphere(1.1, np.sort(2 * rng.random(50)), 0.06, rng)
    model = fit_quietly(X, space=S2)

    def residuals(values, points):
        center = S2.projection(np.r_[values[:2], 1])
        return np.arccos(points @ center) - values[2]

    along = model.transform(X)[:, 0] * model.circle_.length
    error = 0
    for rows in np.split(np.argsort(along), 10):
        apart = np.abs(along[:, None] - along[rows]).min(axis=1)
        training = X[apart > 1.5 * model.rms_distance_]
        values = least_squares(residuals, [0, 0, 1.1], args=(training,)).x
        error += np.sum(residuals(values, X[rows]) ** 2)
    great = PrincipalCircle(S2, sphere_mode="great").fit(X)
    expected = error / great.reconstruction_error_
    assert model.held_out_ratio_ == pytest.approx(expected, rel=1e-3)


def test_the_held_out_ratio_ignores_order_and_signs_and_counts_weights(rng):
    X, _ = cone(1, 70, arc=150, n=40)
    weights = rng.integers(0, 3, 40)
    repeated = rng.permutation(X.repeat(weights, axis=0))
    repeated *= rng.choice([-1, 1], (len(repeated), 1))
    weighted = PrincipalCircle(AXES).fit(X, weights=weights)
    expected = PrincipalCircle(AXES).fit(repeated).held_out_ratio_
    assert weighted.held_out_ratio_ == pytest.approx(expected)


def test_significant_cones_through_two_limbs_are_rejected_or_get_a_warning():
    n_rejected = 0
    for seed in range(12):
        X, axis = limbs(seed)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            model = PrincipalCircle(AXES, sphere_mode="adaptive").fit(X)
        n_rejected += model.is_great_ and model.p_value_ < 0.01
        is_near = np.degrees(AXES.metric.dist(model.center_, axis)) < 15
        assert is_near or any("cylinder's axis" in str(w.message) for w in said)
    assert n_rejected >= 4


def test_outcrops_do_not_make_cones():
    data = [outcrops(seed)[:2] for seed in range(8)]
    assert sum(fit_quietly(X).p_value_ < 0.01 for X, _ in data) >= 2
    models = [fit_quietly(X, groups) for X, groups in data]
    assert all(model.is_great_ for model in models)
    assert sum(model.p_value_ < 0.01 for model in models) <= 1


def test_a_cone_of_many_outcrops_is_found():
    X, groups, _ = outcrops(0, radius=70, n_outcrops=20)
    assert not fit_quietly(X, groups).is_great_


def test_the_p_value_of_whole_rings_is_that_of_students_test(rng):
    radii = np.pi / 2 - 0.02 - 0.02 * rng.standard_normal(6)
    groups = np.repeat(np.arange(6), 40)
    X = on_sphere(radii[groups], 2 * np.pi * np.arange(240) / 40, 0, rng)
    expected = stats.ttest_1samp(radii, np.pi / 2).pvalue
    assert fit_quietly(X, groups, S2).p_value_ == pytest.approx(expected, rel=0.02)


def test_groups_serve_the_test_above_the_two_sphere(rng):
    X = scatter(rng, cone(0, 50, n=60, noise=0)[0], 0.03, 4)
    model = fit_quietly(X, np.arange(60) % 10, Hypersphere(4))
    assert not model.is_great_ and model.held_out_ratio_ is None


@pytest.mark.parametrize("mode", ["small", "great"])
def test_groups_do_not_change_a_fit_whose_mode_is_given(mode):
    X, groups, _ = outcrops(0, radius=70)
    model = PrincipalCircle(AXES, sphere_mode=mode)
    expected = model.fit(X).center_
    assert_allclose(model.fit(X, groups=groups).center_, expected, rtol=0)


@pytest.mark.parametrize("frame", ["ned", "enu"])
def test_the_stereonet_labels_both_axes(frame):
    circle = spc.Circle(S2, spc.from_trend_plunge(42, 18), np.radians(70))
    X = circle(np.linspace(0.3, 0.7, 30))
    cylinder = PrincipalCircle(AXES, sphere_mode="great").fit(X)
    trend, plunge = spc.to_trend_plunge(cylinder.center_, axial=True)
    if frame == "enu":
        X = X[:, [1, 0, 2]] * [1, 1, -1]
    model = PrincipalCircle(AXES).fit(X)
    ax = visualization.plot_stereonet(X, model, frame=frame, ax=Figure().add_subplot())
    texts = [text.get_text() for text in ax.texts if "/" in text.get_text()]
    assert texts == ["cone 042/18", f"cylinder {trend:03.0f}/{plunge:02.0f}"]
