"""Read the rows of Parquet files, and the vertices of GeoParquet files.

pyarrow and shapely are optional, so they are imported where they are used.
"""

import io
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.io._map_files.reference_systems import to_degrees
from geomstats_spc.io._map_files.vertex_rows import property_name
from geomstats_spc.io._sources import check_size

#: The assumed memory per cell after loading: the size of a float64.
BYTES_PER_CELL = 8
#: The key of the metadata in which GeoParquet describes its geometries.
GEO_METADATA_KEY = b"geo"


class _Vertices(NamedTuple):
    """The vertices of a column of geometries."""

    #: The x and y of each vertex, of shape [n_vertices, 2].
    coordinates: NDArray
    #: The index of the feature, or row of the file, that each vertex belongs to.
    features: NDArray


def read_arrow_table(path: Path, content: bytes) -> Any:
    """Return a Parquet file as an Arrow table, if it is within the size limit."""
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(io.BytesIO(content))
    metadata = file.metadata
    declared_size = 0
    for index in range(metadata.num_row_groups):
        declared_size += metadata.row_group(index).total_byte_size
    # Repeated values are compressed in the file, but take their full size in memory.
    loaded_size = BYTES_PER_CELL * metadata.num_rows * metadata.num_columns
    check_size(path, max(declared_size, loaded_size))
    return file.read()


def parquet_rows(table: Any) -> pd.DataFrame:
    """Return the rows of an Arrow table. An index with a name becomes a column."""
    rows = table.to_pandas()
    index_has_name = any(rows.index.names)
    return rows.reset_index(drop=not index_has_name)


def is_geoparquet(table: Any) -> bool:
    """Return whether an Arrow table describes a column of geometries."""
    metadata = table.schema.metadata
    return metadata is not None and GEO_METADATA_KEY in metadata


def geoparquet_rows(table: Any) -> pd.DataFrame:
    """Return a row for each vertex of the main geometries, as for any other map."""
    metadata = json.loads(table.schema.metadata[GEO_METADATA_KEY])
    geometry_columns = metadata["columns"]
    main_column = metadata["primary_column"]
    vertices = _read_vertices(table[main_column].combine_chunks())
    vertices = _with_empty_features(vertices, n_features=len(table))

    locations = pd.DataFrame(vertices.coordinates, columns=["longitude", "latitude"])
    locations["feature"] = vertices.features + 1

    properties = parquet_rows(table.drop_columns(list(geometry_columns)))
    properties = properties.rename(columns=lambda name: property_name(str(name)))
    properties_by_vertex = properties.reindex(vertices.features).reset_index(drop=True)

    rows = pd.concat([locations, properties_by_vertex], axis=1)
    return to_degrees(rows, geometry_columns[main_column].get("crs"))


def _with_empty_features(vertices: _Vertices, n_features: int) -> _Vertices:
    """Add a vertex of NaN for each feature without a geometry, so that it has a row."""
    empty_features = np.setdiff1d(np.arange(n_features), vertices.features)
    missing_coordinates = np.full((len(empty_features), 2), np.nan)
    coordinates = np.vstack([vertices.coordinates, missing_coordinates])
    features = np.append(vertices.features, empty_features)
    order = np.argsort(features, kind="stable")
    return _Vertices(coordinates[order], features[order])


def _read_vertices(geometries: Any) -> _Vertices:
    """Return the vertices of an Arrow array of well-known binary or of GeoArrow."""
    import pyarrow.compute
    import shapely
    from pyarrow import types

    # An array of an extension type keeps its plain data in ``storage``.
    array = getattr(geometries, "storage", geometries)
    if types.is_binary(array.type) or types.is_large_binary(array.type):
        shapes = shapely.from_wkb(array.to_numpy(zero_copy_only=False))
        coordinates, features = shapely.get_coordinates(shapes, return_index=True)
        return _Vertices(coordinates, features)

    # GeoArrow nests lists of parts and of rings around structs of x and y.
    features = np.arange(len(array))
    while not types.is_struct(array.type):
        parents = pyarrow.compute.list_parent_indices(array).to_numpy()
        features = features[parents]
        array = array.flatten()
    x_field, y_field = array.flatten()[:2]
    x = x_field.to_numpy(zero_copy_only=False)
    y = y_field.to_numpy(zero_copy_only=False)
    return _Vertices(np.column_stack([x, y]), features)
