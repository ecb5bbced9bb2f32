"""The times of KML tracks, of which GDAL keeps only the first and the last.

It reads the file's own text, and adds the times to the rows that ``_maps`` has found.
"""

import io
import zipfile
from collections import defaultdict, deque
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from geomstats_spc.io._sources import ZIP


def with_track_times(layers: dict[str, pd.DataFrame], raw: bytes) -> None:
    """Give the rows of each ``gx:Track`` a column ``time``, in place."""
    waiting = _track_times(raw)
    for rows in layers.values() if waiting else []:
        times = pd.Series("", rows.index, dtype=object)
        for _, feature in rows.groupby("feature"):
            # GDAL's features are matched to the file's by their vertices.
            if found := waiting.get(_key(feature[["longitude", "latitude"]])):
                times[feature.index] = found.popleft()
        # GDAL puts a fix without coordinates at (0, 0).
        rows.loc[times.isna(), ["longitude", "latitude"]] = np.nan
        if "time" in rows:
            rows.rename(columns={"time": "property_time"}, inplace=True)
        rows["time"] = times


def _track_times(raw: bytes) -> dict[bytes, deque[list[str | None]]]:
    """Return the times of each placemark by its vertices; None for an empty fix."""
    if raw.startswith(ZIP):
        packed = zipfile.ZipFile(io.BytesIO(raw))
        raw = packed.read(
            next(n for n in packed.namelist() if n.lower().endswith(".kml"))
        )
    found: dict[bytes, deque[list[str | None]]] = defaultdict(deque)
    if b"Track" not in raw:
        return found
    for placemark in ElementTree.fromstring(raw.strip()).findall(".//{*}Placemark"):
        tracks = placemark.findall(".//{*}Track")
        whens, coords = (
            [
                (node.text or "").strip()
                for track in tracks
                for node in track.findall(tag)
            ]
            for tag in ("{*}when", "{*}coord")
        )
        if coords and len(whens) == len(coords):
            places = [
                (coord or "0 0").replace(",", " ").split()[:2] for coord in coords
            ]
            found[_key(places)].append(
                [when if coord else None for when, coord in zip(whens, coords)]
            )
    return found


def _key(vertices: object) -> bytes:
    return (np.array(vertices, float).astype(np.float32) + 0.0).tobytes()
