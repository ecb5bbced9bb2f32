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

#: The half-width is this multiple of the fourth root of the penalty. It follows from
#: the spline's equivalent kernel, whose square integrates to 3 / (8 sqrt 2) (Silverman,
#: "Spline Smoothing: The Equivalent Variable Kernel Method", 1984).
HALF_WIDTH_FACTOR = 4 * np.sqrt(2) / 3
#: Where there is data, a half-width has at least this many knots. More would only
#: follow detail that the penalty removes anyway.
KNOTS_PER_HALF_WIDTH = 3
#: The knots lie on a grid of 2 to the power of a *level* intervals, from this level up.
COARSEST_LEVEL = 3
#: The finest level. Beyond it, the equations would lose too many digits.
FINEST_LEVEL = 20
#: A penalty of this relative size on the speed keeps the equations solvable, when the
#: held-out rows leave only one time.
SPEED_PENALTY = 1e-11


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
    #: The diagonals of the integrals of the squared acceleration and the squared speed.
    acceleration: NDArray
    speed: NDArray


def penalty_of(half_width: float) -> float:
    """Return the weight of the squared acceleration that gives a half-width."""
    return float((half_width / HALF_WIDTH_FACTOR) ** 4)


class Smoother:
    """Fits splines at fixed times, for any coordinates, weights and half-width."""

    def __init__(self, times: NDArray, periodic: bool) -> None:
        self._times = times
        self._periodic = periodic
        self._levels: dict[int, _Level] = {}

    def fit(self, values: NDArray, weights: NDArray, half_width: float) -> FlatSpline:
        """Return the spline through the values, [n, dim], of all the rows."""
        design, penalty = self._equations(half_width)
        shares = weights / weights.sum()
        equations = design.gram(shares) + penalty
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
        penalty = weight * level.acceleration
        penalty += SPEED_PENALTY * np.sqrt(weight) * level.speed
        return level.design, penalty

    def _level(self, half_width: float) -> _Level:
        level = int(np.ceil(np.log2(KNOTS_PER_HALF_WIDTH / half_width)))
        level = min(max(level, COARSEST_LEVEL), FINEST_LEVEL)
        if level not in self._levels:
            basis = SplineBasis(self._knots(level), self._periodic)
            self._levels[level] = _Level(
                design=basis.design(self._times),
                acceleration=basis.roughness(derivative=2),
                speed=basis.roughness(derivative=1),
            )
        return self._levels[level]

    def _knots(self, level: int) -> NDArray:
        """Return the points of a level's grid that lie next to a row's time.

        A smoothing spline is one cubic across a gap in the times, and needs no knots
        there. The coarsest grid is always kept, which a periodic basis needs.
        """
        n_cells = 2**level
        cell = np.minimum((self._times * n_cells).astype(int), n_cells - 1)
        coarsest = np.arange(0, n_cells + 1, n_cells // 2**COARSEST_LEVEL)
        return np.unique(np.concatenate([cell, cell + 1, coarsest])) / n_cells
