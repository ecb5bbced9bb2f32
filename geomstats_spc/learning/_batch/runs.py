"""Algorithm 3 for many weightings of the same points, step for step as `iterate`."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from geomstats_spc.geometry._arrays import (
    ROUNDING,
    NDArray,
    dot,
    exp,
    heading,
    norm,
    travel,
    unit,
)
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._spaces import RoundSphere
from geomstats_spc.learning._batch.points import SharedPoints
from geomstats_spc.learning._batch.polylines import Polylines
from geomstats_spc.learning._iteration import means
from geomstats_spc.learning._iteration.ends import (
    BEYOND,
    last_untrimmed,
    needs_trimming,
    trimmed_weights,
)
from geomstats_spc.learning._iteration.settings import Settings
from geomstats_spc.learning._iteration.windows import MANY_POINTS
from geomstats_spc.learning._plain.algorithm import (
    EXACT_FIT,
    LOOK_BACK,
    UNDAMPED_ITERATIONS,
)

#: A batch holds about this many pairs of a run and a point or a vertex's coordinate.
BATCH_SIZE = 2**14
#: The most steps towards an intrinsic mean, and the step at which it is found.
MEAN_STEPS, MEAN_TOLERANCE = 12, 1e-8
#: Above this dimension, the matrix products of `iterate` find those means sooner.
LOW_DIM = 12


class Runs(NamedTuple):
    """The curves, and the projections onto them as [n_points, n_runs]."""

    curves: Polylines
    position: NDArray
    dist: NDArray
    #: False where a run needs what only `iterate` has, such as damping.
    converged: NDArray


def serves(chain: Chain, n_points: int, settings: Settings) -> bool:
    """Tell whether `iterate_many` does what `iterate` would, from such a chain."""
    return (
        type(chain) is Chain
        and type(chain.geometry) is RoundSphere
        and chain.geometry.dim > 1
        and n_points <= MANY_POINTS
        and (settings.mean is not means.intrinsic_mean or chain.geometry.dim <= LOW_DIM)
        and settings.mean
        in (means.rough_mean, means.extrinsic_mean, means.intrinsic_mean)
        and settings.project.method != "vertex"
        and settings.resample
        and not settings.pinned
    )


def batch_size(n_points: int, vertices: NDArray) -> int:
    """Return how many runs fit the processor's cache together."""
    return max(1, BATCH_SIZE // max(n_points, vertices.size // 4))


def iterate_many(
    shared: SharedPoints,
    weights: NDArray,
    first: Polylines,
    bandwidth: float,
    settings: Settings,
    located: tuple[NDArray, ...] | None = None,
) -> Runs:
    """Iterate from one curve under each column of ``weights``, [n_points, n_runs].

    ``located`` saves projecting the points onto that curve.
    """
    exact, closed = settings.project.method == "exact", first.closed
    located = located or first.locate(shared, exact)
    n_runs, count = weights.shape[1], first.arcs.shape[1]
    vertices = first.vertices.repeat(n_runs, 0)
    curves = Polylines(vertices.copy(), closed)
    segment, position, distance = (found.repeat(n_runs, 1) for found in located)
    segment += np.arange(n_runs) * count
    runs = Runs(curves, position.copy(), distance.copy(), np.zeros(n_runs, bool))
    active, error = np.arange(n_runs), np.sum(weights * distance**2, axis=0)
    for _ in range(min(settings.max_iter, UNDAMPED_ITERATIONS)):
        trim = np.full(len(active), settings.trim_ends and not closed)
        if trim.any():
            trim = needs_trimming(weights, distance, curves.length)
        curves, settled = _update(
            shared, weights, curves, segment, position, trim, bandwidth, settings
        )
        segment, position, distance = curves.locate(shared, exact)
        vertices[active] = curves.vertices
        runs.position[:, active], runs.dist[:, active] = position, distance

        before, error = error, np.sum(weights * distance**2, axis=0)
        negligible = weights.sum(axis=0) * (EXACT_FIT * curves.length + 1e-12) ** 2
        done = np.abs(error - before) < settings.tol * (before + negligible)
        runs.converged[active] = done & settled
        if (done | ~settled).any():
            going = np.flatnonzero(~done & settled)
            if not going.size:
                break
            active, error, weights = active[going], error[going], weights[:, going]
            segment = segment[:, going] + (np.arange(len(going)) - going) * count
            curves = Polylines(curves.vertices[going], closed)
            position, distance = position[:, going], distance[:, going]
    return runs._replace(curves=Polylines(vertices, closed))


def _update(
    shared: SharedPoints,
    weights: NDArray,
    curves: Polylines,
    segment: NDArray,
    position: NDArray,
    trim: NDArray,
    bandwidth: float,
    settings: Settings,
) -> tuple[Polylines, NDArray]:
    """Move the vertices to their local means; also tell whose means were found."""
    n_runs, n_vertices, size = curves.vertices.shape
    used, weights = weights > 0, weights.copy()
    for run in np.flatnonzero(trim):
        weights[:, run] = trimmed_weights(weights[:, run], position[:, run])
    windows = _windows(weights, curves, segment, position, bandwidth, settings)
    sums = windows @ shared.points_and_one
    filled = norm(sums[:, :-1]) > ROUNDING * sums[:, -1]
    found, moving = unit(sums[:, :-1]), np.zeros(len(sums), bool)
    if settings.mean is means.intrinsic_mean:
        found, moving = _descend(shared, windows, found, sums[:, -1], filled)
    found, filled = found.reshape(n_runs, n_vertices, size), filled.reshape(n_runs, -1)
    if not filled.all():
        # A vertex with an empty window repeats its neighbour, and so drops out.
        found = np.where(filled[..., None], found, curves.vertices)
        filled[filled.sum(axis=1) < 2] = True
        first = filled.argmax(axis=1)[:, None]
        source = np.maximum.accumulate(
            np.where(filled, np.arange(n_vertices), first), 1
        )
        found = np.take_along_axis(found, source[..., None], 1)
    if not curves.closed:
        width = settings.kernel.width * bandwidth
        found = _extend(
            shared, used, weights, position, found, width, curves.length, trim
        )
    moved = Polylines(found, curves.closed)
    settled = ~moving.reshape(n_runs, -1).any(axis=1) & (moved.arcs.max(axis=1) < 3.14)
    return moved.resample(n_vertices), settled


def _windows(
    weights: NDArray,
    curves: Polylines,
    segment: NDArray,
    position: NDArray,
    bandwidth: float,
    settings: Settings,
) -> csc_array:
    """Return the kernel weights, with a row for each vertex of each run."""
    n_runs, n_vertices, _ = curves.vertices.shape
    reach = min(settings.kernel.reach * bandwidth, 1.0)
    # The vertices that a segment's points may reach are consecutive.
    low, high = curves.knots[:, :-1] - reach, curves.knots[:, 1:] + reach
    if curves.closed:
        first = curves.search(low % 1, "left") + n_vertices * np.floor(low).astype(int)
        stop = curves.search(high % 1, "left") + n_vertices * np.floor(high).astype(int)
    else:
        first, stop = curves.search(low.clip(0), "left"), curves.search(high.clip(0, 1))
    span = int(np.clip((stop - first).max(), 1, n_vertices))
    first = first if curves.closed else np.minimum(first, n_vertices - span)
    lap, vertex = np.divmod(first[..., None] + np.arange(span), n_vertices)
    run = np.arange(n_runs)[:, None, None]
    knots = curves.knots.take(vertex + run * curves.knots.shape[1]) + lap
    rows = (vertex + run * n_vertices).astype(np.int32).reshape(-1, span)

    used = np.flatnonzero(weights)
    segment = segment.take(used)
    offset = (knots.reshape(-1, span) / bandwidth).take(segment, 0)
    # The end of a loop's last segment has the position 0.
    at = position.take(used)
    offset -= (at + (at < curves.knots[:, :-1].take(segment) - 0.5))[
        :, None
    ] / bandwidth
    if curves.closed and span == n_vertices:
        offset -= np.rint(offset * bandwidth) / bandwidth
    values = settings.kernel.function(offset)
    values *= weights.take(used)[:, None]
    columns = np.append(0, span * np.cumsum(np.count_nonzero(weights, axis=1)))
    return csc_array(
        (values.ravel(), rows.take(segment, 0).ravel(), columns.astype(np.int32)),
        (n_runs * n_vertices, len(weights)),
    )


def _descend(
    shared: SharedPoints,
    windows: csc_array,
    found: NDArray,
    mass: NDArray,
    filled: NDArray,
) -> tuple[NDArray, NDArray]:
    """Take the steps of ``FrechetMean``; return the means, and which still move."""
    weights, moving = windows.data, filled
    vertex, counts = windows.indices.astype(np.intp), np.diff(windows.indptr)
    axes = [np.repeat(column, counts) for column in shared.points.T]
    for _ in range(MEAN_STEPS):
        cosine = np.zeros(len(vertex))
        for coordinate, column in zip(axes, np.ascontiguousarray(found.T)):
            cosine += coordinate * column.take(vertex)
        np.clip(cosine, -1 + 1e-15, 1 - 1e-15, out=cosine)
        windows.data = (
            weights * np.arccos(cosine) / np.sqrt((1 - cosine) * (1 + cosine))
        )
        step = windows @ shared.points / (mass[:, None] + 1e-300)
        step -= dot(step, found)[:, None] * found
        found = exp(step * moving[:, None], found)
        moving = moving & (norm(step) > MEAN_TOLERANCE)
        if not moving.any():
            break
    return found, moving


def _extend(
    shared: SharedPoints,
    used: NDArray,
    weights: NDArray,
    position: NDArray,
    vertices: NDArray,
    width: float,
    length: NDArray,
    trim: NDArray,
) -> NDArray:
    """Put an end before and after the vertices, straight on past the last points."""
    look_back, runs = LOOK_BACK * min(width, 0.5) * length, np.arange(len(vertices))
    for inset in position, -position:
        near = used & (inset - np.where(used, inset, 1).min(axis=0) <= width)
        end = vertices[:, 0]
        behind = norm(vertices - end[:, None])
        limit = np.minimum(
            2 * np.sin(np.minimum(look_back, np.pi) / 2), behind.max(axis=1)
        )
        outward = -heading(end, vertices[runs, np.argmax(behind >= limit[:, None], 1)])
        ahead, angle = shared.points @ outward.T, np.zeros(near.shape)
        np.arctan2(ahead, shared.points @ end.T, out=angle, where=near)
        reach = angle.max(axis=0, initial=0) * outward.any(axis=1)
        for run in np.flatnonzero(trim):
            rows, count = np.flatnonzero(near[:, run]), int(used[:, run].sum())
            last = last_untrimmed(ahead[rows, run], rows, weights[:, run], count)
            passed = np.arcsin(np.clip(last, 0, 1))
            reach[run] = min(reach[run], passed + BEYOND * width * length[run])
        vertices = np.concatenate([travel(end, outward, reach)[:, None], vertices], 1)[
            :, ::-1
        ]
    return vertices
