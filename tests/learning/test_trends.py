"""The trends of features along a curve or the lineages of a tree."""

import tracemalloc

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from geomstats.geometry.euclidean import Euclidean
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse

import geomstats_spc as spc
from geomstats_spc import FitWarning, datasets, feature_trends, visualization
from tests.learning.test_labelled_trees import ENDS, labelled_fork
from tests.samples import S2

pytestmark = pytest.mark.filterwarnings("error::geomstats_spc.FitWarning")
PLANE = Euclidean(2)
POSITION = np.append([0, 1], np.random.default_rng(0).random(598))


def on_line(position):
    return np.column_stack([position, np.zeros(len(position))])


X = on_line(POSITION)


@pytest.fixture(scope="module")
def line():
    """Return a curve on which a point's position is its first coordinate."""
    ends = on_line([0, 1])
    return spc.PrincipalCurve(
        PLANE, bandwidth=0.1, closed=False, init=ends, fixed_ends=ends
    ).fit(X)


@pytest.fixture(scope="module")
def fork():
    points, labels, branch = labelled_fork(np.random.default_rng(0), 400, 0.03)
    return points, branch, spc.PrincipalTree(PLANE, **ENDS).fit(points, labels=labels)


def test_a_trend_is_the_spline_of_spline_regression(line, rng):
    values = np.sin(6 * POSITION) + rng.normal(0, 0.3, len(X))
    trends = feature_trends(line, X, {"wave": values})
    assert list(trends) == [
        "feature",
        "lineage",
        "position",
        "trend",
        "low",
        "high",
        "explained",
    ]
    differences = []
    for smoothing in np.geomspace(2, 1 / 32, 13):
        path = spc.SplineRegression(Euclidean(1), smoothing=smoothing, robust=False)
        expected = path.fit(POSITION, values[:, None]).predict(trends["position"])
        differences.append(np.abs(trends["trend"] - expected[:, 0]).max())
    assert min(differences) < 1e-3


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_bands_hold_the_true_trend_where_counts_are_low_and_high(level, line, rng):
    def rate(position):
        return 0.5 + 10 * position**3

    counts = rng.poisson(rate(POSITION)[:, None], (len(X), 200))
    trends = feature_trends(line, X, counts, level)
    holds = rate(trends["position"]).between(trends["low"], trends["high"])
    is_high = trends["position"] > 0.5
    assert holds[is_high].mean() == pytest.approx(level, abs=0.04)
    # The allowance for bias is the same everywhere, so it is generous for low counts.
    assert holds[~is_high].mean() > level
    width = trends["high"] - trends["low"]
    assert width[~is_high].mean() < 0.7 * width[is_high].mean()


def test_features_are_ranked_by_the_variance_explained_on_held_out_points(line, rng):
    signal = np.sqrt(2) * np.sin(2 * np.pi * POSITION)
    shares = np.array([0, 0.5, 0.9, 0.2])
    noise = rng.normal(size=(len(X), 4))
    features = np.outer(signal, np.sqrt(shares)) + noise * np.sqrt(1 - shares)
    units = np.array([1e9, 1, 1e-9, 1])
    ranking = feature_trends(line, X, units * (features + 1e4)).drop_duplicates(
        "feature"
    )
    assert ranking["feature"].tolist() == [2, 1, 3, 0]
    assert_allclose(ranking["explained"], [0.9, 0.5, 0.2, 0], atol=0.06)

    only_noise = feature_trends(line, X[:40], rng.normal(size=(40, 300)))
    assert only_noise["explained"].mean() < 0


def test_a_constant_feature_has_a_level_trend_and_explains_nothing(line):
    trends = feature_trends(line, X, np.full(len(X), 0.1))
    assert_allclose(trends[["trend", "low", "high"]], 0.1)
    assert (trends["explained"] == 0).all()


def test_a_gene_rises_only_along_its_own_lineage(fork, rng):
    points, branch, tree = fork
    gene = np.where(branch == 1, points[:, 1], 0) + rng.normal(0, 0.05, len(points))
    trends = feature_trends(tree, points, {"gene": gene}).groupby("lineage").last()
    assert_allclose(trends.loc[["red", "white"], "trend"], [0.8, 0], atol=0.1)
    assert_allclose(trends.loc[["red", "white"], "explained"], [0.95, 0], atol=0.06)


def test_the_two_lineages_of_a_single_branch_get_distinct_names(rng):
    points = X[:100] + rng.normal(0, 0.01, (100, 2))
    tree = spc.PrincipalTree(PLANE, root=[0.5, 0], n_tips=2).fit(points)
    ends = feature_trends(tree, points, points[:, 0]).groupby("lineage").last()
    assert ends.index.tolist() == ["branch 0 (1)", "branch 0 (2)"]
    assert_allclose(np.sort(ends["trend"]), [0, 1], atol=0.05)


