"""The least-squares subsphere: Algorithms 1 and 2 of Lee, Kim and Oh (2021).

For a given axis, the best radius is the mean distance from the axis to the points. So
only the axis is searched for. The *error* of an axis is the weighted mean of the
squared residuals from its subsphere.

Newton's method on the sphere replaces the paper's gradient descent in angles, which is
singular at the poles and needs a step size. The error has local minima, so `descend`
starts from several axes at once, and `best_subsphere` takes the best result.
"""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import geomstats.backend as gs
import numpy as np
from numpy import ndarray
from sklearn.exceptions import ConvergenceWarning

from geomstats_spc.geometry._plain.arc import TINY
from geomstats_spc.learning._plain.angles import skew_sign

#: The maximum number of Newton steps from one axis. A fit warns if its best axis needed
#: more.
MAX_NEWTON_STEPS = 200
#: A step is the final step if it would lower the error by at most this fraction, and is
#: shorter than `LAST_STEP_LENGTH`. Rounding would hide so small a change of the error.
LAST_STEP_DECREASE = 1e-12
#: The longest step, in radians, that is taken without checking that the error falls.
LAST_STEP_LENGTH = 1e-4
#: An axis has converged once a step lowers its error by less than this fraction.
MIN_NEWTON_DECREASE = 1e-13
#: A step that does not lower the error is divided by this, and is tried again.
BACKTRACKING_DIVISOR = 3
#: An axis has converged if this many backtracking trials all fail to lower its error.
MAX_BACKTRACKING_TRIALS = 16
#: A point is on the axis, to rounding, if the squared sine of its angle is at most
#: this.
ON_AXIS_SQUARED_SINE = 1e-15
#: This is added to the divisor of a Newton step, since the gradient and the Hessian can
#: both be zero.
MIN_NEWTON_CURVATURE = 1e-16
#: The Hessian is summed over this many points at a time, which fit the processor's
#: cache.
HESSIAN_BATCH_POINTS = 2048


class SubsphereProblem(NamedTuple):
    """The data that a subsphere is fitted to, and the kind of subsphere."""

    #: The `Hypersphere` that holds the points. Its metric moves the axes.
    space: Any
    #: Unit vectors, [n_points, dim + 1].
    points: ndarray
    #: The points' weights, [n_points], which sum to 1.
    shares: ndarray
    #: Whether the radius is held at pi / 2.
    great: bool


class AxisTrials(NamedTuple):
    """Several axes, and how well the best subsphere around each fits the points."""

    #: Unit vectors, [n_axes, dim + 1].
    axes: ndarray
    #: The cosine of the angle from each axis to each point, [n_axes, n_points].
    cosines: ndarray
    #: That angle minus the radius, [n_axes, n_points].
    residuals: ndarray
    #: The error of each axis, [n_axes].
    errors: ndarray

    def take(self, rows: ndarray) -> AxisTrials:
        """Return a copy of the trials that an index or a mask selects."""
        return AxisTrials(
            self.axes[rows], self.cosines[rows], self.residuals[rows], self.errors[rows]
        )

    def put(self, rows: ndarray, trials: AxisTrials) -> None:
        """Overwrite the given rows with ``trials``, in place."""
        self.axes[rows] = trials.axes
        self.cosines[rows] = trials.cosines
        self.residuals[rows] = trials.residuals
        self.errors[rows] = trials.errors


class NewtonSteps(NamedTuple):
    """The step that Newton's method proposes from each of several axes."""

    #: A tangent vector at each axis, [n_axes, dim + 1].
    vectors: ndarray
    #: By how much each step is predicted to lower the error, [n_axes].
    decreases: ndarray


class Descent(NamedTuple):
    """The result of Newton's method from each of several axes."""

    #: The last axes, [n_axes, dim + 1].
    axes: ndarray
    #: Their errors, [n_axes].
    errors: ndarray
    #: Whether each stopped within `MAX_NEWTON_STEPS`, [n_axes].
    converged: ndarray


class SubsphereFit(NamedTuple):
    """A fitted subsphere."""

    #: A unit vector, [dim + 1].
    axis: ndarray
    #: The geodesic distance from the axis, at most pi / 2.
    radius: float
    #: The weighted mean of the squared residuals.
    error: float


