"""Write the region of a band or a corridor as GeoJSON polygons.

The triangles of the region are mapped to longitude and latitude, and joined by shapely.
shapely is optional, so it is imported only when a region is written.
"""

from typing import Any

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, to_numpy
from geomstats_spc.geometry._tube import Tube, map_triangles, tube_triangles
from geomstats_spc.geometry.coordinates import to_latlon

#: Cracks between the triangles are closed, and the outline is simplified, at this
#: fraction of the region's median width.
OUTLINE_TOLERANCE = 0.005


def region_geometry(tubes: list[Tube]) -> dict[str, Any] | None:
    """Return the union of tubes on the 2-sphere as a GeoJSON geometry, or None.

    It is cut at the date line. Outer rings run anticlockwise, as RFC 7946 asks.
    """
    shapely = _import_shapely()
    geometry = tubes[0].chain.geometry
    triangles = np.concatenate([tube_triangles(tube) for tube in tubes])
    if len(triangles) == 0:
        return None
    polygons = shapely.polygons(map_triangles(geometry, triangles, _to_map))
    region = shapely.union_all(polygons[shapely.area(polygons) > 0])

    # A triangle on the date line reaches past the edge of the map. Copies of the region
    # to the east and the west bring that part back in on the other side.
    copies = [shapely.affinity.translate(region, shift) for shift in (-360, 0, 360)]
    widths = np.concatenate([tube.left + tube.right for tube in tubes])
    median_width = np.median(widths[widths > 0]) / geometry.radius
    tolerance = OUTLINE_TOLERANCE * np.degrees(min(median_width, np.pi))
    region = shapely.union_all(copies).buffer(tolerance).buffer(-tolerance)
    region = region.simplify(tolerance).intersection(shapely.box(-180, -90, 180, 90))

    parts = [part for part in shapely.get_parts(region) if part.area > 0]
    oriented = [shapely.geometry.polygon.orient(part) for part in parts]
    coordinates = [_rings(polygon) for polygon in oriented]
    if len(coordinates) == 1:
        return {"type": "Polygon", "coordinates": coordinates[0]}
    return {"type": "MultiPolygon", "coordinates": coordinates}


def _to_map(points: NDArray) -> NDArray:
    """Return the longitudes and latitudes, [n, 6, 2], of the points of triangles.

    The longitudes of a triangle stay together, so they may pass 180 degrees.
    """
    latitude, longitude = to_latlon(points)
    longitude = to_numpy(longitude)
    n_turns = np.rint((longitude - longitude[:, :1]) / 360)
    return np.stack([longitude - 360 * n_turns, to_numpy(latitude)], axis=-1)


def _rings(polygon: Any) -> list[list[list[float]]]:
    """Return the outer ring of a polygon and then its holes, as lists."""
    rings = [polygon.exterior, *polygon.interiors]
    return [np.array(ring.coords).tolist() for ring in rings]


def _import_shapely() -> Any:
    """Return the module ``shapely``, or raise a helpful ImportError."""
    try:
        import shapely
        import shapely.affinity
    except ImportError:
        raise ImportError(
            "A band or a corridor in GeoJSON needs shapely: pip install shapely"
        ) from None
    return shapely
