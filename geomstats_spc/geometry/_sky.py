"""The coordinate frames of the sky, which the reader and the pictures share.

A point of the sky is the unit vector that `from_latlon` gives for its two angles. The
frame changes only how those angles are named and drawn, and never the vector.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import Array, NDArray, to_numpy
from geomstats_spc.geometry.coordinates import to_latlon


class SkyFrame(NamedTuple):
    """The conventions of one frame."""

    #: The name of the angle round the equator, which runs from 0 to 360 degrees.
    longitude: str
    #: The name of the signed angle from the equator.
    latitude: str
    #: The longitude in the middle of a map of the whole sky, in degrees.
    central_longitude: float

    @property
    def columns(self) -> tuple[str, str]:
        """The names of the longitude and the latitude in a table that is written."""
        return self.longitude.replace(" ", "_"), self.latitude.replace(" ", "_")

    def table(self, points: Array) -> dict[str, NDArray]:
        """Return the two angles of unit vectors, in degrees, by their columns."""
        latitude, longitude = to_latlon(points)
        angles = [positive_longitude(to_numpy(longitude)), to_numpy(latitude)]
        return dict(zip(self.columns, angles))


#: The frames of the sky, by the names that the argument ``frame`` gives them.
SKY_FRAMES = {
    "equatorial": SkyFrame("right ascension", "declination", 180.0),
    "galactic": SkyFrame("galactic longitude", "galactic latitude", 0.0),
    "ecliptic": SkyFrame("ecliptic longitude", "ecliptic latitude", 180.0),
}


def sky_frame(frame: str | None) -> SkyFrame | None:
    """Return the frame of the sky that has a name, or None for any other name."""
    return SKY_FRAMES.get(frame) if isinstance(frame, str) else None


def positive_longitude(degrees: NDArray | float) -> NDArray:
    """Wrap angles in degrees into [0, 360)."""
    wrapped = np.mod(degrees, 360)
    # The remainder of a tiny negative angle rounds to 360.
    return np.where(wrapped == 360, 0.0, wrapped)