def try_axes(problem: SubsphereProblem, axes: ndarray) -> AxisTrials:
    """Return how well the best subsphere around each axis fits the points."""
    # These arrays can be large, so they share one allocation and are filled in place.
    cosines, residuals = np.empty((2, len(axes), len(problem.points)))
    np.clip(axes @ problem.points.T, -1, 1, out=cosines)

    # The residuals start as the angles, from which the radius is then subtracted.
    np.arccos(cosines, out=residuals)
    if problem.great:
        residuals -= np.pi / 2
    else:
        radii = residuals @ problem.shares
        residuals -= radii[:, None]

    errors = residuals**2 @ problem.shares
    return AxisTrials(axes, cosines, residuals, errors)


def descend(problem: SubsphereProblem, start_axes: ndarray) -> Descent:
    """Run Newton's method from each starting axis, [n_axes, dim + 1]."""
    current = try_axes(problem, start_axes.copy())
    active_rows = np.arange(len(start_axes))

    for _ in range(MAX_NEWTON_STEPS):
        if active_rows.size == 0:
            break
        active = current.take(active_rows)
        steps = _newton_steps(problem, active)
        trial_points = _backtracking_points(problem.space, active.axes, steps.vectors)

        # The last step is too small for the error to confirm, so it is not checked.
        is_negligible = steps.decreases <= LAST_STEP_DECREASE * active.errors
        is_short = np.linalg.norm(steps.vectors, axis=1) < LAST_STEP_LENGTH
        is_last = is_negligible & is_short
        current.axes[active_rows[is_last]] = trial_points[is_last, 0]

        _backtrack(problem, current, active_rows[~is_last], trial_points[~is_last])

        # An axis stays active only if its error fell. A final step does not update the
        # error, so its axis stops.
        required_errors = active.errors * (1 - MIN_NEWTON_DECREASE)
        has_improved = current.errors[active_rows] < required_errors
        active_rows = active_rows[has_improved]

    converged = np.ones(len(start_axes), dtype=bool)
    converged[active_rows] = False
    return Descent(current.axes, current.errors, converged)


def best_subsphere(problem: SubsphereProblem, descent: Descent) -> SubsphereFit:
    """Return the subsphere around the best of the axes that `descend` found.

    An axis and its antipode describe the same subsphere. For a small subsphere, the
    axis with a radius of at most pi / 2 is returned. For a great subsphere, the sign of
    the axis is chosen so that the residuals are skewed to the right.
    """
    best = np.argmin(descent.errors)
    axis = descent.axes[best]
    if not descent.converged[best]:
        warnings.warn(
            f"The subsphere did not converge in {MAX_NEWTON_STEPS} Newton steps.",
            ConvergenceWarning,
            stacklevel=2,
        )

    # Unlike arccos, 2 arctan(|x - v| / |x + v|) is exact to rounding near the axis too.
    chords = np.linalg.norm(problem.points - axis, axis=1)
    chords_to_antipode = np.linalg.norm(problem.points + axis, axis=1)
    angles = 2 * np.arctan2(chords, chords_to_antipode)

    if problem.great:
        radius = np.pi / 2
        use_antipode = bool(skew_sign(angles, problem.shares) < 0)
    else:
        radius = float(problem.shares @ angles)
        use_antipode = radius > np.pi / 2

    error = float(problem.shares @ (angles - radius) ** 2)
    if use_antipode:
        return SubsphereFit(-axis, np.pi - radius, error)
    return SubsphereFit(axis, radius, error)


def _backtracking_points(space: Any, axes: ndarray, steps: ndarray) -> ndarray:
    """Return exp(step / BACKTRACKING_DIVISOR**k) at each axis, for each trial k.

    The result is [n_axes, MAX_BACKTRACKING_TRIALS, dim + 1]. All lengths are computed
    at once, since a call of the metric costs about the same for one row as for many.
    """
    n_axes, n_coordinates = axes.shape
    divisors = BACKTRACKING_DIVISOR ** np.arange(MAX_BACKTRACKING_TRIALS)
    shortened_steps = steps[:, None, :] / divisors[:, None]

    tangent_vecs = gs.from_numpy(shortened_steps.reshape(-1, n_coordinates))
    base_points = gs.from_numpy(np.repeat(axes, MAX_BACKTRACKING_TRIALS, axis=0))
    moved = gs.to_numpy(space.metric.exp(tangent_vecs, base_points))

    # Normalising keeps the rounding errors in the lengths from adding up.
    moved = moved / np.linalg.norm(moved, axis=1, keepdims=True)
    return moved.reshape(n_axes, MAX_BACKTRACKING_TRIALS, n_coordinates)


