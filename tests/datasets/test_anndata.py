"""Cells from an .h5ad file, through the command or a fit, and back."""

import shutil
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from geomstats.geometry.euclidean import Euclidean
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_matrix
from scipy.stats import spearmanr

from geomstats_spc import PrincipalTree, datasets
from geomstats_spc.__main__ import main
from tests.learning.test_knowledge import fork

XY, PART = fork(np.random.default_rng(0), 50)


@pytest.fixture
def adata():
    types = pd.Categorical.from_codes(PART, ["stem", "red", "white"])
    obs = pd.DataFrame({"type": types, "day": XY[:, 0].round(1)}).rename(index=str)
    layouts = {"X_map": 3 * XY, "X_pca": np.c_[XY, XY / 9], "X_umap": -XY}
    return anndata.AnnData(XY**2, obs=obs, obsm=layouts, uns={"organ": "marrow"})


@pytest.fixture
def path(adata, tmp_path):
    adata.write_h5ad(tmp_path / "cells.h5ad")
    return tmp_path / "cells.h5ad"


def test_an_embedding_is_read_with_its_annotations(adata, path):
    assert_allclose(datasets.read_points(path, normalize=False), adata.obsm["X_pca"])
    table = datasets.read_table(path, table="X_map")
    assert_allclose(table.points, XY / np.linalg.norm(XY, axis=1, keepdims=True))
    assert_array_equal(table.cells["type"], adata.obs["type"])
    with pytest.raises(ValueError, match="X_map"):
        datasets.read_points(path, table="X_tsne")


@pytest.mark.parametrize(
    "known",
    [
        "--labels type --root stem --tips red white",
        "--time day --n-tips 3 --table X_map",
    ],
)
def test_the_command_fits_cells(known, adata, path):
    before = path.read_bytes()
    options = ["--method", "tree", "-o", str(path.parent), *known.split()]
    assert main([str(path), *options]) == 0
    rows = pd.read_csv(path.parent / "cells_points.csv")
    assert spearmanr(rows["pseudotime"], XY[:, 0])[0] > 0.98
    assert rows["branch"].nunique() == 3
    assert path.read_bytes() == before and (path.parent / "cells_umap.png").exists()
    copy = anndata.read_h5ad(path.parent / "cells_tree.h5ad")
    assert_allclose(copy.obs["spc_pseudotime"], rows["pseudotime"])
    pd.testing.assert_frame_equal(copy.obs[["type", "day"]], adata.obs)
    assert_array_equal(copy.X, adata.X)
    assert copy.uns["organ"] == "marrow" and set(adata.obsm) < set(copy.obsm)
    # The cells that are surely of one lineage are those of its name.
    ends = rows["type"] if "--tips" in known else "branch " + rows["branch"].astype(str)
    for name, shares in zip(copy.uns["spc_lineages"], copy.obsm["spc_lineages"].T):
        assert ends[shares > 0.99].mode()[0] == name


def test_the_command_keeps_a_plane_flat(tmp_path, capsys):
    pd.DataFrame(5 * XY, columns=["u", "v"]).to_csv(tmp_path / "a.csv", index=False)
    options = [str(tmp_path / "a.csv"), "--columns", "u,v", "-o", str(tmp_path)]
    assert main([*options, "--method", "tree", "--space", "euclidean"]) == 0
    assert pd.read_csv(tmp_path / "a_curve.csv")["v"].max() == pytest.approx(5, abs=0.5)
    assert main([*options, "--bandwidth", "0.1"]) == 0
    assert "--space euclidean" in capsys.readouterr().err


def test_results_are_written_back_and_can_be_saved(adata, path):
    X = adata.obsm["X_pca"]
    tree = PrincipalTree(Euclidean(4), root=X[np.argmin(X[:, 0])]).fit(X)
    datasets.write_anndata(adata, tree)
    adata.write_h5ad(path)
    saved = anndata.read_h5ad(path)
    assert_allclose(saved.obs["spc_pseudotime"], tree.transform(X)[:, 0])
    assert_array_equal(saved.obs["spc_branch"], tree.predict(X))
    assert_allclose(saved.obsm["spc_lineages"], tree.lineage_shares(X))
    with pytest.raises(ValueError, match="150 cells, and adata has 9"):
        datasets.write_anndata(adata[:9].copy(), tree)


def fit_cells(path, *flags):
    return main([str(path), "--method", "tree", "-o", str(path.parent), *flags])


def test_nullable_text_and_a_sparse_embedding_are_read_and_kept(adata, path):
    adata.obs["donor"] = pd.array(["a", None, "b"] * 50, dtype="string")
    adata.obsm["X_pca"] = csr_matrix(adata.obsm["X_pca"])
    with (
        anndata.settings.override(allow_write_nullable_strings=True),
        h5py.File(path, "r+") as file,
    ):
        anndata.io.write_elem(file, "obs", adata.obs)
        anndata.io.write_elem(file["obsm"], "X_pca", adata.obsm["X_pca"])
    assert_allclose(datasets.read_points(path, normalize=False), np.c_[XY, XY / 9])
    assert fit_cells(path) == 0
    copy = anndata.read_h5ad(path.with_name("cells_tree.h5ad"))
    pd.testing.assert_series_equal(
        copy.obs["donor"], anndata.read_h5ad(path).obs["donor"]
    )
    assert copy.obs["spc_pseudotime"].max() > 1


def test_a_copy_can_be_fitted_again(path):
    assert fit_cells(path) == 0
    assert fit_cells(path.with_name("cells_tree.h5ad"), "--n-tips", "2") == 0
    copy = anndata.read_h5ad(path.with_name("cells_tree_tree.h5ad"))
    assert list(copy.obs) == ["type", "day", "spc_pseudotime", "spc_branch"]
    assert copy.obs["spc_branch"].nunique() == 1


def test_a_file_from_before_anndata_0_7(tmp_path):
    path = tmp_path / "old.h5ad"
    shutil.copy(Path(__file__).parent / "files/faults/old_layout.h5ad", path)
    with h5py.File(path) as file:
        expected = file["obsm"]["X_pca"]
    assert_allclose(datasets.read_points(path, normalize=False), expected, rtol=1e-6)
    assert fit_cells(path) == 0
    copy = anndata.read_h5ad(tmp_path / "old_tree.h5ad")
    assert_array_equal(copy.obsm["X_pca"], expected)
    assert "spc_pseudotime" in copy.obs


def test_a_copy_that_fails_leaves_no_file(path, monkeypatch):
    def fill_the_disk(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(anndata.io, "write_elem", fill_the_disk)
    assert fit_cells(path) == 1
    assert list(path.parent.glob("*.h5ad")) == [path]
    assert not list(path.parent.glob(".*"))
