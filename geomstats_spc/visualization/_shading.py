"""Shade bands and corridors, in every kind of picture.

``geometry._tube`` covers each region by triangles. This module reads the arguments
``band`` and ``corridor``, and fills those triangles.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from geomstats.geometry.euclidean import Euclidean
from matplotlib.collections import PathCollection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.patches import Patch
from matplotlib.path import Path
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Geometry, geometry_of
from geomstats_spc.geometry._tube import (
    Tube,
    map_triangles,
    tube_of_band,
    tube_triangles,
    tubes_of_profile,
)
from geomstats_spc.visualization import _style
from geomstats_spc.visualization._items import bands_of, curves_of, items_of

#: The opacity of a band.
BAND_OPACITY = 0.35
#: The opacity of a corridor. It is paler, since a band may lie within it.
CORRIDOR_OPACITY = 0.18


class Shade(NamedTuple):
    """A band or a corridor, and how it is coloured."""

    #: One tube, or one for each branch of a tree.
    tubes: list[Tube]
    color: str
    opacity: float
    #: Its name in a legend, such as "95% band".
    label: str
    #: Whether it is a corridor, which is always named in a legend.
    is_corridor: bool

    @property
    def geometry(self) -> Geometry:
        """The geometry of the space."""
        return self.tubes[0].chain.geometry

    @property
    def pale_color(self) -> str:
        """The opaque colour that looks the same as the shade does on white."""
        red, green, blue = 1 - self.opacity * (1 - np.array(to_rgb(self.color)))
        return to_hex((red, green, blue))

    def triangles(self) -> NDArray:
        """Return triangles, [n_triangles, 3, size], whose union is the region."""
        return np.concatenate([tube_triangles(tube) for tube in self.tubes])


def items_to_draw(fitted: Any, band: Any) -> list[Any]:
    """Return the items of ``fitted`` or, without any, the curves of the bands."""
    if fitted is None:
        return [one_band.curve for one_band in bands_of(band)]
    return items_of(fitted)


def read_shades(items: list[Any], band: Any, corridor: Any) -> list[Shade]:
    """Check the arguments ``band`` and ``corridor``. The corridors come first."""
    profiles = items_of(corridor)
    if len(profiles) > len(items):
        raise ValueError(
            "Each corridor needs its curve: give the models as fitted, in the order of "
            "their profiles."
        )

    shades = []
    for index, profile in enumerate(profiles):
        tubes = tubes_of_profile(curves_of(items[index]), profile)
        color = _style.curve_color(index)
        label = _with_level("corridor", profile.attrs.get("level"))
        shades.append(Shade(tubes, color, CORRIDOR_OPACITY, label, is_corridor=True))
    for index, one_band in enumerate(bands_of(band)):
        tubes = [tube_of_band(one_band)]
        color = _style.curve_color(index)
        label = _with_level("confidence band", one_band.level)
        shades.append(Shade(tubes, color, BAND_OPACITY, label, is_corridor=False))
    return shades


def _with_level(name: str, level: float | None) -> str:
    """Return the name of a region with its level, if that is known."""
    return name if level is None else f"{100 * level:g}% {name}"


def shade_keys(shades: list[Shade], *, has_legend: bool) -> list[Patch]:
    """Return the legend's entries for the shades. A band alone calls for no legend."""
    if not has_legend and not any(shade.is_corridor for shade in shades):
        return []
    return [
        Patch(facecolor=shade.color, alpha=shade.opacity, label=shade.label)
        for shade in shades
    ]


def shadow_in_plane(shade: Shade, to_plane: Callable[[NDArray], NDArray]) -> Shade:
    """Return a shade of the same radii, round the image of its curve in a plane.

    This serves spaces of more than two dimensions, in which a tube is round.
    """
    plane = geometry_of(Euclidean(dim=2))
    tubes = []
    for tube in shade.tubes:
        chain = tube.chain
        knots = np.union1d(chain.knots, tube.position)
        image = Chain(plane, to_plane(chain(knots)), closed=False)
        period = 1.0 if chain.closed else None
        radius = np.interp(knots, tube.position, tube.left, period=period)
        tubes.append(Tube(image, image.knots, radius, radius))
    return shade._replace(tubes=tubes)


def draw_shade(ax: Any, shade: Shade, to_axes: Callable[[NDArray], NDArray]) -> None:
    """Fill a band or a corridor.

    ``to_axes`` maps rows, [n, size], to the axes. It gives NaN for a hidden row.
    """

    def to_picture(points: NDArray) -> NDArray:
        coordinates = to_axes(points.reshape(-1, points.shape[-1]))
        return coordinates.reshape(*points.shape[:-1], -1)

    triangles = shade.triangles()
    if len(triangles) == 0:
        return
    triangles = map_triangles(shade.geometry, triangles, to_picture)
    if len(triangles) == 0:
        return

    if ax.name == "3d":
        # These triangles are drawn one by one, so their overlaps must not show.
        faces = Poly3DCollection(
            triangles, color=shade.pale_color, linewidth=0.3, zorder=_style.BAND_ZORDER
        )
        ax.add_collection3d(faces)
        return
    region = PathCollection(
        [_union_path(triangles)],
        facecolor=shade.color,
        alpha=shade.opacity,
        linewidth=0,
        snap=False,
        zorder=_style.BAND_ZORDER,
    )
    ax.add_collection(region)
    ax.autoscale_view()


def _union_path(triangles: NDArray) -> Path:
    """Return a path whose filling is the union of triangles in the plane.

    A path is filled wherever it winds round a point. If all its triangles run
    anticlockwise, their overlaps are therefore filled exactly once.
    """
    sides = triangles[:, 1:] - triangles[:, :1]
    is_clockwise = np.linalg.det(sides) < 0
    triangles = np.where(is_clockwise[:, None, None], triangles[:, ::-1], triangles)
    return Path.make_compound_path_from_polys(triangles)
