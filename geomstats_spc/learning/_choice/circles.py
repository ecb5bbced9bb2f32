"""Fit the principal circle or geodesic of a sample, on any space, to serve as a start.

On a sphere, they are fitted exactly. On any other space, they are fitted in a chart:
the plane of the first two components of tangent PCA at the points' mean.
"""

from typing import NamedTuple, Protocol

import numpy as np

from geomstats_spc.geometry._arrays import ROUNDING, NDArray, norm, unit
from geomstats_spc.geometry._spaces import Geometry, Sphere
from geomstats_spc.geometry._spaces.chart import Chart
from geomstats_spc.learning._core.ranks import weighted_median
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._subspheres.fits import CircleFit, fit_exact_circle

#: A robust circle is refitted this many times to the points that lie near it.
ROBUST_CIRCLE_REFITS = 3
#: A point lies near that circle if it is within this many times the median distance.
ROBUST_CIRCLE_MEDIANS = 2.5
#: The least-squares fit of a circle in a chart ignores singular values below this
#: fraction of the largest. Such values occur when the points are collinear.
TANGENT_CIRCLE_RCOND = 1e-9


class AngularCurve(Protocol):
    """A curve whose parameter is an angle, with the period 2 pi."""

    def angles(self, points: NDArray) -> NDArray:
        """Return the angles of the points' projections onto the curve."""

    def at(self, angle: NDArray) -> NDArray:
        """Return the points of the curve at the given angles."""


class TangentCircle(NamedTuple):
    """A circle in the plane of a chart."""

    chart: Chart
    #: The two coordinates of its centre in the chart.
    center: NDArray
    radius: float

    def angles(self, points: NDArray) -> NDArray:
        """Return the polar angles of the points about the centre."""
        offsets = self.chart.coordinates(points) - self.center
        return np.arctan2(offsets[:, 1], offsets[:, 0])

    def at(self, angle: NDArray) -> NDArray:
        """Return the points of the circle at the given angles."""
        directions = np.stack([np.cos(angle), np.sin(angle)], axis=-1)
        return self.chart.points(self.center + self.radius * directions)


class TangentLine(NamedTuple):
    """The geodesic along the first axis of a chart."""

    chart: Chart
    #: The length of one unit of "angle". It puts the data between -1 and 1, which is
    #: well within one period.
    scale: float

    def angles(self, points: NDArray) -> NDArray:
        """Return the points' first coordinates, divided by the scale."""
        coordinates = self.chart.coordinates(points)
        return coordinates[:, 0] / self.scale

    def at(self, angle: NDArray) -> NDArray:
        """Return the points of the geodesic at the given angles."""
        coordinates = angle[:, None] * [self.scale, 0]
        return self.chart.points(coordinates)


def fit_circle_or_geodesic(
    geometry: Geometry,
    sample: Sample,
    geodesic: bool,
    robust: bool,
    axes: NDArray | None = None,
) -> AngularCurve:
    """Return the principal geodesic if ``geodesic`` is true, else the principal circle.

    Parameters
    ----------
    geometry : Geometry
        The space.
    sample : Sample
        The weighted points.
    geodesic : bool
        Whether to fit a geodesic instead of a circle.
    robust : bool
        Whether to refit the curve to the points that lie near it.
    axes : array, shape=[n_axes, size], optional
        Orthonormal rows. On a sphere, the curve is restricted to their span.
    """

    def fit(rows: Sample) -> AngularCurve:
        if isinstance(geometry, Sphere):
            return _fit_on_sphere(geometry, rows, geodesic, axes)
        return _fit_in_chart(geometry, rows, geodesic)

    curve = fit(sample)
    if not robust:
        return curve

    for _ in range(ROBUST_CIRCLE_REFITS):
        projections = curve.at(curve.angles(sample.points))
        distances = geometry.dist(sample.points, projections)
        median_distance = weighted_median(distances, sample.weights)
        is_near = distances <= ROBUST_CIRCLE_MEDIANS * median_distance
        curve = fit(sample.take(is_near))
    return curve


def _fit_on_sphere(
    sphere: Sphere, sample: Sample, geodesic: bool, axes: NDArray | None
) -> CircleFit:
    """Return the great or small circle with the least squared distance to a sample."""
    if sphere.dim == 1:
        # The only circle is the space itself. No direction is orthogonal to it, so the
        # centre, which is the first row of the frame, is set to zero.
        frame = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
        return CircleFit(frame, np.pi / 2)
    if axes is None:
        return fit_exact_circle(sample, great=geodesic, warn=False)

    # The tiny offset gives a direction to a point that is orthogonal to all the axes.
    reduced_points = unit(sample.points @ axes.T + ROUNDING)
    reduced_sample = sample._replace(points=reduced_points)
    circle = fit_exact_circle(reduced_sample, great=geodesic, warn=False)
    return CircleFit(circle.frame @ axes, circle.radius)


def _fit_in_chart(
    geometry: Geometry, sample: Sample, geodesic: bool
) -> TangentLine | TangentCircle:
    """Return the line or the circle that fits the logarithms at the sample's mean."""
    chart, _ = geometry.tangent_pca(sample.points, sample.shares)
    coordinates = chart.coordinates(sample.points)
    scale = float(norm(coordinates).max())
    if scale == 0:
        scale = 1.0
    if geodesic:
        return TangentLine(chart, scale)

    # On a circle with the centre c, |x|^2 = 2 x . c + constant. So the centre follows
    # from a weighted linear regression.
    scaled = coordinates / scale
    root_shares = np.sqrt(sample.shares)
    regressors = np.column_stack([2 * scaled, np.ones(len(scaled))])
    design = regressors * root_shares[:, None]
    response = root_shares * norm(scaled) ** 2
    coefficients, _, _, _ = np.linalg.lstsq(
        design, response, rcond=TANGENT_CIRCLE_RCOND
    )
    center = coefficients[:2]

    # A distant centre would take the circle out of the region that the chart describes,
    # so clip its norm to the largest norm of a point. A geodesic suits such data
    # better.
    center /= max(1.0, float(norm(center)))
    radius = float(sample.shares @ norm(scaled - center))
    return TangentCircle(chart, scale * center, scale * radius)
