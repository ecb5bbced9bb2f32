"""The circles and geodesics that a curve can start from, in any space."""

from typing import NamedTuple, Protocol

import numpy as np

from geomstats_spc.geometry._arrays import ROUNDING, NDArray, norm, unit
from geomstats_spc.geometry._spaces import Geometry, Sphere
from geomstats_spc.geometry._spaces.chart import Chart
from geomstats_spc.learning._sample import Sample
from geomstats_spc.learning._subspheres.circle_fit import CircleFit, fit_exact_circle


class Path(Protocol):
    """A curve whose parameter has the period 2 pi."""

    def angles(self, points: NDArray) -> NDArray:
        """Return the parameters of the points' projections."""

    def at(self, angle: NDArray) -> NDArray:
        """Return the points at the given parameters."""


class TangentCircle(NamedTuple):
    """A circle in the plane of a chart."""

    chart: Chart
    middle: NDArray
    radius: float

    def angles(self, points: NDArray) -> NDArray:
        """Return the angles at which the middle sees the points."""
        x, y = (self.chart.coordinates(points) - self.middle).T
        return np.arctan2(y, x)

    def at(self, angle: NDArray) -> NDArray:
        """Return the points of the circle at the given angles."""
        ring = np.stack([np.cos(angle), np.sin(angle)], axis=-1)
        return self.chart.points(self.middle + self.radius * ring)


class TangentLine(NamedTuple):
    """The first axis of a chart, with the data at parameters from -1 to 1."""

    chart: Chart
    scale: float

    def angles(self, points: NDArray) -> NDArray:
        """Return the points' first coordinates, scaled."""
        return self.chart.coordinates(points)[:, 0] / self.scale

    def at(self, angle: NDArray) -> NDArray:
        """Return the points of the geodesic."""
        return self.chart.points(angle[:, None] * [self.scale, 0])


def fit_path(
    geometry: Geometry, sample: Sample, great: bool, axes: NDArray | None = None
) -> Path:
    """Return the principal geodesic or circle.

    A sphere has exact ones, sought in the span of ``axes`` if those are given.
    Elsewhere they are fitted to the logarithms at the mean.
    """
    if isinstance(geometry, Sphere):
        if geometry.dim == 1:
            return CircleFit(np.eye(3, 2, -1), np.pi / 2)
        if axes is None:
            return fit_exact_circle(sample, great, warn=False)
        inside = sample._replace(points=unit(sample.points @ axes.T + ROUNDING))
        frame, radius = fit_exact_circle(inside, great, warn=False)
        return CircleFit(frame @ axes, radius)
    chart = geometry.tangent_pca(sample.points, sample.shares)[0]
    xy = chart.coordinates(sample.points)
    extent = float(norm(xy).max()) or 1.0
    if great:
        return TangentLine(chart, extent)
    # |x|^2 is linear in x on a circle. A far middle would take the circle out of the
    # region that the chart describes, and the geodesic serves such data.
    xy, root = xy / extent, np.sqrt(sample.shares)
    design = np.column_stack([2 * xy, np.ones(len(xy))]) * root[:, None]
    middle = np.linalg.lstsq(design, root * norm(xy) ** 2, rcond=1e-9)[0][:2]
    middle /= max(1.0, float(norm(middle)))
    radius = float(sample.shares @ norm(xy - middle))
    return TangentCircle(chart, extent * middle, extent * radius)
