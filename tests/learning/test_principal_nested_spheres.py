import numpy as np
import pytest
from geomstats.datasets.utils import load_hands, load_optical_nerves
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.pre_shape import PreShapeSpace
from numpy.testing import assert_allclose

from geomstats_spc import (
    FitWarning,
    PrincipalCircle,
    PrincipalCurve,
    PrincipalNestedSpheres,
    ShapeAligner,
)
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._plain.angles import circular_mean
from geomstats_spc.learning._plain.subsphere_fit import SubsphereProblem, descend
from geomstats_spc.learning._subspheres.subsphere import fit_subsphere
from tests.samples import (
    S2,
    angle,
    lift,
    mixed,
    polar,
    rotation,
    scatter,
    uniform,
)


def fit(X, weights=None, **parameters):
    space = Hypersphere(X.shape[1] - 1)
    return PrincipalNestedSpheres(space, **parameters).fit(X, weights=weights)


@pytest.mark.parametrize("mode", ["adaptive", "small", "great", "bic"])
@pytest.mark.parametrize(("n", "dim"), [(50, 1), (50, 2), (50, 10), (5, 11)])
def test_all_scores_restore_the_data(n, dim, mode, rng):
    X = uniform(rng, n, dim)
    model = fit(X, sphere_mode=mode)
    assert_allclose(model.inverse_transform(model.transform(X)), X, atol=1e-8)
    assert model.explained_variance_ratio_.sum() == pytest.approx(1)


def test_all_scores_restore_new_data_on_s100(rng):
    model, new = fit(uniform(rng, 130, 100), sphere_mode="small"), uniform(rng, 20, 100)
    assert_allclose(model.inverse_transform(model.transform(new)), new, atol=1e-8)


@pytest.mark.parametrize("mode", ["adaptive", "small"])
def test_rank_deficient_data_and_points_on_a_pole(mode, rng):
    ring = np.vstack([lift(polar(0.7, np.arange(40) / 40)), [[0, 0, 1], [0, 0, -1]]])
    X = scatter(rng, ring, 0, 6) @ rotation(rng, 6)
    model = fit(X, sphere_mode=mode)
    assert_allclose(model.explained_variance_[2:], 0, atol=1e-20)
    poles = np.vstack([X, model.nested_spheres_[0].axis])
    assert_allclose(model.inverse_transform(model.transform(poles)), poles, atol=1e-8)


def test_scores_are_lengths_on_the_sphere():
    turn = np.repeat(np.linspace(0, 0.4, 21), 2)
    offset = np.tile([-1e-3, 1e-3], 21)
    model = fit(lift(polar(0.8 + offset, turn)), sphere_mode="small")
    scores = model.transform(lift(polar(np.array([0.8, 0.9]), np.array([0.3, 0.2]))))
    assert_allclose(abs(scores), [[0.2 * np.pi * np.sin(0.8), 0], [0, 0.1]], atol=1e-6)
    assert scores[1, 1] > 0
    assert_allclose(model.mean_, lift(polar(0.8, np.array(0.2))), atol=1e-6)


def test_the_first_level_on_s2_is_the_principal_circle():
    X = mixed(3)
    model, circle = fit(X, sphere_mode="small"), PrincipalCircle(S2).fit(X)
    assert_allclose(model.project(X, n_components=1), circle.project(X), atol=1e-9)
    assert np.sum(model.residuals_**2) == pytest.approx(circle.reconstruction_error_)
    assert model.nested_spheres_[0].space.dim == 2


def test_weights_and_signs_hold_at_every_level(rng):
    X, turn = mixed(1, dim=5), rotation(rng, 5)
    counts = rng.integers(0, 4, len(X))
    for mode in "small", "great":
        repeated = fit(np.repeat(X, counts, axis=0) @ turn, sphere_mode=mode)
        weighted = fit(X, counts, sphere_mode=mode)
        assert_allclose(weighted.transform(X), repeated.transform(X @ turn), atol=1e-6)
        assert_allclose(
            weighted.explained_variance_, repeated.explained_variance_, rtol=1e-6
        )


@pytest.mark.parametrize("seed", range(10))
def test_circular_mean_is_the_global_minimum(seed):
    rng = np.random.default_rng(seed)
    theta, weights = rng.uniform(-np.pi, np.pi, 7), rng.random(7)

    def spread(mean):
        return np.angle(np.exp(1j * np.subtract.outer(mean, theta))) ** 2 @ weights

    assert (
        spread(circular_mean(theta, weights)) <= spread(np.linspace(-4, 4, 9999)).min()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "choice", "least"),
    [
        (
            lambda rng: scatter(rng, lift(polar(np.pi / 2, rng.random(100))), 0.1),
            "great",
            90,
        ),
        (lambda rng: lift(0.2 * rng.normal(size=(100, 2))), "great", 90),
        (lambda rng: scatter(rng, lift(polar(0.8, rng.random(100))), 0.1), "small", 95),
    ],
    ids=["great_circle", "blob", "small_circle"],
)
def test_adaptive_choice_over_100_seeds(make, choice, least):
    levels = [fit(make(np.random.default_rng(seed))).levels_[0] for seed in range(100)]
    assert sum(level.choice == choice for level in levels) >= least


def test_elongated_blobs_keep_great_spheres_and_faint_small_ones_are_found():
    def any_small(seed, bend):
        plane = (
            0.2 * 0.7 ** np.arange(5) * np.random.default_rng(seed).normal(size=(50, 5))
        )
        plane[:, -1] += bend * np.sum(plane[:, :-1] ** 2, axis=1)
        return any(level.choice == "small" for level in fit(lift(plane)).levels_)

    assert sum(any_small(seed, 0) for seed in range(40)) <= 1
    assert all(any_small(seed, 1) for seed in range(8))


