"""The table that a map is turned into, which has a row for each vertex.

Its columns are ``longitude``, ``latitude``, ``feature`` (counted from 1), and then the
properties of the vertex's feature. A feature without a geometry keeps one row, whose
coordinates are NaN.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

#: The indices of the table's columns of latitude and of longitude.
LATITUDE_AND_LONGITUDE_COLUMNS = (1, 0)


class Feature(NamedTuple):
    """One feature of a map."""

    #: The x and y of each vertex, in the map's own reference system.
    vertices: list[tuple[float, float]]
    properties: dict[str, Any]


def vertex_rows(features: Iterable[Feature]) -> pd.DataFrame:
    """Return a row for each vertex, with its feature's number and properties."""
    rows = []
    for number, feature in enumerate(features, start=1):
        properties = {
            property_name(name): value for name, value in feature.properties.items()
        }
        vertices = feature.vertices if feature.vertices else [(np.nan, np.nan)]
        for x, y in vertices:
            vertex = {"longitude": x, "latitude": y, "feature": number}
            rows.append(vertex | properties)
    if not rows:
        return pd.DataFrame(columns=["longitude", "latitude"])
    return pd.DataFrame(rows)


def property_name(name: str) -> str:
    """Return the name of a property's column, with a prefix if the name is taken."""
    if name.lower() in ("longitude", "latitude", "feature"):
        return f"property_{name}"
    return name
