"""Read the layers of GPX, KML, shapefile and GeoPackage files, through GDAL.

GDAL turns each layer into GeoJSON, which ``geojson`` then reads. GDAL is called
through pyogrio, which is optional and so is imported where it is used.
"""

import io
import json
import logging
from pathlib import Path

import pandas as pd

from geomstats_spc.io._map_files.geojson import geojson_rows
from geomstats_spc.io._map_files.kml import with_track_times
from geomstats_spc.io._map_files.reference_systems import to_degrees
from geomstats_spc.io._sources import ZIP_SIGNATURE, files_in_zip, open_zip

#: The layers of a GPX file that hold single points, in the order of preference.
GPX_LAYERS = ("track_points", "route_points", "waypoints")
#: The number of decimals with which GDAL writes a coordinate into GeoJSON.
N_COORDINATE_DECIMALS = 12

#: What GDAL opens: the content of a file, or its path.
Source = bytes | str | Path


def read_layers(
    path: Path, content: bytes, format_name: str
) -> dict[str, pd.DataFrame]:
    """Return the vertices of each non-empty layer, in degrees, by the layer's name.

    The layers of a KML file are its folders, which are joined into one table.
    """
    source = _gdal_source(path, content, format_name)
    _silence_info_logging()

    layers = {}
    for name, key in _layer_keys(source, format_name):
        rows = _read_layer(source, key)
        if rows is not None:
            layers[name] = rows
    if not layers:
        raise ValueError("it holds no geometry.")
    if format_name != "KML":
        return layers

    folders = with_track_times(layers, content)
    if len(folders) == 1:
        return folders
    labelled = [rows.assign(folder=name) for name, rows in folders.items()]
    return {"": pd.concat(labelled, ignore_index=True)}


def _gdal_source(path: Path, content: bytes, format_name: str) -> Source:
    """Return what GDAL should open. A shapefile needs the files beside it."""
    if format_name in ("GPX", "KML"):
        return content
    if format_name == "shapefile" and content.startswith(ZIP_SIGNATURE):
        names = files_in_zip(open_zip(content))
        shapefiles = [name for name in names if name.lower().endswith(".shp")]
        if len(shapefiles) > 1:
            raise ValueError(
                f"it holds {len(shapefiles)} shapefiles: unpack it, and give one."
            )
        # This is GDAL's notation for a member of an archive, whose path is in braces.
        return f"/vsizip/{{{path.resolve()}}}/{shapefiles[0]}"
    return path


def _silence_info_logging() -> None:
    """Keep pyogrio from logging each step, unless the user has set its level."""
    # Importing geomstats turns on INFO messages for every library.
    logger = logging.getLogger("pyogrio")
    if logger.level == logging.NOTSET:
        logger.setLevel(logging.WARNING)


def _layer_keys(source: Source, format_name: str) -> list[tuple[str, str | int]]:
    """Return the name of each layer, and the key by which to ask GDAL for it."""
    import pyogrio

    if format_name == "GPX":
        return [(name, name) for name in GPX_LAYERS]
    # A layer without a name gets a different generated name on each read, so indices
    # are used.
    names = pyogrio.list_layers(source)[:, 0]
    return [(str(name), index) for index, name in enumerate(names)]


def _read_layer(source: Source, key: str | int) -> pd.DataFrame | None:
    """Return a row for each vertex of a layer, or None if it has no geometries."""
    import pyogrio

    metadata, _, geometries, fields = pyogrio.raw.read(
        source, layer=key, datetime_as_string=True
    )
    if geometries is None or len(geometries) == 0:
        return None

    geojson = io.BytesIO()
    pyogrio.raw.write(
        geojson,
        geometries,
        fields,
        metadata["fields"],
        driver="GeoJSON",
        geometry_type="Unknown",
        # Declare the vertices to be in degrees, so that GDAL does not reproject them.
        # Turn off RFC 7946, under which GDAL would cut lines at the date line.
        crs="EPSG:4326",
        layer_options={
            "RFC7946": "NO",
            "COORDINATE_PRECISION": str(N_COORDINATE_DECIMALS),
        },
    )
    rows = geojson_rows(json.loads(geojson.getvalue()))
    rows = to_degrees(rows, metadata["crs"])

    # GDAL lists every field that the format allows, so drop the empty fields.
    is_coordinate = rows.columns.isin(["longitude", "latitude"])
    has_values = rows.notna().any()
    return rows.loc[:, is_coordinate | has_values]