def _backtrack(
    problem: SubsphereProblem, current: AxisTrials, rows: ndarray, trial_points: ndarray
) -> None:
    """Run a backtracking line search on the given rows of ``current``, in place.

    Each axis moves to the first of its ``trial_points`` that lowers its error. If no
    trial point does, the axis stays where it is.
    """
    for attempt in range(MAX_BACKTRACKING_TRIALS):
        if rows.size == 0:
            return
        moved = try_axes(problem, trial_points[:, attempt])
        is_better = moved.errors < current.errors[rows]
        current.put(rows[is_better], moved.take(is_better))

        rows = rows[~is_better]
        trial_points = trial_points[~is_better]


def _newton_steps(problem: SubsphereProblem, trials: AxisTrials) -> NewtonSteps:
    """Return the step of Newton's method from each axis."""
    axes = trials.axes
    negative_gradients, hessians = _derivatives(problem, trials)

    # Restrict each Hessian to the tangent space at its axis. The direction of the axis
    # itself gets the eigenvalue 1, and no step goes that way.
    onto_axis = axes[:, :, None] * axes[:, None, :]
    onto_tangents = np.eye(axes.shape[1]) - onto_axis
    tangent_hessians = onto_tangents @ hessians @ onto_tangents + onto_axis
    eigenvalues, eigenvectors = np.linalg.eigh(tangent_hessians)

    # Using the absolute eigenvalues gives a descent direction near a saddle too. The
    # divisor is at least the slope, which limits the step to one radian along each
    # eigenvector.
    downhill = _tangent_part(negative_gradients, axes)
    slopes = np.einsum("si,sij->sj", downhill, eigenvectors)
    least_divisors = np.abs(slopes) + MIN_NEWTON_CURVATURE
    lengths = slopes / np.maximum(np.abs(eigenvalues), least_divisors)

    vectors = np.einsum("sij,sj->si", eigenvectors, lengths)
    decreases = np.sum(lengths * slopes, axis=1)
    return NewtonSteps(_tangent_part(vectors, axes), decreases)


class _Derivatives(NamedTuple):
    """The derivatives of half the error, before projection onto the tangent space."""

    #: The negative gradient at each axis, [n_axes, dim + 1].
    negative_gradients: ndarray
    #: The Hessian at each axis, [n_axes, dim + 1, dim + 1].
    hessians: ndarray


def _derivatives(problem: SubsphereProblem, trials: AxisTrials) -> _Derivatives:
    """Return the first and second derivatives of half the error, at each axis.

    Let a point have the weight w, the angle a from the axis and the residual e, and let
    u be the unit tangent from the axis towards it. The negative gradient is the sum of
    ``w e u``. The Hessian is the sum of ``w (e cot(a) I + (1 - e cot(a)) u u^T)``.

    The tangent u is the tangent part of ``point / sin(a)``. So the sums are matrix
    products with the points, and no logarithm is formed for each axis and point.
    """
    points = problem.points
    shares = problem.shares

    squared_sines = (1 - trials.cosines) * (1 + trials.cosines)
    inverse_sines = 1 / np.sqrt(squared_sines + TINY)
    # A point on the axis has no direction from it, and is left out of the step.
    inverse_sines[squared_sines <= ON_AXIS_SQUARED_SINE] = 0

    shares_over_sines = shares * inverse_sines
    negative_gradients = (shares_over_sines * trials.residuals) @ points

    residual_cotangents = trials.residuals * trials.cosines * inverse_sines
    diagonals = residual_cotangents @ shares
    hessians = diagonals[:, None, None] * np.eye(points.shape[1])

    outer_weights = shares_over_sines * inverse_sines * (1 - residual_cotangents)
    for first in range(0, len(points), HESSIAN_BATCH_POINTS):
        batch = slice(first, first + HESSIAN_BATCH_POINTS)
        columns = np.ascontiguousarray(points[batch].T)
        hessians += (columns * outer_weights[:, None, batch]) @ points[batch]

    if not problem.great:
        # Eliminating the free radius subtracts m m^T, where m is the weighted mean of
        # u.
        mean_tangents = shares_over_sines @ points
        hessians -= mean_tangents[:, :, None] * mean_tangents[:, None, :]
    return _Derivatives(negative_gradients, hessians)


def _tangent_part(vectors: ndarray, axes: ndarray) -> ndarray:
    """Project each vector onto the tangent space at its own axis."""
    along = np.sum(vectors * axes, axis=-1, keepdims=True)
    return vectors - along * axes
