"""AnnData: embeddings and annotations from an .h5ad file, and a tree's results back.

The reader hands this module a path. Only ``.obs`` and one entry of ``.obsm`` are read,
so the matrix of counts may be of any size.
"""

import math
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from geomstats_spc.geometry._arrays import to_numpy
from geomstats_spc.geometry._files import written_whole
from geomstats_spc.io._sources import check_size


class Cells(NamedTuple):
    """The annotations of an .h5ad file's cells, and one of its embeddings."""

    obs: pd.DataFrame
    embedding: Any


def embeddings(path: Path) -> list[str]:
    """Return the keys of ``.obsm``, with the principal components first."""
    import h5py

    with h5py.File(path, "r") as file:
        stored = file.get("obsm", [])
        # Before anndata 0.7, the embeddings were the fields of one array.
        keys = stored.dtype.names if isinstance(stored, h5py.Dataset) else list(stored)
    return sorted(keys, key=lambda key: key != "X_pca")


def embedding_rows(path: Path, key: str) -> tuple[pd.DataFrame, int]:
    """Return an embedding's columns and then those of ``.obs``, and its dimension."""
    obs, embedding = _read_cells(path, key)
    if issparse(embedding):
        check_size(path, np.dtype(float).itemsize * math.prod(embedding.shape))
        embedding = embedding.toarray()
    rows = pd.DataFrame(np.asarray(embedding, float))
    rows.columns = [f"{key}_{i + 1}" for i in range(rows.shape[1])]
    obs = obs.reset_index(drop="cell" in obs.columns, names="cell")
    return pd.concat([rows, obs], axis=1), rows.shape[1]


def _read_cells(path: Path, key: str) -> Cells:
    import anndata
    import h5py

    if _has_current_layout(path):
        with h5py.File(path, "r") as file:
            obs = anndata.io.read_elem(file["obs"])
            return Cells(obs, anndata.io.read_elem(file["obsm"][key]))
    # Only anndata's reader of whole files knows the older layouts.
    adata = anndata.read_h5ad(path, backed="r")
    try:
        return Cells(adata.obs, adata.obsm[key])
    finally:
        adata.file.close()


def _has_current_layout(path: Path) -> bool:
    """Tell whether a file was written by anndata 0.8 or later."""
    import h5py

    with h5py.File(path, "r") as file:
        return "encoding-type" in file.attrs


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
    """Copy an .h5ad file, and add what `write_anndata` writes.

    All that the file holds is copied byte for byte, and no count is loaded. Only a file
    from before anndata 0.8 is read whole, and written in today's layout.
    """
    import anndata

    with written_whole(target) as draft:
        if _has_current_layout(source):
            shutil.copyfile(source, draft)
            _add_tree(draft, tree)
        else:
            adata = anndata.read_h5ad(source)
            write_anndata(adata, tree)
            adata.write_h5ad(draft)


def _add_tree(path: Path, tree: Any) -> None:
    """Add a tree's results to an .h5ad file, and leave its other entries alone."""
    import h5py
    from anndata import AnnData
    from anndata.io import write_elem

    results = AnnData(shape=(len(tree.pseudotime_), 0))
    write_anndata(results, tree)
    with h5py.File(path, "r+") as file:
        columns = list(file["obs"].attrs["column-order"])
        for name, column in results.obs.items():
            write_elem(file["obs"], name, column.values)
            if name not in columns:
                columns.append(name)
        file["obs"].attrs["column-order"] = columns
        for group, entries in {"obsm": results.obsm, "uns": results.uns}.items():
            if group not in file:
                write_elem(file, group, {})
            for name, value in entries.items():
                write_elem(file[group], name, value)
