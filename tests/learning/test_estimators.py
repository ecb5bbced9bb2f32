"""What every estimator promises. The back-end test runs on whichever is active."""

import pickle

import geomstats.backend as gs
import numpy as np
import pandas as pd
import pytest
import sklearn
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.pre_shape import PreShapeSpace
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer

import geomstats_spc as spc
from tests.samples import S2, lift, polar, rotation, scatter, uniform

ESTIMATORS = {
    "circle": spc.PrincipalCircle(S2),
    "extrinsic_geodesic": spc.PrincipalCircle(
        S2, method="extrinsic", sphere_mode="great"
    ),
    "nested": spc.PrincipalNestedSpheres(S2, n_components=1),
    "curve": spc.PrincipalCurve(S2),
    "median_loop": spc.PrincipalCurve(
        S2, mean="median", bandwidth=0.1, closed=True, init="circle"
    ),
    "tree": spc.PrincipalTree(S2),
    "forked_tree": spc.PrincipalTree(S2, n_tips=4),
    "local": spc.LocalPrincipalCurves(S2),
    "kernel": spc.KernelPrincipalCurve(S2, lift(polar(0.7, np.arange(7) / 8)), 0.1),
}
_rng = np.random.default_rng(1)
X = scatter(_rng, lift(polar(0.8, 0.8 * _rng.random(80)) * [1, 0.7]), 0.03)
X.flags.writeable = False


@pytest.fixture(params=ESTIMATORS)
def model(request):
    return clone(ESTIMATORS[request.param])


@pytest.fixture(params=["circle", "nested", "curve", "tree", "local", "kernel"])
def kind(request):
    return clone(ESTIMATORS[request.param])


def test_clone_pickle_repr_pipeline_and_second_fit(model, rng):
    expected = model.fit(X).transform(X)
    assert type(model).__name__ in repr(model)
    assert_array_equal(pickle.loads(pickle.dumps(model)).transform(X), expected)
    pipeline = make_pipeline(Normalizer(), clone(model))
    assert_allclose(pipeline.fit_transform(3 * X), expected, atol=1e-6)
    assert_array_equal(model.fit(X[::2] @ rotation(rng)).fit(X).transform(X), expected)


def test_pandas_output(kind):
    table = kind.set_output(transform="pandas").fit_transform(pd.DataFrame(X))
    names = {spc.PrincipalNestedSpheres: "score0", spc.PrincipalTree: "pseudotime"}
    assert list(table.columns) == [names.get(type(kind), "position")]


def test_a_clone_keeps_its_output_and_its_requests(kind):
    with sklearn.config_context(enable_metadata_routing=True):
        twin = clone(kind.set_output(transform="pandas").set_fit_request(weights=True))
        assert twin.get_metadata_routing().fit.requests["weights"] is True
    assert isinstance(twin.fit_transform(X), pd.DataFrame)


def test_columns_that_have_moved_are_refused(kind):
    table = pd.DataFrame(X, columns=list("xyz"))
    assert list(kind.fit(table).feature_names_in_) == list("xyz")
    with pytest.raises(ValueError, match="same order"):
        kind.transform(table[list("zxy")])
    with pytest.warns(UserWarning, match="taken by position"):
        assert_allclose(kind.transform(table.add_prefix("a")), kind.transform(table))
    assert not hasattr(kind.fit(X), "feature_names_in_")


def test_a_band_refuses_columns_that_have_moved():
    table = pd.DataFrame(X, columns=list("xyz"))
    model = spc.PrincipalCurve(S2, bandwidth=0.2).fit(table)
    with pytest.raises(ValueError, match="same order"):
        spc.bootstrap_band(model, table[list("zxy")])


def test_big_endian_arrays_are_read_like_any_other():
    def results(form):
        data, weights = form(X), form(np.ones(80))
        known = {
            "times": form(np.arctan2(X[:, 1], X[:, 0]) % (2 * np.pi)),
            "groups": form(np.arange(80) % 3),
        }
        model = spc.PrincipalCurve(
            S2, bandwidth=0.2, origin=data[known["times"].argmin()]
        )
        model.fit(data, weights=weights, **known)
        band = spc.bootstrap_band(model, data, weights=weights, n_resamples=4, **known)
        places = model.transform(data, known["times"]), model.at_times(**known)
        return *places, model.curve_(form(np.zeros(2))), band.radius

    swapped = results(lambda array: array.astype(array.dtype.newbyteorder(">")))
    for found, expected in zip(swapped, results(np.array)):
        assert_array_equal(found, expected)


def test_sample_weight_is_weights(kind, rng):
    weights = rng.random(len(X)) ** 4
    expected = kind.fit_transform(X, weights=weights)
    assert_array_equal(kind.fit_transform(X, sample_weight=weights), expected)
    assert_allclose(
        kind.fit(X, sample_weight=weights).transform(X), expected, atol=1e-12
    )
    with pytest.raises(ValueError, match="only one"):
        kind.fit(X, weights=weights, sample_weight=weights)


