"""Label a map or a globe of the sky as astronomers do.

The sky is seen from inside, so its views are the mirror images of the Earth's, and its
longitude grows to the left. A *place* is a location in fractions of the axes.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from geomstats_spc.geometry._arrays import NDArray, norm, to_numpy
from geomstats_spc.geometry._checks import check_choice
from geomstats_spc.geometry._sky import SKY_FRAMES, SkyFrame, positive_longitude
from geomstats_spc.geometry.coordinates import from_latlon
from geomstats_spc.visualization import _style
from geomstats_spc.visualization._graticule import (
    LABEL_DECIMALS,
    GridLine,
    label_place,
    places_of,
    tick_edges,
)
from geomstats_spc.visualization._views import View, to_degrees

#: The size of the labels of the grid, in typographic points.
SKY_LABEL_SIZE = 8
#: The arguments of ``text`` for a label that lies among the points. It stands above a
#: background, which may fill the whole map, but below the other points and the curves.
INNER_LABEL_STYLE: dict[str, Any] = {
    "fontsize": SKY_LABEL_SIZE,
    "color": "0.15",
    "horizontalalignment": "center",
    "verticalalignment": "center",
    "path_effects": [withStroke(linewidth=2.5, foreground="white")],
    "zorder": _style.POINT_ZORDER - 0.5,
}
#: Labels are more than these fractions of the width or of the height of the axes apart.
MIN_LABEL_GAPS = (0.065, 0.05)
#: A label of a world map stands this many typographic points to the left of its rim.
RIM_LABEL_GAP = 5
#: The name of a world map's latitude stands this many typographic points from the axes,
#: which leaves room for the labels on the rim.
RIM_NAME_GAP = 18
#: The labels of a globe lie on the parallel and the meridian that are this many degrees
#: past a multiple of GLOBE_GRID_DEGREES, and so halfway between the lines of the grid.
GLOBE_LABEL_OFFSET = 15
GLOBE_GRID_DEGREES = 30
#: The meridians of a globe are labelled at most this many degrees from the equator.
MAX_GLOBE_LABEL_LATITUDE = 45
#: A globe has no label where the cosine of the angle from its middle is less than this,
#: since the lines crowd together at its rim.
MIN_GLOBE_LABEL_COSINE = 0.3


def read_sky_frame(frame: str | None) -> SkyFrame | None:
    """Check the argument ``frame`` of a map or a globe, and return its conventions."""
    if frame is None:
        return None
    check_choice(frame, "frame", tuple(SKY_FRAMES))
    return SKY_FRAMES[frame]


def sky_label(line: GridLine) -> str:
    """Return the angle of a grid line as text, such as "210°" or "+30°"."""
    degrees = round(line.degrees, LABEL_DECIMALS)
    if not line.is_parallel:
        return f"{float(positive_longitude(degrees)):.11g}°"
    if degrees == 0:
        return "0°"
    return f"{degrees:+.11g}°".replace("-", "\N{MINUS SIGN}")


def name_axes(ax: Axes, sky: SkyFrame) -> None:
    """Write the names of the two angles beside the axes."""
    ax.set(xlabel=sky.longitude, ylabel=sky.latitude)


def caption(sky: SkyFrame) -> str:
    """Return the names of the two angles, for a globe that has no flat axes."""
    return f"{sky.longitude} and {sky.latitude}, seen from inside"


def label_zoomed_map(ax: Axes, view: View, lines: list[GridLine]) -> None:
    """Put ticks where meridians cross the bottom edge, and parallels the left edge.

    A line that does not reach its edge, as happens round a pole, is labelled inside.
    """
    inner_lines = tick_edges(ax, view, lines, sky_label)
    places = [label_place(ax, view, line) for line in inner_lines]
    _write_inside(ax, inner_lines, places)


def label_world_map(
    ax: Axes, view: View, lines: list[GridLine], latitude: float
) -> None:
    """Label the parallels outside the left rim, and the meridians at a latitude."""
    for line in lines:
        if line.is_parallel:
            xy = view.to_axes(line.path)
            ax.annotate(
                sky_label(line),
                tuple(xy[np.argmin(xy[:, 0])]),
                xytext=(-RIM_LABEL_GAP, 0),
                textcoords="offset points",
                fontsize=SKY_LABEL_SIZE,
                horizontalalignment="right",
                verticalalignment=_away_from_equator(line),
            )
    ax.yaxis.labelpad = RIM_NAME_GAP

    meridians = [line for line in lines if not line.is_parallel]
    places: list[NDArray | None] = []
    for line in meridians:
        on_parallel = to_numpy(from_latlon(latitude, [line.degrees]))
        (place,) = places_of(ax, view, on_parallel)
        # A label on the rim would pass for that of a parallel.
        ((x, _),) = places_of(ax, view, to_numpy(from_latlon(0, [line.degrees])))
        is_on_rim = min(x, 1 - x) < MIN_LABEL_GAPS[0] / 2
        places.append(None if is_on_rim else place)
    _write_inside(ax, meridians, places)


def label_globe(ax: Any, view: View, lines: list[GridLine]) -> None:
    """Label the lines on the side of a globe that is faced, in 2-D or 3-D axes."""
    assert view.viewer is not None
    points = globe_label_points(lines, view.viewer)
    for line, point in zip(lines, points):
        if point @ view.viewer > MIN_GLOBE_LABEL_COSINE:
            ax.text(*view.to_axes(point), sky_label(line), **INNER_LABEL_STYLE)


def globe_label_points(lines: list[GridLine], center: NDArray) -> NDArray:
    """Return a point of each line at which to label it, near the middle of a globe."""
    middle = np.array(to_degrees(center))
    cell_corner = GLOBE_GRID_DEGREES * np.floor(middle / GLOBE_GRID_DEGREES)
    latitude, longitude = cell_corner + GLOBE_LABEL_OFFSET
    latitude = np.clip(latitude, -MAX_GLOBE_LABEL_LATITUDE, MAX_GLOBE_LABEL_LATITUDE)

    latitudes = [line.degrees if line.is_parallel else latitude for line in lines]
    longitudes = [longitude if line.is_parallel else line.degrees for line in lines]
    return to_numpy(from_latlon(latitudes, longitudes))


def _away_from_equator(parallel: GridLine) -> str:
    """Return the vertical alignment that keeps a label off the rim of a world map."""
    if parallel.degrees == 0:
        return "center"
    return "bottom" if parallel.degrees > 0 else "top"


def _write_inside(
    ax: Axes, lines: list[GridLine], places: list[NDArray | None]
) -> None:
    """Write the label of each line at its place, if it has one and there is room."""
    taken_places: list[NDArray] = []
    for line, place in zip(lines, places):
        if place is None:
            continue
        if any(norm((place - taken) / MIN_LABEL_GAPS) <= 1 for taken in taken_places):
            continue
        taken_places.append(place)
        x, y = place
        ax.text(x, y, sky_label(line), transform=ax.transAxes, **INNER_LABEL_STYLE)
