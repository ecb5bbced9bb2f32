"""Read the times of KML tracks, of which GDAL keeps only the first and the last.

The times are parsed from the XML. Each placemark is matched to a GDAL feature by its
vertices. A *fix* is one timed point of a track, and is *empty* if it has no
coordinates.
"""

from collections import defaultdict, deque
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from geomstats_spc.io._sources import ZIP_SIGNATURE, open_zip

#: The time of each fix of a placemark, with None for an empty fix.
FixTimes = list[str | None]


def with_track_times(
    layers: dict[str, pd.DataFrame], content: bytes
) -> dict[str, pd.DataFrame]:
    """Return the layers with a column ``time``, if the file has any ``gx:Track``."""
    unmatched = _times_by_vertices(_kml_text(content))
    if not unmatched:
        return layers

    timed_layers = {}
    for name, rows in layers.items():
        times = pd.Series("", index=rows.index, dtype=object)
        for _, feature in rows.groupby("feature"):
            key = _vertices_key(feature[["longitude", "latitude"]])
            # Placemarks with the same vertices are matched in the order of the file.
            if unmatched.get(key):
                times[feature.index] = unmatched[key].popleft()
        timed_layers[name] = _with_times(rows, times)
    return timed_layers


def _with_times(rows: pd.DataFrame, times: pd.Series) -> pd.DataFrame:
    """Return the rows with their times, and with NaN coordinates for empty fixes."""
    timed_rows = rows.rename(columns={"time": "property_time"})
    timed_rows["time"] = times
    # GDAL puts a fix without coordinates at (0, 0).
    is_empty_fix = times.isna()
    timed_rows.loc[is_empty_fix, ["longitude", "latitude"]] = np.nan
    return timed_rows


def _kml_text(content: bytes) -> bytes:
    """Return the content of a KML file, or of the first KML file in a KMZ archive."""
    if not content.startswith(ZIP_SIGNATURE):
        return content
    archive = open_zip(content)
    names = [name for name in archive.namelist() if name.lower().endswith(".kml")]
    return archive.read(names[0])


def _times_by_vertices(kml: bytes) -> dict[bytes, deque[FixTimes]]:
    """Return the times of each placemark with a track, keyed by `_vertices_key`."""
    times_by_key: dict[bytes, deque[FixTimes]] = defaultdict(deque)
    if b"Track" not in kml:
        return times_by_key

    document = ElementTree.fromstring(kml.strip())
    # In these paths, {*} stands for any namespace.
    for placemark in document.findall(".//{*}Placemark"):
        whens = _texts(placemark, ".//{*}Track/{*}when")
        coords = _texts(placemark, ".//{*}Track/{*}coord")
        if not coords or len(whens) != len(coords):
            continue

        vertices = []
        times: FixTimes = []
        for when, coord in zip(whens, coords):
            if coord:
                numbers = coord.replace(",", " ").split()
                vertices.append(numbers[:2])
                times.append(when)
            else:
                # GDAL puts an empty fix at (0, 0), and the key must match GDAL's.
                vertices.append(["0", "0"])
                times.append(None)
        times_by_key[_vertices_key(vertices)].append(times)
    return times_by_key


def _texts(element: ElementTree.Element, path: str) -> list[str]:
    """Return the text of each element that matches the path, or "" if it has none."""
    return [node.text.strip() if node.text else "" for node in element.findall(path)]


def _vertices_key(vertices: object) -> bytes:
    """Return a dictionary key for the vertices, rounded to single precision."""
    rounded = np.array(vertices, dtype=float).astype(np.float32)
    # Adding zero turns -0.0 into 0.0, whose bytes differ.
    return (rounded + 0.0).tobytes()
