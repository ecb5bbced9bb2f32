"""Read the embeddings of an AnnData file, and write a tree's results into one.

Only ``.obs`` and one entry of ``.obsm`` are read from an .h5ad file, so its matrix of
counts may be of any size. In this module a *cell* is a biological cell, and so a row of
the table. anndata and h5py are optional, so they are imported where they are used.
"""

import math
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from geomstats_spc.geometry._arrays import to_numpy
from geomstats_spc.geometry._files import atomic_write
from geomstats_spc.io._sources import check_size

#: The key of ``.obsm`` under which scanpy stores the principal components.
PCA_KEY = "X_pca"


class EmbeddingRows(NamedTuple):
    """One embedding of an .h5ad file, as a table with a row for each cell."""

    #: The coordinates of the embedding, followed by the columns of ``.obs``.
    rows: pd.DataFrame
    #: The number of coordinate columns.
    dimension: int


class _StoredCells(NamedTuple):
    """What is read from an .h5ad file."""

    #: The cells' annotations, which AnnData calls ``.obs``.
    annotations: pd.DataFrame
    #: An entry of ``.obsm``, which may be a sparse matrix or a data frame.
    embedding: Any


def embedding_keys(path: Path) -> list[str]:
    """Return the keys of ``.obsm``, with `PCA_KEY` first."""
    import h5py

    with h5py.File(path, "r") as file:
        stored = file.get("obsm", [])
        if isinstance(stored, h5py.Dataset):
            # Before anndata 0.7, the embeddings were the fields of one array.
            keys = list(stored.dtype.names)
        else:
            keys = list(stored)
    if PCA_KEY in keys:
        keys.remove(PCA_KEY)
        keys.insert(0, PCA_KEY)
    return keys


def embedding_rows(path: Path, key: str) -> EmbeddingRows:
    """Return the embedding ``.obsm[key]`` with the cells' names and annotations."""
    stored = _read_cells(path, key)
    embedding = stored.embedding
    if issparse(embedding):
        dense_size = np.dtype(float).itemsize * math.prod(embedding.shape)
        check_size(path, dense_size)
        embedding = embedding.toarray()

    coordinates = pd.DataFrame(np.asarray(embedding, dtype=float))
    dimension = coordinates.shape[1]
    coordinates.columns = [f"{key}_{number}" for number in range(1, dimension + 1)]

    # The names of the cells become a column "cell", unless that column exists.
    has_cell_column = "cell" in stored.annotations.columns
    annotations = stored.annotations.reset_index(drop=has_cell_column, names="cell")
    rows = pd.concat([coordinates, annotations], axis=1)
    return EmbeddingRows(rows, dimension)


def _read_cells(path: Path, key: str) -> _StoredCells:
    """Return ``.obs`` and ``.obsm[key]`` of a file, without loading its counts."""
    import anndata
    import h5py

    if _has_current_layout(path):
        with h5py.File(path, "r") as file:
            annotations = anndata.io.read_elem(file["obs"])
            embedding = anndata.io.read_elem(file["obsm"][key])
        return _StoredCells(annotations, embedding)

    # Only ``read_h5ad`` supports the older layouts.
    adata = anndata.read_h5ad(path, backed="r")
    try:
        return _StoredCells(adata.obs, adata.obsm[key])
    finally:
        adata.file.close()


def _has_current_layout(path: Path) -> bool:
    """Return whether a file was written by anndata 0.8 or later."""
    import h5py

    with h5py.File(path, "r") as file:
        return "encoding-type" in file.attrs


def write_anndata(adata: Any, tree: Any, key: str = "spc") -> None:
    """Write a tree's pseudotime, branches and lineage shares into an AnnData.

    They go to ``.obs["spc_pseudotime"]``, ``.obs["spc_branch"]`` and
    ``.obsm["spc_lineages"]``. The names of the lineages, which are the columns of that
    array, go to ``.uns["spc_lineages"]``. Any entries with these names are replaced.

    Parameters
    ----------
    adata : anndata.AnnData
        The cells, in the order in which they were fitted. It is changed in place.
    tree : PrincipalTree
        The tree that was fitted to those cells.
    key : str
        The prefix of the new entries' names, in place of "spc".

    Examples
    --------
    >>> tree = PrincipalTree(Euclidean(50)).fit(adata.obsm["X_pca"])  # doctest: +SKIP
    >>> write_anndata(adata, tree)  # doctest: +SKIP
    """
    if not hasattr(tree, "lineage_shares_"):
        raise ValueError(
            "tree must be a fitted PrincipalTree. If it was fitted with version 0.3.0, "
            "fit it again."
        )
    n_fitted_cells = len(tree.pseudotime_)
    if n_fitted_cells != adata.n_obs:
        raise ValueError(
            f"The tree was fitted to {n_fitted_cells} cells, and adata has "
            f"{adata.n_obs}: for other cells, use its transform and lineage_shares."
        )
    # The arrays are copied, so that a later change to adata does not affect the tree.
    adata.obs[f"{key}_pseudotime"] = np.array(to_numpy(tree.pseudotime_))
    adata.obs[f"{key}_branch"] = pd.Categorical(to_numpy(tree.labels_))
    adata.obsm[f"{key}_lineages"] = np.array(to_numpy(tree.lineage_shares_))
    adata.uns[f"{key}_lineages"] = list(tree.lineage_names_)


def copy_with_tree(source: Path, target: Path, tree: Any) -> None:
    """Copy an .h5ad file, and add what `write_anndata` writes.

    The file is copied byte for byte, so its counts are never loaded. The exception is a
    file from before anndata 0.8, which is read whole and written in the current layout.
    """
    import anndata

    with atomic_write(target) as draft:
        if _has_current_layout(source):
            shutil.copyfile(source, draft)
            _add_tree(draft, tree)
        else:
            adata = anndata.read_h5ad(source)
            write_anndata(adata, tree)
            adata.write_h5ad(draft)


def _add_tree(path: Path, tree: Any) -> None:
    """Add a tree's results to an .h5ad file, and keep its other entries unchanged."""
    import h5py
    from anndata import AnnData

    n_cells = len(tree.pseudotime_)
    results = AnnData(shape=(n_cells, 0))
    write_anndata(results, tree)
    with h5py.File(path, "r+") as file:
        _add_columns(file["obs"], results.obs)
        _add_entries(file, "obsm", results.obsm)
        _add_entries(file, "uns", results.uns)


def _add_columns(group: Any, columns: pd.DataFrame) -> None:
    """Write columns into a data frame's HDF5 group, and update its column order."""
    from anndata.io import write_elem

    column_order = list(group.attrs["column-order"])
    for name, column in columns.items():
        write_elem(group, name, column.values)
        if name not in column_order:
            column_order.append(name)
    group.attrs["column-order"] = column_order


def _add_entries(file: Any, group_name: str, entries: Any) -> None:
    """Write a mapping's entries into an HDF5 group, creating the group if needed."""
    from anndata.io import write_elem

    if group_name not in file:
        write_elem(file, group_name, {})
    for name, value in entries.items():
        write_elem(file[group_name], name, value)
