"""Algorithm 3 of the paper: project the points, move the vertices, and repeat.

`iterate` runs the loop in ``_plain/algorithm.py`` with optimised projection and
smoothing steps. It fits curves, cross-validation folds and bootstrap resamples.
Splines, trees and networks have their own smoothing steps, which call `update` for each
curve.
"""

from typing import NamedTuple

import numpy as np

from geomstats_spc.geometry._arrays import NDArray, chunks
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._plain.polyline import Located
from geomstats_spc.learning._core.projection import TimedChain, project
from geomstats_spc.learning._core.ranks import weighted_median
from geomstats_spc.learning._core.residuals import (
    POSITION_TOLERANCE,
    inlier_rows,
    largest_untrimmed,
    needs_trimming,
    outlier_distance,
    rows_within_ends,
    thin_windows,
    trimmed_weights,
)
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._core.windows import Windows
from geomstats_spc.learning._plain.algorithm import (
    DAMPING,
    Run,
    Step,
    alternate,
    outward_direction,
)

#: A trimmed end overshoots its last point by at most this fraction of a window's
#: half-width. A larger value would let the end creep into the noise over many steps.
TRIMMED_END_MARGIN = 0.1
#: The points near an end are processed in chunks of this many values, to bound memory.
END_WINDOW_CHUNK_SIZE = 2**20


def iterate(
    sample: Sample,
    chain: Chain,
    bandwidth: float,
    settings: Settings,
    located: Located | None = None,
) -> Run:
    """Return the run of the iteration that starts from ``chain``.

    Parameters
    ----------
    sample : Sample
        The weighted points.
    chain : Chain
        The initial curve.
    bandwidth : float
        The kernel's bandwidth, as a fraction of the curve's length.
    settings : Settings
        The iteration stops when the relative change of the error is below its ``tol``.
    located : Located, optional
        The projection of ``sample`` onto ``chain``, if it is already known.
    """

    def projection_step(curve: Chain) -> Located:
        if curve is chain and located is not None:
            return located
        return project(curve, sample, settings.projection)

    def smoothing_step(curve: Chain, position: NDArray, distance: NDArray) -> Step:
        settings.on_step()
        projection = Located(position, distance)
        kept = kept_rows(sample, curve, projection, bandwidth, settings)
        kept_sample = sample.take(kept.rows)
        kept_projection = projection.take(kept.rows)
        step = update(kept_sample, curve, kept_projection, bandwidth, settings)
        return step._replace(limit=kept.limit)

    # With resample=False, the fit follows the paper exactly, and so is not damped.
    damping = DAMPING if settings.resample else 1.0
    run = alternate(
        chain,
        sample.weights,
        projection_step,
        smoothing_step,
        max_iter=settings.max_iter,
        tol=settings.tol,
        damping=damping,
    )
    if run.failure and not settings.resample:
        return run._replace(failure=f"{run.failure} resample=True may help too.")
    return run


class KeptRows(NamedTuple):
    """The points that move the curve in one step."""

    #: The indices of the points, or ``slice(None)`` for all of them.
    rows: NDArray | slice
    #: The distance beyond which points are outliers, or infinity if the fit is not
    #: robust.
    limit: float


def kept_rows(
    sample: Sample, chain: Chain, located: Located, bandwidth: float, settings: Settings
) -> KeptRows:
    """Return the rows that move the curve in the next step.

    A robust fit drops all outliers. A fit that trims its ends drops only the outliers
    beyond the ends. Any other fit keeps every row. The arguments are as in `iterate`.
    """
    has_ends_to_trim = settings.trim_ends and not chain.closed
    if not settings.robust and not has_ends_to_trim:
        return KeptRows(slice(None), limit=np.inf)

    extent = settings.kernel.width * bandwidth * chain.length
    median_distance = weighted_median(located.dist, sample.weights)
    limit = outlier_distance(median_distance, extent)
    if settings.robust:
        rows = inlier_rows(sample.points, chain, located, limit, settings.fixed_ends)
        return KeptRows(rows, limit)

    within = rows_within_ends(sample.points, chain, located, limit, settings.fixed_ends)
    return KeptRows(within, limit=np.inf)


