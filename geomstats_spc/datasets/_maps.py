"""The vertices of map files as rows: GeoJSON, and what GDAL can turn into it."""

import io
import json
import logging
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geomstats_spc.datasets._sources import ZIP

#: The layers of a GPX file that hold single points, in the order of preference.
GPX_LAYERS = ("track_points", "route_points", "waypoints")
WKT_OPTIONS = {"GEOM_POSSIBLE_NAMES": "*wkt*,*geom*", "KEEP_GEOM_COLUMNS": "NO"}


def geojson_rows(document: Any) -> pd.DataFrame:
    """Return a row for each vertex, with its feature's number and properties."""
    if not isinstance(document, dict) or not {"type", "features"} & set(document):
        raise ValueError("it is other JSON: load it with pandas, and save it as CSV.")
    system = json.dumps(document.get("crs") or "CRS84")
    if not re.search(r"CRS84|4326|4269|4258|4979", system):
        raise ValueError(
            f"its coordinates are in {system}, not longitude and latitude."
        )
    features = document.get("features", [document])
    rows = [
        {"longitude": x, "latitude": y, "feature": number}
        | {
            _beside(key): value
            for key, value in (feature.get("properties") or {}).items()
        }
        for number, feature in enumerate(features, 1)
        for x, y in list(_vertices(feature.get("geometry", feature)))
        or [(np.nan, np.nan)]
    ]
    return (
        pd.DataFrame(rows) if rows else pd.DataFrame(columns=["longitude", "latitude"])
    )


def _beside(key: str) -> str:
    """Rename a property that would hide one of the geometry's columns."""
    taken = key.lower() in ("longitude", "latitude", "feature")
    return f"property_{key}" if taken else key


def _vertices(geometry: Any) -> Iterator[tuple[float, float]]:
    if isinstance(geometry, dict):
        yield from _vertices(geometry.get("coordinates", geometry.get("geometries")))
    elif geometry and not isinstance(geometry[0], list | dict):
        yield float(geometry[0]), float(geometry[1])
    else:
        for part in geometry or []:
            yield from _vertices(part)


def map_layers(path: Path, raw: bytes, kind: str) -> dict[str, pd.DataFrame]:
    """Return the rows of each layer that GDAL reads, in longitude and latitude."""
    import pyogrio

    source = _source(path, raw, kind)
    options = WKT_OPTIONS if kind == "WKT" else {}
    # A layer without a name gets a new one at each reading, so numbers are used.
    names = GPX_LAYERS if kind == "GPX" else pyogrio.list_layers(source)[:, 0]
    found = {}
    # geomstats turns on INFO messages for every library.
    logger = logging.getLogger("pyogrio")
    logger.setLevel(logger.level or logging.WARNING)
    for number, name in enumerate(names):
        layer = name if kind == "GPX" else number
        about, _, geometry, fields = pyogrio.raw.read(
            source, layer=layer, datetime_as_string=True, **options
        )
        if geometry is None or not len(geometry):
            continue
        # RFC 7946 turns a projection into degrees, but cuts lines at the date line.
        projected = about["crs"] not in (None, "EPSG:4326", "EPSG:4979")
        text = io.BytesIO()
        pyogrio.raw.write(
            text,
            geometry,
            fields,
            about["fields"],
            driver="GeoJSON",
            geometry_type="Unknown",
            crs=about["crs"] or "EPSG:4326",
            layer_options={
                "RFC7946": "YES" if projected else "NO",
                "COORDINATE_PRECISION": "12",
            },
        )
        rows = geojson_rows(json.loads(text.getvalue()))
        found[str(name)] = rows.dropna(axis=1, how="all")
    if not found:
        raise ValueError("it holds no geometry.")
    if kind == "KML" and len(found) > 1:
        folders = [rows.assign(folder=name) for name, rows in found.items()]
        return {"": pd.concat(folders, ignore_index=True)}
    return found


def _source(path: Path, raw: bytes, kind: str) -> bytes | str | Path:
    """Return what GDAL should open. A shapefile needs the files beside it."""
    if kind == "shapefile" and raw.startswith(ZIP):
        names = zipfile.ZipFile(io.BytesIO(raw)).namelist()
        shapes = [
            n for n in names if n.lower().endswith(".shp") and "__MACOSX" not in n
        ]
        if len(shapes) > 1:
            raise ValueError(
                f"it holds {len(shapes)} of them: unpack it, and give one."
            )
        return f"/vsizip/{{{path.resolve()}}}/{shapes[0]}"
    if kind == "WKT":
        return f"CSV:{path.resolve()}"
    return raw if kind in ("GPX", "KML") else path
