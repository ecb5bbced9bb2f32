"""Algorithm 3 of Lee, Kim and Oh (2021): project, average, test, and repeat.

`alternate` is the loop. An estimator passes in its first curve, its projection step and
its smoothing step.

A *position* is a fraction of the curve's length. The *window* of a vertex is the points
that project near it, and the vertex's *local mean* is their kernel-weighted mean. The
*error* of a curve is the weighted sum of the squared distances from the points to it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

#: Steps are damped only after this many iterations.
UNDAMPED_ITERATIONS = 10
#: Each oscillation of the error multiplies the step size by this factor.
DAMPING = 0.7
#: Distances below this fraction of the curve's length count as an exact fit. The error
#: of such a fit is all rounding, so its relative change would never become small.
EXACT_FIT_FRACTION = 1e-6
#: Distances below this count as an exact fit even if the curve has length zero.
EXACT_FIT_DISTANCE = 1e-12
#: The direction of an open curve's end is estimated from a chord. The chord's length is
#: this fraction of a window's half-width.
END_CHORD_FRACTION = 0.4
#: For that chord, a window's half-width is capped at this fraction of the curve's
#: length.
MAX_END_CHORD_HALF_WIDTH = 0.5
#: To measure its width, a kernel is tabulated out to this many bandwidths.
KERNEL_TABLE_BANDWIDTHS = 64
#: The number of tabulated values per bandwidth.
KERNEL_TABLE_RESOLUTION = 64
#: Half the weight of the biweight kernel lies within this distance of its centre.
BIWEIGHT_MEDIAN_DISTANCE = 0.281


class Step(NamedTuple):
    """The result of one smoothing step."""

    #: The polyline through the local means.
    curve: Any
    #: The convergence test caps distances at this value, so that outliers which the
    #: step ignored do not affect the test.
    limit: float = np.inf
    #: False if the search for any local mean reached its iteration limit.
    converged: bool = True


class Run(NamedTuple):
    """A polyline, the data's projection onto it, and the iteration's history."""

    curve: Any
    #: The position of each point's projection.
    position: ndarray
    #: The distance from each point to its projection.
    dist: ndarray
    #: The error at the start and after each iteration.
    errors: list[float]
    #: A message that says why the curve is not final; empty if it converged.
    failure: str


def alternate(
    curve: Any,
    weights: ndarray,
    project: Callable[[Any], tuple[Any, ndarray]],
    update: Callable[[Any, Any, ndarray], Step],
    max_iter: int,
    tol: float,
    damping: float = DAMPING,
) -> Run:
    """Alternate projection and smoothing until the error converges.

    Points that jump between two parts of the curve can make the iteration cycle. So
    once the error oscillates, the steps are damped: the vertices move only part of the
    way to their local means. Damping does not change the fixed points.

    Parameters
    ----------
    curve : Polyline
        The initial curve.
    weights : ndarray, shape=[n_points]
        The weight of each point in the error.
    project : callable
        ``project(curve)`` returns each point's position and distance.
    update : callable
        ``update(curve, position, distance)`` returns the smoothing `Step`.
    max_iter : int
        The maximum number of iterations.
    tol : float
        The iteration stops when the relative change of the error is less than this.
    damping : float
        The factor by which each oscillation of the error multiplies the step size.
    """
    position, distance = project(curve)
    errors = [float(weights @ distance**2)]
    step_fraction = 1.0
    previous_change = 0.0

    for n_iter in range(1, max_iter + 1):
        step = update(curve, position, distance)
        error_before = _capped_error(distance, weights, step.limit)
        curve = _move_towards(curve, step.curve, step_fraction)

        position, distance = project(curve)
        errors.append(float(weights @ distance**2))
        change = _capped_error(distance, weights, step.limit) - error_before

        exact_fit_distance = EXACT_FIT_FRACTION * curve.length + EXACT_FIT_DISTANCE
        exact_fit_error = weights.sum() * exact_fit_distance**2
        if abs(change) < tol * (error_before + exact_fit_error):
            failure = ""
            if not step.converged:
                failure = (
                    "Some local means did not converge, because their windows are "
                    "spread too widely to have a clear mean: try a smaller bandwidth."
                )
            return Run(curve, position, distance, errors, failure)

        error_oscillates = change * previous_change < 0
        if error_oscillates and n_iter > UNDAMPED_ITERATIONS:
            step_fraction *= damping
        previous_change = change

    failure = (
        f"The curve did not converge in {max_iter} iterations: raise max_iter or tol."
    )
    return Run(curve, position, distance, errors, failure)


def _capped_error(distance: ndarray, weights: ndarray, limit: float) -> float:
    """Return the error, with distances capped at ``limit``."""
    return float(weights @ np.minimum(distance, limit) ** 2)


def _move_towards(curve: Any, target: Any, fraction: float) -> Any:
    """Move each vertex a fraction of the way to the same vertex of ``target``."""
    if fraction >= 1:
        return target
    vertices = curve.solver.between(curve.vertices, target.vertices, fraction)
    return curve.through(vertices)


def outward_direction(curve: Any, vertices: ndarray, width: float) -> ndarray:
    """Return the unit tangent at the first vertex that points away from the others.

    A window at an end has data on one side only, so its mean lies inside the data, and
    the end has to be extended in this direction. ``vertices`` are the local means of
    ``curve``, and ``width`` is a window's half-width, as a fraction of the curve's
    length.
    """
    end = vertices[0]
    dist_from_end = curve.solver.metric.dist(vertices, end)
    chord_length = (
        END_CHORD_FRACTION * min(width, MAX_END_CHORD_HALF_WIDTH) * curve.length
    )
    chord_length = min(chord_length, dist_from_end.max())

    first_far_enough = np.argmax(dist_from_end >= chord_length)
    chord = curve.solver.segments(end, vertices[first_far_enough])
    return -chord.tangent


def equivalent_width(kernel: Callable[[ndarray], ndarray]) -> float:
    """Return the half-width of the biweight kernel that smooths as much as a kernel.

    The two kernels then have half their weight within the same distance of the centre.
    """
    n_entries = KERNEL_TABLE_BANDWIDTHS * KERNEL_TABLE_RESOLUTION
    distance = np.arange(n_entries) / KERNEL_TABLE_RESOLUTION
    # A kernel may overwrite its argument.
    weights = kernel(distance.copy())

    # Integrate the kernel from zero to each distance, by the trapezoidal rule.
    weight_within = np.cumsum(weights) - weights / 2 - weights[0] / 2
    median_distance = np.interp(weight_within[-1] / 2, weight_within, distance)
    return float(median_distance) / BIWEIGHT_MEDIAN_DISTANCE
