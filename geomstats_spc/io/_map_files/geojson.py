"""Read the vertices of a GeoJSON document."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from geomstats_spc.io._map_files.reference_systems import to_degrees
from geomstats_spc.io._map_files.vertex_rows import Feature, vertex_rows


def geojson_rows(document: Any) -> pd.DataFrame:
    """Return a row for each vertex of a parsed document, in degrees."""
    is_object = isinstance(document, dict)
    if not (is_object and ("type" in document or "features" in document)):
        raise ValueError("it is another kind of JSON: convert it to CSV with pandas.")

    # A document that is not a collection is itself a feature or a geometry.
    members = document.get("features", [document])
    rows = vertex_rows(_to_feature(member) for member in members)
    return to_degrees(rows, _stated_crs(document))


def _to_feature(member: dict[str, Any]) -> Feature:
    """Return the vertices and properties of a GeoJSON feature or bare geometry."""
    geometry = member.get("geometry", member)
    vertices = list(_iterate_vertices(geometry))
    properties = member.get("properties")
    return Feature(vertices, properties if properties else {})


def _iterate_vertices(geometry: Any) -> Iterator[tuple[float, float]]:
    """Yield the x and y of each vertex in a geometry or a nested coordinate list."""
    if not geometry:
        return
    if isinstance(geometry, dict):
        # A GeometryCollection has further geometries in place of coordinates.
        key = "coordinates" if "coordinates" in geometry else "geometries"
        yield from _iterate_vertices(geometry.get(key))
    elif isinstance(geometry[0], list | dict):
        for part in geometry:
            yield from _iterate_vertices(part)
    else:
        x = float(geometry[0])
        y = float(geometry[1])
        yield x, y


def _stated_crs(document: dict[str, Any]) -> Any:
    """Return the name, code or URL of a document's reference system, or None."""
    stated = document.get("crs")
    if not isinstance(stated, dict):
        return stated
    description = stated["properties"] if stated.get("properties") else stated
    for key in ("name", "code", "href"):
        if description.get(key):
            return description[key]
    return None
