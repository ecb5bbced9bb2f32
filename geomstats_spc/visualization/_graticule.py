"""The graticule, which is the grid of parallels and meridians, with its labels.

The *content* is the set of points that must fit into the plot; see `Scene.content`. A
*place* is a location in fractions of the axes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from geomstats_spc.geometry._arrays import TINY, NDArray, norm, to_numpy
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
#: Ticks are more than these fractions of the width or of the height of the axes apart.
MIN_TICK_GAPS = (0.11, 0.05)
#: The grid of a zoomed map divides each side into at least about this many parts.
MIN_GRID_INTERVALS = 3
#: A smaller map, as of a single point, has the grid of one of this many degrees.
MIN_GRID_SIZE = 1e-6
#: An edge of a map gets ticks if at least this many grid lines cross it.
MIN_EDGE_TICKS = 2
#: The size of the labels of the ticks, in typographic points.
TICK_LABEL_SIZE = 8
#: The latitudes at which a world map may label its meridians, from the most preferred.
WORLD_LABEL_LATITUDES = np.array([0, -15, 15, -30, 30, -45, 45])
#: Such a label covers about this many degrees to each side, and above and below.
WORLD_LABEL_HALF_WIDTH = 12
WORLD_LABEL_HALF_HEIGHT = 4
#: A world map needs labels on at least this many meridians.
MIN_LABELLED_MERIDIANS = 6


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


def grid_spacing(center: NDArray, size: NDArray) -> LatLon:
    """Return the spacing of a map's grid, from its width and height in degrees."""
    width, height = np.maximum(size, MIN_GRID_SIZE)
    # The meridians draw together towards a pole.
    parallel_radius = max(float(norm(center[:2])), TINY)
    return LatLon(
        latitude=np.array(round_spacing(height / MIN_GRID_INTERVALS)),
        longitude=np.array(round_spacing(width / parallel_radius / MIN_GRID_INTERVALS)),
    )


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
    ax: Axes, view: View, lines: list[GridLine], *, latitude: float | None = None
) -> None:
    """Write the label of each visible grid line, if there is room for it.

    ``latitude`` is where a world map labels its meridians.
    """
    taken_places: list[NDArray] = []
    for line in lines:
        place = label_place(ax, view, line, latitude=latitude)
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
    ax: Axes, view: View, line: GridLine, *, latitude: float | None = None
) -> NDArray | None:
    """Return a label's location in axes fractions, or None if the line is not visible.

    A parallel is labelled at its left end. A meridian is labelled at ``latitude`` if
    that is given, and otherwise at its southern end. If the map shows the south pole,
    where the meridians meet, the northern end is used instead.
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
    if latitude is not None:
        latitudes = to_degrees(path[is_inside]).latitude
        return places[np.argmin(np.abs(latitudes - latitude))]
    shows_south_pole = is_inside[0] and np.isclose(line.path[0, 2], -1)
    if shows_south_pole:
        return places[-1]
    return places[0]


def tick_edges(
    ax: Axes, view: View, lines: list[GridLine], text_of: Callable[[GridLine], str]
) -> list[GridLine]:
    """Put ticks where meridians cross the bottom edge, and parallels the left edge.

    Return the lines that must be labelled inside the map instead, as round a pole.
    """
    inner_lines = []
    for along, axis in enumerate([ax.xaxis, ax.yaxis]):
        family = [line for line in lines if line.is_parallel == (axis is ax.yaxis)]
        ticks: list[float] = []
        labels = []
        without_crossing = []
        for line in family:
            crossings = _edge_crossings(places_of(ax, view, line.path), along)
            if len(crossings) == 0:
                without_crossing.append(line)
            for crossing in crossings:
                gaps = np.abs(np.subtract(ticks, crossing))
                if np.all(gaps > MIN_TICK_GAPS[along]):
                    ticks.append(crossing)
                    labels.append(text_of(line))

        if len(ticks) < MIN_EDGE_TICKS:
            inner_lines.extend(family)
            continue
        low, high = axis.get_view_interval()
        locations = low + (high - low) * np.array(ticks)
        axis.set_ticks(locations, labels, fontsize=TICK_LABEL_SIZE)
        if _shows_pole(ax, view):
            inner_lines.extend(without_crossing)

    return inner_lines


def lines_to_label(
    points: NDArray, lines: list[GridLine]
) -> tuple[list[GridLine], float]:
    """Return the lines that a world map labels, and the latitude of meridians' labels.

    It is the latitude at which the most labels are clear of the points. The other
    meridians get no label, unless too few would remain to read the map.
    """
    parallels = [line for line in lines if line.is_parallel]
    meridians = [line for line in lines if not line.is_parallel]
    latitude, longitude = to_degrees(points)

    clear_by_latitude = []
    for label_latitude in WORLD_LABEL_LATITUDES:
        is_level = np.abs(latitude - label_latitude) < WORLD_LABEL_HALF_HEIGHT
        clear = []
        for line in meridians:
            apart = np.abs(wrap_longitude(longitude[is_level] - line.degrees))
            if np.all(apart > WORLD_LABEL_HALF_WIDTH):
                clear.append(line)
        clear_by_latitude.append(clear)

    best = int(np.argmax([len(clear) for clear in clear_by_latitude]))
    if len(clear_by_latitude[best]) >= MIN_LABELLED_MERIDIANS:
        meridians = clear_by_latitude[best]
    return parallels + meridians, float(WORLD_LABEL_LATITUDES[best])


def places_of(ax: Axes, view: View, points: NDArray) -> NDArray:
    """Return the places of points, with NaN on the far side and at each seam."""
    lower_left, upper_right = np.transpose([ax.get_xlim(), ax.get_ylim()])
    return (view.near_part(points) - lower_left) / (upper_right - lower_left)


def _shows_pole(ax: Axes, view: View) -> bool:
    """Return whether a pole lies within the axes."""
    for sign in (1.0, -1.0):
        # A polar map is singular at the opposite pole, which it does not show.
        near_pole = to_numpy(from_latlon(sign * 89.999, [0.0]))
        place = places_of(ax, view, near_pole)
        if np.all((place > 0) & (place < 1)):
            return True
    return False


def _edge_crossings(places: NDArray, along: int) -> NDArray:
    """Return where a line crosses the bottom edge (``along=0``) or the left edge."""
    height = places[:, 1 - along]
    is_known = np.isfinite(height[:-1] + height[1:])
    steps = np.flatnonzero(is_known & ((height[:-1] < 0) != (height[1:] < 0)))
    share = height[steps] / (height[steps] - height[steps + 1])
    before = places[steps, along]
    after = places[steps + 1, along]
    crossings = before + share * (after - before)
    return crossings[(crossings >= 0) & (crossings <= 1)]
