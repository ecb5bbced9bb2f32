"""Move a curve towards weighted points, with a penalty on changes of its curvature.

This is Whittaker's smoother on the vertices of a polyline. Its penalty is zero for
every geodesic and every circle, so a faint stream that follows one is fitted with few
parameters, and the curve keeps its bend across a gap. The strength of the penalty is
chosen by an information criterion.

The vertices are evenly spaced. The *move* of a vertex is a vector normal to the curve.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from geomstats_spc.geometry._arrays import TINY, NDArray
from geomstats_spc.geometry._chain import Chain

#: The weights of four consecutive vertices in a third difference.
THIRD_DIFFERENCE = np.array([-1.0, 3.0, -3.0, 1.0])
#: The shortest smoothing length that is tried, in steps between vertices.
SHORTEST_SMOOTHING_STEPS = 0.6
#: The longest smoothing length, as a fraction of the curve. It leaves an arc of a
#: circle with hardly any further freedom.
LONGEST_SMOOTHING_FRACTION = 1 / 3
#: The same for a loop. A longer one would also slow down the loop's tilting.
LONGEST_LOOP_SMOOTHING_FRACTION = 1 / 8
#: The number of smoothing lengths that are compared.
N_SMOOTHING_LENGTHS = 12
#: Each effective parameter of the curve costs this much log-likelihood. That is about
#: the cost in the Bayesian information criterion, for a hundred members.
STREAM_PARAMETER_COST = 2.5
#: Every vertex is held in place by this fraction of the mean precision, so that the
#: equations can be solved however few vertices have points.
VERTEX_INERTIA = 1e-3
#: Rounding errors grow with the penalty, so this fraction of its strength is added to
#: that hold.
PENALTY_ROUNDING = 1e-13
#: An extension follows the curvature at the end until it has turned by this angle.
MAX_EXTENSION_TURN = np.pi / 2
#: The number of vertices of an extension.
EXTENSION_VERTICES = 24


class Pulls(NamedTuple):
    """What the points say about the move of each vertex."""

    #: The sum of the points' offsets from the curve, each times its precision,
    #: [n_vertices, size].
    force: NDArray
    #: The sum of those precisions, [n_vertices].
    precision: NDArray


class Bent(NamedTuple):
    """A curve after one smoothing step."""

    curve: Chain
    #: The length over which it was smoothed, as a fraction of the curve.
    smoothing: float
    #: The effective number of parameters in each direction normal to the curve.
    n_parameters: float


def bend(
    curve: Chain, pulls: Pulls, noise_dim: float, smoothing: float | None = None
) -> Bent:
    """Return the curve after the moves that balance the pulls and the penalty.

    The noise acts in ``noise_dim`` directions. If ``smoothing`` is None, it is chosen.
    """
    geometry = curve.geometry
    vertices = curve.vertices
    n_vertices = len(vertices)
    tangents = curve.tangent(curve.positions)

    quadruples = _consecutive_vertices(n_vertices, curve.closed)
    differences = np.zeros((len(quadruples), n_vertices))
    np.put_along_axis(differences, quadruples, THIRD_DIFFERENCE, axis=1)
    roughness = _changes_of_curvature(curve, quadruples)
    restoring_force = -differences.T @ roughness

    # The order 0, n - 1, 1, n - 2, ... keeps the equations of a loop banded too.
    index = np.arange(n_vertices)
    order = np.argsort(np.minimum(index, n_vertices - 0.5 - index), kind="stable")
    penalty = _lower_diagonals(differences[:, order].T @ differences[:, order])

    mean_precision = pulls.precision.mean() + TINY
    precision = pulls.precision + VERTEX_INERTIA * mean_precision
    if smoothing is None:
        longest = n_vertices * LONGEST_SMOOTHING_FRACTION
        if curve.closed:
            longest = n_vertices * LONGEST_LOOP_SMOOTHING_FRACTION
        lengths = np.geomspace(SHORTEST_SMOOTHING_STEPS, longest, N_SMOOTHING_LENGTHS)
    else:
        # The second length serves only to count the parameters, by a difference.
        smoothing = min(smoothing, LONGEST_SMOOTHING_FRACTION)
        lengths = smoothing * n_vertices * np.array([1.0, 1.01])
    strengths = mean_precision * lengths**6

    # The misfit is summed over coordinates, which may not have the metric's unit.
    steps = curve.segments.tangent
    metric_scale = len(steps) / (np.sum(steps**2) + TINY)

    all_moves = np.empty((len(strengths), *vertices.shape))
    misfits = np.empty(len(strengths))
    log_determinants = np.empty(len(strengths))
    for trial, strength in enumerate(strengths):
        equations = strength * penalty
        equations[0] += precision[order] + PENALTY_ROUNDING * strength
        factor = cholesky_banded(equations, lower=True, check_finite=False)
        force = pulls.force + strength * restoring_force
        moves = all_moves[trial]
        moves[order] = cho_solve_banded((factor, True), force[order], False, False)

        misfit = np.sum(moves * (precision[:, None] * moves - 2 * pulls.force))
        misfits[trial] = metric_scale * misfit
        log_determinants[trial] = 2 * np.log(factor[0]).sum()

    log_strengths = np.log(strengths)
    # The trace of the smoother follows from the derivative of the log determinant.
    n_parameters = n_vertices - np.gradient(log_determinants, log_strengths)
    best = 0
    if smoothing is None:
        best = int(
            np.argmin(misfits / 2 + noise_dim * STREAM_PARAMETER_COST * n_parameters)
        )

    moves = geometry.to_tangent(all_moves[best], vertices)
    moves -= geometry.inner_product(moves, tangents, vertices)[:, None] * tangents
    moved = curve.through(geometry.exp(moves, vertices))
    return Bent(moved, float(lengths[best] / n_vertices), float(n_parameters[best]))


def _consecutive_vertices(n_vertices: int, closed: bool) -> NDArray:
    """Return the indices of each run of four consecutive vertices, [n_runs, 4]."""
    run_length = len(THIRD_DIFFERENCE)
    n_runs = n_vertices if closed else n_vertices - run_length + 1
    return (np.arange(n_runs)[:, None] + np.arange(run_length)) % n_vertices


def _changes_of_curvature(curve: Chain, quadruples: NDArray) -> NDArray:
    """Return the normal part of the third difference of each run of four vertices."""
    geometry = curve.geometry
    points = curve.vertices[quadruples]
    middles = geometry.between(points[:, 1], points[:, 2], fraction=0.5)
    logs = geometry.log(points, middles[:, None])
    third_differences = THIRD_DIFFERENCE @ logs

    ahead = logs[:, 2]
    squared_norms = geometry.inner_product(ahead, ahead, middles) + TINY
    along = geometry.inner_product(third_differences, ahead, middles) / squared_norms
    return third_differences - along[:, None] * ahead


def _lower_diagonals(penalty: NDArray) -> NDArray:
    """Return the interleaved penalty matrix in SciPy's lower banded form."""
    n_diagonals = 2 * len(THIRD_DIFFERENCE) - 1
    diagonals = np.zeros((n_diagonals, len(penalty)))
    for offset, diagonal in enumerate(diagonals):
        entries = np.diagonal(penalty, -offset)
        diagonal[: len(entries)] = entries
    return diagonals


