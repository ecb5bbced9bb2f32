r"""The cubic smoothing spline of flat coordinates against times from 0 to 1.

With weights :math:`w_i` that sum to one, the spline :math:`f` minimises

.. math::

    \sum_i w_i |z_i - f(t_i)|^2 + \lambda \int |f''(t)|^2 dt.

The smoothing is given as the *half-width* of the running mean that has the same
variance as the spline, for evenly spaced times. The knots are a subset of a regular
grid. The grid of *level* k has 2^k intervals, which are called *cells*.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._core.bsplines import Design, SplineBasis, solve_banded
from geomstats_spc.learning._paths.gaps import HugeGaps

#: The half-width is this multiple of the fourth root of the penalty. It follows from
#: the spline's equivalent kernel, whose square integrates to 3 / (8 sqrt 2) (Silverman,
#: "Spline Smoothing: The Equivalent Variable Kernel Method", 1984).
HALF_WIDTH_FACTOR = 4 * np.sqrt(2) / 3
#: The minimum number of knots per half-width, where there is data. More knots would
#: only resolve detail that the penalty removes.
KNOTS_PER_HALF_WIDTH = 3
#: The level of the coarsest grid.
COARSEST_LEVEL = 3
#: The level of the finest grid, which is limited by the precision of the times.
FINEST_LEVEL = 44
#: Larger half-widths are clipped to this value. It gives a geodesic to six digits, and
#: a larger penalty would only add rounding error.
MAX_HALF_WIDTH = 16.0
#: Smaller half-widths are clipped to this value, which the finest grid still resolves.
MIN_HALF_WIDTH = 2.0**-32
#: A relative ridge on the diagonal of the normal equations, just above rounding error.
#: It keeps them solvable where the data leaves part of the spline undetermined.
RELATIVE_RIDGE = 1e-14


class FlatSpline(NamedTuple):
    """A fitted spline in flat coordinates, with its normal equations."""

    basis: SplineBasis
    #: The coefficients, [n_functions, dim].
    coefficients: NDArray
    #: The diagonals of the normal equations, with the penalty.
    equations: NDArray
    half_width: float

    def __call__(self, times: NDArray, derivative: int = 0) -> NDArray:
        """Return the spline or a derivative, [n, dim], at times from 0 to 1."""
        return self.basis.design(times, derivative).matrix @ self.coefficients


class _Level(NamedTuple):
    """The matrices that depend on the level's knots, but not on the half-width."""

    design: Design
    #: The diagonals of the integral of the squared acceleration.
    roughness: NDArray
    #: The same integral, weighted by the extra stiffness of the huge gaps.
    gap_roughness: NDArray
    #: The largest extra stiffness, or 1 if that is larger.
    max_gap_stiffness: float


def penalty_of(half_width: float) -> float:
    """Return the penalty weight, lambda, that corresponds to a half-width."""
    half_width = min(max(half_width, MIN_HALF_WIDTH), MAX_HALF_WIDTH)
    return float((half_width / HALF_WIDTH_FACTOR) ** 4)


