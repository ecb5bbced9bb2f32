"""Fit bootstrap resamples in the same way as the original data.

Each class fits one kind of estimator, and measures the refit at a *grid* of
positions on the fitted curve. In its samples, the field ``progress`` holds each point's
position on the fitted curve.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, norm
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.learning._core.final import spline_step
from geomstats_spc.learning._core.iteration import iterate
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._core.spline import SplineStep
from geomstats_spc.learning._inference.circle_regression import CircleRegression
from geomstats_spc.learning._inference.trips import TripOffsets
from geomstats_spc.learning._paths.dated import DatedPoints
from geomstats_spc.learning._paths.fit import fit_path


class Refit(NamedTuple):
    """How the fit of one resample differs from the fitted curve."""

    #: The distance from the fitted curve to the refit, at each position of the grid.
    distance: NDArray
    converged: bool


class CurveRefitter(NamedTuple):
    """Fits resamples from a fitted curve, with its bandwidth or with its spline."""

    curve: Chain
    grid: NDArray
    bandwidth: float
    settings: Settings
    spline: SplineStep | None

    def refit(self, sample: Sample) -> Refit:
        """Run the iteration on a sample, or fit the spline to it."""
        curve = self.curve
        if self.spline is None:
            run = iterate(sample, curve, self.bandwidth, self.settings)
            distance = normal_distance(curve, self.grid, run.curve)
            return Refit(distance, converged=not run.failure)

        position = np.asarray(sample.progress)
        located = Located(position, curve.geometry.dist(sample.points, curve(position)))
        refitted = spline_step(
            sample, curve, located, self.bandwidth, self.settings, self.spline
        )
        return Refit(normal_distance(curve, self.grid, refitted), converged=True)

    def bias(self, sample: Sample) -> NDArray:
        """Return how far the smoother moves points that lie exactly on the curve."""
        on_curve = self.curve(np.asarray(sample.progress))
        return self.refit(sample._replace(points=on_curve)).distance

    def windows(self, sample: Sample) -> Iterator[NDArray]:
        """Yield, for each position of the grid, the points' weights in its estimate."""
        kernel = self.settings.kernel
        bandwidth = self.bandwidth
        centers = self.grid
        if self.spline is not None:
            bandwidth = self.spline.width / kernel.width
            # The ends of a spline are extrapolated from its interior.
            inset = self.spline.overshoot(self.curve)
            centers = centers.clip(inset, 1 - inset)

        for center in centers:
            separation = sample.progress - center
            if self.curve.closed:
                separation -= np.rint(separation)
            yield kernel.function(separation / bandwidth)


class PathRefitter(NamedTuple):
    """Fits resamples by the path through their times, with the same smoothing.

    In its samples, the field ``dated`` holds the times, scaled from 0 to 1.
    """

    curve: Chain
    grid: NDArray
    #: The half-width of the path's smoothing, as a fraction of the range of the times.
    width: float

    def refit(self, sample: Sample) -> Refit:
        """Fit the path to the rows that have a time."""
        geometry = self.curve.geometry
        times = np.asarray(sample.dated)
        has_time = ~np.isnan(times)
        if has_time.any():
            sample = sample.take(has_time)

        # Rows with fewer than two distinct times show no motion, and their path is a
        # single point.
        if len(np.unique(times[has_time])) < 2:
            center = geometry.center(sample.points, sample.weights)
            return Refit(geometry.dist(self.curve(self.grid), center), converged=True)

        no_errors = np.zeros(sample.n_points)
        data = DatedPoints(
            times=np.asarray(sample.dated),
            points=sample.points,
            weights=sample.weights,
            place_variance=no_errors,
            time_variance=no_errors,
            groups=None,
        )
        fit = fit_path(
            geometry, data, periodic=self.curve.closed, half_width=self.width
        )
        distance = normal_distance(self.curve, self.grid, fit.path.chain(geometry))
        return Refit(distance, converged=True)

    def bias(self, sample: Sample) -> NDArray:
        """Return how far the smoother moves points that lie exactly on the curve."""
        on_curve = self.curve(np.asarray(sample.progress))
        return self.refit(sample._replace(points=on_curve)).distance

    def windows(self, sample: Sample) -> Iterator[NDArray]:
        """Yield, for each position of the grid, the rows of its running mean."""
        times = np.asarray(sample.dated)
        has_time = ~np.isnan(times)
        for center in self.grid:
            separation = np.where(has_time, np.abs(sample.progress - center), np.inf)
            time_separation = np.abs(times - times[separation.argmin()])
            if self.curve.closed:
                time_separation = np.minimum(time_separation, 1 - time_separation)
            yield np.where(time_separation <= self.width, 1.0, 0.0)


