"""Map projections of the 2-sphere.

A *view* maps unit vectors to the coordinates of a matplotlib plot. It also knows
which points are on the far side of a globe, and where a map is cut open. The cut is
called its *seam*.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, norm, to_numpy
from geomstats_spc.geometry.coordinates import to_latlon

#: The half-width and half-height of the whole sphere in the orthographic view.
GLOBE_HALF_AXES = (1.0, 1.0)
#: The half-width and half-height of the whole sphere on Hammer's map.
HAMMER_HALF_AXES = (8**0.5, 2**0.5)
#: On the azimuthal map, whose radius is 2, a longer step than this crosses the seam.
AZIMUTHAL_MAX_STEP = 0.5
#: On Hammer's map, a longer step than this crosses the seam.
HAMMER_MAX_STEP = 0.1
#: On a cartopy map, a step longer than this fraction of its width crosses a seam.
CARTOPY_MAX_STEP_FRACTION = 0.05
#: The azimuthal map divides by 1 + cos(angle from its centre). This is a lower bound on
#: that denominator, which is zero at the antipode.
AZIMUTHAL_MIN_DENOMINATOR = 1e-9
#: To place the seam of a world map, points are counted in bins of this many degrees.
SEAM_BIN_DEGREES = 5
#: A point that is k bins from a candidate seam adds exp(-k / SEAM_DECAY_BINS) to the
#: seam's cost, so that the seam stays away from the data.
SEAM_DECAY_BINS = 2
#: A point is near a pole if its latitude is beyond this many degrees. A world map would
#: draw it close to its rim.
POLAR_LATITUDE = 55
#: A polar map requires at least this fraction of the points to be near one pole. For
#: uniformly distributed points, the fraction is 9%.
MIN_POLAR_FRACTION = 0.25
#: A polar map stretches what lies beyond this latitude in the other hemisphere.
STRETCHED_LATITUDE = 30
#: A polar map is used only if at most this fraction of the points is stretched.
MAX_STRETCHED_FRACTION = 0.1


class LatLon(NamedTuple):
    """Latitudes and longitudes, in degrees."""

    latitude: NDArray
    longitude: NDArray


class View(NamedTuple):
    """A map from unit vectors to plot coordinates."""

    #: The map itself, from shape [..., 3] to [..., 2], or to [..., 3] for 3-D axes.
    to_axes: Callable[[NDArray], NDArray]
    #: The direction of the viewer of a globe. It is None on a map, which hides nothing.
    viewer: NDArray | None = None
    #: A step that is longer than this on the axes crosses a seam, and is not drawn.
    max_step: float = np.inf

    def is_far(self, points: NDArray) -> NDArray:
        """Return whether each point is on the far side of the globe."""
        if self.viewer is None:
            return np.zeros(points.shape[:-1], dtype=bool)
        return points @ self.viewer < 0

    def mirrored(self) -> "View":
        """Return a flat view as seen from inside the sphere, with east on the left."""
        return self._replace(to_axes=lambda points: self.to_axes(points) * [-1, 1])

    def near_points(self, points: NDArray) -> NDArray:
        """Return points, [n, 3], on the axes, with NaN for those on the far side."""
        return np.where(self.is_far(points)[:, None], np.nan, self.to_axes(points))

    def near_part(self, path: NDArray) -> NDArray:
        """Return a path on the axes, with NaN on the far side and at each seam."""
        return self._visible_part(path, is_hidden=self.is_far(path))

    def far_part(self, path: NDArray) -> NDArray:
        """Return a path on the axes, with NaN on the near side and at each seam."""
        return self._visible_part(path, is_hidden=~self.is_far(path))

    def _visible_part(self, path: NDArray, is_hidden: NDArray) -> NDArray:
        """Return a path on the axes, with NaN in the hidden rows and at each seam."""
        coordinates = self.to_axes(path)
        step_lengths = norm(np.diff(coordinates, axis=0))
        rows_after_seam = 1 + np.flatnonzero(step_lengths > self.max_step)
        visible = np.where(is_hidden[:, None], np.nan, coordinates)
        return np.insert(visible, rows_after_seam, np.nan, axis=0)


def to_degrees(points: NDArray) -> LatLon:
    """Return the latitudes and longitudes of unit vectors, and NaN for rows of NaN."""
    # to_latlon rejects NaN, so first replace those rows by an arbitrary unit vector.
    is_gap = np.isnan(points[..., 0])
    filled = np.nan_to_num(points, nan=1 / np.sqrt(3))
    latitude, longitude = to_latlon(filled)
    return LatLon(
        latitude=np.where(is_gap, np.nan, to_numpy(latitude)),
        longitude=np.where(is_gap, np.nan, to_numpy(longitude)),
    )


def _east_and_north(center: NDArray) -> NDArray:
    """Return the directions east and north at a point, as columns, shape [3, 2]."""
    longitude = np.arctan2(center[1], center[0])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    north = np.cross(center, east)
    return np.column_stack([east, north])


def three_dimensional_view(center: NDArray) -> View:
    """Return the view for 3-D axes that face a point. matplotlib projects them."""
    return View(to_axes=lambda points: points, viewer=center)


def orthographic_view(center: NDArray) -> View:
    """Return the view of the globe from far above a point, with north up."""
    directions = _east_and_north(center)
    return View(to_axes=lambda points: points @ directions, viewer=center)


def azimuthal_view(center: NDArray) -> View:
    """Return Lambert's equal-area azimuthal map, centred on the given point."""
    directions = _east_and_north(center)

    def to_axes(points: NDArray) -> NDArray:
        denominator = np.maximum(1 + points @ center, AZIMUTHAL_MIN_DENOMINATOR)
        scale = np.sqrt(2 / denominator)
        return scale[..., None] * (points @ directions)

    return View(to_axes, max_step=AZIMUTHAL_MAX_STEP)


