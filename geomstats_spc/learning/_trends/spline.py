"""Fit the smoothing spline of `SplineRegression` to many features at once.

The basis, the penalty and the meaning of a *half-width* are those of
``_paths.smoother``. Each feature gets its own half-width, by cross-validation. All the
half-widths share one set of knots, so the data enters only through a few sums, and the
cost of trying a half-width does not depend on the number of points.

A *time* is a position scaled to [0, 1], and a *bin* is an interval between two knots.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.sparse import csr_array

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.learning._core.bsplines import SplineBasis, solve_banded
from geomstats_spc.learning._paths.smoother import (
    KNOTS_PER_HALF_WIDTH,
    RELATIVE_RIDGE,
    penalty_of,
)
from geomstats_spc.learning._paths.tuning import MAX_CANDIDATE_HALF_WIDTH

#: The number of folds of the cross-validation. A trend needs at least this many
#: distinct positions.
N_TREND_FOLDS = 5
#: The number of bins. More would resolve sharper peaks, but would take longer.
N_TREND_BINS = 96
#: The number of half-widths that are tried, in a geometric sequence from the one that
#: gives a straight line to the smallest one that the knots resolve.
N_TREND_HALF_WIDTHS = 13
#: A half-width is at least this many times the mean step between the times. A narrower
#: spline would nearly interpolate the points, and leave no residuals for its band.
MIN_TREND_HALF_WIDTH_IN_STEPS = 2
#: The leverage of a point is capped at this value, so that its residual still counts.
MAX_TREND_LEVERAGE = 0.9


class SplineTrends(NamedTuple):
    """The trends of several features."""

    #: The value of each trend at each time of the grid, [n_features, n_times].
    trend: NDArray
    #: The half-width of the confidence band around it, [n_features, n_times].
    radius: NDArray
    #: The fraction of each feature's variance that is explained on held-out points.
    explained: NDArray


class _Candidate(NamedTuple):
    """The matrices of one half-width. They depend on the times, not on the features."""

    #: The diagonals of the normal equations of all the points.
    equations: NDArray
    #: The inverse of the normal matrix of the points outside each fold, [n_folds,
    #: n_functions, n_functions]. For many features, it is faster than a banded solver.
    fold_inverses: NDArray
    #: Maps the sums of squared residuals in the bins to the squared radius of the band,
    #: [n_times, n_bins].
    bins_to_squared_radius: NDArray


class TrendSmoother:
    """Fits trends to any features of points with the given times.

    Parameters
    ----------
    times : ndarray, shape=[n_points]
        The time of each point. At least `N_TREND_FOLDS` of them must be distinct.
    grid : ndarray, shape=[n_times]
        The times at which the trends are evaluated.
    periodic : bool
        Whether the trends have the period 1.
    level : float
        The confidence level of the bands.
    """

    def __init__(
        self, times: NDArray, grid: NDArray, *, periodic: bool, level: float
    ) -> None:
        n_points = len(times)
        knots = np.linspace(0, 1, N_TREND_BINS + 1)
        basis = SplineBasis(knots, periodic)
        design = basis.design(times)
        self._design = design.matrix
        self._grid_design = basis.design(grid).matrix
        self._bin_design = basis.design((knots[1:] + knots[:-1]) / 2).matrix
        self._roughness = basis.roughness(derivative=2)

        bins = np.minimum(times * N_TREND_BINS, N_TREND_BINS - 1).astype(int)
        self._bin_counts = np.bincount(bins, minlength=N_TREND_BINS)
        self._sum_in_bins = csr_array(
            (np.ones(n_points), (bins, np.arange(n_points))), (N_TREND_BINS, n_points)
        )

        # The distinct times are dealt to the folds in turn. Copies of a point are then
        # held out together, and the order of the rows does not matter.
        distinct_times, rank = np.unique(times, return_inverse=True)
        in_fold = rank[:, None] % N_TREND_FOLDS == np.arange(N_TREND_FOLDS)
        self._fold_rows = [np.flatnonzero(column) for column in in_fold.T]
        self._fold_designs = [self._design[rows] for rows in self._fold_rows]
        self._fold_grams = np.array(
            [(matrix.T @ matrix).toarray() for matrix in self._fold_designs]
        )
        self._gram = design.gram(np.ones(n_points))
        self._training_grams = design.gram(np.where(in_fold, 0.0, 1.0))
        self._n_training = np.count_nonzero(~in_fold, axis=0)

        min_half_width = max(
            KNOTS_PER_HALF_WIDTH / N_TREND_BINS,
            MIN_TREND_HALF_WIDTH_IN_STEPS / len(distinct_times),
        )
        half_widths = np.geomspace(
            MAX_CANDIDATE_HALF_WIDTH, min_half_width, N_TREND_HALF_WIDTHS
        )
        self._candidates = [self._candidate(width, level) for width in half_widths]

    def fit(self, values: NDArray) -> SplineTrends:
        """Return the trend of each column of finite values, [n_points, n_features]."""
        # Subtracting the first row first makes a constant feature exactly zero.
        centered = values - values[0]
        shift = centered.mean(axis=0)
        centered -= shift
        total_squares = np.einsum("nf,nf->f", centered, centered)

        folds = zip(self._fold_designs, self._fold_rows)
        fold_sums = np.array([design.T @ centered[rows] for design, rows in folds])
        sums = fold_sums.sum(axis=0)
        gains = np.array(
            [self._held_out_gain(each, fold_sums, sums) for each in self._candidates]
        )
        best = gains.argmax(axis=0)

        coefficients = np.empty(sums.shape)
        for index in np.unique(best):
            columns = best == index
            equations = self._candidates[index].equations
            coefficients[:, columns] = solve_banded(equations, sums[:, columns])

        residuals = centered - self._design @ coefficients
        bin_squares = self._sum_in_bins @ residuals**2
        trend = self._grid_design @ coefficients + shift + values[0]
        squared_radius = np.empty(trend.shape)
        for index in np.unique(best):
            columns = best == index
            matrix = self._candidates[index].bins_to_squared_radius
            squared_radius[:, columns] = matrix @ bin_squares[:, columns]

        explained = gains.max(axis=0) / (total_squares + TINY)
        return SplineTrends(trend.T, np.sqrt(squared_radius).T, explained)

    def _held_out_gain(
        self, candidate: _Candidate, fold_sums: NDArray, sums: NDArray
    ) -> NDArray:
        """Return the fall in the held-out sum of squares of each feature.

        For the values y of a fold with the design matrix B, and the coefficients c that
        were fitted without that fold, |y|^2 - |y - B c|^2 = c . (2 B'y - B'B c).
        ``fold_sums`` holds B'y for each fold, and ``sums`` is their total.
        """
        coefficients = candidate.fold_inverses @ (sums - fold_sums)
        fitted_sums = self._fold_grams @ coefficients
        return np.einsum("okf,okf->f", coefficients, 2 * fold_sums - fitted_sums)

    def _candidate(self, half_width: float, level: float) -> _Candidate:
        """Return the matrices of one half-width."""
        # The penalty is relative to the mean squared residual, and not to their sum.
        penalty = penalty_of(half_width) * self._roughness
        equations = self._gram + self._bin_counts.sum() * penalty
        equations[0] *= 1 + RELATIVE_RIDGE
        fold_equations = self._training_grams + self._n_training * penalty[..., None]
        fold_equations[0] *= 1 + RELATIVE_RIDGE
        identity = np.eye(equations.shape[1])
        fold_inverses = [
            solve_banded(fold_equations[..., fold], identity)
            for fold in range(N_TREND_FOLDS)
        ]
        band = self._band(equations, level)
        return _Candidate(equations, np.array(fold_inverses), band)

    def _band(self, equations: NDArray, level: float) -> NDArray:
        """Return the matrix from the bins' squared residuals to the squared radii.

        The error of a trend is Wahba's posterior variance, as in
        ``_paths.uncertainty``. It is the sum of the spline's variance and its expected
        squared bias, and both are proportional to the variance of the noise. The noise
        of a gene changes with its expression. So the spline's variance uses a local
        estimate of the noise, in which each residual is weighted by its influence on
        the trend. The bias comes from the smoothing, which all the points have chosen,
        so it uses them all.
        """
        grid_design = self._grid_design.toarray()
        bin_design = self._bin_design.toarray()
        solved_grid = solve_banded(equations, grid_design.T).T
        solved_bins = solve_banded(equations, bin_design.T).T
        leverage = np.sum(solved_bins * bin_design, axis=1)
        # A residual's expected square is the noise variance times (1 - leverage).
        bin_degrees = self._bin_counts * (1 - np.minimum(leverage, MAX_TREND_LEVERAGE))

        # These three are for noise of variance 1.
        squared_influence = (solved_grid @ bin_design.T) ** 2
        variance = squared_influence @ self._bin_counts
        squared_bias = np.sum(solved_grid * grid_design, axis=1) - variance

        local_weights = squared_influence / (squared_influence @ bin_degrees)[:, None]
        weights = variance[:, None] * local_weights
        weights += np.maximum(squared_bias, 0)[:, None] / bin_degrees.sum()

        # These are Satterthwaite's degrees of freedom of a weighted sum of squares.
        degrees = (weights @ bin_degrees) ** 2 / (weights**2 @ bin_degrees)
        quantile = stats.t.ppf((1 + level) / 2, np.maximum(degrees, 1))
        return np.asarray(quantile[:, None] ** 2 * weights)
