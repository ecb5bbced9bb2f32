"""Read a table of features, which may be sparse, a few columns at a time."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csc_array, issparse

from geomstats_spc.geometry._arrays import NDArray, to_numpy


class FeatureTable:
    """The user's features, with a row for each point. No dense copy of it is made.

    ``features`` is as in `feature_trends`, and must have ``n_points`` rows.
    """

    def __init__(self, features: Any, n_points: int) -> None:
        names = None
        is_anndata = hasattr(features, "var_names")
        if is_anndata:
            names = features.var_names
            features = _matrix_of_anndata(features)
        try:
            self._values = _as_table(features)
        except (TypeError, ValueError) as error:
            raise _not_numbers(error) from None

        n_rows, n_features = self._values.shape
        if n_rows != n_points or n_features == 0:
            raise ValueError(
                f"features must have {n_points} rows, one for each point, and at least "
                f"one column; got the shape {self._values.shape}."
            )
        if names is None:
            names = getattr(self._values, "columns", range(n_features))
        #: The name of each feature, or else the number of its column.
        self.names = pd.Index(names).to_flat_index()

    def columns(self, chunk: slice) -> NDArray:
        """Return some of the columns as a dense array of floats, [n_points, n]."""
        if issparse(self._values):
            return np.asarray(self._values[:, chunk].toarray(), dtype=float)
        try:
            return self._values.iloc[:, chunk].astype(float).to_numpy()
        except (TypeError, ValueError) as error:
            raise _not_numbers(error) from None


def _as_table(features: Any) -> Any:
    """Return the features as a sparse matrix of columns, or as a DataFrame."""
    if issparse(features):
        return csc_array(features)
    if not isinstance(features, pd.DataFrame | pd.Series | dict):
        features = to_numpy(features)
    return pd.DataFrame(features, copy=False)


def _matrix_of_anndata(adata: Any) -> Any:
    """Return ``adata.X``. A sparse matrix that is still on disk is loaded as sparse."""
    matrix = adata.X
    if matrix is None:
        raise ValueError(
            "features is an AnnData without a matrix X. Pass one of its layers, or "
            "columns of its obs."
        )
    if hasattr(matrix, "to_memory"):
        return matrix.to_memory()
    return matrix


def _not_numbers(cause: Exception) -> ValueError:
    """Return the error for features that cannot be read as numbers."""
    return ValueError(f"features must be columns of numbers ({cause}).")