def test_recorded_statistics_follow_from_the_residuals():
    X = mixed(7)
    n = len(X)
    great, small = (
        np.sum(fit(X, sphere_mode=m).residuals_ ** 2) for m in ("great", "small")
    )
    assert fit(X).levels_[0].statistic == pytest.approx(
        (great - small) / small * (n - 3)
    )
    bic = fit(X, sphere_mode="bic").levels_[0].statistic
    assert bic == pytest.approx(n * np.log(great / small) - np.log(n))


def test_pca_reduction_keeps_the_signal_and_counts_what_it_drops(rng):
    X = scatter(rng, lift(polar(0.8, rng.random(200))), 0.05, 300)
    model = fit(X, pca_dim=4, n_components=1)
    assert len(model.nested_spheres_) == 3
    assert 0.04 < angle(model.project(X), X).mean() < 0.06
    assert fit(X, pca_dim=4).explained_variance_ratio_.sum() < 0.9995


def test_modes_of_variation_have_one_score():
    model = fit(mixed(1, dim=4))
    expected = np.zeros((2, 4))
    expected[:, 1] = np.sqrt(model.explained_variance_[1]) * np.array([-1, 1])
    assert_allclose(
        model.transform(model.mode_of_variation(1, [-1, 1])), expected, atol=1e-9
    )
    with pytest.raises(ValueError, match="up to 4 scores"):
        model.inverse_transform(np.zeros((1, 5)))


def test_too_many_levels_are_refused(rng):
    with pytest.raises(ValueError, match="set pca_dim"):
        fit(uniform(rng, 1100, 1100))


@pytest.mark.parametrize("load", [load_hands, load_optical_nerves])
def test_shapes_go_to_the_sphere_and_back(load, rng):
    landmarks = load()[0]
    space = PreShapeSpace(*landmarks.shape[1:])
    aligner = ShapeAligner(space).fit(landmarks)
    X = aligner.transform(landmarks)
    assert_allclose(aligner.transform(5 * landmarks @ rotation(rng) + 1), X, atol=1e-9)

    model = PrincipalNestedSpheres(aligner.sphere_).fit(X)
    restored = aligner.inverse_transform(model.inverse_transform(model.transform(X)))
    original = space.projection(landmarks)
    # Equal Gram matrices mean equal shapes, up to rotation or reflection.
    assert_allclose(
        restored @ restored.swapaxes(1, 2),
        original @ original.swapaxes(1, 2),
        atol=1e-8,
    )
    assert_allclose(
        space.metric.log(restored, aligner.mean_).mean(axis=0), 0, atol=1e-7
    )

    curve = PrincipalCurve(aligner.sphere_, init="geodesic", bandwidth=0.3).fit(X)
    assert space.belongs(aligner.inverse_transform(curve.project(X))).all()


def test_bad_landmarks_are_refused():
    aligner = ShapeAligner(PreShapeSpace(4, 2))
    with pytest.raises(ValueError, match="Row 0 has no shape"):
        aligner.fit(np.ones((3, 4, 2)))
    with pytest.raises(ValueError, match="one landmark in each row"):
        aligner.fit(np.ones((3, 2, 4)))
    with pytest.raises(TypeError, match="PreShapeSpace"):
        ShapeAligner(S2).fit(np.ones((3, 4, 2)))


@pytest.mark.filterwarnings("error")
def test_mirrored_shapes_are_reported_or_reflected(rng):
    shapes = rng.normal(size=(6, 2)) + 0.03 * rng.normal(size=(20, 6, 2))
    both = shapes * np.where(np.arange(20) % 2, -1, 1)[:, None, None] ** np.arange(2)
    expected = ShapeAligner(PreShapeSpace(6, 2)).fit_transform(shapes)
    with pytest.warns(FitWarning, match="10 of the shapes.*reflections=True"):
        ShapeAligner(PreShapeSpace(6, 2)).fit(both)
    found = ShapeAligner(PreShapeSpace(6, 2), reflections=True).fit_transform(both)
    assert_allclose(found, expected, atol=1e-9)


def test_the_smallest_shape_spaces(rng):
    # All segments of the plane have one shape, and on a line nothing can turn.
    segments = ShapeAligner(PreShapeSpace(2, 2)).fit_transform(
        rng.normal(size=(5, 2, 2))
    )
    assert_allclose(segments - segments[0], 0, atol=1e-9)
    for k in 3, 5:
        space = PreShapeSpace(k, 1)
        marks = np.arange(k)[:, None] + 0.2 * rng.normal(size=(8, k, 1))
        aligner = ShapeAligner(space).fit(marks, weights=rng.random(8))
        restored = aligner.inverse_transform(aligner.transform(marks))
        assert_allclose(restored, space.projection(marks), atol=1e-12)


@pytest.mark.parametrize("great", [False, True])
def test_one_start_finds_the_subsphere_that_many_do(great, rng):
    for _ in range(5):
        X = lift(0.3 * 0.6 ** np.arange(6) * rng.normal(size=(80, 6)))
        found = fit_subsphere(Hypersphere(6), Sample(X, np.ones(80)), great=great)
        axes = rng.normal(size=(30, 7))
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        problem = SubsphereProblem(Hypersphere(6), X, np.ones(80) / 80, great)
        errors = descend(problem, axes).errors
        assert found.error == pytest.approx(errors.min())