class Smoother:
    """Fits splines at fixed times, for any coordinates, weights and half-width."""

    def __init__(self, times: NDArray, periodic: bool) -> None:
        self._times = times
        self._periodic = periodic
        steps = np.diff(np.unique(times))
        #: The median step between the distinct times.
        self.median_step = float(np.median(steps)) if steps.size else 1.0
        self._gaps = HugeGaps.of(times, periodic)
        self._cells: dict[int, NDArray] = {}
        self._levels: dict[int, _Level] = {}

    def fit(self, values: NDArray, weights: NDArray, half_width: float) -> FlatSpline:
        """Fit a spline to the values, [n, dim], of all the rows."""
        design, penalty = self._design_and_penalty(half_width)
        shares = weights / weights.sum()
        equations = design.gram(shares) + penalty
        equations[0] *= 1 + RELATIVE_RIDGE
        right_side = design.matrix.T @ (shares[:, None] * values)
        coefficients = solve_banded(equations, right_side)
        return FlatSpline(design.basis, coefficients, equations, half_width)

    def residuals(self, values: NDArray, spline: FlatSpline) -> NDArray:
        """Return the residuals of the values from a spline that `fit` returned."""
        design = self._level(spline.half_width).design
        return values - design.matrix @ spline.coefficients

    def held_out_residuals(
        self, values: NDArray, weights: NDArray, half_width: float, fold: NDArray
    ) -> NDArray:
        """Return each row's residual from the spline fitted without the row's fold.

        Parameters
        ----------
        values : array, shape=[n, dim]
            Flat coordinates of the rows.
        weights : array, shape=[n]
            Weights of the rows, at any scale.
        half_width : float
            The smoothing, in scaled time.
        fold : array, shape=[n]
            The fold of each row, counted from 0.
        """
        design, penalty = self._design_and_penalty(half_width)
        n_rows, dim = values.shape
        n_functions = design.basis.n_functions
        n_folds = fold.max() + 1

        is_in_training = fold[:, None] != np.arange(n_folds)
        shares = np.where(is_in_training, weights[:, None], 0.0)
        shares /= shares.sum(axis=0)
        equations = design.gram(shares) + penalty[..., None]
        equations[0] *= 1 + RELATIVE_RIDGE
        weighted_values = shares[:, :, None] * values[:, None, :]
        right_side = design.matrix.T @ weighted_values.reshape(n_rows, -1)
        right_side = right_side.reshape(n_functions, n_folds, dim)

        # The folds are solved at once, as blocks along the diagonal of one matrix.
        coefficients = solve_banded(
            equations.swapaxes(1, 2).reshape(len(equations), -1),
            right_side.swapaxes(0, 1).reshape(-1, dim),
        )
        own_coefficients = coefficients[design.columns + n_functions * fold[:, None]]
        return values - np.einsum("nf,nfd->nd", design.values, own_coefficients)

    def _design_and_penalty(self, half_width: float) -> tuple[Design, NDArray]:
        """Return the design and the diagonals of the penalty, for a half-width."""
        level = self._level(half_width)
        weight = penalty_of(half_width)
        # Cap the extra penalty in the gaps at the largest penalty allowed elsewhere.
        gap_weight = min(weight, penalty_of(np.inf) / level.max_gap_stiffness)
        return level.design, weight * level.roughness + gap_weight * level.gap_roughness

    def _level(self, half_width: float) -> _Level:
        """Return the coarsest level whose knots resolve a half-width."""
        level = COARSEST_LEVEL
        half_width = max(half_width, MIN_HALF_WIDTH)
        while level < FINEST_LEVEL and not self._resolves(level, half_width):
            level += 1

        if level not in self._levels:
            basis = SplineBasis(self._knots(level), self._periodic)
            middles = (basis.knots[1:] + basis.knots[:-1]) / 2
            stiffness = self._gaps.extra_stiffness(middles)
            roughness = basis.roughness(derivative=2)
            gap_roughness = np.zeros_like(roughness)
            if stiffness.any():
                gap_roughness = basis.roughness(derivative=2, weights=stiffness)
            self._levels[level] = _Level(
                design=basis.design(self._times),
                roughness=roughness,
                gap_roughness=gap_roughness,
                max_gap_stiffness=max(stiffness.max(), 1.0),
            )
        return self._levels[level]

    def _resolves(self, level: int, half_width: float) -> bool:
        """Return whether a level has enough knots for a half-width.

        The spline's local half-width is proportional to density^(-1/4), and the density
        of the times is about 1 / occupied_fraction. The factor 2 ignores densities up
        to 16, which at most halve the half-width.
        """
        occupied_fraction = len(self._occupied_cells(level)) / 2**level
        local_half_width = half_width * min(2 * occupied_fraction**0.25, 1)
        return bool(local_half_width * 2**level >= KNOTS_PER_HALF_WIDTH)

    def _occupied_cells(self, level: int) -> NDArray:
        """Return the indices of the level's cells that contain a row's time."""
        if level not in self._cells:
            n_cells = 2**level
            cell = np.minimum((self._times * n_cells).astype(np.int64), n_cells - 1)
            self._cells[level] = np.unique(cell)
        return self._cells[level]

    def _knots(self, level: int) -> NDArray:
        """Return the knots of a level: mainly the ends of its occupied cells.

        A smoothing spline is a single cubic across a gap in the times, so it needs
        knots there only where the stiffness changes. The coarsest grid is always
        included, because a periodic basis needs at least four intervals.
        """
        cell = self._occupied_cells(level)
        next_to_rows = np.append(cell, cell + 1) / 2**level
        coarsest = np.linspace(0, 1, 2**COARSEST_LEVEL + 1)
        return np.unique(np.concatenate([next_to_rows, coarsest, self._gaps.knots]))
