"""Trees through labels in wide noise, and pseudotime beyond the tips."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from geomstats.geometry.euclidean import Euclidean
from numpy.testing import assert_allclose
from scipy.stats import spearmanr

from geomstats_spc import GeodesicTree, PrincipalTree, visualization
from geomstats_spc.learning._fit.tree_result import project_on_tree
from tests.spaces import CASES

PLANE = Euclidean(2)
#: The directions of the stem, the red branch and the white branch from the junction.
DIRECTIONS = np.array([[-1, 0], [0.6, 0.8], [0.6, -0.8]])
ENDS = {"root": "stem", "tips": ["red", "white"]}


def labelled_fork(rng, n_points, noise, dim=2):
    """Return noisy points on a fork, their labels, and the index of their branch."""
    branch = rng.integers(0, 3, n_points)
    radius = rng.random(n_points)
    X = rng.normal(0, noise, (n_points, dim))
    X[:, :2] += radius[:, None] * DIRECTIONS[branch]
    names = np.array(["stem", "red", "white"])
    return X, np.where(radius < 0.35, "middle", names[branch]), branch


def blobs(rng, types):
    """Return points and labels. Each type has a mean, a deviation and a count."""
    points = [rng.normal(mean, scale, (n, 2)) for mean, scale, n in types.values()]
    counts = [len(part) for part in points]
    return np.vstack(points), np.repeat(list(types), counts)


def distance_from_lineage(model, name, point):
    lineage = model.lineages_[model.lineage_names_.index(name)]
    return lineage.project(np.array(point, float)).dist


@pytest.fixture(scope="module")
def wide_fork():
    X, labels, branch = labelled_fork(np.random.default_rng(0), 600, 0.2, dim=6)
    model = PrincipalTree(Euclidean(6), **ENDS).fit(X, labels=labels)
    return X, labels, branch, model


def test_no_two_points_share_a_pseudotime(wide_fork):
    X, _, _, model = wide_fork
    assert len(np.unique(model.pseudotime_.round(9))) == len(X)
    assert_allclose(model.transform(X)[:, 0], model.pseudotime_)


@pytest.mark.parametrize(("branch", "sign"), [(0, -1), (1, 1), (2, 1)])
def test_points_beyond_a_tip_are_in_their_order_along_it(branch, sign, wide_fork):
    X, _, _, model = wide_fork
    tips = model.tree_.tips
    tip = tips[np.argmax(tips[:, :2] @ DIRECTIONS[branch])]
    is_beyond = np.linalg.norm(model.project(X) - tip, axis=1) < 1e-9
    along = X[is_beyond, :2] @ DIRECTIONS[branch]
    assert len(along) > 30
    assert sign * spearmanr(model.pseudotime_[is_beyond], along)[0] > 0.97


@pytest.mark.parametrize("repeats_vertices", [False, True])
def test_pseudotime_at_the_vertices_of_a_known_tree(repeats_vertices):
    vertices = [[0, 0], [1, 0], [1, 1], [0, 1], [2, 1]]
    edges = [[0, 1], [1, 2], [2, 3], [2, 4]]
    if repeats_vertices:
        vertices += [[0, 1], [1, 0]]
        edges = [[0, 1], [1, 6], [6, 2], [2, 3], [3, 5], [2, 4]]
    tree = GeodesicTree(PLANE, np.array(vertices, float), edges)
    # The points lie behind the root, beyond each tip, outside the corner, and beside a
    # segment.
    points = np.array([[-2, -0.1], [-0.5, 1.1], [5, 0.9], [1.3, -0.1], [0.4, -0.3]])
    found = project_on_tree(tree, np.zeros(2), points, n_lineages=2).pseudotime
    assert_allclose(found, [-2, 3.5, 6, 1.1, 0.4])

    # From a root inside the tree, pseudotime rises beyond the first tip too.
    found = project_on_tree(tree, np.array([0.5, 0]), points, n_lineages=3).pseudotime
    assert_allclose(found, [2.5, 3, 5.5, 0.6, 0.1])


def test_a_tree_of_an_earlier_release_changes_only_beyond_its_tips(rng):
    X, _, _ = labelled_fork(rng, 200, 0.1)
    state = PrincipalTree(PLANE, n_tips=3).fit(X).__getstate__().copy()
    del state["_orders_points_at_corners"]
    old = PrincipalTree(PLANE)
    old.__setstate__(state)
    old = pickle.loads(pickle.dumps(old))

    new_points = rng.normal(size=(500, 2))
    feet = old.project(new_points)
    to_tips = np.linalg.norm(feet[:, None] - old.tree_.tips, axis=2)
    is_beyond = to_tips.min(axis=1) < 1e-9
    change = old.transform(new_points)[:, 0] - old.tree_.dist(old.root_, new_points)
    assert_allclose(change[~is_beyond], 0, atol=1e-9)
    assert np.abs(change[is_beyond]).min() > 1e-6


@pytest.mark.parametrize("name", ["axes", "rotations", "spd"])
def test_labels_give_an_order_without_ties_in_other_spaces(name, rng):
    plane, labels, _ = labelled_fork(rng, 150, 0.25)
    X = CASES[name].lift(rng, 0.4 * plane, 0.08)
    model = PrincipalTree(CASES[name].space, **ENDS).fit(X, labels=labels)
    assert len(np.unique(model.pseudotime_.round(9))) == len(X)
    assert spearmanr(model.pseudotime_, plane[:, 0])[0] > 0.8


@pytest.mark.filterwarnings("ignore:The data lies in 2 separate pieces")
def test_a_type_is_joined_to_the_type_that_it_touches_and_not_to_the_nearest(rng):
    # The red cells lie nearer to the mean of the small cluster, but only the long
    # cluster reaches them.
    types = {
        "stem": ([-0.5, 0], 0.3, 100),
        "long": ([1.5, 0], [0.8, 0.3], 300),
        "small": ([2.6, 1.3], 0.15, 60),
        "white": ([2.6, 1.8], 0.15, 60),
        "red": ([3.4, -0.1], 0.25, 100),
    }
    X, labels = blobs(rng, types)
    model = PrincipalTree(PLANE, **ENDS).fit(X, labels=labels)
    assert distance_from_lineage(model, "red", [2.6, 1.3]) > 1
    assert distance_from_lineage(model, "white", [2.6, 1.3]) < 0.3


def test_a_branch_has_low_support_if_it_could_start_from_either_of_two_types(rng):
    # The data is its own mirror image, with the red cells on the axis.
    half = {
        "stem": ([0, 0], 0.35, 40),
        "left": ([1, 0.6], 0.35, 80),
        "left end": ([1, 2], 0.35, 80),
        "red": ([2, 0], 0.35, 40),
    }
    X, labels = blobs(rng, half)
    X = np.vstack([X, X * [1, -1]])
    labels = np.append(labels, np.char.replace(labels, "left", "right"))
    model = PrincipalTree(PLANE, root="stem", tips=["red", "left end", "right end"])
    model.fit(X, labels=labels)
    red, left, right = model.predict(np.array([[2.0, 0], [1, 2], [1, -2]]))
    assert model.branch_support_[red] < 0.75
    assert model.branch_support_[[left, right]].max() > 0.9


@pytest.mark.slow
def test_the_seed_hardly_matters_even_if_the_search_uses_a_subsample(rng):
    X, labels, _ = labelled_fork(rng, 1800, 0.25, dim=6)
    first, second = (
        PrincipalTree(Euclidean(6), random_state=seed, **ENDS).fit(X, labels=labels)
        for seed in (0, 1)
    )
    assert spearmanr(first.pseudotime_, second.pseudotime_)[0] > 0.999


def test_a_weight_repeats_a_labelled_point_in_any_order_of_the_rows(wide_fork, rng):
    X, labels, _, _ = wide_fork
    weights = np.arange(len(X)) % 3
    rows = rng.permutation(np.repeat(np.arange(len(X)), weights))
    model = PrincipalTree(Euclidean(6), **ENDS)
    expected = model.fit(X, weights=weights, labels=labels).pseudotime_
    model.fit(X[rows], labels=labels[rows])
    assert_allclose(model.transform(X)[:, 0], expected, atol=1e-6)


def test_a_dendrogram_names_the_root_and_each_tip_at_the_level_of_its_points(wide_fork):
    X, labels, _, model = wide_fork
    ax = visualization.plot_dendrogram(model, X)
    pseudotime, level = ax.collections[-1].get_offsets().T
    assert_allclose(pseudotime, model.pseudotime_)
    (right_axis,) = ax.child_axes
    ticks = [*ax.get_yticklabels(), *right_axis.get_yticklabels()]
    assert sorted(tick.get_text() for tick in ticks) == ["red", "stem", "white"]
    for tick in ticks:
        own_levels = np.asarray(level)[labels == tick.get_text()]
        assert np.median(own_levels) == pytest.approx(tick.get_position()[1], abs=0.25)
    plt.close("all")
