import pickle
from importlib.metadata import requires

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from packaging.requirements import Requirement
from sklearn.model_selection import GridSearchCV, KFold

from geomstats_spc import LocalPrincipalCurves, datasets
from tests import quality
from tests.samples import NETWORKS, S2, angle, distance_to, network, share_near, uniform


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 10])
@pytest.mark.parametrize("name", NETWORKS)
def test_pieces_junctions_and_lengths_are_right(name, dim):
    assert quality.network_is_right(name, dim, seed=0)


def test_pieces_are_numbered_from_zero():
    # SciPy 1.11.1 numbers every piece -9999.
    model = LocalPrincipalCurves(S2, scale=0.08).fit(network("Y", 0, n=400)[0])
    assert list(model.pieces_) == [0, 0, 0]


def test_the_scipy_that_misnumbers_pieces_cannot_be_installed():
    needs = map(Requirement, requires("geomstats_spc"))
    assert "1.11.1" not in next(n for n in needs if n.name == "scipy").specifier


def test_predictions_positions_and_junctions_agree():
    X, truth = network("X", 1)
    model = LocalPrincipalCurves(S2, scale=0.08).fit(X)
    assert (model.scale_, len(model.curves_)) == (0.08, 4)
    assert angle(model.junctions_[0], truth[0](0)) < 0.04
    for curve, ends in zip(model.curves_, model.curve_ends_):
        assert sorted(ends) == [-1, 0]
        assert_allclose(curve(np.argmax(ends)), model.junctions_[0], atol=1e-12)

    feet, position = model.project(X), model.transform(X)[:, 0]
    assert_allclose(angle(X, feet), distance_to(model.curves_, X), atol=1e-12)
    assert_array_equal(model.predict(X), model.labels_)
    for i, curve in enumerate(model.curves_):
        rows = model.labels_ == i
        assert_allclose(curve(position[rows]), feet[rows], atol=1e-12)
    true_distance = distance_to(truth, X)
    assert (model.labels_[true_distance > 0.15] == -1).all()
    assert (model.labels_[true_distance < 0.04] >= 0).mean() > 0.99


def test_one_heavy_point_does_not_hide_its_curve():
    X, truth = network("arcs", 0)
    X = np.vstack([X, np.tile(truth[0](0.5), (2000, 1))])
    assert (
        share_near(truth, LocalPrincipalCurves(S2, scale=0.08).fit(X).curves_, 0.04)
        > 0.95
    )


def test_workers_change_nothing():
    X = network("Y", 0, n=300)[0]
    alone, shared = (LocalPrincipalCurves(S2, n_jobs=n).fit(X) for n in (None, 2))
    assert len(set(shared.candidates_["criterion"])) > 1
    np.testing.assert_array_equal(
        shared.candidates_["criterion"], alone.candidates_["criterion"]
    )
    np.testing.assert_array_equal(shared.project(X), alone.project(X))


def test_uniform_data_has_no_curves(rng):
    X = uniform(rng, 1000)
    with pytest.warns(UserWarning, match="every point is noise"):
        model = LocalPrincipalCurves(S2).fit(X)
    assert model.junctions_.shape == (0, 3)
    with pytest.raises(ValueError, match="no curve"):
        model.project(X)
    assert total_probability(model, rng) == pytest.approx(1, abs=0.01)


def total_probability(model, rng):
    """Return the integral of a model's density over the 2-sphere."""
    densities = np.exp(model.score_samples(uniform(rng, 200_000)))
    return 4 * np.pi * densities.mean()


@pytest.mark.parametrize("name", ["rings", "X", "arcs"])
def test_the_score_is_a_density_on_the_sphere(name, rng):
    X, _ = network(name, 0)
    model = LocalPrincipalCurves(S2, scale=0.08).fit(X)
    assert total_probability(model, rng) == pytest.approx(1, abs=0.07)


@pytest.mark.filterwarnings("ignore:No curve stands out")
def test_a_grid_search_finds_its_best_scale_inside_a_wide_grid():
    X, _ = network("arcs", 0, n=600)
    scales = [0.005, 0.02, 0.04, 0.08, 0.16, 0.32, 1.0]
    folds = KFold(3, shuffle=True, random_state=0)
    search = GridSearchCV(LocalPrincipalCurves(S2), {"scale": scales}, cv=folds).fit(X)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    assert search.best_params_["scale"] in (0.04, 0.08, 0.16)


def test_a_pickle_keeps_the_score_and_an_older_one_has_none():
    X, _ = network("Y", 0, n=300)
    model = LocalPrincipalCurves(S2, scale=0.08).fit(X)
    stored = pickle.dumps(model)
    assert b"learning._" not in stored
    restored = pickle.loads(stored)
    assert restored.score(X) == model.score(X)
    del restored._density
    assert not hasattr(restored, "score")


@pytest.mark.slow
def test_earthquakes_trace_the_plate_boundaries(cached):
    cached("earthquakes-23k.csv", "PB2002_boundaries.json")
    X, plates = datasets.fetch_earthquake_catalog(), datasets.fetch_plate_boundaries()
    assert (len(X), len(plates)) == (23_412, 241)
    model = LocalPrincipalCurves(S2, scale=300 / 6371).fit(X)
    assert share_near(model.curves_, plates, 200 / 6371) >= 0.8
    assert np.mean(angle(X, model.project(X)) <= 200 / 6371) >= 0.9
    assert model.n_pieces_ <= 15