def test_a_grid_search_scores_with_sample_weight(rng):
    weights, split = (
        rng.random(len(X)) ** 4,
        (np.arange(0, len(X), 2), np.arange(1, len(X), 2)),
    )
    model = spc.PrincipalCurve(S2, closed=False, init="circle", bandwidth=0.2)
    with sklearn.config_context(enable_metadata_routing=True):
        model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        search = GridSearchCV(model, {"bandwidth": [0.2]}, cv=[split])
        search.fit(X, sample_weight=weights)
    train, test = split
    model.fit(X[train], weights=weights[train])
    expected = np.average(model.score_samples(X[test]), weights=weights[test])
    assert search.best_score_ == pytest.approx(expected)


def test_methods_need_a_fit(kind):
    names = "project", "transform", "inverse_transform", "predict", "score"
    for method in (getattr(kind, name) for name in names if hasattr(kind, name)):
        with pytest.raises(NotFittedError):
            method(X)


def test_a_weight_is_repetition_and_zero_is_absence(model, rng):
    counts = rng.integers(0, 4, len(X))
    repeated = clone(model).fit(np.repeat(X, counts, axis=0))
    data, weights = np.vstack([X, uniform(rng, 9)]), np.append(counts, [0] * 9)
    assert_allclose(
        model.fit(data, weights=weights).project(X), repeated.project(X), atol=1e-9
    )
    if hasattr(model, "reconstruction_error_"):
        assert model.reconstruction_error_ == pytest.approx(
            repeated.reconstruction_error_
        )
    assert_allclose(
        model.fit(data, weights=weights * 1e-9).project(X),
        repeated.project(X),
        atol=1e-6,
    )


def test_shuffled_and_rotated_data_gives_the_same_fit(model, rng):
    turn, moved = rotation(rng), clone(model)
    model.fit(X)
    if isinstance(model, spc.KernelPrincipalCurve):
        moved.set_params(init=model.init @ turn)
    moved.fit(rng.permutation(X) @ turn)
    assert_allclose(moved.project(X @ turn), model.project(X) @ turn, atol=1e-6)
    assert_allclose(moved.transform(X @ turn), model.transform(X), atol=1e-6)


DEGENERATE = {
    "noise_free": lift(polar(0.6, np.arange(40) / 40)),
    "collinear": lift(np.linspace(-1, 1, 30)[:, None] * [1, 0]),
    "duplicated": np.tile(X[:40], (3, 1)),
    "with_antipodes": np.vstack([X[:40], -X[:40]]),
}
NO_CURVE = {
    "one_point": X[[0] * 5],
    "two_antipodes": np.vstack([X[[0] * 3], -X[[0] * 3]]),
    "three_points": X[:3],
    "axes": np.vstack([np.eye(3), -np.eye(3)]),
}


@pytest.mark.parametrize("name", DEGENERATE | NO_CURVE)
def test_degenerate_data_gives_finite_results(model, name):
    data = (DEGENERATE | NO_CURVE)[name]
    if name in NO_CURVE and isinstance(model, spc.LocalPrincipalCurves):
        with pytest.warns(UserWarning, match="No curve"):
            assert_array_equal(model.fit_predict(data), -1)
        return
    model.fit(data)
    assert_allclose(np.linalg.norm(model.project(data), axis=1), 1)
    assert np.isfinite(model.transform(data)).all()
    if hasattr(model, "score"):
        assert np.isfinite(model.score(data))


def test_array_likes_are_accepted_and_left_alone():
    model = ESTIMATORS["circle"]
    expected = clone(model).fit(X).center_
    forms = [X.tolist(), X.astype("float32"), np.asfortranarray(X), pd.DataFrame(X)]
    for data in [*forms, np.repeat(X, 2, axis=1)[:, ::2], X * 1.0009]:
        before, weights = np.array(data), np.full(len(X), 2.0)
        assert_allclose(
            clone(model).fit(data, weights=weights).center_, expected, atol=1e-6
        )
        assert_array_equal(data, before)
        assert_array_equal(weights, 2)


def with_row(value):
    data = X.copy()
    data[7] = value
    return data


@pytest.mark.parametrize(
    ("data", "weights", "message"),
    [
        (with_row(np.nan), None, "NaN or infinity, first in row 7"),
        (with_row(np.inf), None, "NaN or infinity, first in row 7"),
        (np.ma.masked_equal(with_row(9), 9), None, "row 7"),
        (with_row([0, 0, 1.002]), None, "row 7 has length 1.002.*normalise"),
        (X[:, :2] * 50, None, "from_latlon"),
        (np.eye(5), None, "have 3 coordinates"),
        (X[0], None, "one point in each row"),
        (X[:2], None, "too few points"),
        ([["a", "b", "c"]], None, "real numbers"),
        (X + 0j, None, "real numbers"),
        (X, -np.arange(80), "negative, but row 1"),
        (X, np.zeros(80), "all zero"),
        (X, np.ones(3), "one for each row"),
        (X, np.full(80, np.nan), "weights contains NaN"),
    ],
)
def test_bad_data_is_refused_with_its_cause(kind, data, weights, message):
    with pytest.raises(ValueError, match=message):
        kind.fit(data, weights=weights)


