"""What nested spheres and principal geodesics share, on all of their spaces."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hyperboloid import Hyperboloid
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.nfold_manifold import NFoldManifold, NFoldMetric
from geomstats.geometry.pre_shape import PreShapeSpace
from geomstats.geometry.product_manifold import ProductManifold
from geomstats.geometry.spd_matrices import SPDMatrices
from geomstats.geometry.special_orthogonal import SpecialOrthogonal
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV

import geomstats_spc as spc
from geomstats_spc import PrincipalGeodesicAnalysis as Geodesics
from geomstats_spc import PrincipalNestedSpheres as Spheres
from geomstats_spc.visualization import plot_scree
from tests.learning.test_contract import even_points
from tests.release.test_release import RELEASES, PublicUnpickler
from tests.samples import S2, angle, lift, mixed, polar, rotation, scatter, uniform

both = pytest.mark.parametrize("cls", [Spheres, Geodesics])


def three_factors(rng, n, dim, noise=0.03):
    """Return vectors that vary in three random directions, with noise in all."""
    vectors = noise * rng.normal(size=(n, dim))
    vectors[:, :3] += rng.normal(size=(n, 3)) * [0.4, 0.3, 0.2]
    return vectors @ rotation(rng, dim - 1)


def twisting_spokes(rng, n=80, n_spokes=4):
    """Return directions that all turn on small circles, by one angle for each row."""
    turns = rng.uniform(0, 0.5, n)
    spokes = [
        scatter(rng, lift(polar(0.7, turns)), 0.02) @ rotation(rng)
        for _ in range(n_spokes)
    ]
    return np.stack(spokes, axis=1)


def covariances(rng, n=40):
    samples = rng.normal(size=(n, 3, 12))
    return samples @ samples.transpose(0, 2, 1)


def scaled_sphere(scale):
    sphere = Hypersphere(2)
    sphere.metric = scale * sphere.metric
    return sphere


def make_case(name):
    """Return a space, and points of it."""
    rng = np.random.default_rng(0)
    if name == "sphere":
        return Hypersphere(5), mixed(1, dim=5)
    if name == "shapes":
        moves = 0.3 * three_factors(rng, 60, 15).reshape(60, 5, 3)
        return PreShapeSpace(5, 3), rng.normal(size=(5, 3)) + moves
    if name == "torus":
        return spc.torus(5), spc.from_angles(3 + 4 * three_factors(rng, 60, 5))
    if name == "spokes":
        return NFoldManifold(Hypersphere(2), 4), twisting_spokes(rng)
    space = ProductManifold([scaled_sphere(9.0), spc.torus(2), Euclidean(2)])
    spokes = twisting_spokes(rng)
    angles = spc.from_angles(4 * spokes[:, 1, :2]).reshape(-1, 4)
    return space, np.hstack([spokes[:, 0], angles, spokes[:, 2, :2]])


@pytest.fixture(params=["sphere", "shapes", "torus", "spokes", "mixed product"])
def case(request):
    return make_case(request.param)


def frechet_variance(X, weights):
    """Return the least mean squared angle from a point, by a general minimiser."""

    def variance(vector):
        squared_angles = angle(X, vector / np.linalg.norm(vector)) ** 2
        return np.average(squared_angles, weights=weights)

    return minimize(variance, weights @ X / weights.sum(), tol=1e-10).fun


# The explained variance.


@pytest.mark.parametrize(
    ("cls", "options"),
    [
        (Spheres, {"sphere_mode": "small"}),
        (Spheres, {"sphere_mode": "great"}),
        (Spheres, {"sphere_mode": "small", "pca_dim": 3}),
        (Spheres, {"pca_dim": 4, "n_components": 2}),
        (Geodesics, {}),
    ],
)
def test_the_explained_variance_is_what_project_reproduces(cls, options, rng):
    X = lift(2 * three_factors(rng, 80, 6, noise=0.1))
    weights = rng.random(len(X))
    model = cls(Hypersphere(6), **options).fit(X, weights=weights)
    total = frechet_variance(X, weights)
    assert model.frechet_variance_ == pytest.approx(total)

    for count, share in enumerate(np.cumsum(model.explained_variance_ratio_), start=1):
        errors = angle(X, model.project(X, count)) ** 2
        assert_allclose(model.reconstruction_error(X, count), errors, atol=1e-12)
        assert share == pytest.approx(1 - np.average(errors, weights=weights) / total)


@both
def test_the_explained_variance_agrees_with_the_errors_on_every_space(cls, case):
    space, X = case
    model = cls(space).fit(X)
    counts = range(1, model.n_components_ + 1)
    errors = np.array([model.reconstruction_error(X, k).mean() for k in counts])
    shares = np.cumsum(model.explained_variance_ratio_)
    assert_allclose(shares, 1 - errors / model.frechet_variance_, atol=1e-10)
    assert errors[-1] < 1e-20


def test_errors_on_many_factors_are_those_of_the_metric(rng):
    space = NFoldManifold(Hypersphere(2), 12, equip=False)
    space.equip_with_metric(NFoldMetric, scales=np.linspace(1, 9, 12))
    X = twisting_spokes(rng, n_spokes=12)
    model = Spheres(space, n_components=20).fit(X)
    errors = angle(X, model.project(X)) ** 2 @ space.metric.scales
    assert_allclose(model.reconstruction_error(X), errors)
    share = 1 - errors.mean() / model.frechet_variance_
    assert model.explained_variance_ratio_.sum() == pytest.approx(share)


def test_the_frechet_variance_of_points_that_go_round_the_sphere():
    X = spc.datasets.make_hyperwave(60, dim=4, grid=False, random_state=2)[0]
    model = Geodesics(Hypersphere(4)).fit(X)
    assert model.frechet_variance_ == pytest.approx(frechet_variance(X, np.ones(60)))


def test_noise_is_not_explained_though_its_first_score_varies_most(rng):
    model = Spheres(Hypersphere(200), pca_dim=5).fit(uniform(rng, 400, 200))
    assert model.explained_variance_ratio_[0] < 0.15
    assert model.score_variance_ratio_[0] > 0.45


def test_the_shares_of_the_scores_follow_jung_dryden_and_marron():
    X = mixed(1, dim=5)
    model = Spheres(Hypersphere(5)).fit(X)
    squares = np.sum(model.transform(X) ** 2, axis=0)
    assert_allclose(model.score_variance_ratio_, squares / squares.sum())


@both
def test_a_share_of_the_variance_takes_the_fewest_scores(cls, case):
    space, X = case
    shares = np.cumsum(cls(space).fit(X).explained_variance_ratio_)
    model = cls(space, n_components=0.9).fit(X)
    assert model.n_components_ == 1 + np.argmax(shares >= 0.9)
    assert model.transform(X).shape == (len(X), model.n_components_)


def test_a_share_that_pca_dim_discards_gives_a_warning(rng):
    model = Spheres(Hypersphere(20), n_components=0.9, pca_dim=3)
    with pytest.warns(spc.FitWarning, match="less than n_components=0.9"):
        model.fit(uniform(rng, 50, 20))
    assert model.n_components_ == 3


@both
@pytest.mark.parametrize("value", [0, 0.0, 1.0, 2.5, -0.5, 6, True, "mle", np.nan])
def test_a_bad_number_of_components_is_refused(cls, value):
    with pytest.raises(ValueError, match="n_components must be an integer from 1 to 5"):
        cls(Hypersphere(5), n_components=value).fit(mixed(1, dim=5))


# The likelihood.


@both
@pytest.mark.parametrize("n_components", [1, 2])
def test_the_score_is_a_density_on_the_sphere(cls, n_components, rng):
    X = scatter(rng, lift(polar(0.9, 0.4 * rng.random(200))), 0.1)
    model = cls(S2, n_components=n_components).fit(X)
    densities = np.exp(model.score_samples(even_points(40_000)))
    assert 4 * np.pi * densities.mean() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("pca_dim", [3, None])
@pytest.mark.parametrize("n_components", [1, 2, 3])
def test_the_score_is_a_density_in_higher_dimension(pca_dim, n_components, rng):
    arc = lift(polar(1.0, 0.4 * rng.random(400)))
    X = scatter(rng, arc, 0.2, 4)
    model = Spheres(
        Hypersphere(4), n_components=n_components, sphere_mode="small", pca_dim=pca_dim
    )
    densities = np.exp(model.fit(X).score_samples(uniform(rng, 200_000, 4)))
    volume = 8 * np.pi**2 / 3
    assert volume * densities.mean() == pytest.approx(1, abs=0.06)


@both
def test_the_score_is_a_density_on_a_scaled_product(cls, rng):
    space = ProductManifold([scaled_sphere(4.0), Hypersphere(1)])
    turns = 0.4 * rng.random(300)
    directions = scatter(rng, lift(polar(0.9, turns)), 0.2)
    angles = 5 * turns + rng.normal(0, 0.4, 300)
    X = np.hstack([directions, spc.from_angles(angles)])
    model = cls(space, n_components=1).fit(X)
    everywhere = np.hstack([uniform(rng, 200_000), uniform(rng, 200_000, 1)])
    volume = 16 * np.pi * 2 * np.pi
    densities = np.exp(model.score_samples(everywhere))
    assert volume * densities.mean() == pytest.approx(1, abs=0.05)


@both
@pytest.mark.parametrize("name", ["sphere", "torus", "shapes"])
def test_cross_validation_finds_three_components(cls, name, rng):
    vectors = three_factors(rng, 150, 10)
    if name == "sphere":
        space, X = Hypersphere(10), lift(vectors)
    elif name == "torus":
        space, X = spc.torus(10), spc.from_angles(3 + 2 * vectors)
    else:
        mean = 5 * rng.normal(size=(5, 2))
        space, X = PreShapeSpace(5, 2), mean + vectors.reshape(-1, 5, 2)
    search = GridSearchCV(cls(space), {"n_components": [2, 3, 4, 5]}, cv=3)
    assert search.fit(X).best_params_ == {"n_components": 3}


def test_a_small_sphere_needs_one_score_fewer_than_geodesics_do(rng):
    X = np.zeros((200, 7))
    X[:, :4] = 0.6 * uniform(rng, 200, 3)
    X[:, 4] = 0.8
    X = Hypersphere(6).projection(X + 0.02 * rng.normal(size=X.shape))
    for cls, expected in (Spheres, 3), (Geodesics, 4):
        search = GridSearchCV(cls(Hypersphere(6)), {"n_components": [2, 3, 4]}, cv=2)
        assert search.fit(X).best_params_ == {"n_components": expected}


# Warnings and progress.


def test_many_levels_give_a_warning_before_the_fit(rng):
    model = Spheres(Hypersphere(383))
    with warnings.catch_warnings():
        warnings.simplefilter("error", spc.FitWarning)
        with pytest.raises(spc.FitWarning, match=r"383 dimensions.*pca_dim"):
            model.fit(uniform(rng, 1000, 383))
        assert model.fit(uniform(rng, 6, 383)).n_components_ == 5


def test_a_slow_metric_gives_a_warning(rng, monkeypatch):
    module = "geomstats_spc.learning.principal_geodesic_analysis"
    monkeypatch.setattr(f"{module}.expected_seconds", lambda *_, **__: 600)
    with pytest.warns(spc.FitWarning, match="about 16 min.*n_components"):
        Geodesics(SPDMatrices(3)).fit(covariances(rng))


@both
def test_verbose_shows_progress(cls, capsys):
    X = mixed(1, dim=5)
    cls(Hypersphere(5)).fit(X)
    assert capsys.readouterr().err == ""
    cls(Hypersphere(5), verbose=True).fit(X)
    shown = capsys.readouterr().err
    assert "5/5" in shown
    assert ("4/4" in shown) == (cls is Spheres)


@pytest.mark.filterwarnings("error")
def test_a_mode_that_wraps_round_its_circle_gives_a_warning(rng):
    ring = scatter(rng, lift(polar(0.5, np.arange(100) / 100)), 0.02)
    angles = spc.from_angles(np.linspace(-3, 3, 100)[:, None] * [1, 0.1])
    for model in Spheres(S2).fit(ring), Spheres(spc.torus(2)).fit(angles):
        # The standard deviation of a uniform angle is pi / 1.73.
        assert len(model.mode_of_variation(0, [-1.6, 1.6])) == 2
        with pytest.warns(spc.FitWarning, match=r"At \+2 standard deviations"):
            model.mode_of_variation(0, [1, 3, 2])


# Shapes.


@both
def test_shapes_are_aligned_as_by_the_aligner(cls, rng):
    space, X = make_case("shapes")
    aligner = spc.ShapeAligner(space)
    on_sphere = aligner.fit_transform(X)
    expected = cls(aligner.sphere_, n_components=3).fit(on_sphere)

    model = cls(space, n_components=3).fit(X)
    turns = Rotation.random(len(X), random_state=0).as_matrix()
    moved = 7 * X @ turns + 2
    assert_allclose(model.transform(moved), expected.transform(on_sphere), atol=1e-6)
    assert_allclose(model.mean_, aligner.inverse_transform(expected.mean_), atol=1e-7)
    # Five landmarks in space lose 3 + 1 + 3 of their 15 coordinates.
    assert cls(space).fit(moved).n_components_ == 8


def test_geodesics_of_kendall_shapes_are_those_of_the_aligned_shapes():
    space, X = make_case("shapes")
    X = space.projection(X)
    quotient = PreShapeSpace(5, 3).equip_with_group_action("rotations")
    model = Geodesics(quotient.equip_with_quotient()).fit(X)
    expected = Geodesics(space).fit_transform(X)
    assert_allclose(model.transform(X), expected, atol=1e-6)


# Products.


@both
def test_all_scores_give_the_points_back(cls, case):
    space, X = case
    model = cls(space).fit(X)
    if model.aligner_ is not None:
        X = model.aligner_.inverse_transform(model.aligner_.transform(X))
    assert_allclose(model.inverse_transform(model.transform(X)), X, atol=1e-9)
    assert_allclose(model.project(X[3]), X[3], atol=1e-9)
    assert model.score_samples(X[:6].reshape(2, 3, *space.shape)).shape == (2, 3)


def test_one_score_follows_spokes_that_turn_together():
    space, X = make_case("spokes")
    model = Spheres(space, n_components=1).fit(X[::2])
    baseline = Geodesics(space, n_components=1).fit(X[::2])
    # What remains is noise of 0.02 in 7 of the 8 directions.
    assert model.reconstruction_error(X[1::2]).mean() < 1.5 * 7 * 0.02**2
    assert baseline.reconstruction_error(X[1::2]).mean() > 10 * 7 * 0.02**2
    radii = [spheres[0].radius for spheres in model.nested_spheres_]
    assert_allclose(radii, 0.7, atol=0.03)


def test_logarithms_replace_nested_spheres_that_fit_worse(rng):
    space = ProductManifold([S2] * 4)
    vectors = 3 * three_factors(rng, 200, 8, noise=0.003)
    X = lift(vectors.reshape(-1, 2)).reshape(200, 4, 3)
    model = Spheres(space, n_components=3).fit(X)
    assert model.levels_ == [None] * 4
    assert_allclose(model.project(X), Geodesics(space, 3).fit(X).project(X))
    assert model.set_params(sphere_mode="great").fit(X).levels_[0][0].choice == "great"


def test_a_circle_is_cut_where_the_data_is_thinnest(rng):
    # The tail reaches past the point opposite the mean, and ends 0.8 before the start.
    along = 5.5 * rng.random(400) ** 3
    angles = 2 + along[:, None] * [1, -1] + rng.normal(0, 0.02, (400, 2))
    X = spc.from_angles(angles)
    model = Spheres(spc.torus(2), n_components=1).fit(X)
    assert np.corrcoef(model.transform(X)[:, 0], along)[0, 1] > 0.999
    assert 5.5 < (model.cuts_[0] - 2) % (2 * np.pi) < 2 * np.pi


def test_other_factors_are_refused():
    space = ProductManifold([S2, Hyperboloid(2)])
    with pytest.raises(TypeError, match="factor 1 is Hyperboloid"):
        Spheres(space).fit(np.tile([1.0, 0, 0], (5, 2, 1)))


def test_angles_go_to_the_torus_and_back(rng):
    angles = rng.uniform(-np.pi, np.pi, (4, 5, 3))
    X = spc.from_angles(angles + 2 * np.pi)
    assert_allclose(spc.to_angles(X), angles)
    assert spc.torus(3).belongs(X[0]).all()
    with pytest.warns(UserWarning, match="degrees"):
        spc.from_angles(np.degrees(angles))
    with pytest.raises(ValueError, match="dim must be"):
        spc.torus(0)


def test_angles_with_a_unit_are_converted():
    units = pytest.importorskip("astropy.units")
    assert_allclose(spc.from_angles([90] * units.deg), [[0, 1]], atol=1e-15)


# Weights, order and degenerate data.


@both
def test_a_weight_is_repetition_in_any_order(cls, case, rng):
    space, X = case
    counts = rng.integers(0, 3, len(X))
    weighted = cls(space, n_components=2).fit(X, weights=counts)
    repeated = clone(weighted).fit(rng.permutation(np.repeat(X, counts, axis=0)))
    assert_allclose(weighted.transform(X), repeated.transform(X), atol=1e-6)
    assert_allclose(
        weighted.explained_variance_ratio_, repeated.explained_variance_ratio_
    )


@both
@pytest.mark.parametrize("rows", [[0, 0, 0], [0, 1, 1], [0, 1, 2]])
def test_few_distinct_points_give_finite_results(cls, case, rows):
    space, X = case
    model = cls(space).fit(X[rows])
    assert model.reconstruction_error(X[rows]).max() < 1e-15
    assert np.isfinite(model.score_samples(X)).all()
    expected = 1 if any(rows) else 0
    assert model.explained_variance_ratio_.sum() == pytest.approx(expected)


# Principal geodesics.


@pytest.mark.parametrize("n_components", [None, 2, 0.8])
def test_geodesics_of_a_euclidean_space_are_pca(n_components, rng):
    X = 100 + rng.normal(size=(60, 5)) @ rng.normal(size=(5, 5))
    model = Geodesics(Euclidean(5), n_components).fit(X[:40])
    pca = PCA(n_components).fit(X[:40])
    signs = np.sign(np.sum(model.components_ * pca.components_, axis=1))
    assert_allclose(model.components_ * signs[:, None], pca.components_)
    assert_allclose(model.transform(X) * signs, pca.transform(X))
    assert_allclose(model.score_samples(X), pca.score_samples(X))
    for name in "mean_", "explained_variance_", "explained_variance_ratio_":
        assert_allclose(getattr(model, name), getattr(pca, name))
    assert model.noise_variance_ == pytest.approx(pca.noise_variance_)


def test_an_isometry_of_covariances_changes_no_result(rng):
    X = covariances(rng)
    change = np.diag([100, 1, 0.01]) @ rng.normal(size=(3, 3))
    moved = 1e14 * change @ X @ change.T
    model = Geodesics(SPDMatrices(3), 4).fit(X)
    other = clone(model).fit(moved)
    assert_allclose(other.transform(moved), model.transform(X), atol=1e-6)
    for name in "explained_variance_", "explained_variance_ratio_":
        assert_allclose(getattr(other, name), getattr(model, name), rtol=1e-6)
    assert other.score(moved) == pytest.approx(model.score(X))


@pytest.mark.parametrize("name", ["covariances", "rotations", "sphere", "torus"])
def test_scores_are_inner_products_with_the_components(name, rng):
    if name == "covariances":
        space, X = SPDMatrices(3), covariances(rng)
    elif name == "rotations":
        vectors = three_factors(rng, 30, 3)
        space, X = SpecialOrthogonal(3), Rotation.from_rotvec(vectors).as_matrix()
    else:
        space, X = make_case(name)
    model = Geodesics(space, 2).fit(X)
    logs = space.metric.log(X, model.mean_)
    assert_allclose(logs.mean(axis=0), 0, atol=1e-6)
    for scores, component in zip(model.transform(X).T, model.components_):
        products = space.metric.inner_product(logs, component, model.mean_)
        assert_allclose(scores, products, atol=1e-6)
    errors = space.metric.dist(X, model.project(X)) ** 2
    share = 1 - errors.mean() / np.mean(space.metric.dist(X, model.mean_) ** 2)
    assert model.explained_variance_ratio_.sum() == pytest.approx(share)


# Files and pickles.


def assert_same_answers(found, model, X):
    assert type(found) is type(model)
    assert vars(found).keys() == vars(model).keys()
    assert found.n_components == model.n_components
    for method in "transform", "project", "score_samples":
        assert_allclose(getattr(found, method)(X), getattr(model, method)(X))
    assert_array_equal(found.explained_variance_ratio_, model.explained_variance_ratio_)


@both
@pytest.mark.filterwarnings("error")
def test_a_file_keeps_the_whole_estimator(cls, case, tmp_path):
    space, X = case
    model = cls(space, n_components=2).fit(X)
    spc.save(tmp_path / "model.json", model)
    loaded = spc.load(tmp_path / "model.json")
    assert_same_answers(loaded, model, X)
    assert getattr(loaded, "levels_", None) == getattr(model, "levels_", None)


def test_a_file_keeps_column_names_and_refuses_another_space(tmp_path):
    path = tmp_path / "model.json"
    table = pd.DataFrame(mixed(1), columns=list("xyz"))
    spc.save(path, Geodesics(S2).fit(table))
    assert list(spc.load(path).feature_names_in_) == list("xyz")
    with pytest.raises(ValueError, match="another metric"):
        spc.load(path, space=scaled_sphere(4.0))
    with pytest.raises(TypeError, match="has been fitted"):
        spc.save(path, Spheres(S2))


@both
@pytest.mark.parametrize("name", ["shapes", "torus", "spokes"])
def test_a_pickle_names_only_public_classes(cls, name, tmp_path):
    space, X = make_case(name)
    model = cls(space, n_components=2).fit(X)
    path = tmp_path / "model.pickle"
    path.write_bytes(pickle.dumps(model))
    with path.open("rb") as file:
        assert_same_answers(PublicUnpickler(file).load(), model, X)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_an_old_pickle_keeps_its_shares_under_both_names(tmp_path):
    release = RELEASES["v1"]
    old, X = release.stored["nested"], release.program.HYPERWAVE
    new = clone(old).fit(X)
    spc.save(tmp_path / "old.json", old)
    for model in old, spc.load(tmp_path / "old.json"):
        assert_allclose(model.score_variance_ratio_, new.score_variance_ratio_)
        assert_array_equal(model.explained_variance_ratio_, model.score_variance_ratio_)
        assert_allclose(model.reconstruction_error(X), new.reconstruction_error(X))
        assert not hasattr(model, "score_samples")
    assert "scores' variance" in plot_scree(old).get_ylabel()