class TripRefitter(NamedTuple):
    """Moves the mean route of trips as the weighted mean of their offsets moves.

    Its samples have one row for each trip, and only their weights are used.
    """

    trips: TripOffsets
    #: The weight of each trip in the fit, [n_trips].
    weights: NDArray
    grid: NDArray
    closed: bool

    def refit(self, sample: Sample) -> Refit:
        """Average the trips with the weights of a resample."""
        move = self._mean_offsets(sample.weights) - self._mean_offsets(self.weights)
        return Refit(self._on_grid(norm(move)), converged=True)

    def bias(self, sample: Sample) -> NDArray:
        """Return how far the smoothing has left the curve from the trips' mean."""
        return self._on_grid(norm(self._mean_offsets(sample.weights)))

    def windows(self, sample: Sample) -> Iterator[NDArray]:
        """Yield, for each position of the grid, which trips pass it."""
        for center in self.grid:
            yield self.trips.passes[:, np.abs(self.trips.nodes - center).argmin()]

    def _mean_offsets(self, weights: NDArray) -> NDArray:
        """Return the weighted mean offset of the trips that pass each node."""
        node_weights = weights[:, None] * self.trips.passes
        sums = np.einsum("tn,tnd->nd", node_weights, self.trips.offsets)
        return sums / (node_weights.sum(axis=0)[:, None] + TINY)

    def _on_grid(self, values: NDArray) -> NDArray:
        """Interpolate values from the nodes to the grid."""
        period = 1.0 if self.closed else None
        return np.interp(self.grid, self.trips.nodes, values, period=period)


class CircleRefitter(NamedTuple):
    """Fits resamples by one Gauss-Newton step from a fitted circle."""

    regression: CircleRegression
    grid: NDArray

    def refit(self, sample: Sample) -> Refit:
        """Regress the points' offsets from the circle on its parameters."""
        design, offsets = self.regression.variables(sample.points)
        root_weights = np.sqrt(sample.shares)[:, None]
        change, *_ = np.linalg.lstsq(
            root_weights * design, root_weights * offsets, rcond=None
        )
        moved = self.regression.design(self.grid) @ change
        return Refit(np.linalg.norm(moved, axis=1), converged=True)

    def bias(self, sample: Sample) -> float:
        """Return how much the noise widens the circle."""
        return self.regression.bias(sample)

    def windows(self, sample: Sample) -> Iterator[NDArray]:
        """Yield, for each position of the grid, the points' weights in its estimate."""
        design = self.regression.design(sample.progress)
        inverse_information = np.linalg.pinv((design.T * sample.shares) @ design)
        for design_at_position in self.regression.design(self.grid):
            yield np.abs(design @ inverse_information @ design_at_position)


Refitter = CurveRefitter | PathRefitter | TripRefitter | CircleRefitter


def normal_distance(curve: Chain, position: NDArray, other: Chain) -> NDArray:
    """Return the distances from a curve, at the given positions, to another curve.

    Only the component normal to the other curve counts, even beyond its ends.
    """
    points = curve(position)
    located = other.locate(points)
    return other.normal_distances(points, located.position, located.dist)
