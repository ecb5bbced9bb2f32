"""Write curves and fitted rows as CSV and GeoJSON.

It takes fitted curves, and the table that their points were read from. The command
writes the results to files.
"""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from geomstats.geometry.hypersphere import Hypersphere

from geomstats_spc.geometry._arrays import Array, NDArray, dist, to_numpy, unit
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.coordinates import from_latlon, to_latlon
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.geometry.tree import GeodesicTree
from geomstats_spc.io._reader import PointTable

#: The middle of a straight step lies at most this many radians from that of its arc.
MAX_STRAY = 1.5e-5
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


def to_geojson(curve: GeodesicPolyline | Circle | GeodesicTree) -> dict[str, Any]:
    """Return a curve or a tree of the 2-sphere as an RFC 7946 feature collection.

    GeoJSON joins points by straight lines in longitude and latitude. Points are
    therefore added at least every half degree, and more near a pole, to stay within
    about 100 m on the Earth. The line is cut at the date line.

    Parameters
    ----------
    curve : GeodesicPolyline, Circle or GeodesicTree
        A tree gets a feature for each branch, with its ``branch`` and ``parent``.

    Returns
    -------
    collection : dict
        Ready for ``json.dump``.

    References
    ----------
    Butler, H. et al. "The GeoJSON Format". RFC 7946, 2016.

    Examples
    --------
    >>> from geomstats_spc import from_latlon
    >>> curve = GeodesicPolyline(Hypersphere(dim=2), from_latlon(0, [170.2, -170]))
    >>> to_geojson(curve)["features"][0]["geometry"]["type"]
    'MultiLineString'
    """
    if isinstance(curve, GeodesicTree):
        features = [to_geojson(branch)["features"][0] for branch in curve.branches]
        for i, feature in enumerate(features):
            feature["properties"] |= {"branch": i, "parent": int(curve.parents[i])}
        return {"type": "FeatureCollection", "features": features}
    if (
        not isinstance(curve, GeodesicPolyline | Circle)
        or curve.space.shape != (3,)
        or not isinstance(curve.space, Hypersphere)
    ):
        raise TypeError(
            "curve must be a GeodesicPolyline or GeodesicTree on Hypersphere(dim=2)."
        )
    path = np.round(_straight_steps(Chain.of(curve)), 8).tolist()
    parts = [path[:1]]
    for (x0, y0), (x1, y1) in pairwise(path):
        if abs(x1 - x0) > 180:
            edge = 180.0 if x0 > 0 else -180.0
            span = x1 + 2 * edge - x0
            y = round(y0 + (y1 - y0) * (edge - x0) / span, 8) if span else y0
            parts[-1].append([edge, y])
            parts.append([[-edge, y]])
        parts[-1].append([x1, y1])
    parts = [part for part in parts if any(p != part[0] for p in part)] or [
        path[:1] * 2
    ]
    geometry = {"type": "MultiLineString", "coordinates": parts}
    if len(parts) == 1:
        geometry = {"type": "LineString", "coordinates": parts[0]}
    properties = {"closed": curve.closed, "length_radians": curve.length}
    feature = {"type": "Feature", "properties": properties, "geometry": geometry}
    return {"type": "FeatureCollection", "features": [feature]}


def _straight_steps(chain: Chain) -> NDArray:
    """Return longitudes and latitudes between which straight lines follow a chain."""
    points = chain.dense(np.radians(0.5))
    while True:
        north, east = map(to_numpy, to_latlon(points))
        turn = (np.diff(east) + 180) % 360 - 180
        drawn = from_latlon((north[1:] + north[:-1]) / 2, east[:-1] + turn / 2)
        middle = unit(points[1:] + points[:-1])
        off = np.flatnonzero(dist(to_numpy(drawn), middle) > MAX_STRAY)
        if not off.size:
            return np.column_stack([east, north])
        points = np.insert(points, off + 1, middle[off], axis=0)


def vertex_table(curve: GeodesicPolyline, names: Sequence[str] = ()) -> pd.DataFrame:
    """Return the vertices, in degrees or as vectors in columns with the given names.

    A closed curve repeats its first one, at position 1.
    """
    chain = Chain.of(curve)
    vertices = np.vstack([chain.segments.start, chain.segments.end[-1]])
    if not names:
        names = ("latitude", "longitude")
        vertices = np.column_stack(list(map(to_numpy, to_latlon(vertices))))
    first = "curve_position" if "position" in names else "position"
    return pd.DataFrame(
        np.column_stack([chain.knots, vertices]), columns=[first, *map(_defuse, names)]
    )


def fitted_rows(table: PointTable, results: dict[str, Array]) -> pd.DataFrame:
    """Return a file's rows, made safe for spreadsheets, with the results beside."""
    rows = table.cells.apply(
        lambda column: column.astype(object).fillna("").map(_defuse)
    )
    rows.columns = [_defuse(name) for name in table.cells.columns]
    for name, values in results.items():
        while name in rows.columns:
            name = f"curve_{name}"
        column = pd.Series(to_numpy(values), rows.index[table.has_point], object)
        rows[name] = column
    return rows


def times_as_text(times: NDArray) -> NDArray:
    """Return numbers, dates or durations as text that `read_times` reads again.

    A duration is written as a clock shows it, and its hours may pass 24.
    """
    if times.dtype.kind != "m":
        return times.astype(str)
    texts = []
    for total in np.rint(times / np.timedelta64(1, "ms")).astype(int):
        minutes, milliseconds = divmod(abs(total), 60_000)
        hours, minutes = divmod(minutes, 60)
        sign = "-" if total < 0 else ""
        texts.append(f"{sign}{hours:02}:{minutes:02}:{milliseconds / 1000:06.3f}")
    return np.array(texts)


def _defuse(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    risky = cell.startswith(("\t", "\r")) or cell.lstrip().startswith(tuple("=+-@"))
    return (
        f"'{cell}" if risky and not _PLAIN_NUMBER.fullmatch(cell.strip(" ")) else cell
    )
