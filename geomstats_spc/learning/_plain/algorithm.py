"""Algorithm 3 of Lee, Kim and Oh (2021): project, average, test, and repeat.

`alternate` is the loop. An estimator passes in its first curve, its projection step and
its smoothing step.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

#: Iterations before an oscillating error starts to shorten the steps.
UNDAMPED_ITERATIONS = 10
#: The factor by which each oscillation shortens them.
DAMPING = 0.7
#: Distances below this fraction of the curve's length count as an exact fit, which
#: has no relative change to speak of.
EXACT_FIT = 1e-6
#: A free end points along the chord over this fraction of a window's half-width.
LOOK_BACK = 0.4


class Step(NamedTuple):
    """The result of one expectation step."""

    #: The polyline through the local means.
    curve: Any
    #: In the test of convergence, larger distances count as this.
    limit: float = np.inf
    #: False if the search for some mean was cut short.
    converged: bool = True


class Run(NamedTuple):
    """A polyline, the data's projection onto it, and how the iteration went."""

    curve: Any
    position: ndarray
    dist: ndarray
    #: The sum of squared distances at the start and after each iteration.
    errors: list[float]
    #: Why the curve is not final; empty if it converged.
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
    oscillates, the vertices go only part of the way. That leaves the self-consistent
    curves as they are.
    """
    position, distance = project(curve)
    errors, fraction, last_change = [float(weights @ distance**2)], 1.0, 0.0
    for n_iter in range(1, max_iter + 1):
        moved, limit, converged = update(curve, position, distance)
        if fraction < 1:
            between = curve.solver.between(curve.vertices, moved.vertices, fraction)
            moved = curve.through(between)
        curve, before = moved, weights @ np.minimum(distance, limit) ** 2
        position, distance = project(curve)
        errors.append(float(weights @ distance**2))

        change = weights @ np.minimum(distance, limit) ** 2 - before
        negligible = weights.sum() * (EXACT_FIT * curve.length + 1e-12) ** 2
        if abs(change) < tol * (before + negligible):
            failure = (
                "Some local means did not converge, as their windows are spread too "
                "widely to have a clear one: try a smaller bandwidth."
            )
            return Run(curve, position, distance, errors, "" if converged else failure)
        if n_iter > UNDAMPED_ITERATIONS and change * last_change < 0:
            fraction *= damping
        last_change = change
    failure = (
        f"The curve did not converge in {max_iter} iterations: raise max_iter or tol."
    )
    return Run(curve, position, distance, errors, failure)


def outward_direction(curve: Any, vertices: ndarray, width: float) -> ndarray:
    """Return the unit tangent that continues new vertices beyond the first of them.

    A window at an end has data on one side only, so its mean lies inside the data, and
    the end has to be extended. ``width`` is a window's half-width, as a position.
    """
    behind = curve.solver.metric.dist(vertices, vertices[0])
    look_back = min(LOOK_BACK * min(width, 0.5) * curve.length, behind.max())
    inner = vertices[np.argmax(behind >= look_back)]
    return -curve.solver.segments(vertices[0], inner).tangent


def equivalent_width(kernel: Callable[[ndarray], ndarray]) -> float:
    """Return the half-width of the biweight kernel that smooths as much as a kernel."""
    distance = np.arange(64 * 64) / 64
    weights = kernel(distance.copy())
    total = np.cumsum(weights) - weights / 2 - weights[0] / 2
    # Half the weight of a biweight kernel lies within 0.281 of its centre.
    return float(np.interp(total[-1] / 2, total, distance)) / 0.281
