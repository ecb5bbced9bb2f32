"""The graticule, which is the grid of parallels and meridians, with its labels.

The *content* is the set of points that must fit into the plot; see `Scene.content`.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from geomstats_spc.geometry._arrays import NDArray, norm, to_numpy
from geomstats_spc.geometry.coordinates import from_latlon
from geomstats_spc.visualization._style import BACKGROUND_ZORDER
from geomstats_spc.visualization._views import LatLon, View, to_degrees, wrap_longitude

#: The graticule's radius is this many times the content's radius, so that the graticule
#: also fills the corners of the plot.
GRATICULE_RADIUS_FACTOR = 2.5
#: Added to the graticule's radius, in radians, so that it is positive for one point.
GRATICULE_RADIUS_PADDING = 1e-7
#: A local graticule has at most this many intervals in each direction.
MAX_GRID_INTERVALS = 12
#: The spacing of its lines, in degrees, is one of these numbers times a power of ten.
GRID_SPACINGS = [1, 1.5, 2, 3, 5, 10]
#: The largest spacing, in degrees. Each round spacing up to it divides 360.
MAX_GRID_SPACING = 30
#: The latitudes of the parallels in a picture of a hemisphere or more.
WORLD_PARALLELS = np.arange(-60, 61, 30)
#: The longitudes of the meridians in a picture that shows all longitudes.
WORLD_MERIDIANS = np.arange(0, 360, 30)
#: Number of points on a parallel: one every half degree, for a full circle.
N_PARALLEL_POINTS = 721
#: Number of points on a meridian: one every half degree, from pole to pole.
N_MERIDIAN_POINTS = 361
#: The degrees in a label are rounded to this many decimals, to hide rounding errors.
LABEL_DECIMALS = 8
#: A label is at most this far from the middle of the axes, as fractions of their width
#: and of their height, so that its text stays inside them.
LABEL_MAX_OFFSET = (0.46, 0.48)
#: Labels are more than this fraction of the axes apart, so that they do not overlap.
LABEL_MIN_SEPARATION = 0.11


class GridLine(NamedTuple):
    """A parallel or a meridian."""

    #: Its latitude or longitude as text, such as "30°S".
    label: str
    #: Its unit vectors, from west to east or from south to north, shape [n_points, 3].
    path: NDArray
    #: Whether it is a parallel.
    is_parallel: bool
    #: Its latitude or longitude, in degrees.
    degrees: float


def world_graticule(center: NDArray) -> list[GridLine]:
    """Return the whole sphere's grid, with the parallels cut opposite ``center``."""
    return local_graticule(center, radius=np.pi)


def local_graticule(
    center: NDArray, radius: float, spacing: LatLon | None = None
) -> list[GridLine]:
    """Return grid lines for content within ``radius`` radians of ``center``.

    ``spacing`` holds the degrees between the lines. By default it suits the radius.
    """
    latitude_radius = np.degrees(
        min(GRATICULE_RADIUS_FACTOR * radius + GRATICULE_RADIUS_PADDING, np.pi)
    )
    middle = to_degrees(center)
    south = max(float(middle.latitude) - latitude_radius, -90)
    north = min(float(middle.latitude) + latitude_radius, 90)

    # A degree of longitude is shortest at the latitude that is nearest to a pole.
    polar_latitude = max(-south, north)
    longitude_radius = min(180, latitude_radius / np.cos(np.radians(polar_latitude)))
    west = float(middle.longitude) - longitude_radius
    east = float(middle.longitude) + longitude_radius

    locator = MaxNLocator(MAX_GRID_INTERVALS, steps=GRID_SPACINGS)
    latitudes: Any = WORLD_PARALLELS
    if latitude_radius < 90:
        latitudes = locator.tick_values(south, north)
    longitudes: Any = WORLD_MERIDIANS
    if longitude_radius < 180:
        longitudes = locator.tick_values(west, east)
    if spacing is not None:
        latitudes = _multiples(float(spacing.latitude), south, north)
        longitudes = _multiples(float(spacing.longitude), west, east)

    lines = []
    for latitude in latitudes:
        if abs(latitude) < 90:
            lines.append(_parallel(latitude, west, east))
    for longitude in longitudes:
        lines.append(_meridian(longitude, south, north))
    return lines


