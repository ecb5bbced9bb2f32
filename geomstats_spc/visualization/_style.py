"""The colours, sizes and layers that the pictures share."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex

from geomstats_spc.geometry._arrays import NDArray

#: The colours of curves. They are from the Okabe-Ito palette, which is colour-blind
#: safe.
CURVE_COLORS = ["#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
#: The colour of points that are not coloured by a value. It is the Okabe-Ito blue.
DATA_COLOR = "#0072B2"
#: The grey of the points that belong to the background of a curve.
BACKGROUND_COLOR = "0.72"
#: The colours of groups of points, in a picture without curves.
GROUP_COLORS = [DATA_COLOR, *CURVE_COLORS]
#: The colour of shaded areas. It is a pale tint of the first curve's colour.
SHADE_COLOR = "#F4CFB0"
#: The colour of grid lines, such as parallels and meridians. It is a light grey.
GRID_COLOR = "0.82"
#: The colour map for points that are coloured by a number.
COLORMAP = "viridis"

#: Grid lines lie below everything else.
GRID_ZORDER = 0
#: The background, such as the far side of a globe, lies just above the grid.
BACKGROUND_ZORDER = 1
#: Bands, corridors and the lines from points to their projections lie below the points.
BAND_ZORDER = 2
#: Points lie below the curves.
POINT_ZORDER = 3
#: Curves lie above the points, so that dense data does not hide them.
CURVE_ZORDER = 4
#: The centre of a circle lies above everything else.
CENTER_ZORDER = 5

#: The style of the single trips round a mean route.
TRIP_STYLE: dict[str, Any] = {
    "color": "0.4",
    "alpha": 0.5,
    "linewidth": 0.5,
    "zorder": POINT_ZORDER,
}

#: The arguments of ``plot`` that draw a grid line.
GRID_STYLE: dict[str, Any] = {
    "color": GRID_COLOR,
    "linewidth": 0.5,
    "zorder": GRID_ZORDER,
}
#: The arguments of ``plot`` that draw the centre of a circle, as a cross.
CENTER_STYLE: dict[str, Any] = {
    "marker": "+",
    "markersize": 5,
    "linestyle": "",
    "color": "black",
    "zorder": CENTER_ZORDER,
}

#: At most this many points are drawn, evenly spaced by index.
MAX_DRAWN_POINTS = 100_000
#: Total area of all the markers in a plot, in square typographic points. Each marker
#: gets smaller as the number of points grows.
TOTAL_MARKER_AREA = 20_000
#: A marker has at least this area, so that it stays visible in large data.
MIN_MARKER_AREA = 2
#: Maximum area of a marker.
MAX_MARKER_AREA = 24
#: The width of a curve that is drawn over points. It is thin, to leave them visible.
THIN_CURVE_WIDTH = 1.2
#: The width of a curve that is drawn without points, or that must stand out.
THICK_CURVE_WIDTH = 1.8

#: The size of the text in a legend.
LEGEND_FONT_SIZE = 8


def curve_color(index: int) -> str:
    """Return the colour of the curve with the given index. The colours repeat."""
    return CURVE_COLORS[index % len(CURVE_COLORS)]


def category_colors(n_categories: int) -> list[str]:
    """Return a colour for each category. The colours repeat after twenty."""
    # The map has a dark and a light shade of each hue. The dark shades are used first.
    colormap = colormaps["tab20"]
    dark = range(0, colormap.N, 2)
    light = range(1, colormap.N, 2)
    colors = [to_hex(colormap(index)) for index in [*dark, *light]]
    return [colors[index % len(colors)] for index in range(n_categories)]


def rows_to_draw(n_points: int) -> NDArray:
    """Return the indices of at most MAX_DRAWN_POINTS points, evenly spaced."""
    n_drawn = min(n_points, MAX_DRAWN_POINTS)
    return np.linspace(0, n_points - 1, n_drawn).astype(int)


def stride_for(n_rows: int, max_rows: int) -> int:
    """Return a step such that ``rows[::step]`` holds at most ``max_rows`` rows."""
    return 1 + n_rows // max_rows


def marker_area(n_points: int) -> float:
    """Return the area of each point's marker in a plot of ``n_points`` points."""
    area = TOTAL_MARKER_AREA / max(n_points, 1)
    return float(np.clip(area, MIN_MARKER_AREA, MAX_MARKER_AREA))


def small_marker_area(n_points: int) -> float:
    """Return half of `marker_area`, for plots in which the points are crowded."""
    return marker_area(n_points) / 2


def background_style(n_points: int) -> dict[str, Any]:
    """Return the arguments of ``scatter`` for the background among ``n_points``."""
    return {
        "s": small_marker_area(n_points),
        "color": BACKGROUND_COLOR,
        "linewidths": 0,
        # A dense background would hide the bands and the corridors if it lay on top.
        "zorder": BACKGROUND_ZORDER,
        "gid": "background",
    }


def curve_width(n_points: int) -> float:
    """Return the line width of the curves in a plot of ``n_points`` points."""
    return THIN_CURVE_WIDTH if n_points > 0 else THICK_CURVE_WIDTH


def labelled_axes(ax: Axes | None, *, xlabel: str, ylabel: str) -> Axes:
    """Set the x and y labels, on new axes if ``ax`` is None, and return the axes."""
    if ax is None:
        _, ax = plt.subplots(figsize=(5.5, 3.8), layout="constrained")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax
