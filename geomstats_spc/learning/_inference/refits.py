"""Fit bootstrap resamples in the same way as the original data.

Each class fits one kind of estimator, and measures the refit at a *grid* of
positions on the fitted curve. In its samples, the field ``progress`` holds each point's
position on the fitted curve.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats

from geomstats_spc.geometry._arrays import TINY, NDArray, norm
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._frame import Frame
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.learning._core.final import spline_step
from geomstats_spc.learning._core.iteration import iterate
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._core.spline import SplineStep
from geomstats_spc.learning._inference.circle_regression import CircleRegression
from geomstats_spc.learning._inference.trips import TripOffsets
from geomstats_spc.learning._inference.units import rows_in_time_order
from geomstats_spc.learning._paths.dated import DatedPoints
from geomstats_spc.learning._paths.fit import fit_path
from geomstats_spc.learning._paths.hermite import HermitePath
from geomstats_spc.learning._paths.runs import huber_weights
from geomstats_spc.learning._paths.smoother import Smoother
from geomstats_spc.learning._time.course import with_adjacent_laps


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


class PathRefitter:
    """Fits resamples by the path through their times, with the same smoothing.

    A spline is linear in its data. If the rows' shares of the weight change from w to
    v, it moves by the spline, with the shares v, of the residuals times 1 - w / v. So a
    resample needs only one flat spline of the offsets, and each refit is compared with
    the path at the same time, even where the path returns to a place.

    Parameters
    ----------
    curve : Chain
        The fitted path.
    grid : ndarray, shape=[n_positions]
        The positions at which refits are measured.
    sample : Sample
        The rows. Its field ``dated`` holds their times, scaled from 0 to 1.
    half_width : float
        The half-width of the path's smoothing, in scaled time.

    Attributes
    ----------
    offsets : ndarray, shape=[n_rows, dim - 1]
        The offset of each row from the path's point at the same time. Offsets from the
        nearest points would be biased on a bend. A row without a time gets zeros.
    """

    def __init__(
        self, curve: Chain, grid: NDArray, sample: Sample, half_width: float
    ) -> None:
        self.curve = curve
        self.grid = grid
        self._half_width = half_width
        self._rows = rows_in_time_order(np.asarray(sample.dated))
        self._times = np.asarray(sample.dated)[self._rows]
        self._smoother = Smoother(self._times, periodic=curve.closed)

        # The curve does not record when it passes each vertex, so it is fitted again.
        path = self._fit(sample)
        chain = path.chain(curve.geometry)
        course = np.array([path.vertex_times, chain.positions])
        if curve.closed:
            course = with_adjacent_laps(course)
        position = np.interp(self._times, course[0], course[1])

        # A loop may have been given another origin than its point at the time 0.
        if curve.closed:
            shifts = np.asarray(sample.progress)[self._rows] - position
            grid = (grid - stats.circmean(shifts, high=1)) % 1
        self._grid_times = np.interp(grid, course[1], course[0])

        self.offsets = np.zeros((sample.n_points, max(curve.geometry.dim - 1, 1)))
        if chain.length > 0 and curve.geometry.dim > 1:
            points = sample.points[self._rows]
            self.offsets[self._rows] = Frame(chain).offsets(points, position)

        # As in the fit, a far point has little weight.
        offsets = self.offsets[self._rows]
        self._robust_weights = huber_weights(norm(offsets))
        self._residuals = offsets * _sandwich_factor(self._robust_weights, offsets)
        self._fitted_shares = self._shares(sample)

    def refit(self, sample: Sample) -> Refit:
        """Return how far the path moves when its rows get the weights of a resample."""
        shares = self._shares(sample)
        values = self._residuals * (1 - self._fitted_shares / shares)[:, None]
        move = self._smoother.fit(values, shares, self._half_width)
        return Refit(norm(move(self._grid_times)), converged=True)

    def bias(self, sample: Sample) -> NDArray:
        """Return how far the smoother moves points that lie exactly on the curve."""
        curve = self.curve
        path = self._fit(sample._replace(points=curve(np.asarray(sample.progress))))
        return normal_distance(curve, self.grid, path.chain(curve.geometry))

    def windows(self, sample: Sample) -> Iterator[NDArray]:
        """Yield, for each position of the grid, the rows of its running mean."""
        for center in self._grid_times:
            separation = np.abs(np.asarray(sample.dated) - center)
            if self.curve.closed:
                separation = np.minimum(separation, 1 - separation)
            # In a gap, the window reaches as far again beyond the nearest row.
            reach = self._half_width + np.nanmin(separation)
            yield np.where(separation <= reach, 1.0, 0.0)

    def _shares(self, sample: Sample) -> NDArray:
        """Return the weights of the rows that have a time, with the sum 1."""
        weights = sample.weights[self._rows] * self._robust_weights + TINY
        return weights / weights.sum()

    def _fit(self, sample: Sample) -> HermitePath:
        """Fit the path to the rows that have a time."""
        no_errors = np.zeros(len(self._rows))
        data = DatedPoints(
            times=self._times,
            points=sample.points[self._rows],
            weights=sample.weights[self._rows],
            place_variance=no_errors,
            time_variance=no_errors,
            groups=None,
        )
        curve = self.curve
        fit = fit_path(
            curve.geometry, data, periodic=curve.closed, half_width=self._half_width
        )
        return fit.path


def _sandwich_factor(robust_weights: NDArray, offsets: NDArray) -> float:
    """Return how much further a robust fit moves if its Huber weights are not fixed.

    A far point's pull does not change as the fit moves towards it or away from it. So
    it holds the fit in place in one direction fewer than a near point does.
    """
    is_far = robust_weights < 1
    slopes = robust_weights * (1 - is_far / offsets.shape[1])
    return float(robust_weights.mean() / slopes.mean())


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