def update(
    sample: Sample, chain: Chain, located: Located, bandwidth: float, settings: Settings
) -> Step:
    """Return the curve after one smoothing step.

    The step moves the vertices to their local means, sets the ends, and respaces the
    vertices evenly. The vertex of an empty window is dropped, so that a geodesic
    bridges the gap. With ``resample=False``, that vertex stays in place instead. The
    arguments are as in `iterate`.
    """
    trim = settings.trim_ends and needs_trimming(sample.weights, located.dist, chain)
    position = located.position
    if settings.has_fixed_end:
        rows = _rows_between_fixed_ends(position, settings)
        sample = sample.take(rows)
        position = position[rows]
    if trim:
        sample = sample._replace(weights=trimmed_weights(sample.weights, position))

    windows = Windows(sample, position, chain, bandwidth, settings.kernel)
    means = settings.mean(windows)
    is_usable = means.filled
    if settings.robust and settings.resample:
        is_thin = thin_windows(windows.binned().masses(), sample.weights)
        is_usable = is_usable & ~is_thin

    if settings.resample and np.count_nonzero(is_usable) >= 2:
        vertices = means.points[is_usable]
    else:
        vertices = np.where(is_usable[:, None], means.points, chain.vertices)
    if not chain.closed:
        vertices = _set_ends(vertices, windows, settings, trim=trim)

    # Move any vertices that no geodesic would join, such as antipodal neighbours.
    vertices = chain.geometry.nudge_antipodes(vertices, chain.closed)
    moved = chain.through(vertices)
    if isinstance(moved, TimedChain):
        moved = moved.follow(windows, means)
    if settings.resample:
        moved = moved.resample(len(chain.vertices))
    return Step(moved, converged=means.converged)


def _rows_between_fixed_ends(position: NDArray, settings: Settings) -> NDArray | slice:
    """Return the rows that do not project onto a fixed end, or all if none is left.

    Points beyond a fixed end would pull the neighbouring vertices past that end. A
    point at the end itself is dropped too, so that rounding errors do not matter.
    """
    first_end, last_end = settings.fixed_ends
    is_between = np.ones(len(position), bool)
    if first_end is not None:
        is_between &= np.abs(position) > POSITION_TOLERANCE
    if last_end is not None:
        is_between &= np.abs(position - 1) > POSITION_TOLERANCE
    if not is_between.any():
        return slice(None)
    return is_between


def _set_ends(
    vertices: NDArray, windows: Windows, settings: Settings, *, trim: bool
) -> NDArray:
    """Return the new vertices of an open curve, with both of its ends in place.

    With ``resample=True``, each end is added as an extra vertex. Otherwise the number
    of vertices must not change, so each end replaces the outermost vertex.
    """
    position = windows.position
    # A point's inset is the difference between its position and the outermost position.
    insets_from_first = position - position.min()
    insets_from_last = position.max() - position
    both_insets = (insets_from_first, insets_from_last)

    # Each pass prepends one end and then reverses the vertices. After both passes, the
    # vertices are in their original order.
    for fixed_end, insets in zip(settings.fixed_ends, both_insets):
        if fixed_end is None:
            end = _extended_end(windows, vertices, insets, trim=trim)
        else:
            end = fixed_end

        if not settings.resample:
            vertices = vertices[1:]
        elif fixed_end is not None and len(vertices) > 2:
            vertices = _vertices_after(fixed_end, vertices, windows.chain)
        vertices = np.concatenate([end[None], vertices])[::-1]
    return vertices


def _vertices_after(end: NDArray, vertices: NDArray, chain: Chain) -> NDArray:
    """Return the vertices after the vertex that is nearest to a fixed ``end``.

    The nearest vertex is sought in the first half of the curve only.
    """
    first_half = vertices[: len(vertices) // 2]
    distances = chain.geometry.dist(first_half, end)
    # Windows that contain the same single point give equal vertices. Take the first
    # such vertex, so that rounding errors do not choose among them.
    is_nearest = distances <= distances.min() + POSITION_TOLERANCE * chain.length
    nearest = np.argmax(is_nearest)
    return vertices[nearest + 1 :]


def _extended_end(
    windows: Windows, vertices: NDArray, insets: NDArray, *, trim: bool
) -> NDArray:
    """Return a free end, by extrapolating the curve beyond its first vertex.

    The end is extended just far enough to cover the points of the outermost window,
    which are the points whose ``insets`` are at most one half-width. With ``trim``, it
    may stop short of the last few points.
    """
    geometry = windows.chain.geometry
    points = windows.sample.points
    first_vertex = vertices[0]
    width = windows.kernel.width * windows.bandwidth
    outward = outward_direction(windows.chain, vertices, width)
    if not outward.any():
        return first_vertex

    rows = np.flatnonzero(insets <= width)
    slices = chunks(len(rows), geometry.size, size=END_WINDOW_CHUNK_SIZE)
    row_chunks = [rows[chunk] for chunk in slices]
    extension = max(
        geometry.reach(points[chunk], first_vertex, outward) for chunk in row_chunks
    )

    if trim:
        ahead_by_chunk = [
            geometry.component_along(points[chunk], first_vertex, outward)
            for chunk in row_chunks
        ]
        ahead = np.hstack(ahead_by_chunk)
        last_ahead = largest_untrimmed(ahead, rows, windows.sample.weights, len(points))
        margin = TRIMMED_END_MARGIN * windows.extent
        extension = min(extension, max(last_ahead, 0) + margin)
    return geometry.travel(first_vertex, outward, extension)