def extend(curve: Chain, length: float, turning: float) -> Chain:
    """Return an open curve that is continued at each end by an arc of a circle.

    The arc's curvature is ``turning`` times the curvature at that end.
    """
    before = _continuation(curve, curve.vertices[:3], length, turning)
    after = _continuation(curve, curve.vertices[:-4:-1], length, turning)
    return curve.through(np.vstack([before[::-1], curve.vertices, after]))


def _continuation(
    curve: Chain, outermost: NDArray, length: float, turning: float
) -> NDArray:
    """Return points beyond the first of three vertices, on the circle through them."""
    geometry = curve.geometry
    end = outermost[0]
    second, third = geometry.log(outermost[1:], end)
    step = geometry.norm(second, end) + TINY

    # Differentiate the parabola through the three vertices, at the end.
    tangent = third / 2 - 2 * second
    tangent /= geometry.norm(tangent, end) + TINY
    bending = turning * (third - 2 * second) / step**2
    bending -= geometry.inner_product(bending, tangent, end) * tangent
    curvature = float(geometry.norm(bending, end)) + TINY

    length = min(length, MAX_EXTENSION_TURN / curvature)
    arc = np.linspace(0, length, EXTENSION_VERTICES + 1)[1:, None]
    # These are sin(turn) / curvature and (1 - cos(turn)) / curvature^2.
    half_turns = curvature * arc / np.pi
    forward = arc * np.sinc(half_turns)
    sideways = arc**2 / 2 * np.sinc(half_turns / 2) ** 2
    return geometry.exp(forward * tangent + sideways * bending, end)
