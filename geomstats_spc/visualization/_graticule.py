"""The graticule, which is the grid of parallels and meridians, with its labels."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from geomstats_spc.geometry._arrays import NDArray, norm, to_numpy
from geomstats_spc.geometry.coordinates import from_latlon
from geomstats_spc.visualization._style import BACKGROUND_ZORDER
from geomstats_spc.visualization._views import View, to_degrees, wrap_longitude

#: The graticule reaches this many times as far from the centre as the content does, so
#: that it also fills the corners of the picture.
GRATICULE_REACH = 2.5
#: That reach is increased by this many radians, so that it is not zero for one point.
GRATICULE_MIN_REACH = 1e-7
#: A local graticule has at most this many intervals in each direction.
MAX_GRID_INTERVALS = 12
#: Its lines are one of these numbers of degrees apart, times a power of ten.
GRID_SPACINGS = [1, 1.5, 2, 3, 5, 10]
#: The latitudes of the parallels in a picture of a hemisphere or more.
WORLD_PARALLELS = np.arange(-60, 61, 30)
#: The longitudes of the meridians in a picture that shows all longitudes.
WORLD_MERIDIANS = np.arange(0, 360, 30)
#: A parallel is drawn through this many points: one every half degree, if it is whole.
N_PARALLEL_POINTS = 721
#: A meridian is drawn through this many points: one every half degree, if it is whole.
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


def world_graticule(center: NDArray) -> list[GridLine]:
    """Return the grid lines of the whole sphere. The parallels end opposite a point."""
    return local_graticule(center, radius=np.pi)


def local_graticule(center: NDArray, radius: float) -> list[GridLine]:
    """Return grid lines that suit content within ``radius`` radians of a point."""
    reach = np.degrees(min(GRATICULE_REACH * radius + GRATICULE_MIN_REACH, np.pi))
    middle = to_degrees(center)
    south = max(float(middle.latitude) - reach, -90)
    north = min(float(middle.latitude) + reach, 90)

    # A degree of longitude is shortest at the latitude that is nearest to a pole.
    polar_latitude = max(-south, north)
    longitude_reach = min(180, reach / np.cos(np.radians(polar_latitude)))
    west = float(middle.longitude) - longitude_reach
    east = float(middle.longitude) + longitude_reach

    locator = MaxNLocator(MAX_GRID_INTERVALS, steps=GRID_SPACINGS)
    latitudes: Any = WORLD_PARALLELS
    if reach < 90:
        latitudes = locator.tick_values(south, north)
    longitudes: Any = WORLD_MERIDIANS
    if longitude_reach < 180:
        longitudes = locator.tick_values(west, east)

    lines = []
    for latitude in latitudes:
        if abs(latitude) < 90:
            lines.append(_parallel(latitude, west, east))
    for longitude in longitudes:
        lines.append(_meridian(longitude, south, north))
    return lines


def _parallel(latitude: float, west: float, east: float) -> GridLine:
    """Return the part of a parallel between two longitudes."""
    path = from_latlon(latitude, np.linspace(west, east, N_PARALLEL_POINTS))
    label = _degrees_label(latitude, positive="N", negative="S")
    return GridLine(label, to_numpy(path), is_parallel=True)


def _meridian(longitude: float, south: float, north: float) -> GridLine:
    """Return the part of a meridian between two latitudes."""
    path = from_latlon(np.linspace(south, north, N_MERIDIAN_POINTS), longitude)
    label = _degrees_label(wrap_longitude(longitude), positive="E", negative="W")
    return GridLine(label, to_numpy(path), is_parallel=False)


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
    """Write the label of each grid line that is in sight, if there is room for it."""
    taken_places: list[NDArray] = []
    for line in lines:
        place = _label_place(ax, view, line, is_world_map=is_world_map)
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


def _label_place(
    ax: Axes, view: View, line: GridLine, *, is_world_map: bool
) -> NDArray | None:
    """Return the place of a label in fractions of the axes, or None if there is none.

    A parallel is labelled at its left end. A meridian is labelled on the equator of a
    world map, and at its southern end in a local picture. If the meridians meet at the
    south pole in that picture, then it is labelled at its northern end.
    """
    lower_left, upper_right = np.transpose([ax.get_xlim(), ax.get_ylim()])
    # The ends are left out, since a polar map has no place for the opposite pole.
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
