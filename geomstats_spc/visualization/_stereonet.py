"""The stereonet of geology: an equal-area picture of the lower hemisphere.

The *trend* of a line is its compass direction, and its *plunge* is its angle below the
horizontal. The net is a disc of radius 1. Its rim holds the horizontal lines, and its
centre is straight down.
"""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry._checks import check_choice
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.coordinates import to_trend_plunge
from geomstats_spc.geometry.projective_space import ProjectiveSpace
from geomstats_spc.learning.confidence import ConfidenceRegion
from geomstats_spc.visualization import _style
from geomstats_spc.visualization._flat_scene import draw_flat_scene, make_flat_scene
from geomstats_spc.visualization._items import (
    curves_of,
    is_projective_plane,
    is_two_sphere,
    items_of,
    region_centers,
)

#: For each ``frame``, the columns of a vector that hold its east and north components.
EAST_AND_NORTH_COLUMNS = {"enu": [0, 1], "ned": [1, 0]}
#: The net has a circle at each of these plunges, in degrees.
GRID_PLUNGES = (30, 60)
#: The net has diameters at this angular spacing, in degrees.
GRID_DIAMETER_SPACING = 30
#: Each circle of the net is drawn through this many points, one for each degree.
N_CIRCLE_POINTS = 361
#: The compass letters, with their angles in degrees anticlockwise from east.
COMPASS_ANGLES = {"E": 0, "N": 90, "W": 180, "S": 270}
#: The letters are written at this distance from the centre, just outside the rim.
COMPASS_RADIUS = 1.07
#: The plot extends this far from the centre, which leaves room for the letters.
AXES_RADIUS = 1.13
#: The dark grey of the rim and of the letters.
RIM_COLOR = "0.4"
#: The label of a centre is this many points above or below its cross.
CENTER_LABEL_OFFSET = 5
#: The label is moved past the outline of a confidence region, as far as that lies
#: within this distance of the cross. The net has the radius 1.
CENTER_LABEL_REACH = 0.3
#: A label's white background has this opacity, so that what it covers still shows.
CENTER_LABEL_OPACITY = 0.7


