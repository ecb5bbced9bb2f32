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

#: An oscillating error starts to shorten the steps only after this many iterations.
UNDAMPED_ITERATIONS = 10
#: The factor by which each oscillation of the error shortens the steps.
DAMPING = 0.7
#: Distances below this fraction of the curve's length count as an exact fit. The error
#: of such a fit is all rounding, so its relative change would never become small.
EXACT_FIT_SHARE = 1e-6
#: Distances below this count as an exact fit even if the curve has length zero.
EXACT_FIT_DISTANCE = 1e-12
#: The direction of a free end is that of a chord, which spans this fraction of a
#: window's half-width.
LOOK_BACK = 0.4
#: For that chord, a window's half-width counts as at most this share of the curve.
MAX_LOOK_BACK_HALF_WIDTH = 0.5
#: To measure its width, a kernel is tabulated out to this many bandwidths.
KERNEL_TABLE_BANDWIDTHS = 64
#: That table has this many entries in each bandwidth.
KERNEL_TABLE_RESOLUTION = 64
#: Half the weight of the biweight kernel lies within this distance of its centre.
BIWEIGHT_MEDIAN_DISTANCE = 0.281


class Step(NamedTuple):
    """The result of one smoothing step."""

    #: The polyline through the local means.
    curve: Any
    #: The test of convergence counts any larger distance as this one, so that points
    #: which the step ignored do not decide it.
    limit: float = np.inf
    #: False if the search for some local mean was cut short.
    converged: bool = True


class Run(NamedTuple):
    """A polyline, the data's projection onto it, and how the iteration went."""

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
    """Repeat two steps until the error changes by less than the fraction ``tol``.

    ``project(curve)`` returns the position and distance of each point, and
    ``update(curve, position, distance)`` moves the vertices to their local means.

    Points that hop between two parts of the curve can make it cycle. So once the error
    oscillates, the vertices go only part of the way to their means. A curve whose
    vertices already are their means stays as it is, so the solutions are the same.
    """
    position, distance = project(curve)
    errors = [float(weights @ distance**2)]
    step_fraction = 1.0
    previous_change = 0.0

    for n_iter in range(1, max_iter + 1):
        step = update(curve, position, distance)
        error_before = _limited_error(distance, weights, step.limit)
        curve = _move_towards(curve, step.curve, step_fraction)

        position, distance = project(curve)
        errors.append(float(weights @ distance**2))
        change = _limited_error(distance, weights, step.limit) - error_before

        exact_fit_distance = EXACT_FIT_SHARE * curve.length + EXACT_FIT_DISTANCE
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


def _limited_error(distance: ndarray, weights: ndarray, limit: float) -> float:
    """Return the error, with every distance beyond ``limit`` counted as ``limit``."""
    return float(weights @ np.minimum(distance, limit) ** 2)


def _move_towards(curve: Any, target: Any, fraction: float) -> Any:
    """Return the curve whose vertices lie a fraction of the way to those of another."""
    if fraction >= 1:
        return target
    vertices = curve.solver.between(curve.vertices, target.vertices, fraction)
    return curve.through(vertices)


def outward_direction(curve: Any, vertices: ndarray, width: float) -> ndarray:
    """Return the unit tangent at the first vertex that points away from the others.

    A window at an end has data on one side only, so its mean lies inside the data, and
    the end has to be extended in this direction. ``vertices`` are the local means of
    ``curve``, and ``width`` is a window's half-width, as a fraction of its length.
    """
    end = vertices[0]
    dist_from_end = curve.solver.metric.dist(vertices, end)
    chord_length = LOOK_BACK * min(width, MAX_LOOK_BACK_HALF_WIDTH) * curve.length
    chord_length = min(chord_length, dist_from_end.max())

    first_far_enough = np.argmax(dist_from_end >= chord_length)
    chord = curve.solver.segments(end, vertices[first_far_enough])
    return -chord.tangent


def equivalent_width(kernel: Callable[[ndarray], ndarray]) -> float:
    """Return the half-width of the biweight kernel that smooths as much as a kernel.

    That is the one which has half its weight within the same distance of its centre.
    """
    n_entries = KERNEL_TABLE_BANDWIDTHS * KERNEL_TABLE_RESOLUTION
    distance = np.arange(n_entries) / KERNEL_TABLE_RESOLUTION
    # A kernel may overwrite its argument.
    weights = kernel(distance.copy())

    # Integrate the kernel from zero to each distance, by the trapezoidal rule.
    weight_within = np.cumsum(weights) - weights / 2 - weights[0] / 2
    median_distance = np.interp(weight_within[-1] / 2, weight_within, distance)
    return float(median_distance) / BIWEIGHT_MEDIAN_DISTANCE
