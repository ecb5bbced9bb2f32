"""Collect what there is to draw on the 2-sphere, for matplotlib and plotly alike.

A *scene* holds the points, curves and shades of a picture as unit vectors. A *path* is
an array of points that are drawn joined by straight lines. A row of NaN in a path
interrupts its line, so one path can hold several pieces. An *item* is one element of
the argument ``fitted``; see ``_items``. A *shade* is a band or a corridor.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from geomstats.geometry.hypersphere import Hypersphere

from geomstats_spc.geometry._arrays import (
    Array,
    NDArray,
    dist,
    norm,
    to_numpy,
    unit,
)
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_point, check_points
from geomstats_spc.geometry._sky import SkyFrame
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.learning._core.sample import rows_by_label
from geomstats_spc.learning.bootstrap import Band
from geomstats_spc.visualization._colors import (
    PointColors,
    are_training_points,
    read_colors,
)
from geomstats_spc.visualization._items import (
    NOTHING_TO_DRAW_MESSAGE,
    curves_of,
    is_two_sphere,
    project_on_first_item,
    region_centers,
)
from geomstats_spc.visualization._shading import Shade, items_to_draw, read_shades
from geomstats_spc.visualization._sky import read_sky_frame
from geomstats_spc.visualization._style import rows_to_draw, stride_for

#: The geometry of the unit 2-sphere.
UNIT_SPHERE = geometry_of(Hypersphere(dim=2))
#: Geodesics are drawn in straight steps of at most this many radians.
GEODESIC_STEP = 0.01
#: At most this many points, evenly spaced by index, are joined to their projections.
MAX_DRAWN_PROJECTIONS = 2000
#: The limits of a plot are fitted to at most this many points of each shade.
MAX_SHADE_CORNERS = 2000
#: A plot's limits cover only the parts of curves that are at most this many times as
#: far from its centre as the farthest point. Otherwise, a great circle through local
#: data would force the plot to show the whole sphere.
MAX_CURVE_DISTANCE_RATIO = 1.1
#: If the mean resultant length is at most this, the points are treated as a girdle
#: around the sphere, and their mean direction is not used as the centre.
GIRDLE_MEAN_LENGTH = 0.2
#: A girdle is viewed obliquely. This is tan(angle) between the line of sight and the
#: girdle's pole, for an angle of about 50 degrees.
GIRDLE_VIEW_TAN = 1.2
#: The error for points or curves of another space.
NOT_TWO_SPHERE_MESSAGE = (
    "Only the 2-sphere can be drawn as a globe or a map. For other spaces, use "
    "plot_tangent, plot_scores or plot_residuals."
)


class Scene(NamedTuple):
    """Everything that a picture of the 2-sphere shows. Arrays have shape [n, 3]."""

    #: The data points that are drawn.
    points: NDArray
    #: The values by which the points are coloured.
    colors: PointColors
    #: One path for each item, with a piece for each of its curves.
    curve_paths: list[NDArray]
    #: One path, with a piece from each point to its projection. It may be empty.
    projection_path: NDArray
    #: One path, with a piece for each trip of a mean route. It may be empty.
    trip_path: NDArray
    #: The corridors and the bands.
    shades: list[Shade]
    #: The centres of the circles that have a confidence region.
    circle_centers: NDArray
    #: The point that the picture faces, shape [3].
    center: NDArray
    #: What must fit into the picture: the points, the centres of circles, the parts
    #: of the curves that are near them, and the shades.
    content: NDArray
    #: The frame of the sky that the points are in, or None if they are on a globe.
    sky: SkyFrame | None = None

    @property
    def radius(self) -> float:
        """The greatest angle between the centre and the content, in radians."""
        return float(dist(self.content, self.center).max())


def make_scene(
    X: Array,
    fitted: Any,
    *,
    band: Band | list[Band] | None = None,
    corridor: Any = None,
    color: Any = None,
    projections: bool = False,
    center: Array = None,
    frame: str | None = None,
) -> Scene:
    """Check the arguments of `plot_globe`, and return the scene that they describe."""
    sky = read_sky_frame(frame)
    if X is None:
        all_points = np.empty((0, 3))
    else:
        all_points = _check_on_two_sphere(X).reshape(-1, 3)

    items = items_to_draw(fitted, band)
    all_curves = curves_of(items)
    if not all(is_two_sphere(curve.space) for curve in all_curves):
        raise ValueError(NOT_TWO_SPHERE_MESSAGE)
    if len(all_points) == 0 and not all_curves:
        raise ValueError(NOTHING_TO_DRAW_MESSAGE)

    drawn_rows = rows_to_draw(len(all_points))
    points = all_points[drawn_rows]
    colors = read_colors(color, items, all_points, drawn_rows)
    if projections:
        projection_path = _projection_path(points, items)
    else:
        projection_path = np.empty((0, 3))

    trip_path = np.empty((0, 3))
    if color is None and items and len(points) == len(all_points):
        trip_path = _trip_path(points, items[0])

    curve_paths = [_curve_path(curves_of(item)) for item in items]
    shades = read_shades(items, band, corridor)
    if not all(is_two_sphere(shade.geometry.space) for shade in shades):
        raise ValueError(NOT_TWO_SPHERE_MESSAGE)
    circle_centers = region_centers(items)
    line_points = _line_points(curve_paths)

    if center is None:
        center = _default_center(points, circle_centers, line_points)
    else:
        center = check_point(center, size=3, name="center")
    content = [_content(points, circle_centers, line_points, center)]
    for shade in shades:
        content.append(_outermost_corners(shade))
    return Scene(
        points=points,
        colors=colors,
        curve_paths=curve_paths,
        projection_path=projection_path,
        trip_path=trip_path,
        shades=shades,
        circle_centers=circle_centers,
        center=center,
        content=np.vstack(content),
        sky=sky,
    )


def join_pieces(pieces: Iterable[NDArray]) -> NDArray:
    """Return one path that holds all the pieces, with a row of NaN after each."""
    gap = np.full((1, 3), np.nan)
    parts = [np.empty((0, 3))]
    for piece in pieces:
        parts.append(piece)
        parts.append(gap)
    return np.vstack(parts)


def _check_on_two_sphere(points: Array) -> NDArray:
    """Return a validated copy of the points, which must be on the 2-sphere."""
    shape = to_numpy(points).shape
    if shape and shape[-1] > 3:
        raise ValueError(NOT_TWO_SPHERE_MESSAGE)
    return check_points(points, size=3, name="X")


def _curve_path(curves: list[GeodesicPolyline | Circle]) -> NDArray:
    """Return a path with one piece for each curve."""
    pieces = []
    for curve in curves:
        chain = Chain.of(curve)
        step = GEODESIC_STEP * chain.geometry.radius
        pieces.append(chain.subdivide(step))
    return join_pieces(pieces)


def _projection_path(points: NDArray, items: list[Any]) -> NDArray:
    """Return a path of the geodesics from points to their projections."""
    stride = stride_for(len(points), MAX_DRAWN_PROJECTIONS)
    starts = points[::stride]
    ends = project_on_first_item(items, starts).point
    pieces = []
    for start, end in zip(starts, ends):
        geodesic = Chain(UNIT_SPHERE, np.stack([start, end]), closed=False)
        pieces.append(geodesic.subdivide(GEODESIC_STEP))
    return join_pieces(pieces)


def _trip_path(points: NDArray, item: Any) -> NDArray:
    """Return a path of the trips, if the item is the mean route of these points."""
    if getattr(item, "trips_", None) is None or not are_training_points(item, points):
        return np.empty((0, 3))
    in_order = np.argsort(item.times_, kind="stable")
    in_order = in_order[~np.isnan(item.times_[in_order])]
    trips, _ = pd.factorize(item.trips_[in_order])
    return join_pieces(points[in_order[rows]] for rows in rows_by_label(trips))


def _outermost_corners(shade: Shade) -> NDArray:
    """Return evenly chosen corners of a shade's triangles, on or near its edge."""
    # The last corner of each triangle lies on the rim of a disc or the side of a strip.
    corners = shade.triangles()[:, -1]
    return corners[:: stride_for(len(corners), MAX_SHADE_CORNERS)]


