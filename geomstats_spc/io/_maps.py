"""The vertices of map files as rows: GeoJSON, and what GDAL can turn into it.

``_formats`` hands it such a file. Each vertex becomes a row, with the properties of its
feature.
"""

import io
import json
import logging
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geomstats_spc.io._header import leading_lines
from geomstats_spc.io._kml import with_track_times
from geomstats_spc.io._sources import ZIP
from geomstats_spc.io._systems import in_degrees

#: The layers of a GPX file that hold single points, in the order of preference.
GPX_LAYERS = ("track_points", "route_points", "waypoints")
#: How a cell of well-known text begins, as QGIS and PostGIS export a geometry.
_WKT = re.compile(
    r"(?i)(?:SRID=(\d+);)?(?:geometrycollection ?\( ?)?(?:multi)?"
    r"(?:point|linestring|polygon) ?Z?M? ?\([( ]*-?[\d.]+ +-?\d"
)
_WKT_VERTEX = re.compile(r"[(,] *([-+.\deE]+) +([-+.\deE]+)")


def geojson_rows(document: Any) -> pd.DataFrame:
    """Return a row for each vertex, with its feature's number and properties."""
    if not isinstance(document, dict) or not {"type", "features"} & set(document):
        raise ValueError("it is other JSON: load it with pandas, and save it as CSV.")
    stated = document.get("crs") or {}
    stated = stated if isinstance(stated, dict) else {"name": stated}
    system = stated.get("properties") or stated
    features = document.get("features", [document])
    rows = [
        {"longitude": x, "latitude": y, "feature": number}
        | {
            beside(key): value
            for key, value in (feature.get("properties") or {}).items()
        }
        for number, feature in enumerate(features, 1)
        for x, y in list(_vertices(feature.get("geometry", feature)))
        or [(np.nan, np.nan)]
    ]
    table = (
        pd.DataFrame(rows) if rows else pd.DataFrame(columns=["longitude", "latitude"])
    )
    named = system.get("name") or system.get("code") or system.get("href")
    return in_degrees(table, named)


def beside(key: str) -> str:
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


def has_wkt(text: str) -> bool:
    """Tell whether the first rows of a table hold well-known text."""
    return any(
        _WKT.search(line.text) for line in leading_lines(text) if not line.comment
    )


def wkt_rows(text: str) -> pd.DataFrame:
    """Return the rows of a table with a column of well-known text, as for GeoJSON."""
    lines = [line for line in leading_lines(text) if not line.comment]
    first = next(i for i, line in enumerate(lines) if _WKT.search(line.text))
    header = lines[0].text if first else ""
    # A lone column is left whole by the first of these.
    delimiter = max("\t,;|", key=header.count)
    table = pd.read_csv(
        io.StringIO(text[lines[0].start :]),
        sep=delimiter,
        header=0 if first else None,
        dtype=object,
        na_filter=False,
        index_col=False,
    )
    columns = [c for c in table if any(map(_WKT.match, table[c]))]
    if not columns:
        raise ValueError("no column holds a geometry alone.")
    if len(columns) > 1:
        warnings.warn(
            f"Of the columns of geometries, {columns}, only the first was read.",
            stacklevel=6,
        )
    shapes = table.pop(columns[0])
    systems = {found[1] for cell in shapes if (found := _WKT.match(cell)) and found[1]}
    if len(systems) > 1:
        raise ValueError(f"it mixes the coordinate systems {sorted(systems)}.")
    if (shapes.str.count(r"\(") != shapes.str.count(r"\)")).any():
        raise ValueError("a geometry is cut short: put quotes round each.")
    features = [
        {
            "geometry": [list(vertex) for vertex in _WKT_VERTEX.findall(shape)],
            "properties": dict(zip(map(str, table.columns), row)),
        }
        for shape, row in zip(shapes, table.to_numpy())
    ]
    crs = "".join(f"EPSG:{code}" for code in systems - {"0"})
    return geojson_rows({"features": features, "crs": crs})


def map_layers(path: Path, raw: bytes, kind: str) -> dict[str, pd.DataFrame]:
    """Return the rows of each layer that GDAL reads, in longitude and latitude."""
    import pyogrio

    source = _source(path, raw, kind)
    # A layer without a name gets a new one at each reading, so numbers are used.
    names = GPX_LAYERS if kind == "GPX" else pyogrio.list_layers(source)[:, 0]
    found = {}
    # geomstats turns on INFO messages for every library.
    logger = logging.getLogger("pyogrio")
    logger.setLevel(logger.level or logging.WARNING)
    for number, name in enumerate(names):
        layer = name if kind == "GPX" else number
        about, _, geometry, fields = pyogrio.raw.read(
            source, layer=layer, datetime_as_string=True
        )
        if geometry is None or not len(geometry):
            continue
        text = io.BytesIO()
        pyogrio.raw.write(
            text,
            geometry,
            fields,
            about["fields"],
            driver="GeoJSON",
            geometry_type="Unknown",
            # GDAL must leave the vertices alone. It would cut lines at the date line.
            crs="EPSG:4326",
            layer_options={"RFC7946": "NO", "COORDINATE_PRECISION": "12"},
        )
        rows = in_degrees(geojson_rows(json.loads(text.getvalue())), about["crs"])
        found[str(name)] = rows.loc[
            :, rows.notna().any() | (np.arange(rows.shape[1]) < 2)
        ]
    if not found:
        raise ValueError("it holds no geometry.")
    if kind == "KML":
        with_track_times(found, raw)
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
    return raw if kind in ("GPX", "KML") else path