def plot_stereonet(
    X: Array = None,
    fitted: Any = None,
    *,
    color: Any = None,
    labels: list[str] | None = None,
    frame: str = "enu",
    band: Any = None,
    corridor: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw axes or directions on an equal-area, lower-hemisphere net.

    The view is from above, with north at the top. An axis of ``ProjectiveSpace(2)`` is
    drawn at its lower end, so a curve that reaches the rim comes back on the opposite
    side. With a curve of ``Hypersphere(2)``, the points are directions, as in
    palaeomagnetism. A direction that points up is drawn at its own trend, with an open
    marker or a dashed line.

    The centre of each circle, such as a fold's axis, is marked by a cross and labelled
    with its trend and plunge. For a fitted cone, the axis of the cylinder is shown too.

    Parameters
    ----------
    X, fitted, color, labels, ax
        As for `plot_tangent`. ``fitted`` may hold a `ConfidenceRegion`.
    frame : {"enu", "ned"}
        Where x, y and z point: east, north and up; or north, east and down. Use
        ``"ned"`` for the points of `from_trend_plunge`, `from_strike_dip` and
        ``datasets.read_points``.
    band, corridor : optional
        As for `plot_globe`.

    Returns
    -------
    ax : Axes
        The axes that contain the plot.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from geomstats_spc import from_trend_plunge
    >>> lines = from_trend_plunge([20, 40, 60], [30, 35, 30])
    >>> plot_stereonet(lines, frame="ned", ax=Figure().add_subplot())
    <Axes: >
    """
    check_choice(frame, "frame", ("enu", "ned"))
    # If there is no curve to give the space, treat the points as undirected axes.
    space = None if fitted or band else ProjectiveSpace(2)
    scene = make_flat_scene(
        X, fitted, space=space, color=color, band=band, corridor=corridor
    )
    axial = is_projective_plane(scene.geometry.space)
    if not axial and not is_two_sphere(scene.geometry.space):
        raise ValueError(
            "plot_stereonet needs curves on ProjectiveSpace(2) or Hypersphere(2): use "
            "plot_tangent for other spaces."
        )

    to_axes = partial(to_net, frame=frame, axial=axial)
    is_far = None if axial else partial(_is_upward, frame=frame)
    ax = draw_flat_scene(ax, scene, to_axes, labels, is_far=is_far)

    _draw_centers(ax, items_of(fitted), frame=frame, axial=axial)
    _draw_net(ax)
    return ax


def _named_centers(items: list[Any], *, axial: bool) -> list[tuple[str, NDArray]]:
    """Return the distinct centres of the items' circles, each with its name."""
    named = []
    for item in items:
        cylinder = getattr(item, "great_circle_", None)
        if axial and cylinder is not None and not item.is_great_:
            named.append(("cone", to_numpy(item.center_)))
            named.append(("cylinder", to_numpy(cylinder.center)))

    name = "axis" if axial else "centre"
    for curve in curves_of(items):
        if isinstance(curve, Circle):
            named.append((name, to_numpy(curve.center)))
    named.extend((name, center) for center in region_centers(items))

    distinct: list[tuple[str, NDArray]] = []
    for name, center in named:
        if not any(np.allclose(center, earlier) for _, earlier in distinct):
            distinct.append((name, center))
    return distinct


def _draw_centers(ax: Axes, items: list[Any], *, frame: str, axial: bool) -> None:
    """Mark the centres of circles, and label them as in "axis 125/26"."""
    named = _named_centers(items, axial=axial)
    centers = np.reshape([center for _, center in named], (-1, 3))
    places = to_net(centers, frame=frame, axial=axial)
    ax.plot(*places.T, **_style.CENTER_STYLE)

    obstacles = places
    for item in items:
        if isinstance(item, ConfidenceRegion):
            outline = to_net(to_numpy(item.outline.vertices), frame=frame, axial=axial)
            obstacles = np.vstack([obstacles, outline])

    for (name, center), (x, y) in zip(named, places):
        east, north = center[EAST_AND_NORTH_COLUMNS[frame]]
        down = center[2] if frame == "ned" else -center[2]
        trend, plunge = to_trend_plunge(np.array([north, east, down]), axial=axial)
        # Two centres may be close together, so the lower one is labelled from below.
        side = -1 if y < places[:, 1].max() else 1
        is_near = np.hypot(*(obstacles - [x, y]).T) < CENTER_LABEL_REACH
        edge = side * np.max(side * obstacles[is_near, 1])
        ax.annotate(
            f"{name} {round(float(trend)) % 360:03d}/{round(float(plunge)):02d}",
            (x, edge),
            xytext=(0, side * CENTER_LABEL_OFFSET),
            textcoords="offset points",
            horizontalalignment="center",
            verticalalignment="bottom" if side > 0 else "top",
            fontsize="small",
            bbox={"color": "white", "alpha": CENTER_LABEL_OPACITY, "pad": 1},
        )


def _is_upward(vectors: NDArray, *, frame: str) -> NDArray:
    """Return whether each vector points above the horizontal."""
    if frame == "enu":
        return vectors[:, 2] > 0
    return vectors[:, 2] < 0


def to_net(vectors: NDArray, *, frame: str, axial: bool) -> NDArray:
    """Return the x and y of unit vectors on the net, shape [n_vectors, 2].

    An axis is drawn at its lower end. A direction that points upward is drawn where
    its mirror image in the horizontal plane would be.
    """
    east_and_north = vectors[:, EAST_AND_NORTH_COLUMNS[frame]]
    if axial:
        is_upward = _is_upward(vectors, frame=frame)
        east_and_north = np.where(is_upward[:, None], -east_and_north, east_and_north)

    # Lambert's equal-area projection, scaled so that the rim has radius 1. The radius
    # is cos(plunge) / sqrt(1 + sin(plunge)) = sqrt(1 - sin(plunge)).
    depth = np.abs(vectors[:, 2])
    return east_and_north / np.sqrt(1 + depth[:, None])


def _draw_net(ax: Axes) -> None:
    """Draw the grid, the rim and the compass letters, and set the axis limits."""
    # Entry i of these arrays is the point of the rim at i degrees from east.
    angle = np.linspace(0, 2 * np.pi, N_CIRCLE_POINTS)
    rim_x = np.cos(angle)
    rim_y = np.sin(angle)

    for plunge in GRID_PLUNGES:
        radius = np.sqrt(1 - np.sin(np.radians(plunge)))
        ax.plot(radius * rim_x, radius * rim_y, **_style.GRID_STYLE)
    for degrees in range(0, 180, GRID_DIAMETER_SPACING):
        x = rim_x[degrees]
        y = rim_y[degrees]
        ax.plot([-x, x], [-y, y], **_style.GRID_STYLE)
    ax.plot(rim_x, rim_y, color=RIM_COLOR, linewidth=0.8)

    for letter, degrees in COMPASS_ANGLES.items():
        ax.text(
            COMPASS_RADIUS * rim_x[degrees],
            COMPASS_RADIUS * rim_y[degrees],
            letter,
            horizontalalignment="center",
            verticalalignment="center",
            color=RIM_COLOR,
        )
    limits = (-AXES_RADIUS, AXES_RADIUS)
    ax.set(xlim=limits, ylim=limits, aspect="equal")
    ax.set_axis_off()