def _line_points(curve_paths: list[NDArray]) -> NDArray:
    """Return all the points of the curves, without NaN."""
    rows = np.vstack([np.empty((0, 3)), *curve_paths])
    is_gap = np.isnan(rows[:, 0])
    return rows[~is_gap]


def _content(
    points: NDArray, circle_centers: NDArray, line_points: NDArray, center: NDArray
) -> NDArray:
    """Return the points that must fit into a picture. See `Scene.content`."""
    markers = np.vstack([points, circle_centers])
    if len(points) == 0:
        return np.vstack([markers, line_points])
    max_distance = MAX_CURVE_DISTANCE_RATIO * dist(markers, center).max()
    is_near = dist(line_points, center) <= max_distance
    return np.vstack([markers, line_points[is_near]])


def _default_center(
    points: NDArray, circle_centers: NDArray, line_points: NDArray
) -> NDArray:
    """Return the point to face: the middle of the data, or else of the lines."""
    target_points = points
    if len(points) == 0:
        target_points = np.vstack([circle_centers, line_points])

    # The centre of each circle counts as much as all the points together.
    total = target_points.mean(axis=0) + circle_centers.sum(axis=0)
    mean = total / (1 + len(circle_centers))
    if norm(mean) > GIRDLE_MEAN_LENGTH:
        return unit(mean)

    # The points surround the sphere. Start from the northern pole of their best-fitting
    # plane. Tilt the view along their first principal axis, towards their mean.
    _, principal_axes = np.linalg.eigh(target_points.T @ target_points)
    pole = principal_axes[:, 0]
    widest_axis = principal_axes[:, -1]
    northern_pole = np.copysign(1, pole[2]) * pole
    tilt = np.copysign(GIRDLE_VIEW_TAN, widest_axis @ mean) * widest_axis
    return unit(northern_pole + tilt)
