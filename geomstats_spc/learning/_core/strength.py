"""Choose the strength of a spline's penalty by cross-validation.

The search works in flat coordinates, where all the strengths together cost a few matrix
products. A *chart* is one system of such coordinates. A sphere has one chart: its own
coordinates. On any other space, the curve is cut into equal pieces, and the chart of a
piece consists of the logarithms of the points at the middle of that piece.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import TINY, NDArray, dot, unit
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import Sphere
from geomstats_spc.geometry._spaces.chart import components
from geomstats_spc.learning._core.likelihood import cell_centers
from geomstats_spc.learning._core.residuals import Ends
from geomstats_spc.learning._core.sample import Sample, held_out_rows
from geomstats_spc.learning._core.spline import (
    SPLINE_PENALTY_ORDER,
    Bins,
    Spline,
    SplineStep,
)

#: The splines that are tried smooth over these numbers of knots. They range from a
#: third of a knot, which is as good as no penalty, up to six knots.
SPLINE_SMOOTHING_SPANS = 2 ** np.arange(-1.5, 2.6, 1 / 3)
#: The strengths of those splines.
SPLINE_STRENGTHS = SPLINE_SMOOTHING_SPANS ** (2 * SPLINE_PENALTY_ORDER)
#: The best strength is multiplied by this. The held-out points helped to make the curve
#: that gave them their positions, which favours a weak penalty. A larger value would
#: cut corners.
SPLINE_STRENGTH_CAUTION = 2.0
#: The errors of the strengths are compared to this many digits, so that rounding does
#: not break ties.
SPLINE_ERROR_DIGITS = 7
#: Subtracting a fold's sums leaves rounding errors in the bins that become empty. So a
#: bin with at most this fraction of the heaviest bin's weight counts as empty.
EMPTY_BIN_FRACTION = 1e-9

#: Off the sphere, the curve has this many charts. More charts would distort less, but
#: each costs a logarithm of every point.
N_SPLINE_CHARTS = 16
#: At most this many points are used if their chart coordinates must be computed.
MAX_POINTS_IN_CHARTS = 1000
#: A bin that lies on the border of two charts belongs to the later chart. This fraction
#: of a chart is added to the bin's position, so that rounding cannot change its chart.
CHART_BORDER_SLACK = 1e-6

#: The logarithms are tested for jumps over this many equal steps along the curve.
LOG_JUMP_TEST_STEPS = 96
#: A logarithm has jumped if it moves more than this many times as far as the curve
#: does.
LOG_JUMP_RATIO = 4
#: The weights of a spline matter out to this many times its width.
SPLINE_REACH_IN_WIDTHS = 2.5


def strength_ratio(subsample: Sample, sample: Sample) -> float:
    """Return the factor that turns a subsample's best strength into the sample's.

    More points need a weaker penalty. For a penalty of order m, the optimal strength is
    asymptotically proportional to n^(-2m / (2m + 1)).
    """
    size_ratio = subsample.effective_size / sample.effective_size
    exponent = 2 * SPLINE_PENALTY_ORDER / (2 * SPLINE_PENALTY_ORDER + 1)
    return float(size_ratio**exponent)


class _BinSums(NamedTuple):
    """The sums over the points of each bin. Unlike means, they can be subtracted."""

    #: The weighted sum of the coordinates, [n_bins, n_coordinates].
    coordinates: NDArray
    #: The sum of the weights, [n_bins].
    masses: NDArray

    def without(self, part: "_BinSums") -> "_BinSums":
        """Return the sums that remain when some of the points are left out."""
        return _BinSums(self.coordinates - part.coordinates, self.masses - part.masses)

    def to_bins(self) -> Bins:
        """Return the mean and the share of each bin. An empty bin has zeros."""
        is_filled = self.masses > EMPTY_BIN_FRACTION * self.masses.max()
        masses = np.where(is_filled, self.masses, 0.0)
        divisors = np.where(is_filled, self.masses, np.inf)
        means = self.coordinates / divisors[:, None]
        return Bins(means, masses / (masses.sum() + TINY))


class StrengthSearch:
    """Cross-validates splines through one sample, whose rows must be in random order.

    The constructor computes the charts around ``chain``, and every search reuses them.
    """

    def __init__(self, chain: Chain, sample: Sample, fixed_ends: Ends) -> None:
        geometry = chain.geometry
        is_sphere = isinstance(geometry, Sphere)
        if is_sphere and geometry.size < sample.n_points:
            n_points = sample.n_points
        else:
            n_points = min(sample.n_points, MAX_POINTS_IN_CHARTS)
        self._sample = sample.where(np.arange(sample.n_points) < n_points)

        factor = SPLINE_STRENGTH_CAUTION * strength_ratio(self._sample, sample)
        # For each strength that is tried, this is the value to return if it is best.
        self._final_strengths = factor * SPLINE_STRENGTHS
        self._log_reach = _reach_of_logarithms(chain)

        # The fixed ends get coordinates too, as further rows after the points.
        end_points = [end for end in fixed_ends if end is not None]
        points_and_ends = np.vstack([self._sample.points, *end_points])
        charts = _charts(chain, points_and_ends)

        # The charts are stored side by side, so that one product serves them all.
        coordinates = np.hstack(charts)
        self._coordinates = coordinates[:n_points]
        self._chart_columns = _columns_of(charts)
        first_end, last_end = fixed_ends
        self._end_coordinates = (
            None if first_end is None else coordinates[n_points],
            None if last_end is None else coordinates[-1],
        )

    def best_strength(
        self, rows: NDArray | slice, position: NDArray, chain: Chain, step: SplineStep
    ) -> float:
        """Return the strength whose splines pass nearest to held-out points.

        ``position`` has the positions of the whole sample on ``chain``, but only the
        given ``rows`` count. They keep those positions in every fold, and groups are
        held out whole. ``step`` gives all the spline's parameters but its strength.
        """
        indices = np.arange(len(position))[rows]
        used_rows = indices[indices < self._sample.n_points]
        used_position = position[used_rows]
        sample = step.reweighted(self._sample.take(used_rows), used_position, chain)

        flat_sample = sample._replace(points=self._coordinates[used_rows])
        flat_step = step._replace(fixed_ends=self._end_coordinates)
        spline = Spline(chain, step.n_knots, step.noise)
        all_errors = self._held_out_errors(
            spline, flat_step, flat_sample, used_position
        )

        # A spline must not average across a discontinuity of the logarithm map.
        widths = [
            step._replace(strength=strength).width for strength in self._final_strengths
        ]
        largest_width = self._log_reach / SPLINE_REACH_IN_WIDTHS
        n_allowed = max(1, np.searchsorted(widths, largest_width))
        errors = all_errors[:n_allowed]

        relative_errors = errors / (errors.max() + TINY)
        best = np.argmin(relative_errors.round(SPLINE_ERROR_DIGITS))
        return float(self._final_strengths[best])

    def _held_out_errors(
        self, spline: Spline, step: SplineStep, sample: Sample, position: NDArray
    ) -> NDArray:
        """Return each strength's error normal to the curve, summed over all the folds.

        The points of ``sample`` and the ends of ``step`` must be in the charts'
        coordinates.
        """
        all_sums = _bin_sums(spline, sample, position)
        all_bins = step.with_fixed_ends(all_sums.to_bins())
        velocities = _velocities(spline, all_bins)

        n_charts = len(self._chart_columns)
        position_in_charts = spline.grid.positions * n_charts + CHART_BORDER_SLACK
        chart_of_bin = np.minimum(position_in_charts, n_charts - 1).astype(int)

        errors = np.zeros(len(SPLINE_STRENGTHS))
        for is_held_out in held_out_rows(sample):
            if is_held_out.all() or not is_held_out.any():
                continue
            held_out = sample.take(is_held_out)
            test_sums = _bin_sums(spline, held_out, position[is_held_out])
            test = test_sums.to_bins()
            test_shares = sample.shares[is_held_out].sum() * test.shares

            train_sums = all_sums.without(test_sums)
            train = step.with_fixed_ends(train_sums.to_bins())
            solution = spline.solve(train.shares, SPLINE_STRENGTHS)
            amplitudes = solution.bins_to_modes @ train.means

            # Each bin is judged in the chart of its own piece of the curve.
            for chart, columns in enumerate(self._chart_columns):
                is_tested = (chart_of_bin == chart) & (test_shares > 0)
                bins = np.flatnonzero(is_tested)
                errors += _normal_errors(
                    mode_values=spline.design[bins] @ solution.modes,
                    shrinkage=solution.shrinkage,
                    amplitudes=amplitudes[:, columns],
                    test=Bins(test.means[bins, columns], test_shares[bins]),
                    tangents=unit(velocities[bins, columns]),
                )
        return errors


def _charts(chain: Chain, points: NDArray) -> list[NDArray]:
    """Return the orthonormal coordinates of the points in each chart of a chain."""
    geometry = chain.geometry
    if isinstance(geometry, Sphere):
        centered = points - points.mean(axis=0)
        n_points, n_coordinates = centered.shape
        if n_coordinates <= n_points:
            return [centered]
        # The points span fewer dimensions than they have coordinates, so they are
        # written in an orthonormal basis of their span.
        triangle = np.linalg.qr(centered.T, mode="r")
        return [np.transpose(triangle)]

    equal_weights = np.ones(len(points))
    charts = []
    for base_point in chain(cell_centers(N_SPLINE_CHARTS)):
        logs = geometry.log(points, base_point)
        coordinates, _ = components(geometry, base_point, logs, equal_weights)
        charts.append(coordinates)
    return charts


def _columns_of(charts: list[NDArray]) -> list[slice]:
    """Return the columns that each chart takes when all are stacked side by side."""
    columns = []
    first = 0
    for chart in charts:
        stop = first + chart.shape[1]
        columns.append(slice(first, stop))
        first = stop
    return columns


def _reach_of_logarithms(chain: Chain) -> float:
    """Return how far from a chart's base point, as a position, the chart is continuous.

    The logarithms jump where the chain has wound halfway around a torus, for example.
    If they never jump, the result is infinite.
    """
    geometry = chain.geometry
    if isinstance(geometry, Sphere):
        return np.inf

    position = np.linspace(0, 1, LOG_JUMP_TEST_STEPS + 1)
    spacing = position[1]
    base_positions = cell_centers(N_SPLINE_CHARTS)
    base_points = chain(base_positions)[:, None]

    # From here on, arrays have a row for each chart and a column for each step.
    logs = geometry.log(chain(position), base_points)
    step_lengths = geometry.norm(np.diff(logs, axis=1), base_points)
    is_jump = step_lengths > LOG_JUMP_RATIO * spacing * chain.length

    step_middles = position[1:] - spacing / 2
    offsets = step_middles - base_positions[:, None]
    if chain.closed:
        offsets -= np.rint(offsets)
    distances_to_jumps = np.abs(offsets[is_jump])
    return float(distances_to_jumps.min(initial=np.inf))


def _bin_sums(spline: Spline, sample: Sample, position: NDArray) -> _BinSums:
    """Return the weighted sum of the points in each bin, and the sum of the weights."""
    n_bins = len(spline.design)
    coordinates = np.zeros((n_bins, sample.points.shape[1]))
    masses = np.zeros(n_bins)
    for block in spline.windows(sample, position):
        coordinates[block.mean_indices] += block.weights @ block.points
        masses[block.mean_indices] += block.weights.sum(axis=1)
    return _BinSums(coordinates, masses)


def _velocities(spline: Spline, bins: Bins) -> NDArray:
    """Return the velocity, at each bin, of the spline of strength 1."""
    solution = spline.solve(bins.shares, strengths=np.ones(1))
    basis_slopes = np.gradient(spline.design, axis=0)
    mode_slopes = basis_slopes @ (solution.modes * solution.shrinkage)
    amplitudes = solution.bins_to_modes @ bins.means
    return mode_slopes @ amplitudes


def _normal_errors(
    mode_values: NDArray,
    shrinkage: NDArray,
    amplitudes: NDArray,
    test: Bins,
    tangents: NDArray,
) -> NDArray:
    """Return each strength's weighted sum of squared errors normal to the curve.

    At the test bins, the spline of the i-th strength is
    ``(mode_values * shrinkage[i]) @ amplitudes``. The squares are expanded, so that
    those splines are never formed.

    Parameters
    ----------
    mode_values : array, shape=[n_bins, n_modes]
        The value of each mode at each test bin.
    shrinkage : array, shape=[n_strengths, n_modes]
        The factor on each mode for each strength.
    amplitudes : array, shape=[n_modes, n_coordinates]
        The amplitudes of the modes in the training data.
    test : Bins
        The held-out points.
    tangents : array, shape=[n_bins, n_coordinates]
        The unit tangent of the curve at each test bin.
    """
    # Each spline is written as a reference spline plus a change. Small errors would
    # otherwise be lost in the difference of large squares.
    reference_shrinkage = shrinkage[len(shrinkage) // 2]
    residuals = test.means - (mode_values * reference_shrinkage) @ amplitudes
    shrinkage_change = shrinkage - reference_shrinkage

    # The weighted sum of |residual - change|^2 has these three terms.
    weighted_values = mode_values.T * test.shares
    gram = (weighted_values @ mode_values) * (amplitudes @ amplitudes.T)
    residual_term = test.shares @ dot(residuals, residuals)
    change_term = dot(shrinkage_change @ gram, shrinkage_change)
    cross_term = shrinkage_change @ dot(weighted_values @ residuals, amplitudes)
    squared_errors = residual_term + change_term - 2 * cross_term

    # The part of each error that lies along the curve does not count.
    modes_along = mode_values * (tangents @ amplitudes.T)
    errors_along = dot(residuals, tangents) - shrinkage_change @ modes_along.T
    return squared_errors - errors_along**2 @ test.shares