def hammer_view(central_longitude: float) -> View:
    """Return Hammer's equal-area world map, centred on the given meridian."""

    def to_axes(points: NDArray) -> NDArray:
        degrees = to_degrees(points)
        latitude = np.radians(degrees.latitude)
        longitude = np.radians(wrap_longitude(degrees.longitude - central_longitude))
        x = 2 * np.cos(latitude) * np.sin(longitude / 2)
        y = np.sin(latitude)
        scale = np.sqrt(2 / (1 + np.cos(latitude) * np.cos(longitude / 2)))
        return scale[..., None] * np.stack([x, y], axis=-1)

    return View(to_axes, max_step=HAMMER_MAX_STEP)


def cartopy_view(ax: Any) -> View:
    """Return the view that uses the projection of cartopy's axes."""
    projection = ax.projection

    def to_axes(points: NDArray) -> NDArray:
        degrees = to_degrees(points.reshape(-1, 3))
        xyz = projection.transform_points(
            projection.as_geodetic(), degrees.longitude, degrees.latitude
        )
        xy = xyz[:, :2]
        # A point that the projection cannot show has infinite coordinates.
        xy = np.where(np.isfinite(xy), xy, np.nan)
        return xy.reshape(*points.shape[:-1], 2)

    width = np.ptp(projection.x_limits)
    return View(to_axes, max_step=CARTOPY_MAX_STEP_FRACTION * width)


def pole_for_polar_map(points: NDArray) -> NDArray | None:
    """Return the pole around which the points are concentrated, or else None."""
    latitudes = to_degrees(points).latitude
    for sign in (1.0, -1.0):
        polar_fraction = np.mean(sign * latitudes > POLAR_LATITUDE)
        stretched_fraction = np.mean(sign * latitudes < -STRETCHED_LATITUDE)
        if (
            polar_fraction >= MIN_POLAR_FRACTION
            and stretched_fraction <= MAX_STRETCHED_FRACTION
        ):
            return np.array([0.0, 0.0, sign])
    return None


def wrap_longitude(longitude: Any) -> Any:
    """Wrap angles in degrees into [-180, 180)."""
    return (longitude + 180) % 360 - 180


def usual_central_longitude(points: NDArray, usual: float) -> float:
    """Return the usual centre of a world map, unless its seam needlessly cuts the data.

    It does so if it has points near it, and the seam of the best centre has none.
    """
    longitudes = to_degrees(points).longitude

    def cuts_data(center: float) -> bool:
        from_seam = wrap_longitude(longitudes - center - 180)
        return bool(np.any(np.abs(from_seam) < SEAM_BIN_DEGREES))

    best = best_central_longitude(points)
    if cuts_data(usual) and not cuts_data(best):
        return best
    return usual


def best_central_longitude(points: NDArray) -> float:
    """Return the centre of the world map whose seam has the fewest points near it."""
    n_bins = 360 // SEAM_BIN_DEGREES
    longitudes = to_degrees(points).longitude
    counts, bin_edges = np.histogram(longitudes, bins=n_bins, range=(-180, 180))

    # Circular distance between each pair of bins.
    bins = np.arange(n_bins)
    bins_apart = np.abs(bins[:, None] - bins)
    bins_apart = np.minimum(bins_apart, n_bins - bins_apart)
    seam_costs = np.exp(-bins_apart / SEAM_DECAY_BINS) @ counts

    seam_longitude = bin_edges[np.argmin(seam_costs)] + SEAM_BIN_DEGREES / 2
    # The centre of a world map is opposite its seam.
    return float(seam_longitude + 180)
