import copy
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score

from geomstats_spc import FitWarning, PrincipalTree, datasets, visualization
from tests import quality, samples
from tests.samples import S2, angle, lift, polar, rotation, scatter
from tests.spaces import CASES

pytestmark = pytest.mark.filterwarnings("error::geomstats_spc.FitWarning")
PLANE, BRANCH = samples.plane_tree("H", 0, n=500)
X = scatter(np.random.default_rng(0), lift(PLANE), 0.025)
ROOT = lift(np.array([-0.3, -0.5]))


@pytest.fixture(scope="module")
def model():
    return PrincipalTree(S2, root=ROOT).fit(X)


@pytest.mark.slow
@pytest.mark.parametrize("space", quality.TREE_SPACES)
@pytest.mark.parametrize("name", samples.TREES)
def test_a_tree_gets_its_tips(name, space):
    assert quality.has_its_tips(name, space, seed=0)


def test_the_branches_follow_the_truth_and_meet_at_its_junctions(model):
    tree = model.tree_
    assert tree.project(lift(PLANE)).dist.mean() < 0.006
    true = lift(np.array([[-0.3, 0], [0.3, 0]]))
    others = [PrincipalTree(S2, root=ROOT, random_state=s).fit(X).tree_ for s in (1, 2)]
    assert np.median([angle(x.junctions, true).max() for x in [tree, *others]]) < 0.02
    assert adjusted_rand_score(BRANCH, model.labels_) > 0.9
    # The true branches are nearly geodesics.
    for branch in tree.branches:
        assert branch.length < 1.03 * angle(branch(0.0), branch(1.0))


def test_pseudotime_is_the_distance_from_the_root_along_the_tree(model):
    x, y = PLANE.T
    true = np.where(np.isclose(x, -0.3), y + 0.5, 0.8 + x + abs(y))
    assert np.abs(model.pseudotime_ - true).mean() < 0.03
    # A point that projects onto a vertex is moved a little, along the tangent there.
    change = np.abs(model.transform(X)[:, 0] - model.tree_.dist(ROOT, X))
    to_vertices = np.linalg.norm(
        model.project(X)[:, None] - model.tree_.vertices, axis=2
    )
    assert change[to_vertices.min(axis=1) > 1e-8].max() < 1e-9
    assert change.max() < 1e-3
    assert_array_equal(model.predict(X), model.tree_.project(X).branch)
    assert_array_equal(model.predict(X), model.labels_)
    assert model.transform(X.reshape(5, 100, 3)).shape == (5, 100, 1)


def test_the_default_root_ends_the_longest_path_and_gives_about_the_same_tree(model):
    plain = PrincipalTree(S2).fit(X)
    tips = plain.tree_.tips
    assert_allclose(plain.root_, tips[0])
    assert plain.transform(tips).max() == pytest.approx(
        plain.tree_.dist(tips[:, None], tips).max()
    )
    assert_allclose(plain.project(X), model.project(X), atol=0.025)


@pytest.mark.parametrize(
    ("root", "count"),
    [((-0.3, -0.5), 3), ((0.3, 0.4), 3), ((0.3, 0.2), 4), ((0, 0), 4)],
)
def test_lineages_lead_from_the_root_to_the_tips(root, count):
    fit = PrincipalTree(S2, root=lift(np.array(root))).fit(X[:200])
    assert len(fit.lineages_) == count
    for lineage, tip in zip(fit.lineages_, fit.tree_.tips[-count:]):
        assert_allclose(lineage([0.0, 1.0]), [fit.root_, tip], atol=1e-9)
        assert lineage.length == pytest.approx(fit.transform(tip)[0])


