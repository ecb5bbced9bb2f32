r"""The cubic smoothing spline of flat coordinates against times from 0 to 1.

With weights :math:`w_i` that sum to one, the spline :math:`f` minimises

.. math::

    \sum_i w_i |z_i - f(t_i)|^2 + \lambda \int |f''(t)|^2 dt.

Its smoothing is given as a *half-width*: that of the running mean that would have the
same variance on evenly spread times.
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
#: Where there is data, a half-width has at least this many knots. More would only
#: follow detail that the penalty removes anyway.
KNOTS_A_HALF_WIDTH = 3
#: The knots lie on a grid of 2 to the power of a *level* intervals, from this level up.
COARSEST_LEVEL = 3
#: The finest level. Beyond it, the times themselves have too few digits.
FINEST_LEVEL = 44
#: A wider half-width is fitted as this one. It gives a geodesic to six digits, and a
#: stiffer spline would only lose digits.
STIFFEST_HALF_WIDTH = 16.0
#: A narrower half-width is fitted as this one, which the finest knots still resolve.
SUPPLEST_HALF_WIDTH = 2.0**-32
#: The diagonal of the equations is raised by this share, which is just above rounding.
#: They can then be solved even where the rows leave a part of the spline undetermined.
DIAGONAL_LIFT = 1e-14


class FlatSpline(NamedTuple):
    """A fitted spline, with the equations that gave it."""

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
    """What all the half-widths with the same knots share."""

    design: Design
    #: The diagonals of the integral of the squared acceleration.
    acceleration: NDArray
    #: The same integral, weighted by the extra stiffness of the huge gaps.
    in_gaps: NDArray
    #: The greatest of those weights, or 1.
    gap_stiffness: float


def penalty_of(half_width: float) -> float:
    """Return the weight of the squared acceleration that gives a half-width."""
    half_width = min(max(half_width, SUPPLEST_HALF_WIDTH), STIFFEST_HALF_WIDTH)
    return float((half_width / HALF_WIDTH_FACTOR) ** 4)


class Smoother:
    """Fits splines at fixed times, for any coordinates, weights and half-width."""

    def __init__(self, times: NDArray, periodic: bool) -> None:
        self._times = times
        self._periodic = periodic
        steps = np.diff(np.unique(times))
        #: The median step between the distinct times.
        self.usual_step = float(np.median(steps)) if steps.size else 1.0
        self._gaps = HugeGaps.of(times, periodic)
        self._cells: dict[int, NDArray] = {}
        self._levels: dict[int, _Level] = {}

    def fit(self, values: NDArray, weights: NDArray, half_width: float) -> FlatSpline:
        """Return the spline through the values, [n, dim], of all the rows."""
        design, penalty = self._equations(half_width)
        shares = weights / weights.sum()
        equations = design.gram(shares) + penalty
        equations[0] *= 1 + DIAGONAL_LIFT
        right_side = design.matrix.T @ (shares[:, None] * values)
        coefficients = solve_banded(equations, right_side)
        return FlatSpline(design.basis, coefficients, equations, half_width)

    def residuals(self, values: NDArray, spline: FlatSpline) -> NDArray:
        """Return the values less a spline that `fit` has returned."""
        design = self._level(spline.half_width).design
        return values - design.matrix @ spline.coefficients

    def held_out_residuals(
        self, values: NDArray, weights: NDArray, half_width: float, fold: NDArray
    ) -> NDArray:
        """Return the values less the spline that was fitted without their own fold."""
        design, penalty = self._equations(half_width)
        n_rows, dim = values.shape
        n_functions = design.basis.n_functions
        n_folds = fold.max() + 1

        is_in_training = fold[:, None] != np.arange(n_folds)
        shares = np.where(is_in_training, weights[:, None], 0.0)
        shares /= shares.sum(axis=0)
        equations = design.gram(shares) + penalty[..., None]
        equations[0] *= 1 + DIAGONAL_LIFT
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

    def _equations(self, half_width: float) -> tuple[Design, NDArray]:
        """Return the design and the diagonals of the penalty, for a half-width."""
        level = self._level(half_width)
        weight = penalty_of(half_width)
        gap_weight = min(weight, penalty_of(np.inf) / level.gap_stiffness)
        return level.design, weight * level.acceleration + gap_weight * level.in_gaps

    def _level(self, half_width: float) -> _Level:
        """Return the coarsest level whose knots resolve a half-width."""
        level = COARSEST_LEVEL
        half_width = max(half_width, SUPPLEST_HALF_WIDTH)
        while level < FINEST_LEVEL and not self._resolves(level, half_width):
            level += 1

        if level not in self._levels:
            basis = SplineBasis(self._knots(level), self._periodic)
            middles = (basis.knots[1:] + basis.knots[:-1]) / 2
            stiffness = self._gaps.extra_stiffness(middles)
            acceleration = basis.roughness(derivative=2)
            in_gaps = np.zeros_like(acceleration)
            if stiffness.any():
                in_gaps = basis.roughness(derivative=2, weights=stiffness)
            self._levels[level] = _Level(
                design=basis.design(self._times),
                acceleration=acceleration,
                in_gaps=in_gaps,
                gap_stiffness=max(stiffness.max(), 1.0),
            )
        return self._levels[level]

    def _resolves(self, level: int, half_width: float) -> bool:
        """Tell whether a level has enough knots for a half-width.

        Where the times are crowded, the spline's window narrows with the fourth root of
        their density. Only a crowding by more than 16 times counts, since that is what
        halves the window.
        """
        occupied_share = len(self._occupied_cells(level)) / 2**level
        window = half_width * min(2 * occupied_share**0.25, 1)
        return bool(window * 2**level >= KNOTS_A_HALF_WIDTH)

    def _occupied_cells(self, level: int) -> NDArray:
        """Return the intervals of a level's grid that hold a row's time."""
        if level not in self._cells:
            n_cells = 2**level
            cell = np.minimum((self._times * n_cells).astype(np.int64), n_cells - 1)
            self._cells[level] = np.unique(cell)
        return self._cells[level]

    def _knots(self, level: int) -> NDArray:
        """Return the points of a level's grid that lie next to a row's time.

        A smoothing spline is one cubic across a gap in the times, and needs no knots
        there. The coarsest grid is always kept, which a periodic basis needs.
        """
        cell = self._occupied_cells(level)
        next_to_rows = np.append(cell, cell + 1) / 2**level
        coarsest = np.linspace(0, 1, 2**COARSEST_LEVEL + 1)
        return np.unique(np.concatenate([next_to_rows, coarsest, self._gaps.knots]))
