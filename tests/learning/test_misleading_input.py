"""Input that could be misunderstood is read rightly, refused or warned of."""

import warnings

import numpy as np
import pandas as pd
import pytest
from geomstats.datasets.utils import load_hands
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.pre_shape import PreShapeSpace
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import geomstats_spc as spc
from geomstats_spc import FitWarning, datasets
from tests.learning.test_knowledge import fork
from tests.samples import S2

PLANE = Euclidean(2)
AXES = spc.ProjectiveSpace(2)
XY, PART = fork(np.random.default_rng(0), 50)
ENDS = np.array([XY[part == PART][XY[part == PART, 0].argmax()] for part in (1, 2)])
RING = datasets.make_circle(60, noise=0.03)[0]


def messages_of(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return " ".join(str(x.message) for x in caught if x.category is FitWarning)


def tips_of(tree):
    return np.array([lineage.vertices[-1] for lineage in tree.lineages_])


def assert_among_tips(points, tree):
    gaps = np.linalg.norm(np.atleast_2d(points)[:, None] - tips_of(tree), axis=-1)
    assert gaps.min(axis=1).max() < 1e-9


# The root and the tips of a tree.


@pytest.mark.parametrize(
    "labels", [None, PART, PART.astype(str), np.array([*"abc"])[PART]]
)
def test_one_point_is_one_tip_beside_any_labels(labels):
    tree = spc.PrincipalTree(PLANE, root=XY[XY[:, 0].argmin()], tips=ENDS[0])
    assert_among_tips(ENDS[0], tree.fit(XY, labels=labels))


@pytest.mark.parametrize("columns", [[0, 1], ["u", "v"]])
def test_a_table_of_tips_has_one_in_each_row(columns):
    X, tips = pd.DataFrame(XY, columns=columns), pd.DataFrame(ENDS, columns=columns)
    tips = tips[["v", "u"]] if "u" in columns else tips
    tree = spc.PrincipalTree(PLANE, root=0, tips=tips).fit(X, labels=PART)
    assert_among_tips(ENDS, tree)


@pytest.mark.parametrize("labels", [PART, PART.astype(float), PART.astype(str)])
def test_whole_numbers_are_labels_beside_numbered_labels(labels):
    tree = spc.PrincipalTree(PLANE, root=0, tips=[1, 2]).fit(XY, labels=labels)
    assert sorted(map(float, tree.lineage_names_)) == [1, 2]
    with pytest.raises(ValueError, match=r"got 7\. .* tips=\[point\]"):
        spc.PrincipalTree(PLANE, root=0, tips=[1, 7]).fit(XY, labels=labels)


def test_a_point_whose_coordinates_are_labels_warns():
    tree = spc.PrincipalTree(PLANE, root=0, tips=np.array([1.0, 2.0]))
    assert "was read as labels" in messages_of(tree.fit, XY, labels=PART)


def test_labels_in_the_place_of_y_are_pointed_out():
    with pytest.raises(ValueError, match="labels="):
        spc.PrincipalTree(PLANE, root="a").fit(XY, np.array([*"abc"])[PART])


def test_thousands_of_labels_are_no_clusters(rng):
    X = np.repeat(XY, 14, axis=0) + rng.normal(0, 0.01, (2100, 2))
    root = X[:, 0].argmin()
    tree = spc.PrincipalTree(PLANE, root=root)
    assert "2100 distinct values" in messages_of(tree.fit, X, labels=np.arange(2100))
    assert tree.n_tips_ == 3
    assert tree.pseudotime_[root] < 0.1


# A few axes.


def cone_of_axes(count, radius, noise, rng):
    turn = Rotation.random(random_state=rng).as_matrix()
    X = spc.from_latlon(90 - radius, rng.uniform(0, 360, count)) @ turn.T
    X = S2.projection(X + np.radians(noise) * rng.normal(size=X.shape))
    return X * rng.choice([-1, 1], (count, 1)), turn[:, 2]


@pytest.mark.parametrize("mode", ["small", "adaptive"])
@pytest.mark.parametrize(("count", "noise"), [(6, 0), (12, 0), (12, 2), (15, 2)])
def test_a_few_axes_give_their_cone(mode, count, noise, rng):
    for _ in range(5):
        X, axis = cone_of_axes(count, 60, noise, rng)
        model = spc.PrincipalCircle(AXES, sphere_mode=mode).fit(X)
        assert abs(model.center_ @ axis) > np.cos(np.radians(0.01 + 3 * noise))


@pytest.mark.parametrize("mode", ["small", "adaptive"])
def test_eight_noisy_axes_are_not_far_off_in_silence(mode, rng):
    for _ in range(15):
        X, axis = cone_of_axes(8, 65, 3, rng)
        model = spc.PrincipalCircle(AXES, sphere_mode=mode)
        said = messages_of(model.fit, X)
        assert abs(model.center_ @ axis) > np.cos(np.radians(30)) or "too few" in said


@pytest.mark.parametrize("mode", ["small", "great", "adaptive"])
def test_two_orientations_give_their_great_circle(mode):
    poles = spc.from_strike_dip([20, 120] * 6, [30, 50] * 6)
    model = spc.PrincipalCircle(AXES, sphere_mode=mode).fit(poles)
    assert_allclose(poles @ model.center_, 0, atol=1e-9)


# Weights, and the data of a band or a region.


def region_size(model, X, **options):
    return model.confidence(X, **options).semi_axes[0]


def band_size(model, X, **options):
    return spc.bootstrap_band(
        model, X, n_resamples=30, n_positions=9, **options
    ).radius.mean()


ERRORS = [
    (spc.PrincipalCircle(S2), region_size),
    (spc.PrincipalCircle(S2), band_size),
    (spc.PrincipalCurve(S2, bandwidth=0.15, closed=True, init="circle"), band_size),
]


@pytest.mark.filterwarnings("error::geomstats_spc.FitWarning")
@pytest.mark.parametrize(("model", "size"), ERRORS)
def test_frequency_weights_say_what_whole_weights_mean(model, size, rng):
    weights = rng.integers(5, 30, 60)
    model.fit(RING, weights=weights)
    with pytest.warns(FitWarning, match="frequency_weights"):
        guessed = size(model, RING, weights=weights)
    counted = size(model, RING, weights=weights, frequency_weights=True)
    single = size(model, RING, weights=weights, frequency_weights=False)
    assert guessed == counted < single / 3
    assert counted == pytest.approx(size(model, np.repeat(RING, weights, axis=0)))
    assert single == pytest.approx(size(model, RING, weights=1.001 * weights))
    # With groups the meaning makes no difference, so nothing warns.
    assert size(model, RING, weights=weights, groups=np.arange(60) % 10) > counted
    with pytest.raises(ValueError, match="whole numbers"):
        size(model, RING, weights=weights / 7, frequency_weights=True)


@pytest.mark.parametrize(("model", "size"), ERRORS)
def test_unrelated_data_is_refused(model, size, rng):
    model.fit(RING)
    for X in S2.projection(rng.normal(size=(60, 3))), RING[:, ::-1]:
        with pytest.raises(
            ValueError, match="the data that the estimator was fitted to"
        ):
            size(model, X)


def test_a_part_of_the_data_warns_and_rounded_data_does_not():
    model = spc.PrincipalCircle(S2).fit(RING)
    assert "not the points" in messages_of(model.confidence, RING[::2])
    assert not messages_of(model.confidence, RING.round(5))


# Times beyond the dated rows.


@pytest.mark.parametrize("dated", ["first", "last", "both ends"])
def test_intervals_widen_away_from_the_dated_rows(dated, rng):
    covered = []
    for bend in -0.3, 0.0, 0.6:
        t = np.sort(rng.uniform(size=120))
        way = t + bend * t**2
        X = spc.from_latlon(15 * np.sin(3 * way), 90 * way)
        X = S2.projection(X + rng.normal(0, 0.01, X.shape))
        known = {"first": t < 0.25, "last": t > 0.75, "both ends": abs(t - 0.5) > 0.4}[
            dated
        ]
        model = spc.PrincipalCurve(S2).fit(X, times=np.where(known, t, np.nan))
        said = messages_of(model.predict_times, X)
        assert ("far beyond the dated rows" in said) == (dated != "both ends")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            _, low, high = model.predict_times(X, 0.95).T
        assert np.median((high - low)[~known]) > 3 * np.median((high - low)[known])
        covered.append(np.mean(((low <= t) & (t <= high))[~known]))
    assert min(covered) > 0.9


# Missing landmarks.


@pytest.mark.parametrize("code", [-1, 9999, 0, -5000, (9999, 310.5, 290.1)])
def test_specimens_with_a_missing_landmark_are_named(code):
    hands = 300 + 400 * load_hands()[0]
    aligner = spc.ShapeAligner(PreShapeSpace(22, 3))
    assert "missing" not in messages_of(aligner.fit, hands.round())
    hands[[4, 17, 30], [9, 9, 2]] = code
    said = messages_of(aligner.fit_transform, hands)
    assert said.count("missing landmarks: 4, 17, 30. For example, landmark 9") == 1


def test_a_new_specimen_with_a_missing_landmark_is_named():
    hands = load_hands()[0]
    aligner = spc.ShapeAligner(PreShapeSpace(22, 3)).fit(hands)
    hands[5, 3] = -1
    assert "missing landmarks: 5." in messages_of(aligner.transform, hands)


# Quaternions of one sign.


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("degrees", [270, 340, 358])
def test_quaternions_that_were_kept_positive_warn(degrees, timed, rng):
    t = np.linspace(0, 1, 150)
    turns = Rotation.from_rotvec(np.outer(np.radians(degrees) * t, [0.6, 0, 0.8]))
    X = (turns * Rotation.from_rotvec(rng.normal(0, 0.02, (150, 3)))).as_quat()
    times = t if timed else None
    model = spc.PrincipalCurve(Hypersphere(3))
    # Without times, a path that ends opposite its start looks the same as a cut one.
    if timed or degrees < 300:
        assert "ProjectiveSpace" not in messages_of(model.fit, X, times=times)
    said = messages_of(model.fit, X * np.sign(X[:, 3:]), times=times)
    assert "ProjectiveSpace" in said
    assert "clock" not in said
    assert not timed or np.array_equal(model.times_, t)


def test_any_flip_of_sign_in_a_timed_track_warns(rng):
    t = np.linspace(0, 1, 150)
    X = (
        spc.from_latlon(60 * t - 30, 200 * t)
        * np.where(abs(t - 0.5) < 0.2, -1, 1)[:, None]
    )
    X = S2.projection(X + rng.normal(0, 0.005, X.shape))
    said = messages_of(spc.PrincipalCurve(S2).fit, X, times=t)
    assert "ProjectiveSpace" in said
    assert "clock" not in said


# Warnings of other estimators.


def test_a_network_without_a_curve_gives_a_fit_warning(rng):
    model = spc.LocalPrincipalCurves(S2, scale=0.05)
    assert "No curve stands out" in messages_of(
        model.fit, S2.projection(rng.normal(size=(60, 3)))
    )


def test_a_comparison_of_many_sets_says_that_it_is_slow():
    X = datasets.make_circle(400, noise=0.03)[0]
    labels = np.arange(400) % 40
    X[labels == 7] = S2.projection(X[labels == 7] + [0, 0, 0.5])
    with pytest.warns(UserWarning, match="40 sets"):
        result = spc.compare_curves(
            spc.PrincipalCircle(S2), X, labels, n_permutations=39
        )
    assert result.p_value <= 0.05
