"""Read the vertices in a column of well-known text (WKT), such as ``POINT (15 40)``.

QGIS and PostGIS write geometries in this way when they export delimited text.
"""

import io
import re

import pandas as pd

from geomstats_spc.io._map_files.reference_systems import to_degrees
from geomstats_spc.io._map_files.vertex_rows import Feature, vertex_rows
from geomstats_spc.io._messages import warn
from geomstats_spc.io._text.lines import read_leading_lines

#: The delimiters that such a table may have. The tab comes first so that it wins a tie.
#: A single column of geometries is then not split at its commas.
WKT_DELIMITERS = "\t,;|"
#: The SRID that PostGIS uses for an unknown reference system.
UNKNOWN_SRID = "0"

_START_OF_GEOMETRY = re.compile(
    r"""
    (?:SRID=(?P<srid>\d+);)?         # PostGIS puts the reference system's number first.
    (?:geometrycollection[ ]?\([ ]?)?
    (?:multi)?(?:point|linestring|polygon)
    [ ]?Z?M?[ ]?                     # The vertices may have heights and measures.
    \([( ]*-?[\d.]+[ ]+-?\d          # The first vertex begins.
    """,
    re.IGNORECASE | re.VERBOSE,
)
#: The x and y of a vertex, which follow a bracket or a comma.
_VERTEX = re.compile(r"[(,] *([-+.\deE]+) +([-+.\deE]+)")


def has_wkt(text: str) -> bool:
    """Return whether the first rows of a table hold well-known text."""
    lines = [line for line in read_leading_lines(text) if not line.is_comment]
    return any(_START_OF_GEOMETRY.search(line.text) for line in lines)


def wkt_rows(text: str) -> pd.DataFrame:
    """Return a row for each vertex of a table's geometries, in degrees."""
    table = _split_table(text)
    geometry_column = _find_geometry_column(table)
    geometries = table[geometry_column]
    system = _stated_crs(geometries)
    n_opened = geometries.str.count(r"\(")
    n_closed = geometries.str.count(r"\)")
    if (n_opened != n_closed).any():
        raise ValueError("a geometry is truncated: put quotes around each geometry.")

    properties = table.drop(columns=geometry_column)
    property_names = [str(name) for name in properties.columns]
    features = []
    for geometry, values in zip(geometries, properties.to_numpy()):
        vertices = [(float(x), float(y)) for x, y in _VERTEX.findall(geometry)]
        features.append(Feature(vertices, dict(zip(property_names, values))))
    return to_degrees(vertex_rows(features), system)


def _split_table(text: str) -> pd.DataFrame:
    """Return the cells of a table. Its first line is a header, or holds a geometry."""
    first_line = next(line for line in read_leading_lines(text) if not line.is_comment)
    has_header = not _START_OF_GEOMETRY.search(first_line.text)
    header_text = first_line.text if has_header else ""
    delimiter = max(WKT_DELIMITERS, key=header_text.count)
    return pd.read_csv(
        io.StringIO(text[first_line.start :]),
        sep=delimiter,
        header=0 if has_header else None,
        dtype=object,
        na_filter=False,
        index_col=False,
    )


def _find_geometry_column(table: pd.DataFrame) -> str | int:
    """Return the label of the first column of geometries, and warn about any others."""
    labels = []
    for label in table.columns:
        if any(_START_OF_GEOMETRY.match(cell) for cell in table[label]):
            labels.append(label)
    if not labels:
        raise ValueError("no column has a cell that starts with a geometry.")
    if len(labels) > 1:
        warn(f"The columns {labels} all hold geometries, and only the first was read.")
    return labels[0]


def _stated_crs(geometries: pd.Series) -> str | None:
    """Return the reference system common to the geometries, or None if unstated."""
    srids = set()
    for geometry in geometries:
        start = _START_OF_GEOMETRY.match(geometry)
        if start and start["srid"]:
            srids.add(start["srid"])
    if len(srids) > 1:
        raise ValueError(f"it mixes the coordinate systems {sorted(srids)}.")
    srids.discard(UNKNOWN_SRID)
    return f"EPSG:{srids.pop()}" if srids else None
