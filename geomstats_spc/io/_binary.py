"""The tables of Parquet, GeoParquet and NumPy files.

``_formats`` hands it the bytes of such a file. It returns their cells, as a text table
would have them.
"""

import io
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray, to_numpy
from geomstats_spc.io._maps import beside
from geomstats_spc.io._sources import check_size
from geomstats_spc.io._systems import in_degrees


def parquet_table(path: Path, raw: bytes) -> Any:
    """Return a Parquet file as an Arrow table, if it is within the size limit."""
    from pyarrow.parquet import ParquetFile

    source = ParquetFile(io.BytesIO(raw))
    about = source.metadata
    stored = sum(
        about.row_group(i).total_byte_size for i in range(about.num_row_groups)
    )
    check_size(path, max(stored, 8 * about.num_rows * about.num_columns))
    return source.read()


def parquet_rows(table: Any) -> pd.DataFrame:
    """Return the rows of an Arrow table. An index with a name becomes a column."""
    rows = table.to_pandas()
    return rows.reset_index(drop=not any(rows.index.names))


def is_geoparquet(table: Any) -> bool:
    """Tell whether an Arrow table describes a column of geometries."""
    return b"geo" in (table.schema.metadata or {})


def geoparquet_rows(table: Any) -> pd.DataFrame:
    """Return a row for each vertex of the main geometries, as for GeoJSON."""
    about = json.loads(table.schema.metadata[b"geo"])
    name = about["primary_column"]
    vertices, feature = _vertices(table[name].combine_chunks())
    # A feature without a geometry keeps one row, which has no point.
    empty = np.setdiff1d(np.arange(len(table)), feature)
    vertices = np.vstack([vertices, np.full((len(empty), 2), np.nan)])
    feature = np.append(feature, empty)
    order = np.argsort(feature, kind="stable")
    rows = pd.DataFrame(vertices[order], columns=["longitude", "latitude"])
    rows["feature"] = feature[order] + 1
    others = parquet_rows(table.drop_columns(list(about["columns"])))
    others = others.rename(columns=lambda key: beside(str(key))).reindex(feature[order])
    rows = pd.concat([rows, others.reset_index(drop=True)], axis=1)
    return in_degrees(rows, about["columns"][name].get("crs"))


def _vertices(geometries: Any) -> tuple[NDArray, NDArray]:
    """Return the vertices of well-known binary or GeoArrow, and the row of each."""
    import pyarrow.compute
    import shapely

    geometries = getattr(geometries, "storage", geometries)
    if pyarrow.types.is_binary(geometries.type) or pyarrow.types.is_large_binary(
        geometries.type
    ):
        shapes = shapely.from_wkb(geometries.to_numpy(zero_copy_only=False))
        return shapely.get_coordinates(shapes, return_index=True)
    row = np.arange(len(geometries))
    while not pyarrow.types.is_struct(geometries.type):
        row = row[pyarrow.compute.list_parent_indices(geometries).to_numpy()]
        geometries = geometries.flatten()
    x, y = (axis.to_numpy(zero_copy_only=False) for axis in geometries.flatten()[:2])
    return np.column_stack([x, y]), row


def npy_rows(path: Path, raw: bytes) -> pd.DataFrame:
    """Return the array of a ``.npy`` file as a table. Nothing is ever unpickled."""
    file, npy = io.BytesIO(raw), np.lib.format
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
        file
    )
    if dtype.hasobject:
        raise ValueError("it holds pickled objects: save an array of numbers.")
    check_size(path, math.prod(shape) * max(dtype.itemsize, 1))
    array = to_numpy(np.load(io.BytesIO(raw), allow_pickle=False))
    # Version 3 has the header of version 2, but with names in UTF-8.
    if (names := array.dtype.names) and array.ndim == 1:
        return pd.DataFrame({n: array[n] for n in names if array[n].ndim == 1})
    if array.ndim != 2 or dtype.kind not in "fiu":
        raise ValueError(
            f"it must hold a row of numbers for each point; got {dtype}, {shape}."
        )
    return pd.DataFrame(array, columns=[f"column {i + 1}" for i in range(shape[1])])