def test_a_space_of_the_wrong_kind_is_refused(kind):
    refused = [(S2.metric, "sphere.metric"), ("sphere", "not str")]
    any_space = spc.PrincipalCurve | spc.KernelPrincipalCurve | spc.PrincipalTree
    if not isinstance(kind, any_space):
        refused.append((Euclidean(3), "not Euclidean"))
    for space, message in refused:
        with pytest.raises(TypeError, match=message):
            kind.set_params(space=space).fit(X)
    with pytest.raises(ValueError, match="intrinsic=False"):
        kind.set_params(space=Hypersphere(2, intrinsic=True)).fit(X)


BAD_PARAMETERS = {
    "circle": {"method": ["fast"], "sphere_mode": ["bic"]},
    "nested": {
        "n_components": [0, 3, 1.5],
        "sphere_mode": [None],
        "alpha": [0],
        "pca_dim": [0],
    },
    "tree": {
        "root": [[1, 2], np.eye(3), [0, 0, 2], "first"],
        "n_tips": [1, 2.5, 101, None, "many"],
        "random_state": ["seed"],
    },
    "local": {"scale": [0, 300, "big", np.nan], "n_jobs": [0]},
    "kernel": {
        "init": ["circle", np.eye(4), 3, None, np.eye(3)[:1], np.eye(3)[[0, 0]]],
        "bandwidth": [0, 2, "auto", None],
        "n_vertices": [1, 7.5, "auto"],
        "closed": ["yes"],
        "mean": ["mode"],
        "projection": ["nearest"],
        "kernel": ["box"],
        "max_iter": [0],
        "tol": [-1],
    },
    "curve": {
        "bandwidth": [0, 2, "wide", np.nan, None, True],
        "n_vertices": [1, 7.5, 10**9],
        "closed": ["yes", None],
        "mean": ["mode", Normalizer()],
        "projection": ["nearest"],
        "kernel": ["box", lambda u: -u, lambda u: 0 * u],
        "init": ["line", np.eye(4), 3],
        "resample": ["no"],
        "smoother": ["loess", None],
        "origin": [[1, 2], np.eye(3)],
        "fixed_ends": [[0, 0, 1], ([1, 1, 1], None)],
        "max_iter": [0],
        "tol": [-1],
        "n_jobs": [1.5],
        "random_state": ["seed"],
    },
}


@pytest.mark.parametrize(
    ("name", "parameter"), [(n, p) for n in BAD_PARAMETERS for p in BAD_PARAMETERS[n]]
)
def test_bad_parameters_are_refused_by_name(name, parameter):
    for value in BAD_PARAMETERS[name][parameter]:
        with pytest.raises(ValueError, match=parameter):
            clone(ESTIMATORS[name]).set_params(**{parameter: value}).fit(X)


def test_results_are_arrays_of_the_backend(model):
    data = gs.array(X.copy())
    model.fit(data, weights=gs.ones(len(X)))
    results = [model.project(data), model.transform(data)]
    if hasattr(model, "inverse_transform"):
        results.append(model.inverse_transform(results[1]))
    assert all(type(result) is type(data) for result in results)
    assert gs.allclose(
        results[-1] if len(results) == 3 else model.project(results[0]),
        results[0],
        atol=1e-9,
    )


def test_shapes_of_single_precision_are_aligned(rng):
    landmarks, aligner = (
        rng.normal(size=(4, 3)) + 0.1 * rng.normal(size=(9, 4, 3)),
        spc.ShapeAligner(PreShapeSpace(4, 3)),
    )
    expected, before = aligner.fit_transform(landmarks), gs.get_default_dtype()
    gs.set_default_dtype("float32")
    try:
        single = gs.array(landmarks.astype("float32"))
        found = aligner.fit_transform(single, weights=gs.ones(9))
    finally:
        gs.set_default_dtype(str(before).removeprefix("torch."))
    assert_allclose(found, expected, atol=1e-5)


@pytest.mark.filterwarnings("ignore::geomstats_spc.FitWarning")
@pytest.mark.parametrize(
    "kind", [spc.PrincipalCurve, spc.PrincipalTree, spc.PrincipalCircle]
)
@pytest.mark.parametrize(
    "X", [np.eye(90), np.eye(20), np.eye(12).repeat(5, 0)], ids=len
)
def test_tied_eigenvalues(kind, X):
    assert np.isfinite(kind(Hypersphere(X.shape[1] - 1)).fit_transform(X)).all()


@pytest.mark.parametrize(
    "kind", [spc.PrincipalCurve, spc.PrincipalTree, spc.PrincipalCircle]
)
def test_sparse_data_is_refused_with_its_remedy(kind):
    with pytest.raises(ValueError, match=r"sparse.*X\.toarray\(\)"):
        kind(Hypersphere(4)).fit(csr_array(np.eye(5)))
