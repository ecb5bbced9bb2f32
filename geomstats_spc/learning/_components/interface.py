"""What an estimator needs from its fitted components, and they from their charts."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from geomstats_spc.geometry._arrays import NDArray

#: The volume of a chart vanishes at its poles, where a density would be infinite. So a
#: sine in a volume is raised to at least this.
MIN_VOLUME_SINE = 1e-12


class Decomposition(Protocol):
    """Points, written as their scores and what the scores leave out."""

    #: All the scores, [n_points, n_scores].
    scores: NDArray

    def squared_residuals(self, n_components: int) -> NDArray:
        """Return the squared length of what the leading scores leave out, [n]."""

    def log_volumes(self, n_components: int) -> NDArray:
        """Return the logarithm of the Jacobian determinant at each point, [n].

        It is that of the map from the leading scores and the residual to the space. It
        turns a density of the scores and the residual into a density on the space.
        """

    def mean_errors(self, shares: NDArray, max_components: int) -> Iterator[float]:
        """Yield the mean error of the projection with 1, 2, and more scores.

        The points and their ``shares`` must be those that were fitted.
        """


class Components(Protocol):
    """A fitted map from rows to scores, and back."""

    @property
    def n_scores(self) -> int:
        """The number of scores."""

    def decompose(self, rows: NDArray) -> Decomposition:
        """Return the scores and the residuals of rows, [n, size]."""

    def points(self, scores: NDArray) -> NDArray:
        """Return the rows that have the given leading scores, [n, n_given]."""

    def to_plain(self) -> dict[str, Any]:
        """Return the fitted values as plain data, for a pickle or a file."""


class Location(NamedTuple):
    """Points of one factor, in the coordinates of its chart."""

    #: The coordinates, which are lengths, [n, n_coordinates].
    coordinates: NDArray
    #: The distance from each point to the part of the factor that the chart covers,
    #: [n].
    outside: NDArray
    #: The logarithm of the Jacobian determinant of the map to the factor, [n].
    log_volumes: NDArray


def log_sine_ratio(angles: NDArray) -> NDArray:
    """Return log(sin(t) / t), the shrinkage of a circle of radius t on a sphere."""
    return np.log(np.maximum(np.sinc(angles / np.pi), MIN_VOLUME_SINE))


def haversine(angles: NDArray) -> NDArray:
    """Return sin(angle / 2)^2, which unlike a cosine is precise for small angles."""
    return np.sin(angles / 2) ** 2


def from_haversine(haversines: NDArray) -> NDArray:
    """Return the angles, from 0 to pi, that have the given haversines."""
    return 2 * np.arcsin(np.sqrt(np.clip(haversines, 0, 1)))
