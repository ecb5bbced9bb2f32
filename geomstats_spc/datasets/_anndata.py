"""AnnData: embeddings and annotations from an .h5ad file, and a tree's results back.

The reader hands this module a path. Only ``.obs`` and one entry of ``.obsm`` are read,
so the matrix of counts may be of any size.
"""

import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import to_numpy


def embeddings(path: Path) -> list[str]:
    """Return the keys of ``.obsm``, with the principal components first."""
    import h5py

    with h5py.File(path, "r") as file:
        return sorted(file.get("obsm", []), key=lambda key: key != "X_pca")


def embedding_rows(path: Path, key: str) -> tuple[pd.DataFrame, int]:
    """Return an embedding's columns and then those of ``.obs``, and its dimension."""
    import h5py
    from anndata.io import read_elem

    with h5py.File(path, "r") as file:
        obs, values = read_elem(file["obs"]), read_elem(file["obsm"][key])
    rows = pd.DataFrame(np.asarray(values, float))
    rows.columns = [f"{key}_{i + 1}" for i in range(rows.shape[1])]
    obs = obs.reset_index(drop="cell" in obs.columns, names="cell")
    return pd.concat([rows, obs], axis=1), rows.shape[1]


def write_anndata(adata: Any, tree: Any, key: str = "spc") -> None:
    """Write a tree's pseudotime, branches and lineage shares into an AnnData.

    They go to ``.obs["spc_pseudotime"]``, ``.obs["spc_branch"]`` and
    ``.obsm["spc_lineages"]``, whose columns ``.uns["spc_lineages"]`` names. They
    replace any that are there.

    Parameters
    ----------
    adata : anndata.AnnData
        The cells, in the order in which they were fitted. It is changed in place.
    tree : PrincipalTree
        A fitted one.
    key : str
        The prefix of those names.

    Examples
    --------
    >>> tree = PrincipalTree(Euclidean(50)).fit(adata.obsm["X_pca"])  # doctest: +SKIP
    >>> write_anndata(adata, tree)  # doctest: +SKIP
    """
    if not hasattr(tree, "lineage_shares_"):
        raise ValueError(
            "tree must be a fitted PrincipalTree. Fit one of version 0.3.0 again."
        )
    if len(tree.pseudotime_) != adata.n_obs:
        raise ValueError(
            f"The tree was fitted to {len(tree.pseudotime_)} cells, and adata has "
            f"{adata.n_obs}: for other cells, use its transform and lineage_shares."
        )
    adata.obs[f"{key}_pseudotime"] = np.array(to_numpy(tree.pseudotime_))
    adata.obs[f"{key}_branch"] = pd.Categorical(to_numpy(tree.labels_))
    adata.obsm[f"{key}_lineages"] = np.array(to_numpy(tree.lineage_shares_))
    adata.uns[f"{key}_lineages"] = list(tree.lineage_names_)


def copy_with_tree(source: Path, target: Path, tree: Any) -> None:
    """Copy an .h5ad file, and add what `write_anndata` writes. No count is loaded."""
    import h5py
    from anndata import AnnData, io

    with h5py.File(shutil.copyfile(source, target), "r+") as file:
        write_anndata(cells := AnnData(obs=io.read_elem(file["obs"])), tree)
        io.write_elem(file, "obs", cells.obs)
        io.write_elem(file, "obsm/spc_lineages", cells.obsm["spc_lineages"])
        io.write_elem(file, "uns/spc_lineages", cells.uns["spc_lineages"])
