"""What there is to draw on the 2-sphere, whatever draws it.

A scene holds the points, lines and bands as unit vectors. The matplotlib and plotly
pictures both build one from their arguments.
"""

from typing import Any, NamedTuple

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, Normalize, to_hex
from matplotlib.lines import Line2D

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
from geomstats_spc.visualization._items import (
    add_legend,
    category_names,
    curves_of,
    items_of,
    point_values,
    project_on_first,
    region_centers,
    shown_rows,
)

#: Okabe and Ito's colours, which stay distinct with colour blindness.
PALETTE = ["#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
DATA_COLOR = "#0072B2"
BAND_COLOR = "#F4CFB0"
COLORMAP = "viridis"
#: Geodesics are drawn in straight steps of at most this many radians.
STEP = 0.01
#: Above this number, an even selection of the projections is drawn.
MAX_PROJECTIONS = 2000
#: The style of the centre of a circle.
MARK: dict[str, Any] = {"marker": "+", "ls": "", "color": "k", "ms": 5, "zorder": 5}
GLOBE = geometry_of(Hypersphere(dim=2))
NOT_A_GLOBE = (
    "Only the 2-sphere can be drawn as a globe or a map. For other spaces, use "
    "plot_tangent, plot_scores or plot_residuals."
)


class Scene(NamedTuple):
    """Unit vectors to draw. Rows of NaN separate the pieces of a path."""

    points: NDArray
    #: One number for each point, to colour it by.
    values: NDArray | None
    #: One path for each fitted object.
    paths: list[NDArray]
    projections: NDArray
    #: The two edges of each band, [2, n, 3].
    edges: list[NDArray]
    #: The point to face.
    center: NDArray
    #: The categories that ``values`` counts, if any.
    names: list[Any]
    #: The centres of circles that have a confidence region.
    marks: NDArray

    @property
    def content(self) -> NDArray:
        """What must fit into the picture: the points, and the curves near them."""
        lines = np.vstack(
            [self.points[:0], *self.paths, *(e.reshape(-1, 3) for e in self.edges)]
        )
        lines = lines[~np.isnan(lines[:, 0])]
        if len(self.points):
            reach = dist(np.vstack([self.points, self.marks]), self.center).max()
            lines = lines[dist(lines, self.center) <= 1.1 * reach]
        return np.vstack([self.points, self.marks, lines])


def category_colors(count: int) -> list[str]:
    """Return a colour for each category. They repeat after twenty."""
    pairs = colormaps["tab20"](np.arange(20).reshape(10, 2).T.ravel())
    return [to_hex(pairs[i % 20]) for i in range(count)]


def point_style(values: NDArray | None, names: list[Any]) -> dict[str, Any]:
    """Return the colour arguments of ``scatter``, but ``c``. NaN is grey."""
    if values is None:
        return {"color": DATA_COLOR}
    cmap, limits = colormaps[COLORMAP], Normalize(np.nanmin(values), np.nanmax(values))
    if names:
        cmap = ListedColormap(category_colors(len(names)))
        limits = Normalize(-0.5, len(names) - 0.5)
    cmap = cmap.with_extremes(bad="0.7")
    return {"cmap": cmap, "norm": limits, "plotnonfinite": True}


def legend_of(ax: Any, names: list[Any], lines: Any = (), labels: Any = None) -> None:
    """Add a legend of any labelled lines, and of the points' categories."""
    dots = [
        Line2D([], [], color=c, marker="o", ls="") for c in category_colors(len(names))
    ]
    handles = [*(lines if labels else []), *dots]
    add_legend(
        ax, handles, [*(labels or []), *names], "best" if names else "upper right"
    )


def marker_and_line(n_points: int) -> tuple[float, float]:
    """Return the area of a point's marker, and a line width that leaves it visible."""
    area = float(np.clip(20_000 / max(n_points, 1), 2, 24))
    return area, 1.2 if n_points else 1.8


def bands_of(band: Any) -> list[Band]:
    """Check the ``band`` of a picture, and return it as a list."""
    if not all(isinstance(one, Band) for one in items_of(band)):
        raise TypeError("band must be a result of bootstrap_band, or a list of them.")
    return items_of(band)


def make_scene(
    X: Array,
    fitted: Any,
    band: Band | list[Band] | None,
    color: Any,
    projections: bool,
    center: Array,
) -> Scene:
    """Check the arguments that all pictures of the 2-sphere share."""
    points = np.empty((0, 3)) if X is None else _on_globe(X).reshape(-1, 3)
    bands = bands_of(band)
    items = [one.curve for one in bands] if fitted is None else items_of(fitted)
    groups = [curves_of(item) for item in items]
    if not all(is_globe(curve.space) for group in groups for curve in group):
        raise ValueError(NOT_A_GLOBE)
    if not len(points) and not any(groups):
        raise ValueError("There is nothing to draw: give points or a fitted curve.")

    shown = shown_rows(len(points))
    values, lines = point_values(color, items, points, shown), []
    if projections:
        starts = points[shown[:: 1 + len(shown) // MAX_PROJECTIONS]]
        pairs = np.stack([starts, project_on_first(items, starts)[0]], axis=1)
        lines = [Chain(GLOBE, pair, False).dense(STEP) for pair in pairs]

    paths = [join([_path(curve) for curve in group]) for group in groups]
    edges = list(map(band_edges, bands))
    names, marks = category_names(color), region_centers(items)
    scene = Scene(
        points[shown], values, paths, join(lines), edges, points, names, marks
    )
    facing = _facing(scene) if center is None else check_point(center, 3, "center")
    return scene._replace(center=facing)


def join(pieces: list[NDArray]) -> NDArray:
    """Put pieces into one path, with a row of NaN after each."""
    gap = np.full((1, 3), np.nan)
    return np.vstack([gap[:0], *(part for piece in pieces for part in (piece, gap))])


def is_globe(space: Any) -> bool:
    """Tell whether a space is the 2-sphere."""
    return isinstance(space, Hypersphere) and space.dim == 2


def _on_globe(points: Array) -> NDArray:
    if np.shape(to_numpy(points))[-1:] > (3,):
        raise ValueError(NOT_A_GLOBE)
    return check_points(points, 3, "X")


def _path(curve: GeodesicPolyline | Circle) -> NDArray:
    chain = Chain.of(curve)
    return chain.dense(STEP * chain.geometry.radius)


def band_edges(band: Band) -> NDArray:
    """Return the two edges, [2, n, 3], of a band of directions or of axes."""
    chain, known = Chain.of(band.curve), to_numpy(band.position)
    position = np.linspace(0, 1, 600)
    period = 1.0 if chain.closed else None
    radius = np.interp(position, known, to_numpy(band.radius), period=period)
    if is_globe(band.curve.space):
        radius /= chain.geometry.radius
    points = _on_globe(chain(position))
    # A chord, unlike a segment's own tangent, turns smoothly at the vertices.
    ahead, behind = (
        chain((position + step) % 1 if chain.closed else np.clip(position + step, 0, 1))
        for step in (0.01, -0.01)
    )
    chord = chain.geometry.log(ahead, points) - chain.geometry.log(behind, points)
    side = unit(np.cross(points, chord))
    return np.stack([travel(points, side, radius), travel(points, side, -radius)])


def _facing(scene: Scene) -> NDArray:
    """Return the direction of the data or, if it girdles the sphere, a slanted view."""
    points = scene.points if len(scene.points) else scene.content
    mean = (points.mean(axis=0) + scene.marks.sum(axis=0)) / (1 + len(scene.marks))
    if norm(mean) > 0.2:
        return unit(mean)
    normal, _, widest = np.linalg.eigh(points.T @ points)[1].T
    return unit(
        np.copysign(1, normal[2]) * normal + np.copysign(1.2, widest @ mean) * widest
    )