def test_a_trend_is_periodic_on_a_loop(rng):
    ring = datasets.make_circle(200, noise=0.01)[0]
    model = spc.PrincipalCurve(S2, bandwidth=0.05).fit(ring)
    trends = feature_trends(model, ring, ring[:, 0] + rng.normal(0, 0.1, 200))
    assert trends["trend"].iloc[0] == pytest.approx(trends["trend"].iloc[-1])
    expected = model.curve_(trends["position"].to_numpy())[:, 0]
    # The trend removes most of the noise, whose deviation is 0.1.
    assert np.sqrt(np.mean((trends["trend"] - expected) ** 2)) < 0.05


def test_nothing_is_reported_or_drawn_where_there_are_no_points(line):
    is_kept = (POSITION < 0.3) | ((POSITION > 0.5) & (POSITION < 0.8))
    values = np.where(is_kept, POSITION**2, np.nan)
    trends = feature_trends(line, X, values)
    assert_frame_equal(trends, feature_trends(line, X[is_kept], values[is_kept]))
    assert not trends["position"].between(0.3, 0.5).any()
    assert 0.78 < trends["position"].max() < 0.8

    (ax,) = visualization.plot_features(line, X, values).axes
    drawn = ax.lines[0].get_xydata()
    assert_allclose(drawn[np.isfinite(drawn[:, 1])], trends[["position", "trend"]])
    (ax,) = visualization.plot_features(line, X, values, window=0.3).axes
    assert np.isfinite(ax.lines[0].get_xydata()).all()
    plt.close("all")


@pytest.mark.filterwarnings("ignore:Transforming to str index")
def test_every_kind_of_table_gives_the_same_trends(line, rng, tmp_path):
    counts = rng.poisson(np.outer(POSITION, [1, 2, 3]))
    table = pd.DataFrame(counts, columns=["a", "b", "c"])
    expected = feature_trends(line, X, table)
    cells = anndata.AnnData(sparse.csr_matrix(counts, dtype=np.float32))
    cells.var_names = table.columns
    cells.write_h5ad(tmp_path / "cells.h5ad")
    on_disk = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    sparse_table = table.astype(pd.SparseDtype(int, 0))
    for features in cells, cells[:, ["c", "a", "b"]], on_disk, sparse_table:
        assert_frame_equal(feature_trends(line, X, features), expected)
    on_disk.file.close()

    rows = rng.permutation(len(X))
    shuffled = feature_trends(line, X[rows], sparse.coo_array(counts[rows]))
    assert_allclose(shuffled["trend"], expected["trend"], atol=1e-6)


def test_a_sparse_matrix_is_never_dense_as_a_whole(line, rng):
    n_points = 20_000
    n_features = 1000
    entries = rng.integers(0, [n_points, n_features], (100_000, 2))
    counts = sparse.csr_array((np.ones(len(entries)), entries.T))
    tracemalloc.start()
    trends = feature_trends(line, on_line(rng.random(n_points)), counts)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert trends["feature"].nunique() == n_features
    assert peak < 8 * n_points * n_features / 2


def test_a_trend_with_too_few_values_is_left_out_with_a_warning(line):
    features = {"full": POSITION, "few": np.where(np.arange(len(X)) < 4, 1, np.nan)}
    with pytest.warns(FitWarning, match="1 of the 2 trends .* 'few'"):
        assert set(feature_trends(line, X, features)["feature"]) == {"full"}
    with pytest.warns(FitWarning, match="distinct positions"):
        assert feature_trends(line, X[[0] * 9], np.arange(9)).empty


def test_bad_input_is_refused(line):
    with pytest.raises(ValueError, match="600 rows"):
        feature_trends(line, X, sparse.eye(3))
    with pytest.raises(ValueError, match="columns of numbers"):
        feature_trends(line, X, {"type": ["red"] * len(X)})
    with pytest.raises(ValueError, match="without a matrix"):
        feature_trends(line, X, anndata.AnnData(shape=(len(X), 2)))
    with pytest.raises(ValueError, match="level"):
        feature_trends(line, X, POSITION, level=95)
    with pytest.raises(TypeError, match="PrincipalCurve or a PrincipalTree"):
        feature_trends(line.curve_, X, POSITION)
    with pytest.raises(ValueError, match="1 to 20 columns"):
        visualization.plot_features(line, X, sparse.eye(len(X)))
