"""What the user knows: a few dated rows; a tree's root, tips, labels and times."""

import warnings
from itertools import islice

import numpy as np
import pandas as pd
import pytest
import sklearn
from geomstats.geometry.euclidean import Euclidean
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import spearmanr
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from geomstats_spc import FitWarning, PrincipalCurve, PrincipalTree, bootstrap_band
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.learning._core.sample import Sample, Subsamples
from tests import samples
from tests.samples import S2, polar

PLANE = Euclidean(2)


def fit(model, X, **known):
    """Return the fitted model, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        model.fit(X, **known)
    return model, " ".join(str(warning.message) for warning in said)


def some(values, count):
    return np.where(np.arange(len(values)) < count, values, np.nan)


def arc(rng, n=200, turns=0.6):
    t = rng.random(n)
    return samples.scatter(rng, samples.lift(polar(0.6, turns * t)), 0.04), t


def test_twenty_dates_find_an_order_that_has_little_of_the_variance(rng):
    t = rng.random(300)
    X = samples.lift(np.c_[0.33 * t, rng.normal(0, 0.12, (300, 2))])
    space = type(S2)(3)
    plain = fit(PrincipalCurve(space), X)[0]
    dated = fit(PrincipalCurve(space), X, times=some(t, 20))[0]
    assert abs(spearmanr(plain.positions_, t)[0]) < 0.5
    assert spearmanr(dated.positions_[20:], t[20:])[0] > 0.7


@pytest.mark.parametrize("sign", [1, -1])
def test_three_dates_set_the_direction(sign, rng):
    X, t = arc(rng)
    model = PrincipalCurve(S2).fit(X, times=some(sign * t, 3))
    assert sign * spearmanr(model.positions_, t)[0] > 0.99


def test_wrong_dates_are_reported_and_do_no_harm(rng):
    X, t = arc(rng)
    times = some(t, 20)
    wrong = [np.argmin(t[:20]), np.argmax(t[:20])]
    times[wrong] = 0.8, 0.15
    with pytest.warns(FitWarning, match="2 of the points have times that do not"):
        model = PrincipalCurve(S2).fit(X, times=times)
    assert set(np.flatnonzero(np.isnan(model.times_[:20]))) == set(wrong)
    assert np.abs(model.predict_times(X) - t).mean() < 0.03
    assert np.median(bootstrap_band(model, X, n_resamples=10).radius) < 0.03


def test_dates_that_no_curve_follows_are_reported(rng):
    X, _ = arc(rng)
    said = fit(PrincipalCurve(S2), X, times=some(rng.random(200), 30))[1]
    assert "do not follow" in said


@pytest.mark.parametrize("period", [None, 12.0])
def test_intervals_of_time_hold_the_true_times(period):
    held = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X, t = arc(rng, turns=1 if period else 0.6)
        t = 12 * t + rng.normal(0, 0.3, 200)
        model = PrincipalCurve(S2, period=period).fit(X, times=some(t, 20))
        time, low, high = model.predict_times(X[20:], 0.9).T
        assert_array_equal(time, model.predict_times(X[20:]))
        assert np.median((high - low) % 12) < 2
        held.append(np.mean((t[20:] - low) % 12 <= (high - low) % 12))
    assert 0.85 < np.mean(held) < 0.98


def test_predicted_dates_invert_at_times(rng):
    X, t = arc(rng)
    dates = pd.Timestamp("2001-01-01") + pd.to_timedelta(some(1000 * t, 30), "D")
    model = PrincipalCurve(S2).fit(X, times=dates)
    wanted = np.array(["2001-12-01", "2002-10-01"], "M8[us]")
    miss = model.predict_times(model.at_times(wanted)) - wanted
    assert np.abs(miss).max() < np.timedelta64(1, "h")
    with pytest.raises(ValueError, match="without times"):
        PrincipalCurve(S2, bandwidth=0.1).fit(X).predict_times(X)


def test_a_subsample_keeps_dated_rows_and_rare_labels(rng):
    count = 50_000
    labels = np.r_[np.ones(count - 5), np.zeros(5)]
    data = Sample(rng.normal(size=(count, 2)), np.ones(count), labels=labels)
    data = data._replace(dated=some(rng.random(count), 20))
    search = Subsamples.draw(geometry_of(PLANE), data, 0).search
    assert (search.timed()[0].n_points, np.sum(search.labels == 0)) == (20, 5)
    assert search.weights.sum() == pytest.approx(count, rel=0.1)


def strokes(rng, *parts, noise=0.03):
    """Return points along segments, each ``(start, end, count)``, and their numbers."""
    lines = [np.add(a, rng.random((n, 1)) * np.subtract(b, a)) for a, b, n in parts]
    X, part = np.vstack(lines), np.repeat(range(len(parts)), [n for *_, n in parts])
    return X + rng.normal(0, noise, X.shape), part


def fork(rng, n=100):
    return strokes(rng, ((-1, 0), (0, 0), n), ((0, 0), (1, 1), n), ((0, 0), (1, -1), n))


def root_before_a_short_fate(rng):
    X, _ = strokes(
        rng, ((-2, 0), (0, 0), 200), *[((0, 0), (1, y), 100) for y in (1, -1)]
    )
    model, said = fit(PrincipalTree(PLANE, root=[-1.5, 0]), X)
    named = fit(PrincipalTree(PLANE, root=[-1.5, 0], tips=[[-2, 0]]), X)[0]
    right = len(model.lineages_) == 3 or "behind the root" in said
    return right and len(named.lineages_) == 3


def thirty_stem_cells(rng):
    stem = rng.normal([-1.2, 1], 0.04, (30, 2))
    X = np.vstack([stem, fork(rng, 657)[0]])
    model = fit(PrincipalTree(PLANE, root=stem[0]), X)[0]
    early = np.median(model.pseudotime_[:30]) < 0.2
    return np.linalg.norm(model.root_ - stem[0]) < 0.15 and early


def one_crowded_cluster(rng):
    X = np.vstack([rng.normal([-1, 0], 0.15, (510, 2)), fork(rng, 30)[0]])
    model, said = fit(PrincipalTree(PLANE), X)
    return model.n_tips_ == 3 or (model.n_tips_ == 2 and "Give tips" in said)


def an_island(rng):
    X = np.vstack([fork(rng, 124)[0], rng.normal([-0.6, 0.9], 0.05, (28, 2))])
    said = fit(PrincipalTree(PLANE), X)[1]
    return "separate pieces" in said or "set aside" in said


def a_cycle_with_an_exit(rng):
    ring = polar(0.6, rng.random(280)) + rng.normal(0, 0.03, (280, 2))
    X = np.vstack([ring, strokes(rng, ((0.6, 0), (2, 0), 120))[0]])
    return "loop" in fit(PrincipalTree(PLANE), X)[1]


def a_split_that_rejoins(rng):
    parts = [((x, 0), (0, y), 70) for x in (-0.7, 0.7) for y in (-0.4, 0.4)]
    parts += [((x, 0), (2 * x, 0), 60) for x in (-0.7, 0.7)]
    return "loop" in fit(PrincipalTree(PLANE), strokes(rng, *parts)[0])[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "holds",
    [
        root_before_a_short_fate,
        thirty_stem_cells,
        one_crowded_cluster,
        an_island,
        a_cycle_with_an_exit,
        a_split_that_rejoins,
    ],
)
def test_hard_trees_are_right_or_warn_by_name(holds):
    held = filter(None, (holds(np.random.default_rng(seed)) for seed in range(5)))
    assert len(list(islice(held, 4))) == 4


def test_a_clear_fork_is_supported_and_gets_no_warning(rng):
    model, said = fit(PrincipalTree(PLANE), fork(rng)[0])
    assert (model.n_tips_, said) == (3, "")
    assert_array_equal(model.branch_support_, [1, 1, 1])


def test_a_branch_into_the_noise_has_little_support(rng):
    X, _ = strokes(rng, ((-1, 0), (1, 0), 200), noise=0.1)
    model = fit(PrincipalTree(PLANE, n_tips=4), X)[0]
    assert model.branch_support_.min() < 0.6 < model.branch_support_.max()


def test_known_tips_are_tips_even_without_data_near_them(rng):
    tips = np.array([[1, 1], [1, -1], [-0.5, 4]])
    X = fork(rng)[0]
    model = fit(PrincipalTree(PLANE, root=[-1, 0], tips=tips), X)[0]
    assert (model.n_tips_, len(model.lineages_)) == (4, 3)
    apart = np.linalg.norm(tips[:, None] - model.tree_.tips, axis=2)
    assert_allclose(apart.min(axis=1), 0, atol=1e-9)
    assert model.pseudotime_.shape == (len(X),)


def test_a_tip_that_was_not_named_is_still_found(rng):
    model = fit(PrincipalTree(PLANE, root=[-1, 0], tips=[1, 1]), fork(rng)[0])[0]
    assert model.n_tips_ == 3


@pytest.mark.parametrize("share", [1, 0.1])
def test_labels_name_the_root_and_the_tips(share, rng):
    X, part = fork(rng)
    labels = np.array(["stem", "red", "white"], object)[part]
    labels[rng.random(300) > share] = None
    model = PrincipalTree(PLANE, root="stem", tips=["red", "white"])
    pseudotime = clone(model).fit_transform(X, labels=labels)[:, 0]
    model.fit(X, labels=pd.Categorical(labels))
    assert_allclose(pseudotime, model.pseudotime_)
    assert (model.n_tips_, len(model.lineages_)) == (3, 2)
    assert spearmanr(pseudotime[part > 0], X[part > 0, 0])[0] > 0.95
    assert share < 1 or spearmanr(pseudotime, X[:, 0])[0] > 0.98


def test_a_named_cluster_is_never_set_aside(rng):
    X = np.vstack([fork(rng)[0], rng.normal([9, 0], 0.02, (8, 2))])
    labels = [None] * 300 + [7] * 8
    assert not fit(PrincipalTree(PLANE), X)[0].inlier_mask_[300:].any()
    model = fit(PrincipalTree(PLANE, tips=[7]), X, labels=labels)[0]
    assert model.inlier_mask_.all()
    assert model.tree_.project(X[300:]).dist.max() < 0.1


@pytest.mark.parametrize("start", [(-1, 0), (1, 1), (1, -1)])
def test_times_find_the_root(start, rng):
    X, part = fork(rng)
    own, radius = part == [0, 1, -1].index(start[1]), np.linalg.norm(X, axis=1)
    days = np.round(np.where(own, -radius, radius) + rng.normal(0, 0.2, 300))
    model = PrincipalTree(PLANE).fit(X, times=days)
    assert np.linalg.norm(model.root_ - start) < 0.15


@pytest.fixture(scope="module")
def hinted_fork():
    """Return a fork, its labels and times, and a tree that needs both of them."""
    X, part = fork(np.random.default_rng(0), n=40)
    labels = np.array(["stem", "red", "white"])[part]
    radius = np.linalg.norm(X, axis=1)
    hints = {"labels": labels, "times": np.where(labels == "red", -radius, radius)}
    # Without the labels, the tip would be refused. The times put the root at the end of
    # the red branch, which is thinned so that the default root lies elsewhere.
    kept = (labels != "red") | (np.arange(len(X)) % 2 == 0)
    hints = {name: values[kept] for name, values in hints.items()}
    model = PrincipalTree(PLANE, tips=["white"]).fit(X[kept], **hints)
    without_times = clone(model).fit(X[kept], labels=hints["labels"])
    assert np.linalg.norm(model.root_ - without_times.root_) > 1
    return X[kept], hints, model


@pytest.mark.parametrize("method", ["fit", "fit_transform", "fit_predict"])
def test_a_pipeline_routes_labels_and_times_by_default(method, hinted_fork):
    X, hints, expected = hinted_fork
    pipeline = make_pipeline(FunctionTransformer(), clone(expected))
    with sklearn.config_context(enable_metadata_routing=True):
        getattr(pipeline, method)(X, **hints)
    assert_array_equal(pipeline[-1].pseudotime_, expected.pseudotime_)


def test_a_grid_search_routes_labels_and_times_by_default(hinted_fork):
    X, hints, expected = hinted_fork
    folds = KFold(2, shuffle=True, random_state=0)
    search = GridSearchCV(
        clone(expected), {"n_tips": [2, "auto"]}, cv=folds, error_score="raise"
    )
    with sklearn.config_context(enable_metadata_routing=True):
        fit(search, X, **hints)
    assert search.best_params_ == {"n_tips": "auto"}
    assert_array_equal(search.best_estimator_.pseudotime_, expected.pseudotime_)


@pytest.mark.parametrize(
    ("settings", "known", "message"),
    [
        ({"root": "stem"}, {}, "values of the labels"),
        ({"tips": ["c"]}, {"labels": ["a", "b"] * 10}, r"\['a', 'b'\]; got 'c'"),
        ({"root": "a", "tips": ["a"]}, {"labels": ["a", "b"] * 10}, "must all differ"),
        ({"tips": [[1, 2, 3]]}, {}, "tips"),
        ({}, {"labels": ["a"]}, "labels must have shape"),
        ({}, {"times": np.ones(20)}, "all equal"),
    ],
)
def test_bad_knowledge_is_refused(settings, known, message, rng):
    with pytest.raises(ValueError, match=message):
        PrincipalTree(PLANE, **settings).fit(rng.random((20, 2)), **known)


@pytest.mark.parametrize("noise", [0.03, 0.1])
def test_branches_in_narrow_noise_run_on_past_the_means_of_their_labels(noise, rng):
    part, radius = rng.integers(0, 3, 300), rng.random(300)
    ends = np.array([[-1, 0], [0.7, 0.7], [0.7, -0.7]])
    X = rng.normal(radius[:, None] * ends[part], noise)
    labels = np.where(radius < 0.35, "middle", np.array(["a", "b", "c"])[part])
    model, said = fit(PrincipalTree(PLANE, root="a", tips=["b", "c"]), X, labels=labels)
    to_tips = np.linalg.norm(model.project(X)[:, None] - model.tree_.tips, axis=2)
    assert np.mean(to_tips.min(axis=1) < 1e-9) < 0.05
    assert not said
