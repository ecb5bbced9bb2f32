"""What there is to draw on the 2-sphere, whatever draws it."""

from typing import Any, NamedTuple

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from sklearn.utils.validation import check_is_fitted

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
from geomstats_spc.geometry._checks import check_finite, check_point, check_points
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.geometry.subsphere import Subsphere
from geomstats_spc.learning.bootstrap import Band

#: Okabe and Ito's colours, which stay distinct with colour blindness.
PALETTE = ["#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
DATA_COLOR = "#0072B2"
BAND_COLOR = "#F4CFB0"
COLORMAP = "viridis"
#: Geodesics are drawn in straight steps of at most this many radians.
STEP = 0.01
#: Above these numbers, an even selection of points and of projections is drawn.
MAX_POINTS, MAX_PROJECTIONS = 100_000, 2000
GLOBE = geometry_of(Hypersphere(dim=2))


class Scene(NamedTuple):
    """Unit vectors to draw. Rows of NaN separate the pieces of a path."""

    points: NDArray
    #: One number for each point, to colour it by.
    values: NDArray | None
    #: One path for each fitted object.
    paths: list[NDArray]
    projections: NDArray
    #: The two edges of a band, [2, n, 3].
    edges: NDArray
    #: The point to face.
    center: NDArray

    @property
    def content(self) -> NDArray:
        """What must fit into the picture: the points, and the curves near them."""
        lines = np.vstack([self.points[:0], *self.paths, *self.edges])
        lines = lines[~np.isnan(lines[:, 0])]
        if len(self.points):
            reach = dist(self.points, self.center).max()
            lines = lines[dist(lines, self.center) <= 1.1 * reach]
        return np.vstack([self.points, lines])


def make_scene(
    X: Array,
    fitted: Any,
    band: Band | None,
    color: Any,
    projections: bool,
    center: Array,
) -> Scene:
    """Check the arguments that all pictures of the 2-sphere share."""
    points = np.empty((0, 3)) if X is None else _on_globe(X).reshape(-1, 3)
    if fitted is None and band is not None:
        fitted = band.curve
    items = (
        fitted if isinstance(fitted, list | tuple) else [fitted] * (fitted is not None)
    )
    groups = [_curves(item) for item in items]
    if not len(points) and not any(groups):
        raise ValueError("There is nothing to draw: give points or a fitted curve.")

    shown = np.linspace(0, len(points) - 1, min(len(points), MAX_POINTS)).astype(int)
    by_position = isinstance(color, str)
    if by_position and color != "position":
        raise ValueError(f'color must be "position" or numbers; got {color!r}.')
    if (by_position or projections) and not (len(points) and groups and groups[0]):
        raise ValueError("Positions and projections need both points and a curve.")
    values, lines = None, []
    if by_position or projections:
        feet, position = _project(items[0], groups[0], points[shown])
        if by_position:
            values = position
        every = 1 + len(shown) // MAX_PROJECTIONS
        if projections:
            pairs = np.stack([points[shown], feet], axis=1)[::every]
            lines = [Chain(GLOBE, pair, False).dense(STEP) for pair in pairs]
    if color is not None and not by_position:
        values = check_finite(color, "color").ravel()
        if len(values) != len(points):
            raise ValueError(
                f"color must hold {len(points)} numbers, one for each point."
            )
        values = values[shown]

    paths = [join([_path(curve) for curve in group]) for group in groups]
    scene = Scene(points[shown], values, paths, join(lines), _edges(band), points)
    facing = _facing(scene) if center is None else check_point(center, 3, "center")
    return scene._replace(center=facing)


def join(pieces: list[NDArray]) -> NDArray:
    """Put pieces into one path, with a row of NaN after each."""
    gap = np.full((1, 3), np.nan)
    return np.vstack([gap[:0], *(part for piece in pieces for part in (piece, gap))])


def _on_globe(points: Array) -> NDArray:
    if np.shape(to_numpy(points))[-1:] > (3,):
        raise ValueError(
            "Only the 2-sphere can be drawn. In higher dimension, use plot_scores or "
            "plot_residuals."
        )
    return check_points(points, 3, "X")


def _curves(item: Any) -> list[GeodesicPolyline | Circle]:
    """Return the curves of an estimator, a curve, or a list of these."""
    if isinstance(item, list | tuple):
        return [curve for part in item for curve in _curves(part)]
    if isinstance(item, GeodesicPolyline | Circle):
        _on_globe(item(0.0))
        return [item]
    if isinstance(item, Subsphere):
        return [Circle(item.space, _on_globe(item.axis), item.radius)]
    if hasattr(item, "fit"):
        check_is_fitted(item)
        _on_globe(np.eye(1, getattr(item, "n_features_in_", 3)))
        for name in "curve_", "curves_", "circle_", "nested_spheres_":
            if hasattr(item, name):
                return _curves(getattr(item, name))
    raise TypeError(
        f"Cannot draw a {type(item).__name__}: give a fitted estimator or a curve."
    )


def _project(item: Any, curves: list[Any], points: NDArray) -> tuple[NDArray, NDArray]:
    """Return the nearest points on an object, and their positions."""
    if hasattr(item, "fit") and not hasattr(item, "nested_spheres_"):
        return to_numpy(item.project(points)), to_numpy(item.transform(points))[:, 0]
    feet, position, distance = (
        np.array([to_numpy(part) for part in parts])
        for parts in zip(*(curve.project(points) for curve in curves))
    )
    best = np.argmin(distance, axis=0), np.arange(len(points))
    return feet[best], position[best]


def _path(curve: GeodesicPolyline | Circle) -> NDArray:
    return Chain.of(curve.resample(720) if isinstance(curve, Circle) else curve).dense(
        STEP
    )


def _edges(band: Band | None) -> NDArray:
    if band is None:
        return np.empty((2, 0, 3))
    chain, known = Chain.of(band.curve), to_numpy(band.position)
    position = np.linspace(0, 1, 600)
    period = 1.0 if chain.closed else None
    radius = np.interp(position, known, to_numpy(band.radius), period=period)
    radius /= chain.geometry.radius
    points = _on_globe(chain(position))
    # A chord, unlike a segment's own tangent, turns smoothly at the vertices.
    ahead, behind = (
        chain((position + step) % 1 if chain.closed else np.clip(position + step, 0, 1))
        for step in (0.01, -0.01)
    )
    side = unit(np.cross(points, ahead - behind))
    return np.stack([travel(points, side, radius), travel(points, side, -radius)])


def _facing(scene: Scene) -> NDArray:
    """Return the direction of the data or, if it girdles the sphere, a slanted view."""
    points = scene.points if len(scene.points) else scene.content
    mean = points.mean(axis=0)
    if norm(mean) > 0.2:
        return unit(mean)
    normal, _, widest = np.linalg.eigh(points.T @ points)[1].T
    return unit(
        np.copysign(1, normal[2]) * normal + np.copysign(1.2, widest @ mean) * widest
    )
