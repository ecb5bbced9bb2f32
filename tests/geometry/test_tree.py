import pickle

import numpy as np
import pytest
from geomstats.geometry.hypersphere import Hypersphere
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from geomstats_spc import GeodesicTree, from_latlon
from tests.oracles import search_segment
from tests.samples import S2, angle, uniform
from tests.spaces import CASES


def random_edges(rng, count):
    """Join each vertex to an earlier one, then hide that order."""
    edges = np.column_stack([rng.integers(np.arange(1, count)), np.arange(1, count)])
    return rng.permuted(rng.permutation(rng.permutation(count)[edges]), axis=1)


@pytest.mark.parametrize("dim", [2, 5, 20])
@pytest.mark.parametrize("count", [2, 3, 9, 25])
def test_projection_agrees_with_a_search_of_every_edge(rng, dim, count):
    vertices, edges = uniform(rng, count, dim), random_edges(rng, count)
    tree, X = GeodesicTree(Hypersphere(dim), vertices, edges), uniform(rng, 60, dim)
    feet = search_segment(X[:, None], *vertices[edges.T])
    best = feet[np.arange(60), angle(X[:, None], feet).argmin(axis=1)]
    found = tree.project(X)
    assert_allclose(found.point, best, atol=1e-7)
    assert_allclose(found.dist, angle(X, best), atol=1e-12)
    branches = tree.branches
    on_branch = [branches[b](t) for b, t in zip(found.branch, found.position)]
    assert_allclose(on_branch, best, atol=1e-7)


@pytest.mark.parametrize("name", ["hyperboloid", "spd", "torus"])
def test_projection_off_the_sphere_agrees_with_a_grid(rng, name):
    case, edges = CASES[name], random_edges(rng, 8)
    vertices, X = (case.lift(rng, rng.uniform(-0.5, 0.5, (n, 2))) for n in (8, 15))
    metric, t = case.space.metric, np.linspace(0, 1, 400)
    grid = np.concatenate(
        [
            metric.exp(np.multiply.outer(t, metric.log(b, a)), a)
            for a, b in vertices[edges]
        ]
    )
    excess = case.dist(X[:, None], grid).min(axis=1)
    excess -= GeodesicTree(case.space, vertices, edges).project(X).dist
    assert excess.min() > -1e-7
    assert excess.max() < 2e-3


@pytest.mark.parametrize("count", [2, 7, 40])
def test_distances_are_shortest_paths(rng, count):
    vertices, edges = uniform(rng, count, 6), random_edges(rng, count)
    tree = GeodesicTree(Hypersphere(6), vertices, edges)
    lengths = angle(*vertices[edges.T])
    graph = coo_array((lengths, edges.T.astype(np.int32)), (count, count))
    paths = shortest_path(graph.tocsr(), directed=False)
    assert_allclose(tree.dist(vertices[:, None], vertices), paths, atol=1e-9)
    middles = vertices[edges].sum(axis=1)
    middles /= np.linalg.norm(middles, axis=1, keepdims=True)
    expected = paths[0, edges].min(axis=1) + lengths / 2
    assert_allclose(tree.dist(middles, vertices[0]), expected, atol=1e-9)
    assert tree.length == pytest.approx(lengths.sum())

    degree, branches = np.bincount(edges.ravel()), tree.branches
    assert sorted(map(tuple, tree.tips.round(9))) == sorted(
        map(tuple, vertices[degree == 1].round(9))
    )
    assert len(tree.junctions) == np.sum(degree > 2)
    for branch, parent in zip(branches[1:], tree.parents[1:]):
        assert_allclose(branch(0.0), branches[parent](1.0), atol=1e-12)


FORK = from_latlon([0, 0, 30, -30], [-30, 0, 10, 10]), [[0, 1], [1, 2], [1, 3]]


def test_a_junction_belongs_to_the_branch_that_leads_to_it():
    found = GeodesicTree(S2, *FORK).project(FORK[0][1])
    assert (found.branch, found.position) == (0, pytest.approx(1))


def test_a_tree_pickles_and_leaves_its_arguments_alone():
    vertices, edges = FORK[0].copy(), np.array(FORK[1])
    tree = GeodesicTree(S2, vertices, edges)
    vertices[:], edges[:], tree.vertices[:], tree.edges[:] = 0, 0, 0, 0
    twin = pickle.loads(pickle.dumps(tree))
    assert_array_equal(twin.vertices, FORK[0])
    assert_array_equal(twin.edges, FORK[1])
    assert "n_tips=3" in repr(twin)


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([[0, 1], [1, 2]], "one edge fewer"),
        ([[0, 1], [1, 2], [2, 0]], "loop"),
        ([[0, 1], [1, 2], [3, 3]], "loop"),
        ([[0, 1], [1, 2], [1, 4]], "from 0 to 3"),
        ([[0, 1], [1, 2], [1, 2.5]], "whole numbers"),
    ],
)
def test_edges_that_form_no_tree_are_refused(edges, message):
    with pytest.raises(ValueError, match=message):
        GeodesicTree(S2, FORK[0], edges)


def test_other_bad_arguments():
    with pytest.raises(ValueError, match="at least 2 points"):
        GeodesicTree(S2, FORK[0][:1], np.empty((0, 2)))
    with pytest.raises(ValueError, match="antipodal"):
        GeodesicTree(S2, [[0, 0, 1], [0, 0, -1]], [[0, 1]])
    with pytest.raises(ValueError, match="must broadcast"):
        GeodesicTree(S2, *FORK).dist(FORK[0], FORK[0][:3])