def test_a_trunk_is_shared_equally_and_a_leaf_is_not(model):
    places = lift(np.array([[-0.3, -0.3], [-0.3, 0.3], [0, 0], [0.3, 0.3]]))
    shares = model.lineage_shares(places)
    expected = [[1 / 3] * 3, [0, 0, 1], [0, 0.5, 0.5], [0, 0, 1]]
    assert_allclose(np.sort(shares), expected, atol=1e-6)
    assert angle(model.lineages_[shares[3].argmax()](1.0), places[3]) < 0.3
    assert model.noise_ == pytest.approx(0.025 / np.sqrt(2), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("n_tips", [2, 3, 7, 30])
def test_the_number_of_tips_can_be_given(n_tips):
    fit = PrincipalTree(S2, n_tips=n_tips).fit(
        scatter(np.random.default_rng(1), X, 0.1)
    )
    assert len(fit.tree_.tips) == fit.n_tips_ == n_tips
    assert set(fit.candidates_["n_tips"]) == {n_tips}


def test_too_many_tips_warn():
    with pytest.warns(FitWarning, match="Lower n_tips"):
        PrincipalTree(S2, n_tips=50).fit(X[:40])


@pytest.mark.parametrize("name", ["s_curve", "spiral", "uneven_arc"])
def test_a_curve_gets_one_branch(name):
    data, t = samples.shape(name, 0)
    fit = PrincipalTree(S2).fit(data)
    assert len(fit.tree_.branches) == 1
    assert quality.agreement(fit.pseudotime_, t, False) > 0.995


def test_loops_blobs_and_pieces_warn(rng):
    with pytest.warns(FitWarning, match="loop"):
        PrincipalTree(S2).fit(samples.shape("ring", 0, n=200)[0])
    with pytest.warns(FitWarning, match="blob"):
        assert PrincipalTree(S2).fit(lift(rng.normal(0, 0.2, (200, 2)))).n_tips_ == 2
    arcs = polar(0.5, rng.random(200) / 4) + np.repeat([[-1, 0], [0.5, 0]], 100, 0)
    with pytest.warns(FitWarning, match="2 separate pieces"):
        PrincipalTree(S2).fit(scatter(rng, lift(arcs), 0.02))


def test_a_small_tree_is_no_blob():
    assert PrincipalTree(S2).fit(datasets.make_tree(100)[0]).n_tips_ == 4


def test_far_outliers_are_set_aside(model):
    with pytest.warns(FitWarning, match="3 of the points"):
        fit = PrincipalTree(S2).fit(np.vstack([X, -X[:3]]))
    assert_array_equal(fit.inlier_mask_, np.arange(503) < 500)
    assert fit.tree_.length == pytest.approx(model.tree_.length, rel=0.03)


def test_neither_the_order_of_the_rows_nor_an_isometry_matters(model, rng):
    turn = rotation(rng)
    moved = PrincipalTree(S2, root=ROOT @ turn).fit(rng.permutation(X) @ turn)
    assert_allclose(moved.transform(X @ turn), model.transform(X), atol=1e-6)
    assert_array_equal(moved.predict(X @ turn), model.labels_)


@pytest.mark.parametrize("name", ["axes", "rotations", "spd"])
def test_trees_in_other_spaces(name, rng):
    plane, branch = samples.plane_tree("Y", 0, n=120)
    fit = PrincipalTree(CASES[name].space).fit(CASES[name].lift(rng, plane, 0.02))
    assert fit.n_tips_ == 3
    assert adjusted_rand_score(branch, fit.labels_) > 0.85


def test_large_data_ends_on_all_its_points():
    data, truth = datasets.make_tree(60_000, n_tips=3)
    fit = PrincipalTree(S2, verbose=True).fit(data)
    assert fit.n_tips_ == 3
    assert np.median(fit.tree_.project(truth[::50]).dist) < 0.001


def test_a_pickle_names_no_private_class(model):
    stored = pickle.dumps(model)
    assert b"learning._" not in stored
    assert b"geometry._" not in stored
    assert_array_equal(pickle.loads(stored).lineage_shares(X), model.lineage_shares(X))


def test_the_score_is_a_density_on_the_sphere(model, rng):
    densities = np.exp(model.score_samples(samples.uniform(rng, 200_000)))
    assert 4 * np.pi * densities.mean() == pytest.approx(1, abs=0.07)
    scores = model.score_samples(X.reshape(5, 100, 3))
    assert scores.shape == (5, 100)
    assert model.score(X) == pytest.approx(scores.mean())


def test_the_right_tree_has_the_best_score_on_held_out_points():
    fork = samples.tree("Y", 0, n=600, noise=0.025)
    training = fork[:300]
    held_out = fork[300:]
    scores = {}
    for n_tips in 2, 3, 8:
        scores[n_tips] = PrincipalTree(S2, n_tips=n_tips).fit(training).score(held_out)
    assert scores[3] > scores[2] + 1
    assert scores[3] > scores[8]


def test_points_that_were_set_aside_do_not_widen_the_density(model):
    with pytest.warns(FitWarning, match="3 of the points"):
        fit = PrincipalTree(S2, root=ROOT).fit(np.vstack([X, -X[:3]]))
    assert fit.score(X) == pytest.approx(model.score(X), abs=0.1)
    assert fit.score(-X[:3]) > -30


def test_a_tree_that_was_stored_without_a_density_has_no_score(model):
    old = copy.copy(model)
    del old._density
    restored = pickle.loads(pickle.dumps(old))
    assert_array_equal(restored.predict(X), model.labels_)
    assert not hasattr(restored, "score")


def test_a_single_rotation_can_be_the_only_given_tip(rng):
    plane, _ = samples.plane_tree("Y", 0, n=120)
    rotations = CASES["rotations"].lift(rng, plane, 0.02)
    tip = rotations[np.argmax(plane[:, 0])]
    fit = PrincipalTree(CASES["rotations"].space, tips=tip).fit(rotations)
    assert_allclose(fit.project(tip), tip, atol=1e-6)
    assert np.isfinite(fit.score(rotations))


def drawn(ax):
    return np.vstack([line.get_xydata() for line in ax.lines])


def test_a_layout_shows_the_tree_among_its_points(model):
    ax = visualization.plot_layout(model, X, PLANE @ [[0, 2], [3, 0]] + 10)
    back = (drawn(ax) - 10) @ np.linalg.inv([[0, 2], [3, 0]])
    assert model.tree_.project(lift(back)).dist.max() < 0.04
    assert_allclose(ax.collections[-1].get_array(), np.degrees(model.pseudotime_))
    with pytest.raises(ValueError, match="layout must have shape"):
        visualization.plot_layout(model, X, PLANE[1:])
    plt.close("all")


@pytest.mark.parametrize("root", [(-0.3, -0.5), (0.3, 0.2), (0, 0), (0.3, 0)])
def test_a_dendrogram_has_each_point_beside_its_branch(root):
    fit = PrincipalTree(S2, root=lift(np.array(root))).fit(X[:200])
    ax = visualization.plot_dendrogram(fit, X[:200], unit=None)
    x, y = ax.collections[-1].get_offsets().T
    assert_allclose(x, fit.pseudotime_, atol=1e-9)
    beside = np.zeros((200, len(ax.texts)), bool)
    for i, line in enumerate(ax.lines[: len(ax.texts)]):
        (low, high), (height, _) = line.get_data()
        beside[:, i] = (x > low - 1e-9) & (x < high + 1e-9) & (abs(y - height) < 0.2501)
    names = np.array([int(text.get_text()) for text in ax.texts])
    assert (beside & (names == fit.labels_[:, None])).any(axis=1).all()
    assert np.mean(beside.sum(axis=1) == 1) > 0.95
    plt.close("all")


@pytest.mark.parametrize("plot", [visualization.plot_globe, visualization.plot_map])
def test_a_tree_is_drawn_on_the_sphere(model, plot):
    pictures = [plot(X, item, color="position") for item in (model, model.tree_)]
    assert_allclose(*map(drawn, pictures))
    assert len(drawn(pictures[0])) > len(drawn(plot(X))) + len(model.tree_.vertices)
    assert_allclose(*(ax.collections[-1].get_array() for ax in pictures), atol=0.06)
    plt.close("all")


def test_the_noise_leaves_out_the_points_that_were_set_aside():
    X = samples.lift(0.1 * samples.plane_tree("Y", 0, 200)[0])
    X = samples.scatter(np.random.default_rng(0), X, 0.003 * 2**0.5)
    with pytest.warns(FitWarning, match="3 of the points"):
        model = PrincipalTree(S2).fit(np.vstack([X, -np.eye(3)]))
    assert model.noise_ == pytest.approx(0.003, rel=0.25)
