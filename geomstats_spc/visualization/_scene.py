"""Collect what there is to draw on the 2-sphere, for matplotlib and plotly alike.

A *scene* holds the points, curves and bands of a picture as unit vectors. A *path* is
an array of points that are drawn joined by straight lines. A row of NaN in a path
interrupts its line, so one path can hold several pieces. An *item* is one element of
the argument ``fitted``; see ``_items``.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere

from geomstats_spc.geometry._arrays import (
    Array,
    NDArray,
    dist,
    norm,
    to_numpy,
    travel,
    unit,
)
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_point, check_points
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.learning.bootstrap import Band
from geomstats_spc.visualization._colors import PointColors, read_colors
from geomstats_spc.visualization._items import (
    NOTHING_TO_DRAW_MESSAGE,
    bands_of,
    curves_of,
    is_two_sphere,
    items_of,
    project_on_first_item,
    region_centers,
)
from geomstats_spc.visualization._style import rows_to_draw, stride_for

#: The geometry of the unit 2-sphere.
UNIT_SPHERE = geometry_of(Hypersphere(dim=2))
#: Geodesics are drawn in straight steps of at most this many radians.
GEODESIC_STEP = 0.01
#: At most this many points, evenly spaced by index, are joined to their projections.
MAX_DRAWN_PROJECTIONS = 2000
#: The edges of a band are computed at this many evenly spaced positions.
N_BAND_POSITIONS = 600
#: The curve's tangent at a position is estimated by the chord between the points of the
#: curve that are this far before and after it, as a fraction of the curve's length.
BAND_CHORD_HALF_LENGTH = 0.01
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


class BandEdges(NamedTuple):
    """The two edges of a band, as seen in the direction of its curve."""

    #: The path of the left edge, shape [N_BAND_POSITIONS, 3].
    left: NDArray
    #: The path of the right edge, at the same positions.
    right: NDArray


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
    #: The edges of each band.
    bands: list[BandEdges]
    #: The centres of the circles that have a confidence region.
    circle_centers: NDArray
    #: The point that the picture faces, shape [3].
    center: NDArray
    #: What must fit into the picture: the points, the centres of circles, and the parts
    #: of the curves and bands that are near them.
    content: NDArray

    @property
    def radius(self) -> float:
        """The greatest angle between the centre and the content, in radians."""
        return float(dist(self.content, self.center).max())


def make_scene(
    X: Array,
    fitted: Any,
    *,
    band: Band | list[Band] | None = None,
    color: Any = None,
    projections: bool = False,
    center: Array = None,
) -> Scene:
    """Check the arguments of `plot_globe`, and return the scene that they describe."""
    if X is None:
        all_points = np.empty((0, 3))
    else:
        all_points = _check_on_two_sphere(X).reshape(-1, 3)

    bands = bands_of(band)
    if fitted is None:
        items = [one_band.curve for one_band in bands]
    else:
        items = items_of(fitted)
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

    curve_paths = [_curve_path(curves_of(item)) for item in items]
    edges = [band_edges(one_band) for one_band in bands]
    circle_centers = region_centers(items)
    line_points = _line_points(curve_paths, edges)

    if center is None:
        center = _default_center(points, circle_centers, line_points)
    else:
        center = check_point(center, size=3, name="center")
    return Scene(
        points=points,
        colors=colors,
        curve_paths=curve_paths,
        projection_path=projection_path,
        bands=edges,
        circle_centers=circle_centers,
        center=center,
        content=_content(points, circle_centers, line_points, center),
    )


def join_pieces(pieces: Iterable[NDArray]) -> NDArray:
    """Return one path that holds all the pieces, with a row of NaN after each."""
    gap = np.full((1, 3), np.nan)
    parts = [np.empty((0, 3))]
    for piece in pieces:
        parts.append(piece)
        parts.append(gap)
    return np.vstack(parts)


def band_edges(band: Band) -> BandEdges:
    """Return the edges of a band of directions, or of axes, in three dimensions."""
    chain = Chain.of(band.curve)
    position = np.linspace(0, 1, N_BAND_POSITIONS)
    half_width = np.interp(
        position,
        to_numpy(band.position),
        to_numpy(band.radius),
        period=1.0 if chain.closed else None,
    )
    if is_two_sphere(band.curve.space):
        # The band's radius is in the units of the metric, and an angle is needed.
        half_width /= chain.geometry.radius
    points = _check_on_two_sphere(chain(position))

    # A chord, unlike a segment's own tangent, turns smoothly at the vertices.
    ahead = _points_at(chain, position + BAND_CHORD_HALF_LENGTH)
    behind = _points_at(chain, position - BAND_CHORD_HALF_LENGTH)
    chord = chain.geometry.log(ahead, points) - chain.geometry.log(behind, points)
    leftward = unit(np.cross(points, chord))
    return BandEdges(
        left=travel(points, leftward, half_width),
        right=travel(points, leftward, -half_width),
    )


def _points_at(chain: Chain, position: NDArray) -> NDArray:
    """Return the points at the positions, modulo 1 on a loop and otherwise clipped."""
    if chain.closed:
        return chain(position % 1)
    return chain(np.clip(position, 0, 1))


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


def _line_points(curve_paths: list[NDArray], bands: list[BandEdges]) -> NDArray:
    """Return all the points of the curves and of the bands' edges, without NaN."""
    paths = [np.empty((0, 3)), *curve_paths]
    for edges in bands:
        paths.append(edges.left)
        paths.append(edges.right)
    rows = np.vstack(paths)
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
