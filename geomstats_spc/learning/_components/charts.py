"""Coordinates on one factor of a space, in which the factor is treated as flat.

A *chart* gives each point of a factor some coordinates, which are lengths. The chart of
nested spheres is in ``spheres``. The others are here.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from geomstats_spc.geometry._arrays import (
    NDArray,
    dot,
    norm,
    to_backend,
    to_numpy,
    unit,
)
from geomstats_spc.geometry._plain.subsphere import Subsphere
from geomstats_spc.geometry._spaces.chart import Chart, components
from geomstats_spc.geometry._spaces.factors import Factor, Kind
from geomstats_spc.learning._components.interface import (
    Location,
    from_haversine,
    haversine,
    log_sine_ratio,
)
from geomstats_spc.learning._components.spheres import NestedSpheres
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._plain.angles import wrap


class FactorChart(Protocol):
    """A map from the rows of a factor to coordinates, and back."""

    def locate(self, rows: NDArray) -> Location:
        """Return the coordinates of rows, [n, size]."""

    def points(self, coordinates: NDArray, /) -> NDArray:
        """Return the rows that have the given coordinates, [n, n_coordinates]."""

    def distances(self, rows: NDArray, location: Location, targets: NDArray) -> NDArray:
        """Return the geodesic distances, [n, m], from each point to m other points.

        The n points are given both as rows and by their ``location``. ``targets`` holds
        the coordinates of the others, [n, m, n_coordinates].
        """

    def to_plain(self) -> dict[str, Any]:
        """Return the fitted values as plain data."""


class EuclideanChart:
    """A Euclidean factor, whose coordinates are its rows."""

    def locate(self, rows: NDArray) -> Location:
        """Return the rows as coordinates."""
        zeros = np.zeros(len(rows))
        return Location(rows, outside=zeros, log_volumes=zeros)

    def points(self, coordinates: NDArray) -> NDArray:
        """Return the coordinates as rows."""
        return coordinates

    def tangents(self, directions: NDArray) -> NDArray:
        """Return the directions as tangent vectors."""
        return directions

    def distances(self, rows: NDArray, location: Location, targets: NDArray) -> NDArray:
        """Return the distances, [n, m], from each point to its m targets."""
        return norm(targets - rows[:, None])

    def to_plain(self) -> dict[str, Any]:
        """Return no values, since nothing is fitted."""
        return {}


class CircleChart(NamedTuple):
    """A circle that is cut open, whose coordinate is the angle from the middle."""

    #: The angle opposite the cut.
    middle: float

    def locate(self, rows: NDArray) -> Location:
        """Return the angles of unit vectors from the middle."""
        angles = wrap(angles_of(rows) - self.middle)
        zeros = np.zeros(len(rows))
        return Location(angles[:, None], outside=zeros, log_volumes=zeros)

    def points(self, coordinates: NDArray) -> NDArray:
        """Return the unit vectors at the given angles from the middle."""
        angles = self.middle + coordinates
        return np.hstack([np.cos(angles), np.sin(angles)])

    def tangents(self, directions: NDArray) -> NDArray:
        """Return the tangent vectors at the middle that have the given coordinates."""
        return directions * [-np.sin(self.middle), np.cos(self.middle)]

    def distances(self, rows: NDArray, location: Location, targets: NDArray) -> NDArray:
        """Return the distances, [n, m], from each point to its m targets."""
        return np.abs(wrap(targets[..., 0] - location.coordinates))

    def to_plain(self) -> dict[str, Any]:
        """Return the fields."""
        return self._asdict()


class SphereChart(NamedTuple):
    """The logarithm at a point of a sphere, in an orthonormal basis.

    `TangentChart` would serve too, but is much slower in hundreds of dimensions.
    """

    center: NDArray
    #: The dimension of the sphere that holds the data.
    dim: int

    def locate(self, rows: NDArray) -> Location:
        """Return the components of the logarithms of unit vectors."""
        pole = self._pole()
        lengths = to_numpy(pole.residual(to_backend(rows)))
        directions = to_numpy(pole.reduce(to_backend(rows)))
        return Location(
            lengths[:, None] * directions,
            outside=np.zeros(len(rows)),
            log_volumes=(self.dim - 1) * log_sine_ratio(lengths),
        )

    def points(self, coordinates: NDArray) -> NDArray:
        """Return the exponentials of the vectors that have the given components."""
        directions = to_backend(unit(coordinates))
        return to_numpy(self._pole().embed(directions, to_backend(norm(coordinates))))

    def tangents(self, directions: NDArray) -> NDArray:
        """Return the tangent vectors at the centre that have the given components."""
        # The point a quarter of a circle away is the unit tangent vector towards it.
        unit_tangents = self._pole().embed(to_backend(unit(directions)), np.pi / 2)
        return norm(directions)[:, None] * to_numpy(unit_tangents)

    def distances(self, rows: NDArray, location: Location, targets: NDArray) -> NDArray:
        """Return the distances, [n, m], from each point to its m targets.

        This is the haversine formula, with the centre as the pole. The law of cosines
        in the tangent space gives the angle at the centre.
        """
        starts = location.coordinates[:, None]
        start_lengths = norm(starts)
        end_lengths = norm(targets)
        along = end_lengths - start_lengths
        offsets = targets - starts
        squared_across = dot(offsets, offsets) - along**2

        shrinkage = np.sinc(start_lengths / np.pi) * np.sinc(end_lengths / np.pi)
        return from_haversine(haversine(along) + shrinkage * squared_across / 4)

    def to_plain(self) -> dict[str, Any]:
        """Return the fields."""
        return self._asdict()

    def _pole(self) -> Subsphere:
        """Return the centre as a subsphere of radius 0, which has polar coordinates."""
        return Subsphere(None, to_backend(self.center), radius=0.0)


class TangentChart(NamedTuple):
    """The logarithm at a point of any space, in a basis that spans the data."""

    chart: Chart

    def locate(self, rows: NDArray) -> Location:
        """Return the components of the logarithms.

        A metric does not give the Jacobian of its exponential, so that is left out.
        """
        geometry, center, axes = self.chart
        logs = geometry.log(rows, center)
        coordinates = self.chart.components_of(logs)
        outside = geometry.norm(logs - coordinates @ axes, center)
        return Location(coordinates, outside, log_volumes=np.zeros(len(rows)))

    def points(self, coordinates: NDArray) -> NDArray:
        """Return the exponentials of the vectors that have the given components."""
        return self.chart.points(coordinates)

    def tangents(self, directions: NDArray) -> NDArray:
        """Return the tangent vectors at the centre that have the given components."""
        return directions @ self.chart.axes

    def distances(self, rows: NDArray, location: Location, targets: NDArray) -> NDArray:
        """Return the distances, [n, m], from each point to its m targets."""
        return self.chart.geometry.dist(rows[:, None], self.chart.points(targets))

    def to_plain(self) -> dict[str, Any]:
        """Return the centre and the axes."""
        return {"center": self.chart.center, "axes": self.chart.axes}


#: A chart in which the geodesics through the point with coordinates 0 are straight.
LogarithmChart = EuclideanChart | CircleChart | SphereChart | TangentChart


def angles_of(rows: NDArray) -> NDArray:
    """Return the angles of unit vectors of the plane, [..., 2]."""
    return np.arctan2(rows[..., 1], rows[..., 0])


def logarithm_charts(
    factors: list[Factor], sample: Sample, mean: NDArray, dim: int
) -> list[LogarithmChart]:
    """Return the charts of the logarithms at the mean, in a space of that dimension."""
    return [_logarithm_chart(factor, sample, mean, dim) for factor in factors]


def _logarithm_chart(
    factor: Factor, sample: Sample, mean: NDArray, max_dim: int
) -> LogarithmChart:
    """Return one factor's chart. ``sample`` and ``mean`` are in the whole space."""
    center = mean[factor.columns]
    if factor.kind is Kind.EUCLIDEAN:
        return EuclideanChart()
    if factor.kind is Kind.CIRCLE:
        return CircleChart(float(angles_of(center)))
    if factor.kind is Kind.SPHERE:
        return SphereChart(center, dim=min(factor.geometry.dim, max_dim))

    geometry = factor.geometry
    logs = geometry.log(sample.points[:, factor.columns], center)
    spanning_axes = components(geometry, center, logs, sample.shares).axes
    # Data that spans few directions gets axes of length zero, whose scores are zero.
    axes = np.zeros((min(geometry.dim, sample.n_points), geometry.size))
    axes[: len(spanning_axes)] = spanning_axes
    return TangentChart(Chart(geometry, center, axes))


def chart_from_plain(factor: Factor, plain: dict[str, Any]) -> FactorChart:
    """Rebuild the chart of a factor from the result of its ``to_plain``."""
    if factor.kind is Kind.EUCLIDEAN:
        return EuclideanChart()
    if factor.kind is Kind.CIRCLE:
        return CircleChart(**plain)
    if factor.kind is Kind.OTHER:
        return TangentChart(Chart(factor.geometry, **plain))
    if "radii" in plain:
        return NestedSpheres(**plain)
    return SphereChart(**plain)