def round_spacing(degrees: float) -> float:
    """Return the largest round spacing of grid lines that is at most ``degrees``."""
    degrees = min(degrees, MAX_GRID_SPACING)
    spacings = 10 ** np.floor(np.log10(degrees)) * np.array(GRID_SPACINGS)
    return float(spacings[spacings <= degrees].max(initial=spacings[0]))


def _multiples(step: float, low: float, high: float) -> NDArray:
    """Return the multiples of a step from ``low`` up to, but without, ``high``."""
    return step * np.arange(np.ceil(low / step), np.ceil(high / step))


def _parallel(latitude: float, west: float, east: float) -> GridLine:
    """Return the part of a parallel between two longitudes."""
    path = from_latlon(latitude, np.linspace(west, east, N_PARALLEL_POINTS))
    label = _degrees_label(latitude, positive="N", negative="S")
    return GridLine(label, to_numpy(path), is_parallel=True, degrees=float(latitude))


def _meridian(longitude: float, south: float, north: float) -> GridLine:
    """Return the part of a meridian between two latitudes."""
    path = from_latlon(np.linspace(south, north, N_MERIDIAN_POINTS), longitude)
    label = _degrees_label(wrap_longitude(longitude), positive="E", negative="W")
    return GridLine(label, to_numpy(path), is_parallel=False, degrees=float(longitude))


def _degrees_label(degrees: float, *, positive: str, negative: str) -> str:
    """Return an angle as text, with the letter of its hemisphere in place of a sign."""
    degrees = round(float(degrees), LABEL_DECIMALS)
    if abs(degrees) in (0, 180):
        letter = ""
    elif degrees > 0:
        letter = positive
    else:
        letter = negative
    return f"{abs(degrees):.9g}°{letter}"


def label_grid_lines(
    ax: Axes, view: View, lines: list[GridLine], *, is_world_map: bool
) -> None:
    """Write the label of each visible grid line, if there is room for it."""
    taken_places: list[NDArray] = []
    for line in lines:
        place = label_place(ax, view, line, is_world_map=is_world_map)
        if place is None:
            continue
        if any(norm(place - taken) <= LABEL_MIN_SEPARATION for taken in taken_places):
            continue
        taken_places.append(place)
        ax.annotate(
            line.label,
            tuple(place),
            xycoords="axes fraction",
            fontsize=7,
            color="0.4",
            horizontalalignment="center",
            verticalalignment="center",
            zorder=BACKGROUND_ZORDER,
        )


def label_place(
    ax: Axes, view: View, line: GridLine, *, is_world_map: bool
) -> NDArray | None:
    """Return a label's location in axes fractions, or None if the line is not visible.

    A parallel is labelled at its left end. A meridian is labelled on the equator of a
    world map, and at its southern end on a local map. If a local map shows the south
    pole, where the meridians meet, the northern end is used instead.
    """
    lower_left, upper_right = np.transpose([ax.get_xlim(), ax.get_ylim()])
    # Drop the end points, since a polar map is singular at the opposite pole.
    path = line.path[1:-1]
    fractions = (view.to_axes(path) - lower_left) / (upper_right - lower_left)
    offsets_from_middle = np.abs(fractions - 0.5)
    is_inside = np.all(offsets_from_middle < LABEL_MAX_OFFSET, axis=1)
    places = fractions[is_inside]

    if len(places) == 0:
        return None
    if line.is_parallel:
        return places[np.argmin(places[:, 0])]
    if is_world_map:
        return places[len(places) // 2]
    shows_south_pole = is_inside[0] and np.isclose(line.path[0, 2], -1)
    if shows_south_pole:
        return places[-1]
    return places[0]
