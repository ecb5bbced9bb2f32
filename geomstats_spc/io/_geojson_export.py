"""Write a curve or a tree of the 2-sphere as GeoJSON.

In this module, a *position* is GeoJSON's term for [longitude, latitude] in degrees, and
not a position along a curve. A *step* joins two consecutive positions.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere

from geomstats_spc.geometry._arrays import NDArray, dist, to_numpy, unit
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._tube import Tube, tube_of_band, tubes_of_profile
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.coordinates import from_latlon, to_latlon
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.geometry.tree import GeodesicTree
from geomstats_spc.io._geojson_regions import region_geometry

#: The longest step between two written points, in degrees of arc.
MAX_STEP_DEGREES = 0.5
#: The maximum distance, in radians, between the midpoint of a step drawn straight on
#: the map and the midpoint of its great-circle arc. That is about 100 m on the Earth.
MAX_DEVIATION = 1.5e-5
#: Degrees are written with this many decimals, which is about 1 mm on the Earth.
N_DECIMALS = 8

Position = list[float]


def to_geojson(
    curve: GeodesicPolyline | Circle | GeodesicTree,
    *,
    band: Any = None,
    corridor: Any = None,
) -> dict[str, Any]:
    """Return a curve or a tree of the 2-sphere as an RFC 7946 feature collection.

    GeoJSON joins points by straight lines in longitude and latitude. Points are
    therefore added at least every half degree, and more near a pole, to stay within
    about 100 m on the Earth. The line is cut at the date line.

    Parameters
    ----------
    curve : GeodesicPolyline, Circle or GeodesicTree
        A tree gets a feature for each branch, with its ``branch`` and ``parent``.
    band : Band, optional
        A result of `bootstrap_band`. Its region follows the lines as a polygon, with
        the properties ``region``, which is ``"band"``, and ``level``. This needs
        shapely.
    corridor : DataFrame, optional
        A result of `curve_profile` for this curve. It is written as a band is.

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
        features = []
        for index, branch in enumerate(curve.branches):
            feature = _to_feature(branch)
            feature["properties"]["branch"] = index
            feature["properties"]["parent"] = int(curve.parents[index])
            features.append(feature)
    else:
        features = [_to_feature(curve)]

    if corridor is not None:
        curves = curve.branches if isinstance(curve, GeodesicTree) else [curve]
        tubes = tubes_of_profile(curves, corridor)
        features.append(_region_feature(tubes, "corridor", corridor.attrs.get("level")))
    if band is not None:
        if not _is_curve_on_globe(getattr(band, "curve", None)):
            raise TypeError(
                "band must be a result of bootstrap_band on Hypersphere(dim=2)."
            )
        features.append(_region_feature([tube_of_band(band)], "band", band.level))
    return {"type": "FeatureCollection", "features": features}


def _region_feature(
    tubes: list[Tube], region: str, level: float | None
) -> dict[str, Any]:
    """Return the GeoJSON feature of a band or a corridor."""
    return {
        "type": "Feature",
        "properties": {"region": region, "level": level},
        "geometry": region_geometry(tubes),
    }


def _to_feature(curve: GeodesicPolyline | Circle) -> dict[str, Any]:
    """Return the GeoJSON feature of one curve."""
    if not _is_curve_on_globe(curve):
        raise TypeError(
            "curve must be a GeodesicPolyline or GeodesicTree on Hypersphere(dim=2)."
        )
    positions = _positions_along(Chain.of(curve))
    rounded = np.round(positions, N_DECIMALS).tolist()
    parts = _cut_at_date_line(rounded)

    geometry: dict[str, Any]
    if len(parts) == 1:
        geometry = {"type": "LineString", "coordinates": parts[0]}
    else:
        geometry = {"type": "MultiLineString", "coordinates": parts}
    properties = {"closed": curve.closed, "length_radians": curve.length}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def _is_curve_on_globe(curve: object) -> bool:
    """Return whether an object is a polyline or a circle on the 2-sphere."""
    if not isinstance(curve, GeodesicPolyline | Circle):
        return False
    return isinstance(curve.space, Hypersphere) and curve.space.shape == (3,)


def _positions_along(chain: Chain) -> NDArray:
    """Return positions between which straight lines follow a curve closely.

    Each step is halved until its midpoint is within `MAX_DEVIATION` of the curve. The
    result has the shape [n_positions, 2].
    """
    points = chain.subdivide(np.radians(MAX_STEP_DEGREES))
    while True:
        latitude, longitude = to_latlon(points)
        latitude = to_numpy(latitude)
        longitude = to_numpy(longitude)

        arc_midpoints = unit(points[1:] + points[:-1])
        deviations = dist(_straight_midpoints(latitude, longitude), arc_midpoints)
        coarse_steps = np.flatnonzero(deviations > MAX_DEVIATION)
        if coarse_steps.size == 0:
            return np.column_stack([longitude, latitude])
        points = np.insert(
            points, coarse_steps + 1, arc_midpoints[coarse_steps], axis=0
        )


def _straight_midpoints(latitude: NDArray, longitude: NDArray) -> NDArray:
    """Return the unit vector halfway along each step that is straight on the map."""
    # Wrap the differences to [-180, 180), since a step may cross the date line.
    longitude_steps = (np.diff(longitude) + 180) % 360 - 180
    mid_longitude = longitude[:-1] + longitude_steps / 2
    mid_latitude = (latitude[1:] + latitude[:-1]) / 2
    return to_numpy(from_latlon(mid_latitude, mid_longitude))


def _cut_at_date_line(positions: list[Position]) -> list[list[Position]]:
    """Return the parts of a line, none of which crosses the date line."""
    first_position = positions[0]
    parts = [[first_position]]
    for start, end in pairwise(positions):
        start_longitude, _ = start
        end_longitude, _ = end
        if abs(end_longitude - start_longitude) > 180:
            edge = 180.0 if start_longitude > 0 else -180.0
            latitude = _latitude_of_crossing(start, end, edge)
            parts[-1].append([edge, latitude])
            parts.append([[-edge, latitude]])
        parts[-1].append(end)

    # A line that starts or ends on the date line leaves a part of zero length.
    nonzero_parts = [part for part in parts if _has_length(part)]
    if nonzero_parts:
        return nonzero_parts
    # The curve is a single point, but a GeoJSON line needs two positions.
    return [[first_position, first_position]]


def _latitude_of_crossing(start: Position, end: Position, edge: float) -> float:
    """Return the latitude at which a step leaves the map, at the longitude ``edge``."""
    start_longitude, start_latitude = start
    end_longitude, end_latitude = end
    # ``edge`` is 180 or -180, so adding ``2 * edge`` unwraps the end's longitude.
    longitude_step = end_longitude + 2 * edge - start_longitude
    if longitude_step == 0:
        return start_latitude
    latitude_step = end_latitude - start_latitude
    rise = latitude_step * (edge - start_longitude) / longitude_step
    return round(start_latitude + rise, N_DECIMALS)


def _has_length(part: list[Position]) -> bool:
    """Return whether a part of a line has two different positions."""
    return any(position != part[0] for position in part)
