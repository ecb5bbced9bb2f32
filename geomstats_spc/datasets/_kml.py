"""The times of KML tracks, of which GDAL keeps only the first and the last."""

import io
import zipfile
from collections import defaultdict, deque
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from geomstats_spc.datasets._sources import ZIP


def with_track_times(layers: dict[str, pd.DataFrame], raw: bytes) -> None:
    """Give the rows of each ``gx:Track`` a column ``time``, in place."""
    waiting = _track_times(raw)
    for rows in layers.values() if waiting else []:
        times = pd.Series("", rows.index, dtype=object)
        for _, feature in rows.groupby("feature"):
            # GDAL's features are matched to the file's by their vertices.
            if found := waiting.get(_key(feature[["longitude", "latitude"]])):
                times[feature.index] = found.popleft()
        if "time" in rows:
            rows.rename(columns={"time": "property_time"}, inplace=True)
        rows["time"] = times


def _track_times(raw: bytes) -> dict[bytes, deque[list[str]]]:
    """Return the times of each placemark that has tracks, by its vertices."""
    if raw.startswith(ZIP):
        packed = zipfile.ZipFile(io.BytesIO(raw))
        raw = packed.read(
            next(n for n in packed.namelist() if n.lower().endswith(".kml"))
        )
    found: dict[bytes, deque[list[str]]] = defaultdict(deque)
    if b"Track" not in raw:
        return found
    for placemark in ElementTree.fromstring(raw.strip()).findall(".//{*}Placemark"):
        fixes = [
            (place.text.replace(",", " ").split()[:2], (when.text or "").strip())
            for track in placemark.findall(".//{*}Track")
            if len(track.findall("{*}when")) == len(track.findall("{*}coord"))
            for when, place in zip(track.findall("{*}when"), track.findall("{*}coord"))
            if place.text and place.text.strip()
        ]
        if fixes:
            places, times = zip(*fixes)
            found[_key(places)].append(list(times))
    return found


def _key(vertices: object) -> bytes:
    return (np.array(vertices, float).astype(np.float32) + 0.0).tobytes()
