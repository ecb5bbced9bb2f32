"""Map projections, and their lines of latitude and longitude.

A view maps the unit vectors of a scene to the plane. The globes and maps draw through
one.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from geomstats_spc.geometry._arrays import NDArray, dist, to_numpy
from geomstats_spc.geometry.coordinates import from_latlon, to_latlon

GRID_COLOR = "0.82"


class View(NamedTuple):
    """A map from unit vectors to the coordinates of some axes."""

    to_axes: Callable[[NDArray], NDArray]
    #: The direction of the viewer, if there is a far side.
    eye: NDArray | None = None
    #: A step longer than this jumps across a seam of the map, and is not drawn.
    jump: float = np.inf


def degrees(points: NDArray) -> tuple[NDArray, NDArray]:
    """Return latitude and longitude, letting the NaN between pieces through."""
    gap = np.where(np.isnan(points[..., 0]), np.nan, 0)
    latitude, longitude = to_latlon(np.nan_to_num(points, nan=3**-0.5))
    return to_numpy(latitude) + gap, to_numpy(longitude) + gap


def _east_and_north(center: NDArray) -> NDArray:
    longitude = np.arctan2(center[1], center[0])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    return np.column_stack([east, np.cross(center, east)])


def orthographic(center: NDArray) -> View:
    """Return the view of the globe from far above a point, with north up."""
    return View(lambda points: points @ _east_and_north(center), eye=center)


def azimuthal(center: NDArray) -> View:
    """Return Lambert's equal-area map round a point. It has no seam near that point."""

    def to_axes(points: NDArray) -> NDArray:
        stretch = np.sqrt(2 / np.maximum(1 + points @ center, 1e-9))
        return stretch[..., None] * (points @ _east_and_north(center))

    return View(to_axes, jump=0.5)


def hammer(middle: float) -> View:
    """Return Hammer's equal-area world map round a meridian. Its poles are points."""

    def to_axes(points: NDArray) -> NDArray:
        latitude, longitude = degrees(points)
        north = np.radians(latitude)
        half = np.radians((longitude - middle + 180) % 360 - 180) / 2
        stretch = np.sqrt(2 / (1 + np.cos(north) * np.cos(half)))
        xy = np.stack([2 * np.cos(north) * np.sin(half), np.sin(north)], axis=-1)
        return stretch[..., None] * xy

    return View(to_axes, jump=0.1)


def cartopy_view(ax: Any) -> View:
    """Return the projection of cartopy axes."""

    def to_axes(points: NDArray) -> NDArray:
        latitude, longitude = degrees(points.reshape(-1, 3))
        xy = ax.projection.transform_points(
            ax.projection.as_geodetic(), longitude, latitude
        )
        return np.where(np.isfinite(xy), xy, np.nan)[:, :2].reshape(
            *points.shape[:-1], 2
        )

    return View(to_axes, jump=np.ptp(ax.projection.x_limits) / 20)


def least_cut_meridian(points: NDArray) -> float:
    """Return the longitude opposite the one with the fewest points near it."""
    counts = np.histogram(degrees(points)[1], 72, (-180, 180))[0]
    trial = np.arange(72)
    apart = np.abs((trial[:, None] - trial + 36) % 72 - 36)
    return float(5 * np.argmin(np.exp(-apart / 2) @ counts) + 2.5)


def graticule(content: NDArray, center: NDArray) -> Iterator[tuple[str, NDArray]]:
    """Yield labelled parallels and meridians, at a spacing that suits the content."""
    reach = np.degrees(min(2.5 * dist(content, center).max() + 1e-7, np.pi))
    latitude, longitude = map(float, degrees(center))
    south, north = max(latitude - reach, -90), min(latitude + reach, 90)
    span = min(180, reach / np.cos(np.radians(max(-south, north))))
    west, east = longitude - span, longitude + span
    locator = MaxNLocator(12, steps=[1, 1.5, 2, 3, 5, 10])
    parallels = (
        locator.tick_values(south, north) if reach < 90 else np.arange(-60, 61, 30)
    )
    meridians = locator.tick_values(west, east) if span < 180 else np.arange(0, 360, 30)
    for value in (value for value in parallels if abs(value) < 90):
        line = from_latlon(value, np.linspace(west, east, 721))
        yield _label(value, "NS"), to_numpy(line)
    for value in meridians:
        line = from_latlon(np.linspace(south, north, 361), value)
        yield _label((value + 180) % 360 - 180, "EW"), to_numpy(line)


def _label(value: float, letters: str) -> str:
    value = round(float(value), 8)
    return f"{abs(value):.9g}°{'' if abs(value) in (0, 180) else letters[value < 0]}"


def frame(
    ax: Axes, view: View, content: NDArray, whole: tuple[float, float] | None
) -> None:
    """Show the whole sphere, whose half-axes are given, or else zoom to the content."""
    ax.set(aspect="equal", xticks=[], yticks=[])
    if whole:
        turn = np.linspace(0, 2 * np.pi, 361)
        ax.plot(whole[0] * np.cos(turn), whole[1] * np.sin(turn), color="0.5", lw=0.8)
        middle, half = np.zeros(2), 1.03 * np.array(whole)
        ax.set_axis_off()
    else:
        xy = view.to_axes(content)
        middle, half = (xy.max(0) + xy.min(0)) / 2, 0.58 * np.ptp(xy, axis=0) + 1e-9
        half = np.maximum(half, half.max() / 2)
    low, high = middle - half, middle + half
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
